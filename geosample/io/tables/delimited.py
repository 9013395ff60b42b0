"""Split CSV and other delimited text into cells."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from geosample._core.arrays import Ints
from geosample._core.decoding import read_text
from geosample.errors import FileError, TableError, setting, warn
from geosample.io.tables.cells import Grid, shortened, trimmed

#: In order of preference: a comma is the likeliest to be part of a value.
_DELIMITERS = "\t;|,"
_DECLARED = re.compile(r'"?sep=([^\w"\n])"?[,;\t ]*(?=\n|\Z)', re.IGNORECASE)
_OTHER_FORMAT = re.compile(r'\s*(<\?xml|<!doctype|<html|<table|%PDF|\{\\rtf|[\[\s]*\{\s*")', re.I)
_REMEDY = f"name its encoding with {setting('encoding', ...)} (such as cp1250), or save it as UTF-8"
#: R's write.csv leaves a point, c(x, y), unquoted. Quoted cells are matched so as to be skipped.
_R_POINT = re.compile(r'"[^"]*"|(?<=,)(c\([-+.eE0-9NAa]+(?:,\s+[-+.eE0-9NAa]+){1,2}\))(?![^,\n])')
_SAMPLE = 2**16


def read_delimited(path: Path, encoding: str | None) -> Grid:
    """Read a text file, finding its delimiter."""
    text = read_text(path, encoding, remedy=_REMEDY)
    if _OTHER_FORMAT.match(text[:200]):
        raise FileError(
            f"{path.name} begins with {shortened(text[:80].strip())}, so it is neither delimited "
            "text nor a workbook. Open it in a spreadsheet, and save it as .xlsx or CSV."
        )
    if ",c(" in text:
        text = _R_POINT.sub(lambda found: found[0] if found[1] is None else f'"{found[1]}"', text)
    if declared := _DECLARED.match(text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = find_delimiter(text[:_SAMPLE])
    try:
        cells, widths = _cells(text, delimiter, path.name)
    except UnicodeError as error:
        raise FileError(f"{path} is not text in {encoding}. To read it, {_REMEDY}.") from error
    return Grid(
        path.name,
        trimmed(cells),
        widths,
        stored=np.zeros(len(cells), dtype=bool),
        delimiter=delimiter,
    )


def _cells(text: str, delimiter: str, name: str) -> tuple[pa.Array, Ints]:
    """Return every cell in order, and the number in each row."""
    if '"' not in text:
        rows = pc.split_pattern(pa.array(text.split("\n"), pa.string()), delimiter)
        return rows.flatten(), rows.value_lengths().to_numpy().astype(np.int64)
    try:
        cells, widths = _split(text, delimiter, name)
    except TableError:
        cells, widths = _split(_tighten_quotes(text, delimiter), delimiter, name)
    return pa.array(cells, pa.string()), np.array(widths, dtype=np.int64)


def _records(text: str, delimiter: str, *, strict: bool) -> Iterator[list[str]]:
    csv.field_size_limit(max(csv.field_size_limit(), min(len(text), 2**30)))  # WKT can be long
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_delimiter(sample: str) -> str:
    """Choose the delimiter that splits the most rows into the same number of cells."""
    first, _, rest = sample.strip().partition("\n")
    if not set(first) & set(_DELIMITERS) and re.fullmatch(r"(?:-?\d+(?:,\d+)?\n+)*", rest + "\n"):
        return ";"  # one column of numbers, in which any comma is part of a number
    scores = {delimiter: _agreement(sample, delimiter) for delimiter in _DELIMITERS}
    best = max(scores, key=scores.__getitem__)
    return best if scores[best] else ","


def _agreement(sample: str, delimiter: str) -> int:
    widths: list[int] = []
    with suppress(csv.Error):
        widths.extend(len(row) for row in islice(_records(sample, delimiter, strict=False), 200))
    return max(Counter(width for width in widths if width > 1).values(), default=0)


def _tighten_quotes(text: str, delimiter: str) -> str:
    """Remove the spaces between a closing quote and the end of its cell."""
    ends = re.escape(delimiter) + r"\n"
    return re.sub(rf'(?<![^{ends}]) *+("(?:[^"]++|"")*+")[ \xa0]*+(?![^{ends}])', r"\1", text)


def _split(text: str, delimiter: str, name: str) -> tuple[list[str], list[int]]:
    cells: list[str] = []
    widths: list[int] = []
    try:
        for row in _records(text, delimiter, strict=True):
            cells += row
            widths.append(len(row))
    except csv.Error as error:
        line = text.split("\n")[len(widths) + sum(cell.count("\n") for cell in cells)]
        raise TableError(
            f"In {name}, row {len(widths) + 1} ({shortened(line)}) has a quote that is not closed "
            'at the end of its cell. Close or remove it, and write a quote inside quotes as "".'
        ) from error
    row_ends = len(widths) if text.endswith("\n") else len(widths) - 1
    if text.count("\n") > row_ends:
        _note_swallowed_rows(cells, widths, delimiter, name)
    return cells, widths


def _note_swallowed_rows(cells: list[str], widths: list[int], delimiter: str, name: str) -> None:
    """Notice two stray quotes, such as ditto marks, that make one cell of the rows between."""
    ends = np.cumsum(widths)
    for position, cell in enumerate(cells):
        if "\n" in cell:
            row = int(np.searchsorted(ends, position, side="right"))
            if cell.count(delimiter) >= max(widths[row] - 1, 1) * cell.count("\n"):
                warn(
                    f"In {name}, a quoted cell in row {row + 1} holds {shortened(cell)}, which "
                    "looks like further rows. If it is, remove the stray quotes around it."
                )
                return
