"""More replacements for an adopted design, whose random grid is not known.

The round is a GRTS sample of its own, at the design's densities and independent of its sites. So
each new site, like each old one, falls with the density ``d / n``, where ``d`` sums to the ``n``
base sites of its stratum. For any first ``k`` sites, ``(n / k) sum(y / d)`` is then unbiased for
the total, and that is the weight which `adjust_weights` gives them.

On a list that holds only if a unit may be drawn again. Passing over it would favor the units of low
probability. So it gets a row of its own, whose ``same_as`` names its first, and counts twice.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, expand
from geosample._core.keyed_random import derive_key, keyed
from geosample.design.derive.adopted import adoption_of, with_adoption
from geosample.design.derive.adopted_frame import with_checked_frame
from geosample.design.derive.recovered_densities import NOTED, Fit
from geosample.design.derive.subset import group_labels
from geosample.design.prepare.allocation import Allocation, counts_by_label
from geosample.design.prepare.legacy_input import Legacy
from geosample.design.prepare.totals import prepare
from geosample.design.sample import Sample
from geosample.design.selection.cell_masses import Plan
from geosample.design.selection.line import Line, Places
from geosample.design.selection.replacements import apportionment_order
from geosample.design.selection.selected import Roles, Selected
from geosample.design.site_table import site_table, with_history_of
from geosample.design.spec.design import check_limit, total
from geosample.design.spec.setting_checks import counts
from geosample.errors import DesignError, counted, listing, raise_any, setting, warn
from geosample.frame.batches import Batches
from geosample.frame.points import coordinates
from geosample.grts import order
from geosample.grts.grid import Grid

#: Columns of designs whose sites were not drawn one by one, or were thinned afterwards.
_OTHER_DESIGNS = (col.PRIMARY_ID, col.CANDIDATE, col.DRAW_PHASE, col.DRAW_WAVE, col.KEPT_PROB)
#: The most by which a stratum's densities may miss its number of base sites.
_MOST_APART = 0.25


def extend(
    sample: Sample, frame: gpd.GeoDataFrame, over: int | Mapping[Any, int], seed: int
) -> Sample:
    """Append a round of replacements, each after the last site of its stratum."""
    over = counts("over", over)
    _check_sample(sample, over)
    sample, fit = with_checked_frame(sample, frame)
    wanted = _wanted(sample, fit, over)
    factor = _weight_factors(sample, fit, wanted)
    # The count of earlier sites is in the key, so one seed never gives the same round twice.
    places = _draw(fit, wanted, int(derive_key(seed, "new round", len(sample.sites))))
    new = _new_sites(sample, fit, replace(places, density=places.density / factor[places.stratum]))
    sites = with_history_of(sample.sites, pd.concat([sample.sites, new], ignore_index=True))
    if col.SAME_AS in new and (again := int(new[col.SAME_AS].count())):
        warn(
            f"The round drew {counted(again, 'unit')} again; {col.SAME_AS} names the earlier site. "
            "Such a unit counts twice, but needs one visit: its results are copied when its turn "
            "has come."
        )
    rounds = (*adoption_of(sample).rounds, (seed, tuple(new[col.SITE_ID])))
    design = replace(sample.design, over=int((sites[col.SITE_USE] == col.OVER).sum()))
    return with_adoption(replace(sample._with_sites(sites), design=design), rounds=rounds)


def _check_sample(sample: Sample, over: int | Mapping[Any, int]) -> None:
    problems: list[str] = []
    if not total(over):
        problems.append(f"{setting('over')} asks for no replacements. Give a count of 1 or more.")
    if isinstance(over, Mapping) and not sample.design.stratum:
        problems.append(
            f"{setting('over')} is a mapping, but the sample has no strata. Give one number."
        )
    if found := [name for name in _OTHER_DESIGNS if name in sample.sites]:
        problems.append(
            f"The sites have {listing(found)}, so they come in clusters or are part of a larger "
            "sample, and their densities cannot be recovered. Extend the original."
        )
    check_limit(sample.design, total(sample.design.over) + total(over), problems)
    raise_any(DesignError, problems)


def _wanted(sample: Sample, fit: Fit, over: int | Mapping[Any, int]) -> Ints:
    """Return the new sites of each stratum. One number is shared as the uncertain base is."""
    strata = fit.prepared.strata
    certain = fit.prepared.reading.discrete & (np.abs(fit.weight - 1) < 1e-9)
    base = fit.by_stratum(fit.base & ~certain, fit.group).astype(np.int64)
    problems: list[str] = []
    if isinstance(over, Mapping):
        given = counts_by_label(
            over, strata, problems, name=setting("over"), role="stratum", complete=False
        )
        wanted = np.array([given.get(name, 0) for name in strata], dtype=np.int64)
    else:
        done = fit.by_stratum((sample.sites[col.SITE_USE] == col.OVER).to_numpy(), fit.group)
        turns = apportionment_order(base, done.astype(np.int64), over * (base > 0))[:over]
        wanted = np.bincount(turns, minlength=len(strata))
    if (stuck := (base == 0) & ((wanted > 0) | (not base.any()))).any():
        names = listing(np.array(strata)[stuck]) if strata[0] else "the sample"
        problems.append(
            f"There is no base site in {names} that was drawn by chance, so it can have no "
            "replacement."
        )
    raise_any(DesignError, problems)
    return wanted


def _weight_factors(sample: Sample, fit: Fit, wanted: Ints) -> Floats:
    """Refuse densities that are not known, and return the factor for each stratum's new weights.

    Where the densities sum to ``E`` on this frame and not to ``n``, the factor is ``E / n``. Units
    that were certain to be drawn are left out of both.
    """
    prepared, problems = fit.prepared, []
    names = np.array([" / ".join(filter(None, group)) for group in prepared.groups], dtype=object)
    unknown = np.isnan(fit.rate) & (wanted[prepared.stratum_of] > 0)
    seen = np.bincount(fit.group, minlength=len(names)) > 0
    if (unknown & seen).any():
        within = f" within {listing(names[unknown & seen])}" if names[0] else ""
        problems.append(
            f"The densities cannot be recovered: the weights differ{within}, and no column of the "
            "frame is proportional to their inverse. Give the weights of the draw, and name any "
            f"{setting('stratum')} and {setting('category')} when you adopt them."
        )
    if (unknown & ~seen).any():
        problems.append(
            f"The densities cannot be recovered: no site shows that of "
            f"{listing(names[unknown & ~seen])}. If the design left that out on purpose, leave it "
            f"out of the frame with {setting('where', ...)}."
        )
    raise_any(DesignError, problems)
    expected, drawn = fit.expected(sample.units), fit.counts
    if prepared.reading.discrete:
        expected = expected - fit.by_stratum(fit.density >= 1 - 1e-9, fit.element_group)
        drawn = drawn - fit.by_stratum(fit.base & (np.abs(fit.weight - 1) < 1e-9), fit.group)
    factor = np.where(wanted > 0, expected / np.maximum(drawn, 1), 1)
    if (apart := np.abs(factor - 1) > _MOST_APART).any():
        names = np.array(prepared.strata, dtype=object)[apart]
        raise DesignError(
            "The densities cannot be recovered: on this frame, the weights give "
            f"{expected[apart].sum():,.1f} base sites in {listing(names)}"
            f", and the design has {drawn[apart].sum():,.0f}. Give the frame of the draw, and its "
            "whole site list."
        )
    factor[np.abs(factor - 1) <= NOTED] = 1
    if (factor != 1).any():
        warn("The new sites have the weights that fit this frame, which differ from the old ones.")
    return factor


def _draw(fit: Fit, wanted: Ints, seed: int) -> Places:
    """Take a systematic sample along each stratum's line, in which a unit may come twice."""
    whole, elements = fit.prepared, fit.elements
    open_to_draw = wanted[whole.stratum_of[fit.element_group]] > 0
    if whole.reading.discrete:
        open_to_draw &= fit.density < 1 - 1e-9  # the weights allow for certain units apart
    rows = np.unique(elements.row[open_to_draw])
    prepared = prepare(Batches(fit.frame.iloc[rows]), fit.design)
    group = whole.numbers(list(prepared.groups))
    in_whole = np.array([whole.strata.index(name) for name in prepared.strata])
    counts, discrete = wanted[in_whole], whole.reading.discrete
    # An allocation caps probabilities at 1, so they are scaled to put the design's cap there.
    scale = fit.cap[group] if discrete else np.ones(len(group))
    rate = fit.rate[group] / scale / whole.unit_size
    masses = rate * [float(tally.sized) for tally in prepared.tallies]
    base = np.ceil(np.bincount(prepared.stratum_of, masses)).astype(np.int64)
    keys = np.array([derive_key(seed, "stratum", name) for name in prepared.strata])
    plan = Plan(
        prepared=prepared,
        allocation=Allocation.unlimited(base, masses, rate, discrete=discrete),
        grid=Grid.cover(prepared.bounds, seed),
        keys=keys,
        spatial=True,
        depth=min(int(counts.sum()).bit_length() // 2 + 4, 12),
    )
    stratum, number = expand(counts)
    fraction = order.systematic(keyed(keys[stratum], 0), number, counts[stratum])
    places = Line(plan).locate(stratum, fraction, keyed(keyed(keys[stratum], 1), number))
    return replace(
        places,
        stratum=in_whole[stratum],
        row=rows[places.row],
        group=group[places.group],
        density=places.density * scale[places.group],
    )


def _new_sites(sample: Sample, fit: Fit, places: Places) -> gpd.GeoDataFrame:
    """Label the new sites as the old ones are, in those of their columns that the frame gives."""
    old = sample.sites
    last = np.zeros(len(fit.prepared.strata), dtype=np.int64)
    np.maximum.at(last, fit.prepared.stratum_of[fit.group], old[col.USE_ORDER].to_numpy(np.int64))
    roles = Roles.in_turn(places.stratum, col.OVER)
    roles = replace(roles, use_order=roles.use_order + last[places.stratum])
    selected = Selected(places, roles, expected=fit.rate, notes=[])
    new = site_table(fit.prepared, fit.design, selected, Legacy())[0]
    new = table_history.without_history(new.drop(columns=[col.GRTS_ORDER, col.STATUS]))
    new[col.SITE_ID] = pd.array(_next_ids(old, len(new)), dtype=old[col.SITE_ID].dtype)
    # A field result that is named like a column of the frame must stay empty.
    known = {*col.DESIGN_COLUMNS, *table_history.frame_columns(old), col.GEOMETRY}
    new = new[[name for name in new if name in old and name in known]]

    example = np.zeros(len(fit.rate), dtype=np.int64)
    example[fit.group] = np.arange(len(old))
    own = adoption_of(sample).columns
    alike = [name for role in (col.STRATUM, col.CATEGORY) for name in (role, own.get(role))]
    for name in {name for name in alike if name in old}:
        new[name] = old[name].array[example[places.group]]
    if own.get("site") in old and old[own["site"]].dtype == old[col.SITE_ID].dtype:
        new[own["site"]] = new[col.SITE_ID]
    new = new.assign(**_copied_numbers(old, new))
    if fit.prepared.reading.discrete:
        earlier = _same_units(old, fit, places.row, new[col.SITE_ID].tolist())
        if any(earlier):
            new[col.SAME_AS] = pd.array(earlier, dtype=old[col.SITE_ID].dtype)
    return new.set_crs(old.crs, allow_override=True)


def _copied_numbers(old: gpd.GeoDataFrame, new: gpd.GeoDataFrame) -> dict[str, Floats]:
    """Carry on each of the user's columns that repeats a weight, a probability or a coordinate."""
    names = [col.DESIGN_WT, col.INCL_PROB, col.LON, col.LAT]
    before, now = (np.hstack([t[names].to_numpy(float), coordinates(t)]).T for t in (old, new))
    found = {}
    for name in table_history.frame_columns(old):
        if name in old and name not in new and old[name].dtype.kind in "iuf":
            values = old[name].to_numpy(float, na_value=np.nan)
            same = np.isclose(before, values, rtol=1e-6, atol=0, equal_nan=True).all(axis=1)
            if same.any():
                found[name] = now[np.argmax(same)]
    return found


def _same_units(old: pd.DataFrame, fit: Fit, rows: Ints, ids: list[str]) -> list[str | None]:
    """Name the earlier site, if any, of each new one's unit.

    An old site tells its unit by its place alone. So where units share a place, or an old site is
    not on its unit, none is named, and a crew records the unit under both IDs.
    """
    drawn = (old[col.SITE_USE] != col.NEAR).to_numpy() & fit.is_on_unit
    first: dict[int, str] = {}
    for row, name in zip(fit.under[drawn].tolist(), old[col.SITE_ID][drawn], strict=True):
        first.setdefault(row, name)
    earlier = []
    for row, name in zip(rows.tolist(), ids, strict=True):
        earlier.append(first.get(row))
        first.setdefault(row, name)
    return earlier


def _next_ids(sites: pd.DataFrame, count: int) -> list[str]:
    """Carry on the commonest series of IDs, past every ID that has its stem in any letter case."""
    ids = group_labels(sites, col.SITE_ID)
    parts = [found for name in ids if (found := re.fullmatch(r"(.*?)([0-9]+)", name.strip()))]
    stem = pd.Series([found[1] for found in parts] or ["S"]).mode()[0]
    numbers = [found[2] for found in parts if found[1].upper() == stem.upper()]
    last, digits = max(map(int, numbers), default=0), min(map(len, numbers), default=3)
    return [f"{stem}{last + turn:0{digits}}" for turn in range(1, count + 1)]
