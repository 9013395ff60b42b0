"""The empirical semivariogram."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist, pdist

from geosample._core.arrays import Floats, Ints
from geosample._core.option_checks import is_finite
from geosample.errors import TableError, counted, not_among, raise_any, setting
from geosample.geostats._drift import (
    Trend,
    drift_columns,
    least_squares_residuals,
    residuals_from_effects,
)
from geosample.geostats._sites import box_diagonal, read_classes, read_observations

MOST_CLASSES = 100_000

_ESTIMATORS = ("classical", "robust")
_DEFAULT_CLASSES, _DEFAULT_LAGS = 15, 25
_PAIRS_AT_ONCE = 250_000

#: Rounding must not push the pairs of an evenly spaced transect over the edge of their class.
_SLACK = 1 + 1e-9

#: The edges of a class that holds only the pairs with the same number, of a place or a time.
_SAME = np.array([0, 0.5])


def variogram(
    sites: gpd.GeoDataFrame,
    variable: str,
    *,
    estimator: str = "classical",
    width: float | None = None,
    max_distance: float | None = None,
    trend: Trend = None,
    time: str | None = None,
    lag_width: float | None = None,
    max_lag: float | None = None,
    season: str | None = None,
) -> pd.DataFrame:
    """Estimate the semivariance, gamma, of a variable in classes of distance, and of time lag.

    Let ``d`` be the differences in value of the ``N`` pairs of sites in a class. The classical
    estimate is ``mean(d**2) / 2``. The robust one, of Cressie and Hawkins, resists outliers:
    ``mean(sqrt(|d|))**4 / (0.457 + 0.494 / N) / 2`` (Cressie 1993, chapter 2).

    Parameters
    ----------
    sites
        Points. Distances are in meters, or in the coordinates' own unit if there is no CRS.
    variable
        A column of numbers. Sites with no value are left out, with a warning.
    estimator
        ``"classical"`` or ``"robust"``.
    width
        Of each class. By default a fifteenth of `max_distance`.
    max_distance
        Of the pairs that are used. By default half the diagonal of the box around the sites.
        With `time`, 0 gives the variogram in time alone, pooled over the sites.
    trend
        As in `krige`. The variogram is then that of the least-squares residuals.
    time
        A column of years or other numbers, or of dates, whose lags are in years. `sites` then
        has a row for each visit, and pairs are classed by lag too (Rathbun, equation 22).
    lag_width
        Of each class of lag. By default the least multiple of the shortest step in time that
        makes at most 25 classes.
    max_lag
        Of the pairs that are used. By default half the span of the times. 0 gives the variogram
        in space alone, pooled over the times.
    season
        For the variogram in time alone, a column of classes such as months. Their effects are
        fitted together with those of the sites, and taken out (Rathbun's Clean Lakes example).

    Returns
    -------
    A row for each class that holds a pair, with the mean ``distance`` of its pairs, the number
    of ``pairs`` and the ``semivariance``. The index gives the classes as intervals. Each includes
    its upper edge, and the first also includes pairs at one place. With `time` the rows are
    numbered and have a mean ``lag``, and pairs at one place or one time are classed apart. In time
    alone there is no ``distance``, and in space alone no ``lag``.

    Examples
    --------
    >>> sites = gpd.GeoDataFrame({"z": [1, 3, 7]}, geometry=gpd.points_from_xy([0, 1, 2], [0] * 3))
    >>> variogram(sites, "z", width=1, max_distance=2).to_dict("list")
    {'distance': [1.0, 2.0], 'pairs': [2, 1], 'semivariance': [5.0, 18.0]}
    """
    distances = {"width": width, "max_distance": max_distance}
    lagged = {"lag_width": lag_width, "max_lag": max_lag}
    one_place = time is not None and is_finite(max_distance) and max_distance == 0
    one_time = time is not None and is_finite(max_lag) and max_lag == 0 and not one_place
    if one_place:
        del distances["max_distance"]
    if one_time:
        del lagged["max_lag"]
    problems = _distance_problems(**distances) + _lag_problems(time, **lagged)
    if season is not None and not one_place:
        problems.append(
            f"{setting('season')} is for the variogram in time alone. Give {setting('time')} and "
            f"{setting('max_distance', 0)}, or leave it out."
        )
    if estimator not in _ESTIMATORS:
        problems.append(not_among("estimator", estimator, _ESTIMATORS))
    raise_any(TableError, problems)
    observed, robust = read_observations(sites, variable, time), estimator == "robust"
    points, values = observed.points, observed.values
    drift, _ = drift_columns(trend, observed, observed.rows, observed.xy)
    if one_place:
        seasons = None if season is None else read_classes(observed.rows, season)
        lags = lag_edges(points[:, 2], lag_width, max_lag)
        return temporal_table(points, values, lags, seasons=seasons, drift=drift, robust=robust)
    edges = distance_edges(observed.xy, width, max_distance)
    if trend is not None:
        values = least_squares_residuals(values, drift)
    if one_time:
        points = np.column_stack([observed.xy, np.unique(points[:, 2], return_inverse=True)[1]])
        table = variogram_table(points, values, edges, _SAME, robust=robust).drop(columns="lag")
    else:
        in_time = None if time is None else lag_edges(points[:, 2], lag_width, max_lag)
        table = variogram_table(points, values, edges, in_time, robust=robust)
    if table.empty:
        raise TableError(
            f"No two sites lie within {edges[-1]:g} of each other. Raise "
            f"{setting('max_distance')}, which is in meters if the sites have a CRS."
        )
    return table


def temporal_table(
    points: Floats,
    values: Floats,
    lags: Floats,
    *,
    seasons: Ints | None = None,
    drift: Floats | None = None,
    robust: bool = False,
) -> pd.DataFrame:
    """Return the variogram of the pairs of visits to one place. Points are x, y and time.

    It is ``sum(N_i(r) gamma_i(r)) / sum(N_i(r))`` over the sites i, of the least-squares residuals
    from the effects of site and season, and any drift (Rathbun's Clean Lakes example).
    """
    site = np.unique(points[:, :2], axis=0, return_inverse=True)[1].ravel()
    residuals = residuals_from_effects(
        values, [site] if seasons is None else [site, seasons], drift
    )
    numbered = np.column_stack([site, np.zeros(len(site)), points[:, 2]])
    table = variogram_table(numbered, residuals, _SAME, lags, robust=robust)
    if table.empty:
        raise TableError(
            f"No site was visited twice within a lag of {lags[-1]:g}. A site is known by its "
            f"coordinates, so give it the same ones at each visit, or raise {setting('max_lag')}."
        )
    return table.drop(columns="distance")


def _distance_problems(**options: float | None) -> list[str]:
    return [
        f"{setting(name)} is {value!r}. Give a distance above 0, in meters if the sites have a CRS."
        for name, value in options.items()
        if value is not None and not (is_finite(value) and value > 0)
    ]


def _lag_problems(time: str | None, **options: float | None) -> list[str]:
    given = {name: value for name, value in options.items() if value is not None}
    if time is None:
        return [
            f"{setting(name)} needs {setting('time')}, the column of years or dates. Name it."
            for name in given
        ]
    return [
        f"{setting(name)} is {value!r}. Give a time above 0, in years if the times are dates."
        for name, value in given.items()
        if not (is_finite(value) and value > 0)
    ]


def lag_edges(times: Floats, width: float | None = None, max_lag: float | None = None) -> Floats:
    """Return the edges of the classes of time lag, from 0. The last class may be narrower."""
    if not len(steps := np.diff(np.unique(times))):
        raise TableError(
            f"Every value is from one time, {times[0]:g}, so there are no lags. Leave out "
            f"{setting('time')}."
        )
    step = float(steps.min())
    longest = max_lag or max(float(steps.sum()) / 2, step)
    width = width or step * np.ceil(longest / step / _DEFAULT_LAGS / _SLACK)
    classes = np.ceil(longest / width / _SLACK)
    _check_classes(classes)
    return np.append(np.arange(classes) * width, longest)


def _check_classes(classes: float) -> None:
    if classes > MOST_CLASSES:
        raise TableError(
            f"There would be {classes:,.0f} classes of distance and lag, and the limit is "
            f"{MOST_CLASSES:,}. Raise {setting('width')} or {setting('lag_width')}."
        )


def distance_edges(
    xy: Floats, width: float | None = None, max_distance: float | None = None
) -> Floats:
    """Return the edges of the distance classes, from 0. The last class may be narrower."""
    if not (extent := box_diagonal(xy)):
        raise TableError(
            f"A variogram needs values at two places or more, but has {counted(len(xy), 'site')} "
            "at one place. Add sites, or check their coordinates."
        )
    farthest = max_distance or extent / 2
    width = width or farthest / _DEFAULT_CLASSES
    if (classes := np.ceil(farthest / width / _SLACK)) > MOST_CLASSES:
        raise TableError(
            f"A width of {width:g} makes {classes:,.0f} classes up to {farthest:g}, and the limit "
            f"is {MOST_CLASSES:,}. Raise {setting('width')}, which is in meters if the sites have "
            "a CRS."
        )
    return np.append(np.arange(classes) * width, farthest)


def variogram_table(
    points: Floats,
    values: Floats,
    edges: Floats,
    lags: Floats | None = None,
    *,
    robust: bool = False,
) -> pd.DataFrame:
    """Return the table of `variogram` from arrays. With `lags`, points are x, y and time."""
    pairs, distance, *lag, semivariance = semivariances(points, values, edges, lags, robust=robust)
    table = pd.DataFrame(
        {"distance": distance, "pairs": pairs.astype(np.int64), "semivariance": semivariance}
    )
    if lags is None:
        return table.set_axis(pd.IntervalIndex.from_breaks(edges, name="class"))[pairs > 0]
    table.insert(1, "lag", lag[0])
    return table[pairs > 0].reset_index(drop=True)


def semivariances(
    points: Floats,
    values: Floats,
    edges: Floats,
    lags: Floats | None = None,
    *,
    robust: bool = False,
) -> tuple[Floats, ...]:
    """Return the pairs, mean distance and semivariance between `distance_edges`; zeros if no pair.

    With `lag_edges`, the points' last column is the time, and the mean lag follows the distance.
    Distance 0 and lag 0 then have classes of their own, and the distance varies fastest.
    `variogram` gives the classical and the robust formula.
    """
    classes = len(edges) - 1
    if lags is not None:
        classes = len(edges) * len(lags)
        _check_classes(classes)
    sums = np.zeros((3 if lags is None else 4, classes))
    for *gaps, difference in _pairs(points, values, edges, lags):
        member = _class_index(gaps[0], edges)
        if lags is not None:
            distance, lag = gaps
            member += distance > 0
            lag_class = _class_index(lag, lags) + (lag > 0)
            member += len(edges) * lag_class
        term = np.sqrt(np.abs(difference)) if robust else difference**2
        sums += [np.bincount(member, each, minlength=classes) for each in (None, *gaps, term)]
    count = np.maximum(sums[0], 1)
    *means, mean_term = sums[1:] / count
    two_gamma = mean_term**4 / (0.457 + 0.494 / count) if robust else mean_term
    return sums[0], *means, two_gamma / 2


@dataclass(frozen=True)
class ClassedPairs:
    """All the pairs of a few thousand sites that lie in some class, to serve many variables."""

    first: Ints
    second: Ints
    distance: Floats
    member: Ints  # the class of each

    @classmethod
    def of(cls, xy: Floats, edges: Floats) -> ClassedPairs:
        """Class the pairs between `distance_edges`."""
        distance = pdist(xy)
        near = np.flatnonzero(distance <= edges[-1] * _SLACK)
        first, second = (index[near] for index in np.triu_indices(len(xy), 1))
        return cls(first, second, distance[near], _class_index(distance[near], edges))

    def variogram(self, values: Floats) -> pd.DataFrame:
        """Return the classical table of `variogram`, from the pairs that have both values."""
        squares = (values.take(self.first) - values.take(self.second)) ** 2
        both = ~np.isnan(squares) if np.isnan(values).any() else slice(None)
        pairs, distance, total = (
            np.bincount(self.member[both], each)
            for each in (None, self.distance[both], squares[both])
        )
        pairs, distance, total = (column[pairs > 0] for column in (pairs, distance, total))
        return pd.DataFrame(
            {"distance": distance / pairs, "pairs": pairs, "semivariance": total / pairs / 2}
        )


def _class_index(gap: Floats, edges: Floats) -> Ints:
    member: Ints = np.minimum((gap / (edges[1] * _SLACK)).astype(np.int64), len(edges) - 2)
    return member


def _pairs(
    points: Floats, values: Floats, edges: Floats, lags: Floats | None
) -> Iterator[list[Floats]]:
    """Yield the distance, lag if any, and difference of each pair in a class, a block at a time.

    Sites are sorted along their longest axis, so a block meets only those that follow it closely.
    """
    xy, farthest = points if lags is None else points[:, :-1], edges[-1] * _SLACK
    along = xy[:, np.ptp(xy, axis=0).argmax()]
    order = np.argsort(along, kind="stable")
    xy, times, values, along = xy[order], points[order, -1], values[order], along[order]
    step = max(1, _PAIRS_AT_ONCE // len(xy))
    for start in range(0, len(xy), step):
        block = slice(start, start + step)
        others = slice(start, np.searchsorted(along, along[block][-1] + farthest, side="right"))
        gaps = [cdist(xy[block], xy[others])]
        kept = np.triu(gaps[0] <= farthest, 1)
        if lags is not None:
            gaps.append(np.abs(times[block, None] - times[others]))
            kept &= gaps[1] <= lags[-1] * _SLACK
        yield [each[kept] for each in (*gaps, values[block, None] - values[others])]
