"""Which panels are visited in which periods."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Ints, Mask
from geosample._core.calendar import PER_YEAR, Calendar, is_whole, period_shown_by
from geosample._core.option_checks import is_number
from geosample.design.schedule.changes import (
    check_collapse,
    match_panels,
    read_collapse,
    write_collapse,
)
from geosample.design.schedule.notation import (
    MOST_PANELS,
    MOST_PERIODS,
    Group,
    counted_from,
    parse_plan,
    write_plan,
)
from geosample.errors import DesignError, counted, gathered, not_among, setting

MOST_SLOTS = 100_000


class _Unnamed(str):
    """A default that can be told from the same word given by the caller."""


@dataclass(frozen=True, repr=False)
class Schedule:
    """A revisit schedule: which panels of sites are visited in which periods.

    Parameters
    ----------
    plan
        Groups of panels in McDonald's (2003) notation, such as ``"[1-0, 2-3, 1-n]"``: periods
        visited, then periods rested, with ``n`` for never again. Or a name: ``"permanent"``,
        ``"serially alternating"``, ``"rotating panel"``, ``"ever-changing"``, one of the last
        three after ``"augmented"``, ``"split panel"``, ``"oregon"`` or ``"oregon deq"``.
        ``"1-4@2027"`` is a single panel, first visited in that year. Each stratum may have its
        own plan, by a mapping or as in ``"North=[1-4], South=[1-1]"``.
    start
        The first period, such as 2003, ``"2003 spring"`` or ``"2003-06"``. By default the
        periods are numbered from 1.
    period
        ``"year"``, ``"season"`` or ``"month"``. If it is left out, it is the kind that `start`
        shows, or else year. December is in the next year's winter.
    periods
        How many periods the schedule lasts. A plan with ``n`` needs it.
    sizes
        The relative size of one panel of each group. By default all are equal.
    collapsed
        The changes that `collapse` has made.

    Examples
    --------
    >>> oregon = Schedule("oregon", start=1998)
    >>> oregon.plan, oregon.panels, oregon.visited(2002)
    ('[1-0, 1-2, 1-8, 1-26]', 40, (1, 3, 9, 18))
    """

    plan: str
    _: KW_ONLY
    start: Any = 1
    period: str = _Unnamed("year")
    periods: int | None = None
    sizes: Sequence[float] | None = None
    collapsed: Sequence[str] = ()

    def __post_init__(self) -> None:
        if isinstance(self.period, _Unnamed):
            self._set(period=period_shown_by(self.start))
        with gathered(DesignError) as attempt:
            groups = attempt(parse_plan, self.plan)
            calendar = attempt(_calendar, self.start, self.period)
            periods = self.periods if self.periods is None else attempt(_count, self.periods)
            sizes = attempt(_sizes, self.sizes, groups)
            attempt(_check_end, groups or (), self.periods)
        groups = counted_from(groups, calendar.label(0))
        self._set(plan=write_plan(groups), start=calendar.label(0), periods=periods, sizes=sizes)
        self._check_limits()
        collapses = [write_collapse(self._label(at), cycles) for at, cycles in self._collapses]
        self._set(collapsed=tuple(collapses))

    @property
    def panels(self) -> int:
        """The number of panels. They are numbered from 1, group by group."""
        return sum(map(len, self._entries))

    @cached_property
    def _slots(self) -> tuple[int, ...]:
        """The relative size of each panel, in lowest terms."""
        sizes = self.sizes or [1] * len(self._groups)
        return tuple(int(sizes[group]) for group in self._group_of_panel)

    @cached_property
    def _strata(self) -> tuple[str, ...]:
        """The stratum of each panel, or nothing if all strata have the same plan."""
        names = (self._groups[group].stratum for group in self._group_of_panel)
        return tuple(name for name in names if name is not None)

    def visited(self, period: object) -> tuple[int, ...]:
        """Return the numbers of the panels that are visited in a period, or at a date."""
        column = self._visits(np.array([self._index(period)]))
        return tuple((np.flatnonzero(column) + 1).tolist())

    def _index(self, period: object) -> int:
        """Return the position, from 0, of a period or of the one that holds a date."""
        index = self._calendar.index(period)
        if not 0 <= index < self._length:
            remedy = "Give a period within it"
            if not self._calendar.dated:
                remedy += f", or give the schedule a {setting('start')} on the calendar"
            raise DesignError(
                f"The period {period} is outside the schedule, which runs from {self.start} to "
                f"{'' if self.periods else 'at most '}{self._label(self._length - 1)}. {remedy}."
            )
        return index

    def _label(self, index: int) -> int | str:
        """Name the period at a position from 0: 2003, ``"2003 spring"`` or ``"2003-06"``."""
        return self._calendar.label(int(index))

    def matrix(self, periods: int | None = None) -> Mask:
        """Mark the visits, with a row for each panel and a column for each of `periods`.

        By default that is the whole schedule, or one full turn of one that has no end.
        """
        count = (self.periods or self._turn()) if periods is None else _count(periods)
        if count > self._length:
            raise DesignError(
                f"{count:,} periods were asked for, but the schedule has {self._length:,}. "
                "Ask for fewer, or give the schedule more periods."
            )
        return self._visits(np.arange(count))

    def table(self, periods: int | None = None) -> pd.DataFrame:
        """Show `matrix` as a table, with each panel's group and relative size.

        Examples
        --------
        >>> Schedule("[1-0, 1-1]", start=2024, sizes=[1, 2]).table(3)
              group  size 2024 2025 2026
        panel...
        1       1-0     1    X    X    X
        2       1-1     2    X    .    X
        3       1-1     2    .    X    .
        """
        visits = self.matrix(periods)
        table = pd.DataFrame(
            np.where(visits, "X", "."),
            index=pd.RangeIndex(1, self.panels + 1, name="panel"),
            columns=pd.Index(
                [self._label(index) for index in range(visits.shape[1])], dtype=object
            ),
        )
        groups = [str(self._groups[group]) for group in self._group_of_panel]
        about = pd.DataFrame({"group": groups, "size": self._slots}, index=table.index)
        if self._strata:
            about.insert(0, "stratum", self._strata)
        return pd.concat([about, table], axis=1)

    def _settings(self) -> dict[str, Any]:
        """Return the arguments that make this schedule, as values that JSON and TOML can hold."""
        settings = {
            "plan": self.plan,
            "start": None if self.start == 1 else self.start,
            "period": None if self.period == "year" else self.period,
            "periods": self.periods,
            "sizes": list(self.sizes or ()) or None,
            "collapsed": list(self.collapsed) or None,
        }
        return {name: value for name, value in settings.items() if value is not None}

    def collapse(self, cycles: Mapping[int, int], *, start: object) -> Schedule:
        """Shorten cycles from the period `start` on, to visit more sites in each period.

        `cycles` maps each cycle to a shorter one that divides it. Panels keep their numbers and
        all their planned visits. From 9 to 3, the three panels that were 3 periods apart are
        visited together. This is how Oregon doubled its sites in 2000 (coho report, 3.1).

        Examples
        --------
        >>> oregon = Schedule("oregon", start=1998).collapse({9: 3, 27: 9}, start=2000)
        >>> oregon.visited(1999), oregon.visited(2000)
        ((1, 3, 6, 15), (1, 4, 7, 10, 13, 16, 25, 34))
        """
        pairs = cycles.items() if isinstance(cycles, Mapping) else ()
        if not pairs or not all(is_whole(n) and n >= 0 for pair in pairs for n in pair):
            raise DesignError(
                f"{setting('cycles')} is {cycles!r}. Map each cycle to a shorter one, as in "
                "{9: 3, 27: 9}."
            )
        change = write_collapse(self._label(self._index(start)), {int(a): int(b) for a, b in pairs})
        return replace(self, collapsed=(*self.collapsed, change))

    def translate(self, other: Schedule, *, periods: int | None = None) -> pd.DataFrame:
        """Share these panels among those of another schedule, to keep the most shared visits.

        If ``x_ij`` of the sites move from panel ``i`` to panel ``j``, which are both visited in
        ``c_ij`` periods, this maximizes ``sum x_ij c_ij`` while every panel of both schedules
        has its stated size (coho report, 3.1). Ties go to earlier visits.

        Visits are counted from the later start, for `periods`. By default that is until one
        schedule ends, or else until both repeat.

        Returns
        -------
        A row for each `panel` and `new_panel` that have sites in common. A panel's sites are
        divided in the ratio of its rows' `share`. Each such site has `shared_visits`.

        Examples
        --------
        >>> Schedule("[1-1]").translate(Schedule("[1-3]"))
           panel  new_panel  share  shared_visits
        0      1          1      1              1
        1      1          3      1              1
        2      2          2      1              1
        3      2          4      1              1
        """
        if not isinstance(other, Schedule):
            raise DesignError(f"The other schedule is {other!r}. Give a Schedule.")
        if self._strata or other._strata:
            raise DesignError("Plans by stratum cannot be translated. Give one stratum's plan.")
        first, count = self._overlap(other)
        if periods is not None and _count(periods) > count:
            raise DesignError(
                f"{setting('periods')} is {periods}, but the schedules have {count:,} in common. "
                "Give fewer."
            )
        if periods is None and not (self.periods or other.periods):
            count = min(count, self._turn(other))
        shown = first + np.arange(int(periods or count))
        old, new = (each._visits(shown - each._calendar.first) for each in (self, other))
        return match_panels(old, new, self._slots, other._slots)

    def __repr__(self) -> str:
        options = [f"{name}={value!r}" for name, value in self._settings().items()][1:]
        return f"Schedule({', '.join([repr(self.plan), *options])})"

    def _set(self, **fields: object) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, value)

    @cached_property
    def _groups(self) -> tuple[Group, ...]:
        return parse_plan(self.plan)

    @cached_property
    def _calendar(self) -> Calendar:
        return Calendar.starting(self.start, self.period)

    @cached_property
    def _entries(self) -> list[Ints]:
        return [group.entries(self.periods) for group in self._groups]

    @property
    def _group_of_panel(self) -> list[int]:
        return [group for group, entries in enumerate(self._entries) for _ in entries]

    @property
    def _length(self) -> int:
        return self.periods or MOST_PERIODS

    @cached_property
    def _collapses(self) -> list[tuple[int, dict[int, int]]]:
        """The position and the cycles of each collapse."""
        if not isinstance(self.collapsed, list | tuple):
            raise DesignError(
                f"{setting('collapsed')} is {self.collapsed!r}. Give a list such as ['2000: 9 to "
                "3']."
            )
        collapses: list[tuple[int, dict[int, int]]] = []
        current = {group.cycle for group in self._groups if group.cycle}
        for period, cycles in map(read_collapse, self.collapsed):
            if collapses and self._index(period) < collapses[-1][0]:
                raise DesignError(
                    f"A collapse in {period} follows one in {self._label(collapses[-1][0])}. "
                    "Make them in order of time."
                )
            check_collapse(cycles, current)
            current = {cycles.get(cycle, cycle) for cycle in current}
            collapses.append((self._index(period), cycles))
        return collapses

    def _visits(self, indexes: Ints) -> Mask:
        blocks = []
        for group, entries in zip(self._groups, self._entries, strict=True):
            age, cycle = indexes - entries[:, None], group.cycle
            block = np.isin(age % cycle if cycle else age, group.visits)
            for first, cycles in self._collapses:
                if cycle and cycle in cycles:
                    cycle = cycles[cycle]
                    block |= np.isin(age % cycle, group.visits % cycle) & (indexes >= first)
            blocks.append(block)
        return np.concatenate(blocks)

    def _turn(self, *others: Schedule) -> int:
        """Count the periods until endless schedules repeat, after their last collapse."""
        schedules = (self, *others)
        first = max(each._calendar.first for each in schedules)
        changes = [s._calendar.first + at - first for s in schedules for at, _ in s._collapses]
        cycles = [group.cycle or 1 for each in schedules for group in each._groups]
        return min(max([0, *changes]) + math.lcm(*cycles), MOST_PERIODS)

    def _overlap(self, other: Schedule) -> tuple[int, int]:
        """Return the first period that both schedules have, and how many they have."""
        ours, theirs = self._calendar, other._calendar
        first = max(ours.first, theirs.first)
        count = min(ours.first + self._length, theirs.first + other._length) - first
        if (ours.period, ours.dated) != (theirs.period, theirs.dated) or count < 1:
            raise DesignError(
                f"The schedules have no period in common: one counts {self.period}s from "
                f"{self.start}, and the other {other.period}s from {other.start}. Give them the "
                "same kind of period, and starts at which they overlap."
            )
        return first, count

    def _check_limits(self) -> None:
        panels = 0
        for group in self._groups:
            panels += len(replace(group, copies=1).entries(self.periods)) * group.copies
            if panels > MOST_PANELS:
                raise DesignError(
                    f"The plan {self.plan} has more than the limit of {MOST_PANELS:,} panels. "
                    "Give it shorter cycles, fewer groups or fewer periods."
                )
        if sum(self._slots) > MOST_SLOTS:
            raise DesignError(
                f"In whole numbers, the sizes of the panels add up to more than the limit of "
                f"{MOST_SLOTS:,}. Round the sizes to a simpler ratio."
            )


def _count(value: Any) -> int:
    if not is_whole(value) or not 1 <= value <= MOST_PERIODS:
        raise DesignError(
            f"The number of periods is {value!r}. Give a whole number from 1 to {MOST_PERIODS:,}."
        )
    return int(value)


def _calendar(start: object, period: object) -> Calendar:
    if not isinstance(period, str) or period not in PER_YEAR:
        raise DesignError(not_among("period", period, PER_YEAR))
    return Calendar.starting(1 if start is None else start, period)


def _check_end(groups: tuple[Group, ...], periods: object) -> None:
    endless = [str(group) for group in groups if not group.cycle]
    if endless and periods is None:
        raise DesignError(
            f"The group {endless[0]} takes a new panel in every period, so the schedule needs an "
            f"end. Give {setting('periods')}, the number of periods that it lasts."
        )


def _sizes(sizes: Any, groups: tuple[Group, ...] | None) -> tuple[int, ...] | None:
    """Reduce relative sizes to whole numbers in lowest terms, or to None if they are equal."""
    if sizes is None:
        return None
    values = sizes.tolist() if isinstance(sizes, np.ndarray | pd.Series) else sizes
    if not isinstance(values, list | tuple) or not all(
        is_number(value) and 1e-6 <= value <= 1e9 for value in values
    ):
        raise DesignError(
            f"{setting('sizes')} is {sizes!r}. Give a list with a positive number for each group, "
            "as in [1, 2]."
        )
    if groups is None:
        return None
    if len(values) != len(groups):
        raise DesignError(
            f"{setting('sizes')} has {counted(len(values), 'number')}, but the plan "
            f"{write_plan(groups)} has {counted(len(groups), 'group')}. Give one size for each "
            "group."
        )
    least = float(min(values))
    ratios = [Fraction(float(value) / least).limit_denominator(MOST_SLOTS) for value in values]
    scale = math.lcm(*(ratio.denominator for ratio in ratios))
    return tuple(int(ratio * scale) for ratio in ratios) if len(set(ratios)) > 1 else None
