"""Read the files of several periods as the results of one cycle of a panel design.

A period's file has that period's weights and order of use, which say nothing of the cycle. And a
site counts once in a cycle, however many periods it was visited in.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import optional_column, without
from geosample.errors import counted, setting, warn
from geosample.estimation.results.layouts import Layout
from geosample.estimation.results.rules import Rules, Source
from geosample.estimation.results.site_ids import SiteList, id_column
from geosample.estimation.table.status import (
    CLEARED,
    NONTARGET,
    SAMPLED,
    UNEVALUATED,
    UNKNOWN,
    meanings,
    own_words,
    remembering_words,
    with_earlier_words,
)
from geosample.frame.labels import encode

YEAR_IN_NAME = re.compile(r"(?<![0-9])(?:19|20)[0-9]{2}(?![0-9])")

#: The columns that a period's sites have values of their own for.
_OF_A_PERIOD = (
    col.USE_ORDER,
    col.KEPT_PROB,
    col.INCL_PROB,
    col.DESIGN_WT,
    col.COUNT_ADJ,
    col.HEX_SHARE,
    col.PRIMARY_WT,
)
_OF_AN_ADJUSTMENT = (col.WEIGHT, col.EVAL_WT, col.OUTCOME, col.SCALED_IN, col.PASSED_IN)

#: How much a visit tells: nothing, that the site was cleared or tried, or what is there.
_BLANK, _CLEARED, _TRIED, _OUTSIDE, _MEASURED = range(5)

_RULES = {
    None: "one of its visits was used, taken from each period in turn so that all count equally",
    "first": "its first visit was used",
    "last": "its last visit was used",
}


@dataclass(frozen=True)
class _Sheet:
    """One period's list of sites, as geosample wrote it and a crew filled it in."""

    place: int  # among the sources
    year: int | None
    panels: frozenset[str]

    def is_of_period_of(self, other: _Sheet) -> bool:
        if self.year and other.year:
            return self.year == other.year
        return self.panels <= other.panels or other.panels <= self.panels


def as_one_cycle(
    sites: pd.DataFrame, sources: Sequence[Source], rules: Rules
) -> tuple[pd.DataFrame, list[Source]]:
    """Return the sites and their results, with the files of each period ready to be joined."""
    sources = [_with_usual_headers(source, sites) for source in sources]
    sheets = [
        _sheet(place, source) for place, source in enumerate(sources) if _is_sheet(source, sites)
    ]
    sources = [_without_plan_of_visits(source, sites) for source in sources]
    for sheet in sheets:
        source = sources[sheet.place]
        sites = remembering_words(sites, own_words(source.table))
        sources[sheet.place] = replace(source, table=_without_own_weights(source.table))
    periods = _by_period(sheets)
    names_one_period = bool(rules.dates) and not any(".." in text for text in rules.dates)
    if len(periods) < 2 or names_one_period:
        return sites, sources
    return _with_one_visit(sites, sources, periods, rules)


def _with_usual_headers(source: Source, sites: pd.DataFrame) -> Source:
    """Spell the design's columns of a sheet as they were written, if a crew has retyped them."""
    table = source.table
    if not isinstance(table, pd.DataFrame) or not table.columns.is_unique:
        return source
    if {col.PANEL, col.SECOND_VISIT}.isdisjoint(sites.columns):
        return source
    names = (col.SITE_ID, col.SITE_USE, col.PANEL, col.SECOND_VISIT, col.USE_ORDER)
    if optional_column(table, col.USE_ORDER) is None:
        return source
    found = {
        optional_column(table, name): name
        for name in (*names, col.WEIGHT, col.DESIGN_WT, col.EVAL_WT)
        if name not in table
    }
    found.pop(None, None)
    return replace(source, table=table.rename(columns=found)) if found else source


def _without_plan_of_visits(source: Source, sites: pd.DataFrame) -> Source:
    """Leave out a sheet's marks of second visits, which follow from the statuses."""
    table = source.table
    if col.SECOND_VISIT not in sites or not isinstance(table, pd.DataFrame):
        return source
    is_own = col.SECOND_VISIT in table and col.SITE_USE in table
    return replace(source, table=table.drop(columns=col.SECOND_VISIT)) if is_own else source


