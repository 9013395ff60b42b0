"""The frame of a sample that has moved to a new edition, and the sites that are drawn on it.

That frame is cut where its history differs, and each piece says how it is sampled. A piece keeps
the stratum and the category in which it was first sampled, whatever the frame's own columns now
say: those of a design are not facts of the ground, but the groups within which sites were drawn.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, ranks
from geosample._core.keyed_random import derive_key
from geosample.design.derive.amendments import base_counts, with_weights
from geosample.design.derive.densities import Densities
from geosample.design.derive.edition_parts import Edition
from geosample.design.derive.new_sites import NewSites, draw_on, panels_for
from geosample.design.derive.subset import group_labels, next_ids, stratum_codes
from geosample.design.methods import method_of
from geosample.design.prepare.allocation import counts_by_label
from geosample.design.prepare.totals import Prepared, prepare
from geosample.design.sample import Sample
from geosample.design.selection.legacy_matching import nearest_shapes
from geosample.design.selection.replacements import apportionment_order
from geosample.design.selection.whole_frame import all_elements
from geosample.design.site_table import appended, free_names
from geosample.design.spec.design import Design, check_limit, total
from geosample.design.spec.setting_checks import counts
from geosample.errors import DesignError, FrameError, listing, raise_any, setting
from geosample.frame.batches import Batches
from geosample.frame.check import SHAPES
from geosample.frame.crs import lon_lat
from geosample.frame.ruler import Ruler
from geosample.units import dimension_of, unit_for

#: The frame's columns for the groups in which each piece is sampled, and for its density.
DRAWN = {col.STRATUM: "drawn_stratum", col.CATEGORY: "drawn_category"}
DENSITY = "site_density"
OWN_COLUMNS = (*DRAWN.values(), DENSITY, col.FIRST_EDITION, col.LENGTH_ADJ)


def read_edition(sample: Sample, frame: gpd.GeoDataFrame) -> tuple[Edition, Prepared]:
    """Measure a frame in the sample's CRS by the design's columns. It has no densities yet."""
    design = sample.design
    roles = {role: getattr(design, role) for role in ("stratum", "category", "size")}
    prepared = prepare(Batches(frame), Design(1, discrete=design.discrete, **roles))
    dimension = prepared.reading.dimension
    if dimension != dimension_of(sample.units):
        raise FrameError(
            f"The frame has {SHAPES[prepared.reading.shape]}s, which cannot be measured in the "
            f"sample's units ({sample.units}). Check the file."
        )
    elements, group = all_elements(prepared)
    labels = np.array(list(prepared.groups), dtype=object)[group].T
    edition = Edition(
        shape=shapely.force_2d(np.asarray(elements.original)),
        anchor=elements.anchor,
        row=elements.row,
        group=_rows_of(sample, *labels),
        measure=elements.measure / unit_for(dimension, sample.units)[1],
        raw_measure=elements.measure,
        size=elements.size,
        density=np.zeros(len(group)),
        first_edition=np.ones(len(group), dtype=np.int64),
        length_adj=np.ones(len(group)),
    )
    return edition, prepared


def edition_in_service(sample: Sample, frame: gpd.GeoDataFrame) -> tuple[Edition, Ruler]:
    """Read the frame that a sample is on, with the density that its base sites now have."""
    edition, prepared = read_edition(sample, frame)
    if table_history.editions(sample.sites):
        if lost := [name for name in OWN_COLUMNS[2:] if name not in frame]:
            raise FrameError(f"The record's frame has lost {listing(lost)}. Restore a copy.")
        pieces = frame.iloc[edition.row]
        edition = replace(
            edition,
            group=_rows_of(sample, *(group_labels(pieces, name) for name in DRAWN.values())),
            density=pieces[DENSITY].to_numpy(dtype=float),
            first_edition=pieces[col.FIRST_EDITION].to_numpy(dtype=np.int64),
            length_adj=pieces[col.LENGTH_ADJ].to_numpy(dtype=float),
        )
    _check_extents(sample, edition)
    if not table_history.editions(sample.sites):
        unit = unit_for(prepared.reading.dimension, sample.units)[1]
        edition = replace(edition, density=Densities.of(sample._after(0), frame).density * unit)
    # A budget scales all densities of a group alike, but for the units that are sure to be drawn.
    sure = (edition.density >= 1 - 1e-9) & (sample.units == "count")
    planned, group = sample.extent["n"].to_numpy(), edition.group
    mass = np.bincount(group, edition.density * edition.measure * ~sure, len(planned))
    scale = (planned - np.bincount(group, sure, len(planned))) / np.where(mass > 0, mass, 1)
    density = np.where(sure, 1, edition.density * scale[group])
    return replace(edition, density=density), prepared.reading.ruler


def _check_extents(sample: Sample, edition: Edition) -> None:
    known, unlisted = sample.extent["extent"].to_numpy(), len(sample._provenance.legacy.unlisted)
    found = np.bincount(edition.group + 1, edition.measure, len(known) + 1)
    if found[0] or not np.allclose(found[1:], known, rtol=5e-3, atol=unlisted + known.sum() / 1e6):
        raise FrameError(
            f"The old frame is not the one that the sample is on: it has {found.sum():,.6g} "
            f"{sample.units} against {known.sum():,.6g}, or other strata or categories. Give the "
            f"frame of the draw as {setting('old_frame', ...)}."
        )


def _rows_of(sample: Sample, strata: np.ndarray, categories: np.ndarray) -> Ints:
    """Return the row of the sample's extents that has some labels, or -1."""
    known = pd.MultiIndex.from_arrays([group_labels(sample.extent, role) for role in DRAWN])
    return np.asarray(known.get_indexer(pd.MultiIndex.from_arrays([strata, categories])), np.int64)


