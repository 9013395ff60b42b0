"""The two-stage estimators, against the papers' formulas and every sample of tiny populations."""

import itertools

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample.estimation.estimators import covering

LAKES = [[1.0, 4, 6], [2.0, 2, 9, 3], [7.0, 8], [0.0, 5, 1]]


def table(rows, **columns):
    return pd.DataFrame(rows, columns=["primary_id", "y", "weight", "within_wt"]).assign(**columns)


def test_every_sample_of_lakes_in_hexagons():
    chances, found = [], []
    for units in itertools.combinations(range(4), 2):
        picks = list(itertools.product(*(itertools.combinations(LAKES[i], 2) for i in units)))
        for pick in picks:
            rows = [
                (i, y, len(LAKES[i]), len(LAKES[i]) / 2)
                for i, values in zip(units, pick, strict=True)
                for y in values
            ]
            found.append(gs.Survey(table(rows, primary_wt=2)).total("y").iloc[0])
            chances.append(1 / 6 / len(picks))
    estimate, se = pd.DataFrame(found)[["estimate", "se"]].to_numpy().T
    assert chances @ estimate == pytest.approx(48)
    assert chances @ se**2 == pytest.approx(chances @ (estimate - 48) ** 2)


def test_every_sample_of_systems_of_which_one_is_replicated():
    """A site falls on either half of a system. MAIA's formula is too small here."""
    halves, areas, found = [[0.0, 4], [1.0, 2], [0.0, 9]], [1, 2, 3], []
    for twice, once in itertools.permutations(range(3), 2):
        for a, b, c in itertools.product(halves[twice], halves[twice], halves[once]):
            rows = [(twice, y, 1.5 * areas[twice] / 2, None) for y in (a, b)]
            sites = table([*rows, (once, c, 1.5 * areas[once], None)], primary_wt=1.5)
            row = gs.Survey(sites).total("y").iloc[0]
            between = 9 / 2 / 3 * np.var([areas[twice] * (a + b) / 2, areas[once] * c], ddof=1)
            maia = between + 3 * areas[twice] ** 2 * np.var([a, b], ddof=1) / 2
            found.append([row["estimate"], row["se"] ** 2, maia])
    estimate, variance, maia = np.array(found).T
    assert estimate.mean() == pytest.approx(2 + 3 + 13.5)
    assert variance.mean() == pytest.approx(estimate.var())
    assert maia.mean() < 0.9 * estimate.var()


@pytest.fixture
def systems():
    """Five of 12 systems, with two sites each."""
    areas = np.array([3.0, 1, 4, 9, 2])
    values = np.array([[0, 1], [1, 1], [0, 0], [1, 0], [1, 1.0]])
    sites = pd.DataFrame({"primary_id": np.repeat(range(5), 2), "y": values.ravel()})
    return sites.assign(weight=np.repeat(areas, 2) * 12 / 5 / 2, primary_wt=12 / 5), areas, values


@pytest.mark.parametrize("known", [None, 60])
def test_maias_ratio_estimator_and_its_mean_squared_error(systems, known):
    sites, areas, values = systems
    share = areas @ values.mean(axis=1) / areas.sum()
    between = 12**2 / 5 * (1 - 5 / 12) * (areas**2 @ (values.mean(axis=1) - share) ** 2) / 4
    within = 12 / 5 * areas**2 @ values.var(axis=1, ddof=1) / 2
    row = gs.Survey(sites, extents=known, interval="normal").mean("y").iloc[0]
    assert (row["estimate"], row["variance"]) == (pytest.approx(share), "two-stage")
    assert row["se"] ** 2 == pytest.approx((between + within) / (known or areas.sum() * 2.4) ** 2)
    assert (row["upper"] - share) / row["se"] == pytest.approx(2.776, abs=1e-3)  # t, for 4


@pytest.fixture
def behind_limits(monkeypatch):
    """Return the variance from which an estimate's limits were formed."""
    errors, skewed = [], covering.skewed

    def spy(estimate, se, *others, **options):
        errors.append(se)
        return skewed(estimate, se, *others, **options)

    monkeypatch.setattr(covering, "skewed", spy)
    return lambda table: errors[-1][0] ** 2


def jackknife(numerators, denominators):
    """Return the variance of a ratio of sums, from leaving out each unit in turn."""
    ratio = numerators.sum() / denominators.sum()
    without = (numerators.sum() - numerators) / (denominators.sum() - denominators)
    return (len(without) - 1) * np.mean((without - ratio) ** 2)


