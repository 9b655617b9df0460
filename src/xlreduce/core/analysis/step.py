"""The step response at any times, by scaling and squaring, with no error from time stepping.

The transition matrices E = exp(A t) for t = h, 2h, 4h, … are found by squaring, and each time is
reached through the binary digits of t / h. They are stored as F = E - I, so that slow modes are not
lost beside 1 while the steps are short. Cost: 2 n³ for each doubling.
"""

import math
from collections.abc import Iterator

import numpy as np

from ..arrays import Matrix, Vector, product
from ..errors import AccuracyError
from ..models import Model, StateSpace
from ..numerics.decomposition import Split, split
from ..numerics.frequency_grid import continuous_equivalents
from ..numerics.scaling import connected_states
from ..numerics.schur import schur_form

# With ‖A h‖ at most 1/16, ten terms of the exponential series are exact to round-off.
_MAX_BASE_STEP_NORM = 1 / 16
_TAYLOR_TERMS = 10
# A matrix that is not triangular keeps its poles over this many steps, which are seven squarings.
_EARLY_STEPS = 128
# Smaller entries add nothing, and would soon be subnormal, which processors are slow at.
_FLUSH_TO_ZERO = 1e-140
_MIN_DEFAULT_TIMES = 201
_MAX_DEFAULT_TIMES = 2_001


def simulation_form(model: Model) -> StateSpace:
    """The Schur form, without the states that cannot affect the output.

    Squaring a triangular matrix preserves its poles. Squaring a companion matrix does not.
    """
    form = schur_form(model.state_space())
    form.require_accurate()
    return form.triangular.select_states(form.scaling.connected)


def _connected_parts(model: Model) -> Split:
    """The parts of the model, without the states that cannot affect the output."""
    whole = model.state_space()
    return split(whole.select_states(connected_states(whole)))


def base_step(A: Matrix, dt: float) -> float:
    """A step h so short that the Taylor series is exact. In discrete time it is one sample."""
    return dt or _MAX_BASE_STEP_NORM / (float(np.abs(A).sum(axis=1).max(initial=0)) or 1.0)


def transition_matrices(A: Matrix, h: float, discrete: bool) -> Iterator[Matrix]:
    """E - I for the times h, 2h, 4h, …; in discrete time, h is one sample."""
    F = A - np.eye(len(A)) if discrete else _taylor_series(A, np.eye(len(A)), np.array(h))
    while True:
        F[np.abs(F) < _FLUSH_TO_ZERO] = 0
        yield F
        F = 2 * F + product(F, F)


def _taylor_series(A: Matrix, X: Matrix, times: Vector) -> Matrix:
    """(exp(A t) - I) X for short times, which may differ from column to column."""
    total = X
    for k in range(_TAYLOR_TERMS, 1, -1):
        total = X + product(A, total) * (times / k)
    return product(A, total) * times


def step_response(model: Model, times: Vector) -> Vector:
    """The output of one channel. A discrete model holds its value between samples."""
    whole = model.state_space()
    G = simulation_form(whole)
    if G.dt or not G.order:
        return _simulate(G, times)
    # At early times the model's own matrices do better: their zeros keep a tiny response accurate.
    scaled = schur_form(whole).scaled
    early = times <= _EARLY_STEPS * base_step(scaled.A, 0.0)
    response = np.empty(len(times))
    response[early], response[~early] = _simulate(scaled, times[early]), _simulate(G, times[~early])
    return response


def _simulate(G: StateSpace, times: Vector) -> Vector:
    n, h = G.order, base_step(G.A, G.dt)
    # The input is one more state, which stays at 1.
    M = np.block([[G.A, G.B], [np.zeros((1, n)), np.full((1, 1), 1.0 if G.dt else 0.0)]])
    X = np.zeros((n + 1, len(times)))
    X[n] = 1
    if G.dt:
        counts = np.floor(times / h * (1 + 1e-12))
    else:
        counts, remainders = np.divmod(times, h)
        X += _taylor_series(M, X, remainders)
    if np.isfinite(counts).all():
        transitions = transition_matrices(M, h, bool(G.dt))
        while counts.any():
            counts, odd = np.divmod(counts, 2)
            X[:, odd == 1] += product(next(transitions), X[:, odd == 1])
    response: Vector = (G.C @ X[:n] + G.D)[0]
    if counts.any() or not np.isfinite(response).all():
        raise AccuracyError("the response grows past what floating point holds; use earlier times")
    return response


def default_times(model: Model, settled: float | None) -> Vector:
    """Evenly spaced times that reach past settling, or show a few growth times or periods."""
    parts = _connected_parts(model)
    s = continuous_equivalents(parts.poles, model.dt)
    s = s[s != 0]
    if settled:
        end = 1.5 * settled
    elif parts.unstable.order:
        end = 5 / float(s.real.max())
    elif s.size:
        end = float(np.minimum(7 / np.maximum(-s.real, 1e-300), 200 / np.abs(s)).max())
    else:
        end = 10 * (model.dt or 1.0)
    end = max(end, (len(parts.poles) + 10) * model.dt)

    # There are ten points to a period of the fastest oscillation that lasts long enough to be seen.
    ringing = np.abs(s.imag[-s.real * end < 100]).max(initial=0)
    count = min(max(_MIN_DEFAULT_TIMES, 10 * ringing * end / (2 * math.pi)), _MAX_DEFAULT_TIMES)
    spacing = end / (count - 1)
    if model.dt:
        spacing = model.dt * math.ceil(spacing / model.dt)
    else:
        decade = 10.0 ** math.floor(math.log10(spacing))
        spacing = decade * min(k for k in (1, 2, 2.5, 5, 10) if k * decade >= spacing * (1 - 1e-9))
    return np.array([float(f"{k * spacing:.14g}") for k in range(math.ceil(end / spacing) + 1)])
