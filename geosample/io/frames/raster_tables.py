"""The names and other attributes of a raster's classes."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import pandas as pd
import pyogrio

from geosample._core.gdal_path import gdal_path
from geosample.io.frames.read import gdal_messages

#: The column of a band's category names.
CLASS_NAME = "class_name"

#: Columns that only count or color the cells.
_IDLE = {"count", "histogram", "red", "green", "blue", "alpha", "opacity", "r", "g", "b", "oid"}
#: GDAL's code for the use of the column that holds the stored number.
_NUMBER_USE = "5"


def class_tables(dataset: Any, path: Path) -> list[pd.DataFrame]:
    """Return for each band its attribute table or category names, indexed by the stored number.

    rasterio offers neither, but GDAL lists both when it describes any format as a virtual raster.
    """
    import rasterio.shutil

    with rasterio.MemoryFile(ext=".vrt") as memory:
        rasterio.shutil.copy(dataset, memory.name, driver="VRT")
        text = memory.read().decode(errors="replace")
    tables = [_listed(band) for band in ElementTree.fromstring(text).findall("VRTRasterBand")]
    beside = path.with_name(f"{path.name}.vat.dbf")  # as ArcGIS writes it
    if len(tables) == 1 and tables[0].empty and beside.exists():
        with gdal_messages(beside):
            table = pyogrio.read_dataframe(gdal_path(beside), read_geometry=False)
        tables = [_by_number(table, None)]
    return tables


def _listed(band: ElementTree.Element) -> pd.DataFrame:
    table = _attribute_table(band.find("GDALRasterAttributeTable"))
    names = [(name.text or "").strip() or None for name in band.findall("CategoryNames/Category")]
    if table.empty and any(names):
        return pd.DataFrame({CLASS_NAME: names})
    return table


def _attribute_table(node: ElementTree.Element | None) -> pd.DataFrame:
    if node is None or _is_binned(node):
        return pd.DataFrame()
    fields = node.findall("FieldDefn")
    names = [field.findtext("Name", "") for field in fields]
    rows = [[cell.text for cell in row] for row in node.findall("Row")]
    table = pd.DataFrame(rows, columns=names)
    table.index += int(float(node.get("Row0Min", 0)))
    table, key = table.loc[:, ~table.columns.duplicated()], None
    for name, field in zip(names, fields, strict=True):
        if field.findtext("Type") in ("0", "1"):  # whole and real numbers
            with suppress(ValueError):
                table[name] = pd.to_numeric(table[name])
        key = name if field.findtext("Usage") == _NUMBER_USE else key
    has_ranges = any(field.findtext("Usage") in ("3", "4") for field in fields)
    return pd.DataFrame() if has_ranges else _by_number(table, key)


def _is_binned(node: ElementTree.Element) -> bool:
    """Tell whether the rows of a table stand for ranges of numbers, as in a histogram."""
    return float(node.get("BinSize", 1)) != 1


def _by_number(table: pd.DataFrame, key: str | None) -> pd.DataFrame:
    key = key or next((name for name in table if name.lower() == "value"), None)
    if key:
        table = table.set_index(key).rename_axis(None)
    useful = [name for name in table if name and name.lower() not in _IDLE]
    return table.loc[~table.index.duplicated() & table.index.notna(), useful]
