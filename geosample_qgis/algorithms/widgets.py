"""The fields for which Processing's own do not serve: a frame, a column, choices and a distance."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessingFeatureSourceDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import (
    QgsAbstractProcessingParameterWidgetWrapper,
    QgsCheckableComboBox,
    QgsGui,
    QgsMapLayerComboBox,
    QgsProcessingGui,
    QgsProcessingMapLayerComboBox,
)
from qgis.PyQt import sip
from qgis.PyQt.QtWidgets import QComboBox, QHBoxLayout, QWidget

from .. import compat
from . import files
from .distance_box import DistanceBox
from .values import plain, several

_OF_RECORDS = (files.SITES, "strata", "frame")


def _kind(dialog: Any) -> Any:
    kinds = QgsProcessingGui.WidgetType
    return kinds.Batch if type(dialog).__name__.startswith("Batch") else kinds.Standard


def _may_be_frame(layer: Any) -> bool:
    """Pass over the layers of a record, one of which is often the active layer."""
    if not isinstance(layer, QgsVectorLayer):
        return isinstance(layer, QgsRasterLayer)
    return layer.isSpatial() and files.parts_of(layer).get("layerName") not in _OF_RECORDS


class _Widget:
    """What Processing calls to make a field. In the modeler, its own field serves."""

    wrapper: Any

    def __new__(cls, parameter: Any, dialog: Any, *place: int) -> Any:
        if type(dialog).__name__ == "ModelerParametersDialog":
            made = QgsGui.processingGuiRegistry().createModelerParameterWidget(
                dialog.model, dialog.childId, parameter, dialog.context
            )
        else:
            made = cls.wrapper(parameter, _kind(dialog))
        made.setDialog(dialog)
        return made


class _Wrapper(QgsAbstractProcessingParameterWidgetWrapper):
    _box: Any

    def _held(self) -> Any:
        """Put the field in a holder, since Python loses its hold on the widget that QGIS gets."""
        self._box.setToolTip(self.parameterDefinition().toolTip())
        holder = QWidget()
        layout = QHBoxLayout(holder)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._box)
        return holder

    def _changed(self, *_: Any) -> None:
        self.widgetValueHasChanged.emit(self)


class _FrameWrapper(_Wrapper):
    """Processing's picker of vector layers and their selections, with rasters too."""

    def createWidget(self) -> Any:
        self._box = QgsProcessingMapLayerComboBox(self.parameterDefinition(), self.type())
        layers = sip.cast(self._box.findChild(QComboBox), QgsMapLayerComboBox)
        layers.setFilters(layers.filters() | compat.RASTER_FILTER)
        self._box.setWidgetContext(self.widgetContext())
        if not self.parameterDefinition().flags() & compat.OPTIONAL:
            offered = [self.widgetContext().activeLayer(), *files.project_layers()]
            if (likely := next(filter(_may_be_frame, offered), None)) is not None:
                self._box.setLayer(likely)
        self._box.valueChanged.connect(self._changed)
        return self._held()

    def setWidgetValue(self, value: Any, context: Any) -> None:
        self._box.setValue(value, context)

    def widgetValue(self) -> Any:
        return self._box.value()


class _DistanceWrapper(_Wrapper):
    """A distance in meters. QGIS's own list of units is ignored while Advanced is folded away."""

    def createWidget(self) -> Any:
        self._box = DistanceBox(optional=True)
        self._box.changed.connect(self._changed)
        return self._held()

    def createLabel(self) -> Any:
        """Leave out the unit, which only a model or a script must keep to."""
        if (label := super().createLabel()) is not None:
            label.setText(label.text().replace(" (in meters)", "").replace("in meters; ", ""))
        return label

    def setWidgetValue(self, value: Any, context: Any) -> None:
        value = plain(value, context)
        self._box.set_meters(None if value is None else float(value))

    def widgetValue(self) -> Any:
        return self._box.meters()


class _ChoicesWrapper(_Wrapper):
    """A list in which several words are ticked."""

    def createWidget(self) -> Any:
        self._box = QgsCheckableComboBox()
        self._box.addItems(self.parameterDefinition().metadata()["geosample"]["choices"])
        self._box.checkedItemsChanged.connect(self._changed)
        return self._held()

    def setWidgetValue(self, value: Any, context: Any) -> None:
        given = ",".join(map(str, several(value, context))).split(",")
        words = [word.strip() for word in given if word.strip()]
        self._box.addItems([word for word in words if self._box.findText(word) < 0])
        self._box.deselectAllOptions()
        self._box.setCheckedItems(words)

    def widgetValue(self) -> Any:
        return ",".join(self._box.checkedItems()) or None


