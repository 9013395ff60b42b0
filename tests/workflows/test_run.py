"""Whatever a command does, `gs.run` does, with the same result. All the data are synthetic."""

import io
import json
import shutil
import warnings
from pathlib import Path

import pandas as pd
import pyogrio
import pytest

import geosample as gs
from geosample._workflows.commands import COMMANDS
from tests.manual import inputs

#: For each command, a line as it is typed, and the same call as it is written in Python.
CALLS = {
    "demo": ("-o shown", [], {"output": "shown"}),
    "describe": ("", [], {}),
    "adopt": (
        "design.csv --frame streams.gpkg -o s.gpkg -o s.csv",
        ["design.csv"],
        {"frame": "streams.gpkg", "output": ["s.gpkg", "s.csv"]},
    ),
    "inspect": (
        "streams.gpkg --by basin --units mi",
        ["streams.gpkg"],
        {"by": "basin", "units": "mi"},
    ),
    "overlay": (
        "streams.gpkg counties.shp --by county -o cut.gpkg",
        ["streams.gpkg", "counties.shp"],
        {"by": "county", "output": "cut.gpkg"},
    ),
    "network": (
        "streams.gpkg --tolerance 2 -o net.gpkg",
        ["streams.gpkg"],
        {"tolerance": 2, "output": "net.gpkg"},
    ),
    "sample-size": (
        "streams.gpkg --stratum basin --margin 0.2 -o sizes.csv",
        ["streams.gpkg"],
        {"stratum": "basin", "margin": 0.2, "output": "sizes.csv"},
    ),
    "simulate": (
        "lakes.gpkg -n 5,10 --method grts,random --discrete --range 900 --replicates 20 --seed 1 "
        "-o study.csv",
        ["lakes.gpkg"],
        {"n": [5, 10], "method": ["grts", "random"], "discrete": True, "range": 900}
        | {"replicates": 20, "seed": 1, "output": "study.csv"},
    ),
    "transect": (
        "track.csv --var salinity --se salinity=0.5 --seed 1 -o t.gpx -o t.gpkg",
        ["track.csv"],
        {"variable": "salinity", "se": {"salinity": 0.5}, "seed": 1, "output": ["t.gpx", "t.gpkg"]},
    ),
    "stations": (
        "pilot.csv --keep 8 --method centroid --replicates 20 --seed 1 -o kept.kml -o kept.xlsx",
        ["pilot.csv"],
        {"keep": 8, "method": "centroid", "replicates": 20, "seed": 1}
        | {"output": ["kept.kml", "kept.xlsx"]},
    ),
    "draw": (
        "streams.gpkg -n North=4,Middle=3,South=2 --stratum basin --min-distance 50 --seed 1 "
        "--var chla -o s.gpkg -o s.gpx -o s.xlsx",
        ["streams.gpkg"],
        {"n": {"North": 4, "Middle": 3, "South": 2}, "stratum": "basin", "min_distance": 50}
        | {"seed": 1, "variable": "chla", "output": ["s.gpkg", "s.gpx", "s.xlsx"]},
    ),
    "extend": ("sites.gpkg --over 6 -o s.csv", ["sites.gpkg"], {"over": 6, "output": "s.csv"}),
    "add-frame": (
        "north.gpkg new.gpkg --name south -o s.gpkg",
        ["north.gpkg", "new.gpkg"],
        {"name": "south", "output": "s.gpkg"},
    ),
    "update-frame": (
        "north.gpkg streams.gpkg --tolerance 20 -o s.gpkg",
        ["north.gpkg", "streams.gpkg"],
        {"tolerance": 20, "output": "s.gpkg"},
    ),
    "subsample": (
        "sites.gpkg --fraction 0.5 --seed 2 -o s.gpkg",
        ["sites.gpkg"],
        {"fraction": 0.5, "seed": 2, "output": "s.gpkg"},
    ),
    "nest": (
        "sites.gpkg -n fish=20,bugs=10 --seed 2 -o s.gpkg",
        ["sites.gpkg"],
        {"n": {"fish": 20, "bugs": 10}, "seed": 2, "output": "s.gpkg"},
    ),
    "export": (
        "sites.gpkg --use base --split stratum --coordinates dm -o crew.gpx",
        ["sites.gpkg"],
        {"use": "base", "split": "stratum", "coordinates": "dm", "output": "crew.gpx"},
    ),
    "progress": ("sites.gpkg -o p.csv", ["sites.gpkg"], {"output": "p.csv"}),
    "visits": (
        "sites.gpkg from_unit.gpx -o v.csv",
        ["sites.gpkg", "from_unit.gpx"],
        {"output": "v.csv"},
    ),
    "adapt": (
        "cells.gpkg --results counts.csv -o next.gpkg -o next.csv",
        ["cells.gpkg"],
        {"results": "counts.csv", "output": ["next.gpkg", "next.csv"]},
    ),
    "weights": (
        "sites.gpkg --results field.xlsx --frame-extents record -o w.gpkg -o w.csv",
        ["sites.gpkg"],
        {"results": "field.xlsx", "frame_extents": "record", "output": ["w.gpkg", "w.csv"]},
    ),
    "crews": (
        "joint.csv --var depth --crew lab --table pairs -o c.csv",
        ["joint.csv"],
        {"variable": "depth", "crew": "lab", "table": "pairs", "output": "c.csv"},
    ),
    "estimate": (
        "weighted.gpkg --var chla,depth --stat total --stat cdf --at 2,4 --stratum none -o e.csv",
        ["weighted.gpkg"],
        {"variable": ["chla", "depth"], "statistic": ["total", "cdf"], "at": [2, 4]}
        | {"stratum": False, "output": "e.csv"},
    ),
    "assess": ("assessment.toml -o e.csv", ["assessment.toml"], {"output": "e.csv"}),
    "report": ("north.gpkg --var chla", ["north.gpkg"], {"variable": "chla"}),
    "pool": (
        "north.gpkg south.gpkg -o both.csv",
        [["north.gpkg", "south.gpkg"]],
        {"output": "both.csv"},
    ),
    "combine": (
        "bay.csv river.csv --extents bay=3,river=1 --region All=bay,river",
        [["bay.csv", "river.csv"]],
        {"extents": {"bay": 3, "river": 1}, "region": {"All": ["bay", "river"]}},
    ),
    "krige": (
        "pilot.csv --var depth --cell-size 3000 --table sites -o m.gpkg -o m.csv",
        ["pilot.csv"],
        {"variable": "depth", "cell_size": 3000, "table": "sites", "output": ["m.gpkg", "m.csv"]},
    ),
    "panels": (
        "rotating.gpkg --year 2026 -o y.gpkg",
        ["rotating.gpkg"],
        {"period": 2026, "output": "y.gpkg"},
    ),
    "change": (
        "first.gpkg second.gpkg --var chla --confidence 0.9",
        ["first.gpkg", "second.gpkg"],
        {"variable": "chla", "confidence": 0.9},
    ),
    "trend": (
        "visits.csv --sites sites.gpkg --var chla --slope sen -o t.csv",
        ["visits.csv"],
        {"sites": "sites.gpkg", "variable": "chla", "slope": "sen", "output": "t.csv"},
    ),
}


