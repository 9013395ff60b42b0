"""Non-detects stay in the sample."""

import itertools

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample._core import table_history
from geosample.estimation.estimators.kaplan_meier import pseudo_values
from geosample.estimation.table.nondetects import Censored

pytestmark = pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")

DETECTED = [0.2, 0.4, 0.6, 0.8]
SITES = pd.DataFrame({"site_id": range(16), "weight": 10, "detection_limit": 0.05})


@pytest.mark.parametrize(
    "columns",
    [
        {"result": [*DETECTED, *[None] * 12], "qualifier": [*[None] * 4, *["U", "ND"] * 6]},
        {"result": [*DETECTED, *["<0.05", "ND"] * 6]},
    ],
)
def test_a_mean_counts_each_at_half_its_limit(columns, tmp_path):
    SITES.assign(**columns).to_csv(path := tmp_path / "sites.csv", index=False)
    result = gs.run("estimate", path, variable="result", variance="irs")
    assert result.value["estimate"].item() == pytest.approx((2 + 12 * 0.025) / 16)
    assert result.value["n"].item() == 16
    assert "12 of 16 results" in result.notes[0]


def test_a_result_above_a_limit_counts_at_that_limit():
    sites = SITES.head(2).assign(ecoli=["100", ">2419.6"])
    with pytest.warns(gs.GeosampleWarning, match="lower bound"):
        mean = gs.Survey(sites, variance="irs").mean("ecoli")
    assert mean["estimate"].item() == pytest.approx(1259.8)


def survey(values, weight=1.0, **options):
    return gs.Survey(pd.DataFrame({"y": values, "weight": weight}), **{"variance": "irs"} | options)


TWELVE_BELOW = [*DETECTED, *["<0.05"] * 12]


@pytest.mark.parametrize(("rule", "mean"), [("zero", 0.125), ("half", 0.14375), ("limit", 0.1625)])
def test_each_rule_is_kept_with_the_range(rule, mean):
    with pytest.warns(gs.GeosampleWarning, match="0.125 at zero, 0.1625 at the limit"):
        table = survey(TWELVE_BELOW, nondetects=rule).mean("y")
    assert table["estimate"].item() == pytest.approx(mean)
    assert "0.125 at zero, 0.1625 at the limit" in table["remark"].item()
    assert table_history.estimation(table)["nondetects"] == rule


def test_measured_values_have_no_remark_and_the_rule_survives_beside_them():
    sites = SITES.assign(tp=TWELVE_BELOW, depth=range(16)).drop(columns="detection_limit")
    both = gs.Survey(sites, variance="irs", nondetects="zero")
    assert "remark" not in both.mean("depth")
    stacked = pd.concat([both.mean("depth"), both.mean("tp")])
    assert table_history.estimation(stacked)["censored"] == ["tp"]


@pytest.mark.parametrize("rule", ["half", "zero", "limit", "kaplan-meier"])
def test_a_cdf_is_exact_or_undecided(rule):
    values = ["<1", "<1", "<3", 2, 4, 5, 6, ">9"]
    table = survey(values, nondetects=rule).cdf("y", at=[0.5, 2, 3, 5, 9, 10])
    np.testing.assert_allclose(table["estimate"] * 8, [np.nan, np.nan, 4, 6, 7, np.nan])
    assert table["remark"].dropna().tolist() == [
        "undecided: from 0 to 0.375",
        "undecided: from 0.375 to 0.5",
        "undecided: from 0.875 to 1",
    ]
    for truth in ([0.1, 0.9, 2.9, 2, 4, 5, 6, 9.5], [0.6, 0.2, 0.1, 2, 4, 5, 6, 50]):
        known = survey(truth).cdf("y", at=table["level"])
        np.testing.assert_allclose(table["se"][2:5], known["se"][2:5])
        assert (table["lower"] <= known["lower"]).all()
        assert (known["upper"] <= table["upper"]).all()


def test_a_cdf_has_no_point_that_was_made_up():
    assert survey(["<1", 2, ">9"]).cdf("y")["level"].tolist() == [1, 2, 9]


