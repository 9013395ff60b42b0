"""Site lists as shapefiles and GeoJSON, and plain layers as a GeoPackage."""

from __future__ import annotations

import io
import itertools
import struct
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyogrio

from geosample._core import site_schema as col
from geosample._core.gdal_path import gdal_path
from geosample._core.table_history import adjustment, as_stored
from geosample.errors import FileError, listing, setting, warn
from geosample.io.export.site_list import SiteList
from geosample.io.export.spreadsheets import flat
from geosample.io.geopackage import write_table

_NAME_BYTES, _TEXT_BYTES, _MOST_FIELDS = 10, 254, 255
#: The header of a .shp or a .shx, and the least that either takes for a feature.
_HEADER_BYTES, _ENTRY_BYTES = 100, 8


def write_geojson(listed: SiteList, path: Path) -> None:
    """Write points in WGS 84, as RFC 7946 asks."""
    table = _plain(flat(as_stored(listed.sites)))
    points = gpd.points_from_xy(table[col.LON], table[col.LAT], crs=4326)
    options = {"RFC7946": "YES", "COORDINATE_PRECISION": "8", "AUTODETECT_JSON_STRINGS": "NO"}
    layer = gpd.GeoDataFrame(table, geometry=points)
    text = io.BytesIO()  # GDAL would not report a disk that filled as it closed the file
    pyogrio.write_dataframe(layer, text, layer=path.stem, driver="GeoJSON", layer_options=options)
    path.write_bytes(text.getvalue())


def write_shapefile(listed: SiteList, path: Path) -> None:
    """Write points in the frame's CRS to an empty folder, and say what the format's limits cut."""
    table = _plain(flat(listed.sites))
    if table.shape[1] > _MOST_FIELDS:
        raise FileError(
            f"A shapefile holds {_MOST_FIELDS} columns, not {table.shape[1]}. Write a .gpkg."
        )
    if (stratum := adjustment(listed.sites).get("stratum")) is not None:
        warn(
            "A shapefile cannot keep how the weights were adjusted. To estimate from it, give "
            f"{setting('stratum', stratum)} again."
        )
    cut = []
    for name in table.columns[[dtype.kind == "O" for dtype in table.dtypes]]:
        fitted = table[name].map(lambda text: _cut(text, _TEXT_BYTES), na_action="ignore")
        if fitted.dropna().tolist() != table[name].dropna().tolist():
            table[name] = fitted
            cut.append(name)
    if cut:
        warn(f"A shapefile holds {_TEXT_BYTES} bytes of text, so values of {listing(cut)} are cut.")
    names = _field_names(list(table.columns))
    if changes := [
        f"{old!r} is {new!r}" for old, new in zip(table, names, strict=True) if old != new
    ]:
        warn(f"A shapefile's field names hold {_NAME_BYTES} characters, so {', '.join(changes)}.")
    layer = gpd.GeoDataFrame(table.set_axis(names, axis=1), geometry=listed.sites.geometry.array)
    # GDAL takes a backslash in a shapefile's name for the end of a folder's, on any system.
    plain = path.with_name("sites.shp")
    with warnings.catch_warnings(record=True, action="always") as caught, _quiet_about_no_crs():
        pyogrio.write_dataframe(layer, gdal_path(plain), driver="ESRI Shapefile", encoding="UTF-8")
    for member in list(path.parent.glob("sites.???")):
        _check_whole(member, len(layer))
        member.replace(path.with_suffix(member.suffix))
    for message in dict.fromkeys(str(item.message) for item in caught):
        warn(f"{path.name}: {message}")


def _check_whole(member: Path, count: int) -> None:
    """Refuse a part of a shapefile that a full disk cut short, which GDAL does not report."""
    with member.open("rb") as file:
        header = file.read(32).ljust(32, b"\xff")
    size = member.stat().st_size
    if member.suffix == ".dbf":
        rows, header_bytes, row_bytes = struct.unpack_from("<IHH", header, 4)
        whole = rows == count and 0 < header_bytes + rows * row_bytes <= size
    elif member.suffix in (".shp", ".shx"):
        (words,) = struct.unpack_from(">I", header, 24)
        whole = size == 2 * words and size >= _HEADER_BYTES + count * _ENTRY_BYTES
    else:
        whole = size > 0
    if not whole:
        raise OSError(f"its {member.suffix} file was cut short")


def write_layers(layers: Mapping[str, pd.DataFrame], path: Path, description: str = "") -> None:
    """Write tables by name to one GeoPackage, with a description of the first."""
    with _quiet_about_no_crs():
        for name, table in layers.items():
            write_table(table, path, name, description)
            description = ""


@contextmanager
def _quiet_about_no_crs() -> Iterator[None]:
    """Keep GDAL from remarking on planar points, of which the user has been told."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "'crs' was not provided")
        yield


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    """Turn each column that holds neither numbers nor flags into text."""
    columns = {}
    for name, column in table.items():
        if isinstance(column.dtype, pd.CategoricalDtype | pd.SparseDtype):
            column = pd.Series(column.tolist(), index=column.index)
        numeric = column.dtype.kind in "iufb"
        columns[str(name)] = (
            column
            if numeric
            else pd.Series(column, dtype=object).map(str, na_action="ignore").astype("string")
        )
    return pd.DataFrame(columns)


def _cut(text: str, size: int) -> str:
    return text.encode()[:size].decode(errors="ignore")


def _field_names(names: list[str]) -> list[str]:
    """Shorten long names, and leave alone each that fits."""
    used = {name.lower() for name in names if _cut(name, _NAME_BYTES) == name}
    result = []
    for name in names:
        if _cut(name, _NAME_BYTES) != name:
            endings = itertools.chain([""], (f"_{number}" for number in itertools.count(1)))
            options = [
                _cut(name, _NAME_BYTES - len(end)) + end
                for end in itertools.islice(endings, len(names) + 1)
            ]
            name = next(option for option in options if option.lower() not in used)
            used.add(name.lower())
        result.append(name)
    return result
