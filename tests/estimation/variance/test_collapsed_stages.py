"""Strata of one primary unit, or of one second-phase site, on synthetic populations."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.estimation.formulas import irs_variance
from tests.estimation.surveys import one
from tests.montecarlo import assert_mean


def transects(means, stratum, east):
    """Give each transect two stations of weight 5, so that its total is 10 times its mean."""
    table = pd.DataFrame({"y": means, "stratum": list(stratum), "east": east})
    table = table.rename_axis("primary_id").reset_index().iloc[np.arange(len(means)).repeat(2)]
    table = table.assign(weight=5.0, drawn_by="transect").reset_index(drop=True)
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(table["east"], table.index))


def collapsed(survey, **options):
    with pytest.warns(gs.GeosampleWarning, match="collapsed with the nearest stratum"):
        return survey.total("y", **options)


def test_a_pair_of_lone_strata_has_cochrans_squared_difference():
    survey = gs.Survey(transects([3.0, 7], "AB", east=[0, 100]))
    assert one(collapsed(survey))["se"] ** 2 == pytest.approx((30 - 70) ** 2)


def test_a_lone_stratum_is_compared_with_the_nearest_and_changes_no_other():
    sites = transects([3.0, 20, 26, 4, 6, 8], "ABBCCC", east=[0, 900, 900, 100, 100, 100])
    others = irs_variance([200, 260]) + irs_variance([40, 60, 80])
    assert one(collapsed(gs.Survey(sites)))["se"] ** 2 == pytest.approx(others + 3 / 4 * 30**2)
    with pytest.warns(gs.GeosampleWarning, match="rests on that unit alone"):
        found = gs.Survey(sites).total("y", by="stratum")["se"] ** 2
    np.testing.assert_allclose(found, [np.nan, 60**2, irs_variance([40, 60, 80])])


def test_without_coordinates_the_neighbor_is_the_next_by_name():
    sites = transects([3.0, 20, 26, 4, 6], "ABBCC", east=0).drop(columns="geometry")
    expected = irs_variance([200, 260]) + irs_variance([40, 60]) + 2 / 3 * (30 - 230) ** 2
    assert one(collapsed(gs.Survey(sites)))["se"] ** 2 == pytest.approx(expected)


def test_a_lone_unit_shows_the_error_that_its_random_extent_gives_a_total():
    """One of 400 lakes in one stratum, and three of 600 like them in the other. All have y = 1."""
    area = np.random.default_rng(1).uniform(1, 3, (300, 4))
    stands_for, found = np.repeat([400, 200, 200, 200], 2), []
    for drawn in area:
        sites = pd.DataFrame({"primary_id": np.arange(8) // 2, "stratum": list("AABBBBBB")})
        sites = sites.assign(y=1.0, primary_wt=stands_for, weight=stands_for * drawn.repeat(2) / 2)
        found.append(one(collapsed(gs.Survey(sites)))["se"] ** 2)
    assert_mean(found, (400 * 399 + 3 * 200 * 199) / 3)


def double_samples(copies, measured, n, seed=1):
    """Stack samples whose strata have `n` sites, of which `measured` are in the second phase."""
    random = np.random.default_rng(seed)
    row = np.arange(copies * len(measured) * n)
    stratum, x = row // n, random.normal(size=len(row))
    second = row % n < np.tile(measured, copies)[stratum]
    y = np.where(second, 5 + x + 2 * random.normal(size=len(row)), np.nan)
    copy = stratum // len(measured)
    return pd.DataFrame({"stratum": stratum, "copy": copy, "x": x, "y": y, "weight": 1.0})


@pytest.mark.parametrize("strata", [200, 201])
def test_the_variance_of_a_regression_does_not_depend_on_the_number_of_strata(strata):
    """The first phase's factor n / (n - 1) falls on the errors too, whose variance is 4."""
    survey = gs.Survey(double_samples(12, [2] * strata, n=10), variance="irs")
    found = survey.mean("y", auxiliary="x", by="copy")["se"] ** 2
    assert_mean(found, (1 / 10 + 4 / 2 * 10 / 9) / strata)


@pytest.mark.parametrize("estimator", ["regression", "ratio"])
def test_one_second_phase_site_in_a_stratum_leaves_a_standard_error(estimator):
    sites = double_samples(300, [1, 12, 12], n=40)
    survey = gs.Survey(sites.assign(x=sites["x"] + 5), variance="irs")
    with pytest.warns(gs.GeosampleWarning, match="Only one site of stratum '0', '3'"):
        found = survey.mean("y", auxiliary="x", by="copy", estimator=estimator)
    assert_mean(found["estimate"], 5)
    assert_mean(found["se"] ** 2 - (found["estimate"] - 5) ** 2, 0)


def test_a_small_stratum_does_not_take_their_intercepts_from_the_others():
    """Stratum 2 lies 100 higher in y and 10 in x, which one intercept would take for a slope."""
    sites = double_samples(1, [1, 8, 8], n=20)
    far = sites["stratum"] == 2
    moved = sites.assign(y=sites["y"] + 100 * far, x=sites["x"] + 10 * far)
    with pytest.warns(gs.GeosampleWarning, match="Only one site"):
        before, after = (
            one(gs.Survey(each, variance="irs").total("y", auxiliary="x"))
            for each in (sites, moved)
        )
    assert after["estimate"] == pytest.approx(before["estimate"] + 100 * 20)
    assert after["se"] == pytest.approx(before["se"])


def test_a_subpopulations_random_share_of_each_second_phase_adds_to_a_ratios_error():
    """The strata lie 6 above and below the ratio, and a third of each is in the subpopulation."""
    sites = double_samples(300, [30, 30], n=150)
    inside = np.random.default_rng(2).random(len(sites)) < 1 / 3
    sites = sites.assign(x=sites["x"] + 5, y=sites["y"] + 12 * (sites["stratum"] % 2) - 6)
    survey = gs.Survey(sites.assign(inside=inside), variance="irs")
    found = survey.mean("y", auxiliary="x", by=["copy", "inside"], estimator="ratio")
    found = found[found["inside"]]
    assert_mean(found["se"] ** 2 - (found["estimate"] - 5) ** 2, 0)
