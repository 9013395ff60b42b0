"""Give each period of a panel design weights of its own, from those of the whole design.

The result is what `for_period` and `adjust_weights` would give one period at a time. The periods
then count as strata, since each is a sample of its own.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_column, find_columns, numbers, optional_column, without
from geosample.errors import TableError, listing, warn
from geosample.estimation.table.checks import replacements, words_in
from geosample.estimation.table.editions import Editions
from geosample.estimation.table.groups import PERIOD_OF_STRATUM, Groups, Names, as_list, strata_of
from geosample.estimation.table.periods import (
    filled_by_panel,
    note_own_strata,
    note_periods,
    period_columns,
    strata_take_turns,
    usual_rows,
)
from geosample.estimation.table.remembered import stratum_for
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.status import NONTARGET
from geosample.estimation.table.sums import group_sums
from geosample.estimation.weighting.replacements import drawn_sites
from geosample.estimation.weighting.to_totals import calibrated
from geosample.frame.labels import encode


@dataclass(frozen=True)
class Parts:
    """The periods and the strata of some sites, each numbered from 0."""

    period: Ints
    stratum: Ints

    def crossed(self, group: Ints) -> Ints:
        """Number the groups of each period apart. A site with no group keeps its -1."""
        return np.where(group >= 0, self.period * (group.max() + 1) + group, -1)

    def growth(self, planned: Floats) -> Floats:
        """Return the number of `planned` sites in each stratum, over that in its period."""
        return _ratio(_sums(planned, self.stratum), _sums(planned, self.crossed(self.stratum)))

    def scaled(self, weight: Floats, *, like: Floats, cell: Ints) -> tuple[Floats, Ints]:
        """Scale each period's weights to the sums of `like` by cell, and return the cells used."""
        filled = np.zeros((self.period.max() + 1, cell.max() + 1), dtype=bool)
        filled[self.period[weight > 0], cell[weight > 0]] = True
        merged = self._merged(cell, ~filled & filled.any(axis=0))
        extent = np.where(merged, _sums(like, self.stratum), _sums(like, cell))
        cell = self.crossed(np.where(merged & (cell >= 0), cell.max() + 1 + self.stratum, cell))
        return weight * _ratio(extent, _sums(weight, cell)), cell

    def passed_on(self, weight: Floats, *, target: Floats, cell: Ints) -> tuple[Floats, Ints]:
        """Let each period's respondents take over the `target` weight of their class in it."""
        own = self.crossed(cell)
        silent = (target > 0) & (cell >= 0) & (_sums(weight, own) == 0)
        empty = np.zeros((self.period.max() + 1, cell.max() + 1), dtype=bool)
        empty[self.period[silent], cell[silent]] = True
        merged = self._merged(cell, empty)
        cell = self.crossed(np.where(merged & (cell >= 0), cell.max() + 1 + self.stratum, cell))
        return weight * _ratio(_sums(target, cell), _sums(weight, cell)), cell

    def nest(self, group: Ints) -> bool:
        """Tell whether every group lies within one period."""
        return len(np.unique(self.crossed(group))) == len(np.unique(group))

    def _merged(self, cell: Ints, empty: Mask) -> Mask:
        """Mark the sites whose cells give way to strata, since one is `empty` in their period."""
        known = cell >= 0
        reach = np.zeros((empty.shape[1], self.stratum.max() + 1), dtype=bool)
        reach[cell[known], self.stratum[known]] = True
        if (reach.sum(axis=1) > 1).any():
            reach[:] = True
        merged: Mask = (empty @ reach)[self.period, self.stratum]
        in_stratum = reach.sum(axis=0)[self.stratum] > 1
        if (merged & in_stratum & known).any():
            warn(
                "In some periods a group within which the weights were adjusted has no site. "
                "There, they are adjusted within strata instead."
            )
        return merged


@dataclass(frozen=True, kw_only=True)
class PeriodWeights:
    """The weights of each site in its own period, and the groups in which they were adjusted."""

    growth: Floats  # the inverse of the period's share of the sites
    eval_wt: Floats
    weight: Floats
    scaled_in: Ints | None
    passed_in: Ints


def weights_within(
    parts: Parts,
    *,
    planned: Floats,
    eval_wt: Floats,
    weight: Floats,
    target: Mask,
    scaled_in: Ints | None,
    passed_in: Ints,
) -> PeriodWeights:
    """Repeat the adjustments for fieldwork in each period.

    `planned` is the number of planned sites for which each evaluated one stands.
    """
    growth = parts.growth(planned)
    of_period = eval_wt * growth
    if scaled_in is not None:
        of_period, scaled_in = parts.scaled(of_period, like=eval_wt, cell=scaled_in)
    weight, passed_in = parts.passed_on(
        weight * _ratio(of_period, eval_wt), target=of_period * target, cell=passed_in
    )
    return PeriodWeights(
        growth=growth, eval_wt=of_period, weight=weight, scaled_in=scaled_in, passed_in=passed_in
    )


