"""Simulate surveys of known populations, and print the tables of docs/evidence/validation.md.

    python scripts/validate.py [STUDY ...] [--draws 500] [--frames FOLDER]

The real frames are used where they are present, and the synthetic ones otherwise.
"""

import argparse
import warnings
from pathlib import Path

from validation import (
    advice,
    comparisons,
    coverage,
    designs,
    fieldwork,
    intervals,
    local_variances,
    spread,
    trends,
)
from validation.populations import SHARED, frames

STUDIES = {
    "intervals": intervals.report,
    "held-out": intervals.report_held_out,
    "coverage": coverage.report,
    "comparisons": comparisons.report,
    "designs": designs.report,
    "local-variances": local_variances.report,
    "spread": spread.report,
    "advice": advice.report,
    "nearly-exact": spread.report_nearly_exact,
    "fieldwork": fieldwork.report,
    "trends": trends.report,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY", help=", ".join(STUDIES))
    parser.add_argument("--draws", type=int, default=500, help="for each frame and design")
    parser.add_argument("--frames", type=Path, default=SHARED, help="the folder of real frames")
    arguments = parser.parse_args()
    if unknown := set(arguments.studies) - set(STUDIES):
        parser.error(f"no study {', '.join(unknown)}; choose from {', '.join(STUDIES)}")
    warnings.simplefilter("ignore")
    chosen = frames(arguments.frames)
    print(f"Frames: {', '.join(chosen)}; {arguments.draws} draws of each design on each.\n")
    for name in arguments.studies or STUDIES:
        STUDIES[name](chosen, arguments.draws)


if __name__ == "__main__":
    main()
