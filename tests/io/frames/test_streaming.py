"""A streamed draw is the draw from the frame in memory."""

import functools
import os
import tempfile
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geosample as gs
from geosample._core import progress
from geosample._workflows import open_frame
from geosample.io.frames import open_large
from tests.catalog import KINDS, UTM, example, place, shared
from tests.io.frames.streams import assert_same, awkward, save, slow, split, stream_all

FORMATS = (".parquet", ".gpkg", ".gdb", ".shp")
DESIGN = gs.Design(8, over=4, stratum="zone", size="amount")
LINES = example("lines")
READERS = [gs.read_frame, functools.partial(gs.draw, design=5, seed=1)]


@pytest.fixture(autouse=True)
def _streamed(monkeypatch):
    stream_all(monkeypatch)


def check(path, design=DESIGN, legacy=None, **reading):
    """Compare with the draw in memory, and make sure that no file is read whole."""
    expected = gs.draw(gs.read_frame(path, **reading), design, seed=1, legacy=legacy)
    with pytest.MonkeyPatch.context() as patch:
        patch.delattr("geosample.io.tables.frames.read_gis_file")
        sample = gs.draw(path, design, seed=1, legacy=legacy, **reading)
    assert_same(sample, expected)
    return sample


@pytest.mark.parametrize("suffix", FORMATS)
@pytest.mark.parametrize("kind", [slow("points"), slow("lines"), "polygons"])
def test_each_format(kind, suffix, tmp_path):
    check(save(awkward(kind), tmp_path / f"a{suffix}"))


@pytest.mark.parametrize("rows", [slow(1), 24, 1000])
def test_any_batch_size(rows, tmp_path, monkeypatch):
    monkeypatch.setattr(open_large, "BATCH_ROWS", rows)
    check(save(awkward("lines"), tmp_path / "a.parquet"))


@pytest.mark.parametrize(
    ("kind", "crs", "design"),
    [
        ("lines", 4269, gs.Design(9, category="kind", min_distance=30)),
        ("lines", 3857, gs.Design(9, method="random", panels=3)),
        ("lines", 4269, gs.Design(9, over=15, discrete=True, size="amount")),
        ("polygons", 4269, gs.Design(30)),
        ("polygons", UTM, gs.Design(9, discrete=True, method="random")),
        ("points", 4269, gs.Design(24)),
    ],
)
def test_other_designs_and_crss(kind, crs, design, tmp_path):
    check(save(awkward(kind).to_crs(crs), tmp_path / "a.gpkg"), design)


def test_batches_that_are_true_in_a_frame_that_is_not(tmp_path):
    far = LINES.set_geometry(LINES.translate(2e6, 0))
    sample = check(save(pd.concat([LINES, far]), tmp_path / "a.gpkg"))
    assert "measured on the ellipsoid" in sample.notes[0]


@pytest.mark.parametrize("kind", KINDS)
def test_legacy_sites(kind, tmp_path):
    old = gs.draw(example(kind), 3, seed=2).sites[["site_id", "geometry"]]
    if kind == "points":  # one more, which joins the frame
        old = pd.concat([old, place(["POINT (1500 2400)"], site_id=["NEW"])], ignore_index=True)
    sample = check(save(example(kind), tmp_path / "a.gpkg"), gs.Design(8), old)
    assert (sample.sites["site_use"] == "legacy").sum() == len(old)


@pytest.mark.parametrize("suffix", [".parquet", *map(slow, FORMATS[1:])])
def test_several_files_in_any_order(suffix, tmp_path):
    paths = split(awkward("lines"), tmp_path / "parts", suffix)
    sample = check(paths)
    whole = gs.draw(gs.read_frame(save(awkward("lines"), tmp_path / f"a{suffix}")), DESIGN, seed=1)
    pd.testing.assert_frame_equal(sample.sites.iloc[:, :13], whole.sites.iloc[:, :13])
    assert_same(gs.draw(reversed(paths), DESIGN, seed=1), sample)
    with pytest.warns(gs.GeosampleWarning, match="The frame is the 3 files in"):
        assert_same(gs.draw(tmp_path / "parts", DESIGN, seed=1), sample)


def test_the_names_of_the_files_move_no_site(tmp_path):
    paths = split(LINES, tmp_path / "parts", ".gpkg")
    first = gs.draw(paths, DESIGN, seed=1).sites
    paths[0].rename(paths[0].with_name("z.gpkg"))
    second = gs.draw(tmp_path / "parts", DESIGN, seed=1).sites
    assert ((first.pop("frame_id") - 9) % 25).equals(second.pop("frame_id"))
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (LINES.set_axis(range(100, 150, 2)), {}),
        (LINES.set_axis([f"r{i}" for i in range(25)]).rename_axis("comid"), {}),
        (LINES.set_index(["kind", LINES.index.astype(str)]), {}),
        (LINES.astype({"zone": "category"}).assign(kind=pd.Categorical(range(25))), {}),
        (LINES.rename_geometry("shape").assign(mouth=LINES.centroid), {}),
        (LINES, {"geometry_encoding": "geoarrow", "write_covering_bbox": True}),
    ],
)
def test_what_geoparquet_can_store(frame, options, tmp_path):
    check(save(frame, tmp_path / "a.parquet", **options))


