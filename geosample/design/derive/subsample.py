"""Systematic subsamples along the order that sites inherit from the draw (Stevens 2002, 3)."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, run_starts
from geosample._core.columns import find_column, fold, name_rows
from geosample._core.keyed_random import derive_key, keyed, settle_seed, shuffled, uniform
from geosample._core.option_checks import finite, subject, switch
from geosample._core.table_history import without_history
from geosample.design.derive.subset import (
    check_sample,
    drawn_site_rows,
    group_rows,
    is_base,
    part_of,
    stratum_codes,
)
from geosample.design.prepare.allocation import counts_by_label
from geosample.design.prepare.stream_inputs import COMPUTED
from geosample.design.sample import Sample
from geosample.design.spec import setting_checks
from geosample.errors import DesignError, counted, listing, raise_any, setting, warn
from geosample.frame.labels import encode, find_label
from geosample.network import build


def subsample(
    sample: Sample,
    n: int | Mapping[Any, int] | None = None,
    *,
    equal: bool = False,
    fraction: float | Mapping[Any, float] | None = None,
    by: str | None = None,
    seed: int | None = None,
) -> Sample:
    """Take a well-spread part of a sample, and of each of its panels, with its own weights.

    Parameters
    ----------
    n
        The expected number of base sites, over all panels: a number, or a mapping by stratum.
    equal
        Whether to give the whole frame one probability, where the sample had several.
    fraction, by
        In place of `n`, the share of the sites to keep: a number, or a mapping by the values of
        a column. ``"strahler"`` is computed from the frame if need be.

    Examples
    --------
    >>> import geosample as gs
    >>> design = gs.Design(300, stratum="basin", allocation="equal")
    >>> sample = gs.draw(gs.datasets.streams(), design, seed=1)
    >>> sites = gs.subsample(sample, 50, equal=True, seed=1).sites
    >>> len(sites), sites["weight"].round(2).unique().tolist()
    (50, [16.06])
    """
    equal = switch("equal", equal)
    check_sample(sample, "subsample")
    seed, rows, planned = settle_seed(seed), group_rows(sample), sample.extent["n"].to_numpy()
    classes = np.zeros(len(rows), dtype=np.int64)
    if (n is None) == (fraction is None) or (by and n is not None) or (equal and n is None):
        raise DesignError(
            f"Give {setting('n')}, with or without {setting('equal')}; or else "
            f"{setting('fraction')}, with or without {setting('by')}."
        )
    if n is None:
        chance, classes, how = _chances_by_fraction(sample, fraction, by)
        base = is_base(sample.sites)
        sums, counts = (np.bincount(rows, w, len(planned)) for w in (chance * base, base * 1.0))
        expected = planned * np.where(counts > 0, sums / np.maximum(counts, 1), chance.mean())
    elif equal:
        chance, expected = _equalizing_chances(sample, setting_checks.between(1, 10**9)("n", n))
        how = f"{n:,} sites, with equal probability"
    else:
        stratum, of_row, names = stratum_codes(sample)
        shares = sampling_fractions("n", n, np.bincount(of_row, planned).astype(float), names)
        chance, expected = shares[stratum], planned * shares[of_row]
        how = f"{expected.sum():,.0f} sites"
    kept = systematic_subsample(
        sample, np.ones(len(rows), bool), chance, derive_key(seed, "part"), classes=classes
    )
    step = f"A systematic subsample was taken of {how}, with seed {seed}."
    part = part_of(sample, kept, chance=chance, expected=expected, step=step)
    note_lost_work(sample, part)
    return part


def note_lost_work(sample: Sample, part: Sample) -> None:
    """Name the sites that have a status, and that a part of their sample leaves out."""
    sites = sample.sites
    if col.STATUS not in sites:
        return
    lost = (encode(sites[col.STATUS])[0] >= 0) & ~sites[col.SITE_ID].isin(part.sites[col.SITE_ID])
    if lost.any():
        warn(
            f"The subsample leaves out {counted(int(lost.sum()), 'site')} with a status: "
            f"{listing(sites[col.SITE_ID][lost])}. To do less from now on and keep all finished "
            f"work, use the command panels with {setting('budget', ...)} (in Python, set_budget)."
        )


def sampling_fractions(name: str, n: object, available: Floats, names: list[str]) -> Floats:
    """Return the share of each stratum's expected sites that gives a count, or one by stratum."""
    counts = setting_checks.counts(name, n)
    problems: list[str] = []
    if isinstance(counts, Mapping):
        given = counts_by_label(counts, names, problems, name=subject(name), role="stratum")
        wanted = np.array([given.get(stratum, 0) for stratum in names], dtype=float)
    else:
        wanted = available * counts / (available.sum() or 1)
    if (short := wanted > available * (1 + 1e-9)).any():
        where = f" in {listing(np.array(names)[short])}" if names[0] else ""
        scale = (wanted[short] / np.maximum(available[short], 1e-300)).max()
        remedy = (
            f"Lower it, or draw {np.ceil(scale * 100) / 100:g} times as many sites."
            if scale < 1e9
            else "Give 0."
        )
        problems.append(
            f"{subject(name)} asks for {wanted[short].sum():,.6g} sites{where}, where the sample "
            f"expects {available[short].sum():,.6g}. {remedy}"
        )
    raise_any(DesignError, problems)
    fractions: Floats = np.minimum(wanted / np.where(available > 0, available, 1), 1)
    return fractions


