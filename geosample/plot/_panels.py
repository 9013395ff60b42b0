"""Estimates in rows that run across several panels, as national assessments show them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from geosample._core.arrays import Floats, Mask
from geosample.plot._intervals import draw_intervals
from geosample.plot._style import GRAY, GRID, INK, LITERAL_TEXT, tick_formatter, wrapped

_WIDTH, _GAP, _TALLEST = 5.0, 0.3, 7.0  # inches


@dataclass(frozen=True)
class Panel:
    """One estimate for each row."""

    title: str
    #: Three rows: the estimates, and their lower and upper limits.
    values: Floats
    #: One for all the rows, or one for each.
    color: str | Sequence[str]
    #: Where no effect lies. A panel with this has points, and one without has bars of percents.
    reference: float | None = None
    #: Whether the values are ratios, for which the scale is logarithmic.
    is_ratio: bool = False
    #: What the values are multiplied by for the axis.
    scale: float = 100


def draw_panels(
    names: Sequence[str], panels: Sequence[Panel], axis: str = "", *, unsure: Sequence[bool] = ()
) -> Axes:
    """Draw the panels side by side, over the title `axis`. Return the first.

    Panels of the same kind share a scale. A point is hollow if its interval holds the reference,
    or if its row is `unsure`.
    """
    labels = [wrapped(name, 30) for name in names]
    lines = max(label.count("\n") for label in labels) + 1
    height = min(len(names) * (0.12 + 0.14 * lines) + 0.1, _TALLEST)
    each = (_WIDTH - _GAP * (len(panels) - 1)) / len(panels)
    figure = Figure(figsize=(_WIDTH, height))
    FigureCanvasAgg(figure)
    axes = []
    for place, panel in enumerate(panels):
        ax = figure.add_axes((place * (each + _GAP) / _WIDTH, 0, each / _WIDTH, 1))
        _draw(ax, panel, np.array(unsure or [False] * len(names)))
        ax.set_title(
            wrapped(panel.title, int(15 * each)), fontsize=9, weight="bold", **LITERAL_TEXT
        )
        ax.set(ylim=(len(names) - 0.4, -0.6), yticks=[], axisbelow=True)
        ax.tick_params(labelsize=8.5)
        ax.tick_params(axis="y", length=0)
        ax.grid(axis="x", color=GRID, linewidth=0.6)
        ax.spines[["top", "right"]].set_visible(False)
        ax.spines["left"].set_color(GRAY)
        axes.append(ax)
    for ax, panel in zip(axes, panels, strict=True):
        alike = [
            a for a, other in zip(axes, panels, strict=True) if other.reference == panel.reference
        ]
        _set_scale(ax, panel, np.array([a.dataLim.intervalx for a in alike]), inches=each)
    size = min(9, 62 * height / len(names) / lines)
    axes[0].set_yticks(range(len(names)), labels, fontsize=size, **LITERAL_TEXT)
    if axis:
        figure.supxlabel(wrapped(axis, 80), y=-0.28 / height, va="top", fontsize=9, **LITERAL_TEXT)
    return axes[0]


def _draw(ax: Axes, panel: Panel, unsure: Mask) -> None:
    values = panel.values * panel.scale
    y = np.arange(values.shape[1], dtype=float)
    if panel.is_ratio:  # a logarithmic scale has no place for 0, so such a limit runs off it
        values[0, values[0] <= 0] = np.nan
        values[1] = np.maximum(values[1], 1e-9)
    estimate, lower, upper = values
    if panel.reference is None:
        known = ~np.isnan(estimate)
        colors = np.broadcast_to(np.array(panel.color), y.shape)[known].tolist()
        ax.barh(y[known], estimate[known], 0.66, color=colors, edgecolor=INK, linewidth=0.4)
    else:
        differs = ((lower < upper) | np.isnan(upper)) & ~unsure
        differs &= (lower > panel.reference) | (upper < panel.reference)
        ax.axvline(panel.reference, color=GRAY, linewidth=1)
        fill = np.where(differs, np.array(panel.color), "#FFFFFF").tolist()
        ax.scatter(estimate, y, s=30, c=fill, edgecolors=INK, linewidths=0.8, zorder=4)
    draw_intervals(ax, y, lower, upper)


def _set_scale(ax: Axes, panel: Panel, drawn: Floats, *, inches: float) -> None:
    """Show all that is `drawn`, but not so far that one vast interval squeezes the others."""
    ends = np.append(drawn[np.isfinite(drawn)], panel.reference or 0)
    low, high = ends.min(), ends.max()
    if panel.is_ratio:
        low, high = np.clip(low, 0.01, 0.8) / 1.2, max(high, 2) * 1.2
        ax.set_xscale("log")
        fine = [m * 10.0**power for power in range(-2, 12) for m in (1, 2, 5)]
        ticks = [tick for tick in fine if low <= tick <= high]
        if len(ticks) > 4.5 * inches:
            ticks = [tick for tick in fine[:: 3 if high / low < 1e5 else 6] if low <= tick <= high]
        ax.set_xticks(ticks)
        ax.xaxis.set_minor_locator(NullLocator())
    else:
        low = max(low, -panel.scale) if panel.scale == 100 else low
        margin = 0.05 * (high - low or 1)
        low, high = (0 if panel.reference is None else low - margin), high + margin
        ax.locator_params(axis="x", nbins=max(round(2.6 * inches), 2), steps=[1, 2, 2.5, 5, 10])
    ax.set_xlim(low, high)
    ax.xaxis.set_major_formatter(tick_formatter())
