"""Field sheets: their IDs, flags, repeat visits, profiles and catches. The data are synthetic."""

import pytest

import geosample as gs
from geosample._core.detection_limits import bounds
from tests.estimation.results.tables import SITES, joined, table, values

PROFILES = """site_id,date,depth,water_depth,DO,secchi
    A,2024-07-01,1,10,8,2.5
    A,2024-07-01,9,10,0,
    A,2024-07-01,5,10,4,
    B,2024-07-01,1,4,7,1
    B,2024-07-01,3,4,5,1
    C,2024-07-01,0.5,1,1,0.5"""
CATCH = """site_id,tow,effort,species,count
    A,1,2,cod,3
    A,1,2,cod,1
    A,1,2,hake,6
    A,2,3,hake,4
    B,1,5,,"""


@pytest.mark.parametrize("header", ["Station", "MonitoringLocationIdentifier", "Waterbody"])
def test_ids_under_another_name(header):
    assert values(joined(f"{header},id,y\nB,1,2\nA,2,1"), "y") == [1, 2, None]


def test_the_sites_may_name_their_ids_otherwise_too():
    sites = SITES.rename(columns={"site_id": "Station"})
    assert list(joined("site_id,y\nB,2", sites)) == [*sites, "y"]
    assert (
        values(
            joined("gauge,y\n7,2", SITES.assign(gauge=[5, 7, 9]), columns={"site": "gauge"}), "y"
        )[1]
        == 2
    )


def test_numbers_are_not_guessed_to_be_ids():
    with pytest.raises(gs.TableError, match="no column site_id.*'site'"):
        joined("id,y\n1,2\n2,1", SITES.assign(site_id=["001", "002", "003"]))


def test_the_flags_of_two_files_stay_with_their_own_variables():
    files = [
        table(f"site_id,{name},qualifier\nA,1,{flag}") for name, flag in (("TP", "U"), ("TN", "J"))
    ]
    sites = gs.join_results(SITES, files)
    assert (bounds(sites, "TP").low[0], bounds(sites, "TN").low[0]) == (0, 1)


def test_a_corrected_result_loses_its_old_flag():
    sites = joined("site_id,TP,TP_flag\nA,0.05,U\nB,0.05,U")
    assert bounds(joined("site_id,TP\nA,0.3", sites), "TP").low[:2].tolist() == [0.3, 0]


def test_a_sheet_with_repeat_visits():
    text = """site_id,date,status,TP,TP_flag,notes
        A,2024-05-01,Inaccessible,,,flood
        A,2024-06-01,Sampled,0.05,U,
        A,2024-07-01,Sampled,0.3,,
        B,2024-05-02,Denied,,,
        C,2024-05-03,Sampled,0.4,,"""
    fresh = SITES.drop(columns="status")
    with pytest.warns(gs.GeosampleWarning, match="several visits"):
        sites = joined(text, fresh)
    assert values(sites, "status") == ["Sampled", "Denied", "Sampled"]
    assert values(sites, "TP") == ["<0.05", None, "0.4"]
    late = joined(text, fresh, dates="07-01..09-30")
    assert (values(late, "TP"), values(late, "status")) == (
        [0.3, None, None],
        values(sites, "status"),
    )


def test_a_sheet_with_two_units():
    sites = joined("site_id,TP,TP_units\nA,20,ug/L\nB,0.03,mg/L\nC,40,ug/L")
    assert values(sites, "TP") == [20, 30, 40]


def long_form(text):
    keys = ["site_id", "date", "depth", "water_depth"]
    rows = table(text).melt(keys, var_name="analyte", value_name="result")
    return rows[(rows["analyte"] == "DO") | (rows["depth"] <= 1)]


@pytest.mark.parametrize("form", [table, long_form])
@pytest.mark.parametrize(
    ("rule", "name", "expected"),
    [
        ("surface", "DO", [8, 7, 1]),
        ("bottom", "DO", [0, 5, 1]),
        ("minimum", "DO", [0, 5, 1]),
        ("maximum", "DO", [8, 7, 1]),
        ("mean", "DO", [(8 + 4 * 6 + 4 * 2 + 0) / 10, 6, 1]),
        ("below=2", "DO_below_2", [3, 0, 1]),  # A is at 2 mg/L at 7 m
        ("above=6", "DO_above_6", [3, 2, 0]),
        ("surface,bottom", "DO_bottom", [0, 5, 1]),
    ],
)
def test_depths(form, rule, name, expected):
    sites = gs.join_results(SITES, form(PROFILES), depths=rule)
    assert values(sites, name) == pytest.approx(expected)
    assert values(sites, "secchi") == [2.5, 1, 0.5]


