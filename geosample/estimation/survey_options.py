"""The options of a `Survey`: their checks, and the defaults that follow from the variance."""

from __future__ import annotations

from numbers import Real

from geosample.errors import not_among, setting
from geosample.estimation.estimators.intervals import INTERVALS, NORMAL, WILSON, Intervals
from geosample.estimation.table.nondetects import RULES
from geosample.estimation.variance.base import ESTIMATORS, IRS, LOCAL, YATES_GRUNDY
from geosample.estimation.weighting.by_variable import MISSING_RULES

#: The estimators that keep, when they are named, the intervals that were published with them.
_PUBLISHED = (LOCAL, IRS, YATES_GRUNDY)


def option_problems(
    *, variance: object, interval: object, confidence: object, nondetects: object, missing: object
) -> list[str]:
    """Return a message for each of these options that is wrong."""
    problems = []
    if variance is not None and str(variance) not in ESTIMATORS:
        problems.append(not_among(setting("variance"), variance, ESTIMATORS))
    if interval is not None and str(interval) not in INTERVALS:
        problems.append(not_among(setting("interval"), interval, INTERVALS))
    if str(nondetects) not in RULES:
        problems.append(not_among(setting("nondetects"), nondetects, RULES))
    if str(missing) not in MISSING_RULES:
        problems.append(not_among(setting("missing"), missing, MISSING_RULES))
    if not (isinstance(confidence, Real) and 0 < float(confidence) < 1):
        problems.append(
            f"{setting('confidence')} is {confidence!r}. Give a number between 0 and 1, as 0.95."
        )
    return problems


def intervals_for(
    variance: str | None, confidence: float, interval: str | None = None
) -> Intervals:
    """Return the intervals that go with the variance that was asked for, if any was.

    The published estimators have normal intervals, and a named `interval` is for their proportions.
    All others have the intervals that cover, or under ``normal`` the plain ones with Student's t.
    """
    if variance in _PUBLISHED:
        return Intervals(float(confidence), interval or NORMAL, student=False)
    return Intervals(float(confidence), interval or WILSON, student=True, shaped=interval != NORMAL)
