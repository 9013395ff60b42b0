"""The margin of error that an allocation gives, and the fewest sites that give a wanted one."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from geosample._core.arrays import Floats
from geosample.design.prepare.allocation import allocate, by_group, counts_by_label
from geosample.design.prepare.totals import Prepared
from geosample.design.spec.design import Design, total
from geosample.design.spec.settings import MOST_SITES
from geosample.errors import DesignError, counted, raise_any, setting

#: The fewest sites that a stratum is given for a margin, since one gives no variance.
_FEWEST = 2


@dataclass(frozen=True)
class Expectation:
    """What is taken to hold of the response and its interval, beside any standard deviations."""

    proportion: float = 0.5
    confidence: float = 0.95
    design_effect: float = 1.0

    def variances(self, deviation: Floats | None, units: Floats) -> Floats:
        """Return ``S**2`` among so many units. Of a share it is ``p (1 - p) N / (N - 1)``."""
        if deviation is not None:
            return deviation**2
        return self.proportion * (1 - self.proportion) * (1 + 1 / np.maximum(units - 1, 1))

    def margins(self, variance: Floats) -> Floats:
        """Return ``z sqrt(D V)``, for the variance ``V`` under simple random sampling."""
        z = NormalDist().inv_cdf((1 + self.confidence) / 2)
        return z * np.sqrt(self.design_effect * variance)


def margins_of(prepared: Prepared, design: Design, expect: Expectation) -> tuple[Floats, float]:
    """Return the margin of each stratum's mean or share, and that of the whole.

    Over groups of extent ``A_g``, with ``n_g`` sites expected among ``N_g`` units,
    ``V = sum A_g**2 S_g**2 (1 / n_g - 1 / N_g) / (sum A_g)**2`` (Cochran 1977, chapter 5).
    A group with no site is no part of what is estimated, and a stratum with none has no margin.
    """
    sites = allocate(prepared, design).expected
    extent = np.array([float(tally.measure) for tally in prepared.tallies]) * (sites > 0)
    units = np.maximum(extent, 1) if prepared.reading.discrete else np.full(len(extent), np.inf)
    given = design.standard_deviation
    deviation = None if given is None else by_group(prepared, design, "standard_deviation")
    each = np.maximum(1 / np.where(sites > 0, sites, 1) - 1 / units, 0)
    terms = extent**2 * expect.variances(deviation, units) * each
    of_strata = np.bincount(prepared.stratum_of, extent)
    variances = (
        np.bincount(prepared.stratum_of, terms) / np.where(of_strata, of_strata, np.nan) ** 2
    )
    return expect.margins(variances), float(expect.margins(terms.sum() / extent.sum() ** 2))


def with_counts(prepared: Prepared, design: Design, expect: Expectation) -> Design:
    """Return the design with the counts that its margin calls for, in place of that margin."""
    if design.margin is None:
        return design

    def having(n: Any) -> Design:
        return replace(design, n=n, margin=None)

    units = np.bincount(prepared.stratum_of, [float(tally.measure) for tally in prepared.tallies])
    room = units.astype(int) if prepared.reading.discrete else np.full(len(units), MOST_SITES)
    fewest = np.minimum(room, _FEWEST)
    if not isinstance(design.margin, Mapping):
        wanted = design.margin

        def whole(n: int) -> float:
            return margins_of(prepared, having(n), expect)[1]

        n = _least(whole, wanted, int(fewest.sum()), min(int(room.sum()), MOST_SITES))
        base = allocate(prepared, having(n)).base
        if (base >= fewest).all():
            return having(n)
        return having(dict(zip(prepared.strata, np.maximum(base, fewest).tolist(), strict=True)))

    problems: list[str] = []
    name = setting("margin")
    by_stratum = counts_by_label(
        design.margin, prepared.strata, problems, name=name, role="stratum"
    )
    raise_any(DesignError, problems)
    counts = dict.fromkeys(prepared.strata, 0)
    for index, stratum in enumerate(prepared.strata):

        def alone(n: int, index: int = index) -> float:
            only = dict.fromkeys(prepared.strata, 0) | {prepared.strata[index]: n}
            return margins_of(prepared, having(only), expect)[1]

        if by_stratum[stratum]:
            counts[stratum] = _least(alone, by_stratum[stratum], fewest[index], room[index])
    return having(counts)


def _least(margin_of: Callable[[int], float], wanted: float, low: int, high: int) -> int:
    sizes = range(low, high + 1)
    found = bisect_left(sizes, True, key=lambda n: margin_of(n) <= wanted * (1 + 1e-12))
    if found == len(sizes):
        raise DesignError(
            f"A {setting('margin')} of {wanted:g} needs more than {high:,} sites. Check that it is "
            "in the response's units, or accept a wider one."
        )
    return sizes[found]


def basis(design: Design, expect: Expectation) -> str:
    """Say what a margin is the margin of, and what it takes for granted."""
    of = "a mean with the standard deviation given"
    if design.standard_deviation is None:
        of = f"a share near {expect.proportion:.4g}"
    spread = "as if the sites were placed at random; an even spread often does better"
    if expect.design_effect != 1:
        spread = f"with a design effect of {expect.design_effect:g}"
    return (
        f"The margin is half the width of the {100 * expect.confidence:g}% interval for {of}, "
        f"{spread}. It counts only sites that yield data."
    )


def settled_counts(prepared: Prepared, design: Design) -> dict[str, Any]:
    """Return the settings to change so that a design has counts. Its record then extends."""
    deviation = design.standard_deviation if design.allocation == "optimal" else None
    if design.margin is not None:
        n = with_counts(prepared, design, Expectation()).n
        return {"n": n, "margin": None, "standard_deviation": deviation}
    if deviation != design.standard_deviation:
        raise DesignError(
            f"{setting('standard_deviation')} would have no effect. Add "
            f"{setting('allocation', 'optimal')} to share the sites by it, or give "
            f"{setting('margin')} in place of {setting('n')}."
        )
    return {}


def note_on_counts(asked: Design, n: Any) -> str:
    """Say how many sites a margin led to."""
    wanted = "of each stratum" if isinstance(asked.margin, Mapping) else f"of {asked.margin:g}"
    sites = counted(total(n), "site")
    return f"The margin {wanted} needs {sites} in all. {basis(asked, Expectation())}"
