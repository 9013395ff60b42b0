"""Put legacy sites back in the panels that they had."""

from __future__ import annotations

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Ints, Mask
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Selected
from geosample.errors import DesignError, listing, setting


def with_kept_panels(
    request: Request, selected: Selected, panel: Ints, plans: list[tuple[Mask, Ints]]
) -> Ints:
    """Return the panels, from 0, after each legacy site has changed places with a new one.

    That is the nearest on the line that was dealt to its old panel, so the panels keep their sizes
    as far as the legacy sites allow. `plans` gives the slots of some strata in every panel.
    """
    if not request.legacy.panels:
        return panel
    roles, places, panel = selected.roles, selected.places, panel.copy()
    rows = np.flatnonzero(roles.use == col.LEGACY)
    own = np.array(request.legacy.panels)[roles.index[rows]] - 1
    for strata, slots in plans:
        if (stray := strata[places.stratum[rows]] & (slots[own] == 0)).any():
            names = np.array(request.legacy.names)[roles.index[rows[stray]]]
            raise DesignError(
                f"The legacy sites {listing(names)} have panels of other strata. Use the earlier "
                f"plan, or leave out {setting('keep_ids')}."
            )
    is_open = roles.use == col.BASE
    is_open[rows] = panel[rows] != own
    for row, wanted in zip(rows.tolist(), own.tolist(), strict=True):
        is_open[row] = False
        others = np.flatnonzero(
            is_open & (panel == wanted) & (places.stratum == places.stratum[row])
        )
        if panel[row] != wanted and len(others):
            apart = np.abs((places.fraction[others] - places.fraction[row] + 0.5) % 1 - 0.5)
            panel[others[np.argmin(apart)]] = panel[row]
        panel[row] = wanted
    return panel
