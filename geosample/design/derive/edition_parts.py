"""Two editions of a frame, and what they share where they are polygons or lists of units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from geosample._core.arrays import Columns, Floats, Ints, Objects
from geosample.design.selection.legacy_matching import nearest_shapes
from geosample.frame.ruler import Ruler

#: A polygon that is thinner than this many meters is only the rounding of a reprojection.
_SLIVER = 0.01


@dataclass(frozen=True)
class Edition(Columns):
    """The parts or the units of a frame, in the sample's CRS and units."""

    shape: Objects
    anchor: Floats
    row: Ints  # of the frame
    group: Ints  # the row of the sample's extents, or -1 for labels that they lack
    measure: Floats
    raw_measure: Floats  # in meters or square meters
    size: Floats
    density: Floats  # base sites for each unit of measure
    first_edition: Ints
    length_adj: Floats

    @property
    def meters(self) -> float:
        """The length of all its lines."""
        return float(self.raw_measure.sum())

    @property
    def kind(self) -> Ints:
        """Number the parts that are alike in their group and their first edition."""
        return self.group * (int(self.first_edition.max()) + 1) + self.first_edition


@dataclass(frozen=True, kw_only=True)
class Match:
    """The new edition in pieces, each of which the old one had or lacked as a whole."""

    #: A site that lies more meters than this from the old edition was not on it.
    OFF_FRAME: ClassVar[float] = 250.0

    # For each piece.
    shape: Objects
    element: Ints  # of the new edition
    twin: Ints  # an element of the old edition on which it lies, or -1 if it is added
    measure: Floats
    density: Floats  # that which the old sites have on it
    drawn_measure: Floats  # in the edition from which those were drawn

    #: The measure of each old element that is kept.
    kept: Floats

    # For each site.
    site_piece: Ints  # -1 if it is dropped
    site_stretch: Floats  # the new length over the old, where it lies

    @classmethod
    def of_pairs(cls, old: Edition, new: Edition, twin: Ints, site_element: Ints) -> Match:
        """Match whole elements. `twin` is the old one of each new one, and sites lie on the old."""
        heir = np.full(len(old) + 1, -1)
        heir[twin[twin >= 0]] = np.flatnonzero(twin >= 0)
        return cls(
            shape=new.shape,
            element=np.arange(len(new)),
            twin=twin,
            measure=new.measure,
            density=old.density[twin] * (twin >= 0),
            drawn_measure=new.measure,
            kept=old.measure * (heir[:-1] >= 0),
            site_piece=heir[site_element],
            site_stretch=np.ones(len(site_element)),
        )

    @classmethod
    def of_nothing(cls, old: Edition, new: Edition, sites: int) -> Match:
        """Return the match of editions that share nothing."""
        return cls.of_pairs(old, new, np.full(len(new), -1), np.full(sites, -1))


def match_units(
    old: Edition, new: Edition, site_element: Ints, ruler: Ruler, tolerance: float
) -> Match:
    """Pair the units one to one: those that overlap most first, and then the nearest.

    Of a unit that was split, one part is its heir and the others are added. Of several that were
    merged, one is kept and the others are dropped.
    """
    here, there = ruler.to_space(old.anchor), ruler.to_space(new.anchor)
    close = KDTree(here).sparse_distance_matrix(KDTree(there), tolerance, output_type="ndarray")
    one, other, overlap = close["i"], close["j"], np.zeros(len(close))
    if (dimension := int(shapely.get_dimensions(old.shape).max())) > 0:
        found = _overlaps(old, new) if dimension == 2 else _beside(old, new, ruler, tolerance)
        one, other = np.append(one, found[0]), np.append(other, found[1])
        overlap = np.append(overlap, found[2])
    gap = np.linalg.norm(here[one] - there[other], axis=1).round(3)
    differs = (old.group[one] != new.group[other]) * 1 + (old.size[one] != new.size[other])
    order = np.lexsort((*there[other].T, *here[one].T, differs, gap, -overlap))
    twin, is_paired = np.full(len(new), -1), np.zeros(len(old), dtype=bool)
    for earlier, later in zip(one[order].tolist(), other[order].tolist(), strict=True):
        if twin[later] < 0 and not is_paired[earlier]:
            twin[later], is_paired[earlier] = earlier, True
    return Match.of_pairs(old, new, twin, site_element)


