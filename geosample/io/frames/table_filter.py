"""Apply a filter to columns that GDAL cannot read, by copying them to a GeoPackage."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyogrio

from geosample._core.arrays import Ints
from geosample._core.gdal_path import gdal_path
from geosample.frame.nhd import NHD_TYPE
from geosample.io.frames.layer import Layer
from geosample.io.termination import temporary_folder

_ROW = "geosample_row"


def columns_in(where: str, names: Iterable[str]) -> list[str]:
    """Name the columns that a filter may use. Of two that differ by case, it is the one spelled."""
    text = where.replace('""', '"')
    text += " fcode" if NHD_TYPE in text.lower() else ""
    found = [name for name in names if name and name.lower() in text.lower()]
    chosen: dict[str, str] = {}
    for name in sorted(found, key=lambda name: name not in text):
        chosen.setdefault(name.lower(), name)
    return list(chosen.values())


def rows_that_pass(tables: Iterable[Any], where: str, *, names: Sequence[str], path: Path) -> Ints:
    """Return the places of the rows that pass a filter, counting from 0 through all the tables.

    `tables` are one or more Arrow tables of the columns that `columns_in` names. The messages
    speak of a file `path`, which has the columns `names`.
    """
    with temporary_folder() as folder:
        copy, start = folder / "columns.gpkg", 0
        for number, table in enumerate(tables):
            columns = {name: _comparable(table[name]) for name in table.column_names}
            columns[_ROW] = np.arange(start, start + len(table)) + 1  # as a GeoPackage counts
            pyogrio.write_arrow(
                pa.table(columns),
                gdal_path(copy),
                layer="columns",
                append=number > 0,
                layer_options={"FID": _ROW},
            )
            start += len(table)
        info = pyogrio.read_info(gdal_path(copy))
        types = dict(zip(info["fields"], info["ogr_types"], strict=True))
        # A column that the filter does not name is listed only for the sake of a message.
        fields = [name for name in names if name in types or name.lower() not in where.lower()]
        info |= {"fields": fields, "ogr_types": [types.get(name, "") for name in fields]}
        layer = Layer(copy, path, "columns", info=info, options={})
        with layer.filtering(where) as sql:
            ids = pyogrio.raw.read(gdal_path(copy), where=sql, return_fids=True)[1]
        layer.note_misquoted(where)
    rows: Ints = np.sort(ids.astype(np.int64)) - 1
    return rows


def _comparable(column: Any) -> Any:
    """Give a column a type that GDAL stores, with the values that it would have in any format."""
    kind = column.type
    if pa.types.is_dictionary(kind):
        return _comparable(column.cast(kind.value_type))
    if pa.types.is_timestamp(kind):
        clock = pc.local_timestamp(column) if kind.tz else column  # a filter ignores time zones
        return clock.cast(pa.timestamp("ms"), safe=False)
    if not (pa.types.is_primitive(kind) or pa.types.is_decimal(kind)):
        with suppress(pa.ArrowException):
            return column.cast(pa.string())
        return pc.if_else(column.is_valid(), "", None)  # a list, say, which is only there or not
    return column
