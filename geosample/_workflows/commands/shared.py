"""The settings that several commands have, and the formats that they write."""

from __future__ import annotations

from geosample._core.setting import COMMON, Setting
from geosample._core.site_schema import STATUS_PHRASES
from geosample.errors import setting

SHEETS = (".csv", ".xlsx")
REPORTS = (".html", ".docx")
FIGURES = (".png", ".pdf", ".svg")
#: The formats that hold a whole sample, and those that list some or all of its sites.
WHOLE_SAMPLE = (".gpkg", ".qgz", *REPORTS)
SITE_LISTS = (".gpx", ".kml", ".kmz", ".csv", ".xlsx", ".shp", ".geojson")
SAMPLE_FORMATS = (*WHOLE_SAMPLE, *SITE_LISTS, *FIGURES)
ASSESSMENT_FORMATS = (*REPORTS, *SHEETS, ".gpkg", ".qgz")

READING_FRAME = "Reading the frame"
PREPARING_FRAME = "Preparing the frame"
READING_TABLE = "Reading a table"
READING_RESULTS = "Reading results"
WRITING = "Writing"
SURVEY_DESIGN = "Weights, strata and intervals"
STATUS_WORDS = "Field outcomes"

FRAME = Setting(
    "frame",
    "input",
    "A shapefile (zipped or not), GeoPackage, raster, list with coordinates or the like.",
    content="frame",
    takes_raster=True,
    positional=True,
    required=True,
)
FRAMES = FRAME.but(
    help="The frame's file, or several, or a folder of them.",
    details="A shapefile (zipped or not), GeoPackage, geodatabase, GeoParquet file or the like, "
    "a raster, or a CSV or Excel list with coordinates or WKT. "
    "A large frame is streamed.",
    many=True,
)
RECORD = Setting(
    "record",
    "input",
    "The .gpkg file that draw or adopt wrote, or a table of sites.",
    content="record",
    positional=True,
    required=True,
)
MAP_FRAME = Setting(
    "frame",
    "input",
    "The frame to show, if the record holds none.",
    content="frame",
    takes_raster=True,
    group=READING_FRAME,
)
RESULTS = Setting(
    "results",
    "input",
    "A field sheet or a laboratory's table, to join to the sites.",
    content="table",
    many=True,
)
HAND_PICKED = Setting(
    "hand_picked",
    "input",
    "Points that were chosen by hand. They share the crew's files, and have no weight.",
    details="A layer, or a table with lon and lat. Each keeps its name, from a column such as "
    "site_id, station or name.",
    content="layer",
    many=True,
)
SEED = Setting(
    "seed",
    "whole",
    "Makes the result repeatable.",
    default_rule="a new one",
    minimum=0,
    placeholder="NUMBER",
)
SCHEDULER = Setting(
    "scheduler",
    "text",
    "Work on the dask cluster that has this scheduler.",
    placeholder="ADDRESS",
    group=READING_FRAME,
)

LAYER = Setting(
    "layer",
    "text",
    "The layer or sheet, where there are several.",
    placeholder="NAME",
    group=READING_FRAME,
)
WHERE = Setting(
    "where",
    "text",
    'Use only these features, as in "FCODE <> 56600".',
    placeholder="SQL",
    group=READING_FRAME,
)
CONDITION = WHERE.but(
    help='Take whole surveys or strata, or else a subpopulation, as in "year = 2024".',
    details="For a subpopulation every row stays, for the weights and the variance.",
    group=COMMON,
)
CRS = Setting(
    "crs", "crs", "The frame's CRS, if its file gives none or a wrong one.", group=READING_FRAME
)
WITHIN = Setting(
    "within",
    "input",
    "Keep only what lies in these polygons.",
    details="With a distance, as in ramps.shp=5000, all that is within so many meters is kept. "
    "Name one layer of several as base.gpkg:county.",
    content="layer",
    takes_distance=True,
    unit="meters",
    placeholder="FILE",
    group=PREPARING_FRAME,
)
#: The steps that prepare a frame, in the order in which they are taken.
FRAME_STEPS = (
    WITHIN,
    WITHIN.but(
        name="exclude",
        help="Take out a layer, and all within any distance of it: roads.shp=200.",
        details="The distance is in meters. Name one layer of several as base.gpkg:roads=200.",
        many=True,
        placeholder="FILE[=METERS]",
    ),
    Setting(
        "setback",
        "number",
        "Take out all water this near to the shore.",
        details="The shore is the edge of the frame's polygons, where no other adjoins.",
        minimum=0,
        unit="meters",
        group=PREPARING_FRAME,
    ),
    Setting(
        "confluence_setback",
        "number",
        "Take out all stream this near to a confluence, along the lines.",
        minimum=0,
        unit="meters",
        group=PREPARING_FRAME,
    ),
)
#: The options of a frame that only goes with some sites, whose CRS is another setting.
FRAME_PART = (LAYER, WHERE, *FRAME_STEPS)
#: The options of `read_frame`.
FRAME_READING = (LAYER, WHERE, CRS, *FRAME_STEPS)

