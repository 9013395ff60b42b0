"""Calibration to known totals, and to those of a sample's frame. The frames are synthetic."""

import functools
from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import geosample as gs
from tests.catalog import ORIGIN, UTM
from tests.estimation.surveys import one, real_survey, reference, scattered

URBAN = {"Non-Urban": 8000, "Urban": 4000}
MARGINS = {"URBAN": URBAN, "STATE": {"California": 3000, "Oregon": 5000, "Washington": 4000}}
CROSSED = {
    "Non-Urban/California": 2000,
    "Urban/California": 1000,
    "Non-Urban/Oregon": 3500,
    "Urban/Oregon": 1500,
    "Non-Urban/Washington": 2500,
    "Urban/Washington": 1500,
}
CASES = [
    ("calibrate_linear", {"calibrate": MARGINS}),
    ("calibrate_raking", {"calibrate": MARGINS, "raking": True}),
    ("calibrate_logit", {"calibrate": MARGINS, "bounds": (0.9, 1.3)}),
    ("calibrate_numeric", {"calibrate": {"URBAN": URBAN, "north": 2_600_000 * 12_000}}),
    ("poststratify_crossed", {"calibrate": {"cell": CROSSED}}),
    ("poststratify_crossed", {"extents": CROSSED, "poststratum": "cell"}),
]


@pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
@pytest.mark.parametrize(("case", "options"), CASES)
def test_the_reference_values(case, options):
    sites = real_survey("nla_pnw.csv")
    sites["cell"], sites["north"] = sites["URBAN"] + "/" + sites["STATE"], sites.geometry.y
    sites["BMMI_COND=Poor"] = (sites["BMMI_COND"] == "Poor").astype(float)
    irs, local = (gs.Survey(sites, variance=name, **options) for name in ("irs", "local"))
    factor = irs._sites.weight / sites["WEIGHT"]
    fixed = gs.Survey(sites.assign(WEIGHT=irs._sites.weight), variance="local")
    rows = reference("spsurvey_more").query("case == @case")
    assert len(rows) >= 10
    for row in rows.itertuples():
        statistic, _, kind = row.quantity.partition("_")
        if statistic == "factor":
            found = factor.agg(kind) if kind else factor[sites["cell"] == row.group].mean()
        else:
            survey = {"se_local_residual": local, "se_local_spsurvey": fixed}.get(kind, irs)
            by = None if row.group == "all" else "PHOS_COND"
            table = getattr(survey, statistic)(row.variable, by=by)
            found = one(table[table[by] == "Poor"] if by else table)["se" if kind else "estimate"]
        assert found == pytest.approx(row.value, rel=1e-6), row


