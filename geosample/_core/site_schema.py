"""The columns of a site table: every name, and every other name by which one is recognized.

Import it as ``from geosample._core import site_schema as col``, and write ``sites[col.WEIGHT]``.
A list of names is in order of preference. Letter case, spaces and punctuation do not matter when
one is looked up with `geosample._core.columns.optional_column`.
"""

from __future__ import annotations

from typing import NamedTuple

# Which site it is, and its place in the design.
SITE_ID = "site_id"
SITE_USE = "site_use"
USE_ORDER = "use_order"
STRATUM = "stratum"
CATEGORY = "category"
PANEL = "panel"
REPLACES = "replaces"
SAME_AS = "same_as"
LEGACY_ID = "legacy_id"
GRTS_ORDER = "grts_order"
FRAME_ID = "frame_id"
DRAWN_BY = "drawn_by"

# Where it is.
LON = "lon"
LAT = "lat"
GEOMETRY = "geometry"
UPSTREAM_M = "upstream_m"

# The length and the ends of the reach that a crew surveys.
REACH_M = "reach_m"
UP_LON = "up_lon"
UP_LAT = "up_lat"
DOWN_LON = "down_lon"
DOWN_LAT = "down_lat"
REACH_COLUMNS = (REACH_M, UP_LON, UP_LAT, DOWN_LON, DOWN_LAT)

# Its probability and weights.
INCL_PROB = "incl_prob"
DESIGN_WT = "design_wt"
EVAL_WT = "eval_wt"
WEIGHT = "weight"

# What happened in the field: the crew's own word, and what that means for the weights.
STATUS = "status"
OUTCOME = "outcome"
IMPUTED = "imputed"

# The stages of a two-stage or transect design.
PRIMARY_ID = "primary_id"
PRIMARY_WT = "primary_wt"
PRIMARY_SZ = "primary_sz"
WITHIN_WT = "within_wt"
BIG_SHARE = "big_share"

# How many base sites or primary units were spread together, and over which columns beside the map.
SPREAD_N = "spread_n"
SPREAD_ON = "spread_on"
SPREAD_SEPARATOR = " | "

# Hexagons, double sampling and adaptive sampling.
HEX_SHARE = "hex_share"
CANDIDATE = "candidate"
DRAW_PHASE = "draw_phase"
DRAW_WAVE = "draw_wave"
NETWORK_ID = "network_id"

# Whether a site is to be visited twice in its period: as drawn, in place of one that was, or done.
SECOND_VISIT = "second_visit"
PLANNED, PASSED_ON, MADE = "planned", "passed on", "made"

#: How the ID ends of a replacement that one period added.
LATER_ID = r".X[0-9]+$"

# What was done to a sample after its draw.
OLD_PANEL = "old_panel"
KEPT_PROB = "kept_prob"
PROGRAM = "program"
#: How many amendments of the program were in force for a site's weights.
AMENDED = "gs_amended"
#: The edition of the frame, from 1, that first had the site's place.
FIRST_EDITION = "first_edition"
#: The length of its line in this edition, over that in the edition from which it was drawn.
LENGTH_ADJ = "length_adj"

# How the weights were adjusted, for which the variances allow.
COUNT_ADJ = "count_adj"
SCALED_IN = "scaled_in"
PASSED_IN = "passed_in"
POOL_SHARE = "pool_share"

#: In a file, what a weighted table remembers. See `geosample._core.table_history`.
HISTORY = "gs_history"
#: Whether each row meets the condition that confines the estimates to a subpopulation.
WHERE = "gs_where"

# When it was visited, in a table of visits.
YEAR = "year"
PERIOD = "period"
DATE = "date"
TIME = "time"
VISIT = "visit"

# What a crew fills in on a field sheet, beside the status and the date.
CREW = "crew"
NOTES = "notes"

# The values of ``site_use``.
LEGACY = "legacy"
BASE = "base"
OVER = "over"
NEAR = "near"
ADDED = "added"
USES = (LEGACY, BASE, OVER, NEAR, ADDED)
#: The use of a site that was not drawn, and is no part of the sample. See `hand_picked`.
HAND_PICKED = "hand-picked"

