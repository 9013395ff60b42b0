"""Double sampling (Cochran 1977, chapter 12).

The first phase measures cheap auxiliary variables ``x`` at ``n_h`` sites of stratum ``h``, with
weights ``w_i``. The second measures a costly ``y`` at a random ``m_h`` of them. Each of those has
the expansion factor ``k_i = n_h / m_h``, and so the two-phase weight ``w_i k_i``.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_column, name_rows, numbers
from geosample.errors import TableError, counted, gathered, listing, raise_any, setting, warn
from geosample.estimation.estimators.statistics import Linearized, Statistic
from geosample.estimation.table.groups import MERGE_ADVICE
from geosample.estimation.table.responses import Response
from geosample.estimation.table.sites import Sites
from geosample.estimation.table.sums import sum_rows
from geosample.estimation.variance.collapsed_strata import nearest_strata, stratum_centers

RATIO, REGRESSION = "ratio", "regression"

# The columns of the values that `read_with_auxiliary` returns. They are ``k_i``, the stratum, its
# ``m_h``, ``y``, the three coordinates of the stratum's center, and the auxiliary variables.
_EXPANSION, _STRATUM, _MEASURED, _Y = range(4)
_CENTER, _X = slice(4, 7), slice(7, None)


class _Fit(NamedTuple):
    """A ratio or a regression. The last two have an entry for each site of the second phase."""

    fitted: Floats  # at every site
    leverage: Floats
    final_weight: Floats  # w k g, the factor of each y in the estimated total


def expansion_factors(sites: Sites, second: Mask) -> Floats:
    """Return ``k_i = n_h / m_h`` at each site of the second phase, and 0 at the others."""
    if sites.calibrated:
        raise TableError(
            "A variable of the second phase of a double sample cannot be calibrated. Estimate it "
            f"without {setting('calibrate')}."
        )
    strata = sites.strata
    n, m = strata.sums(sites.weight > 0), strata.sums(second)
    if (unmeasured := (m == 0) & (n > 0)).any():
        raise TableError(
            f"No site of {strata.name(unmeasured)} has the second phase's variable. {MERGE_ADVICE}"
        )
    expansion: Floats = second * strata.per_row(n / np.maximum(m, 1))
    return expansion


def second_phase_sample(sites: Sites, second: Mask) -> Sites:
    """Return the second phase as a sample of its own.

    Its weights are ``w_i k_i``, post-stratified again if the first phase's were. A sampling
    fraction ``f_i`` becomes ``f_i / k_i``.
    """
    expansion = expansion_factors(sites, second)
    return replace(
        sites,
        weight=sites.weight * expansion * _poststratification_factors(sites, expansion),
        inverse_density=sites.inverse_density * np.where(sites.weight == 0, 1, expansion),
        unsampled_share=1 - (1 - sites.unsampled_share) / np.maximum(expansion, 1),
    )


def _poststratification_factors(sites: Sites, expansion: Floats) -> Floats:
    """Return ``sum(w) / sum(w k)`` over each site's post-stratum, or 1 if there are none."""
    poststrata = sites.poststrata
    if not poststrata:
        return np.ones(len(expansion))
    weight = sites.poststratified_weight
    expanded = poststrata.sums(weight * expansion)
    if not expanded.all():
        raise TableError(f"No second-phase site is in {poststrata.name(expanded == 0)}. Merge it.")
    return poststrata.per_row(poststrata.sums(weight) / expanded)


