"""A raster as a frame: held as a polygon for each cell, or left in its file."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core.arrays import Floats, Ints, Objects
from geosample.errors import FrameError, setting
from geosample.frame.batches import Batch, Batches
from geosample.frame.check import Checked
from geosample.frame.combined import source_columns, with_combined
from geosample.frame.datum import unknown_shift
from geosample.frame.labels import encode
from geosample.frame.misplaced import check_not_degrees
from geosample.frame.preparation import Extents, difference
from geosample.frame.raster import Raster, Tile
from geosample.frame.raster_cut import TileCut, TileStep
from geosample.frame.raster_sums import TileSums, bands_of, tile_sums
from geosample.frame.region import Region

#: What stands for the value of a cell that lacks one.
NULL = "(null)"
#: A raster with no more cells in its frame than this is always held. The number moves sites.
FEW_CELLS = 50_000
#: The most cells that are held, for what cannot work by windows.
MOST_CELLS = 1_000_000
#: Cells that are measured on the ellipsoid get many vertices. Fewer are held if they would average
#: more than the first number, or have more than the second in all. These too move sites.
_USUAL_VERTICES, _MOST_VERTICES = 100, 20_000_000


class RasterFrame(Batches):
    """A raster that stays in its file. Its rows are the numbers of its cells."""

    def __init__(self, raster: Raster) -> None:
        self.raster, self.columns, self.crs = raster, [*raster.columns], raster.grid.crs
        self.streamed_rows = raster.grid.height * raster.grid.width
        self._kept, self._added = [], []
        self._sums: dict[object, TileSums] = {}

    def sums(self, by: Sequence[str], size: str | None) -> TileSums:
        """Pass over the raster, unless that has been done for the same bands."""
        key = *bands_of(self.raster, by), size
        if key not in self._sums:
            self._sums[key] = tile_sums(self.raster, by, size)
        return self._sums[key]

    def extents(self, by: str | None) -> Extents:
        """Return its square meters for each value of a column, or under the empty name."""
        sums = self.sums(source_columns([by], self.columns), None)
        if by is None or not len(sums.kind):
            return {"": float(sums.area.sum())} if by is None else {}
        codes, labels = encode(with_combined(sums.classes, [by])[by])
        areas = np.bincount(codes[sums.kind] + 1, sums.area).tolist()
        return {name: area for name, area in zip([NULL, *labels], areas, strict=False) if area}

    def cut(self, region: Region, by: str | None) -> list[Extents]:
        """Keep only what some steps leave, and return what each takes out. Each costs a pass."""
        steps, removed = tuple(TileStep(self.raster, step) for step in region), []
        for count in range(1, len(steps) + 1):
            before = self.extents(by)
            span = steps[count - 1].span(self.raster.spanned)
            self.raster = replace(self.raster, cut=TileCut(steps[:count]), span=span)
            self._sums = {}
            lost = difference(before, self.extents(by))
            removed.append({key: area for key, area in lost.items() if area > 1e-12 * before[key]})
        return removed

    def removed_by(self, xy: Floats) -> Ints:
        """Return the number of the first step that takes out each place, or else -1."""
        cut, found = self.raster.cut, np.full(len(xy), -1)
        steps = cut.steps if isinstance(cut, TileCut) else ()
        was_in = replace(self.raster, cut=None).cells_at(xy) >= 0
        for number in reversed(range(len(steps))):
            left = replace(self.raster, cut=TileCut(steps[number : number + 1]))
            found[was_in & (left.cells_at(xy) < 0)] = number
        return found

    def __iter__(self) -> Iterator[Batch]:
        raise too_large(self.raster, "This", FEW_CELLS)

    def take(self, rows: Ints) -> pd.DataFrame:
        """Return the columns of numbered cells."""
        return self.raster.take(rows)

    def checked(self) -> Checked:
        """Return its ruler, and any doubts about its CRS."""
        grid = self.raster.grid
        bounds = np.append(grid.outline.min(axis=0), grid.outline.max(axis=0))
        ruler = grid.ruler
        doubts = check_not_degrees(bounds, grid.earth), unknown_shift(grid.earth, grid.outline)
        return Checked(self, 2, ruler, flaws={}, doubts=tuple(filter(None, doubts)), bounds=bounds)


def held_cells(raster: Raster, most: int) -> gpd.GeoDataFrame | None:
    """Return a polygon for each cell of the frame, by its number, or None if there are too many."""
    cells: list[Ints] = []
    stored: list[list[np.ndarray]] = []
    known: list[list[np.ndarray]] = []
    count, most = 0, _lowered(raster, most)
    for tile in raster.tiles(f"Reading {raster.name}"):
        row, column = np.nonzero(tile.inside)
        if (count := count + len(row)) > most:
            return None
        cells.append((row + tile.top) * raster.grid.width + column + tile.left)
        stored.append([band[row, column] for band in tile.stored])
        known.append([band[row, column] for band in tile.known])
    if not count:
        raise raster.no_cells()
    numbers = np.concatenate(cells)
    table = raster.table(
        *([np.concatenate(band) for band in zip(*part, strict=True)] for part in (stored, known))
    )
    shapes = raster.grid.shapes(*np.divmod(numbers, raster.grid.width))
    frame = gpd.GeoDataFrame(table, geometry=shapes, crs=raster.grid.crs)
    return frame.set_axis(pd.Index(numbers)).sort_index()


def _lowered(raster: Raster, most: int) -> int:
    return min(most, int(min(most * _USUAL_VERTICES, _MOST_VERTICES) / raster.grid.vertices))


def all_cells(raster: Raster, purpose: str = "This") -> gpd.GeoDataFrame:
    """Return the cells as polygons, or say that there are too many for a `purpose`."""
    if (cells := held_cells(raster, MOST_CELLS)) is None:
        raise too_large(raster, purpose, MOST_CELLS)
    return cells


def cell_shapes(raster: Raster, tile: Tile, row: Ints, column: Ints) -> Objects:
    """Return, in the CRS, the part of the frame in each of some cells of a tile."""
    shapes = raster.grid.shapes(row, column)
    if tile.share is not None:
        cut = tile.share[row - tile.top, column - tile.left] < 1
        boxes = shapely.box(column[cut], row[cut], column[cut] + 1, row[cut] + 1)
        left = shapely.buffer(shapely.intersection(boxes, tile.region), 0)  # less any lines
        shapes[cut] = shapely.transform(left, raster.grid.to_xy)
    return shapes


def too_large(raster: Raster, purpose: str, most: int) -> FrameError:
    """Make the error for a raster whose cells cannot all be held."""
    return FrameError(
        f"{purpose} needs every cell in memory, and {raster.name} has over "
        f"{_lowered(raster, most):,} with data. "
        f"Keep fewer with {setting('where', ...)}, or clip the raster or give it larger cells in "
        "a GIS. The usual draw, by the method grts, takes a raster of any size."
    )
