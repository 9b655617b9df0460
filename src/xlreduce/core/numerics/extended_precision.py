"""Sums and products in twice the working precision, from error-free transformations."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from ..arrays import Matrix, product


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
