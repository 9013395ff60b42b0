"""The steps that prepare a frame, against geometry whose lengths and areas are known."""

import math

import geopandas as gpd
import numpy as np
import pytest
import shapely
from pyproj import Geod

import geosample as gs
from geosample.frame.preparation import preparation_of

#: Its scale is 1 at the origin, around which all these shapes lie.
LOCAL = "+proj=aeqd +lat_0=47 +lon_0=-122 +datum=WGS84"
#: A zone may reach this share beyond its distance, for the chords of its arcs.
BEYOND = 1e-3

pytestmark = pytest.mark.filterwarnings("ignore:The CRS .* measured on the ellipsoid")


def layer(*shapes, crs=LOCAL, **columns):
    table = gpd.GeoDataFrame(columns, geometry=list(shapes), crs=LOCAL)
    return table if crs == LOCAL else table.set_geometry(table.segmentize(50)).to_crs(crs)


def line(*points):
    return shapely.LineString(points)


def ledger(frame, **steps):
    sample = gs.draw(frame, steps.pop("design", 1), seed=1, **steps)
    return sample._provenance.preparation.ledger.table()


def prepared(frame, **steps):
    return gs.draw(frame, steps.pop("design", 1), seed=1, **steps).frame


LAKE = shapely.box(0, 0, 4000, 3000)
ROAD = line((1000, -500), (1000, 3500))
FORK = [line((-3000, 4000), (0, 0)), line((3000, 4000), (0, 0)), line((0, 0), (0, -60))]
FORK += [line((0, -60), (0, -5000))]


@pytest.mark.parametrize(
    ("of_frame", "of_layers"), [(LOCAL, 4326), (4326, 2285), (2285, 3857), (3857, LOCAL)]
)
def test_each_step_removes_its_known_area_in_any_crs(of_frame, of_layers):
    table = ledger(
        layer(LAKE, crs=of_frame),
        within=layer(shapely.box(-100, -100, 3500, 4000), crs=of_layers),
        exclude=[
            (layer(ROAD, crs=of_layers), 200),
            (layer(shapely.Point(2200, 1500), crs=of_layers), 500),
            layer(shapely.box(3000, 1000, 3200, 2000), crs=of_layers),
        ],
        setback=100,
    )
    # The shore is three sides, since the cut at x = 3500 is none, less the road's strip.
    setback = 0.1 * 3 + 2 * 0.1 * (3.5 - 0.4 - 0.1)
    removed = [1.5, 0.4 * 3, math.pi * 0.25, 0.2, setback]
    np.testing.assert_allclose(table["removed"][1:], removed, rtol=2 * BEYOND)
    assert table["left"][0] == pytest.approx(12, rel=3e-4)  # the scale of the state plane


@pytest.mark.parametrize(
    ("crs", "longitude", "latitude"), [(4326, 20, 78), (3857, -100, 65), (4326, 179.999, -17)]
)
def test_nothing_is_left_nearer_than_the_distance_on_the_ellipsoid(crs, longitude, latitude):
    here = f"+proj=aeqd +lat_0={latitude} +lon_0={longitude} +datum=WGS84"
    water = layer(shapely.box(-3000, -3000, 3000, 3000)).set_crs(here, allow_override=True)
    nest = gpd.GeoSeries([shapely.Point(longitude, latitude)], crs=4326)
    with pytest.warns(gs.GeosampleWarning):
        left = prepared(water.to_crs(crs), exclude=(nest, 2000))
    x, y = left.segmentize(1e-5 if crs == 4326 else 1).to_crs(4326).get_coordinates().T.to_numpy()
    meters = Geod(ellps="WGS84").inv(x, y, x * 0 + longitude, y * 0 + latitude)[2]
    assert 2000 <= meters.min() < 2000 * (1 + BEYOND)


def test_nothing_is_left_nearer_than_the_distance_to_a_winding_road():
    road = shapely.LineString(np.cumsum(np.random.default_rng(1).normal(0, 25, (900, 2)), axis=0))
    left = prepared(layer(shapely.box(-4000, -4000, 4000, 4000)), exclude=(layer(road), 300))
    assert 300 <= left.distance(road).min() < 300 * (1 + BEYOND)


