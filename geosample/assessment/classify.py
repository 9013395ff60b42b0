"""Find each indicator in the site tables, and give each sampled site its class."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import qualifiers, table_history
from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask, Objects
from geosample._core.columns import find_column, fold, name_rows, optional_column
from geosample._core.detection_limits import Bounds, bounds, read_column
from geosample.assessment.indicator import (
    ALL_SITES,
    LOWER,
    OTHER,
    RESPONSE,
    UNDECIDED,
    Indicator,
)
from geosample.assessment.judgment import are_usual, judged
from geosample.errors import (
    TableError,
    gathered,
    listing,
    near_spelling,
    not_among,
    raise_any,
    template_of,
)
from geosample.estimation.results.units import unit_of
from geosample.estimation.table.checks import read_weights, usual_weights
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.responses import UNASSESSED, plain_spelling, warn_of_codes
from geosample.frame.labels import encode, find_label

#: Text with more distinct values than this is not taken for classes unless they are listed.
MOST_CLASSES = 12
#: A value this close to a break, as a share of it, is on it: single precision is no closer.
_ON_BREAK = 1e-7


def classified(
    tables: Sequence[pd.DataFrame], used: Sequence[Mask], indicators: Sequence[Indicator]
) -> tuple[list[pd.DataFrame], list[Indicator]]:
    """Return the tables of some cycles with their classes, and the indicators as they were found.

    The last table is the latest, and must have every indicator. `used` marks the sampled sites. A
    site that lacks an indicator has an empty class.
    """
    tables = [table.copy() for table in tables]
    with gathered(TableError) as attempt:
        found = [attempt(_classify, tables, used, indicator) for indicator in indicators]
    units: dict[str | None, str] = {}
    for each in found:
        if each.column and each.units and units.setdefault(each.column, each.units) != each.units:
            raise TableError(f"The indicators of {each.column!r} differ in units. Give them one.")
    return tables, found


def sampled_rows(table: pd.DataFrame, weight: str) -> Mask:
    """Mark the sites that have a weight, in the column that `Survey` would take."""
    column = usual_weights(table) if weight == col.WEIGHT else None
    return read_weights(table, column or find_column(table, weight)) > 0


def holds_numbers(table: pd.DataFrame, column: Any) -> bool:
    """Tell whether a column is meant to hold numbers, some of which may be mistyped."""
    filled = table[column].notna().to_numpy()
    if pd.api.types.infer_dtype(table[column].dropna()) == "boolean":
        return False
    is_read = ~np.isnan(read_column(table, column).bounds.low)
    return bool(not filled.any() or is_read[filled].mean() >= 0.2)


def _classify(tables: list[pd.DataFrame], used: Sequence[Mask], given: Indicator) -> Indicator:
    """Add one indicator's classes to each table, in place."""
    try:
        indicator = _with_classes(_with_columns(given, tables[-1]), tables, used)
        for table, rows in zip(tables, used, strict=True):
            _add_columns(table, rows, indicator)
        _check_values(indicator, tables[-1], used[-1])
    except TableError as error:
        message = template_of(error)
        problems = message.split("\n- ")[1:] or [message]
        raise_any(TableError, [f"In [indicators.{given.key}]: {text}" for text in problems])
    return indicator


def _with_columns(indicator: Indicator, table: pd.DataFrame) -> Indicator:
    """Find which columns hold an indicator's numbers and its classes, and the numbers' units."""
    if indicator.class_column and not indicator.column:
        column = optional_column(table, indicator.key)
    else:
        column = find_column(table, indicator.column or indicator.key)
    class_column = indicator.class_column and find_column(table, indicator.class_column)
    if indicator.breaks:
        names = (f"{indicator.key}_class{suffix}" for suffix in ("", *range(1, len(table.columns))))
        class_column = next(name for name in names if optional_column(table, name) is None)
    elif class_column is None and (indicator.classes or not holds_numbers(table, column)):
        if (
            indicator.classes
            and holds_numbers(table, column)
            and not _are_numbers(indicator.classes)
        ):
            raise TableError(
                f"{column!r} holds numbers, so its classes need breaks, as in breaks = [15, 30], "
                "or a class_column that holds them."
            )
        class_column = column
    if column == class_column:
        column = None
    units = indicator.units or (_unit_in(table, column) if column else "")
    return replace(indicator, column=column, class_column=class_column, units=units)


