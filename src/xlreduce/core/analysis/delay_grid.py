"""Frequencies at which to follow the response of a model with delays, and its stability.

Such a model has no end of poles. They are the roots of the characteristic function

    χ(s) = det(s I - A) det(I - H(s) Δ(s)),

where H leads from the internal delays back to them, and Δ = diag(exp(-s Tᵢ)). By the argument
principle, the phase of χ along the frequency axis counts those in the right half-plane. It is
followed until the gain of H stays below 1, beyond which χ cannot wind around 0.
"""

import math
from collections.abc import Callable

import numpy as np

from ..arrays import Complex, Vector, batches, pseudorandom
from ..cache import cached
from ..delays import loop, near_dc
from ..errors import AccuracyError, LimitError, ModelError
from ..interconnect import excess_zeros
from ..limits import Limit
from ..models import (
    Delayed,
    Model,
    Rational,
    StateSpace,
    delay_of,
    has_internal_delays,
    rational_of,
)
from ..numerics import decomposition
from ..numerics.frequency_grid import PHASE_STEP, on_axis, resolving_grid
from ..numerics.partial_fractions import direct_fractions
from ..numerics.schur import schur_form
from ..numerics.stability import snap_to_dc
from ..settings import stop_if_cancelled
from .dc_gain import dc_gain
from .frequency_response import evaluate
from .roots import MAX_REFINED_FOR_GRID, poles, zeros

# A delay's phase is followed over at most this many radians, which are 16,000 turns.
MAX_FOLLOWED_LAG = 1e5
# The grid starts where the response is within this fraction of its limit at 0, and ends likewise.
_GRID_END_RTOL = 1e-3
# The rational part changes by 6 % in a step of this grid. Where a delay turns many times in such a
# step, each turn is much like the next, so only this many points of the first turns are taken.
_COARSENESS, _RELATIVE_STEP, _POINTS_PER_STEP = 0.25, 0.06, 16
# A value is followed closely enough if its logarithm changes by no more than this in a step.
_MAX_LOG_STEP = 0.8
# A root this near to the axis, relative to its frequency, is on it.
_ON_AXIS_RTOL = 1e-9
# The grid passes an undamped pole at about this relative distance.
_POLE_CLEARANCE = 1e-5
# A gain below this on the grid stays below 1 between its points.
_SURELY_BELOW_ONE = 0.98
_TRIED_PHASES = 64
# The work grows with the cube of their number. This allows a plant with 7 × 7 channels.
_DELAYS_IN_LOOPS = Limit(64, "{} delays inside loops")
_SAMPLES_IN_A_LOOP = Limit(100_000, "{} samples of delay")


def lag_rate(model: Model) -> float:
    """The longest delay on a path, in seconds, if that passes at most four of the longest."""
    internal = model.internal_delays if isinstance(model, Delayed) else ()
    return delay_of(model) + min(sum(internal), 4 * max(internal, default=0.0))


def _poles(model: Rational) -> Complex:
    found = direct_fractions(model) if isinstance(model, StateSpace) and model.order else None
    return found.poles if found else poles(model)


def smooth_grid(*models: Model) -> Vector:
    """Frequencies that resolve the rational parts of the models, and their slow roots."""
    roots = [np.array([-1 / lag_rate(G)]) for G in models if lag_rate(G)]
    for G in models:
        if has_internal_delays(G) and G.in_loop.any():
            roots += [poles(around_delays(G)), _poles(near_dc(G))]
            continue
        roots.append(_poles(rational_of(G)))
        if rational_of(G).shape == (1, 1):
            roots.append(snap_to_dc(zeros(rational_of(G), MAX_REFINED_FOR_GRID), roots[-1], 0.0))
    s = np.concatenate(roots).astype(complex)
    s = s[s != 0] * (1 + _POLE_CLEARANCE)
    s = -np.maximum(np.abs(s.real), _POLE_CLEARANCE * np.abs(s)) + 1j * s.imag
    band = _GRID_END_RTOL / (1 / np.abs(s)).sum(), np.abs(s).max() / _GRID_END_RTOL
    start = np.exp(np.arange(math.log(band[0]), math.log(band[1]), _RELATIVE_STEP)[1:])
    return resolving_grid(s, 0.0, band, _COARSENESS, start=start)


@cached
def delay_grid(*models: Model) -> Vector:
    """Frequencies that come near every peak and every crossing of these models' responses."""
    grid, step = smooth_grid(*models), PHASE_STEP / max(map(lag_rate, models))
    more = grid[:-1, None] + step * np.arange(1, _POINTS_PER_STEP)
    parts = [grid, more[more < grid[1:, None] - step / 2]]
    loops = [G for G in models if has_internal_delays(G) and G.in_loop.any()]
    return np.unique(np.concatenate(parts + [_characteristic(G)[0] for G in loops]))


