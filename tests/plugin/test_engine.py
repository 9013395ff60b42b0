"""The plugin's engine, which needs no QGIS: its words, its messages, and how it stops."""

import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import pytest

import geosample as gs
from geosample._workflows.describe import run_describe
from geosample.design.prepare.stream_inputs import COMPUTED
from geosample_qgis import engine, environment
from geosample_qgis.engine import commands, process
from geosample_qgis.engine.wording import with_labels
from geosample_qgis.engine.words import words_for

ROOT = Path(__file__).parents[2]
DESCRIBED = run_describe(None).document


@pytest.fixture(autouse=True)
def this_geosample(monkeypatch):
    variables = environment.child_environment() | {"PYTHONPATH": str(ROOT)}
    monkeypatch.setattr(commands, "_asked", {Path(): DESCRIBED})
    monkeypatch.setattr(environment, "child_environment", lambda: variables)
    monkeypatch.setenv("GEOSAMPLE_PYTHON", sys.executable)


@pytest.fixture
def stand_in(monkeypatch):
    """Run some code in place of geosample."""

    def use(code):
        def child(arguments, folders):
            return process.Child([sys.executable, "-c", code], folders)

        monkeypatch.setattr("geosample_qgis.engine.running.Child", child)

    return use


def words(command, **settings):
    return words_for(engine.command_named(command), settings)[1:]


def test_settings_become_words():
    assert words("draw", n={"Big Bay": 3, "b": 2}, frame="-a.shp", discrete=False, over=None) == [
        *("./-a.shp", "-n", "Big Bay=3,b=2", "--continuous")
    ]
    assert words("draw", seed=2**70, near=2.0, overwrite=False) == [
        *("--near", "2", "--seed", str(2**70))
    ]
    assert words("estimate", at=["-1,0", 2.5]) == ["--at=-1,0", "--at", "2.5"]
    assert words("combine", region={"A": ["x", "y"], "B": ["z"]}) == [
        *("--region", "A=x,y", "--region", "B=z")
    ]
    with pytest.raises(engine.Failed, match="no setting 'sead'"):
        words("draw", sead=1)


def test_the_command_is_quoted_for_its_system():
    given = ["draw", "C:\\My data\\", "--where", '"order">2', "-n", "a=1,b=2", "x&y"]
    assert engine.command_line(given, "win32") == (
        'geosample draw "C:\\My data\\\\" --where """order"">2" -n a=1,b=2 "x&y"'
    )
    assert engine.command_line(given, "linux") == (
        "geosample draw 'C:\\My data\\' --where '\"order\">2' -n a=1,b=2 'x&y'"
    )


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ({"template": "⟦min_distance⟧ is 0."}, "“Minimum distance” is 0."),
        ({"template": "Give ⟦n={'a': 3}⟧."}, "Give “Number of sites” = a=3."),
        ({"template": "Use ⟦overwrite=True⟧."}, "Use “Replace existing files” checked."),
        ({"template": "Use ⟦keep_frame=False⟧."}, "Use “Store the frame in the record” = no."),
        ({"template": "Its ⟦tide⟧ is low."}, "Its tide is low."),
        ({"template": "Give it to geosample report."}, "Give it to “Write a report”."),
        (
            {"template": "Run adapt (geosample adapt) now."},
            "Run “Find an adaptive survey's next cells” now.",
        ),
        (
            {"template": "See geosample draw/geosample report.html"},
            "See geosample draw/geosample report.html",
        ),
        (
            {"template": "So run: geosample extend 'a b.gpkg' ⟦over=3⟧ ⟦output='more.gpkg'⟧"},
            "So use “Extend with replacement sites” with “Replacement sites” = 3.",
        ),
        ({"template": "No file.", "type": "error", "settings": ["frame"]}, "Frame: No file."),
        (
            {"template": "Invalid value for '--seed'.", "kind": "UsageError"},
            "Invalid value for “Seed”.",
        ),
    ],
)
def test_messages_name_fields(line, expected):
    assert with_labels(line, engine.command_named("draw")) == expected


def test_the_problems_of_a_frame_are_told_from_its_other_messages(tmp_path):
    streams = gs.datasets.streams()
    streams.iloc[[0, 0, 1]].to_file(frame := tmp_path / "twice.gpkg")
    result = engine.run("inspect", {"frame": frame, "confluence_setback": 1})
    assert result.said("problem")
    assert len(result.said("heading")) == 2  # of the ledger, and of the problems
    assert result.said()[0].startswith("twice.gpkg: ")


