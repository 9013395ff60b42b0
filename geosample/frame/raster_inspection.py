"""Describe a raster to someone who is about to design a survey on it."""

from __future__ import annotations

import numpy as np
import pandas as pd

from geosample.errors import FrameError, not_among, raise_any
from geosample.frame.inspection import Inspection
from geosample.frame.labels import encode, natural_order
from geosample.frame.raster import Raster
from geosample.frame.raster_frame import NULL, RasterFrame
from geosample.units import unit_for

#: A band with more different values than this is not offered as a stratum.
_MOST_STRATA = 30


def inspect_raster(frame: RasterFrame, by: list[str], units: str | None) -> Inspection:
    """Measure a raster by windows, and list its likely strata."""
    columns, by = frame.columns, list(dict.fromkeys(by))
    raise_any(
        FrameError, [not_among("column", name, columns) for name in by if name not in columns]
    )
    checked, (units, unit_size) = frame.checked(), unit_for(2, units)
    sums = frame.sums(by, None)
    table = pd.DataFrame({name: _labels(sums.classes[name]) for name in by}, sums.classes.index)
    amounts = pd.DataFrame(
        {"features": np.bincount(sums.kind, sums.cells).astype(np.int64)}
        | {"extent": np.bincount(sums.kind, sums.area) / unit_size}
    )
    if by:
        amounts = amounts.groupby([table[name] for name in by]).sum()
        table, amounts = amounts.index.to_frame(index=False), amounts.reset_index(drop=True)
    keys = [[(text == NULL, natural_order(text)) for text in row] for row in table.to_numpy()]
    amounts["share"] = (amounts["extent"] / amounts["extent"].sum()).round(4)
    extent = pd.concat([table, amounts], axis=1).iloc[sorted(table.index, key=keys.__getitem__)]
    return Inspection(
        shape="cell",
        crs=checked.ruler.describe(),
        units=units,
        extent=extent.reset_index(drop=True),
        candidates=_candidates(frame.raster),
        marked_problems=checked.notes,
    )


def _labels(column: pd.Series) -> np.ndarray:
    codes, labels = encode(column)
    return np.array([*labels, NULL], dtype=object)[codes]


def _candidates(raster: Raster) -> dict[str, list[str]]:
    """Return the columns that have a few whole numbers or names, and those values."""
    seen: dict[int, set[float]] = {number: set() for number in range(len(raster.bands))}
    for tile in raster.tiles("Looking for classes"):
        for number, values in list(seen.items()):
            values.update(pd.unique(tile.stored[number][tile.inside & tile.known[number]]).tolist())
            if len(values) > max(_MOST_STRATA, len(raster.bands[number].table)):
                del seen[number]
        if not seen:
            break
    found = {}
    for number, values in seen.items():
        band = raster.bands[number]
        table = band.attributes(np.array(list(values), band.dtype), np.ones(len(values), bool))
        for name, column in table.items():
            labels = sorted(encode(column)[1], key=natural_order)
            fractional = pd.api.types.is_float_dtype(column) and (column.dropna() % 1 != 0).any()
            if 2 <= len(labels) <= _MOST_STRATA and not fractional:
                found[str(name)] = labels
    return found
