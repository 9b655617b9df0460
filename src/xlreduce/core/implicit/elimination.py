"""The exact state-space form of a descriptor model that is small enough for dense matrices.

An invertible E is divided out. With a singular E, two methods propose a split into the finite poles
and a polynomial: a staircase of singular value decompositions (Van Dooren, 1979), which is the
better at a high index, and the Schur form of the shifted inverse, which is the better for circuits.
The model's own response decides. Cost: 3 n³, or about 150 n³ with a singular E.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import block_diag, lu_factor, lu_solve, rq

from ..analysis.frequency_response import evaluate
from ..arrays import Complex, Matrix, Vector, max_abs, sum_of_products
from ..errors import AccuracyError, ModelError
from ..models import StateSpace
from ..numerics.decomposition import split
from ..tolerances import EPS, MAX_CONDITION, ROUNDOFF_SAFETY_FACTOR
from .model import ImplicitModel
from .shift_invert import POLYNOMIAL_TERMS, ProperAndPolynomial, ShiftInverted

# Solving with E loses about log10(condition number) of the 16 digits. From here on a note says so.
_E_CONDITION_FOR_NOTE = 1e6
# The scaling of E need only be right within a small factor, which a few power iterations reach.
_PERRON_ITERATIONS = 8
_PENCIL_SCALING_SWEEPS = 20
# The staircase takes singular values of E below these fractions of the largest for 0.
_STAIRCASE_RTOLS = 1e-10, 1e-13
# The other method takes poles beyond these multiples of the model's typical frequency for infinite.
_INFINITE_POLE_RATIOS = 1e4, 1e7, 1e10
# A proposal must have each channel's response to this, from far below its poles to this factor
# beyond them, on a ray that lies just to the right of the imaginary axis.
_ELIMINATION_RTOL, _VERIFIED_OVERHANG, _VERIFIED_RAY = 1e-7, 100.0, 0.02 + 1j
_VERIFIED_POINTS = 12


@dataclass(frozen=True, eq=False)
class Pencil:
    """E x' = A x + B u, y = C x + D u, in dense matrices."""

    E: Matrix
    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix

    @classmethod
    def of(cls, model: ImplicitModel) -> "Pencil":
        """The states of a second-order model are its positions, and then its velocities."""
        *lower, highest = (term.toarray() for term in model.terms)
        if len(lower) == 1:
            return cls(highest, -lower[0] + 0.0, model.B, model.C, model.D)
        unit = np.eye(model.size)
        A = np.block([[0 * unit, unit], [-lower[0], -lower[1]]]) + 0.0
        B, C = np.vstack([0 * model.B + 0.0, model.B]), np.hstack([model.C, model.C_rate])
        return cls(block_diag(unit, highest), A, B, C, model.D)


def divided_by_E(pencil: Pencil, name: str) -> tuple[StateSpace, tuple[str, ...]] | None:
    """E⁻¹A and E⁻¹B in the same states, and notes on their accuracy. None if E is singular."""
    E, A = pencil.E, pencil.A
    try:
        rows, columns = _bauer_scaling(E)
        scaled = E / rows[:, None] * columns
        condition = float(np.linalg.cond(scaled, np.inf))
    except np.linalg.LinAlgError:
        return None
    if not condition < MAX_CONDITION:
        return None
    right = np.hstack([A, pencil.B]) / rows[:, None]
    solved = columns[:, None] * np.linalg.solve(scaled, right) + 0.0
    if not np.isfinite(solved).all():
        raise ModelError(
            f"dividing A and B by {name} gives numbers too large for floating point; choose units "
            "that bring the model's numbers nearer to 1"
        )
    model = StateSpace(solved[:, : len(A)], solved[:, len(A) :], pencil.C, pencil.D)
    note = (
        f"{name} is ill-conditioned ({condition:.0e} after scaling), so A and B may be right to "
        f"only {-math.log10(condition * EPS):.0f} digits."
    )
    return model, (note,) * (condition > _E_CONDITION_FOR_NOTE)


def _bauer_scaling(E: Matrix) -> tuple[Vector, Vector]:
    """Bauer's optimal scaling (1963): powers of two r and c that nearly minimize cond(E / r * c).

    The minimum is the spectral radius of |E⁻¹||E|, which does not depend on the units. It is
    reached when c is the Perron vector of that matrix and r = |E| c.
    """
    rows = _power_below(np.abs(E).max(axis=1))
    columns = 1 / _power_below(np.abs(E / rows[:, None]).max(axis=0))
    rough = E / rows[:, None] * columns
    size, inverse_size = np.abs(rough), np.abs(np.linalg.inv(rough))
    perron = np.ones(len(E))
    for _ in range(_PERRON_ITERATIONS):
        perron = inverse_size @ (size @ perron)
        perron /= perron.max()
    return rows * _power_below(size @ perron), columns * _power_below(perron)


