"""The map of zones with the stations kept, and the chart of a correlogram."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from scipy.spatial import KDTree

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Objects
from geosample._core.columns import find_column
from geosample.errors import TableError
from geosample.pilot import StationSelection
from geosample.pilot.internal import check_selection
from geosample.plot._backdrop import draw_frame, paler, polygon_paths
from geosample.plot._files import MOST_LABELS, blank_axes, save_figure
from geosample.plot._geometry import Scene, single_parts
from geosample.plot._labels import draw_labels
from geosample.plot._style import (
    COLORS,
    GRAY,
    INK,
    LITERAL_TEXT,
    LegendEntry,
    add_legend,
    axes_or_new,
    label_axes,
    tick_formatter,
)
from geosample.plot._view import set_view

_TINTS = [paler(color, 0.6) for color in COLORS[:7]]
_LINES = [(color, marker) for marker in "os^" for color in (*COLORS[:6], INK)]
_COLUMNS = ("variable", "distance", "moran", "p_adjusted")
_LEVEL = 0.05

#: The most variables that one chart can tell apart.
MOST_LINES = len(_LINES)


def zones(selection: StationSelection, of: str | None = None, *, ax: Axes | None = None) -> Axes:
    """Map the zones of a pilot survey, and the stations that are kept.

    Each place is tinted as its nearest station. Lines join the neighbors within a zone. Where
    samples were chosen, the zones are those of each station's first depth.

    Parameters
    ----------
    selection
        From `pilot.select_stations`.
    of
        The variable or depth to show, where each has its own zones. By default, the first.

    Examples
    --------
    >>> import geosample as gs
    >>> from matplotlib.figure import Figure
    >>> selection = gs.pilot.select_stations(gs.datasets.coho(), 8, variables="density", seed=1)
    >>> gs.plot.zones(selection, ax=Figure().subplots()).get_legend().get_texts()[0].get_text()
    'Kept (8)'
    """
    check_selection(selection)
    name = selection.zones.columns[0] if of is None else find_column(selection.zones, of)
    zone = selection.zones[name].fillna(0).to_numpy(dtype=np.int64)
    stations, water = selection.stations, selection._water
    scene = Scene.of(stations, None if water is None else water.to_frame(col.GEOMETRY))
    ax = axes_or_new(ax, (8, 6))
    draw_frame(ax, scene, strata=None)
    set_view(ax, scene)
    _draw_zones(ax, scene, zone)
    links = np.column_stack(
        [selection.zones.index.get_indexer(c) for _, c in selection.links.items()]
    )
    links = links[(zone[links[:, 0]] == zone[links[:, 1]]) & (zone[links[:, 0]] > 0)]
    if "depth" in stations:
        links = links[~stations["station"].duplicated().to_numpy()[links].any(axis=1)]
    ax.add_collection(LineCollection(list(scene.xy[links]), colors=GRAY, lw=0.4, gid="links"))
    kept = stations["kept"].to_numpy()
    size = min(3.5, 60 / np.sqrt(len(kept)))
    (rest,) = ax.plot(
        *scene.xy[~kept].T, "o", ms=size, mfc="white", mec=INK, mew=0.5, gid="dropped"
    )
    (chosen,) = ax.plot(*scene.xy[kept].T, "o", ms=2 * size, mfc=INK, mec="white", gid="kept")
    if kept.sum() <= MOST_LABELS:
        draw_labels(ax, scene.xy[kept], stations[col.SITE_ID][kept].tolist())
    whose = "" if name == "zone" else f" of {name}"
    entries: list[LegendEntry] = [
        (chosen, f"Kept ({kept.sum():,})"),
        (rest, f"Not kept ({(~kept).sum():,})"),
        (Patch(fc=_TINTS[0], ec=INK, lw=0.6), f"{zone.max():,} zones{whose}, in tints that repeat"),
        (Line2D([], [], color=GRAY, lw=0.6), "Neighbors in a zone"),
        (Line2D([], [], linestyle=""), "Not a probability sample: no design weights"),
    ]
    add_legend(ax, entries)
    return ax


def _draw_zones(ax: Axes, scene: Scene, zone: Ints) -> None:
    """Tint the zones so that those that touch differ."""
    stretch = np.array([1, float(ax.get_aspect())])
    places, first = np.unique(scene.xy * stretch, axis=0, return_index=True)
    if len(places) < 2:
        return
    cells = _cells(places, shapely.transform(scene.parts, lambda xy: xy * stretch))
    numbers = np.unique(zone[first][zone[first] > 0])
    shapes = np.array([shapely.union_all(cells[zone[first] == number]) for number in numbers])
    tint = _tints(shapes)
    pieces, owner = single_parts(shapely.transform(shapes, lambda xy: xy / stretch))
    areas = shapely.get_dimensions(pieces) == 2
    colors = [_TINTS[tint[index] % len(_TINTS)] for index in owner[areas].tolist()]
    paths = [polygon_paths(np.array([piece]), 2)[0] for piece in pieces[areas]]
    layer = PathCollection(paths, facecolors=colors, edgecolors=INK, linewidths=0.6, gid="zones")
    layer.set_transform(ax.transData)
    ax.add_collection(layer, autolim=False)


def _tints(shapes: Objects) -> Ints:
    """Give each shape the first tint that none beside it has, the most crowded first."""
    shape, other = shapely.STRtree(shapes).query(shapes, "intersects")
    tint = np.full(len(shapes), -1)
    for index in np.argsort(-np.bincount(shape, minlength=len(shapes)), kind="stable"):
        taken = set(tint[other[shape == index]].tolist())
        tint[index] = min(set(range(len(taken) + 1)) - taken)
    return tint


def _cells(places: Floats, water: Objects) -> Objects:
    """Return the area nearest to each place, within the water or else near the places."""
    points = shapely.multipoints(places)
    if len(water):
        region = shapely.union_all(shapely.make_valid(water))
    else:
        spacing = np.median(KDTree(places).query(places, 2)[0][:, 1])
        region = points.convex_hull.buffer(min(spacing / 2, 0.035 * np.ptp(places, axis=0).max()))
    cells = shapely.get_parts(shapely.voronoi_polygons(points, extend_to=region))
    place, cell = shapely.STRtree(cells).query_nearest(shapely.points(places), all_matches=False)
    clipped: Objects = shapely.intersection(shapely.make_valid(cells[cell[place]]), region)
    return clipped


def correlogram(table: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw Moran's I against distance, with a line for each variable.

    `table` comes from `pilot.correlogram`. A point is filled where ``p_adjusted`` is 0.05 or less.

    Examples
    --------
    >>> import geosample as gs
    >>> from matplotlib.figure import Figure
    >>> table = gs.pilot.correlogram(gs.datasets.coho(), "density", seed=1)
    >>> gs.plot.correlogram(table, ax=Figure().subplots()).get_ylabel()
    "Moran's I"
    """
    if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table.columns):
        raise TableError(
            f"This {type(table).__name__} is not a correlogram, with the columns "
            f"{', '.join(_COLUMNS)}. Give the result of pilot.correlogram."
        )
    if not 0 < (count := table["variable"].nunique()) <= MOST_LINES:
        raise TableError(
            f"The correlogram has {count:,} variables, and a chart can show 1 to {MOST_LINES}. "
            "Give the rows of those to show."
        )
    ax, entries = axes_or_new(ax), list[LegendEntry]()
    ax.axhline(0, color=GRAY, lw=0.8)
    for (name, rows), (color, marker) in zip(
        table.groupby("variable", sort=False), _LINES, strict=False
    ):
        style: dict[str, Any] = {"color": color, "marker": marker, "ms": 4.5, "lw": 1}
        (line,) = ax.plot(rows["distance"], rows["moran"], mfc="white", **style)
        significant = rows[rows["p_adjusted"] <= _LEVEL]
        ax.plot(
            significant["distance"],
            significant["moran"],
            ls="",
            gid="significant",
            zorder=3,
            **style,
        )
        entries.append((line, str(name)))
    entries.append(
        (Line2D([], [], color=GRAY, marker="o", ls=""), f"Filled: adjusted p ≤ {_LEVEL}")
    )
    label_axes(ax, "Distance (m, or planar units)", "Moran's I")
    ax.set_xlim(0, None)
    ax.xaxis.set_major_formatter(tick_formatter())
    ax.locator_params(axis="x", nbins=6)
    add_legend(ax, entries)
    return ax


def write_stations_figure(
    selection: StationSelection, table: pd.DataFrame | None, path: Path
) -> None:
    """Save the map of zones, above the correlogram if there is one."""
    ax = zones(selection, ax=blank_axes(7, 7))
    unit = "samples, on the first depth's zones" if "depth" in selection.stations else "stations"
    title = f"{len(selection.kept):,} of {len(selection.stations):,} {unit}, by {selection.method}"
    ax.set_title(title, loc="left", **LITERAL_TEXT)
    if table is not None:
        ax.apply_aspect()
        height = max(3, 0.2 * table["variable"].nunique()) / 7
        below = ax.figure.add_axes((0, ax.get_position().y0 - height - 0.07, 1, height))
        correlogram(table, ax=below).set_title("Autocorrelation at all the stations", loc="left")
    save_figure(ax, path, path.suffix.lower(), dpi=200)
