"""Back-prediction, on Rathbun's Table 7 and on synthetic histories."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

import geosample as gs
from geosample.geostats import VariogramModel, back_predict, simulate_history
from geosample.geostats._back_bias import bias_at, bias_line, least_squares_means
from tests.montecarlo import FALSE_ALARM

TABLE_7 = [
    [1.428, 1.488, 1.515, 1.515, 1.517, 1.542, 1.567, 1.566, 1.579],
    [1.118, 1.149, 1.144, 1.145, 1.176, 1.203, 1.201, 1.215],
    [0.509, 0.487, 0.481, 0.514, 0.542, 0.536, 0.551],
    [0.518, 0.517, 0.561, 0.596, 0.589, 0.606],
    [1.015, 1.059, 1.093, 1.077, 1.093],
    [0.927, 0.972, 0.950, 0.969],
    [0.717, 0.675, 0.693],
    [0.691, 0.725],
    [1.097],
]
MODEL = VariogramModel("exponential", 40, 20_000, 2, time_range=6)
RATHBUN = {"trend": "linear", "common_mean": True, "correction": "linear"}


@pytest.fixture(scope="module")
def samples():
    history = simulate_history(n=15, years=9, overlap=4, seed=1)
    return history.judgment, history.probability.assign(weight=np.tile(np.arange(1, 16), 4))


def test_table_7_gives_the_published_line():
    cells = [row + [np.nan] * (9 - len(row)) for row in TABLE_7]
    by_lag = least_squares_means(pd.DataFrame(cells, index=range(41, 50), columns=range(1, 10)))
    intercept, slope = bias_line(by_lag)
    assert (round(intercept, 4), round(slope, 5)) == (0.8797, 0.01418)
    # The cells are printed to within 0.0005.
    assert bias_at(np.array([1, 40]), by_lag, "linear") == pytest.approx(
        0.87989 + 0.014164 * np.array([1, 40]), abs=0.0005
    )
    assert bias_at(np.array([2, 40]), by_lag, "held").tolist() == [by_lag[2], by_lag[9]]


def test_lags_that_share_no_year_get_plain_means():
    with pytest.warns(gs.GeosampleWarning, match="plain mean"):
        assert least_squares_means(pd.DataFrame({1: [1, None], 2: [None, 4]})).tolist() == [1, 4]


def by_hand(judgment, probability, year, later, common_mean):
    """Solve the kriging equations of section 6.2, with a planar trend."""
    known = pd.concat([judgment.query("year == @year"), probability.query("year == @later")])
    xy, lag = known.get_coordinates().to_numpy(), known["year"].to_numpy() - year

    def gamma(h, r):
        return (2 + 38 * (1 - np.exp(-h / 20_000 - abs(r) / 6))) * (h + abs(r) > 0)

    drift = np.column_stack([np.ones(30), xy / 1e5, lag])[:, : 4 - common_mean]
    zeros = np.zeros((drift.shape[1],) * 2)
    left = np.block([[gamma(cdist(xy, xy), lag - lag[:, None]), drift], [drift.T, zeros]])
    right = np.vstack([gamma(cdist(xy, xy[15:]), lag[:, None]), drift[15:].T])
    right[33:] = 0
    solution = np.linalg.solve(left, right)
    return known["value"].to_numpy() @ solution[:30], (solution * right).sum(axis=0)


@pytest.mark.parametrize("common_mean", [True, False])
def test_every_step_matches_a_dense_solve(samples, common_mean):
    options = RATHBUN | {"common_mean": common_mean}
    result = back_predict(*samples, "value", model=MODEL, weight="weight", **options)
    weight = np.arange(1, 16) / 120
    seen = samples[1]["value"].to_numpy().reshape(4, 15)
    estimate, variance = by_hand(*samples, 2, 6, common_mean)
    sites = result.sites.query("year == 2")
    np.testing.assert_allclose(sites[["predicted", "variance"]].T, [estimate, variance])
    assert sites["site_id"].tolist() == samples[1]["site_id"][:15].tolist()
    for year, lag in [(6, 1), (6, 3), (8, 1)]:
        error = by_hand(*samples, year, year + lag, common_mean)[0] - seen[year - 6]
        assert result.trials.loc[year, lag] == pytest.approx(weight @ error)
    row, old = result.means.iloc[1], samples[0].groupby("year")["value"].mean()
    assert (row["year"], row["lag"]) == (2, 4)
    assert row["estimate"] == pytest.approx(weight @ estimate - result.intercept - 4 * result.slope)
    assert row["shifted"] == pytest.approx(old[2] - old[5:].mean() + (seen @ weight).mean())


def test_additive_sites_and_years_are_recovered_at_the_lags_that_were_tried():
    off, level = VariogramModel("exponential", 0, 1), [3, 9, 4, 1, 7, 7, 2]
    history = simulate_history(n=15, years=7, overlap=4, background=level, interaction=off, seed=2)
    means = back_predict(history.judgment, history.probability, "value", model=MODEL).means
    truth = history.unobserved.groupby("year")["value"].mean()
    np.testing.assert_allclose(means[["estimate", "shifted"]].T, [truth, truth])


def test_row_order_crs_and_repeats_change_nothing(samples):
    old, new = (s.set_geometry(s.translate(450_000, 5e6)).set_crs(32610) for s in samples)
    plain = back_predict(*samples, "value", model=MODEL).means
    moved = back_predict(old.to_crs(4326)[::-1], new[::-1], "VALUE", model=MODEL).means
    pd.testing.assert_frame_equal(plain, moved)
    with pytest.warns(gs.GeosampleWarning, match="share 1 location at one time"):
        twice = back_predict(pd.concat([old, old[:1]]), new, "value", model=MODEL).means
    np.testing.assert_allclose(twice["shifted"], plain["shifted"])


def test_missed_visits_and_alternating_panels_use_the_sites_in_common(samples):
    old, new = samples
    alternating = new[(new["weight"] + new["year"]) % 2 == 0].iloc[1:]
    result = back_predict(old[old["year"] != 3], alternating, "value")
    assert result.means["year"].tolist() == [1, 2, 4, 5]
    assert (result.bias.index.tolist(), result.slope) == ([2], 0)
    assert (result.means["bias"] == result.bias[2]).all()


def test_without_overlap_there_is_no_correction(samples):
    with pytest.warns(gs.GeosampleWarning, match="cannot be measured"):
        means = back_predict(samples[0].query("year < 6"), samples[1], "value").means
    assert means[["estimate", "shifted"]].isna().all(axis=None)
    assert means["predicted"].notna().all()


@pytest.mark.parametrize("message", ["count equally", "lags up to 3.*lag of 5"])
def test_what_is_assumed_is_said(samples, message):
    with pytest.warns(gs.GeosampleWarning, match=message):
        back_predict(*samples, "value", model=MODEL)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda a, b: (b, a), {}, "no earlier time"),
        (lambda a, b: (a.set_crs(32610), b), {}, "`probability` has no CRS but `judgment`"),
        (lambda a, b: (pd.DataFrame(a), b.drop(columns="year")), {}, "2 problems"),
        (lambda a, b: (a, b.assign(year=pd.Timestamp("2020"))), {}, "holds dates"),
        (lambda a, b: (a, b.assign(weight=0)), {"weight": "weight"}, "must be above 0"),
        (lambda a, b: (a, b), {"trend": ["weight"]}, "every judgment site"),
        (lambda a, b: (a, b), {"trend": ["year"]}, "holds the time"),
        (lambda a, b: (a, b), {"correction": "x", "common_mean": 2, "time": None}, "3 problems"),
        (lambda a, b: (a, b), {"model": VariogramModel("gaussian", 1, 1)}, "no time_range"),
        (lambda a, b: (a, a.assign(year=a.index + 5)), {}, "limit is 120"),
    ],
)
def test_mistakes_are_named(samples, change, options, message):
    with pytest.raises(gs.TableError, match=message):
        back_predict(*change(*samples), "value", **options)


@pytest.mark.slow
def test_the_correction_removes_most_of_the_bias_in_rathbuns_setting():
    errors = []
    for seed in range(100, 160):
        history = simulate_history(seed=seed)
        truth = history.unobserved.groupby("year")["value"].mean().to_numpy()
        for method, options in {"default": {}, "rathbun": RATHBUN}.items():
            means = back_predict(history.judgment, history.probability, "value", **options).means
            for name in ("judgment", "predicted", "estimate", "shifted"):
                error = means[name] - truth
                step = error[30] - error[29]
                errors.append((method, name, error.mean(), np.mean(error**2), step))
    table = pd.DataFrame(errors, columns=["method", "column", "bias", "square", "step"])
    groups = table.groupby(["method", "column"])
    print(groups.mean().assign(root=groups["square"].mean() ** 0.5).round(2), groups.sem().round(2))
    for method in ("default", "rathbun"):
        before, after = (groups.get_group((method, c))["bias"] for c in ("predicted", "estimate"))
        for sign in (1, -1):
            room = before.to_numpy() / 2 - sign * after.to_numpy()
            assert stats.ttest_1samp(room, 0, alternative="greater").pvalue < 10 * FALSE_ALARM
