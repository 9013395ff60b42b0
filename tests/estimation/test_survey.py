"""Each statistic and option, against textbook formulas worked out here."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import geosample as gs
from tests.catalog import example
from tests.estimation.surveys import one, scattered

SITES = scattered()
W, Y, X = (SITES[name].to_numpy() for name in ("weight", "depth", "area"))


def irs(sites=SITES, **options):
    return gs.Survey(sites, variance="irs", **options)


def se_of_sum(terms):
    return np.sqrt(len(terms) * np.var(terms, ddof=1))


def pair(table):
    return tuple(one(table)[["estimate", "se"]])


def test_the_tidy_table():
    table = gs.Survey(SITES).cdf(["depth", "AREA"], at=[4, 7], by=["zone", "kind"])
    assert (
        " ".join(table.columns)
        == "variable statistic zone kind level n estimate se lower upper variance"
    )
    assert len(table) == 2 * 6 * 2
    part = SITES.query("zone == 'South' and kind == 'b'")
    row = one(table.query("variable == 'AREA' and zone == 'South' and kind == 'b' and level == 4"))
    assert (row["n"], row["estimate"]) == (
        len(part),
        pytest.approx(np.average(part["area"] <= 4, weights=part["weight"])),
    )


def test_totals_means_and_ratios():
    assert pair(irs().total("depth")) == pytest.approx((W @ Y, se_of_sum(W * Y)))
    mean, ratio = W @ Y / W.sum(), W @ Y / (W @ X)
    assert pair(irs().mean("depth")) == pytest.approx((mean, se_of_sum(W * (Y - mean)) / W.sum()))
    assert pair(irs().ratio("depth", "area")) == pytest.approx(
        (ratio, se_of_sum(W * (Y - ratio * X)) / (W @ X))
    )
    assert pair(irs().cdf_extent("depth", at=7)) == pytest.approx(
        (W @ (Y <= 7), se_of_sum(W * (Y <= 7)))
    )


def test_equal_weights_give_the_classical_results():
    survey = irs(SITES.assign(weight=3), confidence=0.9)
    row = one(survey.mean("depth"))
    assert (row["lower"], row["upper"]) == pytest.approx(
        stats.norm.interval(0.9, Y.mean(), stats.sem(Y))
    )
    squares = (Y - Y.mean()) ** 2 * 40 / 39
    assert pair(survey.population_variance("depth")) == pytest.approx(
        (Y.var(ddof=1), stats.sem(squares))
    )
    deviation = Y.std(ddof=1)
    assert pair(survey.standard_deviation("depth")) == pytest.approx(
        (deviation, stats.sem(squares) / 2 / deviation)
    )


def test_quantiles_and_woodruffs_interval():
    sites = pd.DataFrame({"weight": 1, "y": np.arange(1, 101)})
    row = one(irs(sites).quantile("y", q=0.5))
    margin = 100 * stats.norm.ppf(0.975) * np.sqrt(0.25 / 99)
    assert row[["estimate", "lower", "upper"]].tolist() == pytest.approx(
        [50, 50 - margin, 50 + margin]
    )
    assert irs(sites).quantile("y", q=[0, 0.255, 1])["estimate"].tolist() == pytest.approx(
        [1, 25.5, 100]
    )


def test_the_full_cdf_is_the_same_in_blocks():
    sites = scattered(1500)
    survey = gs.Survey(sites)
    full = survey.cdf("depth")
    assert full["level"].tolist() == sorted(sites["depth"])
    assert full.iloc[-1][["estimate", "se", "upper"]].tolist() == [1, 0, 1]
    assert pair(full.iloc[[1200]]) == pytest.approx(
        pair(survey.cdf("depth", at=full["level"][1200]))
    )


def test_yates_grundy_equals_its_double_sum():
    n, terms = len(W), W * Y
    total = sum((n / (n - 1) - 1) * (a - b) ** 2 for a, b in itertools.combinations(terms, 2))
    row = one(gs.Survey(SITES, variance="yates-grundy").total("depth"))
    assert (row["se"] ** 2, row["variance"]) == (pytest.approx(total), "yates-grundy")


@pytest.mark.parametrize("variance", ["local", "local-corrected", "irs"])
def test_the_variances_of_stratum_totals_add(variance):
    parts = [
        one(gs.Survey(part, variance=variance).total("depth"))["se"]
        for _, part in SITES.groupby("zone")
    ]
    stratified = SITES.rename(columns={"zone": "Stratum"})
    assert one(gs.Survey(stratified, variance=variance).total("depth"))["se"] == pytest.approx(
        np.hypot(*parts)
    )
    assert pair(irs(stratified, stratum=False).total("depth")) == pair(irs().total("depth"))


def test_a_subpopulations_total_allows_for_its_random_size():
    row = irs().total("depth", by="kind").iloc[0]
    assert row["se"] == pytest.approx(se_of_sum(W * Y * (SITES["kind"] == "a")))


def test_size_weights():
    is_a = SITES["kind"] == "a"
    share = (W * X) @ is_a / (W @ X)
    expected = share, se_of_sum(W * X * (is_a - share)) / (W @ X)
    assert pair(irs(size="area").proportion("kind").head(1)) == pytest.approx(expected)


@pytest.mark.parametrize("fpc", [True, 6])
def test_the_corrected_variance_is_unbiased_over_every_sample_of_a_tiny_population(fpc):
    values = [1, 2, 4, 7, 11, 19]
    samples = [pd.DataFrame({"weight": 2, "y": y}) for y in itertools.combinations(values, 3)]
    estimates, errors = np.array([pair(irs(sites, fpc=fpc).total("y")) for sites in samples]).T
    assert estimates.mean() == pytest.approx(sum(values))
    assert np.mean(errors**2) == pytest.approx(estimates.var())


def test_the_correction_by_stratum_and_for_a_census():
    counts = SITES["zone"].value_counts()
    plain, corrected = (
        gs.Survey(SITES, stratum="zone", fpc=fpc).mean("depth") for fpc in (False, counts * 4)
    )
    assert corrected["se"][0] == pytest.approx(plain["se"][0] * np.sqrt(0.75))
    assert pair(irs(pd.DataFrame({"weight": [1], "y": [5]}), fpc=True).total("y")) == (5, 0)


def test_poststratification():
    known = {"a": 100, "b": 50, "c": 30}
    survey = irs(extents=known, poststratum="kind")
    weight = W * SITES["kind"].map(known) / SITES.groupby("kind")["weight"].transform("sum")
    means = (weight * Y).groupby(SITES["kind"]).transform("sum") / SITES["kind"].map(known)
    assert pair(survey.total("depth")) == pytest.approx(
        (weight @ Y, se_of_sum(weight * (Y - means)))
    )
    extents = gs.Survey(SITES, extents=known, poststratum="kind").extent("kind")
    np.testing.assert_allclose(extents[["estimate", "se"]].T, [[100, 50, 30], [0, 0, 0]], atol=1e-9)


@pytest.mark.parametrize("hits", [0, 1, 13, 20])
def test_intervals_for_proportions(hits):
    sites = pd.DataFrame({"weight": 2.5, "y": np.arange(20) >= hits})
    normal, wilson, exact = (
        tuple(one(irs(sites, interval=name).cdf("y", at=0))[["lower", "upper"]])
        for name in ("normal", "wilson", "exact")
    )
    assert exact == pytest.approx(tuple(stats.binomtest(hits, 20).proportion_ci()))
    assert all(0 <= bound <= 1 for bound in (*normal, *wilson))
    size = 19 if 0 < hits < 20 else 20  # the IRS variance divides by n - 1
    for bound in set(wilson) - {hits / 20}:
        assert (hits / 20 - bound) ** 2 == pytest.approx(
            stats.norm.ppf(0.975) ** 2 * bound * (1 - bound) / size
        )
    assert wilson[0] < wilson[1]


def test_missing_responses_are_counted():
    sites = SITES.assign(
        depth=SITES["depth"].mask(SITES.index < 3), zone=SITES["zone"].mask(SITES.index == 9)
    )
    with pytest.warns(
        gs.GeosampleWarning, match=r"missing at 3 of 40 sites \(sites S0, S1, S2\)|empty at site S9"
    ) as notes:
        table = gs.Survey(sites).mean("depth", by="zone")
    assert (len(notes), table["n"].sum()) == (2, 36)
    assert pair(gs.Survey(sites, variance="local").mean("depth")) == pytest.approx(
        pair(gs.Survey(SITES[3:], variance="local").mean("depth"))
    )


def test_a_subpopulation_with_no_response_keeps_its_row():
    sites = SITES.assign(depth=SITES["depth"].mask(SITES["kind"] == "b"))
    with pytest.warns(gs.GeosampleWarning, match="no value of 'depth'|is missing at"):
        table = gs.Survey(sites).mean("depth", by="kind")
    assert table["n"].tolist() == [14, 0, 13]
    assert table["estimate"].isna().tolist() == [False, True, False]


@pytest.mark.parametrize("method", ["mean", "total", "quantile", "standard_deviation", "cdf"])
def test_a_stratum_of_one_site_leaves_a_published_estimator_no_error(method):
    sites = SITES.assign(stratum=["lone"] + ["rest"] * 39)
    with pytest.warns(gs.GeosampleWarning, match="only one site .* stratum 'lone'"):
        table = getattr(gs.Survey(sites, variance="local", interval="wilson"), method)("depth")
    assert table["estimate"].notna().all()
    assert table[["se", "lower", "upper"]].isna().all(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: gs.Survey(SITES.assign(weight=[np.nan, -2, *W[2:]])),
            r"(?s)missing at site S0.*negative at site S1 \(-2",
        ),
        (lambda: gs.Survey(SITES.assign(weight=0)), "sums to zero"),
        (lambda: gs.Survey(SITES.assign(weight=["x", *W[1:]])), r"site S0 \('x'\)"),
        (lambda: gs.Survey(SITES.iloc[[0, 1, 1]]), "'S1' are repeated"),
        (
            lambda: gs.Survey(SITES.assign(stratum=[None] + ["a"] * 39)),
            "'stratum' is empty at site S0",
        ),
        (
            lambda: gs.Survey(SITES, variance="srs", confidence=95),
            "(?s)'local-corrected'.*confidence is 95",
        ),
        (lambda: gs.Survey("sites.csv"), "read_table"),
        (lambda: gs.Survey(SITES, fpc=10), "fewer units than sites"),
        (lambda: gs.Survey(SITES.assign(weight=0.5), fpc=True), "weights that count units"),
        (lambda: gs.Survey(SITES, extents={"a": 1}), "name the column as poststratum"),
        (
            lambda: gs.Survey(SITES.assign(y=["<0.05", "ND", *Y[2:]])).mean("y"),
            r"site S1 \('ND'\), where a non-detect has no limit",
        ),
        (lambda: gs.Survey(SITES.assign(y=np.inf)).mean("y"), "must hold numbers"),
        (lambda: gs.Survey(SITES.assign(y=np.nan)).mean("y"), "empty at every site"),
        (lambda: gs.Survey(SITES).mean(["dept", "aera"]), "(?s)mean 'depth'.*mean 'area'"),
        (lambda: gs.Survey(SITES).quantile("depth", q=50), "from 0 to 1"),
        (lambda: gs.Survey(SITES, interval="exact").proportion("kind"), "needs equal weights"),
        (lambda: gs.Survey(SITES).risk("kind", "zone"), "no level 'Poor'"),
    ],
)
def test_errors(call, message):
    with pytest.raises(gs.TableError, match=message):
        call()


def test_results_at_a_replacement_that_has_no_weight_are_refused():
    sample = gs.draw(example("lines"), gs.Design(6, over=3), seed=1)
    assert one(gs.Survey(sample).mean("amount"))["n"] == 6  # a column of the frame is no result
    sites = sample.sites.assign(depth=[1.0] * 7 + [None] * 2)
    with pytest.raises(gs.TableError, match="recorded at replacement site S007"):
        gs.Survey(sites).mean("depth")
    with pytest.raises(gs.TableError, match="status at replacement site S007"):
        gs.Survey(sites.assign(status=["Sampled"] * 7 + [None] * 2))
    forgotten = gs.adjust_weights(sites.assign(status=["Sampled"] * 6 + [None] * 3))
    with pytest.raises(gs.TableError, match="recorded at replacement site S007"):
        gs.Survey(forgotten).mean("depth")
    with pytest.warns(gs.GeosampleWarning, match="newer than the weights"):
        gs.Survey(forgotten.assign(status="Sampled"))


def test_a_local_total_by_subpopulation_draws_a_warning_unless_those_are_the_strata(recwarn):
    gs.Survey(SITES, stratum="zone", variance="local").total("depth", by="zone")
    gs.Survey(SITES, variance="local").cdf_test("depth", by="kind")
    gs.Survey(SITES).total("depth", by="zone")
    assert not recwarn
    with pytest.warns(gs.GeosampleWarning, match="size as known"):
        gs.Survey(SITES, variance="local").total("depth", by="zone")


def test_the_correction_is_refused_where_weights_are_not_counts():
    assert gs.Survey(gs.draw(example("points"), 25), fpc=True).total("amount")["se"][0] == 0
    for sites in (gs.draw(example("lines"), 3), SITES.assign(access_km=2)):
        with pytest.raises(gs.TableError, match="lengths or areas"):
            gs.Survey(sites, fpc=True)
