"""A kriged surface from sites alone: its scale, its variogram, and its cross-validation."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy import stats
from scipy.spatial import KDTree

from geosample._core.arrays import Floats
from geosample._core.columns import name_rows
from geosample.errors import GeosampleWarning, TableError, counted, setting, warn
from geosample.geostats._drift import Trend, drift_columns, least_squares_residuals
from geosample.geostats._fitting import fit_variogram
from geosample.geostats._kriging import ENOUGH_TO_FIT, FEWEST_TO_FIT, Places, check_places, predict
from geosample.geostats._kriging_system import KrigingSystem
from geosample.geostats._models import VariogramModel
from geosample.geostats._reml import reml_model
from geosample.geostats._scales import SCALES, Scale, smeared, usual_scale
from geosample.geostats._sites import Observations, box_diagonal, read_observations
from geosample.geostats._variogram import distance_edges, variogram_table

REML, LEAST_SQUARES = "reml", "least-squares"

#: With more places, REML is slow and least squares is steady enough.
_USUAL_REML = 1000


@dataclass(frozen=True)
class Surface:
    """What is needed to predict a variable anywhere, and to judge the predictions."""

    observed: Observations  # a row for each place, with the mean of its values
    places: Places  # the same, on the scale
    scale: Scale
    trend: Trend
    variogram: pd.DataFrame
    model: VariogramModel
    fit: str
    confidence: float
    #: On the scale, each place's prediction from all the others, and its standard error.
    left_out: tuple[Floats, Floats]

    @classmethod
    def of(
        cls,
        sites: gpd.GeoDataFrame,
        variable: str,
        *,
        transform: str | None = None,
        model: str = "exponential",
        fit: str | None = None,
        trend: Trend = None,
        confidence: float = 0.95,
    ) -> Surface:
        """Choose the scale, fit the variogram, and cross-validate."""
        if not 0 < confidence < 1:
            raise TableError(
                f"{setting('confidence')} is {confidence:g}. Give a level such as 0.95."
            )
        observed = _by_place(read_observations(sites, variable))
        drift, _ = drift_columns(trend, observed, observed.rows, observed.xy)
        _check_values(observed, variable, drift.shape[1])
        scale = _scale_of(observed, variable, transform)
        values, count = scale.forward(observed.values), len(observed.xy)
        places = Places(observed.xy, np.ones(count, dtype=np.int64), values, drift)
        check_places(places, trend)
        if not (residuals := least_squares_residuals(values, drift)).any():
            raise TableError(
                f"{variable!r} follows the trend exactly. Leave out {setting('trend')}."
            )
        table = variogram_table(observed.xy, residuals, distance_edges(observed.xy))
        fit = fit or (REML if count <= _USUAL_REML else LEAST_SQUARES)
        if fit == REML:
            fitted = reml_model(places, model)
        else:
            with warnings.catch_warnings(action="ignore", category=GeosampleWarning):
                fitted = fit_variogram(table, model=model)  # a map needs no sill
        errors, variance = KrigingSystem.factor(places.semivariances(fitted), drift).left_out(
            values
        )
        return cls(
            observed=observed,
            places=places,
            scale=scale,
            trend=trend,
            variogram=table,
            model=fitted,
            fit=fit,
            confidence=confidence,
            left_out=(values - errors, np.sqrt(variance)),
        )

    def at(self, points: gpd.GeoDataFrame) -> pd.DataFrame:
        """Return the ``estimate``, ``se``, ``lower`` and ``upper`` of a new value at each point."""
        xy = self.observed.locate(points)
        _, drift = drift_columns(self.trend, self.observed, points, xy)
        center, variance = predict(self.places, self.model, xy, drift)
        return self._in_own_unit(center, np.sqrt(variance)).set_axis(points.index)

    def sites(self) -> pd.DataFrame:
        """Return each place's ``observed`` value, beside its prediction from all the others."""
        table = self._in_own_unit(*self.left_out).set_axis(self.observed.rows.index)
        table.insert(0, "observed", self.observed.values)
        return table

    def explained(self) -> float:
        """Return ``1 - sum(e^2) / sum(d^2)`` on the scale.

        ``e`` is the error of kriging a place from the others, and ``d`` that of their plain mean.
        """
        values = self.places.values
        return float(1 - np.mean((values - self.left_out[0]) ** 2) / _error_of_mean(values) ** 2)

    def validation(self) -> dict[str, float]:
        """Sum up the cross-validation. All but ``explained`` is in the variable's own unit."""
        sites = self.sites()
        errors = sites["estimate"] - sites["observed"]
        return {
            "explained": self.explained(),
            "bias": float(errors.mean()),
            "rmse": float(np.sqrt((errors**2).mean())),
            "rmse_of_mean": _error_of_mean(self.observed.values),
            "covered": float(sites["observed"].between(sites["lower"], sites["upper"]).mean()),
        }

    def share_untested(self, points: gpd.GeoDataFrame) -> float:
        """Return the share of points that are farther from a site than 95% of the sites are."""
        tree = KDTree(self.observed.xy)
        tested = np.quantile(tree.query(self.observed.xy, k=[2])[0], 0.95)
        return float(np.mean(tree.query(self.observed.locate(points))[0] > tested))

    def is_near(self, points: gpd.GeoDataFrame) -> bool:
        """Tell whether any point is as near to a site as the sites are across."""
        distances = KDTree(self.observed.xy).query(self.observed.locate(points))[0]
        return bool(distances.min() <= box_diagonal(self.observed.xy))

    def _in_own_unit(self, center: Floats, spread: Floats) -> pd.DataFrame:
        """Carry predictions back from the scale. The limits are those of Student's t on it."""
        estimate, se = center, spread
        if self.scale.name != "none":
            errors = stats.zscore((self.places.values - self.left_out[0]) / self.left_out[1])
            estimate, se = smeared(self.scale, center, spread, errors)
        freedom = len(self.places.values) - 1 - self.places.drift.shape[1]
        margin = stats.t.ppf((1 + self.confidence) / 2, freedom) * spread
        values = self.observed.values
        least = 0 if values.min() >= 0 else -np.inf
        most = 1 if np.isin(values, (0, 1)).all() else np.inf
        return pd.DataFrame(
            {
                "estimate": estimate.clip(least, most),
                "se": se,
                "lower": self.scale.back(center - margin).clip(least, most),
                "upper": self.scale.back(center + margin).clip(least, most),
            }
        )


