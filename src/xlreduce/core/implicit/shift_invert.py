"""A small implicit model in shift-and-invert form, which needs no inverse of E or of M.

For a real shift σ that is no pole, G(s) = C (I + (s - σ) T)⁻¹ B + D with T = (σ E - A)⁻¹ E. An
eigenvalue μ of T is a pole at σ - 1 / μ, so infinite poles become zeros, and the slow poles, which
matter most, are the most accurate. Cost: one real Schur form.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..analysis.frequency_response import evaluate
from ..arrays import Complex, Matrix
from ..models import StateSpace
from ..numerics.decomposition import separate
from ..numerics.triangular import eigenvalues, real_schur
from ..tolerances import EPS

# A model of index 3 has a polynomial part of degree 2.
POLYNOMIAL_TERMS = 3


@dataclass(frozen=True, eq=False)
class ProperAndPolynomial:
    """G(s) = `proper`(s) + s `slopes`[0] + s² `slopes`[1] + …"""

    proper: StateSpace
    slopes: tuple[Matrix, ...] = ()


@dataclass(frozen=True, eq=False)
class ShiftInverted:
    """`image` holds T, in real Schur form, with B, C and D."""

    image: StateSpace
    shift: float

    @classmethod
    def of(
        cls, terms: Sequence[Matrix], B: Matrix, C: Matrix, C_rate: Matrix, D: Matrix, shift: float
    ) -> "ShiftInverted":
        """`terms` and B must have been multiplied by the inverse of P(shift)."""
        T = terms[1]
        if len(terms) == 3:  # The second half of the state is (s - σ) x / σ.
            unit = np.eye(len(T))
            T = np.block([[T + 2 * shift * terms[2], shift * terms[2]], [-unit / shift, 0 * unit]])
            B, C = np.vstack([B, 0 * B]), np.hstack([C + shift * C_rate, shift * C_rate])
        T, Q = real_schur(T) if len(T) else (T, T)
        return cls(StateSpace(T, Q.T @ B, C @ Q, D), shift)

    @property
    def poles(self) -> Complex:
        """In the order of T's diagonal. An infinite one is far beyond all others."""
        mu = eigenvalues(self.image.A)
        least = EPS**2 / self.shift
        return (self.shift - 1 / np.where(np.abs(mu) > least, mu, least)).astype(complex)

    def response(self, s: Complex) -> Complex:
        z = 1 / (self.shift - s)
        strictly_proper = replace(self.image, D=0 * self.image.D)
        values: Complex = z[:, None, None] * evaluate(strictly_proper, z) + self.image.D
        return values

    def up_to(self, limit: float) -> ProperAndPolynomial:
        """The poles up to this magnitude, and the Taylor series at s = 0 of all the others."""
        slow, fast = separate(self.image, np.abs(self.poles) <= limit)
        at_zero = np.eye(fast.order) - self.shift * fast.A
        X, series = fast.B, []
        for _ in range(POLYNOMIAL_TERMS):
            X = np.linalg.solve(at_zero, X)
            series.append(fast.C @ X)
            X = -fast.A @ X
        # LU factors keep the zeros of a quasi-triangular matrix, so the inverse is one too.
        inverse = np.linalg.inv(slow.A)
        A = self.shift * np.eye(slow.order) - inverse
        proper = StateSpace(A, inverse @ slow.B, slow.C, fast.D + series[0])
        return ProperAndPolynomial(proper, tuple(series[1:]))
