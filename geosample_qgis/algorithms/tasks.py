"""Run a command in the background, for the survey panel."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from qgis.core import QgsApplication, QgsProcessingContext, QgsProject, QgsTask
from qgis.PyQt.QtCore import QTimer

from ..engine import Cancelled, Event, Failed, Result, command_named
from . import main_thread, notices
from .algorithm import Algorithm
from .job import Job

#: Python must hold each task until it ends, or its methods would be lost.
_running: set[Handle] = set()


class Handle:
    """A command that was started."""

    def __init__(self) -> None:
        self.is_cancelled = False
        self.task: Any = None

    def cancel(self) -> None:
        """Stop the command. `on_failed` then gets `Cancelled`, unless its files are written."""
        self.is_cancelled = True


def start(
    command: str,
    parameters: Mapping[str, Any],
    *,
    on_done: Callable[[Result], object],
    on_failed: Callable[[Failed | Cancelled], object],
    on_progress: Callable[[str, float | None], object] | None = None,
) -> Handle:
    """Start a command. One of `on_done` and `on_failed` is called later, on the main thread.

    Parameters
    ----------
    parameters
        As for ``processing.run``, in any letter case. An input is a layer, a layer's ID, a
        `QgsProcessingFeatureSourceDefinition` or a path. ``OUTPUT`` may be a list of paths.
    on_progress
        Called with the task in hand, and its percent if that is known.
    """
    handle, context = Handle(), QgsProcessingContext()
    context.setProject(QgsProject.instance())

    def finish(outcome: Result | Failed | Cancelled) -> None:
        _running.discard(handle)
        if isinstance(outcome, Result):
            on_done(outcome)
        else:
            on_failed(outcome)

    try:
        algorithm = Algorithm(command_named(command))
        algorithm.initAlgorithm()
        job = Job(algorithm, {name.upper(): each for name, each in parameters.items()}, context)
    except Failed as error:
        QTimer.singleShot(0, partial(finish, error))
        return handle
    _running.add(handle)
    handle.task = _Task(job, handle, finish, on_progress)
    handle.task.context = context  # which owns any layer that it opened
    QgsApplication.taskManager().addTask(handle.task)
    return handle


def cancel_all() -> None:
    """Stop every command that was started here."""
    for handle in list(_running):
        handle.cancel()


class _Task(QgsTask):
    def __init__(
        self,
        job: Job,
        handle: Handle,
        finish: Callable[[Result | Failed | Cancelled], None],
        on_progress: Callable[[str, float | None], object] | None,
    ) -> None:
        # QGIS would otherwise announce the end of a long task, and call a refusal a failed task.
        flags = QgsTask.Flag.CanCancel | getattr(QgsTask.Flag, "Silent", QgsTask.Flag.CanCancel)
        super().__init__(f"geosample: {job.title}", flags)
        self._job, self._handle, self._finish, self._on_progress = job, handle, finish, on_progress
        self._outcome: Result | Failed | Cancelled = Cancelled()

    def run(self) -> bool:
        try:
            self._outcome = self._job.run(self._hear, self._is_stopped)
        except (Failed, Cancelled) as error:
            self._outcome = error.with_traceback(None)
        except Exception as error:  # QGIS would swallow it, and the panel would wait forever
            notices.log(traceback.format_exc())
            self._outcome = Failed(f"The plugin met a fault of its own ({error!r}). Report it.")
        return True

    def finished(self, ran: bool) -> None:
        notices.uncover(self._job.title)
        self._finish(self._outcome)

    def _is_stopped(self) -> bool:
        return self._handle.is_cancelled or bool(self.isCanceled())

    def _hear(self, event: Event) -> None:
        if event["type"] == "progress":
            percent = 100 * event["done"] / event["total"] if event["total"] else None
            self.setProgress(percent or 0)
            if self._on_progress:
                main_thread.soon(partial(self._on_progress, event["task"], percent))
