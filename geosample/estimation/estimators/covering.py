"""The limits that allow for skew, for few degrees of freedom, and for what is possible.

The forms and their constants were chosen by simulation; see docs/evidence/validation.md. Limits
come as a row of lower ones and a row of upper ones, with a column for each level.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from geosample._core.arrays import Floats, Mask
from geosample.estimation.estimators.known_sizes import Whole
from geosample.estimation.estimators.shape import Shape, kish_size
from geosample.estimation.estimators.statistics import inverse_cdf

#: The upper limit of a response that is never negative bends this many times as much as the
#: logarithm does: 3 times the coefficient of variation, within this range.
_BEND_PER_SPREAD, _LEAST_BEND, _MOST_BEND = 3, 1, 2.25
#: One far value already lowers the degrees of freedom, so the upper limit bends no more than this,
#: and the lower one takes no more than this many times the usual critical value.
_MOST_CURVATURE, _MOST_ON_SHORT_SIDE = 0.75, 1.25
#: Sites that all agree leave room for about this many in the sample's size to differ.
_UNSEEN = 3


def skewed(estimate: Floats, se: Floats, shape: Shape, *, probability: float) -> Floats:
    """Return the limits of a mean, a total, a ratio or a change. `probability` is one-sided.

    With ``z`` the normal quantile, ``t`` Student's on `Shape.tail_df`, ``g(x) = (e^x - 1) / x``::

        lower = estimate - t se g(-a z)        upper = estimate + t se g(b z)

    For ``a = b = se / estimate`` and ``t = z``, that is the interval on the scale of logarithms.
    For ``a = b = 0`` it is the plain one. The skewness ``k`` lengthens the side of the tail, and
    never shortens the other, since a sample can show a skew that the population lacks::

        a = c + min(k, 0)                      b = min(max(m c, k), 0.75)

    Here ``c`` is ``se / estimate`` for a response that is never negative, and else 0. A sample
    that misses the tail has too low a mean, error and skewness all at once. So ``m`` assumes a
    tail wherever the values vary too much to be normal: it is 2 for a lognormal response.
    """
    z, t = special.ndtri(probability), special.stdtrit(shape.tail_df, probability)
    relative, bend = np.zeros(len(se)), 0.0
    if shape.spread is not None:
        relative = np.minimum(np.where(estimate > 0, se / estimate, 0), 1)
        bend = float(np.clip(_BEND_PER_SPREAD * shape.spread, _LEAST_BEND, _MOST_BEND))
    below = special.exprel(-(relative + np.minimum(shape.skew, 0)) * z)
    above = special.exprel(np.minimum(np.maximum(bend * relative, shape.skew), _MOST_CURVATURE) * z)
    lower, upper = estimate - t * se * below, estimate + t * se * above
    if shape.spread is not None:
        t_below = np.minimum(t, _MOST_ON_SHORT_SIDE * special.stdtrit(shape.df, probability))
        lower = np.where(shape.skew > 0, estimate - t_below * se * below, lower)
        lower = np.where(estimate >= 0, np.maximum(lower, 0), lower)
    return np.array([lower, upper])


def wilson(p: Floats, se: Floats, *, size: float, t: Floats | float) -> Floats:
    """Return Wilson's score interval for a proportion ``p``, on an effective sample size.

    With ``k = t^2 / n_eff``, it is::

        (p + k / 2 +- sqrt(k p (1 - p) + k^2 / 4)) / (1 + k)

    The effective size is ``n_eff = p (1 - p) / se^2`` (compare Korn and Graubard 1998). At 0 and
    1 that is undefined, and `size` stands in.
    """
    unit_variance = p * (1 - p)
    inverse_size = np.where(unit_variance > 0, se**2 / unit_variance, 1 / size + 0 * se)
    k = t**2 * inverse_size
    margin = np.sqrt(k * unit_variance + k**2 / 4)
    lower, upper = np.clip((p + k / 2 + np.outer([-1, 1], margin)) / (1 + k), 0, 1)
    return np.array([np.minimum(lower, p), np.maximum(upper, p)])


def proportion(
    p: Floats, se: Floats, shape: Shape, *, weight: Floats, probability: float
) -> Floats:
    """Return Wilson's interval, allowing for heavy sites at which a rare class was not seen.

    Were the class as likely at every site, its squared residuals would sum to ``p (1 - p) / n``,
    with Kish's ``n``. Where they sum to less, the limit on the side of 1/2 takes that sum instead,
    less any gain from the design. With equal weights the two are the same.

    Strata or neighborhoods that happen to be of one class each show no variance. So the effective
    size is at most ``(n / 3)^2``, which for a half gives a margin of ``3 / n``, or else ``n``.
    """
    t, size = special.stdtrit(shape.df, probability), kish_size(weight)
    at_ends = size / shape.unsampled if shape.unsampled else np.inf
    least = np.sqrt(shape.unsampled * p * (1 - p) / max((size / _UNSEEN) ** 2, size))
    limits = wilson(p, np.maximum(se, least), size=at_ends, t=t)
    if shape.squares is None:
        return limits
    gain = np.fmin(se**2 / shape.squares, 1)  # from strata and from an even spread
    if_anywhere = np.sqrt(gain * p * (1 - p) / size)
    raised = wilson(p, np.maximum(np.maximum(se, least), if_anywhere), size=at_ends, t=t)
    return np.where([p > 0.5, p < 0.5], raised, limits)


def extent(
    estimate: Floats, se: Floats, shape: Shape, whole: Whole, *, probability: float
) -> Floats:
    """Return the limits of an extent, as those of its share of the whole that holds it.

    Where the size of that whole is itself an estimate, it bounds nothing, so an extent of over
    half of it has the limits of a total.
    """
    size = whole.weight.sum()
    share = np.minimum(estimate / size, 1)
    share = np.where(share > 1 - 1e-9, 1, share)
    of_share = shape
    if shape.squares is not None:  # as they would be about the share
        inside = shape.squares / size**2
        outside = np.maximum(1 / kish_size(whole.weight) - inside, 0)
        of_share = replace(shape, squares=inside * (1 - share) ** 2 + outside * share**2)
    limits = size * proportion(
        share, se / size, of_share, weight=whole.weight, probability=probability
    )
    if not whole.is_exact:
        of_total = skewed(estimate, se, replace(shape, spread=0), probability=probability)
        limits = np.where(share < 0.5, limits, of_total)
    return np.array([np.minimum(limits[0], estimate), np.maximum(limits[1], estimate)])


def quantile(
    q: Floats, cdf_se: Floats, shape: Shape, *, weight: Floats, y: Floats, probability: float
) -> Floats:
    """Return Woodruff's limits from those of `proportion`, where the sample reaches far enough.

    All of Kish's ``n`` sites lie under the quantile ``q`` with the chance ``q^n``. Where that is
    more than a limit may miss, there is no upper limit. So it is with the lower one, which is 0 for
    a response that is never negative.
    """
    cdf_limits = proportion(q, cdf_se, shape, weight=weight, probability=probability)
    limits = inverse_cdf(weight, y, cdf_limits)
    is_open = out_of_reach(q, shape, weight=weight, probability=probability) & ~np.isnan(limits)
    return np.where(is_open, [[0 if y.min() >= 0 else np.nan], [np.nan]], limits)


def out_of_reach(q: Floats, shape: Shape, *, weight: Floats, probability: float) -> Mask:
    """Mark the lower and the upper limits of quantiles that may well lie beyond every site."""
    size = kish_size(weight) / shape.unsampled if shape.unsampled else np.inf
    beyond: Mask = (np.array([1 - q, q]) ** size > 1 - probability) & bool(shape.unsampled)
    return beyond


def difference(
    estimates: list[Floats], limits: list[Floats], correlation: Floats | float
) -> Floats:
    """Return the limits of the second estimate less the first, from the limits of each.

    This is Newcombe's (1998) method. With ``d`` and ``u`` the distances down and up to an
    estimate's limits, and ``r`` the correlation of the two estimates, the margins are
    ``sqrt(d2^2 + u1^2 - 2 r d2 u1)`` below and ``sqrt(u2^2 + d1^2 - 2 r u2 d1)`` above.
    """
    first, second = (
        np.maximum([each - ends[0], ends[1] - each], 0)
        for each, ends in zip(estimates, limits, strict=True)
    )
    opposite = first[::-1]
    squares = np.maximum(second**2 + opposite**2 - 2 * correlation * second * opposite, 0)
    found: Floats = estimates[1] - estimates[0] + np.array([[-1], [1]]) * np.sqrt(squares)
    return found
