"""Plans from a crew's few stations, against hand calculations and synthetic populations."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample.pilot._transects.fixed_stations import variogram_law

SALT = np.array([31, 30, 30, 28, 25, 21, 18, 12, 9, 4, 2, 0.0])  # squared steps add to 117
#: The rows of a table of two strata, alike but for the cost.
COSTS = pd.DataFrame({"stratum": ["a", "b"], "length_km": 5, "mean": 1, "sd": 2, "Cost": [1, 9]})


def stations(values, x=None, **columns):
    x = np.arange(len(values)) * 870.0 if x is None else np.asarray(x, float)
    return gpd.GeoDataFrame({"salt": values, **columns}, geometry=gpd.points_from_xy(x, 0 * x))


def needed(values, **options):
    return gs.pilot.stations_needed(gs.pilot.transect(stations(values)), **options).iloc[0]


def test_the_papers_recipe_by_hand():
    row = needed(SALT, se=0.1, estimator="chev")
    assert row["stations_se"] == row["chev_se"] == pytest.approx((117 / 1440) ** 0.5)
    assert row["n"] == row["chev_n"] == 35  # 12 sqrt(117 / 1440) / 0.1 = 34.2
    assert needed(SALT, se=0.1, power=1)["n"] == 98  # 12 (117 / 1440) / 0.01 = 97.5
    assert needed(SALT, se=0.1, estimator="murt2")["n"] == 80  # 12 sqrt(117 / 264) / 0.1 = 79.9


@pytest.mark.parametrize("count", [5, 12, 20, 57])
def test_a_trend_has_its_exact_variance_and_no_station_is_repeated_or_lost(count):
    row = needed((np.arange(count) + 0.5) / count, se=0.01)
    assert (row["stations"], row["mean"]) == (count, pytest.approx(0.5))
    assert row["stations_se"] == pytest.approx(1 / count / 12**0.5)  # a uniform start
    assert row["n"] == 29


@pytest.mark.parametrize("power", [0, 0.5, 1])
def test_the_law_against_the_exact_variance_under_a_power_variogram(power):
    cells, n = 2000, 10
    x = (np.arange(cells) + 0.5) / cells
    gamma = np.where(x[:, None] == x, 0, np.abs(x[:, None] - x) ** power)
    errors = (np.arange(cells) % 200 == np.arange(200)[:, None]) / n - 1 / cells
    exact = -np.mean(((errors @ gamma) * errors).sum(axis=1))
    # Long series with that variogram, from the spectrum of their differences.
    m, lag = 40_000, np.arange(40_001.0)
    g = np.where(lag == 0, 0, lag**power)
    covariance = g[1:] + np.r_[g[1], g[:-2]] - 2 * g[:-1]
    spectrum = np.fft.rfft(np.r_[covariance, covariance[-2:0:-1]]).real.clip(0)
    noise = np.fft.rfft(np.random.default_rng(1).normal(size=2 * m - 2))
    law = variogram_law(np.fft.irfft(noise * spectrum**0.5)[:m].cumsum(), cautious=False)
    ends = 2 / 12 / n**2  # the ends differ by a mean square of 2 gamma(1)
    # The exponent has an error of about 0.01, which m**power magnifies, so that is taken out.
    first = law.coefficient / m ** (law.power - 1) / n ** (1 + power)
    assert law.power == pytest.approx(1 + power, abs=0.04)
    assert first + ends * (power > 0) == pytest.approx(exact, rel=0.08)


def test_plans_from_twelve_stations_meet_the_target_on_a_random_walk():
    """Of a walk with a variance of 1 from end to end, n stations have a variance of 1 / (4 n^2)."""
    walks = np.random.default_rng(1).normal(0, 12**-0.5, (400, 12)).cumsum(axis=1)
    plans = [variogram_law(walk, cautious=True).stations_for(1 / 60, 5) for walk in walks]
    assert np.mean(np.array(plans) >= 30) > 0.9 - 3 * (0.9 * 0.1 / 400) ** 0.5
    assert np.median(plans) < 3 * 30


def test_campaigns_in_either_direction_and_replicates():
    back = stations(SALT, cruise="b").iloc[::-1]
    twice = pd.concat([stations(SALT + step, cruise="a") for step in (-1, 1)]).sort_index()
    with pytest.warns(gs.GeosampleWarning, match="at one station are averaged"):
        line = gs.pilot.transect(pd.concat([twice, back], ignore_index=True))
    np.testing.assert_allclose(gs.pilot.stations_needed(line)["chev_se"] ** 2, [117 / 1440] * 2)


def test_a_variable_at_few_stations_is_left_out():
    with pytest.warns(gs.GeosampleWarning, match="'rare' never varies"):
        line = gs.pilot.transect(stations(SALT, rare=np.where(np.arange(12) % 4, np.nan, SALT)))
    assert line.variables == ("salt",)


def test_no_station_is_lost_at_a_hairpin():
    x = np.r_[0:8000:1000, 6000:2000:-1000]
    points = gpd.points_from_xy(x, np.where(np.arange(12) < 8, 0, 200))
    line = gs.pilot.transect(gpd.GeoDataFrame({"salt": SALT}, geometry=points))
    assert gs.pilot.stations_needed(line)["chev_se"].item() ** 2 == pytest.approx(117 / 1440)


def test_what_stations_cannot_show_is_said():
    with pytest.warns(gs.GeosampleWarning, match="from 100 to 1,000 m apart"):
        gs.pilot.transect(stations(SALT, np.cumsum([100, 1000, 1000] * 2 + [100] * 2 + [1000] * 4)))
    with pytest.warns(gs.GeosampleWarning, match="for the whole of the water"):
        gs.pilot.rank_estimators(gs.pilot.transect(stations(np.arange(30.0))), 10)
    with pytest.raises(gs.DesignError, match="are for fixed stations"):
        needed(np.arange(100.0), estimator="chev")
    with pytest.raises(gs.DesignError, match="from 1 to 3"):
        needed(SALT, power=0)


def test_equation_2_with_costs():
    share = gs.pilot.transect_allocation
    for allocation in ("optimal", "compromise"):
        assert share(COSTS, 40, allocation=allocation).tolist() == [30, 10]
    assert share(COSTS, 40, allocation="optimal", cost={"b": 1, "a": 9}).tolist() == [10, 30]
    assert share(COSTS, 40).tolist() == [20, 20]
    variances = gs.pilot.transect_variances(COSTS, 40).set_index("design")["variance"]
    assert variances["optimal"] == pytest.approx(1 / 30 + 1 / 10)


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (COSTS, {"cost": {"a": 1}}, "one cost for each"),
        (COSTS, {"cost": {"a": 1, "b": 0}}, "above 0"),
        (COSTS.assign(Cost=[1, None]), {}, "'Cost' needs a number above 0"),
        (COSTS, {"cost": 2, "allocation": "proportional"}, "needs allocation"),
    ],
)
def test_mistakes_in_costs(table, options, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.pilot.transect_allocation(table, 40, **{"allocation": "optimal"} | options)


def test_the_command_takes_fixed_stations_and_costs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"lon": -124, "lat": 45 + np.arange(12) / 50, "salt": SALT}).to_csv(
        "crew.csv", index=False
    )
    x = np.arange(400)
    pd.DataFrame({"lon": -124, "lat": 45 + x * 9e-4, "salt": x / 12}).to_csv("t.csv", index=False)

    def table(track, **settings):
        return gs.run("transect", track=track, seed=1, overwrite=True, **settings).tables[0]

    row = table("crew.csv", se=0.1, estimator="chev").iloc[0]
    assert (row["n"], row["se"]) == (35, pytest.approx(11.7**0.5 / 35))
    variances = table("crew.csv", table="estimators", output="a.csv").set_index("estimator")
    assert variances["variance"]["srs"] == pytest.approx(SALT.var(ddof=1) / 12)
    strata = table("t.csv", n=40, breaks=[19950], cost="1=1,2=9", table="strata", output="a.csv")
    assert strata["optimal"].tolist() == [30, 10]
