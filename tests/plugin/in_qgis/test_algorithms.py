"""The algorithms as the toolbox, models and qgis_process run them."""

import csv
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import processing
import pytest
from geosample_qgis import engine
from geosample_qgis.algorithms import temporary
from qgis.core import (
    QgsApplication,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingOutputLayerDefinition,
    QgsVectorLayer,
)
from qgis.PyQt.QtGui import QDesktopServices
from qgis.PyQt.QtWidgets import QPushButton

SEED = 2**53 + 1  # which neither an integer of 32 bits nor a float can hold


@pytest.fixture
def frame(data):
    return str(data / "synthetic_streams.gpkg")


def algorithm(name):
    return QgsApplication.processingRegistry().createAlgorithmById(f"geosample:{name}")


def places(record):
    layer = QgsVectorLayer(f"{record}|layername=sites")
    return [list(site.geometry().asPoint()) for site in layer.getFeatures()]


def drawn_by(library, frame, code):
    return library(f"frame = {frame!r}\nresult = {code}.sites.get_coordinates().values.tolist()")


def draw_and_open(frame, output, **more):
    parameters = {"FRAME": frame, "N": "6", "SEED": 1, "OUTPUT": str(output)} | more
    return processing.runAndLoadResults("geosample:draw", parameters)


def bar_text(iface):
    return "\n".join(item.text() for item in iface.messageBar().items())


def set_statuses(sites, status="Sampled"):
    sites.startEditing()
    for site in sites.getFeatures():
        sites.changeAttributeValue(site.id(), sites.fields().indexOf("status"), status)
    assert sites.commitChanges()


def test_every_setting_of_every_command_has_a_field():
    for command in engine.description()["commands"]:
        made = algorithm(command["name"])
        for row in command["settings"]:
            assert made.parameterDefinition(row["name"].upper()), (command["name"], row["name"])
    draw = algorithm("draw")
    kinds = [draw.parameterDefinition(name).type() for name in ("FRAME", "N", "STRATUM", "METHOD")]
    assert kinds == ["source", "string", "field", "enum"]
    assert draw.parameterDefinition("STRATUM").parentLayerParameterName() == "FRAME"


def test_a_survey_from_frame_to_assessment(frame, project, iface, library, tmp_path, monkeypatch):
    record, weighted, table = (tmp_path / n for n in ("sites.gpkg", "weighted.gpkg", "table.csv"))
    beside = {f"OUTPUT_{s.upper()}": str(tmp_path / f"crew.{s}") for s in ("gpx", "xlsx", "html")}
    outputs = draw_and_open(frame, record, N="20", SEED=str(SEED), **beside)
    assert outputs == {"OUTPUT": str(record), "SEED": str(SEED), **beside}
    assert all(map(os.path.exists, beside.values()))
    assert places(record) == drawn_by(library, frame, f"gs.draw(frame, 20, seed={SEED})")

    sites = project.layerTreeRoot().findGroup("sites").children()[0].layer()
    assert sites.renderer().classAttribute() == "site_use"
    assert sites.editorWidgetSetup(sites.fields().indexOf("status")).type() == "ValueMap"
    clicked = []
    monkeypatch.setattr(QDesktopServices, "openUrl", lambda url: clicked.append(url.toLocalFile()))
    buttons = iface.messageBar().findChildren(QPushButton)
    next(button for button in buttons if button.text() == "Open crew.html").click()
    assert clicked == [beside["OUTPUT_HTML"]]

    set_statuses(sites)
    rows = [f"{site['site_id']},{at}" for at, site in enumerate(sites.getFeatures())]
    (lab := tmp_path / "lab.csv").write_text("\n".join(["site_id,TP", *rows]))
    parameters = {"SITES": sites.id(), "RESULTS": str(lab), "OUTPUT": str(weighted)}
    processing.run("geosample:weights", parameters)
    assert not project.mapLayersByName("weighted: sites")
    parameters = {
        "VARIABLE": ["TP"],
        "STATISTIC": ["mean", "cdf"],
        "AT": "-1,4.5",
        "OUTPUT": str(table),
    }
    processing.runAndLoadResults("geosample:estimate", {"SITES": str(weighted), **parameters})
    estimates = [row["estimate"] for row in project.mapLayersByName("table")[0].getFeatures()]
    assert estimates == pytest.approx([9.5, 0, 0.25])  # of 0 to 19, with equal weights

    indicator = '[indicators.TP]\nclasses = ["Good", "Poor"]\nbreaks = [4.5]'
    (file := tmp_path / "assessment.toml").write_text(f'sites = "weighted.gpkg"\n{indicator}')
    report, classes = tmp_path / "report.html", tmp_path / "classes.csv"
    parameters = {"FILE": str(file), "OUTPUT": str(report), "OUTPUT_OTHER": str(classes)}
    processing.run("geosample:assess", parameters)
    rows = csv.DictReader(classes.read_text("utf-8-sig").splitlines())
    shares = {r["level"]: float(r["estimate"]) for r in rows if r["statistic"] == "proportion"}
    assert [shares["Good"], shares["Poor"]] == pytest.approx([0.25, 0.75])
    assert "Good" in report.read_text("utf-8")


