"""Distances between sites, along the streams."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse import csgraph

from geosample._core.arrays import Floats, Ints, run_starts
from geosample._core.option_checks import switch
from geosample.network._network import Network
from geosample.network._pieces import Pieces, read_sites
from geosample.network._places import SITE_TOLERANCE

#: Distances from sites to nodes that are held at a time.
_BLOCK = 2**23


def distances(
    network: Network,
    sites: Any,
    other: Any = None,
    *,
    flow: bool = False,
    tolerance: float = SITE_TOLERANCE,
) -> pd.DataFrame:
    """Return the km between sites by the shortest way along the streams, or inf if there is none.

    Parameters
    ----------
    sites, other
        Points or samples, whose indexes label the rows and the columns. By default the columns
        are `sites` too.
    flow
        Whether to go only downstream, from the row's site to the column's.
    tolerance
        The meters within which a site is moved to a stream. That move is not counted.

    Examples
    --------
    >>> import geopandas as gpd
    >>> from geosample.network import build
    >>> river = gpd.GeoSeries.from_wkt(["LINESTRING (5e5 9000, 5e5 0)"], crs=32610)
    >>> sites = gpd.GeoSeries.from_xy([5e5, 5e5], [8000, 5000], index=["A", "B"])
    >>> distances(build(river.to_frame("geometry")), sites, flow=True)
         A    B
    A  0.0  3.0
    B  inf  0.0
    """
    flow = switch("flow", flow)
    rows, row_link, row_meters = read_sites(network, sites, tolerance)
    if other is None:
        columns, column_link, column_meters = rows, row_link, row_meters
    else:
        columns, column_link, column_meters = read_sites(network, other, tolerance)
    link, meters = np.append(row_link, column_link), np.append(row_meters, column_meters)
    pieces = Pieces.cut(network._links, link, meters)
    starts, ends = np.split(pieces.node, [len(rows)])
    graph = pieces.graph()
    if len(starts) <= len(ends):
        found = _between(graph, starts, ends, directed=flow)
    else:
        found = _between(graph.T.tocsr(), ends, starts, directed=flow).T
    if other is None and not flow:  # sums taken from opposite ends differ in the last digit
        found = np.minimum(found, found.T)
    return pd.DataFrame(found / 1000, index=rows.index, columns=columns.index)


def neighbors(network: Network, sites: Any, *, tolerance: float = SITE_TOLERANCE) -> pd.DataFrame:
    """Find the nearest site from which water reaches each site, and the nearest that it reaches.

    Returns
    -------
    The index labels ``upstream`` and ``downstream``, with ``upstream_km`` and ``downstream_km``;
    None and inf where there is no such site. Sites at one place are neighbors both ways.

    Examples
    --------
    >>> import geopandas as gpd
    >>> from geosample.network import build
    >>> river = gpd.GeoSeries.from_wkt(["LINESTRING (5e5 9000, 5e5 0)"], crs=32610)
    >>> sites = gpd.GeoSeries.from_xy([5e5, 5e5], [8000, 5000], index=["A", "B"])
    >>> neighbors(build(river.to_frame("geometry")), sites)
      upstream  upstream_km downstream  downstream_km
    A     None          inf          B            3.0
    B        A          3.0       None            inf
    """
    table, link, meters = read_sites(network, sites, tolerance)
    pieces = Pieces.cut(network._links, link, meters)
    graph, labels = pieces.graph(), np.append(table.index.to_flat_index().astype(object), [None])
    columns: dict[str, Any] = {}
    for name, toward in (("upstream", graph), ("downstream", graph.T.tocsr())):
        site, gap = _nearest_other(pieces, toward)
        columns |= {name: pd.Series(labels[site], dtype=object), f"{name}_km": gap / 1000}
    return pd.DataFrame(columns).set_axis(table.index)


def _between(graph: sparse.csr_array, starts: Ints, ends: Ints, *, directed: bool) -> Floats:
    """Return the meters from each of some nodes to each of some others."""
    step, found = max(_BLOCK // graph.shape[0], 1), np.empty((len(starts), len(ends)))
    for first in range(0, len(starts), step):
        block = slice(first, first + step)
        found[block] = csgraph.dijkstra(graph, directed, starts[block])[:, ends]
    return found


def _nearest_other(pieces: Pieces, graph: sparse.csr_array) -> tuple[Ints, Floats]:
    """Return the other site from which each is soonest reached, or -1, and the meters."""
    site, meters = _nearest_by_edge(pieces, graph)
    node, itself = pieces.node, np.arange(len(pieces.node))
    if len(looped := np.flatnonzero(site == itself)):  # a cycle led back to the site itself
        found = _between(graph.T.tocsr(), node[looped], node, directed=True)
        found[np.arange(len(looped)), looped] = np.inf
        site[looped], meters[looped] = found.argmin(axis=1), found.min(axis=1)
    order = np.argsort(node, kind="stable")
    twin = np.flatnonzero(~run_starts(node[order]))
    site[order[twin - 1]], meters[order[twin - 1]] = order[twin], 0
    site[order[twin]], meters[order[twin]] = order[twin - 1], 0
    return np.where(np.isfinite(meters), site, -1), meters


def _nearest_by_edge(pieces: Pieces, graph: sparse.csr_array) -> tuple[Ints, Floats]:
    """Return the site from which each is soonest reached over at least one edge, and the meters."""
    nearest, reached = pieces.nearest(graph, directed=True)
    edges = graph.tocoo()
    through = reached[edges.row] + edges.data
    order = np.lexsort((through, edges.col))
    best = order[run_starts(edges.col[order])]
    site, meters = np.full(pieces.node_count, -1), np.full(pieces.node_count, np.inf)
    site[edges.col[best]], meters[edges.col[best]] = nearest[edges.row[best]], through[best]
    return site[pieces.node], meters[pieces.node]
