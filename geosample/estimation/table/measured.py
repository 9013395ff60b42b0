"""Tell which sites have been measured, where their status leaves that open."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Mask
from geosample._core.columns import fold, is_bookkeeping, optional_column
from geosample.estimation.table.checks import replacements


def with_results(table: pd.DataFrame, status: Any, *, sampled: Mask, unvisited: Mask) -> Mask:
    """Mark the sites that have results.

    A column that has a value at an `unvisited` site is the office's, and holds no result. If some
    sites are known to be `sampled`, another needs as many values as the barest of those that have
    any. If none is, it needs a number, since an office writes text of every kind.
    """
    others = (*col.NOT_RESULTS, *col.STORAGE_COLUMNS, *table_history.frame_columns(table), status)
    unwanted = set(map(fold, others))
    counts = np.zeros(len(table), dtype=np.int64)
    numeric = np.zeros(len(table), dtype=bool)
    for name, cells in table.items():
        filled = cells.notna().to_numpy()
        if fold(name) in unwanted or is_bookkeeping(name) or (filled & unvisited).any():
            continue
        counts += filled
        amounts = pd.to_numeric(cells.astype("string").str.lstrip("<> "), errors="coerce")
        numeric |= amounts.notna().to_numpy()
    known = counts[sampled & (counts > 0)]
    marks: Mask = counts >= known.min() if len(known) else numeric
    return marks


def with_visit_dates(table: pd.DataFrame) -> Mask:
    """Mark the sites that have the date of a visit. A plain ``date`` may be the office's."""
    names = set(map(fold, col.VISIT_DATE_NAMES))
    marks: Mask = table[[name for name in table if fold(name) in names]].notna().to_numpy()
    return np.asarray(marks.any(axis=1))


def beyond_the_goal(table: pd.DataFrame, *, usable: Mask, measured: Mask) -> Mask:
    """Mark the `usable` replacements that no crew had reason to visit, and none has measured.

    They follow the last measured site of their list, and as many usable ones as it has base sites.
    """
    order = optional_column(table, col.USE_ORDER)
    if order is None or col.SITE_ID not in table:
        return np.zeros(len(table), dtype=bool)
    keys = [col.STRATUM, col.YEAR, *([] if col.KEPT_PROB in table else [col.PANEL])]
    keys = [name for name in keys if name in table]
    rows = pd.DataFrame(table[[*keys, col.SITE_ID]]).reset_index(drop=True)
    rows = rows.assign(
        queue=rows.groupby(keys, dropna=False).ngroup() if keys else 0,
        turn=pd.to_numeric(table[order], errors="coerce").to_numpy(float, na_value=np.nan),
        base=~replacements(table),
        usable=usable,
        measured=measured,
    )
    by_site = rows.groupby(["queue", col.SITE_ID], dropna=False)
    sites = by_site[["turn", "base", "usable", "measured"]].max()
    lists = sites.sort_values("turn").groupby("queue")
    last = sites["turn"].where(sites["measured"]).groupby("queue").transform("max")
    spare = (lists["usable"].cumsum() - lists["base"].transform("sum")).reindex(sites.index) > 0
    beyond = spare & sites["usable"] & ~sites["base"] & (sites["turn"] > last)
    return np.asarray(beyond.to_numpy()[by_site.ngroup()])
