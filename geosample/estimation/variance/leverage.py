"""The jackknife's factor for a ratio whose primary units differ in size.

A heavy unit draws a ratio toward its own value, which shrinks its residual. Let ``T`` be the sum of
a unit's residuals, ``h`` its share of the ratio's denominator, and ``c = n / (n - 1)`` for the
``n`` units of its stratum. Leaving it out, and weighting up the others, moves the ratio by::

    c (T - mean T) / (1 - c (h - mean h))

So the stratified jackknife is the linearized variance with each gap divided by that denominator,
which is 1 where units are of one size. This is derived here.
"""

from __future__ import annotations

import numpy as np

from geosample._core.arrays import Floats, Ints
from geosample.estimation.table.sites import Domain, Sites

#: A unit with nearly all of a denominator has a residual of 0, which says nothing.
_WHOLE = 1 - 1e-6


def unit_shares(sites: Sites, domain: Domain, rows: Ints, unit: Ints) -> Floats:
    """Return ``h`` for each unit, given the `unit` of some rows. It is 0 in a plain total.

    Scaling to known extents is a ratio too, so ``h`` is at least the unit's share of its group's
    weight, averaged over the groups that it lies in.
    """
    shares = np.zeros(unit.max() + 1)
    if not domain.is_total:
        size = sites.weight * domain.members
        if domain.denominator is not None:
            size = size * np.abs(np.where(domain.members, domain.denominator, 0))
        shares = np.bincount(unit, size[rows]) / max(size.sum(), 1e-300)
    if sites.poststrata:
        group, weight = sites.poststrata.code[rows], sites.poststratified_weight[rows]
    elif sites.scaled is not None:
        group, weight = sites.scaled[rows], sites.inverse_density[rows]
    else:
        return shares
    weight = weight * (group >= 0)
    cell = np.unique(unit * (group.max() + 2) + group + 1, return_inverse=True)[1]
    of_group = np.bincount(cell, weight)[cell] / (
        np.bincount(group + 1, weight)[group + 1] + 1e-300
    )
    of_unit = np.bincount(unit, weight * of_group) / (np.bincount(unit, weight) + 1e-300)
    larger: Floats = np.maximum(shares, of_unit)
    return larger


def jackknife_factors(shares: Floats, stratum: Ints, count: Floats) -> Floats:
    """Return ``1 / (1 - c (h - mean h))`` for each unit. `count` is ``n`` for each stratum."""
    n = np.maximum(count, 2)[stratum]
    mean = np.bincount(stratum, shares)[stratum] / n
    factors: Floats = 1 / (1 - n / (n - 1) * np.where(shares < _WHOLE, shares - mean, 0))
    return factors
