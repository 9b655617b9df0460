"""Canonical states for a result: their signs, and their rotation among equal singular values.

A balanced realization is unique only up to the sign of each state, and up to a rotation of the
states that share a Hankel singular value. What an SVD returns varies with the library, the
processor and the given coordinates. The rules here depend only on the model's response, so both
engines give the same matrices. Cost: n², and k³ for a group of k equal values.
"""

import numpy as np

from .arrays import Matrix, Vector, max_abs
from .models import StateSpace
from .numerics.bilinear import to_continuous

# An entry below this fraction of its matrix's largest may be round-off, so its sign is ignored. In
# A and B, so may one that is left by a rotation among values that are only nearly equal.
_SIGNIFICANT_IN_C, _SIGNIFICANT_IN_A_AND_B = 1e-8, 1e-6
# Hankel singular values this close count as equal. A rotation unbalances them by as much.
_SAME_HSV_RTOL = 1e-7
# So do small values that only round-off separates, if they are still this close.
_SAME_SMALL_HSV_RTOL = 1e-3
# A direction is new if this fraction of it is left after those before it are projected out.
_NEW_DIRECTION_RTOL = 1e-5


def in_canonical_states(balanced: StateSpace, hsv: Vector, roundoff: float) -> StateSpace:
    """A model that is balanced with the first of these values, rotated and with canonical signs."""
    if groups := equal_groups(hsv[: balanced.order], roundoff):
        balanced = with_canonical_groups(balanced, groups, to_continuous(balanced))
    return with_canonical_signs(balanced)


def with_canonical_signs(model: StateSpace) -> StateSpace:
    """Flip each state so that the first significant entry of its column of C is positive.

    If that column has none, its row of B decides, then its column of A, and then its row of A. In
    A, only entries that link it to a state whose sign is already fixed can decide.
    """
    C = _significant_signs(model.C, _SIGNIFICANT_IN_C)
    if C[0].min(initial=1) > 0:
        return model
    if C[0].all():
        return model.rescaled(C[0])
    B = _significant_signs(model.B, _SIGNIFICANT_IN_A_AND_B)
    signs = _first_nonzero(np.concatenate([C.T, B], axis=1))
    if signs.all():
        return model.rescaled(signs)
    A = _significant_signs(model.A, _SIGNIFICANT_IN_A_AND_B)
    while (undecided := np.flatnonzero(signs == 0)).size:
        found = _first_nonzero(np.hstack([A[:, undecided].T * signs, A[undecided] * signs]))
        first = int(np.argmax(found != 0))
        signs[undecided[first]] = found[first] or 1.0
    return model.rescaled(signs)


def _significant_signs(M: Matrix, rtol: float) -> Matrix:
    signs: Matrix = np.sign(M) * (np.abs(M) > rtol * max_abs(M))
    return signs


def _first_nonzero(rows: Matrix) -> Vector:
    firsts: Vector = rows[np.arange(len(rows)), (rows != 0).argmax(axis=1)]
    return firsts


def equal_groups(hsv: Vector, roundoff: float) -> list[slice]:
    """Each run of two or more equal values.

    >>> equal_groups(np.array([3.0, 2, 2, 1]), 0.0)
    [slice(1, 3, None)]
    """
    allowed = np.minimum(roundoff, _SAME_SMALL_HSV_RTOL * hsv[1:])
    equal = hsv[:-1] - hsv[1:] <= np.maximum(allowed, _SAME_HSV_RTOL * hsv[1:])
    if not equal.any():
        return []
    edges = np.flatnonzero(np.diff(equal, prepend=False, append=False)).tolist()
    return [slice(start, stop + 1) for start, stop in zip(edges[::2], edges[1::2], strict=True)]


def with_canonical_groups(model: StateSpace, groups: list[slice], guide: StateSpace) -> StateSpace:
    """Rotate each group of states to the orthonormalized columns of Cᵀ, Aᵀ Cᵀ, …, in that order.

    A and C are the group's blocks of `guide`, a continuous model that is balanced in the same
    states. Those blocks are observable (Pernebo and Silverman, 1982). Identical axes then come out
    decoupled, and an all-pass model tridiagonal.
    """
    shift = np.eye(model.order) * bool(model.dt)  # A - I keeps the digits of poles near z = 1.
    A, B, C = model.A - shift, np.array(model.B), np.array(model.C)
    for group in groups:
        Q = _observability_basis(guide.A[group, group], guide.C[:, group])
        A[group], B[group] = Q.T @ A[group], Q.T @ B[group]
        A[:, group], C[:, group] = A[:, group] @ Q, C[:, group] @ Q
    return StateSpace(A + shift, B, C, model.D, model.dt)


def _observability_basis(A: Matrix, C: Matrix) -> Matrix:
    """Arnoldi's method. Unit vectors complete the basis if round-off has hidden a direction."""
    basis, waiting, spare = A[:, :0], list(C / (max_abs(C) or 1.0)), list(np.eye(len(A)))
    while basis.shape[1] < len(A):
        vector = (waiting or spare).pop(0)
        for _ in range(2):  # The second pass restores the orthogonality that round-off loses.
            vector = vector - basis @ (basis.T @ vector)
        if (length := np.linalg.norm(vector)) > _NEW_DIRECTION_RTOL:
            basis = np.column_stack([basis, vector / length])
            waiting.append(basis[:, -1] @ A / (max_abs(A) or 1.0))
    return basis
