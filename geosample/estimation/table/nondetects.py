"""The number that stands in an estimate for a result beyond a detection limit."""

from __future__ import annotations

from typing import Any

import pandas as pd

from geosample._core.arrays import Floats, Mask
from geosample._core.detection_limits import bounds
from geosample.errors import counted, warn


def measurements(table: pd.DataFrame, column: Any, used: Mask) -> Floats:
    """Return a variable as numbers, and note how many of the `used` rows are beyond a limit.

    A non-detect counts at half its limit, and a result above a limit at that limit.
    """
    found = bounds(table, column, used)
    total = counted(int((used & (found.low <= found.high)).sum()), "result")
    if below := int((found.below & used).sum()):
        warn(
            f"{column!r} is below a detection limit in {below:,} of {total}. Each counts at half "
            "its limit."
        )
    if above := int((found.above & used).sum()):
        warn(
            f"{column!r} is above a limit in {above:,} of {total}. Each counts at that limit, so "
            "a mean or a total is a lower bound."
        )
    return found.substituted()
