"""The point that stands for each line or polygon, where it is a discrete unit."""

from __future__ import annotations

import numpy as np
import shapely

from geosample._core.arrays import Objects, run_starts
from geosample.frame.line_lengths import Paths
from geosample.frame.repair import Parts
from geosample.frame.ruler import Ruler


def as_units(parts: Parts, shape: int, ruler: Ruler) -> tuple[Parts, Objects]:
    """Stand a point on each feature's largest part; also return the whole features."""
    parts = parts[np.lexsort((*parts.bounds.T, -parts.raw_measure.astype(np.float32), parts.row))]
    first = run_starts(parts.row)
    largest = np.asarray(parts.geometry[first])
    if shape == 1:
        xy = Paths(largest, ruler).points(np.arange(len(largest)), np.full(len(largest), 0.5))
    else:
        xy = shapely.get_coordinates(shapely.point_on_surface(largest))
    features, feature = largest.copy(), np.cumsum(first) - 1
    several = np.bincount(feature)[feature] > 1
    if several.any():
        members = np.asarray(parts.geometry[several])
        shapely.geometrycollections(members, indices=feature[several], out=features)
    ones = np.ones(len(xy))
    units = Parts(largest, parts.row[first], np.zeros(len(xy), np.int64), np.tile(xy, 2), ones)
    return units, features
