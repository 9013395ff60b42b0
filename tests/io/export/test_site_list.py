"""Site lists in each format, read back by other programs and libraries."""

import io
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import openpyxl
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import geosample as gs
from geosample.io.export.waypoint_names import short_names
from tests.catalog import example, shared, xy
from tests.programs import program, run

TEXTS = ["=1+1", "+a", "-b", "@c", "'=d", 'Río <b> & "x", \';--', "007", "NA", "'NA"]
FRAME = example("points").assign(text=(TEXTS * 4)[:25], depth=np.arange(25) - 12.5)
DESIGN = gs.Design({"East": 2, "West": 4}, stratum="zone", over=3, near=1, prefix="Luckiamute-")
SAMPLE = gs.draw(FRAME, DESIGN, seed=1, legacy=FRAME.head(1))
SITES = SAMPLE.sites
GPX = "{http://www.topografix.com/GPX/1/1}"


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "Relevés d'été").mkdir()
    return path


def waypoints(path, tag="name"):
    return [point.findtext(GPX + tag) for point in ElementTree.parse(path).findall(f"{GPX}wpt")]


def test_gpx_validates_and_gpsbabel_reads_the_same_names_and_positions(folder):
    path, lookup = gs.write(SAMPLE, folder / "sités.gpx", coordinates="dm")
    text = run(
        program("gpsbabel"),
        "-i",
        "gpx",
        "-f",
        "-",
        "-o",
        "unicsv",
        "-F",
        "-",
        input=path.read_text("utf-8"),
    )
    back = pd.read_csv(io.StringIO(text)).merge(
        gs.read_table(lookup), left_on="Name", right_on="gps_name"
    )
    assert back["site_id"].tolist() == SITES["site_id"].tolist()
    np.testing.assert_allclose(
        back[["Longitude", "Latitude"]], SITES[["lon", "lat"]], rtol=0, atol=1e-6
    )
    run(program("xmllint"), "--noout", "--schema", shared("reference/gpx11.xsd"), path)


def test_symbols_and_comments(folder):
    path, _ = gs.write(SAMPLE, folder / "a.gpx")
    symbols = dict(zip(SITES["site_use"], waypoints(path, "sym"), strict=True))
    assert symbols == {
        "legacy": "Flag, Blue",
        "base": "Flag, Green",
        "over": "Flag, Red",
        "near": "Pin, Red",
    }
    assert waypoints(path, "cmt")[:3] == ["legacy 1, East", "base 2, East", "base 1, West"]


@pytest.mark.parametrize(("length", "first"), [(10, "LUCKIAM001"), (6, "LUC001")])
def test_short_names_survive_filters_and_extension(folder, length, first):
    names = waypoints(gs.write(SAMPLE, folder / "a.gpx", name_length=length)[0])
    assert names[0] == first
    more = gs.extend(SAMPLE, FRAME, over=1)
    assert waypoints(gs.write(more, folder / "b.gpx", name_length=length)[0])[: len(names)] == names
    overs = waypoints(gs.write(SAMPLE, folder / "c.gpx", name_length=length, use="over")[0])
    assert overs == names[6:9]


def test_names_that_fit_need_no_lookup(folder):
    assert len(gs.write(gs.draw(FRAME, 3), folder / "a.gpx", name_length=6)) == 1


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(
    st.text("A1É-", max_size=8),
    st.lists(st.integers(1, 10**6), unique=True),
    st.sampled_from([4, 6, 10]),
)
def test_names_are_unique_at_any_length(prefix, numbers, length):
    names = short_names([f"{prefix}{n:03}" for n in [*range(1, 120), *numbers]], prefix, length)
    assert len(set(names)) == 119 + len(numbers)
    assert all(0 < len(name) <= length and name == name.upper() for name in names)


def test_splitting_by_a_column_and_at_a_limit(folder):
    paths = gs.write(SAMPLE, folder / "a.gpx", split="stratum", max_waypoints=5, name_length=20)
    assert {path.name: len(waypoints(path)) for path in paths} == {
        "a_East-1.gpx": 5,
        "a_East-2.gpx": 1,
        "a_West-1.gpx": 5,
        "a_West-2.gpx": 5,
        "a_West-3.gpx": 2,
    }
    assert sorted(name for path in paths for name in waypoints(path)) == SITES["site_id"].tolist()


