import datetime
import decimal
import shutil
import sqlite3
from contextlib import closing
from dataclasses import replace

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely
from geopandas.testing import assert_geodataframe_equal

import geosample as gs
from geosample.io.record.record import write_record
from tests.catalog import KINDS, example


def connect(path):
    """Open a GeoPackage, with stand-ins for the functions that its triggers name."""
    database = sqlite3.connect(path)
    for name in ("IsEmpty", "MinX", "MaxX", "MinY", "MaxY"):
        database.create_function(f"ST_{name}", 1, lambda _: 1)
    return database


def execute(path, statement):
    with closing(connect(path)) as database, database:
        return database.execute(statement).fetchall()


def round_trip(sample, folder):
    gs.write(sample, folder / "sités 1.gpkg")
    return gs.read_sample(folder / "sités 1.gpkg")


@pytest.mark.parametrize("crs", [26910, 4326])
@pytest.mark.parametrize("kind", KINDS)
def test_a_record_comes_back_whole_and_extends_as_the_original_does(kind, crs, tmp_path):
    frame = example(kind).to_crs(crs).assign(zone=[1, 2, 2, 1, 2] * 5)
    n = {1: {"big": 2, "small": 1}, 2: {"big": 1, "small": 1}}
    design = gs.Design(
        n, stratum="zone", category="kind", over={2: 1}, min_distance=20, near=int(kind == "points")
    )
    old = gs.draw(frame, 2, seed=5).sites[["site_id", "geometry"]]
    sample = gs.draw(frame, design, seed=2**80, legacy=old)
    back = round_trip(sample, tmp_path)
    pd.testing.assert_frame_equal(back.sites, sample.sites, check_exact=True)
    pd.testing.assert_frame_equal(back.extent, sample.extent, check_exact=True)
    assert_geodataframe_equal(back.frame, frame)
    assert back._provenance.record == (tmp_path / "sités 1.gpkg").resolve()
    for name in ("design", "seed", "units", "notes", "_provenance"):
        assert getattr(back, name) == getattr(sample, name)
    pd.testing.assert_frame_equal(
        *(gs.extend(s, frame[::-1], over=3).sites for s in (back, sample))
    )


def test_columns_of_every_kind_are_kept(tmp_path):
    exact = {
        "large": pd.array([2**62 + 1, None], dtype="Int64"),
        "small": np.array([1, 2], dtype="int16"),
        "flag": [True, False],
        "maybe": pd.array([True, None], dtype="boolean"),
        "when": pd.to_datetime(["2020-01-02 03:04:05", None]),
        "day": [datetime.date(2020, 1, 2), None],
        'odd "name" é': ["007", "=1+1"],
    }
    frame = example("points").head(2)
    other = {
        "list": [[1], [2]],
        "mixed": [1, "a"],
        "level": pd.Categorical(["x", "y"]),
        5: [None] * 2,
    }
    frame = frame.join(pd.DataFrame(exact | other)).assign(second=frame.geometry)
    sample = gs.draw(frame.set_index(["zone", "kind"]), 2, seed=1)
    sites = round_trip(sample, tmp_path).sites
    for name in exact:
        pd.testing.assert_series_equal(sites[name], sample.sites[name], check_exact=True)
    first = sites[sites["small"] == 1].iloc[0]
    assert first[["list", "mixed", "level", "frame_id"]].tolist() == [
        "[1]",
        "1",
        "x",
        "('East', 'big')",
    ]
    assert first["second"].startswith("POINT (500000")


@pytest.fixture
def record(tmp_path):
    gs.write(gs.draw(example("lines"), 3, seed=1), path := tmp_path / "sites.gpkg")
    return path


def test_the_file_is_geopackage_1_2_with_a_text_status(record):
    assert execute(record, "PRAGMA user_version") == [(10200,)]
    assert execute(record, "SELECT type FROM pragma_table_info('sites') WHERE name = 'status'") == [
        ("TEXT",)
    ]


def test_a_record_is_read_as_a_layer_of_points(record):
    assert len(gs.read_frame(record)) == 3


