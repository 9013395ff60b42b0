"""Fit a variogram model to the values themselves, by restricted maximum likelihood (REML)."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
from scipy import linalg, optimize
from scipy.spatial.distance import pdist, squareform

from geosample._core.arrays import Floats
from geosample.errors import TableError, counted, raise_any, setting, warn
from geosample.geostats._drift import Trend, drift_columns, least_squares_residuals
from geosample.geostats._fitting import option_problems
from geosample.geostats._kriging import FEWEST_TO_FIT, Places, check_places
from geosample.geostats._models import SHAPES, VariogramModel, joint_shape
from geosample.geostats._sites import read_observations

MOST_FOR_REML = 2000

#: The range is sought from a tenth of the usual gap between neighbors to ten times the greatest.
_MARGIN = 10
_RANGES, _JOINT_RANGES, _SHARES = 10, 5, (0.05, 0.4, 0.8)
#: The least share of the nugget, which keeps the correlations positive definite.
_LEAST_SHARE = 1e-8


def fit_reml(
    sites: gpd.GeoDataFrame,
    variable: str,
    *,
    model: str = "exponential",
    nugget: bool = True,
    trend: Trend = None,
    time: str | None = None,
) -> VariogramModel:
    """Fit a variogram model by restricted maximum likelihood, as Rathbun does for Secchi depth.

    This needs no classes of distance, allows for the fitting of the trend, and is steadier than
    `fit_variogram` with few sites. It assumes normal errors, so transform skewed values first.

    With correlations ``V``, drift ``X`` of p columns and the generalized least-squares residuals
    ``r``, the sill is ``r' V^-1 r / (n - p)``. The range and the nugget's share minimize
    ``(n - p) log(sill) + log|V| + log|X' V^-1 X|`` (Cressie 1993, section 2.6).

    Parameters
    ----------
    sites, variable, trend, time
        As in `krige`, with 10 to 2,000 places. Sites that share a place enter as their mean.
    model, nugget
        As in `fit_variogram`.

    Examples
    --------
    >>> import geosample as gs
    >>> fit = fit_reml(gs.datasets.coho().query("status == 'Surveyed'"), "density")
    >>> fit.model, 0 < fit.nugget < fit.sill
    ('exponential', True)
    """
    raise_any(TableError, option_problems(model, nugget))
    observed = read_observations(sites, variable, time)
    places = Places.merge(observed, drift_columns(trend, observed, observed.rows, observed.xy)[0])
    check_places(places, trend)
    fit = reml_model(places, model, nugget=bool(nugget))
    if fit(np.linalg.norm(np.ptp(observed.xy, axis=0))) < 0.9 * fit.sill:
        warn(
            "The variogram has no sill in sight across the sites. It describes their distances, "
            "but its sill and range mean little. Allow for a trend."
        )
    return fit


def reml_model(places: Places, model: str, *, nugget: bool = True) -> VariogramModel:
    """Return the model of greatest restricted likelihood. See `fit_reml`."""
    count, fewest = len(places.points), FEWEST_TO_FIT + places.drift.shape[1]
    if not fewest <= count <= MOST_FOR_REML:
        raise TableError(
            f"There are values at {counted(count, 'place')}, and REML takes from {fewest} to "
            f"{MOST_FOR_REML:,}. Fit the variogram by least squares, or state a VariogramModel."
        )
    gaps = [pdist(places.points[:, :2])]
    if places.points.shape[1] > 2:
        gaps.append(pdist(places.points[:, 2:]))
    if not all(gap.any() for gap in gaps):
        raise TableError(
            "Every value is from one place, or from one time, so no range can be fitted. Check "
            f"the coordinates, or leave out {setting('time')}."
        )
    residuals = least_squares_residuals(places.values, places.drift)
    if not residuals.any():
        raise TableError("The values are constant, or follow the trend exactly: nothing to fit.")
    drift = np.column_stack([np.ones(count), places.drift - places.drift.mean(axis=0)])
    columns = np.column_stack([np.linalg.qr(drift)[0], residuals])
    return _Likelihood(gaps, 1 / places.count, columns, model, nugget).maximize()


@dataclass(frozen=True)
class _Likelihood:
    """The likelihood at a *point*: the log of each range, then the nugget's share if any."""

    gaps: list[Floats]  # the distance of each pair, and its lag if there is time
    noise: Floats  # the part of the nugget that is left in each place's mean
    columns: Floats  # the drift, and last the values
    model: str
    nugget: bool

    def maximize(self) -> VariogramModel:
        limits = [_log_limits(gap) for gap in self.gaps]
        steps = _RANGES if len(limits) == 1 else _JOINT_RANGES
        axes = [np.linspace(low, high, steps + 2)[1:-1] for low, high in limits]
        if self.nugget:
            axes.append(np.array(_SHARES))
        start = min(map(np.array, itertools.product(*axes)), key=self.deviance)
        bounds = [*limits, (0.0, 1.0)] if self.nugget else limits
        point = optimize.minimize(self.deviance, start, method="SLSQP", bounds=bounds, tol=1e-7).x
        point = min(point, start, key=self.deviance)
        # Many points draw a flat line. A pure nugget is the one that claims no correlation.
        flat = np.array([*(low for low, _ in limits), 1.0])
        if self.nugget and self.deviance(flat) <= self.deviance(point) + 1e-4:
            point = flat
        sill, ranges = self.profile(point)[1], np.exp(point[: len(limits)]).tolist()
        return VariogramModel(
            self.model,
            sill,
            ranges[0],
            sill * round(float(np.clip(point[-1], 0, 1)), 8) if self.nugget else 0.0,
            time_range=ranges[1] if len(ranges) > 1 else None,
        )

    def deviance(self, point: Floats) -> float:
        return self.profile(point)[0]

    def profile(self, point: Floats) -> tuple[float, float]:
        """Return the criterion of `fit_reml`, and the best sill.

        After whitening by the Cholesky factor of ``V``, the QR factors of the columns give both
        ``|X' V^-1 X|`` and, in the last place of the diagonal, ``r' V^-1 r``.
        """
        share = max(point[-1] if self.nugget else 0.0, _LEAST_SHARE)
        shapes = (SHAPES[self.model](gap / np.exp(point[i])) for i, gap in enumerate(self.gaps))
        matrix = squareform((1 - share) * (1 - functools.reduce(joint_shape, shapes)))
        np.fill_diagonal(matrix, 1 - share + share * self.noise)
        lower = linalg.cholesky(matrix.T, lower=True, overwrite_a=True, check_finite=False)
        whitened = linalg.solve_triangular(lower, self.columns, lower=True, check_finite=False)
        *of_drift, of_values = np.abs(np.diag(np.linalg.qr(whitened, mode="r")))
        freedom = len(lower) - len(of_drift)
        sill = float(of_values**2 / freedom)
        determinants = 2 * np.log(lower.diagonal()).sum() + 2 * np.log(of_drift).sum()
        return float(freedom * np.log(sill) + determinants), sill


def _log_limits(gap: Floats) -> tuple[float, float]:
    matrix = squareform(gap)
    usual = np.median(np.where(matrix > 0, matrix, np.inf).min(axis=0))
    return float(np.log(usual / _MARGIN)), float(np.log(gap.max() * _MARGIN))