@pytest.fixture
def settings_for():
    """Return what a form's values pass to geosample, but for the files."""
    from geosample_qgis.algorithms.job import Job

    def settings(name, **parameters):
        made = algorithm(name)
        assert all(
            made.parameterDefinition(key).checkValueIsAcceptable(value)
            for key, value in parameters.items()
        )
        found = Job(made, parameters, QgsProcessingContext()).settings
        return {key: value for key, value in found.items() if key != "output"}

    return settings


def test_only_what_is_entered_is_passed(settings_for):
    draw = algorithm("draw")
    untouched = {each.name(): each.defaultValue() for each in draw.parameterDefinitions()}
    del untouched["FRAME"], untouched["OUTPUT"]
    assert settings_for("draw", **untouched) == {}
    assert settings_for("draw", METHOD="random") == {"method": ["random"]}
    for place in (1, "1"):  # which a later release could give to another method
        with pytest.raises(engine.Failed, match="Give a word"):
            settings_for("draw", METHOD=place)
    for value, meaning in [("no", False), (False, False), (0, False), ("yes", True), (True, True)]:
        assert settings_for("draw", DISCRETE=value) == {"discrete": meaning}


def test_a_form_overrides_a_design_file_even_with_the_default(frame, library, tmp_path):
    (design := tmp_path / "design.toml").write_text('n = 5\nmethod = "random"\nover = 2')
    record = tmp_path / "sites.gpkg"
    draw_and_open(frame, record, N=None, DESIGN=str(design), METHOD="grts")
    assert places(record) == drawn_by(
        library, frame, "gs.draw(frame, gs.Design(5, over=2), seed=1)"
    )


def test_an_error_names_the_field_and_has_no_traceback(frame, tmp_path):
    with pytest.raises(QgsProcessingException) as raised:
        draw_and_open(frame, tmp_path / "sites.gpkg", N="North=3", STRATUM="basni")
    message = str(raised.value)
    assert "Stratum column" in message
    assert not any(word in message for word in ("--", "Traceback", "Exception", 'File "'))
    assert not list(tmp_path.iterdir())


def test_a_temporary_record_gets_a_warning_and_can_be_saved(frame, project, iface, tmp_path):
    record = Path(draw_and_open(frame, "TEMPORARY_OUTPUT")["OUTPUT"])
    assert "Losing it loses the survey" in iface.messageBar().currentItem().text()
    sites = project.layerTreeRoot().findGroup(record.stem).children()[0].layer()
    set_statuses(sites)
    temporary.save(record, tmp_path / "kept.gpkg")
    record.unlink()
    assert sites.source() == f"{tmp_path / 'kept.gpkg'}|layername=sites"
    assert [site["status"] for site in sites.getFeatures()] == ["Sampled"] * 6
    assert sites.renderer().classAttribute() == "site_use"


def test_an_open_record_is_replaced_only_on_request_and_its_statuses_kept(
    frame, project, iface, tmp_path
):
    record = tmp_path / "sites.gpkg"
    draw_and_open(frame, record)
    assert "loses the survey" not in bar_text(iface)
    sites, count = project.mapLayersByName("sites")[0], project.count()
    set_statuses(sites)
    with pytest.raises(QgsProcessingException, match="“Replace existing files” checked"):
        draw_and_open(frame, record, N="9")
    with pytest.raises(QgsProcessingException, match="Stratum column"):
        draw_and_open(frame, record, STRATUM="basni", OVERWRITE=True)
    assert [site["status"] for site in sites.getFeatures()] == ["Sampled"] * 6
    sites.startEditing()
    with pytest.raises(QgsProcessingException, match="is being edited"):
        draw_and_open(frame, record, OVERWRITE=True)
    sites.rollBack()

    draw_and_open(frame, record, N="9", OVERWRITE=True)
    assert sites.featureCount() == 9
    assert sites.editorWidgetSetup(sites.fields().indexOf("status")).type() == "ValueMap"
    assert project.count() == count
    assert "kept as sites_replaced.gpkg" in bar_text(iface)
    kept = QgsVectorLayer(f"{tmp_path / 'sites_replaced.gpkg'}|layername=sites")
    assert [site["status"] for site in kept.getFeatures()] == ["Sampled"] * 6


def in_background(made, parameters, project, feedback):
    context, ended = QgsProcessingContext(), []
    context.setProject(project)
    task = QgsProcessingAlgRunnerTask(made, parameters, context, feedback)
    task.executed.connect(lambda ok, outputs, kept=context: ended.append(ok))
    QgsApplication.taskManager().addTask(task)
    return ended


