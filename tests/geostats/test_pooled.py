"""Rathbun's pooled variograms, in time alone and in space alone, on synthetic visits."""

import itertools

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import geosample as gs
from geosample.geostats import fit_variogram, variogram


@pytest.fixture(scope="module")
def visits():
    """Five sites over 30 months, with seasons and lasting differences, and a third missed."""
    random = np.random.default_rng(1)
    site, time = np.indices((5, 30)).reshape(2, -1)
    z = 9 * site + 4 * np.sin(time % 6) + random.normal(size=150)
    table = {"z": z, "site": site, "time": time, "month": time % 6}
    return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(site, 0 * site)).sample(
        100, random_state=1
    )


def pooled(table, value, within, along):
    """Return half the mean squared difference, and the pairs, at each gap."""
    pairs = [
        (abs(a[along] - b[along]), (a[value] - b[value]) ** 2 / 2)
        for _, group in table.groupby(within)
        for a, b in itertools.combinations(group.to_dict("records"), 2)
    ]
    return pd.DataFrame(pairs).groupby(0)[1].agg(["mean", "size"])


def test_time_alone_pools_the_residuals_from_site_and_month(visits):
    design = pd.get_dummies(visits[["site", "month"]].astype(str)).to_numpy(dtype=float)
    left = visits["z"] - design @ np.linalg.lstsq(design, visits["z"])[0]
    expected = pooled(visits.assign(left=left), "left", "site", "time")[:8]
    table = variogram(visits, "z", time="time", max_distance=0, max_lag=8, season="month")
    assert list(table) == ["lag", "pairs", "semivariance"]
    np.testing.assert_allclose(table, np.column_stack([range(1, 9), expected[["size", "mean"]]]))


def test_space_alone_pools_the_times(visits):
    expected = pooled(visits, "z", "time", "site")
    table = variogram(visits, "z", time="time", max_lag=0, width=1, max_distance=4)
    assert list(table) == ["distance", "pairs", "semivariance"]
    np.testing.assert_allclose(table, np.column_stack([range(1, 5), expected[["size", "mean"]]]))


def test_his_gaussian_model_in_time_is_recovered_and_drawn():
    lag = np.arange(1.0, 13)
    two_gamma = 0.2815 + 0.207 * (1 - np.exp(-0.144 * lag**2))
    table = pd.DataFrame({"lag": lag, "pairs": 50, "semivariance": two_gamma / 2})
    fit = fit_variogram(table, model="gaussian", weights="equal")
    assert 2 * fit.nugget == pytest.approx(0.2815, abs=1e-5)
    assert round(np.sqrt(3) * fit.range, 1) == 4.6  # his range, in months
    assert gs.plot.variogram(table, fit, ax=Figure().subplots()).get_xlabel() == "Time lag"


def test_mistakes_are_named(visits):
    with pytest.raises(gs.TableError, match="season is for the variogram in time alone"):
        variogram(visits, "z", time="time", season="month")
    with pytest.raises(gs.TableError, match="No site was visited twice"):
        variogram(visits.drop_duplicates("site"), "z", time="time", max_distance=0)
