"""Join tables of results of any kind to a list of sites, for one survey."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import qualifiers, table_history
from geosample._core import site_schema as col
from geosample._core.columns import fold, optional_column, without
from geosample.errors import TableError, gathered, not_among, raise_any, setting, warn
from geosample.estimation.results import catches, measurements
from geosample.estimation.results.depths import note_idle_rules
from geosample.estimation.results.layouts import CATCH, LONG, WIDE, Layout
from geosample.estimation.results.quality import without_partial_figures
from geosample.estimation.results.rules import NO_COLUMN, Account, Rules, Source, without_commas
from geosample.estimation.results.samples import depths_of, sample_types
from geosample.estimation.results.site_ids import SiteList, id_column
from geosample.estimation.results.widen import Table, Widened, widen
from geosample.estimation.table.checks import check_ids, check_table
from geosample.estimation.table.status import (
    CLEARED,
    crew_status,
    has_outcomes,
    is_unevaluated,
    own_words,
    remembering_words,
    with_earlier_words,
)
from geosample.estimation.weighting.desk_and_field import is_from_desk
from geosample.estimation.weighting.join_results import (
    fixed_names,
    free_name,
    join,
    note_renamed,
    without_copies,
)


def joined_to_sites(sites: pd.DataFrame, sources: Sequence[Source], rules: Rules) -> pd.DataFrame:
    """Return the sites with a column for each variable, remembering the rules that were applied.

    Wide tables are joined in turn. Then all long tables are read as one, and so are catch tables.
    """
    for table in (sites, *(source.table for source in sources)):
        check_table(table)
    check_ids(sites)
    sources = [replace(source, table=without_copies(source.table)) for source in sources]
    sites, sources = _with_one_status(sites, sources, rules)
    sites, sources = _desk_first(sites, sources, rules)
    accounts: list[Account] = []
    site_list = SiteList.of(sites, rules)
    check_names(sources, rules, also=sites)
    with gathered(TableError) as attempt:
        found = [attempt(described, source, site_list, rules) for source in sources]
        for tables in in_groups([table for table in found if table is not None]):
            joined = attempt(_joined, replace(site_list, table=sites), tables, rules, accounts)
            sites = sites if joined is None else joined
    check_units_named(table_history.results(sites).get("columns", {}), rules)
    note_idle_rules(rules.depths, accounts)
    sheets = [table for table in found if table is not None and table.layout.kind == WIDE]
    return without_partial_figures(sites) if len(sheets) > 1 else sites


def _desk_first(
    sites: pd.DataFrame, sources: list[Source], rules: Rules
) -> tuple[pd.DataFrame, list[Source]]:
    """Learn the statuses that the sheets remember, and let the field's come after the office's."""
    for source in sources:
        theirs = with_earlier_words(own_words(sites), table_history.statuses(source.table))
        sites = remembering_words(sites, theirs) if table_history.statuses(source.table) else sites
    if table_history.statuses(sites) or rules.words.get(CLEARED):
        sites = remembering_words(sites, rules.words)
    return sites, sorted(sources, key=lambda source: not is_from_desk(source.table, sites))


def _with_one_status(
    sites: pd.DataFrame, sources: list[Source], rules: Rules
) -> tuple[pd.DataFrame, list[Source]]:
    """Gather the outcomes in ``status``, where some tables have that and others ``EvalStatus``.

    So the sites that were ruled out in the office keep their status beside those of the crew. A
    long table's outcomes go there too, since it hands on no other column.
    """
    if rules.status != col.STATUS:
        return sites, sources
    tables = [sites, *(source.table for source in sources)]
    columns = [crew_status(table, rules.words) for table in tables]
    columns = [
        name if name is not None and has_outcomes(table[name], rules.words) else None
        for table, name in zip(tables, columns, strict=True)
    ]
    names = {fold(name) for name in columns if name is not None}
    for source, name in zip(sources, columns[1:], strict=True):
        if name is not None and Layout.of(source.table.columns.tolist(), rules).kind != WIDE:
            names.add(col.STATUS)
    if len(names) < 2:
        return sites, sources
    for at, (table, name) in enumerate(zip(tables, columns, strict=True)):
        if name is not None and fold(name) != col.STATUS:
            status = table[name].mask(is_unevaluated(table[name]))
            tables[at] = table.assign(**{optional_column(table, col.STATUS) or col.STATUS: status})
    pairs = zip(sources, tables[1:], strict=True)
    return tables[0], [replace(source, table=table) for source, table in pairs]


def described(source: Source, sites: SiteList | None, rules: Rules) -> Table:
    """Find the kind of a table, and its column of IDs."""
    layout = Layout.of(source.table.columns.tolist(), rules)
    return Table(source, layout, id_column(source, sites, rules))


def in_groups(tables: Sequence[Table]) -> list[list[Table]]:
    """Put each wide table by itself, and after them the long tables and the catch tables."""
    groups = [[table] for table in tables if table.layout.kind == WIDE]
    groups += [[table for table in tables if table.layout.kind == kind] for kind in (LONG, CATCH)]
    return [group for group in groups if group]


def check_names(sources: Sequence[Source], rules: Rules, also: pd.DataFrame | None = None) -> None:
    """Refuse the name of a column that no table has, and a catch with no catch table."""
    headers = list(dict.fromkeys(name for source in sources for name in source.table.columns))
    known = {*map(fold, headers), NO_COLUMN}
    of_sites = set() if also is None else set(map(fold, also.columns))
    problems = [
        f"In {setting('columns')}: {not_among('column', name, headers)}"
        for role, name in rules.columns.items()
        if fold(name) not in known and not (role in ("site", "effort") and fold(name) in of_sites)
    ]
    kinds = {Layout.of(source.table.columns.tolist(), rules).kind for source in sources}
    if rules.catch and CATCH not in kinds and not problems:
        problems.append(
            f"{setting('catch')} needs a table with a column of species, and none has a usual "
            f"name. Name them, as in {setting('columns', {'species': 'A', 'count': 'B'})}."
        )
    named = {role for role, name in rules.columns.items() if fold(name) != NO_COLUMN}
    if {"analyte", "result"} & named and LONG not in kinds and not problems:
        problems.append(
            "A long table needs a column of analytes and one of results. Name both, as in "
            f"{setting('columns', {'analyte': 'A', 'result': 'B'})}."
        )
    raise_any(TableError, problems)


def check_units_named(columns: Collection[str], rules: Rules) -> None:
    """Refuse a unit for an analyte that names no column, alone or before a suffix."""
    parts = (without_commas(column).split("_") for column in columns)
    known = {fold("".join(words[: end + 1])) for words in parts for end in range(len(words))}
    problems = [
        f"In {setting('result_units')}: {not_among('analyte', name, columns)}"
        for name in rules.result_units
        if fold(without_commas(name)) not in known
    ]
    raise_any(TableError, problems)


def _joined(
    sites: SiteList, tables: Sequence[Table], rules: Rules, accounts: list[Account]
) -> pd.DataFrame:
    first = tables[0]
    if first.layout.kind == WIDE and not _needs_rules(first, sites, rules):
        return join(sites.table, _as_it_stands(first, sites), sites.column)
    if first.layout.kind == LONG:
        for table in filter(_is_one_analyte_by_site, tables):
            sites = replace(
                sites, table=join(sites.table, _as_it_stands(table, sites), sites.column)
            )
    widened = widen(tables, sites, rules, earlier=_earlier_columns(sites.table))
    if first.layout.kind != WIDE:
        widened = _under_free_names(widened, sites.table, rules)
    accounts.append(widened.account)
    sheet = _sheet(widened, tables, sites, rules)
    joined = join(sites.table, sheet, sites.column)
    if first.layout.kind == CATCH:
        unlisted = ~np.isin(np.arange(len(joined)), widened.rows["site"])
        names = [optional_column(joined, name) for name in widened.values]
        joined = catches.with_empty_tows(joined, names, unlisted, rules, widened.account)
    is_expected = rules.repeats is not None or col.SECOND_VISIT in sites.table
    if first.layout.kind == WIDE and widened.account.has_revisits and not is_expected:
        warn(
            f"{first.source.name} has several visits to some sites, of which the first counts. "
            "Check the IDs if that is a surprise, or choose another rule with "
            f"{setting('repeats', ...)}."
        )
    return remembering(joined, widened)


def _earlier_columns(sites: pd.DataFrame) -> dict[str, Any]:
    """Return what is known of the analytes that the sites have, under the analytes' own names."""
    fixed, earlier = fixed_names(sites), {}
    for name, about in table_history.results(sites).get("columns", {}).items():
        if optional_column(sites, name) is not None:
            stem = name.rpartition("_")[0]
            earlier[stem if free_name(stem, fixed) == name else name] = about
    return earlier


