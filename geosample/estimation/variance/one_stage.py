"""The variance of a sample of single sites: what its estimators share, and the simplest of them.

Each estimator says which sites enter, with what `terms`, and what `factors` multiply their squares.
"""

from __future__ import annotations

from abc import abstractmethod

import numpy as np

from geosample._core.arrays import Floats, Ints, Mask, Objects
from geosample.estimation.table.confinement import confining_cells
from geosample.estimation.table.groups import MERGE_ADVICE
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.table.sums import center, sum_rows
from geosample.estimation.variance.base import (
    IRS,
    ONE_SITE,
    VarianceEstimate,
    Variances,
    each_named,
)
from geosample.estimation.variance.collapsed_strata import (
    collapsed_gaps,
    nearest_strata,
    stratum_centers,
)
from geosample.estimation.variance.nonresponse_terms import Chances, added_variance


class OneStageVariances(Variances):
    """An estimator on all the sites that were evaluated, with every adjustment linearized."""

    #: What results call it.
    name: str

    def __init__(
        self, sites: Sites, *, part: Mask | None = None, multiplier: Floats | None = None
    ) -> None:
        """`part` limits it to some strata's sites, and `multiplier` scales what each site adds."""
        super().__init__(sites, self.name)
        self._part = np.ones(len(sites.weight), dtype=bool) if part is None else part
        self._multiplier = np.ones(len(sites.weight)) if multiplier is None else multiplier

    @property
    @abstractmethod
    def irs(self) -> IrsVariances:
        """The estimator for sites that cannot be taken as well spread."""

    def for_domain(self, domain: Domain) -> OneStageVariances:
        """Return the estimator whose terms and factors serve a domain."""
        return self

    def estimate_variance(
        self, residuals: Floats, domain: Domain, notes: list[str]
    ) -> VarianceEstimate:
        """Estimate the variance of each column's sum, with a degree of freedom lost per stratum."""
        counts = self.sites.strata.sums(domain.members & self._part)
        df = max(int(counts.sum() - np.count_nonzero(counts)), 1)
        lone = self._lone_strata(domain)
        if note := self._too_few_sites(domain, lone):
            notes.append(note)
            variance = np.full(residuals.shape[1], np.nan)
            return VarianceEstimate(variance, each_named(self.irs.estimator, variance), df)
        if lone.any():
            notes.append(
                f"There is only one site with a response in {self.sites.strata.name(lone)}, so for "
                "the standard error it is collapsed with the nearest stratum, which errs on the "
                f"high side. {MERGE_ADVICE}"
            )
        estimator = self.for_domain(domain)
        rows, terms = estimator.terms(residuals, domain)
        variance, names = estimator._estimate(rows, terms, residuals, domain, notes)
        if self.as_published:
            return VarianceEstimate(variance, names, df)
        parts = np.sqrt(self.irs.factors(rows, domain))[:, None] * terms
        return VarianceEstimate(variance, names, df, parts, self._cells(rows))

    def terms(self, residuals: Floats, domain: Domain) -> tuple[Ints, Floats]:
        """Return the rows that enter, and their terms about the mean of each stratum."""
        rows, terms = self.uncentered_terms(residuals, domain)
        centered = center(terms, self.sites.strata.code[rows], np.ones(len(rows)))
        if (lone := self._lone_strata(domain)).any():
            self._collapse(lone, rows, terms, centered)
        return rows, centered

    def uncentered_terms(self, residuals: Floats, domain: Domain) -> tuple[Ints, Floats]:
        """Return the rows that enter, and their residuals, taken back through the adjustments.

        Sites outside the subpopulation enter as zeros, which accounts for its random size. So do
        all others that were evaluated, since the gaps that they leave undo some of the design's
        balance. Strata that have no bearing on the subpopulation are left out.
        """
        sites = self.sites
        entering = self._evaluated_sites()
        if domain.is_total:
            entering = entering | ((sites.weight == 0) & (sites.inverse_density > 0))
        if sites.poststrata:
            entering = entering | (sites.weight > 0)
        else:
            linked = sites.linked_strata(domain.members)
            if domain.is_total and self._lone_strata(domain).any():  # which need their neighbors
                linked |= sites.strata.per_row(self._possible_strata(domain).astype(float)) > 0
            entering = (entering | domain.answered) & linked
        rows = np.flatnonzero(entering)
        terms = self.adjustments.evaluated_terms(residuals, domain.members, rows)
        return self._drawn_by_chance(rows, terms)

    @abstractmethod
    def factors(self, rows: Ints, domain: Domain) -> Floats:
        """Return what multiplies the square of each row's term."""

    @abstractmethod
    def _estimate(
        self, rows: Ints, terms: Floats, residuals: Floats, domain: Domain, notes: list[str]
    ) -> tuple[Floats, Objects]:
        """Return the variance of each column's sum, and the name of the estimator that gave it."""

    @property
    def _fpc(self) -> Floats:
        """The finite population correction ``1 - f``, with ``f`` as it was before non-response."""
        return self.sites.unevaluated_share

    def _evaluated_sites(self) -> Mask:
        return self.sites.drawn_weight > 0

    def _drawn_by_chance(self, rows: Ints, terms: Floats) -> tuple[Ints, Floats]:
        """Leave out other parts' sites, and the certain units, which have no sampling error."""
        kept = (self._fpc[rows] > 0) & self._part[rows]
        if kept.all():
            return rows, terms
        return rows[kept], terms[kept]

    def _members_by_chance(self, domain: Domain) -> Mask:
        return domain.members & (self._fpc > 0) & self._part

    def _chances(self) -> Chances:
        return Chances.of_sites((1 - self.sites.unevaluated_share) * self._part)

    def _cells(self, rows: Ints) -> Ints:
        """Number the groups whose means were taken out of the terms, which costs each a freedom."""
        sites = self.sites
        stratum = sites.strata.code[rows]
        cell = sites.poststrata.code if sites.poststrata else sites.scaled
        if cell is None or cell.max() + 1 < len(sites.strata):
            return stratum
        cells: Ints = np.unique(
            np.where(cell[rows] >= 0, cell[rows], -1 - stratum), return_inverse=True
        )[1]
        return cells

    def _strata_with_chance(self, domain: Domain) -> Mask:
        """Mark the strata in which chance chose some of a domain's members."""
        by_chance = self.sites.unsampled_share > 0
        return self.sites.strata.sums(domain.members & self._part & by_chance) > 0

    def _lone_strata(self, domain: Domain) -> Mask:
        """Mark the strata that bear on a domain and have one response, besides certain units.

        A total has an error in a stratum whose one site happened to lie outside the subpopulation.
        """
        sites = self.sites
        by_chance = domain.answered & (sites.unsampled_share > 0)
        lone: Mask = sites.strata.sums(by_chance) == 1
        if not lone.any():
            return lone
        bearing = self._strata_with_chance(domain)
        if domain.is_total and not sites.as_published and bearing.any():
            bearing |= self._possible_strata(domain) & (
                sites.strata.sums(by_chance & self._part) > 0
            )
        return lone & bearing

    def _possible_strata(self, domain: Domain) -> Mask:
        strata = self.sites.strata
        return confining_cells(strata.code, len(strata), domain.members, domain.partitions)

    def _too_few_sites(self, domain: Domain, lone: Mask) -> str | None:
        """Say why there is no standard error, if there is none."""
        strata, uncertain = self.sites.strata, self._strata_with_chance(domain)
        if (lone & uncertain).any() and (self.as_published or uncertain.sum() == 1):
            lone = lone & uncertain
            has_certain_units = (lone & (strata.sums(domain.answered) > 1)).any()
            besides = ", besides those of weight 1" if has_certain_units else ""
            return (
                f"There is only one site with a response in {strata.name(lone)}{besides}, so the "
                f"standard error is missing. {MERGE_ADVICE}"
            )
        if domain.members.sum() == 1 and uncertain.any():
            return ONE_SITE
        return None

    def _collapse(self, lone: Mask, rows: Ints, terms: Floats, centered: Floats) -> None:
        """Put each lone response's gap from the nearest stratum in the place of its term.

        About its own stratum's mean the term is 0, unless non-target or blank sites are there.
        """
        sites, count = self.sites, len(self.sites.strata)
        stratum, weight = sites.strata.code[rows], sites.inverse_density[rows]
        size = np.bincount(stratum, weight, minlength=count).astype(float)
        lone = lone & (np.bincount(stratum, weight > 0, minlength=count) == 1)
        if not lone.any() or np.count_nonzero(size) < 2:
            return
        neighbor = nearest_strata(stratum_centers(sites), lone, size > 0)
        sums = sum_rows(terms, stratum)
        gaps = collapsed_gaps(
            sums[np.flatnonzero(lone)],
            size=size[lone],
            of_neighbor=sums[neighbor],
            neighbor_size=size[neighbor],
            spread=np.bincount(stratum, weight**2)[neighbor] / size[neighbor] ** 2,
        )
        responses = np.flatnonzero(lone[stratum] & (weight > 0))
        centered[lone[stratum]] = 0
        centered[responses[np.argsort(stratum[responses])]] = gaps


