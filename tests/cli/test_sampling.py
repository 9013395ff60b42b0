import io
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import geosample as gs
from geosample.cli import console
from tests.catalog import example, measures, shared


@pytest.fixture(autouse=True)
def frame(tmp_path):
    example("lines").to_file(tmp_path / "f.gpkg")


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_draw_equals_the_library_and_ends_with_a_summary(run):
    result = run("draw f.gpkg -n East=4,West=2 --over 3 --stratum zone --seed 7 -o s.gpkg -o s.gpx")
    design = gs.Design({"East": 4, "West": 2}, over=3, stratum="zone")
    pd.testing.assert_frame_equal(
        gs.read_sample("s.gpkg").sites, gs.draw("f.gpkg", design, seed=7).sites
    )
    east = measures(example("lines").geometry)[::3].sum()
    assert table(result).iloc[0].tolist() == ["East", pytest.approx(east), 4, 2]
    assert "seed 7" in result.stderr
    assert "Wrote s.gpkg, s.gpx" in result.stderr


def test_every_flag_reaches_the_design_and_overrides_the_file(run):
    Path("d.toml").write_text('n = 99\nover = 2\nunits = "count"')
    flags = "--category kind --size amount --allocation equal --method random --near 1 --discrete"
    result = run(f"draw f.gpkg --design d.toml -n 4 {flags} --min-distance 5 --prefix x -o s.gpkg")
    sample = gs.read_sample("s.gpkg")
    options = {"category": "kind", "size": "amount", "allocation": "equal", "method": "random"}
    assert sample.design == gs.Design(
        4, over=2, near=1, discrete=True, min_distance=5, prefix="X", units="count", **options
    )
    assert f"seed {sample.seed}" in result.stderr
    assert "Note: min_distance" in result.stderr


def test_extend_and_legacy(run):
    run("draw f.gpkg -n 4 --where 'amount > 1' --seed 1 -o s.gpkg")
    other = run("extend s.gpkg f.gpkg --where 'amount > 0' --over 2 -o t.gpkg", code=1)
    assert "same layer and filter" in other.stderr
    assert (
        table(run("extend s.gpkg f.gpkg --where 'amount > 1' --over 2 -o t.gpkg"))["over"][0] == 2
    )
    again = run("draw f.gpkg --where 'amount > 1' -n 6 --legacy t.gpkg -o u.gpkg")
    assert table(again)["legacy"][0] == 4


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("draw f.gpkg -o s.gpkg", "number of sites is missing"),
        ("draw f.gpkg -n 5", "nowhere to put the sites"),
        ("draw f.gpkg -n five -o s.gpkg", "one whole number"),
        ("draw f.gpkg -n 5 --seed -1 -o s.gpkg", "seed is -1"),
        ("draw f.gpkg -n 5 --stratum Zone -o s.gpkg", "did you mean 'zone'"),
        ("draw g.gpkg -n 5 -o s.gpkg", "no file g.gpkg"),
        ("draw f.gpkg --design d.toml -o s.gpkg", "Cannot read d.toml"),
        ("draw f.gpkg -n 5 -o s.gpkg -o ./f.gpkg --overwrite", "is an input"),
        ("extend f.gpkg f.gpkg --over 1 -o s.gpkg", "not a geosample record"),
        ("inspect f.gpkg --by zones", "did you mean 'zone'"),
    ],
)
def test_a_mistake_gets_one_error_and_writes_nothing(run, line, message):
    result = run(line, code=1)
    assert result.stderr.startswith("Error: ")
    assert message in result.stderr
    assert [path.name for path in Path().iterdir()] == ["f.gpkg"]


def test_inspect(run):
    result = run("inspect f.gpkg --by zone --units m")
    assert table(result)["features"].tolist() == [9, 16]
    assert table(result)["extent_m"].sum() == pytest.approx(example("lines").length.sum())
    # UTM's scale on its central meridian is 0.9996.
    for text in (
        "zone 10N) distorts the frame by up to 0.04%",
        "- zone: 'East', 'West'",
        "No problems",
    ):
        assert text in result.stderr


def test_long_work_says_what_it_is_doing(run, monkeypatch):
    monkeypatch.setattr(console, "_PATIENCE", -1)
    assert "Placing sites..." in run("draw f.gpkg -n 5 -o s.gpkg").stderr


@pytest.mark.parametrize(
    "line",
    [
        "luckiamute_streams.shp --stratum Per_Int",
        "lake_ontario.shp",
        "ne_lakes_6121.gpkg",
        "sf_bay_delta_water.shp",
    ],
)
def test_real_frames(run, line):
    name, *flags = line.split()
    result = run(
        "draw -n 50 --over 25 --seed 1 -o s.gpkg -o s.gpx", shared(f"data/frames/{name}"), *flags
    )
    assert table(result)[["base", "over"]].sum().tolist() == [50, 25]


def test_import_and_help_load_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "geosample", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "geosample.cli" in loaded
    assert not loaded & {"numpy", "pandas", "shapely", "pyproj", "matplotlib"}


def test_stream_flags(run):
    gs.datasets.streams()[["geometry"]].to_file("streams.gpkg")
    flags = "--stratum strahler --method systematic --reach-length 300 --reach segment"
    summary = table(run(f"draw streams.gpkg -n 1=4,2=3,3=2,4=2 {flags} --tolerance 2 -o s.gpkg"))
    assert summary[["stratum", "base"]].to_numpy().tolist() == [[1, 4], [2, 3], [3, 2], [4, 2]]
    assert gs.read_sample("s.gpkg").reaches["reach_m"].max() < 450

    gs.draw("streams.gpkg", 30, seed=1).sites[["geometry"]].to_file("bridges.gpkg")
    flags = "--access bridges.gpkg --access-probability equal --upstream 50"
    run(f"draw streams.gpkg -n 5 {flags} -o a.gpkg")
    run("extend a.gpkg streams.gpkg --access bridges.gpkg --over 2 -o b.gpkg")
    sites = gs.read_sample("b.gpkg").sites
    assert sites["design_wt"].tolist() == pytest.approx((6 * sites["access_km"]).tolist())
    assert sites["upstream_m"].between(0, 50).all()


def test_a_flag_of_one_value_is_not_taken_twice(run):
    result = run("draw frame.gpkg -n 5 --category a --category b -o s.gpkg -o s.gpx", code=2)
    assert "--category is given more than once" in result.output


def test_extend_remembers_the_filter_of_the_draw(run):
    gs.datasets.streams().to_file("all.gpkg")
    gs.datasets.streams().query("flow == 'Perennial'").drop(columns="flow").to_file("some.gpkg")
    run("draw all.gpkg -n 6 --seed 1 -o s.gpkg --where", "flow = 'Perennial'")
    run("extend s.gpkg --over 4 -o own.gpkg")
    for name in ("all", "some"):
        run(f"extend s.gpkg {name}.gpkg --over 4 -o from_{name}.gpkg")
        found, expected = (gs.read_sample(path).sites for path in (f"from_{name}.gpkg", "own.gpkg"))
        assert found.geometry.equals(expected.geometry)
