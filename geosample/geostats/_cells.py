"""Cut a frame into the cells of a map."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

from geosample._core.arrays import Floats, Objects
from geosample.errors import FrameError, TableError, setting
from geosample.frame.repair import single_parts
from geosample.geostats._sites import Observations

USUAL_CELLS, MOST_CELLS = 5000, 250_000

#: A shape that enters a cell by less than this share of its side is not cut there.
_SLIVER = 1e-6


def map_cells(
    observed: Observations, frame: gpd.GeoDataFrame | None, size: float | None = None
) -> tuple[gpd.GeoDataFrame, float | None]:
    """Return the part of a frame in each cell of a square grid, and the side of a cell in meters.

    The cells are in a CRS that is true to distance. A frame of points is returned as it is, with
    no side. With no frame, the cells fill the convex hull of the sites.
    """
    ruler = observed.ruler
    crs, meters = observed.rows.crs, 1.0
    if ruler and ruler.planar_distance:
        meters = ruler.earth.meters
    elif ruler:
        crs = ruler.flat_map
    parts = np.array([_hull(observed.xy / meters)]) if frame is None else _parts(frame, crs)
    dimension = int(shapely.get_dimensions(parts[0]))
    if frame is not None and dimension == 0:
        return gpd.GeoDataFrame(geometry=parts, crs=crs), None
    if size == 0:
        raise TableError(f"{setting('cell_size')} is 0. Give a distance above 0, in meters.")
    size = size or float(f"{_side_for(parts, USUAL_CELLS) * meters:.2g}")
    if size < (least := _side_for(parts, MOST_CELLS) * meters):
        raise TableError(
            f"Cells of {size:g} m would number over {MOST_CELLS:,}. Give {setting('cell_size')} "
            f"{float(f'{1.05 * least:.2g}'):g} or more."
        )
    side = size / meters
    pieces = _cut(_cut(parts, side, axis=0), side, axis=1)
    cell = np.unique(_spans(pieces, side)[:, :2], axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(cell, kind="stable")
    collect = shapely.multipolygons if dimension == 2 else shapely.multilinestrings
    return gpd.GeoDataFrame(geometry=collect(pieces[order], indices=cell[order]), crs=crs), size


def _hull(xy: Floats) -> shapely.Geometry:
    """Return the convex hull, with a margin that gives a row of sites some width."""
    margin = 0.02 * float(np.linalg.norm(np.ptp(xy, axis=0)))
    return shapely.multipoints(xy).convex_hull.buffer(margin)


def _parts(frame: gpd.GeoDataFrame, crs: object) -> Objects:
    """Return the frame's single shapes of its highest dimension, with its polygons merged."""
    if (frame.crs is None) != (crs is None):
        raise FrameError(
            f"The sites have no CRS, so they cannot be laid on the frame. Give {setting('crs')}."
            if crs is None
            else "The frame has no CRS, so the sites cannot be laid on it. Save it with one."
        )
    shapes = frame.geometry.force_2d()
    if crs is not None and frame.crs != crs:
        reach = float(np.ptp(shapes.total_bounds.reshape(2, 2), axis=0).max())
        shapes = (shapes.segmentize(reach / 200) if reach > 0 else shapes).to_crs(crs)
    parts = single_parts(np.asarray(shapes.array))[0]
    if not len(parts) or not np.isfinite(shapely.bounds(parts)).all():
        raise FrameError("The frame has no shapes, or lies far from the sites. Check its file.")
    parts = single_parts(shapely.make_valid(parts))[0]
    dimension = shapely.get_dimensions(parts)
    parts = parts[dimension == dimension.max()]
    if dimension.max() == 2:
        parts = single_parts(np.array([shapely.disjoint_subset_union_all(parts)]))[0]
    return parts


def _side_for(parts: Objects, cells: int) -> float:
    """Return the side of which about so many cells hold the area, or follow the lines."""
    area, length = shapely.area(parts).sum(), shapely.length(parts).sum()
    box = np.ptp(shapely.total_bounds(parts).reshape(2, 2), axis=0)
    along = min(length / (2 if area else 1) / cells, np.sqrt(box.prod() / cells) or np.inf)
    return float(max(np.sqrt(area / cells), along))


def _spans(shapes: Objects, side: float) -> Floats:
    """Return the first column and row that each shape enters, and those just beyond it."""
    bounds = shapely.bounds(shapes) / side
    return np.hstack([np.floor(bounds[:, :2] + _SLIVER), np.ceil(bounds[:, 2:] - _SLIVER)])


def _cut(shapes: Objects, side: float, axis: int) -> Objects:
    """Halve shapes along the grid until each lies in one column, or in one row."""
    dimension, done = shapely.get_dimensions(shapes[0]), []
    while len(shapes):
        spans = _spans(shapes, side)
        wide = spans[:, axis + 2] - spans[:, axis] > 1
        done.append(shapes[~wide])
        shapes, spans = shapes[wide], spans[wide]
        before, after = (spans + np.array([-1, -1, 1, 1]) for _ in range(2))
        before[:, axis + 2] = after[:, axis] = (spans[:, axis] + spans[:, axis + 2]) // 2
        halves = [
            shapely.intersection(shapes, shapely.box(*box.T * side)) for box in (before, after)
        ]
        shapes = single_parts(np.concatenate(halves))[0]
        shapes = shapes[shapely.get_dimensions(shapes) == dimension]
    return np.concatenate(done)
