"""The findings. Each claim is one that the intervals bear out.

A change, a trend or a risk is asserted only where its interval lies to one side of no effect,
and one estimate is called larger than another only where their intervals are apart. Neither is
done on too few sites.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from geosample.assessment.indicator import NOT_ASSESSED, UNDECIDED, Indicator
from geosample.assessment.result import FRAME, TARGET
from geosample.design.wording import series
from geosample.errors import counted
from geosample.estimation.table.status import NONRESPONSE
from geosample.report._assessment.labels import inline
from geosample.report._assessment.reading import WHOLE, Group, Reading, class_noun, in_class
from geosample.report._phrases import Estimate, about_limits, amount, points, ratio, share, signed

_MOST_NAMED = 3
#: A relative risk whose divisor rests on fewer sites than this is said to be rough.
_FEW_IN_DIVISOR = 5
#: The number of false findings to be expected, from which a sentence warns of them.
_LIKELY_BY_CHANCE = 0.4


def condition(reading: Reading, indicator: Indicator, group: Group = WHOLE) -> str:
    """Give the share and the extent of each class, the worst first, or else the mean."""
    if not indicator.class_column:
        return _mean(reading, indicator, group)
    names = list(indicator.classes)
    names = names[::-1] if indicator.worst == names[-1] else names
    first = reading.share(indicator, names[0], group)
    if not (first.is_known and first.n):
        return _no_estimate(indicator, first)
    clauses = [
        f"{portion(reading, indicator, names[0], group)} {reading.verb} {in_class(names[0])}"
    ]
    clauses += [f"{share(reading.share(indicator, n, group))} {in_class(n)}" for n in names[1:]]
    rest = _unclassed(reading, indicator, group)
    return f"{indicator.label}: {series(clauses)}.{rest}{_caution(first)}"


def _unclassed(reading: Reading, indicator: Indicator, group: Group) -> str:
    return "".join(
        f" Another {share(rest).value} {words}."
        for name, words in ((UNDECIDED, "could not be classed"), (NOT_ASSESSED, "had no result"))
        if (rest := reading.share(indicator, name, group)).value > 0
    )


def portion(reading: Reading, indicator: Indicator, name: str | None, group: Group) -> str:
    """Write a class's share of the population, with its interval and any extent."""
    extent = reading.status(indicator.key, "extent", name, group)
    size = amount(extent, reading.units).value if extent.is_known and reading.units else ""
    if extent.is_known and reading.is_count:
        size = f"about {amount(extent).value}"
    return share(reading.share(indicator, name, group)).of(reading.population, size)


def _mean(reading: Reading, indicator: Indicator, group: Group) -> str:
    mean = reading.status(indicator.key, "mean", None, group)
    if not mean.is_known:
        return _no_estimate(indicator, mean)
    median = reading.status(indicator.key, "quantile", 0.5, group)
    more = f", and the median {amount(median, indicator.units)}" if median.is_known else ""
    said = f"{indicator.label}: the mean is {amount(mean, indicator.units)}{more}."
    return said + about_limits(mean) + _caution(mean)


def _no_estimate(indicator: Indicator, estimate: Estimate) -> str:
    if not estimate.n:
        return f"{indicator.label}: no site has a result."
    if estimate.is_withheld:
        return f"{indicator.label}: no estimate is given from only {counted(estimate.n, 'site')}."
    return f"{indicator.label}: no estimate could be made."


def _caution(estimate: Estimate) -> str:
    return f" This rests on only {counted(estimate.n, 'site')}." if estimate.is_thin else ""


def widespread(reading: Reading, group: Group = WHOLE) -> str:
    """Name the stressor with the largest share in its worst class, and any that may rival it."""
    shares = {s.key: reading.share(s, s.worst, group) for s in reading.stressors(group)}
    ranked = [s for s in reading.stressors(group) if shares[s.key].is_known]
    if not ranked:
        return ""
    top = ranked[0]
    if len(shares) == 1:
        return condition(reading, top, group)
    if shares[top.key].value == 0:
        return "No sampled site is in the worst class of any stressor."
    size = f"{portion(reading, top, top.worst, group)} {reading.verb} {in_class(top.worst)} for it"
    rivals = [
        f"{inline(other)}, at {share(shares[other.key])}"
        if shares[other.key].is_known
        else inline(other)
        for other in reading.stressors(group)
        if other is not top and not shares[top.key].is_above(_at_most(reading, other, group))
    ]
    rest = _unclassed(reading, top, group)
    if not rivals:
        return f"{top.label} is the most widespread of the {len(shares)} stressors: {size}.{rest}"
    if len(rivals) > _MOST_NAMED:
        rivals[_MOST_NAMED - 1 :] = [f"{len(rivals) - _MOST_NAMED + 1} others"]
    return (
        f"Of the {len(shares)} stressors, {inline(top)} has the largest estimate: {size}.{rest} "
        f"The survey does not show that {inline(top)} is more widespread than "
        f"{', or than '.join(rivals)}."
        f"{_caution(shares[top.key])}"
    )


