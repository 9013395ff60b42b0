"""Run geosample as a subprocess, and read what it says. Nothing here needs Qt or QGIS."""

from __future__ import annotations

from .commands import command_named, description, refresh
from .results import Cancelled, Event, Failed, Result, Table
from .running import run
from .wording import label_of, title_of
from .words import command_line

__all__ = [
    "Cancelled",
    "Event",
    "Failed",
    "Result",
    "Table",
    "command_line",
    "command_named",
    "description",
    "label_of",
    "refresh",
    "run",
    "title_of",
]
