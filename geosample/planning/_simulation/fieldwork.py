"""What a crew would bring back from the sites of one draw."""

from __future__ import annotations

from dataclasses import dataclass

import geopandas as gpd
import numpy as np

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Ints, Mask, run_starts
from geosample._core.keyed_random import derive_key, normal, uniform
from geosample.design.derive.adaptive_waves import adapt
from geosample.design.methods import method_of
from geosample.design.sample import Sample
from geosample.design.selection.selected import Selected
from geosample.estimation.table.status import NONRESPONSE, SAMPLED
from geosample.estimation.weighting import adjust
from geosample.frame.points import coordinates
from geosample.planning._simulation.responses import Surface

#: The column of the measured response, under a name that no frame will have.
VALUE = "simulated response"


@dataclass(frozen=True)
class Fieldwork:
    """The response, and all that stands between it and the field sheet."""

    response: Surface
    error: float  # the standard deviation of a measurement
    nonresponse: Surface | float
    trigger: Floats | None  # of each cell, where that is not the response

    def measure(self, xy: Floats, rows: Ints, seed: int, visits: Ints | None = None) -> Floats:
        """Return the response as measured. Each numbered visit has an error of its own."""
        values = self.response(xy, rows)
        if not self.error:
            return values
        visits = np.arange(len(rows)) if visits is None else visits
        return values + self.error * normal(derive_key(seed, "measurement"), visits)

    def attempts(self, selected: Selected, xy: Floats, seed: int) -> tuple[Mask, Mask]:
        """Mark the sites that a crew evaluates, and those that would give a result."""
        rows = selected.places.row
        chance = self.nonresponse(xy, rows) if callable(self.nonresponse) else self.nonresponse
        responds = uniform(derive_key(seed, "response"), np.arange(len(rows))) >= chance
        return _evaluated(selected, responds), responds

    def visit(self, sample: Sample, selected: Selected) -> gpd.GeoDataFrame:
        """Return the sites with their results, under the weights to analyze them with."""
        method = method_of(sample.design)
        if method.is_adaptive:
            return self._in_waves(sample)
        sites, rows, seed = sample.sites, selected.places.row, sample._seed_and_grid()[0]
        xy = coordinates(sites)
        values, sampled = self.measure(xy, rows, seed), is_base(selected)
        if self.nonresponse:
            evaluated, responds = self.attempts(selected, xy, seed)
            evaluated = sampled if method.has_stages else evaluated
            status = np.where(evaluated, np.where(responds, SAMPLED, NONRESPONSE), np.array(None))
            sites = adjust.adjust(sites.assign(**{col.STATUS: status}))
            sampled = evaluated & responds
        elif col.COUNT_ADJ in sites:
            sites = sites.assign(**{col.WEIGHT: sites[col.WEIGHT] * sites[col.COUNT_ADJ]})
            sites = sites.drop(columns=col.COUNT_ADJ)
        if col.DRAW_PHASE in selected.columns:
            sampled = sampled & (selected.columns[col.DRAW_PHASE] == 2)
        return sites.assign(**{VALUE: np.where(sampled, values, np.nan)})

    def _in_waves(self, sample: Sample) -> gpd.GeoDataFrame:
        """Visit the cells of an adaptive design until it adds no more."""
        while True:
            sites = sample.sites
            cell = sites[col.PRIMARY_ID].to_numpy(dtype=np.int64) - 1
            values = self.measure(coordinates(sites), cell, sample._seed_and_grid()[0], cell)
            trigger = values if self.trigger is None else self.trigger[cell]
            sites = sites.assign(**{VALUE: values, str(sample.design.trigger): trigger})
            sample = adapt(sample._with_sites(sites))
            if len(sample.sites) == len(sites):
                return sample.sites


def is_base(selected: Selected) -> Mask:
    """Mark the base and legacy sites."""
    use = selected.roles.use
    marks: Mask = (use == col.BASE) | (use == col.LEGACY)
    return marks


def _evaluated(selected: Selected, responds: Mask) -> Mask:
    """Mark the sites that a crew evaluates.

    It tries a site's near sites in turn until one responds. It then takes the stratum's
    replacements in order, until the base count is made up or they run out.
    """
    roles, stratum, base = selected.roles, selected.places.stratum, is_base(selected)
    is_drawn = roles.replaces < 0
    drawn_site = np.where(is_drawn, np.arange(len(roles)), roles.replaces)
    filled = is_drawn & (np.bincount(drawn_site, responds, len(roles)) > 0)
    needed = base | (_earlier(stratum, filled) < np.bincount(stratum, base)[stratum])
    evaluated: Mask = needed[drawn_site] & (_earlier(drawn_site, responds) == 0)
    return evaluated


def _earlier(group: Ints, marks: Mask) -> Ints:
    """Count the marked rows of its own group that come before each row."""
    order = np.argsort(group, kind="stable")
    before: Ints = np.cumsum(marks[order]) - marks[order]
    counts = np.empty_like(order)
    counts[order] = before - np.maximum.accumulate(np.where(run_starts(group[order]), before, 0))
    return counts
