"""A frame that stays in its files."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Protocol, TypeVar

import geopandas as gpd
import numpy as np
import pandas as pd
from pyproj import CRS

from geosample._core.arrays import Ints
from geosample.errors import FrameError, warn
from geosample.frame.batch_cache import CachedBatch, ClusterCache, DiskCache, Partition
from geosample.frame.batches import Batch, Batches, stacked, take_from
from geosample.frame.check import NHD_COLUMNS, columns_named
from geosample.frame.crs import Earth
from geosample.frame.cutting import Cutting
from geosample.frame.preparation import Extents

T = TypeVar("T")
C = TypeVar("C")


class Source(Protocol):
    """The files of a frame."""

    columns: list[Any]
    crs: CRS
    count: int
    partitions: list[Partition]

    def take(self, rows: Ints) -> pd.DataFrame:
        """Return the index and all attributes of some rows, typed as in the whole frame."""

    def check_unchanged(self) -> None:
        """Refuse a file that has changed since it was opened."""


class Streamed(Batches):
    """Batches that hold the geometry and a few columns. The other columns come only by `take`.

    The files are read on the first pass, into a cache that serves the later ones.
    """

    def __init__(self, source: Source, needed: Iterable[object], client: Any = None) -> None:
        self.columns, self.crs, self.streamed_rows = source.columns, source.crs, source.count
        wanted = {*needed, *columns_named(source.columns, *NHD_COLUMNS)}
        self._needed = [name for name in source.columns if name in wanted]
        self._files, self._added = source, []
        self._cache = DiskCache() if client is None else ClusterCache(client)
        self._filled = False

    def close(self) -> None:
        """Empty the cache."""
        self._cache.close()

    def __getstate__(self) -> dict[str, Any]:
        """Leave the files and the cache behind, when a step's context goes to a worker."""
        return {name: vars(self)[name] for name in ("columns", "crs", "streamed_rows")}

    def __iter__(self) -> Iterator[Batch]:
        raise FrameError("This needs the whole frame at once. Read it with read_frame(path).")

    def plus(self, rows: gpd.GeoDataFrame) -> Streamed:
        """Return the same frame with more rows at its end."""
        self._fill()
        longer = copy.copy(self)
        vars(longer).update(vars(self), _added=[Batch.of(rows, self.streamed_rows)])
        return longer

    def map(self, step: Callable[[Batch, C], T], context: C, task: str) -> Iterator[T]:
        """Pass over the frame once, yielding ``step(batch, context)`` for each batch."""
        self._fill()
        yield from self._pass(_step, (step, context), task)
        yield from (step(batch, context) for batch in self._added)

    def cut(self, how: Cutting) -> list[list[Extents]]:
        """Keep only what some steps leave. Return what each took out of each batch."""
        self._fill()
        self._cache.cut(how)
        return list(self._pass(_removed, None, "Cutting the frame"))

    def take(self, rows: Ints) -> pd.DataFrame:
        """Return the index and attributes of rows, by their position in the whole frame."""
        places = np.flatnonzero(rows < self.streamed_rows)
        found = [(places, self._files.take(rows[places]))]
        return stacked(found + [take_from(batch, rows) for batch in self._added], self.columns)

    def _fill(self) -> None:
        if self._filled:
            return
        self._filled = True
        try:
            self._cache.fill(self._files.partitions, self._needed, Earth.under(self.crs))
        finally:
            self._files.check_unchanged()
        found = self._pass(_messages, None, "Reading the frame")
        for message in dict.fromkeys(text for texts in found for text in texts):
            warn(message)

    def _pass(self, step: Callable[[CachedBatch, C], T], context: C, task: str) -> Iterator[T]:
        try:
            yield from self._cache.map(step, context, task)
        except Exception:
            self._files.check_unchanged()  # which would be the cause
            raise
        self._files.check_unchanged()


def _step(cached: CachedBatch, context: tuple[Callable[[Batch, C], T], C]) -> T:
    step, inner = context
    return step(cached.batch(), inner)


def _removed(cached: CachedBatch, _: None) -> list[Extents]:
    return list(cached.removed)


def _messages(cached: CachedBatch, _: None) -> Sequence[str]:
    return cached.messages
