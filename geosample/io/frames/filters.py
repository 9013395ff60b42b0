"""Make an SQL filter select the same features from every format.

GDAL applies a filter itself, except in a GeoPackage, where it hands the text to SQLite. The two
differ, and GDAL's rules are the ones that hold here:

==================  =========================  ================================
                    GDAL                       SQLite
==================  =========================  ================================
``=``, ``<``, IN    Ignore letter case         Heed it
LIKE                Heeds it; ILIKE does not   Ignores it; there is no ILIKE
``"unknown"``       An error                   The text ``'unknown'``
Dates               Compared as moments        Compared as text
==================  =========================  ================================
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from geosample.io.frames.nhd_filter import with_codes

_TOKEN = re.compile(
    r"""'(?:[^']|'')*'|"(?:[^"]|"")*"|`(?:[^`]|``)*`|\[[^\]]*\]|--[^\n]*|/\*.*?\*/|"""
    r"""\d+\.?\d*(?:[eE][-+]?\d+)?(?!\w)|\w+|[<>!=]=|<>|\|\||\S""",
    re.DOTALL,
)
_DATE = re.compile(
    r"'(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[T ](\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))?(?:Z|[-+][\d:]+)?)?'"
)
_NUMBER = re.compile(r"-?\d+\.?\d*")
_COMPARISONS = {"=", "==", "<>", "!=", "<", "<=", ">", ">=", "IN", "BETWEEN"}
_PATTERNS = {"LIKE", "ILIKE", "GLOB"}
_WORDS = {
    *("AND", "OR", "NOT", "IN", "IS", "NULL", "BETWEEN", "ESCAPE", "TRUE", "FALSE", "CAST", "AS"),
    *("CASE", "WHEN", "THEN", "ELSE", "END", "COLLATE", "SELECT", "FROM", "WHERE", *_PATTERNS),
}
#: What follows one of these is not a column, whatever its name.
_NAMING = {"AS", "FROM", "JOIN", "COLLATE"}
#: Names that GDAL gives to properties of every feature.
_BUILT_IN = ("fid", "rowid", "ogr_geometry", "ogr_geom_wkt", "ogr_geom_area", "ogr_style")


@dataclass(frozen=True)
class Filter:
    """A filter as it is given to GDAL for one layer."""

    sql: str
    #: The names in it that are no column of the layer.
    unknown: tuple[str, ...]
    #: The values in double quotes that are no column, and are taken as text.
    misquoted: tuple[str, ...]
    #: A filter, as a user would write it, that keeps SQLite's own rules, if those may differ.
    by_sqlite: str | None

    @classmethod
    def of(cls, where: str, info: Mapping[str, Any]) -> Filter:
        """Translate a filter for the layer that pyogrio's `info` describes."""
        tokens = _Tokens(with_codes(where, info["fields"]), info)
        misquoted = tokens.quote_values()
        unknown = tuple(dict.fromkeys(tokens.name(at) for at in tokens.unknown()))
        if info["driver"] != "GPKG":
            return cls(tokens.joined({}), unknown, misquoted, by_sqlite=None)
        changes, undoing = tokens.for_sqlite()
        by_sqlite = tokens.joined(undoing) if undoing else None
        sql = _Tokens(tokens.joined(changes), info).with_quoted_columns()
        return cls(sql, unknown, misquoted, by_sqlite)


