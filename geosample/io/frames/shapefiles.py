"""The several files of a shapefile, loose or in a zip archive."""

from __future__ import annotations

import os
import shutil
import struct
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

import pyogrio

from geosample._core.gdal_path import gdal_path
from geosample.errors import FileError, listing, raise_any, warn
from geosample.io.frames.code_pages import encoding_of
from geosample.io.termination import temporary_folder

_NEEDED = {".shp": "geometry", ".shx": "index"}
_SUFFIXES = (*_NEEDED, ".dbf", ".prj", ".cpg")
_HEADER, _LANGUAGE_BYTE = 32, 29  # of a .dbf file


def members(path: Path) -> list[Path]:
    """Return the files that make up a layer: those of a shapefile, or else just the one."""
    if path.suffix.lower() not in _SUFFIXES:
        return [path]
    return list(_siblings(path.parent, path.stem).values())


def size_of(path: Path) -> int:
    """Return the bytes that a layer's files take, or those of a folder."""
    try:
        files = path.iterdir() if path.is_dir() else members(path)
        return sum(file.stat().st_size for file in files)
    except OSError:  # reading it will say what is wrong
        return 0


@contextmanager
def opened(path: Path) -> Iterator[Path]:
    """Yield a path that GDAL can open, unpacking an archive or evening out letter case."""
    suffix = path.suffix.lower()
    if suffix not in (".zip", *_SUFFIXES) or path.is_dir():
        yield path
        return
    with temporary_folder() as folder:
        if suffix == ".zip":
            yield _unpack(path, folder)
            return
        found = _complete(path.parent, path.stem, "its folder")
        stem = path.stem.replace("\\", "_")  # GDAL takes a backslash for a folder's end
        if ".prj" in found and _is_cut_short(found[".prj"]):
            del found[".prj"]
        elif all(file.name == stem + kind for kind, file in found.items()):
            yield found[".shp"]
            return
        for kind, file in found.items():
            shutil.copyfile(file, folder / (stem + kind))
        yield folder / f"{stem}.shp"


def check_shapefile(source: Path, layer: str, *, decoded: bool) -> dict[str, str]:
    """Refuse a shapefile that is cut short, and return the options that decode its text.

    `decoded` tells whether GDAL knows the encoding that it declares.
    """
    found = _complete(source if source.is_dir() else source.parent, layer, "its folder")
    with found[".shp"].open("rb") as file:
        (words,) = struct.unpack(">24xI", file.read(28))
    _check_size(found[".shp"], 2 * words)
    if ".dbf" not in found:
        warn(f"{layer}.dbf is missing, so the features have no attributes.")
        return {}
    records = _check_table(found[".dbf"])
    shapes = (found[".shx"].stat().st_size - 100) // 8
    if records != shapes:
        raise FileError(
            f"{layer}.dbf has {records:,} rows, but {layer}.shp has {shapes:,} shapes, so "
            "they do not belong together. Copy the shapefile again, with all its files."
        )
    return _text_options(found, decoded=decoded)


def is_lone_table(path: Path) -> bool:
    """Tell whether a path is that of a ``.dbf`` file which belongs to no shapefile."""
    return path.suffix.lower() == ".dbf" and ".shp" not in _siblings(path.parent, path.stem)


@contextmanager
def opened_table(path: Path) -> Iterator[tuple[Path, dict[str, str]]]:
    """Yield a copy of a lone ``.dbf`` file that GDAL can open, and the options that decode it."""
    _check_table(path)
    found = _siblings(path.parent, path.stem) | {".dbf": path}
    with temporary_folder() as folder:
        for kind in found.keys() & {".dbf", ".cpg"}:
            shutil.copyfile(found[kind], folder / f"table{kind}")
        source = folder / "table.dbf"
        decoded = pyogrio.read_info(gdal_path(source))["encoding"] == "UTF-8"
        yield source, _text_options(found, decoded=decoded)


def _header(dbf: Path) -> bytes:
    with dbf.open("rb") as file:
        return file.read(_HEADER)


