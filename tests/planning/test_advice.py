"""The advice on a method, and the figures behind it."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from geosample.design.pipeline import Setup, select_sites
from geosample.errors import plain
from geosample.planning._simulation.advice import candidates, patterns, savings
from geosample.planning._simulation.advice.trial import plain_weights
from geosample.planning._simulation.census import Census
from geosample.planning._simulation.fieldwork import Fieldwork
from tests.catalog import example, place

pytestmark = pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
FEW = {"replicates": 20, "seed": 1, "workers": 1}


def rivals(frame, design, legacy=None):
    def set_up(each):
        return Setup.of(frame, each, legacy)

    baseline = set_up(candidates.baseline_of(design, has_access=False))
    baseline = set_up(candidates.with_replacements(baseline, 0.2))
    return candidates.rivals(baseline, design, set_up)[0]


@pytest.mark.parametrize(
    ("kind", "settings", "expected"),
    [
        ("points", {}, "grts hilbert pivotal"),
        ("lines", {}, "grts systematic hilbert pivotal"),
        ("polygons", {}, "grts hilbert pivotal bas"),
        ("polygons", {"min_distance": 1}, "grts hilbert bas"),
        ("points", {"method": "cube", "balance": "amount"}, "grts hilbert pivotal cube"),
    ],
)
def test_the_methods_that_suit(kind, settings, expected):
    found = rivals(example(kind), gs.Design(8, stratum="zone", **settings))
    assert list(found) == expected.split()
    assert {(each.asked.stratum, each.asked.over) for each in found.values()} == {("zone", 4)}


def test_legacy_sites_rule_out_the_methods_that_take_none():
    old = gs.draw(example("points"), 2, seed=1).sites
    assert list(rivals(example("points"), gs.Design(8), old)) == ["grts", "hilbert"]


@pytest.mark.parametrize("kind", ["points", "lines"])
def test_the_quick_weights_are_those_of_the_analysis(kind):
    setup = Setup.of(example(kind), gs.Design(12, over=3, stratum="zone", allocation="equal"))
    request = setup.request(1)
    selected = select_sites(request)
    fieldwork = Fieldwork(lambda xy, rows: xy[:, 0], 0.0, 0.4, None)
    sampled = np.logical_and(*fieldwork.attempts(selected, selected.places.xy, 1))
    sample = setup.sample(request, selected)
    quick = plain_weights(request, selected, sampled)
    weights = fieldwork.visit(sample, selected)["weight"].to_numpy()
    np.testing.assert_allclose(quick / quick.sum(), weights[sampled] / weights.sum(), rtol=1e-6)


def test_made_up_responses_have_the_stated_variance_and_the_stated_error():
    xy = np.random.default_rng(1).uniform(0, 9000, (300, 2))
    prepared = Setup.of(place(shapely.points(xy)), gs.Design(5)).prepared
    census = Census.of(prepared)
    family = patterns.made_up(prepared, census, 1, None)
    terms, count = family.at(census.xy, census.row), 2000
    values = family.examples(terms, 2, count)
    variances = values.var(axis=0, ddof=1)
    assert variances.mean() == pytest.approx(
        1, abs=4 * variances.std() / np.sqrt(count) + 0.75 / 299
    )
    weight = np.arange(1.0, 21)
    squares = (weight @ values[:20] / weight.sum()) ** 2
    expected = pytest.approx(squares.mean(), abs=4 * squares.std() / np.sqrt(count))
    assert family.squared_error(terms[:20], weight) == expected


def test_the_saving_follows_the_slope_and_its_error_is_true():
    """A variance of n**-1.5 is cut to 0.8 by 0.8**(-2/3) = 1.1604 times the sites."""
    random, found = np.random.default_rng(1), []
    for _ in range(300):
        three = (pd.Series(mean * random.gamma(9, 1 / 9, 200)) for mean in (0.8, 1, 2**-1.5))
        found.append(savings.saving(*three, n=100, factor=2))
    saved, errors = np.transpose(found)
    assert saved.mean() == pytest.approx(16.04, abs=4 * saved.std() / np.sqrt(300))
    assert errors.mean() == pytest.approx(saved.std(), rel=4 / np.sqrt(600))


@pytest.mark.parametrize(
    ("true", "interval", "words"),
    [
        (9, 6, r"^Use method='hilbert': it saves 6 sites .* needs 56 to match its 50"),
        (6, 9, "it saves 6 sites"),
        (9, 1, "^No measurable gain: keep grts. The estimates of hilbert .* 9 sites"),
        (1, 9, "^No measurable gain: keep grts.$"),
    ],
)
def test_a_saving_counts_only_in_both_the_error_and_the_interval(true, interval, words):
    table = pd.DataFrame(
        [("grts", 50, 0, 0, 0, 0), ("hilbert", 50, true, 1, interval, 1)],
        columns=[
            "design",
            "n",
            "true_saving",
            "true_saving_se",
            "interval_saving",
            "interval_saving_se",
        ],
    )
    advice = pd.Series([plain(savings.verdict(savings.with_counted_saving(table)))])
    assert advice.str.contains(words).all(), advice[0]


@pytest.mark.slow
def test_a_proxy_is_never_balanced_on_and_gets_noise():
    design = gs.Design(8, method="cube", balance="amount")
    found = gs.planning.simulate(example("points"), design, response="amount", advise=True, **FEW)
    assert [each.balance for each in found.designs.values()] == [(), (), ()]
    assert any("stands for the response" in note for note in found.notes)
    assert "25% of the variance" in found.description
    assert "20% of the sites" in found.description
    assert found.table["truth"].tolist() == pytest.approx([example("points")["amount"].mean()] * 3)


def test_pure_noise_gains_nothing_and_a_stated_zero_is_kept():
    options = {"nonresponse": 0, "measurement_error": 1000}
    found = gs.planning.simulate(example("points"), 8, **options, **FEW)
    assert found.advice == "No measurable gain: keep grts."
    assert found.table["sites"].eq(8).all()
    np.testing.assert_allclose(found.table["rmse"], 1000 / np.sqrt(8), rtol=1e-5)
    assert "The frame has 'amount'" in found.description


def test_the_proxy_leaves_the_balance():
    design, notes = gs.Design(8, method="cube", balance=["amount", "zone"]), []
    assert candidates.without_proxy(design, "Amount", notes).balance == ("zone",)
    assert len(notes) == 1


def test_only_measurements_are_offered_as_proxies():
    streams = gs.datasets.streams().assign(gaps=lambda t: t["elevation"].where(t.index > 0))
    streams = streams.assign(Length_km=streams.length, row=streams.index + 1)
    setup = Setup.of(streams, gs.Design(9, stratum="order"))
    assert patterns.possible_proxies(setup) == ["elevation"]


@pytest.mark.parametrize(
    ("design", "options", "message"),
    [
        (3, {}, "at least 4 sites"),
        ([5, 6], {}, "one design of one size"),
        (5, {"statistic": "total"}, "Leave out statistic"),
        (gs.Design(5, secondary=2), {}, "not given for the method two-stage"),
        (gs.Design(9, second_phase=4), {}, "not given for double samples"),
        (5, {"response": lambda x, y: 1, "advise": True}, "same everywhere"),
        (gs.Design(5, method="cube", balance="depth"), {}, "balance column"),
    ],
)
def test_what_advice_refuses(design, options, message):
    with pytest.raises(gs.DesignError, match=message):
        gs.planning.simulate(example("points"), design, **options, **FEW)


@pytest.mark.slow
def test_the_error_is_that_of_a_plain_simulation():
    frame, design = gs.datasets.streams(), gs.Design(20, over=10, stratum="basin")
    options = {"response": "elevation", "nonresponse": 0.2, "measurement_error": 50, "seed": 1}
    advised, plainly = (
        gs.planning.simulate(frame, design, replicates=400, advise=advise, **options).table.iloc[0]
        for advise in (True, False)
    )
    for name in ("rmse", "width"):
        error = np.hypot(advised[f"{name}_se"], plainly[f"{name}_se"])
        assert advised[name] == pytest.approx(plainly[name], abs=4 * error)
