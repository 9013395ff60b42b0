"""Estimators, designs and sample sizes, against values worked by hand or by enumeration."""

import itertools
import math
from fractions import Fraction

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.montecarlo import assert_mean

Y = [2, 4, 7, 6, 9, 13, 12, 15, 14, 18]
# The mean is 10, the sum of squares 244, and the sum of lagged products 154.
# The differences are 2, 3, -1, 3, 4, -1, 3, -1, 4, and theirs are 1, -4, 4, 1, -5, 4, -4, 5.
RHO = (48 + 18 + 12 + 4 - 3 + 6 + 10 + 20 + 32) / 244
WORKED = {
    "srs": 244 / 9 / 10,
    "murt1": (4 + 1 + 16 + 9 + 16) / 100,
    "murt2": 66 / (2 * 9 * 10),
    "wolt1": 116 / (6 * 8 * 10),
    "wolt2": (2.5**2 + 1.5**2 + 0.5**2 + 2.5**2 + 4.5**2 + 4.5**2) / (3.5 * 6 * 10),
    "wolt3": (2**2 + 3**2) / (7.5 * 2 * 10),
    "koop": (56 / 5 - 44 / 5) ** 2 / 4,
    "coch": 244 / 90 * (1 + 2 / math.log(RHO) + 2 / (1 / RHO - 1)),
    "chev": 66 / 1000,
    "gund": (3 * 1244 - 4 * 1047 + 920) / 1200,
    "maha": ((44 / 5 - 10) ** 2 + (56 / 5 - 10) ** 2) / 2,
}


def transect(**variables):
    """A synthetic transect with a marker every 100 m, on each of these values."""
    table = pd.DataFrame(variables).astype(float)
    x = 100.0 * np.arange(len(table))
    return gs.pilot.transect(
        gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(x, 0 * x)), records="underway"
    )


def walk(size, seed=1):
    return 50 + np.random.default_rng(seed).normal(size=size).cumsum()


def all_samples(values, n):
    """Lay n stations on cells of width 1, from each of a fine set of equally likely starts."""
    size = len(values)
    return [
        [values[math.floor((Fraction(2 * k + 1, 2 * size) + j) * size / n)] for j in range(n)]
        for k in range(size)
    ]


def enumerated(values, n):
    return np.mean((np.mean(all_samples(values, n), axis=1) - np.mean(values)) ** 2)


@pytest.mark.parametrize("name", WORKED)
def test_each_estimator_against_a_worked_value(name):
    assert gs.pilot.systematic_variance(Y, estimator=name) == pytest.approx(WORKED[name])


def test_special_cases_of_the_estimators():
    estimate = gs.pilot.systematic_variance
    assert estimate(pd.Series(Y)) == estimate(Y, estimator="CHEV") == 0.066
    assert estimate([1, 5, 1, 5], estimator="coch") == pytest.approx(4 / 3)  # rho < 0: s^2 / n
    assert estimate([3, 3, 3], estimator="coch") == 0
    assert estimate([[1, 2, 3], [5, 6, 7]], estimator="maha") == 4
    assert estimate([101, 104, 103], estimator="koop") == 1
    assert estimate([1, 4, 100], estimator="murt1") == 9 / 6


@pytest.mark.slow
@pytest.mark.parametrize("name", ["srs", "murt1", "murt2", "wolt1", "wolt2", "wolt3", "koop"])
def test_the_contrasts_are_unbiased_for_noise(name):
    """Over independent noise, a quadratic form's mean is the sum of its values on unit vectors."""
    total = sum(gs.pilot.systematic_variance(unit, estimator=name) for unit in np.eye(12))
    assert total == pytest.approx(1 / 12)


