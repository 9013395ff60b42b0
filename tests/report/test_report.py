from dataclasses import replace
from html.parser import HTMLParser

import pandas as pd
import pytest

import geosample as gs
from geosample.report import write_report
from geosample.report._balance import describe_balance
from geosample.report._design import extent_table, site_list
from geosample.report._methods_text import methods
from geosample.report._results import results


class Page(HTMLParser):
    """The text, tags and table rows of a sample's report."""

    def __init__(self, sample, folder):
        super().__init__()
        self.parts, self.tags, self.rows = [], [], []
        write_report(sample, folder / "report.html")
        self.feed((folder / "report.html").read_text(encoding="utf-8"))
        self.text = " ".join(self.parts)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)
        if tag == "tr":
            self.rows.append([])

    def handle_data(self, data):
        if data.strip() and self.tags[-1] not in ("style", "title"):
            self.parts.append(data.strip())
            if self.tags[-1] == "td":
                self.rows[-1].append(data)


def told(sample):
    return " ".join(methods(sample))


def test_before_fieldwork(drawn, tmp_path):
    page = Page(drawn, tmp_path)
    assert page.parts[0] == "Survey design"
    assert "Seed 71" in page.text
    assert ["All", "802.9", "30", "9"] in page.rows
    assert f"30 base sites is {gs.planning.balance(drawn, drawn.frame):.3f}." in page.text
    listed = {row[0]: row[-3:-1] for row in page.rows if row}
    for site in drawn.sites.itertuples():
        assert listed[site.site_id] == [f"{site.lat:.5f}", f"{site.lon:.5f}"]
    for claim in ("Response", "Estimates", "evaluated", "Standard errors"):
        assert claim not in page.text


def test_after_fieldwork(estimated, tmp_path):
    page = Page(estimated, tmp_path)
    assert ["All", "27", "6", "3", "3", "81.8%", f"{802.9 * 11 / 12:.1f}"] in page.rows
    mean = estimated.estimates.iloc[1]
    shown = [f"{mean[name]:.2f}" for name in ("estimate", "se", "lower", "upper")]
    assert ["Whole population", "27", *shown[:2], "{} to {}".format(*shown[2:])] in page.rows
    assert ["Good", "27", "33.3%"] in [row[:3] for row in page.rows]
    assert "90% confidence interval" in page.parts
    assert "Extent (km)" in page.parts
    assert page.tags.count("img") == 4  # the map, means, CDF and proportions
    assert "At or below" not in page.parts
    assert "Sites in order of use" not in page.text


def test_users_text_stays_text_and_a_caution_comes_first(tmp_path):
    word = '"><script>$\\é{$&amp;'
    frame = gs.datasets.estuary().assign(**{word: [word, word, "_b", "_b"]})
    sample = gs.draw(frame, gs.Design(8, stratum=word), seed=1)
    sample = gs.adjust_weights(replace(sample, sites=sample.sites.assign(status="Sampled")))
    estimates = gs.Survey(sample, variance="irs").proportion(word, by="stratum")
    page = Page(replace(sample, estimates=estimates, notes=(word, f"Simulated {word}")), tmp_path)
    assert "script" not in page.tags
    assert page.parts[0] == f"Simulated {word}"
    assert [word, word] in [row[:2] for row in page.rows]
    assert "Extent (km²)" in page.parts


def test_methods_follow_the_design():
    lakes = gs.datasets.lakes()
    legacy = lakes[:2].representative_point()
    design = gs.Design(12, size="area_ha", discrete=True, over=3, near=1, min_distance=200)
    text = told(gs.extend(gs.draw(lakes, design, seed=5, legacy=legacy), lakes, over=4))
    for claim in (
        "12 sites was selected from a finite frame of 400 units",
        "proportional to “area_ha”, up to a limit of 1",
        "2 legacy sites",
        "at least 200 m apart",
        "7 replacement sites",
        "4 came from 1 extension",
        "not a probability selection",
        f"geosample {gs.__version__}",
        "seed 5",
    ):
        assert claim in text
    assert "stratum" not in text