def test_lines_and_points_are_cut_and_keep_their_labels_and_direction():
    streams = layer(line((0, 0), (4000, 0)), line((900, 100), (1100, 100)), line((0, 9), (50, 9)))
    left = prepared(streams, exclude=(layer(ROAD), 200))
    assert left.index.tolist() == [0, 2]
    ends = left.get_coordinates()["x"].loc[0]
    np.testing.assert_allclose(ends, [0, 800, 1200, 4000], atol=200 * BEYOND)
    wells = layer(*shapely.points([[0, 0], [801, 0], [799, 0], [2000, 0]]))
    assert prepared(wells, exclude=(layer(ROAD), 200)).index.tolist() == [0, 2, 3]
    assert prepared(wells, within=(layer(ROAD), 200)).index.tolist() == [1]


@pytest.mark.parametrize("gap", [0, 0.5, -0.5])
def test_a_seam_is_no_shore_whatever_its_slivers_and_an_island_is(gap):
    island = shapely.box(500, 1000, 1000, 1500)
    west = shapely.box(0, 0, 2000, 3000).difference(island)  # it has no vertex at the junction
    east = shapely.box(2000 + gap, 0, 4000, 1700), shapely.box(2000 + gap, 1700 + gap, 4000, 3000)
    left = prepared(layer(west, *east), setback=100)
    around = 0.25e6 + 4 * 500 * 100 + math.pi * 100**2
    seams = gap * (2800 + 1900)
    assert left.area.sum() == pytest.approx(3800 * 2800 - around - seams, abs=BEYOND * 1.6e6)
    assert left.distance(LAKE.difference(island).boundary).min() >= 100 - 0.01


def test_the_shore_goes_on_where_a_neighbor_ends():
    ell = [shapely.box(0, 0, 2000, 3000), shapely.box(2000, 0, 4000, 1000)]
    left = prepared(layer(*ell), setback=100).union_all()
    assert left.distance(shapely.union_all(ell).boundary) >= 100
    assert left.area == pytest.approx(shapely.union_all(ell).buffer(-100).area, rel=BEYOND / 2)


@pytest.mark.parametrize("crs", [LOCAL, 4326])
def test_the_distance_from_a_confluence_runs_along_the_lines_and_past_their_ends(crs):
    table = ledger(layer(*FORK, crs=crs), confluence_setback=100)
    assert table["removed"][1] == pytest.approx(0.3, abs=1e-5)


def test_a_tributary_that_the_filter_leaves_out_still_makes_a_confluence(tmp_path):
    layer(*FORK, name=list("abcd")).to_file(path := tmp_path / "streams.gpkg")
    frame = gs.read_frame(path, where="name <> 'a'", confluence_setback=100)
    table = preparation_of(frame).ledger.table()
    np.testing.assert_allclose(table["left"], [15, 10, 9.8], atol=1e-5)


def test_order_comes_from_the_network_before_it_is_cut(tmp_path):
    south = layer(shapely.box(-500, -6000, 500, -1000))
    design = gs.Design(3, stratum="strahler")
    with pytest.warns(gs.GeosampleWarning, match="before any was cut"):
        assert set(gs.draw(layer(*FORK), design, within=south).sites["stratum"]) == {2}
    layer(*FORK).to_file(path := tmp_path / "streams.gpkg")
    with pytest.raises(gs.FrameError, match="must come from the whole network"):
        gs.draw(gs.read_frame(path, within=south), design)


def test_a_discrete_unit_stays_or_goes_whole_with_its_point():
    lakes = layer(*(shapely.box(x - 150, 0, x + 150, 300) for x in (700, 1100, 3000)))
    design = gs.Design(2, discrete=True)
    sample = gs.draw(lakes, design, exclude=(layer(ROAD), 200))
    assert sample.frame.geom_equals(lakes.iloc[[0, 2]]).all()
    assert sample._provenance.preparation.ledger.table()["left"].tolist() == [3, 2]
    with pytest.raises(gs.DesignError, match="each is one unit"):
        gs.draw(lakes, design, setback=10)


def test_sites_fall_on_what_is_left_in_proportion_to_its_length(tmp_path):
    layer(line((0, 0), (4000, 0))).to_file(path := tmp_path / "stream.gpkg")
    frame = gs.read_frame(path, exclude=(layer(ROAD), 200))
    x = np.concatenate([gs.draw(frame, 3, seed=seed).sites.geometry.x for seed in range(60)])
    assert np.abs(x - 1000).min() >= 200
    share = 800 / 3600
    assert (x < 1000).mean() == pytest.approx(share, abs=3 * math.sqrt(share * (1 - share) / 180))


