"""A cut or a rise in the budget, from some period on."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample._core import site_schema as col
from geosample.design.derive.budget import precision

STREAMS = gs.datasets.streams()
KM = STREAMS.length.sum() / 1000


@pytest.fixture(scope="module")
def drawn():
    design = gs.Design(120, over=120, stratum="basin", panels=gs.Schedule("[1-0, 1-2]", start=2025))
    return gs.draw(STREAMS, design, seed=1)


def base(sample):
    return sample.sites[sample.sites["site_use"] == "base"]


def sampled(sites):
    return sites[["site_id"]].assign(status="Sampled", y=1.0)


@pytest.mark.parametrize("budget", [25, 81])
def test_each_later_year_has_the_budget_and_stands_for_the_frame(drawn, budget):
    changed = gs.set_budget(drawn, budget, from_period=2027)
    for year in (2027, 2028, 2029):
        before, after = (gs.for_period(each, year) for each in (drawn, changed))
        assert len(base(after)) == budget
        assert set(after.sites["site_id"]) == set(before.sites["site_id"])
        weighted = gs.adjust_weights(gs.join_results(after, sampled(base(after))))
        assert weighted.sites["weight"].sum() == pytest.approx(KM, rel=1e-4)
        # Each panel goes down the same list as before.
        lists = [
            each.sites.sort_values("use_order").groupby(["stratum", "panel"])["site_id"].agg(list)
            for each in (before, after)
        ]
        assert lists[0].to_dict() == lists[1].to_dict()


@pytest.mark.slow
def test_earlier_years_stay_as_they_were_through_a_file(drawn, tmp_path):
    twice = gs.set_budget(gs.set_budget(drawn, 30, from_period=2027), 60, from_period=2030)
    gs.write(twice, tmp_path / "twice.gpkg")
    read = gs.read_sample(tmp_path / "twice.gpkg")
    pd.testing.assert_frame_equal(gs.for_period(read, 2026).sites, gs.for_period(drawn, 2026).sites)
    assert len(base(gs.for_period(read, 2029))) == 30
    assert len(base(gs.for_period(read, 2030))) == 60


def test_a_budget_by_stratum_leaves_the_others(drawn):
    year = gs.for_period(gs.set_budget(drawn, {"North": 6}, from_period=2026), 2026)
    counts = base(gs.for_period(drawn, 2026))["stratum"].value_counts().to_dict()
    assert base(year)["stratum"].value_counts().to_dict() == counts | {"North": 6}


def test_basins_that_take_turns_each_get_the_budget():
    plan = gs.Schedule("North=[1-2@1], Middle=[1-2@2], South=[1-2@3]", start=2025)
    sample = gs.draw(
        STREAMS, gs.Design(60, stratum="basin", allocation="equal", panels=plan), seed=1
    )
    cut = gs.set_budget(sample, 12, from_period=2026)
    assert [len(base(gs.for_period(cut, year))) for year in range(2025, 2029)] == [20, 12, 12, 12]
    weights = [base(gs.for_period(each, 2026))["weight"].sum() for each in (sample, cut)]
    assert weights[1] == pytest.approx(weights[0])


def test_a_quarter_of_the_sites_doubles_the_margin():
    table, sentence = precision(gs.set_budget(gs.draw(STREAMS, 40, seed=1), 10))
    assert table.to_dict("records") == [{"before": 40, "after": 10, "margin_ratio": 2}]
    assert "100% wider" in sentence


def test_finished_work_is_kept_and_each_year_counts_equally_in_the_cycle():
    design = gs.Design(60, panels=gs.Schedule("[1-n]", start=2025, periods=3))
    sample = gs.set_budget(gs.draw(STREAMS, design, seed=1), 5, from_period=2027)
    assert base(sample)["panel"].value_counts().to_dict() == {1: 20, 2: 20, 3: 5}
    years = [
        sampled(base(gs.for_period(sample, year))).assign(year=year, y=year - 2025.0)
        for year in (2025, 2026, 2027)
    ]
    cycle = gs.adjust_weights(gs.join_results(sample, pd.concat(years)))
    assert cycle.sites.groupby("panel")["weight"].sum().tolist() == pytest.approx(
        [KM / 3] * 3, 1e-4
    )
    assert gs.Survey(cycle).mean("y")["estimate"].item() == pytest.approx(1)
    totals = gs.Survey(cycle).total("y", by="panel")["estimate"]
    assert totals.tolist() == pytest.approx([0, KM, 2 * KM], rel=1e-4)


def test_extend_serves_every_period(drawn):
    cut = gs.extend(gs.set_budget(drawn, 30, from_period=2027), STREAMS, over=24)
    longer = gs.extend(drawn, STREAMS, over=24)
    columns = ["site_id", "use_order", "design_wt", "lon"]
    for year, other in ((2026, longer), (2028, gs.set_budget(longer, 30, from_period=2027))):
        pd.testing.assert_frame_equal(
            gs.for_period(cut, year).sites[columns], gs.for_period(other, year).sites[columns]
        )


def test_replacements_that_a_year_added_before_a_cut_are_taken_in(drawn):
    year = gs.extend(gs.for_period(drawn, 2025), STREAMS, over=6)
    results = sampled(year.sites).assign(year=2025)
    joined = gs.join_results(gs.set_budget(drawn, 30, from_period=2026), results).sites
    assert set(joined["site_id"][joined["status"].notna()]) == set(year.sites["site_id"])


def test_a_year_under_a_new_budget_gets_the_replacements_that_the_record_would_give(drawn):
    cut = gs.set_budget(drawn, 25, from_period=2026)
    ours = gs.extend(gs.for_period(cut, 2027), STREAMS, over={"North": 4}).sites
    theirs = gs.for_period(gs.extend(cut, STREAMS, over={"North": 20}), 2027).sites
    columns = ["lat", "use_order", "panel", "site_use", "design_wt", "kept_prob", col.AMENDED]
    theirs = theirs[theirs["lat"].isin(ours["lat"])]
    assert len(ours) == len(gs.for_period(cut, 2027).sites) + 4
    pd.testing.assert_frame_equal(
        *(each[columns].sort_values("lat", ignore_index=True) for each in (ours, theirs))
    )
    found = gs.progress(cut, ours.assign(status="Denied"), period=2027)
    assert found.table["ruled_out"].sum() == len(ours)


def test_a_unit_that_is_certain_stays_so():
    places = gpd.points_from_xy(np.arange(40) * 1000.0 + 5e5, np.full(40, 5e6))
    lakes = gpd.GeoDataFrame({"area": [500.0] + [1.0] * 39}, geometry=places, crs=26910)
    cut = base(gs.set_budget(gs.draw(lakes, gs.Design(14, size="area"), seed=1), 4))
    assert sorted(cut["weight"]) == pytest.approx([1, 13, 13, 13])


@pytest.mark.parametrize(
    ("budget", "period", "message"),
    [
        (30, None, "Say from when"),
        (30, 2020, "outside the schedule"),
        (0, 2027, "cannot start or end"),
        ({"West": 3}, 2027, "West"),
        (200, 2027, "Use extend first"),
    ],
)
def test_a_bad_budget_is_refused(drawn, budget, period, message):
    with pytest.raises(gs.DesignError, match=message):
        gs.set_budget(drawn, budget, from_period=period)


def test_changes_are_made_in_order_and_to_the_whole_sample(drawn):
    with pytest.raises(gs.DesignError, match="in order of time"):
        gs.set_budget(gs.set_budget(drawn, 30, from_period=2028), 20, from_period=2027)
    with pytest.raises(gs.DesignError, match="all the panels"):
        gs.set_budget(gs.for_period(drawn, 2026), 20, from_period=2027)


def test_a_subsample_names_the_work_that_it_leaves_out(drawn):
    with pytest.warns(gs.GeosampleWarning, match="leaves out 90 sites with a status.*budget"):
        gs.subsample(gs.join_results(drawn, sampled(base(drawn))), 30, seed=1)


def test_a_cycle_that_spans_a_cut_takes_its_unequal_weights_for_no_error():
    design = gs.Design(60, over=20, panels=gs.Schedule("[1-1]", start=2025))
    cut = gs.set_budget(gs.draw(STREAMS, design, seed=1), 10, from_period=2026)
    years = [sampled(base(gs.for_period(cut, year))).assign(year=year) for year in (2025, 2026)]
    sites = gs.adjust_weights(gs.join_results(cut, pd.concat(years))).sites
    # The total of a constant has no error, of which the variance keeps only its floor.
    apart, mixed = (gs.Survey(each).total("y") for each in (sites, sites.drop(columns=col.AMENDED)))
    assert apart["estimate"].item() == pytest.approx(KM, rel=1e-3)
    assert apart["se"].item() < mixed["se"].item() / 2
