"""Two-stage designs: a sample of primary units, then a simple random sample within each."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import shapely

from geosample._core import site_schema as col
from geosample._core.arrays import Bits, Floats, Ints, Mask, Objects, expand, ranks
from geosample._core.keyed_random import derive_key, keyed, uniform
from geosample._core.option_checks import MOST_SITES
from geosample.design.methods import method_of
from geosample.design.methods.two_stage.primary_units import PrimaryUnits, primary_units_of
from geosample.design.prepare.totals import prepare
from geosample.design.selection.auxiliary import auxiliary_values
from geosample.design.selection.clusters import (
    multipart_shapes,
    part_at_fraction,
    primary_layer,
    single_unit_notes,
)
from geosample.design.selection.panels import with_panels
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Roles, Selected
from geosample.design.spec.design import Design
from geosample.errors import DesignError, listing, setting, template_of
from geosample.frame.batches import Batches
from geosample.grts.placement import in_polygons, on_lines


def select_in_stages(request: Request) -> Selected:
    """Draw primary units as a discrete frame, by the design's method, and then their sites.

    A site's inclusion density is the product of those of the two stages, ``p_i m_i / M_i``. Its
    unit has the probability ``p_i``, ``m_i`` sites, and the length, area or count ``M_i``.
    """
    prepared, design = request.prepared, request.design
    primaries = primary_units_of(request)
    first, chance = _first_stage(request, primaries)
    unit, stratum = first.places.row, first.places.stratum
    planned = _sites_in_each(request, primaries)
    counts = planned[unit]
    if design.replicated:
        base = np.bincount(prepared.stratum_of[primaries.group], chance).round()
        share = np.minimum(design.replicated / np.maximum(base, 1), 1)
        planned = 1 + (planned - 1) * share[prepared.stratum_of[primaries.group]]
        counts = np.where(first.roles.use_order <= design.replicated, counts, 1)
    if counts.sum() > MOST_SITES:
        raise DesignError(
            f"The primary units would hold {counts.sum():,} sites, and the limit is "
            f"{MOST_SITES:,}. Lower {setting('n')} or {setting('secondary')}."
        )
    owner, number = expand(counts)
    keys = keyed(derive_key(request.seed, "second stage"), primaries.identity[unit])
    element, xy = _second_stage(
        request, primaries, unit=unit[owner], number=number, keys=keys[owner]
    )

    within = (counts / primaries.measure[unit])[owner]
    places = replace(
        first.places[owner],
        row=primaries.elements.row[element],
        density=first.places.density[owner] * within,
        xy=xy,
    )
    columns = {col.PRIMARY_ID: owner + 1, col.PRIMARY_WT: 1 / first.places.density[owner]}
    if col.PANEL in first.columns:
        columns[col.PANEL] = first.columns[col.PANEL][owner]
    if prepared.reading.discrete:
        columns[col.WITHIN_WT] = 1 / within
    elif prepared.reading.dimension == 2 and not (design.hexagon_area or design.primary):
        columns[col.PRIMARY_SZ] = primaries.measure[unit[owner]] / prepared.unit_size
    if (big_share := _big_shares(request, primaries, chance)).any():
        columns[col.BIG_SHARE] = np.where(big_share > 0, big_share, np.nan)[stratum[owner]]
    notes = [*first.notes, *single_unit_notes(request, first, "primary unit")]
    return Selected(
        places=places,
        roles=Roles.in_turn(stratum[owner], first.roles.use[owner]),
        expected=np.bincount(primaries.group, chance * planned, len(prepared.groups)).astype(float),
        notes=[*notes, *primaries.notes, *_dominant_unit_notes(request, big_share > 0)],
        last_round=int(counts[: first.last_round].sum()),
        columns=columns,
        primary_units=_unit_layer(request, primaries, first),
    )


def _big_shares(request: Request, primaries: PrimaryUnits, chance: Floats) -> Floats:
    """Return each stratum's share in its largest uncertain unit, or 0 unless a few dominate it.

    For units of extent ``M_i`` and probability ``p_i``, Kish's effective number of units is about
    ``(sum M_i)**2 / sum(M_i**2 / p_i)``, with certain units left out of the second sum. A stratum
    is dominated if that is below both 5 and a quarter of the units drawn.
    """
    stratum, strata = request.prepared.stratum_of[primaries.group], request.prepared.strata
    measure = primaries.measure * (chance > 0)
    uncertain = measure**2 / np.where(chance > 0, chance, 1) * (chance < 1)
    whole, squares, drawn = (
        np.bincount(stratum, each, minlength=len(strata)) for each in (measure, uncertain, chance)
    )
    largest = np.zeros(len(strata))
    np.maximum.at(largest, stratum, measure * (chance < 1))
    dominated = whole**2 < squares * np.minimum(drawn / 4, 5)
    return np.where(dominated, largest / np.where(dominated, whole, 1), 0)


def _dominant_unit_notes(request: Request, dominated: Mask) -> list[str]:
    """Note the strata that a few unlikely units dominate."""
    if not dominated.any():
        return []
    names = np.array(request.prepared.strata)[dominated]
    return [
        f"A few primary units hold most of {listing(names) if names[0] else 'the frame'}. A sample "
        "that misses them gives wrong estimates, with standard errors that cannot show it. Set "
        f"{setting('primary_probability')} to proportional, or give the largest units a stratum of "
        "their own."
    ]


def _first_stage(request: Request, primaries: PrimaryUnits) -> tuple[Selected, Floats]:
    """Select among the units' centers. Also return the probability of every unit."""
    prepared, design, elements = request.prepared, request.design, primaries.elements
    labels = np.array(list(prepared.groups), dtype=object)[primaries.group]
    columns: dict[str, np.ndarray] = {"stratum": labels[:, 0], "category": labels[:, 1]}
    first_part = ranks(elements.row * len(primaries.group) + primaries.unit) == 0
    columns["size"] = primaries.sums(elements.size * first_part)
    names = {role: role if getattr(design, role) else None for role in columns}
    if design.primary_probability == "proportional":
        columns["size"], names["size"] = primaries.measure, "size"
    values = primaries.means(auxiliary_values(prepared, design.balance, elements.row))
    balance = {f"balance {index}": column for index, column in enumerate(values.T)}
    centers = primaries.means((elements.bounds[:, :2] + elements.bounds[:, 2:]) / 2)
    points = shapely.points(prepared.reading.ruler.from_plane(centers))
    frame = gpd.GeoDataFrame(columns | balance, geometry=points, crs=prepared.batches.crs)
    inner = Design(
        design.n,
        method=design.method,
        allocation=design.allocation,
        balance=list(balance),
        stratum=names["stratum"],
        category=names["category"],
        size=names["size"],
        panels=design.panels,
        balance_panels=design.balance_panels,
    )
    units = replace(request, prepared=prepare(Batches(frame), inner), design=inner, network=None)
    try:
        selected = method_of(inner).select(units)
    except DesignError as error:
        larger = " Smaller hexagons would give more." if design.hexagon_area else ""
        raise DesignError(
            f"{template_of(error)} In two stages, {setting('n')} and {setting('over')} count "
            f"primary units.{larger}"
        ) from None
    size = columns["size"] if inner.size else np.ones(len(frame))
    return with_panels(units, selected), units.allocation.density(primaries.group, size)


