"""Turn a long pilot table into one row for each station."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, run_starts
from geosample._core.columns import name_rows
from geosample.errors import FrameError, TableError, counted, listing, setting, template_of, warn
from geosample.frame.points import coordinates, ruler_for
from geosample.frame.ruler import Ruler
from geosample.geostats.internal import point_table
from geosample.pilot._stations.columns import (
    Grouping,
    read_variables,
    station_grouping,
    visit_groupings,
)
from geosample.pilot._stations.depths import BY_SAMPLE, integrated, samples_of

MOST_STATIONS, MOST_COLUMNS = 5_000, 2_000


@dataclass(frozen=True)
class Pilot:
    """The stations from west to east, so that the order of the user's rows cannot matter."""

    points: gpd.GeoSeries  # indexed by site_id
    xy: Floats  # on a flat map
    ruler: Ruler | None
    values: pd.DataFrame  # a column for each variable, campaign and depth
    by_variable: dict[str, list[str]]  # the columns of each variable at each depth
    by_depth: dict[str, list[str]]
    #: Where each row is one depth of a station: its ``station``, ``depth`` and ``level``.
    samples: pd.DataFrame | None = None


def read_pilot(
    pilot: gpd.GeoDataFrame,
    *,
    variables: str | Sequence[str] | None,
    station: str | None,
    campaign: str | None,
    depth: str | None,
    depths: str,
) -> Pilot:
    """Check a pilot table, and spread its campaigns and depths across columns."""
    table = point_table(pilot, "pilot")
    if not len(table):
        raise TableError("The pilot has no rows. Give a row for each visit to a station.")
    raw = coordinates(table)
    stations = station_grouping(table, station, raw)
    check_count(len(stations.labels))
    campaigns, layers = visit_groupings(table, [stations], campaign, depth)
    long = read_variables(table, variables, [stations, campaigns, layers], raw)
    _note_repeats(stations, campaigns, layers)
    if depths not in ("variables", "average") and layers.column is None:
        raise TableError(
            f"{setting('depths')} is {depths!r}, but no column gives them. Add "
            f"{setting('depth', ...)}."
        )
    row, xy, ruler = _positions(table, raw, stations)
    samples = None
    if depths in BY_SAMPLE:
        stations, samples = samples_of(stations, layers, depths)
        check_count(len(samples))
        row, xy = row[samples["owner"]], xy[samples["owner"]]
    elif depths == "integrate":
        long = integrated(long, stations, campaigns, layers)
    if depths not in ("variables", "together"):
        layers = Grouping.of(table, column=None)
    values, origin = _wide_table(long, stations, campaigns, layers, guessed=campaign is None)
    values = _informative(values)
    order = np.lexsort(raw[row].T[::-1])
    order = order[_measured(values)[order]]
    values, origin = values.iloc[order], origin.loc[values.columns]
    points = gpd.GeoSeries.from_xy(*raw[row[order]].T, index=values.index, crs=table.crs)
    if samples is not None:
        samples = samples.drop(columns="owner").iloc[order].set_axis(values.index)
    _note_flaws(points if samples is None else _station_points(points, samples), values)
    by_variable, by_depth = (
        {str(name): list(part.index) for name, part in origin.groupby(role, sort=False)}
        for role in ("variable", "depth")
    )
    return Pilot(
        points=points,
        xy=xy[order],
        ruler=ruler,
        values=values,
        by_variable=by_variable,
        by_depth=by_depth,
        samples=samples,
    )


def _station_points(points: gpd.GeoSeries, samples: pd.DataFrame) -> gpd.GeoSeries:
    first = ~samples["station"].duplicated()
    return points[first].set_axis(pd.Index(samples["station"][first], name=col.SITE_ID))


def by_station(pilot: Pilot, kept: Mask | None = None) -> tuple[Pilot, pd.DataFrame]:
    """Return a row for each station, with a column for each depth, and which values are kept."""
    flags = pilot.values.notna() & (True if kept is None else kept[:, None])
    if (samples := pilot.samples) is None:
        return pilot, flags
    points = _station_points(pilot.points, samples)

    def spread(table: pd.DataFrame) -> pd.DataFrame:
        layers = table.set_axis(samples["station"]).groupby(samples["level"].to_numpy())
        depth = dict(zip(samples["level"], samples["depth"], strict=True))
        parts = [part.add_suffix(f" at {depth[level]}") for level, part in layers]
        return pd.concat(parts, axis=1).reindex(points.index)

    values = spread(pilot.values)
    values = values.loc[:, values.nunique() > 1]
    xy = pilot.xy[~samples["station"].duplicated()]
    wide = Pilot(points, xy, pilot.ruler, values, by_variable={}, by_depth={})
    return wide, spread(flags.astype(float))[values.columns] == 1


def check_count(stations: int) -> None:
    """Refuse more stations than a matrix of all their pairs can hold."""
    if stations > MOST_STATIONS:
        raise TableError(
            f"There are {stations:,} stations, and the limit is {MOST_STATIONS:,}. Take one "
            "region at a time, or thin the stations."
        )


def _note_repeats(stations: Grouping, campaigns: Grouping, layers: Grouping) -> None:
    visits = pd.MultiIndex.from_arrays([key.codes for key in (stations, campaigns, layers)])
    if len(repeated := np.unique(stations.codes[visits.duplicated()])):
        warn(
            f"Repeated rows are averaged at {counted(len(repeated), 'station')}: "
            f"{listing(stations.labels[code] for code in repeated)}. If they are campaigns or "
            f"depths, name that column with {setting('campaign', ...)} or {setting('depth', ...)}."
        )


