"""Turn the values of a form into geosample's settings."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsMapLayer,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsProperty,
)

from ..engine import Failed, label_of
from ..engine.commands import Described

_TEMPORARY = ("TEMPORARY_OUTPUT", "memory:")
_SWITCHED = {"yes": True, "true": True, "1": True, "no": False, "false": False, "0": False}


def plain(value: Any, context: Any) -> Any:
    """Evaluate an expression, and return None for any of the ways in which a field is empty."""
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if type(value).__name__ == "QVariant" or (isinstance(value, str) and not value.strip()):
        return None
    return None if isinstance(value, (list, tuple)) and not value else value


def several(value: Any, context: Any) -> list[Any]:
    """Return the values of a field that may hold none, one, or lists of them."""
    value = plain(value, context)
    if isinstance(value, (list, tuple)):
        return [one for each in value for one in several(each, context)]
    return [] if value is None else [value]


def setting_from(row: Described, value: Any, context: Any) -> Any:
    """Return a setting that is no file, or None if the field was left alone."""
    value, kind = plain(value, context), row["kind"]
    if value is None:
        return None
    if kind == "switch":
        return _switch(row, value)
    if kind == "crs":
        return crs_text(value, context)
    if kind == "choice":
        words = [word for each in several(value, context) for word in str(each).split(",")]
        return [_choice(row, word.strip()) for word in words if word.strip()]
    if isinstance(value, str) and row["many"] and kind == "column":
        return value.split(";")  # as QGIS joins several fields
    if isinstance(value, str) and kind == "lists":
        return value.split(";")
    return (several(value, context) or None) if isinstance(value, (list, tuple)) else value


def _switch(row: Described, value: Any) -> bool | None:
    switched = _SWITCHED.get(str(value).strip().lower())
    if switched is None:
        raise Failed(f"“{label_of(row)}” is {value!r}. Give yes or no.", [row["name"]])
    return switched if switched or row["off_flag"] else None


def _choice(row: Described, word: str) -> str:
    """Refuse a place in the list, which would mean another choice once the list has grown."""
    if word.isdecimal() and word not in row["choices"]:
        advice = f"Give a word in place of the number: {', '.join(row['choices'])}."
        raise Failed(f"“{label_of(row)}” is {word}. {advice}", [row["name"]])
    return word


def crs_text(value: Any, context: Any = None) -> str | None:
    """Name a CRS by its code, or else by its WKT. A code of this QGIS profile would not travel."""
    if isinstance(value, QgsMapLayer):
        value = value.crs()
    if context is not None and str(value).lower() == "projectcrs" and context.project():
        value = context.project().crs()
    crs = QgsCoordinateReferenceSystem(value if not isinstance(value, int) else f"EPSG:{value}")
    if not crs.isValid():
        return value if isinstance(value, str) else None
    is_shared = crs.authid().startswith(("EPSG:", "ESRI:"))
    return str(crs.authid() if is_shared else crs.toWkt(crs.WktVariant.WKT_PREFERRED))


def destination(value: Any, definition: Any, context: Any) -> tuple[Path | None, Any]:
    """Return the path of an output, and the project that it is to be opened in, if any."""
    project = None
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        value, project = plain(value.sink, context), value.destinationProject
    if value is None:
        return None, None
    if str(value).startswith(_TEMPORARY):
        return _temporary(definition), project
    path = Path(str(value)).expanduser().absolute()
    if not path.suffix and definition.type() != "folderDestination":
        path = path.with_name(f"{path.name}.{definition.defaultFileExtension()}")
    return path, project


def _temporary(definition: Any) -> Path:
    name = definition.algorithm().name() if definition.algorithm() else "geosample"
    if definition.type() != "folderDestination":
        name += f".{definition.defaultFileExtension()}"
    return Path(QgsProcessingUtils.generateTempFilename(name))
