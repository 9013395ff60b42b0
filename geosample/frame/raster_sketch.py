"""A coarse picture of a large raster's frame, for maps alone."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core.arrays import Mask
from geosample.frame.cell_crossings import patches_of
from geosample.frame.cell_grid import CellGrid
from geosample.frame.combined import with_combined
from geosample.frame.raster import Band, Raster, Tile

#: The most blocks along the side of a sketch.
_BLOCKS = 200


@dataclass(frozen=True)
class Sketch:
    """Polygons that are made only if a map or a record needs them."""

    make: Callable[[], gpd.GeoDataFrame]

    @functools.cached_property
    def frame(self) -> gpd.GeoDataFrame:
        """The polygons of each stratum."""
        return self.make()


@dataclass(frozen=True)
class Overview:
    """One cell of each square block of cells."""

    grid: CellGrid
    bands: dict[int, Band]
    top: int
    left: int
    step: int
    inside: Mask
    stored: dict[int, np.ndarray]

    @classmethod
    def of(cls, raster: Raster, bands: list[int]) -> Overview:
        """Start with no cells."""
        rows, columns = raster.spanned
        step = -(-max(len(rows), len(columns), 1) // _BLOCKS)
        shape = len(rows[::step]), len(columns[::step])
        chosen = {number: raster.bands[number] for number in bands}
        stored = {number: np.zeros(shape, band.dtype) for number, band in chosen.items()}
        return cls(
            raster.grid,
            chosen,
            rows.start,
            columns.start,
            step,
            np.zeros(shape, dtype=bool),
            stored,
        )

    def add(self, tile: Tile, mask: Mask) -> None:
        """Take the middle cells of the blocks from a tile, of which `mask` marks the frame."""
        step, top, left = self.step, tile.top - self.top, tile.left - self.left
        down, across = (step // 2 - top) % step, (step // 2 - left) % step
        taken = mask[down::step, across::step]
        row, column = (top + down) // step, (left + across) // step
        at = slice(row, row + taken.shape[0]), slice(column, column + taken.shape[1])
        self.inside[at] = taken
        for number, stored in self.stored.items():
            stored[at] = tile.stored[number][down::step, across::step]

    def sketch(self, stratum: str | None) -> Sketch | None:
        """Return the sketch, unless the frame is too thin to show."""
        return Sketch(functools.partial(self._polygons, stratum)) if self.inside.any() else None

    def _polygons(self, stratum: str | None) -> gpd.GeoDataFrame:
        codes, columns = np.zeros(self.inside.shape, dtype=np.int64), {}
        if stratum:
            known = np.ones(self.inside.sum(), dtype=bool)
            parts = [
                b.attributes(self.stored[n][self.inside], known) for n, b in self.bands.items()
            ]
            table = with_combined(pd.concat(parts, axis=1), [stratum])
            codes[self.inside], columns[stratum] = pd.factorize(table[stratum], sort=True)
        patches, code = patches_of(codes, self.inside, 0, 0)
        order, limits = np.argsort(code, kind="stable"), (self.grid.width, self.grid.height)
        corner = self.left, self.top
        shapes = shapely.transform(
            shapely.multipolygons(patches[order], indices=code[order]),
            lambda places: self.grid.to_xy(np.minimum(places * self.step + corner, limits)),
        )
        return gpd.GeoDataFrame(columns, geometry=shapes, crs=self.grid.crs)
