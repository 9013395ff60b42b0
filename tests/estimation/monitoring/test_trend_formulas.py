"""The small terms of the estimates over years, against dense matrices on synthetic visits."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample.estimation.variance.local import LocalVariances
from tests.estimation.formulas import (
    after_nonresponse,
    assert_t_interval,
    in_groups,
    irs_variance,
    statuses,
)
from tests.estimation.surveys import one

#: What each of five years adds at every site.
YEARS = np.array([0.0, 4, -1, 6, 2])


def noise(*shape):
    return np.random.default_rng(shape).normal(size=shape)


def results(sites):
    """Return a row for each site and a column for each year. Sites differ in level and slope."""
    return 10 + YEARS + noise(sites, 1) * np.arange(2, 7) / 2 + noise(sites, 5)


def visits(y, **columns):
    site, year = np.nonzero(~np.isnan(y))
    return pd.DataFrame({"site_id": site, "year": 2001 + year, "y": y[site, year], **columns})


def line_through(estimates, sampling, weight):
    """Return a weighted slope's contrast, and the variance between years by moments."""
    line = np.column_stack([np.ones(5), np.arange(5)])
    to_coefficients = np.linalg.solve(line.T * weight @ line, line.T * weight)
    scatter = np.diag(weight) @ (np.eye(5) - line @ to_coefficients)
    between = (estimates @ scatter @ estimates - np.trace(scatter @ sampling)) / np.trace(scatter)
    assert between > 0
    return to_coefficients[1], between


def assert_trend(row, estimates, sampling, weight=(1, 1, 1, 1, 1)):
    """The slope ``c'y`` has the variance ``c'Sc + v c'c``."""
    contrast, between = line_through(estimates, sampling, weight)
    assert row["estimate"] == pytest.approx(contrast @ estimates)
    variance = contrast @ sampling @ contrast + between * contrast @ contrast
    assert_t_interval(row, variance, freedom=5 - 2)


def test_years_are_weighted_by_their_sizes_and_the_variance_between_them():
    """Each year has sites of its own, so the sampling errors are independent."""
    sizes = np.array([4, 20, 6, 12, 5])
    y = np.where(np.repeat(np.eye(5), sizes, axis=0), results(sizes.sum()), np.nan)
    means, sampling = np.nanmean(y, axis=0), np.diag(np.nanvar(y, axis=0, ddof=1) / sizes)
    _, between = line_through(means, sampling, np.ones(5))
    of_one_site = np.trace(sampling) / (1 / sizes).sum()
    row = one(gs.Monitoring(visits(y, weight=1.0), variance="irs").trend("y"))
    assert_trend(row, means, sampling, weight=1 / (between + of_one_site / sizes))


