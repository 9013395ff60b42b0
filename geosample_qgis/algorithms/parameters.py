"""Make a command's form: a Processing parameter for each of its settings.

No optional parameter has a default. Its label or help names the default instead, so an empty field
leaves the choice to geosample or to a design file, and any value that is entered overrides both.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from qgis.core import (
    QgsProcessingParameterBoolean,
    QgsProcessingParameterCrs,
    QgsProcessingParameterDistance,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterString,
)

from .. import compat
from ..engine import label_of
from ..engine.commands import Described, settings_of
from .destinations import destinations_for

#: The options of a switch that can also be left unset, in the order of False and True.
NO_YES = ["no", "yes"]
_FILE_FILTERS = {"design": "TOML files (*.toml)", "waypoints": "GPX files (*.gpx *.GPX)"}
_LARGEST_INTEGER = 2**31 - 1
_ROOM_IN_LABEL = 36


class Choice(QgsProcessingParameterEnum):
    """A list of words, one of which is passed. geosample checks the word."""

    def checkValueIsAcceptable(self, value: Any, context: Any = None) -> bool:
        """Refuse only the lack of a value that is required."""
        return value not in (None, "", []) or bool(self.flags() & compat.OPTIONAL)


def name_of(row: Described) -> str:
    """Return the name of a setting's parameter."""
    return str(row["name"]).upper()


def holds_layers(row: Described) -> bool:
    """Tell whether an input can be a layer of the project, and not only a file."""
    return row["kind"] == "input" and row["content"] not in (None, *_FILE_FILTERS)


def parameters_for(command: Described) -> Iterator[Any]:
    """Yield the parameters in the order of the form: inputs, the groups in turn, and outputs."""
    places = {group: place for place, group in enumerate(command["groups"])}
    rows = sorted(command["settings"], key=lambda row: places.get(row["group"], len(places)))
    for row in rows:
        if row["kind"] in ("output", "folder"):
            continue
        for field in fields_of(row):
            parameter = _parameter(field, command)
            parameter.setHelp(help_of(field))
            if not field["required"]:
                parameter.setFlags(parameter.flags() | compat.OPTIONAL)
            if is_advanced(field):
                parameter.setFlags(parameter.flags() | compat.ADVANCED)
            yield parameter
    yield from destinations_for(command)


def fields_of(row: Described) -> list[Described]:
    """Describe the fields of a setting. A layer that takes a distance has a second one for it."""
    if not row.get("takes_distance"):
        return [row]
    layer = row | {"unit": None, "details": None, "help": re.sub(r": \S+=\d+\.$", ".", row["help"])}
    by_name = "One for all, as in 200 or 500 ft, or one for each layer: roads=200,reserve=1 km."
    distance = row | {
        "name": f"{row['name']}_distance",
        "label": f"{label_of(row)}: distance around it",
        "kind": "amounts" if row["many"] else "number",
        "help": "Count all that is this near to the layer as part of it.",
        "details": by_name if row["many"] else None,
        "many": False,
        "required": False,
    }
    return [layer, distance]


def is_advanced(row: Described) -> bool:
    """Tell whether a form folds a setting away. Processing's own tools replace files unasked."""
    return bool(row["advanced"]) and not row["required"] and row["name"] != "overwrite"


def help_of(row: Described) -> str:
    """Say all that is known of a setting."""
    sentences = [row["help"], row["details"]]
    if row["many"] and row["kind"] not in ("input", "output", "choice", "column"):
        sentences.append("Put commas between several.")
    if row["many"] and row["kind"] == "choice":
        sentences.append(f"Any of: {', '.join(row['choices'])}.")
    if row["unit"] == "meters":
        sentences.append("It is measured on the ground, whatever the layer's CRS.")
    if row["choices"] and row["kind"] != "choice":
        sentences.append(f"For example: {' or '.join(row['choices'])}")
    if (default := _default(row)) and "default: " not in _label(row):
        sentences.append(f"Default: {default}.")
    if row["methods"]:
        sentences.append(f"For the methods: {', '.join(row['methods'])}.")
    return " ".join(filter(None, sentences))


def _default(row: Described) -> str:
    default = row["default_rule"] or row["default"]
    if isinstance(default, list):
        return ", ".join(map(str, default))
    if isinstance(default, (int, float)) and not isinstance(default, bool):
        return f"{default:.15g}" + (" m" if row["unit"] == "meters" else "")
    return "" if default is None or default is False else "yes" if default is True else str(default)


