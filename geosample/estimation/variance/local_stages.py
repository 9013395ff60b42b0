"""Local variances among the primary units of a two-stage sample: corrected, and as published."""

from __future__ import annotations

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints
from geosample.errors import setting
from geosample.estimation.table.design_columns import design_numbers, primary_codes
from geosample.estimation.table.groups import MERGE_ADVICE
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.table.sums import center, sum_rows
from geosample.estimation.variance.base import (
    IRS,
    LOCAL,
    VarianceEstimate,
    Variances,
    each_named,
)
from geosample.estimation.variance.local import JUMPS
from geosample.estimation.variance.neighborhoods import SMALLEST_NEIGHBORHOOD, local_weights
from geosample.estimation.variance.published import omissions

#: A stratum with fewer primary units than this gains nothing from neighborhoods.
FEWEST_UNITS = 10


def unit_centers(xy: Floats, unit: Ints) -> Floats:
    """Return the mean position of each unit's sites that have one, or NaN if none has."""
    placed = ~np.isnan(xy[:, 0])
    count = np.bincount(unit, placed)
    centers: Floats = sum_rows(np.nan_to_num(xy), unit) / np.where(count, count, np.nan)[:, None]
    return centers


def local_sum(xy: Floats, weight: Floats, terms: Floats, *, corrected: bool) -> Floats:
    """Return the local variance of each column's sum in one stratum, or NaN where it has none.

    The formulas are those of `LocalVariances` and `CorrectedVariances`.
    """
    missing = np.full(terms.shape[1], np.nan)
    if len(xy) < SMALLEST_NEIGHBORHOOD or np.isnan(xy).any():
        return missing
    if (weights := local_weights(xy, weight, np.zeros(len(xy), dtype=np.int64))) is None:
        return missing
    each = weights @ terms**2 - (weights @ terms) ** 2
    if corrected:
        expected = 1 - np.add.reduceat(weights.data**2, weights.indptr[:-1])
        each /= np.where(expected > 0, expected, np.nan)[:, None]
    variance, squares = each.sum(axis=0), (terms**2).sum(axis=0)
    least = JUMPS * squares / len(xy) if corrected else 0
    return np.where(variance >= -1e-10 * squares, np.maximum(variance, least), np.nan)


def gain_from_spread(xy: Floats, gaps: Floats, *, chance: Floats, drawn: float) -> Floats:
    """Return ``sum(g**2) - L(g)``, by which the spread of a stratum's units lowers its variance.

    ``g`` is a unit's gap from the mean, with Cochran's factor, times ``sqrt(k / m - f)``. Of the
    ``m`` units that were `drawn`, ``k`` gave a result, and each had the `chance` ``f`` of that. The
    rest of Cochran's ``1 - f`` comes from the loss of units, which is random and not spread.

    ``L`` is the corrected local variance, without the factor ``k / (k - 1)``, which neighborhoods
    do not need. It holds the same share of the second stage's variance as ``sum(g**2)`` does, so
    that is counted once. This is derived here.
    """
    count = len(gaps)
    if count < FEWEST_UNITS:
        return np.zeros(gaps.shape[1])
    gaps = np.sqrt(np.maximum(count / max(drawn, count) - chance, 0))[:, None] * gaps
    local = local_sum(xy, np.ones(count), gaps, corrected=True) * (count - 1) / count
    gain: Floats = np.nan_to_num((gaps**2).sum(axis=0) - local)
    return gain


class PublishedStages(Variances):
    """The local variance for two stages as spsurvey has it, ``V(T) + sum(V(u) / W)``.

    ``V(T)`` is the local variance of the units' sums, each at the mean place of its sites.
    ``V(u)`` is that of the terms within a unit, whose ``primary_wt`` is ``W``. Under four units or
    sites, ``V`` is that of a random sample. A subpopulation has only its own sites, and the
    residuals of a mean are about that of each stratum. ``V(T)`` already holds the second stage's
    variance, so a part of that is counted twice.
    """

    as_published = True

    def __init__(self, sites: Sites) -> None:
        super().__init__(sites, LOCAL)
        used = sites.drawn_weight > 0
        self._unit = primary_codes(sites.table, sites.strata, used)
        self._first = design_numbers(sites.table, col.PRIMARY_WT, used, default=1, low=1)

    def estimate_variance(
        self, residuals: Floats, domain: Domain, notes: list[str]
    ) -> VarianceEstimate:
        """Estimate the variance of each column's sum."""
        sites = self.sites
        members_alone = domain.conditional and not sites.poststrata
        others = sites.weight > 0 if sites.poststrata else domain.answered
        linked = others & (sites.poststrata is not None or sites.linked_strata(domain.members))
        rows = np.flatnonzero(domain.members if members_alone else linked | domain.members)
        terms = self.adjustments.calibrated_terms(residuals, domain.members, rows)
        stratum = sites.strata.code[rows]
        if members_alone and not domain.is_total:
            terms = center(terms, stratum, sites.weight[rows])
        variance = np.zeros(terms.shape[1])
        for code in np.unique(stratum):
            variance += self._of_stratum(rows[stratum == code], terms[stratum == code], notes)
        df = max(len(np.unique(self._unit[rows])) - len(np.unique(stratum)), 1)
        return VarianceEstimate(variance, each_named(LOCAL, variance), df)

    def note_omissions(self, domain: Domain, estimate: VarianceEstimate, notes: list[str]) -> None:
        """Note what the variance leaves out."""
        notes += omissions(self.sites, domain, LOCAL, left_out=domain.answered & ~domain.members)
        if (self.sites.unsampled_share < 1).any():
            notes.append(f"In two stages, the {LOCAL} variance does not apply {setting('fpc')}.")

    def _of_stratum(self, rows: Ints, terms: Floats, notes: list[str]) -> Floats:
        sites = self.sites
        where = sites.strata.name(np.arange(len(sites.strata)) == sites.strata.code[rows[0]])
        _, first, unit = np.unique(self._unit[rows], return_index=True, return_inverse=True)
        if len(first) == 1:
            notes.append(
                f"Only one primary unit has a response in {where}, so the standard error is "
                f"missing. {MERGE_ADVICE}"
            )
            return np.full(terms.shape[1], np.nan)
        xy, weight, sums = sites.xy[rows], self._first[rows[first]], sum_rows(terms, unit)
        variance = local_sum(unit_centers(xy, unit), weight, sums, corrected=False)
        if np.isnan(variance[np.isfinite(sums).all(axis=0)]).any():
            notes.append(
                f"The primary units of {where} are too few for neighborhoods, or lack coordinates, "
                f"so the {IRS} variance is used between them in place of the {LOCAL} one."
            )
        variance = _or_random(variance, sums)
        for code in np.flatnonzero(np.bincount(unit) > 1):
            own = unit == code
            within = local_sum(xy[own], sites.weight[rows[own]], terms[own], corrected=False)
            variance += _or_random(within, terms[own]) / weight[code]
        return variance


def _or_random(local: Floats, terms: Floats) -> Floats:
    """Put ``n / (n - 1) sum((u - mean u)**2)`` in the place of a local variance that is missing."""
    return np.where(np.isnan(local), len(terms) * terms.var(axis=0, ddof=1), local)
