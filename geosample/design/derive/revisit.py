"""Pick the sites of an earlier survey that a new one revisits, so that its weights hold.

The old sites are thinned until their density is a fixed multiple of the new design's in each
stratum. Each then displaces a new site, and so the two kinds together have the design's density.
"""

from __future__ import annotations

import geopandas as gpd
import numpy as np

from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.keyed_random import uniform
from geosample._core.option_checks import finite
from geosample.design.derive.earlier_survey import (
    EarlierSurvey,
    check_same_resource,
    inherited_doubt,
)
from geosample.design.derive.legacy_checks import check_outcomes
from geosample.design.prepare.earlier_sites import EarlierSites
from geosample.design.prepare.legacy_input import Legacy, as_table
from geosample.design.sample import Sample
from geosample.design.selection.line import Line, Places
from geosample.design.selection.raster_line import line_of
from geosample.design.selection.request import Request
from geosample.design.selection.whole_frame import in_order_of_use
from geosample.errors import DesignError, counted, listing, setting

_WHOLE_LIST = "Give the earlier survey's record, or its whole site list with the design weights."


def check_share(revisit: object, old_sites: object) -> float:
    """Return the share of the new sites that are to be revisits."""
    name = setting("revisit")
    if old_sites is None:
        raise DesignError(f"{name} needs the earlier survey. Give it as {setting('legacy', ...)}.")
    if not 0 < (share := finite("revisit", revisit)) <= 1:
        raise DesignError(f"{name} is {revisit!r}. Give a share above 0 and up to 1, such as 0.5.")
    return share


def choose_revisits(
    old_sites: object, record: Sample | None, share: float, request: Request, fresh: Places
) -> tuple[Legacy, list[str]]:
    """Return the sites to revisit, and notes. `fresh` is the base of a draw with no revisits."""
    survey = _usable_survey(as_table(old_sites), record, line_of(request.plan()))
    coverage = survey.coverage()
    weights, total = survey.weights(survey.extents() * (1 if coverage is None else coverage[1]))
    if not (total.fits or (survey.is_whole_record and coverage is not None)):
        raise DesignError(
            f"By their column {survey.table.weight_column!r}, the earlier survey's sites {total}. "
            f"{_WHOLE_LIST} It must hold the sites that were non-target or denied, at the places "
            f"where they were drawn. If its weights are in other units, set {setting('units')}. If "
            "the frame has grown, make the new part a stratum of its own."
        )
    held = None if coverage is None else survey.within_old_frame(fresh.xy)
    spared = np.zeros(len(fresh), dtype=bool) if held is None else ~held
    base = request.allocation.base
    gives_way = ~spared & ~(request.allocation.discrete & (fresh.density >= 1))
    room = np.bincount(fresh.stratum, gives_way, len(base)).astype(float)
    wanted = share * base.astype(float)
    chance = _chances(survey, weights, wanted=wanted, room=room)
    kept = _systematic(survey.places, chance, request)
    places = survey.places[kept]
    kept = kept[in_order_of_use(survey.line.plan, places.stratum, [places.fraction])[0]]
    legacy = Legacy(
        names=tuple(survey.names[kept].tolist()),
        xy=tuple((x, y) for x, y in survey.xy[kept].tolist()),
        spared=tuple(np.flatnonzero(spared).tolist()),
        revisit=share,
        checked=not inherited_doubt(survey.table, record),
    )
    return legacy, _notes(survey, kept, expected=float(chance.sum()), wanted=float(wanted.sum()))


def _usable_survey(sites: gpd.GeoDataFrame, record: Sample | None, line: Line) -> EarlierSurvey:
    """Refuse a table that is not known to be a probability sample of single sites."""
    table = EarlierSites.of(sites, line.plan.prepared.batches.columns)
    name, used = setting("revisit"), table.reached
    if table.weight is None or np.isnan(table.weight[used]).any():
        raise DesignError(
            f"{name} needs the probability with which each earlier site was drawn, in a column "
            f"design_wt, incl_prob, wgt, ip or weight that is above 0 at every site. {_WHOLE_LIST}"
        )
    if table.has_clusters:
        raise DesignError(
            f"{name} needs sites that were drawn one by one, and these come in clusters. Survey "
            "the earlier sample again as it is, or draw a new one."
        )
    check_same_resource(record, line)
    check_outcomes(table, _WHOLE_LIST)
    survey = EarlierSurvey.of(sites, table, used, line, record)
    if not survey.on_frame.any():
        raise DesignError(
            "No site of the earlier survey lies on the part of the frame that this design "
            "samples. Check the file and its CRS."
        )
    return survey


def _chances(survey: EarlierSurvey, weights: Floats, *, wanted: Floats, room: Floats) -> Floats:
    """Return each old site's chance to be revisited.

    A site of old weight ``w`` and new density ``d`` has the chance ``c w d``, which leaves the
    density ``c d``. In each stratum, ``c = min(m / sum(w d), 1 / max(w d))``: that gives the ``m``
    sites that are wanted and have room, unless some chance would pass 1. A unit that the new design
    is sure to take is always a revisit. The rule is derived here.
    """
    stratum, count = survey.places.stratum, len(wanted)
    certain = survey.certain & survey.on_frame
    fit = weights * survey.places.density * (survey.on_frame & ~certain)
    wanted = np.clip(wanted - np.bincount(stratum, certain, count), 0, room)
    largest = np.zeros(count)
    np.maximum.at(largest, stratum, fit)
    divisor = np.maximum(np.bincount(stratum, fit, count), wanted * largest)
    scale = np.divide(wanted, divisor, out=np.zeros(count), where=divisor > 0)
    return np.where(certain, 1, fit * scale[stratum])


def _systematic(places: Places, chance: Floats, request: Request) -> Ints:
    """Keep each site with its chance, by unit steps along its stratum's line (Stevens 2002, 3)."""
    kept: Mask = chance >= 1 - 1e-9
    starts = uniform(request.keys("revisit"), 0)
    for stratum in np.unique(places.stratum).tolist():
        sites = np.flatnonzero((places.stratum == stratum) & ~kept)
        sites = sites[np.lexsort((*places.xy[sites].T, places.fraction[sites]))]
        passed = np.floor(starts[stratum] + np.cumsum(chance[sites]).round(9))
        kept[sites] = np.diff(passed, prepend=0) > 0
    return np.flatnonzero(kept)


def _notes(survey: EarlierSurvey, kept: Ints, *, expected: float, wanted: float) -> list[str]:
    table, notes = survey.table, inherited_doubt(survey.table, survey.record)
    if not survey.on_frame.all():
        gone = survey.names[~survey.on_frame]
        notes.append(
            f"The frame that this design samples does not hold {counted(len(gone), 'earlier site')}"
            f" ({listing(gone)}), to within {survey.tolerance:,.0f} m. None of those is revisited. "
            "If one was only moved by a crew, put it back where it was drawn, and draw again."
        )
    if expected < wanted - 1:
        notes.append(
            f"{setting('revisit')} asks for {wanted:,.0f} sites, but only {len(kept):,} fit this "
            "design, because the earlier survey had too few in some part of the frame. New sites "
            "make up the rest. A design more like the earlier one would allow more."
        )
    if failed := int(table.failed[survey.used][kept].sum()):
        notes.append(
            f"The revisits include {counted(failed, 'site')} that the earlier survey found to be "
            "non-target or could not sample. Keep those on the list and give each a new status, "
            "or the estimates will be biased."
        )
    return notes
