"""The shore of a frame of polygons: their edges, where no other polygon adjoins."""

from __future__ import annotations

import numpy as np
import shapely

from geosample._core.arrays import Floats, Objects
from geosample.frame.crs import Earth
from geosample.frame.region import DUST, EXCLUDE, Step

#: Polygons adjoin across a gap of about this many meters, as digitizing leaves between them.
GAP = 1.0


def shore_of(polygons: Objects, earth: Earth) -> Objects:
    """Return the shore of single polygons as lines, which do not depend on the polygons' order.

    Each edge is moved a little way outward. Wherever it then lies on or beside another polygon, it
    is a seam and not shore. That needs no shared vertices, and allows for slivers and overlaps.
    """
    polygons = polygons[np.argsort(shapely.to_wkb(polygons), kind="stable")]
    polygons = shapely.orient_polygons(shapely.force_2d(polygons))
    scale = _meters_per_unit(shapely.total_bounds(polygons), earth)
    flat = shapely.transform(polygons, lambda xy: xy * scale)
    rings, owner = shapely.get_rings(flat, return_index=True)
    real = 2 * shapely.area(shapely.polygons(rings)) > DUST * shapely.length(rings)
    xy, ring = shapely.get_coordinates(rings[real], return_index=True)
    is_edge = (ring[1:] == ring[:-1]) & (xy[1:] != xy[:-1]).any(axis=1)
    ends = np.stack([xy[:-1], xy[1:]], axis=1)[is_edge]
    owner = owner[real][ring[:-1][is_edge]]

    other, edge = shapely.STRtree(shapely.linestrings(ends)).query(flat, "dwithin", 1.1 * GAP)
    foreign = other != owner[edge]
    doubtful = np.isin(np.arange(len(ends)), edge[foreign])
    kept = _facing_land(ends[doubtful], flat[np.unique(other[doubtful[edge]])])
    edges = shapely.linestrings(np.concatenate([ends[~doubtful], kept]) / scale)
    if not len(edges):
        return np.empty(0, dtype=object)
    lines: Objects = shapely.get_parts(
        shapely.line_merge(shapely.multilinestrings(edges), directed=True)
    )
    return lines


def _meters_per_unit(bounds: Floats, earth: Earth) -> Floats:
    """Return the meters in a unit of x and of y, at the middle of some bounds."""
    step = 10 / earth.meters
    places = (bounds[:2] + bounds[2:]) / 2 + np.array([[0, 0], [step, 0], [0, step]])
    here, *beside = earth.to_space(places)
    scale: Floats = np.linalg.norm(np.array(beside) - here, axis=1) / step
    return scale


def _facing_land(ends: Floats, water: Objects) -> Floats:
    """Return the stretches of some edges that have no water on their right, by their two ends."""
    if not len(ends):
        return ends
    along = ends[:, 1] - ends[:, 0]
    length = np.linalg.norm(along, axis=1)
    outward = (along / length[:, None])[:, ::-1] * np.array([1, -1])
    probes = ends + 0.55 * GAP * outward[:, None]
    wet = Step(EXCLUDE, zones=shapely.buffer(water, 0.45 * GAP, quad_segs=2))
    changed, pieces, edge = wet.cut(shapely.linestrings(probes), 1.0)
    tips = shapely.get_coordinates(shapely.get_point(pieces[:, None], [0, -1])).reshape(-1, 2, 2)
    meters = np.linalg.norm(tips - probes[edge, :1], axis=2)
    low, high, whole = meters.min(axis=1), meters.max(axis=1), length[edge]
    # At a point of land the probe meets the water beyond, though the shore runs on to the corner.
    reach = np.minimum(high - low, 5 * GAP)
    share = np.column_stack(
        [np.where(low < reach, 0, low / whole), np.where(whole - high < reach, 1, high / whole)]
    )[:, :, None]
    return np.concatenate([ends[~changed], ends[edge, :1] * (1 - share) + ends[edge, 1:] * share])
