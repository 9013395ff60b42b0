"""Synthetic rasters through the commands: preparation, inspection, maps and estimates."""

import zipfile

import geopandas as gpd
import numpy as np
import pyogrio
import pytest
import shapely

import geosample as gs
from geosample.errors import FrameError
from tests.rasters import CELL, NORTH, WEST, by_windows, patches, write_raster


@pytest.fixture(params=["held", "windows"])
def either(request, monkeypatch):
    if request.param == "windows":
        by_windows(monkeypatch)


def layer(shape):
    """Place a shape that is given in meters east and south of the raster's corner."""
    placed = shapely.transform(shape, lambda xy: xy * [1, -1] + [WEST, NORTH])
    return gpd.GeoDataFrame(geometry=[placed], crs=26910)


def test_steps_cut_cells_exactly_and_extend_repeats_them(tmp_path, either):
    """A lake of 1,000 by 800 m, of two classes that meet halfway."""
    values = np.pad(np.repeat([[1] * 5 + [2] * 5], 8, axis=0), 1).astype("uint8")
    path = write_raster(tmp_path / "lake.tif", values, nodata=0)
    county, reserve = layer(shapely.box(0, 0, 2000, 730)), layer(shapely.box(320, 320, 450, 480))
    steps = {"within": county.to_crs(4269), "exclude": reserve, "setback": 30}
    sample = gs.draw(path, gs.Design({1: 150, 2: 150}, stratum="value"), seed=1, **steps)
    # The setback leaves x from 130 to 1,070, and y from 130 to the county's 730.
    wanted = np.array([470 * 600 - 130 * 160, 470 * 600]) / 1e6
    assert sample.extent["extent"].tolist() == pytest.approx(wanted, rel=3e-4)
    ledger = sample._provenance.preparation.ledger.table()
    assert ledger["left"].iloc[[0, 1, -1]].tolist() == pytest.approx([0.8, 0.63, sum(wanted)], 3e-4)

    gs.write(sample, tmp_path / "sites.gpkg")
    sites = gs.extend(gs.read_sample(tmp_path / "sites.gpkg"), path, over=20).sites
    assert len(sites) == 320
    assert sites.within(layer(shapely.box(130, 130, 1070, 730.01)).geometry[0]).all()
    assert not sites.within(reserve.geometry[0]).any()
    # The cut cells along the west shore hold 70 of every 100 m, and so 24 sites on average.
    assert 18 <= (sites.geometry.x[:300] < WEST + 2 * CELL).sum() <= 30


def test_a_small_part_of_a_large_raster_keeps_its_place(tmp_path, monkeypatch):
    by_windows(monkeypatch)
    path = write_raster(tmp_path / "a.tif", np.ones((30, 40), "uint8"))
    park = layer(shapely.box(1300, 900, 2100, 1400))
    sample = gs.draw(path, 9, seed=1, within=park)
    assert sample.extent["extent"].tolist() == pytest.approx([0.4])
    assert sample.sites.within(park.geometry[0]).all()
    assert sample._backdrop.geometry[0].equals(park.geometry[0])
    with pytest.raises(FrameError, match="Nothing is left"):
        gs.draw(path, 9, within=layer(shapely.box(-2100, 900, -1300, 1400)))


def test_a_legacy_site_in_the_setback_is_left_out(tmp_path, either):
    path = write_raster(tmp_path / "lake.tif", np.ones((9, 9), "uint8"))
    old = layer(shapely.multipoints([(20, 450), (450, 450)])).explode(ignore_index=True)
    sample = gs.draw(path, 5, seed=1, legacy=old, setback=60)
    assert sample.sites["legacy_id"].notna().sum() == 1
    assert any("1 legacy site left out" in note for note in sample.notes)
    with pytest.raises(FrameError, match="Nothing is left"):
        gs.draw(path, 5, seed=1, setback=500)


def test_inspect_gives_the_cells_and_area_of_each_class(tmp_path):
    path = write_raster(tmp_path / "a.tif", patches(), nodata=0)
    table = gs.run("inspect", frame=path, by="value", where="value > 1").value
    counts = np.bincount(patches().ravel())[2:]
    assert table["value"].tolist() == ["2", "3"]
    assert table["features"].tolist() == counts.tolist()
    assert table["extent_km2"].tolist() == pytest.approx(counts / 100)


def test_a_survey_of_a_large_raster_runs_from_draw_to_estimate(run, tmp_path, monkeypatch):
    by_windows(monkeypatch)
    write_raster(tmp_path / "a.tif", patches(), nodata=0)
    run("draw a.tif -n 12 --stratum value --seed 1 -o sites.gpkg -o sites.qgz")
    run("extend sites.gpkg a.tif --over 3 -o more.gpkg")
    run("draw a.tif -n 12 --keep-frame -o kept.gpkg", code=1)
    sample, counts = gs.read_sample(tmp_path / "more.gpkg"), np.bincount(patches().ravel())[1:]
    assert sample.frame is None
    sketch = pyogrio.read_dataframe(tmp_path / "more.gpkg", layer="frame_sketch")
    assert sketch.area.tolist() == pytest.approx(counts * CELL**2)
    with zipfile.ZipFile(tmp_path / "sites.qgz") as project:
        assert b"frame_sketch" in b"".join(map(project.read, project.namelist()))
    assert gs.plot.sites(sample).get_xlim()[1] >= WEST + 14 * CELL

    results = sample.sites[["site_id"]].head(12).assign(status="Sampled")
    gs.write(results, tmp_path / "results.csv")
    run("weights more.gpkg --results results.csv -o weighted.gpkg")
    total = gs.Survey(gs.read_sample(tmp_path / "weighted.gpkg")).total("value")
    assert total["estimate"].iloc[0] == pytest.approx(patches().sum() / 100)


def test_forms_are_told_which_inputs_may_be_rasters():
    commands = {each["name"]: each["settings"] for each in gs.run("describe").value["commands"]}
    takes = {
        name: [row["name"] for row in commands[name] if row["takes_raster"]]
        for name in ("draw", "overlay", "network")
    }
    assert takes == {"draw": ["frame"], "overlay": ["frame", "zones"], "network": []}
