"""Notes on the estimates whose samples cannot support their intervals."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geosample._core.arrays import Floats
from geosample.errors import setting
from geosample.estimation.estimators.known_sizes import ROUNDING
from geosample.estimation.estimators.shape import Shape, kish_size
from geosample.estimation.estimators.statistics import PROPORTION, Scale, Statistic
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Domain
from geosample.estimation.variance.base import VarianceEstimate, Variances

#: Below this effective number of sites, a mean's interval rests on the response being about normal.
_FEW_SITES = 5
#: Fewer sites than this cannot show a skew.
_MANY_SITES = 10
#: Above this skewness of an estimate, a symmetric interval covers under about 90%.
_SKEWED = 0.4
#: A class with fewer sites than this is rare enough for a normal interval to fail.
_RARE = 3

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
        _has_no_width(statistic, response, domain, found)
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

    notes = []
    if _has_no_width(statistic, response, domain, found):
        is_zero = is_unbounded(statistic, response, domain, found)
        notes.append(
            f"The {name} rests on sites that all have "
            + ("0, so its upper limit is missing" if is_zero else "one value, so it has no error")
            + ". That does not show that the whole population has that value. For the share that "
            "may differ, estimate a proportion."
        )
    elif (
        found.scale not in (Scale.PROPORTION, Scale.EXTENT)
        and (found.se > 0).any()
        and kish_size(variances.sites.weight[domain.members]) < _FEW_SITES - ROUNDING
    ):
        notes.append(
            f"An estimate rests on fewer than {_FEW_SITES} sites (see the column n), or on a few "
            "heavy ones. Its interval can be far too short if the response is skewed. Use wider "
            "groups."
        )
    whole = found.shape.whole
    if whole is not None and (over := found.estimate > whole.ceiling * (1 + ROUNDING)).any():
        notes.append(
            f"An estimated extent, {found.estimate[over][0]:,.6g}, exceeds the known "
            f"{whole.ceiling[over][0]:,.6g} of its frame or stratum, as it can by chance with "
            "unequal weights. Its limits are cut off there. To scale the weights to what is known, "
            f"give {setting('extents')}, or {setting('frame_extents')} where they are adjusted."
        )
    return notes


def about_change(
    statistic: Statistic,
    responses: Sequence[Response],
    domains: Sequence[Domain],
    found: Sequence[Evaluated],
) -> list[str]:
    """Return the notes on one subpopulation's change between two surveys."""
    sides = zip(responses, domains, found, strict=True)
    if not any(_has_no_width(statistic, *side) for side in sides):
        return []
    return [
        f"In one of the surveys, the {statistic.name} of {responses[0].name!r} rests on sites that "
        "all have one value, so the interval of its change is too short. For the share that "
        "differs from that value, compare proportions."
    ]


def _has_no_width(
    statistic: Statistic, response: Response, domain: Domain, found: Evaluated
) -> bool:
    """Tell whether a mean or a total looks exact only because its sites all have one value."""
    if found.shape is None or found.scale not in _LINEAR or not found.shape.unsampled:
        return False
    y = response.values[domain.members, 0]
    lower, upper = found.limits
    is_flat = bool((upper - lower <= 1e-12 * np.abs(found.estimate)).all())
    return is_flat and bool((y == y[0]).all()) and (statistic.scale is Scale.MEAN or y[0] == 0)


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
