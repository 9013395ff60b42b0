"""Slips between the field sheet and the report."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def filled(name, statuses):
    sheet = gs.read_table(name)
    sheet["status"] = pd.Series(statuses)
    return sheet.assign(depth=np.where(sheet["status"] == "Sampled", sheet.index, np.nan))


@pytest.fixture(autouse=True)
def drawn(run):
    example("lines").to_file("f.gpkg")
    run("draw f.gpkg -n 8 --over 4 --panels 2 --var depth --seed 1 -o s.gpkg -o s.xlsx")


def test_a_weighted_table_in_a_geopackage_can_be_read_back(run):
    filled("s.xlsx", ["Sampled"] * 8).to_csv("t.csv", index=False)
    run("weights t.csv -o w.gpkg")
    found = table(run("estimate w.gpkg --var depth"))
    assert (found["estimate"].item(), found["variance"].item()) == (
        pytest.approx(3.5),
        "local-corrected",
    )
    assert "is an input" in run("weights w.gpkg -o w.gpkg --overwrite", code=1).stderr


def test_a_sheet_with_one_column_sorted_is_refused(run):
    sheet = filled("s.xlsx", ["Sampled"] * 8).drop(columns="grts_order")
    sheet.assign(site_id=sheet["site_id"].to_numpy()[::-1]).to_csv("t.csv", index=False)
    assert (
        "sorted without the rest" in run("weights s.gpkg --results t.csv -o w.gpkg", code=1).stderr
    )


def test_the_report_tells_of_sites_that_were_passed_over(run):
    filled("s.xlsx", [None, None, *["Sampled"] * 8]).to_csv("t.csv", index=False)
    run("weights s.gpkg --results t.csv -o w.gpkg")
    run("report w.gpkg")
    assert "2 sites were passed over" in Path("report.html").read_text(encoding="utf-8")


def test_one_periods_results_on_the_whole_record(run):
    run("panels s.gpkg --panel 1 -o p.gpkg -o p.xlsx")
    filled("p.xlsx", ["Sampled"] * 4).to_csv("t.csv", index=False)
    assert "No site of panel '2' has" in run("weights s.gpkg --results t.csv -o w.gpkg").stderr
    assert "status at 4 sites" in run("panels w.gpkg --panel 1 -o again.gpkg").stderr


def test_estimates_before_the_results_are_joined(run):
    assert "weights --results" in run("estimate s.gpkg --var depth", code=1).stderr


def test_a_stratum_that_has_no_site_is_named(run):
    sample = gs.draw(example("lines"), gs.Design(12, stratum="zone"), seed=1)
    sites = sample.sites.query("stratum == 'East'").assign(status="Sampled")
    gs.write(sample._with_sites(sites), "east.gpkg")
    share = sample.extent.set_index("stratum")["extent"]["West"] / sample.extent["extent"].sum()
    for line in ("weights east.gpkg -o w.gpkg", "estimate w.gpkg --var amount"):
        said = " ".join(run(line).stderr.split())
        assert f"'West', so estimates leave out {share:.1%}" in said
        assert "--frame-extents" not in said


def test_the_sheet_of_another_draw_from_one_list_is_not_taken_for_a_sorted_one(run):
    example("points").to_file("lakes.gpkg")
    for seed in (1, 2):
        run(f"draw lakes.gpkg -n 12 --seed {seed} -o d{seed}.gpkg -o d{seed}.xlsx")
    assert "another draw" in run("weights d1.gpkg --results d2.xlsx -o w.gpkg", code=1).stderr
