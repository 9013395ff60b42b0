"""Give geosample a path for each input: the layer's own file if it can be, or else a copy."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..engine import label_of
from ..engine.commands import Described, settings_of
from . import files
from .by_path import Reading, reading_of, table_of
from .copies import write_copy
from .sources import Near, Source, refusal, unsaved
from .values import crs_text


class Inputs:
    """Adds the paths of inputs to a command's settings, with any that their layers imply."""

    def __init__(
        self,
        command: Described,
        settings: dict[str, Any],
        folder: Path,
        *,
        tell: Callable[[str, str], None],
        cancelled: Callable[[], bool],
    ) -> None:
        self._rows, self._settings, self._folder = settings_of(command), settings, folder
        self._tell, self._cancelled = tell, cancelled

    def add(self, row: Described, sources: list[Near]) -> None:
        """Pass the layers or files of one input."""
        if len(sources) > 1 and not row["many"]:
            raise refusal(row, "Give one layer or file, not several.")
        layers = [each.layer for each in sources]
        owns = [each if isinstance(each, Path) else each.path for each in layers]
        books = {path for path in owns if path and path.suffix.lower() == ".xlsx"}
        roles = row.get("read_by") or {}
        if len(sources) > 1:  # a setting holds for all the files, so it cannot describe just one
            sheet = roles.get("sheet")
            is_shared = sheet and self._rows[sheet]["many"] and len(books) == 1
            roles = {"sheet": sheet} if is_shared else {}
        passed = self._settings.setdefault(row["name"], [])
        for each in sources:
            path = (
                each.layer if isinstance(each.layer, Path) else self._path(row, each.layer, roles)
            )
            if each.meters:
                passed.append(f"{path}={each.meters:.15g}")
            elif path not in passed or path not in books:
                passed.append(path)

    def _path(self, row: Described, source: Source, roles: dict[str, str]) -> Path | str:
        if not source.is_vector:
            return self._raster(row, source, roles)
        is_sample = row["content"] in ("record", "sites")
        if source.path and is_sample and files.is_record(source.path):
            return self._record(row, source, source.path)
        has_place = "x" in (row.get("read_by") or {})
        reading = reading_of(source, needs_geometry=row["content"] != "table" or has_place)
        if source.path and reading is not None and self._apply(row, reading, roles):
            return source.path
        if row.get("takes_distance") and reading and reading.keys() == {"layer"}:
            return f"{source.path}:{reading['layer']}"
        if source.is_edited:
            message = f"The edits to “{source.name}” that are not yet saved were used too."
            self._tell("note", f"{message} Save them, so that the result can be repeated.")
        if row["content"] == "frame" and "keep_frame" in self._rows:
            # The copy is deleted, and without its frame a sample cannot be extended.
            self._settings.setdefault("keep_frame", True)
        return self._copy(source, ".gpkg" if source.is_spatial else ".csv")

    def _apply(self, row: Described, reading: Reading, roles: dict[str, str]) -> bool:
        """Add the settings that read a layer from its file, if the command has them all."""
        reading = {role: value for role, value in reading.items() if value}
        if not reading.keys() <= roles.keys():
            return False
        for role, value in reading.items():
            name = roles[role]
            given = self._settings.get(name)
            if self._rows[name]["many"]:
                self._settings[name] = [
                    *([given] if isinstance(given, str) else given or []),
                    value,
                ]
            elif given is None:
                self._settings[name] = value
            elif role == "where":
                self._settings[name] = f"({value}) AND ({given})"
            elif role in ("layer", "sheet") and given != value:
                other = f"“{label_of(self._rows[name])}” names {given!r}"
                raise refusal(row, f"The layer is {value!r}, but {other}. Empty that field.")
        return True

    def _raster(self, row: Described, source: Source, roles: dict[str, str]) -> Path:
        if not row.get("takes_raster"):
            raise refusal(row, f"“{source.name}” is not a vector layer or a table. Choose one.")
        is_whole_file = source.provider == "gdal" and files.is_same(source.path, Path(source.uri))
        reading = {"crs": crs_text(source.crs)} if source.is_crs_assigned else {}
        if source.path and is_whole_file and self._apply(row, reading, roles):
            return source.path
        raise refusal(row, f"Export “{source.name}” to a GeoTIFF file, with its CRS, and use that.")

    def _record(self, row: Described, source: Source, path: Path) -> Path:
        """Pass a record whole, because a copy of its sites would lose the design."""
        if source.is_edited:
            raise unsaved(row, source.name)
        for layer_name in source.edited_beside:
            raise unsaved(row, layer_name)
        if source.is_picked or source.subset:
            part = "is filtered" if source.subset else "is limited to some of its features"
            where = self._rows.get("where")
            advice = ""
            if where and "where" not in self._frame_roles():
                advice = f" For a part of the survey, fill in “{label_of(where)}”."
            raise refusal(
                row,
                f"The layer “{source.name}” {part}, but a record is read whole, since every "
                f"site counts toward the weights. Use all of its features.{advice}",
            )
        if source.is_crs_assigned:
            self._tell("note", f"The CRS assigned to “{source.name}” is not used: its own is.")
        if source.added:
            self._pass_added(source, path)
        return path

    def _frame_roles(self) -> list[str]:
        return [name for row in self._rows.values() for name in (row.get("read_by") or {}).values()]

    def _pass_added(self, source: Source, path: Path) -> None:
        """Pass the joined and virtual fields of a record's sites as a table of results."""
        fields = f"The joined or virtual fields of “{source.name}” ({', '.join(source.added)})"
        is_sites = table_of(source, [files.SITES]) == files.SITES
        if is_sites and "results" in self._rows:
            copy = self._copy(source, ".csv", only=["site_id", *source.added])
            self._settings.setdefault("results", []).append(copy)
            self._tell("note", f"{fields} are not in {path.name}, and were read as results.")
        else:
            self._tell("note", f"{fields} are not in {path.name}, and were left out.")

    def _copy(self, source: Source, suffix: str, only: list[str] | None = None) -> Path:
        """Copy a layer under its own name, by which messages and reports then call it."""
        name = re.sub(r"[^\w -]", "_", source.name).strip(" -")[:60] or "layer"
        path = Path(tempfile.mkdtemp(dir=self._folder), name + suffix)
        self._tell("copy", source.name)
        write_copy(source, path, self._cancelled, only or ())
        return path
