"""Find the rows of a table of sites that meet a condition, in the SQL that filters a frame."""

from __future__ import annotations

import itertools
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from geosample._core.arrays import Floats, Mask
from geosample._core.columns import name_rows
from geosample._core.detection_limits import read_column
from geosample._workflows.notes import hearing
from geosample.errors import TableError, near_spelling, warn
from geosample.estimation.table.subpopulation import Subpopulation
from geosample.frame.labels import encode
from geosample.io.frames.table_filter import columns_in, rows_that_pass

_TEXT = re.compile(r"'((?:[^']|'')*)'")
_NUMBER = re.compile(r"(?<![\w.])[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?")
#: The values with which a column is compared for equality.
_EQUAL_TO = re.compile(r"(?:(?<![<>])=|<>)\s*('(?:[^']|'')*')|\bIN\s*\(([^()]*)\)", re.IGNORECASE)


def named_columns(table: pd.DataFrame, where: str) -> list[str]:
    """Return the columns that a condition names."""
    code = _TEXT.sub("''", where)
    return [
        name
        for name in columns_in(code, _names(table))
        if re.search(rf"(?<!\w){re.escape(name)}(?!\w)", code, re.IGNORECASE)
    ]


def names_in(where: str) -> list[str]:
    """Return the words of a condition that could name a column, before any table is read."""
    found = re.findall(r'"([^"]+)"|([^\W\d]\w*)', _TEXT.sub("''", where))
    return [quoted or bare for quoted, bare in found]


def rows_meeting(table: pd.DataFrame, where: str, path: Path) -> Subpopulation:
    """Mark the rows that meet a condition, and those of which a blank does not leave it unknown."""
    named = pd.DataFrame(table[named_columns(table, where)]).reset_index(drop=True)
    versions = _with_possible_values(table, named, where)
    stacked = pd.concat(versions, ignore_index=True).assign(**{"the row": 0})
    stacked = stacked.astype(dict.fromkeys(stacked.columns[stacked.dtypes == object], "string"))  # noqa: E721
    arrow = pa.Table.from_pandas(stacked, preserve_index=False)

    def passing(condition: str) -> Mask:
        rows = rows_that_pass([arrow], condition, names=_names(table), path=path)
        return np.isin(np.arange(len(stacked)), rows).reshape(len(versions), -1)

    met = passing(where)
    with hearing(lambda _: None):  # its notes would be those of the condition itself
        failed = passing(f"NOT ({where}\n)")
    if (undecided := np.asarray(met.any(axis=0) & ~met.all(axis=0))).any():
        raise TableError(
            f"The detection limits leave {where!r} undecided at {name_rows(table, undecided)}. "
            "Compare with a value that no limit hides."
        )
    unmatched = _unmatched_values(named, where)
    if not met.any():
        raise TableError(
            f"No row of {path.name} passes the filter {where!r}. {unmatched}Check its values."
        )
    if unmatched:
        warn(f"{unmatched}Check the filter {where!r}.")
    return Subpopulation(where, inside=met[0], known=met[0] | failed.all(axis=0))


def _names(table: pd.DataFrame) -> list[str]:
    geometry = getattr(table, "active_geometry_name", None)
    return [name for name in table.columns if isinstance(name, str) and name != geometry]


def _with_possible_values(
    table: pd.DataFrame, named: pd.DataFrame, where: str
) -> list[pd.DataFrame]:
    """Return the columns once for each way in which results beyond a limit could meet a condition.

    Each such result is tried at its two ends, and at and beside each number of the condition. A
    condition that quotes a result, as ``tp = '<0.05'`` does, takes the column as text.
    """
    if any(text.lstrip().startswith(("<", ">")) for text in _TEXT.findall(where)):
        return [named]
    marks = [float(number) for number in _NUMBER.findall(where)]
    tried = [0, np.inf, *(np.nextafter(at, side) for at in marks for side in (0, at, np.inf))]
    choices: dict[Any, list[Floats]] = {}
    for name in named.columns:
        if named[name].dtype.kind in "Mmb":
            continue
        reading = read_column(table, name)
        found = reading.bounds
        if reading.unread.any() or np.isnan(found.low).all():
            continue
        if (is_open := found.low < found.high).any():
            least = np.where(found.above, np.nextafter(found.low, np.inf), found.low)
            most = np.where(is_open, np.nextafter(found.high, 0), found.high)
            choices[name] = [np.clip(value, least, most) for value in tried]
        elif reading.rejected.any():
            choices[name] = [found.low]
    return [
        named.assign(**dict(zip(choices, values, strict=True)))
        for values in itertools.product(*choices.values())
    ]


def _unmatched_values(named: pd.DataFrame, where: str) -> str:
    """Say which of the values that a condition asks for are in none of its columns."""
    if any(dtype.kind == "M" for dtype in named.dtypes):
        return ""
    values = [text for name in named.columns for text in encode(named[name])[1]]
    present = {text.casefold() for text in values}
    quoted = " ".join(one or several for one, several in _EQUAL_TO.findall(where))
    asked = dict.fromkeys(text.replace("''", "'") for text in _TEXT.findall(quoted))
    return "".join(
        f"No row has the value {text!r}{near_spelling(text, values)}. "
        for text in asked
        if text and text.casefold() not in present
    )
