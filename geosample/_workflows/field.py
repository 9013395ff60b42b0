"""Hand a sample to the field, and take a crew's waypoints and an adaptive survey's waves back."""

from __future__ import annotations

import os
from dataclasses import replace

import pandas as pd

from geosample._core import site_schema as col
from geosample._workflows.adopt import open_sample, open_with_frame, said_of_table
from geosample._workflows.commands.shared import FRAME_PART, SITE_LISTS, WHOLE_SAMPLE
from geosample._workflows.given import Given
from geosample._workflows.hand_picked import add_hand_picked
from geosample._workflows.progress import as_given, note_amendments
from geosample._workflows.result import Outcome, Shown, rounded
from geosample._workflows.results import with_results
from geosample._workflows.sample_files import ListOptions, plan_sample
from geosample._workflows.sample_outcome import list_options
from geosample._workflows.statuses import with_words, words_of
from geosample._workflows.weights import join_results
from geosample._workflows.writers import ending_in, plan_files
from geosample.design.derive import adaptive_waves
from geosample.design.sample import Sample
from geosample.errors import DesignError, FileError, counted, setting, warn
from geosample.io.export.route import start_of
from geosample.io.export.season import all_sites
from geosample.io.field.gps_waypoints import read_visits
from geosample.io.record.record import read_sample


def run_export(given: Given) -> Outcome:
    """Write a record in other formats."""
    paths = given.outputs(may_exist=bool(given.split or given.max_waypoints))
    sample = open_with_frame(given.record, **given.only("frame", *FRAME_PART))
    for path in given.hand_picked:
        sample = add_hand_picked(sample, path)
    if "period" in given and (whole := ending_in(paths, WHOLE_SAMPLE)):
        raise FileError(
            f"{setting('period')} applies to lists and maps. For one period's {whole[0].name}, use "
            "geosample panels."
        )
    sample = as_given(with_words(sample, words_of(given)), given)
    if given.to_visit or given.route_from:
        note_amendments(sample)
    strata = [str(value) for value in sample.sites.get(col.STRATUM, [])]
    filters = {
        col.SITE_USE: given.use,
        col.STRATUM: given.words("stratum", whole=strata),
        col.PANEL: given.words("panel"),
        col.SITE_ID: given.words("site", whole=all_sites(sample)[col.SITE_ID]),
    }
    if given.hand_picked and not ending_in(paths, [".gpkg", ".qgz"]):
        warn("Only a .gpkg file keeps the hand-picked sites for their results. Write one too.")
    options = replace(
        list_options(sample, given),
        filters={column: wanted for column, wanted in filters.items() if wanted},
        **given.only("split", "max_waypoints", "coordinates", "to_visit"),
        route_from=start_of(given.route_from),
    )
    return Outcome(sample, said_of_table(sample, given.record), plan_sample(sample, paths, options))


def run_visits(given: Given) -> Outcome:
    """Measure how far from its drawn site each waypoint was marked."""
    paths = given.outputs()
    table = read_visits(given.waypoints, open_sample(given.record))
    meters = table["distance_m"]
    summary = (
        f"{counted(len(table), 'waypoint')} at {counted(table[col.SITE_ID].nunique(), 'site')}: "
        f"a median of {rounded(meters.median())} m from the drawn "
        f"{'place' if 'place' in table else 'site'}, and at most {rounded(meters.max())} m."
    )
    shown = Shown(table.drop(columns=[col.LON, col.LAT]))
    return Outcome(table, [shown, summary], plan_files("table", table, paths))


def adapt(sample: Sample, results: pd.DataFrame | str | os.PathLike[str] | None = None) -> Sample:
    """Take an adaptive survey one wave on, given the results so far.

    The neighbors of each cell whose `trigger` exceeds the design's `threshold` are added as
    sites. ``pending()`` of the result gives the cells to visit next. Once that is empty, the
    sample has its final weights, and goes to `Survey`.

    Examples
    --------
    >>> import geosample as gs
    >>> design = gs.Design(5, method="adaptive", cell_size=500, trigger="count")
    >>> sample = gs.draw(gs.datasets.estuary(), design, seed=1)
    >>> results = pd.DataFrame({"site_id": sample.sites["site_id"], "count": [0, 3, 0, 0, 0]})
    >>> gs.adapt(sample, results).pending()["site_id"].tolist()
    ['S006', 'S007']
    """
    if not isinstance(sample, Sample):
        raise DesignError(f"adapt needs a Sample first, not a {type(sample).__name__}.")
    return adaptive_waves.adapt(sample if results is None else join_results(sample, results))


def run_adapt(given: Given) -> Outcome:
    """Take a record one wave on. Its site lists hold only the cells that are to be visited."""
    paths = given.outputs()
    sample = adapt(with_results(read_sample(given.record), given, given.record))
    pending = sample.pending()
    lists = ending_in(paths, SITE_LISTS) if len(pending) else []
    jobs = plan_sample(sample, [path for path in paths if path not in lists], ListOptions())
    if lists:
        only_pending = {col.SITE_ID: pending[col.SITE_ID].tolist()}
        options = ListOptions(filters=only_pending, name_length=given.name_length)
        jobs += plan_sample(sample, lists, options)
    if not ending_in(paths, [".gpkg"]):
        warn("Only a .gpkg file keeps the results and the added cells. Write one too.")
    if sample.sites[col.NETWORK_ID].notna().any():
        advice = f"The survey is finished, with {counted(len(sample.sites), 'cell')}. Run estimate."
    else:
        advice = f"Visit {counted(len(pending), 'cell')}, and run adapt again with their results."
    shown = Shown(pending[[col.SITE_ID, col.DRAW_WAVE, col.LAT, col.LON]])
    return Outcome(sample, [shown, advice], jobs)
