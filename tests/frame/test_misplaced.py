"""Coordinates that are not where they claim give an error or a note. The data are synthetic."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geosample as gs
from geosample.frame.crs import reproject
from geosample.frame.datum import really_moved
from geosample.frame.inspection import inspect
from geosample.io.tables.coordinates import with_points
from tests.io.frames.streams import stream_all

PONDS = np.array([[-123.1, 44.5], [-123.2, 44.6], [-123.0, 44.4], [-123.15, 44.45], [-123, 44.6]])
CLARKE = "+proj=longlat +ellps=clrk66 +type=crs"


def points(xy, crs):
    return gpd.GeoDataFrame(geometry=shapely.points(xy), crs=crs)


def problems(frame):
    return inspect(frame, [], None).problems


def notes_of(read, *arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        read(*arguments)
    return [str(note.message) for note in caught]


def sites(xy):
    return pd.DataFrame(xy, columns=["x", "y"]).assign(site_id=list("ABCDEFGH"[: len(xy)]))


def test_an_ellipsoid_with_no_datum_is_noted_with_the_likely_shift():
    # By the mean shift of NAD27 it is 96 m, and grids differ from that by a few meters.
    note = gs.draw(points(PONDS, CLARKE), 2, seed=1).notes[0]
    assert note in problems(points(PONDS, CLARKE))
    assert "No shift to WGS 84 is known" in note
    assert 90 <= int(note.split("about ")[1].split()[0]) <= 102
    assert "crs='EPSG:4267'" in note


@pytest.mark.parametrize(
    "crs",
    [4267, 4269, 4326, 26710, 3857, "+proj=utm +zone=10 +ellps=GRS80", "+proj=sinu +R=6371007"],
)
def test_a_datum_that_is_known_or_near_wgs84_is_not_noted(crs):
    assert problems(points(PONDS, 4326).to_crs(crs)) == []


def test_a_shift_that_the_crs_states_is_applied():
    frame = points(PONDS[:1], f"{CLARKE} +towgs84=-8,160,176")
    site = gs.draw(frame, 1, seed=1).sites.iloc[0]
    assert (site["lon"], site["lat"]) == pytest.approx((-123.10118, 44.49981), abs=1e-5)
    assert problems(frame) == []


@pytest.mark.parametrize("streamed", [False, True])
def test_degrees_under_a_projected_prj_are_refused(streamed, tmp_path, monkeypatch):
    line = gpd.GeoDataFrame(geometry=[shapely.LineString(PONDS)], crs=26910)
    line.to_file(path := tmp_path / "a.shp")
    if streamed:
        stream_all(monkeypatch)
    with pytest.raises(gs.FrameError, match="look like longitude and latitude.*EPSG:4326"):
        gs.draw(path, 2, seed=1)
    assert len(gs.draw(path, 2, seed=1, crs=4326).sites) == 2


def test_what_may_be_degrees_is_noted(tmp_path):
    assert "look like longitude and latitude" in problems(points(PONDS, 3857))[0]
    points(PONDS, 26910).to_file(path := tmp_path / "a.gpkg")
    assert "a.gpkg look like longitude" in notes_of(gs.read_table, path)[0]


@pytest.mark.parametrize("crs", [4326, 4269])
@pytest.mark.parametrize(
    ("stray", "words"),
    [
        ((0, 0), "at site F are 0, 0"),
        ((123.3, 44.5), "longitude at site F is far .* -123.3 for 123.3.*lost minus"),
        ((-123.1, -44.5), "latitude at site F is far .*stray minus"),
    ],
)
def test_a_stray_site_is_named_once(stray, words, crs, tmp_path):
    table = sites([*PONDS, stray])
    with pytest.warns(gs.GeosampleWarning, match=words) as caught:
        located = with_points(table, "x", "y", crs)
    assert len(caught) == 1
    located.to_file(path := tmp_path / "a.gpkg")
    assert notes_of(gs.read_table, path) == [str(caught[0].message)]


def test_a_planar_site_at_the_origin():
    assert "site F are 0, 0" in notes_of(with_points, sites([*PONDS * 1e4, (0, 0)]), "x", "y")[0]


@pytest.mark.parametrize(
    ("xy", "crs"),
    [
        ([(0, 0), (0, 10), (10, 0), (10, 10)], None),  # a plot with a corner at the origin
        ([(-1.2, 52), (-0.8, 52.2), (-0.5, 51.9), (0.7, 52.1)], 4326),  # across Greenwich
        ([(178, -17), (178.5, -17.2), (179, -16.8), (-178.6, -17)], 4326),  # across 180
        ([(33, -1.5), (32.5, -2), (34, -1), (33.2, 0.3)], 4326),  # across the equator
        ([(-157, 21), (-122, 47), (-70, 43), (-81, 25), (144.8, 13.4), (-170.7, -14.3)], 4326),
    ],
)
def test_sites_that_are_rightly_placed_are_not_noted(xy, crs):
    assert notes_of(with_points, sites(xy), "x", "y", crs) == []


@pytest.mark.parametrize(
    ("xy", "words"),
    [
        ((-1230645, 443015), r"\(ddmmss\), in which 443015 is 44.504167"),
        ((-12306.75, 4430.25), r"\(ddmm.mm\), in which 4430.25 is 44.504167"),
        ((492_051, 4_927_412), "Correct them, or if they are meters or feet"),
    ],
)
def test_packed_degrees_are_named(xy, words):
    with pytest.raises(gs.TableError, match=words):
        with_points(sites([xy]), "x", "y", 4326)


def shifted(degrees, meters):
    east, north = degrees.T
    return np.column_stack(Geod(ellps="WGS84").fwd(east, north, 0 * east, meters + 0 * east)[:2])


@pytest.mark.parametrize("install", ["this", "a grid", "no shift"])
def test_another_proj_install_moves_no_site_and_hides_no_move(install):
    crs, here = points(PONDS, 4267).crs, reproject(PONDS, points(PONDS, 4267).crs)
    drawn = {"this": here, "a grid": shifted(here, 18), "no shift": PONDS}[install]
    for meters, expected in ((0, []), (40, [2])):
        xy = shifted(PONDS, np.array([0, 0, meters, 0, 0]))
        suspects = (np.abs(reproject(xy, crs) - drawn) > 1e-4).any(axis=1)
        assert suspects.all() == (install != "this")
        assert np.flatnonzero(really_moved(suspects, xy, crs, drawn)).tolist() == expected


@pytest.mark.parametrize(("crs", "meters"), [(4269, 18), (4267, 500)])
def test_sites_that_all_moved_further_than_a_datum_explains(crs, meters):
    crs = points(PONDS, crs).crs
    drawn = shifted(reproject(PONDS, crs), meters)
    assert really_moved(np.ones(5, dtype=bool), PONDS, crs, drawn).all()


def test_a_record_from_another_proj_install(tmp_path):
    sample = gs.draw(points(PONDS, 4267), 5, seed=1)
    sample.sites[["lon", "lat"]] = shifted(sample.sites[["lon", "lat"]].to_numpy(), 18)

    def moves(name):
        notes = notes_of(gs.write, sample, tmp_path / f"{name}.gpkg")
        notes += notes_of(gs.write, sample, tmp_path / f"{name}.gpx")
        notes += notes_of(gs.read_sample, tmp_path / f"{name}.gpkg")
        return [note for note in notes if " moved at " in note]

    assert moves("as drawn") == []
    sample.sites.loc[0, "geometry"] = shapely.Point(-123.3, 44.5)
    found = moves("edited")
    assert len(found) >= 2
    assert all(f"at site {sample.sites['site_id'][0]}." in note for note in found)


def test_a_projected_crs_for_a_file_in_degrees_has_one_note(tmp_path):
    points(PONDS, 4326).to_file(path := tmp_path / "a.gpkg")
    for read in (lambda: gs.read_frame(path, crs=3857), lambda: gs.draw(path, 2, crs=3857)):
        notes = [note for note in notes_of(read) if "distorts" not in note]
        assert len(notes) == 1
        assert "look like longitude and latitude" in notes[0]


@pytest.mark.parametrize(
    ("stray", "said"), [((0, 0), "at 0, 0"), ((123.1, 44.5), "other sign of longitude")]
)
def test_a_stray_point_of_a_frame(stray, said, tmp_path, monkeypatch):
    assert not problems(points(PONDS, 4326))
    frame = points(np.insert(PONDS, 3, stray, axis=0), 4326)
    (problem,) = problems(frame)
    assert "1 feature (index 3)" in problem
    assert said in problem
    frame.get_coordinates().to_csv(tmp_path / "a.csv", index=False)
    notes = notes_of(lambda: gs.draw(tmp_path / "a.csv", 2, seed=1, crs=4326))
    assert [note for note in notes if "far from" in note or "outside" in note] == [problem]
    frame.to_file(tmp_path / "a.gpkg")
    stream_all(monkeypatch, rows=2)
    assert problem in gs.draw(tmp_path / "a.gpkg", 2, seed=1).notes
