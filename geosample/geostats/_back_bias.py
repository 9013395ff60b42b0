"""The bias of back-prediction, by lag."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats
from geosample.errors import (
    warn,
)


def least_squares_means(trials: pd.DataFrame) -> pd.Series:
    """Return the mean bias at each lag, adjusted for the years in which that lag was tried.

    `trials` has a row for each year and a column for each lag. These are the least-squares means
    of ``bias = lag effect + year effect``, with the year effects summing to 0 (Rathbun, section
    6.5 and Table 7).

    >>> least_squares_means(pd.DataFrame({1: [1.0, 3.0], 2: [1.5, None]})).round(6).tolist()
    [2.0, 2.5]
    """
    if trials.empty:
        return pd.Series(index=trials.columns, dtype=float, name="bias")
    cells = trials.to_numpy(dtype=float)
    years, lags = cells.shape
    year, lag = np.nonzero(~np.isnan(cells))
    design = np.column_stack([np.eye(lags)[lag], np.eye(years)[year]])
    effects, _, rank, _ = np.linalg.lstsq(design, cells[year, lag])
    if rank < years + lags - 1:
        warn(
            "Some lags were tried in no year that they share with the others, so the bias at each "
            "lag is a plain mean, not adjusted for the year."
        )
        return trials.mean().rename("bias")
    return pd.Series(effects[:lags] + effects[lags:].mean(), index=trials.columns, name="bias")


def bias_line(by_lag: pd.Series) -> tuple[float, float]:
    """Return the intercept and slope of bias on lag. One lag gives a level line, and none NaN."""
    if len(by_lag) < 2:
        return float(by_lag.mean()), 0.0 if len(by_lag) else np.nan
    slope, intercept = np.polyfit(by_lag.index.to_numpy(dtype=float), by_lag.to_numpy(), 1)
    return float(intercept), float(slope)


def bias_at(lags: Floats, by_lag: pd.Series, correction: str) -> Floats:
    """Carry the bias from the lags that were tried to those that are needed."""
    if by_lag.empty:
        warn(
            "The bias of back-prediction cannot be measured, so estimate is empty and only the "
            "uncorrected means are given. It takes a time at which both samples were visited, "
            "and a later visit to the same probability sites."
        )
        return np.full(len(lags), np.nan)
    if lags.max() > (longest := by_lag.index.max()):
        how = "along its line" if correction == "linear" and len(by_lag) > 1 else "unchanged"
        warn(
            f"The bias was measured at lags up to {longest:g}, and is carried {how} to a lag of "
            f"{lags.max():g}. Nothing in the data can check that. Compare estimate with shifted."
        )
    if correction == "held":
        held: Floats = np.interp(lags, by_lag.index.to_numpy(dtype=float), by_lag.to_numpy())
        return held
    intercept, slope = bias_line(by_lag)
    return intercept + slope * lags