def test_a_step_that_leaves_nothing_of_the_frame_or_of_a_counted_stratum_is_refused():
    bays = layer(LAKE, shapely.box(5000, 0, 6000, 1000), bay=["West", "East"])
    reserve = bays.iloc[1:].to_crs(4326)  # whose edges come back a hair off
    with pytest.raises(gs.FrameError, match="Nothing is left of the frame once setback"):
        gs.draw(bays, 5, setback=2000)
    with pytest.raises(gs.FrameError, match="Nothing is left of the frame once within"):
        gs.draw(bays, 5, within=gpd.GeoSeries([shapely.box(10, 10, 11, 11)], crs=4326))
    with pytest.raises(gs.DesignError, match="Nothing is left of the stratum 'East'"):
        gs.draw(bays, gs.Design({"West": 2, "East": 2}, stratum="bay"), exclude=reserve)
    with pytest.warns(gs.GeosampleWarning, match="'East'.*gets no sites"):
        gs.draw(bays, gs.Design(4, stratum="bay"), exclude=reserve)


def test_a_layer_that_touches_nothing_gets_a_note():
    with pytest.warns(gs.GeosampleWarning, match="exclude takes nothing out"):
        sample = gs.draw(layer(LAKE), 5, seed=1, exclude=(layer(shapely.Point(-500, 0)), 400))
    assert sample.sites.geom_equals(gs.draw(layer(LAKE), 5, seed=1).sites).all()


@pytest.mark.parametrize(
    ("steps", "message"),
    [
        ({"exclude": layer(ROAD)}, "cover no ground"),
        ({"exclude": (layer(ROAD), -5)}, "Give a number of meters"),
        ({"setback": "wide"}, "Give a number of meters"),
        ({"exclude": 200}, "Give a path or a GeoDataFrame"),
        ({"within": gpd.GeoSeries([LAKE])}, "has no CRS"),
        ({"confluence_setback": 50}, "needs a frame of lines"),
    ],
)
def test_a_bad_step_is_refused(steps, message):
    with pytest.raises(gs.FrameError, match=message):
        gs.draw(layer(LAKE), 5, **steps)


@pytest.mark.filterwarnings("ignore:Nothing shows how the legacy")
@pytest.mark.parametrize(
    ("frame", "steps"),
    [
        (layer(*FORK), {"confluence_setback": 100}),
        (
            layer(*shapely.points([[0, -50], [0, -3000], [900, 900]])),
            {"exclude": (layer(shapely.Point(0, 0)), 99)},
        ),
    ],
)
def test_a_legacy_site_in_what_was_taken_out_is_left_out(frame, steps):
    legacy = layer(*shapely.points([[8, -50], [8, -3000]]), site_id=["Near", "Far"], crs=4326)
    with pytest.warns(gs.GeosampleWarning, match="1 legacy site left out.*'Near'"):
        sample = gs.draw(frame, 2, seed=1, legacy=legacy, **steps)
    assert sample.sites["legacy_id"].dropna().tolist() == ["Far"]


def test_a_reach_stops_at_a_cut_and_the_cuts_are_no_fault_of_the_network():
    design = gs.Design(20, reach_length=400)
    sample = gs.draw(layer(*FORK), design, seed=1, confluence_setback=100)
    assert sample.reaches.distance(shapely.Point(0, 0)).min() >= 100
    assert [note for note in sample.notes if "network" in note] == [
        "The stream network of this draw is made of the lines that are left, so nothing is "
        "followed across a cut. To check the lines, run geosample network on the original layer."
    ]


@pytest.mark.parametrize("revisit", [None, 0.5])
def test_an_earlier_survey_is_not_taken_for_picked_because_the_steps_left_sites_out(revisit):
    earlier = gs.draw(layer(LAKE), 30, seed=1).sites.assign(status="Sampled")
    sample = gs.draw(
        layer(LAKE), 40, seed=2, legacy=earlier, revisit=revisit, exclude=(layer(ROAD), 200)
    )
    kept = earlier["site_id"][earlier.distance(ROAD) > 200]
    assert len(kept) < 30
    assert set(sample.sites["legacy_id"].dropna()) <= set(kept)
    assert sample.sites["legacy_id"].count() == (20 if revisit else len(kept))
