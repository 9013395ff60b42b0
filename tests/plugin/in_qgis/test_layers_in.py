"""Each kind of layer gives the sites that the library draws from the same features."""

import shutil
import sqlite3
import zipfile
from pathlib import Path

import processing
import pytest
from geosample_qgis.algorithms import loading, open_layers
from geosample_qgis.algorithms.copies import write_copy
from geosample_qgis.algorithms.sources import Source
from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsField,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsRasterLayer,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)
from qgis.PyQt.QtCore import QUrl

ALL, NORTH = "frame", "frame[frame['basin'] == 'North']"


class Log(QgsProcessingFeedback):
    def __init__(self):
        super().__init__()
        self.command, self.notes = "", []

    def pushCommandInfo(self, text):
        self.command = text

    def pushWarning(self, text):
        self.notes.append(text)


def run(command, **parameters):
    log = Log()
    log.outputs = processing.run(f"geosample:{command}", parameters, feedback=log)
    return log


def sites_in(record, name="sites"):
    return list(QgsVectorLayer(f"{record}|layername={name}").getFeatures())


def places(record):
    points = [site.geometry().asPoint() for site in sites_in(record)]
    return [value for point in points for value in (point.x(), point.y())]


def text_field(name):
    return QgsField(QgsVectorLayer(f"None?field={name}:string", "", "memory").fields()[0])


@pytest.fixture(scope="module")
def expected(library, data):
    draws = {
        ALL: "gs.draw(frame, 6, seed=5)",
        NORTH: f"gs.draw({NORTH}, 6, seed=5)",
        "strata": "gs.draw(frame, gs.Design(6, stratum='basin'), seed=5)",
        "extended": f"gs.extend(gs.draw({NORTH}, 6, seed=5), {NORTH}, over=3)",
        "assigned": "gs.draw(frame.set_crs(32611, allow_override=True), 6, seed=5)",
    }
    entries = (
        f"{key!r}: {code}.sites.get_coordinates().values.ravel().tolist()"
        for key, code in draws.items()
    )
    frame = f"frame = gs.read_frame({str(data / 'synthetic_streams.gpkg')!r})"
    found = library(f"{frame}\nresult = {{{', '.join(entries)}}}")
    return {key: pytest.approx(values, abs=1e-3) for key, values in found.items()}


@pytest.fixture
def streams(data, tmp_path):
    return Path(shutil.copy(data / "synthetic_streams.gpkg", tmp_path / "streams é.gpkg"))


@pytest.fixture
def opened(project):
    def add(source, name="layer", provider="ogr"):
        layer = QgsVectorLayer(str(source), name, provider)
        assert layer.isValid()
        return project.addMapLayer(layer)

    return add


@pytest.fixture
def draw(tmp_path):
    def draw(frame, **parameters):
        record = tmp_path / "sites.gpkg"
        log = run("draw", FRAME=frame, **{"N": "6", "SEED": 5} | parameters, OUTPUT=str(record))
        log.record, log.places = record, places(record)
        return log

    return draw


def translate(source, target, **options):
    assert gdal.VectorTranslate(str(target), str(source), **options) is not None
    return target


def with_two_layers(streams, target, driver="GPKG"):
    translate(streams, target, format=driver, layerName="south", where="basin = 'South'")
    return translate(streams, target, layerName="all", accessMode="update")


def test_one_layer_of_several_is_passed_by_path(draw, opened, streams, tmp_path, expected):
    both = with_two_layers(streams, tmp_path / "both.gpkg")
    drawn = draw(opened(f"{both}|layername=all"))
    assert drawn.places == expected[ALL]
    assert f"{both} " in drawn.command
    assert "--layer all" in drawn.command


def test_a_geodatabase_is_passed_by_path(draw, opened, streams, tmp_path, expected):
    both = with_two_layers(streams, tmp_path / "both.gdb", "OpenFileGDB")
    drawn = draw(opened(f"{both}|layername=all"))
    assert drawn.places == expected[ALL]
    assert f"{both} " in drawn.command


