"""Each design from its file to its estimate, and the commands that derive and pool samples."""

import io

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geosample as gs
from tests.catalog import example, place

FRAME = example("polygons").iloc[:4]
DESIGNS = {
    "hexagon": 'method = "hex"\nstratum = "zone"\n[hexagon_area]\nEast = 0.05\nWest = 0.002',
    "two-stage": "n = 3\nsecondary = 3\nreplicated = 2\nover = 1",
    "two-stage ": 'n = 4\nmethod = "transect"\nsecondary = 3\nbearing = 45',
    "local-corrected": 'n = 4\nmethod = "pivotal"\ndiscrete = true\nbalance = ["amount"]',
}


@pytest.fixture(autouse=True)
def _frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.to_file("frame.gpkg")


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def fill(record, sheet="field.csv", **values):
    sites = gs.read_sample(record).pending()
    columns = {"status": "sampled", "depth": 1e3 * (sites["lat"] - 44.25)} | values
    sites[["site_id"]].assign(**columns).to_csv(sheet, index=False)


@pytest.mark.parametrize("variance", DESIGNS)
def test_a_design_file_leads_to_its_own_variance_from_a_record_or_a_table(run, tmp_path, variance):
    (tmp_path / "design.toml").write_text(DESIGNS[variance])
    run("draw frame.gpkg --design design.toml --seed 1 -o s.gpkg -o s.gpx -o s.qgz")
    direct = gs.draw(FRAME, gs.Design.from_toml("design.toml"), seed=1)
    read = gs.read_sample("s.gpkg")
    assert read.design == direct.design
    pd.testing.assert_frame_equal(read.sites, direct.sites)
    if direct.primary_units is not None:
        assert "primary_units" in pyogrio.list_layers("s.gpkg")[:, 0]
        pd.testing.assert_frame_equal(read.primary_units, direct.primary_units)
    fill("s.gpkg")
    run("weights s.gpkg --results field.csv -o w.gpkg -o w.csv -o w.shp")
    found = [table(run(f"estimate w.{suffix} --var depth")) for suffix in ("gpkg", "csv", "shp")]
    assert {rows["variance"][0] for rows in found} == {variance.strip()}
    np.testing.assert_allclose([rows["se"][0] for rows in found], found[0]["se"][0], rtol=1e-3)


def test_the_report_describes_two_stages(run, tmp_path):
    run("draw frame.gpkg -n 3 --secondary 3 --seed 1 -o s.gpkg")
    fill("s.gpkg")
    run("weights s.gpkg --results field.csv -o w.gpkg")
    run("report w.gpkg")
    text = " ".join((tmp_path / "report.html").read_text(encoding="utf-8").split())
    assert "Each of the 3 that were drawn had a simple random sample of 3 sites" in text
    assert "the estimator for two stages" in text
    rows = table(run("estimate w.gpkg --var depth --stat variance_components --stat lakes"))
    assert rows["statistic"].tolist()[1:] == [
        "variance_component",
        "mean_per_lake",
        "mean_per_area",
    ]


def test_a_double_sample(run, tmp_path):
    run("draw frame.gpkg -n 30 --second-phase 8 --seed 1 -o s.gpkg -o s.gpx")
    assert (tmp_path / "s.gpx").read_text().count("phase 2</cmt>") == 8
    sites = gs.read_sample("s.gpkg").sites
    fill("s.gpkg", cheap=sites["lat"], costly=2 * sites["lat"].where(sites["draw_phase"] == 2))
    run("weights s.gpkg --results field.csv -o w.gpkg")
    row = table(run("estimate w.gpkg --var costly --auxiliary cheap --estimator ratio")).iloc[0]
    assert row["estimate"] == pytest.approx(2 * sites["lat"].mean())


