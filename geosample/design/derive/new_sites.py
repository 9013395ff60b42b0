"""Sites on a part of the frame that a sample's draw did not cover, at densities that are given.

They come in passes, each of which is a systematic sample along a stratum's line with a random
start. A pass is expected to hold as many sites as the base, so its count is that number rounded at
random. A site's *turn* is the number of passes up to it, its own counted in part. The sites before
any turn ``t`` then have ``t`` times the density of the base, as do the first ``t n`` of a draw.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np

from geosample._core.arrays import Bits, Columns, Floats, Ints, Objects, expand, ranks
from geosample._core.keyed_random import derive_key, keyed, uniform
from geosample._core.option_checks import MOST_SITES
from geosample.design.prepare.allocation import Allocation
from geosample.design.prepare.totals import prepare
from geosample.design.sample import Sample
from geosample.design.selection.cell_masses import Plan
from geosample.design.selection.line import Line, Places
from geosample.design.selection.replacements import apportionment_order
from geosample.design.selection.whole_frame import all_elements, in_order_of_use
from geosample.design.spec.design import Design
from geosample.errors import DesignError
from geosample.frame.batches import Batches
from geosample.grts.grid import Grid
from geosample.grts.order import reversed_digits
from geosample.units import unit_for


@dataclass(frozen=True)
class NewSites(Columns):
    """Points on some pieces of a frame, in order of their turns."""

    piece: Ints
    stratum: Ints
    turn: Floats
    fraction: Floats
    xy: Floats


def one_pass(keys: Bits, line: Line, expected: Floats, turn: int) -> Places:
    """Take one systematic sample of each stratum, in its order of use."""
    start = (uniform(keys, 0) + reversed_digits(np.array([turn]))) % 1
    stratum, number = expand(np.ceil(expected - start).astype(np.int64))
    if not len(stratum):
        return line.locate(np.flatnonzero(expected)[:1], np.zeros(1), keys[:1])[:0]
    fraction = (number + start[stratum]) / expected[stratum]
    places = line.locate(stratum, fraction, keyed(keyed(keys[stratum], turn + 1), number))
    order, _ = in_order_of_use(
        replace(line.plan, keys=keyed(keys, 2**32 + turn)), stratum, [number]
    )
    return places[order]


def draw_on(
    sample: Sample, shapes: Objects, *, stratum: Ints, density: Floats, until: Floats, seed: int
) -> NewSites:
    """Draw on some pieces, up to each stratum's turn `until`. A unit of a list serves once."""
    rows = np.flatnonzero((density > 0) & (until[stratum] > 0))
    if not len(rows):
        return NewSites(rows, rows, np.empty(0), np.empty(0), np.empty((0, 2)))
    columns = {"stratum": stratum[rows], "density": density[rows]}
    pieces = gpd.GeoDataFrame(columns, geometry=shapes[rows], crs=sample.sites.crs)
    line, expected = _line(sample, pieces, seed)
    code = np.array(list(map(int, line.plan.prepared.strata)))
    if (expected * until[code]).sum() > MOST_SITES:
        raise DesignError(f"The frame would need more than {MOST_SITES:,} new sites. Check it.")
    keys = np.array([derive_key(seed, "start", int(each)) for each in code])
    passes = []
    for number in range(int(np.ceil(until[code].max()))):
        places = one_pass(keys, line, expected, number)
        rank, count = ranks(places.stratum), np.bincount(places.stratum)[places.stratum]
        turn = number + (rank + uniform(keyed(keys[places.stratum], 2**33), number)) / count
        xy = line.plan.prepared.reading.ruler.wrap(places.xy)
        passes.append(NewSites(rows[places.row], code[places.stratum], turn, places.fraction, xy))
    new = NewSites.join(passes)
    new = new[np.argsort(new.turn, kind="stable")]
    new = new[new.turn < until[new.stratum]]
    return new[ranks(new.piece) == 0] if sample.units == "count" and len(new) else new


def _line(sample: Sample, pieces: gpd.GeoDataFrame, seed: int) -> tuple[Line, Floats]:
    """Lay the pieces along a line, and return the base sites expected in each of its strata."""
    design = Design(1, stratum="stratum", size="density", discrete=sample.design.discrete)
    prepared = prepare(Batches(pieces), design)
    rate = np.ones(len(prepared.groups)) / unit_for(prepared.reading.dimension, sample.units)[1]
    elements, group = all_elements(prepared)
    expected = np.bincount(group, elements.measure * elements.size) * rate
    base = np.ceil(expected).astype(np.int64)
    plan = Plan(
        prepared=prepared,
        allocation=Allocation.unlimited(base, expected, rate, discrete=prepared.reading.discrete),
        grid=Grid.cover(prepared.bounds, seed),
        keys=np.array([derive_key(seed, "stratum", name) for name in prepared.strata]),
        spatial=True,
        depth=8,
    )
    return Line(plan), expected


def panels_for(new: NewSites, sizes: Ints, seed: int) -> Ints:
    """Deal sites to the panels, from 1, in proportion to their `sizes` in each stratum.

    The panels take turns in a fixed round, which is entered at random. Each pass is dealt along
    the line, so that every panel is spread over it.
    """
    panel = np.zeros(len(new), dtype=np.int64)
    order = np.lexsort((new.fraction, np.floor(new.turn)))
    for stratum in np.unique(new.stratum).tolist():
        rows, size = order[new.stratum[order] == stratum], sizes[stratum]
        turns = apportionment_order(np.maximum(size, 1), np.zeros_like(size), size)
        start = int(uniform(derive_key(seed, "panels", stratum), 0)[0] * len(turns))
        panel[rows] = turns[(start + np.arange(len(rows))) % len(turns)] + 1
    return panel
