"""Cut a raster that is read by windows, a tile at a time. A cell keeps its exact share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import shapely

from geosample._core.arrays import Objects
from geosample.frame.cell_crossings import patches_of, shares_in
from geosample.frame.raster import Raster, Tile
from geosample.frame.region import SETBACK, WITHIN, Step
from geosample.frame.zones import near

#: Stands for all of a tile.
_ALL = object()


class TileStep:
    """One step of a preparation, in columns and rows."""

    def __init__(self, raster: Raster, step: Step) -> None:
        self._raster, self._step = raster, step
        self._zones = self._in_cells(step.zones)
        self._tree = shapely.STRtree(self._zones)
        self._kept: dict[tuple[int, int], Any] = {}
        shapely.prepare(self._zones)

    def span(self, before: tuple[range, range]) -> tuple[range, range]:
        """Narrow some rows and columns to the whole tiles in which it may keep anything."""
        if self._step.kind != WITHIN or not len(self._zones):
            return before
        side = self._raster.side
        left, top, right, bottom = (shapely.total_bounds(self._zones) // side * side).tolist()
        rows, columns = (
            range(max(known.start, int(low)), min(known.stop, int(high) + side))
            for known, low, high in zip(before, (top, left), (bottom, right), strict=True)
        )
        return rows, columns

    def kept_of(self, tile: Tile) -> Any:
        """Return the polygons that it keeps of a tile's square: `_ALL`, or None for nothing."""
        if (key := (tile.top, tile.left)) not in self._kept:
            self._kept[key] = self._find_kept(tile)
        return self._kept[key]

    def _find_kept(self, tile: Tile) -> Any:
        height, width = tile.inside.shape
        box = shapely.box(tile.left, tile.top, tile.left + width, tile.top + height)
        if self._step.kind == SETBACK:
            zones = self._near_edge(tile)
        else:
            zones = self._zones[np.sort(self._tree.query(box))]
        zones, is_within = zones[shapely.intersects(zones, box)], self._step.kind == WITHIN
        if not len(zones):
            return None if is_within else _ALL
        if shapely.covers(zones, box).any():
            return _ALL if is_within else None
        united = shapely.union_all(shapely.buffer(shapely.intersection(zones, box), 0))
        return united if is_within else shapely.difference(box, united)

    def _near_edge(self, tile: Tile) -> Objects:
        """Return the ground within the step's distance of any cell that is not in the frame."""
        grid, (height, width) = self._raster.grid, tile.inside.shape
        sizes = [
            grid.cell_meters(row, tile.left + width / 2) for row in (tile.top, tile.top + height)
        ]
        reach = np.ceil(1.1 * self._step.meters / np.nanmin(sizes, axis=0)) + 1
        across, down = np.minimum(reach, [grid.width, grid.height]).astype(int).tolist()
        top, left = tile.top - down, tile.left - across
        beyond = np.ones((height + 2 * down, width + 2 * across), dtype=bool)
        around = self._raster.window(top, left, *beyond.shape)
        row, column = around.top - top, around.left - left
        rows, columns = around.inside.shape
        beyond[row : row + rows, column : column + columns] = ~around.inside
        patches = patches_of(beyond, beyond, top, left)[0]
        if not len(patches):
            return patches
        land = shapely.transform(patches, grid.to_xy)
        return self._in_cells(near(land, self._step.meters, grid.earth))

    def _in_cells(self, shapes: Objects) -> Objects:
        grid = self._raster.grid
        moved: Objects = shapely.transform(shapes, lambda xy: grid.to_cells(xy, wrap=False))
        invalid = ~shapely.is_valid(moved)
        moved[invalid] = shapely.make_valid(moved[invalid], method="structure")
        return moved


@dataclass(frozen=True)
class TileCut:
    """Some steps in turn."""

    steps: tuple[TileStep, ...]

    def __call__(self, tile: Tile) -> Tile:
        """Return what they leave of a tile."""
        region = None
        for step in self.steps:
            if (kept := step.kept_of(tile)) is None:
                return replace(tile, inside=np.zeros_like(tile.inside))
            if kept is not _ALL:
                region = kept if region is None else shapely.buffer(region & kept, 0)
        if region is None:
            return tile
        share = shares_in(region, tile.top, tile.left, *tile.inside.shape)
        return replace(tile, inside=tile.inside & (share > 0), region=region, share=share)
