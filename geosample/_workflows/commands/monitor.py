"""The commands that follow a survey over the years."""

from __future__ import annotations

from geosample._core.setting import Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command
from geosample._workflows.commands.estimate import AT, BY, EXTENTS, SITES, SIZE, STATISTIC, WEIGHT
from geosample.design.spec.settings import SCHEDULE_SETTINGS
from geosample.errors import setting

_TRENDS = "Trends"
_VISITS = "Sites and periods"
_RESCHEDULING = "Changing the schedule"
_NEW_SCHEDULE = {
    name: row.but(group=_RESCHEDULING, applies_with="") for name, row in SCHEDULE_SETTINGS.items()
}

_BUDGET = "Changing the budget"
_FROM = Setting(
    "from_period",
    "text",
    "The first year, season or month with that budget. Earlier ones stay as they were.",
    flags=("--from",),
    placeholder="PERIOD",
)

PANELS = Command(
    "panels",
    "Write one year's sites, or change the schedule or budget.",
    module="derive",
    example="sites.gpkg --year 2026 -o sites_2026.gpkg",
    rows=(
        shared.RECORD,
        Setting(
            "period",
            "text",
            "Write the sites of this year, season or month.",
            flags=("--period", "--year"),
            placeholder="PERIOD",
        ),
        Setting(
            "panel",
            "text",
            "Or those of these panels: 1,3,9, or their names.",
            many=True,
            placeholder="NUMBERS",
        ),
        Setting(
            "schedule",
            "text",
            'Put the panels on a schedule: oregon, or "[1-0, 1-2]".',
            placeholder="PLAN",
            group=_RESCHEDULING,
        ),
        _NEW_SCHEDULE["start"],
        _NEW_SCHEDULE["periods"],
        _NEW_SCHEDULE["sizes"],
        _NEW_SCHEDULE["collapsed"].but(name="collapse", many=False),
        shared.SEED.but(group=_RESCHEDULING),
        Setting(
            "budget",
            "counts",
            "Cut or raise the base sites of each period to this: 20, or North=12,South=8.",
            group=_BUDGET,
        ),
        _FROM.but(group=_BUDGET),
        shared.SAMPLE_OUTPUT.but(required=False),
        shared.FIELD_VARIABLE,
        shared.NAME_LENGTH,
        shared.OVERWRITE,
    ),
)

UPDATE_FRAME = Command(
    "update-frame",
    "Move a survey to a new edition of its frame.",
    module="update_frame",
    example="sites.gpkg new_streams.shp --from 2031 -o updated.gpkg",
    rows=(
        shared.RECORD,
        shared.FRAMES.but(help="The whole new edition: a file, several, or a folder."),
        _FROM.but(
            help="The first year, season or month on the new edition. Earlier ones stay as they "
            "were."
        ),
        Setting(
            "tolerance",
            "number",
            "How far apart two drawings of the same line or point may be.",
            default=50.0,
            minimum=0,
            unit="meters",
        ),
        shared.RESULTS.but(
            help="The record or sheet of a period that was extended. Only its sites are taken in."
        ),
        Setting(
            "old_frame",
            "input",
            "The frame of the draw, if the record holds none.",
            content="frame",
            group=shared.READING_FRAME,
        ),
        *shared.FRAME_READING,
        *shared.SAMPLE_WRITING,
    ),
)

CHANGE = Command(
    "change",
    "Estimate the change from one survey to another.",
    module="change",
    example="weighted_2020.gpkg weighted_2025.gpkg --var chla",
    rows=(
        SITES.but(name="first"),
        SITES.but(name="second", help="The later survey, unless time is given.", required=False),
        shared.VARIABLE.but(
            columns_of="first",
            required=True,
            if_missing=f"No variable is given. Name one with {setting('variable', ...)}.",
        ),
        STATISTIC.but(choices=(*STATISTIC.choices, "standard_deviation")),
        BY.but(columns_of="first"),
        shared.CONDITION,
        AT,
        Setting(
            "time",
            "column",
            "Tells the two surveys apart in one table.",
            columns_of="first",
            group=_VISITS,
        ),
        Setting(
            "between",
            "text",
            "The two periods, if that table has more, or those of the results.",
            many=True,
            placeholder="A,B",
            group=_VISITS,
        ),
        Setting(
            "revisits",
            "column",
            "How to pair revisited sites: by a column, by location, or none.",
            default="site_id",
            preset=True,
            special={"location": "location", "none": "none"},
            columns_of="first",
            group=_VISITS,
        ),
        shared.VARIANCE,
        shared.CONFIDENCE,
        WEIGHT.but(columns_of="first"),
        shared.STRATUM.but(columns_of="first"),
        SIZE.but(columns_of="first"),
        shared.FPC,
        shared.NONDETECTS,
        shared.MISSING,
        *shared.CALIBRATION,
        *shared.MORE_RESULTS,
        *shared.coordinates("first"),
        *shared.TABLE_READING,
        shared.OUTPUT,
        shared.OVERWRITE,
    ),
)

