import contextlib
import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import geosample as gs
from geosample.planning import trend_power, trend_sample_size
from tests.montecarlo import assert_mean

PARTS = {"site": 1.0, "year": 0.1, "interaction": 0.1, "residual": 0.2}
USUAL = {"trend": 0.1, "sites_per_period": 16, "periods": 10}


def textbook(*arguments, **options):
    """Return the power of generalized least squares, without the note that it is optimistic."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The power of gls")
        return trend_power(*arguments, **options, method="gls")


def layout(schedule, periods, sites, visits=1):
    """Return the site and the period of every visit."""
    visited, slots = schedule.matrix(periods), np.array(schedule._slots)
    site, time = np.nonzero(visited.repeat(slots * sites // (slots @ visited[:, 0]), axis=0))
    return np.unique(site, return_inverse=True)[1].repeat(visits), time.repeat(visits)


def synthetic(site, time, parts, trend, replicates):
    """Return a column of values for each replicate, with one visit in a period."""
    rng = np.random.default_rng(1)
    values = trend * time[:, None]
    each = np.arange(len(site))
    for name, level in zip(parts, [site, time, each, each], strict=True):
        values = values + rng.normal(0, parts[name] ** 0.5, (level.max() + 1, replicates))[level]
    return values


def restricted_likelihood_t(site, time, values):
    """Fit the mixed model to each column, over a grid of the ratios of its variances."""
    n, periods = len(site), time.max() + 1
    years, line = np.eye(periods)[time], np.vander(np.arange(periods), 2)
    least, t = np.full((2, values.shape[1]), np.inf)
    for site_ratio in [0, *np.geomspace(0.05, 50, 30)]:
        precision = np.linalg.inv(np.eye(n) + site_ratio * (site[:, None] == site))
        weighted, determinant = precision @ values, np.linalg.slogdet(precision)[1]
        scale, axes = np.linalg.eigh(years.T @ precision @ years)
        means, x = axes.T @ years.T @ weighted / scale[:, None], axes.T @ line
        within = (values * weighted).sum(axis=0) - scale @ means**2
        for year_ratio in [0, *np.geomspace(0.002, 20, 60)]:
            weight = 1 / (1 / scale + year_ratio)
            covariance = np.linalg.inv(x.T * weight @ x)
            fit = covariance @ (x.T * weight) @ means
            squares = within + weight @ (means - x @ fit) ** 2
            deviance = (n - 2) * np.log(squares) + np.log1p(year_ratio * scale).sum()
            deviance -= determinant + np.linalg.slogdet(covariance)[1]
            t = np.where(
                deviance < least, fit[0] / (squares / (n - 2) * covariance[0, 0]) ** 0.5, t
            )
            least = np.minimum(least, deviance)
    return t


@pytest.mark.parametrize(
    "schedule",
    [
        gs.Schedule("[1-3]"),
        gs.Schedule("[1-0, 2-n]", periods=9, sizes=[2, 1]),
        gs.Schedule("oregon").collapse({9: 3, 27: 9}, start=3),
    ],
    ids=repr,
)
def test_se_is_that_of_least_squares_on_every_visit(schedule):
    site, time = layout(schedule, 7, 8, visits=2)
    same_site, same_time = site[:, None] == site, time[:, None] == time
    covariance = same_site + 0.1 * same_time + 0.1 * (same_site & same_time)
    x = np.vander(time, 2)
    information = x.T @ np.linalg.solve(covariance + 0.2 * np.eye(len(site)), x)
    table = textbook(schedule, PARTS, trend=0.1, sites_per_period=8, periods=7, visits=2)
    assert table["se"][0] == pytest.approx(np.linalg.inv(information)[0, 0] ** 0.5)


@pytest.mark.parametrize(
    ("plan", "noise", "n"), [("[1-0]", 0.3, [16, 16]), ("[1-n]", 1.3, [48, 160])]
)
def test_closed_forms(plan, noise, n):
    table = trend_power(plan, PARTS, **USUAL | {"periods": [3, 10]})
    np.testing.assert_allclose(table["se"] ** 2, (0.1 + noise / 16) / np.array([2, 82.5]))
    assert table["n"].tolist() == n
    assert table["df"].tolist() == [1, 8]


def test_variances_of_zero():
    none = dict.fromkeys(PARTS, 0)
    assert trend_power("[1-0]", none | {"site": 1}, **USUAL)["power"][0] == 1
    for name, variance in [("site", 1 / 16), ("year", 1)]:
        table = trend_power("[1-n]", none | {name: 1}, **USUAL)
        assert table["se"][0] ** 2 == pytest.approx(variance / 82.5, rel=1e-4)


@pytest.mark.parametrize("sides", [1, 2])
def test_power_by_integration(sides):
    table = textbook("oregon", PARTS, **USUAL | {"trend": [0, -0.1, 9]}, sides=sides)
    critical, shift = stats.t.isf(0.05 / sides, 8), 0.1 / table["se"][0]

    def rejection(squares):
        bound = critical * (squares / 8) ** 0.5
        tails = stats.norm.sf([bound - shift, bound + shift])[:sides]
        return tails.sum() * stats.chi2.pdf(squares, 8)

    np.testing.assert_allclose(table["power"], [0.05, integrate.quad(rejection, 0, 200)[0], 1])


def assert_simulated_power(plan, periods, trend, replicates):
    site, time = layout(gs.Schedule(plan, periods=periods), periods, 16)
    t = restricted_likelihood_t(site, time, synthetic(site, time, PARTS, trend, replicates))
    power = textbook(plan, PARTS, trend=trend, sites_per_period=16, periods=periods)["power"][0]
    assert_mean(np.abs(t) > stats.t.isf(0.025, periods - 2), power)


def test_computed_power_matches_simulated_power():
    assert_simulated_power("oregon", 10, 0.1, 2000)


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["[1-0]", "[1-3]", "[4-n]", "[1-n]", "split", "[2-3]", "oregon"])
@pytest.mark.parametrize(("periods", "trend"), [(8, 0.15), (15, 0.07)])
def test_computed_power_matches_simulated_power_for_each_plan(plan, periods, trend):
    assert_simulated_power(plan, periods, trend, 4000)


@pytest.mark.slow
def test_computed_power_matches_that_of_statsmodels():
    mixed = pytest.importorskip("statsmodels.regression.mixed_linear_model")
    site, time = layout(gs.Schedule("[1-0, 1-2]"), 10, 10)
    table = pd.DataFrame({"site": site, "time": time, "all": 0})
    effects = {"site": "0 + C(site)", "year": "0 + C(time)"}
    values, t = synthetic(site, time, PARTS, 0.12, 400), []
    for column in values.T:
        model = mixed.MixedLM.from_formula(
            "y ~ time", table.assign(y=column), groups="all", re_formula="0", vc_formula=effects
        )
        with warnings.catch_warnings(action="ignore"):
            t.append(model.fit().tvalues["time"])
    power = textbook("[1-0, 1-2]", PARTS, trend=0.12, sites_per_period=10, periods=10)["power"]
    assert_mean(np.abs(t) > stats.t.isf(0.025, 8), power[0])


def analyzed(schedule, sites, parts, trend, replicates):
    """Return the trends that `Monitoring` finds in synthetic programs."""
    site, time = layout(schedule, schedule.periods, sites)
    values = pd.DataFrame(synthetic(site, time, parts, trend, replicates)).add_prefix("y")
    visits = values.assign(site_id=site, period=[schedule._label(t) for t in time], weight=1.0)
    return gs.Monitoring(visits, period=schedule.period, variance="irs").trend(list(values))


def assert_power_of_the_analysis(schedule, year, trend, replicates):
    parts = PARTS | {"year": year}
    found = analyzed(schedule, 16, parts, trend, replicates)
    computed = trend_power(schedule, parts, trend=trend, sites_per_period=16).iloc[0]
    assert_mean((found["lower"] > 0) | (found["upper"] < 0), computed["power"])
    per_period = found["estimate"] / (4 if schedule.period == "season" else 1)
    assert_mean((per_period - trend) ** 2, computed["se"] ** 2)


@pytest.mark.parametrize(
    ("schedule", "year", "trend"),
    [
        (gs.Schedule("[1-0]", periods=6), 0, 0.087),
        (gs.Schedule("oregon", periods=6), 0, 0.13),
        (gs.Schedule("[1-0]", periods=16, start="2025 spring"), 0.02, 0.035),
    ],
    ids=repr,
)
def test_power_is_that_of_the_trend_analysis(schedule, year, trend):
    assert_power_of_the_analysis(schedule, year, trend, 400)


@pytest.mark.slow
@pytest.mark.parametrize("plan", ["[1-0]", "[1-3]", "[1-n]", "oregon"])
@pytest.mark.parametrize("periods", [4, 6, 12])
@pytest.mark.parametrize("year", [0, 0.05])
def test_power_is_that_of_the_trend_analysis_for_each_plan(plan, periods, year):
    schedule = gs.Schedule(plan, periods=periods)
    se = trend_power(schedule, PARTS | {"year": year}, trend=0, sites_per_period=16)["se"][0]
    assert_power_of_the_analysis(schedule, year, se * stats.t.isf(0.025, periods - 2), 500)


def test_without_sampling_error_the_test_is_students():
    parts = dict.fromkeys(PARTS, 0) | {"year": 0.1}
    options = USUAL | {"periods": [3, 5, 20], "trend": [0, 0.1, 1]}
    found, exact = (f("[1-n]", parts, **options)["power"] for f in (trend_power, textbook))
    np.testing.assert_allclose(found, exact, atol=1e-3)  # the error of the quadrature


def test_a_power_that_the_analysis_cannot_have_says_so():
    with pytest.warns(gs.GeosampleWarning, match="well above that of the trend analysis"):
        trend_power("[1-0]", PARTS | {"year": 0}, **USUAL | {"periods": 5}, method="gls")
    with pytest.warns(gs.GeosampleWarning, match="With under 4 sites"):
        trend_power("[1-0]", PARTS, **USUAL | {"sites_per_period": 3})
    with pytest.warns(gs.GeosampleWarning, match="needs three years"):
        trend_power(gs.Schedule("[1-0]", period="month"), PARTS, **USUAL)


def test_the_sample_size_is_the_least_with_the_power():
    table = trend_sample_size("oregon", PARTS, trend=[0.115, -0.13], periods=10, power=0.75)
    for row in table.itertuples():
        sizes = [row.sites_per_period - 1, row.sites_per_period]
        power = trend_power("oregon", PARTS, trend=row.trend, sites_per_period=sizes, periods=10)
        assert power["power"][0] < 0.75 <= power["power"][1] == row.power
        assert row.n == 10 * row.sites_per_period


def test_each_panel_gets_a_site():
    schedule = gs.Schedule("[1-0, 1-1]", sizes=[5, 2], periods=10)
    assert trend_sample_size(schedule, PARTS, trend=99)["sites_per_period"][0] == 4


def test_the_remedies_for_an_unreachable_power_are_the_least_that_work():
    message = r"out of reach.*year variance \(0.1\).*at least 11 years or a trend of at least 0.112"
    with pytest.raises(gs.DesignError, match=message):
        trend_sample_size("[1-0]", PARTS, trend=0.1, periods=10)
    trend_sample_size("[1-0]", PARTS, trend=0.1, periods=11)
    trend_sample_size("[1-0]", PARTS, trend=0.112, periods=10)
    with pytest.raises(gs.DesignError, match="out of reach"):
        trend_sample_size("[1-0]", PARTS, trend=0.111, periods=10)
    with pytest.raises(gs.DesignError, match="limit of 1,000,000 sites"):
        trend_sample_size("[1-0]", PARTS | {"year": 0}, trend=1e-6, periods=10)


def tidy(**changes):
    parts = PARTS | changes
    return pd.DataFrame({"statistic": "variance", "level": list(parts), "estimate": parts.values()})


def test_components_may_come_as_a_table():
    expected = trend_power("oregon", PARTS, **USUAL)
    for parts in (pd.Series(PARTS), tidy(), tidy(interaction=np.nan, residual=0.3)):
        pd.testing.assert_frame_equal(trend_power("oregon", parts, **USUAL), expected)
    with pytest.warns(gs.GeosampleWarning, match="'year' was estimated below 0"):
        clipped = trend_power("oregon", tidy(year=-0.1), **USUAL)
    assert clipped.equals(trend_power("oregon", PARTS | {"year": 0}, **USUAL))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"components": {"sites": 1}}, "(?s)did you mean 'site'.*lacks 'site', 'year'"),
        ({"components": PARTS | {"year": -1}}, "year variance is -1"),
        ({"components": tidy(year=np.nan)}, "year variance is nan"),
        ({"components": dict.fromkeys(PARTS, 0)}, "All four"),
        ({"components": pd.concat([tidy(), tidy()])}, "more than one set"),
        ({"components": tidy(interaction=np.nan), "visits": 2}, "repeat visits"),
        ({"periods": 2, "significance": 5, "schedule": "x", "sites_per_period": 0}, "4 problems"),
        ({"method": "mixed"}, "'regression'.*'gls'"),
        ({"periods": None}, "Give periods"),
        ({"schedule": gs.Schedule("[1-n]", periods=5)}, "lasts 5"),
        ({"sites_per_period": 3}, "Give 4 or more"),
        ({"trend": range(10**12)}, "1,000 values"),
        ({"trend": range(500), "sites_per_period": range(4, 500)}, "limit is 100,000"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(gs.DesignError, match=message):
        trend_power(**{"schedule": "oregon", "components": PARTS} | USUAL | options)


@pytest.mark.filterwarnings("ignore:With under 4 sites")
def test_any_option_gives_a_power_or_an_error():
    odd = [None, True, 0, 1e-99, 1e-8, 0.999999, 1e99, np.inf, 10**400, "x", [], [None], {}, pd.NA]
    odd += [np.ones((2, 2)), np.array(3), pd.DataFrame()]
    usual = {"schedule": "oregon", "components": PARTS, "trend": 0.2, "periods": 10}
    names = [*usual, "visits", "significance", "sides", "power", "method", *PARTS]
    for name, value in itertools.product(names, odd):
        change = {"components": PARTS | {name: value}} if name in PARTS else {name: value}
        with contextlib.suppress(gs.GeosampleError):
            assert 0.8 <= trend_sample_size(**usual | change)["power"][0] <= 1 or name == "power"


def test_components_estimated_by_monitoring():
    site, time = layout(gs.Schedule("[1-0, 1-1]"), 8, 20)
    values = synthetic(site, time, PARTS, 0.1, 1)[:, 0]
    visits = pd.DataFrame({"site_id": site, "year": 2000 + time, "depth": values, "weight": 1})
    table = gs.Monitoring(visits, variance="irs").variance_components("depth")
    parts = dict(zip(table["level"], table["estimate"].fillna(0).clip(0), strict=True))
    assert trend_power("oregon", table, **USUAL).equals(trend_power("oregon", parts, **USUAL))
