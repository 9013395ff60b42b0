import io
import re
from pathlib import Path

import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example

FEW = "--replicates 20 --seed 1"


@pytest.fixture(autouse=True)
def frame(tmp_path):
    example("points").to_file(tmp_path / "lakes.gpkg")
    return example("points")


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


def test_it_gives_the_numbers_of_the_library(run, frame):
    line = "-n 6,12 --method grts,random --response amount --measurement-error 0.1"
    found = table(run(f"simulate lakes.gpkg {line} {FEW} -o out.csv"))
    designs = [gs.Design(6), gs.Design(6, method="random")]
    options = {"n": [6, 12], "measurement_error": 0.1, "replicates": 20, "seed": 1}
    expected = gs.planning.simulate(frame, designs, response="amount", **options).table
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)
    pd.testing.assert_frame_equal(pd.read_csv("out.csv"), found, check_dtype=False)


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["-n 6,12 --response amount", "-n 6 --over 3 --audit"])
def test_figures_and_reports(run, flags):
    run(f"simulate lakes.gpkg {flags} {FEW} -o out.png -o out.html -o out.xlsx")
    assert Path("out.png").read_bytes().startswith(b"\x89PNG")
    assert 'id="simulation"' in Path("out.html").read_text(encoding="utf-8")


def test_a_design_file_a_random_field_and_a_margin(run):
    Path("zoned.toml").write_text('stratum = "zone"\nn = {East = 4, West = 8}\n')
    result = run(f"simulate lakes.gpkg --design zoned.toml -n 15 --range 300 --margin 50 {FEW}")
    assert set(table(result)["design"]) == {"zoned"}
    assert table(result)["needed_n"].eq(8).all()  # four in each stratum, the least it tries
    assert "range 300 m" in result.stderr


@pytest.mark.slow
def test_a_frame_and_n_alone_get_advice(run):
    result = run(f"simulate lakes.gpkg -n 8 --balance amount {FEW} -o out.html")
    assert table(result)["design"].tolist() == ["grts", "hilbert", "pivotal", "cube"]
    advice = re.search("Use --method.*|No measurable gain: keep grts.", result.stderr)[0]
    assert advice[-25:] in Path("out.html").read_text(encoding="utf-8")


def test_a_response_alone_keeps_its_one_design_and_points_to_advice(run):
    result = run(f"simulate lakes.gpkg -n 8 --response amount {FEW}")
    assert set(table(result)["design"]) == {"grts"}
    assert "add --advise" in result.stderr


def test_a_pilot_table(run, frame):
    frame.get_coordinates().assign(depth=frame["amount"]).to_csv("pilot.csv", index=False)
    line = f"simulate lakes.gpkg -n 6 --pilot pilot.csv --response depth {FEW}"
    assert table(run(line, "--pilot-crs", "26910"))["truth"][0] == pytest.approx(2.44)
    assert "--pilot-crs" in run(line, code=1).stderr


def test_an_audit_of_a_record_supplies_weights(run):
    run("draw lakes.gpkg -n 12 --min-distance 50 --seed 1 -o sites.gpkg")
    result = run(f"simulate lakes.gpkg --audit --sites sites.gpkg {FEW} -o new.gpkg -o units.csv")
    assert table(result)["site_use"].tolist() == ["base"]
    realized = pd.read_csv("units.csv").set_index("frame_id")["realized"]
    sites = gs.read_sample("new.gpkg").sites
    assert sites["audit_wt"].tolist() == pytest.approx((1 / realized[sites["frame_id"]]).tolist())


def test_an_interrupt_ends_quietly(run, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("geosample.planning._simulation.trial.select_sites", interrupted)
    assert "Stopped" in run("simulate lakes.gpkg -n 5 --range 9 -o out.csv", code=130).stderr
    assert not Path("out.csv").exists()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("-n 5 --range 9 --response amount", "Give one response"),
        ("-n 5,9", "Advice is for one design of one size"),
        ("-n 5 --margin 2", "Leave out --margin"),
        ("-n 5 --audit --advise", "Leave out --advise"),
        ("--response amount", "number of sites is missing"),
        ("-n 1,000 --response amount", "write 1000"),
        ("-n 5 --response amount --sill 2", "Without --range, --sill"),
        ("-n 5 --audit --margin 2", "Leave out --margin"),
        ("-n 5,6 --audit", "one design and one size"),
        ("-n 5 --audit -o out.gpkg", "Add --audit and --sites"),
        ("-n 5 --audit --sites other.gpkg", "Leave out -n"),
        ("-n 5 --range 9 --nonresponse 20", "not a percentage"),
        ("-n 5 --range 9 --workers 0", "workers is 0"),
    ],
)
def test_mistakes(run, flags, message):
    assert message in run(f"simulate lakes.gpkg {flags}", code=1).stderr
