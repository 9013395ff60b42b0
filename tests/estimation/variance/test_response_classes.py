"""Classes of non-response, with scaling, two stages, two phases, pooling and fpc. All synthetic."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.montecarlo import assert_mean

EXTENTS = {"n": 300, "s": 500}


def survey(size=24, copies=1, seed=1):
    """Random samples in two strata that differ, where owners of class p often refuse."""
    random, rows = np.random.default_rng(seed), np.arange(2 * size * copies)
    south, copy = rows // size % 2, rows // (2 * size)
    table = pd.DataFrame(
        {"site_id": rows, "copy": copy, "owner": random.choice([*"pq"], len(rows))}
    )
    table["stratum"] = np.where(south, "s", "n") if copies == 1 else 2 * copy + south
    table["value"] = 10 + 10 * south + random.normal(size=len(rows))
    return answered(table.assign(weight=10.0, drawn_by="random"), random.random(len(rows)))


def answered(table, luck):
    sampled = luck < np.where(table["owner"] == "p", 0.6, 0.85)
    return table.assign(
        status=np.where(sampled, "Sampled", "Denied"), y=table["value"].where(sampled)
    )


def uneven():
    table = survey().assign(weight=np.random.default_rng(2).uniform(5, 15, 48))
    table.loc[::7, ["status", "y"]] = "Non-target", np.nan
    return table


def by_hand(table, weight, statistic, extents=None):
    if extents:
        weight = (
            weight
            * table["stratum"].map(extents)
            / weight.groupby(table["stratum"]).transform("sum")
        )
    target, sampled = (
        (weight * marks).groupby(table["owner"]).transform("sum")
        for marks in (table["status"] != "Non-target", table["y"].notna())
    )
    final = weight * table["y"].notna() * target / sampled
    return (final * table["y"]).sum() / (final.sum() if statistic == "mean" else 1)


def derivatives(table, estimate):
    """A site's residual is its weight times the derivative of the estimate by that weight."""
    weight = table["weight"]
    steps = [estimate(weight * (1 + 1e-7 * unit)) for unit in np.eye(len(table))]
    return (pd.Series(steps) - estimate(weight)) / 1e-7


def error_of(residuals, strata):
    groups = residuals.groupby(np.asarray(strata))
    return np.sqrt((groups.size() * groups.var()).sum())


def test_a_total_that_was_scaled_and_then_passed_across_strata():
    table = uneven()
    residuals = derivatives(table, lambda w: by_hand(table, w, "total", EXTENTS))
    expected = pytest.approx(error_of(residuals, table["stratum"]), rel=1e-5)
    sites = gs.adjust_weights(table, classes="owner", frame_extents=EXTENTS)
    assert gs.Survey(sites).total("y")["se"].item() == expected
    monitoring = gs.Monitoring(pd.concat([sites.assign(year=year) for year in (2020, 2021)]))
    for composite in (False, True):
        assert monitoring.status("y", statistic="total", composite=composite)["se"][0] == expected


def test_a_mean_gains_from_scaling_as_from_post_stratification():
    table = survey().assign(status="Sampled", zone=np.repeat([*"ns"], 24)).drop(columns="stratum")
    sites = gs.adjust_weights(table, frame_extents=EXTENTS, poststratum="zone")
    shares = pd.Series(EXTENTS) / 800
    expected = np.sqrt((shares**2 * table.groupby("zone")["value"].var() / 24).sum())
    assert gs.Survey(sites).mean("value")["se"].item() == pytest.approx(expected)


def test_a_site_that_was_scaled_alone_keeps_an_error():
    table = pd.DataFrame({"weight": 5.0, "y": [1.0, 2, 6], "zone": [*"abc"], "drawn_by": "random"})
    extents = dict.fromkeys("abc", 5)
    sites = gs.adjust_weights(
        table.assign(status="Sampled"), frame_extents=extents, poststratum="zone"
    )
    assert gs.Survey(sites).mean("y")["se"].item() == pytest.approx(table["y"].sem())


