"""Another program's design with a crew's and a laboratory's files. All the data are synthetic.

Six base sites of weight 10 make a frame of 60. With two replacements, eight sites were evaluated,
so each stands for 7.5. One is not in the target, which leaves 52.5 to the six that were sampled.
"""

import io
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import geosample as gs

IDS = [f"Site-{number:02}" for number in range(1, 11)]
STATUSES = ["Sampled"] * 4 + ["Denied", "NonTarget"] + ["Sampled"] * 2 + ["NotEval"] * 2
SAMPLED = [site for site, status in zip(IDS, STATUSES, strict=True) if status == "Sampled"]
DESIGN = pd.DataFrame({"siteID": IDS, "siteuse": ["Base"] * 6 + ["Over"] * 4, "wgt": 10.0})
CATCH = "site,year,species,count\nSite-01,2024,cod,4\nSite-07,2024,cod,8\n"


def save(**tables):
    for name, table in tables.items():
        text = table if isinstance(table, str) else table.to_csv(index=False)
        Path(f"{name}.csv").write_text(text)


def estimate(result):
    return pd.read_csv(io.StringIO(result.stdout))["estimate"][0]


@pytest.mark.parametrize("in_design", ["status", "EvalStatus"])
@pytest.mark.parametrize("on_sheet", ["status", "EvalStatus"])
def test_the_office_and_the_crew_each_give_some_statuses(run, in_design, on_sheet):
    office = ["NotEval" if status == "Sampled" else status for status in STATUSES]
    crew = pd.DataFrame({"siteID": SAMPLED, on_sheet: "Sampled"})
    save(design=DESIGN.assign(**{in_design: office}), crew=crew, catch=CATCH)
    result = run("weights design.csv --results crew.csv --results catch.csv --catch -o w.csv")
    assert "replace" not in result.stderr
    assert pd.read_csv("w.csv")["weight"].sum() == pytest.approx(52.5)
    assert estimate(run("estimate w.csv --var cod")) == pytest.approx(12 / 6)


def test_a_long_table_gives_its_statuses_under_spsurveys_name(run):
    lab = pd.DataFrame({"site": IDS, "EvalStatus": STATUSES, "analyte": "TP"})
    save(design=DESIGN, lab=lab.assign(result=[1 if site in SAMPLED else None for site in IDS]))
    run("weights design.csv --results lab.csv -o w.csv")
    assert estimate(run("estimate w.csv --var TP --stat total")) == pytest.approx(52.5)


def test_trend_takes_empty_tows_only_at_the_sampled_visits(run):
    visits = pd.DataFrame({"siteID": IDS, "year": 2024, "EvalStatus": STATUSES})
    save(design=DESIGN.assign(EvalStatus="NotEval"), visits=visits, catch=CATCH)
    result = run(
        "trend visits.csv --sites design.csv --results catch.csv --catch --var cod --stat total"
    )
    assert estimate(result) == pytest.approx(52.5 * 12 / 6)
    assert "has both" not in result.stderr


def test_trend_knows_the_nontarget_sites_of_the_design(run):
    visits = pd.DataFrame({"siteID": SAMPLED, "year": 2024, "TP": 1})
    save(design=DESIGN.assign(EvalStatus=STATUSES), visits=visits)
    result = run("trend visits.csv --sites design.csv --var TP --stat total")
    assert estimate(result) == pytest.approx(52.5)


def test_a_catch_that_cannot_show_its_empty_tows_gets_a_note(run):
    save(design=DESIGN, catch=CATCH, whole=CATCH + "Site-02,2024,,\n")
    line = "trend {}.csv --sites design.csv --catch --var cod"
    assert "Every visit in catch.csv caught something" in run(line.format("catch")).stderr
    assert "caught something" not in run(line.format("whole")).stderr
    result = run("estimate design.csv --results catch.csv --catch --var cod")
    assert "no status says which were sampled" in result.stderr


@pytest.mark.parametrize("suffix", ["csv", "xlsx"])
@pytest.mark.parametrize(("column", "rule"), [("visit", "repeats"), ("depth", "depths")])
def test_an_average_keeps_what_its_nondetect_leaves_open(run, column, rule, suffix):
    rows = "".join(f"{site},1,TP,2\n" for site in SAMPLED)
    lab = f"site,{column},analyte,result\n{rows}Site-01,2,TP,<1\n"
    save(design=DESIGN.assign(EvalStatus=STATUSES), lab=lab)
    run(f"weights design.csv --results lab.csv --{rule} mean -o w.{suffix}")
    assert gs.read_table(f"w.{suffix}")["TP"][0] == ">1 <1.5"
    for name, value in (("zero", 1), ("half", 1.25), ("limit", 1.5)):
        result = run(f"estimate w.{suffix} --var TP --nondetects {name}")
        assert estimate(result) == pytest.approx((value + 10) / 6)
        assert "1.83333 at zero, 1.91667 at the limit" in result.stderr
    assert estimate(run(f"estimate w.{suffix} --var TP --at 1.5")) == pytest.approx(1 / 6)
    assert "undecided" in run(f"estimate w.{suffix} --var TP --at 1.3").stdout
    assert "undecided" in run(f"estimate w.{suffix} --var TP --where 'TP < 1.3'", code=1).stderr


@pytest.mark.parametrize(
    ("rule", "results", "expected"),
    [
        ("maximum", ["<5", "3"], ">3 <5"),
        ("maximum", ["<5", "7"], 7),
        ("minimum", ["<5", "3"], "<3"),
        ("minimum", [">5", "7"], ">5"),
        ("mean", ["<5", "<3"], "<4"),
        ("mean", ["ND", "3"], "ND"),
    ],
)
def test_visits_beyond_a_limit_are_combined_by_their_bounds(rule, results, expected):
    lab = pd.DataFrame({"site": IDS[0], "visit": [1, 2], "analyte": "TP", "result": results})
    assert gs.join_results(DESIGN, lab, repeats=rule)["TP"][0] == expected


def test_adopt_lists_the_problems_of_columns_and_of_rows_together(run):
    save(design=DESIGN.assign(weight=3, siteID=[IDS[0], *IDS[:-1]]))
    said = run("adopt design.csv --stratum basin", code=1).stderr
    for problem in ("could be the design weight", "no column 'basin'", "'siteID' repeats"):
        assert problem in said


def test_a_gps_file_on_an_unknown_datum_gets_a_note(run):
    points = gpd.points_from_xy([-123 + at / 10 for at in range(10)], [44.5] * 10)
    for name, crs in (("old", "+proj=longlat +ellps=clrk66"), ("new", 4269)):
        gpd.GeoDataFrame(DESIGN, geometry=points, crs=crs).to_file(f"{name}.gpkg")
    assert "No shift to WGS 84 is known for the sites'" in run("export old.gpkg -o a.gpx").stderr
    assert "No shift" not in run("export new.gpkg -o b.gpx").stderr


def test_classes_and_strata_that_differ_by_a_point_get_a_note(run):
    sites = DESIGN.assign(status=STATUSES, access=["Good", "Good."] * 5)
    save(design=sites, frame=sites[["access"]].assign(lon=range(10), lat=44))
    assert "'Good', 'Good.'" in run("weights design.csv --classes access -o w.csv").stderr
    result = run("draw frame.csv --crs 4326 --stratum access -n 4 --seed 1 -o sites.gpkg")
    assert "'Good', 'Good.' differ only" in result.stderr
