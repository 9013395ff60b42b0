"""Keep the sites that were picked by hand apart from those that were drawn.

They have no probability, and so no weight. A sample holds them in a table of their own, and they
join its sites only in files. Whatever estimates from a table first takes them out again.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Mask
from geosample._core.columns import fold, optional_column
from geosample._core.table_history import Table


def is_hand_picked(table: pd.DataFrame) -> Mask:
    """Mark the rows whose ``site_use`` says so."""
    if not table.columns.is_unique or (column := optional_column(table, col.SITE_USE)) is None:
        return np.zeros(len(table), dtype=bool)
    codes, words = pd.factorize(table[column])
    marks: Mask = np.array([*(fold(word) == fold(col.HAND_PICKED) for word in words), False])[codes]
    return marks


def apart(table: Table) -> tuple[Table, Table | None]:
    """Return the drawn rows, which remember the names of the others, and any others."""
    if not isinstance(table, pd.DataFrame) or not (picked := is_hand_picked(table)).any():
        return table, None
    drawn, others = without_rows(table, picked), table[picked].copy()
    if (ids := optional_column(table, col.SITE_ID)) is not None:
        drawn = with_names(drawn, others[ids])
    return drawn, others


def drawn_only(table: Table) -> Table:
    """Leave out the hand-picked rows."""
    return apart(table)[0]


def with_names(sites: Table, names: Iterable[object]) -> Table:
    """Return the table, which the caller owns, remembering the IDs of more hand-picked sites."""
    known = [*table_history.hand_picked(sites), *(str(name) for name in names if pd.notna(name))]
    return table_history.with_hand_picked(sites, known)


def without_rows(table: Table, rows: Mask) -> Table:
    """Leave out some rows, and any trace of them: a column that only they made text is numbers."""
    kept: Table = table[~rows].copy()
    for name in kept.select_dtypes(["object", "string"]):
        amounts = pd.to_numeric(table[name], errors="coerce")
        words = (amounts.isna() & table[name].notna()).to_numpy()
        is_label = fold(name) in map(fold, (*col.OTHER_ID_NAMES, col.STATUS))
        if words.any() and not (words & ~rows).any() and not is_label:
            kept[name] = amounts[~rows].to_numpy()
    return kept


def together(sites: Table, picked: pd.DataFrame | None) -> Table:
    """Put any hand-picked sites below the others. Whole numbers stay whole beside their blanks."""
    if picked is None or picked.empty:
        return sites
    theirs = picked.rename(columns=lambda name: optional_column(sites, name) or name)
    if getattr(sites, "crs", None) is not None and getattr(theirs, "crs", None) is not None:
        theirs = theirs.to_crs(sites.crs)
    filled = [name for name in theirs if theirs[name].notna().any()]
    nullable: dict[Any, str] = {
        name: "boolean" if column.dtype.kind == "b" else "Int64"
        for name, column in sites.items()
        if column.dtype.kind in "iub" and name not in filled
    }
    both: Table = pd.concat([sites.astype(nullable), theirs[filled]], ignore_index=True)
    for name in theirs.columns.difference(both.columns, sort=False):
        both[name] = np.nan
    return table_history.rebuilt_from(both, sites)
