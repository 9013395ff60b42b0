"""Field results that come in parts, are corrected, or are gathered again in later years."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def fill(name, depths, statuses=("Sampled", "Dry", *["Sampled"] * 5)):
    """Save the field sheet with a status and a depth at its first sites."""
    sheet = gs.read_table("blank.xlsx")
    sheet["status"], sheet["depth"] = pd.Series(statuses), pd.Series(depths, dtype=float)
    sheet.to_excel(name, index=False)


FIRST, SECOND = [1, None, 2, 3, 4, 5, 9], [2, None, 4, 3, 7, 5, 15]


@pytest.fixture(autouse=True)
def drawn(run):
    example("lines").to_file("f.gpkg")
    run("draw f.gpkg -n 6 --over 3 --var depth --seed 1 -o s.gpkg -o blank.xlsx")
    fill("field_2025.xlsx", FIRST)
    run("weights s.gpkg --results field_2025.xlsx --nontarget dry -o w_2025.gpkg")


def test_results_typed_in_qgis_outlive_a_new_export(run):
    run("export s.gpkg -o s.qgz --var width")
    edited = gs.join_results(gs.read_sample("s_qgis.gpkg"), "field_2025.xlsx")
    gs.write(edited, "s_qgis.gpkg", overwrite=True)
    said = run("export s.gpkg -o s.qgz --var width,ph --overwrite").stderr
    assert "results at 7 sites that the new file lacks" in said
    kept = gs.read_sample("s_qgis_replaced.gpkg").sites
    np.testing.assert_array_equal(kept["depth"][:7], np.array(FIRST, dtype=float))


def test_a_filled_sheet_outlives_each_blank_one(run):
    for copy in ("mine_replaced.xlsx", "mine_replaced2.xlsx"):
        fill("mine.xlsx", FIRST)
        filled = Path("mine.xlsx").read_bytes()
        run("export s.gpkg -o mine.xlsx --overwrite")
        assert Path(copy).read_bytes() == filled


def test_a_file_that_loses_nothing_is_not_copied(run):
    run("export s.gpkg -o blank.xlsx --coordinates utm --overwrite")
    line = "weights s.gpkg --results field_2025.xlsx --nontarget dry -o w_2025.gpkg -o w.csv"
    for _ in range(2):
        run(line, "-o", "blank.xlsx", "--overwrite")
    assert not list(Path().glob("*_replaced*"))


def test_lab_results_need_no_statuses_explained_again(run):
    Path("lab.csv").write_text("site_id,tp\nS001,3\n")
    found = table(run("weights w_2025.gpkg --results lab.csv -o w.gpkg"))
    assert found[["sampled", "nontarget"]].iloc[0].tolist() == [6, 1]
    changed = table(run("weights w.gpkg --nonresponse dry -o w2.gpkg"))
    assert changed[["nonresponse", "nontarget"]].iloc[0].tolist() == [1, 0]


def test_a_scaling_that_is_not_repeated_draws_a_note(run):
    run("weights w_2025.gpkg --frame-extents 50 -o w.gpkg")
    assert "scaled to --frame-extents, and now are not" in run("weights w.gpkg -o w2.gpkg").stderr


def test_a_sheet_joined_again_adds_no_column_and_names_what_stays(run):
    fill("fixed.xlsx", [None, *FIRST[1:]])
    said = run("weights w_2025.gpkg --results fixed.xlsx -o w.gpkg").stderr
    assert "blank at site S001, where the earlier 'depth' is kept" in said
    assert list(gs.read_sample("w.gpkg").sites) == list(gs.read_sample("w_2025.gpkg").sites)


def test_weights_of_fish_in_the_sheets_own_column_are_kept():
    sheet = gs.read_table("field_2025.xlsx").assign(weight=2.5)
    with pytest.warns(gs.GeosampleWarning, match="'weight' is now 'weight_1'"):
        joined = gs.join_results(gs.read_sample("w_2025.gpkg"), sheet)
    assert set(joined.sites["weight_1"]) == {2.5}


def test_a_value_with_no_status_is_named_at_once(run):
    fill("late.xlsx", FIRST, ["Sampled"] * 6)
    said = run("weights s.gpkg --results late.xlsx -o w.gpkg").stderr
    assert "values but no status at site S007" in said


@pytest.mark.parametrize(
    ("status", "hint"), [("Sampeld", True), ("Unsampled", False), ("Unusual", False)]
)
def test_only_a_slip_of_the_keys_gets_a_suggestion(run, status, hint):
    fill("odd.xlsx", FIRST, [status] * 7)
    said = run("weights s.gpkg --results odd.xlsx -o w.gpkg", code=1).stderr
    assert ("did you mean" in said) == hint


def test_a_code_for_missing_is_named_where_it_is_used(run):
    fill("coded.xlsx", [-999, *FIRST[1:]])
    run("weights s.gpkg --results coded.xlsx --nontarget dry -o w.gpkg")
    assert "at site S001 (-999" in run("estimate w.gpkg --var depth").stderr


def test_a_trend_from_a_file_for_each_year(run):
    fill("field_2026.xlsx", SECOND)
    run("weights s.gpkg --results field_2026.xlsx --nontarget dry -o w_2026.gpkg")
    target = gs.read_sample("s.gpkg").extent["extent"].item() * 6 / 7
    sheets = "trend field_2025.xlsx field_2026.xlsx --nontarget dry"
    for line in ("trend w_2025.gpkg w_2026.gpkg", f"{sheets} --sites s.gpkg"):
        found = table(run(f"{line} --var depth --stat total"))
        assert found["estimate"].tolist() == pytest.approx([4 * target, 6 * target, 2 * target])
    assert "--sites" in run(f"{sheets} --var depth", code=1).stderr
    assert "year in its name" in run("trend blank.xlsx field_2026.xlsx --var depth", code=1).stderr
    assert "others do not" in run("trend w_2025.gpkg field_2026.xlsx --var depth", code=1).stderr


def test_a_record_is_extended_from_its_own_frame(run):
    run("extend s.gpkg --over 4 -o own.gpkg")
    run("extend s.gpkg f.gpkg --over 4 -o named.gpkg")
    own, named = (gs.read_sample(name).sites for name in ("own.gpkg", "named.gpkg"))
    pd.testing.assert_frame_equal(own, named)


def test_the_default_variance_needs_no_advice(run):
    result = run("estimate w_2025.gpkg --var depth")
    assert "local-corrected" in result.stdout
    assert "--variance" not in result.stderr


def test_old_stations_in_a_table_keep_their_names(run):
    old = gs.read_sample("s.gpkg").sites[["lon", "lat"]][:2].assign(STATION=["Mill", "Ford"])
    old.to_csv("old.csv", index=False)
    run("draw f.gpkg -n 6 --legacy old.csv --seed 2 -o new.gpkg")
    sites = gs.read_sample("new.gpkg").sites.set_index("legacy_id")
    np.testing.assert_allclose(sites.loc[["Mill", "Ford"], "lon"], old["lon"], rtol=1e-9)
