"""A filter selects the same features from every format, streamed or not."""

import ast
import datetime
import decimal
import re
import sqlite3
import warnings
from contextlib import closing

import pandas as pd
import pyogrio
import pytest

import geosample as gs
from geosample.io.frames import geoparquet
from tests.catalog import example
from tests.io.frames.streams import assert_same, awkward, save, split, stream_all

FRAME = example("lines")[["geometry"]][:6].assign(
    row=pd.Series(range(6), dtype="int32"),
    FCODE=pd.Series([56600, 46006, 46003, 56600, 33600, 46006], dtype="int32"),
    basin=["North", "north", "NORTH", "South", "O'Neil_*", None],
    day=pd.date_range("2020-01-01", periods=6),
)
FORMATS = [".gpkg", ".shp", ".gdb", ".geojson", ".parquet"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("filters")
    for suffix in FORMATS:
        save(FRAME.drop(columns=["day"] * (suffix == ".shp")), folder / f"a{suffix}")
    return folder


def rows(path, where):
    return gs.read_frame(path, where=where)["row"].tolist()


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("basin = 'north'", [0, 1, 2]),
        ("'north' <> \"BASIN\"", [3, 4]),
        ("basin NOT IN ('north', 'o''neil_*')", [3]),
        ("basin BETWEEN 'o' AND 't' AND FCODE <> 33600", [3]),
        ("basin LIKE 'N%'", [0, 2]),
        ("basin NOT LIKE '_orth' OR basin IS NULL", [2, 3, 4, 5]),
        ("basin LIKE '%l!_*' ESCAPE '!'", [4]),
        ("basin ILIKE 'n%'", [0, 1, 2]),
        ('basin = "South"', [3]),
        ('"FCODE" <> 56600', [1, 2, 4, 5]),
    ],
)
def test_the_same_features_from_every_format(where, expected, suffix, folder):
    assert rows(folder / f"a{suffix}", where) == expected


@pytest.mark.parametrize("suffix", [".gpkg", ".gdb", ".geojson", ".parquet"])
@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("day = '2020-01-03'", [2]),
        ("day > '2020/01/04'", [4, 5]),
        ("day BETWEEN '2020-01-02' AND '2020-01-03 00:00:00'", [1, 2]),
    ],
)
def test_dates(where, expected, suffix, folder):
    assert rows(folder / f"a{suffix}", where) == expected


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("where", ['"F_CODE" <> 56600', "basin = 'North' OR \"F_CODE\" IS NULL"])
def test_a_misspelled_column_is_an_error(where, suffix, streamed, folder, monkeypatch):
    if streamed:
        stream_all(monkeypatch)
    with pytest.raises(gs.FrameError, match=r"no column 'F_CODE' \(did you mean 'FCODE'"):
        gs.draw(folder / f"a{suffix}", 2, seed=1, where=where)


def test_text_in_double_quotes_is_noted(folder):
    with pytest.warns(gs.GeosampleWarning, match="'South' in double quotes"):
        rows(folder / "a.gpkg", 'basin = "South"')


@pytest.mark.parametrize("where", ["basin = 'South'", "FCODE <> 56600", "basin LIKE 'S%'"])
def test_no_note_where_the_rules_agree(where, folder):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        rows(folder / "a.gpkg", where)


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(
    "where",
    ["basin = 'North'", "basin LIKE 'n%' AND basin <> 'north'", "day >= '2020-01-03 12:00'"],
)
def test_a_sample_from_sqlites_features_is_told_how_to_extend(where, streamed, folder, monkeypatch):
    path = folder / "a.gpkg"
    sample = gs.draw(pyogrio.read_dataframe(path, where=where), 2, seed=1)
    if streamed:
        stream_all(monkeypatch)
    with pytest.warns(gs.GeosampleWarning, match="SQLite") as notes, pytest.raises(gs.FrameError):
        gs.extend(sample, path, over=2, where=where)
    advised = ast.literal_eval(re.search(r"give where=(.*)\.$", str(notes[0].message))[1])
    assert len(gs.extend(sample, path, over=2, where=advised).sites) == 4


@pytest.mark.parametrize("where", ["code > 3", "code IN (20, 5, 9, 14)", None])
def test_an_index_does_not_change_frame_ids(where, tmp_path, monkeypatch):
    frame = example("lines").assign(code=[7 * row % 25 for row in range(25)])
    plain, indexed = (save(frame, tmp_path / f"{name}.gpkg", layer="a") for name in "ab")
    for path in (plain, indexed):
        with closing(sqlite3.connect(path)) as file, file:
            file.execute("DELETE FROM a WHERE fid = 2")
            if path == indexed:
                file.execute("CREATE INDEX by_code ON a (code)")
    expected = gs.draw(plain, 12, seed=1, where=where)
    assert_same(gs.draw(indexed, 12, seed=1, where=where), expected)
    stream_all(monkeypatch)
    assert_same(gs.draw(indexed, 12, seed=1, where=where), expected)


