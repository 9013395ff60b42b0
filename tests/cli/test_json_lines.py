"""With --json, all that a command says is a line of JSON. tests/workflows holds the results."""

import json

import pandas as pd
import pytest

import geosample as gs
from geosample._workflows import draw
from geosample._workflows.result import Outcome, Shown
from geosample.cli.json_lines import JsonLines


@pytest.fixture
def lines(run):
    gs.datasets.streams().to_file("f.gpkg")

    def invoke(line, code=0):
        result = run(f"{line} --json", code=code)
        assert result.stderr == ""
        return [json.loads(text) for text in result.stdout.splitlines()]

    return invoke


def test_progress_notes_and_files_come_before_the_result(lines, tmp_path):
    events = lines("draw f.gpkg -n 5 -o é.gpx")
    kinds = [event["type"] for event in events]
    assert (kinds[0], kinds[-2:], kinds.count("note")) == ("progress", ["file", "result"], 1)
    assert "Placing sites" in [event.get("task") for event in events]
    assert events[-2]["path"] == str(tmp_path / "é.gpx")
    assert f"seed {events[-1]['seed']}." in events[-1]["messages"][0]["message"]


@pytest.mark.parametrize(
    ("line", "code", "kind", "settings"),
    [
        ("draw f.gpkg -n 5 --min-distance -1 -o s.gpkg", 1, "DesignError", ["min_distance"]),
        ("draw f.gpkg -n 5 --stratum basn -o s.gpkg", 1, "DesignError", ["stratum"]),
        ("draw f.gpkg -n 5 -o f.gpkg", 1, "FileError", ["frame", "output"]),
        ("draw f.gpkg -n 5 --seed one -o s.gpkg", 2, "UsageError", ["seed"]),
        ("draw f.gpkg --no-such-flag", 2, "UsageError", []),
        ("draw f.gpkg --category a --category b", 2, "UsageError", []),
        ("draw", 2, "UsageError", ["frame"]),
        ("--json draw", 2, "UsageError", []),
        ("draw f.gpkg 50 -o s.gpkg", 1, "DesignError", ["n"]),
        ("drew", 2, "UsageError", []),
    ],
)
def test_an_error_is_the_last_line_and_names_its_settings(lines, line, code, kind, settings):
    error = lines(line, code)[-1]
    assert (error["type"], error["kind"], error["settings"]) == ("error", kind, settings)


def test_each_front_end_spells_a_setting_in_its_own_way(lines, run):
    line = "draw f.gpkg -n 5 --min-distance -1 -o s.gpkg"
    (error,) = lines(line, code=1)
    assert error["message"].startswith("min_distance is -1")
    assert error["template"].startswith("⟦min_distance⟧ is -1")
    assert run(line, code=1).stderr.startswith("Error: --min-distance is -1")


def test_a_stop_and_a_crash_are_lines_too(lines, run, monkeypatch, capsys):
    def stop(given):
        raise KeyboardInterrupt

    monkeypatch.setattr(draw, "run_draw", stop)
    assert lines("draw f.gpkg", code=130)[-1]["kind"] == "Stopped"
    JsonLines().crashed(KeyError("x"))
    assert json.loads(capsys.readouterr().out)["kind"] == "InternalError"


def test_cells_keep_their_digits_and_their_text(capsys):
    table = pd.DataFrame(
        {
            "x": [0.1 + 0.2, float("nan"), float("inf")],
            2025: pd.array([2**60 + 1, None, 0], dtype="Int64"),
            "text": ["=1+1", None, "007"],
            "day": pd.to_datetime(["2025-06-01", None, "2025-06-02"]),
        }
    )
    JsonLines().finish(Outcome(None, [Shown(table)]), [])
    assert json.loads(capsys.readouterr().out)["tables"] == [
        {
            "columns": ["x", "2025", "text", "day"],
            "rows": [
                [0.30000000000000004, 2**60 + 1, "=1+1", "2025-06-01T00:00:00"],
                [None, None, None, None],
                ["inf", 0, "007", "2025-06-02T00:00:00"],
            ],
        }
    ]
