"""The stretches of stream that lie near a confluence, along the lines."""

from __future__ import annotations

import numpy as np
import shapely

from geosample._core.arrays import Floats, Objects
from geosample.frame.crs import Earth
from geosample.network._traced import Traced


def near_confluences(traced: Traced, meters: float) -> Objects:
    """Return the lines within a distance, upstream or down, of a place where two flow together."""
    from scipy import sparse
    from scipy.sparse import csgraph

    lines, earth = traced.lines, traced.checked.ruler.earth
    confluences = np.flatnonzero(lines.degrees()[0] > 1)
    if not len(confluences):
        return np.empty(0, dtype=object)
    shapes = shapely.segmentize(lines.geometry, 500 / earth.meters)
    xy, line = shapely.get_coordinates(shapes, return_index=True)
    along = _meters_along(xy, earth)
    first = np.searchsorted(line, np.arange(len(lines)))
    last = np.append(first[1:], len(line)) - 1
    length = along[last] - along[first]

    shortest = np.argsort(length, kind="stable")
    shortest = shortest[np.unique(lines.nodes[shortest], axis=0, return_index=True)[1]]
    ends = tuple(lines.nodes[shortest].astype(np.int32).T)
    graph = sparse.csr_array((length[shortest], ends), shape=(lines.node_count,) * 2)
    away = csgraph.dijkstra(graph, directed=False, indices=confluences, min_only=True, limit=meters)
    reach = np.clip(meters - away[lines.nodes], 0, length[:, None])
    found = []
    for number, end in zip(*np.nonzero(reach), strict=True):
        span = slice(first[number], last[number] + 1)
        places, at = xy[span], along[span] - along[span][0]
        if end:
            places, at = places[::-1], at[-1] - at[::-1]
        tip = [np.interp(reach[number, end], at, values) for values in places.T]
        found.append(shapely.LineString([*places[at < reach[number, end]], tip]))
    return np.array(found, dtype=object)


def _meters_along(xy: Floats, earth: Earth) -> Floats:
    """Return the true distance through some places, from the first to each."""
    steps = np.linalg.norm(np.diff(earth.to_space(xy), axis=0), axis=1)
    return np.append(0.0, np.cumsum(steps))
