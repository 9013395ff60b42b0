"""Carry a sample on to a new piece of frame, under the same random function (Stevens 2002, 3.1)."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np
import pandas as pd

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import ranks
from geosample._core.keyed_random import derive_key
from geosample._core.option_checks import MOST_SITES
from geosample.design.derive.densities import Densities, covered
from geosample.design.derive.new_sites import one_pass
from geosample.design.derive.redrawn import check_not_redrawn
from geosample.design.derive.subset import (
    ADJUSTMENT_COLUMNS,
    check_sample,
    group_labels,
    is_base,
    next_ids,
    stratum_codes,
    warn_of_thin_strata,
    with_count_factor,
    with_step,
)
from geosample.design.methods import method_of
from geosample.design.prepare.legacy_input import Legacy
from geosample.design.sample import Sample
from geosample.design.selection.cell_masses import Plan
from geosample.design.selection.line import Line, Places
from geosample.design.selection.panels import with_panels
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Roles, Selected
from geosample.design.site_table import extent_table, site_table, with_history_of
from geosample.design.spec.design import Design
from geosample.errors import DesignError, FrameError, counted, raise_any, setting, warn
from geosample.frame.batches import Batches
from geosample.frame.combined import with_combined
from geosample.units import unit_for

_UNSUPPORTED = ("near", "min_distance", "reach_length", "second_phase")
#: A sample with no strata gets this column of the frame as its strata, and this first stratum.
_PIECE, _FIRST = "frame_piece", "original"
_ON_FRAME = 1e-3  # meters


def add_frame(sample: Sample, frame: gpd.GeoDataFrame, name: str) -> Sample:
    """Step along the new piece's line at the sample's own interval, and append the sites."""
    design = _checked(sample, name)
    Batches(frame)
    frame = frame if frame.crs is None else frame.to_crs(sample.sites.crs)
    frame = with_combined(with_piece_column(sample, frame), [design.stratum])
    new = Densities.of(sample, frame)
    _check_apart(sample, new)
    for column in (design.stratum, design.category, design.size):
        if column and column not in frame:
            warn(
                f"{column!r} is computed from the new piece alone. If streams of the frame flow "
                "into it, give the piece that column."
            )
    units, unit_size = unit_for(new.prepared.reading.dimension, sample.units)
    prepared = replace(new.prepared, units=units, unit_size=unit_size)
    # The order is that of the draw. The start and the panels are the piece's own.
    seed, grid = sample._seed_and_grid()
    piece_seed = int(derive_key(seed, "added", name))
    request = Request(
        prepared=prepared,
        design=design,
        seed=piece_seed,
        grid=grid,
        legacy=Legacy(),
        rounds=[],
    )
    keys = replace(request, seed=seed).keys("stratum")
    plan = Plan(
        prepared=prepared,
        allocation=new.allocation,
        grid=method_of(design).grid(request),
        keys=keys,
        spatial=True,
        depth=8,
    )
    selected = with_panels(request, _select(sample, request, plan))
    sites, _ = site_table(prepared, design, selected, Legacy())
    if sample.frame is not None:
        xy = sites.geometry.get_coordinates().to_numpy()
        _refuse_shared(int(covered(sample, xy, _ON_FRAME).sum()), "of the piece")
    check_not_redrawn(sample, new)
    for note in dict.fromkeys((*prepared.notes, *selected.notes)):
        warn(note)
    extent = extent_table(prepared, design, new.allocation.expected)
    count = counted(int(is_base(sites).sum()), "base site")
    step = f"The piece of frame {name!r} was added at the same densities, with {count}."
    joined = with_step(_joined(sample, name, sites=sites, extent=extent, frame=frame), step)
    warn_of_thin_strata(joined)
    return with_count_factor(joined)


def with_piece_column(sample: Sample, frame: gpd.GeoDataFrame) -> gpd.GeoDataFrame:
    """Give a frame the first stratum, where the only strata are pieces that were added."""
    return frame.assign(**{_PIECE: _FIRST}) if sample.design.stratum == _PIECE else frame


def fixed_options(design: Design) -> list[str]:
    """Name what keeps a design from being carried on to more frame."""
    given = [setting(option) for option in _UNSUPPORTED if getattr(design, option)]
    return given if method_of(design).can_add_frame else [*given, f"the method {design.method}"]


def _checked(sample: Sample, name: str) -> Design:
    design = check_sample(sample, "add_frame").design
    problems = [
        f"A piece of frame cannot be added to a design with {option}. Draw the piece separately, "
        "and pool the samples."
        for option in fixed_options(design)
    ]
    if not (isinstance(name, str) and name.strip()) or name == _FIRST:
        problems.append(f"{setting('name')} is {name!r}. Give a word of its own for the new piece.")
    steps = sample._provenance.steps
    if any(f"frame {name!r} was added" in step for step in steps):
        problems.append(f"The sample has a piece named {name!r} already. Give another name.")
    if other := [step for step in steps if not step.startswith("The piece of frame")]:
        problems.append(f"{other[0]} Add the frame to the original, and take that step again.")
    raise_any(DesignError, problems)
    return design


def _check_apart(sample: Sample, new: Densities) -> None:
    """Refuse a piece that repeats the frame, which would then be sampled twice."""
    xy = sample.sites.geometry.get_coordinates().to_numpy()
    _refuse_shared(int((new.at(xy, _ON_FRAME) > 0).sum()), "of the sample")


def _refuse_shared(count: int, whose: str) -> None:
    if count:
        raise FrameError(
            f"The new piece overlaps the frame: both hold {counted(count, 'site')} {whose}. "
            "Give only the features that the frame lacked, or give the whole new edition to "
            "update-frame."
        )


def _select(sample: Sample, request: Request, plan: Plan) -> Selected:
    """Take the base in one systematic pass, and replacements in proportion from later ones."""
    expected = np.bincount(plan.prepared.stratum_of, plan.allocation.expected).astype(float)
    stratum, _, names = stratum_codes(sample)
    over, base = (
        np.bincount(stratum, uses, len(names))
        for uses in (sample.sites[col.SITE_USE] == col.OVER, is_base(sample.sites))
    )
    ratio = (over / np.maximum(base, 1))[[names.index(name) for name in plan.prepared.strata]]
    if (expected * (2 + ratio)).sum() > MOST_SITES:
        raise DesignError(f"The piece would hold more than {MOST_SITES:,} sites. Check its CRS.")
    line, keys = Line(plan), request.keys("start")
    passes = [one_pass(keys, line, expected, turn) for turn in range(int(ratio.max()) + 2)]
    if not len(passes[0]):
        raise DesignError(
            f"The piece is so small that {expected.sum():.2g} sites are expected on it, and none "
            "fell there. Draw it separately, and pool the samples."
        )
    places = Places.join(passes)
    use = np.where(np.arange(len(places)) < len(passes[0]), col.BASE, col.OVER).astype(object)
    fresh = np.arange(len(places))
    if plan.allocation.discrete:  # a unit serves once
        fresh = fresh[ranks(places.piece) == 0]
    wanted = np.rint(np.bincount(passes[0].stratum, minlength=len(ratio)) * (1 + ratio))
    kept = fresh[ranks(places.stratum[fresh]) < wanted[places.stratum[fresh]]]
    return Selected(places[kept], Roles.in_turn(places.stratum[kept], use[kept]), expected, [])


def _joined(
    sample: Sample,
    name: str,
    *,
    sites: gpd.GeoDataFrame,
    extent: pd.DataFrame,
    frame: gpd.GeoDataFrame,
) -> Sample:
    """Append the piece as strata of its own, in which its sites keep their order of use."""
    design, column = sample.design, sample.design.stratum or _PIECE

    def with_strata(table: pd.DataFrame, heading: str, *, new: bool) -> pd.DataFrame:
        old = (
            group_labels(table, heading)
            if design.stratum and heading in table
            else [_FIRST] * len(table)
        )
        texts = old
        if new:
            texts = [name if text == _FIRST else f"{text} + {name}" for text in old]
        return table.assign(**{heading: pd.array(texts, dtype=pd.Series([""]).dtype)})

    def stacked(
        old: pd.DataFrame, new: pd.DataFrame, heading: str, **options: bool
    ) -> pd.DataFrame:
        return pd.concat(
            [with_strata(old, heading, new=False), with_strata(new, heading, new=True)], **options
        )

    sites = sites.assign(**{col.SITE_ID: next_ids(sample, len(sites))})
    old = sample.sites.drop(columns=ADJUSTMENT_COLUMNS, errors="ignore")
    old = old.assign(**{col.WEIGHT: old[col.DESIGN_WT] * is_base(old)})
    both = stacked(old, sites, col.STRATUM, ignore_index=True)
    both.insert(3, col.STRATUM, both.pop(col.STRATUM))
    carried = [*table_history.frame_columns(old), *table_history.frame_columns(sites)]
    both = with_history_of(old, both)
    both = table_history.with_frame_columns(both, carried)
    both = table_history.with_adjustment(both, None)
    extents = stacked(sample.extent, extent, col.STRATUM, ignore_index=True)
    extents.insert(0, col.STRATUM, extents.pop(col.STRATUM))
    whole = sample.frame
    if whole is not None:
        if frame.active_geometry_name != whole.active_geometry_name:
            frame = frame.rename_geometry(whole.active_geometry_name)
        whole = stacked(whole, frame, column)
    joined = replace(sample._with_sites(both), design=replace(design, stratum=column))
    return replace(joined, extent=extents, frame=whole)
