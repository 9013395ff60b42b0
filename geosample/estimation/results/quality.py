"""How good the results of each analyte are: their counts, their duplicates and their revisits."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core import table_history
from geosample._core.arrays import Floats, Ints
from geosample.estimation.results.cells import starts_of_runs
from geosample.estimation.results.measurements import bounds_of, is_usable
from geosample.estimation.results.repeats import SAMPLE

COUNTS = ("results", "nondetects", "above_limit", "rejected", "duplicates", "revisits")
_COLUMNS = ("unit", *COUNTS[:5], "difference_pct", "revisits", "signal_to_noise")


def counts(rows: pd.DataFrame, size: int) -> dict[str, Ints]:
    """Count the results of each of `size` analytes, with duplicates, revisits and rejections."""
    found, column = bounds_of(rows), rows["column"].to_numpy()
    marks = {
        "results": is_usable(rows) | rows["rejected"].to_numpy(),
        "nondetects": found.below,
        "above_limit": found.above,
        "rejected": rows["rejected"].to_numpy(),
    }
    return {name: np.bincount(column[marked], minlength=size) for name, marked in marks.items()}


def duplicates(rows: pd.DataFrame, size: int) -> dict[str, Floats | Ints]:
    """Count the samples that have a duplicate, and give the median of their relative differences.

    That of a pair is 100 |a - b| / (|a + b| / 2). Only pairs of measured values have one.
    """
    starts = starts_of_runs(rows, SAMPLE)
    pairs = starts[np.diff(starts, append=len(rows)) > 1]
    column, found = rows["column"].to_numpy()[pairs], bounds_of(rows)
    measured = np.where(found.low == found.high, found.low, np.nan)
    first, second = measured[pairs], measured[pairs + 1]
    mean = np.abs(first + second) / 2
    difference = pd.Series(100 * np.abs(first - second) / np.where(mean > 0, mean, np.nan))
    return {
        "duplicates": np.bincount(column, minlength=size),
        "difference_pct": difference.groupby(column).median().reindex(range(size)).to_numpy(),
    }


def revisits(rows: pd.DataFrame, size: int) -> dict[str, Floats | Ints]:
    """Count the sites revisited within a period, and give the ratio of signal to noise.

    That is the variance among sites over the variance between the visits to a site. From a one-way
    analysis of variance of N values at k sites, with n_i at each, it is (MSB / MSW - 1) / n0, where
    n0 = (N - sum(n_i^2) / N) / (k - 1). It is unweighted and at least 0, and it needs two sites
    that were revisited.
    """
    value = bounds_of(rows).substituted()
    values = rows[["column", "occasion"]].assign(value=value)[~np.isnan(value)]
    sites = values.groupby(["column", "occasion"])["value"].agg(["size", "mean", "var"])
    n, column = sites["size"].to_numpy(), sites.index.get_level_values("column").to_numpy()

    def total(terms: Floats) -> Floats:
        return np.bincount(column, weights=terms, minlength=size).astype(float)

    count, site_count, revisited = total(n), total(n > 0), total(n > 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        mean = total(n * sites["mean"].to_numpy()) / count
        between = total(n * (sites["mean"].to_numpy() - mean[column]) ** 2) / (site_count - 1)
        within = total((n - 1) * sites["var"].fillna(0).to_numpy()) / (count - site_count)
        usual_size = (count - total(n**2) / count) / (site_count - 1)
        ratio = np.maximum((between / within - 1) / usual_size, 0)
    ratio = np.where((revisited > 1) & np.isfinite(ratio), ratio, np.nan)
    return {"revisits": revisited.astype(int), "signal_to_noise": ratio}


def quality_table(sites: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each analyte that a table remembers having read, which may be none."""
    columns = table_history.results(sites).get("columns", {})
    rows = {name: about for name, about in columns.items() if about.get("results")}
    table = pd.DataFrame(list(rows.values())).reindex(columns=_COLUMNS)
    table = table.assign(unit=[about.get("unit", "") for about in rows.values()])
    table[list(COUNTS)] = table[list(COUNTS)].fillna(0).astype(int)
    table.insert(0, "analyte", list(rows))
    return table


def without_partial_figures(sites: pd.DataFrame) -> pd.DataFrame:
    """Forget the quality of each column that has more values than were counted.

    Sheets are read one at a time, so the figures are then those of the last alone.
    """
    history = table_history.results(sites)
    partial = {
        name: {key: value for key, value in about.items() if key not in _COLUMNS[1:]}
        for name, about in history.get("columns", {}).items()
        if name in sites and 0 < about.get("results", 0) < sites[name].count()
    }
    if not partial:
        return sites
    return table_history.with_results(sites, history | {"columns": history["columns"] | partial})


def rules_applied(table: pd.DataFrame) -> list[str]:
    """Say how the results in a table were read, in a paragraph for each file."""
    applied = table_history.results(table).get("rules", {})
    return [f"In {name}: {' '.join(sentences)}" for name, sentences in applied.items() if sentences]
