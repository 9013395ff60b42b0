"""The table of commands and their settings, from which every front end is made.

It imports nothing heavy, so help appears at once. To add a command, give it a `Command` in the
module of its stage, list it here, and write its function ``run_NAME`` in `geosample._workflows`.
"""

from __future__ import annotations

from geosample._core.setting import COMMON, Setting
from geosample._workflows.commands import (
    adopt,
    assess,
    draw,
    estimate,
    field,
    frame,
    krige,
    monitor,
    plan,
    shared,
)
from geosample._workflows.commands.command import Command, honoring_methods

__all__ = ["COMMANDS", "COMMON", "STAGES", "Command", "Setting", "honoring_methods"]

_DEMO = Command(
    "demo",
    "Run a whole survey on synthetic data.",
    module="demo",
    example="-o my_demo",
    rows=(
        Setting(
            "output",
            "folder",
            "Where to put the files.",
            default_rule="a new folder",
            flags=("-o", "--output"),
        ),
        shared.OVERWRITE,
    ),
)

_DESCRIBE = Command(
    "describe",
    "List every command and setting, for other programs.",
    module="describe",
    example="--json",
    rows=(),
)

#: The commands of each stage of a survey, in the order of the work.
STAGES: dict[str, tuple[Command, ...]] = {
    "Start": (_DEMO, adopt.ADOPT),
    "Prepare a frame": (frame.INSPECT, frame.OVERLAY, frame.NETWORK),
    "Choose a design": (plan.SAMPLE_SIZE, plan.SIMULATE, plan.TRANSECT, plan.STATIONS),
    "Draw sites": (draw.DRAW, draw.EXTEND, draw.ADD_FRAME, draw.SUBSAMPLE, draw.NEST),
    "Go to the field": (field.EXPORT, field.PROGRESS, field.VISITS, field.ADAPT),
    "Enter results": (field.WEIGHTS, field.CREWS),
    "Estimate and report": (
        estimate.ESTIMATE,
        assess.ASSESS,
        estimate.REPORT,
        estimate.POOL,
        estimate.COMBINE,
        krige.KRIGE,
    ),
    "Monitor over years": (monitor.PANELS, monitor.UPDATE_FRAME, monitor.CHANGE, monitor.TREND),
    "Other": (_DESCRIBE,),
}

COMMANDS = {command.name: command for stage in STAGES.values() for command in stage}
