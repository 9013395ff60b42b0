"""Read the files of results that a command is given, and join them to its sites or its visits."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import fold, optional_column
from geosample._core.hand_picked import apart, drawn_only, together
from geosample._workflows.adopt import is_field_sheet_of, sample_behind, with_adopted_status
from geosample._workflows.amended_results import as_in_service
from geosample._workflows.commands.shared import RESULT_RULES, STATUS_MEANINGS, TABLE_READING
from geosample._workflows.conditions import names_in
from geosample._workflows.given import Given
from geosample._workflows.hand_picked import with_their_results
from geosample._workflows.inputs import read_sites, table_of
from geosample._workflows.later_replacements import with_later_replacements
from geosample._workflows.result import Shown
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.errors import (
    TableError,
    gathered,
    listing,
    not_among,
    raise_any,
    setting,
    template_of,
)
from geosample.estimation.results.cycle import as_one_cycle
from geosample.estimation.results.hand_picked import of_drawn_sites
from geosample.estimation.results.layouts import WIDE, Layout, needed_columns
from geosample.estimation.results.quality import quality_table, rules_applied
from geosample.estimation.results.rules import Rules, Source
from geosample.estimation.results.second_visits import with_visits_made
from geosample.estimation.results.to_sites import joined_to_sites
from geosample.estimation.results.to_visits import as_visits
from geosample.estimation.table.status import has_outcomes
from geosample.estimation.weighting.desk_and_field import outcomes_first
from geosample.estimation.weighting.second_visits import with_visits_passed_on
from geosample.io.export.site_list import without_additions
from geosample.io.field.yearly_sheets import read_seasons
from geosample.io.frames.read import existing
from geosample.io.record.record import is_record
from geosample.io.tables import gis
from geosample.io.tables.dates import as_dates
from geosample.io.tables.read import read_rows
from geosample.io.tables.workbooks import is_workbook, sheet_names

Results: TypeAlias = pd.DataFrame | str | os.PathLike[str]
Narrowing: TypeAlias = Callable[[Any, list[Source]], tuple[Any, list[Source]]]
Sites = TypeVar("Sites", bound=pd.DataFrame | Sample)


def joined(sites: Sites, sources: Sequence[Source], rules: Rules) -> Sites:
    """Join results to a table, or to the table of a sample."""
    if isinstance(sites, Sample):
        longer, tables = with_later_replacements(
            sites, [source.table for source in sources], rules.columns.get("site", "")
        )
        sources = [replace(each, table=new) for each, new in zip(sources, tables, strict=True)]
        in_service, sources = as_in_service(longer, sources, rules)
        sites = cast(Sites, in_service)
    table, picked = apart(table_of(sites))
    picked = sites.hand_picked if isinstance(sites, Sample) else picked
    join = functools.partial(_joined_table, sites=sites, rules=rules)
    if picked is not None:
        picked = with_their_results(table, picked, functools.partial(join, sources=sources))
    names = table_history.hand_picked(table) if isinstance(table, pd.DataFrame) else []
    table = join(table, sources=of_drawn_sites(sources, table, names, rules))
    if isinstance(sites, Sample):
        return cast(Sites, replace(sites._with_sites(table), hand_picked=picked))
    return cast(Sites, together(table, picked))


def _joined_table(
    table: pd.DataFrame, *, sources: Sequence[Source], sites: Sample | pd.DataFrame, rules: Rules
) -> pd.DataFrame:
    if isinstance(table, pd.DataFrame):
        table, sources = as_one_cycle(table, sources, rules)
        sources = [
            replace(
                source, table=without_additions(with_adopted_status(source.table, sites), table)
            )
            if isinstance(source.table, pd.DataFrame)
            else source
            for source in sources
        ]
    table = with_visits_passed_on(joined_to_sites(table, sources, _on_schedule(rules, sites)))
    return with_visits_made(table, sources, rules)


def _on_schedule(rules: Rules, sites: object) -> Rules:
    schedule = sites.design.panels if isinstance(sites, Sample) else None
    return replace(rules, period=str(schedule.period)) if isinstance(schedule, Schedule) else rules


def as_sources(results: Sequence[Any], rules: Rules, sheets: Sequence[str]) -> list[Source]:
    """Name each table that Python gives, and read each path."""
    paths = [Path(each) for each in results if isinstance(each, str | os.PathLike)]
    read = dict(zip(paths, _by_file(paths, rules, results_sheet=sheets), strict=True))
    sources = []
    for number, each in enumerate(results, 1):
        if isinstance(each, str | os.PathLike):
            sources += read[Path(each)]
        else:
            name = f"table {number}" if len(results) > 1 else "the table"
            sources.append(_with_dates(Source(name, each), rules, dayfirst=None))
    return sources


def _with_dates(source: Source, rules: Rules, dayfirst: bool | None) -> Source:
    """Read the dates of a long table that holds them as text, as a reader of CSV would have."""
    table = source.table
    if not isinstance(table, pd.DataFrame) or not table.columns.is_unique:
        return source
    layout = Layout.of(table.columns.tolist(), rules)
    column = layout.column("date")
    if layout.kind == WIDE or column is None or table[column].dtype.kind != "O":
        return source
    dates = as_dates(table[column], source.name, dayfirst)
    return replace(source, table=table.assign(**{str(column): dates}))


def read_sources(paths: Sequence[Path], rules: Rules, **reading: Any) -> list[Source]:
    """Read each file of results, and from a workbook each sheet of them."""
    return [source for sources in _by_file(paths, rules, **reading) for source in sources]


def _by_file(
    paths: Sequence[Path],
    rules: Rules,
    *,
    results_sheet: Sequence[str] = (),
    sites: Path | None = None,
    sheet: str | None = None,
    **reading: Any,
) -> list[list[Source]]:
    """Read the tables of results in each file.

    Those of a workbook are the sheets that `results_sheet` names, or else `sheet`. In the workbook
    that also holds the `sites`, `sheet` is theirs, and the results are on the other.
    """
    paths = [existing(path) for path in paths]
    offered = {path: sheet_names(path) if _is_book(path) else [] for path in paths}
    every = [name for names in offered.values() for name in names]
    raise_any(
        TableError,
        [
            f"In {setting('results_sheet')}: {not_among('sheet', name, every)}"
            for name in results_sheet
            if fold(name) not in map(fold, every)
        ],
    )
    is_taken = sites is not None and _has_sheets(sites)
    sources = []
    with gathered(TableError) as attempt:
        for path in paths:
            names = offered[path]
            chosen: list[str | None] = [
                name for name in names if fold(name) in map(fold, results_sheet)
            ]
            if not chosen and sheet and sites and names and path.samefile(existing(sites)):
                chosen = [_other_sheet(path, names, sheet)]
            elif not chosen:
                applies = fold(sheet) in map(fold, names) or (not is_taken and _has_sheets(path))
                chosen = [sheet if applies else None]
            sources.append([attempt(_read, path, name, rules, reading) for name in chosen])
    return sources


def _is_book(path: Path) -> bool:
    return path.suffix.lower() not in gis.SUFFIXES and is_workbook(path)


def _has_sheets(path: Path) -> bool:
    """Tell whether a file is a workbook, or a GIS file of layers that is not a record."""
    path = existing(path)
    return _is_book(path) or (path.suffix.lower() in gis.SUFFIXES and not is_record(path))


def _other_sheet(path: Path, names: list[str], sheet: str) -> str:
    others = [name for name in names if fold(name) != fold(sheet)]
    if len(others) > 1:
        raise TableError(
            f"Beside the sites, {path.name} has the sheets {listing(others, 30)}. Choose those of "
            f"the results with {setting('results_sheet', ...)}."
        )
    return (others or [sheet])[0]


def _read(path: Path, sheet: str | None, rules: Rules, reading: Mapping[str, Any]) -> Source:
    try:
        table = read_rows(
            path, sheet=sheet, choose=functools.partial(needed_columns, rules=rules), **reading
        )
    except TableError as error:
        if "sheet" not in error.settings or not _is_book(path):
            raise
        message = template_of(error).replace(setting("sheet", ...), setting("results_sheet", ...))
        raise TableError(message) from error
    source = Source(path.name if sheet is None else f"sheet {sheet!r} of {path.name}", table)
    is_typed = path.suffix.lower() not in gis.SUFFIXES
    return source if is_typed else _with_dates(source, rules, reading.get("dayfirst"))


def rules_of(given: Given) -> Rules:
    """Return the rules that a command's settings give, with its words for the statuses."""
    words = {
        row.name: [*given.words(row.name), *getattr(given, row.name)]
        for row in STATUS_MEANINGS
        if row.name in given
    }
    status = given.stated.get("status") or col.STATUS
    return Rules.checked(**given.only(*RESULT_RULES), status=status, words=words)


