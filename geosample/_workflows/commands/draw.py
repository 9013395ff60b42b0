"""The commands that draw sites, and that make one sample from another."""

from __future__ import annotations

from geosample._core.setting import COMMON, Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command
from geosample.design.spec.settings import (
    DESIGN_SETTINGS,
    SCHEDULE_SETTINGS,
    SELECTION,
    STREAMS,
)
from geosample.errors import setting

DESIGN_FILE = Setting(
    "design",
    "input",
    "A TOML file of settings, each of which can be overridden.",
    content="design",
)
LEGACY = Setting(
    "legacy",
    "input",
    "Existing sites, which count toward n.",
    content="sites",
    applies_with="legacy",
    group=SELECTION,
)
REVISIT = Setting(
    "revisit",
    "number",
    "The share of the sites, such as 0.5, to pick from the earlier survey given as legacy.",
    details="They are picked at random so that the weights hold, even if the designs differ.",
    minimum=0,
    maximum=1,
    placeholder="SHARE",
    applies_with="legacy",
    group=SELECTION,
)
KEEP_IDS = Setting(
    "keep_ids",
    "switch",
    "Let the legacy sites keep their IDs and panels.",
    details="New sites are numbered after the earlier survey's, so that no ID is used twice.",
    default=False,
    applies_with="legacy",
    group=SELECTION,
)
ACCESS = Setting(
    "access",
    "input",
    "Roads or bridges: draw from where they meet the streams.",
    content="layer",
    applies_with="access_probability",
    group=STREAMS,
)


def _whole_design() -> tuple[Setting, ...]:
    """List every key of a design file, with the inputs of a draw beside those that they serve."""
    followers = {
        "panels": SCHEDULE_SETTINGS.values(),
        "prefix": (DESIGN_FILE, LEGACY),
        "reach": (ACCESS,),
    }
    rows: list[Setting] = []
    for name, row in DESIGN_SETTINGS.items():
        rows += [row, *followers.get(name, ())]
    return tuple(rows)


WHOLE_DESIGN = _whole_design()
_COUNTS = DESIGN_SETTINGS["n"].but(details="", of_design=False)

DRAW = Command(
    "draw",
    "Draw a probability sample from a frame.",
    module="draw",
    example="streams.shp -n 50 --stratum basin -o sites.gpkg",
    rows=(
        shared.FRAMES,
        *WHOLE_DESIGN,
        REVISIT,
        KEEP_IDS,
        shared.HAND_PICKED.but(group=REVISIT.group),
        shared.SEED,
        *shared.FRAME_READING,
        shared.SAMPLE_OUTPUT,
        shared.FIELD_VARIABLE,
        shared.NAME_LENGTH,
        Setting(
            "keep_frame",
            "switch",
            "Whether to store the frame in the record.",
            default_rule="if it is small",
            off_flag="--no-frame",
            group=shared.WRITING,
        ),
        *shared.STATUS_MEANINGS,
        shared.SCHEDULER,
        shared.OVERWRITE,
    ),
)

EXTEND = Command(
    "extend",
    "Add replacement sites to a sample; no earlier site changes.",
    module="draw",
    example="sites.gpkg --over 20 -o more.gpkg",
    rows=(
        shared.RECORD,
        shared.FRAMES.but(help="The frame of the draw, if the record holds none.", required=False),
        Setting(
            "over",
            "counts",
            "Further replacements: 20, or by stratum: North=15,South=5.",
            required=True,
            if_missing=f"The number of new replacements is missing. Add {setting('over', 20)}.",
        ),
        shared.SEED.but(help="Makes the new round of an adopted design repeatable."),
        ACCESS.but(
            help="The roads or bridges of the draw, if it had any.",
            applies_with="",
            group=shared.READING_FRAME,
        ),
        *shared.FRAME_READING,
        shared.SAMPLE_OUTPUT,
        shared.FIELD_VARIABLE,
        shared.NAME_LENGTH,
        shared.SCHEDULER,
        shared.OVERWRITE,
    ),
)

ADD_FRAME = Command(
    "add-frame",
    "Carry a sample on to a new piece of frame.",
    module="derive",
    example="sites.gpkg new_streams.shp -o all_sites.gpkg",
    rows=(
        shared.RECORD,
        shared.FRAME,
        Setting(
            "name",
            "text",
            "Names the strata of the new piece.",
            default="added",
            preset=True,
            placeholder="WORD",
        ),
        *shared.FRAME_READING,
        *shared.SAMPLE_WRITING,
    ),
)

SUBSAMPLE = Command(
    "subsample",
    "Take a well-spread part of a sample, with its own weights.",
    module="derive",
    example="sites.gpkg -n 20 -o part.gpkg",
    rows=(
        shared.RECORD,
        _COUNTS,
        Setting("equal", "switch", "Take them with equal probability everywhere.", default=False),
        Setting(
            "fraction",
            "amounts",
            "Or keep this share: 0.5, or one for each value of by: 1=0.1,2=0.5.",
            placeholder="SHARE",
        ),
        Setting(
            "by",
            "column",
            "The column whose values have shares. On streams, strahler is computed.",
            columns_of="record",
        ),
        shared.SEED,
        *shared.SAMPLE_WRITING,
    ),
)

#: The remedy for any slip in naming the subsamples of `nest`.
NAME_EACH_SUBSAMPLE = (
    f"Name each subsample, as in {setting('n', {'spawner': 1640, 'habitat': 560})} "
    f"{setting('domain', {'spawner': 'COLUMN'})}."
)

NEST = Command(
    "nest",
    "Take nested subsamples over nested domains.",
    module="derive",
    example="sites.gpkg -n spawner=60,habitat=20 -o nested.gpkg",
    rows=(
        shared.RECORD,
        _COUNTS.but(
            help="The base sites of each subsample: spawner=1640,habitat=560.",
            required=True,
            if_missing=NAME_EACH_SUBSAMPLE,
        ),
        Setting(
            "domain",
            "pairs",
            "The frame's yes-or-no column for a subsample that covers part of it: spawner=COLUMN.",
            placeholder="NAME=COLUMN",
        ),
        shared.MAP_FRAME.but(help="The frame, if the record holds none.", group=COMMON),
        shared.SEED,
        shared.SAMPLE_OUTPUT.but(
            help="Write each subsample here, with its name added to the file's."
        ),
        shared.FIELD_VARIABLE,
        shared.NAME_LENGTH,
        shared.OVERWRITE,
    ),
)
