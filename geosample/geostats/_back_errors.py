"""The standard errors of back-predicted means. Rathbun gives none, so they are derived here."""

from __future__ import annotations

import contextlib
import warnings

import numpy as np
import pandas as pd
from scipy import stats

from geosample._core.arrays import Floats
from geosample.errors import GeosampleWarning, TableError
from geosample.geostats._fitting import fit_variogram
from geosample.geostats._models import VariogramModel
from geosample.geostats._overlap import Overlap
from geosample.geostats._variogram import lag_edges, temporal_table

#: The variogram of times that are independent.
_INDEPENDENT = VariogramModel("exponential", sill=1, range=1, nugget=1)


def error_columns(
    overlap: Overlap, means: pd.DataFrame, time: str, confidence: float
) -> pd.DataFrame:
    """Return ``se``, ``lower``, ``upper`` and ``shifted_se``, which take two times of overlap.

    ``shifted`` is wrong only by the wandering of the gap between the two samples. ``estimate``
    may also differ from it by a known amount, so ``se^2 = shifted_se^2 + (estimate - shifted)^2``.
    The limits use Student's t, with Satterthwaite's degrees of freedom for that sum.
    """
    gaps, estimate = overlap.gaps(), means["estimate"].to_numpy()
    wander, freedom = np.full(len(means), np.nan), np.nan
    if len(gaps) > 1:
        wander, freedom = gap_variance(gaps, means[time].to_numpy(dtype=float), _shape(overlap))
    variance = wander + (estimate - means["shifted"].to_numpy()) ** 2
    ratio = np.divide(variance, wander, out=np.ones(len(means)), where=wander > 0)
    quantile = stats.t.ppf((1 + confidence) / 2, np.minimum(freedom * ratio**2, 1e6))
    se = np.sqrt(variance)
    limits = {"lower": estimate - quantile * se, "upper": estimate + quantile * se}
    return pd.DataFrame({"se": se, **limits, "shifted_se": np.sqrt(wander)})


def gap_variance(gaps: pd.Series, times: Floats, shape: VariogramModel) -> tuple[Floats, float]:
    """Return the variance of the gap at other times about the mean of `gaps`, and its freedom.

    If the gap has the variogram ``k f``, that variance is ``k (2 mean_s f(t - s) - mean_ss'
    f(s - s'))`` over the times s of overlap. With ``F`` the matrix of ``f(s - s')``, and ``H``
    the matrix that centers, ``B = -H F H``. Then ``k`` is the gaps' sum of squares over ``tr(B)``,
    and has ``tr(B)^2 / tr(B B)`` degrees of freedom.

    Independent times give the usual variance of a new value, ``s^2 (1 + 1 / n)``:

    >>> variance, freedom = gap_variance(pd.Series({5: 1, 6: 3}), np.array([1.0]), _INDEPENDENT)
    >>> variance.round(6).tolist(), round(freedom, 6)
    ([3.0], 1.0)
    """
    shared = gaps.index.to_numpy(dtype=float)
    among, center = shape(shared[:, None] - shared), np.eye(len(shared)) - 1 / len(shared)
    centered = -center @ among @ center
    scale = ((gaps - gaps.mean()) ** 2).sum() / np.trace(centered)
    variance = scale * (2 * shape(times[:, None] - shared).mean(axis=1) - among.mean())
    return variance, float(np.trace(centered) ** 2 / (centered**2).sum())


def _shape(overlap: Overlap) -> VariogramModel:
    """Fit the variogram in time of how sites depart from their own and each time's mean.

    The overlap is too short to show how far the gap wanders over long lags, but the sites do.
    """
    points = np.vstack([overlap.judgment.points, overlap.probability.points])
    values = np.append(overlap.judgment.values, overlap.probability.values)
    times, period = np.unique(points[:, 2], return_inverse=True)
    lags = lag_edges(times, max_lag=float(np.ptp(times)))
    with warnings.catch_warnings(action="ignore", category=GeosampleWarning):  # no sill is needed
        for nugget in (True, False):
            with contextlib.suppress(TableError):  # too few lags
                table = temporal_table(points, values, lags, seasons=period)
                fit = fit_variogram(table[table["lag"] > 0], nugget=nugget)
                return fit if fit.sill else _INDEPENDENT
    return _INDEPENDENT
