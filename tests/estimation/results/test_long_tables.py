"""A laboratory's long table becomes a column for each analyte. All the data are synthetic."""

import pandas as pd
import pytest

import geosample as gs
from geosample._workflows.commands.shared import RESULT_RULES
from geosample.estimation.results.quality import quality_table, rules_applied
from geosample.estimation.results.rules import REPEATS, ROLES
from geosample.estimation.results.units import read_unit
from tests.estimation.results.tables import SITES, joined, table, values

ROWS = """
    {0}A,2024-06-01,Sample-Routine,TP,0.2,mg/L,,,,
    {0}A,2024-06-01,Quality Control Sample-Field Replicate,TP,0.3,mg/L,,,,
    {0}A,2024-05-01,Quality Control Sample-Field Blank,TP,9,mg/L,,,,
    {0}B,2024-08-01,Sample-Routine,TP,0.7,mg/L,,,,
    {0}B,2024-06-02,Sample-Routine,TP,,,Not Detected,,50,ug/L
    {0}C,2024-06-03,Sample-Routine,TP,0.4,mg/L,,R,,
    {0}C,2024-06-03,Sample-Routine,Ecoli,,,Present Above Quantification Limit,,2419.6,MPN/100mL
"""
PORTAL = {
    "older": "MonitoringLocationIdentifier,ActivityStartDate,ActivityTypeCode,CharacteristicName,"
    "ResultMeasureValue,ResultMeasure/MeasureUnitCode,ResultDetectionConditionText,"
    "MeasureQualifierCode,DetectionQuantitationLimitMeasure/MeasureValue,"
    "DetectionQuantitationLimitMeasure/MeasureUnitCode",
    "newer": "Location_Identifier,Activity_StartDate,Activity_TypeCode,Result_Characteristic,"
    "Result_Measure,Result_MeasureUnit,Result_ResultDetectionCondition,"
    "Result_MeasureQualifierCode,DetectionLimit_MeasureA,DetectionLimit_MeasureUnitA",
}
PORTAL["from R"] = PORTAL["older"].replace("/", ".")
VISITS = """site_id,date,analyte,result
    A,2024-08-01,TP,5
    A,2024-05-01,TP,2
    A,2024-07-01,TP,11
    B,2024-07-01,TP,<1
    B,2024-07-09,TP,3"""


@pytest.mark.parametrize("header", PORTAL.values(), ids=PORTAL)
@pytest.mark.parametrize("prefix", ["", "STATE_WQX-"])
def test_the_water_quality_portal(header, prefix):
    sites = joined(header + ROWS.format(prefix))
    assert values(sites, "TP") == ["0.2", "<0.05", None]
    assert values(sites, "Ecoli") == [None, None, ">2419.6"]
    about = quality_table(sites).set_index("analyte").loc["TP"]
    counts = about[["unit", "results", "nondetects", "rejected", "duplicates", "difference_pct"]]
    assert counts.tolist() == ["mg/L", 5, 1, 1, 1, 40]
    (said,) = rules_applied(sites)
    for words in ("1 row was set aside", "converted from ug/L", "duplicates", "first", "rejected"):
        assert words in said


def test_a_national_survey():
    sites = joined("""UID,SITE_ID,VISIT_NO,SAMPLE_TYPE,ANALYTE,RESULT,RESULT_UNITS,MDL,RL,NARS_FLAG
        2,A,2,CHEM,NTL,9,MG/L,0.01,0.02,
        1,A,1,CHEM,NTL,0.5,MG N/L,0.01,0.02,H;L
        3,B,1,CHEM,NTL,,,0.01,0.02,ND
        4,C,1,CHEM,NTL,< 0.03,MG/L,0.03,,ND""")
    assert values(sites, "NTL") == ["0.5", "<0.01", "<0.03"]


