"""Read a table of sites or results from CSV, a workbook or a GIS file."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

import pandas as pd

from geosample._core import table_history
from geosample._core.progress import announce
from geosample.errors import TableError, counted, listing, raise_any, setting, warn
from geosample.io.frames.read import existing
from geosample.io.tables import gis
from geosample.io.tables.column_types import NoteText, typed_columns
from geosample.io.tables.coordinates import with_points
from geosample.io.tables.delimited import read_delimited
from geosample.io.tables.find_header import columns, is_site_id
from geosample.io.tables.large import Choose, read_chosen
from geosample.io.tables.workbooks import is_workbook, read_sheet

__all__ = ["note_repeats", "read_rows", "read_table", "with_points"]


def read_table(
    path: str | os.PathLike[str],
    *,
    x: str | None = None,
    y: str | None = None,
    crs: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
) -> pd.DataFrame:
    """Read a table from CSV, TSV, Excel, OpenDocument, dBASE or Parquet, or from a GIS file.

    The encoding, delimiter, header row and decimal mark are found from the file. Site IDs, and
    codes with leading zeros, are text. A column of numbers or dates that also holds a value such
    as ``<0.05`` is left as text, with a warning that names the value and its row.

    A weighted table that `write` made still knows which columns came from the
    frame and how its weights were adjusted.

    Parameters
    ----------
    path
        A file on this computer.
    x, y
        The columns of longitude or easting, and of latitude or northing. With them, or from a
        GIS file, the result is a GeoDataFrame.
    crs
        The CRS of the coordinates. Without one, `x` and `y` are planar.
    sheet
        The name of a workbook's sheet, or of a GIS file's layer.
    encoding
        The encoding of a text file that has no byte-order mark, such as ``"cp1250"``.
    decimal
        ``"."`` or ``","``, for numbers such as 1,234 that could be read either way.
    dayfirst
        Whether 01/02/2024 is in February, for a column in which no date shows the order.

    Examples
    --------
    >>> from pathlib import Path
    >>> path = Path("field.csv")
    >>> _ = path.write_text("Site ID;depth\\n007;1,5\\n008;NA\\n")
    >>> read_table(path)
      Site ID  depth
    0     007    1.5
    1     008    NaN
    """
    path = existing(path)
    is_gis = path.suffix.lower() in gis.SUFFIXES
    problems = _coordinate_problems(x, y, None if is_gis else crs)
    raise_any(TableError, problems + _spelling_problems(decimal, dayfirst))
    if is_gis:
        table = gis.read_gis(path, sheet, crs if x is None else None)
    else:
        table = _read_cells(
            path,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            dayfirst=dayfirst,
            note_text="always",
        )
    note_repeats(table, path)
    if x is not None and y is not None:
        table = with_points(table, x, y, crs)
    return table.reset_index(drop=True)


def read_rows(
    path: Path,
    *,
    crs: Any = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dayfirst: bool | None = None,
    choose: Choose | None = None,
) -> pd.DataFrame:
    """Read as `read_table` does, but index by the row in the file, or the feature from 1.

    `crs` is that of a GIS file. Site IDs may repeat. `choose` picks the columns of a long table
    from its headers; words among its numbers then draw no note, since some analytes have them.
    """
    path = existing(path)
    raise_any(TableError, _spelling_problems(decimal, dayfirst))
    if path.suffix.lower() not in gis.SUFFIXES:
        return _read_cells(
            path, sheet=sheet, encoding=encoding, decimal=decimal, dayfirst=dayfirst, choose=choose
        )
    table = gis.read_gis(path, sheet, crs)
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="row"))


def _coordinate_problems(x: str | None, y: str | None, crs: Any) -> list[str]:
    if (x is None) != (y is None):
        given, lacking = ("x", "y") if y is None else ("y", "x")
        return [
            f"{setting(given)} is given without {setting(lacking)}. Add {setting(lacking, ...)}."
        ]
    if x is None and crs is not None:
        return [
            "A CRS is given without coordinates. Name their columns with "
            f"{setting('x', ...)} and {setting('y', ...)}."
        ]
    return []


def _spelling_problems(decimal: str | None, dayfirst: bool | None) -> list[str]:
    problems = []
    if decimal not in (None, ".", ","):
        problems.append(f"{decimal!r} is not a decimal mark. Give '.' or ','.")
    if getattr(dayfirst, "ndim", 0) or dayfirst not in (None, True, False):
        problems.append(f"{setting('dayfirst')} is {dayfirst!r}. Give True or False.")
    return problems


def _read_cells(
    path: Path,
    *,
    sheet: str | None,
    encoding: str | None,
    decimal: str | None,
    dayfirst: bool | None,
    note_text: NoteText = "unless limits",
    choose: Choose | None = None,
) -> pd.DataFrame:
    announce(f"Reading {path.name}")
    if is_workbook(path):
        grid = read_sheet(path, sheet)
    elif sheet is None:
        spelling: dict[str, Any] = {"encoding": encoding, "decimal": decimal, "dayfirst": dayfirst}
        if choose is not None and (large := read_chosen(path, choose, **spelling)) is not None:
            return table_history.from_stored(large)
        grid = read_delimited(path, encoding)
    else:
        raise TableError(
            f"{path.name} is not a workbook, so it has no sheet {sheet!r}. "
            f"Leave out {setting('sheet', ...)}."
        )
    found = columns(grid)
    if choose is not None and (chosen := choose([column.name for column in found])) is not None:
        found, note_text = [column for column in found if column.name in chosen], "never"
    typed = typed_columns(
        found, grid.delimiter, decimal=decimal, dayfirst=dayfirst, note_text=note_text
    )
    table = pd.DataFrame(typed).set_axis(pd.Index(found[0].rows, name="row"))
    return table_history.from_stored(table)


def note_repeats(table: pd.DataFrame, path: Path) -> None:
    """Warn of site IDs that have several rows."""
    for name in filter(is_site_id, table.columns):
        ids = table[name].dropna()
        if len(repeated := ids[ids.duplicated()].unique()):
            warn(
                f"{path.name} has more than one row for {counted(len(repeated), 'site')}: "
                f"{listing(repeated, most=20)}. Check the IDs, unless each row is one visit or "
                "one measurement."
            )
