"""Discretization of a continuous model, by a zero-order hold or by Tustin's method.

Both calculate A - I rather than A, since under fast sampling that is all that tells the poles
apart. Cost: 2 n³ for Tustin's method, and 2 n³ (10 + log₂ 16 ‖A‖ dt) for the hold.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import Literal

import numpy as np

from .. import delays
from ..analysis import roots
from ..analysis.delay_grid import is_stable
from ..analysis.frequency_response import channel_response
from ..analysis.pade_order import pade_approximation
from ..analysis.step import base_step, transition_matrices
from ..arrays import Vector, max_abs
from ..delays import delayed, split_samples, terms
from ..errors import AccuracyError, ModelError
from ..interconnect import excess_zeros, parallel, proper_part, series
from ..minreal import minimal_realization
from ..models import (
    Delayed,
    Model,
    StateSpace,
    TransferFunction,
    delay_of,
    has_internal_delays,
    rational_of,
)
from ..numerics.bilinear import tustin
from ..numerics.schur import schur_form
from ..tolerances import EPS
from .transfer_matrix import from_channels

SamplingMethod = Literal["zoh", "tustin"]
SAMPLING_METHODS: tuple[SamplingMethod, ...] = ("zoh", "tustin")

# A transfer function stays one if its coefficients give the response to this.
_SAMPLED_POLYNOMIAL_RTOL = 1e-9
_MIN_COMPARED_GAIN = 1e-6  # In that test, a gain counts as at least this fraction of the largest.
# The responses are compared along s = (i + this) ω, which avoids undamped poles and zeros.
_AXIS_OFFSET = 1e-3
# A pole with a smaller |s| dt is so near to z = 1 that rounding changes it by more than 0.1 %.
_MIN_POLE_TIMES_DT = 500 * EPS
# The exponential of a larger number overflows.
_MAX_EXPONENT = 700.0
# Tustin's method sends a pole this near to s = 2 / dt to infinity.
_TUSTIN_SINGULARITY_RTOL = 1e-9


def sampled(model: Model, dt: float, method: SamplingMethod = "zoh", prewarp: float = 0.0) -> Model:
    """The discrete model. A state-space model keeps the meaning of its states under `zoh`.

    Tustin's method matches the response at `prewarp` rad/s, and takes an improper model too.
    """
    _check(model, dt, method, prewarp)
    if has_internal_delays(model):
        return _sampled_by_terms(model, partial(sampled, dt=dt, method=method, prewarp=prewarp))
    samples, fraction = split_samples(delay_of(model), dt)
    model = rational_of(model)
    if fraction and method == "tustin":  # The result is Thiran's all-pass filter of first order.
        model, fraction = pade_approximation(delayed(model, fraction), 1), 0.0
    G, derivative_gains = proper_part(model)
    poles = roots.poles(G) if G.order else np.zeros(0, complex)
    if (np.abs(poles[poles != 0]) * dt < _MIN_POLE_TIMES_DT).any():
        raise AccuracyError(
            f"dt is too short for the pole at {np.abs(poles[poles != 0]).min():.3g} rad/s, which "
            "floating point could not tell from an integrator; use a longer dt"
        )
    scaled, scale = _scaled_exactly(G)
    if method == "zoh":
        if (poles.real * dt > _MAX_EXPONENT).any():
            raise AccuracyError("dt is too long: the model overflows in one sample; shorten dt")
        result = _zero_order_hold(scaled, dt)
        if fraction:  # The modified z-transform: one more sample of delay, and a later output.
            later, samples = _zero_order_hold(scaled, dt - fraction), samples + 1
            result = replace(result, C=scaled.C @ later.A, D=scaled.D + scaled.C @ later.B)
        result = result.rescaled(1 / scale)
    else:
        k = prewarp / math.tan(prewarp * dt / 2) if prewarp else 2 / dt
        if (np.abs(poles - k) <= _TUSTIN_SINGULARITY_RTOL * k).any():
            raise ModelError(f"tustin maps the pole at s = {k:.6g} to infinity; shorten dt")
        result = tustin(scaled, dt, k).rescaled(1 / scale)
        if derivative_gains.size:
            result = parallel(result, _derivatives(derivative_gains, dt, k))
    if isinstance(model, TransferFunction):
        return delayed(_polynomials_if_accurate(result, model), samples * dt)
    return delayed(result, samples * dt)


def _sampled_by_terms(model: Delayed, sample: Callable[[Model], Model]) -> Model:
    if model.in_loop.any():
        raise ModelError(
            "model has a delay inside a loop, which no sampled model holds exactly; sample its "
            "parts and then close the loop, or approximate the delay with LTI.PADE"
        )

    def entry(input: int, output: int) -> Model:
        parts = [sample(minimal_realization(term)) for term in terms(model.channel(input, output))]
        # Terms may share a pole, as they do the integrator of (1 - exp(-s)) / s.
        total = parts[0] if len(parts) == 1 else delays.parallel(*parts)
        return total if is_stable(total) else minimal_realization(total)

    outputs, inputs = model.shape
    return from_channels([[entry(j, i) for j in range(inputs)] for i in range(outputs)])


def _check(model: Model, dt: float, method: SamplingMethod, prewarp: float) -> None:
    if model.dt:
        raise ModelError(
            f"model is already discrete, with dt = {model.dt:g}; give the continuous model, made "
            "without dt"
        )
    if not dt > 0:
        raise ModelError("dt must be a positive sample time in seconds")
    if method == "zoh" and prewarp:
        raise ModelError('prewarp goes with the method "tustin"; choose that, or leave it out')
    if not 0 <= prewarp < math.pi / dt:
        raise ModelError(
            f"prewarp must be a frequency between 0 and π/dt, which is {math.pi / dt:.6g} rad/s"
        )
    if method == "zoh" and excess_zeros(model):
        raise ModelError(
            'model has more zeros than poles, so it cannot follow a hold; use "tustin", or add a '
            "derivative filter, as in 0.1s/(0.01s+1)"
        )


def _scaled_exactly(G: StateSpace) -> tuple[StateSpace, Vector]:
    """The model with its states scaled by powers of two but not permuted, and the factors."""
    scaling, scale = schur_form(G).scaling, np.ones(G.order)
    scale[scaling.permutation] = 2 ** np.round(np.log2(scaling.scale))
    return G.rescaled(scale), scale


def _zero_order_hold(G: StateSpace, dt: float) -> StateSpace:
    """[A_d, B_d] is the top of exp([A B; 0 0] dt), found by scaling and squaring.

    SciPy's `expm` would lose a slow mode beside a very fast one, because it squares the transition
    matrix E and not E - I.
    """
    if not G.order:
        return replace(G, dt=dt)
    n, inputs = G.B.shape
    doublings = max(0, math.ceil(math.log2(dt / base_step(G.A, 0.0))))
    size = max_abs(G.B) or 1.0
    M = np.block([[G.A, G.B / size], [np.zeros((inputs, n + inputs))]])
    F = next(
        islice(transition_matrices(M * math.ldexp(dt, -doublings), 1.0, False), doublings, None)
    )
    return StateSpace(np.eye(n) + F[:n, :n], size * F[:n, n:], G.C, G.D, dt)


def _derivatives(gains: Vector, dt: float, k: float) -> StateSpace:
    """k₁ s + k₂ s² + … by Horner's rule, with s = k - 2 k / (z + 1)."""
    one = np.ones((1, 1))
    s, total = StateSpace(-one, one, -2 * k * one, k * one, dt), StateSpace.static(0 * one, dt)
    for gain in gains[::-1]:
        total = series(replace(total, D=total.D + gain), s)
    return total


def _polynomials_if_accurate(G: StateSpace, continuous: TransferFunction) -> Model:
    """G as a transfer function, unless that would lose digits at some frequency."""
    try:
        candidate = roots.transfer_function(G)
    except ModelError:
        return G
    found = np.concatenate([roots.poles(continuous), roots.zeros(continuous)]) * G.dt
    angles = np.abs(np.concatenate([found, found.imag, [math.pi]]))
    angles = angles[(angles > 0) & (angles <= math.pi)]
    angles = np.concatenate([angles, np.geomspace(angles.min() / 3, math.pi, 40)])
    points = np.exp((_AXIS_OFFSET + 1j) * angles)
    wanted, got = channel_response(G, points), channel_response(candidate, points)
    floor = _MIN_COMPARED_GAIN * max_abs(np.nan_to_num(wanted))
    allowed = _SAMPLED_POLYNOMIAL_RTOL * np.maximum(np.abs(wanted), floor)
    matters = np.abs(wanted) > _SAMPLED_POLYNOMIAL_RTOL * floor
    return candidate if (np.abs(got - wanted) <= allowed)[matters].all() else G
