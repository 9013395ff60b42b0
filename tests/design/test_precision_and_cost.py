"""Counts from a margin of error, allocation by size or cost, and strata of several columns."""

import geopandas as gpd
import numpy as np
import pytest
import shapely

import geosample as gs
from geosample.errors import DesignError, FrameError

Z = 1.959963984540054


@pytest.fixture
def lines():
    """Four straight lines on a central meridian, of 10, 30, 20 and 40 km."""
    lengths = np.array([10, 30, 20, 40]) * 1000
    shapes = [
        shapely.LineString([(500_000 + 100 * i, 5e6), (500_000 + 100 * i, 5e6 + length)])
        for i, length in enumerate(lengths)
    ]
    columns = {"basin": ["N", "N", "S", "S"], "order": [1, 2, 1, 2], "flow": [3, 3, 1, 0.5]}
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=32610)


@pytest.fixture
def lakes():
    points = shapely.points(500_000 + 100.0 * np.arange(200), 5e6 + np.arange(200) % 7)
    return gpd.GeoDataFrame({"kind": ["big"] * 10 + ["small"] * 190}, geometry=points, crs=32610)


def counts(frame, **design):
    sites = gs.draw(frame, gs.Design(**design), seed=1).sites
    return sites["stratum"].value_counts().to_dict()


def test_sites_are_shared_by_the_total_size(lines):
    # The totals of length times flow are 120 and 40.
    assert counts(lines, n=40, stratum="basin", size="flow", allocation="size") == {
        "N": 30,
        "S": 10,
    }


@pytest.mark.parametrize(
    ("given", "expected"),
    [
        ({"standard_deviation": {"N": 6, "S": 1}}, {"N": 48, "S": 12}),  # 240 to 60
        ({"cost": {"N": 1, "S": 9}}, {"N": 40, "S": 20}),  # 40 to 60 / 3
        ({"standard_deviation": {"N": 6, "S": 1}, "cost": {"N": 16, "S": 1}}, {"N": 30, "S": 30}),
    ],
)
def test_the_optimal_share_is_extent_times_sd_over_the_root_of_cost(lines, given, expected):
    assert counts(lines, n=60, stratum="basin", allocation="optimal", **given) == expected


def test_an_optimal_share_stops_at_a_census(lakes):
    given = {"allocation": "optimal", "standard_deviation": {"big": 100, "small": 1}}
    assert counts(lakes, n=40, stratum="kind", **given) == {"big": 10, "small": 30}


def test_a_margin_gives_the_textbook_count(lines, lakes):
    with pytest.warns(gs.GeosampleWarning, match="needs 97 sites"):
        assert len(gs.draw(lines, gs.Design(margin=0.1), seed=1).sites) == 97
    assert len(gs.draw(lakes, gs.Design(margin=0.1), seed=1).sites) == 66
    assert len(gs.draw(lines, gs.Design(margin=2, standard_deviation=5), seed=1).sites) == 25


def test_each_stratum_may_have_its_own_margin(lines):
    assert counts(lines, stratum="basin", margin={"N": 0.2, "S": 0.15}) == {"N": 25, "S": 43}
    assert counts(lines, stratum="basin", margin={"N": 0.2, "S": 0}) == {"N": 25}


def test_a_margin_leaves_no_stratum_with_one_site(lakes):
    assert counts(lakes, stratum="kind", margin=0.25)["big"] == 2


def test_the_record_of_a_margin_extends(lines, tmp_path):
    sample = gs.draw(lines, gs.Design(margin=4, standard_deviation=10), seed=3)
    gs.write(sample, tmp_path / "s.gpkg")
    longer = gs.extend(gs.read_sample(tmp_path / "s.gpkg"), lines, over=5)
    same = gs.extend(gs.draw(lines, 25, seed=3), lines, over=5)
    assert longer.sites.geometry.equals(same.sites.geometry)


