"""A synthetic program through ten years, with denials, a cut and a new edition of its frame."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geosample as gs
from tests.catalog import shared
from tests.montecarlo import FALSE_ALARM
from tests.workflows import ten_years
from tests.workflows.ten_years import BUDGET, CUT, EDITION, YEARS


@pytest.fixture
def frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return shared("data/frames/luckiamute_streams.shp")


@pytest.mark.slow
def test_one_program_by_commands(frame):
    found = ten_years.by_commands(frame, seed=1)
    old, new = (edition.length.sum() / 1000 for edition in ten_years.editions(frame))
    sheets = {year: pd.read_csv(f"field_{year}.csv") for year in YEARS}
    years = {year: gs.read_sample(f"weighted_{year}.gpkg") for year in YEARS}
    for year, sample in years.items():
        assert sample.extent["extent"].sum() == pytest.approx(
            new if year >= EDITION else old, rel=1e-3
        )
        if year < EDITION:
            assert sample.sites["eval_wt"].sum() == pytest.approx(old)
    sampled = {year: (sheet["status"] == "Sampled").sum() for year, sheet in sheets.items()}
    assert [sampled[year] for year in range(CUT, EDITION)] == [BUDGET] * 5

    # An ID means one place and one panel, for good.
    every = pd.concat(sheets.values())
    assert (every.groupby("site_id")[["lon", "lat", "panel"]].nunique() == 1).all(axis=None)
    shared_lines = sheets[EDITION - 5]["shared"]
    assert set(sheets[EDITION - 5]["site_id"][shared_lines]) <= set(sheets[EDITION]["site_id"])

    # The first cycle has all its work, and the years before the cut have three fifths of it.
    cycle = gs.read_sample("first.gpkg").sites
    assert (cycle["weight"] > 0).sum() == sum(sampled[year] for year in YEARS[:5])
    assert cycle["eval_wt"][cycle["panel"] <= 3].sum() == pytest.approx(0.6 * old, rel=0.01)

    # The latest record gives an earlier year as it was.
    gs.run(
        "weights",
        gs.run("panels", "updated.gpkg", period=2026, output="a.gpkg").files[0],
        results="field_2026.csv",
        output="b.gpkg",
    )
    pd.testing.assert_frame_equal(gs.read_sample("b.gpkg").sites, years[2026].sites)

    errors = (found["estimate"] - ten_years.truth(frame).reindex(found.index)) / found["se"]
    assert errors.abs().max() < stats.t.isf(FALSE_ALARM / 2 / len(errors), BUDGET - 2)


@pytest.mark.slow
def test_the_program_is_the_same_in_memory(frame):
    pd.testing.assert_frame_equal(
        ten_years.by_commands(frame, seed=2), ten_years.in_memory(frame, seed=2), rtol=1e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(("play", "seeds"), [("by_commands", 20), ("in_memory", 150)])
def test_every_year_and_cycle_is_unbiased_and_covered(frame, tmp_path, monkeypatch, play, seeds):
    plays = []
    for seed in range(seeds):
        (folder := tmp_path / str(seed)).mkdir()
        monkeypatch.chdir(folder)
        plays.append(getattr(ten_years, play)(frame, seed))
    table = ten_years.summary(plays, ten_years.truth(frame))
    alarm = FALSE_ALARM / len(table)
    assert (table["bias"].abs() < stats.t.isf(alarm / 2, seeds - 1) * table["noise"]).all()
    assert table["coverage"].min() >= stats.binom.ppf(alarm, seeds, 0.92) / seeds
    # A program's intervals are not independent, so the error of their mean is taken over programs.
    covered = [
        ten_years.summary([each], ten_years.truth(frame))["coverage"].mean() for each in plays
    ]
    error = np.std(covered, ddof=1) / np.sqrt(seeds)
    assert np.mean(covered) >= 0.92 - stats.t.isf(FALSE_ALARM, seeds - 1) * error
