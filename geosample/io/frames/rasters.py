"""Open a raster with rasterio, which is an optional dependency."""

from __future__ import annotations

import sqlite3
import warnings
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geosample._core.arrays import Mask
from geosample.errors import FileError, FrameError, listing, not_among, setting
from geosample.frame.cell_grid import CellGrid
from geosample.frame.labels import label
from geosample.frame.raster import Band, Raster, Reader
from geosample.io.frames.folders import is_esri_grid
from geosample.io.frames.raster_filter import cell_filter
from geosample.io.frames.raster_tables import class_tables
from geosample.io.frames.read import with_crs

#: The column of a raster's one band.
VALUE = "value"

_SUFFIXES = (
    *(".tif", ".tiff", ".img", ".asc", ".bil", ".bip", ".bsq", ".flt", ".nc", ".jp2"),
    *(".grd", ".sdat", ".rst", ".dem", ".hgt", ".bag"),
)
#: The bytes of decoded blocks that GDAL may keep. Its own default is a share of all memory.
_CACHE = 2**28


def is_raster(path: Path, layer: str | None = None) -> bool:
    """Tell a raster from a file of features, without rasterio."""
    suffix = path.suffix.lower()
    if path.is_dir() or suffix == ".adf":
        return is_esri_grid(path if path.is_dir() else path.parent)
    with suppress(OSError, sqlite3.Error):  # reading it will say what is wrong
        if suffix == ".vrt":
            with path.open("rb") as file:
                return b"<VRTDataset" in file.read(2048)
        if suffix == ".gpkg":
            address = f"{path.absolute().as_uri()}?mode=ro&immutable=1"
            with closing(sqlite3.connect(address, uri=True)) as database:
                kinds = dict(database.execute("SELECT table_name, data_type FROM gpkg_contents"))
            chosen = {kinds.get(layer)} if layer else set(kinds.values())
            return bool(chosen & {"tiles", "2d-gridded-coverage"}) and "features" not in chosen
    return suffix in _SUFFIXES


def raster_among(paths: Sequence[Path], layer: str | None) -> Path | None:
    """Return the raster that is the frame, if one is."""
    rasters = [path for path in paths if is_raster(path, layer)]
    if rasters and len(paths) > 1:
        raise FileError(
            f"{rasters[0].name} is a raster, and must be the frame's only file. Join several "
            "rasters in a virtual one (.vrt), as with Build Virtual Raster in QGIS."
        )
    return rasters[0] if rasters else None


@contextmanager
def open_raster(
    path: Path, layer: str | None = None, where: str | None = None, crs: Any = None
) -> Iterator[Raster]:
    """Yield a raster, whose file stays open until the end."""
    try:
        import rasterio
    except ImportError as error:
        raise FileError(
            f"{path.name} is a raster, and reading one needs the package rasterio. Install "
            'geosample with its extra: pip install ".[raster]" in the folder of its source, or '
            "pip install rasterio. Or turn the raster into polygons in a GIS."
        ) from error

    with ExitStack() as stack:
        stack.enter_context(rasterio.Env(GDAL_CACHEMAX=_CACHE))
        with _explained(path), warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of a lack of coordinates, which is refused below
            dataset = stack.enter_context(rasterio.open(path.absolute()))
            if name := _subdataset(dataset, path, layer):
                dataset = stack.enter_context(rasterio.open(name))
            grid, flipped = _grid(dataset, path, crs)
            indexes, bands = _bands(dataset, path)
        raster = Raster(path.name, grid, bands, _reader(dataset, path, indexes, flipped=flipped))
        yield replace(raster, passes=cell_filter(raster, where, path)) if where else raster


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    from rasterio.errors import RasterioError

    try:
        yield
    except (RasterioError, OSError) as error:
        cause = str(error.__cause__ or error).strip().rstrip(".")
        raise FileError(
            f"Cannot read {path}: {cause}. Check that the file is whole and opens in a GIS."
        ) from error


def _subdataset(dataset: Any, path: Path, layer: str | None) -> str | None:
    """Choose among the rasters of a file that has several."""
    names = {name.rpartition(":")[2].strip("/"): name for name in dataset.subdatasets}
    if dataset.count and (layer is None or not names):
        own = path.stem, dataset.tags(1).get("NETCDF_VARNAME")
        if layer not in (None, *own) and dataset.driver != "GPKG":
            raise FrameError(f"{path.name} holds one raster. Leave out {setting('layer')}.")
        return None
    if layer is None:
        raise FrameError(
            f"{path.name} holds the rasters {listing(names)}. Choose one with "
            f"{setting('layer', ...)}."
        )
    if layer not in names:
        raise FrameError(f"In {path.name}: {not_among('layer', layer, names)}")
    return str(names[layer])


