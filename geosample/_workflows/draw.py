"""Draw a sample from a frame or its file, and extend one."""

from __future__ import annotations

import functools
import os
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, ParamSpec

import geopandas as gpd

from geosample._core.cluster import connect
from geosample._core.hand_picked import drawn_only
from geosample._core.keyed_random import settle_seed
from geosample._core.option_checks import switch
from geosample._core.table_history import sources
from geosample._workflows.adopt import extend_adopted, open_sample
from geosample._workflows.commands.shared import FRAME_READING
from geosample._workflows.excluded_legacy import without_excluded
from geosample._workflows.frame_steps import Layer, Layers
from geosample._workflows.given import Given
from geosample._workflows.given_design import design_from, stated_design
from geosample._workflows.hand_picked import add_hand_picked
from geosample._workflows.inputs import (
    MOST_FEATURES,
    Frame,
    if_small,
    is_paths,
    load_other,
    load_whole,
    unrolled,
    with_frame,
)
from geosample._workflows.ledger import ledger_said
from geosample._workflows.open_frame import Opened, opened_frame
from geosample._workflows.prepared_frame import filter_of
from geosample._workflows.raster import note_on_background, raster_for_design, sketch_of
from geosample._workflows.result import Outcome
from geosample._workflows.sample_outcome import sample_outcome
from geosample._workflows.statuses import with_words, words_of
from geosample.design import pipeline
from geosample.design.derive import amendments
from geosample.design.derive.edition_frame import with_replacements
from geosample.design.derive.period_replacements import extend_period, is_extendable_period
from geosample.design.prepare.stream_inputs import (
    check_columns,
    computed_columns,
    needs_whole,
    note_on_missing_lines,
    with_computed,
    without_network_notes,
)
from geosample.design.prepare.totals import design_columns
from geosample.design.sample import Sample
from geosample.design.spec.design import Design
from geosample.errors import DesignError, FileError, FrameError, plain, setting, warn
from geosample.frame.batches import Batches
from geosample.frame.combined import with_combined
from geosample.io.record.record import is_record, read_sample

P = ParamSpec("P")


def _without_settings(function: Callable[P, Sample]) -> Callable[P, Sample]:
    """Answer the usual slip of giving a design's settings to `draw` itself."""

    @functools.wraps(function)
    def checked(*arguments: P.args, **options: P.kwargs) -> Sample:
        if stray := [field.name for field in fields(Design) if field.name in options]:
            settings = ", ".join(f"{name}={options[name]!r}" for name in stray)
            raise DesignError(
                f"{settings} belongs to the design. Write draw(frame, Design("
                f"{'' if 'n' in stray else '50, '}{settings}), seed=...)."
            )
        return function(*arguments, **options)

    return checked


