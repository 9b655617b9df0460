"""The invariant zeros of a state-space model: the s at which [A - s I, B; C, D] loses rank.

Deflating a model that is not square takes a step for each state, and round-off grows with each
step. So it is first squared down: its channels are mixed into a square model. That has all of the
true zeros and some spurious ones. A zero is kept if a second mix has it too, and the given model's
system matrix loses rank there.
"""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import eigvals, lapack

from ..arrays import Complex, Matrix, max_abs, pseudorandom
from ..cache import cached
from ..errors import LimitError
from ..models import StateSpace, dc_point
from ..numerics.frequency_grid import PROBE_DIRECTION
from ..numerics.polynomials import refine_roots
from ..numerics.scaling import equalizing_scale, equilibration, is_near_identity, shortest_path
from ..numerics.schur import schur_form
from ..tolerances import CANCELLATION_RTOL, COMPUTED_RTOL, EPS, REPEATED_ROOT_SCATTER
from .frequency_response import evaluate_with_error

# With A, B and C scaled to size 1, a singular value below this is round-off.
_DEFLATION_RANK_TOL = 1e3 * EPS
# Each of the first four steps of deflation magnifies the round-off in D by this.
_DEFLATION_ROUNDOFF_GROWTH = 4
# The zeros are the eigenvalues of A - B D⁻¹ C, unless that is this many times larger than A. Then
# the slower QZ algorithm is used.
_MAX_INVERSION_GROWTH = 1e3
# Two squared-down models agree on a simple zero to this.
_SAME_ZERO_RTOL = 1e-5
# The most arithmetic spent on rank tests, as the number of zeros times n³.
_RANK_TEST_BUDGET = 2e10


@cached
def invariant_zeros(model: StateSpace, refine: bool) -> Complex:
    """The zeros of any model. Cost: 25 n³, and n³ more for each that is refined or tested."""
    scaled, rank = _with_unit_channels(_scaled(model)), _normal_rank(model)
    if scaled.shape == (rank, rank):
        return _zeros(scaled, refine)
    if not (rank or refine):  # The zeros of a response of 0 are not worth a cost of n⁴.
        return np.zeros(0, complex)
    square, other = (_squared_down(scaled, rank, seed) for seed in (0, 1))
    found, again = (_zeros(each, refine) for each in (square, other))
    floor = _DEFLATION_RANK_TOL**0.25 * schur_form(model).slowest_rate
    radii = REPEATED_ROOT_SCATTER * np.abs(found - bool(model.dt)) + floor
    repeated = (np.abs(found[:, None] - found) <= radii[:, None]).sum(axis=1) > 1
    gaps = np.abs(found[:, None] - again).min(axis=1, initial=np.inf)
    shared = (found.imag >= 0) & (
        gaps <= radii * np.where(repeated, 1, _SAME_ZERO_RTOL / REPEATED_ROOT_SCATTER)
    )
    if shared.sum() * model.order**3 > _RANK_TEST_BUDGET:
        raise LimitError(
            "the model has too many uncontrollable or unobservable states for its zeros to be "
            "found in time; remove them with MINREAL first"
        )
    confirmed: list[complex] = []
    for z, radius in zip(found[shared].tolist(), radii[shared].tolist(), strict=True):
        if lost := _rank_deficiency(scaled, z, rank):
            # A mode that is hidden only in the squared-down model may coincide with a true zero.
            copies = (np.abs(found - z) <= radius).sum() - (
                _rank_deficiency(square, z, rank) - lost
            )
            if sum(abs(w - z) <= radius for w in confirmed) < max(copies, 1):
                confirmed += [z, z.conjugate()] if z.imag else [z]
    return np.array(confirmed, complex)


def _scaled(model: StateSpace) -> StateSpace:
    """The scaled model. Disconnected states stay coupled, because they affect the rank."""
    form = schur_form(model)
    return form.given.select_states(form.scaling.permutation).rescaled(form.scaling.scale)


