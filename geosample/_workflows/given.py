"""The settings with which a command is run."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from geosample._core.home import with_home
from geosample._core.layer_text import parted
from geosample._core.setting import Setting
from geosample._workflows import values
from geosample._workflows.commands import Command
from geosample.errors import DesignError, FileError, gathered, not_among, raise_any, setting


class Given:
    """A command's settings, checked against the table. Each is an attribute.

    One that was not stated is None, an empty list if it takes several values, or False if it can
    only be turned on. The library then applies the default that the table shows.
    """

    def __init__(self, command: Command, settings: Mapping[str, Any]) -> None:
        self.command = command
        rows = command.settings
        unknown = [name for name in settings if name not in rows]
        raise_any(DesignError, [not_among("setting", name, rows) for name in unknown])
        #: The settings that were stated or preset, by name.
        self.stated: dict[str, Any] = {}
        with gathered(DesignError) as attempt:
            for name, row in rows.items():
                if values.is_stated(row, settings.get(name)):
                    self.stated[name] = attempt(values.checked, row, settings[name])
                elif row.preset:
                    self.stated[name] = row.default
                elif row.required and row.kind != "output":  # see `outputs`
                    attempt(_refuse_missing, row)

    def __getattr__(self, name: str) -> Any:
        if (row := self.command.settings.get(name)) is None:
            raise AttributeError(f"{self.command.name} has no setting {name!r}")
        if name in self.stated:
            return self.stated[name]
        if row.many:
            return []
        return False if row.default is False else None

    def __contains__(self, name: str) -> bool:
        return name in self.stated

    def only(self, *settings: Setting | str) -> dict[str, Any]:
        """Return those of some settings that were stated, to pass on as keywords."""
        names = (each if isinstance(each, str) else each.name for each in settings)
        return {name: self.stated[name] for name in names if name in self.stated}

    def words(self, name: str, whole: Iterable[object] = ()) -> list[str]:
        """Return a setting's values, split at their commas unless they are among `whole`."""
        return values.words(getattr(self, name), whole)

    def paths(self, name: str) -> list[Path]:
        """Return a setting's paths as a list, whether it takes one or several."""
        value = self.stated.get(name, [])
        return list(value) if isinstance(value, list) else [value]

    def input_files(self) -> list[Path]:
        """List every file that belongs to an input, none of which may be replaced."""
        from geosample.io.frames.folders import listed
        from geosample.io.frames.shapefiles import members

        inputs = [row.name for row in self.command.rows if row.kind == "input"]
        named = [with_home(path) for name in inputs for path in self.paths(name)]
        layers = [row.name for row in self.command.rows if row.takes_distance]
        named += [parted(path)[0] for name in layers for path in self.paths(name)]
        named += [file for path in named for file in listed(path)]
        return [member for path in named if path.exists() for member in members(path)]

    def outputs(
        self,
        paths: list[Path] | None = None,
        *,
        formats: Collection[str] | None = None,
        may_exist: bool = False,
    ) -> list[Path]:
        """Return the paths to write, and refuse a bad one before the work starts.

        Parameters
        ----------
        paths, formats
            In place of those of the setting `output`.
        may_exist
            Whether the files will get other names, which are checked once they are known.
        """
        from geosample.io.atomic import check_outputs

        row = self.command.settings["output"]
        paths = self.paths("output") if paths is None else paths
        if row.required and not paths:
            raise FileError(row.if_missing)
        overwrite = self.overwrite or may_exist
        check_outputs(paths, formats or row.formats, self.input_files(), overwrite=overwrite)
        return paths


def _refuse_missing(row: Setting) -> None:
    raise DesignError(row.if_missing or f"{setting(row.name)} is missing. {row.help}")
