"""The Ehrlich-Aberth iteration, which refines the roots that the QR algorithm found.

The error of QR is eps times the norm of the whole matrix, which can swamp the slow zeros of a stiff
model. This iteration is Newton's method on all roots of a function f at once, with a term that
keeps them apart (Bini, Numer. Algorithms 13, 1996):

    zₖ ← zₖ - 1 / (f'(zₖ)/f(zₖ) - Σⱼ 1 / (zₖ - zⱼ)),    j ≠ k.
"""

from collections.abc import Callable

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Complex, Mask, pseudorandom
from ..tolerances import COMPUTED_RTOL

# At a point, this gives f'/f and the relative uncertainty of f due to round-off in the data.
LogDerivative = Callable[[complex], tuple[complex, float]]

_MAX_ABERTH_ITERATIONS = 80
# A root has converged when the relative uncertainty of f is above this. Round-off in evaluating f
# may prevent that, so the threshold is multiplied by the decay at each iteration.
_MAX_UNCERTAINTY, _UNCERTAINTY_DECAY = 0.3, 0.85


def refine_roots(
    guesses: Complex, at: LogDerivative, movable: Mask | bool = True
) -> Complex | None:
    """The roots of a real function, from guesses in conjugate pairs; None if they do not settle."""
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