@_without_settings
def draw(
    frame: Frame,
    design: Design | int,
    *,
    seed: int | None = None,
    legacy: gpd.GeoDataFrame | Sample | str | os.PathLike[str] | None = None,
    revisit: float | None = None,
    keep_ids: bool = False,
    access: gpd.GeoDataFrame | str | os.PathLike[str] | None = None,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    client: Any = None,
    within: Layer | None = None,
    exclude: Layers | None = None,
    setback: float | None = None,
    confluence_setback: float | None = None,
) -> Sample:
    """Draw a probability sample from points, lines, polygons or a raster.

    The default method is the generalized random tessellation stratified design (GRTS) of
    Stevens and Olsen (2004), applied to the geometry itself.

    Parameters
    ----------
    frame
        A GeoDataFrame or a path; or a list of either, or a folder, that together make the
        frame. Large files are streamed in batches, which moves no site.
    design
        A `Design`. A number stands for ``Design(n=number)``.
    seed
        A whole number. Without one, a seed is made and kept as ``sample.seed``.
    legacy
        Existing sites, which count toward `n` and which new sites avoid. Of an earlier
        sample, the replacements that were never used are left out. Sites whose weights or
        statuses show that they would bias this survey are refused.
    revisit
        The share of each stratum's sites, such as 0.5, to take from the earlier survey that
        `legacy` gives whole. They are picked at random so that this design's weights hold.
    keep_ids
        Whether the legacy sites keep their IDs and panels. New sites are numbered after theirs.
    access
        Roads or bridges. Sites are then drawn from the places where those meet the streams.
    layer, where, crs
        As in `read_frame`, for a frame that is given by its path.
    client
        A ``distributed.Client``, whose workers then read the files and work on the batches.
    within, exclude, setback, confluence_setback
        As in `read_frame`, for any frame. The sample keeps these steps, and their ledger.

    Examples
    --------
    >>> import geosample as gs
    >>> sample = gs.draw(gs.datasets.streams(), gs.Design(n=50, over=10), seed=1)
    >>> len(sample.sites), round(sample.sites["weight"].sum())
    (60, 803)
    """
    if isinstance(design, str | os.PathLike):
        raise DesignError(f"The design is {design!r}. Give a number, or Design.from_toml(path).")
    design = design if isinstance(design, Design) else Design(design)
    reading: dict[str, Any] = {
        "layer": layer,
        "where": where,
        "crs": crs,
        "within": within,
        "exclude": exclude,
        "setback": setback,
        "confluence_setback": confluence_setback,
    }
    return _draw(
        frame,
        design,
        reading,
        seed=seed,
        legacy=legacy,
        revisit=revisit,
        keep_ids=switch("keep_ids", keep_ids),
        access=access,
        client=client,
    )


def _draw(
    frame: Any,
    design: Design,
    reading: Mapping[str, Any],
    *,
    seed: int | None = None,
    legacy: Any = None,
    revisit: float | None = None,
    keep_ids: bool = False,
    access: Any = None,
    client: Any = None,
    keep_frame: bool | None = None,
) -> Sample:
    seed, (legacy, record) = settle_seed(seed), _legacy_sites(legacy)
    access = load_other(access, "access")
    with opened_frame(frame, client=client, **reading) as opened:
        if reading.get("layer") is None and not opened.raster:
            _refuse_records(opened.paths)
        notes = note_on_missing_lines(frame, design) + note_on_background(opened.raster, design)
        frame = for_design(opened, design, access, bool(keep_frame))
        preparation = opened.preparation()
        legacy, excluded = without_excluded(legacy, preparation, opened.preparer)
        inputs = (*opened.inputs, *_inputs(legacy, access))
        sample = pipeline.draw(
            frame,
            design,
            seed,
            legacy,
            access,
            inputs,
            record=record,
            revisit=revisit,
            keep_ids=keep_ids,
        )
        if sketch := sketch_of(frame, design):
            sample = replace(sample, _provenance=replace(sample._provenance, sketch=sketch))
        elif isinstance(frame, Batches) and frame.streamed_rows <= MOST_FEATURES:
            frame = None if opened.is_large else opened.whole(design=design)
    notes += excluded
    for note in notes:
        warn(note)
    kept = if_small(without_network_notes(frame)[0] if sample.frame is None else sample.frame)
    sample = replace(
        sample,
        frame=None if kept is None else with_combined(kept, [design.stratum]),
        notes=(*sample.notes, *map(plain, [*opened.preparer.notes, *notes])),
        _provenance=replace(
            sample._provenance, where=reading.get("where"), preparation=preparation
        ),
    )
    if keep_frame is None:
        return sample
    return with_frame(sample, without_network_notes(frame)[0] if keep_frame else False)


