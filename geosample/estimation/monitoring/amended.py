"""The sites that are in service in each period, where a program's budget or frame has changed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.calendar import PER_YEAR
from geosample.errors import setting, warn
from geosample.estimation.monitoring.periods import Periods, period_ordinal
from geosample.estimation.monitoring.visits import Visits
from geosample.estimation.table.editions import Editions, column
from geosample.estimation.table.groups import Groups

#: The columns in which amendments differ, with their values at a site that is not in service.
_OUT_OF_SERVICE = {
    col.SITE_USE: col.OVER,
    col.USE_ORDER: 0,
    col.DESIGN_WT: 0.0,
    col.COUNT_ADJ: 1.0,
    col.LENGTH_ADJ: 1.0,
}


@dataclass(frozen=True)
class Service:
    """The whole site list as it stood in some periods."""

    sites: pd.DataFrame
    periods: Mask
    extent: pd.DataFrame | None = None


@dataclass(frozen=True)
class PeriodEditions:
    """The edition of the frame in each period, and the first and last that have each site."""

    of_period: Ints
    first: Floats
    last: Ints
    stretch: Floats  # by site and period

    def in_periods(self, kept: Mask) -> PeriodEditions:
        """Return those of some periods."""
        return replace(self, of_period=self.of_period[kept], stretch=self.stretch[:, kept])

    @property
    def shared(self) -> Mask | None:
        """The sites that every period's edition has, or None if the periods are of one edition."""
        earliest, latest = self.of_period.min(), self.of_period.max()
        return None if earliest == latest else (self.first <= earliest) & (self.last >= latest)


def _amendments_of(sites: Any) -> Sequence[Any]:
    """Return the amendments of a `Sample`. A table has none."""
    origin = None if isinstance(sites, pd.DataFrame) else getattr(sites, "_provenance", None)
    return () if origin is None else origin.amendments


def services(sample: Any, visits: Visits) -> list[Service]:
    """List what was in service before any amendment, and after each. With none, list nothing."""
    amendments = _amendments_of(sample)
    if not amendments:
        return []
    states = [sample._after(count) for count in range(len(amendments) + 1)]
    tables = [_aligned(state.sites, visits.sites, count) for count, state in enumerate(states)]
    under = np.zeros(len(visits.periods), dtype=np.int64)
    for count, amendment in enumerate(amendments):
        if amendment.start is None:
            holds = _as_visited(visits, *tables[count : count + 2])
        else:
            holds = visits.periods.ordinals >= _ordinal(amendment.start, visits.periods)
        under += (under == count) & holds
    return [
        Service(table, under == count, state.extent)
        for count, (table, state) in enumerate(zip(tables, states, strict=True))
    ]


def extents_by_period(
    in_service: Sequence[Service], periods: Periods
) -> dict[Any, pd.DataFrame | None]:
    """Return the extents of the frame, by the name of each period."""
    labels = np.array(periods.labels, dtype=object)
    return {name: each.extent for each in in_service for name in labels[each.periods]}


def _aligned(sites: pd.DataFrame, every: pd.DataFrame, count: int) -> pd.DataFrame:
    by_id = pd.DataFrame(sites).set_index(col.SITE_ID).reindex(every[col.SITE_ID])
    columns = {
        name: by_id[name].fillna(value).to_numpy() if name in by_id else value
        for name, value in _OUT_OF_SERVICE.items()
    }
    return every.assign(**columns, **{col.AMENDED: count})


def _ordinal(start: int | str, periods: Periods) -> int:
    found = period_ordinal(str(start), periods.kind)
    return int(str(start)[:4]) * PER_YEAR[periods.kind] if found is None else found


def _as_visited(visits: Visits, before: pd.DataFrame, after: pd.DataFrame) -> Mask:
    """Mark the periods of an edition that has no date: from the first visit to a site of its own.

    If it has no such visit, they are those after the last visit to a site that it retired.
    """
    old, new = ((each[col.DESIGN_WT] > 0).to_numpy()[visits.site] for each in (before, after))
    added, retired = visits.period[new & ~old], visits.period[old & ~new]
    first = added.min() if len(added) else retired.max(initial=-1) + 1
    if 0 < first < len(visits.periods):
        warn(
            f"The new edition of the frame has no date. By the sites that were visited, it holds "
            f"from {visits.periods.labels[first]} on. To say otherwise, update the frame with "
            f"{setting('from_period', ...)}."
        )
    return np.asarray(np.arange(len(visits.periods)) >= first)


def within_reach(sites: pd.DataFrame, strata: Groups, visited: Mask) -> Mask:
    """Mark the sites up to the last that was visited, in each stratum, panel and period.

    What is known of later ones comes from a time when the crews went further down another list.
    """
    turns = pd.DataFrame(visited * sites[[col.USE_ORDER]].to_numpy())
    panel = np.asarray(sites.get(col.PANEL, np.zeros(len(sites))))
    last = turns.groupby([strata.code, panel]).transform("max").to_numpy()
    return np.asarray(sites[[col.USE_ORDER]].to_numpy() <= last)


def period_editions(
    editions: Editions, visits: Visits, in_service: Sequence[Service]
) -> PeriodEditions | None:
    """Read each period's edition from the site list, or else from visits of the same survey."""
    if not editions.entries:
        return None
    of_period, stretch = np.ones(len(visits.periods), dtype=np.int64), np.ones(visits.shape)
    first = column(visits.sites, col.FIRST_EDITION, 1)
    for service in in_service:
        of_period[service.periods] = editions.of_rows(service.sites).max()
        stretch[:, service.periods] = column(service.sites, col.LENGTH_ADJ, 1)[:, None]
    if not in_service:
        table = visits.table
        np.maximum.at(of_period, visits.period, editions.of_rows(table))
        np.maximum.at(first, visits.site, column(table, col.FIRST_EDITION, 1))
        stretch[visits.site, visits.period] = column(table, col.LENGTH_ADJ, 1)
        earliest = int(of_period.min())
        if not editions.knows(table[of_period[visits.period] == earliest], earliest):
            return None
        if np.ptp(of_period):
            editions.note_unplaced(table)
    return PeriodEditions(of_period, first, editions.last(visits.sites), stretch)
