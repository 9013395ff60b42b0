"""Where a Python may be found on which to build the environment.

Inside QGIS, ``sys.executable`` can be QGIS itself, so its Python is found from ``sys.base_prefix``.
"""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path

#: Run by each candidate. It prints the true path, which an upgrade of the system takes away.
PROBE = (
    "import os, sys, venv\n"
    "if sys.version_info < (3, 11) or sys.maxsize < 2**32:\n"
    "    sys.exit('It is not a 64-bit Python of version 3.11 or later.')\n"
    "print(os.path.realpath(sys._base_executable))"
)
#: The libraries have wheels for these. The newest Python often waits months for them.
_PREFERRED = ("12", "13", "11")
_MAC_FOLDERS = (
    "/Library/Frameworks/Python.framework/Versions/3.*/bin",
    "/opt/homebrew/bin",
    "/usr/local/bin",
    "/opt/local/bin",
)


def candidates() -> list[Path]:
    """Return the Pythons to try, with QGIS's own first."""
    prefix = Path(sys.base_prefix)
    folders = [Path(name) for name in os.environ.get("PATH", "").split(os.pathsep) if name]
    folders = [folder for folder in folders if folder.is_absolute()]
    if sys.platform == "win32":
        own = prefix / "python.exe"  # OSGeo4W's copy in bin runs only with PYTHONHOME
        others = [folder / "python.exe" for folder in [*_windows_folders(), *folders]]
    else:
        own = prefix / "bin" / f"python3.{sys.version_info[1]}"
        if sys.platform == "darwin":  # a program started from the Finder has a bare PATH
            folders += [found for name in _MAC_FOLDERS for found in Path("/").glob(name[1:])]
        others = [path for folder in folders for path in _numbered(folder)]
    listed = dict.fromkeys([own, *sorted(others, key=_rank)])
    return [path for path in listed if os.path.isfile(path) and not _shunned(path)]  # noqa: PTH113


def _windows_folders() -> list[Path]:
    """Return the folders that python.org's installers use, which do not put them on PATH."""
    places = [
        ("LOCALAPPDATA", "Programs/Python/Python3*"),
        ("LOCALAPPDATA", "Python/pythoncore-3*"),
        ("PROGRAMFILES", "Python3*"),
    ]
    known = [(Path(os.environ[name]), pattern) for name, pattern in places if name in os.environ]
    return [found for folder, pattern in known for found in folder.glob(pattern)]


def _numbered(folder: Path) -> list[Path]:
    """List python3.11 and later. A plain python3 is passed over: on macOS it asks for Xcode."""
    return [folder / f"python3.{minor}" for minor in range(11, 21)]


def _rank(path: Path) -> int:
    found = re.findall(r"(?i)python(?:core-)?3\.?(\d\d)", str(path))
    return _PREFERRED.index(found[-1]) if found and found[-1] in _PREFERRED else len(_PREFERRED)


def _shunned(path: Path) -> bool:
    """Say whether this is the Windows Store's stand-in, or the Python in QGIS for macOS.

    The latter needs PYTHONHOME, and its signature forbids it to load libraries from wheels.
    """
    parts = [part.lower() for part in path.parts]
    return "windowsapps" in parts or any(part.endswith(".app") for part in parts)


def library_folders(base: Path) -> list[Path]:
    """Return the folders of DLLs without which a Python on Windows has no ssl or sqlite3.

    OSGeo4W keeps them in ``bin``, beside ``apps``, and tells its Python of them in a
    ``sitecustomize`` that an environment does not see. conda keeps them in ``Library/bin``.
    """
    if sys.platform != "win32":
        return []
    folders = [base.parent / "Library" / "bin"]
    if base.parent.parent.name.lower() == "apps":
        folders.append(base.parents[2] / "bin")
    return [folder for folder in folders if folder.is_dir()]


def downloaded(folder: Path) -> list[Path]:
    """Return the Pythons that uv has put in a folder."""
    name = "python.exe" if sys.platform == "win32" else "bin/python3"
    return sorted(folder.glob(f"cpython-3.*.*/{name}"))
