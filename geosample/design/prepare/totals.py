"""The second pass over a frame: its groups, their extents, and its fingerprint."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints, exact_sums, expand
from geosample.design.prepare.elements import Group, Reading, contents
from geosample.design.prepare.raster_groups import raster_groups
from geosample.design.spec.design import Design, total
from geosample.errors import (
    DesignError,
    FrameError,
    listing,
    not_among,
    raise_any,
    setting,
    template_of,
)
from geosample.frame.batches import Batch, Batches
from geosample.frame.check import SHAPES, Checked, Rows, check
from geosample.frame.combined import source_columns
from geosample.frame.labels import natural_order
from geosample.frame.raster_frame import RasterFrame
from geosample.units import unit_for

_FAULTS = {
    "stratum": "The stratum {stratum!r} is null or blank in {rows}. Fill it in, or drop them.",
    "category": "The category {category!r} is null or blank in {rows}. Fill it in, or drop them.",
    "missing": "The size {size!r} is missing in {rows}. Fill it in; 0 leaves a feature out.",
    "text": (
        "The size {size!r} is not a finite number in {rows}. Correct it, or if the column holds "
        "size classes, give it as category (" + setting("category", "COLUMN") + ")."
    ),
    "extreme": (
        "The size {size!r} is above 1e250 or below 1e-250 in {rows}. Replace any no-data value, "
        "or rescale the column."
    ),
    "negative": "The size {size!r} is negative in {rows}. Correct it; 0 leaves a feature out.",
}


@dataclass(frozen=True)
class Tally:
    """Sums over one group, which add exactly across batches."""

    measure: Fraction = Fraction(0)
    sized: Fraction = Fraction(0)  # of measure times size
    largest: Floats = field(default_factory=lambda: np.empty(0))  # sizes, descending
    bounds: Floats = field(default_factory=lambda: np.array([1, 1, -1, -1]) * np.inf)
    row: int = 2**62  # the first

    def merge(self, other: Tally, kept: int) -> Tally:
        """Combine two tallies, keeping that many of the largest sizes."""
        return Tally(
            measure=self.measure + other.measure,
            sized=self.sized + other.sized,
            largest=-np.sort(-np.append(self.largest, other.largest))[:kept],
            bounds=enclose(np.array([self.bounds, other.bounds])),
            row=min(self.row, other.row),
        )


#: The tally of each group, the rows with each fault, and the frame's fingerprint.
_Totals = tuple[dict[Group, Tally], dict[str, Rows], str]


@dataclass(frozen=True)
class Prepared:
    """All that a draw needs to know of a frame before it takes a seed."""

    batches: Batches
    reading: Reading
    groups: dict[Group, int]  # numbered by stratum, then category
    tallies: list[Tally]
    strata: list[str]
    stratum_of: Ints  # each group
    units: str
    unit_size: float
    fingerprint: str
    notes: list[str]

    @property
    def bounds(self) -> Floats:
        """The box around the whole frame, in the plane."""
        return enclose(np.array([tally.bounds for tally in self.tallies]))

    def numbers(self, groups: list[Group]) -> Ints:
        """Translate a batch's own list of groups."""
        return np.array([self.groups.get(group, -1) for group in groups], dtype=np.int64)


def enclose(boxes: Floats) -> Floats:
    """Return the box around some boxes."""
    return np.append(boxes[:, :2].min(axis=0), boxes[:, 2:].max(axis=0))


def prepare(batches: Batches, design: Design) -> Prepared:
    """Check a frame against a design's columns, and total it by stratum and category."""
    checked = check(batches)
    reading = _reading(checked, design)
    if isinstance(batches, RasterFrame):
        tallies, rejected, fingerprint = _raster_totals(batches, reading)
    else:
        kept = total(design.n) if reading.discrete and design.size else 0
        tallies, rejected, fingerprint = _totals(batches, reading, kept)

    notes = checked.notes
    if not checked.ruler.planar:
        notes.append(checked.ruler.describe())
    if zero := rejected.pop("zero", None):
        notes.append(f"{zero} with a size of zero: left out of the sample and of the extent.")
    problems = [
        _FAULTS[kind].format(rows=rows, **vars(reading)) for kind, rows in rejected.items() if rows
    ]
    if not (problems or tallies):
        problems.append(
            f"The size {design.size!r} is zero in every feature. Choose another column."
            if zero
            else "The frame is too small to measure on the earth. Check its CRS."
        )
    raise_any(FrameError, problems)

    groups = sorted(tallies, key=lambda group: tuple(map(natural_order, group)))
    notes += _look_alikes(groups)
    stratum_of, strata = pd.factorize(np.array([group[0] for group in groups], dtype=object))
    units, unit_size = unit_for(reading.dimension, design.units)
    return Prepared(
        batches=batches,
        reading=reading,
        groups={group: number for number, group in enumerate(groups)},
        tallies=[tallies[group] for group in groups],
        strata=list(strata),
        stratum_of=stratum_of.astype(np.int64),
        units=units,
        unit_size=unit_size,
        fingerprint=fingerprint,
        notes=notes,
    )


