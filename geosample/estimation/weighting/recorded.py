"""The adjustments that a site table has been through, as steps that a variance can go back through.

A table keeps the groups of each adjustment whose factor is a ratio of estimates, in the columns
``scaled_in`` and ``passed_in``, and the weights on either side of non-response, in ``eval_wt`` and
``weight``. It does not keep the weights before a scaling. The linearization has no need of those,
so the scaled weights stand for them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from geosample._core.arrays import Floats, Ints, Mask
from geosample.estimation.table.sites import Sites
from geosample.estimation.weighting.calibration import FrameScaling, PostStratification
from geosample.estimation.weighting.cells import Layout
from geosample.estimation.weighting.nonresponse import NonResponse
from geosample.estimation.weighting.steps import Adjustment, linearize_steps
from geosample.estimation.weighting.to_totals import ToTotals


class RecordedAdjustments:
    """The adjustments of one survey: for its fieldwork, and then for calibration."""

    def __init__(self, sites: Sites, *, linearize_nonresponse: Mask | bool = True) -> None:
        """Rows not marked in `linearize_nonresponse` count as drawn with their final weights."""
        self._sites = sites
        self._linearize_nonresponse = linearize_nonresponse

    def calibrated_terms(self, residuals: Floats, members: Mask, rows: Ints) -> Floats:
        """Give the members' residuals to `rows`, with 0 at the others, back through calibration."""
        through = np.arange(len(members)) if self._sites.calibrated else rows
        terms = np.zeros((len(through), residuals.shape[1]))
        terms[members[through]] = residuals
        terms = linearize_steps(self._for(members, self.calibration), terms, through)
        return terms if through is rows else terms[rows]

    def evaluated_terms(self, residuals: Floats, members: Mask, rows: Ints) -> Floats:
        """Take those on back through the fieldwork, to what each evaluated site adds."""
        terms = self.calibrated_terms(residuals, members, rows)
        return linearize_steps(self._for(members, self.fieldwork), terms, rows)

    def _for(self, members: Mask, adjustments: list[Adjustment]) -> list[Adjustment]:
        """Tell the steps which sites are behind the estimate."""
        if not adjustments or self._layout is None:
            return adjustments
        layout = replace(self._layout, members=members, others=(self._sites.weight > 0) & ~members)
        return [replace(each, step=replace(each.step, layout=layout)) for each in adjustments]

    @cached_property
    def _layout(self) -> Layout | None:
        """What the correction for small cells needs. The published estimators go without it."""
        sites = self._sites
        return None if sites.as_published else Layout(sites.strata.code, sites.units)

    @cached_property
    def calibration(self) -> list[Adjustment]:
        """The adjustments that the `Survey` made, in order."""
        if made := self._sites.calibrated:
            steps = [ToTotals(part, layout=self._layout) for part in made.parts]
            return [Adjustment(step, before=made.before, after=made.after) for step in steps]
        groups, weight = self._sites.poststrata, self._sites.poststratified_weight
        if not groups:
            return []
        step = PostStratification(groups.code, extent=groups.sums(weight), layout=self._layout)
        return [Adjustment(step, before=weight, after=weight)]

    @cached_property
    def fieldwork(self) -> list[Adjustment]:
        """The adjustments that were in the table, in order."""
        sites = self._sites
        nonresponse = []
        before = np.zeros(len(sites.weight))
        if sites.missed_weight.any():
            before, after = sites.response_weights
            before = np.where(self._linearize_nonresponse, before, after)
            step = NonResponse(
                sites.classes, target=sites.target, responded=sites.weight > 0, layout=self._layout
            )
            nonresponse.append(Adjustment(step, before=before, after=after))
        if sites.scaled is None:
            return nonresponse
        evaluated = np.where(before > 0, before, sites.inverse_density / sites.pool_share)
        scaling = recorded_scaling(
            evaluated,
            group=sites.scaled,
            stratum=sites.strata.code,
            unit=sites.units,
            layout=self._layout,
        )
        return [scaling, *nonresponse]


def recorded_scaling(
    weight: Floats, *, group: Ints, stratum: Ints, unit: Ints, layout: Layout | None
) -> Adjustment:
    """Return the scaling to the frame that gave these weights."""
    extent = np.bincount(group[group >= 0], weight[group >= 0]).astype(float)
    step = FrameScaling(group, extent, stratum=stratum, unit=unit, layout=layout)
    return Adjustment(step, before=weight, after=weight)
