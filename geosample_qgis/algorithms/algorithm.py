"""The one class of algorithm, which serves every command."""

from __future__ import annotations

import html
import json
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingException,
    QgsProcessingOutputFile,
    QgsProcessingOutputString,
)
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QApplication

from .. import compat
from ..engine import Cancelled, Event, Failed, Result, description, label_of, title_of
from ..engine.commands import Described, settings_of
from . import main_thread, notices, tables, values
from .job import Job
from .parameters import fields_of, help_of, is_advanced, parameters_for

ICON = Path(__file__).parent.parent / "icon.svg"
_REPORT = ("OUTPUT", "html")


class Algorithm(QgsProcessingAlgorithm):
    """A command of geosample, with a form that is made from its description."""

    def __init__(self, command: Described) -> None:
        super().__init__()
        self.command = command
        self._job: Job | Failed | None = None
        self._result = Result()

    def createInstance(self) -> Algorithm:
        return Algorithm(self.command)

    def name(self) -> str:
        return str(self.command["name"])

    def displayName(self) -> str:
        return title_of(self.command)

    def group(self) -> str:
        """Number the stages, since the toolbox sorts them by name."""
        stages = [*description()["stages"], self.command["stage"]]
        return f"{stages.index(self.command['stage']) + 1}. {self.command['stage']}"

    def groupId(self) -> str:
        return str(self.command["stage"]).lower().replace(" ", "-")

    def icon(self) -> Any:
        return QIcon(str(ICON))

    def tags(self) -> list[str]:
        return ["survey", self.name(), *self.command["summary"].lower().strip(".").split()]

    def flags(self) -> Any:
        flags = super().flags()
        return flags if self.command["settings"] else flags | compat.NOT_IN_TOOLBOX

    def shortDescription(self) -> str:
        return str(self.command["summary"])

    def shortHelpString(self) -> str:
        """Explain each field, the common ones first and the others by group."""
        lines = [html.escape(self.command["summary"])]
        rows = [field for row in self.command["settings"] for field in fields_of(row)]
        groups = {"": [row for row in rows if not is_advanced(row)]}
        for row in filter(is_advanced, rows):
            groups.setdefault(row["group"], []).append(row)
        for group, of_group in groups.items():
            lines += [f"<h3>Advanced: {html.escape(group)}</h3>"] if group else []
            lines += [
                f"<b>{html.escape(label_of(row))}.</b> {html.escape(help_of(row), quote=False)}"
                for row in of_group
            ]
        return "\n".join(lines)

    def initAlgorithm(self, configuration: Any = None) -> None:
        for parameter in parameters_for(self.command):
            # QGIS speaks of HTML output after every run of a form that could have made some.
            is_file = parameter.type() == "fileDestination"
            is_file = is_file and (parameter.name(), parameter.defaultFileExtension()) != _REPORT
            self.addParameter(parameter, not is_file)
            if is_file:
                self.addOutput(QgsProcessingOutputFile(parameter.name(), parameter.description()))
        if "seed" in settings_of(self.command):
            self.addOutput(QgsProcessingOutputString("SEED", "Seed"))

    def validateInputCrs(self, parameters: Any, context: Any) -> bool:
        """Accept layers in different CRSs, which geosample reconciles."""
        return True

    def checkParameterValues(self, parameters: Mapping[str, Any], context: Any) -> tuple[bool, str]:
        """Check only that what is required is there. QGIS refuses files that geosample reads."""
        for definition in self.parameterDefinitions():
            is_given = values.plain(parameters.get(definition.name()), context) is not None
            if not is_given and not definition.flags() & compat.OPTIONAL:
                return False, f"Fill in “{definition.description()}” ({definition.name()})."
        return True, ""

    def prepareAlgorithm(self, parameters: Mapping[str, Any], context: Any, feedback: Any) -> bool:
        try:
            self._job = Job(self, parameters, context)
        except Failed as error:  # QGIS gives the cause to a script only if the run itself fails
            self._job = error.with_traceback(None)
        return True

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        # The batch mode of older QGIS works on the main thread, where Cancel could not be pressed.
        blocks = main_thread.is_current() and _is_open("BatchAlgorithmDialog", self.id())
        cancelled = partial(_is_cancelled, feedback, keeps_alive=blocks)
        try:
            if not isinstance(self._job, Job):
                raise self._job or Failed("The algorithm was not prepared.")
            self._result = self._job.run(partial(_report, feedback), cancelled)
        except Failed as error:
            message = error.message
            rows = [row for row in self.command["settings"] if row["name"] in error.settings]
            if rows and all(map(is_advanced, rows)) and qgis.utils.iface is not None:
                message += " Look under Advanced Parameters."
        except Cancelled:
            message = "Cancelled."
        else:
            _log_result(self._result, feedback)
            return self._outputs(self._job)
        raise QgsProcessingException(message)

    def _outputs(self, job: Job) -> dict[str, Any]:
        """Give each output its path. Where it became several files, give the first."""
        outputs, written = {}, self._result.files
        for name, (path, *_) in job.destinations.items():
            like = (f for f in written if f.suffix == path.suffix and f.stem.startswith(path.stem))
            outputs[name] = str(path if path in written else next(like, path))
        if self._result.seed is not None:
            outputs["SEED"] = str(self._result.seed)
        return outputs

    def postProcessAlgorithm(self, context: Any, feedback: Any) -> dict[str, Any]:
        if isinstance(self._job, Job):
            asks = any(each.type() == "vectorDestination" for each in self.parameterDefinitions())
            main_thread.soon(partial(_show, self._job, self._result, self.id(), asks_to_open=asks))
        return {}