def _totals(batches: Batches, reading: Reading, kept: int) -> _Totals:
    tallies: dict[Group, Tally] = defaultdict(Tally)
    rejected: dict[str, Rows] = defaultdict(Rows)
    count = signature = 0
    by_batch = batches.map(_tally, (reading, kept), "Measuring the frame")
    for found, faults, elements, part in by_batch:
        for group, tally in found.items():
            tallies[group] = tallies[group].merge(tally, kept)
        for fault, rows in faults.items():
            rejected[fault] += rows
        count, signature = count + elements, (signature + part) % 2**64
    return tallies, rejected, f"{count}-{signature:016x}"


def _raster_totals(frame: RasterFrame, reading: Reading) -> _Totals:
    found = raster_groups(frame, reading)
    if set(found.rejected) - {"zero"} or not found.groups:
        return {}, dict(found.rejected), ""
    sums, count, bounds = found.sums, len(found.groups), found.bounds()
    measures, sized = (exact_sums(found.group, each, count) for each in (sums.area, sums.sized))
    tallies = {
        found.groups[i]: Tally(measure=measures[i], sized=sized[i], bounds=bounds, row=row)
        for i, row in enumerate(found.examples(reading.size))
    }
    return tallies, dict(found.rejected), f"{sums.cells.sum()}-{found.signature():016x}"


def _look_alikes(groups: list[Group]) -> list[str]:
    """Note the strata and categories that differ only in letter case, spaces or a final mark."""
    notes = []
    for index, role in enumerate(("strata", "categories")):
        spellings = defaultdict(list)
        for name in dict.fromkeys(group[index] for group in groups):
            spellings["".join(name.casefold().split()).rstrip(".,;:!")].append(name)
        if alike := [name for names in spellings.values() if len(names) > 1 for name in names]:
            notes.append(
                f"The {role} {listing(alike)} differ only in letter case, spaces or punctuation, "
                "and are drawn as separate ones. If they are the same, correct the frame."
            )
    return notes


def design_columns(design: Design, columns: Collection[Any]) -> list[tuple[str, str]]:
    """Return the role and the name of each of a frame's columns that a design draws by."""
    named = [("stratum", name) for name in source_columns([design.stratum], columns)]
    return named + [
        (role, name) for role in ("category", "size") if (name := getattr(design, role))
    ]


def _reading(checked: Checked, design: Design) -> Reading:
    columns = checked.batches.columns
    problems = [
        not_among(f"{role} column", name, columns)
        for role, name in design_columns(design, columns)
        if name not in columns
    ]
    discrete = design.discrete or checked.dimension == 0
    if design.near and not discrete:
        shape = SHAPES[checked.dimension]
        problems.append(
            f"{setting('near')} needs discrete units, but sites can fall anywhere on these "
            f"{shape}s. Use {setting('over')} for replacements, or set {setting('discrete')} to "
            f"make each {shape} one unit."
        )
    try:
        unit_for(0 if discrete else checked.dimension, design.units)
    except DesignError as error:
        problems.append(template_of(error))
    raise_any(DesignError, problems)
    return Reading(
        ruler=checked.ruler,
        shape=checked.dimension,
        discrete=discrete,
        stratum=design.stratum,
        category=design.category,
        size=design.size,
    )


def _tally(
    batch: Batch, context: tuple[Reading, int]
) -> tuple[dict[Group, Tally], dict[str, Rows], int, int]:
    reading, kept = context
    found = contents(batch, reading)
    elements, size = found.elements, len(found.groups)
    group = elements.group
    measures = exact_sums(group, elements.measure, size)
    sized = exact_sums(group, elements.measure * elements.size, size) if reading.size else measures

    bounds, rows = np.full((4, size), np.inf), np.full(size, Tally.row)
    for side, sign in enumerate((1, 1, -1, -1)):
        np.minimum.at(bounds[side], group, sign * elements.bounds[:, side])
        bounds[side] *= sign
    np.minimum.at(rows, group, elements.row)

    largest = [np.empty(0)] * size
    if kept:
        counts = np.bincount(group, minlength=size)
        descending = elements.size[np.lexsort((-elements.size, group))]
        largest = np.split(
            descending[expand(counts)[1] < kept], np.cumsum(np.minimum(counts, kept))
        )
    tallies = {
        labels: Tally(
            measure=measures[i],
            sized=sized[i],
            largest=largest[i],
            bounds=bounds[:, i],
            row=int(rows[i]),
        )
        for i, labels in enumerate(found.groups)
        if measures[i]
    }
    return tallies, found.rejected, len(elements), int(elements.signature.sum())
