"""Start a Python that is not led astray by what QGIS has set for its own."""

from __future__ import annotations

import os
import signal
import subprocess  # nosec B404
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

#: These point at QGIS's own Python, libraries and data, whose versions are not the child's.
_PREFIXES = ("PYTHON", "GDAL_", "OGR_", "PROJ_", "GEOTIFF_", "QT_", "QGIS_", "DYLD_")
_NAMES = ("VIRTUAL_ENV", "__PYVENV_LAUNCHER__", "LD_LIBRARY_PATH", "LD_PRELOAD", "MPLBACKEND")
_CREATE_NEW_PROCESS_GROUP, _CREATE_NO_WINDOW = 0x00000200, 0x08000000


def child_environment() -> dict[str, str]:
    """Return the environment variables for geosample's Python."""
    kept = {
        name: value
        for name, value in os.environ.items()
        if not (name.upper().startswith(_PREFIXES) or name.upper() in _NAMES)
    }
    return {**kept, "PYTHONUTF8": "1", "PYTHONSAFEPATH": "1"}


def popen_options() -> dict[str, Any]:
    """Return the options of `subprocess.Popen` for a process group, with no console window."""
    if sys.platform == "win32":
        return {"creationflags": _CREATE_NO_WINDOW | _CREATE_NEW_PROCESS_GROUP}
    return {"start_new_session": True}


def kill_tree(process: subprocess.Popen[Any]) -> None:
    """End a process that leads its group, and all that it started."""
    with suppress(OSError, subprocess.SubprocessError):
        if sys.platform != "win32":
            os.killpg(process.pid, signal.SIGKILL)
        elif process.poll() is None:  # on Windows, a venv's python.exe only starts the real one
            taskkill = Path(os.environ.get("SYSTEMROOT", r"C:\Windows"), "System32", "taskkill.exe")
            subprocess.run(  # nosec B603
                [str(taskkill), "/F", "/T", "/PID", str(process.pid)],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                timeout=30,
                check=False,
                **popen_options(),
            )
    process.kill()
    process.wait()
