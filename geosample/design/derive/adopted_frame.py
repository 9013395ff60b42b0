"""Hold an adopted design against its frame: find its columns there, and its units."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real

import geopandas as gpd
import numpy as np

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Ints, Mask
from geosample._core.columns import name_rows
from geosample.design.derive.adopted import adoption_of, with_adoption, with_degrees
from geosample.design.derive.recovered_densities import MOST, NOTED, Fit, fitted
from geosample.design.derive.subset import group_labels, is_base
from geosample.design.prepare.totals import Prepared, prepare
from geosample.design.sample import Sample
from geosample.design.selection.legacy_matching import nearest_shapes
from geosample.design.selection.whole_frame import all_elements
from geosample.design.site_table import extent_table
from geosample.design.spec.design import Design
from geosample.errors import FrameError, listing, plain, setting, warn
from geosample.frame.batches import Batches
from geosample.frame.labels import encode, find_label
from geosample.frame.points import coordinates
from geosample.units import dimension_of, unit_for

#: Meters within which a site lies on the frame, and within which it is surely that unit of a list.
_ON_FRAME, _ON_UNIT = 100.0, 10.0
#: The units among which the frame chooses, by dimension. No two are within 60% of each other.
_LIKELY_UNITS = (("count",), ("m", "km", "mi", "ft"), ("m2", "km2", "ha", "acre", "mi2", "ft2"))


def with_checked_frame(sample: Sample, frame: gpd.GeoDataFrame) -> tuple[Sample, Fit]:
    """Return the sample with the frame's own extents and columns, and the units that it shows."""
    sample = _located(sample, frame)
    frame = frame.to_crs(sample.sites.crs)
    fit, units = _with_units(sample, frame)
    prepared = replace(fit.prepared, units=units, unit_size=unit_for(dimension_of(units), units)[1])
    extent = extent_table(prepared, fit.design, fit.expected_in_groups(units))
    for role in {col.STRATUM, col.CATEGORY} & set(extent):  # as the sites spell them
        spelled = dict(zip(group_labels(extent, role)[fit.group], sample.sites[role], strict=True))
        extent[role] = [
            spelled.get(*pair)
            for pair in zip(group_labels(extent, role), extent[role], strict=True)
        ]
    notes = [note for note in _notes(sample, fit, units) if plain(note) not in sample.notes]
    for note in notes:
        warn(note)
    roles = {
        name: getattr(fit.design, name) for name in ("stratum", "category", "size", "discrete")
    }
    checked = replace(
        sample,
        sites=_with_frame_columns(sample.sites, fit),
        design=replace(sample.design, **roles),
        extent=extent,
        units=units,
        notes=(*sample.notes, *map(plain, notes)),
        frame=frame,
    )
    return with_adoption(checked, is_measured=True), replace(fit, prepared=prepared)


def _with_frame_columns(sites: gpd.GeoDataFrame, fit: Fit) -> gpd.GeoDataFrame:
    """Remember which of the sites' columns repeat those of the frame, and so are no results."""
    on_frame, names = fit.under >= 0, table_history.frame_columns(sites)
    for name in fit.frame.columns.drop(fit.frame.active_geometry_name):
        if name in sites and name not in col.RESERVED_COLUMNS:
            pair = sites[name][on_frame], fit.frame[name].iloc[fit.under[on_frame]]
            ours, theirs = (
                [f"{value:.6g}" if isinstance(value, Real) else str(value) for value in column]
                for column in pair
            )
            if np.mean(np.array(ours) == np.array(theirs)) >= MOST:
                names.append(name)
    return table_history.with_frame_columns(sites.copy(), names)


def _located(sample: Sample, frame: gpd.GeoDataFrame) -> Sample:
    """Refuse sites that cannot be checked, and give those with no CRS that of the frame."""
    sites = sample.sites
    if sites[col.DESIGN_WT].isna().any():
        raise FrameError(
            "The sites have no weights, so they cannot be held against a frame. Name those with "
            f"{setting('weight', ...)} of adopt."
        )
    if np.isnan(coordinates(sites)).all():
        raise FrameError("The sites have no coordinates, so they cannot be found on the frame.")
    if sites.crs is not None:
        return sample
    warn(f"The sites have no CRS, and are taken to be in the frame's, {frame.crs.name!r}.")
    return sample._with_sites(with_degrees(sites.set_crs(frame.crs)))


