"""How the precision of a transect's mean depends on the number of equally spaced stations."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from geosample._core.columns import find_columns
from geosample._core.option_checks import meters, number, positive, share
from geosample.errors import DesignError, TableError, listing, raise_any, setting, warn
from geosample.estimation.table.groups import as_list
from geosample.pilot._transects.fixed_stations import VarianceLaw, papers_law, variogram_law
from geosample.pilot._transects.profiles import Profile, Transect, measured_profiles
from geosample.pilot._transects.systematic import true_variance

#: The numbers of stations to which the paper fits its law.
FEWEST_STATIONS, _MOST_FITTED = 5, 50


def _fit_power_law(profile: Profile) -> dict[str, float]:
    """Fit ``variance = coefficient / n**power`` (Jassby, Cole and Cloern 1997, equation 11).

    The fit is by a gamma model, in which relative errors count, and is derived here. At any power
    the likeliest coefficient is ``mean(variance n**power)``. The likeliest power then minimizes
    ``log(coefficient) - power mean(log n)``.
    """
    sizes = list(range(FEWEST_STATIONS, min(_MOST_FITTED, profile.most) + 1))
    variances = np.array([true_variance(profile.values, size) for size in sizes])
    logs, log_variances = np.log(sizes), np.log(variances + 1e-300)

    def log_coefficient(power: float) -> float:
        return float(special.logsumexp(log_variances + power * logs) - np.log(len(logs)))

    fit = optimize.minimize_scalar(
        lambda power: log_coefficient(power) - power * logs.mean(),
        bounds=(-10, 10),
        method="bounded",
    )
    return {"coefficient": math.exp(log_coefficient(fit.x)), "power": float(fit.x)}


def stations_needed(
    transect: Transect,
    *,
    relative_se: float = 0.05,
    se: float | Mapping[Any, float] | None = None,
    estimator: str | None = None,
    power: float | None = None,
) -> pd.DataFrame:
    """Return the number of equally spaced stations that gives the mean a target standard error.

    The law ``variance = coefficient / n^power`` is fitted to the true variances of 5 to 50
    stations. It is equation 11 of Jassby, Cole and Cloern (1997), who found a power near 2; noise
    gives 1. The law is solved for `n`. The true variance scatters about it, so `n` is then raised
    until the pilot data themselves meet the target. It is at least 5.

    Fixed stations give no true variances. Their law comes from their variogram, with a margin for
    its error, and has a further term ``ends / n^2`` for the difference between the two ends.

    Parameters
    ----------
    transect
        From `transect`.
    relative_se
        The target, as a share of the mean. A 95% interval reaches about twice as far each way.
    se
        The target in the variable's own units, in place of that: a number, or one by variable.
    estimator, power
        For fixed stations, either gives the paper's recipe: the variance by an estimator of
        `systematic_variance` (``"chev"``), which falls as this power of n (2), from 1 to 3.

    Returns
    -------
    A row for each ``variable`` and ``campaign``, with the ``mean``, the ``target_se``, the law's
    ``coefficient`` and ``power``, ``n``, its ``spacing_m``, and the ``se`` that it truly gives.
    That is empty where `n` is over half the markers, and rests on the law alone. For fixed stations
    ``se`` is that of the law. ``stations`` is their number, ``stations_se`` the standard error of
    their own mean, and ``chev_se`` and ``chev_n`` are the results of the paper's recipe.

    Examples
    --------
    >>> import geopandas as gpd, geosample as gs
    >>> x = np.arange(2000.0)  # a synthetic trend
    >>> track = gpd.GeoDataFrame({"salinity": x / 99}, geometry=gpd.points_from_xy(x, 0 * x))
    >>> stations_needed(gs.pilot.transect(track), relative_se=0.05)["n"].item()
    12
    """
    profiles = measured_profiles(transect)
    targets, rows = _targets(transect, profiles, share("relative_se", relative_se), se), []
    if transect.records == "stations":
        return pd.DataFrame(
            _from_stations(profile, target, transect.length, estimator, power)
            for profile, target in zip(profiles, targets, strict=True)
        )
    if estimator is not None or power is not None:
        raise DesignError(
            f"{setting('estimator')} and {setting('power')} are for fixed stations, and dense "
            f"records give the true variance. Leave them out, or give "
            f"{setting('records', 'stations')}."
        )
    for profile, target in zip(profiles, targets, strict=True):
        law = _fit_power_law(profile)
        by_law = _n_by_power_law(profile, target, law["coefficient"], law["power"])
        n = first_n_to_meet([profile], [target], by_law)
        result = {"mean": profile.values.mean(), "target_se": target, **law, "n": n}
        result |= {"spacing_m": transect.length / n, "se": true_standard_error(profile, n)}
        rows.append(profile.keys | result)
    if beyond := [str(p) for p, row in zip(profiles, rows, strict=True) if row["n"] > p.most]:
        named = ", ".join(beyond[:5])
        if len(beyond) > 5:
            named += " and others"
        warn(
            f"The target for {named} needs stations closer than the pilot data can judge, so the "
            "number is an extrapolation."
        )
    return pd.DataFrame(rows)


def _from_stations(
    profile: Profile, target: float, length: float, estimator: str | None, power: float | None
) -> dict[str, Any]:
    values, stations = profile.values, len(profile.values)
    if estimator is None and power is None:
        law, own = (variogram_law(values, cautious=cautious) for cautious in (True, False))
    else:
        if power is not None:
            power = number("power", power, lambda value: 1 <= value <= 3, "a number from 1 to 3")
        law = own = papers_law(values, estimator, power)
    n, chev = law.stations_for(target, FEWEST_STATIONS), papers_law(values, "chev", 2)
    return {
        **profile.keys,
        "mean": values.mean(),
        "target_se": target,
        **vars(law),
        "n": n,
        "spacing_m": length / n,
        "se": law.se(n),
        "stations": stations,
        "stations_se": own.se(stations),
        "chev_se": chev.se(stations),
        "chev_n": chev.stations_for(target, FEWEST_STATIONS),
    }


def planned_standard_errors(transect: Transect, needed: pd.DataFrame, n: int) -> list[float]:
    """Return the standard error of n stations, for each row of `stations_needed`."""
    if transect.records == "underway":
        return [true_standard_error(profile, n) for profile in measured_profiles(transect)]
    return [VarianceLaw(*law).se(n) for law in needed[["coefficient", "power", "ends"]].to_numpy()]


def _targets(
    transect: Transect, profiles: list[Profile], relative_se: float, se: Any
) -> list[float]:
    if not hasattr(se, "items"):
        se = {} if se is None else dict.fromkeys(transect.variables, se)
    names = find_columns(
        transect.values[list(transect.variables)], [name for name, _ in se.items()]
    )
    absolute = {k: positive("se", v) for k, (_, v) in zip(names, se.items(), strict=True)}
    relative = [profile for profile in profiles if profile.keys["variable"] not in absolute]
    remedy = f"Give a target in its own units with {setting('se', ...)}."
    raise_any(
        TableError,
        [
            f"The mean of {p} is 0, so a share of it is no target. {remedy}"
            for p in relative
            if abs(p.values.mean()) < 1e-9 * p.values.std()
        ],
    )
    if signed := {p.keys["variable"]: 0 for p in relative if p.values.min() < 0 < p.values.max()}:
        warn(f"A share of the mean says little for {listing(signed)}, which changes sign. {remedy}")
    return [absolute.get(p.keys["variable"], relative_se * abs(p.values.mean())) for p in profiles]


def _n_by_power_law(profile: Profile, target: float, coefficient: float, power: float) -> int:
    """Return ``(coefficient / target**2)**(1 / power)``, rounded up.

    It is at most the ``S**2 / target**2`` stations that a random sample would need.
    """
    log_n = min(math.log(profile.values.var()) - 2 * math.log(target), math.log(1e15))
    if power > 0:
        log_n = min(log_n, (math.log(coefficient) - 2 * math.log(target)) / power)
    return max(FEWEST_STATIONS, math.ceil(math.exp(log_n)))


def true_standard_error(profile: Profile, n: int) -> float:
    """Return the true standard error of n stations, or NaN if the profile cannot judge so many."""
    return math.sqrt(true_variance(profile.values, n)) if n <= profile.most else math.nan


def first_n_to_meet(profiles: list[Profile], targets: list[float], n: int) -> int:
    """Raise n until no profile is seen to miss its target."""
    while any(
        true_standard_error(p, n) > target for p, target in zip(profiles, targets, strict=True)
    ):
        n += 1 + n // 200
    return n


def error_by_spacing(transect: Transect, spacings: Iterable[float] | None = None) -> pd.DataFrame:
    """Return the true standard error of the mean for stations at various spacings.

    This is Figure 8 of Jassby, Cole and Cloern (1997). Each of `spacings`, in meters, is moved to
    the nearest that divides the transect into a whole number of stations. The default runs from
    half the transect to two markers. For fixed stations the errors are those of the law in
    `stations_needed`, down to a tenth of their spacing.

    Returns
    -------
    A row for each ``variable``, ``campaign`` and ``spacing_m``, with ``n``, the ``se``, and the
    ``relative_se``, which is its share of the mean.

    Examples
    --------
    >>> import geopandas as gpd, geosample as gs
    >>> x = np.arange(1001.0)  # a synthetic trend
    >>> track = gpd.GeoDataFrame({"salinity": x / 99}, geometry=gpd.points_from_xy(x, 0 * x))
    >>> error_by_spacing(gs.pilot.transect(track), [100])["relative_se"].round(3).item()
    0.058
    """
    profiles, rows = measured_profiles(transect), []
    fixed = transect.records == "stations"
    most = min(10 * len(profile.values) if fixed else profile.most for profile in profiles)
    if spacings is None:
        sizes = np.rint(np.geomspace(2, most, 60))
    else:
        wanted = [meters("A spacing", value) for value in as_list(spacings) or [spacings]]  # type: ignore[arg-type]
        sizes = np.rint(transect.length / np.array(wanted))
        if bad := [f"{s:g}" for s, n in zip(wanted, sizes, strict=True) if not 1 <= n <= most]:
            raise DesignError(
                f"The pilot data cannot judge a spacing of {listing(bad)}. Give from "
                f"{transect.length / most:,.5g} to {transect.length:,.7g} m."
            )
    for profile in profiles:
        law = variogram_law(profile.values, cautious=True) if fixed else None
        for n in np.unique(sizes).astype(int)[::-1].tolist():
            se = law.se(n) if law else true_standard_error(profile, n)
            result = {"spacing_m": transect.length / n, "n": n, "se": se}
            rows.append(profile.keys | result | {"relative_se": profile.relative(se)})
    return pd.DataFrame(rows)
