"""The small terms of the variance of a change, worked by hand on synthetic sites."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.estimation.formulas import (
    after_nonresponse,
    assert_t_interval,
    in_groups,
    irs_variance,
    local_terms,
    statuses,
)
from tests.estimation.surveys import one

BEFORE = np.array([1.0, 2, 3, 7, 4, 9, 5, 12, 6, 6, 10, 15])
AFTER = np.array([2.0, 5, 3, 9, 8, 9, 4, 16, 7, 11, 10, 19])


def survey(y, ids):
    sites = in_groups(4, y=y, site_id=ids, weight=3.0)
    return gs.Survey(sites, interval="normal")


def test_separate_surveys_add_their_variances_and_their_degrees_of_freedom():
    row = one(gs.change(survey(BEFORE, range(12)), survey(AFTER[:8], range(20, 28)), "y"))
    variance = local_terms(BEFORE / 12, 4).sum() + local_terms(AFTER[:8] / 8, 4).sum()
    assert_t_interval(row, variance, freedom=11 + 7)


def test_too_few_sites_for_a_neighborhood_have_the_terms_of_a_random_sample():
    """Eight sites are revisited, and two are not. The smaller survey sets the freedom."""
    row = one(gs.change(survey(BEFORE[:10], range(10)), survey(AFTER[:8], range(8)), "y"))
    before, after = ((y - y.mean()) / len(y) for y in (BEFORE[:10], AFTER[:8]))
    revisited = local_terms(after - before[:8], 4).sum()
    assert_t_interval(row, revisited + 10 / 9 * (before[8:] ** 2).sum(), freedom=7)


def test_nonresponse_cancels_in_a_change_as_far_as_the_same_units_were_missed():
    """Two censuses of 12 units have 9 responses each, and 8 units responded in both.

    The covariance sums ``1 - p q / P(both)`` times the products of those units' gaps.
    """
    surveys, gaps = [], []
    for values, missed in ((BEFORE, [0, 1, 2]), (AFTER, [0, 1, 11])):
        y = np.where(np.isin(np.arange(12), missed), np.nan, values)
        sites = pd.DataFrame({"site_id": range(12), "y": y, "weight": 1.0, "drawn_by": "random"})
        surveys.append(gs.Survey(gs.adjust_weights(sites.assign(status=statuses(y))), fpc=True))
        gaps.append(after_nonresponse(y, weight=1)[1])
    apart = (1 - 9 / 12) * (irs_variance(gaps[0]) + irs_variance(gaps[1]))
    covariance = (1 - (9 / 12) ** 2 / (8 / 12)) * 9 / 8 * gaps[0][:-1] @ gaps[1][1:]
    row = one(gs.change(*surveys, "y", statistic="total"))
    assert row["se"] ** 2 == pytest.approx(apart - 2 * covariance)
