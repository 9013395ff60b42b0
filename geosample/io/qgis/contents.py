"""The tables of a record that QGIS shows, as they are stored."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.columns import optional_column
from geosample.design.sample import Sample
from geosample.estimation.table.status import (
    NONRESPONSE,
    NONTARGET,
    SAMPLED,
    TARGET,
    choices,
    own_words,
    status_key,
    vocabulary,
)
from geosample.frame.labels import label
from geosample.io.geopackage import Stored, storable
from geosample.io.qgis.shapes import promoted
from geosample.io.qgis.strata import Estimate, strata_layer
from geosample.io.qgis.xml import printable

SITES, FRAME, STRATA, ESTIMATES = "sites", "frame", "strata", "estimates"
REACHES, PRIMARY_UNITS = "survey_reaches", "primary_units"
#: A coarse picture of a raster frame, for maps alone.
SKETCH = "frame_sketch"
HAND_PICKED = "hand_picked"


@dataclass(frozen=True)
class Contents:
    """What the record and its project must agree on. Columns go by their stored names."""

    #: By layer name, with the sites first.
    tables: dict[str, Stored]
    #: The site columns that came from the frame.
    from_frame: list[str]
    #: The site columns to show as results.
    variables: list[str]
    #: The columns of the strata that hold estimates.
    estimates: list[Estimate]
    #: The statuses that the form offers.
    statuses: list[str]
    #: The statuses that the sites have or may get, by their standing. None before the season.
    standings: dict[str, list[str]] | None


def contents_of(sample: Sample, variables: Sequence[str]) -> Contents:
    """Lay out a sample, with an empty column for each of the variables that it lacks."""
    sites = _with_text_status(sample.sites)
    shown = []
    for name in [variables] if isinstance(variables, str) else variables:
        column = optional_column(sites, name)
        if column is None:
            column = name
            sites[column] = np.nan
        shown.append(column)
    if sample.estimates is not None and "variable" in sample.estimates:
        shown += list(sample.estimates["variable"].dropna().unique())
    stored = storable(sites)
    strata, estimates = strata_layer(sample)
    tables = {SITES: stored}
    if (picked := sample.hand_picked) is not None:
        lacking = [
            name for name in shown if name in sites and optional_column(picked, name) is None
        ]
        tables[HAND_PICKED] = storable(
            _with_text_status(picked).assign(**dict.fromkeys(lacking, np.nan))
        )
    if sample.frame is not None:
        tables[FRAME] = stored_frame(sample.frame)
    elif sample._backdrop is not None:
        tables[SKETCH] = storable(sample._backdrop)
    for layer, table in {
        REACHES: sample.reaches,
        PRIMARY_UNITS: sample.primary_units,
        STRATA: strata,
        ESTIMATES: sample.estimates,
    }.items():
        if table is not None:
            tables[layer] = storable(table)
    present = stored.table.columns.drop(col.GEOMETRY)
    return Contents(
        tables,
        from_frame=[stored.name_of(name) for name in table_history.frame_columns(sample.sites)],
        variables=[name for name in dict.fromkeys(map(stored.name_of, shown)) if name in present],
        estimates=estimates,
        statuses=list(choices(sample.sites)),
        standings=_standings(sites),
    )


def _standings(sites: pd.DataFrame) -> dict[str, list[str]] | None:
    """List the words that mean ruled out and sampled. Target may be either cleared or sampled."""
    found = sites[col.STATUS].dropna().unique()
    if not len(found):
        return None
    known = vocabulary(sites, own_words(sites))
    words = [word for word in dict.fromkeys([*choices(sites), *found]) if printable(word) == word]
    meaning = {word: known.get(status_key(word)) for word in words if status_key(word) != TARGET}
    return {
        col.RULED_OUT: [word for word in meaning if meaning[word] in (NONTARGET, NONRESPONSE)],
        col.DONE: [word for word in meaning if meaning[word] == SAMPLED],
    }


def _with_text_status(sites: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Return a copy of the sites, with a status column that can hold the form's words."""
    status = sites.get(col.STATUS, pd.Series(None, index=sites.index, dtype=object))
    if not isinstance(status.dtype, pd.StringDtype):
        status = status.astype(object).map(label, na_action="ignore").astype(pd.Series([""]).dtype)
    return sites.assign(**{col.STATUS: status})


def stored_frame(frame: gpd.GeoDataFrame) -> Stored:
    """Store the frame, with its index as a first column that matches the sites' ``frame_id``."""
    table = pd.DataFrame(frame).drop(columns=frame.active_geometry_name)
    table.columns = list(map(str, table.columns))
    table.insert(0, col.FRAME_ID, frame.index.to_flat_index().array, allow_duplicates=True)
    stored = storable(table)
    shapes = promoted(np.asarray(frame.geometry.array))
    return replace(stored, table=gpd.GeoDataFrame(stored.table, geometry=shapes, crs=frame.crs))
