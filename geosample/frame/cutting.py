"""Cut a frame to a region, batch by batch, and measure what each step takes out."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import shapely

from geosample._core.arrays import Floats, Ints, Mask, Objects
from geosample.frame.batches import Batch, Batches
from geosample.frame.check import Checked, check, measure, parts_of
from geosample.frame.combined import source_columns, with_combined
from geosample.frame.labels import encode
from geosample.frame.preparation import Extents, added
from geosample.frame.raster_frame import RasterFrame
from geosample.frame.region import Region
from geosample.frame.repair import Parts, repair
from geosample.frame.ruler import Ruler
from geosample.frame.units import as_units

NULL = "(null)"


@dataclass(frozen=True)
class Cutting:
    """How a frame is cut and measured."""

    region: Region
    ruler: Ruler
    #: The dimension of the frame's geometry.
    shape: int
    #: Whether a line or polygon is a unit, which stays or goes whole with the point of its site.
    discrete: bool
    by: str | None

    @property
    def dimension(self) -> int:
        """The dimension of the measure, which is 0 for a count of units."""
        return 0 if self.discrete else self.shape


@dataclass(frozen=True)
class Cut:
    """What the steps do to one batch."""

    #: The rows that change, and what is left of each, which may be None.
    rows: Ints
    shapes: Objects
    #: By each step.
    removed: list[Extents]


def cut_batch(batch: Batch, how: Cutting) -> Cut:
    """Apply the steps in turn to the features of a batch."""
    parts = parts_of(batch, how.ruler.earth)
    if not how.dimension:
        return _cut_units(batch, parts, how)
    shapes, row = np.asarray(parts.geometry), parts.row
    touched, removed = np.zeros(len(batch), dtype=bool), []
    for step in how.region:
        changed, pieces, owner = step.cut(shapes, how.ruler.earth.meters)
        lost = _amounts(shapes[changed], row[changed], how, len(batch))
        lost -= _amounts(pieces, row[owner], how, len(batch))
        removed.append(_by_group(batch, np.maximum(lost, 0), how.by))
        touched[row[changed]] = True
        shapes, row = np.append(shapes[~changed], pieces), np.append(row[~changed], row[owner])
    return _cut(touched, shapes, row, how.shape, removed)


def _cut_units(batch: Batch, parts: Parts, how: Cutting) -> Cut:
    units = _units(parts, how)
    step = how.region.removed_by(units.bounds[:, :2])
    removed = [
        _by_group(batch, np.bincount(units.row[step == number], minlength=len(batch)), how.by)
        for number in range(len(how.region.steps))
    ]
    touched = np.isin(np.arange(len(batch)), units.row[step >= 0])
    kept = units[(step < 0) & touched[units.row]]  # the other points of a feature that has several
    return _cut(touched, np.asarray(kept.geometry), kept.row, 0, removed)


def _units(parts: Parts, how: Cutting) -> Parts:
    return as_units(parts, how.shape, how.ruler)[0] if how.shape and len(parts) else parts


def _cut(touched: Mask, shapes: Objects, row: Ints, shape: int, removed: list[Extents]) -> Cut:
    rows = np.flatnonzero(touched)
    return Cut(rows, collected(shapes[touched[row]], row[touched[row]], rows, shape), removed)


def collected(shapes: Objects, row: Ints, rows: Ints, dimension: int) -> Objects:
    """Return one feature, or None, for each of some rising rows, from the parts that they have."""
    features = np.full(len(rows), None, dtype=object)
    if len(shapes):
        build = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)[dimension]
        order = np.argsort(row, kind="stable")
        singles = shapely.get_parts(shapes[order])  # a part may be stored as a collection of one
        build(singles, indices=np.searchsorted(rows, row[order]), out=features)
    return features


def _amounts(shapes: Objects, row: Ints, how: Cutting, rows: int) -> Floats:
    if not len(shapes):
        return np.zeros(rows)
    parts = repair(shapes, None)[0]
    amounts = measure(parts, how.shape, how.ruler)[1]
    return np.bincount(row[parts.row], amounts, minlength=rows).astype(float)


def _by_group(batch: Batch, amounts: Floats | Ints, by: str | None) -> Extents:
    if by is None:
        return {"": float(amounts.sum())}
    codes, labels = encode(with_combined(batch.attributes, [by])[by])
    sums = np.bincount(codes + 1, amounts, minlength=len(labels) + 1)
    return added(
        {name: float(amount)} for name, amount in zip([NULL, *labels], sums, strict=True) if amount
    )


def if_present(by: str | None, checked: Checked) -> str | None:
    """Return the name of a column if a frame has it, or can make it."""
    columns = checked.batches.columns
    return by if set(source_columns([by], columns)) <= set(columns) else None


def extents_of(checked: Checked, *, discrete: bool, by: str | None) -> Extents:
    """Measure a frame as a draw does."""
    if isinstance(checked.batches, RasterFrame):
        return checked.batches.extents(by)
    how = Cutting(Region(), checked.ruler, checked.dimension, discrete, by)
    return added(checked.batches.map(_extents, how, "Measuring the frame"))


def _extents(batch: Batch, how: Cutting) -> Extents:
    parts = parts_of(batch, how.ruler.earth)
    if how.discrete and how.shape:
        return _by_group(batch, np.minimum(np.bincount(parts.row, minlength=len(batch)), 1), how.by)
    amounts = measure(parts, how.shape, how.ruler)[1]
    return _by_group(batch, np.bincount(parts.row, amounts, minlength=len(batch)), how.by)


def lengths_km(lines: gpd.GeoDataFrame) -> Floats:
    """Return the true length of each feature."""
    how = Cutting(Region(), check(Batches(lines)).ruler, 1, discrete=False, by=None)
    return _amounts(np.asarray(lines.geometry.array), np.arange(len(lines)), how, len(lines)) / 1000


def cut_table(frame: gpd.GeoDataFrame, cuts: Iterable[tuple[int, Cut]]) -> gpd.GeoDataFrame:
    """Return what is left of a frame, from the first row and the cut of each batch."""
    shapes, kept = np.array(frame.geometry.array), np.ones(len(frame), dtype=bool)
    for first_row, cut in cuts:
        shapes[cut.rows + first_row] = cut.shapes
        kept[cut.rows + first_row] = ~shapely.is_missing(cut.shapes)
    table = frame.iloc[np.flatnonzero(kept)].copy()
    table[table.active_geometry_name] = gpd.array.from_shapely(shapes[kept], crs=frame.crs)
    return table
