"""Depths and daily series of synthetic pilots, against statsmodels, scipy and planted zones."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geosample as gs

DAILY = np.array([4, 9, 5, 7, 6, 12, 15, 11, 18, 17, 21, 19, 25, 22, 28.0])


def casts(depths=(0.5, 2, 10)):
    """Twelve stations on a grid, whose variables are noise on a strong gradient."""
    cells = [(f"S{i:02}", i // 3, i % 3, depth) for i in range(12) for depth in depths]
    table = pd.DataFrame(cells, columns=["station", "x", "y", "depth"])
    noise = np.random.default_rng(1).normal(size=(len(table), 3))
    table[["a", "b", "c"]] = noise + 20 * table[["x"]].to_numpy()
    points = gpd.points_from_xy(table.pop("x"), table.pop("y"))
    return gpd.GeoDataFrame(table, geometry=points)


@pytest.mark.parametrize("variables", [["a", "b"], ["a", "b", "c"]])
@pytest.mark.parametrize("depths", [(1, 5), (1, 2, 5, 9)])
def test_wilks_lambda_against_statsmodels_with_casts_of_unequal_depth(variables, depths):
    manova = pytest.importorskip("statsmodels.multivariate.manova")
    pilot = casts(depths).drop(index=[1, 7])
    table = gs.pilot.compare_depths(pilot, variables=variables).set_index("test")
    for test, more in {"pooled": "", "within stations": " + C(station)"}.items():
        model = manova.MANOVA.from_formula(f"{'+'.join(variables)} ~ C(depth){more}", pilot)
        expected = model.mv_test().results["C(depth)"]["stat"].loc["Wilks' lambda"]
        found = table.loc[test, ["wilks_lambda", "df1", "df2", "f", "p_value"]]
        np.testing.assert_allclose(found.astype(float), expected.astype(float), rtol=1e-7)


def test_one_variable_at_two_depths_is_the_t_test_in_each_campaign():
    pilot = casts((1, 5))
    pilot["a"] += 2 * (pilot["depth"] == 5)
    both = pd.concat([pilot.assign(campaign=1), pilot.assign(campaign=2, a=pilot["b"])])
    table = gs.pilot.compare_depths(both.assign(twice=2 * both["a"]), variables=["a", "twice"])
    expected = [
        test(pilot[name][::2], pilot[name][1::2]).pvalue
        for name in "ab"
        for test in (stats.ttest_rel, stats.ttest_ind)
    ]
    np.testing.assert_allclose(table["p_value"], expected)
    assert expected[0] < 0.01 < 0.5 < expected[1]  # the gradient hides the depths when pooled


def test_a_test_that_cannot_be_made_says_so():
    with pytest.warns(gs.GeosampleWarning, match="tests of depths are empty"):
        assert gs.pilot.compare_depths(casts((1, 5))[:4])["p_value"].isna().all()
    with pytest.raises(gs.TableError, match="no two depths"):
        gs.pilot.compare_depths(casts([1]), depth="depth")


@pytest.mark.parametrize("method", ["variance", "centroid", "random", "consensus"])
def test_a_volume_finds_a_wedge_and_keeps_apart_like_waters_that_it_divides(method):
    pilot = casts().sample(frac=1, random_state=1)
    wedge = (pilot["depth"] == 2) | ((pilot["depth"] == 10) & (pilot.geometry.x < 2))
    planted = np.where(wedge, 1, np.where(pilot["depth"] == 10, 2, 0))
    pilot["salt"] = 30.0 * wedge + pilot["a"] / 1000
    chosen = gs.pilot.select_stations(
        pilot, 3, variables="salt", depths="volume", method=method, seed=1
    )
    ids = pilot["station"] + " at " + pilot["depth"].map("{:g}".format)
    found = chosen.zones.iloc[:, 0][ids].to_numpy()
    assert len(set(zip(found, planted, strict=True))) == len(set(found)) == 3
    assert sorted(planted[ids.isin(chosen.kept["site_id"])]) == [0, 1, 2]
    links = set(map(frozenset, chosen.links.to_numpy()))
    assert {"S00 at 2", "S00 at 10"} in links
    assert {"S00 at 2", "S01 at 2"} in links
    assert {"S00 at 0.5", "S00 at 10"} not in links
    assert {"S00 at 0.5", "S01 at 2"} not in links


@pytest.mark.filterwarnings("ignore:No spatial structure")
@pytest.mark.parametrize("method", ["variance", "consensus"])
def test_separate_depths_equal_a_pilot_of_each(method):
    pilot, options = casts(), {"variables": ["a", "b"], "method": method, "seed": 1}
    chosen = gs.pilot.select_stations(pilot, 4, depths="separate", **options)
    tau = gs.pilot.map_agreement(chosen).set_index("variable")["tau"]
    for depth, rows in pilot.groupby("depth"):
        alone = gs.pilot.select_stations(rows, 4, **options)
        kept = chosen.kept[chosen.kept["depth"] == f"{depth:g}"]
        assert set(kept["station"]) == set(alone.kept["site_id"])
        assert tau[f"a at {depth:g}"] == pytest.approx(gs.pilot.map_agreement(alone)["tau"][0])


def test_layers_that_are_alike_at_every_station_are_zones_with_no_maps():
    pilot = casts().assign(salt=lambda table: table["depth"] ** 0.5)
    chosen = gs.pilot.select_stations(pilot, 3, variables="salt", depths="volume", seed=1)
    assert sorted(chosen.kept["depth"].astype(float)) == [0.5, 2, 10]
    assert gs.pilot.map_agreement(chosen).empty
    with pytest.raises(gs.DesignError, match="No variable differs among stations at depth"):
        gs.pilot.select_stations(pilot, 3, variables="salt", depths="separate", seed=1)


def test_integrals_are_trapezoids_under_a_level_top():
    pilot = casts().drop(index=2)  # the first station is only 2 m deep
    pilot.loc[4, "a"] = np.nan
    with pytest.warns(gs.GeosampleWarning, match="no value of 'a'"):
        values = gs.pilot.select_stations(pilot, 3, depths="integrate", seed=1).values
    for station, rows in pilot.dropna().groupby("station"):
        expected = np.trapezoid(rows["a"], rows["depth"]) + 0.5 * rows["a"].iloc[0]
        assert values.loc[station, "a"] == pytest.approx(expected)


@pytest.mark.parametrize("depths", ["volume", "integrate"])
def test_depths_that_are_words_have_no_order(depths):
    with pytest.raises(gs.TableError, match="as numbers, but it has 'bed', 'top'"):
        gs.pilot.select_stations(casts(("top", "bed")), 3, depths=depths, seed=1)


def daily():
    dates = [*pd.date_range("1987-01-26", periods=15), *pd.date_range("1987-05-11", periods=5)]
    table = pd.DataFrame({"station": "16", "date": dates, "chla": np.r_[DAILY, DAILY[5:10]]})
    return table.sample(frac=1, random_state=1)


def test_means_of_days_against_scipy():
    table = gs.pilot.compare_days(daily(), campaign="date")
    assert table.groupby("start")["days"].agg(list).to_dict() == {
        "1987-01-26": [1, 3, 5, 7, 15],
        "1987-05-11": [1, 3, 5],
    }
    assert table["differs_15"].isna().tolist() == [True] + [False] * 4 + [True] * 3
    for _, row in table[1:5].iterrows():
        first = DAILY[: row["days"]]
        interval = stats.ttest_1samp(first, 0).confidence_interval()
        assert (row["lower"], row["upper"]) == pytest.approx(interval)
        for other in (1, 3, 5, 7, 15):
            differs = stats.ttest_1samp(first, DAILY[:other].mean()).pvalue < 0.05
            assert row[f"differs_{other}"] == differs


def test_days_that_are_not_days():
    with pytest.raises(gs.TableError, match="No column gives the days"):
        gs.pilot.compare_days(daily().drop(columns="date").assign(month=range(20)))
    with pytest.raises(gs.TableError, match="No station has values on 3 days in a row"):
        gs.pilot.compare_days(daily().sort_index()[::2], campaign="date")
    with pytest.raises(gs.TableError, match="there is 'May'"):
        gs.pilot.compare_days(daily().assign(date="May"), campaign="date")


def test_the_command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pilot = casts().assign(x=lambda t: t.geometry.x, y=lambda t: t.geometry.y)
    pilot.drop(columns="geometry").to_csv("casts.csv", index=False)
    series = pd.concat(
        [daily().assign(x=0), daily().assign(x=1, station="27", chla=lambda t: -t.chla)]
    )
    series.assign(y=0).to_csv("daily.csv", index=False)
    options = {"seed": 1, "replicates": 10, "output": "a.csv", "overwrite": True}
    result = gs.run(
        "stations", pilot="casts.csv", keep=5, depths="volume", table="depths", **options
    )
    assert result.tables[0]["samples"].tolist() == [36, 36]
    assert {"station", "depth"} < set(pd.read_csv("a.csv"))
    result = gs.run("stations", pilot="daily.csv", keep=2, table="days", days="1,3", **options)
    assert result.tables[0]["mean"][:2].tolist() == [4, 6]
    with pytest.raises(gs.DesignError, match="needs table"):
        gs.run("stations", pilot="daily.csv", keep=2, days="1,3", **options)
