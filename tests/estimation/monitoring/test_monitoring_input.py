"""Weights, missed and repeated visits, dates and mistakes in Monitoring."""

from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs


def note(text):
    return pytest.warns(gs.GeosampleWarning, match=text)


@pytest.fixture
def sites():
    """120 km in three panels of four, with a replacement for the first."""
    return pd.DataFrame(
        {
            "site_id": list("ABCDEFGHIJKLM"),
            "panel": [*np.repeat([1, 2, 3], 4), 1],
            "site_use": ["base"] * 12 + ["over"],
            "design_wt": 10.0,
        }
    )


@pytest.fixture
def visits():
    years = {2001: "ABCDEFGH", 2002: "ABCDIJKL", 2003: "ABCDEFGH", 2004: "ABCDIJKL"}
    rows = [(site, year) for year, names in years.items() for site in names]
    table = pd.DataFrame(rows, columns=["site_id", "year"])
    return table.assign(one=1.0, value=np.random.default_rng(1).normal(size=32), status="Sampled")


SCHEDULE = gs.Schedule("[1-0, 1-1]", start=2001, periods=4)


def extents(visits, **options):
    return gs.Monitoring(visits, **options).status("one", statistic="total")["estimate"].tolist()


def at(visits, site, *years):
    return (visits["site_id"] == site) & visits["year"].isin(years or visits["year"])


def test_each_year_stands_for_the_whole_frame(sites, visits):
    monitoring = gs.Monitoring(visits, sites=sites)
    assert monitoring.weighted(2002)["weight"].tolist() == [15] * 8
    assert repr(monitoring) == "<Monitoring of 12 sites with 32 visits in 4 years, 2001 to 2004>"


def test_a_missed_visit_gives_its_weight_to_the_rest(sites, visits):
    with note("lack 1 visit: B in 2002"):
        assert extents(visits[~at(visits, "B", 2002)], sites=sites) == pytest.approx([120] * 4)
    visits.loc[at(visits, "B", 2002), "one"] = np.nan
    for options in ({"sites": sites}, {"weight": "w"}):
        with note("'one' is missing at B in 2002"):
            assert extents(visits.assign(w=15), **options) == pytest.approx([120] * 4)
    visits.loc[at(visits, "B", 2002), "status"] = "Denied"
    assert extents(visits, sites=sites) == pytest.approx([120] * 4)


def test_a_nontarget_site_stays_so_when_nobody_returns(sites, visits):
    visits.loc[at(visits, "A", 2001), ["status", "one"]] = "Non-target", np.nan
    visits = visits[~at(visits, "A", 2002, 2003, 2004) & ~at(visits, "B", 2003)]
    assert extents(visits, sites=sites) == pytest.approx([120 * 7 / 8] * 4)

    marked = sites.assign(status=np.where(sites["site_id"] == "A", "Non-target", None))
    later = visits[~at(visits, "A") & ~at(visits, "E", 2001)]
    assert extents(later, sites=marked) == pytest.approx([120 * 7 / 8] * 4)


def test_a_replacement_counts_from_its_first_visit_as_in_adjust_weights(sites, visits):
    visits.loc[at(visits, "A", 2002), ["status", "one"]] = "Dry", np.nan
    spare = visits[at(visits, "B", 2002, 2003, 2004)].assign(site_id="M")
    visits = pd.concat([visits[~at(visits, "A", 2003, 2004)], spare])
    assert extents(visits, sites=sites, nontarget="Dry") == pytest.approx([120, *[120 * 8 / 9] * 3])
    year = sites.merge(visits[visits["year"] == 2002], how="left")
    expected = gs.adjust_weights(year, nontarget="Dry").query("weight > 0")
    found = gs.Monitoring(visits, sites=sites, nontarget="Dry").weighted(2002).query("weight > 0")
    np.testing.assert_allclose(found["weight"], expected["weight"])


def test_adjusted_years_keep_their_weights():
    year = gs.adjust_weights(gs.datasets.coho())
    visits = pd.concat([year.assign(year=1998 + k, density=year["density"] + k) for k in range(3)])
    monitoring = gs.Monitoring(visits, variance="local")
    found = monitoring.status("density", statistic="total").iloc[0]
    assert found["estimate"] == pytest.approx(2069.19, abs=0.1)  # the report's own figure
    assert found["se"] == pytest.approx(gs.Survey(year, variance="local").total("density")["se"][0])
    trend = monitoring.trend("density").iloc[0]
    assert [trend["estimate"], trend["se"] ** 2] == pytest.approx([1, 0])
    assert gs.Survey(monitoring.weighted(1999)).extent()["estimate"][0] == pytest.approx(820, abs=1)


