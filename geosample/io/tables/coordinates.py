"""Make points from two columns of a table, and notice those that cannot be right."""

from __future__ import annotations

import re
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import find_columns, name_rows, numbers, optional_column
from geosample.errors import TableError, listing, setting, warn
from geosample.frame.misplaced import (
    at_origin,
    degrees_note,
    look_like_degrees,
    unpacked,
    wrong_sign,
)
from geosample.io.frames.read import parse_crs
from geosample.io.tables.geometry_text import TextGeometry, geometry_columns

_LONGITUDE, _LATITUDE = set(col.LONGITUDE_NAMES), set(col.LATITUDE_NAMES)
#: Degrees by which sites may lie beyond a CRS's area of use, as when a state keeps one UTM zone.
_MARGIN = 5
_X, _Y, _CRS = setting("x"), setting("y"), setting("crs", ...)
_SWAP = f"{_X} is the longitude or easting, and {_Y} the latitude or northing"


def with_usual_points(table: pd.DataFrame, crs: Any = None) -> pd.DataFrame:
    """Give a table with no geometry the points of its usual columns, or else those in its text."""
    if getattr(table, "active_geometry_name", None):
        return table
    is_projected = bool(crs) and not parse_crs(crs).is_geographic
    pairs = list(col.POINT_PAIRS)
    if crs:  # which is more likely to be meant for the planar pairs, so they come first
        pairs.sort(key=lambda pair: pair.in_degrees)
    for pair in pairs:
        east, north = optional_column(table, pair.x), optional_column(table, pair.y)
        if east is None or north is None:
            continue
        if pair.in_degrees and is_projected and geometry_columns(table):
            break
        if pair.in_degrees:
            return with_points(table, east, north, crs or 4326)
        warn(f"{east!r} and {north!r} are taken as {crs or 'planar'} coordinates.")
        return with_points(table, east, north, crs)
    return _with_text_points(table, crs)


def _with_text_points(table: pd.DataFrame, crs: Any) -> pd.DataFrame:
    """Give a table the points that one of its columns holds as text, if just one does."""
    columns = [TextGeometry.of(table, name) for name in geometry_columns(table)]
    columns = [text for text in columns if text.are_points]
    if len(columns) > 1:
        listed = listing(text.column for text in columns)
        warn(f"There are points in each of {listed}, so none is used. Keep one.")
    if len(columns) != 1:
        return table
    (text,) = columns
    if text.unreadable.any():
        warn(text.problem(table))
    crs = crs or text.crs
    if crs is None:
        warn(f"The points in {text.column!r} are taken as planar. Give their CRS with {_CRS}.")
    names = [f"x of {text.column}", f"y of {text.column}"]
    spread = table.drop(columns=text.column)
    spread[names] = shapely.bounds(text.shapes)[:, :2]
    return with_points(spread, names[0], names[1], crs).drop(columns=names)


def with_points(
    table: pd.DataFrame, x: str, y: str, crs: Any = None, *, note_strays: bool = True
) -> gpd.GeoDataFrame:
    """Return a table with a point for each row, or no geometry where a coordinate is blank.

    Parameters
    ----------
    table
        Any table. Geometry that it already has is replaced.
    x, y
        The columns of longitude or easting, and of latitude or northing.
    crs
        The CRS of the coordinates. Without one they are planar.
    note_strays
        Whether to warn of points at 0, 0 or with the wrong sign.

    Examples
    --------
    >>> table = pd.DataFrame({"Lon": [-123.9], "Lat": [45.2]})
    >>> with_points(table, "lon", "lat", 4326).geometry[0].wkt
    'POINT (-123.9 45.2)'
    """
    x, y = find_columns(table, [x, y])
    if x == y:
        raise TableError(f"{_X} and {_Y} are both {x!r}. Name two columns: {_SWAP}.")
    crs = None if crs is None else parse_crs(crs)
    east, north = numbers(table, x), numbers(table, y)
    if crs is not None and crs.is_geographic:
        _check_range(table, east, north, x=x, y=y)
    if (half := np.isnan(east) != np.isnan(north)).any():
        warn(
            f"Only one of {x!r} and {y!r} is given at {name_rows(table, half)}, so it has no point."
        )
    located = ~np.isnan(east + north)
    _note_names(x, y, crs)
    xy = np.column_stack([east, north])
    astray = _note_strays(table, xy, crs) if note_strays else _strays(xy, crs)
    if crs is not None:
        _note_area(table, east, north, crs, located=located & ~astray)
    points = np.full(len(table), None, dtype=object)
    points[located] = shapely.points(east[located], north[located])
    result = gpd.GeoDataFrame(_without_geometry(table), geometry=points, crs=crs)
    return table_history.rebuilt_from(result, table)


def note_points(table: gpd.GeoDataFrame, source: str) -> None:
    """Warn of the points of a GIS file's sites that cannot be right."""
    if look_like_degrees(table.total_bounds, table.crs):
        warn(degrees_note(source, table.crs))
    shapes = np.asarray(table.geometry.array)
    if (shapely.get_type_id(shapes) <= shapely.GeometryType.POINT).all():
        _note_strays(table, shapely.bounds(shapes)[:, :2], table.crs)


def _strays(xy: Floats, crs: CRS | None) -> Mask:
    if crs is None or not crs.is_geographic:
        return at_origin(xy, degrees=False)
    return at_origin(xy, degrees=True) | wrong_sign(xy, 0) | wrong_sign(xy, 1)


