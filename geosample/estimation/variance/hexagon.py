"""The variance of a sample with a random point in each hexagon."""

from __future__ import annotations

from dataclasses import replace

from geosample._core import site_schema as col
from geosample._core.arrays import Floats, Mask
from geosample.estimation.table.design_columns import design_numbers
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.variance.base import HEXAGON, VarianceEstimate, each_named
from geosample.estimation.variance.local import CorrectedVariances


class _WithinHexagons(CorrectedVariances):
    """The corrected local variance, as one part of that of a hexagon sample."""

    @property
    def _instead(self) -> str:
        return "so the variance within hexagons is taken as that of a random sample"


class HexagonVariances:
    """``sum((1 - p) u**2) + sum(p v)``, over sites with terms ``u``. It is derived here.

    A hexagon with a share ``p`` of water gives a site with that chance, independently of the
    others. The first sum is the Horvitz-Thompson variance of those chances. In the second, ``v`` is
    the variance within the hexagon, for which the site's term of `CorrectedVariances` stands.

    The first sum has the factors of `CorrectedVariances` too. Where a mean has been taken out of
    the ``n`` terms, it is also multiplied by ``n / (n - 1)``.
    """

    estimator = HEXAGON

    def __init__(self, sites: Sites, part: Mask, *, use_neighbors: bool = True) -> None:
        """Without `use_neighbors`, ``v`` is the site's term of `IrsVariances`."""
        self._sites = sites
        self._share = design_numbers(sites.table, col.HEX_SHARE, part, default=1, high=1)
        self._local = _WithinHexagons(sites, part=part, multiplier=self._share)
        self._within = self._local if use_neighbors else self._local.irs

    def estimate_variance(
        self, residuals: Floats, domain: Domain, notes: list[str]
    ) -> VarianceEstimate:
        """Estimate the variance of each column's sum."""
        within = self._within.estimate_variance(residuals, domain, notes)
        rows, terms = self._local.uncentered_terms(residuals, domain)
        factors = (1 - self._share[rows]) * self._local.factors(rows, domain)
        if not domain.is_total or self._sites.poststrata or self._sites.calibrated:
            factors *= len(rows) / max(len(rows) - 1, 1)
        variance = within.variance + factors @ terms**2
        return replace(within, variance=variance, estimator=each_named(HEXAGON, variance))