def elements_under(sample: Sample, frame: gpd.GeoDataFrame, units: Edition, ruler: Ruler) -> Ints:
    """Return the unit of a list at which each site lies, or -1. Labels part any at one place."""
    xy = sample.sites.geometry.get_coordinates().to_numpy()
    site, unit, _, gap = nearest_shapes(units.shape, xy, ruler)
    named = pd.Series(frame.index.to_flat_index()[units.row[unit]]).astype(str).to_numpy()
    own = np.asarray(sample.sites.get(col.FRAME_ID, pd.Series([""] * len(xy))).astype(str))
    order = np.lexsort((gap, named != own[site]))[::-1]
    order = order[gap[order] <= 250]
    found = np.full(len(xy), -1)
    found[site[order]] = unit[order]  # the best is written last
    return found


def frame_values(frame: gpd.GeoDataFrame, rows: Ints) -> pd.DataFrame:
    """Return what a site takes from its piece of the frame, under the names of the site table."""
    pieces = pd.DataFrame(frame.drop(columns=frame.active_geometry_name)).iloc[rows]
    table = pieces.drop(columns=list(OWN_COLUMNS), errors="ignore")
    # A column with the name of its role is shown apart only where it differs from that role.
    for role, drawn in DRAWN.items():
        for name in [name for name in table if str(name).lower() == role and drawn in frame]:
            if (group_labels(frame, name) == group_labels(frame, drawn)).all():
                table = table.drop(columns=name)
    table = table.rename(columns=free_names(table.columns))
    return table.assign(**{col.FRAME_ID: pieces.index.to_flat_index()}).reset_index(drop=True)


def site_rows(
    sample: Sample,
    frame: gpd.GeoDataFrame,
    new: NewSites,
    *,
    density: Floats,
    seed: int,
    edition: int,
) -> gpd.GeoDataFrame:
    """Label and weight new sites on the rows `new.piece` of an edition's frame."""
    pieces, crs = frame.iloc[new.piece], sample.sites.crs
    table = frame_values(frame, new.piece)
    table[col.SITE_ID] = next_ids(sample, len(new), edition=edition)
    table[col.SITE_USE] = np.where(new.turn < 1, col.BASE, col.OVER)
    for role, drawn in DRAWN.items():
        if drawn in frame:
            table[role] = pieces[drawn].array
    if col.PANEL in sample.sites:
        table[col.PANEL] = panels_for(new, base_counts(sample), seed)
    if col.DRAWN_BY in sample.sites:
        table[col.DRAWN_BY] = method_of(sample.design).name
    for name in (col.FIRST_EDITION, col.LENGTH_ADJ):
        table[name] = pieces[name].array
    table[col.GRTS_ORDER], table[col.USE_ORDER] = new.fraction, 0
    table[col.LON], table[col.LAT] = lon_lat(new.xy, crs)
    if col.KEPT_PROB in sample.sites:
        table[col.KEPT_PROB] = sample.sites[col.KEPT_PROB].max()
    sites = gpd.GeoDataFrame(table, geometry=shapely.points(new.xy), crs=crs)
    return with_weights(sites, 1 / density)