def test_a_quantile_is_exact_or_undecided():
    values = ["<1", "<1", "<1", 2, 4, 6, 8, 10, ">20", ">20"]
    table = survey(values).quantile("y", q=[0.2, 0.35, 0.55, 0.95])
    np.testing.assert_allclose(table["estimate"], [np.nan, 2, 5, np.nan])
    assert table["remark"].dropna().tolist() == ["undecided: from 0 to 1", "undecided: at least 20"]
    assert table["lower"][0] == 0
    assert np.isnan(table["upper"][3])


def test_a_subpopulation_with_no_nondetect_is_plain():
    sites = pd.DataFrame({"y": ["<1", 2, 3, 4], "part": list("AABB"), "weight": 1})
    table = gs.Survey(sites, variance="irs").cdf("y", at=0.5, by="part")
    np.testing.assert_array_equal(table["estimate"], [np.nan, 0])


def test_kaplan_meier_by_hand():
    """Of the weight 8, 1 is at 6 and 2 at 4. The 2 under 3 is shared by the 1 at 1 and 2 at 2."""
    table = survey(["<1", 2, "<3", 4, 6], [1, 2, 2, 2, 1], nondetects="kaplan-meier")
    assert table.total("y")["estimate"].item() == pytest.approx(5 / 3 + 2 * 10 / 3 + 8 + 6)
    assert table.mean("y")["estimate"].item() == pytest.approx((25 / 3 + 14) / 8)


def shared_downward(x, below, weight):
    """Return the mean after each non-detect, from the top, shares its weight among lower sites."""
    order = sorted(range(len(x)), key=lambda i: (-x[i], below[i]))
    mass = np.array(weight, dtype=float)
    for place, i in enumerate(order):
        lower = order[place + 1 :]
        if below[i] and x[i] > x.min():
            mass[lower] *= 1 + mass[i] / mass[lower].sum()
            mass[i] = 0
    return mass @ x / mass.sum()


def censor(truth, limit):
    below = truth < limit
    x = np.where(below, limit, truth)
    return x, below, [f"<{v}" if b else str(v) for v, b in zip(x.tolist(), below, strict=True)]


def test_kaplan_meier_has_the_error_of_its_numerical_derivative():
    rng = np.random.default_rng(1)
    weight = rng.uniform(1, 5, 40)
    x, below, text = censor(rng.lognormal(size=40).round(1), rng.choice([0.5, 1, 2], 40))
    slopes = [
        (shared_downward(x, below, weight + step) - shared_downward(x, below, weight - step)) / 2e-5
        for step in np.eye(40) * 1e-5
    ]
    table = survey(text, weight, nondetects="kaplan-meier").mean("y")
    assert table["estimate"].item() == pytest.approx(shared_downward(x, below, weight))
    assert table["se"].item() == pytest.approx(np.sqrt(40 * np.var(weight * slopes, ddof=1)))


def test_kaplan_meier_against_every_sample_of_a_small_population():
    """With all 4,368 samples of 11 from 16, the linearized variance is near the true one.

    Its own bias is of the order of 1 / n, which is the tolerance.
    """
    truth = np.arange(1.0, 17)
    x, below, _ = censor(truth, np.tile([1, 6, 1, 10], 4))
    means, variances = [], []
    for rows in map(list, itertools.combinations(range(16), 11)):
        bounds = Censored((x * ~below)[rows, None], x[rows, None], np.zeros((11, 1), bool), "")
        values = pseudo_values(np.ones(11), x[rows, None], bounds)
        means.append(values.mean())
        variances.append((1 - 11 / 16) * values.var(ddof=1) / 11)
    assert np.mean(variances) == pytest.approx(np.var(means), rel=1 / 11)


