"""The ground on and near some shapes, as polygons in a frame's CRS, at true distances."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS, Proj

from geosample._core.arrays import Floats, Mask, Objects, expand, run_starts
from geosample.frame.crs import Earth, reproject
from geosample.frame.repair import repair, single_parts

#: Edges are divided to this many meters, so that they keep their course in another CRS.
EDGE = 100.0
#: The chords in a quarter of a circle, and the edges that are buffered together.
_CHORDS, _RUN = 32, 200
#: Allowances for the scale of a local map, and in meters for the bending of an edge.
_SCALE, _BEND = 1e-4, 0.002
#: The meters around a frame in which a small layer, and a large one, is kept for later editions.
_WIDE, _NARROW = 200_000.0, 5_000.0
_FEW_VERTICES = 20_000


def near(shapes: Objects, meters: float, earth: Earth) -> Objects:
    """Return polygons that cover single shapes, and all that lies within a distance of them.

    Points and runs of edges are buffered on an azimuthal equidistant map of their own degree of
    longitude and latitude. An arc is drawn as chords, each over an angle ``a`` of at most 1.5
    times the nominal one. A chord lies ``r cos(a / 2)`` from the center, so the radius ``r`` is
    ``meters / cos(a / 2)``. No place within the distance is then missed, and none is covered that
    is over 0.1% and 2 mm farther.
    """
    dimension = shapely.get_dimensions(shapes)
    found = [shapes[dimension == 2]]
    if meters and len(shapes):
        paths = np.append(shapes[dimension == 1], shapely.get_rings(found[0]))
        sources = np.append(shapes[dimension == 0], _runs(paths, earth))
        radius = meters * (1 + _SCALE) / np.cos(0.75 * np.pi / 2 / _CHORDS) + _BEND
        xy, owner = shapely.get_coordinates(sources, return_index=True)
        centers = np.round(np.degrees(earth.to_angles(xy[run_starts(owner)])))
        places, place = np.unique(centers, axis=0, return_inverse=True)
        for number, center in enumerate(places):
            found.append(_buffered(sources[place.ravel() == number], radius, center, earth))
    return _valid(np.concatenate(found), earth)


def _runs(paths: Objects, earth: Earth) -> Objects:
    """Divide lines into short runs of short edges."""
    if not len(paths):
        return paths
    xy, path = shapely.get_coordinates(
        shapely.segmentize(paths, EDGE / earth.meters), return_index=True
    )
    counts = np.bincount(path)
    path, number = expand(-((1 - counts) // _RUN))
    first = (np.cumsum(counts) - counts)[path] + number * _RUN
    run, step = expand(np.minimum(counts[path] - number * _RUN, _RUN + 1))
    runs: Objects = shapely.linestrings(xy[first[run] + step], indices=run)
    return runs


def _buffered(shapes: Objects, radius: float, center: Floats, earth: Earth) -> Objects:
    flat = Proj(proj="aeqd", lon_0=center[0], lat_0=center[1], a=earth.radius, e=earth.eccentricity)

    def there(xy: Floats) -> Floats:
        return np.column_stack(flat(*np.degrees(earth.to_angles(xy)).T.tolist()))

    def back(xy: Floats) -> Floats:
        return earth.from_angles(
            np.radians(np.column_stack(flat(xy[:, 0], xy[:, 1], inverse=True)))
        )

    chords = _CHORDS if radius > 0.1 else 2
    buffers = shapely.buffer(shapely.transform(shapes, there), radius, quad_segs=chords)
    moved: Objects = shapely.transform(shapely.segmentize(buffers, 2 * EDGE), back)
    return moved


def _valid(shapes: Objects, earth: Earth) -> Objects:
    return repair(shapes, earth.period)[0].geometry if len(shapes) else shapes


def copies_over(zones: Objects, bounds: Floats, earth: Earth) -> Objects:
    """On a map that repeats, add each zone again where a frame may write the same longitudes."""
    if not earth.period:
        return zones
    found, (west, _, east, _) = [zones], shapely.bounds(zones).T
    for shift in (-earth.period, earth.period):
        meets = (west + shift <= bounds[2]) & (east + shift >= bounds[0])
        found.append(_shifted(zones[meets], shift))
    return np.concatenate(found)


def _shifted(shapes: Objects, east: float) -> Objects:
    moved: Objects = shapely.transform(shapes, lambda xy: xy + np.array([east, 0]))
    return moved


def moved_to(shapes: Objects, source: CRS, earth: Earth) -> Objects:
    """Carry shapes to a frame's CRS. Edges keep the course that they have in their own."""
    own = Earth.under(source)
    if own.crs == earth.crs or not len(shapes):
        return shapes
    fine = shapely.segmentize(shapes, EDGE / own.meters)
    return _valid(shapely.transform(fine, lambda xy: reproject(xy, own.crs, earth.crs)), earth)


