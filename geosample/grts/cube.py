"""The local cube method (Grafström and Tillé 2013)."""

from __future__ import annotations

import numpy as np
from scipy.spatial import KDTree

from geosample._core.arrays import Floats, Ints
from geosample._core.keyed_random import keyed, uniform

#: A probability this close to 0 or 1 is decided.
_DECIDED = 1e-9
#: With more undecided units than this for each site, clusters are simply runs along the line.
_CROWDED = 30


def local_cube(space: Floats, values: Floats, probability: Floats, key: np.uint64) -> Ints:
    """Select units whose estimates of the totals of `values` are nearly the true totals.

    The units come in an order that keeps neighbors together, and their probabilities ``p`` sum to a
    whole number. With ``q`` totals to keep, the count among them, a cluster of ``q + 1`` neighbors
    has a direction ``u`` with ``sum(u x / p) = 0`` for each. Its probabilities move by ``a u`` or
    ``-b u``, as far as they can, with chances ``b : a``. That keeps their expected values and every
    total, and decides a unit. For the last ``q`` units the totals are let go, from the last.
    """
    left = np.flatnonzero((probability > _DECIDED) & (probability < 1 - _DECIDED))
    ratios = np.column_stack([np.ones(len(values)), values / probability[:, None]])
    probability, turn = probability.copy(), 0
    crowd = _CROWDED * probability.sum()
    noise = uniform(keyed(key, 0), np.arange(space.size)).reshape(space.shape)
    space = space - space.min(axis=0)
    space = space + noise * 1e-9 * (space.max() or 1)  # which parts the units at one place
    while len(left) > 1:
        turn += 1
        size = min(ratios.shape[1] + 1, len(left))
        if len(left) > max(crowd, 2 * size):
            clusters = left[turn % size :][: (len(left) - turn % size) // size * size]
            clusters = clusters.reshape(-1, size)
        else:
            clusters = left[_tightest(space[left], size)]
        direction = _direction(ratios[clusters, : size - 1], keyed(keyed(key, 2 * turn), clusters))
        now, rising = probability[clusters], direction > 0
        with np.errstate(divide="ignore"):
            ahead = (np.where(rising, 1 - now, now) / np.abs(direction)).min(axis=1)
            back = (np.where(rising, now, 1 - now) / np.abs(direction)).min(axis=1)
        forward = uniform(keyed(key, 2 * turn + 1), clusters[:, 0]) * (ahead + back) < back
        probability[clusters] = now + np.where(forward, ahead, -back)[:, None] * direction
        left = left[(probability[left] > _DECIDED) & (probability[left] < 1 - _DECIDED)]
    return np.flatnonzero(probability > 0.5)


def _tightest(space: Floats, size: int) -> Ints:
    """Return the clusters of nearest neighbors that are tighter than all that they overlap."""
    distance, members = KDTree(space).query(space, k=size)
    rank = np.argsort(np.argsort((distance**2).sum(axis=1), kind="stable"))
    best = np.full(len(space), len(space))
    np.minimum.at(best, members.ravel(), np.repeat(rank, size))
    clusters: Ints = np.sort(members[(best[members] == rank[:, None]).all(axis=1)], axis=1)
    return clusters


def _direction(columns: Floats, keys: np.ndarray) -> Floats:
    """Return for each cluster a random vector, less its projection on that cluster's columns.

    This is Gram and Schmidt's process, taken twice for accuracy. Unlike a library's null space, it
    gives the same vector on every computer where the columns depend on one another.
    """
    basis: list[Floats] = []
    for vector in (*np.moveaxis(columns, 2, 0), uniform(keys, 0) - 0.5):
        scale = np.abs(vector).max(axis=1, keepdims=True)
        vector = vector / np.where(scale > 0, scale, 1)
        for earlier in basis * 2:
            vector = vector - earlier * (earlier * vector).sum(axis=1, keepdims=True)
        length = np.sqrt((vector**2).sum(axis=1, keepdims=True))
        basis.append(vector / np.where(length > 1e-10, length, np.inf))
    return vector
