"""Test whether two subpopulations have the same distribution.

The response is cut into ``K`` classes. ``d`` holds the differences between the two subpopulations'
proportions in the first ``K - 1``, and ``V`` is its covariance under the design. Both tests refer a
quadratic form in ``d`` to an F distribution. ``nu`` is the design's degrees of freedom.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from geosample._core.arrays import Floats, Ints, Mask
from geosample.errors import TableError, not_among, setting
from geosample.estimation.estimators.censoring import REMARK, at_bound
from geosample.estimation.estimators.pipeline import COLUMNS, Subpopulations, collecting_notes
from geosample.estimation.estimators.statistics import PROPORTION, Linearized
from geosample.estimation.table.groups import as_list
from geosample.estimation.table.responses import Response, read_points
from geosample.estimation.table.sites import Domain
from geosample.estimation.variance.base import VarianceEstimate, Variances
from geosample.estimation.variance.by_design import Mixture
from geosample.estimation.variance.one_stage import IrsVariances

RAO_SCOTT, WALD = "rao-scott", "wald"
TESTS = (RAO_SCOTT, WALD)

_COLUMNS = ["variable", "test", "first", "second", "n", "F", "df1", "df2", "p_value", "variance"]
_MOST_CLASSES = 20


class _FTest(NamedTuple):
    statistic: float
    df1: float
    df2: float


def cdf_test(
    variances: Variances,
    responses: Sequence[Response],
    by: str,
    bins: int | Sequence[float],
    test: str,
) -> pd.DataFrame:
    """Test each pair of subpopulations, for each response."""
    if not isinstance(test, str) or test not in TESTS:
        raise TableError(not_among("test", test, TESTS))
    groups = Subpopulations.of(variances.sites, by).groups
    if len(as_list(by)) != 1 or len(groups) < 2:
        raise TableError(
            f"{setting('by')} is {by!r}. Name one column that has two or more values to compare."
        )
    rows = []
    with collecting_notes() as notes:
        for as_read in responses:
            response = at_bound(as_read, most=False)
            limits = _decided_limits(as_read, bins, variances.sites.inside & response.answered)
            for first, second in itertools.combinations(range(len(groups)), 2):
                in_first = response.answered & (groups.code == first)
                in_second = response.answered & (groups.code == second)
                pair = {
                    "variable": response.name,
                    "test": test,
                    "first": groups.values[first][0],
                    "second": groups.values[second][0],
                    "n": int(in_first.sum() + in_second.sum()),
                }
                result = _test_pair(
                    variances, response, in_first, in_second, limits=limits, test=test, notes=notes
                )
                rows.append(pair | result)
    return pd.DataFrame(rows).reindex(columns=_COLUMNS)


def _decided_limits(response: Response, bins: int | Sequence[float], rows: Mask) -> Floats:
    """Return class limits of which each site lies on a known side.

    Of those that come from a count, any below a detection limit moves up to the greatest one.
    """
    censored = response.censored
    if censored is None:
        return _class_limits(bins, response.values[rows, 0])
    limits = _class_limits(bins, censored.at_limit[rows, 0])
    if isinstance(bins, int | np.integer):
        limits = np.maximum(
            limits, censored.at_limit[rows & censored.below[:, 0]].max(initial=-np.inf)
        )
    if (undecided := censored.undecided(limits, rows)).any():
        raise TableError(
            f"The detection limits of {response.name!r} leave it undecided which sites are at or "
            f"below {limits[undecided][0]:g}. In Python, give {setting('bins')} that lie between "
            "those limits."
        )
    return limits


def _class_limits(bins: int | Sequence[float], y: Floats) -> Floats:
    """Return the upper limits of all classes but the last. A count gives equal numbers of sites."""
    if isinstance(bins, int | np.integer):
        if 2 <= bins <= _MOST_CLASSES:
            ranks = np.maximum(len(y) * np.arange(1, bins) // bins, 1)
            return np.take(np.sort(y), ranks - 1)
    else:
        limits = read_points("bins", bins)
        if len(limits) < _MOST_CLASSES:
            return np.sort(limits)
    raise TableError(
        f"{setting('bins')} is {bins!r}. Give from 2 to {_MOST_CLASSES} bins, or their limits."
    )


def _test_pair(
    variances: Variances,
    response: Response,
    in_first: Mask,
    in_second: Mask,
    *,
    limits: Floats,
    test: str,
    notes: list[str],
) -> dict[str, Any]:
    """Return the test of two subpopulations, or nothing, with a note on why there is none."""
    if min(in_first.sum(), in_second.sum()) < 2:
        notes.append("A subpopulation with fewer than two responses cannot be tested.")
        return {}
    in_either = in_first | in_second
    y = response.values[in_either, 0]
    _, classes = np.unique(np.searchsorted(limits, y), return_inverse=True)  # with none empty
    if classes.max() == 0:
        notes.append(
            f"Two subpopulations have all of {response.name!r} in one class, so there is no test."
        )
        return {}

    weight = variances.sites.weight[in_either]
    difference, pooled, residuals = _class_differences(weight, classes, in_first[in_either])
    domain = Domain(in_either, response.answered, is_total=True)
    covariance, sampling = _covariance(variances, residuals, domain, notes)
    if not np.isfinite(covariance).all() or np.linalg.eigvalsh(covariance)[0] <= 0:
        notes.append(
            f"The bins of a CDF test have no usable covariance. Try fewer {setting('bins')}."
        )
        return {}

    if isinstance(variances, Mixture):  # whose degrees of freedom may count primary units
        design_df = sampling.df
    else:  # the sites of the whole sample, less its strata
        sites_per_stratum = variances.sites.strata.sums(response.answered)
        design_df = sites_per_stratum.sum() - np.count_nonzero(sites_per_stratum)
    if test == WALD:
        f = _wald(difference, covariance, design_df)
    else:
        f = _rao_scott(difference, covariance, pooled, design_df)
    return {
        "F": f.statistic,
        "df1": f.df1,
        "df2": f.df2,
        "p_value": special.fdtrc(f.df1, f.df2, f.statistic),
        "variance": sampling.estimator[0],
    }


def _class_differences(
    weight: Floats, classes: Ints, in_first: Mask
) -> tuple[Floats, Floats, Floats]:
    """Return ``d``, the proportions ``p`` of both subpopulations together, and the residuals.

    With ``I_ik`` the indicator of class ``k``, and ``W1`` and ``W2`` the sums of the weights, the
    residual is ``w_i (I_ik - p_k) / W1`` in the first subpopulation and ``-w_i (I_ik - p_k) / W2``
    in the second. It is taken about ``p``, as the null hypothesis has it. About each one's own
    proportions, a class that one happens to miss would seem to be known exactly.
    """
    levels = np.arange(classes.max(), dtype=float)

    def proportions(rows: Mask) -> Linearized:
        return PROPORTION.linearize(weight[rows], classes[rows, None].astype(float), levels)

    pooled, residuals = proportions(np.ones_like(in_first))
    first, _ = proportions(in_first)
    second, _ = proportions(~in_first)
    contrast = np.where(in_first, 1 / weight[in_first].sum(), -1 / weight[~in_first].sum())
    residuals *= weight.sum() * contrast[:, None]
    return first - second, pooled, residuals


def _covariance(
    variances: Variances, residuals: Floats, domain: Domain, notes: list[str]
) -> tuple[Floats, VarianceEstimate]:
    """Return ``V`` from variances alone: ``cov(a, b) = (var(a + b) - var(a) - var(b)) / 2``."""
    size = residuals.shape[1]
    a, b = np.triu_indices(size)
    pair_sums = residuals[:, a] + residuals[:, b]
    sampling = variances.estimate_variance(pair_sums, domain, notes)
    if len(set(sampling.estimator)) > 1 and not isinstance(variances, Mixture):
        # The local variance failed for some pairs, and all must have the same estimator.
        sampling = IrsVariances(variances.sites).estimate_variance(pair_sums, domain, notes)
    variances.note_omissions(replace(domain, is_total=False), sampling, notes)
    variance_of_sum = np.zeros((size, size))
    variance_of_sum[a, b] = variance_of_sum[b, a] = sampling.variance
    variance = np.diag(variance_of_sum) / 4  # var(a + a) = 4 var(a)
    return (variance_of_sum - variance[:, None] - variance) / 2, sampling


def _wald(difference: Floats, covariance: Floats, design_df: float) -> _FTest:
    """Return Wald's ``F = d' V^-1 d / (K - 1)``, on ``K - 1`` and ``nu`` degrees of freedom."""
    size = len(difference)
    statistic = difference @ np.linalg.solve(covariance, difference) / size
    return _FTest(float(statistic), df1=float(size), df2=float(design_df))


def _rao_scott(difference: Floats, covariance: Floats, pooled: Floats, design_df: float) -> _FTest:
    """Return Pearson's statistic with Rao and Scott's second-order correction, in its F form.

    ``P = diag(p) - p p'`` is the multinomial covariance of one site. The eigenvalues of
    ``D = P^-1 V`` are the generalized design effects, up to a factor that cancels::

        F = d' P^-1 d / trace(D)        df1 = trace(D)^2 / trace(D^2)        df2 = df1 nu
    """
    multinomial = np.diag(pooled) - np.outer(pooled, pooled)
    design_effects = np.linalg.solve(multinomial, covariance)
    statistic = difference @ np.linalg.solve(multinomial, difference) / np.trace(design_effects)
    df1 = np.trace(design_effects) ** 2 / np.trace(design_effects @ design_effects)
    return _FTest(statistic, df1=df1, df2=df1 * design_df)


def side_by_side(estimates: pd.DataFrame) -> pd.DataFrame:
    """Give each subpopulation's estimates a column of their own, as for a Q-Q plot."""
    by = [name for name in estimates.columns if name not in COLUMNS]
    if len(by) != 1:
        raise TableError(
            f"{setting('by')} is {by!r}. Name one column whose values are to be compared."
        )
    keys = ["variable", "statistic", "level"]
    wide = estimates.pivot_table(
        values="estimate", index=keys, columns=by[0], aggfunc="first", dropna=False, sort=False
    )
    wide = wide.rename(columns={key: f"{key}_1" for key in keys})
    wide = wide.rename_axis(columns=None).reset_index()
    if REMARK not in estimates:
        return wide
    remarked = estimates.dropna(subset=REMARK)
    remarks = remarked[by[0]].astype(str) + " is " + remarked[REMARK]
    by_level = remarks.groupby([remarked[key] for key in keys]).agg("; ".join)
    return wide.join(by_level.rename(REMARK), on=keys)
