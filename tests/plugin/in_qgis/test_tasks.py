"""Commands in the background, as the survey panel starts them."""

import pytest
from geosample_qgis.algorithms import notices, tasks
from geosample_qgis.engine import Cancelled, Failed
from qgis.core import QgsVectorLayer
from qgis.PyQt.QtCore import QTimer


@pytest.fixture
def finish(wait_until):
    def run(command, parameters, **options):
        ended = []
        tasks.start(command, parameters, on_done=ended.append, on_failed=ended.append, **options)
        assert not ended
        wait_until(lambda: ended)
        return ended[0]

    return run


def test_a_task_reports_progress_and_writes_its_record(finish, data, tmp_path):
    frame, steps = QgsVectorLayer(str(data / "synthetic_streams.gpkg"), "streams"), []
    outputs = [tmp_path / "sites.gpkg", tmp_path / "sites.gpx"]
    parameters = {"frame": frame, "n": {"North": 3, "Middle": 2, "South": 4}, "stratum": "basin"}
    result = finish(
        "draw",
        parameters | {"seed": 1, "output": outputs},
        on_progress=lambda task, percent: steps.append(task),
    )
    assert not isinstance(result, Exception), result
    assert (sorted(result.files), result.seed) == (outputs, 1)
    assert "Writing" in steps
    assert QgsVectorLayer(f"{outputs[0]}|layername=sites").featureCount() == 9


def test_a_mistake_comes_back_as_a_failure(finish, data):
    frame = data / "synthetic_streams.gpkg"
    failure = finish("inspect", {"FRAME": frame, "BY": "basni"})
    assert isinstance(failure, Failed)
    assert failure.settings == ["by"]
    assert "no parameter BYE" in finish("inspect", {"FRAME": frame, "BYE": "basin"}).message


def test_a_task_can_be_cancelled(wait_until, data):
    ended = []
    parameters = {"FRAME": data / "synthetic_streams.gpkg"}
    tasks.start("inspect", parameters, on_done=ended.append, on_failed=ended.append).cancel()
    wait_until(lambda: ended)
    assert isinstance(ended[0], Cancelled)


def test_notes_are_neither_covered_nor_piled_up(iface, wait_until):
    bar = iface.messageBar()
    for _ in range(2):
        notices.warn("Estimate", ["'TP' is <5 at one site."])
    notices.uncover("Estimate")
    bar.pushInfo("Task complete", "geosample: Estimate")  # as QGIS does after a long task
    wait_until(lambda: len(bar.items()) == 1, seconds=10)
    assert "'TP'" in bar.currentItem().text()
    assert not any(timer.isActive() for timer in bar.findChildren(QTimer))
