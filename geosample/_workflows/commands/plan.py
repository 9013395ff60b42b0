"""The commands that judge a design before fieldwork, or derive one from pilot data."""

from __future__ import annotations

from functools import partial

from geosample._core.setting import COMMON, Setting
from geosample._workflows.commands import shared
from geosample._workflows.commands.command import Command
from geosample._workflows.commands.draw import ACCESS, DESIGN_FILE, LEGACY, WHOLE_DESIGN
from geosample.design.spec.settings import DESIGN_SETTINGS, MOST_SITES

RESPONSE = "The response"
ESTIMATE = "The estimate"
AUDIT = "Auditing inclusion probabilities"
_RUNNING = "Running"
_PILOT_COLUMNS = "The pilot's columns"
_ZONES = "Zones"
_TRACK = "The track"

#: The settings of the designs that `simulate` compares, but for n, method and the file.
_DESIGN = (
    *(DESIGN_SETTINGS[name] for name in ("stratum", "category", "size", "allocation", "over")),
    *(DESIGN_SETTINGS[name] for name in ("near", "min_distance", "discrete")),
    LEGACY,
    ACCESS,
)
_LISTED = {"n", "method", "design", "margin", *(row.name for row in _DESIGN)}
_X, _Y, _PILOT_CRS = shared.coordinates("pilot")
_of_response = partial(Setting, group=RESPONSE)
_of_estimate = partial(Setting, group=ESTIMATE)

SAMPLE_SIZE = Command(
    "sample-size",
    "Give the margin of error of a number of sites, or the number that a margin needs.",
    module="sample_size",
    example="streams.shp --stratum basin --margin 0.1",
    rows=(
        shared.FRAMES.but(help="The frame, to plan by stratum or for a list.", required=False),
        Setting(
            "n",
            "text",
            "The counts to compare: 25,50,100, or a range such as 20:60, or North=30,South=20.",
            many=True,
            default_rule="from 10 to 400",
            flags=("-n",),
            placeholder="COUNTS",
        ),
        DESIGN_SETTINGS["margin"].but(group=COMMON),
        DESIGN_SETTINGS["stratum"],
        Setting("proportion", "share", "The share that is expected.", default=0.5),
        DESIGN_SETTINGS["standard_deviation"].but(group=COMMON),
        Setting(
            "population",
            "whole",
            "The number of units in a list, such as of lakes, if no frame is given.",
            minimum=2,
            maximum=10**9,
        ),
        _of_estimate(
            "design_effect",
            "number",
            "The design's variance over that of a random sample, as simulate gives it.",
            default=1.0,
        ),
        shared.CONFIDENCE.but(preset=False, group=ESTIMATE),
        *(
            DESIGN_SETTINGS[name]
            for name in ("category", "allocation", "cost", "discrete", "units")
        ),
        DESIGN_FILE,
        *shared.FRAME_READING,
        shared.OUTPUT,
        shared.OVERWRITE,
    ),
)