def supply(name):
    streams = gs.datasets.streams
    if name == "new.gpkg":
        streams().query("basin == 'South'").to_file(name)
    elif name == "rotating.gpkg":
        design = gs.Design(12, panels=gs.Schedule("[1-2]", start=2025))
        gs.write(gs.draw(streams(), design, seed=1), name)
    elif name == "cells.gpkg":
        design = gs.Design(3, method="adaptive", cell_size=500, trigger="count")
        gs.write(gs.draw(gs.datasets.estuary(), design, seed=1), name)
    elif name == "counts.csv":
        Path(name).write_text("site_id,count\nS001,0\nS002,3\nS003,0\n")
    else:
        inputs.supply(name)


def content(path):
    """Return what a file holds, without the time at which it was made."""
    if path.suffix == ".gpkg":
        layers = set(pyogrio.list_layers(path)[:, 0]) - {"layer_styles", "geosample_record"}
        return {name: pyogrio.read_dataframe(path, layer=name).to_csv() for name in layers}
    if path.suffix == ".xlsx":
        return pd.read_excel(path, engine="openpyxl").to_csv()
    return None if path.suffix == ".qgz" else path.read_bytes()


def test_every_command_is_compared():
    assert set(CALLS) == set(COMMANDS)


@pytest.mark.parametrize("command", CALLS)
def test_a_command_and_its_call_agree(command, run, tmp_path, monkeypatch):
    line, arguments, settings = CALLS[command]
    by_command, by_call = tmp_path / "command", tmp_path / "call"
    by_command.mkdir()
    monkeypatch.chdir(by_command)
    for word in line.split():
        supply(word)
    shutil.copytree(by_command, by_call)
    before = set(by_command.rglob("*"))

    printed = run(f"{command} {line} --json")
    *events, last = map(json.loads, printed.stdout.splitlines())
    monkeypatch.chdir(by_call)
    result = gs.run(command, *arguments, **settings)

    assert (printed.stderr, last["type"], last["seed"]) == ("", "result", result.seed)
    assert [each["message"] for each in last["messages"]] == list(result.messages)
    assert [each["message"] for each in events if each["type"] == "note"] == list(result.notes)
    for sent, table in zip(last["tables"], result.tables, strict=True):
        assert sent["columns"] == list(map(str, table.columns))
        expected = table.astype(object).where(table.notna(), None).to_numpy().tolist()
        assert sent["rows"] == expected
    written = [Path(each["path"]) for each in events if each["type"] == "file"]
    assert written == [by_command / path for path in result.files]
    assert set(written) == {path for path in by_command.rglob("*") if path.is_file()} - before
    for path in result.files:
        assert content(by_command / path) == content(by_call / path), path
    assert result.tables or result.files or result.value["commands"] == last["commands"]


