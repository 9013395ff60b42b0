"""One subprocess of geosample: its lines, and its end.

Windows cannot send a signal to a process that has no console. So on every system geosample is told
to run only while a file exists, and deleting that file lets it clear up and stop. If it does not
stop in time, it is killed with its children, and what it left is deleted from here.
"""

from __future__ import annotations

import queue
import secrets
import shutil
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from .. import environment
from ..environment.child import kill_tree
from .results import Cancelled

#: The seconds that geosample has to stop by itself.
GRACE = 3.0
_PAUSE = 0.05


class Child:
    """A running command, which on leaving has ended and left no temporary file."""

    def __init__(self, arguments: Sequence[str], output_folders: Iterable[Path]) -> None:
        self._output_folders = set(output_folders)
        self._folder = Path(tempfile.mkdtemp(prefix="geosample-"))
        self._run_file = self._folder / secrets.token_hex(4)
        self._run_file.touch()
        self._errors = self._folder / "errors.txt"
        variables = environment.child_environment() | {"GEOSAMPLE_RUN_FILE": str(self._run_file)}
        variables |= dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._folder))
        try:
            with self._errors.open("wb") as errors:
                self._process = subprocess.Popen(
                    arguments,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    env=variables,
                    **environment.popen_options(),
                )
        except (OSError, ValueError):
            shutil.rmtree(self._folder, ignore_errors=True)
            raise
        self._lines: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._read, daemon=True).start()

    def __enter__(self) -> Child:
        return self

    def __exit__(self, *_: object) -> None:
        self._stop()
        shutil.rmtree(self._folder, ignore_errors=True)
        for folder in self._output_folders:
            for left in folder.glob(f".geosample-{self._run_file.name}-*"):
                shutil.rmtree(left, ignore_errors=True)

    def _read(self) -> None:
        if self._process.stdout:
            with self._process.stdout as output:
                for line in output:
                    self._lines.put(line)
        self._lines.put(None)

    def lines(self, cancelled: Callable[[], bool]) -> Iterator[bytes]:
        """Yield each line as it is printed. Raise `Cancelled` after the last, if it was."""
        stopped, idle = False, 0.0
        while idle < 1:  # a child of a process that has ended can hold its output open
            if not stopped and cancelled():
                stopped = True
                self._stop()
            try:
                line = self._lines.get(timeout=_PAUSE)
            except queue.Empty:
                idle += 0 if self._process.poll() is None else _PAUSE
                continue
            if line is None:
                break
            yield line
        if stopped:
            raise Cancelled

    def last_words(self) -> tuple[int | None, str]:
        """Wait for the end, and return the exit code and what went to standard error."""
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE)
        return self._process.returncode, self._errors.read_text("utf-8", "replace").strip()

    def _stop(self) -> None:
        with suppress(OSError):
            self._run_file.unlink()
        with suppress(subprocess.TimeoutExpired):
            self._process.wait(GRACE)
        if self._process.returncode != 0:
            kill_tree(self._process)
