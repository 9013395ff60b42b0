"""Commands that take results. All the data are synthetic."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample._core import table_history
from geosample.io.tables import large

IDS = [f"A{number}" for number in range(1, 9)]
SITES = pd.DataFrame({"site_id": IDS, "wgt": 10})
FIELD = pd.DataFrame({"Station": IDS, "status": [*["Sampled"] * 6, "Denied", "Non-target"]})
NITRATE, CHLORIDE = [1, 2, 3, 4, 5, 9], [10, 12, 14, 16, 18, 20]
LAB = pd.DataFrame(
    {
        "site_id": IDS[:6] * 2,
        "analyte": np.repeat(["nitrate", "chloride"], 6),
        "result": NITRATE + CHLORIDE,
        "unit": "mg/L",
    }
)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def save(**tables):
    for name, table in tables.items():
        table.to_csv(f"{name}.csv", index=False)


def estimates(command, *inputs, **settings):
    return gs.run(command, *inputs, variance="irs", **settings).value["estimate"].tolist()


def statuses(*inputs, **settings):
    table = gs.run("trend", *inputs, variance="irs", **settings).value
    return table["estimate"][table["period"].notna()].tolist()


def test_a_field_sheet_and_a_long_table(run):
    save(sites=SITES, field=FIELD, lab=LAB)
    said = run("weights sites.csv --results lab.csv --results field.csv -o w.csv")
    assert "nitrate,mg/L,6" in said.stdout
    assert "Note" not in said.stderr
    assert gs.read_table("w.csv")["weight"][:6].tolist() == pytest.approx([70 / 6] * 6)
    assert estimates("estimate", "w.csv", variable="nitrate,chloride") == pytest.approx([4, 15])
    assert table_history.results(gs.read_table("w.csv"))["columns"]["nitrate"]["unit"] == "mg/L"


def test_a_site_counts_for_the_analytes_that_it_has():
    save(sites=SITES, field=FIELD, lab=LAB.drop(index=5))
    gs.run("weights", "sites.csv", results="field.csv", output="w.csv")
    found = estimates("estimate", "w.csv", results="lab.csv", variable="nitrate,chloride")
    assert found == pytest.approx([3, 15])


def book(**sheets):
    with pd.ExcelWriter("survey.xlsx") as writer:
        for name, table in sheets.items():
            table.to_excel(writer, sheet_name=name, index=False)


def test_sheets_of_one_workbook(run):
    book(sites=SITES, field=FIELD)
    line = "weights survey.xlsx --sheet sites --results survey.xlsx -o w.csv --overwrite"
    assert "6,1,1,0" in run(line).stdout
    book(sites=SITES, field=FIELD, lab=LAB)
    assert "Choose those of the results with --results-sheet" in run(line, code=1).stderr
    run(line + " --results-sheet field --results-sheet lab")
    assert estimates("estimate", "w.csv", variable="nitrate") == pytest.approx([4])
    assert "did you mean 'lab'" in run(line + " --results-sheet labs", code=1).stderr
    save(sites=SITES)
    assert "6,1,1,0" in run("weights sites.csv --results survey.xlsx --sheet field -o x.csv").stdout


def test_the_status_may_be_in_either_table_or_in_both(run):
    save(sites=SITES.assign(Eval=FIELD["status"]), lab=LAB)
    line = "weights sites.csv --results lab.csv --status Eval -o w.csv --overwrite"
    assert "6,1,1,0" in run(line).stdout
    save(sites=SITES.assign(Eval=FIELD["status"][6:]), lab=LAB.assign(Eval="Sampled"))
    assert "6,1,1,0" in run(line).stdout


def test_nothing_is_written_from_ambiguous_results(run):
    save(sites=SITES, field=FIELD.replace("A8", "A9"), lab=LAB.assign(unit=["NTU", *["mg/L"] * 11]))
    said = run("weights sites.csv --results field.csv --results lab.csv -o w.csv", code=1).stderr
    assert all(words in said for words in ("2 problems", "'A9'", "row 2 of lab.csv"))
    assert not Path("w.csv").exists()
    assert "none are given" in run("weights sites.csv --dates 2024 -o w.csv", code=1).stderr


def test_the_record_and_the_report_keep_the_rules(run):
    sample = gs.draw(gs.datasets.streams(), 6, seed=1)
    gs.write(sample, "s.gpkg")
    lab = LAB.assign(site_id=sample.sites["site_id"].tolist() * 2, status="Sampled", flag="")
    lab.loc[0, ["result", "unit", "flag"]] = [1000, "<b>", "R"]
    lab.loc[1, ["result", "unit", "flag"]] = [2000, "ug/L", "U"]
    save(lab=lab)
    run("weights s.gpkg --results lab.csv -o w.gpkg")
    assert gs.read_sample("w.gpkg").sites["nitrate"].tolist()[1:3] == ["<2", "3"]
    run("report w.gpkg")
    page = Path("report.html").read_text(encoding="utf-8")
    for words in ("converted from ug/L to mg/L", "1 result was rejected", "Quality of the results"):
        assert words in page


YEARS = pd.concat(
    [LAB.assign(date=f"{2020 + step}-07-01", result=LAB["result"] + step) for step in range(3)]
)


def test_change_takes_the_results_of_each_period():
    save(sites=SITES.head(6), lab=YEARS)
    options = {"results": "lab.csv", "variable": "nitrate"}
    found = estimates("change", "sites.csv", "sites.csv", between="2020,2022", **options)
    assert found == pytest.approx([2])
    with pytest.raises(gs.TableError, match="between="):
        estimates("change", "sites.csv", "sites.csv", **options)


def test_trend_takes_a_long_table():
    again = YEARS.head(1).assign(date="2020-08-01", result=13)
    save(sites=SITES.head(6), lab=pd.concat([again, YEARS]), alone=YEARS.assign(wgt=10))
    options = {"sites": "sites.csv", "variable": "nitrate"}
    assert statuses("lab.csv", **options) == pytest.approx([4, 5, 6])
    assert statuses("lab.csv", repeats="mean", **options) == pytest.approx([5, 5, 6])
    assert statuses("alone.csv", variable="chloride", statistic="total") == pytest.approx(
        [900, 960, 1020]
    )
    gs.run("trend", "lab.csv", output="t.html", **options)
    assert "first usable result" in Path("t.html").read_text(encoding="utf-8")


def test_trend_joins_results_to_the_visits():
    visits = pd.concat([FIELD.assign(year=year) for year in (2020, 2021, 2022)])
    save(sites=SITES, visits=visits, lab=YEARS)
    found = statuses("visits.csv", sites="sites.csv", results="lab.csv", variable="nitrate")
    assert found == pytest.approx([4, 5, 6])


def test_trend_does_not_average_depths():
    # Three of six sites, of 14 km² each, have 1 mg/L at the bottom.
    rows = [
        (site, year, 14, depth, 8 if depth == 0 or site > "A3" else 1)
        for site in IDS[:6]
        for year in (2020, 2021, 2022)
        for depth in (0, 7)
    ]
    save(visits=pd.DataFrame(rows, columns=["site_id", "year", "wgt", "depth_m", "DO"]))
    hypoxic = {"variable": "DO", "statistic": "cdf_extent", "at": 2}
    with pytest.raises(gs.TableError, match="several depths"):
        statuses("visits.csv", **hypoxic)
    assert statuses("visits.csv", depths="bottom", **hypoxic) == pytest.approx([42] * 3)
    volume = {"variable": "DO_below_2", "statistic": "total", "depths": "below=2"}
    assert statuses("visits.csv", **volume) == pytest.approx([42 * 1] * 3)


def test_trend_still_averages_visits_that_found_other_depths_of_water():
    visits = pd.concat(
        [SITES.head(6).assign(year=year, depth=1, y=1) for year in (2020, 2021, 2022)]
    )
    save(visits=pd.concat([visits, visits.head(1).assign(depth=2, y=13)]))
    assert statuses("visits.csv", variable="y") == pytest.approx([2, 1, 1])


def test_trend_of_a_catch():
    tows = pd.concat([SITES.head(6).assign(year=year) for year in (2020, 2021, 2022)])
    cod = tows[tows["site_id"] == "A1"].assign(species="cod", count=12)
    hake = tows.assign(species="hake", count=1)
    save(tows=tows.assign(effort=4), cod=cod, catch=pd.concat([cod, hake]))
    assert statuses("catch.csv", catch=True, variable="cod") == pytest.approx([2] * 3)
    found = statuses("tows.csv", results="cod.csv", catch=True, variable="cod_per_effort")
    assert found == pytest.approx([0.5] * 3)
    with pytest.raises(gs.TableError, match="catch=True"):
        statuses("catch.csv", variable="count")


@pytest.mark.parametrize(
    "form",
    [
        {},
        {"sep": ";", "decimal": ",", "encoding": "cp1252", "lineterminator": "\r\n"},
        {"sep": "\t", "encoding": "utf-8-sig", "quoting": 1},
        {"encoding": "utf-16"},
    ],
)
def test_a_large_file_reads_as_a_small_one(form, monkeypatch):
    lab = YEARS.assign(result=YEARS["result"] / 4, unit="µg/L", comment='a, "b"\nc', flag=" ")
    lab.iloc[0, -1] = "U"
    lab.to_csv("lab.csv", index=False, **form)
    small = gs.join_results(SITES, "lab.csv", dates=2020)
    assert small["nitrate"].tolist()[:2] == ["<0.25", "0.5"]
    monkeypatch.setattr(large, "LARGE", 0)
    read = gs.join_results(SITES, "lab.csv", dates=2020)
    pd.testing.assert_frame_equal(read, small)
    assert table_history.results(read) == table_history.results(small)
    with pytest.raises(gs.TableError, match="rows 26, 27"):
        gs.join_results(SITES, "lab.csv")


def test_a_role_can_be_switched_off():
    save(lab=YEARS.assign(wgt=10))
    found = statuses("lab.csv", variable="result", columns="analyte=none")
    assert found == pytest.approx([9.5, 10.5, 11.5])
