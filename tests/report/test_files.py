"""What Word's format, Excel's and QGIS hold of a report, read by other programs."""

import re
import zipfile
from xml.etree import ElementTree

import docx
import geopandas as gpd
import openpyxl
import pytest

import geosample as gs
from tests.io.qgis.test_qgis_program import in_qgis
from tests.programs import program, run
from tests.report.surveys import ODD, assess, usual

OFFICE = {
    "text": "urn:oasis:names:tc:opendocument:xmlns:text:1.0",
    "table": "urn:oasis:names:tc:opendocument:xmlns:table:1.0",
    "draw": "urn:oasis:names:tc:opendocument:xmlns:drawing:1.0",
}


def in_writer(*paths):
    """Have LibreOffice read Word files, and return each as its own flat XML."""
    folder = paths[0].parent
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    run(
        program("soffice"),
        profile,
        "--headless",
        "--convert-to",
        "fodt",
        "--outdir",
        folder,
        *paths,
    )
    return [ElementTree.parse(path.with_suffix(".fodt")) for path in paths]


def texts(tree, path):
    return ["".join(found.itertext()) for found in tree.iterfind(path, OFFICE)]


def test_libreoffice_finds_the_headings_tables_pictures_and_captions(
    assessed, odd, estimated, tmp_path
):
    results = {"a": assessed, "b": odd, "c": estimated}
    paths = [gs.write(result, tmp_path / f"{name}.docx")[0] for name, result in results.items()]
    chapter, marked_up, survey = in_writer(*paths)
    main = ".//text:h[@text:outline-level='1']"
    assert texts(chapter, main)[:4] == ["Findings", "Map", "Condition", "Stressors"]
    assert texts(survey, main) == ["Findings", "Map", "Estimates", "Response", "Methods", "Design"]
    tables = chapter.findall(".//table:table", OFFICE)
    numbers = texts(chapter, ".//text:sequence[@text:name='Table']")
    assert numbers == [str(number + 1) for number in range(len(tables))]
    assert all(table.find("table:table-header-rows", OFFICE) is not None for table in tables)
    assert [
        re.sub(r"\d+ to \d+%", "", cell)
        for cell in texts(tables[0], "table:table-row[1]//text:p")[3:6]
    ] == ["50%", "10%", "40%"]
    figures = texts(chapter, ".//text:sequence[@text:name='Figure']")
    bars = chapter.findall(".//table:table//draw:image", OFFICE)
    assert (
        len(bars) == 3 + 3 * 3
    )  # each indicator with classes, and again in the whole and two sides
    assert len(chapter.findall(".//draw:image", OFFICE)) == len(figures) + len(bars)
    assert "Within East" not in texts(chapter, ".//text:h")
    assert ODD in texts(marked_up, ".//text:h")
    assert ODD in texts(marked_up, ".//table:table-cell/text:p")


def test_the_word_file_uses_only_styles_that_it_defines(odd, tmp_path):
    (path,) = gs.write(odd, tmp_path / "a.docx")
    file = docx.Document(path)
    used = set(file.element.xpath("//w:pStyle/@w:val | //w:rStyle/@w:val | //w:tblStyle/@w:val"))
    assert {"Heading1", "Caption", "ListBullet"} < used <= {style.style_id for style in file.styles}
    assert file.core_properties.title == ODD
    ids = file.element.xpath("//wp:docPr/@id")
    assert len(ids) == len(set(ids))


def rows_of(sheet):
    head, *rows = sheet.iter_rows(min_row=4)
    return [{name.value: cell for name, cell in zip(head, row, strict=True)} for row in rows]


