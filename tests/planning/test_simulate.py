import os
import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats

import geosample as gs
from geosample._core import progress
from geosample.geostats import VariogramModel
from geosample.planning._simulation import margins
from tests import catalog
from tests.catalog import ORIGIN, example, place
from tests.cluster import local_cluster
from tests.montecarlo import FALSE_ALARM

pytestmark = pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")

Z = stats.norm.isf(FALSE_ALARM / 2)
NUMBERS = ["estimate", "se", "lower", "upper"]
STREAM = place(["LINESTRING (0 0, 1200 0)"])
FEW = {"replicates": 20, "seed": 1, "workers": 1}


@pytest.fixture(autouse=True)
def small_census(monkeypatch):
    monkeypatch.setattr("geosample.planning._simulation.census.POINTS", 4000)


def east(x, y):
    return x - ORIGIN[0]


def simulate(frame, designs, response=east, **options):
    return gs.planning.simulate(frame, designs, response=response, **FEW | options)


def first_row(*arguments, **options):
    return simulate(*arguments, **options).table.iloc[0]


def assert_near(row, name, expected):
    assert abs(row[name] - expected) < Z * row[f"{name}_se"], (name, row[name], expected)


def last_replicate(result):
    return result.estimates.groupby("variance", sort=False).tail(1)


@pytest.mark.parametrize(
    ("kind", "crs", "design", "options"),
    [
        ("lines", None, gs.Design(12, stratum="zone", allocation="equal", over=3), {}),
        ("lines", 4326, gs.Design(9, size="amount"), {"statistic": "total"}),
        ("lines", 3857, gs.Design(9, method="systematic"), {"statistic": "cdf", "at": 1.5}),
        ("points", None, gs.Design(8, method="pivotal"), {"fpc": True, "confidence": 0.9}),
        ("polygons", None, gs.Design(8, method="random"), {}),
        ("polygons", None, gs.Design(20, method="hex"), {}),
        ("polygons", None, gs.Design(4, method="transect", secondary=2), {}),
        ("polygons", None, gs.Design(4, secondary=2), {"statistic": "total"}),
    ],
)
def test_a_replicate_is_the_draw_and_the_estimate_of_its_seed(kind, crs, design, options):
    frame = example(kind).to_crs(crs or catalog.UTM)
    if design.method == "hex":
        frame = frame.assign(amount=np.where(frame.index == 0, 1.0, 2.0))
    rows = last_replicate(simulate(frame, design, "amount", **options))
    sample = gs.draw(frame, design, seed=rows["seed"].iloc[0])
    settings = {name: options[name] for name in ("fpc", "confidence") if name in options}
    for row in rows.itertuples():
        own = row.variance == rows["variance"].iloc[0]
        survey = gs.Survey(sample, variance=None if own else row.variance, **settings)
        more = {"at": options["at"]} if "at" in options else {}
        expected = getattr(survey, options.get("statistic", "mean"))("amount", **more)
        found = [getattr(row, name) for name in NUMBERS]
        np.testing.assert_allclose(found, expected[NUMBERS].iloc[0], rtol=1e-10)


def test_a_resized_design_with_legacy_sites_is_drawn_as_it_would_be_alone():
    frame = example("points")
    design = gs.Design({"East": 2, "West": 4}, stratum="zone", size="amount")
    row = simulate(frame, design, n=15, legacy=frame.iloc[:2]).estimates.iloc[-1]
    larger = replace(design, n={"East": 5, "West": 10})
    sites = gs.draw(frame, larger, seed=row["seed"], legacy=frame.iloc[:2]).sites
    expected = np.average(east(*catalog.xy(sites).T), weights=sites["weight"])
    assert row["estimate"] == pytest.approx(expected)


