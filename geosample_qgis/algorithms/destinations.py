"""The fields of a form that name the files to write.

A command has one setting for all its files. Its form has ``OUTPUT`` for the usual one, and a field
for each kind of file that is often wanted beside it.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from qgis.core import (
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterVectorDestination,
)

from ..engine import label_of
from ..engine.commands import Described

FORMATS = {
    ".gpkg": "GeoPackage",
    ".qgz": "QGIS project",
    ".html": "Report",
    ".docx": "Word report",
    ".gpx": "GPS waypoints",
    ".kml": "Google Earth",
    ".kmz": "Google Earth",
    ".csv": "Table",
    ".xlsx": "Excel workbook",
    ".shp": "Shapefile",
    ".png": "Picture",
    ".svg": "Picture",
}
_BESIDE = {"GPX": [".gpx"], "XLSX": [".xlsx"], "HTML": [".html", ".docx"]}


class LayerDestination(QgsProcessingParameterVectorDestination):
    """A file that can be opened after running, and passed on in a model."""

    formats: Sequence[str] = (".gpkg",)

    def defaultFileExtension(self) -> str:
        """Return the suffix of a temporary file."""
        return self.formats[0][1:]

    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        """Return the suffixes that are offered."""
        return [suffix[1:] for suffix in self.formats]

    def createFileFilter(self) -> str:
        """Return the filter of the dialog in which a file is named."""
        return _filter(self.formats)


def destinations_for(command: Described) -> Iterator[Any]:
    """Yield the parameters of a command's outputs."""
    for row in command["settings"]:
        name = row["name"].upper()
        if row["kind"] == "folder":
            yield _helped(QgsProcessingParameterFolderDestination(name, "Folder"), row)
        elif row["kind"] == "output":
            formats = _formats(row)
            yield _helped(_usual(row, formats), row)
            for ending, label, some in _beside(row, formats):
                yield _file(f"{name}_{ending}", label, some, optional=True, made=False)


def names_of(row: Described) -> list[str]:
    """Name the parameters that one output has."""
    name = row["name"].upper()
    if row["kind"] == "folder":
        return [name]
    return [name, *(f"{name}_{ending}" for ending, _, _ in _beside(row, _formats(row)))]


def _formats(row: Described) -> list[str]:
    formats = row["formats"] or [".txt"]
    return list(dict.fromkeys([row.get("usual_format") or formats[0], *formats]))


def _usual(row: Described, formats: list[str]) -> Any:
    name, first = row["name"].upper(), formats[0]
    label = f"{label_of(row)}: {_label(first, formats)}"  # by whose start messages name it
    # Where geosample would choose a name, it would write in a folder that the user never sees.
    needed = bool(row["required"] or row["default"] or row["default_rule"])
    if first not in (".gpkg", ".csv"):
        is_report = first == ".html"
        optional = not needed or (row["many"] and not is_report)
        return _file(name, label, formats, optional=optional, made=is_report or not optional)
    parameter = LayerDestination(
        name,
        label,
        optional=not needed,
        createByDefault=needed or row.get("usual_format") == ".gpkg",
    )
    parameter.formats = formats
    return parameter


def _beside(row: Described, formats: list[str]) -> Iterator[tuple[str, str, list[str]]]:
    if not row["many"] or len(formats) < 3:
        return
    rest = formats[1:]
    for ending, suffixes in _BESIDE.items():
        if suffixes[0] in rest:
            yield ending, _label(suffixes[0], formats), [s for s in suffixes if s in rest]
            rest = [suffix for suffix in rest if suffix not in suffixes]
    if rest:
        listed = ", ".join(rest[:4]) + (", …" if len(rest) > 4 else "")
        yield "OTHER", f"Another file ({listed})", rest


def _label(suffix: str, formats: list[str]) -> str:
    is_sample = {".gpx", ".qgz"} <= set(formats)
    if is_sample and suffix == ".gpkg":
        return "Record of the survey (.gpkg), to save and keep"
    kind = "Field sheet" if is_sample and suffix == ".xlsx" else FORMATS.get(suffix, "File")
    return f"{kind} ({suffix})"


def _file(name: str, label: str, formats: list[str], *, optional: bool, made: bool) -> Any:
    return QgsProcessingParameterFileDestination(
        name, label, _filter(formats), optional=optional, createByDefault=made
    )


def _filter(formats: Sequence[str]) -> str:
    return ";;".join(f"{FORMATS.get(each, each[1:].upper())} (*{each})" for each in formats)


def _helped(parameter: Any, row: Described) -> Any:
    parameter.setHelp(" ".join(filter(None, [row["help"], row["details"]])))
    return parameter
