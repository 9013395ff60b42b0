"""Check a command's settings against their rows. Each may be text, as it is typed after a flag."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from geosample._core.home import with_home
from geosample._core.setting import Setting
from geosample.errors import DesignError, not_among, setting

_WHOLE = "[0-9]{1,18}"
_NUMBER = r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?"


def is_stated(row: Setting, value: object) -> bool:
    """Tell whether a value says anything. A switch that can only be turned on says nothing off."""
    if value is None or (isinstance(value, list | tuple) and not value):
        return False
    return value is not False or row.kind != "switch" or bool(row.off_flag)


def checked(row: Setting, value: Any) -> Any:
    """Return a value in the form that the workflows take. One of several values is a list."""
    if isinstance(value, list | tuple) and len(value) == 1 and row.is_by_name:
        (value,) = value
    if isinstance(value, str) and value in row.special:
        return row.special[value]
    if row.is_by_name:
        return _by_name(row, value)
    if not row.many:
        return _one(row, value)
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    is_table = getattr(value, "ndim", 1) != 1
    values = list(value) if several and not is_table else [value]
    if row.kind in ("choice", "number", "whole"):  # other text, as a column's name, may hold commas
        values = words(map(str, values))
    return [_one(row, each) for each in values]


def words(texts: Iterable[str], whole: Iterable[object] = ()) -> list[str]:
    """Split each text at its commas, unless it is one of `whole`.

    >>> words(["a, b", "c,d"], whole=["c,d"])
    ['a', 'b', 'c,d']
    """
    known, result = set(whole), []
    for text in texts:
        for word in [text] if text in known else text.split(","):
            if word.strip():
                result.append(word if word in known else word.strip())
    return result


def _one(row: Setting, value: Any) -> Any:
    match row.kind:
        case "input" | "output" | "folder":
            if not isinstance(value, str | os.PathLike):
                kind = type(value).__name__
                raise DesignError(f"{setting(row.name)} is a {kind}. Give the path of a file.")
            return Path(value) if row.kind == "input" else with_home(value)
        case "choice":
            return _choice(row, value)
        case "whole" | "number" | "share":
            return _number(row, value)
        case "switch" if not isinstance(value, bool):
            raise DesignError(f"{setting(row.name)} is {value!r}. Give True or False.")
        case "text" | "column" if isinstance(value, Real) and value is not False:
            return str(value)
    return value


def _choice(row: Setting, value: object) -> str:
    """Accept a choice in any letter case, and with hyphens and underscores alike."""
    word = str(value).strip().lower()
    for choice in row.choices:
        if choice.replace("_", "-") == word.replace("_", "-"):
            return choice
    if word in row.advice:
        raise DesignError(f"There is no {row.name} {word!r}. {row.advice[word]}")
    raise DesignError(not_among(row.noun or row.name, value, list(row.choices)))


def _number(row: Setting, value: Any) -> Any:
    whole = row.kind == "whole"
    try:
        number = (int if whole else float)(value) if isinstance(value, str) else value
    except ValueError:
        number = None
    if isinstance(number, bool) or not isinstance(number, Integral if whole else Real):
        wanted = "a whole number" if whole else "a number"
        raise DesignError(f"{setting(row.name)} is {value!r}. Give {wanted}.")
    from geosample._core import option_checks  # which loads numpy, and describe need not

    if row.kind == "share":
        return option_checks.share(row.name, number)
    if whole and row.minimum is not None and row.maximum is not None:
        return option_checks.count(row.name, number, least=int(row.minimum), most=int(row.maximum))
    return number


def _by_name(row: Setting, value: Any) -> Any:
    """Read text as a number or a mapping. Whoever uses those checks their contents."""
    texts = [value] if isinstance(value, str) else value
    if not (isinstance(texts, list | tuple) and all(isinstance(text, str) for text in texts)):
        return value
    if row.kind == "counts":
        return parse_counts(row.name, texts)
    if row.kind == "amounts":
        return _numbers(row.name, texts, _NUMBER, float)
    entries = [text.partition("=") for text in (words(texts) if row.kind == "pairs" else texts)]
    if not all(name.strip() and rest.strip() for name, _, rest in entries):
        raise DesignError(
            f"{setting(row.name)} is {','.join(texts)!r}. Give it as {row.placeholder}. {row.help}"
        )
    if row.kind == "pairs":
        return {name.strip(): rest.strip() for name, _, rest in entries}
    return {name.strip(): words([rest]) for name, _, rest in entries}


def parse_counts(name: str, texts: Iterable[str]) -> Any:
    """Read one count, or counts by name. A name may hold commas and spaces.

    >>> parse_counts("n", ["50"]), parse_counts("n", ["Bay, upper=3, 2=4", "x=0"])
    (50, {'Bay, upper': 3, '2': 4, 'x': 0})

    Counts by stratum and category are written in braces, as in a design file.

    >>> parse_counts("n", ["{East = {big = 5, small = 1}}"])
    {'East': {'big': 5, 'small': 1}}
    """
    return _numbers(name, texts, _WHOLE, int)


def _numbers(name: str, texts: Iterable[str], pattern: str, convert: Callable[[str], float]) -> Any:
    joined = ",".join(texts)
    if re.fullmatch(pattern, joined.strip()):
        return convert(joined)
    if re.fullmatch(r"\s*\{.*\}\s*", joined):
        return _in_braces(name, joined)
    *pairs, rest = re.split(rf"=\s*({pattern})\s*(?:,|$)", joined)
    keys = [key.strip() for key in pairs[::2]]
    if rest.strip() or not keys or not all(keys):
        raise DesignError(
            f"{setting(name)} is {joined!r}. Give one {'whole ' if convert is int else ''}number, "
            f"as in {setting(name, 50)}, or one for each name, as in "
            f"{setting(name, {'North': 30, 'South': 20})}."
        )
    if len(set(keys)) < len(keys):
        raise DesignError(
            f"{setting(name)} is {joined!r}, which gives a name twice. Give each once."
        )
    return dict(zip(keys, map(convert, pairs[1::2]), strict=True))


def _in_braces(name: str, text: str) -> Any:
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        raise DesignError(
            f"{setting(name)} is {text!r}. Write it as a design file does, with quotes around a "
            "name that has spaces: {East = {big = 5, 'very small' = 1}}."
        ) from None