class _ColumnWrapper(_Wrapper):
    """A list of the columns of some inputs, in which any other name can be typed."""

    def createWidget(self) -> Any:
        definition = self.parameterDefinition()
        self._options, self._is_several = (
            definition.metadata()["geosample"],
            definition.allowMultiple(),
        )
        self._parents: list[Any] = []
        self._typed = ""
        self._box = QComboBox()
        self._box.setEditable(True)
        self._box.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self._box.setCompleter(None)
        self._box.setMinimumContentsLength(12)
        self._box.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        hint = "Choose one or more, or type them" if self._is_several else "Choose, or type a name"
        self._box.lineEdit().setPlaceholderText(hint)
        self._box.lineEdit().textEdited.connect(self._set_text)
        self._box.activated.connect(self._chosen)
        return self._held()

    def postInitialize(self, wrappers: list[Any]) -> None:
        by_name = {each.parameterDefinition().name(): each for each in wrappers}
        self._parents = [by_name[name] for name in self._options["tables"] if name in by_name]
        for parent in self._parents:
            parent.widgetValueHasChanged.connect(self._fill)
        self._fill()

    def _fill(self, *_: Any) -> None:
        names, has_lines = [], False
        for parent in self._parents:
            value = parent.parameterValue()
            for each in value if isinstance(value, list) else [value]:
                columns, are_lines = _columns(each)
                names += columns
                has_lines |= are_lines
        names += (self._options["computed"] if has_lines else []) + self._options["special"]
        self._box.clear()
        self._box.addItems(["", *dict.fromkeys(names)])
        self._set_text(self._typed)

    def _chosen(self, at: int) -> None:
        """Take a name. Among several, add it, or take it away if it was there."""
        name = self._box.itemText(at)
        if self._is_several and name and not self._box.lineEdit().isModified():
            names = self._names()
            names = [each for each in names if each != name] if name in names else [*names, name]
            name = "; ".join(names)
        self._set_text(name)

    def _names(self) -> list[str]:
        return [name.strip() for name in self._typed.split(";") if name.strip()]

    def _set_text(self, text: str) -> None:
        self._typed = text
        if self._box.currentText() != text:
            self._box.setEditText(text)
        self.widgetValueHasChanged.emit(self)

    def setWidgetValue(self, value: Any, context: Any) -> None:
        self._set_text("; ".join(value) if isinstance(value, list) else str(value or ""))

    def widgetValue(self) -> Any:
        self._typed = self._box.currentText()
        return (self._names() if self._is_several else self._typed.strip()) or None


#: The columns of files by their time of change, which a form's other fields ask for too.
_last: dict[tuple[str, int], tuple[list[str], bool]] = {}


def _columns(value: Any) -> tuple[list[str], bool]:
    """Return the columns of a field's layer or file, and whether it holds lines."""
    if isinstance(value, QgsProcessingFeatureSourceDefinition):
        value = value.source.staticValue()
    if not (value and isinstance(value, str)):
        return [], False
    project = QgsProject.instance()
    layer = project.mapLayer(value) or next(iter(project.mapLayersByName(value)), None)
    if layer is not None:
        return _of_layer(layer)
    try:
        key = value, Path(value.split("|")[0]).stat().st_mtime_ns
    except OSError:
        return _of_layer(
            next((x for x in project.mapLayers().values() if x.source() == value), None)
        )
    if key not in _last:
        _last[key] = _of_layer(QgsVectorLayer(value, "", "ogr", QgsVectorLayer.LayerOptions(False)))
    return _last[key]


def _of_layer(layer: Any) -> tuple[list[str], bool]:
    if not isinstance(layer, QgsVectorLayer):
        return (["value"] if isinstance(layer, QgsRasterLayer) else []), False
    keys = layer.primaryKeyAttributes() if layer.providerType() == "ogr" else []
    names = [name for at, name in enumerate(layer.fields().names()) if at not in keys]
    return names, layer.geometryType() == compat.LINES


class FrameWidget(_Widget):
    """Makes the field of a frame."""

    wrapper = _FrameWrapper


class ColumnWidget(_Widget):
    """Makes the field of a column."""

    wrapper = _ColumnWrapper


class ChoicesWidget(_Widget):
    """Makes the field of several choices."""

    wrapper = _ChoicesWrapper


class DistanceWidget(_Widget):
    """Makes the field of a distance."""

    wrapper = _DistanceWrapper
