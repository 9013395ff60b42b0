"""Double sampling."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example
from tests.montecarlo import assert_mean, replicates, tabulate


def two_phases(n, m, seed=1):
    random = np.random.default_rng(seed)
    x = random.uniform(2, 10, n)
    y = 1 + 2 * x + random.normal(0, 2, n)
    phase = np.where(np.arange(n) < m, 2, 1)
    return pd.DataFrame({"x": x, "y": np.where(phase == 2, y, np.nan), "weight": 3.0}), phase


@pytest.mark.parametrize("estimator", ["regression", "ratio"])
def test_a_large_sample_gives_cochrans_estimates_and_variances(estimator):
    sites, phase = two_phases(20_000, 4000)
    x, y = sites[phase == 2][["x", "y"]].to_numpy().T
    slope = np.polyfit(x, y, 1)[0] if estimator == "regression" else y.mean() / x.mean()
    survey = gs.Survey(sites, variance="irs")
    row = survey.mean("y", auxiliary="x", estimator=estimator).iloc[0]
    assert row["estimate"] == pytest.approx(y.mean() + slope * (sites["x"].mean() - x.mean()))
    errors = np.var(y - slope * x, ddof=1)
    explained = y.var(ddof=1) - errors + slope**2 * (sites["x"].var() - x.var(ddof=1))
    # The g-weights differ from 1 by about 1 / sqrt(4000), and the variance by a few times that.
    assert row["se"] ** 2 == pytest.approx(errors / 4000 + explained / 20_000, rel=0.03)
    total = survey.total("y", auxiliary="x", estimator=estimator)
    assert total["estimate"][0] == pytest.approx(60_000 * row["estimate"])


@pytest.mark.parametrize("estimator", ["regression", "ratio"])
def test_small_samples_are_nearly_unbiased_and_their_variance_tracks_the_true_one(estimator):
    sites = pd.concat([two_phases(60, 15, seed)[0].assign(copy=seed) for seed in range(500)])
    rows = gs.Survey(sites.reset_index(drop=True), variance="irs", stratum="copy").mean(
        "y", auxiliary="x", estimator=estimator, by="copy"
    )
    assert_mean(rows["estimate"], 13)
    assert_mean(rows["se"] ** 2 - (rows["estimate"] - 13) ** 2, 0)
    assert_mean((rows["lower"] < 13) & (rows["upper"] > 13), 0.95)


def test_strata_with_different_subsampling_rates():
    random, found = np.random.default_rng(1), []
    stratum = np.repeat([0, 1], 40)
    second = np.arange(80) % 40 < np.where(stratum, 20, 6)
    for _ in range(300):
        x = random.uniform(0, 4, 80)
        y = np.where(second, x + 6 * stratum + random.normal(size=80), np.nan)
        sites = pd.DataFrame({"stratum": stratum, "x": x, "y": y, "weight": 1.0})
        found.append(gs.Survey(sites, variance="irs").mean("y", auxiliary="x").iloc[0])
    estimate, se = pd.DataFrame(found)[["estimate", "se"]].to_numpy().T
    assert_mean(np.column_stack([estimate, se**2 - (estimate - 5) ** 2]), [5, 0])


def test_a_variable_of_the_second_phase_alone_is_weighted_up_unasked():
    sites, phase = two_phases(50, 10)
    rows = gs.Survey(sites.assign(draw_phase=phase)).total(["y", "x"])
    np.testing.assert_allclose(rows["estimate"], 150 * sites[["y", "x"]].mean())
    assert rows["se"][0] == pytest.approx(150 * sites["y"].sem())
    with pytest.raises(gs.TableError, match="only the second phase"):
        gs.change(*[gs.Survey(sites.assign(draw_phase=phase))] * 2, "y")


def test_the_second_phase_is_a_random_subsample_of_a_fixed_size():
    sites, count = replicates(example("points"), 10, over=5, copies=300, seeds=1, second_phase=900)
    second = sites[sites["draw_phase"] == 2]
    assert (second[second["site_use"] == "base"].groupby("replicate").size() == 3).all()
    assert_mean(tabulate(second["replicate"], second["use_order"] - 1, (count, 15)), 0.3)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"x": [None] + [1.0] * 19}, {"auxiliary": "x"}, "'x' is missing at index label 0"),
        ({"y": [1, 2] + [None] * 18}, {"auxiliary": "x"}, "too few"),
        ({}, {"auxiliary": ["x", "weight"], "estimator": "ratio"}, "takes one auxiliary"),
        ({}, {"auxiliary": "x", "estimator": "ration"}, "did you mean 'ratio'"),
        ({}, {"estimator": "ratio"}, "needs an auxiliary"),
        ({"stratum": [0] * 10 + [1] * 10}, {"auxiliary": "x"}, "No site of stratum '1'"),
    ],
)
def test_bad_input_is_refused(change, options, message):
    with pytest.raises(gs.TableError, match=message):
        gs.Survey(two_phases(20, 8)[0].assign(**change), variance="irs").mean("y", **options)
