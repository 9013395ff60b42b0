"""The options of an adjustment that are the defaults of every later step.

A table's history holds each of them only where it is not the usual one.
"""

from __future__ import annotations

from typing import Any, Literal

import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import optional_column
from geosample.errors import setting, warn


def note_lost_history(table: pd.DataFrame) -> None:
    """Warn that a default is about to stand in for what an adjustment may have been given."""
    if table_history.may_be_lost(table):
        warn(
            "The table no longer says how its weights were adjusted. If they were given strata, "
            f"name those again with {setting('stratum', ...)}, and likewise any column of statuses "
            "or design weights. To keep all this, leave a file's column gs_history in place, and "
            "in Python put the sites first in a merge, and save them with gs.write."
        )


def stratum_for(
    table: pd.DataFrame, stratum: str | Literal[False] | None = None
) -> str | Literal[False] | None:
    """Return the `stratum` that is named, or else the one with which the table was weighted."""
    if stratum is not None:
        return stratum
    note_lost_history(table)
    earlier: str | Literal[False] | None = table_history.adjustment(table).get("stratum")
    if earlier and optional_column(table, earlier) is None:
        warn(
            f"The weights were adjusted within the strata of {earlier!r}, but the table has no "
            f"such column. Restore it, or name the strata with {setting('stratum', ...)}."
        )
        return None
    return earlier


def stratum_entry(table: pd.DataFrame, columns: list[Any]) -> dict[str, Any]:
    """Return what an adjustment must remember of the columns of its strata, if anything."""
    usual = optional_column(table, col.STRATUM)
    if columns:
        return {} if columns[0] == usual else {"stratum": str(columns[0])}
    return {} if usual is None or table[usual].isna().all() else {"stratum": False}


def status_column(table: pd.DataFrame) -> Any:
    """Return the column from which the outcomes were read, or else ``status``, or None."""
    earlier = table_history.adjustment(table).get("status", col.STATUS)
    return optional_column(table, earlier, col.STATUS)


def status_for(table: pd.DataFrame, status: str) -> str:
    """Return the `status` that is named. A ``status`` with no values yields to the earlier one."""
    if status != col.STATUS:
        return status
    usual = optional_column(table, col.STATUS)
    if usual is not None and table[usual].notna().any():
        return status
    found = [status_column(table), optional_column(table, *col.LEGACY_STATUS_NAMES[1:])]
    filled = [name for name in found if name is not None and table[name].notna().any()]
    return str(filled[0]) if filled else status


def weight_for(table: pd.DataFrame, weight: str | float | None) -> str | float | None:
    """Return the design `weight` that is named, or else any that took the place of design_wt."""
    if weight is not None:
        return weight
    note_lost_history(table)
    earlier: str | float | None = table_history.adjustment(table).get("weight")
    if isinstance(earlier, str) and optional_column(table, earlier) is None:
        warn(
            f"The weights were made from {earlier!r}, but the table has no such column, so "
            f"design_wt is used. Restore it, or name another with {setting('weight', ...)}."
        )
        return None
    return earlier
