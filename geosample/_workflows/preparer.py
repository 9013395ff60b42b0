"""Take the steps on a frame that has been read, and keep their ledger."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import geopandas as gpd
import numpy as np

from geosample._core.arrays import Objects
from geosample._workflows.frame_steps import Steps
from geosample.design.spec.design import Design
from geosample.errors import DesignError, FrameError, listing, setting, warn
from geosample.frame.batches import Batches
from geosample.frame.check import SHAPES, Checked, check, parts_of
from geosample.frame.cutting import (
    NULL,
    Cutting,
    cut_batch,
    cut_table,
    extents_of,
    if_present,
)
from geosample.frame.labels import find_label
from geosample.frame.preparation import Entry, Extents, Ledger, Preparation, added, difference
from geosample.frame.raster_frame import RasterFrame
from geosample.frame.region import CONFLUENCES, SETBACK, WITHIN, Region, Step
from geosample.frame.repair import Flaw
from geosample.frame.shore import shore_of
from geosample.frame.streamed import Streamed
from geosample.network.internal import Traced, near_confluences

#: The flaws that a cut feature no longer shows.
_MENDED = (Flaw.INVALID, Flaw.COLLECTION, Flaw.ANTIMERIDIAN)


@dataclass
class Preparer:
    """The steps for one frame, and what came of them."""

    steps: Steps
    #: How the frame had been prepared when it was given.
    before: Preparation | None
    #: Traces all the frame's lines, whatever its filter.
    network: Callable[[], Traced]
    discrete: bool = False
    by: str | None = None

    region: Region = field(default_factory=Region, init=False)
    entries: tuple[Entry, ...] = field(default=(), init=False)
    #: The frame before the steps, if it is in memory.
    uncut: gpd.GeoDataFrame | None = field(default=None, init=False)
    #: The frame after them.
    result: Any = field(default=None, init=False)
    notes: list[str] = field(default_factory=list, init=False)
    _design: Design | None = field(default=None, init=False)

    @property
    def has_steps(self) -> bool:
        """Whether the frame is prepared by more than a filter, or comes with a ledger."""
        return bool(self.steps or self.before)

    def serve(self, design: Design | None) -> None:
        """Take from a design whether features are units, and by what to divide the ledger."""
        if design is not None:
            self._design, self.discrete = design, design.discrete
            self.by = design.stratum or design.category

    def apply(self, frame: Any) -> Any:
        """Return what the steps leave of a GeoDataFrame, or of a streamed frame."""
        self.result = frame
        self._note_cut_units()
        if not self.steps:
            return frame
        checked = check(frame if isinstance(frame, Batches) else Batches(frame))
        self.by = if_present(self.by, checked)
        if self.steps.earlier and self.steps.earlier.steps:
            self.discrete = self.steps.earlier.discrete
        if self._is_prepared(checked):
            return frame
        is_first = not self.region.steps
        if is_first:
            self._check_kinds(checked)
            self.region = self.steps.region(
                checked.ruler.earth, checked.bounds, lambda step: self._lines(step, checked)
            )
        how = Cutting(self.region, checked.ruler, checked.dimension, self.discrete, self.by)
        whole = extents_of(checked, discrete=self.discrete, by=self.by)
        if isinstance(frame, Streamed):
            removed = frame.cut(how)
        elif isinstance(frame, RasterFrame):
            removed = [frame.cut(self.region, self.by)]
        else:
            cuts = list(checked.batches.map(cut_batch, how, "Cutting the frame"))
            rows = [batch.first_row for batch in checked.batches]
            self.uncut, self.result = frame, cut_table(frame, zip(rows, cuts, strict=True))
            removed = [cut.removed for cut in cuts]
        self.entries = tuple(
            Entry(step.label, added(each[number] for each in removed))
            for number, step in enumerate(self.region)
        )
        if is_first:
            self._check_left(whole)
            self._note_mended(checked)
        return self.result

    def preparation(self, where: str | None, unfiltered: Batches | None) -> Preparation | None:
        """Account for the frame that is left. `unfiltered` is None if it is not to be measured."""
        frame, before = self.result, self.before
        if frame is None or not (self.entries or before or unfiltered):
            return None
        checked = check(frame if isinstance(frame, Batches) else Batches(frame))
        by, entries = if_present(self.by, checked), self.entries
        left = extents_of(checked, discrete=self.discrete, by=by)
        if where and not (before and before.where == where):
            passed = added([left, *(each.removed or {} for each in entries)])
            removed = self._filtered_out(unfiltered, passed, by) if unfiltered else None
            entries = (Entry(f"Not meeting {where}", removed), *entries)
            where = f"({before.where}) AND ({where})" if before and before.where else where
        ledger = Ledger(0 if self.discrete else checked.dimension, by, entries, left)
        steps, crs = self.region.steps, checked.ruler.earth.crs
        if before is None:
            return Preparation(where, steps, crs, self.discrete, ledger)
        earlier = Steps.repeating(before, is_new_frame=False).moved_to(checked.ruler.earth)
        return Preparation(
            where=where or before.where,
            steps=(*earlier, *steps),
            crs=crs,
            discrete=before.discrete if earlier else self.discrete,
            ledger=before.ledger.then(ledger),
        )

    def _filtered_out(self, layer: Batches, passed: Extents, by: str | None) -> Extents | None:
        try:
            checked = check(layer)
        except FrameError:  # as when the filter is what leaves one kind of geometry
            return None
        whole = extents_of(checked, discrete=self.discrete, by=if_present(by, checked))
        if if_present(by, checked) != by:  # it is computed
            passed = {"": sum(passed.values())}
        lost = difference(whole, passed)
        return {name: extent for name, extent in lost.items() if extent > 1e-9 * whole.get(name, 0)}

    def _note(self, text: str) -> None:
        if text not in self.notes and (self.steps.is_new_frame or self.steps.earlier is None):
            self.notes.append(text)
            warn(text)

    def _is_prepared(self, checked: Checked) -> bool:
        """Tell whether a frame that says nothing of it has just the extent that a record's had."""
        earlier = self.steps.earlier
        if earlier is None or self.discrete or not checked.dimension:
            return False  # the steps then take nothing from such a frame
        extent = sum(extents_of(checked, discrete=False, by=None).values())
        if abs(extent - earlier.ledger.total) > 1e-11 * extent:
            return False
        self.before = earlier
        return True

    def _check_kinds(self, checked: Checked) -> None:
        for kind in self.steps.from_frame:
            wanted = 2 if kind == SETBACK else 1
            if checked.dimension != wanted:
                raise FrameError(
                    f"{setting(kind)} needs a frame of {SHAPES[wanted]}s, and this one has "
                    f"{SHAPES[checked.dimension]}s. To keep away from another layer, give it with "
                    f"a distance, as in {setting('exclude', 'FILE=100')}."
                )
            if self.discrete:
                raise DesignError(
                    f"{setting(kind)} takes out part of a feature, but with {setting('discrete')} "
                    "each is one unit. Leave one of the two out."
                )
            if self.before and (self.before.steps or kind == CONFLUENCES):
                lost = "shore" if kind == SETBACK else "network"
                raise FrameError(
                    f"The frame has been prepared already, and no longer has its whole {lost}. "
                    f"Give {setting(kind)} with the original layer and the other steps."
                )

    def _lines(self, step: Step, checked: Checked) -> Objects:
        if step.kind == CONFLUENCES:
            return near_confluences(self.network(), step.meters)
        if isinstance(checked.batches, RasterFrame):  # which finds its shore tile by tile
            return np.empty(0, dtype=object)
        earth = checked.ruler.earth
        polygons = [parts_of(batch, earth).geometry for batch in checked.batches]
        return shore_of(np.concatenate(polygons), earth)

    def _check_left(self, whole: Extents) -> None:
        """Refuse steps that leave nothing, or nothing of a stratum that has a count."""
        left = dict(whole)
        for step, entry in zip(self.region, self.entries, strict=True):
            removed = entry.removed or {}
            left = {name: extent - removed.get(name, 0.0) for name, extent in left.items()}
            gone = [name for name in left if left[name] <= 1e-9 * whole[name]]
            left = {name: extent for name, extent in left.items() if name not in gone}
            what = f"what lies {step.phrase}"
            remedy = "Check the layer, its CRS and any distance" if step.source else "Lower it"
            if not left:
                raise FrameError(
                    f"Nothing is left of the frame once {setting(step.kind)} takes out {what}. "
                    f"{remedy}."
                )
            if gone := [name for name in gone if name != NULL]:
                self._check_gone(step, what, gone)
            if step.kind != WITHIN and not any(removed.values()):
                advice = f" {remedy}." if step.source else ""
                part = "no part of the frame" if left == whole else "nothing that is left"
                self._note(
                    f"{setting(step.kind)} takes nothing out, since {part} lies {step.phrase}."
                    f"{advice}"
                )

    def _check_gone(self, step: Step, what: str, gone: list[str]) -> None:
        if self._design is None:
            return
        n, role = self._design.n, "stratum" if self._design.stratum else "category"
        fact = f"Nothing is left of the {role} {{}} once {setting(step.kind)} takes out"
        named = [find_label(key, gone) for key in n] if isinstance(n, Mapping) else []
        if (named := list(filter(None, named))) and self.steps.earlier is None:
            raise DesignError(
                f"{fact.format(listing(named))} {what}. Leave that {role} out of {setting('n')}, "
                "or change the step."
            )
        if step.kind != WITHIN:
            self._note(f"{fact.format(listing(gone))} {what}, so it gets no sites.")

    def _note_mended(self, checked: Checked) -> None:
        """Give the notes that a streamed frame keeps, and that a cut GeoDataFrame would lose."""
        if self.uncut is not None and any(flaw in checked.flaws for flaw in _MENDED):
            still = check(Batches(self.result)).flaws
            lost = {flaw: checked.flaws.get(flaw) for flaw in _MENDED if flaw not in still}
            flaws = {flaw: rows for flaw, rows in lost.items() if rows}
            for note in replace(checked, flaws=flaws, doubts=()).notes:
                self._note(note)

    def _note_cut_units(self) -> None:
        before = self.before
        if self.discrete and before and before.steps and before.ledger.dimension:
            self._note(
                "The frame was prepared by cutting its features, so what is left of each is a "
                f"unit. To keep or drop them whole, prepare it with {setting('discrete')} too."
            )
