"""More replacements for an adopted design. All the data are synthetic."""

import warnings

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.adopt.foreign import ORIGIN, by_kind, design, lakes, stratified, streams
from tests.montecarlo import assert_mean


def test_a_round_carries_on_ids_order_and_weights(tmp_path):
    frame, table = streams(), stratified()
    first = gs.adopt(table)
    gs.write(gs.extend(first, frame, over=6, seed=1), tmp_path / "once.gpkg")
    twice = gs.extend(gs.read_sample(tmp_path / "once.gpkg"), frame, over={"South": 3}, seed=1)
    sites = twice.sites
    assert sites["site_id"].tolist() == [f"Site-{number:02}" for number in range(1, 38)]
    assert sites.geometry[:28].geom_equals(table.geometry).all()
    assert not sites.geometry.duplicated().any()
    for name, count in (("North", 17), ("South", 20)):
        assert sites["use_order"][sites["stratum"] == name].tolist() == [*range(1, count + 1)]
    new = sites[28:].sjoin_nearest(frame.assign(density=by_kind(frame)), lsuffix="", rsuffix="at")
    np.testing.assert_allclose(new["design_wt"], 1000 / new["density"])
    np.testing.assert_allclose(new["wgt"], new["design_wt"])
    assert new["category"].tolist() == new["kind_at"].tolist()
    assert (set(new["site_use"]), set(new["weight"])) == ({"over"}, {0})


def test_a_round_does_not_depend_on_the_order_of_the_frame():
    sample, frame = gs.adopt(stratified()), streams()
    one, other = (gs.extend(sample, each, over=5, seed=3).sites for each in (frame, frame[::-1]))
    assert one.geom_equals(other.geometry).all()
    assert not one.geom_equals(gs.extend(sample, frame, over=5, seed=4).sites.geometry).all()


def test_new_ids_never_collide():
    table = design(streams(), 0.25)
    table["siteID"] = ["A1", "A2", "A3", "a07", "A004", "B9", "Mill", "Ford", "5", "A"]
    ids = gs.extend(gs.adopt(table), streams(), over=2, seed=1).sites["site_id"]
    assert ids.tolist()[10:] == ["A8", "A9"]


def test_densities_that_cannot_be_recovered_are_refused():
    frame = streams()
    by_flow = gs.adopt(design(frame, 20 * frame["flow"] / frame["flow"].sum()))
    assert gs.extend(by_flow, frame, over=2, seed=1).design.size == "flow"
    with pytest.raises(gs.DesignError, match="no column of the frame is proportional"):
        gs.extend(by_flow, frame.drop(columns="flow"), over=2)
    small = design(frame, (frame["kind"] == "small") * 0.4, category="kind")
    with pytest.raises(gs.GeosampleError, match="where="):
        gs.extend(gs.adopt(small, units="m"), frame, over=2)
    with pytest.raises(gs.DesignError, match="part of a larger sample"):
        gs.extend(gs.adopt(stratified().assign(kept_prob=0.5)), frame, over=2)


def test_a_drawn_sample_takes_no_other_seed():
    with pytest.raises(gs.DesignError, match="seed of its draw, 1"):
        gs.extend(gs.draw(streams(), 5, seed=1), streams(), over=2, seed=2)


def test_a_unit_that_is_drawn_again_counts_twice_from_one_visit():
    frame = lakes()
    sample = gs.extend(gs.adopt(design(frame, 0.5)), frame, over=10, seed=1)
    sites = sample.sites
    again = sites["same_as"].notna()
    assert again.tolist() == sites.geometry.duplicated().tolist()
    last = sites.index[~again][-1]
    assert again[:last].any()
    visited = sites[~again]
    sheet = visited[["site_id"]].assign(status="Sampled", depth=visited["flow"])
    weighted = gs.adjust_weights(gs.join_results(sample, sheet))
    used = sites[: last + 1]
    np.testing.assert_allclose(weighted.sites["weight"][: last + 1], 40 / len(used))
    mean = gs.Survey(weighted, variance="irs").mean("depth")["estimate"].item()
    assert mean == pytest.approx(used["flow"].mean())
    with warnings.catch_warnings(action="error"):
        gs.Survey(weighted, variance="irs").total("depth")
    with pytest.warns(gs.GeosampleWarning, match="drawn twice"):
        gs.Survey(weighted, variance="irs", fpc=True)


