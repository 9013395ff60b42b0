"""Residuals about the mean of a cell, which keep the variance that a small cell would hide.

A cell is a group within which weights were adjusted: one that was scaled to the frame, a class of
non-response or a post-stratum. Its mean is estimated from its own sites, so their residuals are
too small, and that of a lone site is 0. All of this is derived here.

Let the sites have weights ``w``, shares ``h`` of their cell's weight, and independent errors of
variance ``s**2``. The residual ``e = w (y - ybar)`` then has the variance ``g w**2 s**2``, with
``g = 1 - 2 h + sum(h**2)``. That is ``(m - 1) / m`` for ``m`` equal weights.

A lone site has its residual about the mean of the other sites of its stratum, or else of the
sample. With ``h`` the shares among those, ``g = 1 + sum(h**2)``. Any true difference between the
cell and those sites adds to this residual, so it errs on the high side.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Floats, Ints, Mask
from geosample.estimation.table.design_columns import count_units
from geosample.estimation.table.sums import center


@dataclass(frozen=True)
class Layout:
    """Where the cells lie in the design. An array has an entry for each row of the site table."""

    stratum: Ints
    unit: Ints  # the primary unit
    #: The sites behind the estimate and the other sampled sites, where those are known.
    members: Mask | None = None
    others: Mask | None = None


class Cells:
    """The cells of some rows, all of which have a weight."""

    def __init__(self, layout: Layout, *, rows: Ints, cell: Ints, weight: Floats) -> None:
        self._cell, self._weight = cell, weight
        self._stratum, self._unit = layout.stratum[rows], layout.unit[rows]
        self._layout, self._rows = layout, rows
        #: At each row, the number of primary units in its cell, and in its stratum.
        self.in_cell = count_units(self._unit, cell)[cell]
        self.in_stratum = count_units(self._unit, self._stratum)[self._stratum]
        #: The rows whose stratum has several cells.
        self.is_split: Mask = count_units(cell, self._stratum)[self._stratum] > 1

    def residuals(self, terms: Floats) -> Floats:
        """Return ``c e``, with ``c**2 = max(1, (1 - 1 / n) / g)`` in a stratum of ``n`` units.

        The factor ``1 - 1 / n`` cancels the one that a variance has for the stratum's mean. That
        one is enough for a stratum that lies within one cell, where ``c`` is 1.
        """
        square = (1 - 1 / self.in_stratum) / self._variance_left()
        factor = np.sqrt(np.where(self.is_split, np.maximum(square, 1), 1))
        about_cell: Floats = center(terms, self._cell, self._weight) * factor[:, None]
        return about_cell + self.of_lone_units(terms)

    def of_lone_units(self, terms: Floats) -> Floats:
        """Return ``e sqrt((1 - k / n**2) / g)`` for each lone unit, and 0 for the others.

        The more of a stratum's ``n`` units are among the ``k`` lone ones, the nearer their
        residuals come to a sum of 0, and the more of its factor ``n / (n - 1)`` is needless.
        """
        residuals = np.zeros_like(terms)
        if not (self.in_cell == 1).any():
            return residuals
        bearing = self._bearing()
        for cell in np.unique(self._cell[bearing & (self.in_cell == 1)]):
            own = self._cell == cell
            others = bearing & (self._unit != self._unit[own][0])
            if (near := others & (self._stratum == self._stratum[own][0])).any():
                others = near
            if others.any():
                weight = np.bincount(self._unit[others], self._weight[others])
                gap = terms[own].sum(axis=0) / self._weight[own].sum()
                gap -= terms[others].sum(axis=0) / weight.sum()
                spread = 1 + ((weight / weight.sum()) ** 2).sum()
                residuals[own] = self._weight[own, None] * gap / np.sqrt(spread)
        lone = count_units(self._unit, self._stratum, self.in_cell == 1)[self._stratum]
        needless = np.where(self.in_stratum > 1, lone / self.in_stratum**2, 0)
        residuals *= np.sqrt(1 - needless)[:, None]
        return residuals

    def _variance_left(self) -> Floats:
        """Return ``g`` at each row, by the share of its primary unit; 1 for a lone unit."""
        _, first, part = np.unique(
            self._unit * (self._cell.max() + 1) + self._cell, return_index=True, return_inverse=True
        )
        cell = self._cell[first]
        share = np.bincount(part, self._weight) / np.bincount(self._cell, self._weight)[cell]
        left = (1 - 2 * share + np.bincount(cell, share**2)[cell])[part]
        return np.where(self.in_cell > 1, np.maximum(left, 1e-12), 1)

    def _bearing(self) -> Mask:
        """Mark the rows whose cells could have had a member: all, unless those are whole cells."""
        members, others = self._layout.members, self._layout.others
        if members is None or others is None:
            return np.ones(len(self._cell), dtype=bool)
        has_members, has_others = (
            np.bincount(self._cell, marks[self._rows])[self._cell] > 0
            for marks in (members, others)
        )
        return has_members | bool((has_members & has_others).any())
