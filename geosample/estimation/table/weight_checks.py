"""Check that a site table's weights agree with what happened in the field."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import fold, name_rows, numbers, optional_column
from geosample.errors import TableError, setting, warn
from geosample.estimation.table.checks import replacements, words_in
from geosample.estimation.table.design_columns import is_adaptive
from geosample.estimation.table.groups import Extents, Groups, as_list
from geosample.estimation.table.remembered import status_column
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    TARGET,
    UNEVALUATED,
    WORDS,
)

ADJUST = "adjust_weights (geosample weights)"


def outcome_column(table: pd.DataFrame) -> Any:
    """Return the column of outcomes, if the table's weights have been adjusted."""
    if optional_column(table, col.EVAL_WT) is None:
        return None
    return optional_column(table, col.OUTCOME)


def check_adjusted(table: pd.DataFrame, weight: Floats) -> None:
    """Catch a table whose weights do not yet reflect what happened in the field."""
    spare, status = replacements(table), status_column(table)
    has_status = np.zeros(len(table), dtype=bool)
    if status is not None:
        has_status = table[status].notna().to_numpy() & ~status_means(table, UNEVALUATED)
    if optional_column(table, col.EVAL_WT) is not None:
        if outcome := outcome_column(table):
            evaluated = status_means(table, SAMPLED, NONTARGET, NONRESPONSE)
            if table_history.adjustment(table).get(CLEARED):  # the office may have worked ahead
                is_target = words_in(table, status or col.STATUS, TARGET)
                evaluated &= ~spare | (status_means(table, SAMPLED) & ~is_target)
            if (stale := table[outcome].isna().to_numpy() & evaluated).any():
                warn(
                    f"The status at {name_rows(table, stale, status)} is newer than the weights. "
                    f"Run {ADJUST} again."
                )
    elif (used := spare & (weight == 0) & has_status).any():
        raise TableError(
            f"There is a status at replacement {name_rows(table, used, status)}, but no weight "
            f"was ever given there. Run {ADJUST} first."
        )
    elif (spare & (weight > 0)).any():
        warn(
            "Replacement sites have weights, but the table has no eval_wt. If these are still "
            f"the design's weights, totals and extents are too large: run {ADJUST}."
        )
    elif optional_column(table, col.DESIGN_WT) is not None:
        unsampled = status_means(table, NONTARGET, NONRESPONSE, CLEARED)
        if unsampled.any():
            warn(f"Some sites were not sampled, and the weights do not allow for it. Run {ADJUST}.")


def check_target(table: pd.DataFrame, extents: Extents, known: float) -> None:
    """Catch the extent of the frame, given as that of a target which is only part of it."""
    outside = words_in(table, col.OUTCOME, NONTARGET)
    if not (outside.any() and (column := optional_column(table, col.EVAL_WT))):
        return
    of_sample = isinstance(extents, pd.DataFrame) and "n" in extents
    if of_sample or math.isclose(known, np.nansum(numbers(table, column)), rel_tol=1e-3):
        warn(
            f"The extents are those of the whole frame, but {name_rows(table, outside)} showed "
            "part of it to be non-target, so totals and extents are too large. Leave "
            f"{setting('extents')} out, or give those of the target population."
        )


def status_means(table: pd.DataFrame, *outcomes: str) -> Mask:
    """Mark the rows whose status is one of the usual words for these outcomes."""
    words = (fold(word) for key in outcomes for word in WORDS[key])
    return words_in(table, status_column(table) or col.STATUS, *words)


def has_gaps(table: pd.DataFrame) -> bool:
    """Tell whether rows of an adjusted site list were left out."""
    order = optional_column(table, col.USE_ORDER)
    if order is None or not outcome_column(table):
        return False
    turns = pd.Series(numbers(table, order))
    columns = as_list(optional_column(table, col.STRATUM))
    strata = Groups.of(table, columns, turns.notna().to_numpy())
    groups = turns.groupby(strata.code)
    return bool((groups.max() > groups.nunique()).drop(-1, errors="ignore").any())


def check_results(
    table: pd.DataFrame, column: Any, recorded: Mask, *, weight: Floats, drawn_wt: Floats
) -> None:
    """Refuse values at sites that were never given a weight, unless the frame gave them."""
    outcome = outcome_column(table)
    idle = replacements(table) if outcome is None else table[outcome].isna().to_numpy()
    idle = idle & (drawn_wt == 0) & ~is_adaptive(table)
    drawn = (
        col.STRATUM,
        col.CATEGORY,
        col.SITE_USE,
        col.LON,
        col.LAT,
        *table_history.frame_columns(table),
    )
    twin = optional_column(table, f"{column}_1")
    if twin is not None and column in (*drawn, *col.DESIGN_COLUMNS):
        warn(
            f"{column!r} is a column of the design or the frame. If you mean the field "
            f"results of that name, they are in {twin!r}."
        )
    if column in drawn:
        return
    if outcome is not None:
        # A value at a non-target site is rightly ignored, unless it is the status itself.
        unsampled = words_in(table, col.OUTCOME, NONRESPONSE)
        if fold(column) in (col.STATUS, col.OUTCOME) or column == status_column(table):
            unsampled |= words_in(table, col.OUTCOME, NONTARGET)
        if (unused := recorded & (weight == 0) & unsampled).any():
            warn(
                f"{column!r} is recorded but not used at {name_rows(table, unused)}, where no "
                f"sample was taken. If one was, correct the status and run {ADJUST}. For "
                f"what is known at every evaluated site, name eval_wt as the {setting('weight')}."
            )
    if not (idle & recorded).any():
        return
    if outcome is not None and recorded[idle].all() and idle.sum() > 1:
        warn(
            f"{column!r} has a value at every site that was never evaluated "
            f"({name_rows(table, idle)}). Those sites have no weight, and are not used."
        )
        return
    kind = "replacement" if replacements(table)[idle & recorded].all() else "unevaluated"
    raise TableError(
        f"{column!r} is recorded at {kind} {name_rows(table, idle & recorded)}, but no weight "
        f"was ever given there. Give each a status and run {ADJUST}. If the values are not "
        "field results, leave the unused sites out of the table."
    )