def test_certain_units_are_not_drawn_again():
    frame = lakes()
    density = np.where(frame["kind"] == "big", 1, 0.2)
    sample = gs.adopt(design(frame, density, category="kind"))
    assert set(gs.extend(sample, frame, over=12, seed=1).sites["kind"][20:]) == {"small"}


def value(points, kind):
    """Return a response that differs between the kinds, and along each reach."""
    return np.where(kind == "big", 1, 9) + (points.x - ORIGIN[0]) % 1500 / 500


def capped(frame):
    """Return probabilities that are proportional to flow up to 0.6, and sum to 16."""
    low, high = 0.0, 1.0
    for _ in range(60):
        rate = (low + high) / 2
        low, high = (
            (rate, high) if np.minimum(rate * frame["flow"], 0.6).sum() < 16 else (low, rate)
        )
    return np.minimum(rate * frame["flow"], 0.6)


CASES = {
    "lines, equal": (streams, lambda frame, seed: design(frame, 0.25, over=2, seed=seed)),
    "lines, strata and categories": (streams, lambda frame, seed: stratified(frame, seed=seed)),
    "list, equal": (lakes, lambda frame, seed: design(frame, 0.4, seed=seed)),
    "list, certain units": (lakes, lambda frame, seed: stratified(frame, over=0, seed=seed)),
    "list, capped sizes": (lakes, lambda frame, seed: design(frame, capped(frame), seed=seed)),
}


def simulated_totals(case, replicates):
    """Extend twice, and use all but two of each stratum's sites. Return estimates and the truth."""
    frame, draw = CASES[case][0](), CASES[case][1]
    is_list = case.startswith("list")
    truth = value(frame.centroid, frame["kind"]).sum() * (1 if is_list else 1000)
    totals = []
    for seed in range(replicates):
        sample = gs.adopt(draw(frame, seed), units="count" if is_list else "m")
        for over in (14, 10):
            sample = gs.extend(sample, frame, over=over, seed=seed)
        sites = sample.sites
        strata = sites.get("stratum", pd.Series(0, index=sites.index))
        used = sites[sites["use_order"] <= sites["use_order"].groupby(strata).transform("max") - 2]
        sheet = used[["site_id"]].assign(status="Sampled", y=value(used.geometry, used["kind"]))
        weighted = gs.adjust_weights(gs.join_results(sample, sheet)).sites
        totals.append((weighted["weight"] * weighted["y"]).sum())
    return np.array(totals), truth


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("replicates", [15, pytest.param(200, marks=pytest.mark.slow)])
def test_totals_stay_unbiased(case, replicates):
    assert_mean(*simulated_totals(case, replicates))


def test_each_turn_of_a_round_has_the_designs_probabilities():
    """One large round is an even sample, so its counts are those expected, to within one."""
    frame = lakes()
    sample = gs.extend(gs.adopt(design(frame, capped(frame))), frame, over=1600, seed=1)
    counts = sample.sites[16:].geometry.to_wkt().value_counts()
    np.testing.assert_allclose(counts[frame.geometry.to_wkt()], 100 * capped(frame), atol=1)


def test_a_stratum_with_no_site_is_noted_and_gets_none():
    sample = gs.adopt(stratified().query("stratum == 'North'"))
    with pytest.warns(gs.GeosampleWarning, match="'South', where the design has no site"):
        longer = gs.extend(sample, streams(), over=3, seed=1)
    assert set(longer.sites["stratum"]) == {"North"}
    with pytest.raises(gs.DesignError, match="no base site in 'South'"):
        gs.extend(sample, streams(), over={"South": 3})


def test_sites_with_no_crs_take_that_of_the_frame():
    table = design(streams(), 0.25)
    flat = pd.DataFrame(table.drop(columns="geometry"))
    flat = flat.assign(xcoord=table.geometry.x, ycoord=table.geometry.y)
    with pytest.warns(gs.GeosampleWarning, match="taken to be in the frame's"):
        sites = gs.extend(gs.adopt(flat), streams(), over=2, seed=1).sites
    np.testing.assert_allclose(sites["lon"], sites.to_crs(4326).geometry.x)
    np.testing.assert_allclose(sites["xcoord"], sites.geometry.x)
