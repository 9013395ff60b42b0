"""Check the value of one setting of a design against its row, and put it in its standard form."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from geosample._core import option_checks
from geosample._core.option_checks import subject
from geosample._core.setting import Setting
from geosample.design.schedule.notation import MOST_PANELS
from geosample.design.schedule.schedule import Schedule
from geosample.design.spec.settings import SCHEDULE_SETTINGS
from geosample.errors import DesignError, not_among, raise_any, template_of
from geosample.frame.labels import label
from geosample.units import unit_name

#: From the name of a setting and its value to that value in its standard form.
Check = Callable[[str, Any], Any]

_SCHEDULE_KEYS = ("plan", *SCHEDULE_SETTINGS)


def check_setting(row: Setting, value: Any) -> Any:
    """Check a value by the kind of its setting, unless that has a rule of its own."""
    name = row.name
    if value is None and row.default is None:
        return None
    if name in _OWN_RULES:
        return _OWN_RULES[name](name, value)
    match row.kind:
        case "column":
            return _columns(name, value) if row.many else _column(name, value)
        case "choice":
            return option_checks.choice(name, value, row.choices)
        case "switch":
            return _switch(name, value)
        case "whole" if row.minimum is not None and row.maximum is not None:
            return option_checks.count(name, value, int(row.minimum), int(row.maximum))
        case "whole":
            return whole_number(name, value)
        case "number" if row.unit == "meters":
            return _distance(name, value) or None  # 0 turns the setting off
        case "number":
            return option_checks.finite(name, value)
    raise AssertionError(f"The setting {name} needs a rule of its own.")


def whole_number(name: str, value: Any) -> int:
    """Accept a whole number of 0 or more, of any numeric type."""
    if not (option_checks.is_finite(value) and value >= 0 and value == int(value)):
        hint = ", without quotes" if isinstance(value, str) else ""
        raise DesignError(f"{subject(name)} is {value!r}. Give a whole number, 0 or more{hint}.")
    return int(value)


def between(low: int, high: int) -> Check:
    """Accept a whole number in a range."""
    return partial(option_checks.count, least=low, most=high)


def counts(name: str, value: Any, levels: int = 1, each: Check = whole_number) -> Any:
    """Accept a count, or mappings of counts nested up to `levels` deep, and copy them."""
    if not (levels and hasattr(value, "items")):
        return each(name, 0 if value is None and name == "over" else value)
    result, problems = {}, []
    for key, count in value.items():
        key = key.item() if isinstance(key, np.number | np.bool_) else key
        key = key if type(key) in (str, int, float, bool) else label(key)
        try:
            result[key] = counts(f"{name}[{key!r}]", count, levels - 1, each)
        except DesignError as error:
            problems.append(template_of(error))
    if problems:
        raise DesignError(" ".join(problems))
    return result


def panels(name: str, value: Any) -> int | Schedule:
    """Accept a number of panels, a schedule, its plan, or its settings."""
    if isinstance(value, Schedule):
        return value
    if isinstance(value, str) and not value.strip().isdecimal():
        return Schedule(value)
    if not isinstance(value, Mapping):
        return option_checks.count(name, value, least=1, most=MOST_PANELS)
    given = {str(key).strip().lower(): setting for key, setting in value.items()}
    problems = [
        not_among(f"setting of {name}", key, _SCHEDULE_KEYS)
        for key in given
        if key not in _SCHEDULE_KEYS
    ]
    if "plan" not in given:
        problems.append(f'{subject(name)} has no plan. Add one, such as plan = "[1-0, 1-2]".')
    raise_any(DesignError, problems)
    return Schedule(**given)


def _column(name: str, value: object) -> str:
    if not (isinstance(value, str) and value):
        raise DesignError(f"{subject(name)} is {value!r}. Give the name of one column, as text.")
    return value


def _columns(name: str, value: Any) -> tuple[str, ...]:
    if value is None:
        return ()
    names = [value] if isinstance(value, str) else value
    if not (isinstance(names, list | tuple) and all(n and isinstance(n, str) for n in names)):
        raise DesignError(f"{subject(name)} is {value!r}. Give the names of columns, as text.")
    return tuple(dict.fromkeys(names))


def _strata(name: str, value: Any) -> str | None:
    """Accept a column, or several, which are then known by one name such as ``basin+order``."""
    if isinstance(value, list | tuple):
        return "+".join(_columns(name, value)) or None
    return _column(name, value)


def _box(name: str, value: Any) -> tuple[float, ...]:
    edges = list(value) if isinstance(value, list | tuple | np.ndarray) else [value]
    if value is None or not edges:
        return ()
    four = len(edges) == 4 and all(map(option_checks.is_finite, edges))
    if not (four and edges[0] < edges[2] and edges[1] < edges[3]):
        raise DesignError(
            f"{subject(name)} is {value!r}. Give its west, south, east and north edges."
        )
    return tuple(map(float, edges))


def _amount(name: str, value: Any) -> float:
    return option_checks.number(name, value, lambda x: 1e-30 < x < 1e30, "a number above 0")


def _margin(name: str, value: Any) -> float:
    return 0.0 if option_checks.is_finite(value) and value == 0 else _amount(name, value)


def _distance(name: str, value: object) -> float:
    wanted = "a number of meters, such as 500"
    return option_checks.number(name, value, lambda x: 0 <= x < 1e9, wanted)


def _area(name: str, value: Any) -> float:
    """Accept an area, of which 0 leaves a group out."""
    wanted = "an area, such as 2.5 for 2.5 km2"
    return option_checks.number(name, value, lambda x: x == 0 or 1e-30 < x < 1e30, wanted)


def _share(name: str, value: object) -> float | None:
    wanted = "a share from 0 to 1, such as 0.1"
    return option_checks.number(name, value, lambda x: 0 <= x <= 1, wanted) or None


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise DesignError(f"{subject(name)} is {value!r}. Give true or false, without quotes.")
    return bool(value)


def _prefix(name: str, value: object) -> str:
    if not (isinstance(value, str) and re.fullmatch(r"(\w[\w.-]*)?", value)):
        raise DesignError(
            f"{subject(name)} is {value!r}. Give text that a GPS unit can show: letters and "
            "digits, with '-', '.' or '_' after them."
        )
    return value.upper()


_OWN_RULES: dict[str, Check] = {
    "n": lambda name, value: counts(name, value, levels=2),
    "over": counts,
    "stratum": _strata,
    "box": _box,
    "margin": partial(counts, each=_margin),
    "standard_deviation": partial(counts, each=_amount),
    "cost": partial(counts, each=_amount),
    "hexagon_area": lambda name, value: counts(name, value, levels=2, each=_area),
    "panels": panels,
    "second_visit": _share,
    "units": lambda _, value: unit_name(str(value)),
    "prefix": _prefix,
    "tolerance": _distance,  # 0 is a tolerance, and not the default one
    "trigger": _column,
}
