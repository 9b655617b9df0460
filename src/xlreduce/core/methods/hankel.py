"""Optimal Hankel-norm approximation (Glover, Int. J. Control 39, 1984).

Among all stable models of order r it has the least Hankel norm of the error, ‖G - G_r‖_H = σ(r+1).
Its peak error is within the bound of balanced truncation. Cost: 30 n³ after balancing.
"""

from dataclasses import replace

import numpy as np

from ..arrays import Vector
from ..cache import cached
from ..interconnect import difference
from ..limits import Limit
from ..models import StateSpace
from ..numerics.balancing import Balanced
from ..numerics.bilinear import to_continuous, to_discrete
from ..numerics.decomposition import separate
from ..numerics.frequency_grid import EVERY_FREQUENCY
from ..numerics.triangular import eigenvalues, real_schur
from ..reducer import Reducer, reducer_for
from ..verifier.reduction import has_peak_error_within, is_clear_of_boundary
from .hinf.minimax import effort_for, initial_guess, minimize_peak
from .hinf.problem import approximation_problem
from .options import Options, order_failed

# States are truncated beforehand as long as that changes the model by this fraction of σ(r+1).
_INSIGNIFICANT_STATE_RTOL = 1e-7
# This many states take a few seconds.
_HANKEL_STATES = Limit(600, "{} states")
# Hankel singular values this close count as equal. Treating them as distinct would give a pole
# whose stability round-off decides.
_EQUAL_HSV_RTOL = 1e-8


def hankel_approximation(model: StateSpace, order: int, options: Options) -> StateSpace:
    """The Hankel norm does not depend on D, so D is chosen to keep a gain or to lower the peak."""
    reducer = reducer_for(model, order)
    part = hankel_part(reducer, order - reducer.nonstable_order, options)
    # Glover's D meets the bound of truncation. Keeping a gain adds one value of the error to it.
    bound = reducer.bound(order) * (2 if options.keep else 1)
    reference = reducer.reference
    if not (part and is_clear_of_boundary(part) and has_peak_error_within(part, reference, bound)):
        raise order_failed(
            order, 'is where rounding swamps the Hankel approximation; use "optimal" or "truncate"'
        )
    return reducer.parts.with_stable(part)


@cached
def hankel_part(reducer: Reducer, order: int, options: Options) -> StateSpace | None:
    """The approximation of the stable part. None if round-off has put a pole on the wrong side."""
    full, hsv = to_continuous(significant_states(reducer.balanced, order)), reducer.balanced.hsv
    _HANKEL_STATES.check(full.order, 'for method "hankel", the part of model that matters')
    part = glover(full, hsv, order)
    if part.order != (hsv > hsv[order] * (1 + _EQUAL_HSV_RTOL)).sum():
        return None
    if not options.keep:
        part = _with_best_feedthrough(part, full, hsv[order])
    return options.with_kept_gain(to_discrete(part, reducer.stable.dt), reducer.stable)


def significant_states(balanced: Balanced, order: int) -> StateSpace:
    """The states that matter to an approximation of this order."""
    tails = 2 * np.cumsum(balanced.hsv[::-1])
    count = int((tails > _INSIGNIFICANT_STATE_RTOL * balanced.hsv[order]).sum())
    return balanced.model.select_states(slice(count))


def _with_best_feedthrough(part: StateSpace, full: StateSpace, floor: float) -> StateSpace:
    """`part` with the D that minimizes its peak error, which cannot go below `floor`."""
    problem = approximation_problem(
        difference(full, part), Options().constraints(full), EVERY_FREQUENCY, np.inf
    )
    if (effort := effort_for(problem, 0, full.shape)) is None:
        return part
    best = minimize_peak(
        problem, [initial_guess(problem, StateSpace.static(0 * full.D))], effort, floor
    )
    return replace(part, D=part.D + best.model.D) if best else part


def glover(balanced: StateSpace, hsv: Vector, order: int) -> StateSpace:
    """The stable part of the model that differs from a continuous one by σ times an all-pass.

    With σ = σ(r+1), subscript 2 for the states that have that value, Γ = Σ₁² - σ² I and
    B₂ = -C₂ᵀ U, that model is

        Γ⁻¹ (σ² A₁₁ᵀ + Σ₁ A₁₁ Σ₁ - σ C₁ᵀ U B₁ᵀ),   Γ⁻¹ (Σ₁ B₁ + σ C₁ᵀ U),
        C₁ Σ₁ + σ U B₁ᵀ,                          D - σ U.

    It has a stable pole for each value above σ: fewer than r if σ(r) = σ. Cost: 30 n³.
    """
    values = hsv[: balanced.order] / hsv[order]
    equal = np.abs(values - 1) <= _EQUAL_HSV_RTOL
    first, second, sigma = balanced.select_states(~equal), balanced.select_states(equal), hsv[order]
    U = -np.linalg.pinv(second.C.T, rtol=_EQUAL_HSV_RTOL) @ second.B
    S, A, B, C = values[~equal], first.A, first.B, first.C
    # Γ is shared between the two sides, which leaves the result nearly balanced.
    gamma = (S - 1) * (S + 1)
    right = 1 / np.sqrt(np.abs(gamma))
    left = (np.sign(gamma) * right)[:, None]
    whole = StateSpace(
        left * (A.T + S[:, None] * A * S - C.T @ U @ B.T / sigma) * right,
        left * (S[:, None] * B + C.T @ U),
        (C * S + U @ B.T) * right,
        balanced.D - sigma * U,
    )
    if not whole.order:
        return whole
    T, Q = real_schur(whole.A)
    return separate(StateSpace(T, Q.T @ whole.B, whole.C @ Q, whole.D), eigenvalues(T).real > 0)[1]
