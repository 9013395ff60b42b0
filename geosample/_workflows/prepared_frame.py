"""Read a frame and prepare it: by steps that are given, or by those of a record."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import geopandas as gpd

from geosample._core.table_history import sources, with_sources
from geosample._workflows.frame_steps import Layer, Layers
from geosample._workflows.inputs import Frame, is_paths, unrolled
from geosample._workflows.open_frame import opened_frame
from geosample.design.prepare.stream_inputs import without_network_notes
from geosample.design.sample import Sample
from geosample.errors import FileError, FrameError, setting, template_of, warn
from geosample.frame.preparation import Preparation, with_preparation
from geosample.frame.region import CONFLUENCES, SETBACK
from geosample.io.frames.prepared import stored_preparation
from geosample.io.frames.read import Paths, check_columns, find_files
from geosample.io.tables import frames


def read_frame(
    path: Paths,
    *,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    columns: Sequence[str] | None = None,
    within: Layer | None = None,
    exclude: Layers | None = None,
    setback: float | None = None,
    confluence_setback: float | None = None,
    discrete: bool = False,
) -> gpd.GeoDataFrame:
    """Read a frame from a shapefile (zipped or not), GeoPackage, geodatabase or the like.

    A CSV file or a workbook is a frame too, if it has coordinates under usual names, such as
    ``lon`` and ``lat`` or ``x`` and ``y``, or a column of WKT or of R's ``c(x, y)``. A raster
    of up to a million cells gives a polygon for each, with its band as ``value``.

    Features come back as they are stored, unless a step cuts them; `draw` makes any repairs, and
    keeps the ledger of the steps. The index counts the
    features that are read from 0, as in geopandas, and becomes ``frame_id``.

    Parameters
    ----------
    path
        A file on this computer. A list of files, or a folder of them, makes one frame, in
        the order of their names.
    layer
        The layer or sheet, where there are several.
    where
        An SQL filter on attributes, such as ``"FCODE <> 56600"``. In every format, text is
        compared in any letter case, except by ``LIKE``, and features keep the file's order.
    crs
        The CRS of the stored coordinates, where the file gives none or a wrong one.
        Nothing is reprojected.
    columns
        The columns to read; all by default.
    within
        A layer outside which nothing is kept: a path or a GeoDataFrame, in any CRS. Name one
        layer of several as ``"base.gpkg:county"``. It may have a distance, as for `exclude`.
    exclude
        A layer to take out, or a list of them. With a distance in meters, as in
        ``"roads.shp=200"`` or ``(roads, 200)``, all that is so near to it goes too.
    setback
        Take out all within these meters of the shore: the edge of the frame's polygons, where no
        other adjoins.
    confluence_setback
        Take out all within these meters, along the lines, of a place where two flow together.
    discrete
        Keep or drop each feature whole, by the point at which its site would be, and cut none.

    Examples
    --------
    >>> import geosample as gs
    >>> path = gs.datasets.path("synthetic_streams.gpkg")
    >>> set(gs.read_frame(path, where="basin = 'North'")["basin"])
    {'North'}
    """
    steps: dict[str, Any] = {
        "within": within,
        "exclude": exclude,
        "setback": setback,
        "confluence_setback": confluence_setback,
    }
    paths = find_files(path, layer, where)
    if all(step is None for step in steps.values()) and not stored_preparation(paths, layer):
        return frames.read_frame(path, layer=layer, where=where, crs=crs, columns=columns)
    with opened_frame(path, layer=layer, where=where, crs=crs, may_stream=False, **steps) as opened:
        opened.preparer.discrete = discrete
        frame = with_preparation(opened.whole(), opened.preparation())
    if columns is not None:
        columns = [columns] if isinstance(columns, str) else list(dict.fromkeys(columns))
        check_columns(columns, list(frame.columns), paths[0])
        frame = frame[[*columns, frame.active_geometry_name]]
    return with_sources(frame, opened.inputs)


def read_prepared(frame: Paths, **reading: Any) -> gpd.GeoDataFrame:
    """Read a frame whole. If it is prepared by more than a filter, it remembers how."""
    with opened_frame(frame, may_stream=False, **reading) as opened:
        whole = opened.whole()
        return with_preparation(whole, opened.preparation() if opened.preparer.has_steps else None)


def filter_of(sample: Sample) -> str | None:
    """Return the filter by which a sample's frame was taken from its original layer."""
    origin = sample._provenance
    return origin.preparation.where if origin.preparation else origin.where


