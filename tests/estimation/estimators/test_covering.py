"""The default intervals: their formula, their bounds, their notes and their coverage."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geosample as gs
from tests.catalog import example
from tests.estimation.formulas import in_groups, irs_variance, local_terms
from tests.estimation.surveys import one, scattered
from tests.montecarlo import FALSE_ALARM

Z = stats.norm.ppf(0.975)


def random_sample(y, **columns):
    return pd.DataFrame({"y": y, "weight": 10.0, "drawn_by": "random"} | columns)


def limits(row):
    return [row["lower"], row["upper"]]


def test_symmetric_values_of_both_signs_have_students_interval():
    y = np.array([-3.0, -2, -1, 0, 1, 2, 3])
    row = one(gs.Survey(random_sample(y)).mean("y"))
    assert limits(row) == pytest.approx(stats.t.interval(0.95, 6, 0, stats.sem(y)))


def test_positive_values_that_vary_little_bend_as_the_logarithm_does():
    y = np.array([7.0, 8, 9, 10, 11, 12, 13])
    row = one(gs.Survey(random_sample(y)).mean("y"))
    of_logarithm = 10 * np.expm1(np.array([-Z, Z]) * stats.sem(y) / 10)
    assert limits(row) == pytest.approx(10 + of_logarithm * stats.t.ppf(0.975, 6) / Z)


@pytest.mark.parametrize("sign", [1, -1])
def test_one_far_value_lengthens_its_own_side_and_costs_degrees_of_freedom(sign):
    """Of 20 residuals, 19 are -1 and one is 19. Their squares sum to 380, and cubes to 6,840."""
    y = np.r_[np.full(19, -1.0), 19]
    skew = 6840 / 380**1.5 - 1.5 * np.sqrt(6) / 20
    t = stats.t.ppf(0.975, 2 / ((19 + 19**4) / 380**2 - 1 / 20))
    row = one(gs.Survey(random_sample(sign * y)).mean("y"))
    assert skew < 0.75
    expected = sign * np.array([-t, t * np.expm1(skew * Z) / (skew * Z)])  # the error is 1
    assert limits(row) == pytest.approx(np.sort(expected))


def test_a_wide_spread_of_positive_values_lengthens_the_upper_limit():
    """The values have the mean 4 and the coefficient of variation 1 / 2, so the bend is 1.5."""
    y = np.tile([2.0, 6.0], 5)
    relative, t = stats.sem(y) / 4, stats.t.ppf(0.975, 9)
    row = one(gs.Survey(random_sample(y)).mean("y"))
    assert row["upper"] == pytest.approx(4 + 4 * t * np.expm1(1.5 * relative * Z) / (1.5 * Z))


def test_the_stratum_that_holds_the_variance_gives_the_degrees_of_freedom():
    y = np.r_[-1.0, 0, 1, np.zeros(30)]
    row = one(gs.Survey(random_sample(y, stratum=["a"] * 3 + ["b"] * 30)).total("y"))
    assert limits(row) == pytest.approx(stats.t.interval(0.95, 2, 0, 30 / np.sqrt(3)))


@pytest.mark.parametrize("method", ["mean", "total"])
def test_a_response_that_is_never_negative_has_no_negative_limit(method):
    sites = random_sample([0, 0, 0, 0, 0.5, 90])
    assert one(getattr(gs.Survey(sites, variance="irs"), method)("y"))["lower"] < 0
    assert one(getattr(gs.Survey(sites), method)("y"))["lower"] >= 0


@pytest.mark.parametrize("method", ["mean", "total"])
def test_six_empty_tows_have_no_upper_limit(method):
    with pytest.warns(gs.GeosampleWarning, match="all have 0, so its upper limit is missing"):
        row = one(getattr(gs.Survey(random_sample(np.zeros(6))), method)("y"))
    assert (row["estimate"], row["lower"], np.isnan(row["upper"])) == (0, 0, True)
    with pytest.warns(gs.GeosampleWarning, match="every site has 0"):
        row = one(getattr(gs.Survey(random_sample(np.zeros(6)), variance="irs"), method)("y"))
    assert limits(row) == [0, 0]


def test_a_census_of_zeros_is_exact(recwarn):
    survey = gs.Survey(random_sample(np.zeros(6), weight=1.0), fpc=True)
    assert limits(one(survey.mean("y"))) == [0, 0]
    assert limits(one(survey.cdf("y", at=-1))) == [0, 0]
    assert not recwarn


def test_a_column_of_0_and_1_has_the_limits_of_a_proportion():
    survey = gs.Survey(random_sample([1.0] * 9 + [0]))
    assert limits(one(survey.mean("y"))) == pytest.approx(limits(survey.proportion("y").iloc[1]))
    assert one(survey.total("y"))["upper"] < 100


def test_a_rare_class_may_lie_unseen_among_the_heavy_sites():
    """Even with none of it there, 10 heavy sites cannot rule out a fifth of their 97%."""
    sites = random_sample(np.arange(40) == 39, weight=np.repeat([100.0, 1], [10, 30]))
    row = gs.Survey(sites).proportion("y").iloc[1]
    assert row["estimate"] == pytest.approx(1 / 1030)
    assert row["upper"] > 0.2


def test_an_extent_stays_within_its_stratum():
    sites = random_sample([*"gggggp", *"gggppp"], stratum=np.repeat(["a", "b"], 6))
    sites = sites.assign(basin=sites["stratum"], weight=np.repeat([10.0, 50], 6))
    published = gs.Survey(sites, variance="irs").extent("y", by="basin")
    assert published["upper"][0] > 60
    table = gs.Survey(sites).extent("y", by="basin")
    assert (table["upper"] <= [60, 60, 300, 300]).all()
    assert (table["lower"] > 0).all()


def test_no_nontarget_site_does_not_show_that_the_whole_frame_is_target():
    sites = gs.adjust_weights(random_sample(np.ones(20), status="sampled"))
    t = stats.t.ppf(0.975, 19)
    assert limits(one(gs.Survey(sites).extent())) == pytest.approx([200 * 20 / (20 + t**2), 200])
    assert limits(one(gs.Survey(sites, extents=150).extent())) == pytest.approx([150, 150])


def test_an_estimate_beyond_the_frame_is_kept_and_its_limits_are_not():
    frame = example("lines")
    samples = (gs.draw(frame, gs.Design(12, size="amount"), seed=seed) for seed in range(20))
    sample = max(samples, key=lambda each: each.sites["weight"].sum())
    known = sample.extent["extent"].sum()
    with pytest.warns(gs.GeosampleWarning, match="exceeds the known .* give extents"):
        row = one(gs.Survey(sample).extent())
    assert row["estimate"] == pytest.approx(sample.sites["weight"].sum())
    assert row["lower"] <= row["upper"] == pytest.approx(known)
    assert row["estimate"] > known


def test_a_small_stratum_affects_only_itself():
    y = np.array([1.0, 2, 3, 7, 4, 9, 5, 12, 6, 8, 15])
    sites = in_groups(4, y=y, weight=3.0, stratum=["large"] * 8 + ["small"] * 3)
    with pytest.warns(gs.GeosampleWarning, match="fewer than 4 sites in stratum 'small'"):
        row = one(gs.Survey(sites).total("y"))
    assert row["se"] ** 2 == pytest.approx(
        local_terms(3 * y[:8], 4).sum() + irs_variance(3 * y[8:])
    )
    assert row["variance"] == "local-corrected + irs"


def test_a_stratum_of_one_site_is_collapsed_with_the_nearest():
    """Its 20 lies 12.5 over the mean of the nearest stratum's four sites."""
    y = np.array([1.0, 2, 3, 7, 4, 9, 5, 12, 20])
    sites = in_groups(4, y=y, weight=[3.0] * 8 + [5], stratum=[*"bbbbcccc", "a"])
    sites.loc[8, "geometry"] = sites.geometry.translate(1)[7]
    with pytest.warns(gs.GeosampleWarning, match="stratum 'a', so .* collapsed with the nearest"):
        row = one(gs.Survey(sites).total("y"))
    assert row["se"] ** 2 == pytest.approx(
        local_terms(3 * y[:8], 4).sum() + (5 * 12.5) ** 2 * 4 / 5
    )


