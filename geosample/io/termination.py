"""Let work clear away its temporary files when the process is told to end."""

from __future__ import annotations

import signal
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

#: What is sent by ``kill`` and job schedulers, by a closed terminal, and by Ctrl+Break.
_SIGNALS = ("SIGTERM", "SIGHUP", "SIGBREAK")


class Termination:
    """Hold back a signal that would end the process at once, and deliver it on leaving.

    A signal that the caller handles or ignores is left to the caller. So is every signal off the
    main thread, where Python cannot set a handler.
    """

    def __init__(self) -> None:
        self._held: list[signal.Signals] = []
        self._received: int | None = None
        self._may_stop = False

    def __enter__(self) -> Termination:
        if threading.current_thread() is threading.main_thread():
            known = [getattr(signal, name) for name in _SIGNALS if hasattr(signal, name)]
            self._held = [number for number in known if signal.getsignal(number) is signal.SIG_DFL]
        for number in self._held:
            signal.signal(number, self._receive)
        return self

    def __exit__(self, *_: object) -> None:
        for number in self._held:
            signal.signal(number, signal.SIG_DFL)
        if self._received is not None:
            signal.raise_signal(self._received)
        self._stop_if_told()  # the first process of a container outlives its own signal

    @contextmanager
    def allowed(self) -> Iterator[None]:
        """Mark work that a signal may cut short, by raising `SystemExit` within it."""
        self._may_stop = True
        try:
            self._stop_if_told()
            yield
        finally:
            self._may_stop = False
        self._stop_if_told()  # a library may have swallowed the exception

    def _receive(self, number: int, _: object) -> None:
        self._received = number
        if self._may_stop:
            self._may_stop = False
            self._stop_if_told()

    def _stop_if_told(self) -> None:
        if self._received is not None:
            raise SystemExit(128 + self._received)


@contextmanager
def ending_with(clear_up: Callable[[], object]) -> Iterator[None]:
    """Call a function on leaving, even if the process is told to end."""
    with Termination() as termination:
        try:
            with termination.allowed():
                yield
        finally:
            clear_up()


@contextmanager
def temporary_folder() -> Iterator[Path]:
    """Yield a folder that is deleted on leaving, even if the process is told to end."""
    folder = tempfile.TemporaryDirectory(prefix="geosample-", ignore_cleanup_errors=True)
    with ending_with(folder.cleanup):
        yield Path(folder.name)
