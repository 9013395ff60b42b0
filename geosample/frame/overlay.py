"""Cut a frame by a layer of strata, watersheds or other zones."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core.arrays import Ints, Objects, run_starts
from geosample._core.columns import optional_column
from geosample.errors import FrameError, counted, listing, not_among, setting, template_of, warn
from geosample.frame.batches import Batches
from geosample.frame.check import SHAPES, Checked, check, measure, parts_of
from geosample.frame.labels import encode
from geosample.frame.repair import Parts, repair, single_parts
from geosample.units import unit_for

#: The key in the result's ``attrs`` of the extent that no zone covers, in km, km2 or a count.
LEFT_OUT = "left_out"
_ZONE = "geosample zone"


def overlay(
    frame: gpd.GeoDataFrame, zones: gpd.GeoDataFrame, by: str, outside: str | None
) -> gpd.GeoDataFrame:
    """Return a row for the part of each feature in each zone."""
    checked = check(Batches(frame))
    names, shapes = _zones(zones, by, frame, checked)
    check_new_column(frame, by)
    for note in checked.notes:
        warn(note)
    uncut, row = frame_parts(checked)
    whole, found, claimed = _extent(uncut, checked), [], 0.0
    tree, original = shapely.STRtree(uncut), uncut.copy()
    for number, zone in enumerate(shapes):
        hit = np.sort(tree.query(zone, predicate="intersects"))
        claimed += _extent(shapely.intersection(original[hit], zone), checked)
        found.append((shapely.intersection(uncut[hit], zone), row[hit], np.full(len(hit), number)))
        uncut[hit] = shapely.difference(uncut[hit], zone)
    missed = _extent(uncut, checked)
    if outside is not None:
        found.append((uncut, row, np.full(len(row), len(names))))
    pieces, rows, zone = (np.concatenate(column) for column in zip(*found, strict=True))
    extents = whole, missed, claimed - (whole - missed)
    return in_zones(
        frame,
        (pieces, rows, zone),
        names,
        by=by,
        outside=outside,
        dimension=checked.dimension,
        extents=extents,
    )


def check_new_column(frame: gpd.GeoDataFrame, by: str) -> None:
    """Refuse a name that the frame uses."""
    if optional_column(frame, by) is not None:
        raise FrameError(f"The frame has a column {by!r} of its own. Rename one of the two.")


def in_zones(
    frame: gpd.GeoDataFrame,
    found: tuple[Objects, Ints, Ints],
    names: list[object],
    *,
    by: str,
    outside: str | None,
    dimension: int,
    extents: tuple[float, float, float],
    lacking: str = "lies in no zone",
) -> gpd.GeoDataFrame:
    """Make the cut frame from pieces, their rows and their zones.

    `extents` are those of the whole, of what no zone covers, and of what several do.
    """
    (pieces, rows, zone), (whole, missed, twice) = found, extents
    table, cut = _table(frame, pieces, row=rows, zone=zone, dimension=dimension)
    number = table.pop(_ZONE).to_numpy()
    if not (number < len(names)).any():
        raise FrameError("No part of the frame lies in a zone. Check both layers and their CRSs.")
    table[by] = pd.Series([*names, outside] if outside is not None else names).array.take(number)
    _note_coverage(dimension, lacking, whole=whole, missed=missed, twice=twice, outside=outside)
    if empty := [name for index, name in enumerate(names) if index not in number]:
        warn(f"No part of the frame lies in {listing(empty)}.")
    if cut:
        warn(
            f"Zones divide {counted(cut, 'feature')}. Each part keeps the whole one's values, such "
            "as its area, and would count as a unit of its own in a discrete or two-stage design."
        )
    table.attrs[LEFT_OUT] = missed
    return table


def extents_by(frame: gpd.GeoDataFrame, by: str) -> pd.DataFrame:
    """Return the extent of each zone of a frame that was cut."""
    checked = check(Batches(frame))
    shapes, groups = np.asarray(frame.geometry.array), frame.groupby(by).indices
    extents = [_extent(shapes[rows], checked) for rows in groups.values()]
    return pd.DataFrame(
        {by: list(groups), f"extent_{unit_for(checked.dimension, None)[0]}": extents}
    )


def _zones(
    zones: gpd.GeoDataFrame, by: str, frame: gpd.GeoDataFrame, checked_frame: Checked
) -> tuple[list[object], list[object]]:
    """Return each zone's name, and its polygons joined in the frame's CRS."""
    try:
        checked = check(Batches(zones))
    except FrameError as error:
        raise FrameError(f"In the zones: {template_of(error)}") from None
    if checked.dimension != 2:
        raise FrameError(
            f"The zones are {SHAPES[checked.dimension]}s. Give the frame first, and then polygons."
        )
    if by not in zones.columns:
        raise FrameError(not_among("column of the zones", by, checked.batches.columns))
    for note in checked.notes:
        warn(f"In the zones: {note}")
    parts, row = frame_parts(checked)
    codes = encode(zones[by])[0][row]
    if (codes < 0).any():
        blank = counted(len(np.unique(row[codes < 0])), "zone")
        raise FrameError(f"{by!r} is null or blank in {blank}. Fill it in, or drop them.")
    if zones.crs != frame.crs:  # edges are straight in the zones' own CRS, and keep that course
        fine = shapely.segmentize(parts, checked.ruler.longest_edge(2))
        moved = np.asarray(gpd.GeoSeries(fine, crs=zones.crs).to_crs(frame.crs).array)
        mended = repair(moved, checked_frame.ruler.earth.period)[0]
        parts, row, codes = mended.geometry, row[mended.row], codes[mended.row]
    first = np.sort(np.unique(codes, return_index=True)[1])
    shapes = [shapely.union_all(parts[codes == code]) for code in codes[first]]
    return zones[by].iloc[row[first]].tolist(), shapes


def frame_parts(checked: Checked) -> tuple[Objects, Ints]:
    """Return a frame's single shapes, and the row of each."""
    found = [(parts_of(batch, checked.ruler.earth), batch.first_row) for batch in checked.batches]
    rows = np.concatenate([parts.row + first for parts, first in found])
    return Parts.join([parts for parts, _ in found]).geometry.copy(), rows


