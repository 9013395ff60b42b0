"""The Hilbert curve, and the order of use by halving."""

import numpy as np
import pytest

import geosample as gs
from geosample._core.keyed_random import keyed
from geosample.grts.grid import DEPTH, Grid
from geosample.grts.halving import halving_order
from geosample.grts.hilbert import HilbertGrid
from tests.montecarlo import assert_mean


def keys(count):
    return keyed(np.uint64(7), np.arange(count))


@pytest.mark.parametrize("depth", [1, 3, 5, 7])
@pytest.mark.parametrize("key", range(6))
def test_the_curve_visits_each_cell_once_and_steps_to_one_that_adjoins(depth, key):
    cells = np.indices((2**depth, 2**depth)).reshape(2, -1).T
    paths = Grid(0, 0, 2**DEPTH).paths(cells)
    places = HilbertGrid.addresses(paths, np.full(len(paths), key, np.uint64), depth)
    assert sorted(places) == list(range(4**depth))
    assert (np.abs(np.diff(cells[np.argsort(places)], axis=0)).sum(axis=1) == 1).all()


def test_an_address_cut_short_is_that_of_the_enclosing_cell():
    paths = keys(500) >> np.uint64(64 - 2 * DEPTH)
    whole = HilbertGrid.addresses(paths, keys(500))
    for depth in (1, 8, 12):
        cut = np.uint64(2 * (DEPTH - depth))
        assert (HilbertGrid.addresses(paths >> cut, keys(500), depth) == whole >> cut).all()


@pytest.mark.parametrize("n", [2, 3, 7, 10])
def test_each_point_is_as_likely_to_have_any_place_in_the_order(n):
    xy, copies = np.random.default_rng(n).lognormal(size=(n, 2)), 3000
    order = halving_order(np.tile(xy, (copies, 1)), np.full(copies, n), keys(copies))
    order = order.reshape(copies, n) - n * np.arange(copies)[:, None]
    assert (np.sort(order) == np.arange(n)).all()
    assert_mean((order[:, :, None] == np.arange(n)).reshape(copies, -1), np.full(n * n, 1 / n))


def test_a_groups_order_owes_nothing_to_the_others():
    xy = np.random.default_rng(1).integers(0, 9, (70, 2)).astype(float)
    for size in (2, 5, 6, 12):
        alone = halving_order(xy[:size], np.array([size]), keys(1))
        assert (halving_order(xy, np.array([size, 70 - size]), keys(2))[:size] == alone).all()


def test_half_of_a_lattice_has_the_center_of_the_whole():
    xy = np.indices((8, 8)).reshape(2, -1).T.astype(float)
    order = halving_order(xy, np.array([64]), keys(1))
    assert xy[order[:32]].mean(axis=0).tolist() == [3.5, 3.5]


@pytest.mark.parametrize("prefix", [10, 20, 30])
def test_a_trend_is_estimated_better_than_by_grts(prefix):
    lakes = gs.datasets.lakes()
    points = lakes.set_geometry(lakes.representative_point())[["geometry"]]
    stack = points.iloc[np.tile(np.arange(len(points)), 20)]
    stack = stack.assign(copy=np.repeat(np.arange(20), len(points)))
    errors = {}
    for method in ("grts", "hilbert"):
        design = gs.Design(400, over=200, stratum="copy", method=method)
        found = []
        for seed in range(15):
            sites = gs.draw(stack, design, seed=seed).sites.query("use_order <= @prefix")
            means = sites.get_coordinates().groupby(sites["copy"]).mean()
            found.append(((means - points.get_coordinates().mean()) ** 2).sum(axis=1).mean())
        errors[method] = np.array(found)
    gain = errors["grts"] - errors["hilbert"]
    assert gain.mean() > 3 * gain.std(ddof=1) / np.sqrt(len(gain))
