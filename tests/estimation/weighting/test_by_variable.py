"""A site that lacks one variable may be non-response for that variable alone."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs

pytestmark = pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
NUMBERS = ["n", "estimate", "se", "lower", "upper"]


@pytest.fixture(scope="module")
def fieldwork():
    """Return a synthetic survey in which some sampled sites have chemistry and no fish."""
    sample = gs.draw(gs.datasets.streams(), gs.Design(30, stratum="basin"), seed=1)
    rng, count = np.random.default_rng(1), len(sample.sites)
    status = rng.choice(["Sampled", "Denied", "Non-target"], count, p=[0.8, 0.1, 0.1])
    sampled = status == "Sampled"
    fish = np.where(sampled & (rng.random(count) < 0.7), rng.gamma(2, 3, count), np.nan)
    condition = pd.Series(np.where(fish > 5, "Good", "Poor")).mask(np.isnan(fish), "Not assessed")
    return sample.sites.assign(
        status=status,
        owner=rng.choice(["public", "private"], count),
        fish=fish,
        condition=condition.where(sampled).to_numpy(),
        tp=np.where(sampled, rng.random(count), np.nan),
    )


@pytest.mark.parametrize("adjusting", [{}, {"classes": "owner"}, {"frame_extents": 900}])
@pytest.mark.parametrize("options", [{}, {"variance": "local"}, {"extents": 700}, {"size": "lat"}])
def test_it_is_the_survey_in_which_those_sites_refused(fieldwork, adjusting, options):
    lacking = (fieldwork["status"] == "Sampled") & fieldwork["fish"].isna()
    refused = fieldwork.assign(status=fieldwork["status"].mask(lacking, "Denied"))
    expected = gs.Survey(gs.adjust_weights(refused, **adjusting), **options)
    weighted = gs.adjust_weights(fieldwork, **adjusting)
    found = gs.Survey(weighted, missing="nonresponse", **options)
    for method, name in (("total", "fish"), ("mean", "fish"), ("extent", "condition")):
        for by in (None, "owner"):
            one, other = (getattr(each, method)(name, by=by) for each in (found, expected))
            pd.testing.assert_frame_equal(one[NUMBERS], other[NUMBERS])
    untouched = gs.Survey(weighted, **options).total("tp")
    pd.testing.assert_frame_equal(found.total(["tp", "fish"])[NUMBERS][:1], untouched[NUMBERS])


@pytest.mark.parametrize("fpc", [False, True])
@pytest.mark.parametrize("in_lakes", [False, True])
def test_so_it_is_in_a_finite_population_and_in_two_stages(fpc, in_lakes):
    rng = np.random.default_rng(2)
    sites = pd.DataFrame({"design_wt": 4.0, "drawn_by": "random", "fish": rng.gamma(2, 3, 24)})
    if in_lakes:
        sites = sites.assign(primary_id=np.arange(24) // 4, primary_wt=2.0, within_wt=2.0)
    sites.loc[[0, 5, 6, 8, 9, 10, 11], "fish"] = np.nan
    sampled = gs.adjust_weights(sites.assign(status=["Denied", *["Sampled"] * 23]))
    refused = sites.assign(status=np.where(sites["fish"].isna(), "Denied", "Sampled"))
    found = gs.Survey(sampled, missing="nonresponse", fpc=fpc).total("fish")
    expected = gs.Survey(gs.adjust_weights(refused), fpc=fpc).total("fish")
    pd.testing.assert_frame_equal(found[NUMBERS], expected[NUMBERS])


def test_by_default_the_weight_is_left_out():
    sites = pd.DataFrame({"weight": [10, 10, 20, 40], "fish": [1, 2, 3, None]})
    assert gs.Survey(sites, variance="irs").total("fish")["estimate"].item() == 90
    adjusted = gs.Survey(sites, variance="irs", missing="nonresponse")
    assert adjusted.total("fish")["estimate"].item() == pytest.approx(180)


def test_no_weight_passes_between_stacked_surveys_or_to_an_empty_class():
    sites = pd.DataFrame({"cycle": [1, 1, 1, 2, 2, 2], "weight": 10, "y": [1, 1, None, 1, 1, 1]})
    by_cycle = gs.Survey(sites, variance="irs", missing="nonresponse").total("y", by="cycle")
    assert by_cycle["estimate"].tolist() == pytest.approx([30, 30])
    sites = pd.DataFrame({"stratum": list("AAABB"), "weight": 10, "y": [1, 1, None, None, None]})
    with pytest.warns(gs.GeosampleWarning, match="stay not assessed"):
        total = gs.Survey(sites, variance="irs", missing="nonresponse").total("y")
    assert total["estimate"].item() == pytest.approx(30)


def test_a_change_adjusts_each_survey():
    sites = pd.DataFrame({"site_id": list("ABCD"), "weight": 10})
    first, second = (
        gs.Survey(sites.assign(y=y), variance="irs", missing="nonresponse")
        for y in ([1, 2, 3, 2], [1, 2, 3, None])
    )
    assert gs.change(first, second, "y", statistic="total")["estimate"].item() == pytest.approx(0)


def test_totals_and_extents_are_unbiased_and_covered():
    """Each stratum has 1,000 km, with gamma means of 2 and 6, and loses 10% or 40% of its fish."""
    rng, replicates = np.random.default_rng(3), 400
    scale, lost = np.repeat([1, 3], 50), np.repeat([0.1, 0.4], 50)
    low = 1000 * sum(1 - np.exp(-3 / s) * (1 + 3 / s) for s in (1, 3))
    rows = []
    for _ in range(replicates):
        fish = np.where(rng.random(100) < lost, np.nan, rng.gamma(2, scale))
        sites = pd.DataFrame({"stratum": scale, "weight": 20, "drawn_by": "random", "fish": fish})
        survey = gs.Survey(sites, missing="nonresponse")
        rows += [survey.total("fish"), survey.cdf_extent("fish", at=3)]
    for statistic, truth in (("total", 8000), ("cdf_extent", low)):
        found = pd.concat(rows).set_index("statistic").loc[statistic]
        spread = found["estimate"].std()
        assert found["estimate"].mean() == pytest.approx(truth, abs=3 * spread / replicates**0.5)
        se = (found["se"] ** 2).mean() ** 0.5
        assert se == pytest.approx(spread, rel=3 / (2 * replicates) ** 0.5)
        covered = ((found["lower"] <= truth) & (found["upper"] >= truth)).mean()
        assert covered > 0.95 - 3 * (0.95 * 0.05 / replicates) ** 0.5
