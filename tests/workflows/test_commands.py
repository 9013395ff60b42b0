"""The table of settings says what the library really does, and nothing else spells a flag."""

import ast
import dataclasses
import inspect
import re
from pathlib import Path

import pytest

import geosample as gs
from geosample._workflows.commands import COMMANDS, shared
from geosample._workflows.named_statistics import OPTIONS, STATISTICS
from geosample._workflows.writers import WRITERS
from geosample.design.prepare.legacy_input import LEGACY_TOLERANCE
from geosample.design.schedule.notation import MOST_PERIODS
from geosample.design.spec.settings import DESIGN_SETTINGS, SCHEDULE_SETTINGS
from geosample.io.export.waypoint_names import LONGEST, SHORTEST

SOURCE = Path(gs.__file__).parent
ROWS = [(command, row) for command in COMMANDS.values() for row in command.rows]

#: The calls to which each command hands its settings.
LIBRARY = {
    "add-frame": [gs.add_frame],
    "change": [gs.change, gs.Survey],
    "combine": [gs.combine],
    "crews": [gs.compare_crews],
    "draw": [gs.Design, gs.write],
    "estimate": [gs.Survey, gs.Survey.quantile, gs.Survey.risk, gs.Survey.cdf_test],
    "export": [gs.write],
    "network": [gs.network.build],
    "pool": [gs.pool],
    "report": [gs.Survey],
    "simulate": [gs.planning.simulate, gs.Design, gs.geostats.VariogramModel],
    "stations": [gs.pilot.select_stations, gs.pilot.compare_selections],
    "subsample": [gs.subsample],
    "transect": [gs.pilot.stations_needed],
    "trend": [gs.Monitoring, gs.Monitoring.status, gs.Monitoring.trend],
    "weights": [gs.adjust_weights],
}


@pytest.mark.parametrize("name", LIBRARY)
def test_each_default_is_the_librarys(name):
    compared = 0
    for function in LIBRARY[name]:
        for parameter in inspect.signature(function).parameters.values():
            row = COMMANDS[name].settings.get(parameter.name)
            if row and not row.default_rule and parameter.default is not parameter.empty:
                assert row.default == parameter.default, (function, row.name)
                compared += 1
    assert compared


def test_a_design_has_a_field_for_each_row_and_a_flag_for_each_key():
    assert {field.name for field in dataclasses.fields(gs.Design)} == set(DESIGN_SETTINGS)
    assert {field.name for field in dataclasses.fields(gs.Schedule)} == {"plan", *SCHEDULE_SETTINGS}
    for name in ("draw", "simulate"):
        assert {*DESIGN_SETTINGS, *SCHEDULE_SETTINGS} <= set(COMMANDS[name].settings)
    assert all(f"\n{name}\n" in gs.Design.__doc__ for name in DESIGN_SETTINGS)


def offered(call):
    """Return the choices that the library lists when it is given a wrong one."""
    with pytest.raises(gs.GeosampleError, match="Choose from") as caught:
        call("wrong")
    return set(re.findall(r"'([\w-]+)'", str(caught.value).partition("Choose from")[2]))


