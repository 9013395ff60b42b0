"""The command that makes an assessment."""

from __future__ import annotations

from geosample._core.setting import Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command

ASSESS = Command(
    "assess",
    "Assess condition, stressors and change, as a file describes.",
    module="assess",
    example="assessment.toml -o estimates.csv",
    rows=(
        Setting(
            "file",
            "input",
            "The assessment file, in TOML.",
            content="design",
            positional=True,
            required=True,
        ),
        shared.OUTPUT.but(help="Write the assessment here.", formats=(".csv",)),
        shared.OVERWRITE,
    ),
)
