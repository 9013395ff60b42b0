"""Start QGIS with no window, and load the plugin from its profile as QGIS does.

``python scripts/run.py qgis`` unpacks the ZIP there, and sets GEOSAMPLE_PYTHON to a Python that
has the ZIP's wheel.
"""

import gc
import json
import os
import subprocess
import sys
import time
import traceback
from pathlib import Path
from unittest import mock

import pytest
import qgis.utils
from qgis.core import QgsApplication, QgsLayerTreeModel, QgsProject
from qgis.gui import QgisInterface, QgsGui, QgsLayerTreeView, QgsMapCanvas, QgsMessageBar
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QSettings, QSize
from qgis.PyQt.QtWidgets import QMainWindow

NAME = "geosample_qgis"
PROFILE = Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"]) / "profiles" / "default"
UNCAUGHT = []


def _interface():
    """Stand in for QGIS's window, with its real canvas, message bar and list of layers."""
    window, made = QMainWindow(), mock.Mock(spec=QgisInterface)
    canvas, view = QgsMapCanvas(window), QgsLayerTreeView(window)
    window.setCentralWidget(canvas)
    view.setModel(QgsLayerTreeModel(QgsProject.instance().layerTreeRoot(), view))
    made.mainWindow.return_value = window
    made.mapCanvas.return_value = canvas
    made.layerTreeView.return_value = view
    made.messageBar.return_value = QgsMessageBar(window)
    made.iconSize.return_value = QSize(24, 24)
    made.activeLayer.side_effect = view.currentLayer
    made.setActiveLayer.side_effect = view.setCurrentLayer
    made.addDockWidget.side_effect = window.addDockWidget
    made.removeDockWidget.side_effect = window.removeDockWidget
    return made


def _start():
    QCoreApplication.setOrganizationName("QGIS")
    QCoreApplication.setApplicationName("QGIS3")
    QSettings.setDefaultFormat(QSettings.Format.IniFormat)
    QSettings.setPath(QSettings.Format.IniFormat, QSettings.Scope.UserScope, str(PROFILE))
    application = QgsApplication([], True)
    application.initQgis()
    qgis.utils.iface = _interface()
    QgsGui.editorWidgetRegistry().initEditors(qgis.utils.iface.mapCanvas())
    qgis.utils.plugin_paths = [str(PROFILE / "python" / "plugins")]
    sys.path[:0] = [*qgis.utils.plugin_paths, f"{QgsApplication.pkgDataPath()}/python/plugins"]
    from processing.core.Processing import Processing

    Processing.initialize()
    # QGIS would show these in a dialog.
    sys.excepthook = qgis.utils.showException = lambda *error, **_: UNCAUGHT.append(
        "".join(traceback.format_exception(*error[:3]))
    )
    qgis.utils.updateAvailablePlugins()
    assert qgis.utils.loadPlugin(NAME), UNCAUGHT
    assert qgis.utils.startPlugin(NAME), UNCAUGHT
    return application


APPLICATION = _start()


def _process_events():
    QCoreApplication.processEvents()
    QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)


@pytest.fixture
def iface():
    return qgis.utils.iface


@pytest.fixture
def plugin():
    return qgis.utils.plugins[NAME]


@pytest.fixture(autouse=True)
def project():
    """Give each test an empty project, and fail it if a slot raised an exception."""
    yield QgsProject.instance()
    _process_events()
    QgsProject.instance().clear()
    qgis.utils.iface.messageBar().clearWidgets()
    gc.collect()  # here, and not by chance in a task's thread
    errors, UNCAUGHT[:] = "\n".join(UNCAUGHT), []
    assert not errors, errors


@pytest.fixture(scope="session")
def wait_until():
    """Return a function that lets QGIS work until a condition holds."""

    def wait(condition, seconds=180):
        deadline = time.monotonic() + seconds
        while not condition():
            assert not UNCAUGHT, UNCAUGHT[0]
            assert time.monotonic() < deadline, "QGIS never got there"
            _process_events()
            time.sleep(0.01)

    return wait


@pytest.fixture(scope="session")
def library():
    """Return a function that runs code with geosample as ``gs``, and returns its ``result``."""
    from geosample_qgis.environment import child_environment

    python = os.environ["GEOSAMPLE_PYTHON"]

    def run(code):
        script = f"import json, geosample as gs\n{code}\nprint(json.dumps(result, default=str))"
        printed = subprocess.check_output([python, "-c", script], env=child_environment())
        return json.loads(printed.splitlines()[-1])

    return run


@pytest.fixture(scope="session")
def data():
    """Return the folder of the synthetic frames, which tests must not write in."""
    return Path(__file__).parents[3] / "data"


def pytest_sessionfinish(session, exitstatus):
    session.config.exit_code = int(exitstatus)


@pytest.hookimpl(trylast=True)
def pytest_unconfigure(config):
    """Leave at once, because QGIS can crash while Python takes its objects apart."""
    qgis.utils.unloadPlugin(NAME)
    sys.stdout.flush()
    sys.stderr.flush()
    os._exit(getattr(config, "exit_code", 1))
