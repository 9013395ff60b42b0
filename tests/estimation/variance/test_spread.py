"""The local variances of two stages, and of the methods that spread otherwise than GRTS does."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from geosample.design.pipeline import Setup, select_sites
from geosample.estimation.variance.spread import nearest_variance, open_shares
from tests.estimation.surveys import real_survey, reference

RANDOM = np.random.default_rng(0)
PLACES = RANDOM.uniform(0, 1e4, (600, 2))
PONDS = gpd.GeoDataFrame(
    {
        "smooth": PLACES.sum(axis=1) / 1e3,
        "depth": RANDOM.gamma(4, size=600),
        "noise": RANDOM.normal(size=600),
        "cell": (PLACES // 1250) @ [8, 1],
    },
    geometry=shapely.points(PLACES + 5e5),
    crs=26910,
).assign(linked=lambda ponds: ponds["depth"] + ponds["noise"] / 2)


def variance(sites, name="smooth", **options):
    return gs.Survey(sites, **options).mean(name)["se"].item() ** 2


def as_grts(sites):
    return sites.drop(columns=["drawn_by", "spread_n", "spread_on"], errors="ignore")


@pytest.mark.parametrize("run", [8, 3])
@pytest.mark.parametrize("variable", ["BMMI", "BMMI_COND=Poor"])
def test_two_stages_match_spsurvey(run, variable):
    lakes = real_survey("nla_pnw.csv")
    lakes = lakes.iloc[np.argsort(lakes.geometry.y, kind="stable")]
    unit = np.arange(len(lakes)) // run
    sites = lakes[["geometry"]].assign(
        primary_id=unit,
        primary_wt=2 + unit % 3,
        weight=lakes["WEIGHT"] * (2 + unit % 3),
        value=lakes["BMMI"] if variable == "BMMI" else 1.0 * (lakes["BMMI_COND"] == "Poor"),
    )
    known = reference("spsurvey_more").query(f"case == 'two_stage_{run}' and variable == @variable")
    known, survey = known.set_index("quantity")["value"], gs.Survey(sites, variance="local")
    for statistic in ("mean", "total"):
        found = getattr(survey, statistic)("value").iloc[0]
        expected = known[[statistic, f"{statistic}_se_local"]].tolist()
        assert [found["estimate"], found["se"]] == pytest.approx(expected, rel=1e-6)


def test_nearest_neighbors_by_hand():
    """The second site is as near to the first as to the third."""
    xy, terms = np.array([[0.0, 0], [1, 0], [2, 0], [9, 0]]), np.array([[0.0], [1], [4], [6]])
    assert nearest_variance(xy, terms) == pytest.approx([(1 + (1 + 9) / 2 + 9 + 4) / 2])
    assert nearest_variance(xy[:3], terms[:3]) == pytest.approx([17])


def test_a_strip_has_little_open_water():
    grid = np.array(list(np.ndindex(5, 5)), dtype=float)
    assert open_shares(grid, np.ones(25))[12] == 1
    row = np.column_stack([np.arange(9.0), np.zeros(9)])
    assert open_shares(row, np.ones(9))[4] == pytest.approx(1 - (1 - (2.4 / 3) ** 2) ** 3)


def test_accepted_points_in_a_channel_cover():
    """Of 40 intervals at 95%, fewer than 34 cover once in 300 tries."""
    turns = shapely.LineString([(0, 0), (9e3, 2e3), (1e3, 6e3), (8e3, 9e3)])
    channel = gpd.GeoDataFrame(geometry=[turns.buffer(40, cap_style="flat")], crs=26910)
    channel = channel.set_geometry(channel.translate(5e5, 5e6))
    setup, covered = Setup.of(channel, gs.Design(40, method="bas"), None, None), []
    for seed in range(40):
        places = select_sites(setup.request(seed)).places
        table = {"north": places.xy[:, 1] - channel.centroid.y[0], "weight": 1, "drawn_by": "bas"}
        sites = gpd.GeoDataFrame(table, geometry=shapely.points(places.xy))
        row = gs.Survey(sites).mean("north").iloc[0]
        covered.append(row["lower"] < 0 < row["upper"])
    assert sum(covered) >= 34


def test_only_a_whole_base_has_nearest_neighbors():
    sites = gs.draw(PONDS, gs.Design(40, method="hilbert"), seed=1).sites
    assert variance(sites) < 0.8 * variance(as_grts(sites))
    assert variance(sites[:-1]) == pytest.approx(variance(as_grts(sites[:-1])))
    assert variance(sites.drop(columns="spread_n")) == pytest.approx(variance(as_grts(sites)))
    assert variance(sites, variance="local") == variance(as_grts(sites), variance="local")


def test_a_change_has_the_variance_of_its_differences():
    sites = gs.draw(PONDS, gs.Design(40, method="cube", balance="depth"), seed=1).sites
    before, after = sites.assign(y=sites["smooth"]), sites.assign(y=sites.eval("smooth + linked"))
    change = gs.change(gs.Survey(before), gs.Survey(after), "y")
    assert change["se"].iloc[0] ** 2 == pytest.approx(variance(sites, "linked"))


def test_a_lost_balance_column_is_named():
    sites = gs.draw(PONDS, gs.Design(40, method="cube", balance="depth"), seed=1).sites
    with pytest.warns(gs.GeosampleWarning, match="balanced on 'depth'"):
        found = variance(sites.drop(columns="depth"), "linked")
    assert found == pytest.approx(variance(as_grts(sites), "linked"))


def test_two_stages_have_a_published_change():
    sites = gs.draw(PONDS, gs.Design(12, primary="cell", secondary=2), seed=1).sites
    before, after = sites.assign(y=sites["smooth"]), sites.assign(y=sites.eval("smooth + noise"))
    change = gs.change(*(gs.Survey(each, variance="local") for each in (before, after)), "y")
    assert change["se"].iloc[0] ** 2 == pytest.approx(variance(sites, "noise", variance="local"))


def test_few_or_random_units_have_cochrans_variance():
    few = gs.draw(PONDS, gs.Design(9, primary="cell", secondary=2), seed=1).sites
    assert variance(few) == variance(few.drop(columns="spread_n"))
    design = gs.Design(20, method="random", primary="cell", secondary=2)
    assert "spread_n" not in gs.draw(PONDS, design, seed=1).sites


def test_a_record_knows_how_its_first_stage_was_drawn(tmp_path):
    sample = gs.draw(PONDS, gs.Design(16, over=4, primary="cell", secondary=2), seed=1)
    assert set(sample.sites["spread_n"]) == {16}
    expected = variance(sample)
    del sample.sites["spread_n"]
    assert variance(sample) > expected
    gs.write(sample, tmp_path / "old.gpkg")
    assert variance(gs.read_sample(tmp_path / "old.gpkg")) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("design", "name"),
    [
        (gs.Design(40, method="hilbert"), "smooth"),
        (gs.Design(40, method="cube", balance="depth"), "linked"),
        pytest.param(
            gs.Design(20, primary="cell", secondary=2, primary_probability="proportional"),
            "smooth",
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_gain_shows_in_the_variance(design, name):
    """The mean squared error of 200 draws is good to 10%, and a mean of 12 variances to as much.

    So a ratio that is truly from 1 to 1.7 lies within two errors of those, from 0.75 to 2.2.
    """
    setup, errors, found = Setup.of(PONDS, design, None, None), [], []
    for seed in range(200):
        selected = select_sites(request := setup.request(seed))
        places = selected.places
        errors.append(np.average(PONDS[name].to_numpy()[places.row], weights=1 / places.density))
        if seed < 12:
            sites = setup.sample(request, selected).sites
            found.append([variance(sites, name), variance(as_grts(sites), name)])
    own, plain = pd.DataFrame(found).mean() / np.mean((errors - PONDS[name].mean()) ** 2)
    assert 0.75 < own < 2.2 < plain