def _at_most(reading: Reading, stressor: Indicator, group: Group) -> Estimate:
    """Return a stressor's share, with a limit that allows all the unclassed part to be poor."""
    estimate = reading.share(stressor, stressor.worst, group)
    rest = [reading.share(stressor, name, group).value for name in (UNDECIDED, NOT_ASSESSED)]
    return replace(estimate, upper=estimate.upper + sum(x for x in rest if not math.isnan(x)))


def risks(reading: Reading, response: Indicator) -> str:
    """Name the stressors that go with the worst class of a response."""
    found = [(s, reading.risk(response, s, "relative_risk")) for s in reading.stressors()]
    found = [(stressor, risk) for stressor, risk in found if risk.is_known]
    raised = [(s, risk) for s, risk in found if risk.verdict(1) > 0]
    worst = class_noun(response.worst)
    if not found:
        return ""
    thin = [stressor for stressor, risk in found if risk.is_thin]
    if len(thin) == len(found):
        return f"{response.label}: there are too few sites to judge the risk from any stressor."
    unjudged = f" There are too few sites to judge the risk from {_named(thin)}." if thin else ""
    if not raised:
        return (
            f"{response.label}: no stressor could be shown to go with {worst}. That does not show "
            f"that they do no harm.{unjudged}"
        )
    raised.sort(key=lambda pair: -pair[1].value)
    clauses = [
        f"{ratio(risk).with_units('times as likely')} where {inline(stressor)} is rated "
        f"{stressor.worst}"
        for stressor, risk in raised[:_MOST_NAMED]
    ]
    others = len(raised) - len(clauses)
    more = f" It is also more likely with {counted(others, 'other stressor')}." if others else ""
    base = "in its best class" if reading.assessment.decisions.omits_fair else "not"
    return (
        f"{response.label}: {worst} is {series(clauses)}, compared with where that stressor is "
        f"{base}.{more}{rough_risks(reading, response)}{unjudged} An association does not prove a "
        f"cause.{_by_chance(reading, len(found))}"
    )


def rough_risks(reading: Reading, response: Indicator) -> str:
    """Warn of each raised risk whose divisor rests on a handful of sites."""
    rough = [
        stressor
        for stressor in reading.stressors()
        if reading.risk(response, stressor, "relative_risk").verdict(1) > 0
        and reading.worst_elsewhere(response, stressor) < _FEW_IN_DIVISOR
    ]
    if not rough:
        return ""
    return (
        f" For {_named(rough)}, the size of the risk is rough: {class_noun(response.worst)} was "
        f"found at fewer than {_FEW_IN_DIVISOR} of the sites that serve for comparison."
    )


def _by_chance(reading: Reading, comparisons: int) -> str:
    """Warn where so many comparisons were made that chance alone is likely to pass one."""
    if comparisons * (1 - reading.assessment.decisions.confidence) < _LIKELY_BY_CHANCE:
        return ""
    return f" Among {comparisons} comparisons, one or more may stand out by chance alone."


def changes(reading: Reading, indicator: Indicator, group: Group = WHOLE) -> dict[str, Estimate]:
    """Return the change in each class, or with no classes that in the mean, under no name."""
    found = {
        name: reading.change(indicator.key, "proportion_change", name, group)
        for name in indicator.classes
    }
    found[""] = reading.change(indicator.key, "mean_change", None, group)
    return {name: each for name, each in found.items() if each.is_known}


def change(reading: Reading, indicator: Indicator, group: Group = WHOLE) -> str:
    """Say what rose or fell between the compared cycles, or that no change could be detected."""
    found = changes(reading, indicator, group)
    if not (found and reading.assessment.compared):
        return ""
    earlier, later = reading.assessment.compared
    detected = [name for name, each in found.items() if each.verdict(0)]
    if detected:
        clauses = [_moved(reading, indicator, name, found[name], group) for name in detected[::-1]]
        return f"{indicator.label}: from {earlier} to {later}, {series(clauses)}."
    name = indicator.worst if indicator.worst in found else next(iter(found))
    estimate = found[name]
    if name:
        subject = _share_of(reading, indicator, name, group)
        size = f"in {subject} is {points(estimate).with_units('percentage points')}"
    else:
        size = f"in the mean is {signed(estimate).with_units(indicator.units)}"
    verdict = "no change could be detected"
    if estimate.is_thin:
        verdict = "there are too few sites to judge the change"
    return f"{indicator.label}: {verdict} from {earlier} to {later}. The estimated change {size}."


def _share_of(reading: Reading, indicator: Indicator, name: str | None, group: Group) -> str:
    """Name a share that is compared over time, which leaves out any part that has no result."""
    part = " of the assessed part" * (reading.share(indicator, NOT_ASSESSED, group).value > 0)
    return f"the share{part} {in_class(name)}"


