"""The record of an adopted design still opens whole, and can be extended."""

import shutil
from pathlib import Path

import pandas as pd

import geosample as gs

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
