"""Maps of sites over their frame."""

from __future__ import annotations

from collections.abc import Mapping

import geopandas as gpd
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D

from geosample._core import site_schema as col
from geosample._core.columns import find_column, numbers, optional_column
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.errors import DesignError
from geosample.estimation.weighting.second_visits import to_visit_twice
from geosample.plot._backdrop import draw_frame, draw_outlines
from geosample.plot._geometry import Scene, as_table
from geosample.plot._groups import cell_texts, legend_classes
from geosample.plot._labels import draw_labels
from geosample.plot._markers import color_bar, colors_of, draw_classes, draw_rings, draw_sites
from geosample.plot._style import INK, LegendEntry, add_legend, axes_or_new
from geosample.plot._view import set_view

SIZE = (8.0, 6.0)


def sites(
    sample: Sample | gpd.GeoDataFrame | gpd.GeoSeries,
    frame: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    *,
    color: str | None = None,
    labels: str | bool | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Map sites over their frame, with a scale bar and a legend beside the map.

    The axes are in the sites' CRS, so other layers in that CRS can be drawn on them.

    Parameters
    ----------
    sample
        A `Sample` or any points. Each ``site_use`` has its own shape and color.
    frame
        By default ``sample.frame``. It is tinted by stratum where the design has strata.
    color
        A column of numbers or categories by which to color the sites.
    labels
        A column to write beside each site, or True for ``site_id``.

    Examples
    --------
    >>> import geosample as gs
    >>> from matplotlib.figure import Figure
    >>> sample = gs.draw(gs.datasets.streams(), gs.Design(30, over=9, stratum="basin"), seed=1)
    >>> ax = gs.plot.sites(sample, ax=Figure().subplots())
    >>> [text.get_text() for text in ax.get_legend().get_texts()]
    ['Base (30)', 'Replacement (9)', '', 'Strata', 'Middle', 'North', 'South']
    """
    points, frame, strata = _layers(sample, frame)
    shading = None if color is None else points[find_column(points, color)]
    named = col.SITE_ID if labels is True else labels
    words = cell_texts(points[find_column(points, named)]) if named else None
    scene = Scene.of(points, frame)
    ax = axes_or_new(ax, SIZE)
    fill, shades = (None, []) if shading is None else colors_of(ax, shading)
    behind = draw_frame(ax, scene, strata)
    shapes = draw_sites(ax, scene.xy, _column(points, col.SITE_USE), fill)
    shapes += draw_rings(ax, scene.xy[to_visit_twice(points)], "Second visit")
    if color is None and isinstance(sample, Sample) and sample.primary_units is not None:
        name = method_of(sample.design).primary_units_label
        shapes += draw_outlines(ax, scene.beside(sample.primary_units, points.crs), name)
    set_view(ax, scene)
    if words:
        draw_labels(ax, scene.xy, words)
    _sectioned_legend(
        ax, [(str(color), shades), ("", shapes), ("" if strata is None else "Strata", behind)]
    )
    return ax


def class_map(
    points: gpd.GeoDataFrame,
    frame: gpd.GeoDataFrame | None,
    *,
    column: str,
    colors: Mapping[str, str],
    title: str,
    ax: Axes,
    in_miles: bool = False,
) -> Axes:
    """Map the class in a column, with a shape as well as a color for each of `colors`."""
    scene = Scene.of(points, frame)
    behind = draw_frame(ax, scene, None)
    shapes = draw_classes(ax, scene.xy, points[column], colors)
    set_view(ax, scene, in_miles=in_miles)
    _sectioned_legend(ax, [(title, shapes), ("", behind)])
    return ax


def order(
    sample: Sample,
    frame: gpd.GeoDataFrame | gpd.GeoSeries | None = None,
    *,
    ax: Axes | None = None,
) -> Axes:
    """Map the GRTS ordering: join each stratum's sites as they lie along its randomized line.

    The color is ``grts_order``. This is not the order of use, which jumps about the line so
    that any first sites are well spread. Near replacements have no turn, and are left out.

    Examples
    --------
    >>> import geosample as gs
    >>> from matplotlib.figure import Figure
    >>> ax = gs.plot.order(gs.draw(gs.datasets.estuary(), 40, seed=1), ax=Figure().subplots())
    >>> [len(path.get_segments()) for path in ax.collections if path.get_gid() == "order"]
    [39]
    """
    _check_ordered(sample)
    points, frame, strata = _layers(sample, frame)
    points = points[points[col.SITE_USE] != col.NEAR]
    position = numbers(points, find_column(points, col.GRTS_ORDER))
    stratum = np.zeros(len(points), dtype=np.int64)
    if col.STRATUM in points:
        stratum, _ = legend_classes(points[col.STRATUM])
    scene = Scene.of(points, frame)
    ax = axes_or_new(ax, SIZE)
    behind = draw_frame(ax, scene, strata)
    fill = color_bar(ax, np.append(position, [0, 1]), "Position along the randomized line")[:-2]
    in_order = np.lexsort([position, stratum])
    steps = np.column_stack([in_order[:-1], in_order[1:]])[np.diff(stratum[in_order]) == 0]
    path = LineCollection(list(scene.xy[steps]), colors=fill[steps[:, 0]], linewidths=1.1)
    path.set(gid="order", zorder=2)
    ax.add_collection(path, autolim=False)
    shapes = draw_sites(ax, scene.xy, points[col.SITE_USE], fill)
    set_view(ax, scene)
    line: LegendEntry = (Line2D([], [], color=INK, linewidth=1.1), "GRTS order")
    _sectioned_legend(ax, [("", [line, *shapes]), ("" if strata is None else "Strata", behind)])
    return ax


def _check_ordered(sample: object) -> None:
    if not isinstance(sample, Sample):
        raise DesignError(
            f"order needs a Sample, not a {type(sample).__name__}. "
            "Give the result of draw or read_sample."
        )
    sample._seed_and_grid()
    if not method_of(sample.design).has_grts_order:
        raise DesignError(
            f"The sample was drawn by the method {sample.design.method!r}, so it has no GRTS "
            "ordering. Map it with plot.sites."
        )


def _layers(
    sample: object, frame: object
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame | None, pd.Series | None]:
    """Return the sites, the frame and the stratum of each of its features."""
    stratum = None
    if isinstance(sample, Sample):
        frame = sample._backdrop if frame is None else frame
        stratum, sample = sample.design.stratum, sample.sites
    points = as_table(sample, "sites")
    if frame is None:
        return points, None, None
    table = as_table(frame, "frame")
    return points, table, table.get(stratum) if stratum else None


def _column(table: pd.DataFrame, name: str) -> pd.Series | None:
    return None if (column := optional_column(table, name)) is None else table[column]


def _sectioned_legend(ax: Axes, sections: list[tuple[str, list[LegendEntry]]]) -> None:
    """Make one legend of several parts, each under its heading."""
    blank = Line2D([], [], linestyle="")
    entries: list[LegendEntry] = []
    for heading, members in sections:
        if not members:
            continue
        if entries:
            entries.append((blank, ""))
        if heading:
            entries.append((blank, heading))
        entries += members
    add_legend(ax, entries)
    if box := ax.get_legend():
        for text, (handle, _) in zip(box.get_texts(), entries, strict=False):
            text.set_fontweight("bold" if handle is blank else "normal")
