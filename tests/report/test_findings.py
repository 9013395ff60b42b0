"""The sentences of an assessment say what the counts of synthetic surveys show, and no more."""

import re

import numpy as np
import pandas as pd
import pytest

from geosample.report import assessment_document
from geosample.report._assessment.chapter import findings
from geosample.report._assessment.reading import Reading
from geosample.report._document import Ranged, Table, walk
from geosample.report._phrases import Estimate, amount, points, share
from tests.report.surveys import INDICATORS, assess, rated, sites, two_cycles, usual

BUGS = {"bugs": INDICATORS["bugs"]}


def said(assessment):
    return "\n".join(sentence for sentence, _ in findings(Reading(assessment)))


def test_the_findings_come_first_and_the_methods_last(assessed):
    document = assessment_document(assessed)
    assert [part.heading for part in document.filled() if part.anchor != "quality"] == [
        *("Findings", "Map", "Condition", "Stressors", "Change", "Subpopulations", "Methods")
    ]
    assert all(block.caption for block in walk(document.sections) if isinstance(block, Table))


def test_the_findings_follow_the_counts(assessed):
    text = said(assessed)
    # Wilson's limits for 80 of 200 are 33.5 and 46.9%.
    assert re.search(r"Bugs: 40% of streams \(3[34] to 47%; 800 km\) are in poor condition", text)
    assert "Salt is the most widespread of the 2 stressors: 50% of streams" in text
    # Bugs are poor at 60 of the 100 salty sites, and at 20 of the other 100.
    assert re.search(
        r"poor condition is 3\.0 times as likely \(.*\) where Salt is rated Poor", text
    )
    assert "where Mud" not in text
    assert "in poor condition rose from 20% to 40% (+20 points;" in text
    assert "No change could be detected in Salt and Mud." in text
    assert "Depth: the mean is 3.000 m" in text
    assert "unchanged" not in text


@pytest.mark.parametrize(
    "mud",
    [rated(90), np.where(np.arange(200) < 100, rated(20), None)],
    ids=["overlapping", "half is not assessed"],
)
def test_a_stressor_with_a_rival_is_not_called_the_most_widespread(mud, tmp_path):
    text = said(assess(usual().assign(mud=mud), tmp_path))
    assert "most widespread" not in text
    assert "Salt has the largest estimate" in text
    assert "does not show that Salt is more widespread than Mud" in text


def test_groups_stand_apart_only_by_intervals_that_have_a_width(assessed, tmp_path):
    assert "By Side" not in said(assessed)  # whose normal interval in the west is from 0 to 0
    text = said(assess(usual(), tmp_path, BUGS, by=["side"], interval="wilson"))
    assert re.search(r"from 0% \(0 to 4%\) in West to 80% \(.*\) in East", text)
    assert "do not overlap" in text


def test_a_size_and_a_condition_change_what_the_shares_are_of(tmp_path):
    keys = {"size": "depth", "weight_units": "count", "where": "side = 'East'"}
    text = said(assess(usual(), tmp_path, BUGS, **keys))
    # The 80 poor sites have a mean depth of 3, and a weight of 10.
    assert re.search(r"80% of the selected streams \(.*; 2,400 depth\)", text)
    assert "selected part of the target population is estimated at 3,000 depth" in text


def test_many_comparisons_bring_a_warning(assessed, tmp_path):
    more = {f"mud{number}": np.roll(rated(20), 70) for number in range(9)}
    indicators = INDICATORS | {name: {} for name in more}
    text = said(assess(usual().assign(**more), tmp_path, indicators))
    assert "Among 11 comparisons, one or more may stand out by chance alone." in text
    assert "by chance alone" not in said(assessed)


def test_a_change_within_chance_is_not_detected(tmp_path):
    table = two_cycles(sites(bugs=np.roll(rated(74), 40)), sites(bugs=rated(80)))
    text = said(assess(table, tmp_path, BUGS, time="year"))
    assert "no change could be detected from 2015 to 2020" in text
    assert "+3 percentage points (-" in text
    assert not re.search("rose|fell|unchanged", text)


