"""What QGIS itself makes of records and projects."""

import io
import json
import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import matplotlib.image
import numpy as np
import pandas as pd
import pytest
import shapely
from qgis_plugin import DEBIAN_PYTHON, qgis_environment

import geosample as gs
from geosample.io.qgis import write_project
from geosample.io.record.record import write_record
from tests.catalog import example
from tests.programs import missing, run

PYTHON = os.environ.get("GEOSAMPLE_TEST_QGIS", DEBIAN_PYTHON)
COLORS = {"base": "#0072B2", "over": "#E69F00", "near": "#CC79A7", "legacy": "#009E73"}
ODD = "a \"b\" 'c' <d> & [% 1 %] | é\\"


def in_qgis(folder, steps):
    variables = qgis_environment(PYTHON, folder / "profile")
    probe = [PYTHON, "-c", "import importlib.util as u, sys; sys.exit(not u.find_spec('qgis'))"]
    if not Path(PYTHON).exists() or subprocess.run(probe, env=variables, check=False).returncode:
        missing("python3-qgis is not installed")
    (folder / "steps.json").write_text(json.dumps(steps, default=str), encoding="utf-8")
    driver = Path(__file__).with_name("qgis_driver.py")
    return json.loads(run(PYTHON, driver, folder / "steps.json", env=variables))


def save(sample, folder, stem, variables=()):
    write_record(sample, folder / f"{stem}.gpkg", variables=variables)
    write_project(sample, folder / f"{stem}.qgz", record=f"{stem}.gpkg", variables=variables)


def with_results(sample, **values):
    sample = sample._with_sites(sample.sites.assign(**values))
    estimates = gs.Survey(sample.sites).mean(next(iter(values)), by="stratum")
    return replace(sample, estimates=estimates)


def field_sample():
    design = gs.Design({"North": 4, "Middle": 4, "South": 4}, stratum="basin", over=6)
    return gs.draw(gs.datasets.streams(), design, seed=1)


def every_use():
    frame = gs.datasets.lakes()
    frame = frame.set_geometry(frame.representative_point())
    design = gs.Design(6, over=3, near=1)
    return gs.draw(frame, design, seed=1, legacy=gs.draw(frame, 2, seed=2))


def odd_sample():
    frame = example("polygons").replace({"zone": {"East": ODD, "West": "bell\a\nline"}})
    frame.loc[3, "geometry"] = shapely.GeometryCollection([frame.geometry[3]])
    frame.loc[4, "geometry"] = None
    sample = gs.draw(frame, gs.Design(8, stratum="zone", allocation="equal"), seed=1)
    values = {ODD: np.arange(8.0), "tab\t\a": [ODD, "\a"] * 4, "status": [ODD, "\a"] * 4}
    return with_results(sample, **values, **{f"{ODD} text": list("1234567 ")})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("qgis")


@pytest.fixture(scope="module")
def seen(folder):
    """Write files in one folder, move it, and have QGIS open, draw and edit them."""
    (first := folder / "first").mkdir()
    (first / "maps").mkdir()
    field = field_sample()
    save(field, first, "field", ["depth"])
    save(every_use(), first, "uses")
    results = gs.draw(example("polygons"), gs.Design(8, stratum="zone"), seed=1)
    save(
        with_results(results, depth=np.arange(8.0), bed=["mud", "sand"] * 4), first, "out", ["bed"]
    )
    odd, name, variables = odd_sample(), "é 'a' & 5% | <b>.gpkg", ["tab\t\a", f"{ODD} text"]
    write_record(odd, first / name, variables=variables)
    write_project(odd, first / "maps/odd.qgz", record=f"../{name}", variables=variables)
    write_record(gs.draw(field.frame, 1000, seed=1), first / "large.gpkg")
    moved = first.rename(folder / "moved é")
    base = field.sites.loc[field.sites["site_use"] == "base", "site_id"].tolist()
    visits = {site: {"status": "Sampled", "depth": 2.5} for site in base}
    spare = field.sites["site_id"].iloc[-2]
    visits[base[0]] = visits[spare] = {"status": "Denied"}
    steps = {
        **{table: ["open_layer", moved / "out.gpkg", table] for table in ("strata", "frame")},
        "sites": ["open_layer", moved / "out.gpkg", "sites"],
        "large": ["open_layer", moved / "large.gpkg", "sites"],
        "odd": ["open_project", moved / "maps/odd.qgz"],
        "out": ["open_project", moved / "out.qgz"],
        "out map": ["render", folder / "out.png"],
        "uses": ["open_project", moved / "uses.qgz"],
        "uses map": ["render", folder / "uses.png"],
        "field": ["open_project", moved / "field.qgz"],
        "visits": ["fill_in", visits],
        "undone": ["fill_in", {spare: {"status": "(not evaluated)"}}],
        "reworked": ["rework", base[1], field.sites["site_id"].iloc[-1]],
    }
    return in_qgis(folder, steps)


