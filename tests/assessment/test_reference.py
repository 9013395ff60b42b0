"""The three real surveys, each from a short file, against the results of spsurvey."""

from pathlib import Path

import pytest

import geosample as gs
from tests.assessment.surveys import rows
from tests.catalog import shared
from tests.estimation.surveys import reference


def assessed(survey, text):
    sites = shared(f"data/surveys/{survey}").as_posix()
    Path("a.toml").write_text(f"sites = '{sites}'\n{text}", encoding="utf-8")
    return gs.assess("a.toml")


def published(survey, **chosen):
    table = reference("status").query("file == @survey and statistic != 'total'")
    table = table.astype({"stratum": object}).fillna({"stratum": ""})
    return table[(table[list(chosen)] == list(chosen.values())).all(axis=1)]


def points(table):
    return sorted({float(level) for level in table.query("statistic == 'cdf'")["level"]})


def assert_agrees(estimates, expected):
    assert len(expected) > 20
    for row in expected.itertuples():
        found = rows(estimates, row.statistic, **({row.by: row.group} if row.by == row.by else {}))
        if row.variable == "Status":  # which are the parts of the frame
            found = found[found["variable"].isin(["sampled", "nonresponse", "nontarget"])]
        else:
            found = found[found["variable"] == row.variable]
        if row.statistic != "mean":
            level = float(row.level) if row.statistic in ("cdf", "quantile") else row.level
            found = found[found["level"] == level]
        assert found["estimate"].item() == pytest.approx(row.estimate, rel=1e-6, abs=1e-9), row
        if row.se == row.se:
            assert found["se"].item() == pytest.approx(row.se, rel=1e-6, abs=1e-9), row


@pytest.mark.parametrize(("variance", "stratum"), [("local", ""), ("irs", ""), ("local", "URBAN")])
def test_the_lakes_of_the_northwest(variance, stratum):
    expected = published("nla_pnw.csv", variance=variance, stratum=stratum)
    text = f"""
        variance = "{variance}"
        stratum = "{stratum or "none"}"
        by = ["STATE"]
        [indicators.BMMI]
        at = {points(expected)}
        [indicators.NITR_COND]
    """
    assert_agrees(assessed("nla_pnw.csv", text).estimates, expected)


def test_the_risks_of_phosphorus_in_those_lakes():
    text = """
        variance = "local"
        [indicators.BMMI_COND]
        role = "response"
        [indicators.PHOS_COND]
    """
    stressors = assessed("nla_pnw.csv", text).stressors
    for statistic in ("relative_risk", "attributable_risk"):
        expected = reference(statistic)[["Estimate", "LCB95Pct", "UCB95Pct"]].to_numpy()
        found = rows(stressors, statistic)[["estimate", "lower", "upper"]].to_numpy()
        assert found == pytest.approx(expected, rel=1e-6)


def test_the_streams_of_indiana_and_what_became_of_their_frame():
    expected = published("indiana_streams.csv", variance="local")
    text = f"""
        variance = "local"
        [weights]
        nonresponse = ["Chemistry_Only"]
        nontarget = ["Unknown"]
        [indicators.IBI_Score]
        class_column = "IBI_Status"
        at = {points(expected)}
    """
    found = assessed("indiana_streams.csv", text)
    assert_agrees(found.estimates, expected)
    parts = expected.query("statistic == 'extent' and level not in ['NonTarget', 'Unknown']")
    assert rows(found.condition, "extent")["estimate"].sum() == pytest.approx(parts.estimate.sum())


def test_two_cycles_of_rivers_give_the_latest_and_its_change():
    found = assessed(
        "nrsa_epa7.csv", 'variance = "local"\n[indicators.BMMI]\nclass_column = "BMMI_COND"'
    )
    assert found.compared == ("2008-09", "2013-14")
    assert set(found.condition["n"]) == {174}
    expected = reference("change_category").set_index("Category").loc[["Good", "Fair", "Poor"]]
    for statistic, suffix, scale in [("proportion_change", "P", 100), ("extent_change", "U", 1)]:
        numbers = scale * rows(found.change, statistic)[["estimate", "se"]].to_numpy()
        columns = [f"DiffEst.{suffix}", f"StdError.{suffix}"]
        assert numbers == pytest.approx(expected[columns].to_numpy(), rel=1e-6)
    mean = rows(found.change, "mean_change")[["estimate", "se"]].to_numpy()
    assert mean == pytest.approx(reference("change_mean")[["DiffEst", "StdError"]].to_numpy())
    # Good rose by 12.5 points, with a standard error of 6.0. The others are within 1.96 errors.
    assert rows(found.change, "proportion_change")["differs"].tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("survey", "keys"),
    [
        ("nrsa_epa7.csv", ["BMMI", "PHOS_COND", "NITR_COND"]),
        ("nla_pnw.csv", ["BMMI", "PHOS_COND", "NITR_COND"]),
        ("indiana_streams.csv", ["IBI_Score", "QHEI_Score"]),
    ],
)
def test_a_file_that_is_started_from_each_runs_as_it_stands(survey, keys):
    gs.run("assess", shared(f"data/surveys/{survey}"), init=True)
    found = gs.assess("assessment.toml")
    assert list(dict.fromkeys(found.condition["variable"])) == keys
    assert found.units == ""
    assert len(found.moves) == (27 if survey == "nrsa_epa7.csv" else 0)
