"""The endless queue of candidate sites in each stratum, and the rules that admit them."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

import numpy as np

from geosample._core.arrays import Bits, Floats, Ints, expand
from geosample._core.keyed_random import keyed, uniform
from geosample._core.progress import track
from geosample.design.selection.line import Line, Places
from geosample.design.selection.min_distance import Spacing
from geosample.design.selection.passes import Passes
from geosample.errors import DesignError, counted, setting

#: From stratum keys, site numbers and base counts to fractions of each stratum's line.
Picks = Callable[[Bits, Ints, Ints], Floats]

#: A draw gives up on `min_distance` after this many refusals, plus `_REFUSALS_EACH` a site.
_REFUSALS, _REFUSALS_EACH = 5000, 50


class Candidates:
    """Hands out each stratum's candidates in order, passing over those that cannot be used.

    Candidates are located in blocks, for all strata at once. Which sites are admitted does not
    depend on the size of the blocks. They come from `passes`, if that is given, or else by `picks`.
    """

    def __init__(
        self, line: Line, picks: Picks, min_distance: float | None, passes: Passes | None = None
    ) -> None:
        self.line, self._passes, self._picks = line, passes, picks
        plan = line.plan
        self._keys = keyed(plan.keys, 0)
        self._base, self._discrete = plan.allocation.base, plan.allocation.discrete
        self._ruler = plan.prepared.reading.ruler
        self._spacing = Spacing(min_distance) if min_distance else None
        # Passes end once their step is a quarter of an average unit; the rest are drawn by lot.
        passes = 2 ** np.ceil(
            np.log2(4 * np.maximum(plan.allocation.units, 1) / np.maximum(self._base, 1))
        )
        self._limit = np.minimum(
            passes * self._base, 2.0**60, where=self._base > 0, out=np.zeros(len(passes))
        ).astype(np.int64)
        self._located = np.zeros_like(self._base)
        self._queues: list[deque[int]] = [deque() for _ in self._base]
        self._drawn_by_lot: set[int] = set()
        self._tables: list[Places] = []
        self._pieces: list[int] = []
        self._space: list[list[float]] = []
        self._taken: set[int] = set()
        self._admitted = self._refused = 0

    @property
    def places(self) -> Places:
        """Every place seen so far. Sites are known by their index in this table."""
        self._tables = [Places.join(self._tables)]
        return self._tables[0]

    def add(self, places: Places) -> Ints:
        """Enter places in the table, and return their indexes."""
        first = len(self._pieces)
        self._tables.append(places)
        self._pieces += places.piece.tolist()
        if self._spacing:
            self._space += self._ruler.to_space(places.xy).tolist()
        return np.arange(first, len(self._pieces))

    def admit(self, index: int) -> bool:
        """Make a place a site, unless its unit is taken or another site is too close."""
        if self._discrete:
            if self._pieces[index] in self._taken:
                return False
            self._taken.add(self._pieces[index])
        if self._spacing and not self._spacing.add(self._space[index]):
            self._refused += 1
            if self._refused > _REFUSALS + _REFUSALS_EACH * self._admitted:
                raise self.crowded(int(self.places.stratum[index]))
            return False
        self._admitted += 1
        return True

    def crowded(self, stratum: int) -> DesignError:
        """Make the error for a frame that has no room for the next site."""
        apart = f" {self._spacing.distance:,.10g} m from the others" if self._spacing else ""
        name = self.line.plan.prepared.strata[stratum]
        where = f" in {name!r}" if name else ""
        remedy = setting("min_distance" if self._spacing else "near")
        return DesignError(
            f"After {counted(self._admitted, 'site')}, replacements included, no place was found"
            f"{where} for another{apart}. Lower {remedy}, or ask for fewer sites."
        )

    def reserve(self, counts: Ints) -> None:
        """Locate enough candidates that each stratum's queue holds its count."""
        waiting = np.array([len(queue) for queue in self._queues])
        wanted = np.clip(counts - waiting, 0, self._limit - self._located)
        if not wanted.any():
            return
        if self._passes:
            base = np.maximum(self._base, 1)
            wanted += -wanted % base
            stratum, rank = expand(wanted // base)
            places = self._passes(stratum, (self._located // base)[stratum] + rank)
        else:
            stratum, rank = expand(wanted)
            number, keys = self._located[stratum] + rank, self._keys[stratum]
            fraction = self._picks(keys, number, self._base[stratum])
            places = self.line.locate(
                stratum, fraction, keyed(keyed(self.line.plan.keys[stratum], 1), number)
            )
        self._located += wanted
        self._enqueue(places)

    def queue(self, stratum: int) -> deque[int]:
        """Return the candidates that wait in a stratum."""
        return self._queues[stratum]

    def take(self, strata: Ints) -> Ints:
        """Admit the next site of each listed stratum in turn."""
        self.reserve(np.bincount(strata, minlength=len(self._base)))
        turns = track(strata.tolist(), "Keeping sites apart") if self._spacing else strata.tolist()
        return np.array([self._next(stratum) for stratum in turns], dtype=np.int64)

    def _next(self, stratum: int) -> int:
        queue = self._queues[stratum]
        while True:
            while not queue:
                self._refill(stratum)
            if self.admit(index := queue.popleft()):
                return index

    def _refill(self, stratum: int) -> None:
        if self._located[stratum] < self._limit[stratum]:
            used = self._located - np.array([len(queue) for queue in self._queues])
            self.reserve(np.maximum(used // 2, 16))
            return
        if stratum in self._drawn_by_lot:
            raise self.crowded(stratum)
        # The order of exponential times, with the densities as rates, is that of a weighted lot.
        self._drawn_by_lot.add(stratum)
        units = self.line.units
        units = units[units.stratum == stratum]
        lots = uniform(keyed(self.line.plan.keys[stratum], 2), np.arange(len(units)))
        self._enqueue(units[np.argsort(-np.log1p(-lots) / units.density, kind="stable")])

    def _enqueue(self, places: Places) -> None:
        for stratum, index in zip(places.stratum.tolist(), self.add(places).tolist(), strict=True):
            self._queues[stratum].append(index)
