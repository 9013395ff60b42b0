"""The record of an adopted design still opens whole, and can be extended."""

import shutil
from pathlib import Path

import pandas as pd
import pyogrio
import pytest

import geosample as gs
from geosample.io.record.record import RECORD

FOLDER = Path(__file__).with_name("format2")


def test_an_adopted_design(tmp_path):
    sample = gs.read_sample(shutil.copy(FOLDER / "adopted.gpkg", tmp_path))
    stored = pd.read_csv(FOLDER / "adopted.csv", keep_default_na=False, na_values=[""])
    sites = pd.DataFrame(sample.sites.to_wkt(rounding_precision=-1))
    assert sites["status"].isna().all()
    pd.testing.assert_frame_equal(
        sites.drop(columns="status"),
        stored.drop(columns="status"),
        check_dtype=False,
        check_like=True,
    )
    assert (sample.seed, sample.units, sample.design.stratum) == (None, "count", "basin")
    assert sample.extent["extent"].tolist() == [20, 20]
    longer = gs.extend(sample, sample.frame, over=2, seed=2).sites
    assert longer["site_id"].tolist() == [*stored["site_id"], "Site-23", "Site-24"]
    assert set(longer["design_wt"]) == {4}


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({"stratum": "basin", "over": 3}, "1"),
        ({"method": "hilbert"}, "2"),
        ({"method": "pivotal", "over": 3}, "2"),
        (
            {
                "stratum": "basin",
                "allocation": "optimal",
                "cost": {"North": 1, "Middle": 2, "South": 3},
            },
            "2",
        ),
    ],
)
def test_only_a_design_that_format_1_cannot_describe_has_format_2(settings, version, tmp_path):
    sample = gs.draw(gs.datasets.streams(), gs.Design(9, **settings), seed=1)
    gs.write(sample, path := tmp_path / "sites.gpkg")
    assert (
        pyogrio.read_dataframe(path, layer=RECORD).set_index("key")["value"]["format_version"]
        == version
    )
    assert gs.read_sample(path).design == sample.design
