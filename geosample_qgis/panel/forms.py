"""Carry settings from the panel to a command's full form, and back."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.core import QgsMapLayer

from ..algorithms.sources import Near
from ..engine import command_named, label_of
from ..engine.commands import settings_of

_FILES = ("input", "output", "folder")


def for_form(command: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Give each setting as its field holds it. A layer's distance has a field of its own."""
    rows, fields = settings_of(command_named(command)), {}
    for name, value in settings.items():
        several, kind = value if isinstance(value, list) else [value], rows[name]["kind"]
        if isinstance(several[0], Near):
            distances = (f"{each.layer.name()}={each.meters:.15g}" for each in several)
            fields[f"{name}_distance"] = ",".join(distances)
            value = [each.layer.id() for each in several]
        elif kind in ("output", "text", "choice") or name == "seed":
            value = ",".join(map(str, several))
        elif kind == "switch" and rows[name]["off_flag"]:
            value = "yes" if value else "no"
        fields[name] = value.id() if isinstance(value, QgsMapLayer) else value
    return {name.upper(): value for name, value in fields.items()}


def options_in(command: str, settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return those settings of a run that are not about its files."""
    rows = settings_of(command_named(command))
    return {
        name: value
        for name, value in settings.items()
        if rows[name]["kind"] not in _FILES and name != "overwrite"
    }


def shared(options: Mapping[str, Any], *, of: str, command: str) -> dict[str, Any]:
    """Return the options `of` one command that mean the same to another."""
    first, second = (settings_of(command_named(name)) for name in (of, command))
    return {
        name: value
        for name, value in options.items()
        if name in second and second[name]["group"] == first[name]["group"]
    }


def in_words(command: str, options: Mapping[str, Any]) -> str:
    """List options by their labels."""

    def written(value: Any) -> str:
        if isinstance(value, bool):
            return "yes" if value else "no"
        return ", ".join(map(written, value)) if isinstance(value, list) else str(value)

    rows = settings_of(command_named(command))
    return "; ".join(f"{label_of(rows[name])}: {written(each)}" for name, each in options.items())
