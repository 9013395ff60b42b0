"""Tables in a GeoPackage, written and read with their column types."""

from __future__ import annotations

import contextlib
import itertools
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio

from geosample._core import site_schema as col
from geosample._core.gdal_path import gdal_path
from geosample.errors import FileError, warn
from geosample.io import stored_times

#: The name of the geometry column in the file.
GEOMETRY = col.GEOM

#: QGIS 3.22 warns about the later versions that GDAL writes by default.
_DATASET_OPTIONS = {"VERSION": "1.2"}
#: The key, in a layer's metadata, of the types of the times that are stored as dates or text.
_TIMES = "GEOSAMPLE_TIMES"
#: SQLite's limit on the columns of a table, among which are the feature ID and the geometry.
_MOST_COLUMNS = 2000
_PLAIN = {"string", "integer", "floating", "boolean", "date", "datetime", "datetime64", "bytes"}
_UNPRINTABLE = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class Stored:
    """A table with names and types that a GeoPackage can hold, and the way back from them."""

    table: pd.DataFrame
    #: By stored name, the pandas type of each column whose values are unchanged.
    types: dict[str, str]
    #: By stored name, the former name of each column that needed another.
    names: dict[str, str]

    def name_of(self, column: object) -> str:
        """Return the name under which a column is stored."""
        if str(column) in self.table and str(column) not in self.names:
            return str(column)
        return next((new for new, old in self.names.items() if old == str(column)), str(column))

    def write(self, path: Path, layer: str, description: str = "") -> None:
        """Add the table to a GeoPackage, which is made if need be."""
        if (extra := len(self.table.columns) + 1 - _MOST_COLUMNS) > 0:
            raise FileError(
                f"Cannot write {path.name}: a GeoPackage holds at most {_MOST_COLUMNS:,} columns, "
                f"with its own for the ID and geometry. Leave out {extra:,}, or write a .csv."
            )
        table, times = self.table.copy(deep=False), {}
        for name, column in self.table.items():
            if stored_times.needs_another_form(column):
                table[name] = stored_times.other_form(column)
                times[name] = stored_times.restoring_type(column)
        pyogrio.write_dataframe(
            table,
            gdal_path(path),
            layer=layer,
            driver="GPKG",
            dataset_options=_DATASET_OPTIONS,
            layer_options={"DESCRIPTION": description} if description else None,
            layer_metadata={_TIMES: json.dumps(times)} if times else None,
            use_arrow=True,
        )


def storable(table: pd.DataFrame) -> Stored:
    """Fit a table to a GeoPackage. A column of a kind that it cannot hold becomes text."""
    geometry = table.active_geometry_name if isinstance(table, gpd.GeoDataFrame) else None
    given = [(str(name), column) for name, column in table.items() if name != geometry]
    columns, types, names = {}, {}, {}
    for new, (old, column) in zip(free_names(name for name, _ in given), given, strict=True):
        columns[new], kind = _storable_column(pd.Series(column.array, dtype=column.dtype))
        if kind:
            types[new] = kind
        if new != old:
            names[new] = old
    plain = pd.DataFrame(columns, index=range(len(table)))
    if geometry is not None:
        plain = gpd.GeoDataFrame(plain, geometry=table.geometry.array)
    return Stored(plain, types, names)


def free_names(names: Iterable[str]) -> list[str]:
    """Make column names printable, and distinct in any letter case from others and the file's own.

    >>> free_names(["FID", "depth", "Depth", "depth_1"])
    ['FID_1', 'depth', 'Depth_2', 'depth_1']
    """
    wanted = [_UNPRINTABLE.sub("_", name) or "column" for name in names]
    used, present = set(col.STORAGE_COLUMNS), {name.lower() for name in wanted}
    free = []
    for name in wanted:
        if name.lower() in used:
            taken = used | present
            name += next(f"_{n}" for n in itertools.count(1) if f"{name.lower()}_{n}" not in taken)
        used.add(name.lower())
        free.append(name)
    return free


