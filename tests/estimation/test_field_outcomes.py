"""Weights and variances where replacements, non-target sites and random counts meet."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from tests.catalog import ORIGIN, example, measures, place, xy
from tests.montecarlo import assert_mean, replicates

BAY = place([shapely.Point(0, 0).buffer(2000)])
AREA = measures(BAY.geometry).sum()


def listed(*rows):
    return pd.DataFrame(rows, columns=["site_id", "site_use", "replaces", "design_wt", "status"])


def assert_calibrated(rows, truth):
    """The estimates are unbiased, and so are their variances."""
    assert_mean(rows["estimate"], truth)
    assert_mean(rows["se"] ** 2 - (rows["estimate"] - truth) ** 2, 0)


NEAR = listed(
    ("A", "base", None, 10.0, "Denied"),
    ("B", "base", None, 20.0, "Non-target"),
    ("C", "base", None, 30.0, "Sampled"),
    ("D", "base", None, 40.0, "Denied"),
    ("A1", "near", "A", 7.0, "Non-target"),
    ("A2", "near", "A", 8.0, "Sampled"),
    ("B1", "near", "B", 9.0, "Sampled"),
    ("D1", "near", "D", 6.0, "Non-target"),
)


def test_a_near_site_stands_in_for_a_non_response_only():
    with pytest.warns(gs.GeosampleWarning, match="no weight at near site B1"):
        sites = gs.adjust_weights(NEAR)
    assert sites["eval_wt"].tolist() == [0, 20, 30, 40, 0, 10, 0, 0]
    assert sites["weight"].tolist() == [0, 0, 60, 0, 0, 20, 0, 0]
    assert gs.Survey(sites).extent()["estimate"].item() == 80


def test_near_sites_weigh_the_same_over_years():
    visits = NEAR[["site_id", "status"]].assign(year=2020, y=np.arange(8.0))
    monitoring = gs.Monitoring(visits, sites=NEAR.drop(columns="status"))
    assert monitoring.status("y", statistic="total")["estimate"].item() == 60 * 2 + 20 * 5


def test_a_near_site_of_no_known_site_draws_a_warning():
    with pytest.warns(gs.GeosampleWarning, match="does not say for which site"):
        gs.adjust_weights(NEAR.drop(columns="replaces"))


CERTAIN = listed(
    ("A", "base", None, 1.0, "Sampled"),
    ("B", "base", None, 6.0, "Non-target"),
    ("C", "base", None, 9.0, "Sampled"),
    ("D", "over", None, 3.0, "Sampled"),
)


def test_a_certain_unit_keeps_its_weight_when_others_are_replaced():
    assert gs.adjust_weights(CERTAIN)["eval_wt"].tolist() == pytest.approx([1, 4, 6, 2])
    visits = CERTAIN[["site_id", "status"]].assign(year=2020)
    weighted = gs.Monitoring(visits, sites=CERTAIN.drop(columns="status")).weighted(2020)
    assert weighted["eval_wt"].tolist() == pytest.approx([1, 4, 6, 2])


def test_a_certain_unit_that_was_never_evaluated_is_made_up_by_the_rest():
    sites = gs.adjust_weights(CERTAIN.assign(status=[None, "Sampled", "Sampled", None]))
    assert sites["eval_wt"].tolist() == pytest.approx([0, 9, 13.5, 0])


def test_certain_units_ask_for_the_correction():
    sample = gs.draw(gs.datasets.lakes(), gs.Design(60, discrete=True, size="area_ha"), seed=1)
    with pytest.warns(gs.GeosampleWarning, match="of weight 1.*fpc"):
        gs.Survey(sample)


def test_a_years_sites_of_unequal_probability_keep_their_weights():
    design = gs.Design(40, size="amount", panels=2)
    part = gs.for_period(gs.draw(example("lines"), design, seed=1), panel=1)
    part.sites["status"] = "Sampled"
    np.testing.assert_allclose(gs.adjust_weights(part).sites["weight"], part.sites["design_wt"])


@pytest.mark.parametrize("method", ["grts", "hex"])
def test_a_domains_random_count_reaches_no_total(method):
    halves = place([shapely.box(0, 0, 999, 2000), shapely.box(999, 0, 2700, 2000)], wet=[1, 0])
    whole = gs.draw(halves, gs.Design(61, method=method), seed=1)
    sites = gs.nest(whole, {"a": 20}, domains={"a": "wet"}, seed=1)["a"].sites
    sites = sites.assign(one=1, status="Sampled")
    assert gs.adjust_weights(sites)["weight"].sum() == pytest.approx(1.998)
    visits = sites[["site_id", "one"]].assign(year=2020)
    found = gs.Monitoring(visits, sites=sites).status("one", statistic="total")
    assert found[["estimate", "se"]].iloc[0].tolist() == pytest.approx([1.998, 0], abs=1e-9)


def test_a_total_on_a_grid():
    sites, _ = replicates(BAY, 20, copies=250, seeds=1, method="systematic")
    sites = sites.assign(y=np.random.default_rng(1).normal(10, 1, len(sites)), status="Sampled")
    with pytest.warns(gs.GeosampleWarning, match="number of sites is random"):
        gs.Survey(sites).total("y")
    assert_calibrated(gs.Survey(gs.adjust_weights(sites)).total("y", by="stratum"), 10 * AREA)


def surveyed(method, *, dry=0.0, denied=0.0, seed=1, n=40, **options):
    """Sites with a response of no pattern about 10, and outcomes at random."""
    sites, _ = replicates(BAY, n, copies=250, seeds=1, method=method, **options)
    random = np.random.default_rng(seed)
    status = random.choice(
        ["Non-target", "Denied", "Sampled"], len(sites), p=[dry, denied, 1 - dry - denied]
    )
    values = np.where(status == "Sampled", random.normal(10, 1, len(sites)), np.nan)
    return sites.assign(status=status, y=values)


def test_a_random_samples_total_allows_for_its_non_target_sites():
    sites = gs.adjust_weights(surveyed("random", dry=0.3))
    assert_calibrated(gs.Survey(sites).total("y", by="stratum"), 7 * AREA)
    for variance in ("irs", "local"):
        with pytest.warns(gs.GeosampleWarning, match="target population's size as known"):
            gs.Survey(sites, variance=variance).total("y")


def test_a_second_phases_total_allows_for_the_firsts_non_target_sites():
    sites = surveyed("random", dry=0.3, second_phase=15 * 250)
    sites = gs.adjust_weights(sites.assign(y=sites["y"].where(sites["draw_phase"] == 2)))
    assert_calibrated(gs.Survey(sites).total("y", by="stratum"), 7 * AREA)


def test_a_total_from_hexagons_that_were_scaled_to_the_frame():
    sites = surveyed("hex", dry=0.02)
    sites = gs.adjust_weights(sites, frame_extents=dict.fromkeys(range(250), AREA))
    assert_calibrated(gs.Survey(sites).total("y", by="stratum"), 9.8 * AREA)


def test_a_total_of_unequal_weights_that_were_scaled_is_a_ratio():
    weight, y = np.array([1.5, 2, 4, 8, 16]), np.array([16.0, 9, 4, 2, 0])
    table = pd.DataFrame({"weight": weight, "y": y, "drawn_by": "random"})
    table["status"] = [*["Sampled"] * 4, "Non-target"]
    found = gs.Survey(gs.adjust_weights(table, frame_extents=40)).total("y")
    mean = np.average(y, weights=weight)
    residuals = 40 * weight * (y - mean) / weight.sum()
    expected = 40 * mean, np.sqrt(5 / 4 * (residuals**2).sum())
    assert found[["estimate", "se"]].iloc[0].tolist() == pytest.approx(expected)


def test_a_total_from_the_sampled_rows_alone_draws_a_warning():
    sites = gs.adjust_weights(surveyed("grts", dry=0.3).query("stratum == 0"))
    with pytest.warns(gs.GeosampleWarning, match="Rows are missing from the order of use"):
        gs.Survey(sites[sites["weight"] > 0], variance="local-corrected").total("y")


def test_a_change_where_sites_were_missed_at_random():
    surveys = []
    for seed in (1, 2):
        sites = surveyed("grts", denied=0.3, seed=seed, n=80)
        pattern = (xy(sites) - ORIGIN)[:, 0] / 100
        sites = gs.adjust_weights(sites.assign(y=sites["y"] + pattern))
        surveys.append(gs.Survey(sites, variance="local-corrected"))
    assert_calibrated(gs.change(*surveys, "y", by="stratum"), 0)


def test_a_change_in_a_total_of_hexagons_where_sites_were_missed():
    surveys = [gs.Survey(gs.adjust_weights(surveyed("hex", denied=0.2, seed=s))) for s in (1, 2)]
    whole = gs.change(*surveys, "y", statistic="total")
    # Each stratum's difference has the variance of two independent means of unit variance.
    expected = AREA * np.sqrt(250 * 2 / (40 * 0.8))
    # A variance from 8,000 differences is within 10% with a chance far above 0.9999.
    assert whole["se"].item() == pytest.approx(expected, rel=0.05)


def test_a_change_is_in_the_units_of_the_first_survey():
    frame = example("lines")
    surveys = [gs.Survey(gs.draw(frame, gs.Design(9, units=u), seed=1)) for u in ("km", "mi")]
    found = gs.change(*surveys, "amount", statistic="total")
    assert found[["estimate", "se"]].iloc[0].tolist() == pytest.approx([0, 0], abs=1e-9)
    lakes = gs.Survey(gs.draw(example("points"), 9, seed=1))
    with pytest.raises(gs.TableError, match="km and count"):
        gs.change(surveys[0], lakes, "amount")