def followed(
    function: Callable[[Vector], Complex], grid: Vector, rate: float
) -> tuple[Vector, Complex, Vector]:
    """A grid on which a function with this `lag_rate` is smooth, its values and their phase."""
    grid = np.union1d(grid, np.arange(grid[0], grid[-1], PHASE_STEP / rate))
    values = function(grid)
    while True:
        stop_if_cancelled()
        is_known = np.isfinite(values) & (values != 0)
        grid, values = grid[is_known], values[is_known]
        changes = np.log(values[1:] / values[:-1])
        # Two roots in the middle of one step show only in the steps beside it.
        is_coarse = np.convolve(np.abs(changes) > _MAX_LOG_STEP, np.ones(3))[1:-1] > 0
        k = np.flatnonzero(is_coarse & (np.diff(grid) > _ON_AXIS_RTOL * grid[1:]))
        middles = np.sqrt(grid[k] * grid[k + 1])
        if not k.size or not (np.isfinite(more := function(middles)) & (more != 0)).any():
            # At a root on the axis the phase rises, as it does at one just left of it.
            steps = (changes.imag + math.pi - _MAX_LOG_STEP) % math.tau - math.pi + _MAX_LOG_STEP
            return grid, values, np.cumsum([np.angle(values[0]), *steps])
        grid, values = np.insert(grid, k + 1, middles), np.insert(values, k + 1, more)


def is_stable(model: Model) -> bool:
    """Whether every root is stable. One at 0 that delays cancel, as in (1 - e⁻ˢ) / s, is none."""
    if not has_internal_delays(model):
        return decomposition.is_stable(rational_of(model))
    return _has_stable_roots(model) and _is_bounded_at_dc(model)


def is_loop_stable(plant: Model, controller: Model) -> bool:
    has_delay = delay_of(plant) + delay_of(controller) > 0
    if plant.dt and has_delay and plant.shape == (1, 1) and not excess_zeros(controller):
        return sampled_characteristic(plant, controller)[1]
    closed = loop(plant, controller, "sensitivity")
    if not has_internal_delays(closed):
        return is_stable(loop(plant, controller, "reference"))
    if not _has_stable_roots(closed):
        return False
    if not (_poles(near_dc(closed)) == 0).any():
        return True
    # A root at 0 counts unless it lies within one model, and so shows in no signal of the loop.
    pairs = [(plant, controller)] + [(controller, plant)] * (not excess_zeros(controller))
    signals = [closed, *(loop(G, K, "disturbance") for G, K in pairs if _fits(G, K))]
    return any(map(has_internal_delays, pairs[0])) and all(map(_is_bounded_at_dc, signals))


@cached
def sampled_characteristic(plant: Model, controller: Model) -> tuple[Vector, bool]:
    """A grid that follows a discrete loop with one channel and a delay, and whether it is stable.

    Over the open loop's poles p, (1 + L) Π (1 - p / z) is a polynomial in 1 / z. Its phase comes
    back to where it began, unless a root on or outside the circle takes a quarter turn or more.
    """
    dt, delay = plant.dt, delay_of(plant) + delay_of(controller)
    _SAMPLES_IN_A_LOOP.check(round(delay / dt), "the loop")
    G, K = rational_of(plant), rational_of(controller)
    own, closed = np.concatenate([poles(G), poles(K)]), poles(loop(G, K, "reference"))
    slowest = max(np.abs(closed - 1).min(initial=dt / delay), _ON_AXIS_RTOL)
    band = _GRID_END_RTOL * slowest / dt, math.inf

    clearance = _POLE_CLEARANCE * np.abs(np.angle(own))
    is_undamped = np.abs(np.abs(own) - 1) < clearance

    def chi(z: Complex) -> Complex:
        factors = 1 - own / z[:, None]
        factors[:, ~is_undamped] /= np.abs(factors[:, ~is_undamped])  # Many would underflow.
        L = evaluate(plant, z) * evaluate(controller, z)
        values: Complex = (1 + L[:, 0, 0]) * factors.prod(axis=1)
        return values

    cleared = own * np.exp(is_undamped * clearance * (1j * np.sign(own.imag) - 1))
    grid, _, phase = followed(
        lambda w: np.concatenate([chi(z) for z in batches(on_axis(w, dt), 1 + len(own))]),
        resolving_grid(np.append(cleared, closed), dt, band),
        delay,
    )
    is_smooth = np.abs(np.diff(phase)).max() <= 2 * _MAX_LOG_STEP
    return grid, bool(is_smooth and abs(phase[-1] - phase[0]) < math.pi / 4)


def _fits(plant: Model, controller: Model) -> bool:
    return controller.shape in (plant.shape[::-1], (1, 1))


def _is_bounded_at_dc(model: Model) -> bool:
    return not (_poles(near_dc(model)) == 0).any() or bool(np.isfinite(dc_gain(model)).all())


