"""The button that sets geosample up, with real pip, a tiny stand-in wheel and a mock index."""

import gc
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import processing
import pytest
from geosample_qgis import environment
from geosample_qgis.environment import install, job, network, pythons, request, state, widget
from qgis.core import QgsApplication, QgsNetworkAccessManager, QgsSettings
from qgis.PyQt.QtNetwork import QSslCertificate

from mock_index import Index, wheel

PASSWORD = "p@ss/word:1"
OFFERS = """Provides-Extra: mixed
Provides-Extra: dev
Requires-Dist: models; extra == 'mixed'
Requires-Dist: linter; extra == 'dev'
"""


class Bench:
    """A profile with no set-up, whose pip knows only the mock index."""

    def __init__(self, folder, monkeypatch, wait_until):
        self.folder, self.monkeypatch, self.wait_until = folder, monkeypatch, wait_until
        self.servers, self.readies = [], []
        for name in list(os.environ):
            if name.startswith("PIP_") or name.upper().endswith(("_PROXY", "_CA_BUNDLE")):
                monkeypatch.delenv(name)
        monkeypatch.delenv("GEOSAMPLE_PYTHON")
        monkeypatch.setenv("PIP_CONFIG_FILE", os.devnull)
        monkeypatch.setattr(state, "PLUGIN", folder)
        monkeypatch.setattr(install, "_TRIAL", "import geosample, models")
        monkeypatch.setattr(pythons, "candidates", lambda: [Path(sys.executable)])
        request.keep_in(folder / "Zoë's [GIS] files")
        self.home, self.index = state.Home.current(), self.serve()
        self.carry("first")

    def serve(self, **options):
        self.servers.append(index := Index(**options))
        for name in ("models", "later"):
            index.add(name)
        self.monkeypatch.setenv("PIP_INDEX_URL", index.url)
        return index

    def carry(self, build, needs=None):
        """Put another build of the same version in the plugin's folder."""
        metadata = OFFERS + (f"Requires-Dist: {needs}\n" if needs else "")
        content = wheel("geosample", {"geosample.py": f"BUILD = {build!r}"}, metadata)
        (self.folder / "geosample-1.0-py3-none-any.whl").write_bytes(content)

    def show(self):
        self.widget = None  # a widget that lived on would follow the next set-up too
        gc.collect()
        self.widget = widget.SetupWidget()
        self.widget.ready.connect(lambda: self.readies.append(True))
        return self.widget

    def finish(self):
        self.wait_until(lambda: self.widget.task is None)
        return self.widget.message.text()

    def press(self, **other_way):
        shown = self.show()
        shown.start(**other_way) if other_way else shown.button.click()
        return self.finish()

    def build(self):
        command = [environment.python(), "-c", "import geosample; print(geosample.BUILD)"]
        return (
            subprocess.check_output(command, env=environment.child_environment()).decode().strip()
        )

    def use_proxy(self, port, password=PASSWORD):
        given = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": port}
        for name, value in (given | {"User": "DEQ\\zoe", "Password": password}).items():
            QgsSettings().setValue(f"proxy/proxy{name}", value)
        QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()


def forget_settings():
    for group in ("proxy", "geosample"):
        QgsSettings().remove(group)
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()


@pytest.fixture
def new(tmp_path, monkeypatch, wait_until):
    yield (bench := Bench(tmp_path, monkeypatch, wait_until))
    forget_settings()
    for server in bench.servers:
        server.close()


@pytest.fixture(scope="module")
def finished(tmp_path_factory, wait_until):
    with pytest.MonkeyPatch.context() as monkeypatch:
        bench = Bench(tmp_path_factory.mktemp("first"), monkeypatch, wait_until)
        bench.said = bench.press()
        bench.index.close()
    forget_settings()
    return bench


@pytest.fixture
def old(finished, new):
    """A profile in which an earlier plugin was set up, and whose new one needs another library."""
    shutil.copytree(finished.home.environment, new.home.environment, symlinks=True)
    new.carry("second", needs="later")
    return new