SIMULATE = Command(
    "simulate",
    "Advise a method, compare designs by simulation, or audit one.",
    module="simulate",
    example="streams.shp -n 50",
    rows=(
        shared.FRAME,
        Setting(
            "n",
            "text",
            "The sample sizes to compare: 25,50,100. Or one by stratum: North=30,South=20.",
            many=True,
            flags=("-n",),
            placeholder="COUNTS",
        ),
        DESIGN_SETTINGS["method"].but(help="The methods to compare.", many=True, group=COMMON),
        DESIGN_FILE.but(many=True),
        Setting(
            "response",
            "column",
            "The true values: a column of the frame, or of the pilot.",
            default_rule="synthetic ones, on which to advise a method",
            columns_of="frame",
        ),
        Setting(
            "advise",
            "switch",
            "Try each method on the response that is given, and say which to use.",
            default=False,
        ),
        _of_response("pilot", "input", "Sites from which to krige the response.", content="sites"),
        _of_response(
            "range",
            "number",
            "Make the response a random field, correlated to 3 times this distance.",
            unit="meters",
        ),
        _of_response("sill", "number", "That field's variance.", default=1.0),
        _of_response("nugget", "number", "The part of the sill with no pattern.", default=0.0),
        _of_response(
            "nonresponse",
            "text",
            "The chance that a site gives no result: 0.2, or a column of the frame.",
            default_rule="0, or 0.2 for advice",
            placeholder="CHANCE",
        ),
        _of_response(
            "measurement_error",
            "number",
            "The standard deviation of that error.",
            default_rule="0, or a quarter of the variance for advice",
        ),
        _of_estimate(
            "statistic",
            "choice",
            "What to estimate.",
            choices=("mean", "total", "cdf"),
            default_rule="mean, or cdf if at is given",
            flags=("--stat", "--statistic"),
        ),
        _of_estimate("at", "number", "Estimate the share at or below this value."),
        _of_estimate(
            "auxiliary",
            "column",
            "The cheap variable of a double sample.",
            many=True,
            columns_of="frame",
        ),
        _of_estimate("margin", "number", "Find the smallest n whose interval has this half-width."),
        shared.CONFIDENCE.but(preset=False, group=ESTIMATE),
        shared.FPC.but(group=ESTIMATE),
        Setting(
            "audit",
            "switch",
            "Compare realized with stated inclusion probabilities.",
            default=False,
            group=AUDIT,
        ),
        Setting(
            "sites",
            "input",
            "Audit the design of this sample.",
            content="record",
            placeholder="RECORD",
            group=AUDIT,
        ),
        Setting(
            "replicates",
            "whole",
            "The draws of each design and size.",
            minimum=20,
            maximum=1_000_000,
            default=1000,
            preset=True,
        ),
        *_DESIGN,
        *(row for row in WHOLE_DESIGN if row.name not in _LISTED),
        shared.SEED,
        Setting("workers", "whole", "Processes.", default_rule="one for each core", group=_RUNNING),
        shared.SCHEDULER.but(group=_RUNNING),
        *shared.FRAME_READING,
        _X,
        _Y,
        _PILOT_CRS.but(name="pilot_crs", help="The CRS of the pilot's x and y."),
        shared.SHEET,
        shared.ENCODING,
        shared.DECIMAL,
        shared.OUTPUT.but(
            help="Write the table here too, or a report or a figure.",
            details="Of an audit, a table has every unit or region, and a .gpkg is the audited "
            "record with the column audit_wt.",
            formats=(*shared.SHEETS, *shared.FIGURES, *shared.REPORTS, ".gpkg"),
        ),
        shared.OVERWRITE,
    ),
)

_STATION_OUTPUT = shared.OUTPUT.but(
    help="Write the stations, or the figures, here.",
    default_rule="NAME_stations.gpkg, .gpx and .png in this folder, where NAME is the input's",
    formats=(".gpkg", ".gpx", ".csv", ".xlsx", ".geojson", ".shp", ".kml", *shared.FIGURES),
)
_VARIABLES = shared.VARIABLE.but(default_rule="all measurements")
_CAMPAIGN = Setting("campaign", "column", "The campaigns or cruises, if they have no usual name.")
_pilot_column = partial(Setting, kind="column", columns_of="pilot", group=_PILOT_COLUMNS)

