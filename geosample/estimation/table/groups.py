"""Group the rows of a site table, and scale weights to the known extents of groups."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_column, name_rows, usual_column, values_for_name
from geosample.errors import TableError, listing, setting
from geosample.frame.labels import encode, natural_order

Names: TypeAlias = str | Iterable[str]
Extents: TypeAlias = float | Mapping[Any, float] | pd.Series | pd.DataFrame

#: The first column of the strata, where each period has its own.
PERIOD_OF_STRATUM = "the period"

#: The remedy for a stratum that has too few sites.
MERGE_ADVICE = (
    "Merge it with a similar stratum, by naming a column of wider strata as "
    f"{setting('stratum', ...)}."
)


def as_list(names: Names | None) -> list[Any]:
    """Take one name, several, or none. An array of fractions or of repeats holds no names."""
    given: object = names
    if isinstance(given, pd.Series | np.ndarray) and (
        given.dtype.kind == "f" or len(set(map(str, np.ravel(given)))) < given.size
    ):
        raise TableError(values_for_name("A column", given))
    return as_words(names)


def as_words(names: Names | None) -> list[Any]:
    """Take one value, several, or none."""
    if names is None:
        return []
    return [names] if isinstance(names, str) or not isinstance(names, Iterable) else list(names)


@dataclass(frozen=True)
class Groups:
    """The combinations of some columns' values, in natural order."""

    columns: list[Any]
    code: Ints  # of each row; -1 where a value is missing or the row is not used
    labels: list[tuple[str, ...]]
    values: list[tuple[Any, ...]]

    @classmethod
    def single(cls, used: Mask) -> Groups:
        """Put the used rows in one group, which has no name."""
        return cls(columns=[], code=np.where(used, 0, -1), labels=[()], values=[()])

    @classmethod
    def of(cls, table: pd.DataFrame, columns: list[Any], used: Mask) -> Groups:
        """Group the used rows. With no columns, they are one group."""
        if not columns:
            return cls.single(used)
        encoded = [_ranked(table[column]) for column in columns]
        known = used & np.logical_and.reduce([ranks >= 0 for ranks, _ in encoded])
        key = np.zeros(int(known.sum()), dtype=np.int64)
        for ranks, labels in encoded:
            _, first, key = np.unique(
                key * len(labels) + ranks[known], return_index=True, return_inverse=True
            )
        code = np.full(len(table), -1)
        code[known] = key
        rows = np.flatnonzero(known)[first]
        names = [tuple(labels[ranks[row]] for ranks, labels in encoded) for row in rows]
        values = list(zip(*(table[column].iloc[rows].tolist() for column in columns), strict=True))
        return cls(columns, code, names, values)

    @classmethod
    def complete(cls, table: pd.DataFrame, columns: list[Any], used: Mask) -> Groups:
        """Group the used rows, each of which must have a value in every column."""
        groups = cls.of(table, columns, used)
        if (blank := used & (groups.code < 0)).any():
            names = " or ".join(map(repr, columns))
            raise TableError(f"{names} is empty at {name_rows(table, blank)}. Fill it in.")
        return groups

    def __len__(self) -> int:
        return len(self.labels)

    def sums(self, values: Floats | Mask) -> Floats:
        """Sum values by group."""
        known = self.code >= 0
        return np.bincount(self.code[known], values[known], minlength=len(self)).astype(float)

    def per_row(self, values: Floats) -> Floats:
        """Give each row its group's value, or 0 if it has no group."""
        return np.append(values, 0)[self.code]

    def name(self, chosen: Mask) -> str:
        """Name some groups in a message."""
        if not self.columns:
            return "the sample"
        if self.columns[0] == PERIOD_OF_STRATUM and len(self.columns) > 1:  # so one note serves all
            strata = dict.fromkeys(self.labels[index][-1] for index in np.flatnonzero(chosen))
            return f"{self.columns[-1]} {listing(list(strata))} in some period"
        names = [" / ".join(self.labels[index]) for index in np.flatnonzero(chosen)]
        return f"{' / '.join(map(str, self.columns))} {listing(names)}"


def _ranked(column: pd.Series) -> tuple[Ints, list[str]]:
    codes, labels = encode(column)
    if isinstance(column.dtype, pd.CategoricalDtype) and column.dtype.ordered:
        place = {text: i for i, text in enumerate(encode(pd.Series(column.cat.categories))[1])}
        order = sorted(range(len(labels)), key=lambda index: place[labels[index]])
    else:
        order = sorted(range(len(labels)), key=lambda index: natural_order(labels[index]))
    return np.append(np.argsort(order), -1).astype(np.int64)[codes], [labels[i] for i in order]


def strata_of(table: pd.DataFrame, stratum: str | Literal[False] | None, used: Mask) -> Groups:
    """Group rows by the named column, or by the column ``stratum`` where there is one."""
    if stratum is None:
        column = usual_column(table, col.STRATUM)
        column = None if column is None or table[column].isna().all() else column
    else:
        column = None if stratum is False else find_column(table, stratum)
    return Groups.complete(table, as_list(column), used)
