"""Each statistic, as an estimate and its Taylor linearization.

The variance of a statistic is estimated by that of a sum of weighted residuals, ``sum(u_i)``. So
a function here returns the estimate and the ``u_i``, and knows nothing of the design. Throughout,
``w_i`` is the weight of site ``i``, ``y_i`` its value, and ``W = sum(w_i)``. Sums run over the
``n`` sites of the subpopulation that have a value.

Values have a row for each site. A result has an estimate, and a column of residuals, for each
level: a category, a point of a CDF, or the probability of a quantile.

"Stevens 2002" is the Oregon coho report.
"""

from __future__ import annotations

import enum
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Floats, Mask

#: The estimates, and their weighted residuals.
Linearized = tuple[Floats, Floats]

# The columns of `_conditional_risks`.
_EXPOSED, _UNEXPOSED, _OVERALL = range(3)


class Scale(enum.Enum):
    """The range of a statistic, which decides the form of its interval."""

    TOTAL = enum.auto()
    EXTENT = enum.auto()  # a total that cannot be negative
    MEAN = enum.auto()
    PROPORTION = enum.auto()
    QUANTILE = enum.auto()  # whose residuals are those of the CDF at the quantile
    DIFFERENCE = enum.auto()  # of two proportions
    POSITIVE = enum.auto()
    SPREAD = enum.auto()  # a variance or its root, which is positive and depends on the tails
    UNDER_ONE = enum.auto()  # 1 minus something positive


@dataclass(frozen=True)
class Statistic:
    """A named statistic."""

    name: str
    scale: Scale
    #: From the weights, the values and the levels to the estimates and their residuals.
    linearize: Callable[[Floats, Floats, Floats], Linearized]
    #: From the values to the degrees of freedom, where they are fewer than the sites imply.
    degrees_of_freedom: Callable[[Floats], int] | None = None
    #: How many columns of the values are the response itself: 2 in a ratio.
    columns: int = 1

    @property
    def is_total(self) -> bool:
        """Whether it grows with the weights."""
        return self.scale in (Scale.TOTAL, Scale.EXTENT)


def _total(weight: Floats, y: Floats | Mask) -> Linearized:
    """Return the Horvitz-Thompson total (Stevens 2002, equation A.1.3).

    ``Y = sum(w_i y_i)``, with ``u_i = w_i y_i``. The total of an indicator is an extent.
    """
    residuals = weight[:, None] * y
    return residuals.sum(axis=0), residuals


def _ratio(weight: Floats, y: Floats, x: Floats) -> Linearized:
    """Return the ratio of two totals (Cochran 1977).

    ``R = sum(w_i y_i) / X``, with ``u_i = w_i (y_i - R x_i) / X`` and ``X = sum(w_i x_i)``.
    """
    x_total = weight @ x
    ratio = weight @ y / x_total
    return ratio, (weight[:, None] / x_total) * (y - ratio * x)


def _mean(weight: Floats, y: Floats) -> Linearized:
    """Return Hájek's mean (Stevens 2002, equation A.1.4).

    ``ybar = sum(w_i y_i) / W``, with ``u_i = w_i (y_i - ybar) / W``. The mean is held within the
    range of the values, so that it is exact, with residuals of 0, where they are all the same.
    """
    mean = np.clip(weight @ y / weight.sum(), y.min(axis=0), y.max(axis=0))
    return mean, (weight / weight.sum())[:, None] * (y - mean)


def _proportion(weight: Floats, indicator: Mask) -> Linearized:
    """Return the mean of an indicator ``I`` (Stevens 2002, equation A.1.10).

    ``p = sum(w_i I_i) / W``, with ``u_i = w_i (I_i - p) / W``. It is exactly 1 where ``I`` is 1 at
    every site. With ``I_i = (y_i <= t)`` it is the CDF at ``t``.
    """
    proportion = np.minimum(weight @ indicator / weight.sum(), 1)
    proportion = np.where(indicator.all(axis=0), 1, proportion)
    return proportion, (weight / weight.sum())[:, None] * (indicator - proportion)


def inverse_cdf(weight: Floats, y: Floats, probabilities: Floats) -> Floats:
    """Interpolate linearly between the CDF's values at the distinct responses.

    For neighboring responses ``a < b`` with ``F(a) <= p <= F(b)``, the quantile is
    ``a + (b - a) (p - F(a)) / (F(b) - F(a))``. Under the first step it is the least response.
    """
    distinct, rank = np.unique(y, return_inverse=True)
    cumulative = np.cumsum(np.bincount(rank, weight))
    return np.asarray(np.interp(probabilities, cumulative / cumulative[-1], distinct))


def _quantile(weight: Floats, y: Floats, probabilities: Floats) -> Linearized:
    """Return the quantiles ``q``, with the residuals of the CDF there (Woodruff 1952).

    ``u_i = w_i ((y_i <= q) - F(q)) / W``. See `intervals.Intervals.woodruff`.
    """
    quantiles = inverse_cdf(weight, y[:, 0], probabilities)
    _, residuals = _proportion(weight, y <= quantiles)
    return quantiles, residuals