def test_each_list_of_choices_is_the_librarys():
    sites = gs.adjust_weights(gs.datasets.coho())
    survey = gs.Survey(sites)
    visits = sites.query("weight > 0")[["site_id", "weight", "density"]].assign(year=2000)
    monitoring = gs.Monitoring(visits)
    sample = gs.draw(gs.datasets.streams(), 3, seed=1)
    calls = {
        ("estimate", "variance"): lambda word: gs.Survey(sites, variance=word),
        ("estimate", "nondetects"): lambda word: gs.Survey(sites, nondetects=word),
        ("estimate", "missing"): lambda word: gs.Survey(sites, missing=word),
        ("estimate", "interval"): lambda word: gs.Survey(sites, interval=word),
        ("estimate", "test"): lambda word: survey.cdf_test("density", by="status", test=word),
        ("change", "statistic"): lambda word: gs.change(survey, survey, "density", statistic=word),
        ("trend", "statistic"): lambda word: monitoring.status("density", statistic=word),
        ("trend", "method"): lambda word: monitoring.trend("density", method=word),
        ("trend", "slope"): lambda word: monitoring.slopes("density", slope=word),
        ("trend", "period"): lambda word: gs.Monitoring(visits, period=word),
        ("draw", "period"): lambda word: gs.Schedule("[1-0]", period=word),
        ("export", "use"): lambda word: gs.write(sample, "s.gpx", use=word),
        ("export", "coordinates"): lambda word: gs.write(sample, "s.gpx", coordinates=word),
        ("stations", "method"): lambda word: gs.pilot.select_stations(sites, 3, method=word),
        ("stations", "depths"): lambda word: gs.pilot.select_stations(sites, 3, depths=word),
        ("simulate", "statistic"): lambda word: gs.planning.simulate(
            sample.frame, [gs.Design(3)], response="elevation", statistic=word
        ),
    }
    for (command, name), call in calls.items():
        assert set(COMMANDS[command].settings[name].choices) == offered(call), (command, name)
    assert set(DESIGN_SETTINGS["units"].choices) == offered(lambda u: gs.Design(1, units=u)) - {
        "count"
    }
    assert set(COMMANDS["estimate"].settings["statistic"].choices) == set(STATISTICS)
    assert set(OPTIONS) <= set(COMMANDS["estimate"].settings)


def test_each_limit_is_the_librarys():
    rows = COMMANDS["draw"].settings
    assert (rows["name_length"].minimum, rows["name_length"].maximum) == (SHORTEST, LONGEST)
    assert rows["periods"].maximum == MOST_PERIODS
    assert COMMANDS["pool"].settings["tolerance"].maximum == LEGACY_TOLERANCE


def test_each_format_has_a_writer():
    assert set(shared.SAMPLE_FORMATS) == {*WRITERS["sample"], *WRITERS["site list"]}
    assert set(shared.SITE_LISTS) == set(WRITERS["site list"])
    every = {suffix for writers in WRITERS.values() for suffix in writers}
    assert {suffix for _, row in ROWS for suffix in row.formats} <= every


def test_each_row_has_what_a_form_needs():
    for command, row in ROWS:
        place = (command.name, row.name)
        assert row.help.endswith("."), place
        assert bool(row.content) == (row.kind == "input"), place
        assert bool(row.formats) == (row.kind == "output"), place
        assert bool(row.columns_of) == (row.kind == "column"), place
        assert not row.columns_of or command.settings[row.columns_of].kind == "input", place
        assert row.choices or row.kind != "choice", place
        assert row.kind != "choice" or row.default is None or row.default in row.choices, place
        assert len(command.settings) == len(command.rows), place


def syntax_of_source():
    for path in sorted(SOURCE.rglob("*.py")):
        yield path.relative_to(SOURCE).as_posix(), ast.parse(path.read_text(encoding="utf-8"))


def test_no_message_outside_the_command_line_spells_a_flag():
    flags = {flag for _, row in ROWS for flag in (*row.spellings, row.off_flag) if flag}
    found = []
    for name, tree in syntax_of_source():
        if name.startswith(("cli/", "_workflows/commands/")):
            continue
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree):
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str)
            if not is_text or id(node) in docstrings or node.value in flags:
                continue
            # A whole command, as a field sheet gives one to be typed, may have flags.
            text = re.sub(r"geosample \w+ \S*\.gpkg.*|^ -o weighted.gpkg", "", node.value)
            if flags & set(re.findall(r"(?<![\w}-])--?[a-z][a-z-]*", text)):
                found.append(f"{name}:{node.lineno}")
    assert found == []


def test_each_setting_that_a_message_names_exists():
    known = {row.name for _, row in ROWS}
    for package in (gs, gs.geostats, gs.network, gs.pilot, gs.planning, gs.plot):
        for member in (getattr(package, name) for name in package.__all__):
            functions = vars(member).values() if inspect.isclass(member) else [member]
            for function in filter(inspect.isfunction, functions):
                known.update(inspect.signature(function).parameters)
    named = {
        node.args[0].value
        for _, tree in syntax_of_source()
        for node in ast.walk(tree)
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", "") == "setting"
        and isinstance(node.args[0], ast.Constant)
    }
    assert len(named) > 50
    assert named - known == set()
