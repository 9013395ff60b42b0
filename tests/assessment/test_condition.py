"""Condition, the frame, units and stressors, worked by hand."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.assessment.surveys import GRADES, assessed, by_level, rows, streams

WITH_BLANK = [5, 15, 20, 40, 10, 30, 31, None]


def test_the_classes_and_not_assessed_add_up_to_the_target():
    found = assessed(streams(TP=WITH_BLANK), by=["region"])
    extents = {"Good": 8, "Fair": 9, "Poor": 11, "Not assessed": 8}
    assert by_level(found.condition, "extent") == extents
    shares = {name: extent / 36 for name, extent in extents.items()}
    assert by_level(found.condition, "proportion") == pytest.approx(shares)
    plains = rows(found.condition, "extent", region="Plains")
    assert (plains["estimate"].tolist(), set(plains["n"])) == ([5, 6, 7, 8], {3})
    assert found.sites["TP_class"].iloc[-1] == "Not assessed"
    assert not [note for note in found.notes if "missing" in note]


def test_nothing_is_unassessed_where_the_weights_are_adjusted_by_indicator():
    found = assessed(streams(TP=WITH_BLANK), missing="nonresponse")
    expected = {"Good": 8 * 36 / 28, "Fair": 9 * 36 / 28, "Poor": 11 * 36 / 28, "Not assessed": 0}
    assert by_level(found.condition, "extent") == pytest.approx(expected)
    assert rows(found.condition, "extent")["upper"].iloc[-1] == 0


def test_a_class_with_no_site_has_a_row_and_an_upper_limit():
    poor = assessed(streams(TP=10)).condition.query("statistic == 'proportion' and level == 'Poor'")
    assert poor["estimate"].item() == 0
    assert poor["upper"].item() > 0.3  # Wilson's for 0 of 8 is 0.32


def test_each_column_stands_beside_the_whole_and_agrees_with_a_survey():
    table = streams(order=[1, 2] * 4)
    found = assessed(table, by={"region": "Ecoregion", "ORDER": "Stream order"})
    assert found.by == {"region": "Ecoregion", "order": "Stream order"}
    groups = found.means[["region", "order"]].fillna("").to_numpy().tolist()
    assert groups == [["", ""], ["Hills", ""], ["Plains", ""], ["", "1"], ["", "2"]]
    direct = gs.Survey(gs.read_table("sites.csv", x="x", y="y")).mean("TP", by="order")
    numbers = ["estimate", "se", "lower", "upper"]
    assert found.means[numbers][3:].to_numpy() == pytest.approx(direct[numbers].to_numpy())


def test_the_frame_is_parted_by_status_and_the_target_is_what_the_classes_fill():
    status = ["Sampled"] * 4 + ["Denied", "denied", "Inaccessible", "Dry"]
    table = streams(status=status, TP=[5, 15, 20, 40, *[None] * 4])
    found = assessed(table, weights={"nontarget": ["Dry"]})
    frame = rows(found.frame, "extent")
    assert frame[["variable", "level", "estimate"]].to_numpy().tolist() == [
        ["frame", "Target", 28],
        ["frame", "Non-target", 8],
        ["sampled", "Sampled", 10],
        ["nonresponse", "Denied", 11],
        ["nonresponse", "Inaccessible", 7],
        ["nontarget", "Dry", 8],
    ]
    expected = {"Good": 3 * 2.8, "Fair": 3 * 2.8, "Poor": 4 * 2.8, "Not assessed": 0}
    assert by_level(found.condition, "extent") == pytest.approx(expected)


def test_weights_that_are_final_are_not_adjusted_again():
    table = streams(status=["Sampled"] * 7 + ["Denied"], weight=[*range(1, 8), 0], TP=WITH_BLANK)
    assert sum(by_level(assessed(table).condition, "extent").values()) == 28


def test_a_record_is_weighted_from_its_results_in_any_unit():
    sample = gs.draw(gs.datasets.streams(), gs.Design(20, over=5), seed=1)
    gs.write(sample, "sites.gpkg")
    field = sample.sites[["site_id"]][:22].assign(status=["Non-target"] * 2 + ["Sampled"] * 20)
    field.assign(TP=[None] * 2 + [10, 40] * 10).to_csv("field.csv", index=False)
    keys = {"sites": "sites.gpkg", "results": "field.csv", "indicators": {"TP": GRADES}}
    found = gs.assess(keys | {"units": "miles"})
    half = sample.extent["extent"].item() * 10 / 22 / 1.609344
    assert (found.units, found.sample.units) == ("mi", "km")
    assert by_level(found.condition, "extent")["Poor"] == pytest.approx(half)
    assert by_level(found.frame, "extent")["Target"] == pytest.approx(2 * half)
    assert by_level(found.condition, "proportion")["Poor"] == pytest.approx(0.5)
    with pytest.raises(gs.DesignError, match="km cannot be given in acre"):
        gs.assess(keys | {"units": "acres"})
    with pytest.raises(gs.TableError, match=r"weights of sites\.gpkg are in km"):
        gs.assess(keys | {"weight_units": "m"})


def test_the_unit_of_a_tables_weights_is_never_guessed():
    assert assessed(streams()).units == ""
    with pytest.raises(gs.TableError, match="weight_units"):
        assessed(streams(), units="acres")
    found = assessed(streams(), units="acres", weight_units="ha")
    assert by_level(found.condition, "extent")["Good"] == pytest.approx(8 * 2.4710538)


def test_estimates_on_few_sites_are_marked_or_withheld():
    table = streams(TP=["<4", *WITH_BLANK[1:]], region=["Hills"] * 2 + ["Plains"] * 6)
    estimates = assessed(table, by=["region"], min_sites=6, withhold_below=3).estimates
    estimates = estimates.query("variable == 'TP'")
    marks = estimates.groupby(estimates["region"].fillna("all"))["mark"].agg(set).to_dict()
    assert marks == {"all": {""}, "Hills": {"withheld"}, "Plains": {"few sites"}}
    hidden = estimates.query("region == 'Hills'")[["estimate", "se", "lower", "upper", "remark"]]
    assert hidden.isna().all(axis=None)


@pytest.mark.parametrize(
    ("fair", "unstressed", "overall"),
    [("not poor", 8 / 17, 23 / 36), ("omit", 2 / 7, 17 / 26)],
)
def test_stressors_are_ranked_with_their_risks(fair, unstressed, overall):
    """TP is poor at the weights 4, 7 and 8, and fair at 3 and 6. The fish are fair at 1."""
    fish = ["Fair", "Poor", "Good", "Good", "Good", "Poor", "Poor", "Poor"]
    indicators = {"fish": {"role": "response"}, "TN": GRADES, "TP": GRADES}
    table = streams(fish=fish, TN=[99, 99, 1, 1, 1, 1, 1, 1])
    stressors = assessed(table, indicators, fair=fair).stressors
    assert rows(stressors, "extent")[["stressor", "rank", "estimate"]].to_numpy().tolist() == [
        ["TP", 1, 19],
        ["TN", 2, 3],
    ]
    risks = stressors.query("stressor == 'TP' and response == 'fish'")["estimate"]
    assert risks.tolist() == pytest.approx([15 / 19 / unstressed, 1 - unstressed / overall])


def test_a_stressor_that_is_nowhere_poor_is_ranked_but_has_no_risk():
    indicators = {"TP": GRADES | {"role": "response"}, "TN": GRADES}
    found = assessed(streams(TN=1), indicators)
    assert found.stressors["statistic"].tolist() == ["proportion", "extent"]
    assert any("no risk of 'TN' to 'TP'" in note for note in found.notes)


def test_the_csv_file_has_each_class_once_for_each_group(run):
    streams().to_csv("sites.csv", index=False)
    text = "sites = 'sites.csv'\nby = ['region']\n[indicators.TP]\nclasses = ['=Low', 'High']\n"
    Path("a.toml").write_text(f"{text}breaks = [30]")
    run("assess a.toml -o e.csv")
    table = pd.read_csv("e.csv").query("variable == 'TP' and statistic == 'extent'")
    assert table["level"].tolist() == ["'=Low", "High", "Not assessed"] * 3  # text stays text
    assert np.array_equal(table["estimate"], [17, 19, 0, 6, 4, 0, 11, 15, 0])


def test_a_condition_confines_every_table_to_its_subpopulation():
    status = ["Sampled"] * 7 + ["Denied"]
    table = streams(status=status, TP=WITH_BLANK)
    found = assessed(table, where="region = 'Plains'")
    expected = {"Good": 5, "Fair": 6, "Poor": 7, "Not assessed": 0}
    grown = {name: extent * 36 / 28 for name, extent in expected.items()}
    assert by_level(found.condition, "extent") == pytest.approx(grown)
    assert set(found.condition["n"]) == {3}
    assert by_level(found.frame, "extent")["Denied"] == 8
    assert found.sites["TP_class"].notna().sum() == 3
    assert set(found.estimates["where"]) == {"region = 'Plains'"}


def test_a_class_at_a_site_that_was_never_given_a_weight_is_refused():
    sample = gs.draw(gs.datasets.streams(), gs.Design(6, over=3), seed=1)
    results = sample.sites[["site_id"]][:7].assign(IBI="Good")
    gs.write(gs.join_results(sample, results), "sites.gpkg")
    with pytest.raises(gs.TableError, match="'IBI' is recorded at replacement site S007"):
        gs.assess({"sites": "sites.gpkg", "indicators": {"IBI": {}}})


def test_notes_that_each_indicator_would_repeat_are_one():
    below = ["<4", *WITH_BLANK[1:]]
    indicators = {"TP": GRADES | {"role": "response"}, "TN": GRADES, "Cl": GRADES}
    table = streams(TP=below, TN=below, Cl=below)
    notes = assessed(table, indicators).notes
    assert [note[:32] for note in notes] == [
        "'x' and 'y' are taken as planar ",
        "Some results are below a detecti",
        "Some risks ('TP | TN', 'TP | Cl'",
    ]
    assert "'TP' in 1 of 7, 'TN' in 1 of 7, 'Cl' in 1 of 7" in notes[1]


@pytest.mark.parametrize(("keys", "target"), [({"size": "km2"}, 72), ({"extents": 50}, 50)])
def test_the_classes_fill_the_target_under_sizes_or_known_extents(keys, target):
    table = streams(status=["Sampled"] * 7 + ["Denied"], TP=WITH_BLANK, km2=[2] * 7 + [None])
    found = assessed(table, **keys)
    assert by_level(found.frame, "extent") == pytest.approx({"Target": target})
    assert sum(by_level(found.condition, "extent").values()) == pytest.approx(target)
    parts = {"Target": 1, "Non-target": 0, "Sampled": 28 / 36, "Denied": 8 / 36}
    assert by_level(found.frame, "proportion") == pytest.approx(parts)


def test_a_subpopulation_that_the_weights_remember_confines_the_counts(run):
    streams(status=["Sampled"] * 7 + ["Denied"]).to_csv("sites.csv", index=False)
    run("""weights sites.csv --where "TP > 15 OR region = 'Plains'" -o weighted.csv""")
    found = gs.assess({"sites": "weighted.csv", "indicators": {"TP": GRADES}})
    assert set(found.condition["n"]) == set(found.means["n"]) == {5}
    assert found.sites["TP_class"].notna().sum() == 5
    assert "The selected part has 5 of them." in found.decisions.sentences["Data"]


def test_a_stressor_with_no_worst_class_is_not_dropped_in_silence():
    levels = {"classes": ["Low", "High"], "breaks": [3]}
    indicators = {"TP": GRADES | {"role": "response"}, "TN": levels, "Cl": {"role": "other"}}
    found = assessed(streams(TN=range(8), Cl=range(8)), indicators)
    assert found.stressors.empty
    assert any(note.startswith("No class of 'TN' is known") for note in found.notes)
