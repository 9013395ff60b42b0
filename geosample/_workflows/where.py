"""Apply a command's condition: drop whole surveys or strata, and else mark a subpopulation.

A survey or a stratum has weights of its own, so the others may go. Any other row tells of the size
of the subpopulation, and of who did not respond, and so must stay.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask
from geosample._core.columns import fold, numbers, optional_column, without
from geosample._workflows.conditions import named_columns, rows_meeting
from geosample._workflows.given import Given
from geosample._workflows.inputs import table_of
from geosample._workflows.notes import hearing
from geosample.design.sample import Sample
from geosample.errors import TableError, counted, listing, setting
from geosample.estimation.monitoring import Monitoring
from geosample.estimation.table.double_counting import parts_surveys
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.periods import period_columns
from geosample.estimation.table.remembered import status_column, stratum_for
from geosample.estimation.table.subpopulation import Subpopulation
from geosample.estimation.weighting.by_period import table_by_period

Sites: TypeAlias = Sample | pd.DataFrame


def narrowed(sites: Sites, given: Given, path: Path) -> tuple[Sites, list[str]]:
    """Return the sites to estimate from, and the sentences that say what was dropped."""
    sites, said = without_others(sites, given, path)
    return marked(sites, given.where, path), said


def without_others(sites: Sites, given: Given, path: Path) -> tuple[Sites, list[str]]:
    """Drop the surveys and strata that the condition names, and of which no row meets it."""
    if not given.where:
        return sites, []
    table = table_of(sites)
    named = named_columns(table, given.where)
    with hearing(lambda _: None):  # the steps that follow give the same notes
        inside = rows_meeting(table, given.where, path).inside
        columns = [name for name in named if parts_surveys(table, name)]
        stratum = _stratum(table, given)
        periods = _periods_of_panels(table, named, given)
    if periods and (own := _one_period(table, periods[0], inside, given)) is not None:
        return own, [
            f"The condition takes one value of {periods[0]!r}, which holds whole panels. It is a "
            "sample of the whole frame, with weights of its own."
        ]
    kinds = ["surveys"] if columns else []
    if stratum in named and _strata_stand_alone(sites, stratum, inside, given):
        columns, kinds = list(dict.fromkeys([*columns, stratum])), [*kinds, "strata"]
    groups = Groups.of(table, columns, np.ones(len(table), dtype=bool))
    idle = groups.sums(inside) == 0
    if not idle.any():
        return sites, []
    dropped = groups.per_row(idle.astype(float)) > 0
    return table[~dropped], [
        f"The condition drops whole {' and '.join(kinds)}, which have weights of their own: "
        f"{groups.name(idle)} ({counted(int(dropped.sum()), 'row')})."
    ]


def marked(sites: Sites, where: str | None, path: Path, *, always: bool = False) -> Sites:
    """Mark the subpopulation, within any that is marked already. If all rows are in it, do not."""
    if not where:
        return sites
    table = table_of(sites)
    part = rows_meeting(table, where, path)
    if part.inside.all() and not always:
        return sites
    if (weights := optional_column(table, col.WEIGHT)) is not None:
        # A result is blank there for want of a visit, which even IS NULL must not take for a fact.
        unsampled = numbers(table, weights, np.zeros(len(table), dtype=bool)) == 0
        blank = table[named_columns(table, where)].isna().any(axis=1).to_numpy()
        known = part.known & ~(unsampled & blank)
        part = replace(part, inside=part.inside & known, known=known)
    return _with_marks(sites, part.within(Subpopulation.of(table)))


def remembering(sites: Sites, where: str | None, path: Path) -> tuple[Sites, list[str]]:
    """Mark a subpopulation in sites that were just weighted: a new one, or the old one afresh."""
    earlier = Subpopulation.of(table_of(sites))
    if not where and earlier is not None:
        where = earlier.condition
    if not where:
        return sites, []
    sites = marked(_with_marks(sites, None), where, path)
    if (part := Subpopulation.of(table_of(sites))) is None:
        return sites, []
    return sites, [
        f"The condition {where} is a subpopulation, with "
        f"{counted(int((part.inside & (table_of(sites)[col.WEIGHT] > 0)).sum()), 'sampled site')}. "
        f"Every row stays, for the weights and the variance. The column {col.WHERE} confines "
        "later estimates to it."
    ]


def confined(monitoring: Monitoring, given: Given) -> list[str]:
    """Drop the periods that a condition on the time rules out, and mark any subpopulation."""
    if not given.where:
        return []
    visits = monitoring._data.visits
    table = visits.with_site_columns()
    part = rows_meeting(table, given.where, given.visits[0])
    times = (*col.VISIT_TIME_NAMES, col.PERIOD, "season", "month", given.time or col.YEAR)
    kept = np.ones(len(visits.periods), dtype=bool)
    if set(map(fold, named_columns(table, given.where))) & set(map(fold, times)):
        kept = np.bincount(visits.period, part.inside) > 0
    monitoring._confine(part, periods=kept)
    dropped = np.array(visits.periods.labels, dtype=object)[~kept]
    return [f"The condition drops whole surveys: {listing(dropped)}."] if len(dropped) else []


def _with_marks(sites: Sites, part: Subpopulation | None) -> Sites:
    table = without(table_of(sites), col.WHERE)
    if part is not None:
        table = table.assign(**{col.WHERE: part.as_column()})
    return replace(sites, sites=table) if isinstance(sites, Sample) else table


def _stratum(table: pd.DataFrame, given: Given) -> Any:
    name = stratum_for(table, given.stratum)
    return None if name is False else optional_column(table, name or col.STRATUM)


def _strata_stand_alone(sites: Sites, stratum: Any, inside: Mask, given: Given) -> bool:
    """Tell whether strata may go: no adjustment ties them, and a record has not visited them."""
    table = table_of(sites)
    if given.only("extents", "frame_extents", "classes"):
        return False
    if optional_column(table, col.SCALED_IN, col.PASSED_IN, col.POOL_SHARE) is not None:
        return False
    if not isinstance(sites, Sample):
        return True
    others = ~table[stratum].isin(table[stratum][inside])
    status = status_column(table)
    return status is not None and bool(table[status][others].isna().all())


def _periods_of_panels(table: pd.DataFrame, named: list[str], given: Given) -> list[Any]:
    """Return the columns of the condition that hold whole panels, and are not parted anyway."""
    parted = [*given.stated.get("by", []), given.stated.get("time", "")]
    apart = {fold(name) for names in parted for name in names.split(",")}
    weights = optional_column(table, given.weight or col.WEIGHT)
    columns = [name for name in named if fold(name) not in apart]
    return period_columns(table, columns, weights, is_total=False)


def _one_period(
    table: pd.DataFrame, column: Any, inside: Mask, given: Given
) -> pd.DataFrame | None:
    """Return the one period of a panel design that meets the condition, or None if all do."""
    chosen = table[column][inside].dropna().unique()
    if len(chosen) == table[column].nunique():
        return None
    if len(chosen) != 1 or given.command.name == "weights":
        raise TableError(
            f"The condition takes some values of {column!r}, which hold whole panels and so need "
            "weights of their own. Take those panels out with the command panels, or estimate "
            f"with {setting('by', str(column))}."
        )
    with hearing(lambda _: None):
        table = table_by_period(table, column, weight=given.weight)
    return table[table[column] == chosen[0]]
