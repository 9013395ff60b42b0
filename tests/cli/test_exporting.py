import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example


@pytest.fixture
def sample(run):
    example("lines").to_file("f.gpkg")
    run("draw f.gpkg -n East=4,West=4 --over 4 --stratum zone --seed 1 -o sites.gpkg")
    return gs.read_sample("sites.gpkg")


def sources(project):
    with zipfile.ZipFile(project) as archive:
        return archive.read(next(n for n in archive.namelist() if n.endswith(".qgs"))).decode()


def test_export_flags(run, sample):
    flags = (
        "--use base --stratum East,West --split zone --max-waypoints 3 --coordinates UTM --var pH"
    )
    run(f"export sites.gpkg {flags} -o a.gpx -o a.xlsx -o map.png")
    assert sorted(path.name for path in Path().glob("a*")) == [
        f"a_{zone}{end}" for zone in ("East", "West") for end in ("-1.gpx", "-2.gpx", ".xlsx")
    ]
    assert gs.read_table("a_West.xlsx")["utm_zone"].tolist() == ["10 north"] * 4
    assert Path("map.png").read_bytes().startswith(b"\x89PNG")


def test_a_project_points_at_the_record_that_it_was_made_from(run, sample):
    Path("maps").mkdir()
    run("export sites.gpkg -o maps/a.qgz")
    assert [path.name for path in Path("maps").iterdir()] == ["a.qgz"]
    assert "../sites.gpkg|layername=sites" in sources("maps/a.qgz")


def test_a_project_that_needs_more_than_the_record_holds_gets_its_own(run, sample):
    before = Path("sites.gpkg").read_bytes()
    assert "edits in QGIS go to that file" in run("export sites.gpkg --var pH -o sites.qgz").stderr
    assert "sites_qgis.gpkg|layername=sites" in sources("sites.qgz")
    assert "pH" in gs.read_sample("sites_qgis.gpkg").sites
    assert Path("sites.gpkg").read_bytes() == before


def test_the_frame_can_be_left_out_and_given_later(run, sample):
    assert len(sample.frame) == 25
    run("draw f.gpkg -n 4 --no-frame -o bare.gpkg")
    assert "holds no frame" in run("export bare.gpkg -o a.pdf").stderr
    run("export bare.gpkg --frame f.gpkg -o full.gpkg")
    assert len(gs.read_sample("full.gpkg").frame) == 25


def test_visits(run, sample):
    run("export sites.gpkg --use over -o a.gpx")
    result = run("visits sites.gpkg a.gpx -o visits.csv")
    assert pd.read_csv(io.StringIO(result.stdout))["site_id"].tolist() == [
        "S009",
        "S010",
        "S011",
        "S012",
    ]
    assert gs.read_table("visits.csv")["distance_m"].tolist() == [0] * 4


def test_reports_and_results_before_and_after_fieldwork(run, sample):
    run("report sites.gpkg")
    Path("field.csv").write_text(
        "site_id,status,pH,lab\n"
        + "".join(f"S00{i},Sampled,{i},{i if i > 1 else 'lost'}\n" for i in range(1, 9))
    )
    run("weights sites.gpkg --results field.csv -o w.gpkg")
    assert "'lab' is left out" in run("report w.gpkg -o after.html").stderr
    assert "must hold numbers" in run("report w.gpkg --var lab -o bad.html", code=1).stderr
    before, after = (Path(name).read_text("utf-8") for name in ("report.html", "after.html"))
    assert (">pH" in before, ">pH" in after) == (False, True)
    run("estimate w.gpkg --var pH --by stratum -o r.gpkg -o r.qgz -o r.csv")
    assert gs.read_sample("r.gpkg").estimates["estimate"].tolist() == pytest.approx([2.5, 6.5])
    assert gs.read_table("r.csv")["estimate"].tolist() == pytest.approx([2.5, 6.5])


def test_the_demo_runs_the_whole_loop_and_its_commands_repeat_it(run, monkeypatch):
    run("demo")
    assert "exists" in run("demo -o geosample-demo", code=1).stderr
    monkeypatch.chdir("geosample-demo")
    assert {".gpkg", ".gpx", ".qgz", ".html"} <= {path.suffix for path in Path().iterdir()}
    assert "results are simulated" in Path("report.html").read_text("utf-8")
    commands = [
        line
        for line in Path("README.txt").read_text().splitlines()
        if line.startswith("geosample ")
    ]
    results = [run(line.removeprefix("geosample ")) for line in commands]
    means = (
        gs.read_sample("results.gpkg")
        .estimates.query("statistic == 'mean'")
        .dropna(subset="stratum")
    )
    assert pd.read_csv(io.StringIO(results[2].stdout))["se"].tolist() == pytest.approx(
        means["se"].tolist()
    )


def test_a_split_is_refused_only_for_the_files_that_it_writes(run, sample):
    Path("a.gpx").write_text("old")
    run("export sites.gpkg -o a.gpx --split zone")
    assert "a_East.gpx exists" in run("export sites.gpkg -o a.gpx --split zone", code=1).stderr
    assert "a.gpx exists" in run("export sites.gpkg -o a.gpx --max-waypoints 99", code=1).stderr
    assert Path("a.gpx").read_text() == "old"


def test_flags_are_not_ignored(run, sample):
    assert "--frame" in run("export sites.gpkg -o a.gpx --where zone=1", code=1).stderr
    assert "confidence" in run("report sites.gpkg --confidence 0", code=1).stderr


def test_a_report_takes_the_finite_population_correction(run):
    example("points").to_file("lakes.gpkg")
    run("draw lakes.gpkg -n 20 --seed 1 -o lakes_sites.gpkg")
    for flag in ("", "--fpc"):
        run(f"report lakes_sites.gpkg --var amount {flag} --overwrite")
        page = Path("report.html").read_text(encoding="utf-8")
        assert ("finite population correction was applied" in page) == bool(flag)
