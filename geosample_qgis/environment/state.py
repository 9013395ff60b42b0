"""Which Python runs geosample, where the plugin's own is kept, and whether it is ready."""

from __future__ import annotations

import hashlib
import json
import os
import sys
from functools import lru_cache
from pathlib import Path

PLUGIN = Path(__file__).resolve().parent.parent
VARIABLE = "GEOSAMPLE_PYTHON"
PYTHON_SETTING, FOLDER_SETTING = "geosample/python", "geosample/folder"
_HOW = "Choose Plugins > geosample > Set up, or run the algorithm geosample:setup."


class NotReady(Exception):
    """geosample cannot run yet. The message gives the reason, and says what to do."""

    def __init__(self, reason: str, remedy: str = _HOW) -> None:
        super().__init__(f"{reason} {remedy}")
        self.reason = reason


def python() -> Path:
    """Return the Python that has geosample: the variable's, the setting's or the plugin's own."""
    if named := os.environ.get(VARIABLE):
        if not Path(named).is_file():
            reason = f"The variable {VARIABLE} names {named}, which is not a file."
            raise NotReady(reason, "Correct or remove that variable, and start QGIS again.")
        return Path(named)
    if named := setting(PYTHON_SETTING):
        if not Path(named).is_file():
            raise NotReady(f"The Python that was chosen for geosample, {named}, is gone.")
        return Path(named)
    return Home.current().ready_python()


def is_ready() -> bool:
    """Say whether geosample can run."""
    try:
        python()
    except NotReady:
        return False
    return True


def setting(key: str) -> str:
    """Return one of the plugin's settings. Outside QGIS there are none."""
    if "qgis.core" not in sys.modules:
        return ""
    from qgis.core import QgsSettings

    return str(QgsSettings().value(key, "") or "")


def wheel() -> Path:
    """Return the wheel of geosample that the plugin carries."""
    for found in PLUGIN.glob("geosample-*.whl"):
        return found
    reason = "This copy of the plugin does not hold geosample itself."
    raise NotReady(reason, "Install the plugin from geosample_qgis.zip.")


def wheel_hash() -> str:
    """Identify the wheel by its content, since two builds may have one version."""
    status = (path := wheel()).stat()
    return _hash(path, status.st_mtime_ns, status.st_size)


@lru_cache(maxsize=1)
def _hash(path: Path, *_status: int) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def folder_for(profile: Path, chosen: str = "") -> Path:
    """Return the folder for all that set-up makes, which an upgrade of the plugin leaves alone.

    On Windows a profile roams to a server at each sign-in, and its path is long, so the local
    data folder is used. The last part is always the plugin's own, as set-up deletes in it.
    """
    if sys.platform == "win32":
        chosen = chosen or os.environ.get("LOCALAPPDATA", "")
    if not chosen:
        return profile / "geosample"
    return Path(chosen) / f"geosample-{hashlib.sha256(bytes(profile)).hexdigest()[:6]}"


class Home:
    """The plugin's own environment, and the stamp that is written once it has been checked."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.environment = folder / "env"
        self.log = folder / "setup.log"
        self._stamp = self.environment / "ready.json"

    @classmethod
    def current(cls, chosen: str = "") -> Home:
        """Return the home of this profile of QGIS."""
        if "qgis.core" not in sys.modules:
            raise NotReady("QGIS is not running.", f"Set {VARIABLE} to a Python with geosample.")
        from qgis.core import QgsApplication

        profile = Path(QgsApplication.qgisSettingsDirPath()).absolute()
        return cls(folder_for(profile, chosen or setting(FOLDER_SETTING)))

    @property
    def python(self) -> Path:
        windows = sys.platform == "win32"
        return self.environment / ("Scripts/python.exe" if windows else "bin/python")

    def stamp(self) -> dict[str, str]:
        """Return the hash of the installed wheel and the path of the base Python, if any."""
        try:
            stored = json.loads(self._stamp.read_text(encoding="utf-8"))
            return {name: str(stored[name]) for name in ("wheel", "base")}
        except (OSError, ValueError, KeyError, TypeError):
            return {}

    def write_stamp(self, *, wheel: str, base: str) -> None:
        self._stamp.write_text(json.dumps({"wheel": wheel, "base": base}), encoding="utf-8")

    def has_libraries(self) -> bool:
        """Say whether a set-up was once finished here, on a Python that still exists."""
        stamp = self.stamp()
        return bool(stamp) and Path(stamp["base"]).is_file() and self.python.is_file()

    def ready_python(self) -> Path:
        """Return the environment's Python, if it has the wheel that the plugin now carries."""
        if not (stamp := self.stamp()):
            raise NotReady("geosample is not set up yet.")
        if not self.has_libraries():
            raise NotReady("The Python that geosample used is gone, as after an upgrade of QGIS.")
        if stamp["wheel"] != wheel_hash():
            raise NotReady("The plugin has changed, and geosample must be updated to match.")
        return self.python
