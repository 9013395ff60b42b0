"""Results beyond a detection limit, as text and beside flags."""

import numpy as np
import pandas as pd
import pytest

import geosample as gs
from geosample._core.detection_limits import Bounds, bounds

INF, NAN = np.inf, np.nan


def pair(**columns):
    found = bounds(pd.DataFrame({name: [cell] for name, cell in columns.items()}), "tp")
    return found.low[0], found.high[0]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"tp": "0.3"}, (0.3, 0.3)),
        ({"tp": -2}, (-2, -2)),
        ({"tp": "< 0.05", "tp_mdl": 0.1}, (0, 0.05)),
        ({"tp": "<0,05"}, (0, 0.05)),
        ({"tp": "≤5e-2"}, (0, 0.05)),
        ({"tp": "0.05 U"}, (0, 0.05)),
        ({"tp": "0.07J"}, (0.07, 0.07)),
        ({"tp": ">2,419.6"}, (2419.6, INF)),
        ({"tp": "n.d.", "TP MDL": 0.05, "tp_rl": 0.2}, (0, 0.05)),
        ({"tp": "<RL", "tp_mdl": 0.05, "tp_rl": 0.2}, (0, 0.2)),
        ({"tp": None, "tp_flag": "H;ND", "tp_mdl": NAN, "tp_rl": 0.2}, (0, 0.2)),
        ({"tp": 0, "tp_flag": "U", "tp_mdl": 0.05}, (0, 0.05)),
        ({"tp": 0.01, "tp_flag": "U", "tp_mdl": 0.05}, (0, 0.05)),
        ({"tp": 0.2, "tp_flag": "<", "tp_mdl": 0.05}, (0, 0.2)),
        ({"tp": 0.2, "tp_censored": True}, (0, 0.2)),
        ({"tp": 0.2, "tp_detect_flag": "N"}, (0, 0.2)),
        ({"tp": 0.2, "tp_detect_flag": "Y"}, (0.2, 0.2)),
        ({"tp": 0.03, "tp_flag": "J", "tp_mdl": 0.05}, (0.03, 0.03)),
        ({"tp": 0, "tp_mdl": 0.05}, (0, 0)),
        ({"tp": 200, "tp_flag": ">"}, (200, INF)),
        ({"tp": 0.3, "tp_flag": "R"}, (NAN, NAN)),
        ({"tp": None, "tp_mdl": 0.05}, (NAN, NAN)),
        ({"tp": None, "qualifier": "U", "detection_limit": 0.05}, (0, 0.05)),
        ({"tp": 0.3, "tn": 1, "qualifier": "U", "detection_limit": 1}, (0.3, 0.3)),
        ({"tp": 0.3, "flag": "R"}, (0.3, 0.3)),
    ],
)
def test_bounds(columns, expected):
    np.testing.assert_array_equal(pair(**columns), expected)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"tp": "ND"}, "no limit.*'tp_mdl'"),
        ({"tp": 0, "tp_flag": "U"}, "no limit"),
        ({"tp": ">2,400"}, "must hold numbers"),
        ({"tp": "<-1"}, "must hold numbers"),
        ({"tp": "lost"}, "must hold numbers"),
        ({"tp": None, "tp_flag": ">", "tp_mdl": 1}, "must hold numbers"),
    ],
)
def test_what_has_no_bounds_is_refused(columns, message):
    with pytest.raises(gs.TableError, match=message):
        pair(**columns)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".gpkg"])
def test_the_text_survives_each_format(suffix, tmp_path):
    low, high = np.array([0, 1 / 3, 2419.6, NAN, 0]), np.array([1e-7, 1 / 3, INF, NAN, 0])
    table = pd.DataFrame({"site_id": list("ABCDE"), "tp": Bounds(low, high).as_column()})
    gs.write(table, path := tmp_path / f"table{suffix}")
    found = bounds(gs.read_table(path), "tp")
    np.testing.assert_array_equal([found.low, found.high], [low, high])


def test_a_limit_has_the_decimal_mark_of_its_file(tmp_path):
    (path := tmp_path / "lab.csv").write_text('site_id,ecoli\nA,1.5\nB,">2,400"\n')
    assert bounds(gs.read_table(path), "ecoli").low.tolist() == [1.5, 2400]
    path.write_text("site_id;ecoli\nA;1,5\nB;>2,400\n")
    assert bounds(gs.read_table(path), "ecoli").low.tolist() == [1.5, 2.4]
