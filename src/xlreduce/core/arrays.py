"""Array types, and the array operations that every other module uses."""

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


def batches(points: NDArray[Any], numbers_per_point: int) -> list[NDArray[Any]]:
    """The points in groups, so that the arrays for each hold about `BATCH_SIZE` numbers."""
    count = min(1 + len(points) * numbers_per_point // BATCH_SIZE, len(points))
    return np.array_split(points, count) if count > 1 else [points]
