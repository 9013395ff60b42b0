"""The exceptions and the warning that geosample raises, and the wording that they share."""

from __future__ import annotations

import difflib
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager
from types import FrameType
from typing import Any

__all__ = [
    "DesignError",
    "FileError",
    "FrameError",
    "GeosampleError",
    "GeosampleWarning",
    "TableError",
]

#: Modules whose frames a warning passes over on its way to the caller.
_OURS = ("geosample", "contextlib", "functools")


class GeosampleError(Exception):
    """A mistake in the input. The message gives the value seen, the cause and the remedy."""


class FrameError(GeosampleError, ValueError):
    """The frame cannot be measured or sampled as it is."""


class DesignError(GeosampleError, ValueError):
    """The design is malformed, or does not fit the frame."""


class TableError(GeosampleError, ValueError):
    """A table of sites or results is malformed, or cannot give what is asked of it."""


class FileError(GeosampleError):
    """A file cannot be read or written."""


class GeosampleWarning(UserWarning):
    """Something was repaired, set aside or approximated."""


def raise_any(kind: type[GeosampleError], problems: Sequence[str]) -> None:
    """Raise one error that holds all the problems, if there are any."""
    if len(problems) == 1:
        raise kind(problems[0])
    if problems:
        raise kind("\n- ".join([f"There are {len(problems)} problems:", *problems]))


@contextmanager
def gathered(kind: type[GeosampleError]) -> Iterator[Callable[..., Any]]:
    """Yield a function that makes calls, and raise their errors together at the end."""
    problems: list[str] = []

    def attempt(function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return function(*arguments)
        except kind as error:
            problems.extend(str(error).split("\n- ")[1:] or [str(error)])
            return None

    yield attempt
    raise_any(kind, list(dict.fromkeys(problems)))


def warn(message: str) -> None:
    """Issue a `GeosampleWarning` that points at the caller's own line."""
    level = 1
    frame: FrameType | None = sys._getframe()
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, GeosampleWarning, stacklevel=level)


def listing(values: Iterable[object], most: int = 10) -> str:
    """Name the first few values, with text in quotes.

    >>> listing(["a", 2, "c", "d"], most=2)
    "'a', 2 and 2 more"
    """
    values = list(values)
    shown = ", ".join(repr(str(v)) if isinstance(v, str) else str(v) for v in values[:most])
    return f"{shown} and {len(values) - most:,} more" if len(values) > most else shown


def counted(number: int, noun: str, plural: str | None = None) -> str:
    """Put a number before its noun.

    >>> counted(1, "site"), counted(1200, "stratum", "strata")
    ('1 site', '1,200 strata')
    """
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def near_spelling(word: object, choices: Iterable[object], likeness: float = 0.6) -> str:
    """Suggest the choice that is spelled most like `word`, if one comes close.

    >>> near_spelling("north ", ["North", "South"])
    " (did you mean 'North'?)"
    """
    folded = {str(choice).strip().casefold(): str(choice) for choice in choices}
    close = difflib.get_close_matches(str(word).strip().casefold(), folded, n=1, cutoff=likeness)
    return f" (did you mean {folded[close[0]]!r}?)" if close else ""


def not_among(what: str, value: object, choices: Collection[object]) -> str:
    """Say that a value is not one of the valid ones, and list those."""
    hint = near_spelling(value, choices)
    remedy = f"Choose from {listing(choices, most=30)}." if len(choices) else "There are none."
    return f"There is no {what} {value!r}{hint}. {remedy}"
