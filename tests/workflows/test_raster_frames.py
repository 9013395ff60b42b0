"""Draws from rasters, held as polygons or read by windows. All of the rasters are synthetic."""

import sys
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
import rasterio.shutil
import shapely
from rasterio.transform import Affine
from scipy import stats

import geosample as gs
from geosample.design.pipeline import Setup, select_sites
from geosample.design.selection.raster_line import RasterLine
from geosample.errors import DesignError, FileError, FrameError
from geosample.frame.raster_frame import RasterFrame
from geosample.io.frames.rasters import open_raster
from tests.rasters import CELL, NORTH, UTM, WEST, by_windows, cells_of, patches, write_raster

LAKE = """ncols 5\nnrows 4\nxllcorner 500000\nyllcorner 4920000\ncellsize 100\nNODATA_value 0
0 1 1 1 0\n1 1 1 1 1\n1 1 1 1 1\n0 1 1 1 0
"""


@pytest.fixture(params=["held", "windows"])
def either(request, monkeypatch):
    if request.param == "windows":
        by_windows(monkeypatch)


@pytest.fixture
def windows(monkeypatch):
    by_windows(monkeypatch)


@pytest.fixture
def classes(tmp_path):
    return write_raster(tmp_path / "classes.tif", patches(), nodata=0)


def area(path, **reading):
    return gs.draw(path, 2, seed=1, **reading).extent["extent"].sum()


def test_a_lake_of_16_cells_gives_each_of_4_sites_a_weight_of_004(tmp_path, either):
    (path := tmp_path / "lake.asc").write_text(LAKE)
    with pytest.raises(FrameError, match="has no CRS"):
        gs.draw(path, 4)
    sample = gs.draw(path, 4, seed=1, crs=26910)
    assert sample.units == "km2"
    assert sample.sites["weight"].tolist() == pytest.approx([0.04] * 4)
    assert sample.sites["value"].tolist() == [1] * 4


def _wanted(design):
    """Return the expected sites in each cell of `patches`, by enumeration."""
    values = patches().astype(float)
    if design.size:
        return design.n * values / values.sum()
    return sum(n * (values == key) / (values == key).sum() for key, n in design.n.items())


DESIGNS = [
    gs.Design(9, size="value"),
    gs.Design({1: 2, 2: 0, 3: 7}, category="value"),
    gs.Design({1: 2, 2: 3, 3: 4}, stratum="value"),
    gs.Design(9, size="value", method="random"),
    gs.Design({1: 2, 2: 3, 3: 4}, stratum="value", method="hilbert"),
]


@pytest.mark.parametrize(
    "design", [*DESIGNS[:3], DESIGNS[4]], ids=["size", "category", "stratum", "hilbert"]
)
def test_each_cell_has_exactly_its_share_of_the_line(classes, windows, design):
    steps = 3000
    with open_raster(classes) as raster:
        request = Setup.of(RasterFrame(raster), design).request(5)
        line, base = RasterLine(request.plan()), request.allocation.base
        stratum = np.repeat(np.arange(len(base)), steps)
        fraction = np.tile((np.arange(steps) + 0.5) / steps, len(base))
        places = line.locate(stratum, fraction, np.arange(len(stratum), dtype=np.uint64))
        cell, _, density = line.density_at(places.xy)
        back = line.nearest(places.xy, None)[0]
    wanted = _wanted(design).ravel()
    found = np.bincount(places.row, base[stratum] / steps, len(wanted))
    assert found == pytest.approx(wanted, abs=base.max() / steps)
    assert not found[wanted == 0].any()
    assert (cell == places.row).all()
    assert density == pytest.approx(wanted[cell] / CELL**2)
    assert places.density == pytest.approx(density)
    assert (abs(back.fraction - fraction) <= wanted[cell] / base[stratum] / 2 + 1e-9).all()


