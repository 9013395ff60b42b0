"""A large raster laid along the line, a tile at a time.

The cells are the leaves of a quadtree, whose root is shifted at random by whole tiles. Only the
mass of each tile is kept. A tile is read again when a site falls in it, and the site is followed
down through its quadrants to a cell, so each cell has exactly its own length of the line.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
import shapely

from geosample._core.arrays import Bits, Floats, Ints, Mask, Objects, run_starts
from geosample._core.progress import track
from geosample.design.prepare.legacy_input import LEGACY_TOLERANCE
from geosample.design.prepare.raster_groups import raster_groups
from geosample.design.selection.cell_masses import SITE_MASS, Plan
from geosample.design.selection.line import Line, Places
from geosample.design.selection.tile_cells import TileCells
from geosample.frame.raster_frame import RasterFrame, cell_shapes
from geosample.frame.raster_sums import Usable
from geosample.grts.grid import DEPTH, Grid
from geosample.grts.placement import in_polygons

#: Cells whose masses are held at once.
_AT_ONCE = 2**19
#: The cells nearest to a point by their centers, among which the nearest by its edge is sought.
_NEAREST = 32
_DOWN, _ACROSS = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
_WHOLE_NUMBERS = Grid(0, 0, 2**DEPTH)


def line_of(plan: Plan) -> Line:
    """Lay a frame of any kind along its line."""
    return RasterLine(plan) if isinstance(plan.prepared.batches, RasterFrame) else Line(plan)


class RasterLine(Line):
    """All strata end to end. A piece is the part of one stratum in one tile."""

    def __init__(self, plan: Plan) -> None:
        frame = plan.prepared.batches
        assert isinstance(frame, RasterFrame)
        self.plan, self.raster = plan, frame.raster
        found = raster_groups(frame, plan.prepared.reading)
        self._sums, self._bands = found.sums, found.bands
        self._group = plan.prepared.numbers(found.groups)[found.group]  # of each entry of the sums

        raster, grid = self.raster, plan.grid
        span = -(-max(raster.grid.height, raster.grid.width) // raster.side)
        shares = (plan.prepared.bounds[:2] - [grid.x, grid.y]) / (grid.side / 2)
        self._shift, self._depth = (shares * span).astype(np.int64), (2 * span - 1).bit_length()

        expected = plan.allocation.rate[self._group] * self._sums.sized
        drawn, count = expected > 0, len(plan.keys)
        stratum = plan.prepared.stratum_of[self._group[drawn]]
        self._pieces, piece = np.unique(
            self._sums.tile[drawn] * count + stratum, return_inverse=True
        )
        masses = np.maximum(np.rint(np.bincount(piece, expected[drawn]) * SITE_MASS), 1)
        tile, stratum = np.divmod(self._pieces, count)
        address = self._addresses(*self._corner(tile), stratum, self._depth)
        self._in_order = np.lexsort((address, stratum))
        self._rank = np.argsort(self._in_order)
        self._piece_starts = np.append(0, np.cumsum(masses.astype(np.int64)[self._in_order]))
        limits = self._piece_starts[np.searchsorted(stratum[self._in_order], np.arange(count + 1))]
        self._starts, self._lengths = limits[:-1], np.diff(limits)

    def locate(self, stratum: Ints, fraction: Floats, keys: Bits) -> Places:
        """Find the cells at fractions of their strata's lines; `keys` place a point in each."""
        length = self._lengths[stratum]
        position = self._starts[stratum] + np.minimum(
            (fraction * length).astype(np.int64), length - 1
        )
        rank = np.searchsorted(self._piece_starts, position, "right") - 1
        start, end = self._piece_starts[rank], self._piece_starts[rank + 1]
        within = (position - start + 0.5) / (end - start)
        cell, group, density, _ = self._follow(self._pieces[self._in_order[rank]], within=within)
        return Places(
            stratum=stratum,
            fraction=fraction,
            piece=cell,
            row=cell,
            group=group,
            density=density,
            xy=self._points_in(cell, keys),
        )

    def density_at(self, xy: Floats) -> tuple[Ints, Ints, Floats]:
        """Return each point's cell, group and sites per square meter: -1, -1 and 0 if not drawn."""
        cell = self.raster.cells_at(xy)
        group, density, on = np.full(len(xy), -1), np.zeros(len(xy)), np.flatnonzero(cell >= 0)
        row, column = np.divmod(cell[on], self.raster.grid.width)
        for tile, members in self.raster.by_tile(row, column):
            if (number := self.raster.tile_of(tile.top, tile.left)) in self._sums.tile:
                at = row[members] - tile.top, column[members] - tile.left
                group[on[members]], density[on[members]] = self._cells_of(number).at(*at)
        return np.where(density > 0, cell, -1), np.where(density > 0, group, -1), density

    def highest_density(self, stratum: int) -> float:
        """Return the most sites per square meter that any cell of a stratum has."""
        prepared, rate = self.plan.prepared, self.plan.allocation.rate
        own = prepared.stratum_of == stratum
        if not prepared.reading.size:
            return float(rate[own].max())
        tiles, strata = np.divmod(self._pieces, len(self.plan.keys))
        highest = 0.0
        for cells in map(self._cells_of, track(tiles[strata == stratum].tolist(), "Reading sizes")):
            group, density = cells.at(*np.nonzero(cells.usable.mask))
            highest = max(highest, float((density * own[group]).max()))
        return highest

    def nearest(
        self, given: Floats, closest: Callable[[Objects, Floats], tuple[int, Floats, float]]
    ) -> tuple[Places, Floats, Mask]:
        """Return each point's nearest place, its meters from there, and whether it is left out.

        `closest` finds among shapes the one nearest to a point, the place on it, and the gap.
        """
        cell, group, _ = self.density_at(given)
        xy, gap = given.copy(), np.zeros(len(given))
        for site in np.flatnonzero(cell < 0).tolist():
            cells, groups = self._cells_near(given[site])
            index, xy[site], gap[site] = closest(self._shapes(cells), given[site])
            cell[site], group[site] = cells[index], groups[index]
        stratum = self.plan.prepared.stratum_of[group]
        tile = self.raster.tile_of(*np.divmod(cell, self.raster.grid.width))
        pieces = tile * len(self.plan.keys) + stratum
        _, _, density, within = self._follow(pieces, cell=cell)
        rank = self._rank[np.searchsorted(self._pieces, pieces)]
        start, end = self._piece_starts[rank], self._piece_starts[rank + 1]
        fraction = (start - self._starts[stratum] + within * (end - start)) / self._lengths[stratum]
        places = Places(stratum, fraction, cell, cell, group, density, xy)
        return places, gap, (self.raster.cells_at(given) >= 0) & (gap > 0.5)

    def _corner(self, tile: Ints) -> tuple[Ints, Ints]:
        """Return the row and column of tiles, under the shifted root."""
        row, column = np.divmod(tile, self.raster.across)
        return row + self._shift[1], column + self._shift[0]

    def _addresses(self, row: Ints, column: Ints, stratum: Ints, depth: int) -> Bits:
        paths = _WHOLE_NUMBERS.paths(np.column_stack([column, row]))
        return self.plan.grid.addresses(paths, self.plan.keys[stratum], depth)

    def _cells_of(self, number: int) -> TileCells:
        raster, sums = self.raster, self._sums
        entries = slice(*np.searchsorted(sums.tile, [number, number + 1]))
        usable = Usable.of(raster, raster.tile(number), self.plan.prepared.reading.size)
        group_of = np.zeros(sums.code[entries].max() + 1, dtype=np.int64)
        group_of[sums.code[entries]] = self._group[entries]
        codes = usable.classes(self._bands)[0] if self._bands else None
        return TileCells(usable, codes, group_of, self.plan.allocation.rate)

    def _follow(
        self, pieces: Ints, *, within: Floats | None = None, cell: Ints | None = None
    ) -> tuple[Ints, Ints, Floats, Floats]:
        """Go from fractions of pieces to their cells, or from cells to their middles' fractions.

        Return the cells, their groups and densities, and the fractions.
        """
        raster, count = self.raster, len(pieces)
        cells, groups = np.zeros((2, count), dtype=np.int64)
        densities, fractions = np.zeros((2, count))
        for sites, layer, by_layer, mass in self._stacks(pieces):
            tile, stratum = np.divmod(pieces[sites], len(self.plan.keys))
            top, left = np.multiply(np.divmod(tile, raster.across), raster.side)
            wanted = None
            if cell is not None:
                wanted = np.subtract(np.divmod(cell[sites], raster.grid.width), [top, left])
            row, column, fractions[sites] = self._descend(
                mass, layer, tile, stratum, None if within is None else within[sites], wanted
            )
            cells[sites] = (top + row) * raster.grid.width + left + column
            for number, found in enumerate(by_layer):
                own = slice(*np.searchsorted(layer, [number, number + 1]))
                groups[sites[own]], densities[sites[own]] = found.at(row[own], column[own])
        return cells, groups, densities, fractions

    def _stacks(self, pieces: Ints) -> Iterator[tuple[Ints, Ints, list[TileCells], Floats]]:
        """Yield some sites, the layer of each, and by layer the cells and their masses.

        The last tiles come first, since GDAL still holds what it decoded last.
        """
        order = np.argsort(-pieces, kind="stable")
        first_of_layer = run_starts(pieces[order])
        layers, distinct = np.cumsum(first_of_layer) - 1, pieces[order][first_of_layer]
        plan, side = self.plan, self.raster.side
        step = max(_AT_ONCE // side**2, 1)
        masses = np.empty((min(step, len(distinct)), side, side))
        for first in track(range(0, len(distinct), step), "Placing sites"):
            tiles, strata = np.divmod(distinct[first : first + step], len(plan.keys))
            by_layer = [self._cells_of(tile) for tile in tiles.tolist()]
            for cells, stratum, square in zip(by_layer, strata, masses, strict=False):
                cells.masses(plan.allocation.rate * (plan.prepared.stratum_of == stratum), square)
            span = slice(*np.searchsorted(layers, [first, first + step]))
            yield order[span], layers[span] - first, by_layer, masses[: len(tiles)]

    def _descend(
        self,
        masses: Floats,
        layer: Ints,
        tile: Ints,
        stratum: Ints,
        within: Floats | None,
        wanted: Ints | None,
    ) -> tuple[Ints, Ints, Floats]:
        """Step down the quadrants of tiles, to the fractions `within` or to the `wanted` cells."""
        pyramid = [masses]
        while pyramid[-1].shape[1] > 1:
            halved = pyramid[-1][:, ::2] + pyramid[-1][:, 1::2]
            pyramid.append(halved[:, :, ::2] + halved[:, :, 1::2])
        whole, site = pyramid.pop()[layer, 0, 0], np.arange(len(layer))
        top, left = (corner[:, None] for corner in self._corner(tile))
        row, column = np.zeros((2, len(layer)), dtype=np.int64)
        before = np.zeros(len(layer))
        for level, sums in enumerate(reversed(pyramid), start=1):
            rows, columns = 2 * row[:, None] + _DOWN, 2 * column[:, None] + _ACROSS
            address = self._addresses(
                ((top << level) + rows).ravel(),
                ((left << level) + columns).ravel(),
                np.repeat(stratum, 4),
                self._depth + level,
            )
            turn = site[:, None], np.argsort(address.reshape(-1, 4), axis=1)
            rows, columns = rows[turn], columns[turn]
            mass = sums[layer[:, None], rows, columns]
            starts = before[:, None] + np.cumsum(mass, axis=1) - mass
            if wanted is None:
                assert within is not None
                reached = (mass > 0) & (starts <= (within * whole)[:, None])
                last = 3 - reached[:, ::-1].argmax(axis=1)
                child = np.where(reached.any(axis=1), last, (mass > 0).argmax(axis=1))  # rounding
            else:
                goal = wanted[:, :, None] >> (len(pyramid) - level)
                child = ((rows == goal[0]) & (columns == goal[1])).argmax(axis=1)
            row, column, before = rows[site, child], columns[site, child], starts[site, child]
        return row, column, (before + masses[layer, row, column] / 2) / whole

    def _shapes(self, cells: Ints) -> Objects:
        row, column = np.divmod(cells, self.raster.grid.width)
        if not self.raster.cut:
            return self.raster.grid.shapes(row, column)
        shapes = np.empty(len(cells), dtype=object)
        for tile, members in self.raster.by_tile(row, column):
            shapes[members] = cell_shapes(self.raster, tile, row[members], column[members])
        return shapes

    def _points_in(self, cells: Ints, keys: Bits) -> Floats:
        """Place a point in each cell, uniformly by true area."""
        ruler = self.plan.prepared.reading.ruler
        shapes, points = self._shapes(cells), np.empty((len(cells), 2))
        step = max(int(_AT_ONCE / self.raster.grid.vertices), 1)
        for first in range(0, len(cells), step):
            some = slice(first, first + step)
            flat = ruler.flatten(shapes[some])
            points[some] = in_polygons(flat, shapely.bounds(flat), keys[some])
        return ruler.from_plane(points)

    def _cells_near(self, xy: Floats) -> tuple[Ints, Ints]:
        """Return the drawable cells nearest to a point, and their groups."""
        raster, side = self.raster, self.raster.side
        place = raster.grid.to_cells(xy[None])[0]
        meters = raster.grid.cell_meters(place[1], place[0])
        tiles = np.unique(self._pieces // len(self.plan.keys))
        corners = np.column_stack(np.divmod(tiles, raster.across))[:, ::-1] * side
        away = np.linalg.norm((np.clip(place, corners, corners + side) - place) * meters, axis=1)
        near = np.flatnonzero(away <= max(away.min(), 1.1 * LEGACY_TOLERANCE))
        found = []
        for tile, (left, top) in zip(tiles[near].tolist(), corners[near].tolist(), strict=True):
            cells = self._cells_of(tile)
            row, column = np.nonzero(cells.usable.mask)
            group, density = cells.at(row, column)
            found.append(np.column_stack([column + left, row + top, group])[density > 0])
        table = np.vstack(found)
        gaps = np.linalg.norm((table[:, :2] + 0.5 - place) * meters, axis=1)
        column, row, group = table[np.argsort(gaps, kind="stable")[:_NEAREST]].T
        return row * raster.grid.width + column, group