def test_panels_too_small_for_neighborhoods_are_one_random_sample():
    y = results(6)
    table = visits(y, weight=1.0, panel=np.arange(30) // 10)
    assert_trend(one(gs.Monitoring(table).trend("y")), y.mean(axis=0), np.cov(y.T) / 6)


def test_the_trend_of_a_total_of_hexagons_allows_for_their_random_number():
    y, share = results(8), 0.75
    sites = in_groups(4, site_id=range(8), weight=3.0, drawn_by="hex", hex_share=share)
    within = sum(4 * np.cov(3 * group.T) for group in (y[:4], y[4:]))
    sampling = (1 - share) * 3**2 * y.T @ y + share * within
    row = one(gs.Monitoring(visits(y), sites=sites).trend("y", statistic="total"))
    assert_trend(row, 3 * y.sum(axis=0), sampling)


def test_the_trend_of_a_total_after_nonresponse_has_the_residuals_of_each_years_ratio():
    """Another of the eight sites is denied in each year."""
    y = np.where(np.eye(8, 5), np.nan, results(8))
    table = visits(results(8), status=statuses(y).ravel()).assign(y=y.ravel())
    sites = pd.DataFrame({"site_id": range(8), "weight": 3.0, "panel": 1})
    residuals = np.array([after_nonresponse(year, weight=3)[0] for year in y.T])
    row = one(gs.Monitoring(table, sites=sites, variance="irs").trend("y", statistic="total"))
    assert_trend(row, 24 * np.nanmean(y, axis=0), 8 * np.cov(residuals))


def test_the_trend_of_a_total_that_was_scaled_to_the_frame_is_that_of_a_stratified_sample():
    y, extents = results(10), {"north": 20, "south": 50}
    zone = np.repeat(["north"] * 4 + ["south"] * 6, 5)
    table = pd.concat(
        gs.adjust_weights(year, frame_extents=extents, poststratum="zone")
        for _, year in visits(y, weight=7.0, status="sampled", zone=zone).groupby("year")
    )
    totals = 20 * y[:4].mean(axis=0) + 50 * y[4:].mean(axis=0)
    sampling = 20**2 * np.cov(y[:4].T) / 4 + 50**2 * np.cov(y[4:].T) / 6
    row = one(gs.Monitoring(table, variance="irs").trend("y", statistic="total"))
    assert_trend(row, totals, sampling)


def test_a_composite_borrows_from_the_composite_of_the_year_before():
    """Each of three years has 50 sites, of which 30 were seen the year before.

    A composite is a weighted sum of all values so far, and a site's residual is the same sum of
    its gaps from each year's mean.
    """
    place = np.arange(90)[:, None] - 20 * np.arange(3)
    seen = (place >= 0) & (place < 50)
    y = np.where(seen, (2 * noise(90, 1) + noise(90, 3)) * [1, 2, 3], np.nan)
    gaps, deviation = np.nan_to_num(y - np.nanmean(y, axis=0)), np.nanstd(y, axis=0)

    def mean_of(rows, year):
        return np.outer(rows / rows.sum(), np.arange(3) == year)

    composite, variance, moments, expected = mean_of(seen[:, 0], 0), 1 / 50, 0, []
    for then, now in ((0, 1), (1, 2)):
        matched, new = seen[:, now] & seen[:, then], seen[:, now] & ~seen[:, then]
        moments += np.cov((y / deviation)[matched][:, [then, now]].T)
        r = moments[0, 1] / np.sqrt(moments[0, 0] * moments[1, 1])
        slope = r * deviation[now] / deviation[then]
        borrowed = mean_of(matched, now) + slope * (composite - mean_of(matched, then))
        precision = 1 / ((1 - r**2) / 30 + r**2 * variance)
        variance = 1 / (precision + 20)
        composite = variance * (precision * borrowed + 20 * mean_of(new, now))
        residuals = (composite * gaps).sum(axis=1)
        expected.append([np.nansum(composite * y), np.sqrt(irs_variance(residuals))])
    monitoring = gs.Monitoring(visits(y, weight=1.0, panel=1), variance="irs")
    found = monitoring.status("y", composite=True)
    np.testing.assert_allclose(found[["estimate", "se"]][1:], expected)


def test_a_multiphase_mean_has_the_variance_of_both_panels():
    """Twelve sites have all five years, and 18 others have the first and the last."""
    y = results(30)
    full, short = np.polyfit(range(5), y[:12].T, 1)[0], (y[:, 4] - y[:, 0]) / 4
    y[12:, 1:4] = np.nan
    k = np.polyfit(short[:12], full, 1)[0] * 18 / 30
    variance = np.var(full - k * short[:12], ddof=1) / 12 + k**2 * short[12:].var(ddof=1) / 18
    monitoring = gs.Monitoring(visits(y, weight=1.0), variance="irs")
    row = one(monitoring.site_trend("y", multiphase=True))
    assert row["se"] ** 2 == pytest.approx(variance)


def test_a_multiphase_cdf_that_is_put_in_order_keeps_each_error_with_its_estimate():
    """A CDF of one point is never reordered, so those give the pairs."""
    y = results(60)
    y[20:, 1:4] = np.nan
    monitoring = gs.Monitoring(visits(y, weight=1.0), variance="irs")
    points = np.linspace(0, 1.5, 16)

    def cdf(at):
        return monitoring.site_trend("y", statistic="cdf", at=at, multiphase=True)

    alone = pd.concat([cdf(point) for point in points])
    assert not alone["estimate"].is_monotonic_increasing
    in_order = alone.sort_values("estimate", kind="stable")
    np.testing.assert_allclose(cdf(points)[["estimate", "se"]], in_order[["estimate", "se"]])


def test_a_trend_names_every_estimator_behind_it(monkeypatch):
    """The local variance is made to fail for the last year's estimate alone."""
    local_variance = LocalVariances.local_variance

    def failing(self, rows, terms, notes):
        variance = local_variance(self, rows, terms, notes)
        return np.where(np.arange(len(variance)) == 4, np.nan, variance)

    monkeypatch.setattr(LocalVariances, "local_variance", failing)
    sites = in_groups(4, site_id=range(8), weight=3.0)
    row = one(gs.Monitoring(visits(results(8)), sites=sites, variance="local").trend("y"))
    assert row["variance"] == "irs + local"
