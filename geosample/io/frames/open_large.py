"""One file of a large frame, opened without reading its geometry."""

from __future__ import annotations

import itertools
import json
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely

from geosample._core.arrays import Ints, Mask
from geosample._core.gdal_path import gdal_path
from geosample.frame.batch_cache import Partition
from geosample.io.frames.geoparquet import (
    check_parquet,
    geo_metadata,
    open_parquet,
    passing_rows,
    stored_range,
    to_geodataframe,
)
from geosample.io.frames.partitions import Features, RowGroups
from geosample.io.frames.read import Layer, gdal_messages

#: A batch has at most this many rows, and about this many bytes of geometry.
BATCH_ROWS, _BATCH_BYTES = 32_768, 2**25
_SPACED = 200  # features, by which the size of a layer's geometry is judged


class NotStreamable(Exception):
    """A file is of a kind that can only be read whole."""


class LargeFile(ABC):
    """The rows of a file, which can be read in partitions or one by one.

    pandas gives a column of whole numbers another type if any is missing. So the first missing
    and the first present value of each such column are read with every choice of rows, which
    then has the types of the whole file. Those rows are the *typing rows*.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.count = self.bytes = 0  # rows, and about the size of their geometry
        self.example = gpd.GeoDataFrame()  # a few rows, with every column
        self._typing_rows: dict[tuple[str, bool], int] = {("", True): 0}

    @property
    def batch_rows(self) -> int:
        """The number of rows in a batch."""
        return max(1, min(BATCH_ROWS, _BATCH_BYTES * self.count // max(self.bytes, 1)))

    @abstractmethod
    def partitions(self, first_row: int, *, numbered: bool) -> list[Partition]:
        """Divide the rows. If `numbered`, their labels count on from `first_row`."""

    def take(self, rows: Ints) -> gpd.GeoDataFrame:
        """Return the index and attributes of some rows, with no geometry."""
        typing_rows = np.array([row for row in self._typing_rows.values() if row < self.count], int)
        distinct = np.union1d(rows, typing_rows)
        return self._read(distinct).take(np.searchsorted(distinct, rows))

    @abstractmethod
    def _read(self, rows: Ints) -> gpd.GeoDataFrame:
        """Read distinct rows, given in order."""

    def _note_typing_rows(self, table: Any, names: list[str], start: int) -> None:
        for name in names:
            missing = table[name].null_count
            for present, found in ((False, missing), (True, len(table) - missing)):
                if found and (name, present) not in self._typing_rows:
                    flags = np.asarray(table[name].is_valid()) == present
                    self._typing_rows[name, present] = start + int(flags.argmax())


class LargeLayer(LargeFile):
    """A layer of a GeoPackage, geodatabase or shapefile, by the IDs of the features that pass."""

    def __init__(self, path: Path, layer: Layer, where: str | None) -> None:
        super().__init__(path)
        self.layer = layer
        self._runs: list[range | Ints] = []
        with gdal_messages(path):
            with layer.filtering(where) as sql:
                self._list_features(sql)
            self._put_in_order(filtered=bool(where))
            if where and self.count:
                layer.note_filter(where, self.count)
            layer.check_count(None if where else self.count)
            spaced = np.unique(np.linspace(0, self.count - 1, _SPACED).astype(np.int64))
            rows = np.union1d(spaced, list(self._typing_rows.values()))
            self.example = layer.read(fids=self._fids(rows)) if self.count else layer.read(where)
        vertices = shapely.get_num_coordinates(np.asarray(self.example.geometry.array))
        self.bytes = int(16 * vertices.sum() * self.count / max(len(vertices), 1))

    def _list_features(self, where: str | None) -> None:
        layer = self.layer
        types = dict(zip(layer.info["fields"], layer.info["dtypes"], strict=True))
        nullable = [name for name in types if str(types[name]).startswith(("int", "bool", "date"))]
        filtered = [name for name in types if name.lower() in (where or "").lower()]
        on_geometry = where is not None and (not filtered or "OGR_GEOM" in where.upper())
        with pyogrio.open_arrow(
            gdal_path(layer.source),
            layer=layer.name,
            where=where,
            columns=list({*nullable, *filtered}),
            read_geometry=on_geometry,
            return_fids=True,
            use_pyarrow=True,
            **layer.options,
        ) as (_, reader):
            for table in reader:
                if not len(table):
                    continue
                fids = table.column(0).to_numpy().copy()
                gapless = (np.diff(fids) == 1).all()
                self._runs.append(range(fids[0], fids[-1] + 1) if gapless else fids)
                self._note_typing_rows(table, nullable, self.count)
                self.count += len(table)

    def _put_in_order(self, *, filtered: bool) -> None:
        """Sort the features by ID, if they were listed in the order of an index on a column."""
        steps = [np.diff(run).min(initial=1) for run in self._runs if not isinstance(run, range)]
        steps += [after[0] - before[-1] for before, after in itertools.pairwise(self._runs)]
        if min(steps, default=1) >= 0 or (not filtered and self.layer.is_view()):
            return
        listed = np.concatenate(self._runs)
        ordered = np.sort(listed)
        self._runs = [ordered]
        for key, row in self._typing_rows.items():
            self._typing_rows[key] = int(np.searchsorted(ordered, listed[row]))

    def _fids(self, rows: Ints) -> Ints:
        ends = np.cumsum([len(run) for run in self._runs])
        run = np.searchsorted(ends, rows, "right")
        from_end = (rows - ends[run]).tolist()
        return np.array([self._runs[r][i] for r, i in zip(run, from_end, strict=True)], np.int64)

    def partitions(self, first_row: int, *, numbered: bool) -> list[Partition]:
        """Divide the features into batches."""
        found: list[Partition] = []
        size, types = self.batch_rows, self.example.dtypes.to_dict()
        for run in self._runs:
            found += [
                Features(
                    self.path,
                    self.layer,
                    run[at : at + size],
                    first_row=first_row + at,
                    types=types,
                )
                for at in range(0, len(run), size)
            ]
            first_row += len(run)
        return found

    def _read(self, rows: Ints) -> gpd.GeoDataFrame:
        with gdal_messages(self.path, quiet=True):
            table = self.layer.read(fids=self._fids(rows), read_geometry=False)
        table = table.reindex(range(len(rows))).set_axis(rows)  # it has no rows if no columns
        return gpd.GeoDataFrame(table, geometry=np.full(len(rows), None), crs=self.example.crs)


class LargeParquet(LargeFile):
    """A GeoParquet file, by its row groups."""

    def __init__(self, path: Path, layer: str | None, where: str | None) -> None:
        super().__init__(path)
        with gdal_messages(path):
            self._geometry = check_parquet(path, layer)[1]
            with open_parquet(path) as file:
                self._schema = file.schema_arrow
                groups = [file.metadata.row_group(i) for i in range(file.num_row_groups)]
                head = next(file.iter_batches(_SPACED), None)
                self._labels = stored_range(file)
            self._sizes = [group.num_rows for group in groups]
            self.count = sum(self._sizes)
            self.bytes = sum(
                column.total_uncompressed_size
                for group in groups
                for column in map(group.column, range(group.num_columns))
                if column.path_in_schema.split(".")[0] == self._geometry
            )
            self.example = to_geodataframe(
                pa.Table.from_batches([head] if head else [], self._schema)
            )
            stored = (self._schema.pandas_metadata or {}).get("index_columns", [])
            if self._labels is not None:
                self.example = self.example.rename_axis(self._labels.name)
            elif not all(isinstance(index, str) for index in stored):
                raise NotStreamable(path.name)  # a MultiIndex, of which a level is only described
            self._passes: Mask | None = None
            if where:
                self._keep(passing_rows(path, where))
        self._find_typing_rows()

    def _keep(self, rows: Ints) -> None:
        """Pass over all other rows. These are counted from 0, unless the index has a name."""
        self._passes = np.zeros(self.count, dtype=bool)
        self._passes[rows] = True
        self.bytes = self.bytes * len(rows) // max(self.count, 1)
        self.count = len(rows)
        if None in self.example.index.names:
            self.example = self.example.reset_index(drop=True)
            self._labels = pd.RangeIndex(len(rows))
        elif self._labels is not None:
            self._labels = self._labels[rows]

    def _find_typing_rows(self) -> None:
        kinds = (pa.types.is_integer, pa.types.is_boolean)
        nullable = [field.name for field in self._schema if any(f(field.type) for f in kinds)]
        if not nullable:
            return
        start = 0
        for partition in self._groups(first_row=0, labels=None):
            for table in partition.tables(nullable):
                self._note_typing_rows(table, nullable, start)
                start += len(table)

    def partitions(self, first_row: int, *, numbered: bool) -> list[Partition]:
        """Divide the file at row groups, joining those that are smaller than a batch."""
        labels = pd.RangeIndex(first_row, first_row + self.count) if numbered else self._labels
        return [*self._groups(first_row, labels)]

    def _groups(self, first_row: int, labels: pd.Index | None) -> list[RowGroups]:
        found, rows = [], self.batch_rows
        edges = np.cumsum([0, *self._sizes])
        first = start = 0  # the partition's first row group, and the rows that pass before it
        for number in range(1, len(edges)):
            count = int(edges[number] - edges[first])
            if count < rows and number < len(self._sizes):
                continue
            passes = None
            if self._passes is not None:
                passes = self._passes[edges[first] : edges[number]]
                count = int(passes.sum())
            if count:
                partition = RowGroups(
                    self.path,
                    groups=range(first, number),
                    count=count,
                    first_row=first_row + start,
                    batch_rows=rows,
                    labels=None if labels is None else labels[start : start + count],
                    passes=passes,
                )
                found.append(partition)
            first, start = number, start + count
        return found

    def _read(self, rows: Ints) -> gpd.GeoDataFrame:
        geo, name = geo_metadata(self._schema), self._geometry
        geo["columns"][name] |= {"encoding": "WKB"}
        names = [column for column in self._schema.names if column != name]
        table = pa.table({name: pa.nulls(len(rows), pa.binary())})
        if names:
            found = pa.concat_tables(self._tables_of_rows(names, rows)).select(names)
            table = found.add_column(self._schema.names.index(name), name, table[name])
        table = table.replace_schema_metadata({**self._schema.metadata, b"geo": json.dumps(geo)})
        frame = to_geodataframe(table.unify_dictionaries().combine_chunks())
        if self._labels is not None:
            frame.index = pd.Index(self._labels[rows].to_numpy(), name=self._labels.name)
        return frame

    def _tables_of_rows(self, names: list[str], rows: Ints) -> list[Any]:
        """Scan each partition as far as the last of the rows that it holds."""
        found = []
        for partition in self._groups(first_row=0, labels=None):
            start = partition.first_row
            wanted = rows[(rows >= start) & (rows < start + partition.count)]
            if not len(wanted):
                continue
            for table in partition.tables(names):
                end = start + len(table)
                found.append(table.take(wanted[(wanted >= start) & (wanted < end)] - start))
                if end > wanted[-1]:
                    break
                start = end
        return found
