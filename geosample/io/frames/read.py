"""Read features from any vector format."""

from __future__ import annotations

import os
import threading
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
from pyarrow import ArrowException
from pyogrio.errors import DataLayerError, DataSourceError
from pyproj import CRS
from pyproj.exceptions import CRSError
from shapely.errors import GEOSException

from geosample._core import table_history
from geosample._core.home import with_home
from geosample._core.progress import announce
from geosample.errors import (
    FileError,
    FrameError,
    gathered,
    near_spelling,
    not_among,
    raise_any,
    setting,
    warn,
)
from geosample.frame.misplaced import look_like_degrees
from geosample.frame.whole_layer import read_layers_with
from geosample.io.frames.folders import PARQUET, check_alike, frame_files, joined
from geosample.io.frames.layer import RECORD as RECORD
from geosample.io.frames.layer import SITES as SITES
from geosample.io.frames.layer import Layer as Layer
from geosample.io.frames.shapefiles import members, opened

#: Warnings are caught for the whole process, so the threads of a worker must take turns.
_CATCHING = threading.RLock()

Paths: TypeAlias = str | os.PathLike[str] | Collection[str | os.PathLike[str]]


def read_layer(path: Paths, *, layer: str | None = None, crs: Any = None) -> gpd.GeoDataFrame:
    """Read the whole of a layer from GIS files."""
    files = find_files(path, layer, None)
    return as_one_frame({file: read_gis_file(file, layer, None, None) for file in files}, None, crs)


def find_files(path: Paths, layer: str | None, where: str | None) -> list[Path]:
    """Return the files of a frame, in order."""
    if not isinstance(where, str | None):
        raise FrameError(
            f"{setting('where')} is a {type(where).__name__}. Give SQL as text, such as "
            '"FCODE <> 56600".'
        )
    if getattr(layer, "ndim", 0):
        raise FrameError(f"{setting('layer')} is a {type(layer).__name__}. Give a layer's name.")
    given: Any = path if isinstance(path, list | tuple | set | frozenset) else [path]
    if not given:
        raise FileError("The list of files is empty. Check the pattern that made it.")
    with gathered(FileError) as attempt:
        paths = [attempt(existing, each) for each in given]
    return frame_files(paths, layer)


def as_one_frame(
    tables: Mapping[Path, gpd.GeoDataFrame], where: str | None, crs: Any
) -> gpd.GeoDataFrame:
    """Make one frame, which has a CRS, of what was read from each file."""
    paths = list(tables)
    if all(table.empty for table in tables.values()):
        raise no_features(paths, where)
    placed = {path: with_crs(table, crs, path) for path, table in tables.items()}
    frame = placed[paths[0]]
    if len(paths) > 1:
        check_alike(placed)
        frame = joined([table for table in placed.values() if len(table)])
    return table_history.with_sources(frame, all_members(paths))


def read_gis_file(
    path: Path, layer: str | None, where: str | None, columns: Sequence[str] | None
) -> gpd.GeoDataFrame:
    """Read the features of one file, which may lack a CRS."""
    announce(f"Reading {path.name}")
    with gdal_messages(path):
        if path.suffix.lower() in PARQUET:
            return _read_parquet(path, layer, where, columns)
        with opened(path) as source:
            return _read_layer(Layer.find(source, path, layer), where, columns)


def no_features(paths: Sequence[Path], where: str | None) -> FrameError:
    """Make the error for a frame that is empty."""
    name = paths[0].name if len(paths) == 1 else f"the set of {len(paths):,} files"
    cause = (
        f"No feature of {name} passes the filter {where!r}" if where else f"{name} has no features"
    )
    return FrameError(f"{cause}. Check the layer and its values in a GIS.")


def all_members(paths: Sequence[Path]) -> list[Path]:
    """Return every file that holds a part of some layers."""
    return [member.resolve() for path in paths for member in members(path)]


def existing(path: str | os.PathLike[str]) -> Path:
    """Return the path of an input, or say that nothing is there."""
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"A {type(path).__name__} is not a path. Give the name of a file.")
    path = with_home(path)
    try:
        if path.exists():
            return path
        neighbors = [other.name for other in path.parent.iterdir()]
    except OSError:
        neighbors = []
    parts = (".shx", ".dbf", ".prj", ".cpg")  # of a shapefile, which goes by its .shp
    hint = near_spelling(path.name, [n for n in neighbors if not n.lower().endswith(parts)])
    raise FileError(
        f"There is no file {path}{hint}. Check the path, and put it in quotes if it has spaces."
    )


