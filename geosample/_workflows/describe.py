"""The table of commands and settings as plain data, from which a program can build its forms."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from geosample._version import __version__
from geosample._workflows.commands import COMMON, STAGES, Command, Setting, honoring_methods
from geosample._workflows.given import Given
from geosample._workflows.result import Outcome
from geosample.design.methods import METHODS

#: Raised by any change to this description or to ``--json`` that is not an addition.
PROTOCOL = 1


def run_describe(given: Given) -> Outcome:
    """Describe every command."""
    commands = [
        _command(command, stage) for stage, of_stage in STAGES.items() for command in of_stage
    ]
    description = {
        "version": __version__,
        "protocol": PROTOCOL,
        "stages": list(STAGES),
        "methods": {name: method.summary for name, method in METHODS.items()},
        "commands": commands,
    }
    return Outcome(description, document=description)


def _command(command: Command, stage: str) -> dict[str, Any]:
    return {
        "name": command.name,
        "stage": stage,
        "summary": command.summary,
        "example": f"geosample {command.name} {command.example}",
        "groups": list(command.groups),
        "settings": [_setting(row) for row in command.rows],
    }


def _setting(row: Setting) -> dict[str, Any]:
    default = str(row.default) if isinstance(row.default, Path) else row.default
    return {
        "name": row.name,
        "kind": row.kind,
        "help": row.help,
        "details": row.details or None,
        "group": row.group,
        "advanced": row.group != COMMON,
        "required": row.required,
        "many": row.many,
        "default": list(default) if isinstance(default, tuple) else default,
        "default_rule": row.default_rule or None,
        "choices": list(row.choices) or None,
        "special": list(row.special) or None,
        "minimum": row.minimum,
        "maximum": row.maximum,
        "unit": row.unit or None,
        "methods": list(honoring_methods(row)) or None,
        "columns_of": row.columns_of or None,
        "content": row.content,
        "takes_distance": row.takes_distance,
        "formats": list(row.formats) or None,
        "positional": row.positional,
        "flags": [] if row.positional else list(row.spellings),
        "off_flag": row.off_flag or None,
    }
