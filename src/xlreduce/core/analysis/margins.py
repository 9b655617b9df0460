"""Gain, phase and delay margins of a loop L = G K with one input and one output.

A phase margin is where |L| = 1, and a gain margin is where L is real and negative. Each crossing is
bracketed on a grid that resolves the poles and zeros of L and the poles of the closed loop, and the
bracket is then narrowed. Cost: that of the response at a few thousand frequencies.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Mask, Vector, max_abs
from ..cache import cached
from ..delays import loop
from ..delta_form import roundoff_near_dc
from ..errors import AccuracyError
from ..interconnect import excess_zeros
from ..models import Delayed, Model, StateSpace, TransferFunction, delay_of, rational_of
from ..numerics.frequency_grid import continuous_equivalents, nyquist, on_axis, resolving_grid
from ..numerics.schur import schur_form
from ..numerics.stability import snap_to_dc
from .dc_gain import dc_gain
from .delay_grid import delay_grid, sampled_characteristic
from .frequency_response import channel_response
from .roots import MAX_REFINED_FOR_GRID, poles, zeros

# A bracket is narrowed by this factor, and a secant step then leaves about 1e-14. A round divides
# it by 32. With more than 20 brackets it is bisected, which needs far fewer points.
_BRACKET_NARROWING, _BRACKET_DIVISIONS, _MAX_FINELY_DIVIDED = 2**20, 32, 20
# A local minimum this near to a crossing may hide two crossings between grid points.
_NEAR_CROSSING = 0.05
# A smaller value is round-off and has no sign, as along a phase that only tends to -180°.
_MIN_SIGNED_VALUE = 1e-10
# A larger step across the final bracket is no crossing: the phase jumps at an undamped root.
_MAX_CROSSING_JUMP = 1e-4
# With two integrators the phase tends to -180° at low frequency, where round-off decides on which
# side it lies. A crossing counts only if it is above this fraction of the slowest other root.
_MIN_CROSSING_FREQUENCY_RATIO = 1e-3
# Reduction leaves round-off of this fraction of a model's gain in a DC gain or a roll-off that
# should be exactly 0.
_MIN_GAIN_RTOL = 1e-10
# A gain margin that depends on a smaller gain is left out, if the loop gain there is below -120 dB.
_MAX_ROUNDOFF_LOOP_GAIN = 1e-6
# The response may be unknown over this relative width, as it is around an undamped root, or where
# the loop gain is this far from 1.
_MAX_UNKNOWN_WIDTH, _NEGLIGIBLE_LOOP_GAIN = 1e-3, 1e-3
# A discrete denominator with more relative round-off than this near z = 1 gives no margins.
MAX_DC_ROUNDOFF = 5e-4
# Between two points of the grid, the logarithm of the gain strays by less.
_MAX_GAIN_BETWEEN_POINTS = 0.3
# The search for crossings needs the response to this relative accuracy.
_MARGIN_RESPONSE_RTOL = 1e-7


@dataclass(frozen=True)
class Crossing:
    frequency: float
    margin: float


@dataclass(frozen=True)
class Margins:
    """Gain margins in dB and phase margins in degrees, by rising frequency.

    `feedthrough` is the loop gain at infinite frequency, in continuous time.
    """

    gain: tuple[Crossing, ...]
    phase: tuple[Crossing, ...]
    feedthrough: float

    @property
    def gain_margin_db(self) -> float | None:
        """The gain margin that is nearest to instability."""
        return min((crossing.margin for crossing in self.gain), key=abs, default=None)

    @property
    def phase_margin_deg(self) -> float | None:
        return min((crossing.margin for crossing in self.phase), key=abs, default=None)

    @property
    def crossover(self) -> float | None:
        """The frequency of `phase_margin_deg`."""
        return next((c.frequency for c in self.phase if c.margin == self.phase_margin_deg), None)

    @property
    def delay(self) -> Crossing | None:
        """The delay margin: the shortest delay, in seconds, that makes a stable loop unstable."""
        if abs(self.feedthrough) >= 1:
            return Crossing(math.inf, 0.0)
        delays = (
            Crossing(c.frequency, math.radians(c.margin % 360) / c.frequency) for c in self.phase
        )
        return min(delays, key=lambda crossing: crossing.margin, default=None)


@cached
def margins(plant: Model, controller: Model, every: bool = False) -> Margins:
    """The margins of L = G K.

    Without `every`, gain margins far larger than the smallest are left out. A delay makes no end
    of them, and only the nearest on each side of 0 dB is given.
    """
    dt, has_delay = plant.dt, isinstance(plant, Delayed) or isinstance(controller, Delayed)

    def loop_gain(frequencies: Vector) -> Complex:
        points = on_axis(frequencies.ravel(), dt)
        G, K = (
            channel_response(each, points, _MARGIN_RESPONSE_RTOL) for each in (plant, controller)
        )
        return (G * K).reshape(frequencies.shape)

    grid, lowest = _grid(plant, controller)
    L = loop_gain(grid)
    if any(map(_is_inaccurate_near_dc, (plant, controller))) or _has_unknown_stretch(grid, L):
        raise AccuracyError(
            "rounding in the model's own numbers hides the loop's margins; give it as state-space "
            "matrices, not as polynomials of high degree or with a very short sample time"
        )
    unity = _crossings(lambda w: np.log(np.abs(loop_gain(w))), grid, np.log(np.abs(L)))
    phase = tuple(map(Crossing, unity.tolist(), np.degrees(np.angle(-loop_gain(unity))).tolist()))

    near = slice(None) if every and not has_delay else _near_the_gain_margins(L)
    sines = np.sin(np.angle(L[near]))
    real = _crossings(lambda w: np.sin(np.angle(loop_gain(w))), grid[near], sines)
    gain, at_infinity = _gain_margins(plant, controller, real[real > lowest])
    if has_delay:  # Of equal margins, the first counts.
        sides = [c for c in gain if c.margin < 0], [c for c in gain if c.margin >= 0]
        nearest = {min(side, key=lambda c: round(abs(c.margin), 9)) for side in sides if side}
        gain, at_infinity = [c for c in gain if c in nearest], max_abs(L[grid > grid[-1] / 2])
    return Margins(tuple(gain), phase, 0.0 if dt else at_infinity)


def _grid(plant: Model, controller: Model) -> tuple[Vector, float]:
    """The frequencies to search, and the lowest at which a gain margin is not round-off.

    The closed loop's poles mark where L comes near to -1.
    """
    dt, has_delay = plant.dt, isinstance(plant, Delayed) or isinstance(controller, Delayed)
    if has_delay and not dt:
        return delay_grid(plant, controller, loop(plant, controller, "sensitivity")), 0.0
    G, K = rational_of(plant), rational_of(controller)
    roots = [r for each in (G, K) for r in (poles(each), zeros(each, MAX_REFINED_FOR_GRID))]
    closed_poles = poles(loop(G, K, "reference"))
    grid = resolving_grid(np.concatenate([*roots, closed_poles]), dt, coarseness=2.0)
    slowest = _slowest_root(roots, dt)
    if has_delay:
        grid = np.union1d(grid, sampled_characteristic(plant, controller)[0])
        slowest = min(slowest, 1 / (delay_of(plant) + delay_of(controller)))
    return grid, _MIN_CROSSING_FREQUENCY_RATIO * slowest


def _gain_margins(plant: Model, controller: Model, real: Vector) -> tuple[list[Crossing], float]:
    """The margins where L is real, which it is at both ends of the axis too; and L at the end."""
    frequencies = np.array([0.0, *real, nyquist(plant.dt)])
    G, K = (_at_crossings(model, frequencies) for model in (plant, controller))
    gains = (G * K).real
    if not plant.dt and (excess_zeros(plant) or excess_zeros(controller)):
        L = loop(plant, controller, "open")
        gains[-1] = math.nan if isinstance(L, Delayed) else L.state_space().D[0, 0]
    negligible = (np.abs(G) <= _roundoff_gain(plant)) | (np.abs(K) <= _roundoff_gain(controller))
    counts = np.isfinite(gains) & (gains < 0) & ~(negligible & (gains > -_MAX_ROUNDOFF_LOOP_GAIN))
    decibels = -20 * np.log10(-gains[counts])
    return [*map(Crossing, frequencies[counts].tolist(), decibels.tolist())], float(gains[-1])


def _slowest_root(roots: list[Complex], dt: float) -> float:
    """The lowest frequency of a pole or a zero that is not at 0. `roots` has both, in turn."""
    p, z = np.concatenate(roots[::2]), np.concatenate(roots[1::2])
    snapped = np.concatenate([snap_to_dc(p, z, dt), snap_to_dc(z, p, dt)])
    rates = np.abs(continuous_equivalents(snapped, dt))
    return float(rates[rates > 0].min(initial=nyquist(dt)))


def _at_crossings(model: Model, frequencies: Vector) -> Complex:
    """The response at frequencies of which the first and the last are the ends of the axis."""
    points = on_axis(frequencies[1 : None if model.dt else -1], model.dt)
    found = np.append(dc_gain(model), channel_response(model, points) if points.size else [])
    if model.dt:
        return found
    has_no_limit = isinstance(model, Delayed) or excess_zeros(model)
    return np.append(found, math.nan if has_no_limit else model.state_space().D[0, 0])


def _roundoff_gain(model: Model) -> float:
    """The gain below which a response may be round-off. A transfer function has exact zeros."""
    if not isinstance(model, StateSpace):
        return 0.0
    return _MIN_GAIN_RTOL * max_abs(schur_form(model).probe_response)


def _is_inaccurate_near_dc(model: Model) -> bool:
    """Whether the poles of a discrete denominator cluster so that its digits cannot hold them."""
    if not (model.dt and isinstance(G := rational_of(model), TransferFunction)):
        return False
    return roundoff_near_dc(G.den) > MAX_DC_ROUNDOFF


def _has_unknown_stretch(grid: Vector, L: Complex) -> bool:
    """Whether the response is unknown over a stretch where the gain is not negligible."""
    known = np.flatnonzero(np.isfinite(L))
    below, above = known[:-1], known[1:]
    wide = (above > below + 1) & (grid[above] > (1 + _MAX_UNKNOWN_WIDTH) * grid[below])
    low, high = np.sort(np.abs([L[below], L[above]]), axis=0)
    return bool((wide & (high > _NEGLIGIBLE_LOOP_GAIN) & (low < 1 / _NEGLIGIBLE_LOOP_GAIN)).any())


def _near_the_gain_margins(L: Complex) -> Mask:
    """The points of the grid whose gain may be that of the nearest margin on either side."""
    sizes = np.log(np.abs(L))
    low, high = np.minimum(sizes[:-1], sizes[1:]), np.maximum(sizes[:-1], sizes[1:])
    crosses = (L.imag[:-1] * L.imag[1:] < 0) & (L.real[:-1] < 0) & (L.real[1:] < 0)
    below = low[crosses & (high < 0)].max(initial=-np.inf) - _MAX_GAIN_BETWEEN_POINTS
    above = high[crosses & (low > 0)].min(initial=np.inf) + _MAX_GAIN_BETWEEN_POINTS
    return np.convolve((high >= below) & (low <= above), np.ones(2)) > 0


def _crossings(function: Callable[[Vector], Vector], grid: Vector, values: Vector) -> Vector:
    """Every frequency at which a function that is smooth on the grid changes sign."""
    known = np.isfinite(values) & (np.abs(values) > _MIN_SIGNED_VALUE)
    grid, values = grid[known], values[known]
    sizes = np.abs(values)
    dips = (sizes[1:-1] < _NEAR_CROSSING) & (sizes[1:-1] < sizes[:-2]) & (sizes[1:-1] < sizes[2:])
    if (k := np.flatnonzero(dips)).size:
        divisions = _BRACKET_DIVISIONS * (4 if len(k) <= _MAX_FINELY_DIVIDED else 1)
        more = np.geomspace(grid[k], grid[k + 2], divisions + 1)[1:-1].ravel()
        order = np.argsort(np.concatenate([grid, more]), kind="stable")
        grid, values = (
            np.concatenate(pair)[order] for pair in ((grid, more), (values, function(more)))
        )

    k = np.flatnonzero(values[:-1] * values[1:] < 0)
    low, high, below, above = grid[k], grid[k + 1], values[k], values[k + 1]
    if not k.size:
        return low
    columns = np.arange(len(k))
    divisions = _BRACKET_DIVISIONS if len(k) <= _MAX_FINELY_DIVIDED else 2
    for _ in range(round(math.log(_BRACKET_NARROWING, divisions))):
        fine = np.geomspace(low, high, divisions + 1)
        found = np.vstack([below, function(fine[1:-1]), above])
        i = np.argmax(~(found * below > 0), axis=0)
        low, high = fine[i - 1, columns], fine[i, columns]
        below, above = found[i - 1, columns], found[i, columns]
    crossed = np.abs(above - below) < _MAX_CROSSING_JUMP
    frequencies: Vector = (low + (high - low) * below / (below - above))[crossed]
    return frequencies