def zones_of(
    layer: gpd.GeoDataFrame, meters: float, earth: Earth, bounds: Floats
) -> tuple[Objects, Floats | None]:
    """Return the zones of a layer around a frame that has some bounds.

    If far parts of the layer were left out, also return the box within which none is missing.
    """
    own = Earth.under(layer.crs)
    shapes = single_parts(shapely.force_2d(np.asarray(layer.geometry.array)))[0]
    shapes = _valid(shapes, own)
    is_small = shapely.get_num_coordinates(shapes).sum() <= _FEW_VERTICES
    for margin in (_WIDE, _NARROW) if is_small else (_NARROW,):
        outline = _outline(_grown(bounds, margin + 1.1 * meters + 1000, earth), earth, own)
        if outline is not None:
            shapes, is_whole = _inside(shapes, outline, own)
            box = None if is_whole else _grown(bounds, margin, earth)
            return near(moved_to(shapes, own.crs, earth), meters, earth), box
    return near(moved_to(shapes, own.crs, earth), meters, earth), None


def _grown(bounds: Floats, meters: float, earth: Earth) -> Floats:
    corners = bounds[[[0, 1], [0, 3], [2, 1], [2, 3]]]
    reach = meters * min(earth.scales(corners).max(), 100) / earth.meters
    grown: Floats = bounds + reach * np.array([-1, -1, 1, 1])
    if earth.turn:
        grown[1::2] = np.clip(grown[1::2], -earth.turn / 4, earth.turn / 4)
    return grown


def _outline(box: Floats, earth: Earth, own: Earth) -> Floats | None:
    """Return the bounds of a box in a layer's CRS, or None if that CRS cannot hold it."""
    if own.crs == earth.crs:
        return box
    if (box[2:] - box[:2]).max() * earth.meters > earth.radius:
        return None
    x, y = np.meshgrid(np.linspace(box[0], box[2], 65), np.linspace(box[1], box[3], 65))
    xy = reproject(np.column_stack([x.ravel(), y.ravel()]), earth.crs, own.crs)
    if not np.isfinite(xy).all():
        return None
    if own.period and np.ptp(xy[:, 0]) > own.period / 2:
        xy[:, 0] %= own.period
        if np.ptp(xy[:, 0]) > own.period / 2:  # it holds a pole
            return None
    return np.append(xy.min(axis=0), xy.max(axis=0))


def _inside(shapes: Objects, bounds: Floats, earth: Earth) -> tuple[Objects, bool]:
    """Return what some bounds hold of the shapes, and whether that is all of them."""
    found, held = [], np.zeros(len(shapes), dtype=bool)
    boxes = shapely.bounds(shapes)
    for shift in (0.0, -earth.period, earth.period) if earth.period else (0.0,):
        box = bounds + np.array([shift, 0, shift, 0])
        whole: Mask = ((boxes[:, :2] >= box[:2]) & (boxes[:, 2:] <= box[2:])).all(axis=1)
        meets = ((boxes[:, :2] <= box[2:]) & (boxes[:, 2:] >= box[:2])).all(axis=1)
        clipped = shapely.intersection(shapes[meets & ~whole], shapely.box(*box))
        found += [shapes[whole & ~held], single_parts(clipped)[0]]
        held |= whole
    return np.concatenate(found), bool(held.all())