def test_a_streamed_filter_on_both_a_column_and_the_geometry(tmp_path, monkeypatch):
    frame = example("polygons")
    where = f"zone <> 'East' AND OGR_GEOM_AREA > {frame.area.median() - 1}"
    expected = gs.draw(path := save(frame, tmp_path / "a.shp"), 4, seed=1, where=where)
    stream_all(monkeypatch)
    assert_same(gs.draw(path, 4, seed=1, where=where), expected)


@pytest.mark.parametrize("where", ["code > 11", "code < 12", "code IN (0, 1, 2, 24)", "1 = 1"])
@pytest.mark.parametrize("files", [1, 3])
def test_filtered_geoparquet_gives_the_sample_of_a_geopackage(where, files, tmp_path, monkeypatch):
    monkeypatch.setattr(geoparquet, "_FILTERED_AT_ONCE", 4)
    frame = awkward("lines")
    path = split(frame, tmp_path / "parts", ".parquet", cuts=(9, 10)[: files - 1])
    whole = gs.draw(path, 9, seed=1, where=where)
    expected = gs.draw(save(frame, tmp_path / "a.gpkg"), 9, seed=1, where=where)
    columns = ["frame_id", "code", "weight", "lon", "lat"]
    pd.testing.assert_frame_equal(whole.sites[columns], expected.sites[columns])
    stream_all(monkeypatch)
    assert_same(gs.draw(path, 9, seed=1, where=where), whole)


@pytest.mark.parametrize(
    ("index", "expected"),
    [
        (pd.RangeIndex(100, 106, name="reach"), [101, 105]),
        (pd.Index(list("abcdef"), name="reach"), ["b", "f"]),
        (pd.Index([9, 3, 4, 8, 1, 7]), [0, 1]),
        (pd.RangeIndex(100, 106), [0, 1]),
    ],
)
def test_a_filter_keeps_only_an_index_that_has_a_name(index, expected, tmp_path, monkeypatch):
    path = save(FRAME.set_axis(index), tmp_path / "a.parquet", row_group_size=2)
    assert gs.read_frame(path, where="FCODE = 46006", columns="row").index.tolist() == expected
    whole = gs.draw(path, 30, seed=1, where="FCODE = 46006")
    assert sorted(set(whole.sites["frame_id"])) == expected
    stream_all(monkeypatch, rows=1)
    assert_same(gs.draw(path, 30, seed=1, where="FCODE = 46006"), whole)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("kind = 'south'", [3]),
        ("local >= '2020-01-05 23:00'", [4, 5]),
        ("date = '2020-01-02'", [1]),
        ("price > 3.5 AND wet = 1", [5]),
        ("tags IS NULL", [0]),
        ("blank IS NULL AND fid = 30", [3]),
        ('"Ann\'s ""x""" < 1', [0]),
        ("strahler >= 1 AND kind = 'north'", [1, 2]),
    ],
)
def test_the_types_of_geoparquet(where, expected, tmp_path):
    row = FRAME["row"]
    frame = FRAME.assign(
        kind=FRAME["basin"].astype("category"),
        local=(FRAME["day"] + pd.Timedelta(hours=23)).dt.tz_localize("America/Los_Angeles"),
        date=[datetime.date(2020, 1, day) for day in range(1, 7)],
        price=[decimal.Decimal(f"{whole}.25") for whole in range(6)],
        wet=row % 2 == 1,
        tags=[None, *[["a"]] * 5],
        blank=None,
        fid=row * 10,
        **{'Ann\'s "x"': row},
    )
    sample = gs.draw(save(frame, tmp_path / "a.parquet"), 30, seed=1, where=where)
    assert sorted(set(sample.sites["row"])) == expected


@pytest.mark.parametrize("streamed", [False, True])
def test_no_row_of_geoparquet_passes(streamed, folder, monkeypatch):
    if streamed:
        stream_all(monkeypatch)
    with pytest.raises(gs.FrameError, match="No feature of a.parquet passes"):
        gs.draw(folder / "a.parquet", 2, seed=1, where="FCODE = 1")


@pytest.mark.parametrize("suffix", [".gpkg", ".shp", ".parquet"])
def test_a_column_with_a_name_that_sqlite_reserves(suffix, tmp_path):
    frame = FRAME.drop(columns="day").rename(columns={"basin": "group", "FCODE": "index"})
    path = save(frame, tmp_path / f"a{suffix}")
    assert rows(path, "group = 'north' AND index < 56600") == [1, 2]
