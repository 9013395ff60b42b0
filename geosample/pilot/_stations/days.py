"""Compare the means of one day and of several, at stations that were sampled daily."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geosample._core import site_schema as col
from geosample._core.arrays import Floats
from geosample._core.columns import optional_column
from geosample._core.option_checks import count, several
from geosample.errors import TableError, listing, setting, warn
from geosample.pilot._stations.variation import read_visits

_DAY_NAMES = (col.DATE, "datetime", "timestamp", "day")


def compare_days(
    pilot: pd.DataFrame,
    days: int | Iterable[int] = (1, 3, 5, 7, 15),
    *,
    variables: str | Sequence[str] | None = None,
    station: str | None = None,
    campaign: str | None = None,
    depth: str | None = None,
) -> pd.DataFrame:
    """Compare the means of the first days of each daily series (Legendre and others 1989).

    This shows on how many days in a row to repeat a survey: the fewest whose mean seldom differs
    from those of the next longer series. The 95% interval of k days is ``mean +- t sd / sqrt(k)``.
    The series overlap, and days in a row are alike, so this describes and is no exact test.

    Parameters
    ----------
    pilot
        A long table, as for `select_stations`. Depths and samples of one day are averaged. A day
        with no value ends a series.
    days
        The lengths to compare.
    campaign
        The column of dates, or of the days' numbers. By default ``date``, ``day`` or the like.

    Returns
    -------
    A row for each ``site_id``, ``variable``, ``start`` of a series and number of ``days``, with the
    ``mean``, ``sd``, ``lower`` and ``upper``. ``differs_1``, ``differs_3`` and so on say whether
    the mean of that many days lies outside this row's interval. One day has no interval.

    Examples
    --------
    >>> pilot = pd.DataFrame({"station": "A", "day": range(5), "salt": [9, 10, 11, 30, 40]})
    >>> compare_days(pilot, [3, 5], campaign="day")[["days", "mean", "differs_5"]]
       days  mean  differs_5
    0     3  10.0       True
    1     5  20.0      False
    """
    lengths = sorted(several(count, "days", days))
    if campaign is None and isinstance(pilot, pd.DataFrame):  # a month or cruise is no day
        found = (optional_column(pilot, name) for name in _DAY_NAMES)
        if (campaign := next(filter(None, found), None)) is None:
            raise TableError(f"No column gives the days. Name it with {setting('campaign', ...)}.")
    values = read_visits(
        pilot, variables=variables, station=station, campaign=campaign, depth=depth
    )
    keys = values.index.to_frame(index=False)
    day, dated = _days(keys["campaign"])
    daily = values.groupby([keys[col.SITE_ID].to_numpy(), day], sort=False).mean()
    rows, short = [], 0
    for site, variable, start, series in _series(daily):
        fitting = [length for length in lengths if length <= len(series)]
        if len(fitting) < min(2, len(lengths)):
            short += 1
            continue
        first = str(np.datetime64(start, "D")) if dated else start
        names = {col.SITE_ID: site, "variable": variable, "start": first}
        rows += [names | _summary(series, length, fitting) for length in fitting]
    need = f"{lengths[:2][-1]} days in a row"
    if not rows:
        raise TableError(
            f"No station has values on {need}. Give daily series, and name their column of dates "
            f"with {setting('campaign', ...)}."
        )
    if short:
        warn(f"{short:,} series of a station and variable are left out, with under {need}.")
    table = pd.DataFrame(rows)
    return table.astype({name: "boolean" for name in table if name.startswith("differs_")})


def _days(labels: pd.Series) -> tuple[Floats, bool]:
    """Return the number of each day, and whether they were dates."""
    text = labels.astype(str)
    dates = pd.to_datetime(text.str[:10], format="%Y-%m-%d", errors="coerce")
    compact = pd.to_datetime(text.where(text.str.len() == 8), format="%Y%m%d", errors="coerce")
    dates = dates.fillna(compact)
    if dated := bool(dates.notna().any()):
        day = (dates - pd.Timestamp(0)).dt.days.to_numpy(float)
    else:
        day = np.floor(pd.to_numeric(text, errors="coerce").to_numpy(float))
    if (bad := ~np.isfinite(day)).any():
        raise TableError(
            f"The days must be dates such as 2024-05-21, or numbers, but there is "
            f"{listing(text[bad].unique())}. Name their column with {setting('campaign', ...)}."
        )
    return day, dated


def _series(daily: pd.DataFrame) -> Iterator[tuple[str, str, int, Floats]]:
    """Yield the station, variable, first day and values of each run of consecutive days."""
    for site, part in daily.groupby(level=0, sort=False):
        for variable, column in part.droplevel(0).sort_index().items():
            known = column.dropna()
            for _, run in known.groupby(known.index - np.arange(len(known))):
                yield site, variable, int(run.index[0]), run.to_numpy()


def _summary(series: Floats, length: int, others: list[int]) -> dict[str, Any]:
    mean = series[:length].mean()
    sd = series[:length].std(ddof=1) if length > 1 else np.nan
    half = special.stdtrit(length - 1, 0.975) * sd / length**0.5
    row = {"days": length, "mean": mean, "sd": sd, "lower": mean - half, "upper": mean + half}
    for other in others:
        outside = abs(series[:other].mean() - mean) > half + 1e-12 * abs(mean)
        row[f"differs_{other}"] = bool(outside) if length > 1 else None
    return row
