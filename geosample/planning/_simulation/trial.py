"""One design at one sample size, ready to be drawn, surveyed and estimated for any seed."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from geosample._core.arrays import Floats
from geosample.design.methods import method_of
from geosample.design.pipeline import Setup, select_sites
from geosample.design.selection.selected import Selected
from geosample.errors import warn
from geosample.planning._balance import balance_on_points
from geosample.planning._simulation.census import Census
from geosample.planning._simulation.estimates import Analysis
from geosample.planning._simulation.fieldwork import VALUE, Fieldwork, is_base

#: Balance varies little between draws, so it is measured on this many.
BALANCED = 100

#: Points that stand for the frame in that measure, for each site.
_POINTS_EACH = 100


@dataclass(frozen=True)
class Outcome:
    """The result of one replicate."""

    sites: int  # that were measured
    balance: float
    numbers: Floats  # a row for each estimator


@dataclass(frozen=True)
class Trial:
    """A job for the runner."""

    setup: Setup
    fieldwork: Fieldwork
    analysis: Analysis
    points: Floats  # in space, spread as the inclusion probability is
    mass: Floats

    @classmethod
    def of(cls, setup: Setup, census: Census, fieldwork: Fieldwork, analysis: Analysis) -> Trial:
        """Prepare the measure of balance."""
        prepared, allocation = setup.prepared, setup.request(0).allocation
        mass = allocation.density(census.group, census.size) * census.measure
        count = int(allocation.base.sum()) * (setup.asked.secondary or 1) * _POINTS_EACH
        chosen = np.arange(len(mass))
        if count < len(mass):
            chosen, mass = census.thinned(prepared, mass, count)
        points = prepared.reading.ruler.to_space(census.xy[chosen])
        return cls(setup=setup, fieldwork=fieldwork, analysis=analysis, points=points, mass=mass)

    def __call__(self, number: int, seed: int) -> Outcome:
        """Draw, survey and estimate."""
        setup, design = self.setup, self.setup.asked
        prepared, request = setup.prepared, setup.request(seed)
        selected = select_sites(request)
        pass_on_notes(selected)
        places, ruler = selected.places[is_base(selected)], prepared.reading.ruler
        balance = self.balance(selected) if number < BALANCED else np.nan
        if not self._needs_no_table:
            table = self.fieldwork.visit(setup.sample(request, selected), selected)
            numbers = self.analysis.of_table(table, design, prepared)
            return Outcome(int(table[VALUE].count()), balance, numbers)
        xy = ruler.wrap(places.xy)
        density = places.density
        if method_of(design).adjusts_count:  # as the column count_adj does for a grid
            found, expected = np.bincount(places.stratum), request.allocation.base
            density = density * found[places.stratum] / expected[places.stratum]
        values = self.fieldwork.measure(xy, places.row, seed)
        places = replace(places, xy=xy, density=density)
        numbers = self.analysis.of_arrays(values, design, prepared, places=places)
        return Outcome(len(xy), balance, numbers)

    def balance(self, selected: Selected) -> float:
        """Return the Voronoi variance of the base sites."""
        space = self.setup.prepared.reading.ruler.to_space(selected.places.xy[is_base(selected)])
        return balance_on_points(space, self.points, self.mass)

    @property
    def _needs_no_table(self) -> bool:
        """Whether the base sites and their densities are all that the estimate needs."""
        design = self.setup.asked
        adjusted = design.second_phase or design.access_probability
        if adjusted or self.fieldwork.nonresponse or self.analysis.fpc:
            return False
        method = method_of(design)
        own_variance = method.is_evenly_spread or method.matches_totals or method.accepts_points
        return not (method.site_columns or own_variance)


def pass_on_notes(selected: Selected) -> None:
    """Warn as the draw would."""
    for note in selected.notes:
        warn(note)
