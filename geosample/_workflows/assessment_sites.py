"""Read the sites of each cycle of an assessment, join their results, and adjust their weights."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask
from geosample._core.columns import find_column, fold, name_rows, numbers, optional_column
from geosample._workflows.assessment_file import AssessmentFile, Source
from geosample._workflows.conditions import named_columns, rows_meeting
from geosample._workflows.estimate import located
from geosample._workflows.inputs import table_of
from geosample._workflows.results import joined_as_given, read_before_results
from geosample._workflows.weights import adjusted_as_given
from geosample._workflows.where import marked, without_others
from geosample.assessment.classify import sampled_rows
from geosample.design.sample import Sample
from geosample.errors import TableError, not_among, setting, warn
from geosample.estimation.table.checks import replacements, usual_weights
from geosample.estimation.table.double_counting import parts_surveys
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.remembered import status_for
from geosample.estimation.table.weight_checks import outcome_column
from geosample.estimation.weighting.by_period import table_by_period
from geosample.frame.labels import encode, find_label, natural_order
from geosample.units import unit_name

#: The columns that are taken for cycles unasked, if their values are whole surveys.
_CYCLE_NAMES = (*col.CYCLE_NAMES, col.YEAR, "yr", "sample_year", "survey_year", "survey", "round")


@dataclass(frozen=True, kw_only=True)
class Weighted:
    """The sites of one cycle, with their results and their final weights."""

    name: str
    sites: Sample | pd.DataFrame
    source: Source
    #: Whether the weights were adjusted here.
    was_adjusted: bool
    #: The unit of the weights, or empty if it is not known.
    units: str
    #: The column of a table that held several cycles, and any record that this is a part of.
    time: str | None = None
    whole: Sample | None = None
    #: Sentences on the rows that a condition dropped.
    dropped: tuple[str, ...] = ()

    @property
    def weight(self) -> str:
        """The column of final weights."""
        return col.WEIGHT if self.was_adjusted else str(self.source.estimate.weight)

    @property
    def sampled(self) -> Mask:
        """The sites that have a weight."""
        return sampled_rows(table_of(self.sites), self.weight)


def read_cycles(file: AssessmentFile) -> list[Weighted]:
    """Return the cycles up to the one that is assessed, the earliest first."""
    cycles = _cycles_in(file.source, file.time)
    if cycles[-1].time is None:
        dates = file.source.weights.dates
        name = file.cycle or (str(dates[0]) if len(dates) == 1 and file.earlier else "")
        if file.earlier and not name:
            raise TableError('With earlier cycles, name this one too, as in cycle = "2025".')
        cycles = [replace(cycles[0], name=name)]
    elif file.cycle is not None:
        names = [each.name for each in cycles]
        cycles = cycles[: names.index(cycle_named(file.cycle, names)) + 1]
    for name, source in file.earlier.items():
        if name in [each.name for each in cycles]:
            raise TableError(f"Two cycles are called {name!r}. Rename one.")
        cycles.insert(0, replace(_one_cycle(_read(source), source), name=name))
    if file.earlier:
        cycles[:-1] = sorted(cycles[:-1], key=lambda each: natural_order(each.name))
    return _confined(cycles)


def with_table(sites: Sample | pd.DataFrame, table: pd.DataFrame) -> Sample | pd.DataFrame:
    """Put a table in the place of some sites. A record stays one."""
    return replace(sites, sites=table) if isinstance(sites, Sample) else table


def cycle_named(name: str, names: list[str]) -> str:
    """Return the cycle that a key names."""
    if (found := find_label(name, names)) is None:
        raise TableError(not_among("cycle", name, names))
    return found


def _cycles_column(table: pd.DataFrame) -> str | None:
    """Find a column of years or cycles whose values each have weights of their own."""
    if (weights := usual_weights(table)) is not None:  # a second visit has none
        table = table[numbers(table, weights, np.zeros(len(table), dtype=bool)) > 0]
    for name in table:
        if fold(name) in map(fold, _CYCLE_NAMES) and parts_surveys(table, name):
            warn(
                f"The values of {name!r} are taken as cycles, each with weights of its own. To say "
                f"so, give {setting('time', name)}, or for one survey {setting('time', 'none')}."
            )
            return str(name)
    return None


def _read(source: Source) -> Sample | pd.DataFrame:
    return located(read_before_results(source.weights, source.weights.sites), source.estimate)


def _cycles_in(source: Source, time: str | Literal[False] | None) -> list[Weighted]:
    sites = _read(source)
    if not (time := _cycles_column(table_of(sites)) if time is None else time):
        return [_one_cycle(sites, source)]
    whole, table = sites if isinstance(sites, Sample) else None, table_of(sites)
    ids = optional_column(table, col.SITE_ID)
    if ids is not None and table[ids].duplicated().any():  # so results are joined by their dates
        parts = _parts(table, time, source)
        cycles = {name: _one_cycle(part, source, dates=[name]) for name, part in parts.items()}
    elif replacements(table).any() or (
        whole and not parts_surveys(table, find_column(table, time))
    ):
        one = _one_cycle(sites, source)  # the panels of one draw
        table = table_by_period(table_of(one.sites), time, weight=one.weight)
        cycles = {
            name: replace(one, sites=part) for name, part in _parts(table, time, source).items()
        }
    else:
        joined, status = joined_as_given(table, source.weights, source.weights.sites, dates=())
        parts = _parts(joined, time, source)
        cycles = {name: _weighted(part, source, status, table) for name, part in parts.items()}
    units = _units(sites, source)
    return [
        replace(each, name=name, time=time, whole=whole, units=units)
        for name, each in cycles.items()
    ]


def _confined(cycles: list[Weighted]) -> list[Weighted]:
    """Mark the subpopulation of any condition. If it is one in some cycle, it is in all."""

    def confined(cycle: Weighted, *, always: bool) -> Weighted:
        given = cycle.source.estimate
        return replace(cycle, sites=marked(cycle.sites, given.where, given.sites, always=always))

    found = [confined(each, always=False) for each in cycles]
    if len({col.WHERE in table_of(each.sites) for each in found}) == 1:
        return found
    return [confined(each, always=True) for each in cycles]


def _parts(table: pd.DataFrame, time: str, source: Source) -> dict[str, pd.DataFrame]:
    """Part a table by cycle. Only a site that was never evaluated may belong to none."""
    column, weight = find_column(table, time), optional_column(table, col.EVAL_WT)
    counted = ~replacements(table) if weight is None else numbers(table, weight) > 0
    groups = Groups.of(table, [column], np.ones(len(table), dtype=bool))
    if (blank := counted & (groups.code < 0)).any():
        raise TableError(f"{column!r} is empty at {name_rows(table, blank)}. Fill in the cycle.")
    wanted, given = np.ones(len(groups), dtype=bool), source.estimate
    if given.where and column in named_columns(table, given.where):  # which chooses among them
        wanted = groups.sums(rows_meeting(table, given.where, given.sites).inside) > 0
    return {groups.labels[code][0]: table[groups.code == code] for code in np.flatnonzero(wanted)}


def _one_cycle(
    sites: Sample | pd.DataFrame, source: Source, dates: list[str] | None = None
) -> Weighted:
    given = source.weights
    joined, status = joined_as_given(sites, given, given.sites, dates=dates or ())
    # Strata that the condition leaves out need never have been visited.
    kept, dropped = without_others(joined, given, given.sites)
    cycle = _weighted(kept, source, status, table_of(sites))
    whole = joined if isinstance(joined, Sample) else None
    return replace(cycle, whole=whole, units=_units(sites, source), dropped=tuple(dropped))


def _weighted(
    sites: Sample | pd.DataFrame, source: Source, status: str, as_read: pd.DataFrame
) -> Weighted:
    adjust = source.adjust
    if adjust is None:
        adjust = _needs_adjusting(table_of(sites), source, status, as_read)
    if adjust:
        sites = adjusted_as_given(sites, source.weights, status)
    return Weighted(
        name="", sites=sites, source=source, was_adjusted=adjust, units=_units(sites, source)
    )


def _needs_adjusting(
    table: pd.DataFrame, source: Source, status: str, as_read: pd.DataFrame
) -> bool:
    """Tell whether there are statuses that the weights do not yet allow for."""
    column = optional_column(table, status_for(table, status))
    if column is None or not (has_status := encode(table[column])[0] >= 0).any():
        return False
    if (outcome := outcome_column(table)) is not None:
        before = as_read.get(column, pd.Series()).reindex(table.index)
        is_new = has_status & (before.map(fold) != table[column].map(fold)).to_numpy()
        return bool(is_new.any() or table[outcome].isna().all())
    named = source.weights.weight
    weight = optional_column(table, *([named] if named else [col.DESIGN_WT, *col.WEIGHT_NAMES]))
    # Final weights are 0 or empty at the sites that were not sampled, as design weights never are.
    return weight is None or bool((numbers(table, weight)[has_status] > 0).all())


def _units(sites: Sample | pd.DataFrame, source: Source) -> str:
    """Return the unit of the weights, which a record knows unless sizes multiply them."""
    known = sites.units if isinstance(sites, Sample) and not source.estimate.size else ""
    stated = "" if source.weight_units is None else unit_name(source.weight_units)
    if known and stated and known != stated:
        raise TableError(
            f"weight_units is {source.weight_units!r}, but the weights of "
            f"{source.weights.sites.name} are in {known}. Leave it out. To give extents in another "
            "unit, name that with units."
        )
    return known or stated
