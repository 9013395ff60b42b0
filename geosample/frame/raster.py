"""A raster as a grid of cells with values, which is read a window at a time."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geosample._core.arrays import Floats, Ints, Mask, run_starts
from geosample._core.progress import track
from geosample.errors import FrameError, setting
from geosample.frame.cell_grid import CellGrid

#: The least side of a tile, and the most tiles along the side of a square raster. Both move sites.
_SIDE, _MOST_ALONG = 128, 256
#: The least height of a window that is read at once, and about its number of cells.
_WINDOW_ROWS, _WINDOW_CELLS = 512, 2**21
#: The bytes of tiles that are kept after they were fetched singly.
_KEPT_BYTES = 2**28

#: From a window's top, left, height and width to each band's numbers, and where it has data.
Reader = Callable[[int, int, int, int], tuple[list[np.ndarray], list[Mask]]]


@dataclass(frozen=True)
class Band:
    """One layer of numbers. `table` has further columns, by the stored number."""

    name: str
    dtype: np.dtype[Any]
    scale: float = 1.0
    offset: float = 0.0
    table: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def columns(self) -> list[str]:
        """The columns that it gives the frame."""
        return [self.name, *self.table.columns]

    def values(self, stored: np.ndarray) -> np.ndarray:
        """Return ``stored * scale + offset``, rounded so that 3 times 0.1 is 0.3."""
        if (self.scale, self.offset) == (1, 0):
            return stored
        values: Floats = stored.astype(float) * self.scale + self.offset
        return values.round(9 - math.floor(math.log10(abs(self.scale))))

    def attributes(self, stored: np.ndarray, known: Mask) -> pd.DataFrame:
        """Return its columns for some cells."""
        values = pd.Series(self.values(stored))
        if values.dtype.kind in "iu":
            values = values.astype("int64" if known.all() else "Int64")
        table = self.table.reindex(np.where(known, stored, np.nan)).reset_index(drop=True)
        return pd.concat([values.where(known).rename(self.name), table], axis=1)


@dataclass(frozen=True)
class Tile:
    """A rectangle of cells."""

    top: int
    left: int
    stored: list[np.ndarray]  # by band
    known: list[Mask]  # by band: where it has data
    inside: Mask  # the cells of the frame
    region: Any = None  # if it is cut: the polygons that remain, in columns and rows
    share: Floats | None = None  # and the share of each cell in them

    def part(self, rows: slice, columns: slice) -> Tile:
        """Return a view of some of its cells."""
        return Tile(
            self.top + rows.start,
            self.left + columns.start,
            [band[rows, columns] for band in self.stored],
            [band[rows, columns] for band in self.known],
            self.inside[rows, columns],
        )


@dataclass(frozen=True, eq=False)
class Raster:
    """Cells are numbered from 0, row by row from the top left, and so are the square tiles.

    A cell is part of the frame if any band has data there, and it `passes` the filter.
    """

    name: str
    grid: CellGrid
    bands: Sequence[Band]
    read: Reader
    passes: Callable[[list[np.ndarray], list[Mask]], Mask] | None = None
    cut: Callable[[Tile], Tile] | None = None
    #: The rows and columns, from the corner of a tile, beyond which the cut leaves nothing.
    span: tuple[range, range] | None = None
    _kept: dict[int, Tile] = field(default_factory=dict, init=False)

    @property
    def columns(self) -> list[str]:
        """The columns of the frame."""
        return [name for band in self.bands for name in band.columns]

    def band_of(self, column: str) -> int:
        """Return the number of the band from which a column comes."""
        return next(number for number, band in enumerate(self.bands) if column in band.columns)

    @functools.cached_property
    def side(self) -> int:
        """The side of a tile in cells: a power of two, which owes nothing to the file's layout."""
        side = _SIDE
        while self.grid.height * self.grid.width > (side * _MOST_ALONG) ** 2:
            side *= 2
        return side

    @property
    def across(self) -> int:
        """The number of tiles in a row."""
        return -(-self.grid.width // self.side)

    @property
    def spanned(self) -> tuple[range, range]:
        """The rows and columns that may hold the frame."""
        return self.span or (range(self.grid.height), range(self.grid.width))

    def no_cells(self) -> FrameError:
        """Make the error for a raster that holds no frame."""
        cause = f"passes {setting('where')}" if self.passes else "has data"
        return FrameError(f"No cell of {self.name} {cause}. Check its values in a GIS.")

    def tile_of(self, row: Any, column: Any) -> Any:
        """Return the number of the tile that holds each cell."""
        return row // self.side * self.across + column // self.side

    def window(self, top: int, left: int, height: int, width: int) -> Tile:
        """Read the part of a rectangle that lies on the raster, uncut."""
        bottom, right = min(top + height, self.grid.height), min(left + width, self.grid.width)
        top, left = max(top, 0), max(left, 0)
        stored, known = self.read(top, left, bottom - top, right - left)
        inside = functools.reduce(np.logical_or, known)
        if self.passes:
            inside = inside & self.passes(stored, known)
        return Tile(top, left, stored, known, inside)

    def tiles(self, task: str) -> Iterator[Tile]:
        """Pass over the raster once, and yield each tile that holds part of the frame."""
        side = self.side
        height = -(-_WINDOW_ROWS // side) * side
        width = max(_WINDOW_CELLS // height // side, 1) * side
        rows, columns = self.spanned
        for top in track(rows[::height], task):
            for left in columns[::width]:
                window = self.window(
                    top, left, min(height, rows.stop - top), min(width, columns.stop - left)
                )
                for row in range(0, window.inside.shape[0], side):
                    for column in range(0, window.inside.shape[1], side):
                        tile = window.part(slice(row, row + side), slice(column, column + side))
                        if self.cut and tile.inside.any():
                            tile = self.cut(tile)
                        if tile.inside.any():
                            yield tile

    def tile(self, number: int) -> Tile:
        """Return one tile. Those that are asked for first are kept."""
        if number in self._kept:
            return self._kept[number]
        row, column = divmod(number, self.across)
        tile = self.window(row * self.side, column * self.side, self.side, self.side)
        if self.cut and tile.inside.any():
            tile = self.cut(tile)
        each = sum(band.dtype.itemsize + 1 for band in self.bands) + (9 if self.cut else 1)
        if len(self._kept) * each * self.side**2 < _KEPT_BYTES:
            self._kept[number] = tile
        return tile

    def by_tile(self, row: Ints, column: Ints) -> Iterator[tuple[Tile, Ints]]:
        """Yield each tile that holds any of some cells, and which of them it holds."""
        numbers = self.tile_of(row, column)
        order = np.argsort(numbers, kind="stable")
        for members in np.split(order, np.flatnonzero(run_starts(numbers[order])))[1:]:
            yield self.tile(int(numbers[members[0]])), members

    def table(self, stored: Sequence[np.ndarray], known: Sequence[Mask]) -> pd.DataFrame:
        """Return the columns of some cells, from each band's numbers."""
        bands = zip(self.bands, stored, known, strict=True)
        return pd.concat([band.attributes(numbers, has) for band, numbers, has in bands], axis=1)

    def take(self, cells: Ints) -> pd.DataFrame:
        """Return the columns of numbered cells. They are null for -1, or outside the frame."""
        stored = [np.zeros(len(cells), band.dtype) for band in self.bands]
        known = [np.zeros(len(cells), dtype=bool) for _ in self.bands]
        present = np.flatnonzero(cells >= 0)
        row, column = np.divmod(cells[present], self.grid.width)
        for tile, members in self.by_tile(row, column):
            at = row[members] - tile.top, column[members] - tile.left
            for band in range(len(self.bands)):
                stored[band][present[members]] = tile.stored[band][at]
                known[band][present[members]] = tile.known[band][at] & tile.inside[at]
        return self.table(stored, known).set_axis(pd.Index(cells))

    def cells_at(self, xy: Floats) -> Ints:
        """Return the number of the cell at points in the raster's CRS, or -1 off the frame."""
        cells, place = self.grid.cells_at(xy), self.grid.to_cells(xy)
        present = np.flatnonzero(cells >= 0)
        row, column = np.divmod(cells[present], self.grid.width)
        for tile, members in self.by_tile(row, column):
            inside = tile.inside[row[members] - tile.top, column[members] - tile.left]
            if tile.region is not None:
                inside &= shapely.intersects_xy(tile.region, place[present[members]])
            cells[present[members[~inside]]] = -1
        return cells

    def values_at(self, xy: Floats) -> pd.DataFrame:
        """Return the columns at points in the raster's CRS, by cell number; null off the frame."""
        return self.take(self.cells_at(xy))

    def numbers(self, tile: Tile, column: str) -> np.ndarray:
        """Return a column of a tile as numbers, which mean nothing where its band has no data."""
        number = self.band_of(column)
        band, stored = self.bands[number], tile.stored[number]
        if column == band.name:
            return band.values(stored)
        listed = pd.to_numeric(band.table[column], errors="coerce").to_numpy(float, na_value=np.nan)
        rows = band.table.index.get_indexer(stored.ravel())
        return np.asarray(np.append(listed, np.nan)[rows]).reshape(stored.shape)

    def areas(self, tile: Tile) -> Floats | float:
        """Return the square meters of frame in each cell of a tile, or one number for all."""
        areas = self.grid.areas(tile.top, tile.left, *tile.inside.shape)
        return areas if tile.share is None else areas * tile.share
