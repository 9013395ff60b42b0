"""Make one value of several: of duplicates, and of the visits within a period."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints
from geosample._core.detection_limits import Bounds
from geosample.errors import counted, setting, warn
from geosample.estimation.results.cells import run_of_each, starts_of_runs
from geosample.estimation.results.measurements import bounds_of
from geosample.estimation.results.rules import Account

#: What the measurements of one sample share.
SAMPLE = ("column", "visit", "depth")

_VISIT_RULES = {
    "first": "its first usable result was used",
    "last": "its last usable result was used",
    "mean": "its visits were averaged",
    "minimum": "the least of its results was used",
    "maximum": "the greatest of its results was used",
}
_MIXED = (
    "A value that was made of a non-detect and measured ones was kept as a range, from the "
    "non-detect at zero to it at its limit."
)


def without_duplicates(rows: pd.DataFrame, repeats: str | None, account: Account) -> pd.DataFrame:
    """Keep one measurement of each sample, from rows in order with the routine sample first."""
    starts = starts_of_runs(rows, SAMPLE)
    if len(starts) == len(rows):
        return rows
    if repeats is None and not account.has_bad_dates:
        _check_ties(rows, account)
    extra = counted(len(rows) - len(starts), "duplicate result")
    if repeats == "mean":
        account.applied.append(f"Samples were averaged with their duplicates ({extra}).")
        return combined(rows, starts, "mean", account)
    account.applied.append(
        f"Where a sample had duplicates, the first routine one was used, leaving out {extra}."
    )
    return combined(rows, starts, "first", account)


def _check_ties(rows: pd.DataFrame, account: Account) -> None:
    """Find the different results of a sample of which nothing says which comes first."""
    starts = starts_of_runs(rows, (*SAMPLE, "duplicate", "clock"))
    run = run_of_each(starts, len(rows))
    differs = np.zeros(len(rows), dtype=bool)
    for values in (rows["low"].fillna(0), rows["high"].fillna(0), rows["word"].cat.codes):
        differs |= values.to_numpy() != values.to_numpy()[starts][run]
    leads = np.isin(starts, starts_of_runs(rows, SAMPLE))
    tied = rows[np.isin(run, run[differs]) & leads[run]]
    undated = tied["day"].isna() & tied["visit_no"].isna()
    remedy = (
        "If a column gives their dates, visits, depths or sample types, name it, as in "
        f"{setting('columns', {'visit': 'COLUMN'})}. Or average them with "
        f"{setting('repeats', 'mean')}."
    )
    if undated.any():
        account.problems.append(
            "A site has different results for one analyte, with nothing to tell them apart, in "
            f"{account.cite(tied[undated])}. {remedy}"
        )
    elif len(tied):
        warn(
            f"A visit has different results for one analyte in {account.cite(tied)}, of which the "
            f"first is used. {remedy}"
        )


def one_visit(rows: pd.DataFrame, repeats: str, account: Account) -> pd.DataFrame:
    """Keep one value for each ``column`` and ``cell``, from rows in order of their visits."""
    starts = starts_of_runs(rows, ("column", "cell"))
    if len(starts) == len(rows):
        return rows
    account.has_revisits = True
    revisited = rows["site"].iloc[starts[np.diff(starts, append=len(rows)) > 1]].nunique()
    account.applied.append(
        f"Where a variable was measured on several visits in a period, {_VISIT_RULES[repeats]} "
        f"({counted(revisited, 'site')})."
    )
    return combined(rows, starts, repeats, account)


def combined(
    rows: pd.DataFrame, starts: Ints, how: str, account: Account, weights: Floats | None = None
) -> pd.DataFrame:
    """Make one row of each run: its first or last, or its mean, minimum or maximum.

    The result is beyond a limit wherever the bounds of its parts say so. A run that holds a word
    has no mean, minimum or maximum, and keeps the word.
    """
    if how in ("first", "last") or not len(rows):
        return rows.iloc[starts if how != "last" else np.append(starts, len(rows))[1:] - 1]
    found = bounds_of(rows)
    if how == "mean":
        weights = np.ones(len(rows)) if weights is None else weights
        total = np.add.reduceat(weights, starts)
        low, high = (_mean(values, weights, starts, total) for values in (found.low, found.high))
        low = np.where(np.logical_or.reduceat(found.without_limit, starts), 0, low)
    else:
        extreme = np.minimum if how == "minimum" else np.maximum
        low, high = extreme.reduceat(found.low, starts), extreme.reduceat(found.high, starts)
        if how == "minimum":  # a result above a limit counts at that limit
            is_least = np.fmin.reduceat(np.where(found.above, found.low, np.nan), starts) == low
            high = np.where(is_least & (low < high), np.inf, high)
    if Bounds(low, high).between.any():
        account.applied.append(_MIXED)
    return with_bounds(rows, starts, low, high)


def _mean(values: Floats, weights: Floats, starts: Ints, total: Floats) -> Floats:
    """Average each run. One whose values are equal keeps that value to the last digit."""
    least, most = np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)
    return np.where(least == most, least, np.add.reduceat(weights * values, starts) / total)


def with_bounds(rows: pd.DataFrame, starts: Ints, low: Floats, high: Floats) -> pd.DataFrame:
    """Return a row for each run with new bounds: the first that holds a word, or else the first."""
    worded = np.where(rows["word"] != "", np.arange(len(rows)), len(rows))
    first_word = np.minimum.reduceat(worded, starts)
    return rows.iloc[np.where(first_word < len(rows), first_word, starts)].assign(
        low=low, high=high
    )
