"""What users stored with any release still opens, whole."""

import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example, measures

FOLDER = Path(__file__).with_name("format1")
DESIGNS = {
    "streams": gs.Design(
        {"East": {"big": 5, "small": 1}, "West": {"big": 3, "small": 3}},
        stratum="zone",
        category="kind",
        over=4,
        min_distance=2,
        units="mi",
        prefix="A",
        reach_length=20,
        second_phase=6,
        panels=gs.Schedule("[1-0, 1-1]", start="2025 spring", period="season"),
    ),
    "lakes": gs.Design(
        3, method="random", over=1, primary_probability="proportional", secondary=3, replicated=2
    ),
}
FRAMES = {"streams": example("lines").iloc[:8], "lakes": example("polygons").iloc[:8]}


@pytest.fixture(params=DESIGNS)
def name(request):
    return request.param


@pytest.fixture
def record(name, tmp_path):
    return Path(shutil.copy(FOLDER / f"{name}.gpkg", tmp_path))


def test_a_design_file(name):
    assert gs.Design.from_toml(FOLDER / f"{name}.toml") == DESIGNS[name]


def opened(record):
    """Read a record, and check its sites against those that were stored beside it."""
    sample, stored = gs.read_sample(record), pd.read_csv(FOLDER / f"{record.stem}.csv")
    sites = pd.DataFrame(sample.sites.to_wkt(rounding_precision=-1))
    sites = sites.astype(dict.fromkeys(sites.select_dtypes("Int64"), float)).fillna(np.nan)
    pd.testing.assert_frame_equal(sites, stored, check_like=True, check_dtype=False)
    return sample, stored


def test_a_record_opens_whole(name, record):
    sample, stored = opened(record)
    assert (sample.design, sample.seed) == (DESIGNS[name], 1)
    miles = {"mi": 1.609344, "km2": 1}[sample.units]
    frame = FRAMES[name]
    assert sample.extent["extent"].sum() * miles == pytest.approx(measures(frame.geometry).sum())
    assert sample.frame.geom_equals(frame.geometry).all()
    assert sample.frame["amount"].tolist() == frame["amount"].tolist()
    mean = np.average(stored["depth"].fillna(0), weights=stored["weight"])
    assert sample.estimates["estimate"].tolist() == [pytest.approx(mean)]
    if name == "streams":
        assert sample.reaches["site_id"].equals(sample.sites["site_id"])
        assert any("min_distance" in note for note in sample.notes)
    else:
        assert set(sample.primary_units["primary_id"]) == set(stored["primary_id"])


def test_its_seed_gives_the_same_sites_and_it_can_be_extended(name, record):
    sample = gs.read_sample(record)
    longer = gs.extend(sample, FRAMES[name], over=2).sites
    again = gs.extend(gs.draw(FRAMES[name], sample.design, seed=1), FRAMES[name], over=2).sites
    assert len(longer) > len(sample.sites)
    assert longer["site_id"].tolist() == again["site_id"].tolist()
    assert longer.geom_equals_exact(again.geometry, 1e-6).all()


def test_a_weighted_part_of_a_sample_remembers_its_steps(tmp_path):
    sample, stored = opened(Path(shutil.copy(FOLDER / "part.gpkg", tmp_path)))
    assert sample.design == gs.Design(11, near=1, panels=2)
    with pytest.raises(gs.DesignError, match="sites of panel 1 of 2"):
        gs.for_period(sample, panel=2)
    again = gs.adjust_weights(sample, frame_extents=sample.extent)  # with its own status words
    np.testing.assert_allclose(again.sites["weight"], stored["weight"])
    # Five of the six places were in the target, on a frame of 25 units.
    assert gs.Survey(sample).extent()["estimate"].item() == pytest.approx(25 * 5 / 6)


def test_a_newer_record_is_refused(record):
    with closing(sqlite3.connect(record)) as database, database:
        database.execute("UPDATE geosample_record SET value = '3' WHERE key = 'format_version'")
    with pytest.raises(gs.FileError, match="format 3.*Install a newer geosample"):
        gs.read_sample(record)
