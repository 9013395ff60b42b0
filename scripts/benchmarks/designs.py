"""The speed of some designs, and the balance of the pivotal method and of panels."""

import time

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

import geosample as gs
from benchmarks.drawing import STREAMS, tile
from benchmarks.harness import Bench, limit, seconds


def speed(bench: Bench) -> None:
    """Time some draws, and average the balance of two."""
    for name in (STREAMS, "lake_ontario.shp", "ne_lakes_6121.gpkg"):
        if (frame := bench.frame(name)) is not None:
            limit(f"Hilbert over GRTS in CPU time, n = 50, {name}", _over_grts(frame), 1.5, "times")
    if (bay := bench.frame("florida_bay.shp")) is not None:
        _time("100,000 hexagons over Florida Bay", bay, gs.Design(100_000, method="hex"), 2)
    xy = np.random.default_rng(1).uniform([450e3, 4900e3], [550e3, 5000e3], (100_000, 2))
    points = gpd.GeoDataFrame(geometry=shapely.points(xy), crs=26910)
    _time("Pivotal, n = 1,000 of 100,000 points", points, gs.Design(1000, method="pivotal"), 2)
    if (lakes := bench.frame("ne_lakes_6121.gpkg")) is not None:
        samples = (gs.draw(lakes, gs.Design(50, method="pivotal"), seed=s) for s in range(200))
        mean = np.mean([gs.planning.balance(sample, lakes) for sample in samples])
        limit("Pivotal balance on 6,121 lakes, n = 50, 200 draws", float(mean), 0.10, "")
    if (streams := bench.frame(STREAMS)) is not None:
        coast = tile(streams, 7).iloc[: 40 * len(streams)]
        coast = coast.assign(area=np.arange(len(coast)) // (5 * len(streams)))
        design = gs.Design(8 * 3160, stratum="area", panels="oregon")
        _time("Eight strata of 4,100 km, 40 panels, n = 25,280", coast, design, 1)
        draws = (gs.draw(streams, gs.Design(1640, panels=40), seed=s).sites for s in range(5))
        panels = pd.concat(draws, keys=range(5), names=["seed", None]).groupby(["seed", "panel"])
        mean = np.mean([gs.planning.balance(sites, streams) for _, sites in panels])
        limit("Balance of a panel of 41 on the Luckiamute, 200 panels", float(mean), 0.2, "")


def _over_grts(frame: gpd.GeoDataFrame) -> float:
    """Return the ratio of the median times of whole draws, which take turns."""

    def cpu_time(method: str, seed: int) -> float:
        start = time.process_time()
        gs.draw(frame, gs.Design(50, method=method), seed=seed)
        return time.process_time() - start

    times = [(cpu_time("hilbert", seed), cpu_time("grts", seed)) for seed in range(40)]
    hilbert, grts = np.median(times, axis=0)
    return float(hilbert / grts)


def _time(job: str, frame: gpd.GeoDataFrame, design: gs.Design, most: float) -> None:
    limit(job, seconds(lambda seed: gs.draw(frame, design, seed=seed), 5), most, "s")
