"""The variance of the mean of any number of stations, judged from a crew's few fixed ones.

Such stations are a sample of the water, and cannot stand for the population as dense records do.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize, special

from geosample._core.arrays import Floats
from geosample.pilot._transects.estimators import systematic_variance

#: The confidence with which a plan bounds the differences between neighbors.
_CONFIDENCE = 0.9
_MOST = 1e15


@dataclass(frozen=True)
class VarianceLaw:
    """The variance of the mean of n stations, ``coefficient / n**power + ends / n**2``."""

    coefficient: float
    power: float
    ends: float = 0

    def se(self, n: float) -> float:
        """Return the standard error of the mean of n stations."""
        return math.sqrt(self.coefficient / n**self.power + self.ends / n**2)

    def stations_for(self, se: float, fewest: int) -> int:
        """Return the least number of stations whose standard error is at most `se`."""
        if self.se(fewest) <= se or self.se(_MOST) >= se:
            return fewest if self.se(fewest) <= se else int(_MOST)
        log_n = optimize.brentq(
            lambda log_n: self.se(math.exp(log_n)) / se - 1, math.log(fewest), math.log(_MOST)
        )
        return math.ceil(math.exp(log_n) - 1e-7)


def papers_law(values: Floats, estimator: str | None, power: float | None) -> VarianceLaw:
    """Return ``v (m / n)**power``, where an estimator gives the variance ``v`` of m stations.

    With CHEV and a power of 2, it is the recipe of Jassby, Cole and Cloern (1997).
    """
    power = 2 if power is None else power
    variance = systematic_variance(values, estimator=estimator or "chev")
    return VarianceLaw(variance * len(values) ** power, power)


def variogram_law(values: Floats, *, cautious: bool) -> VarianceLaw:
    """Return the law that the variogram of m stations implies. This is derived here.

    ``g_k`` is half the variance of the differences between stations k apart. If the variogram goes
    as ``h**b``, then ``b = log2(g_2 / g_1)``. That is lowered by ``1 / sqrt(m)`` for its error, and
    kept from 0 (noise) to 1 (the paper's case). The variance of the mean of n stations is then::

        -2 zeta(-b) g_1 (m / n)**b / n  +  D**2 / (12 n**2)

    The factor ``-2 zeta(-b)`` runs from 1 to 1/6, where CHEV has about 1/5. The last term is what
    a random start adds where the ends of the transect differ by ``D``, and CHEV lacks it.

    A `cautious` law takes the upper 90% limit of ``g_1``. Successive differences of noise have
    about two thirds of the degrees of freedom of independent ones.
    """
    m = len(values)
    near, far = (float(np.var(values[k:] - values[:-k], ddof=1)) / 2 for k in (1, 2))
    b = min(1, max(0, math.log2(far / near) - m**-0.5)) if near and far else 0
    if cautious:
        freedom = 2 * (m - 2) / 3
        near *= freedom / float(special.chdtri(freedom, _CONFIDENCE))
    rise = float(values[-1] - values[0]) * m / (m - 1)
    factor = -2 * float(special.zeta(-b))
    return VarianceLaw(coefficient=factor * near * m**b, power=1 + b, ends=rise**2 / 12)
