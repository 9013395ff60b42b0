"""What the number of sites, and the use of replacements, do to the weights."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import optional_column
from geosample.estimation.table.checks import words_in
from geosample.estimation.table.design_columns import (
    design_numbers,
    has_primary_weights,
    in_hexagons,
    one_of_each,
)
from geosample.estimation.table.sums import sum_rows
from geosample.estimation.weighting.steps import Step
from geosample.frame.labels import label


@dataclass(frozen=True)
class RandomCount(Step):
    """Each weight is multiplied by ``count_adj``: the expected number of sites over that drawn."""

    factor: Floats

    def apply(self, weight: Floats) -> Floats:
        """Return the weights, as if the number of base sites had been fixed."""
        return weight * (self.factor if weight.ndim == 1 else self.factor[:, None])


@dataclass(frozen=True)
class NearSites(Step):
    """Of a drawn site and its near sites, one has the drawn site's weight, and the others 0."""

    drawn_site: Ints  # from `drawn_sites`
    counted: Mask  # from `counted_sites`

    def apply(self, weight: Floats) -> Floats:
        """Return the weights, which are 0 at the sites that were not evaluated."""
        return weight[self.drawn_site] * self.counted


@dataclass(frozen=True)
class Replacements(Step):
    """Where ``k`` units of a stratum were evaluated for ``n`` planned, weights grow by ``n / k``.

    Any first part of the order of use is a sample with the same relative probabilities, which is
    why one factor serves. But no replacement can be a unit that was certain to be drawn. So where
    ``b`` base units were evaluated, ``c`` of them certain, those get ``n / b``, and the other units
    make up the rest of ``n``, with ``(n / b) (b - c) / (k - c)``. That is derived here.
    """

    stratum: Ints
    certain: Mask
    base: Mask
    planned: Mask  # one row of each base unit
    evaluated: Mask  # one row of each evaluated unit; it may have a column for each period

    def apply(self, weight: Floats) -> Floats:
        """Return the weights, for the number of units that were evaluated."""
        evaluated = self.evaluated.reshape(len(self.stratum), -1)
        # Where a replacement has a weight of 1 too, that is a length or an area.
        counts_units = np.bincount(self.stratum, self.certain & ~self.base) == 0
        certain = (self.certain & counts_units[self.stratum])[:, None]
        n = self._count(self.planned[:, None])
        k = self._count(evaluated)
        b = self._count(evaluated & self.base[:, None])
        c = self._count(evaluated & certain)
        of_certain = n / np.maximum(b, 1)
        of_others = of_certain * (b - c) / np.maximum(k - c, 1)
        factor = np.where(b > c, np.where(certain, of_certain, of_others), n / np.maximum(k, 1))
        return weight * factor.reshape(weight.shape)

    def _count(self, marks: Mask) -> Floats:
        """Give each site the number of marks in its stratum."""
        return sum_rows(marks.astype(float), self.stratum)[self.stratum]


def samples_within(sites: pd.DataFrame, stratum: Ints, base: Mask, evaluated: Mask) -> Ints:
    """Part each stratum by the amendment under which its panels were visited, if each part was.

    In a cycle that spans a change of budget, every part then keeps its share of the weight.
    """
    under = design_numbers(sites, col.AMENDED, np.ones(len(sites), dtype=bool), default=0)
    if not np.ptp(under) or evaluated.ndim > 1:
        return stratum
    part = np.unique(np.column_stack([stratum, under]), axis=0, return_inverse=True)[1].ravel()
    is_lacking = (np.bincount(part, base) > 0) != (np.bincount(part, evaluated) > 0)
    together = np.isin(stratum, stratum[is_lacking[part]])
    return np.asarray(np.where(together, part.max() + 1 + stratum, part))


def count_factors(sites: pd.DataFrame) -> Floats:
    """Return the factor that makes up for a random number of base sites."""
    everyone = np.ones(len(sites), dtype=bool)
    return design_numbers(sites, col.COUNT_ADJ, everyone, default=1)


def certainty_units(sites: pd.DataFrame, design_wt: Floats) -> Mask:
    """Mark the units, or the sites of the primary units, that the draw was sure to take."""
    staged = has_primary_weights(sites)
    primary_wt = design_numbers(sites, col.PRIMARY_WT, staged, default=np.inf, low=1)
    kept_prob = design_numbers(sites, col.KEPT_PROB, design_wt > 0, default=1, high=1)
    certain: Mask = np.abs(np.where(staged, primary_wt, design_wt) * kept_prob - 1) < 1e-9
    return certain


def near_sites(sites: pd.DataFrame) -> Mask:
    """Mark the near sites. The later candidates of a hexagon are not among them."""
    return words_in(sites, col.SITE_USE, *col.NEAR_WORDS) & ~in_hexagons(sites)


def drawn_sites(sites: pd.DataFrame) -> Ints:
    """Return the row of the site that each near site is a neighbor of, and of any other its own."""
    own_row, near = np.arange(len(sites)), near_sites(sites)
    ids, link = optional_column(sites, col.SITE_ID), optional_column(sites, *col.REPLACES_NAMES)
    if not near.any() or ids is None or link is None:
        return own_row
    rows = {label(name): row for row, name in enumerate(sites[ids])}
    found = np.array([rows.get(label(name), -1) for name in sites[link]])
    return np.where(near & (found >= 0), found, own_row)


def counted_sites(drawn_site: Ints, *, evaluated: Mask, sampled: Mask, missed: Mask) -> Mask:
    """Mark the one evaluated site that stands for a drawn site and its near sites.

    That is the drawn site, which alone tells whether the place is in the target population,
    unless it did not respond and a near site was sampled. Near sites are not a probability
    sample, so to count them as more sites would overweight the places where sites fail.
    """
    drawn = drawn_site == np.arange(len(drawn_site))
    substitute = one_of_each(drawn_site, ~drawn & sampled & (missed | ~evaluated)[drawn_site])
    replaced = np.bincount(drawn_site, substitute, len(drawn_site)) > 0
    marks: Mask = substitute | (drawn & evaluated & ~replaced)
    return marks
