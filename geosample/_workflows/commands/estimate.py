"""The commands that estimate, combine and report."""

from __future__ import annotations

from functools import partial
from pathlib import Path

from geosample._core.setting import COMMON, Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command
from geosample.errors import setting

_PARTICULAR = "For particular statistics"

SITES = shared.RECORD.but(
    name="sites",
    help="The .gpkg file that weights wrote, or a CSV or Excel table with weights.",
    content="sites",
)
STATISTIC = Setting(
    "statistic",
    "choice",
    "What to estimate.",
    choices=("mean", "proportion", "total", "extent", "cdf", "cdf_extent"),
    default_rule="mean for numbers, proportion for text",
    many=True,
    flags=("--stat", "--statistic"),
)
BY = Setting("by", "column", "Estimate for each of its values.", many=True)
AT = Setting("at", "text", "The points of a CDF, as in 0,2,4.", many=True, placeholder="VALUES")
WEIGHT = Setting(
    "weight",
    "column",
    "The weights. A column wgt is found too.",
    default="weight",
    preset=True,
    group=shared.SURVEY_DESIGN,
)
SIZE = Setting(
    "size",
    "column",
    "Multiply the weights by it, as for percent of lake area.",
    group=shared.SURVEY_DESIGN,
)
EXTENTS = Setting(
    "extents",
    "amounts",
    "The target population's known extent: 822.5, North=500,South=322.5, or record if it "
    "is the record's whole frame.",
    special={"record": "record"},
    placeholder="EXTENT",
    group=shared.SURVEY_DESIGN,
)
_particular = partial(Setting, group=_PARTICULAR)
_particular_column = partial(Setting, kind="column", columns_of="sites", group=_PARTICULAR)

ESTIMATE = Command(
    "estimate",
    "Estimate means, totals, proportions and more, with intervals.",
    module="estimate",
    example="weighted.gpkg --var chla --by basin -o estimates.csv",
    rows=(
        SITES,
        shared.VARIABLE.but(columns_of="sites"),
        STATISTIC.but(
            help="What to estimate. With no variable, extent is that of the target population.",
            choices=(
                *STATISTIC.choices,
                "ratio",
                "quantile",
                "population_variance",
                "standard_deviation",
                "mass",
                "lakes",
                "risk",
                "cdf_test",
                "qq",
                "variance_components",
            ),
            advice={"median": f"Ask for it as a quantile: {setting('q', 0.5)}."},
        ),
        BY.but(columns_of="sites"),
        BY.but(
            name="by_each",
            help="Estimate for the whole, and for the values of each of these on its own.",
            columns_of="sites",
        ),
        Setting(
            "assessment",
            "input",
            "An assessment file, whose indicators then give classes.",
            content="design",
        ),
        shared.CONDITION,
        AT.but(group=_PARTICULAR),
        AT.but(
            name="q",
            help="The probabilities of quantiles, as in 0.1,0.5.",
            default=(0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95),
            group=_PARTICULAR,
        ),
        _particular_column("denominator", help="The denominator of a ratio."),
        _particular_column("cross_section", help="The cross-sectional area, for a mass."),
        _particular_column("auxiliary", help="The cheap variable of a double sample.", many=True),
        _particular(
            "estimator",
            "choice",
            "The estimator for a double sample, or for an adaptive one.",
            choices=("regression", "ratio", "horvitz-thompson", "hansen-hurwitz"),
            default_rule="regression, or horvitz-thompson",
        ),
        _particular(
            "small_area",
            "switch",
            "For means and proportions in areas with few sites: add a model-based estimate, "
            "which borrows from the other areas.",
            default=False,
        ),
        _particular_column(
            "covariates",
            help="Columns of the frame whose means in each area that model is to use.",
            many=True,
        ),
        _particular_column("area", help="For lakes: the area of each."),
        _particular_column("depth", help="For lakes: the depth at each site."),
        _particular_column("volume", help="For lakes: the volume of each."),
        _particular(
            "discrete",
            "switch",
            "For lakes in a table: whether the weights count them, or are areas.",
            off_flag="--continuous",
        ),
        _particular_column("stressor", help="The stressor of a risk.", many=True),
        _particular(
            "level", "text", "The poor level in a risk.", default="Poor", placeholder="WORD"
        ),
        _particular(
            "stressor_level",
            "text",
            "The stressor's poor level, if it differs.",
            placeholder="WORD",
        ),
        _particular(
            "test",
            "choice",
            "The test of cdf_test.",
            choices=("rao-scott", "wald"),
            default="rao-scott",
        ),
        _particular("bins", "whole", "The number of classes in cdf_test.", default=3),
        shared.VARIANCE,
        shared.CONFIDENCE,
        Setting(
            "interval",
            "choice",
            "The kind of interval for proportions. With normal, all intervals are symmetric.",
            choices=("normal", "wilson", "exact"),
            default_rule="the one that suits the variance",
            group=shared.SURVEY_DESIGN,
        ),
        WEIGHT.but(columns_of="sites"),
        shared.STRATUM.but(columns_of="sites"),
        SIZE.but(columns_of="sites"),
        shared.FPC,
        shared.NONDETECTS,
        shared.MISSING,
        *shared.CALIBRATION,
        EXTENTS,
        shared.POSTSTRATUM,
        *shared.MORE_RESULTS,
        *shared.coordinates("sites"),
        *shared.TABLE_READING,
        shared.OUTPUT.but(
            help="Write the table here too. A .gpkg, .qgz or report holds a record's sites too.",
            formats=(*shared.SHEETS, *shared.WHOLE_SAMPLE),
        ),
        shared.OVERWRITE,
    ),
)

