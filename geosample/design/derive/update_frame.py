"""Move a sample to a new edition of its frame.

The old sites are a sample of the part that both editions have. The added part gets an independent
one at the same densities, and the two are merged in their order of use within the design's own
strata. Where a line is now ``s`` times as long, each of its sites stands for ``s`` times as much.
The number of sites is then random, for which ``count_adj`` allows. That is derived here.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, replace

import geopandas as gpd
import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from geosample._core import site_schema as col
from geosample._core import table_history
from geosample._core.arrays import Floats, Ints, Mask, ranks
from geosample._core.keyed_random import derive_key
from geosample._core.known_sites import site_marks
from geosample.design.derive.add_frame import fixed_options, with_piece_column
from geosample.design.derive.amendments import (
    amended,
    base_counts,
    checked_start,
    from_words,
    in_order,
    panel_codes,
    with_column,
    with_weights,
)
from geosample.design.derive.edition_frame import (
    DENSITY,
    DRAWN,
    OWN_COLUMNS,
    edition_in_service,
    elements_under,
    frame_values,
    read_edition,
    site_rows,
)
from geosample.design.derive.edition_lines import match_lines
from geosample.design.derive.edition_notes import changes_table, check_overlap, note_labels
from geosample.design.derive.edition_parts import Edition, Match, match_polygons, match_units
from geosample.design.derive.new_sites import draw_on
from geosample.design.derive.subset import (
    group_labels,
    is_base,
    stratum_codes,
    warn_of_thin_strata,
    with_count_factor,
)
from geosample.design.methods import method_of
from geosample.design.prepare.stream_inputs import with_computed
from geosample.design.sample import Sample
from geosample.design.site_table import appended
from geosample.errors import DesignError, counted, setting, warn
from geosample.frame.batches import Batches
from geosample.frame.ruler import Ruler
from geosample.units import dimension_of

#: The meters within which two drawings are of one line or point.
TOLERANCE = 50.0
#: The base sites that a stratum keeps in each panel, and the most panels that a table can name.
_FEWEST, _MOST_KNOWN = 2, 100


@dataclass(frozen=True)
class Update:
    """A sample on a new edition, and what that changed in each stratum."""

    sample: Sample
    changes: pd.DataFrame
    retired: pd.DataFrame


def update_frame(
    sample: Sample,
    frame: gpd.GeoDataFrame,
    old_frame: gpd.GeoDataFrame,
    *,
    from_period: object,
    tolerance: float,
) -> Update:
    """Keep the sites that the new edition has, retire the others, and sample what it adds."""
    start = checked_start(sample, from_period, "update_frame")
    if options := fixed_options(sample.design):
        by = "" if method_of(sample.design).takes_legacy else "by the method hilbert or grts, "
        raise DesignError(
            f"A design with {options[0]} cannot move to a new edition of its frame. Draw anew from "
            f"that, {by}with {setting('legacy', ...)} and {setting('revisit', 1)}."
        )
    frame = _as_the_design_reads(sample, frame)
    old, ruler = edition_in_service(sample, _as_the_design_reads(sample, old_frame, is_new=False))
    whole, prepared = read_edition(sample, frame)
    planned = np.append(sample.extent["n"].to_numpy(), 1)
    old, new = old[old.density > 0], whole[planned[whole.group] > 0]
    match = _match(sample, old_frame, old, new, ruler, tolerance)
    check_overlap(sample, old, match, tolerance)
    pieces = _pieces(sample, old, new, match, ruler)
    note_labels(sample, frame, new[match.element], pieces, is_added=match.twin < 0, noise=tolerance)
    for note in prepared.notes:
        if note not in sample.notes and note != prepared.reading.ruler.describe():
            warn(note)

    every = Edition.join([pieces, whole[planned[whole.group] == 0]])
    cut = _frame_of(sample, frame, every)
    sites, is_new = _sites(sample, cut, pieces, match)
    extent = _extents(sample, every)
    retired = sample.sites[match.site_piece < 0]
    changes = changes_table(sample, old, pieces, match, sites[is_new])
    step = _step(sample, changes, start)
    sites = table_history.with_editions(sites, _editions(sample, retired))
    moved = amended(sample, sites, extent, start=start, step=step, is_edition=True)
    moved = with_count_factor(moved)
    moved = replace(
        moved,
        sites=with_weights(moved.sites, moved.sites[col.DESIGN_WT].to_numpy()),
        frame=cut.sort_index(kind="stable"),
        _provenance=replace(moved._provenance, fingerprint=prepared.fingerprint),
    )
    warn_of_thin_strata(moved)
    return Update(moved, changes, retired)


def _as_the_design_reads(
    sample: Sample, frame: gpd.GeoDataFrame, *, is_new: bool = True
) -> gpd.GeoDataFrame:
    """Bring a frame to the sample's CRS, with any columns that the design computes."""
    Batches(frame)
    if is_new:
        frame = with_piece_column(sample, frame.drop(columns=list(OWN_COLUMNS), errors="ignore"))
    frame = with_computed(frame, sample.design)
    return frame if frame.crs is None else frame.to_crs(sample.sites.crs)


