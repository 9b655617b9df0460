"""Dead time: a Padé approximation in continuous time, and whole samples in discrete time.

The order of the approximation is chosen from the gain of the model around it.
A loop with a delay T has its gain margin where the delay's lag ω T is about 1 to π radians. The
model's gain there is the reference. The approximation must hold to a lag of 270°, on until the gain
has fallen to a tenth of the reference if one section of order 20 can do that, until it has fallen
to a half in any case, and past every resonance that stands above a hundredth of it. Higher orders
are equal sections in series.

Cost: the model's poles, and its response at a few hundred frequencies.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag

from ..analysis.frequency_response import evaluate_with_error
from ..analysis.roots import poles
from ..arrays import Matrix, Vector
from ..errors import LimitError, ModelError
from ..interconnect import series
from ..limits import CHANNEL_RESIDUES, CHANNELS, DEGREE, STATES, check_frequencies
from ..models import Model, StateSpace, TransferFunction, residue_count
from ..numerics import pade
from ..numerics.frequency_grid import resolving_grid
from ..numerics.pade import MAX_PADE_ORDER
from ..tolerances import ROUNDOFF_SAFETY_FACTOR

# This order is accurate to a lag of 260°, beyond the 180° at which any loop has its gain margin.
DEFAULT_PADE_ORDER = 4
# A delay in seconds may be this far from whole samples, as 0.3 / 0.1 is, or one typed to 9 digits.
_WHOLE_SAMPLES_RTOL = 1e-8

Delays = float | Sequence[float] | Vector

# A section holds up to the frequency at which its phase is this many degrees out.
_SECTION_PHASE_ERROR = 0.01
_MAX_PADE_SECTIONS = 10
# Even an ideal derivative cannot move a loop's first phase crossover beyond this lag.
_MIN_COVERED_LAG = 1.5 * math.pi
# Fractions of the reference gain. A resonance has the lower one, since a controller can lift it.
_SIGNIFICANT_GAIN, _SIGNIFICANT_RESONANCE = 0.1, 0.01
# A resonance is a peak 3 dB above the dips on both sides. Its upper flank reaches 10 % beyond it.
_RESONANCE_PROMINENCE, _RESONANCE_FLANK = math.sqrt(2), 1.1
_ROLL_OFF_POINTS = 60
# A step response needs the frequencies up to where the gain is this fraction of the reference. A
# gain that has not fallen so far, this many times beyond the reach of one section, never rolls off.
_BANDWIDTH_GAIN, _MAX_ROLL_OFF_RATIO = 0.5, 100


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


@dataclass(frozen=True)
class Approximation:
    """exp(-s delay) as `sections` equal Padé approximations in series, each of this order."""

    delay: float
    order: int
    sections: int

    @classmethod
    def covering(cls, delay: float, frequency: float) -> "Approximation":
        """The shortest that holds up to this frequency, or else the longest that is allowed."""
        lag = min(frequency * delay, _MAX_PADE_SECTIONS * _section_lag(MAX_PADE_ORDER))
        sections = min(math.ceil(lag / _section_lag(MAX_PADE_ORDER)), _MAX_PADE_SECTIONS)
        enough = (n for n in range(1, MAX_PADE_ORDER) if sections * _section_lag(n) >= lag)
        return cls(delay, next(enough, MAX_PADE_ORDER), sections)

    @property
    def valid_up_to(self) -> float:
        """In rad/s."""
        return self.sections * _section_lag(self.order) / self.delay

    def state_space(self) -> StateSpace:
        section = pade.realization(self.delay / self.sections, self.order)
        return functools.reduce(series, [section] * self.sections)


def _section_lag(order: int) -> float:
    return pade.valid_lag(order, _SECTION_PHASE_ERROR)


def frequency_to_cover(delay: float, model: Model) -> float:
    """How far, in rad/s, this delay's approximation must hold in series with this model."""
    one_section = _section_lag(MAX_PADE_ORDER) / delay
    near = np.geomspace(1 / delay, one_section, _ROLL_OFF_POINTS)
    gains = _channel_gains(model, near)
    reference = np.median(gains[near * delay <= math.pi], axis=0)
    wanted = near[(gains > _SIGNIFICANT_GAIN * reference).any(axis=1)].max(initial=0.0)
    far = np.geomspace(one_section, _MAX_ROLL_OFF_RATIO * one_section, _ROLL_OFF_POINTS)
    in_band = _channel_gains(model, far) > _BANDWIDTH_GAIN * reference
    wanted = far[in_band[:, in_band[0] & ~in_band[-1]].any(axis=1)].max(initial=wanted)
    for channel, frequency, gain in _resonances(model, 1 / delay):
        if frequency <= _MAX_PADE_SECTIONS * one_section:
            if gain > _SIGNIFICANT_RESONANCE * reference[channel]:
                wanted = max(wanted, _RESONANCE_FLANK * frequency)
        elif gain > _SIGNIFICANT_GAIN * reference[channel]:
            raise LimitError(
                f"the gain has a peak at {frequency:.4g} rad/s, where a delay of {delay:.4g} lags "
                f"by {frequency * delay / math.tau:,.0f} turns, and no approximation of up to "
                f"{_MAX_PADE_SECTIONS * MAX_PADE_ORDER} states follows it so far; if the phase "
                "there does not matter, choose the order yourself with LTI.DELAY"
            )
    return max(float(wanted), _MIN_COVERED_LAG / delay)


def last_resonance(model: Model, above: float) -> float:
    """The frequency that covers every resonance beyond `above`, or 0 if there is none."""
    return _RESONANCE_FLANK * max((w for _, w, _ in _resonances(model, above)), default=0.0)


def _resonances(model: Model, above: float) -> Iterable[tuple[int, float, float]]:
    """The channel, the frequency and the gain of each peak beyond this frequency."""
    found = poles(model)
    if (top := 2 * np.abs(found).max(initial=0.0)) <= above:
        return
    grid = resolving_grid(found, 0.0, (above / 2, 2 * top), coarseness=2.0)
    for channel, column in enumerate(_channel_gains(model, grid).T):
        frequencies, gains = grid[column > 0], column[column > 0]
        before, after = np.minimum.accumulate(gains), np.minimum.accumulate(gains[::-1])[::-1]
        is_peak = gains > _RESONANCE_PROMINENCE * np.maximum(before, after)
        is_peak &= (gains >= np.roll(gains, 1)) & (gains >= np.roll(gains, -1))
        for frequency, gain in zip(frequencies[is_peak], gains[is_peak], strict=True):
            yield channel, float(frequency), float(gain)


def _channel_gains(model: Model, frequencies: Vector) -> Matrix:
    """A row for each frequency and a column for each channel. A gain that is round-off is 0."""
    subject = "a model with a delay"
    CHANNELS.check(math.prod(model.shape), subject)
    CHANNEL_RESIDUES.check(residue_count(model), subject)
    check_frequencies(len(frequencies), model.order, model.shape[1], subject)
    response, roundoff = evaluate_with_error(model, 1j * frequencies)
    gains = np.abs(response)
    return np.where(gains > ROUNDOFF_SAFETY_FACTOR * roundoff, gains, 0.0).reshape(len(gains), -1)