def test_two_strata_of_one_site_have_cochrans_collapsed_variance():
    row = one(gs.Survey(random_sample([3.0, 7], stratum=["a", "b"])).total("y"))
    assert row["se"] == pytest.approx(70 - 30)


def test_a_mean_of_few_sites_says_so():
    with pytest.warns(gs.GeosampleWarning, match="An estimate rests on fewer than 5 sites"):
        gs.Survey(scattered().assign(few=np.arange(40) < 3)).mean("depth", by="few")


def test_a_published_estimator_says_where_its_interval_fails():
    sites = random_sample(np.r_[np.ones(19), 90], kind=["common"] * 19 + ["rare"])
    survey = gs.Survey(sites, variance="irs")
    with pytest.warns(gs.GeosampleWarning, match="far too short, since the response is very skew"):
        survey.mean("y")
    with pytest.warns(gs.GeosampleWarning, match="far too short, since a class has fewer than 3"):
        survey.proportion("kind")


def test_neighbors_that_agree_do_not_hide_the_error_from_jumps():
    y = np.repeat([1.0, 2, 6], 4)
    row = one(gs.Survey(in_groups(4, y=y, weight=3.0)).total("y"))
    assert row["se"] ** 2 == pytest.approx(2 / 12 * ((3 * y - 3 * y.mean()) ** 2).sum())


