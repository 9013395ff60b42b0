"""Tell the sites of separate draws apart, where those use the same IDs."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints
from geosample._core.columns import optional_column
from geosample.errors import warn
from geosample.estimation.monitoring.periods import Periods
from geosample.frame.labels import encode

#: How revisits are known: by their IDs, or not at all.
NO_REVISITS = "none"
REVISITS = (col.SITE_ID, NO_REVISITS)

# As shares of the sites' standard distance: a move across the region, and the error of a GPS unit.
_FAR, _NEAR = 0.1, 0.01


def with_own_ids(
    table: pd.DataFrame, xy: Floats | None, period: Ints, periods: Periods, *, revisits: str
) -> pd.DataFrame:
    """Return visits in order of time, in which no two places share an ID, or a panel.

    If most IDs recur far from their first place, the draws are separate, and a visit is a revisit
    only where an earlier one of that ID was. Each ID then gains the first period of its place.
    """
    site, names = encode(table[col.SITE_ID])
    if revisits == NO_REVISITS:
        since = period
    elif xy is not None and (spread := _spread_if_far_apart(xy, site)) is not None:
        since = _first_periods(xy, site, period, within=_NEAR * spread)
        warn(
            "Most site IDs recur at other places, so the periods are taken as separate draws. A "
            "visit counts as a revisit only where both its ID and its place recur."
        )
    else:
        return table
    suffix = np.array([f" of {label}" for label in periods.labels], dtype=object)[since]
    renamed = {col.SITE_ID: np.array(names, dtype=object)[site] + suffix}
    if (column := optional_column(table, col.PANEL)) is not None:
        panel, panels = encode(table[column])
        renamed[column] = np.array([*panels, "none"], dtype=object)[panel] + suffix
    return table.assign(**renamed)


def _spread_if_far_apart(xy: Floats, site: Ints) -> float | None:
    """Return the sites' standard distance, if the median revisit is far from the first visit."""
    located = ~np.isnan(xy[:, 0])
    xy = xy[located]
    _, first, index = np.unique(site[located], return_index=True, return_inverse=True)
    distances = np.delete(np.linalg.norm(xy - xy[first[index]], axis=1), first)
    if not len(distances) or len(first) < 2:
        return None
    spread = float(np.linalg.norm(xy[first].std(axis=0)))
    return spread if np.median(distances) > _FAR * spread else None


def _first_periods(xy: Floats, site: Ints, period: Ints, *, within: float) -> Ints:
    """Give each visit the first period in which its ID was at its place."""
    places = np.full((site.max() + 1, period.max() + 1, xy.shape[1]), np.nan)
    located = ~np.isnan(xy[:, 0])
    places[site[located], period[located]] = xy[located]
    here, since = places[site, period], period.copy()
    for earlier in reversed(range(period.max())):
        is_near = np.linalg.norm(places[site, earlier] - here, axis=1) <= within
        since[is_near & (earlier < period)] = earlier
    return since
