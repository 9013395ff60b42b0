"""Share stations among strata."""

from __future__ import annotations

import heapq
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints
from geosample._core.columns import fold
from geosample._core.option_checks import choice, count
from geosample.errors import (
    DesignError,
    counted,
    gathered,
    listing,
    not_among,
    raise_any,
    setting,
    warn,
)
from geosample.estimation.table.groups import Names, as_list
from geosample.pilot._transects.strata import (
    Cost,
    StratumStatistics,
    TransectStrata,
    stratum_statistics,
)

ALLOCATIONS = ("proportional", "optimal", "compromise")


def transect_allocation(
    strata: TransectStrata | pd.DataFrame,
    n: int,
    *,
    allocation: str = "proportional",
    variables: Names | None = None,
    minimum: int = 2,
    cost: Cost = None,
) -> pd.Series:
    """Share `n` stations among strata. The result can be passed to ``Design(n=...)``.

    With ``W`` a stratum's share of the length, ``S`` its standard deviation and ``c`` the cost of a
    station there, its share ``a`` of the stations goes as ``W`` (proportional), as
    ``W S / sqrt(c)`` (optimal), or as the root of the sum over variables of the squared optimal
    shares (compromise): Jassby, Cole and Cloern (1997), equations 2 and 3. Shares are averaged over
    campaigns. The whole numbers are those that minimize ``sum(a^2 / n_h)``, which at equal costs is
    the variance, with none under `minimum`.

    Parameters
    ----------
    strata
        From `transect_strata`; or a table with ``stratum``, ``length_km`` and ``sd``, and with
        ``campaign`` and ``variable`` if there are several.
    n
        The stations in all.
    allocation
        ``"proportional"``, ``"optimal"`` (for one variable) or ``"compromise"``.
    variables
        Those to allocate for; all by default.
    minimum
        The fewest in a stratum. Two allow its variance to be estimated.
    cost
        The cost of a station, by stratum. By default the table's column ``cost``, or all equal.

    Examples
    --------
    >>> table = pd.DataFrame({"stratum": ["bay", "river"], "length_km": [30, 10], "sd": [1, 9]})
    >>> transect_allocation(table, 20, allocation="optimal").to_dict()
    {'bay': 5, 'river': 15}
    """
    with gathered(DesignError) as attempt:
        n, minimum = attempt(count, "n", n), attempt(count, "minimum", minimum)
        allocation = attempt(choice, "allocation", allocation, ALLOCATIONS)
    if cost is not None and allocation == "proportional":
        raise DesignError(
            f"{setting('cost')} needs {setting('allocation', 'optimal')} or 'compromise'. Add it."
        )
    names, found = stratum_statistics(strata, for_variance=False, cost=cost)
    found = _of_variables(found, as_list(variables), one=allocation == "optimal")
    if n < minimum * len(names):
        raise DesignError(
            f"{setting('n')} is {n}, but {counted(len(names), 'stratum', 'strata')} with a minimum "
            f"of {minimum} need {minimum * len(names)} stations. Raise {setting('n')}, lower "
            f"{setting('minimum')}, or use fewer strata."
        )
    if allocation == "proportional":
        shares = np.mean([summary.weight for summary in found], axis=0)
    else:
        shares = np.mean(
            list(compromise_shares(_with_missing_sd_filled(found, names)).values()), axis=0
        )
    return pd.Series(whole_stations(shares, n, minimum), index=names, name="n")


def _of_variables(
    found: list[StratumStatistics], wanted: list[Any], *, one: bool
) -> list[StratumStatistics]:
    known = list(dict.fromkeys(s.keys["variable"] for s in found if "variable" in s.keys))
    raise_any(
        DesignError,
        [
            not_among("variable", name, known)
            for name in wanted
            if fold(name) not in map(fold, known)
        ],
    )
    chosen = [name for name in known if not wanted or fold(name) in map(fold, wanted)]
    if one and len(chosen) > 1:
        raise DesignError(
            f"An optimal allocation serves one variable, and there are {listing(chosen)}. "
            f"Name one with {setting('variables', ...)}, or choose "
            f"{setting('allocation', 'compromise')}."
        )
    return [summary for summary in found if not known or summary.keys["variable"] in chosen]


def _with_missing_sd_filled(
    found: list[StratumStatistics], names: pd.Index
) -> list[StratumStatistics]:
    if len(empty := names[np.isnan([summary.sd for summary in found]).any(axis=0)]):
        warn(
            f"A variable or campaign has no values in stratum {listing(empty)}. There it is taken "
            "to vary as much as in its most variable stratum."
        )
    return [replace(s, sd=np.where(np.isnan(s.sd), np.nanmax(s.sd), s.sd)) for s in found]


def optimal_shares(summary: StratumStatistics) -> Floats:
    """Return shares in proportion to ``W S / sqrt(c)``, with all ``S`` equal if no stratum varies.

    This is equation 2 of Jassby, Cole and Cloern (1997), the least variance for a total cost.
    """
    sd = np.nan_to_num(summary.sd)
    product: Floats = summary.weight * (sd if sd.any() else 1) / np.sqrt(summary.cost)
    return product / float(product.sum())


def compromise_shares(found: list[StratumStatistics]) -> dict[Any, Floats]:
    """Return the compromise shares of each campaign. For one variable they are the optimal ones.

    With ``a_hj`` the optimal share of stratum h for variable j, they are in proportion to
    ``sqrt(sum_j a_hj**2)`` (Jassby, Cole and Cloern 1997, equation 3).
    """
    squares: dict[Any, Floats] = {}
    for summary in found:
        campaign = summary.keys.get("campaign")
        squares[campaign] = squares.get(campaign, 0) + optimal_shares(summary) ** 2
    return {campaign: np.sqrt(total) / np.sqrt(total).sum() for campaign, total in squares.items()}


def whole_stations(shares: Floats, n: int, minimum: int) -> Ints:
    """Return the whole numbers ``n_h`` that minimize ``sum(shares**2 / n_h)``.

    One more station lowers a stratum's term by ``share**2 / (n_h (n_h + 1))``. That falls as
    ``n_h`` grows, so adding each station where it gains most is exact. This is derived here.
    """
    counts, squares = [minimum] * len(shares), (shares**2).tolist()
    heap = sorted((-square / (minimum * (minimum + 1)), h) for h, square in enumerate(squares))
    for _ in range(n - sum(counts)):
        h = heap[0][1]
        counts[h] += 1
        heapq.heapreplace(heap, (-squares[h] / (counts[h] * (counts[h] + 1)), h))
    return np.array(counts)
