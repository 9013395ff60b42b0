"""Make a sample of part of another one, with the probabilities that follow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask, ranks
from geosample._core.columns import name_rows
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.errors import DesignError, listing, warn
from geosample.frame.labels import label

#: The columns that adjusting the weights adds.
ADJUSTMENT_COLUMNS = [col.OUTCOME, col.EVAL_WT, col.SCALED_IN, col.PASSED_IN]


def check_sample(sample: object, caller: str, *, by_panel: bool = False) -> Sample:
    """Refuse anything but a sample whose sites were drawn one by one, or are taken `by_panel`."""
    if not isinstance(sample, Sample):
        raise DesignError(
            f"{caller} needs a Sample first, not a {type(sample).__name__}. "
            "Give the result of draw or read_sample."
        )
    sample._seed_and_grid()
    if not (method_of(sample.design).can_subsample or (by_panel and sample.design.panels)):
        raise DesignError(
            f"{caller} needs sites that were drawn one by one, and these come in clusters. "
            "Draw a sample with no second stage, transects or adaptive cells."
        )
    _check_unedited(sample)
    return sample


def _check_unedited(sample: Sample) -> None:
    """Catch the edits that would pass unseen once the sites are weighted and numbered anew."""
    sites = sample.sites
    needed = [
        col.SITE_ID,
        col.SITE_USE,
        col.USE_ORDER,
        col.GRTS_ORDER,
        col.INCL_PROB,
        col.DESIGN_WT,
    ]
    if sample.design.panels:
        needed.append(col.PANEL)
    if sample.design.near:
        needed.append(col.REPLACES)
    if lost := [name for name in needed if name not in sites]:
        raise DesignError(f"The sites have lost the columns {listing(lost)}. Restore a copy.")
    for name in needed:
        if name != col.REPLACES and (blank := sites[name].isna().to_numpy()).any():
            raise DesignError(f"{name!r} is empty at {name_rows(sites, blank)}. Restore a copy.")
    if (twice := sites[col.SITE_ID].duplicated().to_numpy()).any():
        raise DesignError(f"The sample repeats {name_rows(sites, twice)}. Restore a copy.")
    ordered = sites[sites[col.SITE_USE] != col.NEAR]
    turns = ordered[col.USE_ORDER].groupby(group_labels(ordered, col.STRATUM))
    if (turns.max() > turns.size()).any():
        warn(
            "Rows are missing from the order of use. Each missing base site makes the weights too "
            "small: use the whole site list, and give a status to a site that is ruled out."
        )


def warn_of_thin_strata(sample: Sample) -> None:
    """Name the strata that were to be sampled, but are left with one base site or none."""
    stratum, of_row, names = stratum_codes(sample)
    counts = np.bincount(stratum, is_base(sample.sites), len(names))
    wanted = np.bincount(of_row, sample.extent["n"], len(names)) > 0
    for count, subject, outcome in (
        (0, "No base site", "will not cover that"),
        (1, "Only one base site", "for that alone will have no standard error"),
    ):
        if len(thin := np.array(names)[wanted & (counts == count)]):
            warn(
                f"{subject} is in "
                f"{listing(thin) if thin[0] else 'the sample'}, so estimates {outcome}. Take more "
                "sites, or merge strata in the analysis."
            )


def with_count_factor(sample: Sample) -> Sample:
    """Add ``count_adj``, a stratum's expected base sites over those drawn, if any differ.

    The factor is ``(E - c) / (n - c)``, where ``E`` sites were expected, ``n`` were drawn and ``c``
    of those were certain to be; a certain unit has the factor 1. Totals then become ratio
    estimates, which do not depend on the random count (derived here). No variance but that of
    hexagons allows for such a count.
    """
    sites = sample.sites.drop(columns=col.COUNT_ADJ, errors="ignore")
    stratum, of_row, names = stratum_codes(sample)
    base = is_base(sites)
    certain = base & (sites[col.DESIGN_WT] == 1).to_numpy() & (sample.units == "count")
    certain_counts = np.bincount(stratum, certain, len(names))
    found = np.bincount(stratum, base, len(names)) - certain_counts
    expected = np.bincount(of_row, sample.extent["n"], len(names)) - certain_counts
    ratio = np.where((found > 0) & (expected > 0), expected / np.maximum(found, 1), 1)
    factor = np.where(certain, 1, ratio[stratum])
    allowed_for = np.any(sites.get(col.HEX_SHARE, 1) < 1)  # by the variance of hexagons
    if not (allowed_for or np.allclose(factor, 1, rtol=1e-6, atol=0)):
        sites.insert(sites.columns.get_loc(col.DESIGN_WT) + 1, col.COUNT_ADJ, factor)
    return replace(sample, sites=sites)


def next_ids(sample: Sample, count: int, *, edition: int = 1) -> list[str]:
    """Return the IDs that follow the highest one, whatever rows were deleted or renamed.

    Each later edition of the frame has a series of its own. So it can use no ID of a site that was
    retired, or that was added to a copy of the earlier record.
    """
    prefix, ids = sample.design.prefix, sample.sites[col.SITE_ID].astype(str)
    if edition > 1:
        prefix = f"{prefix}E{edition}-"
        ids = ids[ids.str.startswith(prefix)]
    numbers = [text for name in ids if (text := name.removeprefix(prefix)).isdecimal()]
    last, digits = max([len(ids), *map(int, numbers)]), min(map(len, numbers), default=3)
    last = max(last, sample._provenance.legacy.last_number or 0)
    return [f"{prefix}{last + 1 + turn:0{digits}}" for turn in range(count)]


def group_labels(table: pd.DataFrame, role: str) -> np.ndarray:
    """Return the label of each row's stratum or category, which is empty where there is none."""
    values = table[role].tolist() if role in table else [""] * len(table)
    return np.array([label(value) for value in values], dtype=object)


