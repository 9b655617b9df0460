"""The poles and zeros of a model, and its transfer function.

They are found by the QR algorithm. The zeros of a model of moderate order are then refined by the
Ehrlich-Aberth iteration.
"""

import numpy as np

from .. import delta_form
from ..arrays import Complex, Vector, max_abs
from ..cache import cached
from ..errors import AccuracyError, ModelError
from ..limits import DEGREE
from ..models import (
    Model,
    Rational,
    StateSpace,
    TransferFunction,
    distance_to_boundary,
    has_internal_delays,
    rational_of,
    with_states,
)
from ..numerics.decomposition import split
from ..numerics.frequency_grid import continuous_equivalents, on_axis, resolving_grid
from ..numerics.polynomials import from_roots, polynomial_roots, snap_to_decimals
from ..numerics.schur import schur_form
from ..numerics.triangular import eigenvalues
from ..tolerances import COMPUTED_RTOL, SAME_RESPONSE_RTOL
from .frequency_response import channel_response
from .zeros import invariant_zeros, square_zeros

# Refining all zeros costs n⁴, so larger models go without.
_MAX_REFINED_ROOTS = 120
# Zeros that only place a frequency grid need less accuracy, and are refined up to this order.
MAX_REFINED_FOR_GRID = 30
# A response has no finite value at a pole on the stability boundary. Two responses are compared no
# nearer to one than this fraction of the slowest other pole.
_BOUNDARY_POLE_CLEARANCE = 0.05


@cached
def poles(model: Model) -> Complex:
    model = _with_finite_roots(model)
    if isinstance(model, TransferFunction):
        model.require_unambiguous_poles()
        return _polynomial_roots(model.den, model.dt)
    return split(model).poles


def _with_finite_roots(model: Model) -> Rational:
    if has_internal_delays(model):
        raise ModelError(
            "the model has internal delays, and so no end of poles and zeros; approximate them "
            "with LTI.PADE(model)"
        )
    return rational_of(model)


def _polynomial_roots(p: Vector, dt: float) -> Complex:
    in_delta = delta_form.delta_if_better(p) if dt else None
    if in_delta is None:
        return polynomial_roots(p)
    return np.concatenate([1 + polynomial_roots(in_delta), np.zeros(len(p) - len(in_delta))])


def modes(model: Model) -> list[tuple[float, float, float]]:
    """For each real pole or pair, slowest first: its frequency in rad/s and Hz, and its damping."""
    found = poles(model).astype(complex)
    s = continuous_equivalents(found[found.imag >= 0], model.dt).tolist()
    return [
        (abs(p), abs(p) / (2 * np.pi), -p.real / abs(p) if p else np.nan)
        for p in sorted(s, key=abs)
    ]


def least_stable_first(values: Complex, dt: float) -> Complex:
    """Sorted with the least stable first. In a pair, the positive imaginary part comes first."""
    distance = distance_to_boundary(values, dt)
    return values[np.lexsort((-values.imag, values.real, np.abs(values.imag), distance))]


@cached
def zeros(model: Model, max_refined: int = _MAX_REFINED_ROOTS) -> Complex:
    model = _with_finite_roots(model)
    if isinstance(model, TransferFunction):
        return _polynomial_roots(model.num, model.dt)
    return invariant_zeros(model, model.order <= max_refined) if model.order else model.poles


def transfer_function(model: Model) -> TransferFunction:
    """The polynomials of a model with one input and one output. Nothing is cancelled."""
    if isinstance(model := with_states(model), TransferFunction):
        return model
    if model.shape != (1, 1):
        raise ModelError(
            "a transfer function has one input and one output, but model has {1} and {0}; pick one "
            "with LTI.CHANNEL".format(*model.shape)
        )
    if not model.order:
        return TransferFunction(model.D[0], np.ones(1), model.dt)
    DEGREE.check(model.order, "the transfer function")
    # Refined zeros are each more accurate, but the errors of those from QR are correlated, and
    # cancel when they are multiplied out. So they are refined only where that may do better.
    result = _from_poles_and_zeros(model, square_zeros(schur_form(model).scaled))
    if not (error := _response_error(result, model)) <= COMPUTED_RTOL:
        refined = _from_poles_and_zeros(model, zeros(model))
        if (refined_error := _response_error(refined, model)) < error:
            result, error = refined, refined_error
    if not error <= SAME_RESPONSE_RTOL:
        raise AccuracyError(
            f"polynomials of degree {model.order} cannot hold this model accurately; keep it in "
            "state space, or reduce it first"
        )
    return result


def zpk_gains(model: StateSpace, z: Complex, p: Complex) -> Complex:
    """The k in k Π(s - zero) / Π(s - pole), at each probe point where the response is known."""
    s = schur_form(model).probe_points
    logs = np.log(s[:, None] - p).sum(axis=1) - np.log(s[:, None] - z).sum(axis=1)
    gains: Complex = np.exp(np.log(channel_response(model, s)) + logs)
    return gains[np.isfinite(gains)]


def _from_poles_and_zeros(model: StateSpace, z: Complex) -> TransferFunction:
    gains = zpk_gains(model, z, p := poles(model)).real
    num = (np.median(gains) if gains.size else 0.0) * from_roots(z)
    return TransferFunction(snap_to_decimals(num), snap_to_decimals(from_roots(p)), model.dt)


def comparison_points(model: StateSpace, coarseness: float) -> Complex:
    """Points of the frequency axis that resolve the poles, and avoid those on the boundary."""
    form = schur_form(model)
    points = on_axis(resolving_grid(form.poles, model.dt, coarseness=coarseness), model.dt)
    gaps = np.abs(points[:, None] - eigenvalues(split(model).boundary.A)).min(1, initial=np.inf)
    clear: Complex = points[gaps > _BOUNDARY_POLE_CLEARANCE * form.slowest_rate]
    return clear


def _response_error(result: TransferFunction, model: StateSpace) -> float:
    """The largest relative error of the result on the frequency axis.

    Frequencies near a boundary pole, or with a gain far below the typical one, are left out.
    """
    points = comparison_points(model, coarseness=4.0)
    wanted = channel_response(model, points)
    typical_gain = max_abs(np.nan_to_num(channel_response(model, schur_form(model).probe_points)))
    matters = np.abs(wanted) > SAME_RESPONSE_RTOL * typical_gain
    points, wanted = points[matters], wanted[matters]
    gaps = np.abs(channel_response(result, points) - wanted)
    return max_abs(np.nan_to_num(gaps / (np.abs(wanted) + 1e-3 * typical_gain), nan=np.inf))
