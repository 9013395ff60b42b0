"""The settings of a design, one row each. To add one, add its row here and its field to `Design`.

Which methods honor a setting is said by each method's own record.
"""

from __future__ import annotations

from functools import partial

from geosample._core.setting import Setting
from geosample.design.methods import DEFAULT, METHODS

MOST_SITES = 1_000_000

UNEQUAL = "Unequal probability"
PRECISION = "Precision and cost"
SELECTION = "Method and spacing"
PANELS = "Panels and schedule"
STREAMS = "Reaches and access points"
HEXAGONS = "Hexagons"
STAGES = "Two stages, transects and double sampling"
ADAPTIVE = "Adaptive sampling"
LABELS = "Units and site names"

_setting = partial(Setting, of_design=True)
_column = partial(Setting, kind="column", columns_of="frame", of_design=True)
_distance = partial(Setting, kind="number", unit="meters", minimum=0, of_design=True)
_count = partial(Setting, kind="whole", minimum=1, maximum=MOST_SITES, of_design=True)
_sharing = partial(Setting, kind="choice", choices=("proportional", "equal"), of_design=True)

_ROWS = (
    _setting(
        "n",
        "counts",
        "Base sites: 50, or by stratum: North=30,South=20.",
        details="It may be given by category too, or by stratum and then by category. A count of 0 "
        "leaves a stratum or category out on purpose. With secondary, it counts primary units or "
        "transects, and so does over.",
        flags=("-n",),
    ),
    _setting(
        "over",
        "counts",
        "Replacement sites, in order of use: 25, or by stratum.",
        details="One number is shared among the strata as the base is.",
        default=0,
    ),
    _column(
        "stratum",
        help="The column whose values are the strata, or several.",
        details="Strata are drawn independently, with exact counts. Several columns give a stratum "
        "to each pair of values, named as in North / 2. On streams, strahler is computed if the "
        "frame has no such column.",
        many=True,
    ),
    _column(
        "category",
        help="A column, each of whose values gets its own density.",
        details="The counts of categories are met on average, not exactly.",
        group=UNEQUAL,
    ),
    _column(
        "size",
        help="A column to which probability is proportional.",
        details="The probability of a discrete unit is capped at 1.",
        group=UNEQUAL,
    ),
    _setting(
        "allocation",
        "choice",
        "How one n is shared: by extent, equally, by the total of size, or for the best precision.",
        details="The last needs standard_deviation or cost, by stratum.",
        choices=("proportional", "equal", "size", "optimal"),
        default="proportional",
        group=UNEQUAL,
    ),
    _setting(
        "method",
        "choice",
        "How the sites are selected.",
        choices=METHODS,
        default=DEFAULT.name,
        group=SELECTION,
    ),
    _setting(
        "near",
        "whole",
        "Nearest-neighbor replacements for each site of a discrete frame.",
        default=0,
        minimum=0,
        group=SELECTION,
    ),
    _distance(
        "min_distance", help="Keep all sites this far apart, across strata.", group=SELECTION
    ),
    _setting(
        "discrete",
        "switch",
        "Take each line or polygon as one unit, as in a list of lakes.",
        details="Points are always discrete.",
        default=False,
        off_flag="--continuous",
        group=SELECTION,
    ),
    _setting(
        "panels",
        "text",
        'Deal the n sites to panels: a number, or a plan such as oregon or "[1-0, 1-2]".',
        details="In Python it may be a Schedule, and in a design file a table of the schedule's "
        "settings. A plan that is given beside a design file replaces the file's whole schedule. "
        "Each stratum may have its own, as in North=[1-4],South=[1-1]. 1-4@2027 is one panel "
        "that is first visited in that year.",
        placeholder="PLAN",
        group=PANELS,
    ),
    _setting(
        "units",
        "text",
        "The unit of the weights and extents.",
        choices=("km", "m", "mi", "ft", "nmi", "km2", "m2", "mi2", "ft2", "nmi2", "ha", "acre"),
        default_rule="km or km2, and a count for discrete units",
        placeholder="UNIT",
        group=LABELS,
    ),
    _setting("prefix", "text", "The start of each site_id.", default="S", group=LABELS),
    _distance(
        "reach_length", help="Lay out this much stream to survey at each site.", group=STREAMS
    ),
    _setting(
        "reach",
        "choice",
        "The form of that reach: a window around the site, or a fixed segment.",
        choices=("window", "segment"),
        default="window",
        group=STREAMS,
    ),
    _sharing(
        "access_probability",
        help="The probability of an access point: by its length of stream, or equal.",
        default_rule="proportional",
        group=STREAMS,
    ),
    _distance(
        "upstream",
        help="Move each site a random distance, up to this, above its access point.",
        group=STREAMS,
    ),
    _distance(
        "tolerance",
        help="Line ends that are this close meet, where the draw needs the stream network.",
        default_rule="0.1",
        group=STREAMS,
    ),
    _setting(
        "hexagon_area",
        "amounts",
        "The area of a hexagon, in place of n: 2.5, or by stratum: Bay=10,River=2.",
        details="It is in units, if that names an area. With secondary, the hexagons are the "
        "primary units.",
        unit="km2",
        placeholder="AREA",
        group=HEXAGONS,
    ),
    _count(
        "candidates",
        help="Ordered points in each hexagon, of which the first usable one is sampled.",
        default=1,
        maximum=3,
        group=HEXAGONS,
    ),
    _column(
        "balance",
        help="Spread the sample over this column's values, or with cube match its total.",
        many=True,
        default=(),
        group=SELECTION,
    ),
    _column(
        "primary",
        help="A column, such as a watershed, whose values are the primary units.",
        default_rule="the hexagons, or else each feature",
        group=STAGES,
    ),
    _sharing(
        "primary_probability",
        help="The probability of a primary unit: by its extent, or equal.",
        default="equal",
        group=STAGES,
    ),
    _count(
        "secondary",
        help="Sites in each of n primary units, or stations on each of n transects.",
        details="With any method but transect, it makes the design two-stage.",
        group=STAGES,
    ),
    _sharing(
        "secondary_allocation",
        help="How sites are shared among primary units: by extent, or equally.",
        details="By extent, each unit gets at least two.",
        default="equal",
        group=STAGES,
    ),
    _count(
        "replicated",
        help="Only this many primary units of a stratum get secondary sites, and the others one.",
        group=STAGES,
    ),
    _setting(
        "bearing",
        "number",
        "The direction of the transects, from the map's north.",
        unit="degrees",
        default_rule="across the long axis",
        group=STAGES,
    ),
    _count(
        "second_phase",
        help="Mark this many base sites for the costly variable of a double sample.",
        minimum=2,
        group=STAGES,
    ),
    _distance("cell_size", help="The side of the square cells.", group=ADAPTIVE),
    _setting(
        "trigger",
        "text",
        "The column of field results that decides which cells are added.",
        placeholder="COLUMN",
        group=ADAPTIVE,
    ),
    _setting(
        "threshold",
        "number",
        "The neighbors of a cell are added where trigger exceeds this.",
        default=0.0,
        group=ADAPTIVE,
    ),
    _setting(
        "margin",
        "amounts",
        "A margin of error, in place of n: 0.1 for a share, or by stratum: North=0.1,South=0.2.",
        details="It is half the width of the 95% interval. With standard_deviation it is that of a "
        "mean, in the response's units. A margin of 0 leaves a stratum out on purpose.",
        placeholder="MARGIN",
        group=PRECISION,
    ),
    _setting(
        "standard_deviation",
        "amounts",
        "The response's expected standard deviation: 12, or by stratum: North=8,South=20.",
        flags=("--standard-deviation", "--sd"),
        placeholder="SD",
        group=PRECISION,
    ),
    _setting(
        "cost",
        "amounts",
        "The cost of a site in each stratum, for the optimal allocation: North=1,South=4.",
        placeholder="COST",
        group=PRECISION,
    ),
    _setting(
        "balance_panels",
        "switch",
        "Give each panel its share of every category.",
        details="It moves no site, but deals the base sites to other panels.",
        default=False,
        group=PANELS,
    ),
    _setting(
        "second_visit",
        "number",
        "The share of the sites, such as 0.1, to visit twice in their period.",
        minimum=0,
        maximum=1,
        placeholder="SHARE",
        group=PANELS,
    ),
    _setting(
        "box",
        "number",
        "The box of a master sample, in the frame's CRS: west,south,east,north.",
        details="Surveys that have the same box, seed and CRS share the sites where they overlap.",
        many=True,
        default=(),
        placeholder="EDGES",
        group=SELECTION,
    ),
)