def test_qgis_has_no_complaint(seen):
    assert seen["messages"] == []


def test_the_geopackage_opens_styled_and_labelled(seen):
    sites = seen["sites"]
    assert (sites["colors"], sites["label"]) == ([COLORS["base"]] * 8, "site_id")
    assert sites["label_is_normal"]
    assert sites["tabs"]["Visit"] == ["site_id", "status", "bed", "depth"]
    assert sites["styles"] == {
        "sites": "categorizedSymbol",
        "bed at sites": "categorizedSymbol",
        "depth at sites": "graduatedSymbol",
    }
    assert seen["strata"]["legend"] == ["East", "West"]
    assert seen["strata"]["styles"]["depth mean by stratum"] == "graduatedSymbol"
    assert set(seen["frame"]["colors"]) == {"#E9EDF0"}


@pytest.mark.parametrize("name", ["field", "uses", "out", "odd"])
def test_a_moved_project_has_valid_layers_of_which_only_the_sites_are_editable(seen, name):
    project = seen[name]
    assert project["crs"].startswith("EPSG:")
    assert project["canvas"]
    for title, layer in project["layers"].items():
        assert layer["valid"]
        assert layer["read_only"] == (title != "sites")
        assert title == "estimates" or layer["crs"] == project["crs"]


def test_a_project_opens_on_the_design_before_fieldwork_and_on_the_results_after(seen):
    assert seen["field"]["visible"] == list(seen["field"]["layers"]) == ["sites", "strata", "frame"]
    assert seen["out"]["visible"] == ["bed at sites", "frame"]
    assert list(seen["out"]["layers"]) == [
        *("sites", "bed at sites", "depth at sites", "depth mean by stratum"),
        *("strata", "frame", "estimates"),
    ]
    colors = {title: layer.get("colors") for title, layer in seen["out"]["layers"].items()}
    assert colors["depth at sites"][::7] == ["#FDE725", "#440154"]
    assert colors["depth mean by stratum"] == ["#FDD0A2", "#7F2704"]


def test_a_large_sample_is_labelled_only_when_zoomed_in(seen):
    assert seen["field"]["layers"]["sites"]["label_scale"] == 0
    assert 10_000 < seen["large"]["label_scale"] < 500_000


def test_the_form_lists_statuses_and_locks_the_design(seen):
    sites = seen["field"]["layers"]["sites"]
    usual = ["(not evaluated)", "Sampled", "Non-target", "Denied", "Inaccessible", "Cleared"]
    assert sites["statuses"] == usual
    assert sites["editable"] == sites["tabs"]["Visit"][1:] == ["status", "depth"]
    assert list(sites["tabs"]) == ["Visit", "Design", "Frame"]


def test_odd_text_stays_text(seen):
    layers = seen["odd"]["layers"]
    shown = ODD.replace("[%", "[ %")
    assert layers["sites"]["statuses"][-1] == ODD
    assert layers["sites"]["editable"] == ["status", ODD, "tab__", f"{ODD} text"]
    assert layers["strata"]["legend"] == [shown, "bell\ufffd\nline"]
    assert layers["strata"]["colors"] == ["#77AADD", "#EE8866"]
    assert layers["tab__ at sites"]["colors"] == ["#E69F00", "#0072B2"] * 4
    for title in (f"{shown} at sites", f"{shown} mean by stratum"):
        assert None not in layers[title]["colors"]
    assert layers[f"{shown} text at sites"]["colors"][-2:] == ["#440154", None]
    assert layers["frame"]["rows"] >= 23


