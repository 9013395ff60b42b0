"""Read numbers written with a decimal point or comma, and with thousands separators."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from geosample._core.arrays import Mask
from geosample.errors import setting, warn
from geosample.io.tables.cells import Column, mask, matches

_SIGN = r"[-+\x{2212}\x{2013}]?"
_GAP = r"[ '\x{a0}\x{2009}\x{202f}\x{2019}]"
_PLAIN = r"-?\d+(?:\.\d+)?(?:[eE][-+]?\d{1,3})?"
_OTHER = {".": ",", ",": "."}
_OPTION = f"Give the decimal mark with {setting('decimal', ...)}"


def _pattern(mark: str) -> str:
    whole = rf"(?:\d+|[1-9]\d?\d?(?:(?:[{_OTHER[mark]}]\d{{3}})+|(?:{_GAP}\d{{3}})+))"
    fraction = r"\.\d*" if mark == "." else r",\d+"
    digits = rf"(?:{whole}(?:{fraction})?|[{mark}]\d+)"
    return rf"{_SIGN}(?:{digits}(?:[eE]{_SIGN}\d{{1,3}})?|[iI]nf)"


@dataclass(frozen=True)
class Numerals:
    """Which cells of a column are numbers under each decimal mark."""

    column: Column
    valid: dict[str, Mask]
    #: Whether every cell is a number that needs no respelling, given a decimal point.
    plain: bool

    @classmethod
    def of(cls, column: Column) -> Numerals:
        """Try both marks on a column."""
        point = matches(column.text, _PLAIN)
        plain = bool(point[column.present].all())
        if not plain:
            point = matches(column.text, _pattern("."))
        comma = matches(column.text, _pattern(","))
        return cls(column, {".": point | column.stored, ",": comma | column.stored}, plain)

    @property
    def either(self) -> Mask:
        """Which cells are numbers under one mark or the other."""
        return self.valid["."] | self.valid[","]

    @property
    def mark(self) -> str | None:
        """The mark under which more of the cells are numbers, if there is one."""
        point, comma = self.valid["."].sum(), self.valid[","].sum()
        if point == comma:
            return None
        return "." if point > comma else ","

    def holding(self, mark: str) -> Mask:
        """Say which numbers are typed with a mark in them."""
        return mask(pc.match_substring(self.column.text, mark)) & self.either & ~self.column.stored


def shared_mark(columns: Sequence[Numerals]) -> str | None:
    """Return the decimal mark on which all the columns that show one agree."""
    marks = {column.mark for column in columns} - {None}
    if len(marks) < 2:
        return marks.pop() if marks else None
    commas = next(numerals for numerals in columns if numerals.mark == ",")
    example = commas.column.cite(commas.valid[","] & ~commas.valid["."], most=1)
    warn(
        f"{commas.column} was read with decimal commas, as in {example}, though other columns "
        f"have decimal points. {_OPTION} if that is wrong."
    )
    return None


def choose_mark(numerals: Numerals, shared: str | None, delimiter: str | None) -> str | None:
    """Choose a column's decimal mark, or None where 1,234 could be either of two numbers."""
    if numerals.mark:
        return numerals.mark
    column, points, commas = numerals.column, numerals.holding("."), numerals.holding(",")
    if shared is None and commas.any():
        warn(
            f"{column} is left as text, because the comma in {column.cite(commas, most=3)} could "
            f"mark decimals or thousands. {_OPTION}."
        )
        return None
    if points.any() and (shared == "," or (shared is None and delimiter == ";")):
        warn(
            f"{column} has {column.cite(points, most=3)}, in which the point was taken to mark "
            f"{'thousands' if shared else 'decimals'}. {_OPTION} if that is wrong."
        )
    return shared or "."


def respelled(numerals: Numerals, mark: str) -> pa.Array:
    """Spell a column's numbers plainly, with a decimal point, and leave its other cells."""
    text = numerals.column.text
    if numerals.plain and mark == ".":
        return text
    typed = numerals.valid[mark] & ~numerals.column.stored
    plain = pc.replace_substring(text, _OTHER[mark], "")
    if mark == ",":
        plain = pc.replace_substring(plain, ",", ".")
    if (typed & ~matches(plain, _PLAIN)).any():
        plain = pc.replace_substring_regex(plain, rf"{_GAP}|^\+", "")
        plain = pc.replace_substring_regex(plain, r"[\x{2212}\x{2013}]", "-")
    return pc.if_else(typed, plain, text)


def respelled_limits(text: pa.Array, mark: str) -> pa.Array:
    """Spell with a decimal point the number in a result such as ``<0,05`` or ``>2,400``."""
    limits = matches(text, rf"[<>\x{{2264}}\x{{2265}}]=? *{_pattern(mark)}")
    if not limits.any():
        return text
    plain = pc.replace_substring(pc.replace_substring(text, _OTHER[mark], ""), ",", ".")
    return pc.if_else(limits, plain, text)


def to_numbers(text: pa.Array) -> pd.Series | None:
    """Convert plainly spelled numbers, or return None for whole numbers too long to keep exact."""
    if matches(text, r"-?\d+").sum() < len(text) - text.null_count:
        return pd.Series(np.array(pc.cast(text, pa.float64()).to_numpy(zero_copy_only=False)))
    try:
        whole = pc.cast(text, pa.int64())
    except pa.ArrowInvalid:
        return None
    values = np.array(whole.to_numpy(zero_copy_only=False))
    if whole.null_count and (np.abs(values) >= 2**53).any():
        return whole.to_pandas(types_mapper=lambda _: pd.Int64Dtype())
    return pd.Series(values)
