"""Realized inclusion, over many draws, against densities worked out here from the geometry."""

import itertools

import numpy as np
import pytest
import shapely

import geosample as gs
from geosample.design.selection import line
from geosample.grts import order, placement
from tests.catalog import KINDS, ORIGIN, example, measures, place, real, xy
from tests.montecarlo import assert_mean, replicates, tabulate

N, OVER = 5, 7
PREFIXES = (1, 2, 5, 7, 10, 12)
UNEQUAL = {"equal": {}, "size": {"size": "amount"}, "category": {"category": "kind"}}
BY_CATEGORY = {"big": 3, "small": 2}


def densities(frame, probabilities):
    measure = measures(frame.geometry)
    if probabilities == "category":
        within = [measure[frame["kind"] == kind].sum() for kind in frame["kind"]]
        return frame["kind"].map(BY_CATEGORY).to_numpy() / within
    size = frame["amount"].to_numpy() if probabilities == "size" else np.ones(len(frame))
    return N * size / (size @ measure)


def strips(frame):
    """Cut each feature into 6 upright strips, which are finer than the pieces of a draw."""
    west, south, east, north = frame.bounds.to_numpy().T[:, :, None]
    edges = west + (east - west) * np.linspace(0, 1, 7)
    boxes = shapely.box(edges[:, :-1], south, edges[:, 1:], north)
    return edges, measures(shapely.intersection(frame.geometry.to_numpy()[:, None], boxes))


def check_inclusion(kind, probabilities="equal", method="grts", **effort):
    frame = example(kind)
    density = densities(frame, probabilities)
    n = BY_CATEGORY if probabilities == "category" else N
    # A discrete frame stays exact while no unit can be hit twice, which is for 2 passes here.
    over = N if kind == "points" else OVER
    sites, count = replicates(
        frame, n, over=over, method=method, **UNEQUAL[probabilities], **effort
    )
    feature = sites["frame_id"].to_numpy()
    np.testing.assert_allclose(sites["incl_prob"], density[feature], rtol=1e-9)
    for k in (k for k in PREFIXES if k <= N + over):
        first = (sites["use_order"] <= k).to_numpy()
        by_feature = tabulate(sites["replicate"][first], feature[first], (count, len(frame)))
        assert_mean(by_feature, k / N * density * measures(frame.geometry))
        if kind != "points":
            edges, amounts = strips(frame)
            strip = (xy(sites)[:, :1] > edges[feature, 1:-1]).sum(axis=1) + 6 * (feature > 0)
            expected = k / N * density[:, None] * amounts
            by_strip = tabulate(sites["replicate"][first], strip[first], (count, 12))
            assert_mean(by_strip, np.append(expected[0], expected[1:].sum(axis=0)))


@pytest.mark.parametrize("method", ["grts", "random", "hilbert"])
@pytest.mark.parametrize("probabilities", UNEQUAL)
@pytest.mark.parametrize("kind", KINDS)
def test_every_prefix_has_its_share_of_the_stated_density(kind, probabilities, method):
    check_inclusion(kind, probabilities, method)


@pytest.mark.parametrize("kind", KINDS)
def test_the_check_fails_without_the_rotation(kind, monkeypatch):
    monkeypatch.setattr(order, "rotation", lambda key, passes, n: 0)
    with pytest.raises(AssertionError, match="biased"):
        check_inclusion(kind)


def test_the_check_fails_when_sites_sit_in_the_middle_of_a_piece_of_line(monkeypatch):
    def middle(lines, windows, within, ruler):
        return placement.on_lines(lines, windows, within * 0 + 0.5, ruler)

    monkeypatch.setattr(line, "on_lines", middle)
    with pytest.raises(AssertionError, match="biased"):
        check_inclusion("lines")


def test_the_check_fails_when_sites_lean_to_one_side_of_a_piece_of_polygon(monkeypatch):
    uniform = placement.uniform
    monkeypatch.setattr(placement, "uniform", lambda key, count: uniform(key, count) ** 1.5)
    with pytest.raises(AssertionError, match="biased"):
        check_inclusion("polygons")


def test_triangulated_slivers_have_the_stated_density(monkeypatch):
    monkeypatch.setattr(placement, "_TRIES", ())
    check_inclusion("polygons")


def integral_of_product(frame):
    """Integrate x * y, in km from the origin, by quadrature rules that are exact for it."""
    shapes = shapely.transform(frame.geometry.to_numpy(), lambda xy: (xy - ORIGIN) / 1000)
    if frame.geom_type[0] == "Point":
        return shapely.get_coordinates(shapes).prod(axis=1).sum()
    if frame.geom_type[0] == "Polygon":
        triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shapes))
        corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)
        middles = (corners[:, 1:] + corners[:, :-1]) / 2
        return middles.prod(axis=2).mean(axis=1) @ shapely.area(triangles)
    edges = [edge for shape in shapes for edge in itertools.pairwise(np.array(shape.coords))]
    return sum(
        np.hypot(*(b - a)) * (a.prod() + 4 * ((a + b) / 2).prod() + b.prod()) / 6 for a, b in edges
    )


