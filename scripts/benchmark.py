"""Time geosample beside its baselines, in one run, and compare each ratio with its aim.

    python scripts/benchmark.py [GROUP ...] [--frames FOLDER] [--no-r]

spsurvey is timed too where R has it installed. A job whose frame is absent is skipped.
"""

import argparse
import platform
import warnings
from pathlib import Path

from benchmarks import (
    assessment,
    designs,
    drawing,
    estimation,
    limits,
    networks,
    rasters,
    results,
    simulation,
    stations,
    streaming,
    transects,
    trends,
    writing,
)
from benchmarks.harness import Bench

GROUPS = {
    "draw": drawing.speed,
    "scale": drawing.scale,
    "balance": drawing.balance,
    "estimate": estimation.speed,
    "results": results.speed,
    "assess": assessment.speed,
    "write": writing.speed,
    "network": networks.speed,
    "designs": designs.speed,
    "trends": trends.speed,
    "transects": transects.speed,
    "stations": stations.speed,
    "simulation": simulation.speed,
    "streaming": streaming.speed,
    "raster": rasters.speed,
    "limits": limits.speed,
}
SHARED = Path(__file__).resolve().parents[2] / "shared" / "data" / "frames"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("groups", nargs="*", metavar="GROUP", help=", ".join(GROUPS))
    parser.add_argument("--frames", type=Path, default=SHARED, help="the folder of real frames")
    parser.add_argument("--no-r", action="store_true", help="leave spsurvey out")
    arguments = parser.parse_args()
    if unknown := set(arguments.groups) - set(GROUPS):
        parser.error(f"no group {', '.join(unknown)}; choose from {', '.join(GROUPS)}")
    warnings.simplefilter("ignore")
    print(f"Python {platform.python_version()} on {platform.platform()}")
    with Bench(arguments.frames, use_r=not arguments.no_r) as bench:
        for name in arguments.groups or GROUPS:
            GROUPS[name](bench)


if __name__ == "__main__":
    main()