def read_before_results(given: Given, path: Path, *, whole: bool = False) -> Sample | pd.DataFrame:
    """Read a command's sites. If their file has no sheets, any that is named is of results."""
    reading = given.only(*TABLE_READING)
    if "sheet" in given and not _has_sheets(path) and any(map(_has_sheets, given.results)):
        del reading["sheet"]
    return read_sites(path, whole=whole, **reading)


def read_with_results(given: Given, path: Path) -> tuple[Sample | pd.DataFrame, str]:
    """Read a command's sites, join its results, and name the column that then has the statuses."""
    return joined_as_given(read_before_results(given, path), given, path, dates=())


def with_results(sites: Sites, given: Given, path: Path) -> Sites:
    """Join a command's results to the sites that were read from `path`."""
    return joined_as_given(sites, given, path, dates=())[0]


def each_with_results(surveys: list[Sites], given: Given, periods: Sequence[str]) -> list[Sites]:
    """Join to each of two surveys the results of its own period."""
    if not given.results:
        _refuse_idle_rules(given)
        return surveys
    if len(periods) != len(surveys):
        raise TableError(
            "Say which results belong to each survey, by their two periods, as in "
            f"{setting('between', ['2020', '2025'])}."
        )
    return [
        joined_as_given(sites, given, given.first, dates=[period])[0]
        for sites, period in zip(surveys, periods, strict=True)
    ]


