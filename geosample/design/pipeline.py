"""The draw, from a frame in batches to a sample, and its extension."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import run_starts
from geosample._core.keyed_random import settle_seed
from geosample._version import __version__
from geosample.design.derive.legacy_checks import check_legacy
from geosample.design.derive.revisit import check_share, choose_revisits
from geosample.design.derive.subset import with_count_factor
from geosample.design.methods import method_of
from geosample.design.prepare.kept_identity import keeping_identity
from geosample.design.prepare.legacy_input import UNCHECKED, Legacy, read_legacy
from geosample.design.prepare.margins import note_on_counts, settled_counts
from geosample.design.prepare.stream_inputs import DrawInputs
from geosample.design.prepare.totals import Prepared, design_columns, prepare
from geosample.design.sample import ALGORITHM, Provenance, Sample
from geosample.design.selection.panels import with_panels, with_phases, with_second_visits
from geosample.design.selection.request import Allocations, Request, Rounds
from geosample.design.selection.selected import Selected
from geosample.design.site_table import appended, extent_table, site_table
from geosample.design.spec.design import Design, check_limit, settings, total
from geosample.design.spec.options import misfits
from geosample.design.spec.setting_checks import counts
from geosample.errors import DesignError, FrameError, plain, raise_any, setting, warn
from geosample.frame.batches import Batches
from geosample.frame.nhd import with_nhd_type
from geosample.grts.grid import Grid


@dataclass(frozen=True)
class Setup:
    """The part of a draw that needs no seed, and so serves any number of them."""

    asked: Design
    draw_inputs: DrawInputs
    prepared: Prepared
    legacy: Legacy
    notes: tuple[str, ...]
    _allocations: Allocations = field(default_factory=list, init=False)

    @classmethod
    def of(
        cls, frame: object, asked: Design, old_sites: object = None, access: object = None
    ) -> Setup:
        """Check and measure a frame for a design. `old_sites` may be those of a record."""
        method = method_of(asked)
        if access is not None and old_sites is not None:
            raise DesignError(
                f"{setting('legacy')} cannot be combined with {setting('access')}. Leave one out."
            )
        if old_sites is not None and not method.takes_legacy:
            raise DesignError(
                f"This design ({method.name}) has no place for {setting('legacy')}. Leave it out, "
                "or use the method grts."
            )
        if access is not None or asked.upstream:
            asked = replace(asked, access_probability=asked.access_probability or "proportional")
        frame = with_nhd_type(frame, [name for _, name in design_columns(asked, [])])
        draw_inputs = method.prepare(frame, asked, access)
        prepared = prepare(draw_inputs.batches, draw_inputs.design)
        legacy, legacy_notes = _legacy_of(old_sites, prepared)
        if legacy.unlisted:
            prepared = prepare(legacy.added_to(draw_inputs.batches), draw_inputs.design)
        notes = (*draw_inputs.notes, *prepared.notes, *legacy_notes)
        if changes := settled_counts(prepared, draw_inputs.design):
            notes += (note_on_counts(asked, changes["n"]),)
            asked = replace(asked, **changes)
            inner = replace(draw_inputs.design, **changes)
            draw_inputs = replace(draw_inputs, design=inner, asked=asked)
        return cls(
            asked=asked, draw_inputs=draw_inputs, prepared=prepared, legacy=legacy, notes=notes
        )

    def request(self, seed: int) -> Request:
        """Return what the selection step is given for a seed."""
        design = self.draw_inputs.design
        return Request(
            prepared=self.prepared,
            design=design,
            seed=seed,
            grid=Grid.cover(self.prepared.bounds, seed),
            legacy=self.legacy,
            rounds=(design.over,),
            network=self.draw_inputs.network,
            shared=self._allocations,
        )

    def sample(self, request: Request, selected: Selected) -> Sample:
        """Label and weight the selected sites."""
        return self.sample_and_notes(request, selected, inputs=())[0]

    def sample_and_notes(
        self, request: Request, selected: Selected, inputs: tuple[Path, ...]
    ) -> tuple[Sample, list[str]]:
        """Return the sample, and its notes with their settings marked for a warning."""
        draw_inputs, prepared, design = self.draw_inputs, self.prepared, request.design
        sites, naming_notes = site_table(prepared, design, selected, self.legacy)
        sites, reaches = draw_inputs.finish(sites, request.seed)
        notes = list(dict.fromkeys((*self.notes, *selected.notes, *naming_notes)))
        primary_units = draw_inputs.primary_units
        sample = Sample(
            sites=sites,
            design=self.asked,
            seed=request.seed,
            extent=draw_inputs.extent(extent_table(prepared, design, selected.expected)),
            units=draw_inputs.units(prepared),
            notes=tuple(map(plain, notes)),
            _provenance=Provenance(
                grid=request.grid,
                fingerprint=prepared.fingerprint,
                rounds=request.rounds,
                legacy=self.legacy,
                version=__version__,
                inputs=inputs,
            ),
            frame=draw_inputs.frame,
            reaches=reaches,
            primary_units=selected.primary_units if primary_units is None else primary_units,
        )
        if method_of(design).adjusts_count and prepared.reading.dimension == 2:
            sample = with_count_factor(sample)
        return sample, notes


def _legacy_of(old_sites: object, prepared: Prepared) -> tuple[Legacy, list[str]]:
    if old_sites is None:
        return Legacy(), []
    if isinstance(old_sites, Legacy):
        return old_sites, []
    legacy, notes = read_legacy(old_sites, prepared)
    return legacy, [*notes, UNCHECKED] if legacy.names else notes


def draw(
    frame: object,
    asked: Design,
    seed: int | None,
    old_sites: object = None,
    access: object = None,
    inputs: tuple[Path, ...] = (),
    *,
    record: Sample | None = None,
    revisit: float | None = None,
    keep_ids: bool = False,
) -> Sample:
    """Draw a sample. `record` is the earlier sample whose sites `old_sites` are, if it is known."""
    once_used = [] if record is None else record._every_site()[col.SITE_ID].astype(str).tolist()
    if record is not None and record._provenance.adoption:
        record = None  # it vouches for no more than its table does
    seed = settle_seed(seed)
    if revisit is None:
        setup = Setup.of(frame, asked, old_sites, access)
    else:
        share = check_share(revisit, old_sites)
        setup = Setup.of(frame, asked, Legacy(), access)
        setup = _with_revisits(setup, seed, old_sites, record, share)
    if keep_ids:
        setup = replace(setup, legacy=keeping_identity(setup.legacy, old_sites, asked, once_used))
    request = setup.request(seed)
    selected = select_sites(request)
    if revisit is None and setup.legacy.names:
        doubts = check_legacy(old_sites, record, request)
        others = [note for note in setup.notes if note != UNCHECKED]
        legacy = replace(setup.legacy, checked=not doubts)
        setup = replace(setup, legacy=legacy, notes=(*others, *doubts))
    sample, notes = setup.sample_and_notes(request, selected, inputs)
    for note in notes:
        warn(note)
    return sample


def _with_revisits(
    setup: Setup, seed: int, old_sites: object, record: Sample | None, share: float
) -> Setup:
    """Pick the legacy sites from an earlier survey, given the sites that they may displace."""
    request = setup.request(seed)
    bare = replace(request.design, over=0, near=0, min_distance=None)
    fresh = method_of(bare).select(replace(request, design=bare, rounds=(0,))).places
    legacy, notes = choose_revisits(old_sites, record, share, request, fresh)
    return replace(setup, legacy=legacy, notes=(*setup.notes, *notes))


def select_sites(request: Request) -> Selected:
    """Select and order the sites, by the design's method, and deal them to panels and phases."""
    selected = method_of(request.design).select(request)
    return with_second_visits(request, with_phases(request, with_panels(request, selected)))