def test_an_adaptive_replicate_runs_the_field_loop():
    frame = place(["POLYGON ((0 0, 800 0, 800 300, 0 300, 0 0))"])
    design = gs.Design(4, method="adaptive", cell_size=100, trigger="count")

    def count(x, y):
        return 3.0 * (east(x, y) < 100)

    result = simulate(frame, design, count, statistic="total")
    assert result.table["truth"].tolist() == pytest.approx([9, 9])
    row = result.estimates.sort_values("sites", kind="stable").iloc[-1]
    sample = gs.draw(frame, design, seed=row["seed"])
    while len(waiting := sample.pending()):
        counts = {"site_id": waiting["site_id"], "count": count(*catalog.xy(waiting).T)}
        sample = gs.adapt(sample, pd.DataFrame(counts))
    expected = gs.Survey(sample).total("count", estimator=row["variance"])
    assert row["sites"] == len(sample.sites) > 4
    np.testing.assert_allclose(row[NUMBERS].tolist(), expected[NUMBERS].iloc[0])


def test_a_second_phase_is_measured_alone_and_can_be_assisted():
    frame = example("points").assign(cheap=lambda table: 2 * table["amount"] + 1)
    result = simulate(frame, gs.Design(25, second_phase=10), "amount", auxiliary="cheap")
    assert result.table["sites"].eq(10).all()
    np.testing.assert_allclose(result.estimates["estimate"], frame["amount"].mean())


def test_access_points_are_judged_against_the_whole_stream():
    roads = place(["LINESTRING (100 -50, 100 50)", "LINESTRING (300 -50, 300 50)"])
    row = first_row(STREAM, 2, access=roads)
    assert_near(row, "bias", (200 * 100 + 1000 * 300) / 1200 - 600)


def test_it_recovers_the_known_variance_of_random_sampling():
    row = first_row(STREAM, gs.Design(12, method="random"), replicates=225)
    assert row["truth"] == pytest.approx(600, abs=0.05)
    assert_near(row, "bias", 0)
    assert_near(row, "rmse", 100)  # the root of 1200**2 / 12, over 12 sites
    assert_near(row, "design_effect", 1)
    assert_near(row, "true_margin", 196)
    assert row["bias_se"] == pytest.approx(
        np.sqrt((row["rmse"] ** 2 - row["bias"] ** 2) / 224), rel=1e-3
    )


@pytest.mark.slow
def test_it_recovers_the_finite_population_variance_with_measurement_error():
    frame, design = example("points"), gs.Design(20, method="random")
    row = first_row(frame, design, "amount", measurement_error=0.5, replicates=300)
    assert_near(row, "rmse", np.sqrt((frame["amount"].var() * (1 - 20 / 25) + 0.25) / 20))
    assert_near(row, "design_effect", 1)


@pytest.mark.slow
def test_a_systematic_sample_of_a_slope_has_a_design_effect_of_one_over_n():
    row = first_row(STREAM, gs.Design(10, method="systematic"), replicates=100)
    assert_near(row, "design_effect", 0.1)


@pytest.mark.parametrize("kind", catalog.KINDS)
def test_the_truth_of_a_column_is_exact_and_a_part_left_out_is_bias(kind):
    frame = example(kind)
    design = gs.Design({"East": 5, "West": 0}, stratum="zone")
    row = first_row(frame.assign(one=1.0), design, "one", statistic="total")
    measures = catalog.measures(frame.geometry)
    assert row["truth"] == pytest.approx(measures.sum())
    assert row["bias"] == pytest.approx(-measures[frame["zone"] == "West"].sum())
    assert row["coverage"] == 0


def test_the_truth_of_a_function_is_its_integral():
    frame = example("polygons")
    centroid = shapely.multipolygons(frame.geometry.to_numpy()).centroid
    assert first_row(frame, 5)["truth"] == pytest.approx(east(centroid.x, 0), rel=2e-3)


def test_balance_is_that_of_the_draw():
    frame = example("lines")
    row = simulate(frame, 10).estimates.iloc[0]
    exact = gs.planning.balance(gs.draw(frame, 10, seed=row["seed"]), frame)
    # Each share is counted on 100 points, and so is off by about 0.01.
    assert row["balance"] == pytest.approx(exact, abs=2 * 0.01 * np.sqrt(exact) + 1e-4)


