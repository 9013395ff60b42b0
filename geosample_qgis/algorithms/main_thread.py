"""Do work on QGIS's main thread, which alone may touch the project and the window.

QGIS runs an algorithm in a task's thread, and in a model even its first and last steps.
"""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Any

from qgis.PyQt.QtCore import QCoreApplication, QObject, QThread, pyqtSignal, pyqtSlot

from ..engine import Cancelled


class _Courier(QObject):
    sent = pyqtSignal(object)

    def __init__(self) -> None:
        super().__init__()
        self.sent.connect(self._do)

    @pyqtSlot(object)  # type: ignore[untyped-decorator]
    def _do(self, work: Callable[[], object]) -> None:
        work()


_COURIER = _Courier()


def is_current() -> bool:
    """Tell whether this is the main thread."""
    return bool(QThread.currentThread() == QCoreApplication.instance().thread())


def soon(work: Callable[[], object]) -> None:
    """Have the work done: at once on the main thread, and from any other in its turn."""
    if is_current():
        work()
    else:
        _COURIER.sent.emit(work)


def now(work: Callable[[], Any], cancelled: Callable[[], bool]) -> Any:
    """Wait for the work's result, unless the command is cancelled before it starts."""
    future: Future[Any] = Future()

    def attempt() -> None:
        if future.set_running_or_notify_cancel():
            try:
                future.set_result(work())
            except Exception as error:
                future.set_exception(error)

    soon(attempt)
    while not wait([future], timeout=0.05).done:
        if cancelled() and future.cancel():
            raise Cancelled
    return future.result()
