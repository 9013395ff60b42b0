"""Make a table of visits over several periods from tables of any kind."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import fold, name_rows, optional_column, without
from geosample.errors import TableError, gathered, setting
from geosample.estimation.results import catches
from geosample.estimation.results.depths import note_idle_rules
from geosample.estimation.results.layouts import CATCH, LONG, WIDE, Layout
from geosample.estimation.results.measurements import review_status, unit_columns
from geosample.estimation.results.rules import NO_COLUMN, Account, Rules, Source
from geosample.estimation.results.samples import depths_of, sample_types
from geosample.estimation.results.site_ids import SiteList, id_column
from geosample.estimation.results.times import times_of
from geosample.estimation.results.to_sites import (
    check_names,
    check_units_named,
    described,
    in_groups,
    remembering,
)
from geosample.estimation.results.widen import Row, Table, Widened, widen
from geosample.estimation.table.checks import check_table
from geosample.frame.labels import encode


def as_visits(
    visits: Source,
    results: Sequence[Source],
    sites: pd.DataFrame | None,
    *,
    variables: Sequence[str],
    rules: Rules,
) -> pd.DataFrame:
    """Return the visits as `Monitoring` takes them, with any results joined by site and period.

    A wide table that needs no rule comes back as it is.
    """
    check_table(visits.table)
    check_names([visits, *results], rules)
    layout = Layout.of(visits.table.columns.tolist(), rules)
    if layout.kind == LONG and _is_one_variable(visits.table, layout, variables):
        layout = layout.as_wide()
    if layout.kind == WIDE:
        _refuse_undeclared_catch(visits.table, layout, variables, rules)
        if not (rules.depths or _has_profiles(visits.table, layout, variables, rules)):
            layout = replace(layout, roles=layout.roles | {"depth": []})
    table = visits.table
    accounts: list[Account] = []
    if layout.kind != WIDE or _needs_rules(table, layout, variables, rules):
        listed = _site_list(visits, sites, rules)
        table = _widened(
            Table(visits, layout, id_column(visits, listed, rules)),
            listed,
            variables,
            rules,
            accounts,
        )
    if fold(rules.columns.get("depth", "")) == NO_COLUMN and not accounts:
        said = {visits.name: ["No column was taken for the depths of the samples."]}
        table = table_history.with_results(table.copy(), {"rules": said})
    if results:
        visits = replace(visits, table=table)
        table = _with_results(visits, results, _site_list(visits, sites, rules), rules, accounts)
    check_units_named(table_history.results(table).get("columns", {}), rules)
    note_idle_rules(rules.depths, accounts)
    return table


def _site_list(visits: Source, sites: pd.DataFrame | None, rules: Rules) -> SiteList:
    if sites is not None:
        return SiteList.of(sites, rules)
    ids = encode(visits.table[id_column(visits, None, rules)])[1]
    return SiteList(pd.DataFrame({col.SITE_ID: ids}), col.SITE_ID)


def _is_one_variable(table: pd.DataFrame, layout: Layout, variables: Sequence[str]) -> bool:
    """Tell whether the columns of a long table of one analyte are asked for by their own names."""
    has_all = all(optional_column(table, name) is not None for name in variables)
    return has_all and table[layout.column("analyte")].nunique() <= 1


def _visit_keys(table: pd.DataFrame, layout: Layout, rules: Rules) -> list[Any]:
    ids = optional_column(table, rules.columns.get("site", ""), *col.VISITED_SITE_NAMES)
    roles = [column for role in ("date", "period", "visit", "tow") for column in layout.roles[role]]
    more = (optional_column(table, name) for name in ("season", "month"))
    return [] if ids is None else list(dict.fromkeys([ids, *roles, *filter(None, more)]))


def _has_profiles(
    table: pd.DataFrame, layout: Layout, variables: Sequence[str], rules: Rules
) -> bool:
    """Tell depths within a visit from visits that found the water at different depths.

    Where only the year is known, and the column may be either, profiles are the rule and repeat
    visits the exception.
    """
    columns, keys = layout.roles["depth"], _visit_keys(table, layout, rules)
    if not (columns and keys) or not set(map(fold, columns)).isdisjoint(map(fold, variables)):
        return False
    depth, layer = depths_of(table, layout)
    by_visit = [table[key].to_numpy() for key in keys]
    several = pd.Series(depth).groupby(by_visit, dropna=False).nunique() > 1
    is_plain = not layer.any() and all(fold(name).startswith("depth") for name in columns)
    in_doubt = is_plain and not (layout.roles["date"] or layout.roles["visit"])
    return bool(several.mean() > 0.5 if in_doubt else several.any())


def column_of_profiles(visits: pd.DataFrame, site: str) -> Any:
    """Return the column that gives a visit several depths, unless rules were applied already."""
    rules = Rules(columns={"site": site})
    layout = Layout.of(visits.columns.tolist(), rules)
    if not table_history.results(visits) and _has_profiles(visits, layout, (), rules):
        return layout.column("depth")
    return None


def _refuse_undeclared_catch(
    table: pd.DataFrame, layout: Layout, variables: Sequence[str], rules: Rules
) -> None:
    species, count, keys = (
        layout.column("species"),
        layout.column("count"),
        _visit_keys(table, layout, rules),
    )
    if species is None or not keys or count is None or fold(count) not in map(fold, variables):
        return
    if (table.groupby(keys, dropna=False)[species].nunique() > 1).any():
        raise TableError(
            f"A visit has a row for each of several {species!r}, whose {count!r} would be "
            f"averaged. For a catch table, add {setting('catch', True)} and name a species as the "
            f"variable. To average them, add {setting('columns', {'species': NO_COLUMN})}."
        )


def _needs_rules(
    table: pd.DataFrame, layout: Layout, variables: Sequence[str], rules: Rules
) -> bool:
    columns = filter(None, (optional_column(table, name) for name in variables))
    units = [name for column in columns for name in unit_columns(table, column)]
    return bool(
        rules.dates
        or rules.repeats
        or rules.skip_other_sites
        or layout.roles["depth"]
        or sample_types(table, layout)[0].any()
        or any(table[name].nunique() > 1 for name in units)
    )


def _widened(
    visits: Table, sites: SiteList, variables: Sequence[str], rules: Rules, accounts: list[Account]
) -> pd.DataFrame:
    """Return a row for each site and period, or for each visit where those are to be averaged."""
    table, layout = visits.source.table, visits.layout
    if layout.kind == WIDE:
        asked = [fold(name) for name in variables]
        unasked = [name for name in table if not any(each.startswith(fold(name)) for each in asked)]
        rules = replace(
            rules,
            repeats=rules.repeats or "mean",
            design_columns=[*rules.design_columns, *unasked],
        )
    row: Row = "visit" if rules.repeats == "mean" else "period"
    widened = widen([visits], sites, rules, row=row)
    accounts.append(widened.account)
    if layout.kind == CATCH:
        site_periods = len(sites.table) * widened.rows["period"].nunique()
        species = without(widened.values, rules.denominator)
        catches.note_no_empty_tows(species, site_periods, widened.account)
    geometry = getattr(table, "active_geometry_name", None)
    own = [geometry] if geometry else []
    if layout.kind != WIDE:
        described_by = [*layout.of_sites(rules), *layout.roles["period"], *layout.roles["date"]]
        own = [
            name
            for name in dict.fromkeys([*own, *described_by])
            if name != review_status(table, rules)
        ]
    own = [
        name for name in own if name == geometry or optional_column(widened.values, name) is None
    ]
    spoken = table[own].iloc[widened.rows["position"]].reset_index(drop=True)
    spoken = spoken.astype(dict.fromkeys(spoken.select_dtypes("category"), "str"))
    result = pd.concat([spoken, without(widened.values, *own).reset_index(drop=True)], axis=1)
    named = fold(visits.ids) == fold(rules.columns.get("site", ""))
    ids = sites.ids.to_numpy()[widened.rows["site"]]
    result = result.assign(**dict.fromkeys((col.SITE_ID, *([visits.ids] if named else [])), ids))
    if optional_column(result, *col.VISIT_TIME_NAMES) is None:
        result[col.PERIOD] = widened.rows["period"].astype("str").to_numpy()
    result = result.drop(
        columns=[name for name in result if name != col.SITE_ID and fold(name) == fold(col.SITE_ID)]
    )
    return remembering(table_history.inherit(result, table), widened)


def _with_results(
    visits: Source,
    results: Sequence[Source],
    sites: SiteList,
    rules: Rules,
    accounts: list[Account],
) -> pd.DataFrame:
    """Put each result at the first sampled visit of its site and period."""
    table, account = visits.table, Account([visits])
    periods = times_of(visits, Layout.of(table.columns.tolist(), rules), rules, account)["period"]
    account.check()
    keys = pd.MultiIndex.from_arrays(
        [sites.rows_for(table[id_column(visits, sites, rules)]), periods.astype("str")]
    )
    sampled = catches.is_sampled(table, rules)
    order = np.argsort(~sampled, kind="stable")
    firsts = order[~keys[order].duplicated()]
    places = pd.Series(firsts, index=keys[firsts])
    with gathered(TableError) as attempt:
        found = [attempt(described, source, sites, rules) for source in results]
        for tables in in_groups([each for each in found if each is not None]):
            if tables[0].layout.kind == CATCH and keys[sampled].has_duplicates:
                raise TableError(
                    f"{visits.name} has several rows for one site and period, which a catch cannot "
                    "be matched to. Keep one, and give each empty tow a row with no species in the "
                    "catch table."
                )
            earlier = table_history.results(table).get("columns", {})
            widened = attempt(partial(widen, row="period", earlier=earlier), tables, sites, rules)
            if widened is not None:
                accounts.append(widened.account)
                table = _joined(table, places, widened, tables[0], rules)
    return table


def _joined(
    visits: pd.DataFrame, firsts: pd.Series, widened: Widened, table: Table, rules: Rules
) -> pd.DataFrame:
    """Add results to the visits. `firsts` gives the row for each site and period."""
    cells = widened.rows
    keys = pd.MultiIndex.from_arrays([cells["site"], cells["period"].astype("str")])
    places = firsts.index.get_indexer(keys)
    if (places < 0).any():
        raise TableError(
            f"The visits have no row for the site and period of "
            f"{widened.account.cite(cells[places < 0])}. Add each, or correct the results."
        )
    values = _variables_of(widened, table, rules)
    values = (
        values.set_axis(firsts.to_numpy()[places])
        .reindex(range(len(visits)))
        .set_axis(visits.index)
    )
    for name in values:
        if (column := optional_column(visits, name)) is not None:
            if (both := (visits[column].notna() & values[name].notna()).to_numpy()).any():
                raise TableError(
                    f"Both the visits and {widened.account.name} give {column!r} at "
                    f"{name_rows(visits, both)}. Keep one."
                )
            values[name] = values[name].astype(object).fillna(visits[column]).infer_objects()
    joined = pd.concat([without(visits, *values.columns), values], axis=1)
    if table.layout.kind == CATCH:
        unlisted = np.isin(np.arange(len(visits)), np.delete(firsts.to_numpy(), places))
        joined = catches.with_empty_tows(joined, list(values), unlisted, rules, widened.account)
    return remembering(table_history.inherit(joined, visits), widened)


def _variables_of(widened: Widened, table: Table, rules: Rules) -> pd.DataFrame:
    """Leave out the columns by which a wide table says where and when."""
    if table.layout.kind != WIDE:
        return widened.values
    layout = table.layout
    times = [column for role in ("date", "period", "visit") for column in layout.roles[role]]
    statuses = set(map(fold, (rules.status, *col.LEGACY_STATUS_NAMES[1:])))
    design = [name for name in layout.of_sites(rules) if fold(name) not in statuses]
    return without(widened.values, table.ids, *times, *design)
