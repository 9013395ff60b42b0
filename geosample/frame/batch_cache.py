"""Batches that are decoded and repaired once, and then kept on disk or on a cluster."""

from __future__ import annotations

import mmap
import pickle
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Protocol, TypeVar, cast

import numpy as np
import pandas as pd
import pyarrow as pa
import shapely

from geosample._core import cluster
from geosample._core.arrays import Floats, Ints, Objects
from geosample._core.progress import track
from geosample.errors import FileError, FrameError
from geosample.frame.batches import Batch
from geosample.frame.crs import Earth
from geosample.frame.cutting import Cutting, collected, cut_batch
from geosample.frame.lazy_geometry import Encoded
from geosample.frame.line_lengths import Paths
from geosample.frame.repair import Flaw, Parts, repair
from geosample.frame.ruler import Ruler, extreme_boxes

T = TypeVar("T")
C = TypeVar("C")

_ALIGNMENT = 64


@dataclass(frozen=True)
class Chunk:
    """Consecutive rows as they come from a file."""

    attributes: pd.DataFrame
    geometry: Objects
    binary: Any  # the same geometry, as an Arrow array of well-known binary
    first_row: int
    messages: Sequence[str]  # the warnings of reading them


class Partition(Protocol):
    """A run of rows that any process can read."""

    def read(self, columns: Sequence[str]) -> Iterator[Chunk]:
        """Yield the rows in batches, with their geometry and some of their columns."""


@dataclass(frozen=True)
class CachedBatch:
    """A repaired batch that holds only arrays of numbers and bytes."""

    attributes: pd.DataFrame
    parts: Parts
    flaws: dict[Flaw, Ints]
    first_row: int
    messages: Sequence[str]
    #: The extents that each step of `cut` took out.
    removed: Sequence[dict[str, float]] = ()

    @classmethod
    def of(cls, rows: Chunk, earth: Earth) -> CachedBatch:
        """Repair some rows, and put the encoded shapes in place of the decoded ones."""
        parts, flaws = repair(rows.geometry, earth.period)
        unchanged = _identities(parts.geometry) == _identities(rows.geometry)[parts.row]
        binary, index = rows.binary.cast(pa.large_binary()), parts.row
        if not unchanged.all():
            changed = pa.array(shapely.to_wkb(parts.geometry[~unchanged]), pa.large_binary())
            binary = pa.concat_arrays([binary.take(parts.row[unchanged]), changed])
            after_unchanged = unchanged.sum() + np.cumsum(~unchanged)
            index = np.where(unchanged, np.cumsum(unchanged), after_unchanged) - 1
        shapes = Encoded(binary, index, _true_lengths(parts, earth, index, len(binary)))
        parts = replace(parts, geometry=cast(Objects, shapes))
        return cls(rows.attributes, parts, flaws, first_row=rows.first_row, messages=rows.messages)

    def cut(self, how: Cutting) -> CachedBatch:
        """Return what some steps leave. A row of which nothing is left stays, with no parts."""
        cut, parts = cut_batch(self.batch(), how), self.parts
        if not len(cut.rows):
            return replace(self, removed=cut.removed)
        kept, rows = ~np.isin(parts.row, cut.rows), np.arange(len(self.attributes))
        shapes = collected(np.asarray(parts.geometry[kept]), parts.row[kept], rows, how.shape)
        shapes[cut.rows] = cut.shapes
        binary = pa.array(shapely.to_wkb(shapes), pa.large_binary())
        chunk = Chunk(self.attributes, shapes, binary, self.first_row, self.messages)
        return replace(self.of(chunk, how.ruler.earth), flaws=self.flaws, removed=cut.removed)

    def batch(self) -> Batch:
        """Return a new batch, so that the results kept with it last for one step only."""
        unread = np.broadcast_to(np.array(None), len(self.attributes))
        return Batch(self.attributes, unread, self.first_row, repaired=(self.parts, self.flaws))

    def __sizeof__(self) -> int:  # by which dask decides what to move to disk
        return int(cast(Encoded, self.parts.geometry).binary.nbytes) + 80 * len(self.parts)


def _identities(shapes: Objects) -> Ints:
    return np.fromiter(map(id, shapes), dtype=np.int64, count=len(shapes))


def _true_lengths(parts: Parts, earth: Earth, index: Ints, size: int) -> Floats | None:
    """Measure lines on the ellipsoid while they are decoded, if they alone show the need."""
    if not len(parts) or (parts.dimension != 1).any():
        return None
    try:
        ruler = Ruler.fit(earth, extreme_boxes(parts.bounds), 1)
    except FrameError:  # the check of the whole frame reports it
        return None
    if ruler.planar:
        return None
    lengths = np.zeros(size)
    for start in range(0, len(parts), 4096):
        block = slice(start, start + 4096)
        lengths[index[block]] = Paths(parts.geometry[block], ruler).lengths
    return lengths


