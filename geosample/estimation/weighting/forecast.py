"""How many more replacements a list is likely to need."""

from __future__ import annotations

import numpy as np

from geosample._core.arrays import Mask

#: The chance that the safe figure is enough.
SAFE = 0.95


def likely_units(wanted: int, cleared: Mask, rate: float) -> int:
    """Count the units to try, in order, until `wanted` are expected to be sampled.

    `cleared` marks the open units of the list that are known to be usable. Any other unit, also
    one beyond the end of the list, is sampled with the chance `rate`.

    >>> likely_units(4, np.array([True, False, True]), 0.5)
    6
    """
    expected = np.append(0, np.cumsum(np.where(cleared, 1, rate)))
    if expected[-1] < wanted:
        return len(cleared) + round(float(wanted - expected[-1]) / rate)
    return int(np.argmin(np.abs(expected - wanted)))


def safe_units(wanted: int, *, usable: int, lost: int) -> int:
    """Count the units that give `wanted` more samples with the chance `SAFE`.

    After ``s`` usable units and ``f`` that were ruled out, the rate has the distribution
    ``Beta(s + 1/2, f + 1/2)`` under Jeffreys' prior. The failures before the last success are then
    beta negative binomial. A cleared unit gets no credit, since a visit can still rule it out.
    """
    from scipy.stats import betanbinom

    if wanted <= 0:
        return 0
    failures, most = betanbinom(wanted, usable + 0.5, lost + 0.5), 4 * wanted
    while (chance := np.cumsum(failures.pmf(np.arange(most))))[-1] < SAFE:
        most *= 4
    return wanted + int(np.searchsorted(chance, SAFE))
