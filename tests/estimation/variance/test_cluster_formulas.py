"""The small terms of the two-stage and adaptive variances, worked by hand on synthetic sites."""

import itertools

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.estimation.formulas import after_nonresponse, assert_t_interval, irs_variance, statuses
from tests.estimation.surveys import one

#: A row for each lake, and a column for each of its sites.
Y = np.array([[1.0, 2, 3, 7], [14, 19, 15, 22], [6, 6, 10, 15]])


def lakes(y, **columns):
    return pd.DataFrame({"y": y.ravel(), "primary_id": np.indices(y.shape)[0].ravel(), **columns})


def test_a_census_of_lakes_has_the_degrees_of_freedom_within_them():
    row = one(gs.Survey(lakes(Y, weight=5.0, primary_wt=1.0), interval="normal").total("y"))
    assert_t_interval(row, sum(irs_variance(5 * lake) for lake in Y), freedom=3 * (4 - 1))


def test_missed_sites_leave_cochrans_variance_on_the_sites_that_are_left():
    """Half of the lakes were drawn, and lost 2 of their 12 sites. Each lake keeps its weight."""
    y = Y.copy()
    y[0, 1] = y[1, 3] = np.nan
    sites = gs.adjust_weights(lakes(y, weight=5.0, primary_wt=2.0, status=statuses(y).ravel()))
    kept = np.array([3, 3, 4])
    totals, within = 20 * np.nanmean(y, axis=1), 20**2 * np.nanvar(y, axis=1, ddof=1) / kept
    cochran = (1 - 1 / 2) * irs_variance(totals) + 1 / 2 * within.sum()
    assert one(gs.Survey(sites).total("y"))["se"] ** 2 == pytest.approx(cochran)


def test_the_variance_after_nonresponse_is_unbiased_over_every_pair_of_missed_sites():
    """Two certain lakes, far apart in level, each have 3 of 4 units drawn and lose one of those."""
    found = []
    for pairs in itertools.product(*(itertools.combinations(lake, 2) for lake in Y[:2])):
        y = np.column_stack([pairs, [np.nan] * 2])
        sites = lakes(y, weight=4 / 3, primary_wt=1.0, within_wt=4 / 3, status=statuses(y).ravel())
        found.append(one(gs.Survey(gs.adjust_weights(sites)).total("y")))
    found = pd.DataFrame(found)
    assert found["estimate"].mean() == pytest.approx(Y[:2].sum())
    assert (found["se"] ** 2).mean() == pytest.approx(found["estimate"].var(ddof=0))


def test_a_class_of_nonresponse_adds_its_term_for_the_share_of_each_list_that_was_evaluated():
    """Each of three certain lakes lists 20 units, of which 5 were drawn and 4 evaluated.

    So ``g`` is 4 / 20. The class's mean costs one of the three lakes' degrees of freedom.
    """
    y = Y.copy()
    y[0, 1] = y[1, 3] = np.nan
    status = np.column_stack([statuses(y), [None] * 3]).ravel()
    drawn = np.column_stack([y, [np.nan] * 3])
    sites = lakes(drawn, weight=4.0, primary_wt=1.0, within_wt=4.0, status=status, owner="state")
    residuals, gaps = after_nonresponse(y, weight=5)
    of_sampling = (1 - 4 / 20) * sum(irs_variance(lake) for lake in residuals)
    of_response = 4 / 20 * (1 - 10 / 12) * 3 / 2 * (gaps**2).sum()
    row = one(gs.Survey(gs.adjust_weights(sites, classes="owner")).total("y"))
    assert row["se"] ** 2 == pytest.approx(of_sampling + of_response)


@pytest.mark.parametrize("estimator", ["horvitz-thompson", "hansen-hurwitz"])
def test_an_adaptive_sample_that_added_no_cell_has_the_interval_of_a_simple_random_one(estimator):
    y = np.array([11.0, 12, 13, 17, 14])
    cells = pd.DataFrame({"y": y, "weight": 4.0, "design_wt": 4.0, "network_id": np.arange(5)})
    survey = gs.Survey(cells.assign(drawn_by="adaptive", site_use="base"), interval="normal")
    row = one(survey.mean("y", estimator=estimator))
    assert_t_interval(row, (1 - 5 / 20) * y.var(ddof=1) / 5, freedom=4)
