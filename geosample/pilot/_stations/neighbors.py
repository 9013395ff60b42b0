"""Which stations are neighbors. A link is a row of two stations, the lower first."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree, QhullError

from geosample._core.arrays import Floats, Ints, Mask
from geosample.errors import FrameError, TableError, counted, listing, setting, warn
from geosample.frame.labels import find_label
from geosample.geostats.internal import box_diagonal
from geosample.pilot._stations.depths import sample_links
from geosample.pilot._stations.table import Pilot, by_station

#: A link is no link if a third station sees its ends at a wider angle: it runs past that station.
#: Such links line the outer edge of a triangulation, and would let a zone leap over another.
_STRAIGHT = np.radians(150)

#: How many of a station's nearest are tried, to rejoin parts that land has cut off.
_NEAREST = 30


def find_links(pilot: Pilot, neighbors: Any, water: gpd.GeoSeries | None, depths: str) -> Ints:
    """Return the links between stations, or between their samples at each depth."""
    if pilot.samples is None:
        return _station_links(pilot, neighbors, water)
    return sample_links(
        _station_links(by_station(pilot)[0], neighbors, water),
        pd.factorize(pilot.samples["station"])[0],
        pilot.samples["level"].to_numpy(),
        vertical=depths == "volume",
    )


def _station_links(pilot: Pilot, neighbors: Any, water: gpd.GeoSeries | None) -> Ints:
    """Return the user's links or else Delaunay's, without those that cross land."""
    links = delaunay(pilot.xy) if neighbors is None else _given_links(neighbors, pilot.points.index)
    if water is None:
        return links
    shape = water_on_map(water, pilot.ruler, box_diagonal(pilot.xy))
    if (dry := ~shapely.intersects_xy(shape, *pilot.xy.T)).any():
        raise TableError(
            f"{dry.sum():,} of {len(dry):,} stations lie outside the water: "
            f"{listing(pilot.points.index[dry])}. Check their coordinates and the CRS, or buffer "
            "the polygon so that it holds them."
        )
    wet = _over_water(links, pilot.xy, shape)
    if neighbors is None:
        return _rejoined(links[wet], pilot.xy, shape)
    if not wet.all():
        ids = pilot.points.index
        pairs = listing(f"{ids[a]} to {ids[b]}" for a, b in links[~wet])
        warn(f"Links between the given neighbors that cross land are left out: {pairs}.")
    return links[wet]


def connected_parts(links: Ints, count: int) -> Ints:
    """Number the sets of stations that links join."""
    labels: Ints = connected_components(_adjacency_matrix(links, count), directed=False)[1]
    return labels


def adjacency(links: Ints, count: int) -> list[set[int]]:
    """Return the neighbors of each station."""
    neighbors: list[set[int]] = [set() for _ in range(count)]
    for a, b in links.tolist():
        neighbors[a].add(b)
        neighbors[b].add(a)
    return neighbors


def _adjacency_matrix(links: Ints, count: int) -> Any:
    return sparse.coo_array((np.ones(len(links)), tuple(links.T)), shape=(count, count)).tocsr()


def _unique_links(pairs: Ints) -> Ints:
    return np.unique(np.sort(pairs[pairs[:, 0] != pairs[:, 1]], axis=1), axis=0).astype(np.int64)


def delaunay(xy: Floats) -> Ints:
    """Link natural neighbors. Stations at one place are linked, and share their neighbors.

    >>> delaunay(np.array([[0.0, 0], [2, 2], [1, 1]])).tolist()
    [[0, 2], [1, 2]]
    """
    places, place = np.unique(xy, axis=0, return_inverse=True)
    among = _adjacency_matrix(_triangulate(places - places.mean(axis=0)), len(places))
    among += sparse.eye_array(len(places))
    return _unique_links(np.column_stack(among[place.ravel()][:, place.ravel()].nonzero()))


def _triangulate(xy: Floats) -> Ints:
    try:
        mesh = Delaunay(xy)
    except QhullError:  # they are on one line, or fewer than three
        order = np.argsort(xy[:, np.ptp(xy, axis=0).argmax()])
        return np.column_stack([order[:-1], order[1:]])
    corners = np.vstack([np.roll(mesh.simplices, turn, axis=1) for turn in range(3)])
    apex, first, second = (xy @ [1, 1j])[corners.T]
    sides = np.sort(corners[:, 1:], axis=1).astype(np.int64)
    flat = np.abs(np.angle((first - apex) / (second - apex))) > _STRAIGHT
    code = sides @ [len(xy), 1]
    return np.vstack([sides[~np.isin(code, code[flat])], mesh.coplanar[:, ::2]])


def _given_links(neighbors: Any, ids: pd.Index) -> Ints:
    try:
        pairs = pd.DataFrame(neighbors)
    except (TypeError, ValueError):
        pairs = pd.DataFrame()
    if pairs.shape[1] != 2:
        raise TableError(
            f"{setting('neighbors')} has {counted(pairs.shape[1], 'column')}. Give pairs of "
            "station IDs: a table of two columns, with a row for each link."
        )
    rows = find_stations(pairs.to_numpy(dtype=object).ravel(), ids, setting("neighbors"))
    return _unique_links(rows.reshape(-1, 2))


def find_stations(names: Any, ids: pd.Index, what: str) -> Ints:
    """Return the row of each station that a user names."""
    rows = {name: row for row, name in enumerate(ids)}
    found = [(name, find_label(name, rows)) for name in names]
    if unknown := dict.fromkeys(str(name) for name, label in found if label is None):
        raise TableError(
            f"{what} names stations that are not in the pilot, or have no values: "
            f"{listing(unknown)}. Correct or remove them."
        )
    return np.array([rows[label] for _, label in found], dtype=np.int64)


def read_water(water: Any, crs: Any) -> gpd.GeoSeries:
    """Return the polygons of a layer, in the stations' CRS."""
    if isinstance(water, shapely.Geometry):
        water = gpd.GeoSeries([water], crs=crs)
    if not isinstance(water, gpd.GeoSeries) and not getattr(water, "active_geometry_name", None):
        raise FrameError(
            f"{setting('water')} is a {type(water).__name__} with no geometry. Give polygons, as "
            "from read_frame(path)."
        )
    shapes = water.geometry[shapely.get_dimensions(water.geometry.array) == 2]
    if shapes.is_empty.all():
        raise FrameError(
            f"{setting('water')} holds no polygons. Give the outline of the water as an area."
        )
    if (crs is None) != (shapes.crs is None):
        lacking = "The pilot" if crs is None else setting("water")
        raise FrameError(
            f"{lacking} has no CRS, so the stations cannot be laid on the water. Give it one, "
            f"with set_crs or {setting('crs', ...)}."
        )
    if len(shapes) < len(water):
        others = counted(len(water) - len(shapes), "feature")
        warn(f"{setting('water')} has {others} with no area, left out.")
    return shapes if crs is None else shapes.to_crs(crs)


