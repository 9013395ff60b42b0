"""Build a stream network from a frame of lines."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from numbers import Real

import geopandas as gpd
import numpy as np

from geosample._core.columns import find_columns
from geosample.errors import FrameError, raise_any, setting, warn
from geosample.network._diagnosis import diagnose
from geosample.network._direction import directed_toward, outlet_nodes
from geosample.network._lines import checked_lines, streams_and_coast
from geosample.network._missing_lines import missing_lines
from geosample.network._network import Network
from geosample.network._nodes import join_by_columns, join_by_geometry
from geosample.network._order_checks import backward_pieces
from geosample.network._strahler import trace_flow
from geosample.network._traced import Traced, taken_apart

#: By default, ends that are at most this many meters apart are one node.
NODE_TOLERANCE = 0.1


def build(
    frame: gpd.GeoDataFrame,
    *,
    tolerance: float = NODE_TOLERANCE,
    outlets: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    from_node: str | None = None,
    to_node: str | None = None,
) -> Network:
    """Join stream lines into a network, and give each reach its order, basin and distances.

    Parameters
    ----------
    frame
        Lines digitized downstream, in any CRS.
    tolerance
        Meters within which ends are one node, and an end meets another line. Nothing is moved.
    outlets
        Points at the mouths. Lines are reversed where water would not otherwise reach one.
    from_node, to_node
        Columns that name each line's upstream and downstream node, to use in place of geometry.

    Examples
    --------
    >>> import geosample as gs
    >>> reaches = build(gs.datasets.streams()).reaches
    >>> bool((reaches["strahler"] == reaches["order"]).all())
    True
    """
    tracer = partial(
        trace, tolerance=tolerance, outlets=outlets, from_node=from_node, to_node=to_node
    )
    network, notes = tracer(frame).network()
    if isinstance(frame, gpd.GeoDataFrame):
        notes += missing_lines(frame, partial(tracer, keep_rows=True))
    for note in notes:
        warn(note)
    return network


def trace(
    frame: gpd.GeoDataFrame,
    *,
    tolerance: float = NODE_TOLERANCE,
    outlets: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    from_node: str | None = None,
    to_node: str | None = None,
    keep_rows: bool = False,
) -> Traced:
    """Join and follow the lines, as `build` does. With `keep_rows`, no feature is taken apart."""
    frame = gpd.GeoDataFrame(geometry=frame) if isinstance(frame, gpd.GeoSeries) else frame
    raise_any(FrameError, _mistakes(frame, tolerance, from_node, to_node))
    checked = checked_lines(frame)
    ruler = checked.ruler
    lines, coast = streams_and_coast(frame, checked)
    if from_node is None:
        lines, found = join_by_geometry(lines, ruler, tolerance)
    else:
        upstream, downstream = find_columns(frame, [from_node, to_node])
        lines, found = join_by_columns(
            lines, ruler, tolerance, from_node=frame[upstream], to_node=frame[downstream]
        )
    mouths = np.empty(0, dtype=np.int64)
    if outlets is not None:
        mouths = outlet_nodes(lines, ruler, outlets, tolerance)
        lines = directed_toward(lines, mouths)
    flow = trace_flow(lines)
    origin = np.arange(len(frame))
    if not keep_rows:
        frame, origin, lines, coast = taken_apart(frame, checked, lines, coast, flow)
        # A problem of joining names its feature, whose parts share one label.
        found = [replace(some, row=np.searchsorted(origin, some.row)) for some in found]
    found += diagnose(lines, coast, flow, ruler, tolerance=tolerance, outlets=mouths)
    found.append(backward_pieces(lines, mouths))
    return Traced(
        frame=frame,
        origin=origin,
        checked=checked,
        lines=lines,
        coast=coast,
        flow=flow,
        found=found,
    )


def _mistakes(frame: object, tolerance: object, from_node: object, to_node: object) -> list[str]:
    mistakes = []
    if not isinstance(frame, gpd.GeoDataFrame):
        mistakes.append(
            f"The frame is a {type(frame).__name__}. Give a GeoDataFrame of lines, as from "
            "read_frame(path)."
        )
    if not isinstance(tolerance, Real) or not 0 <= float(tolerance) < math.inf:
        mistakes.append(
            f"{setting('tolerance')} is {tolerance!r}. Give a number of meters, 0 or more."
        )
    node_columns = f"{setting('from_node')} and {setting('to_node')}"
    if (from_node is None) != (to_node is None):
        mistakes.append(f"Only one of {node_columns} is given. Give both, or neither.")
    elif from_node is not None and from_node == to_node:
        mistakes.append(f"{node_columns} are both {from_node!r}. Name two columns.")
    return mistakes
