"""Find the columns of a user's table, read its numbers, and name its rows in messages."""

from __future__ import annotations

import datetime
import functools
import re
import unicodedata
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample.errors import TableError, not_among, raise_any, setting, warn

#: Numbers that often stand for a missing value.
SENTINELS = (-999, -9999, -99999)

_SHOWN = 8


def fold(word: object) -> str:
    """Reduce a header or a status to what letter case, spaces and punctuation cannot change.

    >>> fold("Site ID"), fold(" siteID"), fold("Non-Target")
    ('siteid', 'siteid', 'nontarget')
    """
    return _fold(str(word))


@functools.lru_cache(maxsize=4096)
def _fold(text: str) -> str:
    return re.sub(r"[\s_.\-]+", "", unicodedata.normalize("NFKC", text).casefold())


@functools.lru_cache(maxsize=32)
def _by_fold(columns: tuple[Any, ...], types: tuple[type, ...]) -> dict[str, list[Any]]:
    """Group column names by their folded form. `types` keeps apart 1, 1.0 and True."""
    groups: dict[str, list[Any]] = {}
    for column in columns:
        groups.setdefault(fold(column), []).append(column)
    return groups


def optional_column(table: pd.DataFrame, *names: object) -> Any:
    """Return the table's own spelling of the first of these columns that it has, or None."""
    columns = tuple(table.columns.tolist())
    by_fold = _by_fold(columns, tuple(map(type, columns)))
    for name in names:
        if not isinstance(name, Hashable):
            raise TableError(values_for_name("A column", name))
        folded = by_fold.get(fold(name), [])
        alike = [
            column for column in (folded if isinstance(name, str) else columns) if column == name
        ]
        alike = alike or folded
        if len(alike) > 1:
            spellings = " and ".join(map(repr, alike))
            raise TableError(f"The columns {spellings} could each be {name!r}. Rename one.")
        if alike:
            return alike[0]
    return None


def usual_column(table: pd.DataFrame, name: str) -> Any:
    """Return a column that nobody named, or None. Note any other that is spelled almost alike."""
    column = optional_column(table, name)
    for other in table.columns.tolist():
        if other != column and fold(other) == fold(name) and not table[other].equals(table[column]):
            warn(
                f"The table has both {column!r} and {other!r}, and {column!r} is taken as the "
                f"{name}. Rename one, or name the other with {setting(name, other)}."
            )
    return column


def values_for_name(subject: str, values: object) -> str:
    """Say that a column's values were given where its name is wanted."""
    kind, name = type(values).__name__, getattr(values, "name", None)
    advice = f"Give {name!r}." if isinstance(name, str) else "Put the values in the table first."
    return f"{subject} must be given by its name, and not as a whole {kind}. {advice}"


def check_names(**options: object) -> None:
    """Refuse each option that holds values, where it takes the name of one column."""
    problems = [
        values_for_name(f"The column for {setting(option)}", value)
        for option, value in options.items()
        if not isinstance(value, Hashable)
    ]
    raise_any(TableError, problems)


def find_columns(table: pd.DataFrame, names: Iterable[object]) -> list[Any]:
    """Return the table's own spelling of each column, or name all that it lacks."""
    found = [(name, optional_column(table, name)) for name in names]
    absent = [name for name, spelling in found if spelling is None]
    raise_any(TableError, [not_among("column", name, table.columns.tolist()) for name in absent])
    return [spelling for _, spelling in found]


def find_column(table: pd.DataFrame, name: object) -> Any:
    """Return the table's own spelling of a column."""
    return find_columns(table, [name])[0]


def is_bookkeeping(name: object, more_words: Iterable[str] = ()) -> bool:
    """Tell whether a column gives a place, date, ID or flag, or has one of `more_words`.

    >>> [is_bookkeeping(name) for name in ("Sample ID", "chla_qc", "column_1", "acid", "x rays")]
    [True, True, True, False, False]
    """
    if fold(name) in map(fold, col.BOOKKEEPING_NAMES):
        return True
    words = {fold(name), *re.findall("[a-z]+", str(name).lower())}
    return not words.isdisjoint([*col.BOOKKEEPING_WORDS, *more_words])


def name_rows(table: pd.DataFrame, rows: Mask, column: object = None) -> str:
    """Name some rows by site ID, or else by index, with their values in a column.

    >>> table = pd.DataFrame({"site_id": ["A", "B"], "depth": ["1", "ND"]})
    >>> name_rows(table, np.array([False, True]), "depth")
    "site B ('ND')"
    """
    chosen = np.flatnonzero(rows)
    shown = table.iloc[chosen[:_SHOWN]]
    ids = optional_column(table, col.SITE_ID)
    by_id = ids is not None and shown[ids].notna().all()
    names = [str(name) for name in (shown[ids] if by_id else shown.index)]
    if column is not None:
        values = [
            str(value).removesuffix(" 00:00:00") if isinstance(value, datetime.date) else value
            for value in shown[column].tolist()
        ]
        names = [f"{name} ({value!r})" for name, value in zip(names, values, strict=True)]
    if by_id:
        noun = "site"
    elif table.index.name == "row":
        noun = "row"
    else:
        noun = "index label"
    more = f" and {len(chosen) - _SHOWN:,} more" if len(chosen) > _SHOWN else ""
    return f"{noun}{'s' if len(chosen) > 1 else ''} {', '.join(names)}{more}"


def numbers(table: pd.DataFrame, column: object, used: Mask | None = None) -> Floats:
    """Return a column as numbers, with NaN where it is empty. Text in a `used` row is an error."""
    values = table[column]
    empty = values.isna().to_numpy()
    if not pd.api.types.is_numeric_dtype(values):
        text = values.astype(str).str.strip()
        empty = empty | (text == "").to_numpy(dtype=bool, na_value=True)
        values = pd.to_numeric(text.replace({"True": "1", "False": "0"}), errors="coerce")
    result: Floats = values.to_numpy(dtype=float, na_value=np.nan)
    bad = ~np.isfinite(result) & ~empty
    if used is not None:
        bad &= used
    if bad.any():
        raise TableError(
            f"{column!r} must hold numbers, but does not at {name_rows(table, bad, column)}. "
            "Replace each with a number. Leave one empty only if it was not measured: blanking "
            "values such as <0.05 biases the estimates."
        )
    return result


def without(table: pd.DataFrame, *names: object) -> pd.DataFrame:
    """Drop whichever of some columns a table has, however it spells them."""
    unwanted = set(map(fold, names))
    return table.drop(columns=[name for name in table.columns if fold(name) in unwanted])
