"""Rational Krylov projection, at frequencies that are added until independent ones agree.

At each new frequency the large model is factored once. Its response there is compared with the
small model's, and a few of its moments are added, which shows how far the small model changes in a
window around it. If both differences are small, the moments are dropped again, and the frequency
becomes a witness: one that was not used for the fit. If not, moments are added until the window is
right. This ends when the windows of the witnesses cover the band.

Cost: 10 to 100 sparse factorizations, and n k² to orthogonalize k vectors of n equations.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import Any

import numpy as np

from ..arrays import Complex, Matrix, Vector, batches
from ..errors import AccuracyError
from ..numerics.frequency_grid import Band
from .factorization import Factorization
from .projection import Projection
from .shift_invert import ShiftInverted

# Errors are fractions of each channel's peak gain. The first is the aim; the second is accepted.
TARGET_PROJECTION_ERROR, MAX_PROJECTION_ERROR = 1e-6, 1e-4
MAX_KRYLOV_STATES = 900  # The small model may have this many states.
_EASED_KRYLOV_STATES = 300  # From this many on, the aim is eased.
_MAX_FACTORIZATIONS = 150
# A witness vouches for this factor on either side of it, and for less near a resonance.
_SMOOTH_WINDOW, _RESONANT_WINDOW, _MAX_RESONANT_DAMPING = 10.0, 2.0, 0.3
_SMOOTH_MOMENTS, _RESONANT_MOMENTS = 2, 5  # A witness takes this many moments in each case.
_MAX_MOMENTS = 12  # A fit takes at most this many.
# A channel's peak gain counts as at least this fraction of the product of the lengths of its row of
# C and of its state vector. Below that, the aim would be under round-off.
_MIN_CHANNEL_GAIN_RTOL = 1e-8
# A difference within this many times the round-off of the large model's response cannot be mended.
_SAMPLE_ROUNDOFF_FACTOR = 10.0

Response = Callable[[Complex], Complex]


class WideBandError(AccuracyError):
    """The projection needs too many states. It may need fewer in the band `narrower`."""

    def __init__(self, cause: str, narrower: Band) -> None:
        super().__init__(f"the projection did not converge: {cause}")
        self.narrower = narrower


@dataclass(frozen=True, eq=False)
class Witness:
    """The large model's response at a frequency, and a small model that is exact around it."""

    frequency: float
    response: Complex
    roundoff: Matrix
    window: Band
    local_model: ShiftInverted


@dataclass(frozen=True, eq=False)
class Gauge:
    """Measures a small model against the witnesses. `peaks` has each channel's peak gain."""

    peaks: Matrix
    floor: Matrix
    witnesses: tuple[Witness, ...] = ()

    def difference(self, one: Response, other: Response, frequencies: Vector) -> Vector:
        """The largest relative difference of any channel, at each frequency."""

        def at(s: Complex) -> Vector:
            gaps: Vector = self.relative(one(s) - (wanted := other(s)), wanted)
            return gaps

        return np.concatenate(list(map(at, batches(1j * frequencies, 8 * self.peaks.size))))

    def relative(self, difference: Any, response: Complex) -> Any:
        """Next to an integrator, the gain itself is above the peak gain, and takes its place."""
        ratios = np.abs(difference) / np.maximum(self.peaks, np.abs(response))
        return np.nan_to_num(ratios, nan=np.inf).max(axis=(-2, -1))

    def errors(self, response: Response, poles: Complex, witness: Witness) -> tuple[float, float]:
        """The error in a witness's window, and the part of it that is not round-off."""
        grid = grid_for(np.append(poles, witness.local_model.poles), witness.window)
        around = self.difference(response, witness.local_model.response, grid).max()
        gap = np.abs(response(np.array([1j * witness.frequency]))[0] - witness.response)
        error = float(max(around, self.relative(gap, witness.response)))
        return error, error - self.roundoff(witness)

    def roundoff(self, witness: Witness) -> float:
        relative = float(self.relative(witness.roundoff, witness.response))
        return min(_SAMPLE_ROUNDOFF_FACTOR * relative, MAX_PROJECTION_ERROR)

    def error(self, response: Response, poles: Complex) -> float:
        return max(self.errors(response, poles, witness)[0] for witness in self.witnesses)