def test_the_description_serves_a_form():
    rows = commands.settings_of(engine.command_named("draw"))
    assert rows["stratum"]["computed"] == list(COMPUTED)
    assert rows["frame"]["read_by"] == {"layer": "layer", "where": "where", "crs": "crs"}
    estimate = commands.settings_of(engine.command_named("estimate"))
    assert "where" not in estimate["sites"]["read_by"]  # which is a subpopulation there
    for command in DESCRIBED["commands"]:
        labels = [row["label"] for row in command["settings"]]
        assert len(set(labels)) == len(labels), command["name"]


def test_a_command_gives_its_files_tables_and_seed(tmp_path):
    frame, events = gs.datasets.path("synthetic_streams.gpkg"), []
    settings = {"frame": frame, "n": 4, "seed": 2**40, "output": tmp_path / "sites é.gpkg"}
    result = engine.run("draw", settings, on_event=events.append)
    assert (result.files, result.seed) == ([settings["output"]], 2**40)
    assert result.tables[0].records()[0]["base"] == 4
    assert [event["type"] for event in events[:2]] == ["command", "progress"]


def test_a_sudden_end_is_explained(stand_in):
    stand_in("print('not JSON'); import absent")
    with pytest.raises(engine.Failed, match="cannot run geosample.*Set it up") as raised:
        engine.run("describe", {})
    assert "Traceback" not in raised.value.message
    assert "Traceback" in raised.value.details


#: Starts to write a file, leaves a temporary one, and says where.
WRITING = """
import json, subprocess, sys, tempfile, time
from pathlib import Path
from geosample.cli.run_file import stop_with_run_file
from geosample.io.atomic import write_all

def write(path):
    path.write_text("half")
    print(json.dumps({{"type": "progress", "task": tempfile.mkstemp()[1], "pid": pid}}), flush=True)
    while True:
        time.sleep(0.01)

pid = None
{start}
write_all([(Path({path!r}), write)])
"""


def cancel_while_writing(stand_in, folder, start):
    (path := folder / "sites.gpkg").write_text("old")
    stand_in(WRITING.format(start=start, path=str(path)))
    events = []
    with pytest.raises(engine.Cancelled):
        engine.run(
            "draw", {"output": path}, on_event=events.append, cancelled=lambda: len(events) > 1
        )
    assert [(file.name, file.read_text()) for file in folder.iterdir()] == [("sites.gpkg", "old")]
    assert not Path(events[1]["task"]).parent.exists()
    return events[1]["pid"]


def test_cancel_needs_no_signal_from_outside(stand_in, tmp_path, monkeypatch):
    """This is all that Windows allows."""
    ended = []
    monkeypatch.setattr(process, "GRACE", 60)
    monkeypatch.setattr(process, "kill_tree", lambda child: ended.append(child.poll()))
    cancel_while_writing(stand_in, tmp_path, "stop_with_run_file()")
    assert ended[0] is not None


@pytest.mark.skipif(sys.platform != "linux", reason="looks in /proc")
def test_a_command_that_does_not_stop_is_killed_with_its_children(stand_in, tmp_path, monkeypatch):
    monkeypatch.setattr(process, "GRACE", 0.1)
    start = "pid = subprocess.Popen([sys.executable, '-c', 'import time; time.sleep(600)']).pid"
    pid = cancel_while_writing(stand_in, tmp_path, start)

    def is_alive():
        try:
            return ") Z " not in Path(f"/proc/{pid}/stat").read_text()
        except OSError:
            return False

    deadline = time.monotonic() + 30
    while is_alive() and time.monotonic() < deadline:
        time.sleep(0.01)
    assert not is_alive()


def test_on_windows_the_tree_is_killed_before_its_root(monkeypatch):
    calls = mock.Mock()
    calls.child.pid, calls.child.poll.return_value = 42, None
    monkeypatch.setattr(subprocess, "run", calls.run)
    monkeypatch.setattr(os, "killpg", calls.killpg, raising=False)
    monkeypatch.setattr(environment.child, "sys", mock.Mock(platform="win32"))
    process.kill_tree(calls.child)
    assert [call[0] for call in calls.mock_calls][1:] == ["run", "child.kill", "child.wait"]
    program, *options = calls.run.call_args[0][0]
    assert (Path(program).name, options) == ("taskkill.exe", ["/F", "/T", "/PID", "42"])


def test_geosample_stops_once_its_run_file_is_gone(tmp_path):
    frame = gs.datasets.path("synthetic_streams.gpkg")
    command = [
        sys.executable,
        "-m",
        "geosample",
        "draw",
        frame,
        "-n",
        "5",
        "-o",
        "a.gpkg",
        "--json",
    ]
    variables = environment.child_environment() | {"GEOSAMPLE_RUN_FILE": str(tmp_path / "gone")}
    done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True)
    assert done.returncode != 0
    assert (done.stdout, done.stderr, list(tmp_path.iterdir())) == (b"", b"", [])
