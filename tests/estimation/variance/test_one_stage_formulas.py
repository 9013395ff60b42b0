"""The small terms of the one-stage and hexagon variances, worked by hand on synthetic sites."""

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

Y = np.array([1.0, 2, 3, 7, 4, 9, 5, 12, 6, 6, 10, 15])
HEX_SHARE = np.array([1, 0.5, 0.25, 1, 0.75, 0.5, 1, 1, 0.2, 0.4, 0.6, 0.8])


def hexagons(**columns):
    return in_groups(4, y=Y, weight=3.0, drawn_by="hex", hex_share=HEX_SHARE, **columns)


def test_the_mean_of_a_small_subpopulation_allows_for_its_own_degree_of_freedom():
    """Five of 50 sites have the residuals ``(y - 4) / 5``, whose local variance is 10 / 5.

    The factor is ``(1 - 1 / 50) / (1 - 1 / 5)``.
    """
    y = np.r_[1, 2, 3, 5, 9, np.arange(45)]
    sites = in_groups(5, y=y, weight=3.0, small=np.arange(50) < 5)
    table = gs.Survey(sites, interval="normal").mean("y", by="small")
    row = one(table[table["n"] == 5])
    assert (row["estimate"], row["variance"]) == (pytest.approx(4), "local-corrected")
    assert_t_interval(row, 10 / 5 * (49 / 50) / (4 / 5), freedom=4)


def test_each_stratum_costs_a_degree_of_freedom():
    sites = in_groups(4, y=Y, weight=3.0, stratum=np.repeat(list("abc"), 4))
    row = one(gs.Survey(sites, interval="normal").total("y"))
    assert_t_interval(row, local_terms(3 * Y, 4).sum(), freedom=12 - 3)


def test_pooled_designs_combine_their_degrees_of_freedom_by_satterthwaites_rule():
    """The totals have the variances 4 * 400 / 3 on 3 degrees of freedom, and 8 * 24 on 7.

    The rule gives ``725.3**2 / (533.3**2 / 3 + 192**2 / 7) = 5.26``, which is rounded down.
    """
    random = pd.DataFrame({"y": [1, 1, 3, 3], "weight": 10.0, "drawn_by": "random"})
    lines = pd.DataFrame({"y": np.arange(8), "weight": 2.0, "drawn_by": "transect"})
    lines = lines.assign(primary_id=np.arange(8), primary_wt=2.0)
    row = one(gs.Survey(gs.pool({"random": random, "lines": lines}), interval="normal").total("y"))
    assert row["estimate"] == pytest.approx(136)
    assert_t_interval(row, 4 * 400 / 3 + 8 * 24, freedom=5)


def test_nonresponse_adds_back_what_the_correction_takes_from_the_local_variance():
    """A quarter of the units were drawn, and 9 of those 12 responded."""
    y = np.where(np.isin(np.arange(12), [1, 6, 7]), np.nan, Y)
    sites = gs.adjust_weights(in_groups(4, y=y, weight=4.0, status=statuses(y)))
    residuals, gaps = after_nonresponse(y, weight=4)
    of_sampling = (1 - 1 / 4) * local_terms(residuals, 4).sum()
    of_response = 1 / 4 * (1 - 9 / 12) * irs_variance(gaps)
    row = one(gs.Survey(sites, variance="local-corrected", fpc=True).total("y"))
    assert row["se"] ** 2 == pytest.approx(of_sampling + of_response)


def test_blank_values_are_lost_only_among_the_units_that_responded():
    """In a census of 12 units, 9 responded and 7 of those have a value."""
    sites = pd.DataFrame({"y": np.r_[Y[:7], [np.nan] * 5], "weight": 1.0, "drawn_by": "random"})
    sites = gs.adjust_weights(sites.assign(status=["sampled"] * 9 + ["denied"] * 3))
    squares = (((Y[:7] - Y[:7].mean()) / 7) ** 2).sum()
    of_response = (1 - 9 / 12) * 9 / 8 * squares
    of_blanks = 9 / 12 * (1 - 7 / 9) * 7 / 6 * squares
    row = one(gs.Survey(sites, fpc=True).mean("y"))
    assert row["se"] ** 2 == pytest.approx(of_response + of_blanks)


def test_a_total_of_hexagons_has_the_variance_of_their_chances_and_that_within_them():
    variance = (1 - HEX_SHARE) @ (3 * Y) ** 2 + HEX_SHARE @ local_terms(3 * Y, 4)
    assert_t_interval(
        one(gs.Survey(hexagons(), interval="normal").total("y")), variance, freedom=11
    )


def test_hexagons_with_no_coordinates_vary_within_as_a_random_sample():
    sites = pd.DataFrame(hexagons().drop(columns="geometry"))
    with pytest.warns(gs.GeosampleWarning, match="taken as that of a random sample"):
        row = one(gs.Survey(sites).total("y"))
    within = 12 / 11 * HEX_SHARE @ (3 * Y - 3 * Y.mean()) ** 2
    assert row["se"] ** 2 == pytest.approx((1 - HEX_SHARE) @ (3 * Y) ** 2 + within)


@pytest.mark.parametrize("size", [12, 5], ids=["all sites", "a subpopulation"])
def test_a_mean_of_hexagons_allows_for_its_degree_of_freedom_in_both_terms(size):
    inside = np.arange(12) < size
    residuals = inside * (Y - Y[:size].mean()) / size
    of_chances = size / (size - 1) * (1 - HEX_SHARE) @ residuals**2
    within = (1 - 1 / 12) / (1 - 1 / size) * HEX_SHARE @ local_terms(residuals, 4)
    table = gs.Survey(hexagons(inside=inside), interval="normal").mean("y", by="inside")
    assert_t_interval(one(table[table["n"] == size]), of_chances + within, freedom=size - 1)