def systematic_subsample(
    sample: Sample, among: Mask, chance: Floats, key: np.uint64, *, classes: Ints | None = None
) -> Mask:
    """Keep each of some sites with its chance, by unit steps along a line for each panel.

    A line runs through the classes and the strata in turn. The lines' random starts are evenly
    staggered, so that the panels do not all keep the same places. A site is kept if the running sum
    of the chances, from that start, passes a whole number at it (Stevens 2002, section 3).
    """
    sites, drawn_site, stratum = (
        sample.sites,
        drawn_site_rows(sample.sites),
        stratum_codes(sample)[0],
    )
    base = is_base(sites)
    panel = np.zeros_like(stratum)
    if col.PANEL in sites:
        panel = np.unique(sites[col.PANEL].to_numpy(), return_inverse=True)[1]
    count = int(panel.max()) + 1
    starts = (shuffled(keyed(key, 0)[0], count) + uniform(key, 1)) / count
    position = np.where(base, sites[col.GRTS_ORDER], sites[col.USE_ORDER])
    turn = keyed(keyed(key, 2), stratum)
    if classes is None:
        classes = np.zeros_like(stratum)
    order = np.lexsort((position, turn, classes, panel, base))
    order = order[among[order] & (drawn_site[order] == order)]
    kept = np.zeros(len(sites), dtype=bool)
    if len(order):
        ends = np.cumsum(chance[order])
        before = np.where(run_starts(base[order], panel[order]), ends - chance[order], 0)
        ends += starts[panel[order]] - np.maximum.accumulate(before)
        kept[order] = (np.floor(ends) > np.floor(ends - chance[order])) | (chance[order] >= 1)
    return kept[drawn_site]


