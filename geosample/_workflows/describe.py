"""The table of commands and settings as plain data, from which a program can build its forms."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from geosample._version import __version__
from geosample._workflows.commands import COMMON, STAGES, Command, Setting, honoring_methods
from geosample._workflows.commands.shared import READING_FRAME, READING_TABLE
from geosample._workflows.form_words import label_of, title_of
from geosample._workflows.given import Given
from geosample._workflows.result import Outcome
from geosample.design.methods import METHODS

#: Raised by any change to this description or to ``--json`` that is not an addition.
PROTOCOL = 1
#: The columns that are computed for streams that lack them, named here to keep numpy unloaded.
_COMPUTED = ("strahler", "shreve", "basin", "main_stem", "outlet_km", "upstream_km")
#: The format for which a command is mostly run, where that is not its first, or is none.
_USUAL_FORMATS = {"export": ".gpx", "inspect": None, "panels": None}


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
        "title": title_of(command),
        "stage": stage,
        "summary": command.summary,
        "example": f"geosample {command.name} {command.example}",
        "groups": list(command.groups),
        "settings": [_setting(row) | _for_forms(row, command) for row in command.rows],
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
        "takes_raster": row.takes_raster,
        "formats": list(row.formats) or None,
        "positional": row.positional,
        "flags": [] if row.positional else list(row.spellings),
        "off_flag": row.off_flag or None,
    }


def _for_forms(row: Setting, command: Command) -> dict[str, Any]:
    computes = row.columns_of == "frame" and row.name in ("stratum", "category", "size", "by")
    usual = _USUAL_FORMATS.get(command.name, row.formats[0]) if row.formats else None
    return {
        "label": label_of(row, command),
        "computed": list(_COMPUTED) if computes else None,
        "usual_format": usual,
        "read_by": _read_by(row, command) or None,
    }


def _read_by(row: Setting, command: Command) -> dict[str, str]:
    """Name, by what each chooses, the settings that say how one input is read."""
    roles: dict[str, str] = {}
    if row.content == "frame":
        group, roles = READING_FRAME, {"layer": "layer", "where": "where", "crs": "crs"}
    elif row.name == "results" and "results_sheet" in command.settings:
        return {"sheet": "results_sheet"}
    elif row.content in ("sites", "table") and row is command.rows[0]:
        group, roles = READING_TABLE, {"layer": "sheet", "sheet": "sheet"}
        if "x" in command.settings:
            roles |= {"x": "x", "y": "y", "crs": "crs"}
    return {
        role: name
        for role, name in roles.items()
        if name in command.settings and command.settings[name].group == group
    }
