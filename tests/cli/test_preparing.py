"""A frame is prepared from the command line, and every later command remembers how."""

import json
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from geosample._workflows import open_frame
from tests.io.frames.streams import stream_all
from tests.workflows.test_frame_steps import FORK, LAKE, ROAD, layer, line

STEPS = "--within base.gpkg:county --exclude roads=2020.gpkg=200 --setback 100"


@pytest.fixture
def files(run):
    """A bay of 12 km2 and a marsh of 1, from which the steps leave 3 by 2.8 km."""
    halves = shapely.box(0, 0, 2000, 3000), shapely.box(2000, 0, 4000, 3000)
    marsh = shapely.box(0, -2000, 1000, -1000)
    layer(*halves, marsh, part=["West", "East", "Marsh"]).to_file("bay.gpkg")
    layer(shapely.box(-50, -5000, 3500, 5000), crs=4326).to_file("base.gpkg", layer="county")
    layer(ROAD).to_file("base.gpkg", layer="roads")
    layer(ROAD, crs=3857).to_file("roads=2020.gpkg")


def sites(path):
    return gs.read_sample(path).sites.drop(columns="frame_id")


def ledger(path):
    return gs.read_sample(path)._provenance.preparation.ledger.table()


def draw(run, options=""):
    where = "--where \"part <> 'Marsh'\""
    return run(f"draw bay.gpkg -n 8 --stratum part --seed 1 {where} {STEPS} {options} -o a.gpkg")


def test_the_ledger_is_shown_kept_and_reported(run, files):
    events = [json.loads(text) for text in draw(run, "-o a.html --json").stdout.splitlines()]
    assert sum("removed_km2" in json.dumps(event) for event in events) == 1
    np.testing.assert_allclose(ledger("a.gpkg")["left"], [13, 12, 10.5, 9.3, 8.4], atol=2e-3)
    assert ledger("a.gpkg")["left"].iloc[-1] == pytest.approx(sites("a.gpkg")["weight"].sum())
    by_part = gs.read_sample("a.gpkg")._provenance.preparation.ledger.by_group()
    np.testing.assert_allclose(by_part.loc["East"], [0, 1.5, 0, 0.3, 4.2], atol=2e-3)
    report = Path("a.html").read_text(encoding="utf-8")
    assert "from a layer of 13 km²" in report.replace("13.00", "13")
    assert "Within 200 m of roads=2020.gpkg" in report
    assert "No estimate covers that 35.4% of the layer" in report


def test_extend_and_export_repeat_the_steps_without_their_files(run, files):
    draw(run, "--no-frame")
    run(f"inspect bay.gpkg --where \"part <> 'Marsh'\" {STEPS} -o prepared.gpkg")
    gpd.read_file("prepared.gpkg", layer="frame").to_file("copy.shp")
    Path("base.gpkg").unlink()
    layer(line((3000, 0), (3000, 3000))).to_file("roads=2020.gpkg")
    for number, frame in enumerate(["bay.gpkg", "prepared.gpkg", "copy.shp"]):
        run(f"extend a.gpkg {frame} --over 20 -o more{number}.gpkg")
        pd.testing.assert_frame_equal(sites(f"more{number}.gpkg"), sites("more0.gpkg"))
        run(f"export a.gpkg --frame {frame} -o map{number}.gpkg")
        assert gs.read_sample(f"map{number}.gpkg").frame.area.sum() == pytest.approx(8.4e6, 2e-4)
    assert sites("more0.gpkg").distance(shapely.union(ROAD, LAKE.boundary)).min() >= 100
    pd.testing.assert_frame_equal(ledger("more0.gpkg"), ledger("a.gpkg"))


