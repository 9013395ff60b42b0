"""Find the layers of an input, each with any distance that goes with it."""

from __future__ import annotations

import math
import os
import re
import string
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..engine.commands import Described
from . import values
from .parameters import fields_of, name_of
from .sources import Near, refusal, source_from

METERS_IN = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_SPELLED_OUT = {"": "m", "meters": "m", "feet": "ft", "mile": "mi", "miles": "mi"}


def sources_of(row: Described, parameters: Mapping[str, Any], context: Any) -> list[Near]:
    """Return each layer of an input as a `Source`, and each file as a path."""
    given = [_near(row, each) for each in values.several(parameters.get(name_of(row)), context)]
    found = [Near(source_from(row, each.layer, context), each.meters) for each in given]
    if not row.get("takes_distance"):
        return found
    field = fields_of(row)[1] | {"name": row["name"]}
    typed = values.plain(parameters.get(name_of(fields_of(row)[1])), context)
    if typed is None:
        return found
    if "=" not in str(typed):
        if (meters := _meters(field, typed)) and not found:
            raise refusal(field, "There is no layer to measure it from. Choose one.")
        return [Near(each.layer, each.meters or meters) for each in found]
    pairs = re.findall(r"\s*(.+?)\s*=\s*([^,]*),?", str(typed))
    by_name = {name: _meters(field, meters) for name, meters in pairs}
    names = [each.layer.stem if isinstance(each.layer, Path) else each.layer.name for each in found]
    for name in by_name.keys() - set(names):
        raise refusal(field, f"No layer is named {name!r}. Those chosen are {names}.")
    return [Near(each.layer, by_name.get(name, each.meters)) for name, each in zip(names, found)]


def _near(row: Described, value: Any) -> Near:
    """Take a distance from the end of a text, as on the command line."""
    if isinstance(value, Near):
        return value
    if row.get("takes_distance") and isinstance(value, str) and not os.path.lexists(value):
        parts = re.fullmatch(r"(.+)(?<!layername)(?<!layerid)=(\d+\.?\d*)", value)
        if parts and not re.search(r"[?&]|\|subset=|\bsql=", value):
            return Near(parts[1], float(parts[2]))
    return Near(value)


def _meters(field: Described, value: Any) -> float:
    text = str(value).strip().lower()
    number = text.rstrip(string.ascii_lowercase)
    unit = text[len(number) :]
    try:
        meters = float(number) * METERS_IN[_SPELLED_OUT.get(unit, unit)]
    except (KeyError, ValueError):
        meters = math.nan
    if not 0 <= meters < math.inf:
        advice = "Give a number of meters, such as 200, or add km, ft or mi."
        raise refusal(field, f"{value!r} is no distance. {advice}")
    return meters
