"""What the panel needs to know of a record's layers."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsProviderRegistry, QgsVectorLayer

from ..algorithms import files, notices
from ..algorithms.files import SITES

_MOST_GROUPS = 50
#: Columns with few values that are no subpopulations.
_NOT_GROUPS = ("site_id", "site_use", "use_order", "status", "outcome", "notes", "drawn_by")


def layers_of(path: Path | None) -> list[Any]:
    """Return the project's layers that show a file, if there is one."""
    return [] if path is None else files.layers_of(path)


def sites_layer(record: Path | None) -> Any:
    """Return the project's layer of a record's sites, or None."""
    named = (each for each in layers_of(record) if files.parts_of(each).get("layerName") == SITES)
    return next(named, None)


def remove_layers(path: Path | None, *, but: Any = None) -> None:
    """Take a file's layers out of the project, with any group that they leave empty."""
    project = QgsProject.instance()
    for layer in [each for each in layers_of(path) if each is not but]:
        if layer.isModified():  # as while a full form was open. Removing it would lose them.
            note = f"The layer {layer.name()} has edits that are not saved, so it stays on the map."
            notices.warn("geosample", [f"{note} The panel no longer reads it."])
            continue
        node = project.layerTreeRoot().findLayer(layer.id())
        group = node.parent() if node else None
        project.removeMapLayer(layer.id())
        if group is not None and group.parent() is not None and not group.children():
            group.parent().removeChildNode(group)


def show_instead(layer: Any, *, of: Any) -> None:
    """Show a layer's legend, and untick another whose symbols would be mistaken for its own."""
    root = QgsProject.instance().layerTreeRoot()
    if (node := root.findLayer(layer.id())) is not None:
        for is_open in (False, True):  # QGIS shows a new group closed, but takes it for open
            node.parent().setExpanded(is_open)
        node.setItemVisibilityCheckedParentRecursive(True)
    if of is not None and (node := root.findLayer(of.id())) is not None:
        node.setItemVisibilityChecked(False)


def bring_into_view(layer: Any, canvas: Any) -> None:
    """Zoom to a layer, unless the map shows some of it."""
    extent = canvas.mapSettings().layerExtentToOutputExtent(layer, layer.extent())
    if not (extent.isEmpty() or canvas.extent().intersects(extent)):
        extent.scale(1.1)
        canvas.setExtent(extent)
        canvas.refresh()


def _opened(record: Path, table: str) -> Any:
    options = QgsVectorLayer.LayerOptions(False, False)
    options.skipCrsValidation = True
    parts = {"path": str(record), "layerName": table}
    return QgsVectorLayer(
        QgsProviderRegistry.instance().encodeUri("ogr", parts), "", "ogr", options
    )


def holds_frame(record: Path) -> bool:
    """Tell whether a record has its frame, as all but those of large frames do."""
    return "frame" in files.tables_in(record)


def values(record: Path, column: str) -> list[str]:
    """Return the values that the sites have in a column, in the order of the sites."""
    layer = _opened(record, SITES)
    if column not in layer.fields().names():
        return []
    cells = (feature[column] for feature in layer.getFeatures())
    return list(dict.fromkeys(str(cell) for cell in cells if isinstance(cell, (str, int))))


def site_named(layer: Any, name: str) -> Any:
    """Return the feature of a site, or None."""
    return next((each for each in layer.getFeatures() if str(each["site_id"]) == name), None)


def groups(record: Path) -> dict[str, list[str]]:
    """Return the columns of the sites that could part them into regions, with their values."""
    layer, found = _opened(record, SITES), {}
    for place, column in enumerate(layer.fields()):
        if column.name() not in _NOT_GROUPS and column.typeName().startswith(("String", "Integer")):
            values = layer.uniqueValues(place, _MOST_GROUPS + 1)
            known = sorted(each for each in values if isinstance(each, (str, int)))
            if 1 < len(known) <= min(_MOST_GROUPS, layer.featureCount() / 2):
                found[column.name()] = list(map(str, known))
    return found


def digest(record: Path, results: Iterable[Path], words: object) -> str:
    """Sum up all that the weights rest on, in a way that survives a move of the files."""
    parts: list[object] = [words]
    parts += [feature.attributes() for feature in _opened(record, SITES).getFeatures()]
    parts += [hashlib.sha256(path.read_bytes()).hexdigest() for path in results if path.is_file()]
    return hashlib.sha256(repr(parts).encode()).hexdigest()
