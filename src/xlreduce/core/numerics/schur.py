"""The real Schur form of a scaled model, A = Q T Qᵀ with Q orthogonal and T quasi-triangular.

It is found once for a model and cached, and most other algorithms start from it. `schur_form`
scales the model, factors each diagonal block by `graded_schur`, and measures how much that has
changed the response. Cost: 25 b³ for each diagonal block of b states.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lapack

from ..arrays import (
    Complex,
    Indices,
    Mask,
    Matrix,
    Vector,
    batches,
    max_abs,
    product,
    sum_of_products,
)
from ..cache import cached
from ..errors import AccuracyError
from ..models import StateSpace, dc_point
from ..tolerances import EPS, MIN_DISTANCE_FROM_ONE, SAME_RESPONSE_RTOL
from .frequency_grid import probe_points
from .scaling import Scaling, choose_scaling, equalizing_scale, is_near_identity
from .stability import MAX_ROUNDOFF_RATE, boundary_poles, without_roundoff_entries
from .triangular import decoupling, eigenvalues, real_product, real_schur, shifted_solve

# A Schur form whose response is this close to the model's is as accurate as floating point allows.
_ACCURATE_SCHUR_RTOL = 1e-12
# If it is not, the model is scaled again, up to this many times, provided that the new scale
# promises to reduce round-off by this factor.
_MAX_RESCALINGS = 3
_MIN_RESCALING_GAIN = 100.0
# It may not put more poles on the boundary by making A's largest entry this many times larger.
_MAX_RESCALED_GROWTH = 1e6
# A relative error is taken of at least this many times the round-off, as a response may cancel.
_MIN_RESPONSE_OVER_ROUNDOFF = 1e6

# The poles of one time scale span at most this ratio, and so lose at most three digits.
_MAX_TIME_SCALE_RATIO = 1e3
# Refining each time scale, in `graded_schur`, doubles the cost. So a block above this order is
# refined only if its poles span this ratio.
_MAX_FULLY_GRADED_ORDER = 100
_MAX_UNGRADED_RATIO = 1e7
# A Newton step L leaves an error of L², so it must be below √eps.
_MAX_NEWTON_STEP = 1e-8


@dataclass(frozen=True, eq=False)
class SchurForm:
    """`triangular` is the `given` model after diagonal scaling and a block-diagonal rotation Q."""

    given: StateSpace
    scaling: Scaling
    Q: dict[int, Matrix]  # Its blocks of more than one state, by their first index.
    triangular: StateSpace

    @property
    def poles(self) -> Complex:
        return eigenvalues(self.triangular.A)

    @property
    def scaled(self) -> StateSpace:
        return self.scaling.apply(self.given)

    def to_scaled_coordinates(self, X: Matrix) -> Matrix:
        """Q X: state vectors in Schur coordinates, converted to those of the scaled model."""
        X = np.array(X)
        for k, Q in self.Q.items():
            X[k : k + len(Q)] = product(Q, X[k : k + len(Q)])
        return X

    def to_given_coordinates(self, X: Matrix) -> Matrix:
        """State vectors in Schur coordinates, converted to those of the given model."""
        result = np.empty_like(X)
        scaling = self.scaling
        result[scaling.permutation] = self.to_scaled_coordinates(X) * scaling.scale[:, None]
        return result


@dataclass(frozen=True, eq=False)
class CorrectedResponse:
    """A response at some points, indexed by point, output and input.

    `value` is that of the given model, and `correction` is how far that of the Schur form is from
    it. X = (s I - A)⁻¹ B and the adjoint Y = (s I - A)⁻ᵀ Cᵀ are in scaled coordinates.
    """

    value: Complex
    correction: Complex
    X: Complex
    Y: Complex


def evaluate_by_lu(model: StateSpace, points: Complex) -> Complex:
    """The response from the model's own matrices, with no change of states. Cost: 3 n³ a point."""
    n = model.order
    if len(groups := batches(points, n * n)) > 1:
        return np.concatenate([evaluate_by_lu(model, s) for s in groups])
    shifted = points[:, None, None] * np.eye(n) - model.A
    return np.asarray(model.C @ np.linalg.solve(shifted, model.B[None]) + model.D, complex)


def states_and_adjoints(T: StateSpace, points: Complex) -> tuple[Complex, Complex]:
    """(s I - A)⁻¹ B and (s I - A)⁻ᵀ Cᵀ, for a model in Schur form."""
    X = shifted_solve(T.A, T.B, points)
    return X, shifted_solve(T.A[::-1, ::-1].T, T.C.T[::-1], points)[::-1]


