"""Read a catch table, which has a row for each tow and species caught."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Mask, Objects
from geosample._core.columns import fold, name_rows, numbers, optional_column
from geosample._core.detection_limits import read_results
from geosample.errors import TableError, counted, setting, warn
from geosample.estimation.results.cells import as_words, categories, respelled
from geosample.estimation.results.layouts import Layout
from geosample.estimation.results.rules import Account, Rules, Source
from geosample.estimation.table.status import SAMPLED, crew_status, outcomes, with_earlier_words

EFFORT, PER_EFFORT = "effort", "_per_effort"

_NO_SPECIES = re.compile(r"none|nothing|empty|no(catch|fish|species)(caught|collected)?")
#: The most visits times species.
_MOST_CELLS = 5_000_000


def of_catch(
    source: Source, layout: Layout, samples: pd.DataFrame, rules: Rules, account: Account
) -> pd.DataFrame:
    """Add to the samples of a catch table their ``species``, ``count``, ``tow`` and ``effort``.

    A tow that was not made, by its status or an effort of 0, has an effort of 0.
    """
    samples = samples[samples["in_window"]]
    table = source.table.iloc[samples["position"]]
    if layout.column("count") is None:
        account.problems.append(
            f"There is no column count in {source.name}. Name the one that holds the catch with "
            f"{setting('columns', {'count': 'COLUMN'})}."
        )
    species = pd.Series(as_words(table, layout.roles["species"]))
    rows = samples.assign(
        species=respelled(species, lambda name: "" if _NO_SPECIES.fullmatch(fold(name)) else name),
        tow=as_words(table, layout.roles["tow"]),
        count=_amounts(table, layout.column("count"), samples, account),
        effort=_amounts(table, layout.column("effort"), samples, account),
    )
    status = optional_column(table, rules.status) or crew_status(table, rules.words)
    if status is not None:
        missed = (outcomes(table, status, rules.words) != SAMPLED) & table[
            status
        ].notna().to_numpy()
        rows["effort"] = rows["effort"].mask(missed, 0)
    caught = rows["count"] > 0
    for marked, what in (
        (caught & (rows["species"] == ""), "no species"),
        (caught & (rows["effort"] == 0), "no effort, or with a status other than sampled,"),
    ):
        if marked.any():
            account.problems.append(
                f"There is a catch with {what} in {account.cite(rows[marked])}. Correct it."
            )
    return rows


def _amounts(table: pd.DataFrame, column: Any, samples: pd.DataFrame, account: Account) -> Floats:
    if column is None:
        return np.full(len(table), np.nan)
    reading = read_results(table[column])
    low, high = reading.bounds.low, reading.bounds.high
    if (bad := reading.unread | (low < high) | (low < 0)).any():
        account.problems.append(
            f"{column!r} must be a number, 0 or more, but is not in {account.cite(samples[bad])}."
        )
    return low


def per_visit(rows: pd.DataFrame, rules: Rules, account: Account) -> tuple[pd.DataFrame, list[str]]:
    """Return measurements of each species at each visit with a tow, and the names of the columns.

    The catch is the mean over a visit's tows, and the catch per effort is the sum of their catches
    over the sum of their efforts. The rows of one species in a tow, such as its sizes, are added.
    """
    usual = {fold(name): name for name in sorted(rows["species"].unique(), reverse=True) if name}
    names = sorted(usual.values())
    rows = rows[rows["effort"] != 0].sort_values("visit", kind="stable")
    tows = rows.groupby(["visit", "tow"], observed=True)[EFFORT]
    if (varies := tows.transform("nunique") > 1).any():
        account.problems.append(
            f"The effort of one tow differs in {account.cite(rows[varies])}. Correct it, or name "
            f"the column that tells the tows apart with {setting('columns', {'tow': 'COLUMN'})}."
        )
    visits = rows.drop_duplicates("visit").drop(columns=["species", "tow", "count", EFFORT])
    if not 0 < len(visits) * len(names) <= _MOST_CELLS:
        account.problems.append(
            f"{account.name} has {counted(len(visits), 'visit')} with a tow and "
            f"{len(names):,} species. Their product must be from 1 to {_MOST_CELLS:,}."
        )
    account.check()
    efforts = tows.first().groupby("visit")
    caught = rows[rows["species"] != ""]
    _note_added_rows(caught, account)
    place = {fold(name): at for at, name in enumerate(names)}
    species = [place.get(fold(name), -1) for name in caught["species"].cat.categories]
    totals = np.zeros((len(names), len(visits)))
    cells = (
        np.take(species, caught["species"].cat.codes),
        np.searchsorted(visits["visit"], caught["visit"]),
    )
    np.add.at(totals, cells, caught["count"].to_numpy())
    values = [totals / efforts.size().to_numpy()]
    account.applied.append(
        "A tow with no row for a species caught none of it. The catch of a visit is the mean of "
        "its tows."
    )
    if rows[EFFORT].notna().any():
        values.append(totals / efforts.sum(skipna=False).to_numpy())
        names = [*names, *(name + PER_EFFORT for name in names)]
        account.applied.append("Catch per effort is a visit's whole catch over its whole effort.")
        if fold(rules.denominator) == fold(rules.columns.get(EFFORT, EFFORT)):
            values.append((efforts.sum(skipna=False) / efforts.size()).to_numpy()[None, :])
            names = [*names, rules.denominator]
    flat = np.concatenate(values).ravel()
    # Only what the later steps need, since every visit is repeated for every species.
    measured = visits[["site", "visit", "occasion", "cell"]].iloc[
        np.tile(np.arange(len(visits)), len(names))
    ]
    column = np.repeat(np.arange(len(names)), len(visits))
    no_words = categories(np.zeros(len(flat), dtype=np.int64), [""])
    return measured.assign(column=column, low=flat, high=flat, word=no_words)[
        ~np.isnan(flat)
    ], names


def _note_added_rows(caught: pd.DataFrame, account: Account) -> None:
    if not (again := caught.duplicated(["visit", "tow", "species"], keep=False)).any():
        return
    account.applied.append("The rows of one species in a tow were added.")
    if (untold := again & (caught["tow"] == "")).any():
        warn(
            f"A species has several rows at one visit, which are added, in "
            f"{account.cite(caught[untold])}. If they are separate tows, name the column that "
            f"says so with {setting('columns', {'tow': 'COLUMN'})}."
        )


def with_empty_tows(
    joined: pd.DataFrame, names: Sequence[str], unlisted: Mask, rules: Rules, account: Account
) -> pd.DataFrame:
    """Give a catch of none to the sampled rows of a table that the catch table does not list.

    Where that table has no effort and this one has, add the catch per effort.
    """
    effort_column = optional_column(joined, rules.columns.get(EFFORT, EFFORT))
    effort = (
        np.full(len(joined), np.nan) if effort_column is None else numbers(joined, effort_column)
    )
    empty = unlisted & is_sampled(joined, rules) & (effort != 0)
    if (
        empty.any()
        and rules.denominator in names
        and fold(effort_column) == fold(rules.denominator)
    ):
        raise TableError(
            f"{account.name} has no row for {name_rows(joined, empty)}, so the effort there is not "
            "known. Give each empty tow a row with its effort and no species."
        )
    columns = {name: joined[name].mask(empty, 0.0) for name in names}
    if effort_column is not None and not any(name.endswith(PER_EFFORT) for name in names):
        per_tow = np.where(effort > 0, effort, np.nan)
        columns |= {name + PER_EFFORT: columns[name] / per_tow for name in names}
        account.applied.append(f"Catch per effort is the catch of a tow over {effort_column!r}.")
    if empty.any():
        account.applied.append(
            f"The catch was none at {counted(int(empty.sum()), 'sampled site')} with no row."
        )
        warn(
            f"{account.name} has no row for {name_rows(joined, empty)}, so the catch there is "
            "none. Where no tow was made, give a row with an effort of 0."
        )
    elif (unlisted & (effort != 0)).any() and _outcomes(joined, rules) is None:
        warn(
            f"{account.name} has no row for {name_rows(joined, unlisted)}, and no status says "
            "which were sampled, so the catch there is missing. If a tow caught nothing, give it "
            "a row with no species, or give the sites their statuses."
        )
    added = pd.DataFrame({name: values for name, values in columns.items() if name not in joined})
    changed = joined.copy()
    for name in names:
        changed[name] = columns[name]
    return pd.concat([changed, added], axis=1) if added.shape[1] else changed


def is_sampled(table: pd.DataFrame, rules: Rules) -> Mask:
    """Mark the sampled sites by their status. With none, only a list of visits is all sampled."""
    if (found := _outcomes(table, rules)) is not None:
        return np.asarray(found == SAMPLED)
    return np.full(len(table), optional_column(table, col.USE_ORDER, col.SITE_USE) is None)


def _outcomes(table: pd.DataFrame, rules: Rules) -> Objects | None:
    adjustment = table_history.adjustment(table)
    words = with_earlier_words(rules.words, adjustment.get("words", {}))
    names = (rules.status, adjustment.get("status", col.STATUS), col.OUTCOME)
    for column in (*(optional_column(table, name) for name in names), crew_status(table, words)):
        if column is not None and table[column].notna().any():
            return outcomes(table, column, words)
    return None


def note_no_empty_tows(catches: pd.DataFrame, site_periods: int, account: Account) -> None:
    """Warn of visits that are known only by their catch, so that an empty tow would be lost."""
    if len(catches) < site_periods and (catches > 0).any(axis=1).all():
        warn(
            f"Every visit in {account.name} caught something. If a tow that caught nothing has no "
            "row, it counts as never made, and the estimates are too high. Give each a row with "
            f"no species, or give a table of all visits, with the catch as {setting('results')}."
        )
