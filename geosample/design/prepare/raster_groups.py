"""The strata and categories of a raster that is read by windows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Floats, Ints
from geosample._core.keyed_random import derive_key, digest
from geosample.design.prepare.elements import Group, Reading, groups_of, rounded
from geosample.errors import counted
from geosample.frame.check import Rows
from geosample.frame.combined import source_columns
from geosample.frame.raster import Raster
from geosample.frame.raster_frame import RasterFrame
from geosample.frame.raster_sums import TileSums, Usable, bands_of


class Cells(Rows):
    """A number of cells."""

    def __str__(self) -> str:
        return counted(self.count, "cell")


@dataclass(frozen=True)
class RasterGroups:
    """A raster's sums by tile, with the group of each entry."""

    raster: Raster
    sums: TileSums
    bands: list[int]  # that hold the classes
    groups: list[Group]
    group: Ints
    rejected: dict[str, Rows]  # by the kind of fault

    def signature(self) -> int:
        """Hash all that the sums show of the cells' places, groups and sizes."""
        sums, raster = self.sums, self.raster
        corners = np.column_stack(np.divmod(sums.tile, raster.across))[:, ::-1] * raster.side
        keys = np.array([derive_key(*labels) for labels in self.groups], dtype=np.uint64)
        amounts = *raster.grid.to_xy(corners).T, sums.area, sums.sized
        return int(digest(keys[self.group], sums.pattern, *map(rounded, amounts)).sum())

    def bounds(self) -> Floats:
        """Return the box around the raster, in the plane."""
        grid = self.raster.grid
        plane = grid.ruler.to_plane(grid.outline)
        return np.append(plane.min(axis=0), plane.max(axis=0))

    def examples(self, size: str | None) -> list[int]:
        """Return the number of one cell in each group."""
        cells = []
        for entry in np.unique(self.group, return_index=True)[1].tolist():
            tile = self.raster.tile(int(self.sums.tile[entry]))
            usable = Usable.of(self.raster, tile, size)
            alike = usable.classes(self.bands)[0] == self.sums.code[entry] if self.bands else True
            row, column = np.argwhere(usable.mask)[np.argmax(alike)].tolist()
            cells.append((tile.top + row) * self.raster.grid.width + tile.left + column)
        return cells


def raster_groups(frame: RasterFrame, reading: Reading) -> RasterGroups:
    """Sum a raster by the columns of a design."""
    by = source_columns([reading.stratum, reading.category], frame.columns)
    sums = frame.sums(by, reading.size)
    of_class, groups, faults = groups_of(sums.classes, reading)
    counts = {role: int(sums.cells[marked[sums.kind]].sum()) for role, marked in faults.items()}
    return RasterGroups(
        raster=frame.raster,
        sums=sums,
        bands=bands_of(frame.raster, by),
        groups=groups,
        group=of_class[sums.kind],
        rejected={fault: Cells(n) for fault, n in (counts | sums.faults).items() if n},
    )
