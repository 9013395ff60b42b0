"""Read results that may lie beyond a detection limit, as the bounds on each true value.

A table holds such a result as text in the variable's own column, as in ``<0.05`` or ``>2419.6``.
Every format keeps that, and no program takes it for a plain number. A laboratory's own form, a
number or a blank with a flag and a limit in other columns, is read too. A mean of non-detects and
measured values is known only as a range, which is written ``>0.1 <0.125``.

==================  =======  ========
Result              ``low``  ``high``
==================  =======  ========
Measured as x       x        x
Below a limit L     0        L
Above a limit L     L        infinity
Below some limit    0        infinity
From A to B         A        B
Blank or rejected   NaN      NaN
==================  =======  ========
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import qualifiers
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import name_rows, numbers
from geosample._core.qualifiers import Meaning
from geosample.errors import TableError, raise_any

_PLAIN = r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_NUMBER = r"[0-9]*[.,]?[0-9][0-9.,]*(?:[eE][-+]?[0-9]+)?"
_FLAG_FIRST = re.compile(rf"(?P<flag>(?:ND ?)?[<≤]=?|[>≥]=?|ND) *\(?(?P<number>{_NUMBER})\)?", re.I)
_FLAG_LAST = re.compile(rf"(?P<number>{_NUMBER}) *(?P<flag>U|UJ|ND|J|R)")
_RANGE = re.compile(rf">({_PLAIN}) <({_PLAIN})")


@dataclass(frozen=True)
class Bounds:
    """The least and the greatest that each true value can be."""

    low: Floats
    high: Floats

    @property
    def below(self) -> Mask:
        """Which results are non-detects."""
        return np.asarray((self.low == 0) & (self.high > 0))

    @property
    def above(self) -> Mask:
        """Which results are above a limit."""
        return (self.low > 0) & np.isinf(self.high)

    @property
    def between(self) -> Mask:
        """Which results are ranges, being made of non-detects and measured values."""
        return np.asarray((self.low != 0) & (self.low < self.high) & np.isfinite(self.high))

    @property
    def without_limit(self) -> Mask:
        """Which results are non-detects whose limit is not known."""
        return self.below & np.isinf(self.high)

    def substituted(self, share: float = 0.5) -> Floats:
        """Put each non-detect at a share of its limit, and each result above a limit at that."""
        limit = np.where(np.isinf(self.high), np.nan, self.high)
        return np.where(self.below | self.between, (1 - share) * self.low + share * limit, self.low)

    def as_column(self) -> pd.Series:
        """Return numbers, or text if any result is beyond a limit.

        >>> Bounds(np.array([0, 0.2, 9]), np.array([0.05, 0.2, np.inf])).as_column().tolist()
        ['<0.05', '0.2', '>9']
        """
        below, above, between = self.below, self.above, self.between
        if not (below | above | between).any():
            return pd.Series(self.low)
        codes, distinct = pd.factorize(np.where(below, self.high, self.low))
        texts = [repr(number).removesuffix(".0") for number in distinct.tolist()]
        spelled = pd.Series(np.array([*texts, None], dtype=object)[codes], dtype="str")
        signs = pd.Series(np.select([below, above], ["<", ">"], ""), dtype="str")
        column = (signs + spelled).mask(self.without_limit, "ND")
        if between.any():
            ends = zip(self.low[between], self.high[between], strict=True)
            cells = column.to_numpy(dtype=object, copy=True)
            cells[between] = [f">{low:.13g} <{high:.13g}" for low, high in ends]
            column = pd.Series(cells, dtype="str")
        return column


@dataclass(frozen=True)
class Reading:
    """What the cells of a column of results say."""

    bounds: Bounds
    rejected: Mask
    #: The cells that hold other text, whose bounds are NaN.
    unread: Mask


def bounds(table: pd.DataFrame, column: Any, used: Mask | None = None) -> Bounds:
    """Return the bounds on each value of a column, allowing for its flags and limits.

    Other text in a `used` row is an error, and so is a non-detect that has no limit.

    >>> table = pd.DataFrame({"tp": ["0.2", "<0.05", "ND", ">9"], "tp_mdl": 0.01})
    >>> found = bounds(table, "tp")
    >>> found.low.tolist(), found.high.tolist()
    ([0.2, 0.0, 0.0, 9.0], [0.2, 0.05, 0.01, inf])
    """
    reading = read_column(table, column)
    used = np.ones(len(table), dtype=bool) if used is None else used
    problems = []
    if (unread := reading.unread & used).any():
        problems.append(
            f"{column!r} must hold numbers, but does not at {name_rows(table, unread, column)}. "
            "Replace each with a number, or with a limit as in <0.05. Leave one empty only if it "
            "was not measured."
        )
    if (unlimited := reading.bounds.without_limit & used).any():
        problems.append(
            f"{column!r} must hold numbers, but does not at {name_rows(table, unlimited, column)}"
            ", where a non-detect has no limit. Write each as in <0.05, or give the limits in a "
            f"column '{column}_mdl'."
        )
    raise_any(TableError, problems)
    return reading.bounds


def read_column(table: pd.DataFrame, column: Any) -> Reading:
    """Read a column of a wide table, with the flags and limits that belong to it."""
    flags, limits = qualifiers.companions(table.columns.tolist(), column)
    return read_results(
        table[column],
        flags=[table[name] for name in flags],
        limits=[read_limits(table[name]) for name in limits],
    )


def read_limits(cells: pd.Series) -> Floats:
    """Return a column of limits, with NaN wherever it gives none."""
    number = _split(cells)[0]
    return np.where(number > 0, number, np.nan)


def read_results(
    cells: pd.Series, *, flags: Sequence[pd.Series] = (), limits: Sequence[Floats] = ()
) -> Reading:
    """Read results, of which `limits` are the limits in order of preference.

    A number beside a non-detect's flag may be the limit, a zero or a reading under the limit, so
    the greater of it and the stated limit is taken. The limit in ``<0.05`` is taken as it is.
    """
    number, written, unread = _split(cells)
    meaning = written
    for flag in flags:
        meaning = np.maximum(meaning, qualifiers.meanings(flag))
    first, greatest = np.full((2, len(cells)), np.nan)
    for limit in limits:
        first, greatest = np.where(np.isnan(first), limit, first), np.fmax(greatest, limit)
    positive = np.where(number > 0, number, np.nan)

    # With no limit to be under, the number beside a trace is the best that is known.
    only_a_number = (meaning == Meaning.TRACE) & np.isnan(greatest) & (number > 0)
    below = np.isin(meaning, (Meaning.BELOW, Meaning.TRACE)) & ~only_a_number
    stated = np.fmax(positive, np.where(meaning == Meaning.TRACE, greatest, first))
    ceiling = np.where((written == Meaning.BELOW) & (number > 0), number, stated)
    above = np.isin(meaning, (Meaning.ABOVE, Meaning.OVER_RANGE))
    floor = np.where(np.isnan(positive) & (meaning == Meaning.OVER_RANGE), greatest, positive)

    low = np.select([below, above], [0.0, floor], number)
    high = np.select([below, above], [np.where(np.isnan(ceiling), np.inf, ceiling), np.inf], number)
    rejected = meaning == Meaning.REJECTED
    unread = ((unread & ~below & ~above) | (above & np.isnan(floor))) & ~rejected
    if unread.any():
        ends = cells[unread].astype("str").str.extract(rf"^ *{_RANGE.pattern} *$").astype(float)
        low[unread], high[unread] = ends[0], ends[1]
        unread &= ~(low <= high)
    low[rejected | unread] = high[rejected | unread] = np.nan
    return Reading(Bounds(low, high), rejected=rejected, unread=unread)


def is_beyond_limit(text: str) -> bool:
    """Tell whether some text is a result such as ``<0.05`` or ``ND``."""
    if _RANGE.fullmatch(text):
        return True
    found = _flagged(text)
    return found is not None and found[1] in (Meaning.BELOW, Meaning.TRACE, Meaning.ABOVE)


def _split(cells: pd.Series) -> tuple[Floats, Ints, Mask]:
    """Return the number in each cell, the meaning of any flag in it, and whether it is neither."""
    if pd.api.types.is_numeric_dtype(cells):
        nowhere = np.zeros(len(cells), dtype=bool)
        number = numbers(cells.to_frame("cells"), "cells", nowhere)
        return np.where(np.isinf(number), np.nan, number), nowhere.astype(int), np.isinf(number)
    codes, distinct = pd.factorize(
        cells.map(str, na_action="ignore") if cells.dtype == object else cells
    )
    texts = pd.Series([*distinct.astype(str).tolist(), ""], dtype="str").str.strip()
    texts = texts.replace({"True": "1", "False": "0"})
    plain = texts.str.fullmatch(_PLAIN).to_numpy(dtype=bool)
    number = texts.where(plain).astype(float).to_numpy(copy=True)
    meaning, unread = np.zeros(len(texts), dtype=int), np.isinf(number)
    others = np.flatnonzero(~plain & (texts != "").to_numpy())
    for place, text in zip(others.tolist(), texts.iloc[others].tolist(), strict=True):
        if (found := _flagged(text)) is None:
            unread[place] = True
        else:
            number[place], meaning[place] = found
    return number[codes], meaning[codes], unread[codes]


def _flagged(text: str) -> tuple[float, Meaning] | None:
    """Read a number that has a flag, or a word that stands for a non-detect.

    >>> [_flagged(text)[0] for text in ("< 0,05", ">2,419.6", "0.05 U", "ND (2)", "BDL")]
    [0.05, 2419.6, 0.05, 2.0, nan]
    """
    if match := _FLAG_FIRST.fullmatch(text) or _FLAG_LAST.fullmatch(text):
        number = _with_either_mark(match["number"])
        flag = "ND" if match["flag"].upper().startswith("ND") else match["flag"]
        return None if number is None else (number, qualifiers.meaning_of(flag))
    meaning = qualifiers.meaning_in_place_of_result(text)
    return None if meaning == Meaning.NONE else (np.nan, meaning)


def _with_either_mark(text: str) -> float | None:
    """Read a number, unless its comma could mark either decimals or thousands."""
    if re.fullmatch(r"[1-9][0-9]{0,2},[0-9]{3}", text):
        return None
    if re.fullmatch(r"[1-9][0-9]{0,2}(,[0-9]{3})+(\.[0-9]*)?", text):
        text = text.replace(",", "")
    elif re.fullmatch(r"[0-9.]*,[0-9]+([eE].*)?", text):
        text = text.replace(".", "").replace(",", ".")
    return float(text) if re.fullmatch(_PLAIN, text) else None
