"""A long table of visits, checked and matched to its sites."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Literal

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Ints, Mask, Objects
from geosample._core.columns import find_column, fold, name_rows, optional_column, without
from geosample._core.hand_picked import drawn_only, without_rows
from geosample._core.table_history import hand_picked
from geosample.errors import TableError, gathered, listing, setting, warn
from geosample.estimation.monitoring.fresh_draws import with_own_ids
from geosample.estimation.monitoring.periods import Periods, read_periods
from geosample.estimation.table.checks import check_ids, check_table
from geosample.estimation.table.groups import Groups, Names, strata_of
from geosample.estimation.table.responses import warn_of_spellings
from geosample.estimation.table.status import crew_status, meanings, outcomes
from geosample.frame.labels import encode
from geosample.frame.points import coordinates

#: The most sites times periods.
MOST_CELLS = 20_000_000


@dataclass(frozen=True)
class Visits:
    """The rows of a table of visits in order of time, each with its site and period."""

    table: pd.DataFrame
    site: Ints  # each visit's row in `sites`
    period: Ints  # each visit's position in `periods`
    periods: Periods
    sites: pd.DataFrame  # a row for each site, with what does not change
    has_site_list: bool
    #: The columns of a frame that has had several editions, of which the latest value holds.
    revised: tuple[str, ...] = ()

    @classmethod
    def read(
        cls,
        table: Any,
        sites: Any,
        *,
        site: str,
        time: str | None,
        kind: str,
        revisits: str = col.SITE_ID,
    ) -> Visits:
        """Check both tables, naming all their problems at once. `kind` is that of the periods."""
        check_table(table)
        revised = tuple(table_history.frame_columns(table) if table_history.editions(table) else ())
        with gathered(TableError) as attempt:
            table = attempt(_with_ids, table, site)
            if sites is not None:
                sites = attempt(_read_site_list, sites, site)
        table = _of_drawn_sites(table, sites)
        column = _time_column(table, time, kind)
        if table[column].dtype.kind == "M":
            table = table.sort_values(column, kind="stable")
        with gathered(TableError) as attempt:
            periods_and_positions = attempt(read_periods, table, column, kind)
            site_row = attempt(_site_rows, table, sites)
        periods, period = periods_and_positions
        order = np.argsort(period, kind="stable")
        table, site_row, period = table.iloc[order], site_row[order], period[order]
        if sites is None:
            xy = coordinates(table) if _has_points(table) else None
            parted = with_own_ids(table, xy, period, periods, revisits=revisits)
            if parted is not table:
                table, site_row = parted, encode(parted[col.SITE_ID])[0]
        site_count = site_row.max() + 1 if sites is None else len(sites)
        if site_count * len(periods) > MOST_CELLS:
            raise TableError(
                f"{site_count:,} sites in {len(periods):,} periods are over the limit of "
                f"{MOST_CELLS:,} sites times periods. Take one region at a time, or longer periods."
            )
        return cls(
            table=pd.DataFrame(table),
            site=site_row,
            period=period,
            periods=periods,
            sites=_located_sites(table, site_row, sites),
            has_site_list=sites is not None,
            revised=revised,
        )

    def column(self, name: object) -> tuple[pd.DataFrame, Any]:
        """Return a table with a row for each visit that holds a column, and that column."""
        if optional_column(self.table, name) is None:
            of_sites = optional_column(self.sites, name)
            if of_sites is not None:
                columns = list(dict.fromkeys([col.SITE_ID, of_sites]))
                return self.sites[columns].iloc[self.site], of_sites
        return self.table, find_column(self.table, name)

    def with_site_columns(self) -> pd.DataFrame:
        """Return the visits, with the columns of their sites that they lack."""
        lacking = without(self.sites, *self.table.columns, col.GEOMETRY)
        of_sites = pd.DataFrame(lacking).iloc[self.site].set_axis(self.table.index)
        return pd.concat([without(self.table, col.GEOMETRY), of_sites], axis=1)

    def in_periods(self, kept: Mask) -> Visits:
        """Return the visits of some periods."""
        rows = kept[self.period]
        return replace(
            self,
            table=self.table[rows],
            site=self.site[rows],
            period=(np.cumsum(kept) - 1)[self.period[rows]],
            periods=replace(self.periods, ordinals=self.periods.ordinals[kept]),
        )

    def by_site(self, names: list[Any]) -> pd.DataFrame:
        """Return the sites with some columns, each of which has one value at a site."""
        added = {}
        for name in names:
            if self.has_site_list and optional_column(self.sites, name) is not None:
                continue
            column = find_column(self.table, name)
            code = encode(self.table[column])[0]
            first = first_rows(self.site, code >= 0, len(self.sites))
            changed = (code >= 0) & (code != code[first[self.site]])
            if changed.any() and column in self.revised:
                warn(
                    f"The editions of the frame differ in {column!r} at "
                    f"{name_rows(self.table, changed, column)}. The latest holds for every period."
                )
                last = first_rows(self.site[::-1], code[::-1] >= 0, len(self.sites))
                first = np.where(last < 0, -1, len(code) - 1 - last)
            elif changed.any():
                raise TableError(
                    f"{column!r} changes between the visits to "
                    f"{name_rows(self.table, changed, column)}. Give each site one value."
                )
            added[column] = take_rows(self.table[column], first).set_axis(self.sites.index)
        sites = self.sites.copy()
        for column, values in added.items():
            sites[column] = values
        return sites

    def strata(self, stratum: str | Literal[False] | None) -> tuple[pd.DataFrame, Groups]:
        """Return the sites with their stratum and panel, and the strata."""
        usual = [col.PANEL, col.DRAWN_BY, col.HEX_SHARE]
        if col.PRIMARY_WT in self.table:
            usual += [col.PRIMARY_ID, col.PRIMARY_WT, col.PRIMARY_SZ, col.WITHIN_WT, col.BIG_SHARE]
        if stratum is None:
            usual.append(col.STRATUM)
        names = [name for name in usual if optional_column(self.table, name) is not None]
        if stratum:
            names.append(stratum)
        sites = self.by_site(names)
        return sites, strata_of(sites, stratum, np.ones(len(sites), dtype=bool))

    def cells(self, rows: Mask) -> tuple[Ints, Ints]:
        """Return an index of some visits in an array of sites by periods."""
        return self.site[rows], self.period[rows]

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of sites and of periods."""
        return len(self.sites), len(self.periods)


