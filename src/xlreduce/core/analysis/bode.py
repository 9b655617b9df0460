"""Bode data: the magnitude, and a phase that is unwrapped correctly however coarse the grid.

The response gives the phase up to a multiple of 360°. The sum of the angles from the poles and
zeros gives that multiple, with no need to pass through the frequencies in between.
"""

import math

import numpy as np

from ..arrays import Complex, Vector, max_abs, thinned
from ..delays import near_dc
from ..errors import ModelError
from ..models import Delayed, Model, dc_point, delay_of, distance_to_boundary, undelayed
from ..numerics.frequency_grid import continuous_equivalents, nyquist, on_axis, resolving_grid
from ..numerics.stability import MIN_DAMPING_RATIO, snap_to_dc
from .delay_grid import MAX_FOLLOWED_LAG, followed, lag_rate, smooth_grid
from .frequency_response import channel_response, evaluate
from .roots import MAX_REFINED_FOR_GRID, poles, zeros

# The roots predict the phase far better than this. Where they do not, the phase is not known.
_MAX_PHASE_MISMATCH = math.radians(60)
# The phase starts level, as that of 1/(s² - 4) does, if the terms of its slope cancel to this.
_FLAT_PHASE_RTOL = 1e-7

POINTS_PER_DECADE = 40
_MAX_EVEN_POINTS = 1_000
# The default grid ignores zeros outside these multiples of the slowest and the fastest pole. They
# are round-off, or of no interest.
_SLOWEST_ZERO, _FASTEST_ZERO = 1e-6, 1e4
# A pair with a damping ratio below this is a resonance or a notch, and gets extra points.
_MAX_RESONANCE_DAMPING = 0.2
# They are at these multiples of its half-width, which is taken as at least this fraction of its
# frequency. With more resonances than the limit, each gets only one point.
_RESONANCE_OFFSETS = (-3, -1, -0.4, 0, 0.4, 1, 3)
_MIN_RESONANCE_WIDTH = 1e-4
_MAX_DETAILED_RESONANCES = 100


def bode(model: Model, frequencies: Vector) -> tuple[Vector, Vector]:
    """The magnitude in dB and the phase in degrees of one channel; NaN where it has none."""
    if frequencies.max() > nyquist(model.dt) * (1 + 1e-9):
        raise ModelError(
            f"frequencies must not exceed the Nyquist frequency, {nyquist(model.dt):.6g} rad/s"
        )
    if isinstance(model, Delayed):
        inner = undelayed(model)
        gain, phase = (_followed if isinstance(inner, Delayed) else bode)(inner, frequencies)
        return gain, phase - np.degrees(model.delay * frequencies)
    p, z = poles(model), zeros(model, MAX_REFINED_FOR_GRID)
    p, z = snap_to_dc(p, z, model.dt), snap_to_dc(z, p, model.dt)
    anchors = resolving_grid(np.concatenate([p, z]), model.dt, coarseness=16.0)
    anchors = thinned(anchors, 32)
    every = np.concatenate([frequencies, anchors])
    response = channel_response(model, on_axis(every, model.dt))
    response[response == 0] = np.nan
    predicted = _phase_of_roots(z, every, model.dt) - _phase_of_roots(p, every, model.dt)

    # The prediction leaves out the sign of the gain. A negative gain shifts it by 180°: down if an
    # unstable pole is the cause, since that is a lag, and otherwise toward 0.
    if np.nansum(np.cos(np.angle(response) - predicted)[len(frequencies) :]) < 0:
        has_unstable_lag = ((p.imag == 0) & (p.real > dc_point(model.dt))).sum() % 2
        is_lead = not has_unstable_lag and _starts_falling(p, z, model.dt)
        predicted += math.pi if is_lead else -math.pi
    phase = np.angle(response)
    phase += 2 * math.pi * np.round((predicted - phase) / (2 * math.pi))
    phase[~(np.abs(phase - predicted) < _MAX_PHASE_MISMATCH)] = np.nan
    asked = slice(len(frequencies))
    return 20 * np.log10(np.abs(response[asked])), np.degrees(phase[asked])


