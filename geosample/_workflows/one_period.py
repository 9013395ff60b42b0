"""Take one period's sites from the record of a program, with that period's results."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from geosample._core import site_schema as col
from geosample._workflows.later_replacements import with_later_replacements
from geosample._workflows.results import Narrowing
from geosample.design.derive.by_period import for_period
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.errors import DesignError, listing, warn
from geosample.estimation.results.cycle import YEAR_IN_NAME
from geosample.estimation.results.rules import Source
from geosample.io.export.season import is_one_period


def of_period(
    sample: Sample, period: object, join: Callable[[Sample, Narrowing | None], Sample]
) -> Sample:
    """Take a period's sites as `panels` does, and `join` their results.

    The results may be those of all the panels, unless the program has changed over the years.
    """
    if period is None:
        return join(sample, None)
    joined = join(sample, functools.partial(_narrowed, period=period))
    is_taken = is_one_period(joined) and not is_one_period(sample)
    return joined if is_taken else for_period(joined, period)


def _narrowed(
    sample: Sample, sources: list[Source], *, period: object
) -> tuple[Sample, list[Source]]:
    sources = _of_this_year(sample, period, sources)
    if not sample._provenance.amendments:
        return sample, sources
    longer, tables = with_later_replacements(sample, [source.table for source in sources])
    sources = [replace(each, table=new) for each, new in zip(sources, tables, strict=True)]
    return for_period(longer, period), sources


def _of_this_year(sample: Sample, period: object, sources: Sequence[Source]) -> list[Source]:
    """Set aside the sheets of other years. A site that was sampled then is due again."""
    schedule = sample.design.panels
    if not isinstance(schedule, Schedule) or schedule.period != "year":
        return list(sources)
    this = schedule._index(period)
    others = [_year_of(source, schedule) not in (None, this) for source in sources]
    if any(others):
        names = [source.name for source, other in zip(sources, others, strict=True) if other]
        warn(f"The sheets of other years are left out: {listing(names)}.")
    return [source for source, other in zip(sources, others, strict=True) if not other]


def _year_of(source: Source, schedule: Schedule) -> int | None:
    """Place a period's own file on the schedule, if its name and its panels agree on the year."""
    table, years = source.table, set(YEAR_IN_NAME.findall(source.name))
    if len(years) != 1 or not isinstance(table, pd.DataFrame):
        return None
    if col.PANEL not in table or col.KEPT_PROB not in table:
        return None
    year, panels = int(years.pop()), pd.to_numeric(table[col.PANEL], errors="coerce").dropna()
    try:
        return schedule._index(year) if panels.isin(schedule.visited(year)).all() else None
    except DesignError:
        return None