def test_nonresponse_that_follows_the_response_biases_it():
    row = first_row(STREAM, 40, nonresponse=lambda x, y: 1.0 * (east(x, y) > 600))
    assert_near(row, "bias", -300)


@pytest.mark.parametrize("spare", [{"over": 15}, {"near": 4}])
def test_replacements_make_up_the_count_and_totals_stay_true(spare):
    frame = example("points").assign(one=1)
    row = first_row(frame, gs.Design(5, **spare), "one", nonresponse=0.1, statistic="total")
    assert (row["sites"], row["truth"], row["rmse"]) == (5, pytest.approx(25), 0)


def test_replicates_with_no_result_are_counted():
    with pytest.warns(gs.GeosampleWarning, match="of 20 replicates: There was no result"):
        row = first_row(STREAM, 2, nonresponse=0.5)
    assert row["replicates"] < 20


@pytest.mark.slow
def test_a_random_field_has_its_variance_and_its_range_helps_a_spread_design():
    frame = place(["LINESTRING (0 0, 100000 0)"])
    rough = first_row(frame, 20, VariogramModel("exponential", 4, 1), replicates=150)
    assert_near(rough, "rmse", np.sqrt(4 / 20))
    smooth = first_row(frame, 20, VariogramModel("gaussian", 4, 50_000))
    assert smooth["design_effect"] + Z * smooth["design_effect_se"] < 1


def test_a_kriged_surface_passes_through_the_pilot_values():
    frame = example("points")
    pilot = frame.assign(depth=np.sin(np.arange(25.0)) + frame["amount"])
    kriged = simulate(frame, 8, "depth", pilot=pilot).estimates
    np.testing.assert_allclose(kriged[NUMBERS], simulate(pilot, 8, "depth").estimates[NUMBERS])


@pytest.mark.slow
def test_the_smallest_n_is_that_of_the_textbook():
    result = simulate(STREAM, gs.Design(15, method="random"), margin=100, replicates=100)
    assert_near(result.needed.iloc[0], "n", 1.96**2 * 120_000 / 100**2)
    assert "margin" in repr(result)
    assert "<table" in result._repr_html_()


def test_an_interval_that_is_too_narrow_meets_no_margin():
    rows = pd.DataFrame({"n": [25, 400], "width": [1.0, 0.25], "true_margin": [4.0, 1.0]})
    rows = rows.assign(width_se=0.0, true_margin_se=0.0)
    assert margins.smallest(rows, 2) == (100, 0)
    assert np.isnan(margins.smallest(rows, 0.5)[0])


def test_a_margin_beyond_reach_is_noted():
    with pytest.warns(gs.GeosampleWarning, match="No size that was tried meets"):
        result = simulate(example("points"), 20, "amount", margin=1e-6)
    assert result.needed["n"].isna().all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"response": "amont"}, "did you mean 'amount'"),
        ({"response": "zone"}, "must hold numbers"),
        ({"response": "gappy"}, "'gappy' is empty at index label 3"),
        ({"response": 3}, "Give a column's name"),
        ({"response": lambda xy: xy}, "arrays x and y"),
        ({"response": lambda x, y: x * np.nan}, "is nan at"),
        ({"response": lambda x, y: np.arange(len(x))}, "two values for one place"),
        ({"replicates": 1, "nonresponse": 20, "margin": -1}, "There are 3 problems"),
        ({"nonresponse": "amount"}, "chances from 0 to 1"),
        ({"statistic": "cdf"}, "Give both"),
        ({"auxiliary": "amount"}, "needs a design with a second_phase"),
        ({"n": [10, 30]}, "at n = 30 cannot be simulated.*25 units"),
        ({"n": [5, 6, 7], "replicates": 10**6}, "the limit is 2,000,000"),
        ({"designs": []}, "There are 0 designs"),
        ({"designs": gs.Design(5, method="hex")}, "cannot be simulated.*needs polygons"),
        ({"pilot": example("points")}, "Name the column"),
        ({"response": "amount", "pilot": pd.DataFrame({"amount": [1]})}, "no geometry"),
        (
            {"designs": gs.Design(5, method="adaptive", trigger="a"), "nonresponse": 0.1},
            "without nonresponse",
        ),
    ],
)
def test_mistakes(options, message):
    frame = example("points").assign(gappy=np.where(np.arange(25) == 3, np.nan, 1))
    with pytest.raises(gs.GeosampleError, match=message):
        simulate(frame, **{"designs": 5} | options)