def _repaired_batches(
    partition: Partition, context: tuple[Sequence[str], Earth]
) -> Iterator[CachedBatch]:
    columns, earth = context
    # Unlike a loop, `map` does not hold one chunk while it reads the next.
    return map(partial(CachedBatch.of, earth=earth), partition.read(columns))


class DiskCache:
    """Batches in a temporary folder, which are mapped into memory one at a time."""

    def __init__(self) -> None:
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._files: list[tuple[Path, list[tuple[int, int]]]] = []

    def fill(self, partitions: Sequence[Partition], columns: Sequence[str], earth: Earth) -> None:
        """Read every partition."""
        self._keep(
            cached
            for partition in track(partitions, "Reading the frame")
            for cached in _repaired_batches(partition, (columns, earth))
        )

    def cut(self, how: Cutting) -> None:
        """Put in place of each batch what some steps leave of it."""
        self._keep(self.map(CachedBatch.cut, how, "Cutting the frame"))

    def _keep(self, batches: Iterable[CachedBatch]) -> None:
        try:
            self._folder = self._folder or tempfile.TemporaryDirectory(
                prefix="geosample-", ignore_cleanup_errors=True
            )
            files: list[tuple[Path, list[tuple[int, int]]]] = []
            for cached in batches:
                path = Path(self._folder.name, str(len(self._files) + len(files)))
                files.append((path, _store(cached, path)))
            self._files = files
        except OSError as error:
            raise FileError(
                f"Cannot keep the frame's batches in {tempfile.gettempdir()}: {error}. They take "
                "about as much room as its geometry. Free some, or name another folder in the "
                "environment variable TMPDIR."
            ) from error

    def map(self, step: Callable[[CachedBatch, C], T], context: C, task: str) -> Iterator[T]:
        """Yield ``step(batch, context)`` for each batch."""
        return (step(_load(*file), context) for file in track(self._files, task))

    def close(self) -> None:
        """Delete the folder."""
        if self._folder:
            self._folder.cleanup()


def _store(cached: CachedBatch, path: Path) -> list[tuple[int, int]]:
    """Write a batch with its arrays apart, and return where each piece lies in the file."""
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(cached, protocol=5, buffer_callback=arrays.append)
    spans = []
    with path.open("wb") as file:
        for piece in (memoryview(rest), *(array.raw() for array in arrays)):
            file.write(bytes(-file.tell() % _ALIGNMENT))
            start = file.tell()
            spans.append((start, start + file.write(piece)))
    return spans


def _load(path: Path, spans: list[tuple[int, int]]) -> CachedBatch:
    try:
        with path.open("rb") as file:
            view = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY))
    except OSError as error:
        raise FileError(f"Cannot read the temporary file {path}: {error}. Run again.") from error
    rest, *arrays = (view[start:end] for start, end in spans)
    return cast(CachedBatch, pickle.loads(rest, buffers=arrays))


class ClusterCache:
    """Batches on the workers of a cluster. The scheduler reads again any that are lost."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._held: list[Any] = []
        self._uncut: list[Any] = []

    def fill(self, partitions: Sequence[Partition], columns: Sequence[str], earth: Earth) -> None:
        """Start to read every partition."""
        self._held = cluster.hold(self._client, _repaired_batch_list, partitions, (columns, earth))

    def cut(self, how: Cutting) -> None:
        """Put in place of each batch what some steps leave of it."""
        uncut = self._held
        self._held = cluster.hold(self._client, _apply_to_each, uncut, (CachedBatch.cut, how))
        self._uncut += uncut

    def map(self, step: Callable[[CachedBatch, C], T], context: C, task: str) -> Iterator[T]:
        """Yield ``step(batch, context)`` for each batch."""
        results = cluster.run(self._client, _apply_to_each, self._held, (step, context))
        for _, found in zip(track(self._held, task), results, strict=True):
            yield from found

    def close(self) -> None:
        """Free the workers' memory."""
        cluster.release(self._client, [*self._held, *self._uncut])


def _repaired_batch_list(
    partition: Partition, context: tuple[Sequence[str], Earth]
) -> list[CachedBatch]:
    return list(_repaired_batches(partition, context))


def _apply_to_each(
    batches: Iterable[CachedBatch], context: tuple[Callable[[CachedBatch, C], T], C]
) -> list[T]:
    step, inner = context
    return [step(cached, inner) for cached in batches]