def joined_as_given(
    sites: Sites, given: Given, path: Path, *, dates: Sequence[str], narrow: Narrowing | None = None
) -> tuple[Sites, str]:
    """Join a command's results of some `dates`, and name the column that then has the statuses.

    `narrow` may set some of the sites and files aside, once those are read.
    """
    rules = rules_of(given)
    if not given.results:
        _refuse_idle_rules(given)
        return sites, rules.status
    rules = replace(rules, dates=[*rules.dates, *dates])
    reading = given.only("results_sheet", *TABLE_READING)
    sources = read_sources(given.results, rules, sites=path, **reading)
    sites, sources = narrow(sites, sources) if narrow else (sites, sources)
    if not sources:
        return sites, rules.status
    if isinstance(sites, pd.DataFrame) and any(
        is_field_sheet_of(each.table, sites) for each in sources
    ):
        sites = cast(Sites, sample_behind(sites, given, path))
    if all(optional_column(source.table, rules.status) is None for source in sources):
        return joined(sites, sources, rules), rules.status
    sources = [_with_usual_status(source, rules) for source in sources]
    sites = joined(sites, sources, replace(rules, status=col.STATUS))
    return _with_own_status(sites, rules.status), col.STATUS


def _refuse_idle_rules(given: Given) -> None:
    if idle := list(given.only(*RESULT_RULES, "results_sheet")):
        raise TableError(
            f"{setting(idle[0])} says how to read results, and none are given. Add "
            f"{setting('results', 'lab.csv')}, or leave it out."
        )


