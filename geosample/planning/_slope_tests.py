"""The standard error and the power of two tests of a slope.

Both take the model of Urquhart and Kincaid (1999), in which a value is ``a + trend * t`` plus
independent effects of its site, its period, their interaction and the visit.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from geosample._core.arrays import Floats, Mask
from geosample.estimation.monitoring.periods import Periods
from geosample.estimation.monitoring.trend_line import annual_means_matrix

#: The least error variance, as a share of all variance, that keeps the equations solvable.
_LEAST_ERROR = 1e-10

# Gauss-Legendre rules on (0, 1), over the quantiles of the scatter and of the sampling variance.
_SCATTER_NODES, _SCATTER_WEIGHTS = special.roots_sh_legendre(64)
_SAMPLING_NODES, _SAMPLING_WEIGHTS = special.roots_sh_legendre(12)


class Variances(NamedTuple):
    """The variances of sites, of periods, and of a site's mean in one period about those."""

    site: float
    year: float
    error: float  # interaction + residual / visits

    @property
    def solvable_error(self) -> float:
        """The error variance, kept above 0."""
        return max(self.error, _LEAST_ERROR * (self.site + self.year + self.error))


@dataclass(frozen=True)
class Level:
    """The significance level of a t test."""

    significance: float
    sides: int

    def critical(self, df: int) -> float:
        """Return the value that Student's t exceeds with probability ``significance / sides``."""
        return -float(special.stdtrit(df, self.significance / self.sides))


@dataclass(frozen=True)
class ExactTest:
    """A slope whose ratio to its estimated error has the t distribution."""

    se: float
    df: int

    def power(self, trend: float, level: Level) -> float:
        """Return ``P(T > c)``, plus ``P(T < -c)`` for two sides, for a noncentral ``T``."""
        shift = min(abs(trend) / self.se, 1e4)
        tails = stats.nct.sf(level.critical(self.df), self.df, [shift, -shift][: level.sides])
        return min(float(np.nansum(tails)), 1.0)


@dataclass(frozen=True)
class RegressionTest:
    """The test of `trend_line.fit_slope`, whose year variance cannot be estimated below 0."""

    se: float
    df: int
    estimated_se: Floats  # the values that the estimated standard error can take
    chance: Floats  # of each

    def power(self, trend: float, level: Level) -> float:
        """Return the mean chance that a normal slope lies beyond ``t`` of its estimated errors."""
        bound = level.critical(self.df) * self.estimated_se
        centers = [abs(trend), -abs(trend)][: level.sides]
        tails = sum(special.ndtr((center - bound) / self.se) for center in centers)
        return min(float(np.average(tails, weights=self.chance)), 1.0)


class GeneralizedLeastSquares:
    """The best linear slope through the panel-by-period means, had their covariance been known.

    This reduction is derived here. Apart from the year effect, the ``k`` means of a panel of ``m``
    sites have the covariance ``(error I + site 1 1') / m``. With ``v`` marking the periods of its
    visits, the inverse of that is its information on the periods' means:
    ``m (diag(v) - g v v') / error``, where ``g = site / (error + k site)``. Along the eigenvectors
    of the sum over panels, the estimated means are independent. The year effect adds the same
    variance along each, so one decomposition serves every number of sites.
    """

    def __init__(self, visited: Mask, sizes: Floats, variances: Variances) -> None:
        """`visited` has a row for each panel, and `sizes` are theirs at one site in a period."""
        error = variances.solvable_error
        shrinkage = sizes * variances.site / (error + visited.sum(axis=1) * variances.site)
        information = np.diag(sizes @ visited) - (visited.T * shrinkage) @ visited
        values, vectors = np.linalg.eigh(information)
        time = np.arange(len(values)) - (len(values) - 1) / 2
        self._year = variances.year
        self._sampling = error / np.maximum(values, 1e-15)
        self._intercept, self._time = np.array([np.ones_like(time), time]) @ vectors

    def test(self, sites: int) -> ExactTest:
        """Return the test with so many sites in a period.

        Combination k has the weight ``w_k = 1 / (v_k / sites + year)``. The slope has the variance
        ``1 / sum(w_k t_k**2)``, where ``t`` is the time less its weighted projection on the
        intercept. This is ``[(X' V^-1 X)^-1]_22``.
        """
        weight, intercept = 1 / (self._sampling / sites + self._year), self._intercept
        time = self._time - intercept * (weight * intercept @ self._time) / (weight @ intercept**2)
        return ExactTest(se=1 / math.sqrt(weight @ time**2), df=len(time) - 2)