def extend(
    sample: Sample,
    frame: object,
    over: int | Mapping[Any, int],
    access: object,
    inputs: tuple[Path, ...],
) -> Sample:
    """Run a sample's draw again with one more round, and append that round to its sites."""
    design, before = sample.design, sample._provenance
    seed, grid = sample._seed_and_grid()
    over = counts("over", over)
    rounds = (*before.rounds, over)
    _check_extension(sample, over, rounds)

    draw_inputs = method_of(design).prepare(frame, design, access)
    design = draw_inputs.design
    prepared = prepare(before.legacy.added_to(draw_inputs.batches), design)
    _check_frame(sample, prepared)
    request = Request(
        prepared=prepared,
        design=design,
        seed=seed,
        grid=grid,
        legacy=before.legacy,
        rounds=rounds,
        network=draw_inputs.network,
    )
    selected = select_sites(request)
    sites, naming_notes = site_table(prepared, design, selected, before.legacy)
    sites, reaches = draw_inputs.finish(sites, seed)
    if reaches is not None and sample.reaches is not None:
        reaches = appended(sample.reaches, reaches)
    notes = [note for note in (*selected.notes, *naming_notes) if plain(note) not in sample.notes]
    for note in notes:
        warn(note)
    by_stratum = any(isinstance(counts, Mapping) for counts in rounds)
    added = _replacements(selected, prepared.strata) if by_stratum else sum(map(total, rounds))
    return replace(
        sample._with_sites(appended(sample.sites, sites)),
        design=replace(sample.design, over=added),
        notes=(*sample.notes, *map(plain, notes)),
        reaches=reaches,
        primary_units=selected.primary_units,
        _provenance=replace(before, rounds=rounds, record=None, inputs=(*before.inputs, *inputs)),
    )


