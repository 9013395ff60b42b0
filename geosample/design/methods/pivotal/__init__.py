"""The local pivotal method (Grafström, Lundström and Schelin 2012)."""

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
    from geosample.design.methods.pivotal.selection import select_pivotal

    return select_pivotal(request)


def _sentences(sample: Sample) -> Iterator[str]:
    if sample.design.balance:
        yield f"The sample was spread over {quoted(*sample.design.balance)} as well as over space."


METHOD = Method(
    name="pivotal",
    summary="the most evenly spread, over space and over any columns",
    position=40,
    settings=STANDARD_SETTINGS | {"over", "near", "balance"},
    select=_select,
    can_be_first_stage=True,
    is_evenly_spread=True,
    variances=SPATIAL_VARIANCES,
    title="Local pivotal",
    description="the local pivotal method (Grafström, Lundström and Schelin 2012)",
    sentences=_sentences,
)
