"""The estimate and the intervals of one replicate, as `Survey` gives them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import geopandas as gpd
import numpy as np

from geosample._core.arrays import Floats
from geosample.design.methods import method_of
from geosample.design.prepare.totals import Prepared
from geosample.design.selection.line import Places
from geosample.design.spec.design import Design
from geosample.estimation.array_survey import survey_of_arrays
from geosample.estimation.survey import Survey
from geosample.estimation.variance.adaptive import HANSEN_HURWITZ
from geosample.estimation.variance.base import (
    ESTIMATORS,
    IRS,
    LOCAL,
)
from geosample.frame.points import ruler_for
from geosample.planning._simulation.fieldwork import VALUE

STATISTICS = ("mean", "total", "cdf")
NUMBERS = ("estimate", "se", "lower", "upper")


@dataclass(frozen=True)
class Analysis:
    """What is estimated from each replicate."""

    statistic: str
    at: float | None
    confidence: float
    fpc: bool
    auxiliary: tuple[str, ...]

    def estimators(self, design: Design) -> tuple[str, ...]:
        """Name the estimators that suit a design. The first is the one that is used unasked."""
        suited = method_of(design).variances
        if design.second_phase and not self.auxiliary:
            return (IRS,)
        if design.second_phase:
            return tuple(name for name in suited if name != LOCAL)
        if self.statistic == "cdf":
            return tuple(name for name in suited if name != HANSEN_HURWITZ)
        return suited

    def _asked(self, design: Design) -> list[str | None]:
        """Return the `variance` that gives each of those, which is None for the design's own."""
        _, *others = self.estimators(design)
        return [None, *(name if name in ESTIMATORS else None for name in others)]

    def of_table(self, sites: gpd.GeoDataFrame, design: Design, prepared: Prepared) -> Floats:
        """Return a row of `NUMBERS` for each estimator, from a table of results."""
        if prepared.reading.ruler.planar_distance:  # which Survey need not find out each time
            sites = sites.set_crs(None, allow_override=True)
        options: dict[str, Any] = {"at": self.at} if self.statistic == "cdf" else {}
        if design.second_phase and self.auxiliary:
            options["auxiliary"] = self.auxiliary
        fpc, rows = self.fpc and prepared.reading.discrete, []
        for name, variance in zip(self.estimators(design), self._asked(design), strict=True):
            survey = Survey(sites, variance=variance, confidence=self.confidence, fpc=fpc)
            more = {"estimator": name} if name == HANSEN_HURWITZ else {}
            table = getattr(survey, self.statistic)(VALUE, **options, **more)
            rows.append([table[number].iloc[0] for number in NUMBERS])
        return np.array(rows, dtype=float)

    def of_arrays(
        self, values: Floats, design: Design, prepared: Prepared, *, places: Places
    ) -> Floats:
        """Return the same for sites of one stage that all responded, with no table between."""
        ruler = prepared.reading.ruler
        if not (ruler.planar_distance or ruler.earth.turn):  # the sites may be less distorted
            ruler = ruler_for(places.xy, prepared.batches.crs) or ruler
        return survey_of_arrays(
            values,
            weight=1 / (places.density * prepared.unit_size),
            xy=ruler.to_space(places.xy),
            variances=self._asked(design),
            own=self.estimators(design)[0],
            stratum=places.stratum,
            stratum_names=prepared.strata if prepared.reading.stratum else (),
            statistic=self.statistic,
            at=self.at,
            confidence=self.confidence,
            variable=VALUE,
        )
