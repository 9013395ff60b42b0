"""The local cube method (Grafström and Tillé 2013)."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from geosample.design.methods._record import SPATIAL_VARIANCES, STANDARD_SETTINGS, Method
from geosample.design.wording import quoted

if TYPE_CHECKING:
    from geosample.design.sample import Sample
    from geosample.design.selection.request import Request
    from geosample.design.selection.selected import Selected


def _select(request: Request) -> Selected:
    from geosample.design.methods.cube.selection import select_cube

    return select_cube(request)


def _sentences(sample: Sample) -> Iterator[str]:
    yield f"The base sites were balanced on the frame's totals of {quoted(*sample.design.balance)}."


METHOD = Method(
    name="cube",
    summary="spread over space, and matching the frame's totals of some columns",
    position=42,
    settings=STANDARD_SETTINGS | {"over", "near", "balance"},
    needs={"balance": "the columns whose totals the sample is to match"},
    select=_select,
    matches_totals=True,
    variances=SPATIAL_VARIANCES,
    title="Local cube",
    description="the local cube method (Grafström and Tillé 2013), which is spatially balanced",
    sentences=_sentences,
)
