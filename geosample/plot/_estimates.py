"""Charts of a table of estimates."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from geosample._core.arrays import Floats
from geosample._core.class_colors import usual_colors
from geosample._core.columns import numbers
from geosample.errors import TableError, listing
from geosample.plot._groups import WHOLE_POPULATION, best_first, cell_texts, subpopulation_names
from geosample.plot._intervals import draw_intervals
from geosample.plot._style import (
    COLORS,
    GRAY,
    GRID,
    INK,
    LITERAL_TEXT,
    LegendEntry,
    add_legend,
    axes_or_new,
    label_axes,
    line_color,
    palette,
    tick_formatter,
    wrapped,
)

CDF_STATISTICS = ("cdf", "cdf_extent")

#: The statistics that `categories` can show, each with the title of its axis.
BAR_STATISTICS = {
    "proportion": "Percent of the population",
    "extent": "Extent",
    "mean": "Mean of {}",
    "total": "Total of {}",
    "mass": "Mass, {}",
    "ratio": "Ratio, {}",
    "standard_deviation": "Standard deviation of {}",
    "population_variance": "Variance of {}",
}
#: Those that are amounts, which bars show from zero. The others are points.
_AMOUNTS = ("proportion", "extent", "total", "mass")
_NEEDED = ("variable", "statistic", "level", "estimate", "lower", "upper")
_DASHES = ("-", "--", "-.", ":")


def cdf(estimates: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw a cumulative distribution as steps in a confidence band, for each subpopulation.

    Several bands are drawn as outlines, so that none hides another.
    `estimates` is a table from `Survey.cdf`, for one variable. Other statistics are passed over.

    Examples
    --------
    >>> import geosample as gs
    >>> from matplotlib.figure import Figure
    >>> survey = gs.Survey(gs.adjust_weights(gs.datasets.coho()))
    >>> gs.plot.cdf(survey.cdf("density"), ax=Figure().subplots()).get_xlabel()
    'density'
    """
    rows, variable, statistic = select_rows(estimates, CDF_STATISTICS, "Survey.cdf")
    group, by = subpopulation_names(rows)
    rows = rows.assign(level=numbers(rows, "level"))
    names = group.unique().tolist()
    colors = iter(palette([name for name in names if name != WHOLE_POPULATION or not by]))
    ax = axes_or_new(ax)
    entries = []
    for number, name in enumerate(names):
        color = INK if by and name == WHOLE_POPULATION else line_color(next(colors))
        curve = rows[group == name].sort_values("level")
        dash = _DASHES[number % len(_DASHES)]
        entries.append(_draw_curve(ax, curve, name, color=color, dash=dash, among=len(names)))
    percent = statistic == "cdf"
    label_axes(ax, variable, f"{'Percent of the population' if percent else 'Extent'} at or below")
    ax.set_ylim(0, 1.02 if percent else None)
    ax.xaxis.set_major_formatter(tick_formatter())
    ax.yaxis.set_major_formatter(tick_formatter(percent=percent))
    ax.grid(color=GRID, linewidth=0.6)
    add_legend(ax, entries if by else [], by[0] if len(by) == 1 else "")
    return ax