def _check_table(dbf: Path) -> int:
    """Refuse a ``.dbf`` file that is empty, cut short or something else, and count its rows."""
    header = _header(dbf)
    if len(header) < _HEADER:
        state = f"is cut short: it has only {len(header)} bytes" if header else "is empty"
        raise FileError(f"{dbf.name} {state}. Copy it again from the original.")
    records, start, width = struct.unpack("<4xIHH", header[:12])
    undated = header[2] > 12 or header[3] > 31  # the month and day on which it was written
    if undated and start + records * width > dbf.stat().st_size:
        raise FileError(f"{dbf.name} is not a dBASE table. Check that it is the right file.")
    _check_size(dbf, start + records * width)
    return int(records)


def _text_options(found: dict[str, Path], *, decoded: bool) -> dict[str, str]:
    language = _header(found[".dbf"])[_LANGUAGE_BYTE]
    encoding = encoding_of(found[".dbf"], found.get(".cpg"), language=language, decoded=decoded)
    return {"encoding": encoding} if encoding else {}


def _is_cut_short(prj: Path) -> bool:
    """Tell whether a CRS lacks its end, in which case GDAL would refuse the whole shapefile."""
    text = prj.read_bytes()
    return text.count(b"[") > text.count(b"]")


def _check_size(path: Path, expected: int) -> None:
    if (size := path.stat().st_size) < expected:
        raise FileError(
            f"{path.name} is cut short: it has {size:,} of {expected:,} bytes. Copy it again."
        )


def _siblings(folder: Path, stem: str) -> dict[str, Path]:
    """Find a shapefile's files in any letter case, preferring the case that was given."""
    files = [file for file in folder.iterdir() if file.stem.lower() == stem.lower()]
    files.sort(key=lambda file: (file.stem == stem, file.suffix.islower()))
    return {file.suffix.lower(): file for file in files if file.suffix.lower() in _SUFFIXES}


def _complete(folder: Path, stem: str, place: str) -> dict[str, Path]:
    found = _siblings(folder, stem)
    raise_any(
        FileError,
        [
            f"{stem}{suffix}, the shapefile's {role}, is missing from {place}. Copy it from the "
            "original: a shapefile is the .shp, .shx, .dbf and .prj files together."
            for suffix, role in _NEEDED.items()
            if suffix not in found
        ],
    )
    return found


def _unpack(path: Path, folder: Path) -> Path:
    """Put an archive's shapefiles side by side, or unpack its one geodatabase or GeoPackage."""
    try:
        with zipfile.ZipFile(path) as archive:
            names = [PurePosixPath(name.replace("\\", "/")) for name in archive.namelist()]
            kept = [
                (entry, name)
                for entry, name in zip(archive.namelist(), names, strict=True)
                if "__MACOSX" not in name.parts and not entry.endswith("/")
            ]
            stems = [name.stem for _, name in kept if name.suffix.lower() == ".shp"]
            if len(set(stems)) < len(stems):
                raise FileError(
                    f"{path.name} holds shapefiles of the same name. Unzip it, and choose one."
                )
            if not stems:
                archive.extractall(folder, [entry for entry, _ in kept])
                return _only_dataset(folder, path)
            for entry, name in kept:
                on_a_drive = ":" in name.stem and os.name == "nt"
                if name.suffix.lower() in _SUFFIXES and not on_a_drive:
                    target = folder / (name.stem + name.suffix.lower())
                    with archive.open(entry) as packed, target.open("wb") as file:
                        shutil.copyfileobj(packed, file)
    except (zipfile.BadZipFile, RuntimeError, EOFError) as error:
        raise FileError(f"Cannot unzip {path}: {error}. Download or copy it again.") from error
    for stem in stems:
        prj = _complete(folder, stem, path.name).get(".prj")
        if prj and _is_cut_short(prj):
            prj.unlink()
    return folder


def _only_dataset(folder: Path, path: Path) -> Path:
    found = [f for f in folder.rglob("*") if f.suffix.lower() in (".gdb", ".gpkg", ".geojson")]
    if len(found) != 1:
        held = listing(file.name for file in found) or "no .shp file, geodatabase or GeoPackage"
        raise FileError(f"{path.name} holds {held}. Unzip it, and give the path of one layer.")
    return found[0]
