"""What the plugin adds to QGIS: the algorithms, a button, a menu and the survey panel."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QDialog, QVBoxLayout

from .algorithms.algorithm import ICON
from .algorithms.provider import Provider
from .environment.request import is_first_offer, remember
from .environment.state import setting
from .environment.widget import SetupWidget, cancel_all
from .panel.survey import remembered

MENU = "&geosample"
_OPEN_SETTING = "geosample/panel_is_open"


class Plugin:
    """The object that QGIS starts and stops."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.dock: Any = None
        self.dialog: Any = None
        self.action: Any = None
        self._actions: list[Any] = []

    def initProcessing(self) -> None:
        """Register the algorithms. This is all that qgis_process calls."""
        if self.provider is None:
            self.provider = Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        """Add the algorithms, the button and the menu."""
        self.initProcessing()
        self.action = self._add_to_menu("Survey panel", self.show_panel)
        self.action.setObjectName("geosampleSurveyPanel")
        self.action.setToolTip("geosample: design a survey, and assess its results")
        self.iface.addToolBarIcon(self.action)
        self._add_to_menu("Set up…", self.show_setup)
        QgsProject.instance().readProject.connect(self._show_survey)
        if is_first_offer() or setting(_OPEN_SETTING) or remembered():
            self.show_panel()

    def _show_survey(self, *_: object) -> None:
        """Open the panel with a project that has a survey, whose paths it keeps up to date."""
        if remembered():
            self.show_panel()

    def _add_to_menu(self, text: str, show: Callable[[], Any]) -> Any:
        action = QAction(QIcon(str(ICON)), text, self.iface.mainWindow())
        action.setMenuRole(QAction.MenuRole.NoRole)  # or macOS may take it for Preferences
        action.triggered.connect(lambda: show())
        self.iface.addPluginToMenu(MENU, action)
        self._actions.append(action)
        return action

    def show_setup(self) -> Any:
        """Show the set-up in a window of its own, from which it can also be repaired."""
        if self.dialog is None:
            self.dialog = QDialog(self.iface.mainWindow())
            self.dialog.setWindowTitle("Set up geosample")
            QVBoxLayout(self.dialog).addWidget(SetupWidget())
            self.dialog.resize(460, 220)
        self.dialog.show()
        self.dialog.raise_()
        return self.dialog

    def show_panel(self) -> Any:
        """Show the survey panel, which is made on first use so that QGIS starts no slower."""
        if self.dock is None:
            from .panel.dock import SurveyDock

            self.dock = SurveyDock(self.iface)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.dock.show()
        self.dock.raise_()
        return self.dock

    def unload(self) -> None:
        """Take away all that was added."""
        cancel_all()
        if self.dock is not None:
            remember(_OPEN_SETTING, "" if self.dock.isHidden() else "yes")
            self.dock.unload()
            self.iface.removeDockWidget(self.dock)
            self.dock.deleteLater()
        if self.action is not None:
            QgsProject.instance().readProject.disconnect(self._show_survey)
            self.iface.removeToolBarIcon(self.action)
        while self._actions:
            self.iface.removePluginMenu(MENU, action := self._actions.pop())
            action.deleteLater()
        if self.dialog is not None:
            self.dialog.close()
            self.dialog.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.dock = self.dialog = self.action = None
