"""Choose the stations to keep from a pilot survey."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints
from geosample._core.keyed_random import derive_key, settle_seed, shuffled
from geosample._core.option_checks import choice, count
from geosample._core.progress import announce, track
from geosample.errors import DesignError, counted, gathered, listing, setting, template_of, warn
from geosample.pilot._stations.consensus import cover_zones
from geosample.pilot._stations.neighbors import connected_parts, find_links, read_water
from geosample.pilot._stations.sum_of_squares import (
    maximize_tss,
    standardized,
    total_sum_of_squares,
)
from geosample.pilot._stations.table import MOST_STATIONS, Pilot, by_station, read_pilot
from geosample.pilot._stations.zones import Dendrogram, squared_distances

METHODS = ("consensus", "random", "centroid", "variance")
DEPTHS = ("variables", "average", "together", "integrate", "volume", "separate")
NO_WEIGHTS_NOTE = (
    "These stations are not a probability sample and carry no design weight: they cannot give "
    "design-based means, totals or intervals for the water body."
)

#: The paper divides the lagoon into 5 to 9 zones for each variable.
_MOST_CONSENSUS_ZONES = 9


@dataclass(frozen=True, eq=False, repr=False)
class StationSelection:
    """The result of `select_stations`. It is not a probability sample, and has no weights.

    Attributes
    ----------
    stations
        Every pilot station: ``site_id``, whether it is ``kept``, and its point. Where there is
        one map of zones, also its ``zone`` and ``zone_size``. With `depths` of ``"volume"`` or
        ``"separate"``, every row here and below is a sample, with its ``station`` and ``depth``.
    values
        The points, indexed by ``site_id``, with a column for each variable, campaign and depth.
    zones
        The zone of each station, from 1, with a column for each map of zones.
    links
        The pairs of neighbors, as ``site_id`` and ``neighbor``.
    tss_ratio
        The total sum of squares of the standardized values at the kept stations, over that at all.
    exact
        For the method ``"variance"``: True if no allowed choice is better, and False if this is
        only the best that a search found. None for the other methods.
    """

    stations: gpd.GeoDataFrame
    values: gpd.GeoDataFrame
    zones: pd.DataFrame
    links: pd.DataFrame
    method: str
    tss_ratio: float
    exact: bool | None
    seed: int
    _water: gpd.GeoSeries | None
    _pilot: Pilot = field(kw_only=True)

    @property
    def kept(self) -> gpd.GeoDataFrame:
        """The stations to keep."""
        kept = self.stations[self.stations["kept"]].drop(columns="kept")
        return (kept.sort_values("zone") if "zone" in kept else kept).reset_index(drop=True)

    def __repr__(self) -> str:
        how = {True: " (exact)", False: " (by search)", None: ""}[self.exact]
        unit = "samples" if "depth" in self.stations else "stations"
        return (
            f"<StationSelection: {len(self.kept):,} of {len(self.stations):,} {unit} by "
            f"{self.method}{how}, TSS ratio {self.tss_ratio:.3f}, seed {self.seed}; not a "
            "probability sample, no design weights>"
        )


def select_stations(
    pilot: gpd.GeoDataFrame,
    keep: int,
    *,
    method: str = "variance",
    variables: str | Sequence[str] | None = None,
    station: str | None = None,
    campaign: str | None = None,
    depth: str | None = None,
    depths: str = "variables",
    zones: int | None = None,
    neighbors: Any = None,
    water: Any = None,
    seed: int | None = None,
) -> StationSelection:
    """Choose stations that stand for the zones of a pilot survey (Legendre and others 1989).

    Neighbors that are alike by `gower_similarity` are clustered into contiguous zones, and every
    zone gets a station. The stations are not a probability sample, and carry no design weight.

    Parameters
    ----------
    pilot
        Points, with a row for each station, campaign and depth. At most 5,000 stations.
    keep
        The number of stations to keep.
    method
        ``"consensus"`` (the paper's I) makes zones for each variable, and covers them all. The
        others make `keep` zones from all the variables, and take one station from each: at
        ``"random"`` (II), nearest the ``"centroid"`` of its values (III), or so that the total
        ``"variance"`` of the standardized values is greatest (IV).
    variables
        Columns of numbers or categories. By default, those of numbers or of a categorical type.
    station, campaign, depth
        Columns. Those with the usual names are found, the last two only where stations repeat.
    depths
        As further ``"variables"``; their ``"average"``; or ``"together"``, in which each depth
        has its own zones and a station is kept with all its depths. ``"integrate"`` sums each
        variable from the surface to the deepest sample. The last two keep samples, each one depth
        of a station: `keep` in all from zones in a ``"volume"``, or `keep` at each ``"separate"``
        depth.
    zones
        How many each variable or depth has, where each has its own. By default, as many as
        `keep` stations are found to cover, and at most 9 for a variable.
    neighbors
        Pairs of station IDs, as a table of two columns. By default, Delaunay's triangulation.
    water
        Polygons. No link between neighbors leaves them.

    Examples
    --------
    >>> points = gpd.points_from_xy(range(6), [0] * 6)
    >>> columns = {"site_id": [*"ABCDEF"], "salt": [1, 2, 3, 30, 32, 31]}
    >>> pilot = gpd.GeoDataFrame(columns, geometry=points)
    >>> select_stations(pilot, 2, seed=1).kept
      site_id  zone  zone_size     geometry
    0       A     1          3  POINT (0 0)
    1       E     2          3  POINT (4 0)
    """
    keep, method, depths, zones = _options(keep, method, depths, zones)
    seed = settle_seed(seed)
    data = read_pilot(
        pilot, variables=variables, station=station, campaign=campaign, depth=depth, depths=depths
    )
    water = None if water is None else read_water(water, data.points.crs)
    links = find_links(data, neighbors, water, depths)
    select = _select_by_depth if depths == "separate" else _select
    maps, rows, exact = select(
        data, links, keep=keep, method=method, depths=depths, zones=zones, seed=seed
    )
    ids = data.points.index
    return StationSelection(
        stations=_station_table(data, maps, rows),
        values=gpd.GeoDataFrame(data.values, geometry=data.points),
        zones=(maps + 1).astype("Int64").mask(maps < 0),
        links=pd.DataFrame({col.SITE_ID: ids[links[:, 0]], "neighbor": ids[links[:, 1]]}),
        method=method,
        tss_ratio=total_sum_of_squares(standardized(data.values), rows),
        exact=exact,
        seed=seed,
        _water=water,
        _pilot=data,
    )


def _select(
    data: Pilot, links: Ints, *, keep: int, method: str, depths: str, zones: int | None, seed: int
) -> tuple[pd.DataFrame, Ints, bool | None]:
    """Return the maps of zones, the rows to keep, and whether they are surely the best."""
    _check_keep(data, links, keep)
    order = shuffled(derive_key(seed, "stations", "order"), len(data.xy))
    maps = _zone_maps(data, links, order, keep=keep, method=method, depths=depths, zones=zones)
    z = standardized(data.values)
    return maps, *_choose(data, z, maps.to_numpy(), order, keep=keep, method=method, seed=seed)


def _select_by_depth(
    data: Pilot, links: Ints, **options: Any
) -> tuple[pd.DataFrame, Ints, bool | None]:
    """Select at each depth as in a pilot of its own, and number the zones on from the last."""
    assert data.samples is not None
    maps, chosen, proofs, first = [], [], set(), 0
    for depth in data.samples.sort_values("level")["depth"].unique():
        here = (data.samples["depth"] == depth).to_numpy()
        values = data.values.loc[here, data.values[here].nunique() > 1]
        here = here & data.values[values.columns].notna().any(axis=1).to_numpy()
        sets = {k: [c for c in names if c in values] for k, names in data.by_variable.items()}
        layer = replace(
            data,
            points=data.points[here],
            xy=data.xy[here],
            values=data.values.loc[here, values.columns],
            by_variable={name: columns for name, columns in sets.items() if columns},
            samples=None,
        )
        if values.empty:
            raise DesignError(f"No variable differs among stations at depth {depth}. Remove it.")
        try:
            zones, rows, exact = _select(
                layer, (np.cumsum(here) - 1)[links[here[links].all(axis=1)]], **options
            )
        except DesignError as error:
            raise DesignError(f"At depth {depth}: {template_of(error)}") from error
        maps.append(zones.mask(zones < 0) + first)
        first += int(zones.max(axis=None)) + 1
        chosen.append(np.flatnonzero(here)[rows])
        proofs.add(exact)
    table = pd.concat(maps).reindex(data.values.index).fillna(-1).astype(np.int64)
    return table, np.concatenate(chosen), None if None in proofs else all(proofs)


def values_by_station(selection: StationSelection) -> gpd.GeoDataFrame:
    """Return the values with a row for each station, even where its depths were chosen apart."""
    wide = by_station(selection._pilot)[0]
    return gpd.GeoDataFrame(wide.values, geometry=wide.points)


def _options(keep: Any, method: Any, depths: Any, zones: Any) -> tuple[int, str, str, int | None]:
    with gathered(DesignError) as attempt:
        keep = attempt(count, "keep", keep, 2)
        method = attempt(choice, "method", method, METHODS)
        depths = attempt(choice, "way to treat depths", depths, DEPTHS)
        if zones is not None:
            zones = attempt(count, "zones", zones, 2, keep or MOST_STATIONS)
        if method and depths:
            attempt(_check_together, method, depths, zones)
    return keep, method, depths, zones


def _check_together(method: str, depths: str, zones: int | None) -> None:
    if depths == "together" and method in ("random", "centroid"):
        raise DesignError(
            f"The method {method!r} needs one map of zones, but with {setting('depths')} "
            "'together' each depth has its own. Use the method 'variance' or 'consensus', or "
            f"{setting('depths')} 'variables'."
        )
    if zones is not None and method != "consensus" and depths != "together":
        raise DesignError(
            f"{setting('zones')} is {zones!r}, but this method makes one zone for each station "
            "kept. Leave it out, or use the method 'consensus'."
        )


def _check_keep(data: Pilot, links: Ints, keep: int) -> None:
    if keep > len(data.xy):
        raise DesignError(
            f"{setting('keep')} is {keep:,}, but the pilot has only "
            f"{counted(len(data.xy), 'station' if data.samples is None else 'sample')} "
            "with values. Keep fewer."
        )
    part = connected_parts(links, len(data.xy))
    if part.any():
        apart = data.points.index[part != np.bincount(part).argmax()]
        seen = (
            f"The neighbors fall into {part.max() + 1:,} parts with no link between them "
            f"(outside the largest: {listing(apart)})"
        )
        if part.max() + 1 > keep:
            raise DesignError(
                f"{seen}. Each needs a station, but {setting('keep')} is {keep:,}. Keep more, or "
                f"link the parts with {setting('neighbors', ...)}."
            )
        warn(f"{seen}. Each part has its own zones, and so at least one station.")


def _zone_maps(
    data: Pilot, links: Ints, order: Ints, *, keep: int, method: str, depths: str, zones: int | None
) -> pd.DataFrame:
    """Return the zones, from 0, with a column for each map.

    Where there are several maps, bisection finds the most zones that `keep` stations can cover.
    """
    if method != "consensus" and depths != "together":
        announce("Clustering")
        zone = Dendrogram.grow(data.values, links, keep).cut(keep)
        return pd.DataFrame({"zone": zone}, index=data.values.index)
    sets = data.by_variable if method == "consensus" else data.by_depth
    most = min(keep, _MOST_CONSENSUS_ZONES) if method == "consensus" else keep
    fewest = zones or 2
    trees = [
        Dendrogram.grow(data.values[columns], links, fewest)
        for columns in track(sets.values(), "Clustering")
    ]
    low, high, found = fewest, zones or most, None
    while low <= high:
        count = (low + high + 1) // 2
        # The error below gives the stations that the fewest zones need, so those are all counted.
        maps, needed = _cut_all(trees, count, order, most=keep if count > fewest else len(order))
        if needed <= keep:
            low, found = count + 1, maps
        else:
            high = count - 1
    if found is None:
        fewer = "variables or zones" if count > 2 else "variables"
        message = (
            f"It takes {needed:,} stations to cover {count} zones on each of {len(trees):,} maps, "
            f"but {setting('keep')} is {keep:,}. Keep more, or use fewer {fewer}."
        )
        if split := [name for name, zone in zip(sets, maps.T, strict=True) if zone.max() >= count]:
            message += f" Missing values or links split {listing(split)} into more zones."
        raise DesignError(message)
    return pd.DataFrame(found, index=data.values.index, columns=list(sets))


def _cut_all(trees: list[Dendrogram], count: int, order: Ints, most: int) -> tuple[Ints, int]:
    """Return maps of `count` zones, and the stations that cover them. Give up beyond `most`."""
    cuts, needed = [], 0
    for tree in track(trees, "Refining zones"):
        cuts.append(tree.cut(count))
        if len(cuts) % 8 == 0 or len(cuts) == len(trees):
            needed = len(cover_zones(np.column_stack(cuts), order))
        if needed > most:
            break
    return np.column_stack(cuts), needed


def _choose(
    data: Pilot, z: Floats, maps: Ints, order: Ints, *, keep: int, method: str, seed: int
) -> tuple[Ints, bool | None]:
    if method == "centroid":
        return _nearest_centroids(squared_distances(data.values), maps[:, 0], order), None
    rows = cover_zones(maps, order, keep)  # with one map, the first of each zone in a random order
    if method != "variance":
        return rows, None
    announce("Choosing stations")
    rows, exact = maximize_tss(z, maps, rows, derive_key(seed, "stations", "search"))
    if not exact:
        warn(
            "There are too many combinations to try them all, so the stations are the best that "
            "a search found. A choice with a greater variance may exist."
        )
    return rows, exact


def _nearest_centroids(squares: Floats, zone: Ints, order: Ints) -> Ints:
    """Return the station nearest to each zone's centroid, or of equals the first in `order`.

    That is the one with the least sum of squared distances to the others in its zone.
    """
    nearest = []
    for number in range(zone.max() + 1):
        members = order[zone[order] == number]
        sums = squares[np.ix_(members, members)].sum(axis=1)
        nearest.append(members[sums.round(10).argmin()])
    return np.array(nearest)


def _station_table(data: Pilot, maps: pd.DataFrame, rows: Ints) -> gpd.GeoDataFrame:
    table = {col.SITE_ID: data.points.index, "kept": np.isin(np.arange(len(maps)), rows)}
    if data.samples is not None:
        table |= {name: data.samples[name].to_numpy() for name in ("station", "depth")}
    if maps.shape[1] == 1 and (zone := maps.to_numpy()[:, 0]).min() >= 0:
        table |= {"zone": zone + 1, "zone_size": np.bincount(zone)[zone]}
    return gpd.GeoDataFrame(table, geometry=data.points.array)
