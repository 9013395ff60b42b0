"""Adjustments of the weights, as an ordered list of steps.

Weights go forward through the list. The residuals of an estimate go back through it, so that a
variance allows for each adjustment that depends on the sample. The steps are, in order:

==========================  ================  ==================================================
Step                        Module            Makes up for
==========================  ================  ==================================================
`RandomCount`               replacements.py   a random number of base sites
`NearSites`                 replacements.py   near sites that took a drawn site's place
`SharesInUnits`             within_units.py   unevaluated sites of a primary unit or a hexagon
`Replacements`              replacements.py   more or fewer sites evaluated than planned
`FrameScaling`              calibration.py    known extents of the frame; gives ``eval_wt``
`NonResponseInUnits`        within_units.py   non-response within a primary unit
`NonResponse`               nonresponse.py    non-response within a class; gives ``weight``
`PostStratification`        calibration.py    known extents of the target population
`ToTotals`                  to_totals.py      known totals of the frame, of several variables
==========================  ================  ==================================================

field_steps.py lists all but the last two, of which a `Survey` may add one. A table records the
groups of its adjustments in columns, from which recorded.py rebuilds the list for the variances.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field

from geosample._core.arrays import Floats, Ints
from geosample.estimation.weighting.cells import Layout


@dataclass(frozen=True)
class Step(ABC):
    """One adjustment. Its arrays have an entry for each row of the site table."""

    #: With this, `linearize` corrects for the small groups of a step that has any.
    layout: Layout | None = field(default=None, kw_only=True)

    @abstractmethod
    def apply(self, weight: Floats) -> Floats:
        """Return the adjusted weights: one for each site, or a column of them for each period."""

    def linearize(self, terms: Floats, rows: Ints, before: Floats, after: Floats) -> Floats:
        """Take the terms of an estimate back to what each site adds before this step.

        `terms` has a column for each estimate and a row for each of `rows`, whose weights on either
        side of the step are `before` and `after`. A step whose factors the variances take as
        fixed, as they do the number of evaluated sites, leaves the terms as they are.
        """
        return terms


@dataclass(frozen=True)
class Adjustment:
    """A step that was taken, and the weights of all sites on either side of it."""

    step: Step
    before: Floats
    after: Floats


def apply_steps(steps: Sequence[Step], weight: Floats) -> Floats:
    """Take weights forward through the steps."""
    for step in steps:
        weight = step.apply(weight)
    return weight


def linearize_steps(adjustments: Sequence[Adjustment], terms: Floats, rows: Ints) -> Floats:
    """Take the terms of some rows back through the adjustments, from the last to the first."""
    for each in reversed(adjustments):
        terms = each.step.linearize(terms, rows, before=each.before[rows], after=each.after[rows])
    return terms