@pytest.mark.slow
def test_a_saved_frame_gives_the_same_sites_and_ledger(run, files):
    draw(run)
    run(f"inspect bay.gpkg --by part --where \"part <> 'Marsh'\" {STEPS} -o prepared.gpkg")
    run("draw prepared.gpkg -n 8 --stratum part --seed 1 -o b.gpkg")
    pd.testing.assert_frame_equal(sites("b.gpkg"), sites("a.gpkg"))
    pd.testing.assert_frame_equal(ledger("b.gpkg"), ledger("a.gpkg"))
    run("extend b.gpkg bay.gpkg --over 2 -o from_the_original.gpkg")
    run("extend b.gpkg --over 2 -o from_its_own.gpkg")
    pd.testing.assert_frame_equal(sites("from_the_original.gpkg"), sites("from_its_own.gpkg"))
    with pytest.raises(gs.FrameError, match="no longer has its whole shore"):
        gs.draw("prepared.gpkg", 5, setback=50)


def test_a_change_to_a_prepared_frame_enters_the_ledger(files):
    frame = gs.read_frame("bay.gpkg", within="base.gpkg|layername=county")
    table = gs.draw(frame[frame["part"] != "Marsh"], 5)._provenance.preparation.ledger.table()
    assert table["step"].iloc[-1] == "By other changes"
    np.testing.assert_allclose(table["left"], [13, 11.5, 10.5], atol=1e-3)


@pytest.mark.slow
def test_a_new_piece_gets_the_steps_and_joins_the_ledger(run, files):
    layer(LAKE).to_file("lake.gpkg")
    layer(shapely.box(0, 3100, 4000, 3400)).to_file("north.gpkg")
    run("draw lake.gpkg -n 100 --seed 1 --exclude base.gpkg:roads=200 -o a.gpkg")
    Path("base.gpkg").unlink()
    run("add-frame a.gpkg north.gpkg -o b.gpkg")
    np.testing.assert_allclose(ledger("b.gpkg")["left"], [13.2, 13.2 * 0.9], atol=2e-3)
    assert gs.read_sample("b.gpkg").extent["extent"].sum() == pytest.approx(13.2 * 0.9, abs=2e-3)


def test_a_frame_beyond_what_the_record_keeps_of_a_layer_is_refused(files):
    far = shapely.affinity.translate(LAKE, 900_000)
    sample = gs.draw(layer(LAKE), 5, exclude=(layer(ROAD, far.boundary), 200))
    with pytest.raises(gs.FrameError, match="only around the frame of the draw"):
        gs.add_frame(sample, layer(far))


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"setback": 2000}, gs.FrameError, "Nothing is left of the frame"),
        ({"exclude": "base.gpkg"}, gs.FileError, "2 layers.*base.gpkg:LAYER"),
        ({"exclude": "base.gpkg:road=5"}, gs.FileError, "did you mean 'roads'"),
        ({"exclude": "base.gpkg:roads=2km"}, gs.FrameError, "number of meters"),
        ({"exclude": "rods.shp=200"}, gs.FileError, r"no file rods\.shp\b"),
        ({"exclude": "base.gpkg:roads=5", "output": "base.gpkg"}, gs.FileError, "input"),
    ],
)
def test_a_mistake_writes_nothing(files, settings, error, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    with pytest.raises(error, match=message):
        gs.run("draw", "bay.gpkg", n=5, overwrite=True, **{"output": "a.gpkg"} | settings)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.parametrize(
    ("shape", "discrete"), [("point", False), ("line", False), ("box", False), ("box", True)]
)
def test_a_streamed_frame_gives_the_same_sites_and_ledger(files, shape, discrete, monkeypatch):
    x, y = np.sort(np.random.default_rng(1).uniform(0, 5000, 60)), np.arange(60) * 37 % 3000
    boxes = shapely.box(x, y, x + 300, y + 30)
    shapes = {"point": shapely.points(x, y), "line": shapely.boundary(boxes), "box": boxes}[shape]
    layer(*shapes, zone=["a", "b"] * 30, crs=4326).to_file("frame.gpkg")
    design = gs.Design(10, stratum="zone", discrete=discrete)
    steps = {"within": "base.gpkg:county", "exclude": "base.gpkg:roads=200"}
    whole = gs.draw("frame.gpkg", design, seed=1, **steps)
    stream_all(monkeypatch)
    monkeypatch.setattr(open_frame, "read_files", None)
    streamed = gs.draw("frame.gpkg", design, seed=1, **steps)
    pd.testing.assert_frame_equal(streamed.sites, whole.sites, check_exact=True)
    pd.testing.assert_frame_equal(
        *(each._provenance.preparation.ledger.by_group() for each in (streamed, whole))
    )
    assert len(gs.extend(whole, "frame.gpkg", over=2).sites) == 12


def test_the_network_has_the_orders_of_all_its_lines_and_the_lengths_that_are_left(files):
    layer(*FORK).to_file("streams.gpkg")
    layer(shapely.box(-500, -6000, 500, -1000)).to_file("south.gpkg")
    result = gs.run("network", "streams.gpkg", within="south.gpkg", output="network.gpkg")
    assert result.table.to_numpy().tolist() == [[2, 1, pytest.approx(4)]]
    assert set(gs.draw("network.gpkg", gs.Design(2, stratum="strahler")).sites["stratum"]) == {2}


@pytest.fixture
def flowlines():
    codes = [46006, 46003, 46007, 55800, 33603, 42807, 56600, 39004]
    return layer(*(line((0, y), (1000, y)) for y in range(0, 800, 100)), FCode=codes)


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".parquet"])
def test_nhd_codes_have_plain_names_in_a_filter(run, flowlines, suffix):
    path = f"nhd{suffix}"
    flowlines.to_parquet(path) if suffix == ".parquet" else flowlines.to_file(path)
    for where, kept in {
        "nhd_type IN ('Perennial', 'artificial path')": [46006, 55800],
        "\"NHD_TYPE\" = 'canal' OR nhd_type='other'": [33603, 39004],
        "nhd_type NOT IN ('coastline', 'pipeline', 'ephemeral') AND FCode > 46000": [
            46006,
            46003,
            55800,
        ],
    }.items():
        assert gs.read_frame(path, where=where)["FCode"].tolist() == kept
    with pytest.raises(gs.FrameError, match="did you mean 'perennial'"):
        gs.read_frame(path, where="nhd_type = 'perenial'")


