"""The files of each year, joined to the record of the whole cycle."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.seasons import hearing, worked

YEARS = range(2025, 2030)


def drawn(plan, n=60):
    design = gs.Design(n, over=2 * n, stratum="basin", panels=gs.Schedule(plan, start=2025))
    return gs.draw(gs.datasets.streams(), design, seed=1)


@pytest.fixture(scope="module")
def rotating():
    sample, rng = drawn("[1-4]"), np.random.default_rng(1)
    return sample, [worked(gs.for_period(sample, year).sites, rng, tp=year) for year in YEARS]


@pytest.fixture(scope="module")
def augmented():
    """Every base site is sampled when it is due, and its value is the year."""
    sample, rng = drawn("[1-0, 1-4]", n=90), np.random.default_rng(1)
    years = [gs.for_period(sample, year).sites for year in YEARS]
    return sample, [
        worked(sites, rng, chances=(1, 0, 0), tp=year)
        for year, sites in zip(YEARS, years, strict=True)
    ]


def test_sheets_in_strict_order_roll_up_with_no_note_and_no_stray_column(rotating):
    sample, sheets = rotating
    with hearing() as notes:
        sites = gs.adjust_weights(gs.join_results(sample, sheets)).sites
    assert notes == []
    assert set(sites) - set(sample.sites) == {"tp", "outcome", "eval_wt"}
    evaluated = sites[sites["status"].notna()]
    extent = sample.extent.set_index("stratum")["extent"]
    each = extent / evaluated.groupby("stratum").size()
    assert evaluated["eval_wt"].to_numpy() == pytest.approx(evaluated["stratum"].map(each))


def test_a_sheet_whose_headers_were_retyped_rolls_up_too(rotating):
    sample, (first, *_) = rotating
    retyped = first.rename(columns=lambda name: name.replace("_", " ").upper())
    assert set(gs.join_results(sample, retyped).sites) - set(sample.sites) == {"TP"}


def test_a_site_skipped_within_its_panel_is_still_noted(rotating):
    sample, (first, *others) = rotating
    skipped = first.assign(status=first["status"].mask(first.index == 0), tp=np.nan)
    with pytest.warns(gs.GeosampleWarning, match=f"no status at site {first['site_id'][0]},"):
        gs.adjust_weights(gs.join_results(sample, [skipped, *others]))


def test_a_partly_finished_cycle_is_the_sample_of_its_finished_panels(rotating):
    sample, sheets = rotating
    sheets = [sheet.assign(tp=sheet["tp"] + sheet["lat"] * 50) for sheet in sheets[:2]]
    with hearing() as notes:
        part = gs.adjust_weights(gs.join_results(sample, sheets))
    assert len(notes) == 1
    assert "No site of panel '3', '4', '5' has a status yet" in notes[0]
    alone = gs.adjust_weights(gs.join_results(gs.for_period(sample, panel=[1, 2]), sheets))
    ours, theirs = (gs.Survey(each).mean("tp").iloc[0] for each in (part, alone))
    assert (ours["estimate"], ours["se"]) == pytest.approx((theirs["estimate"], theirs["se"]))


def test_a_weight_that_the_crew_wrote_over_is_kept_as_a_result(rotating):
    sample, (first, *_) = rotating
    sites = gs.join_results(sample, first.assign(weight=first["tp"] / 1000)).sites
    assert sites["weight_1"].dropna().unique().tolist() == [2.025]


def test_an_annual_site_counts_once_and_the_years_share_such_sites(augmented):
    sample, sheets = augmented
    with hearing() as notes:
        sites = gs.adjust_weights(gs.join_results(sample, sheets)).sites
    assert len(notes) == 1
    assert "from each period in turn" in notes[0]
    assert (sites["weight"] > 0).sum() == 90
    counts = sites["tp"][sites["panel"] == 1].value_counts()
    assert sorted(counts.index) == list(YEARS)
    assert counts.max() - counts.min() <= 1


@pytest.mark.parametrize(("rule", "value"), [("first", 2025), ("last", 2029), ("mean", 2027)])
def test_repeats_chooses_among_the_years(augmented, rule, value):
    sample, sheets = augmented
    sites = gs.join_results(sample, sheets, repeats=rule).sites
    assert sites["tp"][sites["panel"] == 1].dropna().unique().tolist() == [value]


def test_a_year_that_was_denied_gives_way_to_one_that_was_sampled(augmented):
    sample, sheets = augmented
    denied = [
        sheet.assign(status=sheet["status"].mask(sheet["tp"].notna(), "Denied"), tp=np.nan)
        for sheet in sheets[1:]
    ]
    sites = gs.join_results(sample, [sheets[0], *denied]).sites
    annual = sites[(sites["panel"] == 1) & (sites["site_use"] == "base")]
    assert set(zip(annual["status"], annual["tp"], strict=True)) == {("Sampled", 2025)}


@pytest.mark.parametrize(("word", "visit"), [("Cleared", "Denied"), ("Target", "Sampled")])
def test_a_year_that_was_only_cleared_gives_way_to_one_with_a_visit(augmented, word, visit):
    sample, (first, second, *_) = augmented
    cleared = first.assign(status=first["status"].mask(first["status"].notna(), word), tp=np.nan)
    visited = second.assign(status=second["status"].mask(second["status"].notna(), visit))
    sites = gs.join_results(sample, [cleared, visited]).sites
    assert set(sites.query("panel == 1 and site_use == 'base'")["status"]) == {visit}


def test_a_second_sheet_of_the_same_year_corrects_the_first(augmented):
    sample, sheets = augmented
    sites = gs.join_results(sample, [sheets[0], sheets[0].assign(tp=sheets[0]["tp"] + 0.5)]).sites
    assert sites["tp"].dropna().unique().tolist() == [2025.5]


def test_weighted_records_and_laboratory_files_roll_up(augmented, tmp_path):
    sample, sheets = augmented
    gs.write(sample, tmp_path / "all.gpkg")
    files = []
    for year, sheet in zip(YEARS[:2], sheets, strict=False):
        sheet = sheet.assign(status=sheet["status"].replace("Sampled", "Done"))
        joined = gs.join_results(gs.for_period(sample, year), sheet)
        files += [tmp_path / f"weighted_{year}.gpkg", tmp_path / f"lab_{year}.csv"]
        gs.write(gs.adjust_weights(joined, sampled="Done"), files[-2])
        lab = pd.DataFrame({"site_id": sheet["site_id"], "tn": sheet["tp"]})
        lab.dropna().to_csv(files[-1], index=False)
    result = gs.run("weights", tmp_path / "all.gpkg", results=files, output=tmp_path / "w.gpkg")
    sites = result.value.sites
    assert set(sites) - set(sample.sites) == {"tp", "tn", "outcome", "eval_wt"}
    sampled = sites[sites["weight"] > 0]
    assert sampled["weight"].sum() == pytest.approx(sample.extent["extent"].sum())
    assert sampled["tn"].tolist() == sampled["tp"].tolist()
