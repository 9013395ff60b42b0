"""What the five pages have in common."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar

from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QFrame, QScrollArea, QVBoxLayout, QWidget

from ..engine import Result
from . import sites, widgets
from .indicators import Mistake
from .survey import Survey

if TYPE_CHECKING:
    from .dock import SurveyDock

_PAUSE_MS = 600


class Page(QScrollArea):
    """One step of a survey."""

    title: ClassVar[str]
    #: This page's name for each setting that it offers, by which errors and notes call it.
    labels: ClassVar[Mapping[str, str]] = {}

    def __init__(self, dock: SurveyDock) -> None:
        super().__init__()
        self.dock = dock
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(QWidget())
        self._column = QVBoxLayout(self.widget())
        self._column.setContentsMargins(6, 6, 6, 6)
        self._column.addStretch(1)

    @property
    def survey(self) -> Survey:
        """The files of the survey in hand."""
        return self.dock.survey

    def state(self) -> dict[str, Any]:
        """Return what was entered, for the project to hold."""
        return {}

    def restore(self, state: Mapping[str, Any]) -> None:
        """Show what `state` gave, and forget all else."""

    def visit(self) -> None:
        """Bring the page up to date, as it is shown."""

    def add(self, *parts: QWidget) -> None:
        """Add widgets, one below another."""
        for part in parts:
            self._column.insertWidget(self._column.count() - 1, part)

    def button(self, text: str, action: Callable[[], object], *, main: bool = False) -> Any:
        """Make a button whose action may raise a `Mistake`."""
        return widgets.button(text, lambda: self.dock.attempt(action), main=main)

    def link(self, text: str, action: Callable[[], object]) -> Any:
        """Make a link whose action may raise a `Mistake`."""
        return widgets.link(text, lambda: self.dock.attempt(action))

    def after_a_pause(self, action: Callable[[], object]) -> QTimer:
        """Make a timer that acts once typing has stopped."""
        timer = QTimer(self)
        timer.setSingleShot(True)
        timer.setInterval(_PAUSE_MS)
        timer.timeout.connect(action)
        return timer

    def reveal(self, part: QWidget) -> None:
        """Scroll to a result, once the page has made room for it."""
        timer = self.after_a_pause(lambda: self.verticalScrollBar().setValue(part.y() - 6))
        timer.timeout.connect(timer.deleteLater)
        timer.start(50)

    def run(
        self,
        command: str,
        settings: Mapping[str, Any],
        done: Callable[[Result], object],
        **options: Any,
    ) -> None:
        """Run a command in the background. The options are those of `Work.start`."""
        self.dock.work.start(command, settings, done, labels=self.labels, **options)

    def saved_record(self) -> Any:
        """Return the record's path, once any edits of its sites have been saved."""
        record = self.survey.record
        if record is None or not record.is_file():
            raise Mistake(self.dock.about_record())
        for layer in sites.layers_of(record):
            if layer.isModified():
                question = f"The layer {layer.name()} has edits that are not saved yet."
                if not widgets.agrees(self, question, "Save them"):
                    raise Mistake(f"Save or discard the edits of the layer {layer.name()} first.")
                if not layer.commitChanges():
                    raise Mistake(" ".join(["The edits were not saved.", *layer.commitErrors()]))
        return record


def layer_id(layer: Any) -> str:
    """Return what a project knows a layer by, or nothing for no layer."""
    return "" if layer is None else str(layer.id())


def layer_with(identity: str | None) -> Any:
    """Return the project's layer that has an ID, or None."""
    return QgsProject.instance().mapLayer(identity or "")
