"""The entries of a table's history: how those of several tables combine, and their form as text.

A history is a dictionary of values that JSON can hold. To give it a new entry, add a key and a
row of `ENTRIES` here, and a pair of accessors in `geosample._core.table_history`.
"""

from __future__ import annotations

import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import fold, name_rows
from geosample.errors import warn

History = dict[str, Any]

# The keys under which a table holds its entries in `DataFrame.attrs`.
FRAME_COLUMNS = "geosample_frame_columns"
ADJUSTMENT = "geosample_adjustment"
ESTIMATION = "geosample_estimation"
ADDED_POINTS = "geosample_added"
RESULTS = "geosample_results"
STATUSES = "geosample_statuses"
HAND_PICKED = "geosample_hand_picked"
EDITIONS = "geosample_editions"


@dataclass(frozen=True)
class Entry:
    """One thing that a table can remember."""

    #: Makes one value from those of several tables, or None if they have nothing in common.
    combine: Callable[[Sequence[Any]], Any]
    #: The column of which the entry makes a claim. Stacked tables keep such an entry only if each
    #: has it, and tables side by side take it from those that have the column.
    describes: str | None = None
    #: Its name in a file. An entry with none is not written.
    label: str | None = None
    #: Tells whether a value from a file, which a person may have edited, has the right form.
    is_valid: Callable[[Any], bool] = lambda value: True


def _union(lists: Sequence[Sequence[str]]) -> list[str]:
    return list(dict.fromkeys(name for names in lists for name in names))


def _if_equal(values: Sequence[Any]) -> Any:
    return values[0] if all(value == values[0] for value in values) else None


def _common_estimation(entries: Sequence[Mapping[str, Any]]) -> dict[str, Any] | None:
    """Keep how estimates were made if all agree, with every variable that a limit bears on."""
    about_limits = ("nondetects", "censored")
    common: dict[str, Any] | None = _if_equal(
        [{key: each[key] for key in each if key not in about_limits} for each in entries]
    )
    limited = [each for each in entries if "censored" in each]
    if common is None or not limited:
        return common
    if (rule := _if_equal([each["nondetects"] for each in limited])) is None:
        return None
    return common | {"nondetects": rule, "censored": _union([each["censored"] for each in limited])}


