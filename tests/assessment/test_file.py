"""The assessment file: its mistakes, its paths, and how one is started."""

import tomllib
from pathlib import Path

import pandas as pd
import pytest

import geosample as gs
from tests.assessment.surveys import by_level, streams, written

SITES = 'sites = "sites.csv"\n'
TP = '[indicators.TP]\nclasses = ["Good", "Fair", "Poor"]\nbreaks = [15, 30]\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f'{SITES}titel = "A"\n{TP}', "In a.toml: There is no key 'titel' (did you mean 'title'?)"),
        (f"{SITES}{TP}brakes_by = 'region'", "[indicators.TP]: There is no key 'brakes_by' (did"),
        (f"{SITES}[weights]\nnontaget = ['Dry']\n{TP}", "(did you mean 'nontarget'?)"),
        (SITES + TP.replace("TP", "TPP"), "no column 'TPP' (did you mean 'TP'?)"),
        (f"{SITES}by = ['regoin']\n{TP}", "(did you mean 'region'?)"),
        (f"{SITES}{TP}worst = 'Por'", "no class 'Por' (did you mean 'Poor'?)"),
        (f"{SITES}{TP}role = 'respons'", "(did you mean 'response'?)"),
        (f"{SITES}nondetects = 'halve'\n{TP}", "(did you mean 'half'?)"),
        (f"{SITES}{TP}by = ['region']", "by stands below [indicators.TP]"),
        (f"{SITES}nontarget = ['Dry']\n{TP}", "belongs below the heading [weights]"),
        (SITES + TP.replace("15, 30", "30, 15"), "[30, 15], which do not rise"),
        (SITES + TP.replace("15, 30", "15"), "3 classes need 2"),
        (SITES + TP.replace("breaks = [15, 30]", ""), "'TP' holds numbers, so its classes need"),
        (f"{SITES}[indicators.TP]\nrole = 'response'", "A response needs classes"),
        (f"{SITES}stratum = ['region']\n{TP}", "Give text, in quotes"),
        (f'sites = "C:\\Users\\sites.csv"\n{TP}', "with / in place of each backslash"),
        (f'sites = "data\\table.csv"\n{TP}', "has a backslash"),
        (f"{SITES}[indicators.Total P]", 'as in [indicators."Total P"]'),
        (SITES + TP.replace('"', ""), 'Put each text in quotes, as in ["Good", "Poor"]'),
        (f"{SITES}{TP.replace('[15, 30]', '{9.2 = [1, 2]}')}breaks_by = 'x'", "a dot in quotes"),
        (SITES, "There is no indicator"),
        (TP, "There are no sites"),
    ],
)
def test_a_mistake_is_named_and_nothing_is_written(run, text, message):
    assert message in run(f"assess {written(text)} -o e.csv", code=1).stderr
    assert not Path("e.csv").exists()


def test_a_message_names_keys_and_not_flags(run):
    file = written(SITES + TP, streams(status=["Sampled"] * 7 + ["Dry"]))
    remedy = "with sampled, nontarget, nonresponse, cleared or unevaluated under [weights]."
    assert remedy in run(f"assess {file}", code=1).stderr


def test_paths_are_relative_to_a_file_that_notepad_wrote():
    Path("survey/data").mkdir(parents=True)
    streams().to_csv("survey/data/sites.csv", index=False)
    text = f"Title = 'Río'\nsites = 'data\\sites.csv'\n{TP}".replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16"):
        Path("survey/a.toml").write_bytes(text.encode(encoding))
        found = gs.assess("survey/a.toml")
        assert (found.title, by_level(found.condition, "extent")["Poor"]) == ("Río", 19)


def test_a_file_that_it_names_is_never_replaced(run):
    run(f"assess {written(SITES + TP)} -o sites.csv --overwrite", code=1)
    assert pd.read_csv("sites.csv").equals(streams())


