"""The visits as arrays of sites by periods. A cell is one site in one period."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_columns, numbers, without
from geosample.errors import TableError, counted, listing, not_among, setting, warn
from geosample.estimation.estimators import statistics
from geosample.estimation.estimators.pipeline import COLUMNS
from geosample.estimation.estimators.statistics import BY_CATEGORY, CUMULATIVE, Statistic
from geosample.estimation.monitoring.amended import PeriodEditions
from geosample.estimation.monitoring.period_weights import (
    MEASURED,
    MISSED,
    OUTCOMES,
    OUTSIDE,
    UNKNOWN,
    Weights,
    adjusted_for_nonresponse,
    name_cells,
    name_visits,
    sums,
)
from geosample.estimation.monitoring.visits import Visits, first_rows, take_rows
from geosample.estimation.table.checks import note_weight_as_variable
from geosample.estimation.table.editions import note_shared, shared_part
from geosample.estimation.table.groups import Groups, Names, as_list
from geosample.estimation.table.nondetects import HALF, Censored, if_any, measurements
from geosample.estimation.table.responses import (
    Response,
    read_points,
    warn_of_codes,
    warn_of_spellings,
)
from geosample.estimation.table.subpopulation import Subpopulation

STATISTICS = {
    statistic.name: statistic
    for statistic in (
        statistics.MEAN,
        statistics.TOTAL,
        statistics.RATIO,
        *BY_CATEGORY,
        *CUMULATIVE,
    )
}
PERIOD = col.PERIOD
MOST_LEVELS = 500

#: The columns that say how one survey's weights were adjusted.
_OF_ONE_ADJUSTMENT = (col.SCALED_IN, col.PASSED_IN, col.USE_ORDER)
#: The columns of a site list that do not hold for one period's sites.
_OF_ONE_SURVEY = (col.STATUS, col.WEIGHT, col.OUTCOME, col.EVAL_WT, *_OF_ONE_ADJUSTMENT)


@dataclass(frozen=True)
class Series:
    """One variable at each site in each period, and a statistic of it."""

    name: str
    statistic: Statistic
    values: Floats  # NaN where the weight is 0
    weight: Floats  # which allows for the visits that lack the variable
    levels: Floats  # as the statistic takes them
    shown: list[object]  # as the result gives them
    denominator: Floats | None = None  # of a ratio
    censored: Censored | None = None  # with a third axis, for the variable and any denominator

    def response(self, rows: Ints, period: int) -> Response:
        """Return the values of some sites in one period."""
        columns = [self.values, *([] if self.denominator is None else [self.denominator])]
        censored = self.censored and self.censored.mapped(lambda y: y[rows, period])
        return Response(
            self.name,
            values=np.column_stack([column[rows, period] for column in columns]),
            answered=self.weight[rows, period] > 0,
            levels=self.levels,
            shown=self.shown,
            censored=censored and if_any(censored),
        )

    def censored_at(self, cells: Mask) -> Censored | None:
        """Return the bounds on some cells, if any of them lies beyond a limit."""
        return self.censored and if_any(self.censored.mapped(lambda y: y[cells]))

    def is_undecided(self, level: int, cells: Mask) -> bool:
        """Tell whether the detection limits of some cells leave a point of a CDF undecided."""
        censored = self.censored_at(cells) if self.statistic in CUMULATIVE else None
        return censored is not None and bool(censored.undecided(self.levels[[level]])[0])

    def at_level(self, level: int) -> Floats:
        """Return the values whose mean or total is the statistic at one of its levels."""
        if self.statistic in BY_CATEGORY:
            return np.where(self.weight > 0, self.values == self.levels[level], np.nan)
        if self.statistic in CUMULATIVE:
            return np.where(self.weight > 0, self.values <= self.levels[level], np.nan)
        return self.values


@dataclass(frozen=True)
class SiteByPeriod:
    """The visits, the strata, and each site's weight and outcome in each period."""

    visits: Visits
    strata: Groups
    weights: Weights
    nondetects: str = HALF
    #: The visits that meet any condition.
    subpopulation: Subpopulation | None = None
    #: The column by which some visits have a row for each of several depths.
    depths: Any = None
    #: Those of the frame, if it has had several.
    editions: PeriodEditions | None = None

    @cached_property
    def inside(self) -> Mask:
        """The cells of the subpopulation, or else all of them."""
        if (part := self.subpopulation) is None:
            return np.ones(self.visits.shape, dtype=bool)
        share, _ = self.cell_means(np.where(self.weights.used & part.known, part.inside, np.nan))
        if (mixed := (share > 0) & (share < 1)).any():
            raise TableError(
                f"Only some of the visits to {name_cells(self.visits, *np.nonzero(mixed))} meet "
                f"{part.condition!r}. Choose among repeat visits with {setting('dates')} or "
                f"{setting('repeats')}, in the command trend."
            )
        return np.asarray(share == 1)

    def confined(self, part: Subpopulation, periods: Mask) -> SiteByPeriod:
        """Return some periods, with a subpopulation of their visits."""
        rows = periods[self.visits.period]
        weights = self.weights.in_periods(periods, rows)
        part = part.at(rows)
        is_all = part.inside[weights.used].all()
        within = self.subpopulation and self.subpopulation.at(rows)
        return replace(
            self,
            visits=self.visits.in_periods(periods),
            weights=weights,
            subpopulation=within if is_all else part.within(within),
            editions=self.editions and self.editions.in_periods(periods),
        )

    @property
    def spans_editions(self) -> bool:
        """Whether the periods are on different editions of the frame."""
        return self.editions is not None and self.editions.shared is not None

    def on_shared_part(self) -> SiteByPeriod:
        """Confine the visits to the part of the frame that all their editions have."""
        if self.editions is None or (shared := self.editions.shared) is None:
            return self
        note_shared("trend")
        weights, stretch = self.weights, self.editions.stretch
        weights = replace(
            weights, weight=weights.weight / stretch, evaluated=weights.evaluated / stretch
        )
        part = shared_part(shared[self.visits.site]).within(self.subpopulation)
        return replace(self, weights=weights, subpopulation=part)

    def series(
        self,
        variable: str,
        statistic: str = "mean",
        at: object = None,
        denominator: str | None = None,
    ) -> Series:
        """Read a variable. Of repeat visits, numbers are averaged and categories are the first."""
        chosen = self._read_statistic(statistic, at, denominator)
        names = [variable, *as_list(denominator)]
        shown: list[object]
        censored = None
        if chosen in BY_CATEGORY:
            values, shown = self._cell_categories(variable)
            levels, columns = np.arange(len(shown), dtype=float), values[:, :, None]
        else:
            columns, censored = self._cell_numbers(names)
            if chosen in CUMULATIVE and censored is not None:
                columns = censored.least  # which serves wherever a point is decided
            values = columns[:, :, 0]
            if chosen in CUMULATIVE:
                levels = read_points("at", at)
                shown = list(levels.tolist())
            else:
                levels, shown = np.zeros(1), [np.nan]
        if len(levels) > MOST_LEVELS:
            raise TableError(
                f"The {statistic} of {variable!r} has {len(levels):,} levels, and the limit is "
                f"{MOST_LEVELS}. Ask for its mean, or for its cdf at a few values."
            )
        weight = self.weights.weight
        if (blank := (weight > 0) & np.isnan(values)).any():
            period, site = np.nonzero(blank.T)
            warn(
                f"{' or '.join(map(repr, names))} is missing at "
                f"{name_cells(self.visits, site, period)}. These count "
                "as visits missed at random: their weight goes to the rest of their stratum."
            )
            weight = adjusted_for_nonresponse(weight, ~blank, self.strata)
        return Series(
            " / ".join(map(str, names)),
            chosen,
            values=values,
            weight=weight,
            levels=levels,
            shown=shown,
            denominator=None if denominator is None else columns[:, :, 1],
            censored=censored,
        )

    def visit_values(self, variable: str) -> tuple[Floats, Censored]:
        """Return a variable at each visit, with NaN at those that do not count, and its bounds."""
        table, column = self.visits.column(variable)
        if column == self.weights.column:
            note_weight_as_variable(column)
        values, censored = measurements(table, column, self.weights.used, self.nondetects)
        values = np.where(self._answered(variable, np.isfinite(values)), values, np.nan)
        self._refuse_profiles(column, values)
        warn_of_codes(table, column, values)
        return values, censored

    def _cell_numbers(self, names: list[str]) -> tuple[Floats, Censored | None]:
        """Return the cells' means of the visits that have every variable, and their bounds."""
        values, bounds = zip(*map(self.visit_values, names), strict=True)
        has_all = ~np.isnan(values).any(axis=0)

        def means(columns: Iterable[Floats | Mask]) -> Floats:
            return np.dstack([self.cell_means(np.where(has_all, y, np.nan))[0] for y in columns])

        if not any(map(if_any, bounds)):
            return means(values), None
        censored = Censored(
            at_zero=means(each.at_zero for each in bounds),
            at_limit=means(each.at_limit for each in bounds),
            above=means(each.above for each in bounds) > 0,
            rule=self.nondetects,
        )
        return means(values), censored

    def cell_means(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the mean of the visits in each cell, and their number."""
        known = ~np.isnan(values)
        total, count = np.zeros((2, *self.visits.shape))
        np.add.at(total, self.visits.cells(known), values[known])
        np.add.at(count, self.visits.cells(known), 1)
        return total / np.where(count > 0, count, np.nan), count

    def subpopulations(self, by: Names | None) -> tuple[list[str], Groups]:
        """Return the names of the `by` columns in a result, and the groups of sites."""
        names = list(dict.fromkeys(as_list(by)))
        sites, sampled = self.visits.by_site(names), (self.weights.weight * self.inside).any(axis=1)
        groups = Groups.of(sites, find_columns(sites, names), np.asarray(sampled))
        if not len(groups):
            raise TableError(f"{listing(names)} is empty at every site that was sampled.")
        if outside := int((sampled & (groups.code < 0)).sum()):
            warn(f"{listing(names)} is empty at {counted(outside, 'site')}, in no subpopulation.")
        return [f"{name}_1" if name in (*COLUMNS, PERIOD) else name for name in names], groups

    def complete_periods(self, series: Series, members: Mask) -> Mask:
        """Mark the periods whose sample covers every stratum in which some sites lie.

        A stratum is covered if it has a value, or if all its evaluated sites are non-target.
        """
        outcome, strata = self.weights.outcome, self.strata
        has_nontarget = sums(strata, outcome == OUTSIDE) > 0
        has_target = sums(strata, outcome > OUTSIDE) > 0
        covered = (sums(strata, series.weight) > 0) | (has_nontarget & ~has_target)
        return np.asarray(covered[strata.sums(members) > 0].all(axis=0))

    def evaluated_sites(self, period: int, weight: Floats) -> tuple[Ints, pd.DataFrame]:
        """Return the sites that were evaluated in a period, and their table with these weights."""
        weights = self.weights
        rows = np.flatnonzero(weights.outcome[:, period] > UNKNOWN)
        outcome = weights.outcome[rows, period]
        outcome = np.where((outcome == MEASURED) & (weight[rows] == 0), MISSED, outcome)
        evaluated = weights.evaluated[rows, period]
        table = without(self.visits.sites, *_OF_ONE_SURVEY).iloc[rows].copy()
        if col.HEX_SHARE in table and col.DESIGN_WT in table:
            # A fixed share f of the sites varies in number only as they all do. So a hexagon's
            # chance of giving no site, 1 - p, is multiplied by f, as in for_period.
            f = (numbers(table, col.DESIGN_WT) / evaluated).clip(0, 1)
            table[col.HEX_SHARE] = 1 - (1 - numbers(table, col.HEX_SHARE)) * f
        for name, code in ((col.SCALED_IN, weights.scaled), (col.PASSED_IN, weights.classes)):
            if code is not None:
                group = code[rows, period]
                table[name] = pd.arrays.IntegerArray(group + 1, mask=group < 0)
        table[col.WEIGHT] = weight[rows]
        table[col.OUTCOME] = np.array(OUTCOMES)[outcome]
        table[col.EVAL_WT] = evaluated
        return rows, table

    def period_table(self, period: int) -> pd.DataFrame:
        """Return a period's sites with their weights, and the columns of their visits.

        Those are from a site's first visit that counts, or else from its first of any kind. Numbers
        that differ between the visits that count are averaged.
        """
        visits = self.visits
        rows, sites = self.evaluated_sites(period, self.weights.weight[:, period])
        in_period = visits.period == period
        used = self.weights.used & in_period
        first_used = first_rows(visits.site, used, len(visits.sites))[rows]
        first_of_any = first_rows(visits.site, in_period, len(visits.sites))[rows]
        table = without(visits.table, *sites.columns, *_OF_ONE_ADJUSTMENT)
        results = take_rows(table, np.where(first_used >= 0, first_used, first_of_any))

        by_site = table.select_dtypes("number")[used].groupby(visits.site[used])
        varies = by_site.nunique().gt(1) | by_site.count().lt(by_site.size(), axis=0)
        for name in varies.columns[varies.any()]:
            results[name] = by_site[name].mean().reindex(rows).to_numpy()
        return sites.reset_index(drop=True).join(results)

    def _read_statistic(self, name: str, at: object, denominator: str | None) -> Statistic:
        if not isinstance(name, str) or name not in STATISTICS:
            raise TableError(not_among("statistic", name, STATISTICS))
        chosen = STATISTICS[name]
        if (chosen in CUMULATIVE) != (at is not None):
            raise TableError(
                f"The statistic is {name!r} and {setting('at')} is {at!r}. A cdf needs "
                "at, the values at which to follow it, and no other statistic takes it."
            )
        if (chosen is statistics.RATIO) != (denominator is not None):
            raise TableError(
                f"The statistic is {name!r} and {setting('denominator')} is {denominator!r}. A "
                "ratio needs a denominator, and no other statistic takes one."
            )
        if chosen.is_total and not self.weights.gives_totals:
            raise TableError(
                f"The {name} needs each period's weights, and there are none. Name them with "
                f"{setting('weight', ...)}, or give the design's site list with "
                f"{setting('sites', ...)}, or the strata's known {setting('extents')}."
            )
        return chosen

    def _cell_categories(self, variable: str) -> tuple[Floats, list[object]]:
        """Return the code of each cell's first category, and the categories."""
        table, column = self.visits.column(variable)
        every_visit = np.ones(len(table), dtype=bool)
        answered = self._answered(variable, Groups.of(table, [column], every_visit).code >= 0)
        groups = Groups.of(table, [column], answered)
        warn_of_spellings(variable, [text for (text,) in groups.labels])
        self._refuse_profiles(column, np.where(answered, groups.code, np.nan))
        site_count, period_count = self.visits.shape
        cell = self.visits.site * period_count + self.visits.period
        first = first_rows(cell, answered, site_count * period_count)
        values = np.where(first >= 0, groups.code[first], np.nan).reshape(self.visits.shape)
        return values, [value for (value,) in groups.values]

    def _refuse_profiles(self, column: Any, values: Floats) -> None:
        """Refuse a variable that differs between the depths of a site, as no repeat visits."""
        if self.depths is None or column == self.depths:
            return
        rows = ~np.isnan(values)
        readings = pd.DataFrame({"depth": self.visits.table[self.depths].array, "value": values})
        varies = readings[rows].groupby(list(self.visits.cells(rows))).nunique() > 1
        if len(cells := varies.index[varies.all(axis=1)]):
            site, period = (cells.get_level_values(at).to_numpy() for at in range(2))
            raise TableError(
                f"{column!r} was measured at several depths at "
                f"{name_cells(self.visits, site, period)}, which are not repeat visits. Keep one "
                f"depth, or choose a rule with {setting('depths', 'bottom')} in the command "
                f"trend. To average the rows, drop the column {self.depths!r}."
            )

    def _answered(self, variable: str, recorded: Mask) -> Mask:
        """Mark the visits whose values count, and report any other that has a value."""
        visits, weights = self.visits, self.weights
        if (no_status := recorded & weights.no_status).any():
            raise TableError(
                f"{variable!r} is recorded with no status at {name_visits(visits, no_status)}. "
                f"Give each visit a status, or ignore all statuses with {setting('status', False)}."
            )
        if not (recorded & weights.used).any():
            raise TableError(f"{variable!r} is empty at every visit that has a weight. Check it.")
        if (unused := recorded & ~weights.used).any():
            warn(
                f"{variable!r} is recorded but not used at {name_visits(visits, unused)}: those "
                "visits have no weight, are not scheduled, or do not have the status sampled."
            )
        return recorded & weights.used