def test_any_other_layout_by_naming_its_columns():
    text = "Where,Test,Amount,Note,Floor\nA,TP,1,,\nA,TN,2,,\nB,TP,0,U,0.5"
    with pytest.raises(gs.TableError, match="repeat the sites 'A'.*'analyte'"):
        joined(text)
    named = {"analyte": "test", "result": "Amount", "qualifier": "Note", "limit": "Floor"}
    sites = joined(text, columns=named)
    assert (values(sites, "TP"), values(sites, "TN")) == (["1", "<0.5", None], [2, None, None])
    with pytest.raises(gs.TableError, match="no column 'Amont' .did you mean 'Amount'"):
        joined(text, columns=named | {"result": "Amont"})


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({}, ["2", "<1"]),
        ({"repeats": "last"}, [5, 3]),
        ({"repeats": "mean"}, ["6", ">1.5 <2"]),
        ({"repeats": "minimum"}, ["2", "<1"]),
        ({"repeats": "maximum"}, [11, 3]),
        ({"dates": "2024-07-02..2024-09"}, [5, 3]),
        ({"dates": "06-01..07-01"}, ["11", "<1"]),
        ({"dates": "07-05..05-31"}, [2, 3]),
        ({"dates": "2024 summer"}, ["11", "<1"]),
        ({"dates": [2024, "07-09..07-09"]}, [None, 3]),
    ],
)
def test_repeat_visits(settings, expected):
    assert values(joined(VISITS, **settings), "TP")[:2] == expected
    backward = gs.join_results(SITES, table(VISITS)[::-1], **settings)
    assert values(backward, "TP")[:2] == expected


def test_several_periods_need_a_choice():
    text = VISITS + "\nA,2025-06-01,TP,7\nC,2025-06-01,TP,8"
    with pytest.raises(gs.TableError, match="several periods: '2024', '2025'.*labels 5, 6"):
        joined(text)
    with pytest.raises(gs.TableError, match="several periods"):
        joined(text, dates="06-01..09-30")
    assert values(joined(text, dates=2025), "TP") == [7, None, 8]
    assert values(joined(text, dates="2024..2025"), "TP") == ["2", "<1", "8"]
    with pytest.raises(gs.TableError, match="Nothing in the table is within the dates 2023"):
        joined(text, dates=2023)


def test_a_winter_is_one_period_and_a_cycle_is_chosen_by_name():
    winter = "site_id,date,analyte,result\nA,2025-01-10,TP,1\nA,2024-12-20,TP,2"
    assert values(joined(winter), "TP")[0] == 2
    cycles = "site_id,cycle,analyte,result\nA,2013-14,TP,1\nA,2018-19,TP,2"
    assert values(joined(cycles, dates="2018-19"), "TP")[0] == 2


def test_files_are_read_together():
    june, august = table(VISITS).iloc[[1, 3]], table(VISITS).iloc[[0, 4]]
    assert values(gs.join_results(SITES, [june, august]), "TP") == ["2", "<1", None]


def test_rows_that_nothing_tells_apart():
    text = "site_id,analyte,result\nA,TP,1\nA,TP,3\nB,TP,2\nB,TP,2"
    with pytest.raises(gs.TableError, match="nothing to tell them apart, in index labels 0, 1 of"):
        joined(text)
    assert values(joined(text, repeats="mean"), "TP") == [2, 2, None]


def test_a_duplicate_stands_in_for_a_rejected_sample():
    text = """site_id,analyte,result,sample_type,flag
        A,TP,1,Dup,\nA,TP,2,Routine,\nB,TP,3,Routine,R\nB,TP,4,Field duplicate,\nFB-1,TP,0,FB,"""
    assert values(joined(text), "TP") == [2, 4, None]
    assert values(joined(text, repeats="mean"), "TP") == [1.5, 4, None]


@pytest.mark.parametrize(
    ("value", "one", "other", "expected"),
    [
        (0.07, "mg/L", "µg/l", 70),
        (1, "mg N/L", "UG/L as N", 1000),
        (1, "g/m**3", "mg/l", 1),
        (2, "mS/cm", "umhos/cm", 2000),
        (1, "mS/m", "uS/cm @25C", 10),
        (212, "deg F", "°C", 100),
        (3, "MPN/mL", "MPN/100 mL", 300),
        (1, "ug/g", "mg/kg", 1),
        (10, "ft", "m", 3.048),
        (1, "cfs", "L/s", 28.316846592),
    ],
)
def test_certain_conversions(value, one, other, expected):
    text = f"site_id,analyte,result,unit\nA,X,{value},{one}\nB,X,5,{other}\nC,X,6,{other}"
    assert values(joined(text), "X") == [expected, 5, 6]


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("mg/L as N", "mg/L as NO3"),
        ("mg/L as N", "mg/L"),
        ("mg/L", "mg/kg"),
        ("mg/L", "ppm"),
        ("mg/L", "umol/L"),
        ("NTU", "FNU"),
        ("MPN/100mL", "CFU/100mL"),
        ("mg/kg dry", "mg/kg wet"),
    ],
)
def test_other_conversions_are_refused(one, other):
    assert read_unit(one).family != read_unit(other).family
    text = f"site_id,analyte,result,unit\nA,Nitrate,1,{one}\nB,Nitrate,2,{one}\nC,Nitrate,3,{other}"
    with pytest.raises(gs.TableError, match="index label 2 of the table, and no conversion is"):
        joined(text)