@pytest.mark.parametrize(
    ("statement", "message"),
    [
        (
            "UPDATE geosample_record SET value = '99' WHERE key = 'format_version'",
            "format 99.*newer",
        ),
        ("DELETE FROM geosample_record WHERE key = 'grid'", "damaged"),
        ("ALTER TABLE sites DROP COLUMN use_order", "lost the columns 'use_order'"),
    ],
)
def test_a_newer_or_damaged_record_is_refused(record, statement, message):
    execute(record, statement)
    with pytest.raises(gs.FileError, match=message):
        gs.read_sample(record)


def test_another_algorithm_cannot_be_extended(record):
    execute(record, "UPDATE geosample_record SET value = '99' WHERE key = 'algorithm_version'")
    with pytest.raises(gs.DesignError, match="cannot carry on"):
        gs.extend(gs.read_sample(record), example("lines"), over=1)


def test_a_plain_geopackage_is_not_a_record():
    with pytest.raises(gs.FileError, match="not a geosample record"):
        gs.read_sample(gs.datasets.path("synthetic_lakes.gpkg"))


def test_an_untidy_frame_comes_back_and_extends_the_sample(tmp_path):
    frame = example("polygons").set_axis(pd.Index([f"L{i}" for i in range(25)], name="lake"))
    shapes = shapely.force_3d(frame.geometry.to_numpy(), 5)
    shapes[1:4] = None, shapely.Polygon(), shapely.MultiPolygon([shapes[3]])
    shapes[4] = shapely.Polygon(shapely.get_coordinates(shapes[4].envelope)[[0, 2, 1, 3]])
    shapes[5] = shapely.GeometryCollection([shapes[5]])
    names = ["fid", "FID", "geom", "geometry", "Zone", "frame_id", "OGC_FID", "rowid", "a\0b", ""]
    frame = frame.set_geometry(shapes, crs=frame.crs).rename_geometry("Shape")
    frame[names] = 7
    sample = gs.draw(frame, gs.Design(6, stratum="zone"), seed=1)
    back = round_trip(sample, tmp_path)
    pd.testing.assert_frame_equal(
        pd.DataFrame(back.frame).drop(columns="Shape"),
        pd.DataFrame(frame).drop(columns="Shape"),
    )
    assert back.frame.geometry.name == "Shape"
    assert back.frame.geometry["L0"].has_z
    pd.testing.assert_frame_equal(*(gs.extend(s, s.frame, over=3).sites for s in (back, sample)))


@pytest.mark.parametrize(
    "values",
    [
        np.array([1, 2], dtype="float16"),
        np.array([1, 2], dtype="uint8"),
        np.array([1, 2**63 + 1], dtype="uint64"),
        [2**70, None],
        [1j, 2],
        [b"a", None],
        [True, None],
        [decimal.Decimal("1.5"), None],
        [datetime.time(1, 2), None],
        [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3)],
        [pd.Timestamp("2020-01-02", tz="UTC"), pd.Timestamp("2020-01-02", tz="Etc/GMT+8")],
        pd.to_datetime(["2020-01-02", None], utc=True),
        pd.to_timedelta([1, 2], unit="D"),
        pd.period_range("2020", periods=2, freq="Y"),
        pd.cut([1, 2], 2),
        pd.array([None, None], dtype="Int64"),
        [{"a": 1}, None],
    ],
)
def test_a_column_of_any_type_can_be_stored_and_shown(values, tmp_path):
    frame = example("points").head(2).assign(odd=values)
    write_record(gs.draw(frame, 2, seed=1), tmp_path / "a.gpkg", variables=["odd"])
    back = gs.read_sample(tmp_path / "a.gpkg").frame
    assert back["odd"].isna().tolist() == frame["odd"].isna().tolist()


def test_estimates_and_how_they_were_made_come_back(tmp_path):
    sample = gs.draw(example("lines"), gs.Design(8, stratum="zone"), seed=1)
    sample = gs.adjust_weights(sample._with_sites(sample.sites.assign(status="Sampled")))
    survey = gs.Survey(sample.sites)
    parts = [survey.mean("amount"), survey.proportion("kind"), survey.cdf("amount", at=[2.5])]
    estimates = pd.concat(parts, ignore_index=True)
    estimates.attrs = parts[0].attrs
    write_record(replace(sample, estimates=estimates), tmp_path / "a.gpkg")
    back = gs.read_sample(tmp_path / "a.gpkg")
    pd.testing.assert_frame_equal(back.estimates, estimates)
    assert (back.estimates.attrs, back.sites.attrs) == (estimates.attrs, sample.sites.attrs)
    layers = pyogrio.list_layers(tmp_path / "a.gpkg")[:4, 0].tolist()
    assert layers == ["sites", "frame", "strata", "estimates"]


