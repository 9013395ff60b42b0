"""Classes from breaks, and classes that come with the data."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.assessment.surveys import GRADES, assessed, by_level, streams

BY_REGION = GRADES | {"breaks_by": "region", "breaks": {"Hills": [15, 30], "Plains": [25, 60]}}


def classes(values, indicator=GRADES):
    found = assessed(streams(TP=values), {"TP": indicator})
    return " ".join(found.sites[found.indicators["TP"].class_column])


def test_a_value_on_a_break_is_in_the_lower_class_unless_the_file_says_otherwise():
    values = streams()["TP"]
    assert classes(values) == "Good Good Fair Poor Good Fair Poor Poor"
    upper = GRADES | {"on_break": "upper"}
    assert classes(values, upper) == "Good Fair Fair Poor Good Poor Poor Poor"


def test_both_ends_may_be_poor():
    ph = {"classes": ["Poor", "Good", "Poor"], "breaks": [6.5, 9], "on_break": ["upper", "lower"]}
    found = assessed(streams(pH=[6.4, 6.5, 7, 9, 9.1, 8, 8, 8]), {"pH": ph})
    assert by_level(found.condition, "extent") == {"Good": 30, "Poor": 6, "Not assessed": 0}
    assert found.indicators["pH"].ranges() == {"Good": "≥ 6.5 and ≤ 9", "Poor": "< 6.5 or > 9"}


def test_a_result_beyond_a_limit_is_undecided_only_across_a_break():
    values = ["<5", "<15", "<15.1", "<99", ">30", ">29", ">15", "20"]
    assert classes(values) == "Good Good Undecided Undecided Poor Undecided Undecided Fair"
    found = assessed(streams(TP=values))
    extents = {"Good": 3, "Fair": 8, "Poor": 5, "Undecided": 20, "Not assessed": 0}
    assert by_level(found.condition, "extent") == extents
    assert sum("Undecided at sites C ('<15.1'), D" in note for note in found.notes) == 1
    assert len(found.notes) == 4  # with those on the coordinates and on each kind of limit


def test_a_limit_that_spans_the_good_middle_is_undecided_though_both_ends_are_poor():
    two_sided = {"classes": ["Poor", "Good", "Poor"], "breaks": [15, 30]}
    assert classes(["<99", "<9"] * 4, two_sided) == " ".join(["Undecided", "Poor"] * 4)


def test_each_group_has_its_breaks_in_the_file_or_in_a_table():
    expected = "Good Good Fair Poor Good Fair Fair Poor"
    assert classes(streams()["TP"], BY_REGION) == expected
    Path("breaks.csv").write_text(
        "indicator,region,good_fair,fair_poor,source\n"
        "TN,Hills,1,2,a\nTP,plains,25,60,b\nTP,Hills,15,30,c\n"
    )
    assert classes(streams()["TP"], BY_REGION | {"breaks": "breaks.csv"}) == expected


def test_a_group_with_no_breaks_is_an_error():
    misspelled = BY_REGION | {"breaks": {"Hills": [15, 30], "Plain": [25, 60]}}
    with pytest.raises(
        gs.TableError, match=r"no breaks for region 'Plains' \(did you mean 'Plain'"
    ):
        assessed(streams(), {"TP": misspelled})
    with pytest.raises(gs.TableError, match="'region' is empty at site A"):
        assessed(streams(region=[None, *["Hills"] * 7]), {"TP": BY_REGION})


def test_results_are_brought_to_the_units_of_the_breaks():
    milligrams = ["<0.015", 0.015, 0.02, 0.04, 0.01, 0.03, 0.031, 0.09]
    lab = pd.DataFrame({"site_id": list("ABCDEFGH"), "analyte": "TP", "result": milligrams})
    lab.assign(unit="mg/L").to_csv("lab.csv", index=False)
    sites = streams().drop(columns="TP")
    found = assessed(sites, {"TP": GRADES | {"units": "µg/L"}}, results="lab.csv")
    assert " ".join(found.sites["TP_class"]) == "Good Good Fair Poor Good Fair Poor Poor"
    mean = np.average([7.5, 15, 20, 40, 10, 30, 31, 90], weights=range(1, 9))
    assert found.means["estimate"].item() == pytest.approx(mean)
    assert "converted from mg/L to µg/L" in found.decisions.sentences["Classes"][0]
    assert assessed(sites, results="lab.csv").indicators["TP"].units == "mg/L"
    with pytest.raises(gs.TableError, match="in mg/L, which cannot be converted to NTU"):
        assessed(sites, {"TP": GRADES | {"units": "NTU"}}, results="lab.csv")


def test_classes_in_the_data_are_put_in_order_and_spelled_alike():
    grades = ["Poor", "good ", "Good", "Fair", "Not Assessed", None, "Poor", "Good"]
    found = assessed(streams(IBI=grades), {"IBI": {}})
    extents = by_level(found.condition, "extent")
    assert list(extents.items()) == [("Good", 13), ("Fair", 4), ("Poor", 8), ("Not assessed", 11)]
    assert (found.indicators["IBI"].best, found.indicators["IBI"].worst) == ("Good", "Poor")


@pytest.mark.parametrize("given", [{}, {"classes": ["Good", "Poor"]}])
def test_a_misspelled_class_gets_its_near_spelling(given):
    with pytest.raises(gs.TableError, match=re.escape("'Pooor' (did you mean 'Poor'?)")):
        assessed(streams(IBI=["Good", "Poor"] * 3 + ["Good", "Pooor"]), {"IBI": given})


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"classes": ["Poor", "Fair", "Good"]}, (("Good", "Fair", "Poor"), "Good", "Poor")),
        ({"classes": ["Poor", "So-so", "Good"]}, (("Good", "So-so", "Poor"), "Good", "Poor")),
        ({"classes": ["Low", "Mid", "High"]}, (("Low", "Mid", "High"), None, None)),
        ({"classes": ["A", "B", "C"], "worst": "a"}, (("C", "B", "A"), "C", "A")),
        (
            {"classes": ["Excellent", "Good", "Fair"]},
            (("Excellent", "Good", "Fair"), "Excellent", None),
        ),
    ],
)
def test_the_worst_class_is_known_by_its_word_or_is_named(given, expected):
    found = assessed(streams(), {"TP": GRADES | given}).indicators["TP"]
    assert (found.classes, found.best, found.worst) == expected
