"""The delta form of a discrete-time polynomial: its coefficients in powers of w = z - 1.

Fast sampling clusters the poles around z = 1. In powers of z they then differ only in the last
digits of the coefficients, which every calculation erodes. In powers of w they are as well
conditioned as in continuous time (Middleton and Goodwin, IEEE Trans. Autom. Control 31, 1986). The
conversion is a Taylor shift in exact fractions. Cost: n².
"""

from fractions import Fraction
from functools import lru_cache
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Vector
from .tolerances import EPS, INPUT_RTOL

# The delta form is used if it makes the worst round-off on the unit circle this many times smaller.
_MIN_ACCURACY_GAIN = 1e4
_UNIT_CIRCLE_POINTS = np.exp(1j * np.geomspace(1e-3, 3.1, 40))
# Above this degree, the binomial coefficients of the shift cost more accuracy than it gains.
_MAX_DELTA_DEGREE = 40
# Roots within round-off of z = 1 are integrators if they are ten times nearer than the next root.
_INTEGRATOR_SEPARATION = 0.1


def delta_coefficients(p: Vector) -> Vector:
    """The coefficients of p(1 + w). Trailing ones that are within round-off of 0 are set to 0.

    >>> delta_coefficients(np.array([1.0, -1.9, 0.9])).round(12).tolist()
    [1.0, 0.1, 0.0]
    """
    c, terms = _shift_with_terms(p)
    resolved = np.abs(c) > INPUT_RTOL * terms
    c[np.flatnonzero(resolved).max(initial=0) + 1 :] = 0
    return c


def _shift_with_terms(p: Vector) -> tuple[Vector, Vector]:
    """The coefficients of p(1 + w), and for each the sum of the magnitudes of its terms."""
    return np.array(_taylor_shift(*p.tolist())), np.array(_taylor_shift(*np.abs(p).tolist()))


# Fractions are slow, and a frequency search asks for the same few polynomials many times.
@lru_cache(maxsize=32)
def _taylor_shift(*coefficients: float) -> tuple[float, ...]:
    c = list(map(Fraction, coefficients))
    for stop in range(len(c), 1, -1):
        c[:stop] = accumulate(c[:stop])
    return tuple(map(float, c))


def roundoff_near_dc(p: Vector) -> float:
    """The relative round-off in the value of p near z = 1, leaving out its roots at z = 1.

    It is infinite if round-off makes it ambiguous how many roots are there.
    """
    c = delta_coefficients(p)
    nonzero = np.trim_zeros(c, "b")
    if len(nonzero) < 2:
        return 0.0
    exact, terms = _shift_with_terms(p)
    integrators = len(c) - len(nonzero)
    # This is how far from z = 1 the roots that were taken for integrators could really be.
    uncertainty = np.maximum(np.abs(exact), EPS / 2 * terms)[len(nonzero) :] / abs(nonzero[-1])
    scatter = (uncertainty ** (1 / np.arange(1, integrators + 1))).max(initial=0)
    is_separated = scatter * abs(nonzero[-2]) <= _INTEGRATOR_SEPARATION * abs(nonzero[-1])
    return EPS * float(np.abs(p).sum() / abs(nonzero[-1])) if is_separated else np.inf


def has_ambiguous_integrators(p: Vector) -> bool:
    """Whether round-off makes it ambiguous how many roots are at z = 1."""
    p = np.trim_zeros(p, "b")
    return bool(abs(p.sum()) <= 2 * INPUT_RTOL * np.abs(p).sum()) and roundoff_near_dc(p) == np.inf


def evaluate_in_delta(p: Vector, z: NDArray[Any]) -> tuple[NDArray[Any], Vector] | None:
    """p(z) and the summed magnitudes of its terms. None if the delta form is no better."""
    if (c := delta_if_better(p)) is None:
        return None
    delay = z ** (len(p) - len(c))
    terms = _shift_with_terms(p[: len(c)])[1] * (c != 0)
    return delay * np.polyval(c, z - 1), np.abs(delay) * np.polyval(terms, np.abs(z - 1))


def delta_if_better(p: Vector) -> Vector | None:
    """The delta form of p without its roots at z = 0, or None if powers of z are as accurate."""
    p = np.trim_zeros(p, "b")
    if not 2 < len(p) <= _MAX_DELTA_DEGREE:
        return None
    c = delta_coefficients(p) if roundoff_near_dc(p) < np.inf else _shift_with_terms(p)[0]
    terms_in_z, terms_in_w = np.abs(p).sum(), np.polyval(np.abs(c), np.abs(_UNIT_CIRCLE_POINTS - 1))
    in_w, in_z = np.polyval(c, _UNIT_CIRCLE_POINTS - 1), np.polyval(p, _UNIT_CIRCLE_POINTS)
    sizes = np.abs(np.where(terms_in_w < terms_in_z, in_w, in_z))
    return c if _MIN_ACCURACY_GAIN * (terms_in_w / sizes).max() < terms_in_z / sizes.min() else None
