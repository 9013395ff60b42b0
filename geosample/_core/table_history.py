"""What a table remembers beside its columns. All other code reads and writes it through here.

A site table remembers which of its columns came from the frame, how its weights were adjusted,
how its results were read, and any points that were added to its record by hand. A table of
estimates remembers how they were made. In memory the history survives a merge and a concat
(`history_tables`). In a file it is one column of text (`as_stored`).

Each ``with_...`` function may change the table that it is given. The caller owns that table, and
goes on with the one that is returned.
"""

from __future__ import annotations

import copy
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import fold
from geosample._core.history_entries import (
    ADDED_POINTS,
    ADJUSTMENT,
    EDITIONS,
    ESTIMATION,
    FRAME_COLUMNS,
    HAND_PICKED,
    RESULTS,
    STATUSES,
    History,
    as_text,
    history_of,
    set_history,
    stored_columns,
)
from geosample._core.history_tables import is_plain, keeping_history
from geosample.errors import warn

Table = TypeVar("Table", bound=pd.DataFrame)

#: The key in `DataFrame.attrs` of the files from which a table was read.
SOURCES = "geosample_sources"
#: The most characters that a spreadsheet holds in a cell.
_LONGEST_CELL = 32_767
#: One row in this many holds the account of the results.
_FULL_EVERY = 100

#: In an adjustment, the strata that the schedule left out of the sites' periods.
NOT_DUE = "not_due"


def frame_columns(sites: pd.DataFrame) -> list[str]:
    """Name the columns that came from the frame, and not from the field."""
    return list(history_of(sites).get(FRAME_COLUMNS, ()))


def with_frame_columns(sites: Table, names: Iterable[str]) -> Table:
    """Return the table, remembering which columns came from the frame."""
    return _with_entry(sites, FRAME_COLUMNS, list(dict.fromkeys(names)))


def adjustment(sites: pd.DataFrame) -> dict[str, Any]:
    """Return how the weights were adjusted, which is empty if that is not known."""
    return dict(history_of(sites).get(ADJUSTMENT) or {})


def with_adjustment(sites: Table, how: Mapping[str, Any] | None) -> Table:
    """Return the table, remembering how its weights were adjusted, or with None forgetting it."""
    return _with_entry(sites, ADJUSTMENT, dict(how) if how else None)


def results(sites: pd.DataFrame) -> dict[str, Any]:
    """Return how results were read, which is empty if no rule was needed.

    Under ``rules`` are sentences for each file, and under ``columns`` each one's unit and quality.
    """
    return dict(history_of(sites).get(RESULTS) or {})


def with_results(sites: Table, how: Mapping[str, Any] | None) -> Table:
    """Return the table, remembering how its results were read, or with None forgetting it."""
    return _with_entry(sites, RESULTS, dict(how) if how else None)


def statuses(sites: pd.DataFrame) -> dict[str, list[str]]:
    """Return the statuses that the program added to the usual ones, by their meaning."""
    return dict(history_of(sites).get(STATUSES) or {})


def with_statuses(sites: Table, words: Mapping[str, list[str]] | None) -> Table:
    """Return the table, remembering the program's statuses, or with None forgetting them."""
    return _with_entry(sites, STATUSES, dict(words) if words else None)


def hand_picked(sites: pd.DataFrame) -> list[str]:
    """Return the IDs of the hand-picked sites that go with these, and that results may name."""
    return list(history_of(sites).get(HAND_PICKED, ()))


def with_hand_picked(sites: Table, names: Iterable[str]) -> Table:
    """Return the table, remembering the IDs of the hand-picked sites that go with it."""
    return _with_entry(sites, HAND_PICKED, list(dict.fromkeys(names)) or None)


def estimation(estimates: pd.DataFrame) -> dict[str, Any]:
    """Return how estimates were made, which is empty if that is not known."""
    return dict(history_of(estimates).get(ESTIMATION) or {})


def with_estimation(estimates: Table, how: Mapping[str, Any] | None) -> Table:
    """Return the estimates, remembering how they were made, or with None forgetting it."""
    return _with_entry(estimates, ESTIMATION, dict(how) if how else None)


def added_points(sites: pd.DataFrame) -> list[str]:
    """Return the points that were added by hand to the sites' records, a text for each record."""
    return list(history_of(sites).get(ADDED_POINTS, ()))


def with_added_points(sites: Table, packed: str) -> Table:
    """Return the table, remembering the points that were added by hand to its record."""
    return _with_entry(sites, ADDED_POINTS, [packed])


def editions(sites: pd.DataFrame) -> list[dict[str, Any]]:
    """Return an entry for each edition of the sites' frame after the first.

    It gives the number of its ``amendment``, the IDs that it ``retired`` in all panels, and as
    ``known`` a few sites by which any earlier table of the same survey can be told.
    """
    return list(history_of(sites).get(EDITIONS) or ())


def with_editions(sites: Table, entries: Iterable[Mapping[str, Any]] | None) -> Table:
    """Return the table, remembering the editions of its frame."""
    return _with_entry(sites, EDITIONS, list(entries or ()) or None)


