"""A design's frame with its response, and the true value that the design should find."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtr

from geosample._core.arrays import Floats
from geosample.design.pipeline import Setup
from geosample.design.prepare.totals import Prepared, prepare
from geosample.design.spec.design import Design
from geosample.errors import DesignError, setting, warn
from geosample.frame.batches import Batches
from geosample.planning._simulation.census import Census
from geosample.planning._simulation.estimates import Analysis
from geosample.planning._simulation.fieldwork import Fieldwork
from geosample.planning._simulation.responses import (
    Source,
    Surface,
    check_filled,
    plain_source,
    read_column,
)

_LARGEST = 1e60


@dataclass(frozen=True)
class Truth:
    """The statistic over the whole frame, and what a random sample would make of it."""

    value: float
    se: float  # of the census
    unit_variance: float  # the variance of the estimate from one random site
    error_variance: float  # and what measurement error adds to that
    units: float  # infinite for lines and polygons

    def random_variance(self, sites: Floats) -> Floats:
        """Return the variance under simple random sampling: ``(S**2 (1 - n/N) + error**2) / n``."""
        finite = 1 - (sites - 1) / max(self.units - 1, 1)
        return (self.unit_variance * finite + self.error_variance) / sites


@dataclass(frozen=True)
class Population:
    """All that the sample sizes of one design share."""

    setup: Setup
    census: Census
    fieldwork: Fieldwork
    truth: Truth

    @classmethod
    def of(
        cls, setup: Setup, source: Source, *, nonresponse: Any, error: float, analysis: Analysis
    ) -> Population:
        """Take the census of a frame, and of its response."""
        prepared, design = setup.prepared, setup.asked
        census = Census.of(prepared)
        whole = _whole_population(setup)
        whole_census = census if whole is prepared else Census.of(whole)
        values = census_values(source, whole, whole_census)
        truth = _truth(values, whole_census, whole, error=error, analysis=analysis)
        if not isinstance(nonresponse, float):
            nonresponse = nonresponse_chances(nonresponse, prepared, census)
        trigger = None
        if design.trigger in prepared.batches.columns and design.trigger != source.column:
            trigger_source = plain_source("trigger", design.trigger)
            census_values(trigger_source, prepared, census)
            trigger = read_column(prepared, design.trigger)
        fieldwork = Fieldwork(source.on(prepared), error, nonresponse, trigger)
        return cls(setup, census, fieldwork, truth)


def _whole_population(setup: Setup) -> Prepared:
    """Return the frame with what the design cannot reach, so that leaving it out shows as bias."""
    design, draw_inputs = setup.asked, setup.draw_inputs
    if draw_inputs.access is not None:
        return prepare(Batches(draw_inputs.frame), Design(1, units=design.units))
    if not design.size:
        return setup.prepared
    return prepare(setup.prepared.batches, Design(1, discrete=design.discrete, units=design.units))


def census_values(source: Source, prepared: Prepared, census: Census) -> Floats:
    """Return a response at the points of a census, if it is fit to simulate."""
    surface = source.on(prepared)
    values = surface(census.xy, census.row)
    check_filled(source, prepared, census.row, np.isnan(values))
    if (largest := np.abs(values).max()) > _LARGEST:
        raise DesignError(
            f"The values of {source.about} reach {largest:g}. Replace any no-data value."
        )
    some = slice(None, None, -(len(values) // 50 + 2))
    again = surface(census.xy[some], census.row[some])
    if not np.allclose(again, values[some], rtol=0, atol=1e-6 * largest):
        raise DesignError(
            "A function gave two values for one place. Its value must depend on that x and y "
            "alone, and not on chance or on the other points. For noise, give "
            f"{setting('measurement_error')}."
        )
    return values


def nonresponse_chances(given: Any, prepared: Prepared, census: Census) -> Surface:
    """Read a column or a function of chances."""
    source = plain_source("nonresponse", given)
    values = census_values(source, prepared, census)
    if values.min() < 0 or values.max() > 1:
        raise DesignError(
            f"{setting('nonresponse')} is {source.about}, which runs from {values.min():g} to "
            f"{values.max():g}. Give chances from 0 to 1, not percentages."
        )
    return source.on(prepared)


def _truth(
    values: Floats, census: Census, prepared: Prepared, *, error: float, analysis: Analysis
) -> Truth:
    """Return the statistic of the whole frame: ``sum(a_i y_i)``, for shares ``a_i`` of its measure.

    A total is that times the extent. On lines and polygons each piece is a stratum of two points,
    so the census has the variance ``sum((a y)_1 - (a y)_2)**2`` over the pieces (derived here).
    """
    share, error_variance = census.measure / census.measure.sum(), error**2
    measured = values
    if analysis.at is not None:
        values, measured = (
            _chance_below(values, analysis.at, 0),
            _chance_below(values, analysis.at, error),
        )
        error_variance = float((share * measured * (1 - measured)).sum())
    if values.min() == values.max():
        warn("The response is the same everywhere, so no design can do better than another.")
    mean, seen = (np.clip((share * v).sum(), v.min(), v.max()) for v in (values, measured))
    unit_variance, terms = float((share * (measured - seen) ** 2).sum()), share * values
    discrete = prepared.reading.discrete
    se = 0.0 if discrete else float(np.sqrt(((terms[::2] - terms[1::2]) ** 2).sum()))
    scale = census.measure.sum() / prepared.unit_size if analysis.statistic == "total" else 1.0
    units = len(values) if discrete else np.inf
    return Truth(
        value=float(scale * mean),
        se=scale * se,
        unit_variance=scale**2 * unit_variance,
        error_variance=scale**2 * error_variance,
        units=units,
    )


def _chance_below(values: Floats, at: float, error: float) -> Floats:
    """Return the chance that each value is measured at or below a limit."""
    return np.asarray(ndtr((at - values) / error) if error else values <= at, dtype=float)