def test_nothing_is_asserted_from_too_few_sites(tmp_path):
    table = two_cycles(usual().assign(bugs=rated(40)), usual())
    text = said(assess(table, tmp_path, time="year", by=["side"], min_sites=201))
    assert "This rests on only 200 sites." in text
    assert "too few sites to judge the change" in text
    assert not re.search("most widespread|times as likely|rose|overlap|No change", text)


def test_a_withheld_estimate_is_shown_nowhere(tmp_path):
    table = usual().assign(side=np.where(np.arange(200) < 3, "Tiny", "Rest"))
    document = assessment_document(assess(table, tmp_path, BUGS, by=["side"], withhold_below=5))
    blocks = list(walk(document.sections))
    rows = [row for b in blocks if isinstance(b, Table) for row in b.rows if row[0] == "Tiny"]
    assert rows == [["Tiny", "3", "", *["withheld"] * 3], ["Tiny", *["withheld"] * 3]]
    assert "no estimate is given from only 3 sites" in str(blocks)


def test_a_trend_is_told_in_points_a_year(tmp_path):
    counts = {2000: 20, 2005: 41, 2010: 59, 2015: 80}
    table = pd.concat(sites(bugs=rated(poor), year=year) for year, poor in counts.items())
    found = assess(table, tmp_path, BUGS, time="year")
    # The least-squares slope of 10, 20.5, 29.5 and 40% is 1.98 points a year.
    assert re.search(r"rising trend, of \+(2\.0|1\.9)\d* percentage points a year", said(found))
    blocks = walk(assessment_document(found).sections)
    (cycles,) = [b for b in blocks if isinstance(b, Table) and b.head[0] == "Cycle"]
    assert [row[3].estimate for row in cycles.rows[:4:3]] == ["10%", "40%"]
    assert cycles.rows[-1] == ("Finding", "Decrease", "Not detected", "Increase")


def test_the_frame_is_parted_by_reason(tmp_path):
    status = np.repeat(["Sampled", "Denied", "Non-target"], [120, 30, 50])
    table = sites(status=status, bugs=np.where(status == "Sampled", rated(60), None))
    found = assess(table, tmp_path, BUGS)
    assert re.search(r"estimated at 1,500 km \(.*\), which is 75% of the frame", said(found))
    assert "About 20% of the target population could not be sampled" in said(found)
    (part,) = [each for each in assessment_document(found).sections if each.anchor == "frame"]
    assert [(row[1], row[2].estimate) for row in part.blocks[1].rows] == [
        ("All", "1,500"),
        ("Sampled", "1,200"),
        ("Denied (not sampled)", "300"),
        ("All", "500"),
        ("Non-target", "500"),
    ]


def test_a_mean_tells_of_its_non_detects_and_an_undecided_median_is_not_given(tmp_path):
    table = sites(lead=np.where(np.arange(200) % 4, "<2", "5"))
    found = assess(table, tmp_path, {"lead": {"units": "µg/L"}})
    assert "lead: the mean is 2.00 µg/L" in said(found)
    assert "counts non-detects at half" in said(found)
    assert "median" not in said(found)
    blocks = walk(assessment_document(found).sections)
    (row,) = next(block for block in blocks if isinstance(block, Table)).rows
    assert (row[2].estimate, row[4]) == ("2.00†", "undecided†")


def test_limits_may_be_open_or_below_their_estimate():
    assert share(Estimate(0.2, 0.1)).cell() == Ranged("20%", "at least 10%")
    assert str(amount(Estimate(105, 60, 100), "km")) == "105 km (60 to 100)"
    assert str(points(Estimate(0.04, 0.0004, 0.08))) == "+4 (+0.04 to +8)"
    assert share(Estimate(0.9996)).value == "99.96%"
    assert share(Estimate(0.98, 0.21, 0.9993)).interval == "21 to 99.9%"
    assert not Estimate(9, 8, 10).is_above(Estimate(1, 0))
    assert Estimate(0.5, 0.5, 0.5).verdict(0) == Estimate(5e-17, 4e-17, 6e-17).verdict(0) == 0
