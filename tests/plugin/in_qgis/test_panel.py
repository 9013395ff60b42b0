"""The survey panel, used through its widgets."""

import csv
import shutil
import sqlite3
import zipfile
from contextlib import closing
from unittest.mock import ANY

import pytest
from geosample_qgis import environment
from geosample_qgis.algorithms import job, notices
from geosample_qgis.panel import sites, widgets
from geosample_qgis.panel.dock import SurveyDock
from geosample_qgis.panel.survey import free
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsGeometry,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt, QTimer
from qgis.PyQt.QtWidgets import QDialogButtonBox


class Person:
    """Answers the panel's questions, and waits for its work."""

    def __init__(self, dock, wait_until, monkeypatch):
        self.dock, self._wait_until = dock, wait_until
        self.agrees, self.chooses, self.asked, self.opened = True, None, [], []
        monkeypatch.setattr(widgets, "agrees", self._answer)
        monkeypatch.setattr(notices, "open_file", self.opened.append)
        for name in ("choose_file", "choose_files", "choose_folder"):
            monkeypatch.setattr(widgets, name, lambda *_: self.chooses)

    def _answer(self, parent, question, yes):
        self.asked.append(question)
        return self.agrees

    def waits(self):
        """Return the error that is shown once all work has ended."""
        timers = lambda: [each for page in self.dock.pages for each in page.findChildren(QTimer)]  # noqa: E731
        is_typing = lambda: any(t.isActive() and t.parent() in self.dock.pages for t in timers())  # noqa: E731
        self._wait_until(lambda: not (self.dock.work.is_running() or is_typing()))
        return self.dock.problem.text()

    def presses(self, button, chooses=None):
        self.chooses = chooses
        assert button.isEnabled()
        button.click()
        return self.waits()

    def turns_to(self, page):
        self.dock.tabs.setCurrentWidget(page)
        assert not self.waits()

    def stratifies(self, column):
        box = self.dock.design.stratum
        box.setCurrentText(column)
        box.activated.emit(box.currentIndex())
        assert not self.waits()

    def saves(self, dialog):
        self.presses(dialog.buttons.button(QDialogButtonBox.StandardButton.Save))
        return dialog.problem.text()


@pytest.fixture
def dock(plugin, iface):
    iface.browserModel.return_value = None  # which a full form asks for
    return plugin.show_panel()


@pytest.fixture
def person(dock, wait_until, monkeypatch):
    return Person(dock, wait_until, monkeypatch)


@pytest.fixture
def streams(project, data, tmp_path):
    path = shutil.copy(data / "synthetic_streams.gpkg", tmp_path)
    return project.addMapLayer(QgsVectorLayer(str(path), "streams"))


def rows(record, columns):
    with closing(sqlite3.connect(record)) as file:
        return [list(row) for row in file.execute(f"SELECT {columns} FROM sites ORDER BY site_id")]


def draw(person, streams, path):
    dock = person.dock
    dock.frame.layer.setLayer(streams)
    dock.tabs.setCurrentWidget(dock.design)
    person.stratifies("basin")
    for name, count in {"Middle": 4, "North": 10, "South": 6}.items():
        dock.design.strata.boxes[name].setValue(count)
    dock.design.seed.setText("7")
    dock.design.variables.setText("depth")
    dock.design.output.setFilePath(str(path))
    assert not person.presses(dock.design.draw)


def enter_status(person, iface, site, status):
    def fill_in(layer, feature, *_):
        layer.changeAttributeValue(feature.id(), layer.fields().indexOf("status"), status)

    iface.openFeatureForm.side_effect = fill_in
    person.dock.field.site.setCurrentText(site)
    assert not person.presses(person.dock.field.enter)


