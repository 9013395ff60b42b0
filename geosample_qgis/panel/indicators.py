"""An assessment file's indicators as rows of text, and the changes that edited rows ask for.

geosample reads and writes the file. Only a cell that was edited changes its key, so whatever the
table does not show stays as it is. This module needs no Qt.
"""

from __future__ import annotations

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

_TEXTS = ("label", "units", "breaks_by", "role")
_TABLE_OF_BREAKS = re.compile(r".*\.(csv|tsv|txt|xlsx?|ods)", re.I)


class Mistake(ValueError):
    """Something typed in the panel cannot be used. The message names the field."""


@dataclass
class Row:
    """One indicator, as it is typed."""

    key: str
    used: bool = True
    label: str = ""
    units: str = ""
    classes: str = ""
    breaks: str = ""
    breaks_by: str = ""
    #: The breaks of each group of `breaks_by`.
    regions: dict[str, str] = field(default_factory=dict)
    role: str = ""


@dataclass
class Decisions:
    """The keys of an assessment file."""

    keys: dict[str, Any]
    indicators: dict[str, dict[str, Any]]

    @classmethod
    def of(cls, listed: Iterable[Mapping[str, Any]]) -> Decisions:
        """Take the table that ``assess`` gives for the setting ``edit``."""
        found = cls({}, {})
        for line in listed:
            name = line["indicator"]
            table = found.keys if name is None else found.indicators.setdefault(name, {})
            if line["key"] is not None:
                table[line["key"]] = json.loads(line["value"])
        return found

    @property
    def by(self) -> list[str]:
        """The columns of subpopulations."""
        given = self.keys.get("by", [])
        return list(map(str, given)) if isinstance(given, (list, dict)) else [str(given)]

    def rows(self) -> list[Row]:
        """Return a row for each indicator."""
        return [_row(key, table) for key, table in self.indicators.items()]

    def changes(self, *, title: str, by: Sequence[str], rows: Sequence[Row]) -> dict[str, Any]:
        """Return the JSON merge patch that makes the file say what was typed."""
        if not any(row.used for row in rows):
            raise Mistake("No indicator is ticked. Tick at least one.")
        patch: dict[str, Any] = {}
        if title != _text(self.keys.get("title")):
            patch["title"] = title.strip() or None
        if set(by) != set(self.by):
            patch["by"] = list(by) or None
            if isinstance(labels := self.keys.get("by"), dict):
                kept = {name: labels.get(name, name) for name in by}
                patch["by"] = {**dict.fromkeys(labels), **kept}
        indicators: dict[str, Any] = {}
        for row in rows:
            table = self.indicators.get(row.key)
            if not row.used:
                indicators.update({} if table is None else {row.key: None})
            elif (edits := _edits(row, table or {})) or table is None:
                indicators[row.key] = edits
        return {**patch, "indicators": indicators} if indicators else patch


def _text(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return "" if value is None else str(value)


def _row(key: str, table: Mapping[str, Any]) -> Row:
    row = Row(key, classes=_text(table.get("classes")))
    for name in _TEXTS:
        setattr(row, name, _text(table.get(name)))
    if isinstance(breaks := table.get("breaks"), dict):
        row.regions = {region: _text(each) for region, each in breaks.items()}
    else:
        row.breaks = _text(breaks)
    return row


def _edits(row: Row, table: Mapping[str, Any]) -> dict[str, Any]:
    before = _row(row.key, table)
    edits: dict[str, Any] = {
        name: getattr(row, name).strip() or None
        for name in _TEXTS
        if getattr(row, name) != getattr(before, name)
    }
    if row.classes != before.classes:
        edits["classes"] = words(row.classes) or None
    regions = {name: text for name, text in row.regions.items() if text.strip()}
    if regions and regions != before.regions:
        typed = {name: _numbers(text, f"{row.key} in {name}") for name, text in regions.items()}
        edits["breaks"] = {**dict.fromkeys(before.regions), **typed}
    elif not regions and (before.regions or row.breaks != before.breaks):
        text = row.breaks.strip()
        edits["breaks"] = text if names_a_table(text) else _numbers(text, row.key) or None
    return edits


def names_a_table(breaks: str) -> bool:
    """Tell whether breaks are the name of a file, which then holds those of every region."""
    return bool(_TABLE_OF_BREAKS.fullmatch(breaks.strip()))


def words(text: str) -> list[str]:
    """Split a list at its commas."""
    return [word.strip() for word in text.split(",") if word.strip()]


def _numbers(text: str, owner: str) -> list[float]:
    try:
        numbers = [float(word) for word in words(text)]
    except ValueError:
        numbers = [math.nan]
    if not all(map(math.isfinite, numbers)):
        raise Mistake(
            f"The Breaks of {owner} are “{text}”. Type numbers with commas between them, and a "
            "point for decimals, as in 7.5, 30."
        )
    return [int(each) if each.is_integer() and abs(each) < 1e15 else each for each in numbers]
