"""Let go of the files that a command is to replace, and show them again afterward.

Windows refuses to replace an open file. Elsewhere QGIS would go on showing the old one, and save
edits to the wrong rows of the new one.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import QgsDataProvider, QgsMapLayerStyle, QgsProject

from ..engine import Failed
from . import files


@dataclass(frozen=True)
class Released:
    """A layer that keeps its place in the project, but has no file for now."""

    layer_id: str
    source: str
    provider: str
    style: Any


def release(paths: Iterable[Path]) -> list[Released]:
    """Make the project's layers close these files."""
    layers = [layer for path in paths for layer in files.layers_of(path)]
    for layer in layers:
        if layer.isEditable():
            raise Failed(
                f"The layer “{layer.name()}” is being edited, so its file cannot be replaced. "
                "Stop editing it, or choose another name.",
                ["output"],
            )
    if layers and qgis.utils.iface is not None:
        qgis.utils.iface.mapCanvas().stopRendering()
    released = []
    for layer in layers:
        style = QgsMapLayerStyle()
        style.readFromLayer(layer)
        released.append(Released(layer.id(), layer.source(), layer.providerType(), style))
        _point(layer, f"{files.path_of(layer)}.being-replaced", "ogr")
    return released


def restore(released: Iterable[Released], *, replaced: bool) -> None:
    """Open the files again. A new file brings its own style, and may have lost a layer."""
    project = QgsProject.instance()
    for each in released:
        layer = project.mapLayer(each.layer_id)
        if layer is None:
            continue
        _point(layer, each.source, each.provider)
        if replaced and not layer.isValid():
            project.removeMapLayer(each.layer_id)
            continue
        if not (replaced and layer.loadDefaultStyle()[1]):
            each.style.writeToLayer(layer)
        if replaced:
            layer.setCrs(layer.dataProvider().crs())
        layer.triggerRepaint()


def _point(layer: Any, source: str, provider: str) -> None:
    layer.setDataSource(source, layer.name(), provider, QgsDataProvider.ProviderOptions())
