"""Take tables of results through every step, to a row for each site or each site and period."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any, Literal

import numpy as np
import pandas as pd

from geosample._core import qualifiers
from geosample._core.arrays import Ints
from geosample._core.detection_limits import Bounds, read_column
from geosample.errors import setting
from geosample.estimation.results import catches, depths, measurements, quality, repeats
from geosample.estimation.results.analytes import Analyte, by_analyte
from geosample.estimation.results.cells import each_text
from geosample.estimation.results.layouts import CATCH, LONG, WIDE, Layout
from geosample.estimation.results.measurements import is_usable, stacked
from geosample.estimation.results.rules import Account, Rules, Source, were
from geosample.estimation.results.samples import samples_of
from geosample.estimation.results.site_ids import SiteList
from geosample.estimation.results.times import check_one_period, periods_in

#: What has a row of its own: each site, each site and period, or each visit.
Row = Literal["site", "period", "visit"]


@dataclass(frozen=True, eq=False)
class Table:
    """A source, with what is known of its columns."""

    source: Source
    layout: Layout
    #: The column that names the sites.
    ids: Any


@dataclass(frozen=True, eq=False)
class Widened:
    """Results with a column for each variable."""

    values: pd.DataFrame
    #: For each row of `values`: its ``site``, ``period`` and ``day``, and the ``source`` and
    #: ``position`` of the row that best speaks for it.
    rows: pd.DataFrame
    account: Account
    #: The unit and the quality of each column, as a table's history keeps them.
    columns: dict[str, dict[str, Any]] = field(default_factory=dict)


def widen(
    tables: Sequence[Table],
    sites: SiteList,
    rules: Rules,
    *,
    row: Row = "site",
    earlier: Mapping[str, Mapping[str, Any]] | None = None,
) -> Widened:
    """Read one wide table, or long tables or catch tables together, naming all problems at once."""
    account = Account([table.source for table in tables])
    parts = [
        samples_of(each.source, each.layout, each.ids, sites=sites, rules=rules, account=account)
        for each in tables
    ]
    samples = _with_cells(stacked(parts), row)
    del parts
    if not len(samples):
        account.check()
        account.problems.append(f"No row of {account.name} is of a sampled site. Check the file.")
        account.check()
    _check_periods(samples[samples["in_window"]], row, rules, account)
    kind, carried = tables[0].layout.kind, pd.DataFrame(index=range(samples["cell"].max() + 1))
    if kind == WIDE:
        carried, rows = _split_wide(tables[0], samples, rules)
    else:
        read = catches.of_catch if kind == CATCH else measurements.of_long
        rows = stacked(
            [
                read(each.source, each.layout, samples[samples["source"] == at], rules, account)
                for at, each in enumerate(tables)
            ]
        )
    speakers = _speakers(samples, rows)
    del samples
    if kind == CATCH:
        rows, names = catches.per_visit(rows, rules, account)
        columns, about = [Analyte(name) for name in names], pd.DataFrame()
    elif len(rows):
        rows, columns, about = _measured(rows, rules, earlier or {}, account)
    else:
        columns, about = [], pd.DataFrame()
    account.check()
    values = pd.DataFrame(index=carried.index)
    if columns:
        rows = repeats.one_visit(rows, rules.repeats or "first", account)
        values = _spread(rows, columns, len(carried))
    described = _described(columns, about) if kind != CATCH else {}
    if kind == LONG:
        _account_for_limits(about, account)
    return Widened(pd.concat([carried, values], axis=1), speakers, account, described)


def _with_cells(samples: pd.DataFrame, row: Row) -> pd.DataFrame:
    """Number each ``visit`` in order of site and time, its ``occasion``, and its ``cell``.

    An occasion is a site in a survey period, and a cell is a row of the result.
    """
    order = {name: place for place, name in enumerate(periods_in(samples["period"]))}
    keys = samples[["site", "visit_no", "day"]].assign(
        period=each_text(samples["period"], order.get)
    )
    visit = keys.groupby(["site", "period", "visit_no", "day"], dropna=False).ngroup()
    occasion = keys.groupby(
        ["site"] if row == "site" else ["site", "period"], dropna=False
    ).ngroup()
    visit, occasion = visit.astype(np.int32), occasion.astype(np.int32)
    return samples.assign(
        visit=visit, occasion=occasion, cell=visit if row == "visit" else occasion
    )


def _check_periods(samples: pd.DataFrame, row: Row, rules: Rules, account: Account) -> None:
    if row == "site":
        if len(samples) and not samples["site"].is_unique:
            check_one_period(samples, rules, account)
    elif (unknown := samples["period"] == "").any():
        account.problems.append(
            f"There is no year or date in {account.cite(samples[unknown])}. Fill it in, or name "
            f"its column with {setting('columns', {'date': 'COLUMN'})}."
        )


def _speakers(samples: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    """Choose for each cell the first row of its first visit that has results, or else its first."""
    has_results = np.zeros(samples["visit"].max() + 1, dtype=bool)
    if len(rows):
        has_results[rows["visit"][is_usable(rows) if "low" in rows else rows["effort"] != 0]] = True
    firsts = samples[["cell", "visit", "site", "period", "day", "source", "position"]]
    firsts = firsts.drop_duplicates("visit")
    firsts = firsts.assign(is_idle=~has_results[firsts["visit"]])
    return (
        firsts.sort_values(["cell", "is_idle", "visit"]).drop_duplicates("cell").set_index("cell")
    )


def _split_wide(
    wide: Table, samples: pd.DataFrame, rules: Rules
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the columns of a wide table that are copied to each cell, and the rest's measurements.

    A variable is copied if it is text, or the same in all of a cell's rows. The first of them that
    has a value gives it, with those that have measurements before the others.
    """
    layout = wide.layout
    table = pd.DataFrame(wide.source.table).iloc[samples["position"]].reset_index(drop=True)
    headers = table.columns.tolist()
    fixed = {wide.ids, *layout.of_sites(rules), *layout.of_visits()}
    has_profiles = samples.groupby("visit")["depth"].nunique().max() > 1
    if has_profiles:  # or else a depth is one more thing that each visit measured
        fixed |= {*layout.roles["depth"], *layout.roles["water_depth"]}
    inside = samples["in_window"].to_numpy()
    if not inside.all():
        table = table.assign(
            **{str(name): table[name].where(inside) for name in headers if name not in fixed}
        )
    fixed |= set(qualifiers.all_companions(headers))
    variables = [name for name in headers if name not in fixed and _varies(table, name, samples)]
    parts = [measurements.of_wide(table, name, samples) for name in variables]
    for at, part in enumerate(parts):
        # What is the same at every depth, such as the clarity of the water, is no profile.
        if part.groupby("visit")["high"].nunique().max() <= 1:
            usable = part[is_usable(part) | part["rejected"]]
            again = usable["depth"].notna() & usable.duplicated(["visit", "duplicate", "rejected"])
            parts[at] = usable[~again].assign(depth=np.nan)
    rows = stacked(parts) if parts else samples.iloc[:0]
    spent = [
        companion
        for name in variables
        for names in (*qualifiers.companions(headers, name), measurements.unit_columns(table, name))
        for companion in names
    ]
    if has_profiles:
        spent += layout.roles["depth"]
    measured = samples["position"].isin(rows["position"][is_usable(rows)] if len(rows) else [])
    order = np.lexsort((samples["duplicate"], samples["visit"], ~measured, ~inside))
    copied = table.drop(columns=[*variables, *spent]).iloc[order]
    return copied.groupby(samples["cell"].to_numpy()[order]).first(), rows


