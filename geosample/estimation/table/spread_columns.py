"""What the columns ``spread_n`` and ``spread_on`` say of how a sample was spread."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample._core.columns import optional_column
from geosample.errors import warn
from geosample.estimation.table.design_columns import design_numbers
from geosample.frame.labels import encode


def planned_counts(table: pd.DataFrame, used: Mask) -> Floats:
    """Return the number of base sites, or primary units, that were spread with each; else 0."""
    if optional_column(table, col.SPREAD_N) is None:
        return np.zeros(len(used))
    return design_numbers(table, col.SPREAD_N, used, default=0)


def balance_values(table: pd.DataFrame) -> Floats:
    """Return the columns that ``spread_on`` names, which are 0 at the sites that do not name them.

    A column of text gives a column of 0 and 1 for each of its values. A blank number is NaN.
    """
    values = [np.empty((len(table), 0))]
    if (column := optional_column(table, col.SPREAD_ON)) is None:
        return values[0]
    for text in table[column].dropna().unique():
        rows = table[column].isin([text]).to_numpy()[:, None]
        for name in filter(None, str(text).split(col.SPREAD_SEPARATOR)):
            if (found := optional_column(table, name)) is None:
                warn(
                    f"The sample was balanced on {name!r}, but the table has no such column, so "
                    "the standard errors cannot allow for that. Restore it from the draw."
                )
            else:
                values.append(np.where(rows, _as_numbers(table[found]), 0))
    return np.hstack(values)


def _as_numbers(column: pd.Series) -> Floats:
    numbers = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if np.isfinite(numbers).sum() > column.count() / 2:
        return np.where(np.isfinite(numbers), numbers, np.nan)[:, None]
    codes, labels = encode(column)
    classes: Floats = 1.0 * (codes[:, None] == np.arange(len(labels)))
    return classes
