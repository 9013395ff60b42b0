"""Match legacy sites to the frame, and make room for them in the base sample."""

from __future__ import annotations

import functools
from dataclasses import replace

import numpy as np
import shapely

from geosample._core.arrays import Floats, Ints, Mask, Objects, expand, run_starts
from geosample._core.keyed_random import digest
from geosample.design.prepare.legacy_input import LEGACY_TOLERANCE, Legacy
from geosample.design.selection.candidates import Candidates
from geosample.design.selection.cell_masses import LaidPieces, Plan, layout
from geosample.design.selection.line import Line, Places
from geosample.design.selection.raster_line import RasterLine
from geosample.errors import DesignError, counted, listing, raise_any, setting
from geosample.frame.batches import Batch
from geosample.frame.check import parts_of
from geosample.frame.ruler import Ruler


def nearest_places(given: Floats, line: Line) -> tuple[Places, Floats, Mask]:
    """Return each point's nearest place, its meters from there, and whether it is left out.

    A point is left out if it lies nearer to a feature that the design does not sample.
    """
    if isinstance(line, RasterLine):
        return line.nearest(given, functools.partial(_closest, line.plan.prepared.reading.ruler))
    batches, context = line.plan.prepared.batches, (line.plan, given)
    found = [part for part in batches.map(_nearest, context, "Matching legacy sites") if part]
    site, gap, xy = (np.concatenate([part[index] for part in found]) for index in range(3))
    laid = LaidPieces.join([part[3] for part in found])
    order = np.lexsort((laid.path, laid.signature, gap, site))
    best = order[run_starts(site[order])]
    others = list(batches.map(_gaps_to_left_out, context, "Matching legacy sites"))
    left_out = np.min(others, axis=0) < gap[best] - 0.5
    return replace(line.find(laid[best]), xy=xy[best]), gap[best], left_out


def _closest(ruler: Ruler, shapes: Objects, point: Floats) -> tuple[int, Floats, float]:
    _, shape, xy, gap = nearest_shapes(shapes, point[None], ruler)
    best = int(np.argmin(gap))
    return int(shape[best]), xy[best], float(gap[best])


def match_legacy(legacy: Legacy, line: Line) -> tuple[Places, list[str]]:
    """Find each legacy site's place on the frame; also return a note on any that moved."""
    names = np.array(legacy.names)
    places, gap, outside = nearest_places(np.array(legacy.xy), line)
    if (far := gap > LEGACY_TOLERANCE).any():
        gaps = ", ".join(
            f"{str(n)!r} ({g:,.0f} m)" for n, g in list(zip(names[far], gap[far], strict=True))[:10]
        )
        raise DesignError(
            f"More than {LEGACY_TOLERANCE:g} m from any part of the frame that this design "
            "samples, there "
            f"lie {counted(int(far.sum()), 'legacy site')}: {gaps}. Check their CRS, then move "
            "them onto the frame or leave them out."
        )
    if outside.any():
        raise DesignError(
            f"The legacy sites {listing(names[outside])} are nearest to features that this design "
            "leaves out, by a count or a size of 0. Leave those sites out too."
        )
    notes = []
    if moved := int((gap >= 0.5).sum()):
        notes.append(
            f"{counted(moved, 'legacy site')} moved onto the frame, by up to {gap.max():,.0f} m."
        )
    return places, notes


def _nearest(
    batch: Batch, context: tuple[Plan, Floats]
) -> tuple[Ints, Floats, Floats, LaidPieces] | None:
    """Return sites, with the distance to their nearest points, those points, and their pieces."""
    plan, given = context
    found, reading = layout(batch, plan), plan.prepared.reading
    ruler, shapes = reading.ruler, found.elements.original
    if not len(shapes):
        return None
    site, element, xy, gap = nearest_shapes(shapes, given, ruler)
    if reading.shape == 0:
        xy = found.elements.anchor[element]

    by_owner = np.argsort(found.pieces.owner, kind="stable")
    counts = np.bincount(found.pieces.owner, minlength=len(shapes))
    pair, rank = expand(counts[element])
    pieces = by_owner[(np.cumsum(counts) - counts)[element[pair]] + rank]
    away = np.linalg.norm(found.pieces.center[pieces] - ruler.to_plane(xy)[pair], axis=1)
    order = np.lexsort((away, pair))
    return site, gap, xy, found.copy_out(pieces[order[run_starts(pair[order])]])


