"""What the charts of a synthetic transect draw."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import geosample as gs

X = np.arange(0, 6000, 100.0)


@pytest.fixture(scope="module")
def strata():
    points = gpd.points_from_xy(X, 0 * X)
    campaigns = [
        gpd.GeoDataFrame(
            {"campaign": k, "salinity": k + 8.0 * (X > 2000), "chla": X**2}, geometry=points
        )
        for k in (1, 3)
    ]
    return gs.pilot.transect_strata(gs.pilot.transect(pd.concat(campaigns)), variables="salinity")


def test_the_profile_shows_campaigns_means_and_stations(strata):
    stations = pd.DataFrame({"distance_m": [500, 3500]})
    ax = gs.plot.transect_profile(strata, "Salinity", stations=stations, ax=Figure().subplots())
    np.testing.assert_allclose(ax.lines[1].get_xydata(), np.c_[X / 1000, 3 + 8 * (X > 2000)])
    means = [[[0, 2], [2.05, 2]], [[2.05, 10], [5.9, 10]]]
    np.testing.assert_allclose(ax.collections[0].get_segments(), means)
    assert list(ax.lines[2].get_xdata()) == [0.5, 3.5]
    assert ax.get_legend().get_texts()[0].get_text() == "Campaign 1"


def test_the_error_chart_shows_the_median_of_the_campaigns():
    table = pd.DataFrame({"variable": "$_a", "spacing_m": 2000, "relative_se": [0.01, 0.02, 0.09]})
    ax = gs.plot.error_by_spacing(table, relative_se=0.05, ax=Figure().subplots())
    assert ax.lines[0].get_xydata().tolist() == [[2, 0.02]]
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["$_a", "Target, 5%"]
    ax.figure.draw_without_rendering()


def test_mistakes(strata):
    with pytest.raises(gs.TableError, match="Name one"):
        gs.plot.transect_profile(strata)
    with pytest.raises(gs.TableError, match="transect_strata"):
        gs.plot.transect_profile(strata.transect)
    with pytest.raises(gs.TableError, match="error_by_spacing"):
        gs.plot.error_by_spacing(strata.summary)
