"""The colors, axes and lettering that all figures share."""

from __future__ import annotations

import math
import re
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_hex, to_rgb
from matplotlib.ticker import FuncFormatter

from geosample._core.class_colors import usual_colors
from geosample.errors import GeosampleError, setting

#: Okabe and Ito's colors, which color-blind readers can tell apart.
COLORS = ("#0072B2", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#D55E00", "#F0E442", "#000000")
INK, GRAY, GRID = "#222222", "#8A8F94", "#E4E6E8"

#: Keeps matplotlib from reading a user's text as mathematics.
LITERAL_TEXT: dict[str, Any] = {"parse_math": False, "usetex": False}

_LEGEND_ROWS = 26
_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f]")

LegendEntry = tuple[Artist, str]


def palette(names: Sequence[str]) -> list[str]:
    """Return a color for each of some categories."""
    if usual := usual_colors(names):
        return usual
    count = len(names)
    if count <= len(COLORS):
        return list(COLORS[:count])
    return [to_hex(color) for color in colormaps["viridis"](np.linspace(0, 1, count))]


def line_color(color: str) -> str:
    """Darken a color that suits a bar, but is too pale for a line or a point."""
    red, green, blue = to_rgb(color)
    lightness = 0.3 * red + 0.59 * green + 0.11 * blue
    factor = 0.7 / max(lightness, 0.7)
    return to_hex((factor * red, factor * green, factor * blue)) if lightness > 0.75 else color


def axes_or_new(ax: Axes | None, size: tuple[float, float] = (7, 4)) -> Axes:
    """Return the user's axes, or those of a new figure."""
    if ax is None:
        from matplotlib import pyplot

        return pyplot.subplots(figsize=size, layout="compressed")[1]
    if not isinstance(ax, Axes):
        raise GeosampleError(
            f"{setting('ax')} is a {type(ax).__name__}. Give one matplotlib Axes, or leave it out."
        )
    return ax


def wrapped(text: str, width: int = 26) -> str:
    """Break a long label into at most three lines. No font has control characters."""
    return textwrap.fill(_CONTROLS.sub(" ", text), width, max_lines=3, placeholder="…")


def add_legend(ax: Axes, entries: Sequence[LegendEntry], title: str = "") -> None:
    """Put a legend beside the axes, where it hides nothing."""
    if not entries:
        return
    box = ax.legend(
        [handle for handle, _ in entries],
        ["-"] * len(entries),  # matplotlib may drop a label that begins with an underscore
        title=wrapped(title),
        loc="upper left",
        bbox_to_anchor=(1.01, 1),
        borderaxespad=0,
        frameon=False,
        alignment="left",
        fontsize=9,
        title_fontsize=9,
        ncols=math.ceil(len(entries) / _LEGEND_ROWS),
    )
    box.get_title().set(**LITERAL_TEXT)
    for text, (_, words) in zip(box.get_texts(), entries, strict=True):
        text.set(text=wrapped(words), **LITERAL_TEXT)
    root = ax.figure.figure
    if root.get_layout_engine() is None and ax.get_subplotspec() is not None:
        _make_room(ax, box.get_window_extent().width / ax.figure.bbox.width)


def _make_room(ax: Axes, share: float) -> None:
    """Narrow a subplot that no layout manages by a share of its figure, as a color bar does."""
    left, bottom, width, height = ax.get_position(original=True).bounds
    ax.set_position((left, bottom, max(width - share, width / 2), height))
    ax.set_in_layout(True)


def tick_formatter(*, percent: bool = False) -> FuncFormatter:
    """Write ticks in full, with no offset or power of ten to overlook."""
    scale, sign = (100, "%") if percent else (1, "")
    return FuncFormatter(lambda value, _: f"{value * scale:z,.12g}{sign}")


def label_axes(ax: Axes, x: str, y: str) -> None:
    """Name the axes of a chart, and open its top and right."""
    ax.set_xlabel(wrapped(x, 70), **LITERAL_TEXT)
    ax.set_ylabel(wrapped(y, 40), **LITERAL_TEXT)
    ax.spines[["top", "right"]].set_visible(False)
    ax.set_axisbelow(True)
