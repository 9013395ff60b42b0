"""Check the numbers and words that options take. A check returns the value in its plain form."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable, Collection
from typing import Any, TypeGuard

import numpy as np
import pandas as pd

from geosample.errors import DesignError, not_among, setting

MOST_SITES = 1_000_000
MOST_CHOICES = 1_000

#: No option comes near this, and its square is still a finite number.
_HUGE = 1e100


def subject(name: str) -> str:
    """Mark the setting that a check speaks of, as in ``n`` or ``n['North']``, for a front end."""
    word, bracket, rest = name.partition("[")
    return setting(word) + bracket + rest if word.isidentifier() else name


def is_number(value: object) -> bool:
    """Tell whether a value is a real number of any type."""
    return isinstance(value, numbers.Real) and not isinstance(value, bool | np.timedelta64)


def is_finite(value: Any) -> TypeGuard[float]:
    """Tell whether a value is a finite number."""
    return is_number(value) and bool(-math.inf < value < math.inf)


def number(name: str, value: Any, holds: Callable[[float], bool], wanted: str) -> float:
    """Accept a finite number of which something holds. `wanted` describes one."""
    shown = value.item() if isinstance(value, np.generic) else value
    if not (is_number(value) and abs(shown) <= _HUGE and holds(float(value))):
        hint = ", without quotes" if isinstance(value, str) else ""
        raise DesignError(f"{subject(name)} is {shown!r}. Give {wanted}{hint}.")
    return float(value)


def finite(name: str, value: object) -> float:
    """Accept any finite number."""
    return number(name, value, lambda _: True, "a finite number")


def positive(name: str, value: object, what: str = "a finite number") -> float:
    """Accept a number above 0."""
    return number(name, value, lambda x: x >= 1 / _HUGE, f"{what} above 0")


def meters(name: str, value: object) -> float:
    """Accept a distance above 0."""
    return positive(name, value, "a number of meters")


def not_negative(name: str, value: object) -> float:
    """Accept a number of 0 or more."""
    return number(name, value, lambda x: x >= 0, "a finite number, 0 or more")


def share(name: str, value: object, zero: bool = False) -> float:
    """Accept a number between 0 and 1, and if asked 0 itself."""
    least, span = (0, "from 0 to below 1") if zero else (1e-9, "between 0 and 1")
    wanted = f"a share {span}, not a percentage: 0.05 for 5%"
    return number(name, value, lambda x: least <= x <= 1 - 1e-9, wanted)


def count(name: str, value: object, least: int = 1, most: int = MOST_SITES) -> int:
    """Accept a whole number in a range."""
    wanted = f"a whole number from {least:,} to {most:,}"
    return int(number(name, value, lambda x: x.is_integer() and least <= x <= most, wanted))


def several(check: Callable[..., Any], name: str, values: Any, *limits: int) -> list[Any]:
    """Accept one value or a list of them, each of which passes a check."""
    values = sorted(values, key=str) if isinstance(values, set | frozenset) else values
    listed = isinstance(values, list | tuple | range | np.ndarray | pd.Series | pd.Index)
    if not listed or getattr(values, "ndim", 1) == 0:
        return [check(name, values, *limits)]
    if not 0 < len(values[: MOST_CHOICES + 1]) <= MOST_CHOICES:
        raise DesignError(
            f"{subject(name)} is empty or too long. Give from 1 to {MOST_CHOICES:,} values."
        )
    return list(dict.fromkeys(check(name, value, *limits) for value in values))


def choice(name: str, value: object, choices: Collection[str]) -> str:
    """Accept one of some words, in any letter case."""
    if (word := str(value).strip().lower()) not in choices:
        raise DesignError(not_among(name, value, list(choices)))
    return word


def switch(name: str, value: object) -> bool:
    """Accept True or False, or what can only mean one of them. Python takes "no" for True."""
    if value is None or isinstance(value, np.bool_ | numbers.Real):
        return bool(value)
    if isinstance(value, str) and value.strip().lower() in ("true", "yes"):
        return True
    shown = repr(value) if isinstance(value, str) else f"a {type(value).__name__}"
    raise DesignError(f"{subject(name)} is {shown}. Give True or False.")