TRANSECT = Command(
    "transect",
    "Plan a transect's stations from a ship's track, or from a crew's fixed stations.",
    module="transect",
    example="track.csv --var salinity --relative-se 0.05",
    rows=(
        shared.RECORD.but(
            name="track",
            help="A table or layer with a row for each underway record, or each station in order.",
            content="table",
        ),
        _VARIABLES.but(columns_of="track"),
        Setting(
            "relative_se",
            "share",
            "The target standard error, as a share of the mean.",
            default=0.05,
            preset=True,
        ),
        Setting(
            "se",
            "amounts",
            "Or the target in a variable's own units: 0.2, or salinity=0.2.",
            placeholder="AMOUNT",
        ),
        Setting(
            "n",
            "whole",
            "Place this many stations, whatever the target needs.",
            minimum=2,
            maximum=MOST_SITES,
            flags=("-n",),
        ),
        Setting(
            "time",
            "column",
            "Orders the records.",
            default_rule="the dates",
            many=True,
            columns_of="track",
            group=_TRACK,
        ),
        _CAMPAIGN.but(columns_of="track", group=_TRACK),
        Setting(
            "resolution",
            "number",
            "Thin the records to one in this distance.",
            unit="meters",
            group=_TRACK,
        ),
        Setting(
            "tolerance",
            "number",
            "A return within this distance is doubling back.",
            unit="meters",
            group=_TRACK,
        ),
        Setting(
            "strata",
            "whole",
            "The number of strata.",
            default_rule="as many as the regression tree finds",
            minimum=1,
            maximum=MOST_SITES,
            group=_TRACK,
        ),
        Setting(
            "breaks",
            "number",
            "Or the boundaries of the strata, as distances from the start: 6900,30200.",
            unit="meters",
            many=True,
            group=_TRACK,
        ),
        Setting(
            "cost",
            "amounts",
            "The cost of a station in each stratum, for the optimal allocation: 1=1,2=9.",
            placeholder="COST",
            group=_TRACK,
        ),
        Setting(
            "records",
            "choice",
            "Whether the rows are dense underway records, or a few fixed stations.",
            choices=("underway", "stations"),
            default_rule="stations, under 100 rows a campaign",
            group=_TRACK,
        ),
        Setting(
            "estimator",
            "choice",
            "For fixed stations, follow Jassby and others with this variance. They advise chev.",
            choices=(
                *("srs", "murt1", "murt2", "wolt1", "wolt2", "wolt3"),
                *("koop", "coch", "chev", "gund", "maha"),
            ),
            default_rule="the stations' variogram, with a margin",
            group=_TRACK,
        ),
        Setting(
            "power",
            "number",
            "In that recipe, the variance falls as this power of the number of stations, 1 to 3.",
            default_rule="2",
            group=_TRACK,
        ),
        Setting(
            "table",
            "choice",
            "The table to give.",
            choices=(
                "precision",
                "stations",
                "designs",
                "estimators",
                "strata",
                "spacing",
                "events",
            ),
            default="precision",
            preset=True,
        ),
        shared.SEED,
        *shared.coordinates("track"),
        *shared.TABLE_READING,
        _STATION_OUTPUT,
        shared.OVERWRITE,
    ),
)

STATIONS = Command(
    "stations",
    "Choose which stations of a pilot survey to keep. They carry no design weight.",
    module="stations",
    example="pilot.csv --keep 20",
    rows=(
        shared.RECORD.but(
            name="pilot",
            help="A table or layer with a row for each station, campaign and depth.",
            content="table",
        ),
        Setting("keep", "whole", "How many stations to keep.", required=True),
        Setting(
            "method",
            "choice",
            "How a zone's stations are chosen.",
            choices=("variance", "centroid", "random", "consensus"),
            default="variance",
            preset=True,
        ),
        _VARIABLES.but(columns_of="pilot"),
        _pilot_column("station", help="The station IDs, if they have no usual name."),
        _CAMPAIGN.but(columns_of="pilot", group=_PILOT_COLUMNS),
        _pilot_column("depth", help="The depths sampled, if they have no usual name."),
        Setting(
            "depths",
            "choice",
            "Take the depths as variables, average or integrate them, or keep them together. Or "
            "choose samples: from zones in a volume, or at each separate depth.",
            choices=("variables", "average", "together", "integrate", "volume", "separate"),
            default="variables",
            preset=True,
            group=_PILOT_COLUMNS,
        ),
        Setting(
            "zones",
            "whole",
            "The zones for each variable or depth, where each has its own.",
            group=_ZONES,
        ),
        Setting(
            "neighbors",
            "input",
            "A table of the pairs of stations that are neighbors.",
            default_rule="Delaunay's triangulation",
            content="table",
            group=_ZONES,
        ),
        Setting(
            "water", "input", "Polygons that no link may leave.", content="layer", group=_ZONES
        ),
        Setting(
            "replicates", "whole", "Random selections to compare with.", default=10_000, preset=True
        ),
        Setting(
            "table",
            "choice",
            "The table to give.",
            choices=(
                "stations",
                "comparison",
                "maps",
                "correlogram",
                "variation",
                "depths",
                "days",
            ),
            default="stations",
            preset=True,
        ),
        _pilot_column("scale", help="For the table variation: hourly, daily or the like, by row."),
        Setting(
            "days",
            "whole",
            "For the table days: the lengths of series whose means are compared.",
            default_rule="1, 3, 5, 7 and 15",
            minimum=1,
            many=True,
            group=_PILOT_COLUMNS,
        ),
        shared.SEED,
        *shared.coordinates("pilot"),
        *shared.TABLE_READING,
        _STATION_OUTPUT,
        shared.OVERWRITE,
    ),
)
