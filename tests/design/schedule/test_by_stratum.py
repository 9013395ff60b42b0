"""Rotating basins, a cycle for each stratum, and panels of primary units."""

import json

import numpy as np
import pandas as pd
import pyogrio
import pytest

import geosample as gs
from geosample.io.frames.read import RECORD
from tests.seasons import hearing, worked

FRAME = gs.datasets.streams()
BASINS = gs.Schedule("Middle=1-2@2025, North=1-2@2026, South=1-2@2027", start=2025)
CYCLES = gs.Schedule({"Middle": "[1-0]", "North": "[1-1]", "South": "[1-0, 1-2]"}, start=2025)


def drawn(schedule, seed=1):
    design = gs.Design(72, over=72, stratum="basin", allocation="equal", panels=schedule)
    return gs.draw(FRAME, design, seed=seed)


def extents(sample):
    return sample.extent.set_index("stratum")["extent"]


def weighted(sample, year, **results):
    part = gs.for_period(sample, year)
    values = {name: rule(part.sites).to_numpy() for name, rule in results.items()}
    sheet = worked(part.sites, np.random.default_rng(year), chances=(0.8, 0.2, 0), **values)
    return gs.adjust_weights(gs.join_results(part, sheet))


def test_the_notation():
    assert BASINS.plan == "Middle=[1-2@1], North=[1-2@2], South=[1-2@3]"
    assert [BASINS.visited(year) for year in range(2025, 2029)] == [(1,), (2,), (3,), (1,)]
    assert CYCLES.visited(2026) == (1, 3, 4, 6)
    assert CYCLES.table()["stratum"].tolist() == ["Middle", *["North"] * 2, *["South"] * 4]
    assert gs.Schedule(">=3, wide=1-1; small=permanent").plan == ">=3, wide=[1-1], small=[1-0]"


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ("North=1-2@2031", "does not begin within its first cycle"),
        ("North=1-2@2024", "does not begin within its first cycle"),
        ("North=1-2, North=1-3", "two plans"),
        ("North=1-0, 1-4, South=1-1", "in brackets"),
        ("North=[1-x]", "In 'North': Cannot read"),
        ("Nort=1-1, South=1-1, Middle=1-1", "names 'Nort'.*no plan for the stratum 'North'"),
    ],
)
def test_a_bad_plan_is_refused(plan, message):
    with pytest.raises(gs.DesignError, match=message):
        drawn(gs.Schedule(plan, start=2025))


def test_a_design_file_and_a_record_hold_the_plans(tmp_path):
    text = 'n = 9\nstratum = "basin"\n[panels]\nstart = 2025\n[panels.plan]\n'
    text += 'Middle = "1-2@2025"\nNorth = "1-2@2026"\nSouth = "1-2@2027"\n'
    (tmp_path / "design.toml").write_text(text)
    design, path = gs.Design.from_toml(tmp_path / "design.toml"), tmp_path / "all.gpkg"
    gs.write(gs.draw(FRAME, design, seed=1), path)
    assert gs.read_sample(path).design.panels == BASINS
    entries = pyogrio.read_dataframe(path, layer=RECORD).set_index("key")["value"]
    assert json.loads(entries["format_version"]) == 2


def test_each_stratum_has_the_weights_of_its_own_cycle():
    sample = drawn(CYCLES)
    base = gs.for_period(sample, 2026).sites.query("site_use == 'base'").groupby("stratum")
    assert base.size().to_dict() == {"Middle": 24, "North": 12, "South": 12}
    assert base["weight"].sum().to_dict() == pytest.approx(extents(sample).to_dict())
    with pytest.raises(gs.DesignError, match="fixed at the draw"):
        gs.reschedule(sample, "[1-3]")


def test_a_basins_year_speaks_of_that_basin_alone():
    sample = drawn(BASINS)
    year = weighted(sample, 2026, one=lambda sites: sites["lat"] * 0 + 1)
    with pytest.warns(gs.GeosampleWarning, match="No site was sampled in stratum 'Middle', 'So"):
        total = gs.Survey(year).total("one")["estimate"].item()
    assert total == pytest.approx(extents(sample)["North"])