@contextmanager
def gdal_messages(path: Path, *, quiet: bool = False) -> Iterator[None]:
    """Turn the errors and warnings of reading a file into geosample's own."""
    with caught_messages(path) as messages:
        yield
    if not quiet:
        for message in messages:
            warn(message)


@contextmanager
def caught_messages(path: Path) -> Iterator[list[str]]:
    """Turn the errors of reading a file into geosample's own, and list its warnings at the end."""
    messages: list[str] = []
    with _CATCHING, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            yield messages
        except (DataSourceError, DataLayerError, OSError, ArrowException, GEOSException) as error:
            cause = str(error).partition("; It might help")[0].strip().rstrip(".")
            raise FileError(
                f"Cannot read {path}: {cause}. Check that the file is whole and opens in a GIS."
            ) from error
        except UnicodeDecodeError as error:
            remedy = (
                "Write the right code page, such as 1252, in its .cpg file, or delete that file."
                if path.suffix.lower() in (".shp", ".shx", ".dbf", ".zip")
                else "Save it again from a GIS, as UTF-8."
            )
            raise FileError(
                f"Cannot read {path}: its text is not in the encoding that it declares. {remedy}"
            ) from error
        except UnicodeEncodeError as error:  # GDAL and Arrow take only names that are Unicode
            raise FileError(
                f"Cannot read {path}: its name, or that of a folder, is not valid in this system's "
                "encoding, as after unpacking an old zip file. Rename it, or set PYTHONUTF8=1."
            ) from error
    for text in dict.fromkeys(str(item.message) for item in caught):
        if "Measured (M)" in text:
            text = "M values are dropped, because sites are drawn in two dimensions."
        messages.append(f"{path.name}: {text}")


def _read_layer(layer: Layer, where: str | None, columns: Sequence[str] | None) -> gpd.GeoDataFrame:
    check_columns(columns, list(layer.info["fields"]), layer.path)
    # A filter sees only the columns that are read.
    frame = layer.read(where, columns=None if where else columns)
    if not where:
        layer.check_count(len(frame))
    return frame if columns is None else frame[[*columns, frame.active_geometry_name]]


def _read_parquet(
    path: Path, layer: str | None, where: str | None, columns: Sequence[str] | None
) -> gpd.GeoDataFrame:
    from geosample.io.frames.geoparquet import check_parquet, read_parquet

    names, geometry = check_parquet(path, layer)
    check_columns(columns, [name for name in names if name != geometry], path)
    wanted = None if columns is None else [*columns, geometry]
    return read_parquet(path, where, wanted)


def check_columns(columns: Sequence[str] | None, fields: list[str], path: Path) -> None:
    """Refuse the columns that a file lacks."""
    unknown = [name for name in columns or [] if name not in fields]
    raise_any(
        FrameError, [f"In {path.name}: {not_among('column', name, fields)}" for name in unknown]
    )


def parse_crs(crs: Any) -> CRS:
    """Make a CRS from a code, a name or a definition."""
    try:
        return CRS.from_user_input(crs)
    except CRSError as error:
        raise FrameError(f"{crs!r} is not a known CRS. Give a code such as EPSG:26910.") from error


def with_crs(frame: gpd.GeoDataFrame, crs: Any, path: Path) -> gpd.GeoDataFrame:
    """Give a frame the CRS that the user names, or refuse one that has none."""
    undefined = frame.crs is None or frame.crs.name.lower().startswith("undefined")
    if crs is None and undefined:
        cause = (
            " (its .prj file is missing or unreadable)"
            if path.suffix.lower() in (".shp", ".zip")
            else ""
        )
        raise FrameError(
            f"{path.name} has no CRS{cause}, so its coordinates cannot be measured or sent to a "
            f"GPS unit. Give the CRS with {setting('crs', ...)}, as in "
            f"{setting('crs', 'EPSG:26910')}."
        )
    if crs is None:
        return frame
    given = parse_crs(crs)
    differs = not undefined and not given.equals(frame.crs, ignore_axis_order=True)
    # Degrees under a projected CRS have a note of their own.
    if differs and not look_like_degrees(frame.total_bounds, given):
        warn(
            f"{path.name} says that its CRS is {frame.crs.name!r}. Its coordinates are taken to "
            f"be in {given.name!r} instead, and are not reprojected."
        )
    return frame.set_crs(given, allow_override=True)


read_layers_with(read_layer)
