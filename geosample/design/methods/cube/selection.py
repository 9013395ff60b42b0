"""A sample by the local cube method."""

from __future__ import annotations

import numpy as np

from geosample._core.arrays import Floats, Ints
from geosample.design.selection.along_line import select_in_passes
from geosample.design.selection.auxiliary import auxiliary_values, check_auxiliary
from geosample.design.selection.competing import competing_passes
from geosample.design.selection.line import Places
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Selected
from geosample.grts.cube import local_cube


def select_cube(request: Request) -> Selected:
    """Spread each stratum's sites, so that they nearly give its totals of `balance`."""
    check_auxiliary(request, classes=True)
    prepared = request.prepared

    def choose(places: Places, chance: Floats, key: np.uint64) -> Ints:
        values = auxiliary_values(prepared, request.design.balance, places.row, classes=True)
        if np.ptp(places.density):  # the extent too, which the count alone then does not fix
            values = np.column_stack([np.ones(len(values)), values])
        # The terms of an estimate are these over the chance, whichever pass is being chosen.
        values = values * (chance / places.density)[:, None]
        return local_cube(prepared.reading.ruler.to_space(places.xy), values, chance, key)

    return select_in_passes(
        request, lambda line: competing_passes(request, line, choose), exact_if_unequal=False
    )