def test_the_calls_give_what_the_library_gives(run):
    supply("streams.gpkg")
    drawn = gs.run("draw", "streams.gpkg", n=20, over=5, seed=3, output="s.gpkg").value
    sample = gs.draw("streams.gpkg", gs.Design(20, over=5), seed=3)
    pd.testing.assert_frame_equal(drawn.sites, sample.sites)

    inputs.results(sample.sites).to_csv("r.csv", index=False)
    gs.run("weights", "s.gpkg", results="r.csv", output="w.gpkg")
    mean = gs.Survey(gs.adjust_weights(gs.join_results(sample, "r.csv"))).mean("chla")
    pd.testing.assert_frame_equal(gs.run("estimate", "w.gpkg", variable="chla").table, mean)
    printed = pd.read_csv(io.StringIO(run("estimate w.gpkg --var chla").stdout))
    assert printed["se"].item() == pytest.approx(mean["se"].item(), rel=1e-15)


def test_write_gives_the_report_of_the_command(run):
    supply("north.gpkg")
    run("report north.gpkg -o by_command.html")
    gs.write(gs.read_sample("north.gpkg"), "by_write.html")
    page = Path("by_write.html").read_text(encoding="utf-8")
    assert page == Path("by_command.html").read_text(encoding="utf-8")
    assert "chla" in page


def test_the_usual_estimates_disturb_no_program_and_can_be_left_out(run):
    supply("north.gpkg")
    sample = gs.read_sample("north.gpkg")
    sample.sites["taxa"] = [["mayfly"]] * len(sample.sites)
    sample.sites.loc[0, "chla"] = None
    with warnings.catch_warnings(action="error"):
        usual, bare = gs.write(sample, "a.html") + gs.write(sample, "b.html", estimates=False)
    assert "is missing at" in usual.read_text(encoding="utf-8")
    assert "chla" not in bare.read_text(encoding="utf-8")


