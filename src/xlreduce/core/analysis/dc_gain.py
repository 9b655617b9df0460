"""The DC gain G(0), or G(1) in discrete time. It may be exactly 0, or infinite."""

import numpy as np

from ..arrays import Matrix, Vector, max_abs
from ..cache import cached
from ..delays import near_dc
from ..delta_form import delta_coefficients
from ..interconnect import excess_zeros
from ..models import Model, TransferFunction, dc_point
from ..numerics.decomposition import separate, split
from ..numerics.partial_fractions import direct_fractions
from ..numerics.schur import schur_form
from ..tolerances import (
    COMPUTED_RTOL,
    MIN_GAIN_OVER_ROUNDOFF,
    RESOLVED_RESPONSE_RTOL,
    ROUNDOFF_SAFETY_FACTOR,
)
from .frequency_response import evaluate, evaluate_with_error

# A coefficient of 1/sᵏ is round-off if it is below this, relative to the sizes of B and C.
_INTEGRATOR_RESIDUE_RTOL = 1e-12
# A gain that may have more relative round-off than this is corrected for it.
_UNCORRECTED_DC_RTOL = 1e-9


@cached
def dc_gain(model: Model) -> Matrix:
    """The gain at frequency 0. It is infinite in a channel that integrates."""
    model = near_dc(model)
    if isinstance(model, TransferFunction) and (not model.dt or excess_zeros(model)):
        num, den = (delta_coefficients(p) if model.dt else p for p in (model.num, model.den))
        return np.full((1, 1), _ratio_at_zero(num, den))
    whole = model.state_space()
    if not whole.order:
        return whole.D
    point = np.array([dc_point(model.dt)], complex)
    if found := direct_fractions(whole):
        plain: Matrix = evaluate(whole, point)[0].real
        if (found.roundoff <= _UNCORRECTED_DC_RTOL * np.abs(plain)).all():
            return plain
    form, parts = schur_form(whole), split(whole)
    form.require_accurate()
    typical_gain = np.abs(form.probe_response).max(axis=0)
    if not parts.integrators:
        (value,), (roundoff,) = evaluate_with_error(whole, point)
        gain: Matrix = value.real
        # A gain within its round-off is 0, unless a nearby pole is what makes the round-off large.
        small = ROUNDOFF_SAFETY_FACTOR * roundoff <= RESOLVED_RESPONSE_RTOL * typical_gain
        lost = np.where(small, 0.0, np.inf if parts.boundary.order else gain)
        return np.where(np.abs(gain) <= ROUNDOFF_SAFETY_FACTOR * roundoff, lost, gain)

    integrators, rest = separate(
        parts.boundary, np.arange(parts.boundary.order) < parts.integrators
    )
    others = rest, parts.unstable, parts.stable
    gain = np.sum([evaluate(part, point)[0].real for part in others], axis=0)
    # The parts may cancel, as they do for the current of a motor whose angle is a state.
    gain = np.where(np.abs(gain) <= COMPUTED_RTOL * typical_gain, 0.0, gain)
    T = form.triangular
    sizes = np.outer(np.abs(T.C).max(axis=1), np.abs(T.B).max(axis=0))
    N = integrators.A - dc_point(model.dt) * np.eye(integrators.order)
    N, B = N / (max_abs(N) or 1.0), integrators.B
    integrates = np.zeros(gain.shape, bool)
    for _ in range(integrators.order):
        integrates |= np.abs(integrators.C @ B) > _INTEGRATOR_RESIDUE_RTOL * sizes
        B = N @ B
    # Their term must also stand out from the round-off in the model's own response.
    roundoff = MIN_GAIN_OVER_ROUNDOFF * evaluate_with_error(whole, form.probe_points)[1]
    integrates &= (np.abs(evaluate(integrators, form.probe_points)) > roundoff).any(axis=0)
    return np.where(integrates, np.inf, gain)


def _ratio_at_zero(num: Vector, den: Vector) -> float:
    lowest = np.flatnonzero(den[::-1])[0]
    num = np.append(num[::-1], np.zeros(len(den)))
    return np.inf if num[:lowest].any() else float(num[lowest] / den[::-1][lowest])
