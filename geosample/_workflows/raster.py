"""Decide whether a raster's cells are held in memory, or read by windows."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geosample.design.prepare.stream_inputs import check_columns, needs_whole
from geosample.design.spec.design import Design
from geosample.errors import FrameError, setting
from geosample.frame.combined import source_columns
from geosample.frame.raster import Raster
from geosample.frame.raster_frame import FEW_CELLS, RasterFrame, all_cells, held_cells
from geosample.frame.raster_sketch import Sketch

#: Numbers that often stand for no data, in a raster that does not say so.
_BACKGROUNDS = (0, -1, -99, -999, -9999, -128, 255, -32767, -32768, 32767, 65535)


def raster_for_design(
    raster: Raster, design: Design, access: object, *, keep_frame: bool = False
) -> gpd.GeoDataFrame | RasterFrame:
    """Return a few cells as polygons, and leave many in their file if the design allows."""
    check_columns(design, raster.columns)
    if option := needs_whole(design, raster.columns, access):
        return all_cells(raster, option)
    if design.discrete:
        return all_cells(raster, f"The option {setting('discrete')}")
    cells = held_cells(raster, FEW_CELLS)
    if cells is None and keep_frame:
        raise FrameError(
            f"{raster.name} has too many cells for a record to hold. Leave "
            f"out {setting('keep_frame')}: maps show a sketch of it, and extend reads the raster."
        )
    return RasterFrame(raster) if cells is None else cells


def sketch_of(frame: object, design: Design) -> Sketch | None:
    """Return a picture for maps, if the frame of a draw is a raster that was read by windows."""
    if not isinstance(frame, RasterFrame):
        return None
    by = source_columns([design.stratum, design.category], frame.columns)
    return frame.sums(by, design.size).overview.sketch(design.stratum)


def note_on_background(raster: Raster | None, design: Design | None = None) -> list[str]:
    """Say if a raster's corners all hold a number that may mean no data, and that is sampled."""
    if raster is None or raster.passes or (design and (design.size or design.stratum)):
        return []
    grid = raster.grid
    corners = [
        raster.window(row, column, 1, 1)
        for row in (0, grid.height - 1)
        for column in (0, grid.width - 1)
    ]
    stored = np.array([corner.stored[0][0, 0] for corner in corners])
    if not all(corner.known[0].all() for corner in corners) or np.ptp(stored):
        return []
    if float(stored[0]) not in _BACKGROUNDS:
        return []
    name, value = raster.bands[0].name, raster.bands[0].values(stored)[0]
    return [
        f"All four corners of {raster.name} hold {value:g}, which the file does not mark as no "
        "data, so such cells are part of the frame. If they are only background, leave them out "
        f"with {setting('where', f'{name} <> {value:g}')}."
    ]
