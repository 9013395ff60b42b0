"""The weighting-class adjustment for non-response."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Floats, Ints, Mask
from geosample.estimation.table.design_columns import count_units
from geosample.estimation.table.sums import center, group_sums, sum_rows
from geosample.estimation.weighting.cells import Cells, Layout
from geosample.estimation.weighting.steps import Step


@dataclass(frozen=True)
class NonResponse(Step):
    """The sites that responded take over the weight of the rest of their class.

    With ``d`` the weights before, ``D`` their sum over a class's target sites and ``D_r`` that over
    its respondents, a respondent gets ``w = d D / D_r``, and every other site 0.

    The linearization is derived here. The class's total is the ratio estimator
    ``T = D sum_r(d y) / D_r``, whose derivative gives a target site ``d T / D``, and a respondent
    also ``w (y - T / D)``. So a term ``u = w y`` becomes ``u + (d - w) T / D``.

    With a `layout`, the part ``e = w (y - T / D)`` is corrected for a class that has few
    respondents. Where ``m`` of them are a share ``p`` of its weight, the squares of the terms lack
    ``1 - p`` of one respondent's variance, so ``e**2`` is multiplied by ``1 + (1 - p) / (m - 1)``,
    and by ``1 - 1 / n`` as in cells.py, if the product is over 1. A lone respondent takes the
    residual of cells.py, times ``sqrt(1 - p (1 - p)) - p``, which brings the squares of its class
    up to its own variance. A stratum that lies within one class needs neither.
    """

    classes: Ints  # of each site, from 0
    target: Mask
    responded: Mask

    def apply(self, weight: Floats) -> Floats:
        """Return the weights, which are all 0 in a class with no respondent."""
        of_target = weight * self.target
        of_respondents = of_target * self.responded
        responding = group_sums(of_respondents, self.classes)
        factor = group_sums(of_target, self.classes) / np.where(responding > 0, responding, 1)
        adjusted: Floats = of_respondents * factor[self.classes]
        return adjusted

    def linearize(self, terms: Floats, rows: Ints, before: Floats, after: Floats) -> Floats:
        """Move each class's total from the respondents to all of its target sites."""
        classes = self.classes[rows]
        share_before = _share_of_class(before * self.target[rows], classes)
        share_after = _share_of_class(after, classes)
        totals = sum_rows(terms * (after > 0)[:, None], classes)
        moved: Floats = terms + (share_before - share_after)[:, None] * totals[classes]
        if self.layout is not None and (responded := after > 0).any():
            moved[responded] += self._hidden(self.layout, terms, rows, before=before, after=after)
        return moved

    def _hidden(
        self, layout: Layout, terms: Floats, rows: Ints, *, before: Floats, after: Floats
    ) -> Floats:
        """Return what the correction for small classes adds to the terms of the respondents."""
        responded, stratum = after > 0, np.maximum(layout.stratum[rows], 0)
        own_classes, own_strata = self.classes[rows][responded], stratum[responded]
        class_of = np.zeros(own_strata.max() + 1, dtype=own_classes.dtype)
        class_of[own_strata] = own_classes
        if (class_of[own_strata] == own_classes).all():  # each stratum lies within one class
            return np.zeros((len(own_strata), terms.shape[1]))
        evaluated = count_units(layout.unit[rows], stratum, before > 0)[stratum[responded]]
        rows, terms, weight = rows[responded], terms[responded], after[responded]
        classes = self.classes[rows]
        cells = Cells(layout, rows=rows, cell=classes, weight=weight)
        own, whole = (np.bincount(classes, each)[classes] for each in (before[responded], weight))
        rate = np.minimum(own / whole, 1)
        square = (1 - 1 / evaluated) * (1 + (1 - rate) / np.maximum(cells.in_cell - 1, 1))
        growth = (np.sqrt(np.maximum(square, 1)) - 1) * cells.is_split
        of_lone = (np.sqrt(1 - rate * (1 - rate)) - rate) * cells.is_split
        added: Floats = growth[:, None] * center(terms, classes, weight)
        added += of_lone[:, None] * cells.of_lone_units(terms)
        return added


def _share_of_class(weight: Floats, classes: Ints) -> Floats:
    share: Floats = weight / np.maximum(np.bincount(classes, weight), 1e-300)[classes]
    return share
