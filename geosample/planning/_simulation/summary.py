"""The figures of a simulation, each with its Monte Carlo error."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats
from geosample.planning._simulation.population import Truth

#: An error this small against the true value is rounding.
_ROUNDING = 1e-12


def summarize(rows: pd.DataFrame, truth: Truth, confidence: float) -> dict[str, float]:
    """Describe the replicates of one design, sample size and estimator.

    For the errors ``e`` of ``R`` replicates, the bias is ``mean(e)``, the RMSE
    ``sqrt(mean(e**2))``, and the design effect ``var(e)`` over the variance of a simple random
    sample. A mean has the Monte Carlo error ``sd / sqrt(R)``. That of the bias also holds the error
    of the census, and that of the RMSE is the mean square's over twice the RMSE, by the delta
    method.
    """
    rows = rows[rows["estimate"].notna()]
    sites, balance, estimate, lower, upper = (
        rows[name].to_numpy(dtype=float)
        for name in ("sites", "balance", "estimate", "lower", "upper")
    )
    slack, count = _ROUNDING * abs(truth.value), len(rows)
    errors = np.where(np.abs(estimate - truth.value) > slack, estimate - truth.value, 0)
    (bias, bias_se), (squared, squared_se) = mean_and_error(errors), mean_and_error(errors**2)
    variance, variance_se = mean_and_error((errors - bias) ** 2 * (count / max(count - 1, 1)))
    of_random = mean_and_error(truth.random_variance(sites))[0] or np.nan
    covered = (lower - slack <= truth.value) & (truth.value <= upper + slack)
    figures = {
        "bias": (bias, np.hypot(bias_se, truth.se)),
        "rmse": (np.sqrt(squared), squared_se / (2 * np.sqrt(squared)) if squared else 0.0),
        "design_effect": (variance / of_random, variance_se / of_random),
        "balance": mean_and_error(balance),
        "width": mean_and_error(upper - lower),
        "coverage": mean_and_error(np.where(np.isnan(upper - lower), np.nan, covered)),
        "true_margin": _quantile(np.abs(errors), confidence),
    }
    row = {"replicates": count, "sites": mean_and_error(sites)[0], "truth": truth.value}
    for name, (value, se) in figures.items():
        row |= {name: float(value), f"{name}_se": float(se)}
    return row


def mean_and_error(values: Floats) -> tuple[float, float]:
    """Return the mean of the values that are there, and its Monte Carlo error."""
    values = values[~np.isnan(values)]
    if len(values) < 2:
        return np.nan, np.nan
    return float(values.mean()), float(values.std(ddof=1) / np.sqrt(len(values)))


def _quantile(values: Floats, share: float) -> tuple[float, float]:
    """Return a quantile, with the error that two binomial errors of its rank imply."""
    if len(values) < 2:
        return np.nan, np.nan
    step = np.sqrt(share * (1 - share) / len(values))
    shares = np.clip([share - 2 * step, share, share + 2 * step], 0, 1)
    low, middle, high = np.quantile(values, shares)
    return float(middle), float((high - low) * step / (shares[2] - shares[0]))
