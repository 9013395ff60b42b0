"""The change between two surveys."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.estimation.surveys import one, scattered
from tests.montecarlo import assert_mean

BEFORE = scattered().assign(weight=3.0)
AFTER = BEFORE.assign(depth=BEFORE["depth"] + np.random.default_rng(2).normal(0.5, 0.3, 40))


def change(first, second, variance="local", **options):
    surveys = (gs.Survey(sites, variance=variance) for sites in (first, second))
    return gs.change(*surveys, options.pop("variable", "depth"), **options)


@pytest.mark.parametrize("statistic", ["mean", "total"])
@pytest.mark.parametrize("variance", ["local", "local-corrected", "irs"])
def test_when_all_sites_are_revisited_a_change_is_that_of_the_differences(variance, statistic):
    differences = gs.Survey(
        BEFORE.assign(depth=AFTER["depth"] - BEFORE["depth"]), variance=variance
    )
    columns = ["n", "estimate", "se", "lower", "upper", "variance"]
    found = change(BEFORE, AFTER[::-1], variance, statistic=statistic)
    pd.testing.assert_frame_equal(found[columns], getattr(differences, statistic)("depth")[columns])


@pytest.mark.parametrize("variance", ["local-corrected", "irs"])
def test_the_variance_is_unbiased_when_some_sites_are_revisited(variance):
    # Two visits have variance 1 each and covariance 0.8; 20 of the 30 sites are shared.
    site, first, second = np.random.default_rng(1).normal(size=(3, 40, 300))
    tables = [
        BEFORE.join(pd.DataFrame(site * 0.8**0.5 + visit * 0.2**0.5).add_prefix("y"))[rows]
        for visit, rows in ((first, slice(0, 30)), (second, slice(10, 40)))
    ]
    table = change(*tables, variance, variable=[f"y{i}" for i in range(300)])
    assert table["n"][0] == 40
    assert_mean(table["se"] ** 2, (30 + 30 - 2 * 0.8 * 20) / 30**2)


def test_the_same_ids_at_other_places_are_not_revisits():
    other = scattered(seed=5)
    with pytest.warns(gs.GeosampleWarning, match="at different places"):
        row = one(change(BEFORE, other))
    apart = [
        one(gs.Survey(sites, variance="local").mean("depth"))["se"] for sites in (BEFORE, other)
    ]
    assert (row["n"], row["se"]) == (80, pytest.approx(np.hypot(*apart)))


def test_revisits_by_location_by_another_column_or_not_at_all():
    renamed = AFTER.assign(site_id=AFTER["site_id"] + "b", station=BEFORE["site_id"])
    paired = change(BEFORE, AFTER)
    pd.testing.assert_frame_equal(change(BEFORE, renamed, revisits="location"), paired)
    pd.testing.assert_frame_equal(
        change(BEFORE.assign(station=BEFORE["site_id"]), renamed, revisits="station"), paired
    )
    assert change(BEFORE, AFTER, revisits="none")["se"][0] > 3 * paired["se"][0]


def test_a_category_or_subpopulation_that_one_survey_lacks():
    later = AFTER.assign(kind=AFTER["kind"].replace("a", "d"))
    table = change(BEFORE, later, variable="kind", statistic="proportion")
    assert dict(zip(table["level"], table["estimate"], strict=True)) == pytest.approx(
        {"a": -0.35, "b": 0, "c": 0, "d": 0.35}
    )
    assert change(BEFORE, later, by="kind")["estimate"].isna().tolist() == [
        True,
        False,
        False,
        True,
    ]


def test_a_change_in_the_cdf():
    expected = (AFTER["depth"] <= 7).mean() - (BEFORE["depth"] <= 7).mean()
    assert one(change(BEFORE, AFTER, statistic="cdf", at=7))["estimate"] == pytest.approx(expected)


def test_bad_changes():
    with pytest.raises(gs.TableError, match="(?s)no statistic 'median'.*differ in variance"):
        gs.change(gs.Survey(BEFORE), gs.Survey(AFTER, variance="irs"), "depth", statistic="median")
    with pytest.raises(gs.TableError, match="two Surveys"):
        gs.change(BEFORE, AFTER, "depth")