def _population_variance(weight: Floats, y: Floats) -> Linearized:
    """Return the variance of the response, as the mean of ``z_i = n / (n - 1) (y_i - ybar)^2``.

    ``S^2 = sum(w_i z_i) / W``, with ``u_i = w_i (z_i - S^2) / W``. Derived here: ``ybar`` adds no
    term, since the derivative of ``S^2`` with respect to it is 0.
    """
    n = np.float64(len(weight))
    mean, _ = _mean(weight, y)
    return _mean(weight, (y - mean) ** 2 * (n / (n - 1)))


def _standard_deviation(weight: Floats, y: Floats) -> Linearized:
    """Return ``S = sqrt(S^2)``. By the delta method, its residuals are those of ``S^2`` over 2S."""
    variance, residuals = _population_variance(weight, y)
    deviation = np.sqrt(variance)
    return deviation, residuals / np.where(deviation == 0, 1, 2 * deviation)


def _conditional_risks(weight: Floats, values: Floats) -> Linearized:
    """Return the risk of a poor response with the stressor, without it, and overall.

    The two columns of `values` are the indicators ``r`` of a poor response and ``s`` of the
    stressor. Each risk is a ratio::

        P1 = sum(w r s) / sum(w s)      P0 = sum(w r (1 - s)) / sum(w (1 - s))      P = sum(w r) / W

    Their residuals are called ``u1``, ``u0`` and ``uP`` below.
    """
    response, stressor = values[:, :1], values[:, 1:]
    condition = np.hstack([stressor, 1 - stressor, np.ones_like(stressor)])
    return _ratio(weight, response * condition, condition)


def _risk_ratio(weight: Floats, values: Floats, *, numerator: int, denominator: int) -> Linearized:
    """Return ``Q = Pa / Pb`` for two risks. By the delta method, ``u = Q (ua / Pa - ub / Pb)``."""
    risk, residuals = _conditional_risks(weight, values)
    ratio = risk[[numerator]] / risk[denominator]
    residuals_of_log = (
        residuals[:, [numerator]] / risk[numerator]
        - residuals[:, [denominator]] / risk[denominator]
    )
    return ratio, ratio * residuals_of_log


def _relative_risk(weight: Floats, values: Floats) -> Linearized:
    """Return ``RR = P1 / P0``, with ``u = RR (u1 / P1 - u0 / P0)``."""
    return _risk_ratio(weight, values, numerator=_EXPOSED, denominator=_UNEXPOSED)


def _attributable_risk(weight: Floats, values: Floats) -> Linearized:
    """Return ``AR = 1 - P0 / P``, with ``u = -(P0 / P) (u0 / P0 - uP / P)``."""
    ratio, residuals = _risk_ratio(weight, values, numerator=_UNEXPOSED, denominator=_OVERALL)
    return 1 - ratio, -residuals


def _risk_difference(weight: Floats, values: Floats) -> Linearized:
    """Return ``P1 - P0``, with ``u = u1 - u0``, which keeps the covariance of the two risks."""
    risk, residuals = _conditional_risks(weight, values)
    return risk[[_EXPOSED]] - risk[_UNEXPOSED], residuals[:, [_EXPOSED]] - residuals[
        :, [_UNEXPOSED]
    ]


TOTAL = Statistic("total", Scale.TOTAL, lambda w, y, _: _total(w, y))
MEAN = Statistic("mean", Scale.MEAN, lambda w, y, _: _mean(w, y))
RATIO = Statistic("ratio", Scale.MEAN, lambda w, y, _: _ratio(w, y[:, :1], y[:, 1:]), columns=2)
PROPORTION = Statistic("proportion", Scale.PROPORTION, lambda w, y, at: _proportion(w, y == at))
EXTENT = Statistic("extent", Scale.EXTENT, lambda w, y, at: _total(w, y == at))
CDF = Statistic("cdf", Scale.PROPORTION, lambda w, y, at: _proportion(w, y <= at))
CDF_EXTENT = Statistic("cdf_extent", Scale.EXTENT, lambda w, y, at: _total(w, y <= at))
QUANTILE = Statistic("quantile", Scale.QUANTILE, _quantile)
VARIANCE = Statistic(
    "population_variance", Scale.SPREAD, lambda w, y, _: _population_variance(w, y)
)
STANDARD_DEVIATION = Statistic(
    "standard_deviation", Scale.SPREAD, lambda w, y, _: _standard_deviation(w, y)
)
RELATIVE_RISK = Statistic("relative_risk", Scale.POSITIVE, lambda w, y, _: _relative_risk(w, y))
ATTRIBUTABLE_RISK = Statistic(
    "attributable_risk", Scale.UNDER_ONE, lambda w, y, _: _attributable_risk(w, y)
)
RISK_DIFFERENCE = Statistic(
    "risk_difference", Scale.DIFFERENCE, lambda w, y, _: _risk_difference(w, y)
)

#: The statistics whose levels are categories, and those whose levels are values of the response.
BY_CATEGORY = (PROPORTION, EXTENT)
CUMULATIVE = (CDF, CDF_EXTENT)
