"""No part of the population counts twice in an estimate. The data are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import geosample as gs


def survey(table, **options):
    return gs.Survey(table, variance="irs", **options)


def extents(table, **options):
    return survey(table).extent(**options)["estimate"].tolist()


@pytest.fixture
def visits():
    """Four places that stand for 40 units, each visited in two years."""
    return pd.DataFrame(
        {"weight": 10.0, "year": np.repeat([2020, 2021], 4), "x": [0, 1, 2, 3] * 2, "y": 0}
    ).assign(depth=np.arange(8.0))


@pytest.mark.parametrize("name", ["Site", "station", "Station ID", "SITE_CODE", "ID"])
def test_repeat_visits_under_another_name(visits, name):
    visits = visits.drop(columns=["x", "y"]).assign(**{name: list("ABCD") * 2})
    with pytest.raises(gs.TableError, match=f"'{name}' repeats 'A', 'B'"):
        survey(visits).mean("depth")
    assert extents(visits, by="year") == [40, 40]
    assert extents(visits.assign(site_id=range(8))) == [80]
    with pytest.warns(gs.GeosampleWarning, match=f"'{name}' repeats 'A', 'B'"):
        gs.adjust_weights(visits.assign(status="Sampled"))
    with pytest.warns(gs.GeosampleWarning, match=f"'{name}' repeats 'A', 'B'"):
        gs.pool({"twice": visits, "once": visits[:4]})


def test_a_column_site_may_name_an_area(visits):
    plots = visits.drop(columns="year").assign(site=list("AAAABBBB"), x=range(8))
    assert extents(plots) == [80]
    unplaced = plots.drop(columns=["x", "y"])
    assert extents(unplaced, by="site") == [40, 40]
    assert extents(unplaced.assign(station=range(8))) == [80]
    assert survey(unplaced, stratum="site").extent()["estimate"].item() == 80


def test_surveys_that_share_places_are_not_added_up(visits):
    visits["site_id"] = range(8)
    with pytest.raises(gs.TableError, match="4 rows revisit a place under another 'year'"):
        extents(visits)
    with pytest.raises(gs.TableError, match="several surveys"):
        survey(visits, stratum="year").total("depth")
    with pytest.warns(gs.GeosampleWarning, match="counts those places twice"):
        survey(visits).mean("depth")
    assert extents(visits, by="year") == [40, 40]


def test_cycles_at_new_places_are_noted_but_not_one_survey_of_two_years(visits):
    visits["x"] = range(8)
    assert extents(visits) == [80]
    for cycles in (visits.replace({2021: 2025}), visits.rename(columns={"year": "Cycle"})):
        with pytest.warns(gs.GeosampleWarning, match="adds up"):
            extents(cycles)


def test_cycles_in_consecutive_years_are_noted_where_the_table_shows_them(visits):
    visits["x"] = range(8)
    spans = visits.assign(year=np.repeat(["2008-09", "2010-11"], 4))
    scaled = visits[:7].assign(weight=[10] * 4 + [13.333] * 3)
    drawn = gs.draw(gs.datasets.streams(), gs.Design(24, panels=2), seed=1)
    stacked = pd.concat(gs.for_period(drawn, panel=p).sites.assign(year=2020 + p) for p in (1, 2))
    for cycles in (spans, scaled, stacked):
        with pytest.warns(gs.GeosampleWarning, match="adds up"):
            extents(cycles)


@pytest.mark.filterwarnings("error")
def test_one_survey_that_took_two_years_is_not_noted(visits):
    visits["x"] = range(8)
    winters = visits.assign(year=np.repeat(["2008-09", "2009-10"], 4))
    by_region = visits.assign(weight=np.repeat([10, 11], 4))
    drawn = gs.draw(gs.datasets.streams(), 24, seed=1).sites.assign(year=[2020, 2021] * 12)
    for table in (visits, winters, by_region, drawn):
        assert extents(table) == pytest.approx([table["weight"].sum()])


@pytest.mark.filterwarnings("ignore:Replacement sites have weights")
def test_a_total_of_a_design_whose_panel_marks_used_replacements_is_refused():
    raw = pd.DataFrame({"panel": ["PanelOne"] * 10 + ["OverSamp"] * 30, "wgt": 10.0, "fish": 1})
    for ask in (survey(raw).extent, lambda: survey(raw).total("fish")):
        with pytest.raises(gs.TableError, match="would count beside .* rename it weight"):
            ask()
    assert survey(raw).mean("fish")["estimate"].item() == 1
    assert extents(raw.drop(columns="wgt").assign(weight=2.5)) == [100]


@pytest.mark.filterwarnings("ignore:Replacement sites have weights")
def test_unused_replacements_of_spsurvey():
    raw = pd.DataFrame({"siteID": range(8), "siteuse": ["Base"] * 4 + ["Over"] * 4, "wgt": 10.0})
    status = ["Sampled"] * 3 + ["Denied", "Sampled"] + [None] * 3
    for table in (raw.assign(ip=0.1), raw.assign(EvalStatus=status)):
        with pytest.raises(gs.TableError, match="would count beside the base sites"):
            extents(table)
    assert extents(gs.adjust_weights(raw.assign(status=status))) == [40]
    assert extents(raw.assign(ip=0.1, wgt=5.0)) == [40]  # adjusted elsewhere
    in_place = raw.assign(ip=0.1, fish=[1, 1, 1, None, 1, None, None, None])
    with pytest.warns(gs.GeosampleWarning, match="is missing"):
        assert survey(in_place).total("fish")["estimate"].item() == 40


def test_replacements_that_are_marked_as_a_panel():
    panel = ["PanelOne"] * 10 + ["OverSamp"] * 30
    status = ["Sampled"] * 32 + ["NonTarget"] * 8
    adjusted = gs.adjust_weights(pd.DataFrame({"panel": panel, "wgt": 10.0, "status": status}))
    assert (adjusted["eval_wt"].sum(), adjusted["weight"].sum()) == (100, 80)


# The variance local differs between the two, since its neighborhoods weigh sites by size too.
@pytest.mark.parametrize("variance", ["irs", "local-corrected"])
def test_a_frame_s_extents_are_not_totals_of_a_size(variance):
    design = gs.Design(40, stratum="basin", size="elevation")
    sample = gs.draw(gs.datasets.streams(), design, seed=1)
    depth, salt = np.random.default_rng(1).uniform(1, 9, (2, len(sample.sites)))
    sample = replace(sample, sites=sample.sites.assign(depth=depth, salt=salt, load=depth * salt))
    plain = gs.Survey(sample, extents=sample.extent, variance=variance)
    sized = gs.Survey(sample, extents=sample.extent, variance=variance, size="depth")
    for found, expected in [
        (sized.extent(), plain.total("depth")),
        (sized.total("salt"), plain.total("load")),
        (sized.mean("salt"), plain.ratio("load", "depth")),
    ]:
        pd.testing.assert_frame_equal(found[["estimate", "se"]], expected[["estimate", "se"]])
    volume = gs.Survey(sample, extents=500, variance=variance, size="depth").extent()
    assert volume["estimate"].item() == pytest.approx(500)


def test_a_size_of_zero_cannot_hide_part_of_the_frame():
    sample = gs.draw(gs.datasets.streams(), 10, seed=1)
    with pytest.raises(gs.TableError, match="'depth' is 0 at site S001"):
        survey(sample.sites.assign(depth=range(10)), size="depth", extents=sample.extent)
