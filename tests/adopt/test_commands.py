"""Every command takes another program's table. The data are synthetic, but for the shared files."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import gpxpy
import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.adopt.foreign import stratified, streams, version_4
from tests.catalog import shared


def text_of(path):
    page = re.sub(r"<style>.*?</style>|<img[^>]*>", "", Path(path).read_text("utf-8"), flags=re.S)
    return " ".join(re.sub("<[^>]+>", " ", page).split())


def test_adopt_says_what_it_understood(run):
    stratified().to_file("design.gpkg")
    streams().to_file("streams.shp")
    said = " ".join(run("adopt design.gpkg").output.split())
    assert "spsurvey 5: 20 base sites and 8 replacement sites" in said
    assert "in units that the table does not give" in said
    said = " ".join(run("adopt design.gpkg --frame streams.shp -o s.gpkg").output.split())
    assert "the frame has 40,000 m" in said
    assert "'basin' in the frame" in said
    assert "record already" in run("adopt s.gpkg", code=1).output
    assert "input" in run("adopt design.gpkg -o design.gpkg --overwrite", code=1).output


def test_only_an_adopted_design_has_format_2(tmp_path):
    for sample, version in ((gs.adopt(stratified()), "2"), (gs.draw(streams(), 5, seed=1), "1")):
        (path,) = gs.write(sample, tmp_path / f"{version}.gpkg")
        with closing(sqlite3.connect(path)) as database:
            entries = dict(database.execute("SELECT key, value FROM geosample_record"))
        assert entries["format_version"] == version


def test_a_table_goes_to_a_gps_unit_and_comes_back(run):
    Path("sites.csv").write_text(
        "siteID,siteuse,lon_WGS84,lat_WGS84,wgt\n"
        "Site-01,Base,-123.04902,44.51397,25\nSite-02,Over,-123.09805,44.42794,25\n"
    )
    run("export sites.csv -o sites.gpx")
    assert not Path("sites_names.csv").exists()
    points = gpxpy.parse(Path("sites.gpx").read_text()).waypoints
    assert [(p.name, p.type, p.latitude, p.longitude) for p in points] == [
        ("Site-01", "base", 44.51397, -123.04902),
        ("Site-02", "over", 44.42794, -123.09805),
    ]
    visits = gs.run("visits", "sites.csv", "sites.gpx").value
    assert (visits["site_id"].tolist(), visits["distance_m"].max()) == (["Site-01", "Site-02"], 0)


def test_sites_with_no_crs_reach_a_sheet_but_no_gps_unit(run):
    version_4().to_csv("design.csv", index=False)
    assert "--crs" in run("export design.csv -o s.xlsx -o s.gpx", code=1).output
    assert not Path("s.xlsx").exists()
    assert "not provided" not in run("export design.csv -o s.xlsx -o s.gpkg -o s.qgz").output
    assert gs.read_sample("s.gpkg").sites.crs is None
    assert len(gs.read_table("s.xlsx", sheet="sites")) == 40


@pytest.mark.parametrize("spare", ["OverSamp", "YearOne_OverSamp"])
def test_the_panel_oversamp_is_not_the_base(run, spare):
    table = version_4().replace({"OverSamp": spare})
    table["EvalStatus"] = np.where(np.arange(40) % 5, "Sampled", "NonTarget")
    table.to_csv("design.csv", index=False)
    run("weights design.csv -o weighted.csv")
    weighted = pd.read_csv("weighted.csv")
    assert (set(weighted["eval_wt"]), weighted["weight"].sum()) == ({2.5}, 80)
    assert weighted["siteID"].tolist() == table["siteID"].tolist()


@pytest.mark.parametrize("sites", ["design.gpkg", "record.gpkg"])
@pytest.mark.parametrize("own_sheet", [False, True])
def test_a_season_from_the_table_to_the_report(run, sites, own_sheet):
    table = stratified()
    table.to_file("design.gpkg")
    run("adopt design.gpkg -o record.gpkg")
    run(f"export {sites} -o field.csv")
    used = table.groupby("stratum").cumcount() < 12
    sheet = table[["siteID"]] if own_sheet else pd.read_csv("field.csv")
    status = {"EvalStatus" if own_sheet else "status": np.where(used, "Sampled", None)}
    sheet.assign(**status, depth=table["flow"].where(used)).to_csv("results.csv", index=False)
    assert "Note" not in run(f"weights {sites} --results results.csv -o w.gpkg").output
    total = gs.run("estimate", "w.gpkg", variable="depth", statistic="total").value
    assert total["estimate"].item() == pytest.approx(
        (table["wgt"] * table["flow"])[used].sum() * 10 / 12
    )
    reported = gs.run("report", "w.gpkg").value.estimates
    assert set(reported["variable"]) == {"target", "depth"}
    page = text_of("report.html")
    assert "not checked against a frame" in page
    assert not re.search("seed|GRTS|fingerprint|from a frame|Design\\(", page)
    assert gs.run("change", "w.gpkg", "w.gpkg", variable="depth").value["estimate"].item() == 0


def test_implied_extents_are_not_taken_for_the_frames(run):
    gs.write(gs.adopt(stratified().assign(status="Sampled")), "s.gpkg")
    with pytest.raises(gs.TableError, match="adopted with none"):
        gs.run("weights", "s.gpkg", frame_extents="record", output="w.gpkg")


def test_panels_and_extend_take_a_table(run):
    version_4().to_csv("panels.csv", index=False)
    assert gs.run("panels", "panels.csv").tables[0].values.tolist() == [
        ["YearOne", 4],
        ["Annual", 6],
    ]
    stratified().to_file("design.gpkg")
    streams().to_file("streams.shp")
    run("extend design.gpkg streams.shp --over 4 --seed 7 -o more.gpkg")
    run("extend more.gpkg --over 2 --seed 8 -o most.gpkg -o most.html")
    assert "Site-33 to Site-34 are a GRTS sample that geosample drew with the seed 8" in text_of(
        "most.html"
    )


def test_the_reference_design(run):
    design, frame = (
        shared("reference/spsurvey_design.gpkg"),
        shared("data/frames/luckiamute_streams.shp"),
    )
    sample = gs.run("adopt", design, frame=frame, output=["s.gpkg", "s.html", "s.qgz"]).value
    assert (sample.units, sample.design.stratum, sample.design.category) == (
        "m",
        "Per_Int",
        "Strah_Cat",
    )
    assert round(sample.sites["weight"].sum()) == 814_269
    assert round(sample.extent["extent"].sum()) == 822_488
    np.testing.assert_allclose(sample.extent["n"], [12, 4, 2, 14, 14, 14], rtol=0.2)


@pytest.mark.parametrize(
    ("name", "variable", "options"),
    [
        ("coho_north_coast_1998", "auc", {"weight": "6.3"}),
        (
            "florida_lakes",
            "Oxygen",
            {"stratum": "Basin", "nontarget": "Dry", "nonresponse": "Otherwise_Unsampleable"},
        ),
        ("indiana_streams", "IBI_Score", {"sampled": "Chemistry_Only", "nonresponse": "Unknown"}),
        ("sc_estuaries", "IBI_score", {}),
        ("nla_pnw", "BMMI", None),
        ("nrsa_epa7", "BMMI", None),
    ],
)
def test_a_real_survey_is_reported_with_the_estimates_of_its_table(run, name, variable, options):
    path, by = shared(f"data/surveys/{name}.csv"), ["YEAR"] if name == "nrsa_epa7" else []
    if options is not None:
        (path,) = gs.run("weights", path, output="weighted.csv", **options).files
    direct = gs.run("estimate", path, variable=variable, by=by).value
    reported = gs.run("report", path, variable=variable).value.estimates.query(
        "statistic == 'mean'"
    )
    np.testing.assert_allclose(
        reported[["estimate", "se"]][: len(direct)], direct[["estimate", "se"]]
    )


def test_a_trend_on_an_adopted_design(run):
    table = stratified(over=0)
    gs.write(gs.adopt(table), "sites.gpkg")
    years = [table[["siteID"]].assign(year=2020 + t, depth=table["flow"] + 2 * t) for t in range(4)]
    pd.concat(years).to_csv("visits.csv", index=False)
    found = gs.run(
        "trend", "visits.csv", sites="sites.gpkg", variable="depth", output="t.html"
    ).value
    assert found["estimate"].iloc[-1] == pytest.approx(2)
    assert "seed" not in text_of("t.html")
