"""Notes on single sites that carry much of an estimate."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Mask
from geosample._core.columns import find_columns, name_rows
from geosample.errors import setting, warn
from geosample.estimation.table.groups import Groups, Names, as_list
from geosample.estimation.table.sites import Sites

#: A weight is extreme if it is this share of its group's, and this many times the group's mean.
_EXTREME_SHARE = 0.15
_EXTREME_RATIO = 4
_MOST_NAMED = 3


def note_extreme_weights(table: pd.DataFrame, weight: Floats, groups: Groups) -> None:
    """Name the sites that have an extreme share of the sample's weight, or else of a group's."""
    whole = Groups.single(weight > 0)
    of_sample = _extreme_shares(weight, whole)
    _note(table, of_sample, whole)
    if groups.columns:
        _note(table, np.where(of_sample > 0, 0, _extreme_shares(weight, groups)), groups)


def note_extreme_in_subpopulations(sites: Sites, by: Names | None) -> None:
    """Name the sites that have an extreme share of a subpopulation's weight."""
    table, weight = sites.table, sites.weight
    groups = Groups.of(table, find_columns(table, as_list(by)), weight > 0)
    if groups.columns and groups.columns != sites.strata.columns:
        _note(table, _extreme_shares(weight, groups), groups)


def note_uneven_weights(sites: Sites) -> None:
    """Give a survey's notes on extreme weights, and on post-strata of one site."""
    if sites.poststrata:
        note_lone_sites(
            sites.table, sites.poststrata, sites.weight > 0, left_out=sites.as_published
        )
    note_extreme_weights(sites.table, sites.weight, sites.strata)


def note_lone_sites(
    table: pd.DataFrame, cells: Groups, used: Mask, *, left_out: bool = False
) -> None:
    """Name the `used` sites that are alone in a cell of an adjustment.

    `left_out` says that the variance estimator does not allow for them.
    """
    lone = used & (cells.per_row(cells.sums(used)) == 1)
    if not lone.any():
        return
    effect = (
        f"whose variance the standard errors therefore leave out. Leave {setting('variance')} out, "
        "or merge"
        if left_out
        else "so the standard errors take its variance from its gap to the other sites, which "
        "errs on the high side. For steadier estimates, merge"
    )
    warn(
        f"There is only one site in {cells.name(cells.sums(lone) > 0)} ({name_rows(table, lone)}), "
        f"{effect} it with a similar group."
    )


def _extreme_shares(weight: Floats, groups: Groups) -> Floats:
    """Return each site's share of its group's weight where that is extreme, and else 0."""
    total, count = (groups.per_row(groups.sums(each)) for each in (weight, weight > 0))
    share = weight / np.where(total > 0, total, np.inf)
    return np.where((share >= _EXTREME_SHARE) & (share * count >= _EXTREME_RATIO), share, 0)


def _note(table: pd.DataFrame, shares: Floats, groups: Groups) -> None:
    rows = np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    if not len(rows):
        return
    found = [
        f"{name_rows(table, np.arange(len(table)) == row)} carries {shares[row]:.0%} of the weight "
        f"of {groups.name(np.arange(len(groups)) == groups.code[row])}"
        for row in rows[:_MOST_NAMED]
    ]
    if len(rows) > _MOST_NAMED:
        found.append(f"{len(rows) - _MOST_NAMED:,} more are like these")
    warn(
        f"The weights are very uneven: {'; '.join(found)}. Estimates lean on such a site, and "
        "their intervals are rough. Check its weight and its values, and say so in a report."
    )
