"""Select the base sites and each round of replacements, and put them in order of use."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Ints, ranks
from geosample.design.selection.candidates import Candidates, Picks
from geosample.design.selection.cell_masses import Plan
from geosample.design.selection.legacy_matching import admit_legacy, match_legacy
from geosample.design.selection.line import Line
from geosample.design.selection.passes import Passes
from geosample.design.selection.raster_line import line_of
from geosample.design.selection.replacements import (
    apportionment_order,
    nearest_neighbors,
    replacement_strata,
)
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Roles, Selected
from geosample.design.spec.design import Design
from geosample.errors import DesignError, raise_any, setting
from geosample.grts import order

#: Up to this chance of having been drawn already, scaling the others' makes no measurable error.
_SLIGHT = 0.2


def select_along_line(
    request: Request,
    picks: Picks,
    *,
    spatial: bool = True,
    make_line: Callable[[Plan], Line] = line_of,
) -> Selected:
    """Lay the frame along a line, and take the sites at the fractions of it that `picks` gives.

    Nothing in a later round can change a site of an earlier one. A `spatial` line keeps neighbors
    together, and any other has its units in a random order.
    """
    line = make_line(request.plan(spatial=spatial))
    return _select(request, Candidates(line, picks, request.design.min_distance))


def select_in_passes(
    request: Request, passes: Callable[[Line], Passes], *, exact_if_unequal: bool = True
) -> Selected:
    """Take the sites from passes that a method makes whole, in the order in which it gives them.

    `exact_if_unequal` is whether later passes keep the unequal probabilities of discrete units.
    """
    line = line_of(request.plan())
    candidates = Candidates(line, order.systematic, request.design.min_distance, passes(line))
    return _select(request, candidates, exact_if_unequal=exact_if_unequal)


def _select(request: Request, candidates: Candidates, *, exact_if_unequal: bool = True) -> Selected:
    design, legacy, rounds = request.design, request.legacy, request.rounds
    plan, base = candidates.line.plan, request.allocation.base
    _check_room(plan, design.near)
    first_over = replacement_strata(
        rounds[0], plan, done=np.zeros_like(base), used=base * (1 + design.near), near=design.near
    )

    notes: list[str] = []
    legacy_sites = np.empty(0, dtype=np.int64)
    if legacy.names:
        places, notes = match_legacy(legacy, candidates.line)
        legacy_sites = admit_legacy(legacy, places, candidates)
    candidates.reserve(base + np.bincount(first_over, minlength=len(base)))
    legacy_counts = np.bincount(candidates.places.stratum[legacy_sites], minlength=len(base))
    sites = np.append(
        legacy_sites,
        candidates.take(apportionment_order(base, legacy_counts, base - legacy_counts)),
    )
    sites = sites[np.argsort(candidates.places.stratum[sites], kind="stable")]
    counts = np.zeros_like(base)
    use = np.where(
        sites < len(legacy_sites), col.LEGACY, col.BASE
    )  # legacy sites are the first candidates
    roles = _roles(candidates, sites, use, counts)

    start = 0
    for number, over in enumerate(rounds):
        start = len(roles) if number else 0
        strata = replacement_strata(
            over, plan, done=counts - base, used=counts * (1 + design.near), near=design.near
        )
        if len(strata):
            sites, use = candidates.take(strata), np.full(len(strata), col.OVER)
            roles = Roles.join([roles, _roles(candidates, sites, use, counts)])
        if design.near and len(roles) > start:
            roles = Roles.join([roles, _near_roles(candidates, roles, start, design.near)])
    notes += _caveats(plan, design, counts, len(rounds), exact_if_unequal=exact_if_unequal)
    return Selected(
        places=candidates.places[roles.index],
        roles=roles,
        expected=plan.allocation.expected,
        notes=[*plan.allocation.notes, *notes],
        last_round=start,
    )


def _roles(candidates: Candidates, sites: Ints, use: np.ndarray, counts: Ints) -> Roles:
    """Number sites within their strata, onward from `counts`, which is brought up to date."""
    stratum = candidates.places.stratum[sites]
    use_order = counts[stratum] + ranks(stratum) + 1
    counts += np.bincount(stratum, minlength=len(counts))
    return Roles(sites, use.astype(object), use_order, np.full(len(sites), -1))


def _near_roles(candidates: Candidates, roles: Roles, start: int, near: int) -> Roles:
    sites = nearest_neighbors(candidates, roles.index[start:], near).ravel()
    replaces = np.repeat(np.arange(start, len(roles)), near)
    return Roles(
        sites, np.full(len(sites), col.NEAR, dtype=object), roles.use_order[replaces], replaces
    )


def _check_room(plan: Plan, near: int) -> None:
    base, units = plan.allocation.base, plan.allocation.units
    raise_any(
        DesignError,
        [
            f"{repr(name) if name else 'The frame'} has {units[s]:,.0f} units, too few for "
            f"{base[s]:,} sites with {near} near each. Lower {setting('n')} or {setting('near')}."
            for s, name in enumerate(plan.prepared.strata)
            if base[s] * (1 + near) > units[s]
        ],
    )


def _caveats(
    plan: Plan, design: Design, counts: Ints, rounds: int, *, exact_if_unequal: bool
) -> list[str]:
    """Say where the stated probabilities are not exact."""
    notes = []
    if design.min_distance:
        notes.append(
            f"min_distance = {design.min_distance:,.10g} m makes crowded places less "
            "likely to be drawn, so incl_prob and the weights are approximate. Keep it small "
            "against the spacing of the sites."
        )
    allocation, prepared = plan.allocation, plan.prepared
    if allocation.discrete and (counts > allocation.base).any():
        largest = np.array([t.largest[0] if len(t.largest) else 1 for t in prepared.tallies])
        highest = allocation.density(np.arange(len(largest)), largest)
        stratum = prepared.stratum_of
        base = np.maximum(allocation.base, 1)[stratum]
        passes = 2 ** np.ceil(np.log2(np.maximum(counts[stratum] / base, 1)))
        unequal = highest * allocation.units[stratum] > base * (1 + 1e-9)
        if (unequal & (highest * passes > (1 if exact_if_unequal else _SLIGHT))).any() or (
            design.near and rounds > 1
        ):
            notes.append(
                "Replacements pass over units that are already in the sample. Some units here "
                "are likely to be, so the probabilities of the replacements are approximate. "
                "Those of the base sites are not affected."
            )
    return notes