POOL = Command(
    "pool",
    "Join the sites of several programs into one table.",
    module="programs",
    example="north.gpkg south.gpkg -o pooled.gpkg",
    rows=(
        SITES.but(
            name="programs",
            help="Records or tables with weights, one for each program.",
            many=True,
            placeholder="SITES",
        ),
        Setting(
            "overlap",
            "switch",
            "They sample the same waters: weight by summed densities.",
            default=False,
        ),
        Setting(
            "density",
            "pairs",
            "For an overlap of tables, the column of each file's density: north=p1,south=p2.",
            placeholder="NAME=COLUMN",
        ),
        Setting(
            "tolerance",
            "number",
            "A site that is this close to another program's frame is on it.",
            default=1.0,
            minimum=0,
            maximum=250,
            preset=True,
            unit="meters",
        ),
        *shared.coordinates("programs"),
        *shared.TABLE_READING,
        shared.OUTPUT.but(
            help="Write the pooled sites here.",
            formats=(*shared.SHEETS, ".gpkg"),
            required=True,
            if_missing=shared.nowhere_to_put("the sites", "pooled.gpkg"),
        ),
        shared.OVERWRITE,
    ),
)

COMBINE = Command(
    "combine",
    "Combine the estimates of strata into those of regions.",
    module="programs",
    example="bay.csv river.csv --extents bay=300,river=100",
    rows=(
        SITES.but(
            name="estimates",
            help="A table from estimate for each stratum, or one that has estimates by stratum.",
            content="table",
            many=True,
        ),
        Setting(
            "extents",
            "amounts",
            "The extent of each stratum, as in bay=300,river=100.",
            placeholder="EXTENT",
        ),
        Setting(
            "region",
            "lists",
            "A region and its strata, as in Delaware=bay,river.",
            placeholder="NAME=STRATA",
        ),
        Setting(
            "stratum",
            "column",
            "The strata, where one table has them all.",
            default="stratum",
            preset=True,
            columns_of="estimates",
        ),
        shared.CONFIDENCE.but(group=COMMON),
        shared.SHEET,
        shared.ENCODING,
        shared.DECIMAL,
        shared.OUTPUT,
        shared.OVERWRITE,
    ),
)

REPORT = Command(
    "report",
    "Write a report of the estimates and the design, as HTML or for Word.",
    module="report",
    example="weighted.gpkg -o report.html",
    rows=(
        shared.RECORD.but(help="The .gpkg file that draw or weights wrote, or a table of sites."),
        shared.VARIABLE.but(columns_of="record", default_rule="every field result"),
        BY.but(columns_of="record", default_rule="the strata"),
        shared.VARIANCE,
        shared.CONFIDENCE.but(preset=False),
        shared.FPC,
        shared.NONDETECTS,
        shared.MISSING,
        *shared.CALIBRATION,
        shared.MAP_FRAME,
        *shared.FRAME_PART,
        *shared.MORE_RESULTS,
        *shared.TABLE_READING,
        shared.OUTPUT.but(
            help="Write the report here.",
            formats=shared.REPORTS,
            many=False,
            default=Path("report.html"),
            preset=True,
        ),
        shared.OVERWRITE,
    ),
)