@pytest.mark.parametrize("known", [None, 60])
def test_a_means_limits_have_the_jackknifes_variance_between_units(systems, known, behind_limits):
    sites, areas, values = systems
    between = (1 - 5 / 12) * jackknife(areas * values.mean(axis=1), areas)
    within = 5 / 12 * areas**2 @ values.var(axis=1, ddof=1) / 2 / areas.sum() ** 2
    survey = gs.Survey(sites.assign(y=sites["y"] + 2), extents=known)
    assert behind_limits(survey.mean("y")) == pytest.approx(between + within)
    if known:
        assert behind_limits(survey.total("y")) == pytest.approx(known**2 * (between + within))


def test_a_ratios_jackknife_follows_its_own_denominator(systems, behind_limits):
    sites, areas, values = systems
    x = np.array([2.0, 30, 1, 0.5, 4])
    sites = sites.drop(columns="primary_wt").assign(drawn_by="transect", x=x.repeat(2))
    expected = jackknife(areas * values.mean(axis=1), areas * x)
    assert behind_limits(gs.Survey(sites).ratio("y", "x")) == pytest.approx(expected)


def test_a_known_extent_far_from_the_estimated_one_is_noted(systems):
    with pytest.warns(gs.GeosampleWarning, match="21.9 times what the weights estimate"):
        gs.Survey(systems[0], extents=1000).mean("y")


def test_the_components_add_up_and_the_inner_one_is_the_sum_of_each_units_own(systems):
    sites, areas, values = systems
    survey = gs.Survey(sites)
    parts = survey.variance_components("y").set_index("level")["estimate"]
    assert parts["within"] == pytest.approx(areas**2 @ values.var(axis=1, ddof=1) / 2 / 19**2)
    assert parts.sum() == pytest.approx(survey.mean("y")["se"][0] ** 2)
    with pytest.raises(gs.TableError, match="need a two-stage"):
        gs.Survey(sites.drop(columns="primary_wt")).variance_components("y")


def test_transects_vary_as_their_means_do(systems):
    sites = systems[0].drop(columns="primary_wt").assign(weight=1.0, drawn_by="transect")
    expected = systems[2].mean(axis=1).var(ddof=1) / 5
    assert gs.Survey(sites).mean("y")["se"][0] ** 2 == pytest.approx(expected)


def test_a_census_of_units_is_a_stratified_sample(systems):
    sites = systems[0].assign(primary_wt=1)
    plain = gs.Survey(sites.drop(columns="primary_wt"), stratum="primary_id", variance="irs")
    assert gs.Survey(sites).total("y")["se"][0] == pytest.approx(plain.total("y")["se"][0])


def test_a_unit_found_empty_counts_as_a_zero():
    sites = table([(1, 3.0, 10, 1), (2, 5.0, 10, 1), (3, None, 0, 1)], primary_wt=10)
    expected = 0.9 * 3 * np.var([30, 50, 0], ddof=1)
    assert gs.Survey(sites).total("y")["se"][0] ** 2 == pytest.approx(expected)


def test_one_site_in_each_unit_gives_a_cautious_error(systems):
    sites = systems[0].iloc[::2]
    with pytest.warns(gs.GeosampleWarning, match="variance within units is unknown"):
        found = gs.Survey(sites).total("y")["se"][0]
    assert found**2 == pytest.approx(5 * (sites["weight"] * sites["y"]).var())


def test_naming_another_variance_draws_a_warning(systems):
    with pytest.warns(gs.GeosampleWarning, match="come in clusters"):
        gs.Survey(systems[0], variance="irs")


def test_weights_are_adjusted_within_a_unit_and_then_between_units():
    sites = pd.DataFrame(
        {
            "primary_id": np.repeat([1, 2, 3, 4], 2),
            "site_use": ["base"] * 4 + ["over"] * 4,
            "design_wt": np.repeat([3.0, 6, 12, 1], 2),
            "status": ["sampled", "denied", "denied", "denied", "sampled", None, None, None],
        }
    ).assign(primary_wt=5)
    adjusted = gs.adjust_weights(sites)
    np.testing.assert_allclose(adjusted["eval_wt"], [2, 2, 4, 4, 16, 0, 0, 0])
    np.testing.assert_allclose(adjusted["weight"], np.array([4, 0, 0, 0, 16, 0, 0, 0]) * 28 / 20)


def test_the_change_at_the_same_sites_has_the_variance_of_the_differences(systems):
    before = systems[0].assign(site_id=list("ABCDEFGHIJ"))
    after = before.assign(y=before["y"] + np.arange(10) // 2)
    change = gs.change(gs.Survey(before), gs.Survey(after), "y", statistic="total")
    direct = gs.Survey(after.assign(y=after["y"] - before["y"])).total("y")
    np.testing.assert_allclose(change[["estimate", "se"]], direct[["estimate", "se"]])
    with pytest.raises(gs.TableError, match="share only some sites"):
        gs.change(gs.Survey(before[2:]), gs.Survey(after[:-2]), "y")
