"""A front end changes an assessment file through geosample, and nothing else in it is lost."""

import json
import tomllib

import pytest

import geosample as gs
from geosample._workflows.toml_edit import merged, rewritten
from geosample.errors import DesignError, FileError

TEXT = '''\
# Agreed on 3 May.
title = "No. #1 = best"  # keep it short
sites = "sites.gpkg"
dates = 2025-06-01
population = """lakes
[indicators.fake]"""

[weights]
nontarget = ["Dry"]

[indicators.TP]  # from the lab
Classes = ["Good", "Poor"]
breaks-by = "region"
on_break = "upper"

[indicators.TP.breaks]
Hills = [15]  # table 4
"9.2" = [
  25,
]

[indicators.pH]
# 50 results
classes = ["Poor", "Good"]
breaks = [6.5]

# The last cycle.
[earlier.2020]
sites = "old.gpkg"
'''
LAYOUTS = [
    TEXT,
    'sites = "a"\nindicators.TP.label = "x"\nindicators.pH.breaks = [1]',
    'sites = "a"\nindicators = {TP = {label = "x"}, pH = {}}\n',
    '[indicators]\nTP = {label = "x"}\npH.label = "y"\n',
    "[indicators.TP.breaks]\nHills = [1]\n[indicators.pH]\n",
    "",
]
CHANGES = [
    {"title": 'µ " \\', "by": {"basin": "Basin"}},
    {"indicators": {"TP": {"breaks": [1, 2.5], "units": "mg/L"}}},
    {"indicators": {"TP": {"breaks": {"Hills": None, "Low plains": [3]}}}},
    {"indicators": {"TP": None, "Total N": {"breaks": {"A": [1]}}, "bare": {}}},
    {"weights": {"sampled": ["Done"]}, "sites": None},
]


@pytest.mark.parametrize("text", LAYOUTS, ids=range(len(LAYOUTS)))
@pytest.mark.parametrize("changes", CHANGES)
def test_any_layout_takes_any_change(text, changes):
    wanted = merged(tomllib.loads(text), changes)
    assert tomllib.loads(rewritten(text, wanted)) == wanted


def edit(folder, changes, output="new.toml", text=TEXT):
    (folder / "a.toml").write_text(text, encoding="utf-8")
    (folder / "changes.json").write_text(json.dumps(changes))
    outputs = [folder / output] if output else []
    return gs.run("assess", file=folder / "a.toml", edit=folder / "changes.json", output=outputs)


def test_only_the_lines_that_change_are_touched(tmp_path):
    tp = {"classes": ["Low", "High"], "breaks": {"Hills": [16]}, "units": "µg/L"}
    edit(tmp_path, {"title": "Lakes", "indicators": {"TP": tp, "pH": None}})
    expected = (
        TEXT.replace('"No. #1 = best"', '"Lakes"')
        .replace('["Good", "Poor"]', '["Low", "High"]')
        .replace("[15]", "[16]")
        .replace('"upper"\n', '"upper"\nunits = "µg/L"\n')
        .replace(
            '[indicators.pH]\n# 50 results\nclasses = ["Poor", "Good"]\nbreaks = [6.5]\n\n', ""
        )
    )
    assert (tmp_path / "new.toml").read_text(encoding="utf-8") == expected


def test_a_file_with_a_mistake_is_listed_but_not_written(tmp_path):
    text = 'sites = "s"\n[indicators.a]\n[indicators.TP]\nClasses = ["A", "B"]\nbreaks = [2, 1]\n'
    rows = edit(tmp_path, {}, None, text).table.fillna("").to_numpy().tolist()
    assert rows == [
        ["", "sites", '"s"'],
        ["a", "", ""],
        ["TP", "classes", '["A", "B"]'],
        ["TP", "breaks", "[2, 1]"],
    ]
    with pytest.raises(DesignError, match="2 classes need 1"):
        edit(tmp_path, {}, text=text)
    assert not (tmp_path / "new.toml").exists()


def test_a_copy_stays_beside_the_file_and_changes_are_an_object(tmp_path):
    (tmp_path / "other").mkdir()
    with pytest.raises(FileError, match="relative to its folder"):
        edit(tmp_path, {}, "other/new.toml")
    with pytest.raises(DesignError, match="not a JSON object"):
        edit(tmp_path, [1])


def test_a_started_file_lists_the_range_of_each_indicator(tmp_path):
    (tmp_path / "s.csv").write_text("site_id,weight,x,y,TP\nA,1,0,0,<2\nB,1,5,9,7\nC,1,9,1,4\n")
    table = gs.run("assess", file=tmp_path / "s.csv", init=True, output=tmp_path / "a.toml").table
    assert table[["indicator", "lowest", "highest"]].to_numpy().tolist() == [["TP", 2, 7]]
