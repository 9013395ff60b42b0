"""Read the cells of one sheet of an Excel or OpenDocument workbook."""

from __future__ import annotations

import io
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum
from xlsxwriter.utility import xl_range

from geosample._core.arrays import Mask, Objects
from geosample._core.columns import fold
from geosample.errors import (
    FileError,
    GeosampleError,
    TableError,
    listing,
    not_among,
    setting,
    warn,
)
from geosample.io.tables.cells import Grid, trimmed
from geosample.io.tables.find_header import find_header, is_site_id
from geosample.io.tables.workbook_xml import overlooked_cells

_Ranges = list[tuple[tuple[int, int], tuple[int, int]]]

_ZIP, _OLE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_workbook(path: Path) -> bool:
    """Tell a workbook by its first bytes, since exports often have the wrong suffix."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (_ZIP, _OLE)
    except OSError as error:
        raise FileError(
            f"Cannot read {path}: {error.strerror}. Give a file that no other program has locked."
        ) from error


def sheet_names(path: Path) -> list[str]:
    """Name a workbook's visible sheets."""
    with _damage(path):
        book = CalamineWorkbook.from_filelike(io.BytesIO(path.read_bytes()))
        return _candidates(book, None, path)


def read_sheet(path: Path, sheet: str | None) -> Grid:
    """Read the named sheet, or else the one visible sheet that holds the data."""
    with _damage(path):
        data = path.read_bytes()
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = _candidates(book, sheet, path)
        sheets = {name: _sheet(book, data, name, path) for name in names}
    grid, merged = sheets[_choose({name: each[0] for name, each in sheets.items()}, path)]
    _note_merged(grid, merged)
    _note_blanks(grid, data, path.name)
    return grid


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except (GeosampleError, Warning, KeyboardInterrupt, SystemExit):
        raise
    except PasswordError as error:
        raise FileError(f"{path} has a password. Save a copy without one.") from error
    except BaseException as error:  # a panic in calamine is not an Exception
        raise FileError(
            f"Cannot read {path} as a workbook ({error}). Check that it is whole and opens in a "
            "spreadsheet, and save it again as .xlsx or CSV."
        ) from error


def _candidates(book: CalamineWorkbook, sheet: str | None, path: Path) -> list[str]:
    sheets = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if sheet is None:
        return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    names = [each.name for each in sheets]
    alike = [sheet] if sheet in names else [name for name in names if fold(name) == fold(sheet)]
    if len(alike) != 1:
        raise TableError(f"In {path.name}: {not_among('sheet', sheet, names)}")
    return alike


def _choose(grids: dict[str, Grid], path: Path) -> str:
    used = [name for name, grid in grids.items() if grid.filled.any()]
    if not used:
        raise TableError(
            f"{path.name} is empty in {listing(grids) or 'every visible sheet'}. "
            f"Choose a sheet that holds data with {setting('sheet', ...)}."
        )
    keyed = [
        name for name in used if any(map(is_site_id, grids[name].row(find_header(grids[name]))))
    ]
    if len(used) > 1 and len(keyed) != 1:
        raise TableError(
            f"{path.name} has {len(used)} sheets that hold data: {listing(used, most=30)}. "
            f"Choose one with {setting('sheet', ...)}."
        )
    return (keyed or used)[0]


def _sheet(book: CalamineWorkbook, data: bytes, name: str, path: Path) -> tuple[Grid, _Ranges]:
    """Return the cells of a sheet, and the corners of those that are merged."""
    source = f"sheet {name!r} of {path.name}"
    shown = overlooked_cells(data, name, source) if data.startswith(_ZIP) else {}
    sheet = book.get_sheet_by_name(name)
    rows = sheet.to_python(skip_empty_area=False)
    size = (len(rows), len(rows[0]) if rows else 0)
    height, width = np.max([size, *((row + 1, column + 1) for row, column in shown)], axis=0)
    cells = np.full((height, width), "", dtype=object)
    if rows:
        cells[: size[0], : size[1]] = rows
    for place, value in shown.items():
        cells[place] = value
    text, stored = _spelled(cells.ravel())
    grid = Grid(source, text, np.full(height, width, dtype=np.int64), stored)
    return grid, sheet.merged_cell_ranges or []


def _note_merged(grid: Grid, merged: _Ranges) -> None:
    header = find_header(grid)
    tall = [xl_range(*first, *last) for first, last in merged if header < first[0] < last[0]]
    if tall:
        warn(
            f"In {grid.source}, the cells {listing(tall)} are merged, so only the first row of "
            "each has the value. Unmerge them, and fill in every row."
        )


def _note_blanks(grid: Grid, data: bytes, name: str) -> None:
    """Warn of blanks that may not be blank on the screen, in formats that are not searched."""
    body = grid.filled[find_header(grid) :]
    if (data.startswith(_OLE) or name.lower().endswith(".xlsb")) and (body < body[0]).any():
        warn(
            f"In the format of {name}, errors such as #DIV/0! cannot be told from empty cells, "
            "so any are read as missing. Save it as .xlsx to have them named."
        )


def _spelled(cells: Objects) -> tuple[pa.Array, Mask]:
    """Spell every cell as text that reads back exactly, and say which were numbers."""
    kinds = np.asarray(np.frompyfunc(type, 1, 1)(cells))
    stored = np.equal(kinds, np.array(float)) | np.equal(kinds, np.array(int))
    words = np.where(stored, "", cells)
    other = ~stored & np.not_equal(kinds, np.array(str))
    words[other] = [str(cell) for cell in cells[other]]
    text = pa.array(words, pa.string())
    accented = ~pc.string_is_ascii(text).to_numpy(zero_copy_only=False)
    composed = [unicodedata.normalize("NFC", word) for word in words[accented]]
    text = pc.replace_with_mask(text, accented, pa.array(composed, pa.string()))
    values = cells[stored].astype(float)
    stored_text = pc.cast(pa.array(values), pa.string())
    whole = (values == np.rint(values)) & (np.abs(values) < 2**53)
    integers = pc.cast(pa.array(np.where(whole, values, 0).astype(np.int64)), pa.string())
    numbers = pc.if_else(whole, integers, stored_text)
    return pc.replace_with_mask(trimmed(text), stored, numbers), stored
