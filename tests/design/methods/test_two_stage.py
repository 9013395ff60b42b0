"""Two-stage designs and transects."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from tests.catalog import KINDS, assert_on_frame, example, measures, place, xy
from tests.montecarlo import assert_mean, replicates, tabulate


def basins(kind):
    return example(kind).assign(basin=np.arange(25) % 7)


@pytest.mark.parametrize(
    ("kind", "options"),
    [
        ("points", {"primary": "basin", "secondary": 2, "size": "amount"}),
        ("lines", {"primary": "basin", "secondary": 3, "secondary_allocation": "proportional"}),
        ("polygons", {"secondary": 3, "replicated": 2, "method": "random"}),
        ("polygons", {"primary": "basin", "secondary": 2, "discrete": True, "method": "pivotal"}),
        ("polygons", {"secondary": 3, "method": "transect", "bearing": 30}),
    ],
)
def test_the_weights_recover_the_extent_of_every_feature(kind, options):
    frame = basins(kind).iloc[:10]
    sites, count = replicates(frame, 4, copies=200, seeds=2, **options)
    weights = tabulate(sites["replicate"], sites["frame_id"], (count, 10), sites["weight"])
    assert_mean(weights, np.ones(10) if options.get("discrete") else measures(frame.geometry))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("crs", [26910, 4326])
def test_hexagons_divide_the_frame_and_hold_their_own_sites(kind, crs):
    frame = example(kind).to_crs(crs)
    design = {"hexagon_area": 0.6, "secondary": 30}
    weight = gs.draw(frame, gs.Design(1, **design), seed=2).sites["primary_wt"][0]
    sample = gs.draw(frame, gs.Design(round(weight), **design), seed=2)  # every hexagon
    assert sample.sites["weight"].sum() == pytest.approx(sample.extent["extent"].sum(), rel=1e-6)
    cells = sample.primary_units.set_index("primary_id").geometry[sample.sites["primary_id"]]
    assert shapely.distance(cells.to_numpy(), sample.sites.geometry.to_numpy()).max() < 1e-6
    assert_on_frame(sample, frame)


def test_sites_are_uniform_within_a_unit():
    frame = place([shapely.box(0, 0, 100, 100), shapely.box(200, 0, 500, 100)], lake=["one"] * 2)
    sample = gs.draw(frame, gs.Design(1, primary="lake", secondary=4000), seed=1)
    x, y = (xy(sample) - frame.total_bounds[:2]).T
    assert_mean(np.column_stack([x, y, x < 50]), [(50 + 3 * 350) / 4, 50, 1 / 8])


def test_counts_within_units():
    frame = place(
        [shapely.box(0, 200 * i, km * 1e3, 200 * i + 100) for i, km in enumerate([1, 3, 8])]
    )
    sizes = lambda **options: (  # noqa: E731
        gs.draw(frame, gs.Design(3, secondary=4, **options), seed=1)
        .sites.groupby("frame_id")
        .size()
    )
    assert sizes(secondary_allocation="proportional").tolist() == [2, 3, 8]
    assert sorted(sizes(replicated=1)) == [1, 1, 4]


@pytest.mark.parametrize("options", [{"primary": "basin"}, {"method": "transect"}])
def test_replacements_are_whole_units_and_move_no_site(options):
    frame = basins("polygons")
    first, more = (gs.Design(3, secondary=2, over=over, **options) for over in (1, 3))
    extended = gs.extend(gs.draw(frame, first, seed=4), frame, over=2)
    direct = gs.draw(frame[::-1], more, seed=4)
    pd.testing.assert_frame_equal(extended.sites, direct.sites)
    assert extended.design == more
    assert direct.sites["site_use"].tolist() == ["base"] * 6 + ["over"] * 6
    assert len(extended.primary_units) == 6


def test_transects_are_parallel_cross_the_long_axis_and_skip_islands():
    lake = shapely.box(0, 0, 9000, 1000).difference(shapely.box(100, 400, 8900, 600))
    frame = place([shapely.affinity.rotate(lake, -20, origin=(0, 0))])
    sample = gs.draw(frame, gs.Design(6, method="transect", secondary=5), seed=1)
    lines = sample.primary_units.set_index("primary_id")
    assert (lines["bearing"] == 20).all()
    assert np.isin(lines.length.round(3), [800, 1000]).all()
    assert (
        lines.geometry[sample.sites["primary_id"]].distance(sample.sites, align=False).max() < 1e-6
    )
    np.testing.assert_allclose(sample.sites["weight"], lake.area / 1e6 / 30)
    assert_on_frame(sample, frame)


def test_transects_in_longitude_and_latitude():
    frame = example("polygons").to_crs(4326)
    assert_on_frame(gs.draw(frame, gs.Design(9, method="transect", secondary=9), seed=1), frame)


@pytest.mark.parametrize("options", [{}, {"method": "transect"}])
def test_one_primary_unit_in_a_stratum_draws_a_warning(options):
    design = gs.Design({"East": 1, "West": 3}, stratum="zone", secondary=2, **options)
    with pytest.warns(gs.GeosampleWarning, match="Only one .* in 'East'"):
        sites = gs.draw(example("polygons"), design, seed=1).sites
    with pytest.warns(gs.GeosampleWarning, match="Only one primary unit .* stratum 'East'"):
        assert gs.Survey(sites).mean("lon")["se"][0] > 0


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        ("points", {"secondary": 2}, "nothing to select within it"),
        ("lines", {"secondary": 2, "primary": "basn"}, "did you mean 'basin'"),
        ("lines", {"secondary": 2, "primary": "zone"}, "has 2 units.*count primary units"),
        ("lines", {"secondary": 2, "hexagon_area": 1e-9}, "too small"),
        ("lines", {"secondary": 2, "hexagon_area": 1, "size": "amount"}, "Leave size out"),
        ("lines", {"secondary": 2, "method": "transect"}, "needs polygons"),
        ("polygons", {"method": "transect"}, "needs secondary"),
        ("polygons", {"primary": "basin"}, "no place for primary.*give secondary"),
        ("polygons", {"secondary": 2, "near": 3}, "two-stage design.*no place for near"),
        ("polygons", {"secondary": 400_000}, "limit is 1,000,000"),
    ],
)
def test_a_bad_design_is_refused(kind, options, message):
    with pytest.raises(gs.DesignError, match=message):
        gs.draw(basins(kind), gs.Design(3, **options), seed=1)


def test_what_the_draw_knows_of_a_giant_unit_reaches_the_estimate(tmp_path):
    frame = example("polygons")
    with pytest.warns(gs.GeosampleWarning, match="A few primary units hold most of the frame"):
        gs.write(gs.draw(frame, gs.Design(8, secondary=2), seed=1), tmp_path / "sites.csv")
    share = frame.area.max() / frame.area.sum()
    sites = gs.read_table(tmp_path / "sites.csv")
    np.testing.assert_allclose(sites["big_share"], share, rtol=1e-4)
    with pytest.warns(gs.GeosampleWarning, match=f"one alone has {share:.0%}.*proportional"):
        gs.Survey(sites).mean("lon")


def test_a_giant_unit_draws_a_warning_unless_probability_follows_extent():
    frame = example("polygons")
    with pytest.warns(gs.GeosampleWarning, match="A few primary units hold most of the frame"):
        gs.draw(frame, gs.Design(8, secondary=2), seed=1)
    sample = gs.draw(frame, gs.Design(8, secondary=2, primary_probability="proportional"), seed=1)
    assert not sample.notes
    assert "big_share" not in sample.sites
    assert sample.sites.groupby("frame_id")["primary_wt"].first().tolist() == pytest.approx(
        [1] + [24 / 7] * 7
    )
