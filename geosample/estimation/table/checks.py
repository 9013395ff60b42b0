"""Checks on a site table that weighting and estimation share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import fold, name_rows, numbers, optional_column, usual_column
from geosample.errors import TableError, listing, raise_any, setting, warn
from geosample.frame.labels import encode, label


def check_table(sites: object) -> None:
    """Refuse anything but a table with rows."""
    if not isinstance(sites, pd.DataFrame):
        raise TableError(
            f"The sites are a {type(sites).__name__}. Give a table, as from read_table(path), "
            "or a Sample, as from read_sample(path)."
        )
    if not len(sites):
        raise TableError("The table has no sites. Check any filter on it.")


def check_ids(sites: pd.DataFrame) -> None:
    """Refuse a site that is listed twice, since its weight would count twice."""
    if (column := optional_column(sites, col.SITE_ID)) is None:
        return
    ids = sites[column].dropna()
    if len(repeated := ids[ids.duplicated()].unique()):
        raise TableError(
            f"The site IDs {listing(repeated.tolist())} are repeated, so their weights would "
            "count more than once. Keep one row for each site: average its visits, or take one "
            "year at a time."
        )


def note_weight_as_variable(column: object) -> None:
    """Warn that the variable is the column of survey weights, as it may be that of a fish."""
    warn(
        f"{column!r} is both the variable and the survey weight. If it is a measurement, such as "
        f"the weight of a fish, name the column of survey weights with {setting('weight', ...)}."
    )


def usual_weights(sites: pd.DataFrame) -> Any:
    """Return the column ``weight`` or ``wgt``, or None. The first may be that of a fish."""
    is_ours = optional_column(sites, col.DESIGN_WT, col.EVAL_WT) is not None
    column = optional_column(sites, col.WEIGHT) if is_ours else usual_column(sites, col.WEIGHT)
    other = optional_column(sites, *(name for name in col.WEIGHT_NAMES if name != col.WEIGHT))
    if column and other and not is_ours:
        warn(
            f"The table has both {column!r} and {other!r}, and {column!r} is taken as the survey "
            f"weight. If it is a measurement, name the other with {setting('weight', ...)}."
        )
    return column or other


def read_weights(sites: pd.DataFrame, column: Any, used: Mask | None = None) -> Floats:
    """Return a column of weights or sizes, which is 0 outside the `used` rows."""
    weight = numbers(sites, column, used)
    weight = weight if used is None else np.where(used, weight, 0)
    problems = []
    if (missing := np.isnan(weight)).any():
        problems.append(
            f"{column!r} is missing at {name_rows(sites, missing)}. Fill it in; 0 leaves one out."
        )
    if (negative := weight < 0).any():
        problems.append(
            f"{column!r} is negative at {name_rows(sites, negative, column)}. Correct it."
        )
    if not (problems or weight.any()):
        problems.append(
            f"{column!r} sums to zero: it is 0 at {name_rows(sites, weight == 0)}. "
            "Name another column, or run adjust_weights (geosample weights) first."
        )
    raise_any(TableError, problems)
    return weight


def words_in(sites: pd.DataFrame, name: str, *words: str) -> Mask:
    """Mark the rows in which a column, if there is one, holds one of some words."""
    if (column := optional_column(sites, name)) is None:
        return np.zeros(len(sites), dtype=bool)
    codes, found = pd.factorize(sites[column])
    marks: Mask = np.array([*(fold(word) in words for word in found), False])[codes]
    return marks


def is_replacement_word(word: object) -> bool:
    """Tell whether a use or a panel marks replacements, as ``Year2_OverSamp`` does."""
    return fold(word) in col.OVER_WORDS or "oversamp" in fold(word)


def replacements(sites: pd.DataFrame) -> Mask:
    """Mark the replacement sites. Before its version 5, spsurvey marked them as a panel."""
    if optional_column(sites, col.SITE_USE) is None:
        panel = optional_column(sites, col.PANEL)
        names = [] if panel is None else sites[panel].dropna().unique()
        return words_in(sites, col.PANEL, *map(fold, filter(is_replacement_word, names)))
    return words_in(sites, col.SITE_USE, *col.OVER_WORDS, *col.NEAR_WORDS)


def note_empty_strata(sites: pd.DataFrame, extent: pd.DataFrame) -> Mask:
    """Warn of strata that were to be sampled but have no site, and mark their rows of `extent`.

    The categories that one period's panels miss are treated alike.
    """
    missed = _note_missed_categories(sites, extent)
    if col.STRATUM not in extent or col.STRATUM not in sites:
        return missed
    found = extent[col.STRATUM].map(label).isin(encode(sites[col.STRATUM])[1])
    empty: Mask = (~found & (extent["n"] > 0)).to_numpy()
    if empty.any():
        share = extent["extent"][empty].sum() / extent["extent"][extent["n"] > 0].sum()
        warn(
            f"There is no site in the stratum {listing(extent['stratum'][empty].unique())}, so "
            f"estimates leave out {share:.1%} of the frame."
        )
    return empty | missed


def _note_missed_categories(sites: pd.DataFrame, extent: pd.DataFrame) -> Mask:
    if not (col.CATEGORY in extent and {col.CATEGORY, col.PANEL, col.KEPT_PROB} <= set(sites)):
        return np.zeros(len(extent), dtype=bool)
    roles = [role for role in (col.STRATUM, col.CATEGORY) if role in extent and role in sites]
    used = sites[col.OUTCOME].notna().to_numpy() if col.OUTCOME in sites else ~replacements(sites)
    cells = [tuple(map(label, row)) for row in extent[roles].to_numpy(dtype=object)]
    found = {tuple(map(label, row)) for row in sites[roles][used].to_numpy(dtype=object)}
    strata, wanted = {cell[:-1] for cell in found}, (extent["n"] > 0).to_numpy()
    missed: Mask = wanted & [cell not in found and cell[:-1] in strata for cell in cells]
    if missed.any():
        names = [" / ".join(cells[row]) for row in np.flatnonzero(missed)]
        share = extent["extent"][missed].sum() / extent["extent"][wanted].sum()
        warn(
            f"These panels have no site in the category {listing(names)} ({share:.1%} of their "
            "frame), so the estimates describe only the other categories. Estimate from more "
            "periods together."
        )
    return missed