def test_a_started_file_runs_and_invents_no_breaks(run):
    sample = gs.draw(gs.datasets.streams(), gs.Design(12, stratum="basin"), seed=1)
    gs.write(sample, "sites.gpkg")
    ids = sample.sites[["site_id"]]
    ids.assign(status=["Sampled"] * 11 + ["Dry"]).to_csv("field.csv", index=False)
    results = ["<0.5", *range(1, 11)]
    lab = ids[:11].assign(analyte='Total "P"', result=results, unit="mg/L")
    lab.to_csv("lab.csv", index=False)
    Path("plans").mkdir()
    printed = run("assess --init sites.gpkg --results field.csv --results lab.csv -o plans/a.toml")
    assert "guesses 'Dry' as nontarget" in printed.stderr
    text = Path("plans/a.toml").read_text(encoding="utf-8")
    keys = tomllib.loads(text)
    assert (keys["sites"], keys["weights"]) == ("../sites.gpkg", {"nontarget": ["Dry"]})
    assert list(keys["indicators"].values()) == [{"label": 'Total "P"', "units": "mg/L"}]
    assert "# 11 results from 0.5 to 10, of which 1 below a limit" in text
    run("assess plans/a.toml -o e.csv")
    assert set(gs.assess("plans/a.toml").means["n"][:1]) == {11}
    assert "exists" in run("assess --init sites.gpkg -o plans/a.toml", code=1).stderr


def test_a_started_file_does_not_report_by_inclusion_probability():
    sites = streams(wgt=[2, 4] * 4, ip=[0.5, 0.25] * 4, siteuse="Base", status="Sampled")
    sites.drop(columns=["weight", "TP"]).to_csv("design.csv", index=False)
    sites[["site_id", "TP"]].to_csv("lab.csv", index=False)
    gs.run("adopt", "design.csv", crs="EPSG:26910", output="sites.gpkg")
    text = gs.run("assess", "sites.gpkg", results="lab.csv", init=True).value
    assert "ip" not in tomllib.loads(text).get("by", [])


def test_sites_in_place_of_a_file_and_flags_in_place_of_keys_are_refused(run):
    file = written(SITES + TP)
    assert "add --init" in run("assess sites.csv", code=1).stderr
    assert "as the key results" in run(f"assess {file} --results sites.csv", code=1).stderr


def test_estimate_takes_the_classes_of_a_file():
    settings = {"variable": "TP", "assessment": written(TP)}
    shares = gs.run("estimate", "sites.csv", **settings).table
    assert shares["level"].tolist() == ["Good", "Fair", "Poor"]
    assert (36 * shares["estimate"]).tolist() == pytest.approx([8, 9, 19])
    means = gs.run("estimate", "sites.csv", statistic="mean", by="TP_class", **settings).table
    assert means["estimate"].tolist() == pytest.approx([85 / 8, 240 / 9, 1097 / 19])


def test_estimate_sets_columns_side_by_side_or_crosses_them():
    streams(order=[1, 2] * 4).to_csv("sites.csv", index=False)

    def extents(**by):
        table = gs.run("estimate", "sites.csv", statistic="extent", **by).table
        return table[["region", "order", "estimate"]].fillna("").to_numpy().tolist()

    assert extents(by_each="region,order") == [
        ["", "", 36],
        ["Hills", "", 10],
        ["Plains", "", 26],
        ["", "1", 16],
        ["", "2", 20],
    ]
    assert [row[2] for row in extents(by="region,order")] == [4, 6, 12, 14]
    assert [row[2] for row in extents(by="region", by_each="order")] == [10, 26, 4, 6, 12, 14]


def test_the_demo_ends_with_an_assessment_that_its_file_repeats(run):
    run("demo -o demo")
    run("assess demo/assessment.toml -o again.csv")
    assert Path("again.csv").read_bytes() == Path("demo/assessment.csv").read_bytes()
    assert {"Undecided", "Not assessed"} <= set(
        pd.read_csv("again.csv").query("estimate > 0").level
    )
    assert (pd.read_csv("demo/simulated_lab.csv")["qualifier"] == "U").sum() > 1


def test_a_risk_from_estimate_leaves_out_an_undecided_site():
    """Without F, the fish are poor at 15 of the 19 with poor TP, and at 2 of the other 11."""
    fish = ["Good", "Poor", "Good", "Good", "Good", "Poor", "Poor", "Poor"]
    file = written(TP, streams(fish=fish, TP=[5, 15, 20, 40, 10, "<99", 31, 90]))
    table = gs.run("estimate", "sites.csv", variable="fish", stressor="TP", assessment=file).table
    assert table["estimate"][0] == pytest.approx((15 / 19) / (2 / 11))


def test_a_started_file_tells_classes_that_are_results_from_subpopulations():
    status = ["Sampled"] * 7 + ["Denied"]
    table = streams(status=status, odor=["None found", "Sulfur"] * 3 + ["Sulfur", None])
    table.assign(stratum=table["region"]).to_csv("sites.csv", index=False)
    keys = tomllib.loads(gs.run("assess", "sites.csv", init=True).value)
    assert (keys["by"], list(keys["indicators"])) == (["region"], ["TP", "odor"])
