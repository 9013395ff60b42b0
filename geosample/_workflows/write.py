"""Write a sample, a table or a study in the formats that the suffixes name."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import geopandas as gpd
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.home import with_home
from geosample._core.option_checks import switch
from geosample._core.table_history import sources
from geosample._workflows.assessment_outputs import plan_assessment
from geosample._workflows.inputs import with_frame
from geosample._workflows.prepared_frame import as_drawn
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.writers import commit, plan_files
from geosample.assessment.result import Assessment
from geosample.design.sample import Sample
from geosample.errors import FileError, setting
from geosample.estimation.estimators.pipeline import USUAL_COLUMNS, stack_estimates
from geosample.estimation.table.groups import Names, as_list
from geosample.estimation.table.remembered import note_lost_history
from geosample.io.export.route import start_of

if TYPE_CHECKING:
    from geosample.planning import Audit, Simulation


def write(
    sample: Sample | pd.DataFrame | Assessment | Simulation | Audit,
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    overwrite: bool = False,
    frame: gpd.GeoDataFrame | str | os.PathLike[str] | Literal[False] | None = None,
    estimates: pd.DataFrame | Sequence[pd.DataFrame] | Literal[False] | None = None,
    variables: Names | None = None,
    use: Names | None = None,
    stratum: Any = None,
    panel: Any = None,
    split: str | None = None,
    max_waypoints: int | None = None,
    name_length: int = 10,
    coordinates: str = "dd",
    site: Any = None,
    to_visit: bool = False,
    route_from: str | tuple[float, float] | None = None,
) -> list[Path]:
    """Write one or more files: all of them, or none if any fails. Return their paths.

    Parameters
    ----------
    sample
        A `Sample`; or a table, which can go to ``.csv``, ``.xlsx`` or ``.gpkg``; or the result
        of `simulate` or `audit`, which can go to a report, ``.csv``, ``.xlsx`` or a picture; or
        that of `assess`, which can go to a report, ``.csv``, ``.xlsx``, ``.gpkg`` or ``.qgz``.
    path
        A path or a list of them. ``.gpkg`` is the record, which `read_sample` reads back;
        ``.qgz`` a QGIS project; ``.html`` or ``.docx`` the report; ``.png``, ``.pdf`` or ``.svg``
        a map. The site lists are ``.gpx``, ``.kml``, ``.kmz``, ``.csv``, ``.xlsx`` (the field
        sheet), ``.shp`` and ``.geojson``.
    overwrite
        Whether to replace an existing file. The frame's own file is never replaced, and one
        that holds field results which the new file lacks is kept as ``NAME_replaced``.
    frame
        The frame to store and to draw, by default ``sample.frame``; False for none.
    estimates
        A table from `Survey`, or several, for the record, the project and the report. Given
        none, the report of a weighted sample has the usual estimates of every field result.
        False leaves out all estimates.
    variables
        Result columns to map in QGIS. One that is new is added empty, there and in the sheet.
    use, stratum, panel, site
        One or more values, to which site lists and maps are limited.
    split
        A column, for each of whose values a site list gets a file of its own.
    max_waypoints
        The most that one GPX file holds; more go to further files.
    name_length
        The longest waypoint name. If any is shortened, a lookup table is written too.
    coordinates
        ``"dm"`` (degrees and minutes) or ``"utm"``, beside the decimal degrees of ``"dd"``.
    to_visit
        Whether lists and maps keep only the sites to visit now, as `progress` names them.
    route_from
        The latitude and longitude of a ramp or a base. Each GPX file then has the shortest round
        trip from there to its sites that are to be visited, by straight lines.

    Examples
    --------
    >>> import geosample as gs
    >>> sample = gs.draw(gs.datasets.streams(), gs.Design(9, stratum="basin"), seed=1)
    >>> [p.name for p in gs.write(sample, "crew.gpx", split="stratum")]
    ['crew_Middle.gpx', 'crew_North.gpx', 'crew_South.gpx']
    """
    overwrite = switch("overwrite", overwrite)
    names = [path] if isinstance(path, str | os.PathLike) else path
    named = isinstance(names, Sequence) and all(isinstance(n, str | os.PathLike) for n in names)
    if not (
        named and (isinstance(sample, Sample | pd.DataFrame | Assessment) or _is_study(sample))
    ):
        raise FileError("write takes a Sample or a table, and then a path or a list of paths.")
    paths = [with_home(name) for name in names]
    if isinstance(sample, Assessment):
        return commit(plan_assessment(sample, paths), sources(sample.sites), overwrite=overwrite)
    if not isinstance(sample, Sample | pd.DataFrame):
        from geosample._workflows.simulate import plan_study

        return commit(plan_study(sample, paths), [], overwrite=overwrite)
    filters = {col.SITE_USE: use, col.STRATUM: stratum, col.PANEL: panel, col.SITE_ID: site}
    options = ListOptions(
        variables=tuple(as_list(variables)),
        filters={column: wanted for column, wanted in filters.items() if wanted is not None},
        split=split,
        max_waypoints=max_waypoints,
        name_length=name_length,
        coordinates=coordinates,
        to_visit=switch("to_visit", to_visit),
        route_from=start_of(route_from),
    )
    if isinstance(sample, pd.DataFrame):
        if options != ListOptions() or frame is not None or estimates is not None:
            raise FileError("A table is written as it is. The options of write need a Sample.")
        note_lost_history(sample)
        return commit(plan_files("table", sample, paths), sources(sample), overwrite=overwrite)
    if estimates is not None:
        sample = replace(sample, estimates=None if estimates is False else _one_table(estimates))
    if frame is not None:
        sample = with_frame(sample, as_drawn(sample, frame))
    jobs = plan_sample(sample, paths, options, usual_estimates=estimates is not False)
    return commit(jobs, sample._provenance.inputs, overwrite=overwrite)


def _is_study(result: object) -> bool:
    from geosample.planning import Audit, Simulation

    return isinstance(result, Simulation | Audit)


def _one_table(estimates: Any) -> pd.DataFrame:
    tables = estimates if isinstance(estimates, list | tuple) and estimates else [estimates]
    if not all(
        isinstance(t, pd.DataFrame) and set(USUAL_COLUMNS) <= set(t.columns) for t in tables
    ):
        raise FileError(
            f"{setting('estimates')} is not a table of estimates. Give one that Survey made."
        )
    return tables[0] if len(tables) == 1 else stack_estimates(tables)
