"""A synthetic raster gives a frame a column. The right values come from intersecting its cells."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from rasterio.transform import Affine

import geosample as gs
from geosample.errors import FrameError, GeosampleWarning
from tests.rasters import NORTH, UTM, WEST, by_windows, patches, write_raster

LINES = ["LINESTRING (-130 20, 480 333, 1010 90, 1500 1000)", "LINESTRING (710 1050, 20 610)"]
POLYGONS = [
    "POLYGON ((-90 -40, 930 170, 1530 1250, 110 820, -90 -40), "
    "(310 310, 520 330, 480 610, 310 310))",
    "MULTIPOLYGON (((1210 10, 1390 30, 1330 170, 1210 10)), ((10 910, 250 930, 30 1070, 10 910)))",
]
TURNED = Affine(96, 28, WEST - 100, 28, -96, NORTH - 200)


def frame_of(texts):
    shapes = shapely.transform(shapely.from_wkt(texts), lambda xy: xy * [1, -1] + [WEST, NORTH])
    return gpd.GeoDataFrame({"name": range(len(texts))}, geometry=shapes, crs=26910)


def amounts(frame, transform):
    """Return the length or area of each feature in each class, of which 0 is no data."""
    row, column = np.indices(patches().shape).reshape(2, -1)
    boxes = gpd.GeoSeries(shapely.box(column, row, column + 1, row + 1))
    cells = boxes.affine_transform(transform.to_shapely()).to_numpy()
    size = shapely.area if frame.area.any() else shapely.length
    found = [size(shapely.intersection(shape, cells)) for shape in frame.geometry]
    table = np.array([np.bincount(patches().ravel(), each) for each in found])
    table[:, 0] = size(frame.geometry.to_numpy()) - table[:, 1:].sum(axis=1)
    return table


@pytest.mark.parametrize("texts", [LINES, POLYGONS], ids=["lines", "polygons"])
@pytest.mark.parametrize(("transform", "crs"), [(UTM, 26910), (TURNED, 4269)])
def test_each_summary_matches_the_cells(tmp_path, monkeypatch, texts, transform, crs):
    by_windows(monkeypatch)
    path = write_raster(tmp_path / "a.tif", patches(), nodata=0, transform=transform)
    wanted, frame = amounts(frame_of(texts), transform), frame_of(texts)
    if crs != 26910:  # a long edge that is straight in degrees would take another course
        frame = frame.assign(geometry=frame.segmentize(20)).to_crs(crs)
    tolerance = 1e-9 if crs == 26910 else 1e-4

    with pytest.warns(GeosampleWarning, match="no data under part of 2 features"):
        means = gs.overlay(frame, path, by="depth", summary="mean")
    right = wanted[:, 1:] @ [1, 2, 3] / wanted[:, 1:].sum(axis=1)
    assert means["depth"].tolist() == pytest.approx(right, tolerance)
    assert means.geometry.equals(frame.geometry)

    largest = gs.overlay(frame, path, by="cover", summary="majority")["cover"]
    assert largest.tolist() == (wanted[:, 1:].argmax(axis=1) + 1).tolist()

    pieces = gs.overlay(frame, path, by="cover", outside="0").to_crs(26910)
    size = pieces.area if texts is POLYGONS else pieces.length
    found = size.groupby([pieces["name"], pieces["cover"]]).sum().unstack()
    assert found.to_numpy() == pytest.approx(wanted, tolerance)
    assert pieces.is_valid.all()


def test_what_has_no_data_is_named_or_kept(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.array([[1.5, np.nan], [4.0, 2.0]]))
    points = frame_of(["POINT (50 50)", "POINT (150 50)", "POINT (200 200)", "POINT (900 0)"])
    with pytest.warns(GeosampleWarning, match="no data under 2 features. Each is kept"):
        found = gs.overlay(points, path, by="depth")
    pd.testing.assert_series_equal(found["depth"], pd.Series([1.5, None, 2, None], name="depth"))

    path = write_raster(tmp_path / "b.tif", np.array([[7, 0]], "uint8"), nodata=0)
    line = frame_of(["LINESTRING (20 50, 260 50)"])
    with pytest.warns(GeosampleWarning, match=r"0.16 km of the frame \(66.67%\) has no data in b"):
        found = gs.overlay(line, path, by="cover")
    assert (found["cover"].tolist(), found.length.tolist()) == ([7], [pytest.approx(80)])
    assert found.attrs["left_out"] == pytest.approx(0.16)


def test_a_mean_over_degrees_is_by_true_area(tmp_path):
    """From the equator to 60 degrees, a sphere has 0.5 / 0.866 of its area below 30."""
    crs, transform = "+proj=longlat +R=6371000", Affine(10, 0, 170, 0, -30, 60)
    values = np.array([[0.5, 0.5], [1.5, 1.5]])
    path = write_raster(tmp_path / "a.tif", values, crs=crs, transform=transform)
    frame = gpd.GeoDataFrame(geometry=[shapely.box(-175, 0, -174.9, 60)], crs=crs)
    assert gs.overlay(frame, path, by="v")["v"][0] == pytest.approx(0.5 + 1 / np.sqrt(3))


def test_the_command_says_what_it_did_and_refuses_slips(run, tmp_path):
    frame_of(LINES).to_file(tmp_path / "lines.gpkg")
    depth = write_raster(tmp_path / "depth.tif", patches() / 2)
    run("overlay lines.gpkg depth.tif --by depth -o frame.gpkg")
    assert len(gs.read_frame(tmp_path / "frame.gpkg")["depth"].dropna()) == 2
    with pytest.raises(FrameError, match="a mean is a number"):
        gs.overlay(frame_of(LINES), depth, by="depth", outside="Other")
    with pytest.raises(FrameError, match="no data under the frame"):
        gs.overlay(frame_of(["POINT (-500 0)"]), depth, by="depth")
    with pytest.raises(FrameError, match="applies to a raster"):
        gs.overlay(frame_of(LINES), frame_of(POLYGONS), by="name", summary="mean")
    with pytest.raises(FrameError, match="For zones, save"):
        gs.overlay(frame_of(LINES), write_raster(tmp_path / "b.tif", patches(), crs=None), by="v")
