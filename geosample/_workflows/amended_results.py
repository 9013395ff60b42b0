"""Join results to the sites that were in service when they were gathered."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Ints, Mask
from geosample._core.columns import optional_column, without
from geosample.design.derive.amended_cycle import cycle_of, editions_of
from geosample.design.derive.amendments import amendments_in, base_counts, panel_codes
from geosample.design.sample import Sample
from geosample.errors import DesignError, counted, listing, warn
from geosample.estimation.results.cycle import YEAR_IN_NAME
from geosample.estimation.results.rules import Rules, Source
from geosample.estimation.results.site_ids import SiteList, id_column
from geosample.frame.labels import encode

_UNKNOWN = -1


def as_in_service(
    sample: Sample, sources: Sequence[Source], rules: Rules
) -> tuple[Sample, list[Source]]:
    """Return the sample of the results' periods, and the results of the sites that it has."""
    origin = sample._provenance
    if not origin.amendments or not all(isinstance(s.table, pd.DataFrame) for s in sources):
        return sample, list(sources)
    every = sample._every_site()
    site_list = SiteList.of(every, rules)
    rows = [site_list.rows_for(each.table[id_column(each, site_list, rules)]) for each in sources]
    under = [_amendments(sample, *pair, every, rules) for pair in zip(sources, rows, strict=True)]
    of_panel = np.full(base_counts(sample).shape[1], _UNKNOWN)
    for source, row, number in zip(sources, rows, under, strict=True):
        told = (row >= 0) & _has_outcome(source.table, rules)
        np.maximum.at(of_panel, panel_codes(every)[row[told]], number[told])
    latest = int(of_panel.max()) if of_panel.max() > _UNKNOWN else len(origin.amendments)
    of_panel[of_panel == _UNKNOWN] = latest
    then = sample._after(latest)
    if latest < len(origin.amendments):
        warn(
            "The results are from before a change of the program, and are joined to the sites as "
            f"they then stood. {origin.steps[origin.amendments[latest].steps]}"
        )
    editions = editions_of(sample, of_panel)[panel_codes(every)]
    if (of_panel < latest).any():
        then = cycle_of(then, of_panel)
    in_service = every[col.SITE_ID].isin(then.sites[col.SITE_ID]).to_numpy()
    kept, unused = [], []
    for source, row, number in zip(sources, rows, under, strict=True):
        outdated = (number > _UNKNOWN) & (editions_of(sample, number) < editions[row])
        idle = (row >= 0) & (~in_service[row] | outdated)
        unused += every[col.SITE_ID].iloc[row[idle & _has_outcome(source.table, rules)]].tolist()
        table = without(source.table[~idle], col.AMENDED, col.FIRST_EDITION, col.LENGTH_ADJ)
        kept.append(replace(source, table=_without_design(table, every)))
    _note_unused(list(dict.fromkeys(unused)), editions=len(table_history.editions(then.sites)))
    return then, [source for source in kept if len(source.table)] or kept


def _amendments(
    sample: Sample, source: Source, rows: Ints, every: pd.DataFrame, rules: Rules
) -> Ints:
    """Count the amendments under which each row was gathered, where anything tells that."""
    table, amendments = source.table, sample._provenance.amendments
    if (column := optional_column(table, col.AMENDED)) is not None:
        stated = pd.to_numeric(table[column], errors="coerce").fillna(0).to_numpy(np.int64)
        return np.asarray(stated.clip(0, len(amendments)))
    number = _by_date(sample, source, rules)
    is_dated = number > _UNKNOWN
    is_sheet = all(name in table for name in (col.SITE_ID, col.USE_ORDER))
    ids = every[col.SITE_ID].iloc[rows[rows >= 0]]
    for count, amendment in enumerate(amendments):
        before, after = (ids.isin(sample._after(count + n).sites[col.SITE_ID]) for n in (0, 1))
        # A sheet from after an amendment would have said so.
        if is_sheet or ((before & ~after).any() and not (after & ~before).any()):
            is_open = np.where(is_dated, amendment.start is None, number == _UNKNOWN)
            number = np.where(is_open & ((number > count) | ~is_dated), count, number)
    return number


def _by_date(sample: Sample, source: Source, rules: Rules) -> Ints:
    """Count the amendments of each row's period: by the setting, a column or the file's name."""

    def count(period: object) -> int:
        try:
            return amendments_in(sample, period)
        except DesignError:
            return _UNKNOWN

    table, named = source.table, set(YEAR_IN_NAME.findall(source.name))
    usual = count(named.pop()) if len(named) == 1 else _UNKNOWN
    last = max((count(text.split("..")[-1]) for text in rules.dates), default=_UNKNOWN)
    if last > _UNKNOWN and not any(".." in text for text in rules.dates):
        return np.full(len(table), last)
    column = optional_column(table, rules.columns.get("date", ""), *col.VISIT_TIME_NAMES[:-1])
    if column is None:
        return np.full(len(table), usual)
    code, periods = encode(table[column])
    found = np.array([*map(count, periods), _UNKNOWN])[code]
    found = np.where(found > _UNKNOWN, found, usual)
    return np.where((last > _UNKNOWN) & (found > last), _UNKNOWN, found)


def _has_outcome(table: pd.DataFrame, rules: Rules) -> Mask:
    column = optional_column(table, rules.status)
    return np.ones(len(table), dtype=bool) if column is None else encode(table[column])[0] >= 0


def _without_design(table: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Leave out what geosample's own sheet says of its sites, which an amendment may change."""
    if not all(name in table for name in (col.SITE_ID, col.USE_ORDER)):
        return table
    return without(table, col.SITE_USE, col.FRAME_ID, *table_history.frame_columns(sites))


def _note_unused(ids: list[str], *, editions: int) -> None:
    if ids:
        warn(
            f"The estimates describe edition {editions + 1} of the frame. Earlier results of "
            f"{counted(len(ids), 'site')} are left out, since it retired them, or their panel was "
            f"visited again on it: {listing(ids)}."
        )
