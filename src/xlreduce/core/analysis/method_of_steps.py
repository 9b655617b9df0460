"""The step response of a model with internal delays, by the method of steps.

Each signal is kept as a polynomial on each step of time. A step is one of Radau collocation, which
damps stiff modes; in the Schur form it is a Sylvester equation. The delayed signals come from the
earlier steps, and where a step is longer than a delay, from a linear equation in its own.

A step is accepted if the last Chebyshev coefficients of its signals are small. A jump or a kink
returns after each delay, a little smoother. Steps end at those breakpoints until they can pass over
them. Cost: 10 n² a step, and some tens of steps for a loop that is well damped.
"""

import bisect
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev, legendre
from scipy.linalg import schur

from ..arrays import Indices, Matrix, Vector, pseudorandom
from ..errors import AccuracyError, LimitError
from ..models import Delayed, StateSpace
from ..numerics.frequency_grid import PROBE_DIRECTION
from ..numerics.schur import schur_form
from ..numerics.triangular import sylvester
from ..settings import stop_if_cancelled
from .delay_grid import around_delays
from .frequency_response import evaluate

_DEGREE = 12
# The error of a step, relative to the largest value of each signal, or to the terms of its sum.
_STEP_RTOL, _CANCELLED_RTOL = 1e-6, 1e-11
# This many steps of a small model take a few seconds. One of this size counts as two.
_MAX_STEPS, _SIZE_OF_A_STEP = 30_000, 5_000
# Times this close are the same. No step is shorter than a thousand times that.
_SAME_TIME_RTOL = 4e-14
# Steps grow by at most this factor, and pass only breakpoints that began a step half as long.
_MAX_GROWTH = 4

# The start of a step and its Radau points, from -1 to 1.
_NODES = np.append(-1, legendre.legroots(np.append(np.zeros(_DEGREE - 1), [-1, 1])).real)
_TO_CHEBYSHEV = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_DERIVATIVE = 2 * chebyshev.chebval(_NODES, chebyshev.chebder(_TO_CHEBYSHEV)).T
_S, _Q = schur(_DERIVATIVE[1:, 1:])
_S_FOR_EACH_NODE = np.kron(np.eye(_DEGREE), _S)


class Piece(NamedTuple):
    """The output over one step, as Chebyshev coefficients."""

    start: float
    length: float
    coefficients: Vector


class _Breakpoint(NamedTuple):
    time: float
    generation: int
    first_step: float  # the length of the step that followed it last time


class _Collocation:
    """One step of the rational part, which is held in Schur form."""

    def __init__(self, model: Delayed) -> None:
        H = model.rational.state_space()
        if H.order:  # A loop's responses all share this form with its test of stability.
            form = schur_form(around_delays(model) if model.in_loop.any() else H)
            if not form.scaling.connected.all():  # It then lacks the links of the other states.
                form = schur_form(H)
            form.require_accurate()
            V = form.to_given_coordinates(np.eye(H.order))
            inverse = form.to_scaled_coordinates(np.eye(H.order)).T / form.scaling.scale
            H = StateSpace(form.triangular.A, inverse @ H.B[form.scaling.permutation], H.C @ V, H.D)
        self.A, self.B, self.CD = H.A, H.B, np.hstack([H.C, H.D])

    def signals(self, x: Vector, w: Matrix, h: float) -> Matrix:
        """The states and the inputs at the nodes, from the state x and the delayed signals w."""
        n = len(x)
        found = np.ones((n + 1 + len(w), _DEGREE + 1))
        found[:n], found[n + 1 :] = x[:, None], w
        rates = (self.A @ x)[:, None] + self.B @ found[n:, 1:]
        found[:n, 1:] += sylvester(-self.A, _S / h, rates @ _Q) @ _Q.T
        return found

    def with_own_delays(self, signals: Matrix, own: Indices, lookups: Matrix, h: float) -> Matrix:
        """The signals, where these delays also read this step, at the nodes that `lookups` give."""
        n, effects = len(self.A), []
        for i, lookup in zip(own.tolist(), lookups, strict=True):
            # This is the effect of each node's value of w, on each signal at each node.
            found = np.zeros((len(signals), _DEGREE + 1, _DEGREE + 1))
            X = sylvester(-self.A, _S_FOR_EACH_NODE / h, self.B[:, 1 + i, None] * _Q.ravel())
            found[:n, 1:] = _Q @ X.reshape(-1, _DEGREE, _DEGREE).swapaxes(1, 2) @ lookup[1:]
            found[n + 1 + i] = lookup
            effects.append(found)
        change, outputs = np.concatenate(effects, axis=2), self.CD[1 + own]
        gain = (outputs @ change.reshape(len(signals), -1)).reshape(change.shape[2], -1)
        z = np.linalg.solve(np.eye(len(gain)) - gain, (outputs @ signals).ravel())
        result: Matrix = signals + change @ z
        return result


