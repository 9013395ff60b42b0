"""Options in combination, and tables that could give a wrong answer in silence."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.estimation.surveys import one, real_survey, scattered

SITES = scattered()
FIELD = SITES.assign(status=["Sampled"] * 28 + ["Denied"] * 4 + ["Non-target"] * 8)
ESTIMATORS = ["local", "local-corrected", "irs"]


def se(table):
    return one(table)["se"]


def test_the_numbered_neighbors_of_a_spsurvey_design_are_replacements():
    sites = pd.DataFrame(
        {
            "siteuse": ["Base", "Base", "Near-1st", "Near-2nd", "Near-1st", "Near-2nd"],
            "status": ["Sampled", "Denied", None, None, "Sampled", None],
            "wgt": 6.0,
        }
    )
    assert gs.adjust_weights(sites)["weight"].tolist() == [6, 0, 0, 0, 6, 0]
    with pytest.warns(gs.GeosampleWarning, match="'spare'.* count as base sites"):
        gs.adjust_weights(sites.assign(siteuse=["Base"] * 5 + ["spare"], status="Sampled"))


def test_a_measurement_named_weight_is_noticed_and_kept():
    sites = pd.DataFrame({"status": "Sampled", "wgt": 6.0, "Weight": [1.5, 2], "Weight_1": 0})
    for call in (gs.Survey, gs.adjust_weights):
        with pytest.warns(gs.GeosampleWarning, match="both 'Weight' and 'wgt'"):
            call(sites)
    with pytest.warns(gs.GeosampleWarning, match="'Weight' is now 'Weight_2'"):
        adjusted = gs.adjust_weights(sites, weight="wgt")
    assert adjusted[["weight", "Weight_2"]].to_numpy().tolist() == [[6, 1.5], [6, 2]]


def test_the_target_extent_of_an_unadjusted_table_leaves_out_nontarget_sites():
    with pytest.warns(gs.GeosampleWarning, match="leaves out sites S32"):
        row = one(gs.Survey(FIELD).extent())
    assert row["estimate"] == pytest.approx(SITES["weight"][:32].sum())


def test_a_target_extent_without_the_rows_of_nonresponse_warns():
    with pytest.warns(gs.GeosampleWarning, match="may be too small"):
        gs.Survey(gs.adjust_weights(FIELD).query("weight > 0")).extent()


def test_values_at_sites_that_were_not_sampled_are_not_dropped_in_silence():
    adjusted = gs.adjust_weights(FIELD)
    with pytest.warns(gs.GeosampleWarning, match="not used at sites S28, S29, S30, S31,"):
        gs.Survey(adjusted).mean("depth")
    with pytest.warns(gs.GeosampleWarning, match="not used at sites S32.*eval_wt"):
        gs.Survey(gs.adjust_weights(FIELD.query("status != 'Denied'"))).extent("status")
    table = gs.Survey(adjusted, weight="eval_wt").extent("status")
    np.testing.assert_allclose(table["estimate"], FIELD.groupby("status")["weight"].sum())


@pytest.mark.parametrize("fpc", [True, 80])
def test_the_correction_of_a_target_extent_counts_every_evaluated_site(fpc):
    survey = gs.Survey(gs.adjust_weights(FIELD.assign(weight=2)), variance="irs", fpc=fpc)
    assert se(survey.extent()) == pytest.approx(80 * np.sqrt(0.5 * 0.8 * 0.2 / 39))


@pytest.mark.parametrize("variance", ESTIMATORS)
def test_a_census_has_no_sampling_error(variance):
    census = gs.adjust_weights(FIELD.query("status != 'Denied'").assign(weight=1))
    survey = gs.Survey(census, variance=variance, fpc=True)
    assert [se(survey.extent()), se(survey.total("depth")), se(survey.mean("depth"))] == [0, 0, 0]
    later = gs.Survey(SITES.assign(depth=SITES["area"])[:28], variance=variance, fpc=True)
    assert se(gs.change(survey, later, "depth")) == pytest.approx(se(later.mean("depth")))


@pytest.mark.parametrize("variance", ESTIMATORS)
def test_units_taken_with_certainty_add_no_variance(variance):
    sites = SITES.copy()
    sites.loc[:2, ["weight", "depth"]] = 1, 5000
    whole, rest = (gs.Survey(s, variance=variance, fpc=True) for s in (sites, sites[3:]))
    assert se(whole.total("depth")) == pytest.approx(se(rest.total("depth")))


def test_size_weights_match_spsurvey():
    sites = real_survey("nla_pnw.csv")
    survey = gs.Survey(sites.assign(area=1 + np.arange(1, 97) % 7), size="area", variance="local")
    assert se(survey.mean("BMMI")) == pytest.approx(2.128103, rel=1e-6)


def test_a_poststratum_of_one_site_warns():
    extents = pd.DataFrame({"kind": ["a", "b"], "Extent": [10, 90]})
    with pytest.warns(gs.GeosampleWarning, match="only one site in kind 'a'"):
        gs.Survey(SITES.assign(kind=["a"] + ["b"] * 39), extents=extents)


@pytest.mark.parametrize("variance", ["local-corrected", "irs"])
def test_a_change_in_revisited_subpopulations_is_the_mean_of_the_differences(variance):
    first, second, gap = (
        gs.Survey(SITES.assign(y=y), variance=variance)
        for y in (SITES["depth"], SITES["area"], SITES["area"] - SITES["depth"])
    )
    np.testing.assert_allclose(
        gs.change(first, second, "y", by="kind")["se"], gap.mean("y", by="kind")["se"]
    )


def test_a_fallback_in_one_survey_applies_to_the_whole_change():
    tables = SITES, scattered(3, seed=2)
    row = one(gs.change(*map(gs.Survey, tables), "depth", statistic="total", revisits="none"))
    expected = sum(len(t) * (t["weight"] * t["depth"]).var() for t in tables)
    assert (row["se"] ** 2, row["variance"]) == (pytest.approx(expected), "irs")


def test_categories_in_two_spellings():
    def change(before, after):
        surveys = (gs.Survey(SITES.assign(y=y)) for y in (before, after))
        return gs.change(*surveys, "y", statistic="proportion")

    deep = SITES["depth"] > 7
    assert change(deep, deep * 1.0)["estimate"].tolist() == [0, 0]
    with pytest.warns(gs.GeosampleWarning, match="'Good', 'good', which are kept apart"):
        change("Good", "good")
    with pytest.warns(gs.GeosampleWarning, match="'A', 'a', which are kept apart"):
        gs.Survey(SITES.assign(zone=["A", "a"] * 20)).mean("depth", by="zone")


def test_size_weights_in_only_one_survey_are_refused():
    with pytest.raises(gs.TableError, match="size to both"):
        gs.change(gs.Survey(SITES), gs.Survey(SITES, size="area"), "depth")


def test_a_constant_response_is_exact():
    survey = gs.Survey(SITES.assign(y=0.1))
    assert one(survey.mean("y"))[["estimate", "se"]].tolist() == [0.1, 0]
    assert one(survey.standard_deviation("y"))[["estimate", "upper"]].tolist() == [0, 0]


def test_qq_of_a_subpopulation_named_like_a_column():
    table = gs.Survey(SITES.assign(slope=["level", "steep"] * 20)).qq("depth", by="slope")
    assert list(table)[2:] == ["level", "level_1", "steep"]


def test_a_field_result_that_was_renamed_is_pointed_to():
    joined = gs.join_results(SITES, pd.DataFrame({"site_id": SITES["site_id"], "Weight": 0.5}))
    with pytest.warns(gs.GeosampleWarning, match="they are in 'Weight_1'"):
        gs.Survey(joined).mean("Weight")