def _common_adjustment(adjustments: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Keep each option on which the adjustments agree, and the status words of them all."""
    common = {
        option: value
        for option, value in adjustments[0].items()
        if all(option in other and _agree(other[option], value) for other in adjustments)
    }
    if "words" not in common:
        common["words"] = _united_words([each.get("words", {}) for each in adjustments])
    return common


def _agree(one: object, other: object) -> bool:
    """Compare two values of an option. Text names a column, which may be spelled in two ways."""
    if isinstance(one, str) and isinstance(other, str):
        return fold(one) == fold(other)
    return one == other


def _united_words(vocabularies: Sequence[Mapping[str, list[str]]]) -> dict[str, list[str]]:
    """Unite the status words of each outcome, without any word that was given two meanings."""
    united: dict[str, list[str]] = {}
    meanings: dict[str, set[str]] = {}
    for vocabulary in vocabularies:
        for outcome, words in vocabulary.items():
            united[outcome] = _union([united.get(outcome, []), words])
            for word in words:
                meanings.setdefault(_status_key(word), set()).add(outcome)
    return {
        outcome: [word for word in words if len(meanings[_status_key(word)]) == 1]
        for outcome, words in united.items()
    }


def _status_key(word: str) -> str:
    """Fold a status word, but not a numeric code, in which a sign or a point matters."""
    return word if fold(word).isdigit() else fold(word)


def _is_names(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(name, str) for name in value)


def _is_statuses(value: object) -> bool:
    return isinstance(value, dict) and all(
        meaning in col.STATUS_PHRASES and _is_names(words) for meaning, words in value.items()
    )


def _is_adjustment(value: object) -> bool:
    if not isinstance(value, dict):
        return False
    words = value.get("words", {})
    return (
        _is_names(value.get("classes", []))
        and isinstance(value.get("scaled", False), bool)
        and (value.get("stratum") is False or isinstance(value.get("stratum", ""), str))
        and isinstance(value.get("status", ""), str)
        and isinstance(value.get("left_out", ""), str)
        and isinstance(value.get("not_due", ""), str)
        and isinstance(value.get("weight", ""), str | float | int)
        and isinstance(words, dict)
        and all(map(_is_names, words.values()))
    )


def _common_results(entries: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """Keep the rules for each file and the account of each column, where no other differs."""
    common: dict[str, Any] = {}
    for part in ("rules", "columns"):
        named = [each.get(part, {}) for each in entries]
        common[part] = {
            name: value
            for each in named
            for name, value in each.items()
            if all(other.get(name, value) == value for other in named)
        }
    return common


def _is_results(value: object) -> bool:
    if not isinstance(value, dict):
        return False
    rules, columns = value.get("rules", {}), value.get("columns", {})
    if not (isinstance(rules, dict) and isinstance(columns, dict)):
        return False
    return all(map(_is_names, rules.values())) and all(
        isinstance(about, dict)
        and all(
            isinstance(entry, str if name in ("unit", "fraction", "medium") else int | float)
            for name, entry in about.items()
        )
        for about in columns.values()
    )


def _is_editions(value: object) -> bool:
    return isinstance(value, list) and all(
        isinstance(edition, dict)
        and isinstance(edition.get("amendment"), int)
        and _is_names(edition.get("retired"))
        and _is_names(edition.get("known"))
        and _is_names(edition.get("later", []))
        for edition in value
    )


ENTRIES = {
    EDITIONS: Entry(lambda lists: max(lists, key=len), label="editions", is_valid=_is_editions),
    FRAME_COLUMNS: Entry(_union, label="frame columns", is_valid=_is_names),
    ADJUSTMENT: Entry(
        _common_adjustment, describes=col.WEIGHT, label="adjustment", is_valid=_is_adjustment
    ),
    # A report takes a missing option for one that was not used, so a part of this would mislead.
    ESTIMATION: Entry(_common_estimation, describes="estimate"),
    ADDED_POINTS: Entry(_union),
    HAND_PICKED: Entry(_union),
    RESULTS: Entry(_common_results, label="results", is_valid=_is_results),
    STATUSES: Entry(_united_words, label="statuses", is_valid=_is_statuses),
}


def history_of(table: pd.DataFrame) -> History:
    """Return what a table remembers in memory, or else what its stored column says."""
    history = {key: table.attrs[key] for key in ENTRIES if key in table.attrs}
    if not history and (columns := stored_columns(table)):
        return _from_column(table, columns[0])
    return history


def set_history(table: pd.DataFrame, history: History) -> None:
    """Replace what a table remembers in memory, and leave its other attributes alone."""
    others = {key: value for key, value in table.attrs.items() if key not in ENTRIES}
    table.attrs = others | history


def stacked_history(histories: Sequence[History]) -> History:
    """Return the history of tables whose rows are put one below another."""
    combined = {}
    for key, entry in ENTRIES.items():
        values = [history[key] for history in histories if key in history]
        if values and (entry.describes is None or len(values) == len(histories)):
            combined[key] = entry.combine(values)
    return _without_none(combined)


def joined_history(tables: Sequence[pd.DataFrame], histories: Sequence[History]) -> History:
    """Return the history of tables whose columns are put side by side."""
    combined = {}
    for key, entry in ENTRIES.items():
        described = [
            history
            for table, history in zip(tables, histories, strict=True)
            if entry.describes in table.columns
        ]
        if values := [history[key] for history in described or histories if key in history]:
            combined[key] = entry.combine(values)
    return _without_none(combined)


def _without_none(history: History) -> History:
    return {key: value for key, value in history.items() if value is not None}


def stored_columns(table: pd.DataFrame) -> list[Any]:
    """Name the columns in which a file has kept the history, however it spells them."""
    wanted = fold(col.HISTORY)
    return [name for name in table.columns.tolist() if fold(name) == wanted]


def as_text(history: History) -> str:
    """Write the entries that go into a file as one line of JSON, which is empty if none does.

    >>> words = {"sampled": [], "nontarget": ["Dry"]}
    >>> as_text({FRAME_COLUMNS: ["basin"], ADJUSTMENT: {"words": words}})
    '{"frame columns": ["basin"], "adjustment": {"words": {"nontarget": ["Dry"]}}}'
    """
    if words := history.get(ADJUSTMENT, {}).get("words"):
        given = {outcome: names for outcome, names in words.items() if names}
        history = history | {ADJUSTMENT: history[ADJUSTMENT] | {"words": given}}
    labeled = {
        entry.label: history[key]
        for key, entry in ENTRIES.items()
        if entry.label is not None and history.get(key)
    }
    return json.dumps(labeled, ensure_ascii=False) if labeled else ""


def _from_text(text: str) -> History | None:
    """Read what `as_text` wrote, or return None if it has been damaged."""
    try:
        labeled = json.loads(text)
    except (ValueError, RecursionError):
        return None
    keys = {entry.label: key for key, entry in ENTRIES.items()}
    if not isinstance(labeled, dict):
        return None
    for label, value in labeled.items():
        if label not in keys or not ENTRIES[keys[label]].is_valid(value):
            return None
    return {keys[label]: value for label, value in labeled.items()}


def _from_column(table: pd.DataFrame, column: Any) -> History:
    """Combine what the cells of the stored column say. A blank cell says nothing."""
    cells = table.iloc[:, table.columns.tolist().index(column)].astype("string").str.strip()
    read = {text: _from_text(text) for text in cells.dropna().unique() if text}
    histories = [history for history in read.values() if history is not None]
    if damaged := [text for text, history in read.items() if history is None]:
        effect = (
            "The other rows are used instead."
            if histories
            else "The weights are not affected, but it is no longer known how they were adjusted, "
            "or which columns came from the frame. Write the file again, or delete the column."
        )
        rows = cells.isin(damaged).to_numpy(dtype=bool)
        warn(f"{column!r} was changed, and cannot be read, at {name_rows(table, rows)}. {effect}")
    if any(history.get(ADJUSTMENT) != histories[0].get(ADJUSTMENT) for history in histories):
        warn(
            f"According to {column!r}, the weights of the rows were not all adjusted alike. Only "
            "what they have in common is remembered."
        )
    return stacked_history(histories)