def steps(model: Delayed) -> Iterator[Piece]:
    """One channel's response without the delay on every path, step by step for ever."""
    H, T = _Collocation(model), np.array(model.internal_delays)
    n, k, CD, delays = model.order, len(T), H.CD, sorted(set(model.internal_delays))
    limit = _MAX_STEPS * _SIZE_OF_A_STEP // (_SIZE_OF_A_STEP + n**2 + 100 * k)
    starts, lengths = np.empty((2, limit + 2))
    history = np.empty((limit + 2, k, _DEGREE + 1))  # of z; step 0 is the rest before time 0
    starts[0], lengths[0], history[0] = -2 * T.max(), 2 * T.max(), 0
    x: Vector = np.zeros(n)
    t, count, wanted, scale = 0.0, 1, T.min(), _rough_sizes(model)
    ahead: list[_Breakpoint] = []
    generation: int | None = 0  # of the breakpoint at which this step starts
    must_stop = False
    for _ in range(limit):
        stop_if_cancelled()
        tiny = _SAME_TIME_RTOL * (t + wanted + delays[-1])
        h = wanted = max(wanted, 1e3 * tiny)
        inside = ahead[: bisect.bisect(ahead, (t + h - tiny,))]
        stops = [b for b in inside if must_stop or h > 2 * _MAX_GROWTH * b.first_step]
        if stops:
            h = min(stops, key=lambda b: b.generation).time - t
        starts[count], lengths[count], history[count] = t, h, 0
        times = (t + h / 2 * (1 + _NODES)).clip(t + tiny, t + h - tiny) - T[:, None]
        step = np.searchsorted(starts[: count + 1], times, "right") - 1
        angles = np.arccos((2 * (times - starts[step]) / lengths[step] - 1).clip(-1, 1))
        basis = np.cos(angles[..., None] * np.arange(_DEGREE + 1))
        w = (history[step, np.arange(k)[:, None]] * basis).sum(axis=2)
        signals = H.signals(x, w, h)
        if (own := np.flatnonzero(step[:, -1] == count)).size:
            lookups = (basis * (step == count)[..., None])[own] @ _TO_CHEBYSHEV
            signals = H.with_own_delays(signals, own, lookups, h)
        values = checked_response(CD @ signals)
        coefficients, sizes = values @ _TO_CHEBYSHEV.T, np.maximum(scale, np.abs(values).max(1))
        allowed = _STEP_RTOL * sizes + _CANCELLED_RTOL * (np.abs(CD) @ np.abs(signals).max(axis=1))
        tails = np.abs(coefficients[:, -2:]).max(axis=1)
        # A delayed signal may have a kink that the lags after it would hide from this test.
        tails[1:] += np.abs(signals[-k:] @ _TO_CHEBYSHEV[-2:].T).max(axis=1)
        error = (tails / (allowed + 1e-300)).max()
        factor = 0.85 / (error + 1e-30) ** (1 / _DEGREE)
        if error > 1 and h > 1e3 * tiny:
            if must_stop := any(b.time < t + h - tiny for b in inside):
                wanted = h
            else:
                wanted = h * max(factor, 1 / _MAX_GROWTH)
            continue
        yield Piece(t, h, coefficients[0])
        history[count], x, scale = coefficients[1:], signals[:n, -1], sizes
        for delay in delays if generation is not None else ():
            bisect.insort(ahead, _Breakpoint(t + delay, (generation or 0) + 1, wanted))
        t, count, must_stop = t + h, count + 1, False
        wanted = wanted if stops else h * min(factor, _MAX_GROWTH)
        passed = bisect.bisect(ahead, (t + tiny,))
        reached, ahead = [b for b in ahead[:passed] if b.time > t - tiny], ahead[passed:]
        generation = min((b.generation for b in reached), default=None)
        wanted = min([wanted, *(_MAX_GROWTH * b.first_step for b in reached)])
    raise LimitError(
        f"with its delays, the step response needs more than the limit of {limit:,} steps to reach "
        f"past {t:.3g} s; use earlier times, or approximate the delays with LTI.PADE"
    )


def checked_response(values: Matrix) -> Matrix:
    """The values of a response in time, unless they have overflowed."""
    if not np.isfinite(values).all():
        raise AccuracyError("the response grows past what floating point holds; use earlier times")
    return values


def _rough_sizes(model: Delayed) -> Vector:
    """How large the output and each z will become, from their transforms at two points.

    The delays are changed a little. A signal whose paths cancel, as they do behind a decoupler,
    then has the size of those paths, whose errors it carries.
    """
    H, T = model.rational.state_space(), np.array(model.internal_delays)
    twice = np.r_[: len(T) + 1, 1 : len(T) + 1]
    changed = tuple(T * (0.7 + 0.3 * pseudorandom(len(T))))
    observed = Delayed(StateSpace(H.A, H.B, H.C[twice], H.D[twice]), 0.0, changed)
    points = PROBE_DIRECTION / T.max() * np.array([1, 0.1])
    sizes: Vector = np.nan_to_num(np.abs(evaluate(observed, points)[..., 0])).max(axis=0)
    return sizes / 3
