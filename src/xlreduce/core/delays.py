"""Models with dead time, joined in series, in parallel and in loops.

A rational model whose last outputs feed its last inputs through delays is a linear fractional
transformation, and any network of such models is another. A delay on every path commutes with all
else, so it is kept outside for as long as it can be. Each operation here takes any model, and
leaves one with no delay to `interconnect`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from . import interconnect
from .arrays import Matrix, Vector, rounded
from .cache import cached
from .errors import ModelError
from .interconnect import LoopKind, appended, excess_zeros, proper_part, with_sample_time_of
from .limits import DELAYS, STATES
from .models import (
    Delayed,
    Model,
    Rational,
    StateSpace,
    TransferFunction,
    delay_of,
    has_internal_delays,
    rational_of,
    undelayed,
    with_states,
)
from .numerics import pade
from .tolerances import CANCELLATION_RTOL

# A delay in seconds may be this far from whole samples, as 0.3 / 0.1 is, or one typed to 9 digits.
_WHOLE_SAMPLES_RTOL = 1e-8
# A sum of delays is rounded to this many digits, so that 0.1 + 0.2 equals 0.3.
_DELAY_DIGITS = 15


def delayed(model: Model, delay: float) -> Model:
    """The model with a further delay on every path, in seconds."""
    if delay < 0:
        raise ModelError("delay must not be negative; no causal model runs ahead of its input")
    if model.dt and split_samples(delay, model.dt)[1]:
        shorter = math.floor(delay / model.dt) * model.dt
        raise ModelError(
            f"delay must be whole samples of dt = {model.dt:.12g}, such as {shorter:.12g} or "
            f"{shorter + model.dt:.12g} seconds; or delay the continuous model, then sample it "
            "with LTI.C2D"
        )
    if not delay:
        return model
    total = rounded(delay_of(model) + delay, _DELAY_DIGITS)
    return replace(model, delay=total) if isinstance(model, Delayed) else Delayed(model, total)


def without_shared_delay(*models: Model) -> tuple[Model, ...]:
    """The models, less the delay that all of them have on every path."""
    shared = min(map(delay_of, models))
    return tuple(delayed(undelayed(G), delay_of(G) - shared) for G in models)


def split_samples(delay: float, dt: float) -> tuple[int, float]:
    """The whole samples in a delay, and the seconds that are left."""
    samples = delay / dt
    if abs(samples - round(samples)) <= _WHOLE_SAMPLES_RTOL * samples:
        return round(samples), 0.0
    return math.floor(samples), delay - math.floor(samples) * dt


def with_internal_delays(H: StateSpace, delays: Sequence[float]) -> Model:
    """The model whose last outputs feed its last inputs through these delays."""
    DELAYS.check(len(delays), "the model")
    if len(delays) >= min(H.shape):
        raise ModelError("the model has too few inputs and outputs for its internal delays")
    model = Delayed(H, 0.0, tuple(map(float, delays)))
    if H.dt or min(delays, default=0) <= 0:
        return _with_lines(model, lambda T: pure_delay(T, H.dt))
    return model


def pure_delay(delay: float, dt: float) -> Model:
    return delayed(TransferFunction.static(1.0, dt), delay)


def _opened(model: Model) -> tuple[StateSpace, tuple[float, ...]]:
    """The matrices and the delays, with a delay on every path as an internal one at each input."""
    if not isinstance(model, Delayed):
        return model.state_space(), ()
    H, inputs = model.rational.state_space(), model.shape[1]
    if not model.delay:
        return H, model.internal_delays
    # The new outputs z are the inputs u, and the new inputs w take their place.
    B, D = (np.hstack([0 * M[:, :inputs], M[:, inputs:], M[:, :inputs]]) for M in (H.B, H.D))
    C, D = np.vstack([H.C, np.zeros((inputs, H.order))]), np.vstack([D, np.eye(inputs, D.shape[1])])
    return StateSpace(H.A, B, C, D, H.dt), model.internal_delays + (model.delay,) * inputs


def joined(parts: Sequence[Model], wiring: Matrix) -> tuple[StateSpace, list[float]]:
    """The matrices and the internal delays of a network.

    With u and y for the inputs and outputs of all parts, [u; output] = wiring [y; input].
    """
    opened = list(map(_opened, parts))
    STATES.check(sum(G.order for G, _ in opened), "the model")
    H, delays = appended(*(G for G, _ in opened)), [T for _, each in opened for T in each]
    n, system = H.order, np.block([[H.A, H.B], [H.C, H.D]])
    is_y, is_u = (
        np.concatenate(
            [np.zeros(n, bool)]
            + [np.arange(G.shape[side]) < G.shape[side] - len(T) for G, T in opened]
        )
        for side in (0, 1)
    )
    p, m = int(is_y.sum()), int(is_u.sum())
    # Each signal is a row, in terms of the states, the delays' outputs and the new inputs.
    free = np.hstack([system[:, ~is_u], np.zeros((len(system), wiring.shape[1] - p))])
    given = np.hstack([np.zeros((len(wiring), n + len(delays))), wiring[:, p:]])
    free += system[:, is_u] @ given[:m]
    through = system[:, is_u] @ wiring[:m, :p]
    y = _solved(through[is_y], free[is_y])
    rest, outputs = free[~is_y] + through[~is_y] @ y, given[m:] + wiring[m:, :p] @ y
    S = np.vstack([rest[:n], outputs, rest[n:]])
    S = np.hstack([S[:, :n], S[:, n + len(delays) :], S[:, n : n + len(delays)]])
    return StateSpace(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:], H.dt), delays


def _solved(gain: Matrix, free: Matrix) -> Matrix:
    """y = gain y + free. Without a loop, repeated substitution ends, and keeps zeros exact."""
    y = free
    for _ in range(len(gain) + 1):
        previous, y = y, free + gain @ y
        if np.array_equal(y, previous):
            return y
    if np.abs(1 - np.linalg.eigvals(gain)).min() <= CANCELLATION_RTOL:
        raise interconnect.ill_posed_loop()
    return np.linalg.solve(np.eye(len(gain)) - gain, free)


def connected(parts: Sequence[Model], wiring: Matrix) -> Model:
    H, delays = joined(parts, wiring)
    return with_internal_delays(H, delays) if delays else H


def _with_lines(model: Delayed, line_for: Callable[[float], Model]) -> Model:
    """The model with each internal delay replaced by a model with one channel."""
    if not (k := len(model.internal_delays)):
        return model.rational
    lines = [
        with_states(line) if line.dt else line for line in map(line_for, model.internal_delays)
    ]
    p, m = model.shape
    y, z, w, u = np.split(np.eye(p + 2 * k + m), [p, p + k, p + 2 * k])
    return connected([model.rational, *lines], np.vstack([u, w, z, y]))


def approximated(model: Model, line_for: Callable[[float], Rational]) -> Rational:
    """The model with an approximation in the place of each continuous delay."""
    if not isinstance(model, Delayed) or model.dt:
        return with_states(model)
    G = with_states(_with_lines(model, line_for))
    if not model.delay:
        return G
    line = line_for(model.delay)
    if isinstance(G, TransferFunction) and isinstance(line, TransferFunction):
        return TransferFunction(np.convolve(G.num, line.num), np.convolve(G.den, line.den))
    STATES.check(G.order + G.shape[1] * line.order, "the model")
    lines = interconnect.on_every_channel(line.state_space(), G.shape[1])
    return interconnect.series(lines, G.state_space())


def near_dc(model: Model) -> Rational:
    """A rational model with the same DC gain and slow poles, and no delay on every path."""
    if not has_internal_delays(model):
        return rational_of(model)
    return _approximated_once(undelayed(model), pade.with_rolloff)


_approximated_once = cached(approximated)


def series(first: Model, second: Model) -> Model:
    """`first` feeds `second`."""
    G, K, delay = undelayed(second), undelayed(first), delay_of(first) + delay_of(second)
    if not (isinstance(G, Delayed) or isinstance(K, Delayed)):
        return delayed(interconnect.series(K.state_space(), G.state_space()), delay)
    (p, between), m = G.shape, K.shape[1]
    y, v, u = np.split(np.eye(p + between + m), [p, p + between])
    return delayed(connected([G, K], np.vstack([v, u, y])), delay)


def parallel(*models: Model) -> Model:
    """The sum of the models."""
    shared, (p, m), count = min(map(delay_of, models)), models[0].shape, len(models)
    parts = without_shared_delay(*models)
    *ys, u = np.split(np.eye(count * p + m), p * np.arange(1, count + 1))
    return delayed(connected(parts, np.vstack([*[u] * count, sum(ys)])), shared)


def on_every_channel(model: Model, channels: int) -> Model:
    """diag(G, …, G), for a model G with one input and one output."""
    y, u = np.split(np.eye(2 * channels), 2)
    return delayed(connected([undelayed(model)] * channels, np.vstack([u, y])), delay_of(model))


def in_state_space(model: Model, change: Callable[[StateSpace], StateSpace] = lambda H: H) -> Model:
    """The model with matrices as its rational part, after any change to them."""
    H = change(rational_of(model).state_space())
    return replace(model, rational=H) if isinstance(model, Delayed) else H


def dual(model: Model) -> Model:
    return in_state_space(model, StateSpace.dual)


def inverse(model: Model) -> Model:
    """G⁻¹ = D⁻¹ (I - (G - D) G⁻¹). G has an invertible feedthrough D, and only internal delays."""
    if not isinstance(model, Delayed):
        return interconnect.inverse(model.state_space())
    H, m = model.rational.state_space(), model.shape[1]
    gain, rest = np.linalg.inv(H.D[:m, :m]), np.array(H.D)
    rest[:m, :m] = 0
    return connected([replace(model, rational=replace(H, D=rest))], np.block([[-gain, gain]] * 2))


def times_scalar(G: Model, k: Model) -> Model | None:
    """G k, where k has one channel and may be improper; None if the product is improper too.

    Neither has a delay on every path.
    """
    if not (isinstance(G, Delayed) or isinstance(k, Delayed)):
        return interconnect.times_scalar(G.state_space(), k)
    outputs, inputs = G.shape
    if not excess_zeros(k):
        copies = on_every_channel(k, min(inputs, outputs))
        return series(copies, G) if inputs < outputs else series(G, copies)
    # The derivatives are taken on the side where G rolls off before any delay is reached.
    transposed = _after_improper(dual(G), k)
    return dual(transposed) if transposed else _after_improper(G, k)


def _after_improper(G: Model, k: Model) -> Model | None:
    assert isinstance(G, Delayed)
    H, inputs, (proper, gains) = G.rational.state_space(), G.shape[1], proper_part(k)
    before = appended(*[proper] * inputs, StateSpace.static(np.eye(len(G.internal_delays))))
    from_inputs = replace(H, B=H.B[:, :inputs], D=H.D[:, :inputs])
    L = interconnect.with_derivatives(interconnect.series(before, H), from_inputs, gains)
    return L and replace(G, rational=L)


@cached
def loop(plant: Model, controller: Model, kind: LoopKind) -> Model:
    """As `interconnect.loop`. Delays on every path of both models become one in the feedback."""
    controller = with_sample_time_of(plant, controller, "controller")
    G, K, around = undelayed(plant), undelayed(controller), delay_of(plant) + delay_of(controller)
    if kind == "open" and not (isinstance(G, Delayed) or isinstance(K, Delayed)):
        return delayed(interconnect.loop(G, K, kind), around)
    if plant.dt or not (isinstance(plant, Delayed) or isinstance(controller, Delayed)):
        return interconnect.loop(with_states(plant), with_states(controller), kind)
    p, m = G.shape
    y, back, r = np.split(np.eye(2 * p + (m if kind == "disturbance" else p)), [p, 2 * p])
    forward, line = _forward_path(G, K), delayed(StateSpace.static(np.eye(p)), around)
    if kind == "open":
        y, r = np.split(np.eye(2 * p), 2)
        return delayed(connected([forward], np.vstack([r, np.zeros((m, 2 * p)), y])), around)
    if kind == "disturbance":
        return delayed(connected([forward, line], np.vstack([-back, r, y, y])), delay_of(plant))
    error, no_load = r - back, np.zeros((m, 3 * p))
    if kind == "sensitivity":
        return connected([forward, line], np.vstack([error, no_load, y, error]))
    return delayed(connected([forward, line], np.vstack([error, no_load, y, y])), around)


@cached
def _forward_path(G: Model, K: Model) -> Model:
    """G [K, I]: from the control error and the load to the output."""
    (p, m), load = G.shape, TransferFunction.static(1.0)
    if not (isinstance(G, Delayed) or isinstance(K, Delayed)):
        G, L = G.state_space(), interconnect.state_space_loop(G, K, "open")
        B = np.vstack([G.B, np.zeros((L.order - G.order, m))])
        return replace(L, B=np.hstack([L.B, B]), D=np.hstack([L.D, G.D]))
    if isinstance(K, TransferFunction) and isinstance(G, Delayed) and (count := excess_zeros(K)):
        # G takes a polynomial that makes K proper, and the load a filter that undoes it.
        polynomial = np.poly([-1 / max(G.internal_delays)] * count)
        if not (product := times_scalar(G, TransferFunction(polynomial, np.ones(1)))):
            raise interconnect.improper_loop(count)
        G, K, load = product, _over(K, polynomial), _over(load, polynomial)
    K = on_every_channel(K, m) if K.shape == (1, 1) and p == m else K
    interconnect.require_fit(G, K)
    y, u, d, error, raw_load = np.split(np.eye(2 * p + 3 * m), np.cumsum([p, m, m, p]))
    return connected([G, K, on_every_channel(load, m)], np.vstack([u + d, error, raw_load, y]))


def _over(G: TransferFunction, polynomial: Vector) -> TransferFunction:
    return replace(G, den=np.convolve(G.den, polynomial))


def broken_at(plant: Model, controller: Model, input: int) -> Model:
    """The loop gain at one input of the plant, with the loops through its other inputs closed."""
    L = series(plant, controller)
    others = StateSpace.static(np.diag(np.arange(L.shape[0]) != input), L.dt)
    return loop(L, others, "disturbance").channel(input, input)


def terms(model: Model) -> list[Model]:
    """A channel with no delay inside a loop, as a sum of models with a delay on every path."""
    if not has_internal_delays(model):
        return [model]
    # The paths either avoid the last delay, or lead to it and then on from it.
    H, (*others, last) = model.rational.state_space(), model.internal_delays
    rest = np.arange(1, H.shape[0] - 1)

    def path(input: int, output: int) -> Model:
        i, j = np.r_[output, rest], np.r_[input, rest]
        part = StateSpace(H.A, H.B[:, j], H.C[i], H.D[np.ix_(i, j)])
        return Delayed(part, 0.0, tuple(others)).channel(0, 0) if others else part

    through = [series(a, b) for a in terms(path(0, -1)) for b in terms(path(-1, 0))]
    found = [*terms(path(0, 0)), *(delayed(each, last) for each in through)]
    DELAYS.check(len(found), "as a sum of terms, the model")
    return [delayed(each, model.delay) for each in found]
