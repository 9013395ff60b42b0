"""The part of the frame within which an extent must lie, and its size where that is known."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import optional_column
from geosample.errors import TableError
from geosample.estimation.table.design_columns import drawn_where, has_stages, in_hexagons
from geosample.estimation.table.sites import Sites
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
    """Cells that divide the frame or the target population, such as strata, and their sizes."""

    weight: Floats  # of each row, positive at the non-target sites too
    cell: Ints  # of each row; -1 where it has none
    size: Floats  # of each cell; infinite where it is unknown

    @classmethod
    def of(cls, sites: Sites) -> KnownSizes:
        """Take the sizes from post-strata, from the sample's frame, or from the weights."""
        weight, strata = sites.weight, sites.strata
        if (groups := sites.poststrata) and sites.later_size is None:
            return cls(weight, groups.code, groups.sums(weight))
        if sites.size is not None:
            return cls(weight, strata.code, np.full(len(strata), np.inf))
        cell, size = _from_weights(sites)
        if not np.isfinite(size).all():
            cell, size = _from_frame(sites) or (cell, size)
        return cls(sites.inverse_density, cell, size)

    def whole(self, members: Mask, partitions: Sequence[Ints], in_level: Mask) -> Whole:
        """Return the whole of a subpopulation, of whose members `in_level` marks each level's.

        Each of `partitions` numbers the rows by a column that defines the subpopulation. One that
        follows the cells, as the column of strata does, confines it to some of them.
        """
        count = len(self.size)
        rows = np.flatnonzero((self.cell >= 0) & (self.weight > 0))
        confined = np.ones(count, dtype=bool)
        for code in partitions:
            named = rows[code[rows] >= 0]
            of_cell = np.full(count, -1)
            of_cell[self.cell[named]] = code[named]
            if (of_cell[self.cell[named]] == code[named]).all():
                confined &= (of_cell == code[members][0]) | (of_cell < 0)
        weight, size = self.weight[rows[confined[self.cell[rows]]]], self.size[confined].sum()
        return Whole(
            weight=weight,
            ceiling=np.minimum(size, self._of_levels(members, in_level)),
            is_exact=bool(np.isfinite(size) and abs(weight.sum() - size) <= ROUNDING * size),
        )

    def _of_levels(self, members: Mask, in_level: Mask) -> Floats:
        """Return the size of each level that is itself a cell, as where strata are the variable."""
        cell = self.cell[members]
        of_first = cell[in_level.argmax(axis=0)]
        is_cell = (in_level == (cell[:, None] == of_first)).all(axis=0)
        several = len(np.unique(cell)) == in_level.shape[1] > 1
        return np.where(is_cell.all() and several, self.size[of_first], np.inf)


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
