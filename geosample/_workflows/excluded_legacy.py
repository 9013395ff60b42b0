"""Leave out the legacy sites that lie in what the preparation of a frame took out."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask, Objects
from geosample._core.columns import optional_column
from geosample._workflows.preparer import Preparer
from geosample.design.prepare.earlier_sites import EXCLUDED, EarlierSites
from geosample.design.prepare.legacy_input import LEGACY_TOLERANCE, as_table, site_names
from geosample.errors import counted, listing
from geosample.frame.batches import Batches
from geosample.frame.check import check, parts_of
from geosample.frame.crs import Earth, reproject
from geosample.frame.points import coordinates
from geosample.frame.preparation import Preparation
from geosample.frame.raster_frame import RasterFrame
from geosample.frame.region import Region
from geosample.frame.units import as_units


def without_excluded(
    legacy: object, preparation: Preparation | None, preparer: Preparer
) -> tuple[object, list[str]]:
    """Return the legacy sites that the steps keep, and a note on any others.

    Where the uncut frame is at hand, a site goes with its nearest place or unit on that frame.
    """
    if legacy is None or preparation is None or not preparation.steps:
        return legacy, []
    sites, earth = as_table(legacy), Earth.under(preparation.crs)
    if sites.crs is None or sites.empty:  # which the draw will say
        return legacy, []
    xy = reproject(coordinates(sites), Earth.under(sites.crs).crs, earth.crs)
    placed = np.isfinite(xy).all(axis=1)
    xy, is_unit = xy[placed], np.zeros(placed.sum(), dtype=bool)
    if preparer.uncut is not None:
        xy = _on_frame(xy, preparer.uncut, discrete=preparer.discrete)
    elif preparation.discrete and isinstance(preparer.result, gpd.GeoDataFrame):
        is_unit = _touch(xy, np.asarray(preparer.result.geometry.array))
    step = np.full(len(sites), -1)
    step[placed] = np.where(is_unit, -1, Region(preparation.steps).removed_by(xy))
    if isinstance(preparer.result, RasterFrame):  # whose setback has no zones
        step[placed] = np.where(step[placed] < 0, preparer.result.removed_by(xy), step[placed])
    if (step < 0).all():
        return legacy, []
    names = site_names(sites)
    places = "; ".join(
        f"{listing(names[step == number])} ({each.phrase})"
        for number, each in enumerate(preparation.steps)
        if (step == number).any()
    )
    note = (
        f"{counted(int((step >= 0).sum()), 'legacy site')} left out, as no longer in the frame: "
        f"{places}. New sites make up the count."
    )
    kept = _closed_up(sites, step < 0)
    kept.attrs[EXCLUDED] = float((step >= 0).mean())
    return kept, [note]


def _closed_up(sites: gpd.GeoDataFrame, kept: Mask) -> gpd.GeoDataFrame:
    """Keep some sites, and leave no gap in their order of use, which would look like picking."""
    table, column = EarlierSites.of(sites, ()), optional_column(sites, col.USE_ORDER)
    if table.order is None or column is None:
        return sites[kept]
    order = table.order.copy()
    for rows in pd.Series(order).groupby(table.stratum).indices.values():
        turns = order[rows[~table.near[rows]]]
        freed = np.setdiff1d(turns, order[rows[kept[rows] & ~table.near[rows]]])
        order[rows] -= np.searchsorted(freed, order[rows])
    return sites.assign(**{column: order})[kept]


def _touch(xy: Floats, shapes: Objects) -> Mask:
    hits = shapely.STRtree(shapes).query(shapely.points(xy), predicate="intersects")[0]
    return np.isin(np.arange(len(xy)), hits)


def _on_frame(xy: Floats, frame: gpd.GeoDataFrame, *, discrete: bool) -> Floats:
    """Move each site that is near the frame to the place by which the steps judge it."""
    checked = check(Batches(frame))
    ruler, points = checked.ruler, shapely.points(xy)
    places, gaps = xy.copy(), np.full(len(xy), LEGACY_TOLERANCE)
    for batch in checked.batches:
        parts = parts_of(batch, ruler.earth)
        site, part = shapely.STRtree(parts.geometry).query_nearest(points, all_matches=False)
        nearest = shapely.get_coordinates(shapely.shortest_line(points[site], parts.geometry[part]))
        nearest = nearest[1::2]
        gap = np.linalg.norm(ruler.to_space(nearest) - ruler.to_space(xy[site]), axis=1)
        if discrete and checked.dimension and len(site):
            units = as_units(parts, checked.dimension, ruler)[0]
            nearest = units.bounds[np.searchsorted(units.row, parts.row[part]), :2]
        closer = gap <= gaps[site]
        places[site[closer]], gaps[site[closer]] = nearest[closer], gap[closer]
    return places
