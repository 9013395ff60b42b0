"""The weighted Kaplan-Meier mean of results of which some are below a detection limit."""

from __future__ import annotations

import numpy as np

from geosample._core.arrays import Floats
from geosample.estimation.table.nondetects import Censored


def pseudo_values(weight: Floats, y: Floats, censored: Censored) -> Floats:
    """Return values whose weighted mean, and its residuals, are those of the Kaplan-Meier mean.

    Let ``x_i`` be a site's value or its limit, and ``t_1 < ... < t_m`` the distinct ``x``. Let
    ``d_j`` be the weight that was detected at ``t_j``, ``R_j`` that of all sites with
    ``x_i <= t_j``, and ``h_j = d_j / R_j``. For ``j > 1``, the share below ``t_j`` is::

        F_j = prod_{k >= j} (1 - h_k)
        mean = t_m - A_m,  with  A_j = sum_{1 < k <= j} (t_k - t_{k-1}) F_k

    So whatever lies below ``t_1``, of which the data say nothing, counts at ``t_1``.

    The linearization is derived here. With ``D_ij`` 1 if site ``i`` was detected at ``t_j``::

        d mean / d w_i = sum_{j > 1} A_j (D_ij - h_j (x_i <= t_j)) / (R_j - d_j)

    The pseudo-value is ``mean + sum(w) (d mean / d w_i)``. With no non-detect it is ``y_i``.
    """
    is_below = (censored.below & (censored.at_zero == 0))[:, 0]
    t, rank = np.unique(np.where(is_below, censored.at_limit[:, 0], y[:, 0]), return_inverse=True)
    at_risk = np.cumsum(np.bincount(rank, weight))[1:]
    detected = np.bincount(rank, weight * ~is_below)[1:]
    hazard = detected / at_risk
    share_below = np.cumprod(1 - hazard[::-1])[::-1]
    area = np.cumsum(np.diff(t) * share_below)
    mean = t[-1] - (area[-1] if len(area) else 0)

    effect = np.append(0, area / (at_risk - detected))
    while_at_risk = np.cumsum((effect * np.append(0, hazard))[::-1])[::-1]
    derivative = effect[rank] * ~is_below - while_at_risk[rank]
    values: Floats = (mean + weight.sum() * derivative)[:, None]
    return values
