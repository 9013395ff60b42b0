"""Balanced acceptance sampling, alone and as a master sample."""

import numpy as np
import pytest
import shapely
from scipy.stats import qmc

import geosample as gs
from geosample.grts import halton
from tests.catalog import ORIGIN, example, measures, place, xy
from tests.montecarlo import assert_mean, replicates, tabulate

BOX = (*(ORIGIN - 5000.0), *(ORIGIN + 9000.0))


def test_the_points_are_haltons():
    found = halton.points(np.zeros(3, dtype=np.int64), np.arange(200))
    np.testing.assert_allclose(found, qmc.Halton(3, scramble=False).random(200), atol=1e-11)


def test_a_sequence_starts_where_it_is_asked_to_and_its_visits_are_foreseen():
    start = halton.start_at(np.array([0.3, 0.71, 0.9]))
    points = halton.points(start, np.arange(72))
    np.testing.assert_allclose(points[0], [0.3, 0.71, 0.9], atol=1e-11)
    cells = (points[:, :2] * [8, 9]).astype(np.int64)
    assert halton.first_visits(start, cells, (3, 2)).tolist() == list(range(72))


def test_every_prefix_has_its_share_of_an_unequal_density():
    frame = example("polygons")
    mass = frame["amount"].to_numpy() * measures(frame.geometry)
    sites, count = replicates(frame, 3, over=4, copies=150, seeds=1, method="bas", size="amount")
    for k in (1, 2, 3, 7):
        first = sites[sites["use_order"] <= k]
        found = tabulate(first["replicate"], first["frame_id"] % 3, (count, 3))
        assert_mean(found, k * np.bincount(np.arange(len(frame)) % 3, mass) / mass.sum())


@pytest.mark.parametrize("crs", [None, 4326])
def test_overlapping_surveys_share_the_sites_of_a_master_sample(crs):
    frames = [place([shapely.box(*edges)]) for edges in ((0, 0, 4000, 4000), (2000, 0, 6000, 3000))]
    box = BOX
    if crs:
        frames = [frame.to_crs(crs) for frame in frames]
        box = tuple(frames[0].total_bounds + np.array([-1, -1, 1, 1]))
    with pytest.warns(gs.GeosampleWarning, match="master sample"):
        dense, sparse = (
            gs.draw(frame, gs.Design(n, method="bas", box=box), seed=4).sites
            for frame, n in zip(frames, (80, 20), strict=True)
        )
    shared = sparse[sparse.within(frames[0].geometry.iloc[0])]
    gaps = np.abs(xy(shared)[:, None] - xy(dense)).max(axis=2).min(axis=1)
    assert len(shared) >= 7
    assert gaps.max() < 1e-9


def test_a_master_sample_is_the_sequence_with_no_point_passed_over():
    ponds = place(shapely.buffer(shapely.points([[0, 0], [3000, 500], [800, 4000]]), 150))
    whole = place([shapely.box(-5000, -5000, 9000, 9000)])
    every = gs.draw(whole, gs.Design(12_000, method="bas", box=BOX), seed=2).sites
    wanted = xy(every[every.within(ponds.union_all())])[:8]
    found = gs.draw(ponds, gs.Design(3, over=5, method="bas", box=BOX), seed=2)
    np.testing.assert_allclose(xy(found), wanted, rtol=0, atol=1e-6)


def test_tiny_ponds_far_apart_are_drawn_and_their_record_extends(tmp_path):
    ponds = place(shapely.buffer(shapely.points([[0, 0], [90_000, 500], [800, 70_000]]), 3))
    box = (*(ORIGIN - 1e5), *(ORIGIN + 1e5))
    gs.write(gs.draw(ponds, gs.Design(6, method="bas", box=box), seed=1), tmp_path / "s.gpkg")
    longer = gs.extend(gs.read_sample(tmp_path / "s.gpkg"), ponds, over=9)
    at_once = gs.draw(ponds[::-1], gs.Design(6, over=9, method="bas", box=box), seed=1)
    np.testing.assert_array_equal(xy(longer), xy(at_once))
    assert longer.sites.within(ponds.union_all()).all()


def test_overlapping_polygons_get_a_note():
    frame = place([shapely.box(0, 0, 100, 100), shapely.box(50, 0, 150, 100)])
    with pytest.warns(gs.GeosampleWarning, match="overlap"):
        gs.draw(frame, gs.Design(10, method="bas"), seed=1)


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("lines", {}, "needs polygons"),
        ("polygons", {"box": (0, 0, 1, 1)}, "reaches outside box"),
        ("polygons", {"box": (5, 0, 1, 1)}, "west, south, east and north"),
        ("polygons", {"box": BOX, "method": "grts"}, "use the method bas"),
    ],
)
def test_a_bad_design_is_refused(kind, options, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.draw(example(kind), gs.Design(4, **{"method": "bas"} | options), seed=1)
