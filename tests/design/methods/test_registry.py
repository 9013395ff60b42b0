import dataclasses
import subprocess
import sys

import pytest

import geosample as gs
from geosample.design.methods import METHODS, all_methods, method_drawn_by, method_of
from geosample.design.spec.options import methods_for
from tests.catalog import example

#: A kind of frame and a design for each record.
DESIGNS = {
    "grts": ("points", {}),
    "random": ("points", {"method": "random"}),
    "systematic": ("polygons", {"method": "systematic"}),
    "hex": ("polygons", {"method": "hex"}),
    "pivotal": ("points", {"method": "pivotal"}),
    "two-stage": ("polygons", {"secondary": 2, "hexagon_area": 0.01}),
    "transect": ("polygons", {"method": "transect", "secondary": 2}),
    "adaptive": ("polygons", {"method": "adaptive", "cell_size": 50, "trigger": "count"}),
}


def test_the_methods_keep_their_order():
    released = ["grts", "random", "systematic", "hex", "pivotal", "transect", "adaptive"]
    assert [name for name in METHODS if name in released] == released
    assert next(iter(METHODS)) == gs.Design(5).method


def test_listing_the_methods_loads_nothing_heavy():
    code = "import sys, geosample.design.spec.options; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    loaded = set(run.stdout.split())
    assert "geosample.design.methods.hexagon" in loaded
    assert not loaded & {"numpy", "pandas", "shapely", "geosample.design.spec.design"}


@pytest.mark.parametrize("method", all_methods(), ids=lambda method: method.name)
def test_a_record_names_only_settings_that_exist(method):
    fields = {field.name for field in dataclasses.fields(gs.Design)}
    assert set(method.needs) <= method.settings <= fields
    assert set(method.remedies) <= fields - method.settings


def test_every_setting_has_a_method_that_honors_it():
    assert [
        field.name for field in dataclasses.fields(gs.Design) if not methods_for(field.name)
    ] == []


@pytest.mark.parametrize("name", DESIGNS)
def test_a_sample_has_the_columns_that_its_record_states(name):
    kind, settings = DESIGNS[name]
    design = gs.Design(8, **settings)
    method, sites = method_of(design), gs.draw(example(kind), design, seed=1).sites
    assert method.name == name
    assert sites[list(method.site_columns)].notna().all(axis=None)
    assert set(sites.get("drawn_by", ["grts"])) == {name}


def test_two_stages_honor_over_and_balance_as_their_first_stage_does():
    after_grts = method_of(gs.Design(5, secondary=2))
    after_pivotal = method_of(gs.Design(5, secondary=2, method="pivotal"))
    assert after_grts.settings < after_pivotal.settings
    assert after_pivotal.settings - after_grts.settings == {"balance"}
    assert (after_grts.can_extend, after_pivotal.can_extend) == (True, True)
    assert after_pivotal.first_stage is METHODS["pivotal"]


@pytest.mark.parametrize(
    ("word", "name"), [("HEX", "hex"), (" Two Stage", "two-stage"), ("two_stage", "two-stage")]
)
def test_drawn_by_is_read_in_any_case_and_punctuation(word, name):
    assert method_drawn_by(word).name == name


@pytest.mark.parametrize("word", ["by hand", "", None, float("nan")])
def test_an_unknown_word_has_no_record(word):
    assert method_drawn_by(word) is None
