"""The Halton sequence in the bases 2, 3 and 5, and its visits to the cells of a grid."""

from __future__ import annotations

import numpy as np

from geosample._core.arrays import Floats, Ints

BASES = np.array([2, 3, 5])
#: The digits that each coordinate has. They place a point to a part in a million million.
_DIGITS = np.array([42, 26, 18])
PERIODS = BASES**_DIGITS


def mirrored(numbers: Ints, base: int, digits: int) -> Ints:
    """Reverse the last so many digits of some numbers.

    >>> mirrored(np.array([1, 5, 6]), 3, 2).tolist()
    [3, 7, 2]
    """
    result = np.zeros_like(numbers)
    for _ in range(digits):
        numbers, digit = np.divmod(numbers, base)
        result = result * base + digit
    return result


def points(start: Ints, steps: Ints) -> Floats:
    """Return the points in the unit cube that lie so many steps after a start.

    A coordinate is the radical inverse of ``start + step``: its digits, mirrored about the point.

    >>> points(np.zeros(3, dtype=np.int64), np.array([1, 2, 3])).round(2).tolist()
    [[0.5, 0.33, 0.2], [0.25, 0.67, 0.4], [0.75, 0.11, 0.6]]
    """
    columns = [mirrored(u + steps, b, d) for u, b, d in zip(start, BASES, _DIGITS, strict=True)]
    cube: Floats = (np.column_stack(columns) + 0.5) / PERIODS
    return cube


def start_at(point: Floats) -> Ints:
    """Return the start from which the sequence begins at a point of the unit cube."""
    cells = np.clip(point * PERIODS, 0, PERIODS - 1).astype(np.int64)
    return np.array([mirrored(*each) for each in zip(cells, BASES, _DIGITS, strict=True)])


def first_visits(start: Ints, cells: Ints, levels: tuple[int, int]) -> Ints:
    """Return the first step that falls in each cell of a grid of ``2**j`` by ``3**k``.

    A step's column depends on it modulo ``2**j`` alone, and its row modulo ``3**k``. So by the
    Chinese remainder theorem, a cell has one step in every ``2**j 3**k``.
    """
    across, up = 2 ** levels[0], 3 ** levels[1]
    by_column = (mirrored(cells[:, 0], 2, levels[0]) - start[0]) % across
    by_row = (mirrored(cells[:, 1], 3, levels[1]) - start[1]) % up
    steps: Ints = by_column + across * ((by_row - by_column) % up * pow(across, -1, up) % up)
    return steps
