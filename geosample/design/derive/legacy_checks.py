"""Check that legacy sites are a sample of the new design, as their weights assume."""

from __future__ import annotations

from dataclasses import replace

import geopandas as gpd
import numpy as np

from geosample._core.arrays import Floats
from geosample.design.derive.earlier_survey import (
    UNCHECKED_WAY,
    EarlierSurvey,
    Total,
    check_same_resource,
    inherited_doubt,
)
from geosample.design.prepare.earlier_sites import EarlierSites
from geosample.design.prepare.legacy_input import UNCHECKED
from geosample.design.sample import Sample
from geosample.design.selection.raster_line import line_of
from geosample.design.selection.request import Request
from geosample.errors import DesignError, setting
from geosample.grts.grid import Grid

#: The most by which legacy sites may inflate or shrink the estimated extent of any kind of place.
_MOST_BIAS = 0.05
#: The most of a stratum's sites that legacy sites may draw away from a part that is new to it.
_MOST_SHIFT = 0.02

_VALID_WAY = (
    f"Give the earlier survey's record or its whole site list as {setting('legacy')}, and add "
    f"{setting('revisit', 0.5)}, which picks sites that fit this design."
)


def check_legacy(sites: object, record: Sample | None, request: Request) -> list[str]:
    """Refuse legacy sites that are known to bias the survey, and note what cannot be checked."""
    if not isinstance(sites, gpd.GeoDataFrame):
        return [UNCHECKED]
    table = EarlierSites.of(sites, request.prepared.batches.columns)
    check_outcomes(table, f"{_VALID_WAY} {UNCHECKED_WAY}")
    if table.weight is None or np.isnan(table.weight[table.as_legacy]).any():
        return [*_note_on_outcomes(table), UNCHECKED]

    any_seed = replace(request, seed=0, grid=Grid.cover(request.prepared.bounds, 0))
    line = line_of(any_seed.plan())  # so that no seed passes where another fails
    check_same_resource(record, line)
    survey = EarlierSurvey.of(sites, table, table.as_legacy, line, record)
    survey = replace(survey, on_frame=np.ones(len(survey.names), dtype=bool))  # all are kept
    counts = np.bincount(survey.places.stratum, minlength=len(line.plan.keys))
    share = counts / np.maximum(request.allocation.base, 1)
    weights, total = survey.weights(survey.extents())
    _check_densities(survey, weights, share)
    if (coverage := survey.coverage()) is not None:
        _check_coverage(survey, coverage[0], share)
    notes = inherited_doubt(table, record)
    if table.has_clusters:
        notes.append(
            "The legacy sites were drawn in clusters, and are now taken as single sites, which "
            "makes standard errors too small. Keep at most one site of each cluster, at random."
        )
    if (survey.is_whole_record and coverage is not None) or (total.fits and not table.has_gaps):
        return notes
    _check_total(survey, total)
    return [
        *notes,
        *_note_on_outcomes(table),
        f"By their column {table.weight_column!r}, the legacy sites {total}. They bias the "
        "estimates unless their survey covered this whole frame, and the rest of its sites were "
        f"left out by order of use, by panel or at random. {_VALID_WAY}",
    ]


def check_outcomes(table: EarlierSites, remedy: str) -> None:
    """Refuse a list from which the sites that failed were taken out."""
    may_lack_rows = table.order is None or table.has_gaps
    if table.has_gaps and table.only_target and table.panel is None:  # whole panels leave gaps too
        raise _picked_by_outcome("rows are missing from their order of use", remedy)
    none_failed = table.only_sampled and table.evaluated[table.base].all()
    if may_lack_rows and none_failed and (table.over & table.evaluated).any():
        raise _picked_by_outcome("some are replacements for sites that the list lacks", remedy)


def _picked_by_outcome(sign: str, remedy: str) -> DesignError:
    return DesignError(
        f"The legacy sites seem to be picked by what was found there: none is non-target, and "
        f"{sign}. That would overstate the extent of the target population, because the sites "
        f"that were non-target or denied must be kept too. {remedy}"
    )


def _note_on_outcomes(table: EarlierSites) -> list[str]:
    if not table.only_target or (table.order is not None and not table.has_gaps):
        return []
    return [
        "No legacy site is non-target. If such sites were taken off the list, the extent of the "
        "target population will be overstated: put them back, with any that were denied."
    ]


def _check_densities(survey: EarlierSurvey, weights: Floats, share: Floats) -> None:
    """Refuse old densities that are not in proportion to the new ones within a stratum.

    A site of old weight ``w`` and new density ``d`` is of a kind that the legacy sites hold
    ``r = mean(w d) / (w d)`` times as often as the design would. If they are the share ``s`` of
    their stratum's sites, the extent of that kind has the relative bias ``s (r - 1)``.
    """
    free = ~survey.certain
    if not free.any():
        return
    stratum, fit = survey.places.stratum[free], (weights * survey.places.density)[free]
    mean = np.bincount(stratum, fit)[stratum] / np.bincount(stratum)[stratum]
    bias = share[stratum] * (mean / fit - 1)
    worst = int(np.argmax(np.abs(bias)))
    if abs(bias[worst]) <= _MOST_BIAS:
        return
    alike = fit[stratum == stratum[worst]]
    raise DesignError(
        f"The legacy sites{_where(survey, stratum[worst])} were not drawn with this design's "
        f"probabilities: by their column {survey.table.weight_column!r}, some were favored "
        f"{alike.max() / alike.min():,.3g} times as much as others. Places like "
        f"{str(survey.names[free][worst])!r} would count {abs(bias[worst]):.0%} too "
        f"{'much' if bias[worst] > 0 else 'little'}. {_VALID_WAY} {UNCHECKED_WAY}"
    )


def _check_coverage(survey: EarlierSurvey, held: Floats, share: Floats) -> None:
    """Refuse sites that would take the place of those in a part that their frame lacked."""
    worst = int(np.argmax(shift := (1 - held) * share))
    if shift[worst] > _MOST_SHIFT:
        raise DesignError(
            f"The earlier survey covered only about {held[worst]:.0%} of this frame"
            f"{_where(survey, worst)}, so its sites would leave the rest with too few. Add "
            f"{setting('revisit', 0.5)}, which allows for that. {UNCHECKED_WAY}"
        )


def _check_total(survey: EarlierSurvey, total: Total) -> None:
    """Refuse weights that fall short, where that cannot be because only the first are given."""
    table = survey.table
    if not total.is_short:
        return
    if survey.is_whole_record:
        raise DesignError(
            f"The earlier survey covered only part of this frame: its sites {total}. Make the "
            f"rest a stratum of its own. {UNCHECKED_WAY}"
        )
    if table.order is None and table.only_target and not total.fits_in_other_units:
        raise _picked_by_outcome(f"their weights {total}", f"{_VALID_WAY} {UNCHECKED_WAY}")


def _where(survey: EarlierSurvey, stratum: int) -> str:
    name = survey.line.plan.prepared.strata[stratum]
    return f" in {name!r}" if name else ""