@pytest.mark.parametrize(
    ("values", "name", "message"),
    [
        (Y[:8], "wolt3", "needs 9 values or more, but was given 8"),
        ([], "chev", "given 0 values"),
        ([1, None, 3], "chev", "no value at index label 1"),
        ([1, "ND", 3], "chev", "'ND'"),
        ([1, np.inf], "chev", "must hold numbers"),
        ([[1, 2], [3, 4]], "chev", "shape"),
        (5, "chev", "shape"),
        (Y, "chevy", "did you mean 'chev'"),
    ],
)
def test_estimator_mistakes(values, name, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.pilot.systematic_variance(values, estimator=name)


@pytest.mark.parametrize("n", [12, 17])
def test_six_designs_against_enumeration(n):
    a, b = walk(60), walk(60, seed=2)
    strata = gs.pilot.transect_strata(transect(a=a, b=b), breaks=[1950])
    table = gs.pilot.transect_variances(strata, n).set_index(["variable", "design"])["variance"]
    w = np.array([1, 2]) / 3
    sd_a, sd_b = (np.array([v[:20].std(), v[20:].std()]) for v in (a, b))
    best = [w * sd / (w @ sd) for sd in (sd_a, sd_b)]
    shared = np.hypot(*best) / np.hypot(*best).sum()
    first = round(n / 3)
    expected = {
        "random": a.var() / n,
        "proportional": (w**2 * sd_a**2 / (n * w)).sum(),
        "optimal": (w**2 * sd_a**2 / (n * best[0])).sum(),
        "compromise": (w**2 * sd_a**2 / (n * shared)).sum(),
        "systematic": enumerated(a, n),
        "stratified systematic": w**2 @ [enumerated(a[:20], first), enumerated(a[20:], n - first)],
    }
    assert table["a"].to_dict() == pytest.approx(expected)
    if 60 % n == 0:  # the paper's equation 8
        assert table["a", "systematic"] == pytest.approx(a.reshape(n, -1).mean(axis=0).var())


@pytest.mark.parametrize(
    ("size", "n"), [(21, 9), *(pytest.param(44, n, marks=pytest.mark.slow) for n in (9, 10))]
)
def test_ranks_against_enumeration(size, n):
    values = walk(size)
    table = gs.pilot.rank_estimators(transect(a=values), n).set_index("estimator")
    truth = enumerated(values, n)
    distinct, counts = np.unique(all_samples(values, n), axis=0, return_counts=True)
    assert len(set(counts)) == 1
    halves = [np.mean(all_samples(values, k), axis=1) for k in (n // 2, n - n // 2)]
    for name in WORKED:
        estimates = [gs.pilot.systematic_variance(s, estimator=name) for s in distinct]
        if name == "maha":
            estimates = [(a - b) ** 2 / 4 for a, b in itertools.product(*halves)]
        assert table.loc[name, "mse"] == pytest.approx(np.mean((np.array(estimates) - truth) ** 2))
        assert table.loc[name, "expected"] == pytest.approx(np.mean(estimates))
    assert table["rank"].tolist() == list(range(1, 12))
    assert table["mse"].is_monotonic_increasing


def test_estimators_that_need_more_stations_are_not_ranked():
    with pytest.warns(gs.GeosampleWarning, match="too few for 'wolt2', 'wolt3'"):
        assert len(gs.pilot.rank_estimators(transect(a=walk(44)), 4)) == 9


def test_a_trend_follows_the_inverse_square():
    """On a trend from 0 to N, the mean's error is uniform over one interval: N^2 / (12 n^2)."""
    line = transect(a=np.arange(2000))
    law = gs.pilot.stations_needed(line).iloc[0]
    assert law["power"] == pytest.approx(2, abs=1e-3)  # the steps add a share (n / N)^2
    assert law["coefficient"] == pytest.approx(2000**2 / 12, rel=3e-3)
    needed = gs.pilot.stations_needed(line, relative_se=0.01).iloc[0]
    assert needed["n"] == math.ceil(2000 / 12**0.5 / 9.995)
    assert gs.pilot.stations_needed(line, se={"A": 20})["n"].item() == math.ceil(100 / 12**0.5)
    errors = gs.pilot.error_by_spacing(line, [10_000, 20_000])
    np.testing.assert_allclose(errors["se"], np.sqrt((np.array([100, 200]) ** 2 - 1) / 12))
    np.testing.assert_allclose(errors["relative_se"], errors["se"] / 999.5)


@pytest.mark.slow
def test_noise_has_a_power_of_one():
    noise = np.random.default_rng(1).normal(size=(30, 2000))
    line = transect(**{f"v{k}": row for k, row in enumerate(noise)})
    law = gs.pilot.stations_needed(line, se=1)
    assert_mean(law["power"], 1)


def test_the_stations_needed_meet_the_target_where_the_law_is_too_hopeful():
    wave = 10 + np.sin(np.arange(300) * 2 * np.pi / 60)  # 5 stations are in step with it
    needed = gs.pilot.stations_needed(transect(a=wave), se=0.6).iloc[0]
    assert enumerated(wave, 5) ** 0.5 > 0.6
    assert needed["n"] > 5
    assert needed["se"] == pytest.approx(enumerated(wave, needed["n"]) ** 0.5, abs=1e-9)


def test_an_extrapolation_says_so():
    with pytest.warns(gs.GeosampleWarning, match="extrapolation"):
        needed = gs.pilot.stations_needed(transect(a=walk(60)), relative_se=1e-5)
    assert needed["se"].isna().all()


@pytest.mark.slow
def test_placed_stations_are_unbiased_with_the_stated_variance():
    line = transect(a=np.arange(401))
    means = np.array(
        [gs.pilot.transect_stations(line, 8, seed=seed).geometry.x.mean() for seed in range(120)]
    )
    assert_mean(np.c_[means, (means - 20_000) ** 2], [20_000, 5000**2 / 12])


def test_a_seed_is_made_and_shown():
    line = transect(a=walk(60))
    with pytest.warns(gs.GeosampleWarning, match="The seed is"):
        first = gs.pilot.transect_stations(line, 5, seed=None)
    assert first.equals(gs.pilot.transect_stations(line, 5, seed=first.attrs["seed"]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda line: gs.pilot.rank_estimators(line, 31), "30 stations at most"),
        (lambda line: gs.pilot.rank_estimators(line, []), "n is empty"),
        (lambda line: gs.pilot.rank_estimators(line.values), "not a Transect"),
        (lambda line: gs.pilot.stations_needed(line, relative_se=5), "0.05 for 5%"),
        (lambda line: gs.pilot.stations_needed(line, se={"b": 1}), "no column 'b'"),
        (lambda line: gs.pilot.stations_needed(line), "mean of 'a' is 0"),
        (lambda line: gs.pilot.error_by_spacing(line, [8]), "Give from 196.67"),
        (lambda line: gs.pilot.transect_stations(line, 2.5, seed=1), "whole number"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(gs.GeosampleError, match=message):
        call(transect(a=np.arange(60) - 29.5))
