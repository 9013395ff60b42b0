"""Strata in which sites were tried but none was sampled, as when the weather closes in."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import find_column, find_columns, numbers, optional_column
from geosample.errors import setting, warn
from geosample.estimation.table.checks import words_in
from geosample.estimation.table.groups import Extents, Groups, as_list
from geosample.estimation.table.status import NONRESPONSE
from geosample.estimation.table.weight_checks import outcome_column
from geosample.frame.labels import find_label, label

#: The key, in a table's history, and the column, in a file of estimates, of what was left out.
LEFT_OUT = "left_out"


def lost_strata(strata: Groups, *, missed: Mask, weight: Floats) -> Mask:
    """Mark the strata that have non-response, and no site with a weight."""
    lost: Mask = (strata.sums(missed) > 0) & (strata.sums(weight) == 0)
    return lost


def rows_left_out(table: pd.DataFrame, weight: Floats, within: list[str] | None = None) -> Mask:
    """Mark the rows of the lost strata whose weight went to no other, and note any whose did.

    The strata are those of the adjustment, or else the groups `within` some columns.
    """
    nowhere = np.zeros(len(table), dtype=bool)
    if not outcome_column(table) or not (missed := words_in(table, col.OUTCOME, NONRESPONSE)).any():
        return nowhere
    strata = Groups.of(table, _columns_of_strata(table) if within is None else within, ~nowhere)
    if not (lost := lost_strata(strata, missed=missed, weight=weight)).any():
        return nowhere
    if (column := optional_column(table, col.PASSED_IN)) is not None:
        classes = Groups.of(table, [column], ~nowhere)
        passed = lost & (strata.sums(missed & (classes.per_row(classes.sums(weight)) > 0)) > 0)
        if passed.any():
            _note_passed_on(table, strata, passed, missed)
        lost &= ~passed
    return strata.per_row(lost.astype(float)) > 0


def _describe(table: pd.DataFrame, rows: Mask, extent: pd.DataFrame | None, units: str) -> str:
    """Name the strata of some rows, with their extent: the record's, or else by the weights."""
    strata = Groups.of(table, _columns_of_strata(table), np.ones(len(table), dtype=bool))
    lost, eval_wt = strata.sums(rows) > 0, _eval_wt(table)
    part, whole, about = eval_wt[rows].sum(), eval_wt.sum(), "about "
    if extent is not None and strata.columns == [col.STRATUM] and col.STRATUM in extent:
        extent = extent[extent["n"] > 0]
        names = [strata.labels[code][0] for code in np.flatnonzero(lost)]
        part = extent["extent"][extent[col.STRATUM].map(label).isin(names)].sum()
        whole, about = extent["extent"].sum(), ""
    amount = f"{part:,.0f}" if part >= 1000 else f"{part:.4g}"
    unit = {"count": " units", "": ""}.get(units, f" {units}")
    return f"{strata.name(lost)} ({about}{amount}{unit}, or {part / whole:.1%} of the frame)"


def note_left_out(described: str) -> None:
    """Say what the estimates do not cover."""
    warn(
        f"No site was sampled in {described}. That is left out, so estimates, totals and extents "
        "describe only the other strata."
    )


def remembering_left_out(
    table: pd.DataFrame, *, frame: tuple[pd.DataFrame, str] | None = None, period: object = None
) -> pd.DataFrame:
    """Return an adjusted table that remembers any strata which are left out, and their extent.

    `frame` is a sample's extents and their units. `period` is that of the table, among others.
    """
    weight = numbers(table, find_column(table, col.WEIGHT))
    parts = [table_history.adjustment(table).get(table_history.NOT_DUE)]
    if (rows := rows_left_out(table, weight)).any():
        parts.append(_describe(table, rows, *(frame or (None, ""))))
    if not (described := " or ".join(filter(None, parts))):
        return table
    described += "" if period is None else f" in {period}"
    how = table_history.adjustment(table) | {LEFT_OUT: described}
    return table_history.with_adjustment(table, how)


def without_lost_strata(table: pd.DataFrame, weight: Floats) -> tuple[pd.DataFrame, str | None]:
    """Return a table in which the strata that are left out were never evaluated, and name them."""
    if not (rows := rows_left_out(table, weight)).any():
        if not_due := table_history.adjustment(table).get(table_history.NOT_DUE):
            note_left_out(not_due)
        return table, not_due
    described = table_history.adjustment(table).get(LEFT_OUT) or _describe(table, rows, None, "")
    note_left_out(described)
    return unevaluated(table, rows), described


def unevaluated(table: pd.DataFrame, rows: Mask) -> pd.DataFrame:
    """Return the table with an ``eval_wt`` of 0 at some rows."""
    table = table.copy()
    table[find_column(table, col.EVAL_WT)] = _eval_wt(table) * ~rows
    return table


def extents_of_the_rest(table: pd.DataFrame, extents: Extents, keys: list[str]) -> Extents:
    """Drop the extents of the strata that are left out, from those that `keys` index."""
    columns = _columns_of_strata(table)
    strata = Groups.of(table, columns, np.ones(len(table), dtype=bool))
    lost = [strata.labels[code][0] for code in np.flatnonzero(strata.sums(_eval_wt(table)) == 0)]
    if isinstance(extents, pd.DataFrame):
        if (column := optional_column(extents, *columns)) is not None:
            return extents[[find_label(name, lost) is None for name in extents[column]]]
    elif isinstance(extents, Mapping | pd.Series) and find_columns(table, keys) == columns:
        return {key: value for key, value in extents.items() if find_label(key, lost) is None}
    warn(
        f"The {setting('extents')} are not given by stratum, so they must not include the stratum "
        "that is left out. If they do, the other strata are scaled up to stand for it."
    )
    return extents


def _columns_of_strata(table: pd.DataFrame) -> list[str]:
    name = table_history.adjustment(table).get("stratum", col.STRATUM)
    return as_list(optional_column(table, name) if name else None)


def _eval_wt(table: pd.DataFrame) -> Floats:
    return np.nan_to_num(numbers(table, find_column(table, col.EVAL_WT)))


def _note_passed_on(table: pd.DataFrame, strata: Groups, passed: Mask, missed: Mask) -> None:
    weight = strata.sums(_eval_wt(table) * missed)[passed].sum()
    warn(
        f"No site was sampled in {strata.name(passed)}, and {setting('classes')} gave its weight "
        f"({weight:,.4g}) to other strata, whose own totals and extents are therefore too large. "
        f"To leave it out instead, add {strata.columns[0]!r} to those, or adjust without them."
    )