def _with_usual_status(source: Source, rules: Rules) -> Source:
    """Give a sheet's column of outcomes the usual name, and any other of that name a suffix.

    A sheet that lacks the named column keeps its own outcomes, as a crew's does beside an office's.
    """
    status = rules.status
    column, other = optional_column(source.table, status), optional_column(source.table, col.STATUS)
    if column == other or (column is None and has_outcomes(source.table[other], rules.words)):
        return source
    table = source.table.rename(columns={other: f"{other}_1", column: col.STATUS})
    return replace(source, table=table)


def _with_own_status(sites: Sites, status: str) -> Sites:
    """Give the sites at which the results have no status any that is in their own column."""
    table = table_of(sites)
    own, usual = optional_column(table, status), optional_column(table, col.STATUS)
    if own in (None, usual) or usual is None:
        return sites
    table = table.assign(**{usual: table[usual].astype(object).fillna(table[own]).infer_objects()})
    return cast(Sites, sites._with_sites(table) if isinstance(sites, Sample) else table)


def about_results(table: pd.DataFrame) -> list[str | Shown]:
    """Give the quality of a table's analytes, and the rules by which its results were read."""
    quality = quality_table(table)
    return [*([Shown(quality)] if len(quality) else []), *rules_applied(table)]


def read_visits(given: Given, sites: Sample | pd.DataFrame | None) -> pd.DataFrame:
    """Read the visits of `trend`, with a column for each variable, and join any results."""
    rules = rules_of(given)
    columns = dict(rules.columns)
    if given.site != col.SITE_ID:
        columns.setdefault("site", given.site)
    if given.time:
        columns.setdefault("period", given.time)
    named = given.only("weight", "stratum", "size", "x", "y", "site", "time").values()
    design = [*(name for name in named if isinstance(name, str)), *given.by, *given.words("by")]
    in_condition = names_in(given.where or "")
    rules = replace(rules, design_columns=design)
    rules = rules if given.no_schedule else _on_schedule(rules, sites)
    rules = replace(rules, period=given.period or rules.period)
    also = [name for name in (given.denominator,) if name]
    variables = [*([*given.variable, *given.words("variable")] or ["value"]), *also]
    reading = given.only(*TABLE_READING)
    keeping = replace(
        rules, columns=columns, design_columns=[*design, *variables, *in_condition, col.YEAR]
    )
    table = read_seasons(
        given.visits, choose=functools.partial(needed_columns, rules=keeping), **reading
    )
    table = outcomes_first(table, rules.status, rules.words) if len(given.visits) > 1 else table
    # A column that these settings name in vain is for Monitoring to refuse, in their own words.
    columns = {
        role: name
        for role, name in columns.items()
        if role in rules.columns or optional_column(table, name) is not None
    }
    rules = replace(rules, columns=columns)
    # A condition on a wide table reads its columns by the rules for results, such as the depth.
    in_condition = [name for name in in_condition if optional_column(table, name) is not None]
    is_wide = Layout.of(table.columns.tolist(), rules).kind == WIDE
    if is_wide:
        also += in_condition
    else:
        rules = replace(rules, design_columns=[*design, *in_condition])
    if given.denominator and not (is_wide and optional_column(table, given.denominator)):
        rules = replace(rules, denominator=given.denominator)
    sources = read_sources(
        given.results, rules, sites=given.visits[0], **given.only("results_sheet"), **reading
    )
    name = given.visits[0].name if len(given.visits) == 1 else "the visits"
    table, listed = drawn_only(table), sites._every_site() if isinstance(sites, Sample) else sites
    names = [
        n for each in (table, listed) if each is not None for n in table_history.hand_picked(each)
    ]
    visits = of_drawn_sites([Source(name, table)], listed, names, rules) or [Source(name, table)]
    table = as_visits(
        visits[0],
        of_drawn_sites(sources, listed, names, rules),
        listed,
        variables=[*(given.words("variable", whole=table) or ["value"]), *also],
        rules=rules,
    )
    return table.astype(dict.fromkeys(table.select_dtypes("category"), "str"))
