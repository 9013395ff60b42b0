"""Tell which sites have been measured, where their status leaves that open."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Mask
from geosample._core.columns import fold, is_bookkeeping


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
