"""More replacements for one period's sites, which the record of the whole design can take in.

A stratum's replacements are one endless list, which is dealt to the panels in order. A period takes
the next of those that fall to its panels, so no two panels get the same one. Each is named for its
stratum and its turn on that list, as ``S2X131`` is. No other place can then get that name,
whichever files are extended, and in whatever order.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import geopandas as gpd
import numpy as np

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, ranks
from geosample.design.derive.adopted_panels import TAKEN
from geosample.design.derive.amendments import with_column
from geosample.design.derive.period_part import planned_shares
from geosample.design.derive.subset import group_rows, is_base, stratum_codes
from geosample.design.methods import method_of
from geosample.design.prepare.allocation import counts_by_label
from geosample.design.sample import Sample
from geosample.design.selection.panels import panel_sizes
from geosample.design.selection.replacements import apportionment_order
from geosample.design.spec.design import total
from geosample.design.spec.setting_checks import counts
from geosample.errors import DesignError, counted, listing, raise_any, setting

Counts: TypeAlias = int | Mapping[Any, int]
#: Adds replacements to the sample of a whole design.
Extender: TypeAlias = Callable[[Sample, Counts], Sample]


def is_extendable_period(sample: Sample) -> bool:
    """Tell whether a sample is one period's, of a design whose strata have lists of their own."""
    steps, sites = sample._provenance.steps, sample.sites
    budgets = int(sites[col.AMENDED].max()) if col.AMENDED in sites else 0
    if budgets and (table_history.editions(sites) or not _has_plain_weights(sample)):
        return False
    return len(steps) == budgets + 1 and steps[-1].startswith(TAKEN) and _has_own_lists(sample)


def _has_plain_weights(sample: Sample) -> bool:
    return not sample.design.size and np.allclose(sample.sites[col.DESIGN_WT], _plain(sample))


def _plain(sample: Sample) -> Floats:
    """Give each site the extent of its stratum and category, over the sites expected there."""
    weights = sample.extent["extent"] / sample.extent["n"]
    return np.asarray(weights.to_numpy(float)[group_rows(sample)])


def _has_own_lists(sample: Sample) -> bool:
    design, origin = sample.design, sample._provenance
    if origin.adoption or origin.amendments or not design.panels:
        return False
    return not (design.near or design.min_distance or method_of(design).is_clustered)


def extend_period(part: Sample, over: Counts, extender: Extender) -> Sample:
    """Add the next replacements of a period's panels, with that period's weights."""
    stratum, _, names = stratum_codes(part)
    sites, wanted = part.sites, _wanted(part, counts("over", over))
    had = np.bincount(stratum, sites[col.SITE_ID].str.fullmatch(_pattern(part)), len(names))
    share = np.ones(len(names))
    panel = sites[col.PANEL].to_numpy(dtype=np.int64)
    share[stratum] = planned_shares(part.design.panels, panel.tolist())[panel - 1]
    # Every run of the list has the period's share, but the first run may have been begun.
    run = panel_sizes(part.design.panels).sum()
    ahead = np.ceil((had + wanted) / share + 2 * run).astype(np.int64) * (wanted > 0)
    whole = part._with_sites(sites.drop(columns=col.AMENDED, errors="ignore"))
    whole = replace(whole, _provenance=replace(part._provenance, steps=()))
    longer = _named(_as_far_as_possible(whole, ahead, wanted, extender), start=len(sites))

    table, stratum = longer.sites, stratum_codes(longer)[0]
    is_old = np.arange(len(table)) < len(sites)
    free = table[col.PANEL].isin(sites[col.PANEL]) & ~table[col.SITE_ID].isin(sites[col.SITE_ID])
    rows = np.flatnonzero(free)
    rows = rows[ranks(stratum[rows]) < wanted[stratum[rows]]]
    if (short := np.bincount(stratum[rows], minlength=len(names)) < wanted).any():
        raise DesignError(
            f"{listing(np.array(names)[short]) if names[0] else 'The frame'} has too few units "
            f"left for these panels. Lower {setting('over')}."
        )
    table = _as_of_the_period(table, stratum, is_old, rows)
    if col.AMENDED in sites:
        table = _under_the_budget(part._with_sites(table), int(sites[col.AMENDED].max()))
    reaches = longer.reaches
    if reaches is not None:
        reaches = reaches[reaches[col.SITE_ID].isin(table[col.SITE_ID])]
        reaches = reaches.drop_duplicates(col.SITE_ID, ignore_index=True)
    origin = replace(part._provenance, record=None, inputs=longer._provenance.inputs)
    return replace(part._with_sites(table), reaches=reaches, notes=longer.notes, _provenance=origin)


def _wanted(part: Sample, over: Counts) -> Ints:
    """Share new replacements among the strata, as the base is."""
    stratum, _, names = stratum_codes(part)
    base = np.bincount(stratum[is_base(part.sites)], minlength=len(names))
    problems = []
    if not total(over):
        problems.append(f"{setting('over')} asks for no replacements. Give a count of 1 or more.")
    if isinstance(over, Mapping):
        due = [name for name, count in zip(names, base, strict=True) if count]
        given = counts_by_label(
            over, due, problems, name=setting("over"), role="stratum", complete=False
        )
        raise_any(DesignError, problems)
        return np.array([given.get(name, 0) for name in names], dtype=np.int64)
    raise_any(DesignError, problems)
    done = np.bincount(stratum, minlength=len(names)) - base
    order = apportionment_order(base, done, np.where(base > 0, over, 0))
    return np.bincount(order[:over], minlength=len(names))


