"""The one pass over a large raster: its area in each tile, by class."""

from __future__ import annotations

import zlib
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints, Mask
from geosample.errors import FrameError, listing, setting
from geosample.frame.raster import Raster, Tile
from geosample.frame.raster_sketch import Overview

#: The most classes that a raster may have, when it is read by windows.
MOST_CLASSES = 2000


@dataclass(frozen=True)
class TileSums:
    """An entry for each class in each tile, in the order of the tiles."""

    tile: Ints
    code: Ints  # of its class within the tile, as `Usable.classes` gives it
    kind: Ints  # its row in `classes`
    cells: Ints
    area: Floats  # square meters
    sized: Floats  # the sum of area times size
    pattern: Floats  # a checksum of which of the tile's cells are used
    classes: pd.DataFrame  # the columns of each class
    overview: Overview
    faults: dict[str, int]  # the cells that cannot be used, by the fault of their size


@dataclass(frozen=True)
class Usable:
    """The cells of a tile that can be drawn. Its arrays have an entry for each."""

    tile: Tile
    mask: Mask
    count: int
    area: Floats | float
    size: np.ndarray | None
    faults: dict[str, int]

    @classmethod
    def of(cls, raster: Raster, tile: Tile, size: str | None) -> Usable:
        """Leave out the cells whose size is zero, or is no proper number."""
        mask, faults, sizes = tile.inside, {}, None
        if size:
            sizes, known = raster.numbers(tile, size), tile.known[raster.band_of(size)]
            mask = mask & known & (sizes > 0) & (sizes < np.inf)
            if (left_out := tile.inside ^ mask).any():
                others = sizes[left_out & known]
                faults = {
                    "missing": int(np.count_nonzero(left_out)) - len(others),
                    "zero": int(np.count_nonzero(others == 0)),
                    "negative": int(np.count_nonzero(others < 0)),
                    "text": int(np.count_nonzero(~(others <= 0))),
                }
        count, area = int(np.count_nonzero(mask)), raster.areas(tile)
        if not isinstance(area, float):
            area = _picked(np.broadcast_to(area, mask.shape), mask, count)
        sizes = None if sizes is None else _picked(sizes, mask, count)
        return cls(tile, mask, count, area=area, size=sizes, faults=faults)

    def classes(self, bands: Sequence[int]) -> tuple[np.ndarray, Floats]:
        """Code each cell's class, and list by code each band's stored number, or NaN for none."""
        tile = self.tile
        if len(tile.stored) == 1 and tile.stored[0].dtype == np.uint8:
            return _picked(tile.stored[0], self.mask, self.count), _BYTES
        codes, keys = np.zeros(self.count, dtype=np.int64), np.empty((1, 0))
        for band in bands:
            stored = _picked(tile.stored[band], self.mask, self.count)
            if len(tile.stored) > 1:
                stored = np.where(_picked(tile.known[band], self.mask, self.count), stored, np.nan)
            own, numbers = _coded(stored)
            if not keys.size:
                codes, keys = own, numbers[:, None]
                continue
            codes, pairs = pd.factorize(codes * len(numbers) + own)
            keys = np.column_stack([keys[pairs // len(numbers)], numbers[pairs % len(numbers)]])
        return codes, keys


_BYTES = np.arange(256.0)[:, None]


def _picked(values: np.ndarray, mask: Mask, count: int) -> np.ndarray:
    return values.ravel() if count == mask.size else values[mask]


def _coded(stored: np.ndarray) -> tuple[Ints, Floats]:
    if stored.dtype.kind in "iu" and (high := int(stored.max())) - (low := int(stored.min())) < 999:
        return np.subtract(stored, low, dtype=np.int64), np.arange(low, high + 1.0)
    codes, numbers = pd.factorize(stored, use_na_sentinel=False)
    return codes, numbers.astype(float)


def bands_of(raster: Raster, columns: Sequence[str]) -> list[int]:
    """Return the bands from which some columns come."""
    return sorted({raster.band_of(column) for column in columns})


def tile_sums(raster: Raster, by: Sequence[str], size: str | None) -> TileSums:
    """Sum each tile by the classes of the columns `by`."""
    bands, faults = bands_of(raster, by), defaultdict[str, int](int)
    numbers, patterns, found, overview = [], [], [], Overview.of(raster, bands)
    for tile in raster.tiles("Measuring the frame"):
        usable = Usable.of(raster, tile, size)
        for fault, count in usable.faults.items():
            faults[fault] += count
        if usable.count:
            numbers.append(raster.tile_of(tile.top, tile.left))
            overview.add(tile, usable.mask)
            is_full = usable.count == usable.mask.size
            patterns.append(0 if is_full else zlib.crc32(np.packbits(usable.mask).tobytes()))
            found.append(_sums(usable, bands))
            if len(found[-1][0]) > MOST_CLASSES // 2:
                raise _too_many_classes(raster, by)
    if not (found or any(faults.values()) or raster.cut):
        raise raster.no_cells()
    counts = [len(each[0]) for each in found]
    none = np.empty(0, dtype=np.int64)
    found.append((none, np.empty((0, len(bands))), none, np.empty(0), np.empty(0)))
    code, keys, cells, area, sized = (np.concatenate(part) for part in zip(*found, strict=True))
    kind, classes = _classes(raster, bands, keys)
    if len(classes) > MOST_CLASSES:
        raise _too_many_classes(raster, by)
    tiles = np.repeat(np.array(numbers, dtype=np.int64), counts)
    order = np.argsort(tiles, kind="stable")
    return TileSums(
        tile=tiles[order],
        code=code[order],
        kind=kind[order],
        cells=cells[order],
        area=area[order],
        sized=sized[order],
        pattern=np.repeat(np.array(patterns, dtype=float), counts)[order],
        classes=classes,
        overview=overview,
        faults={fault: count for fault, count in faults.items() if count},
    )


def _sums(usable: Usable, bands: list[int]) -> tuple[np.ndarray, ...]:
    """Return the codes that occur, with their stored numbers, cells, areas and sized areas."""
    area, size = usable.area, usable.size
    if bands:
        codes, keys = usable.classes(bands)
        counts = _counts(codes)
        code = counts.nonzero()[0]
        keys, cells = keys[code], counts[code]
    else:
        code, keys, cells = np.zeros(1, dtype=np.int64), np.empty((1, 0)), np.array([usable.count])

    def total(values: np.ndarray) -> np.ndarray:
        if bands:
            return np.bincount(codes, values)[code]
        return np.asarray(values.sum(dtype=float, keepdims=True))

    if isinstance(area, float):
        areas = cells * area
        return code, keys, cells, areas, areas if size is None else total(size) * area
    areas = total(area)
    return code, keys, cells, areas, areas if size is None else total(size * area)


def _counts(codes: np.ndarray) -> Ints:
    """Count each code. Small bytes are counted two at a time, which is nearly twice as quick."""
    if codes.dtype != np.uint8 or len(codes) % 2 or (top := int(codes.max()) + 1) > 32:
        return np.bincount(codes)
    pairs = np.bincount(codes.view(np.uint16), minlength=256 * top).reshape(top, 256)[:, :top]
    counts: Ints = (pairs + pairs.T).sum(axis=0)
    return counts


def _classes(raster: Raster, bands: list[int], keys: Floats) -> tuple[Ints, pd.DataFrame]:
    """Number the distinct rows of stored numbers, and return their columns."""
    kind = np.zeros(len(keys), dtype=np.int64)
    for column in keys.T:
        codes, numbers = pd.factorize(column, use_na_sentinel=False)
        kind = pd.factorize(kind * len(numbers) + codes)[0]
    distinct = np.empty((int(kind.max(initial=-1)) + 1, len(bands)))
    distinct[kind] = keys
    tables = [
        raster.bands[band].attributes(
            np.nan_to_num(column).astype(raster.bands[band].dtype), ~np.isnan(column)
        )
        for band, column in zip(bands, distinct.T, strict=True)
    ]
    return kind, pd.concat([pd.DataFrame(index=range(len(distinct))), *tables], axis=1)


def _too_many_classes(raster: Raster, by: Sequence[str]) -> FrameError:
    return FrameError(
        f"In {raster.name}, {listing(by)} has over {MOST_CLASSES // 2:,} different values, too "
        "many to be classes. Reclassify the raster in a GIS, or draw in proportion to its values "
        f"with {setting('size', by[0])}."
    )
