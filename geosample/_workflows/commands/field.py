"""The commands that hand a sample to the field, and take its results back."""

from __future__ import annotations

from geosample._core.setting import COMMON, Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command

_CHOOSING = "Choosing and dividing the sites"
_STATUSES = shared.RESULTS.but(help="A sheet with statuses, from the office or the field.")
_STATUS = Setting(
    "status",
    "column",
    "The column of statuses.",
    default="status",
    columns_of="results",
    group=shared.STATUS_WORDS,
)
_PERIOD = Setting(
    "period",
    "text",
    "Only the sites of this year, season or month.",
    flags=("--period", "--year"),
    placeholder="PERIOD",
)

EXPORT = Command(
    "export",
    "Write a sample for GPS units, spreadsheets, QGIS or print.",
    module="field",
    example="sites.gpkg -o sites.gpx -o field.xlsx",
    rows=(
        shared.RECORD,
        shared.SAMPLE_OUTPUT,
        _STATUSES,
        Setting(
            "to_visit",
            "switch",
            "Only the sites to visit now, with the replacements that have come into use.",
            default=False,
        ),
        shared.HAND_PICKED,
        _PERIOD.but(group=_CHOOSING),
        Setting(
            "site",
            "text",
            "Only these sites, as for one day: S001,S007.",
            many=True,
            placeholder="IDS",
            group=_CHOOSING,
        ),
        Setting(
            "route_from",
            "text",
            "Add a GPX route from this ramp or base and back, by straight lines: 44.62,-124.05.",
            details="Latitude comes first. The route goes to the sites that are to be visited.",
            placeholder="LAT,LON",
            group=_CHOOSING,
        ),
        Setting(
            "use",
            "choice",
            "Only the sites of this use.",
            noun="site_use",
            choices=("base", "over", "near", "legacy", "added", "hand-picked"),
            many=True,
            group=_CHOOSING,
        ),
        Setting(
            "stratum", "text", "Only this stratum.", many=True, placeholder="VALUE", group=_CHOOSING
        ),
        Setting(
            "panel", "text", "Only this panel.", many=True, placeholder="VALUE", group=_CHOOSING
        ),
        Setting(
            "split",
            "column",
            "Write a file for each of its values.",
            columns_of="record",
            group=_CHOOSING,
        ),
        Setting("max_waypoints", "whole", "Split GPX files at this size.", group=_CHOOSING),
        shared.NAME_LENGTH,
        Setting(
            "coordinates",
            "choice",
            "Decimal degrees alone, or with degrees and minutes, or with UTM.",
            noun="form of coordinates",
            choices=("dd", "dm", "utm"),
            default="dd",
            preset=True,
            group=shared.WRITING,
        ),
        shared.FIELD_VARIABLE.but(group=COMMON),
        shared.MAP_FRAME,
        *shared.FRAME_PART,
        _STATUS,
        *shared.STATUS_MEANINGS,
        *shared.RESULT_READING,
        *shared.TABLE_READING,
        shared.OVERWRITE,
    ),
)

PROGRESS = Command(
    "progress",
    "Show the season so far, and the next sites to use.",
    module="progress",
    example="sites.gpkg --results recon.xlsx",
    rows=(
        shared.RECORD,
        _STATUSES,
        _PERIOD,
        _STATUS,
        *shared.STATUS_MEANINGS,
        *shared.RESULT_READING,
        *shared.TABLE_READING,
        shared.OUTPUT.but(help="Write the table of counts here too."),
        shared.OVERWRITE,
    ),
)

VISITS = Command(
    "visits",
    "Give each waypoint's distance from its drawn site.",
    module="field",
    example="sites.gpkg marked.gpx",
    rows=(
        shared.RECORD,
        shared.RECORD.but(
            name="waypoints",
            help="Files from the crew's GPS units.",
            content="waypoints",
            many=True,
            placeholder="GPX",
        ),
        shared.OUTPUT,
        shared.OVERWRITE,
    ),
)