def test_a_survey_goes_from_frame_to_assessment(person, dock, iface, streams, library, tmp_path):
    record = tmp_path / "my sites é.gpkg"
    draw(person, streams, record)
    # By hand, 1.96 * sqrt(0.25 / n) is 49%, 31% and 40%.
    table = dock.design.strata.cells()
    assert [(row[0], row[1], row[3]) for row in table[:3]] == [
        ("Middle", "97.32", "± 49%"),
        ("North", "360.5", "± 31%"),
        ("South", "345.1", "± 40%"),
    ]
    assert table[3] == ["All", "802.9", "20", "± 23%"]
    expected = library(
        "design = gs.Design({'Middle': 4, 'North': 10, 'South': 6}, stratum='basin', over=10)\n"
        "sites = gs.draw(gs.datasets.streams(), design, seed=7).sites.sort_values('site_id')\n"
        "result = sites[['site_id', 'site_use', 'stratum', 'lon', 'lat']].values.tolist()"
    )
    assert rows(record, "site_id, site_use, stratum, lon, lat") == expected

    person.turns_to(dock.field)
    base = [row[0] for row in expected if row[1] == "base"]
    denied, stratum = expected[0][0], expected[0][2]
    spare = next(row[0] for row in expected if row[1:3] == ["over", stratum])
    enter_status(person, iface, denied, "Denied")
    to_visit = {*base, spare} - {denied}
    assert {row[0] for row in dock.field.next_sites.cells()} == to_visit
    assert not person.presses(dock.field.gps)
    gpx = record.with_suffix(".gpx").read_text(encoding="utf-8")
    assert {row[0] for row in expected if f"<name>{row[0]}<" in gpx} == to_visit
    assert not person.presses(dock.field.sheet)
    assert b"depth" in zipfile.ZipFile(tmp_path / "my sites é_sheet.xlsx").read(
        "xl/sharedStrings.xml"
    )
    assert not person.presses(dock.field.extend)
    assert len(rows(dock.survey.record, "site_id")) == 40
    assert rows(dock.survey.record, "status")[0] == ["Denied"]
    assert sites.sites_layer(record) is None

    # Only the Middle basin is poor, and it is 97.32 of 802.94 km.
    with (tmp_path / "field.csv").open("w", newline="") as file:
        results = [[row[0], "Done", 20] for row in expected if row[0] in to_visit]
        csv.writer(file).writerows([["site_id", "status", "TP"], *results])
    person.turns_to(dock.results)
    person.presses(dock.results.add_files, [tmp_path / "field.csv"])
    assert "“Sampled”" in person.presses(dock.results.adjust)
    assert not dock.results.statuses.isCollapsed()
    dock.results.words["sampled"].setText("Done")
    assert not person.presses(dock.results.adjust)
    assert dock.results.estimates.cells() == [["TP"], ["mean", "20", ANY]]

    person.turns_to(dock.assessment)
    assert not person.presses(dock.assessment.edit)
    dialog = dock.assessment.dialog
    line = dialog.lines["TP"]
    line.classes.setCurrentText("Good, Poor")
    line.breaks.setText("30, 40")
    assert person.saves(dialog).startswith("Indicator TP: The breaks are [30, 40], but 2 classes")
    line.breaks.setText("30")
    line.by.setCurrentText("basin")
    line.regions["Middle"].setText("10")
    assert not person.saves(dialog)
    for _ in range(2):  # the second time replaces a file that is on the map
        assert not person.presses(dock.assessment.assess)
    found = [row[:2] for row in dock.assessment.condition.cells()]
    assert found == [["TP"], ["Good", "87.9%"], ["Poor", "12.1%"]]
    person.presses(dock.assessment.report)
    assert "12%" in person.opened[-1].read_text(encoding="utf-8")

    (tmp_path / "field.csv").write_text("site_id,status,TP\n")
    assert "Adjust the weights again" in person.presses(dock.assessment.assess)


def test_a_project_remembers_its_survey_when_moved(person, dock, project, plugin, data, tmp_path):
    first, moved = tmp_path / "first", tmp_path / "moved"
    first.mkdir()
    path = shutil.copy(data / "synthetic_streams.gpkg", first)
    draw(person, project.addMapLayer(QgsVectorLayer(str(path), "streams")), first / "sites.gpkg")
    (first / "lab.csv").write_text("site_id,TP\n")
    person.presses(dock.results.add_files, [first / "lab.csv"])
    assert project.write(str(tmp_path / "elsewhere.qgs"))
    assert project.write(str(first / "survey.qgs"))
    assert not project.isDirty()

    project.clear()
    assert (dock.survey.record, dock.survey.results, dock.design.seed.text()) == (None, [], "")
    assert not dock.frame.welcome.isHidden()
    shutil.move(first, moved)
    dock.hide()
    assert project.read(str(moved / "survey.qgs"))
    assert not person.waits()
    assert not dock.isHidden()
    assert not project.isDirty()
    for each in (dock, late := SurveyDock(plugin.iface)):
        assert (each.survey.record, each.survey.results) == (
            moved / "sites.gpkg",
            [moved / "lab.csv"],
        )
        assert each.frame.layer.currentLayer().name() == "streams"
        assert (each.design.column(), each.design.seed.text()) == ("basin", "7")
    late.unload()
    late.deleteLater()
    assert dock.design.strata.counts() == {"Middle": 4, "North": 10, "South": 6}


