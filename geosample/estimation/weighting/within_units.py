"""How field outcomes change the weights within a primary unit or a hexagon."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, Objects
from geosample._core.columns import name_rows, optional_column
from geosample.errors import TableError, warn
from geosample.estimation.table.design_columns import (
    design_numbers,
    has_stages,
    in_hexagons,
    is_adaptive,
    one_of_each,
    primary_codes,
)
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.status import NONRESPONSE, NONTARGET, SAMPLED, UNEVALUATED
from geosample.estimation.weighting.steps import Step


@dataclass(frozen=True)
class SharesInUnits(Step):
    """The evaluated sites of a unit that was drawn stand for all of its sites.

    In two stages, where ``k`` of a unit's ``m`` sites were evaluated, their weights grow by
    ``m / k``. Of a hexagon's candidates one stands for it, with 1, 2/3 or 1/3 of its weight
    according to its turn (MAIA report, Table A-5).
    """

    unit: Ints  # that was drawn: a primary unit, a hexagon, or else the site itself
    share: Floats

    @classmethod
    def read(cls, sites: pd.DataFrame, strata: Groups, outcome: Objects) -> SharesInUnits:
        """Find the units and the shares from a table's design columns."""
        if is_adaptive(sites).any():
            raise TableError(
                "An adaptive sample gets its weights from its networks. Give the results to adapt "
                "(geosample adapt) instead."
            )
        evaluated = outcome != UNEVALUATED
        candidates = in_hexagons(sites) & (optional_column(sites, col.CANDIDATE) is not None)
        unit = primary_codes(sites, strata, has_stages(sites) | candidates)
        share = evaluated * (np.bincount(unit) / np.maximum(np.bincount(unit, evaluated), 1))[unit]
        if candidates.any():
            share = np.where(candidates, _candidate_shares(sites, candidates, unit, outcome), share)
        return cls(unit, share)

    def apply(self, weight: Floats) -> Floats:
        """Return the weights of one survey."""
        return weight * self.share


def _candidate_shares(
    sites: pd.DataFrame, candidates: Mask, unit: Ints, outcome: Objects
) -> Floats:
    """Take a hexagon's first sampled candidate, or else its first non-response or non-target."""
    turn = design_numbers(sites, col.CANDIDATE, candidates, default=1, low=1, high=3)
    preferred = [outcome == SAMPLED, outcome == NONRESPONSE, outcome == NONTARGET]
    order = np.lexsort((turn, np.select(preferred, [0, 1, 2], default=3)))
    counted = np.empty(len(sites), dtype=bool)
    counted[order] = one_of_each(unit[order], outcome[order] != UNEVALUATED)
    if (spare := candidates & ~counted & (outcome == SAMPLED)).any():
        warn(
            "An earlier candidate of the same hexagon was sampled too, so there is no weight at "
            f"{name_rows(sites, spare)}."
        )
    share: Floats = counted * np.array(col.CANDIDATE_FACTORS)[turn.astype(np.int64) - 1]
    return share


@dataclass(frozen=True)
class NonResponseInUnits(Step):
    """The weight of a non-response goes to the sampled sites of its own unit, if it has any.

    With ``D_r`` and ``D_m`` the sums of the weights ``d`` at a unit's sampled and missed sites, a
    sampled one gets ``d (1 + D_m / D_r)``. A unit with no sampled site is left to `NonResponse`.
    The two-stage variance takes the missed sites as never drawn.
    """

    unit: Ints
    sampled: Mask
    missed: Mask

    def apply(self, weight: Floats) -> Floats:
        """Return the weights of one survey."""
        of_sampled, of_missed = weight * self.sampled, weight * self.missed
        responding = np.bincount(self.unit, of_sampled)[self.unit]
        missing = np.bincount(self.unit, of_missed)[self.unit]
        gain = of_sampled * missing / np.where(responding > 0, responding, 1) - of_missed
        return weight + np.where(responding > 0, gain, 0)
