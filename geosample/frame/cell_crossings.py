"""Lines and polygons among the cells of a raster. All coordinates are columns and rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import shapely

from geosample._core.arrays import Columns, Floats, Ints, Mask, Objects, expand
from geosample.frame.repair import single_parts

#: A smaller share of a cell is only rounding.
ROUNDING = 1e-8


@dataclass(frozen=True)
class Stretches(Columns):
    """The stretches of some paths, in order. Each lies in one cell, or beyond the raster."""

    path: Ints
    vertex: Ints  # at which its edge starts
    span: Floats  # the shares of that edge at which it starts and ends
    row: Ints  # from -1 to the raster's height
    column: Ints  # from -1 to its width
    rise: Floats  # its change of row
    across: Floats  # the share of its cell that is left of its middle

    @classmethod
    def of(cls, places: Floats, path: Ints, height: int, width: int) -> Stretches:
        """Divide the edges between vertices wherever they cross the side of a cell."""
        vertex = np.flatnonzero(path[1:] == path[:-1])
        start, end, count = places[vertex], places[vertex + 1], len(vertex)
        edges, shares = [np.arange(count)] * 2, [np.zeros(count), np.ones(count)]
        for a, b, limit in zip(start.T, end.T, (width, height), strict=True):
            first = np.maximum(np.floor(np.minimum(a, b)) + 1, 0)
            last = np.minimum(np.ceil(np.maximum(a, b)) - 1, limit)
            edge, step = expand(np.maximum(last - first + 1, 0).astype(np.int64))
            edges.append(edge)
            shares.append((first[edge] + step - a[edge]) / (b - a)[edge])
        edge, share = np.concatenate(edges), np.concatenate(shares)
        order = np.lexsort((share, edge))
        edge, share = edge[order], share[order]
        real = np.flatnonzero((edge[1:] == edge[:-1]) & (np.diff(share) > 1e-12))
        edge, span = edge[real], np.column_stack([share[real], share[real + 1]])
        move = (end - start)[edge]
        middle = start[edge] + move * span.mean(axis=1)[:, None]
        limits = np.array([width, height])
        cell = np.where(middle == limits, limits - 1, np.clip(np.floor(middle), -1, limits))
        return cls(
            path=path[vertex[edge]],
            vertex=vertex[edge],
            span=span,
            row=cell[:, 1].astype(np.int64),
            column=cell[:, 0].astype(np.int64),
            rise=move[:, 1] * (span[:, 1] - span[:, 0]),
            across=np.clip(middle[:, 0] - cell[:, 0], 0, 1),
        )

    def ends(self, xy: Floats) -> Floats:
        """Return both ends of each, from the same vertices in any CRS."""
        start, end, share = xy[self.vertex, None], xy[self.vertex + 1, None], self.span[:, :, None]
        return np.where(share == 1, end, start + (end - start) * share)


def outlines(polygons: Objects, height: int, width: int) -> tuple[Stretches, Ints]:
    """Return the stretches of polygons' rings that lie in the raster's rows, and their polygons.

    By Green's theorem, the integral of ``v`` over a polygon is that of ``V dy`` around it, where
    ``V`` is the integral of ``v`` along the row from the left. ``V`` is linear within a cell, so a
    stretch adds its `rise` times ``V`` at its middle. A stretch beyond either side of the raster is
    moved to that side, where ``V`` is the same.
    """
    rings, owner = shapely.get_rings(shapely.orient_polygons(polygons), return_index=True)
    places, ring = shapely.get_coordinates(rings, return_index=True)
    found = Stretches.of(places, ring, height, width)
    found = found[(found.row >= 0) & (found.row < height) & (found.rise != 0)]
    found.across[found.column < 0], found.across[found.column >= width] = 0, 1
    np.clip(found.column, 0, width - 1, out=found.column)
    return found, owner[found.path]


def shares_in(region: object, top: int, left: int, height: int, width: int) -> Floats:
    """Return the exact share of each cell of a rectangle that some polygons cover."""
    parts = single_parts(np.array([region], dtype=object))[0]
    parts = shapely.transform(parts[shapely.area(parts) > 0], lambda xy: xy - (left, top))
    found = outlines(parts, height, width)[0]
    cell, shape = found.row * width + found.column, (height, width)
    rises = np.bincount(cell, found.rise, height * width).reshape(shape)
    own = np.bincount(cell, found.rise * found.across, height * width).reshape(shape)
    shares = own + rises.sum(axis=1, keepdims=True) - rises.cumsum(axis=1)
    return np.where(shares < ROUNDING, 0, np.where(shares > 1 - ROUNDING, 1, shares))


def patches_of(codes: np.ndarray, wanted: Mask, top: int, left: int) -> tuple[Objects, Ints]:
    """Return the polygons of adjoining cells of one code, in columns and rows, and their codes."""
    from rasterio import Affine, features

    place = Affine(1, 0, left + 0.5, 0, 1, top)  # GDAL takes the identity for no place at all
    found = list(features.shapes(codes.astype(np.int32), mask=wanted, transform=place))
    if not found:
        return np.empty(0, dtype=object), np.empty(0, dtype=np.int64)
    rings = [ring for shape, _ in found for ring in shape["coordinates"]]
    places = np.array([place for ring in rings for place in ring]) - (0.5, 0)
    ring = expand(np.array([len(ring) for ring in rings]))[0]
    owner = expand(np.array([len(shape["coordinates"]) for shape, _ in found]))[0]
    polygons = shapely.polygons(shapely.linearrings(places, indices=ring), indices=owner)
    return polygons, np.array([code for _, code in found], dtype=np.int64)