def test_a_row_of_a_grid_is_half_a_random_sample():
    """Each site of one closed ring has two of its four neighbors."""
    ring = [(x, y) for x in range(4) for y in range(4) if {x, y} & {0, 3}]
    sites = scattered(12).set_geometry(gpd.points_from_xy(*np.transpose(ring)))
    sites = sites.assign(weight=2.0)
    spread, at_random = (
        one(gs.Survey(sites, variance=name).mean("depth"))["se"] for name in (None, "irs")
    )
    on_grid = one(gs.Survey(sites.assign(drawn_by="systematic", count_adj=1.0)).mean("depth"))["se"]
    assert on_grid**2 == pytest.approx((spread**2 + at_random**2 * 11 / 12) / 2)


def test_no_change_of_class_at_revisits_does_not_show_that_there_is_none():
    sites = random_sample(np.arange(30) % 2, site_id=np.arange(30))
    table = gs.change(gs.Survey(sites), gs.Survey(sites), "y", statistic="proportion")
    assert (table["se"] == 0).all()
    assert (table["upper"] > 0.05).all()
    assert (table["lower"] < -0.05).all()


def test_combined_strata_keep_limits_that_are_possible():
    sites = random_sample([0, 0, 0, 0, 0.5, 90] * 2, stratum=np.repeat(["a", "b"], 6))
    found = [
        one(gs.combine(gs.Survey(sites, variance=name).total("y", by="stratum")))
        for name in ("irs", None)
    ]
    assert limits(found[0]) == pytest.approx(1810 + np.array([-Z, Z]) * found[0]["se"])
    assert found[1]["lower"] > 0
    assert found[1]["upper"] > found[0]["upper"]


def test_lone_strata_outside_a_subpopulation_add_to_the_error_of_its_total():
    """Each site differs by 10 from its neighbor, which gives it a variance of 100 / 2."""
    sites = random_sample(np.ones(30), stratum=np.arange(30), owner=["public", "private"] * 15)
    table = gs.Survey(sites).extent(by="owner")
    assert table["se"].tolist() == pytest.approx([np.sqrt(30 * 50)] * 2)
    assert (table["upper"] > 200).all()


