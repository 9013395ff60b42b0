"""The layers, styles and projects for QGIS, checked without it."""

import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geosample as gs
from geosample.io.qgis import write_project
from geosample.io.qgis.legend_classes import closed_classes, open_classes
from geosample.io.record.record import write_record
from tests.catalog import KINDS, example


def surveyed(kind="lines", frame=None):
    frame = example(kind) if frame is None else frame
    sample = gs.draw(frame, gs.Design(8, stratum="zone", allocation="equal"), seed=1)
    return sample._with_sites(sample.sites.assign(depth=np.arange(8.0), bed=["mud", "sand"] * 4))


def layer(sample, folder, name, **options):
    write_record(sample, folder / "sites.gpkg", **options)
    return pyogrio.read_dataframe(folder / "sites.gpkg", layer=name)


def project(sample, folder, record="sites.gpkg", **options):
    write_project(sample, folder / "map.qgz", record=record, **options)
    with zipfile.ZipFile(folder / "map.qgz") as archive:
        return ElementTree.fromstring(archive.read(*archive.namelist()))


def visible(root):
    return [each.get("name") for each in root.iterfind(".//*[@checked='Qt::Checked']")]


@pytest.mark.parametrize("kind", KINDS)
def test_strata_collect_their_features_and_count_their_sites(kind, tmp_path):
    frame = example(kind).replace({"zone": {"East": 10.0, "West": 9.0}})
    sample = gs.draw(frame, gs.Design({9: 4, 10: 2}, stratum="zone", over={10: 1}), seed=1)
    strata = layer(sample, tmp_path, "strata")
    assert strata[["stratum", "base", "over"]].values.tolist() == [["9", 4, 0], ["10", 2, 1]]
    assert shapely.get_num_geometries(strata.geometry.array).tolist() == [16, 9]
    assert strata["extent"].tolist() == sample.extent.sort_values("stratum")["extent"].tolist()


@pytest.mark.parametrize("by", ["stratum", "zone"])
def test_strata_are_joined_to_the_estimates_that_are_by_stratum_alone(by, tmp_path):
    sample = surveyed()
    survey = gs.Survey(sample.sites)
    means = survey.mean("depth", by=by)
    others = [
        survey.proportion("bed", by=by),
        survey.total("depth"),
        survey.total("depth", by=[by, "bed"]),
        survey.cdf("depth", at=range(30), by=by),
    ]
    strata = layer(replace(sample, estimates=pd.concat([means, *others])), tmp_path, "strata")
    assert strata["depth_mean"].tolist() == means["estimate"].tolist()
    assert strata["depth_mean_se"].tolist() == means["se"].tolist()
    assert strata["bed_proportion_mud"].tolist() == pytest.approx([0.5, 0.5])
    assert strata.filter(regex="total|cdf").empty


def test_each_variable_with_values_gets_a_style_beside_the_defaults(tmp_path):
    styles = layer(surveyed(), tmp_path, "layer_styles", variables=["Depth", "bed", "new"])
    kinds = [ElementTree.fromstring(qml)[0].get("type") for qml in styles["styleQML"]]
    assert list(zip(styles["styleName"], kinds, styles["useAsDefault"], strict=True)) == [
        ("sites", "categorizedSymbol", True),
        ("depth at sites", "graduatedSymbol", False),
        ("bed at sites", "categorizedSymbol", False),
        ("strata", "categorizedSymbol", True),
        ("frame", "singleSymbol", True),
    ]


def test_statuses_that_are_codes_become_text_and_join_the_list(tmp_path):
    sample = surveyed()
    sample = sample._with_sites(sample.sites.assign(status=[1, 2, 1, np.nan] * 2))
    assert set(layer(sample, tmp_path, "sites")["status"].dropna()) == {"1", "2"}
    choices = project(sample, tmp_path).findall(".//field[@name='status']//Option[@value]")
    assert [choice.get("value") for choice in choices][-3:] == ["Cleared", "1", "2"]


@pytest.mark.parametrize(
    ("record", "source"),
    [("a.gpkg", "./a.gpkg"), ("../b/a.gpkg", "../b/a.gpkg"), ("D:/a.gpkg", "D:/a.gpkg")],
)
def test_a_project_refers_to_its_record_and_to_no_other_path(record, source, tmp_path):
    root = project(surveyed(), tmp_path, record)
    assert root.findtext(".//datasource") == f"{source}|layername=sites"
    assert str(tmp_path) not in ElementTree.tostring(root, encoding="unicode")


def test_a_name_that_a_project_cannot_hold_is_refused(tmp_path):
    with pytest.raises(gs.FileError, match="control character"):
        project(surveyed(), tmp_path, "a\a.gpkg")


def test_a_name_that_qgis_would_decode_is_pointed_out(tmp_path):
    with pytest.warns(gs.GeosampleWarning, match="decodes '%20'"):
        project(surveyed(), tmp_path, "a%20b.gpkg")


def test_results_are_shown_first_once_fieldwork_is_over(tmp_path):
    sample = surveyed()
    assert visible(project(sample, tmp_path, variables=["depth"])) == ["sites", "strata", "frame"]
    done = sample._with_sites(sample.sites.assign(status="Sampled"))
    assert visible(project(done, tmp_path, variables=["depth"])) == ["depth at sites", "frame"]
    estimated = replace(sample, estimates=gs.Survey(sample.sites).mean("depth", by="stratum"))
    expected = ["depth at sites", "depth mean by stratum", "frame"]
    assert visible(project(estimated, tmp_path)) == expected


def test_a_lone_site_with_no_frame_opens_with_room_around_it(tmp_path):
    root = project(replace(gs.draw(example("points"), 1, seed=1), frame=None), tmp_path)
    assert visible(root) == ["sites"]
    view = root.find(".//DefaultViewExtent")
    assert float(view.get("xmax")) - float(view.get("xmin")) == pytest.approx(1000)


@pytest.mark.parametrize("classes", [open_classes, closed_classes])
@pytest.mark.parametrize(
    "values",
    [
        [3],
        [0, 1],
        [0] * 90 + list(range(10)),
        [9] * 90 + list(range(10)),
        [-5, -1e-9, 1e-9, 2, 3, 1e300],
        1e6 + np.arange(50) * 1e-4,
        np.random.default_rng(1).lognormal(size=200),
    ],
)
def test_classes_hold_every_value_and_tell_the_least_from_the_greatest(classes, values):
    values = np.array(values, dtype=float)
    found = classes(values)
    first = [next(i for i, (a, b, _) in enumerate(found) if a <= v <= b) for v in np.sort(values)]
    assert first == sorted(first)
    assert (first[0] < first[-1]) == (np.ptp(values) > 0)
    assert len({label for *_, label in found}) == len(found) <= 5
