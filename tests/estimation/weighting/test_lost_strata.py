"""A stratum in which no site could be sampled. All results are synthetic."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs

STREAMS = gs.datasets.streams()
ZONED = STREAMS.assign(zone=np.array(["bay", "east", "west"])[np.arange(len(STREAMS)) % 3])


@pytest.fixture(scope="module")
def sample():
    design = gs.Design({"bay": 8, "east": 12, "west": 10}, stratum="zone")
    drawn = gs.draw(ZONED, design, seed=1)
    lost = drawn.sites["stratum"] == "bay"
    results = pd.DataFrame(
        {
            "site_id": drawn.sites["site_id"],
            "status": np.where(lost, "Inaccessible", "Sampled"),
            "fish": pd.Series(np.random.default_rng(1).normal(10, 2, 30)).where(~lost),
            "region": "all",
        }
    )
    return gs.join_results(drawn, results)


def said_of(sample):
    extent = sample.extent.set_index("stratum")["extent"]
    return f"{extent['bay']:.4g} km, or {extent['bay'] / extent.sum():.1%} of the frame"


@pytest.mark.parametrize("classes", [None, ["region", "stratum"]])
def test_the_other_strata_are_estimated_as_if_they_were_the_survey(sample, classes):
    with pytest.warns(gs.GeosampleWarning, match=f"stratum 'bay' .{said_of(sample)}.* left out"):
        weighted = gs.adjust_weights(sample, classes=classes)
    rest = gs.adjust_weights(sample.sites[sample.sites["stratum"] != "bay"])
    extents = sample.extent.set_index("stratum")["extent"]
    for options, of_rest in (
        ({}, {}),
        ({"stratum": False}, {"stratum": False}),
        ({"extents": sample.extent}, {"extents": extents.drop("bay")}),
        ({"extents": extents.to_dict()}, {"extents": extents.drop("bay")}),
    ):
        with pytest.warns(gs.GeosampleWarning, match=said_of(sample)):
            survey = gs.Survey(weighted, **options)
        for ask in (lambda s: s.total("fish"), lambda s: s.mean("fish"), lambda s: s.extent()):
            found, expected = ask(survey), ask(gs.Survey(rest, **of_rest))
            np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]])
        assert survey.extent()["estimate"].item() == pytest.approx(extents.drop("bay").sum())


def test_classes_that_pass_its_weight_to_other_strata_are_noted(sample):
    note = "stratum 'bay'.* to other strata, whose own totals .* To leave it out"
    with pytest.warns(gs.GeosampleWarning, match=note):
        weighted = gs.adjust_weights(sample, classes="region")
    with pytest.warns(gs.GeosampleWarning, match=note):
        gs.Survey(weighted)


def test_a_stratum_with_no_status_is_refused_with_the_way_to_leave_it_out(sample):
    sites = sample.sites.assign(status=sample.sites["status"].replace("Inaccessible", None))
    with pytest.raises(gs.TableError, match="status Inaccessible: it is then left out"):
        gs.adjust_weights(sites)


def test_one_extent_for_all_strata_is_noted(sample):
    with pytest.warns(gs.GeosampleWarning, match="must not include the stratum that is left out"):
        gs.Survey(gs.adjust_weights(sample), extents=800)


@pytest.mark.parametrize("suffix", ["gpkg", "csv"])
def test_files_of_estimates_say_what_was_left_out(sample, tmp_path, suffix):
    weighted = gs.adjust_weights(sample)
    path, sheet = tmp_path / f"weighted.{suffix}", tmp_path / "estimates.csv"
    gs.write(weighted if suffix == "gpkg" else weighted.sites, path)
    gs.run("estimate", path, variable="fish", output=sheet)
    assert said_of(sample) in pd.read_csv(sheet)["left_out"].item()
    gs.run("change", path, path, variable="fish", output=tmp_path / "change.csv")
    assert said_of(sample) in pd.read_csv(tmp_path / "change.csv")["left_out"].item()


def test_the_report_says_what_was_left_out(sample, tmp_path):
    gs.write(gs.adjust_weights(sample), tmp_path / "report.html", estimates=False)
    assert said_of(sample) in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_monitoring_names_the_period_that_lost_a_stratum(sample):
    whole = sample.sites.assign(status="Sampled", fish=sample.sites["fish"].fillna(9))
    years = {2025: whole, 2026: sample.sites}
    visits = pd.concat(gs.adjust_weights(sites).assign(year=year) for year, sites in years.items())
    with pytest.warns(gs.GeosampleWarning, match="stratum 'bay' .* of the frame. in 2026"):
        found = gs.Monitoring(visits).status("fish", statistic="total")
    expected = (sample.sites["fish"] * sample.sites["design_wt"]).sum()
    assert found["estimate"][1] == pytest.approx(expected)


def test_other_strata_than_the_designs_do_not_make_rows_seem_missing(sample, recwarn):
    sites = sample.sites.assign(status="Sampled", z=np.arange(30) % 2)
    gs.adjust_weights(sites, stratum="z")
    assert not [each for each in recwarn if "order" in str(each.message)]
    with pytest.warns(gs.GeosampleWarning, match="Rows are missing .* stratum 'bay'"):
        gs.adjust_weights(sites.iloc[1:], stratum="z")


def test_a_lost_stratum_cannot_keep_its_share_of_an_overlap(sample):
    other = gs.draw(ZONED, gs.Design(20, prefix="B"), seed=2)
    other = gs.join_results(other, other.sites[["site_id"]].assign(status="Sampled"))
    programs = {"lost": gs.adjust_weights(sample), "other": gs.adjust_weights(other)}
    with pytest.raises(gs.TableError, match="In 'lost': No site was sampled .* only a share"):
        gs.pool(programs, overlap=True)
