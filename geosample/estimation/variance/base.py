"""What every variance estimator takes and gives."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from geosample._core.arrays import Floats, Ints, Objects
from geosample._core.columns import name_rows
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.variance.nonresponse_terms import (
    Chances,
    LossesByKind,
    losses_to_blanks,
    losses_to_nonresponse,
)
from geosample.estimation.weighting.recorded import RecordedAdjustments

LOCAL, CORRECTED, IRS, YATES_GRUNDY = "local", "local-corrected", "irs", "yates-grundy"
#: The estimators that can be asked for by name.
ESTIMATORS = (LOCAL, CORRECTED, IRS, YATES_GRUNDY)
HEXAGON = "hexagon"

ONE_SITE = "A subpopulation of one site has no standard error."


@dataclass(frozen=True)
class VarianceEstimate:
    """A variance for each column of residuals, and the name of the estimator that gave it."""

    variance: Floats
    estimator: Objects
    df: int
    #: A row for each independent unit: the centered terms whose squares make up the variance, or
    #: are in proportion to it. They show how sure the variance is.
    parts: Floats | None = None
    #: The stratum, or other group with a mean of its own, of each of those units, from 0.
    strata: Ints | None = None
    #: The variance on which the limits rest, where that of a source paper is known to run low.
    for_limits: Floats | None = None

    @property
    def behind_limits(self) -> Floats:
        """The variance on which the limits rest."""
        return self.variance if self.for_limits is None else self.for_limits

    @property
    def widening(self) -> Floats:
        """The factor by which that lengthens the standard error."""
        return np.sqrt(np.where(self.variance > 0, self.behind_limits / self.variance, 1))


def each_named(estimator: str, variance: Floats) -> Objects:
    """Name one estimator for every column."""
    return np.full(len(variance), estimator, dtype=object)


def joined_names(names: Iterable[str]) -> str:
    """Name each estimator once, as in ``"local-corrected + irs"``. A name may hold several."""
    return " + ".join(dict.fromkeys(part for name in names for part in name.split(" + ")))


class Variances(ABC):
    """A variance estimator for a whole survey."""

    #: Whether it is one of those in published.py.
    as_published = False

    def __init__(self, sites: Sites, estimator: str) -> None:
        sites = replace(sites, as_published=True) if self.as_published else sites
        self.sites = sites
        self.estimator = estimator
        self.adjustments = RecordedAdjustments(sites)

    @abstractmethod
    def estimate_variance(
        self, residuals: Floats, domain: Domain, notes: list[str]
    ) -> VarianceEstimate:
        """Estimate the variance of each column's sum. The rows are the domain's members."""

    def note_omissions(self, domain: Domain, estimate: VarianceEstimate, notes: list[str]) -> None:
        """Note what the fieldwork or a subpopulation made random, and the variance leaves out."""
        sites = self.sites
        unplaced = np.isnan(sites.xy[:, 0]) & (sites.drawn_weight > 0)
        left_out = unplaced.any() and not sites.weight[unplaced].any()
        if left_out and {CORRECTED, HEXAGON} & set(joined_names(estimate.estimator).split(" + ")):
            notes.append(
                f"There are no coordinates at {name_rows(sites.table, unplaced)}, where no sample "
                "was taken, so standard errors may be too small. Fill them in from the draw."
            )

    def losses(self, residuals: Floats, domain: Domain) -> LossesByKind:
        """Return the non-response and the blanks, whose variance `fpc` would otherwise hide."""
        if domain.answered[self.sites.target].all():
            return {}
        chances = self._chances()
        to_nonresponse = losses_to_nonresponse(self.sites, residuals, domain, chances)
        return to_nonresponse | losses_to_blanks(self.sites, residuals, domain, chances)

    def _chances(self) -> Chances:
        """Return the probabilities for which the variance has a finite population correction."""
        return Chances.of_sites(1 - self.sites.unevaluated_share)
