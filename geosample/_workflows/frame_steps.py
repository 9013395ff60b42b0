"""The steps that a user asks for, and the region that they keep of a frame."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import shapely
from pyproj import CRS

from geosample._core.arrays import Floats, Objects
from geosample._core.layer_text import parted
from geosample._core.progress import announce
from geosample._core.table_history import sources
from geosample._workflows.inputs import load_other
from geosample.errors import FrameError, GeosampleError, setting, template_of
from geosample.frame.crs import Earth, reproject
from geosample.frame.misplaced import check_not_degrees
from geosample.frame.preparation import Preparation
from geosample.frame.region import CONFLUENCES, EXCLUDE, SETBACK, WITHIN, Region, Step
from geosample.frame.repair import single_parts
from geosample.frame.zones import copies_over, moved_to, near, zones_of
from geosample.io.tables.frames import read_frame

_Shapes: TypeAlias = gpd.GeoDataFrame | gpd.GeoSeries | str | os.PathLike[str]
#: A layer, alone or with a distance in meters.
Layer: TypeAlias = _Shapes | tuple[_Shapes, float]
Layers: TypeAlias = Layer | list[Layer]

#: A greater distance, in meters, is surely a slip.
_FARTHEST = 500_000
#: The half-width in meters of the zone that takes out a stretch of line.
_HAIR = 1e-3


@dataclass(frozen=True)
class Steps:
    """The steps to take, before they have met a frame."""

    #: Each with its layer, if it is new and has one.
    asked: tuple[tuple[Step, gpd.GeoDataFrame | None], ...] = ()
    #: The preparation from which they come, if they are repeated.
    earlier: Preparation | None = None
    #: Whether the frame may differ from the earlier one, so that its shore must be found anew.
    is_new_frame: bool = True

    @classmethod
    def of(
        cls,
        within: Layer | None = None,
        exclude: Layers | None = None,
        setback: float | None = None,
        confluence_setback: float | None = None,
    ) -> Steps:
        """Check the settings, and read their layers."""
        asked = [] if within is None else [_with_layer(WITHIN, within)]
        asked += [_with_layer(EXCLUDE, each) for each in _listed(exclude)]
        for kind, given in ((SETBACK, setback), (CONFLUENCES, confluence_setback)):
            if given is not None and (meters := _meters(kind, given)):
                asked.append((Step(kind, meters=meters), None))
        return cls(tuple(asked))

    @classmethod
    def repeating(cls, earlier: Preparation | None, *, is_new_frame: bool) -> Steps:
        """Take the steps of a record."""
        asked = tuple((step, None) for step in earlier.steps) if earlier else ()
        return cls(asked, earlier, is_new_frame)

    def __bool__(self) -> bool:
        return bool(self.asked)

    def without(self, done: Preparation | None) -> Steps:
        """Leave out the repeated steps that a frame has been through."""
        if done is None or self.earlier is None:
            return self
        return replace(self, asked=tuple(each for each in self.asked if each[0] not in done.steps))

    @property
    def inputs(self) -> list[Path]:
        """The files of the layers."""
        return [path for _, layer in self.asked for path in sources(layer)]

    @property
    def from_frame(self) -> list[str]:
        """The settings whose zones are to be found from the whole of the frame itself."""
        kinds = [step.kind for step, _ in self.asked if step.kind in (SETBACK, CONFLUENCES)]
        return kinds if self.is_new_frame else []

    def moved_to(self, earth: Earth) -> tuple[Step, ...]:
        """Return repeated steps with their zones in a CRS, however a file writes that."""
        assert self.earlier
        crs = self.earlier.crs
        if crs == earth.crs:
            return self.earlier.steps
        return tuple(
            replace(step, zones=moved_to(step.zones, crs, earth), covers=_moved(step, crs, earth))
            for step in self.earlier.steps
        )

    def region(self, earth: Earth, bounds: Floats, lines_of: Callable[[Step], Objects]) -> Region:
        """Return what the steps keep, for a frame that has some bounds in its CRS.

        `lines_of` gives the frame's shore, or its stretches near confluences, for such a step.
        """
        steps = []
        repeated = {step: step for step in self.moved_to(earth)} if self.earlier else {}
        for step, layer in self.asked:
            announce(f"Finding what lies {step.phrase}")
            covers = None
            if layer is not None:
                zones, covers = zones_of(layer, step.meters, earth, bounds)
            elif step.kind in self.from_frame or (step.kind == SETBACK and not len(step.zones)):
                zones = near(lines_of(step), step.meters if step.kind == SETBACK else _HAIR, earth)
            else:
                steps.append(_still_complete(repeated[step], bounds))
                continue
            if step.kind in (WITHIN, SETBACK):
                zones = single_parts(np.array([shapely.union_all(zones)]))[0]
            steps.append(replace(step, zones=copies_over(zones, bounds, earth), covers=covers))
        return Region(tuple(steps))


def _moved(step: Step, crs: CRS, earth: Earth) -> Floats | None:
    """Return a box in another CRS that lies within the one in which a step is complete."""
    if step.covers is None:
        return None
    corners = reproject(step.covers[[[0, 1], [0, 3], [2, 1], [2, 3]]], crs, earth.crs)
    inner: Floats = np.sort(corners, axis=0)[1:3].ravel()
    return inner


def _still_complete(step: Step, bounds: Floats) -> Step:
    """Refuse a frame that reaches beyond what a record has of a layer."""
    box = bounds if step.covers is None else step.covers
    if (bounds[:2] < box[:2]).any() or (bounds[2:] > box[2:]).any():
        raise FrameError(
            f"The record keeps {step.source} only around the frame of the draw, and this frame "
            f"reaches farther. Check the file, or give every step again, with {setting(step.kind)}."
        )
    return step


def _listed(given: Any) -> list[Any]:
    if given is None:
        return []
    if isinstance(given, Mapping):
        return list(given.items())
    return list(given) if isinstance(given, list | tuple) and not _is_pair(given) else [given]


def _is_pair(given: object) -> bool:
    return isinstance(given, list | tuple) and len(given) == 2 and isinstance(given[1], Real)


def _meters(kind: str, given: Any) -> float:
    try:
        meters = float(re.sub(r"\s*m$", "", given) if isinstance(given, str) else given)
    except (TypeError, ValueError):
        meters = math.nan
    if isinstance(given, bool) or not 0 <= meters <= _FARTHEST:
        raise FrameError(
            f"The distance of {setting(kind)} is {given!r}. Give a number of meters, from 0 to "
            f"{_FARTHEST:,}."
        )
    return meters


def _with_layer(kind: str, given: Any) -> tuple[Step, gpd.GeoDataFrame]:
    given, distance = given if _is_pair(given) else (given, None)
    if isinstance(given, str | os.PathLike):
        path, name, written = parted(given)
        distance = written if distance is None else distance
        layer, source = _read(kind, path, name), f"{name} in {path.name}" if name else path.name
    else:
        layer = gpd.GeoDataFrame(geometry=given) if isinstance(given, gpd.GeoSeries) else given
        source = next((path.name for path in sources(layer)), "the given layer")
    if not isinstance(layer, gpd.GeoDataFrame) or layer.active_geometry_name is None:
        raise FrameError(
            f"{setting(kind)} has a {type(given).__name__}. Give a path or a GeoDataFrame, alone "
            "or in a pair with a number of meters."
        )
    if layer.crs is None:
        raise FrameError(f"For {setting(kind)}, {source} has no CRS. Give it one.")
    try:
        earth = Earth.under(layer.crs)
        if np.isfinite(bounds := layer.total_bounds).all():
            check_not_degrees(bounds, earth)
            if earth.turn:
                earth.check_range(bounds.reshape(2, 2))
    except FrameError as error:
        raise FrameError(
            f"The coordinates of {source} have no place on the earth in its CRS, "
            f"{layer.crs.name!r}. For {setting(kind)}, correct that in a GIS."
        ) from error
    meters = 0.0 if distance is None else _meters(kind, distance)
    if not meters and np.isin(shapely.get_dimensions(layer.geometry.array), (0, 1)).any():
        raise FrameError(
            f"{source} has points or lines, which cover no ground. Give a distance in meters too, "
            f"as in {setting(kind, 'FILE=100')}."
        )
    return Step(kind, source, meters), layer


def _read(kind: str, path: Path, name: str | None) -> Any:
    try:
        return read_frame(path, layer=name)
    except GeosampleError as error:
        if "layer" in error.settings:
            cause = re.split(r"(?<=\.) (?=[^.]*⟦layer\b)", template_of(error), maxsplit=1)[0]
            example = setting(kind, f"{path.name}:LAYER")
            raise type(error)(f"{cause} Name one, as in {example}.") from error
        if "crs" not in error.settings:
            raise
    return load_other(path, kind)  # which says what to do about the CRS
