"""The variance from non-response that a finite population correction would take away.

Even a census has it. A unit that is drawn with probability ``f`` and responds with probability
``p`` adds ``f (1 - p)`` times the square of its adjusted gap from the mean of its class.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosample._arrays import Floats, Ints, Mask
from geosample.estimation.designs import one_of_each
from geosample.estimation.influence import about_poststrata
from geosample.estimation.sites import Sites
from geosample.estimation.sums import center, sum_rows


@dataclass(frozen=True)
class Chances:
    """The primary unit of each row, and the probabilities that a variance has corrected for."""

    unit: Ints
    first: Floats  # that of the unit
    second: Floats  # that of the site within it

    @classmethod
    def of_sites(cls, chance: Floats) -> Chances:
        """Take each site as a unit of its own."""
        return cls(np.arange(len(chance)), chance, 0 * chance)


@dataclass(frozen=True)
class Losses:
    """The non-response of whole units, or of single sites. An array has an entry for each row."""

    terms: Floats
    rate: Floats  # of response
    responded: Mask
    weight: Floats  # before non-response; 0 at a row that could not be lost in this way


def losses(sites: Sites, residuals: Floats, members: Mask, chances: Chances) -> list[Losses]:
    """Return those of units and of sites, or none where there is nothing to add."""
    if not (sites.missed_weight.any() and chances.first.any()):
        return []
    sampled, unit, code = sites.weight > 0, chances.unit, np.maximum(sites.classes, 0)
    before, after = sites.response_weights
    reached = np.bincount(unit, sampled)[unit] > 0
    target, in_reached, in_sampled = (
        np.bincount(code, before * marks)[code] + 1e-300 for marks in (True, reached, sampled)
    )
    of_units, of_sites = in_reached / target, in_sampled / in_reached

    rows, gaps = np.flatnonzero(sampled), np.zeros((len(unit), residuals.shape[1]))
    gaps[rows] = center(about_poststrata(sites, residuals, members, rows), code[rows], after[rows])
    count = np.bincount(code, one_of_each(unit * (code.max() + 1) + code, sampled))[code]
    chance = chances.first * count / np.maximum(count - 1, 1)  # the class's mean is estimated
    whole = sum_rows(np.sqrt(chance * (1 - of_units))[:, None] * gaps, unit)[unit]
    single = np.sqrt(chance * chances.second * (1 - of_sites))[:, None] * gaps
    return [
        Losses(whole * one_of_each(unit, sites.target)[:, None], of_units, reached, before),
        Losses(single, of_sites, sampled, before * reached),
    ]


def added_variance(kinds: list[Losses]) -> Floats | float:
    """Return what the losses add to the variance of each column."""
    return sum(((kind.terms**2).sum(axis=0) for kind in kinds), 0.0)


def added_to_change(first: list[Losses], second: list[Losses], partner: Ints) -> Floats | float:
    """Return the same for a difference, in which they cancel as far as the same sites are lost."""
    variance = added_variance(first) + added_variance(second)
    rows = np.flatnonzero(partner >= 0)
    again = partner[rows]
    for one, other in zip(first, second, strict=False):
        weight = one.weight[rows] * (other.weight[again] > 0)
        p, q = one.rate[rows], other.rate[again]
        twice = one.responded[rows] & other.responded[again]
        if most := weight @ (twice * np.sqrt((1 - p) * (1 - q))):
            correlation = np.clip(weight @ (twice - p * q) / most, 0, 1)
            variance -= 2 * correlation * (one.terms[rows] * other.terms[again]).sum(axis=0)
    return np.maximum(variance, 0)
