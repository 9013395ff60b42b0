"""Compare the cycles of a survey: each one's status, the change, the moves and the trend."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Ints, Mask, Objects
from geosample._core.columns import optional_column
from geosample.assessment.condition import class_estimates, site_counts
from geosample.assessment.indicator import UNDECIDED, Indicator
from geosample.assessment.result import CYCLE, DIFFERS, EARLIER_LEVEL
from geosample.assessment.tables import group_keys, side_by_side, stacked
from geosample.estimation.compare.change import change
from geosample.estimation.compare.pair_sites import pair_sites
from geosample.estimation.estimators.censoring import REMARK
from geosample.estimation.estimators.statistics import PROPORTION
from geosample.estimation.monitoring import Monitoring
from geosample.estimation.survey import Survey
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Sites

#: While a table of changes or trends is built, the fewest sites that any of its cycles has.
FEWEST = "_fewest"


@dataclass(frozen=True)
class Cycle:
    """One round of a survey, whose sites have their classes."""

    name: str
    survey: Survey

    def recorded(self, column: str | None) -> Mask:
        """Mark the sampled sites that have a value in a column, which the cycle may lack."""
        sites = self.survey._sites
        found = column and optional_column(sites.table, column)
        if found is None:
            return np.zeros(len(sites.table), dtype=bool)
        return np.asarray((sites.weight > 0) & sites.inside & sites.table[found].notna().to_numpy())

    def has_unassessed(self, column: str) -> bool:
        """Tell whether a site that lacks a class keeps its weight, which no class then has."""
        own = self.survey._having([column], [], as_classes=True)._sites
        return not self.recorded(column)[(own.weight > 0) & own.inside].all()

    @property
    def year(self) -> int | None:
        """The first year in its name."""
        found = re.search(r"(?<![0-9])(19|20)[0-9]{2}(?![0-9])", self.name)
        return int(found[0]) if found else None


def history(cycle: Cycle, indicator: Indicator, by: Sequence[str]) -> pd.DataFrame:
    """Estimate one cycle's mean, and the share of each class in the part that has a class."""
    survey, tables = cycle.survey, []
    if cycle.recorded(indicator.class_column).any():
        shares = partial(class_estimates, survey, indicator, PROPORTION, with_blanks=False)
        tables.append(side_by_side(shares, by))
    if cycle.recorded(indicator.column).any():
        tables.append(side_by_side(partial(survey.mean, str(indicator.column)), by))
    return stacked(tables, by).assign(variable=indicator.key, **{CYCLE: cycle.name})


def changes(
    pair: Sequence[Cycle], indicator: Indicator, by: Sequence[str], *, revisits: str
) -> pd.DataFrame:
    """Estimate the change in each class and in the mean, where both cycles have the indicator."""
    first, second = (cycle.survey for cycle in pair)
    classes, tables = indicator.class_column, []
    for statistic, column in [
        ("proportion", classes),
        ("extent", classes),
        ("mean", indicator.column),
    ]:
        if column and all(cycle.recorded(column).any() for cycle in pair):
            between = partial(change, first, second, column, statistic=statistic, revisits=revisits)
            table = side_by_side(between, by)
            if statistic == "extent" and any(cycle.has_unassessed(column) for cycle in pair):
                table[REMARK] = "Some of this may be a change in the extent that was not assessed."
            tables.append(_finished(table, pair, column, indicator, by))
    return stacked(tables, by, FEWEST)


def _finished(
    table: pd.DataFrame,
    cycles: Sequence[Cycle],
    column: str,
    indicator: Indicator,
    by: Sequence[str],
) -> pd.DataFrame:
    """Put the classes of each subpopulation in order, and count the sites of its thinnest cycle."""
    keys = group_keys(table, by)
    counts = [site_counts(each.survey._sites.table, each.recorded(column), by) for each in cycles]
    fewest = [min(count.get(key, 0) for count in counts) for key in keys]
    groups = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    places = {name: number for number, name in enumerate([*indicator.classes, UNDECIDED])}
    order = np.lexsort(
        ([places.get(name, 0) for name in table["level"]], [groups[key] for key in keys])
    )
    return table.assign(variable=indicator.key, **{FEWEST: fewest}).iloc[order]


def with_differs(table: pd.DataFrame) -> pd.DataFrame:
    """Say of each change or trend whether its interval leaves out 0."""
    return table.assign(**{DIFFERS: (table["lower"] > 0) | (table["upper"] < 0)})


