"""Notes on the estimates whose samples cannot support their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosample._core.arrays import Floats
from geosample.errors import setting
from geosample.estimation.estimators.known_sizes import ROUNDING
from geosample.estimation.estimators.shape import Shape, kish_size, spread_of
from geosample.estimation.estimators.statistics import PROPORTION, Scale, Statistic
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.variance.base import VarianceEstimate, Variances

#: Below this effective number of sites, a mean's interval rests on the response being about normal.
_FEW_SITES = 5
#: Fewer sites than this cannot show a skew.
_MANY_SITES = 10
#: Above this skewness of an estimate, a symmetric interval covers under about 90%.
_SKEWED = 0.4
#: A class with fewer sites than this is rare enough for a normal interval to fail.
_RARE = 3
#: Positive values whose coefficient of variation is over this are taken to be skewed.
_SKEWED_SPREAD = 0.5

_OF_RISKS = (Scale.POSITIVE, Scale.UNDER_ONE, Scale.DIFFERENCE)
_LINEAR = (Scale.MEAN, Scale.TOTAL)


@dataclass(frozen=True)
class Evaluated:
    """One subpopulation's estimates at some levels, with what lies behind them."""

    estimate: Floats
    residuals: Floats  # a row for each member
    sampling: VarianceEstimate
    se: Floats
    limits: Floats  # a row of lower ones and a row of upper ones
    scale: Scale  # that of the limits
    shape: Shape | None  # None where the intervals take no account of it
    factor: float = 1  # by which the numbers were changed from the units of the weights

    @property
    def ceiling(self) -> Floats:
        """The known size that each extent cannot exceed, which is infinite for anything else."""
        if self.shape is None or self.shape.whole is None:
            return np.full(len(self.estimate), np.inf)
        return np.broadcast_to(self.shape.whole.ceiling * self.factor, len(self.estimate))

    def in_other_units(self, factor: float) -> Evaluated:
        """Return the same totals, multiplied by a factor."""
        return replace(
            self,
            estimate=self.estimate * factor,
            residuals=self.residuals * factor,
            sampling=replace(self.sampling, variance=self.sampling.variance * factor**2),
            se=self.se * factor,
            limits=self.limits * factor,
            factor=factor,
        )


def is_unbounded(
    statistic: Statistic, response: Response, domain: Domain, found: Evaluated
) -> bool:
    """Tell whether a sample of nothing but zeros leaves a mean or a total with no upper limit."""
    return (
        found.scale in _LINEAR
        and _has_no_width(statistic, response, domain, found)
        and not response.values[domain.members, 0].any()
    )


def about(
    statistic: Statistic,
    response: Response,
    domain: Domain,
    found: Evaluated,
    *,
    variances: Variances,
    is_normal: bool,
) -> list[str]:
    """Return the notes on one subpopulation's intervals."""
    name = f"{statistic.name} of {response.name!r}"
    if (domain.answered & ~domain.members).any():
        name += " in a subpopulation"
    if not np.isfinite(found.se).any():
        return []
    if found.shape is None:
        if statistic is PROPORTION and not is_normal:
            return []
        return _about_plain_limits(name, statistic, domain, found, variances=variances)

    sites, values = variances.sites, response.values[domain.members]
    if is_unbounded(statistic, response, domain, found):
        return [
            f"The {name} rests on sites that all have 0, so its upper limit is missing. That does "
            "not show that the whole population has none. For the share that may have some, "
            "estimate a proportion."
        ]
    if _has_no_width(statistic, response, domain, found):
        return [
            f"The interval of the {name} has no width, since the sites show no variation. That "
            "does not prove that the population has none."
        ]
    notes = _about_ceiling(found)
    if found.scale in (Scale.PROPORTION, Scale.EXTENT) or not (found.se > 0).any():
        return notes
    weight = sites.weight[domain.members]
    if kish_size(weight) < _FEW_SITES - ROUNDING:
        notes.append(
            f"An estimate rests on fewer than {_FEW_SITES} sites (see the column n), or on a few "
            "heavy ones. Its interval can be far too short if the response is skewed. Use wider "
            "groups."
        )
    if found.scale in _OF_RISKS and _fewest_in_a_cell(values) < _RARE:
        notes.append(
            f"A risk rests on fewer than {_RARE} sites in one pair of classes of its response and "
            "its stressor, so its interval can be far too short. It needs more sites."
        )
    if found.scale is Scale.QUANTILE and np.isnan(found.limits).any():
        notes.append(
            "There are too few sites to bound a quantile near 0 or 1, so its outer limit is "
            "missing, or is 0 for a variable that is never negative."
        )
    if found.scale is Scale.SPREAD and (spread_of(weight, values) or 0) > _SKEWED_SPREAD:
        notes.append(
            f"The interval of the {name} can be far too short, since the response is skewed. "
            "Quantiles describe its spread more safely."
        )
    if found.scale in _LINEAR and found.shape.spread is not None and found.shape.unsampled:
        notes += _about_empty_strata(name, sites, domain, values[:, 0], found)
    return notes