SHEET = Setting(
    "sheet",
    "text",
    "The workbook's sheet, where there are several.",
    placeholder="NAME",
    group=READING_TABLE,
)
ENCODING = Setting(
    "encoding",
    "text",
    "The table's encoding, such as cp1250, if it is not UTF-8.",
    placeholder="NAME",
    group=READING_TABLE,
)
DECIMAL = Setting(
    "decimal",
    "text",
    "The table's decimal mark, where it could be either.",
    choices=(".", ","),
    placeholder="MARK",
    group=READING_TABLE,
)
DAYFIRST = Setting(
    "dayfirst",
    "switch",
    "How to read a date such as 01/02/2024.",
    off_flag="--monthfirst",
    group=READING_TABLE,
)
#: The options of `read_table`, but for the coordinates.
TABLE_READING = (SHEET, ENCODING, DECIMAL, DAYFIRST)

#: The options of `join_results` that say how rows become one value for each site.
RESULT_RULES = (
    Setting(
        "columns",
        "pairs",
        "Columns with unusual names: site=Station,analyte=Test,result=Amount.",
        details="The other roles are unit, qualifier, limit, fraction, medium, sample_type, date, "
        "period, visit, depth, water_depth, species, count, tow and effort. The name none says "
        "that no column has a role.",
        placeholder="ROLE=COLUMN",
        group=READING_RESULTS,
    ),
    Setting(
        "dates",
        "text",
        "Use only these: 2024, 2024-06-01..2024-09-30, or 06-01..09-30 of each year.",
        many=True,
        placeholder="DATES",
        group=READING_RESULTS,
    ),
    Setting(
        "repeats",
        "choice",
        "The value of several visits in a period.",
        choices=("first", "last", "mean", "minimum", "maximum"),
        noun="rule",
        default="first",
        group=READING_RESULTS,
    ),
    Setting(
        "depths",
        "text",
        "The value of several depths: surface, bottom, mean, minimum, maximum, or below=2 for "
        "the thickness of water below 2.",
        many=True,
        placeholder="RULE",
        group=READING_RESULTS,
    ),
    Setting(
        "catch",
        "switch",
        "A tow with no row for a species caught none.",
        default=False,
        group=READING_RESULTS,
    ),
    Setting(
        "result_units",
        "pairs",
        "An analyte's unit: TP=ug/L. Results that cannot be converted are left out.",
        placeholder="ANALYTE=UNIT",
        group=READING_RESULTS,
    ),
    Setting(
        "skip_other_sites",
        "switch",
        "Leave out the results of sites that are not in the sample.",
        default=False,
        group=READING_RESULTS,
    ),
)
RESULTS_SHEET = SHEET.but(
    name="results_sheet",
    help="The sheet of results, where a workbook has several.",
    many=True,
    group=READING_RESULTS,
)
#: What every command has that takes results, beside `RESULTS`.
RESULT_READING = (RESULTS_SHEET, *RESULT_RULES)
#: The same, for a command whose sites may have their results already.
MORE_RESULTS = (RESULTS.but(group=READING_RESULTS), *RESULT_READING)


def coordinates(table: str) -> tuple[Setting, Setting, Setting]:
    """Return the settings that place the rows of one input on the map."""
    x = Setting(
        "x",
        "column",
        "The x or longitude, if it has no usual name.",
        columns_of=table,
        group=READING_TABLE,
    )
    y = x.but(name="y", help="The y or latitude, if it has no usual name.")
    crs = CRS.but(help="The CRS of x and y. Without one they are planar.", group=READING_TABLE)
    return x, y, crs


def nowhere_to_put(what: str, example: str) -> str:
    """Say that a command needs an output."""
    return f"There is nowhere to put {what}. Add {setting('output', example)}."


