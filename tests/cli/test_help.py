"""Help, and the description from which other programs build their forms."""

import json
import subprocess
import sys

import pytest
import typer.main

import geosample as gs
from geosample._workflows.commands import COMMANDS
from geosample.cli import app


def test_the_commands_follow_the_stages_of_a_survey(run):
    text = run("--help").stdout
    places = [
        text.index(f"\n  {name} ") for name in ("inspect", "draw", "export", "weights", "estimate")
    ]
    assert places == sorted(places)
    assert "Go to the field:\n  export " in text
    assert all(f"\n  {name} " in text for name in COMMANDS)


def test_the_first_screen_of_draw_is_enough_for_a_stratified_draw(run):
    lines = run("draw --help").stdout.splitlines()[:23]
    assert max(map(len, lines)) <= 80
    for flag in ("FRAME", "-n COUNT", "--stratum COLUMN", "--over COUNT", "--seed", "-o, --output"):
        assert any(line.startswith(f"  {flag}") for line in lines), flag
    gs.datasets.streams().to_file("streams.shp")
    run(next(line for line in lines if line.startswith("  geosample ")).replace("geosample", ""))
    assert gs.read_sample("sites.gpkg").sites["stratum"].nunique() == 3


@pytest.mark.parametrize("name", COMMANDS)
def test_help_lists_every_flag_and_its_example_parses(run, name):
    text = run(f"{name} --help").stdout
    command = typer.main.get_command(app).commands[name]
    flags = [flag for each in command.params for flag in (*each.opts, *each.secondary_opts)]
    assert all(flag in text.replace(",", " ").split() for flag in flags if flag.startswith("-"))
    command.make_context(name, COMMANDS[name].example.split())


def test_help_gives_defaults_and_choices(run):
    text = " ".join(run("draw --help").stdout.split())
    assert "[choices: window, segment; default: window]" in text
    assert "sampled. [default: 1; for the method hex]" in text


def test_the_description_loads_nothing_heavy_and_has_what_a_form_needs():
    command = [sys.executable, "-X", "importtime", "-m", "geosample", "describe", "--json"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert not loaded & {"numpy", "pandas", "shapely", "pyproj", "matplotlib"}

    commands = {each["name"]: each for each in json.loads(result.stdout)["commands"]}
    assert list(commands) == list(COMMANDS)
    draw = {each["name"]: each for each in commands["draw"]["settings"]}

    def has(name, **facts):
        return {key: draw[name][key] for key in facts} == facts

    assert has("frame", kind="input", content="frame", positional=True, required=True)
    assert has("stratum", kind="column", columns_of="frame", advanced=False)
    assert has(
        "min_distance", unit="meters", methods=["grts", "random", "systematic", "hilbert", "bas"]
    )
    assert has("candidates", minimum=1, maximum=3, default=1, advanced=True)
    assert has("reach", choices=["window", "segment"], default="window", flags=["--reach"])
    assert has("output", kind="output", required=True, many=True)
    assert ".gpx" in draw["output"]["formats"]


def test_the_description_gives_the_flags_that_are_parsed(run):
    parsed = typer.main.get_command(app).commands
    for command in json.loads(run("describe").stdout)["commands"]:
        described = {"--json"}
        for row in command["settings"]:
            described.update(filter(None, [*row["flags"], row["off_flag"]]))
        options = [each for each in parsed[command["name"]].params if each.opts[0][0] == "-"]
        assert described == {
            flag for each in options for flag in (*each.opts, *each.secondary_opts)
        }
