"""Work on the distinct values of a column, of which a million rows have few."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Ints
from geosample.frame.labels import encode


def each_text(cells: pd.Series, function: Callable[[str], Any], dtype: type = float) -> Any:
    """Apply a function to the text of each cell, which is empty for a blank one."""
    codes, texts = encode(cells)
    return np.array([function(text.strip()) for text in (*texts, "")], dtype=dtype)[codes]


def as_words(table: pd.DataFrame, columns: Sequence[Any], separator: str = " ") -> pd.Categorical:
    """Join the text of some columns in each row. With no column, each row's is empty."""
    codes, texts = np.zeros(len(table), dtype=np.int64), [""]
    for column in columns:
        more_codes, more = encode(table[column])
        more = ["", *(" ".join(text.split()) for text in more)]
        codes, pairs = pd.factorize(codes * len(more) + more_codes + 1)
        parts = ((texts[pair // len(more)], more[pair % len(more)]) for pair in pairs.tolist())
        texts = [separator.join(filter(None, both)) for both in parts]
    return categories(codes, texts)


def categories(codes: Ints, texts: Sequence[str]) -> pd.Categorical:
    """Give each row the text at its code. The texts may repeat."""
    places, distinct = pd.factorize(pd.Index(texts, dtype="str"))
    return pd.Categorical.from_codes(places[codes], distinct)


def respelled(words: pd.Series, function: Callable[[str], str]) -> pd.Categorical:
    """Apply a function to each distinct word of a categorical column."""
    return categories(words.cat.codes.to_numpy(), [function(word) for word in words.cat.categories])


def starts_of_runs(rows: pd.DataFrame, keys: Sequence[str]) -> Ints:
    """Return the position of each row whose keys differ from those of the row before it."""
    new = np.arange(len(rows)) == 0
    for key in keys:
        values = rows[key].to_numpy()
        both_blank = np.isnan(values[1:]) & np.isnan(values[:-1])
        new[1:] |= (values[1:] != values[:-1]) & ~both_blank
    return np.flatnonzero(new)


def run_of_each(starts: Ints, count: int) -> Ints:
    """Number the runs, and return that of each of `count` rows."""
    return np.repeat(np.arange(len(starts)), np.diff(starts, append=count))