def nearest_shapes(
    shapes: Objects, given: Floats, ruler: Ruler
) -> tuple[Ints, Ints, Floats, Floats]:
    """Pair sites with the shapes that may be nearest; also return the closest points and gaps."""
    shapes = np.asarray(shapes)
    earth, tree = ruler.earth, shapely.STRtree(shapes)
    shifts = [0.0, earth.period, -earth.period] if earth.period else [0.0]
    copies = np.vstack([given + np.array([shift, 0]) for shift in shifts])
    points = shapely.points(copies)
    pairs = tree.query_nearest(points, all_matches=True)
    # A degree of longitude is shorter than one of latitude, so x is squeezed to match.
    squeeze = np.ones(len(copies))
    if earth.turn:
        squeeze = np.maximum(np.cos(copies[:, 1] * earth.radians).round(2), 0.01)
        reach = 1.1 * LEGACY_TOLERANCE / earth.meters / squeeze
        pairs = np.hstack([pairs, tree.query(shapely.buffer(points, reach, quad_segs=4))])
    point, shape = pairs
    xy = copies[point]
    for factor in np.unique(squeeze).tolist():
        chosen, scale = squeeze[point] == factor, np.array([factor, 1])
        distinct, back = np.unique(shape[chosen], return_inverse=True)
        squeezed = shapely.transform(shapes[distinct], scale.__mul__)[back]
        lines = shapely.shortest_line(squeezed, shapely.points(xy[chosen] * scale))
        ends = shapely.get_coordinates(lines)
        xy[chosen] += (ends[::2] - ends[1::2]) / scale
    gap = np.linalg.norm(ruler.to_space(xy) - ruler.to_space(copies[point]), axis=1)
    return point % len(given), shape, xy, gap


def _gaps_to_left_out(batch: Batch, context: tuple[Plan, Floats]) -> Floats:
    """Return each site's distance to the features that the design leaves out."""
    plan, given = context
    reading = plan.prepared.reading
    parts, gaps = parts_of(batch, reading.ruler.earth), np.full(len(given), np.inf)
    left_out = ~np.isin(parts.row + batch.first_row, layout(batch, plan).elements.row)
    if left_out.any():
        site, _, _, gap = nearest_shapes(parts.geometry[left_out], given, reading.ruler)
        np.minimum.at(gaps, site, gap)
    return gaps


def admit_legacy(legacy: Legacy, places: Places, candidates: Candidates) -> Ints:
    """Admit the legacy sites, and withdraw from the base the candidate next to each.

    Nearness is measured around the stratum's line, closed to a circle. Legacy sites of the
    design's density then displace sites of just that density, so the weights stay true.
    """
    plan, names = candidates.line.plan, np.array(legacy.names)
    base, strata = plan.allocation.base, plan.prepared.strata
    counts = np.bincount(places.stratum, minlength=len(base))
    problems = [
        f"{repr(strata[s]) if strata[s] else 'The frame'} has {counts[s]} legacy sites, which "
        f"count toward {setting('n')}, but {setting('n')} is {base[s]}. Raise {setting('n')}, or "
        "leave some out."
        for s in np.flatnonzero(counts > base)
    ]
    sites = candidates.add(places)
    admitted = np.array([candidates.admit(site) for site in sites.tolist()])
    if refused := list(names[~admitted]):
        problems.append(
            f"The legacy sites {listing(refused)} share a unit with another, or are closer to one "
            f"than {setting('min_distance')}. Leave them out, or lower {setting('min_distance')}."
        )
    raise_any(DesignError, problems)

    candidates.reserve(base)
    turn = np.argsort(digest(plan.keys[places.stratum], *places.xy.T), kind="stable")
    for stratum in np.flatnonzero(counts).tolist():
        queue = candidates.queue(stratum)
        waiting = np.array(queue)
        drawn = candidates.places[waiting]
        in_stratum = places[turn[places.stratum[turn] == stratum]]
        certain = (
            plan.allocation.discrete
            & (drawn.density >= 1)
            & ~np.isin(drawn.piece, in_stratum.piece)
        )
        if len(in_stratum) > np.count_nonzero(~certain):
            raise DesignError(
                f"{repr(strata[stratum]) if strata[stratum] else 'The frame'} has "
                f"{counted(int(certain.sum()), 'unit')} of probability 1 besides "
                f"{counted(len(in_stratum), 'legacy site')}, but {setting('n')} is "
                f"{base[stratum]}. Raise {setting('n')}, or leave some legacy sites out."
            )
        cost = certain.astype(float)  # a unit of probability 1 never gives way
        cost += np.isin(base[:stratum].sum() + np.arange(len(waiting)), legacy.spared)
        for fraction in in_stratum.fraction:
            cost[np.argmin(cost + np.abs((drawn.fraction - fraction + 0.5) % 1 - 0.5))] = np.inf
        queue.clear()
        queue.extend(waiting[np.isfinite(cost)].tolist())
    return sites
