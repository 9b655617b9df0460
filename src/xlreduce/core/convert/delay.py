"""Dead time: a Padé approximation in continuous time, and whole samples in discrete time."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.linalg import block_diag

from ..arrays import Vector
from ..errors import ModelError
from ..interconnect import series
from ..limits import DEGREE, STATES
from ..models import Model, StateSpace, TransferFunction
from ..numerics import pade
from ..numerics.pade import MAX_PADE_ORDER

# This order is accurate to a lag of 260°, beyond the 180° at which any loop has its gain margin.
DEFAULT_PADE_ORDER = 4
# A delay in seconds may be this far from whole samples, as 0.3 / 0.1 is, or one typed to 9 digits.
_WHOLE_SAMPLES_RTOL = 1e-8

Delays = float | Sequence[float] | Vector


def delayed(
    model: Model, inputs: Delays = 0.0, outputs: Delays = 0.0, order: int = DEFAULT_PADE_ORDER
) -> Model:
    """The model with delays at its inputs and outputs, in seconds: one for all, or one for each.

    A transfer function stays one while its degree allows. `order` applies only in continuous time.
    """
    if not 1 <= order <= MAX_PADE_ORDER:
        raise ModelError(f"order must be between 1 and {MAX_PADE_ORDER}, but is {order:.15g}")
    after, before = (
        np.broadcast_to(delays, count).tolist()
        for delays, count in zip((outputs, inputs), model.shape, strict=True)
    )
    if min(before + after) < 0:
        raise ModelError("delay must not be negative; no causal model runs ahead of its input")
    if model.shape == (1, 1):
        before, after = [before[0] + after[0]], [0.0]
    added = sum(_delay_order(delay, model.dt, order) for delay in before + after)
    if not added:
        return model
    if isinstance(model, TransferFunction) and model.order + added <= DEGREE.maximum:
        lag = _polynomials(before[0], model.dt, added)
        num, den = np.convolve(model.num, lag.num), np.convolve(model.den, lag.den)
        return TransferFunction(num, den, model.dt)
    STATES.check(model.order + added, "the delayed model")
    first, last = (_delay_lines(delays, model.dt, order) for delays in (before, after))
    return series(series(first, model.state_space()), last)


def valid_up_to(delay: float, order: int = DEFAULT_PADE_ORDER) -> float:
    """The frequency in rad/s at which the approximation's phase is 1° from the delay's."""
    return pade.valid_lag(order, 1.0) / delay


def _delay_order(delay: float, dt: float, order: int) -> int:
    if not dt:
        return order if delay else 0
    samples = delay / dt
    if samples > STATES.maximum:
        raise ModelError(
            f"delay is {samples:,.6g} samples, and each is a state; the limit is "
            f"{STATES.maximum:,} states. Delay the continuous model, then sample it with LTI.C2D"
        )
    if abs(samples - round(samples)) > _WHOLE_SAMPLES_RTOL * samples:
        shorter, longer = math.floor(samples) * dt, math.ceil(samples) * dt
        raise ModelError(
            f"delay must be whole samples of dt = {dt:.12g}, such as {shorter:.12g} or "
            f"{longer:.12g} seconds; or delay the continuous model, then sample it with LTI.C2D"
        )
    return round(samples)


def _polynomials(delay: float, dt: float, n: int) -> TransferFunction:
    return TransferFunction(np.ones(1), np.eye(n + 1)[0], dt) if dt else pade.polynomials(delay, n)


def _delay_lines(delays: list[float], dt: float, order: int) -> StateSpace:
    def line(delay: float) -> StateSpace:
        if not (n := _delay_order(delay, dt, order)):
            return StateSpace.static(np.ones((1, 1)), dt)
        if dt:
            return StateSpace(
                np.eye(n, k=1), np.eye(n, 1)[::-1], np.eye(1, n), np.zeros((1, 1)), dt
            )
        return pade.realization(delay, n)

    lines = list(map(line, delays))
    A, B, C, D = (block_diag(*(getattr(G, name) for G in lines)) for name in "ABCD")
    return StateSpace(A, B, C, D, dt)
