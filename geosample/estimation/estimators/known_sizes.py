"""The part of the frame within which an extent must lie, and its size where that is known."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import optional_column
from geosample.errors import TableError
from geosample.estimation.table.confinement import confining_cells
from geosample.estimation.table.design_columns import drawn_where, has_stages, in_hexagons
from geosample.estimation.table.known_totals import Calibrated
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.sums import sum_rows
from geosample.estimation.variance.base import Variances
from geosample.estimation.weighting.calibration import known_extents

#: Weights that add up to more than this many times the frame are taken to be in other units.
_OTHER_UNITS = 2
ROUNDING = 1e-6


@dataclass(frozen=True)
class Whole:
    """The part of the frame that holds a subpopulation."""

    weight: Floats  # of its evaluated sites
    ceiling: Floats  # for each level, the known size that it cannot exceed; else infinite
    is_exact: bool  # whether the weights add up to its known size


@dataclass(frozen=True)
class KnownSizes:
    """The ways in which cells of known size, such as strata, divide the frame or the target."""

    weight: Floats  # of each row, positive at the non-target sites too
    #: For each way, the cell of each row or -1, and the size of each cell, infinite if unknown.
    divisions: list[tuple[Ints, Floats]]

    @classmethod
    def of(cls, sites: Sites) -> KnownSizes:
        """Take the sizes from post-strata, from the weights, and from the sample's frame."""
        weight, strata, groups = sites.weight, sites.strata, sites.poststrata
        divisions = []
        if groups and sites.later_size is None:
            divisions.append((groups.code, groups.sums(weight)))
        if sites.size is not None:
            return cls(weight, divisions or [(strata.code, np.full(len(strata), np.inf))])
        if made := sites.calibrated:
            known = [(each.code, each.sums(made.after)) for each in made.classes]
            return cls(made.after, known or _after_calibration(sites, made))
        of_frame = [each for each in (_from_weights(sites), _from_frame(sites)) if each]
        if not groups:
            return cls(sites.inverse_density, of_frame)
        # Known extents that exceed the frame's are in other units, or correct it.
        fitting = [each for each in of_frame if weight.sum() <= each[1].sum() * (1 + 1e-4)]
        return cls(weight, divisions + fitting)

    def whole(
        self, members: Mask, partitions: Sequence[Ints], in_level: Mask | None = None
    ) -> Whole:
        """Return the whole of a subpopulation, which `partitions` define as in `Domain`.

        Where the levels are strata themselves, `in_level` marks the members of each.
        """
        used = self.weight > 0
        inside, size, of_levels = used, np.inf, np.array([np.inf])
        for cell, sizes in self.divisions:
            cell = np.where(used, cell, -1)
            confined = confining_cells(cell, len(sizes), members, partitions)
            inside = inside & np.append(confined, False)[cell]
            size = min(size, sizes[confined].sum())
            if in_level is not None:
                reached = sum_rows(in_level.astype(float), cell[members]) > 0
                of_cells = np.where(reached, sizes[: len(reached), None], 0).sum(axis=0)
                of_levels = np.minimum(of_levels, np.where(reached.any(axis=0), of_cells, np.inf))
        weight = self.weight[inside]
        return Whole(
            weight=weight,
            ceiling=np.minimum(size, of_levels),
            is_exact=bool(np.isfinite(size) and abs(weight.sum() - size) <= ROUNDING * size),
        )


_FOUND: WeakKeyDictionary[Variances, KnownSizes] = WeakKeyDictionary()


def known_sizes(variances: Variances) -> KnownSizes:
    """Return the known sizes of a survey, which are found once."""
    if variances not in _FOUND:
        _FOUND[variances] = KnownSizes.of(variances.sites)
    return _FOUND[variances]


def use_frame(variances: Variances, extents: pd.DataFrame) -> None:
    """Have the extents of a frame bound the limits of a survey that was made from a table."""
    _FOUND[variances] = KnownSizes.of(replace(variances.sites, frame_extents=extents))


def _after_calibration(sites: Sites, made: Calibrated) -> list[tuple[Ints, Floats]]:
    """Return the cells of known size where those are the periods, or were held as they were."""
    if made.parts[0].margins[-1].is_held:
        return [_from_weights(sites)]
    period = np.full(len(made.after), -1)
    for code, part in enumerate(made.parts):
        period[part.rows] = code
    return [(period, np.array([made.after[part.rows].sum() for part in made.parts]))]


def _from_frame(sites: Sites) -> tuple[Ints, Floats] | None:
    """Return the finest cells of a sample's frame that all have sites."""
    if (extents := sites.frame_extents) is None:
        return None
    used = sites.inverse_density > 0
    if sites.inverse_density.sum() > _OTHER_UNITS * extents["extent"].sum():
        return None
    by_stratum = extents.drop(columns=col.CATEGORY, errors="ignore")
    for table in (extents, by_stratum, extents[["extent", "n"]]):
        with suppress(TableError):
            cells, size = known_extents(
                sites.table, table, poststratum=None, strata=sites.strata, used=used
            )
            return cells.code, size
    return None


def _from_weights(sites: Sites) -> tuple[Ints, Floats]:
    """Return the strata, with a size where chance has no part in the sum of their weights.

    That holds of equal weights at a fixed number of single sites, and of scaled weights.
    """
    table, strata, weight = sites.table, sites.strata, sites.inverse_density
    if sites.missed_weight.any():
        weight = np.where(sites.target, sites.response_weights[0] * sites.pool_share, weight)
    used = weight > 0
    if sites.scaled is not None and (sites.scaled[used] >= 0).all():
        if len(np.unique(sites.scaled[used])) == len(
            np.unique((sites.scaled * len(strata) + strata.code)[used])
        ):
            return strata.code, strata.sums(weight)
        return np.where(used, 0, -1), np.array([weight.sum()])
    mean = strata.per_row(strata.sums(weight) / np.maximum(strata.sums(used), 1))
    by_chance = np.abs(weight - mean) > ROUNDING * mean
    if len(table):
        by_chance |= has_stages(table) | in_hexagons(table)
        by_chance |= drawn_where(table, lambda method: method.is_adaptive)
        by_chance |= optional_column(table, col.COUNT_ADJ) is not None and col.EVAL_WT not in table
    return strata.code, np.where(strata.sums(by_chance & used) > 0, np.inf, strata.sums(weight))
