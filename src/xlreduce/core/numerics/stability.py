"""Which poles are on the stability boundary: the integrators and the undamped modes.

A pole is on the boundary if round-off in the entries of A could move it there, that is, if the
componentwise pseudospectrum of A joins it to the boundary. A fixed distance cannot decide this:
round-off scatters a triple integrator by 1e-5, while a pole at -1e-9 can be clearly stable, even
beside one at -1e3. Cost: n² for each pole, and nothing if all are clearly stable.

`boundary_poles` makes the decision, and `snap_to_boundary` then puts those poles exactly there.
`snap_to_dc` does so for a list of roots, which may be zeros too.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import lapack

from ..arrays import Complex, Mask, Matrix, Vector, frobenius, max_abs, product, pseudorandom
from ..models import StateSpace, dc_point, distance_to_boundary
from ..tolerances import EPS, INPUT_RTOL, REPEATED_ROOT_SCATTER, SAME_RESPONSE_RTOL
from .triangular import complex_blocks, eigenvalues, real_product, real_schur, shifted_solve

# Round-off scatters a repeated pole around its true place, so one copy of a boundary pole is always
# this near to the boundary, relative to A's largest entry. Poles further inside need no test.
CLEARLY_STABLE_RTOL = 1e-8
# A damping this small, relative to the pole, is lost in the pole's last digit.
_RESIDUAL_DAMPING_RTOL = 4 * EPS
# What another program left of a zero is below this fraction of the matrix's largest entry, and this
# many times smaller than all its other entries.
_ROUNDOFF_ENTRY_RTOL, _MIN_ROUNDOFF_GAP = 1e-14, 1e3
# An entry of A or a pole above this is never taken for round-off, however fast the other poles are.
# As a rate in rad/s, it is a time constant of thirty years.
MAX_ROUNDOFF_RATE = 1e-9
# A pole's path to the boundary is tested there, and at these fractions of the way back. They are
# irregular, so that no other pole happens to lie there.
_PATH_FRACTIONS = (0.3719, 0.7243)

# A computed root with a smaller damping ratio, of either sign, counts as just stable in a Bode
# plot. So the phase falls by 180° at an undamped pair of poles, and rises at such a pair of zeros.
MIN_DAMPING_RATIO = 1e-9
# Roots may be one repeated root at frequency 0 if they are this much nearer to it than any other.
_DC_CLUSTER_SEPARATION = 1e-2
# They are one if their polynomial is a power of s to within this.
_DC_CLUSTER_RTOL = 1e-12


def boundary_poles(
    scaled: StateSpace, T: Matrix, rotations: dict[int, Matrix]
) -> tuple[Mask, Mask, float]:
    """The poles on the boundary, those of them at frequency 0, and their perturbation bound.

    T is the Schur form of the `scaled` model, and `rotations` are the diagonal blocks of its Q.
    """
    dt, poles = scaled.dt, eigenvalues(T)
    distance = distance_to_boundary(poles, dt)
    if distance.min() > CLEARLY_STABLE_RTOL * max(max_abs(T), dc_point(dt)):
        return np.zeros(len(T), bool), np.zeros(len(T), bool), 0.0
    upper = poles.real + 1j * np.abs(poles.imag)
    nearest = np.exp(1j * np.angle(upper)) if dt else 1j * upper.imag
    is_undamped = np.abs(distance) <= _RESIDUAL_DAMPING_RTOL * np.abs(poles)
    to_boundary, to_dc = np.zeros((2, len(T)))
    for start, Q in rotations.items():
        block = slice(start, start + len(Q))
        matrices, own = (scaled.A[block, block], T[block, block], Q), upper[block]
        to_boundary[block] = _perturbation_along(*matrices, own, nearest[block])
        # A complex pole may be an undamped mode, or one copy of a repeated integrator.
        is_real = nearest[block] == dc_point(dt)
        to_dc[block] = to_boundary[block] * is_real
        if (is_open := ~is_real & ((to_boundary[block] > 0) | is_undamped[block])).any():
            to_dc[block][is_open] = _perturbation_along(*matrices, own[is_open], dc_point(dt) + 0j)
    # As an entry of T, so small a distance would be what another program left of a zero. It is one
    # if the response shows no difference at the pole's own frequency, or at the slowest other's.
    rates = np.abs(poles - dc_point(dt))
    level = _roundoff_level(T - dc_point(dt) * np.eye(len(T)), MAX_ROUNDOFF_RATE * (dt or 1))
    slowest = rates[(rates > level) & (to_dc == 0)].min(initial=np.inf)
    lost = np.minimum(level, SAME_RESPONSE_RTOL / 10 * np.maximum(rates, slowest))
    to_boundary = np.maximum(to_boundary, np.abs(distance) * (np.abs(distance) <= lost))
    to_dc = np.maximum(to_dc, rates * (rates <= lost))
    at_dc = (to_dc > 0) | (is_undamped & (nearest == dc_point(dt)))
    roundoff = max(to_boundary.max(), to_dc.max())
    return at_dc | is_undamped | (to_boundary > 0), at_dc, roundoff


def without_roundoff_entries(M: Matrix, largest: float = np.inf) -> Matrix:
    """M with 0 for entries that are round-off beside its largest, and far below all the others."""
    sizes, limit = np.abs(M), _roundoff_level(M, largest)
    rising = np.sort(sizes[(sizes > 0) & (sizes <= _MIN_ROUNDOFF_GAP * limit)])
    if not rising.size:
        return M
    is_below_gap = np.append(rising[1:], np.inf) > _MIN_ROUNDOFF_GAP * rising
    level = rising[is_below_gap & (rising <= limit)].max(initial=0)
    return np.where(sizes > level, M, 0.0) if level else M


def _roundoff_level(M: Matrix, largest: float) -> float:
    return min(_ROUNDOFF_ENTRY_RTOL * max_abs(M), largest)


def _perturbation_along(
    A: Matrix, T: Matrix, Q: Matrix, poles: Complex, ends: Complex | complex
) -> Vector:
    """The perturbation bound of each pole that round-off can move to its end point; else 0."""
    sizes = np.abs(A)
    around = np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=0))
    # An entry that is only round-off beside its row and its column may be wrong by its whole size.
    uncertainty = 2 * np.where(sizes <= INPUT_RTOL * around, sizes, INPUT_RTOL * sizes)
    points, index = np.unique(ends + 0 * poles, return_inverse=True)
    perturbation = _perturbation_if_singular(T, Q, uncertainty, points)[index]
    if (reached := perturbation > 0).any():
        path = (ends + np.outer(_PATH_FRACTIONS, poles - ends))[:, reached]
        found = _perturbation_if_singular(T, Q, uncertainty, path.ravel()).reshape(path.shape)
        perturbation[reached] = found[-1] * found.all(axis=0)
    return perturbation


def _perturbation_if_singular(T: Matrix, Q: Matrix, uncertainty: Matrix, points: Complex) -> Vector:
    """At each point s, the size of the round-off in s I - A if it can make that singular; else 0.

    The smallest singular value, with its vectors x and y, comes from one step of inverse iteration.
    A change ΔA must reach it with Re(yᴴ ΔA x). Since ΔA is real, that is at most the sum of
    |y|ᵀ uncertainty |x| over the real and the imaginary parts. So round-off that can change only
    the frequency of a mode does not put it on the boundary.
    """
    unit = max_abs(T) or 1.0
    # A point that is exactly a pole is moved off it by far less than any round-off.
    T, points = T / unit, points / unit + 1e-40j * (np.isin(points, eigenvalues(T)))
    with np.errstate(all="ignore"):
        X = shifted_solve(T, pseudorandom(len(T), 1), points)
        X /= np.linalg.norm(X, axis=0)
        Y = shifted_solve(T[::-1, ::-1].T, X[::-1], points.conj())[::-1]
        growth = np.linalg.norm(Y, axis=0)[:, 0]
        perturbation = np.where(np.isfinite(growth), 0.0, frobenius(uncertainty))
        near = np.flatnonzero(np.isfinite(growth) & (growth * frobenius(uncertainty) >= unit))
        x, y = (real_product(Q, Z[:, near])[:, :, 0] for Z in (X, Y))
        turn = np.exp(-0.5j * np.angle((x * x).sum(axis=0)))  # It makes x as real as it can be.
        x, y = x * turn, y * turn
        parts = (x.real, y.real), (x.imag, y.imag)
        bound = sum((abs(left) * product(uncertainty, abs(right))).sum(0) for right, left in parts)
    perturbation[near] = np.where(bound >= unit, bound / growth[near], 0.0)
    return perturbation


def snap_to_boundary(
    model: StateSpace, roundoff: float, most: int, others: int = 0
) -> tuple[StateSpace, int]:
    """Put the poles that are within `roundoff` of the boundary exactly there; count integrators.

    Otherwise a double integrator would come out as one stable and one unstable pole. Moving those
    two would change the response by their scatter. Rotating null vectors to the front, one round
    after another, changes it only by `roundoff` (Kublanovskaya's staircase algorithm). The
    integrators, at `most` so many, come first in the result. So many `others` are not on the
    boundary, and stay. Cost: n³ a round.
    """
    # Each round magnifies round-off, so the tolerance is widened while a pole is left over.
    for factor in (1.0, 1e2, 1e4) if roundoff else (1.0,):
        result, count = _deflate_boundary_poles(model, factor * roundoff, most, others)
        distances = distance_to_boundary(eigenvalues(result.A[count:, count:]), model.dt)
        if count == most and (np.abs(distances) > factor * roundoff).sum() <= others:
            break
    return result, count


def _deflate_boundary_poles(
    model: StateSpace, roundoff: float, most: int, others: int
) -> tuple[StateSpace, int]:
    n, dt = model.order, model.dt
    shift = dc_point(dt) * np.eye(n)
    A, Q = model.A - shift, np.eye(n)

    def rotate(k: int, V: Matrix) -> None:
        A[:, k:], Q[:, k:] = A[:, k:] @ V, Q[:, k:] @ V
        A[k:] = V.T @ A[k:]

    k = 0
    while k < most and (found := _null_vectors(A[k:, k:], roundoff)):
        rotate(k, found[0])
        stop = min(k + found[1], most)
        A[k:, k:stop], k = 0, stop
    A += shift
    j = k
    while j < n - others and (V := _scattered_pair(A[j:, j:], roundoff, dt)) is not None:
        rotate(j, V)
        A[j + 2 :, j : j + 2] = 0
        j += 2
    if k < n:
        T, V = real_schur(A[k:, k:])
        rotate(k, V)
        A[k:, k:] = _remove_damping(T, roundoff, dt, others)
    return replace(model, A=A, B=Q.T @ model.B, C=model.C @ Q), k


def _null_vectors(A: Matrix, roundoff: float) -> tuple[Matrix, int] | None:
    """A rotation that brings null vectors to the front, and their number. None if there are none.

    With a `roundoff` of 0, only exact null vectors count.
    """
    if roundoff:
        _, sizes, Vt = np.linalg.svd(A)
        return (Vt[::-1].T, int((sizes <= roundoff).sum())) if sizes[-1] <= roundoff else None
    zeros = np.flatnonzero(eigenvalues(A) == 0)
    return (lapack.dtrexc(A, np.eye(len(A)), zeros[0] + 1, 1)[1], 1) if zeros.size else None


def _scattered_pair(A: Matrix, roundoff: float, dt: float) -> Matrix | None:
    """A rotation that brings one copy of a repeated undamped pair to the front, if there is one.

    The mean of the scattered copies is as accurate as a simple pole.
    """
    poles = np.linalg.eigvals(A).astype(complex)
    poles = poles[poles.imag > 0]
    for pole in poles[np.abs(distance_to_boundary(poles, dt)) > roundoff][:1]:
        distances = np.abs(poles - pole)
        nearby = (distances <= 2 * REPEATED_ROOT_SCATTER * abs(pole)).sum()
        copies = poles[np.argsort(distances)[:nearby]]
        for count in range(len(copies), 1, -1):
            mean = copies[:count].mean()
            if abs(distance_to_boundary(mean, dt)) <= roundoff:
                _, sizes, Vh = np.linalg.svd(A - mean * np.eye(len(A)))
                if sizes[-1] <= roundoff:
                    return np.linalg.qr(np.c_[Vh[-1].real, Vh[-1].imag], mode="complete").Q
    return None


def _remove_damping(T: Matrix, roundoff: float, dt: float, others: int) -> Matrix:
    T, poles = np.array(T), eigenvalues(T)
    distances = np.abs(distance_to_boundary(poles, dt))
    limit = min(roundoff, np.sort(distances)[: max(len(T) - others, 0)].max(initial=0))
    for i in complex_blocks(T):
        if distances[i] <= limit:
            block = T[i : i + 2, i : i + 2]
            block[:] = block / abs(poles[i]) if dt else block - poles[i].real * np.eye(2)
    return T


def snap_to_dc(roots: Complex, others: Complex, dt: float) -> Complex:
    """The roots, with those that round-off scattered around frequency 0 put back there.

    `others` are the poles if these are the zeros, and the reverse.
    """
    centre = dc_point(dt)
    sizes = np.sort(np.abs(np.concatenate([roots, others]) - centre))
    fastest = max(max_abs(others), centre) or max_abs(roots)
    beyond = np.append(sizes[1:], fastest)
    nearest = np.abs(others[others != centre] - centre).min(initial=np.inf)
    separated = (sizes < _DC_CLUSTER_SEPARATION * beyond) & (sizes < nearest)
    for k in np.flatnonzero(separated)[::-1]:
        inside = np.abs(roots - centre) <= sizes[k]
        scale = max(min(fastest, beyond[k] / _DC_CLUSTER_SEPARATION**2), centre)
        offsets = (roots[inside] - centre) / scale
        if offsets.size and max_abs(np.poly(offsets)[1:]) < _DC_CLUSTER_RTOL:
            return np.where(inside, centre, roots)
    return roots