def _error_of_mean(values: Floats) -> float:
    """Return the root mean squared error of predicting each value by the mean of the others."""
    return float(values.std() * len(values) / (len(values) - 1))


def _by_place(observed: Observations) -> Observations:
    """Average the values at each place, so that no value is validated by its own repeat."""
    _, first, place, count = np.unique(
        observed.xy, axis=0, return_index=True, return_inverse=True, return_counts=True
    )
    place, order = place.ravel(), np.argsort(first)
    if (shared := count[place] > 1).any():
        warn(
            f"{shared.sum():,} rows share {counted(int((count > 1).sum()), 'location')}, and each "
            f"location counts once, with its mean: {name_rows(observed.rows, shared)}."
        )
    means, kept = np.bincount(place, observed.values) / count, first[order]
    return replace(
        observed, rows=observed.rows.iloc[kept], xy=observed.xy[kept], values=means[order]
    )


def _check_values(observed: Observations, variable: str, terms: int) -> None:
    count, values = len(observed.xy), observed.values
    if count < FEWEST_TO_FIT + terms:
        raise TableError(
            f"{variable!r} has a value at {counted(count, 'location')}, and no variogram can be "
            f"fitted to fewer than {FEWEST_TO_FIT + terms}. Show the sites' own values instead."
        )
    if np.ptp(values) <= 1e-12 * np.abs(values).max():
        raise TableError(
            f"{variable!r} is {values[0]:g} at every site, so there is nothing to map."
        )
    if count < ENOUGH_TO_FIT:
        warn(
            f"The variogram of {variable!r} rests on only {count} locations. It is a rough guess, "
            "and so are the standard errors and the cross-validation."
        )


def _scale_of(observed: Observations, variable: str, transform: str | None) -> Scale:
    if transform is None:
        return usual_scale(observed.values)
    scale = SCALES[transform]
    if (bad := ~np.asarray(scale.takes(observed.values))).any():
        raise TableError(
            f"{variable!r} has no {scale.noun} at {name_rows(observed.rows, bad, variable)}. Leave "
            f"out {setting('transform')}, and a scale is chosen that suits the values."
        )
    return scale
