"""Tell a redrawn copy of a frame, which lies a little off it, from a true neighbor."""

from __future__ import annotations

from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS
from scipy.spatial import KDTree

from geosample._core.arrays import Floats, Ints, Objects
from geosample.design.derive.densities import Densities, sampled_frame
from geosample.design.prepare.totals import prepare
from geosample.design.sample import Sample
from geosample.design.selection.whole_frame import all_elements
from geosample.design.spec.design import Design
from geosample.errors import FrameError, warn
from geosample.frame.batches import Batches

#: Meters within which two drawings are of one thing, if that holds for nearly all the frame.
_SAME = 15.0
_NEARLY_ALL = 0.8
#: Meters within which they are so on other evidence, as when lines weave across each other.
_NEAR = 50.0
#: Meters by which a mistaken datum may move a whole frame, and the fewest twins that show it.
_SHIFTED, _FEWEST_SHIFTED = 500.0, 10
#: The shares of the smaller of frame and piece at which a repeat is refused, and noted.
_REFUSED, _NOTED = 0.2, 0.02
#: Points laid along lines to measure them, and the fewest units that can show a pattern.
_PROBES, _FEWEST = 4000, 3


class _Repeat(NamedTuple):
    share: float
    evidence: str


def check_not_redrawn(sample: Sample, new: Densities) -> None:
    """Refuse a piece that draws much of the frame again, and note one that repeats a little."""
    shape = new.prepared.reading.shape
    middle = sample.sites.geometry.iloc[:1].to_crs(4326).iloc[0]
    local = CRS(proj="aeqd", lon_0=middle.x, lat_0=middle.y, datum="WGS84")

    def in_meters(shapes: Objects) -> Objects:
        placed = gpd.GeoSeries(np.asarray(shapes), crs=sample.sites.crs).to_crs(local)
        parts: Objects = shapely.get_parts(shapely.force_2d(placed.array))
        return parts

    piece = in_meters(new.elements.original)
    if sample.frame is None:  # its sites are a sample of it
        sites = in_meters(np.asarray(sample.sites.geometry.array))
        repeats = [_alongside(sites, piece)] if len(sites) >= _FEWEST else []
    else:
        prepared = prepare(Batches(sampled_frame(sample)), Design(1))
        original = np.asarray(all_elements(prepared)[0].original)
        frame = in_meters(original)
        if shape == 0:
            repeats = [_twins(frame, piece)]
        elif shape == 1:
            repeats = [_alongside(_probes(frame)[0], piece), _weaving(frame, piece)]
        else:
            repeats = [_overlap(original, np.asarray(new.elements.original)), _twins(frame, piece)]
    share, evidence = max(repeats, default=_Repeat(0, ""))
    if share >= _REFUSED:
        raise FrameError(
            f"The new piece looks like a redrawn copy of the frame, or of part of it: {evidence}. "
            "That part would count twice. Give only the features that the frame lacked. If the "
            "piece is truly apart, draw it separately, and pool the samples. For a whole new "
            "edition of the frame, use update-frame."
        )
    if share >= _NOTED:
        warn(
            f"Part of the new piece may repeat the frame, and would then count twice: {evidence}. "
            "Compare the two in a GIS, and remove any feature that the frame has already."
        )


def _probes(lines: Objects) -> tuple[Objects, Ints, float]:
    """Return points at equal steps along some lines, the line of each, and the step."""
    lengths = shapely.length(lines)
    ends, step = np.cumsum(lengths), float(lengths.sum()) / _PROBES
    along = (np.arange(_PROBES) + 0.5) * step
    line = np.searchsorted(ends, along)
    return shapely.line_interpolate_point(lines[line], along - (ends - lengths)[line]), line, step


def _alongside(points: Objects, piece: Objects) -> _Repeat:
    """Find a piece that lies beside nearly all of the frame, for which some points stand."""
    near = shapely.STRtree(piece).query(points, predicate="dwithin", distance=_SAME)[0]
    share = len(np.unique(near)) / len(points)
    evidence = f"{share:.0%} of the frame is within {_SAME:g} m of it"
    return _Repeat(share if share >= _NEARLY_ALL else 0, evidence)


