"""The variance of a stratum that has one unit, from its nearest stratum (Cochran 1977, 5A.12)."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geosample._core.arrays import Floats, Ints, Mask
from geosample.estimation.table.sites import Sites


def stratum_centers(sites: Sites) -> Floats:
    """Return the mean position of each stratum's sites.

    If some stratum has no coordinates, the strata are put on a line in the order of their names.
    """
    strata, placed = sites.strata, ~np.isnan(sites.xy[:, 0])
    count = strata.sums(placed)
    if not count.all():
        return np.arange(len(strata), dtype=float)[:, None]
    return np.column_stack([strata.sums(np.nan_to_num(axis)) / count for axis in sites.xy.T])


def nearest_strata(centers: Floats, lone: Mask, candidates: Mask) -> Ints:
    """Return for each `lone` stratum the nearest other one of the candidates, which must exist."""
    own, others = np.flatnonzero(lone), np.flatnonzero(candidates)
    _, two = KDTree(centers[others]).query(centers[own], k=[1, min(2, len(others))])
    first, second = others[two].T
    nearest: Ints = np.where(first == own, second, first)
    return nearest


def collapsed_gaps(
    own: Floats, *, size: Floats, of_neighbor: Floats, neighbor_size: Floats, spread: Floats
) -> Floats:
    """Return ``(T - A T' / A') / sqrt(1 + s)``, whose square is the variance of a lone unit's sum.

    ``T`` is that sum and ``A`` the unit's size. ``T'`` and ``A'`` are those of the neighboring
    stratum, and the `spread` ``s`` is the sum of its units' squared shares of ``A'``, which allows
    for the error of ``T'``. Two equal strata of one unit then add up to Cochran's ``(T - T')**2``.
    Any true difference between the strata counts as variance. The neighbor keeps its own variance.
    """
    expected = (size / neighbor_size)[:, None] * of_neighbor
    gaps: Floats = (own - expected) / np.sqrt(1 + spread)[:, None]
    return gaps
