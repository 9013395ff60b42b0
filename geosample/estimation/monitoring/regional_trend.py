"""The table of regional trends: the change per year in a statistic of the population.

Each method supplies the periods' estimates and their sampling covariance ``S``, and `trend_line`
fits the slope. Its interval is Student's, on ``min(T - 2, n - 1)`` degrees of freedom, for ``T``
years and ``n`` sites.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Mask
from geosample.estimation.estimators import censoring
from geosample.estimation.estimators.pipeline import EstimateRows, collecting_notes
from geosample.estimation.estimators.statistics import CUMULATIVE
from geosample.estimation.monitoring import mixed_model
from geosample.estimation.monitoring.analysis import (
    MIXED,
    Analysis,
    each_subpopulation,
    note_unequal_weights,
)
from geosample.estimation.monitoring.covariance import Covariance, PeriodSurveys
from geosample.estimation.monitoring.periods import Periods
from geosample.estimation.monitoring.site_by_period import Series
from geosample.estimation.monitoring.trend_line import fit_slope
from geosample.estimation.table.groups import Names

_TOO_FEW_YEARS = (
    "A trend needs two years (of the same season or month, if those are the periods), and its "
    "standard error needs three. To compare two years, estimate the change."
)


class _DesignBased:
    """Each period's weighted estimate. ``c'Sc`` is the design's variance of ``sum_t c_t u_it``."""

    def __init__(
        self,
        covariance: Covariance,
        series: Series,
        *,
        level: int,
        members: Mask,
        surveys: PeriodSurveys | None,
        notes: list[str],
    ) -> None:
        self._covariance = covariance
        self._notes = notes
        self.estimates, self._residuals = covariance.linearize(
            series, level, members, notes, surveys
        )
        self._estimators: set[str] = set()

    @property
    def estimator(self) -> str | None:
        """The names of all the variance estimators that were used."""
        return " + ".join(sorted(self._estimators)) or None

    def sampling_variance(self, contrasts: Floats) -> Floats:
        variance, estimators = self._covariance.variance(self._residuals @ contrasts, self._notes)
        self._estimators.update(name for names in estimators for name in names.split(" + "))
        return variance


class _ModelBased:
    """Each period's mean under the mixed model, whose covariance is ``S``."""

    estimator = MIXED

    def __init__(self, series: Series, weight: Floats, periods: Periods, notes: list[str]) -> None:
        note_unequal_weights(weight, "mixed model's slopes", notes)
        y = np.where(weight > 0, series.values, np.nan)
        self.estimates, self._covariance = mixed_model.period_means(y, periods.years, notes)

    def sampling_variance(self, contrasts: Floats) -> Floats:
        return np.asarray((contrasts * (self._covariance @ contrasts)).sum(axis=0))


def estimate_trend(
    analysis: Analysis, series: Series, by: Names | None, *, method: str
) -> pd.DataFrame:
    """Estimate the change per year for each subpopulation and level."""
    if method == MIXED:
        analysis.require_plain("the mixed model", series.censored)
    periods = analysis.data.visits.periods
    names, groups = analysis.data.subpopulations(by)
    rows = EstimateRows(names)
    surveys = analysis.period_surveys(series) if analysis.is_reweighted else None
    with collecting_notes() as notes:
        for group, members in each_subpopulation(groups):
            complete = analysis.check_periods(
                series, members, notes, consequence="The trend leaves out {}."
            )
            weight = series.weight * members[:, None] * complete
            if not series.statistic.is_total:  # in which a site outside a condition counts as 0
                weight = weight * analysis.data.inside
            cells = (weight > 0) & analysis.data.inside
            remark = _remark(series, cells, notes)
            for level, shown in enumerate(series.shown):
                if series.is_undecided(level, cells):
                    numbers = _undecided(series, notes)
                else:
                    status: _DesignBased | _ModelBased
                    if method == MIXED:
                        status = _ModelBased(series, weight, periods, notes)
                    else:
                        status = _DesignBased(
                            analysis.covariance,
                            series,
                            level=level,
                            members=members,
                            surveys=surveys,
                            notes=notes,
                        )
                    numbers = _slope(analysis, series, status, weight, complete, notes) | remark
                rows.add(
                    group,
                    [shown],
                    variable=series.name,
                    statistic=f"{series.statistic.name}_trend",
                    n=int(weight.any(axis=1).sum()),
                    **numbers,
                )
    return analysis.table_of(rows, series)


def _slope(
    analysis: Analysis,
    series: Series,
    status: _DesignBased | _ModelBased,
    weight: Floats,
    complete: Mask,
    notes: list[str],
) -> dict[str, Any]:
    """Return the slope through the complete periods, by column of the result."""
    slope = fit_slope(
        status.estimates,
        analysis.data.visits.periods,
        used=complete & ~np.isnan(status.estimates),
        effective_sizes=_kish_sizes(weight),
        sampling_variance=status.sampling_variance,
    )
    if slope.se == 0 and len(series.shown) == 1:
        notes.append(
            f"The trend of {series.name!r} has an interval of no width, since the sites show no "
            "variation. That does not prove that the population has none."
        )
    if not slope.df:
        notes.append(_TOO_FEW_YEARS)
    df = min(slope.df, int(weight.any(axis=1).sum()) - 1)
    se = slope.se if df > 0 else np.nan
    margin = se * replace(analysis.intervals, student=True).critical_value(df)
    return {
        "estimate": slope.estimate,
        "se": se,
        "lower": slope.estimate - margin,
        "upper": slope.estimate + margin,
        "variance": status.estimator,
    }


def _remark(series: Series, cells: Mask, notes: list[str]) -> dict[str, str]:
    """Say by which rule any results beyond a limit were counted. A CDF needs none."""
    if series.statistic in CUMULATIVE or series.censored_at(cells) is None:
        return {}
    of_periods = (series.censored_at(cells & only) for only in np.eye(cells.shape[1], dtype=bool))
    parts = [part for part in of_periods if part is not None]
    censoring.note_unlike_limits(parts, series.name, notes)
    return {censoring.REMARK: censoring.rule_remark(parts)}


def _undecided(series: Series, notes: list[str]) -> dict[str, Any]:
    notes.append(
        f"The detection limits of {series.name!r} leave a point of its CDF undecided in some "
        "period, so that point has no trend. Follow one that is at or above every such limit."
    )
    numbers = dict.fromkeys(("estimate", "se", "lower", "upper"), np.nan)
    return numbers | {"variance": None, censoring.REMARK: censoring.UNDECIDED}


def _kish_sizes(weight: Floats) -> Floats:
    """Return each period's effective sample size, ``sum(w)^2 / sum(w^2)``; 1 if it has no site."""
    sizes: Floats = np.nan_to_num(weight.sum(axis=0) ** 2 / (weight**2).sum(axis=0), nan=1)
    return sizes
