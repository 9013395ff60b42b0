"""Where the cells of a raster lie, and their true areas."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import shapely
from pyproj import CRS

from geosample._core.arrays import Floats, Ints, Objects
from geosample.frame.crs import Earth
from geosample.frame.ruler import Ruler, extreme_boxes

#: The most meters between the places at which the scale of a distorting projection is found.
_SCALE_STEP = 5000.0


@dataclass(frozen=True, eq=False)
class CellGrid:
    """A place in columns and rows from the top left corner lies at ``origin + place @ steps``."""

    crs: CRS
    origin: Floats
    steps: Floats  # a row for one column's step in x and y, and a row for one row's
    height: int
    width: int

    @functools.cached_property
    def earth(self) -> Earth:
        """The ellipsoid under the CRS."""
        return Earth.under(self.crs)

    @property
    def is_upright(self) -> bool:
        """Whether its rows run along x."""
        return bool(self.steps[0, 1] == self.steps[1, 0] == 0)

    def to_xy(self, place: Floats) -> Floats:
        """Convert columns and rows to the CRS. A cell that is centered on a pole ends there."""
        xy: Floats = self.origin + place[:, :1] * self.steps[0] + place[:, 1:] * self.steps[1]
        if turn := self.earth.turn:
            pole, past = turn / 4, np.abs(self.steps[:, 1]).sum()
            over = (np.abs(xy[:, 1]) > pole) & (np.abs(xy[:, 1]) <= pole + past)
            xy[over, 1] = np.sign(xy[over, 1]) * pole
        return xy

    def to_cells(self, xy: Floats, *, wrap: bool = True) -> Floats:
        """Convert to columns and rows, on a map that repeats by the copy nearest to the raster."""
        offset = xy - self.origin
        if wrap and (period := self.earth.period):
            middle = np.array([self.width, self.height]) @ self.steps[:, 0] / 2
            offset[:, 0] -= period * np.round((offset[:, 0] - middle) / period)
        place: Floats = (offset @ np.linalg.inv(self.steps)).round(9)
        return place

    def cells_at(self, xy: Floats) -> Ints:
        """Return the number of the cell at each point, or -1. The outer edge counts as inside."""
        place, limits = self.to_cells(xy), np.array([self.width, self.height])
        on = np.asarray(((place >= 0) & (place <= limits)).all(axis=1))
        column, row = np.minimum(np.where(on[:, None], place, 0).astype(np.int64), limits - 1).T
        return np.where(on, row * self.width + column, -1)

    def shapes(self, row: Ints, column: Ints) -> Objects:
        """Return cells as polygons in the CRS."""
        corners = np.array([[0, 0], [0, 1], [1, 1], [1, 0]])
        places = np.column_stack([column, row])[:, None] + corners
        shapes: Objects = shapely.polygons(self.to_xy(places.reshape(-1, 2)).reshape(-1, 4, 2))
        return shapes

    @functools.cached_property
    def outline(self) -> Floats:
        """Points all over the raster, less any corners of the map that lie off the earth."""
        shares = np.linspace(0, 1, 17)
        places = np.stack(np.meshgrid(shares * self.width, shares * self.height), axis=2)
        xy = self.to_xy(places.reshape(-1, 2))
        if self.earth.turn:
            return xy
        with np.errstate(invalid="ignore"):
            back = self.earth.from_angles(self.earth.to_angles(xy))
            on_earth = np.abs(back - xy).max(axis=1) * self.earth.meters < 100
        return xy[on_earth] if on_earth.any() and not self.earth.period else xy

    @functools.cached_property
    def ruler(self) -> Ruler:
        """How the raster is measured."""
        return Ruler.fit(self.earth, extreme_boxes(np.tile(self.outline, 2)), 2)

    @property
    def vertices(self) -> float:
        """About how many vertices a cell has, once the ruler has carried it to the plane."""
        edges = np.linalg.norm(self.steps, axis=1) / self.ruler.longest_edge(2)
        return 4.0 if self.ruler.planar else float(2 * np.ceil(edges).sum())

    def cell_meters(self, row: float, column: float) -> Floats:
        """Return the meters of one column's step and of one row's, at a place."""
        row = min(max(row, 0.5), self.height - 0.5)
        places = np.array([column, row]) + np.array([[0, 0], [0.01, 0], [0, 0.01]])
        points = self.ruler.to_space(self.to_xy(places))
        meters: Floats = 100 * np.linalg.norm(points[1:] - points[0], axis=1)
        return meters

    def areas(self, top: int, left: int, height: int, width: int) -> Floats | float:
        """Return the true square meters of a rectangle's cells, or what broadcasts to them."""
        if self.ruler.planar:
            return self._map_area
        if self.is_upright and self.earth.period:
            return self._row_areas[top : top + height, None]
        step = _SCALE_STEP / np.sqrt(self._map_area)
        down, across = (_interpolation(count, step) for count in (height, width))
        places = np.stack(np.meshgrid(across[0] + left, down[0] + top), axis=2).reshape(-1, 2)
        with np.errstate(invalid="ignore"):
            ratios = 1 / self.earth.scales(self.to_xy(places + 0.5)).prod(axis=1)
        areas: Floats = down[1] @ ratios.reshape(len(down[0]), -1) @ across[1].T * self._map_area
        return areas

    @functools.cached_property
    def _map_area(self) -> float:
        (a, b), (c, d) = self.steps.tolist()
        return float(abs(a * d - b * c) * self.earth.meters**2)

    @functools.cached_property
    def _row_areas(self) -> Floats:
        """On a cylindrical map a cell has the area ``a^2 dl dZ``: see `Ruler.to_plane`."""
        earth = self.earth
        assert earth.period
        edges = np.column_stack([np.zeros(self.height + 1), np.arange(self.height + 1)])
        zones = earth.zone_area(np.sin(earth.to_angles(self.to_xy(edges.astype(float)))[:, 1]))
        angle = 2 * np.pi * abs(self.steps[0, 0]) / earth.period
        areas: Floats = earth.radius**2 * angle * np.abs(np.diff(zones))
        return areas


@functools.lru_cache(maxsize=8)
def _interpolation(count: int, step: float) -> tuple[Floats, Floats]:
    """Return knots among `count` cells, and the matrix that interpolates linearly between them."""
    knots = np.linspace(0, count - 1, min(int(np.ceil(count / step)) + 1, count))
    weights = [np.interp(np.arange(count), knots, unit) for unit in np.eye(len(knots))]
    return knots, np.column_stack(weights)
