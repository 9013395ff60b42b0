"""Compute stream order from all of a frame's lines, and only then apply its filter."""

from __future__ import annotations

import re
import warnings
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geosample._core.arrays import Ints
from geosample._core.columns import fold
from geosample._core.gdal_path import gdal_path
from geosample._core.table_history import sources, with_sources
from geosample.design.prepare.stream_inputs import COMPUTED, computed_columns, network_options
from geosample.design.spec.design import Design
from geosample.errors import GeosampleError, counted, setting
from geosample.io.frames.read import gdal_messages, no_features, read_frame
from geosample.io.frames.table_filter import columns_in, rows_that_pass
from geosample.network.internal import Traced, trace

#: A frame in memory is compared with its files only if they take less room than this.
_MOST_BYTES_COMPARED = 2**28


def named_in(where: str | None, columns: Iterable[object] = ()) -> list[str]:
    """Name the computed columns that a filter mentions, and that are not among `columns`."""
    words = set(re.findall(r"\w+", re.sub("'[^']*'", " ", where or "").lower()))
    return lacking(words, columns)


def lacking(names: Collection[str], columns: Iterable[object]) -> list[str]:
    """Return the names that are of computed columns, and are not among `columns`."""
    own = set(map(fold, columns))
    return [name for name in COMPUTED if name in names and fold(name) not in own]


def has_lines(frame: gpd.GeoDataFrame) -> bool:
    """Tell whether any feature is a line."""
    return bool((shapely.get_dimensions(frame.geometry.array) == 1).any())


def traced_then_filtered(
    whole: gpd.GeoDataFrame, where: str, passed: gpd.GeoDataFrame | None, **options: Any
) -> Traced:
    """Trace a whole frame, and keep the features that pass a filter.

    `passed` is the frame as it is read with the filter, or None if that needs computed columns.
    Either way the index counts the features that pass from 0, unless it has a name.
    """
    traced = trace(_lines_only(whole), **options)
    if passed is None:
        values = traced.values()[named_in(where, whole.columns)]
        rows = _rows_that_pass(traced.frame, values, where, sources(whole)[0])
        features, place = np.unique(traced.origin[rows], return_inverse=True)
        passed = whole.iloc[features]
        if None in passed.index.names:
            passed = passed.reset_index(drop=True)
    else:
        place = _places_in(passed, whole)[traced.origin]
        rows = np.flatnonzero(place >= 0)
        rows = rows[np.argsort(place[rows], kind="stable")]
        place = place[rows]
    table = passed.iloc[place].copy()
    is_part = np.bincount(traced.origin)[traced.origin[rows]] > 1
    if is_part.any():
        shapes = np.where(is_part, traced.frame.geometry.array[rows], table.geometry.array)
        table[table.active_geometry_name] = gpd.array.from_shapely(shapes, crs=table.crs)
    return traced.part(rows, with_sources(table, sources(whole)))


def note_on_missing_lines(frame: object, design: Design) -> list[str]:
    """Say if a frame in memory lacks lines of its file, without which a computed column differs."""
    if not isinstance(frame, gpd.GeoDataFrame):
        return []
    names = computed_columns(design, list(frame.columns))
    # The numbers of basins are only labels, which change whenever a basin is left out.
    compared = [name for name in names if name != "basin"]
    if not (names and has_lines(frame)):
        return []
    whole = _whole_of(frame)
    if whole is None:
        return []
    options: dict[str, Any] = network_options(design) | {"keep_rows": True}
    place = _places_in(frame, whole)
    alone = trace(frame, **options).values().iloc[place[place >= 0]].reset_index(drop=True)
    among_all = trace(_lines_only(whole), **options).values()[place >= 0].reset_index(drop=True)
    ours, theirs = (each[compared].astype(float) for each in (alone, among_all))
    differs = ~np.isclose(ours, theirs, rtol=0.01, equal_nan=True).all(axis=1)
    if "basin" in names:
        differs |= (alone["basin"].groupby(among_all["basin"]).transform("nunique") > 1).to_numpy(
            dtype=bool, na_value=False
        )
    if not differs.any():
        return []
    return [
        f"The frame holds {len(frame):,} of the {len(whole):,} features of "
        f"{sources(frame)[0].name}. Without the rest, {' or '.join(names)} differs on "
        f"{counted(int(differs.sum()), 'line')}. For the values of the whole network, give draw "
        f"the path and {setting('where', ...)}, or filter the reaches of gs.network.build."
    ]


def _whole_of(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """Read the layer of which a frame is a part, if its files are at hand and hold more."""
    files = [path for path in sources(frame) if path.exists()]
    if not files or sum(path.stat().st_size for path in files) > _MOST_BYTES_COMPARED:
        return None
    shapefiles = [path for path in files if path.suffix.lower() == ".shp"]
    files = shapefiles or files
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for layer in _larger_layers(files, len(frame)):
            try:
                whole = read_frame(files, layer=layer)
            except GeosampleError:  # as when the file needs a CRS to be named
                try:
                    whole = read_frame(files, layer=layer, crs=frame.crs)
                except GeosampleError:
                    continue
            if len(whole) > len(frame):
                whole = whole.to_crs(frame.crs)
                if (_places_in(frame, whole) >= 0).sum() == len(frame):
                    return whole
    return None


def _larger_layers(files: list[Path], count: int) -> list[str | None]:
    """Name the layers that may hold more than `count` lines. None stands for the only one."""
    try:
        layers = pyogrio.list_layers(gdal_path(files[0])).tolist()
        names = [name for name, shape in layers if re.search("Line|Curve|Unknown", shape or "")]
        if len(files) == 1:
            sizes = (pyogrio.read_info(gdal_path(files[0]), name)["features"] for name in names)
            names = [
                name for name, size in zip(names, sizes, strict=True) if not 0 <= size <= count
            ]
    except (DataSourceError, DataLayerError, GeosampleError):  # read_frame opens more than GDAL
        return [None]
    return names if len(layers) > 1 else [None] * len(names)


def _lines_only(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Blank the points and polygons, which a filter may have been meant to leave out."""
    is_other = np.isin(shapely.get_dimensions(frame.geometry.array), (0, 2))
    if is_other.any():
        frame = frame.copy()
        frame.loc[is_other, frame.active_geometry_name] = None
    return frame


def _places_in(part: gpd.GeoDataFrame, whole: gpd.GeoDataFrame) -> Ints:
    """Return the row of `part` that has the geometry of each row of `whole`, or -1."""
    shapes = np.append(shapely.to_wkb(part.geometry.array), shapely.to_wkb(whole.geometry.array))
    codes = pd.factorize(shapes)[0]

    def keys(code: Ints) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([code, pd.Series(code).groupby(code).cumcount()])

    places: Ints = keys(codes[: len(part)]).get_indexer(keys(codes[len(part) :]))
    return places


def _rows_that_pass(frame: gpd.GeoDataFrame, values: pd.DataFrame, where: str, path: Path) -> Ints:
    """Apply a filter to a frame and its computed columns."""
    table = frame.drop(columns=frame.active_geometry_name)
    table = pd.DataFrame(table).assign(**{name: values[name].array for name in values})
    names = list(table.columns)
    used = pa.Table.from_pandas(table[columns_in(where, names)], preserve_index=False)
    with gdal_messages(path):
        rows = rows_that_pass([used], where, names=names, path=path)
    if not len(rows):
        raise no_features([path], where)
    return rows