TREND = Command(
    "trend",
    "Estimate each year's status, and the trend over years.",
    module="trend",
    example="visits.csv --sites sites.gpkg --var chla -o trend.html",
    rows=(
        SITES.but(
            name="visits",
            help="A table with a row for each visit: site, year or date, and values. Or each "
            "year's field sheet or weighted record, with the year in its name.",
            many=True,
        ),
        shared.VARIABLE.but(columns_of="visits", default_rule="the column value"),
        STATISTIC.but(choices=(*STATISTIC.choices, "ratio")),
        BY.but(columns_of="visits"),
        shared.CONDITION,
        AT,
        Setting(
            "denominator", "column", "That of a ratio, such as the effort.", columns_of="visits"
        ),
        Setting(
            "sites",
            "input",
            "The design's record or site list, which gives the weights.",
            content="sites",
        ),
        Setting(
            "site",
            "column",
            "Names the sites. A column site or station is found too.",
            default="site_id",
            preset=True,
            columns_of="visits",
            group=_VISITS,
        ),
        Setting(
            "time",
            "column",
            "The year or date, if it has no usual name.",
            columns_of="visits",
            group=_VISITS,
        ),
        Setting(
            "period",
            "choice",
            "The kind of period.",
            choices=("year", "season", "month"),
            default_rule="the schedule's, or year",
            group=_VISITS,
        ),
        Setting(
            "revisits",
            "choice",
            "How revisits are known. Give none for fresh draws that have no coordinates.",
            choices=("site_id", "none"),
            default="site_id",
            group=_VISITS,
        ),
        Setting(
            "no_schedule",
            "switch",
            "Use every visit, whatever the record's schedule.",
            default=False,
            group=_VISITS,
        ),
        Setting(
            "method",
            "choice",
            "How the trend is fitted.",
            choices=("regression", "mixed"),
            default="regression",
            preset=True,
            group=_TRENDS,
        ),
        Setting(
            "composite",
            "switch",
            "Let each period's status borrow from earlier ones.",
            default=False,
            group=_TRENDS,
        ),
        Setting(
            "slope",
            "choice",
            "Add the mean of the sites' own trends, and the share that rise, by this slope.",
            choices=("least-squares", "sen"),
            group=_TRENDS,
        ),
        AT.but(name="slope_at", help="Add the CDF of those trends, as at -1,0,1.", group=_TRENDS),
        Setting(
            "multiphase",
            "switch",
            "Let site trends use the panels with fewer visits.",
            default=False,
            group=_TRENDS,
        ),
        Setting("min_visits", "whole", "The periods that a site's trend needs.", group=_TRENDS),
        Setting(
            "components", "switch", "Add the variance components.", default=False, group=_TRENDS
        ),
        shared.VARIANCE,
        shared.CONFIDENCE,
        WEIGHT.but(
            help="Each period's weights.",
            default=None,
            default_rule="those of sites, or else weight or wgt",
            preset=False,
            columns_of="visits",
        ),
        shared.STRATUM.but(columns_of="visits"),
        SIZE.but(columns_of="visits"),
        EXTENTS,
        *shared.CALIBRATION,
        shared.NONDETECTS,
        Setting(
            "status",
            "column",
            "The field outcomes, or none to ignore them.",
            default_rule="the column status",
            special={"none": False},
            columns_of="visits",
            group=shared.STATUS_WORDS,
        ),
        *shared.STATUS_MEANINGS,
        *(
            row.but(
                default=None, default_rule="first, or mean for a table with a row for each visit"
            )
            if row.name == "repeats"
            else row
            for row in shared.MORE_RESULTS
        ),
        *shared.coordinates("visits"),
        *shared.TABLE_READING,
        shared.OUTPUT.but(
            help="Write the table here too, or a report.", formats=(*shared.SHEETS, *shared.REPORTS)
        ),
        shared.OVERWRITE,
    ),
)
