"""One feature for each stratum, with its extent, its sites and its estimates."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.columns import fold
from geosample.design.sample import Sample
from geosample.frame.labels import encode, label, natural_order
from geosample.io.geopackage import free_names
from geosample.io.qgis.shapes import collected, dimension_of

#: A statistic with more levels, such as a whole CDF, stays in the table of estimates.
_MOST_LEVELS = 20
#: Each estimate takes four columns, of the 2,000 that SQLite allows.
_MOST_ESTIMATES = 400
_SUFFIXES = {"estimate": "", "se": "_se", "lower": "_lower", "upper": "_upper"}


@dataclass(frozen=True)
class Estimate:
    """A column of estimates in the strata."""

    column: str
    variable: str
    title: str


def strata_layer(sample: Sample) -> tuple[gpd.GeoDataFrame | None, list[Estimate]]:
    """Return the strata and their columns of estimates, if there are strata and a frame."""
    frame = sample._backdrop
    if frame is None or not sample.design.stratum or sample.design.stratum not in frame:
        return None, []
    codes, names = encode(frame[sample.design.stratum])
    shapes = np.asarray(frame.geometry.array)
    geometry = collected(shapes, codes, len(names), dimension_of(shapes))
    table = _counts(sample).reindex(names).rename_axis(col.STRATUM).reset_index()
    estimates = []
    for words, rows in _by_stratum(sample)[:_MOST_ESTIMATES]:
        stem = "_".join(words)
        columns = free_names([*table, *(stem + suffix for suffix in _SUFFIXES.values())])
        values = rows.reindex(index=names, columns=list(_SUFFIXES)).astype(float)
        added = values.set_axis(columns[table.shape[1] :], axis=1).reset_index(drop=True)
        estimates.append(Estimate(added.columns[0], words[0], " ".join(words)))
        table = pd.concat([table, added], axis=1)
    order = sorted(range(len(names)), key=lambda row: natural_order(names[row]))
    return gpd.GeoDataFrame(table, geometry=geometry, crs=frame.crs).iloc[order], estimates


def _labels(column: pd.Series) -> pd.Index:
    codes, names = encode(column)
    return pd.Index(np.array([*names, None], dtype=object)[codes])


def _counts(sample: Sample) -> pd.DataFrame:
    extent = sample.extent["extent"].groupby(_labels(sample.extent[col.STRATUM])).sum()
    table = pd.DataFrame({"extent": extent, "units": sample.units})
    strata, uses = _labels(sample.sites[col.STRATUM]), sample.sites[col.SITE_USE]
    for use in (col.BASE, col.OVER, col.NEAR, col.LEGACY, col.ADDED):
        if use == col.BASE or (uses == use).any():
            counts = strata[uses.isin([use]).to_numpy()].value_counts()
            table[use] = counts.reindex(table.index, fill_value=0).astype("Int64")
    return table


def _by_stratum(sample: Sample) -> list[tuple[list[str], pd.DataFrame]]:
    """Return the words that name each estimate by stratum, and its rows, indexed by stratum."""
    rows = _stratum_rows(sample)
    if rows is None:
        return []
    found = []
    for (variable, statistic), group in rows.groupby(["variable", "statistic"], sort=False):
        levels = _labels(group["level"]).fillna("")
        if levels.nunique() <= _MOST_LEVELS:
            for level, part in group.groupby(levels.to_numpy(), sort=False):
                words = [label(word) for word in (variable, statistic, level) if word != ""]
                found.append((words, part[~part.index.duplicated()]))
    return found


def _stratum_rows(sample: Sample) -> pd.DataFrame | None:
    """Return the estimates whose only ``by`` column is the stratum, under either of its names."""
    table = sample.estimates
    if table is None or not {"variable", "statistic", "level", "estimate"} <= set(table):
        return None
    known = {"variable", "statistic", "level", "n", "variance", "remark", *_SUFFIXES}
    by = [name for name in table.columns if name not in known]
    of_strata = [name for name in by if fold(name) in (col.STRATUM, fold(sample.design.stratum))]
    alone = table[table[[name for name in by if name not in of_strata]].isna().all(axis=1)]
    parts = [
        alone.set_axis(_labels(alone[name]))[alone[name].notna().to_numpy()] for name in of_strata
    ]
    return pd.concat(parts) if parts else None
