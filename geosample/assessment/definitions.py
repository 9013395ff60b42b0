"""Read the indicators of an assessment file, before any data is seen."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.columns import find_column, fold, name_rows, numbers, optional_column
from geosample.assessment.indicator import (
    ALL_SITES,
    LOWER,
    NOT_ASSESSED,
    OTHER,
    RESPONSE,
    ROLES,
    STRESSOR,
    UNDECIDED,
    UPPER,
    Indicator,
)
from geosample.errors import DesignError, TableError, gathered, not_among, raise_any, template_of
from geosample.estimation.table.responses import plain_spelling
from geosample.frame.labels import label

_TEXTS = ("label", "units", "column", "class_column", "breaks_by", "best", "worst", "role")
KEYS = (*_TEXTS, "classes", "breaks", "on_break", "at")

#: Reads the table of breaks that a file names.
TableReader = Callable[[str], pd.DataFrame]


def with_known_keys(table: Mapping[str, Any], keys: Collection[str]) -> dict[str, Any]:
    """Return a table of the file with its keys in their usual spelling, and refuse any other."""
    values, problems = {}, []
    for key, value in table.items():
        name = str(key).strip().lower().replace("-", "_")
        if name not in keys:
            problems.append(not_among("key", key, keys))
        elif name in values:
            problems.append(f"{name} is set twice. Keep one.")
        values[name] = value
    raise_any(DesignError, problems)
    return values


def read_indicators(tables: object, read_table: TableReader) -> list[Indicator]:
    """Read the tables under ``[indicators]``, naming the problems of them all at once."""
    if not isinstance(tables, Mapping) or not tables:
        raise DesignError(
            "There is no indicator. Add one for a column or an analyte, as in [indicators.TP]."
        )
    with gathered(DesignError) as attempt:
        found = [attempt(_read_named, str(key), table, read_table) for key, table in tables.items()]
    usual = STRESSOR if any(each.role == RESPONSE for each in found) else OTHER
    # An indicator whose role was left to follow from the others has none yet.
    return [each if each.role else replace(each, role=usual) for each in found]


def _read_named(key: str, table: object, read_table: TableReader) -> Indicator:
    try:
        if not isinstance(table, Mapping):
            raise DesignError(f"It is {table!r}. Give each indicator a heading, and keys below it.")
        return _read(key, with_known_keys(table, KEYS), read_table)
    except (DesignError, TableError) as error:
        message = template_of(error)
        problems = message.split("\n- ")[1:] or [message]
    raise_any(DesignError, [f"In [indicators.{key}]: {problem}" for problem in problems])
    raise AssertionError  # an error has at least one problem


def _read(key: str, given: dict[str, Any], read_table: TableReader) -> Indicator:
    texts = {name: _text(name, given[name]) for name in _TEXTS if name in given}
    role = texts.pop("role", "").lower()
    if role and role not in ROLES:
        raise DesignError(not_among("role", given["role"], ROLES))
    bands = _classes(given.get("classes", []))
    indicator = Indicator(
        key=key,
        label=texts.pop("label", key),
        classes=tuple(dict.fromkeys(bands)),
        role=role,
        at=tuple(sorted(_numbers("at", given.get("at", [])))),
        **texts,  # type: ignore[arg-type]
    )
    if "breaks" not in given:
        if idle := [name for name in ("breaks_by", "on_break") if name in given]:
            raise DesignError(f"{idle[0]} is given, but no breaks. Add them, or leave it out.")
        return indicator
    if indicator.class_column:
        raise DesignError("Both breaks and class_column give the classes. Keep one.")
    if len(bands) < 2:
        raise DesignError(
            "The breaks need classes, from the lowest values to the highest, as in "
            'classes = ["Good", "Fair", "Poor"].'
        )
    breaks = given["breaks"]
    if isinstance(breaks, str):
        breaks = _from_table(read_table(breaks), indicator, breaks)
    return replace(
        indicator,
        bands=bands,
        breaks=_breaks(breaks, indicator.breaks_by, len(bands) - 1),
        on_break=_sides(given.get("on_break", LOWER), len(bands) - 1),
    )


def _text(name: str, value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise DesignError(f"{name} is {value!r}. Give one text, in quotes.")
    return label(value).strip()


def _classes(given: object) -> tuple[str, ...]:
    if not isinstance(given, list | tuple):
        raise DesignError(f'classes is {given!r}. Give a list, as in ["Good", "Fair", "Poor"].')
    names = tuple(_text("A class", name) for name in given)
    spellings: dict[str, str] = {}
    for name in names:
        if not name or fold(name) in map(fold, (NOT_ASSESSED, UNDECIDED)):
            raise DesignError(
                f"A class cannot be called {name!r}. Leave it out: sites that have no class are "
                "counted apart."
            )
        if (other := spellings.setdefault(plain_spelling(name), name)) != name:
            raise DesignError(f"The classes {other!r} and {name!r} are one. Spell them alike.")
    return names


def _numbers(name: str, given: object) -> tuple[float, ...]:
    values: list[Any] = list(given) if isinstance(given, list | tuple) else [given]
    for value in values:
        if isinstance(value, Mapping):  # which is what TOML makes of 9.2 = [15, 30]
            raise DesignError(f'The {name} are a table. Put a name with a dot in quotes: "9.2".')
        if (
            isinstance(value, bool)
            or not isinstance(value, int | float)
            or not math.isfinite(value)
        ):
            raise DesignError(f"{name} is {given!r}. Give numbers with no quotes, as in [15, 30].")
    return tuple(map(float, values))


def _breaks(given: object, breaks_by: str | None, count: int) -> dict[str, tuple[float, ...]]:
    if isinstance(given, Mapping) and not breaks_by:
        raise DesignError(
            'The breaks are given by group. Name their column, as in breaks_by = "ecoregion".'
        )
    if breaks_by and not isinstance(given, Mapping):
        raise DesignError(
            f"breaks_by is {breaks_by!r}, but there is one list of breaks. Give one for each "
            "group, as in breaks = {Hills = [15, 30], Plains = [25, 60]}, or leave it out."
        )
    groups = given if isinstance(given, Mapping) else {ALL_SITES: given}
    found, problems = {}, []
    for group, values in groups.items():
        name = f"breaks of {group!r}" if breaks_by else "breaks"
        found[label(group)] = breaks = _numbers(name, values)
        shown = ", ".join(f"{value:.12g}" for value in breaks)
        if len(breaks) != count:
            problems.append(
                f"The {name} are [{shown}], but {count + 1} classes need {count}. Give one between "
                "each two classes."
            )
        elif any(low >= high for low, high in itertools.pairwise(breaks)):
            problems.append(
                f"The {name} are [{shown}], which do not rise. List them, and the classes too, "
                "from the lowest values to the highest."
            )
    raise_any(DesignError, problems)
    return found


def _sides(given: object, count: int) -> tuple[str, ...]:
    sides: list[Any] = list(given) if isinstance(given, list | tuple) else [given] * count
    if len(sides) != count or any(side not in (LOWER, UPPER) for side in sides):
        raise DesignError(
            f'on_break is {given!r}. Give "{LOWER}" or "{UPPER}", or a list of one for each break.'
        )
    return tuple(sides)


def _from_table(table: pd.DataFrame, indicator: Indicator, name: str) -> object:
    """Read breaks from a row for each indicator and group, whose other numbers are the breaks."""
    named = []
    if (column := optional_column(table, "indicator", "analyte")) is not None:
        keys = list(dict.fromkeys(map(label, table[column].dropna())))
        table, named = table[table[column].map(fold) == fold(indicator.key)], [column]
        if table.empty:
            raise DesignError(f"In {name}: {not_among('indicator', indicator.key, keys)}")
    groups: Sequence[str] = [ALL_SITES] * len(table)
    if indicator.breaks_by:
        named.append(find_column(table, indicator.breaks_by))
        groups = [label(group).strip() for group in table[named[-1]]]
    if (repeated := pd.Series(groups).duplicated(keep=False).to_numpy()).any():
        raise DesignError(
            f"{name} has more than one set of breaks, in {name_rows(table, repeated)}. Keep one "
            "for each group, and name the column of groups with breaks_by."
        )
    columns = [
        each
        for each in table.columns.drop(named)
        if pd.to_numeric(table[each], errors="coerce").notna().any()
    ]
    values = np.array([numbers(table, each) for each in columns]).reshape(-1, len(table)).T
    found = {group: row[~np.isnan(row)].tolist() for group, row in zip(groups, values, strict=True)}
    return found if indicator.breaks_by else found.get(ALL_SITES, [])
