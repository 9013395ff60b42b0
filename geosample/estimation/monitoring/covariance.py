"""The variance of estimates that combine periods.

Any such estimate has one residual for each site: the same combination of the site's residuals
in each period. So a revisited site brings its covariance with it. Each panel is a well-spread
sample of its own, and the variances of the panels add.

So with ``u_t`` the residuals of period ``t``, the estimate ``sum_t c_t y_t`` has the variance
``sum_p V_p(sum_t c_t u_t)``, where ``V_p`` is the survey's estimator over the sites of panel ``p``
in one stratum. A panel too small for a neighborhood adds the squares of its sites' terms instead.
So does a panel of primary units, with one term for each unit. This is derived here.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import cached_property

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, Objects
from geosample._core.columns import optional_column, without
from geosample.estimation.estimators.censoring import values_for
from geosample.estimation.estimators.statistics import CUMULATIVE
from geosample.estimation.monitoring.period_weights import OUTSIDE, sums
from geosample.estimation.monitoring.site_by_period import Series, SiteByPeriod
from geosample.estimation.survey import Survey
from geosample.estimation.table.design_columns import in_hexagons, primary_codes
from geosample.estimation.table.groups import MERGE_ADVICE, Groups
from geosample.estimation.table.sites import Domain
from geosample.estimation.variance.base import IRS, Variances
from geosample.estimation.variance.neighborhoods import SMALLEST_NEIGHBORHOOD
from geosample.estimation.weighting.steps import linearize_steps
from geosample.frame.labels import encode

#: Makes a survey of a table, given its column of strata and any further options.
Surveyor = Callable[..., Survey]
#: For each period, its evaluated sites and their survey.
PeriodSurveys = Mapping[int, tuple[Ints, Survey]]


class Covariance:
    """Estimates the variance of sums of site residuals."""

    def __init__(self, data: SiteByPeriod, surveyor: Surveyor) -> None:
        self._data, self._surveyor = data, surveyor
        weights = data.weights
        seen = (weights.weight > 0) | (weights.outcome == OUTSIDE)
        if weights.grouped:
            seen = seen | (weights.evaluated > 0)  # who responded is then part of the error
        #: The panel of each site, or else its pattern of visits.
        self.panel = _panels(data.visits.sites, seen)
        self._panel_stratum = self.panel * len(data.strata) + data.strata.code
        _, cohort = np.unique(self._panel_stratum, return_inverse=True)
        active = seen.any(axis=1)
        #: The sites of panels that are large enough to have neighborhoods.
        self._in_large_panel: Mask = active & (
            np.bincount(cohort, active)[cohort] >= SMALLEST_NEIGHBORHOOD
        )
        #: The first site of each one's primary unit, if the sites were drawn in such units.
        self._lead: Ints | None = None
        if col.PRIMARY_WT in (sites := data.visits.sites):
            unit = primary_codes(sites, data.strata, np.ones(len(sites), dtype=bool))
            self._lead = np.unique(unit, return_index=True)[1][unit]
            self._in_large_panel[:] = False

    def variance(self, residuals: Floats, notes: list[str]) -> tuple[Floats, Objects]:
        """Return the variance of each column's sum, and the name of its estimator."""
        of_small_panels: Floats = (residuals[~self._in_large_panel] ** 2).sum(axis=0)
        if not self._in_large_panel.any():
            return of_small_panels, np.full(len(of_small_panels), IRS, dtype=object)
        everyone = np.ones(int(self._in_large_panel.sum()), dtype=bool)
        domain = Domain(everyone, everyone, is_total=True, conditional=False)
        spread = self._variances.estimate_variance(residuals[self._in_large_panel], domain, notes)
        return of_small_panels + spread.variance, spread.estimator

    def inflation(self, scope: Mask) -> Floats:
        """Return ``sqrt(n / (n - 1))`` at the sites of small panels, and 1 at the others.

        That makes up for the mean of a stratum's ``n`` sites, as a large panel's estimator does.
        """
        count = sums(self._data.strata, scope)[self._data.strata.code]
        factor = np.sqrt(count / np.maximum(count - 1, 1)).clip(1)
        return np.where(self._in_large_panel[:, None], 1, factor)

    def centered(self, residuals: Floats, scope: Mask, notes: list[str]) -> Floats:
        """Take out of each column the mean of each stratum's sites that are within `scope`."""
        strata = self._data.strata
        if self._lead is not None:
            of_units = np.zeros((2, *residuals.shape))
            np.add.at(of_units[0], self._lead, residuals)
            np.add.at(of_units[1], self._lead, scope)
            residuals, scope = of_units[0], of_units[1] > 0
        count = sums(strata, scope)
        if (lone := (count == 1) & (sums(strata, residuals != 0) > 0)).any():
            notes.append(
                f"There is only one site in {strata.name(lone.any(axis=1))} in some period. Its "
                f"variance is overstated, to be safe. {MERGE_ADVICE}"
            )
        mean = np.where(count > 1, sums(strata, residuals) / np.maximum(count, 1), 0)
        # The number of sites in hexagons is random, and that is part of their error.
        fixed = ~in_hexagons(self._data.visits.sites)[:, None]
        centered: Floats = (residuals - fixed * mean[strata.code]) * scope * self.inflation(scope)
        return centered

    def linearize(
        self,
        series: Series,
        place: int,
        members: Mask,
        notes: list[str],
        surveys: PeriodSurveys | None = None,
    ) -> tuple[Floats, Floats]:
        """Return each period's estimate at one level for some sites, and its residuals.

        With `surveys`, the weights are theirs, which allow for sizes and known extents.
        """
        estimates, residuals = np.full(series.weight.shape[1], np.nan), np.zeros_like(series.weight)
        scope, weight = series.weight > 0, series.weight.copy()
        for period, (sites, survey) in (surveys or {}).items():
            weight[sites, period] = survey._sites.weight
        counted = (weight > 0) & members[:, None] & self._data.inside
        for period in np.flatnonzero(counted.any(axis=0)).tolist():
            rows = np.flatnonzero(counted[:, period])
            response, of_rows = series.response(rows, period), weight[rows, period]
            censored = None if series.statistic in CUMULATIVE else response.censored
            values = values_for(series.statistic, of_rows, response.values, censored)
            estimates[[period]], terms = series.statistic.linearize(
                of_rows, values, series.levels[[place]]
            )
            if surveys:
                rows, survey = surveys[period]
                terms = survey._variances.adjustments.calibrated_terms(
                    terms, counted[rows, period], np.arange(len(rows))
                )
            residuals[rows, period, None] = terms
        is_total, weights = series.statistic.is_total, self._data.weights
        is_calibrated = any(survey._sites.calibrated for _, survey in (surveys or {}).values())
        if is_total or weights.grouped or is_calibrated:
            scope = weights.evaluated > 0
            every_site = np.arange(len(scope))
            for period in np.flatnonzero(residuals.any(axis=0)).tolist():
                adjustments = weights.adjustments(
                    period,
                    series.weight[:, period],
                    self._data.strata,
                    as_published=self._as_published,
                )
                residuals[:, [period]] = linearize_steps(
                    adjustments, residuals[:, [period]], every_site
                )
        estimates = np.nan_to_num(estimates) if is_total else estimates
        return estimates, self.centered(residuals, scope, notes)

    @cached_property
    def _as_published(self) -> bool:
        return self._surveyor(pd.DataFrame({col.WEIGHT: [1.0]}), False)._variances.as_published

    @cached_property
    def _variances(self) -> Variances:
        """The estimator of a survey whose strata are the large panels within the strata."""
        evaluated = self._data.weights.evaluated[self._in_large_panel]
        weight = evaluated.sum(axis=1) / np.count_nonzero(evaluated, axis=1)
        sites = self._data.visits.sites[self._in_large_panel]
        adjusted = (col.STATUS, col.OUTCOME, col.EVAL_WT, col.SCALED_IN, col.PASSED_IN)
        table = without(sites, *adjusted, col.SITE_USE, *col.WEIGHT_NAMES, col.STRATUM)
        table[col.WEIGHT] = weight
        table[col.STRATUM] = self._panel_stratum[self._in_large_panel]
        return self._surveyor(table, col.STRATUM)._variances


