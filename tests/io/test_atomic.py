"""Permissions, failures, signals and other programs, while files are written."""

import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pyogrio
import pytest

import geosample as gs
from geosample.io import open_files
from geosample.io.atomic import check_outputs, write_all
from tests.catalog import example

SAMPLE = gs.draw(example("points"), 5, seed=1)
posix = pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such thing")


def names(folder):
    return sorted(path.name for path in folder.iterdir())


def test_a_file_and_its_staging_folder_get_ordinary_permissions(tmp_path):
    (tmp_path / "folder").mkdir()
    (tmp_path / "file").touch()
    modes = []

    def writer(path):
        modes.append(path.parent.stat().st_mode)
        path.touch()

    write_all([(tmp_path / "new", writer)])
    assert modes == [(tmp_path / "folder").stat().st_mode]
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "file").stat().st_mode


@pytest.mark.parametrize("seems_writable", [False, True])  # as every folder does on Windows
def test_an_unwritable_folder_is_tried_once(seems_writable, tmp_path, monkeypatch):
    tried = []

    def refuse(path, *_):
        tried.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(os, "access", lambda *_: seems_writable)
    monkeypatch.setattr(Path, "mkdir", refuse)
    cause = "Permission denied" if seems_writable else "its folder is read-only"
    with pytest.raises(gs.FileError, match=f"Cannot write .*a.csv: {cause}"):
        gs.write(SAMPLE, tmp_path / "a.csv")
    assert len(tried) == 1


def test_a_folder_that_only_seems_unwritable_is_accepted(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "access", lambda *_: False)
    check_outputs([tmp_path / "a.csv"], [".csv"], [], overwrite=False)
    assert names(tmp_path) == []


@pytest.mark.parametrize("name", ["a.shp", "a.geojson", "a.gpkg"])
def test_a_failure_of_gdal_is_one_of_writing(name, tmp_path, monkeypatch):
    def fail(*_, **__):
        raise pyogrio.errors.DataSourceError("No space left on device")

    monkeypatch.setattr(pyogrio, "write_dataframe", fail)
    with pytest.raises(gs.FileError) as caught:
        gs.write(SAMPLE, tmp_path / name)
    assert str(caught.value).startswith(f"Cannot write {tmp_path / name}: No space left")
    assert names(tmp_path) == []


@posix
@pytest.mark.parametrize("name", ["a.shp", "a.geojson"])
def test_a_file_that_lacks_room_for_its_last_bytes_is_not_left(name, tmp_path):
    import resource

    (whole := tmp_path / "whole").mkdir()
    gs.write(SAMPLE, whole / name)
    largest = max(path.stat().st_size for path in whole.iterdir())
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (largest - 10, limits[1]))
    try:
        with pytest.raises(gs.FileError, match="Cannot write"):
            gs.write(SAMPLE, tmp_path / name)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert names(tmp_path) == ["whole"]


SIGNALLED = """
import os, signal, sys
from pathlib import Path
from geosample.io.atomic import write_all

name, moment = sys.argv[1:]
rename = Path.replace

def send():
    os.kill(os.getpid(), getattr(signal, name))

def writer(path):
    path.write_text("new")
    if path.name == "b" and moment == "writing":
        send()
        print("went on")
    if path.name == "b" and moment == "swallowed":
        try:
            send()
        except BaseException:
            pass

def signalled_rename(*paths):
    rename(*paths)
    send()

signal.signal(getattr(signal, name), signal.SIG_DFL)
if moment == "renaming":
    Path.replace = signalled_rename
write_all([(Path("a"), writer), (Path("b"), writer)])
print("went on")
"""


