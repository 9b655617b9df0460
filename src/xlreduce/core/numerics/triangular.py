"""Linear algebra on real Schur forms: upper triangular, with a 2×2 block for each complex pair.

The solvers are recursive blocked algorithms. They halve the problem until it is small, which turns
most of the work into matrix products (Jonsson and Kågström, ACM TOMS 28, 2002).
"""

from contextlib import suppress

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import bandwidth, eigh, eigh_tridiagonal, lapack

from ..arrays import Complex, Matrix, product
from ..errors import AccuracyError
from ..tolerances import EPS

# Up to these sizes, one call to LAPACK costs less than more recursion in Python. The first is a
# number of rows, and the second is n² times the number of shifts.
_MAX_DIRECT_SYLVESTER = 48
_MAX_DIRECT_SHIFTED = 6_000
# The asymmetry that round-off leaves in a matrix that was scaled to be symmetric.
_SYMMETRY_RTOL = 16 * EPS


def real_schur(A: Matrix) -> tuple[Matrix, Matrix]:
    """T and Q with A = Q T Qᵀ. A symmetric A has a diagonal T, found ten times as fast."""
    n = len(A)
    if n == 1:
        return A, np.ones((1, 1))
    if n > 2 and is_symmetric(A):
        if np.triu(A, 2).any():
            values, Q = eigh(A, driver="evd", check_finite=False)
        else:
            values, Q = eigh_tridiagonal(A.diagonal(), A.diagonal(1), check_finite=False)
        return np.diag(values), Q
    workspace = 6 if n == 2 else 64 * n + 8_192
    T, _, _, _, Q, _, failed = lapack.dgees(lambda *_: False, A, lwork=workspace)
    if failed:
        raise AccuracyError("the poles of A could not be found; check it for extreme entries")
    return T, Q


def is_symmetric(A: Matrix) -> bool:
    """Whether A is symmetric to within round-off. The first row is tested first, for speed."""
    sides = (A[0], A[:, 0]), (A, A.T)
    return all((np.abs(one - other) <= _SYMMETRY_RTOL * np.abs(one)).all() for one, other in sides)


def complex_blocks(T: Matrix) -> NDArray[np.intp]:
    """The first index of each 2×2 block."""
    return T.diagonal(-1).nonzero()[0]


def real_blocks(T: Matrix) -> NDArray[np.intp]:
    """The index of each 1×1 block."""
    alone, i = np.ones(len(T), bool), complex_blocks(T)
    alone[i] = alone[i + 1] = False
    return np.flatnonzero(alone)


def split_index(T: Matrix) -> int:
    """An index that halves T without splitting a 2×2 block."""
    k = len(T) // 2
    return k + 1 if T[k, k - 1] else k


def eigenvalues(T: Matrix) -> Complex:
    """The eigenvalues, in the order of the diagonal.

    >>> eigenvalues(np.array([[-1.0, 4.0], [-1.0, -1.0]]))
    array([-1.+2.j, -1.-2.j])
    """
    values = T.diagonal().astype(complex)
    if not (i := complex_blocks(T)).size:
        return values
    mean, skew = (T[i, i] + T[i + 1, i + 1]) / 2, np.abs(T[i, i] - T[i + 1, i + 1]) / 2
    coupling = np.sqrt(np.abs(T[i, i + 1])) * np.sqrt(np.abs(T[i + 1, i]))
    imaginary = coupling * np.sqrt(np.maximum(1 - (skew / coupling) ** 2, 0))
    values[i], values[i + 1] = mean + 1j * imaginary, mean - 1j * imaginary
    return values


def is_quasi_triangular(A: Matrix) -> bool:
    """Whether A is zero below its 1×1 and 2×2 diagonal blocks."""
    below = A.diagonal(-1) != 0
    return len(A) < 3 or (not (below[1:] & below[:-1]).any() and bandwidth(A)[0] <= 1)


def is_modal(T: Matrix) -> bool:
    """Whether T is block diagonal: zero outside its 1×1 and 2×2 blocks."""
    if len(T) > 2 and T[0, 2:].any():
        return False
    i = complex_blocks(T)
    inside = np.count_nonzero(T.diagonal()) + len(i) + np.count_nonzero(T[i, i + 1])
    return bool(np.count_nonzero(T) == inside)


