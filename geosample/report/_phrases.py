"""Estimates as they stand in a sentence or a cell, with no more digits than they can bear."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass, replace
from typing import Any

from geosample.estimation.estimators.censoring import REMARK
from geosample.report._document import Cell, Ranged
from geosample.report._format import MISSING, decimals, fixed, interval_text

#: The start of a number that has no sign and is not zero.
_UNSIGNED = re.compile(r"(?<!\S)(?=[0.,]*[1-9])[0-9]")


@dataclass(frozen=True)
class Estimate:
    """An estimate and its limits, any of which may be missing."""

    value: float = math.nan
    lower: float = math.nan
    upper: float = math.nan
    #: The number of sites behind it.
    n: int = 0
    #: Whether those are too few to rely on.
    is_thin: bool = False
    is_withheld: bool = False
    #: How any detection limit bears on it.
    remark: str = ""

    @classmethod
    def of(cls, row: Any) -> Estimate:
        """Take the figures from a row of a table of estimates, as `itertuples` gives it."""
        value, lower, upper, n = (_finite(x) for x in (row.estimate, row.lower, row.upper, row.n))
        remark = getattr(row, REMARK, None)
        remark = remark if isinstance(remark, str) else ""
        return cls(value, lower, upper, 0 if math.isnan(n) else int(n), remark=remark)

    @property
    def is_known(self) -> bool:
        """Whether there is an estimate."""
        return not math.isnan(self.value)

    @property
    def has_no_width(self) -> bool:
        """Whether the limits differ by no more than rounding noise."""
        return math.isclose(self.lower, self.upper, rel_tol=1e-9, abs_tol=1e-13)

    def times(self, factor: float) -> Estimate:
        """Return the estimate in other units."""
        value, lower, upper = (factor * x for x in (self.value, self.lower, self.upper))
        return replace(self, value=value, lower=lower, upper=upper)

    def verdict(self, value: float) -> int:
        """Return 1 if the interval is wholly above a value, -1 if wholly below, and else 0.

        Few sites give 0. So does an interval of no width, which shows only that they were alike.
        """
        if not self.is_known or self.is_thin or self.has_no_width:
            return 0
        return int(self.lower > value) - int(self.upper < value)

    def is_above(self, other: Estimate) -> bool:
        """Tell whether this interval lies wholly above another, and each can give a verdict."""
        if other.is_thin or other.has_no_width:
            return False
        return self.verdict(other.upper) > 0 and self.value > other.value


def _finite(value: Any) -> float:
    try:
        return float(value) if math.isfinite(value) else math.nan
    except TypeError:
        return math.nan


@dataclass(frozen=True)
class Written:
    """An estimate and its interval, as text."""

    value: str
    interval: str

    def __str__(self) -> str:
        return f"{self.value} ({self.interval})" if self.interval else self.value

    def of(self, whole: str, more: str = "") -> str:
        """Write a share of some whole, with any more after its interval.

        >>> Written("34%", "28 to 41%").of("the streams", "8,200 km")
        '34% of the streams (28 to 41%; 8,200 km)'
        """
        value = f"{self.value} of {whole}" if whole else self.value
        return str(Written(value, "; ".join(filter(None, [self.interval, more]))))

    def with_units(self, units: str) -> str:
        """Write both, with some words after the estimate."""
        return str(Written(f"{self.value} {units}".strip(), self.interval))

    def as_aside(self, units: str) -> str:
        """Write both for use within parentheses."""
        return "; ".join(filter(None, [f"{self.value} {units}".strip(), self.interval]))

    def cell(self, mark: str = "") -> Cell:
        """Return a cell of a table, with any mark after the estimate."""
        return Ranged(self.value + mark, self.interval) if self.interval else self.value + mark


def _interval(lower: str, upper: str, ending: str) -> str:
    return "" if lower == upper == MISSING else interval_text(lower, upper, ending)


def share(estimate: Estimate) -> Written:
    """Write a proportion in whole percents, and never as none or all unless it is.

    >>> print(share(Estimate(0.342, 0.281, 0.409)), share(Estimate(0.003, 0, 0.02)))
    34% (28 to 41%) 0.3% (0 to 2%)
    """
    if not estimate.is_known:
        return Written(MISSING, "")
    if estimate.has_no_width:
        return Written(f"{_percent(estimate.value)}%", "")
    lower, upper = (_percent(round(limit, 3)) for limit in (estimate.lower, estimate.upper))
    return Written(f"{_percent(estimate.value)}%", _interval(lower, upper, "%"))


def _percent(proportion: float) -> str:
    value = round(100 * proportion, 9)
    gap = round(min(abs(value), abs(100 - value)), 9)
    return fixed(value, min(decimals(gap, 1), 3) if gap < 0.95 else 0)


def points(estimate: Estimate) -> Written:
    """Write a change of a proportion in percentage points, with its sign.

    >>> print(points(Estimate(0.052, -0.003, 0.11)))
    +5 (-0.3 to +11)
    """
    if not estimate.is_known:
        return Written(MISSING, "")
    value, lower, upper = (
        ("+" if round(x, 11) > 0 else "") + _percent(x)
        for x in (estimate.value, estimate.lower, estimate.upper)
    )
    return Written(value, _interval(lower, upper, ""))


def amount(estimate: Estimate, units: str = "") -> Written:
    """Write a quantity to the digit that gives a quarter of its interval two.

    >>> print(amount(Estimate(8231.4, 6712.9, 9905.2), "km"), amount(Estimate(7.123, 6.98, 7.31)))
    8,230 km (6,710 to 9,910) 7.123 (6.980 to 7.310)
    >>> print(amount(Estimate(1234.5, 801.2)), amount(Estimate(802.93, 802.93, 802.93)))
    1,230 (at least 801) 802.9
    """
    if not estimate.is_known:
        return Written(MISSING, "")
    ending = f" {units}" if units else ""
    width = estimate.upper - estimate.lower
    if width <= 1e-9 * abs(estimate.value):
        is_whole = round(estimate.value, 6).is_integer()
        places = 0 if is_whole else decimals(estimate.value, 4)
        return Written(fixed(estimate.value, places) + ending, "")
    figures = (estimate.value, estimate.lower, estimate.upper)
    if math.isnan(width):
        value, lower, upper = (_rounded(x, _place(x, 3)) for x in figures)
    else:
        place = max(_place(width / 4, 2), _place(estimate.value, 2) if estimate.value else -99)
        value, lower, upper = (_rounded(x, place) for x in figures)
    return Written(value + ending, _interval(lower, upper, ""))


def signed(estimate: Estimate) -> Written:
    """Write a change as `amount` does, with the sign of each figure.

    >>> print(signed(Estimate(0.52, -0.3, 1.34)))
    +0.52 (-0.30 to +1.34)
    """
    written = amount(estimate)
    value, interval = (_UNSIGNED.sub(r"+\g<0>", text) for text in (written.value, written.interval))
    return Written(value, interval)


def ratio(estimate: Estimate) -> Written:
    """Write a relative risk, with a limit near 1 to as many digits as show its side.

    >>> print(ratio(Estimate(2.14, 1.004, 4.56)))
    2.1 (1.004 to 4.6)
    """
    if not estimate.is_known:
        return Written(MISSING, "")

    usual = 2 if estimate.upper - estimate.lower < 1 else 1

    def written(value: float) -> str:
        gap = min(abs(value), abs(value - 1))
        if 0 < gap < 0.5 * 10**-usual:
            return fixed(value, min(decimals(gap, 1), 4))
        return fixed(value, usual if value < 9.95 else 0)

    return Written(
        written(estimate.value), _interval(written(estimate.lower), written(estimate.upper), "")
    )


def _place(value: float, digits: int) -> int:
    """Return the decimal place of a number's last significant digit, negative for tens and up."""
    return digits - 1 - math.floor(math.log10(abs(value))) if abs(value) > 0 else 0


def _rounded(value: float, place: int) -> str:
    """Round to a place, but not so far that a value becomes zero."""
    if math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    if not round(value, place):
        place = _place(value, 1)
    return fixed(round(value, place), max(place, 0))


def about_limits(estimate: Estimate) -> str:
    """Say in a further sentence how a mean or a total counts results beyond a detection limit."""
    if not estimate.remark:
        return ""
    said = estimate.remark.replace("lower bound", "results above a limit at that limit")
    return f" The estimate counts {said.replace('; ', ', and ')}."


def how_to_read(interval: str) -> str:
    """Say what the parentheses hold. `interval` is such as ``95% confidence``."""
    return (
        "Each number is an estimate from a sample of sites. The range in parentheses is its "
        f"{interval} interval, which shows how far the true value may be from it."
    )
