"""How often a plan from a few fixed stations misses its target, judged by a dense track.

    python -m scripts.validation.fixed_stations track.csv

The track needs the columns lon and lat. Its markers are thinned to stations and laid on a straight
line, so that only the rule for the number of stations is on trial.
"""

from __future__ import annotations

import argparse
import itertools
import warnings
from collections.abc import Iterator
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

import geosample as gs
from geosample._core.arrays import Floats
from geosample.pilot._transects.systematic import true_variance
from geosample.pilot.internal import profiles_of

STATIONS, STARTS, TARGETS = (12, 20, 40), 8, (0.01, 0.02, 0.05)
#: The settings of `transect` and of `stations_needed` for each rule.
RULES: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "default": ({}, {}),
    "chev": ({}, {"estimator": "chev"}),
    "as underway": ({"records": "underway"}, {}),
}


def trials(values: Floats) -> Iterator[dict[str, Any]]:
    """Yield the true standard error of each plan, over its target."""
    for count, start, rule in itertools.product(STATIONS, range(STARTS), RULES):
        if rule == "as underway" and count < 20:
            continue
        place = (np.arange(count) + (start + 0.5) / STARTS) * len(values) / count
        points = gpd.points_from_xy(1000 * np.arange(count), np.zeros(count))
        stations = gpd.GeoDataFrame({"value": values[place.astype(int)]}, geometry=points)
        line = gs.pilot.transect(stations, **RULES[rule][0])
        for share in TARGETS:
            target = share * values.mean()
            n = gs.pilot.stations_needed(line, se=target, **RULES[rule][1])["n"].item()
            se = true_variance(values, min(n, len(values))) ** 0.5
            yield {"rule": rule, "stations": count, "n": n, "ratio": se / target}


def main() -> None:
    """Print the share of plans that miss, and their median size."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("track")
    warnings.simplefilter("ignore", gs.GeosampleWarning)
    line = gs.pilot.transect(gs.read_table(parser.parse_args().track, x="lon", y="lat", crs=4326))
    table = pd.DataFrame(p.keys | row for p in profiles_of(line) for row in trials(p.values))
    table["missed"] = table["ratio"] > 1
    for keys in (["variable", "rule"], ["stations", "rule"]):
        summary = table.groupby(keys).agg(
            plans=("n", "size"), missed=("missed", "sum"), median_n=("n", "median")
        )
        print(summary.to_string())


if __name__ == "__main__":
    main()
