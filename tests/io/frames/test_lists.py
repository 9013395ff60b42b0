"""A list with coordinates is a frame, and geometry may be text. All the data are synthetic."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs

LAKES = pd.DataFrame(
    {
        "lake": [f"Lake {number}" for number in range(20)],
        "acres": np.arange(20) * 5 + 1,
        "lon": -123 + np.arange(20) * 7 % 20 / 100,
        "lat": 44 + np.arange(20) / 100,
    }
)
POINTS = gpd.GeoDataFrame(
    LAKES[["lake", "acres"]], geometry=gpd.points_from_xy(LAKES["lon"], LAKES["lat"]), crs=4326
)


def drawn(frame, **reading):
    return gs.draw(frame, 5, seed=1, **reading).sites


@pytest.mark.filterwarnings("ignore:.*longitude/latitude")
@pytest.mark.parametrize("name", ["lakes.csv", "lakes.xlsx"])
def test_a_list_gives_the_sites_of_the_same_layer(name, tmp_path):
    gs.write(LAKES, tmp_path / name)
    sites = drawn(tmp_path / name, crs=4326)
    assert sites["lake"].tolist() == drawn(POINTS)["lake"].tolist()
    assert (set(sites["incl_prob"]), set(sites["weight"])) == ({0.25}, {4})
    assert "lon_1" not in sites


def test_degrees_need_no_crs_but_that_is_said(tmp_path):
    LAKES.to_csv(tmp_path / "lakes.csv", index=False, sep=";", decimal=",")
    with pytest.warns(gs.GeosampleWarning, match="taken as degrees of WGS 84"):
        frame = gs.read_frame(tmp_path / "lakes.csv")
    assert frame.geom_equals_exact(POINTS.geometry, 1e-9).all()


def test_the_crs_chooses_the_pair_of_columns(tmp_path):
    projected = POINTS.to_crs(26910).geometry
    path = tmp_path / "lakes.csv"
    LAKES.assign(Easting=projected.x, Northing=projected.y).to_csv(path, index=False)
    assert gs.read_frame(path, crs=26910).geom_equals_exact(projected, 1e-6).all()
    assert gs.read_frame(path, crs=4326).geom_equals_exact(POINTS.geometry, 1e-9).all()


def test_a_filter_compares_numbers_as_numbers(tmp_path):
    path = tmp_path / "lakes.csv"
    LAKES.to_csv(path, index=False)
    assert gs.read_frame(path, crs=4326, where="acres > 90")["acres"].tolist() == [91, 96]
    with pytest.raises(gs.FrameError, match=r"lakes\.csv\. There is no column 'acre'"):
        gs.read_frame(path, crs=4326, where="acre > 90")


def test_layer_names_a_sheet(tmp_path):
    path = tmp_path / "lakes.xlsx"
    with pd.ExcelWriter(path, engine="xlsxwriter") as book:
        LAKES.to_excel(book, sheet_name="all", index=False)
        LAKES[:6].to_excel(book, sheet_name="public", index=False)
    assert len(gs.read_frame(path, layer="public", crs=4326)) == 6
    with pytest.raises(gs.GeosampleError, match="layer="):
        gs.read_frame(path, crs=4326)


def test_long_lines_as_wkt(tmp_path):
    line = shapely.linestrings(np.linspace(500_000, 501_000, 9001), np.full(9001, 4_900_000.125))
    path = tmp_path / "streams.csv"
    pd.DataFrame({"name": ["a"], "shape": [f"SRID=26910;{line.wkt}"]}).to_csv(path, index=False)
    frame = gs.read_frame(path)
    assert (frame.crs.to_epsg(), frame.length.item()) == (26910, 1000)


R_TABLE = """"","siteID","wgt","depth","geometry","note"
"1","A",10,1,c(500000, 4900000),"see c(1, 2)"
"2","B",10,2,c(5e+05, 4901000),"x,c(1, 2),y"
"3","C",10,3,c(501000.5, 4900000),""
"4","D",10,6,c(502000, 4903000),""
"""


def test_points_as_r_writes_them(tmp_path):
    path = tmp_path / "sites.csv"
    path.write_text(R_TABLE)
    frame = gs.read_frame(path, crs=26910)
    assert frame.geometry.x.tolist() == [500_000, 500_000, 501_000.5, 502_000]
    assert frame["note"].tolist()[:2] == ["see c(1, 2)", "x,c(1, 2),y"]
    found = gs.run("estimate", path, variable="depth", crs=26910, variance="local").value
    assert (found["estimate"].item(), found["variance"].item()) == (3, "local")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,area\na,1\nb,2\n", "no coordinates: its columns are 'name', 'area'"),
        ("name,x,y\na,1,2\nb,3,4\n", "has no CRS"),
        ("name,wkt\na,POINT (1 2)\nb,POINT (3\n", "no readable geometry at row 3"),
        ('name,geom\na,"c(1, 2, 3, 4)"\n', "R's text for lines and polygons"),
        ("name,a,b\nn,POINT (1 2),POINT (3 4)\n", "geometry in each of 'a', 'b'"),
    ],
)
def test_a_list_that_cannot_be_placed_is_refused(text, message, tmp_path):
    (tmp_path / "list.csv").write_text(text)
    with pytest.raises(gs.GeosampleError, match=message):
        gs.read_frame(tmp_path / "list.csv")