def water_on_map(water: gpd.GeoSeries, ruler: Any, extent: float) -> Any:
    """Return one shape, grown by a hair so that a station on the shore is in it."""
    shapes = np.asarray(water.array)
    if ruler:
        shapes = shapely.transform(shapely.segmentize(shapes, ruler.longest_edge(2)), ruler.to_map)
    if not np.isfinite(shapely.get_coordinates(shapes)).all():
        raise FrameError(
            f"{setting('water')} cannot be carried to the CRS of the stations. Check both CRSs."
        )
    shape = shapely.union_all(
        shapely.buffer(shapely.make_valid(shapes), 1e-7 * extent, quad_segs=1)
    )
    shapely.prepare(shape)
    return shape


def _over_water(links: Ints, xy: Floats, shape: Any) -> Mask:
    wet: Mask = shapely.covers(shape, shapely.linestrings(xy[links]))
    wet |= (xy[links[:, 0]] == xy[links[:, 1]]).all(axis=1)
    return wet


def _rejoined(links: Ints, xy: Floats, shape: Any) -> Ints:
    """Add the shortest link over water between each two parts that have one."""
    part = connected_parts(links, len(xy))
    if not part.any():
        return links
    nearest = KDTree(xy).query(xy, min(len(xy), _NEAREST + 1))[1]
    pairs = _unique_links(
        np.column_stack([np.arange(len(xy)).repeat(nearest.shape[1]), nearest.ravel()])
    )
    pairs = pairs[part[pairs[:, 0]] != part[pairs[:, 1]]]
    pairs = pairs[_over_water(pairs, xy, shape)]
    pairs = pairs[np.argsort(np.hypot(*(xy[pairs[:, 0]] - xy[pairs[:, 1]]).T), kind="stable")]
    first = np.unique(np.sort(part[pairs], axis=1), axis=0, return_index=True)[1]
    return _unique_links(np.vstack([links, pairs[first]]))
