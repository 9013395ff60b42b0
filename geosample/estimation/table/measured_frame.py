"""The features of a sample's frame, each with its count, length or area in the weights' units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask, Objects
from geosample._core.columns import find_column, optional_column
from geosample.errors import TableError, counted, not_among
from geosample.frame.batches import Batch, Batches
from geosample.frame.check import check, measure, parts_of
from geosample.frame.combined import with_combined
from geosample.frame.labels import encode
from geosample.units import unit_for

#: The share by which a frame's extent may differ from that of its sample.
_SAME_EXTENT = 1e-3


@dataclass(frozen=True)
class MeasuredFrame:
    """The features from which sites could be drawn. An array has an entry for each."""

    table: pd.DataFrame
    extent: Floats
    stratum: Objects  # its label, which is empty where there are no strata
    #: The columns by which the design groups the frame, whose numbers are therefore classes.
    groupings: tuple[str, ...]

    @classmethod
    def of(cls, sample: Any, *, needs: str, otherwise: str) -> MeasuredFrame:
        """Measure the frame of a `Sample`. An error opens with `needs`, and ends `otherwise`."""
        if not hasattr(sample, "design"):
            raise TableError(
                f"{needs} the frame, which a plain table lacks. Use the record that draw or "
                f"weights wrote, or {otherwise}."
            )
        if sample.frame is None:
            raise TableError(
                f"{needs} the frame, which this record does not hold: it is too large, was left "
                f"out, or is an earlier edition. Instead, {otherwise}."
            )
        design = sample.design
        frame = with_combined(sample.frame, [design.stratum])
        extent = _extents(frame, sample.units)
        if design.size in frame:
            extent = extent * (pd.to_numeric(frame[design.size], errors="coerce") > 0).to_numpy()
        stratum, category = (labels_of(frame, name) for name in (design.stratum, design.category))
        drawn = sample.extent[sample.extent["n"] > 0]
        cells = set(zip(*(labels_of(drawn, n) for n in (col.STRATUM, col.CATEGORY)), strict=True))
        kept = np.array([cell in cells for cell in zip(stratum, category, strict=True)])
        kept &= extent > 0
        found, known = extent[kept].sum(), drawn["extent"].sum()
        if not abs(found - known) <= _SAME_EXTENT * known:
            raise TableError(
                f"{needs} the frame, but that which the record holds measures {found:,.6g}, and "
                f"the sites stand for {known:,.6g}. Instead, {otherwise}."
            )
        table = pd.DataFrame(frame[kept].drop(columns=frame.active_geometry_name))
        groupings = tuple(filter(None, (design.stratum, design.category)))
        return cls(table, extent[kept], stratum[kept], groupings)

    def of_sites(self, table: pd.DataFrame, used: Mask) -> MeasuredFrame:
        """Keep the strata in which some rows of a site table were drawn."""
        if not self.has_strata:
            return self
        strata = set(labels_of(table, find_column(table, col.STRATUM))[used])
        kept: Mask = pd.Series(self.stratum).isin(strata).to_numpy()
        return MeasuredFrame(
            self.table[kept], self.extent[kept], self.stratum[kept], self.groupings
        )

    @property
    def has_strata(self) -> bool:
        """Whether the design has strata."""
        return any(self.stratum[:1])

    def column(self, name: Any) -> Any:
        """Return the frame's own spelling of a column, which must have a value throughout."""
        if (column := optional_column(self.table, name)) is None:
            raise TableError(not_among("column of the frame", name, list(self.table)))
        values = self.table[column]
        if self.holds_numbers(column):
            blank = ~np.isfinite(values.to_numpy(dtype=float, na_value=np.nan))
        else:
            blank = encode(values)[0] < 0
        if blank.any():
            raise TableError(
                f"{column!r} is empty in {counted(int(blank.sum()), 'feature')} of the frame, so "
                "its total is not known. Choose another column."
            )
        return column

    def holds_numbers(self, column: Any) -> bool:
        """Tell whether a column holds amounts, and not classes."""
        kinds, values = pd.api.types, self.table[column]
        is_number = kinds.is_numeric_dtype(values) and not kinds.is_bool_dtype(values)
        return is_number and column not in self.groupings

    def extents_by(self, labels: Objects) -> dict[str, float]:
        """Return the extent that has each label."""
        code, names = pd.factorize(labels)
        return dict(zip(names, np.bincount(code, self.extent).tolist(), strict=True))

    def total(self, column: Any) -> float | dict[str, float]:
        """Return the sum of a column's numbers times the extents, or the extent of each class."""
        if self.holds_numbers(column):
            return float(self.extent @ self.table[column].to_numpy(dtype=float))
        return self.extents_by(labels_of(self.table, column))


def labels_of(table: pd.DataFrame, column: Any) -> Objects:
    """Return the text of a column in each row. It is empty where the value or the column is."""
    if column is None or column not in table:
        return np.full(len(table), "", dtype=object)
    code, labels = encode(table[column])
    texts: Objects = np.array([*labels, ""], dtype=object)[code]
    return texts


def _extents(frame: Any, units: str) -> Floats:
    """Return the true count, length or area of each feature, repaired as it was for the draw."""
    checked = check(Batches(frame))
    parts = parts_of(Batch.of(frame), checked.ruler.earth)
    if units == "count" and checked.dimension:  # the parts of a feature are one unit
        return (np.bincount(parts.row, minlength=len(frame)) > 0).astype(float)
    amount = measure(parts, checked.dimension, checked.ruler)[1]
    size = unit_for(checked.dimension, units or None)[1]
    return np.bincount(parts.row, amount, minlength=len(frame)) / size
