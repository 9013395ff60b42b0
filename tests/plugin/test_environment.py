"""The plugin's set-up on the layouts of Windows and macOS, which are mocked with folders."""

import io
import os
import re
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from geosample_qgis import environment
from geosample_qgis.environment import child, failures, install, job, network, pythons, state


@pytest.fixture
def system(monkeypatch):
    """Return a function that makes the plugin, and nothing else, see another system."""

    def become(platform, prefix="/none", path=()):
        seen = SimpleNamespace(platform=platform, base_prefix=str(prefix), version_info=(3, 12))
        for module in (child, install, job, network, pythons, state):
            monkeypatch.setattr(module, "sys", seen)
        monkeypatch.setenv("PATH", os.pathsep.join(map(str, path)))

    return become


def files(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    return [folder / name for name in names]


def set_up(home, **choices):
    given = install.Choices(**choices)
    return install.set_up(home, given, on_progress=lambda *_: None, cancelled=lambda: False)


def test_what_qgis_sets_for_its_own_python_does_not_reach_the_child(monkeypatch):
    names = "PYTHONHOME PYTHONPATH PYTHONEXECUTABLE __PYVENV_LAUNCHER__ PROJ_LIB PROJ_DATA"
    for name in [*names.split(), "GDAL_DATA", "GDAL_DRIVER_PATH", "DYLD_LIBRARY_PATH"]:
        monkeypatch.setenv(name, "of QGIS")
    variables = environment.child_environment()
    assert "of QGIS" not in variables.values()
    assert variables["PATH"] == os.environ["PATH"]  # where OSGeo4W's Python finds its C runtime


def test_the_variable_names_the_python_and_its_link_is_kept(monkeypatch, tmp_path):
    monkeypatch.setenv("GEOSAMPLE_PYTHON", sys.executable)
    assert environment.python() == Path(sys.executable)
    monkeypatch.setenv("GEOSAMPLE_PYTHON", str(tmp_path))
    with pytest.raises(environment.NotReady, match="not a file. Correct or remove"):
        environment.python()


def test_on_windows_the_python_in_apps_comes_first_and_the_store_never(
    system, tmp_path, monkeypatch
):
    root = tmp_path / "QGIS 3.44.7"
    own, _ = files(root, "apps/Python312/python.exe", "bin/qgis-ltr-bin.exe")
    names = ["Programs/Python/Python313/python.exe", "Python/pythoncore-3.14-64/python.exe"]
    *others, store = files(tmp_path, *names, "Microsoft/WindowsApps/python.exe")
    (everyone,) = files(tmp_path, "Program Files/Python312/python.exe")
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path))
    monkeypatch.setenv("PROGRAMFILES", str(tmp_path / "Program Files"))
    system("win32", own.parent, [store.parent, "."])
    assert pythons.candidates() == [own, everyone, *others]
    assert pythons.library_folders(own) == [root / "bin"]
    assert pythons.library_folders(everyone) == []
    assert environment.popen_options() == {"creationflags": 0x08000200}


def test_an_environment_on_osgeo4w_is_told_of_its_dlls(system, tmp_path, monkeypatch):
    base, _ = files(tmp_path / "Zoë's QGIS", "apps/Python312/python.exe", "bin/sqlite3.dll")
    home = state.Home(tmp_path)
    site, commands = home.environment / "Lib/site-packages", []

    def run(*command):
        site.mkdir(parents=True, exist_ok=True)
        commands.append((command[0], (site / "base_libraries.pth").exists()))
        return True, ""

    system("win32")
    monkeypatch.setattr(install, "_NEEDED_BYTES", 0)
    monkeypatch.setattr(install._Installer, "_fill", lambda *_: None)
    runner = SimpleNamespace(run=run, report=lambda *_: None)
    install._Installer(home, install.Choices(), runner)._build(base)
    assert commands[:2] == [(base, False), (tmp_path / "env/Scripts/python.exe", True)]
    added = []
    monkeypatch.setattr(os, "add_dll_directory", added.append, raising=False)
    exec((site / "base_libraries.pth").read_text(encoding="ascii"))
    assert added == [str(tmp_path / "Zoë's QGIS/bin")]


def test_on_windows_the_folder_is_short_and_does_not_roam(system, tmp_path, monkeypatch):
    profiles = tmp_path / "Roaming/QGIS/QGIS3/profiles"
    assert state.folder_for(profiles, chosen="GIS").parent == Path("GIS")
    system("win32")
    monkeypatch.setenv("LOCALAPPDATA", str(tmp_path / "Local"))
    first, second = (state.folder_for(profiles / name) for name in ("default", "Zoë"))
    assert first != second
    assert first.parent == second.parent == tmp_path / "Local"
    with pytest.raises(failures.SetupFailed, match="too long for Windows"):
        set_up(state.Home(tmp_path / ("long" * 30)))


