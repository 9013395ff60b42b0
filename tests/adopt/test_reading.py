"""What is understood of another program's table. All the data are synthetic."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.adopt.foreign import design, lakes, stratified, streams, version_4


def test_spsurvey_5_keeps_its_ids_order_and_columns():
    table = stratified()
    sample = gs.adopt(table.sample(frac=1, random_state=1))
    sites = sample.sites.set_index("site_id").loc[table["siteID"]]
    assert (sample.seed, sample.units) == (None, "")
    assert sites["site_use"].tolist() == ["base"] * 20 + ["over"] * 8
    assert sites["use_order"].tolist() == [*range(1, 11)] * 2 + [*range(11, 15)] * 2
    assert sites["design_wt"].tolist() == table["wgt"].tolist()
    assert sites["weight"].tolist() == [*table["wgt"][:20], *[0] * 8]
    assert sites["category"].tolist() == table["caty"].tolist()
    for name in table.columns.drop(["siteID", "siteuse"]):
        assert sites[name].tolist() == table[name].tolist()
    assert sample.extent["extent"].sum() == pytest.approx(table["wgt"][:20].sum())


def test_legacy_sites_count_toward_the_base_and_near_sites_do_not():
    table = pd.DataFrame(
        {
            "siteID": ["S-1", "S-2", "S-3", "S-4", "S-5"],
            "siteuse": ["Legacy", "Base", "Over", "Near-1st", "Near-2nd"],
            "replsite": ["None", "None", "Next", "S-2", "S-2"],
            "wgt": 50.0,
        }
    )
    sample = gs.adopt(table)
    assert sample.extent["extent"].item() == 100
    assert sample.sites["use_order"].tolist() == [1, 2, 3, 2, 2]
    assert sample.sites["siteuse_1"].tolist() == table["siteuse"].tolist()
    outcomes = pd.DataFrame(
        {"siteID": ["S-1", "S-2", "S-4"], "status": ["Sampled", "Denied", "Sampled"]}
    )
    weights = gs.adjust_weights(gs.join_results(sample, outcomes)).sites["weight"]
    assert weights.tolist() == [50, 0, 0, 50, 0]


def test_spsurvey_4():
    sample = gs.adopt(version_4(), crs=26910, units="km")
    assert sample.summary().to_dict("list") == {"extent": [100], "base": [10], "over": [30]}
    assert "stratum" not in sample.sites
    assert len(sample.pending()) == 10
    assert sample.sites["lon"].between(-123.2, -123.1).all()


def test_continuous_mdcaty_is_no_category():
    table = version_4().assign(mdcaty=np.linspace(0.5, 9, 40))
    assert gs.adopt(table).design.category is None


@pytest.mark.parametrize(
    "short",
    [
        {"replsite": "replsit"},
        {"siteID": "sitID", "siteuse": "sites", "replsite": "rplst", "stratum": "strtm"},
    ],
)
def test_names_that_a_shapefile_cut_short(short, tmp_path):
    stratified().rename(columns=short).to_file(tmp_path / "design.shp")
    cut, whole = gs.adopt(tmp_path / "design.shp"), gs.adopt(stratified())
    names = ["site_id", "site_use", "use_order", "stratum", "category"]
    pd.testing.assert_frame_equal(cut.sites[names], whole.sites[names], check_frame_type=False)


def test_any_columns_by_name():
    table = pd.DataFrame(
        {
            "Plot": [7, 8, 9, 10],
            "Role": ["extra", "first", "first", "extra"],
            "Rank": [40, 20, 10, 30],
            "Area": [5, 5, 5, 5],
            "weight": [1.2, 0.4, 2.2, 0.9],
            "E": [-123.1, -123.2, -123.3, -123.4],
            "N": [44.1, 44.2, 44.3, 44.4],
        }
    )
    names = {"site": "Plot", "site_use": "Role", "use_order": "Rank", "weight": "Area"}
    with pytest.warns(gs.GeosampleWarning, match="'weight' is now 'weight_1'"):
        sites = gs.adopt(table, **names, replacement="extra", x="E", y="N", crs=4326).sites
    assert sites["site_id"].tolist() == ["7", "8", "9", "10"]
    assert sites["use_order"].tolist() == [4, 2, 1, 3]
    assert sites["weight"].tolist() == [0, 5, 5, 0]
    assert sites["weight_1"].tolist() == table["weight"].tolist()


def test_one_error_lists_every_problem_with_its_rows(run, tmp_path):
    (tmp_path / "bad.csv").write_text(
        "siteID,siteuse,stratum,wgt\nA,Base,x,1\nA,Base,x,1\nB,Spare,x,1\nC,Base,,1\nD,Base,x,-2\n"
    )
    said = " ".join(run("adopt bad.csv -o s.gpkg -o s.csv", code=1).output.split())
    for part in (
        "4 problems",
        "repeats at rows 2",
        "row 4 ('Spare')",
        "empty at row 5",
        "negative",
    ):
        assert part in said
    assert [path.name for path in tmp_path.iterdir()] == ["bad.csv"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: t.assign(weight=2.5), "Each of 'weight', 'wgt' could be"),
        (lambda t: t.rename(columns={"siteuse": "type"}), "'type' holds 'Over'"),
        (lambda t: t.assign(wgt=t["wgt"] * (t["siteuse"] == "Base")), "0 at the replacements"),
        (lambda t: t[t["siteuse"] == "Over"], "no base site in 'North', 'South'"),
        (lambda t: t.replace({"Over": "Near-1st"}), "do not name the site"),
        (lambda t: t.set_geometry(t.buffer(5)), "not one point"),
    ],
)
def test_an_ambiguous_table_is_refused(change, message):
    with pytest.raises(gs.TableError, match=message):
        gs.adopt(change(stratified()))


def test_weights_that_were_adjusted_are_noticed_and_can_be_taken_as_they_are():
    table = stratified()
    table["wgt"] *= 10 / 14
    with pytest.warns(gs.GeosampleWarning, match="'wgt' is not 1 / 'ip'"):
        gs.adopt(table)
    assert gs.adopt(table, site_use=False).sites["weight"].tolist() == table["wgt"].tolist()


@pytest.mark.parametrize(("units", "meters"), [("m", 1), ("ft", 0.3048), ("mi", 1609.344)])
def test_the_frame_shows_the_units_and_its_own_columns(units, meters):
    table = stratified().drop(columns=["ip", "basin", "kind"])
    sample = gs.adopt(table.assign(wgt=table["wgt"] / meters), frame=streams().to_crs(4326))
    assert (sample.units, sample.design.stratum, sample.design.category) == (units, "basin", "kind")
    np.testing.assert_allclose(sample.extent["extent"] * meters, [1e4, 1e4, 5e3, 15e3], rtol=1e-4)
    np.testing.assert_allclose(sample.extent["n"], 5, rtol=1e-4)


def test_polygons_are_a_list_if_the_weights_count_them():
    frame = lakes()
    sample = gs.adopt(design(frame, 0.25), frame=frame.set_geometry(frame.buffer(40)))
    assert (sample.units, sample.extent["extent"].item()) == ("count", 40)


def test_a_frame_that_does_not_fit_is_refused():
    table, frame = design(streams(), 0.25), streams()
    with pytest.raises(gs.FrameError, match="sum to 40,000, but the frame has 40 km"):
        gs.adopt(table, frame=frame, units="km")
    with pytest.raises(gs.FrameError, match="in no other unit"):
        gs.adopt(table[:8], frame=frame)
    with pytest.raises(gs.FrameError, match="more than 100 m from"):
        gs.adopt(table, frame=frame.set_geometry(frame.translate(0, 300)))
    with pytest.raises(gs.FrameError, match="No column of the frame has the stratum"):
        gs.adopt(stratified(), frame=frame.drop(columns="basin"))


def test_a_unit_is_not_chosen_where_two_fit():
    table = design(streams(), 0.25).drop(columns="ip").assign(wgt=4.0)  # 40 km, and 40 reaches
    with pytest.raises(gs.FrameError, match="each of 'km', 'count'"):
        gs.adopt(table, frame=streams())


def test_panels_have_weights_of_their_own():
    sample = gs.adopt(version_4())
    part = gs.for_period(sample, panel="YearOne").sites
    assert (len(part), set(part["design_wt"]), part["weight"].sum()) == (34, {25}, 100)
    scheduled = gs.reschedule(sample, gs.Schedule("[1-1]", start=2026))
    later = gs.for_period(scheduled, 2027).sites.query("site_use == 'base'")
    assert set(later["old_panel"]) == {"Annual"}
    np.testing.assert_allclose(later["weight"], [100 / 6] * 6)


@pytest.mark.parametrize(
    "call",
    [
        lambda sample: gs.subsample(sample, n=3),
        lambda sample: gs.add_frame(sample, streams()),
        gs.plot.order,
    ],
)
def test_what_needs_the_random_grid_is_refused(call):
    with pytest.raises(gs.DesignError, match="random grid"):
        call(gs.adopt(stratified()))


def test_a_design_that_lost_its_panels_is_noted():
    with pytest.warns(gs.GeosampleWarning, match="none that marks replacements"):
        gs.adopt(version_4().drop(columns="panel"))


def test_an_adopted_design_gives_the_revisits_that_its_table_does():
    frame = streams()
    sample = gs.adopt(design(frame, 0.5).assign(status="Sampled"))
    drawn = [gs.draw(frame, 10, legacy=old, revisit=0.5, seed=1) for old in (sample, sample.sites)]
    assert drawn[0].sites["legacy_id"].count() == 5
    assert drawn[0].sites.geom_equals(drawn[1].sites.geometry).all()
