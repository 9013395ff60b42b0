"""Move a survey to a new edition of its frame."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import geopandas as gpd

from geosample._core import site_schema as col
from geosample._core.option_checks import meters
from geosample._core.table_history import sources
from geosample._workflows.adopt import open_sample
from geosample._workflows.commands.shared import FRAME_READING
from geosample._workflows.conditions import rows_meeting
from geosample._workflows.frame_steps import Layer, Layers
from geosample._workflows.given import Given
from geosample._workflows.inputs import Frame, is_paths, load_whole, unrolled
from geosample._workflows.later_replacements import with_later_replacements
from geosample._workflows.ledger import ledger_said
from geosample._workflows.prepared_frame import filter_of, prepared_like
from geosample._workflows.result import Outcome, Shown
from geosample._workflows.results import read_sources
from geosample._workflows.sample_outcome import sample_outcome
from geosample.design.derive import update_frame as editions
from geosample.design.derive.amendments import since_last_edition
from geosample.design.derive.subset import check_sample, is_base
from geosample.design.sample import Sample
from geosample.errors import FrameError, GeosampleError, listing, setting, template_of
from geosample.estimation.results.rules import Rules


def update_frame(
    sample: Sample,
    frame: Frame,
    *,
    from_period: object = None,
    tolerance: float = editions.TOLERANCE,
    old_frame: Frame | None = None,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    within: Layer | None = None,
    exclude: Layers | None = None,
    setback: float | None = None,
    confluence_setback: float | None = None,
) -> Sample:
    """Move a sample to a new edition of its frame. No site moves, and no ID is used again.

    Sites on the part that both editions have keep their IDs, panels and results. Those on a part
    that was dropped are retired. An added part gets sites, replacements and panels at the design's
    densities, within the design's own strata.

    Parameters
    ----------
    frame
        The whole new edition, in any CRS. It is filtered and prepared as the first was.
    from_period
        The first period on the new edition. Earlier ones keep their sites and weights.
    tolerance
        The meters within which two drawings are of the same line or point.
    old_frame
        The frame of the draw, if the sample does not hold it.
    layer, where, crs, within, exclude, setback, confluence_setback
        As in `draw`. By default the filter and the steps are those of the draw. Any step that is
        given takes the place of them all.

    Examples
    --------
    >>> import geosample as gs
    >>> frame = gs.datasets.streams()
    >>> sample = gs.draw(frame[frame["basin"] != "South"], 40, seed=1)
    >>> sites = gs.update_frame(sample, frame[frame["basin"] != "North"]).sites
    >>> sites.groupby("basin")["first_edition"].max().to_dict()
    {'Middle': 1, 'South': 2}
    """
    reading: dict[str, Any] = {"layer": layer, "where": where, "crs": crs, "within": within}
    reading |= {"exclude": exclude, "setback": setback, "confluence_setback": confluence_setback}
    return _updated(
        sample, frame, from_period=from_period, tolerance=tolerance, old_frame=old_frame, **reading
    ).sample


def _updated(
    sample: Sample,
    frame: Frame,
    *,
    from_period: object = None,
    tolerance: float = editions.TOLERANCE,
    old_frame: Frame | None = None,
    **reading: Any,
) -> editions.Update:
    check_sample(sample, "update_frame")
    tolerance = meters("tolerance", tolerance)
    if sample.frame is not None:
        old = sample.frame
    elif old_frame is not None:
        old = prepared_like(sample, _filtered(sample, old_frame), is_new_frame=False)[0]
    else:
        raise FrameError(
            "The sample holds no frame with which to compare the new edition. Give the frame of "
            f"the draw as {setting('old_frame', ...)}."
        )
    where = reading.get("where")
    frame = _filtered(sample, frame) if where is None else frame
    new, preparation = prepared_like(sample, frame, **reading)
    update = editions.update_frame(sample, new, old, from_period=from_period, tolerance=tolerance)
    origin, where = update.sample._provenance, where or filter_of(sample)
    origin = replace(
        origin,
        where=where,
        preparation=preparation and replace(preparation, where=where),
        inputs=(*origin.inputs, *sources(new)),
    )
    return replace(update, sample=replace(update.sample, _provenance=origin))


def _filtered(sample: Sample, frame: Frame) -> Any:
    """Repeat the sample's filter on a frame in memory, as reading does on a file."""
    frame, where = unrolled(frame), filter_of(sample)
    if is_paths(frame) or not where or not isinstance(whole := load_whole(frame), gpd.GeoDataFrame):
        return frame
    try:
        return whole[rows_meeting(whole, where, Path("the frame")).inside]
    except GeosampleError as error:
        raise FrameError(
            f"The filter of the draw, {where}, cannot be repeated. {template_of(error)} To give "
            f"another with {setting('where')}, give the frame by its path."
        ) from error


def run_update_frame(given: Given) -> Outcome:
    """Move a record to a new edition of its frame, and say what that changed."""
    paths = given.outputs()
    options = given.only("from_period", "tolerance", "old_frame", *FRAME_READING)
    before = open_sample(given.record)
    tables = [source.table for source in read_sources(given.results, Rules())]
    update = _updated(with_later_replacements(before, tables)[0], given.frame, **options)
    sample, table = update.sample, update.changes
    totals = {name: table[name].sum() for name in table.columns.drop(col.STRATUM, errors="ignore")}
    said: list[str | Shown] = [Shown(table, totals=totals), sample._provenance.steps[-1]]
    if len(retired := update.retired[col.SITE_ID][is_base(update.retired)]):
        said.append(f"The retired base sites are {listing(retired, most=30)}.")
    said += ledger_said(sample._provenance.preparation, sample.units)
    if given.from_period is None and sample.design.panels:
        said.append(
            "The change has no date, so any period that is taken from this record is on the new "
            f"edition. To keep earlier ones on the old, add {setting('from_period', ...)}."
        )
    if before.design.panels and not (given.results or since_last_edition(before)):
        said.append(
            "If you have extended a period's own file, run this again with that file as "
            f"{setting('results', ...)}, so that the record keeps its sites."
        )
    return replace(sample_outcome(sample, paths, given), said=said)
