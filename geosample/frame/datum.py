"""The shift from a frame's datum to WGS 84: whether one is known, and how installs differ in it."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from pyproj import CRS, Geod
from pyproj.aoi import AreaOfInterest
from pyproj.exceptions import ProjError
from pyproj.transformer import TransformerGroup

from geosample._core.arrays import Floats, Mask
from geosample.errors import FrameError, setting
from geosample.frame.crs import Earth, is_regional, reproject

_NAD27 = CRS.from_epsg(4267)
#: Meters within which two positions are the same.
_SAME = 10
#: Meters by which a shift from a grid that is not installed may differ from every one that is.
_GRID_DETAIL = 50
_NEIGHBORS = 5


def unknown_shift(earth: Earth, xy: Floats, whose: str = "frame's") -> str | None:
    """Return a note if PROJ takes the datum's degrees at a place for those of WGS 84."""
    if not is_regional(earth.geodetic):
        return None
    own = np.degrees(earth.to_angles(xy))
    try:
        if not (np.abs(reproject(xy, earth.crs) - own)[:, 1] < 1e-9).all():
            return None
    except FrameError:  # it is not on this planet, as whatever needs degrees will say
        return None
    likely = "often by 100 m or more"
    remedy = f"Find out the datum, and give the CRS that has it with {setting('crs', ...)}"
    if _NAD27.ellipsoid and abs(earth.radius - _NAD27.ellipsoid.semi_major_metre) < 0.01:
        meters = float(_meters(own, reproject(own, _NAD27)).max())
        if meters > 1:
            likely = f"by about {meters:.0f} m if the datum is NAD27"
            remedy += f", as in {setting('crs', 'EPSG:4267')} for NAD27" if earth.turn else ""
    return (
        f"No shift to WGS 84 is known for the {whose} CRS, {earth.crs.name!r}, so lon, lat and "
        f"GPS files will be off, {likely}. {remedy}."
    )


def really_moved(suspects: Mask, xy: Floats, crs: CRS | None, drawn: Floats) -> Mask:
    """Of the sites whose points disagree with their longitude and latitude, keep those moved.

    `drawn` holds the degrees in WGS 84 that were stored with the points `xy`. Another install of
    PROJ may have had another shift for the datum. A site is cleared if some known shift gives its
    degrees, or nearly does and its neighbors are off in the same way.
    """
    if not suspects.any() or crs is None or not is_regional(crs):
        return suspects
    rows = np.flatnonzero(np.isfinite(xy + drawn).all(axis=1))
    xy, drawn = xy[rows], drawn[rows]
    here = reproject(xy, crs)
    if not np.isfinite(here).all() or 2 * (_meters(here, drawn) < 0.05).sum() >= len(rows):
        return suspects  # the shift is the one that was used
    nearest = np.min([_meters(other, drawn) for other in _by_every_shift(xy, crs, here)], axis=0)
    alike = _meters(here + _usual_gaps(xy, (drawn - here + 180) % 360 - 180), drawn) < _SAME
    cleared = np.where(alike, nearest < _GRID_DETAIL, nearest < 0.05)
    moved = suspects.copy()
    moved[rows[cleared]] = False
    return moved


def _usual_gaps(xy: Floats, gaps: Floats) -> Floats:
    """Return, for each site, the median gap of the few that are nearest to it."""
    from scipy.spatial import KDTree

    count = min(_NEIGHBORS, len(xy))
    neighbors = KDTree(xy).query(xy, k=list(range(1, count + 1)))[1]
    return np.asarray(np.median(gaps[neighbors], axis=1))


def _by_every_shift(xy: Floats, crs: CRS, here: Floats) -> list[Floats]:
    """Convert points to WGS 84 by each shift that PROJ can make in their area, and by none."""
    found = [here, np.degrees(Earth.under(crs).to_angles(xy))]
    wrapped = (here + 180) % 360 - 180
    area: Any = AreaOfInterest(*wrapped.min(axis=0), *wrapped.max(axis=0))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of the grids that are not installed
        try:
            group = TransformerGroup(crs, 4326, always_xy=True, area_of_interest=area)
        except ProjError:
            return found
    x, y = xy.T.tolist()
    return found + [np.column_stack(each.transform(x, y)) for each in group.transformers]


def _meters(first: Floats, second: Floats) -> Floats:
    """Return the distances between degrees, with infinity where one is off the earth."""
    distances = Geod(ellps="WGS84").inv(*first.T.tolist(), *second.T.tolist())[2]
    return np.where(np.isnan(distances), np.inf, distances)
