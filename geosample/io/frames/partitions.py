"""Runs of rows in a file, which any process can read by itself."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataSourceError

from geosample._core.arrays import Ints, Mask
from geosample._core.gdal_path import gdal_path
from geosample.frame.batch_cache import Chunk
from geosample.io.frames.geoparquet import geo_metadata, open_parquet, to_geodataframe
from geosample.io.frames.read import Layer, caught_messages


@dataclass(frozen=True)
class Features:
    """One batch of a layer that GDAL reads."""

    path: Path
    layer: Layer
    fids: range | Ints
    first_row: int
    types: dict[str, Any]  # of the columns in the whole layer

    def read(self, columns: Sequence[str]) -> Iterator[Chunk]:
        """Yield the features, with their geometry and some of their columns."""
        with caught_messages(self.path) as messages:
            binary, values = self._read(list(columns))
            geometry = shapely.from_wkb(binary, on_invalid="fix")
            binary = pa.array(binary, pa.large_binary())
        table = pd.DataFrame(values, pd.RangeIndex(self.first_row, self.first_row + len(binary)))
        for name in table:
            if pd.api.types.is_datetime64_any_dtype(self.types[name]):
                zone = getattr(self.types[name], "tz", None)
                times = pd.to_datetime(table[name], format="ISO8601", utc=True, errors="coerce")
                table[name] = times.dt.tz_convert(zone)
            else:
                table[name] = table[name].astype(self.types[name])
        yield Chunk(table, geometry, binary, first_row=self.first_row, messages=messages)

    def _read(self, columns: list[str]) -> tuple[Any, dict[str, Any]]:
        fids, layer = np.asarray(self.fids), self.layer
        choice: dict[str, Any] = {"fids": fids}
        # A GeoPackage gives a run of features several times faster than it gives each by its ID.
        if layer.info["driver"] == "GPKG" and np.ptp(fids) < 4 * len(fids):
            key = layer.info["fid_column"].replace('"', '""')
            choice = {"where": f'"{key}" BETWEEN {fids.min()} AND {fids.max()}'}
        about, found, binary, values = pyogrio.raw.read(
            gdal_path(layer.source),
            layer=layer.name,
            columns=columns,
            return_fids=True,
            datetime_as_string=True,
            **layer.options,
            **choice,
        )
        rows: slice | Ints = slice(None)
        if "where" in choice and not np.array_equal(found, fids):
            rows = pd.Index(found).get_indexer(fids)
            if not np.isin(fids, found).all():
                raise DataSourceError("some of its features are missing")
        return binary[rows], {
            name: column[rows] for name, column in zip(about["fields"], values, strict=True)
        }


@dataclass(frozen=True)
class RowGroups:
    """The rows that pass a filter, in consecutive row groups of a GeoParquet file."""

    path: Path
    groups: range
    count: int
    first_row: int
    batch_rows: int
    labels: pd.Index | None  # of the rows, unless columns of the file hold them
    passes: Mask | None  # for each row of the groups, if there is a filter

    def read(self, columns: Sequence[str]) -> Iterator[Chunk]:
        """Yield the rows in batches, with their geometry and some of their columns."""
        start = 0
        for table in self.tables(columns, geometry=True):
            chunk = self._chunk(table, columns, start)
            start += len(table)
            yield chunk
            del chunk

    def tables(self, columns: Sequence[str], *, geometry: bool = False) -> Iterator[Any]:
        """Yield some columns and the index, as Arrow tables."""
        with caught_messages(self.path):
            file = open_parquet(self.path)
        with file:
            names = list(columns)
            if geometry:
                names.append(geo_metadata(file.schema_arrow)["primary_column"])
            batches = file.iter_batches(
                self.batch_rows, self.groups, names, use_threads=False, use_pandas_metadata=True
            )
            start = 0
            while True:
                with caught_messages(self.path):
                    batch = next(batches, None)
                if batch is None:
                    return
                if self.passes is not None:
                    passes = self.passes[start : start + len(batch)]
                    start += len(batch)
                    batch = batch.filter(passes)
                if len(batch):
                    metadata = file.schema_arrow.metadata
                    yield pa.Table.from_batches([batch]).replace_schema_metadata(metadata)

    def _chunk(self, table: Any, columns: Sequence[str], start: int) -> Chunk:
        geo = geo_metadata(table.schema)
        name = geo["primary_column"]
        with caught_messages(self.path) as messages:
            if geo["columns"][name]["encoding"] == "WKB":
                binary = table[name].chunk(0)
                binary = getattr(binary, "storage", binary)
                geometry = shapely.from_wkb(binary.to_numpy(zero_copy_only=False))
            else:
                geometry = np.asarray(to_geodataframe(table).geometry.array)
                binary = pa.array(shapely.to_wkb(geometry), pa.large_binary())
            attributes = table.drop_columns(name).to_pandas()[list(columns)]
        if self.labels is not None:
            attributes.index = self.labels[start : start + len(table)].rename(None)
        return Chunk(
            attributes, geometry, binary, first_row=self.first_row + start, messages=messages
        )
