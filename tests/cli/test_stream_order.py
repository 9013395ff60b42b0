"""Stream order in dissolved, clipped, reversed and filtered frames. The frames are synthetic."""

import io
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from geosample._workflows import open_frame
from geosample._workflows.adopt import open_with_frame
from tests.catalog import place, real

OLD = Path(__file__).parents[1] / "promises" / "filtered"
#: Fifteen lines that join in pairs, from the mouth up and the left branch first.
TREE = gpd.read_file(OLD / "tree.geojson")
ORDER = np.array([4, 3, 2, 1, 1, 2, 1, 1, 3, 2, 1, 1, 2, 1, 1])
KM = TREE.length.to_numpy() / 1000
PERENNIAL = (TREE["flow"] == "perennial").to_numpy()
WHERE = "--where \"flow = 'perennial'\""
BY_ORDER = gs.Design(12, stratum="strahler")


@pytest.fixture(autouse=True)
def _files(tmp_path):
    TREE.to_file(tmp_path / "tree.gpkg")
    TREE.dissolve().to_file(tmp_path / "dissolved.gpkg")


def km_by_order(kept=ORDER > 0):
    return pytest.approx(pd.Series(KM[kept]).groupby(ORDER[kept]).sum().to_dict(), rel=1e-6)


def printed(result, column):
    table = pd.read_csv(io.StringIO(result.stdout))
    return dict(zip(table.iloc[:, 0], table[column], strict=True))


def order_at(sites):
    return ORDER[TREE.sindex.nearest(sites.geometry, return_all=False)[1]].tolist()


def test_each_part_of_a_dissolved_network_has_its_own_order(run):
    result = run("network dissolved.gpkg -o network.gpkg")
    assert printed(result, "length_km") == km_by_order()
    assert "each part is a reach of its own" in result.stderr
    reaches = gpd.read_file("network.gpkg", layer="reaches")
    assert reaches["frame_id"].tolist() == [0] * 15
    assert reaches["strahler"].tolist() == order_at(reaches.centroid)


@pytest.mark.parametrize("flags", ["", "--method systematic --reach-length 100", "--keep-frame"])
def test_a_dissolved_network_gives_the_sites_of_its_parts(run, flags):
    for name in ("dissolved", "tree"):
        result = run(f"draw {name}.gpkg --stratum strahler -n 12 --seed 1 {flags} -o {name}_s.gpkg")
        assert printed(result, "extent_km") == km_by_order()
        run(f"extend {name}_s.gpkg --over 4 -o {name}_e.gpkg")
    one, other = (gs.read_sample(f"{name}_e.gpkg").sites for name in ("dissolved", "tree"))
    assert one.geometry.tolist() == other.geometry.tolist()
    assert one["strahler"].tolist() == order_at(one)


def test_a_nested_domain_is_found_among_the_parts():
    frame = TREE.assign(left=np.arange(15) < 8).dissolve("left", as_index=False)
    sample = gs.draw(frame, gs.Design(200, stratum="strahler"), seed=1)
    part = gs.nest(sample, {"a": 40}, domains={"a": "left"}, frame=frame, seed=1)["a"]
    assert part.extent["extent"].sum() == pytest.approx(KM[:8].sum())
    assert part.sites["left"].all()


def test_a_line_along_which_the_order_changes_is_noted():
    frame = place(["LINESTRING (0 3000, 0 0)", "LINESTRING (500 1000, 0 1000)"])
    with pytest.warns(gs.GeosampleWarning, match="within 1 reach, so 2 km count .* Split"):
        gs.network.build(frame)


