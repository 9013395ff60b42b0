"""The table of the population of site trends (Stevens 2002, section 4.2).

A site's slope is a response like any other, whose mean, share above 0 and CDF are estimated.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Mask
from geosample.errors import TableError, setting
from geosample.estimation.estimators import statistics
from geosample.estimation.estimators.intervals import within_range
from geosample.estimation.estimators.pipeline import EstimateRows, collecting_notes
from geosample.estimation.estimators.shape import Shape
from geosample.estimation.estimators.statistics import Statistic
from geosample.estimation.monitoring.analysis import Analysis, each_subpopulation, survey_estimate
from geosample.estimation.monitoring.multiphase import MultiphaseEstimator
from geosample.estimation.monitoring.site_slopes import SLOPES
from geosample.estimation.monitoring.slope_sample import SlopeSample
from geosample.estimation.table.groups import Names
from geosample.estimation.table.responses import Response, read_points

MEAN, RISING, CDF = "mean", "rising", "cdf"
SLOPE_STATISTICS = (MEAN, RISING, CDF)

#: The CDF of slopes is given at each distinct slope, up to this many.
_MOST_POINTS = 200


@dataclass(frozen=True)
class _SlopeStatistic:
    """One of `SLOPE_STATISTICS`, as a statistic of `Survey` with its levels."""

    name: str
    statistic: Statistic
    levels: Floats
    shown: list[Any]

    @classmethod
    def of(cls, name: str, at: object, sample: SlopeSample) -> _SlopeStatistic:
        if name == MEAN:
            return cls(name, statistics.MEAN, levels=np.ones(1), shown=[np.nan])
        if name == RISING:  # the proportion of sites whose indicator is 1
            return cls(name, statistics.PROPORTION, levels=np.ones(1), shown=[RISING])
        points = _cdf_points(sample, at)
        return cls(name, statistics.CDF, levels=points, shown=points.tolist())

    def averaged(self, slopes: Floats) -> Floats:
        """Return the values whose mean is the statistic, with a column for each level."""
        column = slopes[:, None]
        if self.name == MEAN:
            return column
        if self.name == RISING:
            return (column > 0).astype(float)
        return (column <= self.levels).astype(float)


def estimate_site_trend(
    analysis: Analysis,
    sample: SlopeSample,
    *,
    statistic: str,
    at: object,
    by: Names | None,
    multiphase: bool,
) -> pd.DataFrame:
    """Estimate the mean, the share above 0 or the CDF of the sites' slopes."""
    if not multiphase:
        sample.warn_of_unused_sites()
    chosen = _SlopeStatistic.of(statistic, at, sample)
    names, groups = analysis.data.subpopulations(by)
    sites = np.flatnonzero(sample.weight)
    survey = analysis.survey_of(sites, sample.table().loc[sites])

    variable = f"{SLOPES[sample.method]} of {sample.series.name}"
    if multiphase:
        variable += " (multi-phase)"
    slopes = sample.slope[sites]
    response = Response(
        variable,
        values=chosen.averaged(slopes) if statistic == RISING else slopes[:, None],
        answered=np.ones(len(sites), dtype=bool),
        levels=chosen.levels,
        shown=chosen.shown,
    )
    rows = EstimateRows(names)
    with collecting_notes() as notes:
        for group, members in each_subpopulation(groups):
            numbers = survey_estimate(
                survey, chosen.statistic, response, members=members[sites], notes=notes
            )
            if multiphase and numbers["n"]:
                numbers |= _multiphase_estimate(
                    analysis, sample, chosen, members=members, notes=notes
                )
            rows.add(group, chosen.shown, **numbers)
    return analysis.table_of(rows, sample.series)


def _multiphase_estimate(
    analysis: Analysis,
    sample: SlopeSample,
    chosen: _SlopeStatistic,
    *,
    members: Mask,
    notes: list[str],
) -> dict[str, Any]:
    """Return the numbers that take the place of the plain ones, if other panels can take part.

    The interval has at most ``n - 1`` degrees of freedom, for ``n`` fully observed sites.
    """
    estimator = MultiphaseEstimator(sample, analysis.covariance, members)
    if not estimator.added_sites:
        notes.append(
            "No other panel shares two years with 10 of the full records, so the multi-phase "
            "estimate is the plain one."
        )
        return {}
    scale = chosen.statistic.scale
    estimate, residuals = estimator.estimate(chosen.averaged, notes)
    # No CDF falls, so the estimates are put in order, and each takes its error with it.
    rising = np.argsort(estimate, kind="stable")[np.argsort(np.argsort(chosen.levels))]
    estimate, residuals = within_range(estimate[rising], scale), residuals[:, rising]
    variance, estimators = analysis.covariance.variance(residuals, notes)
    se = np.sqrt(variance)
    weight = sample.weight[members & (sample.weight > 0)]
    df = len(weight) - 1
    shape = Shape.of_terms(residuals[residuals.any(axis=1)], weight, df=df)
    lower, upper = analysis.intervals.bounds(scale, estimate, se, df=df, weight=weight, shape=shape)
    return {
        "n": len(weight) + estimator.added_sites,
        "estimate": estimate,
        "se": se,
        "lower": lower,
        "upper": upper,
        "variance": estimators,
    }


def _cdf_points(sample: SlopeSample, at: object) -> Floats:
    """Return `at`, or else the distinct slopes, thinned evenly."""
    if at is None:
        slopes = np.unique(sample.slope[sample.weight > 0])
        ranks = np.linspace(0, len(slopes) - 1, _MOST_POINTS).round()
        return np.asarray(slopes[np.unique(ranks).astype(int)])
    points = read_points("at", at)
    if len(points) > _MOST_POINTS:
        raise TableError(
            f"{setting('at')} has {len(points):,} values. Give at most {_MOST_POINTS}."
        )
    return points