def test_progress_counts_the_replicates_and_not_their_steps():
    shown = []
    token = progress.display.set(lambda *step: shown.append(step))
    simulate(STREAM, 5)
    progress.display.reset(token)
    assert shown[-2:] == [("Simulating", 0, 2), ("Simulating", 1, 2)]


#: An unguarded script with a lambda, whose own process dawdles until a helper has joined in.
SCRIPT = """
import os, pathlib, sys, time
import geosample as gs
caller, marker = os.getpid(), pathlib.Path("helper")
def pause():
    if os.getpid() != caller:
        marker.write_text(str(os.getpid()))
    time.sleep(0 if marker.exists() else 0.2)
print("started", flush=True)
found = gs.planning.simulate(
    gs.datasets.streams(), 10, response=lambda x, y: pause() or x, replicates=int(sys.argv[1]),
    measurement_error=5, seed=1, workers=2,
)
found.estimates.to_pickle("found.pickle")
"""


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers(tmp_path):
    pytest.importorskip("cloudpickle")
    (tmp_path / "script.py").write_text(SCRIPT)
    command = [sys.executable, "script.py", "300"]
    assert subprocess.check_output(command, cwd=tmp_path, text=True) == "started\n"
    assert (tmp_path / "helper").exists()
    alone = simulate(gs.datasets.streams(), 10, lambda x, y: x, replicates=300, measurement_error=5)
    found = pd.read_pickle(tmp_path / "found.pickle")
    # Balance is left out, since the census of these tests is smaller than the script's.
    assert found.drop(columns="balance").equals(alone.estimates.drop(columns="balance"))


@pytest.mark.slow
@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_an_interrupt_leaves_no_helper(tmp_path):
    pytest.importorskip("cloudpickle")
    script = "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)" + SCRIPT
    (tmp_path / "script.py").write_text(script)
    command, marker = [sys.executable, "script.py", "100000"], tmp_path / "helper"
    with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (marker.exists() and (helper := marker.read_text())):
            time.sleep(0.1)
        process.send_signal(signal.SIGINT)
        assert process.communicate()[1].strip().endswith("KeyboardInterrupt")
    with pytest.raises(ProcessLookupError):
        os.kill(int(helper), 0)


@pytest.mark.slow
def test_a_cluster_gives_the_same_results():
    frame, options = example("polygons"), {"replicates": 100, "measurement_error": 1}
    with local_cluster(2, threads=2) as cluster, cluster.get_client() as client:
        found = simulate(frame, 10, lambda x, y: x, workers=None, client=client, **options)
        audited = gs.planning.audit(frame, 10, replicates=100, seed=1, client=client)
    assert found.table.equals(simulate(frame, 10, lambda x, y: x, **options).table)
    assert audited.table.equals(gs.planning.audit(frame, 10, replicates=100, seed=1).table)


@pytest.mark.slow
def test_random_sampling_of_a_real_frame():
    frame = catalog.real("luckiamute_streams.shp")
    design, values = gs.Design(50, method="random"), frame["Length_km"]
    row = first_row(frame, design, "Length_km", replicates=4000, workers=None)
    mean = np.average(values, weights=frame.length)
    assert row["truth"] == pytest.approx(mean)
    assert_near(row, "rmse", np.sqrt(np.average((values - mean) ** 2, weights=frame.length) / 50))
    assert_near(row, "design_effect", 1)