def test_a_shapefile_in_a_zip_is_passed_by_path(draw, opened, streams, tmp_path, expected):
    translate(streams, tmp_path / "a.shp", where="basin = 'South'")
    translate(streams, tmp_path / "b.shp")
    with zipfile.ZipFile(tmp_path / "both.zip", "w") as archive:
        for file in tmp_path.glob("[ab].*"):
            archive.write(file, file.name)
    drawn = draw(opened(f"/vsizip/{tmp_path}/both.zip/b.shp"))
    assert drawn.places == expected[ALL]
    assert "both.zip" in drawn.command


def test_a_memory_layer_can_be_extended_once_its_copy_is_gone(draw, streams, tmp_path, expected):
    request = QgsFeatureRequest().setFilterExpression("basin = 'North'")
    file = QgsVectorLayer(str(streams))
    drawn = draw(file.materialize(request))
    assert drawn.places == expected[NORTH]
    assert not Path(drawn.command.split()[2].strip("'")).parent.exists()
    assert "--keep-frame" in drawn.command
    run("extend", RECORD=str(drawn.record), OVER="3", OUTPUT=str(tmp_path / "more.gpkg"))
    assert places(tmp_path / "more.gpkg") == expected["extended"]


def test_a_database_layer_is_copied(draw, opened, streams, tmp_path, expected):
    options = {"format": "SQLite", "datasetCreationOptions": ["SPATIALITE=YES"]}
    base = translate(streams, tmp_path / "base.sqlite", layerName="streams", **options)
    source = f"dbname='{base}' table=\"streams\" (geom) sql=basin = 'North'"
    assert draw(opened(source, provider="spatialite")).places == expected[NORTH]


@pytest.mark.parametrize(
    ("subset", "by_path"),
    [
        ("\"basin\" = 'North'", True),
        ("basin IN ('North', 'south')", False),  # in which geosample would find South too
        ("basin LIKE 'nor%'", False),
    ],
)
def test_a_filter_keeps_the_features_that_qgis_shows(
    draw, opened, streams, expected, subset, by_path
):
    layer = opened(streams)
    assert layer.setSubsetString(subset)
    drawn = draw(layer.id())
    assert drawn.places == expected[NORTH]
    assert (str(streams) in drawn.command) == by_path


def test_selected_features(draw, opened, streams, expected):
    layer = opened(streams)
    selected = QgsProcessingFeatureSourceDefinition(layer.id(), True)
    with pytest.raises(QgsProcessingException, match="Frame: No features of “layer” are selected"):
        draw(selected)
    layer.selectByExpression("basin = 'North'")
    assert draw(selected).places == expected[NORTH]


def test_a_virtual_field_can_be_the_stratum(draw, opened, streams, expected):
    layer = opened(streams)
    layer.addExpressionField('"basin"', text_field("zone"))
    assert draw(layer, STRATUM="zone").places == expected["strata"]


def test_an_assigned_crs_is_passed_on(draw, opened, streams, expected):
    layer = opened(streams)
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32611"))
    drawn = draw(layer)
    assert drawn.places == expected["assigned"]
    assert "--crs EPSG:32611" in drawn.command


def test_an_encoding_that_is_set_in_qgis_is_used(draw, opened, streams, tmp_path):
    sql = "SELECT geom, 'QQQ' AS zone FROM \"synthetic_streams\""
    options = {"SQLStatement": sql, "layerCreationOptions": ["ENCODING=CP1250"]}
    file = translate(streams, tmp_path / "polish.shp", **options)
    file.with_suffix(".cpg").unlink(missing_ok=True)
    table = file.with_suffix(".dbf")
    table.write_bytes(table.read_bytes().replace(b"QQQ", "Łęg".encode("cp1250")))
    layer = opened(file)
    layer.setProviderEncoding("windows-1250")
    assert {site["stratum"] for site in sites_in(draw(layer, STRATUM="zone").record)} == {"Łęg"}


def test_delimited_text_is_placed_by_the_columns_that_qgis_uses(draw, opened, tmp_path):
    rows = [f"{i},0,0,{-123 + i / 100},44" for i in range(6)]
    (file := tmp_path / "lakes.csv").write_text("\n".join(["id,x,y,a,b", *rows]))
    address = f"{QUrl.fromLocalFile(str(file)).toString()}?xField=a&yField=b&crs=EPSG:4326"
    drawn = draw(opened(address, provider="delimitedtext"))
    assert sorted(drawn.places[::2]) == pytest.approx([-123 + i / 100 for i in range(6)])


