"""The dock: five pages, the progress of their work, and the survey that the project remembers."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsProject
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtWidgets import QMenu, QPushButton, QSizePolicy, QTabWidget, QVBoxLayout, QWidget

from ..algorithms import notices
from ..algorithms.loading import load_package
from ..engine import Result
from ..environment.state import is_ready as can_run
from ..environment.widget import SetupWidget
from . import sites, widgets
from .assessment_page import AssessmentPage
from .design_page import DesignPage
from .field_page import FieldPage
from .frame_page import FramePage
from .indicators import Mistake
from .page import Page
from .results_page import ResultsPage
from .starts import Starts
from .survey import Survey, remember, remembered
from .work import Work

_SECONDS = 15


class SurveyDock(QgsDockWidget):
    """Leads through a survey, from the frame to the assessment."""

    def __init__(self, iface: Any) -> None:
        super().__init__("geosample", iface.mainWindow())
        self.setObjectName("geosampleSurveyDock")
        self.iface, self.survey, self.starts = iface, Survey(), Starts(self)
        self.problem, self.record = widgets.Problem(), widgets.Text()
        self.work = Work(self.problem)
        self.setup, self.steps, self.tabs = SetupWidget(), QWidget(), QTabWidget()
        self.frame, self.design, self.field = FramePage(self), DesignPage(self), FieldPage(self)
        self.results, self.assessment = ResultsPage(self), AssessmentPage(self)
        self.pages: list[Page] = [
            self.frame,
            self.design,
            self.field,
            self.results,
            self.assessment,
        ]
        self.next = widgets.button("Next", self._next)
        self._lay_out()

        self._is_restoring = False
        self.restore(remembered())
        self._show_setup()
        self.setup.ready.connect(self._show_setup)
        self.tabs.currentChanged.connect(lambda _: self._turn_page())
        self.visibilityChanged.connect(lambda _: self._visit())
        self.work.busy.connect(self._set_busy)
        project = QgsProject.instance()
        self._connections = (
            (project.cleared, self._project_cleared),
            (project.readProject, self._project_read),
            (project.writeProject, self._project_written),
        )
        for signal, slot in self._connections:
            signal.connect(slot)

    def _lay_out(self) -> None:
        for page in self.pages:
            self.tabs.addTab(page, page.title)
        self.tabs.setDocumentMode(True)
        self.tabs.setUsesScrollButtons(False)
        self.tabs.setStyleSheet("QTabBar::tab {padding: 4px 7px}")
        self.menu = QPushButton("Survey")
        self.menu.setMenu(QMenu(self.menu))
        for text, action in (
            ("Start a new survey", self.starts.new),
            ("Open a geosample record…", self.starts.open_record),
            ("Adopt a design from elsewhere…", self.starts.adopt),
            ("Try the example", self.starts.example),
        ):
            self.menu.menu().addAction(text, lambda action=action: self.attempt(action))
        self.record.setWordWrap(False)
        self.record.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)
        footer = widgets.row(self.menu, self.record, self.next)
        footer.layout().setStretch(1, 1)
        self.record.show()
        self.setWidget(QWidget())
        for widget, parts in (
            (self.steps, (self.tabs, self.problem, self.work, footer)),
            (self.widget(), (self.setup, self.steps)),
        ):
            layout = QVBoxLayout(widget)
            layout.setContentsMargins(1, 1, 1, 1)
            for part in parts:
                layout.addWidget(part)

    def unload(self) -> None:
        """Stop all work, and leave the survey in the project."""
        self.work.cancel_all()
        self._project_written()
        for signal, slot in self._connections:
            signal.disconnect(slot)

    def _show_setup(self) -> None:
        is_ready = can_run()
        self.setup.setVisible(not is_ready)
        self.steps.setVisible(is_ready)
        self._visit()

    def _set_busy(self, is_busy: bool) -> None:
        for part in (self.menu, *(page.widget() for page in self.pages)):
            part.setEnabled(not is_busy)

    def current_page(self) -> Page | None:
        """Return the page that is in view, if any."""
        is_shown = not (self.isHidden() or self.steps.isHidden() or self._is_restoring)
        return self.pages[self.tabs.currentIndex()] if is_shown else None

    def _next(self) -> None:
        self.tabs.setCurrentIndex(self.tabs.currentIndex() + 1)

    def _turn_page(self) -> None:
        self.problem.say("")
        self._visit()

    def _visit(self) -> None:
        record = self.survey.record
        self.record.setText(record.name if record else "No sites yet")
        self.record.setToolTip(f"The record: {record}" if record else "")
        self.next.setEnabled(self.tabs.currentWidget() is not self.assessment)
        if (page := self.current_page()) is not None:
            page.visit()
            if record is not None and not record.is_file():
                self.problem.say(self.about_record())

    def attempt(self, action: Callable[[], object]) -> None:
        """Do what the user asked for, or say why it cannot be done."""
        self.problem.say("")
        try:
            action()
        except Mistake as mistake:
            self.problem.say(str(mistake))

    def about_record(self) -> str:
        """Say why there is no record to work from."""
        if self.survey.record is None:
            return "There are no sites yet. Draw them on the page Design, or open a record."
        return (
            f"The record {self.survey.record.name} is not in {self.survey.record.parent}. To find "
            "it, press Survey, and then Open a geosample record."
        )

    def take_record(self, path: Path, *, continues: bool = False) -> None:
        """Follow a record. Unless it `continues` the last one, that one's results do not apply."""
        if continues:
            sites.remove_layers(self.survey.record)
            self.survey.record = path
        else:
            self.put_layers_away()
            self.survey = Survey(path)
            for page in (self.field, self.results, self.assessment):
                page.restore({})
        if (layer := self.show_record()) is not None:
            sites.bring_into_view(layer, self.iface.mapCanvas())
        self.note_change()
        self._visit()

    def show_record(self) -> Any:
        """Put the record's layers on the map, unless they are there. Return that of its sites."""
        assert self.survey.record
        if sites.sites_layer(self.survey.record) is None:
            load_package(self.survey.record)
        return sites.sites_layer(self.survey.record)

    def put_layers_away(self) -> None:
        """Take the survey's layers off the map, so that no status goes in the wrong ones."""
        for path in (
            self.survey.record,
            self.survey.weighted,
            self.survey.made.get("_assessment.gpkg"),
        ):
            sites.remove_layers(path, but=self.frame.layer.currentLayer())

    def tell(self, text: str) -> None:
        """Say something in the message bar."""
        notices.push("geosample", text, Qgis.MessageLevel.Success, {}, _SECONDS)

    def offer(self, path: Path, *, opens: bool = False) -> None:
        """Say that a file was written, with buttons that lead to it."""
        notices.announce("geosample", Result(files=[path]))
        self.note_change()
        if opens:
            notices.open_file(path)

    def note_change(self) -> None:
        """Have QGIS offer to save the project."""
        self._project_written()
        QgsProject.instance().setDirty(True)

    def restore(self, state: dict[str, Any]) -> None:
        """Show a survey that a project holds, and forget the last."""
        self.work.cancel_all()
        self._is_restoring = True
        self.survey = Survey.restored(state)
        for page in self.pages:
            page.restore(state.get(page.title.lower() + "_page", {}))
        self.tabs.setCurrentIndex(state.get("page", 0))
        self._is_restoring = False
        self._turn_page()

    def _project_cleared(self) -> None:
        self.restore({})

    def _project_read(self, *_: object) -> None:
        self.restore(remembered())

    def _project_written(self, *_: object) -> None:
        """Store the survey as the project is saved, when its own place is known."""
        pages = {page.title.lower() + "_page": page.state() for page in self.pages}
        state = {**self.survey.state(), **pages, "page": self.tabs.currentIndex()}
        is_begun = self.survey.record or self.survey.assessment or pages["frame_page"]["layer"]
        remember(state if is_begun else {})
