"""Read the values of sites, and lay sites and prediction points on one flat map."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints
from geosample._core.columns import find_column, name_rows, numbers
from geosample.errors import FrameError, TableError, counted, setting, template_of, warn
from geosample.frame.crs import Earth, reproject
from geosample.frame.points import coordinates, ruler_for
from geosample.frame.ruler import Ruler


@dataclass(frozen=True)
class Observations:
    """The sites that have a value. `xy` is in meters, or as given where there is no CRS."""

    rows: gpd.GeoDataFrame
    xy: Floats
    values: Floats
    ruler: Ruler | None
    times: Floats | None = None

    @property
    def points(self) -> Floats:
        """Return x and y, and the time where there is one."""
        return self.xy if self.times is None else np.column_stack([self.xy, self.times])

    def locate(self, at: gpd.GeoDataFrame) -> Floats:
        """Put other points, in any CRS, on the map of the sites."""
        if (at.crs is None) != (self.ruler is None):
            lacking, other = ("`at`", "`sites`") if at.crs is None else ("`sites`", "`at`")
            raise TableError(
                f"{lacking} has no CRS but {other} has one, so the two cannot be laid on one "
                f"map. Give {lacking} its CRS with set_crs."
            )
        xy = _coordinates(at)
        if self.ruler is None or not len(xy):
            return xy
        try:
            xy = self.ruler.to_map(reproject(xy, Earth.under(at.crs).crs, self.ruler.earth.crs))
        except FrameError as error:
            raise TableError(f"`at` cannot be placed. {template_of(error)}") from error
        if (lost := ~np.isfinite(xy[:, 0] + xy[:, 1])).any():
            raise TableError(
                f"The coordinates at {name_rows(at, lost)} cannot be carried from "
                f"{at.crs.name!r} to the map of the sites. Check the CRS and the order of x and y."
            )
        return xy


def read_observations(
    sites: gpd.GeoDataFrame, variable: str, time: str | None = None
) -> Observations:
    """Read a variable, and where and when it was measured. Empty rows are left out, and counted."""
    sites = point_table(sites, "sites")
    column = find_column(sites, variable)
    values = numbers(sites, column)
    missing = np.isnan(values)
    if missing.all():
        raise TableError(
            f"{column!r} has no value at any of {counted(len(sites), 'site')}. "
            "Join the field results to the sites first."
        )
    if missing.any():
        warn(
            f"{column!r} has no value at {missing.sum():,} of {len(sites):,} sites, which are "
            f"left out: {name_rows(sites, missing)}."
        )
    rows = sites[~missing]
    xy = _coordinates(rows)
    try:
        ruler = ruler_for(xy, rows.crs)
    except FrameError as error:
        raise TableError(f"The sites cannot be placed. {template_of(error)}") from error
    times = None if time is None else read_times(rows, time)
    if ruler:
        xy = ruler.to_map(xy)
    return Observations(rows=rows, xy=xy, values=values[~missing], ruler=ruler, times=times)


def is_dates(column: pd.Series) -> bool:
    """Tell whether a column holds dates."""
    return pd.api.types.infer_dtype(column) in ("date", "datetime", "datetime64")


def read_times(table: pd.DataFrame, time: str) -> Floats:
    """Read a column of numbers as it stands, or one of dates as years of 365.25 days."""
    column = find_column(table, time)
    if is_dates(table[column]):
        since = pd.to_datetime(table[column], utc=True) - pd.Timestamp(0, unit="s", tz="UTC")
        times: Floats = 1970 + (since / pd.Timedelta(days=365.25)).to_numpy(float, na_value=np.nan)
    else:
        times = numbers(table, column)
    if (empty := np.isnan(times)).any():
        raise TableError(
            f"The time {column!r} is empty at {name_rows(table, empty)}. Fill it in, or remove "
            "those rows."
        )
    return times


def read_classes(table: pd.DataFrame, name: str) -> Ints:
    """Number the classes of a column, such as months, from 0."""
    column = find_column(table, name)
    if (empty := table[column].isna().to_numpy()).any():
        raise TableError(
            f"{column!r} is empty at {name_rows(table, empty)}. Fill it in, or remove those rows."
        )
    classes: Ints = pd.factorize(table[column].astype(str).str.strip().str.casefold())[0]
    return classes


def point_table(points: object, name: str) -> gpd.GeoDataFrame:
    """Return an argument as a GeoDataFrame, or refuse one with no geometry."""
    if isinstance(points, gpd.GeoSeries):
        return gpd.GeoDataFrame(geometry=points)
    if isinstance(points, gpd.GeoDataFrame) and points.active_geometry_name in points.columns:
        return points
    raise TableError(
        f"`{name}` is a {type(points).__name__} with no geometry, so distances cannot be "
        "measured. Give a GeoDataFrame of points, as from read_table with the coordinates named by "
        f"{setting('x', ...)} and {setting('y', ...)}."
    )


def box_diagonal(xy: Floats) -> float:
    """Return the diagonal of the box around some points."""
    return float(np.linalg.norm(np.ptp(xy, axis=0)))


def _coordinates(points: gpd.GeoDataFrame) -> Floats:
    xy = coordinates(points)
    if (unplaced := np.isnan(xy[:, 0])).any():
        raise TableError(
            f"The geometry is missing, or is not a single point, at {name_rows(points, unplaced)}. "
            "Give each its point, or remove those rows."
        )
    return xy
