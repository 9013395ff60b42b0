"""The dialogs that Processing makes of the algorithms."""

import processing
import pytest
from geosample_qgis import engine
from geosample_qgis.algorithms.job import Job
from geosample_qgis.algorithms.tables import ResultWindow
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis.core import (
    QgsApplication,
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingModelAlgorithm,
    QgsVectorLayer,
)
from qgis.PyQt.QtWidgets import QComboBox, QDoubleSpinBox, QTableView


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"geosample:{name}")


@pytest.fixture
def streams(project, data):
    return project.addMapLayer(QgsVectorLayer(str(data / "synthetic_streams.gpkg"), "streams"))


@pytest.fixture
def form(iface):
    iface.browserModel.return_value = None
    made = []

    def make(name, **values):
        made.append(processing.createAlgorithmDialog(f"geosample:{name}", values))
        return made[-1]

    yield make
    for dialog in made:
        dialog.close()


def field(dialog, name):
    return dialog.mainWidget().wrappers[name]


def entered(dialog):
    """Return what each field holds, but for the files."""
    wrappers = dialog.mainWidget().wrappers
    rows = engine.command_named(dialog.algorithm().name())["settings"]
    names = [
        row["name"].upper() for row in rows if row["kind"] not in ("input", "output", "folder")
    ]
    values = {name: wrappers[name].parameterValue() for name in names}
    settings = Job(dialog.algorithm(), values, QgsProcessingContext()).settings
    return {name: value for name, value in settings.items() if name != "output"}


def listed(dialog, name):
    box = field(dialog, name).wrappedWidget().findChild(QComboBox)
    return box, [box.itemText(at) for at in range(box.count())]


def test_no_form_passes_what_was_left_alone(form, streams):
    for command in engine.description()["commands"]:
        dialog = form(command["name"])
        required = {row["name"] for row in command["settings"] if row["required"]}
        assert entered(dialog).keys() <= required, command["name"]
        for row in command["settings"]:
            if row["kind"] == "input" and not row["required"]:
                assert not field(dialog, row["name"].upper()).parameterValue(), row
        wrappers = dialog.mainWidget().wrappers.items()
        dialog.setParameters({name: each.parameterValue() for name, each in wrappers})
        assert entered(dialog).keys() <= required, f"{command['name']}, as History opens it"


def test_a_form_holds_what_it_is_given(form, streams):
    values = {"METHOD": "grts", "DISCRETE": "no", "SEED": str(2**60 + 1), "CATEGORY": "strahler"}
    assert entered(form("draw", FRAME=streams.id(), **values)) == {
        "method": ["grts"],
        "discrete": False,
        "seed": str(2**60 + 1),
        "category": "strahler",
    }


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:2992"])
def test_a_distance_keeps_its_unit_on_a_layer_in_degrees_or_feet(form, streams, crs):
    streams.setCrs(QgsCoordinateReferenceSystem(crs))
    dialog = form("draw", FRAME=streams.id())
    widget = field(dialog, "MIN_DISTANCE").wrappedWidget()
    widget.findChild(QDoubleSpinBox).setValue(2)
    assert entered(dialog) == {"min_distance": 2}
    for unit, meters in {"km": 2000, "ft": 0.6096, "mi": 3218.688}.items():
        widget.findChild(QComboBox).setCurrentText(unit)
        assert entered(dialog) == {"min_distance": meters}
        assert entered(form("draw", MIN_DISTANCE=meters)) == {"min_distance": meters}


def test_several_choices_are_held_by_their_words(form, streams):
    dialog = form("estimate", SITES=streams.id(), STATISTIC="mean,cdf")
    assert field(dialog, "STATISTIC").parameterValue() == "mean,cdf"
    field(dialog, "STATISTIC").wrappedWidget().findChild(QComboBox).setCheckedItems(["total"])
    assert entered(dialog) == {"statistic": ["mean", "total", "cdf"]}


def test_columns_come_from_the_sites_and_their_results(form, streams, tmp_path):
    assert {"basin", "strahler"} <= set(listed(form("draw", FRAME=streams.id()), "STRATUM")[1])
    (lab := tmp_path / "lab.csv").write_text("site_id,TP,TN\nS001,1,2\n")
    dialog = form("estimate", SITES=streams.id(), RESULTS=[str(lab)])
    assert listed(dialog, "STRATUM")[1][-1] == "none"
    box, names = listed(dialog, "VARIABLE")
    for name in ("TP", "elevation", "TN", "TP"):
        box.setCurrentIndex(names.index(name))
        box.activated[int].emit(names.index(name))
    assert entered(dialog) == {"variable": ["elevation", "TN"]}


def test_a_dialog_shows_the_table_of_its_result(form, streams, iface, wait_until):
    dialog = form("inspect", FRAME=streams.id(), BY=["basin"])
    dialog.show()
    dialog.runAlgorithm()
    wait_until(lambda: iface.mainWindow().findChild(ResultWindow))
    window = iface.mainWindow().findChild(ResultWindow)
    model = window.findChild(QTableView).model()
    assert {model.index(row, 0).data() for row in range(3)} == {"North", "Middle", "South"}
    window.close()


def test_batch_mode_runs_each_row(streams, iface, tmp_path, wait_until):
    dialog = BatchAlgorithmDialog(algorithm("draw"), iface.mainWindow())
    panel, context = dialog.mainWidget(), QgsProcessingContext()
    context.setProject(streams.project())
    while panel.batchRowCount() < 2:
        panel.addRow()
    for row, count in enumerate((3, 6)):
        values = {"FRAME": streams.id(), "N": str(count), "STRATUM": ["basin"]}
        for name, value in values.items():
            panel.wrappers[row][panel.parameter_to_column[name]].setParameterValue(value, context)
        output = panel.tblParameters.cellWidget(row + 1, panel.parameter_to_column["OUTPUT"])
        output.setValue(str(tmp_path / f"{count}.gpkg"))
    dialog.runAlgorithm()
    wait_until((tmp_path / "6.gpkg").exists)
    for count in (3, 6):
        sites = QgsVectorLayer(f"{tmp_path / f'{count}.gpkg'}|layername=sites")
        assert sites.featureCount() == count
        assert {site["stratum"] for site in sites.getFeatures()} == {"North", "Middle", "South"}
    assert sorted(path.name for path in tmp_path.glob("*.*[!lm]")) == ["3.gpkg", "6.gpkg"]
    dialog.close()


def test_the_modeler_has_a_field_for_each_setting(streams):
    model = QgsProcessingModelAlgorithm("survey")
    dialog = ModelerParametersDialog(algorithm("draw"), model)
    sources = dialog.createAlgorithm().parameterSources()
    assert {"FRAME", "STRATUM", "METHOD"} <= set(sources)
    values = {name: sources[name][0].staticValue() for name in sources if name != "FRAME"}
    assert Job(algorithm("draw"), values, QgsProcessingContext()).settings == {"output": []}
    methods = next(box for box in dialog.findChildren(QComboBox) if box.findText("hilbert") > 0)
    methods.setCurrentText("hilbert")
    assert dialog.createAlgorithm().parameterSources()["METHOD"][0].staticValue() == "hilbert"
    dialog.close()
