"""Sums of rows by group."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from geosample._core.arrays import Floats, Ints

#: Up to this many columns, summing each is quicker than building a sparse matrix.
_FEW_COLUMNS = 8


def sum_rows(values: Floats, group: Ints) -> Floats:
    """Sum the rows of each group, numbered from 0."""
    if not group.any():
        return np.atleast_2d(values.sum(axis=0))
    if values.ndim == 2 and 0 < values.shape[1] <= _FEW_COLUMNS:
        return np.column_stack([np.bincount(group, column) for column in values.T])
    member = sparse.csc_array((np.ones(len(group)), group, np.arange(len(group) + 1)))
    sums: Floats = member @ values
    return sums


def group_sums(weight: Floats, group: Ints) -> Floats:
    """Sum weights by group: one for each site, or a column of them for each period."""
    if weight.ndim == 1:
        return np.bincount(group, weight).astype(float, copy=False)
    return sum_rows(weight, group)


def center(terms: Floats, group: Ints, weight: Floats) -> Floats:
    """Return ``u - w sum(u) / sum(w)`` for terms ``u`` and weights ``w``, with sums by group."""
    share = weight / np.bincount(group, weight)[group]
    centered: Floats = terms - share[:, None] * sum_rows(terms, group)[group]
    return centered