def corrected_response(form: SchurForm, scaled: StateSpace, points: Complex) -> CorrectedResponse:
    """The response, corrected for the round-off in the Schur form. Cost: n² a point and channel.

    If X and Y nearly solve (s I - A) X = B and (s I - A)ᵀ Y = Cᵀ, then the error of C X + Yᵀ (B -
    (s I - A) X) is only the product of their two errors.
    """
    T = form.triangular
    states, adjoints = states_and_adjoints(T, points)
    plain = real_product(T.C, states).swapaxes(0, 1)
    X, Y = (_to_scaled_coordinates(form, Z) for Z in (states, adjoints))
    # Near z = 1, z X and A X would cancel, so 1 is taken from both first.
    s, A = (points - 1, scaled.A - np.eye(T.order)) if T.dt else (points, scaled.A)
    residual = scaled.B[:, None] - s[:, None] * X + real_product(A, X)
    correction = Y.transpose(1, 2, 0) @ residual.swapaxes(0, 1)
    value = real_product(scaled.C, X).swapaxes(0, 1) + correction
    return CorrectedResponse(value + T.D, plain - value, X, Y)


def roundoff_sensitivity(model: StateSpace, X: Complex, Y: Complex, points: Complex) -> Matrix:
    """How much the response can change when each entry of the model changes by eps.

    To first order that is eps (|Y|ᵀ (|A| + |s| I) |X| + |D|), with X and Y as in
    `CorrectedResponse`.
    """
    x, y = np.abs(X), np.abs(Y)
    drive = product(np.abs(model.A), x.reshape(len(x), x.shape[1] * x.shape[2])).reshape(x.shape)
    drive += np.abs(points)[:, None] * x
    terms: Matrix = y.transpose(1, 2, 0) @ drive.swapaxes(0, 1) + np.abs(model.D)
    return EPS * terms


def _to_scaled_coordinates(form: SchurForm, Z: Complex) -> Complex:
    columns = np.ascontiguousarray(Z).reshape(len(Z), Z.shape[1] * Z.shape[2]).view(float)
    return form.to_scaled_coordinates(columns).view(complex).reshape(Z.shape)


@dataclass(frozen=True, eq=False)
class VerifiedSchurForm(SchurForm):
    """A Schur form, with the given model's response at a few points, to verify results against.

    `schur_error` is the relative error of the form's response at those points, which
    `require_accurate` judges. `roundoff` bounds the perturbation of the poles `on_boundary`, of
    which those `at_dc` are integrators.
    """

    on_boundary: Mask
    at_dc: Mask
    roundoff: float
    probe_points: Complex
    probe_response: Complex
    schur_error: float

    @property
    def slowest_rate(self) -> float:
        """Roughly the distance of the slowest pole from frequency 0, leaving out integrators."""
        return float(abs(self.probe_points[0] - dc_point(self.given.dt)))

    def require_accurate(self) -> None:
        if not self.schur_error <= SAME_RESPONSE_RTOL:
            raise AccuracyError(
                "the model is too ill-conditioned for floating point: rounding alone changes its "
                "response. Give it as state-space matrices in physical or modal coordinates, not "
                "as polynomials of high degree"
            )


@cached
def schur_form(model: StateSpace) -> VerifiedSchurForm:
    """Scale and factor the model, and verify the response of the result.

    Entries that another program left of a zero are 0 again, if that puts poles on the boundary and
    the response at the other poles shows no difference.
    """
    shift = np.eye(model.order) if model.dt else 0.0
    change = model.A - shift if model.dt else model.A
    if (A := without_roundoff_entries(change, MAX_ROUNDOFF_RATE * (model.dt or 1))) is not change:
        form = _best_form(replace(model, A=np.where(change == A, model.A, shift)))
        if form.on_boundary.any() and not form.at_dc.all() and _has_response_of(model, form):
            return form
    return _best_form(model)


def _has_response_of(model: StateSpace, form: VerifiedSchurForm) -> bool:
    """Whether each channel has it, or is only round-off beside the strongest."""
    wanted = evaluate_by_lu(model, form.probe_points)
    sizes = np.abs(wanted) + SAME_RESPONSE_RTOL * np.abs(wanted).max(axis=(1, 2), keepdims=True)
    return bool((np.abs(form.probe_response - wanted) <= SAME_RESPONSE_RTOL * sizes).all())