def _wide_table(
    long: pd.DataFrame, stations: Grouping, campaigns: Grouping, layers: Grouping, *, guessed: bool
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the wide table, and the variable and depth of each of its columns."""
    pairs = np.column_stack([layers.codes, campaigns.codes])
    visits, visit = np.unique(pairs, axis=0, return_inverse=True)
    count = len(stations.labels)
    cell = visit.ravel() * count + stations.codes
    if len(visits) * long.shape[1] > MOST_COLUMNS:
        raise TableError(
            f"{counted(long.shape[1], 'variable')} at {len(visits):,} campaigns and depths make "
            f"more than {MOST_COLUMNS:,} columns, which is the limit. Use fewer variables, or "
            "group the dates into campaigns and the depths into layers."
        )
    if guessed and len(np.unique(visit.ravel())) > 1:
        _check_campaigns(stations, campaigns)
    columns, origin = {}, {}
    for name, column in long.items():
        merged = _cell_values(column, cell).reindex(range(len(visits) * count)).array
        for index, (layer, campaign) in enumerate(visits):
            depth = "" if layers.column is None else f"{layers.column} {layers.labels[layer]}"
            title = _column_title(str(name), campaigns.labels[campaign], depth)
            columns[title] = merged[index * count : (index + 1) * count]
            origin[title] = {"variable": _column_title(str(name), depth), "depth": depth}
    ids = pd.Index(stations.labels, name=col.SITE_ID)
    return pd.DataFrame(columns, index=ids), pd.DataFrame.from_dict(origin, orient="index")


def _check_campaigns(stations: Grouping, campaigns: Grouping) -> None:
    visited = len(np.unique(campaigns.codes * len(stations.labels) + stations.codes))
    if (share := visited / len(stations.labels) / len(campaigns.labels)) < 0.5:
        raise TableError(
            f"{campaigns.column!r} has {len(campaigns.labels):,} values, each at only {share:.0%} "
            "of the stations on average, so it does not seem to give whole campaigns. Name the "
            f"column that does with {setting('campaign', ...)}."
        )


def _column_title(name: str, *parts: str) -> str:
    return f"{name} ({within})" if (within := ", ".join(filter(None, parts))) else name


def _cell_values(column: pd.Series, cell: Ints) -> pd.Series:
    """Return the mean in each cell, or its commonest category."""
    if column.dtype.kind == "f":
        order = np.argsort(column.to_numpy())  # so that rounding is the same in any order of rows
        return column.iloc[order].groupby(cell[order]).mean()
    counts = pd.DataFrame({"cell": cell, "value": column}).groupby(["cell", "value"], observed=True)
    ranked = counts.size().sort_values(ascending=False, kind="stable").reset_index()
    return ranked.drop_duplicates("cell").set_index("cell")["value"]


def _informative(values: pd.DataFrame) -> pd.DataFrame:
    """Leave out the columns that cannot tell stations apart."""
    distinct = values.nunique()
    if not (distinct > 1).any():
        raise TableError(
            f"No variable differs among the {counted(len(values), 'station')}: "
            f"{listing(values.columns)}. Give variables that vary from place to place."
        )
    for count, flaw in {0: "no values", 1: "the same value everywhere"}.items():
        if len(names := values.columns[distinct == count]):
            warn(f"Variables with {flaw} are left out: {listing(names)}.")
    return values.loc[:, distinct > 1]


def _measured(values: pd.DataFrame) -> Mask:
    measured: Mask = values.notna().any(axis=1).to_numpy()
    if not measured.all():
        warn(f"Stations with no values are left out: {listing(values.index[~measured])}.")
    return measured


def _positions(
    table: gpd.GeoDataFrame, raw: Floats, stations: Grouping
) -> tuple[Ints, Floats, Ruler | None]:
    """Return the row that places each station, which is the most central, and its map position."""
    rows = np.flatnonzero(~np.isnan(raw[:, 0]))
    if (lost := ~np.isin(stations.codes, stations.codes[rows])).any():
        named = table if stations.column is None else table[[stations.column]]
        raise TableError(
            f"There is no single point at {name_rows(named, lost, stations.column)}. Give each "
            "station its coordinates, or remove those rows."
        )
    rows = rows[np.lexsort((*raw[rows].T, stations.codes[rows]))]
    try:
        ruler = ruler_for(raw, table.crs)
    except FrameError as error:
        raise TableError(f"The stations cannot be placed. {template_of(error)}") from error
    xy = ruler.to_map(raw[rows]) if ruler else raw[rows]
    owner = stations.codes[rows]
    offset = np.linalg.norm(xy - pd.DataFrame(xy).groupby(owner).transform("median").values, axis=1)
    if offset.any():
        moved = [
            stations.labels[code]
            for code in pd.unique(owner[np.argsort(-offset)[: (offset > 0).sum()]])
        ]
        warn(
            f"The position varies at {counted(len(moved), 'station')}, by up to {offset.max():,.4g}"
            f"{' m' if ruler else ''} from its middle: {listing(moved)}. The most central is used. "
            f"If {stations.column!r} does not name the stations, give {setting('station', ...)}."
        )
    order = np.lexsort((offset, owner))
    central = order[run_starts(owner[order])]
    return rows[central], xy[central], ruler


def _note_flaws(points: gpd.GeoSeries, values: pd.DataFrame) -> None:
    if (shared := points.get_coordinates().duplicated(keep=False)).any():
        warn(
            "Stations that share a position are kept apart, as neighbors: "
            f"{listing(points.index[shared])}. If they are visits to one station, name the column "
            f"of stations with {setting('station', ...)}."
        )
    if (missing := values.isna().sum()).any():
        warn(
            f"{missing.sum():,} of {values.size:,} values are missing, in "
            f"{listing(missing.index[missing > 0])}. Similarities skip them, and sums of squares "
            "take each as its variable's mean."
        )
