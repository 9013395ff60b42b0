"""Plain names for the codes of flowlines in the US National Hydrography Dataset (NHD)."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from geosample._core.arrays import Ints
from geosample.frame.batch_cache import Chunk, Partition
from geosample.frame.streamed import Source

Table = TypeVar("Table", bound=pd.DataFrame)

#: The column that a frame with a column FCODE has, if a filter or a design names it.
NHD_TYPE = "nhd_type"
#: The lowest and highest FCODE of each name. Any other code is `OTHER`.
CODES = {
    "perennial": (46006, 46006),
    "intermittent": (46003, 46003),
    "ephemeral": (46007, 46007),
    "unclassified stream": (46000, 46000),
    "artificial path": (55800, 55899),
    "canal": (33600, 33699),
    "pipeline": (42800, 42899),
    "coastline": (56600, 56699),
    "connector": (33400, 33499),
    "underground conduit": (42000, 42099),
    "drainageway": (46800, 46899),
}
OTHER = "other"


def code_column(columns: Iterable[Any]) -> Any:
    """Return the column from which the names come, or None if there is none or no need."""
    named = {str(column).lower(): column for column in columns}
    return None if NHD_TYPE in named else named.get("fcode")


def with_nhd_type(table: Table, wanted: Collection[object]) -> Table:
    """Add the column of names, if it is wanted and the table can have it.

    >>> table = pd.DataFrame({"FCode": [46006, 33603, 39004, None]})
    >>> with_nhd_type(table, ["nhd_type"])["nhd_type"].dropna().tolist()
    ['perennial', 'canal', 'other']
    """
    if NHD_TYPE not in wanted or not isinstance(table, pd.DataFrame):
        return table
    if (column := code_column(table.columns)) is None:
        return table
    code = pd.to_numeric(table[column], errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    matches = [(code >= low) & (code <= high) for low, high in CODES.values()]
    number = np.select([*matches, ~np.isnan(code)], list(range(len(CODES) + 1)), default=-1)
    names = pd.array([*CODES, OTHER, None], dtype=pd.Series([""]).dtype)
    typed: Table = table.assign(**{NHD_TYPE: names[number]})
    return typed


class TypedSource:
    """The files of a streamed frame, with the column of names."""

    def __init__(self, files: Source) -> None:
        self._files, self.crs, self.count = files, files.crs, files.count
        self.columns = [*files.columns, NHD_TYPE]
        self.partitions: list[Partition] = [_TypedPartition(each) for each in files.partitions]

    def take(self, rows: Ints) -> pd.DataFrame:
        """Return the index and all attributes of some rows."""
        return with_nhd_type(self._files.take(rows), [NHD_TYPE])

    def check_unchanged(self) -> None:
        """Refuse a file that has changed since it was opened."""
        self._files.check_unchanged()


@dataclass(frozen=True)
class _TypedPartition:
    rows: Partition

    def read(self, columns: Sequence[str]) -> Iterator[Chunk]:
        for chunk in self.rows.read([name for name in columns if name != NHD_TYPE]):
            yield replace(chunk, attributes=with_nhd_type(chunk.attributes, columns))
