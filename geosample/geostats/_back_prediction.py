"""Back-prediction: what a probability sample would have shown before it began."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats
from geosample._core.columns import fold, optional_column
from geosample._core.option_checks import is_finite
from geosample._core.progress import track
from geosample.errors import (
    TableError,
    not_among,
    raise_any,
    setting,
)
from geosample.geostats._back_bias import bias_at, bias_line, least_squares_means
from geosample.geostats._back_errors import error_columns
from geosample.geostats._drift import Trend
from geosample.geostats._kriging import (
    check_model,
)
from geosample.geostats._models import VariogramModel
from geosample.geostats._overlap import Overlap, read_both

_RESULTS = (
    *("lag", "judgment", "predicted", "bias", "estimate", "shifted", "variance", col.SITE_ID),
    *("se", "lower", "upper", "shifted_se"),
)
CORRECTIONS = ("held", "linear")


@dataclass(frozen=True)
class BackPrediction:
    """The result of `back_predict`.

    Attributes
    ----------
    means
        A row for each earlier time: its ``lag`` behind the first probability visits, the
        ``judgment`` mean, the ``predicted`` mean of the probability sites, its ``bias``, and
        the corrected ``estimate``. As a check that needs no model, ``shifted`` is the judgment
        mean less the mean gap between the two samples while they overlapped. Then come
        the estimate's ``se``, ``lower`` and ``upper``, and ``shifted_se``.
    sites
        The uncorrected ``predicted`` value, and its kriging ``variance``, at each site and time.
    trials
        The mean error in predicting each time of overlap (rows) from each lag later (columns).
    bias
        The mean of the trials at each lag, adjusted for the times at which that lag was tried.
    intercept, slope
        Of the least-squares line of `bias` on lag.
    model
        The variogram that was used.
    """

    means: pd.DataFrame
    sites: gpd.GeoDataFrame
    trials: pd.DataFrame
    bias: pd.Series
    intercept: float
    slope: float
    model: VariogramModel


def back_predict(
    judgment: gpd.GeoDataFrame,
    probability: gpd.GeoDataFrame,
    variable: str,
    *,
    time: str = col.YEAR,
    weight: str | None = None,
    model: VariogramModel | None = None,
    trend: Trend = None,
    common_mean: bool = False,
    correction: str = "held",
    confidence: float = 0.95,
) -> BackPrediction:
    """Predict the mean of a probability sample in the years when only judgment sites were seen.

    Each earlier time is kriged from the judgment sites at that time and the probability sites at
    their first. The same predictor is tried where the samples overlap, which measures its bias at
    each lag, and ``estimate = predicted - bias`` (Rathbun, sections 6.2 and 6.5). This assumes
    that the bias of the judgment sites has no trend in time. The result rests on a model and not
    on the design. Its standard error is that of predicting the mean at the probability sites, and
    leaves out their own sampling error.

    Rathbun's own choices are ``trend="linear", common_mean=True, correction="linear"``. In his
    simulated setting the defaults have about half their error.

    Parameters
    ----------
    judgment, probability
        Points, with a row for each visit. A site is known by its coordinates. Repeat visits at
        one time enter as their mean.
    variable
        A column of numbers in both. Visits with no value are left out, with a warning.
    time
        A column in both of years, or of other numbered periods.
    weight
        The column of the probability sites' weights. By default they count equally.
    model
        A variogram with a ``time_range``. By default an exponential one is fitted to the
        least-squares residuals of all the visits.
    trend
        As in `krige`. A site is taken to have had the covariates of its first visit.
    common_mean
        Whether the two times in each prediction share one mean. That pulls the past toward the
        first probability visits, and so flattens a trend. By default each has its own.
    correction
        ``"held"`` subtracts the bias measured at each lag, and beyond the longest lag holds it
        level. ``"linear"`` subtracts ``intercept + slope * lag``.
    confidence
        The level of the limits.

    Examples
    --------
    >>> from geosample.geostats import simulate_history
    >>> history = simulate_history(n=30, years=8, overlap=4, seed=1)  # synthetic
    >>> result = back_predict(history.judgment, history.probability, "value")
    >>> result.means["lag"].tolist(), result.trials.shape
    ([4.0, 3.0, 2.0, 1.0], (3, 3))
    """
    trend = list(trend) if isinstance(trend, Iterator) else trend
    _check_options(time, trend, common_mean, correction, confidence)
    check_model(model, timed=True)
    overlap = Overlap.read(
        read_both(judgment, probability, variable, time),
        variable,
        time=time,
        weight=weight,
        model=model,
        trend=trend,
        common_mean=common_mean,
    )
    means, sites = _predict_earlier(overlap, time)
    trials = overlap.trials()
    by_lag = least_squares_means(trials)
    means["bias"] = bias_at(means["lag"].to_numpy(), by_lag, correction)
    means["estimate"] = means["predicted"] - means["bias"]
    means["shifted"] = means["judgment"] - overlap.gaps().mean()
    means = means.join(error_columns(overlap, means, time, confidence))
    trials = trials.set_axis(pd.Index(_periods(trials.index.to_numpy()), name=time))
    intercept, slope = bias_line(by_lag)
    return BackPrediction(
        means=means,
        sites=sites,
        trials=trials,
        bias=by_lag,
        intercept=intercept,
        slope=slope,
        model=overlap.model,
    )


def _check_options(
    time: str, trend: Trend, common_mean: object, correction: str, confidence: float
) -> None:
    problems = []
    if time is None or time in _RESULTS:
        problems.append(
            f"{setting('time')} is {time!r}. Name a column of years, under a name such as 'year'."
        )
    if (
        isinstance(trend, Iterable)
        and not isinstance(trend, str)
        and fold(time) in map(fold, trend)
    ):
        problems.append(
            f"The trend holds the time, {time!r}. Take it out: each time has a mean of its own "
            f"unless {setting('common_mean')} is True."
        )
    if not isinstance(common_mean, bool | np.bool_):
        problems.append(f"{setting('common_mean')} is {common_mean!r}. Give True or False.")
    if correction not in CORRECTIONS:
        problems.append(not_among("correction", correction, CORRECTIONS))
    if not (is_finite(confidence) and 0 < confidence < 1):
        problems.append(f"{setting('confidence')} is {confidence!r}. Give a level such as 0.95.")
    raise_any(TableError, problems)


def _predict_earlier(overlap: Overlap, time: str) -> tuple[pd.DataFrame, gpd.GeoDataFrame]:
    """Return the uncorrected means, and the sites, at each time before the probability sample."""
    start = overlap.probability.times.min()
    times = np.unique(overlap.judgment.times[overlap.judgment.times < start])
    visits = overlap.visits(start)
    kriged = np.array([overlap.krige(each, start) for each in track(times, "Predicting")])
    means = {
        time: _periods(times),
        "lag": np.round(start - times, 9),
        "judgment": [overlap.judgment_mean(each) for each in times],
        "predicted": [overlap.mean(values, visits) for values in kriged[:, 0]],
    }
    rows = overlap.rows.iloc[np.tile(visits, len(times))].reset_index(drop=True)
    ids = optional_column(rows, col.SITE_ID)
    columns = {} if ids is None else {col.SITE_ID: rows[ids]}
    columns[time] = np.repeat(_periods(times), len(visits))
    columns |= {"predicted": kriged[:, 0].ravel(), "variance": kriged[:, 1].ravel()}
    return pd.DataFrame(means), gpd.GeoDataFrame(columns, geometry=rows.geometry.array)


def _periods(times: Floats) -> Any:
    """Show whole years as whole numbers."""
    return times.astype(np.int64) if ((times % 1 == 0) & (np.abs(times) < 2**53)).all() else times
