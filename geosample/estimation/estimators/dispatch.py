"""The steps between a method of `Survey` and `estimate`.

Each estimate may need weights of its own: those of each period, of a second phase, or of the sites
that have its variable. These steps choose them, read the variables, and check for double counting.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pandas as pd

from geosample._core import table_history
from geosample._core.columns import find_columns, fold
from geosample._core.option_checks import switch
from geosample.errors import TableError, gathered, setting
from geosample.estimation.estimators import routing, statistics
from geosample.estimation.estimators.double_sampling import REGRESSION
from geosample.estimation.estimators.intervals import Intervals
from geosample.estimation.estimators.pipeline import estimate
from geosample.estimation.estimators.small_areas import Areas, with_small_areas
from geosample.estimation.estimators.statistics import BY_CATEGORY, Statistic
from geosample.estimation.table.double_counting import DoubleCounting
from geosample.estimation.table.extreme_weights import note_extreme_in_subpopulations
from geosample.estimation.table.groups import Names, as_list
from geosample.estimation.table.responses import (
    Response,
    at_points,
    has_value,
    numeric,
    read_points,
)
from geosample.estimation.table.sites import Sites
from geosample.estimation.variance.base import Variances
from geosample.estimation.variance.by_design import variances_for
from geosample.estimation.weighting.by_period import sites_by_period
from geosample.estimation.weighting.by_variable import NONRESPONSE, NOT_ASSESSED, as_nonresponse

_NOT_IN_TWO_PHASES = (
    "In double sampling, most sites lack the variable by design, and its estimators allow for "
    f"that. Leave {setting('missing')} out."
)


class Dispatch:
    """Weighted sites, with the options by which each estimate is made from them."""

    _sites: Sites
    _variance: str | None  # as it was asked for
    _variances: Variances
    _intervals: Intervals
    _missing: str
    _sample: Any  # that which the sites came from, or None

    @functools.cached_property
    def _evaluated(self) -> Variances:
        return variances_for(self._sites.evaluated(), self._variance)

    @functools.cached_property
    def _double_counting(self) -> DoubleCounting:
        return DoubleCounting.of(self._sites)

    def _parted(self, by: Names | None, *, is_total: bool = False) -> Self:
        """Return the survey with each period's own weights, if `by` marks the periods of panels."""
        sites = sites_by_period(self._sites, by, is_total=is_total)
        if sites is self._sites:
            note_extreme_in_subpopulations(sites, by)
            return self
        return self._with_sites(sites)

    def _with_sites(self, sites: Sites) -> Self:
        other = copy.copy(self)
        if sites is not self._sites:
            for cached in ("_evaluated", "_double_counting"):
                vars(other).pop(cached, None)
            other._sites, other._variances = sites, variances_for(sites, self._variance)
        return other

    def _having(self, names: Sequence[Any], by: Names | None, *, as_classes: bool = False) -> Self:
        """Return the survey in which a site that lacks any of some variables did not respond.

        It is the survey itself unless `missing` asks for that.
        """
        if self._missing != NONRESPONSE:
            return self
        table = self._sites.table
        columns = find_columns(table, names)
        if routing.variances_by_phase(self._variances, columns, None) is not None:
            raise TableError(_NOT_IN_TWO_PHASES)
        recorded = [has_value(table, column, as_classes=as_classes) for column in columns]
        grouping = set(map(fold, as_list(by)))
        sites = as_nonresponse(
            self._sites,
            np.logical_and.reduce(recorded),
            name=" or ".join(map(repr, columns)),
            surveys=[time for time in self._double_counting.surveys if fold(time) in grouping],
        )
        adjusted = self._with_sites(sites)
        adjusted._missing = NOT_ASSESSED
        return adjusted

    def _stacked(self, tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
        """Join tables of estimates, which remember any adjustment for each variable."""
        table = pd.concat(tables, ignore_index=True)
        if self._missing != NONRESPONSE:
            return table
        how = table_history.estimation(table) | {"missing": NONRESPONSE}
        return table_history.with_estimation(table, how)

    def _target_extent(self, by: Names | None) -> pd.DataFrame:
        """Estimate the extent of the target population, from every evaluated site if it can."""
        if (parted := self._parted(by, is_total=True)) is not self:
            return parted._target_extent(by)
        variances, part = self._evaluated, self._sites.subpopulation
        if part is not None and not part.known[self._sites.target].all():
            variances = self._variances  # the sampled sites must stand for the non-response
        sites = variances.sites
        routing.check_totals(sites)
        outside = sites.nontarget()[:, None].astype(float)
        response = Response("target", outside, sites.weight > 0, levels=np.zeros(1), shown=[np.nan])
        counted = response.answered & (outside[:, 0] == 0) & sites.inside
        self._double_counting.check(counted, by, is_total=True)
        table = estimate(
            variances, self._intervals, statistics.EXTENT, [response], by, conditional=False
        )
        return self._stacked([table])

    def _read(
        self,
        reader: Callable[[Sites, Any], Response],
        names: list[Any],
        by: Names | None,
        *,
        is_total: bool = False,
    ) -> list[Response]:
        """Read each variable, and check that no row counts twice in a subpopulation."""
        if not names:
            raise TableError(f"No {setting('variable')} is given. Name one or more columns.")
        with gathered(TableError) as attempt:
            found = [attempt(reader, self._sites, name) for name in names]
        for response in found:
            self._double_counting.check(
                response.answered & self._sites.inside, by, is_total=is_total
            )
        return found

    def _estimate(
        self,
        statistic: Statistic,
        reader: Callable[[Sites, Any], Response],
        variable: Names,
        by: Names | None,
        *,
        partner: str | None = None,
    ) -> pd.DataFrame:
        """Estimate a statistic of each variable. `reader` also reads any `partner` column."""
        if (parted := self._parted(by, is_total=statistic.is_total)) is not self:
            return parted._estimate(statistic, reader, variable, by, partner=partner)
        if statistic.is_total:
            routing.check_totals(self._sites)
        names = as_list(variable)
        if self._missing == NONRESPONSE and names:
            as_classes = statistic in BY_CATEGORY
            find_columns(self._sites.table, names)
            each = [
                self._having([name, *as_list(partner)], by, as_classes=as_classes)._estimate(
                    statistic, reader, name, by, partner=partner
                )
                for name in names
            ]
            return self._stacked(each)
        if (routes := routing.variances_by_phase(self._variances, names, partner)) is None:
            found = self._read(reader, names, by, is_total=statistic.is_total)
            return estimate(self._variances, self._intervals, statistic, found, by)
        tables = [
            estimate(variances, self._intervals, statistic, [reader(variances.sites, name)], by)
            for name, variances in zip(names, routes, strict=True)
        ]
        return pd.concat(tables, ignore_index=True)

    def _beside_model(
        self,
        direct: Callable[[Any], pd.DataFrame],
        reader: Callable[[Sites, Any], Response],
        variable: Names,
        by: Names | None,
        small_area: bool,
        covariates: Names | None,
    ) -> pd.DataFrame:
        """Return the `direct` estimates of each variable, with any model-based ones."""
        if not (switch("small_area", small_area) or as_list(covariates)) or not as_list(variable):
            return direct(variable)
        areas, tables = Areas.of(self._sites, self._sample, by, covariates), []
        for name in as_list(variable):
            table = direct(name)
            if self._parted(by) is not self:
                raise TableError(
                    f"{setting('by')} marks periods, and {setting('small_area')} is for areas."
                )
            sites = self._having([name], by, as_classes=reader is not numeric)._sites
            response = reader(sites, name)
            tables.append(
                with_small_areas(table, response, areas, sites=sites, intervals=self._intervals)
            )
        return self._stacked(tables)

    def _cumulative(
        self, statistic: Statistic, variable: Names, at: object, by: Names | None
    ) -> pd.DataFrame:
        points = None if at is None else read_points("at", at)
        return self._estimate(
            statistic, lambda *names: at_points(numeric(*names), points), variable, by
        )

    def _linear(
        self,
        statistic: Statistic,
        variable: Names,
        *,
        by: Names | None,
        auxiliary: Names | None,
        estimator: str | None,
    ) -> pd.DataFrame:
        """Estimate a mean or a total, for which some designs have estimators of their own."""
        names = as_list(auxiliary)
        if names and (parted := self._parted(by, is_total=statistic.is_total)) is not self:
            return parted._linear(
                statistic, variable, by=by, auxiliary=auxiliary, estimator=estimator
            )
        special = routing.special_estimator(self._variances, statistic, by, names, estimator)
        if special is None:
            return self._estimate(statistic, numeric, variable, by)
        if names and self._missing == NONRESPONSE:
            raise TableError(_NOT_IN_TWO_PHASES)
        for name in as_list(variable):
            self._having([name], by)  # which refuses to adjust an adaptive sample
        variances, statistic, reader = special
        found = self._read(reader, as_list(variable), by, is_total=statistic.is_total)
        table = estimate(variances, replace(self._intervals, student=True), statistic, found, by)
        if names:
            assisted = {"estimator": estimator or REGRESSION, "auxiliary": names}
            table = table_history.with_estimation(table, table_history.estimation(table) | assisted)
        return table
