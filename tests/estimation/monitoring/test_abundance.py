"""Ratios, sizes, known extents, fresh draws and non-detects over time. All data are synthetic."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs

pytestmark = pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
NUMBERS = ["estimate", "se"]
AREAS = {"deep": 300, "shoal": 100}
YEARS = (2021, 2022, 2023, 2024)


def tows(rng, count=12):
    """Draw each year afresh. Cod per effort is 2 in the deep, and on the shoal 4, 6, 8 and 10."""
    rows = pd.MultiIndex.from_product([YEARS, AREAS, range(count)], names=["year", "stratum", "i"])
    table = rows.to_frame(index=False)
    density = np.where(table["stratum"] == "deep", 2, 4 + 2 * (table["year"] - 2021))
    effort = rng.uniform(0.5, 1.5, len(table))
    cod = rng.poisson(density * effort)
    return table.drop(columns="i").assign(
        site_id=[f"T{place % (2 * count)}" for place in rng.permutation(2 * count)] * len(YEARS),
        weight=table["stratum"].map(AREAS) / count,
        drawn_by="random",
        effort=effort,
        cod=cod,
        per_effort=cod / effort,
        depth=rng.uniform(5, 15, len(table)),
    )


@pytest.mark.parametrize(
    "options", [{}, {"size": "depth"}, {"extents": {"deep": 30, "shoal": 70}}, {"extents": 50}]
)
def test_each_period_is_its_survey_and_two_give_their_change(options):
    visits = tows(np.random.default_rng(1)).query("year < 2023")
    monitoring = gs.Monitoring(visits, revisits="none", **options)
    surveys = [gs.Survey(table, **options) for _, table in visits.groupby("year")]
    for statistic, extra in (("total", {}), ("ratio", {"denominator": "effort"})):
        expected = pd.concat([getattr(each, statistic)("cod", **extra) for each in surveys])
        status = monitoring.status("cod", statistic=statistic, **extra)
        np.testing.assert_allclose(status[NUMBERS], expected[NUMBERS])
        trend = monitoring.trend("cod", statistic=statistic, **extra)
        assert trend["estimate"].item() == pytest.approx(np.diff(expected["estimate"])[0])

        analysis = monitoring._analysis
        series = analysis.data.series("cod", statistic, None, extra.get("denominator"))
        everyone = np.ones(48, dtype=bool)
        periods = analysis.period_surveys(series)
        _, residuals = analysis.covariance.linearize(series, 0, everyone, [], periods)
        variance, _ = analysis.covariance.variance(residuals, [])
        np.testing.assert_allclose(variance, expected["se"] ** 2)


def test_trends_of_fresh_draws_are_unbiased_and_covered():
    """The abundance rises by 200 a year, and the catch per effort by 200 / 400."""
    rng, replicates, rows = np.random.default_rng(2), 100, []
    for _ in range(replicates):
        visits = tows(rng).drop(columns="weight")
        monitoring = gs.Monitoring(visits, revisits="none", extents=AREAS)
        rows.append(monitoring.trend("per_effort", statistic="total"))
        rows.append(monitoring.trend("cod", statistic="ratio", denominator="effort"))
    for statistic, truth in (("total_trend", 200), ("ratio_trend", 0.5)):
        found = pd.concat(rows).set_index("statistic").loc[statistic]
        error = 3 * found["estimate"].std() / replicates**0.5
        assert found["estimate"].mean() == pytest.approx(truth, abs=error)
        covered = ((found["lower"] <= truth) & (found["upper"] >= truth)).mean()
        assert covered > 0.95 - 3 * (0.95 * 0.05 / replicates) ** 0.5


def test_a_period_that_lacks_a_stratum_is_not_scaled_to_the_whole():
    visits = tows(np.random.default_rng(3)).query("year != 2022 or stratum == 'deep'")
    monitoring = gs.Monitoring(visits.assign(one=1), revisits="none", extents=AREAS)
    assert monitoring.status("one", statistic="total")["estimate"].round(6).tolist() == [
        400,
        300,
        400,
        400,
    ]
    assert monitoring.trend("one", statistic="total")["estimate"].item() == pytest.approx(
        0, abs=1e-9
    )


def test_abundance_from_a_catch_table_and_a_record_for_each_year(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    catches = []
    design = gs.Design({"Middle": 6, "North": 6, "South": 6}, stratum="basin")
    for year in YEARS[:3]:
        sample = gs.draw(gs.datasets.streams(), design, seed=year)
        sheet = sample.sites[["site_id"]].assign(status="Sampled", effort=2.0)
        gs.write(gs.adjust_weights(gs.join_results(sample, sheet)), f"tows_{year}.gpkg")
        half = sample.sites.groupby("stratum").head(3)[["site_id"]].assign(year=year)
        catches += [half.assign(species="cod", count=4 * (year - 2020))]
        catches += [half.head(1).assign(species="hake", count=1)]
    pd.concat(catches).to_csv("catch.csv", index=False)
    records = [f"tows_{year}.gpkg" for year in YEARS[:3]]
    given = {"results": "catch.csv", "catch": True}
    areas = {"Middle": 10, "North": 20, "South": 30}
    result = gs.run(
        "trend",
        records,
        variable="cod_per_effort",
        statistic="total",
        by="stratum",
        extents=areas,
        **given,
    )
    expected = [area * step for area in areas.values() for step in (1, 2, 3)] + [10, 20, 30]
    assert result.value["estimate"].tolist() == pytest.approx(expected)
    assert result.value["n"].tolist()[-3:] == [18, 18, 18]
    assert any("separate draws" in note for note in result.notes)
    ratio = gs.run("trend", records, variable="cod", denominator="effort", output="t.html", **given)
    assert ratio.value["estimate"].tolist() == pytest.approx([1, 2, 3, 1])
    assert "cod / effort" in (tmp_path / "t.html").read_text(encoding="utf-8")


def test_catch_over_effort_from_a_catch_table_alone(tmp_path):
    """Site A has two tows, so its catch is 4 or 8 in an effort of 2. Site B has none in 3."""
    rows = [
        (site, year, tow, effort, species, count and count * (year - 2020))
        for year in YEARS[:2]
        for site, tow, effort, species, count in (
            ("A", 1, 1, "cod", 2),
            ("A", 2, 3, "cod", 6),
            ("B", 1, 3, None, None),
        )
    ]
    table = pd.DataFrame(rows, columns=["site", "year", "tow", "swept", "species", "count"])
    table.to_csv(path := tmp_path / "catch.csv", index=False)
    given = {"variable": "cod", "catch": True, "columns": {"effort": "swept"}, "revisits": "none"}
    found = gs.run("trend", path, denominator="swept", **given).value
    assert found["estimate"].tolist() == pytest.approx([0.8, 1.6, 0.8])

    table[["site", "year"]].drop_duplicates().to_csv(visits := tmp_path / "tows.csv", index=False)
    table.dropna().to_csv(path, index=False)
    with pytest.raises(gs.TableError, match="effort there is not known"):
        gs.run("trend", visits, results=path, denominator="swept", **given)


def test_a_condition_takes_the_same_depth_as_the_variable(tmp_path):
    rows = [
        {"site_id": site, "year": 2021, "weight": 6, "depth": depth, "temp": 20 - depth}
        | {"DO": 8 - depth * (site < 3), "zone": "bay"}
        for site in range(10)
        for depth in (0, 8)
    ]
    pd.DataFrame(rows).to_csv(path := tmp_path / "profiles.csv", index=False)
    where = "DO < 2 AND zone = 'bay' AND year = 2021"
    found = gs.run("trend", path, variable="temp", depths="bottom", where=where).value
    assert (found["n"][0], found["estimate"][0]) == (3, 12)


def test_the_hypoxic_area_and_volume_come_from_profiles(tmp_path):
    """Of ten sites of 6 km2, oxygen falls from 8 to 0 over 8 m at 5, 6 and then 7."""
    rows = [
        {"site_id": site, "year": year, "weight": 6, "depth": depth}
        | {"DO": 8 - depth * (site < hypoxic)}
        for year, hypoxic in zip(YEARS, (5, 6, 7), strict=False)
        for site in range(10)
        for depth in (0, 4, 8)
    ]
    pd.DataFrame(rows).to_csv(path := tmp_path / "profiles.csv", index=False)
    area = gs.run("trend", path, variable="DO", depths="bottom", statistic="cdf_extent", at=2)
    assert area.value["estimate"].tolist() == pytest.approx([30, 36, 42, 6])
    volume = gs.run("trend", path, variable="DO_below_2", depths="below=2", statistic="total")
    assert volume.value["estimate"].tolist() == pytest.approx([60, 72, 84, 12])


@pytest.fixture
def laboratory():
    results = ["<2", "<2", 3, 5, "<1", 2, 3, 7, "<1", 3, 4, ">9"]
    visits = pd.DataFrame({"site_id": list("ABCD") * 3, "year": np.repeat(YEARS[:3], 4)})
    return visits.assign(weight=1, tp=results)


@pytest.mark.parametrize(
    ("rule", "sums"),
    [("zero", [8, 12, 16]), ("half", [10, 12.5, 16.5]), ("kaplan-meier", [12, 13, 17])],
)
def test_status_and_trend_follow_the_rule(laboratory, rule, sums):
    monitoring = gs.Monitoring(laboratory, variance="irs", nondetects=rule)
    status = monitoring.status("tp", statistic="total")
    assert status["estimate"].tolist() == pytest.approx(sums)
    assert status["remark"][2].startswith("lower bound")
    with pytest.warns(gs.GeosampleWarning, match="differs over time"):
        trend = monitoring.trend("tp", statistic="total")
    assert trend["estimate"].item() == pytest.approx((sums[2] - sums[0]) / 2)


def test_an_undecided_point_has_no_trend(laboratory, tmp_path):
    laboratory.to_csv(path := tmp_path / "visits.csv", index=False)
    page = tmp_path / "trend.html"
    found = gs.run("trend", path, variable="tp", at=[1.5, 9], variance="irs", output=page).value
    expected = [np.nan, 1, 0.25, 1, 0.25, 0.75, np.nan, -0.125]
    np.testing.assert_allclose(found["estimate"], expected)
    assert found["remark"].dropna().tolist() == ["undecided: from 0 to 0.5", "undecided"]
    assert "undecided: from 0 to 0.5" in page.read_text(encoding="utf-8")
    assert "beyond a detection limit" in page.read_text(encoding="utf-8")


def test_what_follows_single_sites_refuses_what_it_cannot_allow_for(laboratory):
    with pytest.raises(gs.TableError, match="Kaplan-Meier gives"):
        gs.Monitoring(laboratory, nondetects="kaplan-meier").site_trend("tp")
    with pytest.raises(gs.TableError, match="do not apply to a composite"):
        gs.Monitoring(laboratory, extents=10).status("tp", composite=True)
    with pytest.raises(gs.TableError, match="needs a denominator"):
        gs.Monitoring(laboratory).status("tp", statistic="ratio")