def _power_below(sizes: Vector) -> Vector:
    """The power of two at or below each size."""
    powers: Vector = np.ldexp(0.5, np.frexp(sizes)[1])
    return powers


def without_algebraic_states(pencil: Pencil, highest: float = math.inf) -> ProperAndPolynomial:
    """The finite poles, and what is needed of the polynomial part up to the frequency `highest`.

    Of the proposals that have the model's response, the first stable one is taken, since round-off
    can turn an infinite pole into an unstable one.
    """
    pencil, rate = _equilibrated(pencil)
    reference = _Reference(pencil)
    verified = []
    for proposal in _proposals(pencil):
        if found := reference.least_that_matches(proposal, highest / rate):
            G = found.proper
            in_time = replace(G, A=rate * G.A, B=rate * G.B)
            slopes = tuple(slope / rate**k for k, slope in enumerate(found.slopes, 1))
            verified.append((split(in_time).unstable.order, ProperAndPolynomial(in_time, slopes)))
            if not verified[-1][0]:
                break
    if not verified:
        raise AccuracyError(
            "the algebraic equations cannot be eliminated accurately in floating point; eliminate "
            "them in the program that made the model, or choose units that even out its entries"
        )
    return min(verified, key=lambda pair: pair[0])[1]


def _equilibrated(pencil: Pencil) -> tuple[Pencil, float]:
    """The pencil with even rows and columns, in a time scale of 1; and its typical frequency."""
    E, A = np.abs(pencil.E), np.abs(pencil.A)
    if not ((E + A).any(axis=0).all() and (E + A).any(axis=1).all()):
        raise _not_regular()
    rows: Matrix = np.ones((len(A), 1))
    columns: Vector = np.ones(len(A))
    rate = 1.0
    for _ in range(_PENCIL_SCALING_SWEEPS):
        e, a = ((rows * M * columns).max(axis=1) for M in (E, A))
        if (both := (e > 0) & (a > 0)).any():
            rate = float(np.exp(np.log(a[both] / e[both]).mean()))
        sizes = rows * (rate * E + A) * columns
        rows, columns = rows / np.sqrt(sizes.max(1, keepdims=True)), columns / np.sqrt(sizes.max(0))
    rows, columns, rate = _power_below(rows), _power_below(columns), 2.0 ** round(math.log2(rate))
    E, A = rate * rows * pencil.E * columns, rows * pencil.A * columns
    return Pencil(E, A, rows * pencil.B, pencil.C * columns, pencil.D), rate


def _not_regular() -> ModelError:
    return ModelError(
        "the equations do not fix every state, since s E - A is singular at every s; look for a "
        "missing or repeated equation, or a state that no equation holds"
    )


def _proposals(pencil: Pencil) -> Iterator[ProperAndPolynomial]:
    for rtol in _STAIRCASE_RTOLS:
        with suppress(np.linalg.LinAlgError, AccuracyError):
            yield _staircase(pencil, rtol)
    with suppress(np.linalg.LinAlgError, AccuracyError):
        rough = _shift_inverted(pencil, math.sqrt(0.6))  # Any shift serves that is not a pole.
        rates = np.abs(rough.poles)
        finite = rates[(rates > math.sqrt(EPS)) & (rates < _INFINITE_POLE_RATIOS[0])]
        # Lightly damped poles are far more accurate from a shift in their midst.
        with suppress(np.linalg.LinAlgError, AccuracyError):
            middle = math.sqrt(finite.min(initial=1.0) * finite.max(initial=1.0))
            form = _shift_inverted(pencil, 2.0 ** round(math.log2(middle)))
            yield from map(form.up_to, _INFINITE_POLE_RATIOS)
        yield from map(rough.up_to, _INFINITE_POLE_RATIOS)


def _shift_inverted(pencil: Pencil, shift: float) -> ShiftInverted:
    """The solution is refined once. That residual is exact if the shift is a power of two."""
    P, right = shift * pencil.E - pencil.A, np.hstack([pencil.E, pencil.B])
    X = np.linalg.solve(P, right)
    residual = sum_of_products((-shift * pencil.E, X), (pencil.A, X), plus=[right])
    T, B = np.hsplit(X + np.linalg.solve(P, residual), [len(X)])
    return ShiftInverted.of([T, T], B, pencil.C, 0 * pencil.C, pencil.D, shift)


