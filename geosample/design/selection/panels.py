"""Deal the selected sites to panels, to the phases of a double sample, and to second visits."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Bits, Ints, Mask, ranks
from geosample._core.keyed_random import derive_key, keyed, uniform
from geosample.design.schedule.schedule import Schedule
from geosample.design.selection.balanced_panels import deal_by_category
from geosample.design.selection.kept_panels import with_kept_panels
from geosample.design.selection.line import Places
from geosample.design.selection.replacements import apportionment_order
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Selected
from geosample.errors import DesignError, counted, listing, setting
from geosample.frame.labels import find_label


def panel_sizes(panels: object) -> Ints:
    """Return the relative size of each panel."""
    if isinstance(panels, Schedule):
        return np.array(panels._slots)
    assert isinstance(panels, int)
    return np.ones(panels, dtype=np.int64)


def deal_to_panels(keys: Bits, group: Ints, number: Ints, slots: Ints) -> Ints:
    """Deal each run of numbered sites in a group to the slots at random, and return the panels.

    `keys` are those of the groups. A run has one site for each slot, and a last, short run takes
    some of the slots. Panels count from 0.
    """
    size = int(slots.sum())
    run, place = np.divmod(number, size)
    runs, which = np.unique(keyed(keys[group], run), return_inverse=True)
    slot = np.empty(len(number), dtype=np.int64)
    step = max(2**22 // size, 1)  # runs shuffled at a time
    for start in range(0, len(runs), step):
        order = np.argsort(keyed(runs[start : start + step, None], np.arange(size)), axis=1)
        in_block = (which >= start) & (which < start + step)
        slot[in_block] = order[which[in_block] - start, place[in_block]]
    return np.repeat(np.arange(len(slots)), slots)[slot]


def circular_ranks(keys: Bits, group: Ints, position: np.ndarray) -> Ints:
    """Number each group's sites along its line, closed to a circle, from a random one."""
    order = np.argsort(position, kind="stable")
    rank = np.empty_like(order)
    rank[order] = ranks(group[order])
    counts = np.bincount(group)[group]
    number: Ints = (
        rank + (uniform(keyed(keys[group], 2**62), 0) * counts).astype(np.int64)
    ) % counts
    return number


def with_panels(request: Request, selected: Selected) -> Selected:
    """Deal base sites by runs along the line, and replacements by runs in their order of use.

    Replacements are never dealt by category. A panel's first few would then have too few of the
    rare categories, since it would wait longer for those.
    """
    if request.design.panels is None or col.PANEL in selected.columns:
        return selected
    places, roles = selected.places, selected.roles
    base, over = _is_base(selected), roles.use == col.OVER
    keys, over_keys, stratum = request.keys("panels"), request.keys("panels over"), places.stratum
    panel = np.zeros(len(places), dtype=np.int64)
    counts = np.bincount(stratum[base], minlength=len(keys))
    plans, notes = _slots_by_strata(request, counts > 0)
    for strata, slots in plans:
        rows = base & strata[stratum]
        if request.design.balance_panels:
            for code in np.unique(stratum[rows]):
                own = rows & (stratum == code)
                panel[own] = deal_by_category(
                    keys[code], places.group[own], places.fraction[own], slots
                )
        else:
            number = circular_ranks(keys, stratum[rows], places.fraction[rows])
            panel[rows] = deal_to_panels(keys, stratum[rows], number, slots)
        rows = over & strata[stratum]
        panel[rows] = deal_to_panels(over_keys, stratum[rows], ranks(stratum[rows]), slots)
        if (short := strata & (counts > 0) & (counts < slots.sum())).any():
            names = np.array(request.prepared.strata)[short]
            notes.append(
                f"{listing(names) if names[0] else 'The sample'} has fewer sites than the "
                f"{slots.sum():,} that one round of the panels takes, so some panels may be empty. "
                f"{setting('n')} counts the sites of all panels together: raise it."
            )
    panel = with_kept_panels(request, selected, panel, plans)
    notes += _notes_on_categories(request, places[base], panel[base])
    return _with_column(selected, col.PANEL, panel + 1, notes)


