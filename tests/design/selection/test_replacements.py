from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod
from scipy.spatial.distance import cdist, pdist

import geosample as gs
from tests.catalog import KINDS, example, place, xy


def test_one_over_is_shared_as_the_base_is():
    design = gs.Design({"East": 30, "West": 20}, stratum="zone", over=25)
    assert gs.draw(example("lines"), design).summary()["over"].tolist() == [15, 10]


def test_a_full_stratum_passes_its_replacements_on():
    design = gs.Design({"East": 8, "West": 1}, stratum="zone", over=12)
    assert gs.draw(example("points"), design).summary()["over"].tolist() == [1, 11]


def test_replacements_reach_even_the_least_likely_unit():
    frame = example("points").assign(amount=10.0 ** -np.arange(25))
    with pytest.warns(gs.GeosampleWarning, match="replacements are approximate"):
        sites = gs.draw(frame, gs.Design(2, over=23, size="amount"), seed=1).sites
    assert sorted(sites["frame_id"]) == list(range(25))


def test_exact_replacements_carry_no_caveat():
    assert gs.draw(example("points"), gs.Design(5, over=20)).notes == ()


def test_near_sites_are_the_nearest_free_units_of_the_stratum():
    frame = gs.datasets.lakes()
    frame = frame.set_geometry(frame.centroid)
    sites = gs.draw(frame, gs.Design(20, over=5, near=2, stratum="region"), seed=1).sites
    assert sites["frame_id"].is_unique
    near, by_id = sites[sites["site_use"] == "near"], sites.set_index("site_id")
    assert near["replaces"].value_counts().to_dict() == dict.fromkeys(sites["site_id"][:25], 2)
    assert (near["weight"] == 0).all()
    free = frame.drop(sites["frame_id"])
    for site in near.itertuples():
        origin = by_id.loc[site.replaces]
        assert (site.stratum, site.use_order) == (origin.stratum, origin.use_order)
        rivals = free[free["region"] == site.stratum]
        assert site.geometry.distance(origin.geometry) <= rivals.distance(origin.geometry).min()


def test_near_sites_on_a_lattice_do_not_depend_on_row_order():
    frame = place(shapely.points(np.indices((9, 9)).reshape(2, -1).T * 100.0))
    design = gs.Design(10, near=3)
    pd.testing.assert_frame_equal(*(gs.draw(f, design, seed=1).sites for f in (frame, frame[::-1])))


@pytest.mark.parametrize("method", ["grts", "random"])
@pytest.mark.parametrize("kind", KINDS)
def test_min_distance_holds_across_strata_replacements_and_extensions(kind, method):
    frame = example(kind)
    design = gs.Design(6, over=2, stratum="zone", min_distance=120, method=method)
    for seed in range(5):
        with pytest.warns(gs.GeosampleWarning, match="weights are approximate"):
            sample = gs.draw(frame, design, seed=seed)
        extended = gs.extend(sample, frame, over=2)
        assert len(extended.sites) == 10
        assert pdist(xy(extended)).min() >= 120
        assert "min_distance = 120 m" in extended.notes[0]
        bare = gs.draw(
            frame, gs.Design(6, stratum="zone", min_distance=120, method=method), seed=seed
        )
        np.testing.assert_array_equal(xy(bare), xy(extended)[:6])


@pytest.mark.parametrize("crs", [4326, 3857, 2992], ids=["degrees", "mercator", "feet"])
def test_min_distance_is_in_meters_in_any_crs(crs):
    sites = gs.draw(example("polygons").to_crs(crs), gs.Design(40, min_distance=120), seed=1).sites
    first, second = (sites.iloc[index] for index in np.triu_indices(40, 1))
    meters = Geod(ellps="GRS80").inv(first["lon"], first["lat"], second["lon"], second["lat"])[2]
    assert 119.9 < np.min(meters) < 135


@pytest.mark.parametrize("kind", KINDS)
def test_an_impossible_min_distance_is_refused(kind):
    with pytest.raises(gs.DesignError, match="After 1 sites?, .* 9,000 m .* Lower min_distance"):
        gs.draw(example(kind), gs.Design(5, min_distance=9000), seed=1)


def test_all_options_together():
    frame = gs.datasets.lakes()
    old = gs.draw(frame, gs.Design(4, discrete=True, min_distance=500), seed=7)
    options = {"stratum": "region", "category": "size_class", "size": "depth_m", "discrete": True}
    design = gs.Design(24, allocation="equal", over=6, near=1, min_distance=500, **options)
    sample = gs.draw(frame, design, seed=1, legacy=old.sites.geometry)
    sites = gs.extend(sample, frame, over={"Upland": 2}).sites
    assert sites["site_use"].value_counts().to_dict() == {
        "near": 32,
        "base": 20,
        "over": 8,
        "legacy": 4,
    }
    assert sites["frame_id"].is_unique
    assert pdist(xy(sites)).min() >= 500
    assert cdist(xy(old), xy(sites[sites["site_use"] == "legacy"])).min(axis=1).max() == 0
    pd.testing.assert_frame_equal(sites.head(len(sample.sites)), sample.sites)


def test_extend_keeps_edits_and_never_reuses_an_id():
    frame = example("lines")
    sample = gs.draw(frame, gs.Design(4, over=2, stratum="zone"), seed=1)
    sample.sites.loc[0, "status"] = "Sampled"
    sample.sites["depth"] = 2.5
    sample = replace(sample, sites=sample.sites.head(5))
    extended = gs.extend(sample, frame, over={"West": 1})
    assert extended.sites["site_id"].tolist() == ["S001", "S002", "S003", "S004", "S005", "S007"]
    pd.testing.assert_frame_equal(extended.sites.head(5), sample.sites)
    assert sum(extended.design.over.values()) == 3


@pytest.mark.parametrize(
    "change",
    [
        lambda frame: frame.iloc[1:],
        lambda frame: frame.set_geometry(frame.translate(0.001)),
        lambda frame: frame.assign(zone=frame["zone"].to_numpy()[np.roll(np.arange(25), 1)]),
        lambda frame: frame.assign(amount=frame["amount"] + 1),
        lambda frame: frame.set_crs(26911, allow_override=True),
    ],
    ids=["feature", "geometry", "strata", "sizes", "crs"],
)
def test_extend_refuses_another_frame(change):
    sample = gs.draw(example("lines"), gs.Design(4, stratum="zone", size="amount"), seed=1)
    with pytest.raises(gs.FrameError, match="not the frame from which the sample was drawn"):
        gs.extend(sample, change(example("lines")), over=1)
