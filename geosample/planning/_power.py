"""The power of a revisit schedule to detect a linear trend."""

from __future__ import annotations

import bisect
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Mask
from geosample._core.option_checks import MOST_SITES, count, finite, several, share
from geosample._core.progress import track
from geosample.design.schedule.notation import MOST_PERIODS
from geosample.design.schedule.schedule import Schedule
from geosample.errors import (
    DesignError,
    counted,
    gathered,
    not_among,
    raise_any,
    setting,
    warn,
)
from geosample.estimation.monitoring.periods import Periods
from geosample.planning._components import read_components
from geosample.planning._slope_tests import (
    AnnualRegression,
    ExactTest,
    GeneralizedLeastSquares,
    Level,
    RegressionTest,
    Variances,
    with_endless_sites,
)

MOST_ROWS = 100_000
_COLUMNS = ["periods", "sites_per_period", "n", "trend", "se", "df", "power"]

REGRESSION, GLS = "regression", "gls"

#: With fewer sites in a period, the estimated errors vary more than the calculation allows for.
_FEW_SITES = 4
#: A power of generalized least squares that exceeds the regression's by this much gets a note.
_FAR_ABOVE = 0.05


def trend_power(
    schedule: Schedule | str,
    components: Mapping[str, float] | pd.DataFrame,
    *,
    trend: float | Sequence[float],
    sites_per_period: int | Sequence[int],
    periods: int | Sequence[int] | None = None,
    visits: int = 1,
    significance: float = 0.05,
    sides: int = 2,
    method: str = REGRESSION,
) -> pd.DataFrame:
    """Return the chance that a schedule detects a linear trend in the regional mean.

    A value is ``a + trend * t`` plus independent effects of its site, its period, their
    interaction and the visit (Urquhart and Kincaid 1999). The power is that of the test that
    `Monitoring.trend` applies by default, to the slope through the annual estimates. It has two
    degrees of freedom fewer than the years, since each gives one value of the year effect.

    Parameters
    ----------
    schedule
        A `Schedule`, or its plan.
    components
        The variances ``site``, ``year``, ``interaction`` and ``residual``: a mapping, or the
        table from `Monitoring.variance_components`.
    trend
        The change in each period, in the response's units.
    sites_per_period
        The sites visited in a period (in the first, if the schedule is collapsed).
    periods
        How long the monitoring lasts, from 3. By default, the schedule's own `periods`.
    visits
        Visits to each site within a period.
    significance
        The chance of finding a trend where there is none.
    sides
        2, or 1 to test only for a trend in the direction given.
    method
        ``"regression"``, or ``"gls"`` for the textbook's power: that of the noncentral t, with the
        ``se`` of the generalized least squares slope through the panel-by-period means. It takes
        the ratios of the variances as known, so an analysis of real data has less.

    Returns
    -------
    A row for each combination of `periods`, `sites_per_period` and `trend`, any of which may be
    a list, with ``n`` (the sites of all panels, as `Design` takes it), ``se``,
    ``df`` and ``power``.

    Examples
    --------
    >>> parts = {"site": 1.0, "year": 0.01, "interaction": 0.1, "residual": 0.2}
    >>> table = trend_power("oregon", parts, trend=0.03, sites_per_period=40, periods=[10, 20])
    >>> table[["periods", "n", "power"]].round(2)
       periods    n  power
    0       10  400   0.28
    1       20  400   0.99
    """
    with gathered(DesignError) as attempt:
        sizes = attempt(several, count, "sites_per_period", sites_per_period, 1, MOST_SITES)
        shared = attempt(
            partial(
                _cases,
                schedule,
                components,
                trend=trend,
                periods=periods,
                visits=visits,
                significance=significance,
                sides=sides,
                method=method,
            )
        )
    cases, trends = shared
    _check_rows(len(cases) * len(sizes) * len(trends))
    if min(sizes) < (least := cases[0].sizes.start):
        raise DesignError(
            f"{setting('sites_per_period')} is {min(sizes):,}, which leaves a panel with less than "
            f"one site. Give {least:,} or more, or a schedule that visits fewer panels at once."
        )
    return _table(list(itertools.product(cases, sizes, trends)))