def cdf_panels(rows: pd.DataFrame, *, x: str, y: str, height: float = 2.7) -> Axes:
    """Draw each subpopulation's CDF and band in a panel of its own. Return the first panel.

    `x` and `y` are the titles of the axes. The whole population's percent is gray behind each.
    `height` is that of a lone panel, in inches.
    """
    group = subpopulation_names(rows)[0]
    rows = rows.assign(level=numbers(rows, "level")).sort_values("level", kind="stable")
    names, percent = group.unique().tolist(), rows["statistic"].iloc[0] == "cdf"
    across = 2 if len(names) == 4 else min(len(names), 3)
    down = math.ceil(len(names) / across)
    width, height = 5.6, (height if len(names) == 1 else 2.0 * down - 0.3)
    figure = Figure(figsize=(width, height))
    FigureCanvasAgg(figure)
    edges = {"left": 0, "right": 1, "bottom": 0, "top": 1, "wspace": 0.14, "hspace": 0.42}
    panels = figure.subplots(
        down, across, sharex=True, sharey=True, squeeze=False, gridspec_kw=edges
    )
    whole = rows[group[rows.index] == WHOLE_POPULATION]
    for ax, name in zip(panels.flat, names, strict=False):
        if percent and name != WHOLE_POPULATION:
            ax.step(whole["level"], whole["estimate"], where="post", color=GRAY, linewidth=0.8)
        _draw_curve(ax, rows[group[rows.index] == name], name, color=COLORS[0], dash="-", among=1)
        if names != [WHOLE_POPULATION]:
            ax.set_title(wrapped(name, 72 // across), fontsize=9, loc="left", pad=3, **LITERAL_TEXT)
        label_axes(ax, "", "")
        ax.tick_params(labelsize=9, labelbottom=True)
        ax.grid(color=GRID, linewidth=0.6)
    for ax in panels.flat[len(names) :]:
        ax.remove()
    first: Axes = panels[0, 0]
    first.set_ylim(0, 1.02 if percent else None)
    first.locator_params(nbins=5)
    first.locator_params(axis="x", nbins=1 + 7 // across)
    first.xaxis.set_major_formatter(tick_formatter())
    first.yaxis.set_major_formatter(tick_formatter(percent=percent))
    figure.supxlabel(wrapped(x, 70), y=-0.3 / height, va="top", fontsize=10, **LITERAL_TEXT)
    left = figure.get_tightbbox().x0 / width - 0.01
    figure.supylabel(wrapped(y, int(14 * height)), x=left, ha="right", fontsize=10, **LITERAL_TEXT)
    return first


def _draw_curve(
    ax: Axes, rows: pd.DataFrame, name: str, *, color: str, dash: str, among: int
) -> LegendEntry:
    x, (estimate, lower, upper) = rows["level"].to_numpy(), estimates_and_limits(rows)
    band = ax.fill_between(x, lower, upper, step="post", color=color, alpha=0.22, linewidth=0)
    if among > 1:
        band.set(facecolor="none", linewidth=0.6, linestyle=dash, alpha=0.7)
    (line,) = ax.plot(x, estimate, drawstyle="steps-post", color=color, linestyle=dash, lw=1.7)
    line.set_zorder(3 if name == WHOLE_POPULATION else 2)
    if len(x) <= 10:  # between so few points, the steps are only a lower bound
        line.set(marker="o", markersize=4)
        ax.vlines(x, lower, upper, color=color, linewidth=0.8)
    return line, name


def categories(estimates: pd.DataFrame, *, ax: Axes | None = None) -> Axes:
    """Draw estimates with their confidence intervals, grouped by subpopulation.

    `estimates` holds one statistic of one variable. Proportions, extents and totals are bars.
    Means, ratios, standard deviations and variances are points. CDFs and quantiles are passed
    over. An interval that has no upper limit ends in an arrow.

    Examples
    --------
    >>> import geosample as gs
    >>> from matplotlib.figure import Figure
    >>> survey = gs.Survey(gs.adjust_weights(gs.datasets.coho()))
    >>> ax = gs.plot.categories(survey.total("density"), ax=Figure().subplots())
    >>> [round(bar.get_width()) for bar in ax.patches]
    [2069]
    """
    rows, variable, statistic = select_rows(
        estimates, list(BAR_STATISTICS), "Survey.proportion or Survey.mean"
    )
    rows = best_first(rows)
    group, by = subpopulation_names(rows)
    level = pd.Series(cell_texts(rows["level"]), dtype=object)
    if pd.concat([group, level], axis=1).duplicated().any():
        raise TableError(
            "The table has two estimates for one subpopulation and category. Drop the repeats, "
            "or add a column that tells them apart."
        )
    title = by[0] if len(by) == 1 else ""
    if not by and level.any():
        group, level, title = level, pd.Series([""] * len(rows)), variable
    ax = axes_or_new(ax, (7, bar_chart_height(len(rows))))
    entries = _draw_rows(
        ax, estimates_and_limits(rows), group, level, as_bars=statistic in _AMOUNTS
    )
    words = BAR_STATISTICS[statistic].format(variable)
    label_axes(
        ax, "Target extent" if (variable, statistic) == ("target", "extent") else words, title
    )
    ax.xaxis.set_major_formatter(tick_formatter(percent=statistic == "proportion"))
    ax.locator_params(axis="x", nbins=6)
    ax.grid(axis="x", color=GRID, linewidth=0.6)
    add_legend(ax, entries if level.any() else [], variable)
    return ax


def bar_chart_height(bars: int) -> float:
    """Return the inches that a chart of so many bars needs."""
    return min(1.1 + 0.22 * bars, 9.0)


def _draw_rows(
    ax: Axes, values: Floats, group: pd.Series, level: pd.Series, *, as_bars: bool
) -> list[LegendEntry]:
    """Draw a row of bars or points for each group, in a color for each level."""
    (row, names), (slot, levels) = pd.factorize(group), pd.factorize(level)
    thickness = 0.76 / len(levels)
    y = row + (slot - (len(levels) - 1) / 2) * thickness
    estimate, lower, upper = values
    entries: list[LegendEntry] = []
    colors = palette(list(levels)) if len(levels) > 1 else [COLORS[4 if as_bars else 0]]
    for number, color in enumerate(colors):
        at = slot == number
        if as_bars:
            fill = (usual_colors(list(names)) if len(levels) == 1 else None) or color
            key: Artist = ax.barh(y[at], estimate[at], thickness, color=fill, ec=INK, lw=0.4)[0]
        else:
            (key,) = ax.plot(estimate[at], y[at], "o", color=color, mec=INK, mew=0.4, zorder=4)
            key.set_gid("estimates")
        entries.append((key, levels[number]))
    draw_intervals(ax, y, lower, upper)
    ax.set_yticks(range(len(names)), [wrapped(name) for name in names], **LITERAL_TEXT)
    ax.set_ylim(len(names) - 0.45, -0.55)
    ax.tick_params(axis="y", length=0)
    return entries


def estimates_and_limits(rows: pd.DataFrame) -> Floats:
    """Return three rows: the estimates, and their lower and upper limits. Infinity becomes NaN."""
    values = rows[["estimate", "lower", "upper"]].replace([np.inf, -np.inf], np.nan)
    return np.array([numbers(values, name) for name in values])


def select_rows(
    table: object, statistics: Sequence[str], source: str
) -> tuple[pd.DataFrame, str, str]:
    """Return the rows that a chart can show, with their one variable and statistic."""
    if not isinstance(table, pd.DataFrame):
        raise TableError(f"The estimates are a {type(table).__name__}. Give a table from {source}.")
    if absent := [name for name in _NEEDED if name not in table]:
        raise TableError(
            f"This is not a table of estimates: it lacks {listing(absent)}. Give one from {source}."
        )
    rows = table[table["statistic"].isin(statistics)].reset_index(drop=True)
    if rows.empty:
        held = listing(table["statistic"].unique()) or "no rows"
        raise TableError(
            f"The table holds {held}, and this chart shows {listing(statistics)}. "
            f"Give a table from {source}."
        )
    for column in ("variable", "statistic"):
        if len(found := rows[column].unique().tolist()) > 1:
            raise TableError(
                f"The table has more than one {column}: {listing(found)}. Pick one, as in "
                f"table[table[{column!r}] == {found[0]!r}]."
            )
    return rows, str(rows["variable"].iloc[0]), str(rows["statistic"].iloc[0])
