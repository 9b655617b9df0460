"""Polynomials with real coefficients, highest power first, whose sizes may span many decades."""

import math
from collections.abc import Callable
from decimal import Context, Decimal, localcontext
from functools import partial

import numpy as np
from scipy.linalg import convolution_matrix
from scipy.optimize import linear_sum_assignment

from ..arrays import Complex, Mask, Matrix, Vector, eigenvalues_of, pseudorandom, rounded
from ..errors import AccuracyError
from ..tolerances import CANCELLATION_RTOL, COMPUTED_RTOL, EPS, MAX_TYPED_DIGITS

# A root whose estimated relative error is larger than this is refined.
_UNREFINED_ROOT_RTOL = 1e-11

# At a point, this gives f'/f and the relative uncertainty of f due to round-off in the data.
LogDerivative = Callable[[complex], tuple[complex, float]]

_MAX_ABERTH_ITERATIONS = 80
# A root has converged when the relative uncertainty of f is above this. Round-off in evaluating f
# may prevent that, so the threshold is multiplied by the decay at each iteration.
_MAX_UNCERTAINTY, _UNCERTAINTY_DECAY = 0.3, 0.85


def from_roots(values: Complex) -> Vector:
    """The monic polynomial with these roots. Coefficients that cancel to round-off are 0."""
    coefficients: Vector = np.atleast_1d(np.poly(_leja_order(values))).real
    terms = np.minimum(np.poly(-np.abs(values)), len(values) * newton_polygon(coefficients))
    return np.where(np.abs(coefficients) <= CANCELLATION_RTOL * terms, 0.0, coefficients)


def _leja_order(values: Complex) -> Complex:
    """Leja order: each value is far from those before it, so partial products stay small."""
    values, distance = values.copy(), np.abs(values)
    for k in range(len(values)):
        far = k + int(np.argmax(distance[k:]))
        values[[k, far]], distance[[k, far]] = values[[far, k]], distance[[far, k]]
        distance = (distance if k else 0) + np.log(np.abs(values - values[k]) + 1e-300)
    return values


def snap_to_decimals(p: Vector, rtol: float = COMPUTED_RTOL) -> Vector:
    """Replace each coefficient by a short decimal, if there is one within `rtol` of it.

    >>> snap_to_decimals(np.array([1.0, 0.1 + 0.2, 1 / 3])).tolist()
    [1.0, 0.3, 0.3333333333333333]
    """
    short = np.array([rounded(value, MAX_TYPED_DIGITS) for value in p])
    return np.where(np.abs(short - p) <= rtol * np.abs(p), short, p)


def newton_polygon(p: Vector) -> Vector:
    """The size that each coefficient would have if no terms had cancelled in it.

    This is the Newton polygon, the concave hull of log |p|. An error in a coefficient is measured
    relative to it.
    """
    hull: list[tuple[int, float]] = []
    for k in np.flatnonzero(p).tolist():
        height = math.log(abs(p[k]))
        while len(hull) > 1:
            (i, before), (j, last) = hull[-2:]
            if (last - before) * (k - i) > (height - before) * (j - i):
                break
            hull.pop()
        hull.append((k, height))
    corners, heights = np.array(hull).T
    sizes: Vector = np.exp(np.interp(np.arange(len(p)), corners, heights))
    return sizes


def least_squares(M: Matrix, target: Vector) -> Vector:
    """The least-squares solution of M x = target, after scaling the columns of M."""
    sizes = np.abs(M).max(axis=0)
    sizes[sizes == 0] = 1
    solution: Vector = np.linalg.lstsq(M / sizes, target)[0] / sizes
    return solution


def quotient(p: Vector, factor: Vector) -> Vector:
    """p / factor, by least squares, which unlike long division is numerically stable."""
    q = np.zeros(len(p) - len(factor) + 1)
    q[0] = p[0] / factor[0]
    if len(q) > 1:
        sizes = newton_polygon(p)
        M = convolution_matrix(factor, len(q)) / sizes[:, None]
        for _ in range(2):
            q[1:] += least_squares(M[:, 1:], p / sizes - M @ q)
    return q