class _Tokens:
    """The words, values and signs of a filter, by their position."""

    def __init__(self, where: str, info: Mapping[str, Any]) -> None:
        self._where = where
        self._found = [m for m in _TOKEN.finditer(where) if not m[0].startswith(("--", "/*"))]
        self._text = [match[0] for match in self._found]
        own = (*_BUILT_IN, info.get("fid_column") or "fid", info.get("geometry_name") or "fid")
        self._types = dict.fromkeys(map(str.lower, own), "") | {
            name.lower(): kind for name, kind in zip(info["fields"], info["ogr_types"], strict=True)
        }

    def joined(self, changes: Mapping[int, str]) -> str:
        """Write the filter with some tokens replaced, and its spacing kept."""
        parts, end = [], 0
        for at, match in enumerate(self._found):
            parts += [self._where[end : match.start()], changes.get(at, self._text[at])]
            end = match.end()
        return "".join(parts)

    def _word(self, at: int) -> str:
        return self._text[at].upper() if 0 <= at < len(self._text) else ""

    def name(self, at: int) -> str:
        """Return a token without its quotes."""
        text = self._text[at]
        return text[1:-1].replace(text[0] * 2, text[0]) if text[0] in "\"'`[" else text

    def _is_name(self, at: int) -> bool:
        text = self._text[at]
        quoted = len(text) > 1 and text[0] in '"`['
        bare = text.isidentifier() and text.upper() not in _WORDS
        in_place = self._word(at - 1) not in _NAMING and self._word(at + 1) not in ("(", ".")
        return (quoted or bare) and in_place

    def _type(self, at: int) -> str | None:
        """Return GDAL's type of the column that a token names, if it names one."""
        return self._types.get(self.name(at).lower()) if self._is_name(at) else None

    def with_quoted_columns(self) -> str:
        """Write the filter with its columns in quotes, since SQLite reserves words like group."""
        bare = [at for at, text in enumerate(self._text) if text.isidentifier() and self._type(at)]
        return self.joined({at: f'"{self._text[at]}"' for at in bare if self._word(at + 1) != "BY"})

    def unknown(self) -> list[int]:
        """Find the names that are no column."""
        return [at for at in range(len(self._text)) if self._is_name(at) and self._type(at) is None]

    def _conditions(self) -> list[range]:
        """Divide the filter at each AND and OR, except the AND of a BETWEEN."""
        found, start, between = [], 0, False
        for at in range(len(self._text)):
            word = self._word(at)
            if word == "OR" or (word == "AND" and not between):
                found.append(range(start, at))
                start = at + 1
            between = word == "BETWEEN" or (between and word != "AND")
        return [*found, range(start, len(self._text))]

    def quote_values(self) -> tuple[str, ...]:
        """Put single quotes for double ones, where a column is compared with what is no column."""
        values: list[str] = []
        if any(self._word(at) == "SELECT" for at in range(len(self._text))):
            return ()  # the names may be those of another table
        unknown = [at for at in self.unknown() if self._text[at][0] == '"']
        for condition in self._conditions():
            types = {self._type(at) for at in condition} - {None}
            for at in (at for at in unknown if at in condition and types):
                value = self.name(at)
                if "OFTString" in types or _NUMBER.fullmatch(value) or _moment(f"'{value}'"):
                    self._text[at] = _literal(value)
                    values.append(value)
        return tuple(dict.fromkeys(values))

    def for_sqlite(self) -> tuple[dict[int, str], dict[int, str]]:
        """Return the changes that give SQLite GDAL's rules, and those that would prevent them."""
        # SQLite never takes a name in backticks for text.
        changes = {
            at: "`{}`".format(self.name(at).replace("`", "``"))
            for at in self.unknown()
            if self._text[at][0] == '"'
        }
        undoing: dict[int, str] = {}
        for condition in self._conditions():
            words = {self._word(at) for at in condition}
            compared = {} if "COLLATE" in words else self._comparison(condition, words)
            changes |= compared
            undoing |= {at: f"{self._text[at]} COLLATE BINARY" for at in compared if self._type(at)}
            for at in condition:
                if self._word(at) == "ILIKE":
                    changes[at] = "LIKE"
                elif self._word(at) == "LIKE" and (glob := self._as_glob(at)):
                    changes |= glob
                    undoing[at] = "ILIKE"
        return changes, undoing

    def _comparison(self, condition: range, words: set[str]) -> dict[int, str]:
        """Compare text in any letter case, and dates as moments."""
        if not words & _COMPARISONS:
            return {}
        dates = [at for at in condition if self._type(at) in ("OFTDate", "OFTDateTime")]
        moments = {at: moment for at in condition if (moment := _moment(self._text[at]))}
        in_function = any(
            self._word(at + 1) == "(" and self._word(at).isidentifier()
            for at in condition
            if self._word(at) not in _WORDS
        )
        if dates and moments and not in_function:
            return moments | {at: _stored_moment(self._text[at]) for at in dates}
        texts = [at for at in condition if self._type(at) == "OFTString"]
        values = [self._text[at] for at in condition if self._text[at][0] == "'"]
        if len(texts) > 1 or any(map(_has_case, values)):
            return {at: f"{self._text[at]} COLLATE NOCASE" for at in texts}
        return {}

    def _as_glob(self, at: int) -> dict[int, str]:
        """Turn the LIKE at a position into SQLite's GLOB, which heeds letter case."""
        pattern = self._word(at + 1)
        if not pattern.startswith("'") or not _has_case(pattern) or self._word(at + 2) == "||":
            return {}
        changes, escape = {at: "GLOB"}, ""
        if self._word(at + 2) == "ESCAPE" and self._word(at + 3).startswith("'"):
            changes |= {at + 2: "", at + 3: ""}
            escape = self.name(at + 3)
        glob, letters = "", iter(self.name(at + 1))
        for letter in letters:
            if letter in "%_" and letter != escape:
                glob += "*" if letter == "%" else "?"
            else:
                plain = next(letters, "") if letter == escape else letter
                glob += f"[{plain}]" if plain in ("*", "?", "[") else plain
        return changes | {at + 1: _literal(glob)}


def _has_case(text: str) -> bool:
    return text.lower() != text.upper()


def _literal(text: str) -> str:
    return "'{}'".format(text.replace("'", "''"))


def _moment(token: str) -> str | None:
    """Write a date in quotes as SQLite's number of days. GDAL ignores its time zone."""
    if not (found := _DATE.fullmatch(token)):
        return None
    year, month, day, hour, minute, second = (float(part or 0) for part in found.groups())
    date = f"{year:04.0f}-{month:02.0f}-{day:02.0f}"
    return f"julianday('{date} {hour:02.0f}:{minute:02.0f}:{second:06.3f}')"


def _stored_moment(column: str) -> str:
    """Write a column of dates as SQLite's number of days, without the time zone at its end."""
    length = f"CASE substr({column}, 20, 1) WHEN '.' THEN 23 ELSE 19 END"
    return f"julianday(substr({column}, 1, {length}))"
