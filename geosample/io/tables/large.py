"""Read a few columns of a large text file, typing each distinct value once."""

from __future__ import annotations

import csv
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv as arrow_csv

from geosample._core.arrays import Ints
from geosample.errors import setting, warn
from geosample.io.tables.cells import Column, mask, trimmed
from geosample.io.tables.column_types import typed_columns
from geosample.io.tables.delimited import find_delimiter

#: Names the columns to read, given them all, or returns None to read them all.
Choose = Callable[[Sequence[str]], list[str] | None]

#: The bytes from which a file counts as large.
LARGE = 2**22
_SAMPLE = 2**16
_TEXT = pa.dictionary(pa.int32(), pa.string())


def read_chosen(
    path: Path, choose: Choose, *, encoding: str | None, decimal: str | None, dayfirst: bool | None
) -> pd.DataFrame | None:
    """Read the chosen columns, with text as categories.

    Returns None, for the general reader to take over, unless the file is large and regular: a
    header in its first line, and as many cells in every row.
    """
    if path.stat().st_size < LARGE:
        return None
    with path.open("rb") as file:
        sample = file.read(_SAMPLE).decode("utf-8-sig", "replace").replace("\r\n", "\n")
    first, delimiter = sample.partition("\n")[0], find_delimiter(sample)
    if (
        not (first.isascii() and first.replace("\t", "").isprintable())
        or f'{delimiter} "' in sample
    ):
        return None
    names = [name.strip() for name in next(csv.reader([first], delimiter=delimiter), [])]
    if len(set(names)) < len(names) or (chosen := choose(names)) is None:
        return None
    if (cells := _cells(path, names, chosen, delimiter, encoding)) is None:
        return None
    columns, codes, filled = [], {}, np.zeros(len(cells), dtype=bool)
    for name in chosen:
        column, codes[name] = _distinct(cells[name], path.name, name)
        filled |= mask(pc.not_equal(column.text, ""))[codes[name]]
        columns.append(column)
    del cells
    pa.default_memory_pool().release_unused()
    typed = typed_columns(columns, delimiter, decimal=decimal, dayfirst=dayfirst, note_text="never")
    table = pd.DataFrame({name: _taken(typed[name], codes[name][filled]) for name in chosen})
    return table.set_axis(pd.Index(np.flatnonzero(filled) + 2, name="row"))


def _cells(
    path: Path, names: list[str], chosen: list[str], delimiter: str, encoding: str | None
) -> pa.Table | None:
    for attempt in [encoding] if encoding else ["utf8", "cp1252"]:
        try:
            with path.open("rb") as file:
                cells = arrow_csv.read_csv(
                    file,
                    arrow_csv.ReadOptions(
                        column_names=names, skip_rows=1, encoding=attempt, use_threads=False
                    ),
                    arrow_csv.ParseOptions(
                        delimiter=delimiter, newlines_in_values=True, ignore_empty_lines=False
                    ),
                    arrow_csv.ConvertOptions(
                        include_columns=chosen, column_types=dict.fromkeys(chosen, _TEXT)
                    ),
                )
        except (pa.ArrowInvalid, UnicodeError, LookupError):
            continue
        if not encoding and attempt != "utf8":
            warn(
                f"{path.name} is not UTF-8, so it was read as Windows-1252. If that is wrong, name "
                f"its encoding with {setting('encoding', ...)}."
            )
        return cells
    return None


def _distinct(cells: pa.ChunkedArray, source: str, name: str) -> tuple[Column, Ints]:
    """Return a column's distinct values, each with its first row, and the place of each cell."""
    whole = cells.unify_dictionaries().combine_chunks()
    codes, count = whole.indices.to_numpy(), len(whole.dictionary)
    first = np.full(count, len(codes))
    np.minimum.at(first, codes, np.arange(len(codes)))
    text = trimmed(whole.dictionary)
    return Column(source, name, text, rows=first + 2, stored=np.zeros(count, dtype=bool)), codes


def _taken(distinct: pd.Series, codes: Ints) -> object:
    if distinct.dtype.kind != "O":
        return distinct.array.take(codes)
    places, texts = pd.factorize(distinct)
    return pd.Categorical.from_codes(places[codes], texts)