def _label(row: Described) -> str:
    """Leave a long default to the help, since a label does not wrap, and would widen the form."""
    remarks = [f"in {row['unit']}"] if row["unit"] else []
    default = _default(row)
    if default and len(label_of(row) + "".join(remarks) + default) <= _ROOM_IN_LABEL:
        remarks.append(f"default: {default}")
    return label_of(row) + (f" ({'; '.join(remarks)})" if remarks else "")


def _parameter(row: Described, command: Described) -> Any:
    name, label, kind = name_of(row), _label(row), row["kind"]
    if kind == "input":
        return _input(row, name, label)
    if kind == "column":
        return _column(row, command, label)
    if kind == "choice":
        return _choice(row, name, label)
    if kind == "switch" and row["off_flag"]:
        return Choice(name, label, NO_YES, usesStaticStrings=True)
    if kind == "switch":
        return QgsProcessingParameterBoolean(name, label, defaultValue=False)
    if kind == "crs":
        return QgsProcessingParameterCrs(name, label)
    is_plain = not (row["many"] or row["special"])
    if kind in ("whole", "number", "share") and is_plain and row["name"] != "seed":
        return _number(row, name, label)
    return QgsProcessingParameterString(name, label)  # as a seed is, which can exceed 32 bits


def _choice(row: Described, name: str, label: str) -> Any:
    """Make a saved model keep the words, which a later release's choices cannot shift."""
    if not row["many"]:
        return Choice(name, label, row["choices"], usesStaticStrings=True)
    parameter = QgsProcessingParameterString(name, label)  # QGIS's list of several keeps places
    _use_widget(parameter, "ChoicesWidget", choices=row["choices"])
    return parameter


def _input(row: Described, name: str, label: str) -> Any:
    if not holds_layers(row):
        if row["many"]:
            return QgsProcessingParameterMultipleLayers(name, label, compat.ANY_FILE)
        filters = [_FILE_FILTERS.get(row["content"]), "All files (*.*)"]
        return QgsProcessingParameterFile(name, label, fileFilter=";;".join(filter(None, filters)))
    kind = compat.ANY_GEOMETRY if row["content"] in ("frame", "layer") else compat.ANY_TABLE
    if row["many"] and row["content"] != "frame":
        return QgsProcessingParameterMultipleLayers(name, label, kind)
    is_frame = row["content"] == "frame"  # which may be a plain list with coordinates
    parameter = QgsProcessingParameterFeatureSource(
        name, label, [compat.ANY_TABLE if is_frame else kind]
    )
    if row.get("takes_raster"):
        _use_widget(parameter, "FrameWidget")
    return parameter


def _column(row: Described, command: Described, label: str) -> Any:
    rows = settings_of(command)
    parent = rows.get(row["columns_of"])
    if parent is None:
        return QgsProcessingParameterString(name_of(row), label)
    parameter = QgsProcessingParameterField(
        name_of(row), label, parentLayerParameterName=name_of(parent), allowMultiple=row["many"]
    )
    # Results are joined to the sites, so a column of one may be in the other.
    first = command["settings"][0]
    joined = [first, rows["results"]] if "results" in rows else []
    tables = [parent, *joined] if parent in joined else [parent]
    _use_widget(
        parameter,
        "ColumnWidget",
        tables=list(dict.fromkeys(map(name_of, tables))),
        special=row["special"] or [],
        computed=row.get("computed") or [],
    )
    return parameter


def _number(row: Described, name: str, label: str) -> Any:
    whole = row["kind"] == "whole"
    if row["unit"] == "meters" and not whole:
        # With a parent layer, QGIS would give the distance in that layer's degrees or feet.
        parameter = QgsProcessingParameterDistance(name, label)
        parameter.setDefaultUnit(compat.METERS)
        _use_widget(parameter, "DistanceWidget")
    else:
        parameter = QgsProcessingParameterNumber(
            name, label, compat.INTEGER if whole else compat.DOUBLE
        )
    least, most = (0, 1) if row["kind"] == "share" else (row["minimum"], row["maximum"])
    if least is not None or whole or row["unit"] == "meters":
        parameter.setMinimum(least or 0)
    if most is not None:
        parameter.setMaximum(min(most, _LARGEST_INTEGER) if whole else most)
    return parameter


def _use_widget(parameter: Any, widget: str, **options: Any) -> None:
    """Name a widget without loading it, since qgis_process has no use for it."""
    wrapper = {"class": f"{__package__}.widgets.{widget}"}
    parameter.setMetadata({"widget_wrapper": wrapper, "geosample": options})