def _moved(reading: Reading, indicator: Indicator, name: str, size: Estimate, group: Group) -> str:
    statistic, verb = "proportion" if name else "mean", "rose" if size.verdict(0) > 0 else "fell"
    before, after = (
        reading.history(indicator.key, statistic, name or None, group, cycle)
        for cycle in reading.assessment.compared or ()
    )
    if not name:
        doubt = ", though it depends on results beyond a detection limit" if size.remark else ""
        return f"the mean {verb} ({signed(size).as_aside(indicator.units)}){doubt}"
    return (
        f"{_share_of(reading, indicator, name, group)} {verb} from {share(before).value} to "
        f"{share(after).value} ({points(size).as_aside('points')})"
    )


def other_changes(reading: Reading, others: Sequence[Indicator]) -> Iterator[tuple[str, str]]:
    """Give the changes that were detected in further indicators, each with any one's label."""
    found = [(each, list(changes(reading, each).values())) for each in others]
    judged = [(each, sizes) for each, sizes in found if not all(size.is_thin for size in sizes)]
    changed = [each for each, sizes in judged if any(size.verdict(0) for size in sizes)]
    if len(changed) > _MOST_NAMED:
        yield f"A change was detected in {_named(changed)}.", ""
    else:
        yield from ((change(reading, each), each.label) for each in changed)
    rest = [each for each, _ in judged if each not in changed]
    unseen = f"No change could be detected in {_named(rest)}." if rest else ""
    chance = _by_chance(reading, sum(len(sizes) for _, sizes in judged)) if changed else ""
    yield (unseen + chance).strip(), ""


def _named(indicators: Sequence[Indicator]) -> str:
    if len(indicators) > 2 * _MOST_NAMED:
        return f"{len(indicators)} of the other indicators"
    return series([inline(each) for each in indicators])


def trend(reading: Reading, indicator: Indicator, *, only_if_found: bool = False) -> str:
    """Say whether the worst class, or else the mean, has a trend over the cycles."""
    slope = reading.change(indicator.key, "proportion_trend", indicator.worst)
    subject = _share_of(reading, indicator, indicator.worst, WHOLE)
    size = signed(slope.times(100)).with_units("percentage points a year")
    if not slope.is_known:
        slope, subject = reading.change(indicator.key, "mean_trend"), "the mean"
        size = signed(slope).with_units(f"{indicator.units} a year".strip())
    if not slope.is_known:
        return ""
    if slope.verdict(0):
        direction = "a rising" if slope.verdict(0) > 0 else "a falling"
        return f"{indicator.label}: {subject} has {direction} trend, of {size}."
    if only_if_found:
        return ""
    verdict = "no trend could be detected"
    if slope.is_thin:
        verdict = "there are too few sites to judge the trend"
    return f"{indicator.label}: {verdict} in {subject}. Its slope is {size}."


def subpopulations(
    reading: Reading, indicator: Indicator, column: str, *, only_if_apart: bool = False
) -> str:
    """Give the range of the worst class over some groups, and say if its ends are apart."""
    shares = {
        g[1]: reading.share(indicator, indicator.worst, g) for g in reading.groups if g[0] == column
    }
    sound = {name: each for name, each in shares.items() if each.is_known and not each.is_thin}
    if len(sound) < 2:
        return ""
    low, *_, high = sorted(sound, key=lambda name: sound[name].value)
    if sound[high].is_above(sound[low]):
        verdict = "Those two intervals do not overlap."
    elif only_if_apart:
        return ""
    else:
        verdict = "Those two intervals do not rule out chance."
    among = ", among the groups that have enough sites" if len(sound) < len(shares) else ""
    return (
        f"By {reading.assessment.by[column]}{among}, the estimated share "
        f"{in_class(indicator.worst)} for {inline(indicator)} runs from {share(sound[low])} in "
        f"{low} to {share(sound[high])} in {high}. {verdict}"
    )


def frame(reading: Reading) -> str:
    """Say how large the target population is, and how much of it could not be sampled."""
    target = reading.frame(FRAME, "extent", TARGET)
    part = reading.frame(FRAME, "proportion", TARGET)
    if not target.is_known:
        return ""
    units = reading.units or "units of the weights"
    if reading.is_count:
        units = reading.assessment.population or "units"
    whole = (
        "The selected part of the target population" if reading.where else "The target population"
    )
    said = f"{whole} is estimated at {amount(target, units)}"
    is_part = reading.has_frame_extents and part.value < 1 - 1e-9
    said += f", which is {share(part).of('the frame')}." if is_part else "."
    table = reading.assessment.frame
    reasons = table["level"][table["variable"] == NONRESPONSE].unique()
    missed = sum(reading.frame(NONRESPONSE, "proportion", name).value for name in reasons)
    if missed > 0:
        measure = f", with no regard to {reading.size}," if reading.size else ""
        said += (
            f" About {share(Estimate(missed / part.value)).value} of the target population{measure}"
            " could not be sampled, and may differ from the rest in ways that no interval shows."
        )
    return said