def drawn_colors(folder, seen, name):
    image = np.round(255 * matplotlib.image.imread(folder / f"{name}.png")).astype(np.uint8)
    return ["#" + bytes(image[y, x, :3]).hex().upper() for x, y in seen[f"{name} map"]["pixels"]]


def test_the_map_shows_each_use_in_its_color(folder, seen):
    sites = every_use().sites
    expected = sites["site_use"].map(COLORS)
    assert seen["uses"]["layers"]["sites"]["colors"] == expected.tolist()
    right = expected == drawn_colors(folder, seen, "uses")
    assert right[sites["site_use"] == "base"].all()  # they are drawn over the others
    assert set(sites["site_use"][right]) == set(COLORS)
    assert len(set(seen["uses map"]["labels"]) & set(sites["site_id"])) > len(sites) / 2
    assert set(drawn_colors(folder, seen, "out")) == {"#0072B2", "#E69F00"}


def test_edits_go_into_weights_and_estimates(folder, seen):
    command = (sys.executable, "-m", "geosample")
    run(*command, "weights", folder / "moved é/field.gpkg", "-o", folder / "weighted.gpkg")
    sites = gs.read_sample(folder / "weighted.gpkg").sites
    assert sites["outcome"].value_counts().to_dict() == {"sampled": 11, "nonresponse": 1}
    printed = run(*command, "estimate", folder / "weighted.gpkg", "--var", "depth")
    estimate = pd.read_csv(io.StringIO(printed)).iloc[0]
    assert (estimate["n"], estimate["estimate"]) == (11, pytest.approx(2.5))


def test_extend_keeps_the_edits(folder, seen):
    drawn, edited = field_sample(), gs.read_sample(folder / "moved é/field.gpkg")
    sites = gs.extend(edited, edited.frame, over=3).sites
    pd.testing.assert_frame_equal(sites.head(17), edited.sites)
    assert (sites["status"].count(), sites["depth"].count()) == (12, 11)
    assert sites["design_wt"].head(17).equals(drawn.sites["design_wt"].head(17))
    assert sites["crew"].dropna().tolist() == ["Zoë"]
    assert sites.head(17).distance(drawn.sites.head(17)).round().sum() == 50
    expected = gs.extend(drawn, drawn.frame, over=3).sites.tail(3)
    assert (
        sites.tail(3)[["site_id", "lon"]].values.tolist()
        == expected[["site_id", "lon"]].values.tolist()
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Windows forbids some of these names")
def test_a_project_finds_a_record_of_any_name(tmp_path):
    sample, steps = field_sample(), {}
    for stem in ("new!sites", "a;b", "a#b", "a?b=c", "5%", "zip:a", "a.zip!b", "a|b", "a\\b"):
        (folder := tmp_path / stem).mkdir()
        gs.write(sample, [folder / f"{stem}.gpkg", folder / f"{stem}.qgz"])
        steps[stem] = ["open_project", folder / f"{stem}.qgz"]
    found = in_qgis(tmp_path, steps)
    rows = {stem: found[stem]["layers"]["sites"]["rows"] for stem in steps}
    assert rows == dict.fromkeys(steps, len(sample.sites))


def test_a_record_that_qgis_merely_has_open_is_not_replaced(tmp_path):
    save(field_sample(), tmp_path, "field")
    before = (record := tmp_path / "field.gpkg").read_bytes()
    frame = gs.datasets.path("synthetic_estuary.gpkg")
    draw = ["draw", frame, "-n", "5", "-o", record, "--overwrite"]
    steps = {
        "open": ["open_project", tmp_path / "field.qgz"],
        "draw": ["run_beside", sys.executable, "-m", "geosample", *draw],
    }
    assert "open in another program" in " ".join(in_qgis(tmp_path, steps)["draw"].split())
    assert record.read_bytes() == before