def _scaled_near(model: StateSpace, z: complex) -> StateSpace:
    """The model scaled so that, near z, each state is as controllable as it is observable.

    Far from the poles, as at the zeros that fast sampling makes, the two differ by many decades.
    """
    size = abs(z - dc_point(model.dt)) or max_abs(model.A) * EPS**0.5 or 1.0
    near = z + 0.1 * PROBE_DIRECTION * size
    shifted = near * np.eye(model.order) - model.A
    ctrb_gain = np.abs(np.linalg.solve(shifted, model.B)).max(axis=1, initial=0)
    obsv_gain = np.abs(np.linalg.solve(shifted.T, model.C.T)).max(axis=1, initial=0)
    # A state that is only driven or only read is scaled to the largest gain of any state.
    largest = max_abs(ctrb_gain * obsv_gain) or 1.0
    scale = equalizing_scale(
        np.where(ctrb_gain, ctrb_gain, largest / obsv_gain),
        np.where(obsv_gain, obsv_gain, largest / ctrb_gain),
    )
    return _with_unit_channels(model.rescaled(scale))


def _with_unit_channels(G: StateSpace) -> StateSpace:
    inputs, outputs = _max_along(G.B, 0), _max_along(G.C, 1)
    return replace(G, B=G.B / inputs, C=G.C / outputs, D=G.D / inputs / outputs)


def _max_along(M: Matrix, axis: int) -> Matrix:
    sizes = np.abs(M).max(axis=axis, keepdims=True)
    return np.where(sizes > 0, sizes, 1.0)


def _normal_rank(model: StateSpace) -> int:
    """The rank that the response has at almost every point, allowing for its round-off."""
    values, roundoff = evaluate_with_error(model, schur_form(model).probe_points)
    tolerance = COMPUTED_RTOL / EPS * max(model.shape)
    return int(np.linalg.matrix_rank(values * equilibration(roundoff), tol=tolerance).max())


def _squared_down(model: StateSpace, rank: int, seed: int) -> StateSpace:
    """A square model whose inputs and outputs are pseudorandom combinations of this one's."""
    outputs, inputs = (
        np.eye(rank) if count == rank else pseudorandom(2, rank, count)[seed]
        for count in model.shape
    )
    return replace(model, B=model.B @ inputs.T, C=outputs @ model.C, D=outputs @ model.D @ inputs.T)


def _system_matrix(model: StateSpace) -> Matrix:
    return np.block([[model.A, model.B], [model.C, model.D]])


def _rank_deficiency(model: StateSpace, z: complex, rank: int) -> int:
    """How far the rank of the system matrix at z is below normal, allowing for round-off."""
    M, n = _system_matrix(_scaled_near(model, z)), model.order
    E = np.eye(*M.shape) * (np.arange(M.shape[1]) < n)
    scale = equilibration(np.abs(M) + abs(z) * E)
    sizes = np.linalg.svd((M - z * E) * scale, compute_uv=False)
    return int((sizes[: n + rank] <= 10 * COMPUTED_RTOL).sum())


def _zeros(model: StateSpace, refine: bool) -> Complex:
    """The zeros of a square model. A scaling for high frequency may reveal more of the far ones."""
    found = square_zeros(model)
    if not (refine and model.D.size):
        return found
    far = square_zeros(_scaled_near(model, 2 * PROBE_DIRECTION * (max_abs(model.A) or 1.0)))
    log_derivative = partial(_log_derivative, _system_matrix(model), model.order)
    guesses = [far, found] if len(far) > len(found) else [found]
    tried = (refine_roots(guess, log_derivative) for guess in guesses)
    return next((better for better in tried if better is not None), found)


