"""The area-level model of Fay and Herriot, fitted by restricted maximum likelihood (REML).

An area's direct estimate is ``y = x'b + u + e``. The area's own effect ``u`` has the variance
``A``, and the sampling error ``e`` the known variance ``D``. Below, ``V = A + D``, and
``C = inverse(sum(x x' / V))`` is the covariance of the estimate of ``b``.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import optimize

from geosample._core.arrays import Floats


class Fitted(NamedTuple):
    """The result, with an entry for each area."""

    estimate: Floats
    error: Floats  # the mean squared error
    for_limits: Floats  # the same, or more, on which an interval can rest


class _Given(NamedTuple):
    """The result for a known ``A``."""

    estimate: Floats
    error: Floats
    deviance: float  # -2 times the restricted log likelihood


def fay_herriot(direct: Floats, variance: Floats, x: Floats) -> Fitted:
    """Estimate each area. One with no site has NaN as `direct`, and gets the synthetic ``x'b``.

    With ``k = A / V``, the estimate is ``k y + (1 - k) x'b``. Its error is Prasad and Rao's::

        k D + (1 - k)**2 x'Cx + 2 (D**2 / V**3) 2 / sum(1 / V**2)

    The terms are for ``u``, for ``b``, and for the estimation of ``A``. Few sites often give an
    ``A`` near 0, and then too small an error. So the limits rest on at least the mean, over all
    ``A`` in proportion to their likelihood, of the first two terms and the squared move of the
    estimate. So does the error of an area with no site, whose two terms are ``A + x'Cx``.

    >>> fay_herriot(np.array([0.0, 2, 4]), np.ones(3), np.ones((3, 1))).estimate.round(3).tolist()
    [0.5, 2.0, 3.5]
    """
    seen = ~np.isnan(direct)
    # The deviance can have two minima, so a grid finds the lower before it is refined.
    scale = seen.sum() * direct[seen].var() + variance[seen].mean()
    grid = np.append(0, np.geomspace(1e-7, 100, 90) * scale)
    estimates, errors, deviances = map(
        np.array, zip(*(_given(each, direct, variance, x) for each in grid), strict=True)
    )
    best = int(deviances.argmin())
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    between = optimize.minimize_scalar(
        lambda each: _given(each, direct, variance, x).deviance,
        bounds=(low, high),
        method="bounded",
        options={"xatol": 1e-9 * high},
    ).x
    estimate, error, _ = _given(between, direct, variance, x)
    whole = between + variance[seen]
    error[seen] += 4 * variance[seen] ** 2 / whole**3 / (whole**-2.0).sum()
    chance = np.exp((deviances[best] - deviances) / 2) * np.gradient(grid)
    averaged = chance @ (errors + (estimates - estimate) ** 2) / chance.sum()
    safer = np.maximum(error, averaged)
    return Fitted(estimate, np.where(seen, error, safer), safer)


def _given(between: float, direct: Floats, variance: Floats, x: Floats) -> _Given:
    """Fit the model for one ``A``.

    The deviance is ``sum(log V) - log det C + sum((y - x'b)**2 / V)``.
    """
    seen = ~np.isnan(direct)
    y, rows, whole = direct[seen], x[seen], between + variance[seen]
    covariance = np.linalg.inv((rows.T / whole) @ rows)
    estimate = x @ (covariance @ (rows.T @ (y / whole)))
    gaps, own = y - estimate[seen], np.zeros(len(direct))
    own[seen] = between / whole
    estimate[seen] += own[seen] * gaps
    error = (1 - own) * between + (1 - own) ** 2 * ((x @ covariance) * x).sum(axis=1)
    deviance = np.log(whole).sum() - np.linalg.slogdet(covariance)[1] + gaps**2 @ (1 / whole)
    return _Given(estimate, error, float(deviance))