def _under_free_names(widened: Widened, sites: pd.DataFrame, rules: Rules) -> Widened:
    """Rename each analyte or species that is named like a column of the design or the frame."""
    fixed = fixed_names(sites) | {fold(rules.status)}
    renamed = {name: free_name(name, fixed) for name in widened.values if fold(name) in fixed}
    note_renamed(renamed)
    return replace(
        widened,
        values=widened.values.rename(columns=renamed),
        columns={renamed.get(name, name): about for name, about in widened.columns.items()},
    )


def remembering(table: pd.DataFrame, widened: Widened) -> pd.DataFrame:
    """Add to a table's history the rules that were applied, and what is known of each column."""
    history = table_history.results(table)
    applied = {widened.account.name: list(dict.fromkeys(widened.account.applied))}
    rules, columns = (
        history.get("rules", {}) | applied,
        history.get("columns", {}) | widened.columns,
    )
    return table_history.with_results(
        table, {"rules": {name: said for name, said in rules.items() if said}, "columns": columns}
    )


def _is_one_analyte_by_site(table: Table) -> bool:
    """Tell whether a long table is also a field sheet, whose own columns may be asked for."""
    cells = table.source.table
    is_sheet = fold(table.ids) in map(fold, col.SITE_ID_NAMES) and cells[table.ids].is_unique
    return bool(is_sheet and cells[table.layout.column("analyte")].nunique() <= 1)


