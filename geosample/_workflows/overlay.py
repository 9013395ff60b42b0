"""Cut a frame by a layer of zones."""

from __future__ import annotations

import os
from typing import Any

import geopandas as gpd

from geosample._workflows.commands.shared import FRAME_READING
from geosample._workflows.given import Given
from geosample._workflows.inputs import Frame, as_other, load_other, load_whole
from geosample._workflows.ledger import ledger_said
from geosample._workflows.open_frame import opened_frame
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.writers import plan_files
from geosample.errors import FrameError, setting
from geosample.frame.overlay import extents_by
from geosample.frame.overlay import overlay as cut
from geosample.frame.raster_overlay import CUT, MEAN, overlay_raster
from geosample.io.frames.prepared import stored_form
from geosample.io.frames.rasters import is_raster, open_raster
from geosample.io.frames.read import existing


def overlay(
    frame: Frame, zones: Frame, *, by: str, outside: str | None = None, summary: str | None = None
) -> gpd.GeoDataFrame:
    """Cut a frame by a layer of strata or watersheds, or give it a column from a raster.

    The result keeps the frame's columns, index labels and CRS. A warning, and
    ``attrs["left_out"]``, give the km, km2 or points that lie in no zone. Where zones overlap,
    the first listed takes the part.

    Parameters
    ----------
    zones
        Polygons, which may include land, or the path of a raster.
    by
        The column of `zones` that names them. It becomes a column of the result. The values of a
        raster of one band may be given any name.
    outside
        A name under which to keep what lies in no zone, or where a raster has no data.
    summary
        For a raster: ``"cut"`` cuts the features by its classes, ``"majority"`` gives each its
        largest class, and ``"mean"`` its mean by length or area. By default, named classes or up to
        50 different whole numbers cut the frame, and any other values give a mean.

    Examples
    --------
    >>> import geosample as gs
    >>> import shapely
    >>> water = gs.datasets.estuary()
    >>> west, south, east, north = water.total_bounds
    >>> half = shapely.box(west, south, (west + east) / 2, north)
    >>> zones = gpd.GeoDataFrame({"side": ["West"]}, geometry=[half], crs=water.crs)
    >>> sorted(set(gs.overlay(water, zones, by="side", outside="East")["side"]))
    ['East', 'West']
    """
    return _overlay(load_whole(frame), zones, by, outside, summary)[0]


def _overlay(
    frame: gpd.GeoDataFrame,
    zones: Any,
    by: str,
    outside: str | None = None,
    summary: str | None = None,
) -> tuple[gpd.GeoDataFrame, str | None]:
    """Return the new frame, and the summary that was made if the zones are a raster."""
    if isinstance(zones, str | os.PathLike) and is_raster(path := existing(zones)):
        with as_other("zones"), open_raster(path) as raster:
            return overlay_raster(frame, raster, by, outside, summary)
    if summary is not None:
        raise FrameError(f"{setting('summary')} applies to a raster. Leave it out for polygons.")
    return cut(frame, load_other(zones, "zones"), by, outside), None


def run_overlay(given: Given) -> Outcome:
    """Write the cut frame, and give the extent in each zone."""
    paths = given.outputs()
    with opened_frame(given.frame, may_stream=False, **given.only(*FRAME_READING)) as opened:
        frame = opened.whole()
        preparation = opened.preparation() if opened.preparer.has_steps else None
    pieces, summary = _overlay(frame, given.zones, **given.only("by", "outside", "summary"))
    said: list[str | Shown]
    if summary == MEAN:
        values = pieces[given.by]
        said = [
            f"{given.by!r} is the raster's mean under each feature, from {values.min():,.6g} to "
            f"{values.max():,.6g}. If its values are classes, add {setting('summary', CUT)}.",
            *ledger_said(preparation),
        ]
    else:
        table = extents_by(pieces, given.by)
        said = [
            Shown(table, totals={table.columns[1]: table.iloc[:, 1].sum()}),
            *ledger_said(preparation),
            f"Draw from it with {setting('stratum', given.by)}, or {setting('primary', given.by)}.",
        ]
        if summary and not given.summary:
            said.append(
                "The raster's values were taken as classes. If they are measurements, add "
                f"{setting('summary', MEAN)}."
            )
    return Outcome(
        pieces, said, plan_files("layers", {"frame": pieces} | stored_form(preparation), paths)
    )
