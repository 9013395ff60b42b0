"""Take down what is known of an input, on the thread that owns its layer."""

from __future__ import annotations

import os
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
    QgsVectorLayer,
    QgsVectorLayerFeatureSource,
)

from .. import compat
from ..engine import Failed, label_of
from ..engine.commands import Described
from . import files
from .parameters import holds_layers
from .values import plain


@dataclass(frozen=True)
class Near:
    """A layer or a file with a distance in meters, for an input that takes one."""

    layer: Any
    meters: float | None = None


class Source:
    """A layer as it was when the command started, which another thread can read."""

    def __init__(self, layer: Any, chosen: Any = None) -> None:
        self.name: str = layer.name()
        self.provider: str = layer.providerType()
        self.uri: str = layer.source()
        self.parts, self.path = files.parts_of(layer), files.path_of(layer)
        self.crs = layer.crs()
        self.is_crs_assigned = self.crs.isValid() and self.crs != layer.dataProvider().crs()
        self.is_vector = isinstance(layer, QgsVectorLayer)
        if self.is_vector:
            self._take_features(layer, chosen)

    def _take_features(self, layer: Any, chosen: Any) -> None:
        self.features = QgsVectorLayerFeatureSource(layer)
        self.fields, self.shape = layer.fields(), layer.wkbType()
        self.is_spatial: bool = layer.isSpatial()
        self.encoding: str = layer.dataProvider().encoding()
        self.subset: str = layer.subsetString().strip()
        self.is_edited: bool = layer.isModified()
        beside = files.layers_of(self.path) if self.path else []
        #: The layers of the same file that have unsaved edits.
        self.edited_beside = [each.name() for each in beside if each.isModified()]
        #: The joined and virtual fields, but for those in which QGIS keeps the places of labels.
        self.added = [
            field.name()
            for at, field in enumerate(self.fields)
            if self.fields.fieldOrigin(at) in (compat.FROM_JOIN, compat.FROM_EXPRESSION)
            and not field.name().startswith("auxiliary_storage_")
        ]
        #: The feature ID, which QGIS shows as a field and GDAL does not.
        self.keys: list[int] = layer.primaryKeyAttributes() if self.provider == "ogr" else []
        self.selected: list[int] | None = None
        self.limit, self.expression = -1, ""
        if chosen is not None:
            self.selected = layer.selectedFeatureIds() if chosen.selectedFeaturesOnly else None
            self.limit, self.expression = (
                chosen.featureLimit,
                getattr(chosen, "filterExpression", ""),
            )
        self.scopes = layer.createExpressionContext()

    @property
    def is_picked(self) -> bool:
        """Whether Processing was asked for only some of the layer's features."""
        return self.selected is not None or self.limit >= 0 or bool(self.expression)

    def request(self) -> Any:
        """Return the request for the features that are used, before any expression or limit."""
        request = QgsFeatureRequest()
        return request if self.selected is None else request.setFilterFids(self.selected)


def source_from(row: Described, value: Any, context: Any) -> Source | Path:
    """Find the layer or the file that a field names."""
    chosen = value if isinstance(value, QgsProcessingFeatureSourceDefinition) else None
    if chosen is not None:
        value = plain(chosen.source, context)
    elif isinstance(value, QgsProcessingOutputLayerDefinition):
        value = plain(value.sink, context)
    is_picked = chosen is not None and (
        chosen.selectedFeaturesOnly
        or chosen.featureLimit >= 0
        or bool(getattr(chosen, "filterExpression", ""))
    )
    found = value if isinstance(value, QgsMapLayer) else _found(str(value), context, is_picked)
    if not (isinstance(found, Path) or holds_layers(row)):
        found = _file_of(row, found)
    if isinstance(found, Path):
        _refuse_unsaved(row, found)
        return found
    if not found.isValid():
        raise refusal(row, f"The layer “{found.name()}” cannot be read. Repair its data source.")
    source = Source(found, chosen)
    if source.is_vector:
        if source.selected == []:
            raise refusal(row, f"No features of “{source.name}” are selected. Select some first.")
        if not source.is_edited:  # its own edits can be copied
            _refuse_unsaved(row, source.path, source.parts.get("layerName"))
        for join in found.vectorJoins():
            if join.joinLayer() is None:
                raise refusal(row, f"A table that is joined to “{source.name}” is missing.")
    return source


def _found(text: str, context: Any, needs_layer: bool) -> Any:
    """Prefer a layer that is open. A file is left unopened, since geosample may read it better."""
    path = Path(text).expanduser()
    exists = os.path.exists(path)  # noqa: PTH110
    if exists and path.suffix and not needs_layer and not _is_open_as(text, context):
        return path.absolute()
    layer = QgsProcessingUtils.mapLayerFromString(text, context, needs_layer or not exists)
    return path.absolute() if layer is None else layer


def _is_open_as(text: str, context: Any) -> bool:
    layers = context.project().mapLayers().values() if context.project() else ()
    return any(text in (layer.source(), layer.name()) for layer in layers)


def _file_of(row: Described, layer: Any) -> Path:
    path = files.path_of(layer)
    if path is None:
        raise refusal(row, f"“{layer.name()}” is not a file. Save it as one first.")
    return path


def _refuse_unsaved(row: Described, path: Path | None, table: str | None = None) -> None:
    """Refuse a file that QGIS has edits for, and a TOML file that names one."""
    if path is None:
        return
    text = ""
    if path.suffix.lower() == ".toml":
        with suppress(OSError):
            text = path.read_text(encoding="utf-8", errors="replace")
    for layer in files.project_layers():
        own = files.path_of(layer) if layer.isModified() else None
        if own is None or (table and files.parts_of(layer).get("layerName") not in (table, None)):
            continue
        if files.is_same(own, path) or own.name in text:
            raise unsaved(row, layer.name())


def unsaved(row: Described, name: str) -> Failed:
    """Say that a layer's edits must be saved first."""
    remedy = "Save them (Layer > Save Layer Edits) or discard them, and run this again."
    return refusal(row, f"The layer “{name}” has edits that are not saved. {remedy}")


def refusal(row: Described, message: str) -> Failed:
    """Make the error of one field."""
    return Failed(f"{label_of(row)}: {message}", [row["name"]])
