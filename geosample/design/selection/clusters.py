"""Steps shared by the methods that have primary units: hexagons, transects, cells or features."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import shapely

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Objects
from geosample.design.prepare.totals import Prepared
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Selected
from geosample.errors import listing, setting
from geosample.frame.combined import with_combined
from geosample.frame.repair import single_parts
from geosample.frame.ruler import Ruler


def primary_layer(
    prepared: Prepared, shapes: Objects, group: Ints, **columns: object
) -> gpd.GeoDataFrame:
    """Return primary units that lie in the frame's CRS, numbered from 1, with their groups."""
    reading, rows = prepared.reading, np.array([tally.row for tally in prepared.tallies])
    table: dict[str, object] = {col.PRIMARY_ID: np.arange(1, len(shapes) + 1)}
    for role in (col.STRATUM, col.CATEGORY):
        if name := getattr(reading, role):
            examples = with_combined(prepared.batches.take(rows), [name])
            table[role] = examples[name].array.take(group)
    geometry = gpd.array.GeometryArray(shapes, crs=prepared.batches.crs)
    return gpd.GeoDataFrame(table | columns, geometry=geometry)


def in_crs(shapes: Objects, ruler: Ruler) -> Objects:
    """Carry shapes from the plane to the frame's CRS, each on one side of any seam."""
    if ruler.planar:
        return shapes
    xy, owner = shapely.get_coordinates(shapes, return_index=True)
    xy = ruler.from_plane(xy)
    if period := ruler.earth.period:
        start = ruler.wrap(xy[np.searchsorted(owner, owner)])[:, 0]
        xy[:, 0] -= period * np.round((xy[:, 0] - start) / period)
    carried: Objects = shapely.set_coordinates(shapes.copy(), xy)
    return carried


def multipart_shapes(shapes: Objects, owner: Ints) -> Objects:
    """Join the shapes of each owner, which come in its order, into one of several parts."""
    parts, index = single_parts(shapes)
    order = np.argsort(index, kind="stable")
    collect = (shapely.multipoints, shapely.multilinestrings, shapely.multipolygons)
    joined: Objects = collect[shapely.get_dimensions(parts[0])](
        parts[order], indices=owner[index[order]]
    )
    return joined


def part_at_fraction(
    measure: Floats, starts: Ints, unit: Ints, fraction: Floats
) -> tuple[Ints, Floats]:
    """Return the part at a fraction of a unit's measure, and the fraction of that part."""
    ends = np.append(0, np.cumsum(measure))
    low, high = ends[starts[unit]], ends[starts[unit + 1]]
    position = low + fraction * (high - low)
    part = np.clip(np.searchsorted(ends, position, "right") - 1, starts[unit], starts[unit + 1] - 1)
    return part, np.clip((position - ends[part]) / measure[part], 0, 1)


def single_unit_notes(
    request: Request, first: Selected, noun: str, *, with_replacement: bool = False
) -> list[str]:
    """Note the strata with one unit drawn at random, whose variance cannot be estimated."""
    places, strata = first.places, np.array(request.prepared.strata)
    at_random = first.roles.use == col.BASE
    if not with_replacement:
        at_random &= places.density < 1
    lone = strata[np.bincount(places.stratum[at_random], minlength=len(strata)) == 1]
    if not len(lone):
        return []
    return [
        f"Only one {noun} is drawn at random in {listing(lone) if lone[0] else 'the frame'}, so "
        "standard errors will rest on a neighboring stratum, or be missing if there is none. "
        f"Raise {setting('n')} there, or merge strata."
    ]
