"""Settle in each period the sites that the office cleared, as `adjust_weights` does in one."""

from __future__ import annotations

import numpy as np

from geosample._core.arrays import Mask
from geosample.estimation.monitoring.visits import Visits
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.status import CLEARED, SAMPLED
from geosample.estimation.weighting.order_of_use import lists_of, strata_of_order
from geosample.estimation.weighting.turns import never_needed


def overruled(visits: Visits, *, cleared: Mask, known: Mask) -> Mask:
    """Mark the rows that clear a site for which another row of that period has the outcome."""
    decided = np.zeros(visits.shape, dtype=bool)
    decided[visits.cells(known & ~cleared)] = True
    return np.asarray(cleared & decided[visits.site, visits.period])


def still_cleared(visits: Visits, *, rows: Mask, listed: Mask, recorded: Mask) -> Mask:
    """Mark by site and period where the latest word is a clearance, of some `rows` or the list."""
    waiting = np.zeros(visits.shape, dtype=bool)
    waiting[visits.cells(rows)] = True
    last = listed
    for column, has_record in zip(waiting.T, recorded.T, strict=True):
        last = np.where(has_record, column, last)
        column[:] = last
    return waiting


def ahead_of_the_crew(
    visits: Visits, strata: Groups, *, waiting: Mask, sampled: Mask, is_scheduled: bool
) -> Mask:
    """Mark the replacements of each period that were `never_needed`.

    The panels that a schedule has in one period share their order of use.
    """
    ahead = np.zeros(visits.shape, dtype=bool)
    if not waiting.any():
        return ahead
    lists = strata_of_order(visits.sites, strata)
    lists = lists if is_scheduled else lists_of(visits.sites, lists)
    meaning = np.select([sampled, waiting], [SAMPLED, CLEARED], "").astype(object)
    for period in np.flatnonzero(waiting.any(axis=0)).tolist():
        ahead[:, period] = never_needed(visits.sites, lists, meaning[:, period])
    return ahead
