"""A frequency response and a time record, each as the linear equations that a fit must satisfy.

Given the poles and the delay, a model's output is a sum of known signals, the regressors. A signal
is a row, with a column for each frequency or time.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import expm, lapack
from scipy.ndimage import median_filter

from ..arrays import Complex, Indices, Matrix, Vector, eigenvalues_of
from ..numerics.frequency_grid import on_axis
from .poles import poles_of, realization, states_of

Signals = NDArray[Any]

# A pole may be this many times slower than the data can show, and then acts as an integrator.
_SLOWEST_POLE_RATIO = 1e4
# An input or an output is still while it varies by less than this fraction of its range.
_STILL_RTOL = 0.05
# A response is in its noise floor where its logarithm bends by this much from point to point.
_NOISE_FLOOR_BEND, _MIN_TRUST = 0.8, 0.01
# A gain below this fraction of its neighbours' is a dropout.
_DROPOUT_RATIO = 0.02
# exp(x) is taken at no lower x than this, as processors are slow at subnormal numbers.
_MIN_EXPONENT = -200


@dataclass(frozen=True, kw_only=True)
class Data(ABC):
    """`outputs` and `weights` have a row for each output. A fit uses one point in `stride`.

    The data shows the frequencies in `band`, and no pole is faster than `fastest`.
    """

    outputs: Signals
    weights: Signals
    band: tuple[float, float]
    fastest: float
    longest_delay: float = np.inf
    stride: int = 1
    relative_degree: int = 0
    starts_moving: bool = False

    @property
    def has_feedthrough(self) -> bool:
        return not self.relative_degree

    @property
    def points(self) -> slice:
        return slice(None, None, self.stride)

    @property
    def slowest(self) -> float:
        return self.band[0] / _SLOWEST_POLE_RATIO

    def equations(self, signals: Signals, output: int) -> Matrix:
        """The signals as weighted real numbers. A complex one makes two equations."""
        weighted: Matrix = (signals * self.weights[output, self.points]).view(float)
        return weighted

    @abstractmethod
    def regressors(self, parameters: Vector, delay: float) -> tuple[Signals, Indices]:
        """The states, any feedthrough, and any others; and the state of each, or else -1."""

    @abstractmethod
    def filtered_outputs(self, parameters: Vector) -> Signals:
        """For each output, the states that it would drive if it were the input."""

    @abstractmethod
    def normalization(self, parameters: Vector) -> Vector:
        """The mean of each state, as vector fitting takes it to fix the scale of its weight."""

    @abstractmethod
    def zeros(self, parameters: Vector, C: Vector) -> Complex:
        """The zeros of 1 + C x, for the states x."""

    @abstractmethod
    def likely_delays(self, order: int) -> Vector:
        """Where to look for the delay."""

    @abstractmethod
    def variants(self, delay: float) -> list[Self]:
        """The same equations, with and without each term that a fit may not need."""


@dataclass(frozen=True, kw_only=True)
class Spectrum(Data):
    """The frequencies rise to 1. The error is relative, and weighted by each point's `trust`."""

    frequencies: Vector
    trust: Matrix

    @classmethod
    def of(cls, frequencies: Vector, response: Complex) -> Self:
        """A relative error would let dropouts, and points that are only noise, decide the fit."""
        response, sizes = np.ascontiguousarray(response), np.abs(response)
        bends = np.abs(
            np.log(response[:, 2:] / response[:, 1:-1] * response[:, :-2] / response[:, 1:-1])
        )
        noise = median_filter(np.pad(bends, ((0, 0), (1, 1)), "edge"), (1, 15), mode="mirror")
        dropouts = np.minimum(sizes / (_DROPOUT_RATIO * median_filter(sizes, (1, 5))), 1)
        trust = dropouts**2 * np.maximum(1 / (1 + (noise / _NOISE_FLOOR_BEND) ** 4), _MIN_TRUST)
        band = frequencies[0], 1.0
        return cls(
            frequencies=frequencies,
            outputs=response,
            trust=trust,
            weights=trust / sizes,
            band=band,
            fastest=1e3,
        )

    def about(self, fitted: Complex) -> Self:
        """The equations for log(fit / data), which is what a Bode plot shows, near this fit."""
        outputs = fitted * (1 + np.log(self.outputs / fitted))
        return replace(self, outputs=outputs, weights=self.trust / np.abs(fitted))

    def log_error(self, fitted: Complex) -> float:
        return float(np.linalg.norm(self.trust * np.log(fitted / self.outputs)))

    def _states(self, parameters: Vector) -> Complex:
        poles = poles_of(parameters)
        s = on_axis(self.frequencies[self.points], 0.0)
        return states_of(poles, np.reciprocal(s - poles[:, None]))

    def regressors(self, parameters: Vector, delay: float) -> tuple[Signals, Indices]:
        states = self._states(parameters)
        rows = np.vstack([states, np.ones((int(self.has_feedthrough), states.shape[1]))])
        owners = np.append(np.arange(len(states)), [-1] * self.has_feedthrough)
        return rows * np.exp(-1j * delay * self.frequencies[self.points]), owners

    def filtered_outputs(self, parameters: Vector) -> Signals:
        return self.outputs[:, None, self.points] * self._states(parameters)

    def normalization(self, parameters: Vector) -> Vector:
        means: Vector = self._states(parameters).real.mean(axis=1)
        return means

    def zeros(self, parameters: Vector, C: Vector) -> Complex:
        A, B = realization(parameters)
        return eigenvalues_of(A - B * C)

    def likely_delays(self, order: int) -> Vector:
        """The whole lag of the phase, less what the poles may add to it.

        Where a delay turns the phase by more than half a turn between points, it cannot be
        unwrapped. So the delay that best explains those turns is first taken out.
        """
        response, steps = self.outputs[:, self.points], np.diff(self.frequencies[self.points])
        turns = np.exp(1j * np.angle(response[:, 1:] / response[:, :-1])).sum(axis=0)
        tried = np.geomspace(0.1, np.pi / np.median(steps[steps > 0]), 200)
        rough = tried[(np.exp(1j * tried[:, None] * steps) @ turns).real.argmax()]
        lag = rough - np.angle(turns * np.exp(1j * rough * steps)).sum() / steps.sum()
        by_poles = np.pi / 2 * np.unique(np.linspace(-1, order, 7).round()) / steps.sum()
        return np.append(lag - by_poles, [0.4, 1.2, lag / 2, 0.8 * lag])

    def variants(self, delay: float) -> list[Self]:
        return [replace(self, relative_degree=each) for each in (1, 0)]


