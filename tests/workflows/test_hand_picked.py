"""Hand-picked sites share a survey's files, and change none of its numbers."""

import os
from pathlib import Path

import gpxpy
import numpy as np
import pandas as pd
import pytest

import geosample as gs

STATIONS = pd.DataFrame(
    {
        "Station": ["Old Mill", "Weir 2"],
        "lon": [-122.5, -122.4],
        "lat": [43.8, 43.85],
        "since": 1987,
    }
)
NAMES = STATIONS["Station"].tolist()
ASSESSMENT = """sites = "{0}"
results = ["{1}/lab.csv"]
[indicators.TP]
classes = ["Good", "Poor"]
breaks = [20]
"""


def filled(sheet, year):
    """Give the drawn sites results that depend on their IDs, and the others extreme ones."""
    picked = sheet["site_use"] == "hand-picked"
    number = sheet["site_id"].str.extract(r"^S(\d+)")[0].astype(float)
    status = np.where(number % 7 == 0, "Denied", "Sampled")
    sheet["status"] = pd.Series(status, sheet.index).mask(sheet["site_use"] == "over")
    sheet["chla"] = (number % 5 + sheet["lat"] * year % 1).where(sheet["status"] == "Sampled")
    sheet.loc[picked, "chla"] = 1000
    return sheet


@pytest.fixture(scope="module")
def surveys(tmp_path_factory):
    """Play one synthetic survey in the folder ``with``, and again in ``without``."""
    folder, before = tmp_path_factory.mktemp("picked"), Path.cwd()
    os.chdir(folder)
    plain = gs.draw(gs.datasets.streams(), gs.Design(24, over=6, stratum="basin"), seed=1)
    for name, sample in {"with": gs.add_hand_picked(plain, STATIONS), "without": plain}.items():
        Path(name).mkdir()
        gs.write(sample, [f"{name}/sites.gpkg", f"{name}/sites.csv"], frame=False)
        for year in (2025, 2026, 2027):
            sheet = filled(pd.read_csv(f"{name}/sites.csv"), year)
            sheet.to_csv(f"{name}/field_{year}.csv", index=False)
        sheet = sheet[sheet["status"] == "Sampled"]
        result = (sheet["chla"] * 7).astype(object).mask(sheet["chla"] == 1000, "<5")
        lab = pd.DataFrame({"site": sheet["site_id"], "analyte": "TP", "result": result})
        lab.to_csv(f"{name}/lab.csv", index=False)
        results = [f"{name}/field_2025.csv", f"{name}/lab.csv"]
        gs.run(
            "weights",
            f"{name}/sites.gpkg",
            results=results,
            output=[f"{name}/w.gpkg", f"{name}/w.csv"],
        )
    yield folder
    os.chdir(before)


def assess(name, sites):
    Path("a.toml").write_text(ASSESSMENT.format(f"{name}/{sites}", name), encoding="utf-8")
    return gs.assess("a.toml").estimates


def seasons(name):
    return [f"{name}/field_{year}.csv" for year in (2025, 2026, 2027)]


STEPS = {
    "record": lambda name: gs.run("estimate", f"{name}/w.gpkg", variable=["chla", "TP"]).table,
    "csv": lambda name: gs.run("estimate", f"{name}/w.csv", variable="chla", by="stratum").table,
    "table": lambda name: gs.Survey(pd.read_csv(f"{name}/w.csv")).total("chla"),
    "weights": lambda name: gs.run("weights", seasons(name)[0], output=f"{name}/x.csv").table,
    "adjust": lambda name: gs.Survey(gs.adjust_weights(gs.read_table(seasons(name)[0]))).mean(
        "chla"
    ),
    "progress": lambda name: (
        gs.run("progress", f"{name}/sites.gpkg", results=seasons(name)[0]).table
    ),
    "adopted": lambda name: gs.run("progress", seasons(name)[0]).table,
    "assess": lambda name: assess(name, "w.gpkg"),
    "assess a sheet": lambda name: assess(name, "field_2025.csv"),
    "trend": lambda name: (
        gs.run("trend", seasons(name), sites=f"{name}/sites.gpkg", variable="chla").table
    ),
    "monitoring": lambda name: gs.Monitoring(
        pd.concat(pd.read_csv(path).assign(year=k) for k, path in enumerate(seasons(name)))[
            ["site_id", "year", "status", "chla"]
        ],
        sites=gs.read_sample(f"{name}/sites.gpkg"),
    ).trend("chla"),
}


