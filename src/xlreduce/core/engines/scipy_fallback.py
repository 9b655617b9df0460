"""The SciPy fallback: balanced reduction by Lyapunov equations, Cholesky factors and an SVD.

It gives the result wherever python-control cannot. `hammarling`, here, solves a Lyapunov equation
for the Cholesky factor of a Gramian. `numerics/balancing.py` then takes the SVD of the product of
the two factors, balances the model, and truncates or residualizes it.

`mu_scaling` serves the disk margin. The fallback for MINREAL is in `minreal/`.
"""

import math

import numpy as np

from ..arrays import Complex, Matrix, Vector, max_abs, product
from ..models import StateSpace
from ..numerics.bilinear import to_continuous
from ..numerics.triangular import (
    complex_blocks,
    eigenvalues,
    is_modal,
    real_blocks,
    split_index,
    sylvester,
)
from ..tolerances import EPS

# The recursion stops when what is left of B is this fraction of its first size. That is eps below
# round-off, so it is safe for any condition number that floating point can resolve.
_EXHAUSTED_INPUT_RTOL = EPS**2
# Scaling makes each mode as controllable as it is observable, so a modal form can stop much sooner.
_MODAL_EXHAUSTED_INPUT_RTOL = EPS / 1e3

# The search for a scaling takes at most this many steps, and scales by at most e to this power.
_MAX_SCALING_STEPS, _MAX_LOG_SCALING = 100, 30.0

Factor = tuple[Matrix, Matrix, Matrix]  # S, Z and M, as in `hammarling`


def hammarling(T: Matrix, B: Matrix, discrete: bool) -> Matrix:
    """The Cholesky factor S of the Gramian P = S Sᵀ, for a stable T in Schur form.

    P solves T P + P Tᵀ + B Bᵀ = 0, or in discrete time T P Tᵀ - P + B Bᵀ = 0. Most Gramians are
    singular in floating point, and factoring a formed P loses the Hankel singular values below 1e-8
    of the largest. Hammarling's method (IMA J. Numer. Anal. 2, 1982) finds S directly. Here it is
    arranged recursively: with S, each step returns the model in the coordinates of S, which is Z
    and M in

        T S = S Z,    B = S M,    Z + Zᵀ + M Mᵀ = 0.

    They are built without dividing by S, so S may be singular. An uncontrollable state adds no
    column, so the cost is n² times the rank of P.
    """
    if discrete:
        # The bilinear transform preserves the Gramian. So does the sign of T, which is chosen to
        # keep the poles away from that transform's singularity at z = -1.
        poles = eigenvalues(T)
        sign = -1 if np.abs(poles + 1).min() < np.abs(poles - 1).min() else 1
        image = to_continuous(StateSpace(sign * T, B, T[:0], B[:0], 1.0))
        T, B = image.A, image.B
    rate, size = max_abs(T), max_abs(B)
    S = (_modal_factor if is_mostly_diagonal(T) else _factor)(T / rate, B / size)[0]
    S *= size / math.sqrt(rate)
    return S


def is_mostly_diagonal(T: Matrix) -> bool:
    """Whether T is modal with few complex poles, as in diffusion. Then the cost is n times rank."""
    return 8 * len(complex_blocks(T)) < len(T) and is_modal(T)


def _factor(T: Matrix, B: Matrix) -> Factor:
    """Factor the trailing half of the states, and then the leading half."""
    n = len(T)
    if np.abs(B).max() <= _EXHAUSTED_INPUT_RTOL:
        return np.empty((n, 0)), np.empty((0, 0)), B[:0]
    if n == 1:
        return _real_pole(T, B)
    if n == 2 and T[1, 0]:
        return _complex_pair(T, B)

    k = split_index(T)
    return _extend_factor(T, B, k, _factor(T[k:, k:], B[k:]))


