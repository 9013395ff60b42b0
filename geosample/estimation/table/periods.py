"""Tell a column that marks the periods of a panel design from one that marks subpopulations.

A panel is a sample of the whole frame, and so is any set of panels. A total by such a column is
therefore of the whole population in each period, and not a part of one total.
"""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Ints, Mask
from geosample._core.columns import fold, numbers, optional_column
from geosample.errors import listing, warn
from geosample.estimation.table.checks import replacements, words_in
from geosample.estimation.table.design_columns import programs
from geosample.estimation.table.groups import Groups, as_list
from geosample.frame.labels import encode

_TIMES = frozenset(map(fold, (*col.OCCASION_NAMES, "quarter", "week", "round")))
_PANELS = (col.PANEL, col.OLD_PANEL)


def period_columns(table: pd.DataFrame, by: list[Any], weight: Any, *, is_total: bool) -> list[Any]:
    """Return those of the columns `by` whose values need weights of their own, and say so.

    A total by any other column that is named for a time gets a note on how that was read.
    """
    named = [name for name in by if fold(name) in _TIMES or _is_panel(name)]
    if optional_column(table, col.PANEL) is None:
        if is_total and _is_one_draw(table) and _has_usual_weights(table, weight):
            _note_subpopulations(named, "the design has no panels")
        return []
    if not (_is_one_draw(table) and _has_usual_weights(table, weight)):
        stacked = is_stacked(table)  # in which a time has the weights of its own sample
        panels = [n for n in named if _is_panel(n) or (not stacked and marks_panels(table, n))]
        if is_total and panels:
            note_as_they_stand(panels)
        return []
    found = [name for name in by if marks_panels(table, name)]
    if is_total:
        others = [name for name in named if name not in found]
        _note_subpopulations(others, "it does not follow the design's panels")
    return found


def note_periods(columns: list[Any]) -> None:
    """Say that some columns were read as periods."""
    warn(
        f"Each value of {listing(columns)} holds whole panels, and so is a sample of the whole "
        "frame, with weights of its own. Its totals and extents are those of the whole "
        "population at that time, and are not to be added up."
    )


def has_panels_by_stratum(table: pd.DataFrame) -> bool:
    """Tell whether a draw has several strata, and no panel that lies in two of them."""
    if not all(name in table for name in (col.STRATUM, col.PANEL)):
        return False
    pairs = table[[col.STRATUM, col.PANEL]].dropna().drop_duplicates()
    return bool(pairs[col.STRATUM].nunique() > 1 and pairs[col.PANEL].is_unique)


def strata_take_turns(table: pd.DataFrame, period: Ints) -> bool:
    """Tell whether each stratum has its own panels, and is lacking from some `period`."""
    if not has_panels_by_stratum(table):
        return False
    base = _base(table)
    return bool(
        (pd.crosstab(period[base], encode(table[col.STRATUM])[0][base]) == 0).any(axis=None)
    )


def note_own_strata(columns: list[Any]) -> None:
    """Say that some columns were read as periods, which do not have the same strata."""
    warn(
        f"The strata take turns, so each value of {listing(columns)} describes only the strata "
        "that it holds, with weights of its own. A difference between values is one of place as "
        "much as of time. Estimate by stratum too, or for the whole cycle."
    )


def note_as_they_stand(columns: list[Any]) -> None:
    """Say that panels were read as subpopulations, since it is not known what their weights are."""
    warn(
        f"The totals and extents by {listing(columns)} use the weights as they stand. If those are "
        "for several panels together, each is only a part of the whole: to estimate the whole from "
        "one panel, weight its sites on their own."
    )


def filled_by_panel(table: pd.DataFrame, column: Any) -> pd.Series:
    """Return a column in which each blank has the usual value of its panel, if that has one."""
    value = encode(table[column])[0]
    source = usual_rows(encode(table[optional_column(table, col.PANEL)])[0], value, _base(table))
    rows = np.where((value < 0) & (source >= 0), source, np.arange(len(table)))
    return table[column].iloc[rows].set_axis(table.index)


