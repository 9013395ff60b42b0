"""The settings by which results are read, and the account of what was done with them."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geosample.errors import TableError, listing, not_among, raise_any, setting
from geosample.estimation.table.groups import Names
from geosample.frame.labels import label

#: What a column of results can hold, which are the keys of the setting ``columns``.
ROLES = (
    "site",
    "analyte",
    "result",
    "unit",
    "qualifier",
    "limit",
    "fraction",
    "medium",
    "sample_type",
    "date",
    "period",
    "visit",
    "depth",
    "water_depth",
    "species",
    "count",
    "tow",
    "effort",
)
REPEATS = ("first", "last", "mean", "minimum", "maximum")
DEPTHS = ("surface", "bottom", "mean", "minimum", "maximum")
#: In place of a column's name, says that no column has that role.
NO_COLUMN = "none"
THRESHOLD = re.compile(r"(below|above)[ =_]*(-?[0-9]*\.?[0-9]+)")

_ROWS_SHOWN = 8


@dataclass(frozen=True)
class Rules:
    """How to read results. `join_results` describes the settings."""

    columns: Mapping[str, str] = field(default_factory=dict)
    dates: Sequence[str] = ()
    repeats: str | None = None
    depths: Sequence[str] = ()
    catch: bool = False
    result_units: Mapping[str, str] = field(default_factory=dict)
    skip_other_sites: bool = False

    #: The kind of period: year, season or month.
    period: str = "year"
    #: The column of field outcomes, and the user's words for each outcome.
    status: str = "status"
    words: Mapping[str, Names | None] = field(default_factory=dict)
    #: More columns that describe a site or its design, and so are never taken for results.
    design_columns: Sequence[str] = ()
    #: The denominator of a ratio. If that is a catch table's effort, it becomes a column too.
    denominator: str = ""

    @classmethod
    def checked(cls, **settings: Any) -> Rules:
        """Make the rules from settings as a user gives them, naming all that is wrong at once."""
        given = {name: value for name, value in settings.items() if value is not None}
        problems = []
        for name in ("columns", "result_units"):
            pairs = given.get(name, {})
            if not isinstance(pairs, Mapping):
                problems.append(f"{setting(name)} is {pairs!r}. Give a mapping of names.")
                pairs = {}
            given[name] = {str(key): str(value) for key, value in pairs.items()}
        given["columns"] = {
            re.sub("[ -]", "_", role.lower()).removesuffix("_id"): column
            for role, column in given["columns"].items()
        }
        problems += [
            f"In {setting('columns')}: {not_among('role', role, ROLES)}"
            for role in given["columns"]
            if role not in ROLES
        ]
        given["dates"] = _texts(given.get("dates", ()))
        given["depths"] = list(dict.fromkeys(map(str.lower, _texts(given.get("depths", ())))))
        problems += [
            f"In {setting('depths')}: {not_among('rule', rule, (*DEPTHS, 'below=2', 'above=2'))}"
            for rule in given["depths"]
            if rule not in DEPTHS and not THRESHOLD.fullmatch(rule)
        ]
        if given.get("repeats", "first") not in REPEATS:
            problems.append(
                f"In {setting('repeats')}: {not_among('rule', given['repeats'], REPEATS)}"
            )
        problems += [
            f"{setting(name)} is {given[name]!r}. Give True or False."
            for name in ("catch", "skip_other_sites")
            if given.get(name, False) not in (True, False)
        ]
        raise_any(TableError, problems)
        return cls(**given)


def _texts(value: object) -> list[str]:
    several = isinstance(value, Iterable) and not isinstance(value, str)
    values = list(value) if several else [value]  # type: ignore[call-overload]
    return [part.strip() for each in values for part in label(each).split(",") if part.strip()]


@dataclass(frozen=True, eq=False)
class Source:
    """A table of results, under the name by which messages know it."""

    name: str
    table: pd.DataFrame

    def cite(self, positions: Any) -> str:
        """Name some rows, given as a mask or as positions, as their file numbers them."""
        labels = self.table.index[positions]
        noun = "row" if self.table.index.name == "row" else "index label"
        shown = listing(labels[:_ROWS_SHOWN].tolist(), _ROWS_SHOWN)
        more = f" and {len(labels) - _ROWS_SHOWN:,} more" if len(labels) > _ROWS_SHOWN else ""
        return f"{noun}{'s' if len(labels) > 1 else ''} {shown}{more} of {self.name}"


@dataclass
class Account:
    """What was done with some tables that are read together, and what is wrong with them."""

    sources: Sequence[Source]
    #: A sentence for each rule that was applied, for the methods of a report.
    applied: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    #: Whether any value was made from several depths, and whether any was from several visits.
    has_profiles: bool = False
    has_revisits: bool = False
    #: Whether a date could not be read, for want of which two visits may seem to be one.
    has_bad_dates: bool = False

    @property
    def name(self) -> str:
        """The names of the tables."""
        return " and ".join(source.name for source in self.sources)

    def cite(self, rows: pd.DataFrame) -> str:
        """Name the rows from which some measurements came."""
        return " and ".join(
            self.sources[number].cite(np.unique(positions))
            for number, positions in rows.groupby("source")["position"]
        )

    def check(self) -> None:
        """Raise one error with all the problems so far, if there are any."""
        raise_any(TableError, list(dict.fromkeys(self.problems)))


def without_commas(name: str) -> str:
    """Spell an analyte as a setting can, in which a comma would end its name."""
    return name.replace(",", "")


def were(count: int, noun: str) -> str:
    """Begin a sentence about so many things.

    >>> were(1, "result"), were(1200, "result")
    ('1 result was', '1,200 results were')
    """
    return f"{count:,} {noun} was" if count == 1 else f"{count:,} {noun}s were"