def test_the_workbook_has_formatted_tables_of_numbers(assessed, tmp_path):
    book = openpyxl.load_workbook(gs.write(assessed, tmp_path / "a.xlsx")[0])
    assert book.sheetnames[:2] == ["Findings", "Condition"]
    assert list(book["Condition"].tables) == ["Condition"]

    def row(sheet, **wanted):
        rows = rows_of(book[sheet])
        (found,) = [r for r in rows if all(r[key].value == value for key, value in wanted.items())]
        return found

    poor = row("Condition", Indicator="Bugs", Subpopulation="East", Class="Poor")
    assert (poor["Percent"].value, poor["Percent"].number_format) == (pytest.approx(0.8), "0.0%")
    assert (poor["Extent (km)"].value, poor["Sites"].value) == (pytest.approx(800), 100)
    whole = {"Subpopulation": "Whole population"}
    assert row("Risks", Indicator="Salt", **whole)["Relative risk"].value == pytest.approx(3)
    change = row("Change", Indicator="Bugs", Class="Poor", **whole)
    assert change["Change in percent"].value == pytest.approx(0.2)
    assert change["Detected"].value == "Yes"
    assert row("Means", **whole)["Units"].value == "m"
    assert book["Sites"].max_row == 201


def test_the_workbook_has_no_formula_and_no_link(odd, tmp_path):
    (path,) = gs.write(odd, tmp_path / "a.xlsx")
    book = openpyxl.load_workbook(path)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not any(cell.data_type == "f" or cell.hyperlink for cell in cells)
    for name in ("Findings", "Condition", "Means", "Sites"):
        assert any(ODD in row for row in book[name].iter_rows(values_only=True))
    with zipfile.ZipFile(path) as archive:
        for name in archive.namelist():
            ElementTree.fromstring(archive.read(name))


def test_qgis_shows_the_classes_at_the_sites(assessed, odd, tmp_path):
    gs.write(assessed, [tmp_path / "a.gpkg", tmp_path / "a.qgz"])
    with pytest.warns(gs.GeosampleWarning, match="b_classes.gpkg"):
        gs.write(odd, tmp_path / "b.qgz")
    steps = {name: ("open_project", tmp_path / f"{name}.qgz") for name in "ab"}
    found = in_qgis(tmp_path, steps | {"layer": ("open_layer", tmp_path / "a.gpkg", "sites")})
    colors = ["#A50026"] * 80 + ["#FEE8A4"] * 20 + ["#4393C3"] * 100
    bugs = found["a"]["layers"]["Bugs"]
    assert found["a"]["visible"] == ["Bugs"]
    assert found["a"]["canvas"]
    assert bugs["legend"] == ["Good", "Fair", "Poor", "Not sampled"]
    assert bugs["colors"] == found["layer"]["colors"] == colors
    assert set(found["layer"]["styles"]) == {"Bugs", "Salt", "Mud"}
    assert found["b"]["layers"][ODD.replace("[%", "[ %")]["colors"] == colors
    assert found["messages"] == []
    assert len(gpd.read_file(tmp_path / "a.gpkg", layer="estimates")) == len(assessed.estimates)


def test_sites_with_no_coordinates_have_everything_but_a_map(tmp_path):
    found = assess(usual().drop(columns=["lon", "lat"]), tmp_path)
    page, *_ = gs.write(found, [tmp_path / f"a.{end}" for end in ("html", "docx", "xlsx", "gpkg")])
    assert 'id="map"' not in page.read_text(encoding="utf-8")
    with pytest.raises(gs.FileError, match="no coordinates"):
        gs.write(found, [tmp_path / "b.html", tmp_path / "b.qgz"])
    assert not list(tmp_path.glob("b*"))


def test_an_assessment_replaces_neither_a_record_nor_its_sites(drawn, tmp_path):
    found = assess(usual(), tmp_path)
    (record,) = gs.write(drawn, tmp_path / "record.gpkg")
    with pytest.raises(gs.FileError, match="is the record of a sample"):
        gs.write(found, record, overwrite=True)
    with pytest.raises(gs.FileError, match="sites.csv"):
        gs.write(found, tmp_path / "sites.csv", overwrite=True)
    assert gs.read_sample(record).seed == 71