def prepared_like(
    sample: Sample, frame: Frame, *, is_new_frame: bool = True, **reading: Any
) -> tuple[gpd.GeoDataFrame, Preparation | None]:
    """Read a frame whole, repeat on it the filter and the steps of a sample, and account for them.

    The layers of the steps need not be at hand, and a frame that is prepared already is left as
    it is. The frame gets the computed columns that the design names, from before it was cut.

    Parameters
    ----------
    is_new_frame
        Whether it may be another edition or piece, whose shore and confluences are its own.
    reading
        The options of `opened_frame`. A filter takes the place of the sample's, and any step takes
        the place of all the sample's steps.
    """
    frame, remembered = unrolled(frame), filter_of(sample)
    if remembered and reading.get("where") is None and is_paths(frame):
        try:
            return _prepared(sample, frame, is_new_frame, reading | {"where": remembered})
        except (FileError, FrameError) as error:  # the file may hold only what passed the filter
            if is_new_frame and repr(remembered) not in str(error):
                raise
            if is_new_frame:
                raise type(error)(
                    f"{template_of(error)} That filter is the record's. Give another with "
                    f"{setting('where')}, such as {setting('where', '1 = 1')} for every feature."
                ) from error
    return _prepared(sample, frame, is_new_frame, reading)


def _prepared(
    sample: Sample, frame: Frame, is_new_frame: bool, reading: dict[str, Any]
) -> tuple[gpd.GeoDataFrame, Preparation | None]:
    earlier = sample._provenance.preparation
    with opened_frame(
        frame, may_stream=False, repeat=earlier, is_new_frame=is_new_frame, **reading
    ) as opened:
        # A draw that was given no filter or step took its order from the lines that it was given.
        traces = is_new_frame or earlier or sample._provenance.where
        whole, notes = without_network_notes(opened.whole(design=sample.design if traces else None))
        for note in notes if is_new_frame else ():
            warn(note)
        if isinstance(whole, gpd.GeoDataFrame) and sources(whole) != opened.inputs:
            whole = with_sources(whole.copy(deep=False), opened.inputs)
        return whole, opened.preparation() if is_new_frame else earlier


def as_drawn(sample: Sample, frame: Any) -> Any:
    """Return the frame of a sample's draw, prepared as it was then. Leave anything else alone."""
    earlier = sample._provenance.preparation if isinstance(sample, Sample) else None
    is_frame = is_paths(frame) or (isinstance(frame, gpd.GeoDataFrame) and frame.crs is not None)
    if is_frame and earlier:
        return prepared_like(sample, frame, is_new_frame=False)[0]
    return frame


def added_piece(sample: Sample, frame: Frame, **reading: Any) -> tuple[gpd.GeoDataFrame, Sample]:
    """Prepare a new piece of frame as the sample's was, and add its ledger to the sample's."""
    earlier = sample._provenance.preparation
    if earlier is None or not earlier.steps:  # a filter alone may be what left the piece out
        return _prepared(sample, frame, True, reading)[0], sample
    piece, own = prepared_like(sample, frame, **reading)
    if own is None or own.ledger.dimension != earlier.ledger.dimension:
        return piece, sample
    if any(step.kind in (SETBACK, CONFLUENCES) for step in own.steps):
        warn(
            "The piece's shore and confluences were found from the piece alone, so where it meets "
            "the frame its edge is shore and its lines join none. Check that on the map."
        )
    both = replace(earlier, ledger=earlier.ledger.plus(own.ledger))
    return piece, replace(sample, _provenance=replace(sample._provenance, preparation=both))