@pytest.mark.parametrize("role", ["stratum", "category"])
def test_nhd_types_are_strata_or_categories_whole_or_streamed(run, flowlines, role, monkeypatch):
    flowlines.to_file("nhd.shp")
    design = gs.Design({"perennial": 4, "intermittent": 2}, **{role: "nhd_type"})
    where = "nhd_type IN ('perennial', 'intermittent')"
    whole = gs.draw("nhd.shp", design, seed=1, where=where)
    assert whole.sites.groupby(role)["FCode"].agg(set).to_dict() == {
        "intermittent": {46003},
        "perennial": {46006},
    }
    stream_all(monkeypatch)
    streamed = gs.draw("nhd.shp", design, seed=1, where=where)
    pd.testing.assert_frame_equal(streamed.sites, whole.sites)
    assert len(gs.run("inspect", "nhd.shp", by="nhd_type").table) == 8


def test_inspect_divides_the_ledger(files):
    by_part = gs.run("inspect", "bay.gpkg", by="part", within="base.gpkg:county").tables[2]
    assert by_part["part"].tolist() == ["East", "Marsh", "West"]
    np.testing.assert_allclose(by_part["Outside county in base.gpkg"], [1.5, 0, 0], atol=1e-4)


@pytest.mark.slow
def test_an_assessment_says_what_its_frame_lacks(run, files):
    sample = gs.draw("bay.gpkg", 30, seed=1, within="base.gpkg:county")
    gs.write(sample, "a.gpkg")
    results = sample.sites[["site_id"]].assign(status="Sampled", TP=np.arange(30.0))
    results.to_csv("lab.csv", index=False)
    Path("a.toml").write_text(
        'sites = "a.gpkg"\nresults = ["lab.csv"]\n[indicators.TP]\n', encoding="utf-8"
    )
    run("assess a.toml -o a.html")
    assert "No estimate covers that 11.5% of the layer" in Path("a.html").read_text("utf-8")
