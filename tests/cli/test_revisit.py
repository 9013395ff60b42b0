import pytest

import geosample as gs


@pytest.mark.parametrize("suffix", ["gpkg", "shp", "csv", "xlsx"])
def test_a_refusal_names_the_flag_that_gives_valid_revisits(run, suffix):
    gs.datasets.streams().to_file("f.gpkg")
    run(f"draw f.gpkg -n 30 --stratum basin --allocation equal --seed 1 -o old.{suffix}")
    draw = f"draw f.gpkg -n 40 --legacy old.{suffix} --seed 2 -o new.gpkg"
    assert "--revisit 0.5" in run(draw, code=1).stderr
    run(f"{draw} --revisit 0.25")
    sites = gs.read_sample("new.gpkg").sites
    assert sites["legacy_id"].nunique() == 10
    assert sites["weight"].nunique() == 1
