"""The Processing provider ``geosample``."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import engine
from ..environment.algorithm import SetupAlgorithm
from . import tasks
from .algorithm import ICON, Algorithm


class Provider(QgsProcessingProvider):
    """Offers an algorithm for each command. After a change of Python, call `refreshAlgorithms`."""

    def id(self) -> str:
        return "geosample"

    def name(self) -> str:
        return "geosample"

    def longName(self) -> str:
        return "geosample: spatial surveys"

    def versionInfo(self) -> str:
        return str(engine.description().get("version", ""))

    def icon(self) -> Any:
        return QIcon(str(ICON))

    def svgIconPath(self) -> str:
        return str(ICON)

    def loadAlgorithms(self) -> None:
        engine.refresh()
        self.addAlgorithm(SetupAlgorithm())
        for command in engine.description()["commands"]:
            self.addAlgorithm(Algorithm(command))

    def unload(self) -> None:
        tasks.cancel_all()

    def supportsNonFileBasedOutput(self) -> bool:
        return False

    def isSupportedOutputValue(self, value: Any, parameter: Any, context: Any) -> tuple[bool, str]:
        """Leave the check of a suffix to geosample, which writes more than layers."""
        return True, ""
