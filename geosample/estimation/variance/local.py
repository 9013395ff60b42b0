"""The local neighborhood variance of a spatially balanced sample, and its corrected form."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from geosample._core.arrays import Floats, Ints, Mask, Objects
from geosample.errors import setting
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.table.sums import sum_rows
from geosample.estimation.variance.base import CORRECTED, IRS, each_named
from geosample.estimation.variance.grid_edges import inner_shares
from geosample.estimation.variance.neighborhoods import SMALLEST_NEIGHBORHOOD, local_weights
from geosample.estimation.variance.nonresponse_terms import added_variance
from geosample.estimation.variance.one_stage import IrsVariances, OneStageVariances

#: Sets of neighborhoods that are kept for reuse hold at most this many sites in all.
_KEPT_SITES = 2_000_000

#: The design effect of a well-spread sample of ``n`` sites is at least this over ``n``.
JUMPS = 2


class LocalVariances(OneStageVariances):
    """The local neighborhood variance (Oregon coho report, equation A.1.8).

    It is ``sum_i v_i``, where ``v_i = sum_j w_ij (u_j - sum_k w_ik u_k)**2`` is the variance within
    the neighborhood of site ``i``. The weights ``w_ij`` are those of neighborhoods.py, and ``u`` is
    a site's term times the root of its factor. nonresponse_terms.py adds to this under `fpc`.

    Where it cannot be computed, or is negative, `irs` takes its place with a note.
    """

    def __init__(
        self, sites: Sites, *, part: Mask | None = None, multiplier: Floats | None = None
    ) -> None:
        super().__init__(sites, part=part, multiplier=multiplier)
        self._kept: dict[bytes, sparse.csr_array | None] = {}

    @cached_property
    def irs(self) -> IrsVariances:
        """The estimator for sites that cannot be taken as well spread."""
        return IrsVariances(self.sites, part=self._part, multiplier=self._multiplier)

    def factors(self, rows: Ints, domain: Domain) -> Floats:
        """Return the finite population correction, ``1 - f``."""
        return self._fpc[rows]

    def local_variance(self, rows: Ints, terms: Floats, notes: list[str]) -> Floats:
        """Return ``sum_i v_i`` for each column, or NaN with a note on why there is none."""
        if not len(rows):
            return np.zeros(terms.shape[1])
        weights = self._neighborhoods(rows, notes)
        if weights is None:
            return np.full(terms.shape[1], np.nan)
        squares = terms**2
        in_neighborhoods = weights @ squares - (weights @ terms) ** 2
        in_neighborhoods = self._corrected(in_neighborhoods, weights, rows, squares)
        by_stratum = sum_rows(
            in_neighborhoods * self._multiplier[rows, None], self.sites.strata.code[rows]
        )
        negative = ~(by_stratum >= -1e-10 * squares.sum(axis=0)).all(axis=0)
        if (negative & np.isfinite(terms).all(axis=0)).any():
            notes.append(f"Very unequal weights made a variance negative, {self._instead}.")
        return np.where(negative, np.nan, np.maximum(by_stratum.sum(axis=0), 0))

    def _estimate(
        self, rows: Ints, terms: Floats, residuals: Floats, domain: Domain, notes: list[str]
    ) -> tuple[Floats, Objects]:
        apart = self._without_neighborhoods(rows, notes)
        scaled = np.sqrt(self.factors(rows, domain))[:, None] * terms
        name = self.estimator
        if apart.any():
            factors = self.irs.factors(rows, domain) * self._multiplier[rows]
            variance = self.local_variance(rows[~apart], scaled[~apart], notes)
            variance += factors[apart] @ terms[apart] ** 2
            name = IRS if apart.all() else f"{name} + {IRS}"
        else:
            variance = self.local_variance(rows, scaled, notes)
        variance += added_variance(self.losses(residuals, domain))
        names = each_named(name, variance)
        if (failed := np.isnan(variance)).any():
            variance[failed] = self.irs.variance(residuals[:, failed], domain)
            names[failed] = IRS
        return variance, names

    def _without_neighborhoods(self, rows: Ints, notes: list[str]) -> Mask:
        """Mark the rows that `irs` serves beside the others. The plain estimator has no such."""
        return np.zeros(len(rows), dtype=bool)

    def _corrected(
        self, in_neighborhoods: Floats, weights: sparse.csr_array, rows: Ints, squares: Floats
    ) -> Floats:
        """Return each ``v_i`` with any correction of its bias. The plain estimator has none."""
        return in_neighborhoods

    @property
    def _neighbor_weight(self) -> Floats:
        """The weight of each site, to which its ``w_ij`` as a neighbor are proportional."""
        return self.sites.drawn_weight

    @cached_property
    def _space(self) -> Floats:
        """The position of each site, by which its neighbors are found."""
        return self.sites.xy

    @property
    def _instead(self) -> str:
        """The end of a note on why there is no local variance."""
        return f"so the {IRS} variance is used in place of the {self.estimator} one"

    def _evaluated_sites(self) -> Mask:
        """Leave out a site with no sample and no coordinates, which cannot be a neighbor."""
        return super()._evaluated_sites() & ~np.isnan(self.sites.xy[:, 0])

    def _in_small_groups(self, rows: Ints) -> Mask:
        """Mark the rows of the strata, or panels, that are too small for a neighborhood."""
        group = self.sites.balanced_groups[rows]
        return np.bincount(group)[group] < SMALLEST_NEIGHBORHOOD

    def _few_sites(self, rows: Ints) -> str:
        """Begin a note on such rows."""
        sites = self.sites
        small = np.isin(np.arange(len(sites.strata)), sites.strata.code[rows])
        is_whole = len(rows) == np.isin(sites.strata.code, sites.strata.code[rows]).sum()
        panel = "" if is_whole or sites.balanced_groups is sites.strata.code else "a panel of "
        return (
            f"An estimate rests on fewer than {SMALLEST_NEIGHBORHOOD} sites in {panel}"
            f"{sites.strata.name(small)}"
        )

    def _neighborhoods(self, rows: Ints, notes: list[str]) -> sparse.csr_array | None:
        """Return the weights ``w_ij`` among some rows, or else None, with a note on why."""
        sites = self.sites
        if np.isnan(sites.xy[rows]).any():
            notes.append(
                f"Sites have no coordinates, {self._instead}. Give points, or name their "
                f"columns with {setting('x', ...)} and {setting('y', ...)} when the table is read."
            )
            return None
        group = sites.balanced_groups[rows]
        if (small := self._in_small_groups(rows)).any():
            notes.append(f"{self._few_sites(rows[small])}, {self._instead}.")
            return None
        key = rows.tobytes()
        if key not in self._kept:
            if sum(map(len, self._kept)) > _KEPT_SITES * rows.itemsize:
                self._kept.clear()
            self._kept[key] = local_weights(self._space[rows], self._neighbor_weight[rows], group)
        if self._kept[key] is None:
            notes.append(f"Very many sites share one location, {self._instead}.")
        return self._kept[key]


class CorrectedVariances(LocalVariances):
    """The local variance, corrected for two means that are estimated. Both are derived here.

    Of independent terms with variance ``s**2``, ``v_i`` has the expectation
    ``s**2 (1 - sum_j w_ij**2)``, so each ``v_i`` is divided by ``1 - sum_j w_ij**2``.

    Residuals about the mean of a subpopulation of ``m`` sites have ``1 - 1 / m`` of the variance of
    its errors, of which the neighborhoods restore ``1 - 1 / n``, with ``n`` the sites that enter.
    So except in a total, the squares are multiplied by ``(1 - 1 / n) / (1 - 1 / m)``.

    Neighbors cannot show two other sources of error:

    - A site of a grid is there by chance if it is near a shore. With ``p`` from `inner_shares`, it
      adds ``p v_i + (1 - p) u_i**2``, as a site in a hexagon does.
    - The line that orders a frame jumps between quadrants, and the error from those jumps falls as
      ``1 / n**2``. So the variance is at least ``2 sum(u**2) / n``, with ``n`` the sites of each
      stratum. The 2 is about the least factor that simulations on real frames have shown.

    A stratum that is too small for a neighborhood has the terms of `IrsVariances`.
    """

    name = CORRECTED

    def factors(self, rows: Ints, domain: Domain) -> Floats:
        """Return ``1 - f``, times the factor for a small subpopulation."""
        members = self._members_by_chance(domain).sum()
        if domain.is_total or members < 2:
            return self._fpc[rows]
        return self._fpc[rows] * float((1 - 1 / len(rows)) / (1 - 1 / members))

    def local_variance(self, rows: Ints, terms: Floats, notes: list[str]) -> Floats:
        """Return ``sum_i v_i`` for each column, or the error from jumps if that is more."""
        local = super().local_variance(rows, terms, notes)
        variance: Floats = np.maximum(local, self._from_jumps(rows, terms))
        return variance

    def _from_jumps(self, rows: Ints, terms: Floats) -> Floats:
        group = self.sites.balanced_groups[rows]
        variance: Floats = (JUMPS * self._multiplier[rows] / np.bincount(group)[group]) @ terms**2
        return variance

    def _without_neighborhoods(self, rows: Ints, notes: list[str]) -> Mask:
        small = self._in_small_groups(rows)
        stratum = self.sites.strata.code[rows]
        noted = small & (np.bincount(stratum)[stratum] > 1)  # a lone site has a note of its own
        if noted.any() and not np.isnan(self.sites.xy[rows]).any():
            notes.append(f"{self._few_sites(rows[noted])}, {self._instead} there.")
        return small

    def _corrected(
        self, in_neighborhoods: Floats, weights: sparse.csr_array, rows: Ints, squares: Floats
    ) -> Floats:
        expected = 1 - np.add.reduceat(weights.data**2, weights.indptr[:-1])
        in_neighborhoods /= np.where(expected > 0, expected, np.nan)[:, None]
        inner = self._sure_shares(rows)[:, None]
        if (inner == 1).all():
            return in_neighborhoods
        return inner * in_neighborhoods + (1 - inner) * squares

    def _sure_shares(self, rows: Ints) -> Floats:
        """Return ``p`` for each row, which is 1 unless chance decided that it is in the water."""
        return self._inner_shares[rows]

    @cached_property
    def _inner_shares(self) -> Floats:
        return inner_shares(self.sites)
