"""Describe a frame, whole or streamed."""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geosample._core.cluster import connect
from geosample._workflows.commands.shared import FRAME_READING
from geosample._workflows.given import Given
from geosample._workflows.open_frame import Opened, opened_frame
from geosample._workflows.result import Outcome, Shown, rounded
from geosample._workflows.whole_network import lacking
from geosample.errors import counted, listing, setting, warn
from geosample.frame import inspection
from geosample.frame.inspection import Inspection
from geosample.frame.whole_layer import has_lines
from geosample.network.internal import trace


def run_inspect(given: Given) -> Outcome:
    """Give a frame's extent, its CRS, the columns that could be strata, and its problems."""
    with (
        connect(given.scheduler) as client,
        opened_frame(given.frame, client=client, **given.only(*FRAME_READING)) as opened,
    ):
        found = _inspected(opened, given.by, given.units)
    source = given.frame[0].name if len(given.frame) == 1 else counted(len(opened.paths), "file")
    features, extent = found.extent.iloc[:, -3].sum(), found.extent.iloc[:, -2].sum()
    size = "" if found.units == "count" else f", {rounded(extent)} {found.units}"
    name = "units" if found.units == "count" else f"extent_{found.units}"
    table = found.extent.set_axis([*found.extent.columns[:-2], name, "share"], axis=1)
    said: list[str | Shown] = [
        f"{source}: {counted(features, found.shape)}{size}.",
        found.crs,
        Shown(table, totals={"features": features, name: extent}),
        "Columns that could be strata:" if found.candidates else "No column looks like a stratum.",
    ]
    said += [
        f"- {column}: {listing(values, most=6)}" for column, values in found.candidates.items()
    ]
    said.append("Problems:" if found.problems else "No problems found.")
    said += [f"- {problem}" for problem in found.marked_problems]
    if opened.files:
        said.append(
            "Overlaps and duplicates were not looked for, because the frame was streamed. To find "
            f"them, inspect a smaller part with {setting('where')}, and without "
            f"{setting('scheduler')}."
        )
    return Outcome(table, said)


def _inspected(opened: Opened, by: list[str], units: str | None) -> Inspection:
    if opened.files is None:
        return inspection.inspect(_with_computed(opened.whole(also=by), by), by, units)
    if computed := lacking(by, opened.files.columns):
        whole = opened.whole(setting("by", computed[0]), also=by)
        return inspection.inspect(_with_computed(whole, by), by, units)
    head = opened.files.take(np.arange(min(opened.files.count, inspection.HEAD)))
    return inspection.inspect(opened.streamed([*by, *inspection.likely_strata(head)]), by, units)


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