def first_rows(group: Ints, rows: Mask, count: int) -> Ints:
    """Return the first of some rows in each group, or -1."""
    first = np.full(count, -1)
    groups, where = np.unique(group[rows], return_index=True)
    first[groups] = np.flatnonzero(rows)[where]
    return first


def take_rows(table: Any, rows: Ints) -> Any:
    """Take rows by position, with an empty one for -1."""
    return table.reset_index(drop=True).reindex(rows).reset_index(drop=True)


def read_outcomes(
    table: pd.DataFrame, status: str | Literal[False] | None, words: Mapping[str, Names | None]
) -> Objects | None:
    """Return what happened at each row, or that it is only cleared, if the table says."""
    if is_adjusted(table):
        return outcomes(table, find_column(table, col.OUTCOME), {})
    if status is False:
        return None
    column = find_column(table, status) if status else crew_status(table, words)
    if column is None or (encode(table[column])[0] < 0).all():
        return None
    return meanings(table, column, words)


def is_adjusted(table: pd.DataFrame) -> bool:
    """Tell whether a table has been through `adjust_weights`."""
    return all(optional_column(table, name) is not None for name in (col.EVAL_WT, col.OUTCOME))


def _with_ids(table: pd.DataFrame, site: str) -> pd.DataFrame:
    """Return a copy whose sites are named in ``site_id``."""
    names = col.VISITED_SITE_NAMES if site == col.SITE_ID else (site,)
    column = optional_column(table, *names)
    if column is None:
        column = find_column(table, site)
    if (blank := encode(table[column])[0] < 0).any():
        raise TableError(f"{column!r} is empty at {name_rows(table, blank)}. Name each site.")
    others = [name for name in table.columns if name != column and fold(name) == fold(col.SITE_ID)]
    return table.drop(columns=others).rename(columns={column: col.SITE_ID})


