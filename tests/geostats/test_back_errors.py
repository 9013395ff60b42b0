"""The standard errors of back-predictions, on synthetic histories whose past is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from geosample.geostats import VariogramModel, back_predict, simulate_history
from geosample.geostats._back_errors import gap_variance
from tests.montecarlo import FALSE_ALARM

MODEL = VariogramModel("exponential", 40, 20_000, 2, time_range=6)
SETTINGS = {
    "his": {},
    "small": {"n": 20, "years": 15, "overlap": 4},
    "noisy": {"n": 30, "years": 20, "overlap": 6}
    | {"interaction": VariogramModel("exponential", 18, 30_000, 9, time_range=5)},
    "drifting": {"n": 30, "years": 20, "overlap": 6}
    | {"interaction": VariogramModel("exponential", 30, 20_000, 0.25, time_range=50)},
}


def test_the_variance_of_the_gap_is_that_of_simulated_series():
    shape, times, runs = VariogramModel("exponential", 5, 3, 1), np.arange(12.0), 300
    covariance = shape.sill - shape(times[:, None] - times)
    series = np.random.default_rng(1).multivariate_normal(np.zeros(12), covariance, runs)
    stated = np.array([gap_variance(pd.Series(g)[7:], times[[0, 6]], shape)[0] for g in series])
    contrasts = np.eye(12)[[0, 6]] - (times >= 7) / 5
    true = np.diag(contrasts @ covariance @ contrasts.T)
    assert (stats.ttest_1samp(stated, true[None]).pvalue > FALSE_ALARM).all()


def test_the_limits_follow_the_level_and_need_two_times_of_overlap():
    history = simulate_history(n=15, years=7, overlap=4, seed=1)
    old, new = history.judgment, history.probability
    wide, narrow = (
        back_predict(old, new, "value", model=MODEL, confidence=level).means
        for level in (0.95, 0.5)
    )
    assert (wide["lower"] < narrow["lower"]).all()
    assert (wide["upper"] - wide["estimate"] > 1.96 * wide["se"]).all()
    short = back_predict(old.query("year <= 4"), new, "value", model=MODEL).means
    assert short["estimate"].notna().all()
    assert short[["se", "lower", "upper", "shifted_se"]].isna().all(axis=None)


@pytest.mark.slow
@pytest.mark.parametrize("name", SETTINGS)
def test_the_limits_cover_the_unobserved_means(name):
    rows = []
    for seed in range(40 if name == "his" else 80):
        history = simulate_history(seed=seed, **SETTINGS[name])
        truth = history.unobserved.groupby("year")["value"].mean().to_numpy()
        means = back_predict(history.judgment, history.probability, "value").means
        covered = (means["lower"] <= truth) & (truth <= means["upper"])
        squares = [(means["estimate"] - truth) ** 2, means["se"] ** 2]
        squares += [(means["shifted"] - truth) ** 2, means["shifted_se"] ** 2]
        rows.append([covered.mean(), *(each.mean() for each in squares)])
    table = pd.DataFrame(rows, columns=["covered", "error", "se", "shifted_error", "shifted_se"])
    print(name, table["covered"].agg(["mean", "sem"]).round(3).tolist())
    print((table.drop(columns="covered").mean() ** 0.5).round(2).to_dict())
    assert stats.ttest_1samp(table["covered"], 0.95, alternative="less").pvalue > FALSE_ALARM