def _with_units(sample: Sample, frame: gpd.GeoDataFrame) -> tuple[Fit, str]:
    """Fit the frame as a list and as lines or polygons, and find the one unit that agrees."""
    plain_frame = prepare(Batches(frame), Design(1))
    dimension, (under, on_unit) = plain_frame.reading.dimension, _rows_under(sample, plain_frame)
    candidates = [sample.units] if sample.units else [*_LIKELY_UNITS[dimension], "count"]
    if dimension_of(candidates[0]) not in (0, dimension):
        unit_for(dimension, candidates[0])  # which says what the frame can be measured in
    columns = {
        role: _frame_column(sample, frame, under, role) for role in (col.STRATUM, col.CATEGORY)
    }
    fits = {
        discrete: fitted(sample, frame, under, columns, on_unit=on_unit, discrete=discrete)
        for discrete in {units == "count" for units in candidates}
    }
    tried = {units: fits[units == "count"] for units in candidates}
    agreeing = [units for units, fit in tried.items() if fit.agrees(units)]
    if len(agreeing) == 1:
        return tried[agreeing[0]], agreeing[0]
    if agreeing:
        raise FrameError(
            f"The weights fit the frame in each of {listing(agreeing)}. Say which they are in with "
            f"{setting('units', ...)} of adopt."
        )
    units = min(tried, key=lambda name: abs(np.log(tried[name].agreement(name)[0])))
    extent = tried[units].extents(units).sum()
    implied = sample.sites[col.DESIGN_WT][is_base(sample.sites)].sum()
    others = "" if sample.units else ", and they fit it in no other unit"
    raise FrameError(
        f"The weights do not fit the frame. Those of the base sites sum to {implied:,.7g}, but the "
        f"frame has {extent:,.7g} {'units' if units == 'count' else units}{others}. Check that "
        f"this is the frame of the draw, with the same filter ({setting('where', ...)}), that no "
        "base site is missing, and that the weights are those of the draw."
    )


def _rows_under(sample: Sample, prepared: Prepared) -> tuple[Ints, Mask]:
    """Return the frame's row at each site, or -1, and mark the sites that are surely on it."""
    sites, elements = sample.sites, all_elements(prepared)[0]
    xy = coordinates(sites)
    known = np.flatnonzero(~np.isnan(xy[:, 0]))
    site, element, _, gap = nearest_shapes(elements.original, xy[known], prepared.reading.ruler)
    order = np.lexsort((elements.signature[element], gap))[::-1]
    order = order[gap[order] <= _ON_FRAME]
    under = np.full(len(sites), -1)
    under[known[site[order]]] = elements.row[element[order]]  # the nearest is written last
    touching = np.unique([known[site], elements.row[element]], axis=1)[0]
    on_unit = np.bincount(touching, minlength=len(sites)) == 1
    on_unit &= np.bincount(known[site], gap <= _ON_UNIT, len(sites)) > 0
    drawn = (sites[col.SITE_USE] != col.LEGACY).to_numpy() & ~np.isnan(xy[:, 0])
    if (off := drawn & (under < 0)).sum() > (1 - MOST) * drawn.sum():
        raise FrameError(
            f"The frame is more than {_ON_FRAME:g} m from {name_rows(sites, off)}. Check that it "
            "is the frame of the draw, and the CRS of both."
        )
    return under, on_unit


def _frame_column(sample: Sample, frame: gpd.GeoDataFrame, under: Ints, role: str) -> str | None:
    """Find the column of the frame that has the sites' strata or categories at their places."""
    if not getattr(sample.design, role):
        return None
    codes, names = encode(sample.sites[role])
    found: dict[str, tuple[float, tuple[int, ...]]] = {}
    for column in frame.columns.drop(frame.active_geometry_name):
        there, labels = encode(frame[column])
        place = {find_label(name, labels): code for code, name in enumerate(names)}
        if None not in place:
            as_sites = np.array([*(place.get(text, -1) for text in labels), -1])[there]
            agreeing = float(np.mean((as_sites[under] == codes)[under >= 0]))
            found[column] = agreeing, tuple(as_sites.tolist())
    best = max((agreeing for agreeing, _ in found.values()), default=0)
    if best < MOST:
        raise FrameError(
            f"No column of the frame has the {role} of the sites ({listing(names, most=5)}) at "
            f"their places. Add that column to the frame, or adopt with {setting(role, False)}."
        )
    columns = [column for column, (agreeing, _) in found.items() if agreeing == best]
    for name in (getattr(sample.design, role), adoption_of(sample).columns.get(role)):
        if name in columns:
            return str(name)
    if len({found[column][1] for column in columns}) > 1:
        raise FrameError(
            f"Each of the frame's columns {listing(columns)} has the {role} of the sites, but they "
            f"differ elsewhere. Adopt with {setting(role, ...)}, and name one of them."
        )
    return columns[0]


def _notes(sample: Sample, fit: Fit, units: str) -> list[str]:
    """Say where the frame and the sites differ, by too little to refuse them."""
    sites, prepared = sample.sites, fit.prepared
    notes = [note for note in prepared.notes if note != prepared.reading.ruler.describe()]
    if (off := (fit.under < 0) & ~fit.legacy & ~np.isnan(coordinates(sites)[:, 0])).any():
        notes.append(
            f"The frame is more than {_ON_FRAME:g} m from {name_rows(sites, off)}. Check whether "
            "it was moved, or the frame has changed since the draw."
        )
    strata = np.array(prepared.strata, dtype=object)
    if (empty := fit.counts == 0).any():
        notes.append(
            f"The frame has {listing(strata[empty])}, where the design has no site, so no estimate "
            "covers that. If it had sites there, give the whole site list."
        )
    ratio, error = fit.ratios(units)
    if (apart := np.abs(ratio - 1) > NOTED + 3 * error).any():
        shares = [
            f"{100 * value:.1f}% of {repr(name) if name else 'the frame'}"
            for name, value in zip(strata[apart], ratio[apart], strict=True)
        ]
        notes.append(
            f"The weights stand for {', '.join(shares[:10])}. If this is the frame of the draw, "
            f"scale them to it with {setting('frame_extents', 'record')} when they are adjusted."
        )
    return notes
