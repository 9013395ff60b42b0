"""The weights of a cycle whose panels were visited under different amendments.

The panels that were visited under one amendment are a sample of their own, and stand for the share
``S`` of the cycle that they were drawn to have. So every period counts as it would have without a
change of budget. A part of the frame that an edition added is known only from the panels that were
visited since, whose share is ``A``; for the rest, ``A`` is 1. Where those of one amendment hold
``m`` of a stratum's ``n`` base sites, and could fall on the share ``f`` of it, ``count_adj`` is
multiplied by ``(S / A) f n / m``. That is derived here.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Ints
from geosample.design.derive.amendments import (
    base_counts,
    in_order,
    panel_codes,
    with_column,
    with_weights,
)
from geosample.design.derive.subset import is_base, stratum_codes, with_step
from geosample.design.sample import Sample


def editions_of(sample: Sample, amendments: Ints) -> Ints:
    """Return the edition of the frame, from 1, that holds after some numbers of amendments."""
    starts = [edition["amendment"] for edition in table_history.editions(sample.sites)]
    return np.asarray(np.searchsorted(starts, amendments, side="right") + 1)


def cycle_of(sample: Sample, of_panel: Ints) -> Sample:
    """Weight the sites for a cycle. `of_panel` counts the amendments before each one's visit."""
    sites, (stratum, _, names) = sample.sites, stratum_codes(sample)
    under = of_panel[panel_codes(sites)]
    first_edition = np.asarray(sites.get(col.FIRST_EDITION, np.ones(len(sites))), dtype=np.int64)
    could_fall = first_edition <= editions_of(sample, under)
    base, drawn = is_base(sites), sample._after(0)
    planned = base_counts(drawn)[[stratum_codes(drawn)[2].index(name) for name in names]]

    def sums(values: np.ndarray) -> np.ndarray:
        return np.bincount(stratum, values, len(names))[stratum]

    factor, covered = np.zeros((2, len(sites)))
    for number in np.unique(of_panel).tolist():
        existed = first_edition <= editions_of(sample, np.array(number))
        held = sums(base & could_fall & (under == number))
        share = planned[:, of_panel == number].sum(axis=1).clip(0.5)[stratum] * (held > 0)
        growth = sums(existed) / sums(np.ones(len(sites))) * sums(base) / np.maximum(held, 1)
        factor += share * growth * (under == number)
        covered += share * existed
    kept = could_fall & (factor > 0)
    sites = with_column(
        sites, col.COUNT_ADJ, sites.get(col.COUNT_ADJ, 1) * factor / covered.clip(0.5)
    )
    sites = sites.assign(**{col.AMENDED: under})[kept].reset_index(drop=True)
    sites = with_weights(sites, sites[col.DESIGN_WT].to_numpy())
    cycle = sample._with_sites(in_order(sites, sites[col.USE_ORDER].to_numpy()))
    step = "The cycle spans a change, and its panels were weighted so that each kept its share."
    return with_step(replace(cycle, _provenance=replace(cycle._provenance, amendments=())), step)
