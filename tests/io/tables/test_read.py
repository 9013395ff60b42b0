import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import geosample as gs
from geosample._core.columns import numbers
from geosample.io.tables.read import read_table, with_points

pytestmark = pytest.mark.filterwarnings("error::geosample.errors.GeosampleWarning")

PLAIN = "Site ID,stream,depth,count\n007,Río,1.5,1200\n012,Bear,,35\n"
TABLE = pd.DataFrame(
    {
        "Site ID": ["007", "012"],
        "stream": ["Río", "Bear"],
        "depth": [1.5, None],
        "count": [1200, 35],
    }
)


@pytest.fixture
def read(tmp_path):
    def read(content, name="field.csv", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_table(path, **options)

    return read


@pytest.fixture
def column(read):
    def column(*cells, delimiter="\t", **options):
        rows = [f"S{i}{delimiter}{cell}" for i, cell in enumerate(cells)]
        return read("\n".join([f"site_id{delimiter}value", *rows]), **options)["value"]

    return column


def noted(pattern):
    return pytest.warns(gs.GeosampleWarning, match=pattern)


@pytest.mark.parametrize(
    "content",
    [
        *(PLAIN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        *(PLAIN.replace(",", delimiter) for delimiter in "\t;|"),
        *(PLAIN.replace("\n", end) for end in ("\r\n", "\r", ",,\n", "\n\n", "\n,,,\n")),
        *(PLAIN.replace(",,", f",{word},") for word in ("NA", "N/A", "#N/A", "NULL", "nan", " ")),
        PLAIN.replace(",", ";").replace("1.5", "1,5").replace("1200", "1\xa0200"),
        PLAIN.replace("1200", '"1,200"'),
        PLAIN.replace(",", " ,\xa0"),
        PLAIN.replace("Río", ' "Ri\u0301o" '),
        PLAIN.replace("007", '="007"'),
        PLAIN.replace("count", "count,"),
        "sep=;\n" + PLAIN.replace(",", ";"),
        "\n\n," + PLAIN.replace("\n", "\n,"),
        PLAIN.strip() + "\x1a",
    ],
)
def test_one_table_saved_in_many_ways(read, content):
    pd.testing.assert_frame_equal(read(content), TABLE)


@pytest.mark.parametrize("name", ["site", "Site ID"])
@pytest.mark.parametrize(
    "title",
    [
        "Coho survey\n",
        "Coho survey,,,\n,,,\n",
        "Coho survey, North Coast, 1998 season\n",
        "Project:,Coho,,\nYear:,1998,,\n",
        "# made by a logger; v2\n",
    ],
)
def test_titles_are_left_out_with_a_note(read, title, name):
    with noted("title above the header"):
        table = read(title + PLAIN.replace("Site ID", name))
    pd.testing.assert_frame_equal(table, TABLE.rename(columns={"Site ID": name}))


def test_a_footnote_is_left_out_but_a_bare_site_is_kept(read):
    with noted("row 6 .*'Checked by the lab'.* note below"):
        table = read(PLAIN + "013,,,\n\nChecked by the lab\n")
    assert table["Site ID"].tolist() == ["007", "012", "013"]


def test_a_row_of_totals(read):
    with noted("row 4 .* left out as a summary"):
        pd.testing.assert_frame_equal(read(PLAIN + "Total,,1.5,1235\n"), TABLE)
    with noted("row 3 .* was read as data"):
        assert len(read("fraction,p\nDissolved,1\nTotal,2\n")) == 2


def test_a_stray_byte_does_not_garble_the_rest(read):
    with noted("UTF-8 except .* line 3, gives 'é'"):
        table = read("stream\nRío Cañón\n".encode() + b"Caf\xe9\n")
    assert table["stream"].tolist() == ["Río Cañón", "Café"]


def test_dates_saved_as_counts_of_days_are_noted(read):
    with noted("'45473' .row 2.* count of days"):
        read("site_id,Visit date\nA,45473\n")


def test_values_with_no_header_are_kept(read):
    with noted("column 1 has values but no header"):
        assert list(read(",a,b\n0,x,y\n1,z,w\n")) == ["column_1", "a", "b"]


def test_code_pages(read):
    with noted("Windows-1252, which gives 'Río'.*encoding="):
        pd.testing.assert_frame_equal(read(PLAIN.encode("cp1252")), TABLE)
    czech = "a,b\nŠťáva,1\n".encode("cp1250")
    assert read(czech, encoding="cp1250")["a"][0] == "Šťáva"
    with pytest.raises(gs.FileError, match="line 2 holds the byte 0x9d.*encoding="):
        read(czech)
    with pytest.raises(gs.FileError, match="'klingon' is not a known encoding"):
        read(czech, encoding="klingon")


@pytest.mark.parametrize(
    ("cells", "options", "expected"),
    [
        (["1,234.5", "1,234"], {}, [1234.5, 1234]),
        (["1.234,5", "1.234"], {}, [1234.5, 1234]),
        (["1'234.5", "\u22122", "+3", "1E-3", ".5"], {}, [1234.5, -2, 3, 0.001, 0.5]),
        (["0,125", "1,5e2"], {}, [0.125, 150]),
        (["1.234"], {}, [1.234]),
        (["1,234"], {"decimal": ","}, [1.234]),
        (["1,234"], {"decimal": "."}, [1234]),
        (["9007199254740993", ""], {}, [9007199254740993, pd.NA]),
        (["TRUE", "false"], {}, [True, False]),
        (["01", "10"], {}, ["01", "10"]),
        (["1" * 25], {}, ["1" * 25]),
        (["None", "Na", "-", "Low"], {}, ["None", "Na", "-", "Low"]),
        (["2008-09", "1.2.3"], {}, ["2008-09", "1.2.3"]),
        (["'=A1", "''+x", "'@a", "'tis", "a'-"], {}, ["=A1", "'+x", "@a", "'tis", "a'-"]),
        (["'-5", "7"], {}, ["-5", "7"]),
    ],
)
def test_values(column, cells, options, expected):
    assert column(*cells, **options).tolist() == expected


def test_one_column_with_decimal_commas(read):
    assert read("depth\n1,5\n2,25\n")["depth"].tolist() == [1.5, 2.25]


def test_a_doubtful_mark_is_not_guessed_in_silence(column, read):
    with noted("'1,234' .row 2. could mark decimals or thousands.*decimal="):
        assert column("1,234", "5").tolist() == ["1,234", "5"]
    with noted("point was taken to mark thousands"):
        assert read("a;b\n1,5;1.200\n")["b"][0] == 1200
    with noted("'a' was read with decimal commas"):
        assert read("a;b\n1,5;2.5\n").iloc[0].tolist() == [1.5, 2.5]


def test_floats_come_back_exactly(column):
    random = np.random.default_rng(1)
    values = (random.normal(size=2000) * 10.0 ** random.integers(-300, 300, 2000)).tolist()
    assert column(*map(repr, values)).tolist() == values


def test_lab_flags_are_named_and_kept(column):
    with noted(re.escape("'<0.05' (row 3), 'ND' (rows 4, 6), 'None' (row 7)")):
        values = column("1.001,5", "<0,05", "ND", "2", "ND", "None", delimiter=";")
    assert values.tolist() == ["1001.5", "<0.05", "ND", "2", "ND", "None"]
    with pytest.raises(gs.TableError, match=r"labels 1 \('<0.05'\), 2 \('ND'\), 4"):
        numbers(values.to_frame(), "value")


def test_dashes_and_sentinels_are_noted(column):
    with noted("'-' .row 3., which was read as missing"):
        assert column("1", "-").isna().tolist() == [False, True]
    with noted("'-9999' .row 3., which was read as a number"):
        assert column("1", "-9999").tolist() == [1, -9999]


def test_site_ids_are_text_and_repeats_are_listed(read):
    with noted("more than one row for 1 site: '1.10'"):
        assert read("SITEID,a\n1.10,1\n1.10,2\n1E5,3")["SITEID"].tolist() == ["1.10", "1.10", "1E5"]


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *(
            (cell, "2024-06-30")
            for cell in (
                *("2024-06-30", "2024/6/30", "6/30/2024", "30/06/2024", "30.06.2024"),
                *("30-Jun-2024", "30JUN2024", "June 30, 2024", "Sunday, 30th June 2024"),
            )
        ),
        ("6/30/2024 12:05 AM", "2024-06-30 00:05"),
        ("6/30/2024 1:05:09 PM", "2024-06-30 13:05:09"),
        ("2024-06-30T23:00:01.25-07:00", "2024-06-30 23:00:01.25-07:00"),
    ],
)
def test_dates(column, cell, expected):
    values = column(cell, "")
    assert values[0].isoformat() == pd.Timestamp(expected).isoformat()
    assert values[1] is pd.NaT