def _best_form(model: StateSpace) -> VerifiedSchurForm:
    """The Schur form under the scaling that makes it most accurate.

    Balancing A alone can leave B and C badly scaled. If the response is then inaccurate, a scale is
    taken from the responses of the states themselves, and the more accurate form is kept.
    """
    if not model.order:
        none = Scaling(np.arange(0), np.arange(1), np.ones(0), np.ones(0, bool))
        points, response = np.ones(1, complex), model.D[None].astype(complex)
        poles = none.connected, none.connected, 0.0
        return VerifiedSchurForm(model, none, {}, model, *poles, points, response, 0.0)
    best, scale = _factor_and_verify(model, choose_scaling(model))
    form = first = best
    for _ in range(_MAX_RESCALINGS):
        if best.schur_error <= _ACCURATE_SCHUR_RTOL or scale is None:
            break
        scaling = replace(form.scaling, scale=form.scaling.scale * scale)
        form, scale = _factor_and_verify(model, scaling)
        # A scale that follows a delay's tiny response can inflate A until its poles look like 0.
        growth = max_abs(form.triangular.A) / (max_abs(first.triangular.A) or 1.0)
        if growth > _MAX_RESCALED_GROWTH and form.on_boundary.sum() > first.on_boundary.sum():
            return first
        if form.schur_error < best.schur_error:
            best = form
    return best


def _factor_and_verify(
    model: StateSpace, scaling: Scaling
) -> tuple[VerifiedSchurForm, Vector | None]:
    """The Schur form under this scaling, and further scale factors that may improve it."""
    scaled = scaling.apply(model)
    T, B, C = np.array(scaled.A), np.array(scaled.B), np.array(scaled.C)
    Q = _rotate_complex_pairs(T, B, C, scaling.block_edges)
    for block in scaling.blocks:
        if block.stop - block.start > 1 and block.start not in Q:
            Q[block.start] = _triangularize_block(T, B, C, block, model.dt)
    form = SchurForm(model, scaling, Q, StateSpace(T, B, C, model.D, model.dt))

    on_boundary, at_dc, roundoff = boundary_poles(scaled, T, Q)
    points = _probe_points(form, at_dc)
    probe = corrected_response(form, scaled, points)
    sizes = np.abs(probe.value - model.D).max(axis=(1, 2))
    sensitivity = roundoff_sensitivity(scaled, probe.X, probe.Y, points)
    size = max(max_abs(sizes), max_abs(model.D), _MIN_RESPONSE_OVER_ROUNDOFF * max_abs(sensitivity))
    schur_error = max_abs(probe.correction) / size if size else 0.0
    found = on_boundary, at_dc, roundoff, points, probe.value, schur_error
    checked = VerifiedSchurForm(model, scaling, form.Q, form.triangular, *found)
    return checked, _better_scale(probe, points, model.dt)


def _rotate_complex_pairs(T: Matrix, B: Matrix, C: Matrix, edges: Indices) -> dict[int, Matrix]:
    """Bring all clearly complex 2×2 blocks to Schur form at once. Return their blocks of Q."""
    i = edges[:-1][np.diff(edges) == 2]
    if not (i := i[(T[i, i] - T[i + 1, i + 1]) ** 2 < -2 * T[i, i + 1] * T[i + 1, i]]).size:
        return {}
    j = i + 1
    mean, skew, shear = (T[i, i] + T[j, j]) / 2, T[j, j] - T[i, i], T[i, j] + T[j, i]
    angle = np.arctan2(skew * np.copysign(1, shear), np.abs(shear))[:, None] / 2
    cos, sin = np.cos(angle), np.sin(angle)
    T[i, i], T[j, j] = -skew / 2, skew / 2
    for M in (T, B, T.T, C.T):
        M[i], M[j] = cos * M[i] + sin * M[j], cos * M[j] - sin * M[i]
    T[i, i] = T[j, j] = mean
    return dict(zip(i.tolist(), np.hstack([cos, -sin, sin, cos]).reshape(-1, 2, 2), strict=True))


def _triangularize_block(T: Matrix, B: Matrix, C: Matrix, block: slice, dt: float) -> Matrix:
    """Bring one diagonal block to Schur form in place, and return its Q."""
    above, after, inputs = slice(block.start), slice(block.stop, None), B.shape[1]
    diagonal = np.arange(block.start, block.stop)
    shift = float(is_near_identity(T[block, block], dt))
    T[diagonal, diagonal] -= shift
    into, out = np.hstack([B[block], T[block, after]]), np.vstack([T[above, block], C[:, block]])
    graded = graded_schur(T[block, block], into, out)
    T[block, block] = graded.T
    B[block], T[block, after] = graded.B[:, :inputs], graded.B[:, inputs:]
    T[above, block], C[:, block] = graded.C[above], graded.C[block.start :]
    T[diagonal, diagonal] += shift
    return graded.Q


def _probe_points(form: SchurForm, at_dc: Mask) -> Complex:
    """Points that span the poles, away from integrators, near which any response is inaccurate."""
    T, dt = form.triangular.A, form.given.dt
    if not at_dc.all():
        return probe_points(form.poles[~at_dc], dt)
    size = max(max_abs(T - dc_point(dt) * np.eye(len(T))), MIN_DISTANCE_FROM_ONE * dc_point(dt))
    return probe_points(np.array([dc_point(dt) - size + 0j]), dt)