def with_program_of(earlier: Table, later: pd.DataFrame) -> Table:
    """Return some earlier sites, with all that the later remember of the program as a whole."""
    own = (FRAME_COLUMNS, ADJUSTMENT, RESULTS, EDITIONS)
    program = {key: value for key, value in history_of(later).items() if key not in own}
    return _with_history(earlier, history_of(earlier) | program)


def may_be_lost(table: pd.DataFrame) -> bool:
    """Tell whether a table has adjusted weights, and yet remembers nothing.

    The first release wrote every file so. If such a file has strata, they are taken to be right.
    """
    if not _has_column(table, col.EVAL_WT) or history_of(table):
        return False
    return is_plain(table) or not _has_column(table, col.STRATUM)


def sources(table: object) -> list[Path]:
    """Return the files from which a table was read, which `write` will not replace.

    These are no part of the history: a table that is merged with another may replace its file.
    """
    return [Path(name) for name in getattr(table, "attrs", {}).get(SOURCES, [])]


def with_sources(table: Table, paths: Iterable[str | os.PathLike[str]]) -> Table:
    """Return the table, remembering the files from which it was read."""
    table.attrs[SOURCES] = [str(path) for path in paths]
    return table


def without_history(table: Table) -> Table:
    """Return the table, which the caller owns, remembering nothing."""
    table.attrs.pop(SOURCES, None)
    return _with_history(table, {})


def rebuilt_from(new: Table, old: pd.DataFrame) -> Table:
    """Return `new`, which the caller built from the columns of `old`, with all that `old` holds."""
    new.attrs = copy.deepcopy(old.attrs)
    return keeping_history(new)


def inherit(new: Table, old: pd.DataFrame) -> Table:
    """Return `new` with the history of `old`, unless it has its own. Neither is changed.

    An adjustment passes only to a table that has the weights which it made. `old` needs no rows.

    >>> old = with_frame_columns(pd.DataFrame({"site_id": ["A"], "basin": ["North"]}), ["basin"])
    >>> lab = pd.DataFrame({"site_id": ["A"], "pH": [7.1]})
    >>> frame_columns(inherit(lab.merge(old), old))
    ['basin']
    """
    history = history_of(new)
    if history and not is_plain(new) and not stored_columns(new):
        return new
    if not history:
        history = copy.deepcopy(history_of(old))
        if not _has_column(new, col.EVAL_WT):
            history.pop(ADJUSTMENT, None)
    if not history:
        return new
    heir: Table = new.copy(deep=False)
    return _with_history(heir, history)


def as_stored(table: Table) -> Table:
    """Return a table as it goes into a file: with any history of weights or statuses in a column.

    Every row has the same text, so that sorting, filtering and stacking in a spreadsheet lose
    nothing. Only the long account of the results, on which no number depends, is in few rows. The
    table that is given is not changed.

    >>> sites = pd.DataFrame({"basin": ["North"], "eval_wt": [2.0], "weight": [2.0]})
    >>> as_stored(with_frame_columns(sites, ["basin"]))["gs_history"].tolist()
    ['{"frame columns": ["basin"]}']
    """
    history = history_of(table)
    adjusted_sites = (
        ADJUSTMENT in history and _has_column(table, col.SITE_ID) and _has_column(table, col.WEIGHT)
    )
    own_statuses = STATUSES in history and _has_column(table, col.STATUS)
    if not (adjusted_sites or own_statuses or _has_column(table, col.EVAL_WT)):
        return table
    if RESULTS in history and len(as_text(history)) > _LONGEST_CELL:
        warn(
            "There are too many analytes for the file to keep their units, and the rules by which "
            "they were read. A sample's record keeps them."
        )
        del history[RESULTS]
    text = as_text(history)
    if len(text) > _LONGEST_CELL:
        warn(
            "The frame has too many columns for the file to say which they are. Drop those that "
            "you do not need, or write the sample's record."
        )
        text = as_text(history | {FRAME_COLUMNS: []})
    if not text:
        return table
    stored: Table = table.drop(columns=stored_columns(table))
    brief = as_text(history | {RESULTS: None}) if RESULTS in history else text
    brief = min(brief, text, key=len)
    stored[col.HISTORY] = [brief if row % _FULL_EVERY else text for row in range(len(table))]
    return stored


def from_stored(table: Table) -> Table:
    """Return a table that was just read, with any stored column turned back into its history.

    One with no history is still made to keep that of a table with which it is merged.
    """
    return _with_history(table, history_of(table))


def _has_column(table: pd.DataFrame, name: str) -> bool:
    return fold(name) in map(fold, table.columns.tolist())


def _with_entry(table: Table, key: str, value: object) -> Table:
    history = history_of(table)
    if value is None:
        history.pop(key, None)
    else:
        history[key] = value
    return _with_history(table, history)


def _with_history(table: Table, history: History) -> Table:
    """Put a history in memory, and drop the stored column, which would no longer be current."""
    if columns := stored_columns(table):
        table = table.drop(columns=columns)
    set_history(table, history)
    return keeping_history(table)
