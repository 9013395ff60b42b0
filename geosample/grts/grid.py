"""The randomly placed square, and the random order of its recursive quadrants."""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Bits, Floats
from geosample._core.keyed_random import derive_key, keyed, uniform

#: The square is split into quadrants this many times; a path takes two bits for each split.
DEPTH = 30

#: Paths worked on at a time, few enough to stay in the processor's cache.
_BLOCK = 1024

_PERMUTATIONS = np.array(list(itertools.permutations(range(4))), dtype=np.uint64).ravel()
_INTERLEAVING_STEPS = (
    (16, 0x0000FFFF0000FFFF),
    (8, 0x00FF00FF00FF00FF),
    (4, 0x0F0F0F0F0F0F0F0F),
    (2, 0x3333333333333333),
    (1, 0x5555555555555555),
)


@dataclass(frozen=True)
class Grid:
    """A square, by its lower left corner and its side."""

    x: float
    y: float
    side: float

    @classmethod
    def cover(cls, bounds: Floats, seed: int) -> Grid:
        """Cover a box with a square twice its size, shifted at random."""
        west, south, east, north = bounds.tolist()
        span = max(east - west, north - south) or 1.0
        shift_x, shift_y = (span * uniform(derive_key(seed, "grid"), np.arange(2))).tolist()
        return cls(west - shift_x, south - shift_y, 2 * span)

    def paths(self, xy: Floats) -> Bits:
        """Return the quadrant that holds each point at each level, the first in the top bits."""
        paths = np.zeros(len(xy), dtype=np.uint64)
        for axis, origin in enumerate((self.x, self.y)):
            cell = np.floor((xy[:, axis] - origin) * (2**DEPTH / self.side)).astype(np.int64)
            bits = (cell & (2**DEPTH - 1)).view(np.uint64)
            for shift, mask in _INTERLEAVING_STEPS:
                bits |= bits << np.uint64(shift)
                bits &= np.uint64(mask)
            paths |= bits << np.uint64(axis)
        return paths

    @staticmethod
    def addresses(paths: Bits, key: Bits, depth: int = DEPTH) -> Bits:
        """Return the place of each cell along the line."""
        return addresses(paths, key, depth)


def addresses(paths: Bits, key: Bits, depth: int = DEPTH) -> Bits:
    """Return the place of each cell in the random order of all cells at that depth.

    The four children of each cell are permuted independently, by a hash of the cell's path.
    An address cut to fewer levels is the address of the enclosing cell.
    """
    marked = paths | np.uint64(4**depth)  # the leading 1 tells the levels apart
    shifts = 2 * np.arange(depth, dtype=np.uint64)[:, None]
    result = np.empty(len(paths), dtype=np.uint64)
    for start in range(0, len(paths), _BLOCK):
        block = slice(start, start + _BLOCK)
        cell = marked[block] >> shifts  # a row for each level
        permutation = (keyed(key[block], cell >> 2) >> 32) * 24 >> 32
        digits = _PERMUTATIONS[(permutation << 2 | cell & 3).view(np.int64)]
        result[block] = (digits << shifts).sum(axis=0)
    return result
