"""The sites that are to be visited twice in their period."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask, Objects, ranks
from geosample._core.columns import fold, optional_column
from geosample._core.table_history import Table
from geosample.estimation.table.checks import words_in
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.remembered import status_for
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED, meanings, own_words


def with_visits_passed_on(sites: Table) -> Table:
    """Pass the second visit of each site that is ruled out to the first replacement that is not.

    The replacements are those of its stratum and, unless the sites are one period's, of its panel.
    """
    status = optional_column(sites, status_for(sites, col.STATUS))
    if col.SECOND_VISIT not in sites or status is None:
        return sites
    meaning = meanings(sites, status, own_words(sites), under_way=True, strict=False)
    ruled_out = np.isin(meaning, [NONTARGET, NONRESPONSE])
    planned = words_in(sites, col.SECOND_VISIT, col.PLANNED)
    columns = [col.STRATUM] if col.KEPT_PROB in sites else [col.STRATUM, col.PANEL]
    lists = Groups.of(
        sites, [name for name in columns if name in sites], np.ones(len(sites), dtype=bool)
    )
    rows = np.flatnonzero(words_in(sites, col.SITE_USE, col.OVER) & ~ruled_out & (lists.code >= 0))
    rows = rows[np.argsort(sites[col.USE_ORDER].to_numpy()[rows], kind="stable")]
    heirs = rows[ranks(lists.code[rows]) < lists.sums(planned & ruled_out)[lists.code[rows]]]
    marks = np.where(planned, col.PLANNED, np.array(None))
    marks[heirs] = col.PASSED_ON
    marks[words_in(sites, col.SECOND_VISIT, col.MADE) & ~ruled_out] = col.MADE
    changed: Table = sites.copy()
    changed[col.SECOND_VISIT] = pd.array(marks, dtype=pd.Series([""]).dtype)
    return changed


def to_visit_twice(sites: pd.DataFrame) -> Mask:
    """Mark the sites that have a second visit, and are not ruled out."""
    if col.SECOND_VISIT not in sites:
        return np.zeros(len(sites), dtype=bool)
    marked: Mask = sites[col.SECOND_VISIT].notna().to_numpy()
    if (status := optional_column(sites, status_for(sites, col.STATUS))) is None:
        return marked
    meaning = meanings(sites, status, own_words(sites), under_way=True, strict=False)
    return np.asarray(marked & ~np.isin(meaning, [NONTARGET, NONRESPONSE]))


def owed_visits(sites: pd.DataFrame, meaning: Objects) -> Mask:
    """Mark the sampled sites whose second visit is still to be made."""
    due = words_in(sites, col.SECOND_VISIT, *map(fold, (col.PLANNED, col.PASSED_ON)))
    return np.asarray(due & (meaning == SAMPLED))
