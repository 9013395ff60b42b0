"""What must not move a site."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geosample as gs
from geosample.frame import batches
from tests.catalog import KINDS, ORIGIN, assert_on_frame, example, measures, place, xy
from tests.rasters import NORTH, WEST, by_windows, patches, write_raster

seeded = settings(max_examples=40, deadline=None, derandomize=True, database=None)
seeds = st.integers(0, 2**70)


@st.composite
def frames(draw):
    """Shapes on a coarse lattice, so that ties, copies and crossings are common."""
    kind = draw(st.sampled_from(KINDS))
    random = np.random.default_rng(draw(st.integers(0, 1000)))
    corners = random.integers(0, draw(st.sampled_from([3, 40])), (30, 3, 2)) * 250.0
    if kind == "points":
        shapes = shapely.points(corners[:, 0])
    elif kind == "lines":
        shapes = shapely.linestrings(corners + np.array([[0, 0], [0, 0], [1, 1]]))
    else:
        shapes = shapely.convex_hull(
            shapely.multipoints(np.hstack([corners, corners[:, :1] + [[9, 0], [0, 9]]]))
        )
    frame = place(
        shapes, zone=["a", "b"] * 15, kind=["x", "y", "z"] * 10, amount=random.integers(1, 4, 30)
    )
    return frame.to_crs(4269) if draw(st.integers(0, 5)) == 0 else frame


designs = st.builds(
    gs.Design,
    st.fixed_dictionaries({"a": st.integers(1, 6), "b": st.integers(1, 6)}),
    stratum=st.just("zone"),
    method=st.sampled_from(["grts", "random", "hilbert"]),
    category=st.sampled_from([None, "kind"]),
    allocation=st.sampled_from(["proportional", "equal"]),
    size=st.sampled_from([None, "amount"]),
    over=st.integers(0, 7),
    discrete=st.booleans(),
)


def assert_same(first, second):
    first, second = (getattr(s, "sites", s).reset_index(drop=True) for s in (first, second))
    np.testing.assert_array_equal(xy(first), xy(second))
    pd.testing.assert_frame_equal(first, second, check_exact=True)


@seeded
@given(frames(), designs, seeds, st.permutations(range(30)), st.integers(1, 29))
def test_row_order_and_batches_move_no_site(frame, design, seed, order, cut):
    shuffled = frame.iloc[order]
    sample = gs.draw(frame, design, seed=seed)
    assert_same(sample, gs.draw(shuffled, design, seed=seed))
    assert_same(sample, gs.draw([shuffled[:cut], shuffled[:0], shuffled[cut:]], design, seed=seed))
    renumbered = gs.draw(shuffled.reset_index(drop=True), design, seed=seed)
    assert_same(sample.sites.drop(columns="frame_id"), renumbered.sites.drop(columns="frame_id"))


@seeded
@given(frames(), designs, seeds, st.integers(1, 10))
def test_replacements_move_no_site_and_extend_equals_asking_at_once(frame, design, seed, more):
    sample = gs.draw(frame, design, seed=seed)
    larger = gs.draw(frame, replace(design, over=design.over + more), seed=seed)
    assert_same(sample, larger.sites.head(len(sample.sites)))
    extended = gs.extend(sample, frame, over=more)
    assert_same(extended, larger)
    assert extended.design == larger.design


@seeded
@given(frames(), designs, seeds, st.integers(0, 9))
def test_another_stratums_n_moves_no_site(frame, design, seed, other):
    design = replace(design, over={"b": 3})
    samples = [
        gs.draw(frame, d, seed=seed) for d in (design, replace(design, n={**design.n, "a": other}))
    ]
    assert_same(*(s.sites.query("stratum == 'b'").drop(columns="site_id") for s in samples))


@seeded
@given(frames(), designs, seeds)
def test_weights_sum_to_the_extent_and_sites_lie_on_the_frame(frame, design, seed):
    frame = frame.to_crs(26910)
    sample = gs.draw(frame, replace(design, size=None, category=None), seed=seed)
    measure = np.ones(30) if design.discrete else measures(frame.geometry)
    extents = pd.Series(measure).groupby(frame["zone"]).sum()
    np.testing.assert_allclose(sample.sites.groupby("stratum")["weight"].sum(), extents, rtol=1e-9)
    np.testing.assert_allclose(sample.extent["extent"], extents, rtol=1e-9)
    assert_on_frame(sample, frame)


@pytest.mark.parametrize("kind", KINDS)
def test_the_batches_of_a_large_frame_in_memory_move_no_site(kind, monkeypatch):
    design = gs.Design(6, over=3, size="amount", stratum="zone")
    old = gs.draw(example(kind), 2, seed=9)
    sample = gs.draw(example(kind), design, seed=1, legacy=old)
    monkeypatch.setattr(batches, "_ROWS", 4)
    assert_same(sample, gs.draw(example(kind), design, seed=1, legacy=old))


@pytest.mark.parametrize("name", ["f.shp", "f.gpkg", "f.gdb", "f.fgb", "f.parquet"])
@pytest.mark.parametrize("kind", KINDS)
def test_the_file_format_moves_no_site(kind, name, tmp_path):
    frame, path = example(kind).assign(zone=[1, 2, 3, 1, 2] * 5), tmp_path / name
    if name.endswith("parquet"):
        frame.to_parquet(path)
    elif name.endswith("gdb"):
        frame.astype({"zone": "int32"}).to_file(path, driver="OpenFileGDB")
    else:
        frame.astype({"zone": float}).to_file(path)
    design = gs.Design(9, over=3, stratum="zone")
    tolerance = 1e-3 if name.endswith("gdb") else 0  # a geodatabase rounds its coordinates
    sites = xy(gs.draw(path, design, seed=1))
    np.testing.assert_allclose(sites, xy(gs.draw(frame, design, seed=1)), rtol=0, atol=tolerance)


@pytest.mark.parametrize("kind", ["lines", "polygons"])
def test_direction_and_grouping_of_parts_move_no_site(kind):
    frame = example(kind).head(4)
    collect = shapely.multilinestrings if kind == "lines" else shapely.multipolygons
    merged = gpd.GeoDataFrame(geometry=[collect(frame.reverse().to_numpy())], crs=frame.crs)
    sites = xy(gs.draw(merged, 20, seed=1))
    np.testing.assert_allclose(sites, xy(gs.draw(frame, 20, seed=1)), rtol=0, atol=1e-6)


def test_crossing_lines_with_one_box_and_one_length_keep_their_order():
    frame = place(["LINESTRING (0 0, 9 9)", "LINESTRING (0 9, 9 0)", "LINESTRING (0 0, 0 900)"])
    for seed in range(10):
        design = gs.Design(1, over=255)
        reverse = frame[::-1].reset_index(drop=True)
        np.testing.assert_array_equal(
            *(xy(gs.draw(f, design, seed=seed)) for f in (frame, reverse))
        )


PINNED = {
    ("lines", "pivotal"): [
        [20.388, 1291.223],
        [815.853, 1019.309],
        [3259.241, 2627.623],
        [3761.147, 2544.587],
    ],
    ("polygons", "pivotal"): [
        [311.867, 744.094],
        [850.795, 229.635],
        [3584.255, 2359.354],
        [1355.277, 186.111],
    ],
    ("points", "cube"): [[3320.0, 2780.0], [3280.0, 2540.0], [3240.0, 2620.0], [3160.0, 2820.0]],
    ("lines", "cube"): [
        [14.008, 887.19],
        [29.686, 1880.142],
        [3832.078, 2634.67],
        [771.087, 1011.848],
    ],
    ("polygons", "bas"): [
        [173.356, 492.963],
        [110.388, 1117.161],
        [3228.309, 2953.396],
        [1117.888, 414.939],
    ],
    ("points", "hilbert"): [[1760.0, 2660.0], [3240.0, 2620.0], [3120.0, 2940.0], [3840.0, 2460.0]],
    ("lines", "hilbert"): [
        [4.569, 289.361],
        [1378.736, 1113.123],
        [3864.385, 2470.447],
        [2417.189, 1286.198],
    ],
    ("polygons", "hilbert"): [
        [316.9, 37.133],
        [3346.477, 2881.027],
        [3861.188, 2467.925],
        [1184.771, 332.287],
    ],
    ("points", "grts"): [[3200.0, 3020.0], [3360.0, 2420.0], [3920.0, 2940.0], [3800.0, 2620.0]],
    ("points", "random"): [[3320.0, 2780.0], [3120.0, 2940.0], [3600.0, 2660.0], [3240.0, 2620.0]],
    ("lines", "grts"): [
        [28.317, 1793.437],
        [0.525, 33.249],
        [3144.385, 2950.447],
        [18.379, 1164.022],
    ],
    ("lines", "random"): [
        [11.776, 745.841],
        [1285.596, 1097.599],
        [3144.385, 2950.447],
        [3081.602, 2466.409],
    ],
    ("polygons", "grts"): [
        [316.9, 923.775],
        [141.16, 337.302],
        [3186.764, 2950.828],
        [763.592, 271.852],
    ],
    ("polygons", "random"): [
        [189.713, 542.213],
        [1031.472, 337.302],
        [3186.764, 2950.828],
        [382.029, 144.665],
    ],
}


@pytest.mark.parametrize(("kind", "method"), PINNED)
def test_pinned_draws(kind, method):
    """If this fails, sites have moved for a given seed, and old records cannot be extended."""
    balance = "amount" if method == "cube" else ()
    design = gs.Design(3, over=1, stratum="zone", method=method, balance=balance)
    sample = gs.draw(example(kind), design, seed=2026)
    np.testing.assert_allclose(xy(sample) - ORIGIN, PINNED[kind, method], rtol=0, atol=1e-3)


def test_a_pinned_master_sample():
    """If this fails, new surveys no longer share the sites of old ones."""
    box = np.tile(ORIGIN, 2) + np.array([-1000, -1000, 9000, 9000])
    with pytest.warns(gs.GeosampleWarning, match="master sample"):
        sample = gs.draw(example("polygons"), gs.Design(4, method="bas", box=box), seed=2026)
    pinned = [[1324.441, 221.071], [767.801, 403.97], [64.676, 568.579], [592.019, 74.751]]
    np.testing.assert_allclose(xy(sample) - ORIGIN, pinned, rtol=0, atol=1e-3)


PINNED_BY_WINDOWS = {
    "grts": [[205.207, -847.076], [638.907, -449.779], [1162.651, -347.95], [1360.49, -407.37]],
    "hilbert": [[338.907, -449.779], [905.207, -747.076], [662.651, -47.95], [460.49, -907.37]],
}


@pytest.mark.parametrize("method", PINNED_BY_WINDOWS)
def test_pinned_draws_from_a_raster_by_windows(method, tmp_path, monkeypatch):
    by_windows(monkeypatch)
    raster = write_raster(tmp_path / "classes.tif", patches(), nodata=0)
    sites = xy(gs.draw(raster, gs.Design(3, over=1, method=method), seed=2026))
    np.testing.assert_allclose(sites - [WEST, NORTH], PINNED_BY_WINDOWS[method], rtol=0, atol=1e-3)


def test_a_seed_is_made_and_recorded():
    first, second = gs.draw(example("lines"), 5), gs.draw(example("lines"), 5)
    assert first.seed != second.seed
    assert_same(first, gs.draw(example("lines"), 5, seed=first.seed))


@pytest.mark.parametrize("kind", KINDS)
def test_the_frame_is_not_modified(kind):
    frame = example(kind).to_crs(4326).rename(columns={"zone": "stratum"})
    before = frame.to_wkb()
    gs.draw(frame, gs.Design(5, stratum="stratum"), seed=1)
    pd.testing.assert_frame_equal(frame.to_wkb(), before)
