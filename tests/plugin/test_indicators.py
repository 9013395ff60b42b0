"""Edits in the panel's table change only their own keys of an assessment file."""

from dataclasses import replace

import pytest

from geosample_qgis.panel.indicators import Decisions, Mistake, Row

FILE = Decisions(
    {"title": "Lakes", "by": {"basin": "River basin", "owner": "Owner"}},
    {
        "TP": {
            "classes": ["Low, very", "High"],
            "breaks_by": "eco",
            "breaks": {"A": [1], "B": [2]},
        },
        "TN": {"classes": ["Good", "Poor"], "breaks_by": "eco", "breaks": "limits.csv"},
        "pH": {"breaks": [6.5, 9], "on_break": "upper", "role": "other"},
    },
)


def changes(key=None, *, more=(), by=("owner", "basin"), **typed):
    rows = [replace(row, **typed) if row.key == key else row for row in FILE.rows()]
    return FILE.changes(title="Lakes", by=by, rows=[*rows, *more])


def test_nothing_typed_changes_nothing():
    assert changes(more=[Row("depth", used=False)]) == {}


@pytest.mark.parametrize(
    ("key", "typed", "expected"),
    [
        ("TP", {"regions": {"A": "1.5", "B": " "}}, {"breaks": {"A": [1.5], "B": None}}),
        ("TP", {"regions": {}, "breaks_by": "", "breaks": "3"}, {"breaks_by": None, "breaks": [3]}),
        ("TP", {"regions": {"A": "", "B": ""}}, {"breaks": None}),
        ("TN", {"breaks": "other.xlsx"}, {"breaks": "other.xlsx"}),
        ("pH", {"role": "", "classes": "A, B,A"}, {"role": None, "classes": ["A", "B", "A"]}),
        ("pH", {"used": False}, None),
    ],
)
def test_a_cell_changes_its_key(key, typed, expected):
    assert changes(key, **typed) == {"indicators": {key: expected}}


def test_a_new_indicator_needs_no_key_and_subpopulations_keep_their_labels():
    assert changes(more=[Row("depth")], by=["basin", "eco"]) == {
        "by": {"basin": "River basin", "owner": None, "eco": "eco"},
        "indicators": {"depth": {}},
    }


@pytest.mark.parametrize("text", ["6,5; 9", "nan", "low"])
def test_breaks_are_numbers(text):
    with pytest.raises(Mistake, match="Breaks of pH"):
        changes("pH", breaks=text)
