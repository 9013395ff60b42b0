"""Fit a variogram model to an empirical semivariogram by weighted least squares."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from geosample._core.arrays import Floats
from geosample._core.columns import find_columns, name_rows, numbers, optional_column
from geosample.errors import TableError, counted, not_among, raise_any, setting, warn
from geosample.geostats._models import SHAPES, VariogramModel, joint_shape

_WEIGHTS = ("cressie", "pairs", "equal")
_COLUMNS = ("distance", "pairs", "semivariance")

#: A sill is in sight if the model reaches this share of it within the table's distances.
_IN_SIGHT = 0.9

#: The range is sought from the least distance over this number to the greatest times it.
_MARGIN = 10
_RANGES, _SHARES, _STARTS = 100, 21, 3
_AT_ONCE, _STEP = 200_000, 1.5e-8

#: The search over a range in time too starts from a coarser grid.
_JOINT_RANGES, _JOINT_SHARES = 16, 6


def fit_variogram(
    table: pd.DataFrame,
    *,
    model: str = "exponential",
    nugget: bool = True,
    weights: str = "cressie",
) -> VariogramModel:
    """Fit a model to the table that `variogram` returns.

    The fit minimizes ``sum(w * (semivariance - gamma(distance))**2)`` (Cressie 1993, section 2.6).
    It needs no starting values: the criterion is profiled over ranges from a tenth of the least
    distance to ten times the greatest, and its lowest dips are refined. A warning says when the
    model stays under 90% of its sill at the greatest distance.

    Parameters
    ----------
    table
        With the columns ``distance``, ``pairs`` and ``semivariance``. If it has ``lag`` too, a
        ``time_range`` is fitted with the rest (Rathbun, section 6.1). If it has ``lag`` in place
        of ``distance``, the model is of time alone, and its ``range`` is a time.
    model
        ``"exponential"``, ``"spherical"`` or ``"gaussian"``. `VariogramModel` gives the formulas,
        and the meaning of sill and range.
    nugget
        Whether to fit a nugget. Otherwise it is 0.
    weights
        ``"cressie"`` for ``w = pairs / gamma(distance)**2``, which favors the short distances
        that matter in kriging; ``"pairs"`` for ``w = pairs``; ``"equal"`` for ``w = 1``.

    Examples
    --------
    >>> table = pd.DataFrame({"distance": [25, 50, 100, 150], "pairs": 30})
    >>> table["semivariance"] = [2.46875, 3.75, 5, 5]
    >>> fit = fit_variogram(table, model="spherical")
    >>> round(fit.sill, 3), round(fit.range, 3), round(fit.nugget, 3)
    (5.0, 100.0, 1.0)
    """
    raise_any(TableError, option_problems(model, nugget, weights))
    in_time = isinstance(table, pd.DataFrame) and "lag" in table and "distance" not in table
    if in_time:
        table = table.rename(columns={"lag": "distance"})
    gap = "lag" if in_time else "distance"
    distance, pairs, semivariance, *lag = _read(table, nugget=nugget, gap=gap)
    gaps = np.array([distance, *lag])
    if not semivariance.any():
        warn("Every semivariance is 0, as of a constant response, so the model's sill is 0.")
        return _model(model, sill=0.0, ranges=gaps.max(axis=1), nugget=0.0)
    fit = _Criterion(
        gaps=gaps,
        pairs=pairs,
        semivariance=semivariance,
        model=model,
        nugget=bool(nugget),
        weights=weights,
    ).minimize()
    if (reached := fit(distance.max()) / fit.sill) < _IN_SIGHT:
        warn(
            f"The variogram has no sill in sight: at the greatest {gap}, {distance.max():g}, "
            f"the model has reached {reached:.0%} of it. It describes shorter {gap}s, but its "
            "sill and range mean little. Allow for a trend, or fit with a greater "
            f"{setting(f'max_{gap}')}."
        )
    if lag and (reached := fit(0, lag[0].max()) / fit.sill) < _IN_SIGHT:
        warn(
            f"The variogram has no sill in sight in time: at the greatest lag, {lag[0].max():g}, "
            f"the model has reached {reached:.0%} of it, as when sites keep their differences. It "
            "describes shorter lags, but its time_range means little."
        )
    return fit


def _model(model: str, sill: float, ranges: Floats, nugget: float) -> VariogramModel:
    time_range = float(ranges[1]) if len(ranges) > 1 else None
    return VariogramModel(model, sill, float(ranges[0]), nugget, time_range=time_range)


def option_problems(model: str, nugget: object, weights: str = _WEIGHTS[0]) -> list[str]:
    """Say what is wrong with the options of a fit."""
    problems = []
    if model not in list(SHAPES):
        problems.append(not_among("variogram model", model, SHAPES))
    if not isinstance(nugget, bool | np.bool_):
        problems.append(
            f"{setting('nugget')} is {nugget!r}. Give True to fit one, or False to hold it at 0."
        )
    if weights not in _WEIGHTS:
        problems.append(not_among("kind of weights", weights, _WEIGHTS))
    return problems


def _read(table: pd.DataFrame, *, nugget: bool, gap: str) -> Floats:
    """Return the three columns and any lag, as rows, of the classes that bear on the fit."""
    if not isinstance(table, pd.DataFrame):
        raise TableError(f"The table is a {type(table).__name__}. Give the result of variogram.")
    names = find_columns(table, _COLUMNS)
    if (timed := optional_column(table, "lag")) is not None:
        names.append(timed)
    columns = np.array([numbers(table, name) for name in names])
    distance, pairs, _, *lag = columns
    raise_any(
        TableError,
        [
            f"{name!r} is empty or negative at {name_rows(table, bad, name)}. Remove those rows."
            for name, column in zip(names, columns, strict=True)
            if (bad := ~(column >= 0) & (pairs != 0)).any()
        ],
    )
    if lag and lag[0][pairs > 0].any():
        used = (pairs > 0) & ((distance + lag[0] > 0) | nugget)
        _check_joint(distance[used], lag[0][used], nugget)
        return columns[:, used]
    used = (pairs > 0) & ((distance > 0) | nugget)
    parameters = 3 if nugget else 2
    if (classes := len(np.unique(distance[used]))) < parameters:
        width = setting("lag_width" if gap == "lag" else "width")
        raise TableError(
            f"The variogram has {counted(classes, f'{gap} class', f'{gap} classes')}, too few "
            f"to fit {parameters} parameters. Make one with a smaller {width} or a "
            f"greater {setting(f'max_{gap}')}, or state a VariogramModel."
        )
    return columns[:3, used]


def _check_joint(distance: Floats, lag: Floats, nugget: bool) -> None:
    classes = len(np.unique(np.column_stack([distance, lag]), axis=0))
    parameters = 4 if nugget else 3
    if classes < parameters or not (np.ptp(distance) and np.ptp(lag)):
        raise TableError(
            f"The variogram has {counted(classes, 'class', 'classes')}, at "
            f"{counted(len(np.unique(distance)), 'distance')} and "
            f"{counted(len(np.unique(lag)), 'lag')}. A fit in space and time takes {parameters}, "
            "at two or more of each. Make one with narrower classes, or state a VariogramModel."
        )


@dataclass(frozen=True)
class _Criterion:
    """The misfit at a *point*: the log of each range, then the nugget's share of the sill if any.

    The best sill at a point has a closed form, so it takes no part in the search.
    """

    gaps: Floats  # a row of distances, and one of lags if there is time
    pairs: Floats
    semivariance: Floats
    model: str
    nugget: bool
    weights: str

    def minimize(self) -> VariogramModel:
        least = np.where(self.gaps > 0, self.gaps, np.inf).min(axis=1)
        limits = np.log([least / _MARGIN, self.gaps.max(axis=1) * _MARGIN]).T
        bounds = np.vstack([limits, [0, 1]]).T if self.nugget else limits.T
        fits = [
            least_squares(
                self.residuals, start, jac=self.jacobian, bounds=bounds, method="dogbox", ftol=1e-12
            )
            for start in self.starts(limits)
        ]
        point = min((fit.x for fit in fits), key=lambda x: float(self.cost(x)))
        # Many points draw a flat line. A pure nugget is the one that claims no correlation.
        flat = np.append(np.log(least), 1)
        if self.nugget and self.cost(flat) <= self.cost(point) + 1e-9:
            point = flat
        sill = self.sill(self.shape(point)).item()
        nugget = sill * float(point[-1]) if self.nugget else 0.0
        return _model(self.model, sill, np.exp(point[: len(limits)]), nugget)

    def starts(self, limits: Floats) -> Floats:
        """Return the points at the lowest minima of the profile over the range."""
        ranges, shares = (_RANGES, _SHARES) if len(limits) == 1 else (_JOINT_RANGES, _JOINT_SHARES)
        axes = [np.linspace(low, high, ranges) for low, high in limits]
        if self.nugget:
            axes.append(np.linspace(0, 1, shares)[:-1])
        grid = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(ranges, -1, len(axes))
        blocks = np.array_split(grid, min(ranges, 1 + grid.size * len(self.pairs) // _AT_ONCE))
        costs = np.vstack([self.cost(points) for points in blocks])
        profile = np.pad(costs.min(axis=1), 1, constant_values=np.inf)
        minima = np.flatnonzero((profile[1:-1] <= profile[:-2]) & (profile[1:-1] < profile[2:]))
        minima = minima[np.argsort(profile[minima + 1])[:_STARTS]]
        points: Floats = grid[minima, costs[minima].argmin(axis=1)]
        return points

    def shape(self, point: Floats) -> Floats:
        """Return the model with a sill of 1. Two sites at one place differ by the nugget."""
        share = point[..., -1:] if self.nugget else 0.0
        shapes = (
            SHAPES[self.model](gap / np.exp(point[..., axis, None]))
            for axis, gap in enumerate(self.gaps)
        )
        joint = functools.reduce(joint_shape, shapes)
        return np.maximum(share + (1 - share) * joint, 1e-30)

    def sill(self, shape: Floats) -> Floats:
        """Return the sill that minimizes the criterion for a model's shape ``f``.

        With ``g`` the semivariances and ``N`` the `counts`, it is ``sum(N g f) / sum(N f**2)``.
        Under Cressie's weights the criterion is ``sum(N (r / sill - 1)**2)`` with ``r = g / f``,
        which gives ``sum(N r**2) / sum(N r)``. Both are derived here, by setting the derivative to
        0.
        """
        if self.weights == "cressie":
            ratio = self.semivariance / shape
            numerator, denominator = ratio**2, ratio
        else:
            numerator, denominator = shape * self.semivariance, shape**2
        sill: Floats = (numerator @ self.counts / (denominator @ self.counts))[..., None]
        return sill

    @property
    def counts(self) -> Floats:
        return np.ones(len(self.pairs)) if self.weights == "equal" else self.pairs

    def residuals(self, point: Floats) -> Floats:
        """Return ``sqrt(N) (g - gamma) / unit``, whose squares sum to the criterion.

        The unit is ``gamma`` under Cressie's weights, and otherwise the mean of ``g``.
        """
        shape = self.shape(point)
        fitted = self.sill(shape) * shape
        unit = fitted if self.weights == "cressie" else self.semivariance.mean()
        residuals: Floats = np.sqrt(self.counts) * (self.semivariance - fitted) / unit
        return residuals

    def jacobian(self, point: Floats) -> Floats:
        """Return the Jacobian of the residuals, by forward differences taken all at once."""
        residuals = self.residuals(point + _STEP * np.eye(len(point) + 1, len(point), -1))
        jacobian: Floats = (residuals[1:] - residuals[0]).T / _STEP
        return jacobian

    def cost(self, point: Floats) -> Floats:
        cost: Floats = np.sum(self.residuals(point) ** 2, axis=-1)
        return cost
