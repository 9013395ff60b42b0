"""Inputs that would otherwise give plausible but wrong sites or weights."""

import shutil

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geosample as gs
from tests.catalog import example, place, xy

pytestmark = pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")


def in_degrees(*texts):
    return gpd.GeoDataFrame(geometry=shapely.from_wkt(texts), crs=4326)


def test_a_legacy_site_takes_the_unit_that_is_nearest_in_meters():
    # 100 m to the east and 150 m to the north, though the first is further in degrees.
    frame = in_degrees("POINT (10.0018 60)", "POINT (10 60.00135)", "POINT (11 61)")
    sites = gs.draw(frame, 2, seed=1, legacy=in_degrees("POINT (10 60)")).sites
    assert sites.loc[sites["site_use"] == "legacy", "frame_id"].tolist() == [0]


def test_a_legacy_site_meets_a_line_at_a_true_right_angle():
    # At 60 degrees this line runs northeast, and the site is due east of its start.
    frame = in_degrees("LINESTRING (10 60, 10.02 60.01)")
    sample = gs.draw(frame, 1, seed=1, legacy=in_degrees("POINT (10.004 60)"))
    assert xy(sample)[0] == pytest.approx([10.002, 60.001], abs=1e-5)  # about a meter


@pytest.mark.parametrize(
    "design", [gs.Design({"a": 0, "b": 3}, stratum="zone"), gs.Design(3, size="amount")]
)
def test_a_legacy_site_is_not_moved_off_a_feature_that_is_left_out(design):
    lines = ["LINESTRING (0 0, 900 0)", "LINESTRING (0 100, 900 100)"]
    frame = place(lines, zone=["a", "b"], amount=[0, 1])
    with pytest.raises(gs.DesignError, match="nearest to features that this design leaves out"):
        gs.draw(frame, design, seed=1, legacy=place(["POINT (5 0)"]))
    sample = gs.draw(frame, design, seed=1, legacy=place(["POINT (5 90)"]))
    assert sample.sites["weight"].sum() == pytest.approx(0.9)


def test_a_legacy_site_cannot_count_twice():
    visits = place(["POINT (0 0)"] * 2, site_id=["A", "B"])
    with pytest.raises(gs.DesignError, match=r"'A', 'B'.*count twice"):
        gs.draw(example("lines"), 5, seed=1, legacy=visits)


def test_legacy_sites_cannot_displace_a_certain_unit():
    frame = example("points").assign(amount=[1000, 1000] + [1] * 23)
    design = gs.Design(3, size="amount")
    with pytest.raises(gs.DesignError, match="2 units of probability 1 besides 2 legacy sites"):
        gs.draw(frame, design, seed=1, legacy=frame[5:7])
    assert set(gs.draw(frame, design, seed=1, legacy=frame[5:6]).sites["frame_id"]) == {0, 1, 5}


def test_the_digits_of_a_size_that_a_shapefile_drops_move_no_site(tmp_path):
    frame = example("points").assign(amount=np.sqrt(np.arange(2, 27)) / 7)
    frame.to_file(path := tmp_path / "frame.shp")
    design = gs.Design(6, size="amount", method="random")
    sample = gs.draw(frame, design, seed=1)
    assert (xy(gs.draw(path, design, seed=1)) == xy(sample)).all()
    assert len(gs.extend(sample, path, over=2).sites) == 8


@pytest.mark.parametrize("size", [1.79e308, 1e-320])
def test_a_no_data_size_is_refused(size):
    frame = example("polygons").assign(amount=[1] * 24 + [size])
    with pytest.raises(gs.FrameError, match=r"index 24.*no-data"):
        gs.draw(frame, gs.Design(5, size="amount"), seed=1)


def test_strata_that_look_alike_are_noted():
    frame = example("points").assign(zone=["North", "north ", "South", "South", "South"] * 5)
    (note,) = gs.draw(frame, gs.Design(5, stratum="zone"), seed=1).notes
    assert "'North', 'north ' differ only in letter case, spaces or punctuation" in note


def test_degrees_given_a_projected_crs_are_noticed(tmp_path):
    in_degrees("LINESTRING (-123 44, -122 45)").to_file(path := tmp_path / "frame.shp")
    path.with_suffix(".prj").unlink()
    with pytest.warns(gs.GeosampleWarning, match="look like longitude and latitude"):
        gs.read_frame(path, crs=26910)


def test_balance_counts_the_units_that_legacy_sites_added():
    frame = example("points")
    census = gs.draw(frame, 26, seed=1, legacy=place(["POINT (1500 2600)"]))
    assert gs.planning.balance(census, frame) == pytest.approx(0)
    with pytest.raises(gs.DesignError, match="Give a Design"):
        gs.planning.balance(census, frame, design=26)


def test_extend_names_the_crs_of_reprojected_sites():
    sample = gs.draw(frame := example("points"), 5, seed=1)
    sample.sites.to_crs(4326, inplace=True)
    with pytest.raises(gs.FrameError, match="that of the sites is 'WGS 84'"):
        gs.extend(sample, frame, over=2)


@pytest.mark.parametrize("zipped", [False, True])
def test_a_prj_that_is_cut_short_can_be_overridden(tmp_path, zipped):
    (folder := tmp_path / "layer").mkdir()
    example("points").to_file(path := folder / "frame.shp")
    path.with_suffix(".prj").write_text('PROJCS["NAD_1983_UTM_Zone_10N",GEOGCS[')
    path = shutil.make_archive(tmp_path / "frame", "zip", folder) if zipped else path
    with pytest.raises(gs.FrameError, match=r"\.prj file is missing or unreadable"):
        gs.read_frame(path)
    assert (xy(gs.read_frame(path, crs=26910)) == xy(example("points"))).all()


def test_read_frame_takes_any_collection_of_columns_but_only_text_as_a_filter(tmp_path):
    (frame := example("points")).to_file(path := tmp_path / "frame.gpkg")
    assert list(gs.read_frame(path, columns=frame.columns[[1, 0, 1]])) == [
        "kind",
        "zone",
        "geometry",
    ]
    with pytest.raises(gs.FrameError, match="where is a Series"):
        gs.read_frame(path, where=frame["zone"] == "East")


def test_settings_given_to_draw_itself():
    with pytest.raises(gs.DesignError, match=r"Write draw\(frame, Design\(n=20, over=5\)"):
        gs.draw(example("lines"), n=20, over=5)