def test_unadjusted_weights_that_drift_draw_a_note(visits):
    with note("sum to 105 in one period and 120"):
        extents(visits[~at(visits, "B", 2002)].assign(weight=15))


def test_no_weights_are_equal_and_give_no_total(visits):
    with note("count equally"):
        monitoring = gs.Monitoring(visits)
    expected = visits.groupby("year")["value"].mean()
    np.testing.assert_allclose(monitoring.status("value")["estimate"], expected)
    for estimate in (monitoring.status, monitoring.trend):
        with pytest.raises(gs.TableError, match="total needs each period's weights"):
            estimate("value", statistic="total")


def test_repeat_visits_count_once():
    visits = pd.DataFrame(
        {
            "site": list("AABC"),
            "date": pd.to_datetime(["2001-08-01", "2001-05-01", "2001-06-01", "2001-06-01"]),
            "value": [1, 3, 8, 100],
            "class": [1, 2, 2, 2],
            "weight": [2, 2, 2, 0],
        }
    )
    with note("repeat visits within a year: A in 2001"):
        monitoring = gs.Monitoring(visits)
    with note("recorded but not used at C in 2001"):
        assert monitoring.status("value", statistic="total")["estimate"][0] == 2 * (2 + 8)
    assert monitoring.status("class", statistic="proportion")["estimate"].tolist() == [0, 1]
    assert monitoring.weighted(2001)["value"].tolist() == [2, 8]
    with pytest.raises(gs.TableError, match="'weight' differs between the visits to A in 2001"):
        gs.Monitoring(visits.assign(weight=[1, 2, 2, 2]))


def test_a_site_seen_once_has_no_slope_but_counts_in_status(visits):
    monitoring = gs.Monitoring(visits[~at(visits, "E", 2003)])
    slopes = monitoring.slopes("value", min_visits=2).set_index("site_id")
    assert np.isnan(slopes["slope"]["E"])
    assert slopes["weight"].gt(0).sum() == 11
    assert monitoring.status("value")["n"][0] == 8
    with note("4 sites with at least 3 periods.*1 of those were seen once"):
        monitoring.site_trend("value")


def test_sites_that_are_never_revisited_give_only_a_regional_trend(visits):
    monitoring = gs.Monitoring(visits.assign(site_id=range(32)))
    assert monitoring.trend("value")["se"][0] > 0
    with pytest.raises(gs.TableError, match="none has a trend"):
        monitoring.site_trend("value")
    with pytest.raises(gs.TableError, match="needs 5 sites"):
        monitoring.trend("value", method="mixed")
    with note("components need two sites"):
        assert monitoring.variance_components("value")["estimate"].isna().all()


@pytest.mark.parametrize("years", [1, 2])
def test_a_trend_has_no_error_before_three_years(visits, years):
    with note("standard error needs three"):
        found = gs.Monitoring(visits[visits["year"] <= 2000 + years]).trend("value").iloc[0]
    assert np.isnan(found["se"])
    assert np.isnan(found["estimate"]) == (years == 1)


def test_a_year_that_lacks_a_stratum_makes_no_false_trend(visits):
    high = visits["site_id"].isin(list("ABEI"))
    visits = visits.assign(stratum=np.where(high, "high", "low"), value=100.0 * high, weight=1)
    monitoring = gs.Monitoring(visits[~(high & (visits["year"] == 2004))])
    with note("trend leaves out 2004"):
        assert monitoring.trend("value")["estimate"][0] == pytest.approx(0)
    with note("estimates of 2004 leave out a stratum"):
        monitoring.status("value")


def test_the_schedule_is_that_of_the_sample(sites, visits):
    sample = SimpleNamespace(sites=sites, design=SimpleNamespace(panels=SCHEDULE))
    late = pd.concat([visits, visits.head(8).assign(year=2007)])
    with pytest.raises(gs.TableError, match="no place for the visits of 2007.*from 2001 to 2004"):
        gs.Monitoring(late, sites=sample)
    assert len(extents(late, sites=sample, schedule=False)) == 5
    extra = pd.concat([visits, visits[at(visits, "E", 2001)].assign(year=2002)])
    with note("does not hold 1 visit.*E in 2002"):
        assert gs.Monitoring(extra, sites=sample).status("value")["n"].tolist() == [8] * 4
    with pytest.raises(gs.TableError, match="the schedule counts years"):
        gs.Monitoring(visits, sites=sample, period="month")


