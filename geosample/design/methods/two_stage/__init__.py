"""Two-stage designs: a sample of primary units, then a simple random sample within each."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from geosample._core import site_schema as col
from geosample.design.methods._record import GROUP_SETTINGS, REACH_SETTINGS, Method
from geosample.design.wording import quoted
from geosample.errors import counted, setting

if TYPE_CHECKING:
    from geosample.design.sample import Sample
    from geosample.design.selection.request import Request
    from geosample.design.selection.selected import Selected


def _select(request: Request) -> Selected:
    from geosample.design.methods.two_stage.selection import select_in_stages

    return select_in_stages(request)


def _conflicts(given: Mapping[str, Any]) -> Iterator[str]:
    if isinstance(given.get("hexagon_area"), Mapping):
        yield (
            f"{setting('hexagon_area')} is a mapping, but primary units have one size. "
            "Give a number."
        )
    if "panels" in given and "replicated" in given:
        yield (
            f"With {setting('replicated')}, a panel may have no unit with several sites. Leave "
            f"out that or {setting('panels')}."
        )


def _sentences(sample: Sample) -> Iterator[str]:
    sites = sample.sites
    count = sites[col.PRIMARY_ID][sites[col.SITE_USE] == col.BASE].nunique()
    yield (
        f"The primary units were {_primary_units(sample)}. Each of the {count:,} that were drawn "
        f"had a simple random sample of {_sites_in_each(sample)}."
    )
    if sample.design.panels:
        yield "All the sites of a primary unit were in the same panel."


def _primary_units(sample: Sample) -> str:
    design = sample.design
    if not (design.primary or design.hexagon_area):
        return "features of the frame"
    units = f"the values of {quoted(design.primary)}" if design.primary else "hexagons"
    if design.stratum or design.category:
        units += ", split where they cross a stratum or category"
    return units


def _sites_in_each(sample: Sample) -> str:
    design = sample.design
    each = counted(design.secondary or 1, "site")
    if design.secondary_allocation == "proportional":
        each = "sites in proportion to its extent, and at least two"
    if sample.units == "count":
        each += ", or all that it held"
    if design.replicated:
        where = " of a stratum" if design.stratum else ""
        each += f", if it was among the first {design.replicated:,}{where}, and otherwise one site"
    return each


#: The settings that two stages honor only if the method of the first stage does.
_FIRST_STAGE_SETTINGS = frozenset({"over", "balance", "panels", "balance_panels"})

METHOD = Method(
    name="two-stage",
    summary="primary units, and then random sites within each",
    position=50,
    settings=GROUP_SETTINGS
    | REACH_SETTINGS
    | _FIRST_STAGE_SETTINGS
    | {"size", "discrete", "hexagon_area", "primary", "primary_probability"}
    | {"secondary", "secondary_allocation", "replicated"},
    conflicts=_conflicts,
    select=_select,
    site_columns=(col.PRIMARY_ID, col.PRIMARY_WT),
    has_stages=True,
    has_primary_weights=True,
    variances=("two-stage",),
    sentences=_sentences,
    allocated_noun="units",
)


@functools.cache
def with_first_stage(first: Method) -> Method:
    """Return the record of the two-stage design whose primary units are selected by `first`."""
    return replace(
        METHOD,
        first_stage=first,
        settings=METHOD.settings - (_FIRST_STAGE_SETTINGS - first.settings),
        has_grts_order=first.has_grts_order,
        title=first.title,
        description=f"two stages, the first of which was {first.description}",
        sentences=lambda sample: [*first.sentences(sample), *_sentences(sample)],
    )
