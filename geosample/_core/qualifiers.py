"""What a laboratory's flags mean, and which columns hold the flags and limits of a result."""

from __future__ import annotations

import functools
import re
from collections.abc import Sequence
from enum import IntEnum
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Ints
from geosample._core.columns import fold


class Meaning(IntEnum):
    """What a flag says of a result. Of several flags, the greatest holds."""

    NONE = 0
    #: Under the limit of quantitation or reporting, though perhaps detected.
    TRACE = 1
    #: Under the limit of detection.
    BELOW = 2
    #: Over the number that stands beside the flag.
    ABOVE = 3
    #: Over the limit of quantitation, which may stand in the column of limits.
    OVER_RANGE = 4
    REJECTED = 5


#: Patterns of the folded words that are plain enough to stand in the place of a result.
_WORDS = {
    Meaning.BELOW: r"\*?(nd|bdl|bmdl|(<|below)(mdl|dl|lod)"
    r"|no[nt]detect(ed|s)?(at.*)?|below.*(detect|dt).*)",
    Meaning.TRACE: r"\*?(b[qr]l|dnq|(<|below)(m?rl|p?ql|loq)|detectednotquantified"
    r"|(present)?(below|<).*(quant|report|ql).*|between.*quant.*)",
    Meaning.OVER_RANGE: r"\*?(present(above|>).*|above.*quant.*)",
}
#: And of the codes that have a meaning only in a column of flags.
_CODES = {
    Meaning.BELOW: r"u|uj|ju|lt|dl|bd|<=?|≤|notpresent",
    Meaning.TRACE: "trace",
    Meaning.ABOVE: r"gt|>=?|≥|tntc",
    Meaning.REJECTED: r"r|ur|rej|reject(ed)?|invalid",
}
_YES, _NO = ("true", "t", "yes", "y", "1", "10"), ("false", "f", "no", "n", "0", "00")  # folded

#: Columns that say yes of a non-detect, and those that say no.
_NOT_DETECTED = ("censored", "nondetect", "nd", "bdl")
_DETECTED = ("detected", "detect", "detect_flag")

#: The names of a column of flags. In a wide table they follow the variable's name.
FLAG_NAMES = (
    "qualifier",
    "qualifiers",
    "qual",
    "lab_qualifier",
    "lab_qualifiers",
    "qualifier_code",
    "flag",
    "flags",
    "lab_flag",
    "nars_flag",
    "qa_flag",
    "remark",
    "remark_code",
    "detection_condition",
    *_NOT_DETECTED,
    *_DETECTED,
)
#: The names of a column of limits, with those of detection before those of reporting.
LIMIT_NAMES = (
    "detection_limit",
    "mdl",
    "method_detection_limit",
    "dl",
    "lod",
    "limit",
    "reporting_limit",
    "rl",
    "lrl",
    "mrl",
    "pql",
    "loq",
)
#: The names of a column of results that do not say what was measured.
RESULT_NAMES = ("result", "value", "result_value", "concentration", "conc", "measurement")

#: Names that can only be about a laboratory's result, as ``flag`` and ``limit`` need not be.
_UNMISTAKABLE = ("qualifier", "lab_qualifier", "detection_limit", "mdl", "reporting_limit")


def meaning_in_place_of_result(text: str) -> Meaning:
    """Return the meaning of words such as ``ND`` or ``Not detected``."""
    found = (meaning for meaning, words in _WORDS.items() if re.fullmatch(words, fold(text)))
    return next(found, Meaning.NONE)


def meaning_of(flag: str) -> Meaning:
    """Return the meaning of a flag, which may be a list of codes.

    >>> [meaning_of(flag).name for flag in ("H;U", "J", "Present Below Quantification Limit")]
    ['BELOW', 'NONE', 'TRACE']
    """
    parts = [flag, *re.split(r"[;,|]", flag)]
    if all(len(word) <= 2 and word.isupper() for word in flag.split()):
        parts += flag.split()
    coded = [
        meaning
        for meaning, codes in _CODES.items()
        if any(re.fullmatch(codes, fold(part)) for part in parts)
    ]
    return max([*coded, *map(meaning_in_place_of_result, parts)])


def meanings(flags: pd.Series) -> Ints:
    """Return the meaning of each cell of a column of flags."""
    codes, distinct = pd.factorize(flags)
    last_word = re.split(r"[\s_.\-]+(?!flag)", str(flags.name).casefold())[-1]
    marks_nondetect: Sequence[str] = ()
    if fold(last_word) in _NOT_DETECTED or fold(flags.name).endswith(("nondetect", "notdetected")):
        marks_nondetect = _YES
    elif fold(last_word) in map(fold, _DETECTED):
        marks_nondetect = _NO
    found = [
        Meaning.BELOW if fold(flag) in marks_nondetect else meaning_of(str(flag))
        for flag in distinct
    ]
    return np.asarray(np.array([*found, Meaning.NONE], dtype=np.int64)[codes])


def companions(columns: Sequence[Any], column: Any) -> tuple[list[Any], list[Any]]:
    """Name the columns of a wide table that hold the flags of one column, and its limits.

    They are named for it. A bare name such as ``qualifier`` belongs to a column ``result``, or
    else to the column that it follows.

    >>> companions(["PTL_RESULT", "PTL_RL", "PTL_MDL", "PTL_NARS_FLAG", "NTL_MDL"], "PTL_RESULT")
    (['PTL_NARS_FLAG'], ['PTL_MDL', 'PTL_RL'])
    >>> [companions(["pH", "tp", "qualifier", "mdl"], name) for name in ("pH", "tp")]
    [([], []), (['qualifier'], ['mdl'])]
    """
    return named_for(columns, column, FLAG_NAMES), named_for(columns, column, LIMIT_NAMES)


def named_for(columns: Sequence[Any], column: Any, endings: tuple[str, ...]) -> list[Any]:
    """Name the columns that belong to one column and have some endings, in the endings' order."""
    folded, by_fold = _folded(tuple(columns))
    stems = dict.fromkeys([fold(column), re.sub("(?<=.)(result|value)$", "", fold(column))])
    if _takes_bare_names(folded, list(columns).index(column)):
        stems[""] = None
    wanted = (stem + ending for ending in _folded(endings)[0] for stem in stems)
    return [by_fold[name] for name in wanted if by_fold.get(name, column) != column]


@functools.lru_cache(maxsize=16)
def _folded(names: tuple[Any, ...]) -> tuple[list[str], dict[str, Any]]:
    folded = list(map(fold, names))
    return folded, dict(zip(folded, names, strict=True))


def all_companions(columns: Sequence[Any]) -> list[Any]:
    """Name every column that holds the flags or the limits of another."""
    found = (name for column in columns for names in companions(columns, column) for name in names)
    return list(dict.fromkeys(found))


def _takes_bare_names(folded: list[str], place: int) -> bool:
    plain = set(_folded(RESULT_NAMES)[0])
    if not plain.isdisjoint(folded):
        return folded[place] in plain
    bare = {*_folded((*FLAG_NAMES, *LIMIT_NAMES))[0], "unit", "units"}
    end = next((at for at in range(place + 1, len(folded)) if folded[at] not in bare), len(folded))
    following = set(folded[place + 1 : end])
    return folded[place] not in bare and not following.isdisjoint(map(fold, _UNMISTAKABLE))
