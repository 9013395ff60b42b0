"""The first page: the layer from which sites are drawn, and what is taken out of it."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import QgsProcessingFeatureSourceDefinition, QgsProject
from qgis.PyQt.QtWidgets import QCheckBox, QVBoxLayout, QWidget

from .. import compat
from ..engine import Failed, Result
from . import widgets
from .indicators import Mistake
from .page import Page, layer_id, layer_with
from .preparation import LayerBox, Preparation

if TYPE_CHECKING:
    from .dock import SurveyDock

FRAME_LABELS = {
    "frame": "Frame",
    "within": "Keep within",
    "exclude": "Exclude",
    "setback": "Shore setback",
    "confluence_setback": "Confluence setback",
}
_EDITS = ("selectionChanged", "subsetStringChanged", "afterCommitChanges", "afterRollBack")


class FramePage(Page):
    """Measures the frame whenever it, its preparation or its strata change."""

    title = "Frame"
    labels: ClassVar[Mapping[str, str]] = {**FRAME_LABELS, "by": "Strata"}

    def __init__(self, dock: SurveyDock) -> None:
        super().__init__(dock)
        self.layer = LayerBox(compat.GEOMETRY_FILTER | compat.RASTER_FILTER)
        self.layer.setExcludedProviders(["wms", "wcs", "arcgismapserver"])  # background maps
        self.selected = QCheckBox("Selected features only")
        self.preparation = Preparation()
        self.ledger, self.about, self.notes = (
            widgets.Table(lines=2),
            widgets.Text(),
            widgets.Notes(),
        )
        self.example = self.button("Try the example", dock.starts.example)
        self.welcome = QWidget()
        others = QVBoxLayout(self.welcome)
        others.setContentsMargins(0, 12, 0, 0)
        for part in (
            widgets.heading("New to this?"),
            widgets.Text("Follow a finished survey of synthetic streams."),
            self.example,
            widgets.heading("Are your sites drawn already?"),
            self.button("Open a geosample record…", dock.starts.open_record),
            self.button("Adopt a design from elsewhere…", dock.starts.adopt),
        ):
            others.addWidget(part)
        self.more = self.link("More about this frame…", self._full_form)
        self.add(
            widgets.Text(
                "The frame is a map of all that could be sampled, such as streams, lakes or an "
                "estuary. Add it to the project, and choose it here."
            )
        )
        self.add(widgets.form({"Frame": self.layer}))
        self.add(self.selected, self.preparation, self.ledger, self.about, self.notes)
        self.add(self.more, self.welcome)

        self._watched, self._is_measured = "", False
        self._pause = self.after_a_pause(self.visit)
        self.layer.layerChanged.connect(lambda _: self._layer_changed())
        self.selected.toggled.connect(lambda _: self.measure())
        self.preparation.changed.connect(self.measure)

    def state(self) -> dict[str, Any]:
        return {
            "layer": layer_id(self.layer.currentLayer()),
            "selected": self.selected.isChecked(),
            **self.preparation.state(),
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.layer.setLayer(layer_with(state.get("layer")))
        self._layer_changed()
        self.selected.setChecked(state.get("selected", False))
        self.preparation.restore(state)
        self._show_what_applies()
        self.measure()

    def _layer_changed(self) -> None:
        layer = self.layer.currentLayer()
        if layer_id(layer) == self._watched:
            return
        for name in _EDITS:
            if hasattr(earlier := layer_with(self._watched), name):
                getattr(earlier, name).disconnect(getattr(self, _slot(name)))
            if hasattr(layer, name):
                getattr(layer, name).connect(getattr(self, _slot(name)))
        self._watched = layer_id(layer)
        self.selected.setChecked(False)
        self.preparation.suit(layer)
        self.dock.design.take_frame()
        self._show_what_applies()
        self.measure()

    def _show_what_applies(self) -> None:
        is_chosen = self.layer.currentLayer() is not None
        for part in (self.preparation, self.more):
            part.setVisible(is_chosen)
        self.selected.setVisible(hasattr(self.layer.currentLayer(), "selectedFeatureCount"))
        self.welcome.setVisible(not is_chosen and self.survey.record is None)

    def _selection_changed(self, *_: object) -> None:
        if self.selected.isChecked():
            self.measure()

    def measure(self) -> None:
        """Forget the extents, and measure again once they are in view."""
        self._is_measured = False
        self.dock.work.cancel("frame")
        self.ledger.fill([], [])
        self.about.say("")
        self.notes.list([])
        self.dock.design.show_strata(None)
        self._pause.start()

    def visit(self) -> None:
        self._show_what_applies()
        is_in_view = self.dock.current_page() in (self, self.dock.design)
        if not self._is_measured and is_in_view and self.layer.currentLayer() is not None:
            self._pause.stop()
            self.dock.attempt(self._inspect)

    def _inspect(self) -> None:
        stratum = self.dock.design.column()
        settings = {**self.settings(), "by": [stratum] if stratum else []}
        self._is_measured = True
        ends = {"failed": self._not_measured, "cancelled": lambda: self._not_measured(Failed(""))}
        self.run("inspect", settings, self._show, slot="frame", **ends)

    def _not_measured(self, error: Failed) -> None:
        self._is_measured = False
        self.dock.problem.say(error.message)

    def _show(self, result: Result) -> None:
        self.dock.design.show_strata(result.tables[0])
        for ledger in result.tables[1:2]:
            headings = [name.replace("_", "\n").capitalize() for name in ledger.columns]
            self.ledger.fill(headings, ledger.rows)
        self.about.say("\n".join(result.said()))
        problems = [text.removeprefix("- ") for text in result.said("problem")]
        self.notes.list([*problems, *result.notes])

    def settings(self) -> dict[str, Any]:
        """Return the frame and its preparation, as every command that takes a frame has them."""
        layer = self.layer.currentLayer()
        if layer is None:
            raise Mistake("On the page Frame, choose a layer first.")
        if self.selected.isChecked() and not layer.selectedFeatureCount():
            raise Mistake(
                f"Nothing is selected in {layer.name()}. Select features on the map, or untick "
                "Selected features only on the page Frame."
            )
        if self.selected.isChecked():
            layer = QgsProcessingFeatureSourceDefinition(layer.id(), selectedFeaturesOnly=True)
        return {"frame": layer, **self.preparation.settings()}

    def take_layer(self, layer: Any) -> None:
        """Add a layer below all others, and make it the frame."""
        QgsProject.instance().addMapLayer(layer, False)
        QgsProject.instance().layerTreeRoot().addLayer(layer)
        self.layer.setLayer(layer)

    def _full_form(self) -> None:
        self.dock.work.open_form("inspect", self.settings())


def _slot(signal: str) -> str:
    return "_selection_changed" if signal == "selectionChanged" else "measure"
