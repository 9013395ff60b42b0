"""Files for the crew, once sites have statuses; and the order of a day's sites."""

import itertools
from pathlib import Path

import gpxpy
import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import geosample as gs
from geosample.io.export import route
from tests.catalog import shared
from tests.programs import program, run

STATUSES = ["Sampled", "Denied", "Cleared", "Odd word"]


@pytest.fixture(scope="module")
def sample():
    drawn = gs.draw(gs.datasets.streams(), gs.Design(5, over=2), seed=1)
    return gs.join_results(
        drawn, pd.DataFrame({"site_id": ["S001", "S002", "S003"], "status": STATUSES[:3]})
    )


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gpx(name="crew.gpx"):
    return gpxpy.parse(Path(name).read_text(encoding="utf-8"))


def test_every_site_is_listed_and_marked(sample):
    gs.write(sample, ["crew.gpx", "crew.kml", "crew.xlsx", "crew.csv", "map.svg"])
    points = gpx().waypoints
    green = ["Flag, Green"] * 4
    assert [point.symbol for point in points] == [
        "Geocache Found",
        "Circle with X",
        *green,
        "Flag, Red",
    ]
    assert (points[1].comment, points[5].comment) == ("DENIED, base 2", "IN USE, over 6")
    assert "<name>S002 (Denied)</name><styleUrl>#ruled-out" in Path("crew.kml").read_text("utf-8")
    assert "Ruled out (1)" in Path("map.svg").read_text("utf-8")
    for name in ("crew.xlsx", "crew.csv"):
        standing = gs.read_table(name)["standing"].tolist()
        assert standing == ["done", "ruled out", *["to visit"] * 4, "not now"]
        assert "standing" not in gs.join_results(sample, name).sites


def test_only_the_sites_to_visit(sample):
    gs.write(sample, "crew.gpx", to_visit=True)
    assert [point.name for point in gpx().waypoints] == ["S003", "S004", "S005", "S006"]
    with pytest.raises(gs.TableError, match="No site is left to visit"):
        gs.write(sample, "none.gpx", to_visit=True, site="S002")


def test_an_unknown_status_is_shown_but_chooses_nothing(sample):
    odd = gs.join_results(sample, pd.DataFrame({"site_id": ["S004"], "status": STATUSES[3:]}))
    gs.write(odd, "crew.gpx")
    assert (gpx().waypoints[3].symbol, gpx().waypoints[6].symbol) == ("Information", "Flag, Red")
    with pytest.raises(gs.TableError, match=r"'Odd word'.* is not known"):
        gs.write(odd, "today.gpx", to_visit=True)


def length(points):
    return Geod(ellps="WGS84").line_length(*np.transpose(points))


def test_a_route_is_the_shortest_round_trip_to_the_sites_to_visit(sample):
    gs.write(sample, "crew.gpx", route_from="43.8 N, 122.5 W")
    stops = gpx().routes[0].points
    assert sorted(stop.name for stop in stops) == ["S003", "S004", "S005", "S006", "START", "START"]
    start, *sites, end = [(stop.longitude, stop.latitude) for stop in stops]
    assert start == end == (-122.5, 43.8)
    least = min(length([start, *order, start]) for order in itertools.permutations(sites))
    assert length([start, *sites, start]) == pytest.approx(least)
    assert f"{least / 1000:.1f} km by straight lines" in gpx().routes[0].description
    run(program("xmllint"), "--noout", "--schema", shared("reference/gpx11.xsd"), "crew.gpx")


@pytest.mark.parametrize("count", [1, 2, 3, 6])
def test_routes_match_brute_force_far_north_and_across_the_antimeridian(count):
    random = np.random.default_rng(count)
    places = np.column_stack(
        [random.uniform(358, 362, count) % 360 - 180, random.uniform(75, 76, count)]
    )
    start = (179.5, 75.5)
    found = route.Route.through(start, places, np.arange(count))
    least = min(length([start, *order, start]) for order in itertools.permutations(places))
    assert found.meters == pytest.approx(least)
    assert length([start, *places[list(found.stops)], start]) == pytest.approx(least)


def test_a_long_route_goes_round_a_circle():
    angle = np.random.default_rng(1).uniform(0, 2 * np.pi, 40)
    places = 0.1 * np.column_stack([np.cos(angle), np.sin(angle)])
    stops = list(route.Route.through((0.1, 0.0), places, np.arange(40)).stops)
    assert np.argsort(angle).tolist() in (stops, stops[::-1])


@pytest.mark.parametrize("start", ["ramp", "-122.5,43.8", "43.8", (1, 2, 3)])
def test_a_bad_start(sample, start):
    with pytest.raises(gs.FileError, match="latitude and then a longitude"):
        gs.write(sample, "crew.gpx", route_from=start)