def _by_stratum(sample: Sample, amounts: Ints) -> Counts:
    if not sample.design.stratum:
        return int(amounts[0])
    pairs = zip(stratum_codes(sample)[2], amounts.tolist(), strict=True)
    return {name: amount for name, amount in pairs if amount}


def _as_far_as_possible(whole: Sample, ahead: Ints, least: Ints, extender: Extender) -> Sample:
    """Go `ahead` on each stratum's list, or as far as a frame of few units allows."""
    if whole.units == "count":
        _, of_row, _ = stratum_codes(whole)
        room = np.bincount(of_row, whole.extent["extent"]).astype(np.int64)
        ahead = np.minimum(ahead, room)
    while True:
        try:
            return extender(whole, _by_stratum(whole, ahead))
        except DesignError as error:
            if "over" not in error.settings or (ahead <= least).all():
                raise
            ahead = np.maximum(ahead * 4 // 5, least)


def _as_of_the_period(
    table: gpd.GeoDataFrame, stratum: Ints, is_old: np.ndarray, rows: Ints
) -> gpd.GeoDataFrame:
    """Keep the old sites and some new `rows`, which get the period's weights and order of use."""
    table, of_rows = table.copy(), stratum[rows]
    old, new = table[is_old].groupby(stratum[is_old]), table.index[rows]
    for name in (col.KEPT_PROB, col.COUNT_ADJ):
        if name in table:
            table.loc[new, name] = old[name].first()[of_rows].to_numpy()
    last = old[col.USE_ORDER].max()[of_rows].to_numpy()
    table.loc[new, col.USE_ORDER] = last + ranks(of_rows) + 1
    table.loc[new, col.DESIGN_WT] /= table.loc[new, col.KEPT_PROB]
    table.loc[new, col.INCL_PROB] = 1 / table.loc[new, col.DESIGN_WT]
    return table[is_old | table.index.isin(new)].reset_index(drop=True)


def _under_the_budget(part: Sample, amendments: int) -> gpd.GeoDataFrame:
    """Give every site of a period the design weight that its changed budget calls for."""
    weight = _plain(part)
    sites = part.sites.assign(**{col.DESIGN_WT: weight, col.INCL_PROB: 1 / weight})
    return with_column(sites, col.AMENDED, amendments)


def _pattern(sample: Sample) -> str:
    return rf"{re.escape(sample.design.prefix)}([0-9]{{0,6}})X([0-9]{{1,6}})"


def _named(sample: Sample, *, start: int) -> Sample:
    """Name the sites from the row `start` on for their strata and turns."""
    sites, reaches = sample.sites.copy(), sample.reaches
    numbers = stratum_codes(sample)[0][start:] + 1
    names = [
        f"{sample.design.prefix}{number if sample.design.stratum else ''}X{turn}"
        for number, turn in zip(numbers, sites[col.USE_ORDER].iloc[start:], strict=True)
    ]
    if reaches is not None:
        renamed = dict(zip(sites[col.SITE_ID].iloc[start:], names, strict=True))
        reaches = reaches.assign(**{col.SITE_ID: reaches[col.SITE_ID].replace(renamed)})
    sites.loc[sites.index[start:], col.SITE_ID] = names
    return replace(sample._with_sites(sites), reaches=reaches)


def _places(whole: Sample, ids: Iterable[str]) -> dict[str, tuple[int, int]]:
    """Return the stratum and the turn of each ID that a period gave, and the record lacks."""
    if whole._provenance.steps or not _has_own_lists(whole):
        return {}
    pattern, known = re.compile(_pattern(whole), re.IGNORECASE), set(whole.sites[col.SITE_ID])
    strata, places = len(stratum_codes(whole)[2]), {}
    for name in ids:
        if (found := pattern.fullmatch(name.strip())) and name.strip().upper() not in known:
            code = int(found[1] or 1) - 1
            if bool(found[1]) == bool(whole.design.stratum) and 0 <= code < strata:
                places[name] = (code, int(found[2]))
    return places


def beyond_the_lists(whole: Sample, ids: Iterable[str]) -> set[str]:
    """Pick the IDs of a period's replacements that the record has not come to."""
    if not (places := _places(whole, ids)):
        return set()
    stratum, _, names = stratum_codes(whole)
    length = np.bincount(stratum, minlength=len(names))
    return {name for name, (code, turn) in places.items() if turn > length[code]}


def with_replacements_named(
    whole: Sample, ids: Iterable[str], extender: Extender | None
) -> tuple[Sample, dict[str, str]]:
    """Take in the replacements that periods added, which are among some `ids`.

    Also return the record's own ID for each that it has already, from being extended itself.
    There is no `extender` where the record lacks an input of its draw.
    """
    if not (places := _places(whole, ids)):
        return whole, {}
    stratum, _, names = stratum_codes(whole)
    length = np.bincount(stratum, minlength=len(names))
    lacking = np.zeros(len(names), dtype=np.int64)
    for code, turn in places.values():
        lacking[code] = max(lacking[code], turn - length[code])
    spare = (whole.sites[col.SITE_USE] == col.OVER).to_numpy()
    keys = zip(stratum[spare], whole.sites[col.USE_ORDER][spare], strict=True)
    listed = dict(zip(keys, whole.sites[col.SITE_ID][spare], strict=True))
    if lacking.any():
        over = _by_stratum(whole, lacking)
        if extender is None:
            raise DesignError(
                f"The results have {counted(len(places), 'replacement')} that a period added, and "
                "the record cannot find them alone. First extend it from its frame, with "
                f"{setting('over', over)}."
            )
        whole = _named(extender(whole, over), start=len(whole.sites))
    return whole, {name: listed[place] for name, place in places.items() if place in listed}