def test_a_named_index_is_the_frame_id_of_several_files(tmp_path):
    frame = LINES.set_axis(np.arange(25) ** 2).rename_axis("comid")
    sample = check(split(frame, tmp_path / "parts", ".parquet"))
    assert_same(sample, gs.draw(frame, DESIGN, seed=1))


@pytest.mark.parametrize("suffix", FORMATS[:2])
def test_a_frame_with_no_columns(suffix, tmp_path):
    check(save(LINES[["geometry"]], tmp_path / f"a{suffix}"), 5)


def test_dates_and_flags_as_groups(tmp_path):
    days = pd.to_datetime(["2020-01-02", "2021-03-04"] * 12 + ["2020-01-02"])
    frame = LINES.assign(day=days, wet=np.arange(25) % 3 == 0)
    check(save(frame, tmp_path / "a.gpkg"), gs.Design(8, stratum="day", category="wet"))


@pytest.mark.parametrize("suffix", [".shp", slow(".gpkg"), slow(".gdb")])
def test_where_and_crs(suffix, tmp_path):
    paths = split(awkward("lines"), tmp_path / "parts", suffix)
    sample = check(paths, where="CODE <> 9 AND kind = 'small' OR code = 0", crs=26911)
    assert sample.sites.crs.to_epsg() == 26911
    with pytest.raises(gs.FrameError, match="single quotes"):
        gs.draw(paths, 5, seed=1, where="kind = small")
    with pytest.raises(gs.FrameError, match="No feature of the set of 3 files passes"):
        gs.draw(paths, 5, seed=1, where="code > 99")


def test_a_layer_whose_ids_have_wide_gaps(tmp_path):
    path = save(example("points"), tmp_path / "a.gpkg", layer="lakes")
    save(LINES.assign(fid=np.arange(25) ** 3 + 1), path, layer="streams")
    check(path, layer="streams")


def test_a_zipped_shapefile_in_a_code_page(tmp_path):
    save(LINES.assign(zone=LINES["zone"] + "é"), tmp_path / "a.shp", encoding="cp1252")
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        for suffix in ("shp", "shx", "dbf", "prj"):
            archive.write(tmp_path / f"a.{suffix}", f"a.{suffix}")
    assert set(check(tmp_path / "a.zip", where="amount > 1").sites["stratum"]) == {"Easté", "Westé"}


def test_only_the_needed_columns_are_read_with_the_geometry(tmp_path, monkeypatch):
    path, asked, read = save(LINES, tmp_path / "a.gpkg"), [], pyogrio.raw.read
    monkeypatch.setattr(
        pyogrio.raw, "read", lambda *a, **k: asked.append(k["columns"]) or read(*a, **k)
    )
    gs.draw(path, gs.Design(5, stratum="zone"), seed=1)
    assert asked == [["zone"]] * 4  # once for each batch


def test_extend(tmp_path):
    paths = split(LINES, tmp_path / "parts", ".parquet")
    sample = gs.draw(LINES, DESIGN, seed=1)
    assert_same(gs.extend(sample, paths, over=5), gs.extend(sample, LINES, over=5))
    with pytest.raises(gs.FrameError, match="not the frame"):
        gs.extend(sample, paths[1:], over=5)


@pytest.mark.parametrize(
    ("kind", "options", "name"),
    [
        ("lines", {"method": "systematic"}, "The method systematic"),
        ("lines", {"stratum": "strahler"}, "Computing strahler"),
        ("lines", {"reach_length": 20}, "reach_length"),
        ("polygons", {"method": "hex"}, "The method hex"),
        ("polygons", {"secondary": 2}, "two-stage"),
        ("points", {"near": 1}, "near"),
    ],
)
def test_an_option_that_cannot_be_streamed_says_so(kind, options, name, tmp_path, monkeypatch):
    path, design = save(example(kind), tmp_path / "a.parquet"), gs.Design(4, **options)
    with pytest.warns(gs.GeosampleWarning, match=f"{name}.* cannot be streamed.* read whole"):
        sample = gs.draw(path, design, seed=1)
    assert_same(sample, gs.draw(example(kind), design, seed=1))
    monkeypatch.setattr(open_frame, "_MOST_WHOLE", 24)
    with pytest.raises(gs.DesignError, match=f"{name}.* has 25 features; the limit is 24"):
        gs.draw(path, design, seed=1)