def _match(
    sample: Sample,
    old_frame: gpd.GeoDataFrame,
    old: Edition,
    new: Edition,
    ruler: Ruler,
    tolerance: float,
) -> Match:
    xy, dimension = sample.sites.geometry.get_coordinates().to_numpy(), dimension_of(sample.units)
    if not len(new):
        return Match.of_nothing(old, new, len(xy))
    if dimension == 0:
        under = elements_under(sample, old_frame, old, ruler)
        return match_units(old, new, under, ruler, tolerance)
    if dimension == 1:
        return match_lines(old, new, xy, ruler, tolerance)
    return match_polygons(old, new, xy, ruler)


def _pieces(sample: Sample, old: Edition, new: Edition, match: Match, ruler: Ruler) -> Edition:
    """Give each piece its group and density: those of its twin, or else those of the design."""
    pieces, is_added = new[match.element], match.twin < 0
    groups = len(sample.extent)
    # The rate of a group is its density for a size of 1. A unit that is certain does not show it.
    shows = (old.density < 1 - 1e-9) | (sample.units != "count")
    mass = np.bincount(old.group, old.density * old.measure * shows, groups)
    sized = np.bincount(old.group, old.size * old.measure / old.length_adj * shows, groups)
    rate = np.where(sized > 0, mass / np.where(sized > 0, sized, 1), np.inf)
    group = np.where(is_added, pieces.group, old.group[match.twin])
    if (unknown := group < 0).any():
        group[unknown] = _nearest_groups(old, pieces.anchor[unknown], ruler)
    density = rate[group] * pieces.size
    density = np.minimum(density, 1) if sample.units == "count" else density
    edition = len(table_history.editions(sample.sites)) + 2
    return replace(
        pieces,
        shape=match.shape,
        group=group,
        measure=match.measure,
        raw_measure=match.measure * pieces.raw_measure / pieces.measure,
        density=np.where(is_added, density, match.density),
        first_edition=np.where(is_added, edition, old.first_edition[match.twin]),
        length_adj=match.measure / np.where(is_added, match.measure, match.drawn_measure),
    )


def _nearest_groups(old: Edition, xy: Floats, ruler: Ruler) -> Ints:
    return np.asarray(old.group[KDTree(ruler.to_space(old.anchor)).query(ruler.to_space(xy))[1]])


def _frame_of(sample: Sample, frame: gpd.GeoDataFrame, pieces: Edition) -> gpd.GeoDataFrame:
    """Return the new edition with a row for each piece, which says how it is sampled."""
    cut = frame.iloc[pieces.row].copy()
    if sample.units != "count":
        cut[cut.active_geometry_name] = gpd.array.from_shapely(pieces.shape, crs=cut.crs)
    for role, drawn in DRAWN.items():
        if role in sample.extent:
            cut[drawn] = sample.extent[role].array[pieces.group]
    own = {col.FIRST_EDITION: pieces.first_edition, col.LENGTH_ADJ: pieces.length_adj}
    return cut.assign(**{DENSITY: pieces.density}, **own)


def _extents(sample: Sample, pieces: Edition) -> pd.DataFrame:
    extent, expected = (
        np.bincount(pieces.group, each, len(sample.extent))
        for each in (pieces.measure, pieces.measure * pieces.density)
    )
    table = sample.extent.assign(extent=extent, n=expected)
    return table[extent > 0].reset_index(drop=True)