#: The uses of the sites that make up the sample as drawn, before any replacement.
BASE_USES = (BASE, LEGACY)
#: The uses of the sites that are visited only in place of another.
REPLACEMENT_USES = (OVER, NEAR)

# The same values as other programs write them, folded. spsurvey writes ``Near-1st`` and so on.
OVER_WORDS = (OVER, "oversamp", "oversample", "replacement")
NEAR_WORDS = (NEAR, "near1st", "near2nd", "near3rd", *(f"near{rank}th" for rank in range(4, 11)))

# The values of ``status`` that need no option.
SAMPLED_WORDS = ("Sampled", "Surveyed", "Target", "Target sampled")
NONTARGET_WORDS = ("Non-target", "Not target", "Discard", "Zero")
NONRESPONSE_WORDS = (
    "Denied",
    "Inaccessible",
    "Dropped",
    "No AUC",
    "Non-response",
    "No access",
    "Access denied",
    "Landowner denial",
    "Physical barrier",
    "Target not sampled",
    "Refused",
    "Refusal",
)
UNEVALUATED_WORDS = ("", "Not evaluated", "Unevaluated", "NotEval", "Not needed", "Unused")
CLEARED_WORDS = ("Cleared", "Cleared to visit", "Permission granted", "Access granted")
#: What a status can mean, by the name of the setting that adds words for it.
STATUS_PHRASES = {
    "sampled": "sampled",
    "nontarget": "not in the target population",
    "nonresponse": "in the target population, but not sampled",
    "cleared": "cleared to visit, and not yet visited",
    "unevaluated": "never looked at",
}

#: In a crew's list, what to make of a site in the light of all the statuses; and its values.
STANDING = "standing"
TO_VISIT = "to visit"
DONE = "done"
RULED_OUT = "ruled out"
NOT_NOW = "not now"
SEE_STATUS = "see status"
STANDINGS = (TO_VISIT, DONE, RULED_OUT, NOT_NOW, SEE_STATUS)

#: What the weight of a hexagon's first, second or third candidate counts for (MAIA, Table A-5).
CANDIDATE_FACTORS = (1.0, 2 / 3, 1 / 3)


# Groups of columns.

#: The columns that a draw and its weighting own, and that field results never change.
DESIGN_COLUMNS = (
    SITE_ID,
    SITE_USE,
    USE_ORDER,
    STRATUM,
    CATEGORY,
    PANEL,
    REPLACES,
    SAME_AS,
    LEGACY_ID,
    INCL_PROB,
    DESIGN_WT,
    WEIGHT,
    GRTS_ORDER,
    FRAME_ID,
    LON,
    LAT,
    OUTCOME,
    EVAL_WT,
    UPSTREAM_M,
    *REACH_COLUMNS,
    DRAWN_BY,
    PRIMARY_ID,
    PRIMARY_WT,
    PRIMARY_SZ,
    WITHIN_WT,
    BIG_SHARE,
    SPREAD_N,
    SPREAD_ON,
    HEX_SHARE,
    CANDIDATE,
    DRAW_PHASE,
    DRAW_WAVE,
    NETWORK_ID,
    SECOND_VISIT,
    OLD_PANEL,
    KEPT_PROB,
    AMENDED,
    FIRST_EDITION,
    LENGTH_ADJ,
    COUNT_ADJ,
    SCALED_IN,
    PASSED_IN,
    POOL_SHARE,
    HISTORY,
)

# The names that a GeoPackage gives to its own key and geometry.
FID = "fid"
GEOM = "geom"
#: Names that a GeoPackage or a GeoDataFrame needs for itself.
STORAGE_COLUMNS = (FID, GEOM, GEOMETRY)

#: Names that a frame's column cannot keep in a site table, in any letter case.
RESERVED_COLUMNS = frozenset({*DESIGN_COLUMNS, STATUS, IMPUTED, *STORAGE_COLUMNS})


# Other names of a site's ID. The more a table is known to be a list of sites, the more are safe.