def test_a_river_that_enters_a_clipped_frame_is_noted(run):
    stem = [f"LINESTRING (0 {y}, 0 {y - 1000})" for y in (4000, 3000, 2000, 1000)]
    sides = [f"LINESTRING (1000 {y}, 0 {y})" for y in (3000, 2000, 1000)]
    place(stem + sides, StreamOrde=[3] * 4 + [1] * 3).to_file("clipped.gpkg")
    draw = "draw clipped.gpkg -n 6 -o sites.csv --overwrite"
    for line in ("network clipped.gpkg", f"{draw} --stratum strahler"):
        said = run(line).stderr
        assert "'StreamOrde' on 4 of 7 reaches" in said
        assert "--stratum StreamOrde" in said
        assert "No problems" not in said
    assert "mismatch" not in run(f"{draw} --method systematic").stderr


@pytest.mark.parametrize("values", [ORDER, np.arange(15), np.where(ORDER > 1, ORDER, -9), "a"])
def test_a_column_that_agrees_or_is_not_an_order_gets_no_note(values):
    assert gs.network.build(TREE.assign(order=values)).problems.empty


def test_a_network_drawn_from_mouth_to_source_is_noted_and_the_remedy_works(run):
    TREE.set_geometry(TREE.reverse()).to_file("backward.gpkg")
    for line in ("network backward.gpkg -o n.gpkg", "draw backward.gpkg -n 5 --stratum strahler"):
        said = run(line if "-o" in line else f"{line} -o sites.csv").stderr
        assert "from mouth to source" in said
        assert "--outlets" in said
    gpd.read_file("n.gpkg", layer="problems").query("kind == 'backward piece'").to_file("m.gpkg")
    result = run("network backward.gpkg --outlets m.gpkg")
    assert printed(result, "length_km") == km_by_order()
    assert "mouth to source" not in result.stderr


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "geojson"])
@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("flow = 'perennial'", PERENNIAL),
        ("strahler <= 3", ORDER <= 3),
        ("\"strahler\" < 3 AND flow = 'PERENNIAL'", (ORDER < 3) & PERENNIAL),
        ("Strahler IN (2, 4) AND flow <> 'strahler'", ORDER % 2 == 0),
    ],
)
def test_order_comes_before_the_filter(run, suffix, where, kept):
    TREE.to_file(name := f"streams.{suffix}")
    assert printed(run(f"network {name} --where", where), "length_km") == km_by_order(kept)
    result = run(f"draw {name} -n 12 --stratum strahler --tolerance 1 -o s.gpkg --where", where)
    assert printed(result, "extent_km") == km_by_order(kept)
    assert "no effect" not in result.stderr
    run(f"extend s.gpkg {name} --over 6 -o more.gpkg --where", where)
    sites = gs.read_sample("more.gpkg").sites
    assert sites["strahler"].tolist() == order_at(sites) == ORDER[kept][sites["frame_id"]].tolist()


def test_the_other_columns_come_from_the_whole_network_too(run):
    reaches = gs.run("network", frame="tree.gpkg", where="strahler = 4").value.reaches
    assert reaches["shreve"].tolist() == [8]
    assert reaches["upstream_km"].tolist() == pytest.approx([KM.sum()])


def test_a_filter_takes_parts_of_a_dissolved_line(run):
    result = run("inspect dissolved.gpkg --by strahler --where 'strahler < 3'")
    assert printed(result, "extent_km") == km_by_order(ORDER < 3)


def test_a_frame_that_could_be_streamed_is_filtered_alike(run, monkeypatch):
    monkeypatch.setattr(open_frame, "_SMALL_FILES", 0)
    monkeypatch.setattr(open_frame, "_LARGE_ROWS", 1)
    draw = "draw tree.gpkg -n 12 --stratum strahler -o s.csv --overwrite"
    assert printed(run(f"{draw} {WHERE}"), "extent_km") == km_by_order(PERENNIAL)
    assert printed(run(f"{draw} --where 'strahler < 3'"), "extent_km") == km_by_order(ORDER < 3)
    monkeypatch.setattr(open_frame, "_MOST_WHOLE", 14)
    assert "Order comes from the lines that pass" in run(f"{draw} {WHERE}").stderr
    assert "too many to join" in run(f"{draw} --where 'strahler < 3'", code=1).stderr


