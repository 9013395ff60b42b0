"""The figures of a kriged map, a variogram in time, and a back-prediction."""

from __future__ import annotations

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection
from matplotlib.colors import Normalize, PowerNorm
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator

from geosample.geostats import VariogramModel
from geosample.geostats.internal import Surface
from geosample.plot._backdrop import polygon_paths
from geosample.plot._files import blank_axes, save_figure
from geosample.plot._geometry import Scene
from geosample.plot._style import (
    COLORS,
    GRAY,
    INK,
    LITERAL_TEXT,
    add_legend,
    label_axes,
    tick_formatter,
    wrapped,
)
from geosample.plot._variogram import variogram
from geosample.plot._view import set_view


def write_kriging_figure(
    surface: Surface, path: Path, *, cells: gpd.GeoDataFrame, variable: str, verdict: str
) -> None:
    """Save the maps of the estimate and its error, above the variogram and the cross-validation."""
    sites, values = surface.observed.rows, surface.observed.values
    scene = Scene.of(sites.to_crs(cells.crs) if cells.crs else sites, cells)
    left = blank_axes(4.4, 4.4)
    right = left.figure.add_axes((1.3, 0, 1, 1))
    estimate, se = cells["estimate"].to_numpy(), cells["se"].to_numpy()
    # The colors span most of the sites' values, so that a map with little pattern looks flat.
    low, high = np.quantile(values, [0.025, 0.975])
    power = 1.0 if surface.scale.name == "none" else 0.5
    norm = PowerNorm(power, min(low, estimate.min()), max(high, estimate.max()))
    x, y = scene.xy.T
    size = float(np.clip(2500 / len(values), 3, 24))
    _paint(left, scene, cells["estimate"], "viridis_r", norm)
    left.scatter(x, y, size, values, cmap="viridis_r", norm=norm, ec=INK, lw=0.5, zorder=3)
    _paint(right, scene, cells["se"], "Oranges", Normalize(0, se.max() or 1))
    right.scatter(x, y, size / 5, INK, lw=0, zorder=3)
    _title(left, f"{variable}, predicted by a model")
    _title(right, "Standard error")
    bottom = left.get_position().y0 - 0.78
    chart = variogram(
        surface.variogram, surface.model, ax=left.figure.add_axes((0.08, bottom, 0.72, 0.62))
    )
    _title(chart, f"Variogram of the {surface.scale.noun}")
    _cross_validation(left.figure.add_axes((1.5, bottom, 0.62, 0.62)), surface)
    left.figure.text(0, bottom - 0.17, wrapped(verdict, 125), va="top", **LITERAL_TEXT)
    save_figure(left, path, path.suffix.lower(), dpi=170)


def write_temporal_figure(
    table: pd.DataFrame, path: Path, *, model: VariogramModel | None, variable: str
) -> None:
    """Save the chart of a variogram in time."""
    ax = variogram(table, model, ax=blank_axes(6, 3.6))
    _title(ax, f"Variogram of {variable} in time, within sites")
    save_figure(ax, path, path.suffix.lower(), dpi=200)


def write_back_prediction_figure(
    means: pd.DataFrame, path: Path, *, variable: str, confidence: float
) -> None:
    """Save the chart of back-predicted means, whose first column is the time."""
    ax, time = blank_axes(6, 3.6), means.iloc[:, 0]
    band = ax.fill_between(time, means["lower"], means["upper"], color=COLORS[0], alpha=0.2, lw=0)
    series = {
        "judgment": ("Judgment sites", GRAY),
        "estimate": ("Back-predicted", COLORS[0]),
        "shifted": ("Judgment sites, shifted", COLORS[1]),
    }
    lines = [
        (ax.plot(time, means[name], color=color, marker=".")[0], label)
        for name, (label, color) in series.items()
    ]
    label_axes(ax, str(time.name), f"Mean {variable}")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    add_legend(ax, [*lines, (band, f"{100 * confidence:g}% limits")])
    _title(ax, "The probability sites' past, predicted by a model")
    save_figure(ax, path, path.suffix.lower(), dpi=200)


def _title(ax: Axes, text: str) -> None:
    ax.set_title(wrapped(text, 55), loc="left", fontsize=11, **LITERAL_TEXT)


def _paint(ax: Axes, scene: Scene, values: pd.Series, colors: str, norm: Normalize) -> None:
    """Color each cell by its value, and add the key."""
    dimension = int(shapely.get_dimensions(scene.parts[0]))
    layer: PathCollection | LineCollection
    if dimension == 0:
        layer = ax.scatter(
            shapely.get_x(scene.parts), shapely.get_y(scene.parts), s=7, linewidths=0
        )
    else:
        if dimension == 1:
            layer = LineCollection(list(map(shapely.get_coordinates, scene.parts)), linewidths=1.3)
        else:
            paths = [polygon_paths(part, 2)[0] for part in scene.parts[:, None]]
            layer = PathCollection(paths, edgecolors="face", linewidths=0.3)
        ax.add_collection(layer, autolim=False)
    layer.set(array=values.to_numpy()[scene.feature], cmap=colors, norm=norm, rasterized=True)
    set_view(ax, scene)
    ax.apply_aspect()
    key = ax.inset_axes((1.02, 0.15, 0.035, 0.7))
    ax.figure.colorbar(layer, cax=key, format=tick_formatter())


def _cross_validation(ax: Axes, surface: Surface) -> None:
    sites = surface.sites()
    ends = np.quantile(sites[["observed", "estimate"]], [0, 1])
    ax.add_line(Line2D(ends, ends, color=GRAY, linewidth=1))
    ax.scatter(sites["estimate"], sites["observed"], s=12, color=COLORS[0], alpha=0.7, lw=0)
    if surface.scale.name == "log":
        ax.set(xscale="log", yscale="log")
        steps = (1, 3) if ends[1] < 1000 * ends[0] else (1,)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set(major_locator=LogLocator(subs=steps), major_formatter=tick_formatter())
        ax.minorticks_off()
    label_axes(ax, "Predicted from the other sites", "Observed")
    _title(ax, "Cross-validation")