#: In a sheet of field results.
SITE_ID_NAMES = (SITE_ID, "site")
#: In a table of visits over time.
VISITED_SITE_NAMES = (*SITE_ID_NAMES, "station")
#: In a layer of legacy sites. Any but the first must also be complete and unique.
LEGACY_ID_NAMES = (*SITE_ID_NAMES, "station_id", "station", "name", "id")
#: In a weighted table that has no ``site_id``, to tell whether a site has several rows.
OTHER_ID_NAMES = (
    *(
        f"{place}_{kind}".rstrip("_")
        for place in ("site", "station", "stn", "sta", "sample_site")
        for kind in ("id", "", "code", "name", "no", "num", "number", "#")
    ),
    "unique_id",
    "location_id",
    "loc_id",
    "monitoring_location_id",
    "MonitoringLocationIdentifier",
    "id",
)
#: In a pilot table of stations.
STATION_NAMES = (
    SITE_ID,
    "station",
    "station_id",
    "site",
    "station_name",
    "site_name",
    "id",
    "name",
)


# Other names of the design's columns, which are those of spsurvey.

#: The weight with which estimates are made.
WEIGHT_NAMES = (WEIGHT, "wgt")
#: The weight before any adjustment.
DESIGN_WT_NAMES = (DESIGN_WT, "wgt")
#: The inclusion probability.
INCL_PROB_NAMES = (INCL_PROB, "ip")
#: The site that a near replacement stands in for.
REPLACES_NAMES = (REPLACES, "replsite")
#: The status of the sites of an earlier sample, which are given as legacy sites.
#: The last two are what GDAL and R's sf leave of that name in a shapefile.
LEGACY_STATUS_NAMES = (STATUS, "eval_status", "eval_statu", "EvlStts")
#: What tells the probabilities with which such sites were drawn, the surest first.
LEGACY_WEIGHT_NAMES = (DESIGN_WT, *INCL_PROB_NAMES, EVAL_WT, "wgt", WEIGHT)


# Other names of times and depths.

#: Those of a date that can only be a visit's.
VISIT_DATE_NAMES = (
    *("visit_date", "date_visited", "sample_date", "date_sampled", "sampling_date"),
    *("date_col", "date_collected", "collection_date"),
)
#: What says when a visit was, if periods may be shorter than a year.
DATE_NAMES = (PERIOD, DATE, "visit_date", "sample_date", TIME)
#: Those of a date that can only be a visit's.
VISIT_DATE_NAMES = (
    *("visit_date", "date_visited", "sample_date", "date_sampled", "sampling_date"),
    *("date_col", "date_collected", "collection_date"),
)
#: What says when a visit was, if periods are years.
VISIT_TIME_NAMES = (YEAR, *DATE_NAMES)
#: The cycle of a survey that is repeated, each time with weights of its own.
CYCLE_NAMES = ("cycle", "survey_cycle", "dsgn_cycle")
#: What tells apart the surveys, or the visits, that are stacked in one weighted table.
OCCASION_NAMES = (
    *CYCLE_NAMES,
    *(YEAR, "yr", "sample_year", "survey_year", "survey", "round", "season", "month"),
    *("visit", "visit_no", "visit_num", "visit_number", *DATE_NAMES, "date_col"),
)
#: Text that gives the moment of a record along a track.
TIMESTAMP_NAMES = ("datetime", "timestamp", DATE, TIME)
#: The campaign to which a record along a track belongs.
CAMPAIGN_NAMES = ("campaign", "cruise", "campaign_id", "cruise_id")
#: What tells apart the visits to a station in a pilot table.
STATION_VISIT_NAMES = (*CAMPAIGN_NAMES, "survey", "visit", "season", "month", YEAR, DATE, TIME)
#: The depth of a measurement in a pilot table.
DEPTH_NAMES = ("depth", "depth_m", "sample_depth", "layer")


# Other names of coordinates. Every list of them comes from `COORDINATE_PAIRS`.


class CoordinatePair(NamedTuple):
    """The names of two columns that place a site."""

    x: str
    y: str
    in_degrees: bool
    #: Whether a table with no geometry gets its points from this pair without being told to.
    gives_points: bool = True
    #: Whether a spreadsheet with this pair is written with no ``lon`` and ``lat`` beside it.
    stands_alone: bool = False


