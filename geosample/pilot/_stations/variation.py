"""Compare variation in time, at each scale, with variation in space."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import find_column
from geosample.errors import TableError, listing, setting, warn
from geosample.frame.points import coordinates
from geosample.pilot._stations.columns import (
    Grouping,
    read_variables,
    station_grouping,
    visit_groupings,
)

_COLUMNS = ["over", "scale", col.SITE_ID, "campaign", "variable", "n", "cv"]


def variation_by_scale(
    pilot: pd.DataFrame,
    *,
    variables: str | Sequence[str] | None = None,
    station: str | None = None,
    campaign: str | None = None,
    depth: str | None = None,
    scale: str | None = None,
) -> pd.DataFrame:
    """Give each variable's coefficient of variation over time at a station, and over space.

    The coefficient is ``100 * sd / mean``, with ``n - 1`` in the standard deviation (Legendre and
    others 1989, Table 6). It is NaN for a series with a negative value, or with only zeros.

    Parameters
    ----------
    pilot
        A long table, as for `select_stations`. It needs no points if it has station IDs.
    campaign
        The column of dates or times. Depths and replicates at one time are averaged.
    scale
        A column that names the series to which a row belongs, such as hourly or monthly.

    Returns
    -------
    A row for each ``variable`` and each series of ``n`` values, 2 or more, with its ``cv``. A
    series runs ``over`` ``"time"`` at one ``site_id``, or over ``"space"`` in one ``campaign``.
    Where a station has several scales, ``lowest`` and ``highest`` mark those at which a variable
    varies least and most.

    Examples
    --------
    >>> pilot = pd.DataFrame({"station": [*"AABB"], "month": [6, 9] * 2, "salt": [9, 11, 27, 33]})
    >>> variation_by_scale(pilot, campaign="month").groupby("over")["cv"].median().round(1)
    over
    space    70.7
    time     14.1
    Name: cv, dtype: float64
    """
    values = read_visits(
        pilot, variables=variables, station=station, campaign=campaign, depth=depth, scale=scale
    )
    if values.index.get_level_values("campaign").nunique() < 2:
        raise TableError(
            "Variation in time needs at least two campaigns. Name the column of their dates with "
            f"{setting('campaign', ...)}."
        )
    values = values.groupby(level=["scale", col.SITE_ID, "campaign"], sort=False).mean()
    over = {"time": ["scale", col.SITE_ID], "space": ["scale", "campaign"]}
    tables = [_coefficients(values, keys).assign(over=name) for name, keys in over.items()]
    table = pd.concat(tables, ignore_index=True)[_COLUMNS]
    if len(undefined := table["variable"][table["cv"].isna()].unique()):
        warn(
            "A series with a negative value or only zeros has no coefficient of variation, as in "
            f"{listing(undefined)}."
        )
    cv = table["cv"].round(9)
    across_scales = cv.groupby([table[col.SITE_ID], table["variable"]])
    several = across_scales.transform("count") > 1
    table["lowest"] = several & (cv == across_scales.transform("min"))
    table["highest"] = several & (cv == across_scales.transform("max"))
    return table if scale else table.drop(columns=["scale", "lowest", "highest"])


def read_visits(
    pilot: pd.DataFrame,
    *,
    variables: str | Sequence[str] | None,
    station: str | None,
    campaign: str | None,
    depth: str | None,
    scale: str | None = None,
) -> pd.DataFrame:
    """Return the mean of each variable at each scale, station, campaign and depth."""
    if not isinstance(pilot, pd.DataFrame):
        raise TableError(
            f"The pilot is a {type(pilot).__name__}. Give a table, as from read_table."
        )
    xy = coordinates(pilot) if getattr(pilot, "active_geometry_name", None) else None
    stations = station_grouping(pilot, station, xy)
    scales = Grouping.of(pilot, find_column(pilot, scale) if scale else None)
    times, layers = visit_groupings(pilot, [stations, scales], campaign, depth)
    values = read_variables(pilot, variables, [stations, scales, times, layers], xy)
    numeric = values.select_dtypes(float)
    if len(others := values.columns.difference(numeric.columns)):
        words = f"Categories have no mean or coefficient of variation: {listing(others)}."
        if numeric.empty:
            raise TableError(f"{words} Name columns of numbers.")
        warn(words)
    keys = {"scale": scales, col.SITE_ID: stations, "campaign": times, "depth": layers}
    numeric.index = pd.MultiIndex(
        [key.labels for key in keys.values()],
        [key.codes for key in keys.values()],
        names=list(keys),
    )
    return numeric.groupby(level=list(keys), sort=False).mean().rename_axis(columns="variable")


def _coefficients(values: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Return ``100 sd / mean`` of each series of two or more values that share some keys."""
    series = values.stack().groupby(level=[*keys, "variable"], sort=False)
    summary = series.agg(["count", "mean", "std", "min"]).query("count > 1")
    mean = summary["mean"].where((summary["min"] >= 0) & (summary["mean"] > 0), np.nan)
    return pd.DataFrame({"n": summary["count"], "cv": 100 * summary["std"] / mean}).reset_index()
