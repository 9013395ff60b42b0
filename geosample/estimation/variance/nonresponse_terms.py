"""The variance from non-response and blank values that a finite population correction takes away.

Even a census has it. Response is taken as a further phase of sampling, whose variance is
``sum((1 - p) e**2)``, with ``p`` the response rate of a site's class and ``e`` its weighted gap
from the class's mean. A variance with the correction ``1 - f`` holds only that share of it. So each
respondent adds ``f (1 - p) e**2 m / (m - 1)``, where its class has ``m`` responding units.

In two stages, whole units that are lost add such a term on the sums of ``e`` by unit, with ``f``
the unit's probability. Single sites add one with ``f`` the product of both stages' probabilities.
All of this is derived here.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np

from geosample._core.arrays import Floats, Ints, Mask
from geosample.estimation.table.design_columns import count_units, one_of_each
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.table.sums import center, group_sums, sum_rows
from geosample.estimation.weighting.cells import Cells, Layout
from geosample.estimation.weighting.recorded import RecordedAdjustments


@dataclass(frozen=True)
class Chances:
    """The primary unit of each row, and the probabilities that a variance has corrected for."""

    unit: Ints
    first: Floats  # that of the unit
    second: Floats  # that of the site within it

    @classmethod
    def of_sites(cls, chance: Floats) -> Chances:
        """Take each site as a unit of its own."""
        return cls(unit=np.arange(len(chance)), first=chance, second=np.zeros(len(chance)))


@dataclass(frozen=True)
class Losses:
    """The non-response of whole units, or of single sites. An array has an entry for each row."""

    terms: Floats  # whose squares add to the variance
    rate: Floats  # of response
    responded: Mask
    weight: Floats  # before non-response; 0 at a row that could not be lost in this way


#: The losses of each kind: by their cause, and by whether they are of units or of sites.
LossesByKind: TypeAlias = dict[tuple[str, str], Losses]


def losses_to_nonresponse(
    sites: Sites, residuals: Floats, domain: Domain, chances: Chances
) -> LossesByKind:
    """Return the losses to non-response, or none where there is nothing to add."""
    if not (sites.missed_weight.any() and chances.first.any()):
        return {}
    sampled, classes = sites.weight > 0, np.maximum(sites.classes, 0)
    before, after = sites.response_weights
    rows = np.flatnonzero(sampled)
    terms = RecordedAdjustments(sites).calibrated_terms(residuals, domain.members, rows)
    gaps = np.zeros((len(classes), residuals.shape[1]))
    gaps[rows] = center(terms, classes[rows], after[rows])
    if not sites.as_published:
        layout = Layout(sites.strata.code, sites.units)
        cells = Cells(layout, rows=rows, cell=classes[rows], weight=after[rows])
        gaps[rows] += cells.of_lone_units(terms) * cells.is_split[:, None]
    return _by_stage(
        "nonresponse", gaps, chances, classes=classes, weight=before, responded=sampled
    )


def losses_to_blanks(
    sites: Sites, residuals: Floats, domain: Domain, chances: Chances
) -> LossesByKind:
    """Return the same for blank values, for which the other sites stand except in a total.

    Here ``p`` is the subpopulation's share of values in the stratum. No weight is passed on from
    a blank, so no class's or post-stratum's mean is taken out of ``e``.
    """
    tried = sites.weight > 0
    if domain.group is not None and (domain.group[tried] >= 0).all():
        tried = tried & np.isin(domain.group, domain.group[domain.members])
    if domain.is_total or domain.answered[tried].all() or not chances.first.any():
        return {}
    if sites.missed_weight.any():
        before, after = sites.response_weights
        chances = replace(chances, first=chances.first * before / np.where(tried, after, np.inf))
    gaps = np.zeros((len(tried), residuals.shape[1]))
    gaps[domain.members] = residuals
    return _by_stage(
        "blank",
        gaps,
        chances,
        classes=np.maximum(sites.strata.code, 0),
        weight=sites.weight * tried,
        responded=domain.answered & tried,
    )


def _by_stage(
    cause: str, gaps: Floats, chances: Chances, *, classes: Ints, weight: Floats, responded: Mask
) -> LossesByKind:
    """Part the losses into those of whole units and of sites, with rates for each class."""

    def in_class(values: Floats) -> Floats:
        sums: Floats = group_sums(values, classes)[classes] + 1e-300
        return sums

    unit = chances.unit
    unit_responded = np.bincount(unit, responded)[unit] > 0
    in_responding_units = in_class(weight * unit_responded)
    unit_rate = in_responding_units / in_class(weight)
    site_rate = in_class(weight * responded) / in_responding_units
    count = count_units(unit, classes, responded)[classes]
    factor = chances.first * count / np.maximum(count - 1, 1)  # the gaps are from an estimate
    of_units = sum_rows(np.sqrt(factor * (1 - unit_rate))[:, None] * gaps, unit)[unit]
    of_units *= one_of_each(unit, weight > 0)[:, None]
    of_sites = np.sqrt(factor * chances.second * (1 - site_rate))[:, None] * gaps
    return {
        (cause, "units"): Losses(of_units, unit_rate, unit_responded, weight),
        (cause, "sites"): Losses(of_sites, site_rate, responded, weight * unit_responded),
    }


def added_variance(losses: LossesByKind) -> Floats | float:
    """Return what the losses add to the variance of each column."""
    return sum(((kind.terms**2).sum(axis=0) for kind in losses.values()), 0.0)


def added_to_change(first: LossesByKind, second: LossesByKind, partner: Ints) -> Floats | float:
    """Return the same for a difference, in which they cancel as far as the same sites are lost.

    That is the two variances less ``2 r sum(t_1 t_2)``, over the terms ``t`` of the shared sites.
    With their weights ``w``, their rates ``p`` and ``q``, and ``R`` 1 where they responded twice,
    ``r = sum(w (R - p q)) / sum(w R sqrt((1 - p) (1 - q)))``, kept between 0 and 1.
    """
    variance = added_variance(first) + added_variance(second)
    rows = np.flatnonzero(partner >= 0)
    again = partner[rows]
    for one, other in ((first[kind], second[kind]) for kind in first if kind in second):
        weight = one.weight[rows] * (other.weight[again] > 0)
        p, q = one.rate[rows], other.rate[again]
        twice = one.responded[rows] & other.responded[again]
        if most := weight @ (twice * np.sqrt((1 - p) * (1 - q))):
            correlation = np.clip(weight @ (twice - p * q) / most, 0, 1)
            variance -= 2 * correlation * (one.terms[rows] * other.terms[again]).sum(axis=0)
    return np.maximum(variance, 0)