def rough_roots(p: Vector) -> Complex:
    """The eigenvalues of the companion matrix, as `np.roots` gives them in three times the time."""
    companion = np.eye(len(p) - 1, k=-1)
    companion[:1] = p[1:] / -p[0]
    return eigenvalues_of(companion)


def polynomial_roots(p: Vector, rtol: float = CANCELLATION_RTOL) -> Complex:
    """The roots, in which the copies of a repeated root are exactly equal.

    Round-off scatters a root of multiplicity m by eps^(1/m). A cluster counts as one root if p and
    its first m - 1 derivatives vanish, to within `rtol`, at one point in it.

    >>> polynomial_roots(np.array([1.0, 3.0, 3.0, 1.0])).real.round(12).tolist()
    [-1.0, -1.0, -1.0]
    """
    core = np.trim_zeros(p, "b")
    if len(core) < 2:
        return np.zeros(len(p) - len(core) if core.size else 0, complex)
    found = rough_roots(core)
    simple = _merge_repeated(core, found, np.ones(len(found), bool), rtol)
    residual = np.abs(np.polyval(core, found)) + EPS * np.polyval(np.abs(core), np.abs(found))
    slope = np.abs(found * np.polyval(np.polyder(core), found))
    if (inaccurate := simple & ~(residual <= _UNREFINED_ROOT_RTOL * slope)).any():
        better = refine_roots(found, partial(_log_derivative, core), inaccurate)
        if better is None:
            raise AccuracyError(
                "the roots of a polynomial could not be found; give the model in state space"
            )
        _merge_repeated(core, found := better, simple, rtol)
    return np.concatenate([found, np.zeros(len(p) - len(core))])


def _log_derivative(p: Vector, z: complex) -> tuple[complex, float]:
    """p'/p by Horner's rule in 60 digits, which gives the roots of the exact coefficients."""
    with localcontext(Context(60)):
        x, y = Decimal(z.real), Decimal(z.imag)
        a = b = c = d = Decimal(0)  # p is a + i b, and p' is c + i d
        for coefficient in map(Decimal, p.tolist()):
            c, d = c * x - d * y + a, c * y + d * x + b
            a, b = a * x - b * y + coefficient, a * y + b * x
        if not (size := a * a + b * b):
            return 0, 1
        return complex((c * a + d * b) / size, (d * a - c * b) / size), 0


def _merge_repeated(p: Vector, found: Complex, unmerged: Mask, rtol: float) -> Mask:
    """Merge each repeated root among the `unmerged` ones, in place. Returns the simple ones."""
    for k in np.flatnonzero(found.imag >= 0).tolist():
        if unmerged[k]:
            _merge_cluster(p, found, unmerged, k, rtol)
    return unmerged


def _merge_cluster(p: Vector, found: Complex, unmerged: Mask, k: int, rtol: float) -> None:
    """Merge the largest cluster around root k that is one repeated root."""
    others = np.flatnonzero(unmerged)
    distances = np.abs(found[others] - found[k])
    nearest = others[np.argsort(distances, kind="stable")]
    distances = np.append(np.sort(distances), np.inf)
    # Only a cluster that is well separated from the other roots can be told from close simple ones.
    separated = (distances[1:] > 2 * distances[:-1]) & (distances[:-1] < abs(found[k]))
    for m in np.flatnonzero(separated[1:])[::-1] + 2:
        members = nearest[:m]
        real = bool((found[members].imag <= 0).any())
        centre = found[members].mean()
        if real and abs(centre.imag) > CANCELLATION_RTOL * abs(centre):
            continue
        root = _repeated_root(p, centre.real if real else centre, int(m), rtol)
        if root is not None:
            mirror = np.isin(found, found[members].conj())
            found[mirror], found[members] = np.conj(root), root
            unmerged[mirror] = unmerged[members] = False
            return


