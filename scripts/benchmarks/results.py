"""The speed of joining a laboratory's results, on a synthetic file of a million rows."""

import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import geosample as gs
from benchmarks.harness import Bench, alone, limit

SITES, VISITS, ANALYTES = 10_000, 2, 50
#: With these, the file is as wide as one from the Water Quality Portal.
UNUSED_COLUMNS = 51


def speed(bench: Bench) -> None:
    """Time the whole way from the file to the sites' columns, in a process of its own."""
    path = bench.scratch / "results.csv"
    write_results(path)
    taken, memory = alone(join, path)
    limit("Join 1,000,000 results in 63 columns, from CSV", taken, 10, "s")
    limit("Its peak memory", memory, 1, "GB")


def write_results(path: Path) -> None:
    """Write results with non-detects, rejections, duplicates, revisits and two units."""
    random, count = np.random.default_rng(1), SITES * VISITS * ANALYTES
    visit, analyte = np.divmod(random.permutation(count), ANALYTES)
    site = visit // VISITS
    days = np.datetime64("2024-05-01") + site % 60 + 60 * (visit % VISITS)
    below, in_micrograms = random.random((2, count)) < 0.1
    is_duplicate = random.random(count) < 0.02
    table = pd.DataFrame(
        {
            "MonitoringLocationIdentifier": "STATE_WQX-S" + pd.Series(site).astype("str"),
            "ActivityStartDate": days.astype(str),
            "ActivityTypeCode": np.where(is_duplicate, "Field Replicate", "Sample-Routine"),
            "CharacteristicName": "Analyte " + pd.Series(analyte ^ is_duplicate).astype("str"),
            "ResultSampleFractionText": "Total",
            "ResultMeasureValue": np.where(below, np.nan, random.lognormal(size=count).round(4)),
            "ResultMeasure/MeasureUnitCode": np.where(in_micrograms, "ug/L", "mg/L"),
            "ResultDetectionConditionText": np.where(below, "Not Detected", ""),
            "MeasureQualifierCode": random.choice(["", "J", "R"], count, p=[0.9, 0.09, 0.01]),
            "DetectionQuantitationLimitMeasure/MeasureValue": 0.05,
            "DetectionQuantitationLimitMeasure/MeasureUnitCode": "mg/L",
            "ResultCommentText": "Collected from the bank, in light rain",
        }
    )
    unused = {
        f"Other{number}": "" if number % 4 else "Some text" for number in range(UNUSED_COLUMNS)
    }
    for start in range(0, count, 100_000):
        part = table[start : start + 100_000].assign(**unused)
        part.to_csv(path, mode="a" if start else "w", header=not start, index=False)


def join(path: Path) -> float:
    """Return the seconds that the join takes."""
    warnings.simplefilter("ignore")
    sites = pd.DataFrame({"site_id": [f"S{number}" for number in range(SITES)]})
    join_results = gs.join_results  # which imports it
    start = time.perf_counter()
    join_results(sites, path)
    return time.perf_counter() - start
