"""The commands that hand a sample to the field, and take the crew's waypoints back."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

from typer import Argument

import geosample as gs
from geosample.cli import files, options
from geosample.cli.console import number, reporting, say, show
from geosample.cli.options import text, words
from geosample.errors import counted


def export(
    record: options.RecordPath,
    output: options.Outputs = None,
    use: Annotated[list[str] | None, text("USE", "Only these: base, over, near, legacy.")] = None,
    stratum: Annotated[list[str] | None, text("VALUE", "Only this stratum. Repeatable.")] = None,
    panel: Annotated[list[str] | None, text("VALUE", "Only this panel. Repeatable.")] = None,
    split: Annotated[str | None, text("COLUMN", "Write a file for each of its values.")] = None,
    max_waypoints: Annotated[int | None, text("COUNT", "Split GPX files at this size.")] = None,
    name_length: options.NameLength = 10,
    coordinates: Annotated[str, text("FORM", "Add dm (degrees and minutes) or utm to dd.")] = "dd",
    variable: options.FieldVariables = None,
    frame: options.MapFrame = None,
    layer: options.Layer = None,
    where: options.Where = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Write a sample for GPS units, spreadsheets, QGIS or print."""
    with reporting():
        # A split writes other names than those given, and they are checked once they are known.
        paths = files.outputs(output, [record, frame], overwrite or bool(split or max_waypoints))
        sample = files.with_frame(gs.read_sample(record), frame, layer, where)
        strata = [str(value) for value in sample.sites.get("stratum", [])]
        filters = {
            "site_use": words(use),
            "stratum": words(stratum, whole=strata),
            "panel": words(panel),
        }
        files.write(
            sample,
            paths,
            [record, frame],
            overwrite,
            variables=words(variable, whole=sample.sites.columns),
            filters={column: wanted for column, wanted in filters.items() if wanted},
            split=split,
            max_waypoints=max_waypoints,
            name_length=name_length,
            coordinates=coordinates.lower(),
        )


def visits(
    record: options.RecordPath,
    waypoints: Annotated[list[Path], Argument(metavar="GPX", help="Files from the crew's units.")],
    output: options.TableOutputs = None,
    overwrite: options.Overwrite = False,
) -> None:
    """Give each waypoint's distance from its drawn site."""
    with reporting():
        inputs: list[Path | None] = [record, *waypoints]
        paths = files.outputs(output, inputs, overwrite, files.SHEETS)
        table = gs.read_visits(waypoints, gs.read_sample(record))
        show(table.drop(columns=["lon", "lat"]))
        meters = table["distance_m"]
        say(
            f"{counted(len(table), 'waypoint')} at {counted(table['site_id'].nunique(), 'site')}: "
            f"a median of {number(meters.median())} m from the drawn "
            f"{'place' if 'place' in table else 'site'}, and at most "
            f"{number(meters.max())} m."
        )
        files.write(table, paths, inputs, overwrite)
