"""The Oregon coho report, and spsurvey's results on its own surveys."""

import numpy as np
import pytest

import geosample as gs
from geosample.estimation.variance.neighborhoods import local_weights
from tests.catalog import xy
from tests.estimation.surveys import one, real_survey, reference

TABLE_A21 = [0.09, 3.72, 0.18, 0, 0, 0, 0.51, 6.23, 3.74, 0.61, 5.78, 19.72, 0, 0.07, 0, 0, 0]


def close(value):
    return pytest.approx(value, rel=0.005)


@pytest.fixture(params=[4326, 26910])
def coho(request):
    return gs.adjust_weights(gs.datasets.coho().to_crs(request.param))


def figures(sites, method, *arguments, row=0, **options):
    """Return an estimate, its IRS variance and its local variance."""
    irs, local = (
        getattr(gs.Survey(sites, variance=name, **options), method)(*arguments).iloc[row]
        for name in ("irs", "local")
    )
    return local["estimate"], irs["se"] ** 2, local["se"] ** 2


def test_coho_totals(coho):
    surveyed = coho[coho["status"] == "Surveyed"]
    assert figures(surveyed, "total", "density", weight="design_wt") == close(
        (1808.60, 120_642, 61_530)
    )
    assert coho["weight"].max() == close(6.950)
    assert figures(coho, "total", "density") == close((2069.19, 157_911, 61_530 * (135 / 118) ** 2))
    assert figures(coho, "mean", "density") == close((2.522988, 0.2347688, 0.1198259))


def test_coho_lengths(coho):
    assert figures(coho, "extent") == close((820, 647, 435.6))
    target = coho[coho["outcome"] != "nontarget"].assign(north=lambda sites: sites["lat"] > 45.5)
    assert figures(target, "extent", "north", row=1, weight="eval_wt") == close((607.5, 964, 46.9))


def test_coho_with_imputed_values(coho):
    target = coho[coho["outcome"] != "nontarget"].assign(weight=6.075)
    target.loc[target["outcome"] == "nonresponse", "density"] = TABLE_A21
    kriged = gs.impute(
        coho, "density", model=gs.geostats.VariogramModel("exponential", 3.63, 1000 / 0.082)
    )
    for sites in (target, kriged):
        assert figures(sites, "total", "density") == close((2055.6, 135_111, 61_317))
        cdf = gs.Survey(sites, variance="irs").cdf("density", at=[2, 4, 6, 8])
        np.testing.assert_allclose(cdf["estimate"], [0.72593, 0.81481, 0.84444, 0.88889], atol=5e-6)
        np.testing.assert_allclose(cdf["lower"], [0.65040, 0.74904, 0.78308, 0.83568], atol=1e-5)


def test_every_status_row():
    rows = reference("status").astype(object)
    rows = rows.where(rows.notna(), None)
    for _, group in rows.groupby(["file", "stratum", "variance"], dropna=False):
        first = group.iloc[0]
        sites = real_survey(first["file"], first["x"], first["y"])
        survey = gs.Survey(
            sites, weight=first["weight"], stratum=first["stratum"], variance=first["variance"]
        )
        for row in group.itertuples():
            options = {"cdf": {"at": row.level}, "quantile": {"q": row.level}}.get(
                row.statistic, {}
            )
            table = getattr(survey, row.statistic)(row.variable, by=row.by, **options)
            table = table[table[row.by] == row.group] if row.by else table
            found = one(
                table if options or row.level is None else table[table["level"] == row.level]
            )
            assert found["variance"] == row.variance
            assert found["estimate"] == pytest.approx(row.estimate, rel=1e-6), row
            assert row.se is None or found["se"] == pytest.approx(row.se, rel=1e-6), row
    assert len(rows) == 212


def test_neighborhood_weights():
    sites, expected = real_survey("nla_pnw.csv"), reference("neighborhood_weights")
    weights = local_weights(xy(sites), sites["WEIGHT"].to_numpy(), np.zeros(96, dtype=int))
    assert weights.nnz == len(expected)
    np.testing.assert_allclose(
        weights.toarray()[expected["row_i"], expected["row_j"]], expected["weight"], rtol=1e-6
    )


def test_change():
    first, second = (
        gs.Survey(sites, variance="local")
        for _, sites in real_survey("nrsa_epa7.csv").groupby("YEAR")
    )
    with pytest.warns(
        gs.GeosampleWarning, match="81 sites at the same coordinates under different"
    ):
        means = gs.change(first, second, "BMMI")
    np.testing.assert_allclose(
        means[["estimate", "se"]], reference("change_mean")[["DiffEst", "StdError"]], rtol=1e-6
    )
    for statistic, suffix, scale in (("proportion", "P", 100), ("extent", "U", 1)):
        found = gs.change(first, second, "BMMI_COND", statistic=statistic)[["estimate", "se"]]
        expected = reference("change_category")[[f"DiffEst.{suffix}", f"StdError.{suffix}"]]
        np.testing.assert_allclose(found * scale, expected, rtol=1e-6)


def test_risks():
    survey = gs.Survey(real_survey("nla_pnw.csv"), variance="local")
    risks = survey.risk("BMMI_COND", "PHOS_COND").set_index("statistic")
    for name in ("relative_risk", "attributable_risk"):
        expected = one(reference(name))[["Estimate", "LCB95Pct", "UCB95Pct"]].tolist()
        assert risks.loc[name, ["estimate", "lower", "upper"]].tolist() == pytest.approx(
            expected, rel=1e-6
        )
    expected = one(reference("risk_difference"))
    assert risks.loc["risk_difference", "estimate"] == pytest.approx(expected["Estimate"], rel=1e-6)
    # spsurvey's standard error is that of two independent shares: see docs/evidence/validation.md.
    sites = (
        real_survey("nla_pnw.csv")
        .eval("stressed = PHOS_COND == 'Poor'")
        .eval("poor = BMMI_COND == 'Poor'")
    )
    apart = gs.Survey(sites, variance="local").mean("poor", by="stressed")["se"]
    assert np.hypot(*apart) == pytest.approx(expected["StdError"], rel=1e-6)


def test_cdf_test():
    found = gs.Survey(real_survey("nla_pnw.csv"), variance="local").cdf_test(
        "BMMI", by="STATE", test="wald"
    )
    np.testing.assert_allclose(
        found[["F", "df1", "df2", "p_value"]], reference("cdf_test").iloc[:, 4:], rtol=1e-6
    )
