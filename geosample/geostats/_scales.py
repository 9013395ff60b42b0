"""The scale on which skewed values are kriged, and the way back from it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import stats

from geosample._core.arrays import Floats

#: Values are transformed only if their skewness is greater.
_SKEWED = 1.0


@dataclass(frozen=True)
class Scale:
    """A rising transformation."""

    name: str
    forward: Callable[[Floats], Floats]
    back: Callable[[Floats], Floats]
    takes: Callable[[Floats], object]  # which values can be transformed
    noun: str


SCALES = {
    scale.name: scale
    for scale in (
        Scale("none", lambda z: z, lambda y: y, np.isfinite, "values"),
        Scale("sqrt", np.sqrt, lambda y: np.maximum(y, 0) ** 2, lambda z: z >= 0, "square roots"),
        Scale("log", np.log, np.exp, lambda z: z > 0, "logarithms"),
    )
}


def usual_scale(values: Floats) -> Scale:
    """Return the scale that leaves the least skewness, for values with a long upper tail.

    >>> [usual_scale(np.array([low, 2, 3, 4, 9, 90.0])).name for low in (1, 0, -1)]
    ['log', 'sqrt', 'none']
    """
    if not stats.skew(values) > _SKEWED:
        return SCALES["none"]
    possible = [scale for scale in SCALES.values() if np.asarray(scale.takes(values)).all()]
    return min(possible, key=lambda scale: round(abs(stats.skew(scale.forward(values))), 6))


def smeared(scale: Scale, center: Floats, spread: Floats, errors: Floats) -> tuple[Floats, Floats]:
    """Return the mean and standard deviation of ``back(center + spread * e)`` over some errors.

    ``back(center)`` alone would be a median, which lies far below the mean of skewed values. The
    errors are the sites' own, standardized, so that they need not be normal.

    >>> smeared(SCALES["sqrt"], np.array([3.0]), np.array([1.0]), np.array([-1.0, 1.0]))
    (array([10.]), array([6.]))
    """
    moments = np.empty((2, len(center)))
    for block in np.array_split(np.arange(len(center)), 1 + len(center) * len(errors) // 10**6):
        outcomes = scale.back(center[block, None] + spread[block, None] * errors)
        moments[:, block] = outcomes.mean(axis=1), outcomes.std(axis=1)
    return moments[0], moments[1]
