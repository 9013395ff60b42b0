"""The commands that join the work of several programs or strata."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

import geosample as gs
from geosample.cli import files, options
from geosample.cli.analysis import Confidence
from geosample.cli.console import reporting, show
from geosample.cli.options import parse_amounts, text, words
from geosample.errors import TableError

if TYPE_CHECKING:
    import pandas as pd


def pool(
    programs: Annotated[
        list[Path],
        Argument(metavar="SITES", help="Records or tables with weights, one for each program."),
    ],
    overlap: Annotated[
        bool, Option("--overlap", help="They sample the same waters: weight by summed densities.")
    ] = False,
    density: Annotated[
        list[str] | None,
        text("NAME=COLUMN", "For an overlap of tables: each program's density at every site."),
    ] = None,
    tolerance: Annotated[
        float, text("METERS", "Within which a site is on another's frame; 1 by default.")
    ] = 1.0,
    x: options.X = None,
    y: options.Y = None,
    crs: options.TableCrs = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    dayfirst: options.DayFirst = None,
    output: Annotated[
        list[Path] | None, text("FILE", "Write here: .gpkg, .csv or .xlsx.", "-o", "--output")
    ] = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Join the sites of several programs into one table."""
    with reporting():
        inputs: list[Path | None] = [*programs]
        if not output:
            raise TableError(
                "There is nowhere to put the sites. Add a flag such as -o pooled.gpkg."
            )
        paths = files.outputs(output, inputs, overwrite, (*files.SHEETS, ".gpkg"))
        reading = {"sheet": sheet, "encoding": encoding, "decimal": decimal, "dayfirst": dayfirst}
        loaded = {
            name: files.read_sites(path, **reading) for name, path in _named(programs).items()
        }
        sites = gs.pool(
            {
                name: own if isinstance(own, gs.Sample) else files.located(own, x, y, crs)
                for name, own in loaded.items()
            },
            overlap=_columns(density) or overlap,
            tolerance=tolerance,
        )
        files.write(sites, paths, inputs, overwrite)
        groups = sites[sites["weight"] > 0].groupby("stratum", sort=False)["weight"]
        table = groups.agg(sites="size", weight="sum").reset_index()
        show(table, totals={name: table[name].sum() for name in ("sites", "weight")})


def combine(
    estimates: Annotated[
        list[Path],
        Argument(
            metavar="ESTIMATES",
            help="A table from estimate for each stratum, or one that has estimates by stratum.",
        ),
    ],
    extents: Annotated[
        list[str] | None, text("EXTENT", "Of each stratum, as in bay=300,river=100.")
    ] = None,
    region: Annotated[
        list[str] | None, text("NAME=STRATA", "A region, as in Delaware=bay,river. Repeatable.")
    ] = None,
    stratum: Annotated[str, text("COLUMN", "The strata of one table, if not stratum.")] = "stratum",
    confidence: Confidence = 0.95,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    output: options.TableOutputs = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Combine the estimates of strata into those of regions."""
    with reporting():
        inputs: list[Path | None] = [*estimates]
        paths = files.outputs(output, inputs, overwrite, files.SHEETS)
        tables: dict[str, pd.DataFrame] = {
            name: gs.read_table(path, sheet=sheet, encoding=encoding, decimal=decimal)
            for name, path in _named(estimates).items()
        }
        regions = [given.partition("=") for given in region or []]
        if not all(name.strip() and strata for name, _, strata in regions):
            raise TableError("Give each --region as a name and its strata: Delaware=bay,river.")
        result = gs.combine(
            tables if len(tables) > 1 else next(iter(tables.values())),
            extents=parse_amounts("--extents", extents),
            regions={name.strip(): words([strata]) for name, _, strata in regions} or None,
            stratum=stratum,
            confidence=confidence,
        )
        files.write(result, paths, inputs, overwrite)
        show(result)


def _columns(density: list[str] | None) -> dict[str, str]:
    pairs = [[part.strip() for part in word.split("=")] for word in words(density)]
    if not all(len(pair) == 2 and all(pair) for pair in pairs):
        raise TableError("Give --density as each file's name and a column: north=p1,south=p2.")
    return dict(pairs)


def _named(paths: list[Path]) -> dict[str, Path]:
    """Name each file by its stem or, where those repeat, by its folder."""
    for names in ([path.stem for path in paths], [path.resolve().parent.name for path in paths]):
        if len(set(names)) == len(names):
            return dict(zip(names, paths, strict=True))
    raise TableError("Files are known by their names, and two have the same one. Rename one.")
