"""What the use of replacement sites does to the weights."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._arrays import Floats, Ints, Mask
from geosample._tables import optional_column
from geosample.estimation import designs
from geosample.estimation.checks import NEAR, words_in
from geosample.estimation.designs import design_numbers, drawn_by, one_of_each
from geosample.estimation.variance import sum_rows
from geosample.frame.labels import label


def count_factors(sites: pd.DataFrame) -> Floats:
    """Return the factor that makes up for a random number of base sites."""
    return design_numbers(sites, "count_adj", np.ones(len(sites), dtype=bool), 1, 0, np.inf)


def certain(sites: pd.DataFrame, design: Floats) -> Mask:
    """Mark the units, or the sites of the primary units, that were sure to be drawn."""
    staged = drawn_by(sites, designs.STAGES)
    first = design_numbers(sites, "primary_wt", staged, np.inf, 1, np.inf)
    sure: Mask = np.abs(np.where(staged, first, design) - 1) < 1e-9
    return sure


def expansion(stratum: Ints, sure: Mask, planned: Mask, reached: Mask) -> Floats:
    """Return ``n / k`` at each site, for each column of `reached`.

    No replacement can be a certain unit, so those and the rest are counted apart, wherever each
    kind that was planned or reached was both.
    """
    kind, marks = 2 * stratum + sure, np.column_stack([planned, reached]).astype(float)
    counts = np.zeros((2 * (stratum.max() + 1), marks.shape[1]))
    counts[: kind.max() + 1] = sum_rows(marks, kind)
    by_kind = counts.reshape(-1, 2, marks.shape[1])
    apart = ((by_kind[..., :1] > 0) == (by_kind[..., 1:] > 0)).all(axis=1)
    own, joint = (
        sums[:, :1] / np.maximum(sums[:, 1:], 1) for sums in (counts, by_kind.sum(axis=1))
    )
    return np.where(apart[stratum], own[kind], joint[stratum])


def leaders(sites: pd.DataFrame) -> Ints:
    """Return the row of the site that each near site is a neighbor of, and of any other its own."""
    own = np.arange(len(sites))
    near = words_in(sites, "site_use", *NEAR) & ~drawn_by(sites, designs.HEX)
    ids, link = optional_column(sites, "site_id"), optional_column(sites, "replaces", "replsite")
    if not near.any() or ids is None or link is None:
        return own
    rows = {label(name): row for row, name in enumerate(sites[ids])}
    found = np.array([rows.get(label(name), -1) for name in sites[link]])
    return np.where(near & (found >= 0), found, own)


def standing(leader: Ints, evaluated: Mask, sampled: Mask, missed: Mask) -> Mask:
    """Mark the one evaluated site that stands for a drawn site and its near sites.

    That is the drawn site, which alone tells whether the place is in the target population,
    unless it did not respond and a near site was sampled. Near sites are not a probability
    sample, so to count them as more sites would overweight the places where sites fail.
    """
    drawn = leader == np.arange(len(leader))
    substitute = one_of_each(leader, ~drawn & sampled & (missed | ~evaluated)[leader])
    replaced = np.bincount(leader, substitute, len(leader)) > 0
    marks: Mask = substitute | (drawn & evaluated & ~replaced)
    return marks
