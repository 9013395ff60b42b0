"""Systematic selection along a randomly turned and shifted Hilbert curve."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

from geosample.design.methods import grts

if TYPE_CHECKING:
    from geosample.design.selection.request import Request
    from geosample.design.selection.selected import Selected
    from geosample.grts.grid import Grid


def _grid(request: Request) -> Grid:
    from geosample.grts.hilbert import HilbertGrid

    return HilbertGrid.over(request.grid, request.prepared.bounds, request.seed)


def _select(request: Request) -> Selected:
    """Step along the curve as GRTS does along its line, and order each pass by halving."""
    from geosample.design.selection.along_line import select_in_passes
    from geosample.design.selection.passes import SystematicPasses

    return select_in_passes(request, SystematicPasses)


METHOD = replace(
    grts.METHOD,
    name="hilbert",
    summary="as grts, but more evenly spread",
    position=35,
    grid=_grid,
    select=_select,
    writes_drawn_by=True,
    is_evenly_spread=True,
    title="Systematic along a Hilbert curve",
    description=(
        "systematic selection along a randomly turned and shifted Hilbert curve (compare Lister "
        "and Scott 2009), which is spatially balanced"
    ),
)
