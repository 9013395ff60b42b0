"""What a sample shows of the distribution of an estimate, beyond its variance.

Throughout, ``q`` is the square of a unit's part in the variance, and ``e`` is a unit's weighted
residual about the mean of the subpopulation in its stratum. Arrays have an entry for each level.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from geosample._core.arrays import Floats, Ints
from geosample.estimation.estimators.known_sizes import Whole
from geosample.estimation.table.sites import Domain, Sites
from geosample.estimation.table.sums import center, sum_rows
from geosample.estimation.variance.base import VarianceEstimate


@dataclass(frozen=True, kw_only=True)
class Shape:
    """The measures from which `Intervals` forms the limits that cover."""

    #: The degrees of freedom of the variance, given how it is shared among the strata.
    df: Floats
    #: The same, or fewer where a few units make up most of the variance.
    tail_df: Floats
    #: The skewness of the estimate, less what chance would give.
    skew: Floats
    #: The coefficient of variation of the positive values; None if any value is negative.
    spread: float | None = None
    #: The sum of the squared residuals: the variance with no gain from strata or from spread.
    squares: Floats | None = None
    #: The mean finite population correction, which is 0 in a census.
    unsampled: float = 1
    #: The factor on the standard error, where the limits rest on a safer variance.
    widening: Floats | float = 1
    #: For an extent, the part of the frame that holds it.
    whole: Whole | None = None

    @classmethod
    def of_terms(cls, terms: Floats, weight: Floats, *, df: Floats | float) -> Shape:
        """Measure centered terms of independent units, whose sites have these weights."""
        most = np.broadcast_to(df, terms.shape[1]).astype(float)
        return cls(df=most, tail_df=_tail_df(terms, most), skew=_skew(terms, weight))

    @classmethod
    def of(
        cls,
        sites: Sites,
        domain: Domain,
        residuals: Floats,
        sampling: VarianceEstimate,
        *,
        most_df: float = np.inf,
        tails: bool = True,
    ) -> Shape:
        """Measure one subpopulation's residuals, and the parts of their variance.

        Without `tails` the skew and the tails are not measured, which a long CDF has no use for.
        """
        members = domain.members
        unit = np.unique(sites.units[members], return_inverse=True)[1]
        df = np.full(residuals.shape[1], min(sampling.df, most_df), dtype=float)
        if sampling.parts is not None and sampling.strata is not None:
            # A total's error includes the subpopulation's size, of which every unit tells.
            of_members = np.inf if domain.is_total else max(sampling.df, unit.max())
            df = np.minimum(
                _welch_df(sampling.parts, sampling.strata, df), min(of_members, most_df)
            )
        weight = sites.weight[members]
        tail_df, skew = df, np.zeros(len(df))
        if tails:
            errors = sum_rows(deviations(sites, members, residuals), unit)
            tail_df = _tail_df(errors if sampling.parts is None else sampling.parts, df)
            skew = _skew(errors, np.bincount(unit, weight).astype(float))
        return cls(
            df=df,
            tail_df=tail_df,
            skew=skew,
            widening=sampling.widening,
            squares=np.einsum("ij,ij->j", residuals, residuals),
            unsampled=float(np.average(sites.unevaluated_share[members], weights=weight**2)),
        )


def deviations(sites: Sites, members: np.ndarray, residuals: Floats) -> Floats:
    """Return each member's ``e``, times the root of its finite population correction."""
    gaps = center(residuals, sites.strata.code[members], sites.weight[members])
    scaled: Floats = gaps * np.sqrt(sites.unevaluated_share[members])[:, None]
    return scaled


def spread_of(weight: Floats, values: Floats) -> float | None:
    """Return the weighted coefficient of variation of the positive values, or None if any is < 0.

    The values of a ratio have two columns. The spread is then that about the ratio.
    """
    if (values < 0).any():
        return None
    y = values[:, 0]
    weight, y, x = weight[y > 0], y[y > 0], values[y > 0, -1]
    if not len(y):
        return 0.0
    if values.shape[1] == 1 or not x.any():
        x = np.ones(len(y))
    gaps = y - x * (weight @ y) / (weight @ x)
    return float(np.sqrt((weight @ gaps**2) * weight.sum()) / (weight @ y))


def kish_size(weight: Floats) -> float:
    """Return Kish's effective sample size, ``sum(w)^2 / sum(w^2)``."""
    return float(weight.sum() ** 2 / (weight @ weight))


def _welch_df(parts: Floats, stratum: Ints, otherwise: Floats) -> Floats:
    """Return ``sum(v)^2 / sum(v^2 / (d + 2)) - 2``, over strata with ``v = sum(q)`` on ``d`` df.

    It is Satterthwaite's rule, in the form that allows for each ``v`` being an estimate. A single
    stratum gives its own ``d``, which is one less than its units.
    """
    if not len(parts):
        return otherwise
    if not stratum.any():
        return np.full(parts.shape[1], max(len(parts) - 1.0, 1))
    degrees = np.maximum(np.bincount(stratum) - 1, 1)
    variance = sum_rows(parts**2, stratum)
    shares = variance / variance.sum(axis=0)
    df = 1 / ((1 / (degrees + 2)) @ shares**2) - 2
    most = max(
        len(parts) - len(np.unique(stratum)), np.count_nonzero(np.bincount(stratum) == 1) / 2
    )
    return np.where(np.isfinite(df), np.clip(df, 1, max(most, 1)), max(most, 1))


def _tail_df(parts: Floats, most: Floats) -> Floats:
    """Return ``2 sum(q)^2 / sum((q - mean q)^2)``, or `most` if that is less.

    It is Satterthwaite's rule, with the variance of the variance taken from the terms themselves.
    For normal terms of equal weight it is about their number.
    """
    if not len(parts):
        return most
    squares = parts**2
    shares = squares / squares.sum(axis=0)
    df: Floats = np.fmin(most, 2 / ((shares - 1 / len(parts)) ** 2).sum(axis=0))
    return df


def _skew(errors: Floats, weight: Floats) -> Floats:
    """Return ``k = sum(e^3) / sum(e^2)^1.5``, brought toward 0 by ``1.5 sqrt(6) / n``.

    That is 1.5 standard errors of ``k`` for ``n`` normal terms, with Kish's size as ``n``.
    """
    scaled = errors / np.sqrt((errors**2).sum(axis=0))
    skew = np.nan_to_num((scaled * scaled**2).sum(axis=0))
    by_chance = 1.5 * np.sqrt(6) / kish_size(weight)
    excess: Floats = np.sign(skew) * np.maximum(np.abs(skew) - by_chance, 0)
    return excess
