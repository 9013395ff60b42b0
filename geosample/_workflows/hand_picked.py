"""Give a sample the sites that were picked by hand, and give those their results."""

from __future__ import annotations

import os
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import Geod

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import fold, optional_column
from geosample._core.hand_picked import together
from geosample._workflows.inputs import load_other
from geosample.design.sample import Sample
from geosample.errors import (
    DesignError,
    GeosampleWarning,
    TableError,
    listing,
    raise_any,
    setting,
    template_of,
    warn,
)
from geosample.estimation.table.status import has_outcomes, own_words
from geosample.estimation.weighting.join_results import fixed_names, free_name, rows_of_ids
from geosample.frame.crs import Earth, lon_lat, reproject
from geosample.frame.labels import label
from geosample.frame.points import coordinates
from geosample.io.tables.coordinates import with_usual_points

#: A site that is further than this from the middle of the sample, in meters and in multiples of
#: the sample's own reach, is probably misplaced.
_FAR_METERS, _FAR_TIMES = 300_000, 3


def add_hand_picked(sample: Sample, sites: pd.DataFrame | str | os.PathLike[str]) -> Sample:
    """Add sites that were chosen by hand, such as long-term stations. They have no weight.

    They are in the crew's lists and maps, and `join_results` gives them their results. They are
    kept in ``sample.hand_picked``, and take no part in any weight, estimate or goal.

    Parameters
    ----------
    sites
        Points, a table with longitudes and latitudes, or the path of either. Each keeps its name,
        from a column such as ``site_id``, ``station`` or ``name``.

    Examples
    --------
    >>> import geosample as gs
    >>> sample = gs.draw(gs.datasets.streams(), 20, seed=1)
    >>> stations = pd.DataFrame({"name": ["Old Mill"], "lon": [-122.5], "lat": [43.8]})
    >>> gs.add_hand_picked(sample, stations).hand_picked[["site_id", "site_use"]]
        site_id     site_use
    0  Old Mill  hand-picked
    """
    if not isinstance(sample, Sample):
        raise DesignError(f"add_hand_picked needs a Sample first, not a {type(sample).__name__}.")
    points = load_other(sites, "hand_picked")
    inputs = (*sample._provenance.inputs, *table_history.sources(points))
    new = _as_sites(_located(points, sample), sample)
    if (earlier := sample.hand_picked) is not None:
        new = together(earlier, _not_among(new, earlier))
    origin = replace(sample._provenance, inputs=inputs, record=None)
    return replace(sample, hand_picked=new, _provenance=origin)


def _located(points: Any, sample: Sample) -> gpd.GeoDataFrame:
    if isinstance(points, pd.DataFrame):
        points = with_usual_points(points, None)
    if not isinstance(points, gpd.GeoDataFrame) or points.crs is None or points.empty:
        raise TableError(
            f"{setting('hand_picked')} has no places. Give a layer of points that has a CRS, or a "
            "table with the columns lon and lat."
        )
    if sample.sites.crs is None:
        raise TableError(
            "The sample's sites have no CRS, so others cannot be placed among them. Give it to "
            f"geosample adopt with {setting('crs', ...)}."
        )
    return points


def _as_sites(points: gpd.GeoDataFrame, sample: Sample) -> gpd.GeoDataFrame:
    """Make a site table of the user's points, and lose none of their columns."""
    column, names = _names(points, sample)
    xy, crs = coordinates(points), sample.sites.crs
    if (lost := np.isnan(xy[:, 0])).any():
        raise TableError(
            f"Each hand-picked site must be one point, and these are not: {listing(names[lost])}."
        )
    lon, lat = lon_lat(xy, points.crs)
    _note_far_sites(names, lon, lat, sample)
    table = pd.DataFrame({col.SITE_ID: names, col.SITE_USE: col.HAND_PICKED}).astype("str")
    own = pd.DataFrame(points).drop(columns=[column, points.active_geometry_name])
    own = own.reset_index(drop=True)
    if (stratum := optional_column(own, col.STRATUM, sample.design.stratum or "")) is not None:
        table[col.STRATUM] = own.pop(stratum) if fold(stratum) == col.STRATUM else own[stratum]
    status = optional_column(own, col.STATUS)
    is_known = status is not None and has_outcomes(own[status], own_words(sample.sites))
    table[col.STATUS] = own.pop(status) if is_known else pd.Series(None, table.index, "str")
    table[col.LON], table[col.LAT] = lon, lat
    reserved = set(map(fold, (*col.RESERVED_COLUMNS, col.STANDING)))
    renamed: dict[Any, str] = {}
    for name in own:
        if fold(name) not in (col.LON, col.LAT, fold(col.SITE_USE)) and own[name].notna().any():
            table[new := free_name(str(name), reserved)] = own[name]
            renamed |= {} if new == str(name) else {name: new}
    if renamed:
        changes = ", ".join(f"{old!r} is now {new!r}" for old, new in renamed.items())
        warn(f"The hand-picked sites have columns whose names the site table needs: {changes}.")
    placed = shapely.points(reproject(xy, Earth.under(points.crs).crs, Earth.under(crs).crs))
    return gpd.GeoDataFrame(table, geometry=placed, crs=crs)