def test_a_model_passes_a_record_on(frame, project, library, wait_until, tmp_path):
    Source, model = QgsProcessingModelChildParameterSource, QgsProcessingModelAlgorithm("survey")
    steps = {
        "draw": {"FRAME": frame, "N": "5", "SEED": "3", "METHOD": "grts"},
        "extend": {"OVER": "2"},
    }
    for name, values in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"geosample:{name}")
        child.setChildId(name)
        for key, value in values.items():
            child.addParameterSources(key, [Source.fromStaticValue(value)])
        if name == "extend":
            child.addParameterSources("RECORD", [Source.fromChildOutput("draw", "OUTPUT")])
            output = QgsProcessingModelOutput("more")
            output.setChildOutputName("OUTPUT")
            child.setModelOutputs({"more": output})
        model.addChildAlgorithm(child)
    model.updateDestinationParameters()
    assert model.validate() == (True, [])
    record = tmp_path / "more.gpkg"
    name = model.destinationParameterDefinitions()[0].name()
    parameters = {name: QgsProcessingOutputLayerDefinition(str(record), project)}
    feedback = QgsProcessingFeedback()
    ended = in_background(model, parameters, project, feedback)
    wait_until(lambda: ended)
    assert ended == [True], feedback.textLog()
    wait_until(lambda: project.mapLayersByName("more: sites"))
    assert places(record) == drawn_by(
        library, frame, "gs.extend(gs.draw(frame, 5, seed=3), frame, over=2)"
    )


def test_cancel_stops_a_long_run_while_qgis_goes_on(frame, project, wait_until, tmp_path):
    parameters = {"FRAME": frame, "N": "50", "RANGE": 2000, "REPLICATES": 1_000_000, "WORKERS": 1}
    feedback = QgsProcessingFeedback()
    parameters["OUTPUT"] = str(tmp_path / "study.csv")
    ended = in_background(algorithm("simulate"), parameters, project, feedback)
    wait_until(lambda: ended or feedback.progress() > 0)
    assert not ended, feedback.textLog()
    feedback.cancel()
    wait_until(lambda: ended, seconds=30)
    assert ended == [False]
    assert not list(tmp_path.iterdir())


def test_qgis_process_draws_the_librarys_sites(frame, library, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    # Debian's script of this name passes an option that its own program does not know.
    program = shutil.which("qgis_process", path=Path(sys.executable).parent)
    program = shutil.which(f"{program}.bin") or program
    subprocess.run([program, "plugins", "enable", "geosample_qgis"], capture_output=True)
    words = [f"FRAME={frame}", "N=North=2,Middle=2,South=3", "STRATUM=basin", f"SEED={SEED}"]
    words += ["METHOD=random", "MIN_DISTANCE=100", "OUTPUT=sites.gpkg"]
    command = [program, "run", "geosample:draw", "--", *words]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    design = "{'North': 2, 'Middle': 2, 'South': 3}, stratum='basin', method='random'"
    code = f"gs.draw(frame, gs.Design({design}, min_distance=100), seed={SEED})"
    assert places(tmp_path / "sites.gpkg") == drawn_by(library, frame, code)


def test_a_later_command_needs_no_code(plugin, frame, tmp_path, monkeypatch):
    """A stand-in for a later geosample describes one more command, and echoes its words."""
    described = json.loads(json.dumps(engine.description()))
    draw = next(each for each in described["commands"] if each["name"] == "draw")
    rows = {row["name"]: row for row in draw["settings"]}
    tide = rows["prefix"] | {"name": "tide", "label": None, "kind": "height", "flags": ["--tide"]}
    later = {"name": "count-fish", "title": None, "settings": [rows["frame"], tide]}
    described["commands"].append(draw | later)
    (python := tmp_path / "python").write_text(
        f"#!{sys.executable}\nimport json, sys\nline = json.loads({json.dumps(described)!r})\n"
        "said = {'message': ' '.join(sys.argv[3:])}\n"
        "print(json.dumps(line if 'describe' in sys.argv else "
        "{'type': 'result', 'tables': [], 'messages': [said], 'seed': None}))"
    )
    python.chmod(0o755)
    feedback = QgsProcessingFeedback()
    try:
        monkeypatch.setenv("GEOSAMPLE_PYTHON", str(python))
        plugin.provider.refreshAlgorithms()
        assert algorithm("count-fish").displayName() == "Count fish"
        assert algorithm("count-fish").parameterDefinition("TIDE").type() == "string"
        processing.run("geosample:count-fish", {"FRAME": frame, "TIDE": "-2m"}, feedback=feedback)
    finally:
        monkeypatch.undo()
        plugin.provider.refreshAlgorithms()
    assert f"count-fish {frame} --tide=-2m --json" in feedback.textLog()
    assert algorithm("count-fish") is None