@dataclass(frozen=True, kw_only=True)
class Record(Data):
    """The times start at 0, with a typical step of 1. The input starts at 0, and is held."""

    times: Vector
    input: Vector

    @classmethod
    def of(cls, times: Vector, input: Vector, outputs: Matrix) -> Self:
        """It starts from rest if it starts still, or has one step, which a start could mimic."""
        first = np.argmax(np.abs(input) > _STILL_RTOL * np.ptp(input))
        is_still = np.ptp(outputs[:, :first], axis=1) < _STILL_RTOL * np.ptp(outputs, axis=1)
        rise, fall = (np.max(u - np.minimum.accumulate(u)) for u in (input, -input))
        is_one_step = min(rise, fall) < np.ptp(input) / 4
        starts_moving = not (is_one_step or (first > len(times) / 50 and is_still.all()))
        return cls(
            times=times,
            input=input,
            outputs=np.ascontiguousarray(outputs),
            weights=np.ones(outputs.shape),
            band=(2 / times[-1], 1.0),
            fastest=np.pi,
            relative_degree=1,
            starts_moving=bool(starts_moving),
            longest_delay=times[-1] / 5 if starts_moving else 0.9 * (times[-1] - times[first]),
        )

    def _states(self, poles: Complex, signal: Vector, delay: float = 0.0) -> Matrix:
        """The exact response to the held signal, which is a sum of steps at its changes."""
        changes = np.flatnonzero(np.diff(signal, prepend=np.nan))
        starts, levels, times = self.times[changes], signal[changes], self.times[self.points]
        own = poles[poles.imag >= 0]
        # Just after change j, the sum of the steps' transients is eⱼ = stepⱼ + exp(pole Δt) eⱼ₋₁.
        below = np.ones((len(own), len(starts), 2), complex)
        below[:, :-1, 1], below[:, -1, 1] = -_decays(own, np.diff(starts)), 0
        steps = np.tile(np.diff(levels, prepend=0) + 0j, len(own))
        sums = lapack.ztbtrs(below.reshape(-1, 2).T, steps, uplo="L", diag="U")[0]
        j = np.maximum(np.searchsorted(starts, times - delay, "right") - 1, 0)
        since = np.maximum(times - delay - starts[j], 0)
        transients = sums.reshape(len(own), -1)[:, j] * _decays(own, since)
        return _real_states(poles, (transients - levels[j]) / own[:, None])

    def regressors(self, parameters: Vector, delay: float) -> tuple[Signals, Indices]:
        poles, times, order = poles_of(parameters), self.times[self.points], len(parameters)
        rows = [self._states(poles, self.input, delay)]
        rows += [self.input[None, self.points]] * self.has_feedthrough + [np.ones((1, len(times)))]
        owners = [*range(order), *[-1] * (len(rows) - 1)]
        if self.starts_moving:
            rows.append(_real_states(poles, _decays(poles[poles.imag >= 0], times)))
            owners += range(order)
        return np.vstack(rows), np.array(owners)

    def filtered_outputs(self, parameters: Vector) -> Signals:
        return np.array([self._states(poles_of(parameters), y - y[0]) for y in self.outputs])

    def normalization(self, parameters: Vector) -> Vector:
        return np.zeros(len(parameters))

    def zeros(self, parameters: Vector, C: Vector) -> Complex:
        """The outputs were held too, so these are the zeros of the sampled states."""
        system = np.vstack([np.hstack(realization(parameters)), np.zeros(len(C) + 1)])
        sampled = expm(system)[:-1]
        z = eigenvalues_of(sampled[:, :-1] - sampled[:, -1:] * C)
        return np.log(np.where(z.imag, z, np.maximum(z.real, np.exp(-self.fastest))))

    def likely_delays(self, order: int) -> Vector:
        """Delays of every size, and those just before the output best echoes the input."""
        even = np.linspace(0, self.times[-1], len(self.times))
        signals = self.input, *self.outputs
        u, *y = (
            np.fft.rfft(np.diff(np.interp(even, self.times, x)), 2 * len(even)) for x in signals
        )
        echo = even[np.abs(np.fft.irfft(y * u.conj()))[:, : len(even) // 2].sum(axis=0).argmax()]
        spread = np.geomspace(0.7, max(0.7 * self.longest_delay, 1), 8)
        return np.append(spread, echo * np.array([0.6, 0.85, 0.95]) - 0.5)

    def variants(self, delay: float) -> list[Self]:
        """The input before a moving start is unknown, so its first delay is left out."""
        weights = self.weights * (self.times >= 1.25 * delay * self.starts_moving)
        return [
            replace(self, weights=weights, relative_degree=degree, starts_moving=moving)
            for moving in {False, self.starts_moving}
            for degree in {1, int(delay > 0)}
        ]


def _decays(poles: Complex, times: Vector) -> Complex:
    exponents = poles[:, None] * times
    np.maximum(exponents.real, _MIN_EXPONENT, out=exponents.real)
    decays: Complex = np.exp(exponents)
    return decays


def _real_states(poles: Complex, upper: Complex) -> Matrix:
    """The states, from the lags of the poles that are real or above the real axis."""
    lags = upper[np.cumsum(poles.imag >= 0) - 1]
    lags.imag *= np.where(poles.imag < 0, -1, 1)[:, None]
    return states_of(poles, lags).real