@pytest.mark.parametrize("step", STEPS)
def test_every_number_is_that_of_the_survey_without_them(surveys, step):
    pd.testing.assert_frame_equal(STEPS[step]("with"), STEPS[step]("without"), check_exact=True)


def test_their_results_are_kept(surveys):
    sample = gs.read_sample("with/w.gpkg")
    pd.testing.assert_frame_equal(sample.sites, gs.read_sample("without/w.gpkg").sites)
    gs.run("weights", "with/field_2025.csv", results="with/lab.csv", output="again.csv")
    for table in (
        sample.hand_picked,
        *(gs.read_table(name).tail(2) for name in ("with/w.csv", "again.csv")),
    ):
        assert table["site_id"].tolist() == NAMES
        assert table[["since", "chla", "TP"]].to_numpy().tolist() == [[1987, 1000, "<5"]] * 2
        assert "weight" not in table or table["weight"].isna().all()


def test_they_are_added_later_and_marked_in_every_file(surveys):
    STATIONS.to_csv("stations.csv", index=False)
    Path("denied.csv").write_text("site_id,status\nweir\xa02,Denied\n", encoding="utf-8")
    files = [f"c.{suffix}" for suffix in ("gpkg", "gpx", "xlsx", "kml", "svg", "qgz")]
    gs.run(
        "export",
        "without/sites.gpkg",
        hand_picked="stations.csv",
        results="denied.csv",
        output=files,
    )
    points = gpxpy.parse(Path("c.gpx").read_text("utf-8")).waypoints[-2:]
    assert [(point.name, point.symbol, point.comment) for point in points] == [
        ("Old Mill", "Block, Blue", "hand-picked"),
        ("Weir 2", "Circle with X", "DENIED, hand-picked"),
    ]
    assert gs.read_table("c.xlsx")["site_use"].tolist()[-2:] == ["hand-picked"] * 2
    assert "<Folder><name>hand-picked" in Path("c.kml").read_text("utf-8")
    assert "Hand-picked (1)" in Path("c.svg").read_text("utf-8")
    sample = gs.read_sample("c.gpkg")
    assert len(gs.progress(sample).next_sites) == 24
    longer = gs.extend(gs.add_hand_picked(sample, STATIONS), gs.datasets.streams(), over=3)
    assert longer.hand_picked["site_id"].tolist() == NAMES


@pytest.mark.parametrize(
    ("stations", "message"),
    [
        (STATIONS.assign(Station=["A", "a"]), "repeat 'a'"),
        (STATIONS.assign(Station=["A", "S900"]), "'S900' have names that drawn sites have"),
        (STATIONS.drop(columns="Station"), "no names"),
        (STATIONS.drop(columns="lon"), "has no places"),
        (STATIONS.assign(lat=43.7), "already, at other places"),
    ],
)
def test_bad_lists(surveys, stations, message):
    with pytest.raises(gs.TableError, match=message):
        gs.add_hand_picked(gs.read_sample("with/sites.gpkg"), stations)


def test_other_ways_in_point_to_the_option(surveys):
    sample = gs.read_sample("without/sites.gpkg")
    with pytest.raises(gs.TableError, match=r"'Old Mill'.*hand_picked"):
        gs.join_results(sample, "with/field_2025.csv")
    with pytest.warns(gs.GeosampleWarning, match="picked by hand.*hand_picked"):
        gs.draw(gs.datasets.streams(), 9, seed=2, legacy=sample.sites[["geometry"]].head(3))
