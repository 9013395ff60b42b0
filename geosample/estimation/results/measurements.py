"""Turn long and wide tables into measurements: a row for each sample and analyte.

To the columns of `samples_of`, a measurement adds its ``analyte``, ``fraction``, ``medium`` and
``unit``; the ``low`` and ``high`` of its `Bounds`; whether it was ``rejected``; and the ``word``
that stands in place of a number, which is empty for most.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from geosample._core import qualifiers
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import fold, optional_column
from geosample._core.detection_limits import Bounds, Reading, read_column, read_limits, read_results
from geosample.errors import listing, warn
from geosample.estimation.results.cells import as_words, categories, each_text, respelled
from geosample.estimation.results.layouts import Layout
from geosample.estimation.results.rules import Account, Rules, Source
from geosample.estimation.results.units import read_unit

#: Words by which a laboratory's column ``status`` is told from the crew's.
_REVIEW_WORDS = ("final", "accepted", "approved", "validated", "preliminary", "provisional")
#: Flags that say that there is no result.
_NO_RESULT = ("nr", "ns", "notreported", "notanalyzed", "notsampled")


def of_long(
    source: Source, layout: Layout, samples: pd.DataFrame, rules: Rules, account: Account
) -> pd.DataFrame:
    """Read the rows of a long table that are among some samples."""
    samples = samples[samples["in_window"]]
    table = source.table.iloc[samples["position"]]
    unit = pd.Series(as_words(table, layout.roles["unit"]))
    limits = []
    for column in layout.roles["limit"]:
        limit = read_limits(table[column])
        if (units := layout.unit_column(column)) is not None:
            unit, limit = _in_one_unit(unit, limit, pd.Series(as_words(table, [units])))
        limits.append(limit)
    flags = [table[column] for column in layout.roles["qualifier"]]
    if (status := review_status(source.table, rules)) is not None:
        flags.append(table[status])
    cells = table[layout.column("result")]
    reading = read_results(cells, flags=flags, limits=limits)
    described = pd.DataFrame({"unit": unit, "basis": as_words(table, layout.roles["basis"])})
    described["basis"] = respelled(described["basis"], _basis_in_words)
    rows = _with_results(samples, cells, reading).assign(
        analyte=as_words(table, layout.roles["analyte"]),
        fraction=as_words(table, layout.roles["fraction"]),
        medium=as_words(table, layout.roles["medium"]),
        unit=as_words(described, ["unit", "basis"]),
    )
    is_blank = ~is_usable(rows) & ~reading.rejected & np.isfinite(limits).any(axis=0)
    _note_blanks(rows[is_blank], [flag[is_blank] for flag in flags], account)
    nameless = (rows["analyte"] == "").to_numpy()
    if (lost := nameless & is_usable(rows)).any():
        account.problems.append(
            f"{layout.column('analyte')!r} is empty beside a result in {account.cite(rows[lost])}. "
            "Fill it in."
        )
    return rows[~nameless] if nameless.any() else rows


def _note_blanks(blanks: pd.DataFrame, flags: Sequence[pd.Series], account: Account) -> None:
    """Warn of blank results that have a limit, and so may be non-detects with no known flag."""
    in_doubt = np.ones(len(blanks), dtype=bool)
    for flag in flags:
        in_doubt &= each_text(flag, lambda text: fold(text) not in _NO_RESULT, bool)
    if in_doubt.any():
        found = sorted({text for flag in flags for text in flag[in_doubt].dropna().astype("str")})
        beside = f" and the flags {listing(found)}" if found else ""
        warn(
            f"The results are missing in {account.cite(blanks[in_doubt])}, which are blank but "
            f"have a limit{beside}. If they are non-detects, write ND in each."
        )


def review_status(table: pd.DataFrame, rules: Rules) -> Any:
    """Return a column ``status`` that says how far each result was checked, or None."""
    column = optional_column(table, rules.status)
    if (
        column is None
        or not each_text(table[column], lambda text: fold(text) in _REVIEW_WORDS, bool).any()
    ):
        return None
    return column


def _basis_in_words(text: str) -> str:
    return f"as {text.removeprefix('as ')}" if fold(text) not in ("", "none") else ""


def _in_one_unit(unit: pd.Series, limit: Floats, limit_unit: pd.Series) -> tuple[pd.Series, Floats]:
    """Give a blank result the unit of its limit, and put any other's limit in the result's unit."""
    pairs = pd.Series(as_words(pd.DataFrame({0: unit, 1: limit_unit}), [0, 1], "\n"))

    def factor(pair: str) -> float:
        ours, theirs = read_unit(pair.split("\n")[0]), read_unit(pair.split("\n")[-1])
        return theirs.to(ours)[0] if ours.kind == theirs.kind else np.nan

    first = respelled(pairs, lambda pair: pair.split("\n")[0])
    return pd.Series(first), limit * each_text(pairs, factor)


def of_wide(table: pd.DataFrame, column: Any, samples: pd.DataFrame) -> pd.DataFrame:
    """Read one variable of a wide table, whose rows are those of the samples."""
    nothing = as_words(table, [])
    return _with_results(samples, table[column], read_column(table, column)).assign(
        analyte=categories(nothing.codes, [str(column)]),
        fraction=nothing,
        medium=nothing,
        unit=as_words(table, unit_columns(table, column)),
    )


def unit_columns(table: pd.DataFrame, column: Any) -> list[Any]:
    """Name the column of a wide table that gives a variable's units, if there is one."""
    names = ("unit", "units", "result_units")
    return qualifiers.named_for(table.columns.tolist(), column, names)[:1]


def _with_results(samples: pd.DataFrame, cells: pd.Series, reading: Reading) -> pd.DataFrame:
    words = as_words(cells[reading.unread].to_frame("word"), ["word"])
    codes = np.zeros(len(cells), dtype=np.int64)
    codes[reading.unread] = words.codes.astype(int) + 1
    return samples.assign(
        low=reading.bounds.low,
        high=reading.bounds.high,
        rejected=reading.rejected,
        word=categories(codes, ["", *words.categories]),
    )


def bounds_of(rows: pd.DataFrame) -> Bounds:
    """Return the bounds of some measurements."""
    return Bounds(rows["low"].to_numpy(), rows["high"].to_numpy())


def is_usable(rows: pd.DataFrame) -> Mask:
    """Mark the measurements that are neither blank nor rejected."""
    return np.asarray(rows["low"].notna() | (rows["word"] != ""))


def stacked(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Put tables of samples or measurements one below another, keeping their words as codes."""
    if len(parts) == 1:
        return parts[0].reset_index(drop=True)
    worded = parts[0].select_dtypes("category").columns
    rows = pd.concat([part.drop(columns=worded) for part in parts], ignore_index=True)
    return rows.assign(
        **{name: union_categoricals([part[name] for part in parts]) for name in worded}
    )
