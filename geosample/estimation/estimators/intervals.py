"""Confidence intervals, each within the range of its statistic.

Throughout, ``se`` is the standard error and ``t`` is the critical value: the normal or Student's
quantile at ``(1 + confidence) / 2``. Bounds come as a row of lower ones and a row of upper ones.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from geosample._core.arrays import Floats
from geosample.errors import TableError
from geosample.estimation.estimators import covering
from geosample.estimation.estimators.shape import Shape, kish_size
from geosample.estimation.estimators.statistics import MEAN, TOTAL, Scale, Statistic, inverse_cdf

NORMAL, WILSON, EXACT = "normal", "wilson", "exact"
INTERVALS = (NORMAL, WILSON, EXACT)

_OF_INDICATORS = {MEAN: Scale.PROPORTION, TOTAL: Scale.EXTENT}
_RANGES = {Scale.EXTENT: (0, np.inf), Scale.PROPORTION: (0, 1), Scale.DIFFERENCE: (-1, 1)}


def within_range(values: Floats, scale: Scale) -> Floats:
    """Cut off an extent, a proportion or a difference of proportions at the ends of its range."""
    least, most = _RANGES.get(scale, (-np.inf, np.inf))
    return np.clip(values, least, most)


@dataclass(frozen=True)
class Intervals:
    """The choices that turn a standard error into an interval."""

    confidence: float
    for_proportions: str  # one of INTERVALS
    student: bool  # whether the critical value is Student's, or the normal one
    shaped: bool = False  # whether the limits allow for a `Shape`, as those of covering.py do

    @property
    def probability(self) -> float:
        """That of lying below the upper limit."""
        return (1 + self.confidence) / 2

    def scale_for(self, statistic: Statistic, values: Floats) -> Scale:
        """Take the mean or the total of 0s and 1s for the proportion or the extent that it is."""
        if statistic not in _OF_INDICATORS or self.for_proportions != WILSON:
            return statistic.scale
        is_one = values == 1
        if is_one.any() and not is_one.all() and (is_one | (values == 0)).all():
            return _OF_INDICATORS[statistic]
        return statistic.scale

    def critical_value(self, df: Floats | float) -> Floats:
        """Return ``t``, the number of standard errors on each side."""
        if self.student:
            return np.asarray(special.stdtrit(df, self.probability))
        return np.asarray(special.ndtri(self.probability))

    def wald(self, scale: Scale, estimate: Floats, se: Floats, *, df: Floats | float) -> Floats:
        """Return ``estimate +- t se``, cut off at the statistic's range (Stevens 2002, A.1.9)."""
        return within_range(estimate + self._margins(se, df), scale)

    def bounds(
        self,
        scale: Scale,
        estimate: Floats,
        se: Floats,
        *,
        df: Floats | float,
        weight: Floats,
        shape: Shape | None = None,
    ) -> Floats:
        """Return the interval that suits a statistic. `weight` is that of the sites behind it.

        With a `shape`, that is one of covering.py, or else one of `_plain` on its degrees of
        freedom. An extent's limits are then cut off at the known size of what holds it.
        """
        if shape is None or not self.shaped:
            return self._plain(scale, estimate, se, df=df, weight=weight)
        probability, is_wilson = self.probability, self.for_proportions == WILSON
        se = se * shape.widening
        if scale in (Scale.MEAN, Scale.TOTAL):
            return covering.skewed(estimate, se, shape, probability=probability)
        if scale is Scale.PROPORTION and is_wilson:
            return covering.proportion(estimate, se, shape, weight=weight, probability=probability)
        if scale is Scale.EXTENT and shape.whole is not None:
            limits = covering.extent(estimate, se, shape, shape.whole, probability=probability)
            return np.minimum(limits, shape.whole.ceiling * (1 + 0 * se))
        df = shape.tail_df if scale is Scale.SPREAD else shape.df
        return self._plain(scale, estimate, se, df=df, weight=weight)

    def _plain(
        self, scale: Scale, estimate: Floats, se: Floats, *, df: Floats | float, weight: Floats
    ) -> Floats:
        """Return the interval that needs nothing but the standard error and the weights.

        - A positive statistic has the Wald interval of its logarithm, whose standard error is
          ``se / estimate`` by the delta method: ``estimate exp(+-t se / estimate)``.
        - An attributable risk has that interval for ``1 - estimate``.
        - A proportion has the interval that `for_proportions` names.
        - An extent has Wilson's where proportions do, if it is under half of the whole.
        - Any other has the `wald` interval.
        """
        t = self.critical_value(df)
        if scale in (Scale.POSITIVE, Scale.SPREAD):
            return estimate * np.exp(self._margins(se, df) / np.where(se == 0, 1, estimate))
        if scale is Scale.UNDER_ONE:
            complement = 1 - estimate
            log_margins = self._margins(se, df) / np.where(se == 0, 1, complement)
            return 1 - complement * np.exp(-log_margins)
        if scale is Scale.PROPORTION and self.for_proportions == EXACT:
            exact = _clopper_pearson(estimate, weight, self.confidence)
            return np.where(np.isnan(se), np.nan, exact)
        if scale is Scale.PROPORTION and self.for_proportions == WILSON:
            return covering.wilson(estimate, se, size=kish_size(weight), t=t)
        wald = self.wald(scale, estimate, se, df=df)
        if scale is Scale.EXTENT and self.for_proportions == WILSON:
            # A small extent is as skewed as a small proportion. A large one is not bounded by
            # the sum of the weights, which is itself an estimate.
            whole = weight.sum()
            proportion = np.minimum(estimate / whole, 1)
            wilson = whole * covering.wilson(proportion, se / whole, size=kish_size(weight), t=t)
            return np.where(estimate < whole / 2, wilson, wald)
        return wald

    def woodruff(
        self,
        probabilities: Floats,
        cdf_se: Floats,
        *,
        df: Floats | float,
        weight: Floats,
        y: Floats,
        shape: Shape | None = None,
    ) -> tuple[Floats, Floats]:
        """Return the standard errors and the bounds of quantiles (Woodruff 1952).

        Let ``(pL, pU)`` be the interval of a proportion ``p`` with the standard error `cdf_se`,
        which is that of the CDF ``F`` at the quantile. Then::

            (qL, qU) = (F^-1(pL), F^-1(pU))
            se = cdf_se (qU - qL) / (pU - pL)

        Where `cdf_se` is 0, ``se = (qU - qL) / (2 t)``. With a `shape`, the bounds are those
        of `covering.quantile`.
        """
        cdf_bounds = self._plain(Scale.PROPORTION, probabilities, cdf_se, df=df, weight=weight)
        bounds = inverse_cdf(weight, y, cdf_bounds)
        se_per_width = cdf_se / np.maximum(cdf_bounds[1] - cdf_bounds[0], 1e-300)
        se_per_width = np.where(cdf_se == 0, 0.5 / self.critical_value(df), se_per_width)
        se = (bounds[1] - bounds[0]) * se_per_width
        if shape is not None:
            bounds = covering.quantile(
                probabilities,
                cdf_se * shape.widening,
                shape,
                weight=weight,
                y=y,
                probability=self.probability,
            )
        return se, bounds

    def _margins(self, se: Floats, df: Floats | float) -> Floats:
        """Return a row of ``-t se`` and a row of ``+t se``."""
        return np.outer([-1, 1], self.critical_value(df) * se)


def _clopper_pearson(p: Floats, weight: Floats, confidence: float) -> Floats:
    """Return the exact binomial interval of Clopper and Pearson, for sites of equal weight.

    With ``x = n p`` successes at ``n`` sites and ``a = (1 - confidence) / 2``, the bounds are the
    quantile ``a`` of ``Beta(x, n - x + 1)`` and the quantile ``1 - a`` of ``Beta(x + 1, n - x)``.
    """
    if np.ptp(weight) > 1e-6 * weight.max():
        raise TableError(
            f"The exact interval needs equal weights, but these run from {weight.min():.6g} to "
            f"{weight.max():.6g}. Use the {WILSON} interval."
        )
    successes = p * len(weight)
    failures = (1 - p) * len(weight)
    tail = (1 - confidence) / 2
    lower = np.where(p > 0, special.betaincinv(successes, failures + 1, tail), 0)
    upper = np.where(p < 1, special.betaincinv(successes + 1, failures, 1 - tail), 1)
    return np.array([lower, upper])