def sites_by_period(sites: Sites, by: Names | None, *, is_total: bool) -> Sites:
    """Return the sites with each period's weights, or as they are if `by` marks no periods."""
    if PERIOD_OF_STRATUM in sites.strata.columns or not as_list(by):
        return sites
    table = sites.table
    names = list(dict.fromkeys(find_columns(table, as_list(by))))
    columns = period_columns(table, names, sites.weight_column, is_total=is_total)
    cells = sites.poststrata
    if (found := _in_periods(table, columns, None if cells is None else cells.code)) is None:
        return sites
    table, parts = found
    old, new = (np.nan_to_num(numbers(each, sites.weight_column)) for each in (sites.table, table))
    weight = sites.weight * _ratio(new, old * sites.calibration)
    parted = sites.reweighted(
        table, weight=weight, strata=[PERIOD_OF_STRATUM, *sites.strata.columns]
    )
    if sites.frame_extents is not None:  # each period stands for the whole frame
        periods = table.loc[parted.weight > 0, [PERIOD_OF_STRATUM]].drop_duplicates()
        parted = replace(parted, frame_extents=periods.merge(sites.frame_extents, how="cross"))
    if sites.calibrated:
        return calibrated(parted, sites.calibrated.asked)
    if cells is None:
        return parted
    plain = parted.poststratified_weight
    scaled, cell = parts.scaled(plain, like=sites.poststratified_weight, cell=cells.code)
    groups = Groups.of(pd.DataFrame({"cell": cell}), ["cell"], cell >= 0)
    factor = _ratio(scaled, plain)
    return replace(
        parted,
        weight=weight * factor,
        calibration=factor,
        poststrata=replace(groups, columns=cells.columns),
    )


def table_by_period(table: pd.DataFrame, name: str, *, weight: str) -> pd.DataFrame:
    """Return a table that is to be split by a column, with any periods' own weights."""
    column = optional_column(table, weight)
    columns = period_columns(table, [find_column(table, name)], column, is_total=False)
    found = _in_periods(table, columns)
    return table if found is None else found[0].drop(columns=PERIOD_OF_STRATUM)


def _in_periods(
    table: pd.DataFrame, columns: list[Any], poststrata: Ints | None = None
) -> tuple[pd.DataFrame, Parts] | None:
    """Return the table with each period's weights, or None if those are what it has."""
    if not columns:
        return None
    if table_history.editions(table) and np.ptp(Editions.of([table]).of_rows(table)):
        raise TableError(
            f"This cycle spans editions of the frame, and its weights cannot be parted by "
            f"{listing(columns)}. Estimate each period from its own file, or with trend."
        )
    table = table.copy()
    for column in columns:
        table[column] = filled_by_panel(table, column)
    everyone = np.ones(len(table), dtype=bool)
    periods = Groups.of(table, columns, everyone)
    table[PERIOD_OF_STRATUM] = np.array([*map(" / ".join, periods.labels), "none"])[periods.code]
    period = np.where(periods.code < 0, len(periods), periods.code)
    strata = strata_of(table, stratum_for(table), everyone)
    parts, scaled_in = Parts(period, strata.code), _codes(table, col.SCALED_IN)
    if len(np.unique(period)) < 2:
        return None
    if any(cell is not None and parts.nest(cell) for cell in (scaled_in, poststrata)):
        return None  # each period was scaled to an extent of its own
    in_turns = strata_take_turns(table, period)
    if in_turns:
        note_own_strata(columns)
    else:
        note_periods(columns)
    passed_in = _codes(table, col.PASSED_IN)
    classes = strata.code if passed_in is None else passed_in
    if parts.nest(strata.code) and not in_turns:
        strata = strata_of(table, None, everyone)
        parts = Parts(period, strata.code)
    if optional_column(table, col.EVAL_WT) is None:
        growth = parts.growth(~replacements(table) / _sites_in_unit(table))
        _set(table, col.WEIGHT, _column(table, col.WEIGHT) * growth)
    else:
        growth = _adjust(table, parts, scaled_in=scaled_in, classes=classes)
    if not in_turns:
        _note_missing_strata(table, parts, strata, periods)
    return _as_parts_of_the_draw(table, parts, growth), parts