def trend_sample_size(
    schedule: Schedule | str,
    components: Mapping[str, float] | pd.DataFrame,
    *,
    trend: float | Sequence[float],
    power: float = 0.8,
    periods: int | Sequence[int] | None = None,
    visits: int = 1,
    significance: float = 0.05,
    sides: int = 2,
    method: str = REGRESSION,
) -> pd.DataFrame:
    """Find the fewest sites in each period that detect a trend with some power.

    The arguments and the table are those of `trend_power`. No number of sites brings ``se``
    below ``sqrt(year / sum (t - mean t)**2)``. Where that puts the power out of reach, the error
    says how many periods, or how steep a trend, would bring it within reach.

    Examples
    --------
    >>> parts = {"site": 1.0, "year": 0.01, "interaction": 0.1, "residual": 0.2}
    >>> table = trend_sample_size("[1-0]", parts, trend=0.05, periods=10)
    >>> table[["sites_per_period", "power"]].round(2)
       sites_per_period  power
    0                31    0.8
    """
    with gathered(DesignError) as attempt:
        power = attempt(share, "power", power)
        shared = attempt(
            partial(
                _cases,
                schedule,
                components,
                trend=trend,
                periods=periods,
                visits=visits,
                significance=significance,
                sides=sides,
                method=method,
            )
        )
    cases, trends = shared
    _check_rows(len(cases) * len(trends) * MOST_SITES.bit_length())
    if min(map(abs, trends)) < 1e-100:
        raise DesignError(
            f"{setting('trend')} is 0. Give the smallest change in a period that must be detected."
        )
    with gathered(DesignError) as attempt:
        plans = [
            (case, attempt(_fewest_sites, case, slope, power), slope)
            for case in track(cases, "Finding sample sizes")
            for slope in trends
        ]
    return _table(plans)


def _table(plans: list[tuple[_Case, int, float]]) -> pd.DataFrame:
    """Return a row for each case, number of sites and trend, and note where power is unsure."""
    rows, notes = [], []
    for case, sites, trend in track(plans, "Computing power"):
        rows.append(case.row(sites, trend))
        notes.append(case.caution(sites, trend))
    for note in filter(None, dict.fromkeys(notes)):
        warn(note)
    return pd.DataFrame(rows, columns=_COLUMNS)