def strata_by_panel(table: pd.DataFrame, strata: Groups, rows: Ints) -> list[str] | None:
    """Part each stratum of one period's sites into its panels, if all of those are large enough.

    Panels are spread independently, so together they are no more even than one of them. A near
    neighbor from another panel would make the design look far more precise than it is.
    """
    if (column := optional_column(table, col.PANEL)) is None or col.PRIMARY_WT in table:
        return None
    panel, names = encode(table[column])
    if len(names) < 2:
        return None
    code = strata.code[rows]
    cohort = np.unique(code * (len(names) + 1) + panel + 1, return_inverse=True)[1]
    small = np.bincount(cohort, table[col.WEIGHT].to_numpy() > 0)[cohort] < SMALLEST_NEIGHBORHOOD
    undivided, names = np.isin(code, code[small]), [*names, "none"]
    labels = []
    for stratum, number, together in zip(code, panel, undivided, strict=True):
        part = "all panels" if together else f"panel {names[number]}"
        labels.append(", ".join([*strata.labels[stratum], part]))
    return labels


def deviations(values: Floats, mean: Floats) -> Floats:
    """Subtract a mean. What is only rounding becomes 0, so that nothing is regressed on it."""
    gaps = values - mean
    return np.where(np.abs(gaps) > 1e-12 * np.abs(mean), gaps, 0)


def _panels(sites: pd.DataFrame, seen: Mask) -> Ints:
    if (column := optional_column(sites, col.PANEL)) is not None:
        return encode(sites[column])[0] + 1
    pattern: Ints = np.unique(np.packbits(seen, axis=1), axis=0, return_inverse=True)[1].ravel()
    return pattern
