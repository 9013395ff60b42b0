"""The words that crews use for what happened at a site."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask, Objects
from geosample._core.columns import fold, name_rows, optional_column
from geosample.errors import TableError, near_spelling, raise_any, setting, warn
from geosample.estimation.table.groups import Names, as_words
from geosample.frame.labels import label

SAMPLED, NONTARGET, NONRESPONSE, UNEVALUATED = "sampled", "nontarget", "nonresponse", "unevaluated"

#: The words that need no option. Letter case, spaces, hyphens and underscores do not matter.
WORDS = {
    SAMPLED: col.SAMPLED_WORDS,
    NONTARGET: col.NONTARGET_WORDS,
    NONRESPONSE: col.NONRESPONSE_WORDS,
    UNEVALUATED: col.UNEVALUATED_WORDS,
}

#: The statuses that a field sheet and a QGIS form offer.
CHOICES = ("Sampled", "Non-target", "Denied", "Inaccessible")


def with_earlier_words(
    given: Mapping[str, Names | None], earlier: Mapping[str, list[str]]
) -> dict[str, list[str]]:
    """Add the words of an earlier adjustment, unless they are now given another meaning."""
    new = {outcome: [label(word) for word in as_words(given.get(outcome))] for outcome in WORDS}
    redefined = {_key(word) for words in new.values() for word in words}
    merged = {}
    for outcome, words in new.items():
        kept = [word for word in earlier.get(outcome, ()) if _key(word) not in redefined]
        merged[outcome] = list(dict.fromkeys([*kept, *words]))
    return merged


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
    evaluated = (SAMPLED, NONTARGET, NONRESPONSE)
    known = {
        _key(word) for each in evaluated for word in (*WORDS[each], *as_words(given.get(each)))
    }
    return not known.isdisjoint(map(_key, cells.dropna().unique()))


def is_unevaluated(cells: pd.Series) -> Mask:
    """Mark the cells that hold a word such as ``NotEval``."""
    idle = set(map(fold, WORDS[UNEVALUATED]))
    return np.array([fold(word) in idle for word in cells], dtype=bool)


def _key(word: object) -> str:
    text = label(word)
    return text if text.lstrip("-").replace(".", "").isdigit() else fold(text)


def _misspelling(word: object, usual: list[str]) -> str:
    """Suggest a status for a slip of the keys only. A merely similar one may be its opposite."""
    alike = [other for other in usual if abs(len(fold(other)) - len(fold(word))) <= 1]
    return near_spelling(word, alike, likeness=0.8)


def outcomes(table: pd.DataFrame, column: Any, given: Mapping[str, Names | None]) -> Objects:
    """Translate a status column. The user's words add to the usual ones, and override them."""
    named: dict[str, str] = {}
    problems = []
    for outcome, words in given.items():
        for word in as_words(words):
            if named.setdefault(_key(word), outcome) != outcome:
                problems.append(
                    f"{word!r} is both {named[_key(word)]} and {outcome}. Keep it in one."
                )
    meaning = {_key(word): outcome for outcome, words in WORDS.items() for word in words} | named
    codes, found = pd.factorize(table[column])
    keys = [_key(word) for word in found]
    usual = [word for words in WORDS.values() for word in words]
    for key, word in dict(zip(keys, found, strict=True)).items():
        if key not in meaning:
            rows = np.array([*(other == key for other in keys), False])[codes]
            problems.append(
                f"The status {label(word)!r}{_misspelling(word, usual)}, at "
                f"{name_rows(table, rows)}, is not known. Say what it means with "
                f"{setting('sampled', ...)}, {setting('nontarget', ...)}, "
                f"{setting('nonresponse', ...)} or {setting('unevaluated', ...)}."
            )
    raise_any(TableError, problems)
    if {"target", "sampled"} <= set(keys) and "target" not in named:
        warn(
            "The statuses hold both 'Sampled' and 'Target', and both count as sampled. If "
            f"'Target' sites were not measured, give it as {setting('nonresponse')}."
        )
    result: Objects = np.array([*(meaning[key] for key in keys), UNEVALUATED], dtype=object)[codes]
    return result