def _grid(dataset: Any, path: Path, crs: Any) -> tuple[CellGrid, bool]:
    """Return the grid with north up, and whether the file has its rows the other way."""
    transform = dataset.transform
    if transform.is_identity or transform.is_degenerate:
        raise FrameError(
            f"{path.name} does not say where its cells lie. Restore its world file, or "
            "georeference or warp it in a GIS."
        )
    origin = np.array([transform.c, transform.f])
    steps = np.array([[transform.a, transform.d], [transform.b, transform.e]])
    if flipped := bool(transform.b == transform.d == 0 and transform.e > 0):
        origin, steps = origin + dataset.height * steps[1], steps * [[1], [-1]]
    own = CRS.from_wkt(dataset.crs.to_wkt(version="WKT2_2019")) if dataset.crs else None
    if own and (code := own.to_epsg(min_confidence=90)) and not own.is_bound:
        own = CRS.from_epsg(code)
    corners = shapely.points([origin, origin + np.array([dataset.width, dataset.height]) @ steps])
    placed = with_crs(gpd.GeoDataFrame(geometry=corners, crs=own), crs, path)
    return CellGrid(placed.crs, origin, steps, dataset.height, dataset.width), flipped


def _bands(dataset: Any, path: Path) -> tuple[list[int], list[Band]]:
    """Return the bands that hold values, and their numbers in the file."""
    kinds = dict(zip(dataset.indexes, dataset.colorinterp, strict=True))
    indexes = [index for index, kind in kinds.items() if kind.name != "alpha"] or [1]
    if any("complex" in dataset.dtypes[index - 1] for index in indexes):
        raise FrameError(f"{path.name} holds complex numbers. Save a band of real ones in a GIS.")
    names = [(dataset.descriptions[index - 1] or "").strip() for index in indexes]
    if len({name.lower() for name in names} - {"", "geometry"}) < len(names):
        names = [f"band_{index}" for index in indexes]
    names = [VALUE] if len(indexes) == 1 else names
    tables, bands = class_tables(dataset, path), []
    used = {"geometry", *(name.lower() for name in names)}
    for index, name in zip(indexes, names, strict=True):
        table = tables[index - 1]
        table = table.rename(columns={c: f"{name}_{c}" for c in table if c.lower() in used})
        used |= {column.lower() for column in table}
        scale, offset = (float(label(n[index - 1])) for n in (dataset.scales, dataset.offsets))
        bands.append(Band(name, np.dtype(dataset.dtypes[index - 1]), scale or 1.0, offset, table))
    return indexes, bands


def _reader(dataset: Any, path: Path, indexes: list[int], *, flipped: bool) -> Reader:
    flags = [{flag.name for flag in band} for band in dataset.mask_flag_enums]
    has_mask = [not band & {"all_valid", "nodata"} or "per_dataset" in band for band in flags]
    blanks = dataset.nodatavals

    def read(top: int, left: int, height: int, width: int) -> tuple[list[np.ndarray], list[Mask]]:
        top = dataset.height - top - height if flipped else top
        window, rows = ((top, top + height), (left, left + width)), -1 if flipped else 1
        stored, known = [], []
        with _explained(path):
            for index in indexes:
                numbers = dataset.read(index, window=window)
                has_data = _has_data(numbers, blanks[index - 1])
                if has_mask[index - 1]:
                    has_data &= dataset.read_masks(index, window=window) > 0
                stored.append(numbers[::rows])
                known.append(has_data[::rows])
        return stored, known

    return read


def _has_data(numbers: np.ndarray, blank: float | None) -> Mask:
    """Mark what is neither NaN nor the number for no data, which a file may give rounded."""
    has_data: Mask
    if numbers.dtype.kind != "f":
        if blank is None or not float(blank).is_integer():
            return np.ones(numbers.shape, dtype=bool)
        has_data = numbers != int(blank)
    elif blank is None or np.isnan(blank):
        has_data = ~np.isnan(numbers)
    elif abs(blank) > 1e30:
        limit = min(abs(blank), float(np.finfo(numbers.dtype).max)) * 0.9999
        has_data = numbers < limit if blank > 0 else numbers > -limit
    else:
        has_data = (numbers < blank) | (numbers > blank)
    return has_data