def test_the_order_of_day_and_month(column):
    assert column("01/02/2024", "13/02/2024")[0].month == 2
    assert column("01/02/2024", dayfirst=True)[0].month == 2
    assert column("01/02/2024", dayfirst=False)[0].month == 1
    with noted("'01/02/2024' .row 2. could have the day or the month first.*dayfirst=True"):
        assert column("01/02/2024")[0] == "01/02/2024"
    with noted("two digits"):
        assert column("6/30/98", "7/1/24").dt.year.tolist() == [1998, 2024]


@pytest.mark.parametrize("odd", ["2024-02-30", "spring", "30/06/2024", "2024-06-30 25:00"])
def test_a_bad_date_is_named_and_kept(column, odd):
    with noted(f"'{odd}' .row 4."):
        assert column("6/29/2024", "6/30/2024", odd)[2] == odd


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ("a,b\n", "no rows of data"),
        ("1.5,2\n3,4\n", "holds numbers, not headers"),
        ("a,b,a\n1,2,3\n", "more than one column headed 'a'"),
        ("a,b\n1,2\na,b\n3,4\n", "header comes again in row 3"),
        ("a,b,c\n1,2,3\n4,5\n", r"row 3 \('4,5'\) has 2 cells, but the header in row 1 has 3"),
        ("a,b,c\nx,1,5,\ny,2,\n", "row 2 .* has 4 cells"),
        ("a,b\n1,2,3\n4,5,6\n", "row 2 .* has 3 cells.* row 3"),
        ('a,b\n1,"x\ny"\n2,"open\n3,z\n', "row 3 .*open.* quote that is not closed"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (b"PK\x03\x04 cut short", "as a workbook"),
        ("<html><table>", "save it as .xlsx or CSV"),
    ],
)
def test_malformed_files(read, content, message):
    with pytest.raises((gs.TableError, gs.FileError), match=message):
        read(content)