def test_methods_of_a_random_design_that_leaves_a_category_out():
    design = gs.Design({"Perennial": 9, "Intermittent": 0}, category="flow", method="random")
    sample = gs.draw(gs.datasets.streams(), design, seed=1)
    text = told(sample)
    assert "random sampling" in text
    assert "2 categories of “flow”" in text
    assert "given no sites" in text
    assert "no estimate covers" in extent_table(sample).note
    assert not any(claim in text for claim in ("GRTS", "replacement", "legacy", "equal"))


def test_methods_claim_only_what_is_recorded(estimated):
    claims = ("36 sites were evaluated, including 6 replacements", "(local-corrected)")
    recorded = ("planned to evaluated", "sampled sites within each stratum", "90% level")
    assert all(claim in told(estimated) for claim in claims + recorded)
    sites, estimates = estimated.sites.copy(), estimated.estimates.iloc[:2].copy()
    sites.attrs, estimates.attrs = {}, {}
    bare = replace(estimated, sites=sites, estimates=estimates, _earlier_sites=None)
    assert all(claim in told(bare) for claim in claims)
    assert not any(claim in told(bare) for claim in recorded)
    assert "Confidence interval" in results(bare)[0].blocks[0].blocks[0].head


def test_methods_tell_of_fallbacks_and_options(weighted):
    sites = weighted.sites.assign(early=weighted.sites["use_order"] < 6)
    survey = gs.Survey(sites, variance="local", size="elevation", interval="wilson")
    sample = replace(weighted, estimates=survey.extent("rating", by="early"))
    text = told(sample)
    assert "(irs) for 2 estimates" in text
    assert "fallback" in text
    assert "multiplied by “elevation”" in text
    (result,) = results(sample)[0].blocks
    assert result.heading == "Extent (km \N{MULTIPLICATION SIGN} elevation)"
    assert {row[-1] for row in result.blocks[-1].rows} == {"irs", "local"}


def test_imputation_replaces_the_non_response_adjustment(weighted):
    model = gs.geostats.VariogramModel("exponential", sill=1, range=5000)
    text = told(replace(weighted, sites=gs.impute(weighted.sites, "depth", model=model)))
    assert "imputed at 6 sites" in text
    assert "passed to the sampled sites" not in text


def test_rounding_follows_the_standard_error(weighted):
    table = pd.DataFrame(
        {"estimate": [2069.44, 0.0012345, 3.14159], "se": [284.2, 0.000123, None], "n": 9}
    )
    table = table.assign(variable=[*"abc"], statistic="mean", level=None, variance="irs")
    table = table.assign(lower=table["estimate"] - table["se"], upper=None)
    found = results(replace(weighted, estimates=table))
    assert [variable.blocks[0].blocks[0].rows[0][1:3] for variable in found] == [
        ("2,069", "284"),
        ("0.00123", "0.00012"),
        ("3.142", "\N{EN DASH}"),
    ]


def test_a_large_sample_is_listed_in_part_and_not_measured(drawn):
    sample = gs.draw(drawn.frame, gs.Design(3000, stratum="basin"), seed=1)
    table = site_list(sample)
    assert len(table.rows) == 200
    assert {row[1] for row in table.rows} == {"North", "Middle", "South"}
    assert "Of 3,000 sites" in table.note
    assert "slow for 3,000 sites" in describe_balance(sample)


@pytest.mark.parametrize(
    ("columns", "reason"), [(None, "does not hold its frame"), (["geometry"], "could not be")]
)
def test_the_report_outlives_a_missing_or_wrong_frame(drawn, tmp_path, columns, reason):
    frame = columns and drawn.frame[columns]
    assert reason in Page(replace(drawn, sites=drawn.sites[:5], frame=frame), tmp_path).text


def test_a_report_with_estimates_leads_with_them(estimated, tmp_path):
    page = Page(estimated, tmp_path)
    assert f"The target population is estimated at {802.9 * 11 / 12:.0f} km (" in page.text
    assert "For rating, 33% of the population (" in page.text
    assert page.text.index("the mean of depth is") < page.text.index("Seed 71")
