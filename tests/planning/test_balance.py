import geopandas as gpd
import numpy as np
import pytest
import shapely

import geosample as gs
from geosample.planning import balance
from tests.catalog import KINDS, example, place, real

SITES = place(["POINT (100 0)", "POINT (500 0)"])
FRAMES = {
    "points": place(shapely.points([(x, 0) for x in range(50, 1000, 100)])),
    "lines": place(["LINESTRING (0 0, 1000 0)"]),
    "polygons": place([shapely.box(0, -50, 1000, 50)]),
}


@pytest.mark.parametrize("crs", [26910, 4326, 3857])
@pytest.mark.parametrize("kind", KINDS)
def test_sites_nearest_to_30_and_70_percent(kind, crs):
    frame = FRAMES[kind].to_crs(crs)
    assert balance(SITES, frame) == pytest.approx(0.16, abs=1e-5)
    entropy = -(0.3 * np.log2(0.3) + 0.7 * np.log2(0.7))
    assert balance(SITES, frame, metric="pielou") == pytest.approx(1 - entropy, abs=1e-5)


def test_unequal_probabilities_follow_the_design():
    frame = place(["LINESTRING (0 0, 300 0)", "LINESTRING (300 0, 1000 0)"], amount=[7, 3])
    assert balance(SITES, frame, design=gs.Design(2, size="amount")) == pytest.approx(0)


def test_sites_at_one_place_share_their_cell():
    # The shares are 0.45, 0.45 and 2.1 sites.
    assert balance(SITES.iloc[[0, 0, 1]], FRAMES["lines"]) == pytest.approx(
        (2 * 0.55**2 + 1.1**2) / 3
    )
    assert balance(SITES.head(1), FRAMES["lines"]) == 0


def test_a_sample_is_judged_by_its_base_and_its_design():
    frame = example("polygons")
    sample = gs.draw(frame, gs.Design(9, over=9, size="amount"), seed=1)
    assert balance(sample, frame) == balance(sample.sites.head(9), frame, design=sample.design)


def test_bad_input():
    with pytest.raises(gs.FrameError, match="sites first and the frame second"):
        balance(FRAMES["lines"], SITES)
    with pytest.raises(gs.DesignError, match="'voronoi', 'pielou'"):
        balance(SITES, FRAMES["lines"], metric="gini")


def balances(frame, design, prefixes, draws):
    samples = [gs.draw(frame, design, seed=seed).sites for seed in range(draws)]
    values = np.array([[balance(sites.head(k), frame) for k in prefixes] for sites in samples])
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(draws)


def test_every_prefix_is_spread_far_better_than_a_random_sample():
    frame = gpd.GeoDataFrame(geometry=gs.datasets.streams().sample_points(5, rng=1).explode())
    prefixes = (13, 40, 55, 100)
    grts, error = balances(frame, gs.Design(40, over=60), prefixes, 25)
    random, random_error = balances(frame, gs.Design(40, over=60, method="random"), prefixes, 25)
    assert (grts + 3 * np.hypot(error, random_error) < random).all()


@pytest.mark.parametrize(
    ("name", "draws"),
    [
        ("luckiamute_streams.shp", 100),
        ("ne_lakes_6121.gpkg", 200),
        pytest.param("lake_ontario.shp", 200, marks=pytest.mark.slow),
    ],
)
def test_real_frames_meet_the_aim(name, draws):
    (mean,), _ = balances(real(name), gs.Design(50, over=50), [50], draws)
    assert mean <= 0.14


def test_hexagons_of_a_given_area_are_judged_by_their_own_density():
    frame = example("polygons")
    sample = gs.draw(frame, gs.Design(method="hex", hexagon_area=0.05), seed=1)
    assert gs.planning.balance(sample, frame) == pytest.approx(
        gs.planning.balance(sample.sites, frame)
    )