def test_the_adaptive_loop(run):
    place([shapely.box(0, 0, 500, 100)]).to_file("strip.gpkg")
    run("draw strip.gpkg -n 2 --method adaptive --cell-size 100 --trigger count --seed 1 -o 0.gpkg")
    for wave in range(5):
        fill(f"{wave}.gpkg", count=3)
        result = run(f"adapt {wave}.gpkg --results field.csv -o {wave + 1}.gpkg -o {wave}.csv")
        if "finished" in result.stderr:
            break
        assert pd.read_csv(f"{wave}.csv")["site_id"].equals(table(result)["site_id"])
    row = table(run(f"estimate {wave + 1}.gpkg --var count --stat total")).iloc[0]
    assert (row["estimate"], row["se"], row["variance"]) == (15, 0, "horvitz-thompson")


def test_overlay_pool_and_combine(run):
    zones = place([shapely.box(-9, -9, 800, 9e3), shapely.box(800, -9, 9e3, 9e3)], part=["a", "b"])
    zones.to_file("zones.gpkg")
    extents = table(run("overlay frame.gpkg zones.gpkg --by part -o cut.gpkg"))
    assert extents["extent_km2"].sum() == pytest.approx(FRAME.area.sum() / 1e6)
    for name, flags in (("a", "-n 9 --method hex"), ("b", "-n 4 --method transect --secondary 2")):
        run(f"draw cut.gpkg --where \"part='{name}'\" {flags} --seed 1 -o s{name}.gpkg")
        fill(f"s{name}.gpkg")
        run(f"weights s{name}.gpkg --results field.csv -o {name}.gpkg")
        run(f"estimate {name}.gpkg --var depth --stat total -o {name}.csv")
    run("pool a.gpkg b.gpkg -o both.gpkg")
    pooled = table(run("estimate both.gpkg --var depth --stat total"))
    combined = table(run("combine a.csv b.csv --region bay=a,b"))
    np.testing.assert_allclose(pooled[["estimate", "se"]], combined[["estimate", "se"]])


def test_panels(run, tmp_path):
    run("draw frame.gpkg -n 80 --over 40 --panels oregon --start 1998 --seed 1 -o s.gpkg")
    shown = table(run("panels s.gpkg"))
    assert (shown["sites"].tolist(), (shown["2002"] == "X").sum()) == ([2] * 40, 4)
    run("panels s.gpkg --year 2002 -o y.gpkg -o y.gpx -o y.xlsx")
    assert (tmp_path / "y.gpx").read_text().count("<wpt") == 12
    assert gs.read_table("y.xlsx")["weight"].sum() == pytest.approx(FRAME.area.sum() / 1e6)
    more = run('panels s.gpkg --collapse "2000: 9 to 3, 27 to 9" --period 2000 -o z.gpkg')
    assert table(more)["base"][0] == 16
    assert len(table(run('panels s.gpkg --schedule "oregon deq" --start 1998 --seed 1'))) == 43
    assert "outside the schedule" in run("panels s.gpkg --year 1990 -o x.gpx", code=1).stderr


def test_subsample_nest_and_add_frame(run):
    FRAME.assign(wet=[1, 0, 0, 1]).to_file("wet.gpkg")
    run("draw wet.gpkg -n 80 --seed 1 -o s.gpkg")
    assert table(run("subsample s.gpkg -n 20 --seed 1 -o part.gpkg"))["base"][0] == 20
    run("nest s.gpkg -n fish=40,habitat=10 --domain fish=wet --seed 1 -o n.gpkg")
    assert gs.read_sample("n_fish.gpkg").sites["wet"].all()
    assert len(gs.read_sample("n_habitat.gpkg").sites) == 10
    FRAME.set_geometry(FRAME.translate(9e3)).to_file("new.gpkg")
    assert table(run("add-frame s.gpkg new.gpkg -o all.gpkg"))["base"].tolist() == [80, 80]


def test_overlapping_tables_are_pooled_by_their_columns_of_density(run):
    pd.DataFrame({"weight": 2, "p": 0.5, "q": [0, 0.25]}).to_csv("a.csv", index=False)
    pd.DataFrame({"weight": 4, "p": [0.5], "q": 0.25}).to_csv("b.csv", index=False)
    assert "north=p1" in run("pool a.csv b.csv --density p,q -o both.csv", code=1).stderr
    run("pool a.csv b.csv --density a=p,b=q -o both.csv")
    np.testing.assert_allclose(pd.read_csv("both.csv")["weight"], [2, 4 / 3, 4 / 3])
