"""Legacy sites as the user gives them."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints
from geosample._core.columns import fold
from geosample.design.prepare.earlier_sites import EarlierSites
from geosample.design.prepare.elements import Reading
from geosample.design.prepare.totals import Prepared
from geosample.errors import DesignError, counted, listing, raise_any, setting, warn
from geosample.frame.batches import Batch, Batches
from geosample.frame.check import parts_of
from geosample.frame.combined import source_columns
from geosample.frame.crs import Earth, reproject
from geosample.frame.labels import label
from geosample.frame.points import coordinates

#: A legacy site is moved onto the frame from at most this many meters away.
LEGACY_TOLERANCE = 250.0

#: The note on legacy sites of which no probabilities are known.
UNCHECKED = (
    "Nothing shows how the legacy sites were chosen, so they may bias every estimate. Their "
    "weights hold only if they were drawn at random from this whole frame, favoring the same "
    "places as this design does, and none was dropped for being non-target or denied. If they come "
    "from a random survey, give its record or its whole site list with the weights, and add "
    f"{setting('revisit', 0.5)}. If they were picked by hand, give them as "
    f"{setting('hand_picked', ...)} instead: they then share the crew's files, and have no weight."
)


@dataclass(frozen=True)
class Legacy:
    """Legacy sites in the frame's CRS, ordered by their coordinates or, if revisits, for use."""

    names: tuple[str, ...] = ()
    xy: tuple[tuple[float, float], ...] = ()
    #: Those that join a frame of points as units: each one's number here, and its attributes.
    unlisted: tuple[tuple[int, dict[str, Any]], ...] = ()
    #: The new base sites that lie outside the old frame, and so give way to no legacy site. They
    #: are numbered from 0, through the strata in turn.
    spared: tuple[int, ...] = ()
    #: The share of the sites that were to be revisits, if the draw picked them itself.
    revisit: float | None = None
    #: Whether they are known to be a sample of the design.
    checked: bool = False
    #: If they keep their IDs, the highest number that the earlier survey gave to a site.
    last_number: int | None = None
    #: The panels that they keep, if they do.
    panels: tuple[int, ...] = ()

    def added_to(self, batches: Batches) -> Batches:
        """Return the frame with the unlisted units at its end."""
        if not self.unlisted:
            return batches
        numbers, attributes = zip(*self.unlisted, strict=True)
        no_label = pd.Index([pd.NA] * len(numbers), dtype="Int64")
        table = pd.DataFrame(list(attributes), index=no_label)
        points = gpd.GeoSeries(shapely.points(np.array(self.xy)[list(numbers)]), index=no_label)
        return batches.plus(gpd.GeoDataFrame(table).set_geometry(points.array))


def as_table(sites: object) -> gpd.GeoDataFrame:
    """Return legacy sites as a table of points."""
    if isinstance(sites, gpd.GeoSeries):
        sites = gpd.GeoDataFrame(geometry=sites)
    if not isinstance(sites, gpd.GeoDataFrame) or sites.active_geometry_name is None:
        raise DesignError(
            f"{setting('legacy')} is a {type(sites).__name__} with no geometry. Give a "
            "GeoDataFrame of points, the path of such a layer, or an earlier sample."
        )
    return sites


def _without_unused(sites: gpd.GeoDataFrame, prepared: Prepared) -> gpd.GeoDataFrame:
    """Leave out an earlier sample's near sites, and the replacements whose turn never came."""
    table = EarlierSites.of(sites, prepared.batches.columns)
    kept = table.as_legacy
    unused = ~kept & ~table.evaluated
    if unused.any() and not (col.WEIGHT in sites and col.DESIGN_WT in sites):
        warn(
            f"{counted(int(unused.sum()), 'legacy site')} left out, as replacements with no "
            "status. Give a status to any that was used."
        )
    if (stand_ins := table.near & table.evaluated).any():
        warn(
            f"{counted(int(stand_ins.sum()), 'near site')} left out of the legacy sites, as no "
            "random selection. The site for which each stood in is kept."
        )
    return sites[kept]


def names_and_coordinates(sites: gpd.GeoDataFrame, prepared: Prepared) -> tuple[np.ndarray, Floats]:
    """Name some points, check them, and return their coordinates in the frame's CRS."""
    names = site_names(sites)
    return names, _coordinates(sites, names, prepared.reading.ruler.earth)


