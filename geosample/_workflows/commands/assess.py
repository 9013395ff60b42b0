"""The command that makes an assessment."""

from __future__ import annotations

from geosample._core.setting import Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command

_STARTING = "Starting a file"
#: The settings that say how to read the sites and results, and that become keys of a new file.
FOR_INIT = tuple(
    row.but(group=_STARTING)
    for row in (
        shared.RESULTS,
        Setting("weight", "column", "The weights, if they have no usual name.", columns_of="file"),
        *shared.coordinates("file"),
        *shared.RESULT_READING,
        *shared.TABLE_READING,
    )
)

ASSESS = Command(
    "assess",
    "Assess condition, stressors and change, as a file describes.",
    module="assess",
    example="assessment.toml -o report.html -o estimates.csv",
    rows=(
        Setting(
            "file",
            "input",
            "The assessment file, in TOML. To start one, the sites.",
            content="design",
            positional=True,
            required=True,
        ),
        Setting(
            "init",
            "switch",
            "Write a commented assessment file from what the sites and their results hold.",
            default=False,
        ),
        *FOR_INIT,
        Setting(
            "edit",
            "input",
            "A JSON file of changes to the assessment file, for other programs.",
            details="The keys are listed, and nothing is assessed. A .toml output holds them.",
            content="design",
            group="Changing a file",
        ),
        shared.OUTPUT.but(
            help="Write the report (.html, .docx), tables (.xlsx, .csv) or classes (.gpkg, .qgz).",
            details="A file that is started is .toml, by default assessment.toml.",
            formats=(*shared.ASSESSMENT_FORMATS, ".toml"),
        ),
        shared.OVERWRITE,
    ),
)
