"""The chart of a revisit schedule."""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.patches import Patch

from geosample._core.arrays import Floats, Mask, run_starts
from geosample.design.schedule.schedule import Schedule
from geosample.errors import DesignError, setting
from geosample.plot._style import (
    GRAY,
    INK,
    LegendEntry,
    add_legend,
    axes_or_new,
    label_axes,
    palette,
)

MOST_MARKS = 200_000
_CORNERS = np.array([(-1, -1), (1, -1), (1, 1), (-1, 1)])


def schedule(schedule: Schedule, *, periods: int | None = None, ax: Axes | None = None) -> Axes:
    """Draw a mark for each panel in each period in which it is visited, colored by group.

    By default `periods` is the whole schedule, or one full turn of one that has no end, and
    then at least 12. A dashed line shows where the schedule was collapsed.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> schedule(Schedule("oregon", start=1998), ax=Figure().subplots()).get_xlabel()
    'Year'
    """
    if not isinstance(schedule, Schedule):
        raise DesignError(f"The schedule is {schedule!r}. Give one such as Schedule('oregon').")
    if periods is None:
        periods = schedule.periods or max(schedule._turn(), 12)
    visited = schedule.matrix(periods)
    if (marks := int(visited.sum())) > MOST_MARKS:
        raise DesignError(
            f"The chart would have {marks:,} marks, and the limit is {MOST_MARKS:,}. Give fewer "
            f"{setting('periods')}."
        )
    panels, periods = visited.shape
    ax = axes_or_new(ax, (min(4 + 0.2 * periods, 11), min(1.5 + 0.16 * panels, 9)))
    entries = _draw_groups(ax, schedule, visited)
    for first in sorted({first for first, _ in schedule._collapses if first < periods}):
        line = ax.axvline(first - 0.5, color=INK, linestyle="--", linewidth=1)
        entries.append((line, f"Collapsed from {schedule._label(first)}"))
    label_axes(ax, schedule.period.capitalize(), "Panel")
    _set_ticks(ax, schedule, periods)
    add_legend(ax, entries, "Visit-rest pattern")
    return ax


def _draw_groups(ax: Axes, schedule: Schedule, visited: Mask) -> list[LegendEntry]:
    group = np.array(schedule._group_of_panel)
    names = [f"{each.stratum or ''} {each}".strip() for each in schedule._groups]
    entries: list[LegendEntry] = []
    for number, (name, color) in enumerate(zip(names, palette(names), strict=True)):
        marks = _marks(visited & (group == number)[:, None])
        # The edge keeps a mark in sight where it is smaller than a pixel.
        ax.add_collection(PolyCollection(list(marks), color=color, linewidth=0.3, zorder=2))
        size = f", size {schedule.sizes[number]}" if schedule.sizes else ""
        entries.append((Patch(color=color), f"{name}{size}"))
    for first in np.flatnonzero(run_starts(group))[1:]:
        ax.axhline(first + 0.5, color=GRAY, linewidth=0.6)
    return entries


def _marks(visited: Mask) -> Floats:
    row, column = np.nonzero(visited)
    corners: Floats = np.column_stack([column, row + 1])[:, None] + 0.4 * _CORNERS
    return corners


def _set_ticks(ax: Axes, schedule: Schedule, periods: int) -> None:
    """Name as many periods and panels as fit."""
    width, height = ax.bbox.width / ax.figure.dpi, ax.bbox.height / ax.figure.dpi
    named = isinstance(schedule.start, str)
    room = 0.2 if named else 0.1 + 0.09 * len(str(schedule._label(periods - 1)))
    steps = {"year": (1, 2, 5, 10), "season": (1, 2, 4, 8), "month": (1, 2, 3, 6, 12)}
    columns = range(0, periods, _step(periods * room / (0.8 * width), steps[schedule.period]))
    labels = [str(schedule._label(column)) for column in columns]
    ax.set_xticks(columns, labels, rotation=90 if named else 0)
    step = _step(schedule.panels * 0.12 / height, (1, 2, 5, 10))
    ax.set_yticks(range(1, schedule.panels + 1, step))
    ax.set(xlim=(-0.6, periods - 0.4), ylim=(schedule.panels + 0.6, 0.4))
    ax.tick_params(labelsize=8)
    ax.grid(color=GRAY, alpha=0.2, linewidth=0.5)


def _step(least: float, steps: tuple[int, ...]) -> int:
    """Return the first step that is long enough, or else a multiple of the last."""
    return next((s for s in steps if s >= least), int(np.ceil(least / steps[-1])) * steps[-1])