def _fewest_in_a_cell(indicators: Floats) -> int:
    """Count the sites in the emptiest cell of the table of a response by a stressor."""
    return int(np.bincount((indicators @ [1, 2]).astype(int), minlength=4).min())


def _about_ceiling(found: Evaluated) -> list[str]:
    if not (over := found.estimate > found.ceiling * (1 + ROUNDING)).any():
        return []
    return [
        f"An estimated extent, {found.estimate[over][0]:,.6g}, exceeds the known "
        f"{found.ceiling[over][0]:,.6g} of its frame or stratum, as it can by chance with "
        "unequal weights. Its limits are cut off there. To scale the weights to what is known, "
        f"give {setting('extents')}, or {setting('frame_extents')} where they are adjusted."
    ]


def _about_empty_strata(
    name: str, sites: Sites, domain: Domain, y: Floats, found: Evaluated
) -> list[str]:
    """Note a stratum of zeros in which one usual value would have passed the upper limit."""
    if len(sites.strata) < 2 or not y.any():
        return []
    weight, stratum = sites.weight[domain.members], sites.strata.code[domain.members]
    count = np.bincount(stratum, minlength=len(sites.strata))
    is_empty = (count > 0) & (np.bincount(stratum, y, len(count)) == 0)
    one_site = np.bincount(stratum, weight, len(count)) / np.maximum(count, 1) * y[y > 0].mean()
    room = (found.limits[1, 0] / found.estimate[0] - 1) * (weight @ y)
    if not (decisive := is_empty & (one_site > room)).any():
        return []
    return [
        f"The {name} has only zeros in {sites.strata.name(decisive)}, where one usual value would "
        "have raised it beyond its upper limit. The interval holds only if there is truly almost "
        "none there."
    ]


def about_change(
    statistic: Statistic,
    responses: Sequence[Response],
    domains: Sequence[Domain],
    found: Sequence[Evaluated],
    se: Floats,
) -> list[str]:
    """Return the notes on one subpopulation's change, whose standard error is `se`."""
    notes = [note for each in found for note in _about_ceiling(each)]
    sides = zip(responses, domains, found, strict=True)
    is_by_chance = any(each.shape is not None and each.shape.unsampled for each in found)
    is_exact = statistic.scale in _LINEAR and is_by_chance and (se <= 1e-9 * found[0].se).all()
    if is_exact or any(_has_no_width(statistic, *side) for side in sides):
        notes.append(
            f"The sites show no variation in the {statistic.name} of {responses[0].name!r}, or in "
            "its change, so the interval of the change is too short. That does not prove that the "
            "population has none."
        )
    return notes


def _has_no_width(
    statistic: Statistic, response: Response, domain: Domain, found: Evaluated
) -> bool:
    """Tell whether an estimate looks exact only because its sites do not vary."""
    if found.shape is None or not found.shape.unsampled:
        return False
    y = response.values[domain.members, 0]
    if found.scale is Scale.QUANTILE:
        return bool((y == y[0]).all())
    if found.scale not in (*_LINEAR, Scale.SPREAD) or (statistic.is_total and (y == 1).all()):
        return False  # a total of ones is an extent, which the design may fix
    lower, upper = found.limits
    return bool((upper - lower <= 1e-12 * np.abs(found.estimate)).all())


def _about_plain_limits(
    name: str, statistic: Statistic, domain: Domain, found: Evaluated, *, variances: Variances
) -> list[str]:
    """Say where a published estimator's normal interval is known to be far too short."""
    if not variances.as_published or not variances.sites.unsampled_share[domain.members].any():
        return []
    residuals = found.residuals
    if statistic.scale in _LINEAR and not residuals.any() and not found.estimate.any():
        cause = "every site has 0"
    elif statistic.scale in _LINEAR and len(residuals) >= _MANY_SITES:
        gaps = residuals - residuals.mean(axis=0)
        skew = (gaps**3).sum(axis=0) / (gaps**2).sum(axis=0) ** 1.5
        if not (np.abs(skew) > _SKEWED).any():
            return []
        cause = "the response is very skewed"
    elif statistic is PROPORTION and len(residuals) >= _MANY_SITES:
        if ((residuals > 0).sum(axis=0) >= _RARE).all():
            return []
        cause = f"a class has fewer than {_RARE} sites"
    else:
        return []
    return [
        f"The normal interval of the {name} can be far too short, since {cause}. Leave "
        f"{setting('variance')} out."
    ]