def _names(points: pd.DataFrame, sample: Sample) -> tuple[Any, np.ndarray]:
    """Return the column of names, and the names, which results must be able to tell apart."""
    column = optional_column(points, *col.STATION_NAMES, *col.OTHER_ID_NAMES)
    if column is None:
        raise TableError(
            f"The hand-picked sites have no names, only the columns {listing(points.columns, 30)}. "
            "Call one of them site_id."
        )
    names = np.array([label(name).strip() if pd.notna(name) else "" for name in points[column]])
    ours = re.compile(re.escape(sample.design.prefix) + r"(\d{3,}|\d*X\d+)", re.IGNORECASE)
    taken = rows_of_ids(sample.sites[col.SITE_ID], names.tolist()) >= 0
    taken |= np.array([ours.fullmatch(name) is not None for name in names])
    problems = []
    if (names == "").any():
        problems.append(f"Some hand-picked sites have no {column!r}. Give each a name.")
    if (twice := pd.Series(names).str.upper().duplicated().to_numpy() & (names != "")).any():
        problems.append(f"The hand-picked sites repeat {listing(names[twice])}. Keep one of each.")
    if taken.any():
        problems.append(
            f"The hand-picked sites {listing(names[taken])} have names that drawn sites have, or "
            "that new replacements would get. Rename them."
        )
    raise_any(TableError, problems)
    return column, names.astype(object)


def _note_far_sites(names: np.ndarray, lon: np.ndarray, lat: np.ndarray, sample: Sample) -> None:
    drawn = sample.sites[[col.LON, col.LAT]].dropna().to_numpy(dtype=float)
    if not len(drawn):
        return
    places = np.vstack([drawn, np.column_stack([lon, lat])])
    meters = Geod(ellps="WGS84").inv(*np.tile(drawn[0], (len(places), 1)).T, *places.T)[2]
    limit = max(_FAR_METERS, _FAR_TIMES * meters[: len(drawn)].max())
    if (far := ~(meters[len(drawn) :] <= limit)).any():
        warn(
            f"The hand-picked sites {listing(names[far])} are far from the sample. Check their "
            "coordinates: west and south are negative."
        )


def _not_among(new: gpd.GeoDataFrame, earlier: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Pass over the sites that the sample has already, so that a longer list can be given whole."""
    rows = rows_of_ids(earlier[col.SITE_ID], new[col.SITE_ID].tolist())
    old, now = (table[[col.LON, col.LAT]].to_numpy(dtype=float) for table in (earlier, new))
    if (moved := (rows >= 0) & (np.abs(old[rows] - now) > 1e-4).any(axis=1)).any():
        raise TableError(
            f"The sample has the hand-picked sites {listing(new[col.SITE_ID][moved])} already, at "
            "other places. Give the new ones other names."
        )
    return new[rows < 0]


def with_their_results(
    sites: pd.DataFrame, picked: pd.DataFrame, join: Callable[[pd.DataFrame], pd.DataFrame]
) -> Any:
    """Return the hand-picked sites after a `join` of all the sites, under the same rules.

    The sample's own join gives every note that names none of them.
    """
    with warnings.catch_warnings(record=True, action="always") as caught:
        joined = join(together(sites, picked)).iloc[len(sites) :].reset_index(drop=True)
    names = re.compile("|".join(rf"\b{re.escape(label(name))}\b" for name in picked[_ids(picked)]))
    for note in (each.message for each in caught if isinstance(each.message, GeosampleWarning)):
        if names.search(str(note)) and "never evaluated" not in str(note):
            warn(template_of(note))
    fixed = fixed_names(sites)
    results = {
        optional_column(picked, name) or name: column.infer_objects().array
        for name, column in pd.DataFrame(joined).items()
        if fold(name) not in fixed and column.notna().any()
    }
    return picked.assign(**{str(name): values for name, values in results.items()})


def _ids(picked: pd.DataFrame) -> Any:
    return optional_column(picked, col.SITE_ID) or picked.columns[0]