def _is_open(dialog: str, algorithm_id: str) -> bool:
    """Tell whether one of Processing's dialogs shows an algorithm."""
    return qgis.utils.iface is not None and any(
        window.metaObject().className() == dialog
        and window.isVisible()
        and window.algorithm().id() == algorithm_id
        for window in QApplication.topLevelWidgets()
    )


def _show(job: Job, result: Result, algorithm_id: str, *, asks_to_open: bool) -> None:
    """Show a result. From its own dialog, a command that adds no map shows its table at once."""
    from_dialog = _is_open("AlgorithmDialog", algorithm_id)
    layers = job.show(result, load=job.opens or (from_dialog and not asks_to_open))
    if from_dialog and result.tables and not any(layer.isSpatial() for layer in layers):
        notices.show_window(job.title, result)


def _is_cancelled(feedback: Any, *, keeps_alive: bool) -> bool:
    if keeps_alive:
        QApplication.processEvents()
    return bool(feedback.isCanceled())


def _report(feedback: Any, event: Event) -> None:
    if event["type"] == "progress":
        if event["done"] == 0 or event["total"] is None:
            feedback.setProgressText(event["task"])
        feedback.setProgress(100 * event["done"] / event["total"] if event["total"] else 0)
    elif event["type"] == "note":
        feedback.pushWarning(event["message"])
    elif event["type"] == "command":
        feedback.pushInfo("The same in a terminal:")
        feedback.pushCommandInfo(event["message"])
    else:
        feedback.pushInfo(event["message"])


def _log_result(result: Result, feedback: Any) -> None:
    feedback.setProgress(100)
    for table in result.tables:
        text = "\n".join(tables.as_text(table))
        # A dialog's log is HTML, which would close up the columns.
        feedback.pushConsoleInfo(
            text.replace(" ", "\N{NO-BREAK SPACE}") if qgis.utils.iface else text
        )
    for message in [*result.messages, *(f"Wrote {path}" for path in result.files)]:
        feedback.pushInfo(message)
    if result.document:
        feedback.pushConsoleInfo(json.dumps(result.document))
