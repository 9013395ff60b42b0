"""The small terms of the variances of double sampling, worked by hand on synthetic sites."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.estimation.formulas import assert_t_interval, in_groups, irs_variance, local_terms
from tests.estimation.surveys import one

X = np.array([1.0, 2, 3, 7, 4, 9, 5, 12, 6, 6, 10, 15])
Y = np.array([2.0, np.nan, 3, np.nan, np.nan, 14, np.nan, 16, np.nan, 11, np.nan, np.nan])
SECOND = ~np.isnan(Y)


def first_phase(**columns):
    phase = np.where(SECOND, 2, 1)
    return pd.DataFrame({"y": Y, "weight": 4.0, "draw_phase": phase, **columns})


def test_a_second_phase_with_nontarget_sites_is_a_double_sample_for_stratification():
    """The first phase finds 9 of 12 sites to be target, and the second measures 4 of those."""
    status = np.array(["sampled"] * 9 + ["nontarget"] * 3)
    sites = first_phase(drawn_by="random", status=status).assign(y=np.r_[Y[:9], [np.nan] * 3])
    y, share = Y[:9][SECOND[:9]], 9 / 12
    within = (9 - 1) / (12 - 1) * share * y.var(ddof=1) / 4
    between = share * (1 - share) * y.mean() ** 2 / (12 - 1)
    row = one(gs.Survey(gs.adjust_weights(sites)).total("y"))
    assert row["estimate"] == pytest.approx(48 * share * y.mean())
    assert row["se"] ** 2 == pytest.approx(48**2 * (within + between))


def test_a_second_phase_has_the_finite_population_correction_of_its_own_size():
    """Five of a random 12 of 48 units are a random 5 of the 48."""
    row = one(gs.Survey(first_phase(drawn_by="random"), fpc=True).mean("y"))
    assert row["se"] ** 2 == pytest.approx((1 - 5 / 48) * Y[SECOND].var(ddof=1) / 5)


def test_a_regressions_errors_are_scaled_for_leverage_and_by_their_g_weights():
    """The line costs two of the second phase's five degrees of freedom."""
    line = np.column_stack([np.ones(12), X])
    to_coefficients = np.linalg.pinv(line[SECOND])
    values = line @ to_coefficients @ Y[SECOND]
    mean, leverage = values.mean(), np.diag(line[SECOND] @ to_coefficients)
    g_weight = 5 * line.mean(axis=0) @ to_coefficients
    errors = g_weight * (Y - values)[SECOND] / np.sqrt(1 - leverage)
    values[SECOND] += 12 / 5 * (errors - errors.mean())
    survey = gs.Survey(in_groups(4, x=X, y=Y, weight=4.0), interval="normal")
    row = one(survey.mean("y", auxiliary="x"))
    assert row["estimate"] == pytest.approx(mean)
    assert_t_interval(row, local_terms(values / 12, 4).sum(), freedom=5 - 2)


def test_a_ratios_errors_allow_for_the_mean_error_of_each_stratum():
    """Two strata of six sites have three and two in the second phase, and share one ratio."""
    stratum = np.arange(12) // 6
    measured = np.array([3, 2])[stratum]
    expanded = SECOND * 6 / measured
    ratio = expanded @ np.nan_to_num(Y) / (expanded @ X)
    leverage, g_weight = expanded * X / (expanded @ X), X.sum() / (expanded @ X)
    errors = g_weight * (Y - ratio * X) / np.sqrt(1 - leverage)
    errors -= np.nanmean(errors.reshape(2, 6), axis=1)[stratum]
    errors *= np.sqrt((1 - 1 / 5) / (1 - 1 / measured))
    values = ratio * X + expanded * np.nan_to_num(errors)
    sites = pd.DataFrame({"x": X, "y": Y, "weight": 4.0, "stratum": stratum})
    row = one(gs.Survey(sites, variance="irs").total("y", auxiliary="x", estimator="ratio"))
    assert row["estimate"] == pytest.approx(4 * ratio * X.sum())
    assert row["se"] ** 2 == pytest.approx(sum(map(irs_variance, 4 * values.reshape(2, 6))))
