"""Read the frames, layers and tables of sites that are given by their paths."""

from __future__ import annotations

import itertools
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core.hand_picked import drawn_only
from geosample._core.home import with_home
from geosample._core.table_history import sources, with_sources
from geosample.design.derive.adopted_frame import with_checked_frame
from geosample.design.prepare.stream_inputs import with_computed
from geosample.design.sample import Sample
from geosample.errors import (
    DesignError,
    FileError,
    FrameError,
    GeosampleError,
    TableError,
    setting,
    template_of,
    warn,
)
from geosample.io.adopt.roles import with_full_names
from geosample.io.frames.read import Paths, existing
from geosample.io.record.record import is_record, read_sample
from geosample.io.tables.coordinates import with_points, with_usual_points
from geosample.io.tables.frames import read_frame
from geosample.io.tables.read import note_repeats, read_rows, read_table

Frame: TypeAlias = gpd.GeoDataFrame | Iterable[gpd.GeoDataFrame] | Paths

_SHEETS = (".csv", ".tsv", ".xlsx")
#: A larger frame is not kept with its sample.
MOST_FEATURES, _MOST_VERTICES = 50_000, 1_000_000


def load(table: Any) -> Any:
    """Read a frame if it is a path, or several."""
    table = unrolled(table)
    return read_frame(table) if is_paths(table) else table


def is_paths(frame: object) -> bool:
    """Tell whether a frame is given as a path, or as a list of them."""
    parts = frame if isinstance(frame, list | tuple | set | frozenset) else [frame]
    return any(isinstance(part, str | os.PathLike) for part in parts)


def unrolled(frame: Any) -> Any:
    """Make a list of the paths that an iterator gives, such as that of `Path.glob`."""
    if not isinstance(frame, Iterator):
        return frame
    head = list(itertools.islice(frame, 1))
    return [*head, *frame] if is_paths(head) or not head else frame  # which is then refused


def load_whole(frame: Any) -> Any:
    """Load a frame, and join it if it comes in several tables."""
    frame = load(frame)
    return pd.concat(frame) if isinstance(frame, list | tuple) and frame else frame


def load_other(table: Any, role: str) -> Any:
    """Load a second layer."""
    with as_other(role):
        if isinstance(table, str | os.PathLike) and Path(table).suffix.lower() in _SHEETS:
            points = with_usual_points(read_table(table))
            return with_sources(points, [with_home(table).resolve()])
        return load(table)


@contextmanager
def as_other(role: str) -> Iterator[None]:
    """Reword an error of a second layer, if its remedy names an option of the frame."""
    try:
        yield
    except GeosampleError as error:
        message = template_of(error)
        if not {"layer", "crs"} & set(error.settings):
            raise
        cause = re.split(r"(?<=\.) (?=[^.]*⟦(?:layer|crs)\b)", message, maxsplit=1)[0]
        raise type(error)(
            f"{cause} For {setting(role)}, save the one layer, with its CRS, in a file of its own; "
            "or in Python give read_frame(path, layer=..., crs=...)."
        ) from error


def read_sites(path: Path, *, whole: bool = False, **reading: Any) -> Sample | pd.DataFrame:
    """Read a record, or else a table whose rows messages name as the file numbers them.

    A table loses its hand-picked sites, unless it is to be kept `whole`.
    """
    if is_record(existing(path)):
        return read_sample(path)
    table = with_full_names(read_rows(path, **reading))
    note_repeats(table, path)
    return table if whole else drawn_only(table)


def table_of(sites: Sample | pd.DataFrame) -> pd.DataFrame:
    """Return the sites of a sample, or a table as it is."""
    return sites.sites if isinstance(sites, Sample) else sites


def as_points(
    sites: Sample | pd.DataFrame, *, x: str | None = None, y: str | None = None, crs: Any = None
) -> pd.DataFrame:
    """Return the sites as points: from the named columns, their own, or the usual columns."""
    if bool(x) != bool(y):
        raise TableError(
            f"Only one of {setting('x', ...)} and {setting('y', ...)} is given. Give both."
        )
    table = table_of(sites)
    return with_points(table, x, y, crs) if x and y else with_usual_points(table, crs)


def known_extents(name: str, extents: Any, sites: object) -> Any:
    """Return a setting's extents, of which the word record means those of the record's frame."""
    if not (isinstance(extents, str) and extents == "record"):
        return extents
    if not isinstance(sites, Sample):
        raise TableError(
            f"{setting(name, 'record')} needs the .gpkg file that draw wrote. Give numbers instead."
        )
    if (adoption := sites._provenance.adoption) and not adoption.is_measured:
        raise TableError(
            f"{setting(name, 'record')} needs the extents of a frame, and this design was adopted "
            f"with none. Give numbers instead, or adopt it with {setting('frame', ...)}."
        )
    return sites.extent


def if_small(frame: object) -> gpd.GeoDataFrame | None:
    """Keep a frame with its sample, unless it would swell the record."""
    if not isinstance(frame, gpd.GeoDataFrame) or len(frame) > MOST_FEATURES:
        return None
    vertices = shapely.get_num_coordinates(np.asarray(frame.geometry.array)).sum()
    return frame.copy() if vertices <= _MOST_VERTICES else None


def with_frame(sample: Sample, frame: Any) -> Sample:
    """Return a sample with the frame that is to be stored and mapped, or with False none."""
    if frame is False:
        return replace(sample, frame=None, _provenance=replace(sample._provenance, sketch=None))
    frame = read_frame(frame) if isinstance(frame, str | os.PathLike) else frame
    if not isinstance(frame, gpd.GeoDataFrame) or frame.crs is None:
        raise FileError(
            f"{setting('frame')} must be a GeoDataFrame that has a CRS, a path, or False."
        )
    provenance = replace(sample._provenance, inputs=(*sample._provenance.inputs, *sources(frame)))
    if provenance.adoption is not None:
        return _with_adopted_frame(replace(sample, _provenance=provenance), frame)
    design = sample.design
    frame = with_computed(frame, design)
    for name in (design.stratum, design.category, design.size):
        if name and name not in frame:
            raise FileError(
                f"The frame has no column {name!r}, which the design uses. Check the file."
            )
    frame = frame.to_crs(sample.sites.crs)
    of_sites, of_frame = sample.sites.total_bounds, frame.total_bounds
    margin = 1e-4 if frame.crs.is_geographic else 10  # for the rounding of a reprojection
    if (of_sites[:2] > of_frame[2:] + margin).any() or (of_sites[2:] < of_frame[:2] - margin).any():
        warn("The sites all lie outside the frame that was given. Check the file and its CRS.")
    return replace(sample, frame=frame, _provenance=provenance)


def _with_adopted_frame(sample: Sample, frame: gpd.GeoDataFrame) -> Sample:
    """Check an adopted design against a frame. One that fails is not claimed, and is only shown."""
    try:
        return with_checked_frame(sample, frame)[0]
    except (FrameError, DesignError) as error:
        if sample.sites.crs is None:
            raise
        warn(f"The frame is only a backdrop for maps. {template_of(error)}")
        return replace(sample, frame=frame.to_crs(sample.sites.crs))
