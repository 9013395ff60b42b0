"""The area-level model of Fay and Herriot, fitted by restricted maximum likelihood (REML).

An area's direct estimate is ``y = x'b + u + e``. The area's own effect ``u`` has the variance
``A``, and the sampling error ``e`` the known variance ``D``. Below, ``V = A + D``, and
``C = inverse(sum(x x' / V))`` is the covariance of the estimate of ``b``.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from geosample._core.arrays import Floats


def fay_herriot(direct: Floats, variance: Floats, x: Floats) -> tuple[Floats, Floats]:
    """Return each area's estimate and its mean squared error. One with no site has NaN as `direct`.

    With ``k = A / V``, the estimate is ``k y + (1 - k) x'b``. Its error is Prasad and Rao's::

        k D + (1 - k)**2 x'Cx + 2 (D**2 / V**3) 2 / sum(1 / V**2)

    The three terms are for ``u``, for ``b``, and for the estimation of ``A``. An area with no site
    has the synthetic estimate ``x'b``, with the error ``A + x'Cx``. To that is added here the
    standard error of ``A``, ``sqrt(2 / sum(1 / V**2))``, since few areas often give an ``A`` of 0.

    >>> estimate, _ = fay_herriot(np.array([0.0, 2, 4]), np.ones(3), np.ones((3, 1)))
    >>> estimate.round(3).tolist()
    [0.5, 2.0, 3.5]
    """
    seen = ~np.isnan(direct)
    y, sampling, rows = direct[seen], variance[seen], x[seen]
    between = _between_areas(y, sampling, rows)
    whole = between + sampling
    covariance = np.linalg.inv((rows.T / whole) @ rows)
    estimate = x @ (covariance @ (rows.T @ (y / whole)))
    of_fit = ((x @ covariance) * x).sum(axis=1)
    of_between = 2 / (whole**-2.0).sum()
    error = between + of_fit + np.sqrt(of_between)
    own = between / whole
    estimate[seen] += own * (y - estimate[seen])
    error[seen] = own * sampling + (1 - own) ** 2 * (of_fit[seen] + 2 * of_between / whole)
    return estimate, error


def _between_areas(y: Floats, sampling: Floats, x: Floats) -> float:
    """Return the ``A`` that minimizes ``sum(log V) - log det C + sum((y - x'b)**2 / V)``."""

    def deviance(between: float) -> float:
        whole = between + sampling
        information = (x.T / whole) @ x
        gaps = y - x @ np.linalg.solve(information, x.T @ (y / whole))
        return float(
            np.log(whole).sum() + np.linalg.slogdet(information)[1] + gaps**2 @ (1 / whole)
        )

    # The deviance can have two minima, so a grid finds the lower before it is refined.
    grid = np.append(0, np.geomspace(1e-6, 10, 50) * (len(y) * y.var() + sampling.mean()))
    best = int(np.argmin([deviance(each) for each in grid]))
    low, high = grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)]
    found = optimize.minimize_scalar(
        deviance, bounds=(low, high), method="bounded", options={"xatol": 1e-9 * high}
    )
    return float(found.x)
