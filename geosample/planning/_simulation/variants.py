"""The designs of a simulation, each at several sample sizes on one prepared frame."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample.design.methods import method_of
from geosample.design.pipeline import Setup
from geosample.design.prepare.stream_inputs import note_on_missing_lines
from geosample.design.prepare.totals import prepare
from geosample.design.sample import Sample
from geosample.design.selection.replacements import apportionment_order
from geosample.design.spec.design import Design, total
from geosample.errors import DesignError, FrameError, setting

MOST_DESIGNS = 50


def designs_by_name(designs: Any) -> dict[str, Design]:
    """Read one design, a list of them, or a mapping by name. A number stands for a design."""
    if isinstance(designs, Mapping):
        found = {str(name): as_design(design) for name, design in designs.items()}
    else:
        found = {}
        for design in map(as_design, designs if isinstance(designs, list | tuple) else [designs]):
            method = method_of(design).name
            found[f"{method} {len(found) + 1}" if method in found else method] = design
    if not 0 < len(found) <= MOST_DESIGNS:
        raise DesignError(f"There are {len(found):,} designs. Give from 1 to {MOST_DESIGNS}.")
    return found


def as_design(given: Any) -> Design:
    """Take a design, or a number of sites."""
    if isinstance(given, str | Sample):
        raise DesignError(f"A design is {given!r}. Give a Design, or a number of sites.")
    return given if isinstance(given, Design) else Design(given)


def set_up(frame: Any, design: Design, legacy: Any, access: object) -> Setup:
    """Prepare a frame in memory as `draw` does. Reaches are left out, since they move no site."""
    if isinstance(frame, list | tuple) and {type(part) for part in frame} == {gpd.GeoDataFrame}:
        if len({part.crs for part in frame}) > 1:
            raise FrameError("The parts of the frame have different CRSs. Make them agree.")
        frame = pd.concat(frame)
    legacy = legacy.sites if isinstance(legacy, Sample) else legacy
    setup = Setup.of(frame, design, legacy, access)
    setup = replace(setup, notes=(*setup.notes, *note_on_missing_lines(frame, design)))
    without_reaches = replace(setup.asked, reach_length=None, reach="window")
    return replace(setup, draw_inputs=replace(setup.draw_inputs, asked=without_reaches))


def resized(setup: Setup, n: int) -> Setup:
    """Give a design another `n`, and keep its other counts in proportion."""
    if n == total(setup.asked.n):
        return setup
    draw_inputs, prepared = setup.draw_inputs, setup.prepared
    draw_inputs = replace(
        draw_inputs, design=scaled(draw_inputs.design, n), asked=scaled(draw_inputs.asked, n)
    )
    if prepared.reading.discrete and prepared.reading.size:  # it keeps the n largest sizes
        prepared = prepare(prepared.batches, draw_inputs.design)
    return replace(setup, asked=scaled(setup.asked, n), draw_inputs=draw_inputs, prepared=prepared)


def scaled(design: Design, n: int) -> Design:
    """Return a design with another `n`, and its other counts in proportion."""
    if design.n is None:
        if isinstance(design.hexagon_area, Mapping):
            raise DesignError(
                f"A design with {setting('hexagon_area')} by stratum or category has no "
                f"{setting('n')} to change. Give it {setting('n')} by stratum or category instead, "
                f"or leave out {setting('n')} and {setting('margin')}."
            )
        return replace(design, n=n, hexagon_area=None)
    factor = n / total(design.n)
    second_phase = None
    if design.second_phase:
        second_phase = max(round(design.second_phase * factor), 2)
    return replace(
        design,
        n=_apportioned(design.n, n),
        over=_apportioned(design.over, round(total(design.over) * factor)),
        second_phase=second_phase,
    )


def _apportioned(counts: Any, n: int) -> Any:
    """Share `n` in the proportions of some counts, to any depth."""
    if not isinstance(counts, Mapping):
        return n
    base = np.array([total(count) for count in counts.values()])
    most = np.where(base > 0, n * base // max(base.sum(), 1) + len(base), 0)
    shares = np.bincount(
        apportionment_order(base, 0 * base, most)[:n], minlength=len(base)
    ).tolist()
    return {
        key: _apportioned(counts[key], share) for key, share in zip(counts, shares, strict=True)
    }