def extend(
    sample: Sample,
    frame: Frame,
    *,
    over: int | Mapping[Any, int],
    seed: int | None = None,
    access: gpd.GeoDataFrame | str | os.PathLike[str] | None = None,
    layer: str | None = None,
    where: str | None = None,
    crs: Any = None,
    client: Any = None,
    within: Layer | None = None,
    exclude: Layers | None = None,
    setback: float | None = None,
    confluence_setback: float | None = None,
) -> Sample:
    """Add replacement sites to a sample. No earlier site, and no edit to one, changes.

    Parameters
    ----------
    sample
        From `draw`, `adopt`, `extend` or `read_sample`. An adopted design gets a new round, drawn
        independently at the densities that its weights show. One from `for_period` gets the next
        replacements of its own panels.
    frame
        The frame from which it was drawn, in any format and row order. After `update_frame`, the
        edition that the sample holds is used instead.
    over
        Further replacements: a number, shared as the base is, or a mapping by stratum.
    seed
        For an adopted design. Any other goes on with its own.
    access
        The roads or bridges of the draw, if it had any.
    layer, where, crs, client
        As in `draw`. By default `where` is that of the draw.
    within, exclude, setback, confluence_setback
        By default the steps of the draw are repeated, without their files. Any that is given takes
        the place of them all.

    Examples
    --------
    >>> import geosample as gs
    >>> frame = gs.datasets.streams()
    >>> len(gs.extend(gs.draw(frame, 50, seed=1), frame, over=20).sites)
    70
    """
    if not isinstance(sample, Sample):
        raise DesignError(
            f"extend needs a Sample first, not a {type(sample).__name__}. "
            "Give the result of draw, adopt or read_sample."
        )
    reading: dict[str, Any] = {
        "layer": layer,
        "where": where,
        "crs": crs,
        "within": within,
        "exclude": exclude,
        "setback": setback,
        "confluence_setback": confluence_setback,
    }
    if sample._provenance.adoption:
        if access is not None:
            raise DesignError(f"An adopted design has no {setting('access')}. Leave that out.")
        repeat = sample._provenance.preparation
        with opened_frame(frame, may_stream=False, repeat=repeat, **reading) as opened:
            return extend_adopted(sample, opened.whole(), over, settle_seed(seed))
    if seed not in (None, sample.seed):
        raise DesignError(
            f"The sample goes on with the seed of its draw, {sample.seed}. Leave out "
            f"{setting('seed')}."
        )
    if amendments.since_last_edition(sample):
        return amendments.extended(sample, functools.partial(with_replacements, over=over))
    if sample._provenance.amendments:
        reading |= {"access": access, "client": client}
        return amendments.extended(sample, lambda drawn: extend(drawn, frame, over=over, **reading))
    access, frame = load_other(access, "access"), unrolled(frame)
    if is_extendable_period(sample):
        same: dict[str, Any] = reading | {"access": access, "client": client}
        return extend_period(
            sample, over, lambda whole, more: extend(whole, frame, over=more, **same)
        )
    reading |= {"client": client, "repeat": sample._provenance.preparation}
    if where is None and (remembered := filter_of(sample)) and is_paths(frame):
        with suppress(FileError, FrameError):  # the file may hold only what passed the filter
            return _extend_drawn(sample, frame, over, access, **reading | {"where": remembered})
    return _extend_drawn(sample, frame, over, access, **reading)


def _extend_drawn(
    sample: Sample, frame: Frame, over: int | Mapping[Any, int], access: Any, **reading: Any
) -> Sample:
    with opened_frame(frame, **reading) as opened:
        inputs = (*opened.inputs, *_inputs(access))

        def extended(frame: object) -> Sample:
            return pipeline.extend(sample, frame, over, access, inputs)

        try:
            return extended(for_design(opened, sample.design, access))
        except (FrameError, DesignError) as error:
            if (longer := _extended_as_given(opened, sample.design, extended)) is None:
                raise error from None
            return longer


