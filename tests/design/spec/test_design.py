import pickle

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example

TOML = """# Río survey
stratum = "basin"
over = 5
min_distance = 250.5

[n]
"Río Alto" = 3
2 = 4
"""
DESIGN = gs.Design({"Río Alto": 3, "2": 4}, stratum="basin", over=5, min_distance=250.5)


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_design_files_as_editors_save_them(encoding, newline, tmp_path):
    (path := tmp_path / "d.toml").write_bytes(TOML.replace("\n", newline).encode(encoding))
    assert gs.Design.from_toml(path) == DESIGN


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("n = 5\nstratum = basin", "Line 2.*Put text in quotes"),
        ("n = 5\nstratum = \u201cbasin\u201d", "curly quotes"),
        ("n = 5\ndiscrete = True", "lower case"),
        ("n = 1,000", "thousands separator"),
        ("[n]\nUpper bay = 3", "name that has spaces"),
        ("n = 5\nstratun = 'basin'", "did you mean 'stratum'"),
        ("stratum = 'a'\n[n]\nA = 1\nover = 3", r"'over' stands below \[n\]"),
        ("over = 3", "number of sites is missing"),
        ("n = '5'", "without quotes"),
        ("n = 5\nN = 6", "set twice"),
    ],
)
def test_mistakes_in_a_design_file(text, message, tmp_path):
    (path := tmp_path / "d.toml").write_text(text, encoding="utf-8")
    with pytest.raises(gs.DesignError, match=f"In d.toml: .*{message}"):
        gs.Design.from_toml(path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": -1}, "n is -1"),
        ({"n": 2.5}, "n is 2.5"),
        ({"n": True}, "n is True"),
        ({"n": float("nan")}, "n is nan"),
        ({"n": 0}, "no sites"),
        ({"n": 10**30}, "the limit is 1,000,000"),
        ({"n": {"a": 1}}, "name the column"),
        ({"n": {"a": {"x": 1}}, "stratum": "s"}, "both a stratum and a category"),
        ({"n": {"a": "x"}, "stratum": "s"}, r"n\['a'\] is 'x'"),
        ({"n": 1, "over": {"a": 1}}, "no stratum"),
        ({"n": 1, "method": "grst"}, "did you mean 'grts'.*'grts', 'random'"),
        ({"n": 1, "units": "furlong"}, "no unit 'furlong'"),
        ({"n": 1, "min_distance": "1 km"}, "number of meters"),
        ({"n": 1, "prefix": "a b"}, "letters and digits"),
        ({"n": 1, "category": ["a", "b"]}, "one column"),
        ({"n": -1, "near": -2, "discrete": "yes"}, "There are 3 problems"),
    ],
)
def test_bad_settings(options, message):
    with pytest.raises(gs.DesignError, match=message):
        gs.Design(**options)


def test_a_design_keeps_its_own_copy_of_the_counts():
    counts = pd.Series([3, 4], index=np.array([1, 2]))
    design = gs.Design(counts, stratum="s")
    counts[1] = 99
    assert pickle.loads(pickle.dumps(design)).n == {1: 3, 2: 4}


def test_all_misfits_with_the_frame_are_named_at_once():
    design = gs.Design(5, stratum="Zone", near=1, units="ha")
    with pytest.raises(
        gs.DesignError, match="(?s)mean 'zone'.*near needs discrete.*cannot measure lines"
    ):
        gs.draw(example("lines"), design)


@pytest.mark.parametrize("name", ["streams", "lakes", "estuary"])
def test_the_shipped_designs_fit_their_frames(name):
    design = gs.Design.from_toml(gs.datasets.path(f"{name}.toml"))
    sample = gs.draw(getattr(gs.datasets, name)(), design, seed=1)
    assert sample.summary()["over"].sum() == design.over