def group_rows(sample: Sample) -> Ints:
    """Return the row of ``sample.extent`` that each site belongs to."""
    groups, sites = (
        pd.MultiIndex.from_arrays(
            [group_labels(table, role) for role in (col.STRATUM, col.CATEGORY)]
        )
        for table in (sample.extent, sample.sites)
    )
    if ((rows := groups.get_indexer(sites)) < 0).any():
        raise DesignError("The strata or categories of the sites were edited. Restore a copy.")
    return np.asarray(rows, dtype=np.int64)


def stratum_codes(sample: Sample) -> tuple[Ints, Ints, list[str]]:
    """Number the strata of the sites and of the rows of ``sample.extent``, and name them."""
    codes, names = pd.factorize(group_labels(sample.extent, col.STRATUM))
    return codes[group_rows(sample)], codes, list(names)


def drawn_site_rows(sites: pd.DataFrame) -> Ints:
    """Return the row of the site that each near site stands in for, and of any other its own."""
    rows = np.arange(len(sites))
    if col.REPLACES not in sites:
        return rows
    found = pd.Index(sites[col.SITE_ID]).get_indexer(sites[col.REPLACES])
    return np.where(found < 0, rows, found)


def is_base(sites: pd.DataFrame) -> Mask:
    """Mark the base and legacy sites."""
    return np.asarray(sites[col.SITE_USE].isin(col.BASE_USES), dtype=bool)


def part_of(sample: Sample, kept: Mask, *, chance: Floats, expected: Floats, step: str) -> Sample:
    """Keep some sites, each of which had a `chance` to be kept, under their design weights.

    A site that was drawn with probability ``p`` and kept with the chance ``q`` has the probability
    ``p q``, as in two-phase sampling (Stevens 2002, section 3). `expected` is the new number of
    base sites in each row of the extents.
    """
    drawn_site = drawn_site_rows(sample.sites)
    kept = kept & kept[drawn_site]
    if not (kept & is_base(sample.sites)).any():
        raise DesignError(f"No base site is left. {step} Ask for more sites.")
    stratum = stratum_codes(sample)[0]
    kept &= np.isin(stratum, stratum[kept & is_base(sample.sites)])  # or it has none to replace
    stratum, drawn_site = stratum[kept], (np.cumsum(kept) - 1)[drawn_site[kept]]
    sites = sample.sites[kept].drop(columns=ADJUSTMENT_COLUMNS, errors="ignore")
    sites, chance = sites.reset_index(drop=True), chance[kept][drawn_site]
    sites = table_history.with_adjustment(sites, None)
    turns = np.argsort(sites[col.USE_ORDER].to_numpy(), kind="stable")
    turns = turns[drawn_site[turns] == turns]
    order = np.zeros(len(sites), dtype=np.int64)
    order[turns] = ranks(stratum[turns]) + 1
    weight = sites[col.DESIGN_WT] / chance
    candidate = np.asarray(sites.get(col.CANDIDATE, 1), dtype=np.int64)
    factor = np.array(col.CANDIDATE_FACTORS)[candidate - 1]
    columns = {col.INCL_PROB: 1 / weight, col.DESIGN_WT: weight, col.USE_ORDER: order[drawn_site]}
    columns[col.WEIGHT] = weight * is_base(sites) * factor
    if col.KEPT_PROB not in sites:
        sites.insert(sites.columns.get_loc(col.INCL_PROB), col.KEPT_PROB, 1.0)
    columns[col.KEPT_PROB] = sites[col.KEPT_PROB] * chance
    if col.HEX_SHARE in sites:
        # The part is a fixed share of the sites, so its count varies only as theirs does.
        columns[col.HEX_SHARE] = 1 - (1 - sites[col.HEX_SHARE]) * chance
    reaches = sample.reaches
    if reaches is not None:
        reaches = reaches[reaches[col.SITE_ID].isin(sites[col.SITE_ID])].reset_index(drop=True)
    origin = replace(sample._provenance, amendments=())  # a part is of one time
    extent = sample.extent.assign(n=expected)
    smaller = replace(sample, extent=extent, reaches=reaches, _provenance=origin)
    smaller = with_step(smaller._with_sites(sites.assign(**columns)), step)
    warn_of_thin_strata(smaller)
    return with_count_factor(smaller)


def with_step(sample: Sample, step: str) -> Sample:
    """Record what was done to a sample after its draw."""
    origin = replace(sample._provenance, steps=(*sample._provenance.steps, step), record=None)
    return replace(sample, _provenance=origin)