def _equalizing_chances(sample: Sample, n: int) -> tuple[Floats, Floats]:
    """Return each site's chance to be kept, and the sites then expected in each group.

    Keeping a site of probability ``p`` with the chance ``(n / E) / p`` gives all of the sampled
    extent ``E`` the one density ``n / E``.
    """
    covered = sample.extent["extent"].to_numpy() * (sample.extent["n"].to_numpy() > 0)
    density, probability = n / covered.sum(), sample.sites[col.INCL_PROB].to_numpy(dtype=float)
    stated = (sample.extent["n"] / sample.extent["extent"]).to_numpy()[group_rows(sample)]
    design = sample.design
    if (
        design.size
        or design.access_probability
        or design.candidates > 1
        or not np.allclose(probability, stated, rtol=1e-6, atol=0)
    ):
        raise DesignError(
            "The sample's probabilities vary from site to site, and may be lower elsewhere than at "
            f"any site drawn. Leave {setting('equal')} out."
        )
    lowest = min(probability.min(), (sample.extent["n"][covered > 0] / covered[covered > 0]).min())
    if density > lowest * (1 + 1e-9):
        raise DesignError(
            f"{setting('n')} is {n:,}, but equal probabilities can be no higher than the sample's "
            f"lowest, which gives {int(lowest * covered.sum() + 1e-6):,} sites. Lower "
            f"{setting('n')}."
        )
    return np.minimum(density / probability, 1), density * covered


def _chances_by_fraction(
    sample: Sample, fraction: object, by: str | None
) -> tuple[Floats, Ints, str]:
    sites = sample.sites
    problems: list[str] = []
    given = setting_checks.counts("fraction", fraction, 1, _share)
    if isinstance(given, Mapping) != bool(by):
        raise DesignError(
            f"Give {setting('fraction')} as one number, or as a mapping by the column named "
            f"{setting('by')}."
        )
    if by is None:
        return (
            np.full(len(sites), given),
            np.zeros(len(sites), np.int64),
            f"{given:.4g} of the sites",
        )
    if by in COMPUTED and fold(by) not in map(fold, sites.columns):
        sites = sites.assign(**{by: _network_column(sample, by).array})
    codes, names = encode(sites[find_column(sites, by)])
    if (codes < 0).any():
        problems.append(f"{by!r} is empty at {name_rows(sites, codes < 0)}. Fill it in.")
    # A value that no site happens to have is no mistake.
    present = {key: share for key, share in given.items() if find_label(key, names) is not None}
    shares = counts_by_label(
        present, names, problems, name=setting("fraction"), role=f"value of {by}"
    )
    raise_any(DesignError, problems)
    classes = np.argsort(np.argsort(names))[codes]
    if none := [key for key, share in given.items() if not share]:
        warn(
            f"No site is kept where {by} is {listing(none)}, so estimates will not cover that "
            "part of the frame, though the sample's extents still include it."
        )
    listed = ", ".join(f"{share:.4g} at {key}" for key, share in given.items())
    how = f"a share of the sites by {by} ({listed})"
    return np.array([shares[name] for name in names])[codes], classes, how


def _network_column(sample: Sample, name: str) -> pd.Series:
    """Return a property of the stream network at each site."""
    frame, steps = sample.frame, sample._provenance.steps
    nested = any(step.startswith("The nested") and " where " in step for step in steps)
    preparation = sample._provenance.preparation
    if frame is None or nested or (preparation and preparation.steps):
        raise DesignError(
            f"The sample does not hold its whole frame, from which {name} is computed. Add that "
            "column to the frame with geosample network, and draw again with the same seed."
        )
    if where := sample._provenance.where:
        warn(
            f"{name} is computed from the lines that passed the filter {where!r}, so it is wrong "
            "wherever a line that was left out joins them. Add that column to the whole frame with "
            "geosample network, and draw again with the same filter and seed."
        )
        frame = without_history(frame.copy(deep=False))  # or the network would say so again
    gap = sample.design.tolerance
    reaches = (build(frame) if gap is None else build(frame, tolerance=gap)).reaches
    points = sample.sites.geometry.to_crs(reaches.crs).array
    site, line = shapely.STRtree(reaches.geometry.array).query_nearest(points, all_matches=False)
    return reaches[name].iloc[line].set_axis(site).reindex(range(len(points)))


def _share(name: str, value: Any) -> float:
    if not 0 <= (share := finite(name, value)) <= 1:
        raise DesignError(f"{name} is {value!r}. Give a number from 0 to 1.")
    return share
