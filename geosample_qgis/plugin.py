"""What the plugin adds to QGIS: the algorithms, a button, a menu and the survey panel."""

from __future__ import annotations

from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction

ICON = Path(__file__).with_name("icon.svg")
MENU = "&geosample"


def _part(package: str, module: str) -> Any:
    name = f"{__package__}.{package}"
    if find_spec(name) and find_spec(f"{name}.{module}"):
        return import_module(f"{name}.{module}")
    return None


class Plugin:
    """The object that QGIS starts and stops."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.provider: Any = None
        self.dock: Any = None
        self.action: Any = None

    def initProcessing(self) -> None:
        """Register the algorithms. This is all that qgis_process calls."""
        if self.provider is None and (module := _part("algorithms", "provider")):
            self.provider = module.Provider()
            QgsApplication.processingRegistry().addProvider(self.provider)

    def initGui(self) -> None:
        """Add the algorithms, the button and the menu."""
        self.initProcessing()
        self.action = QAction(QIcon(str(ICON)), "Survey panel", self.iface.mainWindow())
        self.action.setObjectName("geosampleSurveyPanel")
        self.action.setToolTip("geosample: design a survey, and assess its results")
        self.action.triggered.connect(lambda: self.show_panel())
        self.iface.addToolBarIcon(self.action)
        self.iface.addPluginToMenu(MENU, self.action)

    def show_panel(self) -> Any:
        """Show the survey panel, which is made on first use so that QGIS starts no slower."""
        if self.dock is None:
            self.dock = _part("panel", "dock").SurveyDock(self.iface)
            self.iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.dock)
        self.dock.show()
        self.dock.raise_()
        return self.dock

    def unload(self) -> None:
        """Take away all that was added."""
        if self.dock is not None:
            if hasattr(self.dock, "unload"):
                self.dock.unload()
            self.iface.removeDockWidget(self.dock)
            self.dock.deleteLater()
        if self.action is not None:
            self.iface.removeToolBarIcon(self.action)
            self.iface.removePluginMenu(MENU, self.action)
            self.action.deleteLater()
        if self.provider is not None:
            QgsApplication.processingRegistry().removeProvider(self.provider)
        self.provider = self.dock = self.action = None