def test_a_partly_finished_rotation_leaves_out_the_basins_to_come():
    sample = drawn(BASINS)
    years = [weighted(sample, year, one=lambda s: s["lat"] * 0 + 1).sites for year in (2025, 2026)]
    with pytest.warns(gs.GeosampleWarning, match="No site was sampled in stratum 'South'"):
        cycle = gs.adjust_weights(gs.join_results(sample, years))
    with pytest.warns(gs.GeosampleWarning, match="The strata take turns"):
        totals = gs.Survey(cycle).total("one", by="panel")["estimate"]
    assert totals.tolist() == pytest.approx(extents(sample)[["Middle", "North"]].tolist())


def test_a_trend_does_not_take_basins_for_years():
    sample, level = drawn(BASINS), {"Middle": 0, "North": 50, "South": 100}
    visits = pd.concat(
        weighted(sample, year, y=lambda s: s["stratum"].map(level)).sites.assign(year=year)
        for year in range(2025, 2031)
    )
    monitoring = gs.Monitoring(visits.assign(y=visits["y"] + 2 * visits["year"]))
    with pytest.warns(gs.GeosampleWarning, match="would confuse place with time"):
        assert np.isnan(monitoring.trend("y")["estimate"].item())
    with hearing() as notes:
        assert monitoring.trend("y", by="stratum")["estimate"].tolist() == pytest.approx([2] * 3)
    assert not any("leaves out" in note for note in notes)
    with hearing() as notes:
        status = monitoring.status("y", by="stratum")
    assert not any("is missing" in note for note in notes)
    years = status.groupby("stratum")["period"].agg(list).to_dict()
    assert years == {"Middle": [2025, 2028], "North": [2026, 2029], "South": [2027, 2030]}


@pytest.fixture(scope="module")
def in_units():
    schedule = gs.Schedule("[1-2]", start=2025)
    design = gs.Design(
        20, over=9, secondary=3, secondary_allocation="proportional", panels=schedule
    )
    return gs.draw(FRAME, design, seed=1)


def in_full(sample, year):
    part = gs.for_period(sample, year)
    base = part.sites.query("site_use == 'base'")
    sheet = pd.DataFrame({"site_id": base["site_id"], "status": "Sampled", "y": base["lat"] - 44})
    return gs.adjust_weights(gs.join_results(part, sheet))


def test_panels_hold_whole_units_and_a_year_is_a_two_stage_sample(in_units):
    assert (in_units.sites.groupby("primary_id")["panel"].nunique() == 1).all()
    year = in_full(in_units, 2026)
    sampled = year.sites.query("weight > 0")
    units = sampled.groupby("primary_id").agg(count=("y", "size"), weight=("weight", "sum"))
    length = year.primary_units.set_index("primary_id")["extent"][units.index]
    # The units are equally likely, so each of the n in a year stands for N / n.
    assert units["weight"].to_numpy() == pytest.approx(length * len(FRAME) / len(units))
    assert sampled["primary_wt"].to_numpy() == pytest.approx(3 * len(FRAME) / 20)


def test_a_cycle_by_panel_and_a_trend_agree_with_each_year_of_units(in_units):
    years = {year: in_full(in_units, year) for year in (2025, 2026, 2027)}
    alone = pd.concat(gs.Survey(each).total("y") for each in years.values())
    cycle = gs.adjust_weights(gs.join_results(in_units, [each.sites for each in years.values()]))
    visits = pd.concat(each.sites.assign(year=year) for year, each in years.items())
    by_panel = gs.Survey(cycle).total("y", by="panel")
    for table in (by_panel, gs.Monitoring(visits).status("y", statistic="total")):
        assert table["estimate"].tolist() == pytest.approx(alone["estimate"].tolist())
        assert table["se"].tolist() == pytest.approx(alone["se"].tolist(), rel=0.01)
    with pytest.raises(gs.TableError, match="each period's weighted record"):
        gs.Monitoring(visits, sites=in_units)