def test_no_value_steers_a_file_out_of_its_folder(folder):
    values = ["../../up", "/etc/x", "C:\\a", "a", "A", "..", None, "x" * 300, "a\0b"]
    sample = replace(SAMPLE, sites=SITES.assign(crew=values * 2))
    paths = gs.write(sample, folder / "a.csv", split="crew")
    assert sorted(paths) == sorted(path for path in folder.parent.rglob("*") if path.is_file())
    assert {path.parent for path in paths} == {folder}
    assert [len(gs.read_table(path)) for path in paths] == [2] * 9


def test_filters_apply_to_lists_but_never_to_the_record(folder):
    sample = replace(SAMPLE, sites=SITES.assign(panel=[1, 2] * 9))
    with pytest.warns(gs.GeosampleWarning, match="hold every site"):
        listed, record = gs.write(
            sample,
            [folder / "a.csv", folder / "a.gpkg"],
            use=["base", "over"],
            stratum="West",
            panel="1",
        )
    wanted = sample.sites.query("site_use in ['base', 'over'] and stratum == 'West' and panel == 1")
    assert gs.read_table(listed)["site_id"].tolist() == wanted["site_id"].tolist()
    assert len(gs.read_sample(record).sites) == 18


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"use": "bse"}, "did you mean 'base'"),
        ({"stratum": "North"}, "no stratum 'North'"),
        ({"panel": 1}, "has no panel"),
        ({"use": "legacy", "stratum": "West"}, "No site has"),
        ({"split": "crew"}, "no column 'crew'"),
        ({"name_length": 2, "coordinates": "dms", "max_waypoints": 0}, "3 problems"),
        ({"estimates": SITES}, "not a table of estimates"),
        ({"frame": FRAME.drop(columns="zone")}, "no column 'zone'"),
    ],
)
def test_bad_options_write_nothing(folder, options, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.write(SAMPLE, folder / "a.gpx", **options)
    assert not list(folder.iterdir())


@pytest.mark.parametrize(
    ("place", "minutes", "utm"),
    [
        # On a central meridian the easting is 500 km, and the northing 0.9996 of the meridian's
        # arc, which is 4,984,944.378 m to latitude 45.
        ((-123, 45), ["N 45° 00.000'", "W 123° 00.000'"], ["10 north", 500_000, 4_982_950.4]),
        ((177, -45), ["S 45° 00.000'", "E 177° 00.000'"], ["60 south", 500_000, 5_017_049.6]),
        ((-8.2525, 0.99999999), ["N 01° 00.000'", "W 008° 15.150'"], None),
    ],
)
def test_coordinates(folder, place, minutes, utm):
    sample = gs.draw(gpd.GeoDataFrame(geometry=[shapely.Point(place)], crs=4326), 1)
    dm, grid = (
        gs.read_table(gs.write(sample, folder / f"{form}.csv", coordinates=form)[0])
        for form in ("dm", "utm")
    )
    assert dm.loc[0, ["lat_dm", "lon_dm"]].tolist() == minutes
    assert utm is None or grid.loc[0, ["utm_zone", "utm_east", "utm_north"]].tolist() == utm


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".shp", ".geojson"])
def test_tables_and_layers_come_back_with_their_text_and_numbers(folder, suffix):
    sample = gs.draw(FRAME.rename(columns={"kind": "=kind"}), 25, seed=1)
    (path,) = gs.write(sample, folder / f"sités{suffix}")
    back = gs.read_table(path)
    if suffix == ".xlsx":  # in which NA is read as missing
        back["text"] = back["text"].fillna("NA")
    for name in ("site_id", "text", "depth", "use_order", *["=kind"] * (suffix != ".shp")):
        assert back[name].tolist() == sample.sites[name].tolist()
    np.testing.assert_allclose(
        back[["lon", "lat", "weight"]],
        sample.sites[["lon", "lat", "weight"]],
        rtol=0 if suffix == ".csv" else 1e-14,
    )
    if suffix in (".shp", ".geojson"):
        np.testing.assert_allclose(xy(back.to_crs(FRAME.crs)), xy(sample), rtol=0, atol=0.002)


def test_a_spreadsheet_finds_no_formula(folder):
    csv, xlsx = gs.write(gs.draw(FRAME, 25, seed=1), [folder / "a.csv", folder / "a.xlsx"])
    raw = pd.read_csv(csv, dtype=str)
    assert not raw["text"].str.match("[-=+@]").any()
    assert "-12.5" in raw["depth"].tolist()
    assert {cell.data_type for row in openpyxl.load_workbook(xlsx)["sites"] for cell in row} == {
        "s",
        "n",
    }


