"""A GeoParquet file, and the rows of it that pass a filter."""

from __future__ import annotations

import io
import itertools
import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import geopandas as gpd
import pandas as pd
import pyarrow as pa
from pyarrow import parquet
from pyogrio.errors import DataSourceError

from geosample._core.arrays import Ints
from geosample.errors import FileError, setting
from geosample.io.frames.table_filter import columns_in, rows_that_pass

_FILTERED_AT_ONCE = 2**19  # rows


def check_parquet(path: Path, layer: str | None) -> tuple[list[str], str]:
    """Return the names of a GeoParquet file's columns, and that of its geometry."""
    if layer:
        raise FileError(
            f"{path.name} is GeoParquet, which has no layers. Leave out {setting('layer')}."
        )
    try:
        schema = parquet.read_schema(path.absolute())  # a relative path may pass for a URI
        if b"geo" not in (schema.metadata or {}):
            raise FileError(
                f"{path.name} is a Parquet table with no geometry, and not a GeoParquet file. "
                "Save it from a GIS as GeoParquet, or give another layer."
            )
        geometry = geo_metadata(schema)["primary_column"]
    except (FileError, UnicodeEncodeError):  # the latter is a fault of its name
        raise
    except (KeyError, ValueError) as error:
        raise DataSourceError("it is cut short, or is not a GeoParquet file") from error
    return schema.names, geometry


def read_parquet(path: Path, where: str | None, columns: Sequence[str] | None) -> gpd.GeoDataFrame:
    """Read the rows that pass a filter. They are counted from 0, unless the index has a name."""
    if not where:
        return gpd.read_parquet(path.absolute(), columns=columns)
    rows = passing_rows(path, where)
    with open_parquet(path.absolute()) as file:
        table = file.read(columns, use_pandas_metadata=True).take(rows)
        table = table.replace_schema_metadata(file.schema_arrow.metadata)
        labels = stored_range(file)
    frame = to_geodataframe(table)
    if labels is not None:
        frame.index = labels[rows]
    return frame.reset_index(drop=True) if None in frame.index.names else frame


def stored_range(file: Any) -> pd.Index | None:
    """Return the index that pandas gives a file's rows, unless columns hold it."""
    stored = (file.schema_arrow.pandas_metadata or {}).get("index_columns", [])
    if any(isinstance(index, str) for index in stored):
        return None
    for index in stored:
        labels = pd.RangeIndex(index["start"], index["stop"], index["step"], name=index["name"])
        if len(labels) == file.metadata.num_rows:
            return labels
    return pd.RangeIndex(file.metadata.num_rows)


def passing_rows(path: Path, where: str) -> Ints:
    """Return the places of the rows that pass a filter, reading only the columns that it names."""
    with open_parquet(path.absolute()) as file:
        schema = file.schema_arrow
        names = [name for name in schema.names if name not in geo_metadata(schema)["columns"]]
        used = columns_in(where, names)
        batches = file.iter_batches(_FILTERED_AT_ONCE, columns=used)
        tables = (pa.Table.from_batches([batch]).select(used) for batch in batches)
        empty = schema.empty_table().select(used)  # which gives the columns if there are no rows
        return rows_that_pass(itertools.chain([empty], tables), where, names=names, path=path)


def open_parquet(path: Path) -> Any:
    """Open a Parquet file so that it is read a page at a time, however large its row groups."""
    return parquet.ParquetFile(path, buffer_size=2**20, pre_buffer=False)


def geo_metadata(schema: Any) -> Any:
    """Return the GeoParquet metadata."""
    return json.loads(schema.metadata[b"geo"])


def to_geodataframe(table: Any) -> gpd.GeoDataFrame:
    """Convert an Arrow table just as geopandas does when it reads a whole file."""
    parquet.write_table(table, buffer := io.BytesIO(), compression="none")
    return gpd.read_parquet(buffer)
