"""Find what two drawings of some lines share, whatever their features, directions and vertices.

Both are cut into short steps, and a step is shared if the other drawing passes close by. That does
not depend on the sites, so a mistake costs a few revisits, and biases nothing: a line that is not
recognized is dropped and added again, and has new sites.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geosample._core.arrays import Columns, Floats, Ints, Mask, run_starts
from geosample.design.derive.edition_parts import Edition, Match
from geosample.frame.ruler import Ruler

#: The meters of a step, unless the frame would then have more than the most steps.
_STEP, _MOST_STEPS = 10.0, 1_500_000
#: The most meters of line over which a change of length is taken to be even.
_BLOCK = 2000.0
#: A line beside another is not its twin if less than this share of it is that one's nearest.
_LEAST_SUPPORT = 0.4
#: A smaller change in the length of all lines is left to ``count_adj``, so equal weights stay so.
_SAME_LENGTH = 0.005


@dataclass(frozen=True)
class _Steps(Columns):
    """Straight pieces of some lines, in order along each."""

    line: Ints
    ends: Floats  # in the frame's CRS: by step, end and axis
    space: Floats  # the same in meters
    meters: Floats
    measure: Floats  # in the sample's units

    @classmethod
    def of(cls, edition: Edition, ruler: Ruler, step: float) -> _Steps:
        lines = shapely.segmentize(edition.shape, step / ruler.earth.meters)
        xy, line = shapely.get_coordinates(lines, return_index=True)
        space = ruler.to_space(xy)
        meters = np.linalg.norm(np.diff(space, axis=0), axis=1)
        first = np.flatnonzero((line[:-1] == line[1:]) & (meters > 0))
        line, meters, pairs = line[first], meters[first], first[:, None] + np.arange(2)
        measure = edition.measure[line] * meters / np.bincount(line, meters)[line]
        return cls(line, xy[pairs], space[pairs], meters, measure)

    @property
    def middle(self) -> Floats:
        return np.asarray(self.space.mean(axis=1))

    def nearest(self, points: Floats) -> tuple[Ints, Floats]:
        """Return the step that is nearest to each point, and the meters to it."""
        tree = KDTree(self.middle, balanced_tree=False)
        close = tree.query(points, k=list(range(1, min(3, len(self)) + 1)))[1]
        gaps = []
        for steps in close.T:
            start, along = self.space[steps, 0], self.space[steps, 1] - self.space[steps, 0]
            share = (((points - start) * along).sum(axis=1) / self.meters[steps] ** 2).clip(0, 1)
            gaps.append(np.linalg.norm(start + share[:, None] * along - points, axis=1))
        return close[np.arange(len(points)), np.argmin(gaps, axis=0)], np.min(gaps, axis=0)

    def runs(self, *marks: Ints | Mask) -> tuple[Ints, Floats]:
        """Number the stretches of a line along which some marks are the same, and measure them."""
        run = np.cumsum(run_starts(self.line, *marks)) - 1
        return run, np.bincount(run, self.meters)[run]

    def blocks(self, *marks: Ints | Mask) -> Ints:
        """Number the same stretches, each cut into equal parts of a bounded length."""
        run, meters = self.runs(*marks)
        along = pd.Series(self.meters).groupby(run).cumsum().to_numpy() - self.meters / 2
        part = (along / meters * np.ceil(meters / _BLOCK)).astype(np.int64)
        return self.runs(run, part)[0]

    def from_nearest(self, values: Floats | Ints, known: Mask) -> tuple[Floats, Floats]:
        """Return the last known value before each step of a line, and the next after it, or NaN."""
        by_line = pd.Series(np.where(known, values, np.nan)).groupby(self.line)
        return by_line.ffill().to_numpy(), by_line.bfill().to_numpy()


def match_lines(old: Edition, new: Edition, xy: Floats, ruler: Ruler, tolerance: float) -> Match:
    """Cut the new lines where they leave the old ones, and follow the sites at `xy` to them."""
    step = max(_STEP, max(each.meters for each in (old, new)) / _MOST_STEPS)
    before, after = (_Steps.of(each, ruler, step) for each in (old, new))
    kept, shared = _shared(before, after, tolerance)
    if not (kept.any() and shared.any()):
        return Match.of_nothing(old, new, len(xy))
    twin = np.full(len(after), -1)
    twin[shared] = before.line[kept][before[kept].nearest(after.middle[shared])[0]]
    twin = _without_slips(after, twin, old.kind, tolerance)
    kind = np.where(shared, old.kind[twin], -1)
    heir = np.full(len(before), -1)
    heir[kept] = np.flatnonzero(shared)[after[shared].nearest(before.middle[kept])[0]]
    stretch = _stretch(before[kept], after, heir[kept], kind, noise=2 * step + tolerance / 2)

    piece = after.runs(kind)[0]
    first = np.flatnonzero(run_starts(piece))
    measure = np.bincount(piece, after.measure).astype(float)
    earlier = after.measure / stretch * shared  # the old length for which each step stands
    site_step, gap = before.nearest(ruler.to_space(xy))
    site_heir = np.where(gap <= Match.OFF_FRAME, heir[site_step], -1)
    return Match(
        shape=_joined(after, piece, new),
        element=after.line[first],
        twin=twin[first],
        measure=measure,
        density=np.bincount(piece, earlier * old.density[twin]) / measure,
        drawn_measure=np.bincount(piece, earlier / old.length_adj[twin]).astype(float),
        kept=np.bincount(before.line, before.measure * kept, len(old)).astype(float),
        site_piece=np.where(site_heir >= 0, piece[site_heir], -1),
        site_stretch=stretch[site_heir],
    )


def _shared(before: _Steps, after: _Steps, tolerance: float) -> tuple[Mask, Mask]:
    """Mark the steps of each drawing that the other has too."""
    (to_new, old_gap), (to_old, new_gap) = (
        after.nearest(before.middle),
        before.nearest(after.middle),
    )
    kept, shared = _alongside(before, old_gap, tolerance), _alongside(after, new_gap, tolerance)
    return (
        kept & _is_nearest(before, kept, to_old[shared], after.meters[shared], tolerance),
        shared & _is_nearest(after, shared, to_new[kept], before.meters[kept], tolerance),
    )


def _alongside(steps: _Steps, gap: Floats, tolerance: float) -> Mask:
    """Mark the steps within the tolerance, but for those of a line that is on its way further off.

    A tributary that only one drawing has is thus left out down to its mouth.
    """
    far = gap > tolerance
    if far.all():
        return ~far
    usual = 1.5 * np.quantile(gap[~far], 0.8) + 0.01
    along, run = np.cumsum(steps.meters), steps.runs(gap > min(usual, tolerance))[0]
    last, following = steps.from_nearest(along, far)
    is_close = np.fmin(along - last, following - along) <= 2 * tolerance
    far |= is_close & (np.bincount(run, far)[run] > 0)
    leaves = np.bincount(steps.line, far)[steps.line] > 0
    return np.asarray(~far & ~(leaves & (steps.runs(far)[1] < tolerance)))


def _is_nearest(steps: _Steps, near: Mask, chosen: Ints, meters: Floats, tolerance: float) -> Mask:
    """Leave out a side channel, beside which the other drawing has only the main one.

    Steps of the other drawing, which are `meters` long, have `chosen` their nearest among these.
    """
    block = steps.blocks(near)
    own = np.bincount(block, steps.meters)
    support = np.bincount(block[chosen], meters, len(own))
    return np.asarray(((support >= _LEAST_SUPPORT * own) | (own < 2 * tolerance))[block])


def _without_slips(steps: _Steps, twin: Ints, kind: Ints, tolerance: float) -> Ints:
    """Near a junction, a step may be nearest to the wrong line. Give it that of its neighbors."""
    shared = twin >= 0
    sure = shared & (steps.runs(np.where(shared, kind[twin], -1))[1] >= tolerance)
    last, following = steps.from_nearest(twin, sure)
    better = np.where(np.isnan(last), following, last)
    return np.where(shared & ~np.isnan(better), better, twin).astype(np.int64)


def _stretch(kept: _Steps, after: _Steps, heir: Ints, kind: Ints, *, noise: float) -> Floats:
    """Return the new length over the old at each new step. `heir` is that of each `kept` one.

    Blocks whose lengths differ by no more than the `noise` at their ends share one ratio.
    """
    block = after.blocks(kind)
    new, meters = (np.bincount(block, each) for each in (after.measure, after.meters))
    old, old_meters = (
        np.bincount(block[heir], each, len(new)) for each in (kept.measure, kept.meters)
    )
    is_shared = np.bincount(block, kind >= 0) > 0
    is_even = is_shared & ((np.abs(meters - old_meters) <= noise) | (old == 0))
    usual = new[is_even].sum() / old[is_even].sum() if old[is_even].any() else 1
    usual = 1 if abs(usual - 1) < _SAME_LENGTH else usual
    return np.where(is_even | ~is_shared, usual, new / np.where(old > 0, old, 1))[block]


def _joined(steps: _Steps, piece: Ints, new: Edition) -> np.ndarray:
    """Return the line of each piece, which is the frame's own unless that was cut."""
    starts = run_starts(piece)
    line = steps.line[starts]
    shapes = new.shape[line]
    is_cut = np.bincount(line)[line] > 1
    if (rows := is_cut[piece]).any():
        ends = np.column_stack([starts, np.ones(len(piece), dtype=bool)])[rows]
        owner = np.repeat(np.cumsum(starts[rows]) - 1, ends.sum(axis=1))
        shapes[is_cut] = shapely.linestrings(steps.ends[rows][ends], indices=owner)
    return shapes
