"""Balancing a model by the factors of two Gramians, and removing its weakest states."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import svd

from ..arrays import Indices, Matrix, Vector, max_abs, product
from ..models import StateSpace, dc_point
from ..tolerances import EPS

# Each entry of Rᵀ S has round-off of eps times the terms summed in it, and the factors add some of
# their own. Hankel singular values below this multiple of those terms are round-off.
_HSV_ROUNDOFF = 10 * EPS
# A row or column of Rᵀ S below this fraction of the largest entry changes no singular value.
_NEGLIGIBLE_ROW_RTOL = EPS / 1e3


@dataclass(frozen=True, eq=False)
class Balanced:
    """A realization whose first `rank` states are balanced, largest Hankel singular value first.

    `hsv` has a Hankel singular value for every state of the given model. Those after the first
    `rank` are below `hsv_roundoff`.
    """

    model: StateSpace
    hsv: Vector
    rank: int
    hsv_roundoff: float


def balance(model: StateSpace, S: Matrix, R: Matrix, *, complete: bool = False) -> Balanced:
    """Square-root balancing (Tombs and Postlethwaite, Int. J. Control 46, 1987). Cost: 15 n³.

    With the Gramians P = S Sᵀ and Q = R Rᵀ, and the SVD Rᵀ S = U Σ Vᵀ, the model is projected by
    Σ^(-1/2) Uᵀ Rᵀ and S V Σ^(-1/2). Every variant of balanced reduction differs only in S and R.
    States whose Hankel singular value is round-off are dropped, unless `complete` keeps them at the
    end.
    """
    terms = float(np.linalg.norm(S, axis=1) @ np.linalg.norm(R, axis=1))
    U, values, V = _graded_svd(R, S)
    hsv = np.zeros(model.order)
    hsv[: len(values)] = values[: model.order]
    roundoff = _HSV_ROUNDOFF * max(terms, math.sqrt(model.order) * max_abs(hsv))
    rank = int((hsv > roundoff).sum())
    left, right = product(R, U[:, :rank]), product(S, V[:, :rank])
    del U, V
    left /= np.sqrt(hsv[:rank])
    right /= np.sqrt(hsv[:rank])
    if complete:
        left, right = _completed(left, right)
    return Balanced(model.projected(left, right), hsv, rank, roundoff)


def _graded_svd(R: Matrix, S: Matrix, driver: str = "gesdd") -> tuple[Matrix, Vector, Matrix]:
    """U, Σ and V of Rᵀ S, leaving out the rows and columns that are far below round-off.

    The others are sorted by falling norm first, which makes the small singular values accurate.
    """
    M = product(R.T, S)
    rows, columns = _by_falling_norm(M)
    M = M.T[np.ix_(columns, rows)].T  # in Fortran order, for LAPACK to overwrite
    try:
        U, values, Vt = svd(M, False, overwrite_a=True, check_finite=False, lapack_driver=driver)
    except np.linalg.LinAlgError:
        if driver == "gesvd":
            raise
        return _graded_svd(R, S, "gesvd")
    del M
    whole_U, whole_V = (np.zeros((factor.shape[1], len(values))) for factor in (R, S))
    whole_U[rows], whole_V[columns] = U, Vt.T
    return whole_U, values, whole_V


def _by_falling_norm(M: Matrix) -> list[Indices]:
    """The indices of the significant rows of M by falling norm, and those of its columns."""
    squares = np.square(M / (max_abs(M) or 1.0))
    weights = squares.sum(axis=1), squares.sum(axis=0)
    return [np.argsort(-w, kind="stable")[: (w > _NEGLIGIBLE_ROW_RTOL**2).sum()] for w in weights]


def _completed(left: Matrix, right: Matrix) -> tuple[Matrix, Matrix]:
    """Extend a projection to a change of coordinates, keeping leftᵀ right = I."""
    rank = left.shape[1]
    more_right, more_left = (np.linalg.qr(M, mode="complete").Q[:, rank:] for M in (left, right))
    more_left = np.linalg.solve(more_left.T @ more_right, more_left.T).T
    return np.hstack([left, more_left]), np.hstack([right, more_right])


def truncate(model: StateSpace, order: int) -> StateSpace:
    """Keep the first states and drop the others. The gain at infinite frequency, D, is kept."""
    return model.select_states(slice(order))


def residualize(model: StateSpace, order: int) -> StateSpace:
    """Set the derivatives of the later states to 0 (singular perturbation). The DC gain is kept."""
    A, B, C, r = model.A, model.B, model.C, order
    A11, A12, A21, A22 = A[:r, :r], A[:r, r:], A[r:, :r], A[r:, r:]
    steady = np.linalg.solve(dc_point(model.dt) * np.eye(len(A22)) - A22, np.hstack([A21, B[r:]]))
    from_x, from_u = steady[:, :r], steady[:, r:]
    return StateSpace(
        A11 + A12 @ from_x,
        B[:r] + A12 @ from_u,
        C[:, :r] + C[:, r:] @ from_x,
        model.D + C[:, r:] @ from_u,
        model.dt,
    )
