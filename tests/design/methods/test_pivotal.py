import numpy as np
import pytest
import shapely

import geosample as gs
from geosample._core.keyed_random import derive_key
from geosample.grts.pivotal import local_pivotal
from tests.catalog import example, place, real
from tests.montecarlo import assert_mean, replicates, tabulate

FRAME = example("points")


def test_every_prefix_has_its_share_of_the_unequal_probabilities():
    frame = FRAME.assign(amount=[40, *FRAME["amount"][1:]])
    sites, count = replicates(frame, 6, copies=300, seeds=2, method="pivotal", size="amount")
    stated = np.append(1, 5 * frame["amount"][1:] / frame["amount"][1:].sum())
    np.testing.assert_allclose(sites["incl_prob"], stated[sites["frame_id"]])
    assert (sites.groupby("replicate").size() == 6).all()
    for first in (2, 6):
        own = sites[sites["use_order"] <= first]
        assert_mean(tabulate(own["replicate"], own["frame_id"], (count, 25)), stated * first / 6)


def test_each_tight_cluster_of_probability_one_gets_one_unit():
    space = np.repeat(np.arange(40) * 100.0, 2)[:, None] + np.tile([0, 1], 40)[:, None]
    chosen = local_pivotal(space, np.tile([0.3, 0.7], 40), derive_key(1))
    assert (chosen // 2 == np.arange(40)).all()


@pytest.mark.parametrize("x", [np.zeros(3000), np.arange(3000.0), np.arange(3000.0) ** 2])
def test_tied_and_chained_distances_give_the_exact_count(x):
    assert len(local_pivotal(x[:, None], np.full(3000, 0.01), derive_key(1))) == 30


def test_balance_spreads_the_sample_over_a_column():
    random = np.random.default_rng(1)
    frame = place(shapely.points(random.uniform(0, 1e4, (200, 2))), depth=random.uniform(size=200))
    spread = [
        replicates(frame, 20, copies=60, seeds=1, method="pivotal", balance=columns)[0]
        .groupby("replicate")["depth"]
        .mean()
        .var()
        for columns in ((), "depth")
    ]
    assert spread[0] / spread[1] > 2.7  # the 0.9999 quantile of F(59, 59)


def test_sites_ignore_row_order_and_have_near_replacements():
    design = gs.Design(4, method="pivotal", near=2, balance="amount")
    first, second = (gs.draw(frame, design, seed=3).sites for frame in (FRAME, FRAME[::-1]))
    assert first["frame_id"].tolist() == second["frame_id"].tolist()
    assert first["site_use"].value_counts().to_dict() == {"near": 8, "base": 4}
    assert first["frame_id"].is_unique


@pytest.mark.parametrize(
    ("frame", "options", "message"),
    [
        (FRAME, {"min_distance": 5}, "no place for min_distance"),
        (FRAME, {"balance": "amout"}, "did you mean 'amount'"),
        (FRAME, {"balance": "zone"}, "must hold numbers"),
        (FRAME.assign(amount=[None] + [1] * 24), {"balance": "amount"}, "missing at index label 0"),
    ],
)
def test_a_bad_design_is_refused(frame, options, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.draw(frame, gs.Design(4, method="pivotal", **options), seed=1)


def test_balance_on_real_lakes():
    frame = real("ne_lakes_6121.gpkg")
    samples = (gs.draw(frame, gs.Design(50, method="pivotal"), seed=seed) for seed in range(20))
    assert np.mean([gs.planning.balance(sample, frame) for sample in samples]) <= 0.10
