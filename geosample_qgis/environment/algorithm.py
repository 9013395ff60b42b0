"""The set-up as an algorithm, for qgis_process, which has no button."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputString,
    QgsProcessingParameterFile,
)

from .failures import Cancelled, SetupFailed
from .request import Request, keep_in

_HELP = (
    "Downloads the libraries that geosample needs into a folder of its own, and leaves QGIS's "
    "Python alone. Run it once, and again after an upgrade. Leave the other ways empty, unless "
    "a message asks for one."
)


class SetupAlgorithm(QgsProcessingAlgorithm):
    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return "Set up geosample"

    def shortHelpString(self) -> str:
        return _HELP

    def createInstance(self) -> SetupAlgorithm:
        return SetupAlgorithm()

    def initAlgorithm(self, configuration: Any = None) -> None:
        kinds = QgsProcessingParameterFile.Behavior
        for name, label, kind in (
            ("PYTHON", "Other ways: a Python to use", kinds.File),
            ("WHEELS", "Other ways: a folder of wheels, in place of the internet", kinds.Folder),
            ("FOLDER", "Other ways: a folder in which to install", kinds.Folder),
        ):
            parameter = QgsProcessingParameterFile(name, label, kind, optional=True)
            parameter.setFileFilter("All files (*)")  # the default wants a dot in the name
            self.addParameter(parameter)
        self.addOutput(QgsProcessingOutputString("PYTHON", "The Python that has geosample"))

    def prepareAlgorithm(self, parameters: dict[str, Any], context: Any, feedback: Any) -> bool:
        if folder := self.parameterAsFile(parameters, "FOLDER", context):
            keep_in(folder)
        self._request = Request(
            python=self.parameterAsFile(parameters, "PYTHON", context),
            wheels=self.parameterAsFile(parameters, "WHEELS", context),
        )
        return True

    def processAlgorithm(
        self, parameters: dict[str, Any], context: Any, feedback: Any
    ) -> dict[str, str]:
        said = set()

        def on_progress(percent: float, text: str) -> None:
            feedback.setProgress(percent)
            if (step := text.partition(" (")[0]) not in said:
                said.add(step)
                feedback.setProgressText(step)

        try:
            return {"PYTHON": str(self._request.run(on_progress, feedback.isCanceled))}
        except Cancelled:
            return {}
        except SetupFailed as error:
            feedback.reportError(f"{error}\nThe log is {self._request.home.log}", True)
        raise QgsProcessingException("geosample was not set up.")