ADAPT = Command(
    "adapt",
    "Give an adaptive survey's next cells, or its weights.",
    module="field",
    example="sites.gpkg --results wave1.xlsx -o next.gpkg -o next.xlsx",
    rows=(
        shared.RECORD,
        shared.RESULTS,
        *shared.RESULT_READING,
        *shared.TABLE_READING,
        shared.SAMPLE_OUTPUT,
        shared.NAME_LENGTH,
        shared.OVERWRITE,
    ),
)

WEIGHTS = Command(
    "weights",
    "Join field results to the sites, and adjust the weights.",
    module="weights",
    example="sites.gpkg --results field.xlsx -o weighted.gpkg",
    rows=(
        shared.RECORD.but(
            name="sites",
            help="The .gpkg file that draw wrote, or a table of all sites.",
            content="sites",
        ),
        shared.RESULTS,
        Setting(
            "status",
            "column",
            "The column of field outcomes.",
            default="status",
            preset=True,
            columns_of="results",
            group=shared.STATUS_WORDS,
        ),
        *shared.STATUS_MEANINGS,
        Setting(
            "classes",
            "column",
            "Adjust for non-response within the values of this column.",
            default_rule="the stratum",
            many=True,
            columns_of="sites",
            group=shared.SURVEY_DESIGN,
        ),
        Setting(
            "frame_extents",
            "amounts",
            "Scale to the frame's known extent: record (its own), 822.5, or North=500,South=322.5.",
            special={"record": "record"},
            placeholder="EXTENT",
            group=shared.SURVEY_DESIGN,
        ),
        shared.POSTSTRATUM,
        shared.CONDITION,
        Setting(
            "weight",
            "column",
            "A table's design weights, or their one value.",
            default_rule="design_wt, weight or wgt",
            columns_of="sites",
            group=shared.SURVEY_DESIGN,
        ),
        shared.STRATUM.but(columns_of="sites"),
        *shared.RESULT_READING,
        *shared.TABLE_READING,
        shared.SAMPLE_OUTPUT.but(
            help="Write the weighted sites here. A table can go to .gpkg, .csv or .xlsx.",
            if_missing=shared.nowhere_to_put("the weights", "weighted.gpkg"),
        ),
        shared.OVERWRITE,
    ),
)

CREWS = Command(
    "crews",
    "Compare crews or laboratories, and adjust for their biases.",
    module="crews",
    example="joint_visits.csv --var depth",
    rows=(
        shared.RECORD.but(
            name="visits",
            help="Joint visits: a row for each crew at each site.",
            content="table",
            flags=("table",),
        ),
        shared.VARIABLE.but(many=False, required=True, columns_of="visits"),
        Setting(
            "crew",
            "column",
            "The crews or laboratories.",
            default="crew",
            preset=True,
            columns_of="visits",
        ),
        Setting(
            "site",
            "column",
            "The sites. Add a second column, such as the date, if they were visited again.",
            default="site_id",
            many=True,
            columns_of="visits",
        ),
        Setting(
            "reference",
            "text",
            "A crew that is taken as unbiased.",
            default_rule="the biases sum to 0",
            placeholder="NAME",
        ),
        Setting("log", "switch", "Fit logarithms, for biases in percent.", default=False),
        shared.CONFIDENCE.but(group=COMMON),
        Setting(
            "table",
            "choice",
            "The table to give.",
            noun="table to show",
            choices=("biases", "anova", "pairs"),
            default="biases",
            preset=True,
        ),
        Setting(
            "adjust",
            "input",
            "A survey's table or record, to write out with adjusted values.",
            content="sites",
            placeholder="SITES",
        ),
        *shared.TABLE_READING,
        shared.OUTPUT.but(
            help="Write the table, or else the adjusted survey, which alone can be a .gpkg.",
            formats=(*shared.SHEETS, ".gpkg"),
        ),
        shared.OVERWRITE,
    ),
)