def _log_derivative(M: Matrix, states: int, z: complex) -> tuple[complex, float]:
    """f'/f and the relative round-off in f = det(z E - M), where E = diag(I, 0). Cost: 8 n³."""
    E = np.diag(np.arange(len(M)) < states)
    sizes, null = abs(z) * E + np.abs(M), np.ones(len(M))
    # Gaussian elimination is componentwise stable if each row is scaled by the terms that it sums
    # (Skeel, J. ACM 26, 1979). The first pass estimates those terms.
    for _ in range(2):
        rows = np.ldexp(1.0, -np.frexp(sizes @ null)[1])[:, None]
        try:
            inverse = np.linalg.inv(rows * (z * E - M))
        except np.linalg.LinAlgError:
            return 0, 1
        null, inverse = np.abs(inverse).sum(axis=1), inverse * rows.T
        if abs((ratio := inverse.diagonal()[:states].sum()) * z) * COMPUTED_RTOL >= 1:
            break
    return ratio, EPS * (np.abs(inverse.T) * sizes).sum()


def square_zeros(model: StateSpace) -> Complex:
    """The unrefined zeros of a square model of full rank. Cost: about 25 n³.

    The zeros at infinity are deflated first (Emami-Naeini and Van Dooren, Automatica 18, 1982).
    """
    if not model.D.size:
        return np.linalg.eigvals(model.A).astype(complex)
    shift = float(is_near_identity(model.A, model.dt))
    A: Matrix = model.A - shift * np.eye(model.order)
    rate = max_abs(A) or 1.0
    inputs, outputs = _max_along(model.B / rate, 0), _max_along(model.C, 1)
    A, B, C, D = _deflated(
        A / rate, model.B / rate / inputs, model.C / outputs, model.D / inputs / outputs
    )
    A, B, C, D = _deflated(A.T, C.T, B.T, D.T)
    n = len(A)
    if not (n and D.size):
        found = np.linalg.eigvals(A)
    elif np.linalg.norm(np.linalg.inv(D), 2) * max_abs(B) * max_abs(C) <= _MAX_INVERSION_GROWTH:
        found = np.linalg.eigvals(A - B @ np.linalg.solve(D, C))
    else:
        null = np.linalg.qr(np.hstack([C, D]).T, mode="complete").Q[:, len(D) :]
        found = eigvals(np.hstack([A, B]) @ null, null[:n])
    found = found[np.isfinite(found)]
    # The relative degree is at least the number of states on the shortest path to an output.
    most = model.order - (0 if model.D.any() else shortest_path(model))
    if len(found) > most:
        found = found[np.abs(found) < np.sort(np.abs(found))[most]]
    found[np.abs(found) <= CANCELLATION_RTOL] = 0
    return np.array(rate * found + shift, complex)


def _deflated(A: Matrix, B: Matrix, C: Matrix, D: Matrix) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """A smaller model with the same zeros, whose D has full row rank.

    An output with no feedthrough stays at zero only if the states it reads do. Those states are
    removed, and their derivatives become outputs.
    """
    for step in itertools.count():
        U, sizes, _ = np.linalg.svd(D)
        roundoff = _DEFLATION_RANK_TOL * _DEFLATION_ROUNDOFF_GROWTH ** min(step, 4)
        direct = int((sizes > roundoff).sum())
        C, D = U.T @ C, (U.T @ D)[:direct]
        _, sizes, Vt = np.linalg.svd(C[direct:], full_matrices=False)
        k, C = int((sizes > _DEFLATION_RANK_TOL).sum()), C[:direct]
        if not k:
            break
        H, tau, _, _ = lapack.dgeqrf(Vt[:k].T)
        workspace = 64 * (len(A) + len(C) + B.shape[1])
        AB = lapack.dormqr("L", "T", H, tau, np.hstack([A, B]), workspace)[0]
        AC = lapack.dormqr("R", "N", H, tau, np.vstack([AB[:, : len(A)], C]), workspace)[0]
        A, B, C = AC[: len(A)], AB[:, len(A) :], AC[len(A) :]
        A, B, C, D = A[k:, k:], B[k:], np.vstack([A[:k, k:], C[:, k:]]), np.vstack([B[:k], D])
    return A, B, C, D