def _are_numbers(classes: Sequence[str]) -> bool:
    return bool(pd.to_numeric(pd.Series(classes), errors="coerce").notna().all())


def _with_classes(
    indicator: Indicator, tables: Sequence[pd.DataFrame], used: Sequence[Mask]
) -> Indicator:
    """Take the classes from the data unless they are listed, and put them in order."""
    if indicator.class_column and not indicator.classes:
        found: dict[str, str] = {}
        for table, rows in zip(tables[::-1], used[::-1], strict=True):
            if (column := optional_column(table, indicator.class_column)) is not None:
                for (text,) in Groups.of(table, [column], rows).labels:
                    if fold(text) not in (*UNASSESSED, fold(UNDECIDED)):
                        found.setdefault(plain_spelling(text), text.strip())
        if len(found) > MOST_CLASSES:
            raise TableError(
                f"{indicator.class_column!r} holds {len(found):,} different texts, such as "
                f"{listing(found.values(), 3)}. If they are classes, list them as classes."
            )
        _check_spellings(indicator.class_column, list(found.values()))
        indicator = replace(indicator, classes=tuple(found.values()))
    indicator = judged(indicator)
    if indicator.role == RESPONSE and indicator.worst is None:
        raise TableError(
            'A response needs classes, of which one is the worst. Name it, as in worst = "Poor", '
            "and list it among the classes."
        )
    return indicator if indicator.worst else replace(indicator, role=OTHER)


def _check_spellings(column: str, classes: list[str]) -> None:
    """Refuse a slip of the keys among classes that nobody listed, such as Good, Fair and Poo."""
    usual = [name for name in classes if are_usual([name])]
    for name in classes:
        alike = [other for other in usual if abs(len(other) - len(name)) <= 1]
        if name not in usual and (hint := near_spelling(name, alike, likeness=0.75)):
            raise TableError(
                f"{column!r} has the class {name!r}{hint}. Correct it in the table or, if it is a "
                "class of its own, list all the classes."
            )


def _add_columns(table: pd.DataFrame, used: Mask, indicator: Indicator) -> None:
    """Convert the numbers and add the classes, unless an earlier cycle lacks the indicator."""
    column = indicator.column and optional_column(table, indicator.column)
    if column is not None:
        values = _in_units(table, column, used, indicator)
        if indicator.breaks:
            warn_of_codes(table, column, np.where(used, values.low, np.nan))
            table[indicator.class_column] = _by_breaks(table, values, used, indicator)
    column = indicator.class_column and optional_column(table, indicator.class_column)
    if column is not None and not indicator.breaks:
        table[column] = _as_listed(table, column, used, indicator.classes)


def _check_values(indicator: Indicator, table: pd.DataFrame, used: Mask) -> None:
    for column in filter(None, (indicator.column, indicator.class_column)):
        if table[column][used].isna().all():
            raise TableError(f"{column!r} is empty at every sampled site. Check the results.")


def _unit_in(table: pd.DataFrame, column: Any) -> str:
    return str(table_history.results(table).get("columns", {}).get(column, {}).get("unit", ""))


