"""Blank values where much of the population was sampled, and lone clusters. All synthetic."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.montecarlo import assert_mean

pytestmark = pytest.mark.filterwarnings("ignore:.*no value:geosample.GeosampleWarning")

RANDOM = {"drawn_by": "random"}
STAGES = {"drawn_by": "twostage", "primary_wt": 1.0, "within_wt": 1.0}


def census(design, lakes=20, copies=200):
    """Every site of lakes that differ, in copies that are strata."""
    random, rows = np.random.default_rng(1), np.arange(6 * lakes * copies)
    lake, copy = rows // 6, rows // (6 * lakes)
    table = pd.DataFrame({"site_id": rows, "copy": copy, "stratum": copy, "weight": 1.0} | design)
    table["value"] = 2 * random.normal(size=len(rows))[lake] + random.normal(size=len(rows))
    table["owner"] = random.choice([*"pq"], len(rows))
    return table.assign(primary_id=lake) if design is STAGES else table


def blanked(table, seed, *, whole=False, denied=0.0):
    luck = np.random.default_rng(seed).random((2, len(table)))
    sampled = luck[0] >= denied
    recorded = luck[1, table["site_id"] // (6 if whole else 1)] < 0.7
    table = table.assign(y=table["value"].where(sampled & recorded))
    table["status"] = np.where(sampled, "Sampled", "Denied")
    sites = gs.adjust_weights(table, classes=["copy", "owner"])
    return gs.Survey(sites, fpc="primary_id" not in table)


def assert_calibrated(rows, truth):
    assert_mean(rows["se"] ** 2 - (rows["estimate"] - np.asarray(truth)) ** 2, 0)


def test_a_census_with_blank_values_is_a_random_sample():
    table = census(RANDOM, copies=1)
    y = table["value"].where(table["site_id"] % 4 > 0)
    found = gs.Survey(table.assign(y=y), fpc=True).mean("y")["se"].item()
    assert found == pytest.approx(np.sqrt((1 - 3 / 4) * y.var() / y.count()))


@pytest.mark.parametrize(
    ("design", "whole", "denied"),
    [(RANDOM, False, 0.1), (STAGES, False, 0), (STAGES, False, 0.1), (STAGES, True, 0.1)],
)
def test_blank_values_leave_a_mean_its_error(design, whole, denied):
    table = census(design)
    rows = blanked(table, 2, whole=whole, denied=denied).mean("y", by="copy")
    assert_calibrated(rows, table.groupby("copy")["value"].mean())


@pytest.mark.parametrize("design", [RANDOM, pytest.param(STAGES, marks=pytest.mark.slow)])
@pytest.mark.parametrize("seed", [2, 3], ids=["the same blanks", "other blanks"])
def test_blank_values_leave_a_change_its_error(design, seed):
    table = census(design)
    gain = pd.Series(np.random.default_rng(4).normal(size=len(table)))
    years = blanked(table, 2), blanked(table.assign(value=table["value"] + gain), seed)
    assert_calibrated(gs.change(*years, "y", by="copy"), gain.groupby(table["copy"]).mean())


def test_values_in_one_lake_have_no_error_however_the_weights_were_adjusted():
    table = census(STAGES, lakes=4, copies=1).assign(primary_wt=5.0, weight=5.0)
    table["status"] = np.where(table["site_id"] % 6 == 5, "Denied", "Sampled")
    table["y"] = table["value"].where(table["site_id"] < 5)
    for options in ({}, {"classes": "owner"}, {"frame_extents": 130}):
        with pytest.warns(gs.GeosampleWarning, match="Only one primary unit has a response"):
            assert gs.Survey(gs.adjust_weights(table, **options)).mean("y")["se"].isna().all()


def test_a_subpopulation_within_one_lake_has_an_error_only_if_the_lake_was_certain():
    table = census(STAGES, lakes=4, copies=1).assign(within_wt=2.0)
    table["primary_wt"] = np.where(table["primary_id"] == 0, 1.0, 5.0)
    survey = gs.Survey(table.assign(weight=2 * table["primary_wt"]))
    with pytest.warns(gs.GeosampleWarning, match="within one primary unit"):
        found = survey.mean("value", by="primary_id")["se"]
    assert found[0] == pytest.approx(np.sqrt(1 / 2) * table["value"][:6].sem())
    assert found[1:].isna().all()
