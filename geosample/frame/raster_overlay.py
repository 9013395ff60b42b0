"""Give a frame a column from a raster."""

from __future__ import annotations

from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints, Objects
from geosample.errors import FrameError, counted, near_spelling, not_among, setting, warn
from geosample.frame.batches import Batches
from geosample.frame.check import Checked, check, measure
from geosample.frame.labels import label
from geosample.frame.overlay import LEFT_OUT, check_new_column, frame_parts, in_zones
from geosample.frame.raster import Raster
from geosample.frame.raster_under import Under
from geosample.frame.repair import repair
from geosample.units import unit_for

CUT, MAJORITY, MEAN = SUMMARIES = ("cut", "majority", "mean")
#: A raster with more different whole numbers than this is taken to hold measurements.
_MOST_CLASSES = 50


def overlay_raster(
    frame: gpd.GeoDataFrame, raster: Raster, by: str, outside: str | None, summary: str | None
) -> tuple[gpd.GeoDataFrame, str]:
    """Return the frame with the column `by`, and the summary that was made."""
    if summary not in (None, *SUMMARIES):
        raise FrameError(not_among("summary", summary, SUMMARIES))
    checked = check(Batches(frame))
    check_new_column(frame, by)
    for note in checked.notes:
        warn(note)
    shapes, row = frame_parts(checked)
    under = Under(raster, _column(raster, by), shapes, checked.dimension, checked.ruler)
    summary = summary or _usual_summary(under)
    if summary == MEAN:
        values, share = _means(under, row, len(frame), outside)
    else:
        pieces, part, number = under.pieces()
        zone, names = _classes(under, number)
        extent, rows = _extents(pieces, checked), row[part]
        if not names:
            raise _nothing_under(raster)
        names = names if outside is None else [*map(label, names)]
        if summary == CUT:
            none, size = zone == len(names), unit_for(checked.dimension, None)[1]
            kept = ~none | (outside is not None)
            whole, missed = extent.sum() / size, extent[none].sum() / size
            table = in_zones(
                frame,
                (pieces[kept], rows[kept], zone[kept]),
                names,
                by=by,
                outside=outside,
                dimension=checked.dimension,
                extents=(whole, missed, 0.0),
                lacking=f"has no data in {raster.name}",
            )
            return table, summary
        values, share = _majorities(rows, zone, extent, [*names, outside], len(frame))
    _note_gaps(raster, by, share[np.unique(row)], outside)
    table = frame.assign(**{by: values})
    table.attrs[LEFT_OUT] = 0.0
    return table, summary


def _column(raster: Raster, by: str) -> str:
    """Return the raster's column. The values of its only band may be given any name."""
    if by in raster.columns:
        return by
    if len(raster.bands) > 1 or near_spelling(by, raster.columns[1:]):
        raise FrameError(not_among(f"column of {raster.name}", by, raster.columns))
    return raster.bands[0].name


def _usual_summary(under: Under) -> str:
    """Take a raster for classes if it names them, or has few whole numbers around the frame."""
    band, seen = under.raster.bands[under.band], set()
    if under.column != band.name or not band.table.empty:
        return CUT
    for number in np.unique(under.tiles()[1]).tolist():
        tile = under.raster.tile(number)
        values = band.values(pd.unique(tile.stored[under.band][tile.known[under.band]]))
        seen.update(values.tolist())
        if len(seen) > _MOST_CLASSES or (values != np.round(values)).any():
            return MEAN
    return CUT


def _means(under: Under, row: Ints, count: int, outside: str | None) -> tuple[Floats, Floats]:
    """Return each feature's mean ``sum(m_i v_i) / sum(m_i)``, and its share that has data.

    ``m_i`` is the feature's true length or area in a cell that has the value ``v_i``.
    """
    if outside is not None:
        raise FrameError(
            f"{setting('outside')} names a class, and a mean is a number. Leave it out: a feature "
            "with no data is kept, with an empty value."
        )
    table = under.raster.bands[under.band].table
    if under.column in table and not pd.api.types.is_numeric_dtype(table[under.column]):
        raise FrameError(
            f"{under.column!r} holds names, which have no mean. Use {setting('summary', MAJORITY)}."
        )
    total, known, share = under.sums()
    if not known.any():
        raise _nothing_under(under.raster)
    total, known, share = (np.bincount(row, v, count).astype(float) for v in (total, known, share))
    parts = np.bincount(row, minlength=count)
    return total / np.where(known > 0, known, np.nan), share / np.maximum(parts, 1)


def _classes(under: Under, number: Floats) -> tuple[Ints, list[object]]:
    """Number the class of each piece, with the last number for no data, and name the classes."""
    band = under.raster.bands[under.band]
    stored, kind = np.unique(number, return_inverse=True)
    table = band.attributes(np.nan_to_num(stored).astype(band.dtype), ~np.isnan(stored))
    codes, names = pd.factorize(table[under.column])
    return np.where(codes < 0, len(names), codes)[kind], names.tolist()


def _extents(pieces: Objects, checked: Checked) -> Floats:
    parts = repair(pieces, None)[0]
    parts = parts[parts.dimension == checked.dimension]
    amounts = measure(parts, checked.dimension, checked.ruler)[1]
    return np.bincount(parts.row, amounts, len(pieces)).astype(float)


def _majorities(
    row: Ints, zone: Ints, extent: Floats, names: list[object], count: int
) -> tuple[Any, Floats]:
    """Return each feature's largest class, the lowest of equals, and its share that has data."""
    known = zone < len(names) - 1
    sums = pd.Series(extent[known]).groupby([row[known], zone[known]]).sum().round(6)
    rows, zones = np.array(sums.groupby(level=0).idxmax().tolist()).T
    largest = np.full(count, len(names) - 1)
    largest[rows] = zones
    share = np.bincount(row, extent * known, count) / np.bincount(row, extent, count).clip(1e-300)
    return pd.Series(names, dtype=object).convert_dtypes().array.take(largest), share


def _note_gaps(raster: Raster, by: str, share: Floats, outside: str | None) -> None:
    if none := int((share == 0).sum()):
        value = "empty" if outside is None else repr(outside)
        warn(
            f"{raster.name} has no data under {counted(none, 'feature')}. Each is kept, and its "
            f"{by!r} is {value}."
        )
    if some := int(((share > 0) & (share < 1 - 1e-6)).sum()):
        warn(
            f"{raster.name} has no data under part of {counted(some, 'feature')}. The {by!r} of "
            "each comes from the rest of it."
        )


def _nothing_under(raster: Raster) -> FrameError:
    return FrameError(f"{raster.name} has no data under the frame. Check both, and their CRSs.")
