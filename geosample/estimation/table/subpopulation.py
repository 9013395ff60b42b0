"""The subpopulation to which a condition confines a table's estimates.

Every row stays in the table, for the weights and the variance. The column ``gs_where`` says of
each whether it meets the condition, as in ``in: basin = 'North'``, and is blank where that is not
known. So the mark survives any file, and a reader of the table can see what it means.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Mask
from geosample._core.columns import name_rows, optional_column
from geosample.errors import TableError, warn

IN, OUT = "in", "out"


@dataclass(frozen=True)
class Subpopulation:
    """The rows that meet a condition."""

    condition: str
    inside: Mask
    known: Mask  # the rows of which it is known whether they do

    @classmethod
    def of(cls, table: pd.DataFrame) -> Subpopulation | None:
        """Read a table's marks, if it has any."""
        if (column := optional_column(table, col.WHERE)) is None or table[column].isna().all():
            return None
        parts = table[column].astype("string").fillna("").str.partition(": ")
        state = parts[0].to_numpy(dtype=object)
        if (odd := ~np.isin(state, ["", IN, OUT])).any():
            raise TableError(
                f"{column!r} marks a subpopulation, and was changed at "
                f"{name_rows(table, odd, column)}. Delete the column, and give the condition again."
            )
        condition = " or ".join(parts[2][state != ""].unique())
        return cls(condition, inside=state == IN, known=state != "")

    def within(self, other: Subpopulation | None) -> Subpopulation:
        """Return the rows that meet both conditions."""
        if other is None or other.condition == self.condition:
            return self
        inside = self.inside & other.inside
        outside = (self.known & ~self.inside) | (other.known & ~other.inside)
        condition = f"({other.condition}) AND ({self.condition})"
        return Subpopulation(condition, inside=inside, known=inside | outside)

    def at(self, rows: Mask) -> Subpopulation:
        """Return the marks of some rows."""
        return Subpopulation(self.condition, inside=self.inside[rows], known=self.known[rows])

    def as_column(self) -> pd.api.extensions.ExtensionArray:
        """Return the marks."""
        state = np.where(self.inside, IN, OUT)
        return (pd.Series(state, dtype="str") + f": {self.condition}").where(self.known).array

    def check(self, table: pd.DataFrame, sampled: Mask) -> None:
        """Say what the estimates describe, and name the `sampled` rows that cannot be placed."""
        if not (self.inside & sampled).any():
            raise TableError(f"No sampled site meets the condition {self.condition!r}.")
        warn(
            f"The estimates are of the subpopulation where {self.condition}. Every other row "
            "stays, for the weights and the variance."
        )
        if (unknown := sampled & ~self.known).any():
            warn(
                f"A blank leaves {self.condition!r} unknown at {name_rows(table, unknown)}, which "
                "the subpopulation therefore does not include."
            )