def test_simulate_add_frame_and_overlay_take_order_before_the_filter(run):
    study = gs.run(
        "simulate", frame="tree.gpkg", where="flow = 'perennial'", stratum="strahler", n="12",
        response="strahler", replicates=20, workers=1, seed=1,
    ).value  # fmt: skip
    truth = np.average(ORDER[PERENNIAL], weights=KM[PERENNIAL])
    assert study.table["truth"].tolist() == pytest.approx([truth] * len(study.table))

    TREE.assign(side=np.arange(15) < 8).astype({"side": int}).to_file("sides.gpkg")
    run("draw sides.gpkg --where 'side = 1 AND strahler < 4' --stratum strahler -n 30 -o a.gpkg")
    run("add-frame a.gpkg sides.gpkg --where 'side = 0 AND strahler > 1' -o b.gpkg")
    added = gs.read_sample("b.gpkg").extent["stratum"].tolist()[3:]
    assert added == ["2 + added", "3 + added"]

    zone = gpd.GeoDataFrame({"zone": ["a"]}, geometry=[TREE.union_all().buffer(9)], crs=TREE.crs)
    zone.to_file("zone.gpkg")
    run("overlay tree.gpkg zone.gpkg --by zone --where 'strahler = 2' -o cut.gpkg")
    assert gpd.read_file("cut.gpkg").length.sum() / 1000 == pytest.approx(KM[ORDER == 2].sum())


def test_a_fault_in_a_line_that_is_left_out_is_noted(run):
    TREE.set_geometry(TREE.geometry.mask(TREE.index == 3, TREE.reverse())).to_file("faulty.gpkg")
    assert not PERENNIAL[3]
    said = run(f"network faulty.gpkg {WHERE}").stderr
    assert "the filter leaves out have 1 likely reversed line" in said


def test_a_filter_may_leave_out_what_is_not_a_line(run):
    pond = TREE[:1].assign(flow="pond").set_geometry([shapely.box(0, 0, 9, 9)], crs=TREE.crs)
    pd.concat([pond, TREE]).to_file("mixed.geojson")
    assert printed(run(f"network mixed.geojson {WHERE}"), "length_km") == km_by_order(PERENNIAL)


def test_a_bad_filter_is_blamed_on_the_users_file(run):
    said = run("inspect tree.gpkg --where 'strahler < 3 AND flw = 1'", code=1).stderr
    assert "tree.gpkg" in said
    assert "geosample_row" not in said
    assert (
        "No feature of tree.gpkg" in run("inspect tree.gpkg --where 'strahler > 9'", code=1).stderr
    )
    TREE.set_geometry(TREE.centroid).to_file("points.gpkg")
    assert "points.gpkg" in run("inspect points.gpkg --where 'strahler < 3'", code=1).stderr


def test_a_frame_that_was_filtered_in_python_is_noted_only_if_that_matters(tmp_path):
    def notes(frame):
        return [note for note in gs.draw(frame, BY_ORDER, seed=1).notes if "Without the" in note]

    path = tmp_path / "tree.gpkg"
    (note,) = notes(gs.read_frame(path, where="flow = 'perennial'"))
    assert f"{PERENNIAL.sum()} of the 15 features of tree.gpkg" in note
    assert notes(gs.read_frame(path)[PERENNIAL]) == [note]
    assert notes(gs.read_frame(path)) == notes(gs.read_frame(path)[1:8]) == []