def _of_drawn_sites(table: pd.DataFrame, sites: pd.DataFrame | None) -> pd.DataFrame:
    """Leave out the visits to hand-picked sites."""
    table = drawn_only(table)
    names = [name for each in (table, sites) if each is not None for name in hand_picked(each)]
    picked = table[col.SITE_ID].astype(str).isin(names).to_numpy()
    check_table(table := without_rows(table, picked) if picked.any() else table)
    return table


def _read_site_list(sites: Any, site: str) -> pd.DataFrame:
    table = sites
    if not isinstance(sites, pd.DataFrame):
        is_sample = hasattr(sites, "_every_site")
        table = sites._every_site() if is_sample else getattr(sites, "sites", sites)
    check_table(table := drawn_only(table))
    table = _with_ids(table, site if optional_column(table, site) is not None else col.SITE_ID)
    check_ids(table)
    return table.reset_index(drop=True)


def _time_column(table: pd.DataFrame, time: str | None, kind: str) -> Any:
    if time is not None:
        return find_column(table, time)
    if kind == "year":
        column, expected = optional_column(table, *col.VISIT_TIME_NAMES), "year or date"
    else:
        column, expected = optional_column(table, *col.DATE_NAMES, kind), "date"
    if column is None:
        raise TableError(
            f"The visits have no column {expected}, only {listing(table.columns, 30)}. Name the "
            f"one that says when with {setting('time', ...)}."
        )
    return column


def _site_rows(table: pd.DataFrame, sites: pd.DataFrame | None) -> Ints:
    """Return each visit's row in the site list, or else number the sites.

    An ID that is not in the list is matched in its `_normalized` form, if only one site has that.
    """
    code, names = encode(table[col.SITE_ID])
    if sites is None:
        warn_of_spellings(col.SITE_ID, names)
        return code
    listed_code, known = encode(sites[col.SITE_ID])
    exact = {known[number]: row for row, number in enumerate(listed_code.tolist())}
    normalized = pd.Series({row: _normalized(name) for name, row in exact.items()})
    loose = {name: row for row, name in normalized.drop_duplicates(keep=False).items()}
    rows = np.array([exact.get(name, loose.get(_normalized(name), -1)) for name in names], np.int64)
    if (rows < 0).any():
        unknown = [name for name, row in zip(names, rows, strict=True) if row < 0]
        raise TableError(
            f"The visits name sites that are not in the site list: {listing(unknown)}. Its IDs "
            f"run from {known[0]!r} to {known[-1]!r}. Correct them, or check the files."
        )
    return rows[code]


def _normalized(name: str) -> str:
    """Drop what a spreadsheet or a typist changes in an ID: case, spaces and leading zeros."""
    return name.strip().upper().lstrip("0")


def _located_sites(table: pd.DataFrame, site_row: Ints, sites: pd.DataFrame | None) -> pd.DataFrame:
    """Return the site list, or make one. If it has no points, it takes those of first visits."""
    if sites is None:
        every_visit = np.ones(len(table), dtype=bool)
        first_visit = first_rows(site_row, every_visit, site_row.max() + 1)
        sites = take_rows(pd.DataFrame(table[[col.SITE_ID]]), first_visit)
    if _has_points(sites) or not _has_points(table):
        return sites
    xy = coordinates(table)
    first_visit = first_rows(site_row, ~np.isnan(xy[:, 0]), len(sites))
    return gpd.GeoDataFrame(sites, geometry=take_rows(table.geometry, first_visit))


def _has_points(table: pd.DataFrame) -> bool:
    return isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name in table
