"""Read a frame from GIS files, or from a list with coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import optional_column
from geosample._core.gdal_path import gdal_path
from geosample.errors import (
    FileError,
    FrameError,
    GeosampleError,
    listing,
    setting,
    template_of,
    warn,
)
from geosample.frame.misplaced import MOST_COMPARED, degrees_note, look_like_degrees
from geosample.frame.raster_frame import all_cells
from geosample.io.frames.rasters import open_raster, raster_among
from geosample.io.frames.read import (
    Paths,
    as_one_frame,
    check_columns,
    find_files,
    gdal_messages,
    parse_crs,
    read_gis_file,
)
from geosample.io.frames.table_filter import columns_in, rows_that_pass
from geosample.io.tables.coordinates import with_points
from geosample.io.tables.geometry_text import TextGeometry, geometry_columns
from geosample.io.tables.read import read_rows

_LISTS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods")
_ROW = "geosample_row"


def read_frame(
    path: Paths,
    *,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    columns: Sequence[str] | None = None,
) -> gpd.GeoDataFrame:
    """Read a frame as it is stored. `geosample.read_frame` describes the options."""
    if columns is not None:
        columns = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
    paths = find_files(path, layer, where)
    frame = read_files(paths, layer, where, crs, columns=columns)
    if crs is not None and look_like_degrees(frame.total_bounds, frame.crs):
        warn(degrees_note(paths[0].name, frame.crs))
    return frame


def read_files(
    paths: Sequence[Path],
    layer: str | None,
    where: str | None,
    crs: Any,
    columns: Sequence[str] | None = None,
) -> gpd.GeoDataFrame:
    """Read the files that `find_files` found, as one frame."""
    if raster := raster_among(paths, layer):
        with open_raster(raster, layer, where, crs) as opened:
            check_columns(columns, opened.columns, raster)
            cells = all_cells(opened)
        cells = cells if columns is None else cells[[*columns, col.GEOMETRY]]
        return table_history.with_sources(cells, [raster.resolve()])
    tables = {
        path: _read_list(path, layer, where, crs, columns)
        if is_list(path)
        else read_gis_file(path, layer, where, columns)
        for path in paths
    }
    return as_one_frame(tables, where, crs)


def is_list(path: Path) -> bool:
    """Tell a spreadsheet from a GIS file. A GIS gives its CSV files a .prj or .csvt file."""
    if path.suffix.lower() not in _LISTS or path.is_dir():
        return False
    if not any(path.with_suffix(ending).exists() for ending in (".prj", ".csvt")):
        return True
    with gdal_messages(path, quiet=True):
        return not any(shape for _, shape in pyogrio.list_layers(gdal_path(path)).tolist())


def _read_list(
    path: Path, sheet: str | None, where: str | None, crs: Any, columns: Sequence[str] | None
) -> gpd.GeoDataFrame:
    """Read a list of units. It has a CRS only if the list itself implies one, or `crs` is given."""
    try:
        table = read_rows(path, sheet=None if sheet == path.stem and _is_text(path) else sheet)
    except GeosampleError as error:
        message = template_of(error).replace(setting("sheet", ...), setting("layer", ...))
        raise type(error)(message) from error
    check_columns(columns, list(table.columns), path)
    frame = _with_shapes(table, path, crs)
    if frame is None:
        frame = _with_coordinates(table, path, crs)
    if where:
        names = list(frame.columns.drop(frame.active_geometry_name))
        named = pa.Table.from_pandas(
            pd.DataFrame(frame[columns_in(where, names)]), preserve_index=False
        )
        frame = frame.iloc[rows_that_pass([named], where, names=names, path=path)]
    if columns is not None:
        frame = frame[[*columns, frame.active_geometry_name]]
    elif frame.crs == "EPSG:4326" and {col.LON, col.LAT} <= set(frame.columns):
        frame = _without_copied_degrees(frame)
    return table_history.without_history(frame.reset_index(drop=True))


def _is_text(path: Path) -> bool:
    """Tell whether a list is delimited text, whose one layer a GIS names after the file."""
    return path.suffix.lower() in (".csv", ".tsv")


def _with_shapes(table: pd.DataFrame, path: Path, crs: Any) -> gpd.GeoDataFrame | None:
    """Return the list with the geometry that it holds as text, if it holds any."""
    names = geometry_columns(table)
    if len(names) > 1 and (usual := optional_column(table[names], "wkt")):
        names = [usual]
    if len(names) > 1:
        raise FrameError(f"{path.name} has geometry in each of {listing(names)}. Keep one.")
    if not names:
        return None
    text = TextGeometry.of(table, names[0])
    if text.unreadable.any():
        raise FrameError(f"In {path.name}, {text.problem(table)}")
    if crs is None and text.crs is None and text.are_points and _pairs(table, in_degrees=True):
        return None  # the degrees place the same points, and need no CRS
    rest = pd.DataFrame(table).drop(columns=names)
    rest = rest.rename(columns={col.GEOMETRY: f"{col.GEOMETRY}_1"})
    own_crs = None if text.crs is None else parse_crs(text.crs)
    return gpd.GeoDataFrame(rest, geometry=text.shapes, crs=own_crs)


def _pairs(table: pd.DataFrame, *, in_degrees: bool) -> list[tuple[Any, Any]]:
    found = [
        (optional_column(table, pair.x), optional_column(table, pair.y))
        for pair in col.COORDINATE_PAIRS
        if pair.in_degrees == in_degrees
    ]
    return [(x, y) for x, y in found if x is not None and y is not None]


def _with_coordinates(table: pd.DataFrame, path: Path, crs: Any) -> gpd.GeoDataFrame:
    """Return the list with the points of the pair of columns that suits the CRS."""
    table = table.drop(columns=geometry_columns(table))
    degrees, planar = _pairs(table, in_degrees=True), _pairs(table, in_degrees=False)
    is_projected = crs is not None and not parse_crs(crs).is_geographic
    pairs = (planar or degrees) if is_projected else (degrees or planar)
    if not pairs:
        raise FileError(
            f"{path} has no layer with geometry, and no coordinates: its columns are "
            f"{listing(table.columns, most=30)}. Name two of them lon and lat, or x and y, or give "
            "a column of WKT."
        )
    x, y = pairs[0]
    if len(pairs) > 1:
        warn(f"{path.name} has several pairs of coordinates, and {x!r} and {y!r} are used.")
    if crs is None and degrees:
        crs = 4326
        if "wgs84" not in str(x).lower():
            warn(
                f"{x!r} and {y!r} are taken as degrees of WGS 84. If they have another datum, "
                f"give it with {setting('crs', ...)}."
            )
    # The check of a frame finds its strays, once any filter has been applied.
    return with_points(table, x, y, crs, note_strays=len(table) > MOST_COMPARED)


def _without_copied_degrees(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Drop ``lon`` and ``lat`` if they only repeat the points, since each site gets its own."""
    given = frame[[col.LON, col.LAT]].apply(pd.to_numeric, errors="coerce").astype(float)
    boxes = shapely.bounds(np.asarray(frame.geometry.array))
    same = np.array_equal(np.tile(given.to_numpy(), 2), boxes, equal_nan=True)
    return frame.drop(columns=[col.LON, col.LAT]) if same else frame
