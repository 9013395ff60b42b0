"""The estimators whose results match published ones: those of spsurvey, Oregon and MAIA.

They use only the sites that have a response, and take the weights as fixed, whatever non-response
did to them. Their finite population correction is as it was after non-response. Where that leaves
out much of the error, `note_omissions` says so.

A total whose weights were scaled to the frame is the exception. With no non-target sites its
variance would ignore the scaling, so it goes to the like estimator on all evaluated sites.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from geosample._core.arrays import Floats, Ints, Mask
from geosample.errors import setting
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.table.sums import center
from geosample.estimation.variance.base import LOCAL, YATES_GRUNDY, VarianceEstimate
from geosample.estimation.variance.local import LocalVariances
from geosample.estimation.variance.nonresponse_terms import LossesByKind
from geosample.estimation.variance.one_stage import IrsVariances, OneStageVariances

_REMEDY = f"Leave {setting('variance')} out."


class _UncorrectedLocal(LocalVariances):
    """The local variance on all evaluated sites, with no correction of its bias."""

    name = LOCAL

    @property
    def _neighbor_weight(self) -> Floats:
        """As in spsurvey, the weights of the estimate, with sizes and post-stratification."""
        return np.where(self.sites.weight > 0, self.sites.weight, self.sites.drawn_weight)


class PublishedLocal(_UncorrectedLocal):
    """The local neighborhood variance as spsurvey has it (Oregon coho report, equation A.1.8).

    The formula is that of `LocalVariances`. A subpopulation has only its own sites, as if their
    number were fixed, and the residuals of a mean are about the weighted mean of each stratum.
    Where a subpopulation's size is itself the subject, or is changed by post-stratification, the
    other sampled sites enter too.
    """

    as_published = True

    def for_domain(self, domain: Domain) -> OneStageVariances:
        """Return the estimator whose terms and factors serve a domain."""
        return self._of_evaluated_sites if _is_scaled_total(self.sites, domain) else self

    def terms(self, residuals: Floats, domain: Domain) -> tuple[Ints, Floats]:
        """Return the rows that enter, and their terms about the mean of each stratum."""
        sites = self.sites
        members_alone = domain.conditional and not (sites.poststrata or sites.calibrated)
        rows = np.flatnonzero(domain.members if members_alone else _responding(sites, domain))
        terms = self.adjustments.calibrated_terms(residuals, domain.members, rows)
        rows, terms = self._drawn_by_chance(rows, terms)
        if members_alone and not domain.is_total:
            return rows, center(terms, sites.strata.code[rows], sites.weight[rows])
        return rows, center(terms, sites.strata.code[rows], np.ones(len(rows)))

    def losses(self, residuals: Floats, domain: Domain) -> LossesByKind:
        """Return none, since non-response and blanks add no term."""
        return {}

    def note_omissions(self, domain: Domain, estimate: VarianceEstimate, notes: list[str]) -> None:
        """Note what the variance leaves out, unless `irs` took its place throughout."""
        if LOCAL in estimate.estimator:
            other_subpopulations = domain.answered & ~domain.members
            notes += omissions(self.sites, domain, LOCAL, left_out=other_subpopulations)

    @property
    def _fpc(self) -> Floats:
        return self.sites.unsampled_share

    @cached_property
    def _of_evaluated_sites(self) -> OneStageVariances:
        return _UncorrectedLocal(self.sites, part=self._part)


class PublishedIrs(IrsVariances):
    """The variance of `IrsVariances` on the sites that have a response.

    Those outside a subpopulation enter as zeros.
    """

    as_published = True

    def for_domain(self, domain: Domain) -> OneStageVariances:
        """Return the estimator whose terms and factors serve a domain."""
        return self._of_evaluated_sites if _is_scaled_total(self.sites, domain) else self

    def terms(self, residuals: Floats, domain: Domain) -> tuple[Ints, Floats]:
        """Return the rows that enter, and their terms about the mean of each stratum."""
        rows = np.flatnonzero(_responding(self.sites, domain))
        terms = self.adjustments.calibrated_terms(residuals, domain.members, rows)
        rows, terms = self._drawn_by_chance(rows, terms)
        return rows, center(terms, self.sites.strata.code[rows], np.ones(len(rows)))

    def factors(self, rows: Ints, domain: Domain) -> Floats:
        """Return ``(1 - f) n / (n - 1)``. With known totals or extents, ``n`` is of all sites."""
        as_total = domain.is_total or bool(self.sites.calibrated or self.sites.poststrata)
        return super().factors(rows, replace(domain, is_total=as_total))

    def losses(self, residuals: Floats, domain: Domain) -> LossesByKind:
        """Return none, since non-response and blanks add no term."""
        return {}

    def note_omissions(self, domain: Domain, estimate: VarianceEstimate, notes: list[str]) -> None:
        """Note what the variance leaves out."""
        notes += omissions(self.sites, domain, self.estimator)

    @property
    def _fpc(self) -> Floats:
        return self.sites.unsampled_share

    @cached_property
    def _of_evaluated_sites(self) -> OneStageVariances:
        variances = IrsVariances(self.sites, part=self._part)
        variances.estimator = self.estimator
        return variances


class YatesGrundy(PublishedIrs):
    """The Yates-Grundy variance, with the joint probabilities of the MAIA report.

    It is ``sum_{i<j} (p_i p_j / p_ij - 1) (u_i - u_j)**2``, with ``p_ij = (n - 1) / n p_i p_j``.
    Every pair then has the factor ``1 / (n - 1)``, and ``sum_{i<j} (u_i - u_j)**2`` is
    ``n sum((u - mean u)**2)``. So it equals `PublishedIrs`, and is computed as that.
    """

    name = YATES_GRUNDY


def _is_scaled_total(sites: Sites, domain: Domain) -> bool:
    return domain.is_total and sites.scaled is not None


def _responding(sites: Sites, domain: Domain) -> Mask:
    """Mark the responses in a domain's strata or, with post-strata, all the sampled sites."""
    if sites.calibrated:  # with the non-target ones, which were calibrated too
        return sites.calibrated.after > 0
    if sites.poststrata:
        return sites.weight > 0
    return domain.answered & np.isin(sites.strata.code, sites.strata.code[domain.members])


def omissions(
    sites: Sites, domain: Domain, estimator: str, left_out: Mask | bool = False
) -> list[str]:
    """Say what a published estimator ignores. `left_out` marks responses that do not enter it."""
    notes = []
    if sites.classes_cross:
        notes.append(
            f"The classes of non-response cross strata, which the {estimator} variance "
            f"ignores, so standard errors can be far too small. {_REMEDY}"
        )
    blank = (sites.weight > 0) & ~domain.answered & (sites.unsampled_share < 1)
    if not domain.is_total and blank.any():
        notes.append(
            f"The {estimator} variance applies {setting('fpc')} as if no value were blank, so "
            f"standard errors can be far too small. {_REMEDY}"
        )
    size_is_known = sites.poststrata or sites.calibrated or sites.scaled is not None
    if size_is_known or not (domain.is_total and domain.conditional):
        return notes
    nontarget = (sites.weight == 0) & (sites.inverse_density > 0) & ~domain.members
    if (sites.strata.sums(domain.members) * sites.strata.sums(nontarget | left_out)).any():
        whose = "target population" if nontarget.any() else "subpopulation"
        notes.append(
            f"The {estimator} variance takes the {whose}'s size as known, as spsurvey "
            f"does, so the standard error of its total or extent can be far too small. {_REMEDY}"
        )
    return notes