#: The fields of `Design`, which are also the keys of a design file.
DESIGN_SETTINGS = {row.name: row for row in _ROWS}

_SCHEDULE_ROWS = (
    Setting(
        "start",
        "text",
        'The first period of the schedule: 2025, "2025 spring" or 2025-06.',
        default_rule="periods are numbered from 1",
        placeholder="PERIOD",
        group=PANELS,
    ),
    Setting(
        "period",
        "choice",
        "The kind of period.",
        choices=("year", "season", "month"),
        default_rule="the kind that start shows, or year",
        group=PANELS,
    ),
    Setting(
        "periods",
        "whole",
        "How many periods the schedule lasts. A plan that never returns to a panel needs it.",
        minimum=1,
        maximum=1200,
        group=PANELS,
    ),
    Setting(
        "sizes",
        "number",
        "The relative size of a panel in each group of the plan, as in 2,1.",
        many=True,
        default_rule="equal",
        group=PANELS,
    ),
    Setting(
        "collapsed",
        "text",
        'Shorten cycles from a period on: "2000: 9 to 3, 27 to 9".',
        many=True,
        placeholder="CHANGE",
        group=PANELS,
    ),
)

#: What a schedule has beside its plan. In a design file, these are keys below ``[panels]``.
SCHEDULE_SETTINGS = {row.name: row.but(applies_with="panels") for row in _SCHEDULE_ROWS}
