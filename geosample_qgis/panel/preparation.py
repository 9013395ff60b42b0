"""The steps that take parts out of a frame before the draw."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from qgis.gui import QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import QVBoxLayout, QWidget

from .. import compat
from ..algorithms.distance_box import DistanceBox
from ..algorithms.sources import Near
from . import widgets
from .page import layer_id, layer_with


class LayerBox(QgsMapLayerComboBox):
    """A list of the project's layers, with none chosen at first."""

    def __init__(self, kinds: Any) -> None:
        super().__init__()
        self.setFilters(compat.LAYER_FILTERS(kinds))
        self.setAllowEmptyLayer(True)
        self.setLayer(None)
        widgets.narrow(self)
        self.model().rowsAboutToBeRemoved.connect(self._let_go)

    def setLayer(self, layer: Any) -> None:
        """Choose a layer, or the empty row. With no row at all, Qt would soon choose one."""
        super().setLayer(layer)
        if self.currentIndex() < 0:
            self.setCurrentIndex(0)

    def _let_go(self, _: Any, first: int, last: int) -> None:
        """Choose none as the chosen layer leaves the project. Qt would choose its neighbor."""
        if first <= self.currentIndex() <= last:
            self.setLayer(None)


def _distance(about: str) -> DistanceBox:
    box = DistanceBox()
    box.setToolTip(about)
    box.number.setMinimumWidth(box.fontMetrics().horizontalAdvance("000.00") + 24)
    widgets.deaf_to_the_wheel(box.number)
    widgets.deaf_to_the_wheel(box.unit)
    return box


class Preparation(widgets.Group):
    """A layer to keep within, any number to exclude, and the setbacks."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__("Leave parts out")
        self.within = LayerBox(compat.POLYGON_FILTER)
        self.within.setToolTip("Keep only what lies in this layer's polygons.")
        #: A layer and a distance for each exclusion. The last is always left empty.
        self.exclusions: list[tuple[Any, DistanceBox]] = []
        self._excluded = QWidget()
        QVBoxLayout(self._excluded).setContentsMargins(0, 0, 0, 0)
        self.setback = _distance("Take out all water this near to the shore.")
        self.confluence_setback = _distance("Take out all stream this near to a confluence.")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 6, 4, 4)
        layout.addWidget(widgets.form({"Keep within": self.within}))
        layout.addWidget(widgets.Text("Exclude a layer, and all this near to it:"))
        layout.addWidget(self._excluded)
        setbacks = QWidget()  # since the group shows all its own children as it opens
        QVBoxLayout(setbacks).setContentsMargins(0, 0, 0, 0)
        for label, box in (("Shore", self.setback), ("Confluence", self.confluence_setback)):
            setbacks.layout().addWidget(widgets.form({f"{label} setback": box}))
        layout.addWidget(setbacks)
        self.within.layerChanged.connect(lambda _: self.changed.emit())
        for box in (self.setback, self.confluence_setback):
            box.changed.connect(self.changed)

    def _add_exclusion(self, layer: Any = None, meters: float = 0) -> None:
        box = LayerBox(compat.GEOMETRY_FILTER)
        distance = _distance("All this near is taken out too.")
        box.setLayer(layer)
        distance.set_meters(meters)
        box.layerChanged.connect(lambda _: self._exclusion_changed())
        distance.changed.connect(self.changed)
        self.exclusions.append((box, distance))
        self._excluded.layout().addWidget(widgets.row(box, distance))

    def _exclusion_changed(self) -> None:
        if self.exclusions and self.exclusions[-1][0].currentLayer() is not None:
            self._add_exclusion()
        self.changed.emit()

    def suit(self, layer: Any) -> None:
        """Offer the setback that a frame can have: lines have confluences, and polygons a shore."""
        shape = getattr(layer, "geometryType", lambda: None)()
        for box, wanted in (
            (self.confluence_setback, compat.LINES),
            (self.setback, compat.POLYGONS),
        ):
            if shape != wanted:
                box.set_meters(0)
            box.parentWidget().setVisible(shape == wanted)

    def _chosen(self) -> list[Near]:
        pairs = ((box.currentLayer(), distance.meters()) for box, distance in self.exclusions)
        return [Near(layer, meters) for layer, meters in pairs if layer is not None]

    def settings(self) -> dict[str, Any]:
        """Return the steps that are chosen."""
        steps = {
            "within": self.within.currentLayer(),
            "exclude": self._chosen(),
            "setback": self.setback.meters(),
            "confluence_setback": self.confluence_setback.meters(),
        }
        return {name: value for name, value in steps.items() if value not in (None, [], 0)}

    def state(self) -> dict[str, Any]:
        """Return the steps for a project to hold."""
        return {
            **self.settings(),
            "within": layer_id(self.within.currentLayer()),
            "exclude": [[layer_id(each.layer), each.meters] for each in self._chosen()],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        """Show what `state` gave."""
        self.within.setLayer(layer_with(state.get("within")))
        while self.exclusions:
            row = self.exclusions.pop()[0].parentWidget()
            row.hide()
            row.deleteLater()
        for identity, meters in [*state.get("exclude", []), (None, 0)]:
            self._add_exclusion(layer_with(identity), meters)
        self.setback.set_meters(state.get("setback", 0))
        self.confluence_setback.set_meters(state.get("confluence_setback", 0))
        self.setCollapsed(not self.settings())