def _varies(table: pd.DataFrame, column: Any, samples: pd.DataFrame) -> bool:
    """Tell whether a column holds results that need a rule: several in a cell, or in two units."""
    if table[column].dtype.kind in "Mmb" or table[column].dtype == "geometry":
        return False
    reading = read_column(table, column)
    found = reading.bounds
    if np.isfinite(found.substituted()).sum() <= reading.unread.sum():
        return False
    if any(table[units].nunique() > 1 for units in measurements.unit_columns(table, column)):
        return True
    cells = pd.DataFrame({"low": found.low, "high": found.high}).groupby(samples["cell"].to_numpy())
    return bool(cells.nunique(dropna=False).max(axis=None) > 1)


def _measured(
    rows: pd.DataFrame, rules: Rules, earlier: Mapping[str, Mapping[str, Any]], account: Account
) -> tuple[pd.DataFrame, list[Analyte], pd.DataFrame]:
    """Return a measurement for each visit and column, the columns, and their quality."""
    rows, analytes = by_analyte(rows, rules, earlier, account)
    keys = ("column", "visit", "depth", "duplicate", "clock")
    rows = depths.with_middles(rows.iloc[np.lexsort([rows[key] for key in reversed(keys)])])
    counts: dict[str, Any] = quality.counts(rows, len(analytes))
    rows = rows[is_usable(rows)]
    counts |= quality.duplicates(rows, len(analytes))
    rows = repeats.without_duplicates(rows, rules.repeats, account)
    rows, columns, origins = depths.by_depth(rows, analytes, rules.depths, account)
    about = pd.DataFrame(counts).assign(origin=range(len(analytes))).iloc[origins]
    return rows, columns, about.assign(**quality.revisits(rows, len(columns)))


def _spread(rows: pd.DataFrame, columns: Sequence[Analyte], cell_count: int) -> pd.DataFrame:
    """Put measurements, which are in order of column, in a table of cells by columns."""
    starts: Ints = np.searchsorted(rows["column"], range(len(columns) + 1))
    spread = {}
    for analyte, start, end in zip(columns, starts, starts[1:], strict=False):
        part = rows.iloc[start:end]
        low, high = np.full((2, cell_count), np.nan)
        low[part["cell"]], high[part["cell"]] = part["low"], part["high"]
        values = Bounds(low, high).as_column()
        if len(worded := part[part["word"] != ""]):
            values = values.astype("str").str.removesuffix(".0")
            values[worded["cell"].to_numpy()] = worded["word"].tolist()
        spread[analyte.name] = values
    return pd.DataFrame(spread)


def _described(columns: Sequence[Analyte], about: pd.DataFrame) -> dict[str, dict[str, Any]]:
    """Gather what is known of each column, without what is blank or a count of none."""
    described = {}
    for analyte, figures in zip(columns, about.to_dict("records"), strict=True):
        entries = {name: text for name, text in asdict(analyte).items() if text and name != "name"}
        for name, figure in figures.items():
            if name in quality.COUNTS and figure:
                entries[name] = int(figure)
            elif name not in (*quality.COUNTS, "origin") and np.isfinite(figure):
                entries[name] = float(f"{figure:.6g}")
        described[analyte.name] = entries
    return described


def _account_for_limits(about: pd.DataFrame, account: Account) -> None:
    if not len(about):
        return
    totals = about.drop_duplicates("origin").sum()
    if beyond := int(totals["nondetects"] + totals["above_limit"]):
        account.applied.append(
            f"{were(beyond, 'result')} beyond a limit, and kept with that limit."
        )
    if rejected := int(totals["rejected"]):
        account.applied.append(f"{were(rejected, 'result')} rejected, and treated as missing.")
