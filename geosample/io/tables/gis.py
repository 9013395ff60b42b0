"""Read a table from a GIS file, with or without geometry."""

from __future__ import annotations

import json
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd
import pyogrio

from geosample._core import table_history
from geosample._core.gdal_path import gdal_path
from geosample._core.progress import announce
from geosample.errors import (
    FileError,
    GeosampleError,
    TableError,
    listing,
    not_among,
    setting,
    template_of,
)
from geosample.io import geopackage
from geosample.io.frames.folders import PARQUET
from geosample.io.frames.layer import RECORD, SITES
from geosample.io.frames.read import gdal_messages, read_layer
from geosample.io.frames.shapefiles import is_lone_table, members, opened_table
from geosample.io.tables.coordinates import note_points

SUFFIXES = (
    *(".gpkg", ".shp", ".shx", ".dbf", ".zip", ".gdb", ".geojson", ".json", ".fgb", ".gml"),
    *(".kml", ".kmz", ".gpx", ".sqlite", *PARQUET),
)


def read_gis(path: Path, sheet: str | None, crs: Any) -> pd.DataFrame:
    """Read a layer, or a table that has no geometry. `sheet` names one of several."""
    suffix, lone = path.suffix.lower(), is_lone_table(path)
    if sheet is not None and (lone or suffix in PARQUET):
        raise TableError(
            f"{path.name} holds one table, so it has no sheet {sheet!r}. "
            f"Leave out {setting('sheet', ...)}."
        )
    shapes: dict[str, str | None] = {}
    table = None
    with gdal_messages(path):
        if suffix == ".gpkg":
            shapes = dict(pyogrio.list_layers(gdal_path(path)).tolist())
            table = _geopackage_table(path, shapes, sheet)
        elif suffix in PARQUET:
            table = _parquet_table(path)
        elif lone:
            table = _dbase_table(path)
    if table is not None:
        files = [file.resolve() for file in members(path)] if lone else [path]
        return table_history.from_stored(table_history.with_sources(table, files))
    table = table_history.from_stored(_layer(path, sheet, crs))
    if shapes:
        mapped = [name for name, shape in shapes.items() if shape]
        chosen = sheet or (SITES if SITES in mapped else mapped[0])
        with gdal_messages(path, quiet=True):
            table = geopackage.with_times(table, path, chosen)
    if RECORD in shapes and sheet in (None, SITES):
        return _with_recorded_history(table, path)
    note_points(table, path.name)
    return table


def _layer(path: Path, sheet: str | None, crs: Any) -> pd.DataFrame:
    """Read a layer. What a frame's reader calls its layer is here the sheet."""
    try:
        return read_layer(path, layer=sheet, crs=crs)
    except GeosampleError as error:
        if "layer" not in error.settings:
            raise
        message = template_of(error).replace(setting("layer", ...), setting("sheet", ...))
        raise type(error)(message) from error


def _geopackage_table(
    path: Path, shapes: dict[str, str | None], sheet: str | None
) -> pd.DataFrame | None:
    """Read the table that is asked for, unless it is a layer with geometry."""
    if sheet is None and len(shapes) > 1 and not any(shapes.values()):
        raise FileError(
            f"{path.name} has {len(shapes)} tables: {listing(shapes, most=30)}. "
            f"Choose one with {setting('sheet', ...)}."
        )
    if sheet is not None and sheet not in shapes:
        raise FileError(f"In {path.name}: {not_among('layer', sheet, list(shapes))}")
    name = next(iter(shapes)) if sheet is None and len(shapes) == 1 else sheet
    return None if name is None or shapes[name] else geopackage.read_table(path, name, {})


def _parquet_table(path: Path) -> pd.DataFrame | None:
    """Read a Parquet file, unless it is GeoParquet. An index that has a name becomes a column."""
    from pyarrow import parquet

    with path.open("rb") as file:
        if b"geo" in (parquet.read_schema(file).metadata or {}):
            return None
        announce(f"Reading {path.name}")
        table = parquet.read_table(file).to_pandas()
    named = [name for name in table.index.names if name is not None and name not in table]
    return (table.reset_index(named) if named else table).reset_index(drop=True)


def _dbase_table(path: Path) -> pd.DataFrame:
    announce(f"Reading {path.name}")
    with opened_table(path) as (source, options):
        table = pd.DataFrame(pyogrio.read_dataframe(gdal_path(source), **options))
    if table.empty:
        raise TableError(f"{path.name} has no rows. Check that the table was saved to it.")
    return table


def _with_recorded_history(sites: pd.DataFrame, record: Path) -> pd.DataFrame:
    """Give the sites of a record what it says of them. They can be read even if it is damaged."""
    with suppress(FileError, KeyError, TypeError, ValueError), gdal_messages(record, quiet=True):
        entries = geopackage.read_table(record, RECORD, {}).set_index("key")["value"]
        sites = table_history.with_frame_columns(sites, json.loads(entries["frame_columns"]))
        sites = table_history.with_adjustment(sites, json.loads(entries["adjustment"]))
    return sites
