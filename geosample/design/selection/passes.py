"""Sites that come a pass at a time, for the methods that must see a whole pass to put it in order.

A pass is as many sites as a stratum's base, and is a sample at the design's densities. The first is
the base, and the later ones are the replacements.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol

import numpy as np

from geosample._core.arrays import Ints, expand, run_starts
from geosample._core.keyed_random import keyed
from geosample.design.selection.line import Line, Places
from geosample.grts import order
from geosample.grts.halving import halving_order


class Passes(Protocol):
    """Gives the listed passes of the listed strata. Each stratum's are asked for in turn."""

    def __call__(self, stratum: Ints, passes: Ints) -> Places: ...


#: From a stratum and the number of its next pass to that pass's sites, in order of use.
OnePass = Callable[[int, int], Places]


def one_by_one(one_pass: OnePass) -> Passes:
    """Give the passes by a function that makes one at a time."""
    return lambda stratum, passes: Places.join(
        list(map(one_pass, stratum.tolist(), passes.tolist()))
    )


def halved(line: Line, places: Places, passes: Ints) -> Places:
    """Put each pass of each stratum in an order of use whose first sites are well spread."""
    ruler = line.plan.prepared.reading.ruler
    starts = np.flatnonzero(run_starts(places.stratum, passes))
    keys = keyed(keyed(line.plan.keys[places.stratum[starts]], 4), passes[starts])
    millimeters = np.rint(ruler.to_plane(places.xy) * (1000 * ruler.plane_meters))
    return places[halving_order(millimeters, np.diff(starts, append=len(places)), keys)]


class SystematicPasses:
    """Even steps along the line, each pass between the earlier ones, in an order by halving."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._met = np.empty(0, dtype=np.int64)  # the discrete units of earlier passes

    def __call__(self, stratum: Ints, passes: Ints) -> Places:
        plan = self._line.plan
        owner, rank = expand(plan.allocation.base[stratum])
        stratum, passes = stratum[owner], passes[owner]
        base, keys = plan.allocation.base[stratum], plan.keys[stratum]
        number = passes * base + rank
        fraction = order.systematic(keyed(keys, 0), number, base)
        places = self._line.locate(stratum, fraction, keyed(keyed(keys, 1), number))
        if plan.allocation.discrete:  # units that are met again must not take a place in the order
            first = np.sort(np.unique(places.piece, return_index=True)[1])
            new = first[~np.isin(places.piece[first], self._met)]
            places, passes = places[new], passes[new]
            self._met = np.append(self._met, places.piece)
        return halved(self._line, places, passes)
