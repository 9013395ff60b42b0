"""The slope of a line through annual estimates, with sampling error and variation between years.

Derived here. The estimates ``y_t`` of ``T`` years follow::

    y_t = a + b t + year_t + error_t

The sampling errors have the covariance ``S``, revisits included. The year effects are independent,
with variance ``v``. For weights ``w_t``, and ``tbar`` the weighted mean of the times::

    b = c'y,   where c_t = w_t (t - tbar) / sum(w_t (t - tbar)^2)
    var(b) = c'Sc + v c'c,   on T - 2 degrees of freedom
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Floats, Mask
from geosample.estimation.monitoring.periods import Periods

#: Returns ``c'Sc`` for each column ``c`` of a matrix: the sampling variance of ``c'y``.
SamplingVariance = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Slope:
    """A change per year."""

    estimate: float
    se: float
    df: int


def fit_slope(
    estimates: Floats,
    periods: Periods,
    *,
    used: Mask,
    effective_sizes: Floats,
    sampling_variance: SamplingVariance,
) -> Slope:
    """Regress the estimates of the `used` periods on time, after turning periods into years."""
    to_years = annual_means_matrix(periods, used)
    if len(to_years) < 2:
        return Slope(np.nan, se=np.nan, df=0)
    y = to_years @ np.where(used, estimates, 0)
    time = to_years @ periods.years
    if len(y) == 2:
        return Slope(float(np.diff(y)[0] / np.diff(time)[0]), se=np.nan, df=0)

    annual = _AnnualEstimates(
        y,
        time,
        variances=sampling_variance(to_years.T),
        sampling_variance=lambda columns: sampling_variance(to_years.T @ columns),
    )
    weight = annual.weights(inverse_sizes=to_years**2 @ np.where(used, 1 / effective_sizes, 0))
    centered_time = time - np.average(time, weights=weight)
    contrast = weight * centered_time / (weight @ centered_time**2)
    from_sampling = annual.sampling_variance(contrast[:, None])[0]
    from_years = (annual.year_variance(weight) * contrast) @ contrast
    return Slope(float(contrast @ y), se=float(np.sqrt(from_sampling + from_years)), df=len(y) - 2)


@dataclass(frozen=True)
class _AnnualEstimates:
    y: Floats
    time: Floats
    variances: Floats  # the diagonal of S
    sampling_variance: SamplingVariance

    def weights(self, inverse_sizes: Floats) -> Floats:
        """Return ``w_t``, in proportion to ``1 / (v0 + s^2 / n_t)``.

        ``n_t`` is the year's effective sample size, ``s^2 = trace(S) / sum(1 / n_t)`` is the pooled
        variance of one site, and ``v0`` is `year_variance` under equal weights. A year's own
        standard error is not used: it rises with the estimate where a response is skewed, and would
        bias the slope.
        """
        equal = np.ones(len(self.time))
        from_sampling = inverse_sizes * self.variances.sum() / inverse_sizes.sum()
        variance: Floats = self.year_variance(equal) + from_sampling
        return variance.max() / variance if variance.min() > 0 else equal

    def year_variance(self, weight: Floats) -> float:
        """Estimate ``v`` by the method of moments: the scatter about the line beyond sampling.

        ``RSS`` is the weighted residual sum of squares, ``W = diag(w)``, and ``H`` is the line's
        hat matrix on the scale of ``W^(1/2) y``. Setting ``RSS`` to its expected value gives::

            v = max(RSS - trace((I - H) W^(1/2) S W^(1/2)), 0) / sum(w_t (1 - H_tt))
        """
        root = np.sqrt(weight)
        design = np.column_stack([root, root * (self.time - self.time.mean())])
        basis, _ = np.linalg.qr(design)  # H = basis basis'
        scaled = root * (self.y - self.y.mean())
        residuals = scaled - basis @ (basis.T @ scaled)
        along_line = self.sampling_variance(root[:, None] * basis).sum()
        from_sampling = weight @ self.variances - along_line
        leverage = (basis**2).sum(axis=1)
        excess = np.maximum(residuals @ residuals - from_sampling, 0)
        return float(excess / (weight @ (1 - leverage)))


def annual_means_matrix(periods: Periods, used: Mask) -> Floats:
    """Return the matrix that turns periods into years, free of the cycle of the seasons.

    A period's anomaly is its value less the mean of the same season, or month, in all years. A
    year's value is the mean of its anomalies, leaving out seasons that only one year has. The
    seasons of one year share its weather, so it is years that are counted as independent.
    """
    identity = np.eye(len(periods))
    if periods.kind == "year":
        return identity[used]
    same_season = (periods.part[:, None] == periods.part) & used & used[:, None]
    years_with_season = same_season.sum(axis=1, keepdims=True)
    to_anomalies = identity - same_season / np.maximum(years_with_season, 1)
    repeated = years_with_season[:, 0] > 1
    year = np.floor(periods.years)
    in_year = (np.unique(year[repeated])[:, None] == year) & repeated
    matrix: Floats = (in_year / in_year.sum(axis=1, keepdims=True)) @ to_anomalies
    return matrix