def test_a_subpopulation_that_was_only_seen_in_one_small_stratum_is_not_confined_to_it():
    sites = random_sample(np.ones(12), stratum=np.arange(12) // 2, private=np.arange(12) < 2)
    assert gs.Survey(sites).extent(by="private")["upper"][1] > 20


def test_strata_that_happen_to_be_of_one_class_do_not_make_a_share_exact():
    sites = random_sample(["Good"] * 15 + ["Poor"] * 15, stratum=np.repeat(["a", "b"], 15))
    survey = gs.Survey(sites)
    row = survey.proportion("y").iloc[0]
    assert row["se"] == pytest.approx(0)
    assert limits(row) == pytest.approx([0.4, 0.6], abs=0.005)
    assert limits(survey.extent("y").iloc[0]) == pytest.approx([120, 180], abs=1.5)
    assert limits(survey.extent("stratum").iloc[0]) == pytest.approx([150, 150])


def test_empty_tows_in_a_heavy_stratum_are_noted():
    sites = random_sample(np.r_[np.tile([3.0, 4], 10), np.zeros(20)], stratum=np.repeat([1, 2], 20))
    with pytest.warns(gs.GeosampleWarning, match="only zeros in stratum '2'"):
        gs.Survey(sites.assign(weight=np.repeat([1.0, 10], 20))).total("y")


@pytest.mark.parametrize("method", ["mean", "total", "quantile", "standard_deviation"])
def test_an_interval_with_no_width_is_noted(method):
    with pytest.warns(gs.GeosampleWarning, match="has no width, since the sites show no variation"):
        getattr(gs.Survey(random_sample(np.full(8, 3.0))), method)("y")


def test_a_quantile_beyond_the_reach_of_the_sample_has_no_outer_limit():
    """All 40 sites lie under the quantile 0.95 in 13% of samples, and under 0.9 in 1.5%."""
    with pytest.warns(gs.GeosampleWarning, match="too few sites to bound a quantile"):
        table = gs.Survey(random_sample(np.arange(1.0, 41))).quantile("y", q=[0.05, 0.9, 0.95])
    assert table["upper"].isna().tolist() == [False, False, True]
    assert (table["lower"] == 0).tolist() == [True, False, False]


def test_one_known_extent_leaves_each_stratum_its_own_ceiling():
    sites = random_sample([*"gggggp", *"gggppp"], stratum=np.repeat(["a", "b"], 6))
    assert gs.Survey(sites, extents=120).extent("y", by="stratum")["upper"].max() <= 60


def test_combined_extents_stay_within_their_strata():
    sites = random_sample([*"gggggp"] * 2, stratum=np.repeat(["a", "b"], 6))
    assert gs.combine(gs.Survey(sites).extent("y", by="stratum"))["upper"].max() <= 120


@pytest.mark.parametrize("variance", ["local", "irs", "yates-grundy"])
def test_rounded_tables_of_published_estimators_combine_into_normal_intervals(variance):
    table = gs.Survey(scattered(), stratum="zone", variance=variance).total("depth", by="zone")
    row = one(gs.combine(pd.DataFrame(table.round(2).to_dict()), stratum="zone"))
    assert limits(row) == pytest.approx(row["estimate"] + np.array([-Z, Z]) * row["se"])


def test_extents_over_time_stay_within_the_frame():
    frame = example("lines")
    sample = gs.draw(frame, gs.Design(12, size="amount"), seed=1)
    visits = sample.sites[["site_id"]].assign(wet=np.arange(12) > 0)
    visits = pd.concat([visits.assign(year=year) for year in (2020, 2021)])
    table = gs.Monitoring(visits, sites=sample).status("wet", statistic="extent")
    assert table["upper"].max() <= sample.extent["extent"].sum() * (1 + 1e-9)


def test_a_trend_of_nothing_but_zeros_is_noted():
    sites = random_sample(np.zeros(6), site_id=np.arange(6))
    visits = pd.concat([sites.assign(year=year) for year in range(2020, 2024)])
    with pytest.warns(gs.GeosampleWarning, match="trend of 'y' has an interval of no width"):
        gs.Monitoring(visits).trend("y")


def test_a_risk_from_one_stressed_site_is_noted():
    sites = random_sample(["Poor", "Good"] * 10, stressor=["Poor"] + ["Good"] * 19)
    with pytest.warns(gs.GeosampleWarning, match="fewer than 3 sites in one pair of classes"):
        gs.Survey(sites).risk("y", "stressor")


def test_limits_that_are_words_do_not_stop_a_combination():
    sites = random_sample([1.0, 2, 4, 7] * 2, stratum=np.repeat(["a", "b"], 4))
    table = gs.Survey(sites).total("y", by="stratum").assign(upper="not given")
    row = one(gs.combine(table))
    assert row["lower"] < row["estimate"] == 280 < row["upper"]


COLUMNS = 1000
RESPONSES = {
    "normal": (lambda random, size: random.normal(4, 1, size), 4, 0.93),
    "log SD 1": (lambda random, size: random.lognormal(0, 1, size), np.exp(0.5), 0.92),
    "log SD 1.4": (lambda random, size: random.lognormal(0, 1.4, size), np.exp(0.98), 0.88),
    "60% zeros": (
        lambda random, size: (random.random(size) < 0.4) * random.geometric(0.2, size),
        2,
        0.92,
    ),
}


def assert_covers(table, truth, least):
    """Fail only if coverage is under the aim by more than its Monte Carlo error allows."""
    covered = (table["lower"] <= truth) & (truth <= table["upper"])
    assert stats.binom.cdf(covered.sum(), len(covered), least) > FALSE_ALARM, covered.mean()


def with_columns(sites, draw, seed):
    values = draw(np.random.default_rng(seed), (len(sites), COLUMNS))
    return sites.join(pd.DataFrame(values, index=sites.index).add_prefix("y"))


NAMES = [f"y{number}" for number in range(COLUMNS)]
UNEQUAL = scattered(30).assign(weight=4.0 / np.resize([1, 2, 2, 4, 4, 4, 4], 30))


@pytest.mark.parametrize("name", RESPONSES)
def test_the_mean_of_30_unequal_sites_is_covered(name):
    draw, truth, aim = RESPONSES[name]
    sites = with_columns(UNEQUAL, draw, seed=1)
    table = gs.Survey(sites).mean(NAMES)
    assert_covers(table, truth, aim)
    if name == "normal":
        plain = gs.Survey(sites, interval="normal").mean(NAMES)
        widths = [(each["upper"] - each["lower"]).median() for each in (table, plain)]
        assert widths[0] < 1.06 * widths[1]


def test_the_change_in_a_skewed_mean_is_covered():
    draw, truth, aim = RESPONSES["log SD 1"]
    before = with_columns(UNEQUAL, draw, seed=1)
    after = with_columns(UNEQUAL, lambda *given: 3 * draw(*given), seed=2)
    assert_covers(gs.change(gs.Survey(before), gs.Survey(after), NAMES), 2 * truth, aim)
