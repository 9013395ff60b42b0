"""What a manager reads, and what a reviewer would object to, in synthetic surveys."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample.plot import _view
from geosample.report import assessment_document
from geosample.report._document import Image, Table, walk
from tests.report.browser import chromium
from tests.report.surveys import INDICATORS, assess, rated, sites, usual
from tests.report.test_findings import BUGS, said

SALT = BUGS | {"salt": INDICATORS["salt"]}


def blocks(assessment, kind):
    found = walk(assessment_document(assessment).sections)
    return [block for block in found if isinstance(block, kind)]


def in_cycles(*tables):
    return pd.concat(table.assign(year=2000 + 5 * n) for n, table in enumerate(tables))


@pytest.mark.parametrize(("salty", "mark"), [(1, "few sites"), (9, "few sites"), (10, "")])
def test_a_handful_of_stressed_sites_gives_no_finding_of_risk(salty, mark, tmp_path):
    found = assess(sites(bugs=rated(60), salt=rated(salty)), tmp_path, SALT)
    risk = found.estimates.query("statistic == 'relative_risk'")
    assert risk["estimate"].item() == pytest.approx((200 - salty) / (60 - salty))
    assert risk["mark"].item() == mark
    assert ("times as likely" in said(found)) == (not mark)
    assert ("too few sites to judge the risk" in said(found)) == bool(mark)


@pytest.mark.parametrize(("elsewhere", "is_rough"), [(4, True), (5, False)])
def test_a_risk_that_is_divided_by_a_few_sites_is_called_rough(elsewhere, is_rough, tmp_path):
    table = sites(bugs=rated(50), salt=np.roll(rated(80), elsewhere))
    text = said(assess(table, tmp_path, SALT))
    assert "times as likely" in text
    assert ("For Salt, the size of the risk is rough" in text) == is_rough


def test_a_trend_has_a_chart_and_is_not_judged_on_few_sites(tmp_path):
    table = in_cycles(*(usual().assign(bugs=rated(poor)) for poor in (20, 50, 80)))
    indicators = BUGS | {"depth": {"role": "other"}}
    found = assess(table, tmp_path, indicators, time="year", min_sites=300)
    assert "Bugs: there are too few sites to judge the trend" in said(found)
    captions = [image.caption for image in blocks(found, Image)]
    assert sum(" in each cycle" in caption for caption in captions) == 2


def test_the_trend_of_a_stressor_is_among_the_findings_if_it_was_detected(tmp_path):
    table = in_cycles(*(usual().assign(salt=rated(poor)) for poor in range(20, 180, 30)))
    text = said(assess(table, tmp_path, time="year"))
    assert "Salt: the share in poor condition has a rising trend, of +3.0" in text
    assert "Mud: no trend" not in text


def test_a_share_over_time_is_said_to_leave_out_the_unassessed(tmp_path):
    table = usual().assign(bugs=np.where(np.arange(200) < 150, rated(80), None))
    text = said(assess(in_cycles(table, table, table), tmp_path, BUGS, time="year"))
    assert text.count("in the share of the assessed part in poor condition") == 2


def test_a_common_word_loses_its_capital_within_a_sentence(tmp_path):
    labels = {"salt": {"label": "Total phosphorus"}, "mud": {"label": "E. coli"}}
    text = said(assess(usual().assign(mud=rated(90)), tmp_path, BUGS | labels))
    assert "stressors, total phosphorus has the largest" in text
    assert "more widespread than E. coli" in text


def test_the_report_has_what_a_note_says_and_not_its_advice(tmp_path):
    table = usual().assign(depth=["<1", *range(1, 200)])
    found = assess(table, tmp_path, {"depth": {}})
    assert any("give nondetects" in note for note in found.notes)
    gs.write(found, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Some results are below a detection limit" in page
    assert "give nondetects" not in page


def test_with_a_known_extent_the_frame_has_its_parts_as_percents(tmp_path):
    status = np.repeat(["Sampled", "Denied", "Non-target"], [120, 40, 40])
    table = sites(status=status, bugs=np.where(status == "Sampled", rated(50), None))
    found = assess(table, tmp_path, BUGS, extents=1500)
    assert "estimated at 1,500 km. About 25% of the target population could not" in said(found)
    [frame] = [each for each in blocks(found, Table) if each.head[0] == "Part of the frame"]
    assert [row[1] for row in frame.rows][:3] == ["All", "Sampled", "Denied (not sampled)"]
    assert frame.head[2:] == ["Percent of the frame"]


@pytest.mark.parametrize("units", ["km", "mi"])
def test_the_scale_bar_is_in_the_system_of_the_extents(units, tmp_path, monkeypatch):
    drawn, original = [], _view._bar_length

    def watched(*arguments, **options):
        drawn.append(original(*arguments, **options))
        return drawn[-1]

    monkeypatch.setattr(_view, "_bar_length", watched)
    assessment_document(assess(usual(), tmp_path, BUGS, units=units))
    # The map is 148 km wide, and its bar is at most a quarter of that.
    assert drawn == [{"km": (20_000, "20 km"), "mi": (20 * 1609.344, "20 mi")}[units]]


def test_a_phone_shows_the_worst_class_without_scrolling(tmp_path):
    gs.write(assess(usual(), tmp_path), tmp_path / "report.html")
    cell = "document.querySelector('#condition table tbody td:last-child')"
    with chromium(tmp_path / "profile") as browser:
        tab = browser.open(tmp_path / "report.html", width=400)
        assert 0 < browser.value(tab, f"{cell}.getBoundingClientRect().right") <= 400
