"""What a new edition of the frame changed, and what may be wrong with it."""

from __future__ import annotations

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask
from geosample.design.derive.edition_parts import Edition, Match
from geosample.design.derive.subset import group_labels, is_base, stratum_codes
from geosample.design.sample import Sample
from geosample.errors import FrameError, listing, setting, warn
from geosample.units import dimension_of

#: The share of the old edition that must be kept, and that which may be swapped with no note.
_LEAST_KEPT, _NOTED = 0.1, 0.25


def check_overlap(sample: Sample, old: Edition, match: Match, tolerance: float) -> None:
    """Refuse an edition that shares almost nothing, and note one that may only be shifted."""
    kept = match.kept.sum() / old.measure.sum()
    added = match.measure[match.twin < 0].sum() / old.measure.sum()
    shifted = ""
    if dimension_of(sample.units) != 2:
        shifted = (
            f" If it is drawn more than {tolerance:g} m from the old one, raise "
            f"{setting('tolerance')}."
        )
    if kept < _LEAST_KEPT or not is_base(sample.sites)[match.site_piece >= 0].any():
        raise FrameError(
            f"The new edition shares almost nothing with the old one: it has {kept:.1%} of that "
            f"frame, and {(match.site_piece >= 0).sum():,} of the sample's sites. Check the file, "
            f"its layer and its CRS.{shifted} For another frame, draw a new sample."
        )
    if min(1 - kept, added) > _NOTED:
        warn(
            f"The new edition drops {1 - kept:.0%} of the frame, and adds {added:.0%}. The weights "
            f"are right, but sites are lost if those are the same places. Check its CRS.{shifted}"
        )


def note_labels(
    sample: Sample,
    frame: gpd.GeoDataFrame,
    labeled: Edition,
    pieces: Edition,
    *,
    is_added: Mask,
    noise: float,
) -> None:
    """Say where pieces are sampled in other groups than those with which they are `labeled`."""
    units = "units" if sample.units == "count" else sample.units
    differs = labeled.group != pieces.group
    if dimension_of(sample.units) == 1:  # a short line may have been taken for its neighbor
        differs &= is_added | (pieces.raw_measure > noise)
    names = [name for name in (sample.design.stratum, sample.design.category) if name]
    roles = " and ".join(role for role in (col.STRATUM, col.CATEGORY) if role in sample.extent)
    if (moved := differs & ~is_added).any():
        warn(
            f"The new edition gives {pieces.measure[moved].sum():,.4g} {units} another value of "
            f"{' or '.join(map(repr, names))}. Their sites keep the {roles} in which they were "
            "drawn, and so their weights. To estimate by the new values, use the frame's own "
            f"column, and not the sites' {roles}."
        )
    if (unknown := differs & is_added).any():
        rows = frame.iloc[pieces.row[unknown]]
        labels = map(" / ".join, zip(*(group_labels(rows, name) for name in names), strict=True))
        warn(
            f"The design has no density for {listing(dict.fromkeys(labels))}, of which the new "
            f"edition adds {pieces.measure[unknown].sum():,.4g} {units}. Each part is sampled with "
            f"the {roles} nearest to it. To leave them out, use {setting('where', ...)}."
        )


def changes_table(
    sample: Sample, old: Edition, pieces: Edition, match: Match, added: pd.DataFrame
) -> pd.DataFrame:
    """Sum the extent and count the sites that each stratum kept, dropped and added.

    What is kept is measured on the new edition, and what is dropped on the old.
    """
    stratum, of_row, names = stratum_codes(sample)

    def sums(code: Ints, values: Floats | Mask) -> Floats:
        return np.bincount(code, values, len(names)).astype(float)

    is_kept, base = match.site_piece >= 0, is_base(sample.sites)
    of_added = pd.Index(names).get_indexer(group_labels(added, col.STRATUM))
    extents = {
        "before": sums(of_row[old.group], old.measure),
        "kept": sums(of_row[pieces.group], pieces.measure * (match.twin >= 0)),
        "dropped": sums(of_row[old.group], old.measure - match.kept).round(6).clip(0) + 0.0,
        "added": sums(of_row[pieces.group], pieces.measure * (match.twin < 0)),
    }
    counts = {
        "base_kept": sums(stratum, base & is_kept),
        "base_retired": sums(stratum, base & ~is_kept),
        "base_added": sums(of_added, is_base(added)),
        "over_retired": sums(stratum, ~base & ~is_kept),
        "over_added": sums(of_added, ~is_base(added)),
    }
    table = pd.DataFrame(extents | {name: each.astype(np.int64) for name, each in counts.items()})
    if sample.design.stratum:
        table.insert(0, col.STRATUM, names)
    return table
