"""The corrected local variance of the methods that spread their sites otherwise than GRTS does."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample.estimation.table.checks import words_in
from geosample.estimation.table.design_columns import design_numbers, drawn_where
from geosample.estimation.table.spread_columns import balance_values, planned_counts
from geosample.estimation.variance.local import CorrectedVariances, LocalVariances
from geosample.estimation.variance.neighborhoods import SMALLEST_NEIGHBORHOOD, nearest_pairs

#: At this many sites, nearest neighbors and whole neighborhoods count alike.
_HALFWAY = 400
#: A regression needs this many sites for each of its coefficients.
_SITES_PER_COEFFICIENT = 4
#: Beside one for each column, about this many sites are out of balance when a draw ends.
_ROUNDED = 3
#: In open water, a site of a Halton sequence has `_AROUND` others within `_REACH` steps.
_AROUND, _REACH = 6, 2.4


class SpreadVariances(CorrectedVariances):
    """`CorrectedVariances`, which it equals for GRTS, with what the other methods call for.

    The forms are derived here, and their constants were chosen by simulation.

    - A whole base of an evenly spread method has `_of_even_sample`.
    - A sample that was spread over columns too has its neighbors in the space of those columns.
      A part of it is spread over the map alone, so it takes the greater of the two variances.
    - A sample that matches the totals of columns has the residuals of `_off_balance`.
    - The accepted points of a sequence have the shares of `open_shares`.
    """

    def local_variance(self, rows: Ints, terms: Floats, notes: list[str]) -> Floats:
        """Return the variance of each column's sum, by the method of each group of rows."""
        known = self._planned[rows] > 0
        if not known.any() or np.isnan(self.sites.xy[rows]).any():
            return super().local_variance(rows, terms, notes)
        group, usual = self.sites.balanced_groups[rows], np.ones(len(rows), dtype=bool)
        variance = np.zeros(terms.shape[1])
        for code in np.unique(group[known]):
            own = np.flatnonzero(group == code)
            planned, drawn = self._planned[rows[own]], self._in_base[rows[own]].sum()
            if (planned != planned[0]).any() or drawn > planned[0]:
                continue
            if self._even[rows[own]].all() and drawn == planned[0]:
                variance += self._of_even_sample(rows[own], terms[own], notes)
            elif self._even[rows[own]].all() and self._balance[rows[own]].any():
                variance += np.maximum(
                    super().local_variance(rows[own], terms[own], notes),
                    self._on_the_map.local_variance(rows[own], terms[own], notes),
                )
            elif self._matched[rows[own]].all():
                variance += self._of_matched_sample(rows[own], terms[own], notes)
            else:
                continue
            usual[own] = False
        return variance + super().local_variance(rows[usual], terms[usual], notes)

    def _of_even_sample(self, rows: Ints, terms: Floats, notes: list[str]) -> Floats:
        """Return ``(1 - s) N + s L``, with ``s = n / (n + 400)``, or the error from jumps if more.

        ``N`` is `nearest_variance`, and ``L`` the corrected local variance. A dense sample shows
        the gaps in a frame, which nearest neighbors never cross, so ``L`` gains with the count.
        Replacements are spread apart from the base, so in ``N`` they are each other's neighbors.
        """
        base, space = self._in_base[rows], self._space[rows]
        nearest = sum(nearest_variance(space[part], terms[part]) for part in (base, ~base))
        local = LocalVariances.local_variance(self, rows, terms, notes)
        share = len(rows) / (len(rows) + _HALFWAY)
        blend = np.where(np.isnan(nearest), local, (1 - share) * nearest + share * local)
        variance: Floats = np.maximum(blend, self._from_jumps(rows, terms))
        return variance

    def _of_matched_sample(self, rows: Ints, terms: Floats, notes: list[str]) -> Floats:
        """Return ``L(e) + q / (2 n) sum(e**2) + (1 - k / n + (q + 3) / n) sum(f**2)``.

        ``e`` and ``f`` are the errors and the fit of `_off_balance`, at the ``k`` of the ``n`` base
        sites that were evaluated. Replacements are not balanced, and their ``e`` is their term.
        Each of the ``q`` columns costs some spread. The last sum is for the balance that was lost,
        or that rounding never reached. Neither factor is over 1.
        """
        base, planned = self._in_base[rows], self._planned[rows[0]]
        values = self._balance[rows[base]]
        values = values[:, ~np.isnan(values).any(axis=0) & values.any(axis=0)]
        columns, errors = values.shape[1], terms.copy()
        weighted = self._design_weight[rows[base], None] * values
        errors[base], fitted = _off_balance(terms[base], weighted)
        variance: Floats = (
            super().local_variance(rows, errors, notes)
            + min(columns / (2 * planned), 1) * (errors**2).sum(axis=0)
            + min(1 - (base.sum() - columns - _ROUNDED) / planned, 1) * (fitted**2).sum(axis=0)
        )
        return variance

    def _sure_shares(self, rows: Ints) -> Floats:
        shares, accepted = super()._sure_shares(rows), self._accepted[rows]
        group = self.sites.balanced_groups[rows]
        for code in np.unique(group[accepted]):
            own = accepted & (group == code)
            shares[own] = open_shares(self.sites.xy[rows[own]], self._design_weight[rows[own]])
        return shares

    @cached_property
    def _space(self) -> Floats:
        """The map, and beside it any columns over which a stratum was spread.

        As in the draw, each column has the variance of one of the map's two axes.
        """
        xy, stratum = self.sites.xy, self.sites.strata.code
        if not (self._even.any() and self._balance.size):
            return xy
        placed = self._even & (self.sites.drawn_weight > 0) & ~np.isnan(xy[:, 0])
        beside = np.zeros(self._balance.shape)
        for code in np.unique(stratum[placed]):
            own = placed & (stratum == code)
            values = self._balance[own]
            deviation = np.nan_to_num(values.std(axis=0))
            scale = np.sqrt(xy[own].var(axis=0).sum() / 2) / np.where(deviation, deviation, np.inf)
            beside[own] = np.nan_to_num(values) * scale
        return np.hstack([xy, beside])

    @cached_property
    def _on_the_map(self) -> CorrectedVariances:
        return CorrectedVariances(self.sites, part=self._part)

    @cached_property
    def _planned(self) -> Floats:
        return planned_counts(self.sites.table, self.sites.drawn_weight > 0)

    @cached_property
    def _balance(self) -> Floats:
        return balance_values(self.sites.table)

    @cached_property
    def _in_base(self) -> Mask:
        """The sites that the method itself put in the base, as it did not put legacy sites."""
        return words_in(self.sites.table, col.SITE_USE, col.BASE)

    @cached_property
    def _design_weight(self) -> Floats:
        sites = self.sites
        given = design_numbers(sites.table, col.DESIGN_WT, sites.drawn_weight > 0, default=0)
        return np.where(given > 0, given, sites.drawn_weight)

    @cached_property
    def _even(self) -> Mask:
        return self._drawn_where("is_evenly_spread")

    @cached_property
    def _matched(self) -> Mask:
        return self._drawn_where("matches_totals")

    @cached_property
    def _accepted(self) -> Mask:
        return self._drawn_where("accepts_points")

    def _drawn_where(self, trait: str) -> Mask:
        if self.sites.table.empty:
            return np.zeros(len(self.sites.weight), dtype=bool)
        return drawn_where(self.sites.table, lambda method: getattr(method, trait))


