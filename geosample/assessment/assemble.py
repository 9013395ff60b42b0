"""Make every table of an assessment from the surveys of its cycles."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from geosample._core import progress
from geosample._core import site_schema as col
from geosample.assessment import cycles as over_time
from geosample.assessment.condition import condition, distribution, frame_outcomes
from geosample.assessment.cycles import FEWEST, Cycle
from geosample.assessment.indicator import RESPONSE, STRESSOR, Indicator
from geosample.assessment.result import CYCLE, EARLIER_LEVEL
from geosample.assessment.stressors import ranked, risks
from geosample.assessment.tables import in_units, marked, stacked
from geosample.errors import TableError, listing, template_of, warn
from geosample.estimation.compare.pair_sites import pair_sites
from geosample.estimation.table.editions import on_shared_part


@dataclass(frozen=True, kw_only=True)
class Choices:
    """What the file decides about the estimates, beyond the options of each `Survey`."""

    by: Sequence[str]
    min_sites: int
    withhold_below: int
    omits_fair: bool
    revisits: str = col.SITE_ID

    def marked(self, table: pd.DataFrame) -> pd.DataFrame:
        """Apply the rules for few sites. A comparison has as many as its thinnest cycle."""
        return marked(
            table.drop(columns=FEWEST, errors="ignore"),
            table.get(FEWEST),
            min_sites=self.min_sites,
            withhold_below=self.withhold_below,
        )


def status_tables(
    latest: Cycle, indicators: Sequence[Indicator], choices: Choices, *, factor: float
) -> dict[str, pd.DataFrame]:
    """Return the tables of the latest cycle, by their names in `Assessment`.

    `factor` brings its weights to the unit of extent.
    """
    survey, by = latest.survey, choices.by
    responses = [each for each in indicators if each.role == RESPONSE]
    parts: dict[str, list[pd.DataFrame]] = {
        name: [] for name in ("condition", "means", "quantiles", "cdfs", "stressors")
    }
    for indicator in progress.track(indicators, "Assessing indicators"):
        if indicator.class_column:
            parts["condition"].append(condition(survey, indicator, by))
        if indicator.column:
            found = distribution(survey, indicator, by)
            for name, table in zip(("means", "quantiles", "cdfs"), found, strict=True):
                parts[name].append(table)
        for response in responses if indicator.role == STRESSOR else ():
            table = risks(survey, response, indicator, by, omits_fair=choices.omits_fair)
            parts["stressors"].append(table)
    parts["frame"] = [frame_outcomes(survey, by)]
    tables = {
        name: choices.marked(in_units(stacked(each, by), factor)) for name, each in parts.items()
    }
    stressors = [each for each in indicators if each.role == STRESSOR]
    tables["stressors"] = ranked(tables["condition"], [tables["stressors"]], stressors, by)
    return tables


def cycle_tables(
    cycles: Sequence[Cycle],
    earlier: Cycle | None,
    indicators: Sequence[Indicator],
    choices: Choices,
    *,
    factor: float,
) -> dict[str, pd.DataFrame]:
    """Return the tables that compare cycles, by their names in `Assessment`.

    The change is from `earlier` to the last cycle. `factor` brings the weights of `earlier` to the
    unit of extent.
    """
    history, change, moves, trend = [], [], [], []
    if earlier is not None:
        pair, by = (earlier, cycles[-1]), _shared_columns(cycles, choices.by)
        partner = pair_sites(earlier.survey._sites, cycles[-1].survey._sites, choices.revisits)
        for indicator in progress.track(indicators, "Comparing cycles"):
            history += [over_time.history(cycle, indicator, by) for cycle in cycles]
            change.append(over_time.changes(pair, indicator, by, revisits=choices.revisits))
            moves.append(over_time.moves(pair, partner, indicator))
        if lacking := [
            each.key for each, table in zip(indicators, change, strict=True) if table.empty
        ]:
            warn(f"{earlier.name} has no results for {listing(lacking)}, so no change is given.")
        trend = _trends(cycles, indicators, by, choices.revisits)
    by = list(choices.by)
    return {
        "history": choices.marked(stacked(history, by, CYCLE)),
        "change": over_time.with_differs(choices.marked(in_units(stacked(change, by), factor))),
        "moves": choices.marked(stacked(moves, by, EARLIER_LEVEL)),
        "trend": over_time.with_differs(choices.marked(stacked(trend, by))),
    }


def _shared_columns(cycles: Sequence[Cycle], by: Sequence[str]) -> list[str]:
    shared = [name for name in by if all(cycle.recorded(name).any() for cycle in cycles)]
    if lacking := [name for name in by if name not in shared]:
        warn(f"An earlier cycle has no {listing(lacking)}, so no change is given for those groups.")
    return shared


def _trends(
    cycles: Sequence[Cycle], indicators: Sequence[Indicator], by: Sequence[str], revisits: str
) -> list[pd.DataFrame]:
    """Estimate the trends, or note why the cycles give none."""
    if len(cycles) < 3:
        return []
    years = [cycle.year for cycle in cycles]
    if None in years or len(set(years)) < len(years):
        warn("No trend is given. For one, put a different year in the name of each cycle.")
        return []
    shared = on_shared_part([cycle.survey._sites for cycle in cycles], "trend")
    cycles = [
        replace(cycle, survey=cycle.survey._with_sites(sites))
        for cycle, sites in zip(cycles, shared, strict=True)
    ]
    latest = cycles[-1].survey
    columns = [name for each in indicators for name in (each.column, each.class_column) if name]
    try:
        monitoring = over_time.monitoring_of(
            cycles, [*by, *columns], revisits=revisits, variance=latest._variance
        )
        return [
            over_time.trends(monitoring, cycles, indicator, by)
            for indicator in progress.track(indicators, "Fitting trends")
        ]
    except TableError as error:
        warn(f"No trend is given. {template_of(error)}")
        return []
