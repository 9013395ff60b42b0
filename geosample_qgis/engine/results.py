"""What a command gives back, or raises."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

#: A line of ``--json``, whose ``message`` names settings by their labels.
Event = dict[str, Any]


@dataclass(frozen=True)
class Table:
    """A table of a result. An empty cell is None."""

    columns: list[str]
    rows: list[list[Any]]

    def records(self) -> list[dict[str, Any]]:
        """Return each row as a mapping from column to cell."""
        return [dict(zip(self.columns, row)) for row in self.rows]


@dataclass
class Result:
    """The result of a command."""

    tables: list[Table] = field(default_factory=list)
    messages: list[str] = field(default_factory=list)
    #: The role of each message: ``heading``, ``problem`` or None.
    roles: list[str | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    files: list[Path] = field(default_factory=list)
    seed: int | None = None
    #: Any further keys of the last line, such as those of ``describe``.
    document: dict[str, Any] = field(default_factory=dict)

    def said(self, role: str | None = None) -> list[str]:
        """Return the messages that have one role. Plain sentences have none."""
        return [text for text, its in zip(self.messages, self.roles) if its == role]


class Failed(Exception):
    """The command wrote nothing. `message` says why, and `settings` names those at fault."""

    def __init__(self, message: str, settings: Iterable[str] = (), details: str = "") -> None:
        super().__init__(message)
        self.message, self.settings = message, list(settings)
        #: What the subprocess printed as it crashed, for a report of the fault.
        self.details = details


class Cancelled(Exception):
    """The user stopped the command."""