def test_no_record_is_destroyed_or_temporary(person, dock, streams, tmp_path):
    draw(person, streams, record := tmp_path / "sites.gpkg")
    before = rows(record, "lon")
    dock.survey.results.append(tmp_path / "field.csv")
    dock.design.seed.setText("8")
    person.agrees = False
    assert not person.presses(dock.design.draw)
    assert "sites_2.gpkg" in person.asked[-1]
    assert dock.survey.record == record
    person.agrees = True
    assert not person.presses(dock.design.draw)
    assert (dock.survey.record.name, dock.survey.results) == ("sites_2.gpkg", [])
    assert rows(record, "lon") == before != rows(dock.survey.record, "lon")
    for path in ("", "sites.gpkg", f"{QgsProcessingUtils.tempFolder()}/sites.gpkg"):
        dock.design.output.setFilePath(path)
        assert "Save as" in person.presses(dock.design.draw)

    dock.design.output.setFilePath(str(tmp_path / "stopped.gpkg"))
    dock.design.draw.click()
    assert not dock.design.draw.isEnabled()
    assert not person.presses(dock.work.stop)
    assert dock.design.draw.isEnabled()
    assert (dock.survey.record.name, list(tmp_path.glob("*stopped*"))) == ("sites_2.gpkg", [])
    assert free(dock.survey.record).name == "sites_3.gpkg"

    edited = sites.sites_layer(dock.survey.record)
    edited.startEditing()
    edited.changeAttributeValue(1, edited.fields().indexOf("status"), "Denied")
    dock.take_record(record)  # as a full form does, with no question
    assert sites.sites_layer(tmp_path / "sites_2.gpkg").isModified()
    edited.rollBack()


def memory_layer(project, kind, shapes):
    layer = QgsVectorLayer(f"{kind}?crs=EPSG:26910&field=name:string", kind, "memory")
    for name, text in shapes.items():
        feature = QgsFeature(layer.fields())
        feature.setAttributes([name])
        feature.setGeometry(QgsGeometry.fromWkt(text))
        layer.dataProvider().addFeature(feature)
    return project.addMapLayer(layer)


def test_the_strata_are_those_of_the_prepared_frame(person, dock, project, wait_until, tmp_path):
    def line(y):
        return f"LINESTRING(500000 {y}, 504000 {y})"

    names = ['Bay, upper = "2"', "Río"]
    frame = memory_layer(project, "LineString", dict(zip(names, map(line, (4800000, 4805000)))))
    box = (
        "POLYGON((499000 4790000, 503000 4790000, 503000 4810000, 499000 4810000, 499000 4790000))"
    )
    dock.frame.layer.setLayer(frame)
    dock.frame.preparation.within.setLayer(memory_layer(project, "Polygon", {"county": box}))
    layer, distance = dock.frame.preparation.exclusions[0]
    layer.setLayer(memory_layer(project, "Point", {"dam": "POINT(501000 4800000)"}))
    distance.number.setValue(0.25)
    distance.unit.setCurrentText("km")
    dock.tabs.setCurrentWidget(dock.design)
    person.stratifies("name")
    extents = [float(row[1]) for row in dock.design.strata.cells()]
    assert extents == pytest.approx([2.5, 3, 5.5], abs=0.01)
    assert [float(row[-1]) for row in dock.frame.ledger.cells()] == pytest.approx(
        [8, 6, 5.5], abs=0.01
    )

    assert "What each step" not in dock.frame.about.text()

    dock.design.method.setCurrentIndex(1)
    dock.design.output.setFilePath(str(tmp_path / "sites.gpkg"))
    dock.design.more.linkActivated.emit("#")  # the full form must hold all that the pages do
    dock.work.form.runAlgorithm()
    wait_until(lambda: dock.survey.record)
    dock.work.form.close()
    assert rows(dock.survey.record, "count(*)") == [[90]]
    assert job.last_settings["draw"]["method"] == ["hilbert"]
    dock.design.strata.boxes[names[0]].setValue(0)
    assert dock.design.strata.cells()[-1][:3] == ["All with sites", ANY, "30"]
    assert float(dock.design.strata.cells()[-1][1]) == pytest.approx(3, abs=0.01)
    drawn = [
        (each["stratum"], each.geometry().asPoint().x())
        for each in sites.sites_layer(dock.survey.record).getFeatures()
    ]
    assert {name for name, _ in drawn} == set(names)
    assert all(x <= 503000 and (name == "Río" or abs(x - 501000) > 249) for name, x in drawn)

    dock.frame.selected.setChecked(True)
    assert "Nothing is selected" in person.waits()
    frame.selectByIds([2])
    assert not person.waits()
    assert list(dock.design.strata.counts()) == ["Río"]
    project.removeMapLayers([layer.currentLayer().id(), frame.id()])
    assert (layer.currentLayer(), dock.frame.layer.currentLayer()) == (None, None)