def _is_sheet(source: Source, sites: pd.DataFrame) -> bool:
    table = source.table
    if not isinstance(table, pd.DataFrame) or not table.columns.is_unique:
        return False
    has_panels = all(name in sites for name in (col.PANEL, col.DESIGN_WT, col.SITE_ID))
    return has_panels and all(name in table for name in (col.SITE_ID, col.PANEL, col.USE_ORDER))


def _sheet(place: int, source: Source) -> _Sheet:
    return _Sheet(place, _year_named(source), frozenset(encode(source.table[col.PANEL])[1]))


def _year_named(source: Source) -> int | None:
    years = set(YEAR_IN_NAME.findall(source.name))
    return int(years.pop()) if len(years) == 1 else None


def _by_period(sheets: list[_Sheet]) -> list[list[_Sheet]]:
    """Gather the sheets of each period, in order of time if their names tell it."""
    periods: list[list[_Sheet]] = []
    for sheet in sheets:
        same = [period for period in periods if sheet.is_of_period_of(period[0])]
        if same:
            same[0].append(sheet)
        else:
            periods.append([sheet])
    if all(period[0].year for period in periods):
        periods.sort(key=lambda period: period[0].year or 0)
    return periods


def _without_own_weights(sheet: pd.DataFrame) -> pd.DataFrame:
    """Leave out a period's weights. A ``weight`` that the crew wrote over is a result."""
    if col.EVAL_WT in sheet:
        sheet = without(sheet, *_OF_AN_ADJUSTMENT)
    elif col.WEIGHT in sheet and col.DESIGN_WT in sheet:
        weight, design_wt = (_numbers(sheet[name]) for name in (col.WEIGHT, col.DESIGN_WT))
        drawn = [np.isclose(weight, design_wt * k, rtol=1e-3) for k in (0, *col.CANDIDATE_FACTORS)]
        if (np.any(drawn, axis=0) | sheet[col.WEIGHT].isna().to_numpy()).all():
            sheet = sheet.drop(columns=col.WEIGHT)
    return without(sheet, *_OF_A_PERIOD)


def _numbers(column: pd.Series) -> Floats:
    values: Floats = pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan)
    return values


def _with_one_visit(
    sites: pd.DataFrame, sources: list[Source], periods: list[list[_Sheet]], rules: Rules
) -> tuple[pd.DataFrame, list[Source]]:
    """Keep one period's rows of each site that several periods have."""
    site_list = SiteList.of(sites, rules)
    words = with_earlier_words(rules.words, own_words(sites))
    told = np.full((len(sites), len(periods)), _BLANK)
    period_of = {sheet.place: at for at, period in enumerate(periods) for sheet in period}
    rows = {place: site_list.rows_for(sources[place].table[col.SITE_ID]) for place in period_of}
    grades = _grades([sources[place].table for place in period_of], replace(rules, words=words))
    for (place, period), found in zip(period_of.items(), grades, strict=True):
        known = (rows[place] >= 0) & (found > _BLANK)
        np.maximum.at(told[:, period], rows[place][known], found[known])
    revisited = (told > _BLANK).sum(axis=1) > 1
    chosen = _chosen_periods(sites, told, rules.repeats)
    pooled = ((told == _MEASURED).sum(axis=1) > 1) & (rules.repeats not in _RULES)
    years = np.array([period[0].year or np.nan for period in periods])
    kept, several = [], []
    for place, source in enumerate(sources):
        if place not in period_of:
            year = np.where(revisited & ~pooled, years[chosen], np.nan)
            kept.append(_of_chosen_years(source, site_list, year, rules))
            continue
        site, period = rows[place], period_of[place]
        is_pooled = (site >= 0) & pooled[site]
        several.append(source.table[is_pooled & (told[site, period] == _MEASURED)])
        is_other = (site >= 0) & (told[site].any(axis=1)) & (chosen[site] != period)
        kept.append(replace(source, table=source.table[~is_other & ~is_pooled]))
    if pooled.any():
        kept.append(_as_repeat_visits(several, rules))
    if revisited.any() and rules.repeats in _RULES:
        sites = _saying_which(sites, int(revisited.sum()), rules.repeats)
    return sites, [source for source in kept if len(source.table)]