def _needs_rules(table: Table, sites: SiteList, rules: Rules) -> bool:
    """Tell whether a wide table is more than a sheet with one row for each site.

    Rows of one site that nothing tells apart are left for `join` to refuse, as a slip.
    """
    cells, layout = table.source.table, table.layout
    control, duplicate = sample_types(cells, layout)
    site = sites.rows_for(cells[table.ids])
    has_times = layout.roles["date"] or layout.roles["period"]
    if control.any() or (rules.dates and has_times) or (rules.skip_other_sites and site.min() < 0):
        return True
    if not pd.Series(site[site >= 0]).is_unique:
        roles = [column for role in ("date", "period", "visit") for column in layout.roles[role]]
        keys = cells[roles].assign(_site=site, _depth=depths_of(cells, layout)[0])
        return bool(rules.repeats) or not keys[(site >= 0) & ~duplicate].duplicated().any()
    units = (name for column in cells for name in measurements.unit_columns(cells, column))
    return any(cells[name].nunique() > 1 for name in units)


def _as_it_stands(table: Table, sites: SiteList) -> pd.DataFrame:
    """Return a sheet with its IDs in ``site_id``, and its flags named for their variables."""
    sheet = table.source.table
    sheet = sheet.astype(dict.fromkeys(sheet.select_dtypes("category"), "str"))
    if fold(table.ids) != fold(col.SITE_ID):
        rows = sites.rows_for(sheet[table.ids])
        ids = np.where(
            rows >= 0, sites.ids.to_numpy(object)[rows], sheet[table.ids].to_numpy(object)
        )
        sheet = without(sheet, table.ids, col.SITE_ID).assign(**{col.SITE_ID: ids})
    headers = sheet.columns.tolist()
    bare = set(map(fold, (*qualifiers.FLAG_NAMES, *qualifiers.LIMIT_NAMES)))
    renamed = {
        name: f"{column}_{name}"
        for column in headers
        if fold(column) not in map(fold, qualifiers.RESULT_NAMES)
        for names in qualifiers.companions(headers, column)
        for name in names
        if fold(name) in bare
    }
    return sheet.rename(columns=renamed)


def _sheet(
    widened: Widened, tables: Sequence[Table], sites: SiteList, rules: Rules
) -> pd.DataFrame:
    """Return widened results as a field sheet, with any status that their tables give."""
    sheet = without(widened.values, col.SITE_ID)
    if tables[0].layout.kind == WIDE:
        sheet = without(sheet, tables[0].ids)
    elif (status := carried(widened, tables, rules.status, rules)).notna().any():
        sheet = without(sheet, rules.status).assign(**{rules.status: status})
    ids = pd.Series(sites.ids.to_numpy()[widened.rows["site"]], name=col.SITE_ID)
    return pd.concat([ids, sheet], axis=1)


def carried(widened: Widened, tables: Sequence[Table], name: Any, rules: Rules) -> pd.Series:
    """Return a column of long tables at the row that speaks for each cell."""
    parts = [pd.Series(dtype=object)]
    for number, table in enumerate(tables):
        cells = table.source.table
        column = optional_column(cells, name)
        if column is not None and column != measurements.review_status(cells, rules):
            positions = widened.rows["position"][widened.rows["source"] == number]
            parts.append(cells[column].iloc[positions].astype(object).set_axis(positions.index))
    return pd.concat(parts).reindex(widened.rows.index).infer_objects().rename(name)