def test_a_raster_is_a_frame_and_a_shortage_is_told(person, dock, project, tmp_path):
    file = gdal.GetDriverByName("GTiff").Create(str(tmp_path / "habitat.tif"), 20, 20)
    file.SetGeoTransform((500000, 50, 0, 4800000, 0, -50))
    file.SetProjection(QgsCoordinateReferenceSystem("EPSG:26910").toWkt())
    file.WriteRaster(0, 0, 20, 20, bytes([1, 1, 1, 2] * 100))
    del file
    dock.frame.layer.setLayer(project.addMapLayer(QgsRasterLayer(str(tmp_path / "habitat.tif"))))
    dock.tabs.setCurrentWidget(dock.design)
    person.stratifies("value")
    extents = [float(row[1]) for row in dock.design.strata.cells()]
    assert extents == pytest.approx([0.75, 0.25, 1], abs=0.001)
    dock.design.over.setValue(0)
    dock.design.output.setFilePath(str(tmp_path / "sites.gpkg"))
    assert not person.presses(dock.design.draw)

    (tmp_path / "desk.csv").write_text("site_id,status\nS001,Denied\n")
    person.presses(dock.results.add_files, [tmp_path / "desk.csv"])
    person.turns_to(dock.field)
    assert dock.field.about.text().endswith("use “Add” with “More replacements” = 1=1.")


def test_the_example_is_assessed_and_its_file_loses_nothing(person, dock, tmp_path):
    assert not person.presses(dock.frame.example, tmp_path)
    assert not person.presses(dock.assessment.assess)
    assert ["Poor", "41.5%", "27.9 to 56.6"] in dock.assessment.condition.cells()

    file = dock.survey.assessment
    text = file.read_text(encoding="utf-8").replace(
        "[14, 17]", '[14, 17]  # mine\non_break = "upper"'
    )
    file.write_text(text, encoding="utf-8")
    assert not person.presses(dock.assessment.edit)
    dialog = dock.assessment.dialog
    dialog.lines["temperature"].breaks.setText("14, warm")
    assert "Breaks of temperature" in person.saves(dialog)
    dialog.lines["temperature"].breaks.setText("14, 17.5")
    assert not person.saves(dialog)
    assert file.read_text(encoding="utf-8") == text.replace("[14, 17]", "[14, 17.5]")
    assert dialog.lines["TP"].item.checkState(0) == Qt.CheckState.Checked
    assert not list(file.parent.glob("*.saving*"))


def test_a_design_from_elsewhere_starts_at_results(person, dock, wait_until, tmp_path):
    table = [["siteID", "siteuse", "wgt", "lon_WGS84", "lat_WGS84", "status", "depth"]]
    table += [[f"A{n}", "Base", 5, -123 + n / 50, 44 + n % 4 / 50, "Sampled", n] for n in range(9)]
    with (tmp_path / "design.csv").open("w", newline="") as file:
        csv.writer(file).writerows(table)
    person.chooses = tmp_path / "design.csv"
    dock.attempt(dock.starts.open_record)
    assert "Adopt" in dock.problem.text()
    dock.attempt(dock.starts.adopt)
    assert not person.waits()
    assert dock.current_page() is dock.results

    # What the full form is told holds for the next adjustment, and for the page Field.
    lab = ["site_id,TP", *(f"A{n},{2 * n}" for n in range(9)), "Elsewhere,99"]
    (tmp_path / "lab.csv").write_text("\n".join(lab))
    person.presses(dock.results.add_files, [tmp_path / "lab.csv"])
    assert "More ways to adjust the weights" in person.presses(dock.results.adjust)
    dock.results.more.linkActivated.emit("#")
    dock.work.form.setParameters({"SKIP_OTHER_SITES": True})
    dock.work.form.runAlgorithm()
    wait_until(lambda: dock.survey.weighted)
    dock.work.form.close()
    assert dock.results.are_current()
    assert dock.results.state()["skip_other_sites"] is True
    assert not person.presses(dock.results.adjust)
    assert dock.results.estimates.cells() == [
        ["depth"],
        ["mean", "4", ANY],
        ["TP"],
        ["mean", "8", ANY],
    ]
    person.turns_to(dock.field)
    dock.results.forget.linkActivated.emit("#")
    assert not dock.results.are_current()

    record = dock.survey.record
    dock.attempt(dock.starts.new)
    assert (dock.survey.record, sites.layers_of(record)) == (None, [])
    person.chooses = record
    dock.attempt(dock.starts.open_record)
    assert dock.current_page() is dock.results
    assert sites.sites_layer(record).featureCount() == 9


def test_set_up_comes_first_and_every_page_is_narrow(iface, monkeypatch):
    def not_ready():
        raise environment.NotReady("Set it up.")

    with monkeypatch.context() as patch:
        patch.setattr(environment.state, "python", not_ready)
        dock = SurveyDock(iface)
    assert (dock.setup.isHidden(), dock.steps.isHidden()) == (False, True)
    dock.setup.ready.emit()
    assert (dock.setup.isHidden(), dock.steps.isHidden()) == (True, False)
    letter = dock.fontMetrics().averageCharWidth()
    assert max(page.widget().minimumSizeHint().width() for page in dock.pages) < 50 * letter
    dock.unload()
    dock.deleteLater()
