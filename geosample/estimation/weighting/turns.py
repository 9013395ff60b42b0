"""Whose turn has come: the sites that are in use, given the statuses so far.

A *unit* is what takes one turn in the order of use: a site with its near sites, a hexagon with its
candidates, or a primary unit with its sites.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, Objects, ranks
from geosample._core.columns import name_rows, numbers, optional_column
from geosample.errors import warn
from geosample.estimation.table.checks import replacements
from geosample.estimation.table.design_columns import (
    has_stages,
    in_hexagons,
    one_of_each,
    primary_codes,
)
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.status import (
    CLEARED,
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
)
from geosample.estimation.weighting.order_of_use import lists_of, skipped_sites
from geosample.estimation.weighting.replacements import drawn_sites, near_sites


@dataclass(frozen=True)
class Units:
    """The units of a site list."""

    of_site: Ints
    #: The row of each unit's first site, its place in the order of use, and whether it is base.
    first: Ints
    turn: Floats
    base: Mask

    @classmethod
    def of(cls, sites: pd.DataFrame, strata: Groups) -> Units:
        """Find the units from a table's design columns."""
        candidates = in_hexagons(sites) & (optional_column(sites, col.CANDIDATE) is not None)
        drawn = primary_codes(sites, strata, has_stages(sites) | candidates)[drawn_sites(sites)]
        unit = np.unique(drawn, return_inverse=True)[1]
        column = optional_column(sites, col.USE_ORDER)
        order = np.arange(len(sites), dtype=float) if column is None else numbers(sites, column)
        rows = np.lexsort((order, near_sites(sites), unit))
        first = rows[np.unique(unit[rows], return_index=True)[1]]
        return cls(unit, first, order[first], np.bincount(unit, ~replacements(sites)) > 0)

    def having(self, marks: Mask) -> Mask:
        """Mark the units that have a marked site."""
        return np.bincount(self.of_site, marks) > 0


@dataclass(frozen=True, kw_only=True)
class Turns:
    """The state of each unit, and the sites that are to be visited now."""

    units: Units
    #: The list of replacements that each unit is on.
    queue: Ints
    #: A unit is open while it has a site to try. Then it is sampled, or else it is ruled out.
    open: Mask
    sampled: Mask
    #: An open unit that is known to be usable.
    cleared: Mask
    #: For each list, how many more units must be sampled.
    wanted: Ints
    #: The open units that the goal calls for; and those, with any that were passed over.
    needed: Mask
    in_use: Mask
    #: For each site.
    to_visit: Mask

    @classmethod
    def of(cls, sites: pd.DataFrame, queues: Groups, meaning: Objects, active: Mask) -> Turns:
        """Walk down each list until as many units are sampled or open as there are base units.

        Sites that are not `active` belong to another period, and take no part. A status that
        is not understood calls for no replacement.
        """
        units = Units.of(sites, queues)
        to_try = _sites_to_try(sites, units, meaning)
        is_open, any_sampled = units.having(to_try), units.having(meaning == SAMPLED)
        queue, active = queues.code[units.first], active[units.first]
        filled = ~is_open & units.having(~_undecided(meaning) & ~_ruled_out(meaning))
        wanted = np.bincount(queue, active & units.base) - np.bincount(queue, active & filled)
        order = np.lexsort((units.turn, ~units.base))
        place = np.empty_like(order)
        place[order] = ranks(2 * queue[order] + (active & is_open)[order])
        needed = active & is_open & (units.base | (place < wanted[queue]))
        passed = units.having(skipped_sites(sites, queues, any_sampled[units.of_site]))
        in_use = needed | (active & is_open & (passed | any_sampled))
        return cls(
            units=units,
            queue=queue,
            open=is_open,
            sampled=any_sampled & ~is_open,
            cleared=is_open & (any_sampled | units.having(to_try & (meaning == CLEARED))),
            wanted=np.maximum(wanted, 0).astype(np.int64),
            needed=needed,
            in_use=in_use,
            to_visit=to_try & in_use[units.of_site],
        )


def _sites_to_try(sites: pd.DataFrame, units: Units, meaning: Objects) -> Mask:
    """Mark the sites that a crew would go to next, if their unit were in use.

    Those are all the undecided sites of a primary unit, and the first of any other that is not yet
    sampled. A near site stands in only for a site that was denied or inaccessible.
    """
    undecided = _undecided(meaning)
    drawn_site = drawn_sites(sites)
    stands_in = drawn_site != np.arange(len(sites))
    usable = undecided & (~stands_in | (meaning[drawn_site] == NONRESPONSE))
    usable &= ~units.having(~undecided & ~_ruled_out(meaning))[units.of_site]
    return np.where(has_stages(sites), undecided, one_of_each(units.of_site, usable))


def _undecided(meaning: Objects) -> Mask:
    return np.isin(meaning, [UNEVALUATED, CLEARED])


def _ruled_out(meaning: Objects) -> Mask:
    return np.isin(meaning, [NONTARGET, NONRESPONSE])


def _greatest(values: Floats, group: Ints, among: Mask) -> Floats:
    """Give each entry the greatest of its group's values `among` some entries."""
    greatest = np.full(group.max() + 1, -np.inf)
    np.fmax.at(greatest, group[among], values[among])
    return greatest[group]


def never_needed(sites: pd.DataFrame, lists: Groups, meaning: Objects) -> Mask:
    """Mark the replacements at which the office had worked ahead of the crew.

    They run from the first one that is cleared, after the last that was sampled, to the end of the
    list. The sites before them are a first part of the order of use, and so a sample.
    """
    cleared: Mask = meaning == CLEARED
    if not cleared.any():
        return cleared
    units = Units.of(sites, lists)
    queue = lists.code[units.first]
    last = _greatest(units.turn, queue, units.having(meaning == SAMPLED))
    spare = ~units.base & (units.turn > last)
    end = -_greatest(-units.turn, queue, spare & units.having(cleared))
    marks: Mask = (spare & (units.turn >= end))[units.of_site] | (cleared & near_sites(sites))
    return marks


def final_outcomes(sites: pd.DataFrame, strata: Groups, meaning: Objects) -> Objects:
    """Settle the sites that were cleared and never visited.

    One whose turn had come is known to be target, and has no result: it is non-response. Those that
    were `never_needed` are left out, with the sites among them that the office ruled out. To keep
    only the latter would shrink the target population. To keep all would swell it, since a visit
    shows some cleared sites to be non-target.
    """
    unneeded = never_needed(sites, lists_of(sites, strata), meaning)
    if (missed := (meaning == CLEARED) & ~unneeded).any():
        warn(
            f"The visit is still to be made at cleared {name_rows(sites, missed)}, which will "
            "count as non-response. If it was made, enter its status."
        )
    if (ahead := unneeded & _ruled_out(meaning)).any():
        warn(
            f"The crew never came to the turn of replacement {name_rows(sites, ahead)}. What the "
            "office found there is left out, as it is at the cleared sites beside them."
        )
    return np.select([unneeded, missed], [np.array(UNEVALUATED), np.array(NONRESPONSE)], meaning)
