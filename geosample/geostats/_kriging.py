"""Ordinary and universal kriging from a table of sites."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import linalg
from scipy.spatial.distance import cdist

from geosample._core.arrays import Columns, Floats, Ints
from geosample._core.columns import name_rows
from geosample.errors import TableError, counted, setting, template_of, warn
from geosample.geostats._drift import Trend, drift_columns, least_squares_residuals
from geosample.geostats._fitting import fit_variogram
from geosample.geostats._kriging_system import KrigingSystem, is_estimable
from geosample.geostats._models import SHAPES, VariogramModel
from geosample.geostats._sites import (
    Observations,
    box_diagonal,
    point_table,
    read_observations,
    read_times,
)
from geosample.geostats._variogram import distance_edges, lag_edges, variogram_table

MOST_PLACES = 10_000

FEWEST_TO_FIT, ENOUGH_TO_FIT = 10, 30
_PAIRS_AT_ONCE = 1_000_000

#: A point this near a site, as a share of the sites' extent, is that site after a change of CRS.
_COINCIDENT = 1e-9


#: The least nugget, as a share of the sill. It makes sites at one place count as their mean.
_LEAST_NUGGET = 1e-9


def krige(
    sites: gpd.GeoDataFrame,
    variable: str,
    at: gpd.GeoDataFrame | gpd.GeoSeries,
    *,
    model: VariogramModel | None = None,
    trend: Trend = None,
    time: str | None = None,
) -> pd.DataFrame:
    """Predict a variable at other points, or at other points and times.

    The estimate is ``sum(w_i z_i)`` over all the sites. The weights make it unbiased under the
    trend, and minimize its error variance ``2 sum(w_i gamma_i0) - sum(w_i w_j gamma_ij)``
    (Cressie 1993, chapter 3). At a site it is the value observed there, with variance 0.

    Parameters
    ----------
    sites
        Points, at 10,000 places at most. Those that share a place enter as their mean.
    variable
        A column of numbers. Sites with no value are left out, with a warning.
    at
        The points to predict, in any CRS and any number.
    model
        The variogram of what the trend leaves. By default, an exponential model with a nugget
        is fitted to the least-squares residuals, which takes at least 10 sites.
    trend
        None for ordinary kriging. For universal kriging, ``"linear"`` or ``"quadratic"`` in the
        coordinates, or a list of covariate columns that both `sites` and `at` have.
    time
        A column of years, other numbers or dates that both have, to krige in space and time
        (Rathbun, section 6.2). The model then needs a ``time_range``, and each visit counts as a
        place. For a trend in time, list the column among the covariates.

    Returns
    -------
    ``estimate`` and ``variance``, with the index of `at`. The variance includes the nugget, and
    takes the model as known. ``attrs["model"]`` is a dictionary of the model's fields.

    Examples
    --------
    >>> sites = gpd.GeoDataFrame({"z": [1, 3]}, geometry=gpd.points_from_xy([0, 100], [0, 0]))
    >>> at = gpd.GeoSeries.from_xy([50, 100], [0, 0])
    >>> krige(sites, "z", at, model=VariogramModel("spherical", sill=4, range=100))
       estimate  variance
    0       2.0       3.5
    1       3.0       0.0
    """
    check_model(model, timed=time is not None)
    observed, at = read_observations(sites, variable, time), point_table(at, "at")
    xy = observed.locate(at)
    drift, drift_at = drift_columns(trend, observed, at, xy)
    points = xy if time is None else np.column_stack([xy, _times_at(at, time)])
    places = Places.merge(observed, drift)
    check_places(places, trend)
    model = model or fit_default_model(observed, drift, variable)
    estimate, variance = predict(places, model, points, drift_at)
    result = pd.DataFrame({"estimate": estimate, "variance": variance}, index=at.index)
    result.attrs["model"] = {
        name: value for name, value in asdict(model).items() if value is not None
    }
    return result


def check_model(model: object, *, timed: bool) -> None:
    """Refuse anything but None or a model, which needs a range in time if there are times."""
    if model is None:
        return
    if not isinstance(model, VariogramModel):
        raise TableError(
            f"{setting('model')} is {model!r}, not a VariogramModel. Give the result of "
            "fit_variogram, or None to have one fitted."
        )
    if timed and model.time_range is None:
        raise TableError(
            "The model has no time_range, so it cannot relate one time to another. Fit it to "
            "variogram(..., time=...), or give VariogramModel(..., time_range=...)."
        )


def _times_at(at: pd.DataFrame, time: str) -> Floats:
    try:
        return read_times(at, time)
    except TableError as error:
        raise TableError(f"Every prediction point needs its time. {template_of(error)}") from error


@dataclass(frozen=True)
class Places(Columns):
    """The distinct points of the sites (x, y and any time), with their mean values and drift."""

    points: Floats
    count: Ints
    values: Floats
    drift: Floats

    @classmethod
    def merge(cls, observed: Observations, drift: Floats) -> Places:
        points, place, count = np.unique(
            observed.points, axis=0, return_inverse=True, return_counts=True
        )
        place = place.ravel()
        if (shared := count[place] > 1).any():
            when = "" if observed.times is None else " at one time"
            warn(
                f"{shared.sum():,} sites share {counted(int((count > 1).sum()), 'location')}"
                f"{when}, and are kriged as the mean at each: {name_rows(observed.rows, shared)}."
            )
        means = np.zeros((len(points), 1 + drift.shape[1]))
        np.add.at(means, place, np.column_stack([observed.values, drift]) / count[place, None])
        return cls(points, count, means[:, 0], means[:, 1:])

    @property
    def times(self) -> Floats:
        """Return the time of each place, where there is one."""
        return self.points[:, 2]

    def blocks(self, points: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
        """Yield some of the points, and the distances and lags to them from every place."""
        step = _PAIRS_AT_ONCE // len(self.points)
        for start in range(0, len(points), step):
            block = slice(start, start + step)
            lag = np.zeros(())
            if points.shape[1] > 2:
                lag = self.points[:, 2:] - points[block, 2]
            yield block, cdist(self.points[:, :2], points[block, :2]), lag

    def semivariances(self, model: VariogramModel) -> Floats:
        """Return the matrix of semivariances among the places.

        The diagonal is the mean semivariance within a place. Of the ``k**2`` ordered pairs of its
        k sites, ``k (k - 1)`` differ by the nugget, which gives ``nugget (1 - 1 / k)``.
        """
        between = np.empty((len(self.points), len(self.points)), order="F")
        for block, distance, lag in self.blocks(self.points):
            between[:, block] = model(distance, lag)
        np.fill_diagonal(between, model.nugget * (1 - 1 / self.count))
        return between


def check_places(places: Places, trend: Trend) -> None:
    """Refuse too many places, or too few for the trend."""
    count, terms = len(places.points), 1 + places.drift.shape[1]
    if count > MOST_PLACES:
        raise TableError(
            f"The sites lie at {count:,} places, and kriging takes at most {MOST_PLACES:,}. "
            "Krige one region at a time, or thin the sites."
        )
    if count < terms:
        raise TableError(
            f"The trend {trend!r} has {terms} terms, but there are values at only "
            f"{counted(count, 'place')}. Add sites, or choose a simpler trend."
        )
    if not is_estimable(places.drift):
        raise TableError(
            f"The trend {trend!r} cannot be estimated, because a term is constant at the sites or "
            "follows from the others, as x and y do along a straight line. Choose fewer terms."
        )


def fit_default_model(observed: Observations, drift: Floats, variable: str) -> VariogramModel:
    """Fit an exponential model with a nugget to the least-squares residuals."""
    count, needed = len(observed.xy), FEWEST_TO_FIT + drift.shape[1]
    if count < needed:
        raise TableError(
            f"{variable!r} has a value at {counted(count, 'site')}, and fitting a variogram takes "
            f"at least {needed}. Add sites, or give {setting('model', ...)}VariogramModel(...)."
        )
    edges, residuals = distance_edges(observed.xy), least_squares_residuals(observed.values, drift)
    lags = None if observed.times is None else lag_edges(observed.times)
    if not residuals.any():
        how = "follows the trend exactly" if drift.shape[1] else "is constant"
        warn(f"{variable!r} {how} at the sites, so every kriging variance is 0.")
        return VariogramModel(
            "exponential",
            0.0,
            float(edges[-1]),
            time_range=None if lags is None else float(lags[-1]),
        )
    if count < ENOUGH_TO_FIT:
        warn(f"The variogram of {variable!r} rests on only {count} sites, so it is a rough guess.")
    return fit_variogram(variogram_table(observed.points, residuals, edges, lags))


def predict(
    places: Places, model: VariogramModel, points: Floats, drift: Floats
) -> tuple[Floats, Floats]:
    """Return the estimate and its variance at each point."""
    if not model.sill:  # With no variation about the trend, any unbiased weights will do.
        estimate, _ = predict(places, replace(model, sill=1, nugget=1), points, drift)
        return estimate, np.zeros(len(points))
    system = KrigingSystem.factor(places.semivariances(model), places.drift)
    if system.nugget:
        warn(
            "The kriging equations are nearly singular, as when a model with no nugget is Gaussian "
            f"or meets sites that almost coincide, so a nugget of {system.nugget:.2g} was added. "
            "Estimates may still overshoot the data. Fit a model with a nugget."
        )
    estimate, variance = np.empty((2, len(points)))
    tolerance = _COINCIDENT * box_diagonal(places.points[:, :2])
    for block, distance, lag in places.blocks(points):
        gap = np.where(lag == 0, distance, np.inf)
        same = np.where(gap.min(axis=0) <= tolerance, gap.argmin(axis=0), -1)
        weights, variance[block] = system.solve(model(distance, lag), drift[block], same)
        estimate[block] = places.values @ weights
    return estimate, variance


def kriged_surface(
    model: VariogramModel, between: Floats, toward: Floats, values: Floats
) -> Floats:
    """Return `krige`'s estimates away from the sites, from distances among and toward them.

    With correlations ``C`` among the sites and ``c`` toward a point, the estimate is
    ``m + c' C^-1 (z - m)``, where ``m = 1' C^-1 z / 1' C^-1 1`` is the generalized least-squares
    mean (Cressie 1993, chapter 3). One solution of the equations so serves every point, but gives
    no variances. `toward` has a row for each point.

    >>> model, between = VariogramModel("spherical", 4, 100), np.array([[0, 100], [100, 0]])
    >>> kriged_surface(model, between, np.array([[50, 50]]), np.array([1.0, 3.0])).round(6)
    array([2.])
    """
    structured = min(1 - model.nugget / model.sill, 1 - _LEAST_NUGGET)

    def correlations(distances: Floats) -> Floats:
        result = distances / -model.range
        if model.model == "exponential":  # the usual one, in place
            np.exp(result, out=result)
        else:
            result = 1 - SHAPES[model.model](-result)
        result *= structured
        return result

    matrix, center = correlations(between), values.mean()
    np.fill_diagonal(matrix, 1)
    factors = linalg.cho_factor(matrix.T, lower=True, overwrite_a=True, check_finite=False)
    right = np.column_stack([values - center, np.ones(len(values))])
    for_values, for_ones = linalg.cho_solve(factors, right, check_finite=False).T
    mean = for_values.sum() / for_ones.sum()
    estimates: Floats = center + mean + correlations(toward) @ (for_values - mean * for_ones)
    return estimates