def _has_stable_roots(model: Delayed) -> bool:
    """Whether all the roots other than those at s = 0 are stable."""
    if not model.in_loop.any():
        parts = decomposition.split(model.rational.state_space())
        return parts.nonstable_order == parts.integrators
    verdict = _characteristic(model)[1]
    if isinstance(verdict, ModelError):
        raise type(verdict)(f"{verdict}; LTI.PADE gives a model without delays, if that will do")
    return verdict


def around_delays(model: Delayed) -> StateSpace:
    """H, for the delays that are inside loops."""
    G = model.rational.state_space()
    i, j = (size + np.flatnonzero(model.in_loop) for size in model.shape)
    return StateSpace(G.A, G.B[:, j], G.C[i], G.D[np.ix_(i, j)])


@cached
def _characteristic(model: Delayed) -> tuple[Vector, bool | ModelError]:
    """The grid on which χ was followed, and `_has_stable_roots`, or why that is not known."""
    T = np.array(model.internal_delays)[model.in_loop]
    _DELAYS_IN_LOOPS.check(len(T), "unless LTI.PADE replaces them, the model")
    form = schur_form(around_delays(model))
    if model.order:
        form.require_accurate()
    inner, rate = form.triangular, lag_rate(model) - model.delay

    def gain(M: Complex) -> Vector:
        """A bound on the spectral radius of M Δ, whatever the phases of the delays."""
        values = M[:, 0] if len(T) == 1 else np.linalg.eigvals(np.abs(M) if np.ptp(T) else M)
        radii: Vector = np.abs(values).max(axis=1)
        return radii

    if (at_infinity := gain(inner.D[None] + 0j)[0]) >= 1 - _ON_AXIS_RTOL:
        return np.zeros(0), _neutral_verdict(inner, T)
    # χ is divided by a polynomial that has the stable poles, and stable ones for the others.
    kept = form.poles[form.on_boundary | (form.poles.real > 0)]
    mirrored = -np.abs(kept) - 1 / rate
    grid = smooth_grid(model)
    # Where the gain is only near 1, roots come near the axis, and are followed within the limit.
    gains = gain(evaluate(inner, 1j * grid))
    is_high = (gains >= (1 + at_infinity) / 2) & (grid * rate < MAX_FOLLOWED_LAG / 2)
    is_high |= (gains >= max(_SURELY_BELOW_ONE, (1 + at_infinity) / 2)) | ~np.isfinite(gains)
    last = np.flatnonzero(is_high | (grid <= -2 * mirrored.min(initial=-1 / rate)))[-1]
    if (grid := grid[: last + 2])[-1] * rate > MAX_FOLLOWED_LAG:
        return np.zeros(0), LimitError(
            f"the loop gain is still high at {grid[-1]:.3g} rad/s, where the delay lags by "
            f"{grid[-1] * rate:,.0f} radians; the limit is {MAX_FOLLOWED_LAG:,.0f}"
        )

    def difference(s: Complex) -> Complex:
        around: Complex = evaluate(inner, s) * np.exp(-s[:, None, None] * T)
        return np.eye(len(T)) - around

    def chi(frequencies: Vector) -> Complex:
        return np.concatenate(
            [
                np.linalg.det(difference(s))
                * ((s[:, None] - kept) / (s[:, None] - mirrored)).prod(1)
                for s in batches(1j * frequencies, inner.D.size + len(kept))
            ]
        )

    # Nearer to 0, round-off would swamp a root that is there.
    grid, values, phase = followed(chi, grid[grid > 30 * grid[0]], rate)
    if np.abs(np.diff(phase)).max() > 2 * _MAX_LOG_STEP:
        return grid, False  # A root is on the axis.
    end = 1j * grid[-1:]
    to_come = np.angle(np.linalg.eigvals(difference(end))).sum()
    to_come += (np.angle(end - kept) - np.angle(end - mirrored)).sum()
    at_dc = np.log(abs(values[1] / values[0])) / np.log(grid[1] / grid[0])
    count = (phase[0] - phase[-1] + to_come) / math.pi - round(at_dc) / 2
    if not (abs(count - round(count)) < 0.2 and count > -0.5 and abs(at_dc - round(at_dc)) < 0.2):
        return grid, AccuracyError("round-off hides whether the loop with its delays is stable")
    return grid, round(count) == 0


def _neutral_verdict(inner: StateSpace, T: Vector) -> bool | ModelError:
    """A loop whose gain does not fall below 1 is unstable, at these delays or at nearly these."""
    distinct, which = np.unique(T, return_inverse=True)
    angles = pseudorandom(_TRIED_PHASES, len(distinct))[:, which]
    factors = np.vstack([np.exp(1j * math.pi * angles), np.sign(angles)])
    if np.abs(np.linalg.eigvals(inner.D * factors[:, None])).max() >= 1 - _ON_AXIS_RTOL:
        return False
    return AccuracyError(
        "the gain around the delays may stay near 1 at high frequency, so stability cannot be "
        "decided; add the lag of the sensor, or a derivative filter"
    )