def test_a_unit_may_be_chosen():
    text = "site_id,analyte,result,unit\nA,NO3,<1,mg N/L\nB,NO3,2,mg/L\nC,NO3,3,mg/L as NO3"
    with pytest.warns(gs.GeosampleWarning, match="1 result was left out of 'NO3'"):
        sites = joined(text, result_units={"no3": "ug/L as N"})
    assert values(sites, "NO3") == ["<1000", "2000", None]
    with pytest.raises(gs.TableError, match="no analyte 'NO2'"):
        joined("site_id,analyte,result\nA,NO3,1", result_units={"NO2": "mg/L"})


def test_two_bases_of_every_sample_get_a_column_each():
    sites = joined("site_id,analyte,result,unit\nA,NO3,1,mg/L as N\nA,NO3,4.4,mg/L as NO3")
    assert (sites["NO3_mg/L_as_N"][0], sites["NO3_mg/L_as_NO3"][0]) == (1, 4.4)


def test_total_and_dissolved_are_never_mixed():
    header = "site_id,analyte,fraction,result,unit\n"
    both = joined(header + "A,Zn,Total,5,ug/L\nB,Zn,Dissolved,2,ug/L\nC,zn,Unfiltered,7,ug/L")
    assert (values(both, "Zn_total"), values(both, "Zn_dissolved")) == (
        [5, None, 7],
        [None, 2, None],
    )
    assert values(joined(header + "B,Zn,T,6,ug/L\nB,Cu,T,1,ug/L", both), "Zn_total") == [5, 6, 7]
    first = joined(header + "A,Zn,Total,5,ug/L\nA,Cu,Total,1,ug/L")
    later = joined(header + "B,Zn,Dissolved,2,ug/L\nC,Zn,Total,0.007,mg/L", first)
    assert (values(later, "Zn"), values(later, "Zn_dissolved")) == ([5, None, 7], [None, 2, None])
    with pytest.raises(gs.TableError, match="'ug/L' at the sites already"):
        joined(header + "B,Zn,Total,2,mg/kg\nB,Cu,Total,2,ug/L", first)


def test_one_error_lists_every_problem():
    text = """site_id,date,analyte,result,unit
        A,2024-06-01,TP,1,mg/L\nB,2024-06-01,TP,1,mg/L\nC,2024-06-01,TP,1,NTU
        Z,2024-06-01,TP,1,mg/L\n,2024-06-01,TP,1,mg/L\nA,June,TN,1,mg/L\nA,2024-06-01,,1,mg/L"""
    with pytest.raises(gs.TableError, match="There are 5 problems") as caught:
        joined(text)
    for row in range(2, 7):
        assert f"index label {row} of" in str(caught.value)


def test_the_results_of_other_sites_can_be_left_out():
    assert values(joined(VISITS + "\nZ,2020-01-01,TP,1", skip_other_sites=True), "TP")[0] == "2"


def test_words_are_kept_and_stop_only_their_own_analyte():
    sites = joined(
        "site_id,analyte,result\nA,sky,Clear\nA,TP,1\nB,TP,lost\nA,TN,ND\nA,pH,7\nB,pH,8"
    )
    assert [values(sites, name)[:2] for name in ("sky", "TP", "TN")] == [
        ["Clear", None],
        ["1", "lost"],
        ["ND", None],
    ]
    survey = gs.Survey(sites, variance="irs")
    assert survey.mean("pH")["estimate"].item() == 7.5
    with pytest.raises(gs.TableError, match=r"site B \('lost'\)"):
        survey.mean("TP")


def test_a_status_is_the_crews_or_the_laboratorys():
    fresh = SITES.drop(columns="status")
    crew = joined(
        "site_id,status,analyte,result\nA,Sampled,TP,1\nA,Sampled,TN,2\nB,Denied,,", fresh
    )
    assert values(crew, "status") == ["Sampled", "Denied", None]
    lab = joined("site_id,status,analyte,result\nA,Final,TP,1\nA,Rejected,TN,2")
    assert (values(lab, "status"), values(lab, "TN")) == (["Sampled"] * 3, [None] * 3)


