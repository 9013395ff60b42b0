"""The variance of a transect's mean under six designs."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats
from geosample._core.option_checks import count, several
from geosample.errors import warn
from geosample.pilot._transects.allocation import compromise_shares, optimal_shares, whole_stations
from geosample.pilot._transects.profiles import check_enough_markers, profiles_of
from geosample.pilot._transects.strata import (
    Cost,
    StratumStatistics,
    TransectStrata,
    stratum_statistics,
    values_by_stratum,
)
from geosample.pilot._transects.systematic import true_variance


def transect_variances(
    strata: TransectStrata | pd.DataFrame,
    n: int | Iterable[int] = (10, 20, 40),
    *,
    cost: Cost = None,
) -> pd.DataFrame:
    """Return the variance of the mean under the designs of Jassby, Cole and Cloern (1997).

    ``random`` is ``S^2 / n``. The stratified random designs ``proportional``, ``optimal`` and
    ``compromise`` are ``sum(W^2 S^2 / a) / n``, with unrounded shares ``a`` for each campaign.
    ``systematic`` is found from every possible sample, and ``stratified systematic`` likewise in
    each stratum, with whole stations in proportion to length.

    Parameters
    ----------
    strata
        From `transect_strata`. A table with ``stratum``, ``length_km``, ``mean`` and ``sd``, and
        perhaps ``campaign`` and ``variable``, gives the four random designs.
    n
        One or more numbers of stations.
    cost
        As for `transect_allocation`. It changes the optimal and compromise shares.

    Returns
    -------
    A row for each ``variable``, ``campaign``, ``n`` and ``design``, with the ``variance``, the
    ``se``, and the ``reduction``: the share of a random sample's variance that the design removes.

    Examples
    --------
    >>> table = pd.DataFrame({"stratum": [1, 2], "length_km": 5, "mean": [0, 8], "sd": 3})
    >>> transect_variances(table, 10)["variance"].round(3).tolist()
    [2.5, 0.9, 0.9, 0.9]
    """
    sizes = sorted(several(count, "n", n))
    names, found = stratum_statistics(strata, for_variance=True, cost=cost)
    parts: list[list[Floats]] = [[] for _ in found]
    if isinstance(strata, TransectStrata):
        profiles = profiles_of(strata.transect)
        check_enough_markers(strata.transect, sizes[-1])
        parts = [values_by_stratum(profile, strata.frame) for profile in profiles]
        if sizes[0] < len(names):
            warn(
                f"A stratified sample needs a station in each of the {len(names)} strata. With "
                "fewer it has no variance here."
            )
    shares, rows = compromise_shares(found), []
    for summary, values in zip(found, parts, strict=True):
        unit = _random_designs(summary, shares[summary.keys.get("campaign")])
        for size in sizes:
            variances = {design: variance / size for design, variance in unit.items()}
            if values:
                variances |= _systematic_designs(values, size)
            for design, variance in variances.items():
                if values and size < len(names) and design not in ("random", "systematic"):
                    variance = np.nan
                result = {"variance": variance, "se": variance**0.5}
                result["reduction"] = 1 - variance / (variances["random"] or np.nan)
                rows.append({**summary.keys, "n": size, "design": design, **result})
    return pd.DataFrame(rows)


def _random_designs(summary: StratumStatistics, compromise: Floats) -> dict[str, float]:
    """Return n times the variance of the mean, by equations 4 to 7 of Jassby, Cole and Cloern.

    A stratum has the share ``W`` of the transect, the mean ``m`` and the standard deviation ``S``,
    and ``a`` is its share of the stations. There is no finite population correction.

    - Random: ``sum(W S**2) + sum(W (m - sum(W m))**2)``, the variance of the whole transect.
    - Proportional: ``sum(W S**2)``.
    - Optimal and compromise: ``sum(W**2 S**2 / a)``. At equal costs the first is ``sum(W S)**2``,
      which the paper misprints as ``sum(W**2 S**2)``.
    """
    weight, mean, sd = summary.weight, np.nan_to_num(summary.mean), np.nan_to_num(summary.sd)
    within, varied = float(weight @ sd**2), sd > 0
    return {
        "random": within + float(weight @ (mean - weight @ mean) ** 2),
        "proportional": within,
        "optimal": float(((weight * sd)[varied] ** 2 / optimal_shares(summary)[varied]).sum()),
        "compromise": float(((weight * sd)[varied] ** 2 / compromise[varied]).sum()),
    }


def _systematic_designs(parts: list[Floats], n: int) -> dict[str, float]:
    """Return the variances of the mean, by equations 8 and 9 of Jassby, Cole and Cloern.

    That of a stratified sample is ``sum(W**2 V)``, where ``V`` is the `true_variance` in a stratum.
    The paper misprints it with ``V`` squared.
    """
    parts = [part for part in parts if len(part)]
    values = np.concatenate(parts)
    weights = np.array(list(map(len, parts))) / len(values)
    within = list(map(true_variance, parts, whole_stations(weights, n, 1).tolist()))
    return {"systematic": true_variance(values, n), "stratified systematic": weights**2 @ within}
