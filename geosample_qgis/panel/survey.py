"""The files of the survey in hand, and how a project remembers them."""

from __future__ import annotations

import itertools
import json
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from qgis.core import QgsProject
from qgis.PyQt.QtCore import QStandardPaths

from ..algorithms.files import is_temporary

_ENTRY = ("geosample", "survey")


@dataclass
class Survey:
    """A record, and all that follows from it. Another draw starts another of these."""

    record: Path | None = None
    results: list[Path] = field(default_factory=list)
    assessment: Path | None = None
    #: The files that the panel wrote and may thus write again, by the ending of their names.
    made: dict[str, Path] = field(default_factory=dict)
    #: The record with results and adjusted weights, and a digest of what it was made from.
    weighted: Path | None = None
    weighted_from: str = ""

    def new_file(self, ending: str) -> Path:
        """Name a file that does not exist yet, beside the record or else the assessment file."""
        beside = self.record or self.assessment
        assert beside
        return free(beside.with_name(beside.stem + ending))

    def own_file(self, ending: str) -> Path:
        """Name a file that is made anew each time. One that the panel did not write is spared."""
        if ending not in self.made or not self.made[ending].parent.is_dir():
            self.made[ending] = self.new_file(ending)
        return self.made[ending]

    def state(self) -> dict[str, Any]:
        """Return what a project is to hold."""
        return {
            "record": stored(self.record),
            "results": list(map(stored, self.results)),
            "assessment": stored(self.assessment),
            "made": {ending: stored(path) for ending, path in self.made.items() if path.exists()},
            "weighted": stored(self.weighted),
            "weighted_from": self.weighted_from,
        }

    @classmethod
    def restored(cls, state: dict[str, Any]) -> Survey:
        """Take what a project holds."""
        files = {key: state.get(key) for key in ("record", "assessment", "weighted")}
        return cls(
            results=list(map(found, state.get("results", []))),
            made={ending: found(path) for ending, path in state.get("made", {}).items()},
            weighted_from=state.get("weighted_from", ""),
            **{key: found(path) for key, path in files.items() if path},
        )


def stored(path: Path | None) -> str:
    """Write a path as the project writes those of its layers, which is relative to it."""
    return "" if path is None else str(QgsProject.instance().writePath(path.as_posix()))


def found(text: str) -> Path:
    """Find a path that the project holds."""
    return Path(QgsProject.instance().readPath(text))


def remembered() -> dict[str, Any]:
    """Return what the open project holds of a survey."""
    try:
        state = json.loads(QgsProject.instance().readEntry(*_ENTRY)[0])
    except ValueError:
        return {}
    return state if isinstance(state, dict) else {}


def remember(state: dict[str, Any]) -> None:
    """Put a survey in the open project, or take it out."""
    if state:
        QgsProject.instance().writeEntry(*_ENTRY, json.dumps(state))
    elif remembered():
        QgsProject.instance().removeEntry(*_ENTRY)


def free(path: Path) -> Path:
    """Return a path, or the first of its numbered forms that no file has."""
    stem, _, number = path.stem.rpartition("_")
    if not (number.isdecimal() and len(number) < 3 and path.with_stem(stem or "_").exists()):
        stem, number = path.stem, "1"
    numbered = (path.with_stem(f"{stem}_{n}") for n in itertools.count(int(number) + 1))
    return next(each for each in itertools.chain([path], numbered) if not os.path.lexists(each))


def is_lasting(path: Path) -> bool:
    """Tell whether a path is a whole one, and outside the folder that QGIS empties as it closes."""
    return path.is_absolute() and not is_temporary(path / "file")


def is_usable(folder: Path) -> bool:
    """Tell whether a record could be kept in a folder."""
    return is_lasting(folder) and folder.is_dir() and os.access(folder, os.W_OK)


def usual_folder(*files: Path | None) -> Path:
    """Return the project's folder, or else that of one of some files, or else Documents."""
    documents = QStandardPaths.writableLocation(QStandardPaths.StandardLocation.DocumentsLocation)
    folders = [Path(QgsProject.instance().homePath()), *(each.parent for each in files if each)]
    return next(filter(is_usable, [*folders, Path(documents)]), Path.home())
