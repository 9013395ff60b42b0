"""Where a stratum's polygons or cells lie, and what the design's density is at a point."""

from __future__ import annotations

import numpy as np
import shapely

from geosample._core.arrays import Floats, Ints, run_starts
from geosample.design.prepare.totals import enclose
from geosample.design.selection.cell_masses import Plan, layout
from geosample.design.selection.line import Line
from geosample.design.selection.raster_line import RasterLine
from geosample.frame.batches import Batch

_OVERLAP = (
    "Polygons of the frame overlap. Their shared part counts twice in the extent, but is sampled "
    "once, so the weights are too large. Dissolve the overlaps, which inspect reports."
)


def reach_of(line: Line, stratum: int) -> tuple[Floats, float]:
    """Return boxes in the plane that cover a stratum, and its highest density."""
    prepared = line.plan.prepared
    if isinstance(line, RasterLine):
        groups = np.flatnonzero((prepared.stratum_of == stratum) & (line.plan.allocation.rate > 0))
        box = enclose(np.array([prepared.tallies[group].bounds for group in groups]))
        return box[None], line.highest_density(stratum)
    found = list(prepared.batches.map(_reach, (line.plan, stratum), "Finding the polygons"))
    return np.vstack([bounds for bounds, _ in found]), max(highest for _, highest in found)


def _reach(batch: Batch, context: tuple[Plan, int]) -> tuple[Floats, float]:
    plan, stratum = context
    laid = layout(batch, plan)
    own = plan.prepared.stratum_of[laid.group] == stratum
    return laid.elements.bounds[own], float(laid.density[own].max(initial=0))


def densities_at(
    line: Line, stratum: int, plane: Floats, notes: set[str]
) -> tuple[Ints, Ints, Floats]:
    """Return the frame's row, the group and the density at each point: 0 outside the stratum."""
    prepared = line.plan.prepared
    if isinstance(line, RasterLine):
        cell, group, density = line.density_at(prepared.reading.ruler.from_plane(plane))
        return cell, group, density * (prepared.stratum_of[group] == stratum)
    found = prepared.batches.map(_covering, (line.plan, stratum, plane), "Accepting points")
    point, signature, *columns = map(np.concatenate, zip(*found, strict=True))
    order = np.lexsort((signature, point))
    first = order[run_starts(point[order])]
    if len(first) < len(point):
        notes.add(_OVERLAP)
    point, columns = point[first], [column[first] for column in columns]
    row, group, density = (np.zeros(len(plane), dtype=column.dtype) for column in columns)
    row[point], group[point], density[point] = columns
    return row, group, density


def _covering(batch: Batch, context: tuple[Plan, int, Floats]) -> tuple[np.ndarray, ...]:
    plan, stratum, plane = context
    laid = layout(batch, plan)
    own = np.flatnonzero(plan.prepared.stratum_of[laid.group] == stratum)
    boxes = shapely.box(*laid.elements.bounds[own].T)
    element, point = shapely.STRtree(shapely.points(plane)).query(boxes)
    touched, element = np.unique(own[element], return_inverse=True)
    shapes = np.asarray(laid.elements.geometry[touched])
    shapely.prepare(shapes)
    inside = shapely.contains_xy(shapes[element], *plane[point].T)
    element = touched[element[inside]]
    columns = laid.elements.signature, laid.elements.row, laid.group, laid.density
    return point[inside], *(column[element] for column in columns)