def test_a_variable_that_the_sites_lack_is_added_as_an_empty_number(tmp_path):
    sample = replace(gs.draw(example("lines"), 3, seed=1), frame=None)
    write_record(sample, tmp_path / "a.gpkg", variables=["depth", "fid"])
    back = gs.read_sample(tmp_path / "a.gpkg")
    assert (back.frame, back.estimates) == (None, None)
    expected = sample.sites.assign(depth=np.nan, fid=np.nan)
    pd.testing.assert_frame_equal(back.sites, expected, check_like=True)
    assert "depth" not in sample.sites


@pytest.mark.parametrize("column", ["stratum", "design_wt", "weight", "status", "lon"])
def test_a_deleted_column_that_others_imply_is_put_back(column, tmp_path):
    sample = gs.draw(example("lines"), gs.Design(4, stratum="zone", over=2), seed=1)
    write_record(sample, path := tmp_path / "a.gpkg")
    execute(path, f"ALTER TABLE sites DROP COLUMN {column}")
    with pytest.warns(gs.GeosampleWarning, match=f"'{column}', which are put back"):
        pd.testing.assert_frame_equal(gs.read_sample(path).sites, sample.sites, check_like=True)


def test_an_edited_value_is_not_cut_to_fit_its_former_type(tmp_path):
    frame = example("lines").assign(count=np.int8(1))
    write_record(gs.draw(frame, 2, seed=1), path := tmp_path / "a.gpkg")
    execute(path, "UPDATE sites SET count = 300")
    assert gs.read_sample(path).sites["count"].tolist() == [300, 300]


def test_a_moved_site_is_pointed_out(record):
    execute(record, "UPDATE sites SET geom = (SELECT geom FROM sites WHERE fid = 1) WHERE fid = 2")
    with pytest.warns(gs.GeosampleWarning, match="moved at site S002"):
        gs.read_sample(record)


def test_points_added_by_hand_are_kept_apart_from_the_sample(record, tmp_path):
    for count in (1, 2):
        execute(record, "UPDATE sites SET status = 'Sampled'")
        execute(record, "INSERT INTO sites (geom, status) SELECT geom, 'Extra' FROM sites LIMIT 1")
        with pytest.warns(gs.GeosampleWarning, match="added by hand"):
            sample = gs.read_sample(record)
        sample = gs.extend(gs.adjust_weights(sample), sample.frame, over=1)
        write_record(sample, record := tmp_path / f"{count}.gpkg")
        assert len(sample.sites) == 3 + count
        added = pyogrio.read_dataframe(record, layer="added_sites")
        assert added["status"].tolist() == ["Extra"] * count
        assert added.geom_equals(sample.sites.geometry[0]).all()


def test_added_points_follow_the_sites_into_another_crs(record, tmp_path):
    execute(record, "INSERT INTO sites (geom, status) SELECT geom, 'Extra' FROM sites LIMIT 1")
    with pytest.warns(gs.GeosampleWarning, match="added by hand"):
        sample = gs.read_sample(record)
    write_record(replace(sample, sites=sample.sites.to_crs(4326)), tmp_path / "degrees.gpkg")
    added = pyogrio.read_dataframe(tmp_path / "degrees.gpkg", layer="added_sites")
    assert added.crs == 4326
    np.testing.assert_allclose(
        added.get_coordinates(), sample.sites[["lon", "lat"]].head(1), rtol=0, atol=1e-4
    )


def test_edits_that_are_still_in_the_wal_file_are_read(record, tmp_path):
    with closing(connect(record)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        with database:
            database.execute("UPDATE sites SET status = 'Denied'")
        for suffix in ("", "-wal"):
            shutil.copy(f"{record}{suffix}", tmp_path / f"left.gpkg{suffix}")
        assert set(gs.read_sample(record).sites["status"]) == {"Denied"}
    assert set(gs.read_sample(tmp_path / "left.gpkg").sites["status"]) == {"Denied"}
