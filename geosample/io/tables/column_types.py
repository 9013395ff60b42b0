"""Give each column of text its type: numbers, dates, true and false, or text."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd
import pyarrow as pa

from geosample._core.arrays import Mask
from geosample._core.columns import SENTINELS, fold
from geosample._core.detection_limits import is_beyond_limit
from geosample.errors import warn
from geosample.io.tables.cells import MISSING, Column, among, matches, unguarded, without
from geosample.io.tables.dates import date_like, to_dates
from geosample.io.tables.find_header import is_site_id
from geosample.io.tables.numerals import (
    Numerals,
    choose_mark,
    respelled,
    respelled_limits,
    shared_mark,
    to_numbers,
)

#: Missing only among numbers or dates. Some, such as a dash, can also stand for zero.
_PLACEHOLDERS = ("-", "--", "---", "\u2013", "\u2014", ".", "na", "Na", "NAN", "Null", "NaT", r"\N")
_DATE_NAME = re.compile("date|day|time|visit|sampled|surveyed|collected")
#: The years 1982 to 2064, as a spreadsheet counts days.
_SERIALS = (30_000, 60_000)
_TRUE, _FALSE = ("True", "TRUE", "true"), ("False", "FALSE", "false")
_FAULT = r"#(?:N/A|[A-Z/0_]+[!?]|#+)|Err:\d+"
_FLAG = rf"[<>\x{{2264}}\x{{2265}}].*|(?i:n\.?/?d\.?|b[dq]l|lo[dq]|tntc|trace)|{_FAULT}|=.*"


#: When to note text among numbers: always, unless it is a result such as ``<0.05``, or never.
NoteText = Literal["always", "unless limits", "never"]


def typed_columns(
    columns: list[Column],
    delimiter: str | None,
    *,
    decimal: str | None,
    dayfirst: bool | None,
    note_text: NoteText,
) -> dict[str, pd.Series]:
    """Type the columns of one file, which share their decimal mark."""
    columns = [_cleaned(column, delimiter) for column in columns]
    tried = [Numerals.of(column) for column in columns if not is_site_id(column.name)]
    numeric = {each.column.name: each for each in tried if _is_numeric(each)}
    shared = decimal or shared_mark(list(numeric.values()))
    table = {}
    for column in columns:
        if numerals := numeric.get(column.name):
            mark = decimal or choose_mark(numerals, shared, delimiter)
            values = _numbers(numerals, mark, note_text=note_text)
        else:
            values = None if is_site_id(column.name) else _not_numbers(column, dayfirst)
        if values is None:
            _note_faults(column, delimiter)
            values = column.text
        if isinstance(values, pa.Array):
            values = (unguarded(values) if delimiter else values).to_pandas()
        table[column.name] = values
    return table


def _cleaned(column: Column, delimiter: str | None) -> Column:
    missing = (*MISSING, "#N/A") if delimiter else MISSING
    return replace(column, text=without(column.text, among(column.text, missing)))


def _is_numeric(numerals: Numerals) -> bool:
    """Say whether numbers are at least half of a column, lab flags and placeholders aside."""
    count = numerals.either.sum()
    if not count:
        return False
    others = numerals.column.text.filter(numerals.column.present & ~numerals.either)
    return bool(count >= (~matches(others, _FLAG) & ~among(others, _PLACEHOLDERS)).sum())


def _numbers(numerals: Numerals, mark: str | None, *, note_text: NoteText) -> pd.Series | pa.Array:
    if mark is None:
        return numerals.column.text
    column = replace(numerals.column, text=respelled(numerals, mark))
    if matches(column.text, r"0\d+(?:\.\d*)?").any():
        return column.text
    column = _without_placeholders(column)
    if (bad := column.present & ~numerals.valid[mark]).any():
        text = respelled_limits(column.text, mark)
        if note_text != "never" and not matches(text.filter(bad), r"'[-+].*").all():
            _note_text(replace(column, text=text), bad, note_text=note_text)
        return text
    values = to_numbers(column.text)
    if values is None:
        return column.text
    _note_codes(column, values)
    return values


def _note_codes(column: Column, values: pd.Series) -> None:
    """Warn of numbers that probably stand for something else."""
    if (coded := values.isin(SENTINELS).to_numpy(dtype=bool)).any():
        warn(
            f"{column} holds {column.cite(coded)}, which was read as a number. "
            "If it stands for a missing value, leave it empty."
        )
    if _DATE_NAME.search(fold(column.name)) and values.dropna().between(*_SERIALS).all():
        warn(
            f"{column} holds {column.cite(column.present, most=1)}, which was read as a number but "
            "looks like a spreadsheet's count of days. Format the column as dates, and save again."
        )


def _note_text(column: Column, bad: Mask, *, note_text: NoteText) -> None:
    others = [
        text for text in column.text.filter(bad).unique().to_pylist() if not is_beyond_limit(text)
    ]
    if others:
        remedy = (
            "To analyze it, replace each with a number, or with a limit as in <0.05. Leave one "
            "empty only if it was not measured."
        )
        bad = bad if note_text == "always" else among(column.text, tuple(others))
    elif note_text == "always":
        remedy = (
            "Estimates take these as results beyond a detection limit. Leaving those empty would "
            "bias the estimates."
        )
    else:
        return
    if matches(column.text, "=.*").any():
        remedy += " To store the values of formulas, open the file in a spreadsheet and save it."
    warn(
        f"{column} is left as text, because it holds numbers but also {column.cite(bad)}. {remedy}"
    )


def _without_placeholders(column: Column) -> Column:
    if (chosen := among(column.text, _PLACEHOLDERS)).any():
        warn(f"{column} holds {column.cite(chosen)}, which was read as missing.")
    return replace(column, text=without(column.text, chosen))


def _not_numbers(column: Column, dayfirst: bool | None) -> pd.Series | None:
    present = column.present
    if not present.any():
        return pd.Series(np.full(len(present), np.nan))
    if among(column.text, _TRUE + _FALSE)[present].all():
        truths = pd.Series(among(column.text, _TRUE))
        return truths if present.all() else truths.astype("boolean").where(present)
    filled = (present & ~among(column.text, _PLACEHOLDERS)).sum()
    if 2 * date_like(column.text).sum() >= max(filled, 1):
        return to_dates(_without_placeholders(column), dayfirst)
    return None


def _note_faults(column: Column, delimiter: str | None) -> None:
    if (faults := matches(column.text, _FAULT if delimiter else f"{_FAULT}|=.*")).any():
        warn(
            f"{column} holds {column.cite(faults)}, kept as text. If that is an error or a formula "
            "with no stored value, open the file in a spreadsheet, correct it and save it."
        )