def _better_scale(probe: CorrectedResponse, points: Complex, dt: float) -> Vector | None:
    """Factors that make each state as large as its adjoint. None if they would gain little."""
    weights = np.sqrt(np.abs(points - 1 if dt else points))
    ctrb_gain, obsv_gain = (
        (np.abs(Z).max(axis=2) * weights).max(axis=1) for Z in (probe.X, probe.Y)
    )
    if not ctrb_gain.max() * obsv_gain.max() > _MIN_RESCALING_GAIN * (ctrb_gain * obsv_gain).max():
        return None
    return equalizing_scale(*(np.maximum(g / g.max(), EPS) for g in (ctrb_gain, obsv_gain)))


@dataclass(frozen=True, eq=False)
class GradedSchur:
    """T = Q⁻¹ A Q in Schur form, with Q⁻¹ B and C Q. Q is orthogonal to within round-off."""

    T: Matrix
    B: Matrix
    C: Matrix
    Q: Matrix


def graded_schur(A: Matrix, B: Matrix, C: Matrix) -> GradedSchur:
    """A Schur form in which slow poles have the same relative accuracy as fast ones.

    The error of the QR algorithm is eps times the fastest pole, which can exceed a slow one. So the
    fast poles are sorted to the front, and the residual E in Q⁻¹ A Q = T + E is found in twice the
    precision. One Newton step removes the part of E below the fast block (Demmel, Computing 38,
    1987). The slow block is then accurate relative to its own size, and is factored again in the
    same way.

    Cost: 25 n³, and 30 m³ more for each further time scale, where m states are left.
    """
    T, Q = real_schur(A)
    fast = _fast_poles(T)
    refined = None if fast is None else _refine_slow_block(A, B, C, T, Q, fast)
    return refined or GradedSchur(T, product(Q.T, B), product(C, Q), Q)


def _fast_poles(T: Matrix) -> Mask | None:
    """The poles down to the widest gap a decade or more below the fastest. None if all are near."""
    if len(T) == 1 or (len(T) == 2 and T[1, 0]):
        return None
    sizes = np.abs(eigenvalues(T))
    falling = np.sort(sizes)[::-1]
    ratio = _MAX_TIME_SCALE_RATIO if len(T) <= _MAX_FULLY_GRADED_ORDER else _MAX_UNGRADED_RATIO
    if not ratio * falling[-1] < falling[0]:
        return None
    above, below = falling[:-1], falling[1:]
    gaps = np.flatnonzero((above * _MAX_TIME_SCALE_RATIO >= falling[0]) & (below * 10 < falling[0]))
    return sizes >= float(above[gaps[np.argmin(below[gaps] / above[gaps])]])


def _refine_slow_block(
    A: Matrix, B: Matrix, C: Matrix, T: Matrix, Q: Matrix, fast: Mask
) -> GradedSchur | None:
    symmetric = np.count_nonzero(T) == np.count_nonzero(T.diagonal())
    T, Q, *_, failed = lapack.dtrsen(fast, T, Q, job="N")
    if failed:
        return None
    f, s = slice(int(fast.sum())), slice(int(fast.sum()), None)
    E = product(Q.T, sum_of_products((A, Q), (-Q, T)))
    L = decoupling(T[s, s], T[f, f], E[s, f])
    if not max_abs(L) <= _MAX_NEWTON_STEP:
        return None
    rotated = product(Q.T, B)
    B = rotated + product(Q.T, sum_of_products((-Q, rotated), plus=[B]))
    C = sum_of_products((C, Q))

    coupling = T[f, s] + E[f, s]
    slow = T[s, s] + (E[s, s] - product(L, coupling))
    B[s] -= product(L, B[f])
    C[:, f] += product(C[:, s], L)
    Q[:, f] += product(Q[:, s], L)
    if symmetric:  # The coupling is then round-off too, and T stays diagonal without it.
        X = decoupling(T[f, f], T[s, s], coupling)
        B[f] -= product(X, B[s])
        C[:, s] += product(C[:, f], X)
        Q[:, s] += product(Q[:, f], X)
        coupling, slow = np.zeros_like(coupling), (slow + slow.T) / 2

    rest = graded_schur(slow, B[s], np.vstack([coupling, C[:, s]]))
    T[s, s], B[s], Q[:, s] = rest.T, rest.B, product(Q[:, s], rest.Q)
    T[f, s], C[:, s] = rest.C[f], rest.C[s]
    return GradedSchur(T, B, C, Q)
