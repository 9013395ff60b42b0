"""Let a front end stop a command, in the same way on every system."""

from __future__ import annotations

import os
import signal
import threading
import time


def stop_with_run_file() -> None:
    """End the process as ``kill`` would, once the file that GEOSAMPLE_RUN_FILE names is gone.

    On Windows no other process can send that signal, but a process can raise it in itself.
    """
    if path := os.environ.get("GEOSAMPLE_RUN_FILE"):
        threading.Thread(target=_watch, args=[path], daemon=True).start()


def _watch(path: str) -> None:
    while os.path.lexists(path):
        time.sleep(0.1)
    signal.raise_signal(signal.SIGTERM)