def test_a_report_that_can_have_no_estimates_is_still_written(run):
    supply("north.gpkg")
    sample = gs.read_sample("north.gpkg")
    sample.sites.loc[0, "weight"] = -1
    with pytest.warns(gs.GeosampleWarning, match="The report has no estimates"):
        assert gs.write(sample, "r.html")[0].exists()


@pytest.mark.parametrize("action", ["ignore", "always"])
def test_notes_are_kept_whatever_the_filter(run, action):
    supply("streams.gpkg")
    with warnings.catch_warnings(record=True, action=action) as caught:
        result = gs.run("draw", "streams.gpkg", n=3, seed=1, output="s.gpx")
    assert result.notes == ("Only a .gpkg file keeps the whole record of the draw. Write one too.",)
    issued = [(str(warning.message), warning.filename) for warning in caught]
    assert issued == ([] if action == "ignore" else [(result.notes[0], __file__)])


def test_a_note_that_is_made_an_error_stops_the_writing(run):
    supply("streams.gpkg")
    with warnings.catch_warnings(action="error"), pytest.raises(gs.GeosampleWarning, match="Only"):
        gs.run("draw", "streams.gpkg", n=3, seed=1, output="s.gpx")
    assert not Path("s.gpx").exists()


@pytest.mark.parametrize(
    ("arguments", "settings", "message", "blamed"),
    [
        (["drew"], {}, r"no command 'drew' \(did you mean 'draw'", ()),
        (["draw"], {"n": 5}, "frame is missing", ("frame",)),
        (["draw", "a.gpkg", "b.gpkg"], {}, "takes 1 input without a keyword, not 2", ()),
        (["draw", "a.gpkg"], {"frame": "b.gpkg"}, "frame is given twice", ("frame",)),
        (["draw", "a.gpkg"], {"strata": "x"}, "no setting 'strata'.*'stratum'", ()),
        (["draw", pd.DataFrame({"x": [1]})], {"n": 5}, "frame is a DataFrame", ("frame",)),
        (["draw", "a.gpkg"], {"n": 5}, "Add output='sites.gpkg'", ("output",)),
        (
            ["draw", "a.gpkg"],
            {"n": 5, "min_distance": -1},
            "^min_distance is -1",
            ("min_distance",),
        ),
        (["draw", "a.gpkg"], {"n": 5, "seed": 1.5}, "seed is 1.5. Give a whole", ("seed",)),
        (["draw", "a.gpkg"], {"n": 5, "overwrite": "no"}, "Give True or False", ("overwrite",)),
        (["draw", "a.gpkg"], {"n": 5, "method": "grst"}, "no method 'grst'", ("method",)),
        (["draw", "a.gpkg"], {"n": 5, "output": "s.gpkg"}, "no file a.gpkg", ("frame",)),
        (
            ["draw", "streams.gpkg"],
            {"n": 5, "stratum": "basn", "size": "elevation", "output": "s.gpkg"},
            "'basn'",
            ("stratum",),
        ),
    ],
)
def test_a_mistake_carries_its_setting_and_names_no_flag(run, arguments, settings, message, blamed):
    supply("streams.gpkg")
    with pytest.raises(gs.GeosampleError, match=message) as caught:
        gs.run(*arguments, **settings)
    assert caught.value.settings == blamed
    assert "--" not in str(caught.value)


def test_a_command_writes_all_its_files_or_none(run):
    gs.write(gs.draw(gs.datasets.streams(), gs.Design(20, prefix="LAKE"), seed=1), "sites.gpkg")
    Path("s_b_names.csv").touch()  # where the second subsample's short names would go
    with pytest.raises(gs.FileError, match="exists"):
        gs.run("nest", "sites.gpkg", n={"a": 9, "b": 5}, output="s.gpx", name_length=6, seed=1)
    assert sorted(path.name for path in Path().iterdir()) == ["s_b_names.csv", "sites.gpkg"]