@pytest.mark.parametrize("extents", [None, EXTENTS])
@pytest.mark.parametrize("statistic", ["mean", "total"])
def test_two_stages_sum_the_residuals_of_the_classes_by_unit(statistic, extents):
    table = uneven().assign(primary_id=np.arange(48) // 3, drawn_by="transect")
    table.loc[3:5, ["status", "y"]] = "Denied", np.nan
    residuals = derivatives(table, lambda w: by_hand(table, w, statistic, extents))
    expected = error_of(residuals.groupby(table["primary_id"]).sum(), table["stratum"][::3])
    sites = gs.adjust_weights(table, classes="owner", frame_extents=extents)
    found = getattr(gs.Survey(sites), statistic)("y")
    assert found["se"].item() == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("fpc", [True, {"n": 24, "s": 24}])
def test_a_census_with_non_response_is_a_sample_stratified_by_its_classes(fpc):
    table = survey().assign(weight=1.0)
    classes = table.groupby("owner")["y"]
    units, sampled = classes.size(), classes.count()
    expected = np.sqrt((units**2 * (1 - sampled / units) * classes.var() / sampled).sum())
    found = gs.Survey(gs.adjust_weights(table, classes="owner"), fpc=fpc).total("y")
    assert found["se"].item() == pytest.approx(expected)


def test_a_change_in_a_census_that_missed_the_same_units_twice():
    first = survey().assign(weight=1.0)
    gain = pd.Series(np.random.default_rng(3).normal(size=48)).where(first["y"].notna())
    years = first, first.assign(y=first["y"] + gain)
    surveys = [gs.Survey(gs.adjust_weights(year, classes="owner"), fpc=True) for year in years]
    classes = gain.groupby(first["owner"])
    units, sampled = classes.size(), classes.count()
    expected = np.sqrt((units**2 * (1 - sampled / units) * classes.var() / sampled).sum())
    assert gs.change(*surveys, "y", statistic="total")["se"].item() == pytest.approx(expected)


def assert_calibrated(rows, truth):
    assert_mean(rows["se"] ** 2 - (rows["estimate"] - truth) ** 2, 0)


def test_a_second_phase_allows_for_the_classes_of_the_first():
    table = survey(size=60, copies=200)
    table["draw_phase"] = 1 + (table["site_id"] % 2)
    table["y"] = table["y"].where(table["draw_phase"] == 2)
    sites = gs.adjust_weights(table, classes=["copy", "owner"])
    assert_calibrated(gs.Survey(sites).mean("y", by="copy"), 15)


def test_two_stages_that_try_every_lake_and_are_denied_whole_ones():
    table = survey(size=60, copies=50).assign(primary_wt=1.0, drawn_by="twostage")
    lake = table["primary_id"] = table["site_id"] // 2
    table["owner"] = table["owner"].to_numpy()[2 * lake]
    years = [answered(table, np.random.default_rng(s).random(len(table))[lake]) for s in (4, 5)]
    surveys = [gs.Survey(gs.adjust_weights(year, classes=["copy", "owner"])) for year in years]
    assert_calibrated(surveys[0].mean("y", by="copy"), 15)
    assert_calibrated(gs.change(*surveys, "y", by="copy"), 0)


def test_classes_mean_the_same_before_and_after_pooling():
    table = survey()
    parts = {name: part.drop(columns="stratum") for name, part in table.groupby("stratum")}
    orders = {
        ("owner",): gs.adjust_weights(gs.pool(parts), classes="owner"),
        ("stratum", "owner"): gs.pool(
            {name: gs.adjust_weights(part, classes="owner") for name, part in parts.items()}
        ),
    }
    for classes, pooled in orders.items():
        expected = gs.Survey(gs.adjust_weights(table, classes=classes)).total("y")["se"].item()
        assert gs.Survey(pooled).total("y")["se"].item() == pytest.approx(expected)


def test_a_share_of_an_overlap_counts_as_part_of_the_response():
    sites, share = gs.adjust_weights(survey()), np.tile([1, 0.5], 24)
    shared = sites.assign(weight=sites["weight"] * share, eval_wt=10 * share, pool_share=share)
    expected = gs.Survey(sites.assign(y=sites["y"] * share), interval="normal").total("y")
    pd.testing.assert_frame_equal(gs.Survey(shared, interval="normal").total("y"), expected)


def test_years_with_no_panels_are_not_grouped_by_who_responded():
    table = survey(size=80)
    years = [answered(table, np.random.default_rng(year).random(160)) for year in range(3)]
    visits = pd.concat(
        gs.adjust_weights(sites, classes="owner").assign(year=2020 + year)
        for year, sites in enumerate(years)
    )
    found, expected = (
        gs.Monitoring(own).status("y", composite=True) for own in (visits, visits.assign(panel=1))
    )
    pd.testing.assert_frame_equal(found, expected)


def test_adjusting_again_forgets_the_classes_however_their_column_is_spelled():
    sites = gs.adjust_weights(survey(), classes="owner").rename(columns=str.upper)
    sites.attrs = {}
    found, expected = (gs.Survey(gs.adjust_weights(t)).total("y") for t in (sites, survey()))
    assert found["se"].item() == pytest.approx(expected["se"].item())


def test_every_analysis_warns_of_classes_that_its_variance_ignores():
    plain, crossed = (
        gs.Survey(gs.adjust_weights(survey(), classes=classes), variance="irs")
        for classes in (None, "owner")
    )
    with pytest.warns(gs.GeosampleWarning, match="classes of non-response cross strata"):
        gs.change(plain, crossed, "y")
    with pytest.warns(gs.GeosampleWarning, match="classes of non-response cross strata"):
        crossed.cdf_test("y", by="owner")


def test_monitoring_says_that_it_leaves_out_a_site_lists_classes():
    table = survey()
    visits = pd.concat(table[["site_id", "status", "y"]].assign(year=y) for y in (2020, 2021))
    with pytest.warns(gs.GeosampleWarning, match="made afresh from design_wt"):
        gs.Monitoring(visits, sites=gs.adjust_weights(table, classes="owner"))


def test_a_second_phase_leaves_a_pooled_program_its_clusters():
    streams = survey().drop(columns="stratum").assign(draw_phase=1 + np.arange(48) % 2)
    streams["y"] = streams["y"].where(streams["draw_phase"] == 2)
    lakes = survey(seed=2).assign(primary_id=np.arange(48) // 4, drawn_by="transect")
    sites = gs.adjust_weights(gs.pool({"streams": streams, "lakes": lakes}), classes="owner")
    assert gs.Survey(sites).mean("y")["variance"].item() == "irs + two-stage"


@pytest.mark.parametrize("lakes", [1, 2])
def test_scaling_in_groups_of_few_lakes_keeps_the_variance_between_them(lakes):
    """With equal lakes and no loss, scaling changes no weight, so the error is that of sums."""
    table = survey(size=12, copies=150).assign(status="Sampled", drawn_by="transect")
    lake = table["primary_id"] = table["site_id"] // 3
    table["value"] += 3 * np.random.default_rng(6).normal(size=len(table))[lake]
    table["zone"] = lake // lakes
    extents = dict.fromkeys(table["zone"], 30 * lakes)
    sites = gs.adjust_weights(table, frame_extents=extents, poststratum="zone")
    variance = gs.Survey(sites).total("value", by="copy")["se"] ** 2
    assert_mean(variance, 8 * 10**2 * (3**2 * 3**2 + 3))
