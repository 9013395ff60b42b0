"""The files behind layers."""

from __future__ import annotations

import os
import tempfile
from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingUtils, QgsProject, QgsProviderRegistry, QgsVectorLayer

#: The table that makes a GeoPackage a record, and the layer of its sites.
RECORD, SITES = "geosample_record", "sites"


def parts_of(layer: Any) -> dict[str, Any]:
    """Return what a layer's source says: its ``path``, ``layerName`` and so on."""
    parts = QgsProviderRegistry.instance().decodeUri(layer.providerType(), layer.source())
    return {key: value for key, value in parts.items() if type(value).__name__ != "QVariant"}


def path_of(layer: Any) -> Path | None:
    """Return the file or folder that a layer is read from, if it is on this computer."""
    path = parts_of(layer).get("path")
    return Path(path) if path and os.path.exists(path) else None  # noqa: PTH110


def is_same(first: Path | None, second: Path) -> bool:
    """Tell whether two paths lead to one file."""
    try:
        return first is not None and first.samefile(second)
    except OSError:
        return False


def project_layers() -> list[Any]:
    """Return the vector layers of the open project."""
    layers = QgsProject.instance().mapLayers().values()
    return [layer for layer in layers if isinstance(layer, QgsVectorLayer)]


def layers_of(path: Path) -> list[Any]:
    """Return the layers of the open project that are read from a file."""
    return [layer for layer in project_layers() if is_same(path_of(layer), path)]


def tables_in(path: Path) -> list[str]:
    """Name the layers, tables or sheets of a file, in order."""
    found = QgsProviderRegistry.instance().providerMetadata("ogr").querySublayers(str(path))
    return list(dict.fromkeys(each.name() for each in found))


def is_record(path: Path) -> bool:
    """Tell whether a file is the record of a sample."""
    return path.suffix.lower() == ".gpkg" and RECORD in tables_in(path)


def is_temporary(path: Path) -> bool:
    """Tell whether a file is in Processing's folder, which QGIS deletes as it closes."""
    folder = Path(QgsProcessingUtils.tempFolder()).resolve()
    return folder != Path(tempfile.gettempdir()).resolve() and folder in path.resolve().parents
