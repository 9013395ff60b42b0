"""The weights of the local neighborhood variance estimator (Oregon coho report, A.1.8)."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from geosample._core.arrays import Floats, Ints, run_starts

#: A neighborhood holds a site and its three nearest neighbors, at least.
SMALLEST_NEIGHBORHOOD = 4

#: Distances that differ by less than this share are tied.
_TIE = 1e-9

#: Ties may add this many neighbors in all, plus 20 for each site.
_MOST_TIES = 2_000_000

#: Up to this many sites, dense matrices are quicker than trees and sparse solves.
_FEW = 90


def local_weights(xy: Floats, weight: Floats, stratum: Ints) -> sparse.csr_array | None:
    """Return a sparse matrix whose row ``i`` holds the weights of site ``i``'s neighborhood.

    Neighborhoods lie within strata and are symmetric. In one of ``c`` sites, the neighbor whose
    distance has rank ``r`` (from 1, the site itself) starts with ``(1 - (r - 1) / c) w``, where
    ``w`` is its survey weight. These are scaled to sum to 1, and then balanced by `_balance`.

    Tied sites are all taken, at their mean rank, so the order of the rows cannot matter. The result
    is None if so many sites share a place that the matrix would not be sparse. Callers must not
    change it.
    """
    if len(xy) > _FEW:
        return _weights(xy, weight, stratum)
    columns = np.column_stack([xy, weight, stratum]).astype(float)
    return _of_few(columns.tobytes(), len(xy))


@functools.lru_cache(maxsize=8)
def _of_few(packed: bytes, size: int) -> sparse.csr_array | None:
    """Keep small matrices, since each local estimator of one sample asks for the same."""
    columns = np.frombuffer(packed).reshape(size, -1)
    return _weights(columns[:, :-2], columns[:, -2], columns[:, -1].astype(np.int64))


def _weights(xy: Floats, weight: Floats, stratum: Ints) -> sparse.csr_array | None:
    size = len(xy)
    pairs = _pairs(xy, stratum) if size > _FEW else _pairs_of_few(xy, stratum)
    if pairs is None:
        return None
    row, column = np.divmod(pairs, size)
    distance = np.linalg.norm(xy[row] - xy[column], axis=1)
    order = np.lexsort((distance, row))
    column, distance = column[order], distance[order]

    count = np.bincount(row)
    starts = np.append(0, np.cumsum(count))
    new = run_starts(row)
    new[1:] |= np.diff(distance) > _TIE * distance[1:]
    tie = np.cumsum(new) - 1
    rank = (np.bincount(tie, np.arange(len(row)) - starts[row]) / np.bincount(tie))[tie]
    taper = (1 - rank / count[row]) * weight[column]
    taper /= np.bincount(row, taper)[row]
    return sparse.csr_array((_balance(taper, row, column, starts), column, starts), (size, size))


def _pairs(xy: Floats, stratum: Ints) -> Ints | None:
    """Return the neighbors both ways round, as places in the flattened matrix."""
    pairs = []
    for members in np.split(np.argsort(stratum), np.cumsum(np.bincount(stratum))[:-1]):
        if len(members):
            if (found := nearest_pairs(xy[members])) is None:
                return None
            pairs.append(members[found])
    first, second = np.hstack(pairs)
    return np.unique(np.append(first * len(xy) + second, second * len(xy) + first))


def _pairs_of_few(xy: Floats, stratum: Ints) -> Ints:
    distance = np.where(stratum[:, None] == stratum, cdist(xy, xy), np.inf)
    within = distance <= np.sort(distance)[:, [SMALLEST_NEIGHBORHOOD - 1]] * (1 + _TIE)
    return np.flatnonzero(within | within.T)


def nearest_pairs(xy: Floats, size: int = SMALLEST_NEIGHBORHOOD) -> Ints | None:
    """Pair each site with the `size` nearest, itself included, and with any that tie with them."""
    tree = KDTree(xy)
    waiting, reach, pairs = np.arange(len(xy)), size + 1, []
    while len(waiting):
        if len(waiting) * min(reach, len(xy)) > _MOST_TIES + 20 * len(xy):
            return None
        distance, found = tree.query(xy[waiting], k=min(reach, len(xy)))
        within = distance <= distance[:, [size - 1]] * (1 + _TIE)
        done = ~within[:, -1] | (reach >= len(xy))
        site, place = np.nonzero(within & done[:, None])
        pairs.append(np.vstack([waiting[site], found[site, place]]))
        waiting, reach = waiting[~done], 2 * reach
    return np.hstack(pairs).astype(np.int64)


def _balance(taper: Floats, row: Ints, column: Ints, starts: Ints) -> Floats:
    """Change weights whose rows sum to 1 as little as possible, so that the columns do too.

    The change to entry (i, j) is ``a[i] + b[j]``. With the neighbors' adjacency ``A`` and their
    counts ``C``, the constraints separate into ``(C + A)(b + a) = gap`` and
    ``(C - A)(b - a) = gap``. The second is a graph Laplacian, which is singular once for each
    connected set of sites, so one unknown is pinned in each.
    """
    gap = 1 - np.bincount(column, taper).astype(float)
    solve = _solve if len(gap) > _FEW else _solve_few
    total, difference = solve(gap, row, column, starts)
    return taper + ((total - difference)[row] + (total + difference)[column]) / 2


def _solve_few(gap: Floats, row: Ints, column: Ints, starts: Ints) -> tuple[Floats, Floats]:
    """Solve both systems densely. Each connected set has its sum pinned, in place of one site."""
    adjacent = np.zeros((len(gap), len(gap)))
    adjacent[row, column] = 1
    joined, counts = adjacent, np.diag(np.diff(starts))
    for _ in range(len(gap).bit_length()):  # each squaring doubles the steps that it reaches
        joined = np.minimum(joined @ joined, 1)
    total, difference = np.linalg.solve([counts + adjacent, counts - adjacent + joined], gap)
    return total, difference


def _solve(gap: Floats, row: Ints, column: Ints, starts: Ints) -> tuple[Floats, Floats]:
    size = len(gap)
    on_diagonal = np.flatnonzero(row == column)

    def matrix(off_diagonal: float, diagonal: Floats) -> sparse.csc_array:
        values = np.full(len(row), off_diagonal)
        values[on_diagonal] += diagonal
        return sparse.csc_array((values, column.copy(), starts), (size, size))

    def solve(system: sparse.csc_array) -> Floats:
        factored = splu(
            system, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        solution: Floats = factored.solve(gap)
        return solution

    count = np.diff(starts).astype(float)
    plus = matrix(1.0, count)
    pins = np.zeros(size)
    pins[np.unique(connected_components(plus, directed=False)[1], return_index=True)[1]] = 1
    return solve(plus), solve(matrix(-1.0, count + pins))
