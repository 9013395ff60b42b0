"""Describe a frame, whole or streamed."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geosample._core.cluster import connect
from geosample._workflows.commands.shared import FRAME_READING
from geosample._workflows.given import Given
from geosample._workflows.ledger import ledger_said
from geosample._workflows.open_frame import Opened, opened_frame
from geosample._workflows.raster import note_on_background
from geosample._workflows.result import Heading, Outcome, Problem, Shown, rounded
from geosample._workflows.whole_network import lacking
from geosample._workflows.writers import plan_files
from geosample.errors import counted, listing, setting, warn
from geosample.frame import inspection
from geosample.frame.batches import Batches
from geosample.frame.raster_frame import RasterFrame
from geosample.frame.raster_inspection import inspect_raster
from geosample.frame.whole_layer import has_lines
from geosample.io.frames.prepared import stored_form
from geosample.network.internal import trace


def run_inspect(given: Given) -> Outcome:
    """Give a frame's extent, its CRS, the columns that could be strata, and its problems."""
    paths = given.outputs()
    with (
        connect(given.scheduler) as client,
        opened_frame(given.frame, client=client, **given.only(*FRAME_READING)) as opened,
    ):
        opened.preparer.discrete, opened.preparer.by = given.discrete, "+".join(given.by) or None
        option = f"The option {setting('output')}" if paths else opened.whole_only
        if opened.raster and not (paths or given.discrete):
            frame = opened.preparer.apply(RasterFrame(opened.raster))
            found = inspect_raster(frame, given.by, given.units)
        else:
            frame = _frame(opened, given.by, option)
            found = inspection.inspect(frame, given.by, given.units)
        found.marked_problems.extend(note_on_background(opened.raster))
        preparation = opened.preparation()
    source = given.frame[0].name if len(given.frame) == 1 else counted(len(opened.paths), "file")
    features, extent = found.extent.iloc[:, -3].sum(), found.extent.iloc[:, -2].sum()
    size = "" if found.units == "count" else f", {rounded(extent)} {found.units}"
    name = "units" if found.units == "count" else f"extent_{found.units}"
    table = found.extent.set_axis([*found.extent.columns[:-2], name, "share"], axis=1)
    said: list[str | Shown] = [
        f"{source}: {counted(features, found.shape)}{size}.",
        found.crs,
        Shown(table, totals={"features": features, name: extent}),
        *ledger_said(preparation, found.units, by_group=bool(given.by)),
        "Columns that could be strata:" if found.candidates else "No column looks like a stratum.",
    ]
    said += [
        f"- {column}: {listing(values, most=6)}" for column, values in found.candidates.items()
    ]
    said.append(Heading("Problems:") if found.problems else "No problems found.")
    said += [Problem(f"- {problem}") for problem in found.marked_problems]
    if isinstance(frame, Batches) and not opened.raster:
        said.append(
            "Overlaps and duplicates were not looked for, because the frame was streamed. To find "
            f"them, inspect a smaller part with {setting('where')}, and without "
            f"{setting('scheduler')}."
        )
    layers = {"frame": frame} | stored_form(preparation) if paths else {}
    return Outcome(table, said, plan_files("layers", layers, paths))


def _frame(opened: Opened, by: list[str], option: str | None) -> gpd.GeoDataFrame | Batches:
    """Read the frame whole, or stream it unless an option needs it whole."""
    if opened.files is None:
        return _with_computed(opened.whole(also=by), by)
    if computed := lacking(by, opened.files.columns):
        option = setting("by", computed[0])
    if option:
        return _with_computed(opened.whole(option, also=by), by)
    head = opened.files.take(np.arange(min(opened.files.count, inspection.HEAD)))
    return opened.streamed([*by, *inspection.likely_strata(head)])


def _with_computed(frame: gpd.GeoDataFrame, by: list[str]) -> gpd.GeoDataFrame:
    """Give lines the columns of the network that `by` names, as a draw would."""
    names = lacking(by, frame.columns)
    if not (names and has_lines(frame)):
        return frame
    traced = trace(frame)
    for note in traced.problems_and_notes()[1]:
        warn(note)
    values = traced.values()
    return traced.frame.assign(**{name: values[name].array for name in names})