class IrsVariances(OneStageVariances):
    """The variance under independent random sampling (Oregon coho report, equation A.1.5).

    It is the sum over strata of ``n / (n - 1) sum((1 - f) (u - mean u)**2)``, with ``u`` the terms
    of a stratum's ``n`` sites and ``f`` their sampling fractions, which are 0 without `fpc`. Except
    in a total, the factor's ``n`` counts only the subpopulation's sites, if there are two or more,
    since the residuals are about their mean. nonresponse_terms.py adds to this under `fpc`.
    """

    name = IRS

    @property
    def irs(self) -> IrsVariances:
        """This estimator itself."""
        return self

    def factors(self, rows: Ints, domain: Domain) -> Floats:
        """Return ``(1 - f) n / (n - 1)``."""
        strata = self.sites.strata
        count = np.bincount(strata.code[rows], minlength=len(strata)).astype(float)
        if not domain.is_total:
            members = strata.sums(self._members_by_chance(domain))
            count = np.where(members > 1, members, count)
        factors: Floats = (count / np.maximum(count - 1, 1))[strata.code[rows]] * self._fpc[rows]
        return factors

    def variance(self, residuals: Floats, domain: Domain) -> Floats:
        """Return the variance of each column's sum."""
        rows, terms = self.terms(residuals, domain)
        return self._estimate(rows, terms, residuals, domain, notes=[])[0]

    def _estimate(
        self, rows: Ints, terms: Floats, residuals: Floats, domain: Domain, notes: list[str]
    ) -> tuple[Floats, Objects]:
        sampling: Floats = (self.factors(rows, domain) * self._multiplier[rows]) @ terms**2
        variance = sampling + added_variance(self.losses(residuals, domain))
        return variance, each_named(self.estimator, variance)