def _sites_in_each(request: Request, primaries: PrimaryUnits) -> Ints:
    """Return the sites that each unit would get, which depends on no other that is drawn."""
    design, measure = request.design, primaries.measure
    counts = np.full(len(measure), float(design.secondary or 1))
    if design.secondary_allocation == "proportional":
        stratum = request.prepared.stratum_of[primaries.group]
        mean = (np.bincount(stratum, measure) / np.bincount(stratum))[stratum]
        counts = np.maximum(np.rint(counts * measure / mean), 2)
    if request.prepared.reading.discrete:
        counts = np.minimum(counts, measure)
    return counts.astype(np.int64)


def _second_stage(
    request: Request, primaries: PrimaryUnits, *, unit: Ints, number: Ints, keys: Bits
) -> tuple[Ints, Floats]:
    """Return the element and the place of each numbered site in its unit."""
    reading, elements = request.prepared.reading, primaries.elements
    if reading.discrete:
        leading = np.flatnonzero(number == 0)
        sizes = np.diff(primaries.starts)[unit[leading]]
        owner, rank = expand(sizes)
        by_lot = rank[np.lexsort((keyed(keys[leading][owner], rank), owner))]
        first_lot = (np.cumsum(sizes) - sizes)[np.cumsum(number == 0) - 1]
        element = primaries.starts[unit] + by_lot[first_lot + number]
        return element, elements.anchor[element]
    keys = keyed(keys, number)
    element, within = part_at_fraction(
        elements.measure, primaries.starts, unit, uniform(keys, 2**32)
    )
    shapes = elements.geometry[element]
    if reading.dimension == 1:
        return element, on_lines(shapes, np.tile([0.0, 1.0], (len(unit), 1)), within, reading.ruler)
    return element, reading.ruler.from_plane(in_polygons(shapes, elements.bounds[element], keys))


def _unit_layer(request: Request, primaries: PrimaryUnits, first: Selected) -> gpd.GeoDataFrame:
    prepared, unit = request.prepared, first.places.row
    columns = {
        col.SITE_USE: first.roles.use,
        "extent": primaries.measure[unit] / prepared.unit_size,
    }
    if name := request.design.primary:
        rows = primaries.elements.row[primaries.starts[unit]]
        columns = {"name": prepared.batches.take(rows)[name].array, **columns}
    shapes = _features(primaries, unit) if primaries.outlines is None else primaries.outlines[unit]
    return primary_layer(prepared, shapes, primaries.group[unit], **columns)


def _features(primaries: PrimaryUnits, unit: Ints) -> Objects:
    owner, rank = expand(np.diff(primaries.starts)[unit])
    return multipart_shapes(
        primaries.elements.original[primaries.starts[unit][owner] + rank], owner
    )