def sylvester(T: Matrix, Z: Matrix, R: Matrix) -> Matrix:
    """Solve T X + X Zᵀ = R, for T and Z in Schur form. Cost: n m (n + m)."""
    X = np.array(R)
    if X.size:
        _sylvester_in_place(T, Z, X)
    return X


def decoupling(T11: Matrix, T22: Matrix, T12: Matrix) -> Matrix:
    """X with T11 X - X T22 = -T12. Then [I X; 0 I] makes [T11 T12; 0 T22] block diagonal."""
    return sylvester(T11, -T22[::-1, ::-1].T, -T12[:, ::-1])[:, ::-1]


def _sylvester_in_place(T: Matrix, Z: Matrix, X: Matrix) -> None:
    rows, columns = X.shape
    if max(rows, columns) <= _MAX_DIRECT_SYLVESTER:
        solution, scale, _ = lapack.dtrsyl(T, Z, X, tranb="T")
        X[:] = solution if scale == 1 else solution / scale
    elif rows >= columns:
        k = split_index(T)
        _sylvester_in_place(T[k:, k:], Z, X[k:])
        X[:k] -= product(T[:k, k:], X[k:])
        _sylvester_in_place(T[:k, :k], Z, X[:k])
    else:
        k = split_index(Z)
        _sylvester_in_place(T, Z[k:, k:], X[:, k:])
        X[:, :k] -= product(X[:, k:], Z[:k, k:].T)
        _sylvester_in_place(T, Z[:k, :k], X[:, :k])


def shifted_solve(T: Matrix, B: Matrix | Complex, shifts: Complex) -> Complex:
    """Solve (s I - T) X = B for many s at once. Cost: n² for each shift and column.

    X is indexed by state, shift and column. B is indexed so too, or is one matrix for all shifts.
    A shift that is an eigenvalue gives values that are not finite.
    """
    X = np.empty((len(T), len(shifts), B.shape[-1]), complex)
    X[:] = B if B.ndim == 3 else B[:, None]
    if X.size:
        with np.errstate(all="ignore"):
            _shifted_in_place(T, X, shifts)
    return X


def real_product(M: Matrix, X: Complex) -> Complex:
    """M times X along the first axis, in real arithmetic, which halves the work."""
    columns = np.ascontiguousarray(X).reshape(len(X), X.shape[1] * X.shape[2]).view(float)
    result: Complex = product(M, columns).view(complex)
    return result.reshape(len(M), *X.shape[1:])


def _shifted_in_place(T: Matrix, X: Complex, s: Complex) -> None:
    n = len(T)
    if n == 1:
        X /= (s - T[0, 0])[:, None]
        return
    if is_modal(T):
        _modal_in_place(T, X, s)
        return
    if n * n * len(s) <= _MAX_DIRECT_SHIFTED:
        with suppress(np.linalg.LinAlgError):
            shifted = s[:, None, None] * np.eye(n) - T
            X[:] = np.linalg.solve(shifted, X.swapaxes(0, 1)).swapaxes(0, 1)
            return
    k = split_index(T)
    _shifted_in_place(T[k:, k:], X[k:], s)
    X[:k] += real_product(T[:k, k:], X[k:])
    _shifted_in_place(T[:k, :k], X[:k], s)


def _modal_in_place(T: Matrix, X: Complex, s: Complex) -> None:
    """Divide by each 1×1 block, and use Cramer's rule on each 2×2 block."""
    gap = s[:, None] - T.diagonal()[:, None, None]
    i, single = complex_blocks(T), real_blocks(T)
    X[single] /= gap[single]
    above, below = T[i, i + 1, None, None], T[i + 1, i, None, None]
    first, second = X[i], X[i + 1]
    reciprocal = 1 / (gap[i] * gap[i + 1] - above * below)
    X[i] = first * (gap[i + 1] * reciprocal) + second * (above * reciprocal)
    X[i + 1] = first * (below * reciprocal) + second * (gap[i] * reciprocal)
