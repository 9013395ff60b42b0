"""The processor time and memory of a draw from a synthetic raster of 400 million cells."""

import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np

import geosample as gs
from benchmarks.harness import Bench, alone, duration, limit, row

_SIDE, _STRIP = 20_000, 512
_TILED = {"tiled": True, "blockxsize": 512, "blockysize": 512, "compress": "deflate"}
#: What each raster holds, its CRS, how it is stored, and the design's use of it.
_CASES: list[tuple[str, int, dict[str, Any], str]] = [
    ("classes", 5070, _TILED, "stratum"),
    ("classes", 5070, {"compress": "lzw"}, "stratum"),
    ("classes", 4326, _TILED, "category"),
    ("decimals", 5070, _TILED, "size"),
    ("classes", 5070, {}, "stratum"),
]


def speed(bench: Bench) -> None:
    """Draw 2,000 sites from each raster, and read it, each time in a new process."""
    path = bench.scratch / "synthetic.tif"
    for kind, crs, storage, role in _CASES:
        alone(write_raster, path, kind, crs, storage)
        (reading, _), (decoding, _) = alone(_read, path, True), alone(_read, path, False)
        ours, peak = alone(_draw, path, role)
        layout = f"{storage.get('compress', 'plain')} {'tiles' if 'tiled' in storage else 'rows'}"
        job = f"{_SIDE**2:,} cells of {kind} ({layout}, EPSG:{crs}) as {role}, n = 2,000"
        result, met = f"{ours / reading:.2f} times as long", ours < 3 * reading
        row(job, duration(ours), f"reading {duration(reading)}", result, "under 3 times", met)
        bare = f"decoding alone {duration(decoding)}"
        row("The same", duration(ours), bare, f"{ours / decoding:.2f} times as long")
        limit("Its peak memory", peak, 1, "GB")
        path.unlink()


def write_raster(path: Path, kind: str, crs: int, storage: dict[str, Any]) -> float:
    """Write a disk of eight classes, in patches with a tenth of speckle, or of decimals."""
    import rasterio

    cell, west, north = (0.0003, -100, 42) if crs == 4326 else (30, -3e5, 2e6)
    random, dtype = np.random.default_rng(1), "uint8" if kind == "classes" else "float32"
    place = {"crs": f"EPSG:{crs}", "transform": rasterio.Affine(cell, 0, west, 0, -cell, north)}
    shape = {"height": _SIDE, "width": _SIDE, "count": 1, "dtype": dtype, "nodata": 0}
    with rasterio.open(path, "w", **place, **shape, **storage) as file:
        for top in range(0, _SIDE, _STRIP):
            height = min(_STRIP, _SIDE - top)
            patches = random.integers(1, 9, (height // 16, _SIDE // 16), dtype=np.uint8)
            values = patches.repeat(16, axis=0).repeat(16, axis=1).astype(dtype)
            noise = random.integers(0, 80, values.shape, dtype=np.uint8)
            if kind == "classes":
                values = np.where(noise < 8, noise + 1, values)
            else:
                values += noise / np.float32(80)
            down, across = np.ogrid[top : top + height, :_SIDE]
            half_chord = np.sqrt((0.55 * _SIDE) ** 2 - (down - _SIDE / 2) ** 2)
            values[np.abs(across - _SIDE / 2) > half_chord] = 0
            file.write(values, 1, window=((top, top + height), (0, _SIDE)))
    return 0


def _draw(path: Path, role: str) -> float:
    import rasterio  # noqa: F401  (neither job is charged for its imports)

    warnings.simplefilter("ignore")
    column: dict[str, Any] = {role: "value"}
    draw, design = gs.draw, gs.Design(2000, **column)
    start = time.process_time()
    draw(path, design, seed=1)
    return time.process_time() - start


def _read(path: Path, masked: bool) -> float:
    """Read every cell once, a strip at a time, with or without the mask of where it has data."""
    import rasterio

    start = time.process_time()
    with rasterio.Env(GDAL_CACHEMAX=2**28), rasterio.open(path) as file:
        for top in range(0, _SIDE, _STRIP):
            file.read(1, window=((top, min(top + _STRIP, _SIDE)), (0, _SIDE)), masked=masked)
    return time.process_time() - start
