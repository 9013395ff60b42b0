"""The sites that each method saves against GRTS, with noise and replacements."""

from collections.abc import Mapping
from typing import Any

import geopandas as gpd
import pandas as pd

import geosample as gs
from validation.populations import markdown

#: The options of each case, and its replicates for each draw that the study is given.
_CASES: dict[str, tuple[dict[str, Any], float]] = {
    "Default": ({}, 2),
    "No noise or loss": ({"measurement_error": 0, "nonresponse": 0}, 0.5),
    "Half are lost": ({"nonresponse": 0.5}, 0.5),
}


def report(frames: Mapping[str, gpd.GeoDataFrame], draws: int) -> None:
    """Print the savings at n = 50 in the true error and in the interval, as `simulate` advises."""
    rows: dict[tuple[str, str], dict[str, str]] = {}
    for name, frame in frames.items():
        for case, (options, each) in _CASES.items():
            replicates = round(each * draws)
            table = gs.planning.simulate(frame, 50, replicates=replicates, seed=1, **options).table
            for row in table.iloc[1:].itertuples():
                rows.setdefault((name, row.design), {})[case] = (
                    f"{row.true_saving:.1f} ± {row.true_saving_se:.1f}, "
                    f"{row.interval_saving:.1f} ± {row.interval_saving_se:.1f}"
                )
    print(markdown(pd.DataFrame(rows).T.rename_axis(["Frame", "Method"])))
