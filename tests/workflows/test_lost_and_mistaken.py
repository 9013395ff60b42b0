"""Mistakes that would otherwise give a wrong number with no note. The tables are synthetic."""

import warnings

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

import geosample as gs

SITES = pd.DataFrame(
    {
        "site_id": [f"S{number}" for number in range(12)],
        "zone": ["Shallow"] * 6 + ["Deep"] * 6,
        "wgt": [30.0] * 6 + [10.0] * 6,
        "status": "Sampled",
        "depth": [4, 5, 6, 4, 5, 6, 30, 31, 32, 30, 31, 32],
        "x": np.arange(12) * 1000.0,
        "y": np.arange(12) % 5 * 1000.0,
    }
)
LAB = SITES[["site_id"]].assign(ph=7.0)
WEIGHTED = gs.adjust_weights(SITES, stratum="zone")
VISITS = pd.concat([LAB.assign(year=year, ph=np.arange(12) + year) for year in (2020, 2021, 2022)])
LOST = "no longer says how"


def notes_of(call, about):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [str(each.message) for each in caught if about in str(each.message)]


@pytest.mark.parametrize(
    "use",
    [
        lambda table: gs.Survey(table).mean("depth"),
        lambda table: gs.adjust_weights(table, stratum="zone"),
        lambda table: gs.Monitoring(VISITS, sites=table.drop(columns="ph"), stratum="zone"),
        lambda table: gs.pool({"a": table, "b": table}),
        lambda table: gs.write(table, "a.csv", overwrite=True),
    ],
)
def test_a_history_that_a_merge_lost_is_noted(use, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert notes_of(lambda: use(LAB.merge(WEIGHTED)), LOST)
    assert not notes_of(lambda: use(WEIGHTED.merge(LAB)), LOST)


def test_a_file_that_lost_its_history_is_noted_until_the_strata_are_named(tmp_path):
    LAB.merge(WEIGHTED).to_csv(tmp_path / "a.csv", index=False)
    table = gs.read_table(tmp_path / "a.csv")
    assert notes_of(lambda: gs.Survey(table), LOST)
    assert not notes_of(lambda: gs.Survey(table, stratum="zone"), LOST)
    assert not notes_of(lambda: gs.Survey(table.rename(columns={"zone": "stratum"})), LOST)


def test_tables_that_geosample_makes_have_lost_nothing():
    plain = gs.adjust_weights(SITES.drop(columns="zone"))
    monitoring = gs.Monitoring(VISITS, sites=plain)
    for table in (SITES, plain, monitoring.weighted(2021), gs.pool({"a": plain, "b": plain})):
        assert not notes_of(lambda table=table: gs.Survey(table), LOST)


@pytest.mark.parametrize("value", [SITES["depth"] > 5, np.array([True, False]), "no"])
@pytest.mark.parametrize(
    ("name", "use"),
    [
        ("discrete", lambda **k: gs.Survey(SITES).lakes("depth", area="wgt", **k)),
        ("composite", lambda **k: gs.Monitoring(VISITS, sites=SITES).status("ph", **k)),
        ("multiphase", lambda **k: gs.Monitoring(VISITS, sites=SITES).site_trend("ph", **k)),
        ("overlap", lambda **k: gs.pool({"a": SITES, "b": SITES}, **k)),
        ("overwrite", lambda **k: gs.write(SITES, "a.csv", **k)),
        ("dayfirst", lambda **k: gs.read_table(gs.datasets.path("synthetic_streams.gpkg"), **k)),
        ("equal", lambda **k: gs.subsample(gs.draw(gs.datasets.streams(), 9, seed=1), 4, **k)),
        ("flow", lambda **k: gs.network.distances(None, None, **k)),
    ],
)
def test_a_switch_takes_true_or_false(name, use, value):
    with pytest.raises(gs.GeosampleError, match=f"(?s){name} is .*Give True or False"):
        use(**{name: value})


@pytest.mark.parametrize("name", ["stn", "Sta_ID", "site #", "monitoring_location_id"])
def test_more_names_of_an_id(name):
    table = SITES.rename(columns={"site_id": name})
    with pytest.raises(gs.TableError, match="would count more than once"):
        gs.Survey(pd.concat([table, table[:3]])).total("depth")


def test_repeats_under_any_other_name_are_known_by_their_place():
    table = SITES.rename(columns={"site_id": "pond"})
    twice = pd.concat([table, table[:3]])
    (note,) = notes_of(lambda: gs.Survey(twice).total("depth"), "coordinates of another")
    assert note.startswith("3 rows")
    for fine in (table, twice.assign(site_id=range(15)), twice.assign(station=range(15))):
        assert not notes_of(lambda fine=fine: gs.Survey(fine).total("depth"), "of another")


@pytest.mark.parametrize("name", ["yr", "SampleYear", "DATE_COL", "Visit Number", "round"])
def test_more_names_of_an_occasion(name):
    both = pd.concat([SITES.assign(**{name: year}) for year in (2010, 2015)])
    with pytest.raises(gs.TableError, match="several surveys"):
        gs.Survey(both.assign(site_id=range(24))).total("depth")


@pytest.mark.parametrize(("at", "noted"), [("1,500.5", True), ("1,500", True), ("0.5,100", False)])
def test_a_comma_that_may_lie_within_a_number(at, noted, tmp_path):
    SITES.to_csv(path := tmp_path / "a.csv", index=False)
    run = lambda: gs.run("estimate", sites=path, variable="depth", at=at)  # noqa: E731
    assert bool(notes_of(run, "thousands separator")) == noted


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".geojson", ".shp"])
def test_the_strata_travel_with_a_list_of_a_records_sites(suffix, tmp_path):
    sample = gs.draw(gs.datasets.streams(), gs.Design(12, stratum="basin"), seed=1)
    field = SITES[["status", "depth", "zone"]].assign(site_id=sample.sites["site_id"].to_numpy())
    sample = gs.adjust_weights(gs.join_results(sample, field), stratum="zone")
    path = tmp_path / f"a{suffix}"
    notes = notes_of(lambda: gs.write(sample, path), "stratum='zone'")
    assert len(notes) == (suffix == ".shp")
    if not notes:
        found = gs.Survey(gs.read_table(path), variance="irs").mean("depth")
        named = gs.Survey(sample.sites, stratum="zone", variance="irs").mean("depth")
        assert found["se"].item() == pytest.approx(named["se"].item())


def test_a_copy_of_the_frame_in_another_datum_is_noted():
    rng = np.random.default_rng(1)
    old, others = (
        gpd.GeoDataFrame(geometry=gpd.points_from_xy(*xy), crs=26910)
        for xy in rng.uniform(0, 30_000, (2, 2, 60)) + np.array([[5e5], [5e6]])
    )
    sample = gs.draw(old, 10, seed=1)
    copy = old.set_geometry(old.translate(96, 200))
    assert notes_of(lambda: gs.add_frame(sample, copy), "another datum")
    assert not notes_of(lambda: gs.add_frame(sample, others), "count twice")
