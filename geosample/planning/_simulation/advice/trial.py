"""One method's draw and fieldwork, judged on many responses at once."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample.design.pipeline import select_sites
from geosample.design.selection.request import Request
from geosample.design.selection.selected import Selected
from geosample.estimation.survey import Survey
from geosample.planning._simulation.advice.patterns import Patterns
from geosample.planning._simulation.estimates import NUMBERS
from geosample.planning._simulation.fieldwork import VALUE
from geosample.planning._simulation.trial import Trial, pass_on_notes

#: The responses that are analyzed in full on one draw.
SURVEYS_EACH = 10


@dataclass(frozen=True)
class Judged:
    """The result of one draw."""

    sites: int  # that were measured
    squared_error: float
    balance: float = np.nan
    numbers: Floats | None = None  # a row for each response that was analyzed


@dataclass(frozen=True)
class Judge:
    """A job for the runner. Intervals are costly and vary little, so only some draws have them."""

    trial: Trial
    patterns: Patterns
    analyzed: int  # the draws that have intervals

    def __call__(self, number: int, seed: int) -> Judged:
        """Draw, visit the sites in their order of use, and find the error of the mean."""
        setup, fieldwork = self.trial.setup, self.trial.fieldwork
        request = setup.request(seed)
        selected = select_sites(request)
        pass_on_notes(selected)
        places = selected.places
        xy = setup.prepared.reading.ruler.wrap(places.xy)
        sampled = np.logical_and(*fieldwork.attempts(selected, xy, seed))
        terms, count = self.patterns.at(xy[sampled], places.row[sampled]), int(sampled.sum())
        if number >= self.analyzed and (weight := plain_weights(request, selected, sampled)).size:
            return Judged(count, self.patterns.squared_error(terms, weight))
        sites = fieldwork.visit(setup.sample(request, selected), selected)
        error = self.patterns.squared_error(terms, sites[col.WEIGHT].to_numpy()[sampled])
        if number >= self.analyzed:
            return Judged(count, error)
        values = np.full((len(sites), SURVEYS_EACH), np.nan)
        values[sampled] = self.patterns.examples(terms, seed, SURVEYS_EACH)
        return Judged(count, error, self.trial.balance(selected), self._estimates(sites, values))

    def _estimates(self, sites: gpd.GeoDataFrame, values: Floats) -> Floats:
        analysis, reading = self.trial.analysis, self.trial.setup.prepared.reading
        if reading.ruler.planar_distance:  # which Survey need not find out each time
            sites = sites.set_crs(None, allow_override=True)
        columns = {f"{VALUE} {number}": column for number, column in enumerate(values.T, 1)}
        survey = Survey(
            sites.assign(**columns),
            confidence=analysis.confidence,
            fpc=analysis.fpc and reading.discrete,
        )
        return np.asarray(survey.mean(list(columns))[list(NUMBERS)], dtype=float)


def plain_weights(request: Request, selected: Selected, sampled: Mask) -> Floats:
    """Return the adjusted weights with no table, or none if they need one.

    Where a stratum has one density and a result, its base weights are shared among its results.
    """
    base, design = request.allocation.base, request.design
    stratum = selected.places.stratum[sampled]
    results = np.bincount(stratum, minlength=len(base))
    if design.category or design.size or not results[base > 0].all():
        return np.empty(0)
    weight: Floats = base[stratum] / results[stratum] / selected.places.density[sampled]
    return weight
