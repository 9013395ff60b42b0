"""True lengths, areas and distances in any CRS."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import shapely
from pyproj.crs import ProjectedCRS
from pyproj.crs.coordinate_operation import AzimuthalEquidistantConversion

from geosample._core.arrays import Floats, Objects
from geosample.frame.antimeridian import unwrap
from geosample.frame.crs import Earth, reproject

#: A projected CRS that distorts the measure by less than this is used as it stands.
TOLERATED_DISTORTION = 0.02

#: Edges are straight in the frame's own CRS. Before they are carried to the ellipsoid they are
#: divided to these lengths in meters, which keeps a shoreline within a millimeter.
_LONGEST_EDGE = {1: 500.0, 2: 50.0}


@dataclass(frozen=True)
class Ruler:
    """Measures one frame: in its own CRS where that is nearly true, else on the ellipsoid.

    The *plane* is where sites are spread. It is the CRS itself, or else a cylindrical
    equal-area map in meters that is true to shape at the middle of the frame.
    """

    earth: Earth
    distortion: float | None  # worst relative error in the frame's measure; None for lon/lat
    planar: bool
    planar_distance: bool
    meridian: float
    parallel: float
    west: float  # on a map that repeats, the frame writes x within one period east of this

    @classmethod
    def fit(cls, earth: Earth, boxes: Floats, dimension: int) -> Ruler:
        """Choose how to measure a frame, from its `extreme_boxes`."""
        points = _extreme_points(boxes)
        earth.check_range(points)
        longitude, latitude = earth.to_angles(points).T
        middle = [np.angle(np.exp(1j * longitude).sum()), (latitude.min() + latitude.max()) / 2]
        # Whole degrees, so that the last digits of a CRS definition cannot move a site.
        meridian, parallel = np.radians(np.round(np.degrees(middle))).tolist()
        half = (earth.period or 0) / 2
        west = -half if boxes[:, 0].max() <= half else 0
        ruler = cls(
            earth,
            distortion=None,
            planar=False,
            planar_distance=False,
            meridian=meridian,
            parallel=max(-1.55, min(parallel, 1.55)),
            west=west,
        )
        if earth.turn:
            return ruler
        scales = earth.scales(np.vstack([points, (points.min(0) + points.max(0)) / 2]))
        linear = float(np.abs(scales - 1).max())
        distortion = float(np.abs(scales.prod(axis=1) - 1).max()) if dimension == 2 else linear
        return replace(
            ruler,
            distortion=distortion,
            planar=distortion < TOLERATED_DISTORTION,
            planar_distance=linear < TOLERATED_DISTORTION,
        )

    @property
    def plane_meters(self) -> float:
        """Meters in one unit of the plane."""
        return self.earth.meters if self.planar else 1.0

    def to_space(self, xy: Floats) -> Floats:
        """Convert to coordinates between which a straight line gives meters."""
        return xy * self.earth.meters if self.planar_distance else self.earth.to_space(xy)

    def to_map(self, xy: Floats) -> Floats:
        """Convert to meters on a flat map that is nearly true to distance across the frame."""
        if self.planar_distance:
            return xy * self.earth.meters
        return reproject(xy, self.earth.bare, self.flat_map)

    @property
    def flat_map(self) -> ProjectedCRS:
        """The azimuthal equidistant map that is centered on the frame."""
        center = AzimuthalEquidistantConversion(*np.degrees([self.parallel, self.meridian]))
        return ProjectedCRS(center, geodetic_crs=self.earth.geodetic)

    def to_plane(self, xy: Floats, beside: Floats | None = None) -> Floats:
        """Convert to the plane, each point on the same side of the map's edge as `beside`.

        The plane is ``x = a cos(p0) (l - l0)`` and ``y = a Z(p) / cos(p0)``, for longitude ``l``,
        latitude ``p``, the central `meridian` ``l0`` and `parallel` ``p0``, the equatorial radius
        ``a``, and ``Z`` of `Earth.zone_area`. So ``dx dy = a^2 dl dZ``, which is the true area.
        """
        if self.planar:
            return xy
        longitude, latitude = self.earth.to_angles(xy).T
        stretch = self.earth.radius * np.cos(self.parallel)
        east = longitude - self.meridian
        nearby = 0 if beside is None else beside / stretch
        east -= 2 * np.pi * np.round((east - nearby) / np.pi / 2)
        north = self.earth.zone_area(np.sin(latitude)) * self.earth.radius**2 / stretch
        return np.column_stack([east * stretch, north])

    def from_plane(self, xy: Floats) -> Floats:
        """Convert from the plane to the frame's CRS."""
        if self.planar:
            return xy
        stretch = self.earth.radius * np.cos(self.parallel)
        squared = self.earth.eccentricity**2
        sine = zone = xy[:, 1] * stretch / self.earth.radius**2
        for _ in range(4):  # Newton's method, which has converged by then
            excess = self.earth.zone_area(sine) - zone
            sine = sine - excess * (1 - squared * sine**2) ** 2 / (1 - squared)
        angles = [xy[:, 0] / stretch + self.meridian, np.arcsin(np.clip(sine, -1, 1))]
        return self.earth.from_angles(np.column_stack(angles))

    def wrap(self, xy: Floats) -> Floats:
        """Write longitudes in the range that the frame uses."""
        if period := self.earth.period:
            x, west = xy[:, 0], self.west
            x = np.select([x < west, x > west + period], [x + period, x - period], default=x)
            return np.column_stack([x, xy[:, 1]])
        return xy

    def longest_edge(self, dimension: int) -> float:
        """Return, in the CRS's unit, how long an edge can be and keep its course in the plane."""
        return _LONGEST_EDGE[dimension] / self.earth.meters

    def flatten(self, polygons: Objects) -> Objects:
        """Carry polygons to the plane, where their areas are true."""
        if self.planar:
            return polygons
        bounds = shapely.bounds(polygons)
        middle = self.to_plane((bounds[:, :2] + bounds[:, 2:]) / 2)[:, 0]
        polygons = shapely.segmentize(polygons, self.longest_edge(2))
        xy, owner = shapely.get_coordinates(polygons, return_index=True)
        flat: Objects = shapely.set_coordinates(polygons, self.to_plane(xy, middle[owner]))
        period = 2 * np.pi * self.earth.radius * np.cos(self.parallel)
        wide = np.ptp(shapely.bounds(flat)[:, ::2], axis=1) > period / 2
        flat[wide] = unwrap(flat[wide], period, bands=False)[0]
        return flat

    def describe(self) -> str:
        """Say how the frame is measured."""
        crs = f"The CRS ({self.earth.crs.name})"
        if self.distortion is None:
            return f"{crs} is longitude/latitude, so the frame is measured on the ellipsoid."
        result = (
            "it is used as it stands" if self.planar else "the frame is measured on the ellipsoid"
        )
        return f"{crs} distorts the frame by up to {self.distortion:.2%}, so {result}."


def extreme_boxes(bounds: Floats) -> Floats:
    """Return the boxes, as rows, that reach furthest in each of eight directions.

    The extreme boxes of several sets of boxes combine by a second call.
    """
    west, south, east, north = np.ascontiguousarray(bounds.T)
    reaches = [-west, -south, east, north, east + north, east - south, north - west, -west - south]
    furthest = [bounds[np.flatnonzero(reach == reach.max())] for reach in reaches]
    return np.array([boxes[np.lexsort(boxes.T)[0]] for boxes in furthest])


def _extreme_points(boxes: Floats) -> Floats:
    """Return the point of each extreme box that lies in its direction."""
    share = np.array([[0, 1], [1, 0], [2, 1], [1, 2], [2, 2], [2, 0], [0, 2], [0, 0]]) / 2
    points: Floats = boxes[:, :2] * (1 - share) + boxes[:, 2:] * share
    return points
