"""Notice that a frame lacks lines of its file, without which its computed columns differ."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core.table_history import sources
from geosample.errors import GeosampleError, counted, setting
from geosample.frame.whole_layer import has_lines, lines_only, places_in, whole_of
from geosample.network._traced import Traced


def missing_lines(
    frame: gpd.GeoDataFrame,
    tracer: Callable[[gpd.GeoDataFrame], Traced],
    names: Sequence[str] | None = None,
) -> list[str]:
    """Return a note if any of some computed columns, or of all, differs in the whole layer.

    `tracer` joins the lines of a frame, and keeps its rows.
    """
    whole = whole_of(frame) if has_lines(frame) else None
    if whole is None:
        return []
    place = places_in(frame, whole)
    try:
        among_all = tracer(lines_only(whole)).values()[place >= 0].reset_index(drop=True)
        alone = tracer(frame).values().iloc[place[place >= 0]].reset_index(drop=True)
    except GeosampleError:  # as when the file lacks the columns of nodes that the frame was given
        return []
    differs = pd.DataFrame(
        {name: _differs(alone[name], among_all[name]) for name in names or alone}
    )
    if not (changed := [name for name in differs if differs[name].any()]):
        return []
    columns = " or ".join(filter(None, (", ".join(changed[:-1]), changed[-1])))
    return [
        f"The frame holds {len(frame):,} of the {len(whole):,} features of "
        f"{sources(frame)[0].name}. Without the rest, {columns} differs on "
        f"{counted(int(differs.any(axis=1).sum()), 'line')}. For the values of the whole network, "
        "give gs.network.build all the lines and filter its reaches, or give draw the path and "
        f"{setting('where', ...)}."
    ]


def _differs(alone: pd.Series, among_all: pd.Series) -> pd.Series:
    if alone.name == "basin":  # its numbers are only labels, which change as basins are left out
        return alone.groupby(among_all).transform("nunique").fillna(0) > 1
    same = np.isclose(alone.astype(float), among_all.astype(float), rtol=0.01, equal_nan=True)
    return pd.Series(~same)