@functools.cache
def frame_of(kind):
    """Return 300 features, whose count, length in km or area in km2 is in `amount`."""
    rng = np.random.default_rng(1)
    x, y = (ORIGIN + 1000 * np.column_stack(np.divmod(np.arange(300), 20))).T
    side = rng.uniform(100, 900, 300)
    geometry, amount = {
        "points": (shapely.points(x, y), np.ones(300)),
        "lines": (shapely.linestrings(np.c_[x, y, x + side, y].reshape(-1, 2, 2)), side / 1e3),
        "polygons": (shapely.box(x, y, x + side, y + side), side**2 / 1e6),
    }[kind]
    farms = rng.gamma(4, 5, 300) + side / 50
    columns = {
        "amount": amount,
        "farms": farms,
        "basin": np.array(["A", "B", "C"])[np.arange(300) // 100],
        "owner": rng.choice(["public", "private"], 300),
        "nitrate": 0.2 * farms + rng.normal(0, 0.5, 300),
        "dry": rng.random(300) < 0.2,
    }
    return gpd.GeoDataFrame(columns, geometry=geometry, crs=UTM)


def surveyed(sample):
    sites = sample.sites
    status = np.where(np.arange(len(sites)) % 9 == 4, "denied", "sampled")
    sites = sites.assign(status=np.where(sites["dry"], "nontarget", status))
    sites["nitrate"] = sites["nitrate"].where(sites["status"] == "sampled")
    return gs.adjust_weights(replace(sample, sites=sites))


@functools.cache
def sample_of(kind="points"):
    return surveyed(gs.draw(frame_of(kind), gs.Design(60), seed=1))


@pytest.mark.parametrize(
    ("kind", "options"),
    [("points", {}), ("lines", {}), ("polygons", {"units": "ha"}), ("lines", {"discrete": True})],
)
def test_totals_come_from_the_frame_in_the_units_of_the_weights(kind, options):
    frame = frame_of(kind)
    sample = gs.draw(frame, gs.Design(50, **options), seed=2)
    amount = np.ones(300) if "discrete" in options else frame["amount"] * (100 if options else 1)
    survey = gs.Survey(sample, calibrate=["farms", "owner"])
    total, extents = one(survey.total("farms")), survey.extent("owner")
    # The projection's scale differs from the ground's by 0.04%.
    assert total["estimate"] == pytest.approx(amount @ frame["farms"], rel=1e-3)
    assert extents["estimate"].tolist() == pytest.approx(
        pd.Series(amount).groupby(frame["owner"]).sum().tolist(), rel=1e-3
    )
    assert total["se"] == 0
    assert (extents["upper"] - extents["lower"]).tolist() == pytest.approx([0, 0], abs=1e-6)


def test_non_target_sites_take_their_part_of_the_totals():
    sample, frame = sample_of(), frame_of("points")
    sites = sample.sites[sample.sites["status"] != "denied"]
    d = np.where(sites["dry"], sites["eval_wt"], sites["weight"])
    x, y = np.c_[np.ones(len(sites)), sites["farms"]], sites["nitrate"].fillna(0).to_numpy()
    totals = np.array([300, frame["farms"].sum()])
    slope = np.linalg.solve((x.T * d) @ x, (x.T * d) @ y)
    w = d * (1 + x @ np.linalg.solve((x.T * d) @ x, totals - d @ x))
    error = one(gs.Survey(sample, calibrate="farms", variance="irs").total("nitrate"))["se"]
    assert error**2 == pytest.approx(len(y) * np.var(w * (y - x @ slope), ddof=1))
    for calibrate in ("farms", {"farms": totals[1]}):
        survey = gs.Survey(sample, calibrate=calibrate)
        total = one(survey.total("nitrate"))
        assert total["estimate"] == pytest.approx(d @ y + (totals - d @ x) @ slope)
        assert one(survey.extent())["estimate"] == pytest.approx(w[~sites["dry"]].sum())


def test_residuals_are_corrected_for_leverage():
    sites = scattered(30).assign(weight=2.0, drawn_by="random")
    x, y = np.c_[np.ones(30), sites["area"]], sites["depth"].to_numpy()
    hat = x @ np.linalg.pinv(x)
    survey = gs.Survey(sites, calibrate={"area": 2 * sites["area"].sum()})
    terms = 2 * (y - hat @ y) * np.sqrt((1 - 1 / 30) / (1 - np.diag(hat)))
    assert one(survey.total("depth"))["se"] ** 2 == pytest.approx(30 * terms.var(ddof=1))


def test_one_set_of_classes_is_post_stratification():
    sites, extents = scattered(), {"a": 50, "b": 40, "c": 45}
    first = gs.Survey(sites, calibrate={"kind": extents}).mean("depth")
    second = gs.Survey(sites, extents=extents, poststratum="kind").mean("depth")
    assert first[["estimate", "se"]].to_numpy() == pytest.approx(
        second[["estimate", "se"]].to_numpy()
    )


def test_a_size_that_is_not_known_keeps_its_error():
    sites = scattered()
    plain = one(gs.Survey(sites).extent())
    found = one(gs.Survey(sites, calibrate={"area": 700}).extent())
    assert plain["se"] > 0
    assert found[["estimate", "se"]].tolist() == pytest.approx(plain[["estimate", "se"]].tolist())


@pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
def test_strata_that_are_left_out_or_lost_are_not_in_the_totals():
    frame = frame_of("points")
    sample = gs.draw(frame, gs.Design({"A": 20, "B": 8, "C": 0}, stratum="basin"), seed=1)
    status = np.where(sample.sites["basin"] == "B", "denied", "sampled")
    lost = gs.adjust_weights(replace(sample, sites=sample.sites.assign(status=status)))
    for each, count in ((sample, 200), (lost, 100)):
        total = one(gs.Survey(each, calibrate="farms").total("farms"))
        assert total["estimate"] == pytest.approx(frame["farms"][:count].sum())


@pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
def test_each_period_and_each_variable_meets_the_totals():
    frame = frame_of("points")
    sample = gs.draw(frame, gs.Design(60, panels=2), seed=1)
    sites = sample.sites.assign(patchy=sample.sites["farms"].where(np.arange(60) % 7 > 0))
    survey = gs.Survey(replace(sample, sites=sites), calibrate="farms", missing="nonresponse")
    for table in (survey.total("farms", by="panel"), survey.total("patchy", by="panel")):
        assert table["estimate"].tolist() == pytest.approx([frame["farms"].sum()] * 2)
        assert table["se"].tolist() == [0, 0]


def test_negative_weights_give_way_to_raking():
    sites = scattered()
    totals = {"area": 7.5 * sites["weight"].sum()}
    with pytest.warns(gs.GeosampleWarning) as notes:
        survey = gs.Survey(sites, calibrate=totals)
    assert "negative weight" in str(notes[0].message)
    assert "extreme weights" in str(notes[1].message)
    assert one(survey.mean("area"))["estimate"] == pytest.approx(7.5)
    assert survey.cdf("depth")["estimate"].is_monotonic_increasing
    assert one(survey.mean("depth"))[["n", "variance"]].tolist() == [40, "local-corrected"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"calibrate": {"zone": {"North": 70, "South": 70}, "kind": dict.fromkeys("abc", 50)}},
            "140 for 'zone'; 150 for 'kind'",
        ),
        ({"calibrate": {"area": 700, "twice": 1500}}, "'area'.*'twice' conflict"),
        ({"calibrate": {"area": 5000}}, "No positive weights meet the totals of 'area'"),
        ({"calibrate": {"area": 900}, "bounds": (0.95, 1.05)}, "between 0.95 and 1.05.*'area'"),
        ({"calibrate": {"zone": {"North": 70, "South": 70, "East": 5}}}, "'East' cannot be met"),
        ({"calibrate": {"zone": {"North": 70}}}, "no extent for zone 'South'"),
        ({"calibrate": {"zone": "many"}}, "Give a number"),
        ({"calibrate": {"gappy": 700}}, "'gappy' is empty at site"),
        ({"calibrate": ["area"]}, "a plain table lacks"),
        ({"calibrate": {"area": 700}, "bounds": (2, 3)}, "each side of 1"),
        ({"calibrate": {"area": 700}, "extents": 140}, "either"),
        ({"raking": True}, "without calibrate"),
    ],
)
def test_what_cannot_be_met_is_named(options, message):
    sites = scattered()
    sites = sites.assign(twice=2 * sites["area"], gappy=sites["area"].shift())
    with pytest.raises(gs.TableError, match=message):
        gs.Survey(sites, **options)