def _staircase(pencil: Pencil, rtol: float) -> ProperAndPolynomial:
    """Rotate the infinite poles to the end, where E is nilpotent, and then decouple them."""
    E, A, B, C = map(np.array, (pencil.E, pencil.A, pencil.B, pencil.C))
    k, steps, floor = len(A), 0, rtol * np.linalg.norm(E, 1)
    while k:
        U, sizes, _ = np.linalg.svd(E[:k, :k])
        if (rank := int((sizes > floor).sum())) == k:
            break
        for M in (E, A, B):
            M[:k] = U.T @ M[:k]
        Z = rq(A[rank:k, :k])[1].T
        for M in (E, A, C):
            M[:, :k] = M[:, :k] @ Z
        E[rank:k, :k] = A[rank:k, :rank] = 0
        k, steps = rank, steps + 1
    N, X = np.hsplit(np.linalg.solve(A[k:, k:], np.hstack([E[k:, k:], B[k:]])), [len(A) - k])
    upper = np.linalg.solve(E[:k, :k], np.hstack([A[:k], E[:k, k:], B[:k]]))
    A11, A12, E12, B1 = np.hsplit(upper, [k, len(A), 2 * len(A) - k])
    # The finite states are x₁ + R x₂. The iteration for R ends, because N is nilpotent.
    R = np.zeros_like(E12)
    for _ in range(steps):
        R = (A11 @ R + A12) @ N - E12
    B1, C2, series = B1 - (A11 @ R + A12) @ X, C[:, k:] + C[:, :k] @ R, []
    for _ in range(max(steps, POLYNOMIAL_TERMS)):
        series.append(-C2 @ X)
        X = N @ X
    return ProperAndPolynomial(StateSpace(A11, B1, C[:, :k], pencil.D + series[0]), (*series[1:],))


class _Reference:
    """The pencil's own response, solved for once at each power of two that is asked for."""

    def __init__(self, pencil: Pencil) -> None:
        self._pencil, self._known = pencil, dict[int, tuple[Complex, Matrix]]()
        if np.linalg.cond(_VERIFIED_RAY * pencil.E - pencil.A, 1) * EPS > 1:
            raise _not_regular()

    def _at(self, power: int) -> tuple[Complex, Matrix]:
        """The response, and how far round-off in the pencil's entries could change it."""
        if power not in self._known:
            G = self._pencil
            P = 2.0**power * _VERIFIED_RAY * G.E - G.A
            factors = lu_factor(P, check_finite=False)
            X, Y = lu_solve(factors, G.B + 0j), lu_solve(factors, G.C.T + 0j, trans=1)
            sizes = np.outer(np.linalg.norm(Y, axis=0), np.linalg.norm(X, axis=0))
            roundoff = EPS * (np.abs(Y).T @ np.abs(P) @ np.abs(X) + sizes)
            self._known[power] = G.C @ X + G.D, roundoff
        return self._known[power]

    def least_that_matches(
        self, proposal: ProperAndPolynomial, highest: float
    ) -> ProperAndPolynomial | None:
        """The proposal with as few terms of its polynomial as give the response, if any do."""
        rates = np.abs(proposal.proper.poles)
        top = min(_VERIFIED_OVERHANG * max(max_abs(rates), 1.0), highest)
        low = min(rates[rates > math.sqrt(EPS)].min(initial=1.0), top) / 10
        powers = np.unique(np.log2(np.geomspace(low, top, _VERIFIED_POINTS)).round()).astype(int)
        wanted, roundoff = map(np.array, zip(*map(self._at, powers.tolist()), strict=True))
        s = 2.0**powers * _VERIFIED_RAY
        # An error counts against the channel's typical gain, where its own is lower.
        scale = np.maximum(np.abs(wanted), np.median(np.abs(wanted), axis=0))
        allowed = _ELIMINATION_RTOL * scale + ROUNDOFF_SAFETY_FACTOR * roundoff
        error = wanted - evaluate(proposal.proper, s)
        for degree in range(len(proposal.slopes) + 1):
            if degree:
                error = error - s[:, None, None] ** degree * proposal.slopes[degree - 1]
            if (np.abs(error) <= allowed).all():
                return replace(proposal, slopes=proposal.slopes[:degree])
        return None