def _weaving(frame: Objects, piece: Objects) -> _Repeat:
    """Measure the lines that follow one of the frame's and also cross it.

    A parallel channel keeps to its own side, and a tributary or a side channel meets the frame
    only at its ends. A canal that crosses a stream does not follow it.
    """
    tree = shapely.STRtree(frame)
    new, old = tree.query(piece, predicate="crosses")
    ends = shapely.buffer(shapely.boundary(piece[new]), _NEAR)
    crosses = ~shapely.covers(ends, shapely.intersection(piece[new], frame[old]))
    new, old = new[crosses], old[crosses]
    if not len(new):
        return _Repeat(0, "")
    crossing = np.unique(new)
    points, line, step = _probes(piece[crossing])
    point, beside = tree.query(points, predicate="dwithin", distance=_NEAR)
    pairs, pair, counts = np.unique(
        crossing[line[point]] * len(frame) + beside, return_inverse=True, return_counts=True
    )
    shorter = np.minimum(
        shapely.length(piece[pairs // len(frame)]), shapely.length(frame[pairs % len(frame)])
    )
    follows = counts * step >= np.maximum(6 * _NEAR, shorter / 2)
    follows &= np.isin(pairs, new * len(frame) + old)
    meters = len(np.unique(point[follows[pair]])) * step
    return _Repeat(
        meters / min(shapely.length(frame).sum(), shapely.length(piece).sum()),
        f"{meters / 1000:,.4g} km of its lines follow the frame's within {_NEAR:g} m, and cross "
        "them",
    )


def _overlap(frame: Objects, piece: Objects) -> _Repeat:
    """Measure the area that both hold, in their own CRS, where they are known to be valid."""
    frame, piece = shapely.get_parts(frame), shapely.get_parts(piece)
    new, old = shapely.STRtree(frame).query(piece, predicate="intersects")
    area = shapely.area(shapely.intersection(piece[new], frame[old])).sum()
    share = area / min(shapely.area(frame).sum(), shapely.area(piece).sum())
    return _Repeat(share, f"{share:.0%} of the smaller of the two lies within the other")


def _twins(frame: Objects, piece: Objects) -> _Repeat:
    """Count the points or polygons that each stand in for one of the frame's.

    A twin is of like size, and far nearer to its original than any other unit of the frame is.
    Polygons that share a shore are neighbors. So, often, are one or two units that merely lie
    close, or a few among many.
    """
    old_xy, new_xy = (shapely.get_coordinates(shapely.centroid(each)) for each in (frame, piece))
    places, first = np.unique(old_xy, axis=0, return_index=True)
    tree = KDTree(places)
    gap, place = tree.query(new_xy)
    spacing: Floats = tree.query(places[place], k=2)[0][:, 1]
    old = first[place]
    twin = gap <= np.minimum(_NEAR, spacing / 4)
    old_area, new_area = shapely.area(frame[old]), shapely.area(piece)
    twin &= (old_area <= 2 * new_area) & (new_area <= 2 * old_area)
    pair = shapely.make_valid(frame[old[twin]]), shapely.make_valid(piece[twin])
    is_apart = shapely.area(shapely.intersection(*pair)) < _NOTED * new_area[twin]
    twin[twin] = ~(is_apart & shapely.dwithin(*pair, 0.01))
    count = len(np.unique(old[twin]))
    share = count / min(len(places), len(piece))
    is_all = count == len(places) and gap[twin].max() <= _SAME
    if not (is_all or (count >= _FEWEST and share >= _REFUSED)):
        shifted = gap <= np.minimum(_SHIFTED, spacing / 4)
        count = len(np.unique(old[shifted]))
        if count < max(_FEWEST_SHIFTED, min(len(places), len(piece)) / 2):
            return _Repeat(0, "")
        return _Repeat(
            _NOTED,
            f"{count:,} of the frame's features have one of its own beside them, typically "
            f"{np.median(gap[shifted]):.0f} m away, as in a copy in another datum",
        )
    return _Repeat(
        share,
        f"it has a twin for {count:,} of the frame's features, typically "
        f"{np.median(gap[twin]):.0f} m away",
    )