@pytest.mark.parametrize(
    ("design", "message"),
    [
        ({"margin": 10}, "write 0.1 for 10 percentage points"),
        ({"margin": 0.1, "n": 5}, "n cannot be combined with margin"),
        ({"margin": 0.1, "size": "flow"}, "size cannot be combined with margin"),
        ({"margin": 0.1, "secondary": 2}, "no place for margin"),
        ({"margin": 1e-6}, "needs more than 1,000,000 sites"),
        ({"n": 9, "allocation": "size"}, "Name it with size"),
        ({"n": 9, "allocation": "optimal"}, "needs standard_deviation or cost"),
        ({"n": 9, "stratum": "basin", "cost": {"N": 1, "S": 2}}, "cost needs allocation"),
        ({"n": 9, "stratum": "basin", "standard_deviation": 2}, "would have no effect"),
        ({"n": 9, "stratum": "basin", "allocation": "optimal", "cost": {"N": 1}}, "none for 'S'"),
        ({"n": 9, "stratum": "basin", "allocation": "optimal", "cost": {"N": 0}}, "above 0"),
    ],
)
def test_what_cannot_be_honored_is_refused(lines, design, message):
    with pytest.raises(DesignError, match=message):
        gs.draw(lines, gs.Design(**design), seed=1)


@pytest.mark.parametrize("stratum", [["basin", "order"], "basin,order", "basin+order"])
def test_several_columns_draw_as_their_joined_labels_do(lines, stratum):
    joined = lines.assign(both=["N / 1", "N / 2", "S / 1", "S / 2"])
    by_hand = gs.draw(joined, gs.Design(20, stratum="both"), seed=2)
    sample = gs.draw(lines, gs.Design(20, stratum=stratum), seed=2)
    assert sample.sites.geometry.equals(by_hand.sites.geometry)
    assert sample.sites["stratum"].tolist() == by_hand.sites["both"].tolist()
    assert sample.extent["n"].tolist() == [2, 6, 4, 8]


def test_several_columns_stream_and_extend(lines, tmp_path, monkeypatch):
    lines.to_file(path := tmp_path / "lines.gpkg")
    design = gs.Design(20, stratum=["basin", "order"])
    whole = gs.extend(gs.draw(lines, design, seed=2), lines, over=4)
    monkeypatch.setattr("geosample._workflows.open_frame._SMALL_FILES", 0)
    monkeypatch.setattr("geosample._workflows.open_frame._LARGE_ROWS", 0)
    streamed = gs.extend(gs.draw(path, design, seed=2), path, over=4)
    assert streamed.sites.geometry.equals(whole.sites.geometry)
    assert streamed.sites["stratum"].tolist() == whole.sites["stratum"].tolist()


def test_a_blank_or_misspelled_part_of_a_stratum_is_named(lines):
    with pytest.raises(DesignError, match="'ordr'.*did you mean 'order'"):
        gs.draw(lines, gs.Design(9, stratum=["basin", "ordr"]), seed=1)
    with pytest.raises(FrameError, match="null or blank"):
        gs.draw(lines.assign(order=[1, 2, None, 2]), gs.Design(9, stratum="basin,order"), seed=1)


def test_the_command_gives_a_margin_for_each_count():
    table = gs.run("sample-size", n="2:500").table.set_index("n")["margin"]
    assert len(table) == 499
    assert table[100] == pytest.approx(Z * 0.05)
    listed = gs.run("sample-size", n="100,200,300", population=200).table
    assert listed["n"].tolist() == [100, 200]
    assert listed["margin"].tolist() == pytest.approx([Z * (0.0025 * 100 / 199) ** 0.5, 0])


def test_the_command_gives_the_margin_of_each_stratum_and_of_the_whole(lines, tmp_path):
    lines.to_file(path := tmp_path / "lines.gpkg")
    given = {"n": "N=16,S=25", "standard_deviation": "N=4,S=10", "design_effect": 0.25}
    table = gs.run("sample-size", path, stratum="basin", **given).table
    whole = (0.4**2 * 16 / 16 + 0.6**2 * 100 / 25) ** 0.5
    assert table["margin"].tolist() == pytest.approx([Z / 2, Z, Z * whole / 2])
    assert table["n"].tolist() == [16, 25, 41]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"n": "9:2"}, "Give counts from 1"),
        ({"n": "1:99999"}, "Give the range a step"),
        ({"stratum": "basin"}, "needs a frame"),
        ({"proportion": 0.2, "standard_deviation": 3}, "not both"),
    ],
)
def test_the_command_refuses_what_it_cannot_plan(given, message):
    with pytest.raises(DesignError, match=message):
        gs.run("sample-size", **given)