def test_a_raster_is_passed_by_path(draw, project, library, tmp_path):
    file = tmp_path / "habitat.tif"
    raster = gdal.GetDriverByName("GTiff").Create(str(file), 20, 20, 1)
    raster.SetGeoTransform([500_000, 30, 0, 5_000_000, 0, -30])
    raster.SetProjection(QgsCoordinateReferenceSystem("EPSG:32610").toWkt())
    raster.GetRasterBand(1).Fill(1)
    del raster
    drawn = draw(project.addMapLayer(QgsRasterLayer(str(file), "habitat")).id())
    sites = f"gs.draw({str(file)!r}, 6, seed=5).sites"
    assert drawn.places == library(f"result = {sites}.get_coordinates().values.ravel().tolist()")
    assert str(file) in drawn.command


def test_unsaved_edits_of_a_frame_are_used_with_a_note(draw, opened, streams, expected):
    layer = opened(f"{streams}|layername=synthetic_streams")
    layer.startEditing()
    layer.deleteFeatures([each.id() for each in layer.getFeatures("basin <> 'North'")])
    with pytest.raises(QgsProcessingException, match="Frame: The layer “layer” has edits"):
        draw(str(streams))
    drawn = draw(layer)
    layer.rollBack()
    assert drawn.places == expected[NORTH]
    assert "not yet saved" in drawn.notes[0]


def test_layers_to_exclude_take_their_distances(draw, opened, streams, library, tmp_path):
    both = with_two_layers(streams, tmp_path / "both.gpkg")
    request = QgsFeatureRequest().setFilterExpression("basin = 'Middle'")
    middle = QgsVectorLayer(str(streams)).materialize(request)
    middle.setName("middle")
    layers = [opened(f"{both}|layername=south", "south"), middle]
    drawn = draw(str(streams), EXCLUDE=layers, EXCLUDE_DISTANCE="middle=0.02 km, south=10.5")
    assert f"{both}:south=10.5" in drawn.command
    assert "middle.gpkg=20" in drawn.command
    assert {site["basin"] for site in sites_in(drawn.record)} == {"North"}
    run("extend", RECORD=str(drawn.record), OVER="3", OUTPUT=str(tmp_path / "more.gpkg"))
    assert [site["basin"] for site in sites_in(tmp_path / "more.gpkg")] == ["North"] * 9
    with pytest.raises(QgsProcessingException, match="No layer is named 'roads'"):
        draw(str(streams), EXCLUDE=layers, EXCLUDE_DISTANCE="roads=20")


@pytest.fixture(scope="module")
def drawn_once(data, tmp_path_factory):
    record = tmp_path_factory.mktemp("drawn") / "sites.gpkg"
    run("draw", FRAME=str(data / "synthetic_streams.gpkg"), N="8", SEED=1, OUTPUT=str(record))
    return record


@pytest.fixture
def record(drawn_once, tmp_path):
    return Path(shutil.copy(drawn_once, tmp_path))


@pytest.fixture
def sites(opened, record):
    return opened(f"{record}|layername=sites", "sites")


def enter_statuses(sites):
    sites.startEditing()
    for site in sites.getFeatures():
        sites.changeAttributeValue(site.id(), sites.fields().indexOf("status"), "Sampled")


def test_a_part_of_a_record_is_refused(sites):
    sites.selectByIds([1, 2, 3])
    with pytest.raises(QgsProcessingException, match="limited to some.*“Subpopulation”"):
        run("estimate", SITES=QgsProcessingFeatureSourceDefinition(sites.id(), True))
    sites.setSubsetString("basin = 'North'")
    with pytest.raises(QgsProcessingException, match="Sites: The layer “sites” is filtered"):
        run("estimate", SITES=sites)


