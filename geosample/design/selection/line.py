"""The frame laid along one randomly ordered line, and the way back from it to the map.

Only the mass of each cell is kept for the whole frame. The pieces of a cell are fetched and
put in order when a site falls in it. The line is the same at any depth of cell, and however
the frame is split into batches.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import shapely

from geosample._core.arrays import Bits, Columns, Floats, Ints, Mask, run_starts, sum_by
from geosample._core.keyed_random import digest, keyed
from geosample.design.selection.cell_masses import LaidPieces, Plan, cell_masses, pieces_in
from geosample.grts.placement import in_polygons, on_lines


@dataclass(frozen=True)
class Places(Columns):
    """Points on the frame."""

    stratum: Ints
    fraction: Floats  # of the way along the stratum's line
    piece: Ints  # where the piece starts on the whole line, which identifies a discrete unit
    row: Ints
    group: Ints
    density: Floats
    xy: Floats  # in the frame's CRS

    @classmethod
    def on(
        cls, laid: LaidPieces, *, stratum: Ints, fraction: Floats, piece: Ints, xy: Floats
    ) -> Places:
        """Return a point on each of some pieces."""
        return cls(
            stratum=stratum,
            fraction=fraction,
            piece=piece,
            row=laid.row,
            group=laid.group,
            density=laid.density,
            xy=xy,
        )


def _with_streaming_depth(plan: Plan) -> Plan:
    """Choose cells for a streamed frame so that neither they nor the fetched pieces are many."""
    rows = plan.prepared.batches.streamed_rows
    if not rows:
        return plan
    # The frame fills at most a quarter of the grid, and a piece weighs as much as ten cells.
    cells = 4 * (10 * rows * int(plan.allocation.base.sum())) ** 0.5
    return replace(plan, depth=max(plan.depth, min(round(np.log2(cells + 1) / 2), 12)))


def _total_masses(batches: Iterable[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
    """Add the masses of the batches by cell. Sums wait until they outnumber the total so far."""

    def merged(found: list[tuple[Ints, Ints]]) -> tuple[Ints, Ints]:
        if len(found) == 1:
            return found[0]
        cells, masses = zip(*found, strict=True)
        return sum_by(np.concatenate(cells), np.concatenate(masses))

    found: list[tuple[Ints, Ints]] = []
    for sums in batches:
        found.append(sums)
        if sum(len(cells) for cells, _ in found) > 2 * len(found[0][0]):
            found = [merged(found)]
    return merged(found)


class Line:
    """All strata end to end, each in its own random order."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan = _with_streaming_depth(plan)
        cells, masses = _total_masses(
            plan.prepared.batches.map(cell_masses, plan, "Ordering the frame")
        )
        stratum, path = np.divmod(cells, 4**plan.depth)
        address = plan.grid.addresses(path.view(np.uint64), plan.keys[stratum], plan.depth)
        order = np.argsort(stratum * 4**plan.depth + address.view(np.int64))
        self._sorted_cells, self._cells = cells, cells[order]
        self._rank = np.empty_like(order)
        self._rank[order] = np.arange(len(order))
        self._cell_starts = np.append(0, np.cumsum(masses[order]))
        limits = self._cell_starts[np.searchsorted(stratum, np.arange(len(plan.keys) + 1))]
        self._starts, self._lengths = limits[:-1], np.diff(limits)

    def locate(self, stratum: Ints, fraction: Floats, keys: Bits) -> Places:
        """Find the points at fractions of their strata's lines; `keys` place them in polygons."""
        length = self._lengths[stratum]
        position = self._starts[stratum] + np.minimum(
            (fraction * length).astype(np.int64), length - 1
        )
        laid, starts = self._fetch(
            self._cells[np.searchsorted(self._cell_starts, position, "right") - 1]
        )
        index = np.searchsorted(starts, position, "right") - 1
        laid, starts = laid[index], starts[index]
        reading = self.plan.prepared.reading
        if reading.dimension == 0:
            xy = laid.anchor
        elif reading.dimension == 1:
            xy = on_lines(
                laid.geometry, laid.window, (position - starts + 0.5) / laid.mass, reading.ruler
            )
        else:
            xy = reading.ruler.from_plane(in_polygons(laid.geometry, laid.window, keys))
        return Places.on(laid, stratum=stratum, fraction=fraction, piece=starts, xy=xy)

    @functools.cached_property
    def units(self) -> Places:
        """Every unit of a discrete frame, in order."""
        return self._middles(*self._fetch(self._cells))

    def find(self, wanted: LaidPieces) -> Places:
        """Return the middle of each of some pieces."""
        laid, starts = self._fetch(wanted.cell)
        identities = [
            digest(keyed(table.signature, table.row), *table.window.T) for table in (laid, wanted)
        ]
        order = np.argsort(identities[0])
        index = order[np.searchsorted(identities[0], identities[1], sorter=order)]
        return self._middles(laid[index], starts[index])

    def _middles(self, laid: LaidPieces, starts: Ints) -> Places:
        stratum = self.plan.prepared.stratum_of[laid.group]
        fraction = (starts - self._starts[stratum] + laid.mass / 2) / self._lengths[stratum]
        return Places.on(laid, stratum=stratum, fraction=fraction, piece=starts, xy=laid.anchor)

    def _fetch(self, cells: Ints) -> tuple[LaidPieces, Ints]:
        """Return the pieces of some cells in order, and where each starts on the line."""
        plan = self.plan
        context = plan, np.unique(cells)
        laid = LaidPieces.join(list(plan.prepared.batches.map(pieces_in, context, "Placing sites")))
        rank = self._rank[np.searchsorted(self._sorted_cells, laid.cell)]
        keys = plan.keys[laid.cell >> 2 * plan.depth]
        order = self._order(laid, rank, keys)
        laid, rank = laid[order], rank[order]
        before = np.cumsum(laid.mass) - laid.mass
        first = np.maximum.accumulate(np.where(run_starts(rank), before, 0))
        return laid, self._cell_starts[rank] + before - first

    def _order(self, laid: LaidPieces, rank: Ints, keys: Bits) -> Ints:
        """Order pieces by address, and ties by what they are, never by where they are listed."""
        criteria = [
            rank,
            self.plan.grid.addresses(laid.path, keys),
            digest(keyed(keys, laid.signature), *laid.window.T),
        ]
        order = np.lexsort(criteria[::-1])
        for tiebreak in (self._vertices, self._attributes):
            repeated: Mask = ~run_starts(*(column[order] for column in criteria))
            if not repeated.any():
                break
            tied = order[repeated | np.roll(repeated, -1)]
            criteria.append(np.zeros(len(laid), dtype=np.uint64))
            criteria[-1][tied] = keyed(keys[tied], tiebreak(laid[tied]))
            order = np.lexsort(criteria[::-1])
        return order

    @staticmethod
    def _vertices(laid: LaidPieces) -> Bits:
        xy, owner = shapely.get_coordinates(laid.geometry, return_index=True)
        sums = np.zeros(len(laid), dtype=np.uint64)
        np.add.at(sums, owner, digest(np.uint64(0), *xy.T))
        return sums

    def _attributes(self, laid: LaidPieces) -> Bits:
        """Hash the attributes of identical shapes, numbering exact copies by their labels."""
        table = self.plan.prepared.batches.take(laid.row)
        text = table.astype(str).assign(**{"": ""})
        values = pd.util.hash_pandas_object(text, index=False).to_numpy()
        alike = pd.Series(digest(keyed(laid.signature, values), *laid.window.T))
        by_label = np.argsort(np.array(list(map(str, table.index))), kind="stable")
        copy = alike.iloc[by_label].groupby(alike).cumcount().sort_index()
        return keyed(values, copy.to_numpy())
