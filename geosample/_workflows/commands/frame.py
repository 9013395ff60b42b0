"""The commands that prepare a frame."""

from __future__ import annotations

from geosample._core.setting import COMMON, Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command
from geosample.design.spec.settings import DESIGN_SETTINGS

_LAYERS = shared.OUTPUT.but(formats=(".gpkg",), many=False)

INSPECT = Command(
    "inspect",
    "Show a frame's CRS, extent, likely strata and problems.",
    module="inspect",
    example="streams.shp --by basin",
    rows=(
        shared.FRAMES,
        Setting("by", "column", "Give the extent by this column.", many=True, columns_of="frame"),
        DESIGN_SETTINGS["units"].but(
            help="The unit of the extents.", group=COMMON, of_design=False
        ),
        *shared.FRAME_READING,
        Setting(
            "discrete",
            "switch",
            "Keep or drop each line or polygon whole, as a draw of discrete units does.",
            default=False,
            group=shared.PREPARING_FRAME,
        ),
        _LAYERS.but(help="Save the prepared frame here, with its ledger."),
        shared.SCHEDULER,
        shared.OVERWRITE,
    ),
)

OVERLAY = Command(
    "overlay",
    "Cut a frame by strata, or add a column from a raster.",
    module="overlay",
    example="bay.shp zones.shp --by zone -o frame.gpkg",
    rows=(
        shared.FRAME,
        shared.FRAME.but(name="zones", help="Polygons of strata, or a raster.", content="layer"),
        Setting(
            "by",
            "column",
            "The column that names the zones, or a name for a raster's values.",
            columns_of="zones",
            required=True,
        ),
        Setting(
            "outside", "text", "Keep what lies in no zone, under this name.", placeholder="NAME"
        ),
        Setting(
            "summary",
            "choice",
            "What a raster does: cut the features, or give each its largest class or its mean.",
            choices=("cut", "majority", "mean"),
            default_rule="cut for classes, mean for measurements",
        ),
        *shared.FRAME_READING,
        _LAYERS.but(
            help="The new frame.",
            required=True,
            if_missing=shared.nowhere_to_put("the frame", "frame.gpkg"),
        ),
        shared.OVERWRITE,
    ),
)

NETWORK = Command(
    "network",
    "Find stream order, basins and network problems.",
    module="network",
    example="streams.shp -o network.gpkg",
    rows=(
        shared.FRAME.but(
            help="The stream lines: a shapefile, GeoPackage or the like.", takes_raster=False
        ),
        Setting(
            "tolerance", "number", "Join ends that are this close.", default=0.1, unit="meters"
        ),
        Setting(
            "outlets",
            "input",
            "Points at the mouths, by which to repair direction.",
            content="layer",
        ),
        Setting(
            "from_node",
            "column",
            "Each line's upstream node, in place of its geometry.",
            columns_of="frame",
        ),
        Setting("to_node", "column", "Each line's downstream node.", columns_of="frame"),
        *shared.FRAME_READING,
        _LAYERS.but(help="Write the layers reaches and problems here."),
        shared.OVERWRITE,
    ),
)
