"""Find the sites that two surveys share."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints
from geosample._core.columns import check_names, find_column, name_rows, optional_column
from geosample.errors import TableError, counted, setting, warn
from geosample.estimation.table.sites import Sites
from geosample.frame.labels import label
from geosample.frame.points import coordinates, ruler_for


def pair_sites(first: Sites, second: Sites, revisits: str) -> Ints:
    """Return for each row of the first survey its row in the second, or -1."""
    check_names(revisits=revisits)
    unpaired = np.full(len(first.table), -1)
    if revisits == "none":
        return unpaired
    first_xy, second_xy = _common_coordinates(first, second)
    if revisits == "location":
        if np.isnan(first_xy).all() or np.isnan(second_xy).all():
            raise TableError(
                f"{setting('revisits')} is 'location', but a survey has no coordinates. Name a "
                "column."
            )
        return _pair_by_location(first_xy, second_xy)

    if revisits == col.SITE_ID:
        carried = _pair_legacy_sites(first.table, second.table)
        if (carried >= 0).any() and not _pairs_are_far_apart(first_xy, second_xy, carried):
            by_chance = _pair_by_location(first_xy, second_xy)  # units that were drawn again
            return np.where((carried >= 0) | np.isin(by_chance, carried), carried, by_chance)

    has_ids = all(optional_column(sites.table, revisits) is not None for sites in (first, second))
    if has_ids or revisits != col.SITE_ID:  # only the default column may be absent
        partner = _pair_by_id(first, second, revisits)
    else:
        partner = unpaired
    if _pairs_are_far_apart(first_xy, second_xy, partner):
        warn(
            f"The surveys share values of {revisits!r}, but at different places, as separate "
            "draws do. They are taken to have no site in common."
        )
        partner = unpaired
    coincident = (_pair_by_location(first_xy, second_xy) >= 0) & (partner < 0)
    if coincident.any():
        warn(
            f"The surveys have {counted(int(coincident.sum()), 'site')} at the same coordinates "
            "under different IDs, which are taken as independent. If they are revisits, set "
            f"{setting('revisits')} to 'location'."
        )
    return partner


def _common_coordinates(first: Sites, second: Sites) -> tuple[Floats, Floats]:
    """Return the evaluated sites of both surveys in the same coordinates; others are NaN."""
    if np.isnan(first.xy).all() or np.isnan(second.xy).all():
        return np.full((len(first.table), 2), np.nan), np.full((len(second.table), 2), np.nan)
    crs, points = first.table.crs, gpd.GeoSeries(second.table.geometry)
    first_xy = coordinates(first.table)
    second_xy = coordinates(points.to_crs(crs) if crs and points.crs else points)
    if ruler := ruler_for(first_xy, crs if points.crs else None):
        first_xy, second_xy = ruler.to_space(first_xy), ruler.to_space(second_xy)
    return (
        np.where(first.drawn_weight[:, None] > 0, first_xy, np.nan),
        np.where(second.drawn_weight[:, None] > 0, second_xy, np.nan),
    )


def _pair_by_id(first: Sites, second: Sites, name: str) -> Ints:
    first_ids = _unique_ids(first.table, name)
    second_ids = _unique_ids(second.table, name).dropna()
    row_of_id = pd.Series(second_ids.index, index=second_ids)
    partner: Ints = first_ids.map(row_of_id).fillna(-1).to_numpy(dtype=np.int64)
    return partner


def _pair_legacy_sites(first: pd.DataFrame, second: pd.DataFrame) -> Ints:
    """Pair the sites that one draw took from the other, whose IDs it keeps as ``legacy_id``."""
    names = (col.SITE_ID, col.LEGACY_ID)
    (first_ids, first_old), (second_ids, second_old) = (
        [_rows_by_id(table, name) for name in names] for table in (first, second)
    )
    partner = np.full(len(first), -1)
    same_id = {row: second_ids.get(name) for name, row in first_ids.items()}
    shared = first_old.keys() & second_old.keys()
    if shared and all(same_id.get(first_old[name]) == second_old[name] for name in shared):
        return partner  # the surveys are of one draw
    here, there = (first_ids, second_old) if second_old else (first_old, second_ids)
    for name in here.keys() & there.keys():
        partner[here[name]] = there[name]
    return partner


def _rows_by_id(table: pd.DataFrame, name: str) -> dict[str, int]:
    """Return the row of each value of a column, or nothing if it is absent or repeats one."""
    column = optional_column(table, name)
    values = [] if column is None else table[column].tolist()
    rows = [(label(value), row) for row, value in enumerate(values) if not pd.isna(value)]
    return dict(rows) if len(dict(rows)) == len(rows) else {}


def _unique_ids(table: pd.DataFrame, name: str) -> pd.Series:
    """Return a column as text, indexed by row number, and refuse an ID that is repeated."""
    column = find_column(table, name)
    ids = table[column].astype(object).map(label, na_action="ignore").reset_index(drop=True)
    if (repeated := (ids.duplicated(keep=False) & ids.notna()).to_numpy()).any():
        raise TableError(
            f"{column!r} is repeated at {name_rows(table, repeated, column)}, so it cannot pair "
            "the revisits. Name a column that tells sites apart."
        )
    return ids


def _spacing(xy: Floats) -> float:
    """Return the median distance from a location to its nearest neighbor."""
    locations = np.unique(xy[~np.isnan(xy[:, 0])], axis=0)
    if len(locations) < 2:
        return 0.0
    distances, _ = KDTree(locations).query(locations, k=2)
    return float(np.median(distances[:, 1]))


def _pairs_are_far_apart(first_xy: Floats, second_xy: Floats, partner: Ints) -> bool:
    """Tell whether the median pair is more than a quarter of the sites' spacing apart."""
    paired = partner >= 0
    distances = np.linalg.norm(first_xy[paired] - second_xy[partner[paired]], axis=1)
    distances = distances[~np.isnan(distances)]
    return len(distances) > 0 and bool(np.median(distances) > _spacing(first_xy) / 4)


def _pair_by_location(first_xy: Floats, second_xy: Floats) -> Ints:
    """Pair sites that are alone at one place, to a ten-thousandth of the spacing of the sites."""
    partner = np.full(len(first_xy), -1)
    first_rows = np.flatnonzero(~np.isnan(first_xy[:, 0]))
    second_rows = np.flatnonzero(~np.isnan(second_xy[:, 0]))
    if not len(first_rows) or not len(second_rows):
        return partner
    distances, neighbors = KDTree(second_xy[second_rows]).query(first_xy[first_rows], k=2)
    nearest = neighbors[:, 0]
    coincides = distances <= _spacing(first_xy) / 10_000
    has_one_match = coincides[:, 0] & ~coincides[:, 1]
    times_matched = np.bincount(nearest[has_one_match], minlength=len(second_rows))
    one_to_one = has_one_match & (times_matched[nearest] == 1)
    partner[first_rows[one_to_one]] = second_rows[nearest[one_to_one]]
    return partner
