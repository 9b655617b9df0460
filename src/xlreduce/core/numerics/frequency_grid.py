"""Frequencies and points of the complex plane, chosen from a model's poles and zeros.

The unit circle of a discrete model is mapped to the imaginary axis by s = (2 / dt) (z - 1) / (z +
1), so one method serves both kinds of time.
"""

import math

import numpy as np

from ..arrays import Complex, Vector
from ..tolerances import CANCELLATION_RTOL, EPS

Band = tuple[float, float]
EVERY_FREQUENCY: Band = (0.0, math.inf)

# A direction in the complex plane that is well away from both axes and from the usual damping
# ratios. A stable model's response is smooth along it, and a root is unlikely to lie on it.
PROBE_DIRECTION = 0.47 + 0.88j
_MAX_PROBE_POINTS = 8

# The largest steps of a grid of coarseness 1: in the phase of the all-pass filter that has the
# roots as its poles, and as a fraction of the distance to the nearest root.
PHASE_STEP = math.pi / 4
_DISTANCE_STEP = 0.25
# A root with a smaller damping ratio is resolved as if it had this one, which floating point can.
_MIN_RESOLVED_DAMPING = 1e-13
# The grid reaches this factor beyond the roots, where a response equals its limit to 1e-12.
_GRID_OVERHANG = 1e6
# Offsets from a resonance, in units of its half-width, that are just under one phase step apart.
_AROUND_RESONANCE = np.tan(np.arange(-4, 5) * 0.9 * PHASE_STEP / 2)


def on_axis(frequencies: Vector, dt: float) -> Complex:
    """s = iω, or z = exp(iω dt)."""
    return np.exp(1j * dt * frequencies) if dt else 1j * frequencies


def nyquist(dt: float) -> float:
    return math.pi / dt if dt else math.inf


def continuous_equivalents(roots: Complex, dt: float) -> Complex:
    """The roots in the s-plane: log(z) / dt in discrete time, where those at z = 0 are dropped."""
    return np.log(roots[roots != 0]) / dt if dt else roots


def probe_points(poles: Complex, dt: float) -> Complex:
    """A few points that span the poles' magnitudes, inside the unstable region.

    A stable model's response is smooth and well conditioned there, so results are verified at them.
    """
    sizes = np.abs(_to_s_plane(poles, dt))
    sizes = sizes[sizes > EPS * sizes.max(initial=0)]
    if not sizes.size:
        sizes = np.array([1 / dt if dt else 1.0])
    low, high = sizes.min(), sizes.max()
    count = min(_MAX_PROBE_POINTS, 3 + int(math.log10(high / low)))
    s: Complex = np.geomspace(0.7 * low, 1.3 * high, count) * PROBE_DIRECTION
    return (1 + s * dt / 2) / (1 - s * dt / 2) if dt else s


def resolving_grid(
    roots: Complex,
    dt: float,
    band: Band = EVERY_FREQUENCY,
    coarseness: float = 1.0,
    smooth: bool = True,
    start: Vector | None = None,
) -> Vector:
    """Frequencies in the band, between which a response with these roots is smooth.

    Intervals are divided until both step limits hold. Without `smooth` only the limit on the phase
    applies, which is enough to find a peak. An end of the band at 0 or infinity is left out.
    Frequencies in `start`, such as another model's grid, are kept and added to.
    """
    s = _to_s_plane(roots, dt)
    s = s[s != 0]
    if dt or not s.size:
        s = np.append(s, -2 / dt if dt else -1.0)
    sizes = np.abs(s)
    s = -np.maximum(np.abs(s.real), _MIN_RESOLVED_DAMPING * sizes) + 1j * s.imag

    low, high = (_prewarped(end, dt) for end in band)
    low = low or min(sizes.min(), high) / (_GRID_OVERHANG * len(s))
    high = high if high < math.inf else max(sizes.max(), low) * _GRID_OVERHANG * len(s)
    # Around an isolated resonance, these starting points are already close enough in phase.
    seeds = (
        s.imag if smooth else (s.imag[:, None] + s.real[:, None] * _AROUND_RESONANCE)[s.imag > 0]
    )
    if start is None:
        decades = math.ceil(math.log10(high) - math.log10(low))
        start = np.exp(np.linspace(math.log(low), math.log(high), decades + 2)[1:-1])
    elif dt:
        start = 2 / dt * np.tan(start * dt / 2)
    grid = np.unique(np.concatenate([[low, high], start, seeds[(low < seeds) & (seeds < high)]]))

    phase, distance = _phase_and_distance(grid, s, smooth)
    while True:
        steps = np.diff(grid)
        widths = np.diff(phase) / (coarseness * PHASE_STEP)
        if smooth:
            nearest = np.minimum(distance[:-1], distance[1:])
            widths = np.maximum(widths, steps / (coarseness * _DISTANCE_STEP * nearest))
        at = np.flatnonzero((widths > 1) & (steps > CANCELLATION_RTOL * grid[1:]))
        if not at.size:
            return 2 / dt * np.arctan(grid * dt / 2) if dt else grid
        pieces = np.full(len(at), 2) if smooth else np.minimum(np.ceil(widths[at]), 8).astype(int)
        at, whole = np.repeat(at, pieces - 1), np.repeat(pieces, pieces - 1)
        part = np.arange(len(at)) - np.searchsorted(at, at) + 1
        more = grid[at] * (grid[at + 1] / grid[at]) ** (part / whole)
        grid, first = np.unique(np.concatenate([grid, more]), return_index=True)
        more_phase, more_distance = _phase_and_distance(more, s, smooth)
        phase = np.append(phase, more_phase)[first]
        distance = np.append(distance, more_distance)[first]


def _phase_and_distance(grid: Vector, s: Complex, smooth: bool) -> tuple[Vector, Vector]:
    """The phase lag of the all-pass filter with poles s, and the distance to the nearest pole."""
    phase, distance = np.empty_like(grid), np.zeros_like(grid)
    for start in range(0, len(grid), 512):
        part = slice(start, start + 512)
        offset = grid[part, None] - s.imag
        phase[part] = 2 * np.arctan(offset / -s.real).sum(axis=1)
        if smooth:
            distance[part] = np.maximum(np.abs(offset), -s.real).min(axis=1)
    return phase, distance


def _to_s_plane(roots: Complex, dt: float) -> Complex:
    if not dt:
        return roots
    roots = roots[np.abs(roots + 1) > EPS]
    return 2 / dt * (roots - 1) / (roots + 1)


def _prewarped(frequency: float, dt: float) -> float:
    if not dt:
        return frequency
    return 2 / dt * math.tan(frequency * dt / 2) if frequency < nyquist(dt) else math.inf
