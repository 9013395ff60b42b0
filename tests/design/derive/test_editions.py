"""Move a sample to a new edition of a synthetic frame, whose lengths and areas are known."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from geosample._workflows.update_frame import _updated
from tests.montecarlo import assert_mean
from tests.seasons import hearing

CRS, EAST, NORTH = 26910, 500_000, 5_000_000
YEARLY = gs.Schedule("[1-1]", start=2025)


def layer(shapes, **columns):
    moved = shapely.transform(np.array(shapes), lambda xy: xy + np.array([EAST, NORTH]))
    return gpd.GeoDataFrame(columns, geometry=moved, crs=CRS)


def stream(row, start=0, end=2000):
    return shapely.LineString([(start, 500 * row), (end, 500 * row)])


def zigzag(row):
    """Return the stream with a bend every 12 m, which makes it 13/12 as long."""
    x = np.linspace(0, 1992, 167)
    return shapely.LineString([*zip(x, 500 * row + np.arange(167) % 2 * 5.0, strict=True)])


def streams(rows):
    return layer([stream(row) for row in rows], zone=["a" if row < 5 else "b" for row in rows])


OLD = streams(range(10))
#: Drops two streams, and adds three.
NEW = streams(range(2, 13))


def sums(update):
    return update.changes[["kept", "dropped", "added"]].sum().tolist()


def km(frame):
    return frame.length.sum() / 1000


def visited(sample, y=1.0):
    due = sample.sites[sample.sites["site_use"] == "base"]
    results = due[["site_id"]].assign(status="Sampled", y=y(due) if callable(y) else y)
    return gs.adjust_weights(gs.join_results(sample, results))


@pytest.fixture(scope="module")
def drawn():
    return gs.draw(OLD, gs.Design(80, over=40, stratum="zone", panels=YEARLY), seed=1)


@pytest.fixture(scope="module")
def moved(drawn):
    return gs.update_frame(drawn, NEW, from_period=2027)


def test_the_same_lines_drawn_otherwise_change_nothing(drawn):
    halves = [stream(row, *ends) for row in range(10) for ends in ((703, 0), (703, 2000))]
    split = layer(halves, zone=np.repeat(["a", "b"], 10))
    split.geometry = split.translate(3, 4)
    for frame in (split.to_crs(4326), split.dissolve("zone").reset_index()):
        update = _updated(drawn, frame)
        assert sums(update) == pytest.approx([20, 0, 0], abs=0.01)
        columns = ["site_id", "site_use", "use_order", "stratum", "panel", "lon", "design_wt"]
        pd.testing.assert_frame_equal(update.sample.sites[columns], drawn.sites[columns], rtol=1e-3)


def test_sites_are_kept_retired_and_added(drawn, moved):
    assert sums(_updated(drawn, NEW)) == pytest.approx([16, 4, 6], abs=1e-6)
    old, new = (each.sites.set_index("site_id") for each in (drawn, moved))
    kept = old.index[old.geometry.y >= NORTH + 1000]
    assert list(new.index[new["first_edition"] == 1]) == list(kept)
    columns = ["panel", "stratum", "design_wt", "lon", "lat"]
    pd.testing.assert_frame_equal(new.loc[kept, columns], old.loc[kept, columns])
    added = new.drop(kept)
    assert added.index.tolist() == [f"SE2-{number:03}" for number in range(1, 37)]
    assert (added.geometry.y >= NORTH + 5000).all()
    assert added["site_use"].value_counts().to_dict() == {"base": 24, "over": 12}
    assert added["panel"].value_counts().tolist() == [18, 18]
    assert added["design_wt"].tolist() == pytest.approx([0.25] * 36)
    assert new["weight"].sum() == pytest.approx(22)


@pytest.mark.slow
def test_each_period_is_on_its_own_edition_through_a_file(drawn, moved, tmp_path):
    gs.write(moved, tmp_path / "moved.gpkg")
    read = gs.read_sample(tmp_path / "moved.gpkg")
    pd.testing.assert_frame_equal(gs.for_period(read, 2026).sites, gs.for_period(drawn, 2026).sites)
    assert visited(gs.for_period(read, 2027)).sites["weight"].sum() == pytest.approx(22)
    longer = gs.extend(read, NEW, over=44)
    assert len(gs.for_period(longer, 2026).sites) == len(gs.for_period(drawn, 2026).sites)
    more = longer.sites.iloc[len(read.sites) :]
    assert more["site_id"].min() == "SE2-037"
    assert ((more["first_edition"] == 2) == (more.geometry.y >= NORTH + 5000)).all()
    assert (more["first_edition"] == 2).sum() == pytest.approx(12, abs=1)
    assert more["design_wt"].tolist() == pytest.approx([0.25] * 44)


def test_no_id_returns_with_a_stream_that_comes_back(drawn, moved):
    back = gs.update_frame(moved, OLD, from_period=2029)
    assert back.extent["extent"].tolist() == pytest.approx([10, 10])
    again = gs.update_frame(gs.update_frame(moved, streams(range(2, 10))), NEW).sites
    for sites in (back.sites, again):
        newest = sites[sites["first_edition"] > 2]
        assert len(newest) > 20
        assert set(newest["site_id"]).isdisjoint([*drawn.sites["site_id"], *moved.sites["site_id"]])


def test_a_longer_line_gives_its_sites_more_weight(drawn):
    new = layer([zigzag(row) if row < 2 else stream(row) for row in range(10)], zone=OLD["zone"])
    sites = gs.update_frame(drawn, new).sites
    bent = sites.geometry.y < NORTH + 750
    assert sites["design_wt"][bent].tolist() == pytest.approx([0.25 * 13 / 12] * bent.sum(), 0.01)
    assert sites["design_wt"][~bent].tolist() == pytest.approx([0.25] * (~bent).sum())


def test_a_tributary_a_side_channel_and_a_longer_head_are_added(drawn):
    mouth, side = [(900, 0), (900, 300)], [(200, 520), (1200, 520)]
    lines = [*map(stream, range(9)), stream(9, 0, 2400), *map(shapely.LineString, (mouth, side))]
    new = layer(lines, zone=[*OLD["zone"], "a", "a"])
    assert sums(_updated(drawn, new)) == pytest.approx([20, 0, 1.7], abs=0.011)
    assert sums(_updated(gs.draw(new, 40, seed=1), OLD)) == pytest.approx([20, 1.7, 0], abs=0.011)


def test_sites_keep_their_strata_and_take_the_new_labels(drawn):
    new = NEW.assign(zone=["a"] * 5 + ["b"] * 4 + ["c"] * 2)
    with pytest.warns(gs.GeosampleWarning) as notes:
        sample = gs.update_frame(drawn, new)
    said = " ".join(str(note.message) for note in notes)
    assert "gives 4 km another value of 'zone'" in said
    assert "no density for 'c'" in said
    assert sample.extent["extent"].tolist() == pytest.approx([6, 16])
    sites = sample.sites
    row = ((sites.geometry.y - NORTH) / 500).round().astype(int)
    assert sites["zone"].tolist() == new["zone"].to_numpy()[row - 2].tolist()
    assert sites["stratum"].tolist() == np.where(row < 5, "a", "b").tolist()
    assert sums(_updated(sample, new)) == pytest.approx([22, 0, 0], abs=1e-6)


def test_polygons_are_cut_exactly():
    old = layer([shapely.box(0, 0, 2000, 1000), shapely.box(2000, 0, 4000, 1000)])
    sample = gs.draw(old, gs.Design(40, over=20), seed=1)
    update = _updated(sample, layer([shapely.box(1000, 0, 6000, 1000)]).to_crs(3310))
    assert sums(update) == pytest.approx([3, 1, 2], abs=1e-3)
    sites = gs.extend(update.sample, old, over=10).sites
    x = sites.geometry.x - EAST
    assert x.min() > 1000
    assert ((x > 4000) == (sites["first_edition"] == 2)).all()
    assert sites["weight"].sum() == pytest.approx(5, abs=1e-3)


@pytest.mark.parametrize("shape", ["point", "lake", "line"])
def test_units_are_paired_one_to_one(shape):
    def units(numbers, shift=0):
        places = shapely.points([(300 * k + shift, 0) for k in numbers])
        lines = [shapely.LineString([(p.x, -90), (p.x, 90)]) for p in places]
        shapes = {"point": places, "lake": shapely.buffer(places, 80), "line": lines}[shape]
        return layer(shapes, number=list(numbers))

    sample = gs.draw(units(range(40)), gs.Design(10, over=10, discrete=True), seed=1)
    update = _updated(sample, units(range(59, 7, -1), shift=6))
    assert sums(update) == [32, 8, 20]
    sites = gs.extend(update.sample, None, over=12).sites
    assert sites["number"].is_unique
    assert ((sites["number"] >= 40) == (sites["first_edition"] == 2)).all()
    assert sites["number"].tolist() == ((sites.geometry.x - EAST) / 300).round().tolist()
    assert sites["weight"].sum() == pytest.approx(52)


def test_the_filter_and_the_steps_are_repeated(tmp_path):
    OLD.to_file(tmp_path / "old.gpkg")
    NEW.to_file(tmp_path / "new.gpkg")
    reserve = layer([shapely.box(-10, -10, 500, 9000)])
    sample = gs.draw(tmp_path / "old.gpkg", 20, seed=1, where="zone = 'b'", exclude=reserve)
    for new in (tmp_path / "new.gpkg", NEW):
        assert sums(_updated(sample, new)) == pytest.approx([7.5, 0, 4.5], abs=1e-6)


def test_a_record_with_no_frame_needs_the_old_one(drawn):
    bare = replace(drawn, frame=None)
    with pytest.raises(gs.FrameError, match="old_frame"):
        gs.update_frame(bare, NEW)
    with pytest.raises(gs.FrameError, match="not the one that the sample is on"):
        gs.update_frame(bare, NEW, old_frame=NEW)
    assert sums(_updated(bare, NEW, old_frame=OLD)) == pytest.approx([16, 4, 6], abs=1e-6)


def test_an_edition_that_shares_almost_nothing_is_refused(drawn, tmp_path):
    record, far, out = (tmp_path / name for name in ("sites.gpkg", "far.gpkg", "out.gpkg"))
    gs.write(drawn, record)
    before = record.read_bytes()
    OLD.set_geometry(OLD.translate(0, 120)).to_file(far)
    with pytest.raises(gs.FrameError, match=r"shares almost nothing.*tolerance"):
        gs.run("update-frame", record, far, output=out)
    assert record.read_bytes() == before
    assert not out.exists()
    assert sums(_updated(drawn, far, tolerance=150)) == pytest.approx([20, 0, 0], abs=1e-6)
    with pytest.raises(gs.FrameError, match="cannot be measured"):
        gs.update_frame(drawn, OLD.set_geometry(OLD.buffer(10)))


def level(year):
    """Return results that rise by 1 a year, and are far off on what was dropped or added."""

    def at(sites):
        row = (sites.geometry.y - NORTH) / 500
        return year - 2025 + 100.0 * (row > 9.5) - 100.0 * (row < 1.5)

    return at


@pytest.mark.slow
def test_change_and_trend_are_of_the_shared_part(drawn, moved, tmp_path):
    years = {year: visited(gs.for_period(moved, year), level(year)) for year in range(2025, 2029)}
    for year, sample in years.items():
        gs.write(sample, tmp_path / f"{year}.csv")
    files = sorted(tmp_path.glob("*.csv"))
    change = gs.run("change", files[0], files[3], variable="y")
    assert change.value["estimate"].item() == pytest.approx(3)
    assert "different editions" in " ".join(change.notes)
    visits = pd.concat(
        each.sites.dropna(subset="y")[["site_id", "y"]].assign(year=year)
        for year, each in years.items()
    )
    visits = pd.DataFrame(visits.to_dict("list"))  # which remembers nothing
    own = [gs.Survey(each).mean("y")["estimate"].item() for each in years.values()]
    stacked = gs.run("trend", files, variable="y")
    assert stacked.value["estimate"].tolist() == pytest.approx([*own, 1])
    assert "different editions" in " ".join(stacked.notes)
    for record in (moved, gs.update_frame(drawn, NEW)):  # with no date, the visits show it
        monitoring = gs.Monitoring(visits, sites=record)
        assert monitoring.status("y")["estimate"].tolist() == pytest.approx(own)
        assert monitoring.trend("y")["estimate"].item() == pytest.approx(1)
        assert monitoring.site_trend("y")["estimate"].item() == pytest.approx(1)

    earlier = "".join(f'[earlier."{year}"]\nsites = "{year}.csv"\n' for year in (2025, 2026))
    text = f'sites = "2028.csv"\ncycle = "2028"\n{earlier}[indicators.y]\n'
    (tmp_path / "assessment.toml").write_text(text, encoding="utf-8")
    gs.run("assess", tmp_path / "assessment.toml", output=tmp_path / "found.csv")
    found = pd.read_csv(tmp_path / "found.csv").groupby("statistic")["estimate"].last()
    assert found[["mean_change", "mean_trend"]].tolist() == pytest.approx([2, 1])


def test_a_cycle_over_two_editions_describes_the_later(drawn):
    sample = gs.update_frame(drawn, NEW, from_period=2026)
    years = [
        visited(gs.for_period(sample, year), level(2025)).sites.assign(year=year)
        for year in (2025, 2026)
    ]
    results = pd.concat(years).dropna(subset="y")[["site_id", "year", "status", "y"]]
    retired = (years[0]["y"] < 0).sum()
    with pytest.warns(gs.GeosampleWarning, match=f"Earlier results of {retired} sites are left"):
        cycle = gs.adjust_weights(gs.join_results(sample, results))
    # Only the second year saw the added 6 km, and stands for all of it.
    assert gs.Survey(cycle).total("y")["estimate"].item() == pytest.approx(600)
    assert cycle.sites["weight"].sum() == pytest.approx(22)
    with pytest.raises(gs.TableError, match="spans editions"):
        gs.Survey(cycle).mean("y", by="panel")


def test_replacements_that_a_year_added_on_the_old_edition(drawn, moved, tmp_path):
    year = gs.extend(gs.for_period(drawn, 2025), OLD, over=20)
    sheet = year.sites.assign(status="Sampled", y=year.sites["use_order"])
    with pytest.warns(gs.GeosampleWarning, match="The record lacks 20 replacements"):
        without = gs.adjust_weights(gs.join_results(moved, sheet)).sites
    assert (without["weight"] > 0).sum() == len(year.sites) - 20
    assert without["weight"].sum() == pytest.approx(km(OLD), rel=1e-3)
    first = gs.Survey(gs.adjust_weights(gs.join_results(year, sheet)))
    with pytest.warns(gs.GeosampleWarning, match="did not know of replacement sites S.X"):
        gs.change(first, gs.Survey(visited(gs.for_period(moved, 2027))), "y")

    paths = [tmp_path / f"{name}.gpkg" for name in ("all", "new", "more", "updated")]
    gs.write(drawn, paths[0])
    NEW.to_file(paths[1])
    gs.write(year, paths[2])
    told = gs.run("update-frame", *paths[:2], from_period=2027, results=paths[2], output=paths[3])
    assert told.value.sites["status"].isna().all()
    assert set(gs.for_period(told.value, 2025).sites["site_id"]) >= set(sheet["site_id"])
    with hearing() as notes:
        gs.change(first, gs.Survey(visited(gs.for_period(told.value, 2027))), "y")
    assert "did not know" not in " ".join(notes)


def test_another_draw_is_compared_whole(moved):
    other = gs.Survey(visited(gs.draw(NEW, 44, seed=5), level(2025)))
    later = gs.Survey(visited(gs.for_period(moved, 2027), level(2027)))
    means = [each.mean("y")["estimate"].item() for each in (other, later)]
    assert gs.change(other, later, "y")["estimate"].item() == pytest.approx(means[1] - means[0])


@pytest.mark.slow
def test_a_small_part_has_its_share_of_every_first_part_of_the_list():
    """A part that is due 0.4 base sites gets them on average, among the first and the last."""
    new = layer([*map(stream, range(10)), stream(11, 0, 400)])
    counts = []
    for seed in range(150):
        sites = gs.update_frame(gs.draw(OLD, gs.Design(20, over=30), seed=seed), new).sites
        added = sites[sites["first_edition"] == 2]
        is_base = added["site_use"] == "base"
        counts.append(
            [is_base.sum(), (~is_base).sum(), *((added["use_order"] <= k).sum() for k in (10, 35))]
        )
    assert_mean(counts, np.array([0.4, 0.6, 10 / 51, 35 / 51]))
