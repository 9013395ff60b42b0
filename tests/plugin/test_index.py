"""The package index is the user's, or else pip's own."""

import pytest
from pip._internal.models.index import PyPI

from geosample_qgis.environment import network
from geosample_qgis.environment.failures import SetupFailed


def test_the_index_is_the_users_or_else_that_of_pip(monkeypatch):
    monkeypatch.setenv("PIP_INDEX_URL", "http://127.0.0.1:9/simple")
    assert network.index() == "http://127.0.0.1:9/simple/"
    monkeypatch.delenv("PIP_INDEX_URL")
    assert network.index() == f"{PyPI.simple_url}/"


def test_with_no_pip_and_no_index_the_error_says_what_to_install(monkeypatch, tmp_path):
    monkeypatch.delenv("PIP_INDEX_URL", raising=False)
    monkeypatch.setattr(network.importlib.util, "find_spec", lambda name: None)
    with pytest.raises(SetupFailed, match="python3-venv"):
        network.Network().fetch("pip", network.PIP, tmp_path, lambda: None)
