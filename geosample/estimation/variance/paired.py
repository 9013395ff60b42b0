"""The variance of a difference between two surveys, some of whose sites are the same.

It is ``V(u_2 - u_1)`` over the revisited sites, plus ``V(u_1)`` and ``V(u_2)`` over the sites that
only one survey has, with ``u`` a survey's terms and ``V`` the surveys' own estimator. The three
sets are taken as independent, so the result cannot be negative. This is derived here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, Objects
from geosample._core.columns import without
from geosample.errors import TableError, setting
from geosample.estimation.table.groups import Groups
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.variance.base import IRS, VarianceEstimate, Variances, joined_names
from geosample.estimation.variance.by_design import variances_for
from geosample.estimation.variance.local import LocalVariances
from geosample.estimation.variance.neighborhoods import SMALLEST_NEIGHBORHOOD
from geosample.estimation.variance.nonresponse_terms import added_to_change
from geosample.estimation.variance.one_stage import OneStageVariances


@dataclass(frozen=True)
class Side:
    """One survey's part in a change."""

    variances: Variances
    domain: Domain
    residuals: Floats
    sampling: VarianceEstimate  # of its own estimate


def variance_of_change(sides: Sequence[Side], partner: Ints, notes: list[str]) -> VarianceEstimate:
    """Estimate it for each column. `partner` gives each row of the first survey its other row.

    With revisits it has the fewer of the two surveys' degrees of freedom, and else their sum.
    """
    first, second = (side.sampling for side in sides)
    revisited = np.append(sides[1].domain.members, False)[partner[sides[0].domain.members]].any()
    if revisited:
        df = min(first.df, second.df)
    else:
        partner, df = np.full(len(partner), -1), first.df + second.df
    variance = first.variance + second.variance
    known = ~np.isnan(variance)
    pairs = zip(first.estimator, second.estimator, strict=True)
    joined = np.array([joined_names(pair) for pair in pairs], dtype=object)
    if sides[0].variances.estimator != sides[1].variances.estimator:  # so nothing was revisited
        return VarianceEstimate(variance, joined, df)
    estimators = [
        side.variances.for_domain(side.domain)
        for side in sides
        if isinstance(side.variances, OneStageVariances)
    ]
    if len(estimators) < len(sides):
        if revisited:
            variance = np.where(known, _paired_by_design(sides, partner, notes), np.nan)
        return VarianceEstimate(variance, first.estimator, df)

    names: Objects = np.where((first.estimator == IRS) | (second.estimator == IRS), IRS, joined)
    local = known & (names != IRS) & isinstance(estimators[0], LocalVariances)
    if revisited and local.any():
        variance = _paired(sides, estimators, partner, notes)
        names = np.where(local & np.isnan(variance), IRS, names)
        local &= ~np.isnan(variance)
    if (known & ~local).any():
        of_irs = _paired(sides, [each.irs for each in estimators], partner, notes)
        variance = np.where(local, variance, of_irs)
    return VarianceEstimate(np.where(known, variance, np.nan), names, df)


def _reversed(partner: Ints, second: Side) -> Ints:
    """Give each row of the second survey its row in the first, or -1."""
    back = np.full(len(second.domain.members), -1)
    back[partner[partner >= 0]] = np.flatnonzero(partner >= 0)
    return back


def _added_by_losses(
    sides: Sequence[Side], estimators: Sequence[Variances], partner: Ints
) -> Floats | float:
    first, second = (
        estimator.losses(side.residuals, side.domain)
        for side, estimator in zip(sides, estimators, strict=True)
    )
    return added_to_change(first, second, partner)


# Samples of single sites.


@dataclass(frozen=True)
class _Terms:
    """Some rows of one survey, and their terms times the root of their factors."""

    variances: OneStageVariances
    rows: Ints
    as_local: Floats
    as_irs: Floats

    @classmethod
    def of(cls, side: Side, variances: OneStageVariances) -> _Terms:
        rows, terms = variances.terms(side.residuals, side.domain)
        as_local = np.sqrt(variances.factors(rows, side.domain))[:, None] * terms
        as_irs = np.sqrt(variances.irs.factors(rows, side.domain))[:, None] * terms
        return cls(variances, rows, as_local, as_irs)

    def at(self, places: Mask | Ints) -> _Terms:
        return _Terms(self.variances, self.rows[places], self.as_local[places], self.as_irs[places])

    def add_variance(self, variance: Floats, lost: Mask, notes: list[str]) -> None:
        """Add the local variance of the rows that are well spread, and the squares of the others.

        Rows that the other survey `lost` are a random part, and so are too few for a neighborhood.
        """
        if not isinstance(self.variances, LocalVariances):
            variance += (self.as_irs**2).sum(axis=0)
            return
        group, kept = self.variances.sites.balanced_groups[self.rows], ~lost[self.rows]
        local = kept & (np.bincount(group, kept)[group] >= SMALLEST_NEIGHBORHOOD)
        variance += (self.as_irs[~local] ** 2).sum(axis=0)
        variance += self.variances.local_variance(self.rows[local], self.as_local[local], notes)


