"""The limits of a change, which allow for the skew of each survey's estimate."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from geosample._core.arrays import Floats, Ints
from geosample.estimation.estimators import covering
from geosample.estimation.estimators.doubts import Evaluated
from geosample.estimation.estimators.shape import Shape, deviations, kish_size
from geosample.estimation.estimators.statistics import Scale
from geosample.estimation.table.sums import sum_rows
from geosample.estimation.variance.paired import Side


def limits_of_change(
    sides: Sequence[Side],
    found: Sequence[Evaluated],
    partner: Ints,
    se: Floats,
    *,
    probability: float,
) -> Floats:
    """Return the limits of the second estimate less the first, whose standard error is `se`.

    Proportions and extents have `covering.difference`. Any other statistic has `covering.skewed`,
    on the differences of the residuals.
    """
    first, second = found
    if first.scale is second.scale and first.scale in (Scale.PROPORTION, Scale.EXTENT):
        estimates, limits = [first.estimate, second.estimate], [first.limits, second.limits]
        ends = covering.difference(estimates, limits, _correlation(sides, found, se)) + 0 * se
        return np.clip(ends, -first.ceiling, second.ceiling)
    terms, weight = _differences(sides, partner)
    shape = Shape.of_terms(terms, weight, df=_degrees_of_freedom(sides, found, partner))
    widening = np.fmax(first.sampling.widening, second.sampling.widening)
    change = second.estimate - first.estimate
    return covering.skewed(change, se * widening, shape, probability=probability)


def _correlation(sides: Sequence[Side], found: Sequence[Evaluated], se: Floats) -> Floats:
    """Return that of the two estimates, less Newcombe's correction for continuity.

    That is ``1 / (2 n sqrt(p1 q1 p2 q2))`` for shares ``p = 1 - q``. Without it, a sample in which
    no site changed its class would show that none in the population did.
    """
    first, second = found
    product = first.se * second.se
    correlation = np.where(product > 0, (first.se**2 + second.se**2 - se**2) / (2 * product), 0)
    correction = np.full(len(se), 0.5)
    for side, each in zip(sides, found, strict=True):
        weight = side.variances.sites.weight[side.domain.members]
        share = each.estimate
        if each.shape is not None and each.shape.whole is not None:
            weight = each.shape.whole.weight
            share = np.minimum(share / (weight.sum() * each.factor), 1)
        correction /= np.sqrt(kish_size(weight) * share * (1 - share))
    corrected = np.where(correlation > 0, np.fmax(correlation - correction, 0), correlation)
    return np.clip(corrected, -1, 1)


def _degrees_of_freedom(sides: Sequence[Side], found: Sequence[Evaluated], partner: Ints) -> Floats:
    """Return the fewer of the two surveys' if they share sites, and else Satterthwaite's."""
    degrees = np.array([each.shape.df for each in found if each.shape is not None])
    if np.append(sides[1].domain.members, False)[partner[sides[0].domain.members]].any():
        return np.asarray(degrees.min(axis=0))
    variances = np.array([each.se**2 for each in found])
    shares = variances / variances.sum(axis=0)
    return np.asarray(np.fmin(1 / (shares**2 / degrees).sum(axis=0), degrees.sum(axis=0)))


def _differences(sides: Sequence[Side], partner: Ints) -> tuple[Floats, Floats]:
    """Return each unit's residual in the second survey less that in the first, and its weight."""
    first, second = (side.variances.sites for side in sides)
    in_first, in_second = (side.domain.members for side in sides)
    own_unit = first.units + second.units.max() + 1
    unit_of_first = np.where(partner >= 0, second.units[partner], own_unit)
    units = np.concatenate([unit_of_first[in_first], second.units[in_second]])
    unit = np.unique(units, return_inverse=True)[1]
    before = deviations(first, in_first, sides[0].residuals)
    after = deviations(second, in_second, sides[1].residuals)
    weight = np.concatenate(
        [
            each.weight[rows] / each.weight.sum()
            for each, rows in ((first, in_first), (second, in_second))
        ]
    )
    return sum_rows(np.vstack([-before, after]), unit), np.bincount(unit, weight).astype(float)
