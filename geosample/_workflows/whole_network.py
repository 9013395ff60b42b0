"""Compute stream order from all of a frame's lines, and only then apply its filter."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa

from geosample._core.arrays import Ints
from geosample._core.columns import fold
from geosample._core.table_history import sources, with_sources
from geosample.design.prepare.stream_inputs import COMPUTED
from geosample.frame.whole_layer import lines_only, places_in
from geosample.io.frames.read import gdal_messages, no_features
from geosample.io.frames.table_filter import columns_in, rows_that_pass
from geosample.network.internal import Traced, trace


def named_in(where: str | None, columns: Iterable[object] = ()) -> list[str]:
    """Name the computed columns that a filter mentions, and that are not among `columns`."""
    words = set(re.findall(r"\w+", re.sub("'[^']*'", " ", where or "").lower()))
    return lacking(words, columns)


def lacking(names: Collection[str], columns: Iterable[object]) -> list[str]:
    """Return the names that are of computed columns, and are not among `columns`."""
    own = set(map(fold, columns))
    return [name for name in COMPUTED if name in names and fold(name) not in own]


def traced_then_filtered(
    whole: gpd.GeoDataFrame, where: str | None, passed: gpd.GeoDataFrame | None, **options: Any
) -> Traced:
    """Trace a whole frame, and keep the features that pass a filter.

    `passed` is the frame as it is read with the filter, or None if that needs computed columns.
    Either way the index counts the features that pass from 0, unless it has a name.
    """
    traced = trace(lines_only(whole), **options)
    if passed is None:
        values = traced.values()[named_in(where, whole.columns)]
        rows = _rows_that_pass(traced.frame, values, where or "", sources(whole)[0])
        features, place = np.unique(traced.origin[rows], return_inverse=True)
        passed = whole.iloc[features]
        if None in passed.index.names:
            passed = passed.reset_index(drop=True)
    else:
        place = places_in(passed, whole)[traced.origin]
        rows = np.flatnonzero(place >= 0)
        rows = rows[np.argsort(place[rows], kind="stable")]
        place = place[rows]
    table = passed.iloc[place].copy()
    is_part = np.bincount(traced.origin)[traced.origin[rows]] > 1
    if is_part.any():
        shapes = np.where(is_part, traced.frame.geometry.array[rows], table.geometry.array)
        table[table.active_geometry_name] = gpd.array.from_shapely(shapes, crs=table.crs)
    return traced.part(rows, with_sources(table, sources(whole)))


def _rows_that_pass(frame: gpd.GeoDataFrame, values: pd.DataFrame, where: str, path: Path) -> Ints:
    """Apply a filter to a frame and its computed columns."""
    table = frame.drop(columns=frame.active_geometry_name)
    table = pd.DataFrame(table).assign(**{name: values[name].array for name in values})
    names = list(table.columns)
    used = pa.Table.from_pandas(table[columns_in(where, names)], preserve_index=False)
    with gdal_messages(path):
        rows = rows_that_pass([used], where, names=names, path=path)
    if not len(rows):
        raise no_features([path], where)
    return rows