def test_kaplan_meier_is_unbiased_and_covers_with_several_limits():
    """Values are 1 plus a gamma of mean 2, and limits are 1, 2 or 4. Weights follow the values."""
    rng, replicates = np.random.default_rng(2), 400
    rows = []
    for _ in range(replicates):
        truth = 1 + np.append(rng.gamma(2, 0.5, 60), rng.gamma(2, 7 / 6, 40))
        sites = pd.DataFrame({"y": censor(truth, rng.choice([1, 2, 4], 100))[2]})
        sites = sites.assign(weight=np.repeat([1 / 60, 3 / 40], [60, 40]), drawn_by="random")
        sites = sites.assign(stratum=sites["weight"])
        rows.append(gs.Survey(sites, nondetects="kaplan-meier").mean("y"))
    found = pd.concat(rows)
    spread = found["estimate"].std()
    assert found["estimate"].mean() == pytest.approx(3, abs=3 * spread / replicates**0.5)
    assert (found["se"] ** 2).mean() ** 0.5 == pytest.approx(
        spread, rel=3 / (2 * replicates) ** 0.5
    )
    covered = ((found["lower"] <= 3) & (found["upper"] >= 3)).mean()
    assert covered > 0.95 - 3 * (0.95 * 0.05 / replicates) ** 0.5


def test_kaplan_meier_gives_no_other_statistic():
    with pytest.raises(gs.TableError, match="not a standard deviation"):
        survey(TWELVE_BELOW, nondetects="kaplan-meier").standard_deviation("y")


def test_a_change_follows_the_rule_and_notes_a_new_limit():
    first, second = survey(["<2", "<2", 3, 5]), survey(["<1", "<1", 3, 5])
    with pytest.warns(gs.GeosampleWarning, match="differs over time, from 1 to 2"):
        mean = gs.change(first, second, "y", revisits="none")
    assert mean["estimate"].item() == pytest.approx(-0.25)
    assert "0 at zero, -0.5 at the limit" in mean["remark"].item()
    cdf = gs.change(first, second, "y", statistic="cdf", at=[1.5, 2], revisits="none")
    np.testing.assert_array_equal(cdf["estimate"], [np.nan, 0])
    assert cdf["remark"][0] == "undecided: from 0 to 0.5"
    with pytest.raises(gs.TableError, match="differ in nondetects"):
        gs.change(first, survey([1, 2], nondetects="zero"), "y")


def test_a_test_of_cdfs_does_not_tell_limits_apart():
    sites = pd.DataFrame({"y": [*["<1"] * 6, 3, 4, 5, *["<2"] * 6, 3, 4, 5], "weight": 1})
    both = gs.Survey(sites.assign(part=np.repeat(["A", "B"], 9)), variance="irs")
    assert both.cdf_test("y", by="part")["p_value"].item() == pytest.approx(1)
    with pytest.raises(gs.TableError, match=r"undecided which sites are at or below 1\.5"):
        both.cdf_test("y", by="part", bins=[1.5])


def test_tables_that_are_made_from_estimates_keep_their_remarks():
    sites = pd.DataFrame({"y": ["<1", 2, 3, ">4"], "stratum": list("AABB"), "weight": 1})
    both, extents = gs.Survey(sites, variance="irs"), {"A": 1, "B": 1}
    side_by_side = both.qq("y", by="stratum", at=[0.5, 3])
    assert side_by_side["remark"].fillna("").tolist() == ["A is undecided: from 0 to 0.5", ""]
    cdf = gs.combine(both.cdf("y", at=[0.5, 3], by="stratum"), extents=extents)
    assert cdf["remark"].fillna("").tolist() == ["undecided", ""]
    mean = gs.combine(both.mean("y", by="stratum"), extents=extents)
    assert mean["remark"].item() == "non-detects at half the limit; lower bound"


def test_files_and_the_report_say_what_is_undecided(tmp_path):
    sample = gs.draw(gs.datasets.streams(), 16, seed=1)
    sheet = sample.sites[["site_id"]].assign(status="Sampled", tp=TWELVE_BELOW)
    gs.write(gs.adjust_weights(gs.join_results(sample, sheet)), record := tmp_path / "w.gpkg")
    files = [tmp_path / f"out.{suffix}" for suffix in ("csv", "gpkg")]
    gs.run("estimate", record, variable="tp", q=0.5, nondetects="zero", output=files)
    for table in (pd.read_csv(files[0]), gs.read_sample(files[1]).estimates):
        assert table["estimate"].isna().all()
        assert table["remark"].item() == "undecided: from 0 to 0.05"
    gs.run("report", record, nondetects="kaplan-meier", output=tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "count non-detects by weighted Kaplan-Meier" in page
    assert "undecided: from 0 to 0.05" in page