def _extended_as_given(
    opened: Opened, design: Design, extended: Callable[[object], Sample]
) -> Sample | None:
    """Extend a sample whose order came from the filtered lines alone, one value to a feature.

    The first release drew so. The frame's fingerprint shows whether a sample is of that kind.
    """
    names = computed_columns(design, opened.files.columns if opened.files else [])
    if not names:
        return None
    try:
        frame = load_whole(opened.filtered_first())
        if not isinstance(frame, gpd.GeoDataFrame):
            return None
        sample = extended(with_computed(frame, design, keep_rows=True))
    except (TypeError, ValueError):  # the first attempt has said what is wrong
        return None
    warn(
        f"The sample took {' and '.join(names)} from the lines that passed its filter, with one "
        "value for each feature, and so do its new sites. The weights are right, but the values "
        "are not those of the whole network. To report by those, join them from geosample network."
    )
    return sample


def run_draw(given: Given) -> Outcome:
    """Draw a sample by a design file, by settings, or by both."""
    design = design_from(given.design, stated_design(given))
    paths = given.outputs()
    others = given.only("seed", "legacy", "revisit", "keep_ids", "access", "keep_frame")
    with connect(given.scheduler) as client:
        sample = _draw(given.frame, design, given.only(*FRAME_READING), client=client, **others)
    remarks = ledger_said(sample._provenance.preparation, sample.units)
    if design.category and isinstance(design.n, Mapping) and not design.stratum:
        remarks.append(
            f"Counts by {setting('category')} are met on average. For exact counts, use "
            f"{setting('stratum')}."
        )
    sample = with_words(sample, words_of(given))
    for path in given.hand_picked:
        sample = add_hand_picked(sample, path)
    return sample_outcome(sample, paths, given, remarks=remarks)


def run_extend(given: Given) -> Outcome:
    """Add replacements to a record, from its own frame or the one that is named."""
    paths = given.outputs()
    sample = open_sample(given.record)
    frame = given.frame or sample.frame
    if frame is None:
        raise DesignError(
            f"{given.record.name} holds no frame. After the record, name the {setting('frame')}."
        )
    with connect(given.scheduler) as client:
        sample = extend(
            sample, frame, client=client, **given.only("over", "seed", "access", *FRAME_READING)
        )
    return sample_outcome(sample, paths, given)


def _refuse_records(paths: list[Path]) -> None:
    """Refuse to draw from drawn sites, whose weights the new ones would not allow for."""
    for path in filter(is_record, paths):
        raise FrameError(
            f"{path.name} is the record of a sample, not a frame. For more sites, use extend, and "
            "for some of its sites, subsample. To draw anew from the frame that it holds, add "
            f"{setting('layer', 'frame')}."
        )


def for_design(opened: Opened, design: Design, access: object, keep_frame: bool = False) -> Any:
    """Stream the frame with the columns that a design names, unless it must be read whole."""
    if opened.raster:
        opened.preparer.serve(design)
        cells = raster_for_design(opened.raster, design, access, keep_frame=keep_frame)
        return opened.preparer.apply(cells)
    if keep_frame:
        return opened.whole(f"The option {setting('keep_frame')}", design)
    if opened.files is None:
        return opened.whole(design=design)
    columns = opened.columns
    if option := needs_whole(design, columns, access) or opened.whole_only:
        return opened.whole(option, design)
    check_columns(design, columns)
    opened.preparer.serve(design)
    return opened.streamed(name for _, name in design_columns(design, columns))


def _inputs(*tables: object) -> tuple[Path, ...]:
    return tuple(path for table in tables for path in sources(table))


def _legacy_sites(legacy: Any) -> tuple[Any, Sample | None]:
    """Return the legacy sites, and the earlier sample if they come with its record."""
    if isinstance(legacy, Sample):
        return legacy.sites, legacy
    sites = load_other(legacy, "legacy")
    paths = sources(sites) if isinstance(legacy, str | os.PathLike) else []
    return drawn_only(sites), read_sample(paths[0]) if len(paths) == 1 and is_record(
        paths[0]
    ) else None
