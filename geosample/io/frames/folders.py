"""The several files of one frame: finding them, and joining their tables."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import geopandas as gpd
import pandas as pd

from geosample.errors import FileError, FrameError, counted, listing, raise_any, warn

PARQUET = (".parquet", ".geoparquet")
_FORMATS = (*PARQUET, ".gpkg", ".gdb", ".shp", ".zip")
_MOST_PROBLEMS = 10


def frame_files(paths: Sequence[Path], layer: str | None) -> list[Path]:
    """Replace each folder by its files, and put all in the order of their names."""
    files = [file for path in paths for file in _inside(path, layer)]
    counts = Counter(file.resolve() for file in files)
    raise_any(
        FileError,
        [
            f"{file} is given {count} times, so its features would count as often. Give it once."
            for file, count in counts.items()
            if count > 1
        ],
    )
    return sorted(files, key=lambda file: (file.name, file.resolve().as_posix()))


def listed(folder: Path) -> list[Path]:
    """Return the files of a folder that could be part of a frame. A geodatabase has none."""
    if not folder.is_dir() or folder.suffix.lower() == ".gdb":
        return []
    try:
        files = sorted(folder.iterdir())
    except OSError as error:
        raise FileError(f"Cannot read the folder {folder}: {error}.") from error
    return [f for f in files if f.suffix.lower() in _FORMATS and not f.name.startswith(".")]


def is_esri_grid(path: Path) -> bool:
    """Tell whether a folder is a raster in Esri's grid format."""
    return path.is_dir() and any((path / name).exists() for name in ("hdr.adf", "HDR.ADF"))


def _inside(path: Path, layer: str | None) -> list[Path]:
    if is_esri_grid(path):
        return [path]
    if not (files := listed(path)):
        if path.is_dir() and path.suffix.lower() != ".gdb" and not any(path.glob("*.gdbtable")):
            raise FileError(
                f"The folder {path} holds no GeoParquet file, GeoPackage, geodatabase or "
                "shapefile. Folders within it are not searched: list the files themselves."
            )
        return [path]
    if layer and any(file.suffix.lower() == ".shp" for file in files):
        return [path]  # a folder of shapefiles has one layer for each
    kinds = {file.suffix.lower().replace("geoparquet", "parquet"): file.name for file in files}
    if len(kinds) > 1:
        raise FileError(
            f"The folder {path} holds files of several formats ({listing(kinds.values())}), which "
            "may be copies of each other. List the files that make the frame."
        )
    if len(files) > 1:
        names = listing((file.name for file in files), most=5)
        warn(f"The frame is the {counted(len(files), 'file')} in {path}: {names}.")
    return files


def check_alike(tables: dict[Path, gpd.GeoDataFrame]) -> None:
    """Refuse each file whose CRS or columns differ from those of the first."""
    (first, model), *others = tables.items()
    names = _names(list(tables))
    problems = [
        problem
        for path, table in others
        for problem in _differences(table, model, names[path], names[first])
    ]
    if len(problems) > _MOST_PROBLEMS:
        problems[_MOST_PROBLEMS:] = [f"{len(problems) - _MOST_PROBLEMS:,} more are like these."]
    raise_any(FrameError, problems)


def _names(paths: list[Path]) -> dict[Path, str]:
    distinct = len({path.name for path in paths}) == len(paths)
    return {path: path.name if distinct else os.fspath(path) for path in paths}


def _differences(
    table: gpd.GeoDataFrame, model: gpd.GeoDataFrame, name: str, first: str
) -> list[str]:
    problems = []
    if not table.crs.equals(model.crs, ignore_axis_order=True):
        problems.append(
            f"The CRS of {name} is {table.crs.name!r}, but that of {first} is "
            f"{model.crs.name!r}. Reproject the files to one CRS."
        )
    present, wanted = (list(t.columns.drop(t.active_geometry_name)) for t in (table, model))
    gaps = {
        "lacks": [column for column in wanted if column not in present],
        "adds": [column for column in present if column not in wanted],
    }
    if said := " and ".join(f"{verb} {listing(found)}" for verb, found in gaps.items() if found):
        problems.append(
            f"The columns of {name} differ from those of {first}: it {said}. Make them agree, or "
            "leave the file out."
        )
    elif unlike := [column for column in present if _clash(table[column], model[column])]:
        problems.append(
            f"Of {name} and {first}, one has numbers in {listing(unlike)} and the other has not. "
            "Give each column one type in all files."
        )
    return problems


def _clash(*columns: pd.Series) -> bool:
    typed = [column for column in columns if column.dtype != object or column.notna().any()]
    return len({pd.api.types.is_numeric_dtype(column) for column in typed}) > 1


def joined(tables: Sequence[gpd.GeoDataFrame]) -> gpd.GeoDataFrame:
    """Stack the tables of several files. Their indexes are kept only if they have one name."""
    first = tables[0]
    name, crs = first.active_geometry_name, first.crs
    tables = [t if t.active_geometry_name == name else t.rename_geometry(name) for t in tables]
    tables = [table.set_crs(crs, allow_override=True) for table in tables]
    return pd.concat(tables, ignore_index=not share_index(tables))


def share_index(tables: Sequence[pd.DataFrame]) -> bool:
    """Tell whether all tables have an index of the same name, as GeoParquet can store."""
    names = {tuple(table.index.names) for table in tables}
    return len(names) == 1 and None not in names.pop()