@pytest.mark.parametrize("design", [DESIGNS[1], DESIGNS[3]], ids=["category", "random"])
def test_seeded_draws_have_the_probabilities_of_enumeration(classes, windows, design):
    with open_raster(classes) as raster:
        setup = Setup.of(RasterFrame(raster), design)
        xy = np.array([select_sites(setup.request(seed)).places.xy for seed in range(250)])
    column, row = np.moveaxis((xy - [WEST, NORTH]) / [CELL, -CELL], 2, 0)
    wanted = _wanted(design).ravel() * len(xy)
    found = np.bincount((row // 1 * 14 + column // 1).astype(int).ravel(), minlength=len(wanted))
    assert not found[wanted == 0].any()
    assert stats.chisquare(found[wanted > 0], wanted[wanted > 0]).pvalue > 0.001
    for within in (row % 1, column % 1):
        assert stats.kstest(within.ravel(), "uniform").pvalue > 0.001


def test_sites_by_windows_are_spread_out(tmp_path, windows):
    """Independent sites would give each of 16 equal squares a count of variance 3.75."""
    path = write_raster(tmp_path / "square.tif", np.ones((32, 32), "uint8"))
    variances = []
    for seed in range(5):
        row, column = cells_of(gs.draw(path, 64, seed=seed).sites)
        variances.append(np.bincount((row // 8 * 4 + column // 8).astype(int), minlength=16).var())
    assert np.mean(variances) < 1


def test_sites_do_not_depend_on_how_the_file_is_stored(tmp_path, either, monkeypatch):
    values, design = patches(20, 37), gs.Design(12, stratum="value", over=3)
    south_up = Affine(CELL, 0, WEST, 0, CELL, NORTH - 20 * CELL)
    blocks = {"tiled": True, "blockxsize": 16, "blockysize": 16, "compress": "deflate"}
    masked = write_raster(tmp_path / "masked.tif", np.where(values, values, 9))
    with rasterio.open(masked, "r+") as file:
        file.write_mask(values > 0)
    lowest = np.where(values, values, np.finfo("float32").min).astype("float32")
    gaps = np.where(values, values, np.nan)
    paths = [
        write_raster(tmp_path / "a!b;c.tif", values, nodata=0, **blocks),
        write_raster(tmp_path / "up.tif", values[::-1], nodata=0, transform=south_up),
        write_raster(tmp_path / "nan.tif", gaps),
        write_raster(tmp_path / "rounded.tif", lowest, nodata=-3.40282e38),
        write_raster(tmp_path / "scaled.tif", values * 10 + 5, nodata=5, scaling=(0.1, -0.5)),
        write_raster(tmp_path / "erdas.img", values.astype("int32"), nodata=0, driver="HFA"),
        write_raster(tmp_path / "esri.bil", values, nodata=0, driver="EHdr"),
        write_raster(tmp_path / "tiles.gpkg", gaps.astype("float32"), driver="GPKG"),
        masked,
        write_raster(tmp_path / "alpha.tif", [values, (values > 0) * np.uint8(255)], alpha="YES"),
    ]
    for name, driver in {"virtual.vrt": "VRT", "grid.nc": "netCDF"}.items():
        rasterio.shutil.copy(tmp_path / "nan.tif", tmp_path / name, driver=driver)
        paths.append(tmp_path / name)
    first = gs.draw(write_raster(tmp_path / "plain.tif", values, nodata=0), design, seed=3)
    monkeypatch.setattr("geosample.frame.raster._WINDOW_ROWS", 8)
    monkeypatch.setattr("geosample.frame.raster._WINDOW_CELLS", 64)
    for path in paths:
        sample = gs.draw(path, design, seed=3)
        for name in ("lon", "lat", "design_wt", "value", "frame_id"):
            assert sample.sites[name].tolist() == pytest.approx(first.sites[name].tolist(), 1e-12)
        assert sample._provenance.fingerprint == first._provenance.fingerprint, path.name


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        (4326, Affine(0.1, 0, -150, 0, -0.1, 70)),
        (4326, Affine(0.1, 0, 179.5, 0, -0.1, -60)),
        (4326, Affine(0.05, 0.02, 10, 0.02, -0.05, 60)),
        (3857, Affine(9000, 0, 1e6, 0, -9000, 9e6)),
        (3413, Affine(2000, 0, 1e6, 0, -2000, -4e6)),
        (6933, Affine(600, 800, 1e6, 800, -600, 1e6)),
    ],
    ids=["degrees", "antimeridian", "turned degrees", "mercator", "polar", "turned"],
)
def test_cells_have_their_true_areas(tmp_path, windows, crs, transform):
    values = patches(6, 9)
    values[:4, :4] = values[:4, :4].clip(1)  # a full tile is summed in a way of its own
    path = write_raster(tmp_path / "a.tif", values, nodata=0, crs=crs, transform=transform)
    sample = gs.draw(path, gs.Design(12, stratum="value"), seed=1)
    row, column = np.indices(values.shape).reshape(2, -1)
    boxes = gpd.GeoSeries(shapely.box(column, row, column + 1, row + 1)).segmentize(0.05)
    cells = boxes.affine_transform(transform.to_shapely()).set_crs(crs).to_crs(4326)
    geod = pyproj.Geod(ellps="WGS84")
    true = np.array([abs(geod.geometry_area_perimeter(cell)[0]) for cell in cells]) / 1e6
    wanted = np.bincount(values.ravel(), true)[1:]
    assert sample.extent["extent"].tolist() == pytest.approx(wanted, rel=1e-5)
    row, column = cells_of(sample.sites, transform)
    assert (values[row.astype(int), column.astype(int)] == sample.sites["value"]).all()


@pytest.mark.parametrize("west", [-180, 0])
def test_a_raster_of_the_globe_has_the_area_of_the_earth(tmp_path, west):
    """Its first and last rows are centered on the poles. WGS 84 has 510,065,622 km2."""
    values, transform = (
        np.tile(np.arange(1, 181, dtype="uint8"), (91, 1)),
        Affine(2, 0, west, 0, -2, 91),
    )
    path = write_raster(tmp_path / "a.tif", values, crs=4326, transform=transform)
    sites = gs.draw(path, 20, seed=1).sites
    assert sites["weight"].sum() == pytest.approx(510_065_622)
    assert ((sites.geometry.x - west) // 2 + 1).tolist() == sites["value"].tolist()


def test_one_raster_of_several_in_a_file_is_chosen_by_layer(tmp_path):
    path = tmp_path / "a.gpkg"
    for name, height in {"north": 2, "south": 3}.items():
        options = {"driver": "GPKG", "RASTER_TABLE": name, "APPEND_SUBDATASET": "YES"}
        write_raster(path, np.ones((height, 4), "float32"), **options)
    assert area(path, layer="south") == pytest.approx(0.12)
    with pytest.raises(FrameError, match="holds the rasters 'north', 'south'"):
        area(path)


def test_sites_in_a_cell_of_degrees_are_uniform_by_true_area(tmp_path, windows):
    """On a sphere, the sine of a uniform point's latitude is uniform."""
    where = {"transform": Affine(0.01, 0, 0, 0, -0.02, 90), "crs": "+proj=longlat +R=6371000"}
    path = write_raster(tmp_path / "pole.tif", np.ones((1, 1), "uint8"), **where)
    sine = np.sin(np.radians(gs.draw(path, 400, seed=1).sites.geometry.y))
    lowest = np.sin(np.radians(89.98))
    assert stats.kstest((sine - lowest) / (1 - lowest), "uniform").pvalue > 0.001


@pytest.mark.parametrize("dtype", ["uint8", "int16", "int32", "float32"])
def test_a_filter_keeps_the_cells_that_pass(tmp_path, windows, dtype):
    values = patches()
    path = write_raster(tmp_path / "a.tif", values.astype(dtype), nodata=0)
    for where, kept in {
        "value IN (1, 3)": [1, 3],
        '"VALUE" > 1.5 AND NOT value = 3': [2],
        "value BETWEEN -1 AND 2": [1, 2],
    }.items():
        assert area(path, where=where) == pytest.approx(np.isin(values, kept).sum() / 100)
    with pytest.raises(FrameError, match="No cell of a.tif passes"):
        area(path, where="value > 7")
    with pytest.raises(gs.GeosampleError, match="no column 'valeu'"):
        area(path, where="valeu > 1")


def test_a_filter_on_decimals_is_exact_or_refused(tmp_path):
    path = write_raster(tmp_path / "a.tif", (patches() / 10).astype("float32"), nodata=0)
    assert area(path, where="value <= 0.1") == pytest.approx((patches() == 1).sum() / 100)
    for where in ("value * 10 > 2", "value -1 > 0", "value > 1 - 0.75", "round(value) = 0"):
        with pytest.raises(FrameError, match="can only compare"):
            area(path, where=where)


def test_bands_are_columns_and_a_gap_in_one_is_not_passed_over(tmp_path, either):
    zone = patches().astype("float32")
    depth = np.where(zone == 3, 0, np.arange(14) + 1.0).astype("float32")
    depth[zone == 0] = 0
    path = write_raster(tmp_path / "a.tif", [zone, depth], nodata=0, names=["zone", "depth"])
    design = gs.Design({1: 3, 2: 4}, stratum="zone", size="depth")
    with pytest.raises(FrameError, match=f"'depth' is missing in {(zone == 3).sum()} "):
        gs.draw(path, design)
    sites = gs.draw(path, design, seed=1, where="depth IS NOT NULL").sites
    rates = {key: n / depth[zone == key].sum() / 0.01 for key, n in design.n.items()}
    assert sites["incl_prob"].tolist() == pytest.approx(sites["zone"].map(rates) * sites["depth"])
    both = gs.draw(path, gs.Design(30, stratum="zone+depth"), seed=1, where="depth < 3").extent
    wanted = [((zone == z) & (depth == d)).sum() / 100 for z in (1, 2) for d in (1, 2)]
    assert both["extent"].tolist() == pytest.approx(wanted)
    with pytest.raises(FrameError, match="can only compare"):
        area(path, where="depth > zone")


def test_sizes_of_zero_are_noted_and_negative_ones_refused(tmp_path, windows):
    values, design = patches().astype("int16"), gs.Design(3, size="value")
    sample = gs.draw(write_raster(tmp_path / "a.tif", values), design, seed=1)
    assert f"{(values == 0).sum()} cells with a size of zero" in sample.notes[0]
    with pytest.raises(FrameError, match=f"negative in {(values == 0).sum()} cells"):
        gs.draw(write_raster(tmp_path / "b.tif", values - 1), design)


@pytest.mark.parametrize("kind", ["categories", "table", "dbf"])
def test_the_names_of_classes_are_a_column(classes, either, kind):
    names = ["marsh", "forest", "marsh"]
    rows = "".join(f'<Row index="{i}"><F>{i + 1}</F><F>{n}</F></Row>' for i, n in enumerate(names))
    field = "<FieldDefn><Name>{}</Name><Type>{}</Type><Usage>{}</Usage></FieldDefn>".format
    listed = "".join(f"<Category>{name}</Category>" for name in ["", *names])
    xml = {
        "categories": f"<CategoryNames>{listed}</CategoryNames>",
        "table": f"<GDALRasterAttributeTable>{field('id', 0, 5)}{field('class_name', 2, 2)}{rows}"
        "</GDALRasterAttributeTable>",
    }
    if kind == "dbf":
        table = pd.DataFrame({"Value": [1, 2, 3], "Count": 5, "class_name": names})
        pyogrio.write_dataframe(table, f"{classes}.vat.dbf", driver="ESRI Shapefile")
    else:
        text = f'<PAMDataset><PAMRasterBand band="1">{xml[kind]}</PAMRasterBand></PAMDataset>'
        classes.with_name("classes.tif.aux.xml").write_text(text)
    sample = gs.draw(classes, gs.Design({"marsh": 4, "forest": 2}, stratum="class_name"), seed=1)
    marsh, forest = np.isin(patches(), [1, 3]).sum() / 100, (patches() == 2).sum() / 100
    assert sample.extent["extent"].tolist() == pytest.approx([forest, marsh])
    assert (sample.sites["value"] == 2).tolist() == [True] * 2 + [False] * 4
    assert area(classes, where="class_name = 'Marsh'") == pytest.approx(marsh)


def test_a_record_extends_to_the_same_sites_and_only_on_its_raster(classes, either, tmp_path):
    design = gs.Design(8, category="value", panels=2, over=2, min_distance=120)
    gs.write(gs.draw(classes, design, seed=2, where="value < 3"), tmp_path / "sites.gpkg")
    sample = gs.read_sample(tmp_path / "sites.gpkg")
    longer = gs.extend(sample, classes, over=3).sites
    at_once = gs.draw(classes, gs.Design(**vars(design) | {"over": 5}), seed=2, where="value < 3")
    assert longer["lon"].tolist() == at_once.sites["lon"].tolist()
    assert min(a.distance(b) for a in longer.geometry for b in longer.geometry if a != b) >= 120
    other = write_raster(tmp_path / "other.tif", patches()[::-1], nodata=0)
    with pytest.raises(FrameError, match="not the frame"):
        gs.extend(sample, other, over=3)


def test_legacy_sites_take_the_density_of_their_cells(tmp_path, either):
    values = np.repeat([[0, 1, 1, 3, 3, 3]], 6, axis=0).astype("uint8")
    path, design = write_raster(tmp_path / "a.tif", values, nodata=0), gs.Design(6, size="value")

    def draw(*east):
        points = gpd.points_from_xy(WEST + np.array(east), [NORTH - 250] * len(east), crs=26910)
        return gs.draw(path, design, seed=1, legacy=gpd.GeoDataFrame(geometry=points))

    sites = draw(60, 450).sites
    old = sites[sites["legacy_id"].notna()]
    assert len(sites) == 6
    assert (old.geometry.x - WEST).tolist() == pytest.approx([100, 450])
    assert old["incl_prob"].tolist() == pytest.approx([6 / 0.66, 18 / 0.66])
    with pytest.raises(DesignError, match=r"\(1,000 m\)"):
        draw(-900)
    earlier = gs.draw(path, design, seed=7)
    again = gs.draw(path, design, seed=8, legacy=earlier, revisit=0.5).sites
    assert again["lon"].round(9).isin(earlier.sites["lon"].round(9)).sum() == 3


def test_discrete_cells_and_other_methods_need_cells_that_can_be_held(classes, monkeypatch):
    by_windows(monkeypatch)
    sample = gs.draw(classes, gs.Design(5, discrete=True), seed=1)
    assert sample.sites["weight"].sum() == pytest.approx((patches() > 0).sum())
    assert np.concatenate(cells_of(sample.sites)) % 1 == pytest.approx(0.5)
    hexagons = gs.draw(classes, gs.Design(9, method="hex"), seed=1)
    assert hexagons.extent["extent"].sum() == pytest.approx((patches() > 0).sum() / 100)
    monkeypatch.setattr("geosample.frame.raster_frame.MOST_CELLS", 50)
    with pytest.raises(FrameError, match="The method hex needs every cell in memory"):
        gs.draw(classes, gs.Design(9, method="hex"))


def test_a_background_that_is_not_marked_gets_a_note(tmp_path):
    path = write_raster(tmp_path / "a.tif", np.pad(np.ones((2, 2), "uint8"), 1))
    assert "All four corners of a.tif hold 0" in gs.draw(path, 2, seed=1).notes[0]
    assert not gs.draw(path, 2, seed=1, where="value <> 0").notes


def test_bad_rasters_get_clear_errors(classes, tmp_path, monkeypatch):
    with pytest.raises(FrameError, match="No cell of blank.tif has data"):
        area(write_raster(tmp_path / "blank.tif", patches() * 0, nodata=0))
    with pytest.raises(FileError, match="must be the frame's only file"):
        area([classes, tmp_path / "blank.tif"])
    with pytest.warns(rasterio.errors.NotGeoreferencedWarning):
        write_raster(tmp_path / "photo.tif", patches(), transform=None)
    with pytest.raises(FrameError, match="does not say where its cells lie"):
        area(tmp_path / "photo.tif")
    whole = write_raster(tmp_path / "cut.tif", patches(200, 200), transform=UTM)
    whole.write_bytes(whole.read_bytes()[:20_000])
    with pytest.raises(FileError, match="Check that the file is whole"):
        area(whole)
    by_windows(monkeypatch, side=64)
    depths = write_raster(tmp_path / "depth.tif", np.arange(4096.0).reshape(64, 64))
    with pytest.raises(FrameError, match="too many to be classes"):
        gs.draw(depths, gs.Design(5, stratum="value"))
    monkeypatch.setitem(sys.modules, "rasterio", None)
    with pytest.raises(FileError, match=r"needs the package rasterio.*\[raster\]"):
        area(classes)


@pytest.mark.parametrize("design", DESIGNS[:3], ids=["size", "category", "stratum"])
def test_a_master_sample_is_the_same_by_windows_as_from_polygons(classes, design, request):
    master = replace(design, method="bas", box=(WEST - 500, NORTH - 5000, WEST + 5000, NORTH + 500))
    held = gs.draw(classes, master, seed=3).sites
    request.getfixturevalue("windows")
    windowed = gs.draw(classes, master, seed=3).sites
    assert windowed.geometry.geom_equals_exact(held.geometry, 1e-6).all()
    assert windowed["weight"].tolist() == pytest.approx(held["weight"].tolist())
