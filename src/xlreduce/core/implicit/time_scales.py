"""The slowest and the fastest poles of a large model, which set the band that it is sampled in."""

from dataclasses import dataclass
from itertools import islice, pairwise

import numpy as np

from ..arrays import Matrix
from ..errors import ModelError
from .factorization import Factorization, row_sums
from .model import ImplicitModel, Sparse
from .projection import Projection, is_symmetric

# The search for the slowest pole starts at this fraction of the fastest, for a model of the first
# order and of the second. The digits are irregular, so that it does not start on a pole.
_FIRST_SHIFT_RATIOS = 0.77e-7, 0.77e-5
# It takes this many moments at each shift, and lowers the shift by at most this factor, this often.
_SEARCH_MOMENTS, _MAX_SHIFT_STEP, _MAX_SEARCH_STEPS = 6, 100, 10
# A vector that the scaled P₀ shrinks by this factor is a rigid-body mode, or an integrator.
_NULL_VECTOR_RTOL = 3e-14
# If there is one, the poles within this fraction of the shift are at 0.
_ZERO_POLE_RTOL = 1e-3
# At these multiples of its fastest pole, a proper model's gain does not rise by this power of ω.
_IMPROPER_TEST_RATIOS, _MIN_IMPROPER_SLOPE = (1e4, 1e3, 1e2, 10.0, 1.0, 0.1), 0.9
# A gain there counts only if it is this many times its round-off.
_MIN_IMPROPER_GAIN = 1e3


@dataclass(frozen=True, eq=False)
class SlowEnd:
    """A basis for the slow response, with P₀'s null vectors in it, and the slowest poles.

    `rate` is the slowest that is not at 0. `flexible_rate` also leaves out those of a rigid body's
    damping.
    """

    rate: float
    flexible_rate: float
    basis: Matrix
    null: Matrix


def fastest_rate(model: ImplicitModel) -> float:
    """The largest ratio of a row of P₀ to that of the highest term, which errs on the high side."""
    stiffness, inertia = (row_sums(model.terms[k]) for k in (0, -1))
    if not (dynamic := (inertia > 0) & (stiffness > 0)).any():
        raise ModelError(
            "no equation holds both a state and a derivative; check that the matrices are the "
            "model's, and in the right order"
        )
    return float((stiffness[dynamic] / inertia[dynamic]).max() ** (1 / (len(model.terms) - 1)))


def slow_end(model: ImplicitModel, fastest: float, is_passive: bool) -> SlowEnd:
    """Arnoldi's method at a real shift, which is lowered until it is below the poles it finds."""
    shift = fastest * _FIRST_SHIFT_RATIOS[len(model.terms) - 2]
    for _ in range(_MAX_SEARCH_STEPS):
        factors = Factorization(model, shift)
        capacity = _SEARCH_MOMENTS * model.shape[1]
        projection = Projection(model, shift, capacity, None if is_passive else factors)
        for block in islice(factors.moments(), _SEARCH_MOMENTS):
            projection.extend(block)
        projection.null = _null_vectors(model.terms[0], projection.basis)
        poles = projection.small_model().poles
        poles, nullity = poles[np.argsort(np.abs(poles))], projection.null.shape[1]
        rates = np.minimum(np.abs(poles), fastest)
        is_zero = rates < _ZERO_POLE_RTOL * shift * bool(nullity)
        slowest = rates[~is_zero].min(initial=fastest)
        if slowest >= shift:
            break
        shift = max(slowest / 10, shift / _MAX_SHIFT_STEP)
    is_rigid = (np.arange(len(poles)) < 2 * nullity) & (np.abs(poles.imag) < np.abs(poles.real))
    flexible = rates[~(is_zero | is_rigid)].min(initial=rates.max(initial=fastest * is_zero.all()))
    slowest, flexible = (float(max(rate, shift)) for rate in (slowest, flexible))
    return SlowEnd(slowest, flexible, projection.basis, projection.null)


def _null_vectors(P0: Sparse, basis: Matrix) -> Matrix:
    """An orthonormal basis for the combinations that P₀ maps to round-off, in any units."""
    rows = row_sums(P0)
    rows = 1 / np.where(rows > 0, rows, 1.0)
    columns = abs(P0).T @ rows
    R = np.linalg.qr(np.where(columns > 0, columns, 1.0)[:, None] * basis, mode="r")
    inverse = np.linalg.inv(R)
    _, sizes, Vt = np.linalg.svd(np.linalg.qr(rows[:, None] * (P0 @ basis), mode="r") @ inverse)
    null: Matrix = basis @ np.linalg.qr(inverse @ Vt[sizes <= _NULL_VECTOR_RTOL].T).Q
    return null


def is_improper(model: ImplicitModel, fastest: float, is_passive: bool) -> bool:
    """Whether a channel's gain still rises over two decades, beyond the model's poles."""
    highest = model.terms[-1]
    if is_passive and is_symmetric(model.terms[0]) and not model.C_rate.any():
        return False  # Its gain falls with frequency, or tends to a constant.
    if (2 * np.abs(highest.diagonal()) > row_sums(highest)).all():
        return False  # It is diagonally dominant, and so invertible.
    gains: list[Matrix] = []
    for ratio in _IMPROPER_TEST_RATIOS:
        response, roundoff = Factorization(model, ratio * fastest).response()
        # At a high index, round-off grows with frequency too, and the test must move down.
        is_resolved = np.abs(response) >= _MIN_IMPROPER_GAIN * roundoff
        if gains or is_resolved.flat[np.abs(response).argmax()]:
            gains.append(np.abs(response) * (is_resolved | bool(gains)))
        rises = [upper > 10**_MIN_IMPROPER_SLOPE * lower for upper, lower in pairwise(gains)]
        if rises and (len(rises) == 2 or not rises[0].any()):
            return bool(np.all(rises, axis=0).any())
    return False
