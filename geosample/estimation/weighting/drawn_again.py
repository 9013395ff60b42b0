"""Units of a list that a later round of replacements drew again."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import find_column, fold, name_rows, numbers, optional_column
from geosample.errors import TableError, listing, warn
from geosample.estimation.table.status import UNEVALUATED, WORDS
from geosample.frame.labels import encode, label


def with_copied_results(sites: pd.DataFrame, status: str) -> pd.DataFrame:
    """Fill the blanks of each such row from the row that its ``same_as`` names.

    That is done once its turn has come: it has a status, or a later site of its stratum has.
    """
    link, status = optional_column(sites, col.SAME_AS), optional_column(sites, status)
    if link is None or status is None or not (again := encode(sites[link])[0] >= 0).any():
        return sites
    rows = {label(name): row for row, name in enumerate(sites[find_column(sites, col.SITE_ID)])}
    first = np.array([rows.get(label(name), -1) for name in sites[link]])
    if (lost := again & (first < 0)).any():
        raise TableError(f"{link!r} names no site at {name_rows(sites, lost, link)}. Restore it.")
    codes, words = encode(sites[status])
    idle = set(map(fold, WORDS[UNEVALUATED]))
    evaluated = np.array([*(fold(word) not in idle for word in words), False])[codes]
    turn = pd.Series(numbers(sites, find_column(sites, col.USE_ORDER)))
    stratum = optional_column(sites, col.STRATUM)
    strata = np.zeros(len(sites)) if stratum is None else encode(sites[stratum])[0]
    due = again & (turn <= turn.where(evaluated).groupby(strata).transform("max")).to_numpy()

    fixed = (*col.DESIGN_COLUMNS, *col.STORAGE_COLUMNS, *table_history.frame_columns(sites))
    filled, differing = sites.copy(), {}
    for name in [name for name in sites if fold(name) not in set(map(fold, fixed))]:
        own, earlier = sites[name], sites[name].iloc[first].set_axis(sites.index)
        blank = ~evaluated if name == status else own.isna().to_numpy()
        filled[name] = own.mask(due & blank, earlier)
        unlike = due & ~blank & earlier.notna().to_numpy()
        unlike[unlike] = [
            fold(a) != fold(b) for a, b in zip(own[unlike], earlier[unlike], strict=True)
        ]
        if unlike.any() and fold(name) not in (col.NOTES, col.DATE, col.CREW):
            differing[name] = unlike
    if differing:
        warn(
            f"The unit at {name_rows(sites, np.any(list(differing.values()), axis=0))} was drawn "
            f"twice, and its rows differ in {listing(differing)}. Each row counts as it is. If one "
            "was corrected, correct the other too."
        )
    return filled