def test_one_analyte_with_a_row_for_each_site_keeps_its_own_columns():
    sites = joined("site_id,year,analyte,result\nA,2023,TP,1\nB,2024,TP,2")
    assert values(sites, "result") == values(sites, "TP") == [1, 2, None]


def test_signal_to_noise():
    # The means are 2, 6 and 10, so MSB = 32 and MSW = 2, and the sites' variance is (32 - 2) / 2.
    rows = {"site_id": list("AABBCC"), "visit": [1, 2] * 3, "result": [1, 3, 5, 7, 11, 9]}
    about = quality_table(gs.join_results(SITES, pd.DataFrame(rows).assign(analyte="TP")))
    assert about[["revisits", "signal_to_noise"]].to_numpy().tolist() == [[3, 7.5]]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"repeats": "median"}, "no rule 'median'"),
        ({"depths": "botom"}, "did you mean 'bottom'"),
        ({"columns": {"analite": "x"}}, "did you mean 'analyte'"),
        ({"columns": "site"}, "Give a mapping"),
        ({"dates": "June"}, "Give a period such as 2024"),
        ({"dates": "2025..2024"}, "Give a period such as 2024"),
        ({"catch": "yes"}, "True or False"),
        ({"catch": True}, "column of species"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(gs.TableError, match=message):
        joined(VISITS, **settings)


def test_the_help_names_every_role_and_rule():
    rows = {row.name: row for row in RESULT_RULES}
    assert all(role in rows["columns"].description for role in ROLES)
    assert rows["repeats"].choices == REPEATS


def test_a_blank_beside_an_unknown_flag_is_noted():
    text = "site_id,analyte,result,flag,mdl\nA,TP,,K,1\nB,TP,,NR,1\nA,TN,2,K,1\nB,TN,,,1"
    with pytest.warns(gs.GeosampleWarning, match="labels 0, 3 of the table.*flags 'K'"):
        joined(text)


def test_a_unit_for_a_name_with_a_comma():
    text = 'site_id,analyte,result,unit\nA,"Temperature, air",50,F\nA,pH,7,'
    sites = joined(text, result_units={"Temperature air": "deg C"})
    assert values(sites, "Temperature, air")[0] == 10


def test_named_periods_are_apart_however_close_their_dates():
    with pytest.raises(gs.TableError, match="several periods: 'after', 'before'"):
        joined(
            "site_id,period,date,analyte,result\nA,before,2024-06-01,TP,1\nA,after,2024-07-01,TP,2"
        )


@pytest.mark.parametrize("dates", [("30-Jun-24", "9-Jun-24"), ("6/30/2024", "6/9/2024")])
def test_dates_that_pandas_left_as_text(dates):
    sites = joined("site_id,date,analyte,result\nA,{},TP,1\nA,{},TP,2".format(*dates))
    assert values(sites, "TP")[0] == 2


def test_an_analyte_named_like_a_column_of_the_design():
    header = "site_id,analyte,result,unit\nA,pH,7,\n"
    with pytest.warns(gs.GeosampleWarning, match="'weight' is now 'weight_1'"):
        sites = joined(header + "A,weight,20,g", SITES.assign(weight=10))
    sites = joined(header + "B,weight,0.03,kg", sites)
    assert (values(sites, "weight"), values(sites, "weight_1")) == ([10] * 3, [20, 30, None])
    assert quality_table(sites)["analyte"].tolist() == ["pH", "weight_1"]


def test_a_weighted_file_does_not_repeat_the_account_of_its_results_in_every_row(tmp_path):
    sites = pd.DataFrame({"site_id": list("ABCD"), "weight": 2.0, "status": "sampled"})
    lab = sites[["site_id"]].assign(analyte="TP", result=[1.0, 2, 3, 4], unit="ug/L")
    gs.write(gs.adjust_weights(gs.join_results(sites, lab)), tmp_path / "w.csv")
    stored = pd.read_csv(tmp_path / "w.csv")
    assert stored["gs_history"].str.contains("/L").tolist() == [True, False, False, False]
    stored[::-1].to_csv(tmp_path / "sorted.csv", index=False)
    assert "/L" in str(gs.read_table(tmp_path / "sorted.csv").attrs)
