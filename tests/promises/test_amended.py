"""A record with a cut and a new edition still opens whole, and gives each year's sites."""

import shutil
from pathlib import Path

import pandas as pd

import geosample as gs

FOLDER = Path(__file__).with_name("format2")


def test_an_amended_record(tmp_path):
    sample = gs.read_sample(shutil.copy(FOLDER / "amended.gpkg", tmp_path))
    for year, stored in pd.read_csv(FOLDER / "amended.csv").groupby("year"):
        stored = stored.drop(columns="year").reset_index(drop=True)
        sites = pd.DataFrame(gs.for_period(sample, year).sites[list(stored)])
        pd.testing.assert_frame_equal(sites, stored, check_dtype=False)
    longer = gs.extend(sample, sample.frame, over=2).sites
    assert longer["site_id"].is_unique
    assert len(longer) == len(sample.sites) + 2
