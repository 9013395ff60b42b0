"""The symbols of sites."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba, to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample._core.class_colors import WHITE, graded_colors
from geosample.errors import TableError
from geosample.plot._groups import cell_texts, legend_classes
from geosample.plot._style import (
    GRAY,
    INK,
    LITERAL_TEXT,
    LegendEntry,
    palette,
    tick_formatter,
    wrapped,
)

#: For each `site_use`: its name, color, marker, and size against a circle's.
_USES = {
    col.BASE: ("Base", "#0072B2", "o", 1.0),
    col.LEGACY: ("Legacy", "#009E73", "s", 0.9),
    col.OVER: ("Replacement", "#E69F00", "^", 1.0),
    col.NEAR: ("Near replacement", "#CC79A7", "D", 0.6),
    col.ADDED: ("Added", "#56B4E9", "o", 0.6),
    col.HAND_PICKED: ("Hand-picked", "#F0E442", "*", 2.2),
    # A crew's map gives these in place of the use, once the season has begun.
    col.TO_VISIT: ("Replacement in use", "#0072B2", "^", 1.0),
    col.DONE: ("Sampled", "#999999", "o", 0.6),
    col.RULED_OUT: ("Ruled out", "#D55E00", "X", 1.0),
    col.SEE_STATUS: ("Other status", "#999999", "D", 0.6),
    "": ("Sites", "#0072B2", "o", 1.0),
}
_MOST_CATEGORIES = 24


def draw_sites(
    ax: Axes, xy: Floats, uses: pd.Series | None, fill: Floats | None
) -> list[LegendEntry]:
    """Draw a shape for each use, in its own color or in `fill`. Return their legend."""
    area = float(np.clip(420 / np.sqrt(len(xy)), 4, 42))
    edge: dict[str, Any] = {"edgecolors": INK, "linewidths": area / 90 if area > 8 else 0}
    entries: list[LegendEntry] = []
    for rank, (use, rows) in enumerate(_by_use(uses, ~np.isnan(xy[:, 0]))):
        name, color, marker, size = _USES[use]
        paint: dict[str, Any] = {"color": color} if fill is None else {"c": fill[rows]}
        x, y = xy[rows].T
        drawn = ax.scatter(x, y, s=area * size, marker=marker, **paint, **edge)
        drawn.set(gid=use or "sites", zorder=3 - rank / 10)
        key = Line2D([], [], color=color if fill is None else GRAY, marker=marker, linestyle="")
        key.set_markersize(6 * size**0.5)
        entries.append((key, f"{name} ({rows.sum():,})"))
    return entries if fill is None or len(entries) > 1 else []


def draw_rings(ax: Axes, xy: Floats, name: str) -> list[LegendEntry]:
    """Ring some sites, if there are any. Return their legend."""
    if not len(xy):
        return []
    rings = ax.scatter(xy[:, 0], xy[:, 1], s=130, facecolors="none", edgecolors=INK, linewidths=1)
    rings.set(gid=name.lower(), zorder=4)
    key = Line2D([], [], color=INK, marker="o", mfc="none", linestyle="", markersize=9)
    return [(key, f"{name} ({len(xy):,})")]


def draw_classes(
    ax: Axes, xy: Floats, classes: pd.Series, colors: Mapping[str, str]
) -> list[LegendEntry]:
    """Draw each class in its own shape and color. Return their legend."""
    area = float(np.clip(380 / np.sqrt(len(xy)), 7, 42))
    entries: list[LegendEntry] = []
    for (name, color), shape in zip(colors.items(), cycle("os^DPX")):
        marker = "v" if color == graded_colors(1)[0] else shape  # the worst class always has this
        rows = (classes == name).to_numpy(dtype=bool, na_value=False)
        size = 0.4 if color == WHITE else {"s": 0.8, "D": 0.7}.get(marker, 1.0)
        marker = "o" if color == WHITE else marker
        drawn = ax.scatter(xy[rows, 0], xy[rows, 1], s=area * size, marker=marker, color=color)
        drawn.set(edgecolor=INK, linewidth=min(area / 50, 0.5), zorder=2 if color == WHITE else 3)
        key = Line2D([], [], color=color, marker=marker, linestyle="", mec=INK, mew=0.5)
        key.set_markersize(7 * size**0.5)
        entries.append((key, f"{name} ({rows.sum():,})"))
    return entries


def _by_use(uses: pd.Series | None, placed: Mask) -> Iterator[tuple[str, Mask]]:
    words = np.array([""] * len(placed) if uses is None else [t.lower() for t in cell_texts(uses)])
    words[~np.isin(words, list(_USES))] = ""
    for use in _USES:
        if (rows := placed & (words == use)).any():
            yield use, rows


def colors_of(ax: Axes, column: pd.Series) -> tuple[Floats, list[LegendEntry]]:
    """Color each site by a number or a category. A site with no value is white."""
    entries: list[LegendEntry] = []
    if column.dtype.kind in "iuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        empty, fill = ~np.isfinite(values), np.ones((len(values), 4))
        if not empty.all():
            fill[~empty] = color_bar(ax, values[~empty], str(column.name))
    else:
        code, names = legend_classes(column)
        if len(names) > _MOST_CATEGORIES:
            raise TableError(
                f"{column.name!r} has {len(names):,} categories, and a map can tell "
                f"{_MOST_CATEGORIES} apart. Group them, or convert the column to numbers."
            )
        colors = palette(names)
        empty, fill = code < 0, to_rgba_array([*colors, "white"])[code]
        for number, name in enumerate(names):
            entries.append(_swatch(colors[number], name, code == number))
    if empty.any():
        entries.append(_swatch("white", "No value", empty))
    return fill, entries


def _swatch(color: str, name: str, rows: Mask) -> LegendEntry:
    return Patch(facecolor=to_rgba(color), edgecolor=INK, linewidth=0.5), f"{name} ({rows.sum():,})"


def color_bar(ax: Axes, values: Floats, title: str) -> Floats:
    """Put a scale of viridis under the map, and return the color of each value."""
    scale = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
    strip = ax.inset_axes((0.15, -0.06, 0.7, 0.028))
    bar = ax.figure.colorbar(scale, cax=strip, orientation="horizontal", format=tick_formatter())
    bar.set_label(wrapped(title, 60), fontsize=9, **LITERAL_TEXT)
    strip.tick_params(labelsize=8)
    strip.locator_params(nbins=5)
    return np.asarray(scale.to_rgba(values), dtype=float)
