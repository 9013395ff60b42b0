"""The ground that the steps of a preparation keep, and what it leaves of any shape."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import shapely

from geosample._core.arrays import Floats, Ints, Mask, Objects, run_starts
from geosample.frame.repair import single_parts

WITHIN, EXCLUDE, SETBACK, CONFLUENCES = "within", "exclude", "setback", "confluence_setback"
#: What a cut leaves is only rounding if it is shorter, or on average narrower, than these meters.
DUST = 0.02


@dataclass(frozen=True)
class Step:
    """One step that takes part of a frame out."""

    #: The setting that asks for it.
    kind: str
    #: The name of its layer, if it has one.
    source: str = ""
    meters: float = 0.0
    #: The polygons that it keeps or takes out, in the frame's CRS. They may overlap.
    zones: Objects = field(default_factory=lambda: np.empty(0, dtype=object), compare=False)
    #: The box within which they are complete, if far parts of the layer were left out.
    covers: Floats | None = field(default=None, compare=False)

    @property
    def label(self) -> str:
        """What it takes out, as a phrase."""
        distance = f"{self.meters:,.10g} m"
        if self.kind == WITHIN:
            return (
                f"Over {distance} from {self.source}" if self.meters else f"Outside {self.source}"
            )
        source = {SETBACK: "the shore", CONFLUENCES: "a confluence"}.get(self.kind, self.source)
        return f"Within {distance} of {source}" if self.meters else f"Inside {source}"

    @property
    def phrase(self) -> str:
        """The same, for the middle of a sentence."""
        return self.label[0].lower() + self.label[1:]

    def keeps(self, points: Objects) -> Mask:
        """Mark the points that it keeps."""
        inside = np.zeros(len(points), dtype=bool)
        inside[shapely.STRtree(points).query(self.zones, predicate="intersects")[1]] = True
        return inside if self.kind == WITHIN else ~inside

    def cut(self, shapes: Objects, unit: float) -> tuple[Mask, Objects, Ints]:
        """Mark the single lines or polygons that it changes, and return what is left of those.

        The last array gives the shape of each piece. `unit` is the meters in one unit of the CRS.
        What is left of a shape does not depend on the others.
        """
        tree = shapely.STRtree(shapes)
        zone, shape = tree.query(self.zones, predicate="intersects")
        covered = np.zeros(len(shapes), dtype=bool)
        covered[tree.query(self.zones[np.unique(zone)], predicate="covers")[1]] = True
        changed = ~covered if self.kind == WITHIN else np.isin(np.arange(len(shapes)), shape)
        crossed, cutters = _united(self.zones, zone[~covered[shape]], shape[~covered[shape]])
        operation = shapely.intersection if self.kind == WITHIN else shapely.difference
        left = operation(shapes[crossed], cutters)
        size = shapely.area if (shapely.get_dimensions(shapes[:1]) == 2).any() else shapely.length
        is_cut = size(left) < size(shapes[crossed]) * (1 - 1e-12)
        changed[crossed[~is_cut]] = False
        pieces, owner = single_parts(left[is_cut])
        edge = shapely.length(pieces)
        span = edge if size is shapely.length else 2 * size(pieces) / np.maximum(edge, 1e-300)
        real = span * unit > DUST
        return changed, pieces[real], crossed[is_cut][owner[real]]


def _united(zones: Objects, zone: Ints, shape: Ints) -> tuple[Ints, Objects]:
    """Return the shapes of some pairs, and for each the union of its zones."""
    order = np.lexsort((zone, shape))
    zone, shape = zone[order], shape[order]
    first = np.flatnonzero(run_starts(shape))
    united, counts = zones[zone[first]], np.diff(first, append=len(zone))
    known: dict[bytes, object] = {}
    for number in np.flatnonzero(counts > 1):
        members = zone[first[number] : first[number] + counts[number]]
        if (key := members.tobytes()) not in known:
            known[key] = shapely.union_all(zones[members])
        united[number] = known[key]
    return shape[first], united


@dataclass(frozen=True)
class Region:
    """What some steps keep, in a frame's CRS. It can be sent to the workers of a cluster."""

    steps: tuple[Step, ...] = ()

    def __iter__(self) -> Iterator[Step]:
        return iter(self.steps)

    def removed_by(self, xy: Floats) -> Ints:
        """Return the number of the first step that takes out each place, or -1 if it is kept."""
        points, found = shapely.points(xy), np.full(len(xy), -1)
        for number, step in enumerate(self.steps):
            left = np.flatnonzero(found < 0)
            found[left[~step.keeps(points[left])]] = number
        return found
