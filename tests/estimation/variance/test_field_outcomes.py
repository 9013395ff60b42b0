"""Variances where non-target sites, non-response, scaling and random counts meet."""

import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from tests.catalog import ORIGIN, example, measures, place, xy
from tests.montecarlo import assert_mean, replicates

BAY = place([shapely.Point(0, 0).buffer(2000)])
AREA = measures(BAY.geometry).sum()


def assert_calibrated(rows, truth):
    """The estimates are unbiased, and so are their variances."""
    assert_mean(rows["estimate"], truth)
    assert_mean(rows["se"] ** 2 - (rows["estimate"] - truth) ** 2, 0)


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


def patterned(sites):
    return sites.assign(y=sites["y"] + (xy(sites) - ORIGIN)[:, 0] / 300)


@pytest.mark.parametrize("lost", [{"dry": 0.4}, {"denied": 0.4}])
@pytest.mark.parametrize(("method", "variance"), [("grts", "local-corrected"), ("hex", None)])
def test_a_mean_allows_for_the_balance_that_lost_sites_undo(lost, method, variance):
    sites = gs.adjust_weights(patterned(surveyed(method, n=100, **lost)))
    assert_calibrated(gs.Survey(sites, variance=variance).mean("y", by="stratum"), 10)


def test_a_total_after_non_response_has_the_residuals_of_a_ratio():
    status = ["Sampled", "Sampled", "Sampled", "Denied", "Non-target"]
    weight, y = np.array([2.0, 3, 5, 4, 6]), np.array([7.0, 4, 9, np.nan, np.nan])
    table = pd.DataFrame({"weight": weight, "y": y, "status": status, "drawn_by": "random"})

    def total(w):
        return w[:4].sum() * np.average(y[:3], weights=w[:3])

    # A site's residual is its weight times the derivative of the total by that weight.
    residuals = np.array([total(weight * (1 + 1e-7 * unit)) for unit in np.eye(5)]) - total(weight)
    found = gs.Survey(gs.adjust_weights(table)).total("y")
    assert found["se"].item() == pytest.approx(np.sqrt(5 * residuals.var(ddof=1)) / 1e-7, rel=1e-5)


def test_sites_that_were_not_sampled_and_have_no_coordinates_are_left_out_of_a_mean():
    sites = gs.adjust_weights(surveyed("grts", dry=0.2, denied=0.2).query("stratum == 0"))
    sites.loc[sites["weight"] == 0, "geometry"] = None
    with pytest.warns(gs.GeosampleWarning, match="no coordinates at .* where no sample"):
        found = gs.Survey(sites, variance="local-corrected").mean("y")
    alone = gs.Survey(sites[sites["weight"] > 0], variance="local-corrected").mean("y")
    pd.testing.assert_frame_equal(found, alone)


CROSSED = pd.DataFrame(
    {
        "site_id": [*"ABCDEFGHIJ"],
        "stratum": [*"nnnnnsssss"],
        "owner": [*"ppqqppqqpq"],
        "weight": [2.0, 3, 5, 4, 6, 9, 8, 7, 9, 5],
        "y": [4.0, 6, 3, np.nan, np.nan, 15, 18, 13, np.nan, 16],
        "status": [*["Sampled"] * 3, "Denied", "Denied", *["Sampled"] * 3, "Denied", "Sampled"],
        "drawn_by": "random",
    }
)


@pytest.mark.parametrize("within", [[0, 1], [0]])
def test_classes_that_cross_strata_have_the_residuals_of_their_ratios(within):
    table, stratum = CROSSED, np.repeat([0, 1], 5)
    y = table["y"].fillna(0) * np.isin(stratum, within)

    def total(w):
        sums = pd.DataFrame({"all": w, "kept": w * table["y"].notna(), "wy": w * y})
        return sums.groupby(table["owner"]).sum().eval("wy * all / kept").sum()

    steps = [total(table["weight"] * (1 + 1e-7 * unit)) for unit in np.eye(10)]
    residuals = (np.array(steps) - total(table["weight"])) / 1e-7
    # Class p is small enough for a correction: A, B and F responded, with 14 of its 29.
    kept, weight = [0, 1, 5], np.array([2, 3, 9])
    gaps = weight * 29 / 14 * (y[kept] - np.average(y[kept], weights=weight))
    residuals[kept] += (np.sqrt((1 - 1 / 5) * (1 + 15 / 29 / 2)) - 1) * gaps
    expected = np.sqrt(5 * residuals.reshape(2, 5).var(axis=1, ddof=1).sum())
    sites = gs.adjust_weights(table, classes="owner")
    by = None if len(within) == 2 else "stratum"
    assert gs.Survey(sites).total("y", by=by)["se"][0] == pytest.approx(expected, rel=1e-5)
    monitoring = gs.Monitoring(pd.concat([sites.assign(year=year) for year in (2020, 2021)]))
    for composite in (False, True):
        found = monitoring.status("y", statistic="total", by=by, composite=composite)
        assert found["se"][0] == pytest.approx(expected, rel=1e-5)
    with pytest.warns(gs.GeosampleWarning, match="classes of non-response cross strata"):
        gs.Survey(sites, variance="irs").mean("y")


def test_a_change_in_a_total_with_both_non_target_and_missed_sites():
    surveys, dry = [], surveyed("grts", dry=0.3, seed=3)["status"] == "Non-target"
    for seed in (1, 2):
        sites = surveyed("grts", denied=0.3, seed=seed)
        sites.loc[dry, ["status", "y"]] = "Non-target", np.nan
        surveys.append(gs.Survey(gs.adjust_weights(sites), variance="local-corrected"))
    assert_calibrated(gs.change(*surveys, "y", statistic="total", by="stratum"), 0)