def grid_for(poles: Complex, band: Band) -> Vector:
    """Frequencies that show every peak: a logarithmic grid, and points across each resonance."""
    low, high = band
    near = poles[(poles.imag > low / 2) & (poles.imag < 2 * high)]
    across = (near.imag[:, None] + near.real[:, None] * np.array([-1.0, 0.0, 1.0])).ravel()
    even = np.geomspace(low, high, 2 + math.ceil(12 * math.log10(high / low)))
    return np.append(even, across[(low < across) & (across < high)])


def peak_gains(response: Response, poles: Complex, band: Band, floor: Matrix) -> Matrix:
    parts = batches(1j * grid_for(poles, band), 8 * floor.size)
    peaks: Matrix = np.max([floor, *(np.abs(response(s)).max(axis=0) for s in parts)], axis=0)
    return peaks


class KrylovFit:
    """`peak_band` is the part of `band` in which the peak gains are taken."""

    def __init__(
        self, projection: Projection, band: Band, peak_band: Band, report: Callable[[str], None]
    ) -> None:
        self._projection, self._band, self._peak_band = projection, band, peak_band
        self._report, self._factorizations, self._misses = report, 0, 0
        self._fitted: list[float] = []
        self._worst: float | None = None
        self._floor = np.full(projection.model.shape, np.finfo(float).tiny)
        self._witnesses: list[Witness] = []
        self._accept(projection.small_model())

    def run(self) -> tuple[ShiftInverted, Gauge]:
        """The small model, and a gauge with its witnesses."""
        while frequency := self._next_frequency():
            self._visit(frequency)
            if not self._next_frequency():  # Later fits may have spoiled an earlier window.
                self._witnesses = list(filter(self._agrees_with, self._witnesses))
        return self._small, replace(self._gauge, witnesses=tuple(self._witnesses))

    def _accept(self, small: ShiftInverted) -> None:
        self._small = small
        self._gauge = Gauge(
            peak_gains(small.response, small.poles, self._peak_band, self._floor), self._floor
        )
        eased = np.interp(small.image.order, (_EASED_KRYLOV_STATES, MAX_KRYLOV_STATES), (0, 1.5))
        self._tolerance = min(TARGET_PROJECTION_ERROR * 100**eased, MAX_PROJECTION_ERROR) / 2

    def _next_frequency(self) -> float | None:
        """First up the band in wide steps, and then the middle of each gap that is not covered."""
        low, high = self._band
        visited = sorted([*self._fitted, *(witness.frequency for witness in self._witnesses)])
        following = visited[-1] * _SMOOTH_WINDOW**2 if visited else low * _SMOOTH_WINDOW
        if following < high:
            return following
        if self._worst and self._worst not in visited:
            return self._worst
        for a, b in pairwise([low, *visited, high]):
            reached = a
            for start, stop in sorted(witness.window for witness in self._witnesses):
                reached = max(reached, stop) if start <= reached * (1 + 1e-9) else reached
            if reached * (1 + 1e-9) < b:
                return math.sqrt(a * b)
        return None

    def _agrees_with(self, witness: Witness) -> bool:
        errors = self._gauge.errors(self._small.response, self._small.poles, witness)
        return errors[1] <= self._tolerance

    def seed_at_real_shifts(self) -> None:
        """Fit between the first witnesses. For real poles it serves, at half the cost."""
        shift = self._band[0] * _SMOOTH_WINDOW**2
        while shift < self._band[1] / _SMOOTH_WINDOW:
            factors = self._factored(shift)
            window = self._window(shift, _SMOOTH_WINDOW)
            self._fit(islice(factors.moments(), 2 * _MAX_MOMENTS), window, 0.0)
            del factors
            shift *= _SMOOTH_WINDOW**2
        self._worst = None

    def _factored(self, s: complex) -> Factorization:
        states = self._small.image.order
        self._factorizations += 1
        if states >= MAX_KRYLOV_STATES or self._factorizations > _MAX_FACTORIZATIONS:
            raise self._no_convergence()
        self._report(f"Projecting: {states} states, at {abs(s):.3g} rad/s")
        factors = Factorization(self._projection.model, s)
        self._floor = np.maximum(self._floor, _MIN_CHANNEL_GAIN_RTOL * factors.gain_bound)
        self._gauge = Gauge(np.maximum(self._gauge.peaks, self._floor), self._floor)
        return factors

    def _window(self, frequency: float, reach: float) -> Band:
        return max(frequency / reach, self._band[0]), min(frequency * reach, self._band[1])

    def _visit(self, frequency: float) -> None:
        """Make this frequency a witness, or else fit the small model there."""
        factors = self._factored(1j * frequency)
        size, moments = self._projection.size, islice(factors.moments(), _MAX_MOMENTS)
        richer = self._extended(moments, _SMOOTH_MOMENTS) or self._small
        if is_resonant := self._has_resonance(richer, frequency):
            richer = self._extended(moments, _RESONANT_MOMENTS - _SMOOTH_MOMENTS) or richer
        window = self._window(frequency, _RESONANT_WINDOW if is_resonant else _SMOOTH_WINDOW)
        response, roundoff = factors.response()
        if self._gauge.relative(roundoff, response) > 10 * MAX_PROJECTION_ERROR:
            raise _roundoff_error(frequency)
        # The richer model is exact here, so what it misses is round-off too.
        missed = np.abs(richer.response(np.array([1j * frequency]))[0] - response)
        witness = Witness(frequency, response, np.maximum(roundoff, missed), window, richer)
        if self._agrees_with(witness):
            self._witnesses.append(witness)
            self._projection.shrink(size)
        else:
            self._fitted.append(frequency)
            self._accept(richer)
            self._fit(moments, window, self._gauge.roundoff(witness))
            # One such miss may be owed to a peak gain that is not yet known.
            self._misses += self._gauge.relative(missed, response) > MAX_PROJECTION_ERROR
            if self._misses > 1:
                raise _roundoff_error(frequency)

    def _fit(self, moments: Iterator[Any], window: Band, roundoff: float) -> None:
        """Add moments until the window stops changing, or else note where it changes most."""
        projection = self._projection
        while self._small.image.order < MAX_KRYLOV_STATES:
            # A batch grows with the basis, since each costs a Schur form.
            count = max(2, round(projection.size / (16 * projection.model.shape[1])))
            if not (richer := self._extended(moments, count)):
                return
            grid = grid_for(np.append(richer.poles, self._small.poles), window)
            change = self._gauge.difference(self._small.response, richer.response, grid)
            self._accept(richer)
            if change.max() <= self._tolerance + roundoff:
                self._worst = None
                return
            self._worst = float(grid[change.argmax()])

    def _extended(self, moments: Iterator[Any], count: int) -> ShiftInverted | None:
        """The small model with this many more moments, or None if there are no more."""
        if not (blocks := list(islice(moments, count))):
            return None
        self._projection.extend(np.hstack(blocks))
        return self._projection.small_model()

    def _has_resonance(self, small: ShiftInverted, frequency: float) -> bool:
        """Whether a lightly damped pole lies near, where the gain is not negligible."""
        poles = small.poles
        rates = np.abs(poles)
        is_near = (rates > frequency / _SMOOTH_WINDOW) & (rates < frequency * _SMOOTH_WINDOW)
        resonances = poles[is_near & (np.abs(poles.real) < _MAX_RESONANT_DAMPING * poles.imag)]
        if not resonances.size:
            return False
        response = small.response(1j * resonances.imag) - small.response(resonances.imag + 0j)
        return bool(self._gauge.relative(response, 0 * response).max() > self._tolerance / 10)

    def _no_convergence(self) -> WideBandError:
        poles = self._small.poles
        rates = np.sort(np.abs(poles[np.abs(poles) > self._peak_band[0]]))
        advice = rates[len(rates) // 8] if rates.size else self._band[1]
        return WideBandError(
            f"{self._small.image.order} states do not match the "
            f"model to {MAX_PROJECTION_ERROR:g} of each channel's peak gain between "
            f"{self._band[0]:.3g} and {self._band[1]:.3g} rad/s. It may have too many lightly "
            "damped modes or too many channels",
            (self._band[0], min(advice, self._band[1] / 3)),
        )


def _roundoff_error(frequency: float) -> AccuracyError:
    return AccuracyError(
        f"at {frequency:.3g} rad/s, round-off in the model's own matrices changes its response by "
        f"more than {MAX_PROJECTION_ERROR:g} of the peak gain. A very fine mesh does that, and so "
        "does a very weak spring or leak; coarsen the mesh, remove that part, or leave that "
        "frequency out with --band"
    )
