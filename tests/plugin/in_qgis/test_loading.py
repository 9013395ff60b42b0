"""The ZIP, as QGIS loads it."""

import sys
from pathlib import Path

import qgis.utils
from qgis.core import QgsApplication

NAME = "geosample_qgis"


def test_the_plugin_runs_from_the_profile_and_never_imports_geosample(plugin):
    folder = Path(sys.modules[NAME].__file__).parent
    assert folder == Path(QgsApplication.qgisSettingsDirPath(), "python", "plugins", NAME)
    assert qgis.utils.pluginMetadata(NAME, "hasProcessingProvider") == "yes"
    assert not plugin.action.icon().pixmap(24).isNull()
    assert "geosample" not in sys.modules


def test_the_tests_run_the_wheel_that_the_zip_carries(library):
    assert "site-packages" in library("result = gs.__file__")