def nearest_variance(space: Floats, terms: Floats) -> Floats:
    """Return ``sum((u_i - u_j)**2) / 2``, where ``j`` is the nearest site to ``i``.

    Tied neighbors share a site's term, and very many ties give NaN. Sites that are too few for a
    neighborhood have ``sum(u**2)``. Both are unbiased for independent terms.
    """
    squares: Floats = (terms**2).sum(axis=0)
    if len(space) < SMALLEST_NEIGHBORHOOD:
        return squares
    if (pairs := nearest_pairs(space, size=2)) is None:
        return squares * np.nan
    site, neighbor = pairs[:, pairs[0] != pairs[1]]
    variance: Floats = 0.5 / np.bincount(site)[site] @ (terms[site] - terms[neighbor]) ** 2
    return variance


def _off_balance(terms: Floats, weighted: Floats) -> tuple[Floats, Floats]:
    """Return the errors and the fit of a regression of the terms on some weighted columns.

    An error is divided by ``sqrt(1 - h)``, for its leverage ``h``. A site that alone decides
    its fit keeps its term, and so do all if they are few.
    """
    columns = np.column_stack([np.ones(len(terms)), weighted])
    if len(terms) < _SITES_PER_COEFFICIENT * columns.shape[1] or not weighted.size:
        return terms, np.zeros_like(terms)
    basis, sizes, _ = np.linalg.svd(columns / np.abs(columns).max(axis=0), full_matrices=False)
    basis = basis[:, sizes > 1e-9 * sizes[0]]
    fitted, left = basis @ (basis.T @ terms), 1 - (basis**2).sum(axis=1, keepdims=True)
    errors = np.where(left > 1e-6, (terms - fitted) / np.sqrt(np.maximum(left, 1e-6)), terms)
    return errors, fitted


def open_shares(xy: Floats, weight: Floats) -> Floats:
    """Return ``1 - (1 - p)**3`` for each site, with ``p`` the share of water around it.

    A sequence is well spread over its box, but near a shore chance decides which of its points are
    in the water. With ``d`` the distance to a site's sixth neighbor, ``p`` is ``(2.4 s / d)**2``,
    up to 1. The step ``s`` is the lower quartile of the distances to the nearest site. All
    distances are divided by the root of the site's weight.
    """
    if len(xy) <= _AROUND:
        return np.zeros(len(xy))
    distance = KDTree(xy).query(xy, k=[2, _AROUND + 1])[0] / np.sqrt(weight)[:, None]
    reach = _REACH * np.quantile(distance[:, 0], 0.25)
    water = np.minimum(reach / np.where(distance[:, 1] > 0, distance[:, 1], np.inf), 1) ** 2
    shares: Floats = 1 - (1 - water) ** 3
    return shares
