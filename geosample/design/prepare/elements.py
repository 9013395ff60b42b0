"""The elements of one batch: each part or discrete unit, with its group, measure and size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely

from geosample._core.arrays import Bits, Columns, Floats, Ints, Objects
from geosample._core.keyed_random import derive_key, digest
from geosample.frame.batches import Batch
from geosample.frame.check import Rows, measure, parts_of
from geosample.frame.combined import with_combined
from geosample.frame.labels import encode
from geosample.frame.ruler import Ruler
from geosample.frame.units import as_units

#: The labels of a stratum and a category; a label is empty where the design has no such column.
Group = tuple[str, str]


@dataclass(frozen=True)
class Reading:
    """How a frame's rows become elements."""

    ruler: Ruler
    shape: int  # the dimension of the frame's geometry
    discrete: bool
    stratum: str | None
    category: str | None
    size: str | None

    @property
    def dimension(self) -> int:
        """The dimension of the measure, which is 0 for a count of units."""
        return 0 if self.discrete else self.shape


@dataclass(frozen=True)
class Elements(Columns):
    """Parts of lines or polygons, or discrete units."""

    geometry: Objects  # as `measure` returns it
    original: Objects  # in the frame's CRS
    row: Ints  # in the whole frame
    group: Ints  # in the batch's own list
    measure: Floats
    size: Floats
    anchor: Floats  # in the frame's CRS: a discrete unit's site, else the middle of the bounds
    bounds: Floats  # in the plane
    signature: Bits  # a hash of all that bears on the draw


@dataclass(frozen=True)
class Contents:
    """A batch's elements and groups, and the rows that cannot be used."""

    elements: Elements
    groups: list[Group]
    rejected: dict[str, Rows]  # by the kind of fault


def contents(batch: Batch, reading: Reading) -> Contents:
    """Return the elements of a batch."""
    return batch.result(_contents, reading)


def _contents(batch: Batch, reading: Reading) -> Contents:
    ruler = reading.ruler
    parts = parts_of(batch, ruler.earth)
    group, groups, size, faults = _attributes(batch.attributes, reading)
    present = np.bincount(parts.row, minlength=len(batch)) > 0
    rejected = {
        fault: Rows.of(batch, np.flatnonzero(rows & present)) for fault, rows in faults.items()
    }
    if any(rejected.values()):
        parts = parts[~np.logical_or.reduce(list(faults.values()))[parts.row]]

    original = parts.geometry
    if reading.discrete and reading.shape > 0 and len(parts):
        parts, original = as_units(parts, reading.shape, ruler)
    geometry, amount = measure(parts, reading.dimension, ruler)
    anchor = (parts.bounds[:, :2] + parts.bounds[:, 2:]) / 2
    if ruler.planar:
        bounds = parts.bounds
    elif reading.dimension == 2:
        bounds = shapely.bounds(geometry)
    else:
        # The grid must span the lines, not just their middles. A rough box is enough for that.
        reach = (parts.bounds[:, 2:] - anchor) * (amount / parts.raw_measure)[:, None]
        middle = ruler.to_plane(anchor)
        bounds = np.hstack([middle - reach, middle + reach])

    group, size = group[parts.row], size[parts.row]
    keys = np.array([derive_key(*labels) for labels in groups], dtype=np.uint64)
    # The last bits of a length vary by platform, and those of a size by file format. Single
    # precision keeps them out of the hash.
    shape = [*parts.bounds.T, rounded(amount)] if reading.dimension else anchor.T
    signature = digest(keys[group], *shape, rounded(size))
    row = parts.row + batch.first_row
    elements = Elements(
        geometry=geometry,
        original=original,
        row=row,
        group=group,
        measure=amount,
        size=size,
        anchor=anchor,
        bounds=bounds,
        signature=signature,
    )
    return Contents(elements, groups, rejected)


def rounded(values: Floats) -> Floats:
    """Round to single precision, over the range of double."""
    mantissa, exponent = np.frexp(values)
    shorter: Floats = np.ldexp(mantissa.astype(np.float32).astype(float), exponent)
    return shorter


def groups_of(
    frame: pd.DataFrame, reading: Reading
) -> tuple[Ints, list[Group], dict[str, np.ndarray]]:
    """Return each row's group, the groups, and the rows that lack a stratum or a category."""
    faults, frame = {}, with_combined(frame, [reading.stratum])
    codes, labels = np.zeros((2, len(frame)), dtype=np.int64), [[""], [""]]
    for index, role in enumerate(("stratum", "category")):
        if column := getattr(reading, role):
            codes[index], labels[index] = encode(frame[column])
            faults[role] = codes[index] < 0
    width = max(len(labels[1]), 1)
    known = (codes >= 0).all(axis=0)
    group = np.zeros(len(frame), dtype=np.int64)
    group[known], pairs = pd.factorize((codes[0] * width + codes[1])[known])
    groups = [(labels[0][pair // width], labels[1][pair % width]) for pair in pairs.tolist()]
    return group, groups, faults


def _attributes(
    frame: pd.DataFrame, reading: Reading
) -> tuple[Ints, list[Group], Floats, dict[str, np.ndarray]]:
    """Return each row's group, the groups, each row's size, and the rows with each fault."""
    group, groups, faults = groups_of(frame, reading)
    size = np.ones(len(frame))
    if reading.size:
        values = frame[reading.size]
        numeric = pd.api.types.is_numeric_dtype(values)
        numbers = values if numeric else pd.to_numeric(values.astype(str), errors="coerce")
        size = numbers.to_numpy(dtype=float, na_value=np.nan)
        missing = values.isna().to_numpy()
        faults |= {"missing": missing, "text": ~np.isfinite(size) & ~missing}
        faults |= {"negative": size < 0, "zero": size == 0}
        faults["extreme"] = np.isfinite(size) & (size > 0) & ((size < 1e-250) | (size > 1e250))
    return group, groups, size, faults