@pytest.mark.parametrize("form", [table, long_form])
def test_depths_are_not_repeat_visits(form):
    with pytest.raises(gs.TableError, match="'DO' was measured at several depths"):
        gs.join_results(SITES, form(PROFILES))


def test_a_profile_with_no_depth_of_water_stops_at_its_last_reading():
    rows = table(PROFILES).drop(columns="water_depth")
    with pytest.warns(gs.GeosampleWarning, match="deepest reading of 2 profiles"):
        sites = gs.join_results(SITES, rows, depths=["below=2", "mean"])
    assert (values(sites, "DO_below_2"), values(sites, "DO_mean")) == ([2, 0, 0.5], [4, 6, 1])


def test_the_surface_never_stands_in_for_a_lost_bottom():
    by_depth = "site_id,depth,DO,DO_flag\nA,1,8,\nA,9,1,R\nB,1,7,\nB,9,2,"
    assert values(joined(by_depth, depths="bottom"), "DO") == [None, 2, None]
    by_layer = "site_id,layer,DO\nA,Surface,8\nB,Surface,7\nB,Bottom,2\nC,B,3"
    assert values(joined(by_layer, depths="bottom"), "DO") == [None, 2, 3]
    with pytest.raises(gs.TableError, match="needs depths in numbers"):
        joined(by_layer, depths="below=2")


def test_a_tow_with_no_row_for_a_species_caught_none():
    with pytest.warns(gs.GeosampleWarning, match="no row for site C, so the catch there is none"):
        sites = joined(CATCH, catch=True)
    assert (values(sites, "cod"), values(sites, "hake")) == ([2, 0, 0], [5, 0, 0])
    assert values(sites, "cod_per_effort") == [4 / 5, 0, 0]
    with pytest.raises(gs.TableError, match="catch=True"):
        joined(CATCH)


def test_a_tow_that_was_not_made_is_missing():
    assert values(joined(CATCH + "\nC,1,0,,", catch=True), "cod") == [2, 0, None]
    denied = SITES.assign(status=["Sampled", "Sampled", "Denied"])
    assert values(joined(CATCH, denied, catch=True), "cod") == [2, 0, None]


def test_the_effort_may_be_on_the_field_sheet():
    field = table("site_id,minutes\nA,10\nB,20\nC,0")
    catch = table("site_id,species,count\nA,cod,5")
    sites = gs.join_results(SITES, [catch, field], catch=True, columns={"effort": "minutes"})
    assert (values(sites, "cod"), values(sites, "cod_per_effort")) == ([5, 0, None], [0.5, 0, None])


def test_mistakes_in_a_catch():
    with pytest.raises(gs.TableError, match="(?s)3 problems.*0 or more.*no species.*differs"):
        joined(CATCH + "\nC,1,1,cod,many\nC,1,1,,2\nC,1,2,hake,1", catch=True)


def test_rows_that_may_be_separate_tows_are_noted():
    with pytest.warns(gs.GeosampleWarning, match="several rows at one visit, which are added"):
        sites = joined("site_id,species,count\nA,cod,1\nA,cod,2\nB,,\nC,,", catch=True)
    assert values(sites, "cod") == [3, 0, 0]


@pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
def test_monitoring_refuses_only_what_differs_with_depth():
    visits = table(PROFILES).assign(wgt=1, low=lambda rows: (rows["DO"] < 2).map(str))
    monitoring = gs.Monitoring(visits, variance="irs")
    for variable, statistic in (("DO", "mean"), ("low", "proportion")):
        with pytest.raises(gs.TableError, match=f"'{variable}' was measured at several depths"):
            monitoring.status(variable, statistic=statistic)
    assert monitoring.status("wgt")["estimate"].item() == 1
