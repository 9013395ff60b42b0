"""The description of geosample's commands, from which the forms are made."""

from __future__ import annotations

import json
import os
import subprocess
from functools import cache
from pathlib import Path
from typing import Any

from .. import environment
from ..environment.state import PYTHON_SETTING, VARIABLE, setting
from .results import Failed

#: The plain data of ``describe --json``: all of it, a command, or a setting.
Described = dict[str, Any]

PROTOCOL = 1
CARRIED = Path(__file__).parent.parent / "description.json"
_PATIENCE = 20

_asked: dict[Path, Described | None] = {}


def description() -> Described:
    """Return the description that the Python in use gave, or else the one that is carried."""
    return next(iter(_asked.values()), None) or _carried()


def refresh() -> bool:
    """Ask a Python that the user named for its description, once. Tell whether that differs."""
    before = description()
    if CARRIED.exists() and not (os.environ.get(VARIABLE) or setting(PYTHON_SETTING)):
        _asked.clear()  # the plugin's own has the geosample that is described
        return description() != before
    try:
        python = environment.python()
    except environment.NotReady:
        return False
    if python not in _asked:
        answer = _ask(python)
        _asked.clear()
        _asked[python] = answer
    return description() != before


def command_named(name: str) -> Described:
    """Return the description of one command."""
    for command in description()["commands"]:
        if command["name"] == name:
            return dict(command)
    raise Failed(f"This geosample has no command {name!r}. Update it.")


def settings_of(command: Described) -> dict[str, Described]:
    """Return a command's settings by name."""
    return {row["name"]: row for row in command["settings"]}


@cache
def _carried() -> Described:
    if not CARRIED.exists():  # the plugin runs from its source
        return {"protocol": PROTOCOL, "stages": [], "methods": {}, "commands": []}
    return dict(json.loads(CARRIED.read_bytes()))


def _ask(python: Path) -> Described | None:
    """Return None for a Python that cannot answer. Running a command then says what is wrong."""
    try:
        answer = subprocess.run(
            [str(python), "-m", "geosample", "describe", "--json"],
            stdin=subprocess.DEVNULL,
            capture_output=True,
            env=environment.child_environment(),
            timeout=_PATIENCE,
            check=True,
            **environment.popen_options(),
        )
        described = dict(json.loads(answer.stdout.splitlines()[-1]))
    except (OSError, subprocess.SubprocessError, ValueError, IndexError, TypeError):
        return None
    return described if described.get("protocol") == PROTOCOL else None
