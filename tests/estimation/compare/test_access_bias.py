"""The test for the bias of access points, and its correction."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geosample as gs
from geosample.errors import GeosampleWarning, TableError
from geosample.estimation.compare.access_bias import access_bias, correct_bias
from tests.montecarlo import FALSE_ALARM, assert_mean

RUNS = 300


def survey(y, confidence=0.95, **columns):
    table = pd.DataFrame({"weight": 1.0, "y": y, **columns})
    return gs.Survey(table, variance="irs", confidence=confidence)


def repeated(rng, mean, n, *, weighted=False):
    """Make `RUNS` surveys, as the subpopulations of one."""
    weight = rng.uniform(1, 2, RUNS * n) if weighted else 1.0
    return survey(rng.normal(mean, 2, RUNS * n), weight=weight, run=np.repeat(range(RUNS), n))


def assert_rate(hits, rate):
    assert stats.binomtest(int(hits.sum()), len(hits), rate).pvalue > FALSE_ALARM


def test_equal_samples_give_students_test():
    bridges, streams = np.random.default_rng(1).normal([[5], [4]], 1, (2, 12))
    row = access_bias(survey(bridges, 0.9), survey(streams, 0.9), "y").iloc[0]
    known = stats.ttest_ind(bridges, streams)
    assert (row["statistic"], row["n"], row["df"], row["variance"]) == ("mean_bias", 24, 22, "irs")
    assert [row["t"], row["p_value"]] == pytest.approx([known.statistic, known.pvalue])
    assert [row["lower"], row["upper"]] == pytest.approx(list(known.confidence_interval(0.9)))


def test_the_test_has_its_size():
    rng = np.random.default_rng(2)
    bridges, streams = repeated(rng, 10, 30, weighted=True), repeated(rng, 10, 20)
    found = access_bias(bridges, streams, "y", by="run")
    assert_rate(found["p_value"] < 0.05, 0.05)
    assert_rate(found["p_value"] < 0.5, 0.5)
    assert ((found["p_value"] < 0.05) == (found["lower"] * found["upper"] > 0)).all()


def test_the_correction_is_unbiased_and_covers():
    rng = np.random.default_rng(3)
    bias = access_bias(repeated(rng, 13, 25), repeated(rng, 10, 15), "y", by="run")
    found = correct_bias(repeated(rng, 14, 20), bias, "y", by="run")
    for table, truth, variance in ((bias, 3, 4 / 25 + 4 / 15), (found, 11, 4 / 25 + 4 / 15 + 0.2)):
        assert_mean(table["estimate"], truth)
        assert_mean(np.c_[table["se"] ** 2, (table["estimate"] - truth) ** 2], variance)
        assert_rate((table["lower"] < truth) & (truth < table["upper"]), 0.95)


def test_each_survey_keeps_its_own_variance():
    sites = gs.adjust_weights(gs.datasets.coho())
    surveys = gs.Survey(sites, variance="irs"), gs.Survey(sites)
    row = access_bias(*surveys, "density").iloc[0]
    assert row["variance"] == "irs + local-corrected"
    assert row["se"] ** 2 == pytest.approx(sum(s.mean("density")["se"][0] ** 2 for s in surveys))


def test_subpopulations_are_matched_by_label():
    bridges = survey([1, 3, 10, 14], zone=[1, 1, 2, 2])
    streams = survey([5, 7, 0, 2], zone=["2", "2", "3", "3"])
    with pytest.warns(GeosampleWarning, match="Only one .* 'y / 1', 'y / 3'"):
        bias = access_bias(bridges, streams, "y", by="zone")
    np.testing.assert_allclose(bias["estimate"], [np.nan, 6, np.nan])
    assert bias["n"].tolist() == [2, 4, 2]
    saved = pd.read_csv(io.StringIO(bias.to_csv(index=False)))[::-1]
    with pytest.warns(GeosampleWarning, match="missing for 'y / 1'"):
        found = correct_bias(survey([0, 1, 20, 24], zone=[1.0, 1, 2, 2]), saved, "y", by="zone")
    np.testing.assert_allclose(found[["estimate", "se"]], [[np.nan, np.nan], [16, 3]])


def test_constant_responses():
    bias = access_bias(survey([2, 2]), survey([1, 1]), "y")
    assert bias[["se", "lower", "p_value"]].iloc[0].tolist() == [0, 1, 0]
    assert correct_bias(survey([5, 5]), bias, "y")[["lower", "upper"]].iloc[0].tolist() == [4, 4]


def test_mistakes_are_named():
    one = survey([1, 2, 3, 5], zone=list("aabb"), z=[1, 2, 3, 4])
    overall, zoned = access_bias(one, one, "y"), access_bias(one, one, "y", by="zone")
    for call, message in [
        (lambda: access_bias(one, pd.DataFrame(), "y"), "needs Surveys"),
        (lambda: access_bias(one, survey([1, 2], 0.9), "y"), "differ in confidence"),
        (lambda: correct_bias(one, 0.5, "y"), "not a table"),
        (lambda: correct_bias(one, one.mean("y"), "y"), "no statistic 'mean_bias'"),
        (lambda: correct_bias(one, overall, "z"), "no bias for 'z'"),
        (lambda: correct_bias(one, zoned, "y"), "more than one bias"),
        (lambda: correct_bias(one, overall, "y", by="zone"), "no column 'zone'"),
    ]:
        with pytest.raises(TableError, match=message):
            call()
