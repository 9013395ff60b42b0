"""What a raster holds under the parts of a frame."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely

from geosample._core.arrays import Floats, Ints, Mask, Objects, expand, run_starts
from geosample._core.progress import track
from geosample.frame.cell_crossings import ROUNDING, Stretches, outlines, patches_of
from geosample.frame.crs import reproject
from geosample.frame.raster import Raster, Tile
from geosample.frame.repair import single_parts
from geosample.frame.ruler import Ruler

#: Parts that are worked on at once.
_AT_ONCE = 5000
#: The meters to which edges are divided, so that they keep their course in the raster's CRS.
_EDGE = 100.0


@dataclass(frozen=True)
class Under:
    """One column of a raster, under single points, lines or polygons."""

    raster: Raster
    column: str
    shapes: Objects  # in the frame's CRS
    dimension: int
    ruler: Ruler  # of the frame

    @functools.cached_property
    def band(self) -> int:
        """The number of the column's band."""
        return self.raster.band_of(self.column)

    @functools.cached_property
    def _fine(self) -> Objects:
        earth = self.ruler.earth
        if self.dimension and (earth.crs != self.raster.grid.earth.crs or not self.ruler.planar):
            return np.asarray(shapely.segmentize(self.shapes, _EDGE / earth.meters))
        return self.shapes

    @functools.cached_property
    def _placed(self) -> Objects:
        """The shapes in columns and rows. None lies on both sides of a map that repeats."""
        grid, shapes = self.raster.grid, shapely.force_2d(self._fine).copy()
        xy, owner = shapely.get_coordinates(shapes, return_index=True)
        if self.ruler.earth.crs != grid.earth.crs:
            xy = reproject(xy, self.ruler.earth.crs, grid.earth.crs)
        lost = np.isin(owner, owner[~np.isfinite(xy).all(axis=1)])
        xy[lost] = grid.origin
        if period := grid.earth.period:
            xy[:, 0] -= period * np.round((xy[:, 0] - xy[run_starts(owner), 0][owner]) / period)
        first = xy[run_starts(owner)]
        places = grid.to_cells(xy, wrap=False)
        places += (grid.to_cells(first) - grid.to_cells(first, wrap=False))[owner]
        places[lost] = -9
        return np.asarray(shapely.set_coordinates(shapes, places))

    def tiles(self, parts: Ints | slice = slice(None)) -> tuple[Ints, Ints]:
        """Pair some parts with the tiles that their bounds meet."""
        raster, bounds = self.raster, shapely.bounds(self._placed[parts])
        limits = np.array([raster.grid.width, raster.grid.height])
        meets = ((bounds[:, 2:] >= 0) & (bounds[:, :2] <= limits)).all(axis=1)
        low, high = (
            np.clip(corner, 0, limits - 1).astype(np.int64) // raster.side
            for corner in (bounds[:, :2], bounds[:, 2:])
        )
        across, down = (high - low + 1).T
        part, rank = expand(across * down * meets)
        row, column = np.divmod(rank, across[part])
        return part, (low[part, 1] + row) * raster.across + low[part, 0] + column

    def sums(self) -> tuple[Floats, Floats, Floats]:
        """Return each part's integral of the column, its measure with data, and its share so."""
        integrate = self._over_polygons if self.dimension == 2 else self._along
        found = [integrate(parts) for parts in self._blocks()]
        total, measure, share = np.hstack(found)
        return total, measure, share

    def pieces(self) -> tuple[Objects, Ints, Floats]:
        """Cut the parts where the stored number changes. Return pieces, their parts and numbers.

        The number is NaN where there is no data. A part that is not cut stays as it is.
        """
        cut = (self._points, self._cut_lines, self._cut_polygons)[self.dimension]
        found = [cut(parts) for parts in self._blocks()]
        pieces, part, number = (np.concatenate(each) for each in zip(*found, strict=True))
        whole = np.bincount(part)[part] == 1
        pieces[whole] = self.shapes[part[whole]]
        return pieces, part, number

    def _blocks(self) -> Iterator[Ints]:
        count = len(self.shapes)
        for first in track(range(0, count, _AT_ONCE), f"Reading {self.raster.name}"):
            yield np.arange(first, min(first + _AT_ONCE, count))

    def _layer(self, tile: Tile, *, stored: bool) -> Floats:
        numbers = tile.stored[self.band] if stored else self.raster.numbers(tile, self.column)
        return np.where(tile.known[self.band] & np.isfinite(numbers), numbers.astype(float), np.nan)

    def _at(self, row: Ints, column: Ints, *, stored: bool) -> Floats:
        grid, found = self.raster.grid, np.full(len(row), np.nan)
        on = np.flatnonzero(
            (row >= 0) & (row < grid.height) & (column >= 0) & (column < grid.width)
        )
        for tile, members in self.raster.by_tile(row[on], column[on]):
            at = row[on[members]] - tile.top, column[on[members]] - tile.left
            found[on[members]] = self._layer(tile, stored=stored)[at]
        return found

    def _points(self, parts: Ints, *, stored: bool = True) -> tuple[Objects, Ints, Floats]:
        grid = self.raster.grid
        places, limits = shapely.get_coordinates(self._placed[parts]), (grid.width, grid.height)
        cells = np.where(places == limits, places - 1, np.floor(places)).astype(np.int64)
        return self.shapes[parts], parts, self._at(cells[:, 1], cells[:, 0], stored=stored)

    def _stretches(self, parts: Ints) -> tuple[Stretches, Floats]:
        """Return the stretches of lines, and their ends in the frame's CRS."""
        grid = self.raster.grid
        places, path = shapely.get_coordinates(self._placed[parts], return_index=True)
        found = Stretches.of(places, path, grid.height, grid.width)
        return found, found.ends(shapely.get_coordinates(self._fine[parts]))

    def _along(self, parts: Ints) -> Floats:
        if self.dimension:
            found, ends = self._stretches(parts)
            first, last = (self.ruler.to_space(ends[:, end]) for end in (0, 1))
            path, meters = found.path, np.linalg.norm(last - first, axis=1)
            values = self._at(found.row, found.column, stored=False)
        else:
            path, meters = np.arange(len(parts)), np.ones(len(parts))
            values = self._points(parts, stored=False)[2]
        terms = np.nan_to_num(values) * meters, ~np.isnan(values) * meters, meters
        total, measure, whole = (np.bincount(path, term, len(parts)) for term in terms)
        return np.array([total, measure, measure / np.maximum(whole, 1e-300)])

    def _over_polygons(self, parts: Ints) -> Floats:
        """Integrate by Green's theorem, as `outlines` says, carrying each row from tile to tile."""
        raster, polygons = self.raster, self._placed[parts]
        found, owner = outlines(polygons, raster.grid.height, raster.grid.width)
        numbers = raster.tile_of(found.row, found.column)
        order = np.argsort(numbers, kind="stable")
        numbers, terms = numbers[order], np.zeros((3, len(owner)))
        top, carried = -1, np.zeros((3, 1, 1))
        for number in np.unique(self.tiles(parts)[1]).tolist():
            tile = raster.tile(number)
            values, areas = self._layer(tile, stored=False), raster.areas(tile)
            known = ~np.isnan(values)
            layers = np.array([np.nan_to_num(values) * areas, known * areas, known])
            through = layers.cumsum(axis=2) + (carried if tile.top == top else 0)
            top, carried = tile.top, through[:, :, -1:]
            here = order[slice(*np.searchsorted(numbers, [number, number + 1]))]
            row, column = found.row[here] - tile.top, found.column[here] - tile.left
            beyond = layers[:, row, column] * (1 - found.across[here])
            terms[:, here] = (through[:, row, column] - beyond) * found.rise[here]
        total, measure, cells = (np.bincount(owner, term, len(parts)) for term in terms)
        share = cells / np.maximum(shapely.area(polygons), 1e-300)
        return np.where((share > 1e-6) & (cells > ROUNDING), [total, measure, share], 0)

    def _cut_lines(self, parts: Ints) -> tuple[Objects, Ints, Floats]:
        found, ends = self._stretches(parts)
        number = self._at(found.row, found.column, stored=True)
        first: Mask = run_starts(found.path, np.nan_to_num(number, nan=np.inf))
        is_vertex = np.column_stack([first, np.roll(first, -1) | (found.span[:, 1] == 1)])
        piece = np.repeat(np.cumsum(first) - 1, is_vertex.sum(axis=1))
        lines = shapely.linestrings(ends[is_vertex], indices=piece)
        return lines, parts[found.path[first]], number[first]

    def _cut_polygons(self, parts: Ints) -> tuple[Objects, Ints, Floats]:
        grid, polygons = self.raster.grid, self._placed[parts]
        invalid = ~shapely.is_valid(polygons)
        polygons[invalid] = shapely.make_valid(polygons[invalid], method="structure")
        beyond = shapely.difference(polygons, shapely.box(0, 0, grid.width, grid.height))
        found = [(beyond, np.arange(len(parts)), np.full(len(parts), np.inf))]
        owners, tiles = self.tiles(parts)
        for tile_number in np.unique(tiles).tolist():
            owner = owners[tiles == tile_number]
            found.append(self._cut_in(self.raster.tile(tile_number), polygons[owner], owner))
        shapes, owner, number = (np.concatenate(each) for each in zip(*found, strict=True))
        shapes, index = single_parts(shapes)
        real = shapely.area(shapes) > ROUNDING * np.minimum(shapely.area(polygons), 1)[owner[index]]
        kept = np.flatnonzero(real)[np.lexsort((number[index[real]], owner[index[real]]))]
        shapes, owner, number = shapes[kept], owner[index[kept]], number[index[kept]]
        first = np.flatnonzero(run_starts(owner, number))
        united = np.array([shapely.union_all(each) for each in np.split(shapes, first)[1:]], object)
        lost = np.setdiff1d(np.arange(len(parts)), owner)  # as far off as the CRS has no place for
        return (
            np.append(self._in_frame(united, parts[owner[first]]), self.shapes[parts[lost]]),
            parts[np.append(owner[first], lost)],
            np.append(np.where(np.isinf(number), np.nan, number)[first], lost * np.nan),
        )

    def _cut_in(self, tile: Tile, polygons: Objects, owner: Ints) -> tuple[Objects, Ints, Floats]:
        """Cut polygons by the patches of one tile. The number of a patch with no data is inf."""
        height, width = tile.inside.shape
        box = shapely.box(tile.left, tile.top, tile.left + width, tile.top + height)
        polygons, index = single_parts(shapely.intersection(polygons, box))
        layer = np.nan_to_num(self._layer(tile, stored=True), nan=np.inf)
        numbers, codes = np.unique(layer, return_inverse=True)
        wanted = np.zeros(layer.shape, dtype=bool)
        for bounds in shapely.bounds(polygons[shapely.area(polygons) > 0]):
            left, top, right, bottom = (bounds - [tile.left, tile.top] * 2).astype(int).tolist()
            wanted[top : bottom + 1, left : right + 1] = True
        patches, code = patches_of(codes.reshape(layer.shape), wanted, tile.top, tile.left)
        tree = shapely.STRtree(patches)
        polygon, patch = tree.query(polygons, predicate="intersects")
        shapely.prepare(polygons)
        pieces = patches[patch]
        crossed = ~shapely.covers(polygons[polygon], pieces)
        pieces[crossed] = shapely.intersection(pieces[crossed], polygons[polygon[crossed]])
        return pieces, owner[index[polygon]], numbers[code[patch]]

    def _in_frame(self, shapes: Objects, part: Ints) -> Objects:
        """Carry polygons from columns and rows back to the frame's CRS, beside their parts."""
        grid, earth = self.raster.grid, self.ruler.earth
        if is_moved := earth.crs != grid.earth.crs:
            step = _EDGE / grid.earth.meters / np.abs(grid.steps).max()
            shapes = shapely.segmentize(shapes, step)
        places, owner = shapely.get_coordinates(shapes, return_index=True)
        xy = grid.to_xy(places)
        xy = reproject(xy, grid.earth.crs, earth.crs) if is_moved and len(xy) else xy
        if earth.period:
            middle = shapely.bounds(self.shapes[part])[:, ::2].mean(axis=1)[owner]
            xy[:, 0] -= earth.period * np.round((xy[:, 0] - middle) / earth.period)
        moved: Objects = shapely.set_coordinates(shapes, xy)
        invalid = ~shapely.is_valid(moved)
        moved[invalid] = shapely.make_valid(moved[invalid], method="structure")
        return moved