def _slots_by_strata(request: Request, drawn: Mask) -> tuple[list[tuple[Mask, Ints]], list[str]]:
    """Mark the strata of each plan, with its slots in every panel. Also return any notes."""
    panels, strata = request.design.panels, request.prepared.strata
    slots = panel_sizes(panels)
    if not (isinstance(panels, Schedule) and panels._strata):
        return [(np.ones(len(strata), dtype=bool), slots)], []
    found = {name: find_label(name, strata) for name in panels._strata}
    owner = np.array([found[name] for name in panels._strata], dtype=object)
    unknown = [name for name, stratum in found.items() if stratum is None]
    stray = f"The plan names {listing(unknown)}, which the frame lacks. " if unknown else ""
    if lacking := [name for name in np.array(strata)[drawn] if name not in owner]:
        raise DesignError(
            f"{stray}There is no plan for the stratum {listing(lacking)}. Give every stratum one "
            f"in {setting('panels')}."
        )
    plans = []
    for code in np.flatnonzero(drawn):
        own = slots * (owner == strata[code])
        plans.append((np.arange(len(strata)) == code, own // np.gcd.reduce(own)))
    return plans, [f"{stray}Those panels are empty."] if stray and request.rounds else []


def _notes_on_categories(request: Request, places: Places, panel: Ints) -> list[str]:
    """Name the categories that have sites, but none in a period in which their stratum has."""
    design, prepared = request.design, request.prepared
    if not design.category:
        return []
    panels = design.panels
    counts = np.zeros((len(prepared.groups), len(panel_sizes(panels))))
    np.add.at(counts, (places.group, panel), 1)
    by_period = counts @ panels.matrix() if isinstance(panels, Schedule) else counts
    of_strata = np.zeros((len(prepared.strata), by_period.shape[1]))
    np.add.at(of_strata, prepared.stratum_of, by_period)
    lacking = (by_period == 0) & (of_strata[prepared.stratum_of] > 0)
    if not (empty := lacking.any(axis=1) & counts.any(axis=1)).any():
        return []
    names = np.array([" / ".join(filter(None, group)) for group in prepared.groups])[empty]
    remedy = "Give each category at least as many sites as there are panels"
    if not design.balance_panels:
        remedy = f"Add {setting('balance_panels')}, which moves no site"
        if (counts.sum(axis=1) < (counts.sum(axis=0) > 0).sum())[empty].any():
            remedy += ", and raise the count of any category that has fewer sites than panels"
    unit = panels.period if isinstance(panels, Schedule) else "panel"
    return [
        f"Some {unit}s have no base site in the category {listing(names)}, so their estimates "
        f"will miss it. {remedy}."
    ]


def with_second_visits(request: Request, selected: Selected) -> Selected:
    """Mark a share of the base sites, at equal steps along the line of each panel and stratum.

    With one random start, each site is marked with exactly that chance, and each panel and each
    of its strata has its share to within one site.
    """
    if not (share := request.design.second_visit):
        return selected
    places, base = selected.places, np.flatnonzero(_is_base(selected))
    panel = selected.columns.get(col.PANEL, np.zeros(len(places), dtype=np.int64))
    rows = base[np.lexsort((places.fraction[base], places.stratum[base], panel[base]))]
    start = uniform(derive_key(request.seed, "second visit"), 0)
    passed = np.floor(start + share * np.arange(len(rows) + 1))
    marks = np.full(len(places), None, dtype=object)
    marks[rows[np.diff(passed) > 0]] = col.PLANNED
    column = pd.array(marks, dtype=pd.Series([""]).dtype)
    return replace(selected, columns=selected.columns | {col.SECOND_VISIT: column})


def with_phases(request: Request, selected: Selected) -> Selected:
    """Take a simple random sample of each stratum's base sites as the second phase.

    A site of a stratum with ``n`` base sites, of which ``m`` are taken, is in it with the chance
    ``m / n``. So is each replacement.
    """
    if (wanted := request.design.second_phase) is None:
        return selected
    stratum, base = selected.places.stratum, _is_base(selected)
    counts = np.bincount(stratum[base], minlength=len(request.prepared.strata))
    if wanted > counts.sum():
        raise DesignError(
            f"{setting('second_phase')} is {wanted:,}, but the draw gave "
            f"{counted(int(counts.sum()), 'site')}. Lower it, or ask for more sites."
        )
    least = np.minimum(counts, 2)  # so that each stratum has a variance
    if least.sum() > wanted:
        raise DesignError(
            f"{setting('second_phase')} is {wanted:,}, too few for two sites in each stratum. "
            f"Raise it to {least.sum():,} or more."
        )
    more = apportionment_order(counts, least, counts - least)[: wanted - least.sum()]
    second = least + np.bincount(more, minlength=len(counts))
    lots = uniform(request.keys("second phase")[stratum], selected.roles.use_order)
    chosen = lots * counts[stratum] < second[stratum]  # which gives replacements the same chance
    by_lot = np.flatnonzero(base)[np.argsort(lots[base], kind="stable")]
    chosen[by_lot] = ranks(stratum[by_lot]) < second[stratum[by_lot]]
    return _with_column(selected, col.DRAW_PHASE, np.where(chosen, 2, 1), notes=[])


def _is_base(selected: Selected) -> Mask:
    return np.isin(selected.roles.use, col.BASE_USES)


def _with_column(selected: Selected, name: str, values: Ints, notes: list[str]) -> Selected:
    """Add a column, in which a near site has the value of the site that it stands in for."""
    replaces = selected.roles.replaces
    values = np.where(replaces >= 0, values[replaces], values)
    return replace(
        selected, columns=selected.columns | {name: values}, notes=selected.notes + notes
    )
