"""The local estimators: their formula, their fallbacks, and their coverage."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from validation.coverage import trials
from validation.populations import SHARED, Population, frames

import geosample as gs
from geosample.estimation.variance import local
from geosample.estimation.variance.neighborhoods import local_weights
from tests.catalog import xy
from tests.estimation.surveys import one, planar, scattered
from tests.montecarlo import FALSE_ALARM, assert_mean


def dense_weights(points, weight):
    """The report's definition, by dense constrained least squares."""
    n = len(points)
    distance = np.linalg.norm(points[:, None] - points, axis=2)
    near = stats.rankdata(distance, "min", axis=1) <= 4
    near |= near.T
    rank = stats.rankdata(np.where(near, distance, np.inf), axis=1)
    taper = near * (1 - (rank - 1) / near.sum(axis=1, keepdims=True)) * weight
    taper /= taper.sum(axis=1, keepdims=True)
    row, column = np.nonzero(near)
    sums = np.vstack([row == np.arange(n)[:, None], column == np.arange(n)[:, None]]) * 1.0
    taper[near] += np.linalg.lstsq(sums, 1 - sums @ taper[near])[0]
    return taper


def lattice():
    x, y = np.indices((5, 4)).reshape(2, -1)
    x, y = np.append(x, [0] * 6 + [90, 91, 92, 94]), np.append(y, [0] * 10)
    return planar(x, y, weight=2.0 + (x > 2), depth=np.random.default_rng(1).normal(5, 1, 30))


@pytest.mark.parametrize("sites", [scattered(), lattice()], ids=["scattered", "ties and islands"])
def test_the_local_variances_follow_their_formulas(sites):
    weights, terms = (
        dense_weights(xy(sites), sites["weight"].to_numpy()),
        (sites["weight"] * sites["depth"]).to_numpy(),
    )
    squares = (weights * (terms - (weights @ terms)[:, None]) ** 2).sum(axis=1)
    row = one(gs.Survey(sites, variance="local").total("depth"))
    assert row["se"] ** 2 == pytest.approx(squares.sum())
    row = one(gs.Survey(sites, interval="normal").total("depth"))
    assert row["se"] ** 2 == pytest.approx(np.sum(squares / (1 - (weights**2).sum(axis=1))))
    assert row["upper"] - row["estimate"] == pytest.approx(
        stats.t.ppf(0.975, len(sites) - 1) * row["se"]
    )


def test_ties_and_shared_locations_do_not_depend_on_row_order_or_origin():
    expected = one(gs.Survey(lattice()).mean("depth"))["se"]
    for seed in range(5):
        sites = lattice().sample(frac=1, random_state=seed)
        sites = sites.set_geometry(sites.scale(0.1, 0.1, origin=(seed / 7, 3)))
        assert one(gs.Survey(sites).mean("depth"))["se"] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize("crs", [4326, 3857])
def test_longitude_and_latitude_are_projected_even_across_the_antimeridian(crs):
    sites = scattered()
    sites = sites.set_geometry(
        sites.scale(100, 100, origin=(50, 50)), crs="+proj=aeqd +lat_0=65 +lon_0=180"
    )
    expected = one(gs.Survey(sites).mean("depth"))["se"]
    assert one(gs.Survey(sites.to_crs(crs)).mean("depth"))["se"] == pytest.approx(expected)


def test_neighborhoods_are_built_once(monkeypatch):
    calls = []
    monkeypatch.setattr(
        local, "local_weights", lambda *given: calls.append(1) or local_weights(*given)
    )
    survey = gs.Survey(scattered())
    survey.mean(["depth", "area"]), survey.cdf("depth"), survey.extent("kind")
    assert len(calls) == 1


def negative_case():
    """Find the response that the most negative eigenvalue of the local variance points to."""
    sites = scattered(12).assign(weight=100.0 ** (np.arange(12) % 3))
    weights = dense_weights(xy(sites), sites["weight"].to_numpy())
    values, vectors = np.linalg.eigh(np.eye(12) - weights.T @ weights)
    assert values[0] < -1e-3
    return sites.assign(depth=vectors[:, 0] / sites["weight"])


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: scattered(3), "fewer than 4 sites"),
        (
            lambda: scattered().assign(stratum=["a"] * 3 + ["b"] * 37),
            "fewer than 4 sites in stratum 'a'",
        ),
        (lambda: pd.DataFrame(scattered()), "no coordinates"),
        (lambda: scattered().set_geometry(scattered().geometry.shift()), "no coordinates"),
        (
            lambda: scattered(3000).set_geometry([scattered().geometry[0]] * 3000),
            "share one location",
        ),
        (negative_case, "negative"),
    ],
)
def test_fallbacks(make, message):
    with pytest.warns(gs.GeosampleWarning, match=f"{message}.* irs variance is used"):
        table = gs.Survey(make(), variance="local").total("depth")
    pd.testing.assert_frame_equal(table, gs.Survey(make(), variance="irs").total("depth"))


def assert_covers(covered, least=0.92):
    """Fail only if coverage is under the aim by more than its Monte Carlo error allows."""
    assert stats.binom.cdf(np.sum(covered), len(covered), least) > FALSE_ALARM, np.mean(covered)


@pytest.mark.parametrize("unequal", [pytest.param(False, marks=pytest.mark.slow), True])
def test_estimates_are_unbiased_and_corrected_intervals_cover(unequal):
    population = Population(next(iter(frames(SHARED).values())))
    results = trials(population, 50, 300, unequal=unequal, estimators=["local-corrected"])
    results = results[results["response"] != "median"]
    errors = (results["estimate"] - results["truth"]).to_numpy().reshape(300, -1)
    assert_mean(errors, 0)
    for _, rows in results.groupby("response"):
        assert_covers(rows["covered"])


def test_the_correction_removes_the_low_bias_on_pure_noise():
    sites = gs.draw(gs.datasets.streams(), 50, seed=1).sites[["weight", "geometry"]]
    noise = pd.DataFrame(np.random.default_rng(1).normal(size=(50, 400))).add_prefix("y")
    local, corrected = (
        gs.Survey(sites.join(noise), variance=name).mean(list(noise))["se"] ** 2
        for name in ("local", "local-corrected")
    )
    assert_mean(corrected, 1 / 50)
    with pytest.raises(AssertionError, match="biased"):
        assert_mean(local, 1 / 50)


def test_totals_after_fieldwork_are_unbiased_and_allow_for_nontarget_sites():
    frame, random = gs.datasets.streams(), np.random.default_rng(1)
    rows = []
    for seed in range(120):
        sites = gs.draw(frame, gs.Design(40, over=30), seed=seed).sites
        status = np.where(
            sites["frame_id"] % 3 == 0,
            "Non-target",
            random.choice(["Sampled", "Denied"], 70, p=[0.8, 0.2]),
        )
        sites = sites.assign(status=np.where(sites["use_order"] <= 55, status, None))
        sites["fish"] = (10 + sites["order"]).where(sites["status"] == "Sampled")
        rows.append(
            one(gs.Survey(gs.adjust_weights(sites), variance="local-corrected").total("fish"))
        )
    target = frame[frame.index % 3 > 0]
    truth, table = target.length @ (10 + target["order"]) / 1000, pd.DataFrame(rows)
    assert_mean(table["estimate"], truth)
    assert_covers((table["lower"] <= truth) & (truth <= table["upper"]))
