"""The Hilbert curve, which passes from each cell to one that adjoins it, and so never jumps."""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Bits, Floats
from geosample._core.keyed_random import derive_key, keyed, uniform
from geosample.grts.grid import DEPTH, Grid

#: Levels that one look in the table covers.
_STRIDE = 5


@dataclass(frozen=True, kw_only=True)
class HilbertGrid(Grid):
    """A square whose cells are in the order of a Hilbert curve, with the map turned beneath it."""

    cos: float
    sin: float
    #: The square that the curve fills, on the turned map.
    turned: Grid

    @classmethod
    def over(cls, grid: Grid, bounds: Floats, seed: int) -> HilbertGrid:
        """Turn a frame's box at random, and cover it with a square of random size and place.

        The square fits closely, since the sites are less even where the curve leaves the frame.
        """
        turn, size, *shift = uniform(derive_key(seed, "hilbert"), np.arange(4)).tolist()
        cos, sin = math.cos(turn * math.tau), math.sin(turn * math.tau)
        corners = _turn(bounds[[[0, 1], [0, 3], [2, 1], [2, 3]]], cos, sin)
        spans = np.ptp(corners, axis=0)
        side = float(spans.max() or 1) * (1.001 + size / 8)
        x, y = (corners.min(axis=0) - (side - spans) * shift).tolist()
        return cls(grid.x, grid.y, grid.side, cos=cos, sin=sin, turned=Grid(x, y, side))

    def paths(self, xy: Floats) -> Bits:
        """Return the quadrants of the turned map that hold each point."""
        return self.turned.paths(_turn(xy, self.cos, self.sin))

    @staticmethod
    def addresses(paths: Bits, key: Bits, depth: int = DEPTH) -> Bits:
        """Return the place of each cell along the curve. The key picks the side on which it starts.

        >>> HilbertGrid.addresses(np.arange(4, dtype=np.uint64), np.zeros(4, np.uint64), 1).tolist()
        [2, 3, 1, 0]
        """
        state = (keyed(key, 3) >> np.uint64(62)).view(np.int64)
        result = np.zeros(len(paths), dtype=np.int64)
        for left in range(depth, 0, -_STRIDE):
            levels = min(left, _STRIDE)
            digits, states = _table(levels)
            entry = (
                state << 2 * levels | paths.view(np.int64) >> 2 * (left - levels) & 4**levels - 1
            )
            result, state = result << 2 * levels | digits[entry], states[entry]
        return result.view(np.uint64)


def _turn(xy: Floats, cos: float, sin: float) -> Floats:
    return np.column_stack([cos * xy[:, 0] - sin * xy[:, 1], sin * xy[:, 0] + cos * xy[:, 1]])


@functools.cache
def _table(levels: int) -> tuple[np.ndarray, np.ndarray]:
    """For each way of facing and each path so deep, give its place and how the curve then faces.

    Unturned, the curve visits the lower left, upper left, upper right and lower right quadrants. In
    the first it is mirrored about the rising diagonal, and in the last about the falling one. A
    state's first bit swaps the axes, and its second reverses both.
    """
    state, path = np.divmod(np.arange(4 * 4**levels), 4**levels)
    place = np.zeros_like(path)
    for level in reversed(range(levels)):
        x, y = (path >> 2 * level + axis & 1 ^ state >> 1 for axis in (0, 1))
        x, y = np.where(state & 1, (y, x), (x, y))
        digit = 3 * x ^ y
        place, state = place << 2 | digit, state ^ np.array([1, 0, 0, 3])[digit]
    return place, state
