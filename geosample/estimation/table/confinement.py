"""Tell a subpopulation that is confined to some strata from one that was only seen there."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geosample._core.arrays import Ints, Mask

#: An agreement that is less likely than this is not put down to chance.
_UNLIKELY = 1e-3


def confining_cells(cell: Ints, count: int, members: Mask, partitions: Sequence[Ints]) -> Mask:
    """Mark those of `count` cells in which a subpopulation can lie.

    `cell` numbers the rows by their cells, such as strata, and each of `partitions` by a column
    that defines the subpopulation. Both have -1 at a row that tells nothing. A column confines if
    it has one value in each cell, and either a value for each cell, or too many sites for chance.
    """
    possible = np.ones(count, dtype=bool)
    for code in partitions:
        rows = (cell >= 0) & (code >= 0)
        of_cell = np.full(count, -1)
        of_cell[cell[rows]] = code[rows]
        if not rows.any() or (of_cell[cell[rows]] != code[rows]).any():
            continue
        shares = np.unique(code[rows], return_counts=True)[1] / rows.sum()
        sizes = np.bincount(cell[rows])
        sizes = sizes[sizes > 0]
        if len(shares) == len(sizes) or (shares ** sizes[:, None]).sum(axis=1).prod() < _UNLIKELY:
            possible &= (of_cell == code[members][0]) | (of_cell < 0)
    return possible
