"""The drift columns of universal kriging."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import lsmr

from geosample._core.arrays import Floats, Ints
from geosample._core.columns import find_columns, name_rows, numbers
from geosample.errors import TableError, near_spelling, raise_any, template_of
from geosample.geostats._sites import Observations, box_diagonal

Trend = str | Sequence[str] | None

_SURFACES = ("linear", "quadratic")


def drift_columns(
    trend: Trend,
    observed: Observations,
    at: pd.DataFrame,
    xy: Floats,
    noun: str = "prediction point",
) -> tuple[Floats, Floats]:
    """Return the drift, with no constant, at the sites and at the prediction points."""
    if isinstance(trend, str) and trend in _SURFACES:
        center, extent = observed.xy.mean(axis=0), box_diagonal(observed.xy) or 1.0
        return (
            _polynomial_terms((observed.xy - center) / extent, trend),
            _polynomial_terms((xy - center) / extent, trend),
        )
    if trend is not None and (isinstance(trend, str) or not isinstance(trend, Iterable)):
        raise TableError(
            f"There is no trend {trend!r}{near_spelling(trend, _SURFACES)}. Give 'linear', "
            "'quadratic', or a list of covariate columns such as ['depth']."
        )
    names = [] if trend is None else list(trend)
    return _covariates(observed.rows, names, "site"), _covariates(at, names, noun)


def least_squares_residuals(values: Floats, drift: Floats) -> Floats:
    """Return the residuals of values on the drift and a constant; zeros if only rounding is left.

    They are ``(I - Q Q') (z - mean(z))``, where ``Q`` is an orthonormal basis of the centered
    drift. They estimate the errors of Rathbun's equation 21.
    """
    basis = np.linalg.qr(drift - drift.mean(axis=0))[0]
    centered = values - values.mean()
    left: Floats = centered - basis @ (basis.T @ centered)
    return left if np.abs(left).max() > 1e-12 * np.abs(values).max() else np.zeros(len(left))


def residuals_from_effects(values: Floats, factors: list[Ints], drift: Floats | None) -> Floats:
    """Return the least-squares residuals from an effect for each class of each factor, and drift.

    >>> rows, columns = np.array([0, 0, 1, 1]), np.array([0, 1, 0, 1])
    >>> residuals_from_effects(np.array([1.0, 2, 3, 8]), [rows, columns], None).round(6)
    array([ 1., -1., -1.,  1.])
    """
    row = np.arange(len(values))
    blocks = [sparse.csr_array((np.bincount(each)[each] ** -0.5, (row, each))) for each in factors]
    if drift is not None and drift.size:
        drift = drift - drift.mean(axis=0)
        length = np.linalg.norm(drift, axis=0)
        blocks.append(sparse.csr_array(drift / np.where(length > 0, length, 1)))
    design, centered = sparse.hstack(blocks, format="csr"), values - values.mean()
    effects = lsmr(design, centered, atol=1e-13, btol=1e-13, maxiter=20 * design.shape[1])[0]
    left: Floats = centered - design @ effects
    return left if np.abs(left).max() > 1e-9 * np.abs(centered).max() else np.zeros(len(left))


def _polynomial_terms(xy: Floats, trend: str) -> Floats:
    """Return the polynomial's terms, plus 1 so that one which holds only rounding is constant."""
    if trend == "linear":
        return 1 + xy
    return 1 + np.column_stack([xy, xy**2, xy.prod(axis=1)])


def _covariates(table: pd.DataFrame, names: list[str], noun: str) -> Floats:
    try:
        columns = find_columns(table, names)
    except TableError as error:
        raise TableError(
            f"The trend needs its covariates at every {noun}. {template_of(error)}"
        ) from error
    drift = np.array([numbers(table, name) for name in columns]).reshape(len(names), len(table))
    raise_any(
        TableError,
        [
            f"The covariate {name!r} is needed at every {noun}, but is empty at "
            f"{name_rows(table, empty)}. Fill it in, or take it out of the trend."
            for name, empty in zip(columns, np.isnan(drift), strict=True)
            if empty.any()
        ],
    )
    return drift.T