def write_table(
    table: pd.DataFrame, path: Path, layer: str, description: str = ""
) -> dict[str, str]:
    """Add a table to a GeoPackage, and return the types with which `read_table` restores it.

    A column of a kind that a GeoPackage cannot hold, such as lists, is stored as text.
    """
    stored = storable(table)
    if stored.names:
        changes = ", ".join(f"{old!r} is now {new!r}" for new, old in stored.names.items())
        warn(f"{path.name} cannot hold every column name: {changes}.")
    stored.write(path, layer, description)
    return stored.types


def layer_names(path: Path) -> set[str]:
    """Return the names of a GeoPackage's tables."""
    return set(pyogrio.list_layers(gdal_path(path))[:, 0])


def read_table(path: Path, layer: str, types: Mapping[str, str]) -> pd.DataFrame:
    """Read a table, giving each column its recorded type if its values still fit that."""
    # Integers pass through a nullable type, which keeps large ones exact beside nulls.
    options = {"types_mapper": {pa.int64(): pd.Int64Dtype()}.get}
    table = pyogrio.read_dataframe(
        gdal_path(path),
        layer=layer,
        use_arrow=True,
        arrow_to_pandas_kwargs=options,
        on_invalid="fix",
    )
    return with_types(with_times(table, path, layer), types)


def with_times(table: pd.DataFrame, path: Path, layer: str) -> pd.DataFrame:
    """Turn back into times the columns of a layer that `Stored.write` made dates or text."""
    metadata = pyogrio.read_info(gdal_path(path), layer=layer)["layer_metadata"] or {}
    with contextlib.suppress(KeyError, TypeError, ValueError):
        return with_types(table, dict(json.loads(metadata[_TIMES])))
    return table


def with_types(table: pd.DataFrame, types: Mapping[str, str]) -> pd.DataFrame:
    """Give each column its type, unless that would change a value."""
    table = table.copy(deep=False)
    for name in table.columns.intersection(list(types)):
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            old, new = table[name], table[name].astype(types[name])
            changed = new.dtype.kind in "iub" and (new != old).any()
            changed |= new.dtype.kind == "M" and not stored_times.has_year_first(old)
            if new.isna().equals(old.isna()) and not changed:
                table[name] = new
    return table


def _storable_column(column: pd.Series) -> tuple[pd.Series, str | None]:
    """Return a column as it is stored, and the type that restores it, if one does."""
    dtype = column.dtype
    if isinstance(dtype, pd.CategoricalDtype | pd.SparseDtype):
        column = pd.Series(column.astype(object).tolist())
    kind = pd.api.types.infer_dtype(column)
    if column.dtype == object and kind == "mixed-integer-float":
        return column.astype(float), None
    if kind in ("date", "datetime") and (times := stored_times.as_times(column)) is not column:
        return times, stored_times.restoring_type(times) if times.dtype.kind == "M" else None
    if dtype in (np.float16, np.longdouble):
        column = column.astype(float)
    elif kind == "integer" and (column.dtype == object or column.dtype.kind == "u"):
        known = column.dropna()
        if len(known) and max(known.max(), -int(known.min())) >= 2**63:
            return _as_text(column), None
        column = column.astype("Int64")
    if kind not in _PLAIN or (column.dtype == object and not _arrow_accepts(column)):
        return _as_text(column), None
    return column, None if isinstance(dtype, pd.SparseDtype) else str(dtype)


def _arrow_accepts(column: pd.Series) -> bool:
    try:
        return bool(pa.array(column, from_pandas=True).null_count < len(column))
    except (pa.ArrowException, TypeError, ValueError):
        return False


def _as_text(column: pd.Series) -> pd.Series:
    def text(value: Any) -> str:
        return str(value).encode(errors="replace").decode()

    return pd.Series(column, dtype=object).map(text, na_action="ignore").astype("string")
