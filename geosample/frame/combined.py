"""Columns that are made of several of a frame's own, such as the stratum ``basin+order``."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geosample.frame.labels import encode

Table = TypeVar("Table", bound=pd.DataFrame)


def source_columns(names: Iterable[str | None], columns: Collection[Any]) -> list[str]:
    """Return the columns that some names stand for. A column's own name is never taken apart.

    >>> source_columns(["basin+order", None, "a,b"], ["basin", "order", "a,b"])
    ['basin', 'order', 'a,b']
    """
    found: list[str] = []
    for name in filter(None, names):
        pieces = [name] if name in columns else name.split("+")
        for piece in pieces:
            found += [piece] if piece in columns else re.split(r"\s*,\s*", piece.strip())
    return list(dict.fromkeys(filter(None, found)))


def with_combined(table: Table, names: Iterable[str | None]) -> Table:
    """Add each named column that the table lacks and can make. It is blank where any part is.

    >>> table = pd.DataFrame({"basin": ["North", "South", None], "order": [1.0, 2.0, 2.0]})
    >>> with_combined(table, ["basin+order"])["basin+order"].tolist()
    ['North / 1', 'South / 2', nan]
    """
    for name in filter(None, names):
        parts = source_columns([name], table.columns)
        if name not in table.columns and parts and all(part in table.columns for part in parts):
            table = table.assign(**{name: _joined([table[part] for part in parts])})
    return table


def _joined(columns: list[pd.Series]) -> Any:
    codes, labels = encode(columns[0])
    for column in columns[1:]:
        more, words = encode(column)
        known = (codes >= 0) & (more >= 0)
        numbers, pairs = pd.factorize((codes * len(words) + more)[known])
        labels = [f"{labels[pair // len(words)]} / {words[pair % len(words)]}" for pair in pairs]
        codes = np.full(len(known), -1)
        codes[known] = numbers
    return pd.array([*labels, None], dtype=pd.Series([""]).dtype)[codes]