def test_a_frame_that_is_absent_or_another_is_refused():
    sample = sample_of()
    for frame, message in ((None, "does not hold"), (sample.frame[:200], "measures 200")):
        with pytest.raises(gs.TableError, match=message):
            gs.Survey(replace(sample, frame=frame), calibrate="farms")


@pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
def test_change_and_trend_allow_for_it():
    """What the totals explain exactly has no error, in each year or between years."""
    frame = frame_of("points")
    sample = gs.draw(frame, gs.Design(40), seed=3)
    years = [sample.sites.assign(year=t, load=t * sample.sites["farms"]) for t in (1, 2, 3)]
    first, second = (gs.Survey(replace(sample, sites=s), calibrate="farms") for s in years[:2])
    visits = pd.concat(years)[["site_id", "year", "load"]]
    monitoring = gs.Monitoring(visits, sites=sample, calibrate="farms")
    status = monitoring.status("load").iloc[:1]
    for table in (gs.change(first, second, "load"), monitoring.trend("load"), status):
        assert one(table)["estimate"] == pytest.approx(frame["farms"].mean())
        assert one(table)["se"] == pytest.approx(0, abs=1e-6)


@pytest.mark.filterwarnings("ignore::geosample.GeosampleWarning")
def test_commands_give_what_python_does(run, tmp_path):
    sample = sample_of("lines")
    gs.write(sample, "sites.gpkg")
    wanted = one(gs.Survey(sample, calibrate=["farms", "owner"]).mean("nitrate"))
    frame = sample.frame.assign(amount=sample.frame["amount"] / 0.9996)
    farms, owners = frame["amount"] @ frame["farms"], frame.groupby("owner")["amount"].sum()
    typed = f"farms={farms}," + ",".join(f"owner:{k}={v}" for k, v in owners.items())
    for text in ("farms,owner", typed):
        run(f"estimate sites.gpkg --var nitrate --calibrate {text} -o out.csv --overwrite")
        found = one(pd.read_csv("out.csv"))
        assert found[["estimate", "se"]].tolist() == pytest.approx(
            wanted[["estimate", "se"]].tolist(), rel=1e-4
        )
    assert (
        "thousands"
        in run("estimate sites.gpkg --var nitrate --calibrate farms=1,200", code=1).output
    )
    for value in ('["farms", "owner"]', f"{{farms = {farms}}}"):
        (tmp_path / "a.toml").write_text(
            f'sites = "sites.gpkg"\ncalibrate = {value}\n[indicators.nitrate]\n'
            'classes = ["Good", "Poor"]\nbreaks = [6]\n'
        )
        assessment = gs.assess("a.toml")
        assert "were calibrated" in " ".join(assessment.decisions.sentences["Weights"])
