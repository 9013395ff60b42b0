"""The pivotal and cube methods on every kind of frame, and their replacements."""

import numpy as np
import pytest
import shapely

import geosample as gs
from geosample._core.keyed_random import derive_key
from geosample.grts.cube import local_cube
from tests.catalog import KINDS, example, measures, place, xy
from tests.montecarlo import assert_mean, replicates, tabulate

METHODS = {"pivotal": {"method": "pivotal"}, "cube": {"method": "cube", "balance": "amount"}}


@pytest.mark.parametrize(
    ("kind", "method"), [("lines", "pivotal"), ("polygons", "pivotal"), ("lines", "cube")]
)
def test_every_prefix_has_its_share_of_an_unequal_density(kind, method):
    frame = example(kind)
    mass = frame["amount"].to_numpy() * measures(frame.geometry)
    options = {"size": "amount", "copies": 120, "seeds": 1} | METHODS[method]
    sites, count = replicates(frame, 3, over=5, **options)
    for k in (1, 3, 5, 8):
        first = sites[sites["use_order"] <= k]
        found = tabulate(first["replicate"], first["frame_id"] % 3, (count, 3))
        assert_mean(found, k * np.bincount(np.arange(len(frame)) % 3, mass) / mass.sum())


@pytest.mark.parametrize("method", METHODS)
def test_equal_probabilities_stay_exact_until_the_units_run_out(method):
    frame = example("points").head(11)
    sites, count = replicates(frame, 3, over=8, copies=150, seeds=1, **METHODS[method])
    assert not sites.duplicated(["replicate", "frame_id"]).any()
    for k in (2, 3, 5, 10):
        first = sites[sites["use_order"] <= k]
        found = tabulate(first["replicate"], first["frame_id"], (count, 11))
        assert_mean(found, np.full(11, k / 11))


def test_the_cube_keeps_unequal_probabilities():
    random = np.random.default_rng(1)
    space, values = random.random((12, 2)), random.random((12, 2))
    probability = np.array([1, *[0.1, 0.5, 0.3] * 3, 0.8, 0.5])
    found = np.zeros((400, 12))
    for seed, row in enumerate(found):
        row[local_cube(space, values, probability, derive_key(seed))] = 1
    assert (found.sum(axis=1) == 5).all()
    assert_mean(found, probability)


def test_the_cube_matches_totals_to_within_its_last_few_units():
    """At most three units are left when the totals are let go, and each moves one by under 1."""
    random = np.random.default_rng(2)
    frame = place(shapely.points(random.uniform(0, 1e4, (4000, 2))), depth=random.random(4000))
    frame["owner"] = np.where(random.random(4000) < 0.5, "public", "private")
    design = gs.Design(400, method="cube", balance=["owner", "depth"])
    for seed in range(3):  # unbalanced, the errors would have standard deviations of 5.5 and 9.5
        sites = gs.draw(frame, design, seed=seed).sites
        assert abs(sites["depth"].sum() - frame["depth"].sum() / 10) < 3
        assert abs((sites["owner"] == "public").sum() - (frame["owner"] == "public").sum() / 10) < 3


def test_under_unequal_probabilities_the_cube_matches_the_extent_too():
    """At most three units, of weight 20 or less, are left over. Unbalanced, the SD is 110."""
    random = np.random.default_rng(3)
    frame = place(shapely.points(random.uniform(0, 1e4, (4000, 2))), slope=random.normal(size=4000))
    frame["amount"] = np.tile([1, 3], 2000)
    design = gs.Design(400, method="cube", balance="slope", size="amount")
    for seed in range(5):
        assert abs(gs.draw(frame, design, seed=seed).sites["weight"].sum() - 4000) < 60


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("kind", KINDS)
def test_replacements_and_row_order_move_no_site(kind, method):
    frame, options = example(kind), {"stratum": "zone"} | METHODS[method]
    base = gs.draw(frame, gs.Design(4, **options), seed=5)
    longer = gs.extend(gs.extend(base, frame, over=3), frame, over=7)
    at_once = gs.draw(frame[::-1], gs.Design(4, over=10, **options), seed=5)
    np.testing.assert_array_equal(xy(longer), xy(at_once))
    np.testing.assert_array_equal(xy(base), xy(at_once)[:4])


def test_the_cube_needs_columns_that_it_can_balance():
    with pytest.raises(gs.GeosampleError, match="needs balance"):
        gs.Design(4, method="cube")
    frame = example("points").assign(name=[f"lake {i}" for i in range(25)])
    with pytest.raises(gs.GeosampleError, match="25 different values"):
        gs.draw(frame, gs.Design(4, method="cube", balance="name"), seed=1)


@pytest.mark.parametrize("method", METHODS)
def test_a_blank_is_refused_wherever_a_site_could_fall_and_only_there(method):
    frame = place(
        ["LINESTRING (0 0, 9000 0)", "LINESTRING (0 5, 0.001 5)"], amount=[1, None], zone=["a", "b"]
    )
    options = {"method": method, "balance": "amount"}
    with pytest.raises(gs.FrameError, match="'amount' is missing"):
        gs.draw(frame, gs.Design(2, **options), seed=1)
    assert len(gs.draw(frame, gs.Design({"a": 2, "b": 0}, stratum="zone", **options)).sites) == 2


def test_the_way_to_a_new_edition_names_a_method_that_takes_legacy_sites():
    design = gs.Design(8, method="pivotal", panels=gs.Schedule("[1-1]", start=2025))
    sample = gs.draw(example("lines"), design, seed=1)
    with pytest.raises(gs.DesignError, match="by the method hilbert or grts, with legacy"):
        gs.update_frame(sample, example("lines"), from_period=2027)