@pytest.mark.parametrize("period", ["year", "season", "month"])
def test_periods_are_named_as_a_schedule_names_them(period):
    schedule = gs.Schedule("permanent", start="2001-01", period=period)
    dates = pd.date_range("2001-01-31", periods=30, freq="ME")
    expected = list(dict.fromkeys(schedule._label(schedule._index(date)) for date in dates))
    for time in (dates, dates.strftime("%Y-%m-%d"), dates.date, expected):
        visits = pd.DataFrame({"site": "A", "date": time, "value": 1})
        assert (
            gs.Monitoring(visits, schedule=schedule).status("value")["period"].tolist() == expected
        )


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"year": "01/02/2024"}, {}, "ambiguous.*dayfirst"),
        ({"year": "2008-13"}, {}, "does not name one year"),
        ({"year": 2001.5}, {}, "does not name one year"),
        ({"year": 45000}, {}, "does not name one year"),
        ({"year": [98, 99, 0, 1] * 8}, {}, "two digits"),
        ({"year": [98, 1999] * 16}, {}, "four digits"),
        ({"year": None}, {}, "'year' is empty"),
        ({}, {"period": "month", "time": "year"}, "does not name one month"),
        ({}, {"period": "month"}, "no column date"),
        ({}, {"period": "week"}, "no period 'week'"),
        ({}, {"schedule": "oregon"}, "Give a Schedule"),
        ({}, {"site": "plot", "variance": "x"}, "2 problems"),
        ({"site_id": None}, {}, "Name each site"),
        ({"stratum": range(32)}, {}, "'stratum' changes between the visits"),
        ({"status": "Lost"}, {}, "'Lost'.*is not known"),
        ({"status": "Denied"}, {}, "No visit has both"),
        ({"drawn_by": "two-stage"}, {}, "drawn in clusters"),
        ({"weight": -1}, {}, "negative"),
        ({}, {"sites": pd.DataFrame({"site_id": ["A"]})}, "not in the site list: 'B'"),
        ({}, {"sites": "sites.gpkg"}, "Give a table"),
    ],
)
def test_mistakes_in_the_tables(visits, change, options, message):
    with pytest.raises(gs.TableError, match=message):
        gs.Monitoring(visits.assign(**change), **options)


@pytest.mark.parametrize(
    ("method", "options", "message"),
    [
        ("status", {"variable": "text"}, "must hold numbers.*'ND'"),
        ("status", {"variable": ["a", "b"]}, "2 problems"),
        ("status", {"variable": []}, "No variable"),
        ("status", {"statistic": "cdf"}, "A cdf needs at"),
        ("status", {"by": "year"}, "changes between the visits"),
        ("trend", {"statistic": "median"}, "no statistic"),
        ("trend", {"method": "gls"}, "no method"),
        ("trend", {"method": "mixed", "statistic": "proportion"}, "trend of a mean"),
        ("trend", {"method": "mixed", "variable": "one"}, "Every value is 1"),
        ("site_trend", {"slope": "theil"}, "no slope"),
        ("site_trend", {"min_visits": 5}, "from 2 to 4"),
        ("site_trend", {"at": 0}, "Use it with 'cdf'"),
    ],
)
def test_mistakes_in_a_request(visits, method, options, message):
    monitoring = gs.Monitoring(visits.assign(text=["ND", *"1" * 31]))
    with pytest.raises(gs.TableError, match=message):
        getattr(monitoring, method)(**{"variable": "value"} | options)


def test_a_value_needs_a_status_where_there_are_any(visits):
    visits.loc[0, "status"] = None
    with pytest.raises(gs.TableError, match="no status at A in 2001"):
        gs.Monitoring(visits).status("value")
    assert gs.Monitoring(visits, status=False).status("value")["n"][0] == 8


def test_separate_draws_with_the_same_ids_are_no_revisits(visits):
    points = shapely.points(np.random.default_rng(1).random((32, 2)))
    with pytest.warns(gs.GeosampleWarning, match="separate draws"):
        monitoring = gs.Monitoring(gpd.GeoDataFrame(visits, geometry=points))
    assert "32 sites" in repr(monitoring)


def test_a_field_season_across_new_year_is_named_by_its_first_year():
    visits = pd.DataFrame({"site": "A", "year": ["1998-99", "1999/2000", "2008-09"], "value": 1})
    assert gs.Monitoring(visits).status("value")["period"].tolist() == [1998, 1999, 2008]


@pytest.mark.parametrize(
    ("period", "parts", "expected"),
    [("month", [5, 5], "2001-05"), ("season", ["Autumn", "fall"], "2001 fall")],
)
def test_months_and_seasons_take_their_year_from_its_column(period, parts, expected):
    visits = pd.DataFrame({"site": "A", "year": [2001, 2002], period: parts, "value": 1})
    found = gs.Monitoring(visits, period=period).status("value")["period"].tolist()
    assert found == [expected, expected.replace("2001", "2002")]


def test_the_size_is_limited():
    visits = pd.DataFrame({"site": range(20_001), "year": 1000 + np.arange(20_001) % 1000})
    with pytest.raises(gs.TableError, match="over the limit"):
        gs.Monitoring(visits)
