"""Run replicates here or on a cluster, with progress, and tally what they have to say."""

from __future__ import annotations

import re
import threading
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from geosample._core import cluster, option_checks, progress
from geosample._core import processes as workers
from geosample._core.keyed_random import derive_key, keyed, settle_seed
from geosample.errors import (
    DesignError,
    GeosampleError,
    GeosampleWarning,
    gathered,
    setting,
    template_of,
)

MOST_REPLICATES, MOST_WORKERS = 1_000_000, 256

#: Replicates in one task.
_CHUNK = 10

#: A job takes a replicate's number and its seed.
Job = Callable[[int, int], Any]
_Chunk = tuple[int, int, list[int]]  # a job, its first replicate, and the seeds

#: The threads of a cluster's worker share a frame, and its caches serve one draw at a time.
_ONE_AT_A_TIME = threading.RLock()


@dataclass(frozen=True)
class Runner:
    """How many replicates to run, and where. It collects their notes."""

    replicates: int
    seed: int
    workers: int | None
    client: Any
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, replicates: object, seed: object, processes: object, client: Any) -> Runner:
        """Check the options that every simulation has."""
        with gathered(DesignError) as attempt:
            count = attempt(option_checks.count, "replicates", replicates, 20, MOST_REPLICATES)
            settled = attempt(settle_seed, seed)
            cores = None
            if processes is not None:
                cores = attempt(option_checks.count, "workers", processes, 1, MOST_WORKERS)
        if cores and client is not None:
            raise DesignError(
                f"{setting('workers')} counts this computer's cores. With a cluster, leave it out."
            )
        cluster.check_client(client)
        return cls(count, settled, cores, client)

    @property
    def seeds(self) -> list[int]:
        """The seed of each replicate's draw, in no more digits than a spreadsheet keeps."""
        bits = keyed(derive_key(self.seed, "replicates"), np.arange(self.replicates))
        return list((bits % np.uint64(10**15)).tolist())

    def run(self, jobs: Sequence[Job], names: Sequence[str]) -> Iterator[tuple[int, int, Any]]:
        """Yield the job, the number and the result of each replicate that gives one, in order."""
        seeds, tallies = self.seeds, [_Tally(name) for name in names]
        chunks = [
            (job, first, seeds[first : first + _CHUNK])
            for first in range(0, len(seeds), _CHUNK)
            for job in range(len(jobs))
        ]
        results: Any = (
            workers.run(self.workers, _run_chunk, chunks, jobs)
            if self.client is None
            else cluster.run(self.client, _run_chunk, chunks, jobs)
        )
        with closing(results):
            steps = progress.track(chunks, "Simulating")
            for (job, first, _), found in zip(steps, results, strict=True):
                for number, (result, notes) in enumerate(found, first):
                    tallies[job].add(notes, failed=result is None)
                    if result is not None:
                        yield job, number, result
        for tally in tallies:
            self.notes.extend(tally.notes())


class _Tally:
    """The notes of one job's replicates. Those that differ only in numbers are one."""

    def __init__(self, name: str) -> None:
        self._name, self._done, self._failed = name, 0, 0
        self._first: dict[str, str] = {}
        self._counts: Counter[str] = Counter()

    def add(self, notes: list[str], *, failed: bool) -> None:
        self._done += 1
        if failed:
            self._failed += 1
        if self._failed == self._done == _CHUNK:
            raise DesignError(f"{self._name} cannot be simulated. {notes[0]}")
        if failed:
            notes = [f"There was no result, so the figures leave those out. {notes[0]}"]
        kinds = {re.sub(r"[0-9][0-9,.]*|'[^']*'", "", note): note for note in notes}
        self._first = kinds | self._first
        self._counts.update(list(kinds))

    def notes(self) -> list[str]:
        return [
            self._first[kind]
            if count == self._done
            else f"{self._name}, in {count:,} of {self._done:,} replicates: {self._first[kind]}"
            for kind, count in self._counts.items()
        ]


def _run_chunk(chunk: _Chunk, jobs: Sequence[Job]) -> list[tuple[Any, list[str]]]:
    job, first, seeds = chunk
    with unwatched(), _ONE_AT_A_TIME:
        return [_run_one(jobs[job], *each) for each in enumerate(seeds, first)]


@contextmanager
def unwatched() -> Iterator[None]:
    """Show no progress of the steps within."""
    token = progress.display.set(None)
    try:
        yield
    finally:
        progress.display.reset(token)


def _run_one(job: Job, number: int, seed: int) -> tuple[Any, list[str]]:
    """Return a replicate's result and its warnings, or None and the reason."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeosampleWarning)
        try:
            result = job(number, seed)
        except GeosampleError as error:
            return None, [template_of(error)]
    return result, [_text_of(each.message) for each in caught]


def _text_of(message: Warning | str) -> str:
    return message if isinstance(message, str) else template_of(message)
