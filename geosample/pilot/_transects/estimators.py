"""Estimators of the variance of a systematic sample's mean, and their ranking on a transect.

The estimators are those of Table 1 in Jassby, Cole and Cloern (1997). Each takes samples as rows.
In the formulas a sample is ``y_1 ... y_n``, and ``a_j = y_j - y_(j-1)``.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from geosample._core.arrays import Floats
from geosample._core.columns import name_rows, numbers
from geosample._core.option_checks import choice, count, several
from geosample._core.progress import track
from geosample.errors import TableError, counted, listing, warn
from geosample.pilot._transects.profiles import (
    Transect,
    check_enough_markers,
    measured_profiles,
    profiles_of,
)
from geosample.pilot._transects.systematic import errors_of_means, systematic_samples, true_variance


def _srs(y: Floats) -> Any:
    """SRS: ``s**2 / n``, with ``n - 1`` in ``s**2``."""
    return y.var(axis=1, ddof=1) / y.shape[1]


def _paired_differences(y: Floats) -> Any:
    """MURT1: ``sum(a_2j**2) / n**2``, which takes each two stations for a stratum.

    It is computed as ``mean(a_2j**2) / (2 n)``, so an odd n leaves its last station unpaired.
    """
    return (np.diff(y)[:, ::2] ** 2).mean(axis=1) / (2 * y.shape[1])


def _contrasts(weights: list[float], y: Floats) -> Any:
    """MURT2 and WOLT1 to WOLT3: ``mean(c**2) / (n sum(weights**2))``.

    ``c`` is the weighted sum of each run of consecutive values. The divisors of Table 1, which are
    2, 6, 3.5 and 7.5, are the sums of squared weights.
    """
    contrasts = sliding_window_view(y, len(weights), axis=1) @ np.array(weights)
    return (contrasts**2).mean(axis=1) / (np.dot(weights, weights) * y.shape[1])


def _two_subsamples(y: Floats) -> Any:
    """KOOP and MAHA: ``(mean of the odd stations - mean of the even)**2 / 4``."""
    return (y[:, ::2].mean(axis=1) - y[:, 1::2].mean(axis=1)) ** 2 / 4


def _cochran(y: Floats) -> Any:
    """COCH: ``(s**2 / n) (1 + 2 / log(rho) + 2 rho / (1 - rho))``, or ``s**2 / n`` if rho <= 0.

    ``rho`` is the correlation of neighbors, ``sum(d_j d_(j-1)) / sum(d_j**2)`` with
    ``d = y - mean``.
    """
    centered = y - y.mean(axis=1, keepdims=True)
    squares = (centered**2).sum(axis=1)
    rho = (centered[:, 1:] * centered[:, :-1]).sum(axis=1) / np.where(squares > 0, squares, 1)
    safe = np.where(rho > 0, rho, 0.5)
    return _srs(y) * np.where(rho > 0, 1 + 2 / np.log(safe) + 2 * safe / (1 - safe), 1)


def _chevrou(y: Floats) -> Any:
    """CHEV: ``sum(a_j**2) / (10 n**2)``."""
    return (np.diff(y) ** 2).sum(axis=1) / (10 * y.shape[1] ** 2)


def _gundersen(y: Floats) -> Any:
    """GUND: ``(3 sum(y_j**2) - 4 sum(y_j y_(j-1)) + sum(y_j y_(j-2))) / (12 n**2)``.

    Table 1 misprints the divisor as ``12 n``.
    """
    n = y.shape[1]
    lag_0, lag_1, lag_2 = ((y[:, lag:] * y[:, : n - lag]).sum(axis=1) for lag in range(3))
    return (3 * lag_0 - 4 * lag_1 + lag_2) / (12 * n**2)


#: In the order of Table 1: each estimator, and the fewest values that it can take.
ESTIMATORS: dict[str, tuple[Callable[[Floats], Any], int]] = {
    "srs": (_srs, 2),
    "murt1": (_paired_differences, 2),
    "murt2": (partial(_contrasts, [-1, 1]), 2),
    "wolt1": (partial(_contrasts, [1, -2, 1]), 3),
    "wolt2": (partial(_contrasts, [0.5, -1, 1, -1, 0.5]), 5),
    "wolt3": (partial(_contrasts, [0.5, -1, 1, -1, 1, -1, 1, -1, 0.5]), 9),
    "koop": (_two_subsamples, 2),
    "coch": (_cochran, 2),
    "chev": (_chevrou, 2),
    "gund": (_gundersen, 3),
    "maha": (_two_subsamples, 2),
}


def systematic_variance(values: ArrayLike, *, estimator: str = "chev") -> float:
    """Estimate the variance of the mean of equally spaced stations.

    The default, which Jassby, Cole and Cloern (1997) recommend, is
    ``sum((y[j] - y[j-1])^2) / (10 n^2)``. It assumes that neighboring stations are alike, and
    gives a fifth of the true variance where they are not: see `rank_estimators`.

    Parameters
    ----------
    values
        One for each station, in order along the transect.
    estimator
        A name from the paper's Table 1: ``"srs"``, ``"murt1"``, ``"murt2"``, ``"wolt1"``,
        ``"wolt2"``, ``"wolt3"``, ``"koop"``, ``"coch"``, ``"chev"``, ``"gund"`` or ``"maha"``.
        The last is for two systematic samples with independent starts. Give them as two rows, or
        in order along the transect, where their stations alternate.

    Examples
    --------
    >>> systematic_variance([1, 3, 4, 8, 10])
    0.1
    """
    name = choice("estimator", estimator, ESTIMATORS)
    function, fewest = ESTIMATORS[name]
    array = np.asarray(values, dtype=object)
    if name == "maha" and array.ndim == 2 and len(array) == 2:
        array = array.T.ravel()
    if array.ndim != 1:
        raise TableError(
            f"values has the shape {array.shape}. Give one value for each station, in a list."
        )
    table = pd.DataFrame(
        {"values": array}, index=values.index if isinstance(values, pd.Series) else None
    )
    y = numbers(table, "values")
    if np.isnan(y).any():
        raise TableError(
            f"There is no value at {name_rows(table, np.isnan(y))}. The estimators need equal "
            "spacing; to accept one wider step, leave that station out."
        )
    if len(y) < fewest:
        remedy = "Add stations, or use chev" if len(y) > 1 else "Add stations"
        raise TableError(
            f"The estimator {name!r} needs {fewest} values or more, but was given "
            f"{counted(len(y), 'value')}. {remedy}."
        )
    return float(function(y[None, :])[0])


def variances_of_stations(transect: Transect) -> pd.DataFrame:
    """Return the variance of the mean of fixed stations, by each estimator that can take them."""
    table = pd.DataFrame(
        {
            **profile.keys,
            "stations": len(profile.values),
            "mean": profile.values.mean(),
            "estimator": name,
            "variance": systematic_variance(profile.values, estimator=name),
        }
        for profile in measured_profiles(transect)
        for name, (_, fewest) in ESTIMATORS.items()
        if fewest <= len(profile.values)
    )
    return table.assign(se=np.sqrt(table["variance"]))


def rank_estimators(transect: Transect, n: int | Iterable[int] = (10, 20, 40)) -> pd.DataFrame:
    """Rank the 11 estimators of `systematic_variance` on a transect, by mean squared error.

    ``mse`` is the mean of ``(v - variance)^2`` over every systematic sample of `n` stations, and
    then over campaigns (Jassby, Cole and Cloern 1997, equation 10). For ``"maha"`` it is over every
    pair of samples of half the size.

    Returns
    -------
    A row for each ``variable``, ``n`` and ``estimator``, best first, with the true ``variance``,
    the estimator's ``expected`` value, its ``mse`` and its ``rank``. That error favors an
    estimator that runs low, so compare ``expected`` with ``variance`` too.

    Examples
    --------
    >>> import geopandas as gpd, geosample as gs
    >>> x = np.arange(400.0)  # synthetic
    >>> track = gpd.GeoDataFrame({"salinity": x**2}, geometry=gpd.points_from_xy(x, 0 * x))
    >>> rank_estimators(gs.pilot.transect(track), 10)["estimator"].iloc[-1]
    'srs'
    """
    profiles, sizes = profiles_of(transect), sorted(several(count, "n", n, 2))
    check_enough_markers(transect, sizes[-1])
    if unfit := [name for name, (_, fewest) in ESTIMATORS.items() if fewest > sizes[0]]:
        warn(f"{sizes[0]} stations are too few for {listing(unfit)}, so there is no rank for that.")
    rows = [
        {"variable": profile.keys["variable"], "n": size, **row}
        for profile in track(profiles, "Ranking estimators")
        for size in sizes
        for row in _estimator_moments(profile.values, size)
    ]
    table = pd.DataFrame(rows).groupby(["variable", "n", "estimator"], sort=False).mean()
    cases = table.groupby(["variable", "n"], sort=False)
    rank = cases["mse"].rank(method="min").astype(int)
    return table.assign(rank=rank).iloc[np.lexsort([rank, cases.ngroup()])].reset_index()


def _estimator_moments(values: Floats, n: int) -> list[dict[str, object]]:
    """Return each estimator's mean, and its mean squared error (equation 10), over all samples."""
    truth = true_variance(values, n)
    usable = {name: function for name, (function, fewest) in ESTIMATORS.items() if fewest <= n}
    estimates = np.hstack(
        [[f(block) for f in usable.values()] for block in systematic_samples(values, n)]
    )
    moments = {
        name: (v.mean(), np.mean((v - truth) ** 2))
        for name, v in zip(usable, estimates, strict=True)
    }
    moments["maha"] = _maha_moments(values, n, truth)
    return [
        {"estimator": name, "variance": truth, "expected": expected, "mse": mse}
        for name, (expected, mse) in moments.items()
    ]


def _maha_moments(values: Floats, n: int, truth: float) -> tuple[float, float]:
    """Return the mean and the mean squared error of MAHA, ``v = (a - b)**2 / 4``.

    ``a`` and ``b`` are the errors of two independent samples of half the size, and have mean 0. So
    ``E v = (E a**2 + E b**2) / 4`` and ``E v**2 = (E a**4 + 6 E a**2 E b**2 + E b**4) / 16``, with
    no need to list the pairs. This is derived here.
    """
    a_squared, b_squared = (
        errors_of_means(values, n // 2) ** 2,
        errors_of_means(values, n - n // 2) ** 2,
    )
    mean = (a_squared.mean() + b_squared.mean()) / 4
    square = (
        np.mean(a_squared**2) + 6 * a_squared.mean() * b_squared.mean() + np.mean(b_squared**2)
    ) / 16
    return float(mean), float(square - 2 * truth * mean + truth**2)
