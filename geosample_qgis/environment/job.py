"""Run the programs of a set-up: logged, watched for progress, and stopped on request."""

from __future__ import annotations

import queue
import subprocess  # nosec B404
import sys
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from .child import child_environment, kill_tree, popen_options
from .failures import Cancelled
from .network import Network

#: With these, pip would install somewhere else than in the environment.
_MISLEADING = ("PIP_TARGET", "PIP_PREFIX", "PIP_ROOT", "PIP_PYTHON", "PIP_USER")
_PAUSE = 0.2


class Job:
    """One set-up's progress, log and scratch folder."""

    def __init__(
        self,
        *,
        scratch: Path,
        log: IO[str],
        network: Network,
        on_progress: Callable[[float, str], None],
        cancelled: Callable[[], bool],
    ) -> None:
        self.scratch, self.network = scratch, network
        self.variables = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(scratch))
        self.variables |= network.variables()
        self._log, self._on_progress, self._cancelled = log, on_progress, cancelled

    def report(self, percent: float, text: str) -> None:
        self.check()
        self._on_progress(percent, text)

    def check(self) -> None:
        if self._cancelled():
            raise Cancelled

    def log(self, text: str) -> None:
        print(self.network.hidden(text), file=self._log, flush=True)

    def run(
        self,
        *command: object,
        watch: Callable[[Sequence[str]], None] | None = None,
        seconds: float = float("inf"),
    ) -> tuple[bool, str]:
        """Run a program, and return whether it succeeded and what it printed.

        `watch` is given the lines so far, a few times a second.
        """
        words = [str(word) for word in command]
        self.log("> " + " ".join(words))
        inherited = {k: v for k, v in child_environment().items() if k not in _MISLEADING}
        process = subprocess.Popen(  # nosec B603
            words,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            cwd=self.scratch,
            env={**inherited, **self.variables, "PYTHONUNBUFFERED": "1"},
            encoding="utf-8",
            errors="replace",
            **popen_options(),
        )
        lines: list[str] = []
        deadline = time.monotonic() + seconds
        try:
            for batch in _batches(process):
                lines += batch
                if batch:
                    self.log("\n".join(batch))
                self.check()
                if time.monotonic() > deadline:
                    return False, "It did not answer."
                if watch:
                    watch(lines)
            return process.wait() == 0, "\n".join(lines)
        finally:
            if process.poll() is None:
                kill_tree(process)


def _batches(process: subprocess.Popen[str]) -> Iterator[list[str]]:
    """Yield what a process has printed since the last time, however little, until it ends."""
    printed: queue.SimpleQueue[str] = queue.SimpleQueue()

    def read(stream: IO[str]) -> None:
        with stream:
            for line in stream:
                printed.put(line.rstrip())

    reader = threading.Thread(target=read, args=[process.stdout], daemon=True)
    reader.start()
    while reader.is_alive() or not printed.empty():
        reader.join(_PAUSE)
        yield [printed.get() for _ in range(printed.qsize())]


@contextmanager
def only_one(path: Path, waiting: Callable[[], None]) -> Iterator[None]:
    """Hold a lock, which the system frees if QGIS crashes. Call `waiting` while another has it."""
    with path.open("ab") as file:
        while not _lock(file.fileno()):
            waiting()
            time.sleep(_PAUSE)
        yield


def _lock(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError:  # a network drive that has no locks must not forbid the set-up
        return True
    return True