def test_on_windows_the_lock_and_the_stop_are_the_systems_own(system, tmp_path, monkeypatch):
    answers, calls = [PermissionError, None], []

    def locking(*_):
        if error := answers.pop(0):
            raise error

    system("win32")
    monkeypatch.setitem(sys.modules, "msvcrt", SimpleNamespace(locking=locking, LK_NBLCK=2))
    monkeypatch.setattr(subprocess, "run", lambda command, **_: calls.append(command[1:]))
    with job.only_one(tmp_path / "lock", lambda: calls.append("waited")):
        child.kill_tree(SimpleNamespace(pid=7, poll=lambda: None, kill=list, wait=list))
    assert calls == ["waited", ["/F", "/T", "/PID", "7"]]


def test_on_macos_neither_the_bundle_nor_the_stub_for_xcode_is_run(system, tmp_path, monkeypatch):
    (own,) = files(tmp_path, "QGIS.app/Contents/MacOS/bin/python3.12")
    stub, installed = files(tmp_path, "usr/bin/python3", "Versions/3.13/bin/python3.13")
    monkeypatch.setattr(pythons, "_MAC_FOLDERS", [f"{tmp_path.as_posix()}/Versions/3.*/bin"])
    system("darwin", own.parents[1], [own.parent, stub.parent])
    assert pythons.candidates() == [installed]


@pytest.mark.parametrize(
    ("platform", "machine", "tag"),
    [
        ("win32", "AMD64", "win_amd64"),
        ("darwin", "arm64", "macosx_11_0_arm64"),
        ("darwin", "x86_64", "macosx_10_12_x86_64"),
        ("linux", "x86_64", "manylinux_2_17_x86_64.manylinux2014_x86_64"),
    ],
)
def test_each_system_gets_its_own_uv(system, monkeypatch, platform, machine, tag):
    tags = {tag, "win32", "macosx_11_0_arm64", "macosx_10_12_x86_64", "musllinux_1_1_x86_64"}
    system(platform)
    monkeypatch.setattr(network.platform, "machine", lambda: machine)
    found = [t for t in tags if re.fullmatch(network.uv_wheel(), f"uv-0.13.15-py3-none-{t}.whl")]
    assert found == [tag]


@pytest.mark.parametrize(
    ("printed", "advice"),
    [
        ("due to an OSError: [Errno 28] No space left on device", "disk is full"),
        ("HINT: this system does not have Windows Long Path support enabled.", "too long"),
        ("[WinError 32] The process cannot access the file", "Close all other QGIS windows"),
        ("[WinError 1260] This program is blocked by group policy", "where they may run"),
        ("connection broken by 'NewConnectionError(': [Errno 11001] getaddrinfo", "are online"),
        ("Failed to download: invalid peer certificate: UnknownIssuer", "root certificate"),
    ],
)
def test_each_failure_has_its_advice(printed, advice):
    assert advice in str(failures.known_cause(printed))


def test_a_folder_that_cannot_be_made_is_a_failure_with_advice(tmp_path):
    (file,) = files(tmp_path, "file")
    with pytest.raises(failures.SetupFailed, match="Choose another folder"):
        set_up(state.Home(file / "geosample"))


def test_a_python_with_no_wheels_gives_way_to_the_next(tmp_path, monkeypatch):
    tried = []

    def build(_, base):
        tried.append(base.name)
        if base.name != "downloaded":
            raise failures.Unsuitable("There is no build of pyarrow.")

    monkeypatch.setattr(pythons, "candidates", lambda: list(map(Path, "aabc")))
    monkeypatch.setattr(install._Installer, "_probe", lambda _, path: path)
    monkeypatch.setattr(install._Installer, "_download_python", lambda _: Path("downloaded"))
    monkeypatch.setattr(install._Installer, "_build", build)
    set_up(state.Home(tmp_path))
    assert tried == ["a", "b", "downloaded"]


def test_a_password_that_a_program_prints_is_not_logged(tmp_path):
    proxy = network.Network(network.proxy_url("http://gate/", 80, "DEQ\\zoe", "p@ss word"))
    assert proxy.proxy == "http://DEQ%5Czoe:p%40ss%20word@gate:80"
    log = io.StringIO()
    runner = job.Job(scratch=tmp_path, log=log, network=proxy, on_progress=print, cancelled=bool)
    runner.run(sys.executable, "-c", "import os; print(os.environ['HTTPS_PROXY'], 'p@ss' ' word')")
    assert log.getvalue().splitlines()[-1] == "http://****@gate:80 ****"
    assert "word" not in repr(proxy)


def test_progress_moves_while_pip_downloads_and_while_it_installs_in_silence(tmp_path):
    lines = ["Collecting numpy>=2.0", "  Downloading numpy-2.4.6-cp312-win_amd64.whl (12 MB)"]
    lines.append("Installing collected packages: numpy, geosample")
    seen = [install.pip_progress(lines[:count], tmp_path)[0] for count in range(4)]
    (tmp_path / "numpy-2.4.6.dist-info").mkdir()
    seen.append(install.pip_progress(lines, tmp_path)[0])
    assert seen == sorted(set(seen))
