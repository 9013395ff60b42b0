"""Catch rows that would stand for the same part of the population twice.

A table may rightly hold several visits or cycles, if `by` keeps them apart. So each estimate is
checked on its own rows, one subpopulation at a time.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import (
    find_column,
    find_columns,
    fold,
    name_rows,
    numbers,
    optional_column,
)
from geosample.errors import TableError, counted, listing, setting, warn
from geosample.estimation.table.checks import replacements, usual_weights
from geosample.estimation.table.groups import Groups, Names, as_list
from geosample.estimation.table.periods import is_stacked
from geosample.estimation.table.remembered import status_column
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.status import UNEVALUATED, WORDS
from geosample.estimation.table.weight_checks import ADJUST
from geosample.frame.labels import encode
from geosample.frame.points import coordinates

#: The share of rows that must revisit a place. A few may coincide by chance, or by rounding.
_REVISITED_SHARE = 0.05
#: The relative difference within which two sums of weights were scaled to the same extent.
_ROUNDING = 1e-4
_SPAN = re.compile(r"(?:19|20)[0-9]{2} ?[-/_\u2013] ?(?:19|20)?[0-9]{2}")
_YEAR = re.compile(r"(?:19|20)[0-9]{2}")


@dataclass(frozen=True)
class DoubleCounting:
    """What in a table could count twice. Most tables have nothing."""

    sites: Sites
    id_column: Any  # another name for ``site_id``, which has repeats; or None
    times: list[Any]  # the columns that say when, and have several values
    place: Ints  # of each row; -1 where it is not known
    spare: Mask  # the replacements that have a weight, in a table that was never adjusted
    unnamed: bool  # whether rows share places, and no column says that each is a site of its own

    @classmethod
    def of(cls, sites: Sites) -> DoubleCounting:
        """Look for the signs in a table."""
        table, weighted = sites.table, sites.weight > 0
        headers = {fold(name): name for name in table.columns.tolist()}
        spare = np.zeros(len(table), dtype=bool)
        if fold(col.EVAL_WT) not in headers:
            spare = replacements(table) & weighted
        id_column = _repeated_id_column(table, weighted, sites.strata)
        times, place, unnamed = [], np.full(len(table), -1), False
        # One draw lists no site twice. Clusters and pooled programs may rightly share places.
        is_ours = fold(col.GRTS_ORDER) in headers or fold(col.SAME_AS) in headers
        one_draw = is_ours and not is_stacked(table)
        if not (one_draw or any(fold(name) in headers for name in (col.PRIMARY_ID, col.PROGRAM))):
            times = [headers[fold(name)] for name in col.OCCASION_NAMES if fold(name) in headers]
            times = [name for name in times if len(encode(table[name][weighted])[1]) > 1]
            unnamed = not any(fold(name) in headers for name in (col.SITE_ID, *col.OTHER_ID_NAMES))
        if times or unnamed:
            xy = _coordinates(table)
            known = ~np.isnan(xy).any(axis=1)
            place[known] = np.unique(xy[known], axis=0, return_inverse=True)[1].ravel()
        unnamed = unnamed and bool(_repeats(weighted, place).any())
        return cls(sites, id_column, times, place, spare, unnamed=unnamed)

    @property
    def surveys(self) -> list[Any]:
        """Those of the `times` whose values are surveys, each with weights of its own."""
        return [time for time in self.times if parts_surveys(self.sites.table, time)]

    def check(self, answered: Mask, by: Names | None, *, is_total: bool) -> None:
        """Refuse or note an estimate from the rows that are `answered`."""
        if self.id_column is None and not (self.times or self.spare.any() or self.unnamed):
            return
        table = self.sites.table
        columns = find_columns(table, as_list(by))
        group = Groups.of(table, columns, answered).code
        adds_weights = is_total and not self.sites.poststrata
        if self.id_column is not None and self.id_column not in columns:
            self._check_ids(group)
        if adds_weights and fold(col.SITE_USE) not in map(fold, columns):
            self._check_replacements(answered)
        if not any(self._check_places(group, time, adds_weights) for time in self.times):
            for time in self.times if adds_weights else ():
                self._note_cycles(group, time)
            if self.unnamed:
                self._note_shared_places(group)

    def _note_shared_places(self, group: Ints) -> None:
        again = int(_repeats(group, self.place).sum())
        if again >= max(2, _REVISITED_SHARE * (group >= 0).sum()):
            warn(
                f"{again:,} rows have the coordinates of another, and each counts as a site. If "
                "they are repeat visits, keep one row for each site. Otherwise add a column "
                "site_id that names each row."
            )

    def _check_ids(self, group: Ints) -> None:
        table, column = self.sites.table, self.id_column
        if (again := _repeats(group, encode(table[column])[0])).any():
            raise TableError(
                f"{column!r} repeats {listing(table[column][again].unique().tolist())}, so their "
                "weights would count more than once. Keep one row for each site, or part the "
                f"visits with {setting('by', ...)}. If each row is a site of its own, add a column "
                "site_id that names it."
            )

    def _check_places(self, group: Ints, time: Any, adds_weights: bool) -> bool:
        """Refuse or note places that are there at several times, and tell whether any are."""
        when = encode(self.sites.table[time])[0]
        again = _repeats(group, self.place, when >= 0) & ~_repeats(group, self.place, when)
        if again.sum() < max(2, _REVISITED_SHARE * (group >= 0).sum()):
            return False
        found = (
            f"{counted(int(again.sum()), 'row')} revisit a place under another {time!r}, so the "
            "table seems to hold several surveys"
        )
        remedy = f"Part them with {setting('by', str(time))}, or keep one."
        if adds_weights:
            raise TableError(
                f"{found}, whose totals and extents would be added up. {remedy} If the weights "
                f"are meant for all the rows together, drop the column {time!r}."
            )
        warn(f"{found}. This estimate mixes them, and counts those places twice. {remedy}")
        return True

    def _note_cycles(self, group: Ints, time: Any) -> None:
        """Note a total over cycles. One survey may well take several years, but those run on."""
        when, labels = encode(self.sites.table[time])
        mixed = _repeats(group) & ~_repeats(group, when) & (when >= 0)
        if not mixed.any():
            return
        present = [labels[code] for code in np.unique(when[(group >= 0) & (when >= 0)])]
        is_cycle = fold(time) in map(fold, col.CYCLE_NAMES)
        is_cycle |= fold(time) == col.YEAR and _years_lie_apart(present)
        sites = self.sites
        if not (
            is_cycle or _weighted_apart(sites.table, sites.inverse_density, sites.strata, when)
        ):
            return
        warn(
            f"This total or extent adds up {time!r} {listing(sorted(labels))}. If each is a survey "
            f"with weights of its own, part them with {setting('by', str(time))}."
        )

    def _check_replacements(self, answered: Mask) -> None:
        """Refuse replacements that add to the base sites, and do not stand in for any."""
        table, spare = self.sites.table, self.spare
        extra = spare & answered
        if not extra.any():
            return
        unused = extra & _never_evaluated(table)
        lacking = (self.sites.weight > 0) & ~spare & ~answered
        if not unused.any() and not (extra.sum() > lacking.sum() and _as_drawn(self.sites, spare)):
            return
        if_adjusted = ""
        if not unused.any() and optional_column(table, *col.INCL_PROB_NAMES) is None:
            if_adjusted = (
                f" If {self.sites.weight_column!r} was adjusted already, rename it weight."
            )
        raise TableError(
            f"Replacement {name_rows(table, unused if unused.any() else extra)} would count beside "
            "the base sites, which already stand for the whole frame, so totals and extents would "
            f"be too large. Give each evaluated site a status and run {ADJUST}, or keep the base "
            f"sites alone.{if_adjusted}"
        )


def parts_surveys(table: pd.DataFrame, column: Any) -> bool:
    """Tell whether the values of a column are whole surveys, each with weights of its own.

    They are if the table names some sites once under each. A column that is named for a time needs
    less: that it revisits places, that its values are cycles, or that each was weighted alone.
    """
    when, labels = encode(table[column])
    known, is_time = when >= 0, fold(column) in map(fold, (*col.OCCASION_NAMES, col.PERIOD))
    if len(labels) < 2 or not (is_time or len(labels) <= len(table) / 4):
        return False
    least = max(2, _REVISITED_SHARE * known.sum())
    if (ids := optional_column(table, col.SITE_ID, *col.OTHER_ID_NAMES)) is not None:
        site = encode(table[ids])[0]
        is_own = fold(ids) == fold(col.SITE_ID)
        if _repeats(site).sum() >= (1 if is_own else least) and not _repeats(site, when).any():
            return True
    is_ours = optional_column(table, col.GRTS_ORDER, col.SAME_AS) is not None
    if not is_time or (is_ours and not is_stacked(table)):
        return False
    if fold(column) in map(fold, col.CYCLE_NAMES):
        return True
    if fold(column) == col.YEAR and _years_lie_apart(labels):
        return True
    xy = _coordinates(table)
    place = np.unique(np.nan_to_num(xy), axis=0, return_inverse=True)[1].ravel()
    placed = known & ~np.isnan(xy).any(axis=1)
    if (_repeats(placed, place) & ~_repeats(placed, place, when)).sum() >= least:
        return True
    if (weights := usual_weights(table)) is None:
        return False
    weight = np.nan_to_num(numbers(table, weights, np.zeros(len(table), dtype=bool)))
    strata = Groups.of(table, as_list(optional_column(table, col.STRATUM)), known)
    return len(np.unique(when[known & (weight > 0)])) > 1 and _weighted_apart(
        table, weight, strata, when
    )


def note_repeated_ids(table: pd.DataFrame, used: Mask, strata: Groups) -> None:
    """Note sites that have several rows in one stratum, under another name than ``site_id``."""
    if (column := _repeated_id_column(table, used, strata)) is None:
        return
    if (again := _repeats(used, strata.code, encode(table[column])[0])).any():
        warn(
            f"{column!r} repeats {listing(table[column][again].unique().tolist())}, and each row "
            "is weighted as a site of its own. If they are repeat visits, keep one row for each."
        )


def _years_lie_apart(labels: list[str]) -> bool:
    """Tell whether years have a gap of two, or are spans such as 2008-09 that share no year."""
    years = sorted(int(found[0]) for text in labels if (found := _YEAR.match(text)))
    return bool((np.diff(years) > (1 if all(map(_SPAN.fullmatch, labels)) else 2)).any())


def _weighted_apart(table: pd.DataFrame, weight: Floats, strata: Groups, when: Ints) -> bool:
    """Tell whether the rows of each time were weighted as a survey of their own.

    They were if each time has its own start of the order of use. They were too if no two times
    share their weights, and yet those add up alike. One survey that was spread over the times has
    the same weights in each, or else sums that differ by far more than rounding.
    """
    known = (when >= 0) & (weight > 0)
    if (order := optional_column(table, col.USE_ORDER)) is not None and is_stacked(table):
        turn = encode(table[order])[0]
        again = _repeats(known, strata.code, turn)
        return bool((again & ~_repeats(known, when, strata.code, turn)).any())
    sums = np.bincount(when[known], weight[known])[np.unique(when[known])]
    value = np.unique(weight, return_inverse=True)[1]
    shared = _repeats(known, value) & ~_repeats(known, when, value)
    return not shared.any() and bool(np.ptp(sums) <= _ROUNDING * sums.max())


def _repeats(*codes: Ints | Mask) -> Mask:
    """Mark the rows that have the codes of an earlier row. A row with a -1 or False has none."""
    keys = np.column_stack([code - 1 if code.dtype == bool else code for code in codes])
    again: Mask = pd.DataFrame(keys).duplicated().to_numpy() & (keys >= 0).all(axis=1)
    return again


def _repeated_id_column(table: pd.DataFrame, used: Mask, strata: Groups) -> Any:
    """Return the column that names the sites, if it has repeats.

    A column such as ``site`` may name an area. It does if it is the stratum, if the rows of one
    name lie far apart, or if a column that is named for a finer place tells them all apart.
    """
    headers = {fold(name): name for name in table.columns.tolist()}
    if any(fold(name) in headers for name in (col.SITE_ID, col.PRIMARY_ID, col.PROGRAM)):
        return None
    repeated = []
    for column in (headers[fold(name)] for name in col.OTHER_ID_NAMES if fold(name) in headers):
        code = np.where(used, encode(table[find_column(table, column)])[0], -1)
        if not (again := _repeats(code)).any():
            if (code >= 0).any():
                return None
        elif column not in strata.columns and not _lie_apart(table, code, again):
            repeated.append(column)
    return repeated[0] if repeated else None


def _lie_apart(table: pd.DataFrame, code: Ints, again: Mask) -> bool:
    """Tell whether the median repeat lies over 1% of the standard distance from its first row."""
    xy = _coordinates(table)
    _, first, index = np.unique(code, return_index=True, return_inverse=True)
    distance = np.linalg.norm(xy - xy[first[index]], axis=1)[again]
    if np.isnan(distance).all():
        return False
    return bool(np.nanmedian(distance) > np.linalg.norm(np.nanstd(xy, axis=0)) / 100)


def _coordinates(table: pd.DataFrame) -> Floats:
    """Return the points, or else the first usual pair of coordinate columns, or else NaN."""
    if isinstance(table, gpd.GeoDataFrame) and table.active_geometry_name in table:
        return coordinates(table)
    headers = {fold(name): at for at, name in enumerate(table.columns.tolist())}
    for pair in col.COORDINATE_PAIRS:
        if fold(pair.x) in headers and fold(pair.y) in headers:
            given = table.iloc[:, [headers[fold(pair.x)], headers[fold(pair.y)]]]
            xy: Floats = given.apply(pd.to_numeric, errors="coerce").astype(float).to_numpy()
            return xy
    return np.full((len(table), 2), np.nan)


def _never_evaluated(table: pd.DataFrame) -> Mask:
    """Mark the rows with no status, in a table that gives statuses."""
    column = status_column(table) or optional_column(table, *col.LEGACY_STATUS_NAMES)
    if column is None:
        return np.zeros(len(table), dtype=bool)
    code, words = encode(table[column])
    idle = set(map(fold, WORDS[UNEVALUATED]))
    marks: Mask = np.array([*(fold(word) in idle for word in words), bool(words)])[code]
    return marks


def _as_drawn(sites: Sites, rows: Mask) -> bool:
    """Tell whether some rows' weights are still the inverses of their inclusion probabilities.

    Before its version 5, spsurvey gave none. Its ``wgt`` is then taken for the design's, if the
    rows have the weights of base sites.
    """
    if (column := optional_column(sites.table, *col.INCL_PROB_NAMES)) is None:
        as_panel = optional_column(sites.table, col.SITE_USE) is None
        alike = np.isin(sites.inverse_density[rows], sites.inverse_density[~rows]).any()
        return as_panel and fold(sites.weight_column) in col.DESIGN_WT_NAMES and bool(alike)
    chance = pd.to_numeric(sites.table[column], errors="coerce").to_numpy(float, na_value=np.nan)
    return bool(np.allclose((sites.inverse_density * chance)[rows], 1, rtol=1e-3))
