"""Coordinates that are not where they claim to be."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from pyproj import CRS

from geosample._core.arrays import Floats, Mask
from geosample.errors import FrameError, setting
from geosample.frame.crs import Earth

#: Degrees from all other sites, within which a site is never thought to be astray.
_NEAR = 5
#: A frame of points with no more features than this is searched for strays.
MOST_COMPARED = 100_000


def look_like_degrees(bounds: Floats, crs: CRS) -> bool:
    """Tell whether bounds in a projected CRS are no larger than longitudes and latitudes."""
    return bool(crs.is_projected and (np.abs(bounds) <= [360, 90, 360, 90]).all())


def degrees_note(what: str, crs: CRS) -> str:
    """Say that coordinates seem to be degrees, though their CRS is projected."""
    return (
        f"The coordinates of {what} look like longitude and latitude, but {crs.name!r} is "
        f"projected. If they are degrees, give a CRS such as {setting('crs', 'EPSG:4326')} "
        "instead, or none if the file has the right one."
    )


def check_not_degrees(bounds: Floats, earth: Earth) -> str | None:
    """Return a note on a frame that may be in degrees under a projected CRS, or refuse it.

    It is refused if it lies in the area of the CRS as degrees, and outside it as it claims to be.
    """
    if not look_like_degrees(bounds, earth.crs):
        return None
    note = degrees_note("the frame", earth.crs)
    middle = (bounds[None, :2] + bounds[None, 2:]) / 2
    if _in_area(middle, earth.crs) and not _in_area(np.degrees(earth.to_angles(middle)), earth.crs):
        raise FrameError(f"{note} As they are, they lie outside the area in which it is used.")
    return f"{note} Otherwise every length, area and position will be wrong."


def _in_area(degrees: Floats, crs: CRS) -> bool:
    if crs.area_of_use is None:
        return False
    west, south, east, north = crs.area_of_use.bounds
    ((longitude, latitude),) = degrees.tolist()
    return bool(
        (longitude - west) % 360 <= ((east - west) % 360 or 360) and south <= latitude <= north
    )


def at_origin(xy: Floats, *, degrees: bool) -> Mask:
    """Find the sites at 0, 0 that are far from all others, as when zero stands for a blank."""
    zero: Mask = (xy == 0).all(axis=1)
    others = xy[~zero & np.isfinite(xy).all(axis=1)]
    if not zero.any() or len(others) < (1 if degrees else 3):
        return np.zeros(len(xy), dtype=bool)
    far = _NEAR if degrees else 3 * np.hypot(*np.ptp(others, axis=0))
    return zero & bool(np.hypot(*others.T).min() > far)


def wrong_sign(degrees: Floats, axis: int) -> Mask:
    """Find the few sites that are far from the rest, and among them if one sign is changed.

    The rest are those, two thirds or more, with the usual sign of longitude (`axis` 0) or latitude.
    A site is far if its gap from them is longer than the diagonal of their bounds.
    """
    located = np.isfinite(degrees).all(axis=1) & (degrees != 0).any(axis=1)
    negative = degrees[:, axis] < 0
    odd: Mask = located & (negative != (2 * negative[located].sum() > located.sum()))
    if not odd.any() or 3 * odd.sum() > located.sum():
        return np.zeros(len(degrees), dtype=bool)
    rest = degrees[located & ~odd]
    low, high = rest.min(axis=0), rest.max(axis=0)
    diagonal = float(np.hypot(*(high - low)))
    gaps = np.abs((degrees[:, axis, None] - [low[axis], high[axis]] + 180) % 360 - 180).min(axis=1)
    mirrored = degrees * np.where(np.arange(2) == axis, -1, 1)
    margin = max(diagonal / 2, 1)
    among = ((mirrored >= low - margin) & (mirrored <= high + margin)).all(axis=1)
    return np.asarray(odd & among & (gaps > max(diagonal, _NEAR)))


def stray_notes(xy: Floats, name: Callable[[Mask], str], *, degrees: bool) -> list[str]:
    """Say which points of a frame are at 0, 0 or have the wrong sign. `name` names some of them."""
    notes = []
    if (zero := at_origin(xy, degrees=degrees)).any():
        notes.append(
            f"{name(zero)} at 0, 0, far from the rest: kept. If that stands for an unknown place, "
            "correct it in a GIS."
        )
    for axis, kind in enumerate(("longitude", "latitude") if degrees else ()):
        if (odd := wrong_sign(xy, axis)).any():
            notes.append(
                f"{name(odd)} far from the rest, but among them with the other sign of {kind}: "
                "kept. Check for a lost or stray minus sign."
            )
    return notes


def unpacked(values: Floats, *, seconds: bool) -> Floats:
    """Read ddmmss, or else ddmm.mm, as degrees. Minutes or seconds of 60 or more give NaN.

    >>> unpacked(np.array([443015, -1230645]), seconds=True).round(6).tolist()
    [44.504167, -123.1125]
    """
    packed, second = np.divmod(np.abs(values), 100) if seconds else (np.abs(values), 0)
    degree, minute = np.divmod(packed, 100)
    total = np.sign(values) * (degree + minute / 60 + second / 3600)
    return np.where((minute < 60) & (second < 60), total, np.nan)
