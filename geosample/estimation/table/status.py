"""The words that crews use for what happened at a site."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Mask, Objects
from geosample._core.columns import fold, name_rows, optional_column
from geosample._core.table_history import Table
from geosample.errors import TableError, near_spelling, raise_any, setting, warn
from geosample.estimation.table.groups import Names, as_words
from geosample.estimation.table.measured import beyond_the_goal, with_results, with_visit_dates
from geosample.frame.labels import encode, label

SAMPLED, NONTARGET, NONRESPONSE, UNEVALUATED = "sampled", "nontarget", "nonresponse", "unevaluated"
#: No outcome yet: the office found the site to be target, and a crew may visit it.
CLEARED = "cleared"
#: What a word means that nobody has explained, where that need not be an error.
UNKNOWN = "unknown"
#: An office writes this for a site that is cleared, and a finished survey for one that is sampled.
TARGET = "target"

#: The words that need no option. Letter case, spaces, hyphens and underscores do not matter.
WORDS = {
    SAMPLED: col.SAMPLED_WORDS,
    NONTARGET: col.NONTARGET_WORDS,
    NONRESPONSE: col.NONRESPONSE_WORDS,
    UNEVALUATED: col.UNEVALUATED_WORDS,
    CLEARED: col.CLEARED_WORDS,
}

#: The statuses that a field sheet and a QGIS form offer.
CHOICES = ("Sampled", "Non-target", "Denied", "Inaccessible", "Cleared")


def with_earlier_words(
    given: Mapping[str, Names | None], earlier: Mapping[str, list[str]]
) -> dict[str, list[str]]:
    """Add the words of an earlier adjustment, unless they are now given another meaning."""
    new = {outcome: [label(word) for word in as_words(given.get(outcome))] for outcome in WORDS}
    redefined = {status_key(word) for words in new.values() for word in words}
    merged = {}
    for outcome, words in new.items():
        kept = [word for word in earlier.get(outcome, ()) if status_key(word) not in redefined]
        merged[outcome] = list(dict.fromkeys([*kept, *words]))
    if not merged[CLEARED]:
        del merged[CLEARED]
    return merged


def own_words(table: pd.DataFrame) -> dict[str, list[str]]:
    """Return the program's own statuses that a table remembers, by their meaning."""
    earlier = table_history.adjustment(table).get("words", {})
    words = with_earlier_words(table_history.statuses(table), earlier)
    return {meaning: names for meaning, names in words.items() if names}


def remembering_words(table: Table, given: Mapping[str, Names | None]) -> Table:
    """Return a copy of the table that remembers more statuses, or with none the table itself."""
    if not _named(given):
        return table
    words = with_earlier_words(given, own_words(table))
    kept = {meaning: names for meaning, names in words.items() if names}
    copied: Table = table.copy()
    return table_history.with_statuses(copied, kept)


def choices(table: pd.DataFrame) -> dict[str, str]:
    """Return the statuses that a drop-down list offers, each with its meaning."""
    own = own_words(table)
    known = vocabulary(table, own)
    offered: dict[str, str] = {}
    for word in (*CHOICES, *(word for words in own.values() for word in words)):
        offered.setdefault(status_key(word), word)
    return {word: known[key] for key, word in offered.items() if key}


def vocabulary(table: pd.DataFrame, given: Mapping[str, Names | None]) -> dict[str, str]:
    """Return what each word means, by its `status_key`. The user's words override the usual."""
    return _named(WORDS) | _named(table_history.statuses(table)) | _named(given)


def _named(given: Mapping[str, Names | None]) -> dict[str, str]:
    named: dict[str, str] = {}
    problems = []
    for outcome, words in given.items():
        for word in as_words(words):
            if named.setdefault(status_key(word), outcome) != outcome:
                problems.append(
                    f"{word!r} is both {named[status_key(word)]} and {outcome}. Keep it in one."
                )
    raise_any(TableError, problems)
    return named


def crew_status(table: pd.DataFrame, given: Mapping[str, Names | None]) -> Any:
    """Return the column ``status`` if it has values, or else spsurvey's ``EvalStatus``, or None.

    Nobody named the latter, so it counts only if it gives some site a known outcome.
    """
    usual = optional_column(table, col.STATUS)
    if usual is not None and table[usual].notna().any():
        return usual
    other = optional_column(table, *col.LEGACY_STATUS_NAMES[1:])
    return other if other is not None and has_outcomes(table[other], given) else None


def has_outcomes(cells: pd.Series, given: Mapping[str, Names | None]) -> bool:
    """Tell whether a column holds a word that is known to mean an evaluated site."""
    evaluated = (SAMPLED, NONTARGET, NONRESPONSE, CLEARED)
    known = {
        status_key(word)
        for each in evaluated
        for word in (*WORDS[each], *as_words(given.get(each)))
    }
    return not known.isdisjoint(map(status_key, cells.dropna().unique()))


def is_unevaluated(cells: pd.Series) -> Mask:
    """Mark the cells that hold a word such as ``NotEval``."""
    idle = set(map(fold, WORDS[UNEVALUATED]))
    return np.array([fold(word) in idle for word in cells], dtype=bool)


