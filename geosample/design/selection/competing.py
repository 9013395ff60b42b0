"""Passes for the methods in which neighbors compete for a place: the pivotal and the cube."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geosample._core.arrays import Floats, Ints
from geosample._core.keyed_random import keyed, uniform
from geosample.design.selection.line import Line, Places
from geosample.design.selection.passes import Passes, halved, one_by_one
from geosample.design.selection.request import Request

#: From places, their chances of being chosen and a key to the indexes of those that are chosen.
Choose = Callable[[Places, Floats, np.uint64], Ints]

#: Points of a line or polygon that compete for each site, and the most that do in one stratum.
_POINTS_EACH, _MOST_POINTS = 16, 400_000


def competing_passes(
    request: Request, line: Line, choose: Choose, first: Callable[[Places], Places] | None = None
) -> Passes:
    """Give the passes of any frame. `first` orders a discrete base, if not by halving."""
    keys = request.keys(request.design.method)
    if line.plan.allocation.discrete:
        return one_by_one(_AmongUnits(line, keys, choose, first))
    return one_by_one(_AmongPoints(line, keys, choose))


class _AmongUnits:
    """Each pass is chosen among the units that the earlier ones have left.

    A unit of probability ``p`` is left after ``k`` passes with the chance ``1 - k p``, so it then
    competes with ``p / (1 - k p)``. Scaling those to the size of a pass changes nothing if they are
    equal, and otherwise makes the replacements' probabilities approximate.
    """

    def __init__(
        self, line: Line, keys: np.ndarray, choose: Choose, first: Callable[[Places], Places] | None
    ) -> None:
        self._line, self._keys, self._choose, self._first = line, keys, choose, first
        self._limits = np.searchsorted(line.units.stratum, np.arange(len(keys) + 1))
        self._left = np.ones(len(line.units), dtype=bool)

    def __call__(self, stratum: int, number: int) -> Places:
        start, end = self._limits[stratum : stratum + 2]
        left = start + np.flatnonzero(self._left[start:end])
        units, key = self._line.units[left], self._keys[stratum]
        chance, size = units.density, self._line.plan.allocation.base[stratum]
        if number:
            chance = _summing_to(chance / np.maximum(1 - number * chance, 1e-9), size)
            key = keyed(key, 2**40 + number)[0]
        chosen = self._choose(units, chance, key) if len(left) else left
        self._left[left[chosen]] = False
        if self._first and not number:
            return self._first(units[chosen])
        return halved(self._line, units[chosen], np.full(len(chosen), number))


def _summing_to(weights: Floats, total: int) -> Floats:
    """Scale weights to probabilities with that sum, of which none is above 1."""
    if total >= len(weights):
        return np.ones(len(weights))
    descending = np.sort(weights)[::-1]
    rates = (total - np.arange(total)) / np.cumsum(descending[::-1])[::-1][:total]
    rate = float(rates[np.argmax(rates * descending[:total] <= 1)])
    return np.minimum(weights * rate, 1)


class _AmongPoints:
    """Two passes at a time are chosen from a dense systematic sample, and then parted.

    Each point of that sample has ``2 m`` times the design's density. It is chosen with the chance
    ``1 / m``, and is then as likely to be in either pass, so both have the design's density.
    """

    def __init__(self, line: Line, keys: np.ndarray, choose: Choose) -> None:
        self._line, self._keys, self._choose = line, keys, choose
        self._waiting: dict[int, Places] = {}

    def __call__(self, stratum: int, number: int) -> Places:
        places = self._waiting.pop(stratum) if number % 2 else self._next_two(stratum, number)
        return halved(self._line, places, np.full(len(places), number))

    def _next_two(self, stratum: int, number: int) -> Places:
        size = 2 * int(self._line.plan.allocation.base[stratum])
        each = int(np.clip(_MOST_POINTS // size, 2, _POINTS_EACH))
        start, placing, choosing, parting = keyed(keyed(self._keys[stratum], number), np.arange(4))
        steps = np.arange(size * each)
        fraction = (steps + uniform(start, 0)) / len(steps)
        points = self._line.locate(np.full(len(steps), stratum), fraction, keyed(placing, steps))
        both = points[self._choose(points, np.full(len(points), 1 / each), choosing)]
        first = self._choose(both, np.full(size, 0.5), parting)
        self._waiting[stratum] = both[np.delete(np.arange(size), first)]
        return both[first]
