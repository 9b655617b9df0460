"""Poles as the parameters of a fit, in sections that are stable whatever their values.

A section has the denominator d = s² + 2 ζ ω s + ω², the parameters log ω and log ζ, and the states
ω² / d and ω s / d. These pass smoothly from two real poles, through a double pole, to a complex
pair. With an odd order, the last parameter is log ω of the lag ω / (s + ω).
"""

import numpy as np

from ..arrays import Complex, Matrix, Vector
from ..methods.hinf.sections import Sections

# A damping ratio lies within this factor of 1.
_DAMPING_RANGE = 1e5
# A double pole is parted by the root of this, so that a difference of its two lags can be divided.
_MIN_DISCRIMINANT = 1e-10


def bounds(order: int, slowest: float, fastest: float) -> tuple[Vector, Vector]:
    low, high = np.log([[slowest, 1 / _DAMPING_RANGE], [fastest, _DAMPING_RANGE]])
    return np.resize(low, order), np.resize(high, order)


def parameters_of(poles: Complex) -> Vector:
    """One pole of a complex pair will do. An unstable pole is reflected."""
    pairs, tiny = poles[poles.imag > 0], np.finfo(float).tiny ** 0.25
    rates = np.sort(np.abs(poles.real[poles.imag == 0]) + tiny)[::-1]
    fast, slow = rates[:-1:2], rates[1::2]
    natural = np.append(np.abs(pairs), np.sqrt(fast * slow))
    damping = np.append(np.abs(pairs.real) + tiny, (fast + slow) / 2) / natural
    values: Vector = np.append(np.stack([natural, damping], axis=1), rates[2 * len(slow) :])
    return np.log(values)


def poles_of(parameters: Vector) -> Complex:
    """The two poles of each section in turn. Of a pair, the first has a positive imaginary part."""
    natural, damping = np.exp(parameters[:-1:2]), np.exp(parameters[1::2])
    square = damping**2 - 1
    ratio = damping + np.sqrt(
        np.where(abs(square) < _MIN_DISCRIMINANT, _MIN_DISCRIMINANT, square) + 0j
    )
    poles: Complex = -np.exp(parameters) + 0j
    poles[:-1:2], poles[1::2] = -natural / ratio, -natural * ratio
    return poles


def states_of(poles: Complex, lags: Complex) -> Complex:
    """The signals of the states, from a row for each lag 1 / (s - pole)."""
    first, second = poles[:-1:2, None], poles[1::2, None]
    natural = np.sqrt((first * second).real)
    a, b, scale = lags[:-1:2], lags[1::2], natural / (first - second)
    states = np.empty_like(lags)
    states[-1] = -poles[-1] * lags[-1]
    states[:-1:2], states[1::2] = natural * scale * (a - b), scale * first * a - scale * second * b
    return states


def realization(parameters: Vector) -> tuple[Matrix, Matrix]:
    """A and B, for those states."""
    order, natural = len(parameters), np.exp(parameters[::2])
    decays, couplings, B = np.zeros(2 * len(natural)), natural.copy(), np.zeros(2 * len(natural))
    decays[1:order:2], B[1::2] = 2 * natural[: order // 2] * np.exp(parameters[1::2]), natural
    if order % 2:
        decays[-2], B[-2], couplings[-1] = natural[-1], natural[-1], 0
    G = Sections(order, decays, couplings, B[:, None], B[None], np.zeros((1, 1))).state_space()
    return G.A, G.B


def markov_parameters(parameters: Vector, count: int) -> Matrix:
    """B, A B, A² B, … as columns. Each that C makes 0 takes a zero from the model."""
    if count < 1:
        return np.zeros((len(parameters), 0))
    A, B = realization(parameters)
    return np.hstack([np.linalg.matrix_power(A, k) @ B for k in range(count)])
