"""A map's scale, cross-validation and cells. The fields are synthetic."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from scipy.spatial.distance import cdist

import geosample as gs
from geosample.geostats import VariogramModel, krige
from geosample.geostats._scales import SCALES, smeared
from geosample.geostats.internal import Surface, map_cells, read_observations
from tests.montecarlo import FALSE_ALARM

PATTERN, NOISE = VariogramModel("exponential", 1, 30, 0.15), VariogramModel("exponential", 1, 1, 1)
POPULATIONS = {
    "normal": (PATTERN, lambda y, random: y),
    "lognormal": (PATTERN, lambda y, random: np.exp(1.2 * y)),
    "counts": (PATTERN, lambda y, random: random.poisson(np.exp(1.3 * y - 0.7))),
    "no pattern": (NOISE, lambda y, random: np.exp(y)),
}


def population(name, n, seed):
    (model, response), random = POPULATIONS[name], np.random.default_rng(seed)
    xy = random.uniform(0, 100, (n, 2))
    y = np.linalg.cholesky(1 - model(cdist(xy, xy))) @ random.normal(size=n)
    return gpd.GeoDataFrame({"z": response(y, random)}, geometry=gpd.points_from_xy(*xy.T))


@pytest.mark.parametrize("trend", [None, "linear"])
def test_cross_validation_equals_kriging_without_each_site(trend):
    sites = population("normal", 20, seed=1)
    surface = Surface.of(sites, "z", trend=trend)
    again = pd.concat(
        krige(sites.drop(i), "z", sites.loc[[i]], model=surface.model, trend=trend)
        for i in sites.index
    )
    np.testing.assert_allclose(surface.sites()[["estimate", "se"]], again ** [1, 0.5])
    others = (sites["z"].sum() - sites["z"]) / 19
    ratio = ((sites["z"] - again["estimate"]) ** 2).sum() / ((sites["z"] - others) ** 2).sum()
    assert surface.explained() == pytest.approx(1 - ratio)


def test_normal_errors_give_the_moments_of_the_lognormal():
    errors = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)
    mean, sd = smeared(SCALES["log"], np.array([1.0]), np.array([0.5]), errors)
    exact = stats.lognorm(0.5, scale=np.e)
    assert (mean[0], sd[0]) == pytest.approx((exact.mean(), exact.std()), rel=0.002)


def test_presence_is_mapped_between_0_and_1_and_not_transformed():
    sites = population("normal", 240, seed=1)
    sites["z"] = (sites["z"] > sites["z"].quantile(0.85)).astype(int)
    surface = Surface.of(sites[:60], "z")
    found = surface.at(sites[60:])[["estimate", "lower", "upper"]]
    assert (surface.scale.name, found.min(axis=None)) == ("none", 0)
    assert found.max(axis=None) <= 1


@pytest.mark.parametrize(("frame", "measure"), [("estuary", "area"), ("streams", "length")])
def test_the_cells_hold_the_whole_frame_once(frame, measure):
    frame = getattr(gs.datasets, frame)()
    sites = gpd.GeoDataFrame({"z": 1}, geometry=frame.representative_point(), index=frame.index)
    cells, _ = map_cells(read_observations(sites, "z"), frame, 1500)
    assert getattr(cells, measure).sum() == pytest.approx(getattr(frame, measure).sum())
    west, south, east, north = cells.bounds.to_numpy().T
    assert max((east - west).max(), (north - south).max()) <= 1500.01
    assert cells.is_valid.all()


def test_a_cell_is_in_meters_in_a_crs_of_feet():
    square = shapely.box(6e6, 2e6, 6e6 + 32_808.33, 2e6 + 32_808.33)  # 10 km a side
    frame = gpd.GeoDataFrame({"z": [1]}, geometry=[square], crs=2227)
    cells, _ = map_cells(read_observations(frame.set_geometry(frame.centroid), "z"), frame, 1000)
    assert cells.to_crs(32610).area.max() == pytest.approx(1e6, rel=0.002)


@pytest.mark.slow
@pytest.mark.parametrize("name", POPULATIONS)
def test_a_map_is_right_at_places_that_were_not_sampled(name):
    rows = []
    for seed in range(150):
        every = population(name, 260, seed)
        surface, truth = Surface.of(every[:60], "z"), every["z"][60:]
        found = surface.at(every[60:])
        error = found["estimate"] - truth
        true_share = 1 - (error**2).mean() / ((truth - every["z"][:60].mean()) ** 2).mean()
        covered = truth.between(found["lower"], found["upper"]).mean()
        rows.append((covered, error.mean(), truth.mean(), true_share, surface.explained() >= 0.1))
    table = pd.DataFrame(rows, columns=["covered", "bias", "mean", "gain", "trusted"], dtype=float)
    print(name, table.agg(["mean", "sem"]).round(3), sep="\n")
    # The limits take the variogram as known, so they are allowed to fall three points short.
    assert stats.ttest_1samp(table["covered"], 0.92, alternative="less").pvalue > FALSE_ALARM
    assert stats.ttest_1samp(table["bias"], 0).pvalue > FALSE_ALARM
    if name == "no pattern":
        assert stats.binom.sf(table["trusted"].sum() - 1, 150, 0.05) > FALSE_ALARM