OUTPUT = Setting(
    "output",
    "output",
    "Write the table here too.",
    formats=SHEETS,
    many=True,
    flags=("-o", "--output"),
)
SAMPLE_OUTPUT = OUTPUT.but(
    help="Write the record (.gpkg), waypoints (.gpx), field sheet (.xlsx) or more.",
    details="A .qgz is a QGIS project, an .html or .docx file the report, and a .png, .pdf or "
    ".svg a map. The other formats list the sites.",
    formats=SAMPLE_FORMATS,
    required=True,
    if_missing=nowhere_to_put("the sites", "sites.gpkg"),
)
OVERWRITE = Setting(
    "overwrite", "switch", "Replace output files that exist.", default=False, group=WRITING
)
VARIABLE = Setting("variable", "column", "The variable.", many=True, flags=("--var", "--variable"))
FIELD_VARIABLE = VARIABLE.but(
    kind="text",
    help="A result for the crew to fill in, or to map in QGIS.",
    placeholder="COLUMN",
    group=WRITING,
)
NAME_LENGTH = Setting(
    "name_length",
    "whole",
    "The longest name of a waypoint. Some GPS units keep only 6 characters.",
    default=10,
    minimum=4,
    maximum=255,
    preset=True,
    group=WRITING,
)
#: What every command has that writes a sample.
SAMPLE_WRITING = (SAMPLE_OUTPUT, FIELD_VARIABLE, NAME_LENGTH, OVERWRITE)

CONFIDENCE = Setting(
    "confidence",
    "number",
    "The level of the intervals.",
    minimum=0,
    maximum=1,
    default=0.95,
    preset=True,
    placeholder="LEVEL",
    group=SURVEY_DESIGN,
)
VARIANCE = Setting(
    "variance",
    "choice",
    "The estimator of variance. Name local, irs or yates-grundy only to match published results.",
    choices=("local", "local-corrected", "irs", "yates-grundy"),
    default_rule="the design's own, or local-corrected",
    group=SURVEY_DESIGN,
)
FPC = Setting(
    "fpc", "switch", "Apply the finite population correction.", default=False, group=SURVEY_DESIGN
)
NONDETECTS = Setting(
    "nondetects",
    "choice",
    "How a mean or a total counts a result below a detection limit.",
    choices=("half", "zero", "limit", "kaplan-meier"),
    noun="rule",
    default="half",
    group=SURVEY_DESIGN,
)
MISSING = Setting(
    "missing",
    "choice",
    "What a sampled site with no value is. As nonresponse, it passes its weight on.",
    choices=("not-assessed", "nonresponse"),
    noun="rule",
    default="not-assessed",
    group=SURVEY_DESIGN,
)
CALIBRATION = (
    Setting(
        "calibrate",
        "text",
        "Columns of the frame that go with the results, such as elevation,basin. The weights are "
        "made to give their totals, which narrows the intervals.",
        details="The totals come from the record's frame. Without one, give those of the whole "
        "frame, in the units of the weights: farms=122400,owner:public=3000,owner:private=3121.",
        many=True,
        placeholder="COLUMN",
        group=SURVEY_DESIGN,
    ),
    Setting(
        "raking",
        "switch",
        "Calibrate by raking, in place of linear regression.",
        default=False,
        group=SURVEY_DESIGN,
    ),
    Setting(
        "bounds",
        "number",
        "The least and the greatest factor by which calibration may change a weight: 0.5,2.",
        many=True,
        placeholder="LOW,HIGH",
        group=SURVEY_DESIGN,
    ),
)
STRATUM = Setting(
    "stratum",
    "column",
    "The strata, or none to ignore them.",
    default_rule="those given to weights, or the column stratum",
    special={"none": False},
    group=SURVEY_DESIGN,
)
POSTSTRATUM = Setting(
    "poststratum",
    "column",
    "The column whose values name the known extents.",
    default_rule="the stratum",
    columns_of="sites",
    group=SURVEY_DESIGN,
)

#: More words for each outcome of a visit, beside the usual ones.
STATUS_MEANINGS = tuple(
    Setting(
        name,
        "text",
        f"More statuses that mean {meaning}.",
        many=True,
        placeholder="WORD",
        group=STATUS_WORDS,
    )
    for name, meaning in STATUS_PHRASES.items()
)
