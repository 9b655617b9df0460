"""The frequency response G(s) = C (s I - A)⁻¹ B + D, indexed by point, output and input.

There are two evaluators:

    evaluate               fast, by back substitution in the Schur form: n² a point
    evaluate_with_error    corrected for that form's round-off, with an error estimate: 5 n²

`channel_response` is the second for one channel, with NaN wherever the error is too large.
"""

import math
from contextlib import suppress

import numpy as np

from .. import delta_form
from ..arrays import Complex, Matrix, Vector, batches, max_abs
from ..models import Delayed, Model, StateSpace, TransferFunction
from ..numerics.partial_fractions import partial_fractions
from ..numerics.schur import corrected_response, evaluate_by_lu, roundoff_sensitivity, schur_form
from ..numerics.triangular import is_quasi_triangular, real_product, shifted_solve
from ..tolerances import EPS, RESOLVED_RESPONSE_RTOL

# The response from the Schur form is accurate down to this fraction of the largest state.
_MIN_CORRECTED_GAIN = 1e-20
# Below that, or where its correction is above this fraction, it is solved for directly.
_MAX_CORRECTION = 1e-6
# The most arithmetic spent on those direct solutions, as points times n³.
_DIRECT_SOLVE_BUDGET = 2e10
_SCHUR_COST_IN_SOLVES = 10  # A Schur form costs as much as this many LU factorizations.
_MIN_SCHUR_COST = 1e6  # However small the model, it costs as much as this arithmetic.


def evaluate(model: Model, points: Complex) -> Complex:
    """The response. A model that is not in Schur form is solved by LU if the points are few."""
    if isinstance(model, TransferFunction):
        return evaluate_with_error(model, points)[0]
    if isinstance(model, Delayed):
        H, size = model.rational, math.prod(model.rational.shape)
        return np.concatenate([_closed(model, evaluate(H, s), s)[0] for s in batches(points, size)])
    n, (outputs, inputs) = model.order, model.shape
    if not is_quasi_triangular(model.A):
        if (len(points) - _SCHUR_COST_IN_SOLVES) * n**3 > _MIN_SCHUR_COST:
            return evaluate(schur_form(model).triangular, points)
        return evaluate_by_lu(model, points)
    if outputs < inputs:
        return evaluate(model.dual(), points).swapaxes(1, 2)
    groups = batches(points, (n + outputs) * inputs)
    parts = [real_product(model.C, shifted_solve(model.A, model.B, s)) for s in groups]
    response: Complex = np.concatenate(parts, axis=1).swapaxes(0, 1) + model.D
    return response


def evaluate_with_error(model: Model, points: Complex) -> tuple[Complex, Matrix]:
    """The response, and how much round-off in the model's last digits can change it."""
    with np.errstate(all="ignore"):
        if isinstance(model, Delayed):
            H, roundoff = evaluate_with_error(model.rational, points)
            response, X = _closed(model, H, points)
            if not model.internal_delays:
                return response, roundoff
            Y = _closed(model, H.swapaxes(1, 2), points)[1]
            return response, np.abs(Y.swapaxes(1, 2)) @ (roundoff + EPS * np.abs(H)) @ np.abs(X)
        if isinstance(model, TransferFunction):
            value, error = _evaluate_polynomials(model, points)
            return value[:, None, None], error[:, None, None]
        groups = batches(points, 2 * model.order * sum(model.shape) + 4 * model.D.size)
        parts = [_evaluate_matrices(model, s, _DIRECT_SOLVE_BUDGET / len(groups)) for s in groups]
    values, errors = zip(*parts, strict=True)
    return np.concatenate(values), np.concatenate(errors)


def _closed(model: Delayed, H: Complex, points: Complex) -> tuple[Complex, Complex]:
    """The response from that of the rational part, and all inputs of that part for each input."""
    T = np.array(model.internal_delays)
    p, m = H.shape[1] - len(T), H.shape[2] - len(T)
    lags = np.exp(-points[:, None] * T)[:, :, None]
    w = lags * H[:, p:, :m]
    if H[:, p:, m:].any():
        difference = np.eye(len(T)) - lags * H[:, p:, m:]
        is_known = np.abs(np.linalg.det(difference)) > 0
        w[is_known], w[~is_known] = np.linalg.solve(difference[is_known], w[is_known]), np.nan
    X = np.concatenate([np.broadcast_to(np.eye(m), (len(H), m, m)), w], axis=1)
    lag = points**-model.samples if model.dt else np.exp(-model.delay * points)
    return lag[:, None, None] * (H[:, :p] @ X), X


def _evaluate_polynomials(model: TransferFunction, s: Complex) -> tuple[Complex, Vector]:
    """In powers of 1/s where s is large, so that none overflows."""
    large = (np.abs(s) > 1) & (not model.dt)
    x = np.where(large, 1 / s, s)
    rising = np.vander(x, max(len(model.num), len(model.den)), increasing=True)

    def with_terms(p: Vector) -> tuple[Complex, Vector]:
        if model.dt and (in_delta := delta_form.evaluate_in_delta(p, s)):
            return in_delta
        terms = rising[:, : len(p)] * np.where(large[:, None], p, p[::-1])
        return terms.sum(axis=1), np.abs(terms).sum(axis=1)

    (num, num_terms), (den, den_terms) = with_terms(model.num), with_terms(model.den)
    value = num / den * np.where(large, x, 1) ** (len(model.den) - len(model.num))
    return value, EPS * np.abs(value) * (num_terms / np.abs(num) + den_terms / np.abs(den))