def _note_strays(table: pd.DataFrame, xy: Floats, crs: CRS | None) -> Mask:
    """Warn of the sites that are at 0, 0 or have the wrong sign, and return them."""
    degrees = crs is not None and crs.is_geographic
    astray = at_origin(xy, degrees=degrees)
    if astray.any():
        warn(
            f"The coordinates at {name_rows(table, astray)} are 0, 0, far from the other sites. "
            "Correct them, or leave them empty if they are not known."
        )
    for axis, kind in enumerate(("longitude", "latitude") if degrees else ()):
        if (odd := wrong_sign(xy, axis)).any():
            value = xy[odd, axis][0]
            warn(
                f"The {kind} at {name_rows(table, odd)} is far from the other sites, but would be "
                f"among them with the other sign, as {-value:.10g} for {value:.10g}. Check for a "
                f"{'lost' if value > 0 else 'stray'} minus sign."
            )
            astray = astray | odd
    return astray


def _without_geometry(table: pd.DataFrame) -> pd.DataFrame:
    if isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name:
        table = table.drop(columns=table.active_geometry_name)
    if col.GEOMETRY in table.columns:
        name = f"{col.GEOMETRY}_1"
        while name in table.columns:
            name += "_1"
        warn(f"The column 'geometry' is renamed {name!r}, to make way for the points.")
        table = table.rename(columns={col.GEOMETRY: name})
    return pd.DataFrame(table).copy()


def _beyond_globe(east: Floats, north: Floats) -> Mask:
    return (np.abs(north) > 90) | (east < -180) | (east > 360)


def _check_range(table: pd.DataFrame, east: Floats, north: Floats, *, x: str, y: str) -> None:
    if not (bad := _beyond_globe(east, north)).any():
        return
    if _beyond_globe(north, east)[bad].any():
        remedy = _packed(east[bad], north[bad]) or "Correct them"
        remedy += f", or if they are meters or feet, give their CRS with {_CRS}."
    else:
        remedy = f"Latitude and longitude seem to be swapped: {_SWAP}."
    if (beyond_pole := np.abs(north) > 90).any():
        column, kind, rows = y, "latitude", beyond_pole
    else:
        column, kind, rows = x, "longitude", bad
    raise TableError(
        f"{column!r} is out of range for a {kind} at {name_rows(table, rows, column)}. {remedy}"
    )


def _packed(east: Floats, north: Floats) -> str | None:
    """Say what to do with coordinates that read as degrees and minutes run together."""
    values = np.column_stack([north, east])
    beyond = np.abs(values) > [90, 360]
    for form, parts, seconds in (
        ("ddmm.mm", "degrees and minutes", False),
        ("ddmmss", "degrees, minutes and seconds", True),
    ):
        degrees = unpacked(values, seconds=seconds)
        if ((np.abs(degrees) <= [90, 180]) & (np.abs(degrees) >= 1))[beyond].all() and beyond.any():
            return (
                f"They look like {parts} run together ({form}), in which "
                f"{values[beyond][0]:.10g} is {degrees[beyond][0]:.6f}. Convert them to decimal "
                "degrees"
            )
    return None


def _words(name: object) -> set[str]:
    return set(re.findall("[a-z]+", re.sub("(?<=[a-z])(?=[A-Z])", " ", str(name)).lower()))


def _note_names(x: str, y: str, crs: CRS | None) -> None:
    first, second = _words(x), _words(y)
    says_north = first & {*_LATITUDE, "northing"} and not first & _LONGITUDE
    says_east = second & {*_LONGITUDE, "easting"} and not second & _LATITUDE
    if says_north or says_east:
        warn(f"{_X} is {x!r} and {_Y} is {y!r}, which seem to be swapped: {_SWAP}.")
    if crs is None and (first | second) & (_LONGITUDE | _LATITUDE):
        warn(
            f"{x!r} and {y!r} seem to be degrees, but with no CRS they are taken as planar, which "
            f"distorts distances. Give the CRS with {_CRS}, as in {setting('crs', 'EPSG:4326')}."
        )


def _note_area(
    table: pd.DataFrame, east: Floats, north: Floats, crs: CRS, *, located: Mask
) -> None:
    if crs.area_of_use is None or crs.geodetic_crs is None:
        return
    try:
        outside = located & ~_inside(east, north, crs)
        swapped = outside.any() and _inside(north, east, crs)[outside].all()
    except ProjError:
        return
    if outside.any():
        remedy = (
            f"They would lie inside it if they were swapped: {_SWAP}."
            if swapped
            else "Check them and the CRS, and that west longitudes are negative."
        )
        warn(
            f"The coordinates at {name_rows(table, outside)} lie outside the area in which "
            f"{crs.name!r} is used. {remedy}"
        )


def _inside(east: Floats, north: Floats, crs: CRS) -> Mask:
    assert crs.area_of_use is not None
    west, south, far_east, far_north = crs.area_of_use.bounds
    to_degrees = Transformer.from_crs(crs, crs.geodetic_crs, always_xy=True)
    lon, lat = map(np.asarray, to_degrees.transform(east.tolist(), north.tolist()))
    span = (far_east - west) % 360 or 360
    with np.errstate(invalid="ignore"):
        across = (lon - west + _MARGIN) % 360 <= span + 2 * _MARGIN
    return np.asarray(across & (lat >= south - _MARGIN) & (lat <= far_north + _MARGIN))