COORDINATE_PAIRS = (
    CoordinatePair(LON, LAT, in_degrees=True, stands_alone=True),
    CoordinatePair("longitude", "latitude", in_degrees=True, stands_alone=True),
    CoordinatePair("lon_wgs84", "lat_wgs84", in_degrees=True, stands_alone=True),
    CoordinatePair("lon_dd83", "lat_dd83", in_degrees=True),
    CoordinatePair("long", LAT, in_degrees=True),
    CoordinatePair("x", "y", in_degrees=False, stands_alone=True),
    CoordinatePair("xcoord", "ycoord", in_degrees=False, stands_alone=True),
    CoordinatePair("easting", "northing", in_degrees=False),
    CoordinatePair("lng", LAT, in_degrees=True, gives_points=False),
    CoordinatePair("londd", "latdd", in_degrees=True, gives_points=False),
    CoordinatePair("longdd", "latdd", in_degrees=True, gives_points=False),
    CoordinatePair("ddlon", "ddlat", in_degrees=True, gives_points=False),
    CoordinatePair("ddlong", "ddlat", in_degrees=True, gives_points=False),
    CoordinatePair("utm_x", "utm_y", in_degrees=False, gives_points=False),
    CoordinatePair("point_x", "point_y", in_degrees=False, gives_points=False),
)

#: The pairs from which a table gets its points unasked.
POINT_PAIRS = tuple(pair for pair in COORDINATE_PAIRS if pair.gives_points)
#: A table with one of these needs no more coordinates when it is written as a spreadsheet.
STANDALONE_X_NAMES = tuple(pair.x for pair in COORDINATE_PAIRS if pair.stands_alone)
#: Names, or words in a name, that say that a column is in degrees, and along which axis.
LONGITUDE_NAMES = tuple(pair.x for pair in COORDINATE_PAIRS if pair.in_degrees)
LATITUDE_NAMES = tuple(dict.fromkeys(pair.y for pair in COORDINATE_PAIRS if pair.in_degrees))
#: Every name of a coordinate. None is taken for a variable of a pilot table.
COORDINATE_NAMES = tuple(
    dict.fromkeys(name for pair in COORDINATE_PAIRS for name in (pair.x, pair.y))
)
#: Words that make a column a coordinate wherever they stand in its name, as ``x`` does not.
COORDINATE_WORDS = tuple(name for name in COORDINATE_NAMES if name.isalpha() and len(name) > 1)


# Columns that hold no measurement.

#: A report estimates none of these unasked. ``x``, ``y`` and ``long`` could be measurements.
NOT_RESULTS = (
    *DESIGN_COLUMNS,
    WHERE,
    STATUS,
    STANDING,
    IMPUTED,
    GEOMETRY,
    CREW,
    NOTES,
    "comments",
    VISIT,
    YEAR,
    *(f"{name}_1" for name in (USE_ORDER, KEPT_PROB, INCL_PROB, DESIGN_WT, COUNT_ADJ)),
    f"{LON}_1",
    f"{LAT}_1",
    *(name for name in LONGITUDE_NAMES if name != "long"),
    *LATITUDE_NAMES,
)

#: None of these is a variable of a pilot table unasked. There, ``weight`` is that of a catch.
NOT_PILOT_VARIABLES = (
    *STATION_NAMES,
    *STATION_VISIT_NAMES,
    *COORDINATE_NAMES,
    *(name for name in DESIGN_COLUMNS if name != WEIGHT),
)

#: A column with one of these words in its name gives a place, a date, an ID or a flag.
#: See `geosample._core.columns.is_bookkeeping`.
BOOKKEEPING_WORDS = (
    *COORDINATE_WORDS,
    "timestamp",
    "datetime",
    DATE,
    "id",
    FID,
    "objectid",
    "record",
    "row",
    "unnamed",
    "station",
    "flag",
    "qc",
    "campaign",
    "cruise",
)
#: So does one with this whole name. ``column_1`` has the row numbers that R and pandas write.
BOOKKEEPING_NAMES = ("x", "y", "index", "column_1")

#: A column of a track with one of these words in its name tells of the ship, not the water.
NAVIGATION_WORDS = (
    TIME,
    YEAR,
    "month",
    "day",
    "hour",
    "minute",
    "second",
    "seconds",
    "speed",
    "sog",
    "heading",
    "course",
    "cog",
    "distance",
    "dist",
    "hdop",
    "satellites",
)
