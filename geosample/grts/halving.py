"""An order of use for any well-spread sample, in which the first sites are well spread too.

The sites are paired with near neighbors, and one of each pair goes to the first half. Both halves
are then ordered in the same way. The choices within pairs are made to cancel, so that each half
has nearly the center of the whole, in every region as well as overall.

One fair coin decides which half comes first, and of an odd number one site, picked with equal
chances, stands between the halves. By induction, each of ``n`` sites then has each place with the
chance ``1 / n``, wherever the sites lie. So every prefix has exact inclusion probabilities.
"""

from __future__ import annotations

import numpy as np

from geosample._core.arrays import Bits, Floats, Ints, expand
from geosample._core.keyed_random import keyed, uniform


def halving_order(xy: Floats, sizes: Ints, keys: Bits) -> Ints:
    """Order points within groups, which are consecutive runs of `sizes` points with a key each.

    A group's order depends on its own key and points alone. Round `xy`, so that points in a row
    are ordered alike on every computer.

    >>> xy = np.array([[0, 0], [0, 1], [9, 0], [9, 1]], dtype=float)
    >>> first, second = xy[halving_order(xy, np.array([4]), np.array([5], np.uint64))[:2]]
    >>> abs(first - second).tolist()
    [9.0, 1.0]
    """
    order, starts = np.arange(len(xy)), np.cumsum(sizes) - sizes
    while (split := sizes > 1).any():
        starts, sizes, keys = starts[split], sizes[split], keys[split]
        group, rank = expand(sizes)
        places, halves = starts[group] + rank, sizes // 2
        odd = np.where(sizes % 2, (uniform(keys, 0) * sizes).astype(np.int64), -1)
        paired = np.flatnonzero(rank != odd[group])
        part = np.ones(len(places), dtype=np.int64)  # 0 and 2 are the halves
        part[paired] = 2 * _sides(xy[order[places[paired]]], halves, keys)
        order[places] = order[places[np.argsort(3 * group + part, kind="stable")]]
        starts, sizes = np.append(starts, starts + sizes - halves), np.tile(halves, 2)
        keys = np.append(keyed(keys, 1), keyed(keys, 2))
    return order


def _sides(xy: Floats, pairs: Ints, keys: Bits) -> Ints:
    """Put each point of groups of so many `pairs` on side 0 or 1, and its partner on the other."""
    order, levels, sizes = np.arange(len(xy)), [], pairs
    while True:
        order = order[_along_longest_axis(xy[order], 2 * sizes)]
        if not (parted := sizes > 1).any():
            break
        levels.append(parted)
        children = np.column_stack([sizes - sizes // 2, sizes // 2]).ravel()
        sizes = children[children > 0]
    # Going back up the tree, a region's second part is mirrored if that lessens its imbalance.
    imbalance = xy[order[::2]] - xy[order[1::2]]
    region, side = np.arange(len(sizes)), np.zeros(len(sizes), dtype=np.int64)
    for parted in reversed(levels):
        parent, child = expand(1 + parted)
        second = np.flatnonzero(child)
        mirrored = np.zeros(len(parent), dtype=bool)
        mirrored[second] = (imbalance[second - 1] * imbalance[second]).sum(axis=1) > 0
        side, region = side ^ mirrored[region], parent[region]
        summed = imbalance[child == 0]
        summed[parted] += np.where(mirrored[second, None], -imbalance[second], imbalance[second])
        imbalance = summed
    side ^= (uniform(keys, 3) < 0.5)[region]
    result = np.empty(len(xy), dtype=np.int64)
    result[order[::2]], result[order[1::2]] = side, 1 - side
    return result


def _along_longest_axis(xy: Floats, sizes: Ints) -> Ints:
    """Sort each run of points along its first principal axis."""
    group = np.repeat(np.arange(len(sizes)), sizes)
    x, y = (axis - (np.bincount(group, axis) / sizes)[group] for axis in xy.T)
    gap, cross = np.bincount(group, x * x - y * y), np.bincount(group, 2 * x * y)
    radius = np.sqrt(gap * gap + cross * cross) + np.abs(gap) + (gap == 0) * (cross == 0)
    east, north = np.where(gap >= 0, (radius, cross), (cross, radius))
    return np.lexsort((x * east[group] + y * north[group], group))