def read_with_auxiliary(sites: Sites, variable: str, *, auxiliary: list[str]) -> Response:
    """Read a variable of the second phase, with auxiliary ones that every site must have."""
    table, weighted = sites.table, sites.weight > 0
    columns = [find_column(table, name) for name in (variable, *auxiliary)]
    with gathered(TableError) as attempt:
        variables = [attempt(numbers, table, column, weighted) for column in columns]
    for column, values in zip(columns, variables, strict=True):
        sites.check_results(column, ~np.isnan(values))

    problems = []
    for column, x in zip(columns[1:], variables[1:], strict=True):
        if (missing := weighted & np.isnan(x)).any():
            problems.append(
                f"The auxiliary variable {column!r} is missing at {name_rows(table, missing)}. It "
                "is needed at every sampled site: fill it in, or mark those sites as non-response."
            )
    raise_any(TableError, problems)
    second = weighted & ~np.isnan(variables[0])
    if second.sum() < len(auxiliary) + 2:
        raise TableError(
            f"{variable!r} has a value at {counted(int(second.sum()), 'site')}, too few to relate "
            f"it to {listing(auxiliary)}. That takes {len(auxiliary) + 2} or more."
        )
    strata, expansion = sites.strata, expansion_factors(sites, second)
    measured = strata.sums(second)
    if (lone := (measured == 1) & (strata.sums(weighted) > 1)).any():
        warn(
            f"Only one site of {strata.name(lone)} has a value of {variable!r}, so it is collapsed "
            "with other strata, and the standard error errs on the high side. Measure two or more "
            "sites in each stratum to avoid that."
        )
    centers = stratum_centers(sites)
    centers = np.pad(centers, [(0, 0), (0, 3 - centers.shape[1])])[strata.code]
    y, *x = variables
    return Response(
        str(variable),
        values=np.column_stack([expansion, strata.code, strata.per_row(measured), y, centers, *x]),
        answered=weighted,
        levels=np.zeros(1),
        shown=[np.nan],
    )


def assisted_statistic(statistic: Statistic, estimator: str, *, auxiliary_count: int) -> Statistic:
    """Return the ratio or regression estimator of a mean or a total."""
    slope_count = auxiliary_count if estimator == REGRESSION else 0
    return replace(
        statistic,
        linearize=partial(_assisted_estimate, statistic=statistic, estimator=estimator),
        degrees_of_freedom=partial(_degrees_of_freedom, slope_count=slope_count),
    )


def _degrees_of_freedom(values: Floats, *, slope_count: int) -> int:
    """Return the second phase's sites, less its strata and a regression's slopes; at least 1."""
    group_count = int(_collapsed_strata(values).max()) + 1
    return max(int(np.count_nonzero(values[:, _EXPANSION])) - group_count - slope_count, 1)


def _collapsed_strata(values: Floats) -> Ints:
    """Number the strata, after joining each that has under two values of ``y`` to the nearest."""
    _, first, stratum = np.unique(values[:, _STRATUM], return_index=True, return_inverse=True)
    small = np.bincount(stratum, values[:, _EXPANSION] > 0) < 2
    if small.all():
        return np.zeros(len(values), dtype=np.int64)
    group = np.cumsum(~small) - 1
    if small.any():
        group[small] = group[nearest_strata(values[first, _CENTER], small, ~small)]
    collapsed: Ints = group[stratum]
    return collapsed


def _assisted_estimate(
    weight: Floats, values: Floats, levels: Floats, *, statistic: Statistic, estimator: str
) -> Linearized:
    """Return the mean or total of the fitted values over the first phase.

    The residuals are those of the plain mean or total of `_pseudo_values`. For those, each error is
    scaled for its leverage ``h_i``, and by Särndal's g-weight::

        d_i = w_i g_i (y_i - fitted_i) / sqrt(1 - h_i)

    A site that alone stands for its stratum draws the fit toward itself. Its divisor is
    ``1 - h_i``, which gives its error from the fit to the other sites.
    """
    second = values[:, _EXPANSION] > 0
    if estimator == RATIO:
        group, fit = np.zeros(len(weight), dtype=np.int64), _ratio(weight, values)
    else:
        group = _collapsed_strata(values)
        fit = _regression(weight, values, group)
    if fit is None:
        return np.full(1, np.nan), np.full((len(weight), 1), np.nan)

    estimate, _ = statistic.linearize(weight, fit.fitted[:, None], levels)
    is_lone = (values[second, _MEASURED] == 1) & (values[second, _EXPANSION] > 1)
    scale = np.maximum(1 - fit.leverage, 1e-9) ** np.where(is_lone, 1, 1 / 2)
    errors = (values[second, _Y] - fit.fitted[second]) / scale
    weighted_errors = errors * fit.final_weight / values[second, _EXPANSION]
    pseudo_values = _pseudo_values(
        fit.fitted, weighted_errors, weight=weight, values=values, group=group
    )
    _, residuals = statistic.linearize(weight, pseudo_values[:, None], levels)
    return estimate, residuals