def _grades(sheets: list[pd.DataFrame], rules: Rules) -> list[Ints]:
    """Grade the rows of each sheet. A bare Target is the office's, if any sheet shows a visit."""
    grades = [_told(sheet, rules, under_way=True) for sheet in sheets]
    if any((each == _MEASURED).any() for each in grades):
        return grades
    return [_told(sheet, rules, under_way=False) for sheet in sheets]


def _told(sheet: pd.DataFrame, rules: Rules, *, under_way: bool) -> Ints:
    """Grade each row by its status. A word that is not known yet is taken to tell what is there."""
    if (column := optional_column(sheet, rules.status)) is None:
        return np.full(len(sheet), _BLANK)
    meaning = meanings(sheet, column, rules.words, under_way=under_way, strict=False)
    cases = [meaning == UNEVALUATED, np.isin(meaning, [SAMPLED, UNKNOWN]), meaning == NONTARGET]
    return np.select([*cases, meaning == CLEARED], [_BLANK, _MEASURED, _OUTSIDE, _CLEARED], _TRIED)


def _chosen_periods(sites: pd.DataFrame, told: Ints, repeats: str | None) -> Ints:
    """Choose the period that speaks for each site, among those that tell what is there.

    By default the sites of a panel take their periods in turn, from a start that the draw made at
    random. Each period then holds the same share of the cycle's sites. First visits alone would
    favor the first period, and means of visits would hide the extremes.
    """
    grade = np.minimum(told, _OUTSIDE)
    usable = grade == grade.max(axis=1, keepdims=True)
    count = usable.sum(axis=1)
    turn = count - 1 if repeats == "last" else np.zeros_like(count)
    if repeats is None:
        lots = _numbers(sites[col.GRTS_ORDER]) if col.GRTS_ORDER in sites else np.zeros(1)
        number = np.zeros_like(count)
        ids = sites[col.SITE_ID].astype(str).to_numpy(str)
        order = np.lexsort((ids, encode(sites[col.PANEL])[0], count))
        visited = order[told[order].any(axis=1)]
        number[visited] = np.arange(len(visited))
        turn = (number + int(np.nan_to_num(lots[np.argmin(ids) % len(lots)]) * 2**30)) % count
    chosen: Ints = np.argmax(usable.cumsum(axis=1) > turn[:, None], axis=1)
    return chosen


def _of_chosen_years(source: Source, sites: SiteList, year: Floats, rules: Rules) -> Source:
    """Leave out of a laboratory's table the other years of the sites that have a chosen `year`."""
    table = source.table
    if np.isnan(year).all() or not isinstance(table, pd.DataFrame) or not table.columns.is_unique:
        return source
    layout = Layout.of(table.columns.tolist(), rules)
    of_row = np.full(len(table), _year_named(source) or np.nan, dtype=float)
    if (column := optional_column(table, col.YEAR)) is not None:
        of_row = _numbers(table[column])
    elif np.isnan(of_row).all() and (column := layout.column("date")) is not None:
        of_row = _numbers(table[column].dt.year) if table[column].dtype.kind == "M" else of_row
    site = sites.rows_for(table[id_column(source, sites, rules)])
    is_other: Mask = (site >= 0) & (np.abs(of_row - year[site]) > 0)
    return replace(source, table=table[~is_other])


def _as_repeat_visits(parts: list[pd.DataFrame], rules: Rules) -> Source:
    """Stack rows of several periods as numbered visits, for the rule that combines those."""
    table = pd.concat([table_history.without_history(pd.DataFrame(part)) for part in parts])
    roles = Layout.of(table.columns.tolist(), rules).roles
    times = [name for role in ("date", "period", "visit") for name in roles[role]]
    table = without(table, *times, col.GEOMETRY).reset_index(drop=True)
    visit = table.groupby(col.SITE_ID).cumcount() + 1
    return Source("the revisited sites", table.assign(**{col.VISIT: visit}))


def _saying_which(sites: pd.DataFrame, count: int, repeats: str | None) -> pd.DataFrame:
    said = (
        f"Where a site was visited in several periods, {_RULES[repeats]} "
        f"({counted(count, 'site')})."
    )
    if repeats is None:
        warn(f"{said} Each site counts once. For another rule, give {setting('repeats', ...)}.")
    history = table_history.results(sites)
    rules = history.get("rules", {}) | {"the files of the periods": [said]}
    return table_history.with_results(sites, {"columns": {}} | history | {"rules": rules})