@pytest.mark.parametrize("probabilities", UNEQUAL)
@pytest.mark.parametrize("kind", KINDS)
def test_horvitz_thompson_totals_are_unbiased(kind, probabilities):
    frame = example(kind)
    n = {"big": 5, "small": 3} if probabilities == "category" else 8
    sites, count = replicates(frame, n, seeds=2, **UNEQUAL[probabilities])
    terms = sites["weight"] * ((xy(sites) - ORIGIN) / 1000).prod(axis=1)
    assert_mean(tabulate(sites["replicate"], 0, (count, 1), terms), integral_of_product(frame))


@pytest.mark.parametrize("method", ["grts", "random", "hilbert"])
def test_probabilities_are_capped_at_one_and_the_rest_rescaled(method):
    # 100 is certain; then 20 of the remaining 30 is too; the last 2 sites go to 1 + 2 + 3 + 4.
    frame = example("points").head(6).assign(amount=[1, 100, 2, 20, 3, 4])
    expected = np.array([0.2, 1, 0.4, 1, 0.6, 0.8])
    sites, count = replicates(frame, 4, size="amount", method=method, seeds=2)
    np.testing.assert_allclose(sites["incl_prob"], expected[sites["frame_id"]])
    for k in (1, 4):
        first = sites[sites["use_order"] <= k]
        assert_mean(tabulate(first["replicate"], first["frame_id"], (count, 6)), expected * k / 4)


@pytest.mark.parametrize("method", ["grts", "hilbert"])
def test_equal_probabilities_stay_exact_until_the_frame_runs_out(method):
    sites, count = replicates(example("points").head(11), 3, over=8, seeds=2, method=method)
    for k in range(1, 12):
        first = sites[sites["use_order"] <= k]
        assert_mean(tabulate(first["replicate"], first["frame_id"], (count, 11)), k / 11)


def test_random_discrete_draws_give_every_pair_the_same_chance():
    sites, count = replicates(example("points").head(6), 3, method="random")
    taken = tabulate(sites["replicate"], sites["frame_id"], (count, 6))
    pairs = [taken[:, i] * taken[:, j] for i, j in itertools.combinations(range(6), 2)]
    assert_mean(np.transpose(pairs), 3 / 6 * 2 / 5)


@pytest.mark.parametrize(
    "points",
    [[(0, 0)] * 5, [(0, 0), (0, 0), (0, 0), (9, 9), (50, 2)], [(x, 0) for x in (0, 1, 2, 3, 900)]],
    ids=["identical", "some identical", "on one line"],
)
def test_degenerate_points_have_the_right_probabilities(points):
    sites, count = replicates(place(shapely.points(points)), 2, seeds=2)
    taken = tabulate(sites["replicate"], sites["frame_id"], (count, 5))
    assert taken.max() == 1
    assert_mean(taken, 0.4)


@pytest.mark.parametrize("kind", ["lines", "polygons"])
def test_discrete_shapes_are_drawn_whatever_their_measure(kind):
    sites, count = replicates(example(kind), 5, discrete=True, seeds=2)
    assert_mean(tabulate(sites["replicate"], sites["frame_id"], (count, 25)), 0.2)


def test_strata_are_drawn_independently():
    sites, _ = replicates(example("lines"), 1)
    on_large = (sites["frame_id"] == 0).to_numpy()
    share = measures(example("lines").geometry)[0] / measures(example("lines").geometry).sum()
    assert_mean(on_large[::2] & on_large[1::2], share**2)


def test_real_lakes_keep_their_probability_among_twice_as_many_replacements():
    frame = real("ne_lakes.shp")
    sites, count = replicates(frame, 20, over=40, seeds=3)
    for k in (20, 60):
        first = sites[sites["use_order"] <= k]
        assert_mean(tabulate(first["replicate"], first["frame_id"], (count, 195)), k / 195)


@pytest.mark.parametrize(
    "kind", ["lines", *(pytest.param(k, marks=pytest.mark.slow) for k in ("points", "polygons"))]
)
def test_a_probability_sample_of_legacy_sites_leaves_the_density_true(kind):
    frame = example(kind)
    counts = []
    for seed in range(120):
        old = gs.draw(frame, gs.Design(5, method="random"), seed=1000 + seed)
        counts.append(gs.draw(frame, 10, seed=seed, legacy=old).sites["zone"].eq("East").sum())
    measure = measures(frame.geometry)
    assert_mean(counts, 10 * measure[frame["zone"] == "East"].sum() / measure.sum())
