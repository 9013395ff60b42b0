"""The command krige, from files to files. All the data are synthetic."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pytest
import shapely

import geosample as gs
from tests.manual import inputs

pytestmark = pytest.mark.usefixtures("run")


def survey(west=10.0):
    """Return 40 sites at 60° north, where a degree of longitude is half one of latitude."""
    u, v, noise = np.random.default_rng(1).uniform(size=(3, 40))
    lon = (west + 0.4 * u + 180) % 360 - 180
    return pd.DataFrame({"lon": lon, "lat": 60 + 0.2 * v, "z": np.sin(4 * u) + v + noise / 4 + 2})


def krige(table, /, **settings):
    table.to_csv("t.csv", index=False)
    usual = {"variable": "z", "output": "out.csv", "cell_size": 3000, "overwrite": True}
    return gs.run("krige", "t.csv", **usual | settings)


def test_the_map_is_that_of_the_library_and_opens_styled():
    result = krige(survey(), output=["m.gpkg", "m.png"])
    cells = gpd.read_file("m.gpkg", layer="estimate")
    sites = gpd.GeoDataFrame(
        survey(), geometry=gpd.points_from_xy(*survey().T[:2].values), crs=4326
    )
    whole = cells[cells.to_crs(32632).area > 0.99 * 3000**2]
    expected = gs.geostats.krige(
        sites, "z", whole.to_crs(32632).centroid, model=gs.geostats.fit_reml(sites, "z")
    )
    assert len(whole) > 10
    np.testing.assert_allclose(whole[["estimate", "se"]], expected ** [1, 0.5], rtol=1e-3)
    styles = pyogrio.read_dataframe("m.gpkg", layer="layer_styles")
    assert set(styles.query("useAsDefault")["f_table_name"]) == {
        "sites",
        "estimate",
        "standard_error",
    }
    assert "predicts well" in result.messages[-2]
    assert "rests on a model" in result.messages[-1]
    assert Path("m.png").stat().st_size > 20_000
    assert not result.notes


def test_the_crs_and_the_antimeridian_change_nothing():
    table, columns = survey(), ["sill", "range", "explained"]
    points = gpd.GeoSeries.from_xy(table["lon"], table["lat"], crs=4326).to_crs(3857)
    plain = krige(table).table[columns]
    mercator = krige(table[["z"]].assign(e=points.x, n=points.y), x="e", y="n", crs="EPSG:3857")
    across = krige(survey(west=179.8))
    for other in (mercator, across):
        np.testing.assert_allclose(other.table[columns], plain, rtol=0.01)
    assert across.value.to_crs(32660).area.max() == pytest.approx(9e6, rel=0.01)


def test_repeats_nondetects_and_sites_that_do_not_count():
    table = survey().assign(status="Sampled", imputed=False, year=2020)
    expected = table["z"].mask(table.index == 0, 1.0).mask(table.index == 1, table["z"][1] + 1)
    extra = table[1:4].assign(z=table["z"][1:4] + 2, year=2021)
    extra = extra.assign(status=["Sampled", "Non-target", "Sampled"], imputed=[False, False, True])
    rows = pd.concat([table, extra], ignore_index=True).astype({"z": object})
    rows.loc[0, "z"] = "<2"
    result = krige(rows, table="sites")
    np.testing.assert_allclose(result.table["observed"], expected)
    for words in (
        "not target",
        "imputed",
        "detection limit in 1 of 41",
        "together",
        "2 rows share",
    ):
        assert any(words in note for note in result.notes), words
    one_year = krige(rows, table="sites", where="year = 2020", nondetects="limit").table
    assert one_year["observed"][:2].tolist() == pytest.approx([2, table["z"][1]])


def test_skewed_noise_is_transformed_and_not_trusted():
    values = np.random.default_rng(2).lognormal(0, 1.2, 40)
    result = krige(survey().assign(z=values))
    assert result.table["transform"].item() == "log"
    assert result.messages[-2].startswith("Do not trust")
    # The mean, which the median of such values would miss by half.
    assert result.value["estimate"].mean() == pytest.approx(
        values.mean(), abs=values.std() / 40**0.5
    )


def test_a_frame_far_beyond_the_sites_is_noted_and_points_are_kept():
    far = shapely.points(np.linspace(10, 13, 9), 60.1)
    gpd.GeoDataFrame(geometry=far, crs=4326).to_file("lakes.gpkg")
    result = krige(survey(), frame="lakes.gpkg")
    assert "farther from a site" in result.notes[0]
    np.testing.assert_allclose(result.value.geometry.x, shapely.get_x(far))
    with pytest.raises(gs.FrameError, match="lies far from the sites"):
        krige(survey(west=20), frame="lakes.gpkg")


@pytest.mark.parametrize(
    ("change", "settings", "message"),
    [
        (lambda t: t[:9], {}, "no variogram can be fitted to fewer than 10"),
        (lambda t: t.assign(z=0), {}, "is 0 at every site"),
        (lambda t: t.assign(z=None), {}, "no value at any site"),
        (lambda t: t.assign(z="Good"), {}, "must hold numbers"),
        (lambda t: t[["z"]], {}, "no coordinates"),
        (lambda t: t.assign(z=t["z"] - 3), {"transform": "log"}, "has no logarithms"),
        (lambda t: t, {"cell_size": 1}, "would number over 250,000"),
        (lambda t: t, {"cell_size": 0}, "cell_size is 0"),
        (lambda t: t, {"confidence": 1}, "confidence is 1"),
        (lambda t: t, {"season": "z"}, "season plays no part in a map"),
        (lambda t: t, {"where": "z < 0"}, "No row"),
    ],
)
def test_mistakes_are_named(change, settings, message):
    with pytest.raises(gs.GeosampleError, match=message):
        krige(change(survey()), **settings)


def test_back_prediction_uses_the_weights_and_gives_what_the_library_gives():
    inputs.supply("old_sites.csv")
    inputs.supply("new_sites.csv")
    pd.read_csv("new_sites.csv").assign(weight=[1, 3] * 50).to_csv("new_sites.csv", index=False)
    result = gs.run("krige", "new_sites.csv", variable="chla", judgment="old_sites.csv")
    old, new = (
        gs.read_table(f"{age}_sites.csv", x="lon", y="lat", crs=4326) for age in ("old", "new")
    )
    means = gs.geostats.back_predict(old, new, "chla", weight="weight").means
    pd.testing.assert_frame_equal(result.table, means, check_like=True)
    assert [path.name for path in result.files] == [
        f"chla_back_predicted.{s}" for s in ("csv", "png")
    ]
    assert [note[:21] for note in result.notes] == ["The bias was measured"]


def test_the_variogram_in_time_is_half_the_mean_squared_step():
    inputs.supply("old_sites.csv")
    result = gs.run("krige", "old_sites.csv", variable="chla", time="year")
    steps = pd.read_csv("old_sites.csv").groupby("site_id")["chla"].diff()
    assert result.table["semivariance"][0] == pytest.approx((steps**2).mean() / 2)
    assert (result.notes, result.files) == ((), (Path("chla_variogram.png"),))