def _paired(
    sides: Sequence[Side], estimators: Sequence[OneStageVariances], partner: Ints, notes: list[str]
) -> Floats:
    """Add the variance of the differences at revisited sites to those of the other sites."""
    first, second = _Terms.of(sides[0], estimators[0]), _Terms.of(sides[1], estimators[1])
    twice = np.isin(partner[first.rows], second.rows)
    again = np.searchsorted(second.rows, partner[first.rows[twice]])
    new = ~np.isin(np.arange(len(second.rows)), again)
    before, after = first.at(twice), second.at(again)
    differences = replace(
        before, as_local=after.as_local - before.as_local, as_irs=after.as_irs - before.as_irs
    )
    lost_in_second = _lost(sides[1])[partner]
    lost_in_first = _lost(sides[0])[_reversed(partner, sides[1])]

    variance = np.zeros(first.as_irs.shape[1]) + _added_by_losses(sides, estimators, partner)
    differences.add_variance(variance, np.zeros_like(lost_in_second), notes)
    first.at(~twice).add_variance(variance, lost_in_second, notes)
    second.at(new).add_variance(variance, lost_in_first, notes)
    return variance


def _lost(side: Side) -> Mask:
    """Mark the rows that were tried and gave no value.

    The last entry answers for a site that the survey does not have.
    """
    return np.append((side.variances.sites.drawn_weight > 0) & ~side.domain.answered, False)


# Designs with hexagons or clusters.


def _paired_by_design(sides: Sequence[Side], partner: Ints, notes: list[str]) -> Floats:
    """Return the design's variance of the differences, where both surveys come from one draw."""
    inner, outer, outer_row = _nested(sides, partner)
    inner_members, inner_terms = _linearized(inner)
    members, terms = _linearized(outer)
    shared = inner_members & (outer_row >= 0)
    terms[outer_row[shared]] -= inner_terms[shared]
    members[outer_row[shared]] = True

    sites = outer.variances.sites
    inner_weight = np.zeros(len(members))
    inner_weight[outer_row[shared]] = inner.variances.sites.drawn_weight[shared]
    both = _sites_of_both(sites, inner_weight, members)
    answered = outer.domain.answered | members
    if not outer.domain.is_total:  # blank values are among the losses that are added below
        answered |= sites.weight > 0
    domain = replace(outer.domain, members=members, answered=answered)
    variance = (
        variances_for(both, outer.variances.estimator if outer.variances.as_published else None)
        .estimate_variance(terms[members], domain, notes)
        .variance
    )
    return variance + _added_by_losses(sides, [side.variances for side in sides], partner)


def _nested(sides: Sequence[Side], partner: Ints) -> tuple[Side, Side, Ints]:
    """Return a survey whose members the other has too, that other, and their rows in it."""
    first, second = sides
    if (partner[first.domain.members] >= 0).all():
        return first, second, partner
    back = _reversed(partner, second)
    if (back[second.domain.members] >= 0).all():
        return second, first, back
    raise TableError(
        "The surveys share only some sites of a design with hexagons or clusters, whose "
        "covariance is not known. Give both as the whole site list of one draw, or set "
        f"{setting('revisits')} to 'none', which errs on the high side."
    )


def _linearized(side: Side) -> tuple[Mask, Floats]:
    """Mark the rows that have a term, and give every row's, taken back through the adjustments."""
    sites, domain = side.variances.sites, side.domain
    members = sites.weight > 0 if sites.poststrata else domain.members
    members = sites.calibrated.after > 0 if sites.calibrated else members
    rows = np.flatnonzero(sites.drawn_weight > 0)
    terms = np.zeros((len(members), side.residuals.shape[1]))
    terms[rows] = side.variances.adjustments.evaluated_terms(side.residuals, domain.members, rows)
    adjusted = sites.target & sites.missed_weight.any()
    if sites.scaled is not None:
        adjusted |= sites.scaled >= 0
    return members | (adjusted & sites.linked_strata(members)), terms


def _sites_of_both(sites: Sites, other_weight: Floats, members: Mask) -> Sites:
    """Return the sites of both surveys with no adjustment, since the terms allow for those.

    A site that only the other survey could sample counts too, under the weight that it had there.
    """
    weight = np.where(sites.inverse_density > 0, sites.inverse_density, other_weight)
    weight = np.where(weight > 0, weight, sites.missed_weight * members)
    return replace(
        sites,
        table=without(sites.table, col.SCALED_IN),
        inverse_density=weight,
        strata=Groups.complete(sites.table, sites.strata.columns, weight > 0),
        unsampled_share=sites.unevaluated_share,
        poststrata=None,
        calibrated=None,
        missed_weight=np.zeros(len(weight)),
    )