@pytest.mark.parametrize(
    "use",
    [
        gs.network.build,
        lambda lines: gs.planning.audit(lines, BY_ORDER, replicates=20, seed=1),
        lambda lines: gs.planning.simulate(
            lines, BY_ORDER, response=lambda x, y: y, replicates=20, seed=1
        ),
    ],
)
def test_whatever_computes_order_notes_a_frame_that_was_filtered(use, tmp_path):
    def notes(frame):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            use(frame)
        return [str(each.message) for each in caught if "Without the" in str(each.message)]

    whole = gs.read_frame(tmp_path / "tree.gpkg")
    (note,) = notes(whole[PERENNIAL])
    assert f"{PERENNIAL.sum()} of the 15 features of tree.gpkg. Without the rest, strahler" in note
    assert notes(whole) == []
    far = TREE.set_geometry(TREE.translate(50_000))
    pd.concat([far, TREE]).to_file(tmp_path / "two.gpkg")
    assert notes(gs.read_frame(tmp_path / "two.gpkg")[15:]) == []


def test_a_subsample_by_order_says_that_its_frame_was_filtered(tmp_path):
    sample = gs.draw(tmp_path / "tree.gpkg", 30, where="flow = 'perennial'", seed=1)
    with pytest.warns(gs.GeosampleWarning, match="from the lines that passed the filter"):
        gs.subsample(sample, fraction={1: 0.5, 2: 1, 3: 1, 4: 1}, by="strahler", seed=1)


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize(
    ("record", "frame", "flags"), [("filtered", "tree", WHERE), ("dissolved", "halves", "")]
)
def test_a_record_of_the_first_release_extends_with_the_same_sites(
    run, record, frame, flags, named
):
    paths = [OLD / f"{record}.gpkg", *[OLD / f"{frame}.geojson"] * named]
    result = run(f"extend --over 6 -o more.csv {flags * named}", *paths)
    assert ("not those of the whole network" in result.stderr) == named
    pd.testing.assert_frame_equal(pd.read_csv("more.csv"), pd.read_csv(OLD / f"{record}.csv"))


def test_the_perennial_streams_of_new_hope_creek_have_the_orders_of_nhdplus(tmp_path):
    frame = real("nhdplus_new_hope.gpkg")
    frame.to_file(path := tmp_path / "new_hope.gpkg")
    sample = gs.draw(path, BY_ORDER, where="FCODE=46006", seed=1)
    # These lie below side channels, whose order only the attributes of NHDPlus can show.
    assert any("'StreamOrde' on 4 of 333 reaches" in note for note in sample.notes)
    assert (sample.frame["strahler"] == sample.frame["StreamOrde"]).sum() == 329


def test_a_record_remembers_its_filter(run):
    run(f"draw tree.gpkg -n 30 {WHERE} -o plain.gpkg")
    with pytest.warns(gs.GeosampleWarning, match="from the lines that passed the filter"):
        gs.subsample(
            gs.read_sample("plain.gpkg"), fraction=dict.fromkeys(range(1, 5), 0.5), by="strahler"
        )


def test_a_frame_that_is_named_later_gets_the_order_of_the_draw(run):
    run(f"draw tree.gpkg -n 12 {WHERE} --stratum strahler -o sites.gpkg")
    reading = {"frame": Path("tree.gpkg"), "where": "flow = 'perennial'"}
    new = open_with_frame(Path("sites.gpkg"), **reading)
    assert new.frame["strahler"].tolist() == ORDER[PERENNIAL].tolist()
    old = open_with_frame(OLD / "filtered.gpkg", **reading)
    stored = gs.read_sample(OLD / "filtered.gpkg").frame
    assert old.frame["strahler"].tolist() == stored["strahler"].tolist()


@pytest.mark.parametrize("streamed", [False, True])
def test_inspect_gives_the_extent_of_each_order(streamed, run, monkeypatch):
    if streamed:
        monkeypatch.setattr(open_frame, "_SMALL_FILES", 0)
        monkeypatch.setattr(open_frame, "_LARGE_ROWS", 0)
    for frame, kept in (("dissolved.gpkg", ORDER > 0), (f"tree.gpkg {WHERE}", PERENNIAL)):
        assert printed(run(f"inspect {frame} --by strahler"), "extent_km") == km_by_order(kept)
