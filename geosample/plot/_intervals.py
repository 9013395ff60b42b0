"""Confidence intervals as lines."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke

from geosample._core.arrays import Floats
from geosample.plot._style import INK


def draw_intervals(
    ax: Axes,
    place: Floats,
    lower: Floats,
    upper: Floats,
    *,
    color: str = INK,
    upright: bool = False,
) -> None:
    """Draw a line from each lower limit to its upper one, wherever the estimate lies.

    One with no upper limit runs past all that has been drawn, and ends in an arrow.
    """
    is_open = ~np.isnan(lower) & np.isnan(upper)
    if is_open.any():
        drawn = ax.dataLim.intervaly if upright else ax.dataLim.intervalx
        known = np.concatenate([drawn, lower, upper])
        known = known[np.isfinite(known)]
        upper = np.where(is_open, known.max() + 0.1 * (np.ptp(known) or 1), upper)
    draw = ax.vlines if upright else ax.hlines
    lines = draw(place, lower, upper, color=color, linewidth=1, gid="intervals", zorder=3)
    if not upright:  # a pale edge keeps it in sight on a dark bar
        lines.set_path_effects([withStroke(linewidth=2.2, foreground="white", alpha=0.8)])
        ends = np.append(lower, np.where(is_open, np.nan, upper))
        ax.plot(ends, np.tile(place, 2), "|", color=color, markersize=4, zorder=3)
    if is_open.any():
        along, across = upper[is_open], place[is_open]
        x, y, arrow = (across, along, "^") if upright else (along, across, ">")
        ax.plot(x, y, arrow, color=color, markersize=4, zorder=3)
