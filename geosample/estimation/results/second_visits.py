"""Find in the results which of the planned second visits have been made."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Ints
from geosample._core.columns import fold, optional_column
from geosample.estimation.results.layouts import Layout
from geosample.estimation.results.rules import Rules, Source
from geosample.estimation.results.site_ids import SiteList, id_column
from geosample.estimation.table.status import CLEARED, UNEVALUATED, meanings, own_words
from geosample.estimation.weighting.join_results import fixed_names


def with_visits_made(sites: pd.DataFrame, sources: Sequence[Source], rules: Rules) -> pd.DataFrame:
    """Mark as made each second visit for which some results have an entry."""
    if col.SECOND_VISIT not in sites:
        return sites
    site_list, made = SiteList.of(sites, rules), np.zeros(len(sites), dtype=bool)
    for source in sources:
        made[_revisited(source, site_list, rules)] = True
    marks, changed = sites[col.SECOND_VISIT], sites.copy()
    changed[col.SECOND_VISIT] = marks.mask(made & marks.notna().to_numpy(), col.MADE)
    return changed


def _revisited(source: Source, sites: SiteList, rules: Rules) -> Ints:
    """Return the rows of the sites that have an entry under a later visit, or under two dates."""
    table = source.table.loc[:, ~source.table.columns.duplicated()]
    layout = Layout.of(table.columns.tolist(), rules)
    visit, date = layout.column("visit"), layout.column("date")
    site = sites.rows_for(table[id_column(source, sites, rules)])
    entered = site >= 0
    if (status := optional_column(table, rules.status)) is not None:
        meaning = meanings(table, status, own_words(sites.table), under_way=True, strict=False)
        fixed = fixed_names(sites.table)
        filled = table[[name for name in table if fold(name) not in fixed]]
        filled = filled.select_dtypes("number").notna()
        has_values = filled.loc[:, ~filled.all()].any(axis=1).to_numpy()  # and not filled down
        entered &= has_values | ~np.isin(meaning, [UNEVALUATED, CLEARED])
    again = np.zeros(len(table), dtype=bool)
    if visit is not None:
        again |= pd.to_numeric(table[visit], errors="coerce").to_numpy(float, na_value=0) > 1
    if date is not None:
        again |= table[date].where(entered).groupby(site).transform("nunique").to_numpy() > 1
    return np.asarray(site[entered & again])