def test_one_button_installs_the_carried_wheel_and_its_extras_compiled(finished):
    assert finished.said.startswith("geosample is ready")
    assert finished.readies == [True]
    assert set(finished.index.asked) == {"models", "models-1.0-py3-none-any.whl"}
    assert list(finished.home.environment.rglob("models.*.pyc"))
    assert {path.name for path in finished.home.folder.iterdir()} == {"env", "lock", "setup.log"}


def test_set_up_is_offered_once_for_each_copy_of_the_plugin(new, plugin):
    with pytest.raises(environment.NotReady, match="not set up yet. Choose Plugins"):
        environment.python()
    assert [request.is_first_offer(), request.is_first_offer()] == [True, False]
    new.carry("second")
    assert request.is_first_offer()
    dialog = plugin.show_setup()
    assert dialog.findChild(widget.SetupWidget).button.text() == "Set up geosample"
    dialog.close()


def test_a_new_build_of_the_same_version_is_installed_with_no_network(old):
    old.carry("second")
    old.index.status = 503
    assert old.show().button.text() == "Update geosample"
    old.press()
    assert (old.build(), old.index.asked) == ("second", [])


def test_a_lost_base_python_is_noticed_and_debian_needs_no_venv_package(old, monkeypatch, tmp_path):
    old.home.write_stamp(wheel=state.wheel_hash(), base=str(tmp_path / "QGIS 3.34/python.exe"))
    assert "after an upgrade of QGIS" in old.show().message.text()
    find = "import ensurepip as e, glob, sys; print(*glob.glob(e.__path__[0] + '/_bundled/pip*'),"
    find += " *glob.glob('/usr/share/python-wheels/pip*'), sep='\\n')"
    pip = Path(subprocess.check_output([sys.executable, "-c", find], text=True).splitlines()[0])
    old.index.files[pip.name] = pip.read_bytes()
    run = job.Job.run
    monkeypatch.setattr(install, "PIP", pip.name)
    monkeypatch.setattr(
        job.Job, "run", lambda *a, **k: (False, "") if "ensurepip" in a else run(*a, **k)
    )
    old.press()
    assert old.build() == "second"
    assert pip.name in old.index.asked


@pytest.mark.parametrize("fault", ["no answer", "a filter"])
def test_with_no_network_it_says_what_to_do_and_a_folder_of_wheels_serves(old, tmp_path, fault):
    old.index.close() if fault == "no answer" else setattr(old.index, "status", 403)
    assert "Check that you are online" in old.press()
    assert not state.is_ready()
    if fault == "no answer":
        (folder := tmp_path / "wheels é").mkdir()
        assert "has no wheel of later" in old.press(wheels=str(folder))
        for name, content in old.index.files.items():
            (folder / name).write_bytes(content)
        old.press(wheels=str(folder))
        assert old.build() == "second"


def test_the_proxy_of_qgis_is_used_and_its_password_is_never_shown(old, monkeypatch):
    proxy = old.serve(login=f"DEQ\\zoe:{PASSWORD}")
    monkeypatch.setenv("PIP_INDEX_URL", old.index.url.replace("http:", "https:"))
    old.use_proxy(proxy.server_port, password="mistyped")
    assert "wants a user name and password" in (said := old.press())
    assert "mistyped" not in said + old.home.log.read_text(encoding="utf-8")
    monkeypatch.setenv("PIP_INDEX_URL", old.index.url)
    old.use_proxy(proxy.server_port)
    old.press()
    assert (old.build(), old.index.asked) == ("second", [])
    assert "later" in proxy.asked
    assert "word" not in old.home.log.read_text(encoding="utf-8")


