"""Non-detects stay in the sample."""

import pandas as pd
import pytest

import geosample as gs

DETECTED = [0.2, 0.4, 0.6, 0.8]
SITES = pd.DataFrame({"site_id": range(16), "weight": 10, "detection_limit": 0.05})


@pytest.mark.parametrize(
    "columns",
    [
        {"result": [*DETECTED, *[None] * 12], "qualifier": [*[None] * 4, *["U", "ND"] * 6]},
        {"result": [*DETECTED, *["<0.05", "ND"] * 6]},
    ],
)
def test_a_mean_counts_each_at_half_its_limit(columns, tmp_path):
    SITES.assign(**columns).to_csv(path := tmp_path / "sites.csv", index=False)
    result = gs.run("estimate", path, variable="result", variance="irs")
    assert result.value["estimate"].item() == pytest.approx((2 + 12 * 0.025) / 16)
    assert result.value["n"].item() == 16
    assert "12 of 16 results" in result.notes[0]


def test_a_result_above_a_limit_counts_at_that_limit():
    sites = SITES.head(2).assign(ecoli=["100", ">2419.6"])
    with pytest.warns(gs.GeosampleWarning, match="lower bound"):
        mean = gs.Survey(sites, variance="irs").mean("ecoli")
    assert mean["estimate"].item() == pytest.approx(1259.8)
