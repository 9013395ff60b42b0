"""Panels, the sites of a period, and changes of schedule."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example, measures, real, xy
from tests.montecarlo import assert_mean, replicates, tabulate

FRAME = example("lines")
OREGON = gs.Schedule("oregon", start=1998)


def stacked(copies=300, n=12, **options):
    """Draw many samples as the strata of one. Return it, and the length of each feature."""
    frame = FRAME.iloc[:5]
    stack = pd.concat([frame.assign(copy=copy) for copy in range(copies)])
    design = gs.Design(dict.fromkeys(range(copies), n), stratum="copy", size="amount", **options)
    return gs.draw(stack, design, seed=1), measures(frame.geometry)


def assert_covers(sample, lengths, copies=300):
    sites = sample.sites
    assert_mean(tabulate(sites["copy"], sites["frame_id"], (copies, 5), sites["weight"]), lengths)


def test_each_run_along_the_line_gives_one_site_to_each_panel():
    sites = gs.draw(FRAME, gs.Design(60, panels=6), seed=1).sites
    dealt = sites.sort_values("grts_order")["panel"].to_numpy()
    runs = (np.sort(np.roll(dealt, shift).reshape(10, 6)) for shift in range(6))
    assert any((each == np.arange(1, 7)).all() for each in runs)
    assert len({*map(tuple, dealt.reshape(10, 6))}) > 5


def test_panels_move_no_site_and_replacements_change_no_panel():
    plain = gs.draw(FRAME, gs.Design(20, over=12), seed=1)
    first = gs.draw(FRAME, gs.Design(20, over=5, panels=4), seed=1)
    direct = gs.draw(FRAME, gs.Design(20, over=12, panels=4), seed=1).sites
    np.testing.assert_array_equal(xy(plain), xy(direct))
    pd.testing.assert_frame_equal(gs.extend(first, FRAME, over=7).sites, direct)
    assert direct.groupby(["site_use", "panel"]).size().tolist() == [5] * 4 + [3] * 4


def test_every_panel_and_its_replacements_have_their_share_of_the_density():
    schedule = gs.Schedule("[1-0, 1-1]", sizes=[2, 1])
    sites, count = replicates(FRAME.iloc[:4], 7, over=5, copies=400, seeds=2, panels=schedule)
    shares = np.outer([0.5, 0.25, 0.25], (km := measures(FRAME.geometry[:4])) / km.sum()).ravel()
    for use, n in (("base", 7), ("over", 5)):
        own = sites[sites["site_use"] == use]
        cell = (own["panel"] - 1) * 4 + own["frame_id"]
        found = tabulate(own["replicate"], cell, (count, 12))
        assert_mean(found, n * shares)


def test_a_near_site_is_in_the_panel_of_its_own_site():
    sample = gs.draw(example("points"), gs.Design(6, near=2, panels=3), seed=1)
    sites = gs.for_period(sample, panel=2).sites.set_index("site_id")
    assert sites["site_use"].tolist() == ["base"] * 2 + ["near"] * 4
    assert sites["use_order"].tolist() == [1, 2, 1, 1, 2, 2]
    assert sites["replaces"].dropna().isin(sites.index).all()


def test_a_year_has_its_own_weights_and_order_of_use():
    sample = gs.draw(FRAME, gs.Design(200, over=80, panels=OREGON), seed=1)
    year = gs.for_period(sample, 2002)
    sites, length = year.sites, measures(FRAME.geometry).sum()
    assert set(sites["panel"]) == {1, 3, 9, 18}
    assert sites["use_order"].tolist() == list(range(1, 29))
    np.testing.assert_allclose(sites["weight"], [length / 20] * 20 + [0] * 8)
    status = ["denied"] * 2 + ["sampled"] * 20 + [None] * 6
    adjusted = gs.adjust_weights(sites.assign(status=status))
    np.testing.assert_allclose(adjusted["weight"][2:22], length / 20)
    with pytest.raises(gs.DesignError, match="sites of panels 1, 3, 9, 18 of 40"):
        gs.for_period(year, 2002)
    added = gs.extend(year, FRAME, over=2).sites[len(sites) :]
    assert added["use_order"].tolist() == [29, 30]
    assert set(added["panel"]) <= {1, 3, 9, 18}


def test_a_year_has_its_stated_density_before_and_after_a_collapse():
    sample, lengths = stacked(n=50, panels=OREGON)
    collapsed = gs.reschedule(sample, OREGON.collapse({9: 3, 27: 9}, start=2000))
    assert collapsed.sites["panel"].equals(sample.sites["panel"])
    years = [gs.for_period(each, 2000) for each in (sample, collapsed)]
    assert [year.extent["n"][0] for year in years] == pytest.approx([5, 10])
    for year in years:
        assert_covers(year, lengths)


def test_a_translated_schedule_keeps_the_density_and_the_annual_sites():
    sample, lengths = stacked(n=50, panels=OREGON)
    moved = gs.reschedule(sample, gs.Schedule("oregon deq", start=1998), seed=1)
    assert moved.sites["old_panel"].equals(sample.sites["panel"])
    assert_mean(tabulate(moved.sites["copy"], moved.sites["panel"] - 1, (300, 43)), 50 / 43)
    assert (moved.sites["old_panel"][moved.sites["panel"] == 1] == 1).all()
    assert_covers(gs.for_period(moved, 2001), lengths)


def test_numbered_panels_take_a_schedule_later_and_can_still_be_extended():
    sample = gs.draw(FRAME, gs.Design(40, panels=40), seed=1)
    with pytest.raises(gs.DesignError, match="no schedule"):
        gs.for_period(sample, 1998)
    with pytest.raises(gs.DesignError, match="40 equal panels.*has 3"):
        gs.reschedule(sample, "[1-2]")
    later = gs.extend(gs.reschedule(sample, OREGON), FRAME, over=40).sites
    direct = gs.draw(FRAME, gs.Design(40, over=40, panels=OREGON), seed=1).sites
    pd.testing.assert_frame_equal(later, direct)


def test_mistakes():
    sample = gs.draw(FRAME, gs.Design(40, panels=OREGON), seed=1)
    with pytest.raises(gs.DesignError, match="1990 is outside the schedule"):
        gs.for_period(sample, 1990)
    with pytest.raises(gs.DesignError, match="from 1 to 40"):
        gs.for_period(sample, panel=[1, 41])
    with pytest.raises(gs.DesignError, match="has no panels"):
        gs.for_period(gs.draw(FRAME, 4, seed=1), 1)
    with pytest.warns(gs.GeosampleWarning, match="n counts the sites of all panels"):
        gs.draw(FRAME, gs.Design(10, panels=40), seed=1)


def test_a_schedule_comes_from_a_design_file(tmp_path):
    (path := tmp_path / "design.toml").write_text('n = 80\n[panels]\nplan = "oregon"\nstart = 1998')
    assert gs.Design.from_toml(path).panels == OREGON
    path.write_text('n = 80\npanels = { plan = "oregon", begin = 1998 }')
    with pytest.raises(gs.DesignError, match="no setting of panels 'begin'"):
        gs.Design.from_toml(path)


def test_forty_balanced_panels_on_the_luckiamute():
    frame = real("luckiamute_streams.shp")
    panels = gs.draw(frame, gs.Design(1640, panels=40), seed=1).sites.groupby("panel")
    assert panels.size().tolist() == [41] * 40
    assert np.mean([gs.planning.balance(sites, frame) for _, sites in panels]) < 0.2


def test_the_variance_of_a_year_is_the_sum_of_its_panels():
    sites = gs.for_period(gs.draw(FRAME, gs.Design(320, panels=OREGON), seed=1), 2002).sites
    found = gs.Survey(sites).total("lat").iloc[0]
    apart = gs.Survey(sites.drop(columns="kept_prob"), stratum="panel", variance="local-corrected")
    assert found["variance"] == "local-corrected"
    assert found["se"] == pytest.approx(apart.total("lat")["se"][0])
    together = gs.Survey(sites.drop(columns="kept_prob"), variance="local-corrected")
    assert together.total("lat")["se"][0] < 0.8 * found["se"]
