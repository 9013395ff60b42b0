"""From synthetic tracks, whose true distances are known, to a transect."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

import geosample as gs
from tests.catalog import ORIGIN, UTM, shared

OUT = np.arange(0, 10_001, 25.0)


def track(x, y=0.0, **columns):
    """A track in UTM, whose salinity is its distance east in km."""
    x, y = np.broadcast_arrays(np.asarray(x, float), y)
    times = pd.date_range("2024-05-01", periods=len(x), freq="5s")
    points = gpd.points_from_xy(x + ORIGIN[0], y + ORIGIN[1], crs=UTM)
    return gpd.GeoDataFrame({"time": times, "salinity": x / 1000} | columns, geometry=points)


def assert_straight(line, length=10_000, error=0.0):
    assert line.length == pytest.approx(length, abs=error + 1e-6)
    records = line.values
    np.testing.assert_allclose(records["salinity"] * 1000, records["distance_m"], atol=error + 1e-6)


def test_each_marker_takes_the_nearest_record_whatever_the_speed():
    x = np.r_[0:3000:7.0, 3000:10_001:70.0]
    given = track(x)
    before = given.copy()
    line = gs.pilot.transect(given, resolution=101.37)
    markers = np.arange(0, 10_000, 101.37)
    nearest = x[np.abs(x - markers[:, None]).argmin(axis=1)]
    np.testing.assert_allclose(line.values["distance_m"], markers)
    np.testing.assert_allclose(line.values["salinity"] * 1000, nearest, atol=1e-6)
    np.testing.assert_allclose(line.values.geometry.x - ORIGIN[0], markers, atol=1e-6)
    pd.testing.assert_frame_equal(given, before)


@pytest.mark.parametrize("jitter", [0, 3])
def test_a_stop_adds_no_distance(jitter):
    noise = np.random.default_rng(1).normal(0, jitter, (2, 3000))  # as sailed, 16 km
    x = np.r_[OUT[:200], 5000 + noise[0], OUT[200:]]
    y = np.r_[0 * OUT[:200], noise[1], 0 * OUT[200:]]
    with pytest.warns(gs.GeosampleWarning, match="stopped or crept"):
        line = gs.pilot.transect(track(x, y), resolution=100)
    assert_straight(line, error=25 * bool(jitter))  # one step between records
    assert line.events["records"].sum() == pytest.approx(3000, rel=0.05)
    np.testing.assert_allclose(line.events["start_m"], 5000, atol=25)


def test_a_gap_stays_empty():
    with pytest.warns(gs.GeosampleWarning, match="1 gap"):
        line = gs.pilot.transect(track(OUT[(OUT <= 4000) | (OUT >= 6000)]), resolution=100)
    assert line.length == pytest.approx(10_000)
    empty = line.values["distance_m"][line.values["salinity"].isna()]
    assert list(empty) == list(range(4200, 5801, 100))
    assert line.events[["kind", "start_m", "end_m"]].to_numpy().tolist() == [["gap", 4150, 5850]]


def test_a_long_gap_warns_that_errors_are_understated():
    with pytest.warns(gs.GeosampleWarning, match="less precise than stated"):
        gs.pilot.transect(track(OUT, salinity=np.where(OUT < 5000, OUT, np.nan)))


def test_a_gap_in_one_variable_is_named():
    line = gs.pilot.transect(track(OUT, chla=np.where(OUT < 2000, np.nan, OUT % 700)))
    assert line.events["variable"].tolist() == ["chla"]
    assert line.values["salinity"].notna().all()


@pytest.mark.parametrize(
    "x",
    [
        np.r_[OUT, OUT[::-1]],
        np.r_[OUT[:240], OUT[240:120:-1], OUT[120:]],
        np.r_[OUT, OUT[::-1], OUT],
    ],
)
def test_water_passed_twice_counts_once(x):
    first = x >= np.maximum.accumulate(np.r_[-1, x[:-1]]) + 1
    given = track(x, np.where(first, 0, 5.0))
    given["salinity"] += np.where(first, 0, 50)  # the tide has turned
    with pytest.warns(gs.GeosampleWarning, match="doubled back once"):
        line = gs.pilot.transect(given, resolution=100)
    assert_straight(line, error=25)


def test_a_side_trip_counts_once_and_breaks_the_line():
    side = np.arange(25, 2001, 25.0)
    x = np.r_[OUT[:201], np.full(160, 5000), OUT[201:]]
    y = np.r_[np.zeros(201), side, side[::-1] - 25, np.zeros(200)]
    line = gs.pilot.transect(track(x, y))
    assert line.length == pytest.approx(12_000, abs=2 * line.tolerance)
    (shape,) = gs.pilot.transect_strata(line, strata=1).frame.geometry
    assert len(shape.geoms) == 2
    assert shape.length == pytest.approx(line.length)


def test_a_crossing_is_not_doubling_back():
    corners = np.array([[0, 0], [6000, 0], [6000, 2000], [3000, 2000], [3000, -3000]])
    along = np.arange(0, 16_001, 25)
    x, y = (np.interp(along, [0, 6000, 8000, 11_000, 16_000], axis) for axis in corners.T)
    line = gs.pilot.transect(track(x, y))
    assert line.length == pytest.approx(16_000)
    assert line.events.empty


def test_a_return_beyond_the_tolerance_is_pointed_out():
    given = track(np.r_[OUT, OUT[::-1]], np.repeat([0, 120.0], len(OUT)))
    with pytest.warns(gs.GeosampleWarning, match="raise tolerance"):
        assert gs.pilot.transect(given).length > 20_000
    assert gs.pilot.transect(given, tolerance=250).length == pytest.approx(10_000, abs=250)


def test_unsorted_rows_are_sorted_by_time_or_refused():
    mixed = track(OUT).sample(frac=1, random_state=1)
    with pytest.warns(gs.GeosampleWarning, match="sorted by 'time'"):
        assert_straight(gs.pilot.transect(mixed))
    with pytest.raises(gs.TableError, match="not in the order sailed"):
        gs.pilot.transect(mixed.drop(columns="time"))
    numbered = mixed.drop(columns="time").assign(ping=mixed.index)
    assert_straight(gs.pilot.transect(numbered, time="ping"))


def test_a_date_and_a_time_of_day_pass_midnight():
    moment = pd.Series(pd.date_range("2024-05-01 23:50", periods=len(OUT), freq="5s"))
    given = track(OUT, time=moment.dt.strftime("%H:%M:%S"), Date=moment.dt.normalize())
    assert_straight(gs.pilot.transect(given.sample(frac=1, random_state=1)))
    assert_straight(gs.pilot.transect(given.drop(columns="Date")))


def test_lost_and_wild_fixes_are_left_out():
    y = np.zeros(len(OUT))
    y[[0, 101, 102]] = 50_000
    given = track(OUT, y)
    given.loc[50, "geometry"] = None
    with pytest.warns(gs.GeosampleWarning) as notes:
        line = gs.pilot.transect(given)
    assert line.length == pytest.approx(9975)
    assert "1 record with no position" in str(notes[0].message)
    assert "3 records with a position far" in str(notes[1].message)


def test_campaigns_share_one_course_whichever_way_they_ran():
    north = track(OUT, campaign="May")
    south = track(np.r_[11_000:10_000:-25, OUT[:80:-1]], 60.0, campaign="June")
    line = gs.pilot.transect(pd.concat([north, south]), resolution=100)
    assert line.length == pytest.approx(10_000)
    records = line.values.dropna()
    np.testing.assert_allclose(records["salinity"] * 1000, records["distance_m"], atol=150)
    assert records.groupby("campaign")["distance_m"].min().to_dict() == {"June": 1900, "May": 0}
    assert set(line.events["kind"]) == {"gap", "off course"}


@pytest.mark.parametrize("start", [179.9, pytest.param(-124.0, marks=pytest.mark.slow)])
def test_degrees_are_measured_on_the_ellipsoid(start):
    lon = (start + np.linspace(0, 0.4, 300) + 180) % 360 - 180
    points = gpd.points_from_xy(lon, np.full(300, 60.0), crs=4326)
    line = gs.pilot.transect(gpd.GeoDataFrame({"chla": np.arange(300.0)}, geometry=points))
    assert line.length == pytest.approx(Geod(ellps="WGS84").line_length(lon, points.y), rel=1e-6)
    east = gs.pilot.transect_stations(line, 8, seed=1).geometry.x
    assert east.abs().max() <= 180
    np.testing.assert_allclose(np.diff(east) % 360, 0.05, rtol=1e-5)
    frame = gs.pilot.transect_strata(line, strata=2).frame
    extent = gs.draw(frame, 4, seed=1).extent["extent"].sum()
    assert extent == pytest.approx(line.length / 1000, rel=1e-5)


def test_twenty_records_are_enough():
    assert_straight(gs.pilot.transect(track(np.arange(20) * 110.0)), length=2090)


def test_feet_become_meters():
    assert gs.pilot.transect(track(OUT).to_crs(2913)).length == pytest.approx(10_000, rel=1e-3)


def test_useless_variables_are_left_out_unless_named():
    given = track(OUT, flat=3.0, empty=np.nan, speed_kn=OUT % 7, count=np.arange(len(OUT)))
    with pytest.warns(gs.GeosampleWarning) as notes:
        assert gs.pilot.transect(given).variables == ("salinity",)
    assert all(name in str([n.message for n in notes]) for name in ("flat", "empty", "speed_kn"))
    assert gs.pilot.transect(given, variables="Speed kn").variables == ("speed_kn",)
    with pytest.raises(gs.TableError, match=r"(?s)'flat' is 3 everywhere.*'empty' has no values"):
        gs.pilot.transect(given, variables=["flat", "empty"])


def test_a_variable_that_is_constant_on_one_campaign():
    campaigns = pd.concat([track(OUT, cruise=1), track(OUT, cruise=2, salinity=5.0)])
    with pytest.warns(gs.GeosampleWarning, match="on campaign '2' never varies"):
        line = gs.pilot.transect(campaigns)
    assert gs.pilot.stations_needed(line)["campaign"].tolist() == ["1"]


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        (track(OUT[:4]), {}, "4 usable records"),
        (track(OUT[:19]), {"records": "underway"}, "19 usable records"),
        (track(OUT[:0]), {}, "no records"),
        (track(0 * OUT, chla=OUT), {}, "stays within 0 m"),
        (track(OUT, salinity=1.0), {}, "No measurement"),
        (pd.DataFrame({"a": [1]}), {}, "no geometry"),
        (track(OUT), {"resolution": 2000}, "6 markers"),
        (track(OUT), {"resolution": 1e-9}, "coarser resolution"),
        (track(OUT), {"resolution": -1, "tolerance": "x"}, "2 problems"),
        (track(OUT), {"tolerance": 9000}, "lower the tolerance"),
        (track(OUT), {"variables": "salinty"}, "did you mean 'salinity'"),
        (track(OUT, when="noon"), {"time": "when"}, "must hold dates"),
        (track(OUT, chla="<0.05"), {"variables": "chla"}, "must hold numbers"),
        (
            track(OUT, chla=np.where(OUT % 2000, np.nan, OUT)),
            {"variables": "chla", "resolution": 500},
            "under 20",
        ),
    ],
)
def test_mistakes(given, options, message):
    with pytest.raises(gs.GeosampleError, match=message):
        gs.pilot.transect(given, **options)


@pytest.mark.slow
def test_the_columbia_plume():
    given = gs.read_table(
        shared("data/surveys/columbia_plume_track.csv"), x="lon", y="lat", crs=4326
    )
    line = gs.pilot.transect(given)
    assert line.variables == ("SALINITY", "OCEAN TEMP", "BULK RED")
    assert set(line.events["kind"]) == {"stop", "gap", "doubling back"}
    # Independently: the area within a tolerance of the track, over the width of that band.
    path = gpd.GeoSeries([shapely.LineString(given.to_crs(32610).get_coordinates())])
    swept = path.buffer(line.tolerance).area.item() / (2 * line.tolerance)
    assert line.length == pytest.approx(swept, rel=0.02)
    shuffled = gs.pilot.transect(given.sample(frac=1, random_state=1))
    pd.testing.assert_frame_equal(shuffled.values, line.values)