def _adjust(table: pd.DataFrame, parts: Parts, *, scaled_in: Ints | None, classes: Ints) -> Floats:
    """Put each period's adjusted weights in the table, and return their growth."""
    eval_wt = _column(table, col.EVAL_WT)
    found = weights_within(
        parts,
        planned=_ratio(eval_wt, _column(table, col.DESIGN_WT)[drawn_sites(table)])
        / _sites_in_unit(table),
        eval_wt=eval_wt,
        weight=_column(table, col.WEIGHT),
        target=~words_in(table, col.OUTCOME, NONTARGET),
        scaled_in=scaled_in,
        passed_in=classes,
    )
    _set(table, col.EVAL_WT, found.eval_wt)
    _set(table, col.WEIGHT, found.weight)
    for name, code in ((col.SCALED_IN, found.scaled_in), (col.PASSED_IN, found.passed_in)):
        if code is not None and optional_column(table, name) is not None:
            _set(table, name, pd.arrays.IntegerArray(code + 1, mask=code < 0))
    return found.growth


def _as_parts_of_the_draw(table: pd.DataFrame, parts: Parts, growth: Floats) -> pd.DataFrame:
    """Give the columns of the design the values that `for_period` would."""
    growth = np.maximum(growth, 1)
    kept = 1 if optional_column(table, col.KEPT_PROB) is None else _column(table, col.KEPT_PROB)
    _set(table, col.KEPT_PROB, kept / growth)
    _set(table, col.DESIGN_WT, _column(table, col.DESIGN_WT) * growth)
    if optional_column(table, col.PRIMARY_WT) is not None:
        _set(table, col.PRIMARY_WT, _column(table, col.PRIMARY_WT) * growth)
    if optional_column(table, col.HEX_SHARE) is not None:
        _set(table, col.HEX_SHARE, 1 - (1 - _column(table, col.HEX_SHARE)) / growth)
    # A site that was visited out of turn has its neighbors in the period's largest panel.
    panel = find_column(table, col.PANEL)
    code, base = encode(table[panel])[0], ~replacements(table)
    stray = parts.period[usual_rows(code, parts.period, base)] != parts.period
    host = usual_rows(parts.period, code, base)
    rows = np.where(stray & (host >= 0), host, np.arange(len(table)))
    table[panel] = table[panel].iloc[rows].set_axis(table.index)
    return without(table, col.USE_ORDER)


def _note_missing_strata(
    table: pd.DataFrame, parts: Parts, strata: Groups, periods: Groups
) -> None:
    """Name the periods in which a stratum has no sampled site, and was not all non-target."""
    sampled, outside, missed = np.zeros((3, len(periods) + 1, len(strata)), dtype=bool)
    for marks, rows in (
        (sampled, _column(table, col.WEIGHT) > 0),
        (outside, words_in(table, col.OUTCOME, NONTARGET)),
        (missed, words_in(table, col.OUTCOME, "nonresponse")),
    ):
        marks[parts.period[rows], parts.stratum[rows]] = True
    lacking = (~sampled & (missed | ~outside) & sampled.any(axis=0))[:-1]
    lacking &= sampled[:-1].any(axis=1, keepdims=True)
    for stratum in np.flatnonzero(lacking.any(axis=0)):
        warn(
            f"No site of {strata.name(np.arange(len(strata)) == stratum)} was sampled in "
            f"{periods.name(lacking[:, stratum])}, whose estimates therefore leave it out. To "
            "compare like with like, estimate by stratum too."
        )


def _sites_in_unit(table: pd.DataFrame) -> Floats:
    """Count the sites of each one's primary unit, since it is those units that panels hold."""
    ones, unit = np.ones(len(table)), _codes(table, col.PRIMARY_ID)
    return ones if unit is None else np.where(unit < 0, 1, _sums(ones, unit))


def _codes(table: pd.DataFrame, name: str) -> Ints | None:
    column = optional_column(table, name)
    return None if column is None else encode(table[column])[0]


def _column(table: pd.DataFrame, name: str) -> Floats:
    return np.nan_to_num(numbers(table, find_column(table, name)))


def _set(table: pd.DataFrame, name: str, values: Any) -> None:
    table[optional_column(table, name) or name] = values


def _sums(values: Floats, group: Ints) -> Floats:
    """Give each site the sum over its group. Those with none make a group too."""
    return group_sums(values, group + 1)[group + 1]


def _ratio(numerator: Floats, denominator: Floats) -> Floats:
    return numerator / np.where(denominator > 0, denominator, np.inf)
