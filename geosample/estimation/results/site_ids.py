"""Find the column of results that names the sites, and match it to the site list."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Ints, Mask
from geosample._core.columns import fold, optional_column
from geosample.errors import TableError, listing, setting, warn
from geosample.estimation.results.layouts import PORTAL_SITE_NAMES, SITE_NAMES
from geosample.estimation.results.rules import Account, Rules, Source, were
from geosample.estimation.weighting.join_results import rows_of_ids, unknown_sites
from geosample.frame.labels import encode


@dataclass(frozen=True, eq=False)
class SiteList:
    """The sites to which results belong, and the column of their IDs."""

    table: pd.DataFrame
    column: Any

    @classmethod
    def of(cls, table: pd.DataFrame, rules: Rules) -> SiteList:
        """Find the IDs, in ``site_id`` or else in the first column that is named like one."""
        column = optional_column(table, col.SITE_ID, rules.columns.get("site", ""), *SITE_NAMES)
        if column is None:
            raise TableError(
                f"The sites have no column site_id, only {listing(table.columns, 30)}. Name the "
                f"one that holds their IDs with {setting('columns', {'site': 'COLUMN'})}."
            )
        return cls(table, column)

    @property
    def ids(self) -> pd.Series:
        """The ID of each site."""
        return self.table[self.column]

    def rows_for(self, cells: pd.Series) -> Ints:
        """Return the site that each cell names, or -1.

        A column such as ``station`` that both tables have may hold other names than the IDs.
        """
        codes, names = encode(cells)
        namesake = optional_column(self.table, cells.name)
        keys = [self.ids]
        if namesake not in (None, self.column) and self.table[namesake].dropna().is_unique:
            keys.append(self.table[namesake])
        found = [rows_of_ids(key, names) for key in keys]
        rows = max(found, key=lambda each: int((each >= 0).sum()))
        if fold(cells.name) in map(fold, PORTAL_SITE_NAMES):
            unprefixed = rows_of_ids(self.ids, [name.partition("-")[2] for name in names])
            rows = np.where(rows < 0, unprefixed, rows)
        return np.append(rows, -1).take(codes)


def id_column(source: Source, sites: SiteList | None, rules: Rules) -> Any:
    """Return the column that is named, or ``site_id``, or else the one that holds the IDs."""
    table = source.table
    if (named := optional_column(table, rules.columns.get("site", ""), col.SITE_ID)) is not None:
        return named
    found = (optional_column(table, name) for name in SITE_NAMES)
    usual = list(dict.fromkeys(column for column in found if column is not None))
    if sites is not None:
        # Row numbers, counts and measurements can all pass for IDs that are numbers.
        worded = [name for name in table if table[name].dtype.kind == "O"]
        own = optional_column(table, sites.column)
        safe = [name for name in usual if fold(name) != "id" or name in (*worded, own)]
        others = [name for name in worded if name not in usual and name != col.GEOMETRY]
        matched = {name: _share_matched(table[name], sites) for name in safe}
        if not any(matched.values()):
            guesses = [name for name in others if _share_matched(table[name], sites) > 0.5]
            if len(guesses) == 1:
                return guesses[0]
        usual = sorted(matched, key=lambda name: -matched[name])
    if not usual:
        raise TableError(
            f"There is no column site_id in {source.name}, only {listing(table.columns, 30)}. "
            f"Name the one that holds the sites' IDs with {setting('columns', {'site': 'COLUMN'})}."
        )
    return usual[0]


def _share_matched(cells: pd.Series, sites: SiteList) -> float:
    distinct = pd.Series(encode(cells)[1], name=cells.name, dtype="str")
    return float((sites.rows_for(distinct) >= 0).mean()) if len(distinct) else 0.0


def matched_sites(
    source: Source, column: Any, used: Mask, *, sites: SiteList, rules: Rules, account: Account
) -> Ints:
    """Return the site of each row, or -1, and account for the `used` rows that have none."""
    cells = source.table[column]
    rows, (codes, names) = sites.rows_for(cells), encode(cells)
    if (blank := used & (codes < 0)).any():
        account.problems.append(f"There is no site ID in {source.cite(blank)}. Fill it in.")
    if (unknown := used & (rows < 0) & (codes >= 0)).any():
        others = [names[code] for code in pd.unique(codes[unknown])]
        if rules.skip_other_sites and (rows >= 0).any():
            account.applied.append(
                f"{were(int(unknown.sum()), 'row')} left out for being of sites outside the sample."
            )
            warn(f"In {source.name}, the results of other sites are left out: {listing(others)}.")
        else:
            account.problems.append(unknown_sites(others, sites.ids, where=source.cite(unknown)))
    return rows
