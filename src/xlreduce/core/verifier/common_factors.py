"""The checks of a minimal transfer function: no common factor is left, and the response stays."""

import math

import numpy as np

from ..analysis.frequency_response import evaluate_with_error
from ..arrays import Complex, Vector, max_abs
from ..models import TransferFunction, dc_point, distance_to_boundary
from ..numerics.frequency_grid import PROBE_DIRECTION
from ..numerics.polynomials import rough_roots
from ..tolerances import COMPUTED_RTOL, EPS, INPUT_RTOL, MIN_DISTANCE_FROM_ONE, SAME_RESPONSE_RTOL

# python-control's default tolerance: roots cancel within this fraction of the zero's magnitude.
_DEFAULT_CANCELLATION_RTOL = 1000 * math.sqrt(EPS)
# They do within this fraction, which is round-off, of that or of a slow model's fastest pole.
_ORIGIN_RADIUS = 1000 * EPS
# A polynomial may share a root if its value there is within this many times its round-off.
_SHARED_ROOT_MARGIN = 1e3


def root_rtol(rtol: float, dt: float) -> float:
    """Poles that cluster around z = 1 differ only in the last digits, so there all digits count."""
    return rtol if rtol > COMPUTED_RTOL else INPUT_RTOL if dt else COMPUTED_RTOL


def cancelling_radius(zeros: Complex, poles: Complex, dt: float, tolerance: float | None) -> Vector:
    """How near to each zero a pole must be to cancel it.

    A stable pair changes the gain by its separation over its distance from the frequency axis. Any
    other pair changes it without bound, so by default it cancels only if it is equal to round-off.
    """
    if tolerance:
        return np.full(len(zeros), tolerance)
    invisible, sizes = SAME_RESPONSE_RTOL * distance_to_boundary(zeros, dt), np.abs(zeros)
    near = np.minimum(invisible, _DEFAULT_CANCELLATION_RTOL * sizes)
    roundoff = _ORIGIN_RADIUS * np.maximum(sizes, min(max_abs(poles) or 1.0, 1.0))
    radius: Vector = np.maximum(near, roundoff)
    return radius


def is_clearly_coprime(model: TransferFunction, tolerance: float | None, rtol: float) -> bool:
    """Whether no zero is near a pole, even if round-off of `rtol` has scattered either."""
    if not model.order or len(model.num) == 1:
        return True
    zeros, poles = rough_roots(model.num), rough_roots(model.den)
    radius = cancelling_radius(zeros, poles, model.dt, tolerance)
    if (np.abs(zeros[:, None] - poles) < radius[:, None]).any():
        return False
    for p, roots in ((model.num, poles), (model.den, zeros)):
        terms = np.vander(roots, len(p)) * p
        roundoff = root_rtol(rtol, model.dt) * np.abs(terms).sum(axis=1)
        if not (np.abs(terms.sum(axis=1)) > _SHARED_ROOT_MARGIN * roundoff).all():
            return False
    return True


def has_same_response(
    model: TransferFunction,
    result: TransferFunction,
    lost: tuple[Complex, Complex],
    response_rtol: float,
    rtol: float,
) -> bool:
    """Whether the result, times the near zeros and poles that it has `lost`, is the model.

    It may differ by `response_rtol`, and by what round-off of `rtol` in the coefficients explains.
    """
    roots = np.concatenate([rough_roots(model.num), rough_roots(model.den)])
    rays = []
    for centre in {0.0, dc_point(model.dt)}:
        sizes = np.append(np.abs(roots - centre), 1.0 if centre or not roots.any() else [])
        low, high = sizes[sizes > centre * MIN_DISTANCE_FROM_ONE].min() / 3, sizes.max() * 3
        rays.append(centre + low * (high / low) ** (np.arange(25) / 24) * PROBE_DIRECTION)
    s, (zeros, poles) = np.concatenate(rays), lost
    (wanted, roundoff), (got, own_roundoff) = (evaluate_with_error(G, s) for G in (model, result))
    pairs = np.prod((s[:, None] - zeros) / (s[:, None] - poles), axis=1)[:, None, None]
    allowed = response_rtol * np.abs(wanted)
    allowed += root_rtol(rtol, model.dt) / EPS * (roundoff + np.abs(pairs) * own_roundoff)
    return not (np.abs(got * pairs - wanted) > allowed).any()
