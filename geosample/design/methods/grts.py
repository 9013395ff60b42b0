"""Generalized random tessellation stratified sampling (Stevens and Olsen 2004)."""

from __future__ import annotations

from typing import TYPE_CHECKING

from geosample.design.methods._record import SPATIAL_VARIANCES, STANDARD_SETTINGS, Method

if TYPE_CHECKING:
    from geosample.design.selection.request import Request
    from geosample.design.selection.selected import Selected


def _select(request: Request) -> Selected:
    """Take a systematic sample along a line that keeps neighbors together."""
    from geosample.design.selection.along_line import select_along_line
    from geosample.grts import order

    return select_along_line(request, order.systematic)


METHOD = Method(
    name="grts",
    summary="spatially balanced",
    position=0,
    settings=STANDARD_SETTINGS | {"over", "near", "min_distance"},
    select=_select,
    can_stream=True,
    takes_legacy=True,
    can_be_first_stage=True,
    can_add_frame=True,
    has_grts_order=True,
    writes_drawn_by=False,
    variances=SPATIAL_VARIANCES,
    title="Generalized random tessellation stratified (GRTS)",
    description=(
        "a generalized random tessellation stratified (GRTS) design (Stevens and Olsen 2004), "
        "which is spatially balanced"
    ),
)