def _ratio(weight: Floats, values: Floats) -> _Fit | None:
    """Fit ``B x_i``, with ``B = sum(a y) / sum(a x)`` and ``a = w k`` over the second phase.

    ``h_i = a_i x_i / sum(a x)``, and ``g = sum(w x) / sum(a x)``.
    """
    second, x = values[:, _EXPANSION] > 0, values[:, _X][:, 0]
    a = (weight * values[:, _EXPANSION])[second]
    if len(a) < 2 or not a @ x[second]:
        return None
    influence = a / (a @ x[second])
    return _Fit(
        fitted=influence @ values[second, _Y] * x,
        leverage=influence * x[second],
        final_weight=influence * (weight @ x),
    )


def _regression(weight: Floats, values: Floats, group: Ints) -> _Fit | None:
    """Fit a line by least squares, with the weights ``a = w k`` and an intercept for each group.

    With ``x`` taken about its group's mean in the second phase, ``T = sum(a x x')``, and ``A`` and
    ``W`` the sums of ``a`` and ``w`` in the group::

        fitted_i = ybar + x_i' T^-1 sum(a x y)
        h_i = a_i (1 / A + x_i' T^-1 x_i)
        g_i = W / A + x_i' T^-1 sum(w x)
    """
    second, x = values[:, _EXPANSION] > 0, _standardized(values[:, _X])
    a, y, own = (weight * values[:, _EXPANSION])[second], values[second, _Y], group[second]
    if len(y) <= group.max() + 1 + x.shape[1]:
        return None
    share = a / np.bincount(own, a)[own]
    mean_y = np.bincount(own, share * y)
    x = x - sum_rows(share[:, None] * x[second], own)[group]
    weighted_x = a[:, None] * x[second]
    # The variables were standardized, so one that is constant within groups leaves only rounding.
    influence = weighted_x @ linalg.pinvh(x[second].T @ weighted_x, atol=1e-10 * a.sum())
    return _Fit(
        fitted=mean_y[group] + x @ ((y - mean_y[own]) @ influence),
        leverage=share + (influence * x[second]).sum(axis=1),
        final_weight=share * np.bincount(group, weight)[own] + influence @ (weight @ x),
    )


def _pseudo_values(
    fitted: Floats, weighted_errors: Floats, *, weight: Floats, values: Floats, group: Ints
) -> Floats:
    """Return a value at every site, whose variance over the first phase is that of both phases.

    Derived here. ``fitted_i + k_i e_i``, with ``k_i = 0`` outside the second phase, is unbiased for
    ``y_i`` under subsampling. So the first phase's variance estimator, applied to it, takes in the
    variance of subsampling too. The second phase has a fixed size in each stratum, so a part
    ``b_h`` of its weighted errors ``d_i`` is not expanded::

        fitted_i + (b_h + c_h k_i (d_i - b_h)) / w_i

        b_h = (1 - sqrt(1 - r_h)) mean(d)
        c_h^2 = m / (m - r_h (M - m) / (M - 1))

    The subpopulation has ``m`` of the stratum's ``m_h`` second-phase sites, and ``r_h = m / m_h``,
    so that ``b_h`` is the whole mean unless ``m`` is random. Where ``m_h`` is 1, ``r_h`` is 0: the
    error is left about the fit that the stratum shares. ``c_h`` makes up for taking ``b_h`` out,
    beyond what the leverage allows for. ``M`` counts the sites that share the ratio or intercept.
    """
    expansion = values[:, _EXPANSION]
    second = expansion > 0
    _, first, h = np.unique(values[:, _STRATUM], return_index=True, return_inverse=True)
    m, m_h = np.bincount(h, second), values[first, _MEASURED]
    sharing = np.bincount(group, second)[group[first]]
    r = np.where(m_h > 1, m / m_h, 0)
    mean_error = np.bincount(h[second], weighted_errors, len(m)) / np.maximum(m, 1)
    unexpanded = ((1 - np.sqrt(1 - r)) * mean_error)[h]
    own = h[second]
    c = np.sqrt(m[own] / (m - r * (sharing - m) / (sharing - 1))[own])
    pseudo_values: Floats = fitted + unexpanded / weight
    pseudo_values[second] += (
        c * (weighted_errors - unexpanded[second]) * (expansion / weight)[second]
    )
    return pseudo_values


def _standardized(x: Floats) -> Floats:
    """Center and scale each column, so that its units do not decide the rank of the regression."""
    deviation = x.std(axis=0)
    standardized: Floats = (x - x.mean(axis=0)) / np.where(deviation > 0, deviation, 1)
    return standardized
