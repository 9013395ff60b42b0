"""The groups, densities and expected sites of the cells in one tile of a raster."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Floats, Ints
from geosample.frame.raster_sums import Usable


@dataclass(frozen=True)
class TileCells:
    """A cell's density is its group's rate times its size."""

    usable: Usable
    codes: np.ndarray | None  # of each usable cell, if the design has classes
    group_of: Ints  # each code
    rate: Floats  # of each group

    def masses(self, rate: Floats, square: Floats) -> None:
        """Fill a square with each cell's expected sites, at some rates by group."""
        usable, rates = self.usable, rate[self.group_of]
        is_uniform = isinstance(usable.area, float)
        rates = rates * usable.area if is_uniform else rates
        is_full = usable.count == square.size
        mass = square.reshape(-1) if is_full else np.empty(usable.count)
        if self.codes is None:
            mass[:] = rates[0]
        else:
            rates.take(self.codes, out=mass, mode="wrap")  # the mode that makes no copy
        if not is_uniform:
            mass *= usable.area
        if usable.size is not None:
            mass *= usable.size
        if not is_full:
            square[:] = 0
            square[: len(usable.mask), : usable.mask.shape[1]][usable.mask] = mass

    def at(self, row: Ints, column: Ints) -> tuple[Ints, Floats]:
        """Return the group and density of cells in the tile: -1 and 0 where not usable."""
        usable, width = self.usable, self.usable.mask.shape[1]
        index = row * width + column
        if usable.count < usable.mask.size:
            index = np.maximum(usable.mask.cumsum()[index] - 1, 0)
        group = self.group_of[0 * index if self.codes is None else self.codes[index]]
        density = self.rate[group] * (1 if usable.size is None else usable.size[index])
        is_usable = usable.mask[row, column]
        return np.where(is_usable, group, -1), np.where(is_usable, density, 0)
