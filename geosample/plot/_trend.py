"""The chart of status and trend over time."""

from __future__ import annotations

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from geosample._core.arrays import Floats
from geosample._core.calendar import PER_YEAR
from geosample.errors import TableError
from geosample.estimation.monitoring.periods import Periods, periods_named
from geosample.estimation.monitoring.site_by_period import PERIOD, STATISTICS
from geosample.plot._estimates import estimates_and_limits, select_rows
from geosample.plot._groups import WHOLE_POPULATION, best_first, cell_texts, subpopulation_names
from geosample.plot._intervals import draw_intervals
from geosample.plot._style import (
    INK,
    LegendEntry,
    add_legend,
    axes_or_new,
    label_axes,
    line_color,
    palette,
    tick_formatter,
)

STATUS_STATISTICS = [*STATISTICS, *(f"{name}_composite" for name in STATISTICS)]
MOST_SERIES = 24

_TITLES = {
    "mean": "Mean of {}",
    "ratio": "{}",
    "total": "Total of {}",
    "extent": "Extent",
    "cdf_extent": "Extent",
}
_MARKERS = "os^DvPX<"


def trend(
    status: pd.DataFrame, trend: pd.DataFrame | None = None, *, ax: Axes | None = None
) -> Axes:
    """Draw each period's estimate with its confidence interval, and the trend as a line.

    `status` is a table from `Monitoring.status`, for one variable. `trend` is one from
    `Monitoring.trend`, unless `status` holds its rows too. Each subpopulation and level has a
    color. A line has the estimated slope, and passes through the center of its points.

    Examples
    --------
    >>> import geosample as gs
    >>> from matplotlib.figure import Figure
    >>> visits = pd.DataFrame({"site": list("AB") * 3, "year": [1, 1, 2, 2, 3, 3], "ph": range(6)})
    >>> monitoring = gs.Monitoring(visits)
    >>> ax = trend(monitoring.status("ph"), monitoring.trend("ph"), ax=Figure().subplots())
    >>> ax.get_ylabel()
    'Mean of ph'
    """
    rows, variable, statistic = select_rows(status, STATUS_STATISTICS, "Monitoring.status")
    if PERIOD not in rows:
        raise TableError("The table has no column period. Give one from Monitoring.status.")
    kind = statistic.removesuffix("_composite")
    rows = rows.assign(series=series_names(rows, kind))
    slopes = _slopes(status if trend is None else trend, variable, kind, needed=trend is not None)
    periods, place = periods_named(rows[PERIOD])
    names = best_first(rows.drop(columns=[PERIOD, "series"])).pipe(series_names, kind).unique()
    _check(rows, len(names))
    ax, entries = axes_or_new(ax), []
    step = np.diff(periods.years).min() if len(periods) > 1 else 1
    for number, (name, color) in enumerate(zip(names, _colors(list(names)), strict=True)):
        in_series = (rows["series"] == name).to_numpy()
        time = periods.years[place[in_series]] + (number - (len(names) - 1) / 2) * step * 0.4 / len(
            names
        )
        values, marker = estimates_and_limits(rows[in_series]), _MARKERS[number % len(_MARKERS)]
        entries.append(
            _draw_series(
                ax, time, values, slope=slopes.get(name), name=name, color=color, marker=marker
            )
        )
    title = _TITLES.get(kind, "Percent of the population").format(variable)
    label_axes(ax, periods.kind.capitalize(), title + (" (composite)" if kind != statistic else ""))
    ax.yaxis.set_major_formatter(tick_formatter(percent=kind in ("proportion", "cdf")))
    ax.grid(axis="y", color="#E4E6E8", linewidth=0.6)
    _time_axis(ax, periods)
    heading = variable
    if kind in ("mean", "total"):
        _, by = subpopulation_names(rows.drop(columns=[PERIOD, "series"]))
        heading = ", ".join(by)
    add_legend(ax, [] if list(names) == [WHOLE_POPULATION] else entries, heading)
    return ax


def series_names(rows: pd.DataFrame, kind: str) -> pd.Series:
    """Name the subpopulation and the level of each row."""
    group, by = subpopulation_names(rows.drop(columns=PERIOD, errors="ignore"))
    sign = "\N{LESS-THAN OR EQUAL TO} " if kind.startswith("cdf") else ""
    names = []
    for name, level in zip(group, cell_texts(rows["level"]), strict=True):
        if not level:
            names.append(name)
        elif by:
            names.append(f"{name}, {sign}{level}")
        else:
            names.append(f"{sign}{level}")
    return pd.Series(names, index=rows.index, dtype=object)


def _colors(names: list[str]) -> list[str]:
    colors = map(line_color, palette(names))
    return [
        INK if n == WHOLE_POPULATION and len(names) > 1 else c
        for n, c in zip(names, colors, strict=True)
    ]


def _slopes(table: pd.DataFrame, variable: str, kind: str, *, needed: bool) -> dict[str, float]:
    statistic = f"{kind}_trend"
    if not (needed or (table["statistic"] == statistic).any()):
        return {}
    rows, trend_variable, _ = select_rows(table, [statistic], "Monitoring.trend")
    if trend_variable != variable:
        raise TableError(
            f"The status is of {variable!r}, but the trend of {trend_variable!r}. "
            "Give one variable."
        )
    names = series_names(rows, kind)
    if names.duplicated().any():
        raise TableError("The table has two trends for one subpopulation. Keep that of one method.")
    return dict(zip(names, estimates_and_limits(rows)[0].tolist(), strict=True))


def _check(rows: pd.DataFrame, count: int) -> None:
    if count > MOST_SERIES:
        raise TableError(
            f"The table has {count:,} subpopulations and levels, and a chart holds {MOST_SERIES}. "
            "Keep the rows of a few."
        )
    if rows.duplicated(["series", PERIOD]).any():
        raise TableError(
            "The table has two estimates for one subpopulation and period. Drop the repeats, or "
            "add a column that tells them apart."
        )


def _draw_series(
    ax: Axes,
    time: Floats,
    values: Floats,
    *,
    slope: float | None,
    name: str,
    color: str,
    marker: str,
) -> LegendEntry:
    estimate, lower, upper = values
    draw_intervals(ax, time, lower, upper, color=color, upright=True)
    size = 4.5 if len(time) <= 40 else 2.5
    (points,) = ax.plot(
        time, estimate, marker, color=color, markersize=size, gid="status", zorder=3
    )
    known = ~np.isnan(estimate)
    if slope is not None and not np.isnan(slope) and known.any():
        ends = np.array([time[known].min(), time[known].max()])
        line = estimate[known].mean() + slope * (ends - time[known].mean())
        ax.plot(ends, line, color=color, linewidth=1.5, alpha=0.7, gid="trend")
    return points, name


def _time_axis(ax: Axes, periods: Periods) -> None:
    """Mark whole years, or in a short record the seasons or months."""
    first, last = periods.ordinals[[0, -1]]
    per_year = PER_YEAR[periods.kind]
    if per_year == 1 or (last - first >= 3 * per_year and first >= 1000):
        ax.xaxis.set_major_locator(
            MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5])
        )
        ax.xaxis.set_major_formatter("{x:.0f}")
        ax.set_xlabel("Year")
        return
    shown = Periods(periods.kind, np.arange(first, last + 1, (last - first) // 12 + 1))
    ax.set_xticks(shown.years, list(map(str, shown.labels)), rotation=45, ha="right")
