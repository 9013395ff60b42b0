"""Estimates from results that lie beyond a detection limit.

A point of a CDF or a quantile is worked out twice: with each value at the least that it can be,
and at the most. Where the two agree it is exact. Elsewhere it is undecided, and has no estimate.
Its interval then runs from the lower limit of one to the upper limit of the other, and so holds
whatever the true values are. Any other statistic follows a stated rule.

Each function returns numbers by column of the result, with the column ``remark``.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from geosample._core.arrays import Floats, Mask, Objects
from geosample.estimation.estimators.kaplan_meier import pseudo_values
from geosample.estimation.estimators.statistics import CUMULATIVE, Scale, Statistic
from geosample.estimation.table.nondetects import KAPLAN_MEIER, RULES, Censored
from geosample.estimation.table.responses import Response

REMARK = "remark"
UNDECIDED = "undecided"

Numbers: TypeAlias = dict[str, Any]


def values_for(
    statistic: Statistic, weight: Floats, values: Floats, censored: Censored | None
) -> Floats:
    """Return the values from which a statistic of some sites is computed."""
    if censored is None or censored.rule != KAPLAN_MEIER or not censored.below.any():
        return values
    if statistic.name not in ("mean", "total"):
        censored.require_substitution(f"a {statistic.name.replace('_', ' ')}")
    return pseudo_values(weight, values, censored)


def at_bound(response: Response, *, most: bool) -> Response:
    """Return a response as if each value had been measured at its least, or at its most."""
    if (censored := response.censored) is None:
        return response
    return replace(response, values=censored.most if most else censored.least, censored=None)


def with_limits(
    compute: Callable[[Response], Numbers],
    statistic: Statistic,
    response: Response,
    *,
    levels: Floats,
    weight: Floats,
    members: Mask,
    notes: list[str],
) -> Numbers:
    """Return what `compute` estimates for a subpopulation, allowing for any detection limits."""
    censored = response.censored_at(members)
    if censored is None:
        return compute(replace(response, censored=None))
    if statistic not in CUMULATIVE and statistic.scale is not Scale.QUANTILE:
        ends = [
            statistic.linearize(weight[members], values, levels)[0][0]
            for values in (censored.at_zero, censored.at_limit)
        ]
        remark = rule_remark([censored], ends=ends, is_bound=_rises_with_values(statistic))
        return compute(response) | {REMARK: remark}
    of_most = compute(at_bound(response, most=True))
    if statistic in CUMULATIVE:
        undecided = censored.undecided(levels)
        of_least = compute(at_bound(response, most=False)) if undecided.any() else of_most
        numbers = between(of_most, of_least, undecided)
    else:
        of_least = compute(at_bound(response, most=False))
        numbers = _quantiles(of_least, of_most, weight[members], censored, levels)
    note_undecided(numbers, statistic.name, response.name, notes)
    return numbers


def between(lowest: Numbers, highest: Numbers, undecided: Mask) -> Numbers:
    """Return the numbers that lie between two extremes, which agree where they are decided."""
    return lowest | {
        "estimate": np.where(undecided, np.nan, lowest["estimate"]),
        "se": np.where(undecided, np.nan, lowest["se"]),
        "upper": highest["upper"],
        REMARK: _ranges(lowest["estimate"], highest["estimate"], undecided),
    }


def _quantiles(
    of_least: Numbers, of_most: Numbers, weight: Floats, censored: Censored, levels: Floats
) -> Numbers:
    """Return the quantiles, of which one is decided if the CDF passes it at a measured value.

    Where only the interpolation would lean on a limit, the estimate is that measured value. Where
    the interval does, the standard error that comes from its width is missing.
    """
    low = _first_reaching(weight, censored.least[:, 0], levels)
    high = _first_reaching(weight, censored.most[:, 0], levels)
    undecided = low != high

    def agree(name: str) -> Mask:
        is_close = np.isclose(of_least[name], of_most[name], rtol=1e-9, atol=0, equal_nan=True)
        return np.asarray(is_close & ~undecided)

    estimate = np.where(agree("estimate"), of_least["estimate"], low)
    is_plain = agree("estimate") & agree("lower") & agree("upper")
    lower = np.where(is_plain, of_least["lower"], np.minimum(of_least["lower"], estimate))
    upper = np.where(is_plain, of_least["upper"], np.maximum(of_most["upper"], high))
    return of_least | {
        "estimate": np.where(undecided, np.nan, estimate),
        "se": np.where(is_plain, of_least["se"], np.nan),
        "lower": lower,
        "upper": np.where(np.isinf(upper), np.nan, upper),
        REMARK: _ranges(low, high, undecided),
    }


def _first_reaching(weight: Floats, y: Floats, probabilities: Floats) -> Floats:
    """Return the least value at which the CDF reaches each probability."""
    distinct, rank = np.unique(y, return_inverse=True)
    cumulative = np.cumsum(np.bincount(rank, weight))
    return distinct[np.searchsorted(cumulative / cumulative[-1], probabilities - 1e-12)]


def _ranges(lowest: Floats, highest: Floats, undecided: Mask) -> Objects:
    remarks = np.full(len(undecided), None, dtype=object)
    for place in np.flatnonzero(undecided):
        low, high = lowest[place], highest[place]
        span = f"at least {low:,.6g}" if np.isinf(high) else f"from {low:,.6g} to {high:,.6g}"
        remarks[place] = f"{UNDECIDED}: {span}"
    return remarks


def note_undecided(numbers: Numbers, statistic: str, variable: str, notes: list[str]) -> None:
    """Note the estimates that the limits leave undecided, if there are any."""
    if np.any(numbers[REMARK]):
        notes.append(
            f"The detection limits leave the {statistic} of {variable!r} undecided at some levels, "
            f"which have no estimate. The column {REMARK} gives what is known, and the interval "
            "holds whatever the true values are."
        )


def rule_remark(
    parts: Sequence[Censored], *, ends: Sequence[float] = (), is_bound: bool = False
) -> str:
    """Say how some values were counted. `ends` are the estimates at zero and at the limit."""
    said = []
    if any(part.above.any() for part in parts):
        said.append("lower bound" if is_bound else "results above a limit at that limit")
    if any(part.below.any() for part in parts):
        span = f" ({ends[0]:,.6g} at zero, {ends[1]:,.6g} at the limit)" if ends else ""
        said.append(f"non-detects {RULES[parts[0].rule]}{span}")
    return "; ".join(said)


def note_range(numbers: Numbers, name: str, *, is_only: bool, notes: list[str]) -> None:
    """Give the range between zero and the limit, or with several subpopulations point to it."""
    remark = numbers.get(REMARK)
    if isinstance(remark, str) and remark.endswith(")"):
        span = remark[remark.index("(") + 1 : -1]
        notes.append(
            f"The {name} depends on where the non-detects lie"
            + (f": {span}." if is_only else f". The column {REMARK} gives each range.")
        )


def note_unlike_limits(parts: Sequence[Censored], variable: str, notes: list[str]) -> None:
    """Note surveys or periods whose greatest detection limits differ."""
    stated = (part.at_limit[part.below & (part.at_zero == 0)] for part in parts)
    limits = {each.max() for each in stated if len(each)}
    if len(limits) > 1:
        notes.append(
            f"The detection limit of {variable!r} differs over time, from {min(limits):g} to "
            f"{max(limits):g}, which alone can look like a change. To be sure, compare the cdf at "
            f"{max(limits):g} or above."
        )


def _rises_with_values(statistic: Statistic) -> bool:
    return statistic.scale in (Scale.MEAN, Scale.TOTAL) and statistic.name != "ratio"


def of_sum(remarks: Sequence[object]) -> str | None:
    """Return what holds of a weighted sum of estimates that have these remarks."""
    parts = [part for text in remarks if isinstance(text, str) for part in text.split("; ")]
    if any(part.startswith(UNDECIDED) for part in parts):
        return UNDECIDED
    return "; ".join(dict.fromkeys(part.partition(" (")[0] for part in parts)) or None


def recorded(responses: Sequence[Response]) -> dict[str, Any]:
    """Return the rule and the variables that had a result beyond a limit, for a report to say."""
    found = {each.name: each.censored.rule for each in responses if each.censored is not None}
    return {"nondetects": next(iter(found.values())), "censored": list(found)} if found else {}
