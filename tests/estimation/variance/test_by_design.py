"""Each design's own variance, and the pooling of designs, programs and estimates."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from geosample.design.methods import METHODS
from tests.catalog import ORIGIN, example, measures, place, xy
from tests.estimation.surveys import scattered
from tests.montecarlo import assert_mean, replicates

BAY = place([shapely.box(0, 0, 4000, 3000)])
CREEKS = place([shapely.box(5000, 300 * i, 5500 + 100 * i, 300 * i + 50) for i in range(12)])


def measured(sample):
    east, north = (xy(sample) - ORIGIN).T / 1000
    return gs.join_results(sample, sample.sites[["site_id"]].assign(y=east + np.sin(9 * north)))


@pytest.mark.parametrize("frame", [BAY, CREEKS], ids=["open", "narrow"])
def test_the_hexagon_variance_tracks_that_of_a_mean_and_a_total(frame):
    """The response has no pattern, so its neighbors tell the variance in a hexagon unbiasedly."""
    sites, _ = replicates(frame, 20, copies=250, seeds=1, method="hex")
    survey = gs.Survey(sites.assign(y=np.random.default_rng(1).normal(2, 1, len(sites))))
    for method, truth in ((survey.mean, 2), (survey.total, 2 * measures(frame.geometry).sum())):
        rows = method("y", by="stratum")
        assert set(rows["variance"]) == {"hexagon"}
        assert_mean(rows["estimate"], truth)
        assert_mean(rows["se"] ** 2 - (rows["estimate"] - truth) ** 2, 0)


def test_a_random_sample_gets_the_variance_of_one():
    sample = measured(gs.draw(BAY, gs.Design(20, method="random"), seed=1))
    row = gs.Survey(sample).mean("y").iloc[0]
    assert (row["variance"], row["se"]) == ("irs", pytest.approx(sample.sites["y"].sem()))


@pytest.fixture(scope="module")
def strata():
    return {
        "bay": measured(gs.draw(BAY, gs.Design(20, method="hex"), seed=1)),
        "creeks": measured(gs.draw(CREEKS, gs.Design(5, secondary=2, units="ha"), seed=1)),
    }


def test_pooled_designs_keep_their_own_variances_and_share_one_unit(strata):
    sites = gs.pool(strata)
    bay, creeks = (gs.Survey(sample).total("y").iloc[0] for sample in strata.values())
    row = gs.Survey(sites).total("y").iloc[0]
    assert row["estimate"] == pytest.approx(bay["estimate"] + creeks["estimate"] / 100)
    assert row["se"] == pytest.approx(np.hypot(bay["se"], creeks["se"] / 100))
    assert row["variance"] == "hexagon + two-stage"
    assert sites["site_id"].iloc[[0, -1]].tolist() == ["bay:S001", "creeks:S010"]
    with pytest.raises(gs.TableError, match="several designs"):
        gs.Survey(sites, stratum=False)


def test_known_areas_give_table_a2_from_sites_or_from_estimates(strata):
    areas = {"bay": 12.0, "creeks": 0.63}
    own = {
        name: gs.Survey(sample, extents=sample.extent["extent"].sum()).mean("y")
        for name, sample in strata.items()
    }
    estimate, se = pd.concat(own.values())[["estimate", "se"]].to_numpy().T
    shares = np.array([12, 0.63]) / 12.63
    expected = [shares @ estimate, np.sqrt(shares**2 @ se**2)]
    regions = gs.combine(own, extents=areas, regions={"all": ["bay", "creeks"], "small": "creeks"})
    np.testing.assert_allclose(regions[["estimate", "se"]], [expected, [estimate[1], se[1]]])
    pooled = gs.Survey(gs.pool(strata), extents=areas).mean("y")
    np.testing.assert_allclose(pooled[["estimate", "se"]], [expected])


ESTIMATES = pd.DataFrame(
    {"stratum": list("aab"), "level": ["good", "poor", "good"], "estimate": [0.75, 0.25, 1.0]}
).assign(variable="grade", statistic="proportion", se=[0.1, 0.1, 0])


def test_a_category_that_a_stratum_lacks_counts_as_zero_there():
    rows = gs.combine(ESTIMATES, extents={"a": 1, "b": 4})
    np.testing.assert_allclose(rows[["estimate", "se"]], [[0.95, 0.02], [0.05, 0.02]])
    totals = gs.combine(ESTIMATES.assign(statistic="extent"))
    np.testing.assert_allclose(totals["estimate"], [1.75, 0.25])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({}, {"extents": {"a": 1}}, "needs the extent of 'b'"),
        ({}, {"extents": {"a": 1, "b": -1, "c": 1}}, "(?s)positive.*no stratum 'c'"),
        ({}, {"regions": {"x": ["a", "z"]}}, "no stratum 'z'"),
        ({"statistic": "cdf"}, {}, "different points"),
        ({"statistic": "quantile"}, {}, "cannot be combined"),
        ({"level": "good"}, {}, "same estimate twice"),
        ({"variable": list("uuv"), "statistic": "extent"}, {}, "'b' has no extent of 'u'"),
    ],
)
def test_estimates_that_cannot_be_combined_are_refused(change, options, message):
    with pytest.raises(gs.TableError, match=message):
        gs.combine(ESTIMATES.assign(**change), **options)


def test_overlapping_samples_are_weighted_by_their_summed_densities():
    frame = example("lines").iloc[:6]
    lengths, part = measures(frame.geometry), frame.iloc[:3].to_crs(4326)
    wide = gs.draw(frame, gs.Design(4000, size="amount"), seed=1)
    design = gs.Design({"big": 900, "small": 600}, category="kind", units="m")
    local = gs.draw(part, design, seed=2)
    sites = gs.pool({"wide": wide, "local": local}, overlap=True)
    density = 4000 * frame["amount"].to_numpy() / (frame["amount"] @ lengths)
    density[:3] += np.array([900, 600, 900]) / (lengths[:3] + np.array([lengths[2], 0, lengths[0]]))
    # One program is measured in UTM and the other on the ellipsoid, which differ by 0.04%.
    np.testing.assert_allclose(sites["weight"], 1 / density[sites["frame_id"]], rtol=5e-4)
    # A feature is a few stretches of each line, and each stretch is within a site of its due.
    np.testing.assert_allclose(sites.groupby("frame_id")["weight"].sum(), lengths, rtol=0.1)
    with pytest.warns(gs.GeosampleWarning, match="count those waters twice"):
        gs.pool({"wide": wide, "local": local})


def test_tables_give_their_densities_in_columns():
    north = pd.DataFrame({"WGT": [2.0, 2], "N": 0.5, "S": [0, 0.25], "Depth": 1})
    south = pd.DataFrame({"weight": [4.0], "N": 0.5, "S": 0.25, "depth": 2})
    sites = gs.pool({"north": north, "south": south}, overlap={"north": "N", "south": "S"})
    np.testing.assert_allclose(sites[["weight", "Depth"]], [[2, 1], [4 / 3, 1], [4 / 3, 2]])
    with pytest.raises(gs.TableError, match="is a table"):
        gs.pool({"north": north, "south": south}, overlap=True)


def test_the_correction_after_an_overlap_is_by_each_programs_own_probability():
    # Simple random samples of 4 and of 2 from the same 8 lakes, so that each weight is 4 / 3.
    values = {"a": np.array([1.0, 2, 4, 9]), "b": np.array([3.0, 8])}
    tables = {
        name: pd.DataFrame({"weight": 8 / len(y), "y": y, "pa": 1 / 2, "pb": 1 / 4})
        for name, y in values.items()
    }
    sites = gs.pool(tables, overlap={"a": "pa", "b": "pb"})
    found = gs.Survey(sites, variance="irs", fpc=True).total("y")
    variance = sum(
        (4 / 3) ** 2 * len(y) * (1 - len(y) / 8) * y.var(ddof=1) for y in values.values()
    )
    assert found["se"].item() == pytest.approx(np.sqrt(variance))


def test_unlike_programs_are_refused(strata):
    lines = gs.draw(example("lines"), 5, seed=1)
    with pytest.raises(gs.TableError, match="do not measure the same thing"):
        gs.pool({"bay": strata["bay"], "lines": lines})
    marked = lines.sites.assign(status="sampled")
    with pytest.raises(gs.TableError, match="'raw' are not adjusted"):
        gs.pool({"raw": marked, "done": gs.adjust_weights(marked)})


def test_a_local_variance_on_hexagons_draws_a_warning(strata):
    with pytest.warns(gs.GeosampleWarning, match="meant for GRTS"):
        gs.Survey(strata["bay"], variance="local-corrected")


@pytest.mark.parametrize("variance", ["local-corrected", "irs"])
def test_a_new_method_gets_the_variance_that_its_record_names(variance, monkeypatch):
    monkeypatch.setitem(METHODS, "toy", replace(METHODS["grts"], name="toy", variances=(variance,)))
    sites = scattered().assign(drawn_by="toy")
    expected = gs.Survey(scattered(), variance=variance).mean("depth")[["se", "variance"]]
    pd.testing.assert_frame_equal(gs.Survey(sites).mean("depth")[["se", "variance"]], expected)


def test_a_method_whose_variance_does_not_exist_is_refused(monkeypatch):
    monkeypatch.setitem(METHODS, "toy", replace(METHODS["grts"], name="toy", variances=("none",)))
    with pytest.raises(gs.TableError, match="no variance of a design 'none'"):
        gs.Survey(scattered().assign(drawn_by="toy"))
