"""Depths in a pilot survey: samples in three dimensions, and integrals over the water column.

These are among the ways that Legendre and others (1989) list in their discussion.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints
from geosample.errors import TableError, listing, setting, warn
from geosample.pilot._stations.columns import Grouping

#: The ways to treat depths in which each depth of a station is chosen on its own.
BY_SAMPLE = ("separate", "volume")


def depth_values(layers: Grouping, depths: str) -> Floats:
    """Return each layer's depth. Heights, which are all 0 or less, become depths."""
    values = pd.to_numeric(pd.Series(layers.labels), errors="coerce").to_numpy(float)
    if (bad := ~np.isfinite(values)).any() or values.min() < 0 < values.max():
        seen = listing(np.array(layers.labels)[bad]) if bad.any() else "both signs"
        raise TableError(
            f"With {setting('depths')} {depths!r}, {layers.column!r} must hold depths below the "
            f"surface as numbers, but it has {seen}. Correct it."
        )
    return np.asarray(np.abs(values), dtype=float)


def samples_of(stations: Grouping, layers: Grouping, depths: str) -> tuple[Grouping, pd.DataFrame]:
    """Make each depth of a station a sample. Also return each one's station, depth and level.

    A station's samples run downward. Layers that are kept apart need no order, and may be words.
    """
    count = len(layers.labels)
    order = np.argsort(depth_values(layers, depths)) if depths == "volume" else np.arange(count)
    cells, codes = np.unique(
        stations.codes * count + np.argsort(order)[layers.codes], return_inverse=True
    )
    owner, level = np.divmod(cells, count)
    table = pd.DataFrame(
        {
            "station": np.array(stations.labels, dtype=object)[owner],
            "depth": np.array(layers.labels, dtype=object)[order[level]],
            "owner": owner,
            "level": level,
        }
    )
    labels = (table["station"] + " at " + table["depth"]).tolist()
    return Grouping(stations.column, codes, labels), table


def sample_links(links: Ints, station: Ints, level: Ints, *, vertical: bool) -> Ints:
    """Link samples of one depth at neighboring stations, and those next in a station's column.

    >>> station, level = np.array([0, 0, 1]), np.array([0, 1, 0])
    >>> sample_links(np.array([[0, 1]]), station, level, vertical=True).tolist()
    [[0, 1], [0, 2]]
    """
    samples = pd.DataFrame({"station": station, "level": level, "row": np.arange(len(level))})
    pairs = pd.DataFrame(links, columns=["station", "other"]).merge(samples)
    pairs = pairs.merge(samples.rename(columns={"station": "other", "row": "neighbor"}))
    found = pairs[["row", "neighbor"]].to_numpy(np.int64)
    if vertical:
        down = np.lexsort((level, station))
        steps = np.column_stack([down[:-1], down[1:]])
        found = np.vstack([found, steps[np.diff(station[down]) == 0]])
    return np.unique(np.sort(found, axis=1), axis=0)


def integrated(
    long: pd.DataFrame, stations: Grouping, campaigns: Grouping, layers: Grouping
) -> pd.DataFrame:
    """Give every row the integral of its visit, from the surface to the deepest sample.

    It is ``sum(y_i t_i)``, where ``t_i`` is the thickness of the water that is nearer to sample i
    than to any other. Between samples that is the trapezoid rule.
    """
    if len(others := long.columns.difference(long.select_dtypes(float).columns)):
        raise TableError(
            f"Categories cannot be integrated over depth: {listing(others)}. Leave them out of "
            f"{setting('variables')}."
        )
    visit = stations.codes * len(campaigns.labels) + campaigns.codes
    depth = depth_values(layers, "integrate")[layers.codes]
    bottom = pd.Series(depth).groupby(visit).max()
    means = long.groupby([visit, depth]).mean().rename_axis(["visit", "depth"])
    totals = {}
    for name, column in means.items():
        rows = column.dropna().rename("value").reset_index()
        lower = (rows["depth"] + rows.groupby("visit")["depth"].shift(-1)) / 2
        lower = lower.fillna(rows["visit"].map(bottom))
        thickness = lower - lower.groupby(rows["visit"]).shift(1).fillna(0)
        totals[name] = (rows["value"] * thickness).groupby(rows["visit"]).sum()
    if len(gaps := means.columns[means.isna().any()]):
        warn(f"Where a depth has no value of {listing(gaps)}, the nearest that do stand for it.")
    if (flat := bottom.index[bottom == 0]).size:
        names = dict.fromkeys(stations.labels[code // len(campaigns.labels)] for code in flat)
        warn(f"A visit with only a sample at depth 0 has no integral, as at {listing(names)}.")
    return (
        pd.DataFrame(totals).reindex(bottom.index[bottom > 0]).reindex(visit).set_axis(long.index)
    )
