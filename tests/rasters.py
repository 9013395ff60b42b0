"""Synthetic rasters for the tests."""

import numpy as np
import rasterio
from rasterio.transform import Affine

#: Cells of 100 m, and so of 0.01 km2, in UTM zone 10.
WEST, NORTH, CELL = 500_000, 4_920_000, 100
UTM = Affine(CELL, 0, WEST, 0, -CELL, NORTH)


def write_raster(path, values, *, transform=UTM, crs=26910, names=(), scaling=None, **options):
    """Write one band or a stack of them."""
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    shape = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    crs = f"EPSG:{crs}" if isinstance(crs, int) else crs
    with rasterio.open(path, "w", transform=transform, crs=crs, **shape, **options) as file:
        file.write(bands)
        if names:
            file.descriptions = names
        if scaling:
            file.scales, file.offsets = [scaling[0]], [scaling[1]]
    return path


def patches(height=11, width=14):
    """Return classes 1 to 3 at random, with 0 for no data."""
    return np.random.default_rng(1).integers(0, 4, (height, width)).astype("uint8")


def cells_of(sites, transform=UTM):
    """Return the row and column of each site, with their fractions."""
    xy = np.vstack([sites.geometry.x, sites.geometry.y, np.ones(len(sites))])
    column, row, _ = np.linalg.solve(np.reshape(tuple(transform), (3, 3)), xy)
    return row, column


def by_windows(monkeypatch, side=4):
    """Treat any raster as a large one, with tiles of a few cells."""
    monkeypatch.setattr("geosample._workflows.raster.FEW_CELLS", 0)
    monkeypatch.setattr("geosample.frame.raster._SIDE", side)
