"""The steps from design weights to the weights after fieldwork, for one survey or many periods."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from geosample._core.arrays import Floats, Ints, Mask
from geosample._core.columns import find_columns
from geosample.errors import TableError, setting
from geosample.estimation.table.design_columns import one_of_each
from geosample.estimation.table.groups import Extents, Groups, Names, as_list
from geosample.estimation.weighting.calibration import FrameScaling, known_extents
from geosample.estimation.weighting.nonresponse import NonResponse
from geosample.estimation.weighting.replacements import (
    NearSites,
    RandomCount,
    Replacements,
    certainty_units,
    count_factors,
    samples_within,
)
from geosample.estimation.weighting.steps import Step, apply_steps
from geosample.estimation.weighting.within_units import NonResponseInUnits, SharesInUnits


@dataclass(frozen=True, kw_only=True)
class FieldWeights:
    """The weights after fieldwork, and the groups in which they were adjusted."""

    eval_wt: Floats
    weight: Floats
    scaled_in: Groups | None  # None without extents of the frame
    passed_in: Groups | None  # None where non-response passed its weight on within strata


@dataclass(frozen=True, kw_only=True)
class FieldOutcomes:
    """A site list, and what happened at its sites."""

    sites: pd.DataFrame
    strata: Groups
    design_wt: Floats
    base: Mask
    drawn_site: Ints  # the row whose weight each site carries

    # These three have an entry for each site, or else a column of them for each period.
    counted: Mask  # evaluated, and not stood in for by a near site
    sampled: Mask
    missed: Mask

    #: The units that were drawn, where those need not be the sites. For one survey alone.
    units: SharesInUnits | None = None
    #: False where the weights are the user's own, to which ``count_adj`` does not apply.
    adjust_count: bool = True

    def weights(
        self,
        *,
        classes: Names | None = None,
        frame_extents: Extents | None = None,
        poststratum: Names | None = None,
    ) -> FieldWeights:
        """Run the steps in order. The options are those of `adjust_weights`."""
        weight = self.design_wt
        if self.counted.ndim == 2:
            weight = weight[:, None]
        eval_wt = apply_steps(self._evaluation_steps(), weight)

        scaled_in = None
        if frame_extents is not None:
            scaled_in, scaling = self._frame_scaling(eval_wt, frame_extents, poststratum)
            eval_wt = scaling.apply(eval_wt)
        elif poststratum is not None:
            raise TableError(
                f"{setting('poststratum')} is given without {setting('frame_extents')}. Give those "
                "of its groups."
            )

        passed_in = None
        if classes is not None:
            columns = find_columns(self.sites, as_list(classes))
            used = _in_any_period(self.target & (eval_wt > 0))
            passed_in = Groups.complete(self.sites, columns, used)
        weight = apply_steps(self._response_steps(passed_in), eval_wt)
        return FieldWeights(
            eval_wt=eval_wt, weight=weight, scaled_in=scaled_in, passed_in=passed_in
        )

    @property
    def target(self) -> Mask:
        """The sites that were found to be in the target population."""
        return self.sampled | self.missed

    def one_per_unit(self, marks: Mask) -> Mask:
        """Keep one of the marks in each unit that was drawn."""
        return marks if self.units is None else one_of_each(self.units.unit, marks)

    def _evaluation_steps(self) -> list[Step]:
        """List the steps that make the evaluated sites stand for the frame."""
        certain = certainty_units(self.sites, self.design_wt)
        steps: list[Step] = []
        if self.adjust_count:
            steps.append(RandomCount(count_factors(self.sites)))
        steps.append(NearSites(self.drawn_site, self.counted))
        if self.units is not None:
            steps.append(self.units)
        steps.append(
            Replacements(
                stratum=samples_within(self.sites, self.strata.code, self.base, self.counted),
                certain=certain[self.drawn_site],
                base=self.base[self.drawn_site],
                planned=self.one_per_unit(self.base),
                evaluated=self.one_per_unit(self.counted),
            )
        )
        return steps

    def _frame_scaling(
        self, eval_wt: Floats, extents: Extents, poststratum: Names | None
    ) -> tuple[Groups, Step]:
        groups, extent = known_extents(
            self.sites,
            extents,
            poststratum=poststratum,
            strata=self.strata,
            used=_in_any_period(eval_wt > 0),
        )
        unit = np.arange(len(self.sites)) if self.units is None else self.units.unit
        return groups, FrameScaling(groups.code, extent, stratum=self.strata.code, unit=unit)

    def _response_steps(self, classes: Groups | None) -> list[Step]:
        """List the steps that make the sampled sites stand for the target population."""
        steps: list[Step] = []
        if classes is None and self.units is not None:
            steps.append(
                NonResponseInUnits(self.units.unit, sampled=self.sampled, missed=self.missed)
            )
        # A site with no class has no weight to give or take, so any class will do for it.
        code = self.strata.code if classes is None else np.maximum(classes.code, 0)
        steps.append(NonResponse(code, target=self.target, responded=self.sampled))
        return steps


def _in_any_period(marks: Mask) -> Mask:
    return np.asarray(marks.reshape(len(marks), -1).any(axis=1))
