"""The layer from which a frame in memory was filtered."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyogrio.errors import DataLayerError, DataSourceError

from geosample._core.arrays import Ints
from geosample._core.gdal_path import gdal_path
from geosample._core.table_history import sources
from geosample.errors import GeosampleError

#: A frame in memory is compared with its files only if they take less room than this.
_MOST_BYTES_COMPARED = 2**28

_reader: Callable[..., gpd.GeoDataFrame] | None = None


def read_layers_with(reader: Callable[..., gpd.GeoDataFrame]) -> None:
    """Take `read_frame`, which lies in a higher package. Only it gives a frame its sources."""
    global _reader
    _reader = reader


def whole_of(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame | None:
    """Read the layer of which a frame is a part, if its files are at hand and hold more."""
    files = [path for path in sources(frame) if path.exists()]
    if (
        _reader is None
        or not files
        or sum(path.stat().st_size for path in files) > _MOST_BYTES_COMPARED
    ):
        return None
    shapefiles = [path for path in files if path.suffix.lower() == ".shp"]
    files = shapefiles or files
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for layer in _larger_layers(files, len(frame)):
            try:
                whole = _reader(files, layer=layer)
            except GeosampleError:  # as when the file needs a CRS to be named
                try:
                    whole = _reader(files, layer=layer, crs=frame.crs)
                except GeosampleError:
                    continue
            if len(whole) > len(frame):
                whole = whole.to_crs(frame.crs)
                if (places_in(frame, whole) >= 0).sum() == len(frame):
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


def has_lines(frame: gpd.GeoDataFrame) -> bool:
    """Tell whether any feature is a line."""
    return bool((shapely.get_dimensions(frame.geometry.array) == 1).any())


def lines_only(frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Blank the points and polygons, which a filter may have been meant to leave out."""
    is_other = np.isin(shapely.get_dimensions(frame.geometry.array), (0, 2))
    if is_other.any():
        frame = frame.copy()
        frame.loc[is_other, frame.active_geometry_name] = None
    return frame


def places_in(part: gpd.GeoDataFrame, whole: gpd.GeoDataFrame) -> Ints:
    """Return the row of `part` that has the geometry of each row of `whole`, or -1."""
    shapes = np.append(shapely.to_wkb(part.geometry.array), shapely.to_wkb(whole.geometry.array))
    codes = pd.factorize(shapes)[0]

    def keys(code: Ints) -> pd.MultiIndex:
        return pd.MultiIndex.from_arrays([code, pd.Series(code).groupby(code).cumcount()])

    places: Ints = keys(codes[: len(part)]).get_indexer(keys(codes[len(part) :]))
    return places
