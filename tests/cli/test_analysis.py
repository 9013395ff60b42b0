import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from tests.catalog import example, shared
from tests.estimation.surveys import reference, scattered

SHEET = """Stream survey;;
;;
Site ID;STATUS;Depth
S001;sampled;1,5
s002;Denied;NA
S003;Non-Target;
S004;Sampled ;2,5
S005;sampled;3,5
S006;Flooded;
S007;sampled;4,5
"""


def table(result):
    return pd.read_csv(io.StringIO(result.stdout))


@pytest.fixture
def sample(run):
    sample = gs.draw(example("lines"), gs.Design(5, over=4), seed=1)
    gs.write(sample, "sites.gpkg")
    Path("field.csv").write_text(SHEET, encoding="utf-16")
    return sample


def test_from_a_field_sheet_to_estimates(run, sample):
    error = run("weights sites.gpkg --results field.csv -o w.gpkg", code=1).stderr
    assert "'Flooded', at site S006" in error
    assert "--nonresponse" in error
    outputs = ["-o", "w.gpkg", "-o", "w.csv", "-o", "w.xlsx"]
    summary = table(run("weights sites.gpkg --results field.csv --nonresponse flooded", *outputs))
    target = sample.extent["extent"][0] * 6 / 7
    assert summary.iloc[0].tolist() == pytest.approx([4, 2, 1, 2, 4 / 6, target * 7 / 6, target])
    assert gs.read_sample("w.gpkg").design == sample.design
    for name in ("w.gpkg", "w.csv", "w.xlsx"):
        found = table(run(f"estimate {name} --var depth --stat mean,total"))
        assert found["estimate"].tolist() == pytest.approx([3, 3 * target])
        assert set(found["variance"]) == {"local-corrected"}
        assert table(run(f"estimate {name} --stat extent"))["estimate"][0] == pytest.approx(target)


def test_the_coho_table_needs_only_its_weight(run):
    run("weights --weight 6.075 -o w.csv", gs.datasets.path("coho_north_coast_1998.csv"))
    row = table(run("estimate w.csv --stat extent --variance local")).iloc[0]
    assert (row["estimate"], row["se"] ** 2) == pytest.approx((820, 435.6), rel=0.005)


@pytest.mark.parametrize(
    ("flags", "options", "call"),
    [
        (
            "--var kind --by zone --interval wilson",
            {"interval": "wilson"},
            lambda s: s.proportion("kind", by="zone"),
        ),
        (
            "--var depth --at 6,8 --stat cdf-extent --fpc",
            {"fpc": True},
            lambda s: s.cdf_extent("depth", at=[6, 8]),
        ),
        (
            "--var depth,area --q 0.5 --confidence 0.8",
            {"confidence": 0.8},
            lambda s: s.quantile(["depth", "area"], q=0.5),
        ),
        (
            "--var depth --denominator area --stratum zone",
            {"stratum": "zone"},
            lambda s: s.ratio("depth", "area"),
        ),
        (
            "--var kind --stressor zone --level a --stressor-level North",
            {},
            lambda s: s.risk("kind", "zone", level="a", stressor_level="North"),
        ),
        (
            "--var depth --test wald --bins 2 --by zone",
            {},
            lambda s: s.cdf_test("depth", by="zone", test="wald", bins=2),
        ),
        (
            "--var depth --stat qq --by zone --size area",
            {"size": "area"},
            lambda s: s.qq("depth", by="zone"),
        ),
        (
            "--var depth --extents North=9.5,South=4 --poststratum zone --variance irs",
            {"extents": {"North": 9.5, "South": 4}, "poststratum": "zone", "variance": "irs"},
            lambda s: s.mean("depth"),
        ),
    ],
)
def test_estimate_equals_the_library(run, flags, options, call):
    gs.write(scattered(), "s.csv")
    expected = call(gs.Survey(scattered(), **options))
    pd.testing.assert_frame_equal(table(run(f"estimate s.csv {flags} -o e.xlsx")), expected)
    assert len(gs.read_table("e.xlsx")) == len(expected)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("estimate s.csv", "No variable is given"),
        ("estimate s.csv --var nitrate", "site S0 ('ND')"),
        ("estimate s.csv --var depth --stat median", "no statistic 'median'"),
        ("estimate s.csv --var depth --stat ratio", "ratio needs --denominator"),
        ("estimate s.csv --var depth --stat mean --at 3", "--at does not apply"),
        ("estimate s.csv --var depth --at three", "Give one or more numbers"),
        ("estimate s.csv --var depth -o s.csv --overwrite", "is an input"),
        ("change s.csv --var depth", "two files or one file with --time"),
        ("change s.csv --var depth --time kind", "Choose two with --between"),
        ("weights s.csv -o w.csv", "no column 'status'"),
    ],
)
def test_mistakes(run, line, message):
    gs.write(scattered().assign(nitrate=["ND", *range(39)]), "s.csv")
    assert message in run(line, code=1).stderr


def test_change_between_two_files(run):
    gs.write(scattered(), "a.csv")
    gs.write(scattered().eval("depth = depth + 2"), "b.xlsx")
    row = table(run("change a.csv b.xlsx --var depth")).iloc[0]
    assert (row["n"], row["estimate"], row["se"]) == pytest.approx((40, 2, 0), abs=1e-9)


def test_tables_from_spsurvey_designs(run):
    found = table(
        run("estimate --var IBI_score --variance local", shared("data/surveys/sc_estuaries.csv"))
    )
    expected = reference("status").query("file == 'sc_estuaries.csv' and statistic == 'mean'")
    np.testing.assert_allclose(found[["estimate", "se"]], expected[["estimate", "se"]], rtol=1e-6)
    found = table(
        run("change --var BMMI --variance local --time YEAR", shared("data/surveys/nrsa_epa7.csv"))
    )
    np.testing.assert_allclose(
        found[["estimate", "se"]], reference("change_mean").iloc[:, -2:], rtol=1e-6
    )