class AnnualRegression:
    """The slope ``c'y`` through the annual estimates, as `Monitoring.trend` tests it.

    Derived here. The estimates of ``T`` years have the sampling covariance ``S``, and with the year
    effects ``V``. For the weighted residual sum of squares ``y'Qy``, the estimated variance is::

        c'Sc + c'c max(y'Qy - trace(Q S), 0) / trace(Q)

    It is seldom much below ``c'Sc``, so the test is cautious unless the year effects are large.
    ``y'Qy`` and the estimate of ``c'Sc`` are taken as independent multiples of chi-square, with
    Satterthwaite's degrees of freedom: ``trace(Q V)**2 / trace(Q V Q V)`` for the first, and for
    the second those of a sum over panels that each lose one.
    """

    def __init__(
        self, visited: Mask, sizes: Floats, variances: Variances, periods: Periods
    ) -> None:
        """The first arguments are those of `GeneralizedLeastSquares`."""
        self._sizes, self._variances = sizes, variances
        count = sizes @ visited
        self._to_years = to_years = annual_means_matrix(periods, used=count > 0)
        #: The number of years that enter the line.
        self.years = len(to_years)
        self._time = to_years @ np.arange(len(periods), dtype=float)
        self._share = visited / np.where(count > 0, count, 1)  # of a site in each period's mean
        self._inverse_sizes = to_years**2 @ self._share.max(axis=0)
        of_sites = self._share @ to_years.T
        self._sampling = variances.site * (of_sites.T * sizes) @ of_sites
        self._sampling += (
            variances.solvable_error * (to_years * (sizes @ self._share**2)) @ to_years.T
        )
        self._of_years = variances.year * to_years @ to_years.T

    def test(self, sites: int) -> RegressionTest:
        """Return the test with so many sites in a period."""
        sampling = self._sampling / sites
        of_one_site = np.trace(sampling) / self._inverse_sizes.sum()
        weight = 1 / (np.trace(self._of_years) / self.years + of_one_site * self._inverse_sizes)
        weight /= weight.sum()
        time = self._time - weight @ self._time
        contrast = weight * time / (weight @ time**2)
        line, coefficients = (
            np.column_stack([np.ones(self.years), time]),
            np.array([weight, contrast]),
        )

        def scatter_of(covariance: Floats) -> Floats:
            """Return ``Q`` times a matrix."""
            product: Floats = weight[:, None] * (covariance - line @ (coefficients @ covariance))
            return product

        whole = scatter_of(sampling + self._of_years)
        excess, excess_chance = _excess_scatter(
            mean=np.trace(whole),
            df=np.trace(whole) ** 2 / (whole * whole.T).sum(),
            threshold=np.trace(scatter_of(sampling)),
        )
        from_years = excess * (contrast @ contrast) / np.trace(scatter_of(np.eye(self.years)))
        from_sampling = self._estimated_sampling_variance(contrast, sites)
        return RegressionTest(
            se=math.sqrt(contrast @ (sampling + self._of_years) @ contrast),
            df=max(min(self.years - 2, round(sites * self._sizes.sum()) - 1), 1),
            estimated_se=np.sqrt(np.add.outer(from_years, from_sampling)).ravel(),
            chance=np.outer(excess_chance, _SAMPLING_WEIGHTS).ravel(),
        )

    def _estimated_sampling_variance(self, contrast: Floats, sites: int) -> Floats:
        """Return the estimate of ``c'Sc`` at each of the `_SAMPLING_NODES`."""
        of_visits, variances = self._share * (contrast @ self._to_years), self._variances
        of_site = variances.site * of_visits.sum(axis=1) ** 2
        of_site += variances.solvable_error * (of_visits**2).sum(axis=1)
        of_panel = self._sizes * of_site / sites
        df = 1 / ((of_panel / of_panel.sum()) ** 2 / np.maximum(self._sizes * sites - 1, 1)).sum()
        return _chi_square_quantiles(_SAMPLING_NODES, mean=float(of_panel.sum()), df=float(df))


def with_endless_sites(periods: Periods, year: float, *, annual: bool) -> ExactTest:
    """Return the test with no sampling error, on the `annual` means if there are three or more.

    Where each period is a point, the slope's variance is ``year / sum((t - mean t)**2)``.
    """
    to_points = annual_means_matrix(periods, used=np.ones(len(periods), dtype=bool))
    if not annual or len(to_points) < 3:
        to_points = np.eye(len(periods))
    time = to_points @ np.arange(len(periods))
    time -= time.mean()
    contrast = time @ to_points / (time @ time)
    return ExactTest(se=math.sqrt(year * contrast @ contrast), df=len(time) - 2)


def _excess_scatter(*, mean: float, df: float, threshold: float) -> tuple[Floats, Floats]:
    """Return the values and chances of ``max(X - threshold, 0)``, for a multiple of chi-square."""
    below = special.gammainc(df / 2, df / 2 * threshold / mean)
    above = _chi_square_quantiles(below + (1 - below) * _SCATTER_NODES, mean=mean, df=df)
    excess = np.append(0, np.maximum(above - threshold, 0))
    return excess, np.append(below, (1 - below) * _SCATTER_WEIGHTS)


def _chi_square_quantiles(share: Floats, *, mean: float, df: float) -> Floats:
    quantiles: Floats = mean * special.gammaincinv(df / 2, share) / (df / 2)
    return quantiles
