"""The Padé approximation of a delay.

The approximation of order n is exp(-s T) ≈ Q(-s T) / Q(s T), with the Bessel polynomial
Q(x) = Σ (2n - k)! / (k! (n - k)!) xᵏ. It is stable and all-pass, so only its phase is in error.
"""

import bisect
import functools
import math

import numpy as np

from ..errors import ModelError
from ..models import StateSpace, TransferFunction

# Beyond this, floating point loses the roots of Q.
MAX_PADE_ORDER = 20
# `valid_lag` is found to this many radians.
_LAG_RESOLUTION = 1e-9


def polynomials(delay: float, n: int) -> TransferFunction:
    powers = np.arange(n + 1)
    Q = np.array([math.perm(n + k, 2 * k) // math.factorial(k) for k in range(n + 1)], float)
    den = Q / delay**powers
    if not den[-1] >= np.finfo(float).tiny:
        raise ModelError("delay is too long for floating point; choose a larger unit of time")
    return TransferFunction(den * (-1.0) ** (n - powers), den)


def realization(delay: float, n: int) -> StateSpace:
    """A balanced realization, which unlike a companion form is well conditioned at any order.

    The continued fraction of tanh(s T / 2) is a lossless ladder in 1 / s. With its matrix L and
    b = e₁, the approximation is 1 - bᵀ (I / (s T) - L)⁻¹ b, and inverting L turns that into s.
    """
    links = 0.5 / np.sqrt(4.0 * np.arange(1, n) ** 2 - 1)
    ladder = np.diag(links, 1) - np.diag(links, -1)
    ladder[0, 0] = -0.5
    A, root = np.linalg.inv(ladder), math.sqrt(delay)
    return StateSpace(A / delay, A[:, :1] / root, A[:1] / root, np.full((1, 1), (-1.0) ** n))


def with_rolloff(delay: float) -> StateSpace:
    """(6 - 2 x) / (6 + 4 x + x²) for x = s T. It is right to x³, and makes no algebraic loop."""
    A, B, C = np.array([[-4.0, -6.0], [1.0, 0.0]]), np.eye(2, 1), np.array([[-2.0, 6.0]])
    return StateSpace(A / delay, B / delay, C, np.zeros((1, 1)))


@functools.cache
def valid_lag(n: int, degrees: float) -> float:
    """The phase lag ω T, in radians, at which the approximation is this many degrees out.

    >>> round(valid_lag(4, 1.0), 1)
    4.6
    """
    poles = realization(1.0, n).poles

    def phase_error(step: int) -> float:
        lag = step * _LAG_RESOLUTION
        return math.degrees(lag - 2 * np.angle(1j * lag - poles).sum())

    steps = range(round(4 * n / _LAG_RESOLUTION))
    return bisect.bisect(steps, degrees, key=phase_error) * _LAG_RESOLUTION