def _extent(shapes: Objects, checked: Checked) -> float:
    parts = repair(shapes, None)[0]
    amounts = measure(parts[parts.dimension == checked.dimension], checked.dimension, checked.ruler)
    return float(amounts[1].sum()) / unit_for(checked.dimension, None)[1]


def _table(
    frame: gpd.GeoDataFrame, pieces: Objects, *, row: Ints, zone: Ints, dimension: int
) -> tuple[gpd.GeoDataFrame, int]:
    """Return the parts as rows, and the number of features that have several."""
    parts, index = single_parts(pieces)
    kept = (shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)
    order = np.flatnonzero(kept)[np.lexsort((zone[index[kept]], row[index[kept]]))]
    parts, row, zone = parts[order], row[index[order]], zone[index[order]]
    first = run_starts(row, zone)
    if dimension and len(parts):
        collect = shapely.multilinestrings if dimension == 1 else shapely.multipolygons
        parts, row, zone = collect(parts, indices=np.cumsum(first) - 1), row[first], zone[first]
    geometry = gpd.array.GeometryArray(parts, crs=frame.crs)
    table = frame.iloc[row].assign(**{frame.active_geometry_name: geometry, _ZONE: zone})
    return table, int((np.bincount(row) > 1).sum()) if dimension else 0


def _note_coverage(
    dimension: int, lacking: str, *, whole: float, missed: float, twice: float, outside: str | None
) -> None:
    unit = unit_for(dimension, None)[0].replace("count", "points")
    if missed > 1e-9 * whole:
        fate = (
            f"is left out of every estimate. To keep it, name it with {setting('outside', ...)}"
            if outside is None
            else f"is named {outside!r}"
        )
        warn(f"{missed:,.6g} {unit} of the frame ({missed / whole:.2%}) {lacking} and {fate}.")
    if twice > 1e-6 * whole:
        warn(f"Zones overlap on {twice:,.6g} {unit} of the frame, which goes to the first listed.")