def _sites(
    sample: Sample, frame: gpd.GeoDataFrame, pieces: Edition, match: Match
) -> tuple[gpd.GeoDataFrame, Mask]:
    """Merge the kept sites with new ones in their order of use, and mark the new."""
    stratum, of_row, names = stratum_codes(sample)
    base = base_counts(sample).sum(axis=1)
    seed = int(derive_key(sample._seed_and_grid()[0], "edition", len(sample._provenance.steps)))
    new = draw_on(
        sample,
        pieces.shape,
        stratum=of_row[pieces.group],
        density=pieces.density * (match.twin < 0),
        until=np.bincount(stratum, minlength=len(names)) / np.where(base > 0, base, np.inf),
        seed=seed,
    )
    new = new[np.lexsort((new.turn, new.stratum, new.turn >= 1))]
    is_kept = match.site_piece >= 0
    sites = _kept_sites(sample, frame, match)
    if len(new):
        density, edition = pieces.density[new.piece], int(pieces.first_edition.max())
        added = site_rows(sample, frame, new, density=density, seed=seed, edition=edition)
        sites = appended(sites, added)
    old_turn = (sample.sites[col.USE_ORDER].to_numpy() - 0.5) / np.maximum(base, 1)[stratum]
    sites = in_order(sites, np.append(old_turn[is_kept], new.turn))
    # The first replacements are as good a sample as the base, where that is left too small.
    cell = np.append(stratum[is_kept], new.stratum), panel_codes(sites)
    place = sites[col.USE_ORDER].groupby(list(cell)).rank().to_numpy()
    first = place <= np.minimum(base_counts(sample), _FEWEST)[cell]
    sites[col.SITE_USE] = sites[col.SITE_USE].where(is_base(sites) | ~first, col.BASE)
    sites = in_order(sites, sites[col.USE_ORDER].to_numpy())
    if dimension_of(sample.units) != 1:
        sites = sites.drop(columns=col.LENGTH_ADJ)
    return sites, np.arange(len(sites)) >= is_kept.sum()


def _kept_sites(sample: Sample, frame: gpd.GeoDataFrame, match: Match) -> gpd.GeoDataFrame:
    """Return the sites that stay, with their new weights and the new edition's attributes."""
    is_kept = match.site_piece >= 0
    sites, stretch = sample.sites[is_kept].reset_index(drop=True), match.site_stretch[is_kept]
    stretch = np.where(np.abs(stretch - 1) < 1e-7, 1, stretch)
    sites = with_column(sites, col.LENGTH_ADJ, stretch * sites.get(col.LENGTH_ADJ, 1))
    sites = with_column(sites, col.FIRST_EDITION, sites.get(col.FIRST_EDITION, 1))
    sites = with_weights(sites, sites[col.DESIGN_WT].to_numpy() * stretch)
    values, known = (
        frame_values(frame, match.site_piece[is_kept]),
        table_history.frame_columns(sites),
    )
    # A result is never written over by a column of the frame that has its name.
    names = [name for name in values if name in (*known, col.FRAME_ID) or name not in sites]
    for name in names:
        if name in sites:
            sites[name] = values[name]
        else:
            sites.insert(sites.columns.get_loc(sites.active_geometry_name), name, values[name])
    carried = [str(name) for name in names if name != col.FRAME_ID]
    return table_history.with_frame_columns(sites, [*known, *carried])


def _editions(sample: Sample, retired: pd.DataFrame) -> list[dict[str, object]]:
    """Add this edition to those that the sites remember."""
    sites = sample.sites.sort_values(col.USE_ORDER, kind="stable")
    firsts = sites[ranks(panel_codes(sites)) == 0].iloc[:_MOST_KNOWN]
    entry = {
        "amendment": len(sample._provenance.amendments) + 1,
        "retired": list(group_labels(retired, col.SITE_ID)),
        "known": site_marks(firsts),
        "later": [
            name for name in group_labels(sites, col.SITE_ID) if re.search(col.LATER_ID, name)
        ],
    }
    return [*table_history.editions(sample.sites), entry]


def _step(sample: Sample, changes: pd.DataFrame, start: int | str | None) -> str:
    units, sums = (
        "units" if sample.units == "count" else sample.units,
        changes.sum(numeric_only=True),
    )
    return (
        f"{from_words(start)}, the survey was moved to a new edition of its frame, which kept "
        f"{sums['kept']:,.6g} {units}, dropped {sums['dropped']:,.6g} and added "
        f"{sums['added']:,.6g}. That retired {counted(int(sums['base_retired']), 'base site')} and "
        f"added {int(sums['base_added']):,}."
    )
