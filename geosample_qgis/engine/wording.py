"""Name commands and settings as the forms do."""

from __future__ import annotations

import ast
import re
from collections.abc import Mapping
from typing import Any

from .commands import Described, description, settings_of

_MENTION = re.compile(r"⟦(?P<name>\w+)(?:=(?P<value>[^⟦⟧]*))?⟧")
#: A whole line to type, and a command that is named in a sentence, perhaps after its function.
_LINE = re.compile(r"run: (geosample [a-z-]+) [^⟦]*(⟦.*?⟧)(?: ⟦output=[^⟦⟧]*⟧)?$")
_COMMAND = re.compile(r"(\w+ \()?(?<![\w/\\])geosample ([a-z-]+)(?![\w/\\-]|\.\w)(?(1)\))")


def title_of(command: Described) -> str:
    """Return a command's name in the toolbox."""
    return str(command.get("title") or command["name"].replace("-", " ").capitalize())


def label_of(row: Described) -> str:
    """Return a setting's name in a form."""
    return str(row.get("label") or row["name"].replace("_", " ").capitalize())


def with_labels(line: Mapping[str, Any], command: Described) -> str:
    """Write a note or an error for someone who fills in a form."""
    rows = settings_of(command)
    text = _LINE.sub(r"use \1 with \2.", line.get("template") or line["message"])
    text = _MENTION.sub(lambda found: _spelled(found, rows), text)
    titles = {each["name"]: title_of(each) for each in description()["commands"]}
    text = _COMMAND.sub(lambda m: f"“{titles[m[2]]}”" if m[2] in titles else m[0], text)
    if line.get("kind") == "UsageError":  # which alone names flags
        flags = {flag: label_of(row) for row in rows.values() for flag in row["flags"]}
        pattern = r"'?(?<![\w-])(--?[a-z][\w-]*)'?"
        text = re.sub(pattern, lambda m: f"“{flags[m[1]]}”" if m[1] in flags else m[0], text)
    blamed = [rows[name] for name in line.get("settings", ()) if name in rows]
    if line.get("type") == "error" and blamed and "“" not in text:
        text = f"{', '.join(map(label_of, blamed))}: {text}"
    return text


def _spelled(mention: re.Match[str], rows: Mapping[str, Described]) -> str:
    """Spell a setting. One of another command is a field only if a value of it is advised."""
    name, literal = mention["name"], mention["value"]
    others = map(settings_of, description()["commands"]) if literal is not None else ()
    found = (
        each[spelling]
        for each in (rows, *others)
        for spelling in (name, name.removesuffix("s"))
        if spelling in each
    )
    row = next(found, None)
    if row is None:
        return f"{name}={literal}" if literal else name
    label = f"“{label_of(row)}”"
    if not literal:
        return label
    try:
        value = ast.literal_eval(literal)
    except (ValueError, SyntaxError):
        return f"{label} = {literal}"
    if row["kind"] != "switch":
        return f"{label} = {'none' if value is False else _as_typed(value)}"
    if row["off_flag"]:
        return f"{label} = {'yes' if value else 'no'}"
    return f"{label} {'checked' if value else 'unchecked'}"


def _as_typed(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{name}={_as_typed(each)}" for name, each in value.items())
    if isinstance(value, (list, tuple)):
        return ",".join(map(_as_typed, value))
    return str(value)
