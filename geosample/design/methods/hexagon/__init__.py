"""The randomized tessellation stratified design (Stevens 1997)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from geosample._core import site_schema as col
from geosample.design.methods._record import GROUP_SETTINGS, Method
from geosample.errors import setting

if TYPE_CHECKING:
    from geosample.design.sample import Sample
    from geosample.design.selection.request import Request
    from geosample.design.selection.selected import Selected


def _select(request: Request) -> Selected:
    from geosample.design.methods.hexagon.selection import select_in_hexagons

    return select_in_hexagons(request)


def _conflicts(given: Mapping[str, Any]) -> Iterator[str]:
    if "n" in given and "hexagon_area" in given:
        yield (
            f"{setting('n')} and {setting('hexagon_area')} each set the size of the hexagons. "
            "Leave one out."
        )


def _sentences(sample: Sample) -> Iterator[str]:
    if sample.design.candidates > 1:
        yield (
            f"Each hexagon had up to {sample.design.candidates} ordered candidates, of which the "
            "first usable one stands for it, with a factor of 1, 2/3 or 1/3 on its weight."
        )


_SPARE_POINTS = f"give candidates for spare points in each hexagon ({setting('candidates', 3)})"

METHOD = Method(
    name="hex",
    summary="a random point in each hexagon",
    position=30,
    settings=GROUP_SETTINGS
    | {"hexagon_area", "candidates", "panels", "second_phase", "balance_panels"},
    instead_of_n="hexagon_area",
    remedies={"over": _SPARE_POINTS, "near": _SPARE_POINTS},
    conflicts=_conflicts,
    select=_select,
    site_columns=(col.PRIMARY_ID, col.HEX_SHARE),
    has_random_count=True,
    variances=("hexagon", "irs"),
    title="Randomized tessellation stratified (RTS), in hexagons",
    description=(
        "a randomized tessellation stratified design (Stevens 1997), with a random point in each "
        "hexagon of a randomly placed grid"
    ),
    sentences=_sentences,
    primary_units_label="Hexagons",
)
