"""What a command returns."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import pandas as pd

    from geosample.io.atomic import Job


class Heading(str):
    """A line that only introduces the table or the problems that follow it."""

    role = "heading"


class Problem(str):
    """An item in a list of what is wrong with the input."""

    role = "problem"


@dataclass(frozen=True, eq=False)
class Shown:
    """A table among the things that a command says."""

    table: pd.DataFrame
    #: The last line of the table on a terminal, by column.
    totals: Mapping[str, Any] = field(default_factory=dict)
    #: What a terminal shows in place of a table that is too wide for it.
    brief: Sequence[pd.DataFrame | str] = ()

    def as_csv(self) -> str:
        """Write the table as CSV in which text stays text."""
        from geosample.io.export.spreadsheets import guarded

        return str(guarded(self.table).to_csv(index=False, lineterminator="\n"))


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a command's function has made. Nothing is written or printed yet."""

    value: Any
    #: Sentences and tables, in the order in which they are to be read.
    said: Sequence[str | Shown] = ()
    jobs: Sequence[Job] = ()
    #: The seed of a result that is random, which was made if none was given.
    seed: int | None = None
    #: Plain data that a front end prints as JSON, in place of tables.
    document: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The result of `run`.

    Attributes
    ----------
    value
        What the command made, such as a `Sample`, a table of estimates or a `Simulation`.
    tables
        The tables that the command prints.
    messages
        The sentences that it prints beside them.
    notes
        What was repaired, set aside or approximated. Each was also issued as a warning.
    files
        The files that were written.
    seed
        The seed of a random result, which was made if none was given; or None.
    """

    value: Any
    tables: tuple[pd.DataFrame, ...]
    messages: tuple[str, ...]
    notes: tuple[str, ...]
    files: tuple[Path, ...]
    seed: int | None

    @property
    def table(self) -> pd.DataFrame | None:
        """The first of `tables`, which is the command's main one."""
        return self.tables[0] if self.tables else None

    def __repr__(self) -> str:
        lines = [f"Wrote {path}." for path in self.files]
        return "\n".join([*lines, *map(repr, self.tables), *self.messages])


def rounded(value: float) -> str:
    """Write a number to six figures, with no exponent unless it is very small.

    >>> rounded(1234567.89), rounded(822.48812), rounded(float("nan"))
    ('1,234,568', '822.488', '')
    """
    if value != value:
        return ""
    return f"{value:,.0f}" if abs(value) >= 1e5 else f"{value:,.6g}"