def test_a_proxy_that_is_down_is_named_and_one_that_qgis_skips_is_skipped(old):
    (down := Index()).close()
    old.use_proxy(down.server_port)
    assert "Check its host and port" in old.press()
    QgsSettings().setValue("proxy/noProxyUrls", [old.index.url])
    old.use_proxy(down.server_port)
    assert network.Network.of_qgis().proxy == ""


def test_an_inspecting_proxy_is_trusted_only_once_qgis_trusts_it(old, tmp_path):
    certificate, key = tmp_path / "office.pem", tmp_path / "office.key"
    make = "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=Office -addext"
    names = ["subjectAltName=DNS:localhost", "-out", certificate, "-keyout", key]
    subprocess.run([*make.split(), *names], check=True, capture_output=True)
    old.serve(certificate=(certificate, key))
    assert "Manage Certificates" in old.press()
    manager = QgsApplication.authManager()
    assert manager.storeCertAuthority(QSslCertificate(certificate.read_bytes()))
    manager.rebuildCaCertsCache()
    manager.rebuildTrustedCaCertsCache()
    old.press()
    assert old.build() == "second"


def test_cancel_stops_pip_and_the_next_try_finishes(old, wait_until):
    old.index.open.clear()
    old.show().button.click()
    wait_until(lambda: old.index.asked and old.widget.bar.value() >= 10)
    old.widget.cancel.click()
    assert "cancelled" in old.finish()
    assert not state.is_ready()
    assert not (old.home.folder / "tmp").exists()
    old.index.open.set()
    old.press()
    assert (old.build(), old.readies) == ("second", [True])


def test_a_second_window_waits_for_the_first(old, wait_until):
    with job.only_one(old.home.folder / "lock", waiting=None):
        old.show().button.click()
        wait_until(lambda: "another QGIS window" in old.widget.message.text())
        assert old.index.asked == []
    old.finish()
    assert old.build() == "second"


def test_a_full_disk_is_found_before_the_download(new, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=3e8))
    assert "where 0.3 GB is free. Choose another folder" in new.press()
    assert new.index.asked == []


def test_with_no_python_one_is_downloaded_or_the_user_is_told_where_to_get_one(new, monkeypatch):
    monkeypatch.setattr(pythons, "candidates", list)
    script = '#!/bin/sh\nfor word; do to=$last; last=$word; done; to="$to/cpython-3.12.9-any/bin"\n'
    script += f'mkdir -p "$to" && ln -s "{sys.executable}" "$to/python3"\n'
    tags = f"manylinux_2_17_{os.uname().machine}.manylinux2014_{os.uname().machine}"
    uv = wheel("uv", {"uv-1.0.data/scripts/uv": script})
    new.index.files[f"uv-0.13.15-py3-none-{tags}.whl"], new.index.damaged = uv, True
    assert "was damaged" in (said := new.press())
    assert "install Python 3.12 (64-bit) from python.org" in said
    new.index.damaged = False
    new.press()
    assert new.build() == "first"


def test_a_chosen_python_that_has_geosample_is_used_as_it_is(request, tmp_path):
    python = os.environ["GEOSAMPLE_PYTHON"]
    new = request.getfixturevalue("new")
    (notes := tmp_path / "notes.txt").write_text("")
    assert "notes.txt cannot run geosample" in new.press(python=str(notes))
    processing.run("geosample:setup", {"PYTHON": python})
    assert environment.python() == Path(python)
    assert not new.home.environment.exists()


@pytest.mark.skipif(not os.environ.get("CI"), reason="downloads all the libraries; set CI=true")
def test_a_real_first_set_up_by_the_algorithm(monkeypatch, tmp_path):
    monkeypatch.delenv("GEOSAMPLE_PYTHON")
    try:
        made = processing.run("geosample:setup", {"FOLDER": str(tmp_path / "Zoë's files")})
        assert environment.python() == Path(made["PYTHON"])
        command = [made["PYTHON"], "-c", "import statsmodels, geosample"]
        subprocess.run(command, env=environment.child_environment(), check=True)
    finally:
        forget_settings()