def _in_units(table: pd.DataFrame, column: Any, used: Mask, indicator: Indicator) -> Bounds:
    """Read a column, and convert it in place if the results stated another unit."""
    values, stated = bounds(table, column, used), _unit_in(table, column)
    if not stated or not indicator.units:
        return values
    old, new = unit_of(column, stated), unit_of(column, indicator.units)
    if old.kind == "none":
        return values
    if old.kind != new.kind or (old.basis and new.basis and old.basis != new.basis):
        raise TableError(
            f"The results give {column!r} in {stated}, which cannot be converted to "
            f'{indicator.units}. Give units = "{stated}", and any breaks in that unit.'
        )
    factor, shift = old.to(new)
    if (factor, shift) == (1, 0):
        return values
    low, high = (_rounded(each * factor + shift) for each in (values.low, values.high))
    values = Bounds(np.where(values.below, 0, low), high)
    flags, limits = qualifiers.companions(table.columns.tolist(), column)
    for name in (*flags, *limits):  # which are in the old unit, and are now part of the values
        table[name] = np.nan
    table[column] = values.as_column().set_axis(table.index)
    history = table_history.results(table)
    about = history["columns"][column] | {"unit": indicator.units, "converted_from": stated}
    table_history.with_results(table, history | {"columns": history["columns"] | {column: about}})
    return values


def _rounded(values: Floats) -> Floats:
    return np.array([float(f"{value:.12g}") for value in values])


def _by_breaks(table: pd.DataFrame, values: Bounds, used: Mask, indicator: Indicator) -> Objects:
    """Give each result the class of every value that it could have, or else Undecided.

    ``<L`` could be anything from 0 up to L, but not L, and ``>L`` anything beyond L.
    """
    known = used & ~np.isnan(values.low)
    breaks = _breaks_at_sites(table, known, indicator)
    to_upper = np.array(indicator.on_break) != LOWER

    def band(value: Floats, passes_when_on: Mask) -> Any:
        on = np.isclose(value[:, None], breaks, rtol=_ON_BREAK, atol=0)
        return np.where(on, passes_when_on, value[:, None] > breaks).sum(axis=1)

    first = band(values.low, to_upper | values.above[:, None])
    last = band(values.high, to_upper & ~(values.below | values.between)[:, None])
    bands = np.array(indicator.bands, dtype=object)
    run = np.cumsum(np.append(False, bands[1:] != bands[:-1]))
    return np.where(known, np.where(run[first] == run[last], bands[first], UNDECIDED), np.nan)


def _breaks_at_sites(table: pd.DataFrame, known: Mask, indicator: Indicator) -> Floats:
    """Return a row of breaks for each site."""
    if indicator.breaks_by is None:
        return np.tile(indicator.breaks[ALL_SITES], (len(table), 1))
    column = find_column(table, indicator.breaks_by)
    groups = Groups.complete(table, [column], known)
    plain = {plain_spelling(name): name for name in indicator.breaks}
    rows, problems = [], []
    for code, (text,) in enumerate(groups.labels):
        name = find_label(text, indicator.breaks) or plain.get(plain_spelling(text))
        if name is None:
            problems.append(
                f"There are no breaks for {column} {text!r}{near_spelling(text, indicator.breaks)}"
                f", at {name_rows(table, groups.code == code)}. They are given for "
                f"{listing(indicator.breaks)}. Add that group, or correct its name."
            )
        else:
            rows.append(indicator.breaks[name])
    raise_any(TableError, problems)
    return np.array([*rows, [np.nan] * len(indicator.on_break)])[groups.code]


def _as_listed(table: pd.DataFrame, column: Any, used: Mask, classes: Sequence[str]) -> Objects:
    """Spell the classes in the data as they are listed. A word like "Not assessed" is a blank."""
    codes, texts = encode(table[column])
    plain = {plain_spelling(name): name for name in (*classes, UNDECIDED)}
    names, problems = [], []
    for code, text in enumerate(texts):
        name = find_label(text, classes) or plain.get(plain_spelling(text))
        rows = used & (codes == code)
        if name is None and fold(text) not in UNASSESSED and rows.any():
            problems.append(
                f"In {column!r}, at {name_rows(table, rows)}: {not_among('class', text, classes)}"
            )
        names.append(name)
    raise_any(TableError, problems)
    return np.array([*(name or np.nan for name in names), np.nan], dtype=object)[codes]