def _check_extension(sample: Sample, over: int | Mapping[Any, int], rounds: Rounds) -> None:
    design, before = sample.design, sample._provenance
    problems: list[str] = []
    if not total(over):
        problems.append(f"{setting('over')} asks for no replacements. Give a count of 1 or more.")
    if isinstance(over, Mapping) and not design.stratum:
        problems.append(
            f"{setting('over')} is a mapping, but the sample has no strata. Give one number."
        )
    if before.algorithm != ALGORITHM:
        problems.append(
            f"The sample was drawn by geosample {before.version}, whose sites this version "
            f"({__version__}) cannot carry on. Extend it with that version."
        )
    if col.AMENDED in sample.sites:
        problems.append(
            "These sites come from a program whose budget or frame was changed. Extend its latest "
            "record, and take them from that again. Their order of use stays the same."
        )
    elif before.steps:
        problems.append(
            f"The sample comes from another one. {before.steps[0]} Extend the original, and then "
            "take the same steps again."
        )
    problems += misfits(settings(design) | {"over": over})
    check_limit(design, sum(map(total, rounds)), problems)
    raise_any(DesignError, problems)


def _check_frame(sample: Sample, prepared: Prepared) -> None:
    before, batches = sample._provenance, prepared.batches
    if prepared.fingerprint != before.fingerprint:
        if sample.design.access_probability:
            raise FrameError(
                "These are not the access points from which the sample was drawn. Use the "
                "original roads or bridges, and the original frame with the same layer and filter."
            )
        raise FrameError(
            "This is not the frame from which the sample was drawn: its geometry, CRS, strata, "
            f"categories or sizes differ (fingerprint {prepared.fingerprint}, against "
            f"{before.fingerprint}). Use the original frame, with the same layer and filter."
        )
    if not _same_place(sample, batches):
        raise FrameError(
            "This is not the frame from which the sample was drawn, or the sites were "
            f"reprojected: its CRS is {batches.crs.name!r}, but that of the sites is "
            f"{sample.sites.crs.name!r}. Give both in the CRS of the draw."
        )


def _same_place(sample: Sample, batches: Batches) -> bool:
    """Tell whether two CRSs, however they are written, put the sites in the same place."""
    points = sample.sites.geometry
    if points.crs == batches.crs:
        return True
    moved = points.to_crs(batches.crs).get_coordinates() - points.get_coordinates()
    return bool(
        np.abs(moved.to_numpy()).max(initial=0) < (1e-4 if points.crs.is_geographic else 10)
    )


def _replacements(selected: Selected, strata: list[str]) -> dict[str, int]:
    over = selected.roles.use == col.OVER
    if col.PRIMARY_ID in selected.columns:
        over &= run_starts(selected.columns[col.PRIMARY_ID])
    found = Counter(selected.places.stratum[over].tolist())
    return {name: found[number] for number, name in enumerate(strata)}