def usual_rows(group: Ints, value: Ints, among: Mask) -> Ints:
    """Give each row one that has the commonest value of its group `among` some rows, or -1."""
    rows = np.flatnonzero(among & (group >= 0) & (value >= 0))
    _, first, count = np.unique(
        group[rows] * (value.max() + 1) + value[rows], return_index=True, return_counts=True
    )
    usual = np.full(group.max() + 2, -1)
    for row in rows[first[np.argsort(count, kind="stable")]]:
        usual[group[row]] = row
    return usual[group]


def is_stacked(table: pd.DataFrame) -> bool:
    """Tell whether a table holds several samples of the same strata, one below another."""
    if (column := optional_column(table, col.USE_ORDER)) is not None:
        turn = numbers(table, column, np.zeros(len(table), dtype=bool))
        ordered = ~np.isnan(turn) & ~words_in(table, col.SITE_USE, *col.NEAR_WORDS)
        strata = Groups.of(table, as_list(optional_column(table, col.STRATUM)), ordered)
        return bool(pd.DataFrame({"of": strata.code, "turn": turn})[ordered].duplicated().any())
    time = optional_column(table, col.PERIOD, col.YEAR)
    is_part = optional_column(table, col.KEPT_PROB) is not None
    return is_part and time is not None and len(encode(table[time])[1]) > 1


def _is_panel(name: object) -> bool:
    return fold(name) in map(fold, _PANELS)


def _base(table: pd.DataFrame) -> Mask:
    return ~replacements(table)


def _is_one_draw(table: pd.DataFrame) -> bool:
    """Tell whether the table is that of one draw, whose weights are for all its panels together."""
    drawn = all(
        optional_column(table, name) is not None for name in (col.DESIGN_WT, col.GRTS_ORDER)
    )
    return drawn and not _is_pooled(table) and not is_stacked(table)


def _is_pooled(table: pd.DataFrame) -> bool:
    return optional_column(table, col.POOL_SHARE) is not None or bool(programs(table).any())


def _has_usual_weights(table: pd.DataFrame, weight: Any) -> bool:
    """Tell whether the weights are those of the draw or of its adjustment, and not the user's."""
    if "weight" in table_history.adjustment(table):
        return False
    if fold(weight) != col.WEIGHT:
        return fold(weight) in (fold(col.EVAL_WT), fold(col.DESIGN_WT))
    if (source := optional_column(table, col.EVAL_WT)) is None:
        source, counted = optional_column(table, col.DESIGN_WT), _base(table)
    else:
        counted = ~words_in(table, col.OUTCOME, "nontarget")
    given, most = (np.nansum(numbers(table, name, counted)[counted]) for name in (weight, source))
    return bool(given <= most * 1.001)


def marks_panels(table: pd.DataFrame, column: Any) -> bool:
    """Tell whether the base sites of a panel share their value of a column, and not by chance.

    Of the pairs of sites in one panel, a share ``p`` have the same value, as do a share ``q`` of
    all pairs. A column that is named for a time may have late visits, so ``(p - q) / (1 - q)`` need
    only be one half. Any other must agree throughout. ``z`` is ``p - q`` over its standard error.
    """
    if _is_panel(column):
        return True
    if column in (col.STRATUM, col.CATEGORY, *table_history.frame_columns(table)):
        return False
    panel, value = (encode(table[name])[0] for name in (optional_column(table, col.PANEL), column))
    known = _base(table) & (panel >= 0) & (value >= 0)
    panel, value = panel[known], value[known]
    if not (in_panels := _pairs(panel)) or len(np.unique(value)) < 2:
        return False
    p, q = _pairs(panel * (value.max() + 1) + value) / in_panels, _pairs(value) / _pairs(0 * value)
    if not q:
        return False
    z = (p - q) / np.sqrt(q * (1 - q) / in_panels)
    if fold(column) in _TIMES:
        return bool((p - q) / (1 - q) >= 0.5 and z >= 3)
    return bool(p == 1 and z >= 5 and in_panels >= 10)


def _pairs(code: Ints) -> int:
    """Count the pairs of rows that have the same code."""
    counts = np.unique(code, return_counts=True)[1]
    return int((counts * (counts - 1) // 2).sum())


def _note_subpopulations(columns: list[Any], reason: str) -> None:
    for column in columns:
        warn(
            f"{column!r} is taken to mark subpopulations, since {reason}. So each total or extent "
            "is only the part of the whole that its sites stand for. To compare times, use means "
            "or proportions."
        )
