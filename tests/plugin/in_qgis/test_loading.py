"""The ZIP, as QGIS loads it."""

import sys
import zipfile
from pathlib import Path

import qgis.utils
from qgis.core import QgsApplication

NAME = "geosample_qgis"
ZIP = Path(__file__).parents[3] / "dist" / f"{NAME}.zip"


def test_the_plugin_runs_from_the_profile_and_never_imports_geosample(plugin):
    folder = Path(sys.modules[NAME].__file__).parent
    assert folder == Path(QgsApplication.qgisSettingsDirPath(), "python", "plugins", NAME)
    assert qgis.utils.pluginMetadata(NAME, "hasProcessingProvider") == "yes"
    assert not plugin.action.icon().pixmap(24).isNull()
    assert "geosample" not in sys.modules


def test_the_tests_run_the_wheel_that_the_zip_carries(library):
    assert "site-packages" in library("result = gs.__file__")


def test_the_zip_holds_what_the_repository_of_plugins_asks_for():
    folder = Path(sys.modules[NAME].__file__).parent
    with zipfile.ZipFile(ZIP) as archive:
        names = [Path(name) for name in archive.namelist()]
    assert {name.parts[0] for name in names} == {NAME}
    assert {name.suffix for name in names} <= {".py", ".txt", ".svg", ".png", ".json", ".whl", ""}
    assert ZIP.stat().st_size < 25e6
    assert "MIT License" in (folder / "LICENSE").read_text()
    assert (folder / qgis.utils.pluginMetadata(NAME, "icon")).is_file()
    version = qgis.utils.pluginMetadata(NAME, "version")
    assert [path.name for path in folder.glob("*.whl")] == [f"geosample-{version}-py3-none-any.whl"]
