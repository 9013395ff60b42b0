"""Arguments that several commands share."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any, TypeVar

from typer import Argument, Option

from geosample.errors import DesignError

T = TypeVar("T")


def text(metavar: str, help: str, *names: str) -> Any:
    """Declare an option that takes a value."""
    return Option(*names, metavar=metavar, help=help, show_default=False)


FramePath = Annotated[
    Path,
    Argument(
        metavar="FRAME", help="A shapefile (zipped or not), GeoPackage, geodatabase or the like."
    ),
]
RecordPath = Annotated[Path, Argument(metavar="RECORD", help="The .gpkg file that draw wrote.")]
Layer = Annotated[str | None, text("NAME", "The frame's layer, where there are several.")]
Where = Annotated[str | None, text("SQL", 'Use only these features, as in "FCODE <> 56600".')]
Crs = Annotated[str | None, text("CODE", "The frame's CRS, if its file gives none or a wrong one.")]
Units = Annotated[
    str | None, text("UNIT", "km (default), m, mi, ft; km2 (default), m2, mi2, ha, acre.")
]
Outputs = Annotated[
    list[Path] | None,
    text(
        "FILE",
        "Write here: .gpkg (the record), .gpx, .xlsx (a field sheet), .csv, .kml, .kmz, .shp, "
        ".geojson, .qgz (a QGIS project), .html (a report), or a map as .png, .pdf or .svg. "
        "Repeatable.",
        "-o",
        "--output",
    ),
]
TableOutputs = Annotated[
    list[Path] | None, text("FILE", "Write here too: .csv or .xlsx.", "-o", "--output")
]
FieldVariables = Annotated[
    list[str] | None,
    text(
        "COLUMN",
        "A result for the crew to fill in, or to map in QGIS. Repeatable.",
        "--var",
        "--variable",
    ),
]
NameLength = Annotated[
    int, text("COUNT", "The longest GPS name: 10 (default), or 6 for some units.")
]
MapFrame = Annotated[Path | None, text("FILE", "The frame to show, if the record holds none.")]
Access = Annotated[
    Path | None, text("FILE", "Roads or bridges: draw from where they meet the streams.")
]
VARIANCES = "local, local-corrected, irs or yates-grundy. By default the design's own, or local."
Seed = Annotated[
    int | None, text("NUMBER", "Makes the result repeatable. Made and shown if absent.")
]
Start = Annotated[
    str | None, text("PERIOD", 'The first period of the schedule: 2025, "2025 spring" or 2025-06.')
]
Fpc = Annotated[bool, Option("--fpc", help="Apply the finite population correction.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace output files that exist.")]
Over = Annotated[
    list[str] | None,
    text("COUNT", "Ordered replacement sites: 25, or by stratum: North=15,South=10."),
]


Sheet = Annotated[str | None, text("NAME", "The workbook's sheet, where there are several.")]
Encoding = Annotated[
    str | None, text("NAME", "The table's encoding, such as cp1250, if not UTF-8.")
]
Decimal = Annotated[str | None, text("MARK", "The table's decimal mark, where it could be either.")]
DayFirst = Annotated[
    bool | None,
    Option(
        "--dayfirst/--monthfirst", help="How to read a date such as 01/02/2024.", show_default=False
    ),
]
X = Annotated[str | None, text("COLUMN", "A table's x or longitude, if not named so.")]
Y = Annotated[str | None, text("COLUMN", "A table's y or latitude, if not named so.")]
TableCrs = Annotated[str | None, text("CODE", "The CRS of x and y. Without one they are planar.")]
Stratum = Annotated[
    str | None, text("COLUMN", "The strata; the column stratum by default, and none to ignore it.")
]
Poststratum = Annotated[
    str | None, text("COLUMN", "The column that names extents; the stratum by default.")
]


def words(texts: list[str] | None, whole: Iterable[object] = ()) -> list[str]:
    """Split each value of a repeatable option at its commas, unless it is one of `whole`.

    >>> words(["a, b", "c,d"], whole=["c,d"])
    ['a', 'b', 'c,d']
    """
    known = set(whole)
    pieces = ([text] if text in known else text.split(",") for text in texts or [])
    return [
        word if word in known else word.strip()
        for piece in pieces
        for word in piece
        if word.strip()
    ]


def parse_amounts(flag: str, texts: list[str] | None) -> float | dict[str, float] | None:
    """Read one number, or numbers by name."""
    return _by_name(flag, texts, r"[0-9]*\.?[0-9]+(?:[eE][-+]?[0-9]+)?", float, "number")


def parse_counts(flag: str, texts: list[str] | None) -> int | dict[str, int] | None:
    """Read one count, or counts by name. A name may hold commas and spaces.

    >>> parse_counts("-n", ["50"]), parse_counts("-n", ["Bay, upper=3, 2=4", "x=0"])
    (50, {'Bay, upper': 3, '2': 4, 'x': 0})
    """
    return _by_name(flag, texts, "[0-9]{1,18}", int, "whole number")


def parse_panels(plan: str | None, start: str | None, **settings: Any) -> Any:
    """Read a number of panels, or the settings of a schedule. Its start shows the kind of period.

    >>> parse_panels("40", None), parse_panels("[1-3]", "2025-06")
    (40, {'plan': '[1-3]', 'start': '2025-06', 'period': 'month'})
    """
    if plan is None or re.fullmatch("[0-9]{1,18}", plan.strip()):
        if start is not None:
            raise DesignError('--start belongs to a schedule. Give one too, such as "[1-0, 1-2]".')
        return plan and int(plan)
    given = {"plan": plan, "start": start, **settings}
    if start and not start.strip().isdecimal():
        seasonal = re.search("(?i)winter|spring|summer|fall|autumn", start)
        given["period"] = "season" if seasonal else "month"
    return {name: value for name, value in given.items() if value is not None}


def _by_name(
    flag: str, texts: list[str] | None, pattern: str, convert: Callable[[str], T], noun: str
) -> T | dict[str, T] | None:
    if not texts:
        return None
    joined = ",".join(texts)
    if re.fullmatch(pattern, joined.strip()):
        return convert(joined)
    *pairs, rest = re.split(rf"=\s*({pattern})\s*(?:,|$)", joined)
    names = [name.strip() for name in pairs[::2]]
    if rest.strip() or not names or not all(names):
        raise DesignError(
            f"{flag} is {joined!r}. Give one {noun}, as in {flag} 50, or one for each name, "
            f"as in {flag} North=30,South=20."
        )
    if len(set(names)) < len(names):
        raise DesignError(f"{flag} is {joined!r}, which gives a name twice. Give each once.")
    return dict(zip(names, map(convert, pairs[1::2]), strict=True))
