"""Write a set of files so that either all of them appear, whole, or none does."""

from __future__ import annotations

import os
import secrets
import shutil
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path

from geosample._core.progress import track
from geosample.errors import FileError, near_spelling, raise_any, setting
from geosample.io.open_files import program_holding
from geosample.io.termination import Termination

#: A path, and the function that makes its file at a temporary path of the same name.
Job = tuple[Path, Callable[[Path], object]]

_MEMBERS = (".shx", ".dbf", ".prj", ".cpg")
_INDEXES = (".qix", ".sbn", ".sbx")


def check_outputs(
    paths: Sequence[Path], suffixes: Collection[str], inputs: Iterable[Path], *, overwrite: bool
) -> None:
    """Refuse, all at once, each path that could not or should not be written."""
    inputs = [path for path in inputs if path.exists()]
    problems, seen = [], set()
    for path in paths:
        try:
            resolved = str(path.resolve()).lower()
            problem = _problem(path, suffixes, inputs, overwrite)
            for member in _beside_shapefile(path, _MEMBERS):
                problem = problem or _problem(member, _MEMBERS, inputs, overwrite)
        except (OSError, RuntimeError, ValueError) as error:
            problems.append(f"Cannot write {path}: {error}. Choose another name.")
            continue
        if not problem and resolved in seen:
            problem = f"{path} is named twice as an output. Name it once."
        seen.add(resolved)
        problems += [problem] if problem else []
    raise_any(FileError, problems)


def _beside_shapefile(path: Path, suffixes: Iterable[str]) -> list[Path]:
    return [path.with_suffix(suffix) for suffix in suffixes if path.suffix.lower() == ".shp"]


def _problem(path: Path, suffixes: Collection[str], inputs: list[Path], overwrite: bool) -> str:
    if path.exists() and any(path.samefile(other) for other in inputs):
        return f"{path} is an input, which is never replaced. Choose another name."
    if path.suffix.lower() not in suffixes:
        return (
            f"The suffix of {path.name!r} names no format that can be written here"
            f"{near_spelling(path.suffix, suffixes)}. Use {', '.join(suffixes)}."
        )
    if path.is_dir():
        return f"{path} is a folder. Give the name of a file."
    if not path.parent.is_dir():
        return f"There is no folder {path.parent} for {path.name}. Make it first."
    if not _is_writable(path.parent):
        return f"Cannot write {path}: its folder is read-only to you. Choose another folder."
    if path.exists() and not overwrite:
        return (
            f"{path} exists. Choose another name, or replace it with {setting('overwrite', True)}."
        )
    locks = (f"{path.name}-wal", f"~${path.name}", f".~lock.{path.name}#")
    if held := [name for name in locks if os.path.lexists(path.with_name(name))]:
        return f"{path} is open in another program ({held[0]} is beside it). Close it there first."
    return ""


def _is_writable(folder: Path) -> bool:
    if os.access(folder, os.W_OK):
        return True
    try:  # a network drive can allow what its permissions seem to forbid
        _staging_folder(folder).rmdir()
    except OSError:
        return False
    return True


def _staging_folder(parent: Path) -> Path:
    """Make a hidden folder whose files get the permissions of any other new file in `parent`.

    On Windows, `tempfile.mkdtemp` would make them the owner's alone, even once they are moved,
    and would take a refusal for a name in use, and try others almost without end.
    """
    # By the name of its run file, a front end that had to kill a command knows what it left.
    run = Path(os.environ.get("GEOSAMPLE_RUN_FILE", "")).name
    name = "-".join(filter(None, [".geosample", run, secrets.token_hex(6)]))
    # The path is absolute, since pandas would take a folder such as file:a for a URL.
    folder = parent.absolute() / name
    folder.mkdir()
    return folder


def write_all(jobs: Sequence[Job]) -> None:
    """Have each writer make its file under a temporary name, then rename them all."""
    _refuse_open_geopackages([path for path, _ in jobs])
    with Termination() as termination, ExitStack() as cleanup:
        staged: dict[Path, Path] = {}
        for path, writer in track(jobs, "Writing"):
            try:
                folder = _staging_folder(path.parent)
                cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
                with termination.allowed():
                    writer(folder / path.name)
            except (OSError, RuntimeError) as error:  # GDAL's errors are RuntimeErrors
                raise _failure(path, error) from error
            except UnicodeEncodeError as error:
                raise FileError(
                    f"Cannot write {path}: its name or text is not valid in this system's "
                    "encoding. No file was changed. Use a plain name, or set PYTHONUTF8=1."
                ) from error
            staged |= {path.with_name(file.name): file for file in sorted(folder.iterdir())}
        _rename_all(staged)
        for path, _ in jobs:  # an index of the replaced shapefile would hide the new points
            for index in _beside_shapefile(path, _INDEXES):
                with suppress(OSError):
                    index.unlink()


def _refuse_open_geopackages(paths: Iterable[Path]) -> None:
    """QGIS goes on showing a file that was replaced, but saves edits to the new one, by row.

    Until editing begins, it takes no lock and leaves no file beside the GeoPackage.
    """
    problems = [
        f"{path} is open in another program ({program}), where an edit could land on the wrong "
        "row of the new file. Close it there first, or choose another name."
        for path in paths
        if path.suffix.lower() == ".gpkg" and path.exists() and (program := program_holding(path))
    ]
    raise_any(FileError, problems)


def _rename_all(staged: Mapping[Path, Path]) -> None:
    with ExitStack() as undo:
        for path, new in staged.items():
            try:
                if path.exists():
                    old = _keep(path, new.with_name(f"replaced{new.suffix}.old"))
                    new.replace(path)
                    undo.callback(old.replace, path)
                else:
                    new.replace(path)
                    undo.callback(path.unlink)
            except OSError as error:
                raise _failure(path, error) from error
        undo.pop_all()


def _keep(path: Path, copy: Path) -> Path:
    try:
        os.link(path, copy)
    except OSError:  # a file system without hard links
        shutil.copy2(path, copy)
    return copy


def _failure(path: Path, error: Exception) -> FileError:
    cause = getattr(error, "strerror", None) or str(error).rstrip(".")
    return FileError(
        f"Cannot write {path}: {cause}. No file was changed. Close it in any other program, "
        "and check that the folder is writable and has room."
    )
