"""From a ship's track to values at even spacing."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core.arrays import Floats
from geosample._core.option_checks import choice, meters
from geosample._core.progress import announce
from geosample.errors import (
    DesignError,
    TableError,
    counted,
    gathered,
    listing,
    raise_any,
    setting,
    warn,
)
from geosample.estimation.table.groups import Names
from geosample.geostats.internal import point_table
from geosample.pilot._transects import columns
from geosample.pilot._transects.campaigns import Campaign, Layout, lay_out, ordered_rows, round_up
from geosample.pilot._transects.events import event_table, warn_of_events
from geosample.pilot._transects.profiles import FEWEST, Profile, Transect, profiles_of

MOST_MARKERS = 2_000_000
_USUAL_MARKERS = 2000
#: Fixed stations are uneven if their steps have a coefficient of variation above this.
_UNEVEN = 0.5


def transect(
    track: gpd.GeoDataFrame,
    *,
    variables: Names | None = None,
    time: Names | None = None,
    campaign: str | None = None,
    resolution: float | None = None,
    tolerance: float | None = None,
    records: str | None = None,
) -> Transect:
    """Turn a ship's track into values at even distances along its course.

    The course is marked every `resolution` meters, and each marker takes the nearest record that
    has a value (Jassby, Cole and Cloern 1997), so that slow water counts no more than fast. A stop
    adds no distance, water that is passed twice counts once, and a gap stays empty. Each is
    reported, and listed in ``events``.

    Parameters
    ----------
    track
        A point for each record.
    variables
        The measurements; by default the columns of numbers that are not about navigation.
    time
        One or more columns that order the records; by default the column of dates. Without one,
        the rows must be in the order sailed.
    campaign
        The column that tells campaigns apart; by default ``campaign`` or ``cruise``. All are laid
        along the course of the longest, whichever way they ran.
    resolution
        Meters between markers. The default is a round number that is no finer than the records,
        and gives at most about 2,000 markers.
    tolerance
        Meters within which the ship is in the same water as before. The default is the distance
        between records under way, and at least 20 m and a thousandth of the track's extent. For
        fixed stations it is a twentieth of the distance between them.
    records
        ``"underway"`` for dense records, which stand for the water itself; ``"stations"`` for 5 or
        more fixed ones, about equally spaced. The default is the first from 100 records a campaign.

    Examples
    --------
    >>> x = np.r_[0:3000:30, np.full(50, 3000), 3030:6001:30]  # synthetic, with a stop
    >>> track = gpd.GeoDataFrame({"salinity": x / 200}, geometry=gpd.points_from_xy(x, 0 * x))
    >>> line = transect(track, resolution=100)
    >>> line.length, len(line.values), line.events["kind"].tolist()
    (6000.0, 61, ['stop'])
    """
    with gathered(DesignError) as attempt:
        resolution = None if resolution is None else attempt(meters, "resolution", resolution)
        tolerance = None if tolerance is None else attempt(meters, "tolerance", tolerance)
        records = None if records is None else attempt(choice, "kind of records", records, FEWEST)
    track = point_table(track, "track")
    if track.empty or track.columns.has_duplicates:
        fault = "no records" if track.empty else "two columns of one name"
        raise TableError(f"The track has {fault}. Check the file.")
    announce("Following the track")
    column, codes, names = columns.campaigns_of(track, campaign)
    times = columns.times_of(track, time)
    values = columns.variables_of(track, variables, [column, *times])
    rows, records = ordered_rows(track, codes, names, times, records)
    layout = lay_out(track, rows, tolerance, records)
    resolution = resolution or _usual_resolution(layout, records)
    markers = _markers(layout, resolution, records)
    radius = 1.5 * max(resolution, layout.step)
    tables = {
        campaign.name: pd.DataFrame(
            {name: _nearest(campaign, found, markers, radius) for name, found in values.items()}
        )
        for campaign in layout.campaigns
    }
    tables = _informative(tables, named=variables is not None, fewest=FEWEST[records])
    events = event_table(track, layout, tables, resolution)
    warn_of_events(events, layout, tables)
    kept = tuple(next(iter(tables.values())).columns)
    line = Transect(
        values=_marker_table(tables, markers, layout.course.points(markers)),
        events=events,
        variables=kept,
        length=layout.course.length,
        resolution=resolution,
        tolerance=layout.tolerance,
        _course=layout.course,
        records=records,
    )
    return _with_stations(line, layout, values) if records == "stations" else line


def _with_stations(line: Transect, layout: Layout, values: dict[Any, Floats]) -> Transect:
    """Add the values of fixed stations in order along the course, since markers may repeat them."""
    campaigns, stations, repeated = {c.name: c for c in layout.campaigns}, [], False
    for profile in profiles_of(line):
        campaign = campaigns[profile.keys.get("campaign")]
        rows = pd.DataFrame(
            {
                "distance": campaign.distance,
                "value": values[profile.keys["variable"]][campaign.rows],
            }
        )
        rows = rows.dropna().sort_values("distance")
        means = rows.groupby((rows["distance"].diff() > layout.step / 20).cumsum()).mean()
        if len(means) < FEWEST["stations"]:
            raise TableError(
                f"{profile} has values at {counted(len(means), 'station')}, and needs "
                f"{FEWEST['stations']}. Leave it out with {setting('variables', ...)}."
            )
        repeated |= len(means) < len(rows)
        stations.append(Profile(profile.keys, *means.to_numpy(float).T))
    if repeated:
        warn(
            "Repeated records at one station are averaged. If they are campaigns, name their "
            f"column with {setting('campaign', ...)}."
        )
    steps = max((np.diff(p.distance) for p in stations), key=lambda d: d.std() / d.mean())
    if steps.std() > _UNEVEN * steps.mean():
        warn(
            f"The stations are from {steps.min():,.0f} to {steps.max():,.0f} m apart, but their "
            "mean and its error take them to be equally spaced. Leave out those that crowd."
        )
    return replace(line, _stations=tuple(stations))


def _usual_resolution(layout: Layout, records: str) -> float:
    """Choose a round number, unless rounding would leave a short track too few markers."""
    length, most = layout.course.length, max(len(c.rows) for c in layout.campaigns)
    if records == "stations" and most < FEWEST["underway"]:
        return length / (most - 1)
    widest = max(length / (FEWEST["underway"] - 1), layout.step / 1.5)
    return min(round_up(max(layout.step, length / _USUAL_MARKERS)), widest)


def _markers(layout: Layout, resolution: float, records: str) -> Floats:
    length, fewest = layout.course.length, FEWEST[records]
    count = np.floor(length / resolution + 1e-9) + 1
    most = MOST_MARKERS // len(layout.campaigns)
    if not fewest <= count <= most:
        raise DesignError(
            f"A resolution of {resolution:,g} m puts {counted(int(count), 'marker')} on a course "
            f"of {length:,.0f} m, and there must be from {fewest} to {most:,}. Give a "
            f"{'finer' if count < most else 'coarser'} {setting('resolution')}, in meters."
        )
    if resolution < layout.step / 1.5 and records == "underway":
        warn(
            f"The resolution of {resolution:,g} m is finer than the records, which are about "
            f"{layout.step:,.4g} m apart. Markers repeat them, so close stations seem too precise."
        )
    return np.arange(int(count), dtype=np.float64) * resolution


def _nearest(campaign: Campaign, values: Floats, markers: Floats, radius: float) -> Floats:
    """Give each marker the nearest value within a radius: the earliest, where several tie."""
    values = values[campaign.rows]
    usable = ~np.isnan(values + campaign.distance)
    if usable.sum() < FEWEST["stations"]:
        return np.full(len(markers), np.nan)
    distance, first = np.unique(campaign.distance[usable], return_index=True)
    nearest = np.searchsorted((distance[1:] + distance[:-1]) / 2, markers)
    return np.where(
        np.abs(distance[nearest] - markers) <= radius, values[usable][first[nearest]], np.nan
    )


def _informative(
    tables: dict[Any, pd.DataFrame], *, named: bool, fewest: int
) -> dict[Any, pd.DataFrame]:
    """Empty each profile that is too short or never varies, and drop a variable that has none."""
    useful = pd.DataFrame([(t.count() >= fewest) & (t.max() > t.min()) for t in tables.values()])
    fault = f"never varies along the course, or has values at under {fewest} markers"
    lost = useful.columns[~useful.any()].tolist()
    if lost and (named or not useful.any(axis=None)):
        raise_any(TableError, [f"{name!r} {fault}. Choose another variable." for name in lost])
    for name in useful:
        campaigns = [
            campaign for campaign, good in zip(tables, useful[name], strict=True) if not good
        ]
        if campaigns:
            where = "" if name in lost else f" on campaign {listing(campaigns)}"
            warn(f"{name!r}{where} {fault}, so it is left out.")
    return {
        campaign: (table * np.where(good, 1, np.nan)).drop(columns=lost)
        for (campaign, table), good in zip(tables.items(), useful.to_numpy(), strict=True)
    }


def _marker_table(
    tables: dict[Any, pd.DataFrame], markers: Floats, points: gpd.GeoSeries
) -> gpd.GeoDataFrame:
    parts = []
    for campaign, table in tables.items():
        keys = pd.DataFrame({"distance_m": markers})
        if campaign is not None:
            keys.insert(0, "campaign", campaign)
        parts.append(gpd.GeoDataFrame(keys.join(table), geometry=points))
    return pd.concat(parts, ignore_index=True)