def _extend_factor(T: Matrix, B: Matrix, k: int, last: Factor) -> Factor:
    """The whole factor, given that of the states after the first k. Only k rows of T are read."""
    n, (S22, Z2, M2) = len(B), last
    S12 = sylvester(T[:k, :k], Z2, -(product(T[:k, k:], S22) + product(B[:k], M2.T)))
    S11, Z1, M1 = _factor(T[:k, :k], B[:k] - product(S12, M2))

    r, rank = len(Z1), len(Z1) + len(Z2)
    S, Z = np.zeros((n, rank)), np.zeros((rank, rank))
    S[:k, :r], S[:k, r:], S[k:, r:] = S11, S12, S22
    Z[:r, :r], Z[:r, r:], Z[r:, r:] = Z1, product(-M1, M2.T), Z2
    return S, Z, np.concatenate([M1, M2])


def _modal_factor(T: Matrix, B: Matrix) -> Factor:
    """The factor for a block-diagonal T: first the real poles, and then the complex pairs."""
    paired = np.sort(np.concatenate([complex_blocks(T), complex_blocks(T) + 1]))
    single = real_blocks(T)
    S, Z, M = _real_poles(T.diagonal()[single], B[single])
    if paired.size:
        sequence = np.concatenate([paired, single])
        rows = T[paired][:, sequence]
        S, Z, M = _extend_factor(rows, B[sequence], len(paired), (S, Z, M))
        S = S[np.argsort(sequence)]
    return S, Z, M


def _real_poles(poles: Vector, B: Matrix) -> Factor:
    """The factor for a diagonal T, whose poles may be taken in any order.

    The pole with the most input energy is taken first, which exhausts B soonest.
    """
    columns, rows, taken = [], [], []
    rates, remaining = -poles, np.array(B.T)
    energy = np.square(remaining).sum(axis=0) / rates
    exhausted = _MODAL_EXHAUSTED_INPUT_RTOL**2 * energy.max()
    while energy[i := energy.argmax()] > exhausted:
        rows.append(remaining[:, i] * math.sqrt(2 / energy[i]))
        columns.append(rows[-1] @ remaining / (rates + rates[i]))
        taken.append(poles[i])
        remaining -= rows[-1][:, None] * columns[-1]
        remaining[:, i] = 0
        energy = np.square(remaining).sum(axis=0) / rates
    S = np.reshape(columns[::-1], (len(taken), len(poles))).T
    M = np.reshape(rows[::-1], (len(taken), B.shape[1]))
    return S, np.diag(taken[::-1]) - np.triu(product(M, M.T), 1), M


def _real_pole(T: Matrix, B: Matrix) -> Factor:
    S = np.sqrt(B @ B.T / (-2 * T[0, 0]))
    return S, T, B / S


def _complex_pair(T: Matrix, B: Matrix) -> Factor:
    """The factor for a 2×2 block.

    With t its trace and d its determinant, [√d B, (T - t I) B] / √(-2 t d) is a factor. It is made
    square by writing it as S [Q1, Q2], where [Q1, Q2] has orthonormal rows.
    """
    (a, b), (c, d) = T.tolist()
    trace, root = a + d, math.sqrt(a * d - b * c)
    second = np.array([[-d, b], [c, -a]]) @ B / root
    U, sizes, Q = np.linalg.svd(np.concatenate([B, second], axis=1), full_matrices=False)
    Q1, Q2 = Q[:, : B.shape[1]], Q[:, B.shape[1] :]
    cross = Q2 @ Q1.T
    Z = trace * (Q1 @ Q1.T) + root * (cross - cross.T)
    gain = math.sqrt(-2 * trace)
    return U * (sizes / gain), Z, gain * Q1


def mu_scaling(M: Complex) -> Vector:
    """The diagonal of the D that minimizes σ̄(D M D⁻¹), by BFGS. The problem is convex in log D.

    With the singular vectors u and v, the gradient of log σ̄ is |u|² - |v|².
    """
    from scipy.optimize import minimize  # Imported late, since BALRED does not need it.

    def scaling(x: Vector) -> Vector:
        return np.exp(np.clip(x, -_MAX_LOG_SCALING, _MAX_LOG_SCALING))

    def log_gain(x: Vector) -> tuple[float, Vector]:
        U, gains, Vh = np.linalg.svd(scaling(x)[:, None] * M / scaling(x))
        return math.log(gains[0]), np.abs(U[:, 0]) ** 2 - np.abs(Vh[0]) ** 2

    options = {"maxiter": _MAX_SCALING_STEPS}
    return scaling(minimize(log_gain, np.zeros(len(M)), jac=True, options=options).x)