@dataclass(frozen=True)
class _Case:
    """One schedule over a number of periods, with any number of sites."""

    schedule: Schedule
    periods: int
    variances: Variances
    level: Level
    method: object

    @cached_property
    def slots_per_period(self) -> int:
        """The slots that are visited in the first period."""
        return int(self.schedule.matrix(1)[:, 0] @ self.schedule._slots)

    @cached_property
    def sizes(self) -> range:
        """The sites in a period that give each panel a site, and stay within a draw's limit."""
        slots = self.schedule._slots
        fewest = -(-self.slots_per_period // min(slots))  # rounded up
        most = MOST_SITES * self.slots_per_period // sum(slots)
        return range(fewest, most + 1)

    @cached_property
    def _panels(self) -> tuple[Mask, Floats]:
        """The periods of each panel's visits, and its size at one site in a period."""
        sizes = np.array(self.schedule._slots) / self.slots_per_period
        return self.schedule.matrix(self.periods), sizes

    def calendar(self, periods: int) -> Periods:
        """Return so many of the schedule's periods, as the trend analysis would read them."""
        own = self.schedule._calendar
        first = own.first if own.dated else own.first - 1
        return Periods(own.period, ordinals=first + np.arange(periods))

    @cached_property
    def _regression(self) -> AnnualRegression:
        return AnnualRegression(*self._panels, self.variances, self.calendar(self.periods))

    @cached_property
    def _gls(self) -> GeneralizedLeastSquares:
        return GeneralizedLeastSquares(*self._panels, self.variances)

    @cached_property
    def is_annual(self) -> bool:
        """Whether the test is the regression on annual estimates, which needs three of them."""
        return self.method == REGRESSION and self._regression.years >= 3

    @cached_property
    def test(self) -> Callable[[int], ExactTest | RegressionTest]:
        """The test with some sites in a period. The last is kept, for a list of trends."""
        if self.is_annual:
            return lru_cache(1)(self._regression.test)
        return self._gls.test

    def power(self, sites: int, trend: float) -> float:
        return self.test(sites).power(trend, self.level)

    def row(self, sites: int, trend: float) -> tuple[float, ...]:
        n = -(-sites * sum(self.schedule._slots) // self.slots_per_period)
        test = self.test(sites)
        return self.periods, sites, n, trend, test.se, test.df, self.power(sites, trend)

    def caution(self, sites: int, trend: float) -> str | None:
        """Say why the trend analysis may not have the computed power, if there is a reason."""
        if self._regression.years < 3:
            return (
                f"The trend analysis needs three years, with {self.schedule.period}s that recur, "
                "so it cannot test the shorter plans. Their power is that of generalized least "
                f"squares, with each {self.schedule.period} as independent. Plan for three years "
                "or more."
            )
        if self.is_annual and sites < _FEW_SITES:
            return (
                f"With under {_FEW_SITES} sites in a period, computed power can be 0.06 too "
                "high. Plan for more sites, or for more power than you need."
            )
        if self.is_annual:
            return None
        of_regression = self._regression.test(sites).power(trend, self.level)
        if self.power(sites, trend) > of_regression + _FAR_ABOVE:
            return (
                f"The power of {GLS} takes the variances as known, and is well above that of the "
                f"trend analysis. To plan for that, leave {setting('method')} out."
            )
        return None


def _cases(
    schedule: object,
    components: object,
    *,
    trend: object,
    periods: object,
    visits: object,
    significance: object,
    sides: object,
    method: object,
) -> tuple[list[_Case], list[float]]:
    """Check the arguments that power and sample size share."""
    with gathered(DesignError) as attempt:
        repeats = attempt(count, "visits", visits, 1, 1000)
        variances = attempt(read_components, components, repeats or 1)
        trends = attempt(several, finite, "trend", trend)
        level = Level(
            attempt(share, "significance", significance), attempt(count, "sides", sides, 1, 2)
        )
        if not isinstance(method, str) or method not in (REGRESSION, GLS):
            attempt(raise_any, DesignError, [not_among("method", method, (REGRESSION, GLS))])
        lengths = attempt(_durations, schedule, periods)
        schedules = [attempt(_schedule_for, schedule, length) for length in lengths or [3]]
    pairs = zip(schedules, lengths, strict=True)
    return [_Case(each, length, variances, level, method) for each, length in pairs], trends


def _schedule_for(schedule: Any, periods: int) -> Schedule:
    found = schedule if isinstance(schedule, Schedule) else Schedule(schedule, periods=periods)
    if any(group.stratum is not None or group.first for group in found._groups):
        raise DesignError(
            f"The plan {found.plan} is by stratum, or has a panel marked with @. Power needs the "
            "same effort in every period: give one stratum's plan, such as '[1-4]'."
        )
    return found


def _durations(schedule: object, periods: object) -> list[int]:
    scheduled = schedule.periods if isinstance(schedule, Schedule) else None
    if periods is None and scheduled is None:
        raise DesignError(
            f"The schedule has no end. Give {setting('periods')}, how long the monitoring lasts."
        )
    lengths = several(count, "periods", scheduled if periods is None else periods, 3, MOST_PERIODS)
    if scheduled and max(lengths) > scheduled:
        raise DesignError(
            f"{setting('periods')} is {max(lengths):,}, but the schedule lasts {scheduled:,}. Give "
            "fewer, or give the schedule more."
        )
    return lengths


def _check_rows(rows: int) -> None:
    if rows > MOST_ROWS:
        raise DesignError(
            f"These lists need {rows:,} calculations of power, and the limit is {MOST_ROWS:,}. "
            "Give fewer values."
        )


def _fewest_sites(case: _Case, trend: float, power: float) -> int:
    sizes = case.sizes
    found = bisect.bisect_left(sizes, power, key=lambda sites: case.power(sites, trend))
    if found == len(sizes):
        raise DesignError(_out_of_reach(case, trend, power))
    return sizes[found]


def _out_of_reach(case: _Case, trend: float, power: float) -> str:
    year, unit = case.variances.year, case.schedule.period
    goal = f"A power of {power:g} for a trend of {trend:g} in {counted(case.periods, unit)}"

    def greatest_power(periods: int, slope: float = trend) -> float:
        if not year:
            return 1.0
        test = with_endless_sites(case.calendar(periods), year, annual=case.method == REGRESSION)
        return test.power(slope, case.level)

    if greatest_power(case.periods) > power:
        return (
            f"{goal} needs more than the limit of {MOST_SITES:,} sites. Check that the trend is "
            "in the response's units, or monitor for longer."
        )
    lengths = range(case.periods, MOST_PERIODS + 1)
    longer = case.periods + bisect.bisect_right(lengths, power, key=greatest_power)
    # Every trend of three significant figures, from this one up through twelve powers of ten.
    scale = 10.0 ** (math.floor(math.log10(abs(trend))) - 2)
    slopes = np.outer(scale * 10.0 ** np.arange(12), np.arange(100, 1000)).ravel().tolist()
    steeper = bisect.bisect_right(
        slopes, power, key=lambda slope: greatest_power(case.periods, slope)
    )
    more_time, more_trend = f"far more {unit}s", "a steeper trend"
    if longer <= MOST_PERIODS:
        more_time = f"at least {counted(longer, unit)}"
    if steeper < len(slopes):
        more_trend = f"a trend of at least {slopes[steeper]:.3g}"
    return (
        f"{goal} is out of reach. The year variance ({year:.3g}) moves all sites together, so no "
        f"number of sites gives more than {greatest_power(case.periods):.3f}. Plan for "
        f"{more_time} or {more_trend}."
    )
