"""Follow a Halton sequence over a box, and accept its points that fall in the frame.

A point's third coordinate accepts it with a chance in proportion to the density there.

The step from one point to the next keeps the uniform distribution on the cube, and so does the step
from one accepted point to the next on the accepted part. Without a stated box, the sequence starts
at a point that is drawn from that part, so every site has exactly the design's density. A master
sample must start anywhere in its box, which favors the points that follow a long wait. Its
probabilities are only nearly exact.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from geosample._core.arrays import Floats, Ints, expand
from geosample._core.keyed_random import derive_key, keyed, uniform
from geosample.design.methods.bas.lookup import densities_at, reach_of
from geosample.design.selection.along_line import select_in_passes
from geosample.design.selection.line import Line, Places
from geosample.design.selection.passes import Passes, one_by_one
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Selected
from geosample.design.selection.whole_frame import check_polygons
from geosample.errors import DesignError, setting
from geosample.grts import halton
from geosample.grts.grid import DEPTH

#: About as many cells cover the frame's polygons, and only their points are tried.
_CELLS = 4096
#: The most points that are tried at a time, and the most in all beyond so many for each site.
_BLOCK, _MOST_TRIED, _TRIED_EACH = 500_000, 5_000_000, 1000

_NEARLY = (
    "The sites are part of a master sample, so their probabilities are nearly exact, and not "
    "exact. Another survey shares them if it has the same box, seed and CRS."
)


def select_accepted(request: Request) -> Selected:
    """Take each stratum's accepted points in the order of the sequence."""
    check_polygons(request.prepared, "bas")
    notes = {_NEARLY} if request.design.box else set()

    def passes(line: Line) -> Passes:
        sequences: dict[int, Iterator[Places]] = {}

        def one_pass(stratum: int, number: int) -> Places:
            if not number:
                sequences[stratum] = _passes(request, line, stratum, notes)
            return next(sequences[stratum])

        return one_by_one(one_pass)

    selected = select_in_passes(request, passes)
    return replace(selected, notes=[*selected.notes, *sorted(notes)])


def _passes(request: Request, line: Line, stratum: int, notes: set[str]) -> Iterator[Places]:
    """Yield a stratum's accepted points, as many at a time as its base."""
    bounds, highest = reach_of(line, stratum)
    own = np.array([bounds[:, :2].min(axis=0), bounds[:, 2:].max(axis=0)])
    box = _master_box(request, own) if request.design.box else own
    start = _start(request, line, stratum, box, highest)
    size, first, period = int(line.plan.allocation.base[stratum]), *_visits(start, bounds, box)
    found: list[Places] = []
    tried = accepted = 0
    while tried < _MOST_TRIED + _TRIED_EACH * accepted:
        turn, cell = np.divmod(tried + np.arange(min(max(4 * size, tried), _BLOCK)), len(first))
        cube = halton.points(start, first[cell] + turn * period)
        plane = box[0] + cube[:, :2] * (box[1] - box[0])
        places = _accepted(line, stratum, plane, cube[:, 2] * highest, notes)
        found.append(places)
        tried, accepted = tried + len(cell), accepted + len(places)
        waiting = Places.join(found)
        whole = len(waiting) // size * size
        yield from (waiting[begin : begin + size] for begin in range(0, whole, size))
        found = [waiting[whole:]]
    raise DesignError(
        f"Only {accepted:,} of {tried:,} points were accepted, since the polygons are very thin or "
        "their densities very unequal. Use the method hilbert, which suits such a frame."
    )


def _master_box(request: Request, frame: Floats) -> Floats:
    """Return the corners of the stated box in the plane, if it holds the frame's."""
    ruler, given = request.prepared.reading.ruler, shapely.box(*request.design.box)
    outline = shapely.get_coordinates(shapely.segmentize(given, given.length / 64))
    middle = ruler.to_plane(np.array([given.centroid.coords[0]]))[:, 0]
    plane = ruler.to_plane(outline, middle)
    box = np.array([plane.min(axis=0), plane.max(axis=0)])
    slack = 1e-9 * (frame[1] - frame[0])
    if not ((box[0] <= frame[0] + slack) & (frame[1] - slack <= box[1])).all():
        reach = ", ".join(f"{edge:.8g}" for edge in ruler.from_plane(frame).ravel())
        raise DesignError(
            f"The frame reaches outside {setting('box')}, where no site could fall. Give its west, "
            f"south, east and north edges in the frame's CRS. The frame spans about {reach}."
        )
    return box


def _start(request: Request, line: Line, stratum: int, box: Floats, highest: float) -> Ints:
    """Start anywhere in a master sample's box, and otherwise at a point that is accepted."""
    if request.design.box:
        return halton.start_at(uniform(derive_key(request.seed, "master sample"), np.arange(3)))
    key = request.keys("bas")[stratum]
    place = line.locate(np.array([stratum]), uniform(key, 0), keyed(key, 1))
    xy = request.prepared.reading.ruler.to_plane(place.xy)[0]
    level = uniform(key, 2) * place.density / highest
    return halton.start_at(np.append((xy - box[0]) / (box[1] - box[0]), level))


def _visits(start: Ints, bounds: Floats, box: Floats) -> tuple[Ints, int]:
    """Return the first steps that may fall in some boxes, and the period at which they recur."""
    spans, whole = bounds[:, 2:] - bounds[:, :2], box[1] - box[0]
    side = max(np.sqrt(spans.prod(axis=1).sum() / _CELLS), spans.sum() / (64 * _CELLS))
    levels = np.clip(np.log(whole / side) // np.log([2, 3]), 0, [20, 13]).astype(np.int64)
    shape = np.array([2, 3]) ** levels
    low, high = (
        np.clip((corner - box[0]) / whole * shape + pad, 0, shape - 1).astype(np.int64)
        for corner, pad in ((bounds[:, :2], -1e-6), (bounds[:, 2:], 1e-6))
    )
    owner, rank = expand((high - low + 1).prod(axis=1))
    cells = low[owner] + np.column_stack(np.divmod(rank, (high - low + 1)[owner, 1]))
    steps = halton.first_visits(start, cells, (int(levels[0]), int(levels[1])))
    return np.unique(steps), int(shape.prod())


def _accepted(line: Line, stratum: int, plane: Floats, level: Floats, notes: set[str]) -> Places:
    """Keep the points at which the stratum's density is above their level."""
    plan = line.plan
    row, group, density = densities_at(line, stratum, plane, notes)
    kept = np.flatnonzero(level < density)
    keys = np.full(len(kept), plan.keys[stratum])
    return Places(
        stratum=np.full(len(kept), stratum),
        fraction=plan.grid.addresses(plan.grid.paths(plane[kept]), keys) / 4**DEPTH,
        piece=row[kept],
        row=row[kept],
        group=group[kept],
        density=density[kept],
        xy=plan.prepared.reading.ruler.from_plane(plane[kept]),
    )
