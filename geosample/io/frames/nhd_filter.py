"""Write a filter's plain names of NHD's flowlines as their codes."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

from geosample.errors import FrameError, not_among, setting
from geosample.frame.nhd import CODES, NHD_TYPE, OTHER, code_column

_TEXT = r"'(?:[^']|'')*'"
_VALUE = rf"""(?:{_TEXT}|"[^"]*")"""
#: Text, which is passed over; or the column, with any comparison that can be translated.
_USE = re.compile(
    rf"""{_TEXT}|(?<![\w"])(?P<column>"{NHD_TYPE}"|{NHD_TYPE}\b)"""
    rf"(?:\s*(?P<sign>==?|<>|!=|(?:NOT\s+)?IN)\s*"
    rf"(?P<values>{_VALUE}|\(\s*{_VALUE}(?:\s*,\s*{_VALUE})*\s*\))|(?P<null>\s+IS\b))?",
    re.IGNORECASE,
)


def with_codes(where: str, columns: Iterable[Any]) -> str:
    """Return a filter that a layer with some columns can apply.

    >>> with_codes("nhd_type <> 'Coastline'", ["FCode"])
    '(NOT (CAST("FCode" AS integer) BETWEEN 56600 AND 56699))'
    """
    if NHD_TYPE not in where.lower() or (column := code_column(columns)) is None:
        return where

    def translated(use: re.Match[str]) -> str:
        if not use["column"]:
            return use[0]
        if use["null"]:
            return f'"{column}"{use["null"]}'
        if not use["sign"]:
            example = setting("where", f"{NHD_TYPE} IN ('perennial', 'artificial path')")
            raise FrameError(
                f"{NHD_TYPE} can be compared only by =, <>, IN and NOT IN, with names in single "
                f"quotes, as in {example}."
            )
        words = [text[1:-1] for text in re.findall(_VALUE, use["values"])]
        any_of = " OR ".join(_condition(word, column) for word in words)
        return f"({any_of})" if use["sign"].upper() in ("=", "==", "IN") else f"(NOT ({any_of}))"

    return _USE.sub(translated, where)


def _condition(word: str, column: str) -> str:
    name = re.sub("[-_]", " ", word.strip().lower())
    if name == OTHER:
        return f"(NOT ({' OR '.join(_condition(each, column) for each in CODES)}))"
    if name not in CODES:
        raise FrameError(not_among(NHD_TYPE, word, [*CODES, OTHER]))
    low, high = CODES[name]
    return f'CAST("{column}" AS integer) BETWEEN {low} AND {high}'