def test_statuses_must_be_saved_and_are_then_read_from_the_wal(opened, record, tmp_path):
    reader = sqlite3.connect(record)  # while it is open, saved edits stay beside the file
    reader.execute("PRAGMA journal_mode=WAL")
    reader.execute("SELECT count(*) FROM sites").fetchall()
    sites = opened(f"{record}|layername=sites", "sites")
    enter_statuses(sites)
    (file := tmp_path / "assessment.toml").write_text('sites = "sites.gpkg"')
    weighted = str(tmp_path / "weighted.gpkg")
    for given in (sites, str(record)):
        with pytest.raises(QgsProcessingException, match="“sites” has edits that are not saved"):
            run("weights", SITES=given, OUTPUT=weighted)
    with pytest.raises(QgsProcessingException, match="“sites” has edits that are not saved"):
        run("assess", FILE=str(file))
    assert sites.commitChanges(False)
    assert Path(f"{record}-wal").stat().st_size > 0
    run("weights", SITES=sites, OUTPUT=weighted)
    sites.rollBack()
    reader.close()
    assert [site["status"].lower() for site in sites_in(weighted)] == ["sampled"] * 8


def lab_table(record, file):
    rows = [f"{site['site_id']},Sampled,{at}" for at, site in enumerate(sites_in(record))]
    file.write_text("\n".join(["site_id,status,TP", *rows]))
    return file


def test_fields_joined_to_a_record_are_read_as_results(sites, record, opened, tmp_path):
    lab = opened(lab_table(record, tmp_path / "lab.csv"), "lab")
    enter_statuses(sites)
    assert sites.commitChanges()
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(lab)
    join.setJoinFieldName("site_id")
    join.setTargetFieldName("site_id")
    join.setJoinFieldNamesSubset(["TP"])
    assert sites.addJoin(join)
    log = run("weights", SITES=sites, OUTPUT=str(tmp_path / "weighted.gpkg"))
    assert [site["lab_TP"] for site in sites_in(tmp_path / "weighted.gpkg")] == list(range(8))
    assert "were read as results" in log.notes[0]


@pytest.mark.parametrize("kind", ["sheet", "delimited"])
def test_a_table_of_results_is_passed_by_path(record, opened, tmp_path, kind):
    file = lab_table(record, tmp_path / "lab.csv")
    if kind == "sheet":
        book = translate(file, tmp_path / "lab.xlsx", layerName="old", limit=1)
        file = translate(file, book, layerName="new", accessMode="update")
        table = opened(f"{file}|layername=new")
    else:
        address = f"{QUrl.fromLocalFile(str(file)).toString()}?type=csv&geomType=none"
        table = opened(address, provider="delimitedtext")
    log = run("weights", SITES=str(record), RESULTS=[table], OUTPUT=str(tmp_path / "w.gpkg"))
    assert str(file) in log.command
    assert [site["TP"] for site in sites_in(tmp_path / "w.gpkg")] == list(range(8))


def test_a_copy_heeds_processings_limit_and_filter(opened, project, tmp_path):
    table = opened("None?field=site:string&field=fid:integer", provider="memory")
    for at in range(5):
        feature = QgsFeature(table.fields())
        feature.setAttributes([f"00{at}é", 1])
        table.dataProvider().addFeature(feature)
    chosen, kept = QgsProcessingFeatureSourceDefinition(table.id(), False, 2), ["000é", "001é"]
    if hasattr(chosen, "filterExpression"):
        chosen.filterExpression, kept = "site > '002'", ["002é", "003é"]
    write_copy(Source(table, chosen), tmp_path / "copy.csv", lambda: False)
    lines = (tmp_path / "copy.csv").read_text("utf-8").split()
    assert lines == ["site,fid", *(f"{site},1" for site in kept)]


def test_an_open_table_shows_the_file_that_replaces_it(project, tmp_path):
    (file := tmp_path / "table.csv").write_text("a,b\n1,2\n")
    (table,) = loading.load([file])
    released = open_layers.release([file])
    assert not table.isValid()
    file.write_text("a,c\n3,4\n5,6\n")
    open_layers.restore(released, replaced=True)
    assert [row["c"] for row in table.getFeatures()] == [4, 6]
    assert loading.load([file]) == []