def moves(pair: Sequence[Cycle], partner: Ints, indicator: Indicator) -> pd.DataFrame:
    """Estimate the share of the revisited sites that made each move, under the later weights.

    `partner` gives each earlier site's row in the later cycle, or -1.
    """
    column = str(indicator.class_column)
    earlier, later = (cycle.recorded(indicator.class_column) for cycle in pair)
    rows = np.flatnonzero(earlier & (partner >= 0) & later[partner])
    if not len(rows):
        return stacked([], [])
    tables = [cycle.survey._sites.table for cycle in pair]
    before = tables[0][optional_column(tables[0], column)].to_numpy()[rows]
    after = tables[1][optional_column(tables[1], column)].to_numpy()[partner[rows]]
    classes = [*indicator.classes, *([UNDECIDED] if UNDECIDED in {*before, *after} else [])]
    kinds = list(itertools.product(classes, classes))
    values = np.full((len(later), 1), -1.0)
    values[partner[rows], 0] = [kinds.index(move) for move in zip(before, after, strict=True)]
    levels = np.arange(len(kinds), dtype=float)

    def read(sites: Sites, _: str) -> Response:
        answered = (values[:, 0] >= 0) & (sites.weight > 0)
        return Response(indicator.key, values, answered, levels, [new for _, new in kinds])

    table = pair[1].survey._estimate(PROPORTION, read, column, [])
    counts = (values == levels).sum(axis=0)
    return table.assign(n=counts, **{EARLIER_LEVEL: [old for old, _ in kinds], FEWEST: len(rows)})


def monitoring_of(
    cycles: Sequence[Cycle], columns: Sequence[str], *, revisits: str, variance: str | None
) -> Monitoring:
    """Stack the sampled sites of the cycles as visits, each in the first year of its cycle."""
    all_sites = [cycle.survey._sites for cycle in cycles]
    ids = [_site_names(cycle) for cycle in cycles]
    for first, second in itertools.combinations(range(len(cycles)), 2):
        partner = pair_sites(all_sites[first], all_sites[second], revisits)
        ids[second][partner[partner >= 0]] = ids[first][partner >= 0]
    visits = []
    for cycle, sites, names in zip(cycles, all_sites, ids, strict=True):
        found = {name: optional_column(sites.table, name) for name in (*columns, col.DRAWN_BY)}
        table = pd.DataFrame(
            {new: sites.table[old].to_numpy() for new, old in found.items() if old}
        )
        strata = np.array([" / ".join(labels) or "all" for labels in sites.strata.labels])
        design = {col.SITE_ID: names, "_year": cycle.year, "_stratum": strata[sites.strata.code]}
        table = table.assign(**design, _weight=sites.weight)
        if not any(np.isnan(each.xy).all() for each in all_sites):
            crs, points = all_sites[-1].table.crs, sites.table.geometry
            points = points.to_crs(crs) if crs and points.crs else points
            table = gpd.GeoDataFrame(table, geometry=points.to_numpy(), crs=crs)
        visits.append(table[(sites.weight > 0) & sites.inside])
    return Monitoring(
        pd.concat(visits, ignore_index=True),
        time="_year",
        weight="_weight",
        stratum="_stratum",
        status=False,
        variance=variance,
        nondetects=all_sites[-1].nondetects,
        confidence=cycles[-1].survey._intervals.confidence,
    )


def _site_names(cycle: Cycle) -> Objects:
    """Name a cycle's sites so that a note can be followed, and no other cycle has the names."""
    table = cycle.survey._sites.table
    column = optional_column(table, col.SITE_ID)
    is_named = column is not None and table[column].is_unique
    names = table[column] if is_named else (f"site {row + 1}" for row in range(len(table)))
    return np.array([f"{name} of {cycle.name}" for name in names], dtype=object)


def trends(
    monitoring: Monitoring, cycles: Sequence[Cycle], indicator: Indicator, by: Sequence[str]
) -> pd.DataFrame:
    """Estimate the change per year in each class and in the mean, where three cycles have them."""
    tables = []
    for statistic, column in [("proportion", indicator.class_column), ("mean", indicator.column)]:
        having = [cycle for cycle in cycles if cycle.recorded(column).any()]
        if column and len(having) > 2:
            slope = partial(monitoring.trend, column, statistic=statistic)
            table = side_by_side(slope, by)
            tables.append(_finished(table, having, column, indicator, by))
    return stacked(tables, by, FEWEST)
