"""Array types, and the array operations that every other module uses."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.linalg import blas, lapack

# All are in double precision. The types leave that open, because NumPy's stubs lose track of it.
Matrix = NDArray[np.floating[Any]]
Vector = NDArray[np.floating[Any]]
Complex = NDArray[np.complexfloating[Any, Any]]
Mask = NDArray[np.bool_]
Indices = NDArray[np.intp]

# Work over many frequencies is done in batches of this many complex numbers (8 MB).
BATCH_SIZE = 2**19
# OpenBLAS starts no thread for a product of fewer multiplications than this.
_MIN_THREADED_PRODUCT = 2**17


def product(left: Matrix, right: Matrix) -> Matrix:
    """left @ right for real matrices, on SciPy's BLAS.

    NumPy and SciPy each bring a BLAS whose threads keep spinning for a while after a call.
    Alternating between the two can cost 0.1 s, more than a whole reduction of 200 states. Only
    SciPy has the Schur form, so the large products around it are done in SciPy too.
    """
    if left.size * right.shape[1] < _MIN_THREADED_PRODUCT:
        return left @ right
    # BLAS stores by columns, so it is asked for the transposed product. Only slices are copied.
    (a, trans_a), (b, trans_b) = (
        (M, True) if M.strides[0] < M.strides[1] else (M.T, False) for M in (right, left)
    )
    result: Matrix = blas.dgemm(1.0, a, b, trans_a=trans_a, trans_b=trans_b).T
    return result


def block_diagonal(*blocks: Matrix) -> Matrix:
    """For small blocks, SciPy's checks would cost ten times as much."""
    result, i, j = np.zeros(np.sum([M.shape for M in blocks], axis=0)), 0, 0
    for M in blocks:
        result[i : i + len(M), j : j + M.shape[1]] = M
        i, j = i + len(M), j + M.shape[1]
    return result


def frobenius(M: Matrix) -> float:
    """The Frobenius norm, also on SciPy's BLAS."""
    return float(blas.dnrm2(M.ravel("K"))) if M.size else 0.0


def eigenvalues_of(A: Matrix) -> Complex:
    """By the QR algorithm. For a small matrix, SciPy's and NumPy's checks would cost far more."""
    if not A.size:
        return np.zeros(0, complex)
    if not np.isfinite(A).all():
        raise np.linalg.LinAlgError("the matrix is not finite")
    real, imaginary, _, _, failed = lapack.dgeev(A, 0, 0, lwork=64 * len(A))
    if failed:
        raise np.linalg.LinAlgError("the QR algorithm did not converge")
    values: Complex = real + 1j * imaginary
    return values


def pseudorandom(*shape: int) -> Matrix:
    """The fixed sequence cos(k²), for use where an algorithm calls for a random vector.

    A physical plant's eigenvectors are unlikely to be orthogonal to it, and results stay the same.
    """
    values: Matrix = np.cos(np.arange(np.prod(shape), dtype=float) ** 2)
    return values.reshape(shape)


def max_abs(values: ArrayLike) -> float:
    """The largest magnitude, or 0 if empty. Unlike a sum of squares, it cannot overflow."""
    sizes = np.abs(values)
    return float(sizes.flat[sizes.argmax()]) if sizes.size else 0.0


def rounded(value: float, digits: int) -> float:
    """The value with this many significant digits."""
    return float(f"{value:.{digits}g}")


def thinned(points: NDArray[Any], count: int) -> NDArray[Any]:
    """At most so many of the points, evenly taken."""
    return points[:: 1 + len(points) // count]


def batches(points: NDArray[Any], numbers_per_point: int) -> list[NDArray[Any]]:
    """The points in groups, so that the arrays for each hold about `BATCH_SIZE` numbers."""
    count = min(1 + len(points) * numbers_per_point // BATCH_SIZE, len(points))
    return np.array_split(points, count) if count > 1 else [points]


def sum_of_products(*pairs: tuple[Matrix, Matrix], plus: Sequence[Matrix] = ()) -> Matrix:
    """Σ plus + Σ left @ right, in twice the precision. Cost: six ordinary products a pair.

    Each factor is split into slices with so few bits that BLAS multiplies them exactly (Ozaki,
    Ogita, Oishi and Rump, Numer. Algorithms 59, 2012).

    >>> sum_of_products((np.array([[1e16, 1.0, -1e16]]), np.ones((3, 1))))
    array([[1.]])
    """
    high = np.zeros((len(pairs[0][0]), pairs[0][1].shape[1]))
    low = np.zeros_like(high)
    for term in chain(plus, *(_terms(*pair) for pair in pairs)):
        total = high + term
        taken = total - high
        low += (high - (total - taken)) + (term - taken)  # Knuth's two-sum
        high = total
    return high + low


def _terms(left: Matrix, right: Matrix) -> Iterator[Matrix]:
    """Three exact products, and a remainder that is too small for its round-off to matter."""
    bits = (52 - math.ceil(math.log2(len(right) + 1))) // 2
    L1, L2, L3 = _slices(left, 1, bits)
    R1, R2, R3 = _slices(right, 0, bits)
    yield from (product(L, R) for L, R in ((L1, R1), (L1, R2), (L2, R1)))
    yield product(L1, R3) + product(L2, R2 + R3) + product(L3, right)


def _slices(M: Matrix, axis: int, bits: int) -> tuple[Matrix, Matrix, Matrix]:
    exponents = np.frexp(np.abs(M).max(axis=axis, keepdims=True, initial=0.0))[1] - bits
    first = np.ldexp(np.rint(np.ldexp(M, -exponents)), exponents)
    second = np.ldexp(np.rint(np.ldexp(M - first, bits - exponents)), exponents - bits)
    return first, second, M - first - second
