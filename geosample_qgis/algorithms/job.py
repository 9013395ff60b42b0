"""One run of a command, from the values of its form to its results in the project.

The toolbox, models, qgis_process and the survey panel all come through here.
"""

from __future__ import annotations

import re
import shutil
import tempfile
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import qgis.utils
from qgis.core import Qgis

from .. import engine
from ..engine import Event, Failed, Result
from . import distances, files, loading, main_thread, notices, open_layers, temporary, values
from .destinations import names_of
from .inputs import Inputs
from .parameters import name_of
from .sources import Near

_LEVELS = {"note": Qgis.MessageLevel.Warning}
#: By command, the settings of its last run that succeeded. A dialog does not tell what it ran.
last_settings: dict[str, dict[str, Any]] = {}


class Job:
    """Make it on the thread that owns the layers, and `run` it on any."""

    def __init__(self, algorithm: Any, parameters: Mapping[str, Any], context: Any) -> None:
        self.command = algorithm.command
        self.title = engine.title_of(self.command)
        self.settings: dict[str, Any] = {}
        #: The paths that were asked for, by parameter.
        self.destinations: dict[str, list[Path]] = {}
        #: Whether the form asked for an output to be opened.
        self.opens = False
        self._sources: list[tuple[dict[str, Any], list[Near]]] = []
        self._notes: list[str] = []
        self._temporary: dict[Path, str] = {}
        known = {definition.name() for definition in algorithm.parameterDefinitions()}
        for name in sorted(parameters.keys() - known):
            raise Failed(f"“{self.title}” has no parameter {name}. Check its spelling.")
        for row in self.command["settings"]:
            value = parameters.get(name_of(row))
            if row["kind"] in ("output", "folder"):
                self._take_outputs(row, algorithm, parameters, context)
            elif row["kind"] == "input":
                found = distances.sources_of(row, parameters, context)
                self._sources += [(row, found)] if found else []
            elif (setting := values.setting_from(row, value, context)) is not None:
                self.settings[row["name"]] = setting

    def _take_outputs(
        self, row: dict[str, Any], algorithm: Any, parameters: Mapping[str, Any], context: Any
    ) -> None:
        paths = self.settings[row["name"]] = []
        for name in names_of(row):
            for value in values.several(parameters.get(name), context):
                definition = algorithm.parameterDefinition(name)
                path, project = values.destination(value, definition, context)
                if path is not None:
                    paths.append(path)
                    self.destinations.setdefault(name, []).append(path)
                    self.opens |= project is not None

    def run(self, on_event: Callable[[Event], object], cancelled: Callable[[], bool]) -> Result:
        """Copy the layers that need it, run the command, and delete the copies."""

        def hear(event: Event) -> None:
            if event["type"] != "progress":
                notices.log(event["message"], _LEVELS.get(event["type"], Qgis.MessageLevel.Info))
            on_event(event)

        folder = Path(tempfile.mkdtemp(prefix="geosample-"))
        try:
            self._pass_inputs(folder, hear, cancelled)
            result = self._run_released(hear, cancelled)
        except Failed as error:
            notices.log(f"{error.message}\n{error.details}".strip(), Qgis.MessageLevel.Critical)
            raise
        finally:
            shutil.rmtree(folder, ignore_errors=True)
        last_settings[self.command["name"]] = self.settings
        result.notes[:0] = self._notes
        for path in result.files:
            if files.is_temporary(path) and files.is_record(path):
                self._temporary[path] = temporary.warning(path)
                result.notes.append(self._temporary[path])
                hear({"type": "note", "message": result.notes[-1]})
        return result

    def _pass_inputs(
        self, folder: Path, hear: Callable[[Event], None], cancelled: Callable[[], bool]
    ) -> None:
        def tell(kind: str, text: str) -> None:
            if kind == "note":
                self._notes.append(text)
                hear({"type": "note", "message": text})
                return
            hear({"type": "progress", "task": f"Copying {text}", "done": 0, "total": None})
            hear({"type": "copy", "message": f"“{text}” is passed as a temporary copy."})

        inputs = Inputs(self.command, self.settings, folder, tell=tell, cancelled=cancelled)
        while self._sources:  # each holds its file open until it is dropped
            inputs.add(*self._sources.pop(0))

    def _run_released(self, hear: Callable[[Event], None], cancelled: Callable[[], bool]) -> Result:
        """Run the command while QGIS has none of the files open that it replaces."""
        released, result = [], None
        if replaced := self._replaced():
            released = main_thread.now(partial(open_layers.release, replaced), cancelled)
        try:
            name = self.command["name"]
            result = engine.run(name, self.settings, on_event=hear, cancelled=cancelled)
        finally:
            if released:
                main_thread.soon(partial(open_layers.restore, released, replaced=bool(result)))
        return result

    def _replaced(self) -> list[Path]:
        if not self.settings.get("overwrite"):
            return []
        rows = [row for row in self.command["settings"] if row["kind"] == "input"]
        read = [path for row in rows for path in self.settings.get(row["name"], [])]
        read = [Path(path) for path in read]
        named = [path for paths in self.destinations.values() for path in paths if path.exists()]
        named = [file for path in named for file in (path.iterdir() if path.is_dir() else [path])]
        return [path for path in named if not any(files.is_same(each, path) for each in read)]

    def show(self, result: Result, *, load: bool) -> list[Any]:
        """On the main thread, open the layers, and put the files and notes in the message bar."""
        named = [path for paths in self.destinations.values() for path in paths]
        # An old file that is kept for its results must not be taken for the new one.
        new = [f for f in result.files if f in named or not re.search(r"_replaced\d*$", f.stem)]
        layers = loading.load(new) if load else []
        if qgis.utils.iface is not None:
            notices.uncover(self.title)
            notices.announce(self.title, result)
            if notes := [note for note in result.notes if note not in self._temporary.values()]:
                notices.warn(self.title, notes)
            for path in self._temporary:
                temporary.offer_to_save(path)
        return layers
