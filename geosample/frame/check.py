"""The first pass over a frame: what it holds, what is wrong with it, and how to measure it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
import pandas as pd
import shapely

from geosample._core.arrays import Floats, Ints, Mask, Objects
from geosample.errors import FrameError, counted, listing
from geosample.frame.batches import Batch, Batches
from geosample.frame.crs import Earth
from geosample.frame.datum import unknown_shift
from geosample.frame.lazy_geometry import Encoded
from geosample.frame.line_lengths import Paths
from geosample.frame.misplaced import MOST_COMPARED, check_not_degrees, stray_notes
from geosample.frame.repair import Flaw, Parts, repair
from geosample.frame.ruler import Ruler, extreme_boxes

SHAPES = ("point", "line", "polygon")
NHD_COLUMNS = ("FTYPE", "FCODE")
_SHOWN = 5


@dataclass(frozen=True)
class Rows:
    """A number of features, and the index labels of the first few."""

    count: int = 0
    labels: tuple[object, ...] = ()

    @classmethod
    def of(cls, batch: Batch, rows: Ints) -> Rows:
        """Count some rows of a batch."""
        return cls(len(rows), tuple(batch.labels(rows[:_SHOWN])) if len(rows) else ())

    def __add__(self, other: Rows) -> Rows:
        return Rows(self.count + other.count, (self.labels + other.labels)[:_SHOWN])

    def __bool__(self) -> bool:
        return self.count > 0

    def __str__(self) -> str:
        more = ", ..." if self.count > len(self.labels) else ""
        return f"{counted(self.count, 'feature')} (index {listing(self.labels)}{more})"


@dataclass(frozen=True)
class Checked:
    """A frame that can be measured."""

    batches: Batches
    dimension: int
    ruler: Ruler
    flaws: dict[Flaw, Rows]
    doubts: tuple[str, ...] = ()  # about its CRS and coordinates
    bounds: Floats = field(default_factory=lambda: np.full(4, np.nan), compare=False)

    @property
    def notes(self) -> list[str]:
        """A sentence on each flaw and doubt, with its settings marked."""
        return [f"{rows} {flaw.value}." for flaw, rows in self.flaws.items()] + [*self.doubts]


@dataclass(frozen=True)
class _Findings:
    """What the check finds in one batch."""

    by_dimension: list[Rows]  # the features that are points, lines and polygons
    flaws: dict[Flaw, Rows]
    boxes: Floats  # the bounds that reach furthest
    points: pd.DataFrame | None  # x and y by index label, unless the frame has too many features


def check(batches: Batches) -> Checked:
    """Repair a frame and choose its ruler, or say why it cannot be used."""
    if hasattr(batches, "checked"):  # a raster, whose cells need no repair
        return cast(Checked, batches.checked())
    earth = Earth.under(batches.crs)
    findings = list(batches.map(_check_batch, earth, "Checking the frame"))
    shapes = [sum((each.by_dimension[size] for each in findings), Rows()) for size in range(3)]
    found = {
        flaw: sum((each.flaws.get(flaw, Rows()) for each in findings), Rows()) for flaw in Flaw
    }
    flaws = {flaw: rows for flaw, rows in found.items() if rows}
    present = [size for size, rows in enumerate(shapes) if rows]
    if not present:
        causes = " ".join(f"{rows} {flaw.value}." for flaw, rows in flaws.items())
        raise FrameError(f"The frame has nothing to sample. {causes} Check the layer in a GIS.")
    if len(present) > 1:
        mixture = "; ".join(f"{SHAPES[size]}s in {shapes[size]}" for size in present)
        raise FrameError(
            f"The frame mixes kinds of geometry, which have no common measure: {mixture}. "
            "Keep one kind, and draw from any other separately."
        )
    boxes = extreme_boxes(np.vstack([each.boxes for each in findings]))
    ruler = Ruler.fit(earth, boxes, present[0])
    if earth.period and Flaw.ANTIMERIDIAN not in flaws:  # the bounds are then as they were given
        ruler = replace(ruler, west=float(boxes[:, 0].min() + boxes[:, 2].max() - earth.period) / 2)
    bounds = np.concatenate([boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0)])
    doubts = [check_not_degrees(bounds, earth), unknown_shift(earth, boxes[:, :2])]
    if present == [0] and all(each.points is not None for each in findings):
        doubts += _strays(pd.concat([each.points for each in findings]), earth)
    return Checked(
        batches, present[0], ruler, flaws, doubts=tuple(filter(None, doubts)), bounds=bounds
    )


def _strays(points: pd.DataFrame, earth: Earth) -> list[str]:
    def name(marked: Mask) -> str:
        labels = points.index[marked].unique()
        return str(Rows(len(labels), tuple(labels[:_SHOWN].tolist())))

    return stray_notes(points.to_numpy(), name, degrees=earth.crs.is_geographic)


def parts_of(batch: Batch, earth: Earth) -> Parts:
    """Return the repaired parts of a batch."""
    return batch.result(_repair, earth)[0]


def measure(parts: Parts, dimension: int, ruler: Ruler) -> tuple[Objects, Floats]:
    """Return the geometry to sample from, and its count, meters or square meters.

    Polygons come back in the ruler's plane; lines stay in the frame's CRS.
    """
    if ruler.planar or dimension == 0 or not len(parts):
        return parts.geometry, parts.raw_measure * ruler.earth.meters**dimension
    shapes: Objects | Encoded = parts.geometry
    if isinstance(shapes, Encoded) and shapes.true_lengths is not None:
        return parts.geometry, shapes.true_lengths[shapes.index]
    if dimension == 1:
        return parts.geometry, Paths(np.asarray(shapes), ruler).lengths
    flat = ruler.flatten(np.asarray(shapes))
    return flat, shapely.area(flat)


def nhd_rows(frame: pd.DataFrame, feature_type: str, number: int) -> Ints:
    """Find the features of one National Hydrography Dataset type, by its name or number."""
    found = np.zeros(len(frame), dtype=bool)
    for name in columns_named(frame.columns, *NHD_COLUMNS):
        codes, values = pd.factorize(frame[name])
        texts = [str(value).strip().lower() for value in values]
        matches = [text == feature_type or text.startswith(str(number)) for text in texts]
        found |= np.array([*matches, False])[codes]
    return np.flatnonzero(found)


def columns_named(columns: Iterable[object], *names: str) -> list[object]:
    """Return the columns that have one of some upper-case names, in any letter case."""
    return [column for column in columns if str(column).upper() in names]


def _repair(batch: Batch, earth: Earth) -> tuple[Parts, dict[Flaw, Ints]]:
    return batch.repaired or repair(batch.geometry, earth.period)


def _check_batch(batch: Batch, earth: Earth) -> _Findings:
    parts, flaws = batch.result(_repair, earth)
    dimension = np.full(len(batch), -1)
    dimension[parts.row] = parts.dimension
    coast = nhd_rows(batch.attributes, "coastline", 566)
    flaws = flaws | {Flaw.COASTLINE: coast[dimension[coast] >= 0]}
    points = None
    if batch.first_row + len(batch) <= MOST_COMPARED:
        is_point = parts.dimension == 0
        labels = batch.attributes.index[parts.row[is_point]]
        points = pd.DataFrame(parts.bounds[is_point, :2], index=labels)
    return _Findings(
        [Rows.of(batch, np.flatnonzero(dimension == size)) for size in range(3)],
        {flaw: Rows.of(batch, rows) for flaw, rows in flaws.items()},
        extreme_boxes(parts.bounds) if len(parts) else np.empty((0, 4)),
        points,
    )