@pytest.mark.parametrize("variance", ["local", "local-corrected"])
def test_a_blank_value_is_as_lost_to_a_change_as_a_denied_site(variance):
    years = [patterned(surveyed("grts", denied=0.2, seed=s)).query("stratum == 0") for s in (1, 2)]
    denied, blank = (
        gs.change(*(gs.Survey(gs.adjust_weights(t), variance=variance) for t in tables), "y")
        for tables in (years, [sites.assign(status="Sampled") for sites in years])
    )
    # Only the taper of the neighborhoods differs, since it follows the adjusted weights.
    assert blank["se"].item() == pytest.approx(denied["se"].item(), rel=0.02)


def test_an_assisted_total_of_a_random_sample_allows_for_its_non_target_sites():
    sites = surveyed("random", dry=0.3, second_phase=15 * 250).query("stratum == 0")
    sites = gs.adjust_weights(sites.assign(z=(2 * sites["y"]).where(sites["draw_phase"] == 2)))
    survey = gs.Survey(sites)
    assisted = survey.total("z", auxiliary="y")["se"].item()
    assert assisted == pytest.approx(2 * survey.total("y")["se"].item())


def scaled_by_size(copies, **options):
    """Weights that go by the response, so that all of a total's error comes from the scaling."""
    lakes = place([shapely.Point(50 * i, i**2 % 997) for i in range(300)], p=np.linspace(1, 5, 300))
    sites, _ = replicates(lakes, 30, copies=copies, seeds=1, size="p", method="random", **options)
    extents = dict.fromkeys(range(copies), 300)
    return gs.adjust_weights(sites.assign(status="Sampled"), frame_extents=extents)


def test_a_second_phases_total_allows_for_the_scaling_of_the_first():
    sites = scaled_by_size(250, second_phase=12 * 250)
    found = gs.Survey(sites.assign(y=sites["p"].where(sites["draw_phase"] == 2))).total(
        "y", by="stratum"
    )
    # Scaling is a ratio, with a bias of its own, and the estimator takes the list as endless.
    errors = found["estimate"] - found["estimate"].mean()
    assert_mean(found["se"] ** 2 * (1 - 30 / 300) - errors**2, 0)


def test_a_years_total_keeps_the_scaling_of_its_weights():
    sites = scaled_by_size(1)
    monitoring = gs.Monitoring(pd.concat([sites.assign(year=year) for year in (2020, 2021)]))
    w, y = sites["weight"].to_numpy(), sites["p"].to_numpy()
    expected = np.sqrt(30 * np.var(w * (y - np.average(y, weights=w)), ddof=1))
    for composite in (False, True):
        found = monitoring.status("p", statistic="total", composite=composite)
        assert found["se"].tolist() == pytest.approx([expected] * 2)
    assert gs.Survey(sites, weight="design_wt").total("p")["se"].item() == pytest.approx(0)


def test_the_local_variance_of_a_scaled_total_outlasts_a_dry_region():
    sites = surveyed("grts").query("stratum == 0")
    sites.loc[xy(sites)[:, 0] < ORIGIN[0], ["status", "y"]] = "Non-target", np.nan
    found = gs.Survey(gs.adjust_weights(sites, frame_extents=AREA), variance="local").total("y")
    assert found["variance"].item() == "local"


def test_a_replacement_in_a_revisited_panel_leaves_a_change_its_local_variance():
    design = gs.Design(60, over=30, panels=gs.Schedule("[1-0, 1-1]", start=2025))
    sample, surveys = gs.draw(BAY, design, seed=1), []
    for year in (2025, 2026):
        sites = gs.for_period(sample, year).sites
        used = sites["site_use"] == "base"
        if year == 2026:
            used[sites.query("site_use == 'over' and panel == 1").index[0]] = True
        sites = sites.assign(status=np.where(used, "Sampled", None), y=xy(sites)[:, 0] + year)
        surveys.append(gs.Survey(gs.adjust_weights(sites.assign(y=sites["y"].where(used)))))
    assert gs.change(*surveys, "y")["variance"].item() == "local-corrected"


def test_a_change_between_separate_draws_of_different_designs():
    surveys = [
        gs.Survey(gs.adjust_weights(surveyed(method, seed=seed).query("stratum == 0")))
        for seed, method in enumerate(("hex", "random"))
    ]
    found = gs.change(*surveys, "y", revisits="none")
    assert found["se"].item() == pytest.approx(np.hypot(*(s.mean("y")["se"][0] for s in surveys)))
    assert found["variance"].item() == "hexagon + irs"


def test_the_median_of_two_sites_is_no_surer_than_their_mean():
    survey = gs.Survey(pd.DataFrame({"weight": 5, "y": [3.0, 7]}), variance="irs", confidence=0.999)
    assert survey.quantile("y", q=0.5)["se"].item() == pytest.approx(2)


def test_the_largest_value_has_an_error_where_its_interval_has_a_width():
    table = pd.DataFrame({"weight": 5, "y": np.arange(30.0)})
    (row,) = gs.Survey(table, variance="irs", interval="wilson").quantile("y", q=1).itertuples()
    assert row.se == pytest.approx((row.upper - row.lower) / 2 / 1.959964)
    assert row.se > 0
