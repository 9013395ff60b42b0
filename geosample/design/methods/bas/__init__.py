"""Balanced acceptance sampling (Robertson, Brown, McDonald and Jaksons 2013)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from geosample.design.methods._record import (
    GROUP_SETTINGS,
    PRECISION_SETTINGS,
    SPATIAL_VARIANCES,
    Method,
)

if TYPE_CHECKING:
    from geosample.design.sample import Sample
    from geosample.design.selection.request import Request
    from geosample.design.selection.selected import Selected


def _select(request: Request) -> Selected:
    from geosample.design.methods.bas.selection import select_accepted

    return select_accepted(request)


def _sentences(sample: Sample) -> Iterator[str]:
    if box := sample.design.box:
        edges = ", ".join(f"{edge:.12g}" for edge in box)
        yield f"The sites are of the master sample of the box {edges} and the seed {sample.seed}."


METHOD = Method(
    name="bas",
    summary="a master sample over polygons, which overlapping surveys share",
    position=44,
    settings=GROUP_SETTINGS
    | PRECISION_SETTINGS
    | {"size", "over", "min_distance", "panels", "second_phase", "box"}
    | {"balance_panels", "second_visit"},
    select=_select,
    can_stream=True,
    accepts_points=True,
    variances=SPATIAL_VARIANCES,
    title="Balanced acceptance sampling (BAS)",
    description=(
        "balanced acceptance sampling (Robertson and others 2013), which is spatially balanced"
    ),
    sentences=_sentences,
)
