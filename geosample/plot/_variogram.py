"""The chart of a variogram."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from geosample._core.arrays import Mask
from geosample._core.columns import numbers
from geosample.errors import TableError, raise_any, setting
from geosample.geostats import VariogramModel
from geosample.plot._style import (
    COLORS,
    GRAY,
    LegendEntry,
    add_legend,
    axes_or_new,
    label_axes,
    tick_formatter,
)

_COLUMNS = ("distance", "semivariance", "pairs")
_MOST_LAGS = 5


def variogram(
    table: pd.DataFrame, model: VariogramModel | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw semivariance against distance, with a fitted model if one is given.

    `table` comes from `geostats.variogram`. A point's area grows with its number of pairs. Of a
    table in space and time, up to five lags are shown, from the least to the greatest.

    Examples
    --------
    >>> import geosample as gs
    >>> from matplotlib.figure import Figure
    >>> table = gs.geostats.variogram(gs.datasets.coho(), "density", max_distance=35_000)
    >>> model = gs.geostats.fit_variogram(table)
    >>> gs.plot.variogram(table, model, ax=Figure().subplots()).get_ylabel()
    'Semivariance'
    """
    in_time = isinstance(table, pd.DataFrame) and "lag" in table and "distance" not in table
    if in_time:
        table = table.rename(columns={"lag": "distance"})
    _check(table, model)
    distance, semivariance, pairs = (numbers(table, name) for name in _COLUMNS)
    ax = axes_or_new(ax)
    area = 10 + 70 * pairs / np.nanmax(pairs)
    series = _lag_classes(table) if "lag" in table else [(0.0, np.ones(len(table), dtype=bool))]
    timed = len(series) > 1
    key = Line2D([], [], color=GRAY if timed else COLORS[0], marker="o", linestyle="")
    entries: list[LegendEntry] = [
        (key, f"{np.nanmin(pairs):,.0f} to {np.nanmax(pairs):,.0f} pairs")
    ]
    along = np.linspace(1e-9, 1.03, 300) * np.nanmax(distance)
    for (lag, rows), color in zip(series, COLORS, strict=False):
        ax.scatter(
            distance[rows], semivariance[rows], s=area[rows], color=color, zorder=3, clip_on=False
        )
        if timed:
            entries.append(
                (Line2D([], [], color=color, marker="o", linestyle=""), f"Lag {lag:.3g}")
            )
        if model is not None:
            ax.plot(along, model(along, lag), color=color if timed else COLORS[5], linewidth=1.8)
    if model is not None:
        entries += _model_legend(model, GRAY if timed else COLORS[5])
    label_axes(ax, "Time lag" if in_time else "Distance (m, or planar units)", "Semivariance")
    ax.set(xlim=(0, None), ylim=(0, None))
    ax.xaxis.set_major_formatter(tick_formatter())
    ax.yaxis.set_major_formatter(tick_formatter())
    ax.locator_params(axis="x", nbins=6)
    add_legend(ax, entries)
    return ax


def _lag_classes(table: pd.DataFrame) -> list[tuple[float, Mask]]:
    """Return the mean lag and the rows of some classes of lag, closer together at short lags."""
    distance, lag = numbers(table, "distance"), numbers(table, "lag")
    # Within a class of lag the distances rise, while the mean lag may waver.
    member = np.cumsum(np.diff(distance, prepend=np.inf) <= 0) - 1
    if len(np.unique(lag)) <= member[-1] + 2:
        member = np.unique(lag, return_inverse=True)[1]
    shown = np.unique(np.geomspace(1, member.max() + 1, _MOST_LAGS).round() - 1)
    return [(float(lag[member == each].mean()), member == each) for each in shown]


def _model_legend(model: VariogramModel, color: str) -> list[LegendEntry]:
    curve = Line2D([], [], color=color, linewidth=1.8)
    entries: list[LegendEntry] = [(curve, f"{model.model.capitalize()} model")]
    for name in ("nugget", "sill", "range", "time_range"):
        if (value := getattr(model, name)) is not None:
            rounded = float(f"{value:.3g}")
            entries.append((Line2D([], [], linestyle=""), f"{name} {rounded:,.12g}"))
    return entries


def _check(table: object, model: object) -> None:
    problems = []
    if not isinstance(table, pd.DataFrame) or not set(_COLUMNS) <= set(table.columns):
        problems.append(
            f"This {type(table).__name__} is not a variogram, with the columns "
            f"{', '.join(_COLUMNS)}. Give the result of geostats.variogram."
        )
    elif not (numbers(table, "pairs") > 0).any():
        problems.append(
            f"The variogram has no pairs of sites. Give it a greater {setting('max_distance')}."
        )
    if not isinstance(model, VariogramModel | None):
        problems.append(
            f"The model is {model!r}. Give the result of geostats.fit_variogram, or leave it out."
        )
    raise_any(TableError, problems)