def _repeated_root(p: Vector, guess: complex, m: int, rtol: float) -> complex | None:
    """The root of multiplicity m near the guess, or None if there is none.

    It is a simple root of the (m - 1)th derivative, so Newton's method is applied to that.
    """
    with np.errstate(all="ignore"):
        last, slope = np.polyder(p, m - 1), np.polyder(p, m)
        for _ in range(3):
            guess -= complex(np.polyval(last, guess) / np.polyval(slope, guess))
        return guess if multiplicity(p, guess, m - 1, rtol) == m - 1 else None


def multiplicity(p: Vector, root: complex, most: int, rtol: float) -> int:
    """How many of p and its derivatives, up to `most`, vanish there to within `rtol`."""
    sizes = newton_polygon(p)
    for count in range(most):
        if not abs(np.polyval(p, root)) < rtol * np.polyval(sizes, abs(root)):
            return count
        p, sizes = np.polyder(p), np.polyder(sizes)
    return most


def divide_by_roots(p: Vector, values: Complex) -> Vector:
    """Divide out some of a polynomial's roots. Other roots at the origin stay exactly there."""
    core = np.trim_zeros(p, "b")
    at_origin = len(p) - len(core) - int((values == 0).sum())
    if values.any():
        core = quotient(core, from_roots(values[values != 0]))
        core = np.where(np.abs(core) <= COMPUTED_RTOL * newton_polygon(core), 0.0, core)
    return np.append(core, [0] * at_origin)


def refine_roots(
    guesses: Complex, at: LogDerivative, movable: Mask | bool = True
) -> Complex | None:
    """The roots of a real function, from guesses in conjugate pairs; None if they do not settle.

    The error of the QR algorithm is eps times the norm of the whole matrix, which can swamp the
    slow zeros of a stiff model. The Ehrlich-Aberth iteration is Newton's method on all roots at
    once, with a term that keeps them apart (Bini, Numer. Algorithms 13, 1996):

        zₖ ← zₖ - 1 / (f'(zₖ)/f(zₖ) - Σⱼ 1 / (zₖ - zⱼ)),    j ≠ k.
    """
    z, k = np.array(guesses, complex), np.flatnonzero(np.broadcast_to(movable, len(guesses)))
    for iteration in range(_MAX_ABERTH_ITERATIONS):
        ratio, uncertainty = np.array([at(root) for root in z[k]], complex).reshape(-1, 2).T
        is_certain = uncertainty.real < _MAX_UNCERTAINTY * _UNCERTAINTY_DECAY**iteration
        is_moving = is_certain & (np.abs(ratio * z[k]) * COMPUTED_RTOL < 1)
        k, ratio = k[is_moving], ratio[is_moving]
        if not k.size:
            return _conjugate_symmetric(z) if iteration else z
        if iteration:
            gaps = z[k, None] - z
            gaps[np.arange(len(k)), k] = np.inf
            z[k] -= 1 / (ratio - (1 / gaps).sum(axis=1))
        else:  # Off the real axis, a complex pair can become two real roots, or the reverse.
            radius = np.minimum(1 / np.abs(ratio), np.abs(z[k]) + (z[k] == 0) / np.abs(ratio))
            z[k] += radius * np.exp(1j * (1 + np.pi * pseudorandom(len(k))))
        if not np.isfinite(z).all():
            break
    return None


def _conjugate_symmetric(z: Complex) -> Complex:
    """Each root averaged with the conjugate of its partner. A real root is its own partner."""
    mirror = linear_sum_assignment(np.abs(z[:, None] - z.conj()))[1]
    return np.where(mirror[mirror] == np.arange(len(z)), (z + z[mirror].conj()) / 2, z.real)
