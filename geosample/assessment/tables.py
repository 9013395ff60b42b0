"""Set estimates for the whole and for each column of subpopulations in one table, and mark them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from geosample.assessment.result import FEW_SITES, MARK, WITHHELD
from geosample.estimation.estimators.censoring import REMARK
from geosample.estimation.estimators.pipeline import COLUMNS
from geosample.frame.labels import label

NUMBERS = ["estimate", "se", "lower", "upper"]

#: While a table of risks is built, the sites on the thinner of the two sides that a risk compares.
THINNER_SIDE = "_thinner_side"
#: The sites that each side needs. One or two that agree would seem to have no variance at all.
SITES_A_SIDE = 10


def side_by_side(estimate: Callable[..., pd.DataFrame], by: Sequence[str]) -> pd.DataFrame:
    """Stack the estimates for the whole and for each of some columns, whose groups become text.

    `estimate` is called with the keyword ``by``.
    """
    tables = [estimate(by=[])]
    for column in by:
        table = estimate(by=[column])
        tables.append(table.assign(**{column: [label(value) for value in table[column]]}))
    return stacked(tables, by)


def stacked(tables: Sequence[pd.DataFrame], by: Sequence[str], *more: str) -> pd.DataFrame:
    """Join any number of tables, in the usual columns, then `more`, and then any others."""
    columns = [*COLUMNS[:2], *by, *COLUMNS[2:], *more]
    tables = [table for table in tables if len(table)]
    joined = pd.DataFrame(pd.concat(tables, ignore_index=True) if tables else None)
    joined = joined.reindex(columns=list(dict.fromkeys([*columns, *joined.columns])))
    kinds: dict[str, type] = dict.fromkeys(["variable", "statistic", "level", REMARK, *by], object)
    kinds |= dict.fromkeys(NUMBERS, float)
    wrong = {
        name: kinds[name] for name, kind in joined.dtypes.items() if kinds.get(name, kind) != kind
    }
    return joined.astype(wrong) if wrong else joined


def in_units(table: pd.DataFrame, factor: float) -> pd.DataFrame:
    """Multiply the extents of a table, and their changes, by a factor."""
    scale = np.where(table["statistic"].isin(["extent", "extent_change"]), factor, 1.0)
    return table.assign(**{name: table[name] * scale for name in NUMBERS})


def marked(
    table: pd.DataFrame, sites: pd.Series | None = None, *, min_sites: int, withhold_below: int
) -> pd.DataFrame:
    """Mark the estimates that rest on too few `sites`, by default ``n``, or withhold them."""
    count = (table["n"] if sites is None else sites).to_numpy(dtype=float)
    withheld = count < withhold_below
    few = count < min_sites
    if THINNER_SIDE in table:
        few |= table[THINNER_SIDE].to_numpy(dtype=float) < min(min_sites, SITES_A_SIDE)
        table = table.drop(columns=THINNER_SIDE)
    marks = np.select([withheld, few], [WITHHELD, FEW_SITES], "")
    blanked = {name: table[name].mask(withheld) for name in NUMBERS}
    blanked[REMARK] = table[REMARK].mask(withheld)  # which may hold the numbers too
    return table.assign(**blanked, **{MARK: marks.astype(object)})


def group_keys(table: pd.DataFrame, by: Sequence[str]) -> list[tuple[str, str]]:
    """Give each row its column and its group, which are both empty for the whole."""
    keys = [("", "")] * len(table)
    for column in by:
        for row, group in enumerate(table[column].tolist()):
            if isinstance(group, str):
                keys[row] = (column, group)
    return keys