def _overlaps(old: Edition, new: Edition) -> tuple[Ints, Ints, Floats]:
    """Pair the polygons that share half of the smaller, with the share that they have of both."""
    before, after = (shapely.buffer(each.shape, 0) for each in (old, new))
    one, other = shapely.STRtree(after).query(before, predicate="intersects")
    shared = shapely.area(shapely.intersection(before[one], after[other]))
    areas = np.array([shapely.area(before)[one], shapely.area(after)[other]])
    enough = shared >= areas.min(axis=0) / 2
    return one[enough], other[enough], (shared / (areas.sum(axis=0) - shared))[enough]


def _beside(
    old: Edition, new: Edition, ruler: Ruler, tolerance: float
) -> tuple[Ints, Ints, Floats]:
    """Pair each line with the one of the other edition that passes its middle."""
    one, other, _, gap = nearest_shapes(new.shape, old.anchor, ruler)
    later, earlier, _, back = nearest_shapes(old.shape, new.anchor, ruler)
    near = np.append(gap, back) <= tolerance
    return np.append(one, earlier)[near], np.append(other, later)[near], np.zeros(near.sum())


def match_polygons(old: Edition, new: Edition, xy: Floats, ruler: Ruler) -> Match:
    """Cut the new polygons by the old. A site is kept if the new edition covers it."""
    sliver = _SLIVER / ruler.earth.meters
    kind = pd.MultiIndex.from_arrays([old.kind, old.density]).factorize()[0]
    tree = shapely.STRtree(old.shape)
    pieces: list[tuple[shapely.Geometry, int, int]] = []
    for element, shape in enumerate(new.shape):
        under, found = tree.query(shape, predicate="intersects"), []
        for code in np.unique(kind[under]).tolist():
            alike = under[kind[under] == code]
            cover = shapely.union_all(old.shape[alike])
            found.append((_solid(shapely.intersection(shape, cover), sliver), int(alike[0])))
            shape = _solid(shapely.difference(shape, cover), 0)
        found = [each for each in (*found, (_solid(shape, sliver), -1)) if not each[0].is_empty]
        if len(found) < 2:
            found = [(new.shape[element], found[0][1] if found else -1)]
        pieces += [(part, element, twin) for part, twin in found]
    shapes, elements, twins = (np.array(column) for column in zip(*pieces, strict=True))
    area = shapely.area(ruler.flatten(shapes.copy()))
    measure = new.measure[elements] * area / np.bincount(elements, area)[elements]
    site_piece = np.full(len(xy), -1)
    if len(shared := np.flatnonzero(twins >= 0)):
        site, piece = shapely.STRtree(shapes[shared]).query(
            shapely.points(xy), predicate="dwithin", distance=sliver
        )
        site_piece[site] = shared[piece]
    # The old polygons of one kind were taken together, so each keeps the same share.
    whole = np.bincount(kind, old.measure)
    share = np.bincount(kind[twins[shared]], measure[shared], len(whole)) / whole
    return Match(
        shape=shapes,
        element=elements,
        twin=twins,
        measure=measure,
        density=old.density[twins] * (twins >= 0),
        drawn_measure=measure,
        kept=old.measure * share.clip(0, 1)[kind],
        site_piece=site_piece,
        site_stretch=np.ones(len(xy)),
    )


def _solid(shape: shapely.Geometry, width: float) -> shapely.Geometry:
    """Keep the polygons of a shape that are wider than some width."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    return shapely.MultiPolygon(
        list(parts[shapely.area(parts) > width * shapely.length(parts) / 2])
    )