def test_kml_and_kmz(folder):
    sample = gs.draw(FRAME, gs.Design(20, over=5), seed=1)
    kml, kmz = gs.write(sample, [folder / "a.kml", folder / "a.kmz"])
    with zipfile.ZipFile(kmz) as archive:
        assert archive.read("doc.kml").decode() == kml.read_text("utf-8")
    values = ElementTree.parse(kml).findall(".//{*}Data[@name='text']/{*}value")
    assert [value.text for value in values] == sample.sites["text"].tolist()
    back = pd.concat([gpd.read_file(kml, layer=use) for use in ("base", "over")])
    assert back["Name"].tolist() == sample.sites["site_id"].tolist()
    np.testing.assert_allclose(xy(back), sample.sites[["lon", "lat"]], rtol=0, atol=1e-8)


def test_what_a_shapefile_cuts_is_named(folder):
    frame = FRAME.assign(
        temperature_a=1.5, temperature_b=2.5, essay="é" * 200, when=pd.Timestamp("2020-01-02 03:04")
    )
    with pytest.warns(
        gs.GeosampleWarning, match="'essay' are cut|'temperature_b' is 'temperat_1'"
    ) as notes:
        (path,) = gs.write(gs.draw(frame, 2), folder / "a.shp")
    assert len(notes) == 2
    row = gpd.read_file(path).iloc[0]
    assert row[["temperatur", "temperat_1", "essay", "when"]].tolist() == [
        1.5,
        2.5,
        "é" * 127,
        "2020-01-02 03:04:00",
    ]


def test_each_file_of_a_shapefile_is_guarded_and_a_stale_index_goes(folder):
    for name in ("a.dbf", "a.qix"):
        (folder / name).write_text("old")
    with pytest.raises(gs.FileError, match="a.dbf exists"):
        gs.write(SAMPLE, folder / "a.shp")
    gs.write(SAMPLE, folder / "a.shp", overwrite=True)
    assert sorted(path.suffix for path in folder.iterdir()) == [
        ".cpg",
        ".dbf",
        ".prj",
        ".shp",
        ".shx",
    ]


def test_the_field_sheet_goes_out_in_order_and_comes_back(folder):
    sample = gs.draw(
        FRAME, gs.Design({"East": 2, "West": 2}, stratum="zone", over=2, prefix="Stream-"), seed=1
    )
    (path,) = gs.write(
        sample, folder / "sheet.xlsx", variables="chla", coordinates="utm", name_length=6
    )
    book = openpyxl.load_workbook(path)
    sheet = book["sites"]
    columns = {cell.value: cell.column_letter for cell in sheet[1]}
    assert [cell.value[-1] for cell in sheet["A"][1:]] == list("125346")
    (choices,) = sheet.data_validations.dataValidation
    assert str(choices.sqref) == "{0}2:{0}7".format(columns["status"])
    for row, status in enumerate([*choices.formula1.strip('"').split(",")[:4], "Sampled"], 2):
        sheet[f"{columns['status']}{row}"] = status
    sheet[f"{columns['chla']}2"], sheet[f"{columns['chla']}6"] = 3, 5
    book.save(path)
    sites = gs.adjust_weights(gs.join_results(sample, path)).sites
    assert sites["weight"].tolist() == [6, 0, 0, 16, 0, 0]
    assert gs.Survey(sites).total("chla")["estimate"][0] == 6 * 3 + 16 * 5
    assert set(sites) - set(sample.sites) == {"chla", "outcome", "eval_wt"}


def test_a_file_that_excel_holds_open_is_left_alone(folder):
    for name in ("a.xlsx", "~$a.xlsx"):
        (folder / name).write_text("old")
    with pytest.raises(gs.FileError, match="open in another program"):
        gs.write(SAMPLE, folder / "a.xlsx", overwrite=True)
    assert (folder / "a.xlsx").read_text() == "old"


def test_a_moved_point_draws_a_warning(folder):
    moved = SITES.set_geometry(SITES.translate(0, 0).mask(SITES.index == 1, SITES.translate(50)))
    with pytest.warns(gs.GeosampleWarning, match="moved at site LUCKIAMUTE-002"):
        gs.write(replace(SAMPLE, sites=moved), folder / "a.kml")