def _followed(model: Model, frequencies: Vector) -> tuple[Vector, Vector]:
    """With internal delays the roots are unknown, so the phase is followed up from near 0."""
    grid, rate = smooth_grid(model), lag_rate(model)
    grid = np.union1d(grid[(grid < frequencies.max()) | (grid == grid[0])], frequencies)
    grid = grid[(grid > 0) & (grid * rate <= MAX_FOLLOWED_LAG)]
    response = channel_response(model, 1j * frequencies)
    gain, phase = 20 * np.log10(np.abs(response)), np.full(len(frequencies), np.nan)
    if np.isfinite(response).any():
        grid, _, found = followed(lambda w: evaluate(model, 1j * w)[:, 0, 0], grid, rate)
        start = np.radians(bode(near_dc(model), grid[:1])[1])
        found += math.tau * np.round(np.nan_to_num(start - found[0]) / math.tau)
        phase = np.degrees(np.interp(frequencies, grid, found, right=np.nan)) + 0 * gain
    if (at_dc := frequencies == 0).any():
        gain[at_dc], phase[at_dc] = bode(near_dc(model), frequencies[at_dc])
    return gain, phase


def _starts_falling(p: Complex, z: Complex, dt: float) -> bool:
    """Whether the phase of a positive gain is below 0 just above frequency 0."""
    zero_gaps, pole_gaps = (dc_point(dt) - roots for roots in (z, p))
    if integrators := int((pole_gaps == 0).sum() - (zero_gaps == 0).sum()):
        return integrators > 0
    slopes = np.concatenate([1 / zero_gaps[zero_gaps != 0], -1 / pole_gaps[pole_gaps != 0]])
    return bool(slopes.sum().real < -_FLAT_PHASE_RTOL * np.abs(slopes).sum())


def _phase_of_roots(roots: Complex, frequencies: Vector, dt: float) -> Vector:
    """The phase of Π(s - root), measured from its value at frequency 0.

    A root at frequency 0 contributes 90° from the start.
    """
    centre = dc_point(dt)
    offsets = roots - centre
    at_dc = offsets == 0
    total = at_dc.sum() * (math.pi / 2 + frequencies * dt / 2)
    for root, offset in zip(roots[~at_dc], offsets[~at_dc], strict=True):
        inside = distance_to_boundary(np.array([root]), dt)[0] >= -MIN_DAMPING_RATIO * abs(offset)
        if not dt:
            angle = np.arctan2(frequencies - root.imag, abs(root.real))
            angle -= math.atan2(-root.imag, abs(root.real))
            total += angle if inside else -angle
        elif inside:
            total += frequencies * dt + np.angle(1 - root / on_axis(frequencies, dt))
            total -= np.angle(1 - root)
        else:
            total += np.angle(1 - on_axis(frequencies, dt) / root) - np.angle(1 - 1 / root)
    return np.asarray(total)


def default_frequencies(model: Model) -> Vector:
    """Whole decades around the poles and zeros, with more points at each resonance and notch."""
    p = continuous_equivalents(poles(near_dc(model)), model.dt)
    z = continuous_equivalents(zeros(near_dc(model), MAX_REFINED_FOR_GRID), model.dt)
    p = p[p != 0]
    if p.size:
        z = z[(abs(z) > _SLOWEST_ZERO * abs(p).min()) & (abs(z) < _FASTEST_ZERO * max_abs(p))]
    s = np.concatenate([p, z[z != 0], [-1 / delay_of(model)] if delay_of(model) else []])
    top = nyquist(model.dt)
    sizes = np.minimum(np.abs(s), top) if s.size else np.array([top / 10 if model.dt else 1.0])
    low = math.floor(math.log10(sizes.min()) - 1 + 1e-9)
    high = math.log10(top) if model.dt else math.ceil(math.log10(sizes.max()) + 1 - 1e-9)
    even = np.logspace(
        low, high, min(round(POINTS_PER_DECADE * (high - low)), _MAX_EVEN_POINTS) + 1
    )

    damping = np.abs(s.real) / np.abs(s)
    resonant = s[(s.imag > 0) & (damping < _MAX_RESONANCE_DAMPING)][: 4 * _MAX_DETAILED_RESONANCES]
    widths = np.maximum(np.abs(resonant.real), _MIN_RESONANCE_WIDTH * resonant.imag)
    offsets = np.array([0.0] if len(resonant) > _MAX_DETAILED_RESONANCES else _RESONANCE_OFFSETS)
    near = resonant.imag[:, None] + widths[:, None] * offsets
    grid = np.union1d(even, near[(near > even[0]) & (near < even[-1])])
    # There is no finite value at the frequency of an undamped root.
    undamped = np.abs(s.imag[damping <= MIN_DAMPING_RATIO])
    on_a_root = np.isclose(grid[:, None], undamped, 1e-7, 0).any(axis=1)
    frequencies: Vector = np.minimum(grid[~on_a_root], top)
    return frequencies
