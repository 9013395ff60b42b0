"""Model-based estimates for areas with few sites. The populations are synthetic."""

import functools
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize, stats

import geosample as gs
from geosample.estimation.estimators.fay_herriot import fay_herriot
from tests.catalog import ORIGIN, UTM

pytestmark = pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")


def test_equal_variances_have_a_closed_form():
    """REML then gives ``A = s**2 - D``, and each term of the error is simple."""
    y, sampling = np.array([1.0, 4, 2, 8, 5, 9, 3]), 2.0
    whole, m = y.var(ddof=1), len(y)
    estimate, error, _ = fay_herriot(y, np.full(m, sampling), np.ones((m, 1)))
    shrink = sampling / whole
    assert estimate == pytest.approx(y - shrink * (y - y.mean()), rel=1e-6)
    assert error == pytest.approx(np.full(m, sampling * (1 - shrink + 5 * shrink / m)), rel=1e-6)


def test_it_agrees_with_the_likelihood_of_contrasts_and_the_mixed_model_equations():
    rng, m = np.random.default_rng(1), 15
    x, sampling = np.c_[np.ones(m), rng.normal(size=m)], rng.uniform(0.2, 2, m)
    y = x @ [3, 1] + rng.normal(0, np.sqrt(1.5 + sampling))
    free = linalg.null_space(x.T)

    def misfit(a):
        return -stats.multivariate_normal.logpdf(y @ free, cov=(free.T * (a + sampling)) @ free)

    between = optimize.minimize_scalar(misfit, bounds=(0, 20), options={"xatol": 1e-10}).x
    both = np.c_[x, np.eye(m)]
    inverse = np.linalg.inv((both.T / sampling) @ both + np.diag([0, 0, *[1 / between] * m]))
    whole = between + sampling
    estimate, error, _ = fay_herriot(
        np.append(y, np.nan), np.append(sampling, 1), np.r_[x, [[1, 2]]]
    )
    effects = inverse @ both.T @ (y / sampling)
    assert estimate == pytest.approx([*(both @ effects), effects[:2] @ [1, 2]], rel=1e-6)
    assert error[:m] == pytest.approx(
        np.diag(both @ inverse @ both.T) + 4 * sampling**2 / whole**3 / (whole**-2).sum(), rel=1e-5
    )


@functools.cache
def population():
    """Return 3,000 lakes in 25 watersheds of unequal size, and one more that is tiny."""
    rng = np.random.default_rng(2)
    xy = rng.random((3000, 2))
    shed = (5 * xy[:, 0] ** 1.4).astype(int) * 5 + (5 * xy[:, 1] ** 1.4).astype(int)
    shed[0] = 25
    farms = rng.uniform(10, 50, 26)[shed] + rng.normal(0, 5, 3000)
    nitrate = 4 + 0.06 * farms + rng.normal(0, 0.5, 26)[shed] + rng.normal(0, 1.3, 3000)
    columns = {
        "shed": [f"W{number}" for number in shed],
        "farms": farms,
        "nitrate": nitrate,
        "skewed": np.exp(0.5 * nitrate),
        "condition": np.array(["Good", "Fair", "Poor"])[np.digitize(nitrate, [5, 7])],
    }
    return gpd.GeoDataFrame(columns, geometry=gpd.points_from_xy(*(ORIGIN + 1e5 * xy).T), crs=UTM)


@functools.cache
def sample_of(n=80, seed=1):
    return gs.draw(population(), gs.Design(n), seed=seed)


def test_model_rows_stand_beside_the_direct_ones():
    survey = gs.Survey(sample_of())
    table = survey.mean("nitrate", by="shed", small_area=True)
    direct = table[table["statistic"] == "mean"].reset_index(drop=True)
    pd.testing.assert_frame_equal(direct, survey.mean("nitrate", by="shed"), check_frame_type=False)
    model = table[table["statistic"] == "mean_model_based"].set_index("shed")
    assert sorted(model.index) == sorted(set(population()["shed"]))
    assert model.loc["W25", ["n", "variance"]].tolist() == [0, "synthetic"]
    whole, own = model.loc["W25", "estimate"], direct.set_index("shed")["estimate"]
    kept = (model.loc[own.index, "estimate"] - whole) / (own - whole)
    assert kept.between(0, 1).all()
    assert kept.corr(model["n"], method="spearman") > 0.9
    assert (model["se"] > 0).all()


def test_shares_add_up_and_stay_within_range():
    table = gs.Survey(sample_of()).proportion("condition", by="shed", covariates="farms")
    model = table[table["statistic"] == "proportion_model_based"]
    assert model.groupby("shed")["estimate"].sum().tolist() == pytest.approx([1] * 26)
    assert model.eval("0 <= lower <= estimate <= upper <= 1").all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"small_area": True}, "one column of areas"),
        ({"by": "condition", "small_area": True}, "needs 6 areas.*there are 3"),
        ({"by": "site_id", "small_area": True}, "several sites"),
        ({"by": "site_id", "covariates": "farms"}, "frame has no column"),
        ({"by": "shed", "covariates": ["farms", "farms"]}, "follow from each other"),
    ],
)
def test_what_the_model_cannot_bear_is_refused(options, message):
    with pytest.raises(gs.TableError, match=message):
        gs.Survey(sample_of()).mean("nitrate", **options)


def test_covariates_need_the_frame():
    with pytest.raises(gs.TableError, match="does not hold"):
        gs.Survey(replace(sample_of(), frame=None)).mean("nitrate", by="shed", covariates="farms")


def test_the_command_marks_them(run):
    gs.write(sample_of(), "sites.gpkg")
    said = run("estimate sites.gpkg --var nitrate --by-each shed --covariates farms -o out.csv")
    wanted = gs.Survey(sample_of()).mean("nitrate", by="shed", covariates="farms")
    assert pd.read_csv("out.csv")["estimate"][1:].tolist() == pytest.approx(
        wanted["estimate"].tolist()
    )
    assert "Fay-Herriot" in said.output


def simulate(n, draws):
    """Return the estimates of many draws, each beside its truth."""
    frame, tables = population(), []
    truths = frame.assign(condition=frame["condition"] == "Poor").groupby("shed")
    for seed in range(draws):
        survey = gs.Survey(gs.draw(frame, gs.Design(n), seed=seed))
        for covariates in (None, "farms"):
            options = {"by": "shed", "small_area": True, "covariates": covariates}
            shares = survey.proportion("condition", **options).query("level == 'Poor'")
            for table in (*(survey.mean(v, **options) for v in ("nitrate", "skewed")), shares):
                truth = table["shed"].map(truths[table["variable"].iloc[0]].mean())
                tables.append(table.assign(truth=truth, seed=seed, covariates=bool(covariates)))
    found = pd.concat(tables).query("shed != 'W25'")
    return found.assign(
        is_model=found["statistic"].str.endswith("based"),
        covers=found["truth"].between(found["lower"], found["upper"]),
        squared_error=(found["estimate"] - found["truth"]) ** 2,
    )


@pytest.mark.slow
def test_the_model_errs_less_and_covers_on_average():
    for case, rows in simulate(80, draws=60).groupby(["variable", "covariates"]):
        errors = rows[rows["n"] > 0].groupby("is_model")["squared_error"].mean()
        assert errors[True] < errors[False], case
        covered = rows[rows["is_model"]].groupby("seed")["covers"].mean()
        assert covered.mean() > 0.95 - 4 * covered.sem(), case
