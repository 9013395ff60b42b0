"""The estimators of adaptive cluster sampling (Thompson 1990)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask, miss_chance
from geosample._core.columns import find_column
from geosample.errors import TableError, setting
from geosample.estimation.table.checks import read_weights, words_in
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.table.sums import sum_rows
from geosample.estimation.variance.base import VarianceEstimate, each_named
from geosample.estimation.weighting.recorded import RecordedAdjustments

HORVITZ_THOMPSON, HANSEN_HURWITZ = "horvitz-thompson", "hansen-hurwitz"


class NetworkVariances:
    """Treats each network that the first sample, of ``n`` of the ``N`` cells, fell in as one unit.

    A network of ``x`` cells is met with probability ``a = 1 - C(N - x, n) / C(N, n)``. With ``t``
    the sums of the terms by network, Thompson's two unbiased variances are:

    - Horvitz-Thompson: ``sum_j sum_k (1 - a_j a_k / a_jk) t_j t_k``, where ``a_jk`` is the
      probability that both networks are met, and ``a_jj = a_j``.
    - Hansen-Hurwitz: ``(1 - n / N) n s**2``, where ``s**2`` is the sample variance, over the first
      cells, of their network's ``t`` divided by the number of first cells in it.
    """

    def __init__(
        self, sites: Sites, rows_of_program: Mask, estimator: str = HORVITZ_THOMPSON
    ) -> None:
        self.sites, self.rows_of_program, self.estimator = sites, rows_of_program, estimator
        table = sites.table
        if len(np.unique(sites.strata.code[rows_of_program & (sites.weight > 0)])) > 1:
            raise TableError(
                f"An adaptive sample has no strata. Leave {setting('stratum')} out, and use "
                f"{setting('by')} for parts of it."
            )
        first = rows_of_program & words_in(table, col.SITE_USE, col.BASE)
        self._network = Groups.of(table, [find_column(table, col.NETWORK_ID)], rows_of_program).code
        if (self._network[first] < 0).any() or not first.any():
            raise TableError(
                "The adaptive survey is not finished. Run adapt (geosample adapt) until no cell "
                "is pending, and estimate from all the sites that it gives."
            )
        self._drawn = int(first.sum())
        self.cells = round(read_weights(table, find_column(table, col.DESIGN_WT), first).sum())
        self._size = np.bincount(self._network[self._network >= 0])
        self._hits = np.bincount(self._network[first], minlength=len(self._size))
        rows = self._network >= 0
        chance = 1 - miss_chance(self.cells, self._drawn, self._size)[self._network[rows]]
        consistent = np.allclose(sites.inverse_density[rows] * chance, 1, rtol=1e-3)
        if estimator == HORVITZ_THOMPSON and not consistent:
            raise TableError(
                "The weights of the adaptive sample do not follow from its networks, as when rows "
                f"are deleted. Estimate from all the sites that adapt gives, with {setting('by')} "
                "for parts."
            )

    def with_hansen_hurwitz_weights(self, sites: Sites) -> Sites:
        """Return the sites under weights that give each first cell the mean of its network."""
        rows = self._network >= 0
        weight = self.cells / self._drawn * (self._hits / self._size)[self._network[rows]]
        factor = np.ones(len(rows))
        factor[rows] = weight / sites.inverse_density[rows]
        return replace(
            sites, weight=sites.weight * factor, inverse_density=sites.inverse_density * factor
        )

    def estimate_variance(
        self, residuals: Floats, domain: Domain, notes: list[str]
    ) -> VarianceEstimate:
        """Estimate the variance of each column's sum."""
        sites, drawn = self.sites, self._drawn
        every_row = np.arange(len(self.rows_of_program))
        terms = RecordedAdjustments(sites).calibrated_terms(residuals, domain.members, every_row)
        rows = self._network >= 0
        sums = sum_rows(terms[rows], self._network[rows])
        met = np.unique(self._network[domain.members])
        is_subpopulation = (domain.answered & ~domain.members).any()
        # Each first cell has an equal share of its network's sum.
        each = np.repeat(sums / np.maximum(self._hits, 1)[:, None], self._hits, axis=0)
        if drawn < 2:
            notes.append("A first sample of one cell has no standard error.")
            variance = np.full(terms.shape[1], np.nan)
        elif is_subpopulation and not domain.is_total and len(met) == 1 and met[0] >= 0:
            notes.append("A subpopulation within one network has no standard error.")
            variance = np.full(terms.shape[1], np.nan)
        elif self.estimator == HANSEN_HURWITZ:
            variance = (1 - drawn / self.cells) * drawn * each.var(axis=0, ddof=1)
        else:
            variance = self._horvitz_thompson(sums, notes)
        names, parts = each_named(self.estimator, variance), each - each.mean(axis=0)
        return VarianceEstimate(variance, names, df=max(drawn - 1, 1), parts=parts)

    def _horvitz_thompson(self, sums: Floats, notes: list[str]) -> Floats:
        """Sum over pairs of networks, whose joint probability depends on their sizes alone."""
        sizes, kind = np.unique(self._size, return_inverse=True)
        missed = miss_chance(self.cells, self._drawn, sizes)
        neither = miss_chance(self.cells, self._drawn, sizes[:, None] + sizes)
        joint = 1 - missed[:, None] - missed + neither
        pair = 1 - np.outer(1 - missed, 1 - missed) / joint
        totals = sum_rows(sums, kind)
        diagonal = (missed - np.diag(pair))[kind] @ sums**2
        variance: Floats = (totals * (pair @ totals)).sum(axis=0) + diagonal
        if (negative := variance < -1e-9 * (sums**2).sum(axis=0)).any():
            notes.append(
                f"The {HORVITZ_THOMPSON} variance is negative, as it can be by chance, so the "
                f"standard error is missing. Use the {setting('estimator')} {HANSEN_HURWITZ}."
            )
        return np.where(negative, np.nan, np.maximum(variance, 0))
