"""Cut a frame by a layer of zones."""

from __future__ import annotations

import geopandas as gpd

from geosample._workflows.commands.shared import FRAME_READING
from geosample._workflows.given import Given
from geosample._workflows.inputs import Frame, load_other, load_whole
from geosample._workflows.ledger import ledger_said
from geosample._workflows.open_frame import opened_frame
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.writers import plan_files
from geosample.errors import setting
from geosample.frame.overlay import extents_by
from geosample.frame.overlay import overlay as cut
from geosample.io.frames.prepared import stored_form


def overlay(frame: Frame, zones: Frame, *, by: str, outside: str | None = None) -> gpd.GeoDataFrame:
    """Cut a frame by a layer of strata or watersheds, and give each piece its zone's name.

    The result keeps the frame's columns, index labels and CRS. A warning, and
    ``attrs["left_out"]``, give the km, km2 or points that lie in no zone. Where zones overlap,
    the first listed takes the part.

    Parameters
    ----------
    zones
        Polygons, which may include land.
    by
        The column of `zones` that names them. It becomes a column of the result.
    outside
        A name under which to keep what lies in no zone.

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
    return cut(load_whole(frame), load_other(zones, "zones"), by, outside)


def run_overlay(given: Given) -> Outcome:
    """Write the cut frame, and give the extent in each zone."""
    paths = given.outputs()
    with opened_frame(given.frame, may_stream=False, **given.only(*FRAME_READING)) as opened:
        frame = opened.whole()
        preparation = opened.preparation() if opened.preparer.has_steps else None
    pieces = overlay(frame, given.zones, **given.only("by", "outside"))
    table = extents_by(pieces, given.by)
    said: list[str | Shown] = [
        Shown(table, totals={table.columns[1]: table.iloc[:, 1].sum()}),
        *ledger_said(preparation),
        f"Draw from it with {setting('stratum', given.by)}, or {setting('primary', given.by)}.",
    ]
    return Outcome(
        pieces, said, plan_files("layers", {"frame": pieces} | stored_form(preparation), paths)
    )