def test_a_format_that_cannot_be_streamed_says_so(tmp_path):
    with pytest.warns(gs.GeosampleWarning, match="a.fgb is of a kind that cannot be streamed"):
        gs.draw(save(LINES, tmp_path / "a.fgb"), 5, seed=1)


@pytest.mark.parametrize("read", READERS)
def test_files_that_disagree_are_named(read, tmp_path):
    tables = [
        LINES,
        LINES.to_crs(4326),
        LINES.rename(columns={"kind": "type"}),
        LINES.assign(zone=1),
    ]
    paths = [save(table, tmp_path / f"{i}.parquet") for i, table in enumerate(tables)]
    with pytest.raises(gs.FrameError, match="3 problems") as caught:
        read(paths)
    assert "The CRS of 1.parquet is 'WGS 84', but that of 0.parquet" in str(caught.value)
    assert "2.parquet differ from those of 0.parquet: it lacks 'kind' and adds 'type'" in str(
        caught.value
    )
    assert "Of 3.parquet and 0.parquet, one has numbers in 'zone'" in str(caught.value)


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("suffix", FORMATS)
def test_a_truncated_file_is_named(suffix, read, tmp_path):
    paths = split(pd.concat([LINES] * 20, ignore_index=True), tmp_path / "parts", suffix)
    file = paths[2] / "a00000009.gdbtable" if suffix == ".gdb" else paths[2]
    os.truncate(file, file.stat().st_size * 3 // 4)
    with pytest.raises(gs.FileError, match=f"part2{suffix}"):
        read(paths)
    if suffix != ".parquet":
        with pytest.raises(gs.FileError, match=f"part2{suffix}"):
            read(paths, where="amount > 1")


@pytest.mark.parametrize(
    ("suffix", "moment"),
    [
        (".parquet", "Reading the frame"),
        (".gpkg", "Reading the frame"),
        (".gdb", "Ordering the frame"),
        (".shp", "Reading attributes"),
    ],
)
def test_a_file_that_changes_is_named(suffix, moment, tmp_path, monkeypatch):
    paths = split(LINES, tmp_path / "parts", suffix)
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    token = progress.display.set(
        lambda task, done, _: task == moment and not done and save(LINES[:3], paths[2])
    )
    try:
        with pytest.raises(gs.FileError, match=f"part2{suffix} changed while it was being read"):
            gs.draw(paths, 5, seed=1)
    finally:
        progress.display.reset(token)
    assert not list(scratch.iterdir())


def test_mistakes_in_naming_the_files(tmp_path):
    path = save(LINES, tmp_path / "a.gpkg")
    save(LINES, tmp_path / "a.parquet")
    (tmp_path / "empty").mkdir()
    for frame, message in [
        ([path, path], "a.gpkg is given 2 times"),
        ([path, tmp_path / "b.gpkg"], "There is no file .*b.gpkg"),
        ([path, LINES], "A GeoDataFrame is not a path"),
        (tmp_path, "several formats"),
        (tmp_path / "empty", "holds no GeoParquet file"),
    ]:
        with pytest.raises(gs.FileError, match=message):
            gs.draw(frame, 5, seed=1)
    with pytest.raises(gs.FrameError, match="given by its path"):
        gs.draw(LINES, 5, seed=1, where="zone = 'East'")
    with pytest.raises(gs.DesignError, match="did you mean 'zone'"):
        gs.draw(path, gs.Design(5, stratum="Zone"), seed=1)


def test_no_room_for_the_batches(tmp_path, monkeypatch):
    path = save(LINES, tmp_path / "a.parquet")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(gs.FileError, match="absent.*TMPDIR"):
        gs.draw(path, 5, seed=1)


def test_faults_name_the_same_rows(tmp_path):
    frame = LINES.assign(zone=LINES["zone"].mask(LINES.index.isin([3, 22])))
    with pytest.raises(gs.FrameError, match=r"2 features \(index 3, 22\)"):
        gs.draw(split(frame, tmp_path / "parts", ".gpkg"), DESIGN, seed=1)


def test_heights_and_the_antimeridian(tmp_path):
    lines = [shapely.LineString([(179.9, y, 5), (-179.8, y + 0.1, 6)]) for y in range(50, 60)]
    check(save(gpd.GeoDataFrame(geometry=lines, crs=4326), tmp_path / "a.gpkg"), 12)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "nhdplus_coastal.gpkg",
        "luckiamute_streams.shp",
        "sf_bay_delta_water.shp",
        "ne_lakes_6121.gpkg",
    ],
)
def test_real_frames(name, monkeypatch):
    monkeypatch.setattr(open_large, "BATCH_ROWS", 100)
    check(shared(f"data/frames/{name}"), gs.Design(60, over=20))
