"""A sample by the local pivotal method."""

from __future__ import annotations

import numpy as np

from geosample._core.arrays import Floats, Ints
from geosample.design.selection.along_line import select_in_passes
from geosample.design.selection.auxiliary import auxiliary_values, check_auxiliary
from geosample.design.selection.competing import competing_passes
from geosample.design.selection.line import Line, Places
from geosample.design.selection.passes import Passes
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Selected
from geosample.design.selection.whole_frame import in_order_of_use
from geosample.grts.pivotal import local_pivotal


def select_pivotal(request: Request) -> Selected:
    """Let the places of each stratum compete with their neighbors, in space and in `balance`."""
    check_auxiliary(request)
    prepared = request.prepared

    def choose(places: Places, chance: Floats, key: np.uint64) -> Ints:
        space = prepared.reading.ruler.to_space(places.xy)
        values = auxiliary_values(prepared, request.design.balance, places.row)
        return local_pivotal(_scaled(space, values), chance, key)

    def passes(line: Line) -> Passes:
        def along_line(base: Places) -> Places:
            return base[in_order_of_use(line.plan, base.stratum, [base.piece])[0]]

        return competing_passes(request, line, choose, first=along_line)

    return select_in_passes(request, passes, exact_if_unequal=False)


def _scaled(space: Floats, values: Floats) -> Floats:
    """Give each auxiliary column a variance of 1, and the map as much as two of them."""
    space = (space - space.mean(axis=0)) / (np.sqrt(space.var(axis=0).sum() / 2) or 1)
    deviation = values.std(axis=0)
    return np.hstack(
        [space, (values - values.mean(axis=0)) / np.where(deviation > 0, deviation, 1)]
    )