def status_key(word: object) -> str:
    """Reduce a status to what its spelling cannot change. A numeric code keeps its sign."""
    text = label(word)
    return text if text.lstrip("-").replace(".", "").isdigit() else fold(text)


def _misspelling(word: object, usual: list[str]) -> str:
    """Suggest a status for a slip of the keys only. A merely similar one may be its opposite."""
    alike = [other for other in usual if abs(len(fold(other)) - len(fold(word))) <= 1]
    return near_spelling(word, alike, likeness=0.8)


def outcomes(table: pd.DataFrame, column: Any, given: Mapping[str, Names | None]) -> Objects:
    """Translate the statuses of a finished survey, in which a cleared site gave no response."""
    meaning = meanings(table, column, given)
    return np.where(meaning == CLEARED, NONRESPONSE, meaning)


def meanings(
    table: pd.DataFrame,
    column: Any,
    given: Mapping[str, Names | None],
    *,
    under_way: bool = False,
    strict: bool = True,
) -> Objects:
    """Translate a status column to the four outcomes and `CLEARED`.

    `under_way` says that the survey may not be finished, which bears on the word Target. Unless
    `strict`, a word that is not known is `UNKNOWN`, and nothing is noted.
    """
    known = vocabulary(table, given)
    codes, found = pd.factorize(table[column])
    keys = [status_key(word) for word in found]
    if strict:
        _check_known(table, column, known)
    meaning: Objects = np.array(
        [*(known.get(key, UNKNOWN) for key in keys), UNEVALUATED], dtype=object
    )[codes]
    if TARGET in keys and TARGET not in _named(table_history.statuses(table)) | _named(given):
        target = np.array([*(key == TARGET for key in keys), False])[codes]
        cleared, note = _cleared_targets(table, column, meaning, target, under_way=under_way)
        meaning[cleared] = CLEARED
        if note and strict:
            warn(note)
    return meaning


def _check_known(table: pd.DataFrame, column: Any, known: Mapping[str, str]) -> None:
    codes, found = pd.factorize(table[column])
    keys = [status_key(word) for word in found]
    usual = [word for words in WORDS.values() for word in words]
    problems = []
    for key, word in dict(zip(keys, found, strict=True)).items():
        if key not in known:
            rows = np.array([*(other == key for other in keys), False])[codes]
            problems.append(
                f"The status {label(word)!r}{_misspelling(word, usual)}, at "
                f"{name_rows(table, rows)}, is not known. Say what it means with "
                f"{setting('sampled', ...)}, {setting('nontarget', ...)}, "
                f"{setting('nonresponse', ...)}, {setting('cleared', ...)} or "
                f"{setting('unevaluated', ...)}."
            )
    raise_any(TableError, problems)


def _cleared_targets(
    table: pd.DataFrame, column: Any, meaning: Objects, target: Mask, *, under_way: bool
) -> tuple[Mask, str]:
    """Mark the sites at which Target is the office's word, and say how the word was read.

    A site that has results, or the date of a visit, was sampled. So was any other of a finished
    survey, whose results may be yet to come, unless the table shows that the office used the word.
    """
    sampled = (meaning == SAMPLED) & ~target
    unvisited = (meaning == NONRESPONSE) | (meaning == UNEVALUATED)
    measured = with_results(table, column, sampled=sampled, unvisited=unvisited)
    dated = with_visit_dates(table)
    bare = target & ~measured & ~dated
    if not under_way:
        name = optional_column(table, col.STRATUM)
        stratum = np.zeros(len(table), dtype=np.int64) if name is None else encode(table[name])[0]
        usable, visited = target | sampled, (target | sampled) & ~bare
        # Dates that come only with results may be the laboratory's, and show no other visit.
        is_logged = (dated & ~measured).any() and dated[visited].all()
        is_shown = bare.any() and (
            is_logged or beyond_the_goal(table, usable=usable, measured=visited).any()
        )
        cleared = bare & np.isin(stratum, stratum[visited if is_shown else sampled])
    elif (name := optional_column(table, col.OUTCOME)) is not None:
        cleared = bare & ~table[name].isin([SAMPLED]).to_numpy()
    else:
        cleared = bare
    notes = []
    if cleared.any():
        notes.append(
            f"'Target' has no results at {name_rows(table, cleared)}, so there it means cleared "
            f"to visit. If it means sampled, give {setting('sampled', 'Target')}."
        )
    if (target & ~cleared).any() and sampled.any():
        notes.append(
            f"The statuses hold both 'Sampled' and 'Target', and both count as sampled at "
            f"{name_rows(table, target & ~cleared)}. If 'Target' sites were not measured, give "
            f"{setting('cleared', 'Target')}."
        )
    elif (bare & ~cleared).any() and not under_way and col.GRTS_ORDER in table:
        notes.append(
            f"'Target' counts as sampled at {name_rows(table, bare & ~cleared)}, though there are "
            f"no results. If that is right, give {setting('sampled', 'Target')}. If it is the "
            "office's word, give each site that was never visited the status Cleared."
        )
    return cleared, " ".join(notes)
