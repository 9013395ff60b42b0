"""A condition drops whole surveys or strata, and is otherwise a subpopulation."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geosample as gs

pytestmark = pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
NUMBERS = ["n", "estimate", "se", "lower", "upper"]
NRSA = next(
    (
        path
        for folder in Path(__file__).resolve().parents
        if (path := folder / "shared/data/surveys/nrsa_epa7.csv").exists()
    ),
    None,
)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    """Write a synthetic list of sites in two strata, each of which has 4 of its 20 denied."""
    monkeypatch.chdir(tmp_path)
    rng = np.random.default_rng(1)
    status = np.tile(["Sampled"] * 4 + ["Denied"], 8)
    sites = pd.DataFrame({"site_id": range(40), "stratum": np.repeat(["North", "South"], 20)})
    sites = sites.assign(design_wt=np.repeat([10, 30], 20), status=status, drawn_by="random")
    sites = sites.assign(owner=rng.choice(["public", "private"], 40))
    sites["chla"] = np.where(status == "Sampled", rng.gamma(3, 2, 40).round(2), np.nan)
    sites.to_csv("sites.csv", index=False)
    return gs.run("weights", "sites.csv", output="weighted.csv").value


def same(one, other, columns=NUMBERS):
    np.testing.assert_allclose(one[columns].astype(float), other[columns].astype(float))


@pytest.mark.parametrize("statistic", ["mean", "total", "extent"])
def test_a_subpopulation_is_one_group_of_by(statistic):
    asked = {"statistic": statistic, "variable": None if statistic == "extent" else "chla"}
    by = gs.run("estimate", "weighted.csv", by="owner", **asked).value
    result = gs.run("estimate", "weighted.csv", where="OWNER = 'Public'", output="e.csv", **asked)
    same(result.value, by[by["owner"] == "public"])
    assert any("subpopulation where OWNER = 'Public'" in note for note in result.notes)
    assert pd.read_csv("e.csv")["where"].item() == "OWNER = 'Public'"


@pytest.mark.parametrize("where", ["chla > 5", "chla > 5 OR chla IS NULL"])
def test_sampled_sites_stand_for_the_nonresponse_in_a_condition_on_results(files, where):
    extent = gs.run("estimate", "weighted.csv", statistic="extent", where=where).value
    high = (files["chla"] > 5).to_numpy()
    assert extent["estimate"].item() == pytest.approx(high @ np.repeat([12.5, 37.5], 20))


@pytest.mark.parametrize("file", ["part.csv", "part.xlsx"])
def test_weights_remember_a_subpopulation(files, file):
    result = gs.run("weights", "sites.csv", where="chla > 5", output=file)
    assert result.value["weight"].tolist() == files["weight"].tolist()
    assert any("is a subpopulation" in message for message in result.messages)
    asked = {"variable": "chla", "statistic": "total"}
    expected = gs.run("estimate", "weighted.csv", where="chla > 5", **asked).value
    same(gs.run("estimate", file, **asked).value, expected)
    same(gs.Survey(result.value).total("chla"), expected)
    both = gs.run("estimate", file, where="owner = 'public'", **asked).value
    inside = files.query("chla > 5 and owner == 'public'")
    assert both["estimate"].item() == pytest.approx(inside["weight"] @ inside["chla"])


def test_a_record_keeps_its_sites_and_its_report_names_the_subpopulation():
    sample = gs.draw(gs.datasets.streams(), gs.Design(30, stratum="basin"), seed=1)
    gs.write(sample, "sites.gpkg")
    sheet = sample.sites[["site_id"]].assign(status="Sampled", depth=range(30))
    sheet.to_csv("field.csv", index=False)
    gs.run("weights", "sites.gpkg", results="field.csv", where="depth < 15", output="w.gpkg")
    assert len(gs.read_sample("w.gpkg").sites) == 30
    report = gs.run("report", "w.gpkg", output="report.html").value
    assert set(report.estimates["variable"]) == {"target", "depth"}
    assert "subpopulation where depth &lt; 15" in Path("report.html").read_text(encoding="utf-8")

    sheet[sample.sites["stratum"] == "North"].to_csv("north.csv", index=False)
    north = {"results": "north.csv", "where": "stratum = 'North'", "output": "n.gpkg"}
    gs.run("weights", "sites.gpkg", **north)
    extent = gs.run("estimate", "n.gpkg", statistic="extent").value["estimate"].item()
    assert extent == pytest.approx(sample.extent.set_index("stratum")["extent"]["North"])


def test_strata_are_dropped_unless_an_adjustment_ties_them():
    north = {"where": "stratum = 'North'", "overwrite": True, "output": "north.csv"}
    result = gs.run("weights", "sites.csv", **north)
    assert (len(result.value), result.value["weight"].sum()) == (20, 200)
    assert "drops whole strata" in result.messages[0]
    assert len(gs.run("weights", "sites.csv", classes="owner", **north).value) == 40


def test_surveys_are_dropped_but_not_the_years_of_one_survey(files):
    stacked = pd.concat([files.assign(year=year, chla=files["chla"] + year) for year in (1, 2, 4)])
    stacked.to_csv("stacked.csv", index=False)
    result = gs.run("estimate", "stacked.csv", statistic="extent", where="year = 2")
    assert result.value["estimate"].item() == pytest.approx(800)
    assert "drops whole surveys" in result.messages[0]
    where = "year > 1 AND owner = 'public'"
    change = gs.run("change", "stacked.csv", time="year", variable="chla", where=where).value
    assert change["estimate"].item() == pytest.approx(2)
    assert change["n"].item() == len(files.query("owner == 'public' and weight > 0"))

    files.assign(year=np.resize([2018, 2019, 2019], 40)).to_csv("one.csv", index=False)
    asked = {"variable": "chla", "statistic": "total"}
    part = gs.run("estimate", "one.csv", where="year = 2018", **asked)
    same(part.value, gs.run("estimate", "one.csv", by="year", **asked).value[:1])


def test_one_period_of_a_panel_design_stands_for_the_whole_frame():
    sample = gs.draw(gs.datasets.streams(), gs.Design(30, panels=3), seed=1)
    sheet = sample.sites[["site_id"]].assign(status="Sampled", one=1.0)
    gs.write(gs.adjust_weights(gs.join_results(sample, sheet)), "panels.gpkg")
    asked = {"variable": "one", "statistic": "total"}
    total = gs.run("estimate", "panels.gpkg", where="panel = 2", **asked).value
    assert total["estimate"].item() == pytest.approx(sample.extent["extent"].sum())
    with pytest.raises(gs.TableError, match="whole panels"):
        gs.run("estimate", "panels.gpkg", where="panel > 1", **asked)


def test_a_condition_on_nondetects_compares_numbers():
    sites = pd.DataFrame({"weight": 1, "tp": ["<2", "<2", "3", "10", ">50"], "one": 1})
    sites.to_csv("tp.csv", index=False)
    asked = {"variable": "one", "statistic": "total", "variance": "irs"}
    for where, count in (("tp > 4", 2), ("tp < 2", 2), ("tp = '<2'", 2), ("tp <= 50", 4)):
        assert gs.run("estimate", "tp.csv", where=where, **asked).value["estimate"].item() == count
    with pytest.raises(gs.TableError, match="undecided"):
        gs.run("estimate", "tp.csv", where="tp BETWEEN 0.5 AND 1", **asked)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("ownr = 'public'", "no column 'ownr'.*'owner'"),
        ("owner = 'pubic'", "No row of weighted.csv passes.*'public'"),
        ("owner = ", "cannot be applied"),
        ("status = 'Denied'", "No sampled site meets"),
    ],
)
def test_a_mistaken_condition(where, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.run("estimate", "weighted.csv", variable="chla", where=where)


def test_one_misspelled_value_among_several_is_noted():
    where = "owner IN ('public', 'privat')"
    notes = gs.run("estimate", "weighted.csv", variable="chla", where=where).notes
    assert any("No row has the value 'privat'" in note for note in notes)


def test_a_trend_drops_years_and_keeps_a_subpopulation(files):
    rng = np.random.default_rng(2)
    visits = pd.concat(
        [files.assign(year=year, chla=files["chla"] + rng.random(40)) for year in range(2001, 2006)]
    )
    visits.to_csv("visits.csv", index=False)
    asked = {"variable": "chla", "statistic": "total"}
    result = gs.run("trend", "visits.csv", where="year > 2001 AND owner = 'public'", **asked)
    assert "drops whole surveys" in result.messages[0]
    later = gs.Monitoring(visits[visits["year"] > 2001])
    by = [each("chla", statistic="total", by="owner") for each in (later.status, later.trend)]
    same(result.value, pd.concat(by).query("owner == 'public'"))

    high = gs.run("trend", "visits.csv", where="chla > 5", **asked).value
    zeroed = gs.Monitoring(visits.assign(chla=visits["chla"].mask(visits["chla"] <= 5, 0)))
    expected = [each("chla", statistic="total") for each in (zeroed.status, zeroed.trend)]
    same(high, pd.concat(expected), ["estimate", "se"])


def test_a_dropped_year_still_tells_which_sites_are_not_target():
    pd.DataFrame({"site_id": list("ABCD"), "design_wt": 10}).to_csv("list.csv", index=False)
    visits = pd.DataFrame({"site_id": list("ABCDABC"), "year": [2001] * 4 + [2002] * 3, "one": 1})
    visits = visits.assign(status="Sampled")
    visits.loc[3, ["status", "one"]] = ["Non-target", None]
    visits.to_csv("visits.csv", index=False)
    asked = {"sites": "list.csv", "variable": "one", "statistic": "total", "variance": "irs"}
    assert gs.run("trend", "visits.csv", where="year = 2002", **asked).value["estimate"][0] == 30


@pytest.mark.skipif(NRSA is None, reason="The shared surveys are absent.")
def test_one_cycle_of_a_national_survey():
    result = gs.run("estimate", NRSA, statistic="extent", where="YEAR = '2008-09'")
    weights = pd.read_csv(NRSA).query("YEAR == '2008-09'")["WEIGHT"]
    assert result.value["estimate"].item() == pytest.approx(weights.sum())