@posix
@pytest.mark.parametrize(
    ("name", "moment", "left"),
    [
        ("SIGTERM", "writing", {"a": "old"}),
        ("SIGHUP", "writing", {"a": "old"}),
        ("SIGTERM", "swallowed", {"a": "old"}),
        ("SIGTERM", "renaming", {"a": "new", "b": "new"}),
    ],
)
def test_a_signal_ends_the_process_with_all_of_the_files_or_none(name, moment, left, tmp_path):
    (tmp_path / "a").write_text("old")
    command = [sys.executable, "-u", "-c", SIGNALLED, name, moment]
    ended = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert (ended.returncode, ended.stdout, ended.stderr) == (-getattr(signal, name), "", "")
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == left


@pytest.mark.parametrize("handler", [signal.SIG_DFL, signal.SIG_IGN, print])
def test_the_callers_handler_is_kept(handler, tmp_path):
    during = []
    before = signal.signal(signal.SIGTERM, handler)
    try:
        write_all([(tmp_path / "a", lambda _: during.append(signal.getsignal(signal.SIGTERM)))])
        assert signal.getsignal(signal.SIGTERM) is handler
    finally:
        signal.signal(signal.SIGTERM, before)
    assert (during[0] is handler) == (handler is not signal.SIG_DFL)


def test_another_thread_can_write(tmp_path):
    with ThreadPoolExecutor() as pool:
        pool.submit(write_all, [(tmp_path / "a", Path.touch)]).result()
    assert names(tmp_path) == ["a"]


@contextmanager
def held_open(path):
    code = "import sys; file = open(sys.argv[1]); print(flush=True); sys.stdin.read()"
    command = [sys.executable, "-c", code, path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        yield


def test_a_record_that_another_program_has_open_is_not_replaced(tmp_path):
    (path,) = gs.write(SAMPLE, tmp_path / "a.gpkg")
    other, before = gs.draw(SAMPLE.frame, 7, seed=2), path.read_bytes()
    with held_open(path), pytest.raises(gs.FileError, match="Close it"):
        gs.write(other, [tmp_path / "a.csv", path], overwrite=True)
    assert (names(tmp_path), path.read_bytes()) == (["a.gpkg"], before)
    gs.write(other, path, overwrite=True)
    assert len(gs.read_sample(path).sites) == 7


@pytest.mark.skipif(not shutil.which("lsof"), reason="lsof is not installed")
def test_lsof_and_this_systems_own_way_find_other_programs_only(tmp_path):
    (path := tmp_path / "-a b.gpkg").touch()
    for find in (open_files.by_lsof, open_files.program_holding):
        with path.open():
            assert find(path) is None
            with held_open(path):
                assert "python" in find(path).lower()


KILLED_DRAW = """
import signal, sys
import geosample as gs
from geosample._workflows import open_frame
from geosample.design import pipeline
open_frame._SMALL_FILES = open_frame._LARGE_ROWS = 0
pipeline.select_sites = lambda request: signal.raise_signal(signal.SIGTERM)
gs.draw(sys.argv[1], 3)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process with no signal")
@pytest.mark.parametrize("name", ["a.gpkg", "a.shp.zip"])
def test_a_streamed_draw_that_is_killed_leaves_nothing(name, tmp_path, monkeypatch):
    SAMPLE.frame.to_file(path := tmp_path / name)
    (tmp_path / "temporary").mkdir()
    monkeypatch.setenv("TMPDIR", str(tmp_path / "temporary"))
    ended = subprocess.run([sys.executable, "-c", KILLED_DRAW, path], check=False)
    assert (ended.returncode, names(tmp_path / "temporary")) == (-signal.SIGTERM, [])


def test_the_widest_geopackage(tmp_path):
    table = SAMPLE.sites[["geometry"]].reindex(columns=["geometry", *map(str, range(2000))])
    with pytest.raises(gs.FileError, match="at most 2,000 columns.*Leave out 2, or write a .csv"):
        gs.write(table, tmp_path / "a.gpkg")
    (path,) = gs.write(table.iloc[:, :-2], tmp_path / "a.gpkg")
    assert gs.read_frame(path).shape[1] == 1999
