"""Draws on a real cluster of two worker processes."""

import os
import signal
import sys

import pytest
from pyarrow import parquet
from typer.testing import CliRunner

import geosample as gs
from geosample._core import cluster as _cluster
from geosample._core import progress
from geosample.cli import app
from tests.catalog import example
from tests.cluster import local_cluster
from tests.io.frames.streams import assert_same, awkward, save, slow, split, stream_all

DESIGN = gs.Design(8, over=4, stratum="zone", size="amount")


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, _cluster.connect(cluster.scheduler_address) as client:
        yield client


@pytest.mark.parametrize(
    ("kind", "suffix"), [slow("points", ".shp"), ("lines", ".parquet"), slow("polygons", ".gdb")]
)
def test_the_cluster_gives_the_sites_of_the_draw_in_memory(
    kind, suffix, client, tmp_path, monkeypatch
):
    stream_all(monkeypatch)
    paths = split(awkward(kind).to_crs(4269), tmp_path / "parts", suffix)
    frame, old = gs.read_frame(paths), gs.draw(example(kind).head(3), 1, seed=2).sites.geometry
    sample = gs.draw(paths[::-1], DESIGN, seed=1, legacy=old, client=client)
    assert_same(sample, gs.draw(frame, DESIGN, seed=1, legacy=old))
    assert_same(gs.extend(sample, paths, over=2, client=client), gs.extend(sample, frame, over=2))


def test_results_come_in_order(client):
    expected = [number * 3 for number in range(30)]
    for where in (client, None):
        assert list(_cluster.run(where, lambda a, b: a * b, range(30), 3)) == expected


def test_a_small_frame_is_still_kept_with_its_sample(client, tmp_path):
    path = save(example("lines"), tmp_path / "a.gpkg")
    assert len(gs.draw(path, 5, seed=1, client=client).frame) == 25


def test_a_workers_error_names_the_file(client, tmp_path):
    path = save(example("lines").iloc[[0] * 400], tmp_path / "a.parquet", row_group_size=300)
    group = parquet.read_metadata(path).row_group(1)
    with path.open("r+b") as file:
        file.seek(group.column(0).data_page_offset)  # of the geometry, in the last row group
        file.write(b"\xff" * 16)
    with pytest.raises(gs.FileError, match="Cannot read .*a.parquet"):
        gs.draw(path, 5, seed=1, client=client)


def test_what_the_cluster_cannot_do_is_said(client, tmp_path):
    with pytest.warns(gs.GeosampleWarning, match="already in memory"):
        gs.draw(example("points"), 5, seed=1, client=client)
    path = save(example("points"), tmp_path / "a.gpkg")
    with pytest.warns(gs.GeosampleWarning, match="near cannot be streamed.*cluster is not used"):
        gs.draw(path, gs.Design(5, near=1), seed=1, client=client)
    with pytest.raises(gs.GeosampleError, match="client is a str"):
        gs.draw(path, 5, seed=1, client=client.scheduler.address)


def test_the_command_line(client, tmp_path):
    path, sites = save(example("lines"), tmp_path / "a.gpkg"), tmp_path / "sites.gpkg"
    for line in (
        ["inspect", path],
        ["draw", path, "-n", 5, "--seed", 1, "-o", sites],
        ["extend", sites, path, "--over", 2, "-o", tmp_path / "more.gpkg"],
    ):
        words = [*map(str, line), "--scheduler", client.scheduler.address]
        assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
    expected = gs.draw(example("lines"), gs.Design(5, over=2), seed=1).sites.geometry
    assert gs.read_sample(tmp_path / "more.gpkg").sites.geometry.equals(expected)


def test_a_simulation_from_the_command_line(client, tmp_path):
    path = save(example("lines"), tmp_path / "a.gpkg")
    line = ["simulate", str(path), "-n", "8", "--response", "amount", "--replicates", "100"]
    alone, shared = (
        CliRunner().invoke(app, [*line, "--seed", "1", *more], catch_exceptions=False)
        for more in (["--workers", "1"], ["--scheduler", client.scheduler.address])
    )
    assert (shared.exit_code, shared.stdout) == (0, alone.stdout)


def test_killing_a_worker_mid_draw_changes_nothing(client, tmp_path, monkeypatch):
    stream_all(monkeypatch, rows=3)
    path, killed = save(awkward("lines"), tmp_path / "a.gpkg"), []

    def kill(task, done, total):
        if task == "Ordering the frame" and done == 1 and not killed:
            held = client.has_what()
            worker = max(held, key=lambda address: len(held[address]))  # it has batches to lose
            killed.append(client.run(os.getpid, workers=[worker])[worker])
            os.kill(killed[0], getattr(signal, "SIGKILL", signal.SIGTERM))

    token = progress.display.set(kill)
    try:
        sample = gs.draw(path, DESIGN, seed=1, client=client)
    finally:
        progress.display.reset(token)
    assert killed
    assert killed[0] not in client.run(os.getpid, on_error="ignore").values()
    assert_same(sample, gs.draw(gs.read_frame(path), DESIGN, seed=1))


def test_without_the_extra_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    remedy = r'pip install "\.\[distributed\]".*git\+'
    with pytest.raises(gs.GeosampleError, match=remedy):
        gs.draw(example("lines"), 5, seed=1, client=object())
    with pytest.raises(gs.GeosampleError, match=remedy), _cluster.connect("unused"):
        pass
