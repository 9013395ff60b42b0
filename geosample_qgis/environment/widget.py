"""The one button that sets geosample up, with its progress and its other ways."""

from __future__ import annotations

import os
import time
import traceback
from typing import Any

from qgis.core import QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import Qt, QTimer, QUrl, pyqtSignal
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import (
    QFileDialog,
    QHBoxLayout,
    QLabel,
    QMenu,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from . import state
from .failures import Cancelled, SetupFailed
from .request import Request, keep_in

_FIRST_TIME = (
    "Set-up downloads about 250 MB of libraries into a folder of its own, and changes nothing in "
    "QGIS. It takes a few minutes, once, and you can go on working."
)
#: The tasks under way, which must outlive a widget that is closed.
_RUNNING: list[SetupTask] = []


class SetupTask(QgsTask):
    """A set-up in the background. `step` says what it is doing, and `problem` why it failed."""

    def __init__(self, request: Request) -> None:
        super().__init__("Setting up geosample")
        self.request, self.began = request, time.monotonic()
        self.percent, self.step, self.problem = 0.0, "Starting", ""
        self.ended, self._chosen = False, state.setting(state.PYTHON_SETTING)

    def run(self) -> bool:
        try:
            self.request.run(self._on_progress, self.isCanceled)
        except Cancelled:
            self.problem = "Set-up was cancelled. You can start it again at any time."
        except SetupFailed as error:
            self.problem = str(error)
        except Exception:
            hidden = self.request.choices.network.hidden(traceback.format_exc())
            QgsMessageLog.logMessage(hidden, "geosample")
            self.problem = "Set-up failed unexpectedly. View > Panels > Log Messages tells why."
        return not self.problem

    def finished(self, succeeded: bool) -> None:
        if not (succeeded or self.problem):  # it was cancelled before it began
            self.problem = "Set-up was cancelled."
        self.ended = True
        _RUNNING.remove(self)
        provider = QgsApplication.processingRegistry().providerById("geosample")
        if provider and state.setting(state.PYTHON_SETTING) != self._chosen:
            provider.refreshAlgorithms()  # another Python's geosample may have other commands

    def _on_progress(self, percent: float, text: str) -> None:
        self.percent, self.step = percent, text
        self.setProgress(min(percent, 99))


def cancel_all() -> None:
    """Stop any set-up, as the plugin is unloaded."""
    for task in list(_RUNNING):
        task.cancel()


class SetupWidget(QWidget):
    """Says whether geosample can run, and emits `ready` when it comes to be able to."""

    ready = pyqtSignal()

    def __init__(self, parent: Any = None) -> None:
        super().__init__(parent)
        self.task: SetupTask | None = None
        self.message, self.bar = QLabel(), QProgressBar()
        self.message.setWordWrap(True)
        self.message.setTextFormat(Qt.TextFormat.PlainText)
        self.message.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.button, self.cancel = QPushButton(), QPushButton("Cancel")
        self.other_ways = QPushButton("Other ways")
        self.other_ways.setMenu(self._menu())
        self.button.clicked.connect(lambda: self.start())
        self.cancel.clicked.connect(lambda: cancel_all())
        row, column = QHBoxLayout(), QVBoxLayout(self)
        row.addWidget(self.button, 1)
        row.addWidget(self.cancel)
        row.addWidget(self.other_ways)
        column.addWidget(self.message)
        column.addWidget(self.bar)
        column.addLayout(row)
        column.addStretch()
        self._was_ready = self._show_state()
        self._timer = QTimer(self)
        self._timer.timeout.connect(self._refresh)
        self._timer.start(250)

    def start(self, *, python: str = "", wheels: str = "") -> None:
        """Begin a set-up in the background."""
        if not _RUNNING:
            _RUNNING.append(SetupTask(Request(python=python, wheels=wheels)))
            QgsApplication.taskManager().addTask(_RUNNING[0])
        self._refresh()

    def _menu(self) -> Any:
        menu = QMenu(self)
        for text, slot in (
            ("Use another Python…", self._choose_python),
            ("Install from a folder of wheels, with no internet…", self._choose_wheels),
            ("Install in another folder…", self._choose_folder),
            ("Show the log", self._show_log),
        ):
            action = menu.addAction(text)
            action.triggered.connect(slot)
        menu.aboutToShow.connect(lambda: action.setEnabled(state.Home.current().log.exists()))
        return menu

    def _choose_python(self) -> None:
        # A link is kept, since an environment's Python is a link to one that lacks its libraries.
        title, keep = "A Python of version 3.11 or later", QFileDialog.Option.DontResolveSymlinks
        if path := QFileDialog.getOpenFileName(self, title, options=keep)[0]:
            self.start(python=path)

    def _choose_wheels(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "The folder of wheels"):
            self.start(wheels=folder)

    def _choose_folder(self) -> None:
        if folder := QFileDialog.getExistingDirectory(self, "A folder for geosample's libraries"):
            keep_in(folder)
            self.start()

    def _show_log(self) -> None:
        QDesktopServices.openUrl(QUrl.fromLocalFile(str(state.Home.current().log)))

    def _refresh(self) -> None:
        """Follow a set-up, whether this widget, another, or another QGIS window began it."""
        self.task = self.task or next(iter(_RUNNING), None)
        if self.task and not self.task.ended:
            self._show_progress(self.task)
            self._was_ready = False
        elif self.task or (self.isVisible() and not self._was_ready and state.is_ready()):
            problem, self.task = self.task.problem if self.task else "", None
            self._was_ready = self._show_state(problem)
            if self._was_ready:
                self.ready.emit()

    def showEvent(self, event: Any) -> None:
        if self._was_ready:
            self._was_ready = self._show_state()
        super().showEvent(event)

    def _show_progress(self, task: SetupTask) -> None:
        minutes, seconds = divmod(int(time.monotonic() - task.began), 60)
        self.message.setText("Cancelling…" if task.isCanceled() else f"{task.step}…")
        self.bar.setValue(int(task.percent))
        self.bar.setFormat(f"%p%  ({minutes}:{seconds:02})")
        self._show_buttons(busy=True)

    def _show_state(self, problem: str = "") -> bool:
        """Say how things stand, and return whether geosample can run."""
        overruled, is_ready = bool(os.environ.get(state.VARIABLE)), False
        try:
            text, label = f"geosample is ready. It runs in {state.python()}", "Check and repair"
            is_ready = True
        except state.NotReady as error:
            text, label = f"{error.reason}\n\n{_FIRST_TIME}", "Set up geosample"
            if overruled:
                text = str(error)
            elif state.Home.current().has_libraries():
                text, label = error.reason, "Update geosample"
        self.message.setText(problem or text)
        self.button.setText("Set up geosample" if problem else label)
        self._show_buttons(busy=False)
        self.button.setEnabled(not overruled)
        self.other_ways.setEnabled(not overruled)
        return is_ready

    def _show_buttons(self, *, busy: bool) -> None:
        self.bar.setVisible(busy)
        self.cancel.setVisible(busy)
        self.button.setVisible(not busy)
        self.other_ways.setVisible(not busy)