def test_ditto_marks_do_not_swallow_a_row_in_silence(read):
    with noted("looks like further rows"):
        read('a,b\n1,x\n2,"\n3,"\n')


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "depth"}, "without y"),
        ({"crs": 4326}, "without coordinates"),
        ({"decimal": ";"}, "not a decimal mark"),
        ({"sheet": "a"}, "not a workbook"),
        ({"x": "dept", "y": "count"}, "did you mean 'depth'"),
    ],
)
def test_wrong_options(read, options, message):
    with pytest.raises(gs.TableError, match=message):
        read(PLAIN, **options)


def test_points(read):
    sites = read("id,Lon,Lat\n\na,-123.5,45\nb,,\n", x="lon", y="lat", crs=4326)
    assert sites.crs == "EPSG:4326"
    assert isinstance(sites.index, pd.RangeIndex)
    assert sites.geometry[0].coords[0] == (-123.5, 45)
    assert sites.geometry[1] is None
    assert read("x,y\n1,2\n", x="x", y="y").crs is None


def test_bad_coordinates_are_named_by_their_row_in_the_file(read):
    with pytest.raises(gs.TableError, match="at row 3 .*swapped"):
        read("x,y\n-123,45\n45,-123\n", x="x", y="y", crs=4326)
    with pytest.raises(gs.TableError, match="meters or feet"):
        read("x,y\n500000,5000000\n", x="x", y="y", crs=4326)


@pytest.mark.parametrize(
    ("values", "crs", "message"),
    [
        ({"lat_dd": 45, "lon_dd": 10}, 4326, "seem to be swapped"),
        ({"a": 5_000_000, "b": 500_000}, 26910, "inside it if they were swapped"),
        ({"a": 45, "b": -75}, 4269, "inside it if they were swapped"),
        ({"a": -123, "b": 45}, 26910, "outside the area"),
        ({"Longitude": -123, "Latitude": 45}, None, "taken as planar"),
        ({"a": 1, "b": np.nan}, None, "Only one of"),
        ({"a": 1, "b": 2, "geometry": "riffle"}, None, "renamed 'geometry_1'"),
    ],
)
def test_doubtful_points(values, crs, message):
    table = pd.DataFrame([values])
    with noted(message):
        with_points(table, *table.columns[:2], crs)
    assert list(table) == list(values)


def test_a_gis_file(tmp_path):
    sites = with_points(pd.DataFrame({"e": [500_000], "n": [5_000_000]}), "e", "n", 26910)
    sites.to_file(path := tmp_path / "sites.gpkg")
    assert read_table(path).geom_equals(sites).all()
    assert read_table(path, x="n", y="e").geometry[0].x == 5_000_000


def test_a_real_survey_reads_as_in_pandas():
    path = gs.datasets.path("coho_north_coast_1998.csv")
    pd.testing.assert_frame_equal(read_table(path), pd.read_csv(path, dtype={"site_id": str}))


CELLS = st.sampled_from(
    [
        *("", " ", "a", "site_id", "é", "NA", "-", "1", "007", "1.5", "1,5", "1.234", "1e999"),
        *("<1", '"', '"a"', "'-1", "True", "inf", "#N/A", "1/2/24", "31/2/2024", "0000-00-00"),
        *("2024-01-02", "2024-01-02T03:04Z", "3 May 9999", "a b:", "sep=;", "9" * 20, "\u22121"),
    ]
)
GRIDS = st.builds(
    lambda rows, delimiter: "\n".join(map(delimiter.join, rows)).encode(),
    st.integers(1, 3).flatmap(lambda n: st.lists(st.lists(CELLS, min_size=n, max_size=n))),
    st.sampled_from(",;\t"),
)
STARTS = st.sampled_from([b"", b"a;b\n", b"a\n", b"\xff\xfe", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"])


@settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=200,
    suppress_health_check=list(HealthCheck),
)
@given(GRIDS | st.builds(bytes.__add__, STARTS, GRIDS | st.binary()))
def test_any_bytes_give_a_table_or_an_error_of_our_own(read, content):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gs.GeosampleWarning)
        try:
            table = read(content)
        except gs.GeosampleError:
            return
    assert len(table)
    assert table.columns.is_unique
