"""REML against the density of error contrasts, computed apart. The data are synthetic."""

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pytest
from scipy import linalg, optimize, stats
from scipy.spatial.distance import cdist

import geosample as gs
from geosample.geostats import VariogramModel, fit_reml


def field(model, n, seed, years=1):
    random = np.random.default_rng(seed)
    xy, year = np.tile(random.uniform(0, 100, (n, 2)), (years, 1)), np.repeat(range(years), n)
    covariance = model.sill - model(cdist(xy, xy), year - year[:, None])
    z = 0.05 * xy[:, 0] + np.linalg.cholesky(covariance) @ random.normal(size=len(xy))
    return gpd.GeoDataFrame({"z": z, "year": year}, geometry=gpd.points_from_xy(*xy.T))


def contrast_density(sites, model):
    xy, year = sites.get_coordinates().to_numpy(), sites["year"].to_numpy()
    contrasts = linalg.null_space(np.column_stack([np.ones(len(xy)), xy]).T)
    covariance = -contrasts.T @ model(cdist(xy, xy), year - year[:, None]) @ contrasts
    return stats.multivariate_normal.logpdf(contrasts.T @ sites["z"].to_numpy(), cov=covariance)


@pytest.mark.parametrize("name", ["exponential", "gaussian"])
def test_the_fit_maximizes_the_density_of_the_contrasts(name):
    sites = field(VariogramModel(name, 4, 15, 1), 60, seed=1)

    def as_model(logs):
        partial, reach, nugget = np.exp(logs)
        return VariogramModel(name, partial + nugget, reach, nugget)

    best = optimize.minimize(
        lambda logs: -contrast_density(sites, as_model(logs)), np.log([3, 15, 1]), method="BFGS"
    )
    fit = fit_reml(sites, "z", model=name, trend="linear")
    assert contrast_density(sites, fit) > -best.fun - 1e-4
    np.testing.assert_allclose(fit([5, 15, 50]), as_model(best.x)([5, 15, 50]), rtol=0.01)


def test_no_small_step_improves_a_fit_in_space_and_time():
    sites = field(VariogramModel("exponential", 4, 20, 1, time_range=2), 20, seed=2, years=4)
    fit = fit_reml(sites, "z", trend="linear", time="year")
    for name in ("sill", "range", "nugget", "time_range"):
        for factor in (0.95, 1.05):
            other = replace(fit, **{name: getattr(fit, name) * factor})
            assert contrast_density(sites, other) <= contrast_density(sites, fit) + 1e-6


def test_a_checkerboard_is_a_pure_nugget_with_the_sample_variance():
    x, y = np.indices((6, 6)).reshape(2, -1)
    sites = gpd.GeoDataFrame({"z": (x + y) % 2}, geometry=gpd.points_from_xy(x, y))
    fit = fit_reml(sites, "z")
    assert fit.nugget == fit.sill == pytest.approx(sites["z"].var())
    assert fit_reml(sites, "z", nugget=False).nugget == 0


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda s: s[:9], {}, "from 10 to 2,000"),
        (lambda s: s.assign(z=3), {}, "constant"),
        (lambda s: s, {"time": "year"}, "one time"),
        (lambda s: s, {"model": "cubic", "nugget": 2}, "2 problems"),
    ],
)
def test_mistakes_are_named(change, options, message):
    sites = field(VariogramModel("exponential", 4, 15, 1), 12, seed=1)
    with pytest.raises(gs.TableError, match=message):
        fit_reml(change(sites), "z", **options)
