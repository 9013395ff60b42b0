"""Open the files that a command wrote in the project, with the styles that they hold."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from qgis.core import QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import QUrl

from . import files

#: From the top of the map to the bottom. Other layers come after the sites.
_ORDER = (files.SITES, "problems", None, "survey_reaches", "primary_units", "strata", "frame")


def load(paths: Iterable[Path]) -> list[Any]:
    """Open each GeoPackage as a group. Open other layers and tables only if there is none."""
    paths = [path for path in paths if path.is_file()]
    packages = [path for path in paths if path.suffix.lower() == ".gpkg"]
    others = [path for path in paths if path.suffix.lower() in (".csv", ".shp", ".geojson")]
    if packages:
        return [layer for path in reversed(packages) for layer in load_package(path)]
    layers = [_single(path) for path in others if not files.layers_of(path)]
    return list(QgsProject.instance().addMapLayers([each for each in layers if each.isValid()]))


def load_package(path: Path) -> list[Any]:
    """Return a GeoPackage's layers, the sites first. Those not yet open are added in a group."""
    project = QgsProject.instance()
    layers: list[Any] = []
    opened = {files.parts_of(layer).get("layerName"): layer for layer in files.layers_of(path)}
    nodes = (project.layerTreeRoot().findLayer(layer) for layer in opened.values())
    group = next((node.parent() for node in nodes if node), None)
    names = [name for name in files.tables_in(path) if _is_shown(name)]
    for name in sorted(names, key=lambda name: _ORDER.index(name if name in _ORDER else None)):
        layer = opened.get(name)
        if layer is None:
            layer = QgsVectorLayer(f"{path}|layername={name}", _title(path, name), "ogr")
            if not layer.isValid():
                continue
            if group is None:
                group = project.layerTreeRoot().insertGroup(0, path.stem)
            project.addMapLayer(layer, False)
            group.addLayer(layer).setExpanded(not layers)
        layers.append(layer)
    return layers


def _is_shown(table: str) -> bool:
    return table != "layer_styles" and not table.startswith("geosample_")


def _title(path: Path, table: str) -> str:
    """Name a layer for its file too, since a form lists the layers of all records together."""
    return table if table == path.stem else f"{path.stem}: {table.replace('_', ' ')}"


def _single(path: Path) -> Any:
    if path.suffix.lower() != ".csv":
        return QgsVectorLayer(str(path), path.stem, "ogr")
    address = bytes(QUrl.fromLocalFile(str(path)).toEncoded()).decode()
    return QgsVectorLayer(f"{address}?type=csv&geomType=none", path.stem, "delimitedtext")