def with_replacements(sample: Sample, over: int | Mapping[Any, int]) -> Sample:
    """Append a round of replacements, drawn on the whole of the sample's own edition.

    The round is independent of the earlier sites, and has the densities that they have.
    """
    if (frame := sample.frame) is None:
        raise FrameError(
            "The sample is on a new edition of its frame, which this record does not hold. Extend "
            "the record that update-frame wrote."
        )
    edition, ruler = edition_in_service(sample, frame)
    stratum, of_row, names = stratum_codes(sample)
    wanted = _wanted(sample, counts("over", over), names)
    density = edition.density.copy()
    if sample.units == "count":
        used = elements_under(sample, frame, edition, ruler)
        density[used[used >= 0]] = 0
    expected = np.bincount(of_row[edition.group], density * edition.measure, len(names))
    passes = np.where((wanted > 0) & (expected > 0), wanted / np.maximum(expected, 1e-9), 0)
    until = np.ceil(passes * (4 if sample.units == "count" else 1) + (passes > 0)).clip(0, 1000)
    number = len(table_history.editions(sample.sites)) + 1
    seed = int(derive_key(sample._seed_and_grid()[0], *next_ids(sample, 1, edition=number)))
    new = draw_on(
        sample,
        edition.shape,
        stratum=of_row[edition.group],
        density=density,
        until=until,
        seed=seed,
    )
    new = new[ranks(new.stratum) < wanted[new.stratum]]
    if (short := np.bincount(new.stratum, minlength=len(names)) < wanted).any():
        where = listing(np.array(names)[short]) if names[0] else "The frame"
        raise DesignError(f"{where} has too few units left. Lower {setting('over')}.")
    on_rows = replace(new, piece=edition.row[new.piece], turn=new.turn + 1)
    sites = site_rows(sample, frame, on_rows, density=density[new.piece], seed=seed, edition=number)
    last = sample.sites[col.USE_ORDER].groupby(stratum).max().to_numpy()
    sites[col.USE_ORDER] = last[new.stratum] + ranks(new.stratum) + 1
    if col.COUNT_ADJ in sample.sites:
        factors = sample.sites[col.COUNT_ADJ].groupby(stratum).last().to_numpy()
        sites[col.COUNT_ADJ] = factors[new.stratum]
    longer = appended(sample.sites, sites)
    design = replace(sample.design, over=int((longer[col.SITE_USE] == col.OVER).sum()))
    return replace(sample._with_sites(longer), design=design)


def _wanted(sample: Sample, over: int | Mapping[Any, int], names: list[str]) -> Ints:
    """Return the new sites of each stratum. One number is shared as the base is."""
    base, problems = base_counts(sample).sum(axis=1), []
    if not total(over):
        problems.append(f"{setting('over')} asks for no replacements. Give a count of 1 or more.")
    check_limit(sample.design, total(sample.design.over) + total(over), problems)
    raise_any(DesignError, problems)
    if not isinstance(over, Mapping):
        turns = apportionment_order(np.maximum(base, 1), np.zeros_like(base), over * (base > 0))
        return np.bincount(turns[:over], minlength=len(names))
    given = counts_by_label(
        over, names, problems, name=setting("over"), role="stratum", complete=False
    )
    wanted = np.array([given.get(name, 0) for name in names], dtype=np.int64)
    if (stuck := (wanted > 0) & (base == 0)).any():
        problems.append(f"There is no base site to replace in {listing(np.array(names)[stuck])}.")
    raise_any(DesignError, problems)
    return wanted
