"""Estimates by the periods of a panel design. All results are synthetic."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.montecarlo import assert_mean

STREAMS = gs.datasets.streams()
NUMBERS = ["n", "estimate", "se"]


def surveyed(design, *, months=None, seed=1, frame=STREAMS, losses=True):
    """Return a sample with results, whose month is filled in only where a site was sampled."""
    sample = gs.draw(frame, design, seed=seed)
    sites, random = sample.sites, np.random.default_rng(seed)
    status = random.choice(["Sampled", "Denied", "Non-target"], len(sites), p=[0.7, 0.2, 0.1])
    status = pd.Series(status if losses else "Sampled", index=sites.index)
    status = status.where(sites["use_order"] <= 0.9 * sites["use_order"].max() + 1e9 * (not losses))
    sampled = status == "Sampled"
    month = sites["panel"].map(months) if months else sites["panel"]
    results = pd.DataFrame(
        {
            "site_id": sites["site_id"],
            "status": status,
            "month": month.where(sampled),
            "fish": pd.Series(random.normal(10, 2, len(sites))).where(sampled),
            "shade": pd.Series(random.choice(["open", "shaded"], len(sites))).where(sampled),
        }
    )
    return gs.join_results(sample, results)


def test_each_of_twelve_months_stands_for_the_whole_frame():
    sample = surveyed(gs.Design(96, panels=12), losses=False)
    length = sample.extent["extent"].sum()
    means = sample.sites.groupby("month")["fish"].mean().to_numpy()
    for sites in (sample, gs.adjust_weights(sample), gs.adjust_weights(sample).sites):
        with pytest.warns(gs.GeosampleWarning, match="'month' holds whole panels"):
            totals = gs.Survey(sites).total("fish", by="month")
        np.testing.assert_allclose(totals["estimate"], length * means)
        extents = gs.Survey(sites).extent(by="panel")
        np.testing.assert_allclose(extents[["estimate", "se"]], [[length, 0]] * 12, atol=1e-6)


ASKED = [
    lambda survey, by: survey.total("fish", by=by),
    lambda survey, by: survey.mean("fish", by=by),
    lambda survey, by: survey.extent(by=by),
    lambda survey, by: survey.extent("shade", by=by),
    lambda survey, by: survey.cdf_extent("fish", at=[9, 11], by=by),
    lambda survey, by: survey.total("fish", by=[*by, "shade"]),
]
ZONED = STREAMS.assign(
    zone=np.where(STREAMS.centroid.x > STREAMS.centroid.x.median(), "east", "west"),
    kind=np.where(np.arange(len(STREAMS)) % 3, "common", "rare"),
)


@pytest.mark.parametrize(
    ("options", "adjusting", "extents"),
    [
        ({"n": 160}, {}, None),
        ({"n": {"east": 110, "west": 110}, "stratum": "zone"}, {}, None),
        ({"n": 200}, {"classes": "zone"}, None),
        ({"n": 200}, {"frame_extents": {"east": 300, "west": 500}, "poststratum": "zone"}, None),
        ({"n": 200}, {}, {"extents": {"common": 500, "rare": 200}, "poststratum": "kind"}),
    ],
    ids=["plain", "strata", "classes", "scaled", "post-strata"],
)
def test_a_period_has_the_estimates_of_its_own_sample(options, adjusting, extents):
    months = {1: "May", 2: "June", 3: "May", 4: "July"}
    sample = surveyed(gs.Design(over=40, panels=4, **options), months=months, frame=ZONED)
    settings = {"variance": "local-corrected", **(extents or {})}
    whole = gs.Survey(gs.adjust_weights(sample, **adjusting), **settings)
    for month, panels in (("May", [1, 3]), ("June", [2])):
        own = gs.for_period(sample, panel=panels)
        own = gs.Survey(gs.adjust_weights(own, **adjusting), **settings)
        for ask in ASKED:
            found, expected = ask(whole, ["month"]), ask(own, [])
            found = found[found["month"] == month]
            np.testing.assert_allclose(found[NUMBERS[:2]], expected[NUMBERS[:2]])
            # With post-strata, the factor 1 - 1 / n of a mean counts the sites of every period.
            slack = 1 / 50 / 2 if extents else 1e-7
            np.testing.assert_allclose(found["se"], expected["se"], rtol=slack, atol=1e-6)


def test_monthly_totals_are_unbiased_and_have_their_standard_errors():
    design = gs.Design(144, over=24, panels=12)
    tables = [
        gs.Survey(gs.adjust_weights(surveyed(design, seed=seed)), variance="local-corrected").total(
            "fish", by="month"
        )
        for seed in range(25)
    ]
    found = pd.concat(tables)
    error = found["estimate"] - 10 * 0.9 * gs.draw(STREAMS, 2, seed=1).extent["extent"].sum()
    assert_mean(error, 0)
    assert_mean(found["se"] ** 2 - error**2, 0)


def test_a_late_visit_counts_in_the_month_in_which_it_was_made():
    sites = gs.adjust_weights(surveyed(gs.Design(96, panels=12), losses=False)).sites
    sites.loc[sites.index[sites["month"] == 3][0], "month"] = 4
    found = gs.Survey(sites).extent(by="month")
    assert found["n"].tolist() == [8, 8, 7, 9, *[8] * 8]
    np.testing.assert_allclose(found["estimate"], sites["weight"].sum())


@pytest.mark.parametrize(
    ("panels", "reason"), [(None, "design has no panels"), (4, "does not follow the design's")]
)
def test_a_month_that_marks_no_panels_is_a_subpopulation(panels, reason):
    sites = gs.draw(STREAMS, gs.Design(48, panels=panels), seed=1).sites
    sites["month"] = np.random.default_rng(1).integers(5, 9, 48)
    with pytest.warns(gs.GeosampleWarning, match=f"'month' is taken to mark subpop.*{reason}"):
        found = gs.Survey(sites).extent(by="month")
    assert found["estimate"].sum() == pytest.approx(sites["weight"].sum())


def test_a_result_that_agrees_with_tiny_panels_is_a_subpopulation():
    sites = gs.draw(STREAMS, gs.Design(12, panels=12), seed=1).sites.assign(shade=[*"ab"] * 6)
    found = gs.Survey(sites).extent(by="shade")
    assert found["estimate"].sum() == pytest.approx(sites["weight"].sum())


def test_weights_that_are_already_a_periods_own_stay_as_they_are():
    sample = surveyed(gs.Design(48, panels=4), losses=False)
    length, sites = sample.extent["extent"].sum(), gs.adjust_weights(sample).sites
    stacked = pd.concat(gs.adjust_weights(gs.for_period(sample, panel=p)).sites for p in (1, 2))
    each = dict.fromkeys(range(1, 5), length)
    for survey in (
        gs.Survey(stacked),
        gs.Survey(sites.assign(own=4 * sites["weight"]), weight="own"),
        gs.Survey(sites.assign(weight=4 * sites["weight"])),
        gs.Survey(sites, extents=each, poststratum="month"),
        gs.Survey(gs.adjust_weights(sample, frame_extents=each, poststratum="month")),
        gs.Survey(gs.adjust_weights(sample, stratum="panel")),
    ):
        np.testing.assert_allclose(survey.extent("status", by="month")["estimate"], length)


def test_the_panels_of_another_tools_table_keep_their_weights_with_a_note():
    table = pd.DataFrame({"wgt": 5.0, "panel": [*"ab"] * 10, "year": [2020, 2021] * 10})
    for by in ("panel", "year"):
        with pytest.warns(gs.GeosampleWarning, match=f"by '{by}' use the weights as they stand"):
            assert gs.Survey(table, variance="irs").extent(by=by)["estimate"].tolist() == [50, 50]


def test_a_month_with_no_site_in_a_stratum_says_so():
    design = gs.Design({"east": 24, "west": 24}, stratum="zone", panels=4)
    sites = surveyed(design, frame=ZONED, losses=False).sites
    lost = (sites["stratum"] == "east") & (sites["panel"] == 2)
    sites.loc[lost, ["status", "fish"]] = "Inaccessible", np.nan
    with pytest.warns(gs.GeosampleWarning, match="stratum 'east' was sampled in month '2'"):
        found = gs.Survey(gs.adjust_weights(sites)).extent(by="month")
    east, west = sites.groupby("stratum")["design_wt"].sum()
    np.testing.assert_allclose(found["estimate"], [east + west, west, east + west, east + west])


def test_a_stratum_that_is_thin_in_every_month_has_one_note(recwarn):
    design = gs.Design({"east": 8, "west": 24}, stratum="zone", panels=4)
    survey = gs.Survey(surveyed(design, frame=ZONED, losses=False), variance="local-corrected")
    survey.mean("fish", by="month")
    assert len([each for each in recwarn if "'east'" in str(each.message)]) == 1


def test_a_count_of_units_corrects_each_period_for_its_own_sites():
    design = gs.Design(120, panels=3, discrete=True)
    sample = surveyed(design, frame=gs.datasets.lakes(), losses=False)
    spread = sample.sites.groupby("month")["fish"].std().to_numpy()
    for fpc in (True, 400):
        found = gs.Survey(sample, variance="irs", fpc=fpc).total("fish", by="month")
        np.testing.assert_allclose(found["se"], 400 * spread * np.sqrt((1 - 40 / 400) / 40))


def test_a_change_between_months_is_that_of_the_whole_population(tmp_path):
    sample = gs.adjust_weights(surveyed(gs.Design(96, over=12, panels=12)))
    gs.write(sample, tmp_path / "all.gpkg")
    months = [gs.adjust_weights(gs.for_period(sample, panel=panel)) for panel in (2, 5)]
    expected = gs.change(*(gs.Survey(m, variance="irs") for m in months), "fish", statistic="total")
    found = gs.run(
        "change",
        first=tmp_path / "all.gpkg",
        time="month",
        between=["2", "5"],
        variable="fish",
        statistic="total",
        variance="irs",
    ).value
    np.testing.assert_allclose(found[NUMBERS], expected[NUMBERS])


def test_monitoring_gives_each_of_the_panels_of_a_year_the_whole_frame():
    design = gs.Design(60, panels=gs.Schedule("[1-0, 1-1]", start=2020))
    sample = gs.draw(STREAMS, design, seed=1)
    visits = pd.concat(
        gs.for_period(sample, year).sites[["site_id", "panel"]].assign(year=year)
        for year in range(2020, 2026)
    )
    visits["fish"] = np.random.default_rng(1).normal(10, 2, len(visits))
    length, fish = sample.extent["extent"].sum(), visits.groupby(["panel", "year"])["fish"]
    monitoring = gs.Monitoring(visits.drop(columns="panel"), sites=sample, variance="irs")
    with pytest.warns(gs.GeosampleWarning, match="'panel' holds whole panels"):
        found = monitoring.status("fish", statistic="total", by="panel").query("n > 0")
    np.testing.assert_allclose(found["estimate"], length * fish.mean())
    np.testing.assert_allclose(found["se"], length * fish.sem())
    of_totals, of_means = (
        monitoring.trend("fish", statistic=name, by="panel") for name in ("total", "mean")
    )
    np.testing.assert_allclose(of_totals["estimate"], length * of_means["estimate"], rtol=1e-6)


def test_a_report_by_month_has_each_months_extent_and_says_so(tmp_path):
    sample = gs.adjust_weights(surveyed(gs.Design(48, over=12, panels=4)))
    gs.write(sample, tmp_path / "all.gpkg")
    gs.run("report", tmp_path / "all.gpkg", by="month", output=tmp_path / "report.html")
    text = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "holds whole panels" in text
    assert "recorded but not used" not in text


def test_a_change_by_panel_is_that_of_the_whole_population():
    first = gs.adjust_weights(surveyed(gs.Design(48, panels=4), losses=False)).sites
    surveys = gs.Survey(first), gs.Survey(first.assign(fish=first["fish"] + 1))
    found = gs.change(*surveys, "fish", statistic="total", by="panel")
    np.testing.assert_allclose(found["estimate"], first["weight"].sum())
