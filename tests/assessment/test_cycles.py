"""Change, moves and trend, worked by hand."""

import pandas as pd
import pytest

import geosample as gs
from tests.assessment.surveys import GRADES, assessed, by_level, rows, streams

#: Good at the weights 1 to 4 and 8, and poor at 5 to 7.
EARLIER = [5, 5, 5, 5, 40, 40, 40, 5]
CHANGE = {"Good": 8 - 18, "Fair": 9, "Poor": 19 - 18}


def stacked(**cycles):
    return pd.concat(streams(year=name[1:], TP=values) for name, values in cycles.items())


def test_a_table_of_two_cycles_gives_the_latest_and_the_change_to_it():
    found = assessed(stacked(y2025=streams()["TP"], y2020=EARLIER), by=["region"])
    assert (found.cycles, len(found.sites)) == (("2020", "2025"), 8)
    assert by_level(found.condition, "extent")["Poor"] == 19
    assert by_level(found.change, "extent_change") == CHANGE
    assert by_level(found.change, "extent_change", region="Hills")["Good"] == -7
    moved = found.moves.query("n > 0")
    assert (moved["earlier_level"] + ">" + moved["level"]).tolist() == [
        *("Good>Good", "Good>Fair", "Good>Poor", "Poor>Good", "Poor>Fair", "Poor>Poor")
    ]
    assert moved["n"].tolist() == [2, 1, 2, 1, 1, 1]
    assert (36 * moved["estimate"]).tolist() == pytest.approx([3, 3, 12, 5, 6, 7])
    once = found.estimates.query("variable == 'TP' and statistic == 'proportion'")
    assert not once.duplicated(["region", "level"]).any()


def test_years_of_one_survey_are_not_taken_for_cycles():
    found = assessed(streams(year=[2024, 2025] * 4))
    assert (found.cycles, len(found.change), len(found.sites)) == ((), 0, 8)


def test_more_missing_results_are_no_change_in_percent():
    found = assessed(stacked(y2020=[40] * 8, y2025=[40] * 4 + [None] * 4))
    assert by_level(found.change, "proportion_change") == {"Poor": 0}


def test_an_earlier_cycle_may_have_its_own_file_and_unit():
    streams(TP=EARLIER, weight=range(1000, 9000, 1000)).to_csv("old.csv", index=False)
    earlier = {"2020": {"sites": "old.csv", "weight_units": "m"}}
    found = assessed(streams(), weight_units="km", cycle=2025, earlier=earlier)
    assert by_level(found.change, "extent_change") == pytest.approx(CHANGE)
    with pytest.raises(gs.TableError, match="name this one too"):
        assessed(streams(), weight_units="km", earlier=earlier)


def test_the_results_of_each_cycle_may_be_told_by_their_dates():
    lab = stacked(y2020=EARLIER, y2025=streams()["TP"]).rename(columns={"TP": "result"})
    lab = lab.assign(analyte="TP", date=lab["year"] + "-07-01")
    lab[["site_id", "date", "analyte", "result"]].to_csv("lab.csv", index=False)
    sites = streams().drop(columns="TP")
    found = assessed(sites, results="lab.csv", dates=2025, earlier={"2020": {"dates": 2020}})
    assert found.compared == ("2020", "2025")
    assert by_level(found.change, "extent_change") == CHANGE
    twice = pd.concat([sites.assign(cycle=2020), sites.assign(cycle=2025)])
    assert by_level(assessed(twice, results="lab.csv").change, "extent_change") == CHANGE


def test_three_cycles_give_a_trend_and_any_two_a_change():
    values = streams()["TP"]
    table = stacked(y2015=values, y2020=values + 10, y2025=values + 20)
    found = assessed(table, by=["region"])
    assert rows(found.trend, "mean_trend")["estimate"].item() == pytest.approx(2)
    assert sum(by_level(found.trend, "proportion_trend").values()) == pytest.approx(0, abs=1e-9)
    assert rows(found.change, "mean_change")["estimate"].item() == pytest.approx(10)
    since = assessed(table, since=2015)
    assert rows(since.change, "mean_change")["estimate"].item() == pytest.approx(20)
    assert assessed(table, cycle="2020").compared == ("2015", "2020")


def test_an_indicator_that_is_new_has_condition_and_no_change():
    streams(TP=EARLIER).to_csv("old.csv", index=False)
    keys = {"cycle": "now", "earlier": {"then": {"sites": "old.csv"}}}
    found = assessed(streams(TN=20), {"TP": GRADES, "TN": GRADES}, **keys)
    assert set(found.change["variable"]) == {"TP"}
    assert "then has no results for 'TN', so no change is given." in found.notes


def test_each_panel_of_one_draw_stands_for_the_whole_frame():
    sample = gs.draw(gs.datasets.streams(), gs.Design(20, panels=2), seed=1)
    results = sample.sites[["site_id"]].assign(status="Sampled", TP=40)
    gs.write(gs.join_results(sample, results), "sites.gpkg")
    found = gs.assess({"sites": "sites.gpkg", "time": "panel", "indicators": {"TP": GRADES}})
    assert set(found.condition["n"]) == {10}
    assert by_level(found.condition, "extent")["Poor"] == pytest.approx(sample.extent["extent"][0])


def test_a_condition_may_choose_cycles_or_a_part_of_each():
    table = stacked(y2015=EARLIER, y2020=EARLIER, y2025=streams()["TP"])
    assert assessed(table, where="year < 2025").compared == ("2015", "2020")
    hills = assessed(table, where="region = 'Hills'")
    assert by_level(hills.change, "extent_change") == {"Good": -7, "Fair": 3, "Poor": 4}


def test_cycles_that_nobody_named_are_noted_and_may_be_declined():
    table = streams(year=[2020, 2025] * 4)
    assert any("taken as cycles" in note for note in assessed(table).notes)
    assert not any("taken as cycles" in note for note in assessed(table, time="year").notes)
    assert assessed(table, time="none").cycles == ()


def test_a_change_is_withheld_by_its_thinner_cycle_and_is_then_not_called_chance():
    table = stacked(y2020=[*EARLIER[:3], *[None] * 5], y2025=streams()["TP"])
    estimates = assessed(table, withhold_below=5).estimates
    change = estimates[estimates["statistic"].str.endswith("_change")]
    assert set(change["mark"]) == {"withheld"}
    assert change[["estimate", "differs"]].isna().all(axis=None)


def test_a_change_in_extent_says_that_blanks_may_be_its_cause():
    table = stacked(y2020=[40] * 8, y2025=[40] * 4 + [None] * 4)
    change = rows(assessed(table).change, "extent_change")
    assert change["estimate"].item() == 10 - 36
    assert "not assessed" in change["remark"].item()
    change = rows(assessed(table, missing="nonresponse").change, "extent_change")
    assert change["estimate"].item() == pytest.approx(0)
    assert not change["remark"].fillna("").item()


def test_revisits_and_blanks_in_a_table_of_cycles_draw_no_note():
    table = stacked(y2015=EARLIER, y2020=[None, *EARLIER[1:]], y2025=streams()["TP"])
    found = assessed(table, time="year")
    assert len(found.trend)
    assert not [note for note in found.notes if "more than one row" in note or "missing" in note]
