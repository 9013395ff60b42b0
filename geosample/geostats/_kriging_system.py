"""The kriging equations, from semivariances and drift columns alone."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from geosample._core.arrays import Floats, Ints

#: The nugget that is added to a nearly singular system, as a share of its greatest semivariance.
_STABILIZING_NUGGET = 1e-6

#: A system is nearly singular if its inverse, with semivariances scaled to 1, has a greater norm.
_GREATEST_INVERSE = 1e8


@dataclass(frozen=True)
class KrigingSystem:
    """The factored equations of a set of observations, ready for any number of targets.

    With semivariances ``G`` among the observations and ``g`` toward a target, and drift ``F``
    and ``f`` led by a constant, the weights ``w`` solve ``G w + F m = g`` and ``F'w = f``. The
    variance of the error is ``w'g + m'f`` (Cressie 1993, chapter 3; Rathbun, section 6.2). At a
    target that is itself a mean of observations, the mean semivariance within it is subtracted.

    A target midway between two sites, where the semivariance equals the distance:

    >>> system = KrigingSystem.factor(np.array([[0.0, 2.0], [2.0, 0.0]]))
    >>> system.solve(np.array([[1.0], [1.0]]))
    (array([[0.5],
           [0.5]]), array([1.]))
    """

    nugget: float  # added to stabilize the equations; 0 if they needed none
    _factors: tuple[Floats, Ints]
    _scale: float
    _diagonal: Floats
    _center: Floats
    _basis: Floats  # makes the centered drift orthonormal

    @classmethod
    def factor(cls, between: Floats, drift: Floats | None = None) -> KrigingSystem:
        """Factor the equations of n observations.

        `between` is n by n. Its diagonal is 0, except that an observation which is a mean has
        the mean semivariance within itself. `drift` has n rows and no constant column, and must
        pass `is_estimable`.
        """
        drift = np.empty((len(between), 0)) if drift is None else drift
        center = drift.mean(axis=0)
        basis = np.linalg.inv(np.linalg.qr(drift - center, mode="r")).astype(float)
        border = np.column_stack([np.ones(len(between)), (drift - center) @ basis])
        scale, nugget = float(between.max()) or 1.0, 0.0
        factors, stable = _factor(between, border, scale, nugget)
        if not stable:
            nugget = _STABILIZING_NUGGET * scale
            factors, _ = _factor(between, border, scale, nugget)
        return cls(
            nugget=nugget,
            _factors=factors,
            _scale=scale,
            _diagonal=between.diagonal() - nugget,
            _center=center,
            _basis=basis,
        )

    def solve(
        self, toward: Floats, drift: Floats | None = None, same: Ints | None = None
    ) -> tuple[Floats, Floats]:
        """Return the weights, n by m, and the m variances of m targets.

        `toward` is n by m, and `drift` has m rows. `same` gives the observation that each target
        coincides with, or -1, which keeps kriging exact at a mean and in a stabilized system.
        """
        n, m = toward.shape
        drift = np.empty((m, 0)) if drift is None else drift
        right = np.vstack(
            [toward / self._scale, np.ones(m), ((drift - self._center) @ self._basis).T]
        )
        within = np.full(m, -self.nugget)
        if same is not None:
            target = np.flatnonzero(same >= 0)
            within[target] = self._diagonal[same[target]]
            right[same[target], target] = within[target] / self._scale
        solution = linalg.lu_solve(self._factors, right, check_finite=False)
        variance = np.einsum("ij,ij->j", solution, right) * self._scale - within
        return solution[:n], np.maximum(variance, 0.0)

    def left_out(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the error of predicting each observation from the others, and its variance.

        With ``A`` the inverse of the equations' matrix, they are ``(A z)_i / A_ii`` and
        ``-1 / A_ii``, by the inverse of a partitioned matrix. So no equations are solved again.
        """
        n = len(values)
        inverse = linalg.lapack.dgetri(*self._factors)[0][:n, :n]
        diagonal = inverse.diagonal()
        return inverse @ (values - values.mean()) / diagonal, -self._scale / diagonal


def is_estimable(drift: Floats) -> bool:
    """Tell whether drift columns are independent of each other and of a constant."""
    columns = np.column_stack([np.ones(len(drift)), drift])
    size = np.abs(columns).max(axis=0)
    rank = np.linalg.matrix_rank(columns / np.where(size > 0, size, 1), rtol=1e-9)
    return bool(rank == columns.shape[1])


def _factor(
    between: Floats, border: Floats, scale: float, nugget: float
) -> tuple[tuple[Floats, Ints], bool]:
    """Return the LU factors, and whether they can be trusted.

    Since the weights sum to 1, taking a nugget off the diagonal is adding it everywhere else.
    """
    n, size = len(border), sum(border.shape)
    matrix = np.zeros((size, size), order="F")
    np.divide(between, scale, out=matrix[:n, :n])
    matrix[np.diag_indices(n)] -= nugget / scale
    matrix[:n, n:], matrix[n:, :n] = border, border.T
    lu, pivots, singular = linalg.lapack.dgetrf(matrix, overwrite_a=True)
    stable = not singular and linalg.lapack.dgecon(lu, 1.0)[0] * _GREATEST_INVERSE > 1
    return (lu, pivots), bool(stable)