def _evaluate_matrices(model: StateSpace, points: Complex, budget: float) -> tuple[Complex, Matrix]:
    form = schur_form(model)
    scaled = form.scaled if model.order else model
    found = corrected_response(form, scaled, points)
    value, error = found.value, roundoff_sensitivity(scaled, found.X, found.Y, points)
    size = np.abs(found.X).max(axis=(0, 2), initial=0) * max_abs(scaled.C)
    gain, correction = (np.abs(M).max(axis=(1, 2)) for M in (value, found.correction))
    unsure = (gain < _MIN_CORRECTED_GAIN * size) | (correction > _MAX_CORRECTION * size)
    error[unsure] += (_MIN_CORRECTED_GAIN * size + correction)[unsure, None, None]
    # Gaussian elimination on A itself preserves the zeros in a chain of lags.
    for k in np.flatnonzero(unsure)[: int(budget / max(model.order, 1) ** 3)]:
        shifted = points[k] * np.eye(model.order) - scaled.A
        with suppress(np.linalg.LinAlgError):
            X, Y = np.linalg.solve(shifted, scaled.B), np.linalg.solve(shifted.T, scaled.C.T)
            value[k] = scaled.C @ X + model.D
            error[k] = roundoff_sensitivity(scaled, X[:, None], Y[:, None], points[k : k + 1])[0]
    return value, error


def channel_response(model: Model, points: Complex, rtol: float = 0.0) -> Complex:
    """The response of a model with one input and one output, at points s or z.

    It is NaN at a pole, and where round-off in the model's own numbers swamps it. If a relative
    error of `rtol` will do, partial fractions are used where they are that accurate; the points
    must then lie on the frequency axis.
    """
    if rtol and isinstance(model, Delayed):
        if model.internal_delays:
            return evaluate(model, points)[:, 0, 0]
        return _closed(
            model, channel_response(model.rational, points, rtol)[:, None, None], points
        )[0][:, 0, 0]
    if rtol and isinstance(model, StateSpace) and (fractions := partial_fractions(model)):
        values = fractions.at(points)[:, 0, 0]
        if (inaccurate := ~(fractions.roundoff[0, 0] <= rtol * np.abs(values))).any():
            values[inaccurate] = channel_response(model, points[inaccurate])
        return values
    value, error = (each[:, 0, 0] for each in evaluate_with_error(model, points))
    resolved = np.isfinite(value) & (error <= RESOLVED_RESPONSE_RTOL * np.abs(value))
    return np.where(resolved, value, np.nan)


def largest_gain(response: Complex) -> Vector:
    """The largest singular value at each point; inf where the response is not finite.

    For many points it comes from the Gram matrix, at half the cost of an SVD.
    """
    if len(response) == 1 and np.isfinite(response).all():
        return np.linalg.svd(response, compute_uv=False)[:, 0]
    unit = np.abs(response).max(axis=(1, 2), initial=0)
    gains, usable = np.where(np.isnan(unit), np.inf, unit), (unit > 0) & (unit < np.inf)
    if response.shape[1:] == (1, 1):
        return gains
    G = response[usable] / unit[usable, None, None]
    if G.shape[1] < G.shape[2]:
        G = G.swapaxes(1, 2)
    gains[usable] *= np.sqrt(_largest_eigenvalue(G.conj().swapaxes(1, 2) @ G))
    return gains


def _largest_eigenvalue(H: Complex) -> Vector:
    """Of each Hermitian matrix. Up to 3×3, a formula is several times as fast as LAPACK."""
    diagonal = H.diagonal(axis1=1, axis2=2).real
    if H.shape[1] < 3:
        a, b, across = diagonal[:, 0], diagonal[:, -1], np.abs(H[:, 0, 1:]).sum(axis=1)
        largest: Vector = (a + b) / 2 + np.hypot((a - b) / 2, across)
    elif H.shape[1] == 3:  # Viète's solution of the cubic
        mean, (u, v, w) = diagonal.sum(axis=1) / 3, (H[:, 1, 2], H[:, 2, 0], H[:, 0, 1])
        offsets, squares = diagonal.T - mean, np.abs([u, v, w]) ** 2
        radius = np.sqrt((offsets**2 / 6 + squares / 3).sum(axis=0))
        determinant = offsets.prod(axis=0) + 2 * (u * v * w).real - (offsets * squares).sum(axis=0)
        cosine = (determinant / (2 * radius**3 + EPS**3)).clip(-1, 1)
        largest = mean + 2 * radius * np.cos(np.arccos(cosine) / 3)
    else:
        largest = np.linalg.eigvalsh(H)[:, -1]
    return largest
