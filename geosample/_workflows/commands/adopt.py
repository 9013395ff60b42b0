"""The command that takes a design from another program."""

from __future__ import annotations

from geosample._core.setting import COMMON, Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command

_COLUMNS = "The table's columns"


def _column(name: str, what: str, usual: str, *, optional: bool = True) -> Setting:
    return Setting(
        name,
        "column",
        what,
        default_rule=usual,
        special={"none": False} if optional else {},
        columns_of="sites",
        group=_COLUMNS,
    )


ADOPT = Command(
    "adopt",
    "Carry on a design that spsurvey or another program drew.",
    module="adopt",
    example="design.gpkg --frame streams.shp -o sites.gpkg",
    rows=(
        shared.RECORD.but(
            name="sites",
            help="A table or layer of all the sites, replacements included.",
            content="sites",
        ),
        shared.MAP_FRAME.but(
            help="The frame of the draw, which checks the weights and shows their units.",
            group=COMMON,
        ),
        Setting(
            "units",
            "text",
            "The units of the weights, such as m, km2 or count.",
            default_rule="those that fit the frame",
            placeholder="UNIT",
        ),
        _column("site", "The site IDs.", "siteID or the like", optional=False),
        _column(
            "weight", "The design weights, or their one value.", "wgt or weight", optional=False
        ),
        _column(
            "site_use",
            "What says base, over, near or legacy; or none, to count every site at its weight.",
            "siteuse, or the panel OverSamp",
        ),
        Setting(
            "replacement",
            "text",
            "A use or panel that means a replacement, if it is unusual.",
            many=True,
            placeholder="WORD",
            group=_COLUMNS,
        ),
        _column("use_order", "The order of use.", "spsurvey's IDs, or the rows", optional=False),
        _column("stratum", "The strata, or none.", "stratum"),
        _column("category", "The categories of unequal probability, or none.", "caty or mdcaty"),
        _column("panel", "The panels, or none.", "panel"),
        _column("status", "The field outcomes, or none.", "status or EvalStatus"),
        *shared.coordinates("sites"),
        *shared.TABLE_READING,
        *shared.FRAME_PART,
        shared.SAMPLE_OUTPUT.but(required=False),
        shared.FIELD_VARIABLE,
        shared.NAME_LENGTH,
        shared.OVERWRITE,
    ),
)
