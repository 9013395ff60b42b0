"""A set-up in this profile of QGIS, for the button and the algorithm alike."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from qgis.core import QgsSettings

from . import state
from .install import Choices, set_up
from .network import Network
from .state import FOLDER_SETTING, PYTHON_SETTING, Home

_OFFERED_SETTING = "geosample/offered"


class Request:
    """Made in the main thread, where QGIS's settings are read, and run in any."""

    def __init__(self, *, python: str = "", wheels: str = "") -> None:
        self.home = Home.current()
        self.choices = Choices(
            python=Path(python).absolute() if python else None,
            wheels=Path(wheels).absolute() if wheels else None,
            network=Network.of_qgis(),
        )

    def run(self, on_progress: Callable[[float, str], None], cancelled: Callable[[], bool]) -> Path:
        """Set geosample up, and remember which Python has it."""
        python = set_up(self.home, self.choices, on_progress=on_progress, cancelled=cancelled)
        remember(PYTHON_SETTING, "" if python == self.home.python else str(python))
        return python


def is_first_offer() -> bool:
    """Say whether set-up is needed, and has not been offered for this copy of the plugin."""
    if state.is_ready() or not any(state.PLUGIN.glob("*.whl")):
        return False
    offered = state.setting(_OFFERED_SETTING)
    remember(_OFFERED_SETTING, state.wheel_hash())
    return offered != state.wheel_hash()


def remember(key: str, value: str) -> None:
    settings = QgsSettings()
    settings.setValue(key, value)
    settings.sync()


def keep_in(folder: str) -> None:
    """Have this set-up and later ones use another folder."""
    remember(FOLDER_SETTING, str(Path(folder).absolute()))
