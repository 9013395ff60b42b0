"""Apply a filter to the cells of a raster, by trying it once on each kind of cell."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from geosample._core.arrays import Mask
from geosample.errors import FrameError, setting
from geosample.frame.raster import Band, Raster
from geosample.io.frames.table_filter import columns_in, rows_that_pass

_NUMBER = r"(?<![\w.])[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"""'(?:[^']|'')*'|{_NUMBER}|"(?:[^"]|"")*"|\w+|[<>=!]+|\S""")
_KEYWORDS = {"and", "or", "not", "in", "between", "is", "null", "like", "ilike"}
_KEYWORD_OR_TEXT = re.compile(rf"'[^']*'|\b({'|'.join(_KEYWORDS)})\b|(?<=[\d.])e(?=[-+]\d)", re.I)
#: The most kinds of cell on which a filter is tried.
_MOST_KINDS = 2**17


@dataclass(frozen=True)
class _Kinds:
    """The kinds of cell in one band that a filter can tell apart. The last has no data."""

    examples: pd.DataFrame
    of: Callable[[np.ndarray], np.ndarray]  # from the stored numbers


def cell_filter(
    raster: Raster, where: str, path: Path
) -> Callable[[list[np.ndarray], list[Mask]], Mask]:
    """Return what marks the cells that pass, from each band's numbers and where it has data."""
    named = columns_in(where, raster.columns)
    numbers = sorted({raster.band_of(name) for name in named}) or [0]
    bands = [raster.bands[number] for number in numbers]
    is_listed = all(band.dtype.kind in "iu" for band in bands) and (
        math.prod(256**band.dtype.itemsize + 1 for band in bands) <= _MOST_KINDS
    )
    kinds = [_every_number(band) if is_listed else _ranges(band, where, named) for band in bands]
    shape = [len(each.examples) for each in kinds]
    if math.prod(shape) > _MOST_KINDS:
        raise _too_hard(where)
    rows = np.indices(shape).reshape(len(shape), -1)
    parts = [k.examples.iloc[r].reset_index(drop=True) for k, r in zip(kinds, rows, strict=True)]
    table = pa.Table.from_pandas(pd.concat(parts, axis=1), preserve_index=False)
    passing = np.zeros(len(table), dtype=bool)
    passing[rows_that_pass([table], where, names=raster.columns, path=path)] = True
    if not is_listed and not _only_compares(where):
        raise _too_hard(where)

    def passes(stored: list[np.ndarray], known: list[Mask]) -> Mask:
        if len(stored) == 1:  # a cell with no data is not in the frame anyway
            return passing.take(kinds[0].of(stored[0]))
        codes = [
            np.where(known[number], each.of(stored[number]), np.int32(count - 1))
            for number, each, count in zip(numbers, kinds, shape, strict=True)
        ]
        passed: Mask = passing.reshape(shape)[tuple(codes)]
        return passed

    return passes


def _every_number(band: Band) -> _Kinds:
    unsigned, count = np.dtype(f"u{band.dtype.itemsize}"), 256**band.dtype.itemsize
    stored = np.arange(count + 1).astype(unsigned).view(band.dtype)
    examples = band.attributes(stored, np.arange(count + 1) < count)
    return _Kinds(examples, lambda numbers: numbers.view(unsigned))


def _ranges(band: Band, where: str, named: list[str]) -> _Kinds:
    """Part a band at the filter's numbers, between which no comparison can change."""
    tokens = [token.strip("'") for token in _TOKEN.findall(where)]
    limits = np.array([float(token) for token in tokens if re.fullmatch(_NUMBER, token)])
    uses_table = any(name in band.table for name in named)
    classes = band.values(band.table.index.to_numpy()) if uses_table else np.empty(0)
    limits = np.unique(np.concatenate([limits, classes, [0]]))
    edges = np.concatenate([[2 * limits[0] - 1], limits, [2 * limits[-1] + 1]])
    values = np.column_stack([(edges[:-1] + edges[1:]) / 2, edges[1:]]).ravel()
    values[-1] = np.nan
    table = band.table.set_axis(band.values(band.table.index.to_numpy())).reindex(values)
    examples = table.reset_index(drop=True).assign(**{band.name: values})

    def kind_of(stored: np.ndarray) -> np.ndarray:
        numbers = band.values(stored)
        kinds = np.zeros(numbers.shape, dtype=np.min_scalar_type(len(values)))
        with np.errstate(over="ignore"):
            for limit in limits.tolist():  # in the band's own precision, so that 0.1 equals 0.1
                kinds += numbers >= limit
                kinds += numbers > limit
        return kinds

    return _Kinds(examples, kind_of)


def _only_compares(where: str) -> bool:
    """Tell whether each clause of a filter compares one column with constants."""
    text = ""
    for token in _TOKEN.findall(where):
        word = token.lower()
        if word in ("and", "or"):
            text += "&" if word == "and" else "|"
        elif word == "between":
            text += "b"
        elif word in _KEYWORDS or token in "()," or token[0] in "<>=!":
            continue
        elif token[0] == "'" or re.fullmatch(_NUMBER, token):
            text += "1"
        else:
            text += "c" if re.match(r'["\w]', token) else "?"
    clauses = re.split("[&|]", re.sub("b(.)&", r"\1", text))
    has_signed_term = re.search(r"[\w\")] *[-+][\d.]", re.sub(_KEYWORD_OR_TEXT, "=", where))
    return not has_signed_term and all(re.fullmatch("1*c?1*", clause) for clause in clauses)


def _too_hard(where: str) -> FrameError:
    return FrameError(
        f"On this raster, {setting('where')} can only compare a column with numbers, as in "
        f'"value > 2 AND value <= 10", and {where!r} does more. Work out a new band with the '
        "raster calculator of a GIS."
    )
