"""The sample of some panels, whose share of the sites may differ between the strata."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask
from geosample.design.derive.amendments import shares_of_panels
from geosample.design.derive.subset import group_rows, is_base, part_of, stratum_codes
from geosample.design.sample import Sample
from geosample.design.schedule.schedule import Schedule
from geosample.design.selection.panels import panel_sizes
from geosample.errors import DesignError, listing, setting, warn


def part_in_panels(sample: Sample, visited: Sequence[int], step: str) -> Sample:
    """Keep some panels. Their share of a stratum's sites is each site's chance to be kept."""
    stratum, of_row, names = stratum_codes(sample)
    panel = sample.sites[col.PANEL].to_numpy(dtype=np.int64)
    share = np.zeros(len(names))
    share[stratum] = planned_shares(sample.design.panels, visited)[panel - 1]
    if not is_by_stratum(sample):
        share[:] = share.max()
    resting = (share == 0) & (np.bincount(stratum, minlength=len(names)) > 0)
    described = _described(sample, resting)
    chance, expected = share[stratum], sample.extent["n"].to_numpy() * share[of_row]
    if col.AMENDED in sample.sites:
        chance, expected = shares_of_panels(sample, np.isin(panel, visited), chance)
    part = part_of(
        sample,
        np.isin(panel, visited),
        chance=chance,
        expected=expected,
        step=f"{step} They say nothing of {described}." if described else step,
    )
    if col.PRIMARY_WT in part.sites:
        part = _as_whole_units(part, sample, share)
    _note_empty_categories(part, sample)
    return _remembering(part, described)


def without_resting_strata(sample: Sample, sampled: Mask) -> Sample:
    """Leave out the strata that take turns, and in which no site has been `sampled` yet."""
    schedule = sample.design.panels
    if not (isinstance(schedule, Schedule) and schedule._strata and sampled.any()):
        return sample
    stratum, of_row, names = stratum_codes(sample)
    owner, visits = np.array(schedule._strata), schedule.matrix()
    rests = np.array([not visits[owner == name].any(axis=0).all() for name in owner])
    waiting = np.zeros(len(names), dtype=bool)
    waiting[stratum] = rests[sample.sites[col.PANEL].to_numpy(dtype=np.int64) - 1]
    waiting[stratum[sampled]] = False
    if not (described := _described(sample, waiting)):
        return sample
    extent = sample.extent.assign(n=sample.extent["n"] * ~waiting[of_row])
    sites = sample.sites[~waiting[stratum]].reset_index(drop=True)
    step = f"The sites of {described}, which had no results yet, were left out."
    origin = replace(sample._provenance, steps=(*sample._provenance.steps, step))
    return _remembering(
        replace(sample, extent=extent, _provenance=origin)._with_sites(sites), described
    )


def is_by_stratum(sample: Sample) -> bool:
    """Tell whether each stratum of a sample has a plan of its own."""
    return isinstance(schedule := sample.design.panels, Schedule) and bool(schedule._strata)


def check_movable(sample: Sample, new: Schedule) -> None:
    """Refuse a schedule for which panels that belong to strata, or units, would be dealt again."""
    old = sample.design.panels
    if isinstance(old, Schedule) and replace(new, collapsed=()) == replace(old, collapsed=()):
        return
    in_units = isinstance(old, Schedule) and col.PRIMARY_WT in sample.sites
    if new._strata or is_by_stratum(sample) or in_units:
        raise DesignError(
            "Panels of primary units, and plans by stratum, are fixed at the draw. Shorten their "
            f"cycles with {setting('collapse')}, or draw again with the same seed and the new plan."
        )


def planned_shares(panels: object, visited: Sequence[int]) -> Floats:
    """Give each panel the share of its stratum's sites that the visited panels hold."""
    slots = panel_sizes(panels)
    owner = np.zeros(len(slots), dtype=np.int64)
    if isinstance(panels, Schedule) and panels._strata:
        owner = np.unique(panels._strata, return_inverse=True)[1]
    is_visited = np.isin(np.arange(len(slots)) + 1, visited)
    shares: Floats = (np.bincount(owner, slots * is_visited) / np.bincount(owner, slots))[owner]
    return shares


def _described(sample: Sample, strata: Mask) -> str:
    """Name some strata, with their share of the frame."""
    if not strata.any():
        return ""
    _, of_row, names = stratum_codes(sample)
    extent = (sample.extent["extent"] * (sample.extent["n"] > 0)).to_numpy()
    share = extent[strata[of_row]].sum() / extent.sum()
    return f"stratum {listing(np.array(names)[strata])} ({share:.1%} of the frame)"


def _remembering(part: Sample, described: str) -> Sample:
    """Let every estimate from the sites say which strata were not due."""
    if not described:
        return part
    how = table_history.adjustment(part.sites) | {table_history.NOT_DUE: described}
    return part._with_sites(table_history.with_adjustment(part.sites, how))


def _as_whole_units(part: Sample, whole: Sample, share: Floats) -> Sample:
    """Put the chance of being kept in the first stage, whose units are what the panels hold."""
    stratum = stratum_codes(part)[0]
    sites = part.sites.drop(columns=col.COUNT_ADJ, errors="ignore")
    sites[col.PRIMARY_WT] = sites[col.PRIMARY_WT] / share[stratum]
    expected, found = _base_units(whole, len(share)) * share, _base_units(part, len(share))
    factor = expected[stratum] / found[stratum]
    if not np.allclose(factor, 1):
        sites.insert(sites.columns.get_loc(col.DESIGN_WT) + 1, col.COUNT_ADJ, factor)
    units = part.primary_units
    if units is not None:
        units = units[units[col.PRIMARY_ID].isin(sites[col.PRIMARY_ID])].reset_index(drop=True)
    return replace(part._with_sites(sites), primary_units=units)


def _base_units(sample: Sample, strata: int) -> Ints:
    first = is_base(sample.sites) & ~sample.sites[col.PRIMARY_ID].duplicated().to_numpy()
    return np.bincount(stratum_codes(sample)[0][first], minlength=strata)


def _note_empty_categories(part: Sample, whole: Sample) -> None:
    if col.CATEGORY not in part.extent:
        return
    extent, of_row = part.extent, stratum_codes(part)[1]
    counts = np.bincount(group_rows(part), is_base(part.sites), len(extent))
    has_others = np.bincount(of_row, counts)[of_row] > 0
    if (empty := (counts == 0) & (extent["n"] > 0).to_numpy() & has_others).any():
        roles = [role for role in (col.STRATUM, col.CATEGORY) if role in extent]
        names = extent[roles][empty].astype(str).agg(" / ".join, axis=1)
        share = extent["extent"][empty].sum() / extent["extent"][extent["n"] > 0].sum()
        remedy = (
            "more sites there" if whole.design.balance_panels else setting("balance_panels", True)
        )
        warn(
            f"These panels have no base site in the category {listing(names)} ({share:.1%} of "
            f"their frame), so their estimates miss it. A draw with {remedy} avoids that."
        )