def read_legacy(given: object, prepared: Prepared) -> tuple[Legacy, list[str]]:
    """Check and reproject a table of points; also return notes on any that join the frame."""
    sites = as_table(given)
    if sites.empty or (sites := _without_unused(sites, prepared)).empty:
        return Legacy(), []
    names, xy = names_and_coordinates(sites, prepared)
    order = np.lexsort((names, xy[:, 1], xy[:, 0]))
    legacy = Legacy(tuple(names[order].tolist()), tuple((x, y) for x, y in xy[order].tolist()))

    reading = prepared.reading
    needed = {reading.category, reading.size} - {None}
    needed |= set(source_columns([reading.stratum], prepared.batches.columns))
    if reading.shape > 0 or not needed <= set(sites.columns):
        return legacy, []
    numbers, gaps = _unlisted(xy[order], prepared)
    if not len(numbers):
        return legacy, []
    shared = [name for name in prepared.batches.columns if name in sites.columns]
    table = pd.DataFrame(sites)[shared].iloc[order[numbers]]
    rows = [
        dict(zip(shared, map(_plain, row), strict=True)) for row in table.to_numpy(dtype=object)
    ]
    note = (
        f"The frame lists no unit within {gaps.min():,.0f} m of "
        f"{counted(len(numbers), 'legacy site')} ({listing(names[order[numbers]])}). Each is added "
        "to the frame as a unit, and counts in its extent. If one is a listed unit, move it there."
    )
    return replace(legacy, unlisted=tuple(zip(numbers.tolist(), rows, strict=True))), [note]


def site_names(sites: pd.DataFrame) -> np.ndarray:
    """Name the sites by their IDs, or by another column that tells them apart, or by the index."""
    for wanted in col.LEGACY_ID_NAMES:
        for column in [column for column in sites.columns if fold(column) == fold(wanted)]:
            values = sites[column]
            if wanted == col.SITE_ID or (values.notna().all() and values.is_unique):
                return np.array([label(name) for name in values])
    return np.array([label(name) for name in sites.index])


def _plain(value: Any) -> Any:
    """Return a value as the record stores it."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if pd.isna(value) is True else json.loads(json.dumps(value, default=str))


def _coordinates(sites: gpd.GeoDataFrame, names: np.ndarray, earth: Earth) -> Floats:
    xy = coordinates(sites)
    single = ~np.isnan(xy[:, 0])
    problems = []
    if not single.all():
        problems.append(
            f"Each legacy site must be one point, with both coordinates. These are not: "
            f"{listing(names[~single])}."
        )
    if (repeated := single & pd.DataFrame(xy).duplicated(keep=False).to_numpy()).any():
        problems.append(
            f"The legacy sites {listing(names[repeated])} share a unit or place with another, "
            "and would count twice. Give each site one row, however often it was visited."
        )
    if sites.crs is None:
        problems.append("The legacy sites have no CRS. Restore their .prj file, or set one.")
    raise_any(DesignError, problems)
    if sites.crs != earth.crs:
        xy = reproject(xy, Earth.under(sites.crs).crs, earth.crs)
    if not (finite := np.isfinite(xy).all(axis=1)).all():
        raise DesignError(
            f"The legacy sites {listing(names[~finite])} cannot be placed in the frame's CRS. "
            "Check their own CRS, and that x and y are not swapped."
        )
    return xy


def _unlisted(xy: Floats, prepared: Prepared) -> tuple[Ints, Floats]:
    """Find the sites that lie in the region of a frame of points, but at none of its units."""
    reading = prepared.reading
    gaps = np.min(list(prepared.batches.map(_gaps, (reading, xy), "Matching legacy sites")), axis=0)
    low, high = prepared.bounds.reshape(2, 2)
    margin, plane = (high - low).max() / 20, reading.ruler.to_plane(xy)
    inside = ((plane >= low - margin) & (plane <= high + margin)).all(axis=1)
    numbers = np.flatnonzero(inside & (gaps > LEGACY_TOLERANCE))
    return numbers, gaps[numbers]


def _gaps(batch: Batch, context: tuple[Reading, Floats]) -> Floats:
    from scipy.spatial import KDTree

    reading, xy = context
    units = parts_of(batch, reading.ruler.earth).bounds[:, :2]
    gaps: Floats = KDTree(reading.ruler.to_space(units)).query(reading.ruler.to_space(xy))[0]
    return gaps
