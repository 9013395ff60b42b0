"""More replacements for one period, and second visits within one."""

from dataclasses import replace

import gpxpy
import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.seasons import hearing, worked

FRAME = gs.datasets.streams()
PLAN = gs.Schedule("[1-0, 1-2]", start=2025)


@pytest.fixture(scope="module")
def whole():
    design = gs.Design(48, over=12, stratum="basin", allocation="equal", panels=PLAN)
    return gs.draw(FRAME, design, seed=1)


@pytest.fixture(scope="module")
def years(whole):
    return [gs.extend(gs.for_period(whole, year), FRAME, over=30) for year in (2025, 2026)]


def test_a_year_gets_the_next_replacements_of_its_own_panels(whole, years):
    expected = gs.for_period(gs.extend(whole, FRAME, over=200), 2026).sites
    expected = expected[expected["use_order"] <= expected["stratum"].map(_last_turns(years[1]))]
    columns = ["stratum", "use_order", "panel", "site_use", "lon", "lat", "design_wt", "kept_prob"]
    ours, theirs = (
        pd.DataFrame(sites[columns]).sort_values(columns[:2], ignore_index=True)
        for sites in (years[1].sites, expected)
    )
    pd.testing.assert_frame_equal(ours, theirs)
    assert len(ours) == len(gs.for_period(whole, 2026).sites) + 30


def _last_turns(sample):
    return sample.sites.groupby("stratum")["use_order"].max()


def test_no_id_names_two_places_and_no_place_is_in_two_panels(whole, years):
    twice = gs.extend(years[0], FRAME, over={"North": 5})
    assert twice.sites["site_id"].is_unique
    uneven = gs.extend(whole, FRAME, over={"South": 25})
    later = gs.extend(gs.for_period(uneven, 2027), FRAME, over=9)
    sites = pd.concat([each.sites for each in (*years, twice, uneven, later)])
    assert (sites.groupby("site_id")["lon"].nunique() == 1).all()
    assert (sites.groupby("lon")["panel"].nunique() == 1).all()


@pytest.mark.parametrize("more", [0, 20])
def test_extended_years_roll_up(whole, years, more):
    rng = np.random.default_rng(1)
    sheets = [
        worked(each.sites, rng, chances=(0.5, 0.5, 0), at=each.sites["lat"]) for each in years
    ]
    assert sheets[0]["site_id"][sheets[0]["at"].notna()].str.contains("X").any()
    record = gs.extend(whole, FRAME, over={"South": more}) if more else whole
    with hearing() as notes:
        sites = gs.adjust_weights(gs.join_results(record, sheets)).sites
    assert not [note for note in notes if "order" in note or "_1" in note]
    sampled = sites[sites["weight"] > 0]
    assert sampled["at"].tolist() == sampled["lat"].tolist()
    assert set(sampled["at"]) == set(pd.concat(sheets)["at"].dropna())
    assert sampled["weight"].sum() == pytest.approx(whole.extent["extent"].sum())


def test_a_record_with_no_frame_says_how_to_extend_it(whole, years):
    with pytest.raises(gs.DesignError, match="First extend it from its frame, with over="):
        gs.join_results(replace(whole, frame=None), years[0].sites)


def test_a_list_gives_a_year_what_is_left_and_no_more():
    lakes = gs.datasets.lakes().iloc[:40]
    year = gs.for_period(gs.draw(lakes, gs.Design(20, discrete=True, panels=2), seed=1), panel=1)
    assert gs.extend(year, lakes, over=6).sites["frame_id"].nunique() == 16
    with pytest.raises(gs.DesignError, match="Lower over"):
        gs.extend(year, lakes, over=11)


@pytest.fixture(scope="module")
def twice():
    design = gs.Design(40, over=40, panels=gs.Schedule("[1-1]", start=2025), second_visit=0.2)
    return gs.draw(FRAME, design, seed=1)


def test_second_visits_are_evenly_spaced_in_each_panel(twice):
    for _, panel in twice.sites.query("site_use == 'base'").groupby("panel"):
        marked = np.flatnonzero(panel.sort_values("grts_order")["second_visit"].notna())
        assert np.diff(marked).tolist() == [5, 5, 5]


@pytest.mark.slow
def test_every_site_has_the_same_chance_of_a_second_visit():
    design, draws = gs.Design(7, second_visit=0.3), 400
    samples = (gs.draw(FRAME, design, seed=seed).sites for seed in range(draws))
    marks = np.array([sites.sort_values("lon")["second_visit"].notna() for sites in samples])
    assert np.abs(marks.mean(axis=0) - 0.3).max() < 4 * (0.3 * 0.7 / draws) ** 0.5


def test_a_second_visit_passes_on_and_the_crews_files_show_it(twice, tmp_path):
    year = gs.for_period(twice, 2025)
    planned = year.sites["site_id"][year.sites["second_visit"].notna()].tolist()
    spare = year.sites.query("site_use == 'over'").sort_values("use_order")["site_id"].tolist()
    denied = pd.DataFrame({"site_id": [planned[0], spare[0]], "status": "Denied"})
    paths = [tmp_path / f"year.{suffix}" for suffix in ("xlsx", "gpx", "svg", "gpkg")]
    gs.write(year, paths[0])
    gs.write(gs.join_results(year, denied), paths, overwrite=True)
    assert not list(tmp_path.glob("*replaced*"))  # the number of a visit is no result
    expected = {*planned[1:], spare[1]}
    assert set(gs.read_table(paths[0]).query("visit == 2")["site_id"]) == expected
    waypoints = gpxpy.parse(paths[1].read_text()).waypoints
    assert {point.name for point in waypoints if "visit twice" in point.comment} == expected
    assert 'id="second visit"' in paths[2].read_text()
    marks = gs.read_sample(paths[3]).sites.set_index("site_id")["second_visit"]
    assert marks[marks == "passed on"].index.tolist() == [spare[1]]


def test_second_results_are_no_new_sites_and_give_the_residual_variance(twice, tmp_path):
    gs.write(twice, record := tmp_path / "all.gpkg")
    files = []
    for year in (2025, 2026, 2027):
        gs.write(gs.for_period(twice, year), blank := tmp_path / f"{year}.xlsx")
        sheet = gs.read_table(blank)
        is_base = sheet["site_use"] == "base"
        sheet["status"] = np.where(is_base, "Sampled", None)
        sheet["y"] = (sheet["use_order"] + 2 * (sheet["visit"] - 1)).where(is_base)
        files.append(blank.with_suffix(".csv"))
        sheet.to_csv(files[-1], index=False)
    result = gs.run("weights", record, results=files[:2], output=tmp_path / "weighted.gpkg")
    assert result.notes == ()
    assert len(result.tables) == 1  # and none with the counts of the last sheet alone
    sampled = result.value.sites.query("weight > 0")
    assert (len(sampled), sampled["y"].mean()) == (40, 10.5)
    assert sampled["weight"].nunique() == 1
    table = gs.run("trend", files, sites=record, variable="y", components=True).value
    # Each pair differs by 2, and so has the variance 2.
    assert table.query("level == 'residual'")["estimate"].item() == pytest.approx(2)
